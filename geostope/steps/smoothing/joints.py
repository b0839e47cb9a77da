"""Finding the corners that neighbors could share.

Here and in the rest of this package, a layout's walls are one flat array (corners,) of positions
along the free axis: `StopeShape.walls`, with its eight corners of each stope in a row.
"""

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.geometry.box_search import overlapping_pairs
from geostope.geometry.stope_shape import StopeShape
from geostope.geometry.tolerances import SAME_POSITION

CORNERS = 8
"""How many places each stope has in an array of corners."""
FLUSH = 1e-5
"""Meters within which two corners are one. It covers the tolerance of the linear programs."""


def find_joints(shape: StopeShape, corners: Floats, reach: float) -> Integers:
    """Return the joints (joints, 2) that are at most `reach` meters from being flush.

    A joint is two corners at one point of the long section. They belong to the same wall, right or
    left, of two stopes that meet end to end or roof to floor.
    """
    points = corners[:, shape.wall_corners].reshape(-1, 3)
    size = np.full(3, FLUSH)
    size[shape.free_axis] = reach + SAME_POSITION
    first, second = overlapping_pairs(points, points + size)
    # A corner's place has a bit for each fixed axis, and then one for its wall.
    differences = (first % CORNERS) ^ (second % CORNERS)
    along_an_edge = (differences == 0b001) | (differences == 0b010)
    return np.column_stack([first[along_an_edge], second[along_an_edge]])


def are_flush(joints: Integers, walls: Floats) -> Mask:
    """Return which joints have both corners in one place."""
    return np.asarray(np.abs(walls[joints[:, 0]] - walls[joints[:, 1]]) <= FLUSH)


def nodes_of(joints: Integers, count: int) -> Integers:
    """Number the groups of corners that some joints tie together, and return each corner's."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    ties = coo_array((np.ones(len(joints)), tuple(joints.T.astype(np.int32))), (count, count))
    return np.asarray(connected_components(ties, directed=False)[1], dtype=np.int64)
