"""The cheapest links once development has joined some stopes, so that no meter is paid twice."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.plan.access_table import AccessTable
from geostope.plugins.development import Development
from geostope.steps.access.choice import price
from geostope.steps.access.clusters import Clusters
from geostope.steps.access.entrance import Entrance
from geostope.steps.access.links import ENTRANCE, Links
from geostope.steps.access.trees import Rates

PLACE_DECIMALS = 4
"""Many links tie, and the rounding in a saved layout must not make others win."""


def links_through(
    development: Iterable[Development],
    wholes: Integers,
    floors: Floats,
    table: AccessTable,
    entrance: Entrance,
) -> Links:
    """Return a link to each whole stope. Those between the stopes of one heading are free.

    Any other may start and end at either end of a stope's own round, or at its floor's center.

    Parameters
    ----------
    development : list of Development
    wholes : (stopes,) array
        The whole stope that each of the layout's is a panel of.
    floors : (wholes, 3) array
        The center of each one's floor.
    table, entrance
        The costs, and where links may start.
    """
    points = [floors]
    owners: list[Integers] = [np.arange(len(floors))]
    free: list[tuple[int, int]] = []
    for dug in development:
        first, last = (wholes[[own[place] for own in dug.serves]] for place in (0, -1))
        points.append(dug.center_lines[first == last].reshape(-1, 3))
        owners.append(first[first == last].repeat(2))
        for heading in np.unique(dug.headings):
            stopes = [dug.serves[each] for each in np.flatnonzero(dug.headings == heading).tolist()]
            free += pairwise(dict.fromkeys(wholes[np.concatenate(stopes)].tolist()))

    # The cheapest tree between headings has only links of the cheapest tree between all points.
    places = np.concatenate(points).round(PLACE_DECIMALS)
    tree = price(places, np.zeros(len(places)), table, entrance).links
    owner = np.append(np.concatenate(owners), ENTRANCE)
    links = [(one, other, floors[one], floors[other], False) for one, other in free]
    links += [
        (owner[tree.parent[at]], owner[tree.stope[at]], tree.start[at], tree.end[at], True)
        for at in np.argsort(tree.cost, kind="stable")
    ]

    clusters = Clusters(len(floors))
    onward: dict[int, list[tuple[int, Floats, Floats, bool]]] = {}
    for one, other, start, end, is_paid in links:
        leaders = clusters.leader(one), clusters.leader(other)
        if leaders[0] != leaders[1]:
            clusters.join(*leaders)
            onward.setdefault(one, []).append((other, start, end, is_paid))
            onward.setdefault(other, []).append((one, end, start, is_paid))

    parents = np.full(len(floors), ENTRANCE)
    starts, ends = np.zeros((2, len(floors), 3))
    paid = np.zeros(len(floors), dtype=bool)
    waiting = [(ENTRANCE, ENTRANCE)]
    while waiting:
        parent, before = waiting.pop()
        for stope, start, end, is_paid in onward.get(parent, ()):
            if stope != before:
                parents[stope], starts[stope], ends[stope], paid[stope] = (
                    parent,
                    start,
                    end,
                    is_paid,
                )
                waiting.append((stope, parent))

    rates = Rates(table.gradient, table.ramp_cost, table.drive_cost)
    offsets = (ends - starts) * paid[:, None]
    ramp, drive = rates.meters(offsets)
    return Links(np.arange(len(floors)), parents, starts, ends, ramp, drive, rates.costs(offsets))
