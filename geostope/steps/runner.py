"""Running a layout's steps, and the one rule for what each leaves of its bound."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from threading import Event
from typing import Any

import numpy as np

from geostope.economics.tolerances import TWO_ROUTES
from geostope.errors import REPORT_BUG, InputError
from geostope.plan.schema import Plan
from geostope.plugin_errors import name_of, plugin_error, wrap_plugin_errors
from geostope.plugins.development import Development
from geostope.plugins.registry import Plugins
from geostope.plugins.step import BUILT_IN_STEPS, FinishingStep, Step, StepResult
from geostope.problem.search import (
    Listener,
    Progress,
    Search,
    in_stage,
    interrupts_end,
    status_warnings,
)
from geostope.results.design import in_design
from geostope.results.figures import unlike_any
from geostope.results.layout import Layout
from geostope.results.selecting import with_parts
from geostope.stopes.checker import described, likely_cuts
from geostope.stopes.joined import JoinedStopes
from geostope.stopes.panels import WholeStopes
from geostope.stopes.stand_ins import valued_on
from geostope.stopes.stopes import Stopes

FINISHING = ("infill", "smooth", "split", "limits")
"""The steps whose progress has the stage "finishing". Any other's has its name."""


def steps_for(plan: Plan, plugins: Plugins, more: Sequence[Step] = ()) -> list[Step]:
    """Return the steps that a plan's keys ask for, its [[steps]] and some more, as they run."""
    zones = plan.zone_plans
    asked = {
        "infill": any(each.stopes.partial == "infill" for each in zones),
        "smooth": any(each.walls.smooth for each in zones),
        "split": any(each.stopes.split for each in zones),
        "limits": len(zones) > 1,
        "access": plan.access is not None,
        "drives": plan.drives is not None,
        "schedule": plan.schedule is not None,
    }
    steps = [plugins.named("step", name)() for name in asked if asked[name]]
    for step in (*plugins.steps_for(plan), *more):
        if not isinstance(step, Step):
            raise plugin_error(step, "is not an instance of a subclass of geostope.Step")
        if name_of(step) in BUILT_IN_STEPS:
            raise InputError(
                f'{plan.where}: "{step.name}" is no entry of [[steps]]. The built-in steps run '
                "when the plan has stopes.partial, walls.smooth, stopes.split, [access], "
                "[drives] or [schedule]."
            )
        steps.append(step)
    # The schedule is last, so that it has the development and the costs of all others.
    return sorted(steps, key=lambda step: (step.after_access, name_of(step) == "schedule"))


def run_steps(
    layout: Layout, progress: Listener | None = None, stop: Event | None = None
) -> Layout:
    """Run a layout's steps in turn, and then the checker. No warning is logged."""
    movers = []
    for step in layout.steps:
        name = name_of(step)
        listener = in_stage(progress, "finishing" if name in FINISHING else name)
        search = _search_for(step, listener, stop)
        with interrupts_end(search):
            listener(Progress(layout.seconds, layout.value, layout.upper_bound))
            result, stopes = _run(step, layout, search)
            if result is not None:
                before = layout
                moves = _changes_stopes(layout, stopes)
                if moves:
                    movers.append(step)
                    layout = _carried_over(_with_stopes(layout, stopes, {}), before)
                layout = _with_result(layout, step, result)
                # One that was stopped with nothing to show did not take place, and only warns.
                if moves or result.figures or _digs(result) or not search.interrupted:
                    layout = _recorded(before, layout, step, result)
        if search.status != "done" and layout.status != "interrupted":
            sought = "schedule" if name == "schedule" else "layout"
            warnings = [
                *layout.warnings,
                *status_warnings(search.status, f"{name}.time_limit", sought),
            ]
            layout = replace(layout, status=search.status, warnings=warnings)
    _require_rules_kept(layout, movers)
    return layout


def review_steps(layout: Layout, earlier: Mapping[str, Any], like: Layout | None = None) -> Layout:
    """Give stopes that must stay as they are their steps' outputs.

    `earlier` is the summary of their run, or empty if they have changed since. Development is
    not dug again if a layout `like` this one, with the very same stopes, has been reviewed.
    """
    dug = {id(step): each for step, each in (like.results if like else ()) if _digs(each)}
    for step in layout.steps:
        if id(step) in dug:
            layout = _with_result(layout, step, dug[id(step)])
        else:
            layout = _reviewed(layout, step, earlier.get(name_of(step)))
    return layout


def _search_for(step: Step, listener: Listener | None = None, stop: Event | None = None) -> Search:
    return Search(getattr(step, "time_limit", math.inf), listener, stop)


