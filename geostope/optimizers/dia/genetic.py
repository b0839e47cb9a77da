"""The genetic algorithm. A chromosome is a layout, and its genes are stopes.

Crossover takes each part of the mine from the parent that does better there. A mutation clears a
window of a layout, and floats new stopes into it.
"""

from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.machine.compiling import compiled
from geostope.optimizers.dia.placement import HIGH, LOW, fill, overlaps
from geostope.optimizers.dia.population import Member, Population, fittest
from geostope.optimizers.dia.space import ACROSS, ALONG, NONE, UP, Space, aligned, trim

STALL = 1e-5
"""A generation that raises the best value by less than this share is the last."""
FEWEST_MUTATIONS, MOST_MUTATIONS = 5, 100
"""How many mutations a child gets."""
STOPES_PER_MUTATION = 200
"""It gets one more than the fewest for each this many stopes in the best parent."""
MOTHER, FATHER = 0, 1
REACH = 0.75
"""How far a window reaches from its middle, in stope sizes, for a random factor of one."""
REACH_TAIL = 1.5
"""That factor's Pareto index. Most windows are a few stopes across, and some span the model."""
REBUILDS = 0.03
"""How often, per child, a mutation clears whole levels. Under the grid framework it clears all."""
BY_SECTIONS_ON_LEVELS, BY_SECTIONS_IF_FREE = 0.1, 0.5
"""The chance that a mutation floats section by section."""
IN_LANES = 0.6
"""The chance that a mutation floats in lanes first."""


def evolve(population: Population, members: list[Member], elite: Member) -> list[Member]:
    """Breed generations until one stalls. `elite`, the best layout so far, replaces the worst."""
    members = list(members)
    worst = int(np.argmin([member.fitness for member in members]))
    members[worst] = elite
    while True:
        before = fittest(members).fitness
        members = _next_generation(population, members)
        if fittest(members).fitness <= before * (1 + STALL):
            return members


def _next_generation(population: Population, parents: list[Member]) -> list[Member]:
    """Give each layout a mate by tournament. Their mutated child replaces it unless it is worse."""
    space = population.space
    rivals = population.random.integers(len(parents), size=(len(parents), 2))
    for_size = len(fittest(parents).stopes) // STOPES_PER_MUTATION
    per_child = min(FEWEST_MUTATIONS + for_size, MOST_MUTATIONS)
    mutations = draw_mutations(population, len(parents), per_child)

    def breed(number: int) -> Member:
        parent = parents[number]
        mate = fittest([parents[rival] for rival in rivals[number]])
        own = mutations[number]
        child = cross(space, parent.stopes, mate.stopes, own.prices[0])
        child = mutate(space, child, own)
        return fittest([population.judge(child), parent])

    return population.each(breed, parents)


@compiled
def cross(space: Space, mother: Integers, father: Integers, prices: Floats) -> Integers:
    """Return a child with the stopes that its parents share, and the better side of each contest.

    A contest is a group of stopes that clashes link, so no stope of the child clashes with another.

    Parameters
    ----------
    mother, father : (stopes,)
        Sorted layouts.
    prices : (limits,)
        A stope counts for its value less its use of the limits at these.
    """
    most = len(mother) + len(father)
    child = np.empty(most, np.int64)
    contested = np.empty(most, np.int64)
    parent = np.empty(most, np.int64)

    # Merge the two layouts. Both places are written each time, which is faster than a branch.
    past_last = len(space.value)
    hers = his = taken = count = 0
    while hers + his < most:
        her_stope = mother[hers] if hers < len(mother) else past_last
        his_stope = father[his] if his < len(father) else past_last
        child[taken] = her_stope
        contested[count] = min(her_stope, his_stope)
        parent[count] = FATHER if his_stope < her_stope else MOTHER
        taken += her_stope == his_stope
        count += her_stope != his_stope
        hers += her_stope <= his_stope
        his += his_stope <= her_stope

    contest = _contests(space, contested[:count], parent)
    fathers_lead = np.zeros(count)
    for gene in range(count):
        worth = space.value[contested[gene]]
        for limit in range(len(prices)):
            worth -= prices[limit] * space.coefficients[limit, contested[gene]]
        fathers_lead[contest[gene]] += worth if parent[gene] == FATHER else -worth
    for gene in range(count):
        winner = FATHER if fathers_lead[contest[gene]] > 0 else MOTHER
        if parent[gene] == winner:
            child[taken] = contested[gene]
            taken += 1
    return child[:taken]


