"""The particle swarm. A position is a layout, read as a 1 for each of its stopes and a 0 for every other."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.first_fit import first_fit
from geostope.optimizers.dia.population import Habitat, Member, fittest
from geostope.optimizers.dia.space import ALONG

AT_REST = 0.05
"""A velocity under this is forgotten, which keeps velocities about as small as layouts."""
STRETCHES = 4
"""Into how many stretches along strike the model is cut. Each draws its own r1 and r2."""


class Velocity(NamedTuple):
    """How strongly a particle tends to take (above zero) or leave (below) some candidates."""

    stopes: Integers
    speeds: Floats


class Swarm:
    """The particles' velocities and personal bests. Their positions are handed in and out."""

    def __init__(self, habitat: Habitat, positions: list[Member], inertia: float, cognitive: float, social: float):
        self.habitat, self.inertia, self.pulls = habitat, inertia, np.array([cognitive, social])
        self.personal_bests = list(positions)
        self.velocities = [Velocity(np.zeros(0, np.int64), np.zeros(0))] * len(positions)
        # Stopes that keep a limit together may break it on the way, one by one. So limits are applied last.
        candidates = habitat.problem.candidates
        self._unlimited = replace(candidates, coefficients=candidates.coefficients[:0], ceilings=np.zeros(0))

    def move(self, positions: list[Member]) -> list[Member]:
        """Note any new personal bests, and return every particle's next position."""
        habitat, count = self.habitat, len(positions)
        problem, space = habitat.problem, habitat.space
        self.personal_bests = [fittest(pair) for pair in zip(self.personal_bests, positions, strict=True)]
        global_best = fittest(self.personal_bests)
        # Neighbors share their random numbers. Else a move would mix stopes that do not fit together.
        cuts = np.sort(habitat.random.integers(space.shape[ALONG], size=(count, STRETCHES - 1)))
        pulls = self.pulls[:, None] * habitat.random.random((count, 2, STRETCHES))
        firsts, prices = habitat.draw_stopes(count), habitat.draw_prices(count)

        def fly(particle: int) -> Member:
            here, bests = positions[particle], (self.personal_bests[particle], global_best)
            stopes, ones, speeds = self._accelerate(
                self.velocities[particle], here, bests, cuts[particle], pulls[particle]
            )
            moving = np.abs(speeds) > AT_REST
            self.velocities[particle] = Velocity(stopes[moving], speeds[moving])
            reached = ones + speeds
            ranking = stopes[np.argsort(-reached, kind="stable")[: np.count_nonzero(reached > 0.5)]]
            order = np.concatenate([firsts[particle, None], ranking])
            kept = first_fit(self._unlimited, problem.pillars, problem.framework, space.given_floors, order)
            return habitat.complete(kept[1:] if space.value[kept[0]] < 0 else kept, firsts[particle], prices[particle])

        return habitat.each(fly, positions)

    def _accelerate(
        self, velocity: Velocity, here: Member, bests: tuple[Member, Member], cuts: Integers, pulls: Floats
    ) -> tuple[Integers, Floats, Floats]:
        """Return the stopes in play, the position x over them, and w v + c1 r1 (personal - x) + c2 r2 (global - x)."""
        parts = [velocity.stopes, here.stopes, bests[0].stopes, bests[1].stopes]
        stopes = np.sort(np.concatenate(parts))
        stopes = stopes[np.diff(stopes, prepend=-1) > 0]
        vectors = np.zeros((4, len(stopes)))
        for vector, part, entries in zip(vectors, parts, (velocity.speeds, 1, 1, 1), strict=True):
            vector[stopes.searchsorted(part)] = entries
        stretch = cuts.searchsorted(self.habitat.space.lower[stopes, ALONG])
        speeds = self.inertia * vectors[0] + (pulls[:, stretch] * (vectors[2:] - vectors[1])).sum(axis=0)
        return stopes, vectors[1], speeds
