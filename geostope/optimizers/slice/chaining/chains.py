"""The best chain of stopes across a lens, with widths and pillars held at all four corners.

The dynamic program visits only the walls that the `Outlook` cannot rule out. It first looks for a
chain that is worth nearly the bound, which leaves few of them, and then asks for ever less.
"""

from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.geometry.stope_shape import LEFT, RIGHT
from geostope.geometry.tolerances import WHOLE_NUMBER
from geostope.machine.compiling import compiled, inlined
from geostope.optimizers.slice.chaining.outlook import Outlook, Run, look_ahead
from geostope.optimizers.slice.walls import Walls

SHORTFALLS = (0.0, 0.002, 0.006, 0.015, 0.04, 0.1, 0.25, 1.0)
"""The shares of the bound within which a chain is looked for, in turn."""
SORTING_WORK = 20
"""Putting a wall in its place takes as long as this many looks at others."""
GIVEN_UP = -2
"""In place of a chain's end, where -1 means that there is no chain."""


class Reached(NamedTuple):
    """Walls of one side, bucket after bucket, and within each the best first."""

    total: Floats
    """The best chain up to and including the wall."""
    orientation: Integers
    position: Integers
    previous: Integers
    """That chain's wall before this one, among those of the other side, or -1."""
    starts: Integers
    """(buckets + 1,)."""
    top: Floats
    """(buckets,) the highest total."""


