"""Valuing walls on blocks that stand in columns along the free axis, turned against the tubes.

That is a reef whose panels are not square to the model. A column's part of a wall is the integral,
over a polygon, of the column's running total at the wall. By Green's theorem that is a sum over the
polygon's corners, of the running total integrated twice. Columns that meet at a corner add up to
one table there, which every wall reads at its own height.

Positions in a tube's face are meters along and up from its lowest corner. Across it they are steps.
"""

from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.geometry.shells import distinct_rows
from geostope.machine.compiling import compiled, inlined
from geostope.optimizers.slice.valuing.pieces import Pieces
from geostope.optimizers.slice.valuing.prisms import Columns
from geostope.optimizers.slice.valuing.wall_sums import Amounts, Stack, Sums, Terms, record_walls
from geostope.optimizers.slice.wall_options import WallOptions

MOST_CORNERS = 16
"""A rectangle that is cut by another has eight, and rounding may repeat some."""
SAME_CORNER = 1e-9
"""Meters within which corners are one."""
SAME_FACE = 1e-9
"""Steps within which one block starts where another ends."""
LEVEL = 1e-7
"""A wall that rises fewer steps than this over a meter of an edge is level along it."""


class Corners(NamedTuple):
    """Where edges of two directions meet, within one tube's face."""

    places: Floats
    """(corners, 2)."""
    edges: Integers
    """(corners, 2) rows of `directions`: the edge that arrives, and the one that leaves."""
    directions: Floats
    """(4, 2) unit vectors of the columns' sides, and then of the face's."""
    tables: Floats
    """(2, corners, 4, steps) for right and left walls, at the start of each step: the running
    total's second integral, its integral, the total itself, and the density."""


def value_on_columns(
    columns: Columns,
    pieces: Pieces,
    amounts: Amounts,
    stack: Stack,
    start: float,
    walls: WallOptions,
    sums: Sums,
) -> None:
    """Do as `value_walls` does, for a section that lies `start` meters along strike."""
    padding = int(walls.reach) + 3
    for tube, floor in enumerate(stack.planes[stack.floors]):
        within = (pieces.up[:, 1] > floor) & (pieces.up[:, 0] < floor + stack.height)
        within &= amounts.density != 0
        numbers, column = np.unique(columns.of[pieces.prisms[within]], return_inverse=True)
        first = stack.starts[tube] - padding
        profiles = np.zeros((len(numbers), 2, stack.counts[tube] + 2 * padding))
        _stack_blocks(column, pieces.across[within] - first, amounts.density[within], profiles)
        outlines = columns.outlines[numbers] - [start, floor]
        corners = _corners(outlines, profiles, columns.directions, (stack.length, stack.height))
        _sum_corners(corners, amounts, stack, walls, tube, padding, sums)


def _corners(
    outlines: Floats, profiles: Floats, sides: Floats, size: tuple[float, float]
) -> Corners:
    """Cut the columns' outlines (columns, 4, 2) to a face, and add up their profiles by corner."""
    found = _cut_outlines(outlines, *size)
    column, places, edges = found[:, 0].astype(int), found[:, 1:3], found[:, 3:].astype(int)
    # A corner's term changes its sign when its two edges swap.
    sign = np.sign(edges[:, 1] - edges[:, 0])
    edges.sort(axis=1)
    keys = np.vstack([np.rint(places / SAME_CORNER).T, edges.T])
    distinct, rank = distinct_rows(keys[::-1].T)
    weights = np.zeros((len(distinct), len(outlines)))
    np.add.at(weights, (rank, column), sign)

    density, error = (weights @ profiles[:, part] for part in range(2))
    tables = np.empty((2, len(weights), 4, profiles.shape[2]))
    _integrate(density, error, tables)
    return Corners(places[distinct], edges[distinct], np.vstack([sides, np.eye(2)]), tables)


@compiled
def _stack_blocks(column: Integers, across: Floats, density: Floats, profiles: Floats) -> None:
    """Fill each column's profile (2, steps) from its blocks, which come in order across strike.

    A step gets its mean density, and a bound on the error that this gives a running total in it.
    """
    columns, _, steps = profiles.shape
    last_face = np.zeros(columns)
    last_density = np.zeros(columns)
    for block in range(len(column)):
        own = column[block]
        low, high = across[block]
        for step in range(max(int(low), 0), min(int(np.ceil(high)), steps)):
            profiles[own, 0, step] += density[block] * (min(high, step + 1) - max(low, step))
        if abs(low - last_face[own]) > SAME_FACE:
            _add_jump_error(profiles[own, 1], last_face[own], last_density[own])
            last_density[own] = 0.0
        _add_jump_error(profiles[own, 1], low, density[block] - last_density[own])
        last_face[own] = high
        last_density[own] = density[block]
    for own in range(columns):
        _add_jump_error(profiles[own, 1], last_face[own], last_density[own])


@inlined
def _add_jump_error(errors: Floats, face: float, jump: float) -> None:
    share = face % 1
    if 0 <= face < len(errors) and SAME_FACE < share < 1 - SAME_FACE:
        errors[int(face)] += abs(jump) * share * (1 - share)


