"""Showing how a search is doing: on one line of a terminal, or now and then in a log."""

import sys
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from geostope.problem.search import Listener, Progress

LOG_EVERY = 12.0
"""Seconds between the lines in a log. Time spent compiling does not count."""
LOOKS_PER_LINE = 20


def live_progress(label: str) -> AbstractContextManager["Listener"]:
    """Give a listener that shows the stage, value, bound and gap on stderr."""
    return _on_terminal(label) if sys.stderr.isatty() else _in_log(label)


@contextmanager
def _on_terminal(label: str) -> Iterator["Listener"]:
    from rich.console import Console
    from rich.text import Text

    with Console(stderr=True).status(Text(label)) as status:
        yield lambda point: status.update(Text(_words(label, point.seconds, point)))


@contextmanager
def _in_log(label: str) -> Iterator["Listener"]:
    """Print from a thread, as a search may report nothing for a long time."""
    from geostope.machine.compiling import working_seconds

    started = working_seconds()
    latest: Progress | None = None
    ended = threading.Event()

    def keep(point: "Progress") -> None:
        nonlocal latest
        latest = point

    def print_lines() -> None:
        due = LOG_EVERY
        while not ended.wait(LOG_EVERY / LOOKS_PER_LINE):
            seconds = working_seconds() - started
            if seconds >= due:
                due = seconds + LOG_EVERY
                with suppress(OSError):  # A log that is closed is no reason to stop.
                    sys.stderr.write(f"{_words(label, seconds, latest)}\n")

    printer = threading.Thread(target=print_lines, daemon=True)
    printer.start()
    try:
        yield keep
    finally:
        ended.set()
        printer.join()


def _words(label: str, seconds: float, point: "Progress | None") -> str:
    from geostope.problem.search import gap_between

    words = f"{getattr(point, 'stage', label)}  {seconds:.0f} s"
    if point is None:
        return words
    gap = gap_between(point.value, point.upper_bound)
    proof = "" if gap is None else f"  bound {point.upper_bound:,.0f}  gap {gap:.3%}"
    return f"{words}  value {point.value:,.0f}{proof}"
