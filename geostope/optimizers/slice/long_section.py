"""The ways to cut the long section into tubes, and the best tubes of each.

Under the grid framework a *tiling* is a length, a height and an offset, and its tubes can all be
mined. Under the levels framework there is one tiling. It has a tube of every length at every place
on every possible level, and two dynamic programs choose among them: along each level, and then up
through the levels.
"""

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


class Spans(NamedTuple):
    """Stretches of one axis in cells, each with the pillar after it. They are sorted."""

    begin: Integers
    span: Integers

    def select(self, which: Integers | Mask) -> "Spans":
        """Return some of them."""
        return Spans(self.begin[which], self.span[which])

    def overlap_next(self) -> Mask:
        """Return whether each but the last reaches into the next."""
        return np.asarray(self.begin[:-1] + self.span[:-1] > self.begin[1:])


class Tiling:
    """Tubes on levels. Those that overlap, and levels that overlap, are alternatives.

    Parameters
    ----------
    faces : (tubes, parts) array
        Numbers of faces: the whole tube, then any halves. Tubes are sorted by level.
    sections
        (tubes,) where each lies along strike.
    level_of : (tubes,) array
        Every level has a tube.
    levels
        (levels,) their floors and heights.

    Attributes
    ----------
    chooses_sections, chooses_levels : bool
        Whether any are alternatives.
    """

    def __init__(self, faces: Integers, sections: Spans, level_of: Integers, levels: Spans) -> None:
        self.faces = faces
        self.sections = sections
        self.level_of = level_of
        self.levels = levels
        self._firsts = np.searchsorted(level_of, np.arange(len(levels.begin) + 1))
        self.chooses_sections = bool((sections.overlap_next() & (np.diff(level_of) == 0)).any())
        self.chooses_levels = bool(levels.overlap_next().any())

    @property
    def has_halves(self) -> bool:
        """Whether each tube may be mined in halves."""
        return bool(self.faces.shape[1] > 1)

    def only(self, tubes: Mask) -> "Tiling":
        """Return a tiling with some of the tubes."""
        levels, level_of = np.unique(self.level_of[tubes], return_inverse=True)
        sections = self.sections.select(tubes)
        return Tiling(self.faces[tubes], sections, level_of, self.levels.select(levels))

    def best_tubes(self, values: Floats) -> Mask:
        """Return the tubes that go together and are worth most, given money (tubes,)."""
        chosen = np.ones(len(values), dtype=bool)
        if self.chooses_sections:
            _, chosen = best_intervals(self._firsts, *self.sections, values)
        if self.chooses_levels:
            of_levels = np.bincount(self.level_of, values * chosen).astype(float)
            _, mined = best_intervals(np.array([0, len(of_levels)]), *self.levels, of_levels)
            chosen &= mined[self.level_of]
        return chosen

    def settled(self, of_faces: Floats) -> "Tiling":
        """Return this tiling with its sections where they earn most of some money (faces,)."""
        if not self.chooses_sections:
            return self
        return self.only(self.best_tubes(of_faces[self.faces[:, 0]]))

    def total(self, of_faces: Floats) -> float:
        """Return the sum of money (faces,) in the best tubes. Whole and half tubes all count."""
        values = of_faces[self.faces].sum(axis=1)
        if self.has_halves or not np.isfinite(values).all():
            return float(values.sum())  # Half stopes on floors that clash may be mined together.
        return float(values[self.best_tubes(values)].sum())


def all_tilings(problem: Problem) -> tuple[list[Tiling], Floats]:
    """Return every tiling, and the faces (faces, 4) that they number, as `Face`s in meters.

    Faces are sorted by length, start, height and floor, so that those of a section lie together.
    """
    parts = np.array(WHOLE + HALVES if problem.plan.stopes.searches_halves else WHOLE)
    up = problem.grid.stope_shape.fixed_axes[1]
    count, layers = problem.grid.shape[0], problem.grid.shape[up]
    sizes = (2 * count + 1, 2 * count + 1, 2 * layers + 1, 2 * layers + 1)
    level_sets = list(_level_sets(problem, up))
    tilings = []
    for section_sets in _section_sets(problem):
        for (floors, heights), (starts, lengths) in product(level_sets, section_sets):
            level, section = np.divmod(np.arange(len(floors) * len(starts)), len(starts))
            start, length = starts[section, None], lengths[section, None]
            floor, height = floors[level, None], heights[level, None]
            # In half cells, which is what halves need.
            keys = np.ravel_multi_index(
                (
                    length * parts[:, 1],
                    2 * start + length * parts[:, 0],
                    height * parts[:, 3],
                    2 * floor + height * parts[:, 2],
                ),
                sizes,
            )
            sections = _spans(starts, lengths + problem.pillars[0]).select(section)
            levels = _spans(floors, heights + problem.pillars[up])
            tilings.append(Tiling(keys, sections, level, levels))
    if not tilings:
        return [], np.zeros((0, 4))
    distinct = np.unique(np.concatenate([tiling.faces.ravel() for tiling in tilings]))
    for tiling in tilings:
        tiling.faces = np.searchsorted(distinct, tiling.faces)
    half_cells = np.column_stack(np.unravel_index(distinct, sizes))[:, [1, 0, 3, 2]]
    return tilings, half_cells * problem.grid.step[[0, 0, up, up]] / 2


def _spans(begin: Integers, span: Integers) -> Spans:
    return Spans(begin.astype(np.int32), span.astype(np.int32))


def _section_sets(problem: Problem) -> Iterator[list[tuple[Integers, Integers]]]:
    """Yield the starts and lengths, in cells, of the ways to lay sections: a list for a length."""
    count = problem.grid.shape[0]
    lengths = np.array(problem.sizes_along(0))
    if problem.framework == "levels":
        starts, choices = np.nonzero(np.arange(count)[:, None] + lengths <= count)
        yield [(starts, lengths[choices])] if len(starts) else []
        return
    for length in lengths:
        pitch = length + problem.pillars[0]
        stop = count - length + 1
        grids = (np.arange(offset, stop, pitch) for offset in problem.offsets(0, length))
        yield [(starts, np.full(len(starts), length)) for starts in grids]


def _level_sets(problem: Problem, up: int) -> Iterator[tuple[Integers, Integers]]:
    """Yield the floors and heights, in cells, of each way to stack levels along an axis."""
    heights = np.array(problem.sizes_along(up))
    if problem.plan.stopes.floors or problem.framework == "levels":
        floors, choices = np.nonzero(problem.headroom[:, None] >= heights)
        if len(floors):
            yield floors, heights[choices]
        return
    for height in heights:
        pitch = height + problem.pillars[up]
        stop = problem.grid.shape[up] - height + 1
        for rise in problem.offsets(up, height):
            floors = np.arange(rise, stop, pitch)
            yield floors, np.full(len(floors), height)
