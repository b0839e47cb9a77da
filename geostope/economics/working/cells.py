"""Laying the working cells over a model: their axes, and how many there are."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.blocks.messages import prefixed
from geostope.blocks.model import BlockModel
from geostope.economics.working.default_step import (
    rounding_up,
    spaces_between,
    step_for_pillars,
    step_for_sizes,
)
from geostope.economics.working.floors import floor_warnings, is_round, local_floors
from geostope.economics.working.sections import section_lines, section_warnings, step_for_sections
from geostope.economics.working.wall_work import WallWork
from geostope.errors import InputError
from geostope.geometry.frame import Frame
from geostope.geometry.hexahedra import box_corners
from geostope.geometry.steps import divides, sizes_in_steps, steps_to_cover
from geostope.geometry.stope_shape import StopeShape
from geostope.geometry.tolerances import RULE_SLACK, WHOLE_NUMBER
from geostope.plan.schema import Plan

AXES = ("length", "width", "height")

NOTABLE_SHARE_OF_STOPE = 0.05
NOTABLE_SHARE_OF_PILLAR = 0.1
"""Rounding a pillar up is warned of when it adds over both of these shares."""
NOTABLE_SHARE_OF_RANGE = 0.1
"""Cells are warned of when they leave out this share of a range of sizes."""
MOST_PADDING = 50
"""At most this many cells are added along the free axis, to start on a multiple of `walls.step`."""
ABSURD_OVERBREAK = 1000
"""Meters. Deeper overbreak that cannot fit is refused, as finding no stope would take long."""
SMALLEST_SIDE = 0.5
SMALLEST_SHARE_OF_BLOCK = 0.2
"""An outline with a side under these meters, and under this share of a block, is refused."""
LONG_GAP = 50.0
"""Meters. Longer stretches with no block take no part in choosing a step."""


class Cells(NamedTuple):
    """A regular grid that starts at its frame's origin. Its axes are length, width and height."""

    frame: Frame
    step: Floats
    """(3,) meters."""
    shape: tuple[int, ...]
    wall_step: float | None = None
    """Meters between inclined walls, where thick ore calls for more than the usual."""


def stope_frame(model: BlockModel, strike: str | float) -> Frame:
    """Return the right-handed frame of length, width and height, from a corner of the blocks."""
    corner = model.bounds[0]
    if model.parent_size is not None:
        corner = np.floor(corner / model.block_size + WHOLE_NUMBER) * model.block_size
    origin = model.frame.to_world(corner)
    if not isinstance(strike, str):
        return Frame.from_azimuth(strike, origin)
    along = model.frame.axes["xy".index(strike)]
    up = model.frame.axes[2]
    if up[2] < 0:
        up = -up
    return Frame(origin, np.array([along, np.cross(up, along), up]))


def choose_cells(model: BlockModel, plan: Plan, pays: Mask | None = None) -> Cells:
    """Return cells that cover the model, and as much beyond it as a stope may reach.

    The blocks (blocks,) that pay tell how much work a default step would cause.
    """
    pays = np.zeros(len(model), dtype=bool) if pays is None else pays
    return _over_model(model, plan, pays, slice(None))


def zone_cells(
    model: BlockModel, plan: Plan, pays: Mask, reached: Sequence[Mask], share: float | None
) -> tuple[Cells, list[str]]:
    """Return the cells of any stope that touches each set of `reached` blocks, and their warnings.

    They are a part of the cells over the whole model, so a zone's stopes lie where they would if
    the zone were alone on the same step. A default step follows the zone's `share` of the ore. With
    none, it is the step of the whole model, in which some blocks pay.
    """
    sets = [np.flatnonzero(each) for each in reached]
    if not all(map(len, sets)):
        sets = [np.zeros(1, dtype=np.int64)]
    if share is None:
        whole = choose_cells(model, plan, pays)
    else:
        whole = _over_model(model, plan, pays, sets[0], share)
    step = whole.step
    shape = plan.stope_shape(whole.frame)
    free = shape.free_axis
    reach = stope_reach(shape)
    spans = [_spans(model, blocks, whole.frame) for blocks in sets]
    low = np.max([starts.min(axis=1) for starts, _ in spans], axis=0)
    high = np.min([ends.max(axis=1) for _, ends in spans], axis=0)
    low = np.minimum(low, high + reach)  # No stope joins sets that lie further apart.
    first = np.floor((low - reach) / step).clip(0).astype(int)
    last = np.minimum(np.ceil((high + reach) / step), whole.shape).astype(int)
    if plan.stopes.floors:  # They are held against the model, and may all miss a zone.
        first[2], last[2] = 0, whole.shape[2]
    while plan.wall_step and first[free] and not divides(plan.wall_step, first[free] * step[free]):
        first[free] -= 1
    frame = whole.frame.shifted(first * step)
    cells = whole._replace(frame=frame, shape=tuple((last - first).tolist()))
    return cells, cell_warnings(whole, plan)


