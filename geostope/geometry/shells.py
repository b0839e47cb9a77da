"""Closed surfaces: as loose triangles for measuring, and as a mesh for files and pictures."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from geostope.arrays import Floats, Integers
from geostope.geometry.box_search import overlapping_pairs
from geostope.geometry.frame import Frame
from geostope.geometry.hexahedra import TRIANGLES
from geostope.geometry.tolerances import TOUCHING

FEW_TRIANGLES = 100
"""A solid with more is taken as columns, without asking whether it is convex."""


class Shells(NamedTuple):
    """Closed surfaces that face outward.

    Attributes
    ----------
    triangles : (triangles, 3, 3) array
        Each triangle's corners in meters, counterclockwise as seen from outside.
    starts : (solids + 1,) array
        Solid i is `triangles[starts[i] : starts[i + 1]]`.
    """

    triangles: Floats
    starts: Integers

    @classmethod
    def from_corners(cls, corners: Floats) -> "Shells":
        """Triangulate hexahedra (solids, 8, 3)."""
        triangles = corners[:, TRIANGLES].reshape(-1, 3, 3)
        return cls(triangles, np.arange(len(corners) + 1) * len(TRIANGLES))

    @classmethod
    def joined(cls, each_solids: Sequence[Floats]) -> "Shells":
        """Return the solids whose triangles (triangles, 3, 3) are given one solid at a time."""
        starts = np.cumsum([0, *map(len, each_solids)])
        return cls(np.concatenate([np.zeros((0, 3, 3)), *each_solids]), starts)

    def each(self) -> list[Floats]:
        """Return the triangles of each solid."""
        return [self.triangles[start:stop] for start, stop in pairwise(self.starts)]

    def some(self, which: Any) -> "Shells":
        """Return the solids that a mask, a slice or some positions select."""
        counts = np.atleast_1d(np.diff(self.starts)[which])
        starts = np.concatenate([[0], np.cumsum(counts)])
        taken = np.arange(starts[-1]) + np.repeat(self.starts[:-1][which] - starts[:-1], counts)
        return Shells(self.triangles[taken], starts)

    def moved(self, frame: Frame) -> "Shells":
        """Return solids that are given in a frame, in the coordinates that the frame is in."""
        is_mirrored = np.linalg.det(frame.axes) < 0  # That would turn the surfaces inside out.
        triangles = self.triangles[:, ::-1] if is_mirrored else self.triangles
        return Shells(frame.to_world(triangles.reshape(-1, 3)).reshape(-1, 3, 3), self.starts)

    def less(self, others: "Shells") -> "Shells":
        """Return each solid together with its parts in any of some others, turned inside out."""
        left, taken = self.each(), others.each()
        if not left or not taken:
            return self
        low, high = np.hstack([self.bounds(), others.bounds()])
        first, second = overlapping_pairs(low, high)
        is_between = (first < len(left)) & (second >= len(left))
        for own, other in zip(first[is_between], second[is_between] - len(left), strict=True):
            left[own] = np.concatenate([left[own], _shared(left[own], taken[other])[:, ::-1]])
        return Shells.joined(left)

    def owners(self) -> Integers:
        """Return the solid (triangles,) that each triangle belongs to."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    def bounds(self) -> tuple[Floats, Floats]:
        """Return the lowest and highest corner (solids, 3) of each bounding box."""
        corners = self.triangles.reshape(-1, 3)
        firsts = 3 * self.starts[:-1]
        return np.minimum.reduceat(corners, firsts), np.maximum.reduceat(corners, firsts)

    def volumes(self) -> Floats:
        """Return the m3 (solids,) of each."""
        # Cones from a corner of the solid itself lose no digits far from the origin.
        apexes = self.triangles[self.starts[:-1], :1]
        first, second, third = (self.triangles - apexes[self.owners()]).transpose(1, 0, 2)
        cones = (first * np.cross(second, third)).sum(axis=-1) / 6
        return np.add.reduceat(cones, self.starts[:-1])


class Mesh(NamedTuple):
    """Closed solids that face outward and share no points, one solid after another.

    Attributes
    ----------
    points : (points, 3) array
        In meters.
    triangles : (triangles, 3) array
        Positions in `points`.
    owners : (triangles,) array
        The solid that each triangle belongs to, from 0.
    """

    points: Floats
    triangles: Integers
    owners: Integers

    @classmethod
    def from_triangles(cls, triangles: Floats, starts: Integers) -> "Mesh":
        """Join the corners that coincide within each solid of a `Shells`."""
        owners = Shells(triangles, starts).owners()
        corners = triangles.reshape(-1, 3)
        first, rank = distinct_rows(np.column_stack([np.repeat(owners, 3), corners]))
        return cls(corners[first], rank.reshape(-1, 3), owners)

    def pieces(self) -> list[tuple[Floats, Integers]]:
        """Return each solid's own points (points, 3), and its triangles as positions in them."""
        if not len(self.owners):
            return []
        solids = np.split(self.triangles, np.flatnonzero(np.diff(self.owners)) + 1)
        return [(self.points[own.min() : own.max() + 1], own - own.min()) for own in solids]


