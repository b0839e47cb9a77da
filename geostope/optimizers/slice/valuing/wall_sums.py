"""The second stage of valuing walls: summing the layers' profiles up each leaning wall.

The tubes of one section share their layers, so they are valued together, from the bottom up.
"""

from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.machine.compiling import compiled, inlined
from geostope.machine.lanes import LANES, filled, larger, load, only, store
from geostope.optimizers.slice.valuing.crossings import (
    FLOOR,
    INSIDE,
    LEAST_LEAN,
    ROOF,
    UPRIGHT,
    Crossings,
    Stack,
)
from geostope.optimizers.slice.valuing.pieces import Pieces
from geostope.optimizers.slice.valuing.profiles import Bins, integrate, sum_along_strike
from geostope.optimizers.slice.walls import Walls

LANE_NUMBERS = np.arange(float(LANES))


class Amounts(NamedTuple):
    """One measure in a stack of tubes."""

    number: int
    """Its place among the measures."""
    density: Floats
    """(pieces,) the excess over absent rock, as for `sum_along_strike`."""
    slab: float
    """The amount in one step across a tube of absent rock."""
    costs: Floats
    """(orientations,) is taken from each wall."""


class Sums(NamedTuple):
    """What `value_walls` fills."""

    worth: Floats
    """(tubes, measures, 2, orientations, positions) each wall's sum as a right and as a left wall.

    It is minus infinity where the wall is not allowed. With no orientations, none are kept.
    """
    tops: Floats
    """(tubes, measures, 2, families, groups, positions) is raised to the best of each bucket."""
    rows: Floats
    """(rows, steps) room for the rows of either side's `Crossings`."""


class Terms(NamedTuple):
    """The excess on the right of one orientation's walls, as a weighted sum of runs of numbers."""

    numbers: Floats
    places: Integers
    """(terms,) where each run has the number for position 0."""
    weights: Floats
    """(terms,)."""


@compiled
def value_walls(
    pieces: Pieces,
    amounts: Amounts,
    stack: Stack,
    crossings: tuple[Crossings, Crossings],
    walls: Walls,
    bins: Bins,
    sums: Sums,
) -> None:
    """Work out what each wall of the crossings' turns adds to a stope.

    A stope's total is the sum for its right and its left wall. It is never too low.
    """
    layers = len(stack.planes) - 1
    profiles = np.empty((layers, bins.steps * bins.per_step, 3))
    below = np.zeros((4, bins.per_step, bins.steps))
    above = np.zeros(below.shape)
    change = np.zeros(below.shape)
    sums.rows[0] = 0.0
    count = crossings[0].row.shape[-1]
    terms = Terms(sums.rows.ravel(), np.empty(count, np.int64), np.empty(count))
    steepest = walls.most_lean * bins.per_step / stack.height
    for number in range(crossings[0].turns[0], crossings[0].turns[1]):
        turn = walls.turn[walls.turn_starts[number]] / stack.length
        sum_along_strike(pieces, amounts.density, stack.planes, bins, turn, steepest, profiles)
        for side in range(2):
            own = crossings[side]
            for plane in range(layers + 1):
                below, above = above, below
                if plane < layers:
                    integrate(profiles[plane], 2.0 * side - 1.0, above)
                    _subtract(below.ravel(), above.ravel(), change.ravel())
                _fill_rows(sums.rows, own, stack.planes, plane, below, above, change)
                for tube in range(len(stack.roofs)):
                    if stack.roofs[tube] == plane:
                        _sum_walls(
                            terms, sums, amounts, stack, own, walls, bins, tube, side, number
                        )


@inlined
def _subtract(first: Floats, second: Floats, difference: Floats) -> None:
    for at in range(0, len(difference), LANES):
        store(difference, at, load(first, at) - load(second, at))


