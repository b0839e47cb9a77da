"""Keeping only some of a layout's stopes: what goes together, what limits it, what is left."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geostope.results.layout import Layout
from geostope.results.plan_files import zone_constraints
from geostope.results.zone_verdict import shared_limits
from geostope.stopes.checker import finished_limits
from geostope.stopes.constraint import Limit
from geostope.stopes.finishing_step import FinishingStep
from geostope.stopes.joined import JoinedStopes
from geostope.stopes.panels import Runs
from geostope.support.arrays import Integers, Mask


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
