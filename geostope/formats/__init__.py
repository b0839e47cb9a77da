"""The built-in readers and writers of block models."""

from geostope.file_format import Reader, Writer
from geostope.hooks import hookimpl


@hookimpl
def geostope_readers() -> list[type[Reader]]:
    """Offer the built-in readers."""
    from geostope.formats.delimited import CsvReader
    from geostope.formats.omf1 import Omf1Reader

    return [Omf1Reader, CsvReader]


@hookimpl
def geostope_writers() -> list[type[Writer]]:
    """Offer the built-in writers."""
    from geostope.formats.delimited import CsvWriter
    from geostope.formats.omf1 import Omf1Writer

    return [Omf1Writer, CsvWriter]
