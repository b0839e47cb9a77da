"""The files that a layout's plan names, described so that they can be found after a move."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel

from geostope.errors import InputError
from geostope.options import leaves
from geostope.results.figures import LayoutFigures


def named_files(layout: LayoutFigures) -> dict[str, Path]:
    """Return each file that the plan names, by its dotted key."""
    tables = {
        "model": layout.plan.model,
        "economics": layout.plan.economics,
        "constraints": layout.constraints,
        "optimizer": _optimizer(layout),
        "zones": [
            {**dict(table), "constraints": constraints}
            for table, constraints in zip(layout.plan.zones, layout.zone_constraints, strict=False)
        ],
        "access": layout.plan.access,
        "steps": layout.listed_steps,
        "mined": layout.plan.mined,
    }
    return {key: value.resolve() for key, value in leaves(tables) if isinstance(value, Path)}


def describe_files(layout: LayoutFigures, folder: Path | None) -> dict[str, dict[str, str | None]]:
    """Return the summary's `files`: each one's path from `folder`, and a checksum of its bytes.

    The model's files get no checksum, because the summary has a better one of its blocks.
    """
    return {
        key: {
            "relative": None if folder is None else _relative(path, folder),
            "checksum": None if key.startswith("model.") else file_checksum(path),
        }
        for key, path in named_files(layout).items()
    }


def file_checksum(path: Path) -> str | None:
    """Return the SHA-256 of a file's bytes, or None if it is no file that can be read."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return None


def _optimizer(layout: LayoutFigures) -> BaseModel | None:
    """Build the plan's optimizer, since only its class knows which of its options are files."""
    if layout.plugins is not None and layout.plan.optimizer.model_extra:
        # The layout may come from another optimizer, and the plan's need not be installed.
        with suppress(InputError):
            return layout.plugins.optimizer_for(layout.plan)
    return None


def _relative(path: Path, folder: Path) -> str | None:
    """Return the way from a folder to a file, with the slashes that every system reads."""
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # On Windows there is no way from one drive to another.
        return None
