"""The work that inclined walls cause, and default steps on which their search can finish.

Work is counted in walls to value, and never timed, so that the steps are the same on any machine.
"""

import math
from functools import cached_property

import numpy as np

from geostope.arrays import Floats, Mask
from geostope.blocks.attitude import attitude_of
from geostope.blocks.model import BlockModel
from geostope.blocks.parts import boxes_in
from geostope.economics.working.floors import is_round
from geostope.geometry.frame import Frame
from geostope.geometry.steps import divides, steps_to_cover, steps_within
from geostope.geometry.stope_shape import StopeShape
from geostope.plan.schema import Plan
from geostope.plan.stope_tables import WALL_STEPS_PER_HEIGHT

MOST_OFFSETS = 8
"""Inclined walls are solved afresh at each offset, so by default an axis has no more than this."""
FEWEST_STEPS_PER_HEIGHT = 4
STEPS_PER_THICKNESS = 30
"""In thick ore a step may grow to these shares of the height and of the ore's thickness."""
THICK_SEARCH = 1e9
"""It does, until there are no more than this many walls to value."""
QUICK_SEARCH = 2e9
"""Walls are not given finer steps than usual if there would be more than this many."""
LONGEST_SEARCH = 6e9
"""Beyond this many, fewer offsets are tried, down to two along each axis."""
FEWEST_OFFSETS = 3
"""A shorter search has at least this many."""
MOST_BINS = 12
"""A turned wall is valued with no doubt if blocks and sections fit this many parts of a length."""
TURNED_PANELS = 10
"""A floor or roof takes this much longer to value where panels are not square to the blocks."""
SWEPT_WALLS = 4
"""A wall takes this much longer where the ore has room for two stopes side by side, or where it
can turn further than a pillar is wide. Quick bounds are then loose, and every face is solved."""
USUAL_SPAN, USUAL_FLAT_SPAN = 100.0, 30.0
"""The meters along the free axis within which a tube's ore mostly lies: veins, and reefs."""
BRIDGED_GAP = 60.0
"""Meters. Walls are valued right through barren rock between bodies that are nearer than this."""
SAMPLED_BLOCKS = 100_000


