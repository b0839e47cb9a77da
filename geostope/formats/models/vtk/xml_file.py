"""Reading VTK's XML grids.

VTK's own reader is not used, as it trusts every count, and a damaged file can crash the process.
"""

import base64
import lzma
import zlib
from pathlib import Path
from typing import Any, Literal
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from geostope.arrays import Floats
from geostope.blocks.description import METADATA_KEY
from geostope.blocks.limits import check_size
from geostope.errors import InputError
from geostope.formats.guards import check_bytes, distinct
from geostope.formats.models.vtk import contents
from geostope.formats.models.vtk.contents import Contents

TIGHTEST_LZ4 = 256
"""LZ4 packs no tighter than this, so a size that needs more is false."""


def read_xml(path: Path) -> Contents:
    """Return the grid and the data of a .vti, .vtr, .vts or .vtu file whose counts are all true."""
    check_bytes(path.stat().st_size)
    arrays = _Arrays(path.read_bytes())
    dataset = arrays.root.findall(arrays.root.attrib["type"])[0]
    piece, *others = dataset.findall("Piece")
    if others:
        raise InputError(
            "it is in several pieces. Merge them in ParaView or pyvista, and save the grid again."
        )
    if dataset.tag == "PolyData":
        raise InputError(contents.NOT_BOXES)
    is_unstructured = dataset.tag == "UnstructuredGrid"
    grid = _unstructured(piece, arrays) if is_unstructured else _structured(dataset, piece, arrays)
    ours = dataset.findall(f"FieldData/*[@type='String'][@Name='{METADATA_KEY}']")
    return Contents(
        grid,
        _data(piece.findall("CellData/*"), arrays, grid.n_cells),
        _data(piece.findall("PointData/*"), arrays, grid.n_points),
        [line for tag in ours for line in arrays.read(tag)],
    )


def _data(tags: list[Element], arrays: "_Arrays", rows: int) -> dict[str, Any]:
    """Return the data on so many cells or points, by name."""
    names = distinct(tag.get("Name") or "unnamed" for tag in tags)
    return {name: arrays.read(tag, rows) for name, tag in zip(names, tags, strict=True)}


def _unstructured(piece: Element, arrays: "_Arrays") -> Any:
    """Return the cells of a .vtu file, which must have eight corners each."""
    cells = check_size([int(piece.attrib["NumberOfCells"])])
    links = arrays.read(piece.findall("Cells/*[@Name='connectivity']")[0])
    kinds = arrays.read(piece.findall("Cells/*[@Name='types']")[0])
    if len(kinds) != cells:
        raise ValueError(f"it lists {len(kinds):,} of its {cells:,} cells")
    return contents.unstructured_grid(arrays.read(piece.findall("Points/*")[0]), links, kinds)


def _structured(dataset: Element, piece: Element, arrays: "_Arrays") -> Any:
    """Return the cells of a .vti, .vtr or .vts file."""
    extent = np.array(piece.attrib["Extent"].split(), dtype=np.int32).reshape(3, 2)
    nodes = [int(high) - int(low) + 1 for low, high in extent]
    contents.check_nodes(nodes)
    if dataset.tag == "RectilinearGrid":
        coordinates = [arrays.read(tag) for tag in piece.findall("Coordinates/*")]
        return contents.rectilinear_grid(nodes, coordinates)
    if dataset.tag != "ImageData":
        return contents.structured_grid(nodes, arrays.read(piece.findall("Points/*")[0]))
    spacing = _numbers(dataset.attrib["Spacing"])
    direction = _numbers(dataset.get("Direction", "1 0 0 0 1 0 0 0 1")).reshape(3, 3)
    origin = _numbers(dataset.attrib["Origin"])
    return contents.image_grid(nodes, extent[:, 0], origin, spacing, direction)


def _numbers(text: str) -> Floats:
    return np.array(text.split(), dtype=float)


