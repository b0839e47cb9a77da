"""Parts of a block model as few boxes, in the model's frame. Each function returns low and high corners."""

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.errors import InputError
from geostope.machine import usable_memory
from geostope.model import BlockModel

HAIRLINE = 0.011
"""Meters of gap between blocks that are only the rounding of an exported file."""
BYTES_PER_PIECE = 120


def merged_boxes(model: BlockModel, chosen: Mask) -> tuple[Floats, Floats]:
    """Return the chosen blocks, with each stack of them joined into one box."""
    centers, halves = model.centers[chosen], model.sizes[chosen] / 2
    low, high = (centers - halves).round(7), (centers + halves).round(7)
    order = np.lexsort([low[:, 2], high[:, 1], low[:, 1], high[:, 0], low[:, 0]])
    low, high = low[order], high[order]
    starts = np.ones(len(low), dtype=bool)
    starts[1:] = (low[1:, :2] != low[:-1, :2]).any(axis=1) | (high[1:, :2] != high[:-1, :2]).any(axis=1)
    starts[1:] |= low[1:, 2] != high[:-1, 2]
    return low[starts], high[np.roll(starts, -1)]


def absent_boxes(model: BlockModel, reach: float) -> tuple[Floats, Floats]:
    """Return the rock that is in no block, as far as `reach` meters beyond the model's bounding box."""
    outer = model.bounds + np.array([[-reach], [reach]])
    low, high = merged_boxes(model, np.ones(len(model), dtype=bool))
    edges, first, last = zip(
        *(_numbered(low[:, axis], high[:, axis], outer[:, axis]) for axis in range(3)), strict=True
    )
    # Columns run along the axis with the most distinct edges, which is where sub-blocks are free.
    one, two, along = np.argsort([len(each) for each in edges], kind="stable")
    shape = (len(edges[one]) - 1, len(edges[two]) - 1)
    wide = last[two] - first[two]
    counts = (last[one] - first[one]) * wide
    if (counts.sum() + shape[0] * shape[1]) * BYTES_PER_PIECE > usable_memory():
        raise InputError(
            "the blocks are too irregular to measure distances to absent rock in this machine's memory. "
            "Export the edge of the model as a closed surface, or give a tolerance and no standoff."
        )
    box = np.repeat(np.arange(len(low)), counts)
    rank = np.arange(len(box)) - np.repeat(np.cumsum(counts) - counts, counts)
    column = (first[one][box] + rank // wide[box]) * shape[1] + first[two][box] + rank % wide[box]

    # With the columns laid end to end, a gap runs from the furthest top so far to the next bottom.
    length = len(edges[along])
    caps = np.arange(shape[0] * shape[1]) * length + length - 1
    bottoms = np.concatenate([column * length + first[along][box], caps])
    tops = np.concatenate([column * length + last[along][box], caps + 1])
    order = np.argsort(bottoms, kind="stable")
    starts, stops = np.concatenate([[0], np.maximum.accumulate(tops[order])[:-1]]), bottoms[order]
    starts, stops = starts[starts < stops], stops[starts < stops]
    gaps = np.empty((2, len(starts), 3))
    for axis, index in zip((one, two), np.unravel_index(starts // length, shape), strict=True):
        gaps[:, :, axis] = edges[axis][[index, index + 1]]
    gaps[:, :, along] = edges[along][[starts % length, stops % length]]
    return gaps[0], gaps[1]


def _numbered(low: Floats, high: Floats, outer: Floats) -> tuple[Floats, Integers, Integers]:
    """Return the distinct edges along one axis, and which of them each box starts and stops on."""
    distinct = np.unique(np.concatenate([low, high, outer]))
    kept = [distinct[0]]
    for edge in distinct[1:].tolist():
        if edge - kept[-1] > HAIRLINE:
            kept.append(edge)
    edges = np.array(kept)
    return edges, np.searchsorted(edges, low, "right") - 1, np.searchsorted(edges, high, "right") - 1
