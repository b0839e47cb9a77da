"""The parts of many solids that lie in others, found for all of them at once."""

from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.geometry.box_search import overlapping_pairs
from geostope.geometry.hexahedra import FACES, TRIANGLES
from geostope.geometry.shells import Shells, behind, normals_of
from geostope.geometry.tolerances import SAME_POSITION

_FACE_CORNERS = np.array(list(FACES.values()))
_TETRAHEDRON_FACES = np.array([[1, 2, 3], [0, 2, 1], [0, 3, 2], [0, 1, 3]])
_PAIRS_AT_ONCE = 5000
"""How many solids are cut in one go, which bounds the memory that their pieces take."""
_NO_AREA = 1e-9
"""Twice the m2 below which a triangle has no plane."""


class Parts(NamedTuple):
    """Closed surfaces that add up, with their signs, to some part of each of several solids.

    Attributes
    ----------
    shells : Shells
        They face outward.
    solid : (parts,) array
        The solid that each is a part of.
    sign : (parts,) array
        1, or -1 for one that others count once too often.
    """

    shells: Shells
    solid: Integers
    sign: Floats

    def some(self, which: Integers) -> "Parts":
        """Return the parts at some positions."""
        return Parts(self.shells.some(which), self.solid[which], self.sign[which])

    def followed_by(self, *more: "Parts") -> "Parts":
        """Return these parts and some more."""
        shells, solid, sign = zip(self, *more, strict=True)
        sizes = np.concatenate([[0], *(np.diff(each.starts) for each in shells)])
        triangles = np.concatenate([each.triangles for each in shells])
        return Parts(Shells(triangles, sizes.cumsum()), np.concatenate(solid), np.concatenate(sign))


def parts_within(solids: Shells, hexahedra: Floats, counts: Integers) -> Parts:
    """Return what each solid shares with some hexahedra. Where those overlap, it counts once.

    Parameters
    ----------
    solids : Shells
        Of any shape.
    hexahedra : (hexahedra, 8, 3) array
        Convex, with flat faces, in the solids' frame.
    counts : (solids,) array
        How many of the hexahedra, from the first, count for each solid.
    """
    count = len(counts)
    # A solid stands among its own parts with a sign of -1, so that the same step serves for all:
    # what a hexahedron adds is its share of the solid, less its share of the earlier parts.
    known = Parts(solids, np.arange(count), np.full(count, -1.0))
    solid, hexahedron = _near_pairs(solids, hexahedra, counts)
    turns = np.arange(len(solid)) - np.searchsorted(solid, solid)
    points, normals = face_planes(hexahedra)
    for turn in range(turns.max(initial=-1) + 1):
        cutters = np.full(count, -1)
        cutters[solid[turns == turn]] = hexahedron[turns == turn]
        to_cut = known.some(np.flatnonzero(cutters[known.solid] >= 0))
        own = cutters[to_cut.solid]
        shells, kept = _within_planes(to_cut.shells, points[own], normals[own])
        known = known.followed_by(Parts(shells, to_cut.solid[kept], -to_cut.sign[kept]))
    return known.some(np.arange(count, len(known.solid)))


def parts_outside(solids: Shells, others: Shells, hexahedra: Floats, counts: Integers) -> Parts:
    """Return what is left of each solid without some others, and without some hexahedra.

    The `others` are of any shape, and must not overlap each other. They may overlap the
    `hexahedra`, which are as for `parts_within`, with their `counts`.
    """
    count = len(counts)
    shared = []
    for triangles, signs in _convex_pieces(others):
        corners = triangles.reshape(len(triangles), -1, 3)
        solid, piece = _near_pairs(solids, corners, np.full(count, len(corners)))
        normals = normals_of(triangles.reshape(-1, 3, 3)).reshape(len(triangles), -1, 3)
        normals *= signs[:, None, None] / np.linalg.norm(normals, axis=2, keepdims=True)
        for start in range(0, len(solid), _PAIRS_AT_ONCE):
            own, other = (each[start : start + _PAIRS_AT_ONCE] for each in (solid, piece))
            shells, kept = _within_planes(solids.some(own), triangles[other, :, 0], normals[other])
            shared.append(Parts(shells, own[kept], -signs[other[kept]]))
    left = Parts(solids, np.arange(count), np.ones(count)).followed_by(*shared)
    shells, part, sign = parts_within(left.shells, hexahedra, counts[left.solid])
    return left.followed_by(Parts(shells, left.solid[part], -sign * left.sign[part]))


