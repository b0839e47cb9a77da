"""The blocks near the ore as upright prisms, and the steps, layers and bins that fit them."""

import math
from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.blocks.model import BlockModel
from geostope.economics.working.cells import Cells
from geostope.economics.working.grid import EconomicGrid
from geostope.economics.working.wall_work import MOST_BINS, coarsest_wall_step
from geostope.geometry.frame import Frame
from geostope.geometry.shells import distinct_rows
from geostope.geometry.steps import steps_to_cover
from geostope.geometry.summed_tables import box_sums, coverage
from geostope.geometry.tolerances import SAME_DIRECTION, TOUCHING

FEW_BLOCKS = 20_000
"""Of a model this small, all blocks are kept."""
MOST_STAND_INS = 5_000_000
"""The most cells that stand in for the blocks of a tilted model."""
COLUMN_DECIMALS = 9
SAMPLE_SIZE = 20_000
"""Blocks whose faces are looked at. A face that is missed costs tightness, never a true bound."""
ON_STEP = 1e-8
"""The share of a step within which a block's face lies on it."""
FEWEST_BINS = 4
"""In a wall step, unless fewer make every profile exact."""
FEW_LAYERS, MANY_LAYERS = 40, 256
"""In a stope's height. Up to the first, every face of a block starts a layer. Up to the second,
every common one does."""
COMMON_FACE = 0.05
"""A face is common if it has this share of the blocks that the commonest have."""
LAYERS_FOR_ODD_FACES = 32
"""Where some blocks end within a layer, a stope's height has at least this many."""
FACE_DECIMALS = 7


class Columns(NamedTuple):
    """Blocks in columns along the free axis, whose sides are turned against the tubes'."""

    of: Integers
    """(prisms,) each one's column."""
    outlines: Floats
    """(columns, 4, 2) meters along and up, counterclockwise."""
    directions: Floats
    """(2, 2) unit vectors of an outline's first and second side."""


class Prisms:
    """Blocks with level tops and bottoms, sorted along strike, then across it, then up.

    Parameters
    ----------
    grid
        The working cells, for their frame and their rock.
    is_ore : (blocks,) array of bool
        Only blocks within `reach` of these are kept.
    matters : (blocks,) array of bool
        The others are taken for absent rock.
    reach : (3,) array
        Meters along each axis.
    wall_step
        Meters between wall positions.

    Attributes
    ----------
    centers, halves : (prisms, 3) arrays
        The center and half the extent of each one's bounding box, in meters.
    sides : (prisms, 2) array
        Half its sides in plan, in meters.
    directions : (2, 2) array
        The unit vectors of those sides in plan, the second to the left of the first.
    is_ore : (prisms,) array of bool
    blocks : (prisms,) array
        Their numbers in the model.
    columns : Columns or None
        Blocks that are turned about the free axis are no upright prisms. `sides` and `directions`
        are then those of their bounding boxes, and they are valued as columns.
    exact : bool
        Whether they are the source blocks. Where those are neither prisms nor columns, as in a
        model that is tilted against the frame, fine cells that mix them stand in for them.
    """

    def __init__(
        self, grid: EconomicGrid, is_ore: Mask, matters: Mask, reach: Floats, wall_step: float
    ) -> None:
        self._grid = grid
        model = grid.rock.model
        seen = _seen_as_steep(model, grid)
        _, across, upright = np.sort(np.abs(seen.axes), axis=0)[1] < SAME_DIRECTION
        self.exact = bool(upright or across)
        self._stand_ins = None if self.exact else _fine_cells(grid, wall_step)
        if self._stand_ins is not None:
            model = _as_blocks(self._stand_ins)
            seen = _seen_as_steep(model, grid)
            is_ore = self._on_stand_ins(is_ore * grid.rock.model.volumes) > 0
            matters = np.ones(len(model), dtype=bool)

        blocks = np.flatnonzero(matters | is_ore)
        centers = seen.to_world(model.centers[blocks])
        sizes = model.sizes[:1] if model.uniform else model.sizes[blocks]
        halves = np.broadcast_to(sizes @ np.abs(seen.axes) / 2, centers.shape)
        kept = _near(centers, halves, is_ore[blocks], reach)
        kept = kept[np.lexsort(centers[kept].T[::-1])]
        self.blocks = blocks[kept]
        # In rows, or each look at a few of them would first copy all.
        self.centers = np.ascontiguousarray(centers[kept])
        self.halves = np.ascontiguousarray(halves[kept])
        self.is_ore = is_ore[self.blocks]
        self._volumes = model.volumes[self.blocks]
        self._along = np.ascontiguousarray(self.centers[:, 0])
        ends = (self.centers - self.halves, self.centers + self.halves)
        self._outlines = np.array([end[:, axis] for axis in (0, 2) for end in ends])
        self._longest = float(self.halves[:, 0].max(initial=0))

        level_axes = np.sort(np.argsort(np.abs(seen.axes[:, 2]))[:2])
        self.sides = model.sizes[self.blocks].take(level_axes, axis=1) / 2
        first = seen.axes[level_axes[0], :2]
        self.directions = np.array([first, [-first[1], first[0]]])
        self.columns = None
        if across and not upright:
            self.columns = _columns_of(self.centers, model.sizes[self.blocks], seen.axes)
            self.sides = self.halves[:, :2].copy()
            self.directions = np.eye(2)

    def densities(self, amounts: Floats) -> Floats:
        """Return the amount in each m3 of each prism, from that in each source block."""
        if self._stand_ins is not None:
            amounts = self._on_stand_ins(amounts)
        return np.asarray(amounts[self.blocks] / self._volumes)

    def within(self, low: tuple[float, float], high: tuple[float, float]) -> Integers:
        """Return the prisms that reach into a rectangle of the long section, given in meters."""
        first, last = np.searchsorted(
            self._along, [low[0] - self._longest, high[0] + self._longest]
        )
        start, end, bottom, top = self._outlines[:, first:last]
        inside = (end > low[0]) & (start < high[0]) & (top > low[1]) & (bottom < high[1])
        return np.asarray(first + np.flatnonzero(inside))

    def _on_stand_ins(self, amounts: Floats) -> Floats:
        assert self._stand_ins is not None
        return self._grid.regrid([amounts], self._stand_ins)[0].ravel()


