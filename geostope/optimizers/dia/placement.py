"""Floating a stope through the free rock of a region: how the swarm and the GA make new stopes.

A region is a (2, 3) array of cells: its `LOW` corner, and one past its `HIGH` corner. Tubes, sheets
and their axes are explained in `geostope.optimizers.dia.space`.
"""

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.machine.compiling import compiled
from geostope.optimizers.dia.space import ACROSS, ALONG, NONE, UP, Records, Space, aligned
from geostope.optimizers.intervals import first_beyond

LOW, HIGH = 0, 1
"""The corners of a region."""


@compiled
def fill(
    space: Space, kept: Integers, region: Integers, first: int, by_sections: bool, prices: Floats
) -> Integers:
    """Return a layout with the stopes that floating adds in a region, one sheet after another.

    Parameters
    ----------
    kept : (stopes,)
        The layout so far.
    first
        A candidate. Its sheet goes first, then those that stack on it with no space between, then
        the others: each time upward from it, and then downward.
    by_sections
        Whether the sheets are sections, or else levels.
    prices : (limits,)
        A stope counts for its value less its use of the limits at these. No limit is checked.
    """
    lower, upper, sheets = space.lower, space.upper, space.sheets
    fixed, moving = (ALONG, UP) if by_sections else (UP, ALONG)
    most_new = 1
    for axis in range(3):
        most_new *= (region[HIGH, axis] - region[LOW, axis]) // space.smallest[axis]
    layout = np.empty(len(kept) + min(most_new, len(lower)), np.int64)
    count = len(kept)
    for place in range(count):
        layout[place] = kept[place]

    # Of the first `noted` stopes: those that reach into the region, and one from each level.
    noted = near_count = level_count = 0
    near = np.empty(len(layout), np.int64)
    levels = np.empty(space.shape[UP] + 1, np.int64)
    has_level = np.zeros(space.shape[UP], np.int64)
    if space.on_grid and count == 0:  # With no stope yet, `first` sets the spacing.
        levels[0] = first
        level_count = 1

    start, stop = (space.level_count, len(sheets)) if by_sections else (0, space.level_count)
    start = _first_from(sheets, region[LOW, fixed], start, stop)
    own = _first_from(sheets, lower[first, fixed], start, stop)
    stop = _first_from(sheets, region[HIGH, fixed], start, stop)
    thickness = upper[first, fixed] - lower[first, fixed]
    # The first pass takes the sheets that stack, and the second takes the others.
    for turn in range(2 * (stop - start)):
        number = own + turn % (stop - start)
        if number >= stop:
            number = own - 1 - (number - stop)
        sheet = sheets[number]
        in_step = (sheet["low"] - lower[first, fixed]) % thickness == 0
        stacks = in_step and sheet["high"] - sheet["low"] == thickness
        in_first_pass = turn < stop - start
        if sheet["high"] > region[HIGH, fixed] or stacks != in_first_pass:
            continue

        for stope in layout[noted:count]:
            if space.on_levels and not has_level[lower[stope, UP]]:
                has_level[lower[stope, UP]] = 1
                levels[level_count] = stope
                level_count += 1
            near[near_count] = stope
            near_count += overlaps(lower, upper, stope, region)
        noted = count

        tubes = _open_tubes(space, number, region, moving, levels[:level_count])
        if len(tubes):
            obstacles = near[:near_count]
            clear = _clearance(lower, upper, obstacles, region, moving, sheet["low"], sheet["high"])
            count += _float_sheet(space, tubes, clear, region, moving, prices, layout[count:])
    return layout[:count]


@compiled
def overlaps(lower: Integers, upper: Integers, stope: int, region: Integers) -> bool:
    """Whether a candidate reaches into a region. `lower` and `upper` are those of `Space`."""
    meets = True
    for axis in range(3):
        meets &= lower[stope, axis] < region[HIGH, axis]
        meets &= upper[stope, axis] > region[LOW, axis]
    return meets


@compiled
def _first_from(records: Records, cell: int, start: int, stop: int) -> int:
    """Return the first of the sorted tubes or sheets start:stop that lies at `cell` or beyond."""
    return first_beyond(records["low"], cell - 1, start, stop)


@compiled
def _open_tubes(
    space: Space, sheet: int, region: Integers, moving: int, levels: Integers
) -> Integers:
    """Return the numbers of those of a sheet's tubes that lie in a region and keep the framework.

    `levels` holds one stope from each level of the layout.
    """
    lower, upper, tubes = space.lower, space.upper, space.tubes
    start, stop = space.sheets[sheet]["start"], space.sheets[sheet]["stop"]
    start = _first_from(tubes, region[LOW, moving], start, stop)
    stop = _first_from(tubes, region[HIGH, moving], start, stop)
    found = np.empty(stop - start, np.int64)
    count = 0
    fits = True
    for tube in range(start, stop):
        # But for the grid framework, the tubes of a level all fit or all do not.
        if tube == start or space.on_grid or moving == UP:
            box = tubes[tube]["start"]
            fits = True
            for level in levels:
                fits = fits and aligned(lower, upper, box, level, space.on_grid, space.given_floors)
        if fits and tubes[tube]["high"] <= region[HIGH, moving]:
            found[count] = tube
            count += 1
    return found[:count]


