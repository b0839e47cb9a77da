"""What is already mined, as voids and backfill in a model whose blocks are split along them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.blocks.model import BlockModel
from geostope.blocks.parts import in_pieces, mask_of
from geostope.blocks.splitting import NO_BLOCK, Pieces
from geostope.economics.tonnage import Mined, Tonnage
from geostope.geometry.shells import Shells

ROUNDING = 1e-10
"""A piece with less than this share of rock has none."""


class AsBuilt(NamedTuple):
    """The solids of a plan's [[mined]] tables. Where two overlap, the first of these counts.

    Attributes
    ----------
    solids : Shells
        In the world, in meters.
    names : list of str
    table : (solids,) array
        The position of each one's table in the plan.
    density : (solids,) array
        The t/m3 of its backfill, or zero in a void.
    is_near : (solids,) array of bool
        Whether a stope in the model could reach it.
    """

    solids: Shells
    names: list[str]
    table: Integers
    density: Floats
    is_near: Mask


@dataclass(frozen=True, eq=False)
class Depletion:
    """Mined ground in a model.

    Attributes
    ----------
    as_built : AsBuilt
    model : BlockModel
        The blocks in their order, of which those that a solid touches are in pieces. Then come the
        pieces of absent rock that one touches, whose fields are blank.
    block : (pieces,) array
        The block as read that each is a part of, or NO_BLOCK.
    share : (pieces,) array
        Its share of that block, or zero.
    piece, solid, volume : (pairs,) array
        The m3 that a solid takes of a piece.
    """

    as_built: AsBuilt
    model: BlockModel
    block: Integers
    share: Floats
    piece: Integers
    solid: Integers
    volume: Floats

    @classmethod
    def of(cls, as_read: BlockModel, as_built: AsBuilt, pieces: Pieces) -> "Depletion":
        """Put pieces in the place of their blocks."""
        count = len(as_read)
        whole = np.flatnonzero(~mask_of(pieces.block[pieces.block != NO_BLOCK], count))
        block = np.append(pieces.block, whole)
        order = np.argsort(np.where(block == NO_BLOCK, count, block), kind="stable")
        centers = np.vstack([(pieces.low + pieces.high) / 2, as_read.centers[whole]])[order]
        sizes = np.vstack([pieces.high - pieces.low, as_read.sizes[whole]])[order]
        block = block[order]
        model = in_pieces(as_read, block, centers, sizes)
        share = np.where(block == NO_BLOCK, 0.0, model.volumes / as_read.volumes[block])
        place = np.empty_like(order)
        place[order] = np.arange(len(order))
        return cls(as_built, model, block, share, place[pieces.piece], pieces.solid, pieces.volume)

    @cached_property
    def left(self) -> Floats:
        """The share (pieces,) of each piece that is not mined."""
        left = 1 - self.in_each_piece(self.volume) / self.model.volumes
        return np.where(left < ROUNDING, 0.0, left)

    @cached_property
    def taken(self) -> Floats:
        """The share (pairs,) of a block as read that a solid takes. It is zero in absent rock."""
        return np.asarray(self.volume / self.model.volumes[self.piece] * self.share[self.piece])

    @property
    def fill(self) -> Floats:
        """The tonnes (pairs,) of a solid's backfill in a piece."""
        return np.asarray(self.volume * self.as_built.density[self.solid])

    def in_each_piece(self, of_pairs: Floats) -> Floats:
        """Add up amounts (pairs,) by their pieces."""
        return np.bincount(self.piece, of_pairs, len(self.model)).astype(float)

    def in_each_solid(self, of_pairs: Floats) -> Floats:
        """Add up amounts (pairs,) by their solids."""
        return np.bincount(self.solid, of_pairs, len(self.as_built.names)).astype(float)

    def in_each_block(self, of_pieces: Floats) -> Floats:
        """Add up amounts (pieces,) by their blocks as read, without those in absent rock."""
        return np.bincount(self.block + 1, of_pieces)[1:].astype(float)

    def pieces_of(self, blocks: Integers) -> Integers:
        """Return the rising numbers of the pieces of some blocks as read."""
        return np.flatnonzero(np.isin(self.block, blocks))

    def tonnage(self, as_read: Tonnage) -> Tonnage:
        """Return what the pieces weigh. Within a block, its rock and any absent rock lie evenly."""
        kept = self.share * self.left
        kept[as_read.volumes[self.block] == 0] = 0
        mined = Mined(
            volume=self.model.volumes * (1 - self.left),
            fill=self.in_each_piece(self.fill),
            kept=kept,
            described=as_read.volumes[self.block] * self.share,
        )
        return as_read._replace(
            volumes=as_read.volumes[self.block] * kept + mined.volume,
            tonnes=as_read.tonnes[self.block] * kept + mined.fill,
            mined=mined,
        )
