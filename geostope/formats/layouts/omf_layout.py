"""layout.omf: the stopes as closed surfaces, the working cells as a volume, and the summary."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.blocks.conversion import METERS
from geostope.formats.layouts.summary import as_json, summary_to_store
from geostope.formats.models.omf1 import volume_element
from geostope.formats.models.omf1_file import write_project
from geostope.plugins.file_format import Writer
from geostope.results.marking import marked_cells
from geostope.results.table import Table, is_text
from geostope.steps.access.result import CAVEAT

if TYPE_CHECKING:
    from geostope.results.layout import Layout

MOST_GRADED_CELLS = 4_000_000
"""A larger volume leaves out the grades, each of which would add seconds to the run."""
STOPE_COLOR = (217, 148, 38)
LINK_COLOR = (31, 111, 178)
DROPPED_COLOR = (140, 140, 140)


class OmfLayoutWriter(Writer):
    """The stopes as closed surfaces and the working cells as a volume, in OMF 1."""

    name = "omf_layout"
    suffixes = (".omf",)

    def write_layout(self, layout: "Layout", path: Path) -> None:
        """Write the project, with the summary as its description, so that it holds its own plan."""
        import omf

        elements = []
        if len(layout.stopes):  # OMF has no empty surface.
            elements.append(_surface_element(layout))
        elements += _access_elements(layout)
        elements.append(_cells_element(layout.in_meters, layout.length_unit))
        project = omf.Project(
            name="geostope layout",
            description=as_json(summary_to_store(layout, path)),
            units=layout.length_unit,
            elements=elements,
        )
        write_project(project, path)


def _surface_element(layout: "Layout") -> Any:
    """Return all stopes as one `omf.SurfaceElement`."""
    import omf

    points, triangles, owners = layout.mesh
    return omf.SurfaceElement(
        name="stopes",
        description="A closed surface for each stope, with the stope's figures on its faces",
        geometry=omf.SurfaceGeometry(vertices=np.ascontiguousarray(points), triangles=triangles),
        data=[_data(name, column, owners) for name, column in layout.table(text=True).items()],
        color=STOPE_COLOR,
    )


def _access_elements(layout: "Layout") -> Iterator[Any]:
    """Yield the links and the dropped stopes' edges. As lines, none can be taken for a stope."""
    access = layout.access
    if access and len(access.links):
        table = access.link_table(layout.numbers, layout.levels)
        yield _line_element("access", CAVEAT, access.segments[:, None], table, LINK_COLOR)
    if access and len(access.dropped):
        description = "The edges of the stopes that were dropped for their access"
        table = access.dropped_table()
        yield _line_element("dropped", description, access.dropped_edges, table, DROPPED_COLOR)


def _line_element(
    name: str, description: str, lines: Floats, table: Table, color: tuple[int, int, int]
) -> Any:
    """Return an `omf.LineSetElement` of `lines` (rows, segments, 2, 3), with a table's rows."""
    import omf

    points = np.ascontiguousarray(lines.reshape(-1, 3))
    owners = np.repeat(np.arange(len(lines)), lines.shape[1])
    segments = np.arange(len(points)).reshape(-1, 2)
    return omf.LineSetElement(
        name=name,
        description=description,
        geometry=omf.LineSetGeometry(vertices=points, segments=segments),
        data=[_data(title, column, owners, "segments") for title, column in table.items()],
        color=color,
    )


def _data(name: str, column: Any, owners: Integers, location: str = "faces") -> Any:
    """Return a table's column as data on faces or segments. Text gets a legend."""
    import omf

    if not is_text(column):
        return omf.ScalarData(name=name, location=location, array=column[owners])
    labels, codes = np.unique(column, return_inverse=True)
    legend = omf.Legend(name=name, values=omf.StringArray(labels.tolist()))
    return omf.MappedData(name=name, location=location, array=codes[owners], legends=[legend])


def _cells_element(layout: "Layout", length_unit: str) -> Any:
    """Return the working cells of a layout in meters as an `omf.VolumeElement` in any unit."""
    cells = marked_cells(layout, with_grades=layout.grid.value.size <= MOST_GRADED_CELLS)
    if length_unit == "m":
        return volume_element(cells)
    # The description of a coordinate system would say that the cells are in meters.
    element = volume_element(replace(cells, coordinate_system=""))
    for key in ("origin", "tensor_u", "tensor_v", "tensor_w"):
        meters = np.asarray(getattr(element.geometry, key))
        setattr(element.geometry, key, meters / METERS[length_unit])
    return element
