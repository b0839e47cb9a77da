"""The default optimizer for inclined walls: stopes that follow the vein."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from geostope.economics.tolerances import LEAST_GAP
from geostope.optimizers.exact.optimizer import Exact
from geostope.optimizers.slice.choice import trimmed
from geostope.optimizers.slice.pool import allowed_by_blocks
from geostope.optimizers.slice.valuing.ground import Ground
from geostope.optimizers.slice.wall_search import WallSearch
from geostope.plan.schema import Plan
from geostope.problem.optimizer import Optimizer, Solution
from geostope.problem.problem import Problem
from geostope.problem.search import Search
from geostope.stopes.stopes import Stopes

NOTABLE_ROUNDING = 0.1
NOTABLE_SHARE = 0.25
"""Steps are warned of if they add the first share to the thickness of the second of all stopes."""
EARLY_SHARE = 0.3
"""Of the time that is left, which boxes may take before the walls are finished."""


class Slice(Optimizer):
    """Stopes on a grid, each wall with its own dip and turn, chosen for their diluted value."""

    name = "slice"
    thread_safe = bounds_unseen_candidates = True
    gap: float = Field(
        0.001, ge=0, lt=1, description="the share of the bound within which to stop, from 0 to 1"
    )

    def refusal(self, plan: Plan) -> str | None:
        """Accept any walls, on a grid or on levels."""
        if plan.framework == "free":
            return 'it needs stopes.framework = "grid" or "levels", not "free"'
        if plan.framework == "levels" and plan.stopes.searches_halves:
            return 'partial = true needs framework = "grid". On levels, use partial = "infill"'
        return None

    def solve(self, problem: Problem, search: Search) -> Solution:
        """Solve every tube of every offset, then close the gap where anything holds it open."""
        if not (problem.grid.stope_shape.sloping or problem.plan.stopes.searches_halves):
            return Exact(gap=self.gap).solve(problem, search)  # Only whole boxes are allowed.
        walls = problem.unfinished or WallSearch(problem, self.gap)
        boxes = walls.boxes
        search.report(max(walls.value, boxes.value), walls.claimed_bound)
        for _ in walls.improvements(search):
            search.report(max(walls.value, boxes.value), walls.claimed_bound)
            if boxes.are_due(search):
                boxes.try_to_beat(walls.value, search, EARLY_SHARE)

        ground, bound = walls.ground, walls.bound
        best = walls.best
        if not ground.prisms.exact:
            best = trimmed(allowed_by_blocks(best, problem), problem.screen.ceilings)
        stopes = Stopes.from_corners(problem.grid, best.corners)
        is_proved = ground.prisms.exact and bound - walls.value <= LEAST_GAP * bound
        if not is_proved and not search.over:
            boxes.try_to_beat(stopes.value.sum(), search, 1.0)
        if not is_proved and boxes.stopes is not None and boxes.value > stopes.value.sum():
            stopes = boxes.stopes
            search.report(boxes.value, walls.claimed_bound)
        problem.unfinished = walls if search.timed_out else None

        details: dict[str, object] = {"wall_step": walls.step, "offsets": len(walls.tilings)}
        if problem.framework == "levels" and _share_side_by_side(stopes):
            details["lenses_share_ends"] = True
        counts = walls.results.counts
        if problem.constraints and counts[0]:
            removed = problem.screen.by_name(counts[1:])
            details["candidates"] = {"paying": int(counts[0]), "removed": removed}
        warnings = list(self._warnings(stopes, bound, ground, search))
        return Solution(stopes, walls.claimed_bound, details=details, warnings=warnings)

    def _warnings(
        self, stopes: Stopes, bound: float, ground: Ground, search: Search
    ) -> Iterator[str]:
        yield from _widths_rounded_up(stopes, ground)
        yield from _where_ribs_stand(stopes, ground.problem.plan)
        if not ground.prisms.exact:
            yield (
                "No bound is claimed: on a model that is tilted against the stopes, the walls are "
                "placed on cells that mix several blocks. The reported figures come from the "
                "blocks themselves."
            )
        elif search.status == "done" and stopes.value.sum() < bound * (
            1 - max(self.gap, LEAST_GAP)
        ):
            yield (
                "The search stopped short of optimizer.gap. The bound is true but may be loose, as "
                "there are too many inclined stopes to try each."
            )


def _where_ribs_stand(stopes: Stopes, plan: Plan) -> Iterator[str]:
    """Say where ribs were less free than they could be, which the gap does not show."""
    rules = plan.stopes
    if not rules.pillars.length or rules.axes.flat or rules.searches_halves or not len(stopes):
        return
    if plan.framework == "grid" and not rules.section_through:
        yield (
            "On a grid, ribs fall in rich ore as often as in poor, and the gap is only that to the "
            'best grid. stopes.framework = "levels" lets each level place its own ribs, and may be '
            "worth more, most of all with a range of stopes.length."
        )
    if plan.framework == "levels" and (share := _share_side_by_side(stopes)) > NOTABLE_SHARE:
        yield (
            f"{share:.0%} of the stopes lie side by side with another, and must share its ends and "
            "ribs. The bound is for such layouts. In [[zones]] of their own, veins that are far "
            "apart place their own ribs."
        )


def _share_side_by_side(stopes: Stopes) -> float:
    """Return the share of some stopes that have another in their tube."""
    outlines = np.hstack(stopes.stope_shape.outlines(stopes.local_corners))
    _, counts = np.unique(outlines, axis=0, return_counts=True)
    return float(counts[counts > 1].sum() / max(len(stopes), 1))


def _widths_rounded_up(stopes: Stopes, ground: Ground) -> Iterator[str]:
    """Warn where whole steps hold many stopes well above their least true thickness."""
    shape = ground.shape
    if not shape.true_thickness or not len(stopes):
        return
    least, _ = shape.sizes[shape.free_axis]
    thinnest = shape.thicknesses(stopes.undiluted.local_corners).min(axis=1)
    stretch = shape.stretch(*shape.slopes(stopes.local_corners)).max(axis=1)
    held = (thinnest - ground.step / stretch < least) & (thinnest > (1 + NOTABLE_ROUNDING) * least)
    if held.mean() > NOTABLE_SHARE:
        yield (
            f"On steps of {ground.step:g} m, {held.mean():.0%} of the stopes are about "
            f"{np.median(thinnest[held]):.2f} m thick where {least:g} m is allowed. A finer "
            "walls.step comes closer, and takes longer."
        )
