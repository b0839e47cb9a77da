"""The stopes merged into nodes, and a true bound from any tolls on sets of nodes.

A tree has one link into each mined node, and no loop. No loop means that in any set of nodes, the
links within the set are no more than its mined nodes, not counting one of them: the set's key. A
toll on that rule is charged to each link within the set, and paid back to each mined node but the
key. No tree loses by that. So if each node then takes its cheapest link, loops or not, the sum of
their gains is a bound, whatever the tolls are.
"""

from typing import Any, NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.machine.compiling import compiled
from geostope.steps.access.clusters import merge
from geostope.steps.access.limits import Limits
from geostope.steps.access.links import ENTRANCE
from geostope.steps.access.trees import Rates, Site, Tree, lower_to_links


class Arcs(NamedTuple):
    """Links with a direction: from `tails` (arcs,), which may be `ENTRANCE`, to `heads`."""

    tails: Integers
    heads: Integers
    costs: Floats

    def take(self, which: Integers | Mask) -> "Arcs":
        """Return some of them."""
        return Arcs(self.tails[which], self.heads[which], self.costs[which])

    @classmethod
    def joined(cls, *parts: "Arcs") -> "Arcs":
        """Return several sets of arcs as one."""
        return cls(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


class Network:
    """Groups of stopes that are mined together, each as one node.

    Parameters
    ----------
    site : Site
    whole : Tree
        The cheapest tree to all stopes.
    values : (stopes,) array
        Money.
    limits : Limits

    Attributes
    ----------
    node_of : (stopes,) array
        Each stope's node, or `ENTRANCE` for one that is surely mined.
    sure : float
        The net value of the stopes that are surely mined.
    net_values, entry : (nodes,) array
        Each node's value less the links within it, and its cheapest link from the sure stopes or
        the entrance.
    limits : Limits
        On the nodes, with what the sure stopes leave of the ceilings.
    """

    def __init__(self, site: Site, whole: Tree, values: Floats, limits: Limits) -> None:
        leaders, net_values = merge(whole, values, limits.uses)
        is_sure = leaders == ENTRANCE
        heads = np.unique(leaders[~is_sure])
        self.node_of = np.where(is_sure, ENTRANCE, np.searchsorted(heads, leaders))
        self.sure = float(net_values[ENTRANCE])
        self.net_values = net_values[heads]

        members = np.argsort(self.node_of, kind="stable")[is_sure.sum() :]
        self._firsts = np.searchsorted(self.node_of[members], np.arange(len(heads) + 1))
        self._floors = site.floors[members]
        self._axes = site.axes_of(members)
        self._rates = site.rates
        self.entry = np.minimum.reduceat(site.beyond(is_sure).entry[members], self._firsts[:-1])
        self.limits = Limits(
            np.add.reduceat(limits.uses[:, members], self._firsts[:-1], axis=1),
            limits.lenient_ceilings - limits.uses @ is_sure,
        )

    def __len__(self) -> int:
        return len(self.net_values)

    def stopes_of(self, nodes: Mask) -> Mask:
        """Return the stopes (stopes,) of some nodes (nodes,), with the sure ones."""
        return np.append(nodes, True)[self.node_of]

    def arcs_of(self, tree: Tree) -> Arcs:
        """Return the links of a tree of stopes that join two nodes, in both directions."""
        tails = np.append(self.node_of, ENTRANCE)[tree.parents]
        heads = self.node_of[tree.stopes]
        arcs = Arcs.joined(Arcs(tails, heads, tree.costs), Arcs(heads, tails, tree.costs))
        between = (arcs.tails != arcs.heads) & (np.minimum(arcs.tails, arcs.heads) != ENTRANCE)
        return arcs.take(between)

    def cheapest_arcs(
        self, sets: Any, tolls: Floats, allowed: Mask, count: int
    ) -> tuple[Arcs, Floats]:
        """Return each node's cheapest arcs from all the other nodes, when tolls are charged.

        Parameters
        ----------
        sets : (sets, nodes) sparse array by rows
            Ones for the members.
        tolls : (sets,) array
            Money that an arc pays for each set that has both its ends.
        allowed : (nodes,) array of bool
            The nodes that arcs may start from.
        count : int
            How many arcs to find for each node.

        Returns
        -------
        arcs : Arcs
            With their plain costs.
        charged : (arcs,) array
            Their costs with the tolls.
        """
        by_node = sets.tocsc()
        lists = (sets.indptr, sets.indices, by_node.indptr, by_node.indices)
        tails = np.zeros((len(self), count), np.int64)
        costs = np.zeros(tails.shape)
        charged = np.full(tails.shape, np.inf)
        _rank_arcs(
            (self._floors, self._axes, self._firsts),
            self._rates,
            tuple(array.astype(np.int64) for array in lists),
            tolls,
            np.where(allowed, 0.0, np.inf),
            (tails, costs, charged),
        )
        found = np.isfinite(charged)
        return Arcs(tails[found], np.nonzero(found)[0], costs[found]), charged[found]


@compiled
def _rank_arcs(
    nodes: tuple[Floats, Floats, Integers],
    rates: Rates,
    lists: tuple[Integers, ...],
    tolls: Floats,
    barred: Floats,
    ranked: tuple[Integers, Floats, Floats],
) -> None:
    """Do the work of `Network.cheapest_arcs`.

    `nodes` has the floors in the order of their nodes, as (stopes, 3) and as (3, stopes), and where
    each node's floors start. `lists` has the members of each set and the sets of each node, each
    after its starts. `barred` (nodes,) is 0 or infinite. `ranked` gets the tails, plain costs and
    charged costs (nodes, count), cheapest first.
    """
    floors, axes, firsts = nodes
    first_member, members, first_set, sets = lists
    tails, costs, charged = ranked
    to_stope = np.empty(len(floors))
    extra = np.empty(len(barred))
    for head in range(len(barred)):
        to_stope.fill(np.inf)
        lower_to_links(floors[firsts[head] : firsts[head + 1]], axes, rates, to_stope)
        for node in range(len(barred)):
            extra[node] = barred[node]
        extra[head] = np.inf
        for shared in sets[first_set[head] : first_set[head + 1]]:
            for member in members[first_member[shared] : first_member[shared + 1]]:
                extra[member] += tolls[shared]

        for tail in range(len(barred)):
            cost = np.inf
            for stope in range(firsts[tail], firsts[tail + 1]):
                cost = min(cost, to_stope[stope])
            place = tails.shape[1]
            while place and cost + extra[tail] < charged[head, place - 1]:
                place -= 1
                if place + 1 < tails.shape[1]:
                    tails[head, place + 1] = tails[head, place]
                    costs[head, place + 1] = costs[head, place]
                    charged[head, place + 1] = charged[head, place]
                tails[head, place] = tail
                costs[head, place] = cost
                charged[head, place] = cost + extra[tail]
