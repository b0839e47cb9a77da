"""The pieces of blocks within one section, and the exact amount on the right of any wall.

A piece is an upright prism. Its outline in plan is known by its edges, counterclockwise. The area
on the right of a line is the sum, over the edges, of each edge's run along strike times its mean
distance before the line, where it is before it. An edge across strike has no run and adds nothing.
So cutting a piece to a section only shortens its edges.
"""

from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.machine.compiling import compiled, inlined
from geostope.optimizers.slice.valuing.prisms import Prisms

NO_RUN = 1e-10
"""Meters. An edge that runs less far along strike lies across it, but for rounding."""


class Pieces(NamedTuple):
    """Distances along strike are meters from the section's start. Across it they are wall steps."""

    prisms: Integers
    """(pieces,) the prism that each was cut from."""
    edges: Floats
    """(pieces, 4, 4) along and across at each edge's start, then at its end."""
    across: Floats
    """(pieces, 2) the least and greatest position across strike."""
    up: Floats
    """(pieces, 2) bottom and top in meters."""

    def select(self, which: Mask) -> "Pieces":
        """Return some of the pieces."""
        if which.all():
            return self
        numbers = np.flatnonzero(which)
        edges, across, up = (each.take(numbers, 0) for each in (self.edges, self.across, self.up))
        return Pieces(self.prisms[numbers], edges, across, up)


class WallPlanes(NamedTuple):
    """Walls of one section, each with its own floor and roof. All are (walls,)."""

    foot: Floats
    """Steps across strike at the section's start, on the floor."""
    turn: Floats
    """Steps across strike for each meter along it."""
    lean: Floats
    """Steps across strike for each meter up."""
    floor: Floats
    roof: Floats


def cut_section(
    prisms: Prisms, low: tuple[float, float], high: tuple[float, float], wall_step: float
) -> Pieces:
    """Return the pieces within a section, of the prisms that reach between two elevations."""
    numbers = prisms.within(low, high)
    centers = prisms.centers.take(numbers, axis=0) - [low[0], 0, 0]
    edges = np.empty((len(numbers), 4, 4))
    across = np.empty((len(numbers), 2))
    length = high[0] - low[0]
    sides = prisms.sides.take(numbers, axis=0)
    _cut_edges(centers, sides, prisms.directions, length, wall_step, edges, across)
    up = centers[:, 2:] + prisms.halves.take(numbers, axis=0)[:, 2:] * [-1, 1]
    return Pieces(numbers, edges, across, up).select(across[:, 0] < across[:, 1])


@compiled
def _cut_edges(
    centers: Floats,
    sides: Floats,
    directions: Floats,
    length: float,
    wall_step: float,
    edges: Floats,
    across: Floats,
) -> None:
    """Fill `edges` and `across`, as `Pieces` has them, from the arrays that `Prisms` has."""
    corners = np.empty((5, 2))
    for piece in range(len(centers)):
        for corner in range(5):
            first = sides[piece, 0] if corner == 1 or corner == 2 else -sides[piece, 0]
            second = sides[piece, 1] if corner == 2 or corner == 3 else -sides[piece, 1]
            for axis in range(2):
                offset = first * directions[0, axis] + second * directions[1, axis]
                corners[corner, axis] = centers[piece, axis] + offset
        across[piece, 0], across[piece, 1] = np.inf, -np.inf
        for edge in range(4):
            start = min(max(corners[edge, 0], 0.0), length)
            end = min(max(corners[edge + 1, 0], 0.0), length)
            edges[piece, edge] = 0.0
            if abs(end - start) < NO_RUN:
                continue
            rise = corners[edge + 1, 1] - corners[edge, 1]
            slope = rise / (corners[edge + 1, 0] - corners[edge, 0])
            for place, along in ((0, start), (2, end)):
                position = (corners[edge, 1] + slope * (along - corners[edge, 0])) / wall_step
                edges[piece, edge, place] = along
                edges[piece, edge, place + 1] = position
                across[piece, 0] = min(across[piece, 0], position)
                across[piece, 1] = max(across[piece, 1], position)


@compiled
def sum_right_of_walls(pieces: Pieces, density: Floats, walls: WallPlanes, length: float) -> Floats:
    """Return the exact amount (walls,) on the right of each wall, between its floor and roof.

    Parameters
    ----------
    pieces
        Those of the walls' section.
    density : (pieces,)
        The amount in a volume of 1 m along, one step across and 1 m up.
    length
        The section's, in meters.
    """
    edges, across, up = pieces.edges, pieces.across, pieces.up
    per_meter = np.zeros(len(density))
    for piece in range(len(density)):
        for edge in range(4):
            run = edges[piece, edge, 2] - edges[piece, edge, 0]
            middle = (edges[piece, edge, 1] + edges[piece, edge, 3]) / 2
            per_meter[piece] += density[piece] * run * (across[piece, 0] - middle)

    totals = np.zeros(len(walls.foot))
    for wall in range(len(totals)):
        turn, lean, floor = walls.turn[wall], walls.lean[wall], walls.floor[wall]
        total = 0.0
        for piece in range(len(density)):
            bottom = max(up[piece, 0], floor)
            height = min(up[piece, 1], walls.roof[wall]) - bottom
            if height <= 0 or density[piece] == 0:
                continue
            middle = walls.foot[wall] + lean * (bottom + height / 2 - floor)
            sweep = abs(lean) * height
            if across[piece, 1] <= middle - sweep / 2 + min(turn * length, 0.0):
                total += per_meter[piece] * height
            elif across[piece, 0] < middle + sweep / 2 + max(turn * length, 0.0):
                area = 0.0
                for edge in range(4):
                    run = edges[piece, edge, 2] - edges[piece, edge, 0]
                    start = edges[piece, edge, 1] - turn * edges[piece, edge, 0]
                    end = edges[piece, edge, 3] - turn * edges[piece, edge, 2]
                    if run != 0:
                        area += run * _mean_beyond(middle - (start + end) / 2, end - start, sweep)
                total += density[piece] * area * height
        totals[wall] = total
    return totals


@inlined
def _mean_beyond(distance: float, first: float, second: float) -> float:
    """Return the mean of max(distance + a + b, 0), for a and b spread evenly around zero.

    `first` and `second` are the whole widths of the two spreads.
    """
    wide = max(abs(first), abs(second))
    narrow = min(abs(first), abs(second))
    # The mean is max(distance, 0), plus the same small hump on either side of zero.
    overlap = (wide + narrow) / 2 - abs(distance)
    if overlap <= 0:
        hump = 0.0
    elif overlap >= narrow:
        hump = ((overlap - narrow / 2) ** 2 + narrow**2 / 12) / (2 * wide)
    else:
        hump = overlap**3 / (6 * wide * narrow)
    return max(distance, 0.0) + hump