def _run(step: Step, layout: Layout, search: Search) -> tuple[StepResult | None, list[Stopes]]:
    """Do as `_asked` does for a step's `run`, in the rock that the step goes by."""
    seen = in_design(layout) if step.by_design else layout
    result, stopes = _asked(step, partial(step.run, seen, search), seen)
    if result is None or seen is layout:
        return result, stopes
    return result, [
        valued_on(part.grid, own) if _differ(own, part.stopes) else part.stopes
        for part, own in zip(layout.parts, stopes, strict=True)
    ]


def _reviewed(layout: Layout, step: Step, earlier: Mapping[str, Any] | None) -> Layout:
    result, stopes = _asked(step, partial(step.review, layout, _search_for(step), earlier), layout)
    if result is None:
        return layout
    if not _changes_stopes(layout, stopes):
        return _with_result(layout, step, result)
    warning = (
        f'The step "{name_of(step)}" would change these stopes, so its columns, tables, shapes and '
        "any cost are left out."
    )
    return replace(layout, warnings=[*layout.warnings, warning])


def _asked(
    step: Step, ask: Callable[[], object], layout: Layout
) -> tuple[StepResult | None, list[Stopes]]:
    """Call a step, and return its result in plain forms with each zone's stopes."""
    with wrap_plugin_errors(step):
        result = ask()
        if result is None:
            return None, []
        if not isinstance(result, StepResult):
            raise plugin_error(step, "must return a geostope.StepResult, or None")
        stopes = _each_zones(layout, step, result.stopes)
        checked = result.checked(sum(map(len, stopes)))
        if result.development is not None and (result.stopes is not None or not step.after_access):
            raise plugin_error(step, "gave development, so it needs after_access and no stopes")
    if isinstance(result.stopes, JoinedStopes):  # A layout has one zone's stopes after another's.
        by_zone = np.argsort(result.stopes.order)
        checked = replace(
            checked, columns={key: at[by_zone] for key, at in checked.columns.items()}
        )
    return checked, stopes


def _each_zones(layout: Layout, step: Step, given: object) -> list[Stopes]:
    """Return the stopes that a step gave, zone by zone, each in its own zone's rock."""
    names = [part.zone for part in layout.parts]
    if isinstance(given, JoinedStopes):
        given = dict(zip(names, given.parts, strict=True))
    elif isinstance(given, Stopes) and len(names) == 1:
        given = {names[0]: given}
    given = {} if given is None else given
    if not isinstance(given, Mapping) or not all(
        name in names and isinstance(each, Stopes) for name, each in given.items()
    ):
        forms = "layout.stopes[mask], layout.stopes.reshaped(corners) or a dict of them by zone"
        raise plugin_error(step, f"must give its stopes as {forms}")
    return [_in_zone(part, given.get(part.zone, part.stopes).intact) for part in layout.parts]


def _in_zone(part: Layout, stopes: Stopes) -> Stopes:
    """Return stopes in a zone's rock and frame, with a cut only where two panels meet."""
    grid = part.grid
    if not stopes.rock.is_like(grid.rock) or stopes.frame is not grid.frame:
        stopes = Stopes.from_corners(grid, grid.frame.to_local(stopes.corners))
    if stopes is part.stopes.intact or not part.stopes.cuts.any():
        return stopes
    if stopes.cuts.any():
        return stopes.with_cuts(WholeStopes.among(stopes).cuts(len(stopes)))
    return stopes.with_cuts(likely_cuts(stopes, part.plan.stopes))


def _differ(one: Stopes, other: Stopes) -> bool:
    return one is not other and not np.array_equal(one.corners, other.corners, equal_nan=True)


def _changes_stopes(layout: Layout, stopes: Sequence[Stopes]) -> bool:
    return any(map(_differ, stopes, layout.zone_stopes))


def _digs(result: StepResult) -> bool:
    return result.development is not None


def _with_stopes(
    layout: Layout, stopes: Iterable[Stopes], development: Mapping[str, Development]
) -> Layout:
    """Return a layout with other stopes in each zone, and the development that they allow for."""
    pairs = zip(layout.parts, stopes, strict=True)
    parts = [replace(part, stopes=own, development=development) for part, own in pairs]
    return with_parts(replace(layout, development=development), parts)


