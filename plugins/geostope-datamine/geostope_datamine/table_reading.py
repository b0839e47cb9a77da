"""Reading the records of a .dm file into columns."""

from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

import geostope
from geostope_datamine import pages
from geostope_datamine.header import Entry, Header, damaged, read_header
from geostope_datamine.pages import LETTERS, PAGE_WORDS, USED_WORDS, Column, Integers, Table, Text

PAGES_AT_ONCE = 128
"""As many pages as fit the processor's cache, where they are turned from rows into columns."""


class _StoredText(NamedTuple):
    """A text field before it is decoded: each record's position among its distinct `texts`."""

    codes: Integers
    texts: list[bytes]


def read_table(path: Path, encoding: str | None = None, *, guess: bool = False) -> Table:
    """Return all fields of a file.

    `encoding` is that of its text, if the user has stated one. Otherwise each text is UTF-8 or
    cp1252, unless the code page is to be guessed.
    """
    size = path.stat().st_size
    with path.open("rb") as file:
        # Latin-1 keeps the names' bytes, until the labels have helped to show their encoding.
        header = read_header(file, size, "latin-1")
        if header.records:
            # The words as they are stored, and then as numbers.
            geostope.check_size([header.records], 2 * header.record_words)
        words = _read_words(file, header)
        file.seek(header.end)
        beyond = file.read(header.precision.page_bytes)

        table = Table({}, precision=header.precision)
        text_fields = [entries for entries in header.fields.values() if entries[0].is_text]
        stored = [_stored_text(entries, words) for entries in text_fields]
        stated = pages.STATED_UNIT.search(header.description)
        # geostope's own files need no guess.
        if guess and not (encoding or stated):
            names = [name.encode("latin-1") for name in header.fields]
            labels = [text for field in stored for text in field.texts]
            encoding = _guessed_encoding([*names, *labels], table)
        file.seek(0)
        header = read_header(file, size, encoding)

    texts = iter(stored)
    for name, entries in header.fields.items():
        if entries[0].is_text:
            table.columns[name] = _decoded_text(next(texts), encoding)
        else:
            table.defaults[name] = _default(entries[0], header)
            table.columns[name] = _numbers(entries[0], words, header, table.defaults[name])
    if stated:
        table.length_unit = stated[1]
    if len(beyond) == header.precision.page_bytes and beyond.strip(b"\0 "):
        table.warnings.append(
            f"{path.name} has more pages than its header counts, and they were not read. Check "
            f"that {header.records:,} is the number of its records."
        )
    return table


def _guessed_encoding(texts: list[bytes], table: Table) -> str | None:
    """Return the code page of a file's names and labels, or None if most of them are UTF-8."""
    beyond_ascii = [text for text in texts if not text.isascii()]
    not_utf8 = [text for text in beyond_ascii if text.decode(errors="ignore").encode() != text]
    if not not_utf8:
        return None
    # A field's width can cut the last letter of UTF-8 in two.
    if 2 * len(not_utf8) < len(beyond_ascii):
        table.warnings.append(
            f'Most of the text is UTF-8, but some is not, such as "{pages.decoded(not_utf8[0])}". '
            "If names or labels are wrong, state model.encoding."
        )
        return None
    encoding, notes, warnings = geostope.ReadOptions().encoding_of(b"\n".join(beyond_ascii))
    table.notes += notes
    table.warnings += warnings
    return encoding


def _read_words(file: IO[bytes], header: Header) -> Any:
    """Return the words (record words, records) as unsigned integers with the file's own bytes."""
    word_type = np.dtype(f"u{header.precision.word_bytes}")
    per_page = USED_WORDS // header.record_words
    words = np.empty((header.record_words, header.records), word_type)
    buffer = np.zeros((PAGES_AT_ONCE, PAGE_WORDS), word_type)
    file.seek(header.start)
    for first in range(0, header.records, PAGES_AT_ONCE * per_page):
        columns = words[:, first : first + PAGES_AT_ONCE * per_page]
        count = columns.shape[1]
        full_pages, in_last_page = divmod(count - 1, per_page)
        needed = full_pages * PAGE_WORDS + (in_last_page + 1) * header.record_words
        if file.readinto(buffer) < needed * word_type.itemsize:  # type: ignore[attr-defined]
            raise damaged("it grew shorter while it was read")
        records = buffer[:, : per_page * header.record_words].reshape(-1, header.record_words)
        columns[:] = records[:count].T
    return words


def _default(entry: Entry, header: Header) -> float:
    """Return the number in an entry. In single precision, it is the shortest that would give it."""
    number = float(str(np.frombuffer(entry.default, header.number_type)[0]))
    return number if abs(number) < pages.SPECIAL else np.nan


def _numbers(entry: Entry, words: Any, header: Header, default: float) -> Column:
    """Return a number field, with NaN for no data."""
    if not entry.position:
        return default
    with np.errstate(invalid="ignore"):  # Damaged bytes may spell a signaling NaN.
        values = words[entry.position - 1].view(header.number_type).astype(float, copy=False)
        if len(values) and not -pages.SPECIAL < values.min() <= values.max() < pages.SPECIAL:
            values[~(np.abs(values) < pages.SPECIAL)] = np.nan
    return np.asarray(values)


def _stored_text(entries: list[Entry], words: Any) -> _StoredText:
    """Return a text field with each distinct text once, however many records hold it."""
    import pyarrow as pa

    records = words.shape[1]
    # The constant words are left out here, as they could be many times the size of the file.
    stored = [entry for entry in entries if entry.position]
    if not (stored and records):
        constant = b"".join(entry.default[:LETTERS] for entry in entries)
        return _StoredText(np.zeros(records, np.int32), [constant])
    letters = np.empty((records, len(stored)), np.uint32)
    for place, entry in enumerate(stored):
        letters[:, place] = words[entry.position - 1].view(np.uint32)[:: words.itemsize // LETTERS]
    kind = pa.binary(LETTERS * len(stored))
    coded = pa.Array.from_buffers(kind, records, [None, pa.py_buffer(letters)]).dictionary_encode()
    texts = [_whole(each, entries) for each in coded.dictionary.to_pylist()]
    return _StoredText(np.from_dlpack(coded.indices).view(np.int32), texts)


def _decoded_text(stored: _StoredText, encoding: str | None) -> Text:
    """Return a text field with its labels. Texts that differ only in their padding are one."""
    codes: dict[str, int] = {"": -1}
    labels = [pages.decoded(text, encoding) for text in stored.texts]
    own_codes = np.array([codes.setdefault(label, len(codes) - 1) for label in labels])
    return Text(own_codes[stored.codes], list(codes)[1:])


def _whole(stored: bytes, entries: list[Entry]) -> bytes:
    """Put the constant words of a text among those that a record holds."""
    if len(stored) == LETTERS * len(entries):
        return stored
    parts = (stored[start : start + LETTERS] for start in range(0, len(stored), LETTERS))
    return b"".join(next(parts) if entry.position else entry.default[:LETTERS] for entry in entries)