@compiled
def _contests(space: Space, stopes: Integers, parent: Integers) -> Integers:
    """Return each gene's contest (genes,), as the place of one gene that stands for it.

    `stopes` (genes,) are candidates, and `parent` says whose each is. Two clash if they overlap, or
    if the framework does not allow both.
    """
    lower, upper = space.lower, space.upper
    count = len(stopes)
    group = np.empty(count, np.int64)  # A forest of genes, with a tree for each contest.
    # A gene of each parent for each floor, and the father's genes as a linked list for each cell
    # along strike. These hold a gene's place plus one, so that zeros stand for `NONE`.
    on_floor = np.zeros((2, space.shape[UP]), np.int64)
    head = np.zeros(space.shape[ALONG], np.int64)
    link = np.empty(count, np.int64)
    longest = 0
    for gene in range(count):
        stope = stopes[gene]
        group[gene] = gene
        on_floor[parent[gene], lower[stope, UP]] = gene + 1
        if parent[gene] == FATHER:
            link[gene] = head[lower[stope, ALONG]]
            head[lower[stope, ALONG]] = gene + 1
            longest = max(longest, upper[stope, ALONG] - lower[stope, ALONG])

    # Join each of the mother's stopes to those of the father's that it overlaps.
    for gene in range(count):
        if parent[gene] == FATHER:
            continue
        stope = stopes[gene]
        for cell in range(max(lower[stope, ALONG] - longest + 1, 0), upper[stope, ALONG]):
            rival = head[cell] - 1
            while rival != NONE:
                other = stopes[rival]
                meet = True
                for axis in range(3):
                    meet &= lower[stope, axis] < upper[other, axis]
                    meet &= lower[other, axis] < upper[stope, axis]
                if meet:
                    group[_root(group, gene)] = _root(group, rival)
                rival = link[rival] - 1

    # Join each stope to the levels that the framework does not allow with it.
    if space.on_levels:
        on_grid, given_floors = space.on_grid, space.given_floors
        for floor in range(space.shape[UP]):
            for whose in range(2):
                rival = on_floor[whose, floor] - 1
                if rival == NONE:
                    continue
                for gene in range(count):
                    stope, other = stopes[gene], stopes[rival]
                    if not aligned(lower, upper, stope, other, on_grid, given_floors):
                        group[_root(group, gene)] = _root(group, rival)

    for gene in range(count):
        group[gene] = _root(group, gene)
    return group


@compiled
def _root(group: Integers, gene: int) -> int:
    """Return the root of a gene's tree, and shorten the way there."""
    while group[gene] != gene:
        group[gene] = group[group[gene]]
        gene = group[gene]
    return gene


class Mutations(NamedTuple):
    """The random choices for one child's mutations, with a row for each."""

    firsts: Integers
    """(mutations,) the candidate from which floating starts."""
    windows: Integers
    """(mutations, 2, 3) the region of cells to clear."""
    by_sections: Mask
    """(mutations,) whether to float section by section, or else level by level."""
    in_lanes: Mask
    """(mutations,) whether to float first in each lane of the first stope's width.

    That lets stopes that lie side by side start at other ends.
    """
    prices: Floats
    """(mutations, limits) money for a unit of each limit."""


def draw_mutations(population: Population, children: int, per_child: int) -> list[Mutations]:
    """Choose each child's mutations, with their windows around random candidates."""
    space, random = population.space, population.random
    firsts = population.draw_stopes(children, per_child)
    lower, upper = space.lower[firsts], space.upper[firsts]
    reach = REACH * (upper - lower) * random.pareto(REACH_TAIL, lower.shape)
    rebuilds = random.random(firsts.shape) < REBUILDS / per_child
    reach[rebuilds, ALONG] = reach[rebuilds, ACROSS] = np.inf
    if space.on_grid:
        reach[rebuilds, UP] = np.inf
    middle = random.integers(lower, upper)
    corners = np.stack([middle - reach, middle + reach + 1], axis=-2)
    windows = corners.round().clip(0, space.shape).astype(np.int64)

    chance = BY_SECTIONS_ON_LEVELS if space.on_levels else BY_SECTIONS_IF_FREE
    by_sections = random.random(firsts.shape) < chance
    in_lanes = random.random(firsts.shape) < IN_LANES
    prices = population.draw_prices(children, per_child)
    return list(map(Mutations, firsts, windows, by_sections, in_lanes, prices))


@compiled
def mutate(space: Space, layout: Integers, mutations: Mutations) -> Integers:
    """Return a layout (stopes,) after each mutation in turn. One that loses value is undone."""
    lower, upper, value = space.lower, space.upper, space.value
    layout = trim(value, space.coefficients, space.ceilings, layout)
    region = np.empty((2, 3), np.int64)
    for number in range(len(mutations.firsts)):
        window = mutations.windows[number]
        first = mutations.firsts[number]
        by_sections = mutations.by_sections[number]
        prices = mutations.prices[number]

        # Clear the window. The region to fill also holds the first stope and the cleared ones.
        for axis in range(3):
            region[LOW, axis] = min(window[LOW, axis], lower[first, axis])
            region[HIGH, axis] = max(window[HIGH, axis], upper[first, axis])
        kept = np.empty(len(layout), np.int64)
        count = 0
        gain = 0.0
        for stope in layout:
            gain -= value[stope]
            if overlaps(lower, upper, stope, window):
                for axis in range(3):
                    region[LOW, axis] = min(region[LOW, axis], lower[stope, axis])
                    region[HIGH, axis] = max(region[HIGH, axis], upper[stope, axis])
            else:
                kept[count] = stope
                count += 1
        mutant: Integers = kept[:count]

        # A new stope may reach from the cleared cells into rock that was free already.
        for axis in range(3):
            margin = space.smallest[axis] - 1
            region[LOW, axis] = max(region[LOW, axis] - margin, 0)
            region[HIGH, axis] = min(region[HIGH, axis] + margin, space.shape[axis])

        if mutations.in_lanes[number]:
            right, left = region[LOW, ACROSS], region[HIGH, ACROSS]
            width = upper[first, ACROSS] - lower[first, ACROSS]
            lane = right + (lower[first, ACROSS] - right) % width
            while lane + width <= left:
                region[LOW, ACROSS], region[HIGH, ACROSS] = lane, lane + width
                mutant = fill(space, mutant, region, first, by_sections, prices)
                lane += width
            region[LOW, ACROSS], region[HIGH, ACROSS] = right, left
        mutant = fill(space, mutant, region, first, by_sections, prices)
        mutant = trim(value, space.coefficients, space.ceilings, mutant)

        for stope in mutant:
            gain += value[stope]
        if gain > -space.token / 2:  # An equal layout is taken, so that the search can drift.
            layout = mutant
    return layout
