"""A quick bound on every chain of stopes across a tube.

It holds widths and pillars at the middles of floor and roof, and at the ends only as far as the
walls' bands of turn tell. So of all walls with one bucket and one family, it needs only the best.
"""

from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.geometry.tolerances import WHOLE_NUMBER
from geostope.geometry.wall_axes import LEFT, RIGHT
from geostope.machine.compiling import compiled, inlined
from geostope.machine.lanes import LANES, filled, larger, largest, load, smaller, store
from geostope.optimizers.slice.wall_options import WallOptions


class Buckets(NamedTuple):
    """Consecutive buckets of a tube, and what each of their walls adds to a stope.

    Measure 0 is money. Any other is a rule: a stope's total of it must not be negative. A wall
    that is not allowed adds minus infinity.
    """

    wall_sums: Floats
    """(measures, 2, orientations, positions) of all of the tube's right and left walls."""
    first_position: int
    """That of bucket 0."""
    middles: Floats
    """(buckets,) steps."""
    by_family: Floats
    """(2, buckets, families) the most money of any wall."""
    best: Floats
    """(measures, 2, buckets) the most of any wall."""

    def mirrored(self) -> "Buckets":
        """Return them as seen in a mirror, for `bound_chains`. Left walls are then right walls."""
        return self._replace(
            middles=-self.middles[::-1],
            by_family=np.ascontiguousarray(self.by_family[::-1, ::-1]),
            best=np.ascontiguousarray(self.best[:, ::-1, ::-1]),
        )


class ChainBounds(NamedTuple):
    """Bounds on what a chain can earn beyond a wall."""

    after: Floats
    """(2, buckets, families) beyond a right wall, its stope's left wall too, or a left wall."""
    through: Floats
    """(2, buckets) the most that any wall of a bucket and all beyond it can earn."""
    total: float
    """Of any whole chain."""


@compiled
def bound_chains(buckets: Buckets, walls: WallOptions) -> ChainBounds:
    """Bound the chains by a dynamic program, from the far end."""
    _, count, families = buckets.by_family.shape
    after = np.empty((2, count, families))
    through = np.empty((2, count))
    # The arrays have a rim, so that every entry has neighbors.
    rim = walls.band_width + walls.most_extra_width + 1
    cones = np.full((2, count + rim, walls.bands, len(walls.extra_width) + 2), -np.inf)
    total = _fill_bounds(buckets, walls, cones, after, through)
    return ChainBounds(after, through, total)


@inlined
def _fill_bounds(
    buckets: Buckets, walls: WallOptions, cones: Floats, after: Floats, through: Floats
) -> float:
    """Fill the arrays of `ChainBounds`, and return its total.

    Parameters
    ----------
    cones : (2, buckets and a rim, bands, leans + 2)
        Gets the most from any wall of a side that lies at or beyond a wall at all its corners.
        From one bucket to the next, half a step on, that cone grows by one lean on either side.
    """
    middles, by_family = buckets.middles, buckets.by_family
    next_left = next_right = len(middles)
    total = 0.0
    for bucket in range(len(middles) - 1, -1, -1):
        next_left = _first_from(middles, middles[bucket] + walls.narrowest, next_left)
        rest = after[RIGHT, bucket]
        _read_cone(cones[LEFT], next_left, walls, walls.most_extra_width > 0, rest)
        ceiling = _within_reach(buckets, walls, through[LEFT], bucket, next_left)
        for at in range(0, len(rest), LANES):
            store(rest, at, smaller(load(rest, at), filled(ceiling)))
        most = _widen_cone(cones[RIGHT], by_family[RIGHT, bucket], rest, bucket, walls.band_width)
        through[RIGHT, bucket] = most
        total = larger(most, total)

        next_right = _first_from(middles, middles[bucket] + walls.least_space, next_right)
        rest = after[LEFT, bucket]
        _read_cone(cones[RIGHT], next_right, walls, False, rest)
        for at in range(0, len(rest), LANES):
            store(rest, at, larger(load(rest, at), filled(0.0)))
        most = _widen_cone(cones[LEFT], by_family[LEFT, bucket], rest, bucket, walls.band_width)
        through[LEFT, bucket] = most
    return total


@inlined
def _first_from(middles: Floats, least: float, start: int) -> int:
    """Return the first bucket that lies at `least` or beyond, which is `start` or before it."""
    while start > 0 and middles[start - 1] >= least - WHOLE_NUMBER:
        start -= 1
    return start


