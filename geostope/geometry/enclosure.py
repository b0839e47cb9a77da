"""Whether points lie inside closed surfaces."""

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.geometry.box_search import NO_LEAF, ROOT, BoxTree, next_leaf
from geostope.geometry.vectors import row
from geostope.machine.compiling import compiled

_NUDGE = np.sqrt([2.0, 0.0, 3.0]) * 1e-6
"""Meters that move a ray off the edges that triangles share, where it would cross neither."""


def encloses(triangles: Floats, points: Floats, tree: BoxTree | None = None) -> Mask:
    """Return which points lie inside closed surfaces.

    Parameters
    ----------
    triangles : (triangles, 3, 3) array
        The surfaces, in meters. They may overlap. One that faces inward within one that faces
        outward is a cavity.
    points : (points, 3) array
        In meters. One within a few micrometers of a surface may count as on either side.
    tree : BoxTree, optional
        The tree of the triangles' bounding boxes, from a caller that asks more than once.

    Returns
    -------
    (points,) array of bool
    """
    triangles = np.ascontiguousarray(triangles, dtype=float)
    if tree is None:
        tree = BoxTree.around(triangles.min(axis=1), triangles.max(axis=1))
    windings = np.zeros(len(points), np.int64)
    _count_windings(triangles, tree, np.ascontiguousarray(points + _NUDGE), windings)
    return np.asarray(windings != 0)


@compiled
def _count_windings(triangles: Floats, tree: BoxTree, points: Floats, windings: Integers) -> None:
    """Count the surfaces that a ray along the second axis leaves, less those that it enters.

    `triangles` (triangles, 3, 3) and the rays' starting `points` (points, 3) are in meters. The
    counts are added to `windings` (points,).
    """
    for point in range(len(points)):
        start = row(points, point)
        x, y, z = start
        end = (x, np.inf, z)
        leaf = next_leaf(tree, ROOT, start, end, 0.0)
        while leaf != NO_LEAF:
            triangle = tree.box[leaf]
            # As seen along the ray, each corner weighs the area between the ray and the opposite
            # edge. The ray's line goes through the triangle if all three weights have one sign.
            signs = 0
            ahead = 0.0
            for corner in range(3):
                a = (corner + 1) % 3
                b = (corner + 2) % 3
                weight = (triangles[triangle, a, 2] - z) * (triangles[triangle, b, 0] - x)
                weight -= (triangles[triangle, a, 0] - x) * (triangles[triangle, b, 2] - z)
                signs += (weight > 0) - (weight < 0)
                ahead += weight * (triangles[triangle, corner, 1] - y)
            if signs == 3 and ahead > 0:
                windings[point] += 1
            elif signs == -3 and ahead < 0:
                windings[point] -= 1
            leaf = next_leaf(tree, leaf + 1, start, end, 0.0)
