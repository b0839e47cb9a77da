"""The rows of an integer program that keep boxes from overlapping.

A clique is the set of boxes over one cell, of which at most one may be taken. It is maximal if no
other cell's clique contains it. Only those need a row.
"""

import numpy as np

from geostope.arrays import Integers
from geostope.machine.compiling import compiled
from geostope.problem.highs import Rows

BEYOND = 2**30
"""A position beyond every cell."""
EVERY_AXIS = 0b111
"""The bits of all three axes."""


def cliques(lower: Integers, size: Integers) -> Rows:
    """Return a row for each maximal clique of boxes, given by lowest cell and size (boxes, 3)."""
    lower = (lower - lower.min(axis=0)).astype(np.int32)
    shape = tuple((lower + size).max(axis=0))
    numbers = np.zeros(shape, np.int32)
    begins = np.zeros(shape, np.uint8)
    ends = np.full((*shape, 3), BEYOND, np.int32)
    count, entries = _number_cliques(lower, size, numbers, begins, ends)
    del begins, ends  # The rows may need their memory.

    row = np.empty(entries, np.int32)
    column = np.empty(entries, np.int32)
    _list_members(lower, size, numbers, row, column)
    return Rows(row, column, np.ones(entries), np.ones(count))


@compiled
def _number_cliques(
    lower: Integers, size: Integers, numbers: Integers, begins: Integers, ends: Integers
) -> tuple[int, int]:
    """Number the maximal cliques, and return how many there are and how many members they have.

    Parameters
    ----------
    lower, size : (boxes, 3)
        In cells.
    numbers : (length, width, height)
        Zeros. The first cell of each maximal clique gets the clique's number, counted from 1.
    begins : (length, width, height)
        Zeros. Each cell gets a bit for each axis along which a box over it begins there.
    ends : (length, width, height, 3)
        `BEYOND`. Each cell gets the nearest end, along each axis, of the boxes over it.
    """
    counts = np.zeros(numbers.shape, np.int32)
    for box in range(len(lower)):
        x, y, z = lower[box, 0], lower[box, 1], lower[box, 2]
        for i in range(x, x + size[box, 0]):
            for j in range(y, y + size[box, 1]):
                for k in range(z, z + size[box, 2]):
                    counts[i, j, k] += 1
                    begins[i, j, k] |= (i == x) + 2 * (j == y) + 4 * (k == z)
                    for axis in range(3):
                        end = lower[box, axis] + size[box, axis]
                        ends[i, j, k, axis] = min(ends[i, j, k, axis], end)

    found = members = 0
    for x in range(numbers.shape[0]):
        for y in range(numbers.shape[1]):
            for z in range(numbers.shape[2]):
                # The boxes over a cell share a box of cells. Look at it once, from its first cell.
                if begins[x, y, z] != EVERY_AXIS:
                    continue
                most = 0
                for i in range(x, ends[x, y, z, 0]):
                    for j in range(y, ends[x, y, z, 1]):
                        for k in range(z, ends[x, y, z, 2]):
                            most = max(most, counts[i, j, k])
                if most == counts[x, y, z]:  # No further box reaches into the shared cells.
                    found += 1
                    members += most
                    numbers[x, y, z] = found
    return found, members


@compiled
def _list_members(
    lower: Integers, size: Integers, numbers: Integers, row: Integers, column: Integers
) -> None:
    """Fill `row` and `column` (entries,) with each clique and box that belong together.

    The other arguments are as `_number_cliques` leaves them.
    """
    entry = 0
    for box in range(len(lower)):
        for i in range(lower[box, 0], lower[box, 0] + size[box, 0]):
            for j in range(lower[box, 1], lower[box, 1] + size[box, 1]):
                for k in range(lower[box, 2], lower[box, 2] + size[box, 2]):
                    if numbers[i, j, k]:
                        row[entry] = numbers[i, j, k] - 1
                        column[entry] = box
                        entry += 1
