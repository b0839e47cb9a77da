"""The ways to cut the long section into tubes: a length, a height and an offset of the grid."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.optimizers.intervals import best_intervals
from geostope.problem.problem import Problem

WHOLE = [(0, 2, 0, 2)]
HALVES = [(0, 1, 0, 2), (1, 1, 0, 2), (0, 2, 0, 1), (0, 2, 1, 1)]
"""The start, length, floor and height of each part of a tube, in halves of the tube's own."""


class Tiling(NamedTuple):
    """Tubes in sections and levels. Given floors may offer levels that cannot all be mined."""

    faces: Integers
    """(levels, sections, parts) numbers of faces: the whole tube, then any halves."""
    floors: Integers
    spans: Integers
    """(levels,) in cells: each level's floor, and its height with the pillar."""

    @property
    def has_clashes(self) -> bool:
        """Whether some of the levels cannot be mined together."""
        return bool((self.floors[:-1] + self.spans[:-1] > self.floors[1:]).any())

    def best_levels(self, values: Floats) -> tuple[float, Mask]:
        """Return the most that levels (levels,) which go together are worth, and those levels."""
        if not self.has_clashes:
            return float(values.sum()), np.ones(len(values), dtype=bool)
        totals, mined = best_intervals(np.array([0, len(values)]), self.floors, self.spans, values)
        return float(totals[0]), mined


def all_tilings(problem: Problem) -> tuple[list[Tiling], Floats]:
    """Return every tiling, and the faces (faces, 4) that they number, as `Face`s in meters.

    Faces are sorted by length, start, height and floor, so that those of a section lie together.
    """
    parts = np.array(WHOLE + HALVES if problem.plan.stopes.partial else WHOLE)
    up = problem.grid.stope_shape.fixed_axes[1]
    count, layers = problem.grid.shape[0], problem.grid.shape[up]
    sizes = (2 * count + 1, 2 * count + 1, 2 * layers + 1, 2 * layers + 1)
    tilings = []
    for length, (floors, heights) in product(problem.sizes_along(0), _level_sets(problem, up)):
        pitch = length + problem.pillars[0]
        for offset in range(min(pitch, count - length + 1)):
            starts = np.arange(offset, count - length + 1, pitch)[:, None]
            # In half cells, which is what halves need.
            keys = np.ravel_multi_index(
                (
                    length * parts[:, 1],
                    2 * starts + length * parts[:, 0],
                    heights[:, None, None] * parts[:, 3],
                    2 * floors[:, None, None] + heights[:, None, None] * parts[:, 2],
                ),
                sizes,
            )
            spans = (heights + problem.pillars[up]).astype(np.int32)
            tilings.append(Tiling(keys, floors.astype(np.int32), spans))
    if not tilings:
        return [], np.zeros((0, 4))
    distinct = np.unique(np.concatenate([tiling.faces.ravel() for tiling in tilings]))
    half_cells = np.column_stack(np.unravel_index(distinct, sizes))[:, [1, 0, 3, 2]]
    faces = half_cells * problem.grid.step[[0, 0, up, up]] / 2
    return [each._replace(faces=np.searchsorted(distinct, each.faces)) for each in tilings], faces


def _level_sets(problem: Problem, up: int) -> Iterator[tuple[Integers, Integers]]:
    """Yield the floors and heights, in cells, of each way to stack levels along an axis."""
    heights = np.array(problem.sizes_along(up))
    if problem.plan.stopes.floors:
        floors, choices = np.nonzero(problem.headroom[:, None] >= heights)
        if len(floors):
            yield floors, heights[choices]
        return
    for height in heights:
        pitch = height + problem.pillars[up]
        stop = problem.grid.shape[up] - height + 1
        for rise in range(min(pitch, stop)):
            floors = np.arange(rise, stop, pitch)
            yield floors, np.full(len(floors), height)
