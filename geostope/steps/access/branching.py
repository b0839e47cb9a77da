"""Closing the gap: solve the relaxation, and branch on the nodes that it mines in part."""

import heapq
from itertools import count

import numpy as np

from geostope.arrays import Mask
from geostope.steps.access.best import Best
from geostope.steps.access.network import Network
from geostope.steps.access.relaxation import Relaxation, RelaxedChoice
from geostope.steps.access.trees import Tree

WHOLE_SHARE = 1e-6
"""A share that is this close to 0 or 1 is the solver's rounding."""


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
