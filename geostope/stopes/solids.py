"""Closed surfaces with rock inside, and the figures of that rock."""

from collections.abc import Callable, Iterable
from functools import cached_property, wraps
from typing import Any, Self, TypeVar

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.blocks.model import BlockModel
from geostope.blocks.overlaps import Overlaps, overlaps
from geostope.economics.quantities import (
    ABSENT,
    FILL,
    MINED,
    REVENUE,
    TONNES,
    VALUE,
    WASTE,
    Quantity,
)
from geostope.economics.rock import Rock
from geostope.economics.tolerances import GRAZING
from geostope.geometry.frame import Frame
from geostope.geometry.shells import Mesh, Shells

Selection = Integers | Mask | slice | int
Cached = TypeVar("Cached")

# Figures are rounded far below any meaning, so that a stope exactly on a limit stays on it.
TOTAL_DIGITS = 12
MEAN_DIGITS = 10
SHARE_DECIMALS = 8

SMALLEST_ROUNDED = 1e-200
"""A smaller number is left as it is, since its scale would overflow."""
WEIGHTLESS = 1e-9
"""t/m3 below which a solid has no tonnes to take a mean over."""
LEAST_TONNES = 1e-9
"""Fewer tonnes than this are the rounding of none."""


class _Unlocked(cached_property[Cached]):
    """A cached property that takes no lock, as in Python 3.12.

    In 3.11 all instances share one. A search's threads hold locks of their own while they ask for
    figures, and while they work them out, so two could wait for each other forever.
    """

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        if instance is None:
            return self
        found = self.func(instance)
        vars(instance)[self.attrname] = found
        return found


def _unlocked(method: Callable[[Any], Cached]) -> "cached_property[Cached]":
    return _Unlocked(method)


def figure(method: Callable[[Any], Floats]) -> "cached_property[Floats]":
    """Cache an array and make it read-only, so that no plugin can change a result by accident."""

    @wraps(method)
    def frozen(self: Any) -> Floats:
        view = method(self).view()
        view.flags.writeable = False
        return view

    return _unlocked(frozen)


