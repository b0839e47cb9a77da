"""The best layout under layout-wide limits, by branch and price.

A node of the search is a set of levels that may be used. Each node takes up to three steps:

1. Price the limits into the values, as `geostope.problem.pricing` explains. That gives a bound,
   and a mix of layouts that keeps the limits on average.
2. Let HiGHS make real layouts from small pools of candidates around that mix.
3. If that leaves a gap, branch on a level that clashes with others: one child does without the
   level, and the other without those that it clashes with. Where no levels clash, hand HiGHS every
   candidate that could still matter.
"""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count, product

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.geometry.tolerances import TINY
from geostope.optimizers.exact.frameworks import BestSoFar, Packer
from geostope.problem.highs import MOST_ENTRIES, maximize
from geostope.problem.pricing import Pricing, limit_rows
from geostope.problem.problem import Problem
from geostope.problem.search import Search
from geostope.stopes.constraint import within_limits

SMALL = 3000
"""A node with this few candidates goes straight to HiGHS."""
SMALLEST_GAP = 1e-9
"""A gap of zero is taken as this, so that rounding cannot keep a node open."""
MOST_PRICINGS = 60
"""How many sets of prices are tried at one node."""
FINEST_PRICING = 1e-5
"""Pricing need bring a node's bound no nearer to its mix than this share."""
PACKING_SHARE = 20
"""At each set of prices, the packing's gap is that between bound and mix, divided by this."""
ROUGHEST_PACKING = 0.01
"""But it is at most this."""
MOST_EFFORT = 4
"""A packing at one set of prices is left as it is once its `Packing.effort` passes this."""
NO_GAIN = 1e-9
"""A layout that beats the mix by less than this share will not change the prices."""
POOL_EXTRAS = (0, 500, 2500)
"""How many candidates are added to a mix's own, in each pool."""
POOL_BRANCHES = 200
"""How often HiGHS may branch on one pool."""
BARRED = -1.0
"""The value that a candidate outside the node gets. No packing takes a box that loses money."""
PROBES = list(product((0, 1), (0, 0.5, 1), (0, 1)))
"""Where a box is tested for the stopes in its way, as shares of its length, width and height."""


@dataclass
class _Node:
    """Some levels, and what is known of the layouts on them."""

    allowed: Mask
    """(levels,) which may be used."""
    members: Mask
    """(candidates,) which lie on those levels."""
    bound: float
    priced_values: Floats
    """(candidates,) money, less the use of the limits at the prices that gave `priced_bound`."""
    priced_bound: float = np.inf
    """The lowest bound that pricing gave at this node."""
    mixed: list[Integers] = field(default_factory=list)
    """The layouts of the best mix, heaviest first."""
    children: list[Mask] = field(default_factory=list)
    """The levels that each child allows. There are none once the node is settled."""


