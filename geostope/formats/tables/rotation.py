"""Finding a grid's rotation about the vertical from the centers of its blocks.

Points in plan are complex numbers here, east + i north, so that turning them is a product.
"""

import numpy as np
from numpy.typing import NDArray

from geostope.arrays import Floats, Integers
from geostope.geometry.tolerances import SAME_POSITION

Points = NDArray[np.complex128]

MOST_POINTS = 100_000
"""The most distinct points in plan that are used."""

VOTERS = 500
"""About how many points vote on the rough direction of the rows."""

LONGEST_STEP = 1.2
"""A step to the nearest neighbor votes if it is at most this many times a short one."""

SAME_VOTE = 0.05
"""Radians within which four times the directions of two steps agree, rounding aside."""

IN_LINE = 0.01
"""A neighbor is in a point's row if it is off the row by less than this share of its distance."""

FREE_FIT = 10
"""An angle of fewer decimals may raise the scatter of n points by this many n-ths."""


def rotation_in_plan(east: Floats, north: Floats, rounding: float) -> float:
    """Return the degrees clockwise, from -45 to 45, of the rows that equal blocks form.

    Parameters
    ----------
    east, north : (blocks,)
        The centers.
    rounding
        The unit to which they were rounded.
    """
    from scipy.spatial import KDTree

    points = np.unique(((east - east[0]) + 1j * (north - north[0])).round(7))
    start = max(len(points) - MOST_POINTS, 0) // 2
    points = points[start : start + MOST_POINTS]
    if len(points) < 2:
        return 0.0
    plane = np.column_stack([points.real, points.imag])
    _, nearest = KDTree(plane).query(plane, min(9, len(points)))
    neighbors = nearest[:, 1:]
    rough = _rough_direction(points[neighbors[:, 0]] - points, rounding)
    # Neighbors in line join into long rows, whose slope is far more exact than one step's.
    offsets = [_offsets_in_rows(points, neighbors, rough, turn, rounding) for turn in (1, 1j)]
    return _plainest_slope(np.concatenate(offsets))


def _rough_direction(steps: Points, rounding: float) -> float:
    """Return the radians counterclockwise that most steps to a nearest neighbor agree on."""
    steps = steps[:: max(len(steps) // VOTERS, 1)]
    short = np.quantile(np.abs(steps), 0.25)
    steps = steps[np.abs(steps) <= LONGEST_STEP * short + 2 * rounding]
    # The nearest neighbor is mostly across a face. A fourth power makes its four directions one.
    directions = np.exp(4j * np.angle(steps))
    allowed = SAME_VOTE + 8 * rounding / np.abs(steps).mean()
    alike = np.abs(directions[:, None] - directions) < allowed
    majority = alike[alike.sum(axis=1).argmax()]
    return float(np.angle(directions[majority].sum()) / 4)


def _offsets_in_rows(
    points: Points, neighbors: Integers, radians: float, turn: complex, rounding: float
) -> Points:
    """Return each point's offset from the middle of its row, divided by `turn`.

    The rows run in the direction `radians` if `turn` is 1, and square to it if `turn` is 1j.
    `neighbors` (points, k) holds each point's nearest others.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    steps = (points[neighbors] - points[:, None]) * np.exp(-1j * radians) / turn
    start, which = np.nonzero(np.abs(steps.imag) <= 2 * rounding + IN_LINE * np.abs(steps.real))
    pairs = (start, neighbors[start, which])
    links = coo_array((np.ones(len(start)), pairs), shape=(len(points), len(points)))
    _, row = connected_components(links, directed=False)
    sums = np.bincount(row, points.real) + 1j * np.bincount(row, points.imag)
    middles = sums / np.bincount(row)
    return np.asarray((points - middles[row]) / turn)


def _plainest_slope(offsets: Points) -> float:
    """Return the degrees clockwise, of fewest decimals, of the line that some offsets lie on."""

    def scatter(clockwise: float) -> float:
        across = (offsets * np.exp(1j * np.radians(clockwise))).imag
        return float(np.sqrt(np.mean(across**2)))

    best = float(-np.degrees(np.angle((offsets**2).sum()) / 2))
    allowed = scatter(best) * (1 + FREE_FIT / len(offsets)) + SAME_POSITION
    for decimals in range(8):
        if scatter(round(best, decimals)) <= allowed:
            return round(best, decimals) + 0.0
    return best
