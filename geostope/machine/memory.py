"""How much memory a run may take, and how to tell that it has run out.

The command imports this module before all else, so it needs only the standard library to load.
"""

import errno
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

OUT_OF_MEMORY = (
    "The machine ran out of memory, or of room for threads. "
    "Close other programs, set a coarser stopes.step, or cut the model down."
)

PROCESS_FOLDER = Path("/proc/self")
"""Where Linux describes this process."""

WINDOWS_CODES = (8, 14, 1455)
"""Windows' errors for not enough memory, not enough storage, and a paging file that is full."""

LIBRARY_PHRASES = (
    "out of memory",
    "cannot allocate memory",
    "bad_alloc",  # C++, and so HiGHS
    "bad allocation",  # the same on Windows
    "can't start new thread",  # Python
    "can't allocate lock",
    "failed to launch worker thread",  # Arrow
    "resource temporarily unavailable",  # a C++ thread that cannot start
    "failed to map segment",  # the loader of shared libraries
    "cannot map zero-fill pages",
    "paging file is too small",
)
"""How libraries word a lack of memory when they raise something other than a MemoryError."""


class _GroupFiles(NamedTuple):
    """What one version of Linux's control groups calls its figures, all in bytes."""

    limit: str
    usage: str
    reclaimable: tuple[str, ...]
    """The lines of memory.stat for caches, which count as used but are given up on demand."""


_VERSION_1 = _GroupFiles(
    "memory.limit_in_bytes", "memory.usage_in_bytes", ("total_inactive_file", "total_active_file")
)
_VERSION_2 = _GroupFiles(
    "memory.max", "memory.current", ("inactive_file", "active_file", "slab_reclaimable")
)


def usable_memory() -> int:
    """Return the bytes that a run may still take, on the machine and within any container."""
    import psutil

    room = [int(psutil.virtual_memory().available)]
    # Other systems have no control groups, and a group without a limit holds "max" or no file.
    with suppress(OSError, ValueError):
        for folder, files in _control_groups():
            with suppress(OSError, ValueError):
                room.append(_room_in_group(folder, files))
    return min(room)


def _control_groups() -> Iterator[tuple[Path, _GroupFiles]]:
    """Yield the folder of each group that this process is in, and of every group above it."""
    memberships = {}
    for line in _lines(PROCESS_FOLDER / "cgroup"):
        _, controllers, path = line.split(":", 2)
        if not controllers:
            memberships["cgroup2"] = PurePosixPath(path)
        elif "memory" in controllers.split(","):
            memberships["cgroup"] = PurePosixPath(path)

    for line in _lines(PROCESS_FOLDER / "mountinfo"):
        mount, _, file_system = line.partition(" - ")
        kind = file_system.partition(" ")[0]
        options = file_system.rpartition(" ")[2].split(",")
        if kind not in memberships or (kind == "cgroup" and "memory" not in options):
            continue
        # A container mounts only its own branch of the tree of groups.
        branch, mount_point = mount.split()[3:5]
        group = PurePosixPath()
        if memberships[kind].is_relative_to(branch):
            group = memberships[kind].relative_to(branch)
        for level in (group, *group.parents):
            yield Path(mount_point, level), _VERSION_1 if kind == "cgroup" else _VERSION_2


def _room_in_group(folder: Path, files: _GroupFiles) -> int:
    """Return a group's limit, less what its processes hold and could not give up."""
    limit = int((folder / files.limit).read_bytes())
    held = 0
    with suppress(OSError):  # Some sandboxes show only the limit.
        held = int((folder / files.usage).read_bytes())
        for line in _lines(folder / "memory.stat"):
            name, _, size = line.partition(" ")
            if name in files.reclaimable:
                held -= int(size)
    return max(limit - max(held, 0), 0)


def _lines(path: Path) -> list[str]:
    return path.read_text(encoding="utf-8", errors="surrogateescape").splitlines()


def is_out_of_memory(error: BaseException) -> bool:
    """Return whether an error, or one that led to it, says that memory or threads ran out."""
    seen: list[BaseException] = []
    cause: BaseException | None = error
    while cause is not None and cause not in seen:
        if _says_out_of_memory(cause):
            return True
        seen.append(cause)
        cause = cause.__cause__ if cause.__suppress_context__ else cause.__context__
    return False


def _says_out_of_memory(error: BaseException) -> bool:
    """Judge one error by its type or code, or else by a library's words."""
    if isinstance(error, MemoryError):
        return True
    if isinstance(error, OSError) and error.errno is not None:
        return error.errno == errno.ENOMEM or getattr(error, "winerror", None) in WINDOWS_CODES
    if isinstance(error, ValueError | LookupError):
        return False  # These quote the user's own text.
    message = str(error).lower()
    return any(phrase in message for phrase in LIBRARY_PHRASES)
