"""Closing the gap of one tube whose best stopes were forbidden, or were valued too high."""

from typing import NamedTuple

import numpy as np

from geostope.arrays import Integers
from geostope.geometry.stope_shape import RIGHT
from geostope.optimizers.slice.blocked import rule_out_blocked_walls
from geostope.optimizers.slice.pool import Found, Pool
from geostope.optimizers.slice.tube import MOST_TIES, Lens, Tube
from geostope.optimizers.slice.valuing.ground import Ground
from geostope.optimizers.slice.valuing.pieces import Pieces

LIST_SIZES = (100, 800, 6000, 40_000)
"""How many stopes of a lens are listed at each effort."""
SETTLED = 20
"""A bound within this many tie-breaks for each stope is the merit."""


class Refined(NamedTuple):
    """Allowed stopes, a bound on any chain, and the counts of `put_to_constraints`."""

    found: Found
    bound: float
    counts: Integers


def is_settled(merit: float, bound: float, stopes: int, ground: Ground) -> bool:
    """Whether only rounding and tie-breaks part some stopes' merit from a bound."""
    return bound - merit <= SETTLED * ground.tie * max(stopes, 1)


def refine_tube(tube: Tube, pieces: Pieces, known: Found, effort: int) -> Refined:
    """List the stopes that could beat those `known` of the tube's face, and value them exactly."""
    ground = tube.ground
    if ground.problem.constraints:
        rule_out_blocked_walls(tube)
    lenses = tube.solve()
    parts = [_refine_lens(tube, pieces, lens, known, effort) for lens in lenses]
    found = Found.joined([part.found for part in parts], len(ground.prices))
    together = found.best_under(ground)
    bound = sum(part.bound for part in parts)
    counts = np.sum([part.counts for part in parts], axis=0)
    if len(together.value) < len(found.value):
        # The lenses' stopes clash, so the sum of their bounds is too high.
        whole = Lens(range(tube.positions), np.concatenate([each.pairs for each in lenses]), bound)
        return _refine_lens(tube, pieces, whole, together, effort)
    return Refined(found, bound, counts)


def _refine_lens(tube: Tube, pieces: Pieces, lens: Lens, known: Found, effort: int) -> Refined:
    """Return a lens's best stopes, of those that were `known` and those that are listed now."""
    ground = tube.ground
    right = ground.shape.walls(known.corners)[:, RIGHT].mean(axis=1) / ground.step
    position = right - tube.start - tube.walls.dilution[RIGHT].mean()
    known = known.select((lens.positions.start <= position) & (position < lens.positions.stop))
    reached = float(known.merit(ground.prices).sum())
    pool = Pool(tube, pieces)
    if is_settled(reached, lens.bound, len(lens.pairs), ground):
        return Refined(known, lens.bound, pool.counts)

    # What the tube says that walls are worth is less their tie-breaks.
    ties = MOST_TIES * ground.tie * len(lens.pairs)
    least = max(reached - ties, 0.0)
    cutoff = pool.add_promising(lens.positions, least, LIST_SIZES[effort])
    pool.add_joined()
    listed = float(pool.found.merit(ground.prices)[pool.best()].sum())
    bound = max(cutoff + ties, listed) if cutoff else listed
    if effort == 0 and pool.counts[1:].any() and max(listed, least) < cutoff:
        pool.add_spread(lens)
    found = Found.joined([known, pool.found], len(ground.prices))
    return Refined(found.best_under(ground), min(bound, lens.bound), pool.counts)
