"""Solids, open surfaces and drives in meters, from any file that a `SurfaceReader` takes."""

import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats
from geostope.blocks.conversion import METERS
from geostope.blocks.messages import about, quoted
from geostope.errors import InputError, listing, log_warnings, suggest
from geostope.formats.guards import refusing_damage
from geostope.formats.surfaces.face_sets import FIGURES, joined, pieces_of, require_sound
from geostope.geometry.areas import Area
from geostope.geometry.shells import Shells
from geostope.plugins.reading import head_of, read_surface_file
from geostope.plugins.registry import Plugins
from geostope.plugins.surface_format import FaceSet, LineSet, SurfaceFile

Elements = str | Sequence[str] | None
"""The parts of a file to read: a name, a pattern, several of either, or None for all."""

MOST_OPEN_NAMED = 50
"""How many open surfaces a message places before it counts the rest."""
IF_NO_UNIT = 'Say which it is in, with length_unit = "ft" or "m" beside {}.'
IF_OPEN_GROUND = 'For topography, a pit or a fault in exclude, add side = "above" or "below".'
IF_NONE = {
    "surfaces": "Export the solids or surfaces as triangulated wireframes.",
    "surfaces or lines": "Export the drives as lines or as triangulated wireframes.",
    "lines": "Draw the outline as closed polylines. For a solid, use surface in place of outline.",
}


class Surfaces(NamedTuple):
    """Closed solids that face outward, in world coordinates in meters."""

    names: list[str]
    """A name for each solid."""
    solids: Shells
    warnings: list[str]
    """What a user should know of how the file was read."""
    unit: str | None = None
    """The unit that the file or the user stated. None if meters were assumed."""


class OpenShapes(NamedTuple):
    """What need not enclose anything, such as topography or drives, in world meters."""

    segments: Floats
    """(segments, 2, 3) the ends of each straight piece of the lines."""
    triangles: Floats
    """(triangles, 3, 3) wound either way. Surveyed drives are seldom closed, so any will do."""
    warnings: list[str]
    unit: str | None
    """The unit that the file or the user stated. None if meters were assumed."""


class Outline(NamedTuple):
    """What closed lines enclose when seen from above, in world meters."""

    area: Area
    warnings: list[str]
    unit: str | None
    """The unit that the file or the user stated. None if meters were assumed."""


def read_surfaces(
    path: Path,
    element: Elements = None,
    *,
    length_unit: str | None = None,
    plugins: Plugins | None = None,
) -> Surfaces:
    """Read the closed solids of a file, and log its warnings.

    Parameters
    ----------
    path : Path
        An OMF 1, DXF, OBJ or STL file, or one that a plugin reads.
    element : str or list of str, optional
        The elements, layers or objects to read, each as a name or as a pattern such as "Vein*".
        By default, all.
    length_unit : {"m", "ft", "us_ft"}, optional
        The unit of the file's coordinates, whatever the file says. By default it is the file's
        own, or meters if it states none to rely on.
    plugins : Plugins, optional
        The readers to choose from. By default, the built-in and the installed ones. A constraint
        gets those of its run by deriving from `UsesPlugins`.

    Raises
    ------
    InputError
        If the file is absent or damaged, its unit is not known, or a surface is not closed.
    """
    content = read_surface_file(path, length_unit, plugins)
    with about(str(path)):
        surfaces, _ = surfaces_of(content, element)
    log_warnings(surfaces.warnings)
    return surfaces


def read_open_shapes(
    path: Path,
    element: Elements = None,
    *,
    length_unit: str | None = None,
    plugins: Plugins | None = None,
    with_lines: bool = False,
) -> OpenShapes:
    """Read a file's triangles, closed or not, and its lines if asked. It must have some.

    The other arguments are those of `read_surfaces`.
    """
    content = read_surface_file(path, length_unit, plugins)
    with about(str(path)):
        face_sets, line_sets = _chosen(
            content, element, "surfaces or lines" if with_lines else "surfaces"
        )
    log_warnings(content.warnings)
    segments = _corners(line_sets, 2)
    return OpenShapes(segments, _corners(face_sets, 3), list(content.warnings), content.unit)


def read_outline(
    path: Path,
    element: Elements = None,
    *,
    length_unit: str | None = None,
    plugins: Plugins | None = None,
) -> Outline:
    """Read the area within a file's lines, which must be closed. No warning is logged.

    The other arguments are those of `read_surfaces`.
    """
    from geostope.formats.surfaces.outlines import area_within  # It loads scipy.

    content = read_surface_file(path, length_unit, plugins)
    with about(str(path)):
        lines = content._replace(line_sets=[*content.line_sets, *content.rings])
        _, line_sets = _chosen(lines, element, "lines")
        area, warnings = area_within(line_sets, path.name)
    return Outline(area, [*content.warnings, *warnings], content.unit)


@contextmanager
def reading(path: Path, suffixes: Collection[str] = (".omf",)) -> Iterator[None]:
    """Refuse a file that is absent, of another kind or damaged, and name it in every refusal."""
    head_of(path, "")
    if path.suffix.lower() not in suffixes:
        raise InputError(
            f"Cannot read solids from {path}. Export them as one of: {', '.join(suffixes)}."
        )
    with about(str(path)), refusing_damage(path.suffix[1:].upper()):
        yield


