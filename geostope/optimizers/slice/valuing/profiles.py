"""The first stage of valuing walls: summing each layer of a section along strike, for one turn.

Seen along a turned wall, a layer is a *profile*: an amount for each distance across strike. It is
kept in narrow bins, within each of which its density is taken to change linearly. That is exact
where the blocks' corners fall on the bins' edges, as with a strike along the model's axes.
Elsewhere each bin also keeps a bound on its error, and a wall is credited with that much more.
So its value is overstated by at most the error of the bins that it cuts, and the bound stays true.
"""

from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.machine.compiling import compiled, inlined
from geostope.machine.lanes import LANES, filled, load, store
from geostope.optimizers.intervals import first_beyond
from geostope.optimizers.slice.valuing.pieces import Pieces

AMOUNT, MOMENT, ERROR, PEAK = range(4)
"""What a bin holds: its amount; that weighted by the distance to the bin's far edge; a bound on the
error of a running total within it; and, for one piece, the most that its density can be."""

STEP_ERROR = 1 / 12
"""The most by which a running total is off, when a step of 1 in density is taken for a slope."""
ON_EDGE = 1e-9
"""The share of a bin or a layer within which a block's face lies on its edge."""
LANE_NUMBERS = np.arange(float(LANES))


class Bins(NamedTuple):
    """The bins of a profile."""

    start: int
    """Wall steps from the frame's origin to the first."""
    steps: int
    per_step: int


@compiled
def sum_along_strike(
    pieces: Pieces,
    density: Floats,
    planes: Floats,
    bins: Bins,
    turn: float,
    steepest: float,
    profiles: Floats,
    used: Integers,
) -> None:
    """Fill each layer's profile, for 1 m of height.

    Parameters
    ----------
    pieces
        Those of the section.
    density : (pieces,)
        The amount in a volume of 1 m along, one step across and 1 m up.
    planes : (layers + 1,)
        The layers' bottoms and the last one's top, in meters.
    turn
        Steps across strike for each meter along it.
    steepest
        The most bins that any wall moves for each meter up.
    profiles : (layers, bins, 3)
        Gets AMOUNT, MOMENT and ERROR.
    used : (layers, 2)
        The first bin of each profile that is not zero, and the one after the last. It is kept true.
    """
    edges, up = pieces.edges, pieces.up
    for layer in range(len(profiles)):
        for place in range(used[layer, 0], used[layer, 1]):
            for item in range(3):
                profiles[layer, np.uint64(place), item] = 0.0
        used[layer, 0], used[layer, 1] = profiles.shape[1], 0
    outline = np.zeros((profiles.shape[1], 4))
    ends = np.empty((4, 2))
    first = stop = np.uint64(0)
    layer = 0
    for piece in range(len(density)):
        # Blocks above each other follow each other, and share an outline.
        if piece == 0 or _differ(edges, piece, piece - 1):
            first, stop = _draw_outline(edges, piece, bins, turn, ends, outline)
            layer = first_beyond(planes, up[piece, 0], 1, len(planes)) - 1
        if density[piece] == 0:
            continue
        while layer > 0 and planes[layer] > up[piece, 0]:
            layer -= 1
        while layer < len(planes) - 1 and planes[layer] < up[piece, 1]:
            thickness = planes[layer + 1] - planes[layer]
            inside = min(up[piece, 1], planes[layer + 1]) - max(up[piece, 0], planes[layer])
            share = inside / thickness
            weight = density[piece] / bins.per_step * share
            # A piece that fills only part of a layer is spread over all of it. That misplaces a
            # share of whatever the wall sweeps past within the layer.
            misplaced = (1 - share) * steepest * thickness if share < 1 - ON_EDGE else 0.0
            if share > ON_EDGE and first < stop:
                _add_outline(profiles[layer], outline, first, stop, weight, misplaced)
                used[layer, 0] = min(used[layer, 0], np.int64(first))
                used[layer, 1] = max(used[layer, 1], np.int64(stop))
            layer += 1


@inlined
def _differ(edges: Floats, piece: int, other: int) -> bool:
    differ = False
    for edge in range(4):
        for item in range(4):
            differ |= edges[piece, edge, item] != edges[other, edge, item]
    return differ


@inlined
def _add_outline(
    profile: Floats,
    outline: Floats,
    first: np.uint64,
    stop: np.uint64,
    weight: float,
    misplaced: float,
) -> None:
    for place in range(first, stop):
        error = outline[place, ERROR] + misplaced * outline[place, PEAK]
        profile[place, AMOUNT] += weight * outline[place, AMOUNT]
        profile[place, MOMENT] += weight * outline[place, MOMENT]
        profile[place, ERROR] += abs(weight) * error


