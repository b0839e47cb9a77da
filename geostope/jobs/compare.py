"""Every optimizer on one problem, timed alike and measured against the best bound."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from geostope.errors import InputError, log, suggest, warnings_held_back
from geostope.mine.solving import solve_mine, zone_optimizers
from geostope.mine.zones import prepare_mine
from geostope.options import OptionError
from geostope.plan.schema import Plan, showing_lines
from geostope.plugin_errors import name_of, package_of, wrap_plugin_errors
from geostope.plugins.registry import Plugins
from geostope.problem.optimizer import Optimizer
from geostope.problem.search import Listener, Search, gap_between
from geostope.results.layout import Bound, Layout, comparable_value
from geostope.results.ranking import npv_of

SHORT_RUN = 2.0
"""Seconds. In a shorter run, loading libraries can take much of the time."""
BOUND_SLACK = 1e-8
"""The share by which rounding may put a layout's value above a bound that holds for it."""
ON_A_CELL_EDGE = 1e-4
"""The share of a working cell by which a corner may miss the cell's edge."""

EACH_ZONES = "defaults"
"""The entry in which zones have different optimizers."""


@dataclass
class Entry:
    """How one optimizer fared."""

    optimizer: str
    status: str = "skipped"
    """A layout's status, or else "not_applicable", "failed", or "skipped" after an interruption."""
    note: str = ""
    layout: Layout | None = None
    """Its `upper_bound` is only what this optimizer proved."""
    best_bound: Bound | None = None
    """The lowest bound, from any optimizer, that holds for this layout."""

    def row(self) -> dict[str, str | float | None]:
        """Return a row of compare.csv."""
        layout = self.layout
        best_bound = self.best_bound.value if self.best_bound else None
        access = layout.access if layout else None
        row: dict[str, str | float | None] = {
            "optimizer": self.optimizer,
            "status": self.status,
            "value": layout.value if layout else None,
            "stopes": len(layout.stopes) if layout else None,
            "tonnes": layout.tonnes if layout else None,
            "seconds": layout.seconds if layout else None,
            "upper_bound": layout.upper_bound if layout else None,
            "best_bound": best_bound,
            "gap": gap_between(layout.value, best_bound) if layout else None,
            "note": self.note,
        }
        if layout:
            row |= npv_of(layout)
        if layout and layout.costs:
            row["net_value"] = layout.net_value
        if layout and layout.design:
            design = layout.design
            row |= {"design_value": design.value, "design_bound": design.upper_bound}
            row["design_gap"] = design.gap
        if access:
            row["net_bound"] = access.net_bound
            row |= {"access_cost": access.cost, "dropped": len(access.dropped)}
        return row


def compare(plan: Plan, plugins: Plugins, progress: Listener | None = None) -> list[Entry]:
    """Run every optimizer that can meet a plan.

    Returns
    -------
    list of Entry
        One for each installed optimizer: the best NPV or net value first, and those with no layout
        last.
    """
    _require_known_options(plan, plugins)
    names = dict.fromkeys(plugin.name for plugin in plugins.classes("optimizer"))
    entries = [Entry(name) for name in names]
    optimizers = [_build_optimizer(entry, plan, plugins) for entry in entries]

    mine = prepare_mine(plan, None, plugins)
    logged = {*plugins.failures, *mine.warnings()}
    each_entrys = [[each] * len(mine.problems) if each else [] for each in optimizers]
    if defaults := _default_mix(plan, plugins):
        entries.append(Entry(EACH_ZONES, note="each zone has its own default optimizer"))
        each_entrys.append(defaults)
    search = Search(max((each.time_limit for each in optimizers if each), default=0))
    for problem in mine.problems:
        if _is_for_boxes(problem.plan) and problem.grid.stope_shape.allows_boxes:
            problem.search = search
            problem.candidates  # noqa: B018 - Found now, so that no optimizer is charged for them.
    for entry, own in zip(entries, each_entrys, strict=True):
        if own:
            _run(entry, partial(solve_mine, mine, own, progress), logged)
        if entry.status == "interrupted":
            break

    if not any(entry.layout for entry in entries):
        if all(entry.status == "not_applicable" for entry in entries):
            zone_optimizers(plan, plugins)  # It raises, with the keys that do not go together.
        reasons = " ".join(f"{entry.optimizer}: {entry.note.rstrip('.')}." for entry in entries)
        raise InputError(f"{plan.where}: no optimizer gave a layout. {reasons}")
    _share_bounds(entries)
    return sorted(
        entries, key=lambda at: comparable_value(at.layout) if at.layout else -np.inf, reverse=True
    )


def _default_mix(plan: Plan, plugins: Plugins) -> list[Optimizer]:
    """Return each zone's own default optimizer, if they differ and each can meet its zone."""
    plans = plan.zone_plans
    names = [each.optimizer_name for each in plans]
    if len(set(names)) == 1:
        return []
    pairs = zip(names, plans, strict=True)
    built = [_build_optimizer(Entry(name), each, plugins) for name, each in pairs]
    return list(filter(None, built)) if all(built) else []


