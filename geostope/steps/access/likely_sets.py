"""The sets of nodes that the relaxation is likely to need a row for.

A set is an array of nodes whose first is its key. The arcs into it must add up to as much as the
key is mined.
"""

import numpy as np

from geostope.arrays import Integers
from geostope.steps.access.clusters import Clusters
from geostope.steps.access.links import ENTRANCE
from geostope.steps.access.network import Network
from geostope.steps.access.trees import Tree

GROWTH = 1.05
"""The factor by which a cluster must grow to be listed again, so that few large ones are."""


def likely_sets(network: Network, tree: Tree) -> list[Integers]:
    """Return the clusters that a tree's links form in order of cost, which prove it cheapest."""
    node_of = [*network.node_of.tolist(), ENTRANCE]
    clusters = Clusters(len(network))
    members = {node: np.array([node]) for node in range(len(network))}
    listed_size = [1] * len(network)
    sets = []
    for stope, parent, _ in tree.cheapest_first():
        first = clusters.leader(node_of[stope])
        second = clusters.leader(node_of[parent])
        if first == second:
            continue
        joined = clusters.join(first, second)
        if joined == ENTRANCE:
            continue
        # The richest node is the key, as the most likely to be mined.
        parts = [members.pop(first), members.pop(second)]
        parts.sort(key=lambda part: -network.worth[part[0]])
        members[joined] = np.concatenate(parts)
        listed_size[joined] = max(listed_size[first], listed_size[second])
        if len(members[joined]) >= GROWTH * listed_size[joined]:
            listed_size[joined] = len(members[joined])
            sets.append(members[joined])
    return sets
