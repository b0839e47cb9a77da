"""Why stopes were dropped."""

from typing import Literal

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.steps.access.clusters import Clusters
from geostope.steps.access.limits import Limits
from geostope.steps.access.links import ENTRANCE, DroppedGroup
from geostope.steps.access.trees import Site


def account_for_dropped(
    site: Site, values: Floats, limits: Limits, mined: Mask
) -> tuple[Mask, tuple[DroppedGroup, ...]]:
    """Group the dropped stopes, the most valuable group first.

    A search that ends early may leave a group that pays and fits. It is mined after all, so that
    every group that is left has a reason. The first result is the stopes (stopes,) that are mined.
    """
    mined = mined.copy()
    while True:
        groups = _groups(site.beyond(mined), values, ~mined)
        before = mined.sum()
        for group in groups:
            if group.reason == "limit":
                mined[group.stopes] = True
                mined[group.stopes] = limits.hold(mined)
        if mined.sum() == before:
            return mined, tuple(groups)


def _groups(beyond: Site, values: Floats, dropped: Mask) -> list[DroppedGroup]:
    """Return the groups, at a site whose entrance includes the mined stopes."""
    groups = []
    for stopes in _neighbors(beyond, values, dropped):
        own = Site(beyond.floors[stopes], beyond.entry[stopes], beyond.rates)
        cost = float(own.tree(np.ones(len(stopes), dtype=bool)).costs.sum())
        value = float(values[stopes].sum())
        groups.append(DroppedGroup(stopes, value, cost, _reason(value, cost)))
    return sorted(groups, key=lambda group: -group.value)


def _neighbors(beyond: Site, values: Floats, dropped: Mask) -> list[Integers]:
    """Join stopes, cheapest link first, wherever one side is worth the link between them."""
    clusters = Clusters(len(values))
    net_values = values.tolist()
    for first, second, cost in clusters.ends(beyond.tree(dropped).cheapest_first()):
        if second == ENTRANCE:
            continue
        richer = max(net_values[first], net_values[second])
        if cost <= richer:
            net_values[clusters.join(first, second)] = max(
                net_values[first] + net_values[second] - cost, richer
            )
    stopes = np.flatnonzero(dropped)
    leaders = clusters.leaders()[stopes]
    order = np.argsort(leaders, kind="stable")
    _, firsts = np.unique(leaders[order], return_index=True)
    return list(np.split(stopes[order], firsts)[1:])


def _reason(value: float, cost: float) -> Literal["access", "value", "limit"]:
    if value <= 0:
        return "value"
    return "access" if value <= cost else "limit"
