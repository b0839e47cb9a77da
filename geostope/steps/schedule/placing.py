"""Making a whole schedule from activities done in part, by placing them one at a time."""

from collections.abc import Iterator
from graphlib import TopologicalSorter

import numpy as np

from geostope.steps.schedule.program import Floats, Integers, Program

ROUNDING = 1e-12
"""The share by which a sum of uses may pass a capacity, for the order in which it was added."""


class Placer:
    """Places the activities of a program within its capacities, precedences and orders."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._limits = program.capacities.T * (1 + ROUNDING)
        self._uses = program.uses.T.copy()
        self._periods = len(program.discounts)
        count = len(program.value)
        self._needs = _firsts(program.precedences, count)
        self._needed_by = _firsts(program.precedences[:, ::-1], count)
        self._follows = _firsts(program.orders, count)
        self._leads = _firsts(program.orders[:, ::-1], count)

        # What each activity uses, with the heaviest chain of those that it needs.
        chain = self._uses.copy()
        for at in TopologicalSorter(dict(enumerate(self._needs))).static_order():
            if self._needs[at]:
                chain[at] += chain[self._needs[at]].max(axis=0)
        too_soon = (chain[:, None] > self._limits.cumsum(axis=0)).any(axis=2)
        self.earliest: Integers = too_soon.sum(axis=1) + 1
        """(activities,) the first period by which there is room for each one's chain."""

        per_use = 1 / np.median(self._limits, axis=0).clip(1e-9)
        self._richness = program.value / (self._uses @ per_use).clip(1e-9)
        self._distance = (chain - self._uses) @ per_use

    def fits(self, period: Integers) -> bool:
        """Return whether a schedule is within the capacities."""
        used = [np.bincount(period, use, self._periods + 1)[1:] for use in self._program.uses]
        return all((use <= limit).all() for use, limit in zip(used, self._limits.T, strict=True))

    def schedule(self, turn: Floats, nearest: bool = False) -> Integers:
        """Place each activity that pays as early as it fits, after those that it follows.

        `turn` is lowest for the first, and infinite for those that are done only if needed. Of
        equal turns, the one goes first that pays most for its share of the capacities, or with
        `nearest` the one that needs least.
        """
        program = self._program
        ranked = np.lexsort((self._distance if nearest else -self._richness, turn))
        is_wanted = np.isfinite(turn) & (program.value > 0)
        sequence = list(self._sequence(ranked[is_wanted[ranked]].tolist(), is_wanted.tolist()))

        period, room = [0] * len(turn), self._limits.copy()
        for at in sequence:
            self._move(at, period, room)
        # Work that costs money waits until it is needed, which makes room for work that pays.
        for _ in range(2):
            for at in sequence:
                if program.value[at] > 0:
                    self._move(at, period, room)
            for at in reversed(sequence):
                if program.value[at] <= 0 and period[at]:
                    self._move(at, period, room, late=True)

        placed = np.array(period, dtype=np.int64)
        life = program.npv_by_life(placed).argmax()
        return np.where(placed <= life, placed, 0)

    def _sequence(self, ranked: list[int], is_wanted: list[bool]) -> Iterator[int]:
        """Yield the ranked activities, each after what it needs, or follows and is wanted."""
        is_seen = [False] * len(is_wanted)
        stack = [(at, False) for at in reversed(ranked)]
        while stack:
            at, is_ready = stack.pop()
            if is_ready:
                yield at
            elif not is_seen[at]:
                is_seen[at] = True
                stack.append((at, True))
                stack += [(first, False) for first in self._follows[at] if is_wanted[first]]
                stack += [(first, False) for first in self._needs[at]]

    def _move(self, at: int, period: list[int], room: Floats, late: bool = False) -> None:
        """Move an activity to the first or last period that it fits. The last may be never."""
        needed = [period[other] for other in self._needs[at]]
        if not all(needed):
            return
        first = max([1, *needed, *(period[other] for other in self._follows[at])])
        waiting = [period[other] for other in self._needed_by[at] if period[other]]
        led = [period[other] for other in self._leads[at] if period[other]]
        last = min([self._periods, *waiting, *led])
        use = self._uses[at]
        if period[at]:
            room[period[at] - 1] += use
        if late and not waiting:
            period[at] = 0
            return
        fitting = np.flatnonzero((use <= room[first - 1 : last]).all(axis=1))
        if len(fitting):
            period[at] = first + int(fitting[-1 if late else 0])
        if period[at]:
            room[period[at] - 1] -= use


def _firsts(pairs: Integers, count: int) -> list[list[int]]:
    """Return, for each activity, the firsts of the pairs in which it is the second."""
    firsts: list[list[int]] = [[] for _ in range(count)]
    for first, second in pairs.tolist():
        firsts[second].append(first)
    return firsts
