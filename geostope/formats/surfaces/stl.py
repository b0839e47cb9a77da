"""The solids of an STL file, text or binary."""

import re
from pathlib import Path

import numpy as np

from geostope.arrays import Floats
from geostope.blocks.conversion import METERS
from geostope.errors import InputError
from geostope.formats.guards import refusing_damage
from geostope.formats.length_units import marked_unit
from geostope.formats.text import lenient_text
from geostope.plugins.surface_format import FaceSet, SurfaceFile, SurfaceReader

NOTICEABLE_ROUNDING = 0.002
"""Meters of rounding that deserve a warning."""
TITLE_BYTES = 80
HEADER_BYTES = 84
"""A binary file starts with a title and the number of its facets."""
FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])


class StlReader(SurfaceReader):
    """The triangles of an STL file, text or binary."""

    name = "stl"
    suffixes = (".stl",)

    def read(self, path: Path, length_unit: str | None) -> SurfaceFile:
        """Return the faces of each named solid. Only geostope's own files state a unit."""
        unit = length_unit or marked_unit(path)
        with refusing_damage("STL"):
            return _read(path, unit)._replace(unit=unit)


def _read(path: Path, length_unit: str | None) -> SurfaceFile:
    content = path.read_bytes()
    # Binary files may start with "solid" too, so only their length tells them from text.
    facets = int.from_bytes(content[TITLE_BYTES:HEADER_BYTES], "little")
    if len(content) != HEADER_BYTES + FACET.itemsize * facets:
        return SurfaceFile(_text_solids(lenient_text(content), path.stem))

    corners = np.frombuffer(content, FACET, offset=HEADER_BYTES)["corners"]
    points = corners.reshape(-1, 3).astype(float)
    rounding = single_precision_rounding(points) * METERS[length_unit or "m"]
    warnings = []
    if rounding > NOTICEABLE_ROUNDING:
        warnings.append(
            f"{path.name} is binary STL, whose seven digits put its corners up to {rounding:.2g} m "
            "out of place. Export DXF or OMF to keep them exact."
        )
    return SurfaceFile([_loose_faces(path.stem, points)], warnings=warnings)


def single_precision_rounding(points: Floats) -> float:
    """Return how far single precision may move a coordinate, in the points' unit."""
    largest = np.abs(points[np.isfinite(points)]).max(initial=0)
    return float(np.spacing(np.float32(largest)) / 2)


def _text_solids(text: str, default_name: str) -> list[FaceSet]:
    """Return what lies between each "solid" and its "endsolid"."""
    *solids, rest = re.split(r"(?i)endsolid[^\r\n]*", text)
    if not solids or rest.strip():
        raise InputError("it is cut short, or is not STL. Copy or export it again.")
    face_sets = []
    for solid in solids:
        title, _, body = solid.lstrip().partition("\n")
        name = title[len("solid") :].strip() or default_name
        corners = re.findall(r"(?i)vertex\s+(\S+)\s+(\S+)\s+(\S+)", body)
        face_sets.append(_loose_faces(name, np.array(corners, dtype=float)))
    return face_sets


def _loose_faces(name: str, corners: Floats) -> FaceSet:
    """Return a triangle for every three corners."""
    return FaceSet(name, corners, np.arange(len(corners)).reshape(-1, 3))
