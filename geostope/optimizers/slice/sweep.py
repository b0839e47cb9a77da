"""The best chain of stopes across a lens, by a sweep over all of its walls.

In thick ore, little tells one wall between two stopes from another, and no bound rules many out.
This program takes the same time for every wall instead. It needs leans of whole steps, and it
heeds no rule but widths and pillars.

Orientations are laid out as a flat table of leans by turns, with a border and an odd number of
columns. A bucket holds every second entry, its *slots*. Moving one edge of a wall by a step takes
it to a neighbor in the next bucket, and moving all of it takes it to its own slot in the bucket
after that. Every wall that is 0 to n steps further at all four corners is within n such moves.
"""

from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.geometry.tolerances import WHOLE_NUMBER
from geostope.geometry.wall_axes import LEFT, RIGHT
from geostope.machine.compiling import compiled, inlined
from geostope.machine.lanes import larger
from geostope.optimizers.slice.chains import mismatch
from geostope.optimizers.slice.quick_bound import Buckets
from geostope.optimizers.slice.wall_options import WallOptions


class Slots(NamedTuple):
    """Where each orientation lies in a bucket, and how walls keep their pillars."""

    size: int
    slot: Integers
    """(orientations,)."""
    neighbors: Integers
    """(2, 4) for each group, how many slots on its neighbors lie in the bucket before."""
    fence: Floats
    """(2, size) for each group, minus infinity where a move would wrap into another lean, or 0."""
    border: int
    """This many slots at either end are never used."""
    kind: Integers
    """(orientations,) which of the two dilutions each has as a left wall."""
    spacing: Integers
    """(2, orientations) buckets from a left wall of each kind to each right wall, at the least."""


def sweep_chain(buckets: Buckets, walls: WallOptions) -> tuple[Integers, float]:
    """Return the right and left walls (stopes, 2) of the best chain, and its total."""
    slots = _slots_of(walls)
    widest = min(int(walls.widest), int(walls.narrowest) + len(buckets.middles))
    totals = _sweep(buckets, walls, slots, int(walls.narrowest), widest)
    return _trace(buckets, walls, slots, totals)


def _slots_of(walls: WallOptions) -> Slots:
    turn_rank = (walls.turn - walls.turn.min()).astype(np.int64)
    columns = int(turn_rank.max() + 3) | 1
    entries = (walls.lean_rank + 2) * columns + turn_rank + 1
    shift = (entries[0] + walls.group[0]) % 2  # Even entries are of group 0.
    entries += shift
    size = int(entries.max()) // 2 + columns + 2
    column_of = (2 * np.arange(size) + np.array([[0], [1]]) - shift) % columns
    is_inside = (column_of >= 1) & (column_of <= turn_rank.max() + 1)
    moves = np.array([-columns, -1, 1, columns])
    depths = np.array([walls.dilution[LEFT].min(), walls.dilution[LEFT].max()])
    steps = np.ceil(walls.pillar + depths[:, None] - walls.dilution[RIGHT] - WHOLE_NUMBER)
    return Slots(
        size=size,
        fence=np.where(is_inside, 0.0, -np.inf),
        slot=entries // 2,
        neighbors=(moves + np.array([[-1], [1]])) // 2,
        border=columns // 2 + 1,
        kind=(walls.dilution[LEFT] > depths[0]).astype(np.int64),
        spacing=2 * steps.astype(np.int64),
    )


