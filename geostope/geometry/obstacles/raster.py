"""How much of a stope lies in an obstacle or its stand-off, never too little.

The long section, which is the plane of a stope's fixed axes, is cut into square pixels. Each pixel
keeps the intervals along the free axis in which any part of it meets the obstacle. So the measure
is exact along the free axis, and too large by part of a pixel along the others.
"""

import math
from itertools import product

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.geometry.obstacles.distances import Obstacle
from geostope.geometry.obstacles.pixel_intervals import Intervals, covered, grown
from geostope.geometry.tolerances import SAME_POSITION
from geostope.geometry.wall_axes import LEFT, RIGHT, WallAxes
from geostope.machine.compiling import compiled
from geostope.machine.threads import on_all_cores

TILE = 128
"""Pixels along each side of the squares that are worked out together, when first needed."""
ENDLESS = (-np.inf, np.inf)


class Raster:
    """An obstacle and its stand-off, on pixels that start at the frame's origin.

    Parameters
    ----------
    obstacle : Obstacle
        In the stopes' frame.
    standoff : float
        Meters by which the obstacle grows in every direction.
    pixel : float
        Meters along a pixel's side.
    axes : WallAxes
        Those of the stopes.
    """

    def __init__(self, obstacle: Obstacle, standoff: float, pixel: float, axes: WallAxes) -> None:
        self._axes = axes
        self.obstacle = obstacle
        self._pixel = pixel
        self._halo = math.ceil(standoff / pixel - SAME_POSITION)
        self._growth = _growth(standoff, pixel, self._halo)
        self._tiles: dict[tuple[int, int], Intervals] = {}

    def volumes(self, corners: Floats) -> Floats:
        """Return the m3 (stopes,) of each stope (stopes, 8, 3) in the obstacle or its stand-off.

        The faces that are not walls must be square to the frame.
        """
        volumes = np.zeros(len(corners))
        if not len(corners):
            return volumes
        outlines = self._axes.outlines(corners)
        low, high = (np.ascontiguousarray(ends / self._pixel) for ends in outlines)
        walls = self._axes.walls(corners)
        start, floor = np.floor((low.T + SAME_POSITION) / TILE).astype(int, order="C")
        end, roof = np.floor((high.T - SAME_POSITION) / TILE).astype(int, order="C")

        def measure(tile: tuple[int, int]) -> tuple[Integers, Floats]:
            along, up = tile
            which = np.flatnonzero((start <= along) & (along <= end) & (floor <= up) & (up <= roof))
            if not len(which):
                return which, np.zeros(0)
            first = np.array(tile) * TILE
            if tile not in self._tiles:
                self._tiles[tile] = self._work_out_tile(first)
            in_tile = (low[which] - first, high[which] - first)
            return which, _measure_in_tile(*in_tile, walls[which], self._tiles[tile])

        tiles = product(range(start.min(), end.max() + 1), range(floor.min(), roof.max() + 1))
        for which, inside in on_all_cores(measure, tiles):
            volumes[which] += inside * self._pixel**2
        return volumes

    def _work_out_tile(self, first: Integers) -> Intervals:
        """Return the intervals of the tile whose lowest pixel is `first` (2,)."""
        # Pieces in a halo around the tile reach into it with their stand-off.
        side = TILE + 2 * self._halo
        origin = (first - self._halo).astype(np.float64) * self._pixel
        fixed = self._axes.fixed_axes
        ends = np.insert([origin, origin + side * self._pixel], self._axes.free_axis, ENDLESS, 1)
        pieces = self.obstacle.pieces_within(*ends)
        section = (pieces[:, :, fixed] - origin) / self._pixel
        intervals = covered(section, pieces[:, :, self._axes.free_axis], side)
        self._fill_solids(origin, intervals)
        return grown(intervals, self._growth)

    def _fill_solids(self, origin: Floats, intervals: Intervals) -> None:
        """Stretch each interval to the next, where the space between is inside a closed surface.

        No surface crosses such a space, so its middle tells. `origin` (2,) is the lowest corner of
        the pixels, in meters.
        """
        counts, ends = intervals
        slots = np.arange(ends.shape[2])
        ends[slots >= counts[:, :, None]] = np.inf
        ends.sort(axis=2)
        i, k, before = np.nonzero(slots[1:] < counts[:, :, None])
        middles = np.empty((len(before), 3))
        middles[:, self._axes.fixed_axes] = origin + (np.column_stack([i, k]) + 0.5) * self._pixel
        middles[:, self._axes.free_axis] = (ends[i, k, before, 1] + ends[i, k, before + 1, 0]) / 2
        inside = self.obstacle.encloses(middles)
        i, k, before = (index[inside] for index in (i, k, before))
        ends[i, k, before, 1] = ends[i, k, before + 1, 0]


