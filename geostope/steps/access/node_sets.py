"""The sets of nodes that the relaxation needs a row for: likely ones, and those left unreached.

A set is an array of nodes whose first is its key. The arcs into it must add up to as much as the
key is mined.
"""

from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.machine.compiling import compiled, inlined
from geostope.steps.access.clusters import Clusters
from geostope.steps.access.links import ENTRANCE
from geostope.steps.access.network import Arcs, Network
from geostope.steps.access.trees import Tree

CLUSTER_GROWTH = 1.05
"""The factor by which a cluster must grow to be listed again, so that few large ones are."""
SHORTFALL = 1e-5
"""The share of a link that a set must lack to count. It is well above the solver's tolerance."""
NO_FLOW = 1e-9
"""The share of a link that is only rounding."""
NO_PREMIUM = 1e-9
"""The share of the greatest premium that is only rounding."""
MOST_WIDENINGS = 30
"""How often the set around one key is widened for one solution."""
GROWTH = 1.2
"""The factor by which such a set must grow to be listed again."""
ROOM_PER_NODE = 100
"""One solution's sets have at most this many members for each node of the network."""


def likely_sets(network: Network, tree: Tree) -> list[Integers]:
    """Return the clusters that a tree's links form in order of cost, which prove it cheapest."""
    node_of = [*network.node_of.tolist(), ENTRANCE]
    clusters = Clusters(len(network))
    members = {node: np.array([node]) for node in range(len(network))}
    listed_size = [1] * len(network)
    sets = []
    links = [
        (node_of[stope], node_of[parent], cost) for stope, parent, cost in tree.cheapest_first()
    ]
    for first, second, _ in clusters.ends(links):
        if first == second:
            continue
        joined = clusters.join(first, second)
        if joined == ENTRANCE:
            continue
        # The richest node is the key, as the most likely to be mined.
        parts = [members.pop(first), members.pop(second)]
        parts.sort(key=lambda part: -network.net_values[part[0]])
        members[joined] = np.concatenate(parts)
        listed_size[joined] = max(listed_size[first], listed_size[second])
        if len(members[joined]) >= CLUSTER_GROWTH * listed_size[joined]:
            listed_size[joined] = len(members[joined])
            sets.append(members[joined])
    return sets


class _Graph(NamedTuple):
    """Steps that flow can take. Step 2a goes along arc a, and step 2a + 1 takes its flow back.

    Attributes
    ----------
    sources, capacity, premiums : (steps,) array
        Where each step starts, the share of it that is built, and the premium of building more.
        The entrance is the last node.
    steps : (steps,) array
        The steps in order of the node that they lead to.
    firsts : (nodes + 2,) array
        Where each node's are in `steps`.
    """

    sources: Integers
    capacity: Floats
    premiums: Floats
    steps: Integers
    firsts: Integers


def unreached_sets(
    arcs: Arcs, built: Floats, premiums: Floats, mined: Floats, net_values: Floats
) -> list[Integers]:
    """Return sets into which less is built than their key is mined: one at least, if any exists.

    The solver would answer one set by building the next cheapest arc, from a node that is not
    reached either. So the sets that it would need after that are listed at once.

    Parameters
    ----------
    arcs : Arcs
    built, premiums : (arcs,) array
        The share of each arc that is built, and the money that building more would lose.
    mined : (nodes,) array
        The share of each node that is mined.
    net_values : (nodes,) array
        Money. Of nodes that are mined alike the richest is the key, as it is the last to be left.

    Returns
    -------
    list of arrays
        Each set's nodes, with its key first.
    """
    count = len(mined)
    tails = np.where(arcs.tails == ENTRANCE, count, arcs.tails)
    targets = np.column_stack([arcs.heads, tails]).ravel()
    steps = np.argsort(targets, kind="stable")
    premiums = premiums.clip(0) / (np.abs(premiums).max() or 1.0)
    graph = _Graph(
        sources=np.column_stack([tails, arcs.heads]).ravel(),
        capacity=np.column_stack([built, np.zeros(len(built))]).ravel(),
        premiums=np.column_stack([premiums, np.full(len(built), np.inf)]).ravel(),
        steps=steps,
        firsts=np.searchsorted(targets[steps], np.arange(count + 2)),
    )
    keys = np.lexsort((-net_values, -np.round(mined / NO_FLOW)))[
        : np.count_nonzero(mined > SHORTFALL)
    ]
    members = np.empty(ROOM_PER_NODE * (count + 1), np.int64)
    sizes = np.zeros(len(members), np.int64)
    _find_unreached(graph, keys, mined, members, sizes)
    return list(np.split(members, np.cumsum(sizes[sizes > 0]))[:-1])


