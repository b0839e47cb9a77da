"""The second stage of valuing walls: summing the layers' profiles up each leaning wall.

The tubes of one section share their layers, so they are valued together, from the bottom up.

A wall's sum has one term for each plane between layers that it crosses, which is read from the
tables of the layers there. Walls that cross a plane whole steps apart read the same *row* of terms,
at different places. With layers of one thickness there are few such rows, however many the walls.
"""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.geometry.wall_axes import LEFT, RIGHT
from geostope.machine.compiling import compiled, inlined
from geostope.machine.lanes import LANES, filled, larger, load, only, store
from geostope.optimizers.slice.valuing.pieces import Pieces
from geostope.optimizers.slice.valuing.profiles import (
    LANE_NUMBERS,
    Bins,
    integrate,
    sum_along_strike,
)
from geostope.optimizers.slice.wall_options import WallOptions

FLOOR, INSIDE, ROOF, UPRIGHT = range(4)
"""The uses of a row: for a leaning wall where it starts, passes or ends, or for an upright wall."""
LEAST_LEAN = 1e-4
"""Steps. A wall that leans less is valued as upright, as dividing by its lean would lose more."""
FRACTIONS = 2**37
"""Crossings share a row if they differ by less than one step over this, which is rounding."""
SHARED_SLANTS = 1.5
"""Turns share their rows if together they have up to this many times the slants of one."""
MOST_REMEMBERED = 64


class Stack(NamedTuple):
    """Tubes of one section and one height."""

    length: float
    height: float
    planes: Floats
    """(layers + 1,) meters up. Every tube's floor and roof is one of them."""
    floors: Integers
    roofs: Integers
    """(tubes,) positions in `planes`."""
    starts: Integers
    """(tubes,) steps from the frame's origin to each tube's position 0."""
    counts: Integers
    """(tubes,) how many positions each has."""
    spans: Integers
    """(tubes, 2, orientations, 2) the first position allowed, and the one after the last."""


class Crossings(NamedTuple):
    """The rows that a stack's right walls read, or its left walls."""

    turns: tuple[int, int]
    """The first of the walls' turns that it is for, and the one after the last."""
    slant: Integers
    """(orientations,) each one's place among the slants of `row` and `shift`."""
    order: Integers
    """(orientations,) by turn, and then with those together that read the same rows. Those rows
    then stay in the cache."""
    row_starts: Integers
    """(planes + 1,) where each plane's rows start. Row 0 is of no plane, and holds zeros."""
    use: Integers
    """(rows,)."""
    fraction: Floats
    """(rows,) how far beyond a whole step the walls cross."""
    row: Integers
    shift: Integers
    """(tubes, slants, terms) each term's row, and its whole steps from the wall's foot.

    Zeros fill the terms of a tube that has fewer layers than another.
    """


def turns_together(walls: WallOptions) -> list[tuple[int, int]]:
    """Return ranges of turns whose walls read the same rows: all, unless dilution parts them."""
    turns = len(walls.turn_starts) - 1
    if walls.slant.max() + 1 <= SHARED_SLANTS * np.diff(walls.turn_starts).max():
        return [(0, turns)]
    return [(turn, turn + 1) for turn in range(turns)]


class CrossingsCache:
    """Remembers the latest crossings, since most stacks of a model have the same layers."""

    def __init__(self) -> None:
        self._known: dict[Hashable, tuple[Crossings, Crossings]] = {}

    def of(
        self, stack: Stack, walls: WallOptions, turns: tuple[int, int]
    ) -> tuple[Crossings, Crossings]:
        """Return the crossings of right and left walls. Tubes of one size must share `walls`."""
        stack = stack._replace(planes=stack.planes - stack.planes[0])
        layers = [each.tobytes() for each in (stack.planes, stack.floors, stack.roofs)]
        key = (stack.length, stack.height, turns, *layers)
        found = self._known.get(key)
        if found is None:
            found = (_crossings(stack, walls, RIGHT, turns), _crossings(stack, walls, LEFT, turns))
            if len(self._known) >= MOST_REMEMBERED:
                self._known.clear()
            self._known[key] = found
        return found