@compiled
def nothing_reached(walls: Walls, buckets: int) -> Reached:
    """Return room for all walls of some buckets."""
    most = (buckets // len(walls.middles) + 1) * len(walls.lean)
    numbers = np.empty((3, most), np.int32)
    starts = np.zeros(buckets + 1, np.int64)
    return Reached(np.empty(most), numbers[0], numbers[1], numbers[2], starts, np.empty(buckets))


@compiled
def best_chain(run: Run, walls: Walls, noise: float, most_work: int) -> tuple[Integers, float]:
    """Return the right and left walls (stopes, 2) of the best chain, and its total.

    `noise` is more than the rounding in a chain's total. After `most_work` looks at a wall or a
    bucket, the search is given up, and the total is NaN.
    """
    outlook = look_ahead(run, walls)
    rights = nothing_reached(walls, len(run.middles))
    lefts = nothing_reached(walls, len(run.middles))
    work_left = np.full(1, most_work)
    end, total = -1, 0.0
    for shortfall in SHORTFALLS:
        least = max(outlook.total * (1 - shortfall), total)
        if outlook.total > 0:
            end = _reach(run, walls, outlook, least, noise, work_left, rights, lefts)
        if end == GIVEN_UP:
            return np.zeros((0, 2), np.int64), np.nan
        total = lefts.total[end] if end >= 0 else 0.0
        if total >= least - noise:
            break
    return trace(rights, lefts, end, run.worth.shape[3]), total


@compiled
def trace(rights: Reached, lefts: Reached, end: int, positions: int) -> Integers:
    """Return the walls (stopes, 2) of the chain that ends at one of `lefts`, or none for -1."""
    pairs = np.empty((len(lefts.top), 2), np.int64)
    count = len(pairs)
    while end >= 0:
        start = lefts.previous[end]
        count -= 1
        pairs[count, RIGHT] = rights.orientation[start] * positions + rights.position[start]
        pairs[count, LEFT] = lefts.orientation[end] * positions + lefts.position[end]
        end = rights.previous[start]
    return pairs[count:]


@compiled
def _reach(
    run: Run,
    walls: Walls,
    outlook: Outlook,
    least: float,
    noise: float,
    work_left: Integers,
    rights: Reached,
    lefts: Reached,
) -> int:
    """Fill in the walls of all chains that could be worth `least`. Return the best one's end."""
    middles, through = run.middles, outlook.through
    best_behind = np.zeros(len(middles))
    end, total, behind = -1, 0.0, -1
    for bucket in range(len(middles)):
        if work_left[0] < 0:
            return GIVEN_UP
        needed = max(least, total) - noise
        best_start = -np.inf
        for right in range(bucket - 1, -1, -1):
            if middles[bucket] - middles[right] > walls.widest + WHOLE_NUMBER:
                break
            best_start = max(best_start, rights.top[right])
        lefts.starts[bucket + 1] = lefts.starts[bucket]
        lefts.top[bucket] = -np.inf
        if best_start + through[LEFT, bucket] > needed:
            work_left[0] -= _close(
                run, walls, bucket, needed, outlook.after, best_start, rights, lefts
            )
        if lefts.top[bucket] > total:
            end, total = lefts.starts[bucket], lefts.top[bucket]
        best_behind[bucket] = total

        farthest = middles[bucket] - walls.least_space + WHOLE_NUMBER
        while behind < bucket and middles[behind + 1] <= farthest:
            behind += 1
        rights.starts[bucket + 1] = rights.starts[bucket]
        rights.top[bucket] = -np.inf
        best_before = best_behind[behind] if behind >= 0 else 0.0
        if best_before + through[RIGHT, bucket] > needed:
            ends = best_behind[: behind + 1]
            work_left[0] -= _open(run, walls, bucket, needed, outlook.after, ends, rights, lefts)
    return end


@inlined
def _close(
    run: Run,
    walls: Walls,
    bucket: int,
    needed: float,
    after: Floats,
    best_start: float,
    rights: Reached,
    lefts: Reached,
) -> int:
    """Add a bucket's left walls through which a chain could be worth more than is `needed`.

    `best_start` is the highest total of any right wall that is near enough. Returns the work done.
    """
    worth, middles = run.worth, run.middles
    position, group = divmod(bucket, len(walls.middles))
    position += run.first_position
    count = lefts.starts[bucket]
    work = 0
    for wall in walls.members[walls.member_starts[group] : walls.member_starts[group + 1]]:
        family = walls.family[wall]
        enough = max(needed - after[LEFT, bucket, family], 0.0)
        if best_start + run.by_family[LEFT, bucket, family] <= enough:
            continue
        own = worth[0, LEFT, wall, position]
        to_beat, found = enough - own, -1
        for right in range(bucket - 1, -1, -1):
            width = middles[bucket] - middles[right]
            if width > walls.widest + WHOLE_NUMBER or best_start <= to_beat:
                break
            work += 1
            room = room_beside(walls.narrowest_of, walls.widest_of, wall, width)
            possible = room >= 0 and rights.top[right] > to_beat
            for rule in range(1, len(worth)):
                possible &= run.best[rule, RIGHT, right] + worth[rule, LEFT, wall, position] >= 0
            if not possible:
                continue
            for entry in range(rights.starts[right], rights.starts[right + 1]):
                if rights.total[entry] <= to_beat:
                    break
                work += 1
                other = rights.orientation[entry]
                unlike = mismatch(walls.lean, walls.turn, wall, other)
                if unlike > room:
                    continue
                if unlike > room_beside(walls.narrowest_of, walls.widest_of, other, width):
                    continue
                if keeps_rules(worth, other, rights.position[entry], wall, position):
                    to_beat, found = rights.total[entry], entry
                    break
        if found >= 0:
            lefts.total[count] = to_beat + own
            lefts.orientation[count] = wall
            lefts.position[count] = position
            lefts.previous[count] = found
            count += 1
    end_bucket(lefts, bucket, count)
    return work + SORTING_WORK * int(count - lefts.starts[bucket])


@inlined
def _open(
    run: Run,
    walls: Walls,
    bucket: int,
    needed: float,
    after: Floats,
    ends: Floats,
    rights: Reached,
    lefts: Reached,
) -> int:
    """Add a bucket's right walls through which a chain could be worth more than is `needed`.

    `ends` has the best chain that ends at or before each bucket that is far enough behind.
    Returns the work done.
    """
    position, group = divmod(bucket, len(walls.middles))
    position += run.first_position
    best_before = ends[-1] if len(ends) else 0.0
    count = rights.starts[bucket]
    work = 0
    for wall in walls.members[walls.member_starts[group] : walls.member_starts[group + 1]]:
        family = walls.family[wall]
        enough = needed - after[RIGHT, bucket, family]
        if best_before + run.by_family[RIGHT, bucket, family] <= enough:
            continue
        own = run.worth[0, RIGHT, wall, position]
        to_beat, found = max(enough - own, 0.0), -1
        clear_of = run.middles[bucket] + walls.dilution[RIGHT, wall]
        for left in range(len(ends) - 1, -1, -1):
            if ends[left] <= to_beat:
                break
            for entry in range(lefts.starts[left], lefts.starts[left + 1]):
                if lefts.total[entry] <= to_beat:
                    break
                work += 1
                other = lefts.orientation[entry]
                space = clear_of - run.middles[left] - walls.dilution[LEFT, other]
                space -= max(walls.pillar_of[wall], walls.pillar_of[other])
                if mismatch(walls.lean, walls.turn, wall, other) <= 2 * (space + WHOLE_NUMBER):
                    to_beat, found = lefts.total[entry], entry
                    break
        if found >= 0 or own > enough:
            rights.total[count] = own + (to_beat if found >= 0 else 0.0)
            rights.orientation[count] = wall
            rights.position[count] = position
            rights.previous[count] = found
            count += 1
    end_bucket(rights, bucket, count)
    return work + SORTING_WORK * int(count - rights.starts[bucket])


@inlined
def mismatch(lean: Floats, turn: Floats, one: int, other: int) -> float:
    """Return twice the steps by which two orientations are nearer at a corner than halfway."""
    return float(abs(lean[one] - lean[other]) + abs(turn[one] - turn[other]))


@inlined
def room_beside(narrowest: Floats, widest: Floats, wall: int, width: float) -> float:
    """Return the most `mismatch` that one orientation allows, at a width between the middles."""
    return float(2 * (min(width - narrowest[wall], widest[wall] - width) + WHOLE_NUMBER))


@inlined
def keeps_rules(worth: Floats, right: int, right_at: int, left: int, left_at: int) -> bool:
    """Whether the stope between two walls, by their orientations and positions, keeps the rules."""
    allowed = True
    for rule in range(1, len(worth)):
        allowed &= worth[rule, RIGHT, right, right_at] + worth[rule, LEFT, left, left_at] >= 0
    return allowed


@inlined
def end_bucket(reached: Reached, bucket: int, stop: int) -> None:
    """Note where a bucket's walls stop, put them best first, and note their `top`.

    This is Shell's sort, which needs no memory and compiles much sooner than numba's own.
    """
    start = reached.starts[bucket]
    total, orientation, previous = reached.total, reached.orientation, reached.previous
    for stride in (701, 301, 132, 57, 23, 10, 4, 1):
        for place in range(start + stride, stop):
            held = (total[place], orientation[place], previous[place])
            hole = place
            while hole - stride >= start and total[hole - stride] < held[0]:
                total[hole] = total[hole - stride]
                orientation[hole] = orientation[hole - stride]
                previous[hole] = previous[hole - stride]
                hole -= stride
            total[hole], orientation[hole], previous[hole] = held
    reached.starts[bucket + 1] = stop
    reached.top[bucket] = total[start] if stop > start else -np.inf
