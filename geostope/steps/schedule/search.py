"""The search for the schedule of greatest NPV."""

from itertools import product

import numpy as np

from geostope import Search
from geostope.steps.schedule.formulation import ONE, ZERO, Formulation
from geostope.steps.schedule.placing import Placer
from geostope.steps.schedule.program import Floats, Integers, Program, Schedule
from geostope.steps.schedule.relaxation import Relaxation

ROUGH, FINE = 3e-3, 1e-5
"""How near to its optimum a relaxation is brought, before and after the first improvements."""
MOST_GROUPS = 4000
"""With more, a round of a relaxation takes seconds, which first go to improving the schedule."""
MOST_VARIABLES = 30_000
"""With more, HiGHS would take minutes over the first linear program of the whole problem."""
SHORT_LIFE = 5
"""In a life of no more periods, three of them are hardly easier to solve than all."""
LEAST_GAP = 1e-9
QUICKLY = {
    "mip_max_nodes": 10,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
"""HiGHS's options for a few periods. They limit work and not time, so that a run repeats."""


def best_schedule(program: Program, search: Search, gap: float) -> Schedule:
    """Return the best schedule found, with a bound that holds whenever the search ends.

    It ends when the NPV is within `gap` of the bound, as a share of the bound, or the search is
    over, or a problem that is too large to solve whole stops improving.
    """
    if not (program.value > 0).any() or not len(program.discounts):
        search.report(0, 0)
        return Schedule(np.zeros(len(program.value), dtype=np.int64), 0.0, 0.0)
    program = program._replace(
        precedences=_distinct(program.precedences), orders=_distinct(program.orders)
    )
    scheduler = _Scheduler(program, search, max(gap, LEAST_GAP))
    if len(program.orders):
        scheduler.bracket_orders()
    scheduler.relax(ROUGH, MOST_GROUPS)
    scheduler.improve(width=2)
    scheduler.relax(FINE, MOST_GROUPS)
    if scheduler.period.max() > SHORT_LIFE:
        scheduler.improve(width=3)
    scheduler.solve_whole()
    scheduler.relax(ROUGH, np.inf)
    return Schedule(scheduler.period, scheduler.npv, scheduler.bound)


def _distinct(pairs: Integers) -> Integers:
    pairs = np.asarray(pairs, dtype=np.int64).reshape(-1, 2)
    return np.unique(pairs[pairs[:, 0] != pairs[:, 1]], axis=0)


class _Scheduler:
    """The best schedule so far, and relaxations that between them cover every life of the mine."""

    def __init__(self, program: Program, search: Search, gap: float) -> None:
        self._program, self._search, self._gap = program, search, gap
        self._placer = Placer(program)
        count, periods = len(program.value), len(program.discounts)
        self.period = np.zeros(count, dtype=np.int64)
        self.npv = 0.0

        shortest = 1 if program.fixed_costs.any() else periods
        self._whole = Formulation(program, self._placer.earliest, shortest, periods)
        all_at_once = float(program.value.clip(0).sum() * program.discounts.max())
        first = self._placer.schedule(np.zeros(count))
        self._lives = [Relaxation(self._whole, all_at_once, self._whole.shares_of(first))]
        self._offer(first)

    @property
    def bound(self) -> float:
        return float(max(self.npv, *(life.bound for life in self._lives)))

    @property
    def _is_over(self) -> bool:
        return self.bound - self.npv <= self._gap * self.bound or self._search.over

    def _offer(self, period: Integers) -> None:
        """Keep a schedule if it is the best so far, and report."""
        npv = float(self._program.npv_by_life(period)[period.max()])
        # HiGHS may pass a capacity by its tolerance.
        if npv > self.npv and self._placer.fits(period):
            self.period, self.npv = period, npv
        self._search.report(self.npv, self.bound)

    def bracket_orders(self) -> None:
        """Relax two programs without orders, which is far quicker, and start from both.

        One ignores the orders, so its bound holds. The other takes them for precedences, so that
        no activity can be passed over, and only its schedules count.
        """
        program, whole, (life,) = self._program, self._whole, self._lives
        loose = program._replace(orders=program.orders[:0])
        strict = loose._replace(precedences=_distinct(np.r_[program.precedences, program.orders]))
        for easier in (strict, loose):
            formulation = Formulation(easier, self._placer.earliest, whole.shortest, whole.longest)
            guide = Relaxation(formulation, life.bound, whole.shares_of(self.period))
            while not (self._is_over or guide.is_within(ROUGH)):
                guide.tighten(self._search)
                if easier is loose:
                    life.bound = guide.bound
                    self._search.report(self.npv, self.bound)
            self._round(guide.shares[formulation.done], thoroughly=True)
            life.split(guide.shares)

    def relax(self, tolerance: float, most_groups: float) -> None:
        """Tighten the highest bound, until it is that of one life and near its optimum."""
        while not self._is_over:
            life = max(self._lives, key=lambda life: life.bound)
            formulation = life.formulation
            has_one_life = formulation.shortest == formulation.longest
            if not life.is_within(tolerance):
                if life.group.max() > most_groups:
                    return
                life.tighten(self._search)
                self._search.report(self.npv, self.bound)
                self._round(life.shares[formulation.done], thoroughly=False)
                continue
            self._round(life.shares[formulation.done], thoroughly=True)
            if has_one_life:
                return
            self._branch(life)

    def _round(self, done: Floats, thoroughly: bool) -> None:
        """Offer schedules that follow the shares (periods, activities) done by each period."""
        expected = (1 - done).sum(axis=0).round(6)
        ways = [(expected, 0.5, False)]
        if thoroughly:
            mostly_done = (done < 0.7).sum(axis=0)
            turns = (expected, mostly_done, mostly_done + expected / (len(done) + 1))
            ways = list(product(turns, (0.5, 0.9), (False, True)))
        for turn, least, nearest in ways:
            if not self._is_over:
                wanted = np.where(done[-1] > least, turn, np.inf)
                self._offer(self._placer.schedule(wanted, nearest))

    def _branch(self, life: Relaxation) -> None:
        """Part the shorter lives from the longer, at the last period that is mostly open."""
        parent = life.formulation
        middle = int(life.shares[parent.open].sum() + 1e-6)
        middle = min(max(middle, parent.shortest), parent.longest - 1)
        self._lives.remove(life)
        for shortest, longest in ((parent.shortest, middle), (middle + 1, parent.longest)):
            child = Formulation(self._program, self._placer.earliest, shortest, longest)
            hint = np.r_[life.group[parent.done[:longest]].ravel(), np.zeros(longest)]
            self._lives.append(Relaxation(child, life.bound, hint))

    def improve(self, width: int) -> None:
        """Have HiGHS schedule each run of a few periods anew, for as long as that gains much."""
        whole = self._whole
        before = -np.inf
        while self.npv - before > 0.02 * (self.bound - self.npv):
            before = self.npv
            for first in range(1, max(self.period.max() - width + 2, 1) + 1):
                if self._is_over:
                    return
                start = whole.shares_of(self.period)
                group = self._window(start, first, min(first + width - 1, whole.longest))
                enough = 0.01 * (self.bound - self.npv) / self.bound
                solved = whole.solve(group, self._search, start, mip_rel_gap=enough, **QUICKLY)
                if solved:
                    self._offer(whole.period_of(solved.shares))

    def _window(self, shares: Floats, first: int, last: int) -> Integers:
        """Return groups in which what is done in some periods, or never, may change places."""
        whole = self._whole
        group = np.where(shares > 0.5, ONE, ZERO)
        is_free = (self.period == 0) | ((self.period >= first) & (self.period <= last))
        group[whole.done[first - 1 :, is_free]] = whole.done[first - 1 :, is_free]
        group[whole.done[last:, is_free]] = whole.done[last - 1, is_free]
        if last >= self.period.max():
            group[whole.open[first - 1 : last]] = whole.open[first - 1 : last]
        return group

    def solve_whole(self) -> None:
        """Give HiGHS the whole problem, over the lives that may still hold a better schedule."""
        if self._is_over:
            return
        hopeful = [life.formulation for life in self._lives if life.bound > self.npv]
        best_life = max(int(self.period.max()), 1)
        shortest = min(formulation.shortest for formulation in hopeful)
        longest = max(best_life, *(formulation.longest for formulation in hopeful))
        if self._program.fixed_costs.any():
            shortest = min(shortest, best_life)
        whole = Formulation(self._program, self._placer.earliest, shortest, longest)
        if len(whole.value) > MOST_VARIABLES:
            return
        group, start = np.arange(len(whole.value)), whole.shares_of(self.period)
        enough = self._gap / (1 - self._gap)
        solved = whole.solve(group, self._search, start, mip_rel_gap=enough)
        if solved:
            for life in self._lives:
                life.bound = min(life.bound, solved.bound)
            self._offer(whole.period_of(solved.shares))
