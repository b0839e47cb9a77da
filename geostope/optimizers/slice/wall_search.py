"""The stages of the search for inclined walls: a layout of all the ore first, then the proof."""

from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from geostope.economics.working.wall_work import WallWork, roughest_wall_step
from geostope.errors import InputError, PluginError
from geostope.geometry.steps import sizes_in_steps, steps_within
from geostope.optimizers.slice.boxes import BestBoxes
from geostope.optimizers.slice.coupling import CoupledSearch
from geostope.optimizers.slice.face_results import FaceResults
from geostope.optimizers.slice.long_section import Tiling, all_tilings
from geostope.optimizers.slice.pool import ValuedStopes
from geostope.optimizers.slice.tilings import (
    best_layout,
    likeliest_tiling,
    likeliest_tubes,
    refine_tilings,
    solve_tiling,
    solve_tilings,
    walls_in,
)
from geostope.optimizers.slice.valuing.ground import Ground
from geostope.optimizers.slice.valuing.prisms import choose_wall_step
from geostope.problem.problem import Problem
from geostope.problem.search import Search

FIRST_WALLS = 3e8
"""The first layout is made on steps that leave about this many walls to value: a second or two."""
FIRST_STAGES = 2
"""If the constraints forbid all of its stopes, it still ends after this many tries."""
NO_SWEEP = 10
"""Under rules or a true thickness, a wall can take this many times as long."""
MUCH_COARSER = 3
"""On steps this many times as long, all tilings take less time than a few do on the plan's."""
FEW_WALLS = 1e5
"""With fewer faces times orientations, all tilings are solved in a moment."""


class WallSearch:
    """The best layout and bound so far. A search that ran out of time can be taken up again.

    Attributes
    ----------
    step : float
        The plan's meters between wall positions.
    results : FaceResults
        On those steps, or at first on coarser ones.
    best : ValuedStopes
    bound : float
        It holds only if the blocks could be valued exactly.
    boxes : BestBoxes
    """

    def __init__(self, problem: Problem, gap: float) -> None:
        self._problem = problem
        self._gap = gap
        self.step = choose_wall_step(problem.grid)
        self.tilings, self._faces = all_tilings(problem)
        self.boxes = BestBoxes(problem, self.step, gap)
        self.best = ValuedStopes.joined([], len(problem.screen.ceilings))
        self.bound = problem.grid.rock.positive_value if self.tilings else 0.0
        self.results = FaceResults(_first_ground(problem, self.step), self._faces, Search())
        self._coupling = CoupledSearch(self.results, self.tilings, gap, self.best)
        self._is_begun = False

    @property
    def ground(self) -> Ground:
        """That of the `results`."""
        return self.results.ground

    @property
    def value(self) -> float:
        """That of the `best` layout."""
        return float(self.best.value.sum())

    @property
    def claimed_bound(self) -> float | None:
        """The bound, if it holds. Boxes are valued another way, and may pass it by rounding."""
        return max(self.bound, self.boxes.value) if self.ground.prisms.exact else None

    def improvements(self, search: Search) -> Iterator[None]:
        """Improve `best` and `bound` until the search is over, and yield after each stage."""
        if not self.tilings:
            return
        if not self._is_begun:
            self._begin()
        self.results.search = search
        for _ in chain([None], self._stages(search)):
            self._note_results()
            yield
            if search.over:
                break

    def _begin(self) -> None:
        """Make a layout of all the ore. The results have no clock yet, so nothing stops that."""
        self.results.bound_by_paying_rock()
        self._note_bound()
        first = self._likeliest_tubes
        self.results.choose_bands(first.faces.ravel())
        for _ in islice(solve_tiling(self.results, first), FIRST_STAGES):
            if self.results.priced_value.any():  # Constraints may have forbidden all at first.
                break
        self._is_begun = True

    def _stages(self, search: Search) -> Iterator[None]:
        tilings = self.tilings
        if self.ground.coarseness > 1:
            yield from self._on_likeliest()
            if self.ground.coarseness >= MUCH_COARSER and not self.ground.are_faces_coupled:
                yield from solve_tilings(self.results, tilings)
            self._take_the_plans_steps(search)

        yield from self._on_likeliest()
        if self.ground.are_faces_coupled and tilings[0].chooses_sections:
            yield from self._coupling.improvements()  # It searches all tubes, at its own prices.
            return
        if self.ground.are_faces_coupled:
            tilings = [
                tilings[at] for at in sorted({self._likeliest, *self._coupling.contenders()})
            ]
        yield from solve_tilings(self.results, tilings)
        yield from refine_tilings(self.results, tilings, self._gap)
        if self.ground.are_faces_coupled:
            yield from self._coupling.improvements()

    def _on_likeliest(self) -> Iterator[None]:
        """Make the most of one tiling, before the others take the time."""
        first = self._likeliest
        yield from solve_tiling(self.results, self._likeliest_tubes)
        is_only_one = len(self.tilings) == 1 and not self.tilings[0].chooses_sections
        are_few = walls_in(self.results) < FEW_WALLS or is_only_one
        coarseness = self.ground.coarseness
        is_worth_it = coarseness >= MUCH_COARSER or (coarseness == 1 and not are_few)
        if self.ground.are_faces_coupled and is_worth_it:
            yield from self._coupling.work_on_first(first)

    def _take_the_plans_steps(self, search: Search) -> None:
        coarse = self.results
        self.results = FaceResults(Ground(self._problem), self._faces, search)
        self.results.bound_by_paying_rock()
        self.results.start_from(coarse)
        self.results.choose_bands(self._likeliest_tubes.faces.ravel())
        self._coupling = CoupledSearch(self.results, self.tilings, self._gap, self.best)

    @property
    def _likeliest(self) -> int:
        return likeliest_tiling(self.results, self.tilings)

    @property
    def _likeliest_tubes(self) -> Tiling:
        return likeliest_tubes(self.results, self.tilings[self._likeliest])

    def _note_results(self) -> None:
        """Take the best layout that keeps the limits, and any bound that holds."""
        layout = self.results.stopes_of(best_layout(self.results, self.tilings))
        if self.ground.are_faces_coupled:
            self._coupling.offer(layout)
            layout = self._coupling.best
        self.best = layout
        if self.ground.coarseness == 1:
            self._note_bound()

    def _note_bound(self) -> None:
        of_faces = [tiling.total(self.results.bound) for tiling in self.tilings]
        highest = float(np.minimum(of_faces, self._coupling.bounds).max())
        self.bound = max(min(self.bound, highest), self.value)


def _first_ground(problem: Problem, step: float) -> Ground:
    """Return the ground on a multiple of the wall step that gives a first layout in seconds."""
    grid = problem.grid
    shape, rock = grid.stope_shape, grid.rock
    work = WallWork(rock.model, rock.value > 0, grid.plan, grid.frame, np.zeros(3))
    if work.in_one_tiling(step) <= FIRST_WALLS / NO_SWEEP:
        return Ground(problem)
    most = FIRST_WALLS / (NO_SWEEP if problem.constraints or shape.true_thickness else 1)
    widths = shape.sizes[shape.free_axis]
    multiples = range(1, steps_within(roughest_wall_step(shape), step) + 1)
    choices = [times for times in multiples if sizes_in_steps(*widths, times * step)] or [1]
    quick = (times for times in choices if work.in_one_tiling(times * step) <= most)
    harmless = [times for times in choices if times * step <= work.harmless_step]
    try:
        return Ground(problem, coarseness=max([next(quick, choices[-1]), *harmless]))
    except PluginError:
        raise
    except InputError:  # No wall on such steps keeps the plan's limits.
        return Ground(problem)
