"""From a plan's zones to one checked layout."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from geostope.errors import log
from geostope.mine.limits import best_within_limits, share_limits, within_the_rest
from geostope.mine.outcome import (
    empty_warnings,
    outcome_warnings,
    require_finished,
    status_warnings,
)
from geostope.mine.rock_warnings import air_warnings, uncounted_warnings
from geostope.mine.rounds import Round, Solver, keep_clear
from geostope.mine.searching import finished, require_able, unless_interrupted
from geostope.mine.zones import Mine
from geostope.plan.schema import Plan
from geostope.plugin_errors import name_of
from geostope.plugins.registry import Plugins
from geostope.problem.optimizer import Optimizer
from geostope.problem.search import Listener, Search, gap_between, in_stage, interrupts_end
from geostope.results.layout import Layout
from geostope.results.selecting import after_step, with_parts
from geostope.steps.access.step import entrance_of, with_access
from geostope.stopes.finishing_step import FinishingStep
from geostope.stopes.stand_ins import has_limits

NOTABLE_GAP = 0.02
"""A gap beyond this, and beyond the zones' own, is explained."""


def zone_optimizers(
    plan: Plan, plugins: Plugins, optimizer: Optimizer | str | None = None
) -> list[Optimizer]:
    """Return each zone's optimizer: the one that is given, the plan's, or its own default."""
    optimizers = []
    for zone_plan in map(plan.zone_plan, plan.zones):
        if isinstance(optimizer, Optimizer):
            optimizers.append(optimizer)
        else:
            optimizers.append(plugins.optimizer_for(zone_plan, optimizer))
        require_able(optimizers[-1], zone_plan)
    return optimizers


def solve_mine(
    mine: Mine, optimizers: Sequence[Optimizer], progress: Listener | None = None
) -> Layout:
    """Solve all zones within one time limit, finish their stopes, and keep those that pay."""
    entrance, entrance_warnings = entrance_of(mine.grid, mine.plugins)
    time_limit = max(optimizer.time_limit for optimizer in optimizers)
    search = Search(time_limit, in_stage(progress, "all zones"))
    with interrupts_end(search):
        layout = _searched(Solver(mine, optimizers, search, progress))
    layout = unless_interrupted(partial(_finished, mine, layout), progress)
    layout = with_access(layout, entrance, progress)
    require_finished(layout)

    each_zones = [[*outcome_warnings(part), *part.warnings] for part in layout.parts]
    late_warnings = [*mine.labeled(each_zones), *air_warnings(layout)]
    late_warnings += [*uncounted_warnings(layout), *layout.warnings]
    for warning in late_warnings:
        log.warning(warning)
    warnings = [*mine.plugins.failures, *mine.warnings(), *entrance_warnings, *late_warnings]
    return replace(layout, seconds=search.seconds, warnings=warnings)


def _searched(solver: Solver) -> Layout:
    """Return the optimizers' stopes, clear of each other and within the limits, with a bound.

    A bound that was found beside another zone's stopes would hold only for those stopes. So all
    bounds come from solving the zones apart.
    """
    search, mine = solver.search, solver.mine
    are_limited = len(mine.zones) > 1 and any(map(has_limits, mine.constraints))
    stages = 1 + solver.zones_may_meet + 2 * are_limited
    free = solver.apart({}, 1 / stages)
    layout = solver.joined(solver.cleared(free, 1 / 3 if are_limited else 1.0), free)
    bound = free.bound
    limits_bind = are_limited and not best_within_limits(layout).all()
    if limits_bind:
        layout, bound = share_limits(solver, free, layout)
    bound = None if bound is None else max(bound, layout.value)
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
    of_gap = _gap_warnings(solver, layout, bound, free, limits_bind)
    return replace(
        with_parts(layout, parts),
        optimizer=", ".join(dict.fromkeys(map(name_of, solver.optimizers))),
        upper_bound=bound,
        status=solver.status,
        history=search.history,
        warnings=status_warnings(solver.status) or of_gap,
    )


def _why_empty(layout: Layout, free: Round) -> list[list[str]]:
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
    solver: Solver, layout: Layout, bound: float | None, free: Round, limits_bind: bool
) -> list[str]:
    """Explain a gap that is not the optimizers' own."""
    own = gap_between(sum(each.value for each in free.layouts), free.bound)
    gap = gap_between(layout.value, bound)
    if own is None or gap is None or gap <= own + NOTABLE_GAP:
        return []
    causes = []
    if limits_bind:
        causes.append(
            "The limits are shared among the zones by a price, and a plugin's are left out of it."
        )
    if solver.zones_may_meet:
        causes.append(
            "It lets each zone mine as if the others were not there. Where zones meet, another "
            "order of [[zones]] may give more."
        )
    return [" ".join([f"The gap is {gap:.1%}, but the bound may be loose.", *causes])]


def _finished(mine: Mine, layout: Layout, progress: Listener | None, smooth: bool) -> Layout:
    """Smooth and split each zone's stopes, clear of all others', and keep the limits."""
    parts = layout.parts
    for place, zone in enumerate(mine.zones):
        constraints = list(zone.constraints)
        if smooth and zone.grid.plan.walls.smooth:
            pairs = zip(mine.zones, parts, strict=True)
            others = [(other, part.stopes) for other, part in pairs if other is not zone]
            within = within_the_rest(with_parts(layout, parts), place) or constraints
            constraints = [*within, keep_clear(zone, others)]
        parts[place] = finished(parts[place], constraints, progress, smooth)
    if not any(part.finishing for part in parts):
        return layout

    steps = []
    value, bound = layout.value, layout.upper_bound
    for name in ("smooth", "split"):
        own = [step for part in parts for step in part.finishing if step.name == name]
        if not own:
            continue
        figures: Counter[str] = Counter()
        for step in own:
            figures.update(step.figures)
        after = value - sum(step.cost for step in own)
        steps.append(FinishingStep(name, value, bound, gap_between(value, bound), after, figures))
        value = after
        if name == "smooth":  # The proof was for flat walls on the plan's steps.
            bound = None
    layout = with_parts(layout, parts)
    bound = None if bound is None else max(bound, layout.value)
    layout = replace(layout, finishing=steps, upper_bound=bound)
    # Smoothing may have taken up room that one zone made for the others under a limit.
    kept = best_within_limits(layout)
    return (
        layout
        if kept.all()
        else after_step("limits", layout, kept, {"dropped": int((~kept).sum())})
    )
