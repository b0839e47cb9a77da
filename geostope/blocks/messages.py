"""How messages about a model name its file, its rows and its text."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from geostope.errors import InputError, PluginError, listing

LONGEST_QUOTE = 60
"""The most characters of a file's text that a message repeats."""

RowNamer = Callable[[Sequence[int]], str]
"""Names rows, given their places from 0, as the user would find them: "lines 4, 7"."""


@contextmanager
def about(source: str) -> Iterator[None]:
    """Start each input error with the file or object that it is about."""
    try:
        yield
    except PluginError:
        raise
    except InputError as error:
        if source in str(error):
            raise
        raise InputError(f"{source}: {error}") from None


@contextmanager
def prefixed(where: str) -> Iterator[None]:
    """Start each input error with the plan or the key that it comes from."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def quoted(text: object) -> str:
    """Put text from a file in quotes for a message, cut short and with no control characters."""
    start = str(text)[:LONGEST_QUOTE]
    shown = "".join(letter if letter.isprintable() else "?" for letter in start)
    return f'"{shown}"'


def dimensions(numbers: Iterable[float], style: str = "g") -> str:
    """Return sizes or counts as "10 x 5 x 2", each in the given format."""
    return " x ".join(format(number, style) for number in numbers)


def rotation_words(angles: Sequence[float]) -> str:
    """Return a model's three angles as "azimuth 30, dip 0, pitch 0 degrees"."""
    azimuth, dip, pitch = angles
    return f"azimuth {azimuth:.6g}, dip {dip:.6g}, pitch {pitch:.6g} degrees"


def row_list(noun: str, numbers: Sequence[int]) -> str:
    """Return "line 4", or "lines 4, 7" and so on."""
    plural = "s" if len(numbers) > 1 else ""
    return f"{noun}{plural} {listing(numbers)}"


def numbered(noun: str) -> RowNamer:
    """Return a way to name rows that counts from 1."""
    return lambda places: row_list(noun, [int(place) + 1 for place in places])
