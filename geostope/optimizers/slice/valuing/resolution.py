"""How finely walls are placed and valued: their step, the layers, and the bins of a profile."""

import math

import numpy as np

from geostope.arrays import Floats
from geostope.blocks.model import BlockModel
from geostope.economics.working.default_step import MOST_BINS, coarsest_wall_step
from geostope.economics.working.grid import EconomicGrid
from geostope.geometry.frame import Frame
from geostope.geometry.steps import steps_to_cover
from geostope.geometry.tolerances import SAME_DIRECTION, TOUCHING
from geostope.optimizers.slice.valuing.prisms import Prisms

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


def choose_wall_step(grid: EconomicGrid) -> float:
    """Return the meters between wall positions: `walls.step`, or a part of the working cell."""
    free = grid.stope_shape.free_axis
    cell = float(grid.step[free])
    if grid.plan.walls.step or not grid.stope_shape.sloping:
        return grid.plan.walls.step or cell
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