class WallWork:
    """Counts the inclined walls that a search of some ore would value.

    Parameters
    ----------
    model, pays
        The blocks, and those (blocks,) that pay.
    plan, frame
        The plan, and its frame of length, width and height.
    extent
        The meters (3,) along those axes that the search covers.
    share
        This ore's share of a mine whose zones all have to be searched.
    """

    def __init__(
        self,
        model: BlockModel,
        pays: Mask,
        plan: Plan,
        frame: Frame,
        extent: Floats,
        share: float = 1.0,
    ) -> None:
        self._model = model
        self._pays = pays
        self._plan = plan
        self._frame = frame
        self._extent = extent
        self._share = share
        self._shape = plan.stope_shape(frame)

    def steps(self, step: Floats, sizes: Floats) -> tuple[Floats, float | None]:
        """Coarsen a cell (3,) until the walls on it can be searched in good time.

        Each axis stays a whole part of the least of `sizes` (3, 2), and a step that the plan gives
        stays as it is. The second result is a wall step for thick ore, or None for the usual one.
        """
        rules, shape = self._plan.stopes, self._shape
        free = shape.free_axis
        least = sizes[:, 0]
        step = step.copy()
        if not rules.step:
            fewest = steps_to_cover(least[free], coarsest_wall_step(shape))
            while (parts := round(least[free] / step[free])) > fewest:
                if self.in_all_tilings(step) <= QUICK_SEARCH:
                    break
                step[free] = least[free] / (parts - 1)

        wall_step = None if self._plan.wall_step else self._step_for_thick_ore(step)
        if rules.step:
            return step, wall_step
        step[free] = max(step[free], wall_step or 0.0)
        # Given floors must lie between cells, so the height is then left as it is.
        axes = [0] if rules.floors else list(shape.fixed_axes)
        while axes and self.in_all_tilings(step, wall_step) > LONGEST_SEARCH:
            offsets = np.rint(least / step).astype(int).tolist()
            axis = max(axes, key=offsets.__getitem__)
            parts = offsets[axis]
            fewer = _fewer(parts) if axis == 0 else _fewer_levels(parts, least[axis], shape)
            if parts <= 2 or fewer is None:
                axes.remove(axis)
            else:
                step[axis] = least[axis] / fewer
        return step, wall_step

    def in_all_tilings(self, step: Floats, wall_step: float | None = None) -> float:
        """Return about how many walls there are to value on cells (3,), at a step or the usual."""
        shape = self._shape
        usual = min(step[shape.free_axis], coarsest_wall_step(shape))
        span = min(self._extent[shape.free_axis], USUAL_FLAT_SPAN if shape.flat else USUAL_SPAN)
        # Barren faces cost little, but steps that fit the whole model stay put as prices change.
        room = max(
            self._extent[shape.fixed_axes].prod() * span, self._room_around_ore / self._share
        )
        faces_per_area = 1 / step[shape.fixed_axes].prod()
        return self._walls(room * faces_per_area, self._plan.wall_step or wall_step or usual)

    def in_one_tiling(self, wall_step: float) -> float:
        """Return about how many walls there are to value for one layout of the ore."""
        face = self._shape.largest_sizes[self._shape.fixed_axes].prod()
        return self._walls(self._room_around_ore / face, wall_step)

    @cached_property
    def harmless_step(self) -> float:
        """The coarsest wall step in meters that loses next to nothing, as the ore is so thick."""
        return min(self._thickness / STEPS_PER_THICKNESS, roughest_wall_step(self._shape))

    def _step_for_thick_ore(self, step: Floats) -> float | None:
        """Return the finest wall step above the usual one that makes the search quick, if any."""
        shape = self._shape
        cell, (least, _) = float(step[shape.free_axis]), shape.sizes[shape.free_axis]
        if self.in_all_tilings(step) <= THICK_SEARCH:
            return None
        usual = min(cell, coarsest_wall_step(shape))
        choices = [cell / parts for parts in range(steps_within(cell, usual), 0, -1)]
        if not self._plan.stopes.step:
            wider = (cell * times for times in range(2, steps_within(least, cell) + 1))
            choices += [each for each in wider if divides(each, least)]
        choices = [each for each in choices if usual < each <= self.harmless_step]
        choices = list(filter(is_round, choices)) or choices
        quick = (each for each in choices if self.in_all_tilings(step, each) <= THICK_SEARCH)
        return next(quick, max(choices, default=None))

    def _walls(self, meters: float, wall_step: float) -> float:
        """Return how many walls there are in tubes that are some meters long in all."""
        shape = self._shape
        length, height = shape.largest_sizes[shape.fixed_axes]
        most_lean, most_turn = shape.most_slopes
        leans = 2 * height * most_lean / wall_step + 1
        turns = 2 * length * most_turn / wall_step + 1
        is_turned = shape.flat and not self._model.frame.is_aligned_with(self._frame)
        return float(meters / wall_step * leans * turns * (TURNED_PANELS if is_turned else 1))

    @cached_property
    def _thickness(self) -> float:
        attitude = attitude_of(self._model, self._pays)
        return attitude.thickness if attitude else 0.0

    @cached_property
    def _room_around_ore(self) -> float:
        """The m3 of the tubes in which walls are valued, weighted by how long walls take."""
        shape, model = self._shape, self._model
        free, fixed = shape.free_axis, shape.fixed_axes
        blocks = np.flatnonzero(self._pays)
        if not len(blocks):
            return 0.0
        volume = model.volumes[blocks].sum()
        if len(blocks) > SAMPLED_BLOCKS:
            blocks = np.random.default_rng(0).choice(blocks, SAMPLED_BLOCKS)
        low, high = boxes_in(self._frame, model.frame, model.centers[blocks], model.sizes[blocks])
        block = np.median(high - low, axis=0)
        face = np.maximum(shape.largest_sizes, block)[fixed]
        along, up = ((low + high)[:, fixed] // (2 * face)).T
        order = np.lexsort([low[:, free], up, along])
        gaps = np.diff(low[order, free])
        in_one_tube = (np.diff(along[order]) == 0) & (np.diff(up[order]) == 0)
        in_one_tube &= gaps < BRIDGED_GAP + block[free]

        tubes = len(blocks) - np.count_nonzero(in_one_tube)
        narrowest, _ = shape.sizes[free]
        around = block[free] + narrowest + np.dot(shape.most_slopes[::-1], face)
        room = float((gaps[in_one_tube].sum() + tubes * around) * face.prod())
        pillars = self._plan.stopes.pillars
        pillar = pillars.height if shape.flat else pillars.width
        two_stopes = 2 * narrowest + pillar
        may_cross = shape.most_slopes[1] * shape.largest_sizes[0] > pillar
        # This test is quick, but takes parallel veins for one.
        may_be_thick = volume / (tubes * face.prod()) > two_stopes
        is_swept = may_cross or (may_be_thick and self._thickness > two_stopes)
        return room * (SWEPT_WALLS if is_swept else 1)


def coarsest_wall_step(shape: StopeShape) -> float:
    """Return the meters between wall positions that set a dip to about a degree."""
    return shape.sizes[shape.fixed_axes[1]][0] / WALL_STEPS_PER_HEIGHT


def roughest_wall_step(shape: StopeShape) -> float:
    """Return the most meters between wall positions that still leave a choice of dips."""
    (narrowest, _), (lowest, _) = shape.sizes[shape.free_axis], shape.sizes[shape.fixed_axes[1]]
    return min(lowest / FEWEST_STEPS_PER_HEIGHT, narrowest)


def with_few_offsets(step: Floats, sizes: Floats, shape: StopeShape) -> Floats:
    """Return a cell (3,) on which stopes of some sizes (3, 2) can be placed in few ways."""
    fixed = shape.fixed_axes
    step = step.copy()
    if np.rint(sizes[fixed, 0] / step[fixed]).prod() > MOST_OFFSETS**2:
        step[fixed] = [_coarser(step[axis], *sizes[axis]) for axis in fixed]
    return step


def _coarser(step: float, least: float, most: float) -> float:
    """Return a step with few offsets that divides the sizes: a multiple of one, or a round one."""
    count = round(least / step)
    multiples = range(math.ceil(count / MOST_OFFSETS), count // FEWEST_OFFSETS + 1)
    choices = [step * times for times in multiples]
    choices += [least / parts for parts in range(min(count, MOST_OFFSETS), FEWEST_OFFSETS - 1, -1)]
    choices = [each for each in choices if divides(each, least, most)]
    fitting = (each for each in choices if is_round(each) or not is_round(least))
    return next(fitting, choices[0] if choices else step)


def _fewer(parts: int) -> int:
    """Return fewer sections to a stope's length, on which walls are still valued with no doubt."""
    if parts % 2 == 0 and parts > 2:
        return parts // 2  # Sections stay on the blocks' faces, which is much the quickest.
    fitting = [each for each in range(2, parts) if math.lcm(each, parts) <= MOST_BINS]
    return max(fitting, default=parts - 1)


def _fewer_levels(parts: int, height: float, shape: StopeShape) -> int | None:
    """Return fewer offsets to a stope's height, or None if none would keep its floors round."""
    if shape.flat or not is_round(height / parts):
        return parts - 1
    return max((n for n in range(2, parts) if is_round(height / n)), default=None)
