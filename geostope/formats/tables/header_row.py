"""Finding the row that names the columns of delimited text, and reading the rows around it."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple
from unicodedata import normalize

from geostope.blocks.model import is_number
from geostope.blocks.read_options import ReadOptions
from geostope.errors import InputError
from geostope.formats.csv_writing import without_guard
from geostope.formats.guards import distinct
from geostope.formats.header import Header, read_header_lines
from geostope.formats.tables import micromine
from geostope.formats.tables.column_roles import find_roles, no_roles

SEPARATORS = ("\t", ";", ",", "|", " ")
NUMERIC = re.compile(r"[-+\u2212]?[.,]?\d[\d.,' \xa0\u202f]*([eEdD][-+]?\d+)?")
BLANK_WORDS = ("nan", "na", "n/a", "null")
UNNAMED = re.compile(r"column \d+")
VULCAN_ROW = re.compile(r"variable (description|type|default)s?:?")
TYPES = {"double", "float", "real", "numeric", "integer", "int", "short", "long"}
TYPES |= {"character", "string", "text"}

MOST_TITLE_LINES = 300
"""The header is looked for in this many lines."""

MOST_HEADER_LINES = 4
"""Quoted names with line breaks may spread the header over this many lines."""


class HeaderRow(NamedTuple):
    """A table's separator and column names, and the lines from `start` up to `stop` that hold them.

    With model.names there is no such row, and both are the first line of blocks.
    """

    separator: str
    names: list[str]
    start: int
    stop: int


def cell_reader(lines: Iterable[str], separator: str) -> Any:
    """Return a `csv.reader` of some lines. Runs of spaces and tabs count as one space."""
    if separator == " ":
        lines = (line.strip().expandtabs() + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def cells_of(line: str, separator: str) -> list[str]:
    """Return the cells of one line, without their outer spaces."""
    return _first_row([line], separator)[0]


def _first_row(lines: Sequence[str], separator: str) -> tuple[list[str], int]:
    """Return the cells of the first row, and how many lines they take."""
    reader = cell_reader(lines, separator)
    try:
        return [cell.strip() for cell in next(reader, [])], reader.line_num
    except csv.Error:
        return [], 1


def _count_numbers(cells: Sequence[str]) -> int:
    return sum(bool(NUMERIC.fullmatch(cell)) for cell in cells)


def _count_filled(cells: Sequence[str]) -> int:
    return sum(map(bool, cells))


def is_comment(cells: Sequence[str], width: int) -> bool:
    """Whether a row of a table with `width` columns is a comment.

    A whole row that starts with #DIV/0! is a block with a fault, and must not vanish.
    """
    if not (cells and cells[0].startswith("#")):
        return False
    return len(cells) < width or not _count_numbers(cells)


def has_header(text: str, options: ReadOptions) -> bool:
    """Whether some text starts a table of blocks."""
    try:
        find_header(text.splitlines(keepends=True), options)
    except InputError:
        return False
    return True


def find_header(lines: Sequence[str], options: ReadOptions) -> HeaderRow:
    """Return the last row that names the coordinates before the numbers begin."""
    if not any(line.strip() for line in lines):
        raise InputError("it is empty. Export the model again.")
    separators = [options.separator] if options.separator else list(SEPARATORS)
    if options.names:
        return _first_block(lines, separators, options.names)

    found = None
    for number in range(min(len(lines), MOST_TITLE_LINES)):
        # Spaces split any title, so a header found with them does not settle the separator.
        settled = [found.separator] if found and found.separator != " " else separators
        for separator in settled:
            cells, taken = _row_at(lines, number, separator)
            if find_roles(cells, options.columns):
                found = HeaderRow(separator, _column_names(cells), number, number + taken)
                break
            if found and _is_block(lines[number], cells):
                return found
    if found is None:
        raise _no_header(lines, separators, options)
    return found


def find_header_of_values(
    lines: Sequence[str], options: ReadOptions, default_name: str
) -> HeaderRow | None:
    """Return the names above values that have no coordinates, or None for several unnamed columns.

    They are those of model.names, or else of the line above the first number if it has a cell for
    each value, or else `default_name` for a single column.
    """
    separators = [options.separator] if options.separator else list(SEPARATORS)
    used = [number for number, line in enumerate(lines) if line.strip()]
    first = next((number for number in used if _holds_values(lines[number], separators)), None)
    if first is None:
        raise InputError("it holds no numbers. Export the model again.")
    above = max((number for number in used if number < first), default=None)
    for separator in separators:
        count = _count_filled(cells_of(lines[first], separator))
        if options.names and count == len(options.names) > 1:
            return HeaderRow(separator, distinct(options.names), first, first)
        if above is not None and not options.names:
            cells, _ = _row_at(lines, above, separator)
            if len(cells) == len(cells_of(lines[first], separator)) > 1:
                return HeaderRow(separator, _column_names(cells), above, above + 1)
    if len(options.names or ()) > 1:
        return _first_block(lines, separators, options.names or [])

    value = lines[first].strip().strip('"')
    if not (is_number(value.replace(",", ".")) or value.lower() in BLANK_WORDS):
        return None
    if above is not None and above == first - 1 and not options.names:
        return HeaderRow("\t", _column_names(_row_at(lines, above, "\t")[0]), above, above + 1)
    return HeaderRow("\t", options.names or [default_name], first, first)


def _holds_values(line: str, separators: Sequence[str]) -> bool:
    """Whether a line is no comment, title or header, but has a number. NaN is one too."""
    if line.lstrip().startswith(("#", "!", "%")):
        return False
    for separator in separators:
        cells = cells_of(line, separator)
        if separator == " ":  # A title may have a number among its words.
            cells = cells[:1]
        if _count_numbers(cells) or any(cell.lower() in BLANK_WORDS for cell in cells):
            return True
    return False


def _row_at(lines: Sequence[str], number: int, separator: str) -> tuple[list[str], int]:
    """Return the cells of the row that starts on a line, and how many lines they take."""
    line = lines[number]
    # numpy writes "# x y z", but a first column may also be named "#".
    if separator == " " or not line.startswith(f"#{separator}"):
        line = line.lstrip("#")
    return _first_row([line, *lines[number + 1 : number + MOST_HEADER_LINES]], separator)


def _is_block(line: str, cells: Sequence[str]) -> bool:
    """Whether a row has numbers enough to be a block: three, and a quarter of its cells."""
    return not line.startswith("#") and _count_numbers(cells) >= max(3, _count_filled(cells) / 4)


def _column_names(cells: Sequence[str]) -> list[str]:
    """Return a tidy and distinct name for each cell of the header."""
    names = [" ".join(normalize("NFC", without_guard(cell)).split()) for cell in cells]
    return distinct(name or f"column {place}" for place, name in enumerate(names, 1))


def _possible_blocks(
    lines: Sequence[str], separators: list[str]
) -> Iterator[tuple[int, str, list[str]]]:
    """Yield the line, separator and cells of each way to read one of the first rows as a block."""
    for number, separator in product(range(min(len(lines), MOST_TITLE_LINES)), separators):
        cells, _ = _row_at(lines, number, separator)
        if _is_block(lines[number], cells):
            yield number, separator, cells


def _first_block(lines: Sequence[str], separators: list[str], names: list[str]) -> HeaderRow:
    """Return where the first row of numbers starts that has a cell for each of the user's names."""
    for number, separator, cells in _possible_blocks(lines, separators):
        if len(cells) >= len(names) and not any(cells[len(names) :]):
            return HeaderRow(separator, distinct(names), number, number)
    raise InputError(
        f"no row has a number of cells to match the {len(names)} names of model.names."
    )


