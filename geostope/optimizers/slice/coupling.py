"""Layouts whose stopes affect each other beyond one face: half stopes, and layout-wide limits."""

from collections.abc import Iterator
from itertools import chain, takewhile

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.economics.tolerances import LEAST_GAP
from geostope.machine.threads import on_all_cores
from geostope.optimizers.slice.choice import best_choice, trimmed
from geostope.optimizers.slice.face_results import FaceResults
from geostope.optimizers.slice.halves import bound_with_halves, more_stopes
from geostope.optimizers.slice.long_section import Tiling
from geostope.optimizers.slice.pool import LIST_SIZES, Pool, ValuedStopes
from geostope.optimizers.slice.tilings import WIDE_GAP, quick_layout, refine_tilings, solve_tilings
from geostope.problem.pricing import Pricing
from geostope.problem.search import Search
from geostope.stopes.constraint import within_limits

MOST_TUBES = 600
"""Under limits, tilings are tried, best first, until this many tubes with stopes have been."""
MOST_PRICINGS = 16
LATEST_PRICINGS = 4
"""HiGHS chooses among the stopes of the best mix, and of this many of the last prices tried."""
SMALL_TILING = 200
SMALL_TUBE = 1000
SMALL_CHOICE = 3000
"""With up to this many faces, walls in a tube and useful stopes, HiGHS is given every stope."""
MOST_MOVES = 5
"""On levels, the tubes are chosen afresh at this many prices at most."""
MOST_NODES = 500
MOST_EFFORT = 3
HARDER = 2
ROUNDS = 12
"""A gap that stays wide is taken up again this often. Each time, this many times as many stopes
and nodes are allowed, and this many more rounds of prices."""


