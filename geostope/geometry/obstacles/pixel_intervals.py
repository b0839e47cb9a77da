"""A square of pixels, each with the intervals across it that convex pieces cover.

Positions have three coordinates: along and up in pixels, and across in meters. Pixel (i, k) reaches
from i to i + 1 along, and from k to k + 1 up.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.geometry.tolerances import SAME_POSITION, TINY, TOUCHING
from geostope.machine.compiling import compiled, inlined

_ALONG, _ACROSS, _UP = range(3)
_SECTION = [_ALONG, _UP]

_BOX_EDGES = [1, 3, 4]
"""The corners of a box that are one edge from its first."""

_FIRST_ROOM = 4
"""Intervals that a pixel has room for at first. When one runs out, all start again with more."""


class Intervals(NamedTuple):
    """The intervals of a square of pixels. Those of one pixel do not overlap, and are in no order.

    Attributes
    ----------
    counts : (side, side) array
        How many intervals each pixel has.
    ends : (side, side, room, 2) array
        Where each starts and stops, in meters.
    """

    counts: Integers
    ends: Floats


def covered(section: Floats, across: Floats, side: int) -> Intervals:
    """Return the intervals in which any part of each pixel meets a piece.

    Parameters
    ----------
    section : (pieces, corners, 2) array
        The corners of triangles or of boxes, in pixels along and up.
    across : (pieces, corners) array
        The same corners, in meters across.
    side : int
        Pixels along each side of the square.
    """
    pieces = np.ascontiguousarray(np.insert(section, _ACROSS, across, axis=2))
    normals = np.ascontiguousarray(_separating_axes(pieces))
    along, sideways, up = np.moveaxis(normals, 2, 0)
    positions = normals @ pieces.transpose(0, 2, 1)
    half_pixel = (np.abs(along) + np.abs(up)) / 2
    least = positions.min(axis=2) - half_pixel - TOUCHING
    most = positions.max(axis=2) + half_pixel + TOUCHING

    first = (least[:, _SECTION] + 0.5 + SAME_POSITION).clip(0, side).astype(np.int64, order="C")
    stop = (most[:, _SECTION] + 0.5 - SAME_POSITION).clip(0, side).astype(np.int64, order="C")
    needed = (sideways != 0) | ((along != 0) & (up != 0))
    upright = ~(needed & (up != 0)).any(axis=1)
    scratch = np.empty(needed.shape[1], np.int64)
    fill = partial(_cover, normals, least, most, first, stop, needed, upright, scratch)
    return _filled(side, fill)


def grown(intervals: Intervals, growth: Floats) -> Intervals:
    """Give each interval to the pixels around its own, and drop the halo of pixels at the rim.

    `growth` (2 halo + 1, 2 halo + 1) holds the meters by which both ends move out at each offset
    from the interval's pixel. It is negative where the interval does not reach.
    """
    side = len(intervals.counts) - len(growth) + 1
    counts, ends = _filled(side, partial(_grow, *intervals, growth))
    return Intervals(counts, ends[:, :, : counts.max()].copy())


def _filled(side: int, fill: Callable[[Integers, Floats], bool]) -> Intervals:
    """Return intervals that `fill` wrote into, with more room each time that it had too little."""
    room = _FIRST_ROOM
    while True:
        intervals = Intervals(np.zeros((side, side), np.int64), np.empty((side, side, room, 2)))
        if fill(*intervals):
            return intervals
        room *= 4


def _separating_axes(pieces: Floats) -> Floats:
    """Return the unit vectors (pieces, 15, 3) that may part each piece from a pixel.

    The first three are the pixel's own axes. Some of the others may be zero.
    """
    triangles = pieces.shape[1] == 3
    edges = pieces[:, [1, 2, 0]] - pieces if triangles else pieces[:, _BOX_EDGES] - pieces[:, :1]
    axes = np.broadcast_to(np.eye(3), edges.shape)
    faces = np.cross(edges, edges[:, [1, 2, 0]])
    crossed = np.cross(edges[:, :, None], axes[:, None]).reshape(-1, 9, 3)
    normals = np.concatenate([axes, faces, crossed], axis=1)
    lengths = np.linalg.norm(normals, axis=2, keepdims=True)
    return np.asarray(normals / np.maximum(lengths, TINY))


@compiled
def _cover(
    normals: Floats,
    least: Floats,
    most: Floats,
    first: Integers,
    stop: Integers,
    needed: Mask,
    upright: Mask,
    listed: Integers,
    counts: Integers,
    ends: Floats,
) -> bool:
    """Add the interval in which each pixel meets each piece. Return whether there was room.

    By the separating axis theorem, a pixel meets a convex piece where its center is inside each of
    a few slabs.

    Parameters
    ----------
    normals : (pieces, slabs, 3) array
        The unit vector through each slab.
    least, most : (pieces, slabs) array
        Where each slab starts and stops along its normal.
    first, stop : (pieces, 2) array
        The ranges of pixels along and up that each piece does more than touch.
    needed : (pieces, slabs) array
        Which slabs say more than those ranges do.
    upright : (pieces,) array
        Whether no needed slab varies up the pixels.
    listed : (slabs,) array
        Scratch space.
    counts, ends : arrays
        Those of `Intervals`.
    """
    for piece in range(len(normals)):
        count = 0
        for slab in range(len(listed)):
            listed[count] = slab
            count += needed[piece, slab]
        low = high = 0.0
        for i in range(first[piece, 0], stop[piece, 0]):
            for k in range(first[piece, 1], stop[piece, 1]):
                if k == first[piece, 1] or not upright[piece]:
                    low, high = _in_slabs(normals, least, most, piece, listed, count, i, k)
                if low <= high and not _join(counts, ends, i, k, low, high):
                    return False
    return True


@inlined
def _in_slabs(
    normals: Floats,
    least: Floats,
    most: Floats,
    piece: int,
    listed: Integers,
    count: int,
    i: int,
    k: int,
) -> tuple[float, float]:
    """Return the meters across between which the center of pixel (i, k) is in a piece's slabs.

    The slabs are `listed[:count]`. If it is never in all of them, the start is beyond the stop.
    """
    start = -np.inf
    stop = np.inf
    for entry in range(count):
        slab = listed[entry]
        level = normals[piece, slab, _ALONG] * (i + 0.5) + normals[piece, slab, _UP] * (k + 0.5)
        low = least[piece, slab] - level
        high = most[piece, slab] - level
        slope = normals[piece, slab, _ACROSS]
        if slope != 0:
            start = max(start, min(low / slope, high / slope))
            stop = min(stop, max(low / slope, high / slope))
        elif low > 0 or high < 0:
            start = np.inf
            stop = -np.inf
        if start > stop:
            break
    return start, stop


@compiled
def _grow(
    counts: Integers, ends: Floats, growth: Floats, grown_counts: Integers, grown_ends: Floats
) -> bool:
    """Do the work of `grown`, from one `Intervals` to another. Return whether there was room.

    Pixel (i, k) of the first is pixel (i - halo, k - halo) of the second.
    """
    halo = len(growth) // 2
    side = len(grown_counts)
    for i in range(len(counts)):
        for k in range(len(counts)):
            for slot in range(counts[i, k]):
                start = ends[i, k, slot, 0]
                stop = ends[i, k, slot, 1]
                # A neighbor that holds the interval does more than it for every pixel on that side.
                back = 0 if _holds(counts, ends, i - 1, k, start, stop) else halo
                ahead = 0 if _holds(counts, ends, i + 1, k, start, stop) else halo
                below = 0 if _holds(counts, ends, i, k - 1, start, stop) else halo
                above = 0 if _holds(counts, ends, i, k + 1, start, stop) else halo
                for along in range(max(i - halo - back, 0), min(i - halo + ahead + 1, side)):
                    for up in range(max(k - halo - below, 0), min(k - halo + above + 1, side)):
                        more = growth[i - along, k - up]
                        low = start - more
                        high = stop + more
                        if more < 0 or _holds(grown_counts, grown_ends, along, up, low, high):
                            continue
                        if not _join(grown_counts, grown_ends, along, up, low, high):
                            return False
    return True


@inlined
def _holds(counts: Integers, ends: Floats, i: int, k: int, start: float, stop: float) -> bool:
    """Whether there is a pixel (i, k), with an interval that holds this one."""
    held = False
    if min(i, k) >= 0 and max(i, k) < len(counts):
        for slot in range(counts[i, k]):
            held |= (ends[i, k, slot, 0] <= start) & (stop <= ends[i, k, slot, 1])
    return held


@inlined
def _join(counts: Integers, ends: Floats, i: int, k: int, start: float, stop: float) -> bool:
    """Join an interval to those of pixel (i, k). Return whether there was room."""
    kept = 0
    for slot in range(counts[i, k]):
        low = ends[i, k, slot, 0]
        high = ends[i, k, slot, 1]
        if low <= stop and start <= high:
            start = min(start, low)
            stop = max(stop, high)
        else:
            ends[i, k, kept, 0] = low
            ends[i, k, kept, 1] = high
            kept += 1
    if kept == ends.shape[2]:
        return False
    ends[i, k, kept, 0] = start
    ends[i, k, kept, 1] = stop
    counts[i, k] = kept + 1
    return True
