"""Taking from a tube the stopes that would enter forbidden ground, before any is tried."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from geostope.arrays import Floats, Integers, Mask
from geostope.geometry.clipping import clip, new_polygon
from geostope.geometry.hexahedra import TRIANGLES
from geostope.geometry.tolerances import CONSTRAINT_SLACK
from geostope.geometry.wall_axes import LEFT, RIGHT
from geostope.machine.compiling import compiled, inlined
from geostope.optimizers.slice.tube import Tube, outline
from geostope.optimizers.slice.valuing.ground import Face, Ground, Obstacles

LINES = np.array([each for each in product(np.linspace(0, 1, 5), repeat=2) if {0, 1} & set(each)])
"""(lines, 2) shares of a face's length and height, around its rim, at which walls are looked at."""
EDGES = np.array([[0, 1], [1, 1], [0, 0], [1, 0]])
"""Those of the lines that pass through its corners."""
INSET = 20 * CONSTRAINT_SLACK
"""Meters by which a point must lie within a stope to count, whatever its walls' slopes."""
TWICE_SLACK = 2 * CONSTRAINT_SLACK
"""Meters on each axis by which an obstacle must reach into a stope to be charged for."""
MOST_PIECES = 24
"""Of one constraint's obstacles in one tube, a spread of this many is charged for."""
MOST_POINTS = 96
"""Room for the corners of one piece, once it is cut to a tube."""
NEAREST_PART = 1e-6
"""Of a piece beside a tube, these meters are kept, as its distance may reach in."""
ON_BORDER = 1e-18
"""The squared meters by which rounding may leave a corner beyond the tube that it was cut to."""


def blocked_tubes(ground: Ground, faces: Sequence[Face], spans: Integers) -> Mask:
    """Return the tubes that have an edge in forbidden ground from end to end, as under a pit.

    `spans` (tubes, 2) are the steps across strike between which each one's stopes lie.
    """
    outlines = np.array([outline(face) for face in faces])
    points = _inset(outlines[:, :1], outlines[:, 1:], EDGES)
    middles = spans.sum(axis=1) // 2
    # Most edges are in the open, and one step shows that.
    suspect = _forbidden(ground, points.reshape(-1, 2), middles.repeat(len(EDGES)))
    blocked = np.zeros(len(faces), dtype=bool)
    for tube, edge in np.argwhere(suspect.reshape(len(faces), -1)):
        if not blocked[tube]:
            steps = np.arange(*spans[tube])
            line = np.tile(points[tube, edge], (len(steps), 1))
            blocked[tube] = _forbidden(ground, line, steps).all()
    return blocked


def rule_out_blocked_walls(tube: Tube) -> None:
    """Take from a tube the walls that cross some lines across strike in forbidden ground."""
    ground, walls = tube.ground, tube.walls
    low, high = np.array(outline(tube.face))
    points = _inset(low, high, LINES)
    padding = int(walls.reach) + 2
    steps = tube.start + np.arange(-padding, tube.positions + padding)
    places = np.repeat(points, len(steps), axis=0)
    blocked = _forbidden(ground, places, np.tile(steps, len(points))).reshape(len(points), -1)
    if not blocked.any():
        return

    for (along, up), line in zip((points - low) / (high - low), blocked, strict=True):
        if line.any():
            crossing = walls.corners[:, 0] + walls.turn * along + walls.lean * up + walls.dilution
            first = np.floor(crossing).astype(int) + padding
            tube.wall_sums[0][sliding_window_view(line, tube.positions)[first]] = -np.inf
    tube.note_changed_money()


def _inset(low: Floats, high: Floats, shares: Floats) -> Floats:
    """Return the points at some shares (lines, 2) of a face's length and height, just within it."""
    return np.asarray(low + INSET + shares * (high - low - 2 * INSET))


def _forbidden(ground: Ground, points: Floats, steps: Integers) -> Mask:
    """Return whether one step of the line through each point (lines, 2) is in forbidden ground."""
    # It is asked about as a box with no length and no height.
    ends = (steps[:, None] + [0, 1]) * ground.step + [-INSET, INSET]
    return ground.forbidden(ground.shape.between(points, points, ends[:, :, None].repeat(4, 2)))


