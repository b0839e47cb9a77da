"""Block models from and to VTK's files."""

from pathlib import Path
from typing import Any

from geostope.blocks.messages import quoted
from geostope.blocks.model import BlockModel
from geostope.blocks.pyvista_grid import (
    hexahedra,
    image_data,
    is_unrotated,
    rectilinear_grid,
)
from geostope.blocks.read_options import ReadOptions
from geostope.blocks.whole_grids import right_handed, whole_grid
from geostope.errors import InputError
from geostope.formats.guards import refusing_damage
from geostope.formats.header import Header
from geostope.formats.models.vtk.cells import grid_cells
from geostope.formats.models.vtk.legacy_file import read_legacy
from geostope.formats.models.vtk.xml_file import read_xml
from geostope.plugins.file_format import Reader, Writer


class VtkReader(Reader):
    """Image, rectilinear, structured and unstructured grids of boxes, with their cell data."""

    name = "vtk"
    suffixes = (".vti", ".vtr", ".vts", ".vtu", ".vtk")

    def read(self, path: Path, options: ReadOptions) -> BlockModel:
        """Return the grid's cells, in its order."""
        options.allow_only("a VTK file")
        read = read_legacy if path.suffix.lower() == ".vtk" else read_xml
        with refusing_damage("VTK"):
            return grid_cells(read(path), Header(path.stem), options)


class VtkWriter(Writer):
    """A regular grid as .vti, an unrotated tensor grid as .vtr, and any blocks as .vtu."""

    name = "vtk"
    suffixes = (".vti", ".vtr", ".vtu")

    def write_model(self, model: BlockModel, path: Path) -> None:
        """Write the kind of grid that the suffix names."""
        suffix = path.suffix.lower()
        # pyvista knows only suffixes in lower case.
        _dataset(model, suffix).save(path.with_suffix(suffix))
        path.with_suffix(suffix).replace(path)
        with path.open("rb") as file:  # VTK does not raise when the disk is full.
            file.seek(max(path.stat().st_size - 20, 0))
            if b"</VTKFile>" not in file.read():
                raise OSError("the file could not be written to its end")


def _dataset(model: BlockModel, suffix: str) -> Any:
    """Return a model as the kind of dataset that a suffix names, if that can hold it."""
    if suffix == ".vtu":
        return hexahedra(model)
    grid = whole_grid(right_handed(model), suffix)
    if suffix == ".vti" and grid.uniform:
        return image_data(grid)
    if suffix == ".vtr" and is_unrotated(grid):
        return rectilinear_grid(grid)
    holds = "cells of one size" if suffix == ".vti" else "grids that are not rotated"
    raise InputError(
        f"{suffix} holds only {holds}, unlike {quoted(model.name)}. Write .vtu instead."
    )
