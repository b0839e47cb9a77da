"""Listing a tube's stopes, putting them to the constraints, and valuing them exactly.

That closes the gap of a tube whose best stopes were forbidden, or were valued too high. A
constraint may be a black box, and a tube can hold a billion stopes. So only the most promising are
listed, and where the constraints forbid those, a spread of others.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.geometry.steps import steps_to_cover, steps_within
from geostope.geometry.tolerances import SAME_POSITION, TINY
from geostope.geometry.wall_axes import LEFT, RIGHT
from geostope.machine.compiling import compiled
from geostope.optimizers.slice.chains import list_stopes
from geostope.optimizers.slice.forbidden import rule_out_blocked_walls
from geostope.optimizers.slice.tube import MOST_TIES, Lens, Tube
from geostope.optimizers.slice.valuing.ground import Ground
from geostope.optimizers.slice.valuing.pieces import Pieces
from geostope.optimizers.slice.valuing.section_stopes import SectionStopes
from geostope.problem.problem import Problem
from geostope.stopes.cuts import Cutter
from geostope.stopes.stopes import Stopes

BEST_WALLS = 2
"""How many of each bucket's walls are paired with each other, for a spread of stopes."""
SPREAD = 600
"""The most stopes of each kind in such a spread."""
TRIAL_PRICES = np.geomspace(0.03, 30, 20)
"""For a limit whose largest coefficient is scaled to the best stope's value."""
LIST_SIZES = (100, 800, 6000, 40_000)
"""How many stopes of a lens are listed at each effort."""
SETTLED = 20
"""A bound within this many tie-breaks for each stope is taken as reached."""


class ValuedStopes(NamedTuple):
    """Allowed stopes that pay or make room under a limit, with a row for each in every array."""

    corners: Floats
    value: Floats
    coefficients: Floats

    @classmethod
    def joined(cls, parts: Sequence["ValuedStopes"], limits: int) -> "ValuedStopes":
        """Return the stopes of all parts."""
        nothing = cls(np.zeros((0, 8, 3)), np.zeros(0), np.zeros((0, limits)))
        return cls(*(np.concatenate(arrays) for arrays in zip(nothing, *parts, strict=True)))

    def select(self, which: Integers | Mask | slice) -> "ValuedStopes":
        """Return some of the stopes."""
        return ValuedStopes(self.corners[which], self.value[which], self.coefficients[which])

    def distinct(self) -> "ValuedStopes":
        """Return each stope once."""
        _, first = np.unique(self.corners.reshape(-1, 24), axis=0, return_index=True)
        return self.select(np.sort(first))

    def priced_value(self, prices: Floats) -> Floats:
        """Return each stope's value less the price (limits,) of what it uses."""
        return np.asarray(self.value - self.coefficients @ prices)

    def best_row(self, ground: Ground) -> "ValuedStopes":
        """Return the best row of one face's stopes. Of equal rows, it has the fewest."""
        return self.select(self.best_chain(self.priced_value(ground.prices) - ground.tie, ground))

    def best_chain(self, money: Floats, ground: Ground) -> Integers:
        """Return those of one face's stopes that earn most together, given money (stopes,)."""
        paying = np.flatnonzero(money > 0)
        walls = ground.shape.walls(self.corners[paying])
        order = np.argsort(walls[:, LEFT].sum(axis=1), kind="stable")
        paying, walls = paying[order], np.ascontiguousarray(walls[order])
        pillars = ground.pillars_beside(self.corners[paying]) - SAME_POSITION
        clear_of = walls[:, RIGHT] - pillars[:, RIGHT, None]
        before = np.searchsorted(walls[:, LEFT].sum(axis=1), clear_of.sum(axis=1))
        return paying[_best_chain(walls, pillars, before, money[paying])]


def put_to_constraints(
    ground: Ground, pieces: Pieces, corners: Floats, keys: Integers | None = None
) -> tuple[ValuedStopes, Mask, Integers]:
    """Value and screen stopes of one section.

    Returns
    -------
    found : ValuedStopes
        The useful ones.
    useful : (stopes,) array of bool
    counts : (constraints + 1,) array
        How many pay, and then how many of those each constraint forbids.
    """
    stopes = SectionStopes(ground, pieces, corners, keys)
    useful, coefficients, removed = ground.screen(stopes)
    counts = np.append(np.count_nonzero(stopes.value > 0), removed)
    return ValuedStopes(corners, stopes.value, coefficients.T).select(useful), useful, counts


