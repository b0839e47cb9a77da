"""What geostope raises, and the words that its messages share."""

import difflib
import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

log = logging.getLogger("geostope")

REPORT_BUG = "This is a bug in geostope: please report it, with the plan and this message."

MOST_KNOWN_NAMES = 40
"""How many names a suggestion lists before it counts the rest."""


class InputError(ValueError):
    """A file, plan or argument cannot be used.

    The message names the cause and the fix. The `geostope` command prints it and exits with 2.
    A plugin raises it to refuse its input.

    Parameters
    ----------
    message : str
        Whole sentences for the user.

    Attributes
    ----------
    layout : Layout or None
        If a step failed, the stopes that the search had found.

    Examples
    --------
    >>> import geostope
    >>> try:
    ...     geostope.read_model("missing.csv")
    ... except geostope.InputError as error:
    ...     print(error)
    Cannot read the model missing.csv: No such file or directory. Check the path.
    """

    layout: Any = None


class PluginError(InputError):
    """A plugin failed or broke its contract.

    If the plugin raised an exception, `__cause__` holds it with its traceback.

    Parameters
    ----------
    message : str
        Names the plugin and its package, and says what it did.
    """


def suggest(word: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the name closest to `word`, and lists the known ones."""
    names = list(known)
    if not names:
        return "There are none."
    folded = {name.casefold(): name for name in names}
    close = difflib.get_close_matches(word.casefold(), folded, n=1)
    guess = f'Did you mean "{folded[close[0]]}"? ' if close else ""
    return f"{guess}Known: {listing(names, most=MOST_KNOWN_NAMES)}."


def listing(items: Iterable[object], most: int = 5) -> str:
    """Join the first few items with commas, and count the rest."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def log_warnings(warnings: Iterable[str]) -> None:
    """Log each of some warnings."""
    for warning in warnings:
        log.warning(warning)


@contextmanager
def warnings_held_back() -> Iterator[None]:
    """Log no warnings. A layout keeps its own, so the caller can give them once and with a name."""
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        log.setLevel(level)
