"""The solids or the stopes of several zones, as one set."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from operator import attrgetter
from typing import Any, Self

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.blocks.overlaps import Overlaps
from geostope.economics.quantities import Quantity
from geostope.economics.working.grid import EconomicGrid
from geostope.geometry.shells import Shells
from geostope.stopes.solids import Selection, Solids, figure
from geostope.stopes.stopes import Stopes


def _from_parts(name: str) -> "cached_property[Floats]":
    """Return a figure that each part works out for its own solids."""
    return figure(lambda joined: joined.gathered(attrgetter(name)))


class JoinedSolids(Solids):
    """Solids of which each has the figures of its own zone's rock.

    Parameters
    ----------
    grid : EconomicGrid
        Gives the common frame.
    parts : list of Solids
        Each zone's.
    order : (solids,) array of int, optional
        Each solid's position among those of all parts. By default one part follows another.
    """

    def __init__(
        self, grid: EconomicGrid, parts: Sequence[Any], order: Integers | None = None
    ) -> None:
        self.rock, self.frame = grid.rock.source, grid.frame
        self._grid = grid
        self.parts = list(parts)
        self._starts = np.cumsum([0, *map(len, parts)])
        self.order = np.arange(self._starts[-1]) if order is None else order

    def __len__(self) -> int:
        return len(self.order)

    def __getitem__(self, which: Selection) -> Self:
        chosen = np.atleast_1d(self.order[which])
        rising = np.sort(chosen)
        pieces = np.split(rising, np.searchsorted(rising, self._starts[1:-1]))
        parts = [
            part[own - start]
            for part, own, start in zip(self.parts, pieces, self._starts, strict=False)
        ]
        return type(self)(self._grid, parts, np.argsort(np.argsort(chosen, kind="stable")))

    def gathered(self, of_part: Callable[[Any], Any]) -> Any:
        """Return the array that a function gives for each part, in the order of these solids."""
        return np.concatenate([of_part(part) for part in self.parts])[self.order]

    volume = _from_parts("volume")
    tonnes = _from_parts("tonnes")
    delivered_tonnes = _from_parts("delivered_tonnes")
    value = _from_parts("value")
    revenue = _from_parts("revenue")

    def delivered_grade(self, field: str) -> Floats:
        """Return the grade that reaches the mill, after each zone's economics.dilution."""
        return np.asarray(self.gathered(lambda part: part.delivered_grade(field)))

    def delivered_metal(self, field: str) -> Floats:
        """Return the tonnes that reach the mill times their grade, by each zone's factors."""
        return np.asarray(self.gathered(lambda part: part.delivered_metal(field)))

    def total(self, quantity: Quantity) -> Floats:
        """Return how much of a quantity each solid holds, not rounded."""
        return np.asarray(self.gathered(lambda part: part.total(quantity)))

    def pieces(self, quantity: Quantity) -> Floats:
        """Return how much of a quantity each pair of `block_overlaps` holds, of its block."""
        return np.concatenate([part.pieces(quantity) for part in self.parts])[self._by_block]

    def less(self, others: Solids) -> Solids:
        """Return what is left of each solid, in the rock of its own zone."""
        return JoinedSolids(self._grid, [part.less(others) for part in self.parts], self.order)

    @property
    def intact(self) -> Self:
        """The same solids with all of their rock."""
        parts = [part.intact for part in self.parts]
        return self if parts == self.parts else type(self)(self._grid, parts, self.order)

    @cached_property
    def solids(self) -> Shells:  # type: ignore[override]
        """The closed surfaces in `frame`."""
        moved = [part.solids.moved(part.frame.within(self.frame)) for part in self.parts]
        return Shells.joined([solid for part in moved for solid in part.each()]).some(self.order)

    @cached_property
    def block_overlaps(self) -> Overlaps:
        """The share of each block of the whole model that lies in each solid."""
        each_parts: Iterable[Overlaps] = (
            part.source_overlaps._replace(solid=part.block_overlaps.solid + start)
            for part, start in zip(self.parts, self._starts, strict=False)
        )
        columns = zip(*each_parts, strict=True)
        solid, block, share = (np.concatenate(column)[self._by_block] for column in columns)
        return Overlaps(np.argsort(self.order)[solid], block, share)

    @cached_property
    def _by_block(self) -> Integers:
        blocks = np.concatenate([part.source_overlaps.block for part in self.parts])
        return np.argsort(blocks, kind="stable")


class JoinedStopes(JoinedSolids, Stopes):
    """Stopes of which each has its own zone's axes and overbreak too.

    Only `local_corners` and `solids` are in the common `frame`, to which they need not be square.
    """

    corners = _from_parts("corners")
    sizes = _from_parts("sizes")
    dips = _from_parts("dips")
    simulated_values = _from_parts("simulated_values")
    chance = _from_parts("chance")

    @property
    def stope_shape(self) -> Any:  # type: ignore[override]
        """That of the plan's own tables."""
        return self._grid.stope_shape

    @property
    def cuts(self) -> Mask:
        """(stopes, 2) whether the right and the left wall is a cut."""
        return np.asarray(self.gathered(attrgetter("cuts")))

    @figure
    def local_corners(self) -> Floats:
        """(stopes, 8, 3) meters in the common frame."""
        moved = self.gathered(lambda at: at.frame.within(self.frame).to_world(at.local_corners))
        return np.asarray(moved)

    @cached_property
    def undiluted(self) -> Stopes:
        """The same stopes as designed, before the walls break."""
        designed = [part.undiluted for part in self.parts]
        return self if designed == self.parts else JoinedStopes(self._grid, designed, self.order)

    def reshaped(self, local_corners: Floats) -> Stopes:
        """Return each stope with other corners (stopes, 8, 3), in its own zone."""
        each_parts = np.split(local_corners[np.argsort(self.order)], self._starts[1:-1])
        parts = [
            part.reshaped(self.frame.within(part.frame).to_world(corners))
            for part, corners in zip(self.parts, each_parts, strict=True)
        ]
        return JoinedStopes(self._grid, parts, self.order)
