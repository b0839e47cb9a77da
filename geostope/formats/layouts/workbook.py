"""A workbook with the inventory, the levels, the stopes, the reconciliation and the assumptions."""

import math
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from geostope.plugins.file_format import Writer
from geostope.plugins.step import BUILT_IN_STEPS, Cell, as_title
from geostope.results.display import costs_in_words, step_words
from geostope.results.inventory import sheets
from geostope.results.inventory.assumptions import assumptions
from geostope.results.inventory.grouping import undiluted_note
from geostope.results.inventory.published import published
from geostope.results.layout import Layout

HEADING_COLOR = "1D2A36"
WIDEST_COLUMN = 60
"""In characters."""
NOTE_WIDTH = 110
"""The characters in a line of a footnote."""
SHORT_NUMBER = "#,##0.0###"


class WorkbookWriter(Writer):
    """The inventory, levels, stopes and assumptions as an Excel workbook."""

    name = "workbook"
    suffixes = (".xlsx",)

    def write_layout(self, layout: Layout, path: Path) -> None:
        """Write numbers with every digit, and no formula: a total is a number too."""
        from openpyxl import Workbook

        layout = layout.in_meters
        book = Workbook(write_only=True)
        book.properties.creator = "geostope"
        for each in published(layout):
            sheet = _add_table(book, as_title(each.name), each.sheet, each.sums)
            sheet.append([])
            for note in (f"{each.title}.", *each.notes):
                for line in textwrap.wrap(note, NOTE_WIDTH):
                    sheet.append([_cell(sheet, line)])
        _add_table(book, "Inventory", sheets.inventory_sheet(layout), note=undiluted_note(layout))
        if layout.by_zone:
            _add_table(book, "Zones", sheets.zones_sheet(layout))
        _add_table(book, "Levels", sheets.levels_sheet(layout))
        _add_table(book, "Stopes", sheets.stopes_sheet(layout))
        for _, result in layout.results:
            for name, sheet in result.sheets.items():
                _add_table(book, name, list(sheet))
        for name, table in layout.plain_tables.items():
            _add_table(book, as_title(name), sheets.table_sheet(table))
        _add_table(book, "Reconciliation", sheets.reconciliation_sheet(layout))
        _add_assumptions(book, layout)
        book.save(path)


def _add_table(
    book: Any, title: str, columns: sheets.Sheet, sums: Sequence[int] = (), note: str = ""
) -> Any:
    """Add a sheet whose last row is its total, and return it. The rows of `sums` are bold too."""
    from openpyxl.styles import Border, Font, Side

    titles = [column.title for column in columns]
    widths = [max(map(len, [column.title, *column.texts()])) for column in columns]
    numeric = [each.decimals is not None for each in columns]
    sheet = _new_sheet(book, title, titles, widths, numeric, note)
    formats = [_number_format(column.decimals) for column in columns]
    *rows, totals = list(zip(*(column.cells for column in columns), strict=True)) or [()]
    for place, row in enumerate(rows):
        cells = [_cell(sheet, *pair) for pair in zip(row, formats, strict=True)]
        for cell in cells if place in sums else ():
            cell.font = Font(bold=True)
        sheet.append(cells)

    cells = [_cell(sheet, *pair) for pair in zip(totals, formats, strict=True)]
    for cell in cells:
        cell.font = Font(bold=True)
        cell.border = Border(top=Side(style="thin"))
    sheet.append(cells)
    return sheet


def _add_assumptions(book: Any, layout: Layout) -> None:
    from openpyxl.styles import Alignment

    lines = assumptions(layout)
    widths = [max(len(line.title) for line in lines), WIDEST_COLUMN // 2, WIDEST_COLUMN // 6]
    sheet = _new_sheet(book, "Assumptions", ("Assumption", "Value", "Unit"), widths, [False] * 3)
    for row in (*lines, *_notes(layout)):
        cells = [_cell(sheet, value, _format_for(value)) for value in row]
        cells[1].alignment = Alignment(horizontal="left")
        sheet.append(cells)


def _notes(layout: Layout) -> Iterator[tuple[str, str]]:
    """Yield what a reader must know before quoting the figures."""
    yield "Block model", layout.model.name
    yield "Basis", "A mining inventory, as delivered to the mill. It is not a reserve."
    if note := undiluted_note(layout):
        yield "Inventory", note
    for record in layout.finishing:
        if record.figures and record.name not in BUILT_IN_STEPS:
            yield step_words(layout, record)
    for step, result in layout.results:
        if result.note:
            yield step.title, result.note
    if layout.costs:
        costs = costs_in_words(layout)
        basis = f"Values are before the cost of {costs}"
        if layout.development:
            basis = f"The stopes and the development ore pay for {costs}"
        yield "Net value", f"{basis}, and net {layout.net_value:,.0f}."
    if layout.violations:
        yield "Broken rules", f"{len(layout.violations):,}, which geostope check lists"
    for warning in layout.warnings:
        yield "Warning", warning


def _new_sheet(
    book: Any,
    title: str,
    headings: Sequence[str],
    widths: Iterable[int],
    numeric: Iterable[bool],
    note: str = "",
) -> Any:
    """Add a sheet with a row of headings that stays in view. Any note is pinned to the first."""
    from openpyxl.comments import Comment
    from openpyxl.styles import Alignment, Font, PatternFill
    from openpyxl.utils import get_column_letter

    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    for number, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(number)].width = min(width, WIDEST_COLUMN) + 3
    cells = [_cell(sheet, heading) for heading in headings]
    for cell, is_numeric in zip(cells, numeric, strict=True):
        cell.font = Font(bold=True, color="FFFFFF")
        cell.fill = PatternFill("solid", start_color=HEADING_COLOR)
        cell.alignment = Alignment(horizontal="right" if is_numeric else "left")
    if note:  # In a cell it would be taken for a row or a column of the table.
        cells[0].comment = Comment(_cell(sheet, note).value, "geostope", height=120, width=320)
    sheet.append(cells)
    return sheet


def _cell(sheet: Any, value: Cell, number_format: str | None = None) -> Any:
    """Return a cell. Text stays text, even if it looks like a formula or an error."""
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Alignment

    if isinstance(value, str):
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value))
        cell.data_type = "s"
        if not value[:1].isalnum():
            cell.quotePrefix = True  # Else editing the cell could turn it into a formula.
        return cell
    cell = WriteOnlyCell(sheet, value if value is None or math.isfinite(value) else None)
    if number_format:
        cell.number_format = number_format
    else:
        cell.alignment = Alignment(horizontal="left")
    return cell


def _number_format(decimals: int | None) -> str | None:
    if decimals is None:
        return None
    return f"#,##0.{'0' * decimals}" if decimals else "#,##0"


def _format_for(value: Cell) -> str | None:
    """Return the format of a price or a factor, which shows decimals only if it has some."""
    if value is None or isinstance(value, str):
        return None
    return _number_format(0) if float(value).is_integer() else SHORT_NUMBER
