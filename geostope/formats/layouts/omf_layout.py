"""layout.omf: the stopes as closed surfaces, the working cells as a volume, and the summary."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from geostope.arrays import Integers
from geostope.blocks.conversion import METERS
from geostope.formats.layouts.summary import as_json, summary_to_store
from geostope.formats.models.omf1 import volume_element
from geostope.formats.models.omf1_file import write_project
from geostope.geometry.shells import Mesh
from geostope.plugins.file_format import Writer
from geostope.plugins.step import Shapes, Table
from geostope.results.figures import unlike_any
from geostope.results.layout import Layout
from geostope.results.table import is_text
from geostope.results.volume import volume_of

MOST_GRADED_CELLS = 4_000_000
"""A larger volume leaves out the grades, each of which would add seconds to the run."""
STEP_COLOR, UNMINED_COLOR = "#1f6fb2", "#8c8c8c"
"""For shapes that name no color. Other programs draw them on their own backgrounds."""
STOPES = {
    "name": "stopes",
    "description": "A closed surface for each stope, with the stope's figures on its faces",
    "color": (217, 148, 38),
}


class OmfLayoutWriter(Writer):
    """The stopes as closed surfaces and the working cells as a volume, in OMF 1."""

    name = "omf_layout"
    suffixes = (".omf",)

    def write_layout(self, layout: Layout, path: Path) -> None:
        """Write the project, with the summary as its description, so that it holds its own plan."""
        import omf

        elements = []
        if len(layout.stopes):  # OMF has no empty surface.
            elements.append(_surface_element(layout.mesh, layout.table(text=True), **STOPES))
        elements += [_element(name, each) for name, each in layout.shapes.items()]
        elements.append(_cells_element(layout.in_meters, layout.length_unit))
        project = omf.Project(
            name="geostope layout",
            description=as_json(summary_to_store(layout, path)),
            units=layout.length_unit,
            elements=elements,
        )
        write_project(project, path)


def _element(name: str, shapes: Shapes) -> Any:
    """Return a step's lines or solids. The `stope` 0 on solids says that they are no stopes."""
    import omf

    color = shapes.color or (STEP_COLOR if shapes.edges is None else UNMINED_COLOR)
    shapes = shapes.as_written
    looks = {
        "name": name,
        "description": shapes.description,
        "color": tuple(bytes.fromhex(color[1:])),
    }
    if not shapes.are_lines:
        table = {unlike_any(key, ["stope"]): column for key, column in shapes.table.items()}
        return _surface_element(shapes.mesh, table | {"stope": np.zeros(len(shapes))}, **looks)
    points = np.ascontiguousarray(shapes.pieces.reshape(-1, 3))
    segments = np.arange(len(points)).reshape(-1, 2)
    return omf.LineSetElement(
        geometry=omf.LineSetGeometry(vertices=points, segments=segments),
        data=[
            _data(key, column, shapes.owners, "segments") for key, column in shapes.table.items()
        ],
        **looks,
    )


def _surface_element(mesh: Mesh, table: Table, **looks: Any) -> Any:
    """Return some solids as one `omf.SurfaceElement`, with each one's figures on its faces."""
    import omf

    points, triangles, owners = mesh
    return omf.SurfaceElement(
        geometry=omf.SurfaceGeometry(vertices=np.ascontiguousarray(points), triangles=triangles),
        data=[_data(name, column, owners) for name, column in table.items()],
        **looks,
    )


def _data(name: str, column: Any, owners: Integers, location: str = "faces") -> Any:
    """Return a table's column as data on faces or segments. Text gets a legend."""
    import omf

    if not is_text(column):
        return omf.ScalarData(name=name, location=location, array=column[owners])
    labels, codes = np.unique(column, return_inverse=True)
    legend = omf.Legend(name=name, values=omf.StringArray(labels.tolist()))
    return omf.MappedData(name=name, location=location, array=codes[owners], legends=[legend])


def _cells_element(layout: Layout, length_unit: str) -> Any:
    """Return the working cells of a layout in meters as an `omf.VolumeElement` in any unit."""
    cells, note = volume_of(layout, with_grades=math.prod(layout.grid.shape) <= MOST_GRADED_CELLS)
    if length_unit == "m":
        element = volume_element(cells)
    else:
        # The description of a coordinate system would say that the cells are in meters.
        element = volume_element(replace(cells, coordinate_system=""))
        for key in ("origin", "tensor_u", "tensor_v", "tensor_w"):
            meters = np.asarray(getattr(element.geometry, key))
            setattr(element.geometry, key, meters / METERS[length_unit])
    if note:
        element.description += f"\n{note}"
    return element
