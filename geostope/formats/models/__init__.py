"""The files and objects that hold a block model."""

from geostope.plugins.file_format import Reader, Writer
from geostope.plugins.hooks import hookimpl


@hookimpl
def geostope_readers() -> list[type[Reader]]:
    """Offer the built-in readers. Of two that share a suffix, the more particular is first."""
    from geostope.formats.models.delimited import CsvReader
    from geostope.formats.models.gslib import GslibReader
    from geostope.formats.models.minelib import MinelibReader
    from geostope.formats.models.omf1 import Omf1Reader
    from geostope.formats.models.omf2 import Omf2Reader
    from geostope.formats.models.parquet import ParquetReader
    from geostope.formats.models.ubc import MeshReader, UbcReader
    from geostope.formats.models.vtk.cells import VtkReader
    from geostope.formats.models.xlsx import XlsxReader

    return [
        Omf2Reader,
        Omf1Reader,
        ParquetReader,
        XlsxReader,
        VtkReader,
        MeshReader,
        UbcReader,
        MinelibReader,
        GslibReader,
        CsvReader,
    ]


@hookimpl
def geostope_writers() -> list[type[Writer]]:
    """Offer the built-in writers."""
    from geostope.formats.models.delimited import CsvWriter
    from geostope.formats.models.omf1 import Omf1Writer
    from geostope.formats.models.parquet import ParquetWriter
    from geostope.formats.models.ubc import UbcWriter
    from geostope.formats.models.vtk.cells import VtkWriter

    return [Omf1Writer, CsvWriter, ParquetWriter, VtkWriter, UbcWriter]
