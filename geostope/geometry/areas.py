"""Areas in plan: what closed lines enclose, and the ground straight above and below that."""

from typing import NamedTuple, Self

import numpy as np

from geostope.arrays import Floats, Integers, Mask

_NUDGE = np.sqrt([2.0, 3.0]) * 1e-6
"""Meters that move a point off a boundary, to the same side whichever area is asked."""


class Area(NamedTuple):
    """A part of the plan, of any number of pieces and holes.

    Attributes
    ----------
    edges : (edges, 2, 2) array
        The east and north of each one's start and end, in meters. The area lies on their left.
        They meet only at their ends.
    """

    edges: Floats

    @classmethod
    def around(cls, points: Floats, margin: float) -> Self:
        """Return the rectangle that reaches some meters beyond some points (points, 2)."""
        west, south = points.min(axis=0) - margin
        east, north = points.max(axis=0) + margin
        corners = np.array([[west, south], [east, south], [east, north], [west, north]])
        return cls(np.stack([corners, np.roll(corners, -1, axis=0)], axis=1))

    @property
    def corners(self) -> Floats:
        """(edges, 2) east and north."""
        return self.edges[:, 0]

    def without(self, inner: "Area") -> "Area":
        """Return this area less one that lies wholly within it."""
        return Area(np.concatenate([self.edges, inner.edges[:, ::-1]]))

    def holds(self, points: Floats) -> Mask:
        """Return which points (points, 2) lie inside. One between two areas is in just one."""
        return enclosed(self.edges, points + _NUDGE)

    def prism(self, bottom: float, top: float) -> Floats:
        """Return the closed surface (triangles, 3, 3) around the area between two elevations.

        It faces outward.
        """
        low, high = _at(bottom, self.edges), _at(top, self.edges)
        walls = np.concatenate([low, high[:, ::-1]], axis=1)
        trapezoids = _trapezoids(self.edges)
        faces = np.concatenate([walls, _at(top, trapezoids), _at(bottom, trapezoids[:, ::-1])])
        triangles = faces[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3, 3)
        is_a_line = (triangles == np.roll(triangles, 1, axis=1)).all(axis=2).any(axis=1)
        return np.asarray(triangles[~is_a_line])


def enclosed(edges: Floats, points: Floats) -> Mask:
    """Return the points (points, 2) with an odd number of edges (edges, 2, 2) to their east."""
    inside = np.zeros(len(points), dtype=bool)
    low, high = edges.min(axis=(0, 1)), edges.max(axis=(0, 1))
    east, north = points.T
    near = np.flatnonzero((low[0] <= east) & (east <= high[0]) & (low[1] <= north))
    near = near[north[near] <= high[1]]
    near = near[np.argsort(north[near])]
    east, north = east[near], north[near]
    is_odd = np.zeros(len(near), dtype=bool)
    # In order of their north, the points that an edge passes are one run.
    starts, stops = np.sort(np.searchsorted(north, edges[:, :, 1]), axis=1).T
    for edge in np.flatnonzero(starts < stops):
        run = slice(starts[edge], stops[edge])
        is_odd[run] ^= east[run] < _east_at(edges[edge], north[run])
    inside[near] = is_odd
    return inside


def _east_at(edges: Floats, north: Floats) -> Floats:
    """Return where edges (..., 2, 2), none of which runs due east or west, reach some norths."""
    start, end = edges[..., 0, :], edges[..., 1, :]
    share = (north - start[..., 1]) / (end[..., 1] - start[..., 1])
    return np.asarray(start[..., 0] * (1 - share) + end[..., 0] * share)


def _trapezoids(edges: Floats) -> Floats:
    """Cut an area into trapezoids (trapezoids, 4, 2), whose corners run anticlockwise."""
    # No edge ends within a strip between two of these, so there the edges pair up from the west.
    norths = np.unique(edges[:, :, 1])
    first, stop = np.sort(np.searchsorted(norths, edges[:, :, 1]), axis=1).T
    edge = np.repeat(np.arange(len(edges)), stop - first)
    strip = first[edge] + np.arange(len(edge)) - np.searchsorted(edge, edge)
    middles = _east_at(edges[edge], norths[strip]) + _east_at(edges[edge], norths[strip + 1])
    order = np.lexsort([middles, strip])
    pairs = edge[order]
    west, east, bottom, top = _joined(pairs[::2], pairs[1::2], strip[order[::2]])

    corners = [(west, bottom), (east, bottom), (east, top), (west, top)]
    points = [(_east_at(edges[side], norths[at]), norths[at]) for side, at in corners]
    return np.moveaxis(np.array(points), 2, 0)


def _joined(west: Integers, east: Integers, strip: Integers) -> tuple[Integers, ...]:
    """Join the pieces of strips that lie between the same two edges and follow each other.

    Return the two edges, the first strip and the one after the last.
    """
    order = np.lexsort([strip, east, west])
    west, east, strip = west[order], east[order], strip[order]
    breaks = (np.diff(west) != 0) | (np.diff(east) != 0) | (np.diff(strip) != 1)
    starts, ends = np.r_[True, breaks], np.r_[breaks, True]
    return west[starts], east[starts], strip[starts], strip[ends] + 1


def _at(elevation: float, points: Floats) -> Floats:
    """Return points (..., 2) in plan as points (..., 3) at an elevation."""
    return np.insert(points, 2, elevation, axis=-1)
