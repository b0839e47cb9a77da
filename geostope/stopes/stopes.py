"""Many stopes as arrays."""

from collections.abc import Callable, Iterable
from functools import cached_property, wraps
from typing import Any

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.blocks.overlaps import Overlaps, overlaps
from geostope.economics.quantities import ABSENT, TONNES, VALUE, WASTE, Quantity
from geostope.economics.rock import Rock
from geostope.economics.tolerances import FIGURE_ROUNDING, GRAZING
from geostope.economics.working.grid import EconomicGrid
from geostope.errors import InputError
from geostope.geometry.frame import Frame
from geostope.geometry.hexahedra import mean_edges
from geostope.geometry.shells import Shells
from geostope.geometry.stope_shape import StopeShape

Selection = Integers | Mask | slice | int

# Figures are rounded far below any meaning, so that a stope exactly on a limit stays on it.
TOTAL_DIGITS = 12
MEAN_DIGITS = 10
SIZE_DECIMALS = 9
SHARE_DECIMALS = 8
DIP_DECIMALS = 6

SMALLEST_ROUNDED = 1e-200
"""A smaller number is left as it is, since its scale would overflow."""
WEIGHTLESS = 1e-9
"""t/m3 below which a stope has no tonnes to take a mean over."""


class _Figure(cached_property[Floats]):
    """A cached property that takes no lock, as in Python 3.12.

    In 3.11 all instances share one. A search's threads hold locks of their own while they ask for
    figures, and while they work them out, so two could wait for each other forever.
    """

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        if instance is None:
            return self
        array = self.func(instance)
        vars(instance)[self.attrname] = array
        return array


def figure(method: Callable[[Any], Floats]) -> "cached_property[Floats]":
    """Cache an array and make it read-only, so that no plugin can change a result by accident."""

    @wraps(method)
    def frozen(self: Any) -> Floats:
        view = method(self).view()
        view.flags.writeable = False
        return view

    return _Figure(frozen)


