"""A running search's clock and history."""

import math
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from geostope.machine.compiling import working_seconds


def gap_between(value: float, upper_bound: float | None) -> float | None:
    """Return 1 - value / upper_bound, or None when nothing was proved."""
    if upper_bound is None:
        return None
    return max(1 - value / upper_bound, 0.0) if upper_bound > 0 else 0.0


class Progress(NamedTuple):
    """One point of a search's history."""

    seconds: float
    value: float
    upper_bound: float | None


class Search:
    """A running search. An optimizer reports to it, and returns soon once it is `over`.

    Its clock stands still while numerical code is compiled.

    Parameters
    ----------
    time_limit : float
        Seconds.
    listener : callable, optional
        Is given each point that is reported, with `seconds`, `value` and `upper_bound`.
    stop : threading.Event, optional
        Once any thread sets it, the search is interrupted, as by Ctrl-C.

    Examples
    --------
    >>> search = Search(time_limit=60)
    >>> search.report(950, upper_bound=1000)
    >>> search.over, search.history[-1].value
    (False, 950.0)
    """

    def __init__(
        self,
        time_limit: float = math.inf,
        listener: Callable[[Progress], None] | None = None,
        stop: threading.Event | None = None,
    ) -> None:
        self.history: list[Progress] = []
        self._interrupted = False
        self._stop = stop
        self.timed_out = False
        self._started = working_seconds()
        self._time_limit = time_limit
        self._listener = listener

    @property
    def interrupted(self) -> bool:
        """Whether the user has pressed Ctrl-C, or `stop` is set."""
        return self._interrupted or (self._stop is not None and self._stop.is_set())

    @interrupted.setter
    def interrupted(self, is_interrupted: bool) -> None:
        self._interrupted = is_interrupted

    @property
    def seconds(self) -> float:
        """Seconds since the search began."""
        return working_seconds() - self._started

    @property
    def seconds_left(self) -> float:
        """Seconds until the time limit."""
        return max(self._time_limit - self.seconds, 0.0)

    @property
    def over(self) -> bool:
        """Whether time has run out or the search is interrupted."""
        self.timed_out |= self.seconds_left == 0
        return self.interrupted or self.timed_out

    @property
    def status(self) -> str:
        """Why the search ended: "done", "time_limit" or "interrupted"."""
        if self.interrupted:
            return "interrupted"
        return "time_limit" if self.timed_out else "done"

    def report(self, value: float, upper_bound: float | None = None) -> None:
        """Record progress, for the terminal and the report.

        Parameters
        ----------
        value : float
            The net money of the best layout so far.
        upper_bound : float, optional
            A value that no layout can pass, if one is proved.
        """
        bound = None if upper_bound is None else float(upper_bound)
        self.history.append(Progress(self.seconds, float(value), bound))
        if self._listener:
            self._listener(self.history[-1])


Listener = Callable[[Progress], None]


class PartSearch(Search):
    """A search with a share of the time that another has left. Ctrl-C ends both."""

    def __init__(self, whole: Search, share: float, listener: Listener | None = None) -> None:
        self._whole = whole
        super().__init__(whole.seconds_left * share, listener)

    @property
    def interrupted(self) -> bool:
        """Whether the whole search is."""
        return self._whole.interrupted

    @interrupted.setter
    def interrupted(self, is_interrupted: bool) -> None:
        self._whole.interrupted |= is_interrupted


class StageProgress(Progress):
    """A point that also names its `stage`: the optimizer, the zone or the finishing step."""

    stage: str


def in_stage(listener: Listener | None, stage: str) -> Listener:
    """Return a listener that passes each point on with the name of its stage."""

    def pass_on(point: Progress) -> None:
        if listener:
            named = StageProgress(*point)
            named.stage = stage
            listener(named)

    return pass_on


@contextmanager
def interrupts_end(search: Search) -> Iterator[None]:
    """Make the first Ctrl-C end the search. A second one raises as usual."""
    before = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or before is None:
        yield
        return

    def interrupt(*_: object) -> None:
        search.interrupted = True
        signal.signal(signal.SIGINT, before)

    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


def status_warnings(
    status: str, limit: str = "optimizer.time_limit", sought: str = "layout"
) -> list[str]:
    """Warn if a search did not end by itself."""
    if status == "done":
        return []
    ending = "was interrupted" if status == "interrupted" else f"reached {limit}"
    return [f"The search {ending}. This is the best {sought} that it had found."]
