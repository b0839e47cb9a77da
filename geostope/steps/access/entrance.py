"""The portal or the existing development, and the cheapest place on it to start each link."""

import math
from dataclasses import dataclass, field

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.geometry.box_search import BoxTree
from geostope.geometry.vectors import Vector, corner_of, dot, minus, row
from geostope.machine.compiling import compiled, inlined
from geostope.steps.access.trees import Rates, link_cost

_GOLDEN = (math.sqrt(5) - 1) / 2
_NARROWINGS = 60
"""Steps of a golden-section search. They narrow a segment to 3e-13 of its length."""


@dataclass(frozen=True, eq=False)
class Entrance:
    """Ground that is reached at no cost, in world coordinates and meters.

    Attributes
    ----------
    segments : (segments, 2, 3) array
        The ends of straight lines. A portal is a line of no length.
    triangles : (triangles, 3, 3) array
        The wireframes of openings. They need not be closed.
    """

    segments: Floats = field(default_factory=lambda: np.zeros((0, 2, 3)))
    triangles: Floats = field(default_factory=lambda: np.zeros((0, 3, 3)))

    @classmethod
    def at(cls, portal: Vector) -> "Entrance":
        """Return the entrance that is one point."""
        return cls(np.array([[portal, portal]], dtype=float))

    @property
    def pieces(self) -> Floats:
        """(pieces, 3, 3) all of it, with each segment as a triangle of no area."""
        pieces = [self.segments[:, [0, 1, 1]], self.triangles]
        return np.ascontiguousarray(np.concatenate(pieces), dtype=float)

    def starts(self, floors: Floats, rates: Rates) -> Floats:
        """Return the point (stopes, 3) from which each floor (stopes, 3) is reached cheapest."""
        from scipy.spatial import KDTree

        triangles = self.pieces
        # A good first guess lets the search pass over most of the tree.
        stretch = np.array([1, 1, rates.gradient])
        _, guesses = KDTree(triangles[:, 0] * stretch).query(floors * stretch)
        tree = BoxTree.around(triangles.min(axis=1), triangles.max(axis=1))
        offsets = np.empty_like(floors)
        _find_offsets(floors, triangles, tree, guesses.astype(np.int64), rates, offsets)
        return floors + offsets


@compiled
def _find_offsets(
    floors: Floats,
    triangles: Floats,
    tree: BoxTree,
    guesses: Integers,
    rates: Rates,
    offsets: Floats,
) -> None:
    """Write the cheapest offset from each floor (stopes, 3) to any triangle into `offsets`."""
    for stope in range(len(floors)):
        floor = row(floors, stope)
        best = minus(corner_of(triangles, guesses[stope], 0), floor)
        node = 0
        while node < len(tree.after):
            if _cost_to_box(rates, tree, node, floor) >= _cost(rates, best):
                node = tree.after[node]
                continue
            if tree.after[node] == node + 1:  # A leaf.
                a = minus(corner_of(triangles, tree.box[node], 0), floor)
                b = minus(corner_of(triangles, tree.box[node], 1), floor)
                c = minus(corner_of(triangles, tree.box[node], 2), floor)
                for start, end in ((a, b), (b, c), (c, a)):
                    best = _cheaper(rates, best, _cheapest_on_segment(rates, start, end))
                best = _cheaper_within_triangle(rates, best, a, b, c)
            node += 1
        for axis in range(3):
            offsets[stope, axis] = best[axis]


@inlined
def _cost(rates: Rates, offset: Vector) -> float:
    return link_cost(rates, offset[0], offset[1], offset[2])


@inlined
def _cheaper(rates: Rates, first: Vector, second: Vector) -> Vector:
    return second if _cost(rates, second) < _cost(rates, first) else first


@inlined
def _cost_to_box(rates: Rates, tree: BoxTree, node: int, point: Vector) -> float:
    """Return the cost of the cheapest link from a point to a node's box."""
    east = max(tree.low[node, 0] - point[0], point[0] - tree.high[node, 0], 0.0)
    north = max(tree.low[node, 1] - point[1], point[1] - tree.high[node, 1], 0.0)
    up = max(tree.low[node, 2] - point[2], point[2] - tree.high[node, 2], 0.0)
    return link_cost(rates, east, north, up)


@inlined
def _between(start: Vector, end: Vector, share: float) -> Vector:
    step = minus(end, start)
    return start[0] + share * step[0], start[1] + share * step[1], start[2] + share * step[2]


@inlined
def _cheapest_on_segment(rates: Rates, start: Vector, end: Vector) -> Vector:
    """Return the point of a segment that is cheapest from the origin. The cost is convex."""
    low = 0.0
    high = 1.0
    for _ in range(_NARROWINGS):
        step = _GOLDEN * (high - low)
        earlier = _between(start, end, high - step)
        later = _between(start, end, low + step)
        if _cost(rates, earlier) <= _cost(rates, later):
            high = low + step
        else:
            low = high - step
    return _cheaper(rates, _cheaper(rates, start, end), _between(start, end, low))


@inlined
def _cheaper_within_triangle(rates: Rates, best: Vector, a: Vector, b: Vector, c: Vector) -> Vector:
    """Return a point within a triangle that is cheaper from the origin than `best`, or `best`.

    The cheapest link to a plane heads square to its strike, and is all drive or all ramp. If none
    of those links ends within the triangle, a point on its edges is as cheap as any.
    """
    normal = _cross(minus(b, a), minus(c, a))
    in_plan = math.hypot(normal[0], normal[1])
    east = normal[0] / in_plan if in_plan else 1.0
    north = normal[1] / in_plan if in_plan else 0.0
    for rise in (0.0, 1 / rates.gradient, -1 / rates.gradient):
        heading = (east, north, rise)
        if dot(normal, heading) == 0:
            continue
        point = _between((0.0, 0.0, 0.0), heading, dot(normal, a) / dot(normal, heading))
        inside = True
        for start, end in ((a, b), (b, c), (c, a)):
            inside &= dot(normal, _cross(minus(end, start), minus(point, start))) > 0
        if inside:
            best = _cheaper(rates, best, point)
    return best


@inlined
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
