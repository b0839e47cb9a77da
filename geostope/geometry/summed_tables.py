"""Sums over boxes of cells, at a constant cost per box.

Entry (i, j, k) of a summed-area table is the sum of `cells[:i, :j, :k]`, so the sum in a box comes
from the entries at its eight corners. The other way around, a table of differences takes a box's
weight at those eight corners, and accumulating it gives every cell's total.

Boxes are given by their lowest cells `lower` (boxes, 3) and their `size` (boxes, 3) in cells.
"""

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.machine.compiling import compiled, inlined


def summed_table(cells: Floats | Mask) -> Floats:
    """Return the summed-area table (nx + 1, ny + 1, nz + 1) of cells (nx, ny, nz)."""
    table = np.zeros([count + 1 for count in cells.shape])
    table[1:, 1:, 1:] = cells
    _accumulate(table)
    return table


def box_sums(lower: Integers, size: Integers, cells: Floats | Mask) -> Floats:
    """Return the sum (boxes,) of the cells (nx, ny, nz) in each box."""
    table = summed_table(cells)
    sums = np.empty(len(lower))
    _gather_all(table.ravel(), table_corners(lower, size, table), sums)
    return sums


def coverage(lower: Integers, size: Integers, shape: tuple[int, ...]) -> Integers:
    """Return how many boxes lie over each cell of a grid of this shape."""
    table = np.zeros([count + 1 for count in shape])
    _scatter_all(table.ravel(), table_corners(lower, size, table))
    _accumulate(table)
    return table[:-1, :-1, :-1].astype(np.int32)


@compiled
def _scatter_all(table: Floats, corners: Integers) -> None:
    """Add 1 to the cells of every box, as `scatter` does."""
    for box in range(len(corners)):
        scatter(table, corners, box, 1.0)


@compiled
def _gather_all(table: Floats, corners: Integers, sums: Floats) -> None:
    """Write the sum in every box into `sums` (boxes,), as `gather` finds it."""
    for box in range(len(sums)):
        sums[box] = gather(table, corners, box)


@compiled
def _accumulate(table: Floats) -> None:
    """Replace a table (planes, rows, columns) with its running sums along all three axes."""
    planes, rows, columns = table.shape
    for i in range(planes):
        for j in range(rows):
            for k in range(1, columns):
                table[i, j, k] += table[i, j, k - 1]
            if j > 0:
                for k in range(columns):
                    table[i, j, k] += table[i, j - 1, k]
        if i > 0:
            for j in range(rows):
                for k in range(columns):
                    table[i, j, k] += table[i - 1, j, k]


def table_corners(lower: Integers, size: Integers, table: Floats) -> Integers:
    """Return where the boxes' corners are in a table (nx + 1, ny + 1, nz + 1) once it is flattened.

    Each row of the result (boxes, 4) has the entry of a box's lowest corner, and then how many
    entries further on the next corner is along each of the three axes.
    """
    # Unsigned indices spare numba's test for negative ones.
    corners = np.empty((len(lower), 4), np.uint32)
    _store_corners(lower, size, table.shape[1] * table.shape[2], table.shape[2], corners)
    return corners


@compiled
def _store_corners(
    lower: Integers, size: Integers, plane: int, row: int, corners: Integers
) -> None:
    """Write the rows of `table_corners`, given the entries in a table's plane and in its row."""
    for box in range(len(lower)):
        corners[box, 0] = lower[box, 0] * plane + lower[box, 1] * row + lower[box, 2]
        corners[box, 1] = size[box, 0] * plane
        corners[box, 2] = size[box, 1] * row
        corners[box, 3] = size[box, 2]


@inlined
def gather(table: Floats, corners: Integers, box: int) -> float:
    """Return the sum in a box, from a flattened summed-area table and its `table_corners`."""
    near = corners[box, 0]
    far = near + corners[box, 1]
    j = corners[box, 2]
    k = corners[box, 3]
    up_to_near = (table[near + j + k] - table[near + j]) - (table[near + k] - table[near])
    up_to_far = (table[far + j + k] - table[far + j]) - (table[far + k] - table[far])
    return float(up_to_far - up_to_near)


@inlined
def scatter(table: Floats, corners: Integers, box: int, weight: float) -> None:
    """Add a weight to a box's cells, in a flattened table of differences with `table_corners`."""
    near = corners[box, 0]
    far = near + corners[box, 1]
    j = corners[box, 2]
    k = corners[box, 3]
    table[near] += weight
    table[near + j] -= weight
    table[near + k] -= weight
    table[near + j + k] += weight
    table[far] -= weight
    table[far + j] += weight
    table[far + k] += weight
    table[far + j + k] -= weight