class LimitedPacker:
    """Packs a problem's candidates within its layout-wide limits."""

    def __init__(self, problem: Problem, packer: Packer, gap: float, search: Search) -> None:
        self._problem = problem
        self._packer = packer
        self._levels = packer.levels
        self._gap = max(gap, SMALLEST_GAP)
        self._search = search
        candidates = problem.candidates
        self._value = candidates.value
        # Limits come in any unit. Scaled alike, a stope's uses of them can be compared.
        scale = np.abs(candidates.coefficients).max(axis=1).clip(TINY)
        self._coefficients = candidates.coefficients / scale[:, None]
        self._ceilings = np.minimum(candidates.ceilings, scale * len(candidates)) / scale

        nothing = np.zeros(0, np.int64)
        self._best = BestSoFar(nothing, 0.0, np.inf)
        self._layouts: list[Integers] = [nothing]
        """Every layout that pricing has met, whether or not it keeps the limits."""
        self._pooled_mixes: set[bytes] = set()

    def stages(self) -> Iterator[BestSoFar]:
        """Yield ever better layouts and bounds, until they are within the gap or time is up."""
        self._repair(next(self._packer.stages(self._value, self._gap)).chosen)
        yield self._best

        # The heap gives the highest bound first, and of equal bounds the oldest.
        ages = count()
        waiting = [(-np.inf, next(ages), np.ones(len(self._levels), dtype=bool))]
        settled_bound = 0.0

        def waiting_bound() -> float:
            return -waiting[0][0] if waiting else 0.0

        while waiting and not self._search.over and not self._within_gap(waiting_bound()):
            negated_bound, _, allowed = heapq.heappop(waiting)
            node = _Node(allowed, allowed[self._levels.of_candidate], -negated_bound, self._value)
            elsewhere = max(settled_bound, waiting_bound())
            for _ in self._explore(node):
                yield self._best._replace(bound=max(node.bound, elsewhere))
            for child in node.children:
                heapq.heappush(waiting, (-node.bound, next(ages), child))
            if not node.children:
                settled_bound = max(settled_bound, node.bound)
        yield self._best._replace(bound=max(settled_bound, waiting_bound()))

    def _within_gap(self, bound: float) -> bool:
        return bound * (1 - self._gap) <= self._best.value

    def _explore(self, node: _Node) -> Iterator[None]:
        """Settle a node or give it children. Pause whenever there may be progress to report."""
        if node.members.sum() > SMALL:
            yield from self._price(node)
            yield from self._solve_pools(node)
        if self._within_gap(node.bound) or self._search.over:
            return

        level = self._level_to_branch_on(node)
        if level is not None:
            without_level = node.allowed.copy()
            without_level[level] = False
            node.children = [without_level, node.allowed & ~self._levels.clashes(level)]
            return

        # A layout that holds a box is worth at most the bound less what that box loses.
        could_matter = node.priced_values >= self._best.value - node.priced_bound
        bound = self._solve(np.flatnonzero(node.members & could_matter), branches=None)
        node.bound = max(min(node.bound, bound), self._best.value)
        yield

    # Pricing

    def _price(self, node: _Node) -> Iterator[None]:
        """Lower a node's bound, by packing at the best mix's prices until the two meet."""
        tolerance = max(self._gap / 4, FINEST_PRICING)
        pricing = Pricing[Integers](self._ceilings, self._search, node.bound)
        for layout in self._layouts:
            chosen = layout[node.members[layout]]
            pricing.add(chosen, self._value[chosen], self._coefficients[:, chosen])
        # The same prices are worth another try, as the packing's gap shrinks with the node's.
        for prices in pricing.trials(MOST_PRICINGS, tolerance=tolerance, repeats=True):
            if self._within_gap(node.bound):
                break
            values = np.where(node.members, self._value - prices @ self._coefficients, BARRED)
            rough_gap = min((1 - pricing.mix_value / node.bound) / PACKING_SHARE, ROUGHEST_PACKING)
            packed = self._pack(values, max(tolerance / 2, rough_gap))
            self._layouts.append(packed.chosen)
            self._repair(packed.chosen)

            pricing.add(
                packed.chosen, self._value[packed.chosen], self._coefficients[:, packed.chosen]
            )
            bound = pricing.prove(packed.bound)
            if bound < node.priced_bound:
                node.priced_bound, node.priced_values = bound, values
            node.bound = pricing.bound
            yield

            stalled = packed.value + pricing.allowance <= pricing.mix_value * (1 + NO_GAIN)
            if stalled and packed.effort > MOST_EFFORT:
                break
        node.mixed = pricing.mixed

    def _pack(self, values: Floats, gap: float) -> BestSoFar:
        """Pack with no limits, to within a gap or as far as `MOST_EFFORT` goes."""
        for latest in self._packer.stages(values, gap):
            if latest.effort > MOST_EFFORT:
                break
        return latest

    # Pools

    def _solve_pools(self, node: _Node) -> Iterator[None]:
        """Look for layouts in growing pools around a node's mix, unless it was met before."""
        key = b"".join(np.sort(chosen).tobytes() for chosen in node.mixed)
        if not node.mixed or key in self._pooled_mixes:
            return
        self._pooled_mixes.add(key)
        for extra in POOL_EXTRAS:
            if not self._within_gap(node.bound):
                self._solve(self._pool(node, extra), POOL_BRANCHES)
                yield

    def _pool(self, node: _Node, extra: int) -> Integers:
        """Return the stopes of the mix and of the best layout, and about `extra` substitutes."""
        pool = np.unique(np.concatenate([*node.mixed, self._best.chosen]))
        if not extra:
            return pool
        heaviest = node.mixed[0]
        compatible = node.allowed.copy()
        for level in np.unique(self._levels.of_candidate[heaviest]):
            compatible &= ~self._levels.clashes(level)
        rivals = np.flatnonzero(compatible[self._levels.of_candidate])
        # The layout's own stopes are among the rivals, and lose nothing.
        wanted = extra + len(heaviest)
        substitutes = _best_substitutes(self._problem, heaviest, rivals, node.priced_values, wanted)
        return np.union1d(pool, substitutes)

    # Branching

    def _level_to_branch_on(self, node: _Node) -> int | None:
        """Return a level of the mix that clashes with another of them, or else with any allowed."""
        level_of = self._levels.of_candidate
        used = [int(level) for chosen in node.mixed for level in np.unique(level_of[chosen])]
        for others in (np.array(used, dtype=int), np.flatnonzero(node.allowed)):
            for level in used:
                if self._levels.clashes(level)[others].any():
                    return level
        return None

    # Real layouts

    def _solve(self, numbers: Integers, branches: int | None) -> float:
        """Offer the best layout that HiGHS finds of some candidates, and return a bound on it."""
        if not len(numbers):
            return 0.0
        _, size = self._levels.boxes(numbers)
        if size.prod(axis=1).sum() > 2 * MOST_ENTRIES:  # Even the cliques' rows would be too many.
            return np.inf
        rows, switches = self._levels.rows(numbers)
        limits, _ = limit_rows(self._coefficients[:, numbers], self._ceilings)
        value = np.append(self._value[numbers], np.zeros(switches))
        choice, bound = maximize(value, [*rows, limits], self._search, self._gap / 2, branches)
        if choice is not None:
            self._repair(numbers[choice[: len(numbers)]])
        return bound

    def _repair(self, chosen: Integers) -> None:
        """Offer a layout, or if it breaks a limit, its stopes that earn most for what they use."""
        if self._offer(chosen):
            return
        use = self._coefficients[:, chosen].max(axis=0)
        use_per_money = use / np.abs(self._value[chosen]).clip(TINY)
        self._offer(self._problem.pack(chosen[np.argsort(use_per_money, kind="stable")]))

    def _offer(self, chosen: Integers) -> bool:
        """Return whether a layout keeps the limits, and keep it if it is also the best so far."""
        if not within_limits(self._coefficients[:, chosen], self._ceilings).all():
            return False
        value = float(self._value[chosen].sum())
        if value > self._best.value:
            self._best = BestSoFar(chosen, value, np.inf)
        return True


