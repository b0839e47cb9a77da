"""Limits over the whole layout, which dropping a stope may break."""

from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Mask
from geostope.economics.tolerances import FIGURE_ROUNDING
from geostope.steps.access.links import ENTRANCE
from geostope.steps.access.trees import Site, Tree
from geostope.stopes.constraint import within_limits


class Limits(NamedTuple):
    """The mined stopes' `uses` (limits, stopes) sum to at most the `ceilings` (limits,)."""

    uses: Floats
    ceilings: Floats

    @classmethod
    def none(cls, stopes: int) -> "Limits":
        """Return no limits on this many stopes."""
        return cls(np.zeros((0, stopes)), np.zeros(0))

    def breakable(self) -> "Limits":
        """Return the limits that some choice would break, each scaled to a largest use of 1."""
        rows = ~within_limits(self.uses.clip(0), self.ceilings)
        scales = np.abs(self.uses[rows]).max(axis=1, initial=0)
        return Limits(self.uses[rows] / scales[:, None], self.ceilings[rows] / scales)

    @property
    def lenient_ceilings(self) -> Floats:
        """(limits,) with all the rounding that `hold` may forgive, so that bounds allow for it."""
        return np.asarray(self.ceilings + FIGURE_ROUNDING * np.abs(self.uses).sum(axis=1))

    def hold(self, mined: Mask) -> bool:
        """Whether these stopes keep every limit."""
        return bool(within_limits(self.uses[:, mined], self.ceilings).all())

    def restored(self, site: Site, values: Floats, mined: Mask) -> Mask:
        """Drop the stopes that are missed least until the limits hold. That may be all of them."""
        mined = mined.copy()
        while not self.hold(mined):
            tree = site.tree(mined)
            broken = ~within_limits(self.uses[:, mined], self.ceilings)
            excess = self.uses[broken] @ mined - self.ceilings[broken]
            shares = self.uses[broken][:, tree.stopes] / excess[:, None]
            relief = np.minimum(shares, 1).mean(axis=0)
            helpful = np.flatnonzero(relief > 0)
            if not len(helpful):
                return np.zeros_like(mined)
            loss = values[tree.stopes] - _savings(site, tree)
            order = helpful[np.argsort(loss[helpful] / relief[helpful], kind="stable")]
            # Each drop changes what the next would save, so go half the way and look again.
            count = max(int(np.searchsorted(np.cumsum(relief[order]), 0.5)), 1)
            mined[tree.stopes[order[:count]]] = False
        return mined

    def filled(self, gains: Floats, mined: Mask) -> Mask:
        """Add each stope that gains money (stopes,) and fits, the best first."""
        mined = mined.copy()
        room = self.ceilings - self.uses @ mined
        wanted = np.flatnonzero((gains > 0) & ~mined)
        for stope in wanted[np.argsort(-gains[wanted], kind="stable")]:
            if (self.uses[:, stope] <= room).all():
                room = room - self.uses[:, stope]
                mined[stope] = True
        return mined


def _savings(site: Site, tree: Tree) -> Floats:
    """Return the least money (links,) saved by dropping each stope, if its parent takes over."""
    parents = np.full(len(site.floors), ENTRANCE)
    parents[tree.stopes] = tree.parents
    inner = tree.parents != ENTRANCE
    children = tree.stopes[inner]
    skipped = tree.parents[inner]
    bypass = site.rates.costs(site.floors[children] - site.floors[parents[skipped]])
    bypass = np.where(parents[skipped] == ENTRANCE, site.entry[children], bypass)
    extra = np.bincount(skipped, bypass - tree.costs[inner], len(parents))
    return np.asarray(tree.costs - extra[tree.stopes])
