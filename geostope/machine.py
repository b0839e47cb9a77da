"""The machine's cores and memory.

Compiled loops release the interpreter lock and run on plain threads. Unlike numba's own `parallel=True`,
that is safe inside a host's threads and worker processes, and it compiles several times faster.
"""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import psutil
from numba.core import event

from geostope.errors import log

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Result = TypeVar("Result")


def compiled(function: Function) -> Function:
    """Compile a numerical loop on first use, and keep the machine code for later runs."""
    try:
        return cast(Function, numba.njit(function, cache=True, nogil=True, error_model="numpy"))
    except RuntimeError:  # No folder for the cache is writable.
        return cast(Function, numba.njit(function, nogil=True, error_model="numpy"))


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Says once that the wait is for the compiler."""

    said = False

    def on_start(self, happening: Any) -> None:
        if not self.said and happening.data["dispatcher"].py_func.__module__.startswith("geostope."):
            self.said = True
            log.info("Compiling numerical code for this machine. That takes some seconds, once for each feature.")

    def on_end(self, happening: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())


def cores() -> int:
    """Return how many threads to use: every core, unless NUMBA_NUM_THREADS says otherwise."""
    return int(numba.config.NUMBA_NUM_THREADS)


def on_all_cores(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Return `work(item)` for each item, in the items' order."""
    items = list(items)
    if len(items) < 2 or cores() == 1:
        return [work(item) for item in items]
    with ThreadPoolExecutor(cores()) as pool:
        return list(pool.map(work, items))


def spans(count: int, longest: int) -> list[tuple[int, int]]:
    """Cut range(count) into (start, stop) pairs. They ignore the cores, so that results do too."""
    return list(pairwise([*range(0, max(count, 1), longest), count]))


def usable_memory() -> int:
    """Return the bytes that a run may still take, within a container's limit if there is one."""
    free = int(psutil.virtual_memory().available)
    with suppress(OSError, ValueError):
        return min(free, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return free
