"""How much of many boxes lies in solids that may overlap, and how their surfaces cross the boxes.

Each solid's own volume in a box is exact. Only where several solids share a box is it sampled how
much of one lies within another.
"""

from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.geometry.box_search import NO_LEAF, ROOT, BoxTree, leaf_overlaps, next_leaf
from geostope.geometry.clipping import clip, new_polygon, twice_plan_area, volume_under
from geostope.geometry.intersection import cut_to_plan
from geostope.geometry.shells import Shells, distinct_rows
from geostope.geometry.tolerances import SAME_POSITION
from geostope.geometry.vectors import Vector, corner_of, minus, row
from geostope.machine.compiling import compiled, inlined
from geostope.machine.threads import on_all_cores, spans

THINNEST = 1e-3
"""Meters. A flat face that is nearer than this to a box's own is not offered as a cut."""

_NO_AXIS = -1
_RAYS = 55
"""Upright rays that sample a box. A Fibonacci number spreads them most evenly."""
_POINTS = 8
"""On each ray."""
_GOLDEN = (5**0.5 - 1) / 2
_BOXES_AT_ONCE = 20_000
_PADDING = 1e-3
"""Meters that cover the rounding of heights in the tree, where solids are stacked far apart."""


class Filling(NamedTuple):
    """What solids take of some boxes.

    Attributes
    ----------
    box, solid, volume : (pairs,) array
        The m3 of a box that lie in a solid and in no earlier one, in the order of the boxes.
    areas : (boxes, 3) array
        The m2 of surface within each box, as seen along each axis. Of several solids, the most.
    flats : (boxes, 3) array
        The position along each axis of a flat face that crosses each box, or NaN.
    """

    box: Integers
    solid: Integers
    volume: Floats
    areas: Floats
    flats: Floats


class Surveyed(NamedTuple):
    """Solids that are ready to be measured. Where they overlap, the earlier one counts.

    Attributes
    ----------
    triangles : (triangles, 3, 3) array
        In meters.
    flat_axis : (triangles,) array
        The axis to which a triangle is square, or -1.
    solids, faces : BoxTree
        Of the solids, and of the triangles. In the second, each solid is lifted by `spacing` meters
        times its number, so that a search meets the triangles of one solid alone.
    """

    triangles: Floats
    flat_axis: Integers
    solids: BoxTree
    faces: BoxTree
    spacing: float

    @classmethod
    def of(cls, solids: Shells) -> "Surveyed":
        """Prepare solids that face outward."""
        triangles = np.ascontiguousarray(solids.triangles)
        spacing = float(np.ptp(triangles[:, :, 2]) + np.ptp(triangles[:, :, :2]) + 1)
        low, high = triangles.min(axis=1), triangles.max(axis=1)
        flat_axis = _flat_axes(low, high, solids.owners())
        low[:, 2] += solids.owners() * spacing - _PADDING
        high[:, 2] += solids.owners() * spacing + _PADDING
        trees = BoxTree.around(*solids.bounds()), BoxTree.around(low, high)
        return cls(triangles, flat_axis, *trees, spacing)

    def may_cross(self, low: Floats, high: Floats) -> Mask:
        """Return which boxes, given by their corners (boxes, 3), a surface may pass through."""
        crossed = np.zeros(len(low), dtype=bool)
        _mark_crossed(self, low, high, crossed)
        return crossed

    def filling(self, low: Floats, high: Floats) -> Filling:
        """Measure boxes, given by their lowest and highest corners (boxes, 3)."""
        areas = np.zeros(low.shape)
        flats = np.full(low.shape, np.nan)

        def measure(span: tuple[int, int]) -> tuple[Integers, Floats]:
            count = 2 * (span[1] - span[0])
            while True:
                pairs, volumes = np.empty((count, 2), np.int64), np.empty(count)
                count = _measure_boxes(
                    self, low, high, *span, self._scratch(), pairs, volumes, areas, flats
                )
                if count <= len(pairs):
                    return pairs[:count], volumes[:count]

        found = on_all_cores(measure, spans(len(low), _BOXES_AT_ONCE))
        pairs, volumes = (np.concatenate(column) for column in zip(*found, strict=True))
        return Filling(pairs[:, 0], pairs[:, 1], volumes, areas, flats)

    def _scratch(self) -> "_Scratch":
        leaves = len(self.solids.box)
        return _Scratch(
            polygon=new_polygon(),
            leaves=np.empty(leaves, np.int64),
            volumes=np.empty(leaves),
            rays=np.empty((_RAYS, 3)),
            crossings=np.empty((_RAYS, _POINTS + 1), np.int64),
            is_taken=np.empty((_RAYS, _POINTS), dtype=bool),
        )


