"""The particle swarm.

A particle's position x is a layout, read as a 1 for each of its stopes and a 0 for every other
candidate. With random r1 and r2 between 0 and 1, each move sets its velocity to

    v = w v + c1 r1 (personal best - x) + c2 r2 (global best - x)

and takes the candidates where x + v is nearer to 1 than to 0, as far as they fit together. Floating
then fills the rock that they leave.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.machine.compiling import compiled
from geostope.optimizers.dia.population import Member, Population, fittest
from geostope.optimizers.dia.space import ALONG
from geostope.problem.first_fit import first_fit

AT_REST = 0.05
"""A speed under this is forgotten, which keeps velocities about as small as layouts."""
TURBULENCE = 0.2
"""The chance that a move starts from a random first stope, to which the other stopes give way."""
STRETCHES = 4
"""Into how many stretches along strike the model is cut. Each draws its own r1 and r2."""
COGNITIVE, SOCIAL = range(2)
"""The two pulls on a particle: toward its own best layout, and toward the swarm's."""
VELOCITY, POSITION, PERSONAL_BEST, GLOBAL_BEST = range(4)
"""The sets of candidates that have a part in a move."""


class Velocity(NamedTuple):
    """How strongly a particle tends to take (above zero) or leave (below) some candidates."""

    stopes: Integers
    """The numbers of those candidates, sorted."""
    speeds: Floats


class _Draws(NamedTuple):
    """The random choices for one particle's move."""

    stretches: Integers
    """(cells along strike,) the stretch that each lies in."""
    pulls: Floats
    """(2, stretches) c1 r1 and c2 r2."""
    first: int
    """The candidate from which floating starts."""
    prices: Floats
    """(limits,) money for a unit of each limit."""
    jolted: bool
    """Whether that candidate is also taken before all others."""


class Swarm:
    """The particles' velocities and personal bests. Their positions are handed in and out."""

    def __init__(
        self,
        population: Population,
        positions: list[Member],
        inertia: float,
        cognitive: float,
        social: float,
    ) -> None:
        self._population = population
        self._inertia = inertia
        self._pulls = np.array([cognitive, social])
        self._personal_bests = list(positions)
        self._velocities = [Velocity(np.zeros(0, np.int64), np.zeros(0)) for _ in positions]
        # Stopes that keep a limit together may break it on the way. So limits are applied last.
        candidates = population.problem.closed_up.candidates
        no_limits = candidates.coefficients[:0]
        self._unlimited = replace(candidates, coefficients=no_limits, ceilings=np.zeros(0))

    def move(self, positions: list[Member]) -> list[Member]:
        """Note any new personal bests, and return every particle's next position."""
        pairs = zip(self._personal_bests, positions, strict=True)
        self._personal_bests = [fittest(pair) for pair in pairs]
        global_best = fittest(self._personal_bests)
        draws = self._draw(len(positions))
        return self._population.each(
            lambda particle: self._fly(particle, positions[particle], global_best, draws[particle]),
            positions,
        )

    def _draw(self, count: int) -> list[_Draws]:
        """Make the random choices for each particle's move."""
        population = self._population
        random = population.random
        length = population.space.shape[ALONG]
        # Neighbors share their random numbers. Else a move would mix stopes that clash.
        cuts = random.integers(length, size=(count, 1, STRETCHES - 1))
        stretches = (np.arange(length)[:, None] >= cuts).sum(axis=2)
        pulls = self._pulls[:, None] * random.random((count, 2, STRETCHES))
        firsts = population.draw_stopes(count)
        prices = population.draw_prices(count)
        jolted = random.random(count) < TURBULENCE
        return list(map(_Draws, stretches, pulls, firsts, prices, jolted))

    def _fly(self, particle: int, here: Member, global_best: Member, draws: _Draws) -> Member:
        """Update one particle's velocity, and return its next position."""
        population = self._population
        problem, space = population.problem, population.space
        velocity = self._velocities[particle]
        personal_best = self._personal_bests[particle]
        sets = (velocity.stopes, here.stopes, personal_best.stopes, global_best.stopes)
        momentum = self._inertia * velocity.speeds
        stopes, speeds, reached = accelerate(
            sets, momentum, draws.pulls, draws.stretches, space.lower
        )
        moving = np.abs(speeds) > AT_REST
        self._velocities[particle] = Velocity(stopes[moving], speeds[moving])

        taken = reached > 0.5
        if not draws.jolted and np.array_equal(stopes[taken], here.stopes):
            return here
        order = stopes[taken][np.argsort(-reached[taken], kind="stable")]
        if draws.jolted:
            order = np.append(draws.first, order)
        kept = first_fit(
            self._unlimited, problem.pillars, problem.framework, space.given_floors, order
        )
        return population.complete(kept, draws.first, draws.prices)


@compiled
def accelerate(
    sets: tuple[Integers, ...],
    momentum: Floats,
    pulls: Floats,
    stretches: Integers,
    lower: Integers,
) -> tuple[Integers, Floats, Floats]:
    """Work out the swarm's equation, for just those candidates where it is not zero throughout.

    Parameters
    ----------
    sets
        The sorted candidates of the `VELOCITY`, `POSITION`, `PERSONAL_BEST` and `GLOBAL_BEST`.
    momentum
        w v, for each candidate of the velocity.
    pulls : (2, stretches)
        c1 r1 and c2 r2.
    stretches : (cells along strike,)
        The stretch that each lies in.
    lower : (candidates, 3)
        Each candidate's lowest cell.

    Returns
    -------
    stopes, speeds, reached
        The candidates in any of the sets, sorted, and for each the new v and x + v.
    """
    most = 0
    for number in range(len(sets)):
        most += len(sets[number])
    stopes = np.empty(most, np.int64)
    speeds = np.empty(most)
    reached = np.empty(most)
    places = np.zeros(len(sets), np.int64)  # How far the merge has come in each set.
    holds = np.zeros(len(sets), np.int64)  # 1 for each set that holds the stope at hand.
    past_last = len(lower)
    count = 0
    while True:
        stope = past_last
        for number in range(len(sets)):
            if places[number] < len(sets[number]):
                stope = min(stope, sets[number][places[number]])
        if stope == past_last:
            return stopes[:count], speeds[:count], reached[:count]
        for number in range(len(sets)):
            place = places[number]
            holds[number] = place < len(sets[number]) and sets[number][place] == stope
            places[number] += holds[number]

        stretch = stretches[lower[stope, ALONG]]
        cognitive = pulls[COGNITIVE, stretch] * (holds[PERSONAL_BEST] - holds[POSITION])
        social = pulls[SOCIAL, stretch] * (holds[GLOBAL_BEST] - holds[POSITION])
        speed = momentum[places[VELOCITY] - 1] if holds[VELOCITY] else 0.0
        speed += cognitive + social
        stopes[count] = stope
        speeds[count] = speed
        reached[count] = holds[POSITION] + speed
        count += 1
