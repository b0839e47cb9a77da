"""The leans and turns that keep a plan's limits on dip. All are in wall steps."""

import math
from collections.abc import Iterator

import numpy as np

from geostope.arrays import Floats
from geostope.errors import InputError
from geostope.geometry.steps import steps_within
from geostope.geometry.stope_shape import Range, StopeShape, dip_within
from geostope.geometry.tolerances import WHOLE_NUMBER

MOST_ORIENTATIONS = 100_000


def orientations(
    shape: StopeShape, length: float, height: float, step: float
) -> tuple[Floats, Floats]:
    """Return the lean and the turn of each plane that may be a wall, sorted by turn.

    Parameters
    ----------
    length, height
        The tube's, in steps.
    step
        Meters between wall positions.
    """
    most_lean, most_turn = shape.most_slopes
    sharpest = steps_within(length * most_turn, 1)
    turns = np.arange(-sharpest, sharpest + 1.0)
    if shape.dip_ranges is None or not shape.leans:
        return np.zeros(len(turns)), turns
    count = len(turns) * (2 * height * most_lean + 1)
    if count > MOST_ORIENTATIONS:
        raise InputError(
            f"walls.step = {step:g} m gives {count:,.0f} dips and turns for each wall, which is "
            "too many to search. Use a coarser walls.step, or narrow walls.dip or walls.max_turn."
        )

    planes_within = _flat_planes if shape.flat else _steep_planes
    found = {
        plane
        for dips in set(shape.dip_ranges)
        for plane in planes_within(shape, dips, turns, length, height)
    }
    turn, lean = np.array(sorted(found)).reshape(-1, 2).T
    slopes = [np.column_stack([each, each]) for each in (lean / height, turn / length)]
    allowed = shape.allows_dip(*slopes)
    if not allowed.any(axis=0).all():
        raise InputError(
            "no wall on this tilted model keeps walls.dip. Give stopes.strike as an azimuth."
        )
    return lean[allowed.any(axis=1)], turn[allowed.any(axis=1)]


def _steep_planes(
    shape: StopeShape, dips: Range, turns: Floats, length: float, height: float
) -> Iterator[tuple[float, float]]:
    """Yield the turn and the lean of each steep wall whose dip is in a range."""
    flattest = shape.flattest_leans(turns / length, dips[0]) * height
    for turn, ends in zip(turns.tolist(), flattest, strict=True):
        leans = np.arange(math.floor(ends[0]), math.ceil(ends[1]) + 1.0)
        leans = leans[dip_within(shape.dip_of(leans / height, turn / length), *dips)]
        yield from ((turn, lean) for lean in leans.tolist())
        # A range of dips that holds no whole step, such as a single dip, is offered as it is.
        for side, end in zip((-1, 1), ends.tolist(), strict=True):
            has_whole_step = ((leans - ends.mean()) * side > -WHOLE_NUMBER).any()
            if not has_whole_step and dip_within(shape.dip_of(end / height, turn / length), *dips):
                yield turn, end


def _flat_planes(
    shape: StopeShape, dips: Range, turns: Floats, length: float, width: float
) -> Iterator[tuple[float, float]]:
    """Yield the turn and the lean of each floor or roof whose true dip is in a range."""
    steepest = steps_within(width * shape.most_slopes[0], 1)
    turn, lean = np.meshgrid(turns, np.arange(-steepest, steepest + 1.0))
    within = dip_within(shape.dip_of(lean / width, turn / length), *dips)
    yield from zip(turn[within].tolist(), lean[within].tolist(), strict=True)
    if not within[turn == 0].any():
        # A range that holds no whole step is offered as it is, dipping square to the strike.
        level = math.atan2(shape.up[2], shape.up[1]) - math.pi / 2
        for side in (-1, 1):
            yield 0.0, width * math.tan(level + side * math.radians(dips[0]))
