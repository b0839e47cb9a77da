"""The GA's mutation: clear a window of a layout, and float new stopes into it."""

from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.machine.compiling import compiled
from geostope.optimizers.dia.placement import HIGH, LOW, fill, overlaps
from geostope.optimizers.dia.population import Population
from geostope.optimizers.dia.space import ACROSS, ALONG, UP, Space, trim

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