def _no_header(lines: Sequence[str], separators: list[str], options: ReadOptions) -> InputError:
    """Return the error for a table with no known names, which shows the likeliest header."""
    for number, separator, cells in _possible_blocks(lines, separators):
        if separator == " " and _count_numbers(cells) < len(cells):  # A sentence.
            continue
        above = [cells_of(line, separator) for line in lines[:number]]
        above = [cells for cells in above if len(cells) >= 3]
        if above:
            return no_roles(max(above, key=_count_filled), options.columns)
        return InputError(
            'it has no header. Name its columns in order, as in model.names = ["x", "y", "z", '
            '"AU"].'
        )
    first = next(line for line in lines if line.strip())
    if is_number(first.strip()):
        return InputError(
            "it lists values with no coordinates. State their grid with model.shape = "
            "[nx, ny, nz], model.block_size and model.origin, the corner of the first cell."
        )
    cells = max((cells_of(first, separator) for separator in separators), key=len)
    return no_roles(cells, options.columns)


def read_titles(lines: Sequence[str], row: HeaderRow, header: Header) -> None:
    """Take what the lines above the header say."""
    titles = lines[: row.start]
    skipped = sum(bool(line.strip(f"{row.separator}\r\n ")) for line in titles)
    if read_header_lines(titles, header):
        header.notices.note(
            "The grid's rotation and parent block were read from the lines above the header."
        )
    elif skipped:
        header.notices.note(f"Lines skipped above the header: {skipped}.")


def read_extra_rows(
    lines: Sequence[str], row: HeaderRow, header: Header, options: ReadOptions
) -> int:
    """Take what the rows between the header and the blocks say. Return the first block's line."""
    after_grid_row = False
    for number in range(row.stop, len(lines)):
        cells = cells_of(lines[number], row.separator)
        if not any(cells) or is_comment(cells, len(row.names)):
            continue
        if micromine.read_grid_row(cells, header):
            after_grid_row = True
        elif after_grid_row and _count_numbers(cells):
            rows = [cells_of(line, row.separator) for line in lines[number:]]
            if not micromine.read_rotation_row(rows, row.names, header, options):
                return number
            after_grid_row = False
        elif not _read_row_of_words(cells, row.names, header):
            if number > row.stop and micromine.resembles_grid_row(cells):
                header.notices.warn(
                    f"Line {number + 1} was read as a block, but it looks like a Micromine grid "
                    "row whose columns were changed. If it is, export the model again."
                )
            return number
    raise InputError("it has a header but no blocks. Export the model again.")


def _read_row_of_words(cells: Sequence[str], names: Sequence[str], header: Header) -> bool:
    """Skip a row of types or descriptions, or take a row of units. Return False for a block."""
    words = [cell.casefold() for cell in cells if cell]
    units = header.legend.units
    if VULCAN_ROW.fullmatch(words[0]):
        if "description" in words[0]:
            header.notices.note("The Vulcan rows of descriptions, types and defaults were skipped.")
    elif _count_numbers(cells):
        return False
    elif len(TYPES.intersection(words)) * 2 >= len(set(words)):
        header.notices.note("The row of types under the header was skipped.")
    elif not any(units.values()) and any(word.strip("-= ") for word in words):
        for name, cell in zip(names, cells, strict=False):
            if cell != "-":
                units[name] = cell.strip("()[] ")
        header.notices.note("The row of text under the header was read as units.")
    return True
