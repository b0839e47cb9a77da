"""Compiling numerical loops with numba."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from geostope.errors import log
from geostope.support.source_stamp import first_stamp, remove_stale_code, sources_of

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile a numerical loop on first use, and keep the machine code for later runs."""
    # Our cache rests on numba's private classes, and either cache on a folder that can be written.
    for with_cache in (_with_our_cache, _with_numbas_cache):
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
    from geostope.support.code_cache import ForgivingCache

    dispatcher = _dispatcher(function)
    dispatcher._cache = ForgivingCache(function)
    return dispatcher


def _with_numbas_cache(function: Callable[..., Any]) -> Any:
    return _dispatcher(function, cache=True)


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