def _flat_axes(low: Floats, high: Floats, owners: Integers) -> Integers:
    """Return the axis (triangles,) to which each is square, given the box around it, or -1.

    One that is alone in its plane is left out, as a rough survey has a few such by chance.
    """
    flat_axis = np.full(len(low), _NO_AXIS)
    triangle, axis = np.nonzero(high - low < SAME_POSITION)
    planes = np.column_stack([owners[triangle], axis, np.rint(low[triangle, axis] / THINNEST)])
    _, rank = distinct_rows(planes)
    is_shared = np.bincount(rank)[rank] > 1
    flat_axis[triangle[is_shared]] = axis[is_shared]
    return flat_axis


class _Scratch(NamedTuple):
    """Room for the work on one box."""

    polygon: Floats
    leaves: Integers
    """The solids that reach into it, as leaves of their tree, with the earliest solid first."""
    volumes: Floats
    """The m3 of each of those in it."""
    rays: Floats
    """(rays, 3) the lowest point of each, in meters."""
    crossings: Integers
    """(rays, points + 1) the surfaces that face up less those that face down, under each point."""
    is_taken: Mask
    """(rays, points) which points lie in an earlier solid."""


@inlined
def _column(surveyed: Surveyed, leaf: int, low: Vector, high: Vector) -> tuple[Vector, Vector]:
    """Return where the tree of triangles has those of a solid that are in a box, or above it."""
    solids = surveyed.solids
    lift = solids.box[leaf] * surveyed.spacing
    bottom = max(low[2], solids.low[leaf, 2]) + lift
    return (low[0], low[1], bottom), (high[0], high[1], solids.high[leaf, 2] + lift)


@compiled
def _mark_crossed(surveyed: Surveyed, lows: Floats, highs: Floats, crossed: Mask) -> None:
    """Set `crossed` (boxes,) for each box that the box around any triangle meets."""
    for box in range(len(lows)):
        low, high = row(lows, box), row(highs, box)
        leaf = next_leaf(surveyed.solids, ROOT, low, high, 0.0)
        while leaf != NO_LEAF and not crossed[box]:
            start, end = _column(surveyed, leaf, low, high)
            top = min(high[2] + surveyed.solids.box[leaf] * surveyed.spacing, end[2])
            face = next_leaf(surveyed.faces, ROOT, start, (end[0], end[1], top), 0.0)
            crossed[box] = face != NO_LEAF
            leaf = next_leaf(surveyed.solids, leaf + 1, low, high, 0.0)


@compiled
def _measure_boxes(
    surveyed: Surveyed,
    lows: Floats,
    highs: Floats,
    start: int,
    stop: int,
    scratch: _Scratch,
    pairs: Integers,
    volumes: Floats,
    areas: Floats,
    flats: Floats,
) -> int:
    """Count the pairs of a `Filling` for the boxes start:stop, and store as many as fit."""
    solids = surveyed.solids
    count = 0
    for box in range(start, stop):
        low, high = row(lows, box), row(highs, box)
        present = 0
        leaf = next_leaf(solids, ROOT, low, high, 0.0)
        while leaf != NO_LEAF:
            volume = 0.0
            if leaf_overlaps(solids, leaf, low, high):
                volume = _measure(surveyed, leaf, low, high, scratch.polygon, box, areas, flats)
            if volume > 0:
                place = present
                while place and solids.box[scratch.leaves[place - 1]] > solids.box[leaf]:
                    scratch.leaves[place] = scratch.leaves[place - 1]
                    scratch.volumes[place] = scratch.volumes[place - 1]
                    place -= 1
                scratch.leaves[place] = leaf
                scratch.volumes[place] = volume
                present += 1
            leaf = next_leaf(solids, leaf + 1, low, high, 0.0)

        if present > 1:
            _take_once(surveyed, low, high, present, scratch)
        for place in range(present):
            if scratch.volumes[place] > 0:
                if count < len(pairs):
                    pairs[count, 0] = box
                    pairs[count, 1] = solids.box[scratch.leaves[place]]
                    volumes[count] = scratch.volumes[place]
                count += 1
    return count


@inlined
def _measure(
    surveyed: Surveyed,
    leaf: int,
    low: Vector,
    high: Vector,
    polygon: Floats,
    box: int,
    areas: Floats,
    flats: Floats,
) -> float:
    """Return the m3 of a solid in a box, and note its surface in the box's `areas` and `flats`."""
    triangles, faces = surveyed.triangles, surveyed.faces
    length, width, height = minus(high, low)
    volume = along = across = level = 0.0
    start, end = _column(surveyed, leaf, low, high)
    face = next_leaf(faces, ROOT, start, end, 0.0)
    while face != NO_LEAF:
        triangle = faces.box[face]
        may_be_inside = True
        for axis in range(3):
            for corner in range(3):
                polygon[corner, axis] = triangles[triangle, corner, axis] - low[axis]
            a, b, c = polygon[0, axis], polygon[1, axis], polygon[2, axis]
            may_be_inside &= max(a, b, c) > SAME_POSITION
            may_be_inside &= min(a, b, c) < high[axis] - low[axis] - SAME_POSITION

        # As for the volume, take what is above the box's floor, less what is above its roof.
        count = cut_to_plan(polygon, length, width)
        count = clip(polygon, count, (0.0, 0.0, 1.0), 0.0)
        volume += volume_under(polygon, count, 0.0)
        above_floor = _areas_of(polygon, count)
        count = clip(polygon, count, (0.0, 0.0, 1.0), height)
        volume -= volume_under(polygon, count, height)
        inside = minus(above_floor, _areas_of(polygon, count))
        if may_be_inside:
            along += abs(inside[0])
            across += abs(inside[1])
            level += abs(inside[2])
            square = surveyed.flat_axis[triangle]
            if square != _NO_AXIS and abs(inside[square]) > THINNEST**2:
                position = triangles[triangle, 0, square]
                if low[square] + THINNEST < position < high[square] - THINNEST:
                    flats[box, square] = position
        face = next_leaf(faces, face + 1, start, end, 0.0)

    whole = length * width * height
    if along + across + level < SAME_POSITION**2:  # All else is the rounding of the columns.
        return whole if volume > whole / 2 else 0.0
    areas[box, 0] = max(areas[box, 0], along)
    areas[box, 1] = max(areas[box, 1], across)
    areas[box, 2] = max(areas[box, 2], level)
    return min(volume, whole)


