"""Closed surfaces: as loose triangles for measuring, and as a mesh for files and pictures."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from geostope.arrays import Floats, Integers
from geostope.geometry.hexahedra import TRIANGLES, cone_volumes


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
        cones = cone_volumes(self.triangles - apexes[self.owners()])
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
        pieces = []
        for triangles in np.split(self.triangles, np.flatnonzero(np.diff(self.owners)) + 1):
            first = triangles.min()
            pieces.append((self.points[first : triangles.max() + 1], triangles - first))
        return pieces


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
