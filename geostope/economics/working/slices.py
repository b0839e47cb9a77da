"""The slices of a grid that lie near blocks, so that barren distance costs nothing."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.blocks.model import BlockModel
from geostope.blocks.parts import boxes_in
from geostope.economics.working.cells import Cells

WELL_FILLED = 0.25
"""Blocks that fill this share of a grid leave too little barren for any to be looked for."""


class Slices:
    """Some slices of a grid along each of its axes. A slice is one cell thick.

    The cells that lie in a kept slice along all three axes make a smaller grid, in which the gaps
    are closed. All others hold only absent rock.

    Attributes
    ----------
    cells : Cells
        The whole grid.
    kept : three arrays of int
        The rising numbers of the slices along each axis.
    shape : tuple of int
        How many those are.
    """

    def __init__(self, cells: Cells, kept: Sequence[Integers]) -> None:
        self.cells = cells
        self.kept = tuple(kept)
        self.shape = tuple(map(len, kept))

    @classmethod
    def all_of(cls, cells: Cells) -> "Slices":
        """Return every slice of a grid."""
        return cls(cells, [np.arange(count) for count in cells.shape])

    @classmethod
    def near(cls, model: BlockModel, cells: Cells, reach: Floats) -> "Slices":
        """Return the slices within some meters (3,) of any block, and the grid's outermost."""
        if model.volumes.sum() >= WELL_FILLED * (cells.step * cells.shape).prod():
            return cls.all_of(cells)
        sizes = model.sizes[:1] if model.uniform else model.sizes
        low, high = boxes_in(cells.frame, model.frame, model.centers, sizes)
        kept = []
        for axis, (step, count) in enumerate(zip(cells.step, cells.shape, strict=True)):
            first = np.floor((low[:, axis] - reach[axis]) / step).clip(0, count)
            stop = np.ceil((high[:, axis] + reach[axis]) / step).clip(0, count)
            is_kept = covered(first.astype(np.int64), stop.astype(np.int64), count)
            is_kept[[0, -1]] = True
            kept.append(np.flatnonzero(is_kept))
        return cls(cells, kept)

    @property
    def count(self) -> int:
        """How many cells are kept."""
        return math.prod(self.shape)

    @property
    def are_all(self) -> bool:
        """Whether no slice is left out."""
        return self.shape == tuple(self.cells.shape)

    def places(self, corners: Integers) -> Integers:
        """Return where some corners (corners, 3) of the whole grid's cells are in the smaller."""
        if self.are_all:
            return corners
        places = np.empty_like(corners)
        for axis, kept_before in enumerate(self._kept_before):
            places[:, axis] = kept_before[corners[:, axis]]
        return places

    def closed_up(self, model: BlockModel) -> tuple[BlockModel, Cells]:
        """Return the blocks that these slices are near, moved by whole cells into the smaller grid.

        That grid is returned too. It starts where the whole does.
        """
        frame, step, shape, _ = self.cells
        if self.are_all:
            return model, self.cells
        seen = model.frame.within(frame)
        in_cells = np.floor(seen.to_world(model.centers) / step).clip(0, shape).astype(np.int64)
        closed = (in_cells - self.places(in_cells)) * step
        moved = replace(model, centers=model.centers - closed @ seen.axes.T, fields={}, edges=None)
        return moved, Cells(frame, step, self.shape)

    @cached_property
    def _kept_before(self) -> list[Integers]:
        """Along each axis, how many slices are kept before each of the whole grid's edges."""
        pairs = zip(self.kept, self.cells.shape, strict=True)
        return [np.searchsorted(kept, np.arange(count + 1)) for kept, count in pairs]


def covered(first: Integers, stop: Integers, count: int) -> Mask:
    """Return which of `count` cells in a row lie in any of some ranges first:stop (ranges,)."""
    changes = np.bincount(first, minlength=count + 1) - np.bincount(stop, minlength=count + 1)
    return np.asarray(changes.cumsum()[:count] > 0)
