"""The step for `walls.smooth`, and the one that keeps the zones' limits after it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from geostope.errors import InputError
from geostope.geometry.tolerances import RULE_SLACK, TINY
from geostope.plugins.step import Step, StepResult
from geostope.problem.search import Search
from geostope.results.layout import Layout
from geostope.results.selecting import (
    best_within_limits,
    dropping,
    labeled,
    with_parts,
    within_the_rest,
)
from geostope.stopes.cuts import panel_rules
from geostope.stopes.sequence import UP, neighbors_along
from geostope.stopes.zone_spacing import KeepClear

NOTABLE_COST = 0.03
"""The share of a zone's value that smoothing may cost without a warning."""
NOTABLE_STAGGER = 0.25
"""The same for the share of stopes on top of each other that have no joint."""


class Smooth(Step):
    """Join the corners of neighboring stopes, under walls.smooth."""

    name = "smooth"
    by_design = True
    title: ClassVar[str] = "Smoothing"

    def prepare(self, layout: Layout) -> Sequence[str]:
        """Refuse a zone in which no stopes can touch."""
        for plan in (part.plan for part in layout.parts):
            pillars = [meters for _, meters in plan.stopes.pillars]
            if plan.walls.smooth and all(pillars[axis] for axis in plan.stopes.axes.fixed_axes):
                raise InputError(
                    f"{plan.where}: walls.smooth joins the corners of stopes that touch, and with "
                    "these stopes.pillars none do. Remove walls.smooth, or one of the pillars."
                )
        return ()

    def run(self, layout: Layout, search: Search) -> StepResult:
        """Smooth each zone in turn, clear of all others, and within what they leave of a limit."""
        from geostope.steps.smoothing.smooth import smooth_stopes

        parts = layout.parts
        figures = {}
        for place, part in enumerate(layout.parts):
            if not part.plan.walls.smooth:
                continue
            constraints = list(part.constraints)
            if len(parts) > 1:
                others = [(at.grid, at.stopes) for at in parts if at.zone != part.zone]
                constraints = within_the_rest(with_parts(layout, parts), place) or constraints
                constraints.append(KeepClear.of(part.grid, others))
            constraints += panel_rules(part.grid)
            try:
                stopes, figures[part.zone] = smooth_stopes(
                    part.stopes, part.grid, constraints, search
                )
            except KeyboardInterrupt:
                search.interrupted = True
                unsmoothed = "These are the stopes that the search found, unsmoothed."
                return StepResult(warnings=[f"Smoothing was interrupted. {unsmoothed}"])
            parts[place] = replace(part, stopes=stopes)

        totals: Counter[str] = Counter()
        for own in figures.values():
            totals.update(own)
        warnings = [
            _cost_warnings(before.value, after.value, figures.get(before.zone))
            + _stagger_warnings(after)
            for before, after in zip(layout.parts, parts, strict=True)
        ]
        stopes_by_zone = {part.zone: part.stopes for part in parts}
        return StepResult(stopes_by_zone, totals, zones=figures, warnings=labeled(layout, warnings))

    def review(self, layout: Layout, search: Search, earlier: Mapping[str, Any] | None) -> None:
        """Stopes that are read stay as they are drawn."""

    def describe(self, figures: Mapping[str, Any]) -> str:
        """Count the joints."""
        words = "{flush:,} of {joints:,} joints are flush, and {flush_before:,} were before"
        return words.format_map(figures)


def _cost_warnings(before: float, after: float, figures: Mapping[str, float] | None) -> list[str]:
    cost = before - after
    is_dear = cost > NOTABLE_COST * before > 0
    if figures is None or not (is_dear or figures["flush"] < figures["joints"] / 2):
        return []
    return [
        f"Smoothing made {figures['flush']:,} of {figures['joints']:,} joints flush, and cost "
        f"{cost / max(before, TINY):.1%} of the value. Give the walls more room to lean and "
        "turn, or lower walls.smooth."
    ]


def _stagger_warnings(part: Layout) -> list[str]:
    """Warn where stopes stand on each other with no corner in common, and so have no joint."""
    if not part.plan.walls.smooth or part.plan.stopes.pillars.height or part.plan.stopes.axes.flat:
        return []
    low, high = part.stopes.stope_shape.outlines(part.stopes.local_corners)
    ends = np.column_stack([low[:, 0], high[:, 0]])
    below, above = neighbors_along(part.stopes, UP, 0.0)
    staggered = (np.abs(ends[below] - ends[above]) > RULE_SLACK).all(axis=1).sum()
    if staggered <= NOTABLE_STAGGER * len(below):
        return []
    return [
        f"Of {len(below):,} pairs of stopes that stand on each other, {staggered:,} end at "
        'different places and were not joined. With stopes.framework = "grid", their corners meet.'
    ]


class KeepLimits(Step):
    """Drop stopes if smoothing took up room that one zone had made for others under a limit."""

    name = "limits"
    by_design = True

    def run(self, layout: Layout, search: Search) -> StepResult | None:
        """Keep the most valuable stopes that keep every limit."""
        kept = best_within_limits(layout)
        return None if kept.all() else dropping(layout, kept)

    def review(self, layout: Layout, search: Search, earlier: Mapping[str, Any] | None) -> None:
        """The checker reports a limit that is broken."""

    def describe(self, figures: Mapping[str, Any]) -> str:
        """Count the stopes."""
        return f"{figures['dropped']:,} stopes were dropped"
