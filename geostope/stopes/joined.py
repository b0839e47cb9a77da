"""The stopes of several zones, as one set."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from operator import attrgetter

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.blocks.overlaps import Overlaps
from geostope.economics.quantities import Quantity
from geostope.economics.working.grid import EconomicGrid
from geostope.geometry.shells import Shells
from geostope.stopes.stopes import Selection, Stopes, figure


def _from_parts(name: str) -> "cached_property[Floats]":
    """Return a figure that each part works out for its own stopes."""
    return figure(lambda stopes: stopes.gathered(attrgetter(name)))


class JoinedStopes(Stopes):
    """Stopes of which each has the figures of its own zone: its rock, its axes and its overbreak.

    Only `local_corners` and `solids` are in the common `frame`, to which they need not be square.

    Parameters
    ----------
    grid : EconomicGrid
        Gives the common frame.
    parts : list of Stopes
        Each zone's.
    order : (stopes,) array of int, optional
        Each stope's position among those of all parts. By default one part follows another.
    """

    def __init__(
        self, grid: EconomicGrid, parts: Sequence[Stopes], order: Integers | None = None
    ) -> None:
        self._grid = grid
        self.parts = list(parts)
        self._starts = np.cumsum([0, *map(len, parts)])
        self._order = np.arange(self._starts[-1]) if order is None else order
        corners = self.gathered(lambda part: self._moved(part, part.local_corners, grid))
        super().__init__(grid.rock, grid.frame, corners, grid.stope_shape)

    def __getitem__(self, which: Selection) -> Stopes:
        chosen = np.atleast_1d(self._order[which])
        rising = np.sort(chosen)
        pieces = np.split(rising, np.searchsorted(rising, self._starts[1:-1]))
        parts = [
            part[own - start]
            for part, own, start in zip(self.parts, pieces, self._starts, strict=False)
        ]
        return JoinedStopes(self._grid, parts, np.argsort(np.argsort(chosen, kind="stable")))

    def gathered(self, of_part: Callable[[Stopes], Floats]) -> Floats:
        """Return what a function gives for each part's stopes, in the order of these."""
        return np.concatenate([of_part(part) for part in self.parts])[self._order]

    corners = _from_parts("corners")
    sizes = _from_parts("sizes")
    dips = _from_parts("dips")
    volume = _from_parts("volume")
    tonnes = _from_parts("tonnes")
    delivered_tonnes = _from_parts("delivered_tonnes")
    value = _from_parts("value")
    simulated_values = _from_parts("simulated_values")
    chance = _from_parts("chance")

    @cached_property
    def undiluted(self) -> Stopes:
        """The same stopes as designed, before the walls break."""
        designed = [part.undiluted for part in self.parts]
        return self if designed == self.parts else JoinedStopes(self._grid, designed, self._order)

    def delivered_grade(self, field: str) -> Floats:
        """Return the grade that reaches the mill, after each zone's economics.dilution."""
        return self.gathered(lambda part: part.delivered_grade(field))

    def total(self, quantity: Quantity) -> Floats:
        """Return how much of a quantity each stope holds, not rounded."""
        return self.gathered(lambda part: part.total(quantity))

    def pieces(self, quantity: Quantity) -> Floats:
        """Return how much of a quantity each pair of `block_overlaps` holds, of its block."""
        return np.concatenate([part.pieces(quantity) for part in self.parts])[self._by_block]

    @cached_property
    def solids(self) -> Shells:
        """The stopes as closed surfaces in `frame`."""
        moved = (self._moved(part, part.solids.triangles, self._grid) for part in self.parts)
        counts = np.concatenate([np.diff(part.solids.starts) for part in self.parts])
        solids = Shells(np.concatenate(list(moved)), np.concatenate([[0], np.cumsum(counts)]))
        return some_solids(solids, self._order)

    @cached_property
    def block_overlaps(self) -> Overlaps:
        """The share of each of the model's blocks that lies in each stope."""
        each_parts: Iterable[Overlaps] = (
            part.block_overlaps._replace(solid=part.block_overlaps.solid + start)
            for part, start in zip(self.parts, self._starts, strict=False)
        )
        columns = zip(*each_parts, strict=True)
        stope, block, share = (np.concatenate(column)[self._by_block] for column in columns)
        return Overlaps(np.argsort(self._order)[stope], block, share)

    @cached_property
    def _by_block(self) -> Integers:
        blocks = np.concatenate([part.block_overlaps.block for part in self.parts])
        return np.argsort(blocks, kind="stable")

    @staticmethod
    def _moved(part: Stopes, points: Floats, grid: EconomicGrid) -> Floats:
        return part.frame.within(grid.frame).to_world(points)


def some_solids(solids: Shells, chosen: Integers) -> Shells:
    """Return the solids at some positions."""
    counts = np.diff(solids.starts)[chosen]
    starts = np.concatenate([[0], np.cumsum(counts)])
    taken = np.arange(starts[-1]) + np.repeat(solids.starts[chosen] - starts[:-1], counts)
    return Shells(solids.triangles[taken], starts)
