"""The best chain of stopes across a lens, and a list of the next best stopes.

Widths and pillars are held at all four corners. The dynamic program visits only the walls that the
`ChainBounds` cannot rule out. It first looks for a chain that is worth nearly the bound, which
leaves few of them, and then asks for ever less.
"""

from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.geometry.tolerances import WHOLE_NUMBER
from geostope.geometry.wall_axes import LEFT, RIGHT
from geostope.machine.compiling import compiled, inlined
from geostope.optimizers.slice.quick_bound import Buckets, ChainBounds, bound_chains
from geostope.optimizers.slice.wall_options import WallOptions

SHORTFALLS = (0.0, 0.002, 0.006, 0.015, 0.04, 0.1, 0.25, 1.0)
"""The shares of the bound within which a chain is looked for, in turn."""
SORTING_WORK = 20
"""Putting a wall in its place takes as long as this many looks at others."""
GIVEN_UP = -2
"""In place of a chain's end, where -1 means that there is no chain."""
LEAST_LOOKS, LOOKS_PER_STOPE, MOST_LOOKS = 20_000_000, 20_000, 300_000_000
"""A listing may look at this many pairs of walls: a second's worth at most, as it sees no clock."""


class PartialChains(NamedTuple):
    """Walls of one side, bucket after bucket, and within each the best first."""

    total: Floats
    """The best chain up to and including the wall."""
    orientation: Integers
    position: Integers
    previous: Integers
    """That chain's wall before this one, among those of the other side, or -1."""
    starts: Integers
    """(buckets + 1,)."""
    best_total: Floats
    """(buckets,) the highest total."""