def stope_reach(shape: StopeShape) -> Floats:
    """Return the most meters (3,) between two points of a stope, along each of its axes."""
    reach = shape.largest_sizes
    reach[shape.free_axis] += sum(shape.most_slopes) * reach[shape.fixed_axes].max()
    return reach


def _over_model(
    model: BlockModel, plan: Plan, pays: Mask, searched: Integers | slice, share: float = 1.0
) -> Cells:
    """Return cells over the whole model, on a step that suits a search of some of its blocks."""
    frame = stope_frame(model, plan.stopes.strike)
    low, high = extent_in(model, frame)
    # Turned, the blocks' extent is less than the bounding box that "forbid" speaks of.
    confined = plan.stopes.outside == "forbid" and model.frame.is_aligned_with(frame)
    with prefixed(plan.where):
        _require_room(plan, high - low, confined)
        _require_real_outline(plan, float(model.block_size.min()))
        is_whole_grid = model.edges is not None and isinstance(searched, slice)
        extent = high - low if is_whole_grid else _without_gaps(model, searched, frame)
        work = WallWork(model, pays, plan, frame, extent, share)
        step, wall_step = step_for_sizes(model, plan, frame, work)
        step = step_for_sections(step, plan, frame)
    step = step_for_pillars(step, plan, frame, extent)

    anchor = np.array([0.0, 0.0, _lowest_floor(model, plan, frame, step[2])])
    for axis, line in section_lines(plan.stopes, frame).items():
        anchor[axis] = line - round(line / step[axis]) * step[axis]
    margin = _margin(plan, step, high - low, confined)
    first = np.floor((low - anchor) / step + WHOLE_NUMBER) - margin
    last = np.ceil((high - anchor) / step - WHOLE_NUMBER) + margin
    if plan.wall_step:
        free = plan.stopes.axes.free_axis
        first[free] -= _padding(first[free], step[free], plan.wall_step)
    shape = tuple(int(count) for count in last - first)
    return Cells(frame.shifted(anchor + first * step), step, shape, wall_step)


def _lowest_floor(model: BlockModel, plan: Plan, frame: Frame, step: float) -> float:
    """Return the meters above the model's corner of a floor, from which others are whole steps.

    Floors lie on the blocks' faces if they can. Otherwise nothing speaks for an odd elevation.
    """
    rules = plan.stopes
    floors = local_floors(rules, frame)
    if len(floors):
        return float(floors[0] - round(floors[0] / step) * step)
    block = model.block_size[2]
    in_layers = model.uniform or model.parent_size is not None or model.edges is not None
    fits_blocks = in_layers and (divides(step, block) or divides(block, step))
    is_ours = not (rules.step or rules.axes.flat or rules.outside == "forbid") and frame.upright
    corner = float(frame.origin[2])
    if fits_blocks or not is_ours or is_round(corner):
        return 0.0
    return round(corner / step) * step - corner


def cell_warnings(cells: Cells, plan: Plan) -> list[str]:
    """Say where the cells give something other than what the plan asks for."""
    found = []
    if not cells.frame.upright:
        found.append(
            "The stopes follow a tilted model's axes. For level floors, give stopes.strike as an "
            "azimuth."
        )
    # Inclined walls have a step of their own along the free axis.
    shape = plan.stope_shape(cells.frame)
    for axis in shape.fixed_axes if shape.sloping else (0, 1, 2):
        found += _rounding_warnings(plan, axis, cells.step[axis])
    found += section_warnings(plan, cells.step[0])
    bottom = cells.frame.origin[2]
    found += floor_warnings(plan.stopes, bottom, bottom + cells.shape[2] * cells.step[2])
    return found


def _rounding_warnings(plan: Plan, axis: int, step: float) -> Iterator[str]:
    """Warn where whole cells along an axis give a thicker pillar or fewer sizes than was asked."""
    name = AXES[axis]
    least, most = plan.stopes.sizes[axis]
    pillar = getattr(plan.stopes.pillars, name)
    fix = f"A smaller {('first', 'second', 'third')[axis]} number in stopes.step comes closer"

    space = spaces_between(plan)[axis]
    extra = rounding_up(space, step)
    if extra > max(NOTABLE_SHARE_OF_STOPE * least, NOTABLE_SHARE_OF_PILLAR * pillar, RULE_SLACK):
        cause = ", as it and the dilution take whole cells" if space > pillar else ""
        yield (
            f"On cells of {step:g} m, the {name} pillar is {pillar + extra:.4g} m, "
            f"not {pillar:g} m{cause}. {fix}."
        )

    sizes = sizes_in_steps(least, most, step)
    wanted_range = (1 - NOTABLE_SHARE_OF_RANGE) * (most - least) - RULE_SLACK
    if sizes and (sizes[-1] - sizes[0]) * step < wanted_range:
        offered = f"{sizes[0] * step:.4g} to {sizes[-1] * step:.4g}"
        yield f"On cells of {step:g} m, stopes.{name} offers only {offered} m. {fix}."