@compiled
def _find_unreached(
    graph: _Graph, keys: Integers, mined: Floats, members: Integers, sizes: Integers
) -> None:
    """Send each key as much flow as it is mined. Where that fails, list the nodes that reach it.

    `keys` are in falling order of `mined` (nodes,), so each can feed all later ones. The sets are
    written one after another into `members`, and their sizes into `sizes`.
    """
    nodes = len(mined) + 1
    feeds = np.zeros(nodes, np.bool_)
    feeds[nodes - 1] = True
    seen = np.zeros(nodes, np.bool_)
    onward = np.zeros(nodes, np.int64)
    written = sets = 0
    for key in keys:
        spare = graph.capacity.copy()
        lacking = mined[key]
        widenings = listed_size = 0
        while lacking > SHORTFALL and widenings < MOST_WIDENINGS:
            if written + nodes > len(members):
                return
            queue = members[written:]
            size = _search_back(graph, spare, feeds, key, queue, seen, onward)
            if feeds[queue[size - 1]]:
                lacking -= _send(graph, spare, onward, queue[size - 1], key, lacking)
            else:
                _widen(graph, spare, queue[:size], seen)
                widenings += 1
                if size >= GROWTH * listed_size:
                    sizes[sets] = listed_size = size
                    sets += 1
                    written += size
            for node in queue[:size]:
                seen[node] = False
        feeds[key] = True


@inlined
def _search_back(
    graph: _Graph,
    spare: Floats,
    feeds: Mask,
    key: int,
    queue: Integers,
    seen: Mask,
    onward: Integers,
) -> int:
    """Queue the nodes that can send flow to a key, up to the first feeder. Return how many.

    Each is marked as `seen`, and gets its step `onward` to the key.
    """
    queue[0] = key
    seen[key] = True
    size = 1
    done = 0
    while done < size:
        node = queue[done]
        done += 1
        for place in range(graph.firsts[node], graph.firsts[node + 1]):
            step = graph.steps[place]
            source = graph.sources[step]
            if spare[step] > NO_FLOW and not seen[source]:
                seen[source] = True
                onward[source] = step
                queue[size] = source
                size += 1
                if feeds[source]:
                    return size
    return size


@inlined
def _send(
    graph: _Graph, spare: Floats, onward: Integers, feeder: int, key: int, most: float
) -> float:
    """Send as much as fits along the steps `onward` from a feeder to a key. Return how much."""
    node = feeder
    while node != key:
        most = min(most, spare[onward[node]])
        node = graph.sources[onward[node] ^ 1]
    node = feeder
    while node != key:
        spare[onward[node]] -= most
        spare[onward[node] ^ 1] += most
        node = graph.sources[onward[node] ^ 1]
    return most


@inlined
def _widen(graph: _Graph, spare: Floats, members: Integers, is_member: Mask) -> None:
    """Pay down the premiums of all arcs into a set alike, and open those that are paid off."""
    least = np.inf
    for node in members:
        for place in range(graph.firsts[node], graph.firsts[node + 1]):
            step = graph.steps[place]
            if not is_member[graph.sources[step]]:
                least = min(least, graph.premiums[step])
    for node in members:
        for place in range(graph.firsts[node], graph.firsts[node + 1]):
            step = graph.steps[place]
            if not is_member[graph.sources[step]]:
                graph.premiums[step] -= least
                if graph.premiums[step] <= NO_PREMIUM:
                    spare[step] = 1.0