def normals_of(triangles: Floats) -> Floats:
    """Return vectors (triangles, 3) square to the triangles, each twice as long as its area."""
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])


def distinct_rows(rows: NDArray[Any]) -> tuple[Integers, Integers]:
    """Find the distinct rows of an array (rows, columns), in sorted order.

    Returns
    -------
    first : (distinct,) array
        Where each distinct row first is.
    rank : (rows,) array
        Which of the distinct rows each row is.
    """
    order = np.lexsort(rows.T[::-1])
    new = np.ones(len(rows), dtype=bool)
    new[1:] = (rows[order[1:]] != rows[order[:-1]]).any(axis=1)
    rank = np.empty(len(rows), dtype=np.int64)
    rank[order] = np.cumsum(new) - 1
    return order[new], rank


def _shared(solid: Floats, other: Floats) -> Floats:
    """Return closed surfaces (triangles, 3, 3) around the part of one solid that is in another."""
    parts = [solid[:0]]
    for sign, points, normals in _convex_parts(other, solid):
        part = solid
        for point, normal in zip(points, normals, strict=True):
            part, _ = behind(part, (part - point) @ normal, np.zeros(len(part), dtype=np.int64))
        parts.append(part[:, ::sign])
    return np.concatenate(parts)


def _convex_parts(solid: Floats, near: Floats) -> Iterator[tuple[int, Floats, Floats]]:
    """Yield convex spaces that add up to a solid, wherever the triangles `near` are.

    Each is a sign, and a point and an outward normal (planes, 3) for each of its planes. A solid
    that is not convex is the columns under its triangles, less those under the ones that face down.
    """
    normals = normals_of(solid)
    if len(solid) <= FEW_TRIANGLES:
        heights = np.einsum("tpa,ta->tp", solid.reshape(1, -1, 3) - solid[:, :1], normals)
        if (heights.max(axis=1) <= TOUCHING * np.linalg.norm(normals, axis=1)).all():
            yield 1, solid[:, 0], normals
            return
    low, high = near.min(axis=(0, 1)), near.max(axis=(0, 1))
    matters = (solid.max(axis=1) > low).all(axis=1) & (solid.min(axis=1) < high)[:, :2].all(axis=1)
    for triangle, normal in zip(solid[matters], normals[matters], strict=True):
        if sign := int(np.sign(normal[2])):
            sides = np.cross(np.roll(triangle, -1, axis=0) - triangle, [0, 0, 1])
            yield sign, triangle[[0, 1, 2, 0]], sign * np.vstack([sides, normal])


def behind(solid: Floats, heights: Floats, owners: Integers) -> tuple[Floats, Integers]:
    """Return the part of some solids that is behind each one's plane, closed along that plane.

    `solid` has their triangles (triangles, 3, 3), `heights` (triangles, 3) is how far each corner
    lies before its plane, and `owners` (triangles,) says whose it is. Both results are unsorted.
    """
    is_behind = heights <= 0
    counts = is_behind.sum(axis=1)
    cut = np.flatnonzero(counts % 3)
    keeps_tip = counts[cut] == 1
    # The tip is the corner that is alone on its side of the plane.
    tips = (is_behind[cut] == keeps_tip[:, None]).argmax(axis=1)
    in_order = cut[:, None], (tips[:, None] + np.arange(3)) % 3
    corners, heights = solid[in_order], heights[in_order]
    shares = heights[:, :1] / (heights[:, :1] - heights[:, 1:])
    ends = corners[:, :1] + shares[:, :, None] * (corners[:, 1:] - corners[:, :1])
    # The lid is a fan from one point of the cut. Where it overlaps itself, it cancels.
    _, firsts, rank = np.unique(owners[cut], return_index=True, return_inverse=True)
    hub = ends[firsts[rank], :1]
    points = np.hstack([corners, ends, hub])
    with_tip = points[keeps_tip][:, [[0, 3, 4], [4, 3, 5]]]
    with_base = points[~keeps_tip][:, [[3, 1, 2], [3, 2, 4], [3, 4, 5]]]
    triangles = [solid[counts == 3], with_tip.reshape(-1, 3, 3), with_base.reshape(-1, 3, 3)]
    of_cut = [owners[cut[keeps_tip]].repeat(2), owners[cut[~keeps_tip]].repeat(3)]
    return np.vstack(triangles), np.concatenate([owners[counts == 3], *of_cut])
