"""Choosing the few candidates among which a better layout is likely to lie."""

from itertools import product

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.problem.problem import Problem

PROBES = list(product((0, 1), (0, 0.5, 1), (0, 1)))
"""Where a box is tested for the stopes in its way, as shares of its length, width and height."""


def best_substitutes(
    problem: Problem, layout: Integers, rivals: Integers, values: Floats, count: int
) -> Integers:
    """Return the rivals that lose least by displacing the stopes in their way, best first.

    Parameters
    ----------
    layout, rivals
        Numbers of candidates.
    values : (candidates,)
        The money that each candidate counts for.
    count
        How many to return at most.
    """
    lower = problem.candidates.lower
    size = problem.candidates.size + problem.pillars
    # Each cell holds the place in `layout` of the stope over it, or one past the last for none.
    owner = np.full(np.add(problem.grid.shape, problem.pillars), len(layout), np.int32)
    for place, stope in enumerate(layout):
        owner[tuple(map(slice, lower[stope], lower[stope] + size[stope]))] = place
    owner_values = np.append(values[layout], 0.0)

    first_cells = lower[rivals]
    reach = size[rivals] - 1
    probed = (tuple((first_cells + reach * probe).astype(int).T) for probe in PROBES)
    met = np.sort([owner[cells] for cells in probed], axis=0)
    is_new = np.diff(met, axis=0, prepend=-1) > 0  # A stope counts once, however often it is met.
    displaced = np.where(is_new, owner_values[met], 0.0).sum(axis=0)
    return rivals[np.argsort(displaced - values[rivals], kind="stable")[:count]]
