"""What a run proved and did, given back to a layout that is read unchanged."""

from dataclasses import replace
from typing import Any

import numpy as np

from geostope.blocks.messages import dimensions
from geostope.formats.layouts.stored import SearchRecord, Summary
from geostope.plan.schema import Plan
from geostope.plugins.step import FinishingStep
from geostope.problem.strike import fit_to_ore
from geostope.results.figures import Design
from geostope.results.layout import Layout

SAME_TOTAL = 1e-7
"""The share within which a layout is worth what its summary says, and so keeps its bound."""


def with_stored_run(layout: Layout, summary: Summary) -> Layout:
    """Give an unchanged layout back what its search and those of its zones found."""
    layout = _with_search(layout, summary)
    records = {record.name: record for record in summary.zones}
    by_zone = {
        name: _with_search(part, records[name]) if name in records else part
        for name, part in layout.by_zone.items()
    }
    return replace(layout, by_zone=by_zone)


def _with_search(layout: Layout, summary: SearchRecord) -> Layout:
    """Give a layout back what its search proved, and how that went."""
    searched = summary.design or summary
    bound = searched.upper_bound
    if bound is not None and bound < searched.value - SAME_TOTAL * abs(searched.value):
        bound = None  # Only damage puts a bound below its own layout's value.
    warnings = list(layout.warnings)
    step = layout.grid.step
    has_own_cells = len(summary.step) == 3 and not layout.by_zone
    if bound is not None and has_own_cells and not np.allclose(summary.step, step):
        warnings.append(
            f"The stored bound holds on cells of {dimensions(summary.step)} m. This plan now has "
            f"cells of {dimensions(step)} m, on which optimizing again may find more."
        )
    return replace(
        layout,
        optimizer=summary.optimizer,
        status=summary.status,
        upper_bound=None if summary.design else bound,
        design=Design(searched.value, bound, searched.history) if summary.design else None,
        seconds=summary.seconds,
        history=summary.history,
        finishing=[FinishingStep.from_table(step.model_dump()) for step in summary.finishing],
        warnings=warnings,
    )


def with_stored_strikes(plan: Plan, summary: Summary | None) -> Plan:
    """Return a plan with a summary's azimuth for each "auto", as far as the summary has one.

    The paying blocks move with prices and models, and a strike measured afresh would leave every
    stope askew.
    """
    if summary is None:
        return plan
    if not plan.zones:
        stored = _azimuth(summary.plan.get("stopes"))
        if plan.stopes.strike != "auto" or stored is None:
            return plan
        return plan.model_copy(update={"stopes": plan.stopes.model_copy(update={"strike": stored})})

    tables = summary.plan.get("zones")
    strikes = {
        str(table.get("name")): _azimuth(table.get("stopes"))
        for table in (tables if isinstance(tables, list) else ())
        if isinstance(table, dict)
    }
    zones = []
    for zone in plan.zones:
        stored = strikes.get(zone.name)
        if plan.zone_plan(zone).stopes.strike == "auto" and stored is not None:
            zone = zone.model_copy(update={"stopes": {**zone.stopes, "strike": stored}})
        zones.append(zone)
    return plan.model_copy(update={"zones": tuple(zones)})


def has_strikes_of(layout: Layout, plan: Plan) -> bool:
    """Whether each "auto" of a plan would now give the strike that a layout has."""
    return all(
        fit_to_ore(own, part.grid.rock.as_read)[0].stopes.strike == part.plan.stopes.strike
        for own, part in zip(plan.zone_plans, layout.parts, strict=True)
        if own.stopes.strike == "auto"
    )


def _azimuth(rules: Any) -> float | None:
    """Return the strike in a stored [stopes] table, if it is a number."""
    strike = rules.get("strike") if isinstance(rules, dict) else None
    return float(strike) if isinstance(strike, int | float) else None
