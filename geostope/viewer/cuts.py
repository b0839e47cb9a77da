"""The faces that a plane lays bare in closed solids."""

import numpy as np
import pyvista

from geostope.arrays import Floats, Integers
from geostope.geometry.shells import Mesh
from geostope.results.datasets import counted

SLIVER = 1e-9
"""Square meters below which a triangle has no sense of rotation."""


def as_lines(segments: Floats) -> pyvista.PolyData:
    """Return segments (segments, 2, 3) for drawing."""
    if not len(segments):
        return pyvista.PolyData()
    ends = np.arange(2 * len(segments)).reshape(-1, 2)
    return pyvista.PolyData(segments.reshape(-1, 3), lines=counted(ends))


def cut_edges(mesh: Mesh, normal: Floats, position: float) -> tuple[Floats, Integers]:
    """Return where the plane of the points with `point @ normal == position` cuts some solids.

    Returns
    -------
    segments : (segments, 2, 3) array
        Those of one solid all run the same way around it.
    owners : (segments,) array
    """
    heights = mesh.points @ normal - position
    starts = mesh.triangles
    ends = np.roll(starts, -1, axis=1)
    is_below = heights <= 0

    def crossings(below: Integers, above: Integers) -> Floats:
        """Return a point for each triangle that has an edge from `below` the plane to `above`."""
        crosses = is_below[below] & ~is_below[above]
        low, high = below[crosses], above[crosses]
        share = heights[low] / (heights[low] - heights[high])
        return np.asarray(
            mesh.points[low] + share[:, None] * (mesh.points[high] - mesh.points[low])
        )

    is_cut = (is_below[starts] != is_below[ends]).any(axis=1)
    return np.stack([crossings(starts, ends), crossings(ends, starts)], axis=1), mesh.owners[is_cut]


def cut_faces(segments: Floats, owners: Integers, normal: Floats) -> Mesh:
    """Return triangles that fill the outlines of `cut_edges`."""
    _, rank, counts = np.unique(owners, return_inverse=True, return_counts=True)
    sums = np.column_stack([np.bincount(rank, along) for along in segments[:, 0].T])
    middles = (sums / counts[:, None])[rank]
    fans = np.concatenate([middles[:, None], segments], axis=1)

    # A fan from the middle fills an outline unless it folds, as in a hollow or bent wireframe.
    areas = np.cross(fans[:, 1] - middles, fans[:, 2] - middles) @ normal
    folded = np.intersect1d(owners[areas > SLIVER], owners[areas < -SLIVER])
    is_plain = ~np.isin(owners, folded)
    triangles = [fans[is_plain]]
    triangle_owners = [owners[is_plain]]
    for owner in folded:
        filled = as_lines(segments[owners == owner]).clean().triangulate_contours()
        triangles.append(np.asarray(filled.points)[filled.regular_faces.reshape(-1, 3)])
        triangle_owners.append(np.full(len(triangles[-1]), owner))
    points = np.concatenate(triangles).reshape(-1, 3)
    return Mesh(points, np.arange(len(points)).reshape(-1, 3), np.concatenate(triangle_owners))
