"""Ruling out tubes and walls in forbidden ground, so that their stopes need not be listed."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from geostope.arrays import Floats, Integers, Mask
from geostope.geometry.tolerances import CONSTRAINT_SLACK
from geostope.optimizers.slice.tube import Tube, outline
from geostope.optimizers.slice.valuing.ground import Face, Ground

LINES = np.array([each for each in product(np.linspace(0, 1, 5), repeat=2) if {0, 1} & set(each)])
"""(lines, 2) shares of a face's length and height, around its rim, at which walls are looked at."""
EDGES = np.array([[0, 1], [1, 1], [0, 0], [1, 0]])
"""Those of the lines that pass through its corners."""
INSET = 20 * CONSTRAINT_SLACK
"""Meters by which a point must lie within a stope to count, whatever its walls' slopes."""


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
            tube.worth[0][sliding_window_view(line, tube.positions)[first]] = -np.inf
    tube.note_changed_money()


def _inset(low: Floats, high: Floats, shares: Floats) -> Floats:
    """Return the points at some shares (lines, 2) of a face's length and height, just within it."""
    return np.asarray(low + INSET + shares * (high - low - 2 * INSET))


def _forbidden(ground: Ground, points: Floats, steps: Integers) -> Mask:
    """Return whether one step of the line through each point (lines, 2) is in forbidden ground."""
    # It is asked about as a box with no length and no height.
    ends = (steps[:, None] + [0, 1]) * ground.step + [-INSET, INSET]
    return ground.forbidden(ground.shape.between(points, points, ends[:, :, None].repeat(4, 2)))
