"""Running a command as a process: its messages and its exit status.

Only the standard library is imported up front, so that a failure to import anything else is
handled like any other.
"""

import gc
import glob
import io
import logging
import re
import sys
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from geostope.errors import REPORT_BUG, InputError, log
from geostope.machine.files import ON_WINDOWS
from geostope.machine.memory import OUT_OF_MEMORY, is_out_of_memory

DONE = 0
RULE_BROKEN = 1
FAILED = 2
INTERRUPTED = 130

OBJECTS_PER_COLLECTION = 200_000
"""Much of a small run is spent importing, and the collector would scan each module many times."""


class RuleBroken(Exception):
    """Ends a command that has printed the rules that a layout breaks. Nothing else exits with 1."""


def console_main() -> None:
    """Do as `main` in a process of its own, whose settings it is free to change."""
    gc.set_threshold(OBJECTS_PER_COLLECTION)
    warnings.filterwarnings("ignore", category=SyntaxWarning)  # One of omf's dependencies has some.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(line_buffering=True)  # Keeps its order with stderr in a shared log.
    try:
        main()
    finally:
        gc.freeze()  # Spares a last scan of everything.


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and exit with its status. `arguments` default to the process's own."""
    with _show_log():
        sys.exit(_run(arguments))


def _run(arguments: list[str] | None) -> int:
    """Run a command, report any failure, and return the exit status."""
    try:
        from geostope.cli.app import app

        # Given no arguments, typer would take them for patterns on Windows: keep[1] for keep1.
        app(_own_arguments() if arguments is None else arguments, prog_name="geostope")
    except RuleBroken:
        return RULE_BROKEN
    except KeyboardInterrupt:
        return INTERRUPTED
    except SystemExit as stop:
        # Libraries exit with 1 for reasons of their own, such as a closed pipe.
        if stop.code in (None, DONE, INTERRUPTED):
            return int(stop.code or DONE)
        if isinstance(stop.code, str):
            log.error(stop.code)
        return FAILED
    except BaseException as error:  # A panic in a Rust library is no Exception.
        with suppress(Exception):  # Even printing can fail, for lack of memory or of a stderr.
            _report(error)
        return FAILED
    return DONE


def _own_arguments() -> list[str]:
    """Return the process's arguments. Other systems' shells have expanded them already."""
    return [_as_meant_on_windows(text) if ON_WINDOWS else text for text in sys.argv[1:]]


def _as_meant_on_windows(argument: str) -> str:
    """Return an argument as it was typed, but for a first folder of ~, which is the home folder."""
    if "*" in argument and glob.glob(argument):  # noqa: PTH207
        log.warning(f"{argument} is not expanded, as each argument is one file. Name it in full.")
    if not re.match(r"~($|[\\/])", argument):
        return argument
    if Path("~").exists():
        raise InputError(
            f"{argument} could be in your home folder, or in the folder here that is named ~. "
            "Write its whole path."
        )
    return f"{Path.home()}{argument[1:]}"


def _report(error: BaseException) -> None:
    """Say why a command failed, and whether the cause is the machine, the input or a bug."""
    if is_out_of_memory(error):
        log.error(OUT_OF_MEMORY)
    elif isinstance(error, InputError | OSError):
        log.error(error)
    elif isinstance(error, ImportError):
        traceback.print_exception(error)
        log.error(f"A library failed to load ({error}). Install geostope again.")
    else:
        traceback.print_exception(error)
        log.error(f"The command failed with {type(error).__name__}: {error}. {REPORT_BUG}")


class _StderrHandler(logging.Handler):
    """Prints to whatever stderr is at the time, since a progress line replaces it."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = f"{record.levelname.capitalize()}: " if record.levelno > logging.INFO else ""
        print(prefix + record.getMessage(), file=sys.stderr)


@contextmanager
def _show_log() -> Iterator[None]:
    """Send geostope's notes, warnings and errors to stderr."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A pipe on Windows cannot hold every field's name.
            stream.reconfigure(errors="backslashreplace")
    handler = _StderrHandler()
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