def allowed_by_blocks(found: ValuedStopes, problem: Problem) -> ValuedStopes:
    """Value and screen some stopes again, from the source blocks, as cells may have mixed them."""
    stopes = Stopes.from_corners(problem.grid, found.corners)
    if not len(stopes):
        return found
    useful, coefficients, _ = problem.screen(stopes, stopes.value)
    return ValuedStopes(found.corners, stopes.value, coefficients.T).select(useful)


class Pool:
    """The stopes of one tube that were tried and are allowed."""

    def __init__(self, tube: Tube) -> None:
        self._tube = tube
        self._ground = tube.ground
        self._tried = np.zeros(0, np.int64)
        self._pairs = np.zeros((0, 2), np.int64)
        self.found = ValuedStopes.joined([], len(self._ground.prices))
        self.counts = np.zeros(len(tube.ground.problem.constraints) + 1, int)

    def best(self) -> Integers:
        """Return the stopes that have the most priced value together."""
        return self.found.best_chain(self.found.priced_value(self._ground.prices), self._ground)

    def add_promising(self, positions: range, least: float, most: int) -> float:
        """Try a lens's most promising stopes, and return a bound on any chain with another."""
        pairs, cutoff = list_stopes(self._tube.buckets(positions), self._tube.walls, least, most)
        self.add(pairs)
        return cutoff

    def add_spread(self, lens: Lens) -> None:
        """Try stopes of many widths, dips and turns, then new walls for the best of them."""
        rights = slice(lens.positions.start, lens.positions.stop)
        self.add(self._thinned(self._of_best_walls(rights)))
        self.add(self._thinned(self._parallel(rights)))
        for _ in range(2):
            for pair in self.best_pairs():
                self.add(self._thinned(self._with_other_wall(pair, RIGHT)))
                self.add(self._thinned(self._with_other_wall(pair, LEFT)))

    def best_pairs(self) -> Integers:
        """Return the walls (stopes, 2) of the `best` stopes."""
        return self._pairs[self.best()]

    def short_list(self) -> ValuedStopes:
        """Return the best stopes, and those that would be best under prices on the limits."""
        found = self.found
        kept = [self.best()]
        if len(found.value):
            largest = np.abs(found.coefficients).max(axis=0).clip(TINY)
            uses = list((found.coefficients / largest * found.value.max()).T)
            if len(uses) > 1:
                uses.append(np.sum(uses, axis=0))
            for use in uses:
                kept += [
                    found.best_chain(found.value - price * use, self._ground)
                    for price in TRIAL_PRICES
                ]
                kept.append(_most_for_their_use(found.value, use))
        return found.select(np.unique(np.concatenate(kept)))

    def add(self, pairs: Integers) -> None:
        """Try the pairs of walls (stopes, 2) that were not tried before."""
        count = self._tube.wall_sums[0, RIGHT].size
        keys = np.setdiff1d(pairs @ [count, 1], self._tried)
        if not len(keys):
            return
        self._tried = np.append(self._tried, keys)
        pairs = np.column_stack(np.divmod(keys, count))
        corners = self._tube.corners(pairs)
        found, useful, counts = put_to_constraints(self._ground, self._tube.pieces, corners, pairs)
        self.found = ValuedStopes.joined([self.found, found], len(self._ground.prices))
        self._pairs = np.concatenate([self._pairs, pairs[useful]])
        self.counts += counts

    def _thinned(self, pairs: Integers) -> Integers:
        """Return the best of the pairs that are paying stopes, and an even sample of the rest."""
        money, *rules = self._tube.totals(pairs)
        pairs = pairs[(money > 0) & np.all(np.greater_equal(rules, 0), axis=0)]
        pairs = pairs[self._tube.fits(pairs)]
        ranked = pairs[np.argsort(-self._tube.totals(pairs)[0], kind="stable")]
        best, rest = np.split(ranked, [SPREAD // 2])
        return np.concatenate([best, rest[:: 2 * len(rest) // SPREAD + 1]])

    def add_for_panels(self, lens: Lens) -> None:
        """Where a best stope cannot be split, try the best chains of widths that always can be.

        Those are wide enough at every corner for some number of panels, and need no more.
        """
        tube, grid, step = self._tube, self._ground.grid, self._ground.step
        split = grid.plan.stopes.split
        if split is None or not len(lens.pairs):
            return
        cutter = Cutter(Stopes.from_corners(grid, tube.corners(lens.pairs)), split)
        if cutter.workable.all():
            return
        overbreak = np.abs(tube.walls.dilution).max(axis=1).sum() * step
        needed = cutter.counts[~cutter.workable] + 1
        for panels in np.unique([needed - 1, needed]).tolist():
            least = steps_to_cover(panels * cutter.least.max(), step)
            most = steps_within(panels * split - overbreak, step)
            self.add(tube.best_of_widths(lens.positions, least, most))

    def _of_best_walls(self, rights: slice) -> Integers:
        """Pair the best few walls at each position. At equal tonnes, these hold the most value."""
        tube = self._tube
        lefts = slice(rights.start, min(rights.stop + int(tube.walls.widest) + 1, tube.positions))
        best = []
        for side, positions in ((RIGHT, rights), (LEFT, lefts)):
            money = tube.wall_sums[0, side, :, positions]
            count = min(BEST_WALLS, len(money))
            orientations = np.argpartition(-money, count - 1, axis=0)[:count]
            best.append((orientations * tube.positions + np.r_[positions]).ravel())
        return np.stack(np.meshgrid(*best), axis=-1).reshape(-1, 2)

    def _parallel(self, rights: slice) -> Integers:
        """Return the best parallel walls for each width, at each position and each orientation."""
        tube = self._tube
        found = [np.zeros((0, 2), np.int64)]
        widths = range(int(np.ceil(tube.walls.narrowest)), int(tube.walls.widest) + 1)
        for rank, width in enumerate(widths):
            positions = np.arange(rights.start, min(rights.stop, tube.positions - width))
            if not len(positions):
                break
            right, left = tube.wall_sums[0]
            value = right[:, positions[0] : positions[-1] + 1]
            value = value + left[:, positions[0] + width : positions[-1] + width + 1]
            walls = value.argmax(axis=0) * tube.positions + positions
            if rank & (rank - 1) == 0:  # Ever fewer of the wider ones.
                of_each = np.arange(len(value)) * tube.positions + positions[value.argmax(axis=1)]
                walls = np.append(walls, of_each)
            found.append(np.column_stack([walls, walls + width]))
        return np.concatenate(found)

    def _with_other_wall(self, pair: Integers, side: int) -> Integers:
        """Return a stope with each wall that could take the place of one of its two."""
        tube = self._tube
        kept = int(pair[1 - side]) % tube.positions
        reach = int(tube.walls.widest) + 1
        first, stop = (kept, kept + reach + 1) if side == LEFT else (kept - reach, kept + 1)
        positions = np.arange(max(first, 0), min(stop, tube.positions))
        walls = np.arange(len(tube.walls.lean))[:, None] * tube.positions + positions
        pairs = np.tile(pair, (walls.size, 1))
        pairs[:, side] = walls.ravel()
        return pairs


def _most_for_their_use(value: Floats, use: Floats) -> Integers:
    """Return some of the stopes that are worth more than any that uses less."""
    order = np.argsort(use, kind="stable")
    best_so_far = np.maximum.accumulate(value[order])
    frontier = order[np.diff(best_so_far, prepend=-np.inf) > 0]
    return frontier[:: len(frontier) // len(TRIAL_PRICES) + 1]


@compiled
def _best_chain(walls: Floats, pillars: Floats, before: Integers, money: Floats) -> Mask:
    """Choose stopes, sorted by their left walls, so that each keeps its pillar from the last.

    Parameters
    ----------
    walls : (stopes, 2, 4)
        Meters across strike.
    pillars : (stopes, 2)
        Meters to leave beside each wall.
    before : (stopes,)
        How many stopes lie far enough before each at their middles.
    """
    total = money.copy()
    previous = np.full(len(money), -1)
    leader = np.zeros(len(money), np.int64)  # The end of the best chain up to each stope.
    for stope in range(len(money)):
        for other in range(before[stope] - 1, -1, -1):
            if total[leader[other]] + money[stope] <= total[stope]:
                break
            for rival in (leader[other], other):
                clear = total[rival] + money[stope] > total[stope]
                pillar = max(pillars[rival, LEFT], pillars[stope, RIGHT])
                for corner in range(4):
                    clear &= walls[rival, LEFT, corner] + pillar <= walls[stope, RIGHT, corner]
                if clear:
                    total[stope] = total[rival] + money[stope]
                    previous[stope] = rival
        leader[stope] = stope
        if stope and total[leader[stope - 1]] >= total[stope]:
            leader[stope] = leader[stope - 1]
    chosen = np.zeros(len(money), np.bool_)
    stope = leader[-1] if len(money) else -1
    while stope >= 0:
        chosen[stope] = True
        stope = previous[stope]
    return chosen


class Refined(NamedTuple):
    """Allowed stopes, a bound on any chain, and the counts of `put_to_constraints`."""

    found: ValuedStopes
    bound: float
    counts: Integers


def is_settled(priced_value: float, bound: float, stopes: int, ground: Ground) -> bool:
    """Whether only rounding and tie-breaks part some stopes' priced value from a bound."""
    return bound - priced_value <= SETTLED * ground.tie * max(stopes, 1)


def refine_tube(tube: Tube, known: ValuedStopes, effort: int) -> Refined:
    """List the stopes that could beat those `known` of the tube's face, and value them exactly."""
    ground = tube.ground
    if ground.problem.constraints:
        rule_out_blocked_walls(tube)
    lenses = tube.solve()
    parts = [_refine_lens(tube, lens, known, effort) for lens in lenses]
    found = ValuedStopes.joined([part.found for part in parts], len(ground.prices))
    together = found.best_row(ground)
    bound = sum(part.bound for part in parts)
    counts = np.sum([part.counts for part in parts], axis=0)
    if len(together.value) < len(found.value):
        # The lenses' stopes clash, so the sum of their bounds is too high.
        whole = Lens(range(tube.positions), np.concatenate([each.pairs for each in lenses]), bound)
        return _refine_lens(tube, whole, together, effort)
    return Refined(found, bound, counts)


def _refine_lens(tube: Tube, lens: Lens, known: ValuedStopes, effort: int) -> Refined:
    """Return a lens's best stopes, of those that were `known` and those that are listed now."""
    ground = tube.ground
    right = ground.shape.walls(known.corners)[:, RIGHT].mean(axis=1) / ground.step
    position = right - tube.start - tube.walls.dilution[RIGHT].mean()
    known = known.select((lens.positions.start <= position) & (position < lens.positions.stop))
    reached = float(known.priced_value(ground.prices).sum())
    pool = Pool(tube)
    if is_settled(reached, lens.bound, len(lens.pairs), ground):
        return Refined(known, lens.bound, pool.counts)

    # The tube's sums for walls are less their tie-breaks.
    ties = MOST_TIES * ground.tie * len(lens.pairs)
    least = max(reached - ties, 0.0)
    cutoff = pool.add_promising(lens.positions, least, LIST_SIZES[effort])
    # Where many chains tie, a listing may miss the best, and so that some of it is forbidden.
    pool.add(lens.pairs)
    # Neighbors among the best stopes are tried as one, which wins if it is worth the same.
    pool.add(tube.joined(pool.best_pairs()))
    listed = float(pool.found.priced_value(ground.prices)[pool.best()].sum())
    bound = max(cutoff + ties, listed) if cutoff else listed
    if effort == 0 and max(listed, least) < cutoff:
        pool.add_for_panels(lens)
    if effort == 0 and pool.counts[1:].any() and max(listed, least) < cutoff:
        pool.add_spread(lens)
    found = ValuedStopes.joined([known, pool.found], len(ground.prices))
    return Refined(found.best_row(ground), min(bound, lens.bound), pool.counts)