def _seen_as_steep(model: BlockModel, grid: EconomicGrid) -> Frame:
    """Return the model's frame on the axes along strike, along the free axis, and up the walls."""
    return model.frame.within(Frame(grid.frame.origin, grid.frame.axes[grid.stope_shape.as_steep]))


def _columns_of(centers: Floats, sizes: Floats, axes: Floats) -> Columns:
    """Group blocks (blocks, 3) by their outlines. `axes` (3, 3) are those of their sides."""
    sideways = np.argsort(np.abs(axes[:, 1]))[:2]
    first = axes[sideways[0], ::2]
    directions = np.array([first, [-first[1], first[0]]])
    footprints = np.hstack([centers[:, ::2], sizes[:, sideways] / 2])
    examples, column = distinct_rows(footprints[:, ::-1].round(COLUMN_DECIMALS))
    distinct = footprints[examples, None]
    offsets = (distinct[..., 2:] * [[-1, -1], [1, -1], [1, 1], [-1, 1]]) @ directions
    return Columns(column, distinct[..., :2] + offsets, directions)


def _fine_cells(grid: EconomicGrid, wall_step: float) -> Cells:
    """Return cells over the working cells that are about as fine as the walls' steps."""
    extent = grid.step * grid.shape
    size = wall_step * np.array([2.0, 1.0, 2.0])[grid.stope_shape.as_steep]
    size *= max(np.prod(extent / size) / MOST_STAND_INS, 1) ** (1 / 3)
    counts = np.ceil(grid.step / size) * grid.shape
    counts = np.minimum(counts, 2 * np.ceil(extent / size))
    return Cells(grid.frame, extent / counts, tuple(int(count) for count in counts))


def _as_blocks(cells: Cells) -> BlockModel:
    edges = [np.arange(cells.shape[axis] + 1) * cells.step[axis] for axis in range(3)]
    return BlockModel.from_edges(edges, {}, frame=cells.frame)


def _near(centers: Floats, halves: Floats, is_ore: Mask, reach: Floats) -> Integers:
    """Return the blocks within `reach` of the ore along every axis, and some beyond."""
    if len(centers) <= FEW_BLOCKS or not is_ore.any():
        return np.arange(len(centers) if is_ore.any() else 0)
    parts = 4
    cell = reach / parts
    origin = centers.min(axis=0) - halves.max(axis=0) - reach
    while math.prod((centers.max(axis=0) - origin) / cell) > 10 * MOST_STAND_INS:
        cell, parts = cell * 2, math.ceil(parts / 2)
    origin -= 2 * cell
    first = ((centers - halves - origin) / cell).astype(np.int32)
    counts = ((centers + halves - origin) / cell).astype(np.int32) - first + 1
    shape = tuple((first + counts).max(axis=0) + parts)
    near_ore = coverage(first[is_ore] - parts, counts[is_ore] + 2 * parts, shape) > 0
    return np.flatnonzero(box_sums(first, counts, near_ore) > 0)


