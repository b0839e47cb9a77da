"""A tube is one face of the long section, drawn out across strike. Its stopes lie in a row."""

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.geometry.stope_shape import LEFT, RIGHT
from geostope.geometry.tolerances import WHOLE_NUMBER
from geostope.optimizers.slice.chaining.chains import best_chain
from geostope.optimizers.slice.chaining.outlook import (
    Run,
    find_lenses,
    find_tops,
    gather_best,
    look_ahead,
)
from geostope.optimizers.slice.chaining.sweep import sweep_chain
from geostope.optimizers.slice.valuing.ground import Face, Ground
from geostope.optimizers.slice.walls import Walls

SWEEP_WORK = 0.05
"""The search of few walls is given up after this many looks for each step of a sweep."""
ENDLESS = 2**62
CHAIN_ROUNDING = 1e-3
"""The rounding in a chain's total is less than this share of `Ground.tie`."""
MOST_TIES = 4
"""A stope is charged up to this many tie-breaks, which are no money."""


class Lens(NamedTuple):
    """A run of a tube's positions for right walls, and its best stopes."""

    positions: range
    pairs: Integers
    """(stopes, 2) right and left walls."""
    bound: float
    """No chain whose right walls lie at these positions is worth more."""


class Tube:
    """The walls of one face around some ore, and what each is worth.

    Parameters
    ----------
    start
        Steps from the frame's origin to position 0.
    worth, tops
        One tube's part of the `Sums`. They hold only until the next tubes are valued on the same
        thread.
    """

    def __init__(
        self, ground: Ground, face: Face, walls: Walls, start: int, worth: Floats, tops: Floats
    ) -> None:
        self.ground = ground
        self.face = face
        self.walls = walls
        self.start = start
        self.worth = worth
        self.tops = tops
        self.positions = worth.shape[-1]

    @cached_property
    def whole_run(self) -> Run:
        """All of the tube's buckets."""
        measures, _, families, groups, positions = self.tops.shape
        by_family = np.empty((2, positions * groups, families))
        best = np.empty((measures, 2, positions * groups))
        gather_best(self.tops, by_family, best)
        middles = (np.arange(positions)[:, None] + self.walls.middles).ravel()
        return Run(self.worth, 0, middles, by_family, best)

    def note_changed_money(self) -> None:
        """Bring the rest up to date, after `worth[0]` was changed."""
        find_tops(self.worth[0], self.walls, self.tops[0])
        self.__dict__.pop("whole_run", None)

    def run(self, positions: range) -> Run:
        """Return the buckets that stopes with right walls at some positions can reach."""
        whole = self.whole_run
        groups = len(self.walls.middles)
        stop = positions.stop + min(int(self.walls.widest) + 1, self.positions)
        buckets = slice(positions.start * groups, stop * groups)
        by_family = whole.by_family[:, buckets].copy()
        by_family[RIGHT, len(positions) * groups :] = -np.inf
        best = whole.best[:, :, buckets].copy()
        return Run(self.worth, positions.start, whole.middles[buckets], by_family, best)

    def bound(self) -> float:
        """Return a quick bound on every chain of stopes."""
        total = look_ahead(self.whole_run, self.walls).total
        most_stopes = self.positions / (self.walls.narrowest + self.walls.pillar) + 1
        return total + MOST_TIES * self.ground.tie * most_stopes if total else 0.0

    def solve(self) -> list[Lens]:
        """Return the best stopes, lens by lens. Lenses whose stopes would clash are joined."""
        cuts = find_lenses(self.whole_run, self.walls).tolist()
        lenses: list[Lens] = []
        for first, stop in pairwise([0, *cuts, self.positions]):
            lens = self._solve(range(first, stop))
            while self._clash(lenses, lens):
                lens = self._solve(range(lenses.pop().positions.start, stop))
            lenses.append(lens)
        return lenses

    def steps(self, pairs: Integers, diluted: bool = True) -> Floats:
        """Return the corners (stopes, 2, 4) of pairs of walls, in steps from position 0."""
        orientation, position = np.divmod(pairs, self.positions)
        shift = self.walls.dilution[[RIGHT, LEFT], orientation] if diluted else 0
        return np.asarray(self.walls.corners[orientation] + (position + shift)[:, :, None])

    def totals(self, pairs: Integers) -> Floats:
        """Return each measure's total (measures, stopes) between pairs of walls."""
        worth = self.worth.reshape(len(self.worth), 2, -1)
        return np.asarray(worth[:, RIGHT, pairs[:, RIGHT]] + worth[:, LEFT, pairs[:, LEFT]])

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
        run, walls = self.run(positions), self.walls
        noise = CHAIN_ROUNDING * self.ground.tie
        widths = min(walls.widest - walls.narrowest, self.positions) + 4
        sweep_steps = len(run.middles) * len(walls.lean) * widths / 2
        most_work = int(SWEEP_WORK * sweep_steps) if walls.can_sweep else ENDLESS
        pairs, total = best_chain(run, walls, noise, most_work)
        if np.isnan(total):
            pairs, total = sweep_chain(run, walls)
            if (self.totals(pairs)[1:] < 0).any():
                pairs, total = best_chain(run, walls, noise, ENDLESS)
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
