"""What the cheapest tree to all stopes says about every choice among them.

Both results here join the tree's links in order of cost, as Kruskal's method does. The entrance is
one more point, at the end of each list, where `ENTRANCE` indexes it.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.steps.access.links import ENTRANCE
from geostope.steps.access.trees import Tree

Link = tuple[int, int, float]
"""Its two ends, and its cost."""


class Clusters:
    """Stopes that have been joined so far. Each cluster is known by one of its members."""

    def __init__(self, stopes: int) -> None:
        self._leaders = [*range(stopes), ENTRANCE]

    def leader(self, stope: int) -> int:
        """Return the member that a stope's cluster is known by: `ENTRANCE` if that is in it."""
        leaders = self._leaders
        while leaders[stope] != stope:
            leaders[stope] = leaders[leaders[stope]]
            stope = leaders[stope]
        return stope

    def ends(self, links: Iterable[Link]) -> Iterator[Link]:
        """Yield each link between its ends' leaders, as they are when its turn comes."""
        return ((self.leader(stope), self.leader(parent), cost) for stope, parent, cost in links)

    def join(self, first: int, second: int) -> int:
        """Join the clusters of two leaders, and return the leader of the whole."""
        self._leaders[max(first, second)] = min(first, second)
        return min(first, second)

    def leaders(self) -> Integers:
        """Return the leader (stopes,) of each stope."""
        return np.array([self.leader(stope) for stope in range(len(self._leaders) - 1)], dtype=int)


def quick_bound(whole: Tree, values: Floats) -> float:
    """Return a net value that no choice of stopes can pass.

    Take the clusters that links of less than some cost would form. Each one that is mined at all,
    and lacks the entrance, needs a link into it of at least that cost. Summed over all costs, a
    cluster owes the cost of the link that ends it, less that of the link that formed it.

    Parameters
    ----------
    whole : Tree
        The cheapest tree to all stopes.
    values : (stopes,) array
        Money.
    """
    clusters = Clusters(len(values))
    surplus = [*values.tolist(), 0.0]
    formed_at = [0.0] * len(surplus)
    for *ends, cost in clusters.ends(whole.cheapest_first()):
        total = 0.0
        for end in ends:
            owed = 0.0 if end == ENTRANCE else cost - formed_at[end]
            total += max(surplus[end] - owed, 0.0)
        joined = clusters.join(*ends)
        surplus[joined] = total
        formed_at[joined] = cost
    return float(surplus[ENTRANCE])


def merge(whole: Tree, values: Floats, uses: Floats) -> tuple[Integers, Floats]:
    """Merge stopes that some best choice mines together or not at all.

    A link of the cheapest tree to all stopes is also in the cheapest tree to any choice that has
    both its ends. If each end is worth that link, and uses up no limit, then a choice with one end
    loses nothing by taking the other.

    Parameters
    ----------
    whole : Tree
        The cheapest tree to all stopes.
    values : (stopes,) array
        Money.
    uses : (limits, stopes) array
        The coefficients of the limits.

    Returns
    -------
    leaders : (stopes,) array
        A stope of each one's group, or `ENTRANCE` for those that are surely mined.
    net_values : (stopes + 1,) array
        At each leader, the value of its group less the links within it.
    """
    clusters = Clusters(len(values))
    net_values = [*values.tolist(), 0.0]
    harmless = np.asarray((uses <= 0).all(axis=0))

    def affords(leader: int) -> float:
        if leader == ENTRANCE:
            return math.inf
        return float(net_values[leader]) if harmless[leader] else -math.inf

    waiting = whole.cheapest_first()
    while True:
        refused = []
        for first, second, cost in clusters.ends(waiting):
            if cost <= min(affords(first), affords(second)):
                net_values[clusters.join(first, second)] = (
                    net_values[first] + net_values[second] - cost
                )
            else:
                refused.append((first, second, cost))
        if len(refused) == len(waiting):
            return clusters.leaders(), np.array(net_values)
        waiting = refused