@inlined
def _within_reach(
    buckets: Buckets, walls: WallOptions, through: Floats, right: int, first_left: int
) -> float:
    """Return the most `through` any bucket of left walls that could close one of right walls."""
    most = -np.inf
    if buckets.best[0, RIGHT, right] == -np.inf:
        return most
    farthest = buckets.middles[right] + walls.widest + WHOLE_NUMBER
    for left in range(first_left, len(through)):
        if buckets.middles[left] > farthest:
            break
        possible = through[left] > most
        for rule in range(1, len(buckets.best)):
            possible &= buckets.best[rule, RIGHT, right] + buckets.best[rule, LEFT, left] >= 0
        if possible:
            most = through[left]
    return most


@inlined
def _read_cone(
    cone: Floats, bucket: int, walls: WallOptions, is_uneven: bool, rest: Floats
) -> None:
    """Fill `rest` (families,) with the cone from a bucket, or from each lean's extra width on."""
    leans = len(walls.extra_width)
    for at in range(0, len(rest), LANES):
        store(rest, at, filled(-np.inf))
    for band in range(walls.bands):
        own = rest[band * leans : (band + 1) * leans]
        # A wall of the next band may differ by only one step of turn.
        for other in range(max(band - 1, 0), min(band + 2, walls.bands)):
            nearest = bucket + abs(other - band)
            if is_uneven:
                for lean in range(leans):
                    beyond = cone[nearest + walls.extra_width[lean], other, lean + 1]
                    own[lean] = larger(beyond, own[lean])
            else:
                for at in range(0, leans, LANES):
                    store(own, at, larger(load(cone[nearest, other], at + 1), load(own, at)))


@inlined
def _widen_cone(
    cone: Floats, by_family: Floats, rest: Floats, bucket: int, band_width: int
) -> float:
    """Fill in one bucket of a cone, and return the most through that bucket's own walls."""
    _, bands, with_rim = cone.shape
    leans = with_rim - 2
    most = filled(-np.inf)
    for band in range(bands):
        further = cone[bucket + 1, band]
        for at in range(0, leans, LANES):
            here = load(by_family, band * leans + at) + load(rest, band * leans + at)
            most = larger(here, most)
            for beside in range(3):
                here = larger(load(further, at + beside), here)
            if band > 0:
                here = larger(load(cone[bucket + band_width, band - 1], at + 1), here)
            if band + 1 < bands:
                here = larger(load(cone[bucket + band_width, band + 1], at + 1), here)
            store(cone[bucket, band], at + 1, here)
    return largest(most)


def find_lenses(buckets: Buckets, walls: WallOptions) -> Integers:
    """Return the positions at which a tube's lenses start, but for the first.

    A lens is a range of positions for right walls. It ends where a long stretch offers nothing
    that the rock beyond does not. Solved apart, lenses still give a true bound, and the looseness
    of one does not slow the search of another.
    """
    through = bound_chains(buckets, walls).through[RIGHT]
    onward = np.maximum.accumulate(np.append(through, 0.0)[::-1])[::-1]
    gains = np.flatnonzero(onward[:-1] > onward[1:])
    stretches = np.diff(buckets.middles[gains])
    is_long = stretches >= walls.pillar + walls.narrowest
    return (buckets.middles[gains[:-1]] + stretches / 3)[is_long].astype(np.int64) + 1


@compiled
def find_best_sums(wall_sums: Floats, walls: WallOptions, best_sums: Floats) -> None:
    """Fill `best_sums` (2, families, groups, positions) from those of single walls."""
    best_sums[:] = -np.inf
    for side in range(2):
        for wall in range(wall_sums.shape[1]):
            top = best_sums[side, walls.family[wall], walls.group[wall]]
            for at in range(0, len(top), LANES):
                store(top, at, larger(load(wall_sums[side, wall], at), load(top, at)))


@compiled
def gather_best(best_sums: Floats, by_family: Floats, best: Floats) -> None:
    """Fill `by_family` and `best` from `best_sums` (measures, 2, families, groups, positions)."""
    measures, _, families, groups, positions = best_sums.shape
    most = np.empty(LANES)
    for measure in range(measures):
        for side in range(2):
            for group in range(groups):
                for at in range(0, positions, LANES):
                    lanes = filled(-np.inf)
                    for family in range(families):
                        lanes = larger(load(best_sums[measure, side, family, group], at), lanes)
                    store(most, 0, lanes)
                    for lane in range(LANES):
                        bucket = (at + lane) * groups + group
                        best[measure, side, bucket] = most[lane]
                        for family in range(families if measure == 0 else 0):
                            by_family[side, bucket, family] = best_sums[
                                0, side, family, group, at + lane
                            ]
