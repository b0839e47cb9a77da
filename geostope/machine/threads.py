"""Spreading work over the machine's cores.

Compiled loops release the interpreter lock and run on plain threads. Unlike numba's own
`parallel=True`, that is safe inside a host's threads and worker processes, and it compiles several
times faster.
"""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import TypeVar

import numba

Item = TypeVar("Item")
Result = TypeVar("Result")

_WORKER = threading.local()
"""In a thread of a pool, `busy` has an entry for each item that the pool is working on."""


def cores() -> int:
    """Return how many threads to use: every core, unless NUMBA_NUM_THREADS says otherwise."""
    return int(numba.config.NUMBA_NUM_THREADS)


def on_all_cores(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Return `work(item)` for each item, in the items' order.

    Within such work it takes only the cores that the other items leave idle, as more threads than
    cores would only fight over the interpreter.
    """
    items = list(items)
    siblings = getattr(_WORKER, "busy", ())
    threads = cores() // max(len(siblings), 1)
    if len(items) < 2 or threads <= 1:
        return [work(item) for item in items]
    busy: list[None] = []

    def counted(item: Item) -> Result:
        _WORKER.busy = busy
        busy.append(None)
        try:
            return work(item)
        finally:
            busy.pop()

    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(counted, items))


def spans(count: int, longest: int) -> list[tuple[int, int]]:
    """Cut range(count) into (start, stop) pairs. They ignore the cores, so that results do too."""
    starts = range(0, max(count, 1), longest)  # A count of zero gives one empty span.
    return list(pairwise([*starts, count]))
