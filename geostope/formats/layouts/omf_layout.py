"""layout.omf: the stopes as closed surfaces, the working cells as a volume, and the summary."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from geostope.file_format import Writer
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
