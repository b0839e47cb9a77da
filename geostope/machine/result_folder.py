"""Saving what a search found: all files together, and under another name if that fails."""

import filecmp
import json
import tempfile
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from geostope.errors import InputError, listing, log
from geostope.machine.files import (
    EARLIER,
    RESCUE,
    WriteError,
    is_among,
    new_stage,
    staged,
    unused_path,
)
from geostope.machine.memory import OUT_OF_MEMORY, is_out_of_memory

FileWriters = Mapping[str, Callable[[Path], object]]
"""For each file's name, a function that writes it at the path that it is given."""

REPORT = "report.html"

EXTRAS_RECORD = ".geostope-extras.json"
"""The names of the extra files that runs have written in a folder, each with its size in bytes."""

KNOWN_BY_CONTENT = {
    REPORT: b"default-src 'none'",
    "blocks.*": b"mined_share",
    "cells.*": b"mined_share",
}
"""Names of extra files that need no record, each with bytes that its start always holds.

Version 0.1 kept no record, and a run that writes only the usual files still makes none.
"""

START_BYTES = 2**16
"""How much of a file is read to recognize it."""


def save_results(
    folder: Path, writers: FileWriters, inputs: Iterable[Path], extras: Collection[str] = ()
) -> None:
    """Write the files of a finished search, and warn of extra files that earlier runs left.

    Parameters
    ----------
    folder : Path
        The destination. It gets all of the files or none.
    writers : FileWriters
        The files, the most valuable first.
    inputs : iterable of Path
        Files that must not be replaced.
    extras : collection of str
        The names among `writers` that the next run may not write. They are recorded, along with
        any file that a writer adds beside its own.

    Raises
    ------
    InputError
        If anything fails. All that can be written is then kept where the message says.
    """
    inputs = list(inputs)
    try:
        with staged(folder, inputs, keep=False) as stage:
            for name, write in writers.items():
                _write_beside_others(stage, name, write)
            leftovers = _find_leftovers(folder, stage, inputs)
            if extras:
                usual = writers.keys() - set(extras)
                new = [path for path in stage.iterdir() if path.name not in usual]
                sizes = {path.name: str(path.stat().st_size) for path in sorted([*leftovers, *new])}
                (stage / EXTRAS_RECORD).write_text(json.dumps(sizes), encoding="utf-8")
    except Exception as error:
        raise InputError(f"{_reason(error)} {_rescue(folder, writers)}") from None
    if leftovers:
        names = listing((path.name for path in leftovers), most=len(leftovers))
        log.warning(
            f"{folder} still holds files from an earlier run, which do not show this one: {names}."
        )


def _write_beside_others(stage: Path, name: str, write: Callable[[Path], object]) -> None:
    """Add one writer's files to a stage. Raise if that would change another writer's.

    Names alone do not show that, as some formats add files: a.mod and a.den both have an a.msh.
    """
    with new_stage(stage.parent) as own:
        write(own / name)
        for path in list(own.iterdir()):
            target = stage / path.name
            if target.exists() and not filecmp.cmp(path, target, shallow=False):
                raise InputError(
                    f"{name} would replace {path.name}, which this run also writes. Give it "
                    "another name before the dot."
                )
            path.replace(target)


def _reason(error: Exception) -> str:
    """Say in sentences why a write failed."""
    if is_out_of_memory(error):
        return OUT_OF_MEMORY
    if isinstance(error, InputError):
        return str(error)
    return f"Writing the results failed with {type(error).__name__}: {error}."


def _rescue(folder: Path, writers: FileWriters) -> str:
    """Write each file that can be written into a new folder, and return a sentence on where."""
    place = unused_path(folder, RESCUE)
    sentence, is_refused = _write_each(place, writers)
    if is_refused:
        with suppress(OSError):  # The temporary folder may be on another disk, or there is none.
            place = unused_path(Path(tempfile.gettempdir()), f"geostope-{RESCUE}")
            sentence = f"{_write_each(place, writers)[0]} {sentence}".strip()
    return sentence or "The results could not be kept anywhere else."


def _write_each(place: Path, writers: FileWriters) -> tuple[str, bool]:
    """Write files one by one. Return a sentence on any that are kept, and if the disk refused."""
    kept = []
    is_refused = False
    for name, write in writers.items():
        try:
            with staged(place, list(place.glob("*")), keep=False) as stage:
                write(stage / name)
            kept.append(name)
        except Exception as error:  # Else the writer fails, or would replace a file that is kept.
            is_refused |= isinstance(error, WriteError)
    if kept:
        return f"The results are kept in {place}: {', '.join(kept)}.", is_refused
    with suppress(OSError):
        place.rmdir()
    return "", is_refused


def _find_leftovers(folder: Path, stage: Path, inputs: list[Path]) -> list[Path]:
    """Return the files that an earlier run wrote in a folder, and that this run does not use."""
    recorded = _recorded_extras(folder)
    leftovers = []
    for path in sorted(folder.iterdir()):
        with suppress(OSError):
            # The disk knows whether a new blocks.csv will replace an old Blocks.csv.
            is_replaced = (stage / path.name).exists()
            if not is_replaced and _is_from_a_run(path, recorded) and not is_among(path, inputs):
                leftovers.append(path)
    return leftovers


def _is_from_a_run(path: Path, recorded: set[tuple[str, str]]) -> bool:
    """Tell a file that geostope wrote from one of the user's own, which may have the same name."""
    if (path.name, str(path.stat().st_size)) in recorded:
        return True
    for pattern, mark in KNOWN_BY_CONTENT.items():
        if path.match(pattern):
            with path.open("rb") as file:
                return mark in file.read(START_BYTES)
    return False


def _recorded_extras(folder: Path) -> set[tuple[str, str]]:
    """Return the name and size of each extra file on record. A damaged record names none."""
    recorded = set()
    # A run that was killed may have moved the record out, and not yet its own in.
    for record in (folder / EXTRAS_RECORD, *folder.glob(f"{RESCUE}-*/{EARLIER}/{EXTRAS_RECORD}")):
        with suppress(OSError, ValueError, AttributeError):
            for name, entry in json.loads(record.read_bytes()).items():
                recorded.add((name, entry.partition(" ")[0]))  # Older ones add a hash.
    return recorded
