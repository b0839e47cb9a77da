"""Joining neighbors' corners, and backing off wherever a rule objects."""

import math
from collections.abc import Sequence

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.economics.working.grid import EconomicGrid
from geostope.problem.search import Search
from geostope.steps.smoothing.audit import Audit
from geostope.steps.smoothing.joints import CORNERS, FLUSH, are_flush, find_joints, nodes_of
from geostope.steps.smoothing.margins import Margins
from geostope.steps.smoothing.profiles import Profiles
from geostope.steps.smoothing.programs import Room, Rules, close_joints, place_nodes
from geostope.stopes.constraint import Constraint
from geostope.stopes.stopes import Stopes

FINEST_SPAN = 0.07
"""Each pass moves nodes half as far as the last, until that is under these meters."""
LEAST_PASSES = 4
MOST_REPAIRS = 4
"""Further passes, while rules that are not linear are still missed."""
MOST_ROUNDS = 6
"""How often corners are placed, before the stopes that are still at fault go back as they were."""
RINGS = 2
"""How many neighbors deep the stopes around a fault are placed again."""


def smooth_stopes(
    stopes: Stopes, grid: EconomicGrid, constraints: Sequence[Constraint], search: Search
) -> tuple[Stopes, dict[str, float]]:
    """Make neighbors share the corners that are within `walls.smooth` of each other, as mined.

    No corner moves further than that. The stopes must keep the plan's rules and the constraints,
    and so do the results. A stope that paid still pays. A joint that cannot be closed stays open.
    If the search is interrupted, KeyboardInterrupt is raised.

    Returns
    -------
    stopes : Stopes
        In the same order. The very same object, if nothing moved.
    figures : dict
        How many `joints` were within reach, and how many of them were `flush_before` and are
        `flush` now.
    """
    shape = stopes.stope_shape
    reach = grid.plan.walls.smooth
    start = shape.walls(stopes.local_corners).ravel()
    joints = find_joints(shape, stopes.local_corners, reach)
    walls = start
    if not are_flush(joints, start).all():
        smoothing = _Smoothing(stopes, grid, constraints, joints, search)
        walls = smoothing.run()
        if (walls != start).any():
            stopes = stopes.reshaped(smoothing.margins.corners(walls))
    return stopes, {
        "joints": len(joints),
        "flush_before": int(are_flush(joints, start).sum()),
        "flush": int(are_flush(joints, walls).sum()),
    }


class _Smoothing:
    """The search for one layout's corners.

    The plan's own rules are close to linear in the corners, so linear programs keep them. A
    constraint can only be asked. Where one objects, the corners that it objects to lose their room,
    and the stopes around are placed again.
    """

    def __init__(
        self,
        stopes: Stopes,
        grid: EconomicGrid,
        constraints: Sequence[Constraint],
        joints: Integers,
        search: Search,
    ) -> None:
        self._search = search
        self.margins = Margins(stopes, grid.plan)
        self._joints = joints
        self._reach = grid.plan.walls.smooth
        self._start = self.margins.start
        self._room = Room(self._start - self._reach, self._start + self._reach)
        self._profiles = Profiles(stopes, self._reach)
        self._audit = Audit(stopes, grid, constraints, self.margins)

    def run(self) -> Floats:
        """Return walls (corners,) that break no rule."""
        walls = self._start
        loose = np.ones(len(walls) // CORNERS, dtype=bool)
        for _ in range(MOST_ROUNDS):
            walls = self._place(walls, loose)
            at_fault = self._audit.faults(walls)
            over_limit = self._audit.overshoots.any()
            if not (at_fault.any() or over_limit):
                return walls
            self._take_room(at_fault, walls)
            self._audit.watch_limits()
            loose = self._around(at_fault) | over_limit
        return self._backed_off(walls)

    def _place(self, walls: Floats, loose: Mask) -> Floats:
        """Close what joints can be closed, and place the loose stopes' corners."""
        is_loose = np.repeat(loose, CORNERS)
        room = Room(*(np.where(is_loose, ends, walls) for ends in self._room))
        walls = np.where(is_loose, self._start, walls)
        walls = close_joints(walls, self._joints, room, self._rules(walls, loose))
        nodes = nodes_of(self._joints[are_flush(self._joints, walls)], len(walls))
        passes = max(math.ceil(math.log2(self._reach / FINEST_SPAN)), LEAST_PASSES)
        for number in range(passes + MOST_REPAIRS):
            if self._search.interrupted:
                raise KeyboardInterrupt
            if number >= passes and not self.margins.missed(walls).any():
                break
            rules = self._rules(walls, loose)
            meters = self._reach / 2 ** min(number + 1, passes)
            walls = place_nodes(walls, self._start, nodes, room, rules, self._profiles, meters)
        return walls

    def _rules(self, walls: Floats, loose: Mask) -> Rules:
        return Rules.stacked([*self.margins.rules_near(walls, loose), self._audit.limit_rules()])

    def _take_room(self, at_fault: Mask, walls: Floats) -> None:
        """Let the stopes at fault move their corners no further than is known to be allowed."""
        which = np.flatnonzero(at_fault)
        corners = (which[:, None] * CORNERS + np.arange(CORNERS)).ravel()
        allowed = self._audit.allowed_part(which, walls).ravel()
        start, moved = self._start[corners], walls[corners]
        # A stope that the constraints had nothing against broke some other rule, and stays put.
        stays = np.repeat((allowed == moved).reshape(-1, CORNERS).all(axis=1), CORNERS)
        allowed[stays] = start[stays]
        down = stays | (moved < start - FLUSH)
        up = stays | (moved > start + FLUSH)
        self._room.low[corners[down]] = allowed[down]
        self._room.high[corners[up]] = allowed[up]

    def _around(self, chosen: Mask) -> Mask:
        """Return some stopes, and those that a few joints or pillars tie to them."""
        pairs = np.vstack([self._joints // CORNERS, self.margins.pairs])
        near = chosen.copy()
        for _ in range(RINGS):
            near[pairs[near[pairs].any(axis=1)]] = True
        return near

    def _backed_off(self, walls: Floats) -> Floats:
        """Put stopes back as they were until no rule is broken. At worst that is all of them."""
        while True:
            at_fault = self._audit.faults(walls) | self._audit.over_limits()
            undone = np.where(np.repeat(at_fault, CORNERS), self._start, walls)
            if (undone == walls).all():
                return self._start if at_fault.any() else walls
            walls = undone
