"""How a .dm file is laid out, and the table that it holds.

A file is pages of 512 words, of which the last four are unused. A word is a float of 4 or 8 bytes,
or else holds 4 characters in its first 4 bytes. The header takes the first pages:

    words 0-23    names of the file and its owner, with a description in words 4-19
    word 24       a mark of the precision, or in old files a date
    words 25-27   the number of entries, of pages, and of records in the last page
    then          an entry of 7 words for each number field, and for each word of a text field

The other pages hold whole records. A constant field is in no record: its entry holds its value.
"""

import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.integer[Any]]

PAGE_WORDS = 512
USED_WORDS = 508
LETTERS = 4
"""The characters that a word holds."""

DESCRIPTION = slice(4, 20)
OWNER = slice(20, 22)
OTHERS_RIGHTS, MARK, ENTRY_COUNT, PAGE_COUNT, LAST_RECORDS, FIRST_ENTRY = range(23, 29)
"""The words at the start of the first page."""

ENTRY_WORDS = 7
KIND, POSITION, PART, NAME_END, DEFAULT = range(2, 7)
"""The words of an entry, after the two of its name."""

LONG = b"LONG"
"""In the spare half of KIND, it says that the name goes on in the spare halves and NAME_END."""

ABSENT = -1e30
"""The number that means no data."""

SPECIAL = 0.9e30
"""A magnitude from here up is no measured number: no data, or "above the top of the range"."""

STATED_UNIT = re.compile(r"geostope; length unit: (m|ft|us_ft)\b")
"""The format has no place for a unit, so geostope puts it in the description."""


class Precision(NamedTuple):
    """One of the two kinds of file."""

    name: str
    word_bytes: int
    mark: float
    longest_name: int
    most_entries: int
    """The most that are written. More are read."""

    @property
    def page_bytes(self) -> int:
        """The length of a page."""
        return PAGE_WORDS * self.word_bytes


SINGLE = Precision("single", 4, 987654.0, longest_name=8, most_entries=68)
EXTENDED = Precision("extended", 8, 456789.0, longest_name=24, most_entries=256)


class Text(NamedTuple):
    """A text field: each record's position in `labels`, or -1 where it is blank."""

    codes: Integers
    labels: list[str]


Column = Floats | Text | float
"""A number for each record with NaN for no data, a text for each, or one number for all."""


@dataclass
class Table:
    """What a file holds.

    Attributes
    ----------
    columns
        By name, in the file's order.
    defaults
        The value that the header gives for a number field. For XINC it is the parent's size.
    length_unit
        "m", "ft" or "us_ft" if geostope wrote the file.
    """

    columns: dict[str, Column]
    defaults: dict[str, float] = field(default_factory=dict)
    precision: Precision = EXTENDED
    length_unit: str | None = None
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        for column in self.columns.values():
            if not isinstance(column, float):
                return len(column.codes if isinstance(column, Text) else column)
        return 0

    def has_numbers(self, *names: str) -> bool:
        """Whether all of some fields are there, and hold numbers."""
        return all(isinstance(self.columns.get(name), np.ndarray | float) for name in names)

    def numbers(self, name: str) -> Floats:
        """Return a number field with a value (records,) for each record, even if it is constant."""
        column = self.columns[name]
        assert not isinstance(column, Text)
        return np.broadcast_to(column, len(self))


def entry_start(number: int) -> int:
    """Return the word at which an entry starts, both from 0. None runs over the end of a page."""
    on_first_page = (USED_WORDS - FIRST_ENTRY) // ENTRY_WORDS
    if number < on_first_page:
        return FIRST_ENTRY + number * ENTRY_WORDS
    page, place = divmod(number - on_first_page, USED_WORDS // ENTRY_WORDS)
    return (page + 1) * PAGE_WORDS + place * ENTRY_WORDS


def header_pages(entries: int) -> int:
    """Return the number of pages that a header with so many entries takes."""
    return entry_start(entries - 1) // PAGE_WORDS + 1


def decoded(stored: bytes, encoding: str | None = None) -> str:
    """Return a name or label without its padding. By default it is UTF-8, or else cp1252."""
    stored = stored.replace(b"\0", b" ").strip()
    try:
        return stored.decode(encoding or "utf-8")
    except UnicodeError:
        return stored.decode(encoding or "cp1252", errors="replace")


def encoded(text: str) -> bytes:
    """Return a name or label in Windows' western code page if that holds it, and else in UTF-8."""
    stored = text.encode("cp1252", errors="replace")
    return stored if decoded(stored) == text.strip() else text.encode()
