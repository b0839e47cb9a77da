"""The loop that prices limits, on items that may be taken in any combination."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

from geostope.problem.pricing import Pricing
from geostope.problem.search import Search


def priced(seed, divisible, cap=None):
    """Return the pricing of ten items under two limits, the best choice, and the best shares."""
    random = np.random.default_rng(seed)
    values = random.uniform(-1, 5, 10)
    uses = np.array([random.uniform(1e5, 3e5, 10), random.uniform(-1, 2, 10)])
    ceilings = np.array([7e5, 0.0])
    pricing = Pricing(ceilings, Search(), divisible=divisible)
    pricing.add(None, values[values > 0], uses[:, values > 0])
    for prices in pricing.trials(100, cap=cap):
        gains = values - prices @ uses
        pricing.add(None, values[gains > 0], uses[:, gains > 0])
        pricing.prove(gains.clip(0).sum())

    choices = np.array(list(product((0, 1), repeat=10)))
    best = (choices @ values)[(choices @ uses.T <= ceilings).all(axis=1)].max()
    return pricing, best, -linprog(-values, uses, ceilings, bounds=(0, 1)).fun


@pytest.mark.parametrize("divisible", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_the_bound_and_the_mix_meet_at_the_linear_optimum(seed, divisible):
    pricing, best, in_shares = priced(seed, divisible)
    assert pricing.bound >= best - 1e-9
    assert pricing.bound == pytest.approx(in_shares, rel=1e-5, abs=1e-7)
    assert pricing.mix_value == pytest.approx(in_shares, rel=1e-5, abs=1e-7)


@pytest.mark.parametrize("seed", range(8))
def test_capped_prices_still_give_a_true_bound(seed):
    pricing, _, in_shares = priced(seed, True, cap=lambda prices: np.minimum(prices, [1e-6, 0.2]))
    assert in_shares - 1e-9 <= pricing.bound < np.inf
    assert (pricing.best_prices <= [1e-6, 0.2]).all()
