"""The GA's crossover: a child that takes each part of the mine from the parent that does better."""

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.machine.compiling import compiled
from geostope.optimizers.dia.space import ALONG, NONE, UP, Space, aligned

MOTHER, FATHER = 0, 1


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