class CoupledSearch:
    """Turns the faces' best stopes into layouts, and tightens each tiling's bound to match.

    Attributes
    ----------
    best : ValuedStopes
        The best layout so far.
    bounds : (tilings,) array
    """

    def __init__(
        self, results: FaceResults, tilings: list[Tiling], gap: float, best: ValuedStopes
    ) -> None:
        self._results = results
        self._tilings = tilings
        self._gap = gap
        self._problem = results.ground.problem
        self._ceilings = self._problem.screen.ceilings
        self._can_price = self._find_priceable()
        self.best = best
        self.bounds = np.full(len(tilings), np.inf)
        self._estimates = np.zeros(len(tilings))
        # What has been done is kept, so that a search that ran out of time can go on.
        self._has_first_layout = self._are_all_priced = False
        self._noted_efforts = np.zeros(0, int)
        self._waiting = np.ones(len(tilings), dtype=bool)
        self._effort = self._tubes_tried = 0
        self._priced: dict[int, tuple[Floats, list[FaceResults]]] = {}
        """For the last tiling that was priced, its best prices and the likely solutions."""
        self._known: dict[int, list[ValuedStopes]] = {}
        """For each tiling that was worked on, the stopes of each tube that were chosen among."""
        self._in_play: dict[int, Mask] = {}
        """For those tilings, which tubes these are: the best with no limits, or at some prices."""

    def offer(self, layout: ValuedStopes) -> None:
        """Keep a layout, cut down to the limits, if it is the best. Fewer stopes win a tie."""
        layout = trimmed(layout, self._ceilings)
        tie = self._results.ground.tie
        if (layout.value - tie).sum() > (self.best.value - tie).sum():
            self.best = layout

    def work_on_first(self, number: int) -> Iterator[None]:
        """Work on one tiling, and bound the others by its prices, before their faces are solved."""
        if self._has_first_layout:
            return
        self._note_faces()
        prices = self._work_on(number)
        yield
        if self._results.ground.coarseness == 1 and len(self._tilings) > 1:
            self._price_all_tilings(prices)
            yield
        self._has_first_layout = not self._search.over

    def contenders(self) -> list[int]:
        """Return the tilings that could still beat the best layout."""
        return [number for number in range(len(self._tilings)) if not self._is_beaten(number)]

    def improvements(self) -> Iterator[None]:
        """Work on each tiling that could beat the best layout, and harder while the gap is wide."""
        self._note_faces()
        if not self._effort:
            yield from self._once_over()
        for effort in range(max(self._effort, 1), MOST_EFFORT + 1):
            if self._search.over:
                return
            self._effort = effort
            for number in np.argsort(-self.bounds, kind="stable").tolist():
                if self._search.over:
                    return
                if self._is_wide_open(number):
                    yield from self._work_harder_on(number)

    @property
    def _search(self) -> Search:
        return self._results.search

    def _note_faces(self) -> None:
        """Start afresh if any face has been solved or refined since the last time."""
        results, tilings = self._results, self._tilings
        if np.array_equal(results.effort, self._noted_efforts):
            return
        self._noted_efforts = results.effort.copy()
        self._effort = self._tubes_tried = 0
        self._known.clear()
        self._in_play.clear()
        self._waiting[:] = True
        self.bounds = np.minimum(self.bounds, [tiling.total(results.bound) for tiling in tilings])
        if not self._are_all_priced:
            self._estimates[:] = [
                results.priced_value[quick_layout(results, at)].sum() for at in tilings
            ]

    def _once_over(self) -> Iterator[None]:
        """Work on each tiling that could beat the best layout, the likeliest first."""
        waiting = self._waiting
        while waiting.any() and self._tubes_tried <= MOST_TUBES and not self._search.over:
            is_first = waiting.all()
            number = int(np.where(waiting, self._estimates, -np.inf).argmax())
            if is_first or not self._is_beaten(number):
                prices = self._work_on(number)
                yield
                if self._tilings[number].chooses_sections:
                    yield from self._move_sections(number, prices)
                elif is_first:
                    self._price_all_tilings(prices)
                    yield
                if len(self._ceilings):
                    has_stopes = self._results.priced_value[self._tilings[number].faces].any(axis=1)
                    self._tubes_tried += int(np.count_nonzero(has_stopes))
            waiting[number] = self._search.over

    def _move_sections(self, number: int, prices: Floats) -> Iterator[None]:
        """Choose among all tubes at the limits' prices, for a bound and for more tubes to work on.

        That takes as long as a search with no limits, so the prices come from the few in play.
        """
        results, tiling = self._results, self._tilings[number]
        for _ in range(MOST_MOVES):
            priced = self._solved_at(prices, [self._tubes(number)]) if prices.any() else results
            if self._is_beaten(number) or self._search.over:
                return
            for _ in chain(
                solve_tilings(priced, [tiling]), refine_tilings(priced, [tiling], self._gap)
            ):
                self.offer(priced.stopes_of(quick_layout(priced, tiling)))
                self._prove(number, tiling.total(priced.bound) + prices @ self._ceilings)
                yield
            best = tiling.best_tubes(priced.tie_broken_value[tiling.faces[:, 0]])
            if not (best & ~self._in_play[number]).any() or self._search.over:
                return
            self._bring_into_play(number, best)
            prices = self._work_on(number)
            self._add(number, [priced.stopes_of(faces) for faces in self._tubes(number).faces])
            self._choose_known(number)
            yield

    def _tubes(self, number: int) -> Tiling:
        """Return the part of a tiling that is worked on: at first, its best levels and sections."""
        tiling = self._tilings[number]
        if number not in self._in_play:
            values = self._results.priced_value[tiling.faces].max(axis=1)
            self._in_play[number] = tiling.best_tubes(values)
            if tiling.chooses_sections:
                self._bring_into_play(number, self._shortest_tubes(number))
        return tiling.only(self._in_play[number])

    def _shortest_tubes(self, number: int) -> Mask:
        """Return short tubes on the levels in play, as a tight limit favors only the best ore."""
        tiling = self._tilings[number]
        is_short = tiling.sections.span == tiling.sections.span.min()
        is_short &= np.isin(tiling.level_of, tiling.level_of[self._in_play[number]])
        return tiling.best_tubes(self._results.promise[tiling.faces[:, 0]] * is_short)

    def _bring_into_play(self, number: int, tubes: Mask) -> None:
        self._in_play[number] |= tubes
        self._priced.clear()
        self._results.solve(self._tilings[number].faces[tubes].ravel())
        self._noted_efforts = self._results.effort.copy()

    def _is_beaten(self, number: int) -> bool:
        return bool(self.bounds[number] * (1 - self._gap) <= self.best.value.sum())

    def _is_wide_open(self, number: int) -> bool:
        return bool(self.bounds[number] * (1 - max(self._gap, WIDE_GAP)) > self.best.value.sum())

    def _prove(self, number: int, bound: float) -> None:
        self.bounds[number] = min(self.bounds[number], bound)

    def _work_on(self, number: int) -> Floats:
        """Offer a tiling's layouts and lower its bound. Return the prices that it suggests."""
        results, tiling = self._results, self._tilings[number]
        tubes = self._tubes(number).faces
        self._known[number] = [results.stopes_of(faces) for faces in tubes]
        self._choose_known(number)
        prices = np.zeros(len(self._ceilings))
        if self._is_beaten(number) or self._search.over or self._try_every_stope(number):
            return prices

        unlimited = results.stopes_of(quick_layout(results, tiling))
        if tiling.has_halves:
            self._prove(number, bound_with_halves(results, tiling))
            unlimited = results.stopes_of(tubes.ravel())
        if within_limits(unlimited.coefficients.T, self._ceilings).all():
            return prices
        if self._can_price.any():
            prices, priced_results = self._priced.get(number) or self._find_prices(number)
            for priced in priced_results:
                self._add(number, [priced.stopes_of(faces) for faces in tubes])
        if not self._can_price.all():
            self._add(number, on_all_cores(self._short_list, tubes))
        self._choose_known(number)
        return prices

    def _work_harder_on(self, number: int) -> Iterator[None]:
        """Find more stopes for a tiling's tubes, round by round, and choose among them all."""
        if number not in self._known:
            self._work_on(number)
        elif self._try_every_stope(number):
            yield
            return
        tubes = self._tubes(number).faces
        for _ in range(ROUNDS * self._effort):
            if not self._is_wide_open(number) or self._search.over:
                break
            found = more_stopes(self._results, tubes, self._known[number], self._can_price)
            if found is None:
                break
            if self._in_play[number].all():
                self._prove(number, found[1])
            yield
            if not self._add(number, found[0]):
                break
        if not self._is_beaten(number):
            self._choose_known(number)
        yield

    def _add(self, number: int, more: list[ValuedStopes]) -> bool:
        """Add stopes to those known of each of a tiling's tubes. Return whether any was new."""
        known = self._known[number]
        pairs = zip(known, more, strict=True)
        joined = [ValuedStopes.joined(pair, len(self._ceilings)).distinct() for pair in pairs]
        self._known[number] = joined
        return sum(len(own.value) for own in joined) > sum(len(own.value) for own in known)

    def _try_every_stope(self, number: int) -> bool:
        """Choose among all of a tiling's stopes, if they are few. Return whether that bounds it."""
        tiling = self._tilings[number]
        is_whole = not tiling.has_halves or bool(self._in_play[number].all())
        if tiling.has_halves:  # Halves on floors that clash may go together, which no row says.
            tiling = self._tubes(number)
        elif tiling.chooses_sections and not self._problem.screen.losers_may_help:
            tiling = tiling.only(self._results.bound[tiling.faces[:, 0]] > 0)
        every_stope = self._list_everything(tiling.faces)
        if every_stope is None:
            return False
        bound = self._choose(every_stope, tiling)
        if is_whole:
            self._prove(number, bound)
        return is_whole and bool(np.isfinite(bound))

    def _choose_known(self, number: int) -> None:
        self._choose(self._known[number], self._tubes(number))

    def _choose(self, tubes: list[ValuedStopes], tiling: Tiling) -> float:
        """Offer the best choice among the stopes of a tiling's tubes, and return a bound on it."""
        ground = self._results.ground
        nodes = MOST_NODES * HARDER**self._effort
        found, bound = best_choice(tubes, ground, self._gap, self._search, nodes, tiling)
        self.offer(found)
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

    def _solved_at(self, prices: Floats, tilings: list[Tiling]) -> FaceResults:
        """Return the results for some tilings' faces, when rock pays prices (limits,)."""
        priced = self._results.on_other_ground(self._results.ground.at_prices(prices))
        priced.solve(np.concatenate([tiling.faces.ravel() for tiling in tilings]))
        return priced

    def _find_prices(self, number: int) -> tuple[Floats, list[FaceResults]]:
        """Solve one tiling under ever better prices. Return the best, and likely solutions."""
        tiling = self._tilings[number]
        is_whole = not tiling.chooses_sections
        if not is_whole:
            tiling = self._tubes(number)
        pricing = Pricing[FaceResults](
            self._ceilings, self._search, self.bounds[number], divisible=True
        )

        def add(results: FaceResults) -> None:
            layout = results.stopes_of(quick_layout(results, tiling))
            self.offer(layout)
            # A limit that rock cannot be charged for stays out of the mix, and gets no price.
            pricing.add(results, layout.value, (layout.coefficients * self._can_price).T)

        add(self._results)
        for prices in pricing.trials(
            MOST_PRICINGS,
            tolerance=max(self._gap / 2, LEAST_GAP),
            cap=lambda prices: prices * self._can_price,
        ):
            priced = self._solved_at(prices, [tiling])
            add(priced)
            pricing.prove(tiling.total(priced.bound))
        if is_whole:
            self._prove(number, pricing.bound)
        last = pricing.layouts[-1]
        if tiling.has_halves and last is not self._results:
            self._prove(
                number, bound_with_halves(last, tiling) + last.ground.prices @ self._ceilings
            )
        likely = [*pricing.mixed, *pricing.layouts[-LATEST_PRICINGS:]]
        found = pricing.best_prices, [each for each in pricing.layouts if each in likely]
        # Only the latest is kept, as each solution holds its own rock.
        self._priced = {} if self._search.over else {number: found}
        return found

    def _price_all_tilings(self, prices: Floats) -> None:
        """Bound and rank the other tilings under the first one's prices."""
        contenders = self.contenders()
        if self._are_all_priced or not (contenders and prices.any()) or self._search.over:
            return
        priced = self._solved_at(prices, [self._tilings[at] for at in contenders])
        self._are_all_priced = not self._search.over
        allowance = prices @ self._ceilings
        for number in contenders:
            tiling = self._tilings[number]
            self._prove(number, tiling.total(priced.bound) + allowance)
            self._estimates[number] = (
                priced.priced_value[quick_layout(priced, tiling)].sum() + allowance
            )

    def _short_list(self, faces: Integers) -> ValuedStopes:
        """Return a spread of one tube's stopes, for limits that rock cannot be charged for."""
        found = []
        paying = faces[self._results.bound[faces] > 0]
        for tube in self._results.tubes(takewhile(lambda _: not self._search.over, paying)):
            pool = Pool(tube)
            for lens in tube.solve():
                pool.add(lens.pairs)
                pool.add_spread(lens)
            found.append(pool.short_list())
        return ValuedStopes.joined(found, len(self._ceilings))

    def _list_everything(self, tubes: Integers) -> list[ValuedStopes] | None:
        """Return every useful stope of each tube, or None if there are too many."""
        more = HARDER**self._effort
        if tubes.size > SMALL_TILING:
            return None
        results, least = self._results, 0.0
        if self._problem.screen.losers_may_help:
            results = results.on_other_ground(results.ground.at_prices(None, everywhere=True))
            least = -np.inf
        lists: list[list[ValuedStopes]] = [[] for _ in tubes]
        count = 0
        for own, faces in zip(lists, tubes, strict=True):
            for tube in results.tubes(faces):
                if np.isfinite(tube.wall_sums[0]).sum() > 2 * SMALL_TUBE:
                    return None
                pool = Pool(tube)
                cutoff = pool.add_promising(range(tube.positions), least, LIST_SIZES[-1])
                count += len(pool.found.value)
                if cutoff > least or count > SMALL_CHOICE * more:
                    return None
                own.append(pool.found)
        return [ValuedStopes.joined(own, len(self._ceilings)).distinct() for own in lists]
