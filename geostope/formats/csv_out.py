"""Writing columns as CSV that a spreadsheet opens as data, never as formulas."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
ROWS_AT_ONCE = 100_000


def write_columns(columns: Mapping[str, Any], path: Path) -> None:
    """Write sequences of equal length as UTF-8 CSV: blank for NaN and None, numbers with every digit."""
    import pyarrow as pa
    import pyarrow.compute as pc

    arrays = [_array(values) for values in columns.values()]
    with path.open("wb") as file:
        file.write(",".join(map(_text_cell, columns)).encode() + b"\n")
        for start in range(0, max(map(len, arrays), default=0), ROWS_AT_ONCE):
            cells = [array[start : start + ROWS_AT_ONCE].cast(pa.string()).fill_null("") for array in arrays]
            file.write("\n".join(pc.binary_join_element_wise(*cells, ",").to_pylist()).encode() + b"\n")


def _array(values: Any) -> Any:
    """Return an Arrow array of numbers, or of text that is ready to be written."""
    import pyarrow as pa

    if isinstance(values, pa.DictionaryArray):
        return pa.DictionaryArray.from_arrays(values.indices, _array(values.dictionary.to_pylist()))
    if isinstance(values, np.ndarray) and values.dtype.kind in "iuf":
        return pa.array(values, from_pandas=True)
    return pa.array([_cell(value) for value in values], pa.string())


def _cell(value: object) -> str:
    if value is None or (isinstance(value, float | np.floating) and np.isnan(value)):
        return ""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    return str(value) if isinstance(value, int | float | np.number) else _text_cell(str(value))


def _text_cell(text: str) -> str:
    if text.startswith(FORMULA_STARTS) or text.lstrip().startswith(FORMULA_STARTS):
        try:
            float(text)
        except ValueError:
            text = f"'{text}"
    # Spreadsheets of many countries split at semicolons and tabs, which could start a formula in mid-cell.
    return '"{}"'.format(text.replace('"', '""')) if re.search(r'[",;\t\r\n]', text) else text
