"""From a file, packed or not and in any usual encoding, to UTF-8."""

import bz2
import codecs
import gzip
import lzma
import mmap
import re
import zipfile
from pathlib import Path, PurePosixPath
from types import SimpleNamespace
from typing import IO, Any

import numpy as np

from geostope.arrays import Floats
from geostope.blocks.messages import quoted
from geostope.blocks.read_options import ReadOptions
from geostope.errors import InputError
from geostope.formats.guards import check_bytes, check_packing, choose, refusing_damage
from geostope.formats.header import Header, Notices, read_header_lines

PACKED = (".gz", ".xz", ".bz2", ".zip")
OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open, b"BZh": bz2.open}
ZIP_MAGIC = b"PK\x03\x04"
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
LINE = re.compile(rb"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")
FORTRAN_NUMBER = re.compile(
    r"[-+]?((\d+\.?\d*|\.\d+)([ed][-+]?\d+)?|nan|inf)", re.IGNORECASE | re.ASCII
)

PIECE = 2**22
"""The bytes that are unpacked at a time. A smaller file is not worth mapping."""

PACKED_PIECE = 2**13
"""The packed bytes that are read at a time."""

HEAD = 4096
"""The bytes in which zeros are looked for, which are a sign of UTF-16 or of no text at all."""

SOUND_PER_STRAY = 4
"""Text is UTF-8 with a few stray bytes if it has more sound accents than this for each of them."""


def without_packing(path: Path) -> Path:
    """Return a path without its last suffix if that is one such as ".gz"."""
    return path.with_suffix("") if path.suffix.lower() in PACKED else path


def read_text(path: Path, options: ReadOptions, header: Header) -> bytes:
    """Return a file's text as UTF-8. Of a zip, take model.element, or else its only table."""
    with path.open("rb") as file, refusing_damage("compressed"):
        head = file.read(8)
        file.seek(0)
        opener = next((each for magic, each in OPENERS.items() if head.startswith(magic)), None)
        if head.startswith(ZIP_MAGIC):
            content = _from_zip(file, options, header)
        elif opener:
            content = unpack(file, opener)
        else:
            check_bytes(path.stat().st_size)
            content = path.read_bytes()
    return to_utf8(content, options.encoding, header.notices)


def map_text(path: Path) -> mmap.mmap | None:
    """Return a large file of plain ASCII without copying it, or None if it is any other."""
    if path.stat().st_size < PIECE:
        return None
    check_bytes(path.stat().st_size)
    with path.open("rb") as file:
        mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    is_ascii = b"\0" not in mapped[:HEAD] and np.frombuffer(mapped, np.uint8).max() < 128
    return mapped if is_ascii else None


def unpack(packed: IO[bytes], opener: Any) -> bytes:
    """Unpack a file with `gzip.open` or its like, and stop as soon as it passes the limits."""
    # Small reads, as gzip would otherwise read far ahead and hide how little it has used.
    source = SimpleNamespace(read=lambda size: packed.read(min(size, PACKED_PIECE)))
    pieces = []
    unpacked = 0
    with opener(source) as stream:
        while piece := stream.read(PIECE):
            pieces.append(piece)
            unpacked += len(piece)
            check_packing(unpacked, packed.tell())
    return b"".join(pieces)


def _from_zip(file: IO[bytes], options: ReadOptions, header: Header) -> bytes:
    """Return one file of a zip, and read the description beside it if there is one."""
    with zipfile.ZipFile(file) as archive:

        def member(name: str) -> bytes:
            entry = archive.getinfo(name)
            check_packing(entry.file_size, entry.compress_size)
            with archive.open(name) as stream:
                return stream.read(entry.file_size)

        names = [name for name in archive.namelist() if not name.endswith("/")]
        names = [name for name in names if not PurePosixPath(name).name.startswith(".")]
        tables = [name for name in names if name.lower().endswith((".csv", ".tsv"))]
        choices = tables if tables and not options.element else names
        name = choices[choose(choices, options.element, "file")]
        if f"{name}.txt" in names:
            read_companion(member(f"{name}.txt"), f"{name}.txt", header)
        return member(name)


