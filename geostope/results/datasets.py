"""Stopes as pyvista datasets, in world coordinates. pyvista loads only when one is asked for."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.geometry.shells import Mesh
from geostope.results.figures import LayoutFigures

if TYPE_CHECKING:
    import pyvista

Figures = Mapping[str, Floats | Integers]


def solid_cells(layout: LayoutFigures, figures: Figures) -> "pyvista.UnstructuredGrid":
    """Return a hexahedron for each stope, or polyhedra if some stope has no eight corners."""
    import pyvista

    count = len(layout.stopes)
    if not count:
        return pyvista.UnstructuredGrid()
    points = layout.stopes.corners.reshape(-1, 3)
    if np.isnan(points).any():
        kind = pyvista.CellType.POLYHEDRON
        points = layout.mesh.points
        cells = _polyhedra(layout.mesh)
    else:
        kind = pyvista.CellType.HEXAHEDRON
        cells = counted(np.arange(len(points)).reshape(-1, 8)).ravel()
    dataset = pyvista.UnstructuredGrid(cells, np.full(count, kind), points)
    add_figures(dataset, figures)
    return dataset


def stope_surface(mesh: Mesh, figures: Figures) -> "pyvista.PolyData":
    """Return the stopes' triangles. `figures` have a number per stope, which its triangles get."""
    import pyvista

    if not len(mesh.triangles):
        return pyvista.PolyData()
    surface = pyvista.PolyData(mesh.points, counted(mesh.triangles))
    add_figures(surface, {name: column[mesh.owners] for name, column in figures.items()})
    return surface


def add_figures(dataset: "pyvista.DataSet", figures: Figures) -> None:
    """Give a dataset's cells their figures, and color it by value."""
    for name, values in figures.items():
        dataset.cell_data[name] = values
    if "value" in figures:
        dataset.set_active_scalars("value")


def counted(cells: Integers) -> Integers:
    """Put the number of its points before each row of (cells, points), as VTK wants them."""
    return np.insert(cells, 0, cells.shape[1], axis=1)


def _polyhedra(mesh: Mesh) -> Integers:
    """Return VTK's list of polyhedra: for each its length, its number of faces, and the faces."""
    stopes = np.split(counted(mesh.triangles), np.flatnonzero(np.diff(mesh.owners)) + 1)
    return np.hstack([np.r_[faces.size + 1, len(faces), faces.ravel()] for faces in stopes])