def _convex_pieces(solids: Shells) -> list[tuple[Floats, Floats]]:
    """Return batches of convex pieces that add up to some solids.

    Each has their triangles (pieces, faces, 3, 3) and signs (pieces,). One that faces inward counts
    as negative. A convex hexahedron is one piece, and any other solid is the tetrahedra from one of
    its corners to its triangles.
    """
    places = np.flatnonzero(np.diff(solids.starts) == len(TRIANGLES))
    triangles = solids.some(places).triangles
    normals = normals_of(triangles).reshape(-1, len(TRIANGLES), 3)
    hexahedra = triangles.reshape(-1, len(TRIANGLES), 3, 3)
    offsets = triangles.reshape(-1, 1, 3 * len(TRIANGLES), 3) - hexahedra[:, :, :1]
    heights = np.einsum("stpa,sta->stp", offsets, normals).max(axis=2)
    areas = np.linalg.norm(normals, axis=2)
    is_convex = ((heights <= SAME_POSITION * areas) & (areas > _NO_AREA)).all(axis=1)

    rest = solids.some(np.setdiff1d(np.arange(len(solids.starts) - 1), places[is_convex]))
    apexes = rest.triangles[rest.starts[rest.owners()], :1]
    cones = np.hstack([apexes, rest.triangles])[:, _TETRAHEDRON_FACES]
    normals = normals_of(cones.reshape(-1, 3, 3)).reshape(-1, 4, 3)
    volumes = ((rest.triangles[:, 0] - apexes[:, 0]) * normals[:, 0]).sum(axis=1)
    areas = np.linalg.norm(normals, axis=2)
    is_solid = np.abs(volumes) > SAME_POSITION * areas.max(axis=1) + _NO_AREA
    batches = [
        (hexahedra[is_convex], np.ones(is_convex.sum())),
        (cones[is_solid], np.sign(volumes[is_solid])),
    ]
    return [batch for batch in batches if len(batch[1])]


def face_planes(hexahedra: Floats) -> tuple[Floats, Floats]:
    """Return a point and an outward unit normal (hexahedra, 6, 3) for each face."""
    faces = hexahedra[:, _FACE_CORNERS]
    normals = np.cross(faces[:, :, 2] - faces[:, :, 0], faces[:, :, 3] - faces[:, :, 1])
    points = faces.mean(axis=2)
    outward = ((points - hexahedra.mean(axis=1, keepdims=True)) * normals).sum(axis=2)
    return points, normals * (np.sign(outward) / np.linalg.norm(normals, axis=2))[:, :, None]


def _near_pairs(solids: Shells, hexahedra: Floats, counts: Integers) -> tuple[Integers, Integers]:
    """Return each solid and hexahedron whose bounding boxes more than touch, in that order."""
    count = len(counts)
    if not count or not len(hexahedra):
        return np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64)
    low, high = solids.bounds()
    low = np.vstack([low, hexahedra.min(axis=1)]) + SAME_POSITION
    high = np.vstack([high, hexahedra.max(axis=1)]) - SAME_POSITION
    first, second = overlapping_pairs(low, high)
    is_between = (first < count) & (second >= count)
    solid, hexahedron = first[is_between], second[is_between] - count
    counted = hexahedron < counts[solid]
    return solid[counted], hexahedron[counted]


def _within_planes(solids: Shells, points: Floats, normals: Floats) -> tuple[Shells, Integers]:
    """Cut each solid to its own planes (solids, planes, 3). Return what is left, and of which."""
    triangles, owners = solids.triangles, solids.owners()

    def has_any(corners: Mask) -> Mask:
        """Return, for each triangle, whether its solid has one of some corners (triangles, 3)."""
        return np.asarray(np.bincount(owners, corners.any(axis=1))[owners] > 0)

    for plane in range(points.shape[1]):
        offsets = triangles - points[owners, plane, None]
        heights = np.einsum("tca,ta->tc", offsets, normals[owners, plane])
        # A solid that only touches a plane is kept or dropped whole, and leaves no slivers.
        stays = has_any(heights < -SAME_POSITION)
        heights[~has_any(heights > SAME_POSITION)] = 0
        # Rounding would cut an edge that lies in the plane elsewhere in each of its two triangles.
        heights[np.abs(heights) <= SAME_POSITION] = 0
        triangles, owners = behind(triangles[stays], heights[stays], owners[stays])
    kept, sizes = np.unique(owners, return_counts=True)
    return Shells(triangles[np.argsort(owners, kind="stable")], np.cumsum([0, *sizes])), kept