def choose_wall_step(grid: EconomicGrid) -> float:
    """Return the meters between wall positions: `walls.step`, or a part of the working cell."""
    free = grid.stope_shape.free_axis
    cell = float(grid.step[free])
    if grid.plan.wall_step or not grid.stope_shape.sloping:
        return grid.plan.wall_step or cell
    if grid.cells.wall_step:
        return grid.cells.wall_step
    # Fine enough to set a dip to about a degree, and up to twice as fine if that fits the blocks.
    nominal = coarsest_wall_step(grid.stope_shape)
    choices = range(steps_to_cover(cell, nominal), steps_to_cover(cell, nominal / 2) + 1)
    faces = _faces_across(grid.rock.model, grid.frame, free)
    fitting = [parts for parts in choices if faces is not None and _whole(faces * parts / cell)]
    return cell / (fitting or choices)[0]


def bins_per_step(prisms: Prisms, wall_step: float, length: float, cell: float | None) -> int:
    """Return into how many bins to cut a wall step.

    Parameters
    ----------
    length
        The tubes', in meters.
    cell
        The meters on whose multiples sections start, or None if no wall turns.
    """
    sample = slice(None, None, len(prisms.centers) // SAMPLE_SIZE + 1)
    centers, halves = prisms.centers[sample], prisms.halves[sample]
    if np.abs(prisms.directions).min() < SAME_DIRECTION:
        faces = np.concatenate([centers - halves, centers + halves])
        corners = np.unique(faces[:, 1]) / wall_step
        if cell is not None:
            # A turn of one step moves each corner by its share of the tube's length.
            corners = np.concatenate([corners, np.unique(faces[:, 0]) / length, [cell / length]])
        for parts in range(1, MOST_BINS + 1):
            if _whole(corners * parts):
                return parts
    blocks_per_step = wall_step / (2 * np.median(halves[:, 1]))
    return min(max(math.ceil(FEWEST_BINS * blocks_per_step), FEWEST_BINS), MOST_BINS)


class Layering:
    """The level planes at which leaning walls are cut into layers."""

    def __init__(self, prisms: Prisms, height: float, leans: bool) -> None:
        self._faces = np.zeros(0)
        self._thickest = np.inf
        if not leans or not len(prisms.centers):
            return  # An upright wall takes the same share of a block at every height.
        middles, halves = prisms.centers[:, 2], prisms.halves[:, 2]
        faces = np.concatenate([middles - halves, middles + halves])
        _, first, counts = np.unique(
            faces.round(FACE_DECIMALS), return_index=True, return_counts=True
        )
        heights = math.ceil(np.ptp(faces) / height)
        kept = np.argsort(-counts, kind="stable")
        if len(kept) > FEW_LAYERS * heights:
            usual = counts[kept[: FEW_LAYERS * heights // 4]].mean()
            kept = kept[counts[kept] >= max(COMMON_FACE * usual, 3)][: MANY_LAYERS * heights]
        if len(kept) < len(counts):
            self._thickest = height / LAYERS_FOR_ODD_FACES
        self._faces = np.sort(faces[first[kept]])

    def planes(self, floors_and_roofs: Floats) -> Floats:
        """Return the planes, in meters, from the lowest of some floors to the highest roof."""
        given = np.unique(floors_and_roofs)
        given = given[np.diff(given, prepend=-np.inf) > TOUCHING]
        faces = self._faces[slice(*np.searchsorted(self._faces, given[[0, -1]]))]
        apart = np.abs(faces[:, None] - given).min(axis=1) > TOUCHING
        planes = np.union1d(given, faces[apart])
        parts = np.maximum(np.ceil(np.diff(planes) / self._thickest - ON_STEP), 1)
        marks = np.append(0, parts.cumsum())
        return np.interp(np.arange(marks[-1] + 1), marks, planes)


def _whole(numbers: Floats) -> bool:
    return bool(np.abs(numbers - numbers.round()).max(initial=0) < ON_STEP)


def _faces_across(model: BlockModel, frame: Frame, free: int) -> Floats | None:
    """Return where blocks begin and end along the free axis, or None if they are turned."""
    if not model.frame.is_aligned_with(frame):
        return None
    seen = model.frame.within(frame)
    axis = int(np.abs(seen.axes[:, free]).argmax())
    if model.edges:
        faces = model.edges[axis]
    else:
        centers, halves = model.centers[:, axis], model.sizes[:, axis] / 2
        faces = np.union1d(centers - halves, centers + halves)
    return np.asarray(seen.origin[free] + faces * np.sign(seen.axes[axis, free]))
