"""A second process that compiles what a first run will need last, while that compiles the rest.

numba compiles on one core. The second process rehearses the run on a tiny model in plain Python,
which takes a moment and shows each compiled function that is called, with its argument types. It
then compiles those into the cache on disk, from the last to the first, until the two meet.

All that the run takes from it is cached code, so if it fails the run only takes longer.
"""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import IO, Any

BEAT = 0.05
"""Seconds between the lines on which the second process names what it is compiling."""
LONGEST_WAIT = 20.0
"""Seconds for which a run waits for the second process, in all."""


class _Activity:
    """The function that the second process is compiling, as either process knows it."""

    def __init__(self) -> None:
        self.function = ""
        self.patience = LONGEST_WAIT


_ACTIVITY = _Activity()


@contextmanager
def second_compiler(module: str, arguments: Sequence[str]) -> Iterator[None]:
    """Run a module that calls `compile_backward`, for no longer than the block lasts."""
    try:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", module, *arguments],  # -P: nothing from this folder.
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"NUMBA_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        )
    except OSError:
        process = None
    try:
        if process:
            with suppress(RuntimeError):  # The system may allow no more threads.
                threading.Thread(target=_listen, args=[process.stdout], daemon=True).start()
        yield
    finally:
        if process:
            process.kill()
            process.wait()


def wait_for(function: Callable[..., Any]) -> None:
    """Wait while the second process compiles a function, as it will be done before we could be."""
    while _ACTIVITY.function == _name_of(function) and _ACTIVITY.patience > 0:
        time.sleep(BEAT)
        _ACTIVITY.patience -= BEAT


def _listen(pipe: IO[bytes]) -> None:
    with suppress(OSError), pipe:
        for line in pipe:
            _ACTIVITY.function = line.decode(errors="replace").strip()
    _ACTIVITY.function = ""


def compile_backward(rehearse: Callable[[], object]) -> None:
    """Be the second process: compile the functions that `rehearse` calls, the last one first."""
    _ACTIVITY.patience = 0  # It would wait for itself.
    threading.Thread(target=_tell, daemon=True).start()
    for dispatcher, types in reversed(compiled_calls(rehearse)):
        _ACTIVITY.function = _name_of(dispatcher.py_func)
        with suppress(Exception):  # Plain Python may have given types that machine code never does.
            dispatcher.compile(types)


def _tell() -> None:
    """Keep naming the function in hand. Writing fails once the run has ended, even if killed."""
    with suppress(OSError):
        while True:
            os.write(1, f"{_ACTIVITY.function}\n".encode())
            time.sleep(BEAT)
    os._exit(0)


def compiled_calls(rehearse: Callable[[], object]) -> list[tuple[Any, tuple[Any, ...]]]:
    """Run compiled functions as plain Python, and return those that other code calls, in order.

    Each comes with the types of its arguments. No function may have been compiled yet, and only
    one thread may call them.
    """
    from numba.core.registry import CPUDispatcher

    calls: dict[tuple[Any, tuple[Any, ...]], None] = {}
    depth = 0

    def in_place_of_compiling(dispatcher: Any, *arguments: Any) -> Callable[..., Any]:
        if not depth:
            calls[dispatcher, tuple(map(dispatcher.typeof_pyval, arguments))] = None

        def run(*arguments: Any) -> Any:
            nonlocal depth
            depth += 1
            try:
                return dispatcher.py_func(*arguments)
            finally:
                depth -= 1

        return run

    # numba calls this private method for whatever is to run a call that it has no code for.
    CPUDispatcher._compile_for_args = in_place_of_compiling
    try:
        with suppress(Exception):  # The calls up to a failure are still worth compiling.
            rehearse()
    finally:
        del CPUDispatcher._compile_for_args
    return list(calls)


def _name_of(function: Callable[..., Any]) -> str:
    return f"{function.__module__}.{function.__qualname__}"