def _crossings(stack: Stack, walls: WallOptions, side: int, turns: tuple[int, int]) -> Crossings:
    """Return the distinct rows that one side's walls of some turns read, and where each reads."""
    orientations = np.arange(*walls.turn_starts[list(turns)])
    _, first, own_slant = np.unique(
        walls.slant[orientations], return_index=True, return_inverse=True
    )
    examples = orientations[first]
    slant = np.zeros(len(walls.lean), np.int64)
    slant[orientations] = own_slant

    terms = int((stack.roofs - stack.floors).max()) + 1
    floor, roof = stack.floors[:, None, None], stack.roofs[:, None, None]
    plane = floor + np.arange(terms)
    rise = stack.planes[np.minimum(plane, roof)] - stack.planes[floor]

    lean = walls.lean[examples, None]
    steps = walls.dilution[side, examples, None] + lean * rise / stack.height
    shift, rounded = np.divmod(np.rint(steps * FRACTIONS).astype(np.int64), FRACTIONS)

    leans = np.abs(lean) >= LEAST_LEAN
    use = np.where(leans, INSIDE - (plane == floor) + (plane == roof), UPRIGHT)
    is_term = plane < roof + leans
    keys = np.where(is_term, (plane * 4 + use) * FRACTIONS + rounded, -1)
    distinct, row = np.unique(np.append(-1, keys), return_inverse=True)
    row = row[1:].reshape(keys.shape)
    fraction = np.zeros(len(distinct))
    fraction[row] = steps - shift
    row_plane, row_use = np.divmod(distinct // FRACTIONS, 4)
    row_starts = np.searchsorted(row_plane, np.arange(len(stack.planes) + 1))
    order = np.lexsort([row[0, slant, 1 % terms], walls.turn])
    return Crossings(turns, slant, order, row_starts, row_use, fraction, row, shift * is_term)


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

    wall_sums: Floats
    """(tubes, measures, 2, orientations, positions) each wall's sum as a right and as a left wall.

    It is minus infinity where the wall is not allowed. With no orientations, none are kept.
    """
    best_sums: Floats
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
    walls: WallOptions,
    bins: Bins,
    sums: Sums,
) -> None:
    """Work out what each wall of the crossings' turns adds to a stope.

    A stope's total is the sum for its right and its left wall. It is never too low.
    """
    layers = len(stack.planes) - 1
    profiles = np.zeros((layers, bins.steps * bins.per_step, 3))
    used = np.zeros((layers, 2), np.int64)
    below = np.zeros((4, bins.per_step, bins.steps))
    above = np.zeros(below.shape)
    change = np.zeros(below.shape)
    sums.rows[0] = 0.0
    count = crossings[0].row.shape[-1]
    terms = Terms(sums.rows.ravel(), np.empty(count, np.int64), np.empty(count))
    steepest = walls.most_lean * bins.per_step / stack.height
    for number in range(crossings[0].turns[0], crossings[0].turns[1]):
        turn = walls.turn[walls.turn_starts[number]] / stack.length
        sum_along_strike(
            pieces, amounts.density, stack.planes, bins, turn, steepest, profiles, used
        )
        for side in range(2):
            own = crossings[side]
            for plane in range(layers + 1):
                below, above = above, below
                if plane < layers:
                    integrate(profiles[plane], used[plane], 2.0 * side - 1.0, above)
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
    walls: WallOptions,
    bins: Bins,
    tube: int,
    side: int,
    turn: int,
) -> None:
    """Fill in the sums of one tube's walls, on one side and of one turn."""
    row, shift = crossings.row[tube], crossings.shift[tube]
    for wall in crossings.order[walls.turn_starts[turn] : walls.turn_starts[turn + 1]]:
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
    walls: WallOptions,
    tube: int,
    side: int,
    wall: int,
) -> None:
    """Add up one orientation's terms at each position, and enter the totals in the sums."""
    start, end = stack.spans[tube, side, wall, 0], stack.spans[tube, side, wall, 1]
    group = walls.group[wall]
    best_sums = sums.best_sums[tube, amounts.number, side, walls.family[wall], group]
    is_kept = sums.wall_sums.shape[3] > 0
    if is_kept:
        for at in range(0, len(best_sums), LANES):
            store(sums.wall_sums[tube, amounts.number, side, wall], at, filled(-np.inf))

    sign = 2.0 * side - 1.0
    middles = load(LANE_NUMBERS, 0) + (walls.middles[group] + walls.dilution[side, wall])
    for first in range(start, end, LANES):
        at = min(first, stack.counts[tube] - LANES)  # The terms reach no further.
        total = (middles + at) * amounts.slab
        for term in range(len(terms.places)):
            total += load(terms.numbers, terms.places[term] + at) * terms.weights[term]
        own = only(total * sign - amounts.costs[wall], start - at, end - at)
        store(best_sums, at, larger(own, load(best_sums, at)))
        if is_kept:
            store(sums.wall_sums[tube, amounts.number, side, wall], at, own)