@inlined
def _draw_outline(
    edges: Floats, piece: int, bins: Bins, turn: float, ends: Floats, outline: Floats
) -> tuple[np.uint64, np.uint64]:
    """Fill `outline` (bins, 4) with one piece's profile, and return where that starts and stops.

    `ends` (4, 2) is room for where each edge begins and ends, in bins.
    """
    low, high, extent = np.inf, -np.inf, 0.0
    for edge in range(4):
        run = edges[piece, edge, 2] - edges[piece, edge, 0]
        if run != 0:
            start = edges[piece, edge, 1] - turn * edges[piece, edge, 0] - bins.start
            end = edges[piece, edge, 3] - turn * edges[piece, edge, 2] - bins.start
            ends[edge, 0] = min(start, end) * bins.per_step
            ends[edge, 1] = max(start, end) * bins.per_step
            low, high = min(low, ends[edge, 0]), max(high, ends[edge, 1])
            extent += max(run, 0.0)
    first = int(max(low, 0.0))
    stop = max(int(min(max(np.ceil(high), 1.0), len(outline))), first)
    for place in range(first, stop):
        for item in range(4):
            outline[place, item] = 0.0
    for edge in range(4):
        run = edges[piece, edge, 2] - edges[piece, edge, 0]
        if run != 0 and first < stop:
            _add_edge(outline, run, ends[edge, 0], ends[edge, 1], stop)
    for place in range(first, stop):
        outline[place, PEAK] = min(outline[place, AMOUNT] + outline[place, PEAK], extent)
    return np.uint64(first), np.uint64(stop)


@inlined
def _add_edge(outline: Floats, run: float, low: float, high: float, stop: int) -> None:
    """Add to a piece's `outline` (bins, 4) a density that rises by `run` from `low` to `high`."""
    is_step = high - low < ON_EDGE
    # How much of a piece lies before the first bin depends on the turn. Were it dropped, two walls
    # of different turns would not be measured from the same place. No wall reads that bin.
    if high <= 0 or (low < 0 and is_step):
        outline[0, AMOUNT] -= run * (low + high) / 2
    elif low < 0:
        outline[0, AMOUNT] += run * low**2 / (2 * (high - low))
    place = int(max(low, 0.0))
    while place < stop and place <= high:
        start = min(max(low - place, 0.0), 1.0)
        end = start if is_step else min(high - place, 1.0)
        before = 0.0 if is_step else max(place - low, 0.0) / (high - low)
        rise = 1.0 if is_step else (end - start) / (high - low)
        to_far_edge = 1 - (start + end) / 2
        moment = before + rise * (to_far_edge**2 + (end - start) ** 2 / 12)
        outline[place, AMOUNT] += run * (before + rise * to_far_edge)
        outline[place, MOMENT] += run * moment / 2
        outline[place, PEAK] += abs(run) * rise
        if end - start < 1 - ON_EDGE and end > ON_EDGE and start < 1 - ON_EDGE:
            outline[place, ERROR] += abs(run) * rise * STEP_ERROR
        place += 1
        if is_step:
            break
    for later in range(place, stop):
        outline[later, AMOUNT] += run
        outline[later, MOMENT] += run / 2


@inlined
def integrate(profile: Floats, used: Integers, error_sign: float, table: Floats) -> None:
    """Fill `table` from one layer's profile (bins, 3), which is zero but for the `used` (2,) bins.

    The running total of a profile is the amount on the right of a vertical wall. A leaning wall
    takes its mean over some distance, which is a difference of the running total's own integral.

    Parameters
    ----------
    error_sign
        -1 for a right wall, whose total is never too high. 1 for a left wall: never too low.
    table : (4, bins per step, steps)
        Gets that integral and its three derivatives at the start of each bin. Bins that are whole
        steps apart lie together, as the walls of one orientation need them.
    """
    _, per_step, steps = table.shape
    first = used[0] // (per_step * LANES) * LANES
    stop = max(-(-used[1] // (per_step * LANES)) * LANES, first)
    total = integral = 0.0
    _fill_without_rock(table, 0, first, integral, total)
    # Unsigned indices spare numba's test for negative ones.
    for step in range(np.uint64(first), np.uint64(stop)):
        for part in range(np.uint64(per_step)):
            place = step * np.uint64(per_step) + part
            amount, moment = profile[place, AMOUNT], profile[place, MOMENT]
            with_error = total + error_sign * profile[place, ERROR]
            slope = 6 * amount - 12 * moment
            table[0, part, step] = integral
            table[1, part, step] = with_error
            table[2, part, step] = amount - slope / 2
            table[3, part, step] = slope
            integral += with_error + moment
            total += amount
    _fill_without_rock(table, stop, steps, integral, total)


@inlined
def _fill_without_rock(table: Floats, first: int, stop: int, integral: float, total: float) -> None:
    """Fill whole lanes of a table in which the running total stays as it is at the `first` step."""
    per_step = table.shape[1]
    for part in range(per_step):
        for step in range(first, stop, LANES):
            bins_on = (load(LANE_NUMBERS, 0) + (step - first)) * per_step + part
            store(table[0, part], step, bins_on * total + integral)
            store(table[1, part], step, filled(total))
            store(table[2, part], step, filled(0.0))
            store(table[3, part], step, filled(0.0))
