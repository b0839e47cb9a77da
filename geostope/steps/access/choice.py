"""Choosing the stopes that pay for their access, and pricing the access of given stopes."""

from collections.abc import Sequence

import numpy as np

from geostope.arrays import Floats, Mask
from geostope.plan.access_table import AccessTable
from geostope.problem.search import Search
from geostope.steps.access.best import Best, close_gap, price_limits
from geostope.steps.access.clusters import quick_bound
from geostope.steps.access.dropped import account_for_dropped
from geostope.steps.access.entrance import Entrance
from geostope.steps.access.limits import Limits
from geostope.steps.access.links import ENTRANCE, Access, Links
from geostope.steps.access.trees import Rates, Site
from geostope.stopes.constraint import Limit


def choose(
    floors: Floats,
    values: Floats,
    table: AccessTable,
    entrance: Entrance,
    limits: Sequence[Limit] = (),
    search: Search | None = None,
) -> Access:
    """Keep the stopes that give the most value, net of the ramps and drives that reach them.

    Parameters
    ----------
    floors : (stopes, 3) array
        The world coordinates of the center of each stope's floor, in meters.
    values : (stopes,) array
        Each stope's net money, which may be negative.
    table : AccessTable
        The costs, and the gap at which to stop.
    entrance : Entrance
        Where links may start at no cost.
    limits : list of Limit
        Each has a coefficient for each stope. The kept stopes keep them all.
    search : Search, optional
        By default, one with the table's time limit. When it is over, the best choice so far is
        returned with a true bound. The result is reported to it.

    Returns
    -------
    Access

    Examples
    --------
    The second stope is 100 m beyond the first, and is not worth that much drive.

    >>> table = AccessTable(portal=(0, 0, 0), ramp_cost=8000, drive_cost=5000)
    >>> floors = np.array([[70, 0, -10], [170, 0, -10]])
    >>> access = choose(floors, np.array([900_000, 400_000]), table, Entrance.at(table.portal))
    >>> access.kept.tolist(), access.ramp_meters, access.net_value
    ([True, False], 70.0, 340000.0)
    >>> access.dropped
    (DroppedGroup(stopes=array([1]), value=400000.0, cost=500000.0, reason='access'),)
    """
    search = search or Search(table.time_limit)
    values = np.array(values, dtype=float)
    site, starts = _survey(floors, table, entrance)
    uses = np.array([limit.coefficients for limit in limits], dtype=float)
    ceilings = np.array([limit.ceiling for limit in limits], dtype=float)
    rules = Limits(uses.reshape(len(limits), len(values)), ceilings).breakable()

    everything = np.ones(len(values), dtype=bool)
    whole = site.tree(everything)
    best = Best(site, values, rules, search, table.gap)
    best.prove(quick_bound(whole, values))
    best.offer(everything)
    if len(rules.ceilings) and not best.finished:
        price_limits(best, whole)
    if not best.finished:
        close_gap(best, whole)

    kept, dropped = account_for_dropped(site, values, rules, best.mined)
    links = _links(site, starts, kept)
    value = float(values[kept].sum())
    net = value - float(links.cost.sum())
    bound = max(best.bound, net)  # The two sums round differently.
    search.report(net, bound)
    status = "done" if bound <= best.good_enough else search.status
    return Access(kept, links, value, bound, dropped, status)


def price(floors: Floats, values: Floats, table: AccessTable, entrance: Entrance) -> Access:
    """Find the cheapest ramps and drives that reach all the given stopes.

    The parameters are those of `choose`.

    Returns
    -------
    Access
        It keeps every stope, and has no bound.
    """
    site, starts = _survey(floors, table, entrance)
    everything = np.ones(len(values), dtype=bool)
    return Access(everything, _links(site, starts, everything), float(np.sum(values)))


def _survey(floors: Floats, table: AccessTable, entrance: Entrance) -> tuple[Site, Floats]:
    """Return the site, and where each stope's direct link would start (stopes, 3)."""
    floors = np.array(floors, dtype=float, order="C").reshape(-1, 3)
    rates = Rates(table.gradient, table.ramp_cost, table.drive_cost)
    starts = entrance.starts(floors, rates)
    return Site(floors, rates.costs(floors - starts), rates), starts


def _links(site: Site, starts: Floats, mined: Mask) -> Links:
    """Return the cheapest tree to the mined stopes, with its meters."""
    tree = site.tree(mined)
    order = np.argsort(tree.stopes)
    stopes = tree.stopes[order]
    parents = tree.parents[order]
    start = np.where((parents == ENTRANCE)[:, None], starts[stopes], site.floors[parents])
    end = site.floors[stopes]
    ramp, drive = site.rates.meters(end - start)
    return Links(stopes, parents, start, end, ramp, drive, site.rates.costs(end - start))
