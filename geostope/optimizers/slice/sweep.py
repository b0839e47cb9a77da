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
from geostope.machine.lanes import LANES, filled, in_lanes, larger, largest, load, store
from geostope.optimizers.slice.chains import mismatch
from geostope.optimizers.slice.quick_bound import Buckets
from geostope.optimizers.slice.wall_options import WallOptions
from geostope.optimizers.slice.workspace import workspace

ANY_WIDTH = -1
"""In place of the steps by which a stope may be wider than the least."""
BUCKETS_AT_ONCE = 16
"""The walls of this many buckets are fetched together, as they share lines of the cache."""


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
    """This many slots at either end are never used. Whole lanes lie between."""
    kind: Integers
    """(2, orientations) which of the dilutions each has, as a right and as a left wall."""
    of_kind: Floats
    """(2, kinds, 2, size) for each side, kind and group, 0 in the slots of such walls, and minus
    infinity in the others."""
    spacing: Integers
    """(kinds, kinds) buckets from a left wall to the next right wall, at the least."""
    farthest: int
    """The largest of those."""


def sweep_chain(
    buckets: Buckets, walls: WallOptions, slots: Slots, *, any_width: bool
) -> tuple[Integers, float]:
    """Return the right and left walls (stopes, 2) of the best chain, and its total.

    With `any_width`, stopes may be wider than is allowed. That takes one pass over the walls,
    and otherwise there is one for each width.
    """
    spare = ANY_WIDTH if any_width else int(walls.widest - walls.narrowest)
    totals = workspace("totals", (2, len(buckets.middles), slots.size))
    most = np.empty(totals.shape[:2])
    _sweep(buckets, walls, slots, min(spare, len(buckets.middles)), totals, most)
    return _trace(buckets, walls, slots, totals, most, np.inf if any_width else walls.widest)


def slots_of(walls: WallOptions) -> Slots:
    """Return the slots of some walls that can be swept."""
    turn_rank = (walls.turn - walls.turn.min()).astype(np.int64)
    columns = int(turn_rank.max() + 3) | 1
    entries = (walls.lean_rank + 2) * columns + turn_rank + 1
    shift = (entries[0] + walls.group[0]) % 2  # Even entries are of group 0.
    entries += shift
    slot = entries // 2
    border = columns // 2 + 1
    size = int(in_lanes(slot.max() + 1)) + 2 * border
    column_of = (2 * np.arange(size) + np.array([[0], [1]]) - shift) % columns
    is_inside = (column_of >= 1) & (column_of <= turn_rank.max() + 1)
    moves = np.array([-columns, -1, 1, columns])

    # A wall breaks as a hangingwall or as a footwall, so each side has two depths at most.
    least, most = walls.dilution.min(axis=1), walls.dilution.max(axis=1)
    kind = (walls.dilution > least[:, None]).astype(np.int64)
    depths = np.column_stack([least, most])[:, : kind.max() + 1]
    of_kind = np.full((*depths.shape, 2, size), -np.inf)
    of_kind[[[RIGHT], [LEFT]], kind, walls.group, slot] = 0.0
    steps = np.ceil(walls.pillar + depths[LEFT, :, None] - depths[RIGHT] - WHOLE_NUMBER)
    return Slots(
        size=size,
        fence=np.where(is_inside, 0.0, -np.inf),
        slot=slot,
        neighbors=(moves + np.array([[-1], [1]])) // 2,
        border=border,
        kind=kind,
        of_kind=of_kind,
        spacing=2 * steps.astype(np.int64),
        farthest=2 * int(steps.max()),
    )


@compiled
def _sweep(
    buckets: Buckets, walls: WallOptions, slots: Slots, spare: int, totals: Floats, most: Floats
) -> None:
    """Fill `totals` (2, buckets, slots) with the best chain up to and including each wall.

    A stope may be `spare` steps wider than the least. `most` (2, buckets) gets each bucket's best.
    """
    count = len(buckets.middles)
    kinds = len(slots.spacing)
    # Each of these keeps only its latest buckets, in a ring, so that it stays in the cache.
    # The best left wall of each kind at or before a wall, at all four corners.
    behind = np.full((kinds, min(slots.farthest, count) + 3, slots.size), 0.0)
    # The best right wall at most n moves before a wall.
    within = np.full((max(spare, 0) + 1, 3, slots.size), -np.inf)
    # The best right wall that is not too many moves before a wall.
    reachable = np.full((1, 2 * int(walls.narrowest) + 1, slots.size), -np.inf)[0]
    for bucket in range(count):
        group = bucket % 2
        if bucket % BUCKETS_AT_ONCE == 0:
            _lay_out(buckets, walls, slots, bucket, totals)
        rights, lefts = totals[RIGHT, bucket], totals[LEFT, bucket]
        # The oldest bucket of the ring lies just the least width back.
        most[LEFT, bucket] = _add(reachable[(bucket + 1) % len(reachable)], lefts, slots.border)
        for kind in range(kinds):
            rows = behind[kind]
            now = bucket % len(rows)
            own = slots.of_kind[LEFT, kind, group]
            for at in range(slots.border, slots.size - slots.border, LANES):
                store(rows[now], at, load(lefts, at) + load(own, at))
            _spread(rows[now], rows[now - 1], rows[now - 2], slots, group, rows[now])
        most[RIGHT, bucket] = _add_chains_behind(behind, slots, bucket, rights)

        now = bucket % len(reachable)
        if spare == ANY_WIDTH:
            _spread(rights, reachable[now - 1], reachable[now - 2], slots, group, reachable[now])
            continue
        third = bucket % 3
        _copy(rights, within[0, third])
        for moves in range(spare):
            rows, target = within[moves], within[moves + 1, third]
            _spread(rows[third], rows[third - 1], rows[third - 2], slots, group, target)
        _copy(within[spare, third], reachable[now])


