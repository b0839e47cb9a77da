"""Making sure that allowing inclined walls never gives less than boxes would."""

from geostope.economics.working.cells import Cells
from geostope.economics.working.grid import EconomicGrid
from geostope.errors import InputError, PluginError
from geostope.geometry.steps import steps_to_cover
from geostope.optimizers.exact.optimizer import improvements, merged_stopes
from geostope.problem.problem import Problem
from geostope.problem.search import Search
from geostope.stopes.stopes import Stopes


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
