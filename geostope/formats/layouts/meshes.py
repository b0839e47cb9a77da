"""Layouts for 3D programs: OBJ, STL and VTK."""

from pathlib import Path

import numpy as np

from geostope.blocks.conversion import METERS
from geostope.errors import log
from geostope.formats.length_units import unit_mark
from geostope.formats.surfaces.stl import NOTICEABLE_ROUNDING, single_precision_rounding
from geostope.geometry.shells import normals_of
from geostope.geometry.tolerances import TINY
from geostope.plugins.file_format import Writer
from geostope.results.datasets import stope_surface
from geostope.results.layout import Layout

STL_FACET = """\
facet normal %.6f %.6f %.6f
outer loop
vertex %.9f %.9f %.9f
vertex %.9f %.9f %.9f
vertex %.9f %.9f %.9f
endloop
endfacet
"""


class ObjWriter(Writer):
    """An object for each stope, in Wavefront OBJ."""

    name = "obj"
    suffixes = (".obj",)

    def write_layout(self, layout: Layout, path: Path) -> None:
        """Write world coordinates with every digit."""
        _warn_of_rounding(layout, path)
        stopes = zip(layout.numbers, layout.mesh.pieces(), strict=True)
        with path.open("w", encoding="ascii") as file:
            unit = layout.length_unit
            title = "Stopes in meters" if unit == "m" else unit_mark(unit)
            file.write(f"# {title}: x east, y north, z up\n")
            first = 1  # Points are counted from 1, through the whole file.
            for number, (points, triangles) in stopes:
                file.write(f"o stope_{number}\n")
                file.writelines(f"v {x:.9f} {y:.9f} {z:.9f}\n" for x, y, z in points.tolist())
                file.writelines(f"f {a} {b} {c}\n" for a, b, c in (triangles + first).tolist())
                first += len(points)


class StlWriter(Writer):
    """All stopes as STL."""

    name = "stl"
    suffixes = (".stl",)

    def write_layout(self, layout: Layout, path: Path) -> None:
        """Write the text form, because the binary one holds only seven digits."""
        _warn_of_rounding(layout, path)
        corners = layout.mesh.points[layout.mesh.triangles]
        normals = normals_of(corners)
        normals /= np.linalg.norm(normals, axis=1, keepdims=True).clip(TINY)
        facets = np.hstack([normals, corners.reshape(-1, 9)])
        with path.open("w", encoding="ascii") as file:
            file.write(f"solid {unit_mark(layout.length_unit)}\n")
            file.writelines(STL_FACET % tuple(facet) for facet in facets.tolist())
            file.write(f"endsolid {unit_mark(layout.length_unit)}\n")


def _warn_of_rounding(layout: Layout, path: Path) -> None:
    """Warn if the programs that read a file in single precision would move the stopes."""
    rounding = single_precision_rounding(layout.mesh.points) * METERS[layout.length_unit]
    if rounding > NOTICEABLE_ROUNDING:
        log.warning(
            f"{path.name} holds every digit, but many programs read this format in single "
            f"precision, which would move corners by up to {rounding:.2g} m at these coordinates. "
            "DXF, OMF and VTK do not have that fault."
        )


class VtkLayoutWriter(Writer):
    """The stopes and their figures for ParaView: cells in .vtu and .vtk, and surfaces in .vtp."""

    name = "vtk_layout"
    suffixes = (".vtu", ".vtk", ".vtp")

    def write_layout(self, layout: Layout, path: Path) -> None:
        """Write world coordinates in double precision."""
        if path.suffix.lower() == ".vtp":
            stope_surface(layout.mesh, layout.table()).save(path)
        else:
            layout.to_pyvista().save(path)
