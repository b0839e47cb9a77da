"""The stopes of one zone, with the amounts that add up over a layout."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.economics.grades import Grade
from geostope.economics.quantities import REVENUE, Quantity
from geostope.stopes.stopes import TOTAL_DIGITS, Stopes, to_digits

ONLY_ZONE = "Main"
"""The name of the one zone of a plan that names none."""


@dataclass(frozen=True, eq=False)
class ZoneStopes:
    """Stopes that share one `Rock`, frame and shape.

    Metal is in tonnes times grade here, so that it adds up whatever each zone's price is per.

    Attributes
    ----------
    zone : str
        The zone's name.
    stopes : Stopes
    levels : (stopes,) array
        Each stope's level within the whole layout.
    """

    zone: str
    stopes: Stopes
    levels: Integers

    @property
    def dilution(self) -> float:
        """The tonnes that are added to each tonne in place."""
        return self.stopes.rock.economics.dilution

    @property
    def kept(self) -> float:
        """The share of the diluted tonnes that reaches the mill."""
        return 1 - self.stopes.rock.economics.loss

    @cached_property
    def revenue(self) -> Floats | None:
        """Each stope's revenue, or None if the value is not known as revenue less costs."""
        if not self.stopes.rock.has_revenue:
            return None
        return to_digits(self.stopes.total(REVENUE), TOTAL_DIGITS)

    def metal_pieces(self, field: str) -> Floats:
        """Return the tonnes in place times the grade, in each of the stopes' `block_overlaps`."""
        if field not in self._metal:
            self._metal[field] = self.stopes.pieces(Quantity("metal", field))
        return self._metal[field]

    def metal_in_place(self, field: str) -> Floats:
        """Return the same for each stope."""
        stope = self.stopes.block_overlaps.solid
        return np.bincount(stope, self.metal_pieces(field), len(self.stopes)).astype(float)

    def added_metal(self, field: str) -> Floats:
        """Return the metal in each stope's added dilution, before the loss."""
        return self.stopes.tonnes * self.dilution * self.stopes.rock.dilution_grade(field)

    def delivered_metal(self, field: str) -> Floats:
        """Return the metal that each stope sends to the mill."""
        return (self.metal_in_place(field) + self.added_metal(field)) * self.kept

    def recovered_metal(self, field: str) -> Floats:
        """Return the metal that the mill wins from each stope. It is zero if none is sold."""
        return self.stopes.total(Quantity("recovered", field))

    @cached_property
    def _metal(self) -> dict[str, Floats]:
        return {}


def grades_of(zones: Iterable[ZoneStopes]) -> dict[str, Grade]:
    """Return the grades that any zone reports, each in the units of the first that sells it."""
    grades: dict[str, Grade] = {}
    for zone in zones:
        for name, grade in zone.stopes.rock.reported.items():
            if name not in grades or (grade.sold and not grades[name].sold):
                grades[name] = grade
    return grades
