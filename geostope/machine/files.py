"""Writing files so that a failure leaves the earlier ones whole."""

import os
import re
import sys
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from geostope.errors import InputError
from geostope.machine.memory import is_out_of_memory
from geostope.machine.stage import Stage, remove_abandoned_stages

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
        The destination, which is made if need be. The yielded folder lies directly in it.
    inputs : iterable of Path
        Files that must not be replaced.
    keep : bool
        Whether complete files that cannot move into place are kept, in a folder that the error
        names.
    """
    _require_windows_names(folder)
    stage = Stage.inside(folder)
    try:
        with _explaining_failures(folder):
            _nearest_existing(folder)
            folder.mkdir(parents=True, exist_ok=True)
            remove_abandoned_stages(folder)
            stage.create()
            yield stage.path
            written = sorted(stage.path.iterdir())
            targets = [folder / path.name for path in written]
            refuse_overwrite(targets, inputs)
            _flush_to_disk(written)
            try:
                _probe_files(targets)
                stage.move_into_place()
            except OSError as error:
                if not keep or stage.is_half_moved():
                    raise
                kept = stage.keep_new_files()
                failure = _explain(error, folder)
                raise WriteError(f"{failure} The new files are kept in {kept}.") from None
    finally:
        stage.remove()


def _flush_to_disk(paths: Iterable[Path]) -> None:
    for path in paths:
        with path.open("rb+") as file:
            os.fsync(file.fileno())


def _probe_files(targets: Iterable[Path]) -> None:
    """Raise if a target is a folder, is read-only, or is held open, as by Excel on Windows."""
    for target in targets:
        if target.exists():
            target.open("rb+").close()


def _probe_folder(folder: Path, names: Iterable[str]) -> None:
    """Raise unless a folder can be written in, or made. Only trying tells, on Windows."""
    nearest = _nearest_existing(folder)
    missing = [part for part in folder.absolute().relative_to(nearest).parts if part != os.pardir]
    trial = Stage.inside(nearest)
    fault = f"{nearest} is not a writable folder"
    try:
        trial.create()
        # Each kind of disk has its own rules for the letters and the length of a name.
        fault = "the disk refuses the folder's name"
        rehearsal = trial.path.joinpath(*missing)
        rehearsal.mkdir(parents=True, exist_ok=True)
        for name in names:
            fault = f'the disk refuses "{name}" there'
            (rehearsal / name).touch()
    except OSError as error:
        raise WriteError(
            f"Cannot write in {folder}: {fault} ({error.strerror}). Choose another folder with "
            "--out, or another name."
        ) from None
    finally:
        trial.remove()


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
