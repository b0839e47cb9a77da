"""The planes that a wall may take in a tube.

This whole package speaks of steep stopes. Flat ones are solved as steep ones with width and height
swapped, by `WallAxes.as_steep`.

Across strike, all distances here are in wall steps. A wall has an *orientation*, which is a lean
and a turn, and a whole *position*::

        roof start  +----------+  roof end            lean = roof start - floor start
                    |          |                      turn = floor end  - floor start
                    |    x     |   x: the middle
       floor start  +----------+  floor end

    across strike:  ...--|--------|--------|--------|--...
                      position   +1       +2       +3
    middles              0   1    0   1    0   1    0      group
                         0   1    2   3    4   5    6      bucket

The floor's corners lie on whole steps, and the middle lies less than one step beyond the position.
Orientations whose middles lie equally far beyond it form a *group*. One group at one position is a
*bucket*: all of its walls cross at one point. Walls are numbered
``orientation * positions + position``.

Two planes are nearest at a corner, where they are closer than at their middles by half their
*mismatch*, ``|difference in lean| + |difference in turn|``. That is the test of widths and pillars.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.economics.working.cells import AXES
from geostope.errors import InputError
from geostope.geometry.steps import steps_within
from geostope.geometry.stope_shape import Range, StopeShape, dip_within
from geostope.geometry.tolerances import WHOLE_NUMBER
from geostope.machine.lanes import in_lanes

MIDDLE_DECIMALS = 9
MOST_BANDS = 8
UNDER_A_STEP = 2.001 * WHOLE_NUMBER
"""Steps. It outweighs the allowances for rounding on both the least and the greatest width."""
MOST_ORIENTATIONS = 100_000


class WallOptions(NamedTuple):
    """The orientations on offer in tubes of one length and height, sorted by turn."""

    lean: Floats
    """(orientations,) steps."""
    turn: Floats
    """(orientations,) steps."""
    corners: Floats
    """(orientations, 4) steps from the position: floor start, floor end, roof start, roof end."""
    dilution: Floats
    """(2, orientations) steps by which overbreak moves each, as a right and as a left wall."""
    allowed: Mask
    """(2, orientations) whether each keeps the limits on dip, as a right and as a left wall."""
    tie_weight: Floats
    """(orientations,) from 1 for an upright wall to 2. It multiplies the tie-break for a wall."""
    lean_rank: Integers
    """(orientations,) steps of lean above the least. All are 0 if the leans are no whole steps."""
    bands: int
    band_width: int
    """The turns are cut into this many bands, of this many steps each."""
    family: Integers
    """(orientations,) the same for those of one band and one rank: ``band * leans + rank``.

    `leans` is the number of ranks, rounded up to whole lanes.
    """
    slant: Integers
    """(orientations,) the same number for those that have the same lean and dilution."""
    turn_starts: Integers
    """(turns + 1,) where each turn's orientations start."""
    group: Integers
    """(orientations,)."""
    members: Integers
    """(orientations,) sorted by group."""
    member_starts: Integers
    """(groups + 1,) where each group starts in `members`."""
    middles: Floats
    """(groups,) steps from the position to the middle, ascending from 0 to below 1."""
    narrowest_of: Floats
    widest_of: Floats
    """(orientations,) the least and most steps to a stope's other wall at any corner, undiluted."""
    pillar_of: Floats
    """(orientations,) the least steps to the next stope at any corner, after dilution."""
    narrowest: float
    widest: float
    pillar: float
    """The loosest of each of those. They differ by orientation only under a true thickness."""
    extra_width: Integers
    """(leans,) buckets by which each rank of lean needs more than `narrowest`."""
    most_extra_width: int
    most_lean: float
    """The largest of the extra widths, and of the leans either way."""
    can_sweep: bool
    """Whether leans are whole steps, buckets lie half a step apart, and limits are all the same."""
    least_space: float
    """The least steps from a left wall's middle to the next right wall's, before dilution."""
    reach: float
    """The most steps between a wall's middle and any of its corners, dilution included."""