@inlined
def _areas_of(polygon: Floats, count: int) -> Vector:
    """Return a polygon's m2 as seen along each axis, with the signs of its normal."""
    x = y = z = 0.0
    for corner in range(2, count):
        u = minus(row(polygon, corner - 1), row(polygon, 0))
        v = minus(row(polygon, corner), row(polygon, 0))
        x += u[1] * v[2] - u[2] * v[1]
        y += u[2] * v[0] - u[0] * v[2]
        z += u[0] * v[1] - u[1] * v[0]
    return x / 2, y / 2, z / 2


@compiled
def _take_once(
    surveyed: Surveyed, low: Vector, high: Vector, present: int, scratch: _Scratch
) -> None:
    """Lessen the volumes of the solids that are `present` in a box by what earlier ones hold."""
    length, width, height = minus(high, low)
    whole = length * width * height
    # The rays differ from box to box, or their error would add up along a drive.
    shift = (low[0] * 7**0.5 + low[1] * 11**0.5 + low[2] * 13**0.5) * 1000 + _GOLDEN
    for ray in range(_RAYS):
        scratch.rays[ray, 0] = low[0] + length * (ray + shift % 1) / _RAYS
        scratch.rays[ray, 1] = low[1] + width * ((ray + shift) * _GOLDEN % 1)
        scratch.rays[ray, 2] = low[2] + height * ((ray + shift) * 2**0.5 % 1) / _POINTS
        for point in range(_POINTS):
            scratch.is_taken[ray, point] = False

    room = whole
    free_points = _RAYS * _POINTS
    for place in range(present):
        own = scratch.volumes[place]
        inside = new = 0
        if room > 0 and own < whole:
            inside, new = _sample(surveyed, scratch.leaves[place], low, high, scratch)
        free_points -= new
        # The exact volume is only scaled, so solids that touch or repeat each other stay exact.
        volume = own
        if new < inside:
            volume = own * new / inside if free_points else room
        volume = min(max(volume, own - (whole - room)), own, room)
        scratch.volumes[place] = volume
        room -= volume


@inlined
def _sample(
    surveyed: Surveyed, leaf: int, low: Vector, high: Vector, scratch: _Scratch
) -> tuple[int, int]:
    """Take a box's points that lie in a solid. Return their count, and that of the new ones."""
    triangles, faces = surveyed.triangles, surveyed.faces
    rays, crossings = scratch.rays, scratch.crossings
    between_points = (high[2] - low[2]) / _POINTS
    for ray in range(_RAYS):
        for point in range(_POINTS + 1):
            crossings[ray, point] = 0
    start, end = _column(surveyed, leaf, low, high)
    face = next_leaf(faces, ROOT, start, end, 0.0)
    while face != NO_LEAF:
        triangle = faces.box[face]
        a = corner_of(triangles, triangle, 0)
        b = corner_of(triangles, triangle, 1)
        c = corner_of(triangles, triangle, 2)
        for ray in range(_RAYS):
            foot = row(rays, ray)
            of_a = twice_plan_area(foot, b, c)
            of_b = twice_plan_area(foot, c, a)
            of_c = twice_plan_area(foot, a, b)
            if min(of_a, of_b, of_c) > 0 or max(of_a, of_b, of_c) < 0:
                z = (of_a * a[2] + of_b * b[2] + of_c * c[2]) / (of_a + of_b + of_c)
                points_under = min(max((z - foot[2]) / between_points + 1, 0.0), _POINTS)
                crossings[ray, int(points_under)] += 1 if of_a > 0 else -1
        face = next_leaf(faces, face + 1, start, end, 0.0)

    inside = new = 0
    for ray in range(_RAYS):
        winding = 0
        for point in range(_POINTS - 1, -1, -1):
            winding += crossings[ray, point + 1]
            if winding > 0:
                inside += 1
                new += not scratch.is_taken[ray, point]
                scratch.is_taken[ray, point] = True
    return inside, new
