"""Refusing models that cannot be real: a false count of blocks, or blocks that share rock."""

import math
from collections.abc import Iterable

import numpy as np

from geostope.arrays import Floats
from geostope.blocks.messages import RowNamer, dimensions
from geostope.errors import InputError
from geostope.geometry.box_search import first_overlap
from geostope.geometry.tolerances import WHOLE_NUMBER
from geostope.machine.memory import usable_memory

MOST_CELLS = 500_000_000
"""The most cells or rows of a model."""

LARGEST_COORDINATE = 1e9
"""No position or width is larger than this, in any unit of length."""

SMALLEST_SIZE = 1e-4
"""No stated block size is smaller than this."""

LARGEST_SIZE = 1e6
"""No block size is larger than this."""

BYTES_PER_CENTER = 24
BYTES_PER_VALUE = 8
GIGABYTE = 2**30
MOST_SLACK = 0.02
MOST_SLACK_SHARE = 0.05
"""Rounding is believed up to the larger of those meters and this share of a block."""
DEEPEST_SHARE = 0.45
"""A face is never moved in by more than this share of its block, so that a core is left."""


def check_size(counts: Iterable[int], fields: int = 0) -> int:
    """Return the number of cells in a grid, or refuse one that is empty or too large.

    A reader calls it with the counts that a file states, before it takes memory for them.

    Parameters
    ----------
    counts : iterable of int
        The cells along each axis, or one count of rows.
    fields : int
        How many numbers each cell will hold besides its center.

    Returns
    -------
    int

    Raises
    ------
    InputError
        If there are no cells, over 500 million, or more than the free memory holds.

    Examples
    --------
    >>> check_size([40, 30, 20], fields=5)
    24000
    """
    counts = [int(count) for count in counts]
    cells = math.prod(counts)
    shape = dimensions(counts, ",")
    if min(counts) < 1:
        raise InputError(f"a grid of {shape} cells holds no blocks. Export the model again.")
    if cells > MOST_CELLS:
        raise InputError(
            f"{shape} cells are more than the limit of {MOST_CELLS:,}. "
            "Cut the model down to the ore and its walls."
        )
    memory = usable_memory()
    if cells * (BYTES_PER_CENTER + BYTES_PER_VALUE * fields) > memory:
        raise InputError(
            f"{shape} cells with {fields} fields do not fit the {memory / GIGABYTE:,.1f} GB of "
            "memory that is free. Export fewer blocks or fields."
        )
    return cells


def refuse_overlaps(centers: Floats, sizes: Floats, rows: RowNamer, slack: float = 0.0) -> None:
    """Raise if two boxes (blocks, 3) overlap by more than `slack`, the error of rounding."""
    pair = overlapping(centers, sizes, slack)
    if pair:
        raise overlap_error(pair, rows)


def overlap_error(pair: tuple[int, int], rows: RowNamer) -> InputError:
    """Return the refusal of two blocks that overlap."""
    return InputError(
        f"the blocks of {rows(sorted(pair))} overlap, so their metal would count twice. Remove "
        "repeats, and parents that are listed beside their sub-blocks. If a table is rotated or "
        "its coordinates are corners, say so with model.rotation or model.position."
    )


def overlapping(centers: Floats, sizes: Floats, slack: Floats | float) -> tuple[int, int] | None:
    """Return two boxes that overlap even when each face is moved in by `slack` meters."""
    believed = np.minimum(slack, np.maximum(MOST_SLACK_SHARE * sizes, MOST_SLACK))
    margin = np.minimum(believed, DEEPEST_SHARE * sizes) + WHOLE_NUMBER * sizes
    low = centers - sizes / 2
    low -= low.min(axis=0)
    return first_overlap(low + margin, low + sizes - margin)
