"""Reading VTK's legacy files: lines of keywords, each followed by its values as text or bytes.

VTK's own reader is not used, as it trusts every count, and a damaged file can crash the process.
"""

import re
from pathlib import Path
from typing import Any
from urllib.parse import unquote_to_bytes

import numpy as np

from geostope.blocks.description import METADATA_KEY
from geostope.errors import InputError
from geostope.formats.guards import check_bytes, distinct
from geostope.formats.header import Notices
from geostope.formats.models.vtk import contents
from geostope.formats.models.vtk.contents import Contents
from geostope.formats.text import BYTE_ORDER_MARKS, LINE, numbers_in, to_utf8

MAGIC = b"# vtk datafile"

TYPES = {
    "char": "i1",
    "signed_char": "i1",
    "unsigned_char": "u1",
    "short": "i2",
    "unsigned_short": "u2",
    "int": "i4",
    "unsigned_int": "u4",
    "vtkidtype": "i4",
    "vtktypeint32": "i4",
    "long": "i8",
    "unsigned_long": "u8",
    "vtktypeint64": "i8",
    "vtktypeuint64": "u8",
    "float": "f4",
    "double": "f8",
}
"""numpy's code for each type of number."""

COMPONENTS = {
    "VECTORS": 3,
    "NORMALS": 3,
    "TENSORS": 9,
    "TENSORS6": 6,
    "GLOBAL_IDS": 1,
    "PEDIGREE_IDS": 1,
    "EDGE_FLAGS": 1,
}
"""The values for each cell or point under the keywords that are followed by a name and a type."""

GEOMETRY_LINES = ("DIMENSIONS", "EXTENT", "ORIGIN", "SPACING", "ASPECT_RATIO", "DIRECTION")
COORDINATES = ("X_COORDINATES", "Y_COORDINATES", "Z_COORDINATES")

SPACE = re.compile(rb"\s")

CUT_SHORT = "an array is not whole"


def read_legacy(path: Path) -> Contents:
    """Return the grid and the data of a .vtk file whose counts are all true."""
    check_bytes(path.stat().st_size)
    content = path.read_bytes()
    if content.startswith(tuple(BYTE_ORDER_MARKS)):  # A script or an editor wrote it.
        content = to_utf8(content, None, Notices())
    stream = _Stream(content)
    kind = stream.words()[1].upper()
    if kind not in (
        "STRUCTURED_POINTS",
        "RECTILINEAR_GRID",
        "STRUCTURED_GRID",
        "UNSTRUCTURED_GRID",
    ):
        raise InputError(contents.NOT_BOXES)

    geometry: dict[str, Any] = {}
    data: dict[str, list[tuple[str, Any]]] = {"FIELD_DATA": [], "CELL_DATA": [], "POINT_DATA": []}
    arrays = data["FIELD_DATA"]
    count = 0
    while words := stream.words():
        keyword = words[0].upper()
        if keyword in data:
            arrays = data[keyword]
            count = int(words[1])
        elif keyword in (*GEOMETRY_LINES, *COORDINATES, "POINTS", "CELLS", "CELL_TYPES"):
            geometry[keyword] = _geometry(stream, keyword, words[1:])
        else:
            arrays += _arrays(stream, keyword, words[1:], count)

    of_grid, of_cells, of_points = map(_by_name, data.values())
    description = list(map(str, of_grid.get(METADATA_KEY, ())))
    return Contents(_grid(kind, geometry), of_cells, of_points, description)


def _by_name(arrays: list[tuple[str, Any]]) -> dict[str, Any]:
    names = distinct(contents.text_of(unquote_to_bytes(name)) for name, _ in arrays)
    return {name: values for name, (_, values) in zip(names, arrays, strict=True)}


def _geometry(stream: "_Stream", keyword: str, words: list[str]) -> Any:
    """Return the numbers under a keyword that places the cells. For CELLS, each one's points."""
    if keyword in GEOMETRY_LINES:
        return np.array(words, dtype=float)
    count = int(words[0])
    if keyword == "CELL_TYPES":
        return stream.values("int", count)
    if keyword != "CELLS":
        positions = stream.values(words[1], count, 3 if keyword == "POINTS" else 1)
        # Their type tells how finely positions are rounded, so text is given it too.
        return positions.astype(np.float32 if words[1].lower() == "float" else float)
    if stream.is_at("OFFSETS"):  # From version 5.1 on.
        stream.values(stream.words()[1], count)
        return stream.values(stream.words()[1], int(words[1]))
    counted_links = stream.values("int", int(words[1]))
    if len(counted_links) != 9 * count or (counted_links[::9] != 8).any():
        raise InputError(contents.NOT_BOXES)
    return counted_links.reshape(-1, 9)[:, 1:].ravel()


def _arrays(stream: "_Stream", keyword: str, words: list[str], count: int) -> list[tuple[str, Any]]:
    """Return the named arrays under a keyword, which are data on `count` cells or points."""
    name = words[0]
    if keyword == "FIELD":
        arrays = []
        for _ in range(int(words[1])):
            name, *shape = stream.words()
            if name != "NULL_ARRAY":
                components, rows, kind = shape
                arrays.append((name, stream.values(kind, int(rows), int(components))))
        return arrays
    if keyword == "SCALARS":
        if stream.is_at("LOOKUP_TABLE"):
            stream.words()
        return [(name, stream.values(words[1], count, int(words[2]) if words[2:] else 1))]
    if keyword == "COLOR_SCALARS":  # VTK writes any active array of bytes so, codes of rock too.
        return [(name, stream.colors(count, int(words[1])))]
    if keyword == "LOOKUP_TABLE":
        stream.colors(int(words[1]), 4)
        return []
    if keyword == "TEXTURE_COORDINATES":
        return [(name, stream.values(words[2], count, int(words[1])))]
    if keyword not in COMPONENTS:
        raise ValueError(f"{keyword[:20]!r} stands where a keyword is due")
    return [(name, stream.values(words[1], count, COMPONENTS[keyword]))]