@compiled
def _clearance(
    lower: Integers,
    upper: Integers,
    stopes: Integers,
    region: Integers,
    moving: int,
    low: int,
    high: int,
) -> Integers:
    """Return how many cells are free from each cell of a sheet on, along the moving axis.

    Parameters
    ----------
    lower, upper
        Those of `Space`.
    stopes
        The candidates that may be in the way.
    low, high
        The sheet's cells on the fixed axis.

    Returns
    -------
    (length + 1, width) array
        For the region's cells along the moving axis and across strike. The last row is zeros.
    """
    fixed = ALONG + UP - moving
    start, right = region[LOW, moving], region[LOW, ACROSS]
    length, width = region[HIGH, moving] - start, region[HIGH, ACROSS] - right
    clear = np.zeros((length + 1, width), np.int64)
    for stope in stopes:
        if lower[stope, fixed] < high and upper[stope, fixed] > low:
            first_i = max(lower[stope, moving] - start, 0)
            first_j = max(lower[stope, ACROSS] - right, 0)
            for i in range(first_i, min(upper[stope, moving] - start, length)):
                for j in range(first_j, min(upper[stope, ACROSS] - right, width)):
                    clear[i, j] = -1  # Taken. The count below replaces the mark.
    for i in range(length - 1, -1, -1):
        for j in range(width):
            clear[i, j] = 0 if clear[i, j] else clear[i + 1, j] + 1
    return clear


@compiled
def _float_sheet(
    space: Space,
    tubes: Integers,
    clear: Integers,
    region: Integers,
    moving: int,
    prices: Floats,
    found: Integers,
) -> int:
    """Find the best row of stopes across each tube, and the best row of tubes along the sheet.

    Both are dynamic programs that run from the far end. They hold the most money that lies from
    each cell on, and the choice at that cell which earns it.

    Parameters
    ----------
    tubes
        From `_open_tubes`.
    clear : (length + 1, width)
        From `_clearance`.
    found
        Room for the candidates of the chosen tubes. Their number is returned.
    """
    lower, upper, value, coefficients = space.lower, space.upper, space.value, space.coefficients
    start, right = region[LOW, moving], region[LOW, ACROSS]
    length, width = len(clear) - 1, clear.shape[1]
    narrowest, right_walls = space.smallest[ACROSS], lower[:, ACROSS]
    best_across = np.zeros(width + 1)
    stope_at = np.empty((len(tubes), width), np.int64)
    best_onward = np.zeros(length + 1)
    tube_at = np.empty(length, np.int64)

    place = len(tubes) - 1
    for i in range(length - 1, -1, -1):
        best_onward[i] = best_onward[i + 1]
        tube_at[i] = NONE
        while place >= 0 and space.tubes[tubes[place]]["low"] == start + i:
            tube = space.tubes[tubes[place]]
            first, stope = tube["start"], tube["stop"] - 1
            end = tube["high"] - start
            free = 0  # How many cells from j on are clear for the tube's whole length.
            for j in range(width - 1, -1, -1):
                best = best_across[j + 1]
                choice = NONE
                free = free + 1 if clear[i, j] >= end - i else 0
                if free == narrowest:  # Skip the candidates that began in the rock just passed.
                    stope = first_beyond(right_walls, right + j, first, stope + 1) - 1
                while free >= narrowest and stope >= first and lower[stope, ACROSS] == right + j:
                    box = np.uint64(stope)  # This spares numba's test for a negative index.
                    wall = upper[box, ACROSS] - right
                    if wall <= j + free:
                        worth = value[box] + best_across[np.uint64(wall)]
                        for limit in range(len(prices)):
                            worth -= prices[limit] * coefficients[limit, box]
                        if worth > best:
                            best = worth
                            choice = stope
                    stope -= 1
                best_across[j] = best
                stope_at[place, j] = choice
            if best_across[0] > 0 and best_across[0] + best_onward[end] > best_onward[i]:
                best_onward[i] = best_across[0] + best_onward[end]
                tube_at[i] = place
            place -= 1

    # Follow the choices from the near end.
    count = i = 0
    while i < length:
        place = tube_at[i]
        if place == NONE:
            i += 1
            continue
        j = 0
        while j < width:
            stope = stope_at[place, j]
            if stope == NONE:
                j += 1
            else:
                found[count] = stope
                count += 1
                j = upper[stope, ACROSS] - right
        i = space.tubes[tubes[place]]["high"] - start
    return count
