"""Layouts as pyvista datasets and VTK files."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.file_format import Writer

if TYPE_CHECKING:
    import pyvista

    from geostope.layout import Layout


class VtkLayoutWriter(Writer):
    """The stopes and their figures for ParaView: a cell each in .vtu and .vtk, and surfaces in .vtp."""

    name = "vtk_layout"
    suffixes = (".vtu", ".vtk", ".vtp")

    def write_layout(self, layout: "Layout", path: Path) -> None:
        """Write world coordinates in double precision."""
        (stope_surface(layout) if path.suffix.lower() == ".vtp" else solid_cells(layout)).save(path)


def solid_cells(layout: "Layout") -> "pyvista.UnstructuredGrid":
    """Return a hexahedron for each stope, or polyhedra if some stope has no eight corners."""
    import pyvista

    points, count = layout.stopes.corners.reshape(-1, 3), len(layout.stopes)
    kind, cells = pyvista.CellType.HEXAHEDRON, np.insert(np.arange(len(points)).reshape(-1, 8), 0, 8, axis=1).ravel()
    if np.isnan(points).any():
        points, triangles, owners = layout._mesh
        faces = np.split(np.insert(triangles, 0, 3, axis=1), np.flatnonzero(np.diff(owners)) + 1)
        kind, cells = (
            pyvista.CellType.POLYHEDRON,
            np.hstack([np.r_[own.size + 1, len(own), own.ravel()] for own in faces]),
        )
    grid = pyvista.UnstructuredGrid(cells, np.full(count, kind), points) if count else pyvista.UnstructuredGrid()
    grid.cell_data.update(layout.table() if count else {})
    grid.set_active_scalars("value" if count else None)
    return grid


def stope_surface(layout: "Layout") -> "pyvista.PolyData":
    """Return the stopes' triangles, each with its stope's figures."""
    points, triangles, owners = layout._mesh
    return surface(points, triangles, {name: column[owners] for name, column in layout.table().items()})


def surface(
    points: Floats, triangles: Integers, figures: Mapping[str, Floats | Integers | float]
) -> "pyvista.PolyData":
    """Return triangles with numbers on them."""
    import pyvista

    if not len(triangles):
        return pyvista.PolyData()
    mesh = pyvista.PolyData.from_regular_faces(points, triangles)
    for name, values in figures.items():
        mesh.cell_data[name] = values
    mesh.set_active_scalars("value" if "value" in figures else None)
    return mesh
