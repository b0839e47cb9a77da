"""Finding the boxes that overlap, or that lie near another box.

Boxes are square to the axes, and are given by their lowest and highest corners (boxes, 3). A
compiled loop visits those near a box of its own like this::

    leaf = next_leaf(tree, ROOT, low, high, distance)
    while leaf != NO_LEAF:
        ...  # tree.box[leaf] is one of them.
        leaf = next_leaf(tree, leaf + 1, low, high, distance)
"""

from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.geometry.vectors import Vector, row
from geostope.machine.compiling import compiled, inlined

ROOT = 0
"""The node at which a search starts."""

NO_LEAF = -1
"""Ends a search."""

_BRANCH = -1
"""Stands in `BoxTree.box` for a node that is not a leaf."""

_SAMPLE = 16
"""About how many of a node's boxes are looked at to choose the axis that splits it."""


class BoxTree(NamedTuple):
    """A binary tree of bounding boxes, whose leaves are one box each.

    Nodes are numbered depth first: a node, all of its first half, and then all of its second half.

    Attributes
    ----------
    low, high : (nodes, 3) array
        The corners of the box around everything under each node.
    after : (nodes,) array
        The first later node that is not under each node.
    box : (nodes,) array
        For a leaf, the position of its box among those that the tree was built from.
    """

    low: Floats
    high: Floats
    after: Integers
    box: Integers

    @classmethod
    def around(cls, low: Floats, high: Floats) -> "BoxTree":
        """Build the tree of any number of boxes, by halving them again and again at a median."""
        low = np.ascontiguousarray(low, dtype=float)
        high = np.ascontiguousarray(high, dtype=float)
        nodes = max(2 * len(low) - 1, 0)
        tree = cls(
            low=np.empty((nodes, 3)),
            high=np.empty((nodes, 3)),
            after=np.full(nodes, nodes, np.int64),
            box=np.full(nodes, _BRANCH, np.int64),
        )
        _split_nodes(tree, (low + high) / 2, np.arange(len(low), dtype=np.int64))
        _bound_nodes(tree, low, high)
        return tree


def overlapping_pairs(low: Floats, high: Floats) -> tuple[Integers, Integers]:
    """Return every pair of boxes that overlap. Boxes that only touch do not.

    Parameters
    ----------
    low, high : (boxes, 3) array
        The lowest and the highest corner of each box. There may be none.

    Returns
    -------
    first, second : (pairs,) array
        The positions of the two boxes, with first < second, sorted by first and then by second.
    """
    tree = BoxTree.around(low, high)
    room = 4 * len(low) + 1
    pairs = _some_pairs(tree, room)
    while len(pairs) == room:
        room *= 4
        pairs = _some_pairs(tree, room)
    first, second = np.divmod(np.sort(pairs[:, 0] * len(low) + pairs[:, 1]), len(low))
    return first, second


def first_overlap(low: Floats, high: Floats) -> tuple[int, int] | None:
    """Return the first of the `overlapping_pairs` that the search meets, or None if there is none.

    It need not be the first in their sorted order. The search stops there, so it takes no more
    time or memory when all boxes overlap.
    """
    pairs = _some_pairs(BoxTree.around(low, high), 1)
    if not len(pairs):
        return None
    first, second = pairs[0].tolist()
    return first, second


@inlined
def next_leaf(tree: BoxTree, node: int, low: Vector, high: Vector, distance: float) -> int:
    """Return the first leaf from `node` on that is at most `distance` from a box, or NO_LEAF.

    The box reaches from `low` to `high`, which may be infinite. Boxes that touch are 0 apart.
    """
    while node < len(tree.after):
        squared = 0.0
        for axis in range(3):
            space = max(tree.low[node, axis] - high[axis], low[axis] - tree.high[node, axis])
            space = max(space, 0.0)
            squared += space * space
        if squared > distance * distance:
            node = tree.after[node]
        elif tree.box[node] == _BRANCH:
            node += 1
        else:
            return node
    return NO_LEAF


@inlined
def leaf_overlaps(tree: BoxTree, leaf: int, low: Vector, high: Vector) -> bool:
    """Whether a leaf does more than touch the box from `low` to `high`."""
    overlaps = True
    for axis in range(3):
        overlaps &= (tree.low[leaf, axis] < high[axis]) & (low[axis] < tree.high[leaf, axis])
    return overlaps


