"""How triangles, given as (triangles, 3) positions of their points, meet at their edges."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from geostope.arrays import Integers
from geostope.geometry.shells import distinct_rows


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
