"""Finding the blocks in a region, and making a model of some blocks alone."""

from collections.abc import Iterator, Mapping
from copy import copy
from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.blocks.model import BlockModel
from geostope.geometry.frame import Frame

RUN = 256
"""How many blocks that follow each other share one box in a `BlockFinder`."""


class Region(NamedTuple):
    """A box in any frame, by its lowest and highest corner (3,) in meters. They may be infinite."""

    frame: Frame
    low: Floats
    high: Floats

    @classmethod
    def around(cls, frame: Frame, points: Floats) -> "Region":
        """Return the least region that holds some points (..., 3), which are in its frame."""
        columns = points.reshape(-1, 3).T
        low = [np.fmin.reduce(along, initial=np.inf) for along in columns]
        high = [np.fmax.reduce(along, initial=-np.inf) for along in columns]
        return cls(frame, np.array(low), np.array(high))

    def holds(self, other: "Region") -> bool:
        """Whether another region of the same frame lies within this one."""
        return bool((self.low <= other.low).all() and (other.high <= self.high).all())

    def joined(self, other: "Region") -> "Region":
        """Return the least region that holds this one and another of the same frame."""
        return Region(
            self.frame, np.minimum(self.low, other.low), np.maximum(self.high, other.high)
        )

    def grown(self, meters: Floats | float) -> "Region":
        """Return this region with some meters (3,) more on both sides."""
        return Region(self.frame, self.low - meters, self.high + meters)


def boxes_in(frame: Frame, own: Frame, centers: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """Return the lowest and highest corners (boxes, 3) in a frame, around boxes in their `own`."""
    seen = own.within(frame)
    middles = seen.to_world(centers)
    halves = sizes @ np.abs(seen.axes) / 2
    return middles - halves, middles + halves


class BlockFinder:
    """Finds the blocks in a region without looking at all of them.

    Nearly every file lists neighbors together, so most runs of blocks can be passed over whole.
    """

    def __init__(self, model: BlockModel) -> None:
        self._model = model
        starts = np.arange(0, len(model), RUN)
        largest = model.sizes[:1] if model.uniform else np.maximum.reduceat(model.sizes, starts)
        low = np.minimum.reduceat(model.centers, starts)
        high = np.maximum.reduceat(model.centers, starts)
        self._run_centers = (low + high) / 2
        self._run_sizes = high - low + largest

    def within(self, region: Region) -> Integers:
        """Return the rising numbers of all blocks that meet a region, and of a few beside it."""
        model = self._model
        runs = np.flatnonzero(self._meet(region, self._run_centers, self._run_sizes))
        blocks = (runs[:, None] * RUN + np.arange(RUN)).ravel()
        blocks = blocks[blocks < len(model)]
        sizes = model.sizes[:1] if model.uniform else model.sizes[blocks]
        return np.asarray(blocks[self._meet(region, model.centers.take(blocks, axis=0), sizes)])

    def _meet(self, region: Region, centers: Floats, sizes: Floats) -> Mask:
        low, high = boxes_in(region.frame, self._model.frame, centers, sizes)
        along, across, up = ((low <= region.high) & (high >= region.low)).T
        return np.asarray(along & across & up)


def mask_of(blocks: Integers, count: int) -> Mask:
    """Return the numbers of some of `count` blocks as a mask (count,)."""
    mask = np.zeros(count, dtype=bool)
    mask[blocks] = True
    return mask


def part_of(model: BlockModel, blocks: Integers) -> BlockModel:
    """Return some blocks, of which there must be at least one, as a model.

    It keeps the whole model's `bounds` and `block_size`, so that the rules and the names that rest
    on them do not depend on the part.
    """
    sizes = model.sizes[0] if model.uniform else model.sizes[blocks]
    part = copy(model)
    for of_all_blocks in ("uniform", "volumes", "checksum"):
        vars(part).pop(of_all_blocks, None)
    vars(part).update(
        centers=model.centers.take(blocks, axis=0),
        sizes=np.broadcast_to(sizes, (len(blocks), 3)),
        fields=_SomeRows(model.fields, blocks),
        edges=None,
        bounds=model.bounds,
        block_size=model.block_size,
    )
    return part


def in_pieces(model: BlockModel, blocks: Integers, centers: Floats, sizes: Floats) -> BlockModel:
    """Return boxes (pieces, 3) with the fields of some blocks (pieces,), or with blanks for -1.

    Like a `part_of` the model, they keep its `bounds` and `block_size`.
    """
    pieces = part_of(model, blocks)
    vars(pieces).update(centers=centers, sizes=sizes)
    return pieces


class _SomeRows(Mapping[str, Floats]):
    """Fields of some blocks. Each is copied only when asked for, as a model may have hundreds."""

    def __init__(self, fields: Mapping[str, Floats], blocks: Integers) -> None:
        self._fields = fields
        self._blocks = blocks
        self._copied: dict[str, Floats] = {}

    def __getitem__(self, name: str) -> Floats:
        if name not in self._copied:
            values = self._fields[name][self._blocks]
            values[self._blocks < 0] = np.nan
            self._copied[name] = values
        return self._copied[name]

    def __contains__(self, name: object) -> bool:
        return name in self._fields

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __len__(self) -> int:
        return len(self._fields)
