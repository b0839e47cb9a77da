"""The exact share of each block that lies inside closed surfaces."""

from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.blocks.model import BlockModel
from geostope.geometry.box_search import NO_LEAF, ROOT, BoxTree, leaf_overlaps, next_leaf
from geostope.geometry.frame import Frame
from geostope.geometry.intersection import volumes_in_boxes
from geostope.geometry.shells import Shells
from geostope.geometry.tolerances import TOUCHING
from geostope.geometry.vectors import Vector, row
from geostope.machine.compiling import compiled, inlined
from geostope.machine.threads import on_all_cores, spans

_FILLS_ITS_BOX = 1e-11
"""A solid that lacks less than this share of its bounding box is that box."""

_NO_SHARE = 1e-12
"""A share of a block that is only rounding."""

_BLOCKS_AT_ONCE = 200_000
"""How many blocks a thread intersects in one go."""

_SOLIDS_ALONG_A_RUN = 4
"""How many times as long as a typical solid a run of blocks that share one search may be."""

_STEPS_SAMPLED = 1000
"""How many steps from one block to the next tell whether blocks are in no order of place."""

_REGIONS = 40
"""Regions along each axis by which such blocks are sorted. All can be numbered in 16 bits."""


class Overlaps(NamedTuple):
    """Every pair of a solid and a block that overlap, in the order of the blocks.

    Attributes
    ----------
    solid, block : (pairs,) array
        Their positions among the solids and in the model.
    share : (pairs,) array
        The share of the block's volume that is inside the solid, from 0 to 1.
    """

    solid: Integers
    block: Integers
    share: Floats


