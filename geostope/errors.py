"""What geostope raises, and the words that its messages share."""

import difflib
import logging
from collections.abc import Iterable

log = logging.getLogger("geostope")


class InputError(ValueError):
    """A file, plan or argument cannot be used. The message names the cause and the mend."""


class PluginError(InputError):
    """A plugin failed or broke its contract. The message names the plugin and its package."""


def suggest(word: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the name closest to `word`, and lists the known ones."""
    names = list(known)
    if not names:
        return "There are none."
    folded = {name.casefold(): name for name in names}
    close = difflib.get_close_matches(word.casefold(), folded, n=1)
    guess = f'Did you mean "{folded[close[0]]}"? ' if close else ""
    return f"{guess}Known: {listing(names, most=40)}."


def listing(items: Iterable[object], most: int = 5) -> str:
    """Join the first few items with commas, and count the rest."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest
