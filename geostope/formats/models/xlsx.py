"""Block models in Excel workbooks."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

from geostope.blocks.limits import BYTES_PER_VALUE
from geostope.blocks.model import BlockModel
from geostope.blocks.read_options import ReadOptions
from geostope.errors import InputError, listing
from geostope.formats.guards import check_bytes, check_packing, choose, refusing_damage
from geostope.formats.header import Header, Notices
from geostope.plugins.file_format import Reader

FORMATTED_ROWS = 1000
"""How many rows are searched for cells that are shown as percentages."""

LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')
"""The parts of a number format that scale nothing: quoted or escaped text, padding and brackets."""

FORMULA = re.compile(rb"<(\w+:)?f[\s/>]")
"""The start of a formula in a sheet's XML."""

Rows = list[list[Any]]


class XlsxReader(Reader):
    """A sheet that is laid out as a CSV would be."""

    name = "xlsx"
    suffixes = (".xlsx", ".xlsm")

    def read(self, path: Path, options: ReadOptions) -> BlockModel:
        """Return the blocks of the sheet that model.element names, or of the only one with any."""
        import openpyxl

        from geostope.formats.tables.rows import SPREADSHEET_ROWS, text_model
        from geostope.formats.tables.table_model import KEYS

        options.allow_only("a workbook", *KEYS, "names", "element")
        options = options.model_copy(update={"separator": "\t"})
        header = Header(path.stem)
        with refusing_damage("Excel"), path.open("rb") as file, warnings.catch_warnings():
            # openpyxl warns of styles and other things that are not read.
            warnings.filterwarnings("ignore", module="openpyxl")
            archive = zipfile.ZipFile(file)
            unpacked = sum(member.file_size for member in archive.infolist())
            check_packing(unpacked, path.stat().st_size)
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            sheet = _choose_sheet(book.worksheets, options, header.notices)
            rows = _rows_of(sheet, SPREADSHEET_ROWS, header.notices)
            of_formulas = []
            if _has_formulas(archive):
                formulas = openpyxl.load_workbook(file, read_only=True)[sheet.title]
                of_formulas = _formula_warnings(formulas, rows)
            header.notices.warnings += of_formulas
            try:
                return text_model(_as_text(rows).encode(), header, options, noun="row")
            except InputError as error:
                raise InputError(" ".join([str(error), *of_formulas])) from None


def _choose_sheet(sheets: list[Any], options: ReadOptions, notices: Notices) -> Any:
    """Return the stated sheet, or else the only one that has block coordinates."""
    from geostope.formats.tables.header_row import MOST_TITLE_LINES, has_header

    def is_table(sheet: Any) -> bool:
        return has_header(_as_text(_rows_of(sheet, MOST_TITLE_LINES, Notices())), options)

    if len(sheets) > 1 and not options.element:
        sheets = list(filter(is_table, sheets)) or sheets
        notices.note(f'The sheet "{sheets[0].title}" was read, as no other has block coordinates.')
    return sheets[choose([sheet.title for sheet in sheets], options.element, "sheet")]


def _rows_of(sheet: Any, most: int, notices: Notices) -> Rows:
    """Return the values of a sheet's first `most` rows."""
    sheet.reset_dimensions()  # Some programs state a wrong size, which would cut rows off.
    rows = []
    percentages = set()
    for cells in islice(sheet.iter_rows(), most):
        rows.append(_values_of(cells))
        if len(rows) < FORMATTED_ROWS:
            percentages |= {cell.column_letter for cell in cells if _is_scaled(cell)}
    if percentages:
        notices.warn(
            f"Column {listing(sorted(percentages))} shows percentages but holds fractions: 1.5% "
            "was read as 0.015. For a grade there, give unit = 1."
        )
    return rows


def _is_scaled(cell: Any) -> bool:
    """Whether a cell is shown as a percentage of 100 times its number."""
    return type(cell.value) in (int, float) and "%" in LITERAL.sub("", cell.number_format)


def _has_formulas(archive: zipfile.ZipFile) -> bool:
    """Whether a workbook has any formula, which is far quicker to learn than where they are."""
    parts = [name for name in archive.namelist() if name.lower().endswith(".xml")]
    return any(FORMULA.search(archive.read(name)) for name in parts)


def _formula_warnings(formulas: Any, rows: Rows) -> list[str]:
    """Warn of the formulas of a sheet that were never worked out. `rows` are its saved values.

    Scripts that write workbooks save no value for a formula, or else zero for every one.
    """
    formulas.reset_dimensions()
    blanks = Counter[str]()
    all_zero: dict[str, bool] = {}
    for cells, values in zip(formulas.iter_rows(), rows, strict=False):
        for cell, value in zip_longest(cells, values[: len(cells)]):
            if cell.data_type != "f":
                continue
            letter = cell.column_letter
            blanks[letter] += value is None
            all_zero[letter] = all_zero.get(letter, True) and value == 0

    fix = "Open the workbook in a spreadsheet program, let it calculate, and save it."
    found = []
    if blanks.total():
        found.append(
            f"Column {listing(+blanks)} has formulas with no saved values, which were read as "
            f"blanks (cells: {blanks.total():,}). {fix}"
        )
    if all_zero and all(all_zero.values()):
        found.append(
            f"Every formula in column {listing(all_zero)} has the saved value 0, as if it had "
            f"never been worked out. {fix}"
        )
    return found


def _as_text(rows: Rows) -> str:
    """Return rows as tab-separated text, a line to a row."""
    width = max(map(len, rows), default=0)
    check_bytes(width * len(rows) * BYTES_PER_VALUE)
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for row in rows:
        padding = [None] * (width - len(row)) if row else []
        writer.writerow(row + padding)
    return text.getvalue()


def _values_of(cells: Any) -> list[Any]:
    """Return a row's values up to its last, with each text on one line."""
    # A formula that gives empty text has a saved value, though openpyxl gives None for it.
    values = [(cell.value or "") if cell.data_type == "str" else cell.value for cell in cells]
    while values and values[-1] is None:
        values.pop()
    return [" ".join(value.split()) if isinstance(value, str) else value for value in values]
