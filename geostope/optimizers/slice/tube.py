"""A tube is one face of the long section, drawn out across strike. Its stopes lie in a row."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.geometry.tolerances import WHOLE_NUMBER
from geostope.geometry.wall_axes import LEFT, RIGHT
from geostope.machine.compiling import compiled
from geostope.optimizers.slice.chains import best_chain
from geostope.optimizers.slice.quick_bound import (
    Buckets,
    bound_chains,
    find_best_sums,
    find_lenses,
    gather_best,
)
from geostope.optimizers.slice.sweep import sweep_chain
from geostope.optimizers.slice.valuing.ground import Face, Ground
from geostope.optimizers.slice.valuing.pieces import Pieces
from geostope.optimizers.slice.wall_options import WallOptions

SWEEP_WORK = 0.25
"""The search of few walls is given up after this many looks for each wall of a sweep."""
MOST_WORK_FOR_RULES = 300_000_000
"""Where a sweep breaks a rule, it is taken up again for this many looks: about a second."""
ENDLESS = 2**62
CHAIN_ROUNDING = 1e-3
"""The rounding in a chain's total is less than this share of `Ground.tie`."""
MOST_TIES = 4
"""A stope is charged up to this many tie-breaks, which are no money."""


class Lens(NamedTuple):
    """A range of a tube's positions for right walls, and its best stopes."""

    positions: range
    pairs: Integers
    """(stopes, 2) right and left walls."""
    bound: float
    """No chain whose right walls lie at these positions is worth more."""


