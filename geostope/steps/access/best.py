"""The best choice of stopes so far, and quick ways to better a choice."""

import numpy as np

from geostope.arrays import Floats, Mask
from geostope.problem.search import Search
from geostope.steps.access.limits import Limits
from geostope.steps.access.trees import Site

MOST_PASSES = 20
"""Passes over one choice. Nearly all of the gain comes in the first few."""
MONEY_ROUNDING = 1e-9
"""The share of all the stopes' values within which two sums of money are the same."""


def improved(site: Site, values: Floats, limits: Limits, mined: Mask, search: Search) -> Mask:
    """Cut the branches that do not pay and add those that do, while the limits hold."""
    for _ in range(MOST_PASSES):
        better = site.tree(mined).paying(values)
        if (better == mined).all() or not limits.hold(better):
            beyond = site.beyond(mined)
            better = mined | beyond.tree(~mined).paying(values)
            if not limits.hold(better):
                better = limits.filled(values - beyond.entry, mined)
        if (better == mined).all():
            break
        mined = better
        if search.over:
            break
    return mined


class Best:
    """The best choice that keeps the limits, and the least bound that is proved.

    Parameters
    ----------
    site : Site
    values : (stopes,) array
        Money.
    limits : Limits
    search : Search
        Its clock is obeyed. Nothing is reported to it.
    gap : float
        The share of the bound within which a choice is good enough.

    Attributes
    ----------
    mined : (stopes,) array of bool
        At first none, which keeps every limit.
    net, bound : float
        Money.
    """

    def __init__(
        self, site: Site, values: Floats, limits: Limits, search: Search, gap: float
    ) -> None:
        self.site = site
        self.values = values
        self.limits = limits
        self.search = search
        self.gap = gap
        self.mined = np.zeros(len(values), dtype=bool)
        self.net = 0.0
        self.bound = float(values.clip(0).sum())
        self.rounding = MONEY_ROUNDING * float(np.abs(values).sum())
        self._seen: set[bytes] = set()

    @property
    def good_enough(self) -> float:
        """The bound at which the search may end."""
        return self.net / (1 - self.gap) + self.rounding

    @property
    def finished(self) -> bool:
        """Whether the gap is closed or the search is over."""
        return self.bound <= self.good_enough or self.search.over

    def prove(self, bound: float) -> None:
        """Take note of a net value that no choice can pass."""
        self.bound = min(self.bound, bound)

    def offer(self, mined: Mask) -> None:
        """Make a choice keep the limits, improve it, and keep it if it is the best."""
        key = np.packbits(mined).tobytes()
        if key in self._seen:
            return
        self._seen.add(key)
        mined = self.limits.restored(self.site, self.values, mined)
        mined = improved(self.site, self.values, self.limits, mined, self.search)
        net = self.site.tree(mined).net(self.values)
        if net > self.net and self.limits.hold(mined):
            self.mined = mined
            self.net = net
