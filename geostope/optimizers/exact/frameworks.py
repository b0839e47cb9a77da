"""The best layout under each framework, leaving aside the layout-wide limits.

Under the grid framework no two tubes meet, so dynamic programs give the optimum at once. Under the
others, each level's candidates fall into groups that share no cell. Each group is a `Packing`, and
a level is worth the sum of its packings.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.machine.threads import on_all_cores
from geostope.optimizers.exact.levels import Levels
from geostope.optimizers.exact.packing import DIVED, Packing, connected_groups, group_by
from geostope.optimizers.intervals import best_intervals, undominated
from geostope.problem.problem import Problem
from geostope.problem.search import Search


class Step(NamedTuple):
    """Where a search stands."""

    chosen: Integers
    """The numbers of the candidates in the best layout so far."""
    value: float
    """That layout's money."""
    bound: float
    """Money that no layout can pass. It is infinite until something is proved."""
    effort: int = 0
    """The least `Packing.effort` among the packings that still need work."""


class Packer:
    """Packs a problem's candidates, under whatever values they are given.

    Attributes
    ----------
    levels : Levels
        The levels under the problem's framework.
    """

    def __init__(self, problem: Problem, search: Search) -> None:
        self._framework = problem.framework
        self._search = search
        candidates = problem.candidates
        tube_starts = candidates.tube_starts()
        right_walls = np.ascontiguousarray(candidates.lower[:, 1])
        widths = candidates.size[:, 1] + problem.pillars[1]
        self._intervals = (tube_starts, right_walls, widths)
        self.levels = Levels(problem, problem.framework, tube_starts)
        if problem.framework == "grid":
            self._grid_levels = self.levels
        else:
            self._grid_levels = Levels(problem, "grid", tube_starts)

    def steps(self, values: Floats, gap: float) -> Iterator[Step]:
        """Yield ever better layouts and bounds, until they are within the gap or time is up.

        `values` (candidates,) is the money that each candidate counts for.
        """
        best = self._best_in_grid_framework(values)
        if self._framework == "grid":
            yield best
            return
        yield best._replace(bound=np.inf)

        groups = self._useful_groups(values)
        packings = self._start_packings(groups, values, gap / 2)
        if not self._search.over:
            yield from self._improve(best, groups, packings, gap)

    def _best_in_grid_framework(self, values: Floats) -> Step:
        """Solve every tube, and take the best offset. Every framework admits this layout."""
        levels = self._grid_levels
        totals, chosen = best_intervals(*self._intervals, values)
        value, mined = levels.best(levels.of_tube, totals)
        numbers = np.flatnonzero(chosen)
        return Step(numbers[mined[levels.of_candidate[numbers]]], value, value)

    def _useful_groups(self, values: Floats) -> list[Integers]:
        """Return the candidates that a best layout may need, in connected groups of one level."""

        def divide(numbers: Integers) -> list[Integers]:
            if self._search.over:
                return []
            return [numbers[group] for group in connected_groups(*self.levels.boxes(numbers))]

        useful = np.flatnonzero(undominated(*self._intervals, values))
        by_level = [useful[group] for group in group_by(self.levels.of_candidate[useful])]
        return [group for level in on_all_cores(divide, by_level) for group in level]

    def _start_packings(self, groups: list[Integers], values: Floats, gap: float) -> list[Packing]:
        """Return a packing for each group, or fewer if the search is over."""

        def start(numbers: Integers) -> Packing | None:
            if self._search.over:
                return None
            return Packing(*self.levels.boxes(numbers), values[numbers], gap, self._search)

        return [packing for packing in on_all_cores(start, groups) if packing]

    def _improve(
        self, best: Step, groups: list[Integers], packings: list[Packing], gap: float
    ) -> Iterator[Step]:
        """Advance the packings that set the bound, and yield where the search stands each time."""
        levels = self.levels
        level_of = levels.of_candidate[np.array([group[0] for group in groups], dtype=int)]
        while True:
            value, mined = levels.best(level_of, [packing.value for packing in packings])
            bound, hopeful = levels.best(level_of, [packing.bound for packing in packings])
            if value > best.value:
                chosen = [groups[at][packings[at].chosen] for at in np.flatnonzero(mined[level_of])]
                best = Step(np.concatenate(chosen), value, bound)

            # Only the levels that set the bound need work. Once solved, they are also the layout.
            bounding = [packings[at] for at in np.flatnonzero(hopeful[level_of])]
            waiting = [packing for packing in bounding if not packing.closed]
            effort = min((packing.effort for packing in waiting), default=0)
            yield best._replace(bound=bound, effort=effort)

            # Even within the gap, a first dive is cheap and usually takes most of what is left.
            good_enough = bound - best.value <= gap * bound and effort >= DIVED
            if not waiting or good_enough or self._search.over:
                return
            due = [packing for packing in waiting if packing.effort == effort]
            on_all_cores(Packing.advance, sorted(due, key=lambda packing: -packing.bound))