@dataclass(eq=False)
class Tube:
    """The walls of one face around some ore, and what each adds to a stope."""

    ground: Ground
    pieces: Pieces
    """Those of its section."""
    face: Face
    walls: WallOptions
    start: int
    """Steps from the frame's origin to position 0."""
    wall_sums: Floats
    best_sums: Floats
    """Its part of the `Sums`. They hold only until the next tubes are valued on the same thread."""

    @property
    def positions(self) -> int:
        """How many positions it has."""
        return int(self.wall_sums.shape[-1])

    @cached_property
    def all_buckets(self) -> Buckets:
        """All of the tube's buckets."""
        measures, _, families, groups, positions = self.best_sums.shape
        by_family = np.empty((2, positions * groups, families))
        best = np.empty((measures, 2, positions * groups))
        gather_best(self.best_sums, by_family, best)
        middles = (np.arange(positions)[:, None] + self.walls.middles).ravel()
        return Buckets(self.wall_sums, 0, middles, by_family, best)

    def note_changed_money(self) -> None:
        """Bring the rest up to date, after `wall_sums[0]` was changed."""
        find_best_sums(self.wall_sums[0], self.walls, self.best_sums[0])
        self.__dict__.pop("all_buckets", None)

    def charge(self, first_beyond: Floats, prices: Floats) -> None:
        """Make each stope pay the prices (things,) of the things that lie between its walls.

        `first_beyond` (2, orientations, things) is the position from which a right wall is beyond
        all of a thing, and a left wall beyond any of it.
        """
        _add_prices(self.wall_sums[0], np.ascontiguousarray(first_beyond), prices.copy())
        self.note_changed_money()

    def buckets(self, positions: range) -> Buckets:
        """Return the buckets that stopes with right walls at some positions can reach."""
        whole = self.all_buckets
        groups = len(self.walls.middles)
        stop = positions.stop + min(int(self.walls.widest) + 1, self.positions)
        reached = slice(positions.start * groups, stop * groups)
        by_family = whole.by_family[:, reached].copy()
        by_family[RIGHT, len(positions) * groups :] = -np.inf
        best = whole.best[:, :, reached].copy()
        return Buckets(self.wall_sums, positions.start, whole.middles[reached], by_family, best)

    def bound(self) -> float:
        """Return a quick bound on every chain of stopes."""
        total = bound_chains(self.all_buckets, self.walls).total
        most_stopes = self.positions / (self.walls.narrowest + self.walls.pillar) + 1
        return total + MOST_TIES * self.ground.tie * most_stopes if total else 0.0

    def solve(self) -> list[Lens]:
        """Return the best stopes, lens by lens. Lenses whose stopes would clash are joined."""
        cuts = find_lenses(self.all_buckets, self.walls).tolist()
        lenses: list[Lens] = []
        for first, stop in pairwise([0, *cuts, self.positions]):
            lens = self._solve(range(first, stop))
            while self._clash(lenses, lens):
                lens = self._solve(range(lenses.pop().positions.start, stop))
            lenses.append(lens)
        return lenses

    def best_of_widths(self, positions: range, least: int, most: int) -> Integers:
        """Return a lens's best chain of stopes that are `least` to `most` steps wide throughout.

        It is empty if there is none, or if the search for it takes over a second or so.
        """
        narrowest = self.walls.narrowest_of.clip(min=least)
        widest = self.walls.widest_of.clip(max=most)
        if (narrowest > widest).all():
            return np.zeros((0, 2), np.int64)
        walls = self.walls._replace(
            narrowest_of=narrowest,
            widest_of=widest,
            narrowest=float(narrowest.min()),
            widest=float(widest.max()),
            extra_width=np.zeros_like(self.walls.extra_width),
            most_extra_width=0,
        )
        tube = replace(self, walls=walls)
        if walls.can_sweep:
            return tube._solve(positions).pairs
        rounding = CHAIN_ROUNDING * self.ground.tie
        return best_chain(tube.buckets(positions), walls, rounding, MOST_WORK_FOR_RULES)[0]

    def steps(self, pairs: Integers, diluted: bool = True) -> Floats:
        """Return the corners (stopes, 2, 4) of pairs of walls, in steps from position 0."""
        orientation, position = np.divmod(pairs, self.positions)
        shift = self.walls.dilution[[RIGHT, LEFT], orientation] if diluted else 0
        return np.asarray(self.walls.corners[orientation] + (position + shift)[:, :, None])

    def totals(self, pairs: Integers) -> Floats:
        """Return each measure's total (measures, stopes) between pairs of walls."""
        wall_sums = self.wall_sums.reshape(len(self.wall_sums), 2, -1)
        return np.asarray(wall_sums[:, RIGHT, pairs[:, RIGHT]] + wall_sums[:, LEFT, pairs[:, LEFT]])

    def fits(self, pairs: Integers) -> Mask:
        """Return whether pairs of walls keep the limits on width at all four corners."""
        steps = self.steps(pairs, diluted=False)
        widths = steps[:, LEFT] - steps[:, RIGHT]
        orientations = pairs // self.positions
        narrowest = self.walls.narrowest_of[orientations].max(axis=1) - WHOLE_NUMBER
        widest = self.walls.widest_of[orientations].min(axis=1) + WHOLE_NUMBER
        return np.asarray((widths.min(axis=1) >= narrowest) & (widths.max(axis=1) <= widest))

    def meters(self, pairs: Integers) -> Floats:
        """Return the diluted walls (stopes, 2, 4) in meters across strike."""
        return (self.steps(pairs) + self.start) * self.ground.step

    def corners(self, pairs: Integers) -> Floats:
        """Return the diluted stopes (stopes, 8, 3) between pairs of walls."""
        return self.ground.shape.between(*outline(self.face), self.meters(pairs))

    def joined(self, pairs: Integers) -> Integers:
        """Return the stopes that one wall of a chain and a later stope's would make."""
        first, last = np.triu_indices(len(pairs), 1)
        joined = np.column_stack([pairs[first, RIGHT], pairs[last, LEFT]])
        return np.asarray(joined[self.fits(joined)])

    def _solve(self, positions: range) -> Lens:
        """Solve a lens by visiting few walls, or where that fails by sweeping over all."""
        buckets, walls = self.buckets(positions), self.walls
        rounding = CHAIN_ROUNDING * self.ground.tie
        sweep_work = len(buckets.middles) * len(walls.lean)
        most_work = int(SWEEP_WORK * sweep_work) if walls.can_sweep else ENDLESS
        pairs, total = best_chain(buckets, walls, rounding, most_work)
        if np.isnan(total):
            slots = self.ground.slots(self.face.length, self.face.height)
            pairs, total = sweep_chain(buckets, walls, slots, any_width=True)
            if not self.fits(pairs).all():
                pairs, total = sweep_chain(buckets, walls, slots, any_width=False)
            if (self.totals(pairs)[1:] < 0).any():
                ruled = best_chain(buckets, walls, rounding, MOST_WORK_FOR_RULES)
                # If that is given up too, the sweep's total is still a bound.
                pairs, total = (pairs, total) if np.isnan(ruled[1]) else ruled
        return Lens(positions, pairs, total + MOST_TIES * self.ground.tie * len(pairs))

    def _clash(self, earlier: list[Lens], lens: Lens) -> bool:
        """Whether a lens's first stope leaves too little pillar after the last one before it."""
        before = [each.pairs[-1] for each in earlier if len(each.pairs)]
        if not before or not len(lens.pairs):
            return False
        last, first = self.steps(np.array([before[-1], lens.pairs[0]]))
        facing = np.array([before[-1][LEFT], lens.pairs[0, RIGHT]]) // self.positions
        pillar = self.walls.pillar_of[facing].max()
        return bool((first[RIGHT] - last[LEFT]).min() < pillar - WHOLE_NUMBER)


def outline(face: Face) -> tuple[tuple[float, float], tuple[float, float]]:
    """Return a face's lowest and highest corner, along strike and up."""
    return (face.start, face.floor), (face.start + face.length, face.floor + face.height)


@compiled
def _add_prices(wall_sums: Floats, first_beyond: Floats, prices: Floats) -> None:
    """Do as `Tube.charge` does, to a tube's money (2, orientations, positions)."""
    _, orientations, positions = wall_sums.shape
    charges = np.empty(positions + 1)
    for side in (RIGHT, LEFT):
        for wall in range(orientations):
            charges[:] = 0.0
            for point in range(len(prices)):
                first = min(max(np.ceil(first_beyond[side, wall, point]), 0.0), positions)
                charges[int(first)] += prices[point] if side == LEFT else -prices[point]
            charge = 0.0
            for position in range(positions):
                charge += charges[position]
                wall_sums[side, wall, position] -= charge
