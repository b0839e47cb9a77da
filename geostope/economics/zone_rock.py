"""A zone's rock, which holds only the blocks that the zone's stopes can reach."""

from copy import copy

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.blocks.messages import prefixed
from geostope.blocks.parts import Region, mask_of, part_of
from geostope.economics.input_warnings import outlier_warnings
from geostope.economics.quantities import VALUE
from geostope.economics.rock import Rock
from geostope.geometry.frame import Frame

LARGEST_PART = 0.25
"""A zone that needs more than this share of the blocks takes all, as a copy would cost more."""


class ZoneRock(Rock):
    """The rock as one zone sees it: all blocks but its own are barren, unless it is a class.

    Its `model` is a part of the source's: the zone's own blocks, and all others in some region.
    So what a zone costs follows its own size. A block that is left out would pass for absent rock,
    and so solids are measured only in the rock that `around` gives for them.

    Parameters
    ----------
    like
        Any rock of the same model and economics. It gives all that only the whole model can tell,
        such as the density of absent rock and the break-even grades.
    members : array of int
        The rising numbers of the zone's blocks in the source.
    where
        What messages call the zone's plan.
    region
        Where all blocks are to be held.
    zoned : array of bool, optional
        Makes the zone a class of ground. These blocks of the source are in any zone.
    """

    members: Integers

    def __init__(
        self,
        like: Rock,
        members: Integers,
        where: str,
        region: Region | None = None,
        zoned: Mask | None = None,
    ) -> None:
        self._source = like.source
        self.members = members
        self.zoned = zoned
        self.where = where
        self.economics = like.economics
        self.reported = like.reported
        self.outlying_losses = like.outlying_losses
        self._as_read = like._as_read
        self._region = region
        self._wider: ZoneRock | None = None
        self._family = object()
        """Shared with the rocks that this one is widened to."""

        model = self.source.model
        held = self._needed(like)
        if held is None:
            self.blocks, own = slice(None), members
        else:
            self.blocks, own = held, np.searchsorted(held, members)
            model = part_of(model, held)
        self._foreign = ~mask_of(own, len(model))
        fields = like._fields.on(
            model, self.blocks, outside_zone=self._foreign if zoned is None else None
        )
        tonnage = self.source._tonnage.of_blocks(self.blocks)
        with prefixed(where):
            self._hold(fields, tonnage, like._valuation.on(fields, tonnage))

        # A loss counts in any zone whose stope takes the block, and a gain only in its own.
        outlying = self.value[self.outliers(VALUE, self.value)]
        self.warnings += outlier_warnings(np.append(self.outlying_losses, outlying[outlying > 0]))

    @property
    def own(self) -> Mask:
        """(blocks,) the zone's own."""
        return ~self._foreign

    def within(self, source: Rock) -> "ZoneRock":
        """Return this zone in a source that is `depleted`. It has every piece of its blocks."""
        assert source.depletion is not None
        pieces_of = source.depletion.pieces_of
        like = copy(self)
        like._source, like._as_read = source, self
        like._fields = self._fields.in_pieces(source.model, source.depletion.block)
        like._valuation = copy(self._valuation)
        like._valuation.paying_waste = pieces_of(self._valuation.paying_waste)
        zoned = None if self.zoned is None else source.on_pieces(self.zoned)
        # A rock that holds all blocks is never widened, so its region says nothing of its reach.
        region = self._whole_region() if isinstance(self.blocks, slice) else self._region
        rock = ZoneRock(like, pieces_of(self.members), self.where, region, zoned)
        rock.warnings = self.warnings
        return rock

    def in_source(self, blocks: Integers) -> Integers:
        """Return the numbers that some of this rock's blocks have in the source."""
        return blocks if isinstance(self.blocks, slice) else self.blocks[blocks]

    def around(self, frame: Frame, points: Floats) -> "ZoneRock":
        """Return this zone's rock with every block that solids with some corners may touch.

        That is this very rock, unless one of the points (..., 3), which are in `frame`, lies beyond
        its region.
        """
        if self._region is None:
            return self.reaching(Region.around(frame, points))
        own = self._region.frame
        if frame is not own:
            points = frame.within(own).to_world(points)
        return self.reaching(Region.around(own, points))

    def reaching(self, region: Region) -> "ZoneRock":
        """Return this zone's rock with all blocks in a region, whose frame is always the same."""
        for known in (self, self._wider):
            if known is not None and known._holds(region):
                return known
        widest = self._wider or self
        if widest._region is not None:
            region = region.joined(widest._region)
        wider = ZoneRock(self, self.members, self.where, region, self.zoned)
        wider.warnings = self.warnings
        wider._typical_rates = self._typical_rates
        wider._attitude = self._attitude
        wider._family = self._family
        self._wider = wider
        return wider

    def everywhere(self) -> "ZoneRock":
        """Return this zone's rock on all blocks of the source."""
        return self.reaching(self._whole_region())

    def _whole_region(self) -> Region:
        frame = self.model.frame if self._region is None else self._region.frame
        return Region(frame, np.full(3, -np.inf), np.full(3, np.inf))

    def in_development(self) -> Rock:
        """Return the same blocks as a drive takes them. They widen with that value too."""
        rock = super().in_development()
        vars(rock).update(_wider=None, _family=object())
        return rock

    def in_design(self) -> Rock:
        """Return the same blocks as optimizers see them. They widen with that value too."""
        rock = super().in_design()
        if rock is not self:
            vars(rock).update(_wider=None, _family=object())
        return rock

    def is_like(self, other: Rock) -> bool:
        """Whether another rock is this one, or this one with other blocks."""
        return isinstance(other, ZoneRock) and other._family is self._family

    def _holds(self, region: Region) -> bool:
        if isinstance(self.blocks, slice):
            return True
        return self._region is not None and self._region.holds(region)

    def _needed(self, like: Rock) -> Integers | None:
        """Return the rising numbers of the blocks to hold, or None for all."""
        most = LARGEST_PART * len(self.source.model)
        needed = [self.members, like._valuation.paying_waste]
        if self._region is not None:
            needed.append(self.source.finder.within(self._region))
        if max(map(len, needed)) > most:
            return None
        # Each list is in order, and a stable sort only merges them.
        blocks = np.sort(np.concatenate(needed), kind="stable")
        blocks = blocks[np.diff(blocks, prepend=-1) > 0]
        if len(blocks) > most:
            return None
        return blocks if len(blocks) else np.zeros(1, dtype=np.int64)  # No model is empty.
