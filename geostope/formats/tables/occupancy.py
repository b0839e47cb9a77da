"""Which cells of a lattice hold a block, to find repeated rows and blocks that touch."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.blocks.messages import RowNamer
from geostope.errors import InputError
from geostope.machine.threads import on_all_cores, spans

FARTHEST = 5
"""The most cells away that a neighbor is looked for."""

SAMPLED_BLOCKS = 5000
"""About how many blocks have their neighbors looked for."""

ROWS_AT_ONCE = 2**16
"""As many rows as fit the processor's cache."""


def in_batches(work: Callable[[slice], None], count: int) -> None:
    """Do some work on `count` rows, a slice at a time and on all cores."""
    on_all_cores(work, [slice(*span) for span in spans(count, ROWS_AT_ONCE)])


class Occupancy:
    """The cells that hold a block. Memory follows the blocks, however far apart they are.

    Parameters
    ----------
    cells
        For each axis, the cell of each distinct coordinate.
    which
        For each axis, the distinct coordinate of each block.
    """

    def __init__(self, cells: Sequence[Floats], which: Sequence[Integers]) -> None:
        packed = [_without_empty_stretches(along) for along in cells]
        shape = [int(along.max()) + FARTHEST + 1 for along in packed]
        if math.prod(shape) > 2**62:
            raise InputError(
                "the rows are scattered points, not the centers of blocks. Export a block model."
            )
        self._strides = (shape[1] * shape[2], shape[2], 1)
        key_type = np.int32 if math.prod(shape) < 2**30 else np.int64
        self._keys: Integers = np.zeros(len(which[0]), key_type)

        def add_keys(rows: slice) -> None:
            for along, stride, distinct in zip(packed, self._strides, which, strict=True):
                self._keys[rows] += along.take(distinct[rows]) * stride

        in_batches(add_keys, len(self._keys))
        self._sorted = np.sort(self._keys)
        self.sampled = slice(None, None, max(len(self._keys) // SAMPLED_BLOCKS, 1))
        """The blocks whose neighbors are looked for."""

    def refuse_repeats(self, rows: RowNamer) -> None:
        """Raise if two blocks are in one cell."""
        repeated = self._sorted[1:][self._sorted[1:] == self._sorted[:-1]]
        if not len(repeated):
            return
        first = self._keys[np.isin(self._keys, repeated).argmax()]
        same = rows(np.flatnonzero(self._keys == first).tolist())
        raise InputError(
            f"{same} are the same block, whose metal would count twice (repeated rows in all: "
            f"{len(repeated):,}). Remove the repeats. If they are sub-blocks, name the columns of "
            "their sizes in model.columns."
        )

    def neighbors(self, reach: int = 1) -> Floats:
        """Return (sampled blocks, 3): 1 where a block lies `reach` cells away along an axis."""
        keys = self._keys[self.sampled, None, None]
        wanted = keys + np.outer(self._strides, [-reach, reach]).astype(keys.dtype)
        places = np.searchsorted(self._sorted, wanted).clip(max=len(self._keys) - 1)
        found = self._sorted[places] == wanted
        return np.asarray(found.any(axis=2), dtype=float)


def _without_empty_stretches(cells: Floats) -> Integers:
    """Renumber cells so that each empty stretch is one cell long. Neighbors stay neighbors."""
    distinct, rank = np.unique(cells, return_inverse=True)
    steps = np.minimum(np.diff(distinct, prepend=distinct[0] - 1), 2)
    return np.asarray(np.cumsum(steps).astype(np.int64)[rank])