@compiled
def _sweep(
    buckets: Buckets, walls: WallOptions, slots: Slots, narrowest: int, widest: int
) -> Floats:
    """Return the best chain (2, buckets, slots) up to and including each right and left wall."""
    count = len(buckets.middles)
    spare = widest - narrowest
    totals = np.full((2, count, slots.size), -np.inf)
    # The best left wall of each kind at or before a wall, at all four corners. Two rows lead in.
    behind = np.zeros((2, count + 2, slots.size))
    # The best right wall at most n moves before a wall, in this bucket and the two before it.
    within = np.full((spare + 1, 3, slots.size), -np.inf)
    reachable = np.full((count, slots.size), -np.inf)
    for bucket in range(count):
        position, group = divmod(bucket, 2)
        position += buckets.first_position
        members = walls.members[walls.member_starts[group] : walls.member_starts[group + 1]]

        if bucket >= 2 * narrowest:
            for wall in members:
                slot = slots.slot[wall]
                before = reachable[bucket - 2 * narrowest, slot]
                totals[LEFT, bucket, slot] = buckets.wall_sums[0, LEFT, wall, position] + before
                behind[slots.kind[wall], bucket + 2, slot] = totals[LEFT, bucket, slot]
        for kind in range(2):
            rows = behind[kind]
            here = rows[bucket + 2]
            _spread(here, rows[bucket + 1], rows[bucket], slots, group, here)

        for wall in members:
            slot = slots.slot[wall]
            before = 0.0
            for kind in range(2):
                row = max(bucket + 2 - slots.spacing[kind, wall], 0)
                before = larger(before, behind[kind, row, slot])
            if buckets.by_family[RIGHT, bucket, walls.family[wall]] > -np.inf:
                totals[RIGHT, bucket, slot] = buckets.wall_sums[0, RIGHT, wall, position] + before
        now, last, second_last = bucket % 3, (bucket + 2) % 3, (bucket + 1) % 3
        for slot in range(slots.size):
            within[0, now, slot] = totals[RIGHT, bucket, slot]
        for moves in range(spare):
            rows = within[moves]
            target = within[moves + 1, now]
            _spread(rows[now], rows[last], rows[second_last], slots, group, target)
        for slot in range(slots.size):
            reachable[bucket, slot] = within[spare, now, slot]
    return totals


@inlined
def _spread(
    own: Floats, last: Floats, second_last: Floats, slots: Slots, group: int, target: Floats
) -> None:
    """Give each slot the largest of its own value and of the values one move before it."""
    border, neighbors, fence = slots.border, slots.neighbors[group], slots.fence[group]
    start = np.uint64(border)
    first, second = np.uint64(border + neighbors[0]), np.uint64(border + neighbors[1])
    third, fourth = np.uint64(border + neighbors[2]), np.uint64(border + neighbors[3])
    for at in range(np.uint64(len(own) - 2 * border)):
        leaning = larger(last[first + at], last[fourth + at])
        turning = larger(last[second + at], last[third + at])
        upright = larger(own[start + at], second_last[start + at])
        target[start + at] = larger(larger(leaning, turning), upright) + fence[start + at]


@compiled
def _trace(
    buckets: Buckets, walls: WallOptions, slots: Slots, totals: Floats
) -> tuple[Integers, float]:
    """Follow the best chain back from its last wall."""
    found = np.empty(2 * len(buckets.middles), np.int64)
    count = len(found)
    bucket, wall, side, chain_total = len(buckets.middles), -1, LEFT, 0.0
    while True:
        best, best_bucket, best_wall = 0.0 if side == LEFT else -np.inf, -1, -1
        for earlier in range(min(bucket + 1, len(buckets.middles))):
            group = earlier % 2
            for other in walls.members[walls.member_starts[group] : walls.member_starts[group + 1]]:
                total = totals[side, earlier, slots.slot[other]]
                if total <= best:
                    continue
                room = np.inf
                if side == RIGHT:
                    apart = bucket - earlier
                    room = min(apart - 2 * walls.narrowest, 2 * walls.widest - apart)
                elif wall >= 0:
                    room = bucket - earlier - slots.spacing[slots.kind[other], wall]
                if mismatch(walls.lean, walls.turn, max(wall, 0), other) <= room:
                    best, best_bucket, best_wall = total, earlier, other
        if best_wall < 0:
            return found[count:].reshape(-1, 2), chain_total
        if wall < 0:
            chain_total = best
        bucket, wall, side = best_bucket, best_wall, 1 - side
        count -= 1
        found[count] = wall * buckets.wall_sums.shape[3] + buckets.first_position + bucket // 2
