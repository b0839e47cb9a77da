"""Dynamic programs along one line: across a tube, or up through the floors.

Both programs work on many lines at once, and take the same arguments:

starts : (lines + 1,) array of int
    Line i holds the intervals ``starts[i]:starts[i + 1]``, at least one, sorted by `begin` and then
    by `span`.
begin, span : (intervals,) array of int
    Each interval's first cell, and its number of cells.
value : (intervals,) array
    Money.
"""

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.economics.tolerances import TIE
from geostope.machine.compiling import compiled, inlined

LEAST_GAIN = 1e-13
"""The share by which a choice must beat a wider one: fewer stopes are better for the same money."""
NONE = -1
"""Stands for no interval."""


@compiled
def best_intervals(
    starts: Integers, begin: Integers, span: Integers, value: Floats
) -> tuple[Floats, Mask]:
    """Choose the most valuable intervals that do not overlap, on each line.

    Returns
    -------
    totals : (lines,) array
        Money.
    chosen : (intervals,) array of bool
    """
    totals = np.zeros(len(starts) - 1)
    chosen = np.zeros(len(value), np.bool_)
    extent = 0
    for interval in range(len(value)):
        extent = max(extent, begin[interval] + span[interval])
    # For each place: the most money from there on, and the interval to take there to earn it.
    best = np.zeros(extent + 1)
    pick = np.zeros(extent + 1, np.int64)
    for line in range(len(totals)):
        interval = starts[line + 1] - 1
        first = begin[starts[line]]
        end = begin[interval] + 1
        best[end] = 0.0
        for place in range(end - 1, first - 1, -1):
            best[place] = best[place + 1]
            pick[place] = NONE
            while interval >= starts[line] and begin[interval] == place:
                total = value[interval] + best[min(place + span[interval], end)]
                if value[interval] > 0 and total > best[place] * (1 + LEAST_GAIN):
                    best[place] = total
                    pick[place] = interval
                interval -= 1
        totals[line] = best[first]

        place = first
        while place < end:
            if pick[place] == NONE:
                place += 1
            else:
                chosen[pick[place]] = True
                place += span[pick[place]]
    return totals, chosen


@compiled
def undominated(starts: Integers, begin: Integers, span: Integers, value: Floats) -> Mask:
    """Return which intervals pay more than any packing of other intervals within their own span.

    The rest can be left out with no loss. This compares real candidates, so it holds under any
    pillar, stope cost or per-stope constraint.
    """
    keep = np.zeros(len(value), np.bool_)
    longest = 0
    for interval in range(len(value)):
        longest = max(longest, span[interval])
    # best[place % ring, room] is the best packing of the `room` cells from `place` on.
    ring = longest + 1
    best = np.zeros((ring, ring))
    for line in range(len(starts) - 1):
        interval = starts[line + 1] - 1
        end = begin[interval] + 1
        for place in range(end - 1, begin[starts[line]] - 1, -1):
            # First the packings that leave this cell empty.
            here = place % ring
            following = (place + 1) % ring
            for room in range(1, ring):
                best[here, room] = best[following, room - 1] if place + 1 < end else 0.0

            # Then those that start with an interval here, the shortest first.
            stop = interval + 1
            while interval >= starts[line] and begin[interval] == place:
                interval -= 1
            for own in range(interval + 1, stop):
                if value[own] > best[here, span[own]] * (1 + TIE):
                    keep[own] = True
                    after = place + span[own]
                    for room in range(span[own], ring):
                        rest = best[after % ring, room - span[own]] if after < end else 0.0
                        best[here, room] = max(best[here, room], value[own] + rest)
    return keep


@inlined
def first_beyond(places: Floats | Integers, place: float, start: int, stop: int) -> int:
    """Return the first of the sorted `places[start:stop]` that is beyond a place, or else `stop`.

    numba's own searchsorted would import scipy.
    """
    while start < stop:
        middle = (start + stop) // 2
        if places[middle] <= place:
            start = middle + 1
        else:
            stop = middle
    return start
