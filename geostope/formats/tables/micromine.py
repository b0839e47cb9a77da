"""The rows in which a Micromine CSV describes its grid, between the header and the blocks.

    x0, dx, y0, dy, z0, dz, position      the first block, and which of its points rows give
    z, x, y, pivot x, pivot y, pivot z    if the model is rotated: degrees about each axis

The second row looks like a block, and Micromine's manual does not say which way its angles turn.
The blocks below it settle both.
"""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats
from geostope.blocks.limits import LARGEST_SIZE, SMALLEST_SIZE
from geostope.blocks.messages import rotation_words
from geostope.blocks.model import is_number
from geostope.blocks.read_options import ReadOptions
from geostope.blocks.rotation import angles_of, turned
from geostope.errors import InputError
from geostope.formats.header import CENTER, HIGHEST_CORNER, LOWEST_CORNER, Header, Placement
from geostope.formats.tables.column_roles import find_roles
from geostope.formats.tables.parents import OVERHANG, nest_in_parents

POSITIONS = (
    (re.compile(r"cent(re|er)(asis)?"), CENTER, "center"),
    (re.compile(r"corner|(bottom|lower)left(corner)?"), LOWEST_CORNER, "lowest corner"),
    (re.compile(r"(top|upper)right(corner)?"), HIGHEST_CORNER, "highest corner"),
)
"""The letters of each position, its point of the block, and our words for it."""

MOST_FIT = 0.9
"""Blocks lie on a grid if this share of them does. The rest are judged with the whole table."""

COARSEST_ROUNDING = 0.02
"""The share of its parent by which a block with rounded, turned coordinates may miss its place."""


class _Blocks(NamedTuple):
    """The points (blocks, 3) that some rows give in the world, and their sizes (blocks, 3)."""

    points: Floats
    sizes: Floats


def read_grid_row(cells: Sequence[str], header: Header) -> bool:
    """Take the first block and the position from a row, or return False if it is no such row."""
    words = [cell for cell in cells if cell]
    numbers = _numbers(words[:6])
    position = _position("".join(words[6:]))
    if numbers is None or position is None:
        return False
    point, point_name = position
    start, size = numbers.reshape(3, 2).T
    if not (np.isfinite(start).all() and ((size > SMALLEST_SIZE) & (size < LARGEST_SIZE)).all()):
        raise InputError(
            "the row of origins and block sizes under the header is not usable. "
            "Export the model again."
        )
    header.placement.point = point
    header.placement.block_size = size
    header.placement.origin = start - (point - LOWEST_CORNER) * size
    header.notices.note(
        "The Micromine grid row gives the block size, and coordinates were read as each block's "
        f"{point_name}. model.position states another."
    )
    return True


def resembles_grid_row(cells: Sequence[str]) -> bool:
    """Whether a row names a position, as a grid row does that a spreadsheet has rearranged."""
    return any(map(_position, cells))


def _position(text: str) -> tuple[float, str] | None:
    """Return the point of a block that some text names, and our words for it."""
    letters = "".join(filter(str.isalnum, text.casefold()))
    for pattern, point, name in POSITIONS:
        if pattern.fullmatch(letters):
            return point, name
    return None


def read_rotation_row(
    rows: Sequence[Sequence[str]], names: Sequence[str], header: Header, options: ReadOptions
) -> bool:
    """Take the rotation from the row after the grid row, or return False if that is a block.

    `rows` holds the cells of that row, and of some rows below it.
    """
    numbers = _numbers(rows[0][:6])
    if numbers is None or any(rows[0][6:]) or np.abs(numbers[:3]).max() > 360:
        return False
    placement = header.placement
    roles = find_roles(names, options.columns)
    places = {role: list(names).index(name) for role, name in roles.items()}
    as_block = _blocks(rows[:1], places, placement)
    below = _blocks(rows[1:], places, placement)
    if below is None:
        return False
    could_be_block = as_block is not None and len(rows[0]) >= len(names)
    if as_block and all(_on_grid(each, placement, np.eye(3)) for each in (as_block, below)):
        return False

    pivot = numbers[3:]
    for axes in _possible_axes(numbers[:3]):
        if _on_grid(below, placement, axes, pivot):
            _turn(header, axes, pivot)
            return True
    if options.rotation:
        header.notices.note("The Micromine row of angles was skipped for model.rotation.")
        return True
    if could_be_block and "dx" in roles:
        header.notices.warn(
            "The blocks do not lie on the grid of the Micromine grid row. The row under it was "
            "read as a block; if it holds angles and a pivot, state model.rotation."
        )
        return False
    raise InputError(
        "the row under the Micromine grid row seems to hold three angles and a pivot, but the "
        "blocks do not lie on the grid that they give. State model.rotation; if the coordinates "
        'are not turned yet, also model.origin and model.coordinates = "local". If that row is a '
        "block, remove the grid row."
    )


def _numbers(cells: Sequence[str], count: int = 6) -> Floats | None:
    """Return the numbers of `count` cells with either decimal mark, or None if they hold less."""
    texts = [cell.replace(",", ".") for cell in cells]
    if len(texts) != count or not all(map(is_number, texts)):
        return None
    return np.array(texts, dtype=float)


def _blocks(
    rows: Sequence[Sequence[str]], places: Mapping[str, int], placement: Placement
) -> _Blocks | None:
    """Return those of some rows that can be blocks of the grid, or None if none can."""
    parent = placement.block_size
    assert parent is not None
    if "x" not in places:
        return None
    points = []
    sizes = []
    for cells in rows:
        numbers = _numbers([cells[at] for at in places.values() if at < len(cells)], len(places))
        if numbers is None:
            continue
        row = dict(zip(places, numbers, strict=True))
        size = np.array([row.get(f"d{axis}", parent[at]) for at, axis in enumerate("xyz")])
        if ((size > 0) & (size <= (1 + 2 * OVERHANG) * parent)).all():
            points.append([row[axis] for axis in "xyz"])
            sizes.append(size)
    return _Blocks(np.array(points), np.array(sizes)) if points else None


def _possible_axes(angles: Floats) -> Iterator[Floats]:
    """Yield the axes that degrees about z, x and y could mean, with clockwise turns first."""
    for signs in itertools.product((1, -1), repeat=3):
        turns = list(zip((2, 0, 1), (angles * signs).tolist(), strict=True))
        yield turned(turns)  # Each about the axes so far.
        yield turned(reversed(turns))  # Each about the world's axes.


def _on_grid(
    blocks: _Blocks, placement: Placement, axes: Floats, pivot: Floats | float = 0.0
) -> bool:
    """Whether most blocks lie in the parents of the grid row, once it is turned about a pivot."""
    parent = placement.block_size
    assert parent is not None
    assert placement.origin is not None
    unturned = (blocks.points - pivot) @ axes.T + pivot
    centers = unturned - placement.point * blocks.sizes - placement.origin
    shrunk = np.maximum(blocks.sizes - 2 * COARSEST_ROUNDING * parent, 0)
    inside = nest_in_parents(centers, shrunk, parent) & (centers > 0)
    return bool(inside.all(axis=1).mean() >= MOST_FIT)


def _turn(header: Header, axes: Floats, pivot: Floats) -> None:
    """Turn the header's grid about a pivot."""
    placement = header.placement
    assert placement.origin is not None
    placement.axes = axes
    placement.origin = (placement.origin - pivot) @ axes + pivot
    turns = rotation_words(angles_of(axes))
    header.notices.note(f"The Micromine row of angles gives the rotation: {turns}.")