def charge_for_obstacles(tube: Tube, nearby: Sequence[Obstacles]) -> None:
    """Charge a tube's stopes more for each obstacle that they meet than they could earn.

    An allowed stope meets none and pays nothing, so every bound stays true. A convex piece meets a
    stope just when it has a point beyond the right wall and one before the left, so the charge
    can be shared out among single walls.
    """
    walls, step = tube.walls, tube.ground.step
    low, high = np.array(outline(tube.face))
    padding = walls.reach + 1
    across = (tube.start + np.array([-padding, tube.positions + padding])) * step
    lowest, highest = np.insert([low + TWICE_SLACK, high - TWICE_SLACK], 1, across, axis=1)
    slopes = np.column_stack([walls.turn, walls.lean]) * step / (high - low)

    spans = []
    for obstacles in nearby:
        pieces = obstacles.within(lowest, highest).pieces
        pieces = pieces[:: len(pieces) // MOST_PIECES + 1]
        triangles = np.ascontiguousarray(pieces[:, TRIANGLES if pieces.shape[1] == 8 else None])
        own = np.empty((2, len(slopes), len(pieces)))
        room = (new_polygon(), np.empty((MOST_POINTS, 3)))
        _fill_spans(triangles, obstacles.distance, lowest, highest, slopes, *room, own)
        spans.append(own[:, :, np.isfinite(own[LEFT, 0])])
    crossings = np.concatenate(spans, axis=2)
    if not crossings.size or not (most := tube.bound()):
        return
    crossings -= TWICE_SLACK * slopes.sum(axis=1)[:, None]  # To the corner of the face itself.
    # The slack along and up also moves a wall across, by its slopes.
    inward = TWICE_SLACK * (1 + np.abs(slopes).sum(axis=1))[:, None]
    crossings[RIGHT] -= inward
    crossings[LEFT] += inward
    feet = tube.start + walls.corners[:, 0] + walls.dilution
    tube.charge(crossings / step - feet[:, :, None], np.full(crossings.shape[2], 2 * most))


@compiled
def _fill_spans(
    triangles: Floats,
    distance: float,
    low: Floats,
    high: Floats,
    slopes: Floats,
    polygon: Floats,
    points: Floats,
    spans: Floats,
) -> None:
    """Find where walls would touch each piece of an obstacle, or come within a distance of it.

    A span may be too short, but never too long: each end is a point that lies in the tube.

    Parameters
    ----------
    triangles : (pieces, triangles, 3, 3)
        Meters along, across and up.
    low, high : (3,)
        The tube's lowest and highest corner.
    slopes : (orientations, 2)
        Meters across for each meter along, and up.
    polygon, points
        Scratch space.
    spans : (2, orientations, pieces)
        Gets where a wall crosses the tube's lowest edge as it leaves a piece behind, for a right
        wall, and as it first meets the piece, for a left wall. Both are infinite if it never does.
    """
    for piece in range(len(triangles)):
        count = _corners_in_tube(triangles[piece], low, high, polygon, points)
        for wall in range(len(slopes)):
            turn, lean = slopes[wall, 0], slopes[wall, 1]
            reach = distance / np.sqrt(1 + turn**2 + lean**2)
            last, first = -np.inf, np.inf
            for point in range(count):
                x, y, z = points[point, 0], points[point, 1], points[point, 2]
                # The ball around a corner reaches furthest square to the wall. If that is beyond
                # the tube, it is moved in, and the ball's point nearest to the tube is tried too.
                for sense in (-1.0, 0.0, 1.0):
                    along = min(max(x - sense * reach * turn, low[0]), high[0])
                    up = min(max(z - sense * reach * lean, low[2]), high[2])
                    depth = distance**2 - (along - x) ** 2 - (up - z) ** 2
                    if depth >= -ON_BORDER:
                        middle = y - turn * (along - low[0]) - lean * (up - low[2])
                        half = np.sqrt(max(depth, 0.0))
                        last, first = max(last, middle + half), min(first, middle - half)
            spans[RIGHT, wall, piece] = last
            spans[LEFT, wall, piece] = first


@inlined
def _corners_in_tube(
    triangles: Floats, low: Floats, high: Floats, polygon: Floats, points: Floats
) -> int:
    """Fill `points` with the distinct corners of a piece's part in a tube, or nearest to it."""
    start, floor, end, roof = low[0], low[2], high[0], high[2]
    least_x = least_z = np.inf
    most_x = most_z = -np.inf
    for triangle in range(len(triangles)):
        for corner in range(3):
            x, z = triangles[triangle, corner, 0], triangles[triangle, corner, 2]
            least_x, most_x = min(least_x, x), max(most_x, x)
            least_z, most_z = min(least_z, z), max(most_z, z)
    count = 0
    for triangle in range(len(triangles)):
        for corner in range(3):
            for axis in range(3):
                polygon[corner, axis] = triangles[triangle, corner, axis]
        sides = clip(polygon, 3, (1.0, 0.0, 0.0), min(start, most_x - NEAREST_PART))
        sides = clip(polygon, sides, (-1.0, 0.0, 0.0), -max(end, least_x + NEAREST_PART))
        sides = clip(polygon, sides, (0.0, 0.0, 1.0), min(floor, most_z - NEAREST_PART))
        sides = clip(polygon, sides, (0.0, 0.0, -1.0), -max(roof, least_z + NEAREST_PART))
        for corner in range(sides):
            count = _add_point(points, count, polygon[corner])
    return count


@inlined
def _add_point(points: Floats, count: int, point: Floats) -> int:
    """Add a point to the first `count`, unless one lies near it. Return the new count."""
    is_new = count < len(points)
    for other in range(count):
        apart = 0.0
        for axis in range(3):
            apart += abs(points[other, axis] - point[axis])
        is_new &= apart > TWICE_SLACK
    if is_new:
        for axis in range(3):
            points[count, axis] = point[axis]
    return count + is_new
