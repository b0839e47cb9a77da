"""Keeping only some of a layout's stopes: what goes together, what limits it, what is left."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from geostope.arrays import Integers, Mask
from geostope.results.plan_files import zone_constraints
from geostope.stopes.checker import check_limit, finished_limits
from geostope.stopes.constraint import Constraint, Limit
from geostope.stopes.finishing_step import FinishingStep
from geostope.stopes.joined import JoinedStopes
from geostope.stopes.panels import Runs
from geostope.stopes.spacing import Violation
from geostope.stopes.verdict import Verdict, judge
from geostope.stopes.zone_spacing import check_between_zones

if TYPE_CHECKING:
    from geostope.results.layout import Layout


def shared_limits(parts: Sequence[Layout], constraint: Constraint) -> list[Limit]:
    """Return a constraint's limits on the stopes of all zones, one zone after another."""
    each_zones = [finished_limits(part.stopes, constraint) for part in parts]
    return [
        Limit(np.concatenate([limit.coefficients for limit in own]), own[0].ceiling)
        for own in zip(*each_zones, strict=True)
    ]


def judge_zones(parts: Sequence[Layout], constraints: Sequence[Constraint]) -> Verdict:
    """Hold each zone to its own rules, all to their pillars, and their sum to the plan's limits."""
    found: list[Violation] = []
    unchecked: list[str] = []
    start = 0
    for part in parts:
        verdict = judge(part.stopes, part.grid, part.constraints)
        for rule, places, message in verdict.violations:
            if not places and len(parts) > 1:
                message = f'in the zone "{part.zone}", {message}'
            found.append(Violation(rule, tuple(start + place for place in places), message))
        unchecked += verdict.unchecked
        start += len(part.stopes)
    if len(parts) > 1:
        stopes = JoinedStopes(parts[0].grid, [part.stopes for part in parts])
        found += check_between_zones(stopes, [part.plan.stopes.pillars for part in parts])
        for constraint in constraints:
            for limit in shared_limits(parts, constraint):
                found += check_limit(limit, constraint)
    return Verdict(found, list(dict.fromkeys(unchecked)))


def run_numbers(layout: Layout) -> Integers:
    """Return the run (stopes,) that each stope is in, counted from 0 through all zones.

    A run is the panels of one stope, which are mined or left together. Dropping a single panel
    would turn a cut into an outer wall, which breaks.
    """
    numbers = np.zeros(len(layout.stopes), dtype=np.int64)
    count = 0
    for part, start in zip(layout.parts, _starts(layout), strict=False):
        for members in Runs.among(part.stopes).members:
            numbers[start + np.array(members)] = count
            count += 1
    return numbers


def limits_on_runs(layout: Layout, runs: Integers) -> list[Limit]:
    """Return the plan's limits and each zone's own, with a coefficient for each run."""
    limits = [limit for each in layout.constraints for limit in shared_limits(layout.parts, each)]
    starts = _starts(layout)
    for part, constraints, start in zip(
        layout.parts, zone_constraints(layout), starts, strict=False
    ):
        for constraint in constraints:
            for coefficients, ceiling in finished_limits(part.stopes, constraint):
                padding = (start, len(layout.stopes) - start - len(coefficients))
                limits.append(Limit(np.pad(coefficients, padding), ceiling))
    return [Limit(np.bincount(runs, each).astype(float), ceiling) for each, ceiling in limits]


def with_parts(layout: Layout, parts: Sequence[Layout]) -> Layout:
    """Return a layout with other layouts for its zones, and all stopes numbered from 1."""
    stopes = JoinedStopes(layout.grid, [part.stopes for part in parts])
    numbers = np.arange(1, len(stopes) + 1)
    own_numbers = np.split(numbers, np.cumsum([len(part.stopes) for part in parts])[:-1])
    by_zone = {
        part.zone: replace(part, numbers=own) for part, own in zip(parts, own_numbers, strict=True)
    }
    return replace(layout, stopes=stopes, numbers=numbers, by_zone=by_zone)


def only(layout: Layout, kept: Mask) -> Layout:
    """Return a layout with some of its stopes, numbered afresh. Its bounds stay."""
    if kept.all():
        return layout
    if not layout.by_zone:
        return replace(layout, stopes=layout.stopes[kept], numbers=np.arange(1, kept.sum() + 1))
    return with_parts(layout, list(map(only, layout.parts, each_zones(layout, kept))))


def after_step(name: str, layout: Layout, kept: Mask, figures: dict[str, float]) -> Layout:
    """Keep some stopes, and record that as a finishing step.

    A bound goes wherever stopes do. It would still be true, but the gap to it would count the
    stopes that were dropped on purpose as a shortfall of the search.
    """
    if layout.by_zone:
        pairs = zip(layout.parts, each_zones(layout, kept), strict=True)
        parts = [after_step(name, part, own, {"dropped": int((~own).sum())}) for part, own in pairs]
        left = with_parts(layout, parts)
    else:
        left = only(layout, kept)
    step = FinishingStep(name, layout.value, layout.upper_bound, layout.gap, left.value, figures)
    bound = layout.upper_bound if kept.all() else None
    return replace(left, upper_bound=bound, finishing=[*layout.finishing, step])


def each_zones(layout: Layout, which: Mask) -> list[Mask]:
    """Cut a mask of a layout's stopes into one for each zone."""
    return np.split(which, _starts(layout)[1:-1])


def _starts(layout: Layout) -> Integers:
    return np.cumsum([0, *(len(part.stopes) for part in layout.parts)])
