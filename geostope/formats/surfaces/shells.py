"""Sorting the triangles of a file into closed solids that face outward.

Files give anything from tidy meshes to loose faces in any winding, with neighboring stopes face
to face. A shell is one closed surface, and a solid is an outer shell with those of its cavities.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.blocks.messages import quoted
from geostope.errors import InputError, listing
from geostope.formats.surfaces.edges import (
    components,
    edges_of,
    faces_at,
    in_one_plane,
    sharing_an_edge,
    stray_faces,
)
from geostope.formats.surfaces.face_sets import joined
from geostope.geometry.enclosure import encloses
from geostope.geometry.shells import Shells, distinct_rows
from geostope.geometry.tolerances import SAME_POSITION
from geostope.plugins.surface_format import FaceSet

WELD = 1e-3
"""Meters along each axis within which the corners of loose faces are one point.

Two copies of a corner that were rounded to a millimeter may differ by that much along all three.
"""
WELD_NEIGHBORS = 8
"""How many of the nearest corners each is joined to. Farther ones join it through those."""
LEAST_VOLUME = WELD**3
"""The m3 below which a shell is flat."""


class OpenShell(NamedTuple):
    """A surface that is not closed: its first triangle, its middle, and a point on its rim."""

    first_triangle: int
    middle: Floats
    rim: Floats


class Assembly(NamedTuple):
    """What the faces of a file make. Triangles are counted through all the sets.

    Attributes
    ----------
    solids
        In the file's order.
    first_triangles : array (solids,)
        The place of one triangle of each solid.
    open_shells
        In the file's order. They are no part of `solids`.
    warnings
        Of the faces that were left out, since they bound no volume.
    """

    solids: Shells
    first_triangles: Integers
    open_shells: list[OpenShell]
    warnings: list[str]


def assemble(face_sets: Sequence[FaceSet]) -> Assembly:
    """Sort sound faces, whose points are in meters, into solids and shells that are open."""
    points, triangles = joined(face_sets)
    set_of = np.repeat(np.arange(len(face_sets)), [len(faces.triangles) for faces in face_sets])
    triangles = _welded(points, triangles, set_of)
    proper = np.flatnonzero(_has_three_points(triangles))
    if not len(proper):
        raise InputError("all of its faces are lines or points. Export the solids again.")

    kept = proper[~_strays(points, triangles[proper])]
    # A set of nothing but such faces is an open surface of its own, which must not vanish.
    kept = np.union1d(kept, proper[~np.isin(set_of[proper], set_of[kept])])
    shell_of, flipped = _shells(points, triangles[kept])
    triangles[kept[flipped]] = triangles[kept[flipped], ::-1]
    open_shells, is_left_out = _open_shells(points, triangles[kept], shell_of, kept)
    is_flap = _flaps(face_sets, points[triangles[kept]], shell_of, set_of[kept], is_left_out)
    dropped = np.setdiff1d(proper, kept[~is_flap], assume_unique=True)
    in_solid = ~(is_flap | is_left_out)
    if not in_solid.any():
        return Assembly(Shells.from_corners(np.zeros((0, 8, 3))), kept[:0], open_shells, [])
    kept = kept[in_solid]
    _, shell_of = np.unique(shell_of[in_solid], return_inverse=True)
    solids, first = _outward(points[triangles[kept]], shell_of, set_of[kept])

    warnings = []
    if len(dropped):
        names = dict.fromkeys(quoted(face_sets[place].name) for place in set_of[dropped])
        warnings.append(
            f"Faces that repeat others or hold no volume were left out of {listing(names)}: "
            f"{len(dropped):,}, the first at {point_words(points[triangles[dropped[0]]].mean(0))}."
        )
    return Assembly(solids, kept[first], open_shells, warnings)


def _strays(points: Floats, triangles: Integers) -> Mask:
    """Return the fins and the repeated faces, which bound no volume."""
    stray = stray_faces(points, triangles)
    if not stray.any() or stray.all():
        return stray
    edges, _ = edges_of(triangles[~stray])
    if (faces_at(edges) % 2).any():
        # Beside a hole, the wall of a sound neighbor can pass for a repeated face.
        stray &= _closed_runs(points, triangles) == 0
    return stray


def _open_shells(
    points: Floats, triangles: Integers, shell_of: Integers, places: Integers
) -> tuple[list[OpenShell], Mask]:
    """Return the shells that are not closed, and which triangles are of them or their cavities.

    `places` (triangles,) says where each triangle is among those of all the sets.
    """
    is_open = _unmatched(triangles, shell_of)
    if not is_open.any():
        return [], np.zeros(len(triangles), dtype=bool)
    # An edge of one face is surely on a rim, where one of three may only be at a flap.
    faces = np.where(is_open, faces_at(edges_of(triangles)[0]), np.inf).ravel()
    shell_of_edge = np.repeat(shell_of, 3)
    order = np.lexsort([faces, shell_of_edge])
    rim_edges = order[np.unique(shell_of_edge[order], return_index=True)[1]]
    rims = points[triangles.ravel()[rim_edges]]
    is_left_out = np.isfinite(faces[rim_edges])

    shells, first = _grouped(points[triangles], shell_of)
    low, high = shells.bounds()
    opened = np.flatnonzero(is_left_out)
    # A cavity that stayed without the shell around it would be taken for a solid.
    for shell in np.flatnonzero(~is_left_out & (shells.volumes() < 0)):
        is_around = (low[opened] < low[shell]) & (high[opened] > high[shell])
        if is_around.all(axis=1).any():
            is_left_out[shell] = True
    found = [
        OpenShell(int(places[first[shell]]), (low[shell] + high[shell]) / 2, rims[shell])
        for shell in opened
    ]
    return found, is_left_out[shell_of]


def _flaps(
    face_sets: Sequence[FaceSet],
    corners: Floats,
    shell_of: Integers,
    set_of: Integers,
    is_open: Mask,
) -> Mask:
    """Return which triangles are in a closed, flat shell, in a set that has another shell too.

    Any other shell of no volume may have been meant as a solid, and is refused.
    """
    shells, _ = _grouped(corners, shell_of)
    is_empty = (np.abs(shells.volumes()) < LEAST_VOLUME)[shell_of] & ~is_open
    # A shell that passes through itself can have no volume without being flat.
    is_flap = is_empty & np.isin(set_of, set_of[~is_empty])
    is_flap[is_flap] = in_one_plane(corners[is_flap], shell_of[is_flap])
    if (is_empty & ~is_flap).any():
        first = np.argmax(is_empty & ~is_flap)
        name = quoted(face_sets[set_of[first]].name)
        raise InputError(
            f"a solid of {name} has no volume. Delete or correct it. It has a corner at "
            f"{point_words(corners[first, 0])}."
        )
    return is_flap


def _outward(corners: Floats, shell_of: Integers, set_of: Integers) -> tuple[Shells, Integers]:
    """Return the solids that shells bound, facing outward, and each one's first triangle."""
    shells, first = _grouped(corners, shell_of)
    volumes = shells.volumes()
    host = _hosts(shells, volumes, set_of[first])
    inside_out = (volumes[host] < 0)[shell_of]
    return _grouped(np.where(inside_out[:, None, None], corners[:, ::-1], corners), host[shell_of])