def _growth(standoff: float, pixel: float, halo: int) -> Floats:
    """Return the meters by which the stand-off lengthens an interval in the pixels around its own.

    The square (2 halo + 1, 2 halo + 1) is centered on that pixel. It holds -1 beyond the stand-off.
    """
    offsets = np.abs(np.arange(-halo, halo + 1))
    apart = np.maximum(offsets - 1, 0) * pixel
    squared = standoff**2 - apart[:, None] ** 2 - apart**2
    return np.where(squared >= 0, np.sqrt(np.abs(squared)), -1.0)


def _measure_in_tile(low: Floats, high: Floats, walls: Floats, intervals: Intervals) -> Floats:
    """Return the pixels times meters (stopes,) of each stope in one tile's intervals.

    `low` and `high` (stopes, 2) are the stopes' outlines in pixels from the tile's corner, and
    `walls` (stopes, 2, 4) is from `WallAxes.walls`.
    """
    floor_start, floor_end, roof_start, _ = np.moveaxis(walls, 2, 0)
    size = high - low
    turn = (floor_end - floor_start) / size[:, :1]
    lean = (roof_start - floor_start) / size[:, 1:]
    # An inclined wall counts from its outermost point in each pixel.
    outward = np.array([-0.5, 0.5]) * (np.abs(turn) + np.abs(lean))
    twist = walls @ [1, -1, -1, 1]  # A twisted wall counts from a plane outside it.
    outward += np.column_stack([twist[:, RIGHT].clip(max=0), twist[:, LEFT].clip(min=0)])
    at_first_pixel = floor_start + outward + turn * (0.5 - low[:, :1]) + lean * (0.5 - low[:, 1:])
    planes = np.ascontiguousarray(np.stack([at_first_pixel, turn, lean], axis=2))
    totals = np.empty(len(low))
    _sum_between_walls(low, high, planes, *intervals, totals)
    return totals


@compiled
def _sum_between_walls(
    low: Floats, high: Floats, planes: Floats, counts: Integers, ends: Floats, totals: Floats
) -> None:
    """Write the pixels times meters of each stope in a tile's intervals into `totals` (stopes,).

    Parameters
    ----------
    low, high : (stopes, 2) array
        The stopes' outlines, in pixels from the tile's corner.
    planes : (stopes, 2, 3) array
        For each wall, in meters: where it is in pixel (0, 0), and how far it moves for each pixel
        along and for each pixel up.
    counts, ends : arrays
        The tile's `Intervals`.
    """
    for stope in range(len(low)):
        start = low[stope, 0]
        end = high[stope, 0]
        floor = low[stope, 1]
        roof = high[stope, 1]
        total = 0.0
        for i in range(max(int(start), 0), min(math.ceil(end), TILE)):
            length = min(end, i + 1.0) - max(start, float(i))
            right_at_foot = planes[stope, RIGHT, 0] + planes[stope, RIGHT, 1] * i
            left_at_foot = planes[stope, LEFT, 0] + planes[stope, LEFT, 1] * i
            for k in range(max(int(floor), 0), min(math.ceil(roof), TILE)):
                if not counts[i, k]:
                    continue
                right = right_at_foot + planes[stope, RIGHT, 2] * k
                left = left_at_foot + planes[stope, LEFT, 2] * k
                width = 0.0
                for slot in range(counts[i, k]):
                    shared = min(ends[i, k, slot, 1], left) - max(ends[i, k, slot, 0], right)
                    width += max(shared, 0.0)
                height = min(roof, k + 1.0) - max(floor, float(k))
                total += width * length * height
        totals[stope] = total
