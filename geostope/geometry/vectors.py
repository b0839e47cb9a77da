"""Points and directions as tuples of three numbers, which compiled loops keep in registers."""

from geostope.arrays import Floats
from geostope.machine.compiling import inlined

Vector = tuple[float, float, float]


@inlined
def row(points: Floats, index: int) -> Vector:
    """Return one row of an array (points, 3)."""
    return points[index, 0], points[index, 1], points[index, 2]


@inlined
def corner_of(shapes: Floats, shape: int, corner: int) -> Vector:
    """Return one point of an array (shapes, corners, 3)."""
    return shapes[shape, corner, 0], shapes[shape, corner, 1], shapes[shape, corner, 2]


@inlined
def dot(a: Vector, b: Vector) -> float:
    """Return the dot product."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def minus(a: Vector, b: Vector) -> Vector:
    """Return the vector from `b` to `a`."""
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]