def _recorded(before: Layout, after: Layout, step: Step, result: StepResult) -> Layout:
    """Return the layout after a step, with the step in its record and in its zones'."""
    digs = bool(result.development)
    parts = []
    for old, new in zip(before.parts, after.parts, strict=True):
        changed = digs or _differ(old.stopes, new.stopes)
        if before.by_zone and (changed or old.zone in result.zones):
            parts.append(_with_record(old, new, step, result.zones.get(old.zone, {}), digs))
        else:
            parts.append(new)
    return _with_record(before, with_parts(after, parts), step, result.figures, digs)


def _with_record(
    before: Layout, after: Layout, step: Step, figures: Mapping[str, Any], digs: bool
) -> Layout:
    """Add a step to a record, and settle the bound.

    The proof was for the optimizer's own stopes. Moved walls may pass it, and the gap to it would
    count stopes that were dropped on purpose as a shortfall of the search. Nor did it know of
    development, which takes some of their rock and values it in another way.
    """
    bound = before.upper_bound
    if bound is None or digs or (_differ(before.stopes, after.stopes) and not step.keeps_bound):
        bound = None
    elif math.isclose(bound, after.value, rel_tol=TWO_ROUTES):
        bound = after.value
    elif bound < after.value:
        raise plugin_error(step, f"keeps the bound {bound:,.2f}, but gave {after.value:,.2f}")
    record = FinishingStep(
        name_of(step), before.value, before.upper_bound, before.gap, after.value, figures
    )
    return replace(after, upper_bound=bound, finishing=[*before.finishing, record])


def _with_result(layout: Layout, step: Step, result: StepResult) -> Layout:
    warnings = list(dict.fromkeys([*layout.warnings, *result.warnings]))
    results = layout.results
    if (dug := result.development) is not None:
        name = unlike_any(name_of(step), ["stopes", *layout.development])
        developed = _with_stopes(layout, dug.stopes.values(), {**layout.development, name: dug})
        # The stopes of a file keep its numbers.
        by_zone = {
            zone: replace(part, numbers=layout.by_zone[zone].numbers)
            for zone, part in developed.by_zone.items()
        }
        layout = replace(developed, numbers=layout.numbers, by_zone=by_zone)
        results = [(earlier, _revised(layout, earlier, own)) for earlier, own in results]
        warnings = list(
            dict.fromkeys([*warnings, *(at for _, own in results for at in own.warnings)])
        )
    return replace(layout, results=[*results, (step, result)], warnings=warnings)


def _revised(layout: Layout, step: Step, result: StepResult) -> StepResult:
    """Return an earlier step's outputs, now that a later one has dug development."""
    with wrap_plugin_errors(step):
        revised = step.revise(layout, result)
        if not isinstance(revised, StepResult):
            raise plugin_error(step, "must return a geostope.StepResult from revise")
        return replace(revised.checked(len(layout.stopes)), development=result.development)


def _carried_over(layout: Layout, before: Layout) -> Layout:
    """Bring the earlier steps' results up to date with stopes that have changed.

    A stope keeps its cells if its corners are the same, or if all stopes are still in their places.
    """
    known = {corners.tobytes(): place for place, corners in enumerate(before.stopes.corners)}
    places = np.array([known.get(each.tobytes(), -1) for each in layout.stopes.corners], dtype=int)
    if before.zone_names == layout.zone_names:
        places = np.where(places < 0, np.arange(len(places)), places)

    def carried(column: Any) -> Any:
        blank = "" if column.dtype.kind == "U" else np.nan
        return (np.append(column, blank) if (places < 0).any() else column)[places]

    # Development is dug anew, and what was said of the old rounds may no longer hold.
    outdated = {warning for _, each in before.results if _digs(each) for warning in each.warnings}
    warnings = [warning for warning in layout.warnings if warning not in outdated]
    layout = replace(layout, results=(), warnings=warnings)
    for step, result in before.results:
        if result.cost is not None or result.summary or _digs(result):
            layout = _reviewed(layout, step, result.summary)
        else:
            columns = {name: carried(column) for name, column in result.columns.items()}
            layout = _with_result(layout, step, replace(result, columns=columns))
    return layout


def _require_rules_kept(layout: Layout, movers: Sequence[Step]) -> None:
    """Raise if steps or the joining of zones have made sound stopes break a rule."""
    broken = layout.stope_violations if movers or layout.by_zone else []
    if not broken:
        return
    of_plugins = [step for step in movers if name_of(step) not in BUILT_IN_STEPS]
    if of_plugins:
        raise plugin_error(of_plugins[-1], f"left the layout with {described(broken)}")
    raise InputError(
        f"{layout.plan.where}: finishing left the layout with {described(broken)}. The fault "
        f"is not in the optimizer, whose own stopes keep every rule. {REPORT_BUG}"
    )
