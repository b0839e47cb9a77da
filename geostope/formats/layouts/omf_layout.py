"""layout.omf: the stopes as closed surfaces, the working cells as a volume, and the summary."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from geostope.errors import InputError
from geostope.file_format import Writer
from geostope.formats.layouts.parts import Part
from geostope.formats.layouts.summary import as_json

if TYPE_CHECKING:
    from geostope.layout import Layout

PROJECT = "geostope layout"
STOPES = "stopes"


class OmfLayoutWriter(Writer):
    """The stopes as closed surfaces and the working cells as a volume, in OMF 1."""

    name = "omf_layout"
    suffixes = (".omf",)

    def write_layout(self, layout: "Layout", path: Path) -> None:
        """Write the project. Its description is the summary, so that the file can be valued again alone."""
        import omf

        from geostope.formats.omf1 import volume_element, write_project

        surfaces = [_surface_element(layout)] if len(layout.stopes) else []  # OMF has no empty surface.
        elements = [*surfaces, volume_element(layout.cells())]
        summary = as_json(layout.summary())
        write_project(omf.Project(name=PROJECT, description=summary, units="m", elements=elements), path)


def _surface_element(layout: "Layout") -> Any:
    import omf

    points, triangles, owners = layout._mesh
    return omf.SurfaceElement(
        name=STOPES,
        description="A closed surface for each stope, with the stope's figures on its faces",
        geometry=omf.SurfaceGeometry(vertices=np.ascontiguousarray(points), triangles=triangles),
        data=[omf.ScalarData(name=name, location="faces", array=each[owners]) for name, each in layout.table().items()],
        color=(217, 148, 38),
    )


def read_parts(path: Path) -> list[Part]:
    """Return the triangulated surfaces of an OMF 1 file."""
    return parts_of(open_project(path, "SurfaceElement"))


def open_project(path: Path, *kinds: str) -> Any:
    """Return an OMF 1 project with only the elements of the named classes, so that no volume is read in vain."""
    import omf

    from geostope.formats.omf1 import MAGIC

    with path.open("rb") as file:
        if file.read(len(MAGIC)) != MAGIC:
            raise InputError("it is not an OMF 1 file. Export the surfaces as OMF 1 or DXF.")
        reader = omf.OMFReader(file)
        elements = reader.get_project_overview().elements
        return reader.get_project([str(each.uid) for each in elements if type(each).__name__ in kinds])


def parts_of(project: Any) -> list[Part]:
    """Return a project's triangulated surfaces in world coordinates, with the numbers on their faces."""
    import omf

    parts = []
    for element in project.elements:
        geometry = element.geometry
        if isinstance(geometry, omf.SurfaceGeometry):
            points = np.array(geometry.vertices.array) + np.array(geometry.origin) + np.array(project.origin)
            triangles = np.array(geometry.triangles.array)
            scalars = [each for each in element.data if isinstance(each, omf.ScalarData) and each.location == "faces"]
            figures = {each.name: np.array(each.array.array, dtype=float) for each in scalars}
            whole = {name: values for name, values in figures.items() if len(values) == len(triangles)}
            parts.append(Part(element.name, points, triangles, whole))
    return parts
