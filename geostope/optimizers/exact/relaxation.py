"""The linear relaxation of packing boxes, solved without ever building its matrix.

Each box takes a share, and the shares over any cell, its load, sum to at most one. The dual puts a
price on each cell. An iteration of the primal-dual method (Chambolle and Pock) has two halves:

1. A box's share rises if it is worth more than its cells cost, and else falls.
2. A cell's price rises if its load is above one, and else falls.

The boxes' costs and the cells' loads are both prefix sums, so an iteration costs a constant for
each cell and box. It is sped up by Halpern's anchoring with reflection, by restarts, and by
iterating only the boxes that are close to paying for their cells.
"""

import copy
from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.geometry.summed_tables import (
    box_sums,
    coverage,
    gather,
    scatter,
    summed_table,
    table_corners,
)
from geostope.machine.compiling import compiled

NEAR = 0.02
"""A box is iterated while its cells cost less than this share more than it is worth."""
WEIGHT_RANGE = 50
"""The weight stays within this factor of the mean value of a cell."""
LOAD, PRICE = 0, 1
"""The two running sums of a sweep through the cells. They lie side by side, for speed."""


class _Stretches(NamedTuple):
    """The cells [plane, row, start:stop] that a sweep visits, in order. Each is (stretches,)."""

    plane: Integers
    row: Integers
    start: Integers
    stop: Integers


class Relaxation:
    """Shares of boxes and prices of cells, which each `iterate` brings nearer to the optimum.

    Attributes
    ----------
    lower, size : (boxes, 3) array
        In cells.
    value : (boxes,) array
        Money.
    shape : tuple of int
        The cells that hold every box.
    shares : (boxes,) array
        How much of each box is taken.
    prices : array of that shape
        Money for each cell.
    reduced : (boxes,) array
        Each box's value less the price of its cells.
    iterations : int
        How many have been done.
    """

    def __init__(self, lower: Integers, size: Integers, value: Floats) -> None:
        self.lower = lower
        self.size = size
        self.value = value
        self.shape = tuple(int(count) for count in (lower + size).max(axis=0))
        self.shares = np.zeros(len(value))
        self.prices = np.zeros(self.shape)
        self.reduced = value
        self.iterations = 0
        self._mean_cell_value = float(value.sum() / _cell_counts(size).sum())
        self._weight = self._mean_cell_value
        """The balance of the two halves: with more, prices move faster and shares slower."""

    def subset(self, keep: Mask) -> "Relaxation":
        """Return the relaxation of some of the boxes, starting from where this one stands."""
        subset = copy.copy(self)
        subset.lower = self.lower[keep]
        subset.size = self.size[keep]
        subset.value = self.value[keep]
        subset.shares = self.shares[keep]
        subset.reduced = self.reduced[keep]
        return subset

    def nearly_paying(self, loss: float) -> Mask:
        """Return which boxes have a share, or lose less than the share `loss` of their value."""
        return (self.shares > 0) | (self.reduced > -loss * self.value)

    def iterate(self, count: int) -> None:
        """Restart, and take `count` steps."""
        active = np.flatnonzero(self.nearly_paying(NEAR))
        lower, size = self.lower[active], self.size[active]
        cover = coverage(lower, size, self.shape)
        # Pock and Chambolle's diagonal steps, which converge whatever the boxes are.
        box_steps = 1 / (self._weight * _cell_counts(size))
        cell_steps = self._weight / np.maximum(cover, 1)

        value = self.value[active]
        shares = self.shares[active]
        prices = self.prices * (cover > 0)
        table = summed_table(prices)
        corners = table_corners(lower, size, table)
        stretches = _stretches(cover)
        _iterate(corners, value, box_steps, shares, stretches, cell_steps, prices, table, count)

        shares_moved = ((shares - self.shares[active]) ** 2 / box_steps).sum()
        prices_moved = ((prices - self.prices) ** 2 * cover).sum() / self._weight
        self._rebalance(shares_moved, prices_moved)
        self.shares[active] = shares
        self.prices = prices
        self.reduced = self.value - box_sums(self.lower, self.size, prices)
        self.iterations += count

    def bound(self) -> float:
        """Return a value that no packing can pass, however far the iteration has come."""
        rise = _price_rise(self.lower, self.size, self.reduced, np.zeros(self.shape))
        return float(self.prices.sum()) + rise

    def distance(self, bound: float) -> float:
        """Estimate how far a bound lies above the relaxation's optimum, in money."""
        primal = (self.shares * self.value).sum()
        lagrangian = self.prices.sum() + (self.shares * self.reduced).sum()
        return float(max(abs(bound - primal), bound - lagrangian))

    def _rebalance(self, shares_moved: float, prices_moved: float) -> None:
        """Move the weight halfway to where the two squared distances would have been equal."""
        if shares_moved > 0 and prices_moved > 0:
            balanced = self._weight * (prices_moved / shares_moved) ** 0.25
            least = self._mean_cell_value / WEIGHT_RANGE
            most = self._mean_cell_value * WEIGHT_RANGE
            self._weight = min(max(balanced, least), most)


