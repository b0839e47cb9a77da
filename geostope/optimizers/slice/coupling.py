"""Layouts whose stopes affect each other beyond one face: half stopes, and layout-wide limits."""

from collections.abc import Iterator
from itertools import product, takewhile

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.economics.tolerances import FIGURE_ROUNDING, LEAST_GAP
from geostope.geometry.tolerances import SAME_POSITION
from geostope.geometry.wall_axes import LEFT, RIGHT
from geostope.machine.threads import on_all_cores
from geostope.optimizers.slice.face_results import FaceResults
from geostope.optimizers.slice.halves import bound_with_halves
from geostope.optimizers.slice.pool import LIST_SIZES, Pool, ValuedStopes
from geostope.optimizers.slice.tilings import Tiling, quick_layout
from geostope.optimizers.slice.valuing.ground import Ground
from geostope.problem.highs import Rows, maximize
from geostope.problem.pricing import Pricing, limit_rows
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
MOST_NODES = 500
NEAR_CORNERS = (0.01, 0.99)
"""Shares of a tube's length and height at which a line across strike meets the stopes' corners."""
JUST_INSIDE = 10 * SAME_POSITION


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
        self._search = results.search
        self._ceilings = self._problem.screen.ceilings
        self._can_price = self._find_priceable()
        self.best = best
        self.bounds = np.array([tiling.total(results.bound) for tiling in tilings])
        self._estimates = np.array(
            [results.priced_value[quick_layout(results, tiling)].sum() for tiling in tilings]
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
                tubes += int(np.count_nonzero(self._results.priced_value[faces].any(axis=2)))
            if is_first and prices.any() and not self._search.over:
                self._price_all_tilings(prices)
                yield

    def first_choice(self) -> ValuedStopes:
        """Return the best layout of the first tiling's stopes as they are, or `best` if better."""
        self._choose([[self._results.stopes_of(faces)] for faces in self._tubes(0)[0]])
        return self.best

    def _tubes(self, number: int) -> tuple[Integers, bool]:
        """Return the faces (tubes, parts) of a tiling's best levels, and whether those are all."""
        tiling = self._tilings[number]
        of_levels = self._results.priced_value[tiling.faces].max(axis=2).sum(axis=1)
        _, mined = tiling.best_levels(of_levels)
        return tiling.faces[mined].reshape(-1, tiling.faces.shape[2]), bool(mined.all())

    def _ground(self, prices: Floats | None = None, *, everywhere: bool = False) -> Ground:
        coarseness = self._results.ground.coarseness
        return Ground(self._problem, prices, coarseness=coarseness, everywhere=everywhere)

    def _is_beaten(self, number: int) -> bool:
        return bool(self.bounds[number] * (1 - self._gap) <= self.best.value.sum())

    def _work_on(self, number: int) -> Floats:
        """Offer a tiling's layouts and lower its bound. Return the prices that it suggests."""
        results, tiling = self._results, self._tilings[number]
        tubes, has_all_levels = self._tubes(number)
        lists = [[results.stopes_of(faces)] for faces in tubes]
        self._choose(lists)
        prices = np.zeros(len(self._ceilings))
        if self._is_beaten(number) or self._search.over:
            return prices

        every_stope = self._list_everything(tubes)
        if every_stope is not None:
            bound = self._choose(every_stope)
            if has_all_levels:
                self.bounds[number] = min(self.bounds[number], bound)
                return prices
        if tiling.faces.shape[2] > 1:
            self.bounds[number] = min(self.bounds[number], bound_with_halves(results, tiling))
        unlimited = results.stopes_of(tubes.ravel())
        if within_limits(unlimited.coefficients.T, self._ceilings).all():
            return prices
        if self._can_price.any():
            prices, priced_results = self._find_prices(number)
            for own, faces in zip(lists, tubes, strict=True):
                own += [priced.stopes_of(faces) for priced in priced_results]
        if not self._can_price.all():
            for own, spread in zip(lists, on_all_cores(self._short_list, tubes), strict=True):
                own += spread
        self._choose(lists)
        return prices

    def _choose(self, lists: list[list[ValuedStopes]]) -> float:
        """Offer the best choice among each tube's lists of stopes, and return a bound on it."""
        tubes = [ValuedStopes.joined(own, len(self._ceilings)).distinct() for own in lists]
        found, bound = _best_choice(tubes, self._results.ground, self._gap, self._search)
        tie = self._results.ground.tie  # Of equal layouts, the one with fewer stopes wins.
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

    def _solved_at(self, prices: Floats, tilings: list[Tiling]) -> FaceResults:
        """Return the results for some tilings' faces, when rock pays prices (limits,)."""
        priced = self._results.on_other_ground(self._ground(prices))
        priced.solve(np.concatenate([tiling.faces.ravel() for tiling in tilings]))
        return priced

    def _find_prices(self, number: int) -> tuple[Floats, list[FaceResults]]:
        """Solve one tiling under ever better prices. Return the best, and likely solutions."""
        tiling = self._tilings[number]
        pricing = Pricing[FaceResults](self._ceilings, self._search, self.bounds[number])

        def offer(results: FaceResults) -> None:
            layout = results.stopes_of(quick_layout(results, tiling))
            # A limit that rock cannot be charged for stays out of the mix, and gets no price.
            pricing.add(results, layout.value, (layout.coefficients * self._can_price).T)

        offer(self._results)
        for prices in pricing.trials(
            MOST_PRICINGS,
            tolerance=max(self._gap / 2, LEAST_GAP),
            cap=lambda prices: prices * self._can_price,
        ):
            priced = self._solved_at(prices, [tiling])
            offer(priced)
            pricing.prove(tiling.total(priced.bound))
        self.bounds[number] = pricing.bound
        likely = [*pricing.mixed, *pricing.layouts[-LATEST_PRICINGS:]]
        return pricing.best_prices, [each for each in pricing.layouts if each in likely]

    def _price_all_tilings(self, prices: Floats) -> None:
        """Bound and rank the other tilings under the first one's prices."""
        contenders = [at for at in range(len(self._tilings)) if not self._is_beaten(at)]
        if not contenders:
            return
        priced = self._solved_at(prices, [self._tilings[at] for at in contenders])
        allowance = prices @ self._ceilings
        for number in contenders:
            tiling = self._tilings[number]
            self.bounds[number] = min(self.bounds[number], tiling.total(priced.bound) + allowance)
            self._estimates[number] = (
                priced.priced_value[quick_layout(priced, tiling)].sum() + allowance
            )

    def _short_list(self, faces: Integers) -> list[ValuedStopes]:
        """Return a spread of one tube's stopes, for limits that rock cannot be charged for."""
        found = []
        paying = faces[self._results.bound[faces] > 0]
        for tube in self._results.tubes(takewhile(lambda _: not self._search.over, paying)):
            pool = Pool(tube)
            for lens in tube.solve():
                pool.add(lens.pairs)
                pool.add_spread(lens)
            found.append(pool.short_list())
        return found

    def _list_everything(self, tubes: Integers) -> list[list[ValuedStopes]] | None:
        """Return every useful stope of each tube, or None if there are too many."""
        if tubes.size > SMALL_TILING:
            return None
        results, least = self._results, 0.0
        if self._problem.screen.losers_may_help:
            results = results.on_other_ground(self._ground(everywhere=True))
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
                if cutoff > least or count > SMALL_CHOICE:
                    return None
                own.append(pool.found)
        return lists


def _best_choice(
    tubes: list[ValuedStopes], ground: Ground, gap: float, search: Search
) -> tuple[ValuedStopes, float]:
    """Return the best of each tube's stopes that keep pillars and limits, and a bound on any."""
    ceilings = ground.problem.screen.ceilings
    tubes = [tube for tube in tubes if len(tube.value)]
    found = ValuedStopes.joined(tubes, len(ceilings))
    clashes = [_find_clashes(tube.corners, ground) for tube in tubes]
    chosen = _greedy(found, clashes, ceilings)
    if chosen.all():
        return found, float(found.value.sum())

    pairs = zip(tubes, clashes, strict=True)
    blocks = Rows.apart(_rows(tube.corners, clash, ground) for tube, clash in pairs)
    blocks.append(limit_rows(found.coefficients.T, ceilings)[0])
    better, bound = maximize(found.value, blocks, search, max(gap / 4, LEAST_GAP), MOST_NODES)
    if better is not None and within_limits(found.coefficients[better].T, ceilings).all():
        gain = found.value[better].sum() - found.value[chosen].sum() * (1 + FIGURE_ROUNDING)
        chosen = better if gain > 0 else chosen
    return found.select(chosen), bound


def _find_clashes(corners: Floats, ground: Ground) -> Mask:
    """Return which pairs (stopes, stopes) of a tube's stopes overlap or leave too thin a pillar."""
    shape = ground.shape
    pillars = ground.pillars_beside(corners) - SAME_POSITION
    outlines = np.hstack(shape.outlines(corners))
    faces, face_of = np.unique(outlines, axis=0, return_inverse=True)
    clashes = np.zeros((len(corners), len(corners)), dtype=bool)
    for one, other in product(range(len(faces)), repeat=2):
        low = np.maximum(faces[one, :2], faces[other, :2])
        high = np.minimum(faces[one, 2:], faces[other, 2:])
        if (low - high >= ground.pillars[::2] - SAME_POSITION).any():
            continue
        along, up = np.array(list(product(*zip(low, high, strict=True)))).T[:, None]
        rows, columns = (np.flatnonzero(face_of.ravel() == face) for face in (one, other))
        first = shape.walls_at(corners[rows], along, up)[:, None]
        second = shape.walls_at(corners[columns], along, up)
        least = np.maximum(pillars[rows, None], pillars[columns, ::-1])
        apart = np.ones((2, len(rows), len(columns)), dtype=bool)
        for corner in range(4):
            apart[0] &= second[:, RIGHT, corner] - first[:, :, LEFT, corner] >= least[..., LEFT]
            apart[1] &= first[:, :, RIGHT, corner] - second[:, LEFT, corner] >= least[..., RIGHT]
        clashes[np.ix_(rows, columns)] = ~apart.any(axis=0)
    np.fill_diagonal(clashes, False)
    return clashes


def _greedy(found: ValuedStopes, clashes: list[Mask], ceilings: Floats) -> Mask:
    """Take the paying stopes, best first, and skip each that clashes or passes a limit."""
    counts = np.array([len(clash) for clash in clashes], dtype=int)
    tube_of = np.repeat(np.arange(len(clashes)), counts)
    firsts = counts.cumsum() - counts
    chosen = np.zeros(len(found.value), dtype=bool)
    room = ceilings.copy()
    for stope in np.argsort(-found.value, kind="stable")[: np.count_nonzero(found.value > 0)]:
        tube = tube_of[stope]
        rivals = chosen[firsts[tube] : firsts[tube] + counts[tube]]
        is_clear = not clashes[tube][stope - firsts[tube], rivals].any()
        if is_clear and (found.coefficients[stope] <= room).all():
            chosen[stope] = True
            room -= found.coefficients[stope]
    return chosen


def _rows(corners: Floats, clashes: Mask, ground: Ground) -> tuple[Floats, Floats]:
    """Return rows (rows, stopes) that forbid the clashes, and their ceilings (rows,).

    Stopes that share a point get a strong row. Any other clash is in a weak one.
    """
    low, high = ground.shape.outlines(corners)
    sharing = []
    for shares in product(NEAR_CORNERS, repeat=2):
        point = low.min(axis=0) + np.array(shares) * (high.max(axis=0) - low.min(axis=0))
        covers = ((low < point) & (point < high)).all(axis=1)
        right, left = ground.shape.walls_at(corners, *point[:, None, None])[:, :, 0].T
        across = np.unique(right[covers].round(7))[:, None] + JUST_INSIDE
        sharing.append(covers & (right <= across) & (across < left + ground.pillars[1]))
    strong = np.vstack(sharing).astype(np.float32)
    rest = np.triu(clashes & (strong.T @ strong == 0))
    counts = rest.sum(axis=1)
    weak = (rest + np.diag(counts))[counts > 0]
    ceilings = np.append(np.ones(len(strong)), counts[counts > 0])
    return np.vstack([strong, weak]), ceilings
