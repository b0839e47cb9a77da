"""Ground to keep away from, and the exact test of whether a stope comes near it."""

from copy import copy

import numpy as np

from geostope.arrays import Floats, Mask
from geostope.geometry.box_search import NO_LEAF, ROOT, BoxTree, next_leaf
from geostope.geometry.enclosure import encloses
from geostope.geometry.frame import Frame
from geostope.geometry.hexahedra import UNIT_CORNERS
from geostope.geometry.tolerances import CONSTRAINT_SLACK, TOUCHING
from geostope.geometry.vectors import Vector, dot, minus, row
from geostope.machine.compiling import compiled, inlined
from geostope.machine.threads import on_all_cores, spans

_STOPES_AT_ONCE = 8192
"""How many stopes a thread tests in one go."""

_MOST_STEPS = 50
"""Steps after which two hulls that have not been parted count as near."""

_FLAT = 1e-14
"""The squared sine of the angle under which the edges of a simplex's face are parallel."""

_TETRAHEDRON = 0b111
"""The face that has all three of a simplex's older corners."""


TOUCHING_SHARE = 1e-7
"""The share of a box's size by which it may cross a surface that it only touches."""

_MOST_FOLLOWED = 0.75
"""The share of a corner's move across a wall that the wall's slope may take up."""

_NEXT_CORNERS = np.array(
    [[1, 0, 3, 2, 5, 4, 7, 6], [3, 2, 1, 0, 7, 6, 5, 4], [4, 5, 6, 7, 0, 1, 2, 3]]
)
"""For each axis, the corner at the other end of each corner's edge."""


def _shrunk(corners: Floats, meters: float) -> Floats:
    """Return hexahedra (..., 8, 3) with each corner moved some meters inward on each axis.

    At the sharp edge of a wall that lies flat they move less along it, or they would come out
    through it.
    """
    inward = 1 - 2 * UNIT_CORNERS
    # How far a corner would move inward on each axis, if it followed its edges on the other two.
    followed = np.zeros(corners.shape)
    for axis, others in enumerate(_NEXT_CORNERS):
        edges = corners[..., others, :] - corners
        slopes = edges * inward / np.maximum(np.abs(edges[..., axis, None]), 4 * meters)
        slopes[..., axis] = 0
        followed += slopes
    steepest = followed.max(axis=-1, keepdims=True)
    shares = np.where(followed == steepest, 1.0, _MOST_FOLLOWED / steepest.clip(_MOST_FOLLOWED))
    return np.ascontiguousarray(corners + meters * inward * shares)


