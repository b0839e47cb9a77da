"""How much of a stope lies in a zone or its stand-off, never too little.

The long section is cut into square pixels. Each pixel keeps the intervals across strike in which any part
of it meets the zone. So the measure is exact across strike, and too large by part of a pixel elsewhere.
"""

import math
from collections import defaultdict
from itertools import product

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.constraints.zone import Zone
from geostope.hexahedra import LEFT_WALL, RIGHT_WALL
from geostope.machine import compiled, on_all_cores

TILE = 128
"""Pixels along each side of the squares that are worked out together, when a stope first needs them."""
TOUCH = 1e-7
"""Meters of overlap that are only the rounding of two things that touch."""

Intervals = tuple[Integers, Floats]
"""How many each pixel has (along, up), and their ends (along, up, room, 2). Those of a pixel do not overlap."""


class Raster:
    """A zone grown by `standoff` meters, on pixels of `pixel` meters that start at the frame's origin."""

    def __init__(self, zone: Zone, standoff: float, pixel: float) -> None:
        self.zone, self._pixel = zone, pixel
        self._halo = math.ceil(standoff / pixel - TOUCH)
        apart = np.maximum(np.abs(np.arange(-self._halo, self._halo + 1)) - 1, 0) * pixel
        squared = standoff**2 - apart[:, None] ** 2 - apart**2
        self._growth = np.where(squared >= 0, np.sqrt(np.abs(squared)), -1.0)
        self._tiles: dict[tuple[int, int], Intervals] = {}

    def volumes(self, corners: Floats) -> Floats:
        """Return the m3 of each stope (stopes, 8, 3) inside. Floors, roofs and ends must be square to the frame."""
        low, high = (ends[:, [0, 2]] / self._pixel for ends in (corners.min(axis=1), corners.max(axis=1)))
        walls = np.ascontiguousarray(corners[:, [RIGHT_WALL, LEFT_WALL], 1])
        spans = np.hstack([low + TOUCH, high - TOUCH]) // TILE
        distinct, kind = np.unique(spans.astype(int), axis=0, return_inverse=True)
        needs = defaultdict(list)
        for number, (start, floor, end, roof) in enumerate(distinct.tolist()):
            for tile in product(range(start, end + 1), range(floor, roof + 1)):
                needs[tile].append(number)

        def measure(tile: tuple[int, int]) -> tuple[Integers, Floats]:
            if tile not in self._tiles:
                self._tiles[tile] = self._tile(np.array(tile) * TILE)
            which, first = np.flatnonzero(np.isin(kind.ravel(), needs[tile])), np.array(tile) * TILE
            return which, _overlaps(low[which] - first, high[which] - first, walls[which], *self._tiles[tile])

        volumes = np.zeros(len(corners))
        for which, part in on_all_cores(measure, sorted(needs)):
            volumes[which] += part * self._pixel**2
        return volumes

    def _tile(self, first: Integers) -> Intervals:
        zone, side = self.zone, TILE + 2 * self._halo
        origin = np.insert((first - self._halo) * self._pixel, 1, 0.0)
        meets = (zone.high[:, ::2] > origin[::2]) & (zone.low[:, ::2] < origin[::2] + side * self._pixel)
        slabs = _slabs((zone.pieces[meets.all(axis=1)] - origin) / [self._pixel, 1, self._pixel])
        room = 4
        while True:
            counts, ends = np.zeros((side, side), np.int64), np.full((side, side, room, 2), np.inf)
            grown = np.zeros((TILE, TILE), np.int64), np.empty((TILE, TILE, room, 2))
            if _cover(*slabs, counts, ends):
                self._fill(origin, counts, ends)
                if _grow(counts, ends, self._growth, *grown):
                    return grown[0], grown[1][:, :, : grown[0].max()].copy()
            room *= 4

    def _fill(self, origin: Floats, counts: Integers, ends: Floats) -> None:
        """Stretch each interval to the next where the gap, which no surface crosses, is inside a surface."""
        ends[np.arange(ends.shape[2]) >= counts[:, :, None]] = np.inf
        ends.sort(axis=2)
        i, k, gap = np.nonzero(np.arange(1, ends.shape[2]) < counts[:, :, None])
        middle = (ends[i, k, gap, 1] + ends[i, k, gap + 1, 0]) / 2
        inside = self.zone.encloses(
            origin + np.column_stack([(i + 0.5) * self._pixel, middle, (k + 0.5) * self._pixel])
        )
        i, k, gap = i[inside], k[inside], gap[inside]
        ends[i, k, gap, 1] = ends[i, k, gap + 1, 0]


