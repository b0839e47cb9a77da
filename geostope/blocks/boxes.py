"""Chosen blocks, or the rock that is in no block, as few boxes.

Boxes are given by their lowest and highest corners (boxes, 3), in meters in the model's frame.
"""

from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.blocks.model import BlockModel
from geostope.errors import InputError
from geostope.machine.memory import usable_memory

_HAIRLINE = 0.011
"""Meters of space between blocks that are only the rounding of an exported file."""

_DECIMALS = 7
"""Decimals of a meter to which faces are rounded, so that those that touch are equal."""

_BYTES_PER_PIECE = 120
"""The memory that `absent_boxes` needs for each piece of a box in a column."""


class _Edges(NamedTuple):
    """The distinct positions of the boxes' faces along one axis.

    Attributes
    ----------
    meters : (edges,) array
        The positions, rising.
    first, last : (boxes,) array
        Which of them each box starts and stops on.
    """

    meters: Floats
    first: Integers
    last: Integers


def merged_boxes(model: BlockModel, chosen: Mask) -> tuple[Floats, Floats]:
    """Return the chosen blocks (blocks,), with those that make up a box joined into it."""
    centers = model.centers[chosen]
    halves = model.sizes[chosen] / 2
    low = (centers - halves).round(_DECIMALS)
    high = (centers + halves).round(_DECIMALS)
    return _joined(low, high, (2, 1, 0))


def absent_boxes(model: BlockModel, reach: float) -> tuple[Floats, Floats]:
    """Return the rock that is in no block, up to `reach` meters beyond the model's bounding box.

    The blocks' faces cut space into columns, and each column is searched for holes.

    Raises
    ------
    InputError
        If the columns would not fit in memory.
    """
    outer = model.bounds + np.array([[-reach], [reach]])
    low, high = merged_boxes(model, np.ones(len(model), dtype=bool))
    edges = [_distinct_edges(low[:, axis], high[:, axis], outer[:, axis]) for axis in range(3)]
    # Columns run along the axis with the most distinct edges, which is where sub-blocks are free.
    one, two, along = np.argsort([len(each.meters) for each in edges], kind="stable")
    shape = (len(edges[one].meters) - 1, len(edges[two].meters) - 1)

    box, column = _pieces_in_columns(edges[one], edges[two], shape)
    column, bottom, top = _holes(edges[along], box, column, shape[0] * shape[1])
    holes = np.empty((2, len(column), 3))
    for axis, index in zip((one, two), np.unravel_index(column, shape), strict=True):
        holes[:, :, axis] = edges[axis].meters[[index, index + 1]]
    holes[:, :, along] = edges[along].meters[[bottom, top]]
    return _joined(holes[0], holes[1], (two, one))


def _distinct_edges(low: Floats, high: Floats, outer: Floats) -> _Edges:
    """Number the faces (boxes,) and the `outer` limits (2,) along one axis, closing hairlines."""
    distinct = np.unique(np.concatenate([low, high, outer]))
    kept = [distinct[0]]
    for edge in distinct[1:].tolist():
        if edge - kept[-1] > _HAIRLINE:
            kept.append(edge)
    meters = np.array(kept)
    first = np.searchsorted(meters, low, "right") - 1
    last = np.searchsorted(meters, high, "right") - 1
    return _Edges(meters, first, last)


def _pieces_in_columns(
    one: _Edges, two: _Edges, shape: tuple[int, int]
) -> tuple[Integers, Integers]:
    """Cut the boxes at the edges of two axes. Return each piece's box and its column (pieces,)."""
    widths = two.last - two.first
    counts = (one.last - one.first) * widths
    if (counts.sum() + shape[0] * shape[1]) * _BYTES_PER_PIECE > usable_memory():
        raise InputError(
            "the blocks are too irregular to measure distances to absent rock in this machine's "
            "memory. Export the edge of the model as a closed surface, or give a tolerance and no "
            "standoff."
        )
    box = np.repeat(np.arange(len(counts)), counts)
    rank_in_box = np.arange(len(box)) - np.repeat(np.cumsum(counts) - counts, counts)
    i, j = np.divmod(rank_in_box, widths[box])
    return box, (one.first[box] + i) * shape[1] + two.first[box] + j


def _holes(
    along: _Edges, box: Integers, column: Integers, columns: int
) -> tuple[Integers, Integers, Integers]:
    """Return the column, bottom edge and top edge (holes,) of each stretch that no piece fills."""
    # Lay the columns end to end, with a cap on each so that no hole runs into the next.
    length = len(along.meters)
    caps = np.arange(columns) * length + length - 1
    bottoms = np.concatenate([column * length + along.first[box], caps])
    tops = np.concatenate([column * length + along.last[box], caps + 1])

    # A hole runs from the furthest top so far to the next bottom.
    order = np.argsort(bottoms, kind="stable")
    starts = np.concatenate([[0], np.maximum.accumulate(tops[order])[:-1]])
    stops = bottoms[order]
    is_hole = starts < stops
    hole_column, bottom = np.divmod(starts[is_hole], length)
    return hole_column, bottom, stops[is_hole] % length


def _joined(low: Floats, high: Floats, axes: tuple[int, ...]) -> tuple[Floats, Floats]:
    """Join boxes that share a whole face, along each of these axes in turn."""
    for axis in axes:
        section = np.delete(np.hstack([low, high]), [axis, axis + 3], axis=1)
        order = np.lexsort([low[:, axis], *section.T])
        low, high, section = (each[order] for each in (low, high, section))
        other_section = (section[1:] != section[:-1]).any(axis=1)
        apart = low[1:, axis] != high[:-1, axis]
        starts_a_box = np.ones(len(low), dtype=bool)
        starts_a_box[1:] = other_section | apart
        low = low[starts_a_box]
        high = high[np.roll(starts_a_box, -1)]
    return low, high
