"""Comparing figures with limits, so that a stope on a limit passes however it was summed."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from geostope.arrays import Floats, Mask
from geostope.blocks.selection import require_ordered
from geostope.economics.quantities import MILLED, Quantity
from geostope.economics.tolerances import FIGURE_ROUNDING
from geostope.stopes.constraint import RockConstraint
from geostope.stopes.solids import MEAN_DIGITS, SHARE_DECIMALS, WEIGHTLESS, to_digits
from geostope.stopes.stopes import Stopes

SHARE_ROUNDING = 0.6 * 10.0**-SHARE_DECIMALS
"""A little more than stopes round their shares by."""


class Ranged(RockConstraint):
    """A constraint with a least value, a greatest value, or both."""

    reads_value = False
    min: float | None = Field(None, description="the least that is allowed")
    max: float | None = Field(None, description="the most that is allowed")

    @model_validator(mode="after")
    def _has_range(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("give min, max or both")
        require_ordered(self.min, self.max)
        return self

    def ends(self) -> list[tuple[float, float]]:
        """Return each end that is given, after -1 for the least or 1 for the greatest."""
        return [(sign, end) for sign, end in ((-1.0, self.min), (1.0, self.max)) if end is not None]


class GradeRange(Ranged):
    """A constraint on the grade that reaches the mill."""

    field: str = Field(description="the field that holds the grade")

    def grades(self, stopes: Stopes, sign: float) -> Floats:
        """Return the stopes' delivered grades, as they count at one of the `ends`."""
        rock = stopes.rock
        if sign < 0 or rock.barren is None:
            return stopes.delivered_grade(self.field)
        if rock.as_waste is not None and rock.as_waste.any():
            rock.warn(
                f'{self.name} limits "{self.field}" from above, and the blocks of '
                "economics.as_waste count as holding none of it. The mill may get more."
            )
        if rock.outside_zone is not None and rock.outside_zone.any():
            rock.warn(
                f'{self.name} holds "{self.field}" to its max with what the blocks outside a '
                "stope's zone hold. The reported grades leave that out, and so may be lower."
            )
        metal = stopes.total(self._metal(sign))
        tonnes = stopes.delivered_tonnes
        has_weight = tonnes > WEIGHTLESS * stopes.volume
        means = np.divide(metal, tonnes, out=np.zeros(len(stopes)), where=has_weight)
        return to_digits(means, MEAN_DIGITS)

    def misses(self) -> list[dict[Quantity, float]]:
        """Return for each end the metal by which rock misses it, as a sum of quantities."""
        return [{self._metal(sign): sign, MILLED: -sign * end} for sign, end in self.ends()]

    def _metal(self, sign: float) -> Quantity:
        """A stope earns nothing from another zone's rock, but the mill gets its contaminants."""
        return Quantity("received" if sign > 0 else "delivered", self.field)


def between(figures: Floats, low: float | None, high: float | None) -> Mask:
    """Return which figures lie in a range, its ends included. None is no end."""
    inside = np.ones(len(figures), dtype=bool)
    if low is not None:
        inside &= figures >= low - FIGURE_ROUNDING * abs(low)
    if high is not None:
        inside &= figures <= high + FIGURE_ROUNDING * abs(high)
    return inside


def share_at_most(shares: Floats, most: float) -> Mask:
    """Return which shares keep a limit."""
    return shares <= most + SHARE_ROUNDING