def _slabs(pieces: Floats) -> tuple[Floats, Floats, Floats]:
    """Return each piece's separating axes, and the range along each where a pixel's center makes it meet the piece.

    The first three are the frame's axes. Pixels are one unit on a side.
    """
    edges = pieces[:, [1, 2, 0]] - pieces if pieces.shape[1] == 3 else pieces[:, [1, 3, 4]] - pieces[:, :1]
    axes = np.broadcast_to(np.eye(3), edges.shape)
    crossed = np.cross(edges[:, :, None], axes[:, None]).reshape(-1, 9, 3)
    normals = np.concatenate([axes, np.cross(edges, edges[:, [1, 2, 0]]), crossed], axis=1)
    normals /= np.maximum(np.linalg.norm(normals, axis=2, keepdims=True), 1e-300)
    along = normals @ pieces.transpose(0, 2, 1)
    half = np.abs(normals[:, :, ::2]).sum(axis=2) / 2
    return normals, along.min(axis=2) - half - TOUCH / 100, along.max(axis=2) + half + TOUCH / 100


@compiled
def _add(counts: Integers, ends: Floats, i: int, k: int, start: float, stop: float) -> bool:
    """Join an interval to a pixel's. Return whether there was room."""
    kept = 0
    for other in range(counts[i, k]):
        low, high = ends[i, k, other, 0], ends[i, k, other, 1]
        if low <= stop and start <= high:
            start, stop = min(start, low), max(stop, high)
        else:
            ends[i, k, kept, 0], ends[i, k, kept, 1] = low, high
            kept += 1
    if kept == ends.shape[2]:
        return False
    ends[i, k, kept, 0], ends[i, k, kept, 1] = start, stop
    counts[i, k] = kept + 1
    return True


@compiled
def _cover(normals: Floats, least: Floats, most: Floats, counts: Integers, ends: Floats) -> bool:
    """Add the interval in which each pixel meets each piece. A piece that only touches a pixel is left out."""
    side = len(counts)
    for piece in range(len(normals)):
        for i in range(max(int(least[piece, 0] + 0.5 + TOUCH), 0), min(int(most[piece, 0] + 0.5 - TOUCH), side)):
            for k in range(max(int(least[piece, 2] + 0.5 + TOUCH), 0), min(int(most[piece, 2] + 0.5 - TOUCH), side)):
                start, stop = -np.inf, np.inf
                for slab in range(normals.shape[1]):
                    level = normals[piece, slab, 0] * (i + 0.5) + normals[piece, slab, 2] * (k + 0.5)
                    low, high, rate = least[piece, slab] - level, most[piece, slab] - level, normals[piece, slab, 1]
                    if rate != 0:
                        start, stop = max(start, min(low / rate, high / rate)), min(stop, max(low / rate, high / rate))
                    elif low > 0 or high < 0:
                        stop = -np.inf
                if start <= stop and not _add(counts, ends, i, k, start, stop):
                    return False
    return True


@compiled
def _grow(counts: Integers, ends: Floats, growth: Floats, grown_counts: Integers, grown_ends: Floats) -> bool:
    """Give each pixel the intervals of those around it, each longer by the `growth` for that offset."""
    for i in range(TILE):
        for k in range(TILE):
            # Neighbors mostly overlap, so they are joined here and stored only when one does not.
            start, stop = np.inf, -np.inf
            for di in range(len(growth)):
                for dk in range(len(growth)):
                    for interval in range(counts[i + di, k + dk] if growth[di, dk] >= 0 else 0):
                        low = ends[i + di, k + dk, interval, 0] - growth[di, dk]
                        high = ends[i + di, k + dk, interval, 1] + growth[di, dk]
                        if start > stop or (low <= stop and start <= high):
                            start, stop = min(start, low), max(stop, high)
                        elif not _add(grown_counts, grown_ends, i, k, low, high):
                            return False
            if start <= stop and not _add(grown_counts, grown_ends, i, k, start, stop):
                return False
    return True


@compiled
def _overlaps(low: Floats, high: Floats, walls: Floats, counts: Integers, ends: Floats) -> Floats:
    """Return the pixels times meters of each stope in one tile's intervals."""
    totals, base, along, up = np.zeros(len(low)), np.empty(2), np.empty(2), np.empty(2)
    for stope in range(len(low)):
        x0, z0, x1, z1 = low[stope, 0], low[stope, 1], high[stope, 0], high[stope, 1]
        for wall in range(2):
            along[wall] = (walls[stope, wall, 1] - walls[stope, wall, 0]) / (x1 - x0)
            up[wall] = (walls[stope, wall, 2] - walls[stope, wall, 0]) / (z1 - z0)
            # An inclined wall counts from its outermost point in each pixel.
            outward = (wall - 0.5) * (abs(along[wall]) + abs(up[wall]))
            base[wall] = walls[stope, wall, 0] + outward + along[wall] * (0.5 - x0) + up[wall] * (0.5 - z0)
        total = 0.0
        for i in range(max(int(x0), 0), min(int(np.ceil(x1)), TILE)):
            for k in range(max(int(z0), 0), min(int(np.ceil(z1)), TILE)):
                for interval in range(counts[i, k]):
                    start = max(ends[i, k, interval, 0], base[0] + along[0] * i + up[0] * k)
                    stop = min(ends[i, k, interval, 1], base[1] + along[1] * i + up[1] * k)
                    total += max(stop - start, 0.0) * (min(x1, i + 1) - max(x0, i)) * (min(z1, k + 1) - max(z0, k))
        totals[stope] = total
    return totals
