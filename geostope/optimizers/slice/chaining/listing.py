"""Listing the most promising stopes of a lens, for what the dynamic program cannot see into."""

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.geometry.stope_shape import LEFT, RIGHT
from geostope.geometry.tolerances import WHOLE_NUMBER
from geostope.machine.compiling import compiled, inlined
from geostope.optimizers.slice.chaining.chains import (
    Reached,
    end_bucket,
    keeps_rules,
    mismatch,
    nothing_reached,
    room_beside,
)
from geostope.optimizers.slice.chaining.outlook import Run, look_ahead
from geostope.optimizers.slice.walls import Walls


def list_stopes(run: Run, walls: Walls, least: float, most: int) -> tuple[Integers, float]:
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
        `least` if all that matter were listed.
    """
    after = look_ahead(run, walls).after
    before = look_ahead(run.mirrored(), walls).after[::-1, ::-1]
    # A stope's promise bounds the best chain through it: its walls, and all before and after.
    outside = np.stack([before[RIGHT], after[LEFT]])
    rest = before + after
    rights = _promising_walls(run, walls, RIGHT, least, outside[RIGHT], rest[RIGHT])
    lefts = _promising_walls(run, walls, LEFT, least, outside[LEFT], rest[LEFT])
    promise = np.full(most, float(least))
    pairs = np.full((most, 2), -1)
    _pair_walls(run, walls, rights, lefts, promise, pairs)
    return pairs[pairs[:, RIGHT] >= 0], float(promise[0])


@compiled
def _promising_walls(
    run: Run, walls: Walls, side: int, least: float, outside: Floats, rest: Floats
) -> Reached:
    """Return one side's walls that could be in a chain worth more than `least`.

    `rest` (buckets, families) bounds all else in such a chain, and `outside` the part of it that is
    on the far side of the wall from its stope. That is included in each wall's total.
    """
    found = nothing_reached(walls, len(run.middles))
    count = 0
    for bucket in range(len(run.middles)):
        position, group = divmod(bucket, len(walls.middles))
        position += run.first_position
        for wall in walls.members[walls.member_starts[group] : walls.member_starts[group + 1]]:
            family = walls.family[wall]
            if run.by_family[side, bucket, family] + rest[bucket, family] <= least:
                continue
            own = run.worth[0, side, wall, position]
            if own + rest[bucket, family] > least:
                found.total[count] = own + outside[bucket, family]
                found.orientation[count] = wall
                found.position[count] = position
                count += 1
        end_bucket(found, bucket, count)
    return found


@compiled
def _pair_walls(
    run: Run, walls: Walls, rights: Reached, lefts: Reached, promise: Floats, pairs: Integers
) -> None:
    """Keep the stopes with the highest promise.

    `promise` (most,) and `pairs` (most, 2) are a heap, whose least promising stope is first.
    """
    worth, middles = run.worth, run.middles
    narrowest, widest = walls.narrowest_of, walls.widest_of
    positions = worth.shape[3]
    least_own = 0.0 if promise[0] >= 0 else -np.inf
    for right in range(len(middles)):
        for left in range(right + 1, len(middles)):
            width = middles[left] - middles[right]
            if width > walls.widest + WHOLE_NUMBER:
                break
            if width < walls.narrowest - WHOLE_NUMBER:
                continue
            for one in range(rights.starts[right], rights.starts[right + 1]):
                if rights.total[one] + lefts.top[left] <= promise[0]:
                    break
                first, first_at = rights.orientation[one], rights.position[one]
                for other in range(lefts.starts[left], lefts.starts[left + 1]):
                    total = rights.total[one] + lefts.total[other]
                    if total <= promise[0]:
                        break
                    second, second_at = lefts.orientation[other], lefts.position[other]
                    unlike = mismatch(walls.lean, walls.turn, first, second)
                    if unlike > room_beside(narrowest, widest, first, width):
                        continue
                    if unlike > room_beside(narrowest, widest, second, width):
                        continue
                    own = worth[0, RIGHT, first, first_at] + worth[0, LEFT, second, second_at]
                    if own > least_own and keeps_rules(worth, first, first_at, second, second_at):
                        pair = (first * positions + first_at, second * positions + second_at)
                        _replace_least(promise, pairs, total, pair)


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
