"""Solids and stopes that have lost rock to openings, and keep their shapes."""

from functools import cached_property
from typing import Any, Self

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.blocks.model import BlockModel
from geostope.blocks.overlaps import Overlaps, overlaps
from geostope.geometry.shared_parts import Parts, parts_outside, parts_within
from geostope.geometry.shells import Shells
from geostope.stopes.solids import Selection, Solids, figure
from geostope.stopes.stopes import Stopes

NOTHING_LEFT = 1e-9
"""A smaller share of a block or of a solid is the rounding of one that was taken whole."""


class Remainders(Solids):
    """Solids whose figures leave out the rock of some openings. Their meshes are whole.

    Parameters
    ----------
    intact : Solids
    openings : (openings, 8, 3) array
        Convex hexahedra in the solids' frame. They may overlap.
    counts : (solids,) array of int, optional
        How many of the openings, from the first, are taken out of each solid. By default, all.
    """

    def __init__(self, intact: Solids, openings: Floats, counts: Integers | None = None) -> None:
        self._intact: Any = intact
        self._openings = openings
        self._counts = np.full(len(intact), len(openings)) if counts is None else counts
        self.rock, self.frame = intact.rock, intact.frame
        self.solids = intact.solids

    def __len__(self) -> int:
        return len(self._counts)

    def __getitem__(self, which: Selection) -> Self:
        return type(self)(self._intact[which], self._openings, np.atleast_1d(self._counts[which]))

    @property
    def intact(self) -> Any:
        """The same solids with all of their rock."""
        return self._intact

    def less(self, others: Solids) -> Solids:
        """Return what is left of each solid once some others are taken out too."""
        return Remainders(self._intact.less(others), self._openings, self._counts)

    @cached_property
    def block_overlaps(self) -> Overlaps:
        """The share of each of the blocks of `rock` that is left in each solid."""
        return self._left_of(self._intact.block_overlaps, self.rock.model)

    def overlaps_with(self, model: BlockModel) -> Overlaps:
        """Return the share of each block of any model that is left in each solid."""
        return self._left_of(self._intact.overlaps_with(model), model)

    @property
    def _fixed_cost(self) -> float:  # type: ignore[override]
        return float(self._intact._fixed_cost)

    @cached_property
    def _taken(self) -> Parts:
        return parts_within(self.solids, self._openings, self._counts)

    @figure
    def _volume(self) -> Floats:
        shells, solid, sign = self._taken
        whole = self._intact._volume
        left = whole - np.bincount(solid, sign * shells.volumes(), len(self))
        return np.where(left > NOTHING_LEFT * whole, left, 0.0)

    def _left_of(self, whole: Overlaps, model: BlockModel) -> Overlaps:
        """Take the openings' shares of a model's blocks from those of the intact solids."""
        shells, solid, sign = self._taken
        if not len(solid):
            return whole
        part, block, share = overlaps(model, shells, self.frame)
        # Both lists are nearly in order, and a stable sort then has little to do.
        pairs = np.append(whole.block, block) * len(self) + np.append(whole.solid, solid[part])
        order = np.argsort(pairs, kind="stable")
        firsts = np.flatnonzero(np.diff(pairs[order], prepend=-1))
        shares = np.add.reduceat(np.append(whole.share, -sign[part] * share)[order], firsts)
        is_left = shares > NOTHING_LEFT
        blocks, solids = np.divmod(pairs[order[firsts[is_left]]], len(self))
        return Overlaps(solids, blocks, shares[is_left])


def rock_outside(solids: Solids, others: Shells, openings: Floats) -> Parts:
    """Return the parts of some solids' own rock that are in no other solid and in no opening.

    All are in the solids' frame. The `others` must not overlap each other, and the `openings`
    (openings, 8, 3) are convex.
    """
    counts = np.full(len(solids), len(openings))
    if isinstance(solids, Remainders):
        openings = np.concatenate([openings, solids._openings])
        counts = counts + solids._counts
    return parts_outside(solids.solids, others, openings, counts)


class RemainingStopes(Remainders, Stopes):
    """Stopes whose figures leave out the rock of their development. Their shapes are whole."""

    def __init__(self, intact: Stopes, openings: Floats, counts: Integers | None = None) -> None:
        super().__init__(intact, openings, counts)
        self.stope_shape = intact.stope_shape
        self._given_corners = intact.local_corners
        self._cut_walls = intact.cuts
        # Wireframes have no corners or dips where they are not regular.
        self.corners, self.dips = intact.corners, intact.dips

    def with_cuts(self, cuts: Mask) -> Self:
        """Return these stopes as panels, of which some walls (stopes, 2) are cuts."""
        return type(self)(self._intact.with_cuts(cuts), self._openings, self._counts)

    @cached_property
    def undiluted(self) -> Stopes:
        """What is left of the same stopes as designed, before the walls break."""
        designed = self._intact.undiluted
        if designed is self._intact:
            return self
        return RemainingStopes(designed, self._openings, self._counts)
