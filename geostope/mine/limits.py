"""Limits over all zones together, with optimizers that each see one zone.

Each limit gets a price, which is charged to the rock, and the zones are solved with no limit. For
any prices of zero or more, their bounds and the price of the ceilings sum to a true bound. The next
prices come from the best mix of the layouts so far. In the end, stopes are left out of the best
layouts until the limits hold, and each zone is solved again within what the others leave of them.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.economics.quantities import Quantity
from geostope.mine.rounds import Charges, Round, Solver, keep_clear
from geostope.problem.highs import Rows, maximize, relax
from geostope.problem.problem import Problem
from geostope.problem.search import Search
from geostope.results.layout import Layout
from geostope.results.plan_files import zone_constraints
from geostope.results.selecting import limits_on_runs, only, run_numbers, shared_limits
from geostope.steps.access.limits import Limits
from geostope.stopes.constraint import Constraint, RockConstraint, limits_of
from geostope.stopes.stand_ins import StandIn

MOST_PRICES = 12
"""How many sets of prices are tried."""
ROUND_SHARE = 0.3
"""The share of the time left that one set may take."""
FINALISTS = 2
"""How many of the best rounds are cleared of each other's stopes, where zones meet."""
CHOICE_GAP = 1e-5
MOST_BRANCHES = 2000
"""Choosing among a layout's stopes ends on these, and not on the clock, so that it repeats."""
MOST_OF_COSTS = 0.99
"""The share of its costs that prices may pay back to barren rock, which must never pay."""


class _Offer(NamedTuple):
    """The stopes of a layout that may be chosen from. Those of one run go together."""

    runs: Integers
    values: Floats
    """(runs,)."""
    limits: Limits
    """The plan's come first."""

    @classmethod
    def of(cls, layout: Layout) -> "_Offer":
        runs = run_numbers(layout)
        values = np.bincount(runs, layout.stopes.value).astype(float)
        limits = limits_on_runs(layout, runs)
        uses = np.array([limit.coefficients for limit in limits]).reshape(len(limits), len(values))
        return cls(runs, values, Limits(uses, np.array([limit.ceiling for limit in limits])))


def best_within_limits(layout: Layout) -> Mask:
    """Return the most valuable of a layout's stopes that keep every limit: all, if they do."""
    runs, values, limits = _Offer.of(layout)
    chosen = np.ones(len(values), dtype=bool)
    if limits.hold(chosen):
        return chosen[runs]
    limits = limits.breakable()
    rows = Rows.from_matrix(limits.uses, limits.ceilings)
    found, _ = maximize(values, [rows], Search(), CHOICE_GAP, MOST_BRANCHES)
    chosen = ~chosen if found is None else found
    while not limits.hold(chosen):  # The solver rounds more freely than the checker does.
        excess = limits.uses @ chosen - limits.ceilings
        helps = np.flatnonzero(chosen & (limits.uses[excess.argmax()] > 0))
        chosen[helps[values[helps].argmin()]] = False
    return chosen[runs]


def share_limits(solver: Solver, free: Round, cleared: Layout) -> tuple[Layout, float | None]:
    """Return the best layout that keeps the limits, and a bound on any that does.

    `free` is the round with no charges, and `cleared` its layout, which breaks a limit.
    """
    search = solver.search
    terms = _terms(cleared)
    best = only(cleared, best_within_limits(cleared))
    bound = free.bound
    search.report(best.value, bound)
    offers = [_Offer.of(solver.joined([each.stopes for each in free.layouts], free))]
    ceilings = offers[0].limits.ceilings[: len(terms)]
    tried = [np.zeros(len(terms))]
    ranked: list[tuple[float, Round]] = []
    while len(ranked) < MOST_PRICES and not search.over:
        prices = _affordable(_mixing_prices(offers)[: len(terms)], terms, solver)
        if any(np.allclose(prices, earlier, atol=0) for earlier in tried):
            break
        tried.append(prices)
        priced = solver.apart(_charges(prices, terms), ROUND_SHARE)
        if bound is not None and priced.bound is not None:
            bound = min(bound, priced.bound + float(prices @ ceilings))
        layout = solver.joined([each.stopes for each in priced.layouts], free)
        offers.append(_Offer.of(layout))
        ranked.append((float(layout.stopes.value[best_within_limits(layout)].sum()), priced))
        # No layout of these optimizers, each within its gap, would be worth more than this.
        ceiling = sum(each.value for each in priced.layouts) + float(prices @ ceilings)
        if max(value for value, _ in ranked) >= (1 - solver.gap) * ceiling:
            break

    ranked.sort(key=lambda entry: -entry[0])
    uncut = []
    for place, (value, priced) in enumerate(ranked[:FINALISTS]):
        if value > best.value:
            layout = solver.joined(solver.cleared(priced, 1 / (FINALISTS + 1 - place)), free)
            uncut.append(layout)
            best = max(best, only(layout, best_within_limits(layout)), key=lambda each: each.value)
    # An uncut layout still has the stopes that make room for another zone's, at a loss.
    for start in (None, *uncut):
        for place in range(len(best.parts)):
            if search.over or (bound is not None and best.value >= (1 - 2 * solver.gap) * bound):
                return best, bound
            search.report(best.value, bound)
            refilled = _refilled(solver, start or best, place, free)
            if refilled is not None and refilled.value > best.value:
                best = refilled
    return best, bound


