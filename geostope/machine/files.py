"""Writing files so that a failure leaves the earlier ones whole.

Files are written in a stage, which is a hidden folder directly in the destination, and then
renamed into place. A stage whose files cannot all get there becomes the rescue folder, unsaved-1.
"""

import os
import re
import shutil
import sys
import time
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from geostope.errors import InputError, log
from geostope.machine.memory import is_out_of_memory

RESCUE = "unsaved"
EARLIER = "earlier"
"""The folder in a stage that holds the files being replaced. It exists only while files move."""

ABANDONED_SECONDS = 24 * 3600
"""The age at which a stage is taken for that of a killed run, and not of one that still writes."""

ON_WINDOWS = sys.platform == "win32"

WINDOWS_NAME_RULES = {
    r'[<>:"|?*\x00-\x1f]': 'it holds one of < > : " | ? * or a control character',
    r"[. ]$": "it ends in a dot or a space",
    r"(?i)^(CON|PRN|AUX|NUL|CONIN\$|CONOUT\$|(COM|LPT)[1-9¹²³]) *(\.|$)": "it names a device",
}
"""Trying such a name does not tell: Windows may write to another file, or to none, in silence."""


class WriteError(InputError):
    """The system refused a write: a file is held open, a disk is full or a folder is protected."""


def check_targets(folder: Path, names: list[str], inputs: Iterable[Path]) -> None:
    """Raise now, before a long search, if these files could not be written afterward."""
    check_names(folder, names)
    targets = [folder / name for name in names]
    with _explaining_failures(folder):
        refuse_overwrite(targets, inputs)
        _probe_folder(folder, names)
        _probe_files(targets)


def check_names(folder: Path, names: Iterable[str]) -> None:
    """Raise unless each name stands for a file of its own, directly in the folder."""
    _require_windows_names(folder)
    seen: dict[str, str] = {}
    for name in names:
        if Path(name).name != name or name in seen.values():
            raise InputError(
                f'"{name}" must be a plain file name, used once. It is written into {folder}.'
            )
        _require_windows_names(Path(name))
        # On Linux too, where the folder may be on a shared drive or be copied to one.
        first = seen.setdefault(unicodedata.normalize("NFD", name).casefold(), name)
        if first != name:
            raise InputError(
                f'"{name}" and "{first}" are both written into {folder}, and Windows or macOS '
                "takes them for one file. Choose another name."
            )


def _require_windows_names(path: Path) -> None:
    """On Windows, raise if any part of a path is a name that it does not allow."""
    if not ON_WINDOWS:
        return
    for name in path.parts[1:] if path.anchor else path.parts:
        for pattern, reason in WINDOWS_NAME_RULES.items():
            if name != os.pardir and re.search(pattern, name):
                raise WriteError(
                    f'Windows does not allow "{name}" as the name of a file or folder: {reason}. '
                    "Choose another name."
                )


def is_among(path: Path, others: Iterable[Path]) -> bool:
    """Return whether a file exists and is one of some others, in any spelling or by a link."""
    return path.exists() and any(other.exists() and path.samefile(other) for other in others)