def extent_in(model: BlockModel, frame: Frame) -> tuple[Floats, Floats]:
    """Return the lowest and highest corner (3,) of the blocks' bounding box in another frame."""
    seen = model.frame.within(frame)
    if seen.is_aligned_with(Frame()):
        low, high = model.bounds
        corners = seen.to_world(box_corners(low[None], (high - low)[None])[0])
        return corners.min(axis=0), corners.max(axis=0)
    # The turned bounding box can be several times larger than the blocks need.
    low, high = _spans(model, slice(None), frame)
    return low.min(axis=1), high.max(axis=1)


def _spans(model: BlockModel, blocks: Integers | slice, frame: Frame) -> tuple[Floats, Floats]:
    """Return where some blocks begin and end (3, blocks) along the axes of another frame."""
    seen = model.frame.within(frame)
    middles = seen.axes.T @ model.centers[blocks].T + seen.origin[:, None]
    sizes = model.sizes[:1] if model.uniform else model.sizes[blocks]
    halves = np.abs(seen.axes.T / 2) @ sizes.T
    return middles - halves, middles + halves


def _without_gaps(model: BlockModel, blocks: Integers | slice, frame: Frame) -> Floats:
    """Return the meters (3,) that some blocks span along each axis, less any long gaps."""
    extent = np.zeros(3)
    for axis, (low, high) in enumerate(zip(*_spans(model, blocks, frame), strict=True)):
        stretch = ((low - low.min()) / LONG_GAP).astype(np.int64)
        ends = np.full(stretch.max() + 1, -np.inf)
        starts = -ends
        np.minimum.at(starts, stretch, low)
        np.maximum.at(ends, stretch, high)
        held = np.isfinite(starts)
        gaps = starts[held][1:] - np.maximum.accumulate(ends[held])[:-1]
        extent[axis] = high.max() - low.min() - gaps[gaps > LONG_GAP].sum()
    return extent


def _require_room(plan: Plan, extent: Floats, confined: bool) -> None:
    """Refuse stopes that are larger than the model."""
    for name, (least, _), room in zip(AXES, plan.stopes.sizes, extent, strict=True):
        # An ore-only model of a narrow vein is rightly thinner than a stope, which overhangs it.
        if least > room * (1 + WHOLE_NUMBER) and (confined or least > extent.max()):
            raise InputError(
                f"stopes.{name} is at least {least:g} m, which is larger than the model: it is "
                f"{room:g} m along that axis. Make the stope smaller, or check stopes.strike."
            )
    if confined and _deepest_overbreak(plan) > max(extent.max(), ABSURD_OVERBREAK):
        raise InputError(
            f"an overbreak of {_deepest_overbreak(plan):,g} m is larger than the model, which "
            "stopes.outside forbids. Give the walls' dilution in meters."
        )


def _require_real_outline(plan: Plan, block: float) -> None:
    """Refuse stopes so small that each of the model's `block` meters would hold hundreds."""
    for axis in plan.stopes.axes.fixed_axes:
        least = plan.stopes.sizes[axis][0]
        if least < min(SMALLEST_SIDE, SMALLEST_SHARE_OF_BLOCK * block):
            raise InputError(
                f"stopes.{AXES[axis]} starts at {least:g} m, in blocks of {block:g} m. Give it in "
                f"meters, and as at least {SMALLEST_SIDE:g}."
            )


def _deepest_overbreak(plan: Plan) -> float:
    return max(plan.walls.hangingwall_dilution, plan.walls.footwall_dilution)


def _margin(plan: Plan, step: Floats, extent: Floats, confined: bool) -> Floats:
    """Return how many cells (3,) a stope that touches the model may reach beyond it."""
    axes = plan.stopes.axes
    sizes = np.array(plan.stopes.sizes)
    reach = np.zeros(3) if confined else np.minimum(sizes[:, 1], extent.max())
    margin = np.maximum(np.floor(reach / step + WHOLE_NUMBER) - 1, 0)
    if plan.stopes.searches_halves:  # A half may lie within the model though its twin does not.
        for axis in axes.fixed_axes:
            margin[axis] = max(margin[axis], steps_to_cover(sizes[axis, 0] / 2, step[axis]))
    margin[axes.free_axis] += np.ceil(_deepest_overbreak(plan) / step[axes.free_axis])
    return np.asarray(margin)


def _padding(first: float, step: float, wall_step: float) -> int:
    """Return the cells to add before the `first`, so that walls can lie on the blocks' corner."""
    fitting = (more for more in range(MOST_PADDING) if divides(wall_step, (first - more) * step))
    return next(fitting, 0)
