"""What `pyvista.read` calls for an .omf file. pyvista imports this only when it meets one."""

from pathlib import Path
from typing import Any, NamedTuple

import pyvista

from geostope.blocks.conversion import METERS
from geostope.blocks.pyvista_grid import to_pyvista
from geostope.formats.guards import distinct
from geostope.formats.surfaces.omf import Element, Project, is_omf1
from geostope.formats.surfaces.reading import reading
from geostope.plugins.reading import read_model
from geostope.results.datasets import add_figures, counted


class _Cells(NamedTuple):
    """How one kind of OMF geometry joins its points."""

    array: str
    """OMF's name for the array of cells."""
    points: int
    """How many points each cell has."""
    location: str
    """Where OMF puts the cells' data."""
    argument: str
    """What `pyvista.PolyData` calls such cells."""


GEOMETRIES = {
    "SurfaceGeometry": _Cells("triangles", 3, "faces", "faces"),
    "LineSetGeometry": _Cells("segments", 2, "segments", "lines"),
    "PointSetGeometry": None,
}


def read_omf(path: str, element: str | None = None) -> pyvista.MultiBlock:
    """Return a file's triangulated surfaces, lines, points and volumes by name.

    All are in world coordinates, in meters. A layout gives "stopes" and "cells". With `element`,
    and from OMF 2, one block model is read.
    """
    file = Path(path)
    datasets = pyvista.MultiBlock()
    volume_names: list[str | None] = [element]
    with reading(file):
        if element is None and is_omf1(file):
            project = Project(file)
            volumes = project.elements("VolumeGridGeometry")
            volume_names = [*distinct(each.get("name", "") for each in volumes)]
            for geometry, cells in GEOMETRIES.items():
                for each in project.elements(geometry):
                    datasets.append(_shape(project, each, cells), each.get("name"))
    for name in volume_names:
        model = read_model(file, element=name)
        datasets.append(to_pyvista(model), name or model.name)
    return datasets


def _shape(project: Project, element: Element, cells: _Cells | None) -> pyvista.PolyData:
    """Return a surface, lines or points, with the numbers on them."""
    points = project.points(element) * METERS[project.length_unit() or "m"]
    if cells is None:
        shape = pyvista.PolyData(points)
    else:
        rows = project.rows(element, cells.array, cells.points)
        if rows.min() < 0 or rows.max() >= len(points):
            raise ValueError("a cell uses a point that is not there")
        arguments: dict[str, Any] = {cells.argument: counted(rows)}
        shape = pyvista.PolyData(points, **arguments)
        add_figures(shape, project.numbers(element, cells.location, len(rows)))
    for name, values in project.numbers(element, "vertices", len(points)).items():
        shape.point_data[name] = values
    return shape
