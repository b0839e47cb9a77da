"""The objects and groups of a Wavefront OBJ file."""

import re
from pathlib import Path

import numpy as np

from geostope.arrays import Floats
from geostope.errors import InputError
from geostope.formats.length_units import marked_unit
from geostope.formats.text import lenient_text
from geostope.plugins.surface_format import FaceSet, LineSet, SurfaceFile, SurfaceReader, fans

Groups = dict[str, list[list[int]]]
"""The points of each face or line, by the name of its object or group."""


class ObjReader(SurfaceReader):
    """The faces and lines of a Wavefront OBJ file."""

    name = "obj"
    suffixes = (".obj",)

    def read(self, path: Path, length_unit: str | None) -> SurfaceFile:
        """Return each object's faces and lines. Only geostope's own files state a unit."""
        points, faces, lines = _parse(lenient_text(path.read_bytes()), path.stem)
        return SurfaceFile(
            [_face_set(name, points, each) for name, each in faces.items()],
            marked_unit(path),
            line_sets=[_line_set(name, points, each) for name, each in lines.items()],
        )


def _parse(text: str, name: str) -> tuple[Floats, Groups, Groups]:
    """Return all points, the faces and the lines. Those before any object get `name`."""
    points: list[list[float]] = []
    faces: Groups = {}
    lines: Groups = {}
    # Faces may come before their points, so those are counted last.
    last_point_on: dict[int, int] = {}
    # A backslash continues a line.
    for number, line in enumerate(text.replace("\\\n", " ").split("\n"), 1):
        key, *words = line.partition("#")[0].split() or [""]
        try:
            if key == "v":
                points.append([float(words[axis]) for axis in range(3)])
            elif key in ("f", "l"):
                groups, least = (faces, 3) if key == "f" else (lines, 1)
                places = _places(words, len(points), least)
                groups.setdefault(name, []).append(places)
                if max(places) >= len(points):
                    last_point_on[number] = max(places)
            elif key in ("o", "g") and words:
                name = " ".join(words)
        except (ValueError, IndexError):
            raise InputError(
                f"line {number:,} is not a whole point, face or line. Export the file again."
            ) from None
    for number, place in last_point_on.items():
        if place >= len(points):
            raise InputError(
                f"line {number:,} uses point {place + 1:,}, but the file has {len(points):,} "
                "points. It may be cut short. Export it again."
            )
    return np.array(points), faces, lines


def _places(words: list[str], point_count: int, least: int) -> list[int]:
    """Return at least so many points, from 0. The file counts from 1, or back from its latest."""
    given = [int(word.partition("/")[0]) for word in words]
    places = [place - 1 if place >= 0 else point_count + place for place in given]
    if len(places) < least or min(places) < 0:
        raise ValueError
    return places


def _face_set(name: str, all_points: Floats, faces: list[list[int]]) -> FaceSet:
    """Return an object with only the points that it uses, and the stope's number in its name."""
    used, triangles = np.unique(fans(faces), return_inverse=True)
    numbered = re.fullmatch(r"stope_(\d{1,9})", name)
    figures = {"stope": int(numbered[1])} if numbered else {}
    return FaceSet(name, all_points[used], triangles.reshape(-1, 3), figures)


def _line_set(name: str, all_points: Floats, lines: list[list[int]]) -> LineSet:
    """Return an object's lines with only the points that they use."""
    segments = LineSet.from_polylines(name, [], lines).segments
    used, segments = np.unique(segments, return_inverse=True)
    return LineSet(name, all_points[used], segments.reshape(-1, 2))