class Stopes:
    """Stopes as they will be mined, dilution included.

    Each is a hexahedron, and a box is the special case. Every figure is a read-only array with one
    entry for each stope, worked out from the source blocks when first asked for. ``len(stopes)``
    and ``stopes[mask]`` work as for an array.

    Constraints are handed stopes, and a layout has them as ``layout.stopes``. To place some by
    hand, use `geostope.testing.make_stopes`.

    Parameters
    ----------
    rock : Rock
        What the stopes are cut from.
    frame : Frame
        The axes of length, width and height.
    local_corners : (stopes, 8, 3) array
        Meters in `frame`, in the order that `StopeShape` draws.
    stope_shape : StopeShape, optional
        Which wall hangs, and how far the walls break. By default they do not.

    Examples
    --------
    >>> from geostope.testing import make_stopes
    >>> stopes = make_stopes([[10, 5, 0], [20, 5, 0]], [10, 5, 10], dip=70)
    >>> stopes.volume
    array([500., 500.])
    >>> stopes[0].dips
    array([[70., 70.]])
    """

    def __init__(
        self, rock: Rock, frame: Frame, local_corners: Floats, stope_shape: StopeShape | None = None
    ) -> None:
        self.rock = rock
        self.frame = frame
        self._given_corners = np.asarray(local_corners, dtype=float).reshape(-1, 8, 3)
        self.stope_shape = stope_shape or StopeShape.spanning(self._given_corners, frame)

    @staticmethod
    def from_corners(grid: EconomicGrid, local_corners: Floats) -> "Stopes":
        """Return hexahedra (stopes, 8, 3) in a grid's frame as stopes in its rock."""
        return Stopes(grid.rock, grid.frame, local_corners, grid.stope_shape)

    def __len__(self) -> int:
        return len(self._given_corners)

    def __getitem__(self, which: Selection) -> "Stopes":
        return self.reshaped(self.local_corners[which])

    def __repr__(self) -> str:
        totals = f"{self.tonnes.sum():,.0f} t, value {self.value.sum():,.0f}"
        return f"Stopes({len(self):,} stopes, {totals})"

    def reshaped(self, local_corners: Floats) -> "Stopes":
        """Return other hexahedra (stopes, 8, 3) in the same rock and frame."""
        return Stopes(self.rock, self.frame, local_corners, self.stope_shape)

    @figure
    def local_corners(self) -> Floats:
        """(stopes, 8, 3) meters in `frame`, whose axes are length, width and height."""
        return self._given_corners

    @figure
    def corners(self) -> Floats:
        """(stopes, 8, 3) world coordinates in VTK's order: around the floor, then the roof."""
        return self.frame.to_world(self.local_corners.reshape(-1, 3)).reshape(-1, 8, 3)

    @figure
    def centers(self) -> Floats:
        """(stopes, 3) world coordinates of the mean of the corners."""
        return self.frame.to_world(self.local_corners.mean(axis=1))

    @figure
    def sizes(self) -> Floats:
        """(stopes, 3) length, width and height in meters. Width is the mean of four corners."""
        return mean_edges(self.local_corners).round(SIZE_DECIMALS)

    @property
    def length(self) -> Floats:
        """Meters along strike."""
        return self.sizes[:, 0]

    @property
    def width(self) -> Floats:
        """Meters across strike, along the floor."""
        return self.sizes[:, 1]

    @property
    def height(self) -> Floats:
        """Meters from floor to roof."""
        return self.sizes[:, 2]

    @figure
    def dips(self) -> Floats:
        """(stopes, 2) degrees from the world's horizontal of hangingwall and footwall."""
        return self.stope_shape.dips(self.local_corners).round(DIP_DECIMALS)

    @figure
    def volume(self) -> Floats:
        """Cubic meters."""
        return to_digits(self._volume, TOTAL_DIGITS)

    @figure
    def tonnes(self) -> Floats:
        """Tonnes in place, absent rock included, before economics.dilution and any loss."""
        return to_digits(self.total(TONNES), TOTAL_DIGITS)

    @figure
    def delivered_tonnes(self) -> Floats:
        """Tonnes that reach the mill, after economics.dilution and the loss."""
        return to_digits(self.tonnes * self.rock.delivered_share, TOTAL_DIGITS)

    @figure
    def value(self) -> Floats:
        """Net money, after dilution, the loss and the stope's fixed cost."""
        return to_digits(self.total(VALUE) - self.rock.stope_cost, TOTAL_DIGITS)

    @figure
    def absent_share(self) -> Floats:
        """The share of the volume that no block of the model describes."""
        return self.share_of(ABSENT)

    @figure
    def waste_share(self) -> Floats:
        """The share of the tonnes in blocks that lose money, and in absent rock."""
        return _share(self.total(WASTE), self.tonnes)

    @figure
    def simulated_values(self) -> Floats:
        """(stopes, realizations) net money in each simulated orebody."""
        if not self.rock.realizations:
            raise InputError(
                f'{self.rock.where}: no metal is simulated. Give one realizations = "AU_SIM_*".'
            )
        numbers = range(self.rock.realizations)
        totals = [self.total(Quantity("value", detail=(number,))) for number in numbers]
        return to_digits(np.column_stack(totals) - self.rock.stope_cost, TOTAL_DIGITS)

    @figure
    def chance(self) -> Floats:
        """The share of the simulated orebodies in which the stope pays."""
        costs = abs(self.rock.absent_value) * self.volume + self.rock.stope_cost
        pays = self.simulated_values > FIGURE_ROUNDING * costs[:, None]
        return np.asarray(pays.mean(axis=1))

    @cached_property
    def undiluted(self) -> "Stopes":
        """The same stopes as designed, before the walls break."""
        if not self.stope_shape.diluted:
            return self
        return self.reshaped(self.stope_shape.undiluted(self.local_corners))

    def mean(self, field: str, *, skip_missing: bool = False) -> Floats:
        """Return the tonnage-weighted mean of a field, in place.

        Parameters
        ----------
        field : str
            A numeric field of the model.
        skip_missing : bool
            By default blanks, absent rock and economics.as_waste count as zero, which is right
            for a grade. With True the first two are left out and every block counts as the model
            has it, and whole, whatever its model.proportion. That is right for rock quality.

        Returns
        -------
        (stopes,) array
            In the field's unit. With `skip_missing`, NaN for a stope that has no data.
        """
        weight = self.total(Quantity("known", field)) if skip_missing else self.tonnes
        means = np.full(len(self), np.nan if skip_missing else 0.0)
        metal = self.total(Quantity("weighted" if skip_missing else "metal", field))
        np.divide(metal, weight, out=means, where=weight > WEIGHTLESS * self.volume)
        return to_digits(means, MEAN_DIGITS)

    def delivered_grade(self, field: str) -> Floats:
        """Return the grade that reaches the mill, after economics.dilution.

        Parameters
        ----------
        field : str
            A numeric field of the model.

        Returns
        -------
        (stopes,) array
            In the field's unit. With no economics.dilution it is `mean`.
        """
        return to_digits(self.rock.delivered_grade(field, self.mean(field)), MEAN_DIGITS)

    def share(self, field: str, values: str | float | Iterable[str | float]) -> Floats:
        """Return the share of the volume where a field holds a category or a number.

        Parameters
        ----------
        field : str
            Any field of the model.
        values : str, float, or a list of them
            What to count. Labels match in any letter case.

        Returns
        -------
        (stopes,) array
            From 0 to 1.
        """
        if isinstance(values, str) or not isinstance(values, Iterable):
            values = [values]
        return self.share_of(Quantity("among", field, tuple(values)))

    def share_between(self, field: str, low: float = -np.inf, high: float = np.inf) -> Floats:
        """Return the share of the volume where a field lies in a range.

        Parameters
        ----------
        field : str
            A numeric field of the model. A blank is in no range.
        low, high : float
            The range's ends, both included, in the field's unit.

        Returns
        -------
        (stopes,) array
            From 0 to 1.
        """
        return self.share_of(Quantity("between", field, (low, high)))

    def share_of(self, quantity: Quantity) -> Floats:
        """Return a quantity of cubic meters as a share of each stope's volume."""
        return _share(self.total(quantity), self.volume)

    def total(self, quantity: Quantity) -> Floats:
        """Return how much of a quantity each stope holds, not rounded."""
        return self._excess(quantity) + self.rock.absent_rate(quantity) * self._volume

    def pieces(self, quantity: Quantity) -> Floats:
        """Return how much of a quantity each pair of `block_overlaps` holds, of its block."""
        _, block, share = self.block_overlaps
        amounts = self.rock.amounts(quantity)
        pieces = amounts[block] * share
        outliers = self.rock.outliers(quantity, amounts)
        if outliers.any():
            pieces[outliers[block] & (share <= GRAZING)] = 0
        return np.asarray(pieces)

    @cached_property
    def solids(self) -> Shells:
        """The stopes as closed surfaces in `frame`."""
        return self.stope_shape.solids(self.local_corners)

    @cached_property
    def block_overlaps(self) -> Overlaps:
        """The share of each of the model's blocks that lies in each stope."""
        return overlaps(self.rock.model, self.solids, self.frame)

    @figure
    def _volume(self) -> Floats:
        return self.solids.volumes()

    def _excess(self, quantity: Quantity) -> Floats:
        """Return how much more each stope holds than absent rock would."""
        stope, block, share = self.block_overlaps
        ordinary, *outliers = self.rock.excess(quantity)
        pieces = ordinary[block] * share
        for band in outliers:
            pieces += np.where(share > GRAZING, band[block] * share, 0.0)
        return np.bincount(stope, pieces, len(self)).astype(float)


def to_digits(values: Floats, digits: int) -> Floats:
    """Round to significant digits."""
    magnitudes = np.abs(values)
    powers = np.log10(magnitudes, out=np.zeros_like(values), where=magnitudes > SMALLEST_ROUNDED)
    scale = 10.0 ** (digits - 1 - np.floor(powers))
    return np.asarray(np.round(values * scale) / scale)


def _share(part: Floats, whole: Floats) -> Floats:
    shares = np.divide(part, whole, out=np.zeros(len(part)), where=whole > 0)
    return np.asarray(shares.round(SHARE_DECIMALS).clip(0, 1) + 0.0)  # Adding zero turns -0 into 0.
