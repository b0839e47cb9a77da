"""The linear program of access, which gains arcs and sets of nodes as it needs them."""

from typing import Any, NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.problem.highs import GrowingProgram
from geostope.problem.search import Search
from geostope.steps.access.links import ENTRANCE
from geostope.steps.access.network import Arcs, Network
from geostope.steps.access.node_sets import likely_sets, unreached_sets
from geostope.steps.access.trees import Tree

FIRST_ARCS = 6
"""How many arcs from its neighbors each node has at first."""
NEW_ARCS = 3
"""The most arcs that a node gains from one solution."""
NO_SAVING = 1e-9
"""The share of the richest node's net value that an arc must save to be added."""


class RelaxedChoice(NamedTuple):
    """What one solution of the program gave.

    Attributes
    ----------
    mined : (nodes,) array
        The share of each node that is mined.
    bound : float
        A net value that no tree with the required and allowed nodes can pass.
    gains : (nodes,) array
        What mining each node adds to the bound. The other side of a branch on it loses as much.
    settled : bool
        Whether no arc and no set was missing, so that solving again would give the same.
    """

    mined: Floats
    bound: float
    gains: Floats
    settled: bool


class Relaxation:
    """Shares of nodes to mine and of arcs to build, for the most net value.

    The columns are the nodes and then the arcs. The rows say that the arcs into a node add up to
    the node, that the limits hold, and then that each listed set is reached. The solver only
    suggests tolls: the bound is worked out from them over all possible arcs, as `network` explains.
    """

    def __init__(self, network: Network) -> None:
        from scipy.sparse import csr_array, eye_array

        self._network = network
        count = len(network)
        self._arcs = Arcs(np.zeros(0, int), np.zeros(0, int), np.zeros(0))
        self._sets = csr_array((0, count))
        self._keys = np.zeros(0, int)
        self._counts_inner = np.zeros(0, bool)
        self._listed: set[tuple[int, bytes]] = set()

        self._money = float(np.abs(network.net_values).max()) or 1.0
        self._program = GrowingProgram(self._money)
        self._program.add_columns(network.net_values, csr_array((0, count)))
        self._program.add_rows(-eye_array(count), np.zeros(count), exact=True)
        self._program.add_rows(csr_array(network.limits.uses), network.limits.ceilings)
        self._first_set = count + len(network.limits.ceilings)

        near, _ = network.cheapest_arcs(self._sets, np.zeros(0), np.ones(count, bool), FIRST_ARCS)
        direct = Arcs(np.full(count, ENTRANCE), np.arange(count), network.entry)
        self._add_arcs(Arcs.joined(direct, near, Arcs(near.heads, near.tails, near.costs)))

    def expect(self, tree: Tree) -> None:
        """Add the arcs and sets that are needed if the best tree is much like this one."""
        self._add_arcs(self._network.arcs_of(tree))
        self._add_sets(likely_sets(self._network, tree))

    def solve(self, required: Mask, allowed: Mask, search: Search) -> RelaxedChoice | None:
        """Solve once, and add what was missing. Return None if the limits leave no solution.

        Parameters
        ----------
        required, allowed : (nodes,) array of bool
            The nodes that must be mined, and those that may be.
        search : Search
        """
        network = self._network
        count = len(network)
        self._program.hold_first_columns(required.astype(float), allowed.astype(float))
        solution = self._program.solve(search)
        if solution is None:
            return None
        shares, premiums, prices = solution
        mined = shares[:count]
        limit_prices = prices[count : self._first_set].clip(0)
        tolled = np.flatnonzero(prices[self._first_set :] > 0)
        tolls = prices[self._first_set + tolled]
        sets = self._sets[tolled]

        arcs, charged = network.cheapest_arcs(sets, tolls, allowed, NEW_ARCS)
        cheapest = network.entry.copy()
        np.minimum.at(cheapest, arcs.heads, charged)
        refunds = tolls @ sets - np.bincount(self._keys[tolled], tolls, count)
        income = network.net_values - limit_prices @ network.limits.uses + refunds
        gains = income - cheapest
        taken = required | (allowed & (gains > 0))
        bound = network.sure + limit_prices @ network.limits.ceilings + gains[taken].sum()

        unreached = unreached_sets(
            self._arcs, shares[count:], premiums[count:], mined, network.net_values
        )
        # An arc is missing if it beats what the program pays to reach its head.
        paid = np.where(self._counts_inner[tolled], 0, tolls) @ sets - prices[:count]
        saves = charged < paid[arcs.heads] - NO_SAVING * self._money
        added = self._add_arcs(arcs.take(saves & allowed[arcs.heads])) + self._add_sets(unreached)
        return RelaxedChoice(mined, float(bound), gains, settled=not added)

    def _add_arcs(self, arcs: Arcs) -> int:
        """Add the arcs that are new and can be of use, and return how many."""
        from scipy.sparse import csr_array, vstack

        count = len(self._network)
        entry = self._network.entry[arcs.heads]
        arcs = arcs.take((arcs.costs < entry) | (arcs.tails == ENTRANCE))
        codes, firsts = np.unique(arcs.tails * count + arcs.heads, return_index=True)
        arcs = arcs.take(firsts[~np.isin(codes, self._arcs.tails * count + self._arcs.heads)])
        new = len(arcs.heads)
        if new:
            into_nodes = csr_array(
                (np.ones(new), (arcs.heads, np.arange(new))), (self._first_set, new)
            )
            inner, entering = _inner_and_entering(self._sets, arcs)
            in_sets = _arc_entries(inner, entering, self._counts_inner)
            self._program.add_columns(-arcs.costs, vstack([into_nodes, in_sets]))
            self._arcs = Arcs.joined(self._arcs, arcs)
        return new

    def _add_sets(self, sets: list[Integers]) -> int:
        """Add a row for each set that is new, and return how many."""
        from scipy.sparse import csr_array, hstack, vstack

        named = {(int(each[0]), np.sort(each).tobytes()): each for each in sets}
        sets = [each for name, each in named.items() if name not in self._listed]
        if not sets:
            return 0
        self._listed.update(named)
        shape = (len(sets), len(self._network))
        firsts = np.cumsum([0, *map(len, sets)])
        nodes = np.concatenate(sets)
        keys = nodes[firsts[:-1]]
        members = csr_array((np.ones(len(nodes)), nodes, firsts), shape)
        members.sort_indices()
        is_key = csr_array((np.ones(len(sets)), (np.arange(len(sets)), keys)), shape)

        # A row says "inner arcs <= members but the key" or "entering arcs >= the key". The two mean
        # the same and have the same toll, so take the shorter.
        inner, entering = _inner_and_entering(members, self._arcs)
        counts_inner = inner.sum(axis=1) + np.diff(firsts) < entering.sum(axis=1)
        on_nodes = is_key - members.multiply(counts_inner[:, None])
        on_arcs = _arc_entries(inner, entering, counts_inner)
        self._program.add_rows(hstack([on_nodes, on_arcs]), np.zeros(len(sets)))
        self._sets = vstack([self._sets, members], format="csr")
        self._keys = np.append(self._keys, keys)
        self._counts_inner = np.append(self._counts_inner, counts_inner)
        return len(sets)


def _inner_and_entering(sets: Any, arcs: Arcs) -> tuple[Any, Any]:
    """Return sparse ones (sets, arcs) for the arcs within each set, and for those that enter it."""
    by_node = sets.tocsc()
    has_head = by_node[:, arcs.heads]
    has_tail = by_node[:, arcs.tails].multiply(arcs.tails != ENTRANCE)
    inner = has_head.multiply(has_tail)
    return inner, has_head - inner


def _arc_entries(inner: Any, entering: Any, counts_inner: Mask) -> Any:
    """Return the arcs' entries (sets, arcs) in the sets' rows, each in the form that it has."""
    return inner.multiply(counts_inner[:, None]) - entering.multiply(~counts_inner[:, None])
