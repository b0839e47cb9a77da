"""Limits over all zones together, with optimizers that each see one zone.

Each limit gets a price, which is charged to the rock, and the zones are solved with no limit. For
any prices of zero or more, their bounds and the price of the ceilings sum to a true bound. The next
prices come from the best mix of the layouts so far. In the end, stopes are left out of the best
layouts until the limits hold, and each zone is solved again within what the others leave of them.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import product

import numpy as np

from geostope.arrays import Floats
from geostope.economics.quantities import Quantity
from geostope.mine.rounds import Charges, Solver, ZonesApart
from geostope.problem.pricing import Pricing
from geostope.problem.problem import Problem
from geostope.results.layout import Layout
from geostope.results.selecting import best_within_limits, only, whole_figures, within_the_rest
from geostope.stopes.constraint import require_true_terms, terms_of
from geostope.stopes.cuts import panel_rules
from geostope.stopes.zone_spacing import KeepClear

MOST_PRICES = 12
"""How many sets of prices are tried."""
ROUND_SHARE = 0.3
"""The share of the time left that one set may take."""
FINALISTS = 2
"""How many of the best rounds are cleared of each other's stopes, where zones meet."""
MOST_OF_COSTS = 0.99
"""The share of its costs that prices may pay back to barren rock, which must never pay."""


def share_limits(solver: Solver, free: ZonesApart, cleared: Layout) -> tuple[Layout, float | None]:
    """Return the best layout that keeps the limits, and a bound on any that does.

    `free` is the round with no charges, and `cleared` its layout, which breaks a limit.
    """
    search = solver.search
    terms = _terms(cleared)
    best = only(cleared, best_within_limits(cleared))
    bound = free.bound
    search.report(best.value, bound)
    values, uses, ceilings = whole_figures(solver.joined([at.stopes for at in free.layouts], free))
    pricing = Pricing[ZonesApart](ceilings, search, divisible=True)
    pricing.add(free, values, uses)
    terms += [{}] * (len(ceilings) - len(terms))  # A zone's own limits get no price.
    ranked: list[tuple[float, ZonesApart]] = []
    for prices in pricing.trials(MOST_PRICES, cap=lambda raw: _affordable(raw, terms, solver)):
        priced = solver.apart(_charges(prices, terms), ROUND_SHARE)
        if bound is not None and priced.bound is not None:
            bound = min(bound, pricing.prove(priced.bound))
        layout = solver.joined([each.stopes for each in priced.layouts], free)
        pricing.add(priced, *whole_figures(layout)[:2])
        ranked.append((float(layout.stopes.value[best_within_limits(layout)].sum()), priced))
        # No layout of these optimizers, each within its gap, would be worth more than this.
        ceiling = sum(each.value for each in priced.layouts) + pricing.allowance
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


def _refilled(solver: Solver, layout: Layout, place: int, free: ZonesApart) -> Layout | None:
    """Solve one zone within what the others leave of the limits, if they leave anything."""
    zones = solver.mine.empty.parts
    zone = zones[place]
    constraints = within_the_rest(layout, place)
    if constraints is None:
        return None
    stopes = [part.stopes for part in layout.parts]
    if solver.zones_may_meet:
        others = [(part.grid, part.stopes) for part in layout.parts if part.zone != zone.zone]
        constraints.append(KeepClear.of(zone.grid, others))
    problem = Problem(zone.grid, [*constraints, *panel_rules(zone.grid)])
    share = 1 / (len(zones) - place)
    stopes[place] = solver.solve(place, problem, solver.search, share, ", within the limits").stopes
    refilled = solver.joined(stopes, free)
    return only(refilled, best_within_limits(refilled))


def _terms(layout: Layout) -> list[dict[Quantity, float]]:
    """Return each of the plan's limits as a sum of quantities. It is empty if it is not known."""
    for constraint, stopes in product(layout.constraints, layout.zone_stopes):
        require_true_terms(constraint, stopes)
    stopes = layout.zone_stopes[0]
    return [terms or {} for each in layout.constraints for terms in terms_of(each, stopes)]


def _affordable(prices: Floats, terms: Sequence[dict[Quantity, float]], solver: Solver) -> Floats:
    """Lower the prices until absent rock still loses money in every zone."""
    prices = np.where([bool(each) for each in terms], prices, 0.0)
    for zone in solver.mine.empty.parts:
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
