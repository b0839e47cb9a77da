"""Reading solids, open surfaces and lines, and the readers of DXF, OBJ, OMF and STL files."""

from geostope.plugins.hooks import hookimpl
from geostope.plugins.surface_format import SurfaceReader


@hookimpl
def geostope_surface_readers() -> list[type[SurfaceReader]]:
    """Offer the built-in readers."""
    from geostope.formats.surfaces.dxf import DxfReader
    from geostope.formats.surfaces.obj import ObjReader
    from geostope.formats.surfaces.omf import OmfReader
    from geostope.formats.surfaces.stl import StlReader

    return [OmfReader, DxfReader, StlReader, ObjReader]
