"""Turning any ranking of candidates into a valid layout."""

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.machine.compiling import compiled
from geostope.problem.candidates import Candidates

GRID, LEVELS, FREE = range(3)
FRAMEWORKS = {"grid": GRID, "levels": LEVELS, "free": FREE}
"""The frameworks as numbers, for compiled code."""
NO_LEVEL = -1
"""The floor and the height of a layer of cells that no level holds yet."""


def first_fit(
    candidates: Candidates, pillars: Integers, framework: str, given_floors: bool, order: Integers
) -> Integers:
    """Take candidates in order, and skip each that would break a rule together with those taken.

    Parameters
    ----------
    pillars : (3,) array
        The cells to leave between boxes.
    framework : {"grid", "levels", "free"}
    given_floors
        Whether the plan gives the floors. The grid framework then lets each level have its own
        height, and does not space the levels evenly.
    order : array of int
        Numbers of candidates, best first.

    Returns
    -------
    array of int
        Those that were taken, in that order.
    """
    order = np.ascontiguousarray(order, dtype=np.int64)
    if not len(order):
        return order
    lower = candidates.lower[order]
    size = (candidates.size[order] + pillars).astype(np.int32)
    coefficients = np.ascontiguousarray(candidates.coefficients[:, order])
    room = candidates.ceilings.astype(float)
    taken = np.zeros((lower + size).max(axis=0), dtype=np.bool_)
    return order[_take(lower, size, coefficients, room, FRAMEWORKS[framework], given_floors, taken)]


def take_vacant(lower: Integers, size: Integers, taken: Mask) -> Integers:
    """Take each box (boxes, 3) in turn whose cells are vacant, and mark them in `taken`.

    Returns the numbers of those boxes. No framework or limit applies.
    """
    return _take(lower, size, np.zeros((0, len(lower))), np.zeros(0), FREE, False, taken)


@compiled
def _take(
    lower: Integers,
    size: Integers,
    coefficients: Floats,
    room: Floats,
    framework: int,
    given_floors: bool,
    taken: Mask,
) -> Integers:
    """Take each box in turn that keeps the limits and the framework, and whose cells are vacant.

    Parameters
    ----------
    lower, size : (boxes, 3)
        In cells, with the pillars.
    coefficients : (limits, boxes)
        What each box uses of each limit, in that limit's unit.
    room : (limits,)
        What is left of each limit. It is updated.
    taken : (length, width, height)
        The cells that are not vacant. It is updated.
    """
    chosen = np.empty(len(lower), np.int64)
    count = 0
    # The level that holds each layer of cells.
    level_floor = np.full(taken.shape[2], NO_LEVEL)
    level_height = np.full(taken.shape[2], NO_LEVEL)
    for box in range(len(lower)):
        section, floor = lower[box, 0], lower[box, 2]
        length, height = size[box, 0], size[box, 2]
        fits = True
        for limit in range(len(room)):
            fits = fits and coefficients[limit, box] <= room[limit]
        if framework == GRID and count:  # The first box sets the spacing.
            first = chosen[0]
            fits = fits and length == size[first, 0] and (section - lower[first, 0]) % length == 0
            if not given_floors:
                fits = fits and height == size[first, 2] and (floor - lower[first, 2]) % height == 0
        if framework != FREE:
            for k in range(floor, floor + height):
                if fits and level_floor[k] != NO_LEVEL:
                    fits = level_floor[k] == floor and level_height[k] == height
        if not fits or not _is_vacant(taken, lower, size, box):
            continue

        occupy(taken, lower, size, box)
        for k in range(floor, floor + height):
            level_floor[k] = floor
            level_height[k] = height
        for limit in range(len(room)):
            room[limit] -= coefficients[limit, box]
        chosen[count] = box
        count += 1
    return chosen[:count]


@compiled
def _is_vacant(taken: Mask, lower: Integers, size: Integers, box: int) -> bool:
    """Whether none of a box's cells is taken. The arguments are as for `occupy`."""
    x, y, z = lower[box, 0], lower[box, 1], lower[box, 2]
    # Most boxes are turned down, and the two opposite corners tell soonest.
    if taken[x + size[box, 0] - 1, y + size[box, 1] - 1, z + size[box, 2] - 1]:
        return False
    for i in range(x, x + size[box, 0]):
        for j in range(y, y + size[box, 1]):
            for k in range(z, z + size[box, 2]):
                if taken[i, j, k]:
                    return False
    return True


@compiled
def occupy(taken: Mask, lower: Integers, size: Integers, box: int) -> None:
    """Mark the cells of one of some boxes (boxes, 3) in `taken` (length, width, height)."""
    for i in range(lower[box, 0], lower[box, 0] + size[box, 0]):
        for j in range(lower[box, 1], lower[box, 1] + size[box, 1]):
            for k in range(lower[box, 2], lower[box, 2] + size[box, 2]):
                taken[i, j, k] = True