def _require_known_options(plan: Plan, plugins: Plugins) -> None:
    """Refuse an optimizer that is not installed, and a key that no optimizer has."""
    classes = plugins.classes("optimizer")
    if plan.optimizer_name not in [plugin.name for plugin in classes]:
        plugins.optimizer_for(plan)  # It raises, with the known names.
    known = sorted({key for plugin in classes for key in plugin.model_fields})
    for key in plan.optimizer.model_extra or {}:
        if key not in known:
            message = f'{plan.where}: unknown key "optimizer.{key}". {suggest(key, known)}'
            with showing_lines(plan):
                raise OptionError(message, f"optimizer.{key}")


def _build_optimizer(entry: Entry, plan: Plan, plugins: Plugins) -> Optimizer | None:
    """Build an optimizer with those of the plan's options that it has, or note why it can't run."""
    stated = plan.optimizer.model_extra or {}
    plugin = None
    try:
        plugin = plugins.named("optimizer", entry.optimizer)
        options = {key: value for key, value in stated.items() if key in plugin.model_fields}
        with showing_lines(plan), wrap_plugin_errors(plugin):
            optimizer: Optimizer = plugin.from_table(options, plan.where, plan.folder, "optimizer")
            reason = _refusal(optimizer, plan)
    except InputError as error:
        # Another package's optimizer may need options that the plan never meant to give it.
        is_built_in = plugin is not None and package_of(plugin) == "geostope"
        if is_built_in or entry.optimizer == plan.optimizer_name:
            raise
        _fail(entry, error)
        return None
    if reason:
        entry.status = "not_applicable"
        entry.note = reason
        return None
    return optimizer


def _refusal(optimizer: Optimizer, plan: Plan) -> str | None:
    """Say why an optimizer cannot meet a plan, or the first of its zones that it cannot."""
    for zone in plan.zones:
        if reason := optimizer.refusal(plan.zone_plan(zone)):
            return f'in the zone "{zone.name}", {reason}'
    return None if plan.zones else optimizer.refusal(plan)


def _run(entry: Entry, run: Callable[[], Layout], already_logged: set[str]) -> None:
    """Fill in an entry with its optimizer's layout or failure, and log its own warnings."""
    try:
        with warnings_held_back():
            entry.layout = _solve_warm(run)
    except (InputError, MemoryError) as error:
        _fail(entry, error)
        return
    entry.status = entry.layout.status
    for warning in entry.layout.warnings:
        if warning not in already_logged:
            log.warning(f"{entry.optimizer}: {warning}")


def _fail(entry: Entry, error: Exception) -> None:
    entry.status = "failed"
    entry.note = str(error) or "it ran out of memory"
    log.warning(f"{entry.optimizer} is left out: {entry.note}")


def _solve_warm(run: Callable[[], Layout]) -> Layout:
    """Solve, and repeat a short run, so that none is charged for the libraries that it loaded."""
    first = run()
    if first.status == "interrupted" or first.seconds > SHORT_RUN:
        return first
    second = run()
    if second.status == "interrupted" and comparable_value(second) < comparable_value(first):
        return replace(first, status=second.status)
    return second


def _share_bounds(entries: Sequence[Entry]) -> None:
    """Give each layout the lowest bound that holds for it.

    A bound speaks of the stopes on its optimizer's own steps. So it is only shared among layouts
    that lie on the working cells, and only if none of them passes it.
    """
    solved = [(entry, entry.layout) for entry in entries if entry.layout]
    # A gap would count the stopes that were dropped on purpose as a shortfall.
    solved = [(entry, layout) for entry, layout in solved if not _has_dropped(layout)]
    on_cells = [layout for _, layout in solved if all(map(_is_on_cells, layout.parts))]
    best = max(on_cells, key=lambda layout: layout.value, default=None)

    shared = []
    for entry, layout in solved:
        if layout.upper_bound is None:
            continue
        entry.best_bound = Bound(layout.upper_bound, entry.optimizer)
        if best is None:
            continue
        if best.value <= layout.upper_bound * (1 + BOUND_SLACK):
            shared.append(entry.best_bound)
        else:
            entry.note = f"{best.optimizer} passes its bound, which holds at most on its own steps"
            log.warning(f"{entry.optimizer}: {entry.note}.")
    if not shared:
        return

    for entry, layout in solved:
        if layout in on_cells:
            entry.best_bound = min(shared)
        elif not entry.note:
            entry.note = (
                "its stopes are off the working cells, so the others' bounds do not hold for it"
            )


def _has_dropped(layout: Layout) -> bool:
    """Whether a step has dropped, added or dug in stopes, or a plugin's has changed their value."""
    listed = {"infill", *map(name_of, layout.listed_steps)}
    if any(map(len, layout.development.values())):
        return True
    return any(
        at.figures.get("dropped") or (at.name in listed and at.cost) for at in layout.finishing
    )


def _is_for_boxes(plan: Plan) -> bool:
    """Whether a plan asks only for whole boxes, which is all that the base optimizer accepts."""
    return Optimizer().refusal(plan) is None


def _is_on_cells(layout: Layout) -> bool:
    """Whether the stopes, before dilution, are boxes of whole working cells, as the plan asks."""
    in_cells = layout.stopes.undiluted.local_corners / layout.grid.step
    farthest = np.abs(in_cells - in_cells.round()).max(initial=0)
    return _is_for_boxes(layout.plan) and bool(farthest < ON_A_CELL_EDGE)
