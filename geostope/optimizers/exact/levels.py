"""The levels that candidates lie on, and which levels may be mined together."""

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.optimizers.exact.cliques import cliques
from geostope.optimizers.intervals import best_intervals
from geostope.problem.highs import Rows
from geostope.problem.problem import Problem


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

        Boxes that lie on levels are flattened to one layer, as only their plan view matters.
        """
        lower = self._problem.candidates.lower[numbers]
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
