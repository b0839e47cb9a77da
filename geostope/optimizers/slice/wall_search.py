"""The stages of the search for inclined walls: a layout of all the ore first, then the proof."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from geostope.economics.working.wall_work import WallWork, roughest_wall_step
from geostope.errors import InputError, PluginError
from geostope.geometry.steps import sizes_in_steps, steps_within
from geostope.optimizers.slice.boxes import BestBoxes
from geostope.optimizers.slice.coupling import CoupledSearch
from geostope.optimizers.slice.face_results import FaceResults
from geostope.optimizers.slice.pool import ValuedStopes
from geostope.optimizers.slice.tilings import (
    Tiling,
    all_tilings,
    best_layout,
    is_long,
    likeliest_tiling,
    refine_tilings,
    solve_tiling,
    solve_tilings,
)
from geostope.optimizers.slice.valuing.ground import Ground
from geostope.optimizers.slice.valuing.prisms import choose_wall_step
from geostope.problem.problem import Problem
from geostope.problem.search import Search
from geostope.stopes.constraint import within_limits

FIRST_WALLS = 3e8
"""The first layout is made on steps that leave about this many walls to value: a second or two."""
MUCH_COARSER = 3
"""On steps this many times as long, all tilings take less time than a few do on the plan's."""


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
            yield
            self._begin(search)
            yield
        for _ in self._stages(search):
            self._note_faces()
            yield
            if search.over:
                break
        if search.over and self.ground.are_faces_coupled:
            self._choose_from(likeliest_tiling(self.results, self.tilings))
            yield

    def _begin(self, search: Search) -> None:
        """Make a layout of all the ore, however little time there is."""
        results = self.results
        results.bound_by_paying_rock()
        self._note_bound()
        first = likeliest_tiling(results, self.tilings)
        results.choose_bands(first.faces.ravel())
        results.solve(first.faces.ravel())
        results.search = search
        self._note_faces()
        if self.ground.are_faces_coupled and is_long(results):
            self._choose_from(first)
        self._is_begun = True

    def _choose_from(self, tiling: Tiling) -> None:
        """Make a layout that keeps the limits from a tiling's stopes as they are."""
        self.best = CoupledSearch(self.results, [tiling], self._gap, self.best).first_choice()

    def _stages(self, search: Search) -> Iterator[None]:
        self.results.search = search
        if self.ground.coarseness > 1:
            yield from self._on_first_tiling()
            if self.ground.coarseness >= MUCH_COARSER and not self.ground.are_faces_coupled:
                yield from solve_tilings(self.results, self.tilings)
            if search.over:
                return
            self._take_the_plans_steps(search)

        results, tilings = self.results, self.tilings
        yield from self._on_first_tiling()
        yield from chain(
            solve_tilings(results, tilings), refine_tilings(results, tilings, self._gap)
        )
        if self.ground.are_faces_coupled:
            self._note_faces()
            yield from self._coupled(tilings)

    def _on_first_tiling(self) -> Iterator[None]:
        """Make the most of the likeliest tiling, before the others take the time."""
        first = likeliest_tiling(self.results, self.tilings)
        yield from solve_tiling(self.results, first)
        if self.ground.are_faces_coupled and len(self.tilings) > 1 and is_long(self.results):
            yield from self._coupled([first])

    def _take_the_plans_steps(self, search: Search) -> None:
        coarse = self.results
        self.results = FaceResults(Ground(self._problem), self._faces, search)
        self.results.bound_by_paying_rock()
        self.results.start_from(coarse)
        self.results.choose_bands(likeliest_tiling(coarse, self.tilings).faces.ravel())

    def _coupled(self, tilings: list[Tiling]) -> Iterator[None]:
        coupling = CoupledSearch(self.results, tilings, self._gap, self.best)
        for _ in coupling.improvements():
            self.best = coupling.best
            if tilings is self.tilings:
                self.bound = min(self.bound, float(coupling.bounds.max()))
            yield

    def _note_faces(self) -> None:
        """Take the faces' best layout if it keeps the limits, and any bound that holds."""
        layout = self.results.stopes_of(best_layout(self.results, self.tilings))
        keeps_limits = within_limits(layout.coefficients.T, self._problem.screen.ceilings).all()
        is_better = not self.ground.are_faces_coupled or layout.value.sum() > self.value
        if keeps_limits and is_better:
            self.best = layout
        if self.ground.coarseness == 1:
            self._note_bound()

    def _note_bound(self) -> None:
        of_faces = self.results.bound
        self.bound = min(self.bound, max(tiling.total(of_faces) for tiling in self.tilings))
        self.bound = max(self.bound, self.value)


def _first_ground(problem: Problem, step: float) -> Ground:
    """Return the ground on a multiple of the wall step that gives a first layout in seconds."""
    grid = problem.grid
    shape, rock = grid.stope_shape, grid.rock
    work = WallWork(rock.model, rock.value > 0, grid.plan, grid.frame, np.zeros(3))
    if work.in_one_tiling(step) <= FIRST_WALLS:
        return Ground(problem)
    widths = shape.sizes[shape.free_axis]
    multiples = range(1, steps_within(roughest_wall_step(shape), step) + 1)
    choices = [times for times in multiples if sizes_in_steps(*widths, times * step)] or [1]
    quick = (times for times in choices if work.in_one_tiling(times * step) <= FIRST_WALLS)
    harmless = [times for times in choices if times * step <= work.harmless_step]
    try:
        return Ground(problem, coarseness=max([next(quick, choices[-1]), *harmless]))
    except PluginError:
        raise
    except InputError:  # No wall on such steps keeps the plan's limits.
        return Ground(problem)
