"""The default optimizer for inclined walls: stopes that follow the vein."""

import numpy as np
from pydantic import Field

from geostope.candidates import constraint_labels
from geostope.cells import steps_to_cover
from geostope.optimizer import Optimizer, Search, Solution
from geostope.optimizers.slice.finish import Finished, finish_tiling
from geostope.optimizers.slice.pool import screen
from geostope.optimizers.slice.slivers import Slivers
from geostope.optimizers.slice.tiling import Tiling, tilings
from geostope.plan import Plan
from geostope.problem import Problem
from geostope.stopes import Boxes, Stopes

MOST_TUBES = 400
"""Tilings are put to the constraints, best first, until this many tubes with stopes have been."""


class Slice(Optimizer):
    """Stopes on a grid, each wall with its own dip and turn, chosen for their diluted value."""

    name = "slice"
    gap: float = Field(0.001, ge=0, lt=1, description="the share of the bound within which to stop, from 0 to 1")

    def refusal(self, plan: Plan) -> str | None:
        """Accept any walls, on a grid."""
        if plan.framework != "grid":
            return f'it needs stopes.framework = "grid", not "{plan.framework}"'
        return None

    def solve(self, problem: Problem, search: Search) -> Solution:
        """Solve every tube of every offset, then put the best offsets to the constraints."""
        grid = Slivers(problem.grid, _wall_step(problem))
        probe = Boxes(problem.grid, np.zeros((1, 3), np.int32), np.ones((1, 3), np.int32))
        limited = len(screen(probe, problem.constraints).ceilings) > 0
        plain = not problem.constraints and not problem.plan.stopes.partial

        found: list[Tiling] = []
        for tiling in tilings(problem, grid, search):
            if plain and grid.uniform and all(tiling.estimate > other.estimate for other in found):
                search.report(tiling.estimate)
            found.append(tiling)
        # Cells value any box exactly, and any other shape only where each lies within one block.
        boxes = not problem.plan.walls.sloping and not any(problem.plan.walls.box_dilution)
        exact = (boxes or grid.uniform) and not search.over

        found.sort(key=lambda tiling: -tiling.estimate)
        bounds, tubes = [tiling.bound for tiling in found], 0
        best = Finished(np.zeros((0, 8, 3)), 0.0, 0.0, np.zeros(len(problem.constraints) + 1, int))
        for rank, tiling in enumerate(found):
            if rank and (tiling.bound * (1 - self.gap) <= best.value or tubes > MOST_TUBES or search.over):
                continue
            finished = finish_tiling(problem, grid, tiling, limited, search)
            tubes += sum(any(part.value for part in tube) for tube in tiling.tubes)
            bounds[rank] = finished.bound
            best = finished if not rank or finished.value > best.value else best
            search.report(best.value, _bound(grid, bounds) if exact else None)

        details: dict[str, object] = {"wall_step": float(grid.step[1])}
        if best.counts[0]:
            removed = dict(zip(constraint_labels(problem.constraints), best.counts[1:].tolist(), strict=True))
            details["candidates"] = {"paying": int(best.counts[0]), "removed": removed}
        bound, warnings = _bound(grid, bounds) if exact else None, []
        if not exact and not search.over:
            details["bound_on_cells"] = max(bounds, default=0.0)
            warnings.append(
                "No bound is claimed: the walls were placed on working cells that mix several blocks. The reported "
                "figures come from the blocks themselves. A finer stopes.step may find a little more."
            )
        elif bound and bound - best.value > max(self.gap, 1e-6) * bound and not search.over:
            warnings.append(
                "The bound is true but may be loose: there are too many inclined stopes to put each to the "
                "constraints, or to try each mix of whole and partial ones."
            )
        return Solution(Stopes(grid.rock, grid.frame, best.corners), bound, details, warnings=warnings)


def _wall_step(problem: Problem) -> float:
    """Return walls.step, or else the largest part of a cell that sets a wall's dip to about two degrees."""
    walls, cell = problem.plan.walls, float(problem.grid.step[1])
    return walls.step or (cell / steps_to_cover(cell, problem.plan.stopes.height[0] / 30) if walls.sloping else cell)


def _bound(grid: Slivers, bounds: list[float]) -> float:
    return min(max(bounds, default=0.0), grid.rock.positive_value)
