"""Prices for the layout-wide limits.

Charge each stope for what it uses of each limit, and the problem is one without limits. For any
prices at or above zero, its bound plus the price of the ceilings is a true bound. The best mix of
the layouts met so far gives the next prices to try (Dantzig-Wolfe).
"""

from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.geometry.tolerances import TINY
from geostope.problem.highs import Rows, relax
from geostope.problem.search import Search

LEAST_WEIGHT = 1e-9
"""A layout with less weight is not in a mix."""
LARGEST_ENTRY = 1e3
"""What a limit's largest coefficient is scaled to, far above HiGHS's absolute tolerances."""
NO_CEILING = 1e15
"""A scaled ceiling above this binds nothing, and would only upset HiGHS."""


class Mix(NamedTuple):
    """The most valuable weighted mix of some layouts that keeps the limits."""

    prices: Floats
    """(limits,) the money that one more unit of each ceiling would earn."""
    value: float
    members: Integers
    """The layouts in the mix, heaviest first."""


def limit_rows(coefficients: Floats, ceilings: Floats) -> tuple[Rows, Floats]:
    """Return limits (limits, columns) as rows for HiGHS, and the factor by which each was scaled.

    Limits come in any unit. Scaled alike, they mean the same to HiGHS's tolerances.
    """
    largest = np.abs(coefficients).max(axis=1, initial=0)
    scale = np.where(largest > 0, LARGEST_ENTRY / largest.clip(TINY), 1.0)
    scaled_ceilings = np.minimum(ceilings, NO_CEILING / scale) * scale
    return Rows.from_matrix(coefficients * scale[:, None], scaled_ceilings), scale


def best_mix(values: Floats, usage: Floats, ceilings: Floats, search: Search) -> Mix:
    """Return the best mix of layouts, from their values (layouts,) and usage (limits, layouts).

    If that cannot be found in time, it is the last layout at prices of zero.
    """
    limits, scale = limit_rows(usage, ceilings)
    one_in_all = Rows.from_matrix(np.ones((1, len(values))), np.ones(1))
    relaxed = relax(values, [limits, one_in_all], search)
    if relaxed is None:
        return Mix(np.zeros(len(ceilings)), 0.0, np.array([len(values) - 1]))
    heaviest_first = np.argsort(-relaxed.shares, kind="stable")
    members = heaviest_first[relaxed.shares[heaviest_first] > LEAST_WEIGHT]
    return Mix(relaxed.prices[:-1] * scale, relaxed.value, members)
