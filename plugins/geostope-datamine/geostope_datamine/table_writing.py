"""Writing columns as a .dm file."""

import logging
import re
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from geostope import InputError
from geostope_datamine import pages
from geostope_datamine.header import Entry
from geostope_datamine.pages import LETTERS, PAGE_WORDS, USED_WORDS, Precision, Table, Text

log = logging.getLogger("geostope")

PAGES_AT_ONCE = 1024
"""The pages that are put together in memory at a time."""

READ_ONLY = 2
"""The rights of other users, as Studio 3 writes them."""

FORBIDDEN = re.compile(r"[\s\x00-\x1f,!:*&=()]+")
FORBIDDEN_FIRST = "@?."
"""What Datamine allows nowhere in a field's name, and what it does not allow at its start."""


def fitting_names(
    names: Iterable[str], reserved: Collection[str], precision: Precision
) -> dict[str, str]:
    """Return a name that the format can hold for each field, and warn of those that changed.

    Datamine gives the `reserved` names a meaning, so a field that has one gets a prefix.
    """
    taken = {name.casefold() for name in reserved}
    wanted_for = {name: _allowed(name, reserved, precision) for name in names}
    fitted = dict.fromkeys(wanted_for, "")

    def must_change(name: str) -> bool:
        return _shortened(wanted_for[name], precision.longest_name) != name

    # Sound names come first, so that no renamed field takes the name of another.
    for name in sorted(wanted_for, key=must_change):
        wanted = wanted_for[name]
        own = _shortened(wanted, precision.longest_name)
        number = 1
        while own.casefold() in taken:
            number += 1
            own = _shortened(wanted, precision.longest_name - len(str(number))) + str(number)
        taken.add(own.casefold())
        fitted[name] = own
    if changes := [f'"{name}" to "{own}"' for name, own in fitted.items() if own != name]:
        log.warning(f"Fields were renamed to suit Datamine: {', '.join(changes)}.")
    return fitted


def _allowed(name: str, reserved: Collection[str], precision: Precision) -> str:
    """Return a name with no character that Datamine forbids, and none of its own meanings."""
    words = filter(None, FORBIDDEN.split(name))
    allowed = "_".join(words).lstrip(FORBIDDEN_FIRST)
    if _letters(allowed) in map(_letters, reserved) or not allowed:
        return f"source_{allowed}" if precision is pages.EXTENDED else f"S_{allowed}"
    return allowed


def _letters(name: str) -> str:
    return "".join(filter(str.isalnum, name)).casefold()


def _shortened(name: str, most_bytes: int) -> str:
    name = name[:most_bytes]
    while len(pages.encoded(name)) > most_bytes:
        name = name[:-1]
    return name


