"""The way back for a step's own table, which a planner may have edited in a spreadsheet."""

import csv
import io
from os import PathLike
from pathlib import Path

from geostope.blocks.messages import about
from geostope.blocks.read_options import ReadOptions
from geostope.errors import InputError
from geostope.formats.csv_writing import without_guard
from geostope.formats.header import Header
from geostope.formats.layouts.stope_table import END_OF_FILE
from geostope.formats.text import read_text

SEPARATORS = ",;\t|"


def read_rows(path: str | PathLike[str], key: str) -> list[dict[str, str]]:
    """Read a table of a result as text, however a spreadsheet has saved it.

    Parameters
    ----------
    path : path
        A CSV file.
    key : str
        A column that the header has, in lower case. Rows that are blank in it are left out.

    Returns
    -------
    list of dict
        Each row's cells by the names of their columns, which are in lower case.

    Raises
    ------
    InputError
        If the file cannot be read, or has no such column.
    """
    path = Path(path)
    with about(str(path)):
        text = read_text(path, ReadOptions(), Header()).decode().rstrip(END_OF_FILE)
    for separator in SEPARATORS:
        lines = csv.reader(io.StringIO(text, newline=""), delimiter=separator)
        try:
            for header in lines:
                names = [cell.strip().casefold() for cell in header]
                if key in names and len(names) > 1:
                    cells = ([without_guard(cell.strip()) for cell in line] for line in lines)
                    rows = (
                        dict(zip(names, row + [""] * len(names), strict=False)) for row in cells
                    )
                    return [row for row in rows if row[key]]
        except csv.Error:
            continue  # Under a wrong separator, a quote may open a cell that never ends.
    raise InputError(f'{path} has no column "{key}". Correct its header.')