def _grid(kind: str, geometry: dict[str, Any]) -> Any:
    """Return the pyvista dataset of some kind, from what its keywords gave."""
    if kind == "UNSTRUCTURED_GRID":
        parts = (geometry[keyword] for keyword in ("POINTS", "CELLS", "CELL_TYPES"))
        return contents.unstructured_grid(*parts)
    first, last = geometry.get("EXTENT", np.zeros(6)).reshape(3, 2).T
    counts = last - first + 1 if "EXTENT" in geometry else geometry["DIMENSIONS"]
    nodes = [int(count) for count in counts.reshape(3)]
    contents.check_nodes(nodes)
    if kind == "RECTILINEAR_GRID":
        return contents.rectilinear_grid(nodes, [geometry[keyword] for keyword in COORDINATES])
    if kind == "STRUCTURED_GRID":
        return contents.structured_grid(nodes, geometry["POINTS"])
    spacing = geometry["ASPECT_RATIO" if "ASPECT_RATIO" in geometry else "SPACING"]
    direction = geometry.get("DIRECTION", np.eye(3)).reshape(3, 3)
    return contents.image_grid(nodes, first, geometry["ORIGIN"], spacing, direction)


class _Stream:
    """A file's bytes, and the place up to which they have been read."""

    def __init__(self, content: bytes) -> None:
        self._content = content
        self._place = 0
        self._components = 0  # Those of the last array.
        if not self._line().lower().startswith(MAGIC):
            raise ValueError("it does not start as VTK's legacy files do")
        self._line()  # The title.
        self._is_binary = self.words()[0].upper() == "BINARY"

    def words(self) -> list[str]:
        """Return the words of the next line that has any, or none at the end of the file."""
        while line := self._line():
            words = list(map(contents.text_of, line.split()))
            if words == ["METADATA"]:
                self._skip_metadata()
            elif words:
                return words
        return []

    def is_at(self, keyword: str) -> bool:
        """Whether the next line starts with a keyword."""
        pattern = re.compile(rb"\s*" + keyword.encode(), re.IGNORECASE)
        return bool(pattern.match(self._content, self._place))

    def values(self, kind: str, rows: int, components: int = 1) -> Any:
        """Return the next array: numbers, rows of numbers, or texts."""
        kind = kind.lower()
        count = rows * components
        most = 8 * (len(self._content) - self._place)  # No value is smaller than a bit.
        if min(rows, components) < 0 or max(count, components) > most:
            raise ValueError(CUT_SHORT)
        self._components = components
        if kind in ("string", "utf8_string"):
            values = np.array([self._text() for _ in range(count)], dtype=object)
        elif not self._is_binary:
            values = self._numbers(count)
        elif kind == "bit":
            values = np.unpackbits(np.frombuffer(self._take(-(-count // 8)), np.uint8), count=count)
        else:
            stored = np.dtype(f">{TYPES[kind]}")
            values = np.frombuffer(self._take(count * stored.itemsize), stored).astype(TYPES[kind])
        return values if components == 1 else values.reshape(rows, components)

    def colors(self, rows: int, components: int) -> Any:
        """Return the next array of bytes, which text gives as shares of 255."""
        if self._is_binary:
            return self.values("unsigned_char", rows, components)
        return np.rint(255 * self.values("double", rows, components))

    def _line(self) -> bytes:
        found = LINE.match(self._content, self._place)
        return self._take(len(found[0])) if found else b""

    def _skip_metadata(self) -> None:
        """Go on to the blank line that ends it. The name of a component may be blank too."""
        while line := self._line().strip():
            if line == b"COMPONENT_NAMES":
                for _ in range(self._components):
                    self._line()

    def _take(self, count: int) -> bytes:
        taken = self._content[self._place : self._place + count]
        if len(taken) < count:
            raise ValueError(CUT_SHORT)
        self._place += count
        return taken

    def _numbers(self, count: int) -> Any:
        """Return the next numbers of a text file. The name that follows may start with a digit."""
        end = self._place
        pieces = [np.empty(0)]
        while (due := count - sum(map(len, pieces))) > 0:
            # Each number takes at least two bytes, so a piece of this length holds no more.
            start = end
            space = SPACE.search(self._content, start + 2 * due - 1)
            end = space.start() if space else len(self._content)
            if end == start:
                raise ValueError(CUT_SHORT)
            pieces.append(_plain_numbers(self._content[start:end]))
        self._place = end
        return np.concatenate(pieces)

    def _text(self) -> str:
        """Return the next text: a line, or bytes after a count whose first bits give its width."""
        if not self._is_binary:
            line = self._line()
            if not line:
                raise ValueError(CUT_SHORT)
            return contents.text_of(unquote_to_bytes(line.rstrip(b"\r\n")))
        first = self._take(1)[0]
        rest = self._take((8 >> (first >> 6)) - 1)
        length = int.from_bytes(bytes([first & 0b111111]) + rest)
        return contents.text_of(self._take(length))


def _plain_numbers(text: bytes) -> Any:
    try:
        return numbers_in(text)
    except InputError:  # Its line number would count from the wrong place.
        raise ValueError("an array is not whole, or holds a word among its numbers") from None
