"""Where a wide stope can be cut into panels, judged from that stope alone.

The search needs this as well as the finishing step, to put a candidate's panels to the constraints.
"""

from collections.abc import Iterator

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.economics.working.grid import EconomicGrid
from geostope.geometry.tolerances import SAME_POSITION, TINY
from geostope.geometry.wall_axes import LEFT, RIGHT
from geostope.stopes.constraint import Constraint, Limit, allowed_by, limits_of
from geostope.stopes.stopes import Stopes

THINNEST_TIP = 1.0
"""The least meters, before overbreak, that a vertical cut leaves of an outer panel's roof."""
STOPES_AT_ONCE = 2000
"""How many stopes' panels are put to a constraint in one go, to bound the memory."""
FLOOR, ROOF = slice(0, 2), slice(2, 4)
"""Of a wall's four corners."""


class Cutter:
    """The cuts that make panels of at most `split` meters, as mined, at every corner.

    Each panel keeps the `least` width on its floor, as designed. Cuts are vertical where they can
    do that, and then as few as can be. Otherwise they lean and turn with the walls, and each panel
    takes the same share of the width at all four corners.

    Attributes
    ----------
    counts : (stopes,) array of int
        How many cuts each stope has.
    vertical : (stopes,) array of bool
        Which stopes have vertical cuts. Only those cuts can be moved.
    least : (stopes,) array
        The meters of floor that each panel needs: the plan's least width, or half of `split` if
        that is less. It is less still only where the overbreak takes up so much of `split` that
        even parallel walls could not give it.
    workable : (stopes,) array of bool
        Which stopes' panels all have that. A narrow floor under a wide roof has no room for them.
    """

    def __init__(self, stopes: Stopes, split: float, slack: float = SAME_POSITION) -> None:
        shape = stopes.stope_shape
        self._stopes = stopes
        self._split = split
        self._slack = slack
        self._walls = shape.walls(stopes.local_corners)
        self._designed = shape.walls(shape.undiluted(stopes.local_corners))
        widths = self._designed[:, LEFT] - self._designed[:, RIGHT]
        widest = widths.max(axis=1)
        overbreak = np.abs(self._walls - self._designed).max(axis=2)
        outer_room = np.maximum(split - overbreak, THINNEST_TIP / 2)

        fewest = 2 + self._times(widest - outer_room.sum(axis=1)).clip(0)
        self._shares = _outer_shares(outer_room / widest.clip(TINY)[:, None], fewest)
        wanted = min(shape.sizes[shape.free_axis][0], split / 2)
        wide = too_wide(stopes, split, slack)
        self.least = np.where(wide, np.minimum(wanted, self._shares.min(axis=1) * widest), wanted)
        thinnest_leaning = self._shares.min(axis=1) * widths[:, FLOOR].min(axis=1)

        # The first and the last vertical cut each lie between a tip and a panel of full width.
        right, left = self._designed[:, RIGHT], -self._designed[:, LEFT]
        self._innermost = right.max(axis=1), -left.max(axis=1)
        self._first = self._nearest_cut(right), self._walls[:, RIGHT].min(axis=1) + split
        self._last = self._walls[:, LEFT].max(axis=1) - split, -self._nearest_cut(left)
        inner_panels = self._times(self._last[0] - self._first[1]).clip(0)
        spare = [
            self._first[1] - self._first[0],
            self._last[1] - self._last[0],
            self._last[1] - self._first[0] - inner_panels * self.least,
        ]
        self.vertical = wide & (np.min(spare, axis=0) >= -slack)
        self.counts = np.where(self.vertical, inner_panels + 1, (fewest - 1) * wide)
        self.workable = ~wide | self.vertical | (thinnest_leaning >= self.least - slack)

    def room(self, which: Integers | int, cut: int) -> tuple[Floats, Floats]:
        """Return the least and the greatest position of the vertical cut of this number, from 0."""
        first = [ends[which] for ends in self._first]
        last = [ends[which] for ends in self._last]
        later = self.counts[which] - 1 - cut
        low = np.maximum(first[0] + cut * self.least[which], last[0] - later * self._split)
        high = np.minimum(first[1] + cut * self._split, last[1] - later * self.least[which])
        return low, high

    def room_after(
        self, which: Integers | int, cut: int, positions: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Return a cut's least, most even and greatest position, given the stope's earlier cuts.

        `positions` (stopes, cuts) holds those, in meters along the free axis.
        """
        low, high = self.room(which, cut)
        previous = self._walls[which, RIGHT].mean(axis=-1)
        if cut:
            previous = positions[which, cut - 1]
            low = np.maximum(low, previous + self.least[which])
            high = np.minimum(high, previous + self._split)
        remaining = self._walls[which, LEFT].mean(axis=-1) - previous
        later = self.counts[which] - 1 - cut
        even = previous + remaining / (later + 2)
        # Roofs of the least width come before equal parts.
        right, left = (ends[which] for ends in self._innermost)
        least, most = right + self.least[which], left - (later + 1) * self.least[which]
        even = np.where(least <= most, np.clip(even, least, most), (least + most) / 2)
        return low, np.clip(even, low, high), high

    def even_positions(self) -> Floats:
        """Return the vertical cuts (stopes, most cuts) that make the most even panels, else NaN."""
        positions = np.full((len(self.counts), self.counts.max(initial=0)), np.nan)
        for cut in range(positions.shape[1]):
            which = np.flatnonzero(self.vertical & (self.counts > cut))
            positions[which, cut] = self.room_after(which, cut, positions)[1]
        return positions

    def panels(self, positions: Floats) -> tuple[Stopes, Integers]:
        """Return the panels between cuts at these positions, and the stope that each is part of."""
        owners = np.repeat(np.arange(len(self.counts)), self.counts + 1)
        place = np.arange(len(owners)) - np.searchsorted(owners, owners)
        cuts = np.column_stack([place > 0, place < self.counts[owners]])
        walls = self._walls[owners]
        for wall, number in ((RIGHT, place - 1), (LEFT, place)):
            is_cut = cuts[:, wall]
            walls[is_cut, wall] = self._cut_at(owners[is_cut], number[is_cut], positions)
        shape = self._stopes.stope_shape
        low, high = shape.outlines(self._stopes.local_corners)
        corners = shape.between(low[owners], high[owners], walls)
        return self._stopes.reshaped(corners).with_cuts(cuts), owners

    def _cut_at(self, which: Integers, cut: Integers, positions: Floats) -> Floats:
        """Return where the corners (cuts, 4) of some stopes' cuts lie along the free axis."""
        right, left = self._designed[which, RIGHT], self._designed[which, LEFT]
        first, last = self._shares[which].T
        inner = (1 - first - last) / np.maximum(self.counts[which] - 1, 1)
        share = first + cut * inner
        inclined = right + share[:, None] * (left - right)
        return np.where(self.vertical[which, None], positions[which, cut, None], inclined)

    def _nearest_cut(self, wall: Floats) -> Floats:
        """Return the least position of a vertical cut beyond walls (stopes, 4), as designed."""
        beyond_floor = wall[:, FLOOR].max(axis=1) + self.least
        beyond_roof = wall[:, ROOF].max(axis=1) + np.minimum(THINNEST_TIP, self.least)
        return np.asarray(np.maximum(beyond_floor, beyond_roof))

    def _times(self, meters: Floats) -> Integers:
        """Return how many panels of full width it takes to cover some meters."""
        return np.ceil((meters - self._slack) / self._split).astype(np.int64)


def _outer_shares(most: Floats, panels: Integers) -> Floats:
    """Return the shares (stopes, 2) of the width that the right and the left panel take.

    A stope's `panels` are as even as they can be while those two take no more than their `most`.
    """
    tighter = np.minimum(most.min(axis=1), 1 / panels)
    rest = (1 - tighter) / (panels - 1)
    return np.asarray(np.minimum(most, rest[:, None]))


class WorkablePanels(Constraint):
    """Keeps out the stopes whose floor is too narrow for the panels that their roof needs."""

    name = "split"
    reads_value = False
    split: float

    def allows(self, stopes: Stopes) -> Mask:
        """Allow the stopes whose panels all keep the least width on their floors."""
        return np.asarray(Cutter(stopes, self.split).workable)


def panel_rules(grid: EconomicGrid) -> list[Constraint]:
    """Return what `stopes.split` asks of a search on some cells. Any box can be cut."""
    split, shape = grid.plan.stopes.split, grid.stope_shape
    if split is None or not shape.sloping or shape.largest_sizes[shape.free_axis] <= split:
        return []
    return [WorkablePanels(split=split)]


def too_wide(stopes: Stopes, split: float, slack: float = SAME_POSITION) -> Mask:
    """Return which stopes are over `split` meters wide at some corner, as mined."""
    widths = stopes.stope_shape.widths(stopes.local_corners)
    return np.asarray(widths.max(axis=1) > split + slack)


def judges_panels(constraint: Constraint) -> bool:
    """Whether a constraint is asked about panels. `allowed_by` refuses what is no constraint."""
    return isinstance(constraint, Constraint) and constraint.judges_panels


def allowed_once_split(constraint: Constraint, stopes: Stopes, split: float | None) -> Mask:
    """Return which whole stopes a constraint allows, by their even panels if it judges panels."""
    if split is None or not judges_panels(constraint):
        return allowed_by(constraint, stopes)
    allowed = np.ones(len(stopes), dtype=bool)
    for panels, owners in _even_panels(stopes, split):
        allowed[owners[~allowed_by(constraint, panels)]] = False
    return allowed


def limits_once_split(constraint: Constraint, stopes: Stopes, split: float | None) -> list[Limit]:
    """Return a constraint's limits on whole stopes, summed over their panels if it judges those."""
    if split is None or not judges_panels(constraint):
        return limits_of(constraint, stopes)
    ceilings = [limit.ceiling for limit in limits_of(constraint, stopes[:0])]
    sums = [Limit(np.zeros(len(stopes)), ceiling) for ceiling in ceilings]
    if sums:
        for panels, owners in _even_panels(stopes, split):
            for total, limit in zip(sums, limits_of(constraint, panels), strict=True):
                np.add.at(total.coefficients, owners, limit.coefficients)
    return sums


def _even_panels(stopes: Stopes, split: float) -> Iterator[tuple[Stopes, Integers]]:
    """Yield batches of panels, with the position of the stope that each is part of."""
    is_wide = too_wide(stopes, split)
    narrow, wide = np.flatnonzero(~is_wide), np.flatnonzero(is_wide)
    if len(narrow):
        yield stopes[narrow], narrow
    for start in range(0, len(wide), STOPES_AT_ONCE):
        batch = wide[start : start + STOPES_AT_ONCE]
        cutter = Cutter(stopes.reshaped(stopes.local_corners[batch]), split)
        panels, owners = cutter.panels(cutter.even_positions())
        yield panels, batch[owners]
