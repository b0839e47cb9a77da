"""Picking the reader for a model or for surfaces, and holding its answer to its contract."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from geostope.blocks.conversion import METERS, apply_read_options
from geostope.blocks.messages import about, quoted
from geostope.blocks.model import BlockModel
from geostope.blocks.read_options import ReadOptions
from geostope.errors import InputError, suggest
from geostope.plan.schema import Plan
from geostope.plugin_errors import package_of, plugin_error, wrap_plugin_errors
from geostope.plugins.file_format import HEAD_BYTES, Reader
from geostope.plugins.known_formats import reading_advice
from geostope.plugins.registry import Plugins
from geostope.plugins.surface_format import FaceSet, LineSet, SurfaceFile, SurfaceReader


def read_model(
    path: str | PathLike[str], *, plugins: Plugins | None = None, **options: Any
) -> BlockModel:
    """Read a block model in any known format.

    Parameters
    ----------
    path : str or path
        The model's file. Its content or its suffix picks the reader.
    plugins : Plugins, optional
        The readers to choose from. By default, the built-in and the installed ones.
    **options
        The reading keys of a plan's [model] table, such as `element`, `block_size` and
        `length_unit`. `ReadOptions` lists them all. Their lengths are in the file's own unit.

    Returns
    -------
    BlockModel
        In meters. Its `notes` say what was inferred, and its `warnings` what is suspicious.

    Raises
    ------
    InputError
        If the file is absent, damaged or ambiguous, or a key does not apply to it. The message
        names the cause and the fix.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "lens.csv")
    ...     _ = path.write_text("x,y,z,AU\\n5,2.5,1,1.5\\n15,2.5,1,4\\n")
    ...     read_model(path, block_size=[10, 5, 2])
    BlockModel('lens': 2 blocks in 20 x 5 x 2 m; AU)
    """
    path = Path(path)
    plugins = plugins or Plugins()
    stated = ReadOptions.from_table(options, str(path))
    head = head_of(path, "the model ")
    for kind in plugins.classes("reader"):
        with about(str(path)), wrap_plugin_errors(kind):
            reader = kind()
            if not _takes(reader, path, head, stated):
                continue
            plugins.named("reader", kind.name)  # This refuses a name that two packages offer.
            model = reader.read(path, stated)
        if not isinstance(model, BlockModel):
            raise plugin_error(
                kind, f"returned {type(model).__name__} from read(), which must give a BlockModel"
            )
        return replace(apply_read_options(model, stated), path=path.resolve())
    suffixes = sorted({suffix for kind in plugins.classes("reader") for suffix in kind.suffixes})
    if not head:
        raise InputError(f"{path} is empty. Export the model again.")
    advice = reading_advice(path, "block model", suffixes) or (
        f"{path} is in no format that geostope reads. Export it as one of: {', '.join(suffixes)}."
    )
    raise InputError(" ".join([advice, *plugins.failures]))


def head_of(path: Path, what: str) -> bytes:
    """Return a file's first bytes, or refuse it. `what` goes before its name in the message."""
    try:
        with path.open("rb") as file:
            return file.read(HEAD_BYTES)
    except OSError as error:
        raise InputError(f"Cannot read {what}{path}: {error.strerror}. Check the path.") from None


def _takes(reader: Reader, path: Path, head: bytes, options: ReadOptions) -> bool:
    """Whether a reader is the one for a file. A file of values on a mesh may have any name."""
    if options.mesh and package_of(type(reader)) == "geostope":
        return reader.name == "ubc"
    return reader.recognizes(path, head)


def model_of(plan: Plan, plugins: Plugins | None = None) -> BlockModel:
    """Read the model that a plan names."""
    if plan.model.path is None:
        raise InputError(
            f'{plan.where}: the key "model.path" is missing. Name the block model\'s file.'
        )
    options = plan.model.model_dump(include=set(ReadOptions.model_fields), exclude_none=True)
    return read_model(plan.model.path, plugins=plugins, **options)


