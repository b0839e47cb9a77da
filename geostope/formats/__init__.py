"""The built-in readers and writers of block models."""

from geostope.file_format import Reader, Writer
from geostope.hooks import hookimpl


@hookimpl
def geostope_readers() -> list[type[Reader]]:
    """Offer the built-in readers. Where two share a suffix, the one that looks at the content comes first."""
    from geostope.formats.delimited import CsvReader
    from geostope.formats.gslib import GslibReader
    from geostope.formats.meshes import MeshReader
    from geostope.formats.omf1 import Omf1Reader
    from geostope.formats.omf2 import Omf2Reader
    from geostope.formats.parquet import ParquetReader
    from geostope.formats.ubc import UbcReader
    from geostope.formats.vtk import VtkReader
    from geostope.formats.xlsx import XlsxReader

    return [Omf2Reader, Omf1Reader, ParquetReader, XlsxReader, VtkReader, MeshReader, UbcReader, GslibReader, CsvReader]


@hookimpl
def geostope_writers() -> list[type[Writer]]:
    """Offer the built-in writers."""
    from geostope.formats.delimited import CsvWriter
    from geostope.formats.omf1 import Omf1Writer
    from geostope.formats.parquet import ParquetWriter
    from geostope.formats.ubc import UbcWriter
    from geostope.formats.vtk import VtkWriter

    return [Omf1Writer, CsvWriter, ParquetWriter, VtkWriter, UbcWriter]
