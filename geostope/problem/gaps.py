"""Closing the gaps between candidates, so that a packer's arrays need not span them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geostope.arrays import Integers
from geostope.economics.working.slices import covered
from geostope.problem.candidates import Candidates

NOTABLE_SHARE = 0.5
"""The gaps along an axis are closed only if that saves more than this share of its cells."""


class ClosedUp(NamedTuple):
    """Candidates that have been moved together. They keep their numbers and their order.

    Two of them may share a layout just if they may where they truly are.
    """

    candidates: Candidates
    shape: Integers
    """(3,) the cells that hold every box with its pillars."""


def closed_up(
    candidates: Candidates, pillars: Integers, shape: Sequence[int], periods: Sequence[int]
) -> ClosedUp:
    """Return candidates without the stretches of a grid's `shape` that none of them lies in.

    Along each axis they move by a multiple of its period, and at least one cell of a gap is left.
    """
    lower = candidates.lower
    counts = np.add(shape, pillars, dtype=np.int64)
    for axis, period in enumerate(periods):
        first = lower[:, axis]
        count = int(counts[axis])
        in_use = np.flatnonzero(
            covered(first, first + candidates.size[:, axis] + pillars[axis], count)
        )
        gaps = np.diff(in_use, prepend=-1) - 1
        whole_periods = (gaps - 1).clip(0) // min(period, count)
        closed = np.zeros(count, dtype=lower.dtype)
        closed[in_use] = np.cumsum(whole_periods * min(period, count))
        needed = int((in_use - closed[in_use]).max(initial=0)) + 1
        if needed < (1 - NOTABLE_SHARE) * count:
            lower = lower.copy() if lower is candidates.lower else lower
            lower[:, axis] -= closed[first]
            counts[axis] = needed
    return ClosedUp(replace(candidates, lower=lower), counts)
