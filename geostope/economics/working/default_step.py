"""The size of the working cells, where the plan does not give it."""

import math

import numpy as np

from geostope.arrays import Floats
from geostope.blocks.model import BlockModel
from geostope.economics.working.floors import is_round, local_floors, step_for_floors
from geostope.economics.working.wall_work import MOST_OFFSETS, WallWork, with_few_offsets
from geostope.geometry.frame import Frame
from geostope.geometry.steps import common_step, divides, sizes_in_steps, steps_to_cover
from geostope.plan.schema import Plan

FINEST_SPLIT = 5
"""To fit the stopes' sizes, a block is cut into at most this many cells along an axis."""
FINEST_PILLAR_SPLIT = 10
"""To fit the pillars, each of those cells is cut into at most this many more."""
NEGLIGIBLE_RIB = 0.01
"""The share of a stope and its pillar that may be lost by rounding the pillar up."""
MOST_CELLS = (1e6, 2e7, 1e6)
"""Cells are not cut for the pillars along each axis if there would be more than this."""
MOST_BOXES = {"grid": 1e8, "levels": 1e7, "free": 3e6}
"""Nor if there would be more boxes than this to value. Freer boxes each take longer."""


def step_for_sizes(
    model: BlockModel, plan: Plan, frame: Frame, work: WallWork | None = None
) -> tuple[Floats, float | None]:
    """Return the cell (3,) in meters that the plan gives, or one that fits sizes and floors.

    With the `work` that inclined walls would cause, the cell keeps their search in hand. The second
    result is then a step for the walls, if the usual one is too fine for thick ore.
    """
    rules = plan.stopes
    shape = plan.stope_shape(frame)
    sizes = np.array(rules.sizes)
    if rules.searches_halves:
        sizes[shape.fixed_axes] /= 2
    if rules.step:
        step = np.array(rules.step)
    else:
        block = _block_size_in(model, frame)
        step = np.array([_fit_sizes(block[axis], *sizes[axis]) for axis in range(3)])
        if not (shape.flat or rules.floors or divides(block[2] / 2, step[2])):
            step[2] = _for_round_floors(step[2], *sizes[2])
        if shape.sloping:
            step = with_few_offsets(step, sizes, shape)
    wall_step = None
    if shape.sloping and work:
        step, wall_step = work.steps(step, sizes)
    if plan.walls.step and not shape.sloping:
        step[shape.free_axis] = plan.walls.step
    floors = local_floors(rules, frame)
    if len(floors):
        step[2] = step_for_floors(rules, step[2], floors)
    return step, wall_step


def step_for_pillars(step: Floats, plan: Plan, frame: Frame, extent: Floats) -> Floats:
    """Cut a default cell finer where whole cells would leave needless ribs between stopes.

    Pillars round up to whole cells, across strike together with the dilution. So on cells of 5 m,
    1 m of dilution would leave 4 m of ore standing beside each stope.

    Parameters
    ----------
    step
        The cell (3,) in meters, from `step_for_sizes`.
    plan, frame
        The plan, and its frame of length, width and height.
    extent
        The meters (3,) along those axes that hold blocks.
    """
    if plan.stopes.step:
        return step
    shape = plan.stope_shape(frame)
    width_is_settled = plan.walls.step or shape.sloping
    for axis in shape.fixed_axes if width_is_settled else (1, 0, 2):
        space = spaces_between(plan)[axis]
        negligible = NEGLIGIBLE_RIB * (plan.stopes.sizes[axis][0] + space)
        best = step
        for parts in range(2, FINEST_PILLAR_SPLIT + 1):
            finer = step.copy()
            finer[axis] /= parts
            rib = rounding_up(space, best[axis])
            if rib <= negligible or not _is_affordable(finer, axis, plan, frame, extent):
                break
            spoils_floors = axis == 2 and is_round(step[2]) and not is_round(finer[2])
            if rounding_up(space, finer[axis]) < rib - negligible / 2 and not spoils_floors:
                best = finer
        step = best
    return step


def spaces_between(plan: Plan) -> Floats:
    """Return the meters (3,) to leave between boxes as designed: the pillars, and the dilution."""
    pillars = plan.stopes.pillars
    spaces = np.array([pillars.length, pillars.width, pillars.height])
    dilution = plan.walls.hangingwall_dilution + plan.walls.footwall_dilution
    spaces[plan.stopes.axes.free_axis] += dilution
    return spaces


def rounding_up(meters: float, step: float) -> float:
    """Return the meters that a distance gains when it is rounded up to whole steps."""
    return steps_to_cover(meters, step) * step - meters


def _is_affordable(step: Floats, axis: int, plan: Plan, frame: Frame, extent: Floats) -> bool:
    """Whether the search stays quick on cells that were cut along one axis."""
    sizes = np.array(plan.stopes.sizes)
    shape = plan.stope_shape(frame)
    if axis != shape.free_axis and (plan.stopes.searches_halves or shape.sloping):
        offsets = (sizes[:, 0] + spaces_between(plan)) / step
        return bool(offsets[shape.fixed_axes].prod() <= MOST_OFFSETS**2)
    cells = float(np.prod((extent + sizes[:, 1]) / step))
    choices = math.prod(map(len, map(sizes_in_steps, sizes[:, 0], sizes[:, 1], step)))
    return cells <= MOST_CELLS[axis] and cells * choices <= MOST_BOXES[plan.framework]


def _block_size_in(model: BlockModel, frame: Frame) -> Floats:
    """Return the meters (3,) that a block spans along each axis of a frame."""
    seen = model.frame.within(frame)
    block = 1 / np.linalg.norm(seen.axes / model.block_size[:, None], axis=0)
    if model.frame.is_aligned_with(frame):
        return np.asarray(block)
    return np.array([float(f"{meters:.2g}") for meters in block])


def _fit_sizes(block: float, least: float, most: float) -> float:
    """Prefer a step that fits the block and both sizes. Give up the block, then the greatest."""
    splits = [block / parts for parts in range(1, FINEST_SPLIT + 1)]
    choices = [step for step in splits if divides(step, least, most)]
    common = common_step(least, most)
    common /= steps_to_cover(common, block)
    if common >= splits[-1] and divides(common, least):
        choices.append(common)
    choices += [step for step in splits if divides(step, least)]
    choices.append(least / steps_to_cover(least, block))
    # Taken from the size, so that the rounding in a file's block size does not reach the stopes.
    return least / max(round(least / choices[0]), 1)


def _for_round_floors(step: float, least: float, most: float) -> float:
    """Return a step in height that is round, and up to twice as fine, if one fits as well."""
    parts = round(least / step)
    fitted = (least, most) if divides(step, most) else (least,)
    choices = (least / each for each in range(parts, 2 * parts + 1))
    return next((each for each in choices if is_round(each) and divides(each, *fitted)), step)
