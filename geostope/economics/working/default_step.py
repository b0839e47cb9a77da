"""The size of the working cells, where the plan does not give it."""

import math

import numpy as np

from geostope.arrays import Floats
from geostope.blocks.model import BlockModel
from geostope.economics.working.floors import local_floors, step_for_floors
from geostope.geometry.frame import Frame
from geostope.geometry.steps import common_step, divides, sizes_in_steps, steps_to_cover
from geostope.geometry.stope_shape import StopeShape
from geostope.plan.schema import Plan

FINEST_SPLIT = 5
"""To fit the stopes' sizes, a block is cut into at most this many cells along an axis."""
FINEST_PILLAR_SPLIT = 10
"""To fit the pillars, each of those cells is cut into at most this many more."""
NEGLIGIBLE_RIB = 0.01
"""The share of a stope and its pillar that may be lost by rounding the pillar up."""
MOST_OFFSETS = 8
"""Inclined walls are solved afresh at each offset, so by default an axis has no more than this."""
WALL_STEPS_PER_HEIGHT = 40
"""Inclined walls move in steps of this share of the height at most: about a degree of dip."""
QUICK_SEARCH = 2e9
"""Walls are not given finer steps than that if there would be more than this many to value."""
LONGEST_SEARCH = 6e9
"""Beyond this many, fewer offsets are tried, down to about `FEWEST_OFFSETS` along each axis."""
FEWEST_OFFSETS = 3
MOST_BINS = 12
"""A turned wall is valued with no doubt if blocks and sections fit this many parts of a length."""
TURNED_PANELS = 10
"""A floor or roof takes this much longer to value where panels are not square to the blocks."""
USUAL_SPAN, USUAL_FLAT_SPAN = 100.0, 30.0
"""The meters along the free axis within which a tube's ore mostly lies: veins, and reefs."""
MOST_CELLS = (1e6, 2e7, 1e6)
"""Cells are not cut for the pillars along each axis if there would be more than this."""
MOST_BOXES = {"grid": 1e8, "levels": 1e7, "free": 3e6}
"""Nor if there would be more boxes than this to value. Freer boxes each take longer."""


def step_for_sizes(model: BlockModel, plan: Plan, frame: Frame, extent: Floats) -> Floats:
    """Return the cell (3,) in meters that the plan gives, or one that fits sizes and floors.

    `extent` is the model's meters (3,) along the frame's axes. With zeros, no step is too fine.
    """
    rules = plan.stopes
    shape = plan.stope_shape(frame)
    fixed = shape.fixed_axes
    if rules.step:
        step = np.array(rules.step)
    else:
        block = _block_size_in(model, frame)
        sizes = np.array(rules.sizes)
        if rules.partial:
            sizes[fixed] /= 2
        step = np.array([_fit_sizes(block[axis], *sizes[axis]) for axis in range(3)])
        if shape.sloping and (sizes[fixed, 0] / step[fixed]).prod() > MOST_OFFSETS**2:
            step[fixed] = [_with_few_offsets(step[axis], *sizes[axis]) for axis in fixed]
        if shape.sloping:
            is_turned = shape.flat and not model.frame.is_aligned_with(frame)
            effort = TURNED_PANELS if is_turned else 1
            step = _with_few_walls(step, sizes, plan, shape, extent, effort)
    if plan.walls.step and not shape.sloping:
        step[shape.free_axis] = plan.walls.step
    floors = local_floors(rules, frame)
    if len(floors):
        step[2] = step_for_floors(rules, step[2], floors)
    return step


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
        The model's meters (3,) along those axes.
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
            if rounding_up(space, finer[axis]) < rib - negligible / 2:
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


def coarsest_wall_step(shape: StopeShape) -> float:
    """Return the meters between wall positions that set a dip to about a degree."""
    return shape.sizes[shape.fixed_axes[1]][0] / WALL_STEPS_PER_HEIGHT


def rounding_up(meters: float, step: float) -> float:
    """Return the meters that a distance gains when it is rounded up to whole steps."""
    return steps_to_cover(meters, step) * step - meters


def _is_affordable(step: Floats, axis: int, plan: Plan, frame: Frame, extent: Floats) -> bool:
    """Whether the search stays quick on cells that were cut along one axis."""
    sizes = np.array(plan.stopes.sizes)
    shape = plan.stope_shape(frame)
    if axis != shape.free_axis and (plan.stopes.partial or shape.sloping):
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


def _with_few_offsets(step: float, least: float, most: float) -> float:
    """Return the least multiple of a step that divides the sizes and leaves few offsets, if any."""
    count = round(least / step)
    for times in range(math.ceil(count / MOST_OFFSETS), count // FEWEST_OFFSETS + 1):
        if divides(step * times, least, most):
            return step * times
    return step


def _with_few_walls(
    step: Floats, sizes: Floats, plan: Plan, shape: StopeShape, extent: Floats, effort: float
) -> Floats:
    """Coarsen a cell until the inclined walls on it can be searched in good time.

    Each axis stays a whole part of the least size. `sizes` is (3, 2), in meters. Each wall counts
    `effort` times.
    """
    least = sizes[:, 0]
    parts = np.rint(least / step)

    def count() -> float:
        return effort * _count_walls(least / parts, shape, plan.walls.step, extent)

    free = shape.free_axis
    fewest_across = steps_to_cover(least[free], coarsest_wall_step(shape))
    while parts[free] > fewest_across and count() > QUICK_SEARCH:
        parts[free] -= 1
    # Given floors must lie between cells, so the height is then left as it is.
    axes = [0] if plan.stopes.floors else shape.fixed_axes
    while count() > LONGEST_SEARCH:
        axis = max(axes, key=lambda each: parts[each])
        if parts[axis] <= FEWEST_OFFSETS:
            break
        parts[axis] = _fewer(int(parts[axis])) if axis == 0 else parts[axis] - 1
    return np.asarray(least / parts)


def _fewer(parts: int) -> int:
    """Return fewer sections to a stope's length, on which walls are still valued with no doubt."""
    fitting = [each for each in range(2, parts) if math.lcm(each, parts) <= MOST_BINS]
    return max(fitting, default=parts - 1)


def _count_walls(step: Floats, shape: StopeShape, wall_step: float | None, extent: Floats) -> float:
    """Return about how many inclined walls there are to value on some cells, in all tubes."""
    free, fixed = shape.free_axis, shape.fixed_axes
    length, height = np.array(shape.sizes)[fixed, 1]
    wall_step = wall_step or min(step[free], coarsest_wall_step(shape))
    most_lean, most_turn = shape.most_slopes
    leans = 2 * height * most_lean / wall_step + 1
    turns = 2 * length * most_turn / wall_step + 1
    tubes = (extent / step)[fixed].prod()
    span = min(extent[free], USUAL_FLAT_SPAN if shape.flat else USUAL_SPAN)
    return float(tubes * leans * turns * span / wall_step)
