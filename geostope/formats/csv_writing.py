"""Writing columns as CSV that a spreadsheet opens as data, never as formulas."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from geostope.machine.result_folder import save_results

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
"""A spreadsheet may run a cell that starts with one of these."""
ROWS_AT_ONCE = 50_000
"""How many rows are held as text at a time."""


def write_columns(columns: Mapping[str, Any], path: Path) -> None:
    """Write columns as UTF-8 CSV: numbers with every digit, and blanks for NaN and None.

    A table with more than ASCII starts with a byte-order mark, without which Excel reads it in the
    local code page. Any other has none, as a plain reader takes the mark for part of a name.

    Parameters
    ----------
    columns : mapping
        By their names, sequences of equal length: lists, numpy arrays or Arrow dictionary arrays.
    path : Path
        The file to write.
    """
    try:
        _write(columns, path, "ascii")
    except UnicodeEncodeError:
        _write(columns, path, "utf-8-sig")


def _write(columns: Mapping[str, Any], path: Path, encoding: str) -> None:
    rows = max(map(len, columns.values()), default=0)
    in_bulk = rows > ROWS_AT_ONCE
    with path.open("w", encoding=encoding, newline="") as file:
        file.write(",".join(map(_text_cell, columns)) + "\n")
        for start in range(0, rows, ROWS_AT_ONCE):
            batch = slice(start, start + ROWS_AT_ONCE)
            cells = [_cells(values[batch], in_bulk) for values in columns.values()]
            file.write("".join(",".join(row) + "\n" for row in zip(*cells, strict=True)))


def _cells(values: Any, in_bulk: bool) -> list[str]:
    """Return a column as text. `in_bulk` says that the table is worth the time to load Arrow."""
    if in_bulk and isinstance(values, np.ndarray) and values.dtype.kind in "iuf":
        import pyarrow as pa  # Several times faster than Python, once it has loaded.

        texts = pa.array(values, from_pandas=True).cast(pa.string()).fill_null("")
        return list(texts.to_numpy(zero_copy_only=False))
    if hasattr(values, "dictionary"):
        labels = [*map(_text_cell, values.dictionary.to_pylist()), ""]
        return [labels[code] for code in values.indices.fill_null(-1).to_pylist()]
    return [_cell(value) for value in values]


def _cell(value: object) -> str:
    """Return a value of any type as the text of a cell."""
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else repr(float(value)).removesuffix(".0")
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, int | np.integer):
        return str(value)
    return "" if value is None else _text_cell(str(value))


def without_guard(cell: str) -> str:
    """Return a cell's text without the apostrophe that kept it from being a formula."""
    return cell[1:] if cell.startswith("'") and _could_be_formula(cell[1:]) else cell


def _could_be_formula(text: str) -> bool:
    return text.startswith(FORMULA_STARTS) or text.lstrip().startswith(FORMULA_STARTS)


def _text_cell(text: str) -> str:
    """Return text with an apostrophe before what could be a formula, and quoted if need be."""
    if _could_be_formula(text):
        try:
            float(text)
        except ValueError:
            text = f"'{text}"
    # Spreadsheets of many countries split at semicolons and tabs, which could start a formula in
    # the middle of a cell. Readers may drop a leading space that is not in quotes.
    if re.search(r'[",;\t\r\n]|^ ', text):
        doubled = text.replace('"', '""')
        return f'"{doubled}"'
    return text


def save_study(
    folder: Path,
    names: Sequence[str],
    rows: Sequence[Mapping[str, Any]],
    write_report: Callable[[Path], object],
    inputs: Iterable[Path],
) -> None:
    """Write a table under the first name, and a report under any second: both, or neither."""
    columns = {column: [row.get(column) for row in rows] for column in rows[0]}
    writers: list[Any] = [partial(write_columns, columns), write_report]
    save_results(folder, dict(zip(names, writers, strict=False)), inputs)
