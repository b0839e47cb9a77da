"""The default optimizer for inclined walls: stopes that follow the vein."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
from pydantic import Field

from geostope.economics.tolerances import LEAST_GAP
from geostope.economics.working.cells import Cells
from geostope.economics.working.grid import EconomicGrid
from geostope.errors import InputError, PluginError
from geostope.geometry.steps import steps_to_cover
from geostope.geometry.tolerances import TINY
from geostope.optimizers.exact.optimizer import Exact, improvements, merged_stopes
from geostope.optimizers.slice.coupling import CoupledSearch
from geostope.optimizers.slice.face_results import FaceResults
from geostope.optimizers.slice.pool import ValuedStopes
from geostope.optimizers.slice.tilings import (
    Tiling,
    all_tilings,
    best_layout,
    refine_tilings,
    solve_tilings,
)
from geostope.optimizers.slice.valuing.ground import Ground
from geostope.plan.schema import Plan
from geostope.problem.optimizer import Optimizer, Solution
from geostope.problem.problem import Problem
from geostope.problem.search import Search
from geostope.stopes.constraint import within_limits
from geostope.stopes.stopes import Stopes

NOTABLE_ROUNDING = 0.1
NOTABLE_SHARE = 0.25
"""Steps are warned of if they add the first share to the thickness of the second of all stopes."""


class Slice(Optimizer):
    """Stopes on a grid, each wall with its own dip and turn, chosen for their diluted value."""

    name = "slice"
    thread_safe = bounds_unseen_candidates = True
    gap: float = Field(
        0.001, ge=0, lt=1, description="the share of the bound within which to stop, from 0 to 1"
    )

    def refusal(self, plan: Plan) -> str | None:
        """Accept any walls, under the grid framework."""
        if plan.framework != "grid":
            return f'it needs stopes.framework = "grid", not "{plan.framework}"'
        return None

    def solve(self, problem: Problem, search: Search) -> Solution:
        """Solve every tube of every offset, then close the gap where anything holds it open."""
        if not (problem.grid.stope_shape.sloping or problem.plan.stopes.partial):
            return Exact(gap=self.gap).solve(problem, search)  # Only whole boxes are allowed.
        ground = Ground(problem)
        tilings, faces = all_tilings(problem)
        results = FaceResults(ground, faces, search)
        best, bound = results.stopes_of([]), 0.0
        for best, bound in self._improvements(results, tilings):
            bound = min(bound, problem.grid.rock.positive_value)
            search.report(best.value.sum(), bound if ground.prisms.exact else None)

        stopes = Stopes.from_corners(problem.grid, best.corners)
        if not ground.prisms.exact:
            stopes = _allowed(stopes, problem)
        is_proved = ground.prisms.exact and bound - best.value.sum() <= LEAST_GAP * bound
        if not is_proved and not search.over:
            stopes = better_boxes(stopes, problem, ground.step, self.gap, search)

        details: dict[str, object] = {"wall_step": ground.step, "offsets": len(tilings)}
        if problem.constraints and results.counts[0]:
            removed = problem.screen.by_name(results.counts[1:])
            details["candidates"] = {"paying": int(results.counts[0]), "removed": removed}
        warnings = list(self._warnings(stopes, bound, ground, search))
        return Solution(
            stopes, bound if ground.prisms.exact else None, details=details, warnings=warnings
        )

    def _improvements(
        self, results: FaceResults, tilings: list[Tiling]
    ) -> Iterator[tuple[ValuedStopes, float]]:
        """Yield the best layout and bound after each stage of the search."""
        if not tilings:
            return
        problem = results.ground.problem
        ceilings = problem.screen.ceilings
        best = results.stopes_of([])
        for _ in chain(solve_tilings(results, tilings), refine_tilings(results, tilings, self.gap)):
            layout = results.stopes_of(best_layout(results, tilings))
            if within_limits(layout.coefficients.T, ceilings).all():
                best = layout
            yield best, max(tiling.total(results.bound) for tiling in tilings)
        if len(ceilings) or problem.plan.stopes.partial:
            coupling = CoupledSearch(results, tilings, self.gap, best)
            for _ in coupling.improvements():
                yield coupling.best, float(coupling.bounds.max())

    def _warnings(
        self, stopes: Stopes, bound: float, ground: Ground, search: Search
    ) -> Iterator[str]:
        yield from _widths_rounded_up(stopes, ground)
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


def _allowed(stopes: Stopes, problem: Problem) -> Stopes:
    """Return the stopes that the source blocks allow, of those that mixed cells did."""
    useful, coefficients, _ = problem.screen(stopes, stopes.value)
    ceilings = problem.screen.ceilings
    kept = np.flatnonzero(useful)
    while not (holds := within_limits(coefficients[:, kept], ceilings)).all():
        use = coefficients[holds.argmin(), kept]
        kept = np.delete(kept, (use / np.abs(stopes.value[kept]).clip(TINY)).argmax())
    return stopes[kept]


def better_boxes(
    stopes: Stopes, problem: Problem, wall_step: float, gap: float, search: Search
) -> Stopes:
    """Return the best whole boxes on the plan's steps if they beat some stopes, or else those."""
    if not problem.grid.stope_shape.allows_boxes:
        return stopes
    to_beat = stopes.value.sum()
    try:
        grid = _cells_for_boxes(problem.grid, wall_step)
        # With no constraints the best boxes are quick to find, and mostly far behind.
        for constraints in dict.fromkeys([0, len(problem.constraints)]):
            boxes = Problem(grid, problem.constraints[:constraints])
            boxes.search = search
            best = None  # Under constraints there may be no improvement on mining nothing.
            for best in improvements(boxes, search, gap):
                if best.bound <= to_beat:
                    return stopes
    except PluginError:
        raise
    except InputError:
        return stopes  # There are no boxes on these steps, or more than memory holds.
    search.timed_out |= not boxes.candidates.complete
    if best is None or best.value <= to_beat:
        return stopes
    search.report(best.value)
    return merged_stopes(boxes, best.chosen)


def _cells_for_boxes(grid: EconomicGrid, wall_step: float) -> EconomicGrid:
    """Return the working cells, or under `walls.step` cells of that width, as boxes would have."""
    if not grid.plan.walls.step:
        return grid
    step = grid.step.copy()
    step[1] = wall_step
    across = steps_to_cover(grid.shape[1] * grid.step[1], wall_step)
    cells = Cells(grid.frame, step, (grid.shape[0], across, grid.shape[2]))
    return EconomicGrid(grid.rock, cells, grid.plan)
