"""The optimizer: a swarm and a genetic algorithm that take turns."""

from collections.abc import Iterator

from pydantic import Field

from geostope.arrays import Integers
from geostope.optimizers.dia.genetic import evolve
from geostope.optimizers.dia.population import NOTHING, Population, fittest
from geostope.optimizers.dia.swarm import Swarm
from geostope.problem.optimizer import Optimizer, Solution
from geostope.problem.problem import Problem
from geostope.problem.search import Search


class DualInterchange(Optimizer):
    """A particle swarm and a genetic algorithm that exchange layouts. It proves nothing."""

    name = "dia"
    thread_safe = bounds_unseen_candidates = True
    layouts: int = Field(
        25, ge=2, le=10_000, description="how many layouts the swarm and the GA hold"
    )
    iterations: int = Field(
        200, ge=1, description="how many times the swarm and the GA exchange layouts"
    )
    seed: int = Field(0, ge=0, description="a whole number that makes a run repeatable")
    inertia: float = Field(
        0.7, ge=0, lt=1, description="w, the share of its velocity that a particle keeps"
    )
    cognitive: float = Field(
        0.5, ge=0, le=4, description="c1, the pull toward a particle's own best layout"
    )
    social: float = Field(
        0.5, ge=0, le=4, description="c2, the pull toward the swarm's best layout"
    )

    def solve(self, problem: Problem, search: Search) -> Solution:
        """Return the best layout met.

        The history has a point for the first layouts, and one for each iteration.
        """
        chosen = NOTHING.stopes
        value = 0.0
        for chosen in self.interchange(problem, search):
            value = max(value, problem.candidates.value[chosen].sum())
            search.report(value)
        iterations = max(len(search.history) - 1, 0)
        return Solution(problem.stopes(chosen), details={"iterations": iterations})

    def interchange(
        self,
        problem: Problem,
        search: Search,
        *,
        with_swarm: bool = True,
        with_genetic: bool = True,
    ) -> Iterator[Integers]:
        """Yield the best layout's candidates: at the start, and after each iteration.

        Either half can be left out, to measure what it adds.
        """
        if not (problem.candidates.value > 0).any():
            return
        population = Population(problem, search, self.seed)
        members = population.initialize(self.layouts)
        swarm = Swarm(population, members, self.inertia, self.cognitive, self.social)
        best = fittest([NOTHING, *members])
        yield best.stopes
        for _ in range(self.iterations):
            if search.over:
                return
            if with_swarm:
                members = swarm.move(members)
            if with_genetic:
                members = evolve(population, members, best)
            best = fittest([best, *members])
            yield best.stopes
