"""Saving what a search found: all files together, and under another name if that fails."""

import hashlib
import json
import tempfile
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from geostope.errors import InputError, listing, log
from geostope.machine.files import WriteError, is_among, staged
from geostope.machine.memory import OUT_OF_MEMORY, is_out_of_memory
from geostope.machine.stage import unused_path

FileWriters = Mapping[str, Callable[[Path], object]]
"""For each file's name, a function that writes it at the path that it is given."""

REPORT = "report.html"

EXTRAS_RECORD = ".geostope-extras.json"
"""The names and fingerprints of the extra files that runs have written in a folder."""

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
            written = _write_all(stage, writers)
            leftovers = _find_leftovers(folder, stage, inputs)
            if extras:
                usual = writers.keys() - set(extras)
                _record_extras([*leftovers, *(stage / name for name in written - usual)], stage)
    except Exception as error:
        reason = _reason(error)
        raise InputError(f"{reason} {_keep_elsewhere(folder, writers)}") from None
    if leftovers:
        names = listing((path.name for path in leftovers), most=len(leftovers))
        log.warning(
            f"{folder} still holds files from an earlier run, which do not show this one: {names}."
        )


def _write_all(stage: Path, writers: FileWriters) -> set[str]:
    """Write the files and return their names. Raise if one writer replaces another's file.

    Names alone do not show that, as some formats add files: a.mod and a.den both have an a.msh.
    """
    fingerprints: dict[str, str] = {}
    for name, write in writers.items():
        write(stage / name)
        earlier = fingerprints
        fingerprints = {path.name: _fingerprint(path) for path in stage.iterdir()}
        replaced = [file for file in earlier if fingerprints.get(file) != earlier[file]]
        if replaced:
            raise InputError(
                f"{name} would replace {listing(replaced)}, which this run also writes. Give it "
                "another name before the dot."
            )
    return set(fingerprints)


def _reason(error: Exception) -> str:
    """Say in sentences why a write failed."""
    if is_out_of_memory(error):
        return OUT_OF_MEMORY
    if isinstance(error, InputError):
        return str(error)
    return f"Writing the results failed with {type(error).__name__}: {error}."


def _keep_elsewhere(folder: Path, writers: FileWriters) -> str:
    """Write each file that can be written into a new folder, and return a sentence on where."""
    places = [(folder, "unsaved")]
    with suppress(OSError):  # The temporary folder may be on another disk.
        places.append((Path(tempfile.gettempdir()), "geostope-unsaved"))

    sentences = []
    waiting = dict(writers)
    for parent, stem in places:
        place = unused_path(parent, stem)
        kept, waiting = _write_each(place, waiting)
        if kept:
            sentences.append(f"The results are kept in {place}: {', '.join(kept)}.")
    return " ".join(sentences) or "The results could not be kept anywhere else."


def _write_each(
    place: Path, writers: FileWriters
) -> tuple[list[str], dict[str, Callable[[Path], object]]]:
    """Write files one by one. Return the names written, and the writers to try on another disk."""
    kept = []
    refused = {}
    for name, write in writers.items():
        try:
            with staged(place, list(place.glob("*")), keep=False) as stage:
                write(stage / name)
        except WriteError:
            refused[name] = write
        except Exception:
            continue  # The writer itself fails, or would replace a file that is kept.
        else:
            kept.append(name)
    if not kept:
        with suppress(OSError):
            place.rmdir()
    return kept, refused


def _find_leftovers(folder: Path, stage: Path, inputs: list[Path]) -> list[Path]:
    """Return the files that an earlier run wrote in a folder, and that this run does not use."""
    recorded = _read_record(folder)
    leftovers = []
    for path in sorted(folder.iterdir()):
        with suppress(OSError):
            # The disk knows whether a new blocks.csv will replace an old Blocks.csv.
            if (stage / path.name).exists() or not _is_from_a_run(path, recorded):
                continue
            if not is_among(path, inputs):
                leftovers.append(path)
    return leftovers


def _is_from_a_run(path: Path, recorded: Mapping[str, str]) -> bool:
    """Tell a file that geostope wrote from one of the user's own, which may have the same name."""
    if path.name in recorded and recorded[path.name] == _fingerprint(path):
        return True
    return any(
        path.match(pattern) and mark in _start_of(path)
        for pattern, mark in KNOWN_BY_CONTENT.items()
    )


def _read_record(folder: Path) -> dict[str, str]:
    """Return a folder's record of extra files. One that is missing or damaged names none."""
    try:
        return dict(json.loads((folder / EXTRAS_RECORD).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _record_extras(paths: Iterable[Path], stage: Path) -> None:
    fingerprints = {path.name: _fingerprint(path) for path in paths}
    (stage / EXTRAS_RECORD).write_text(json.dumps(fingerprints, sort_keys=True), encoding="utf-8")


def _fingerprint(path: Path) -> str:
    """Return a file's size and a hash of its start, which, unlike its dates, survive a copy."""
    return f"{path.stat().st_size} {hashlib.sha256(_start_of(path)).hexdigest()}"


def _start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(START_BYTES)
