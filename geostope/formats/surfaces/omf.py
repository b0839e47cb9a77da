"""The surfaces, lines and points of an OMF 1 file."""

from pathlib import Path
from typing import Any

import numpy as np

from geostope.arrays import Floats
from geostope.blocks.conversion import unit_named
from geostope.blocks.messages import quoted
from geostope.errors import InputError, listing
from geostope.formats.guards import refusing_damage
from geostope.formats.header import Header
from geostope.formats.models.omf1_file import MAGIC, OmfFile
from geostope.plugins.surface_format import FaceSet, LineSet, SurfaceFile, SurfaceReader

Element = dict[str, Any]
"""An element's entry in the index of a file."""


def is_omf1(path: Path) -> bool:
    """Whether a file starts as OMF 1 does."""
    with path.open("rb") as file:
        return file.read(len(MAGIC)) == MAGIC


class Project(OmfFile):
    """The elements of an OMF 1 file. Their arrays are read when asked for."""

    def __init__(self, path: Path) -> None:
        if not is_omf1(path):
            raise InputError("it is not an OMF 1 file. Export the surfaces as OMF 1 or DXF.")
        super().__init__(path)
        self.description = str(self.project.get("description", ""))

    def length_unit(self) -> str | None:
        """Return the key of `METERS` for the project's `units`, or None if they are blank."""
        stated = str(self.project.get("units") or "").strip()
        if not stated:
            return None
        unit = unit_named(stated)
        if unit is None:
            raise InputError(
                f"it gives its lengths in {quoted(stated)}, which is not meters, feet or US survey "
                "feet. Export it in meters."
            )
        return unit

    def elements(self, geometry: str) -> list[Element]:
        """Return the elements whose geometry is of one class, such as "SurfaceGeometry"."""
        elements = [self.index[uid] for uid in self.project["elements"]]
        return [each for each in elements if self.geometry(each)["__class__"] == geometry]

    def numbers(self, element: Element, location: str, count: int) -> dict[str, Floats]:
        """Return an element's numbers at one kind of location. Labels give their codes."""
        fields = self.fields(element, location, count, Header())
        return {
            name: np.asarray(values, dtype=float).reshape(count) for name, values in fields.items()
        }


class OmfReader(SurfaceReader):
    """The surfaces and line sets of an OMF 1 file."""

    name = "omf"
    suffixes = (".omf",)

    def read(self, path: Path, length_unit: str | None) -> SurfaceFile:
        """Return the surfaces with the numbers on their faces, the lines, and the file's unit."""
        with refusing_damage("OMF"):
            project = Project(path)
            faces = [_face_set(project, each) for each in project.elements("SurfaceGeometry")]
            lines = [_line_set(project, each) for each in project.elements("LineSetGeometry")]
            grids = [quoted(each.get("name")) for each in project.elements("SurfaceGridGeometry")]
            unit = length_unit or project.length_unit()
        # The file does not state the order of a grid's heights, and a wrong guess would not show.
        skipped = (
            f"The gridded surfaces of {path.name} ({listing(grids)}) were not read. If one is "
            "needed, export it as triangles."
        )
        return SurfaceFile(faces, unit, [skipped] if grids else [], lines)


def _face_set(project: Project, element: Element) -> FaceSet:
    triangles = project.rows(element, "triangles", 3).astype(np.int64, casting="safe")
    figures = project.numbers(element, "faces", len(triangles))
    return FaceSet(str(element.get("name", "")), project.points(element), triangles, figures)


def _line_set(project: Project, element: Element) -> LineSet:
    segments = project.rows(element, "segments", 2).astype(np.int64, casting="safe")
    return LineSet(str(element.get("name", "")), project.points(element), segments)
