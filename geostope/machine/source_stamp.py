"""Telling which sources cached machine code was made from.

A compiled loop holds the code of all that it calls and the constants that it reads, from any file,
while numba checks only the loop's own file. So the stamp here covers the whole package.
"""

import hashlib
import inspect
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any


def sources_of(function: Callable[..., Any]) -> str:
    """Return the top folder of a function's package, or its file if it is in none."""
    top_module = sys.modules[function.__module__.partition(".")[0]]
    return next(iter(getattr(top_module, "__path__", ())), inspect.getfile(function))


def current_stamp(sources: str) -> str:
    """Return a hash of the names and contents of the modules in a folder, or of one file."""
    paths = [sources] if Path(sources).is_file() else []
    # Paths stay text, as pathlib would double the time that every run spends here.
    for folder, inner_folders, names in os.walk(sources):
        inner_folders[:] = [name for name in inner_folders if name != "__pycache__"]
        modules = (name for name in names if name.endswith(".py") and name[:-3].isidentifier())
        paths += [folder + os.sep + name for name in modules]
    digest = hashlib.sha256()
    for path in sorted(paths):
        with open(path, "rb", buffering=0) as file:  # noqa: PTH123
            digest.update(os.fsencode(path.removeprefix(sources)) + b"\0" + file.read() + b"\0")
    return digest.hexdigest()


@cache
def first_stamp(sources: str) -> str:
    """Return the stamp of the sources as this process first saw them."""
    return current_stamp(sources)


@cache
def remove_stale_code(cache_folder: str, module: str, stamp: str) -> None:
    """Delete a module's cached code, unless the note beside it says that it has this stamp.

    numba names its files after each function's line, so it would never replace most old ones.
    """
    note = Path(cache_folder, f"{module}.stamp")
    with suppress(OSError):
        if note.read_bytes() == stamp.encode():
            return
    for path in Path(cache_folder).glob(
        f"{module}.*.nb[ic]*"
    ):  # Also what a killed run half wrote.
        path.unlink(missing_ok=True)
    with suppress(OSError):  # With no note, the next run only deletes the code again.
        note.write_bytes(stamp.encode())