def refuse_overwrite(targets: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Raise if writing any target would replace an input."""
    inputs = set(inputs)
    for target in targets:
        if is_among(target, inputs):
            raise InputError(
                f"{target} is an input of this run and would be overwritten. Write somewhere else."
            )


@contextmanager
def staged(folder: Path, inputs: Iterable[Path] = (), *, keep: bool = True) -> Iterator[Path]:
    """Yield an empty folder to write into. Its files move into `folder` once all are complete.

    Parameters
    ----------
    folder : Path
        The destination, which is made if need be. The yielded folder lies directly in it, which
        writers rely on to store paths relative to the destination.
    inputs : iterable of Path
        Files that must not be replaced.
    keep : bool
        Whether complete files that cannot move into place are kept, in a folder that the error
        names.
    """
    _require_windows_names(folder)
    with _explaining_failures(folder):
        _nearest_existing(folder)
        folder.mkdir(parents=True, exist_ok=True)
        _clear_stages_of_killed_runs(folder)
        with new_stage(folder) as stage:
            yield stage
            names = sorted(path.name for path in stage.iterdir())
            refuse_overwrite([folder / name for name in names], inputs)
            for name in names:
                with (stage / name).open("rb+") as file:
                    os.fsync(file.fileno())
            try:
                _move_into_place(stage, names)
            except OSError as error:
                if not keep or _is_half_moved(stage):
                    raise
                kept = stage.rename(unused_path(folder, RESCUE))
                failure = _explain(error, folder)
                raise WriteError(f"{failure} The new files are kept in {kept}.") from None


@contextmanager
def new_stage(folder: Path) -> Iterator[Path]:
    """Yield a new stage in a folder. Afterward it is deleted, or rescued if it is half moved."""
    stage = folder / f".geostope-{os.urandom(4).hex()}"
    stage.mkdir()  # Not `mkdtemp`: on Windows, files keep its private access list as they move out.
    try:
        yield stage
    finally:
        with suppress(OSError):
            _remove(stage)


def unused_path(folder: Path, stem: str) -> Path:
    """Return the first of stem-1, stem-2 and so on that is not in a folder."""
    paths = (folder / f"{stem}-{number}" for number in count(1))
    return next(path for path in paths if not os.path.lexists(path))


def _move_into_place(stage: Path, names: list[str]) -> None:
    """Move every file up out of a stage. On any failure, Ctrl-C too, move them all back."""
    folder = stage.parent
    _probe_files(folder / name for name in names)
    if len(names) == 1:
        (stage / names[0]).replace(folder / names[0])
        return
    # All the earlier files leave first, so that not even a kill can mix those of two runs.
    earlier = stage / EARLIER
    moves = [(folder / name, earlier / name) for name in names if os.path.lexists(folder / name)]
    moves += [(stage / name, folder / name) for name in names]
    earlier.mkdir()
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            source.replace(target)
    except BaseException:
        with suppress(OSError):  # If a file cannot move back, the stage stays half moved.
            for source, target in reversed(begun):
                if not os.path.lexists(source):
                    target.replace(source)
            earlier.rmdir()
        raise


def _is_half_moved(stage: Path) -> bool:
    """Return whether a stage's files began to move, and some have yet to."""
    return (stage / EARLIER).is_dir() and any(path.name != EARLIER for path in stage.iterdir())


def _remove(stage: Path) -> None:
    """Delete a stage, or put it in sight if the destination may hold all of neither run."""
    if not _is_half_moved(stage):
        shutil.rmtree(stage, ignore_errors=True)
        return
    kept = stage.rename(unused_path(stage.parent, RESCUE))
    log.warning(
        f"A run was stopped while its files moved into {stage.parent}. Those that had yet to move "
        f"are in {kept}, and those that it was replacing are in {kept / EARLIER}."
    )


def _clear_stages_of_killed_runs(folder: Path) -> None:
    """Remove the stages that are half moved, as moving takes only a moment, and the old ones."""
    for stage in folder.glob(".geostope-????????"):
        with suppress(OSError):
            if _is_half_moved(stage) or time.time() - stage.stat().st_mtime > ABANDONED_SECONDS:
                _remove(stage)


def _probe_files(targets: Iterable[Path]) -> None:
    """Raise if a target is a folder, is read-only, or is held open, as by Excel on Windows."""
    for target in targets:
        if target.exists():
            target.open("rb+").close()


def _probe_folder(folder: Path, names: Iterable[str]) -> None:
    """Raise unless a folder can be written in, or made. Only trying tells, on Windows."""
    nearest = _nearest_existing(folder)
    missing = [part for part in folder.absolute().relative_to(nearest).parts if part != os.pardir]
    fault = f"{nearest} is not a writable folder"
    try:
        with new_stage(nearest) as trial:
            # Each kind of disk has its own rules for the letters and the length of a name.
            fault = "the disk refuses the folder's name"
            rehearsal = trial.joinpath(*missing)
            rehearsal.mkdir(parents=True, exist_ok=True)
            for name in names:
                fault = f'the disk refuses "{name}" there'
                (rehearsal / name).touch()
    except OSError as error:
        raise WriteError(
            f"Cannot write in {folder}: {fault} ({error.strerror}). Choose another folder with "
            "--out, or another name."
        ) from None


def _nearest_existing(folder: Path) -> Path:
    """Return a folder or the nearest one above it that exists. Raise if its drive does not."""
    absolute = folder.absolute()
    for path in (absolute, *absolute.parents):
        if path.exists():
            return path
    raise WriteError(
        f"Cannot write in {folder}: the drive {absolute.anchor} is not there. Connect it, or "
        "choose another folder."
    )


@contextmanager
def _explaining_failures(folder: Path) -> Iterator[None]:
    """Turn the system's errors into a WriteError."""
    try:
        yield
    except OSError as error:
        if is_out_of_memory(error):
            raise
        raise WriteError(_explain(error, folder)) from None


def _explain(error: OSError, folder: Path) -> str:
    """Say which file could not be written, why, and what to do."""
    name = f" {Path(error.filename).name}" if isinstance(error.filename, str | Path) else ""
    return (
        f"Cannot write{name} in {folder}: {error.strerror or error}. "
        "Close programs that hold the file, free some space, or choose another folder."
    )
