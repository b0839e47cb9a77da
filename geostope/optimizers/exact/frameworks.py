"""The best layout under each framework, leaving aside the layout-wide limits.

Under the grid framework no two tubes meet, so dynamic programs give the optimum at once. Under the
others, each level's candidates fall into groups that share no cell. Each group is a `Packing`, and
a level is worth the sum of its packings.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.machine.threads import on_all_cores
from geostope.optimizers.exact.packing import DIVED, Packing, cliques, connected_groups, group_by
from geostope.optimizers.intervals import best_intervals, undominated
from geostope.problem.highs import Rows
from geostope.problem.problem import Problem
from geostope.problem.search import Search


class Levels:
    """The levels of a problem's candidates under one framework.

    A level is a floor and a height within a family. Levels may be mined together when they belong
    to one family and, with their pillars, share no layer of cells.

    - Under the grid framework, a family is one way to space the stopes: a length and an offset of
      the sections, and a height and an offset of the floors unless the plan gives the floors.
    - Under "levels" there is one family.
    - Under "free" there is one level, which holds everything.

    Attributes
    ----------
    of_tube : (tubes,) array
        Each tube's level. Levels are numbered by family, then floor, then height.
    of_candidate : (candidates,) array
        Each candidate's level.
    family : (levels,) array
        Each level's family.
    floor, height : (levels,) array
        In cells. The height includes the pillar.
    """

    def __init__(self, problem: Problem, framework: str, tube_starts: Integers) -> None:
        self.framework = framework
        self._problem = problem
        keys = self._keys(tube_starts[:-1])
        shape = [int(key.max()) + 1 for key in keys]
        distinct, self.of_tube = np.unique(np.ravel_multi_index(keys, shape), return_inverse=True)
        self.of_candidate = np.repeat(self.of_tube.astype(np.int32), np.diff(tube_starts))

        *_, floor, height = np.unravel_index(distinct, shape)
        self.floor = floor.astype(np.int32)
        self.height = height.astype(np.int32)
        family_keys = distinct // (shape[-2] * shape[-1])
        _, starts, self.family = np.unique(family_keys, return_index=True, return_inverse=True)
        self._family_starts = np.append(starts, len(distinct))

    def __len__(self) -> int:
        return len(self.floor)

    def best(self, level: Integers, values: Floats | list[float]) -> tuple[float, Mask]:
        """Choose the most valuable levels that may be mined together.

        Parameters
        ----------
        level, values : (items,)
            The level and the money of some tubes or packings. A level is worth the sum of its own.

        Returns
        -------
        total : float
        chosen : (levels,) array of bool
        """
        sums = np.bincount(level, values, len(self)).astype(float)
        totals, chosen = best_intervals(self._family_starts, self.floor, self.height, sums)
        return float(totals.max()), chosen & (self.family == totals.argmax())

    def clashes(self, level: int) -> Mask:
        """Return which other levels cannot be mined together with this one."""
        roof = self.floor + self.height
        overlapping = (self.floor < roof[level]) & (roof > self.floor[level])
        clashing: Mask = overlapping | (self.family != self.family[level])
        clashing[level] = False
        return clashing

    def boxes(self, numbers: Integers) -> tuple[Integers, Integers]:
        """Return some candidates' lowest cells and sizes (numbers, 3), grown by their pillars.

        The gaps between them are closed. Boxes that lie on levels are flattened to one layer, as
        only their plan view matters.
        """
        lower = self._problem.closed_up.candidates.lower[numbers]
        size = self._problem.candidates.size[numbers] + self._problem.pillars
        if self.framework != "free":
            lower[:, 2] = 0
            size[:, 2] = 1
        return lower, size

    def rows(self, numbers: Integers) -> tuple[list[Rows], int]:
        """Return the rows that keep some candidates a valid layout, and how many columns they add.

        After the candidates' columns comes a switch for each of their levels, and then one for each
        of those levels' families.
        """
        lower, size = self.boxes(numbers)
        if self.framework == "free":
            return [cliques(lower, size)], 0
        levels, own_level = np.unique(self.of_candidate[numbers], return_inverse=True)
        families, own_family = np.unique(self.family[levels], return_inverse=True)
        level_columns = len(numbers) + np.arange(len(levels))
        family_columns = len(numbers) + len(levels) + np.arange(len(families))

        # With a layer for each level, a box meets only those of its own level.
        lower[:, 2] = own_level
        boxes_apart = _switched(cliques(lower, size), level_columns[own_level], 0)

        # Likewise, the levels of each family are boxes in a column of cells of their own.
        floors = np.column_stack([own_family, np.zeros_like(levels), self.floor[levels]])
        heights = np.ones((len(levels), 3), np.int32)
        heights[:, 2] = self.height[levels]
        levels_apart = _switched(cliques(floors, heights), family_columns[own_family], len(numbers))

        count = len(families)
        one_family = Rows(np.zeros(count, np.int64), family_columns, np.ones(count), np.ones(1))
        return [boxes_apart, levels_apart, one_family], len(levels) + count

    def _keys(self, numbers: Integers) -> list[Integers]:
        """Return what tells some candidates' levels apart: the family's keys, floor and height."""
        problem = self._problem
        section, _, floor = problem.candidates.lower[numbers].T
        length, _, height = (problem.candidates.size[numbers] + problem.pillars).T
        zeros = np.zeros_like(floor)
        if self.framework == "free":
            return [zeros, zeros, zeros + 1]
        if self.framework == "levels":
            return [zeros, floor, height]
        if problem.plan.stopes.floors:
            return [length, section % length, floor, height]
        return [length, height, section % length, floor % height, floor, height]


def _switched(rows: Rows, switches: Integers, first_column: int) -> Rows:
    """Turn rows of "at most one member" into "at most one, and none unless the switch is on".

    Parameters
    ----------
    rows
        Their columns number the members from zero.
    switches : (members,)
        The column of each member's switch. The members of one row share it.
    first_column
        The first member's column in the whole program.
    """
    count = len(rows.ceilings)
    row_switches = np.zeros(count, np.int64)
    row_switches[rows.row] = switches[rows.column]
    return Rows(
        row=np.append(rows.row, np.arange(count)),
        column=np.append(rows.column + first_column, row_switches),
        entry=np.append(rows.entry, -np.ones(count)),
        ceilings=np.zeros(count),
    )


class BestSoFar(NamedTuple):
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
        self._search = search
        candidates = problem.candidates
        tube_starts = candidates.tube_starts()
        right_walls = np.ascontiguousarray(candidates.lower[:, 1])
        widths = candidates.size[:, 1] + problem.pillars[1]
        self._intervals = (tube_starts, right_walls, widths)
        self.levels = Levels(problem, problem.framework, tube_starts)
        self._grid_levels = (
            self.levels if problem.framework == "grid" else Levels(problem, "grid", tube_starts)
        )

    def stages(self, values: Floats, gap: float) -> Iterator[BestSoFar]:
        """Yield ever better layouts and bounds, until they are within the gap or time is up.

        `values` (candidates,) is the money that each candidate counts for.
        """
        best = self._best_in_grid_framework(values)
        if self.levels.framework == "grid":
            yield best
            return
        yield best._replace(bound=np.inf)

        groups = self._useful_groups(values)
        packings = self._start_packings(groups, values, gap / 2)
        if not self._search.over:
            yield from self._improve(best, groups, packings, gap)

    def _best_in_grid_framework(self, values: Floats) -> BestSoFar:
        """Solve every tube, and take the best offset. Every framework admits this layout."""
        levels = self._grid_levels
        totals, chosen = best_intervals(*self._intervals, values)
        value, mined = levels.best(levels.of_tube, totals)
        numbers = np.flatnonzero(chosen)
        return BestSoFar(numbers[mined[levels.of_candidate[numbers]]], value, value)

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
        self, best: BestSoFar, groups: list[Integers], packings: list[Packing], gap: float
    ) -> Iterator[BestSoFar]:
        """Advance the packings that set the bound, and yield where the search stands each time."""
        levels = self.levels
        level_of = levels.of_candidate[np.array([group[0] for group in groups], dtype=int)]
        while True:
            value, mined = levels.best(level_of, [packing.value for packing in packings])
            bound, hopeful = levels.best(level_of, [packing.bound for packing in packings])
            if value > best.value:
                chosen = [groups[at][packings[at].chosen] for at in np.flatnonzero(mined[level_of])]
                best = BestSoFar(np.concatenate(chosen), value, bound)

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
