"""The floating stope: the baseline, with its inner and outer envelopes.

The outer envelope is every cell in a paying box. The inner envelope is every cell in a box that is
the best one for some paying cell.
"""

import math

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.economics.quantities import VALUE
from geostope.economics.working.grid import SlicedFields
from geostope.machine.compiling import compiled
from geostope.machine.threads import spans
from geostope.problem.first_fit import occupy
from geostope.problem.optimizer import Optimizer, Solution
from geostope.problem.problem import Problem
from geostope.problem.search import Search

BATCH = 30_000_000
"""How many cells of boxes are visited between looks at the clock."""


class Floating(Optimizer):
    """Float the stope over every position, and take paying ones best first. It proves nothing."""

    name = "floating"
    thread_safe = bounds_unseen_candidates = True

    def solve(self, problem: Problem, search: Search) -> Solution:
        """Return the best-first layout, and the envelopes as cell fields of 0 and 1."""
        batches = _paying_batches(problem)
        stopes = problem.stopes(_best_first(problem, search, batches))

        grid = problem.grid
        lower, size = grid.slices.places(problem.candidates.lower), problem.candidates.size
        cell_values = grid.amounts_on_slices(VALUE)
        inner, outer = np.zeros((2, *grid.slices.shape), dtype=bool)
        for batch in batches:
            if search.over:
                late = "The search ended before the envelopes were complete, so they are left out."
                return Solution(stopes, warnings=[late])
            _envelop(lower, size, batch, cell_values, inner, outer)
        envelopes = {"inner_envelope": inner.astype(float), "outer_envelope": outer.astype(float)}
        fields = envelopes if grid.slices.are_all else SlicedFields(grid, envelopes)
        return Solution(stopes, cell_fields=fields)


def _paying_batches(problem: Problem) -> list[Integers]:
    """Return the numbers of the paying candidates, best first, in at least one batch."""
    value = problem.candidates.value
    paying = np.argsort(-value, kind="stable")[: np.count_nonzero(value > 0)]
    most_cells = math.prod(sizes[-1] for sizes in problem.sizes)
    return [paying[start:stop] for start, stop in spans(len(paying), 1 + BATCH // most_cells)]


def _best_first(problem: Problem, search: Search, batches: list[Integers]) -> Integers:
    """Take each candidate that fits, in order. The first batch is done even if time is up."""
    chosen: Integers = np.zeros(0, np.int64)
    for number, batch in enumerate(batches):
        if number and search.over:
            break
        chosen = problem.pack(np.concatenate([chosen, batch]))
        search.report(problem.candidates.value[chosen].sum())
    return chosen


@compiled
def _envelop(
    lower: Integers, size: Integers, order: Integers, cell_values: Floats, inner: Mask, outer: Mask
) -> None:
    """Add boxes to the envelopes.

    Parameters
    ----------
    lower, size : (candidates, 3)
        In cells.
    order : (boxes,)
        The candidates to add. They come best first, so the first over a cell is that cell's best.
    cell_values : (length, width, height)
        Money.
    inner, outer : (length, width, height)
        The envelopes so far.
    """
    for box in order:
        best_for_ore = False
        for i in range(lower[box, 0], lower[box, 0] + size[box, 0]):
            for j in range(lower[box, 1], lower[box, 1] + size[box, 1]):
                for k in range(lower[box, 2], lower[box, 2] + size[box, 2]):
                    if not outer[i, j, k]:
                        outer[i, j, k] = True
                        best_for_ore = best_for_ore or cell_values[i, j, k] > 0
        if best_for_ore:
            occupy(inner, lower, size, box)
