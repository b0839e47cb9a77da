"""What a link costs, and the cheapest tree of links that joins given stopes to the entrance."""

import math
from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.geometry.vectors import row
from geostope.machine.compiling import compiled, inlined
from geostope.steps.access.links import ENTRANCE


class Rates(NamedTuple):
    """The price of development.

    Attributes
    ----------
    gradient : float
        Meters of ramp, in plan, for each meter of rise or fall.
    ramp_cost, drive_cost : float
        Money for each meter. A ramp costs at least as much as a drive, so no detour is cheaper
        than the direct link.
    """

    gradient: float
    ramp_cost: float
    drive_cost: float

    def meters(self, offsets: Floats) -> tuple[Floats, Floats]:
        """Return the meters (links,) of ramp and of drive that span some offsets (links, 3)."""
        ramp = self.gradient * np.abs(offsets[:, 2])
        in_plan = np.hypot(offsets[:, 0], offsets[:, 1])
        return ramp, np.maximum(in_plan - ramp, 0.0)

    def costs(self, offsets: Floats) -> Floats:
        """Return the money (links,) for links that span some offsets (links, 3)."""
        ramp, drive = self.meters(offsets)
        return self.ramp_cost * ramp + self.drive_cost * drive


@inlined
def link_cost(rates: Rates, east: float, north: float, up: float) -> float:
    """Return `Rates.costs` for one link, within a compiled loop."""
    ramp = rates.gradient * abs(up)
    in_plan = math.sqrt(east * east + north * north)
    return rates.ramp_cost * ramp + rates.drive_cost * max(in_plan - ramp, 0.0)


class Tree(NamedTuple):
    """Links from the entrance. Each stope comes after the one that it is reached from.

    Attributes
    ----------
    stopes, parents : (links,) array
        The stope that each link reaches, and the one that it starts from or `ENTRANCE`.
    costs : (links,) array
        Money.
    """

    stopes: Integers
    parents: Integers
    costs: Floats

    def net(self, values: Floats) -> float:
        """Return the value of its stopes less its cost, given all stopes' values (stopes,)."""
        return float(values[self.stopes].sum() - self.costs.sum())

    def paying(self, values: Floats) -> Mask:
        """Return the stopes (stopes,) that are left when each branch that does not pay is cut."""
        links = list(zip(*(array.tolist() for array in self), strict=True))
        # The lists have one more entry at the end, which is the one that ENTRANCE indexes.
        surplus = [*values.tolist(), 0.0]
        for stope, parent, cost in reversed(links):
            surplus[stope] -= cost
            surplus[parent] += max(surplus[stope], 0.0)
        kept = [False] * len(values) + [True]
        for stope, parent, _ in links:
            kept[stope] = kept[parent] and surplus[stope] > 0
        return np.array(kept[:-1], dtype=bool)

    def cheapest_first(self) -> list[tuple[int, int, float]]:
        """Return each link's stope, parent and cost, in order of cost."""
        order = np.argsort(self.costs, kind="stable")
        return list(zip(*(array[order].tolist() for array in self), strict=True))


class Site(NamedTuple):
    """Where the stopes are, and so what any link costs.

    Attributes
    ----------
    floors : (stopes, 3) array
        The center of each stope's floor, in meters.
    entry : (stopes,) array
        The cost of each stope's direct link from the entrance.
    rates : Rates
    """

    floors: Floats
    entry: Floats
    rates: Rates

    def tree(self, mined: Mask) -> Tree:
        """Return the cheapest tree that joins the entrance and these stopes, and no others."""
        stopes = np.flatnonzero(mined)
        tree = Tree(stopes, np.full(len(stopes), ENTRANCE), self.entry[stopes])
        _span(self.axes_of(stopes), self.rates, *tree)
        return Tree(stopes[::-1], tree.parents[::-1], tree.costs[::-1])

    def beyond(self, mined: Mask) -> "Site":
        """Return the site as the other stopes see it, once these are part of the entrance."""
        others = np.flatnonzero(~mined)
        cheapest = self.entry[others]
        lower_to_links(self.floors[mined], self.axes_of(others), self.rates, cheapest)
        entry = np.zeros(len(mined))
        entry[others] = cheapest
        return self._replace(entry=entry)

    def axes_of(self, stopes: Integers) -> Floats:
        """Return a copy of some floors as (3, stopes), which compiled loops read fastest."""
        return np.ascontiguousarray(self.floors[stopes].T)


@compiled
def lower_to_links(starts: Floats, ends: Floats, rates: Rates, costs: Floats) -> None:
    """Lower `costs` (ends,) to each end's (3, ends) cheapest link from the starts (starts, 3)."""
    for start in range(len(starts)):
        x, y, z = row(starts, start)
        for end in range(len(costs)):
            cost = link_cost(rates, ends[0, end] - x, ends[1, end] - y, ends[2, end] - z)
            costs[end] = min(costs[end], cost)


@compiled
def _span(floors: Floats, rates: Rates, stopes: Integers, parents: Integers, costs: Floats) -> None:
    """Turn direct links from the entrance into the cheapest tree, by Prim's method.

    `floors` (3, links) and the arrays of a `Tree` are reordered together. The stopes that still
    wait are at the front, so the tree ends up in reverse order.
    """
    for last in range(len(stopes) - 1, -1, -1):
        nearest = last
        least = costs[last]
        for other in range(last):
            if costs[other] < least:
                nearest = other
                least = costs[other]
        stopes[nearest], stopes[last] = stopes[last], stopes[nearest]
        parents[nearest], parents[last] = parents[last], parents[nearest]
        costs[nearest], costs[last] = costs[last], costs[nearest]
        for axis in range(3):
            floors[axis, nearest], floors[axis, last] = floors[axis, last], floors[axis, nearest]

        joined = stopes[last]
        x = floors[0, last]
        y = floors[1, last]
        z = floors[2, last]
        for other in range(last):
            cost = link_cost(
                rates, floors[0, other] - x, floors[1, other] - y, floors[2, other] - z
            )
            parents[other] = joined if cost < costs[other] else parents[other]
            costs[other] = min(costs[other], cost)