def wall_options(
    shape: StopeShape, pillar: float, size: tuple[float, float], step: float, banded: bool
) -> WallOptions:
    """Return the walls that a shape allows.

    Parameters
    ----------
    shape
        The limits on widths, dips and turns, and the dilution.
    pillar
        Meters between stopes across strike.
    size
        The tube's length and height in meters.
    step
        Meters between wall positions.
    banded
        Whether to cut the turns into bands, for a tighter and slower quick bound.
    """
    length, height = size[0] / step, size[1] / step
    lean, turn = orientations(shape, length, height, step)
    middle = (lean + turn) / 2
    foot = -np.floor(middle + WHOLE_NUMBER)
    middles, group = np.unique((middle + foot).round(MIDDLE_DECIMALS), return_inverse=True)
    members = np.argsort(group, kind="stable")

    slopes = [np.column_stack([each, each]) for each in (lean / height, turn / length)]
    dilution = np.ascontiguousarray(shape.overbreak(*slopes).T) * [[-1], [1]] / step
    slants = np.vstack([lean, dilution])
    _, slant = np.unique(slants, axis=1, return_inverse=True)
    spread = np.abs(lean) + np.abs(turn)
    on_steps = not (lean % 1).any()
    stretch = shape.stretch(lean / height, turn / length)
    narrowest, widest = _width_limits(shape, step, stretch, on_steps)
    has_ranks = on_steps and len(middles) == 2
    lean_rank = ((lean - lean.min()) * has_ranks).astype(np.int64)
    least_of_lean = np.full(in_lanes(lean_rank.max() + 1), narrowest.max())
    np.minimum.at(least_of_lean, lean_rank, narrowest)
    extra_width = (2 * has_ranks * (least_of_lean - narrowest.min())).astype(np.int64)
    band_width = math.ceil((np.ptp(turn) + 1) / (MOST_BANDS if banded and has_ranks else 1))
    band = (turn - turn.min()).astype(np.int64) // band_width
    return WallOptions(
        lean=lean,
        turn=turn,
        corners=foot[:, None] + np.column_stack([0 * turn, turn, lean, turn + lean]),
        dilution=dilution,
        allowed=np.ascontiguousarray(shape.allows_dip(*slopes).T),
        tie_weight=1 + spread / (spread.max() + 1),
        lean_rank=lean_rank,
        bands=int(band.max()) + 1,
        band_width=band_width,
        family=band * len(least_of_lean) + lean_rank,
        slant=slant.ravel(),
        turn_starts=np.flatnonzero(np.diff(turn, prepend=np.nan, append=np.nan)),
        group=group,
        members=members,
        member_starts=np.searchsorted(group[members], np.arange(len(middles) + 1)),
        middles=middles,
        narrowest_of=narrowest,
        widest_of=widest,
        pillar_of=pillar / step * stretch,
        narrowest=float(narrowest.min()),
        widest=float(widest.max()),
        pillar=float(pillar / step * stretch.min()),
        extra_width=extra_width,
        most_extra_width=int(extra_width.max()),
        most_lean=float(np.abs(lean).max()),
        can_sweep=has_ranks and not shape.true_thickness,
        least_space=float(pillar / step + np.abs(dilution).min(axis=1).sum()),
        reach=float(spread.max() / 2 + np.abs(dilution).max()),
    )


def _width_limits(
    shape: StopeShape, step: float, stretch: Floats, on_steps: bool
) -> tuple[Floats, Floats]:
    """Return the least and the most steps (orientations,) between a stope's walls."""
    least, most = shape.sizes[shape.free_axis]
    narrowest = least * stretch / step
    widest = most * stretch / step
    if shape.rounding:  # Just under a step more, so that only the next whole step is in reach.
        widest += shape.rounding / step - UNDER_A_STEP
    whole_narrowest = np.ceil(narrowest - WHOLE_NUMBER).clip(1)
    whole_widest = np.floor(widest + WHOLE_NUMBER)
    if (whole_narrowest > whole_widest).all():
        name = AXES[shape.free_axis]
        raise InputError(
            f"no multiple of the {step:g} m between walls gives stopes.{name}. "
            f"Choose a walls.step that divides the {name}."
        )
    return (whole_narrowest, whole_widest) if on_steps else (narrowest, widest)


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