def point_words(point: Floats) -> str:
    """Return a point as a message gives it."""
    return "({:.3f}, {:.3f}, {:.3f})".format(*point)


def _has_three_points(triangles: Integers) -> Mask:
    return np.asarray((triangles != np.roll(triangles, 1, axis=1)).all(axis=1))


def _unmatched(triangles: Integers, group: Integers) -> Mask:
    """Return which edges (triangles, 3) run more often one way than the other in their group."""
    edges, directions = edges_of(triangles, group)
    return np.asarray(np.bincount(edges.ravel(), directions.ravel())[edges] != 0)


def _welded(points: Floats, triangles: Integers, set_of: Integers) -> Integers:
    """Join the points of open sets: equal ones within a set, then near ones across those left."""
    triangles = triangles.copy()
    loose = _in_open_set(triangles, set_of)
    if not loose.any():
        return triangles
    used = triangles[loose].ravel()
    first, rank = distinct_rows(np.column_stack([np.repeat(set_of[loose], 3), points[used]]))
    triangles[loose] = used[first[rank]].reshape(-1, 3)

    loose = _in_open_set(triangles, set_of)
    if loose.any():
        used = triangles[loose].ravel()
        triangles[loose] = used[_first_nearby(points[used])].reshape(-1, 3)
    return triangles


def _in_open_set(triangles: Integers, set_of: Integers) -> Mask:
    """Return which triangles are in a set with an edge that an odd number of faces use."""
    edges, _ = edges_of(triangles)
    uses = np.bincount(edges.ravel(), np.repeat(_has_three_points(triangles), 3))
    on_a_rim = (uses[edges] % 2).any(axis=1)
    return np.isin(set_of, set_of[on_a_rim])


def _first_nearby(points: Floats) -> Integers:
    """Return for each point the place of the one that stands for all within `WELD` of it."""
    from scipy.spatial import KDTree

    first, rank = distinct_rows(points)
    distinct = points[first]
    # Without the margin, the last bits of the coordinates would decide on exactly a millimeter.
    reach = WELD + SAME_POSITION
    _, neighbors = KDTree(distinct).query(
        distinct, WELD_NEIGHBORS, p=np.inf, distance_upper_bound=reach
    )
    found = neighbors < len(distinct)
    cluster_of = components(len(distinct), np.nonzero(found)[0], neighbors[found])
    # The copy that most faces use leads, so that one stray copy does not move a corner.
    by_use = np.argsort(-np.bincount(rank), kind="stable")
    leaders = by_use[np.unique(cluster_of[by_use], return_index=True)[1]]
    return first[leaders[cluster_of[rank]]]


