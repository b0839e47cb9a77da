"""The bound: the linear relaxation, solved by the method of Bienstock and Zuckerberg."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from geostope import Search
from geostope.steps.schedule.formulation import Formulation
from geostope.steps.schedule.program import Floats, Integers

MOST_FLOW = 2**30 - 1
"""scipy counts flow in 32 bits, and overflows silently. The whole supply is scaled to this."""


class Relaxation:
    """A formulation in which activities may be done in part, solved a round at a time.

    Each round solves a small linear program over groups of variables, and charges its prices in
    place of the rows. What is left is a closure problem. That gives a bound, and splits the groups.

    Parameters
    ----------
    bound : float
        One that is proved already.
    hint : (variables,) array
        Numbers that differ between the variables that should start in different groups.
    """

    def __init__(self, formulation: Formulation, bound: float, hint: Floats) -> None:
        self.formulation = formulation
        self.bound = bound
        self.shares = np.zeros(len(hint))
        self._value = -np.inf
        """The NPV of the shares, below which no round can bring the bound."""
        self._is_stuck = False
        periods = np.zeros(len(hint), dtype=np.int64)
        periods[formulation.done] = np.arange(formulation.longest)[:, None]
        periods[formulation.open] = formulation.longest + np.arange(formulation.longest)
        self.group = _split(periods, hint)

    def is_within(self, tolerance: float) -> bool:
        """Return whether more rounds would lower the bound by no more than this share of it."""
        return self._is_stuck or self.bound - self._value <= tolerance * abs(self.bound)

    def split(self, hint: Floats) -> None:
        """Part the variables whose numbers differ."""
        self.group = _split(self.group, hint)

    def tighten(self, search: Search) -> None:
        """Do one round."""
        formulation = self.formulation
        solved = formulation.solve(self.group, search)
        if solved is None or search.over:
            self._is_stuck = True
            return
        net = formulation.value - solved.prices @ formulation.rows
        is_taken, most = best_closure(formulation, net)
        self.bound = min(self.bound, most + float(solved.prices @ formulation.ceilings))

        group = _split(self.group, is_taken)
        self._is_stuck = group.max() == self.group.max()
        self.group, self.shares, self._value = group, solved.shares, solved.bound


def _split(group: Integers, by: Floats | NDArray[np.bool_]) -> Integers:
    """Return the groups, from 0, that are left when each is split by some numbers."""
    levels, level = np.unique(by.astype(float).round(7), return_inverse=True)
    return np.unique(group * len(levels) + level, return_inverse=True)[1]


def best_closure(formulation: Formulation, net: Floats) -> tuple[NDArray[np.bool_], float]:
    """Return the variables of most net value that obey the arcs alone, and a bound on that value.

    Money that is passed along arcs, from what needs to what is needed, can only raise the value of
    a closure. So all that is then positive is a bound, however the flow was rounded.
    """
    is_free = ~(formulation.is_zero | formulation.is_one)
    held = float(net[formulation.is_one].sum())
    net = np.where(is_free, net, 0.0)
    supply = net.clip(0).sum()
    if supply == 0:
        return formulation.is_one, held
    tails, heads = formulation.arcs
    net[tails[is_free[tails] & formulation.is_zero[heads]]] = -2 * supply
    is_between_free = is_free[tails] & is_free[heads]
    tails, heads = tails[is_between_free], heads[is_between_free]

    count = len(net)
    source, sink = count, count + 1
    scale = MOST_FLOW / supply
    amounts = np.minimum(np.abs(net) * scale, MOST_FLOW).astype(np.int32)
    starts = np.r_[tails, np.where(net > 0, source, np.arange(count))].astype(np.int32)
    ends = np.r_[heads, np.where(net > 0, np.arange(count), sink)].astype(np.int32)
    widths = np.r_[np.full(len(tails), MOST_FLOW, dtype=np.int32), amounts]
    network = sparse.csr_array((widths, (starts, ends)), shape=(count + 2, count + 2))
    flow = maximum_flow(network, source, sink).flow

    is_taken = np.zeros(count + 2, dtype=bool)
    is_taken[breadth_first_order(network - flow > 0, source, return_predecessors=False)] = True
    passed = flow[tails, heads].clip(0) / scale if len(tails) else np.zeros(0)
    left = net - np.bincount(tails, passed, count) + np.bincount(heads, passed, count)
    return is_taken[:count] | formulation.is_one, held + float(left.clip(0).sum())
