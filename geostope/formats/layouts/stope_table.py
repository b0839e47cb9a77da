"""stopes.csv: a row per stope, with its figures and its corners."""

from pathlib import Path
from typing import TYPE_CHECKING

from geostope.file_format import Writer

if TYPE_CHECKING:
    from geostope.layout import Layout

CORNER_COLUMNS = [f"{axis}{corner}" for corner in range(8) for axis in "xyz"]


class StopeTableWriter(Writer):
    """A row per stope, with its figures and its eight corners."""

    name = "stope_table"
    suffixes = (".csv",)

    def write_layout(self, layout: "Layout", path: Path) -> None:
        """Write `Layout.table()` and the corners in world coordinates."""
        from geostope.formats.csv_out import write_columns

        corners = layout.stopes.corners.reshape(-1, len(CORNER_COLUMNS)).round(9) + 0.0
        write_columns(layout.table() | dict(zip(CORNER_COLUMNS, corners.T, strict=True)), path)