def _shells(points: Floats, triangles: Integers) -> tuple[Integers, Mask]:
    """Return each triangle's shell, in the file's order, and whether it must be turned over."""
    edges, directions = edges_of(triangles, _closed_runs(points, triangles))
    # From here an edge of a triangle is one "use", and use // 3 is its triangle.
    edges = edges.ravel()
    uses = np.argsort(edges, kind="stable")
    patch_of, flipped = _patches(edges, directions.ravel(), uses)

    # Patches that close only together, at edges of over two faces, must keep the file's winding.
    turned = np.where(flipped[:, None], triangles[:, ::-1], triangles)
    in_open_patch = np.isin(patch_of, patch_of[_unmatched(turned, patch_of).any(axis=1)])
    here, there = sharing_an_edge(edges, uses[in_open_patch[uses // 3]])
    shell_of_patch = components(patch_of.max() + 1, patch_of[here // 3], patch_of[there // 3])

    _, first, shell_of = np.unique(shell_of_patch[patch_of], return_index=True, return_inverse=True)
    rank_in_file = np.argsort(np.argsort(first))
    return rank_in_file[shell_of], flipped & ~in_open_patch


def _closed_runs(points: Floats, triangles: Integers) -> Integers:
    """Return each triangle's run: consecutive ones whose edges are all paired. The rest have 0.

    Files list one solid after another, so this parts the solids that touch.
    """
    edges, _ = edges_of(triangles)
    # An edge's random mark cancels when it is met again, so a run leaves the sum as it found it.
    marks = np.random.default_rng(0).integers(1, 2**62, edges.max() + 1)[edges]
    sums = np.append(0, np.bitwise_xor.accumulate(np.bitwise_xor.reduce(marks, axis=1)))
    if sums[-1] == 0:
        return np.cumsum(sums[:-1] == 0)

    order = np.argsort(sums, kind="stable")
    recurs = sums[order[1:]] == sums[order[:-1]]
    spans = np.column_stack([order[:-1], order[1:]])[recurs].tolist()
    run_of = np.zeros(len(triangles), dtype=np.int64)
    # An open shell's wall pairs off with a neighbor's copy of it. That makes a flat run, or a long
    # one around the solids in between, so the shortest are taken first.
    for start, end in sorted(spans, key=lambda span: (span[1] - span[0], span[0])):
        run = run_of[start:end]
        if not (run.any() or in_one_plane(points[triangles[start:end]], run).all()):
            run[:] = end
    return run_of


def _patches(edges: Integers, directions: Integers, uses: Integers) -> tuple[Integers, Mask]:
    """Join triangles across the edges that have exactly two faces.

    Parameters
    ----------
    edges, directions : arrays (3 * triangles,)
        The results of `edges_of`, flattened.
    uses : array (3 * triangles,)
        The order that sorts `edges`.

    Returns
    -------
    patch_of : array (triangles,)
    flipped : boolean array (triangles,)
        Whether to turn the triangle over, to agree with the rest of its patch.
    """
    count = len(edges) // 3
    here, there = sharing_an_edge(edges, uses[faces_at(edges)[uses] == 2])

    # Triangle t has the node t as it is, and t + count turned over. Two neighbors agree when they
    # run their edge in opposite directions.
    disagree = directions[here] == directions[there]
    own = here // 3
    neighbor = there // 3 + count * disagree
    first = np.r_[own, own + count]
    second = np.r_[neighbor, (neighbor + count) % (2 * count)]
    as_it_is, turned_over = components(2 * count, first, second).reshape(2, -1)
    return np.minimum(as_it_is, turned_over), as_it_is > turned_over


def _grouped(triangles: Floats, group: Integers) -> tuple[Shells, Integers]:
    """Return a solid for each group of triangles (triangles, 3, 3), and its first one's place."""
    order = np.argsort(group, kind="stable")
    starts = np.flatnonzero(np.diff(group[order], prepend=-1, append=-1))
    return Shells(triangles[order], starts), order[starts[:-1]]


def _hosts(solids: Shells, volumes: Floats, set_of: Integers) -> Integers:
    """Return the solid that each shell bounds.

    That is itself, unless it faces inward within another of the same set, and so is a cavity.
    """
    host = np.arange(len(volumes))
    low, high = solids.bounds()
    for shell in np.flatnonzero(volumes < 0):
        larger = ((low < low[shell]) & (high > high[shell])).all(axis=1)
        around = larger & (volumes > 0) & (set_of == set_of[shell])
        point = solids.triangles[solids.starts[shell], 0]
        for outer in np.flatnonzero(around):
            surface = solids.triangles[solids.starts[outer] : solids.starts[outer + 1]]
            if encloses(surface - point, np.zeros((1, 3)))[0]:
                host[shell] = outer
    return host