def read_companion(content: bytes, name: str, header: Header) -> None:
    """Take what the text file beside a CSV says of its grid."""
    lines = to_utf8(content, None, Notices()).decode().splitlines()
    if read_header_lines(lines, header):
        header.notices.note(f"The grid's rotation and parent block were read from {name}.")


def to_utf8(content: bytes, encoding: str | None, notices: Notices) -> bytes:
    """Return text in UTF-8 with no byte-order mark. With no encoding given, find or guess it."""
    if encoding is None or content.startswith(codecs.BOM_UTF8):  # A converted model may have it.
        encoding = _marked_encoding(content)
    if encoding is None:
        if content.isascii():
            return content
        repaired = _as_utf8(content, notices)
        if repaired is not None:
            return repaired
        encoding, notes, warnings = ReadOptions().encoding_of(content)
        for note in notes:
            notices.note(note)
        notices.warnings += warnings
    try:
        return content.decode(encoding).removeprefix("\ufeff").encode()
    except UnicodeError:
        raise InputError(
            f"it is not whole {encoding} text. It may be cut short; else state model.encoding, "
            "or save it as UTF-8."
        ) from None


def _marked_encoding(content: bytes) -> str | None:
    """Return the encoding that a byte-order mark shows, or the zero bytes of UTF-16."""
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:HEAD]
    if b"\0" not in head:
        return None
    even_zeros = head[::2].count(0)
    odd_zeros = head[1::2].count(0)
    if abs(even_zeros - odd_zeros) < len(head) / 4:
        raise InputError("it is not a text file, or it is damaged. Export the model as CSV or OMF.")
    return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"


def _as_utf8(content: bytes, notices: Notices) -> bytes | None:
    """Return text that is UTF-8, with a few stray bytes replaced, or None if it is not."""
    try:
        content.decode()
    except UnicodeDecodeError:
        repaired = content.decode(errors="replace")
        strays = repaired.count("\ufffd")
        sound = len(repaired) - len(repaired.encode("ascii", errors="ignore")) - strays
        if sound <= SOUND_PER_STRAY * strays:
            return None
        notices.warn("Some bytes are not UTF-8, as the rest of the text is, and were replaced.")
        return repaired.encode()
    return content


def numbers_in(text: bytes, first_line: int = 1) -> Floats:
    """Return the numbers of free-form text, as Fortran writes them.

    `first_line` is the line of the file on which the text starts, for messages.
    """
    import pyarrow as pa
    import pyarrow.compute as pc

    tidy = text.translate(bytes.maketrans(b"dD\x1a", b"ee ")).strip()
    if not tidy:
        return np.empty(0)
    words = pc.ascii_split_whitespace(pa.array([tidy], pa.large_string())).flatten()
    try:
        return np.array(words.cast(pa.float64()))
    except pa.ArrowInvalid:
        _refuse_first_word(text.decode(), first_line)
        raise


def _refuse_first_word(text: str, first_line: int) -> None:
    """Raise an error that names the first word that is no number, and its line."""
    for number, line in enumerate(text.splitlines(), first_line):
        for word in line.split():
            if not FORTRAN_NUMBER.fullmatch(word):
                raise InputError(
                    f"line {number}: {quoted(word)} is not a number. "
                    "Correct it; decimals need a point."
                ) from None


def lenient_text(content: bytes) -> str:
    """Return a file of surfaces with line feeds. Only names can suffer from a wrong encoding."""
    try:
        text = to_utf8(content, None, Notices()).decode()
    except InputError:
        text = content.decode("utf-8-sig", "replace")
    # Files that were joined end to end have a byte-order mark at each joint.
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")