def within_the_rest(layout: Layout, place: int) -> list[Constraint] | None:
    """Return one zone's constraints, with what the other zones leave of the plan's limits.

    It is None if the zone has to make room for the others, which no ceiling can ask of it.
    """
    others = [part for at, part in enumerate(layout.parts) if at != place]
    constraints = list(zone_constraints(layout)[place])
    for constraint in layout.constraints:
        left = [float(ceiling - uses.sum()) for uses, ceiling in shared_limits(others, constraint)]
        if min(left, default=0) < 0:
            return None
        constraints.append(StandIn.of(constraint, ceilings=left) if left else constraint)
    return constraints


def _refilled(solver: Solver, layout: Layout, place: int, free: Round) -> Layout | None:
    """Solve one zone within what the others leave of the limits, if they leave anything."""
    zones = solver.mine.zones
    zone = zones[place]
    constraints = within_the_rest(layout, place)
    if constraints is None:
        return None
    stopes = [part.stopes for part in layout.parts]
    if solver.zones_may_meet:
        neighbors = [pair for pair in zip(zones, stopes, strict=True) if pair[0] is not zone]
        constraints.append(keep_clear(zone, neighbors))
    problem = Problem(zone.grid, constraints)
    share = 1 / (len(zones) - place)
    stopes[place] = solver.solve(place, problem, solver.search, share, ", within the limits").stopes
    refilled = solver.joined(stopes, free)
    return only(refilled, best_within_limits(refilled))


def _terms(layout: Layout) -> list[dict[Quantity, float]]:
    """Return each of the plan's limits as a sum of quantities. A plugin's is not known as one."""
    terms: list[dict[Quantity, float]] = []
    for constraint in layout.constraints:
        if isinstance(constraint, RockConstraint):
            terms += constraint.limit_terms()
        else:
            terms += [{} for _ in limits_of(constraint, layout.parts[0].stopes)]
    return terms


def _mixing_prices(offers: Sequence[_Offer]) -> Floats:
    """Return each limit's price in the best mix of some layouts, from which stopes may be left."""
    counts = [len(offer.values) for offer in offers]
    total = sum(counts)
    # The columns are the share of each run, and then of each layout.
    values = np.concatenate([*(offer.values for offer in offers), np.zeros(len(offers))])
    uses = np.hstack([offer.limits.uses for offer in offers])
    scales = np.abs(uses).max(axis=1, initial=0)
    scales[scales == 0] = 1
    limits = Rows.from_matrix(uses / scales[:, None], offers[0].limits.ceilings / scales)
    runs = np.arange(total)
    layouts = total + np.arange(len(offers))
    within_layout = Rows(
        np.tile(runs, 2),
        np.concatenate([runs, np.repeat(layouts, counts)]),
        np.repeat([1.0, -1.0], total),
        np.zeros(total),
    )
    one_layout = Rows(np.zeros_like(layouts), layouts, np.ones(len(offers)), np.ones(1))
    mix = relax(values, [limits, within_layout, one_layout], Search())
    return np.zeros(len(scales)) if mix is None else mix.prices[: len(scales)] / scales


def _affordable(prices: Floats, terms: Sequence[dict[Quantity, float]], solver: Solver) -> Floats:
    """Lower the prices until absent rock still loses money in every zone."""
    prices = np.where([bool(each) for each in terms], prices, 0.0)
    for zone in solver.mine.zones:
        rock = zone.grid.rock
        charges = _charges(prices, terms).items()
        refund = -sum(price * rock.absent_rate(quantity) for quantity, price in charges)
        if refund > -MOST_OF_COSTS * rock.absent_value:
            prices = prices * (-MOST_OF_COSTS * rock.absent_value / refund)
    return prices


def _charges(prices: Floats, terms: Sequence[dict[Quantity, float]]) -> Charges:
    charges: Charges = defaultdict(float)
    for price, weights in zip(prices.tolist(), terms, strict=True):
        for quantity, weight in weights.items():
            charges[quantity] += price * weight
    return dict(charges)
