"""Prices for the layout-wide limits.

Charge each stope for what it uses of each limit, and the problem is one without limits. For any
prices at or above zero, its bound plus the price of the ceilings is a true bound. The best mix of
the layouts met so far gives the next prices to try (Dantzig-Wolfe)::

    pricing = Pricing(ceilings, search)
    pricing.add(layout, values, uses)  # One at least, to start from.
    for prices in pricing.trials(most):
        ...  # Solve at these prices, with no limits.
        pricing.add(layout, values, uses)
        pricing.prove(bound_at_these_prices)

The mix only suggests prices. `Pricing.bound` is true however poor they are.
"""

from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

import numpy as np

from geostope.arrays import Floats
from geostope.economics.tolerances import LEAST_GAP
from geostope.geometry.tolerances import TINY
from geostope.problem.highs import Rows, relax
from geostope.problem.search import Search

LEAST_WEIGHT = 1e-9
"""A layout with less weight is not in a mix."""
LARGEST_ENTRY = 1e3
"""What a limit's largest coefficient is scaled to, far above HiGHS's absolute tolerances."""
NO_CEILING = 1e15
"""A scaled ceiling above this binds nothing, and would only upset HiGHS."""

AnyLayout = TypeVar("AnyLayout")


class Pricing(Generic[AnyLayout]):
    """The layouts met so far, in whatever form the caller has them, and the prices that they give.

    Parameters
    ----------
    ceilings : (limits,) array
        Zero or more, so that the empty layout keeps them.
    search
        The trials end when it is over.
    bound
        Money that no layout within the limits is already known to pass.
    divisible
        Whether a mix may leave out parts of a layout. Otherwise it takes a share of the whole.

    Attributes
    ----------
    prices, best_prices : (limits,) array
        Money for a unit of each limit: in this trial, and in the one that last lowered `bound`.
        Both start at zero.
    bound : float
        Money that no layout within the limits can pass.
    layouts, mixed : list
        All that were added, and those in the latest mix, heaviest first.
    mix_value : float
        That mix's money. It keeps the limits only on average, so no layout need reach it.
    """

    def __init__(
        self, ceilings: Floats, search: Search, bound: float = np.inf, *, divisible: bool = False
    ) -> None:
        self._ceilings = ceilings
        self._search = search
        self._divisible = divisible
        self._columns: list[Floats] = []
        """For each layout, (1 + limits, parts): the money of its parts, and then their uses."""
        self.prices = self.best_prices = np.zeros(len(ceilings))
        self.bound = bound
        self.layouts: list[AnyLayout] = []
        self.mixed: list[AnyLayout] = []
        self.mix_value = -np.inf

    @property
    def allowance(self) -> float:
        """The money that the ceilings cost at this trial's prices."""
        return float(self.prices @ self._ceilings)

    def add(self, layout: AnyLayout, values: Floats, uses: Floats) -> None:
        """Add a layout, with its parts' money (parts,) before prices, and uses (limits, parts)."""
        parts = np.vstack([values, uses])
        self._columns.append(parts if self._divisible else parts.sum(axis=1, keepdims=True))
        self.layouts.append(layout)

    def prove(self, bound: float) -> float:
        """Note and return the bound within the limits that follows from one at these prices."""
        bound += self.allowance
        if bound < self.bound:
            self.bound, self.best_prices = bound, self.prices
        return bound

    def trials(
        self,
        most: int,
        *,
        tolerance: float | None = None,
        repeats: bool = False,
        cap: Callable[[Floats], Floats] | None = None,
    ) -> Iterator[Floats]:
        """Yield the prices (limits,) of the best mix, up to `most` times.

        Parameters
        ----------
        tolerance
            Stop once the mix is within this share of the bound. No prices could then do much more.
        repeats
            Whether to go on at prices that were tried, for a caller that then works harder. Prices
            of zero count as tried.
        cap
            Lowers prices to those that the caller can charge. None may become negative.
        """
        tried = [self.prices]
        for _ in range(most):
            prices = self._mix()
            self.prices = cap(prices) if cap else prices
            is_close = tolerance is not None and self.bound * (1 - tolerance) <= self.mix_value
            was_tried = any(np.allclose(self.prices, each, LEAST_GAP, 0) for each in tried)
            if is_close or (was_tried and not repeats) or self._search.over:
                return
            tried.append(self.prices)
            yield self.prices

    def _mix(self) -> Floats:
        """Find the most valuable mix that keeps the limits, and return its prices (limits,).

        If it cannot be found in time, it is the last layout at prices of zero.
        """
        columns = np.hstack(self._columns)
        values = columns[0]
        limits, scale = limit_rows(columns[1:], self._ceilings)
        blocks = [limits]
        weights = np.arange(len(self.layouts))  # The column that has each layout's weight.
        if self._divisible:
            # The weights follow the parts, and no part has more than its layout's.
            parts = np.arange(len(values))
            weights += len(parts)
            values = np.append(values, np.zeros(len(weights)))
            owners = np.repeat(weights, [each.shape[1] for each in self._columns])
            signs = np.repeat([1.0, -1.0], len(parts))
            blocks.append(
                Rows(np.tile(parts, 2), np.append(parts, owners), signs, np.zeros(len(parts)))
            )
        one_in_all = Rows(np.zeros_like(weights), weights, np.ones(len(weights)), np.ones(1))
        relaxed = relax(values, [*blocks, one_in_all], self._search)
        if relaxed is None:
            self.mixed, self.mix_value = self.layouts[-1:], 0.0
            return np.zeros(len(scale))
        shares = relaxed.shares[weights]
        heaviest_first = np.argsort(-shares, kind="stable")
        self.mixed = [self.layouts[at] for at in heaviest_first if shares[at] > LEAST_WEIGHT]
        self.mix_value = relaxed.value
        return np.asarray(relaxed.prices[: len(scale)] * scale)


def limit_rows(coefficients: Floats, ceilings: Floats) -> tuple[Rows, Floats]:
    """Return limits (limits, columns) as rows for HiGHS, and the factor by which each was scaled.

    Limits come in any unit. Scaled alike, they mean the same to HiGHS's tolerances.
    """
    largest = np.abs(coefficients).max(axis=1, initial=0)
    scale = np.where(largest > 0, LARGEST_ENTRY / largest.clip(TINY), 1.0)
    scaled_ceilings = np.minimum(ceilings, NO_CEILING / scale) * scale
    return Rows.from_matrix(coefficients * scale[:, None], scaled_ceilings), scale