def overlaps(
    model: BlockModel, solids: Shells, frame: Frame, among: Integers | None = None
) -> Overlaps:
    """Intersect solids, given in `frame`, with the model's blocks, or with those `among` them."""
    if len(solids.starts) == 1:
        return Overlaps(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
    solids = solids.moved(frame.within(model.frame))
    lower, upper = solids.bounds()
    box_volumes = (upper - lower).prod(axis=1)  # Zero for a stope that a trial has pressed flat.
    is_box = np.abs(solids.volumes() - box_volumes) < _FILLS_ITS_BOX * box_volumes
    tree = BoxTree.around(lower, upper)
    longest_run = _SOLIDS_ALONG_A_RUN * np.median(upper - lower, axis=0)

    def intersect(span: tuple[int, int]) -> Overlaps:
        blocks = (
            _neighbors_together(model, span, longest_run) if among is None else among[slice(*span)]
        )
        solid, block, volume = _box_overlaps(model, blocks, tree, longest_run)
        shaped = np.flatnonzero(~is_box[solid])
        if len(shaped):
            sizes = model.sizes[block[shaped]]
            low = model.centers[block[shaped]] - sizes / 2
            volume[shaped] = volumes_in_boxes(solids, solid[shaped], low, low + sizes)
        share = volume / model.volumes[block]
        kept = np.flatnonzero(share > _NO_SHARE)
        kept = kept[np.argsort(block[kept], kind="stable")]
        return Overlaps(solid[kept], block[kept], share[kept])

    count = len(model if among is None else among)
    found = on_all_cores(intersect, spans(count, _BLOCKS_AT_ONCE))
    return Overlaps(*(np.concatenate(column) for column in zip(*found, strict=True)))


def _neighbors_together(model: BlockModel, span: tuple[int, int], longest_run: Floats) -> Integers:
    """Return the numbers of a span of blocks, in an order in which most follow a neighbor.

    That is the model's own order, unless it was sorted by something else, such as grade.
    """
    start, stop = span
    centers = model.centers[start:stop]
    steps = np.abs(np.diff(centers[:_STEPS_SAMPLED], axis=0))
    jumps = (steps > longest_run).any(axis=1)
    if jumps.sum() <= len(steps) / 2:
        return np.arange(start, stop)
    region = np.zeros(len(centers), np.uint16)
    for along in centers.T:
        least = along.min()
        width = (along.max() - least + 1) / _REGIONS
        region = region * _REGIONS + ((along - least) / width).astype(np.uint16)
    return start + np.argsort(region, kind="stable")


def _box_overlaps(
    model: BlockModel, blocks: Integers, tree: BoxTree, longest_run: Floats
) -> tuple[Integers, Integers, Floats]:
    """Return the solid, block and m3 (pairs,) wherever these blocks overlap the tree's boxes."""
    search = (model.centers, model.sizes, blocks, tree, longest_run)
    leaves = np.empty(len(tree.box), np.int64)
    count = len(blocks)
    while True:
        pairs = np.empty((count, 2), np.int64)
        volumes = np.empty(count)
        count = _store_box_overlaps(*search, leaves, pairs, volumes)
        if count <= len(pairs):
            return pairs[:count, 0], pairs[:count, 1], volumes[:count]


@compiled
def _store_box_overlaps(
    centers: Floats,
    sizes: Floats,
    blocks: Integers,
    tree: BoxTree,
    longest_run: Floats,
    leaves: Integers,
    pairs: Integers,
    volumes: Floats,
) -> int:
    """Count the overlaps of some blocks with the tree's boxes, and store as many as fit.

    A run of blocks that lie side by side shares one search of the tree.

    Parameters
    ----------
    centers, sizes : (blocks, 3) array
        In meters.
    blocks : (chosen,) array
        Which of them to visit, in order.
    longest_run : (3,) array
        Meters that a run may stretch from its first block along each axis.
    leaves : (nodes,) array
        Scratch space for the leaves near a run.
    pairs, volumes : (room, 2) and (room,) array
        Receive the box and the block, and the m3 that they share.
    """
    count = 0
    start = 0
    while start < len(blocks):
        stop, run_low, run_high = _run_of_blocks(centers, sizes, blocks, start, longest_run)
        near = 0
        leaf = next_leaf(tree, ROOT, run_low, run_high, 0.0)
        while leaf != NO_LEAF:
            leaves[near] = leaf
            near += 1
            leaf = next_leaf(tree, leaf + 1, run_low, run_high, 0.0)

        for position in range(start, stop):
            block = blocks[position]
            low, high = _inside_of_block(centers, sizes, block)
            for entry in range(near):
                leaf = leaves[entry]
                if not leaf_overlaps(tree, leaf, low, high):
                    continue
                if count < len(pairs):
                    pairs[count, 0] = tree.box[leaf]
                    pairs[count, 1] = block
                    volumes[count] = _volume_in_leaf(centers, sizes, block, tree, leaf)
                count += 1
        start = stop
    return count


@inlined
def _volume_in_leaf(centers: Floats, sizes: Floats, block: int, tree: BoxTree, leaf: int) -> float:
    """Return the m3 that a block shares with the box of a leaf that it overlaps."""
    volume = 1.0
    for axis in range(3):
        low = centers[block, axis] - sizes[block, axis] / 2
        high = low + sizes[block, axis]
        volume *= min(high, tree.high[leaf, axis]) - max(low, tree.low[leaf, axis])
    return volume


@inlined
def _run_of_blocks(
    centers: Floats, sizes: Floats, blocks: Integers, start: int, longest_run: Floats
) -> tuple[int, Vector, Vector]:
    """Return where in `blocks` the run from `start` stops, and the corners of the box around it."""
    first = blocks[start]
    low, high = _inside_of_block(centers, sizes, first)
    stop = start + 1
    while stop < len(blocks):
        block = blocks[stop]
        too_far = False
        for axis in range(3):
            too_far |= abs(centers[block, axis] - centers[first, axis]) > longest_run[axis]
        if too_far:
            break
        least, most = _inside_of_block(centers, sizes, block)
        low = (min(low[0], least[0]), min(low[1], least[1]), min(low[2], least[2]))
        high = (max(high[0], most[0]), max(high[1], most[1]), max(high[2], most[2]))
        stop += 1
    return stop, low, high


@inlined
def _inside_of_block(centers: Floats, sizes: Floats, block: int) -> tuple[Vector, Vector]:
    """Return a block's lowest and highest corner, moved in so as to clear what only touches it."""
    x, y, z = row(centers, block)
    dx = sizes[block, 0] / 2 - TOUCHING
    dy = sizes[block, 1] / 2 - TOUCHING
    dz = sizes[block, 2] / 2 - TOUCHING
    return (x - dx, y - dy, z - dz), (x + dx, y + dy, z + dz)
