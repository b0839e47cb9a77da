"""From a plan's zones to one checked layout."""

from collections.abc import Sequence
from dataclasses import replace
from threading import Event

from geostope.errors import InputError, log_warnings
from geostope.mine.limits import share_limits
from geostope.mine.rock_warnings import air_warnings, uncounted_warnings
from geostope.mine.rounds import Solver, ZonesApart
from geostope.mine.searching import empty_warnings, outcome_warnings, require_able
from geostope.mine.zones import Mine
from geostope.plan.schema import Plan
from geostope.plugin_errors import name_of
from geostope.plugins.registry import Plugins
from geostope.problem.optimizer import Optimizer
from geostope.problem.search import (
    Listener,
    Search,
    gap_between,
    in_stage,
    interrupts_end,
    status_warnings,
)
from geostope.results.layout import Layout
from geostope.results.selecting import best_within_limits, labeled, with_parts
from geostope.steps.runner import run_steps
from geostope.stopes.stand_ins import has_limits

NOTABLE_GAP = 0.02
"""A gap beyond this, and beyond the zones' own, is explained."""


def zone_optimizers(
    plan: Plan, plugins: Plugins, optimizer: Optimizer | str | None = None
) -> list[Optimizer]:
    """Return each zone's optimizer: the one that is given, the plan's, or its own default."""
    optimizers = []
    for zone_plan in plan.zone_plans:
        own = (
            optimizer
            if isinstance(optimizer, Optimizer)
            else plugins.optimizer_for(zone_plan, optimizer)
        )
        require_able(own, zone_plan)
        optimizers.append(own)
    return optimizers


def solve_mine(
    mine: Mine,
    optimizers: Sequence[Optimizer],
    progress: Listener | None = None,
    stop: Event | None = None,
) -> Layout:
    """Solve all zones within one time limit, and run the steps on their stopes.

    If a step fails, its error has what the search found as `layout`.
    """
    time_limit = max(optimizer.time_limit for optimizer in optimizers)
    search = Search(
        time_limit, in_stage(progress, "all zones") if mine.empty.by_zone else None, stop
    )
    with interrupts_end(search):
        found = _searched(Solver(mine, optimizers, search, progress))
    try:
        layout = run_steps(found, progress, stop)
    except InputError as error:
        unfinished = f"These are the optimizer's own stopes, before any step. {error}"
        warnings = [*mine.warnings(), *found.warnings, unfinished]
        error.layout = replace(found, warnings=warnings)
        raise

    late_warnings = labeled(layout, [outcome_warnings(part) for part in layout.parts])
    late_warnings += [*air_warnings(layout), *uncounted_warnings(layout), *layout.warnings]
    log_warnings(late_warnings)
    failures = layout.plugins.failures if layout.plugins else []
    warnings = [*failures, *mine.warnings(), *late_warnings]
    return replace(layout, seconds=search.seconds, warnings=warnings)


def _searched(solver: Solver) -> Layout:
    """Return the optimizers' stopes, clear of each other and within the limits, with a bound.

    A bound that was found beside another zone's stopes would hold only for those stopes. So all
    bounds come from solving the zones apart.
    """
    search, mine = solver.search, solver.mine
    are_limited = len(mine.problems) > 1 and any(map(has_limits, mine.empty.constraints))
    stages = 1 + solver.zones_may_meet + 2 * are_limited
    free = solver.apart({}, 1 / stages)
    layout = solver.joined(solver.cleared(free, 1 / 3 if are_limited else 1.0), free)
    bound = free.bound
    limits_bind = are_limited and not best_within_limits(layout).all()
    if limits_bind:
        layout, bound = share_limits(solver, free, layout)
    bound = None if bound is None else max(bound, layout.value)
    if layout.by_zone:  # Otherwise the history is the optimizer's own.
        search.report(layout.value, bound)

    parts = [
        replace(
            part,
            # Its own bound leaves the limits out, so the gap to it would say nothing of the search.
            upper_bound=None if limits_bind else part.upper_bound,
            seconds=solver.seconds[part.zone],
            warnings=[*part.warnings, *why_empty],
        )
        for part, why_empty in zip(layout.parts, _why_empty(layout, free), strict=True)
    ]
    of_zones = labeled(layout, [part.warnings for part in parts])
    of_gap = _gap_warnings(solver, layout, bound, free, limits_bind)
    return replace(
        with_parts(layout, parts),
        optimizer=", ".join(dict.fromkeys(map(name_of, solver.optimizers))),
        upper_bound=bound,
        status=solver.status,
        seconds=search.seconds,
        history=search.history if layout.by_zone else layout.history,
        warnings=[*of_zones, *(status_warnings(solver.status) or of_gap)],
    )


def _why_empty(layout: Layout, free: ZonesApart) -> list[list[str]]:
    """Explain each zone that has no stopes."""
    reasons = []
    for part, alone, problem in zip(layout.parts, free.layouts, free.problems, strict=True):
        if len(alone.stopes) and not len(part.stopes):
            reasons.append(["Earlier zones or the plan's limits leave it no stope."])
        else:
            is_done = alone.status == "done"
            reasons.append(empty_warnings(alone, problem.found_candidates) if is_done else [])
    return reasons


def _gap_warnings(
    solver: Solver, layout: Layout, bound: float | None, free: ZonesApart, limits_bind: bool
) -> list[str]:
    """Explain a gap that is not the optimizers' own."""
    own = gap_between(sum(each.value for each in free.layouts), free.bound)
    gap = gap_between(layout.value, bound)
    if own is None or gap is None or gap <= own + NOTABLE_GAP:
        return []
    causes = []
    if limits_bind:
        causes.append(
            "The limits are shared among the zones by a price. A plugin's get none unless it "
            "gives their terms."
        )
    if solver.zones_may_meet:
        causes.append(
            "It lets each zone mine as if the others were not there. Where zones meet, another "
            "order of [[zones]] may give more."
        )
    return [" ".join([f"The gap is {gap:.1%}, but the bound may be loose.", *causes])]
