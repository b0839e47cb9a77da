"""How triangles meet at their edges, and the stray faces that this shows.

Triangles are (triangles, 3) positions of their points. Surveys and editing leave faces on a closed
surface that bound no volume. Each rule here drops only what cannot be the remains of a solid, so a
real hole is still refused.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from geostope.arrays import Floats, Integers, Mask
from geostope.geometry.shells import distinct_rows, normals_of

THICKEST = 1e-3
"""Meters by which the corners of a flap may stray from one plane."""


def edges_of(triangles: Integers, group: Integers | None = None) -> tuple[Integers, Integers]:
    """Number the edges of triangles.

    Returns
    -------
    numbers : array (triangles, 3)
        Equal for edges between the same two points, within one `group` of triangles.
    directions : array (triangles, 3)
        +1 where the edge runs to the higher point, and -1 where it runs to the lower.
    """
    start = triangles
    end = np.roll(triangles, -1, axis=1)
    key = (np.minimum(start, end) * (triangles.max() + 1) + np.maximum(start, end)).ravel()
    rows = key[:, None] if group is None else np.column_stack([np.repeat(group, 3), key])
    _, numbers = distinct_rows(rows)
    return numbers.reshape(-1, 3), np.sign(end - start)


def faces_at(edges: Integers) -> Integers:
    """Return how many faces meet at each of some numbered edges, in the same shape."""
    return np.asarray(np.bincount(edges.ravel())[edges])


def components(count: int, first: Integers, second: Integers) -> Integers:
    """Return the connected component of each of `count` nodes, which are linked in pairs."""
    links = coo_array((np.ones(len(first), dtype=bool), (first, second)), shape=(count, count))
    return np.asarray(connected_components(links, directed=False)[1], dtype=np.int64)


def sharing_an_edge(edges: Integers, uses: Integers) -> tuple[Integers, Integers]:
    """Return the pairs of consecutive `uses`, which are sorted by edge, that are of one edge."""
    shared = edges[uses[1:]] == edges[uses[:-1]]
    return uses[:-1][shared], uses[1:][shared]


def stray_faces(points: Floats, triangles: Integers) -> Mask:
    """Return the triangles that repeat a face of a solid, or that stand out from it as a fin."""
    edges, _ = edges_of(triangles)
    stray = np.zeros(len(triangles), dtype=bool)
    # Either kind leaves an odd number of faces, three or more, at the edge where it is attached.
    if _is_crowded(faces_at(edges)).any():
        stray = _repeats(triangles, edges)
        stray[~stray] = _fins(points[triangles[~stray]], edges[~stray])
    return stray


def in_one_plane(corners: Floats, group: Integers) -> Mask:
    """Return for each of some triangles (triangles, 3, 3) whether its whole group is flat."""
    normals = normals_of(corners)
    areas = np.linalg.norm(normals, axis=1)
    by_area = np.lexsort([-areas, group])
    _, firsts, rank = np.unique(group[by_area], return_index=True, return_inverse=True)
    largest = np.empty_like(by_area)
    largest[by_area] = by_area[firsts][rank]
    heights = np.einsum("tcx,tx->tc", corners - corners[largest, :1], normals[largest])
    stands_out = np.abs(heights).max(axis=1) > THICKEST * areas[largest]
    return ~_in_group_with(stands_out, group)


def _is_crowded(faces: Integers) -> Mask:
    return np.asarray((faces % 2 == 1) & (faces > 1))


def _in_group_with(marked: Mask | np.bool, group: Integers) -> Mask:
    """Return which triangles are in a group that has a marked one."""
    return np.isin(group, group[marked])


def _sheets(edges: Integers) -> Integers:
    """Return each triangle's sheet: all that it joins across edges of exactly two faces."""
    flat = edges.ravel()
    uses = np.argsort(flat, kind="stable")
    here, there = sharing_an_edge(flat, uses[faces_at(flat)[uses] == 2])
    return components(len(edges), here // 3, there // 3)


def _repeats(triangles: Integers, edges: Integers) -> Mask:
    """Return the later copies of faces, if they are what leaves a third face at their edges.

    The wall between two solids that touch is given twice as well, but its edges have four faces.
    """
    first, _ = distinct_rows(np.sort(triangles, axis=1))
    is_copy = np.ones(len(triangles), dtype=bool)
    is_copy[first] = False
    if is_copy.any():
        sheet = _sheets(edges[is_copy])
        on_rim = faces_at(edges[is_copy]) % 2 == 1
        needed = on_rim & ~_is_crowded(faces_at(edges)[is_copy])
        has_rim = _in_group_with(on_rim.any(axis=1), sheet)
        is_copy[is_copy] = has_rim & ~_in_group_with(needed.any(axis=1), sheet)
    return is_copy


def _fins(corners: Floats, edges: Integers) -> Mask:
    """Return the flat sheets that have a free edge, and are a third face at another."""
    faces = faces_at(edges)
    sheet = _sheets(edges)
    is_free = _in_group_with((faces == 1).any(axis=1), sheet)
    is_attached = _in_group_with(_is_crowded(faces).any(axis=1), sheet)
    return is_free & is_attached & in_one_plane(corners, sheet)
