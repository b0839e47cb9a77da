"""A scheduling problem and its answer, as plain arrays."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


class Program(NamedTuple):
    """Activities, each to be done whole in one period or left out, for the greatest NPV."""

    value: Floats
    """(activities,) undiscounted money, of any sign."""
    uses: Floats
    """(resources, activities), zero or more."""
    capacities: Floats
    """(resources, periods), which may be infinite."""
    precedences: Integers
    """(pairs, 2): the first is done no later than the second, which needs it. No circles."""
    orders: Integers
    """(pairs, 2): if both are done, the first is no later. Either may be left out."""
    discounts: Floats
    """(periods,) the factor on each period's cash."""
    fixed_costs: Floats
    """(periods,) undiscounted, paid for each period up to the last in which anything is done."""

    def npv_by_life(self, period: Integers) -> Floats:
        """Return the NPV of a schedule if the mine closes after 0, 1, 2... periods."""
        cash = np.bincount(period, self.value, len(self.discounts) + 1)[1:] - self.fixed_costs
        return np.concatenate([[0.0], np.cumsum(cash * self.discounts)])


class Schedule(NamedTuple):
    """A period for each activity, its NPV, and an NPV that no schedule can pass."""

    period: Integers
    """(activities,) from 1, or 0 if left out."""
    npv: float
    bound: float
