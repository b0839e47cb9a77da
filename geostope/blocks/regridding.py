"""Spreading what blocks hold over the cells of a grid, by their exact shared volumes."""

import math

import numpy as np

from geostope.arrays import Floats
from geostope.blocks.model import BlockModel
from geostope.geometry.clipping import new_polygon
from geostope.geometry.frame import Frame
from geostope.geometry.hexahedra import TRIANGLES, UNIT_CORNERS
from geostope.geometry.intersection import volume_in_box
from geostope.geometry.tolerances import TOUCHING
from geostope.geometry.vectors import Vector, row
from geostope.machine.compiling import compiled, inlined
from geostope.machine.threads import on_all_cores, spans

_MOST_BLOCKS_FOR_ONE_THREAD = 50_000
"""A model with more blocks is spread by two threads."""

_ON_A_FACE = 1e-9
"""The share of a cell within which a block's face is on the cell's."""


def regrid(
    model: BlockModel, amounts: Floats, frame: Frame, step: Floats, shape: tuple[int, ...]
) -> Floats:
    """Spread each block's amount over the cells that it overlaps, by volume.

    Parameters
    ----------
    model : BlockModel
        The blocks.
    amounts : (blocks,) array
        What each whole block holds, such as tonnes or money.
    frame : Frame
        The grid's axes, and its lowest corner.
    step : (3,) array
        A cell's size in meters.
    shape : three ints
        The number of cells along each axis.

    Returns
    -------
    array of that shape
        What each cell holds. What lies outside the grid is left out.
    """
    seen = model.frame.within(frame)
    aligned = model.frame.is_aligned_with(frame)
    blocks = (model.centers, model.sizes, np.ascontiguousarray(amounts))
    cells = np.zeros(shape)

    def spread(slab: tuple[int, int]) -> None:
        if aligned:
            _spread_aligned(*blocks, seen.origin, np.round(seen.axes), step, *slab, cells)
        else:
            _spread_turned(*blocks, seen.origin, seen.axes, step, *slab, new_polygon(), cells)

    # Each thread owns a slab of cells, and adds in block order whatever the number of threads.
    slabs = 2 if len(model) > _MOST_BLOCKS_FOR_ONE_THREAD else 1
    on_all_cores(spread, spans(shape[0], math.ceil(shape[0] / slabs)))
    return cells


@compiled
def _spread_aligned(
    centers: Floats,
    sizes: Floats,
    amounts: Floats,
    origin: Floats,
    axes: Floats,
    step: Floats,
    start: int,
    stop: int,
    cells: Floats,
) -> None:
    """Add the amounts of blocks that are square to the grid to `cells[start:stop]`.

    Parameters
    ----------
    centers, sizes : (blocks, 3) array
        In meters, in the model's frame.
    amounts : (blocks,) array
        What each whole block holds.
    origin, axes : (3,) and (3, 3) array
        The model's frame as seen from the grid's.
    step : (3,) array
        A cell's size in meters.
    """
    low = np.empty(3)
    high = np.empty(3)
    for block in range(len(amounts)):
        if amounts[block] == 0:
            continue
        # Find the block's corners, counted in cells.
        per_cell = amounts[block]
        for axis in range(3):
            middle = origin[axis]
            size = 0.0
            for source in range(3):
                middle += centers[block, source] * axes[source, axis]
                size += sizes[block, source] * abs(axes[source, axis])
            low[axis] = _snapped((middle - size / 2) / step[axis])
            high[axis] = _snapped((middle + size / 2) / step[axis])
            per_cell /= high[axis] - low[axis]

        for i in range(max(int(low[0]), start), min(math.ceil(high[0]), stop)):
            slab = per_cell * (min(high[0], i + 1) - max(low[0], i))
            for j in range(max(int(low[1]), 0), min(math.ceil(high[1]), cells.shape[1])):
                column = slab * (min(high[1], j + 1) - max(low[1], j))
                for k in range(max(int(low[2]), 0), min(math.ceil(high[2]), cells.shape[2])):
                    cells[i, j, k] += column * (min(high[2], k + 1) - max(low[2], k))


@inlined
def _snapped(position: float) -> float:
    """Move a position, counted in cells, onto a cell's face if only rounding keeps it off."""
    whole = np.floor(position + 0.5)
    return float(whole) if abs(position - whole) < _ON_A_FACE else position


@compiled
def _spread_turned(
    centers: Floats,
    sizes: Floats,
    amounts: Floats,
    origin: Floats,
    axes: Floats,
    step: Floats,
    start: int,
    stop: int,
    polygon: Floats,
    cells: Floats,
) -> None:
    """Do as `_spread_aligned` does, for blocks at any angle. `polygon` is from `new_polygon`."""
    corners = np.empty((8, 3))
    triangles = np.empty((len(TRIANGLES), 3, 3))
    for block in range(len(amounts)):
        if amounts[block] == 0:
            continue
        _place_corners(row(centers, block), row(sizes, block), origin, axes, corners)
        first_i, stop_i = _cells_reached(corners, 0, step, start, stop)
        if first_i >= stop_i:
            continue
        first_j, stop_j = _cells_reached(corners, 1, step, 0, cells.shape[1])
        first_k, stop_k = _cells_reached(corners, 2, step, 0, cells.shape[2])

        for triangle in range(len(TRIANGLES)):
            for point in range(3):
                for axis in range(3):
                    triangles[triangle, point, axis] = corners[TRIANGLES[triangle, point], axis]
        per_m3 = amounts[block] / (sizes[block, 0] * sizes[block, 1] * sizes[block, 2])
        for i in range(first_i, stop_i):
            for j in range(first_j, stop_j):
                for k in range(first_k, stop_k):
                    low = (i * step[0], j * step[1], k * step[2])
                    high = (low[0] + step[0], low[1] + step[1], low[2] + step[2])
                    # A left-handed model turns the surface inside out, which only flips the sign.
                    cells[i, j, k] += per_m3 * abs(volume_in_box(triangles, low, high, polygon))


@inlined
def _place_corners(
    center: Vector, size: Vector, origin: Floats, axes: Floats, corners: Floats
) -> None:
    """Write a block's `corners` (8, 3), in meters in the grid's frame."""
    for corner in range(8):
        for axis in range(3):
            position = origin[axis]
            for source in range(3):
                offset = (UNIT_CORNERS[corner, source] - 0.5) * size[source]
                position += (center[source] + offset) * axes[source, axis]
            corners[corner, axis] = position


@inlined
def _cells_reached(
    corners: Floats, axis: int, step: Floats, start: int, stop: int
) -> tuple[int, int]:
    """Narrow the cells start:stop along an axis to those that corners (8, 3) do more than touch."""
    least = most = corners[0, axis]
    for corner in range(1, 8):
        least = min(least, corners[corner, axis])
        most = max(most, corners[corner, axis])
    first = int((least + TOUCHING) / step[axis])
    last = math.ceil((most - TOUCHING) / step[axis])
    return max(first, start), min(last, stop)
