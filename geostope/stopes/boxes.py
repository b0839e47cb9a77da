"""Stopes made of whole working cells."""

from functools import cached_property

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.economics.quantities import Quantity
from geostope.economics.working.grid import EconomicGrid
from geostope.geometry.hexahedra import box_corners
from geostope.stopes.solids import Selection, figure
from geostope.stopes.stopes import SIZE_DECIMALS, Stopes


class Boxes(Stopes):
    """Stopes whose figures come from the grid's tables, at a constant cost for each.

    Parameters
    ----------
    grid
        The working cells.
    lower, size : (stopes, 3) arrays
        Each box's lowest cell and its size in cells, before dilution.
    """

    def __init__(self, grid: EconomicGrid, lower: Integers, size: Integers) -> None:
        self.rock = grid.rock
        self.frame = grid.frame
        self.stope_shape = grid.stope_shape
        self._grid = grid
        self._lower = lower
        self._size = size

    @classmethod
    def probe(cls, grid: EconomicGrid) -> "Boxes":
        """Return one box, to learn a constraint's limits by and to find mistakes in its options."""
        return cls(grid, np.zeros((1, 3), np.int32), np.ones((1, 3), np.int32))

    def on(self, grid: EconomicGrid) -> "Boxes":
        """Return the same boxes on a grid of the same cells, but of other rock."""
        return Boxes(grid, self._lower, self._size)

    def __len__(self) -> int:
        return len(self._lower)

    def __getitem__(self, which: Selection) -> "Boxes":
        lower = self._lower[which].reshape(-1, 3)
        return Boxes(self._grid, lower, self._size[which].reshape(-1, 3))

    @figure
    def local_corners(self) -> Floats:
        """(stopes, 8, 3) meters in `frame`, whose axes are length, width and height."""
        lowest = self._lower * self._grid.step + self.stope_shape.box_shift
        return box_corners(lowest, self._extents)

    @figure
    def sizes(self) -> Floats:
        """(stopes, 3) length, width and height in meters."""
        return self._extents.round(SIZE_DECIMALS)

    @cached_property
    def _extents(self) -> Floats:
        return np.asarray(self._size * self._grid.step + self.stope_shape.box_growth)

    @figure
    def _volume(self) -> Floats:
        length, width, height = self._extents.T
        return np.asarray(length * width * height)

    def _excess(self, quantity: Quantity) -> Floats:
        return self._grid.excess_in_boxes(quantity, self._lower, self._size)
