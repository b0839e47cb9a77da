"""The candidates as the search sees them, and the rules that bind a whole layout.

A layout is an array of candidate numbers, in any order. A tube is the candidates of one section on
one level. A sheet is a row of tubes that a stope is floated through: a level, whose tubes follow
each other along strike, or a section, whose tubes are stacked. In long section::

    up
    |        +----+
    |        |    |  a section
    |   +----+----+----+----+
    |   |    |tube|    |    |  a level
    |   +----+----+----+----+
    |        |    |
    |        +----+
    +---------------------------- along

So a sheet has a *moving* axis, along which its tubes lie, and a *fixed* one, in which it is one
stope thick. The tubes of a sheet may overlap each other, and so may sheets.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.recfunctions import unstructured_to_structured

from geostope.arrays import Floats, Integers
from geostope.machine.compiling import compiled
from geostope.problem.problem import Problem

ALONG, ACROSS, UP = range(3)
NONE = -1
"""Stands for no stope, tube or limit."""
TOKEN_SHARE = 1e-10
"""`Space.token` as a share of the largest value of a candidate."""
LIMIT_ROUNDING = 1e-12
"""The share of the amounts in a layout's total by which it may pass a limit."""

RECORD = np.dtype([(name, np.int64) for name in ("start", "stop", "low", "high")])
"""A tube in a sheet: its candidates start:stop, and its cells low:high on the moving axis.

Or a sheet: its tubes start:stop, and its cells low:high on the fixed axis.
"""

Records = np.ndarray[tuple[int, ...], np.dtype[np.void]]
"""An array of `RECORD`. Compiled code is handed one array faster than a tuple of four."""


class Space(NamedTuple):
    """What the compiled loops read. Boxes include their pillars, so they need only not overlap."""

    lower: Integers
    """(candidates, 3) the lowest cell, once the gaps between candidates are closed."""
    upper: Integers
    """(candidates, 3) one past the highest cell."""
    value: Floats
    """(candidates,) net money, less `token`."""
    token: float
    """A trace of money for each stope, so that one wide stope beats two narrow ones."""
    coefficients: Floats
    """(limits, candidates) what each uses of each layout-wide limit."""
    ceilings: Floats
    """(limits,)"""
    tubes: Records
    """The tubes of each sheet in turn, sorted along it. Each is in a level and in a section."""
    sheets: Records
    """The levels and then the sections, each sorted along their fixed axis."""
    level_count: int
    """How many of the sheets are levels."""
    shape: Integers
    """(3,) the cells that hold every box."""
    smallest: Integers
    """(3,) the least length, width and height of a box, in cells."""
    on_levels: bool
    """Whether the framework is "levels" or "grid"."""
    on_grid: bool
    """Whether it is "grid"."""
    given_floors: bool
    """Whether the plan gives the floors."""


def space_of(problem: Problem) -> Space:
    """Index a problem's candidates, of which there must be at least one."""
    candidates, shape = problem.closed_up
    lower = candidates.lower
    upper = lower + candidates.size + problem.pillars

    starts = candidates.tube_starts()
    low = lower[starts[:-1]].astype(np.int64)
    high = upper[starts[:-1]]
    level_tubes, levels = _sheets(starts, low, high, shape, fixed=UP, moving=ALONG)
    section_tubes, sections = _sheets(starts, low, high, shape, fixed=ALONG, moving=UP)
    sections["start"] += len(level_tubes)
    sections["stop"] += len(level_tubes)

    token = TOKEN_SHARE * float(np.abs(candidates.value).max())
    return Space(
        lower=lower,
        upper=upper,
        value=candidates.value - token,
        token=token,
        coefficients=candidates.coefficients,
        ceilings=candidates.ceilings.astype(float),
        tubes=np.concatenate([level_tubes, section_tubes]),
        sheets=np.concatenate([levels, sections]),
        level_count=len(levels),
        shape=shape,
        smallest=np.array([sizes[0] for sizes in problem.sizes]) + problem.pillars,
        on_levels=problem.framework != "free",
        on_grid=problem.framework == "grid",
        given_floors=problem.plan.stopes.floors is not None,
    )


def _sheets(
    starts: Integers, low: Integers, high: Integers, shape: Integers, fixed: int, moving: int
) -> tuple[Records, Records]:
    """Sort tubes into the sheets of one kind, and return the tubes and the sheets.

    Parameters
    ----------
    starts : (tubes + 1,)
        From `Candidates.tube_starts`.
    low, high : (tubes, 3)
        The corners of a box in each tube, in cells.
    """
    sheet_keys = low[:, fixed] * (shape[fixed] + 1) + high[:, fixed]
    order = np.argsort(sheet_keys * shape[moving] + low[:, moving], kind="stable")
    tubes = _records(starts[order], starts[order + 1], low[order, moving], high[order, moving])

    edges = np.flatnonzero(np.diff(sheet_keys[order], prepend=-1, append=-1))
    firsts = order[edges[:-1]]
    return tubes, _records(edges[:-1], edges[1:], low[firsts, fixed], high[firsts, fixed])


def _records(start: Integers, stop: Integers, low: Integers, high: Integers) -> Records:
    return np.asarray(unstructured_to_structured(np.column_stack([start, stop, low, high]), RECORD))


@compiled
def aligned(
    lower: Integers, upper: Integers, one: int, other: int, on_grid: bool, given_floors: bool
) -> bool:
    """Whether the levels or the grid framework lets two candidates share a layout.

    The other arguments are those of `Space`.
    """
    height = upper[one, UP] - lower[one, UP]
    rise = lower[other, UP] - lower[one, UP]
    same_height = height == upper[other, UP] - lower[other, UP]
    same_level = (rise == 0) & same_height
    fits = same_level | (rise >= height) | (upper[other, UP] <= lower[one, UP])
    if on_grid:
        length = upper[one, ALONG] - lower[one, ALONG]
        fits &= length == upper[other, ALONG] - lower[other, ALONG]
        fits &= (lower[other, ALONG] - lower[one, ALONG]) % length == 0
        fits &= given_floors | (same_height & (rise % height == 0))
    return bool(fits)


@compiled
def trim(value: Floats, coefficients: Floats, ceilings: Floats, layout: Integers) -> Integers:
    """Drop stopes from a layout, in place, until every layout-wide limit holds.

    Those go first that give the least for the room they take. That always ends, because the empty
    layout keeps every limit. After that, a stope that loses money goes if it can be spared.

    The other arguments are those of `Space`.
    """
    count = len(layout)
    excess = np.empty(len(ceilings))
    while len(ceilings):
        broken = NONE
        for limit in range(len(ceilings)):
            total = magnitude = 0.0
            for stope in layout[:count]:
                total += coefficients[limit, stope]
                magnitude += abs(coefficients[limit, stope])
            excess[limit] = total - ceilings[limit] - LIMIT_ROUNDING * magnitude
            if excess[limit] > 0:
                broken = limit

        worst = NONE
        least_loss = np.inf
        for place in range(count):
            stope = layout[place]
            if broken != NONE and coefficients[broken, stope] > 0:
                # Room beyond the excess is of no use.
                loss = value[stope] / min(coefficients[broken, stope], excess[broken])
                if loss < least_loss:
                    worst = place
                    least_loss = loss
            elif broken == NONE and value[stope] < 0:
                needed = False
                for limit in range(len(ceilings)):
                    needed |= excess[limit] > coefficients[limit, stope]
                if not needed:
                    worst = place
        if worst == NONE:
            break
        count -= 1
        layout[worst] = layout[count]
    return layout[:count]
