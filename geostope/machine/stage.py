"""The hidden folder in which a run writes its files, before they move into place together.

Inside the destination, a run owns three entries:

    .geostope-<id>          the new files
    .geostope-<id>.earlier  the files that they replace, while they move
    .geostope-<id>.lock     locked for as long as the run lives, and holds its machine's name

Writers rely on the first lying directly in the destination, to store paths relative to it.
"""

import os
import platform
import re
import shutil
import sys
import time
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO

from geostope.errors import log

STAGE_NAME = re.compile(r"\.geostope-[a-z0-9_]{8}")

ABANDONED_SECONDS = 24 * 3600
"""The age at which a stage counts as abandoned, where no lock can show that its run has ended."""


class Stage:
    """A staging folder of this run or of another.

    Parameters
    ----------
    path : Path
        The folder of new files. Its parent is the destination.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.destination = path.parent
        self._earlier = path.with_name(f"{path.name}.earlier")
        self._lock_path = path.with_name(f"{path.name}.lock")
        self._lock: BinaryIO | None = None

    @classmethod
    def inside(cls, destination: Path) -> "Stage":
        """Return a stage with a name of its own, which `create` then makes."""
        return cls(destination / f".geostope-{os.urandom(4).hex()}")

    def create(self) -> None:
        """Make the folder, and mark it as in use."""
        self._lock = self._lock_path.open("xb", buffering=0)
        if _try_lock(self._lock):
            self._lock.write(_machine_name())
        # Not `mkdtemp`: on Windows, files keep its private access list when they move out.
        self.path.mkdir()

    def move_into_place(self) -> None:
        """Move every new file into the destination, or, if one cannot move, none."""
        names = sorted(path.name for path in self.path.iterdir())
        if len(names) == 1:
            (self.path / names[0]).replace(self.destination / names[0])
            return
        # All the earlier files leave first, so that not even a kill can mix those of two runs.
        self._earlier.mkdir()
        moves = [
            (self.destination / name, self._earlier / name)
            for name in names
            if os.path.lexists(self.destination / name)
        ]
        moves += [(self.path / name, self.destination / name) for name in names]
        _move_all(moves)

    def keep_new_files(self) -> Path:
        """Give the folder of new files a visible name, and return it."""
        return self.path.rename(unused_path(self.destination, "unsaved"))

    def remove(self) -> None:
        """Delete the stage. If a move was left half done, keep the files that it holds."""
        with suppress(OSError):
            self._keep_half_moved_files()
            shutil.rmtree(self._earlier, ignore_errors=True)
            shutil.rmtree(self.path, ignore_errors=True)
        if self._lock:
            self._lock.close()
        with suppress(OSError):
            self._lock_path.unlink()

    def is_half_moved(self) -> bool:
        """Return whether earlier files have left the destination and new ones have yet to enter."""
        return _holds_files(self._earlier) and _holds_files(self.path)

    def _keep_half_moved_files(self) -> None:
        """Put both runs' files in sight, since the destination holds all of neither."""
        if not self.is_half_moved():
            return
        new = self.keep_new_files()
        earlier = self._earlier.rename(unused_path(self.destination, "earlier"))
        log.warning(
            f"A run was stopped while its files moved into {self.destination}. Those that had yet "
            f"to move are in {new}, and those that it was replacing are in {earlier}."
        )

    def is_abandoned(self) -> bool:
        """Return whether the run that made this stage has ended."""
        try:
            with self._lock_path.open("rb+", buffering=0) as lock:
                if not _try_lock(lock):
                    return False
                # A shared drive may not pass on the locks of other machines.
                if lock.read() == _machine_name():
                    return True
            changed = self._lock_path.stat().st_mtime
        except FileNotFoundError:  # Version 0.1 made no locks.
            changed = self.path.stat().st_mtime
        return time.time() - changed > ABANDONED_SECONDS


def remove_abandoned_stages(destination: Path) -> None:
    """Delete the stages that killed runs have left in a folder."""
    for name in {path.stem for path in destination.glob(".geostope-*")}:
        stage = Stage(destination / name)
        with suppress(OSError):
            if STAGE_NAME.fullmatch(name) and stage.is_abandoned():
                stage.remove()


def unused_path(folder: Path, stem: str) -> Path:
    """Return the first of stem-1, stem-2 and so on that is not in a folder."""
    paths = (folder / f"{stem}-{number}" for number in count(1))
    return next(path for path in paths if not os.path.lexists(path))


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """Move each source to its target in turn. On any failure, Ctrl-C too, move them all back."""
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            source.replace(target)
    except BaseException:
        with suppress(OSError):  # What cannot move back stays in the stage, which then keeps it.
            for source, target in reversed(begun):
                if not os.path.lexists(source):
                    target.replace(source)
        raise


def _holds_files(folder: Path) -> bool:
    return folder.is_dir() and any(folder.iterdir())


def _machine_name() -> bytes:
    return f"{platform.node()}\n".encode(errors="replace")


def _try_lock(file: BinaryIO) -> bool:
    """Lock a file until it is closed or the process ends. Return False if that is refused."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True
