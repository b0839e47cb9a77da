"""A scheduling problem as variables of zero or one, and the parts of it that HiGHS solves."""

from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from geostope import Search
from geostope.steps.schedule.program import Floats, Integers, Program

ZERO, ONE = -2, -1
"""The groups of the variables that are held at these values."""
LARGEST_VALUE = 1e4
"""HiGHS's tolerances are absolute, and negligible when money is scaled to this."""


class Solved(NamedTuple):
    """What HiGHS found."""

    shares: Floats
    """(variables,)"""
    prices: Floats
    """(rows,) the money that one more unit of each ceiling would earn, in a linear program."""
    bound: float
    """On the NPV of all that the groups allow."""


class Formulation:
    """The schedules that pay for at least `shortest` periods and end within `longest`.

    Variable `done[t, a]` says that activity a is done by period t, and `open[t]` that the mine
    pays for period t, both from 0. The NPV is `value` times the variables. The first of each of
    the `arcs` is at most the second, and `rows` times the variables is at most `ceilings`.
    """

    def __init__(self, program: Program, earliest: Integers, shortest: int, longest: int) -> None:
        count = len(program.value)
        self.shortest, self.longest = shortest, longest
        self.done = np.arange(longest * count).reshape(longest, count)
        self.open = self.done.size + np.arange(longest)
        discounts = program.discounts[:longest]
        for_not_waiting = np.outer(discounts - np.r_[discounts[1:], 0], program.value)
        self.value = np.r_[for_not_waiting.ravel(), -discounts * program.fixed_costs[:longest]]

        first, second = program.precedences.T
        tails = np.r_[self.done[:-1].ravel(), self.done[:, second].ravel(), self.open[1:]]
        heads = np.r_[self.done[1:].ravel(), self.done[:, first].ravel(), self.open[:-1]]
        self.arcs = tails, heads

        capacities, orders = self._capacity_rows(program), self._order_rows(program)
        self.rows = sparse.vstack([capacities, orders], format="csr")
        self.ceilings = np.r_[np.zeros(capacities.shape[0]), np.ones(orders.shape[0])]

        self.is_zero = np.zeros(len(self.value), dtype=bool)
        self.is_zero[self.done] = np.arange(1, longest + 1)[:, None] < earliest
        self.is_one = np.zeros(len(self.value), dtype=bool)
        self.is_one[self.open[:shortest]] = True

    def _capacity_rows(self, program: Program) -> Any:
        """Return rows that hold what each period uses to its capacity, or to 0 if it is closed."""
        count = len(program.value)
        # The activities are counted too, so that one that uses nothing keeps the mine open.
        uses = np.vstack([program.uses, np.ones(count)])
        capacities = np.vstack([program.capacities[:, : self.longest], [count] * self.longest])
        in_period = sparse.eye_array(self.longest) - sparse.eye_array(self.longest, k=-1)
        blocks = []
        for use, capacity in zip(uses, capacities, strict=True):
            unit = use.max() or 1.0
            used = sparse.kron(in_period, sparse.csr_array(use[None] / unit))
            allowed = sparse.diags_array(np.minimum(capacity, use.sum()) / unit)
            blocks.append(sparse.hstack([used, -allowed]))
        return sparse.vstack(blocks)

    def _order_rows(self, program: Program) -> Any:
        """Return rows that forbid the second of a pair by a period, and the first after it."""
        first, second = program.orders.T
        pick = sparse.eye_array(len(self.value), format="csr")
        second_by_then = pick[self.done[:-1, second].ravel()]
        first_by_then = pick[self.done[:-1, first].ravel()]
        first_at_all = pick[np.tile(self.done[-1, first], self.longest - 1)]
        return second_by_then + first_at_all - first_by_then

    def shares_of(self, period: Integers) -> Floats:
        """Return the variables of a schedule, less what it does after the longest life."""
        periods = np.arange(1, self.longest + 1)
        is_done = (period > 0) & (period <= periods[:, None])
        is_open = periods <= max(period.max(), self.shortest)
        return np.concatenate([is_done.ravel(), is_open], dtype=float)

    def period_of(self, shares: Floats) -> Integers:
        """Return the schedule that whole variables stand for."""
        is_done = shares[self.done] > 0.5
        return np.where(is_done[-1], is_done.argmax(axis=0) + 1, 0)

    def solve(
        self,
        group: Integers,
        search: Search,
        start: Floats | None = None,
        **options: float | bool,
    ) -> Solved | None:
        """Seek the best variables that are equal within each group, or None if none are found.

        Parameters
        ----------
        group : (variables,) array
            Any number from 0, or `ZERO` or `ONE`. What is held must break no arc or row itself.
        start : (variables,) array, optional
            A schedule to improve, in whole variables. Without one, it is a linear program.
        options
            For HiGHS.
        """
        group = np.where(self.is_zero, ZERO, np.where(self.is_one, ONE, group))
        free = np.flatnonzero(group >= 0)
        held = (group == ONE).astype(float)
        if search.over:
            return None
        if not len(free):
            return Solved(held, np.zeros(len(self.ceilings)), float(self.value @ held))
        _, examples, group[free] = np.unique(group[free], return_index=True, return_inverse=True)
        shape = (len(group), len(examples))
        members = sparse.csr_array((np.ones(len(free)), (free, group[free])), shape=shape)

        # One row stands for all the arcs from one group to another.
        tails, heads = self.arcs
        _, distinct = np.unique(group[tails] * (shape[1] + 2) + group[heads], return_index=True)
        tails, heads = tails[distinct], heads[distinct]
        rows = sparse.vstack([self.rows @ members, members[tails] - members[heads]], format="csr")
        ceilings = np.r_[self.ceilings - self.rows @ held, held[heads] - held[tails]]
        can_bind = (rows.maximum(0).sum(axis=1) > ceilings) & (np.diff(rows.indptr) > 0)

        value = self.value @ members
        scale = LARGEST_VALUE / (np.abs(value).max() or 1.0)
        solver = _solver(value * scale, rows[can_bind], ceilings[can_bind], options)
        solver.changeObjectiveOffset(-(self.value @ held) * scale)
        if start is not None:
            columns = np.arange(len(value), dtype=np.int32)
            solver.changeColsIntegrality(len(value), columns, np.ones(len(value), dtype=np.uint8))
            solver.setSolution(len(value), columns, start[free[examples]])
        _run(solver, search)

        solution, info = solver.getSolution(), solver.getInfo()
        status = solver.getModelStatus().name
        was_cut_short = status in ("kTimeLimit", "kInterrupt", "kSolutionLimit")
        if not solution.value_valid or not (status == "kOptimal" or was_cut_short):
            return None
        shares = members @ np.array(solution.col_value) + held
        prices = np.zeros(len(ceilings))
        if start is not None:
            # Stopped before it has begun, HiGHS has no figures.
            bound = -min(info.mip_dual_bound, info.objective_function_value) / scale
            return Solved(shares, prices, bound if info.valid else np.inf)
        if was_cut_short:
            return None
        prices[can_bind] = (-np.array(solution.row_dual) / scale).clip(0)
        return Solved(shares, prices[: len(self.ceilings)], float(self.value @ shares))


