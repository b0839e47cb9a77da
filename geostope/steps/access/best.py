"""The search for the best choice of stopes.

Quick changes better a choice. Limits are then given prices. To close the gap, the relaxation is
solved, with branches on the nodes that it mines in part.
"""

import heapq
from itertools import chain, count

import numpy as np

from geostope.arrays import Floats, Mask
from geostope.problem.pricing import Pricing
from geostope.problem.search import Search
from geostope.steps.access.clusters import quick_bound
from geostope.steps.access.limits import Limits
from geostope.steps.access.network import Network
from geostope.steps.access.relaxation import Relaxation, RelaxedChoice
from geostope.steps.access.trees import Site, Tree

MOST_PASSES = 20
"""Passes over one choice. Nearly all of the gain comes in the first few."""
MONEY_ROUNDING = 1e-9
"""The share of all the stopes' values within which two sums of money are the same."""
WHOLE_SHARE = 1e-6
"""A share that is this close to 0 or 1 is the solver's rounding."""
MOST_PRICES = 40
"""How many sets of prices are tried."""
GAP_SHARE = 0.25
"""The share of the gap that a choice at given prices may use up."""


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


def close_gap(best: Best, whole: Tree) -> None:
    """Better the choice and the bound until they meet or the search is over.

    `whole` is the cheapest tree to all stopes.
    """
    network = Network(best.site, whole, best.values, best.limits)
    everything = np.ones(len(network), dtype=bool)
    if not len(network):
        best.offer(network.stopes_of(everything))
        best.prove(network.sure)
        return
    relaxation = Relaxation(network)
    relaxation.expect(whole)
    touched = np.isin(np.arange(len(network)), network.node_of[best.mined])
    relaxation.expect(best.site.tree(network.stopes_of(touched)))

    # Each branch has minus its bound, minus its age, and its required and allowed nodes.
    ages = count()
    branches = [(-best.bound, -next(ages), ~everything, everything)]
    while branches and not best.finished:
        negative_bound, _, required, allowed = heapq.heappop(branches)
        bound = -negative_bound
        parts = []
        if (required == allowed).all():
            best.offer(network.stopes_of(required))
        elif result := relaxation.solve(required, allowed, best.search):
            bound = min(bound, result.bound)
            if not best.search.over:  # Else the shares may be unfinished.
                best.offer(network.stopes_of(result.mined > 0.5))
            parts = [(bound, required, allowed)]
            if result.settled and bound > best.good_enough:
                parts = _split(network, result, bound, required, allowed, best.net)
        for bound, required, allowed in parts:
            heapq.heappush(branches, (-bound, -next(ages), required, allowed))
        best.prove(max(-branches[0][0], best.net) if branches else best.net)


def _split(
    network: Network, result: RelaxedChoice, bound: float, required: Mask, allowed: Mask, net: float
) -> list[tuple[float, Mask, Mask]]:
    """Return the bound, required and allowed nodes of branches with every choice above `net`."""
    # Going against a node's gain costs the bound that much, which settles many nodes at once.
    decided = allowed & ~required & (result.bound - np.abs(result.gains) < net)
    required = required | (decided & (result.gains > 0))
    allowed = allowed & ~(decided & (result.gains <= 0))
    free = np.flatnonzero(allowed & ~required)
    if not len(free):
        return [(bound, required, allowed)]

    undecided = np.minimum(result.mined[free], 1 - result.mined[free])
    undecided[undecided < WHOLE_SHARE] = 0
    is_chosen = (
        np.arange(len(network)) == free[np.argmax(undecided * np.abs(network.net_values[free]))]
    )
    return [(bound, required, allowed & ~is_chosen), (bound, required | is_chosen, allowed)]


def price_limits(best: Best, whole: Tree) -> None:
    """Price the limits into the values, until the prices settle or the search is finished.

    That betters the choice and the bound. `whole` is the cheapest tree to all stopes.
    """
    site, limits, search = best.site, best.limits, best.search
    unlimited = Limits.none(len(best.values))
    everything = np.ones(len(best.values), dtype=bool)
    pricing = Pricing[Mask](limits.lenient_ceilings, search)

    def offer(mined: Mask, tree: Tree) -> None:
        # A choice's links are shared by its stopes, so it is all one part.
        pricing.add(mined, np.array([tree.net(best.values)]), (limits.uses @ mined)[:, None])

    offer(everything, whole)
    # Prices of zero go first. Prices that come again are not wasted, as they are then proved.
    for prices in chain([pricing.prices], pricing.trials(MOST_PRICES - 1, repeats=True)):
        values = best.values - prices @ limits.uses
        best.prove(pricing.prove(quick_bound(whole, values)))
        priced = Best(site, values, unlimited, search, GAP_SHARE * best.gap)
        priced.offer(everything)
        priced.offer(best.mined)
        best.offer(priced.mined)
        to_beat = pricing.mix_value * (1 + priced.gap) + best.rounding - pricing.allowance
        if priced.net <= to_beat and not best.finished:
            # Quick choices have nothing more to add, so these prices are worth a proof.
            close_gap(priced, whole)
            best.prove(pricing.prove(priced.bound))
            best.offer(priced.mined)
        if priced.net <= to_beat or best.finished:
            return
        offer(priced.mined, site.tree(priced.mined))
