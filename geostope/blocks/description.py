"""Writing the `key: value` lines that describe a model.

They are the lines of a Leapfrog CSV header, with a few more. geostope writes them wherever a
format has room for free text, but no place of its own for the rotation, the parent block, units or
labels. `geostope.formats.header` reads them. Text is written as JSON, which is ASCII on one
line and so fits every format.
"""

import json
from collections.abc import Container, Mapping
from typing import Any

import numpy as np

from geostope.arrays import Floats
from geostope.blocks.model import BlockModel

ANGLES = ("azimuth", "dip", "pitch")

FREE_AXES = "off the grid along"
"""The key of the axes along which blocks must be read as they are, and not fitted to a grid."""

ON_GRID = 1e-6
"""A face that is within this many meters of a plane of the grid lies on it."""

METADATA_KEY = "geostope"
"""Where the lines are kept in a Parquet file's metadata and in a VTK grid's field data."""


def describe(
    model: BlockModel,
    *,
    labels: bool = False,
    texts: Container[str] = (),
    files: Mapping[str, str] | None = None,
) -> list[str]:
    """Return the lines that describe a model.

    Parameters
    ----------
    model
        The blocks that are written.
    labels
        Whether to list each text field's labels, for a format that holds only their codes.
    texts
        The fields to mark as text, for a format in which their labels would pass for numbers.
    files
        The file that holds each field, for a format that has one for each.
    """
    lines = [f"model name: {json.dumps(model.name)}", *_grid_lines(model)]
    if model.coordinate_system:
        # Without the second line, a reader would take the unit from the coordinate system.
        lines += [f"coordinate system: {json.dumps(model.coordinate_system)}", "length unit: m"]
    for name in model.fields:
        details: dict[str, Any] = {}
        if name in model.units:
            details["unit"] = model.units[name]
        if labels and name in model.categories:
            details["labels"] = list(model.categories[name])
        if name in texts:
            details["text"] = True
        if files and name in files:
            details["file"] = files[name]
        if details:
            lines.append(f"field: {json.dumps({'name': name} | details)}")
    return lines


def _grid_lines(model: BlockModel) -> list[str]:
    """Return the lines of the rotation, the parent block and a corner of the parents' grid."""
    angles = zip(ANGLES, model.rotation, strict=True)
    parent = model.block_size if model.uniform else model.parent_size
    lowest = model.frame.to_world(model.bounds[0])
    corner = lowest if model.parent_size is None else model.frame.origin
    lines = [
        *(f"{key}: {degrees!r} degrees" for key, degrees in angles),
        f"parent block size: {'none' if parent is None else _in_full(parent)}",
        f"minimum corner: {_in_full(corner)}",
    ]
    if letters := free_axes(model):
        lines.append(f"{FREE_AXES}: {' '.join(letters)}")
    return lines


def free_axes(model: BlockModel) -> str:
    """Return the axes, of "xyz", along which the faces are not whole steps of the least block."""
    if model.uniform and model.edges is not None:
        return ""
    letters = ""
    for axis, letter in enumerate("xyz"):
        if model.edges is None:
            sizes = model.sizes[:, axis]
            low = model.centers[:, axis] - sizes / 2
        else:  # One row of a whole grid tells all.
            sizes, low = np.diff(model.edges[axis]), model.edges[axis][:-1]
        step = sizes.min()
        lengths = (low - low.min(), sizes)
        if max(np.abs(each - np.rint(each / step) * step).max() for each in lengths) > ON_GRID:
            letters += letter
    return letters


def _in_full(numbers: Floats) -> str:
    return " ".join(map(repr, numbers.tolist()))