@compiled
def room_for_chains(walls: WallOptions, bucket_count: int) -> PartialChains:
    """Return room for all walls of some buckets."""
    most = (bucket_count // len(walls.middles) + 1) * len(walls.lean)
    numbers = np.empty((3, most), np.int32)
    starts = np.zeros(bucket_count + 1, np.int64)
    return PartialChains(
        np.empty(most), numbers[0], numbers[1], numbers[2], starts, np.empty(bucket_count)
    )


@compiled
def best_chain(
    buckets: Buckets, walls: WallOptions, rounding: float, most_work: int
) -> tuple[Integers, float]:
    """Return the right and left walls (stopes, 2) of the best chain, and its total.

    `rounding` is more than the rounding in a chain's total. After `most_work` looks at a wall or a
    bucket, the search is given up, and the total is NaN.
    """
    bounds = bound_chains(buckets, walls)
    rights = room_for_chains(walls, len(buckets.middles))
    lefts = room_for_chains(walls, len(buckets.middles))
    work_left = np.full(1, most_work)
    end, total = -1, 0.0
    for shortfall in SHORTFALLS:
        least = max(bounds.total * (1 - shortfall), total)
        if bounds.total > 0:
            end = _extend_chains(buckets, walls, bounds, least, rounding, work_left, rights, lefts)
        if end == GIVEN_UP:
            return np.zeros((0, 2), np.int64), np.nan
        total = lefts.total[end] if end >= 0 else 0.0
        if total >= least - rounding:
            break
    return trace(rights, lefts, end, buckets.wall_sums.shape[3]), total


@compiled
def trace(rights: PartialChains, lefts: PartialChains, end: int, positions: int) -> Integers:
    """Return the walls (stopes, 2) of the chain that ends at one of `lefts`, or none for -1."""
    pairs = np.empty((len(lefts.best_total), 2), np.int64)
    count = len(pairs)
    while end >= 0:
        start = lefts.previous[end]
        count -= 1
        pairs[count, RIGHT] = rights.orientation[start] * positions + rights.position[start]
        pairs[count, LEFT] = lefts.orientation[end] * positions + lefts.position[end]
        end = rights.previous[start]
    return pairs[count:]


@compiled
def _extend_chains(
    buckets: Buckets,
    walls: WallOptions,
    bounds: ChainBounds,
    least: float,
    rounding: float,
    work_left: Integers,
    rights: PartialChains,
    lefts: PartialChains,
) -> int:
    """Fill in the walls of all chains that could be worth `least`. Return the best one's end."""
    middles, through = buckets.middles, bounds.through
    best_behind = np.zeros(len(middles))
    end, total, behind = -1, 0.0, -1
    for bucket in range(len(middles)):
        if work_left[0] < 0:
            return GIVEN_UP
        needed = max(least, total) - rounding
        best_start = -np.inf
        for right in range(bucket - 1, -1, -1):
            if middles[bucket] - middles[right] > walls.widest + WHOLE_NUMBER:
                break
            best_start = max(best_start, rights.best_total[right])
        lefts.starts[bucket + 1] = lefts.starts[bucket]
        lefts.best_total[bucket] = -np.inf
        if best_start + through[LEFT, bucket] > needed:
            work_left[0] -= _add_left_walls(
                buckets, walls, bucket, needed, bounds.after, best_start, rights, lefts
            )
        if lefts.best_total[bucket] > total:
            end, total = lefts.starts[bucket], lefts.best_total[bucket]
        best_behind[bucket] = total

        farthest = middles[bucket] - walls.least_space + WHOLE_NUMBER
        while behind < bucket and middles[behind + 1] <= farthest:
            behind += 1
        rights.starts[bucket + 1] = rights.starts[bucket]
        rights.best_total[bucket] = -np.inf
        best_before = best_behind[behind] if behind >= 0 else 0.0
        if best_before + through[RIGHT, bucket] > needed:
            ends = best_behind[: behind + 1]
            work_left[0] -= _add_right_walls(
                buckets, walls, bucket, needed, bounds.after, ends, rights, lefts
            )
    return end


@inlined
def _add_left_walls(
    buckets: Buckets,
    walls: WallOptions,
    bucket: int,
    needed: float,
    after: Floats,
    best_start: float,
    rights: PartialChains,
    lefts: PartialChains,
) -> int:
    """Add a bucket's left walls through which a chain could be worth more than is `needed`.

    `best_start` is the highest total of any right wall that is near enough. Returns the work done.
    """
    wall_sums, middles = buckets.wall_sums, buckets.middles
    position, group = divmod(bucket, len(walls.middles))
    position += buckets.first_position
    count = lefts.starts[bucket]
    work = 0
    for wall in walls.members[walls.member_starts[group] : walls.member_starts[group + 1]]:
        family = walls.family[wall]
        enough = max(needed - after[LEFT, bucket, family], 0.0)
        if best_start + buckets.by_family[LEFT, bucket, family] <= enough:
            continue
        own = wall_sums[0, LEFT, wall, position]
        to_beat, found = enough - own, -1
        for right in range(bucket - 1, -1, -1):
            width = middles[bucket] - middles[right]
            if width > walls.widest + WHOLE_NUMBER or best_start <= to_beat:
                break
            work += 1
            room = room_beside(walls.narrowest_of, walls.widest_of, wall, width)
            possible = room >= 0 and rights.best_total[right] > to_beat
            for rule in range(1, len(wall_sums)):
                possible &= (
                    buckets.best[rule, RIGHT, right] + wall_sums[rule, LEFT, wall, position] >= 0
                )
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
                if keeps_rules(wall_sums, other, rights.position[entry], wall, position):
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
def _add_right_walls(
    buckets: Buckets,
    walls: WallOptions,
    bucket: int,
    needed: float,
    after: Floats,
    ends: Floats,
    rights: PartialChains,
    lefts: PartialChains,
) -> int:
    """Add a bucket's right walls through which a chain could be worth more than is `needed`.

    `ends` has the best chain that ends at or before each bucket that is far enough behind.
    Returns the work done.
    """
    position, group = divmod(bucket, len(walls.middles))
    position += buckets.first_position
    best_before = ends[-1] if len(ends) else 0.0
    count = rights.starts[bucket]
    work = 0
    for wall in walls.members[walls.member_starts[group] : walls.member_starts[group + 1]]:
        family = walls.family[wall]
        enough = needed - after[RIGHT, bucket, family]
        if best_before + buckets.by_family[RIGHT, bucket, family] <= enough:
            continue
        own = buckets.wall_sums[0, RIGHT, wall, position]
        to_beat, found = max(enough - own, 0.0), -1
        clear_of = buckets.middles[bucket] + walls.dilution[RIGHT, wall]
        for left in range(len(ends) - 1, -1, -1):
            if ends[left] <= to_beat:
                break
            for entry in range(lefts.starts[left], lefts.starts[left + 1]):
                if lefts.total[entry] <= to_beat:
                    break
                work += 1
                other = lefts.orientation[entry]
                space = clear_of - buckets.middles[left] - walls.dilution[LEFT, other]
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
def keeps_rules(wall_sums: Floats, right: int, right_at: int, left: int, left_at: int) -> bool:
    """Whether the stope between two walls, by their orientations and positions, keeps the rules."""
    allowed = True
    for rule in range(1, len(wall_sums)):
        allowed &= (
            wall_sums[rule, RIGHT, right, right_at] + wall_sums[rule, LEFT, left, left_at] >= 0
        )
    return allowed


@inlined
def end_bucket(reached: PartialChains, bucket: int, stop: int) -> None:
    """Note where a bucket's walls stop, put them best first, and note their `best_total`.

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
    reached.best_total[bucket] = total[start] if stop > start else -np.inf


def list_stopes(
    buckets: Buckets, walls: WallOptions, least: float, most: int
) -> tuple[Integers, float]:
    """Return the stopes that could be in the best chains, and a bound on any chain with another.

    Parameters
    ----------
    least
        Chains that are worth no more than this are of no interest. With minus infinity, stopes
        that lose money are listed too.
    most
        How many stopes to list at most.

    Returns
    -------
    pairs : (stopes, 2) array
        Right and left walls.
    cutoff : float
        `least` if all that matter were listed, and infinite if the listing took too long to finish.
    """
    after = bound_chains(buckets, walls).after
    before = bound_chains(buckets.mirrored(), walls).after[::-1, ::-1]
    # A stope's key bounds the best chain through it: its walls, and all before and after.
    outside = np.stack([before[RIGHT], after[LEFT]])
    rest = before + after
    rights = _promising_walls(buckets, walls, RIGHT, least, outside[RIGHT], rest[RIGHT])
    lefts = _promising_walls(buckets, walls, LEFT, least, outside[LEFT], rest[LEFT])
    keys = np.full(most, float(least))
    pairs = np.full((most, 2), -1)
    most_looks = min(LEAST_LOOKS + LOOKS_PER_STOPE * most, MOST_LOOKS)
    is_whole = _pair_walls(buckets, walls, rights, lefts, most_looks, keys, pairs)
    return pairs[pairs[:, RIGHT] >= 0], float(keys[0]) if is_whole else np.inf


@compiled
def _promising_walls(
    buckets: Buckets, walls: WallOptions, side: int, least: float, outside: Floats, rest: Floats
) -> PartialChains:
    """Return one side's walls that could be in a chain worth more than `least`.

    `rest` (buckets, families) bounds all else in such a chain, and `outside` the part of it that is
    on the far side of the wall from its stope. That is included in each wall's total.
    """
    found = room_for_chains(walls, len(buckets.middles))
    count = 0
    for bucket in range(len(buckets.middles)):
        position, group = divmod(bucket, len(walls.middles))
        position += buckets.first_position
        for wall in walls.members[walls.member_starts[group] : walls.member_starts[group + 1]]:
            family = walls.family[wall]
            if buckets.by_family[side, bucket, family] + rest[bucket, family] <= least:
                continue
            own = buckets.wall_sums[0, side, wall, position]
            if own + rest[bucket, family] > least:
                found.total[count] = own + outside[bucket, family]
                found.orientation[count] = wall
                found.position[count] = position
                count += 1
        end_bucket(found, bucket, count)
    return found


@compiled
def _pair_walls(
    buckets: Buckets,
    walls: WallOptions,
    rights: PartialChains,
    lefts: PartialChains,
    looks_left: int,
    keys: Floats,
    pairs: Integers,
) -> bool:
    """Keep the stopes with the highest keys. Return whether there were looks enough for all.

    `keys` (most,) and `pairs` (most, 2) are a heap, whose least promising stope is first.
    """
    wall_sums, middles = buckets.wall_sums, buckets.middles
    narrowest, widest = walls.narrowest_of, walls.widest_of
    positions = wall_sums.shape[3]
    least_own = 0.0 if keys[0] >= 0 else -np.inf
    for right in range(len(middles)):
        for left in range(right + 1, len(middles)):
            width = middles[left] - middles[right]
            if width > walls.widest + WHOLE_NUMBER:
                break
            if width < walls.narrowest - WHOLE_NUMBER:
                continue
            # In barren rock a key can be high, for the sake of stopes elsewhere in the chain.
            best_left = buckets.best[0, LEFT, left]
            if buckets.best[0, RIGHT, right] + best_left <= least_own:
                continue
            for one in range(rights.starts[right], rights.starts[right + 1]):
                if rights.total[one] + lefts.best_total[left] <= keys[0]:
                    break
                if looks_left < 0:
                    return False
                first, first_at = rights.orientation[one], rights.position[one]
                if wall_sums[0, RIGHT, first, first_at] + best_left <= least_own:
                    continue
                for other in range(lefts.starts[left], lefts.starts[left + 1]):
                    total = rights.total[one] + lefts.total[other]
                    if total <= keys[0]:
                        break
                    looks_left -= 1
                    second, second_at = lefts.orientation[other], lefts.position[other]
                    unlike = mismatch(walls.lean, walls.turn, first, second)
                    if unlike > room_beside(narrowest, widest, first, width):
                        continue
                    if unlike > room_beside(narrowest, widest, second, width):
                        continue
                    own = (
                        wall_sums[0, RIGHT, first, first_at] + wall_sums[0, LEFT, second, second_at]
                    )
                    if own > least_own and keeps_rules(
                        wall_sums, first, first_at, second, second_at
                    ):
                        pair = (first * positions + first_at, second * positions + second_at)
                        _replace_least(keys, pairs, total, pair)
    return True


@inlined
def _replace_least(heap: Floats, pairs: Integers, key: float, pair: tuple[int, int]) -> None:
    """Put a pair of walls into a heap, in place of its first."""
    hole = 0
    while 2 * hole + 1 < len(heap):
        child = 2 * hole + 1
        if child + 1 < len(heap) and heap[child + 1] < heap[child]:
            child += 1
        if heap[child] >= key:
            break
        heap[hole] = heap[child]
        pairs[hole, 0], pairs[hole, 1] = pairs[child, 0], pairs[child, 1]
        hole = child
    heap[hole] = key
    pairs[hole, 0], pairs[hole, 1] = pair