class _Arrays:
    """The tags of a file, and the arrays that they hold or point to."""

    def __init__(self, content: bytes) -> None:
        tags, appended, rest = content.partition(b"<AppendedData")
        if b"<!ENTITY" in tags or (appended and b"</VTKFile>" not in rest[-200:]):
            raise ValueError("it does not end as VTK's XML does")
        if appended:  # What follows is not XML.
            tags += b"</VTKFile>"
        self.root = ElementTree.fromstring(tags)
        opening, _, data = rest.partition(b"_")
        self._appended = memoryview(data)
        self._appended_is_raw = b"raw" in opening
        is_big_endian = self.root.get("byte_order") == "BigEndian"
        self._order: Literal["<", ">"] = ">" if is_big_endian else "<"
        count_type = np.dtype(self.root.get("header_type", "UInt32").lower())
        self._count_type = count_type.newbyteorder(self._order)

    def read(self, tag: Element, rows: int = 0) -> Any:
        """Return the values of a DataArray tag: numbers, rows of numbers, or texts.

        Bits fill whole bytes, so only `rows` tells how many of them there are.
        """
        name = tag.attrib["type"].lower()
        kind = np.dtype("uint8" if name in ("string", "bit") else name)
        components = int(tag.get("NumberOfComponents", 1))
        if tag.attrib["format"] == "ascii":
            words = (tag.text or "").split()
            values = np.array(words, dtype=int if name == "string" else kind).astype(kind)
        else:
            values = np.frombuffer(self._bytes_of(tag), kind.newbyteorder(self._order)).astype(kind)
            if name == "bit":
                values = np.unpackbits(values)[: rows * components]
        if name == "string":
            values = np.array(
                list(map(contents.text_of, values.tobytes().split(b"\0")[:-1])), object
            )
        return values if components == 1 else values.reshape(-1, components)

    def _bytes_of(self, tag: Element) -> bytes:
        """Return the bytes of a binary array, which starts with the counts of its bytes."""
        if tag.attrib["format"] == "binary":
            source = _Source(memoryview(b"".join((tag.text or "").encode().split())), is_raw=False)
        else:
            source = _Source(self._appended[int(tag.attrib["offset"]) :], self._appended_is_raw)
        word = self._count_type.itemsize
        first = int(np.frombuffer(source.take(0, word), self._count_type)[0])
        if "compressor" in self.root.attrib:
            return self._unpacked(source, blocks=first)
        if source.is_padded_after(word):  # The count and the values were encoded apart.
            return source.take(source.length_of(word), first)
        return source.take(0, word + first)[word:]

    def _unpacked(self, source: "_Source", blocks: int) -> bytes:
        """Unpack an array that is stored in blocks.

        It starts with their number, the unpacked size of each and of the last, and each one's
        packed size.
        """
        head_bytes = (3 + blocks) * self._count_type.itemsize
        head = np.frombuffer(source.take(0, head_bytes), self._count_type)
        _, size, last_size, *lengths = head.tolist()
        check_bytes(size * blocks)
        packed = source.take(source.length_of(head_bytes), sum(lengths))
        pieces = []
        start = 0
        for number, length in enumerate(lengths, 1):
            due = last_size if last_size and number == blocks else size
            pieces.append(self._inflate(packed[start : start + length], due))
            start += length
        return b"".join(pieces)

    def _inflate(self, packed: bytes, size: int) -> bytes:
        """Unpack one block, and no further than the size that is due."""
        compressor = self.root.attrib["compressor"]
        if "LZ4" in compressor:
            import pyarrow as pa

            most = min(size, TIGHTEST_LZ4 * len(packed))
            return bytes(pa.decompress(packed, most, "lz4_raw", asbytes=True))
        unpacker = lzma.LZMADecompressor() if "LZMA" in compressor else zlib.decompressobj()
        content = unpacker.decompress(packed, size + 1)
        if len(content) != size or not unpacker.eof:
            raise ValueError("an array is not whole")
        return content


class _Source:
    """The stored form of a binary array: raw bytes, or base64."""

    def __init__(self, stored: memoryview, is_raw: bool) -> None:
        self._stored = stored
        self._is_raw = is_raw

    def length_of(self, count: int) -> int:
        """Return the length that so many bytes have as they are stored."""
        return count if self._is_raw else -(-count // 3) * 4

    def is_padded_after(self, count: int) -> bool:
        """Whether the base64 of the first bytes ends by itself."""
        return not self._is_raw and self._stored[self.length_of(count) - 1] == ord("=")

    def take(self, start: int, count: int) -> bytes:
        """Return `count` bytes, from a position in the stored form."""
        stored = self._stored[start : start + self.length_of(count)]
        content = bytes(stored) if self._is_raw else base64.b64decode(stored)
        if len(content) < count:
            raise ValueError("an array is not whole")
        return content[:count]
