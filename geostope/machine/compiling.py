"""Compiling numerical loops with numba, and a clock that leaves that time out."""

import inspect
import sys
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from geostope.errors import log
from geostope.machine.source_stamp import first_stamp, remove_stale_code, sources_of

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile a numerical loop on first use, and keep the machine code for later runs."""
    # Our cache rests on numba's private classes, and either cache on a folder that can be written.
    for with_cache in (_with_our_cache, partial(_dispatcher, cache=True)):
        with suppress(Exception):
            dispatcher = with_cache(function)
            module = Path(inspect.getfile(function)).stem
            stamp = first_stamp(sources_of(function))
            remove_stale_code(dispatcher.stats.cache_path, module, stamp)
            return cast(Function, dispatcher)
    return cast(Function, _dispatcher(function))


def _dispatcher(function: Callable[..., Any], cache: bool = False) -> Any:
    # No function is passed as a value, which is all that numba's wrapper for C is needed for.
    return numba.njit(function, cache=cache, nogil=True, error_model="numpy", no_cfunc_wrapper=True)


def _with_our_cache(function: Callable[..., Any]) -> Any:
    from geostope.machine.code_cache import ForgivingCache

    dispatcher = _dispatcher(function)
    dispatcher._cache = ForgivingCache(function)
    return dispatcher


def compiled_features() -> set[str] | None:
    """Return what `note_compiled` was told under these sources, or None if no code is cached."""
    note = _note_of_features()
    if note is None:
        return None
    with suppress(OSError, ValueError):
        text, stamp = note.read_text("ascii"), _stamp_of_features()
        if text.startswith(stamp):
            return set(text.removeprefix(stamp).splitlines()[1:])
    return set()


def note_compiled(features: Iterable[str]) -> None:
    """Keep a note, with the cached code, that a run has used some features: a line each."""
    if note := _note_of_features():
        lines = [_stamp_of_features(), *sorted({*features, *(compiled_features() or ())})]
        with suppress(OSError):
            note.write_text("\n".join(lines), "ascii")


def _note_of_features() -> Path | None:
    with suppress(Exception):  # No folder can be written, or numba is turned off or has changed.
        return Path(_with_our_cache(compiled).stats.cache_path, "features.stamp")
    return None


def _stamp_of_features() -> str:
    return f"{numba.__version__} {sys.implementation.cache_tag} {first_stamp(sources_of(compiled))}"


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Says once that the wait is for the compiler."""

    said = False

    def on_start(self, happening: Any) -> None:
        module = happening.data["dispatcher"].py_func.__module__ or ""
        if self.said or not module.startswith("geostope."):
            return
        self.said = True
        log.info(
            "Compiling numerical code for this machine. "
            "That takes some seconds, once for each feature."
        )

    def on_end(self, happening: Any) -> None:
        """Do nothing. numba requires this method."""


event.register("numba:compile", _CompileNotice())


def inlined(step: Function) -> Function:
    """Compile a function into the loops that call it. From Python it runs as plain Python.

    It must not allocate or return an array. In return, numba counts no references to the arrays
    that it is given, which would take longer than most steps do.
    """
    register = register_jitable(
        _nrt=False, forceinline=True, no_cfunc_wrapper=True, error_model="numpy", **_step_options()
    )
    return cast(Function, register(step))


@cache
def _step_options() -> dict[str, Any]:
    with suppress(Exception):  # It rests on numba's private classes, and only saves time.
        from geostope.machine.inlining import StepCompiler

        return {"pipeline_class": StepCompiler}
    return {}


class _CompileWatch(event.Listener):  # type: ignore[misc]
    """Adds up the seconds in which any thread holds, or waits for, the compiler's lock."""

    def __init__(self) -> None:
        self._lock = threading.RLock()  # A signal handler may read the clock at any moment.
        self._holders = 0
        self._stopped_at = 0.0
        self._seconds = 0.0

    def on_start(self, happening: Any) -> None:
        with self._lock:
            if not self._holders:
                self._stopped_at = time.monotonic()
            self._holders += 1

    def on_end(self, happening: Any) -> None:
        with self._lock:
            if self._holders == 1:
                self._seconds += time.monotonic() - self._stopped_at
            self._holders = max(self._holders - 1, 0)

    def now(self) -> float:
        with self._lock:
            return (self._stopped_at if self._holders else time.monotonic()) - self._seconds


_WATCH = _CompileWatch()
event.register("numba:compiler_lock", _WATCH)


def working_seconds() -> float:
    """Return seconds from an arbitrary start, less those spent compiling or loading code."""
    return _WATCH.now()