@inlined
def _lay_out(
    buckets: Buckets, walls: WallOptions, slots: Slots, first: int, totals: Floats
) -> None:
    """Put the money of the walls of `BUCKETS_AT_ONCE` buckets into their slots of `totals`."""
    stop = min(first + BUCKETS_AT_ONCE, len(buckets.middles))
    for side in range(2):
        own = totals[side]
        for bucket in range(first, stop):
            for slot in range(slots.size):
                own[bucket, slot] = -np.inf
        last = stop
        if side == RIGHT:  # Right walls beyond the lens are ruled out only in `by_family`.
            while last > first and _largest_of(buckets.by_family[RIGHT, last - 1]) == -np.inf:
                last -= 1
        for wall in range(len(slots.slot)):
            place = np.uint64(slots.slot[wall])
            money = buckets.wall_sums[0, side, wall]
            for bucket in range(first + walls.group[wall], last, 2):
                position = buckets.first_position + bucket // 2
                own[np.uint64(bucket), place] = money[np.uint64(position)]


@inlined
def _largest_of(row: Floats) -> float:
    most = filled(-np.inf)
    for at in range(0, len(row), LANES):
        most = larger(load(row, at), most)
    return largest(most)


@inlined
def _add(more: Floats, target: Floats, border: int) -> float:
    """Add one row of slots to another, and return the largest sum."""
    for at in range(border, len(target) - border, LANES):
        store(target, at, load(target, at) + load(more, at))
    return _largest_of(target[border : len(target) - border])


@inlined
def _copy(row: Floats, target: Floats) -> None:
    for slot in range(len(row)):
        target[slot] = row[slot]


@inlined
def _add_chains_behind(behind: Floats, slots: Slots, bucket: int, rights: Floats) -> float:
    """Add to each right wall of a bucket the best chain that leaves it room. Return the most."""
    kinds, ring, size = behind.shape
    now = bucket % ring
    most = filled(-np.inf)
    for at in range(slots.border, size - slots.border, LANES):
        before = filled(0.0)
        for left in range(kinds):
            for right in range(kinds):
                if slots.spacing[left, right] <= bucket:
                    chains = load(behind[left, now - slots.spacing[left, right]], at)
                    own = load(slots.of_kind[RIGHT, right, bucket % 2], at)
                    before = larger(chains + own, before)
        totals = load(rights, at) + before
        store(rights, at, totals)
        most = larger(totals, most)
    return largest(most)


@inlined
def _spread(
    own: Floats, last: Floats, second_last: Floats, slots: Slots, group: int, target: Floats
) -> None:
    """Give each slot the largest of its own value and of the values one move before it."""
    fence = slots.fence[group]
    first, second, third, fourth = (
        slots.neighbors[group, 0],
        slots.neighbors[group, 1],
        slots.neighbors[group, 2],
        slots.neighbors[group, 3],
    )
    for at in range(slots.border, len(own) - slots.border, LANES):
        leaning = larger(load(last, at + first), load(last, at + fourth))
        turning = larger(load(last, at + second), load(last, at + third))
        upright = larger(load(own, at), load(second_last, at))
        store(target, at, larger(larger(leaning, turning), upright) + load(fence, at))


@compiled
def _trace(
    buckets: Buckets, walls: WallOptions, slots: Slots, totals: Floats, most: Floats, widest: float
) -> tuple[Integers, float]:
    """Follow the best chain back from its last wall. `totals` and `most` are from `_sweep`."""
    found = np.empty(2 * len(buckets.middles), np.int64)
    count = len(found)
    bucket, wall, side, chain_total = len(buckets.middles), -1, LEFT, 0.0
    while True:
        best, best_bucket, best_wall = 0.0 if side == LEFT else -np.inf, -1, -1
        nearest = bucket - 2 * int(walls.narrowest) if side == RIGHT else bucket
        for earlier in range(min(nearest, len(buckets.middles) - 1), -1, -1):
            if side == RIGHT and bucket - earlier > 2 * widest:
                break
            if most[side, earlier] <= best:
                continue
            group = earlier % 2
            for other in walls.members[walls.member_starts[group] : walls.member_starts[group + 1]]:
                total = totals[side, earlier, slots.slot[other]]
                if total <= best:
                    continue
                room = np.inf
                if side == RIGHT:
                    apart = bucket - earlier
                    room = min(apart - 2 * walls.narrowest, 2 * widest - apart)
                elif wall >= 0:
                    spacing = slots.spacing[slots.kind[LEFT, other], slots.kind[RIGHT, wall]]
                    room = bucket - earlier - spacing
                if mismatch(walls.lean, walls.turn, max(wall, 0), other) <= room:
                    best, best_bucket, best_wall = total, earlier, other
        if best_wall < 0:
            return found[count:].reshape(-1, 2), chain_total
        if wall < 0:
            chain_total = best
        bucket, wall, side = best_bucket, best_wall, 1 - side
        count -= 1
        found[count] = wall * buckets.wall_sums.shape[3] + buckets.first_position + bucket // 2