def read_surface_file(
    path: Path, length_unit: str | None = None, plugins: Plugins | None = None
) -> SurfaceFile:
    """Return all that a file holds. Its `unit` is `length_unit` if that is given."""
    if length_unit is not None and length_unit not in METERS:
        raise InputError(f'There is no length_unit "{length_unit}". {suggest(length_unit, METERS)}')
    plugins = plugins or Plugins()
    head = head_of(path, "")
    readers = plugins.classes("surface_reader")
    for kind in readers:
        with about(str(path)), wrap_plugin_errors(kind):
            reader = kind()
            if not reader.recognizes(path, head):
                continue
            plugins.named("surface_reader", kind.name)  # This refuses a name of two packages.
            content = content_from(reader, path, length_unit)
        if length_unit or content.unit in (None, "m"):
            return content._replace(unit=length_unit or content.unit)
        converted = (
            f"The surfaces of {path.name} are in {content.unit}, and their coordinates were "
            f"multiplied by {METERS[str(content.unit)]:.10g} to give meters."
        )
        return content._replace(warnings=[*content.warnings, converted])
    suffixes = dict.fromkeys(suffix for kind in readers for suffix in kind.suffixes)
    advice = reading_advice(path, "surfaces", suffixes) or (
        f"Cannot read surfaces from {path}. Export them as one of: {', '.join(suffixes)}."
    )
    raise InputError(" ".join([advice, *plugins.failures]))


def content_from(reader: SurfaceReader, path: Path, length_unit: str | None) -> SurfaceFile:
    """Call `read`, and return its answer with arrays of the right types and shapes."""
    content = reader.read(path, length_unit)
    if not isinstance(content, SurfaceFile):
        raise plugin_error(
            reader, f"returned {type(content).__name__} from read(), which must give a SurfaceFile"
        )
    if content.unit is not None and content.unit not in METERS:
        raise plugin_error(
            reader, f"gave the unit {quoted(content.unit)}, not None or one of {', '.join(METERS)}"
        )
    if isinstance(content.warnings, str):
        raise plugin_error(reader, "must give its warnings as a list of sentences")
    return content._replace(
        face_sets=[_face_set(reader, each) for each in content.face_sets],
        line_sets=[_line_set(reader, each) for each in content.line_sets],
        rings=[_line_set(reader, each) for each in content.rings],
    )


def _face_set(reader: SurfaceReader, faces: FaceSet) -> FaceSet:
    if not isinstance(faces, FaceSet):
        raise plugin_error(reader, f"gave {type(faces).__name__} in face_sets, not a FaceSet")
    points = _rows(reader, faces.points, "points", 3, np.float64)
    triangles = _rows(reader, faces.triangles, "triangles", 3, np.int64)
    for key, values in faces.figures.items():
        if np.shape(values) not in ((), (len(triangles),)):
            raise plugin_error(
                reader, f"must give the figure {quoted(key)} as one number, or one per triangle"
            )
    return faces._replace(name=str(faces.name), points=points, triangles=triangles)


def _line_set(reader: SurfaceReader, lines: LineSet) -> LineSet:
    if not isinstance(lines, LineSet):
        raise plugin_error(reader, f"gave {type(lines).__name__} in line_sets, not a LineSet")
    points = _rows(reader, lines.points, "points", 3, np.float64)
    return LineSet(str(lines.name), points, _rows(reader, lines.segments, "segments", 2, np.int64))


def _rows(reader: SurfaceReader, given: Any, what: str, width: int, dtype: type) -> Any:
    """Return an array (rows, width) of one type, or blame the reader."""
    rows = np.asarray(given)
    if not rows.size:
        return np.zeros((0, width), dtype)
    if rows.shape[1:] != (width,) or not np.can_cast(rows.dtype, dtype, "same_kind"):
        raise plugin_error(
            reader,
            f"gave {what} as {rows.dtype} of shape {rows.shape}, not as {dtype.__name__} of "
            f"shape ({what}, {width})",
        )
    return rows.astype(dtype, copy=False)