def write_table(table: Table, path: Path) -> None:
    """Write a table whose names all fit, in the byte order of today's computers."""
    precision = table.precision
    entries, columns = _entries(table)
    if len(entries) > precision.most_entries:
        raise InputError(
            f"The fields need {len(entries)} words, counting one for every {LETTERS} letters of "
            f"text, and a Datamine file of {precision.name} precision holds "
            f"{precision.most_entries}. Write fewer fields, or another format."
        )
    per_page = USED_WORDS // len(columns)
    data_pages = max(-(-len(table) // per_page), 1)
    in_last_page = len(table) - (data_pages - 1) * per_page
    with path.open("wb") as file:
        file.write(_header(table, path, entries, data_pages, in_last_page))
        for first_page in range(0, data_pages, PAGES_AT_ONCE):
            count = min(PAGES_AT_ONCE, data_pages - first_page)
            rows = slice(first_page * per_page, (first_page + count) * per_page)
            records = np.zeros((count * per_page, len(columns)), columns[0].dtype)
            for place, column in enumerate(columns):
                records[: len(column[rows]), place] = column[rows]
            some_pages = np.zeros((count, PAGE_WORDS), records.dtype)
            some_pages[:, : per_page * len(columns)] = records.reshape(count, -1)
            file.write(some_pages.data)


def _entries(table: Table) -> tuple[list[Entry], list[Any]]:
    """Return the header's entries, and each word (records,) of the records as unsigned integers."""
    precision = table.precision
    blank = _padded(b"", precision)
    entries = []
    columns: list[Any] = []
    for name, column in table.columns.items():
        if isinstance(column, float):
            entries.append(Entry(name, False, 0, 1, _stored(column, precision).tobytes()))
        elif isinstance(column, Text):
            for part, words in enumerate(_text_words(column, precision), 1):
                columns.append(words)
                entries.append(Entry(name, True, len(columns), part, blank))
        else:
            columns.append(_stored(column, precision))
            default = _stored(table.defaults.get(name, np.nan), precision)
            entries.append(Entry(name, False, len(columns), 1, default.tobytes()))
    return entries, columns


def _stored(numbers: Any, precision: Precision) -> Any:
    """Return numbers as the words that hold them."""
    known = np.where(np.abs(numbers) < pages.SPECIAL, numbers, pages.ABSENT)
    return known.astype(f"<f{precision.word_bytes}").view(f"u{precision.word_bytes}")


def _padded(text: bytes, precision: Precision, words: int = 1) -> bytes:
    """Return text as so many words, cut short or filled out with spaces."""
    parts = (text[LETTERS * word : LETTERS * (word + 1)] for word in range(words))
    return b"".join(part.ljust(precision.word_bytes) for part in parts)


def _text_words(text: Text, precision: Precision) -> list[Any]:
    """Return each word (records,) of a text field that is as wide as its longest label."""
    labels = [*map(pages.encoded, text.labels), b""]  # A code of -1 takes the last.
    width = max(-(-max(map(len, labels)) // LETTERS), 1)
    stored = b"".join(_padded(label, precision, width) for label in labels)
    words = np.frombuffer(stored, f"u{precision.word_bytes}").reshape(len(labels), width)
    return [part[text.codes] for part in words.T]


def _header(
    table: Table, path: Path, entries: list[Entry], data_pages: int, in_last_page: int
) -> bytes:
    """Return the pages of the header."""
    precision = table.precision
    header_pages = pages.header_pages(len(entries))
    content = bytearray(header_pages * precision.page_bytes)

    def put(place: int, words: bytes) -> None:
        start = place * precision.word_bytes
        content[start : start + len(words)] = words

    def put_numbers(place: int, *numbers: float) -> None:
        put(place, _stored(np.array(numbers, dtype=float), precision).tobytes())

    put(0, _padded(b"", precision, pages.OWNER.stop))
    put(0, _padded(path.stem.upper().encode("ascii", errors="replace"), precision, 2))
    description = f"Written by geostope; length unit: {table.length_unit or 'm'}".encode()
    width = pages.DESCRIPTION.stop - pages.DESCRIPTION.start
    put(pages.DESCRIPTION.start, _padded(description, precision, width))
    put(pages.OWNER.start, _padded(b"SYSTEM", precision, 2))
    put_numbers(pages.OTHERS_RIGHTS, READ_ONLY, precision.mark)
    put_numbers(pages.ENTRY_COUNT, len(entries), header_pages + data_pages, in_last_page)
    for number, entry in enumerate(entries):
        start = pages.entry_start(number)
        name = pages.encoded(entry.name)
        kind = b"A" if entry.is_text else b"N"
        if len(name) <= 2 * LETTERS:
            put(start, _padded(name, precision, 2) + _padded(kind, precision))
        else:
            name = name.ljust(precision.longest_name)
            put(start, name[:4] + name[8:12] + name[4:8] + name[12:16])
            put(start + pages.KIND, kind.ljust(LETTERS) + pages.LONG)
            put(start + pages.NAME_END, name[16:])
        put_numbers(start + pages.POSITION, entry.position, entry.part)
        put(start + pages.DEFAULT, entry.default)
    return bytes(content)
