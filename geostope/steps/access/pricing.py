"""Choosing under limits by putting a price on each, which leaves a choice with no limits.

With any prices of zero or more, the best such choice plus the ceilings' price is a true bound. The
prices come from the best mix of the choices that have been found so far.
"""

import numpy as np

from geostope.problem.highs import Rows, relax
from geostope.steps.access.best import Best
from geostope.steps.access.branching import close_gap
from geostope.steps.access.clusters import quick_bound
from geostope.steps.access.limits import Limits
from geostope.steps.access.trees import Tree

MOST_PRICES = 40
"""How many sets of prices are tried."""
GAP_SHARE = 0.25
"""The share of the gap that a choice at given prices may use up."""


def price_limits(best: Best, whole: Tree) -> None:
    """Better the choice and the bound until the prices settle or the search is finished.

    `whole` is the cheapest tree to all stopes.
    """
    site, limits, search = best.site, best.limits, best.search
    unlimited = Limits.none(len(best.values))
    everything = np.ones(len(best.values), dtype=bool)
    choices = [everything]
    nets = [whole.net(best.values)]
    prices = np.zeros(len(limits.ceilings))
    mixed = -np.inf
    for _ in range(MOST_PRICES):
        values = best.values - prices @ limits.uses
        allowance = float(prices @ limits.lenient_ceilings)
        best.prove(allowance + quick_bound(whole, values))
        priced = Best(site, values, unlimited, search, GAP_SHARE * best.gap)
        priced.offer(everything)
        priced.offer(best.mined)
        best.offer(priced.mined)
        to_beat = mixed + GAP_SHARE * best.gap * abs(mixed) + best.rounding if nets[1:] else mixed
        if allowance + priced.net <= to_beat and not best.finished:
            # Quick choices have nothing more to add, so these prices are worth a proof.
            close_gap(priced, whole)
            best.prove(allowance + priced.bound)
            best.offer(priced.mined)
        if allowance + priced.net <= to_beat or best.finished:
            return

        choices.append(priced.mined)
        nets.append(site.tree(priced.mined).net(best.values))
        uses = np.vstack([limits.uses @ np.transpose(choices), np.ones(len(choices))])
        mix = relax(np.array(nets), [Rows.from_matrix(uses, np.append(limits.ceilings, 1))], search)
        if mix is None:
            return
        prices = mix.prices[:-1]
        mixed = mix.value