def surfaces_of(
    content: SurfaceFile,
    element: Elements = None,
    *,
    skip_open: bool = False,
    advice: str = IF_OPEN_GROUND,
) -> tuple[Surfaces, dict[str, Floats]]:
    """Return the solids that a file's faces make, and each one's `FIGURES`, NaN where not given.

    Surfaces that are not closed are refused with `advice`. With `skip_open` they are left out with
    a warning instead, if any solid remains.
    """
    from geostope.formats.surfaces.shells import assemble, point_words  # It loads scipy.

    face_sets, _ = _chosen(content, element)
    solids, first_triangles, open_shells, dropped = assemble(face_sets)
    warnings = [*content.warnings, *dropped]
    # Open surfaces are named too, so that closing one does not rename the others.
    firsts = [*first_triangles.tolist(), *(shell.first_triangle for shell in open_shells)]
    name_of = _solid_names(face_sets, sorted(firsts))
    if open_shells:
        names = [quoted(name_of[shell.first_triangle]) for shell in open_shells]
        places = [
            f"{name} has a hole or a loose edge at {point_words(shell.rim)} and is centered on "
            f"{point_words(shell.middle)}"
            for name, shell in zip(names, open_shells, strict=True)
        ]
        verb = "is" if len(names) == 1 else "are"
        found = f"{len(names):,} of {len(firsts):,} surfaces {verb} open"
        where = listing(places, MOST_OPEN_NAMED)
        if not (skip_open and len(first_triangles)):
            subject = f"the surface {names[0]}" if len(names) == 1 else "some surfaces"
            raise InputError(
                f"{subject} {verb} not closed. {found}, with no volume: {where}. Close each, "
                f"delete it, or name the elements or layers to read. {advice}"
            )
        warnings.append(f"{found}, and left out of all figures: {where}.")
    names = [name_of[first] for first in first_triangles.tolist()]
    figures = {key: _figure(face_sets, key)[first_triangles] for key in FIGURES}
    return Surfaces(names, solids, warnings, content.unit), figures


def _chosen(
    content: SurfaceFile, element: Elements, what: str = "surfaces"
) -> tuple[list[FaceSet], list[LineSet]]:
    """Return the sets that are not empty, or those of some elements: sound, and in meters.

    `what` is to be read: a key of `IF_NONE`.
    """
    every_set: list[FaceSet | LineSet] = [*content.face_sets, *content.line_sets]
    names = {one.name for one in every_set} | {*content.unreadable}
    asked = [element] if isinstance(element, str) else element
    if asked is not None and not len(asked):
        raise InputError("element is an empty list. Name what to read, or remove it to read all.")
    matches = {pattern: _matching(pattern, names) for pattern in asked or ()}
    wanted = set().union(*matches.values()) if matches else names
    for name, reason in content.unreadable.items():
        if name in wanted:
            raise InputError(reason)

    sets: list[FaceSet | LineSet] = [
        *(content.face_sets if what != "lines" else ()),
        *(content.line_sets if what != "surfaces" else ()),
    ]
    filled = [one for one in sets if len(pieces_of(one))]
    if not filled:
        raise InputError(f"it holds no {what}. {IF_NONE[what]}")
    known = dict.fromkeys(one.name for one in filled)
    for pattern, matched in matches.items():
        if matched.isdisjoint(known):
            advice = suggest(pattern, known)
            raise InputError(f'it has no element or layer "{pattern}" with {what}. {advice}')

    scale = METERS[content.unit or "m"]
    chosen = [one._replace(points=one.points * scale) for one in filled if one.name in wanted]
    for one in chosen:
        require_sound(one)
    face_sets = [one for one in chosen if isinstance(one, FaceSet)]
    return face_sets, [one for one in chosen if isinstance(one, LineSet)]


def _matching(pattern: str, names: Collection[str]) -> set[str]:
    """Return the names that are spelled as `pattern`, or else those that its wildcards match."""
    pattern = _folded(pattern)
    # Names such as "Pit [2024] east" are common, so brackets are first taken as they are.
    with_plain_brackets = pattern.replace("[", "[[]")
    return (
        {name for name in names if _folded(name) == pattern}
        or {name for name in names if fnmatchcase(_folded(name), with_plain_brackets)}
        or {name for name in names if fnmatchcase(_folded(name), pattern)}
    )


def _folded(name: str) -> str:
    """Return a name without what a user cannot see or need not type: case, and outer spaces."""
    return unicodedata.normalize("NFC", name).strip().casefold()


def _corners(sets: Sequence[FaceSet | LineSet], count: int) -> Floats:
    """Return the corners (pieces, count, 3) of the triangles or segments of some sets."""
    if not sets:
        return np.zeros((0, count, 3))
    points, pieces = joined(sets)
    return points[pieces]


def _solid_names(face_sets: Sequence[FaceSet], first_triangles: list[int]) -> dict[int, str]:
    """Name each solid after the set that holds its first triangle, and number names that repeat."""
    ends = np.cumsum([len(faces.triangles) for faces in face_sets])
    places = np.searchsorted(ends, first_triangles, side="right")
    names = [face_sets[place].name for place in places]
    totals = Counter(names)
    seen = Counter[str]()
    numbered = []
    for name in names:
        seen[name] += 1
        numbered.append(f"{name} ({seen[name]})" if totals[name] > 1 else name)
    return dict(zip(first_triangles, numbered, strict=True))


def _figure(face_sets: Sequence[FaceSet], key: str) -> Floats:
    """Return one figure for every triangle of all sets, NaN where it is absent or infinite."""
    per_set = [
        np.broadcast_to(faces.figures.get(key, np.nan), len(faces.triangles)) for faces in face_sets
    ]
    values = np.concatenate(per_set)
    return np.where(np.isinf(values), np.nan, values)