def _solver(value: Floats, rows: Any, ceilings: Floats, options: dict[str, float | bool]) -> Any:
    import highspy

    solver: Any = highspy.Highs()
    for option, choice in {"output_flag": False, "threads": 1, **options}.items():
        solver.setOptionValue(option, choice)
    count = len(value)
    solver.addVars(count, np.zeros(count), np.ones(count))
    solver.changeColsCost(count, np.arange(count, dtype=np.int32), -value)
    floors = np.full(len(ceilings), -np.inf)
    solver.addRows(len(floors), floors, ceilings, rows.nnz, rows.indptr, rows.indices, rows.data)
    return solver


def _run(solver: Any, search: Search) -> None:
    """Run HiGHS until it is done or the search is over, in a thread, so that Ctrl-C is heard."""

    def run() -> None:
        try:
            solver.run()
        finally:
            # Without this, a thread that has run HiGHS can deadlock on Windows as it ends.
            getattr(solver, "resetThreadScheduler", solver.resetGlobalScheduler)(False)

    solver.HandleUserInterrupt = True
    solver.setOptionValue("time_limit", search.seconds_left + 0.05)
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(run)
        try:
            while wait([running], timeout=0.05).not_done and not search.over:
                pass
        finally:
            solver.cancelSolve()
        running.result()
