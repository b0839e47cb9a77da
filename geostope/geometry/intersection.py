"""The exact volume that a closed surface, convex or not, shares with a box or with another.

By the divergence theorem, a solid is the sum of the upright columns under its triangles. A column
counts as positive if its triangle faces up, and as negative if it faces down. So two solids can be
intersected column by column.
"""

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.geometry.box_search import NO_LEAF, ROOT, BoxTree, leaf_overlaps, next_leaf
from geostope.geometry.clipping import clip, new_polygon, twice_plan_area, volume_under
from geostope.geometry.shells import Shells, normals_of
from geostope.geometry.vectors import Vector, corner_of, minus, row
from geostope.machine.compiling import compiled, inlined

_NO_COLUMN = 1e-13
"""Twice the m2 in plan under which a triangle is upright, and has no column under it."""

_TOO_THIN_TO_DIVIDE = 1e-9
"""Twice the m2 in plan under which a triangle is too near upright to measure heights above it."""


def shared_volumes(solids: Shells, first: Integers, second: Integers) -> Floats:
    """Return the m3 (pairs,) inside both of each pair of solids.

    A solid paired with itself gives its volume, or more if its surface passes through itself.
    """
    if not len(first):
        return np.zeros(0)
    sloping = np.abs(normals_of(solids.triangles)[:, 2]) >= _NO_COLUMN
    triangles = solids.triangles[sloping]
    owners = solids.owners()[sloping]
    starts = np.searchsorted(owners, np.arange(len(solids.starts)))

    # Columns meet wherever their plans do. That frees the third axis to hold each solid in a layer
    # of its own, so far from the next that the tree parts the solids first.
    low = triangles.min(axis=1)
    high = triangles.max(axis=1)
    spacing = float(np.ptp(solids.triangles[:, :, 0]) + np.ptp(solids.triangles[:, :, 1])) + 1
    low[:, 2] = high[:, 2] = owners * spacing
    tree = BoxTree.around(low, high)

    volumes = np.zeros(len(first))
    pairs = np.column_stack([first, second])
    _add_shared(triangles, starts, low, high, tree, spacing, pairs, new_polygon(), volumes)
    return volumes


def volumes_in_boxes(solids: Shells, which: Integers, low: Floats, high: Floats) -> Floats:
    """Return the m3 (boxes,) of the solid `which[i]` in the box from `low[i]` to `high[i]`."""
    volumes = np.empty(len(which))
    _store_volumes_in_boxes(*solids, which, low, high, new_polygon(), volumes)
    return volumes


@inlined
def volume_in_box(triangles: Floats, low: Vector, high: Vector, polygon: Floats) -> float:
    """Return the m3 of a closed surface that are inside a box.

    Parameters
    ----------
    triangles : (triangles, 3, 3) array
        The surface, in meters. If it faces inward, the volume is negative.
    low, high : three floats
        The box's lowest and highest corner, in meters.
    polygon : array
        Scratch space from `new_polygon`.
    """
    length, width, height = minus(high, low)
    volume = 0.0
    for triangle in range(len(triangles)):
        for corner in range(3):
            for axis in range(3):
                polygon[corner, axis] = triangles[triangle, corner, axis] - low[axis]
        if _column_misses(row(polygon, 0), row(polygon, 1), row(polygon, 2), length, width):
            continue

        count = cut_to_plan(polygon, length, width)
        # Take the column above the box's floor, less the column above its roof.
        count = clip(polygon, count, (0.0, 0.0, 1.0), 0.0)
        volume += volume_under(polygon, count, 0.0)
        count = clip(polygon, count, (0.0, 0.0, 1.0), height)
        volume -= volume_under(polygon, count, height)
    return volume


@inlined
def cut_to_plan(polygon: Floats, length: float, width: float) -> int:
    """Cut a triangle to the plan of a box whose lowest corner is the origin. Return its count."""
    count = clip(polygon, 3, (1.0, 0.0, 0.0), 0.0)
    count = clip(polygon, count, (-1.0, 0.0, 0.0), -length)
    count = clip(polygon, count, (0.0, 1.0, 0.0), 0.0)
    return clip(polygon, count, (0.0, -1.0, 0.0), -width)