@compiled
def _some_pairs(tree: BoxTree, most: int) -> Integers:
    """Return up to `most` pairs (pairs, 2) of boxes that overlap, each with its lower one first."""
    pairs = np.empty((most, 2), np.int64)
    count = 0
    for leaf in range(len(tree.box)):
        if tree.box[leaf] == _BRANCH:
            continue
        low = row(tree.low, leaf)
        high = row(tree.high, leaf)
        # Searching only the later leaves meets each pair once.
        other = next_leaf(tree, leaf + 1, low, high, 0.0)
        while other != NO_LEAF:
            if leaf_overlaps(tree, other, low, high):
                pairs[count, 0] = min(tree.box[leaf], tree.box[other])
                pairs[count, 1] = max(tree.box[leaf], tree.box[other])
                count += 1
                if count == most:
                    return pairs
            other = next_leaf(tree, other + 1, low, high, 0.0)
    return pairs[:count]


@compiled
def _split_nodes(tree: BoxTree, centers: Floats, boxes: Integers) -> None:
    """Fill in the tree's `after` and `box`, from the root down.

    The boxes' `centers` (boxes, 3) and their numbers `boxes` (boxes,) are reordered together, so
    that those under each node are side by side. A node over n boxes heads 2n - 1 nodes.
    """
    start = 0
    for node in range(len(tree.after)):
        count = (tree.after[node] - node + 1) // 2
        if count == 1:
            tree.box[node] = boxes[start]
            start += 1
            continue
        half = count // 2
        axis = _widest_axis(centers, start, start + count)
        _partition(centers, boxes, axis, start, start + half, start + count)
        second_half = node + 2 * half
        tree.after[node + 1] = second_half
        tree.after[second_half] = tree.after[node]


@inlined
def _widest_axis(centers: Floats, start: int, stop: int) -> int:
    """Return the axis along which a sample of centers[start:stop] (boxes, 3) spreads farthest."""
    # An odd stride is less likely to keep to one column of a grid.
    stride = (stop - start) // _SAMPLE | 1
    widest = 0
    widest_spread = 0.0
    for axis in range(3):
        least = most = centers[stop - 1, axis]
        for index in range(start, stop, stride):
            least = min(least, centers[index, axis])
            most = max(most, centers[index, axis])
        if most - least > widest_spread:
            widest = axis
            widest_spread = most - least
    return widest


@inlined
def _partition(
    centers: Floats, boxes: Integers, axis: int, start: int, middle: int, stop: int
) -> None:
    """Reorder rows start:stop so that none before `middle` lies beyond any from `middle` on.

    This is Hoare's selection along `axis` of `centers` (boxes, 3). `boxes` (boxes,) moves along.
    """
    last = stop - 1
    draw = stop
    while start < last:
        # Files list blocks in patterns that would make any fixed choice of pivot slow.
        draw = (draw * 48_271 + 1) & 0x7FFFFFFF
        pivot = centers[start + (draw * (last - start + 1) >> 31), axis]
        left = start
        right = last
        while left <= right:
            while centers[left, axis] < pivot:
                left += 1
            while centers[right, axis] > pivot:
                right -= 1
            if left <= right:
                for each in range(3):
                    moved = centers[left, each]
                    centers[left, each] = centers[right, each]
                    centers[right, each] = moved
                boxes[left], boxes[right] = boxes[right], boxes[left]
                left += 1
                right -= 1
        if right < middle:
            start = left
        if middle < left:
            last = right


@compiled
def _bound_nodes(tree: BoxTree, low: Floats, high: Floats) -> None:
    """Fill in the tree's corners from those of its boxes (boxes, 3), from the leaves up."""
    for node in range(len(tree.box) - 1, -1, -1):
        box = tree.box[node]
        for axis in range(3):
            if box == _BRANCH:
                first = node + 1
                second = tree.after[first]
                # Unlike min and max, these never let a box of NaN hide its neighbor.
                tree.low[node, axis] = np.fmin(tree.low[first, axis], tree.low[second, axis])
                tree.high[node, axis] = np.fmax(tree.high[first, axis], tree.high[second, axis])
            else:
                tree.low[node, axis] = low[box, axis]
                tree.high[node, axis] = high[box, axis]
