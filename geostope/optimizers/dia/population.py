"""What the swarm and the GA share: valid layouts, their fitness, random numbers and the clock."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.machine.threads import cores, on_all_cores
from geostope.optimizers.dia.placement import fill
from geostope.optimizers.dia.space import space_of, trim
from geostope.problem.problem import Problem
from geostope.problem.search import Search

PRICE_ROUNDS = 24
"""How many layouts are floated to find the prices of the limits."""
PRICE_SPREAD = 0.15
"""Half of the random prices are within this of the found ones, in their logarithms."""
WIDEST_PRICE_SPREAD = 5
"""None is further off than this."""
LEAST_USE = 1e-100
"""Stands in for zero as the use of a limit that no candidate touches. Its price stays finite."""


class Member(NamedTuple):
    """A layout that keeps every rule."""

    stopes: Integers
    """The numbers of its candidates, sorted."""
    fitness: float
    """Its money, by `Space.value`."""


NOTHING = Member(np.zeros(0, np.int64), 0.0)


def fittest(members: Sequence[Member]) -> Member:
    """Return the first of the best."""
    return max(members, key=lambda member: member.fitness)


class Population:
    """Makes and judges the members of one run.

    Attributes
    ----------
    space : Space
        The candidates.
    random : numpy.random.Generator
        Only the main thread draws from it, before it hands out work. So the number of cores cannot
        change a result.
    prices : (limits,) array
        Money for a unit of each layout-wide limit, at which floating about uses the limit up.
    """

    def __init__(self, problem: Problem, search: Search, seed: int) -> None:
        self.problem = problem
        self.space = space_of(problem)
        self.random = np.random.default_rng(seed)
        self._search = search
        self._everywhere = np.stack([np.zeros_like(self.space.shape), self.space.shape])
        self.prices = self._find_prices()

    def initialize(self, count: int) -> list[Member]:
        """Return layouts that each grow from a random stope. One is made even if time is up."""
        firsts = self.draw_stopes(count)
        prices = self.draw_prices(count)

        def grow(number: int) -> Member:
            return self.complete(NOTHING.stopes, firsts[number], prices[number])

        first = grow(0)
        others = self.each(lambda number: grow(number + 1), [NOTHING] * (count - 1))
        return [first, *others]

    def each(self, work: Callable[[int], Member], members: Sequence[Member]) -> list[Member]:
        """Return `work(number)` for each member, or the member itself once the search is over."""
        results = list(members)
        waiting = iter(range(len(members)))

        def drain(_: int) -> None:
            for number in waiting:
                if self._search.over:
                    return
                results[number] = work(number)

        # One task for each core: a task for each member would cost as much as a small one's work.
        on_all_cores(drain, range(min(cores(), len(members))))
        return results

    def complete(self, stopes: Integers, first: int, prices: Floats) -> Member:
        """Float stopes into the rock that these leave free, from the candidate `first`'s level."""
        return self.judge(self._fill(stopes, first, prices))

    def judge(self, stopes: Integers) -> Member:
        """Bring stopes that may stand together within the layout-wide limits, and value them."""
        space = self.space
        stopes = np.sort(trim(space.value, space.coefficients, space.ceilings, stopes))
        return Member(stopes, float(space.value[stopes].sum()))

    def draw_stopes(self, *shape: int) -> Integers:
        """Return an array of random candidates: each the better of two."""
        value = self.space.value
        one, other = self.random.integers(len(value), size=(2, *shape))
        return np.asarray(np.where(value[one] > value[other], one, other))

    def draw_prices(self, *shape: int) -> Floats:
        """Return prices (*shape, limits) about `prices`: most of them near, and some far off."""
        spread = PRICE_SPREAD * self.random.standard_cauchy((*shape, len(self.prices)))
        factors = np.exp(spread.clip(-WIDEST_PRICE_SPREAD, WIDEST_PRICE_SPREAD))
        return np.asarray(self.prices * factors)

    def _fill(self, stopes: Integers, first: int, prices: Floats) -> Integers:
        """Float through the whole model, level by level."""
        return fill(self.space, stopes, self._everywhere, first, False, prices)

    def _find_prices(self) -> Floats:
        """Raise the price of each limit that floating breaks, and lower the others'.

        A price's step halves each time that it turns around.
        """
        space = self.space
        if not len(space.ceilings):
            return np.zeros(0)
        total_use = np.abs(space.coefficients).sum(axis=1)
        prices = np.abs(space.value).sum() / np.maximum(total_use, LEAST_USE)
        steps = np.zeros(len(prices))
        first = int(space.value.argmax())
        for _ in range(PRICE_ROUNDS):
            if self._search.over:
                break
            stopes = self._fill(NOTHING.stopes, first, prices)
            broken = space.coefficients[:, stopes].sum(axis=1) > space.ceilings
            direction = np.where(broken, 1, -1)
            steps = np.select([steps == 0, steps * direction > 0], [direction, steps], -steps / 2)
            prices = prices * np.exp(steps / 2)
        return np.asarray(prices)