@inlined
def _column_misses(a: Vector, b: Vector, c: Vector, length: float, width: float) -> bool:
    """Whether a triangle plainly has no column in a box whose lowest corner is the origin."""
    for axis in range(3):
        if a[axis] <= 0 and b[axis] <= 0 and c[axis] <= 0:
            return True
    if a[0] >= length and b[0] >= length and c[0] >= length:
        return True
    if a[1] >= width and b[1] >= width and c[1] >= width:
        return True
    return abs(twice_plan_area(a, b, c)) < _NO_COLUMN


@compiled
def _store_volumes_in_boxes(
    triangles: Floats,
    starts: Integers,
    which: Integers,
    low: Floats,
    high: Floats,
    polygon: Floats,
    volumes: Floats,
) -> None:
    """Write the m3 of `volumes_in_boxes` into `volumes` (boxes,), given the arrays of `Shells`."""
    for box in range(len(which)):
        solid = which[box]
        surface = triangles[starts[solid] : starts[solid + 1]]
        volumes[box] = volume_in_box(surface, row(low, box), row(high, box), polygon)


@compiled
def _add_shared(
    triangles: Floats,
    starts: Integers,
    low: Floats,
    high: Floats,
    tree: BoxTree,
    spacing: float,
    pairs: Integers,
    polygon: Floats,
    volumes: Floats,
) -> None:
    """Add the m3 that each pair of solids shares to `volumes` (pairs,).

    Parameters
    ----------
    triangles, starts : arrays
        As in `Shells`, in meters.
    low, high : (triangles, 3) array
        The box around each triangle's plan, at a height of `spacing` times its solid's number.
    tree : BoxTree
        Of those boxes.
    pairs : (pairs, 2) array
        Numbers of solids.
    polygon : array
        Scratch space from `new_polygon`.
    """
    for pair in range(len(pairs)):
        solid = pairs[pair, 0]
        layer = pairs[pair, 1] * spacing
        for upper in range(starts[solid], starts[solid + 1]):
            start = (low[upper, 0], low[upper, 1], layer - spacing / 2)
            end = (high[upper, 0], high[upper, 1], layer + spacing / 2)
            leaf = next_leaf(tree, ROOT, start, end, 0.0)
            while leaf != NO_LEAF:
                if leaf_overlaps(tree, leaf, start, end):
                    # Two columns share all of one, less what is above the other's triangle. The
                    # whole columns cancel over a closed surface, which leaves only this.
                    volumes[pair] -= _volume_between(triangles, upper, tree.box[leaf], polygon)
                leaf = next_leaf(tree, leaf + 1, start, end, 0.0)


@inlined
def _volume_between(triangles: Floats, upper: int, lower: int, polygon: Floats) -> float:
    """Return the m3 under one of the triangles (triangles, 3, 3) and above another.

    It is negative if one faces up and the other down. `polygon` is from `new_polygon`.
    """
    origin = corner_of(triangles, lower, 0)
    u = minus(corner_of(triangles, lower, 1), origin)
    v = minus(corner_of(triangles, lower, 2), origin)
    zero = (0.0, 0.0, 0.0)
    twice_area = twice_plan_area(zero, u, v)
    if abs(twice_area) < _TOO_THIN_TO_DIVIDE:
        return 0.0

    # Measure the upper triangle along the lower one's edges u and v, and in meters above it.
    for corner in range(3):
        point = minus(corner_of(triangles, upper, corner), origin)
        along_u = twice_plan_area(zero, point, v) / twice_area
        along_v = twice_plan_area(zero, u, point) / twice_area
        polygon[corner, 0] = along_u
        polygon[corner, 1] = along_v
        polygon[corner, 2] = point[2] - along_u * u[2] - along_v * v[2]

    count = clip(polygon, 3, (-1.0, -1.0, 0.0), -1.0)
    count = clip(polygon, count, (1.0, 0.0, 0.0), 0.0)
    count = clip(polygon, count, (0.0, 1.0, 0.0), 0.0)
    count = clip(polygon, count, (0.0, 0.0, 1.0), 0.0)
    return volume_under(polygon, count, 0.0) * abs(twice_area)
