"""stopes.csv: a row per stope, with its figures and its corners."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats
from geostope.blocks.conversion import METERS, unit_named
from geostope.blocks.messages import quoted
from geostope.blocks.read_options import ReadOptions
from geostope.errors import InputError, listing
from geostope.formats.csv_writing import without_guard, write_columns
from geostope.formats.header import Header
from geostope.formats.surfaces.face_sets import FIGURES
from geostope.formats.text import read_text
from geostope.geometry.hexahedra import TRIANGLES
from geostope.plugins.file_format import Writer
from geostope.plugins.surface_format import FaceSet, SurfaceFile
from geostope.plugins.writing import INVENTORY
from geostope.results.figures import CORNER_COLUMNS
from geostope.results.layout import Layout
from geostope.results.table import UNIT_COLUMN, corner_columns

OF_DRIVES = {"serves", "meters", "destination"}
"""Columns that tell drives.csv, which has corners too, from stopes.csv."""
SAMPLED_ROWS = 200
"""How many rows are searched for the decimal mark, where the corners do not show it."""
END_OF_FILE = "\x1a"
"""The mark with which old DOS programs end a text."""


class StopeTableWriter(Writer):
    """A row per stope, with its figures and its eight corners."""

    name = "stope_table"
    suffixes = (".csv",)

    def write_layout(self, layout: Layout, path: Path) -> None:
        """Write `Layout.table()` and the corners in world coordinates, or a step's table."""
        if path.stem in layout.tables:
            write_columns(layout.tables[path.stem], path)
            return
        corners = corner_columns(layout.stopes.corners, layout.length_unit)
        write_columns(layout.table(text=True) | corners, path)


class _Table(NamedTuple):
    """The text of a table of stopes."""

    separator: str
    names: list[str]
    """The columns' names, in lower case."""
    rows: dict[int, list[str]]
    """The cells of each stope's row, by its line in the file."""
    zones: dict[int, str]
    """Each stope's zone as it is written, where `rows` would have Z2 for both Z2 and Z²."""
    unfinished: bool
    """Whether the file ends in a stope's row, with no line ending."""

    def column(self, name: str) -> list[str]:
        """Return each stope's cell in one column."""
        place = self.names.index(name)
        return [row[place] for row in self.rows.values()]


def read_stope_table(path: Path, length_unit: str | None) -> SurfaceFile:
    """Return the faces of each row's stope, however a spreadsheet has saved the table."""
    table = _parse(read_text(path, ReadOptions(), Header()).decode())
    if OF_DRIVES.issubset(table.names) and "stope" not in table.names:
        raise InputError("it lists drives, and no stopes. Name the stopes.csv beside it.")
    if not table.rows:
        return SurfaceFile([], "m")
    figure_names = [name for name in FIGURES if name in table.names]
    columns = _numbers(table, [*CORNER_COLUMNS, *figure_names])
    corners = np.column_stack([columns[name] for name in CORNER_COLUMNS])
    _require_corners(table, corners)

    face_sets = [
        FaceSet(
            f"line {line}",
            corners[row].reshape(8, 3),
            TRIANGLES,
            {name: columns[name][row] for name in figure_names},
        )
        for row, line in enumerate(table.rows)
    ]
    warnings = []
    if table.unfinished:
        warnings.append(
            f"The last line of {path.name} has no line ending. If the table was cut short, line "
            f"{max(table.rows)} is wrong."
        )
    return SurfaceFile(face_sets, length_unit or _corner_unit(table), warnings)


def read_zone_column(path: Path) -> dict[str, str]:
    """Return the zone that each row of a sound table names, by the name of the row's faces."""
    table = _parse(read_text(path, ReadOptions(), Header()).decode())
    return {f"line {line}": zone for line, zone in table.zones.items()}


def _corner_unit(table: _Table) -> str:
    """Return the unit that a table names for its corners. A row that was added may leave it out."""
    stated = {*table.column(UNIT_COLUMN)} - {""} if UNIT_COLUMN in table.names else set()
    units = {unit_named(text) if any(map(str.isalpha, text)) else None for text in stated}
    if len(units) > 1 or None in units:
        raise InputError(
            f"{UNIT_COLUMN} holds {listing(map(quoted, sorted(stated)))}. Give all rows one of "
            f"{', '.join(METERS)}."
        )
    return next(iter(units), None) or "m"


