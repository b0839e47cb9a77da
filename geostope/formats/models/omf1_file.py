"""The container of OMF 1: a head, zlib arrays, and a JSON index at the end.

The `omf` package writes it. Reading is done here, because `omf` unpacks every array of an element
with no limit on its size, and rejects axes that a file has rounded.
"""

import json
import struct
import uuid
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from geostope.arrays import Floats
from geostope.blocks.messages import quoted
from geostope.errors import InputError
from geostope.formats.guards import check_bytes, distinct
from geostope.formats.header import Header, Legend
from geostope.formats.text import PIECE
from geostope.machine.threads import on_all_cores

MAGIC = b"\x84\x83\x82\x81"
HEAD = struct.Struct("<4s32s16sQ")
"""The magic number, the version, the project's identifier, and where the index starts."""

FIELD_CLASSES = ("ScalarData", "MappedData", "StringData")

TIGHTEST_DEFLATE = 1100
"""Deflate packs no tighter than this, so a count of values that needs more is false."""

ALWAYS_PACKED = 10**6
"""An array of more values than this is not packed if it is noise."""

SAMPLED_VALUES = 2**16


class OmfFile:
    """The index of a file, whose arrays are read when they are asked for.

    Attributes
    ----------
    index
        Every object, as JSON, by its identifier.
    project
        The object that lists the elements.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        with path.open("rb") as file:
            head = file.read(HEAD.size)
            if not head.startswith(MAGIC) or len(head) < HEAD.size:
                raise ValueError("it does not start as OMF does")
            _, version, project, index_start = HEAD.unpack(head)
            if not version.startswith(b"OMF-v0.9.0"):
                raise InputError(
                    f"its OMF version {quoted(version[:10].decode())} is not known. "
                    "Export it as OMF 1."
                )
            file.seek(index_start)
            index = file.read()
        if not index:
            raise ValueError("the index at its end is missing")
        self.index = json.loads(index)
        self.project = self.index[str(uuid.UUID(bytes=project))]

    def geometry(self, element: dict[str, Any]) -> Any:
        """Return the object of the index that gives an element's shape."""
        return self.index[element["geometry"]]

    def origin(self, element: dict[str, Any]) -> Floats:
        """Return an element's origin in the world. It is stored relative to the project's."""
        origins = [each.get("origin", [0, 0, 0]) for each in (self.project, self.geometry(element))]
        return np.asarray(np.add(*origins, dtype=float))

    def points(self, element: dict[str, Any]) -> Floats:
        """Return an element's points (points, 3) in world coordinates, in the file's unit."""
        return np.asarray(self.rows(element, "vertices", 3) + self.origin(element))

    def rows(self, element: dict[str, Any], key: str, width: int) -> Any:
        """Return one array (rows, width) of an element's geometry."""
        stored = self.index[self.geometry(element)[key]]["array"]
        return self.array(stored, None, key).reshape(-1, width)

    def fields(
        self, element: dict[str, Any], location: str, count: int, header: Header
    ) -> dict[str, Any]:
        """Return an element's numbers, and the codes of its text. Labels go to the header.

        Parameters
        ----------
        element
            An object of the index.
        location
            Where the wanted data lie: "cells", "faces" or "vertices".
        count
            How many of those the element has.
        header
            Also gets a note of the data that were left out.
        """
        entries = [self.index[data] for data in element.get("data", ())]
        names = distinct(entry.get("name", "") for entry in entries)
        kept = {
            name: entry
            for name, entry in zip(names, entries, strict=True)
            if entry["location"] == location and entry["__class__"] in FIELD_CLASSES
        }
        header.notices.note_left_out([name for name in names if name not in kept])

        def read(name: str) -> Any:
            stored = self.index[kept[name]["array"]]["array"]
            return stored if isinstance(stored, list) else self.array(stored, count, name)

        arrays = on_all_cores(read, kept)
        return {
            name: self._as_field(name, entry, values, header.legend)
            for (name, entry), values in zip(kept.items(), arrays, strict=True)
        }

    def _as_field(self, name: str, entry: dict[str, Any], values: Any, legend: Legend) -> Any:
        """Return stored values as numbers, or as codes of labels that go to the legend."""
        if entry["__class__"] == "StringData":
            return legend.add_texts(name, values)
        keys = [self.index[self.index[key]["values"]] for key in entry.get("legends", ())]
        texts = [key["array"] for key in keys if key["__class__"] == "StringArray"]
        numbers = [key["array"] for key in keys if key["__class__"] == "ScalarArray"]
        if texts:
            return legend.add_codes(name, values, texts[0])
        if numbers:
            labels = [f"{number:.15g}" for number in self.array(numbers[0], None, name)]
            return legend.add_codes(name, values, labels)
        if entry["__class__"] == "MappedData":
            return np.where(values < 0, np.nan, values)
        return values

    def array(self, stored: dict[str, Any], count: int | None, name: str) -> Any:
        """Unpack an array straight into its place, and no further than the values that are due.

        Parameters
        ----------
        stored
            The array's start, length and type in the file.
        count
            How many values are due, or None to take all that there are.
        name
            What messages call the array.
        """
        if stored["dtype"] not in ("<f8", "<i8"):
            raise ValueError(f"unknown type {stored['dtype']}")
        if count is None:
            count = self._unpacked_bytes(stored) // 8
        most_bytes = min(stored["length"], self.path.stat().st_size) * TIGHTEST_DEFLATE
        values = np.empty(count if count * 8 <= most_bytes else 0, stored["dtype"])
        done = 0
        for piece in self._pieces(stored):
            done += len(piece)
            if done > values.nbytes:
                break
            values.data.cast("B")[done - len(piece) : done] = piece
        if done != count * 8:
            raise InputError(
                f"the field {quoted(name)} does not have one value for each of the {count:,} "
                "cells. Export the model again."
            )
        return values

    def _unpacked_bytes(self, stored: dict[str, Any]) -> int:
        """Measure an array without keeping it, and refuse one that is past the limit."""
        total = 0
        for piece in self._pieces(stored):
            total += len(piece)
            check_bytes(total)
        return total

    def _pieces(self, stored: dict[str, Any]) -> Iterator[bytes]:
        """Yield an array's bytes as they are unpacked."""
        unpacker = zlib.decompressobj()
        with self.path.open("rb") as file:
            file.seek(stored["start"])
            while not unpacker.eof:
                packed = unpacker.unconsumed_tail or file.read(PIECE // 4)
                if not packed:
                    raise ValueError("an array is not whole")
                yield unpacker.decompress(packed, PIECE)


def scalar_array(values: Floats) -> Any:
    """Return an `omf.ScalarArray` that shares the values. `omf` would copy them, at any size."""
    import omf

    array = omf.ScalarArray()
    array._set("array", np.asarray(values))
    return array


def write_project(project: Any, path: Path) -> None:
    """Write an `omf.Project` under exactly this name. `omf` would add ".omf" to MODEL.OMF."""
    import omf

    arrays = [
        data.array
        for element in project.elements
        for data in element.data
        if isinstance(data, omf.ScalarData)
    ]
    with path.open("wb") as file:
        omf.OMFWriter.initialize_header(file, project.uid)
        # `omf` skips what is in the index already. It would check each of these arrays three
        # times, and spend seconds on packing noise.
        index = {str(array.uid): _write_array(array, file) for array in arrays}
        project.serialize(registry=index, open_file=file)
        omf.OMFWriter.update_header(file)
        file.write(json.dumps(index).encode())


def _write_array(array: Any, file: IO[bytes]) -> dict[str, Any]:
    """Write an `omf.ScalarArray`, and return its entry in the index."""
    kind = "<f8" if array.array.dtype.kind == "f" else "<i8"
    values = np.ascontiguousarray(array.array, kind)
    start = file.tell()
    file.write(zlib.compress(values.data, level=1 if _is_worth_packing(values) else 0))
    date = f"{array.date_created:%Y-%m-%dT%H:%M:%SZ}"
    return {
        "__class__": "ScalarArray",
        "date_created": date,
        "date_modified": date,
        "array": {"start": start, "dtype": kind, "length": file.tell() - start},
    }


def _is_worth_packing(values: Any) -> bool:
    """Whether an array is small, or a sample from its middle packs to half its size."""
    if len(values) <= ALWAYS_PACKED:
        return True
    sample = values[len(values) // 2 :][:SAMPLED_VALUES]
    return bool(len(zlib.compress(sample.data, 1)) <= sample.nbytes / 2)