@compiled
def _cut_outlines(outlines: Floats, length: float, height: float) -> Floats:
    """Return the corners (corners, 5) of the outlines within a face, counterclockwise.

    Each has its column, along, up, and the directions of the edges that arrive and leave.
    """
    found = np.empty((len(outlines) * MOST_CORNERS, 5))
    # Along, up, and the direction of the edge that leaves.
    polygon = np.empty((MOST_CORNERS, 3))
    spare = np.empty((MOST_CORNERS, 3))
    total = 0
    for column in range(len(outlines)):
        for corner in range(4):
            _set(
                polygon,
                corner,
                outlines[column, corner, 0],
                outlines[column, corner, 1],
                corner % 2,
            )
        count = _cut(polygon, 4, 0, 1.0, 0.0, spare)
        count = _cut(spare, count, 0, -1.0, length, polygon)
        count = _cut(polygon, count, 1, 1.0, 0.0, spare)
        count = _cut(spare, count, 1, -1.0, height, polygon)
        for corner in range(count):
            found[total, 0] = column
            found[total, 1] = polygon[corner, 0]
            found[total, 2] = polygon[corner, 1]
            found[total, 3] = polygon[(corner + count - 1) % count, 2]
            found[total, 4] = polygon[corner, 2]
            total += 1
    return found[:total]


@compiled
def _cut(polygon: Floats, count: int, axis: int, sense: float, level: float, kept: Floats) -> int:
    """Put the part of a polygon beyond a level into `kept`, and return its number of corners."""
    total = 0
    for corner in range(count):
        here, following = polygon[corner], polygon[(corner + 1) % count]
        depth = sense * (here[axis] - level)
        next_depth = sense * (following[axis] - level)
        if depth >= 0:
            _set(kept, total, here[0], here[1], here[2])
            total += 1
        if (depth >= 0) != (next_depth >= 0):
            share = depth / (depth - next_depth)
            along = here[0] + share * (following[0] - here[0])
            up = here[1] + share * (following[1] - here[1])
            # On the way out, the next edge runs along the cut.
            _set(kept, total, along, up, 3.0 - axis if depth >= 0 else here[2])
            total += 1
    return total


@inlined
def _set(polygon: Floats, corner: int, along: float, up: float, direction: float) -> None:
    polygon[corner, 0] = along
    polygon[corner, 1] = up
    polygon[corner, 2] = direction


@compiled
def _integrate(density: Floats, error: Floats, tables: Floats) -> None:
    """Fill the `tables` of `Corners`. A right wall's total is never too high, nor a left's low."""
    for side in range(2):
        for corner in range(len(density)):
            table = tables[side, corner]
            second = first = total = 0.0
            for step in range(density.shape[1]):
                rate = density[corner, step]
                with_error = total + (2 * side - 1) * error[corner, step]
                table[0, step] = second
                table[1, step] = first
                table[2, step] = with_error
                table[3, step] = rate
                second += first + with_error / 2 + rate / 6
                first += with_error + rate / 2
                total += rate


@compiled
def _sum_corners(
    corners: Corners,
    amounts: Amounts,
    stack: Stack,
    walls: WallOptions,
    tube: int,
    padding: int,
    sums: Sums,
) -> None:
    """Fill in one tube's sums. The tables start `padding` steps before its position 0."""
    places, edges, directions = corners.places, corners.edges, corners.directions
    _, _, parts, steps = corners.tables.shape
    count = len(places) * parts
    for side in range(2):
        terms = Terms(corners.tables[side].ravel(), np.empty(count, np.int64), np.empty(count))
        for wall in range(len(walls.lean)):
            turn, lean = walls.turn[wall] / stack.length, walls.lean[wall] / stack.height
            foot = padding + walls.corners[wall, 0] + walls.dilution[side, wall]
            for corner in range(len(places)):
                along, up = places[corner, 0], places[corner, 1]
                arriving = _edge_weights(directions, edges[corner, 0], along, up, turn, lean)
                leaving = _edge_weights(directions, edges[corner, 1], along, up, turn, lean)
                second, first = arriving[0] - leaving[0], arriving[1] - leaving[1]
                plain = arriving[2] - leaving[2]
                crossing = foot + turn * along + lean * up
                u = crossing - int(crossing)
                term = corner * parts
                terms.weights[term] = second
                terms.weights[term + 1] = second * u + first
                terms.weights[term + 2] = (second * u / 2 + first) * u + plain
                terms.weights[term + 3] = ((second * u / 3 + first) * u / 2 + plain) * u
                for part in range(parts):
                    terms.places[term + part] = (term + part) * steps + int(crossing)
            record_walls(terms, sums, amounts, stack, walls, tube, side, wall)


@inlined
def _edge_weights(
    directions: Floats, edge: int, along: float, up: float, turn: float, lean: float
) -> tuple[float, float, float]:
    """Return what the end of an edge takes of the second integral, the first, and the total."""
    run, rise = directions[edge, 0], directions[edge, 1]
    slope_along = turn * run + lean * rise
    slope_out = turn * rise - lean * run
    if abs(slope_along) > LEVEL:
        return slope_out / ((turn**2 + lean**2) * slope_along), 0.0, 0.0
    distance = along * run + up * rise
    if abs(slope_out) > LEVEL:
        return 0.0, distance / slope_out, 0.0
    return 0.0, 0.0, distance * (along * rise - up * run) / 2
