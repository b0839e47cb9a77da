"""Layouts whose stopes affect each other beyond one face: half stopes, and layout-wide limits."""

from collections.abc import Iterator

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.economics.tolerances import LEAST_GAP
from geostope.machine.threads import on_all_cores
from geostope.optimizers.pricing import best_mix
from geostope.optimizers.slice.pool import Found, Pool
from geostope.optimizers.slice.search.choice import choose
from geostope.optimizers.slice.search.halves import bound_mixes, quick_layout
from geostope.optimizers.slice.search.ledger import Ledger
from geostope.optimizers.slice.search.refining import LIST_SIZES
from geostope.optimizers.slice.search.tiling import Tiling
from geostope.optimizers.slice.valuing.ground import Ground
from geostope.stopes.constraint import within_limits

MOST_TUBES = 600
"""Under limits, tilings are tried, best first, until this many tubes with stopes have been."""
MOST_PRICINGS = 16
SMALL_TILING = 200
SMALL_TUBE = 1000
SMALL_CHOICE = 3000
"""With up to this many faces, walls in a tube and useful stopes, HiGHS is given every stope."""


class Coupling:
    """Turns the faces' best stopes into layouts, and tightens each tiling's bound to match.

    Attributes
    ----------
    best : Found
        The best layout so far.
    bounds : (tilings,) array
    """

    def __init__(self, ledger: Ledger, tilings: list[Tiling], gap: float, best: Found) -> None:
        self._ledger = ledger
        self._tilings = tilings
        self._gap = gap
        self._problem = ledger.ground.problem
        self._search = ledger.search
        self._ceilings = self._problem.screen.ceilings
        self._can_price = self._find_priceable()
        self.best = best
        self.bounds = np.array([ledger.tiling_bound(tiling) for tiling in tilings])
        self._estimates = np.array(
            [ledger.merit[quick_layout(ledger, tiling)].sum() for tiling in tilings]
        )

    def improvements(self) -> Iterator[None]:
        """Work on each tiling that could beat the best layout, the likeliest first."""
        waiting = np.ones(len(self._tilings), dtype=bool)
        tubes = 0
        while waiting.any() and tubes <= MOST_TUBES:
            is_first = waiting.all()
            number = int(np.where(waiting, self._estimates, -np.inf).argmax())
            waiting[number] = False
            if not is_first and (self._is_beaten(number) or self._search.over):
                continue
            prices = self._work_on(number)
            yield
            if len(self._ceilings):
                faces = self._tilings[number].faces
                tubes += int(np.count_nonzero(self._ledger.merit[faces].any(axis=2)))
            if is_first and prices.any() and not self._search.over:
                self._price_all_tilings(prices)
                yield

    def _is_beaten(self, number: int) -> bool:
        return bool(self.bounds[number] * (1 - self._gap) <= self.best.value.sum())

    def _work_on(self, number: int) -> Floats:
        """Offer a tiling's layouts and lower its bound. Return the prices that it suggests."""
        ledger, tiling = self._ledger, self._tilings[number]
        _, mined = tiling.best_levels(ledger.merit[tiling.faces].max(axis=2).sum(axis=1))
        tubes = tiling.faces[mined].reshape(-1, tiling.faces.shape[2])
        lists = [[ledger.stopes_of(faces)] for faces in tubes]
        self._choose(lists)
        prices = np.zeros(len(self._ceilings))
        if self._is_beaten(number) or self._search.over:
            return prices

        every_stope = self._list_everything(tubes)
        if every_stope is not None:
            bound = self._choose(every_stope)
            if mined.all():
                self.bounds[number] = min(self.bounds[number], bound)
                return prices
        if tiling.faces.shape[2] > 1:
            self.bounds[number] = min(self.bounds[number], bound_mixes(ledger, tiling))
        unlimited = ledger.stopes_of(tubes.ravel())
        if within_limits(unlimited.coefficients.T, self._ceilings).all():
            return prices
        if self._can_price.any():
            prices, priced_ledgers = self._find_prices(number)
            for own, faces in zip(lists, tubes, strict=True):
                own += [priced.stopes_of(faces) for priced in priced_ledgers]
        if not self._can_price.all():
            for own, spread in zip(lists, on_all_cores(self._short_list, tubes), strict=True):
                own += spread
        self._choose(lists)
        return prices

    def _choose(self, lists: list[list[Found]]) -> float:
        """Offer the best choice among each tube's lists of stopes, and return a bound on it."""
        tubes = [Found.joined(own, len(self._ceilings)).distinct() for own in lists]
        found, bound = choose(tubes, self._ledger.ground, self._gap, self._search)
        tie = self._ledger.ground.tie  # Of equal layouts, the one with fewer stopes wins.
        if (found.value - tie).sum() > (self.best.value - tie).sum():
            self.best = found
        return bound

    def _find_priceable(self) -> Mask:
        """Return which limits add up over rock, with no outliers to spoil the sums."""
        rock = self._problem.grid.rock
        return np.array(
            [
                terms is not None and all(len(rock.excess(quantity)) == 1 for quantity in terms)
                for terms in self._problem.screen.terms
            ],
            dtype=bool,
        )

    def _priced_ledger(self, prices: Floats) -> Ledger:
        return self._ledger.on_other_ground(Ground(self._problem, prices))

    def _find_prices(self, number: int) -> tuple[Floats, list[Ledger]]:
        """Solve one tiling under ever better prices. Return the best, and likely solutions."""
        tiling = self._tilings[number]
        ledgers = [self._ledger]
        layouts = [self._ledger.stopes_of(quick_layout(self._ledger, tiling))]
        best_prices = prices = np.zeros(len(self._ceilings))
        members: Integers = np.zeros(0, np.int64)
        for _ in range(MOST_PRICINGS):
            # The last layout is the empty one.
            values = np.array([*(layout.value.sum() for layout in layouts), 0.0])
            usage = np.array([*(layout.coefficients.sum(axis=0) for layout in layouts), 0 * prices])
            ceilings = self._ceilings[self._can_price]
            mix = best_mix(values, usage.T[self._can_price], ceilings, self._search)
            members = mix.members[mix.members < len(ledgers)]
            last_prices, prices = prices, np.zeros(len(self._ceilings))
            prices[self._can_price] = mix.prices
            is_close = self.bounds[number] * (1 - max(self._gap / 2, LEAST_GAP)) <= mix.value
            if is_close or np.allclose(prices, last_prices, LEAST_GAP, 0) or self._search.over:
                break
            priced = self._priced_ledger(prices)
            priced.solve(tiling.faces.ravel())
            ledgers.append(priced)
            layouts.append(priced.stopes_of(quick_layout(priced, tiling)))
            bound = priced.tiling_bound(tiling) + prices @ self._ceilings
            if bound < self.bounds[number]:
                self.bounds[number], best_prices = bound, prices
        latest = range(max(len(ledgers) - 4, 0), len(ledgers))
        return best_prices, [ledgers[place] for place in sorted({*members.tolist(), *latest})]

    def _price_all_tilings(self, prices: Floats) -> None:
        """Bound and rank the other tilings under the first one's prices."""
        hopeful = [at for at in range(len(self._tilings)) if not self._is_beaten(at)]
        if not hopeful:
            return
        priced = self._priced_ledger(prices)
        priced.solve(np.concatenate([self._tilings[at].faces.ravel() for at in hopeful]))
        allowance = prices @ self._ceilings
        for number in hopeful:
            tiling = self._tilings[number]
            self.bounds[number] = min(self.bounds[number], priced.tiling_bound(tiling) + allowance)
            self._estimates[number] = priced.merit[quick_layout(priced, tiling)].sum() + allowance

    def _short_list(self, faces: Integers) -> list[Found]:
        """Return a spread of one tube's stopes, for limits that rock cannot be charged for."""
        found = []
        for face in faces[self._ledger.bound[faces] > 0]:
            if self._search.over:
                break
            section = self._ledger.section([face])
            for _, tube in section.tubes():
                pool = Pool(tube, section.pieces)
                for lens in tube.solve():
                    pool.add(lens.pairs)
                    pool.add_spread(lens)
                found.append(pool.short_list())
        return found

    def _list_everything(self, tubes: Integers) -> list[list[Found]] | None:
        """Return every useful stope of each tube, or None if there are too many."""
        if tubes.size > SMALL_TILING:
            return None
        ledger, least = self._ledger, 0.0
        if self._problem.screen.losers_may_help:
            ledger = ledger.on_other_ground(Ground(self._problem, everywhere=True))
            least = -np.inf
        lists: list[list[Found]] = []
        count = 0
        for faces in tubes:
            lists.append([])
            for section in (ledger.section([face]) for face in faces):
                for _, tube in section.tubes():
                    if np.isfinite(tube.worth[0]).sum() > 2 * SMALL_TUBE:
                        return None
                    pool = Pool(tube, section.pieces)
                    cutoff = pool.add_promising(range(tube.positions), least, LIST_SIZES[-1])
                    count += len(pool.found.value)
                    if cutoff > least or count > SMALL_CHOICE:
                        return None
                    lists[-1].append(pool.found)
        return lists
