"""Writing layouts to files, and reading them back."""

from geostope.plugins.file_format import Writer
from geostope.plugins.hooks import hookimpl


@hookimpl
def geostope_writers() -> list[type[Writer]]:
    """Offer the built-in writers of layouts."""
    from geostope.formats.layouts.dxf import DxfWriter
    from geostope.formats.layouts.meshes import ObjWriter, StlWriter, VtkLayoutWriter
    from geostope.formats.layouts.omf_layout import OmfLayoutWriter
    from geostope.formats.layouts.stope_table import InventoryWriter, StopeTableWriter
    from geostope.formats.layouts.summary import SummaryWriter
    from geostope.formats.layouts.workbook import WorkbookWriter

    return [
        OmfLayoutWriter,
        StopeTableWriter,
        SummaryWriter,
        DxfWriter,
        ObjWriter,
        StlWriter,
        VtkLayoutWriter,
        InventoryWriter,
        WorkbookWriter,
    ]
