"""GSLIB (Geo-EAS) text: a title, a count of fields, their names, then numbers."""

import re
from itertools import islice
from pathlib import Path

import numpy as np

from geostope.arrays import Floats
from geostope.blocks.messages import numbered
from geostope.blocks.model import BlockModel, is_number
from geostope.blocks.read_options import ReadOptions
from geostope.errors import InputError
from geostope.formats.guards import distinct, refusing_damage
from geostope.formats.header import Header, Notices
from geostope.formats.models.listed_grid import GRID_KEYS, StatedGrid, bare_values, listed_grid
from geostope.formats.tables.column_roles import find_roles
from geostope.formats.text import LINE, numbers_in, read_text, to_utf8, without_packing
from geostope.plugins.file_format import HEAD_BYTES, Reader

COUNTS = re.compile(r"\s*[1-9]\d{0,3}(\s+[-+.\deE]+)*\s*")
"""Line 2: the number of fields, and in some files the grid."""

TRIMMED = -1e20
"""A value from here down is no data. GSLIB's programs write -1e21."""


class GslibReader(Reader):
    """A grid in GSLIB's order, or points with coordinates."""

    name = "gslib"
    suffixes = (".gslib", ".gsl", ".out", ".sgems", ".gslib.gz", ".out.gz")

    def recognizes(self, path: Path, head: bytes) -> bool:
        """Whether the file has a suffix of ours, or a count on line 2 and names below it."""
        if super().recognizes(path, head):
            return True
        try:
            return _has_header(to_utf8(head, None, Notices()).decode())
        except InputError:
            return False

    def read(self, path: Path, options: ReadOptions) -> BlockModel:
        """Return the blocks at the file's points if it has coordinates, and else its grid."""
        import pyarrow as pa

        from geostope.formats.tables.table_model import KEYS, table_model

        header = Header(without_packing(path).stem)
        with refusing_damage("GSLIB"):
            text = read_text(path, options, header)
            if options.shape and not _has_header(text[:HEAD_BYTES].decode(errors="replace")):
                return bare_values(text, header, options)
            columns, grid = _parse(text)
            if "x" in find_roles(list(columns), options.columns) or options.columns:
                options.allow_only("GSLIB points", *KEYS, "encoding")
                arrays = {name: pa.array(column) for name, column in columns.items()}
                return table_model(arrays, header, options, numbered("data row"))
            options.allow_only("a GSLIB grid", *GRID_KEYS, "encoding")
            return listed_grid(columns, grid, header, options)


def _has_header(head: str) -> bool:
    """Whether some text has a count on line 2, and as many names below it."""
    lines = head.splitlines()
    if len(lines) < 4 or not COUNTS.fullmatch(lines[1]):
        return False
    count = int(lines[1].split()[0])
    names = [line.split() for line in lines[2 : 2 + count]]
    return all(words and not is_number(words[0]) and words[0][0] not in "!#" for words in names)


def _parse(text: bytes) -> tuple[dict[str, Floats], StatedGrid]:
    """Return a file's columns, and what it says of its grid."""
    lines = LINE.finditer(text)
    second = b"".join(match[0] for match in islice(lines, 1, 2)).decode()
    if not COUNTS.fullmatch(second):
        raise InputError(
            "line 2 is not the number of fields, as GSLIB has it. If this is CSV, name it .csv."
        )
    count, *rest = map(float, second.split())
    grid = StatedGrid(rest[:3], rest[3:6], rest[6:9], rest[9] if len(rest) > 9 else None)

    name_lines = list(islice(lines, int(count)))
    names = distinct(match[0].decode().strip() for match in name_lines)
    if len(names) < count or any(is_number(name.partition(" ")[0]) for name in names):
        raise InputError(
            f"line 2 promises {count:.0f} fields, but fewer names follow. Correct the count."
        )
    values = numbers_in(text[name_lines[-1].end() :], first_line=len(names) + 3)
    if not len(values) or len(values) % len(names):
        raise InputError(
            f"its {len(values):,} values are not whole rows of {len(names)} fields. "
            "The file may be cut short; copy or export it again."
        )
    values[values <= TRIMMED] = np.nan
    return dict(zip(names, values.reshape(-1, len(names)).T, strict=True)), grid