def _cell_counts(size: Integers) -> Integers:
    """Return each box's number of cells, faster than `prod` along so short an axis."""
    return size[:, 0] * size[:, 1] * size[:, 2]


def _stretches(cover: Integers) -> _Stretches:
    """Return the stretches of cells that boxes cover or touch, from the boxes over each cell.

    A lens fills little of its bounding box. Prefix sums that skip the other cells still give every
    box's sum.
    """
    live = cover > 0
    for axis in range(3):
        view = np.moveaxis(live, axis, 0)
        view[1:] |= view[:-1]
        view[:-1] |= view[1:]
    is_edge = np.diff(live, axis=2, prepend=False, append=False)
    plane, row, column = np.unravel_index(np.flatnonzero(is_edge), is_edge.shape)
    # Unsigned indices spare numba's test for negative ones.
    return _Stretches(*np.array([plane[::2], row[::2], column[::2], column[1::2]], np.uint32))


@compiled
def _iterate(
    corners: Integers,
    value: Floats,
    box_steps: Floats,
    shares: Floats,
    stretches: _Stretches,
    cell_steps: Floats,
    prices: Floats,
    table: Floats,
    count: int,
) -> None:
    """Take `count` steps, and update `shares`, `prices` and `table` in place.

    Each step goes twice as far as a plain one (reflection), and is then pulled back toward the
    start, by less each time (anchoring).

    Parameters
    ----------
    corners : (boxes, 4)
        Where each box lies in `table`, from `table_corners`.
    value, box_steps, shares : (boxes,)
        Money, the share that a box gains for each unit of money that it pays, and its share.
    cell_steps, prices : (planes, rows, columns)
        The money that a cell's price gains for each unit of excess load, and its price.
    table : (planes + 1, rows + 1, columns + 1)
        The summed-area table of `prices`.
    """
    differences = np.zeros(table.shape)  # Their prefix sums are the loads.
    flat_differences = differences.reshape(-1)
    flat_table = table.reshape(-1)
    first_shares = shares.copy()
    first_prices = prices.copy()
    one = np.uint32(1)
    for iteration in range(count):
        pull = 1 / (iteration + 2)
        reflect = 1.0
        if iteration == count - 1:  # A plain step leaves shares and prices at or above zero.
            pull = reflect = 0.0

        # Move the shares, and load the cells with where each share is heading.
        for box in range(len(value)):
            reduced = value[box] - gather(flat_table, corners, box)
            share = max(shares[box] + box_steps[box] * reduced, 0.0)
            change = share - shares[box]
            if share + change != 0:
                scatter(flat_differences, corners, box, share + change)
            shares[box] = (1 - pull) * (share + reflect * change) + pull * first_shares[box]

        # One sweep adds up each cell's load, moves its price, and adds up the new prices.
        over_planes = np.zeros((table.shape[1], table.shape[2], 2))
        over_rows = np.zeros((table.shape[2], 2))
        for stretch in range(len(stretches.plane)):
            i, j = stretches.plane[stretch], stretches.row[stretch]
            if stretch and i != stretches.plane[stretch - 1]:
                for k in range(len(over_rows)):
                    over_rows[k, LOAD] = over_rows[k, PRICE] = 0.0
            row_load = row_price = 0.0
            for k in range(np.uint64(stretches.start[stretch]), np.uint64(stretches.stop[stretch])):
                row_load += differences[i, j, k]
                differences[i, j, k] = 0.0
                over_rows[k, LOAD] += row_load
                over_planes[j, k, LOAD] += over_rows[k, LOAD]

                excess = over_planes[j, k, LOAD] - 1
                price = max(prices[i, j, k] + cell_steps[i, j, k] * excess, 0.0)
                price += reflect * (price - prices[i, j, k])
                price = (1 - pull) * price + pull * first_prices[i, j, k]
                prices[i, j, k] = price

                row_price += price
                over_rows[k, PRICE] += row_price
                over_planes[j, k, PRICE] += over_rows[k, PRICE]
                table[i + one, j + one, k + one] = over_planes[j, k, PRICE]


@compiled
def _price_rise(lower: Integers, size: Integers, reduced: Floats, rises: Floats) -> float:
    """Return a rise in the sum of the prices after which no box pays more than its cells cost.

    Parameters
    ----------
    lower, size : (boxes, 3)
        In cells.
    reduced : (boxes,)
        Each box's value less the price of its cells.
    rises : (planes, rows, columns)
        Zeros, which become each cell's rise in money.
    """
    for box in range(len(reduced)):
        if reduced[box] > 0:
            rise = reduced[box] / (size[box, 0] * size[box, 1] * size[box, 2])
            for i in range(lower[box, 0], lower[box, 0] + size[box, 0]):
                for j in range(lower[box, 1], lower[box, 1] + size[box, 1]):
                    for k in range(lower[box, 2], lower[box, 2] + size[box, 2]):
                        rises[i, j, k] = max(rises[i, j, k], rise)
    return float(rises.sum())
