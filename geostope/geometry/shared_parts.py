"""The parts of many solids that lie in convex hexahedra, found for all of them at once."""

from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.geometry.box_search import overlapping_pairs
from geostope.geometry.hexahedra import FACES
from geostope.geometry.shells import Shells, behind
from geostope.geometry.tolerances import SAME_POSITION

_FACE_CORNERS = np.array(list(FACES.values()))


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

    def followed_by(self, more: "Parts") -> "Parts":
        """Return these parts and some more."""
        first, second = self.shells, more.shells
        starts = np.append(first.starts, first.starts[-1] + second.starts[1:])
        shells = Shells(np.concatenate([first.triangles, second.triangles]), starts)
        return Parts(shells, np.append(self.solid, more.solid), np.append(self.sign, more.sign))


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
        triangles, owners = behind(triangles[stays], heights[stays], owners[stays])
    kept, sizes = np.unique(owners, return_counts=True)
    return Shells(triangles[np.argsort(owners, kind="stable")], np.cumsum([0, *sizes])), kept