def _best_substitutes(
    problem: Problem, layout: Integers, rivals: Integers, values: Floats, count: int
) -> Integers:
    """Return the rivals that lose least by displacing the stopes in their way, best first.

    Parameters
    ----------
    layout, rivals
        Numbers of candidates.
    values : (candidates,)
        The money that each candidate counts for.
    count
        How many to return at most.
    """
    candidates, shape = problem.closed_up
    lower = candidates.lower
    size = candidates.size + problem.pillars
    # Each cell holds the place in `layout` of the stope over it, or one past the last for none.
    owner = np.full(shape, len(layout), np.int32)
    for place, stope in enumerate(layout):
        owner[tuple(map(slice, lower[stope], lower[stope] + size[stope]))] = place
    owner_values = np.append(values[layout], 0.0)

    first_cells = lower[rivals]
    reach = size[rivals] - 1
    probed = (tuple((first_cells + reach * probe).astype(int).T) for probe in PROBES)
    met = np.sort([owner[cells] for cells in probed], axis=0)
    is_new = np.diff(met, axis=0, prepend=-1) > 0  # A stope counts once, however often it is met.
    displaced = np.where(is_new, owner_values[met], 0.0).sum(axis=0)
    return rivals[np.argsort(displaced - values[rivals], kind="stable")[:count]]
