"""The area that a file's lines enclose, seen from above.

Lines are joined into loops. A loop that lies within another is a hole, and loops that touch or
overlap make one area.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from geostope.arrays import Floats, Integers, Mask
from geostope.blocks.messages import quoted
from geostope.errors import InputError, listing
from geostope.formats.surfaces.face_sets import joined
from geostope.geometry.areas import Area, enclosed
from geostope.geometry.box_search import overlapping_pairs
from geostope.plugins.surface_format import LineSet

SAME_POINT = 1.5e-3
"""Meters within which two points are one, or a point is on a line. Files often keep a mm."""
BESIDE = 1e-6
"""Meters from an edge at which it is asked what lies on each side."""
MOST_NAMED = 3
OR_LEAVE_OUT = "or name the layers to read with element"


def area_within(line_sets: Sequence[LineSet], name: str) -> tuple[Area, list[str]]:
    """Return the area within some lines in meters, and warnings that call their file `name`.

    Raises
    ------
    InputError
        If a line is open, branches, crosses itself or encloses nothing.
    """
    drawing = _Drawing(line_sets)
    drawing.join_loops()
    drawing.cut_where_lines_meet()
    return drawing.area(name)


class _Drawing:
    """Straight edges between points in plan. Each has its layer and, once joined, its loop."""

    def __init__(self, line_sets: Sequence[LineSet]) -> None:
        points, self._edges = joined(line_sets)
        # Far from the origin, too few digits are left to tell the two sides of an edge apart.
        self._origin = points[0, :2].round()
        self._points = points[:, :2] - self._origin
        self._names = [one.name for one in line_sets]
        counts = [len(one.segments) for one in line_sets]
        self._layer = np.repeat(np.arange(len(line_sets)), counts)
        self._loop = np.full(len(self._edges), -1)
        self._weld()
        if not len(self._edges):
            raise InputError("its lines enclose nothing, seen from above. Draw them in plan.")

    def join_loops(self) -> None:
        """Give each edge its loop: first of the lines that close as drawn, then of the rest."""
        edges = self._edges.tolist()
        first = 0
        for place, (start, end) in enumerate(edges):
            if place and start != edges[place - 1][1]:
                first = place
            if end == edges[first][0]:
                self._loop[first : place + 1] = first
                first = place + 1

        loose = np.flatnonzero(self._loop < 0)
        # A loose line that is drawn twice counts once.
        _, distinct = np.unique(np.sort(self._edges[loose], axis=1), axis=0, return_index=True)
        loose = loose[distinct]
        self._require_closed(loose)
        pieces = _groups(self._edges[loose], len(self._points))
        self._loop[loose] = len(edges) + pieces[self._edges[loose, 0]]
        self._keep(self._loop >= 0)
        self._loop = np.unique(self._loop, return_inverse=True)[1]

    def cut_where_lines_meet(self) -> None:
        """Cut edges where others cross them or end on them, so that they meet only at ends."""
        ends = self._points[self._edges]
        flat = np.pad(ends, [(0, 0), (0, 0), (0, 1)])
        one, other = overlapping_pairs(flat.min(axis=1) - SAME_POINT, flat.max(axis=1) + SAME_POINT)
        # Each pair is taken both ways round: where the other's two ends lie, as seen from one.
        pairs = np.array([one, other])
        along, across = _seen_from(ends[pairs], ends[pairs[::-1]])
        lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)[pairs, None]
        touches = (np.abs(across) <= SAME_POINT) & (along >= 0) & (along <= lengths)
        is_shared = (self._edges[pairs[::-1], :, None] == self._edges[pairs, None]).any(axis=3)
        crosses = (across.prod(axis=2) < 0).all(axis=0) & ~(touches | is_shared).any(axis=(0, 2))

        before, after = across[0, crosses].T
        start, end = ends[other[crosses]].transpose(1, 0, 2)
        crossings = start + (end - start) * (before / (before - after))[:, None]
        for edge, second, point in zip(one[crosses], other[crosses], crossings, strict=True):
            if self._loop[edge] == self._loop[second]:
                raise InputError(
                    f"a line of {self._layer_of(edge)} crosses itself at {self._place(point)}, "
                    f"seen from above, so it has no clear inside. Redraw it, {OR_LEAVE_OUT}."
                )

        stops = defaultdict[int, set[int]](set)
        for way, pair, tip in np.argwhere(touches & ~is_shared):
            stops[pairs[way, pair]].add(self._edges[pairs[1 - way, pair], tip])
        for point, crossing in enumerate(pairs[:, crosses].T, len(self._points)):
            for edge in crossing:
                stops[edge].add(point)
        self._points = np.concatenate([self._points, crossings])
        self._cut_at(stops)

    def area(self, name: str) -> tuple[Area, list[str]]:
        """Return the area, whose edges are those that have it on one side only, and warnings."""
        ends = self._points[np.unique(np.sort(self._edges, axis=1), axis=0)]
        ahead = ends[:, 1] - ends[:, 0]
        left = BESIDE * ahead[:, ::-1] * [-1, 1] / np.linalg.norm(ahead, axis=1)[:, None]
        # Every patch of the drawing has some of these.
        probes = np.concatenate([ends.mean(axis=1) + left, ends.mean(axis=1) - left])
        order = np.argsort(self._loop, kind="stable")
        loops = np.split(order, np.flatnonzero(np.diff(self._loop[order])) + 1)
        held = [np.flatnonzero(enclosed(self._points[self._edges[at]], probes)) for at in loops]
        for edges, own in zip(loops, held, strict=True):
            if not len(own):
                raise InputError(
                    f"the line of {self._layer_of(edges[0])} at "
                    f"{self._place(self._points[self._edges[edges[0], 0]])} encloses nothing, seen "
                    f"from above. Draw it in plan, delete it, {OR_LEAVE_OUT}."
                )

        signs, parents = _nesting(held, len(probes))
        cover = np.zeros(len(probes), dtype=int)
        for sign, own in zip(signs, held, strict=True):
            cover[own] += sign
        on_left, on_right = (cover > 0).reshape(2, -1)
        edges = np.concatenate([ends[on_left & ~on_right], ends[on_right & ~on_left, ::-1]])
        if not len(edges):
            raise InputError(
                "its lines enclose nothing, as a line within another is a hole, and the holes "
                f"leave no ground. Delete the inner lines, {OR_LEAVE_OUT}."
            )
        layers = [self._layer_of(at[0]) for at in loops]
        holes = [(layers[at], layers[parents[at]]) for at in np.flatnonzero(signs < 0)]
        warnings = [
            f"In {name}, a line of {inner} lies within one of {outer}, and makes a hole in it. If "
            "it should not, name the layers to read with element."
            for inner, outer in dict.fromkeys(holes)
            if inner != outer
        ]
        return Area(edges + self._origin), warnings[:MOST_NAMED]

    def _require_closed(self, loose: Integers) -> None:
        """Refuse some edges unless each of their ends meets just one other."""
        edges = self._edges[loose]
        meeting = np.bincount(edges.ravel(), minlength=len(self._points))[edges]
        if (meeting == 1).any():
            layers = dict.fromkeys(map(self._layer_of, loose[(meeting == 1).any(axis=1)]))
            places = list(map(self._place, self._points[edges[meeting == 1]]))
            raise InputError(
                f"a line of {listing(layers, MOST_NAMED)} is open, and an outline must be closed. "
                f"It has loose ends at {listing(places, 2 * MOST_NAMED)}. Close it, delete it, "
                f"{OR_LEAVE_OUT}."
            )
        for edge, tip in np.argwhere(meeting > 2):
            raise InputError(
                f"the lines of {self._layer_of(loose[edge])} branch at "
                f"{self._place(self._points[edges[edge, tip]])}, so they have no clear inside. "
                "Draw each area as one closed line."
            )

    def _cut_at(self, stops: dict[int, set[int]]) -> None:
        """Cut some edges at some points, which lie on them."""
        pieces = [[edge] for edge in self._edges.tolist()]
        for edge, inner in stops.items():
            start, end = self._edges[edge]
            points = np.array(list(inner))
            ahead = self._points[end] - self._points[start]
            points = points[np.argsort(self._points[points] @ ahead)]
            pieces[edge] = np.column_stack([[start, *points], [*points, end]]).tolist()
        counts = list(map(len, pieces))
        self._edges = np.concatenate(pieces)
        self._layer, self._loop = self._layer.repeat(counts), self._loop.repeat(counts)
        self._weld()

    def _weld(self) -> None:
        """Make one point of those that nearly coincide, and drop the edges that have no length."""
        points, number = np.unique(self._points, axis=0, return_inverse=True)
        group = _groups(KDTree(points).query_pairs(SAME_POINT, output_type="ndarray"), len(points))
        self._points = points[np.unique(group, return_index=True)[1]]
        self._edges = group[number.ravel()][self._edges]
        self._keep(self._edges[:, 0] != self._edges[:, 1])

    def _keep(self, kept: Mask) -> None:
        self._edges = self._edges[kept]
        self._layer, self._loop = self._layer[kept], self._loop[kept]

    def _layer_of(self, edge: int) -> str:
        return quoted(self._names[self._layer[edge]])

    def _place(self, point: Floats) -> str:
        return "({:.3f}, {:.3f})".format(*(point + self._origin))


def _groups(links: Integers, count: int) -> Integers:
    """Return the group (count,) of each of some things, of which links (links, 2) join some."""
    graph = sparse.coo_array((np.ones(len(links)), links.T), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1], dtype=np.int64)


def _seen_from(edges: Floats, points: Floats) -> tuple[Floats, Floats]:
    """Return the meters along edges (..., 2, 2), and to their left, of two points beside each."""
    ahead = edges[..., 1:, :] - edges[..., :1, :]
    ahead = ahead / np.linalg.norm(ahead, axis=-1, keepdims=True)
    offsets = points - edges[..., :1, :]
    across = ahead[..., 0] * offsets[..., 1] - ahead[..., 1] * offsets[..., 0]
    return (ahead * offsets).sum(axis=-1), across


def _nesting(held: Sequence[Integers], count: int) -> tuple[Integers, Integers]:
    """Tell how loops lie in each other, from which of `count` probes each one holds.

    Returns
    -------
    signs : (loops,) array
        1 for a loop that adds ground, -1 for a hole, and 0 for one that is drawn again.
    parents : (loops,) array
        The least loop around each, or -1.
    """
    sizes = np.array(list(map(len, held)))
    holding = sparse.csr_array(
        (np.ones(sizes.sum(), dtype=np.int64), np.concatenate(held), np.r_[0, sizes.cumsum()]),
        shape=(len(held), count),
    )
    shared = (holding @ holding.T).tolil()
    signs = np.zeros(len(held), dtype=np.int64)
    parents = np.full(len(held), -1)
    for loop in np.argsort(-sizes, kind="stable"):
        others = zip(shared.rows[loop], shared.data[loop], strict=True)
        around = [other for other, both in others if both == sizes[loop] and signs[other]]
        if not around:
            signs[loop] = 1
        elif sizes[parent := min(around, key=sizes.__getitem__)] > sizes[loop]:
            signs[loop], parents[loop] = -signs[parent], parent
    return signs, parents