class Solids:
    """Closed surfaces of any shape, each with the figures of the rock inside it.

    Every figure is a read-only array with one entry for each solid, worked out from the source
    blocks when first asked for. ``len(solids)`` and ``solids[mask]`` work as for an array.
    `Stopes` are solids with eight corners, and `Layout.solids_of` makes any others.

    Parameters
    ----------
    rock : Rock
        What the solids are cut from.
    frame : Frame
        The axes in which the surfaces are given.
    solids : Shells
        The surfaces, facing outward.
    fixed_cost : float
        Money that each solid costs beside its rock.

    Examples
    --------
    A drive of 4 x 4 m runs through a stope that is 10 m long, and beyond it:

    >>> from geostope.testing import make_stopes
    >>> stope = make_stopes([10, 5, 0], [10, 5, 10])
    >>> drive = make_stopes([0, 5.5, 0], [30, 4, 4])
    >>> stope.less(drive).volume
    array([340.])
    """

    def __init__(self, rock: Rock, frame: Frame, solids: Shells, fixed_cost: float = 0.0) -> None:
        self._given_rock = rock
        self.frame = frame
        self.solids = solids
        self._fixed_cost = fixed_cost

    @_unlocked
    def rock(self) -> Rock:
        """What the solids are cut from, with every block that they touch.

        A zone's rock holds only the blocks around its cells, and is widened here for a solid that
        lies elsewhere. So `block_overlaps` number the blocks of this rock, and of no other.
        """
        if type(self).block_overlaps is not Solids.block_overlaps:
            return self._given_rock  # The subclass has chosen its blocks from that rock.
        return self._given_rock.around(self.frame, self._points)

    @property
    def _points(self) -> Floats:
        """(..., 3) all corners, in `frame`."""
        return self.solids.triangles

    def __len__(self) -> int:
        return len(self.solids.starts) - 1

    def __getitem__(self, which: Selection) -> "Solids":
        return Solids(self.rock, self.frame, self.solids.some(which), self._fixed_cost)

    def __repr__(self) -> str:
        kind = "Stopes" if hasattr(type(self), "corners") else "Solids"
        totals = f"{self.tonnes.sum():,.0f} t, value {self.value.sum():,.0f}"
        return f"{kind}({len(self):,} {kind.lower()}, {totals})"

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
        """Net money, after dilution and the loss. That of a stope is less its fixed cost too."""
        return to_digits(self.total(VALUE) - self._fixed_cost, TOTAL_DIGITS)

    @figure
    def revenue(self) -> Floats:
        """The money that comes in. NaN if the value is not known as revenue less costs."""
        if not self.rock.has_revenue:
            return np.full(len(self), np.nan)
        return to_digits(self.total(REVENUE), TOTAL_DIGITS)

    @figure
    def absent_share(self) -> Floats:
        """The share of the volume that no block of the model describes."""
        return self.share_of(ABSENT)

    @figure
    def depleted_share(self) -> Floats:
        """The share of the volume that is already mined: the voids and backfill of [[mined]]."""
        return self.share_of(MINED)

    @figure
    def fill_tonnes(self) -> Floats:
        """The part of `tonnes` that is the backfill of [[mined]]."""
        return to_digits(self.total(FILL), TOTAL_DIGITS)

    @figure
    def waste_share(self) -> Floats:
        """The share of the tonnes in absent rock, backfill, and blocks that are no ore."""
        return _share(self.total(WASTE), self.tonnes)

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
        (solids,) array
            In the field's unit. With `skip_missing`, NaN for a solid that has no data.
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
        (solids,) array
            In the field's unit. With no economics.dilution it is `mean`.
        """
        return to_digits(self.rock.delivered_grade(field, self.mean(field)), MEAN_DIGITS)

    def delivered_metal(self, field: str) -> Floats:
        """Return the tonnes that reach the mill, times their grade.

        Parameters
        ----------
        field : str
            A numeric field of the model.

        Returns
        -------
        (solids,) array
            In tonnes times the field's unit, so that it adds up whatever the price is per.
        """
        economics = self.rock.economics
        in_place = np.bincount(self.block_overlaps.solid, self.metal_pieces(field), len(self))
        added = self.tonnes * economics.dilution * self.rock.dilution_grade(field)
        return np.asarray((in_place + added) * (1 - economics.loss))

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
        (solids,) array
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
        (solids,) array
            From 0 to 1.
        """
        return self.share_of(Quantity("between", field, (low, high)))

    def share_of(self, quantity: Quantity) -> Floats:
        """Return a quantity of cubic meters as a share of each solid's volume."""
        return _share(self.total(quantity), self.volume)

    def total(self, quantity: Quantity) -> Floats:
        """Return how much of a quantity each solid holds.

        Parameters
        ----------
        quantity : Quantity

        Returns
        -------
        (solids,) array
            Not rounded.
        """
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

    def metal_pieces(self, field: str) -> Floats:
        """Return `pieces` of tonnes in place times a grade. They are kept, as all tables ask."""
        known: dict[str, Floats] = vars(self).setdefault("_metal_pieces", {})
        if field not in known:
            known[field] = self.pieces(Quantity("metal", field))
        return known[field]

    def less(self, others: "Solids") -> "Solids":
        """Return what is left of each solid once some others are taken out.

        Parameters
        ----------
        others : Solids
            Of any shape and frame. Rock in which they overlap each other is taken out once.

        Returns
        -------
        Solids
            One for each of these, with exact figures, and a stope keeps its fixed cost. They are
            for measuring: each mesh is the whole solid, with the part taken turned inside out.
        """
        taken = others.solids.moved(others.frame.within(self.frame))
        return Solids(self.rock, self.frame, self.solids.less(taken), self._fixed_cost)

    @property
    def intact(self) -> Self:
        """The same solids with all of their rock, even that which a step's development takes."""
        return self

    @cached_property
    def mesh(self) -> Mesh:
        """The surfaces, as `points` in world coordinates, `triangles` and their `owners`."""
        local = Mesh.from_triangles(*self.solids)
        return local._replace(points=self.frame.to_world(local.points))

    @cached_property
    def block_overlaps(self) -> Overlaps:
        """The share of each of the blocks of `rock` that lies in each solid."""
        return overlaps(self.rock.model, self.solids, self.frame)

    def overlaps_with(self, model: BlockModel) -> Overlaps:
        """Return the share of each block of any model that lies in each solid."""
        return overlaps(model, self.solids, self.frame)

    @property
    def source_overlaps(self) -> Overlaps:
        """`block_overlaps`, with the numbers that the blocks have in the whole model."""
        found = self.block_overlaps
        return found._replace(block=self.rock.in_source(found.block))

    @figure
    def _volume(self) -> Floats:
        return self.solids.volumes()

    def _excess(self, quantity: Quantity) -> Floats:
        """Return how much more each solid holds than absent rock would."""
        solid, block, share = self.block_overlaps
        ordinary, *outliers = self.rock.excess(quantity)
        pieces = ordinary[block] * share
        for band in outliers:
            pieces += np.where(share > GRAZING, band[block] * share, 0.0)
        return np.bincount(solid, pieces, len(self)).astype(float)


def to_digits(values: Floats, digits: int) -> Floats:
    """Round to significant digits."""
    magnitudes = np.abs(values)
    powers = np.log10(magnitudes, out=np.zeros_like(values), where=magnitudes > SMALLEST_ROUNDED)
    scale = 10.0 ** (digits - 1 - np.floor(powers))
    return np.asarray(np.round(values * scale) / scale)


def _share(part: Floats, whole: Floats) -> Floats:
    shares = np.divide(part, whole, out=np.zeros(len(part)), where=whole > 0)
    return np.asarray(shares.round(SHARE_DECIMALS).clip(0, 1) + 0.0)  # Adding zero turns -0 into 0.


def per_tonne(amounts: Floats, tonnes: Floats) -> Floats:
    """Divide amounts by tonnes, with zero where there is no rock."""
    zeros = np.zeros(amounts.shape)
    return np.asarray(np.divide(amounts, tonnes, out=zeros, where=tonnes > LEAST_TONNES))
