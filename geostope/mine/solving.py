"""From a plan's zones to one checked layout."""

from collections.abc import Sequence
from dataclasses import replace
from threading import Event
from typing import NamedTuple

import numpy as np

from geostope.errors import InputError, log_warnings
from geostope.geometry.steps import sizes_in_steps
from geostope.geometry.tolerances import TINY
from geostope.mine.limits import share_limits
from geostope.mine.rock_warnings import air_warnings, uncounted_warnings
from geostope.mine.rounds import Solver, ZonesApart
from geostope.mine.searching import empty_warnings, loss_warnings, outcome_warnings, require_able
from geostope.mine.zones import Mine
from geostope.plan.schema import Plan
from geostope.plugin_errors import name_of
from geostope.plugins.registry import Plugins
from geostope.problem.optimizer import Optimizer
from geostope.problem.search import (
    Listener,
    Progress,
    Search,
    gap_between,
    in_stage,
    interrupts_end,
    status_warnings,
)
from geostope.results.design import at_money_value
from geostope.results.figures import DESIGN_UNIT
from geostope.results.layout import Layout
from geostope.results.selecting import best_within_limits, labeled, with_parts
from geostope.steps.runner import run_steps
from geostope.stopes.stand_ins import has_limits
from geostope.stopes.stopes import Stopes

NOTABLE_GAP = 0.02
"""A gap beyond this, and beyond the zones' own, is explained."""
LEAST_SHARE = 0.5
"""Of the time that is left, which zones get apart when they are taken up again."""
IDLE = 0.1
"""No round follows one that used less than this share of the time that those zones were given."""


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
        require_able(own, zone_plan, is_named=bool(optimizer or zone_plan.optimizer.name))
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
    listener = _in_grade_tonnes(progress) if progress and mine.design else progress
    search = Search(
        time_limit, in_stage(listener, "all zones") if mine.empty.by_zone else None, stop
    )
    with interrupts_end(search):
        found = _searched(Solver(mine.design or mine, optimizers, search, listener))
    if mine.design:
        found = at_money_value(found, mine.empty)
    for problem in mine.problems:
        problem.unfinished = None  # Another run on this mine must start afresh, to be timed alike.
    try:
        layout = run_steps(found, progress, stop)
    except InputError as error:
        unfinished = f"These are the optimizer's own stopes, before any step. {error}"
        warnings = [*mine.warnings(), *found.warnings, unfinished]
        error.layout = replace(found, warnings=warnings)
        raise

    late_warnings = labeled(layout, [outcome_warnings(part) for part in layout.parts])
    late_warnings += loss_warnings(layout)
    late_warnings += [*air_warnings(layout), *uncounted_warnings(layout), *layout.warnings]
    log_warnings(late_warnings)
    failures = layout.plugins.failures if layout.plugins else []
    warnings = [*failures, *mine.warnings(), *late_warnings]
    return replace(layout, seconds=search.seconds, warnings=warnings)


def _in_grade_tonnes(progress: Listener) -> Listener:
    """Return a listener whose stages say that their values and bounds are no money."""

    def pass_on(point: Progress) -> None:
        in_stage(progress, f"{getattr(point, 'stage', '')}, in {DESIGN_UNIT}")(point)

    return pass_on


def _searched(solver: Solver) -> Layout:
    """Return the optimizers' stopes, clear of each other and within the limits, with a bound.

    A bound that was found beside another zone's stopes would hold only for those stopes. So all
    bounds come from solving the zones apart.
    """
    search = solver.search
    free, layout, bound, limits_bind = _best_of_rounds(solver)
    if bound is not None and solver.mine.has_classes:
        bound = min(bound, _each_block_once(solver.mine))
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
        warnings=[*of_zones, *(_ending_warnings(solver, free) or of_gap)],
    )


def _each_block_once(mine: Mine) -> float:
    """Return a bound that counts no ore twice: every block at its best in any zone's reach."""
    best = np.zeros(len(mine.empty.pieces))
    for zone in mine.empty.parts:
        rock = zone.grid.rock
        best[rock.blocks] = np.maximum(best[rock.blocks], rock.value)
    return float(best.sum())


class _Found(NamedTuple):
    free: ZonesApart
    """The zones solved apart, with no limit shared among them."""
    layout: Layout
    bound: float | None
    limits_bind: bool


def _best_of_rounds(solver: Solver) -> _Found:
    """Solve the zones, and go round again while some ran out of their share and time is left."""
    search = solver.search
    are_limited = len(solver.mine.problems) > 1 and any(
        map(has_limits, solver.mine.empty.constraints)
    )
    # Later stages get as much time as the zones do apart, until it is known what they need.
    share = 1 / (1 + solver.zones_may_meet + 2 * are_limited)
    best: _Found | None = None
    while True:
        solver.was_cut_short = False
        time_given = search.seconds_left
        as_one = solver.classes_as_one(share)
        free = solver.apart({}, share, best.free if best else None)
        solved_at = search.seconds
        layout = _cleared(solver, free, as_one, 1 / 3 if are_limited else 1.0, best is not None)
        bound = free.bound
        limits_bind = are_limited and not best_within_limits(layout).all()
        if limits_bind:
            layout, bound = share_limits(solver, free, layout)

        # An optimizer may give up on work that it sees will not fit, and would again.
        is_idle = best is not None and search.seconds_left > (1 - IDLE * share) * time_given
        if best is not None and solver.was_cut_short:
            bound = min(filter(None, [bound, best.bound]), default=bound)
            if best.layout.value > layout.value:
                layout = solver.joined(best.layout.zone_stopes, free)
        best = _Found(free, layout, bound, limits_bind)
        if not solver.was_cut_short or len(free.layouts) == 1 or is_idle or search.over:
            return best
        search.report(layout.value, bound)
        later_stages = search.seconds - solved_at
        share = max(1 - later_stages / max(search.seconds_left, TINY), LEAST_SHARE)


def _cleared(
    solver: Solver, free: ZonesApart, as_one: dict[int, Stopes], share: float, if_time: bool
) -> Layout:
    """Return the zones clear of each other. Alike classes have their stopes `as_one`, if better."""
    layouts = []
    if as_one:
        stopes = solver.cleared(free, share / 2, if_time=if_time, instead=as_one)
        layouts.append(solver.joined(stopes, free))
    layouts.append(solver.joined(solver.cleared(free, share, if_time=if_time), free))
    return max(layouts, key=lambda each: each.value)


def _ending_warnings(solver: Solver, free: ZonesApart) -> list[str]:
    """Warn if the search did not end by itself, and say what would help if its time ran out."""
    warnings = status_warnings(solver.status)
    if solver.status != "time_limit":
        return warnings
    slowest = max(free.layouts, key=lambda each: (each.upper_bound or 0.0) - each.value)
    shape, step = slowest.grid.stope_shape, slowest.grid.step
    wall_step = 2 * slowest.details.get("wall_step", np.inf)
    widths = shape.sizes[shape.free_axis]
    if shape.sloping and wall_step <= widths[0] and sizes_in_steps(*widths, wall_step):
        quicker = f"set walls.step = {wall_step:g}, which is several times quicker"
    else:
        quicker = "set a stopes.step that is coarser than [{:g}, {:g}, {:g}]".format(*step)
    return [f"{warning} Raise the limit, or {quicker}." for warning in warnings]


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
            "It lets each zone mine as if the others were not there, so ore that two can reach "
            "counts in both. Where zones meet, another order of [[zones]] may give more."
        )
    return [" ".join([f"The gap is {gap:.1%}, but the bound may be loose.", *causes])]