@inlined
def _fill_rows(
    rows: Floats,
    crossings: Crossings,
    planes: Floats,
    plane: int,
    below: Floats,
    above: Floats,
    change: Floats,
) -> None:
    """Fill one plane's rows from the tables of the layers beside it, and their difference.

    A layer gives a leaning wall its table where the wall leaves it, less its table where the wall
    enters, over the lean. So a plane inside a tube gives the `change` from the table `above` to
    that `below`. An upright wall takes the running total of the layer above.
    """
    per_step = above.shape[1]
    for row in range(crossings.row_starts[plane], crossings.row_starts[plane + 1]):
        use = crossings.use[row]
        part = min(int(crossings.fraction[row] * per_step), per_step - 1)
        u = crossings.fraction[row] * per_step - part
        table = change if use == INSIDE else (below if use == ROOF else above)
        if use == FLOOR:
            weights = (-1.0, -u, -(u**2) / 2, -(u**3) / 6)
        elif use == UPRIGHT:
            thickness = planes[plane + 1] - planes[plane]
            weights = (0.0, thickness, thickness * u, thickness * u**2 / 2)
        else:
            weights = (1.0, u, u**2 / 2, u**3 / 6)
        _weigh(table, part, weights, rows[row])


@inlined
def _weigh(table: Floats, part: int, weights: tuple[float, ...], row: Floats) -> None:
    """Fill a row from the four runs that a table has for one part of a step, each by its weight."""
    for at in range(0, len(row), LANES):
        low = load(table[0, part], at) * weights[0] + load(table[1, part], at) * weights[1]
        high = load(table[2, part], at) * weights[2] + load(table[3, part], at) * weights[3]
        store(row, at, low + high)


@inlined
def _sum_walls(
    terms: Terms,
    sums: Sums,
    amounts: Amounts,
    stack: Stack,
    crossings: Crossings,
    walls: Walls,
    bins: Bins,
    tube: int,
    side: int,
    turn: int,
) -> None:
    """Fill in the worth and the tops of one tube's walls, on one side and of one turn."""
    row, shift = crossings.row[tube], crossings.shift[tube]
    for wall in range(walls.turn_starts[turn], walls.turn_starts[turn + 1]):
        foot = stack.starts[tube] - bins.start + int(walls.corners[wall, 0])
        slant = crossings.slant[wall]
        scale = 1.0
        if abs(walls.lean[wall]) >= LEAST_LEAN:
            scale = stack.height / (walls.lean[wall] * bins.per_step)
        for term in range(len(terms.places)):
            terms.places[term] = row[slant, term] * bins.steps + shift[slant, term] + foot
            terms.weights[term] = scale
        record_walls(terms, sums, amounts, stack, walls, tube, side, wall)


@inlined
def record_walls(
    terms: Terms,
    sums: Sums,
    amounts: Amounts,
    stack: Stack,
    walls: Walls,
    tube: int,
    side: int,
    wall: int,
) -> None:
    """Add up one orientation's terms at each position, and enter the walls' worth in the sums."""
    start, end = stack.spans[tube, side, wall, 0], stack.spans[tube, side, wall, 1]
    group = walls.group[wall]
    tops = sums.tops[tube, amounts.number, side, walls.family[wall], group]
    is_kept = sums.worth.shape[3] > 0
    if is_kept:
        for at in range(0, len(tops), LANES):
            store(sums.worth[tube, amounts.number, side, wall], at, filled(-np.inf))

    sign = 2.0 * side - 1.0
    middles = load(LANE_NUMBERS, 0) + (walls.middles[group] + walls.dilution[side, wall])
    for first in range(start, end, LANES):
        at = min(first, stack.counts[tube] - LANES)  # The terms reach no further.
        total = (middles + at) * amounts.slab
        for term in range(len(terms.places)):
            total += load(terms.numbers, terms.places[term] + at) * terms.weights[term]
        worth = only(total * sign - amounts.costs[wall], start - at, end - at)
        store(tops, at, larger(worth, load(tops, at)))
        if is_kept:
            store(sums.worth[tube, amounts.number, side, wall], at, worth)
