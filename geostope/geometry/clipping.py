"""Cutting a flat convex polygon with planes, and the volume under what is left.

A polygon is the first `count` rows of an array from `new_polygon`. Compiled loops use one such
array for all of their triangles, so that they allocate nothing.
"""

import numpy as np

from geostope.arrays import Floats
from geostope.geometry.vectors import Vector, dot, row
from geostope.machine.compiling import inlined

_ROOM = 48
"""Rows for a triangle before and after its sixth cut.

A cut adds one corner, or half as many again if rounding has dented the polygon: 19 become 28.
"""


def new_polygon() -> Floats:
    """Return room (corners, 3) for a triangle that is cut up to six times."""
    return np.empty((_ROOM, 3))


@inlined
def clip(polygon: Floats, count: int, normal: Vector, level: float) -> int:
    """Cut a polygon (room, 3) in place to where dot(normal, point) >= level. Return its count."""
    outside = 0
    for corner in range(count):
        outside += dot(normal, row(polygon, corner)) < level
    if outside == 0:
        return count
    if outside == count:
        return 0

    # The new corners are gathered after the old ones, and then moved to the front.
    end = count
    previous = row(polygon, count - 1)
    previous_depth = dot(normal, previous) - level
    for corner in range(count):
        point = row(polygon, corner)
        depth = dot(normal, point) - level
        if previous_depth * depth < 0:
            share = previous_depth / (previous_depth - depth)
            for axis in range(3):
                polygon[end, axis] = previous[axis] + share * (point[axis] - previous[axis])
            end += 1
        if depth >= 0:
            for axis in range(3):
                polygon[end, axis] = point[axis]
            end += 1
        previous = point
        previous_depth = depth
    for corner in range(end - count):
        for axis in range(3):
            polygon[corner, axis] = polygon[count + corner, axis]
    return end - count


@inlined
def twice_plan_area(a: Vector, b: Vector, c: Vector) -> float:
    """Return twice a triangle's area on the first two axes: negative if it runs clockwise."""
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


@inlined
def volume_under(polygon: Floats, count: int, floor: float) -> float:
    """Return the volume from `floor` up the third axis to a polygon (room, 3).

    It is negative if the polygon runs clockwise as seen from above.
    """
    volume = 0.0
    a = row(polygon, 0)
    for corner in range(2, count):
        b = row(polygon, corner - 1)
        c = row(polygon, corner)
        volume += twice_plan_area(a, b, c) * (a[2] + b[2] + c[2] - 3 * floor)
    return volume / 6
