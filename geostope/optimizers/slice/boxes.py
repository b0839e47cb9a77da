"""The best whole boxes, so that inclined walls never give less."""

import math

from geostope.economics.working.cells import Cells
from geostope.economics.working.grid import EconomicGrid
from geostope.errors import InputError, PluginError
from geostope.geometry.steps import steps_to_cover
from geostope.optimizers.exact.optimizer import improvements, merged_stopes
from geostope.problem.problem import Problem
from geostope.problem.search import PartSearch, Search
from geostope.stopes.cuts import WorkablePanels
from geostope.stopes.stopes import Stopes

FIRST_SECONDS = 2.0
FIRST_SHARE = 0.3
"""A search that lasts these seconds, or this share of its time, may be stopped before its end."""
LEAST_SECONDS = 0.5
"""With less time than this in all, it is better spent on the walls."""
FEW_BOXES = 5e6
"""So many are listed in a second or two."""


class BestBoxes:
    """Runs `exact` on the plan's steps, where the dips allow boxes.

    Attributes
    ----------
    stopes : Stopes or None
        The best boxes, if they beat what they were last held against.
    value : float
        Theirs, or 0.
    """

    def __init__(self, problem: Problem, wall_step: float, gap: float) -> None:
        self._problem = problem
        self._gap = gap
        self._grid = _cells_for_boxes(problem.grid, wall_step)
        self._is_settled = not problem.grid.stope_shape.allows_boxes
        self._was_tried = False
        self.stopes: Stopes | None = None
        self.value = 0.0

    def are_due(self, search: Search) -> bool:
        """Whether a search is so long that boxes should not wait for its end, and they are few."""
        time_limit = search.seconds + search.seconds_left
        is_late = search.seconds > min(FIRST_SECONDS, FIRST_SHARE * time_limit)
        if self._was_tried or not is_late or time_limit < LEAST_SECONDS or search.over:
            return False
        self._was_tried = True
        grid, rock = self._grid, self._grid.rock
        paying_cells = rock.model.volumes.sum(where=rock.value > 0) / grid.step.prod()
        ranges = zip(grid.stope_shape.sizes, grid.step, strict=True)
        choices = math.prod((most - least) / step + 1 for (least, most), step in ranges)
        return bool(paying_cells * choices <= FEW_BOXES)

    def try_to_beat(self, value: float, search: Search, share: float) -> None:
        """Look for boxes that are worth more than a value, in a share of the time that is left."""
        if self._is_settled:
            return
        part = PartSearch(search, share)
        try:
            self._search(value, part)
        except PluginError:
            raise
        except InputError:  # There are no boxes on these steps, or more than memory holds.
            self._is_settled = True
            return
        self._is_settled = part.status == "done"
        search.timed_out |= part.timed_out and share == 1

    def _search(self, to_beat: float, search: Search) -> None:
        constraints = [at for at in self._problem.constraints if not isinstance(at, WorkablePanels)]
        # With no constraints the best boxes are quick to find, and mostly far behind.
        for count in dict.fromkeys([0, len(constraints)]):
            boxes = Problem(self._grid, constraints[:count])
            boxes.search = search
            # On levels, boxes that lie side by side need not share their ends, as tubes do.
            boxes.framework = "grid"
            best = None  # Under constraints there may be no improvement on mining nothing.
            for best in improvements(boxes, search, self._gap):
                if best.bound <= to_beat:
                    return
        search.timed_out |= not boxes.candidates.complete
        if best is not None and best.value > max(to_beat, self.value):
            self.stopes, self.value = merged_stopes(boxes, best.chosen), best.value


def _cells_for_boxes(grid: EconomicGrid, wall_step: float) -> EconomicGrid:
    """Return the working cells, or under `walls.step` cells of that width, as boxes would have."""
    if not grid.plan.wall_step:
        return grid
    step = grid.step.copy()
    step[1] = wall_step
    across = steps_to_cover(grid.shape[1] * grid.step[1], wall_step)
    cells = Cells(grid.frame, step, (grid.shape[0], across, grid.shape[2]))
    return EconomicGrid(grid.rock, cells, grid.plan)
