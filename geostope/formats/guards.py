"""Limits on what a file may ask for, and plain refusals of files that are damaged or unclear."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from geostope.blocks.limits import GIGABYTE
from geostope.blocks.messages import quoted
from geostope.errors import InputError, listing, suggest
from geostope.machine.memory import usable_memory

MOST_BYTES = 16 * GIGABYTE
"""The most that one file may unpack to."""

TIGHTEST_TEXT = 800
"""Text that unpacks to more times its packed size than this is no list of distinct blocks."""

SMALL_TEXT = 2**26
"""Text of up to this many bytes is harmless, however tightly it is packed."""

LONGEST_REASON = 200
"""The most characters of a library's error that a message repeats."""


def check_bytes(count: int) -> None:
    """Refuse to unpack more bytes than the limit, or than half of the memory that is free."""
    room = min(MOST_BYTES, usable_memory() // 2)
    if count > room:
        raise InputError(
            f"it unpacks to at least {count / GIGABYTE:,.1f} GB, and the limit on this machine is "
            f"{room / GIGABYTE:,.1f} GB. Export fewer blocks or fields."
        )


def check_packing(unpacked: int, packed: int) -> None:
    """Refuse text that is too large, or too tightly packed. Both sizes are in bytes."""
    check_bytes(unpacked)
    if unpacked > max(SMALL_TEXT, TIGHTEST_TEXT * packed):
        raise InputError(
            f"it unpacks to over {TIGHTEST_TEXT} times its size, which is the limit. "
            "If it is a block model, export it as plain CSV."
        )


@contextmanager
def refusing_damage(kind: str) -> Iterator[None]:
    """Turn whatever parsers and libraries raise on a broken file of some kind into one refusal."""
    try:
        with np.errstate(all="ignore"):  # What overflows is then refused as not finite.
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"this {kind} file is damaged or cut short ({_reason(error)}). Copy or export it again."
        ) from error


def _reason(error: Exception) -> str:
    """Return what went wrong, in one short line."""
    if isinstance(error, KeyError):
        return f"it lacks {error}"
    first_line = str(error).strip().partition("\n")[0]
    return first_line[:LONGEST_REASON] or type(error).__name__


def choose(names: Sequence[str], wanted: str | None, what: str = "block model") -> int:
    """Return the place of the one element to read.

    Parameters
    ----------
    names
        The file's elements. Those that share a name are told apart as "name (2)".
    wanted
        The value of model.element.
    what
        What messages call an element.
    """
    if not names:
        raise InputError(f"it holds no {what}. Export the block model itself.")
    names = distinct(names)
    if wanted is None:
        if len(names) > 1:
            raise InputError(
                f"it holds {len(names)} {what}s: {listing(map(quoted, names), 40)}. "
                "Choose one with model.element, or --element on the command line."
            )
        return 0
    if wanted in names:
        return names.index(wanted)
    close = [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
    if len(close) != 1:
        raise InputError(f'it holds no {what} "{wanted}" (model.element). {suggest(wanted, names)}')
    return names.index(close[0])


def distinct(names: Iterable[str]) -> list[str]:
    """Number the names that repeat, so that none hides another."""
    taken: dict[str, None] = {}
    for name in names:
        own = name
        number = 1
        while own in taken:
            number += 1
            own = f"{name} ({number})"
        taken[own] = None
    return list(taken)