class Obstacle:
    """Ground that stopes keep away from, as convex pieces in a tree of bounding boxes.

    Parameters
    ----------
    pieces : (pieces, 8, 3) or (pieces, 3, 3) array
        In meters: solid boxes, or the triangles of closed surfaces that face outward. They may
        overlap.

    Attributes
    ----------
    pieces : array
        As given.
    low, high : (pieces, 3) array
        The corners of each piece's bounding box.
    """

    def __init__(self, pieces: Floats) -> None:
        self.pieces = np.ascontiguousarray(pieces, dtype=float)
        self.low = self.pieces.min(axis=1)
        self.high = self.pieces.max(axis=1)
        self._tree = BoxTree.around(self.low, self.high)
        self._viewer: Frame | None = None

    def seen_from(self, frame: Frame) -> "Obstacle":
        """Return this obstacle for the stopes of a frame, which is given within the pieces' own.

        Its methods speak of that frame. It shares its attributes and its tree with this one.
        """
        seen = copy(self)
        seen._viewer = frame
        return seen

    def pieces_within(self, low: Floats, high: Floats) -> Floats:
        """Return the pieces that may reach into a box, whose corners (3,) may be infinite."""
        viewer = self._viewer or Frame()
        middles = viewer.axes @ ((self.low + self.high) / 2 - viewer.origin).T
        halves = np.abs(viewer.axes / 2) @ (self.high - self.low).T
        meets = (middles + halves > low[:, None]) & (middles - halves < high[:, None])
        return viewer.to_local(self.pieces[meets.all(axis=0)])

    def farthest(self, direction: Floats) -> float:
        """Return the most meters that the obstacle reaches from the origin along a unit vector."""
        viewer = self._viewer or Frame()
        own = direction @ viewer.axes
        return float((self.pieces.reshape(-1, 3) @ own).max() - viewer.origin @ own)

    def cuts(self, corners: Floats, distance: float) -> Mask:
        """Do as `reaches` does for the pieces themselves, which need enclose nothing."""
        return self._near(_shrunk(corners, CONSTRAINT_SLACK), distance)

    def reaches(self, corners: Floats, distance: float, slack: float = CONSTRAINT_SLACK) -> Mask:
        """Return which stopes (stopes, 8, 3) cut the obstacle or are within `distance` meters.

        A stope that only touches the obstacle, or that distance from it, does neither. Nor does
        one whose faces cross by `slack` meters.
        """

        def test(span: tuple[int, int]) -> Mask:
            stopes = _shrunk(corners[slice(*span)], slack)
            near = self._near(stopes, distance)
            # A stope that is near no piece is wholly inside or outside, so one corner tells.
            near[~near] = self.encloses(stopes[~near, 0])
            return near

        return np.concatenate(on_all_cores(test, spans(len(corners), _STOPES_AT_ONCE)))

    def holds(self, corners: Floats, distance: float) -> Mask:
        """Return boxes (boxes, 8, 3) wholly inside the obstacle or within a distance of it.

        Some that do may be missed, but none is returned that does not.
        """
        centers = corners.mean(axis=1, keepdims=True)
        radii = np.linalg.norm(corners - centers, axis=2).max(axis=1, initial=0)
        held = np.zeros(len(corners), dtype=bool)
        # Radii are rounded up to a few sizes, by at most a fifth.
        small = radii[radii < distance].clip(CONSTRAINT_SLACK)
        for radius in np.unique(1.2 ** np.ceil(np.log(small) / np.log(1.2))):
            which = np.flatnonzero((radii <= radius) & ~held)
            if radius < distance:
                held[which] = self._near(centers[which].repeat(8, axis=1), distance - radius)
        rest = np.flatnonzero(~held)
        enclosed = rest[self.encloses(centers[rest, 0])]
        # A box that only touches the surface from within is inside.
        smaller = centers + (corners - centers) * (1 - TOUCHING_SHARE)
        held[enclosed] = ~self._near(smaller[enclosed], 0.0)
        return held

    def _near(self, corners: Floats, distance: float) -> Mask:
        """Return which convex solids (solids, 8, 3) come within a distance of any piece."""
        near = np.zeros(len(corners), dtype=bool)
        corners = self._beside_pieces(corners)
        _mark_near(corners, float(distance), self.pieces, self._tree, np.zeros((3, 3)), near)
        return near

    def encloses(self, points: Floats) -> Mask:
        """Return which points (points, 3), none of them in or on a piece, are inside a surface."""
        if self.pieces.shape[1] != 3:
            return np.zeros(len(points), dtype=bool)
        return encloses(self.pieces, self._beside_pieces(points), self._tree)

    def _beside_pieces(self, points: Floats) -> Floats:
        """Return points (..., 3) in the frame that the pieces were given in."""
        return np.ascontiguousarray(self._viewer.to_world(points) if self._viewer else points)


@compiled
def _mark_near(
    stopes: Floats, distance: float, pieces: Floats, tree: BoxTree, simplex: Floats, near: Mask
) -> None:
    """Set `near` (stopes,) for the stopes that are at most `distance` meters from a piece.

    `stopes` (stopes, 8, 3) and `pieces` (pieces, corners, 3) are in meters, `tree` holds the
    pieces' bounding boxes, and `simplex` (3, 3) is scratch space.
    """
    for stope in range(len(stopes)):
        corners = stopes[stope]
        low = high = row(corners, 0)
        for corner in range(1, len(corners)):
            x, y, z = row(corners, corner)
            low = (min(low[0], x), min(low[1], y), min(low[2], z))
            high = (max(high[0], x), max(high[1], y), max(high[2], z))
        leaf = next_leaf(tree, ROOT, low, high, distance)
        while leaf != NO_LEAF:
            if _hulls_within(corners, pieces[tree.box[leaf]], distance, simplex):
                near[stope] = True
                break
            leaf = next_leaf(tree, leaf + 1, low, high, distance)


@inlined
def _hulls_within(first: Floats, second: Floats, distance: float, simplex: Floats) -> bool:
    """Whether the convex hulls of two sets of points (points, 3) are at most `distance` apart.

    This is the method of Gilbert, Johnson and Keerthi. The differences between a point of one hull
    and a point of the other form a convex set. A simplex of such differences, kept in `simplex`
    (3, 3), walks toward the origin. The answer is no only once a direction is found that parts the
    hulls by more than the distance, so rounding errs toward yes.
    """
    nearest = minus(row(first, 0), row(second, 0))
    count = 0
    for _ in range(_MOST_STEPS):
        length = np.sqrt(dot(nearest, nearest))
        if length <= distance + TOUCHING:
            break
        opposite = (-nearest[0], -nearest[1], -nearest[2])
        newest = minus(_least_along(first, nearest), _least_along(second, opposite))
        if dot(nearest, newest) > distance * length:
            return False
        nearest, count = _extend_simplex(simplex, count, newest)
    return True


@inlined
def _least_along(points: Floats, direction: Vector) -> Vector:
    """Return the one of the points (points, 3) that lies least far along a direction."""
    best = 0
    least = np.inf
    for point in range(len(points)):
        along = dot(row(points, point), direction)
        if along < least:
            best = point
            least = along
    return row(points, best)


@inlined
def _extend_simplex(simplex: Floats, count: int, newest: Vector) -> tuple[Vector, int]:
    """Add a corner to the first `count` of `simplex` (3, 3), and keep the face nearest the origin.

    Only faces with the newest corner can be nearer than before. A face is numbered by its other
    corners, with one bit for each. Return its nearest point, and how many corners it has.
    """
    best = newest
    best_face = 0
    for face in range(1, 1 << count):
        inside, point = _project_origin(simplex, face, newest)
        if not inside:
            continue
        if face == _TETRAHEDRON:
            return (0.0, 0.0, 0.0), 0
        if dot(point, point) < dot(best, best):
            best = point
            best_face = face

    kept = 0
    for corner in range(count):
        if best_face >> corner & 1:
            for axis in range(3):
                simplex[kept, axis] = simplex[corner, axis]
            kept += 1
    for axis in range(3):
        simplex[kept, axis] = newest[axis]
    return best, kept + 1


@inlined
def _project_origin(simplex: Floats, face: int, newest: Vector) -> tuple[bool, Vector]:
    """Return whether the origin's projection on a face's line, plane or space is within the face.

    If it is, the second result is that point. The arguments are as in `_extend_simplex`.
    """
    # The edges from the newest corner. One that the face lacks is zero, with a 1 on the diagonal
    # of the normal equations, so that one formula serves for a line, a triangle and a tetrahedron.
    p = q = r = (0.0, 0.0, 0.0)
    pp = qq = rr = 1.0
    if face & 0b001:
        p = minus(row(simplex, 0), newest)
        pp = dot(p, p)
    if face & 0b010:
        q = minus(row(simplex, 1), newest)
        qq = dot(q, q)
    if face & 0b100:
        r = minus(row(simplex, 2), newest)
        rr = dot(r, r)
    pq = dot(p, q)
    pr = dot(p, r)
    qr = dot(q, r)

    # Solve for newest + s p + t q + u r, by the rows of the equations' adjugate.
    top = (qq * rr - qr * qr, pr * qr - pq * rr, pq * qr - pr * qq)
    middle = (top[1], pp * rr - pr * pr, pq * pr - pp * qr)
    bottom = (top[2], middle[2], pp * qq - pq * pq)
    determinant = dot((pp, pq, pr), top)
    if determinant <= _FLAT * pp * qq * rr:
        return False, newest
    pull = (
        -dot(p, newest) / determinant,
        -dot(q, newest) / determinant,
        -dot(r, newest) / determinant,
    )
    s = dot(top, pull)
    t = dot(middle, pull)
    u = dot(bottom, pull)
    if s < 0 or t < 0 or u < 0 or s + t + u > 1:
        return False, newest
    return True, (
        newest[0] + s * p[0] + t * q[0] + u * r[0],
        newest[1] + s * p[1] + t * q[1] + u * r[1],
        newest[2] + s * p[2] + t * q[2] + u * r[2],
    )