def _parse(text: str) -> _Table:
    """Split a table into cells, and keep the rows that are stopes."""
    between_corners = re.search(r"(?i)\b[xyz][0-7]\W*?([\t;,|])\W*[xyz][0-7]\b", text)
    separator = between_corners[1] if between_corners else ","
    stream = io.StringIO(text.rstrip(END_OF_FILE), newline="")
    reader = csv.reader(stream, delimiter=separator, skipinitialspace=True)

    names = _header(map(_plain, reader))
    corner_places = [names.index(name) for name in CORNER_COLUMNS]
    units_line = reader.line_num + 1
    rows = {}
    zones = {}
    for written in reader:
        cells = _plain(written)
        if reader.line_num == units_line and not re.search(r"[\d#]", "".join(cells)):
            continue  # A row of units may leave out the last columns.
        too_long = any(cells[len(names) :])
        too_short = len(cells) <= max(corner_places) and sum(map(bool, cells)) > 1
        if too_long or too_short:
            raise InputError(
                f"line {reader.line_num} has {len(cells)} cells where the header has {len(names)}. "
                "The file may be cut short, or a cell may hold an unquoted separator. Correct "
                "that line."
            )
        cells += [""] * (len(names) - len(cells))
        corner_text = "".join(cells[place] for place in corner_places)
        is_numbered = "stope" in names and cells[names.index("stope")].isdigit()
        holds_units = reader.line_num == units_line and not re.search(r"[\d#]", corner_text)
        # Rows of totals, remarks and units are no stopes.
        if is_numbered or (corner_text and not holds_units):
            rows[reader.line_num] = cells
            zones[reader.line_num] = _zone(names, written)
    unfinished = reader.line_num in rows and not text.endswith(("\n", "\r", END_OF_FILE))
    return _Table(separator, names, rows, zones, unfinished)


def _plain(cells: list[str]) -> list[str]:
    """Return cells without padding, and with plain forms for full-width digits and their like."""
    return [unicodedata.normalize("NFKC", cell).strip() for cell in cells]


def _zone(names: list[str], cells: list[str]) -> str:
    """Return the zone that a row names, or a blank."""
    # The column follows a grade named ZONE, and is stope_zone beside a grade named zone.
    by_name = dict(zip(names, cells, strict=False))
    return without_guard(by_name.get("stope_zone", by_name.get("zone", "")).strip())


def _header(lines: Iterator[list[str]]) -> list[str]:
    """Pass over any titles, and return the columns' names in lower case."""
    for cells in lines:
        # A table that was tidied for people may have "Corner Unit" for corner_unit.
        names = [re.sub(r"[\s-]+", "_", cell.casefold()) for cell in cells]
        if len({*names} & {*CORNER_COLUMNS}) <= 3:
            continue
        for name in CORNER_COLUMNS:
            if names.count(name) != 1:
                raise InputError(
                    f'it needs one column "{name}", and has {names.count(name)}. Correct the '
                    "header."
                )
        return names
    raise InputError(
        "it has no columns x0, y0, z0 to x7, y7, z7, which hold the corners. Name a stopes.csv."
    )


def _numbers(table: _Table, names: list[str]) -> dict[str, Floats]:
    """Return the named columns as numbers, with NaN for each cell that is none."""
    import pyarrow as pa
    import pyarrow.compute as pc

    from geostope.formats.tables.values import number_pattern, to_fields

    mark = _decimal_mark(table)
    texts = pa.array([cell for name in names for cell in table.column(name)])
    numeric = pc.if_else(pc.match_substring_regex(texts, number_pattern(mark)), texts, "")
    options = ReadOptions.model_validate({"decimal": mark})
    numbers = to_fields({"all": numeric}, Header(), options)["all"]
    return dict(zip(names, numbers.reshape(len(names), -1), strict=True))


def _decimal_mark(table: _Table) -> str:
    """Return the decimal mark that the corners show, or else the other cells or the separator."""
    import pyarrow as pa

    from geostope.formats.tables.values import EITHER, marks_shown

    corners = [cell for name in CORNER_COLUMNS for cell in table.column(name)]
    sample = [cell for row in list(table.rows.values())[:SAMPLED_ROWS] for cell in row]
    marks = marks_shown(pa.array(corners)) or marks_shown(pa.array(sample))
    if not marks and table.separator == ",":
        marks = {"."}
    figures = [cell for name in FIGURES if name in table.names for cell in table.column(name)]
    ambiguous = next((cell for cell in corners + figures if re.match(EITHER, cell)), None)
    if len(marks) != 1 and ambiguous:
        raise InputError(
            f"the number {quoted(ambiguous)} could have a decimal mark or a thousands separator. "
            "Save the table with one decimal mark and no thousands separators."
        )
    return "," if marks == {","} else "."


def _require_corners(table: _Table, corners: Floats) -> None:
    """Refuse the first of the coordinates (stopes, 24) that is not a number."""
    blanks = np.argwhere(~np.isfinite(corners))
    if not len(blanks):
        return
    row, column = blanks[0]
    name = CORNER_COLUMNS[column]
    raise InputError(
        f"line {list(table.rows)[row]}: {name} is {quoted(table.column(name)[row])}, which is not "
        "a number. Give all eight corners, or delete the row. Stopes of other shapes need OMF or "
        "DXF."
    )


class InventoryWriter(Writer):
    """The inventory, the statement or the grade-tonnage table, by how a file's name ends."""

    name = "inventory"
    suffixes = (INVENTORY, "statement.csv", "grade_tonnage.csv")

    def write_layout(self, layout: Layout, path: Path) -> None:
        """Write the table, which has no row of totals."""
        makers = (layout.inventory, layout.statement, layout.grade_tonnage)
        ends = [path.name.lower().endswith(suffix) for suffix in self.suffixes]
        write_columns(layout.tables.get(path.stem) or makers[ends.index(True)](), path)
