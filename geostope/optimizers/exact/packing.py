"""Packing one connected group of boxes, a step at a time."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.geometry.summed_tables import box_sums, coverage
from geostope.machine.compiling import compiled
from geostope.optimizers.exact.relaxation import Relaxation
from geostope.problem.first_fit import take_vacant
from geostope.problem.highs import Rows, maximize
from geostope.problem.search import Search

DIVED = 2
"""The effort of a packing that has finished its first dive."""
SMALLEST_GAP = 1e-10
"""A gap of zero is taken as this, so that rounding cannot keep a packing open."""

RELAXING_SHARE = 2.5
"""The first round solves the relaxation to the gap divided by this. Each later one, to a fourth."""
FINEST_RELAXING = 1e-5
"""But the first round's tolerance is at least this."""
MOST_ITERATIONS = 2000
"""The iterations of the relaxation by the end of the first round. Each later round doubles it."""
SHORTEST_RUN, LONGEST_RUN = 40, 200
"""Iterations between restarts. Within this range they are a fifth of those done so far."""
CELLS_PER_RUN = 100_000_000
"""On many cells a run is cut to about this many visits of a cell, to keep an eye on the clock."""
SHORTEST_CUT_RUN = 10
"""But never to fewer iterations than this."""

RANKED_LOSS = 0.1
"""A box is ranked if its cells cost at most this share more than it is worth."""
DIVING_LOSS = 0.2
"""A box joins a dive if its cells cost less than this share more than it is worth."""
SURE_SHARE = 0.9
"""A dive fixes every box that the relaxation gives at least this share."""

WINDOW = 1500
"""Boxes in the first integer programs. Later ones double."""
WINDOW_CUTS = (0.4, 0.5, 0.6)
"""Where windows are cut apart in successive rounds, so that no seam stays in one place."""
WINDOW_BRANCHES = 20
"""How often HiGHS may branch in one of several windows."""
WHOLE_BRANCHES = 500
"""How often it may branch at first when one window holds all. Each round allows 8 times more."""
MOST_BRANCHES = 2**30
"""HiGHS counts its branches in 32 bits."""
LEAST_SHARE = 1e-3
"""A box with a smaller share is not counted as in use by the relaxation."""
BOUND_ROUNDING = 1e-9
"""The share by which a bound is raised, for rounding, before it rules boxes out."""
BEYOND = 2**30
"""A position beyond every cell."""
EVERY_AXIS = 0b111
"""The bits of all three axes."""


def connected_groups(lower: Integers, size: Integers) -> list[Integers]:
    """Return the numbers of the boxes in each group that shares no cell with another."""
    from scipy.ndimage import label

    lower = lower - lower.min(axis=0)
    shape = tuple((lower + size).max(axis=0))
    labels, _ = label(coverage(lower, size, shape))
    return group_by(labels[tuple(lower.T)])


def group_by(keys: Integers) -> list[Integers]:
    """Return the positions of each distinct key, in order. No key may be negative."""
    if not len(keys):
        return []
    if keys.max() <= np.iinfo(np.int16).max:
        keys = keys.astype(np.int16)  # NumPy sorts these in linear time.
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)


class Packing:
    """The best packing found of some paying boxes, and a bound. Each `advance` narrows the two.

    Work comes in rounds of three stages: iterate the relaxation, dive from it to a packing, then
    hand HiGHS windows of growing size. In the end one window holds every box that could matter.

    Parameters
    ----------
    lower, size : (boxes, 3) array
        In cells, with the pillars.
    value : (boxes,) array
        Money, above zero.
    gap
        The share of the bound within which the packing is `closed`.

    Attributes
    ----------
    chosen : array of int
        The boxes of the best packing so far.
    value, bound : float
        Its money, and money that no packing can pass.
    effort : int
        How many stages are finished.
    """

    def __init__(
        self, lower: Integers, size: Integers, value: Floats, gap: float, search: Search
    ) -> None:
        lower = lower - lower.min(axis=0)
        # The longest axis goes last, where loops run fastest.
        axes = np.argsort((lower + size).max(axis=0), kind="stable")
        lower = np.ascontiguousarray(lower[:, axes])
        size = np.ascontiguousarray(size[:, axes])
        self._boxes = Relaxation(lower, size, value)
        self._gap = max(gap, SMALLEST_GAP)
        self._search = search
        self._price_bound = self._boxes.bound()
        """The bound at the relaxation's latest prices, which need not be the lowest so far."""
        self._steps = self._work()

        self.chosen: Integers = np.zeros(0, np.int64)
        self.value = 0.0
        self.bound = self._price_bound
        self.effort = 0
        self._offer(np.array([value.argmax()]))

    @property
    def closed(self) -> bool:
        """Whether the value is within the gap of the bound."""
        return self.bound - self.value <= self._gap * self.bound

    def advance(self) -> None:
        """Do the next piece of work."""
        if not self._search.over:
            next(self._steps)

    def _work(self) -> Iterator[None]:
        """Work without end, and pause after each piece."""
        first_tolerance = max(self._gap / RELAXING_SHARE, FINEST_RELAXING)
        for round_number in count():
            tolerance = first_tolerance / 4**round_number
            yield from self._relax(tolerance, MOST_ITERATIONS * 2**round_number)
            self.effort += 1
            yield
            self._dive()
            self.effort += 1
            yield
            if round_number:
                yield from self._solve_windows(round_number - 1)
            self.effort += 1
            yield

    def _relax(self, tolerance: float, most_iterations: int) -> Iterator[None]:
        """Iterate the relaxation at least half as much again, until it is within a tolerance."""
        boxes = self._boxes
        least_iterations = min(boxes.iterations * 1.5, most_iterations)
        affordable = max(CELLS_PER_RUN // boxes.prices.size, SHORTEST_CUT_RUN)
        while boxes.iterations < most_iterations:
            boxes.iterate(min(max(boxes.iterations // 5, SHORTEST_RUN), LONGEST_RUN, affordable))
            self._price_bound = boxes.bound()
            self.bound = min(self.bound, self._price_bound)
            self._offer(self._fit(_ranked(boxes)))
            long_enough = boxes.iterations >= least_iterations
            if long_enough and boxes.distance(self.bound) <= tolerance * self.bound:
                return
            yield

    def _dive(self) -> None:
        """Fix the surest boxes, let the relaxation of the rest settle, and repeat."""
        whole = self._boxes
        taken = self._no_cells()
        fixed = []
        keep = whole.nearly_paying(DIVING_LOSS)
        rest = whole.subset(keep)
        numbers = np.flatnonzero(keep)
        while len(numbers) and not self._search.over:
            fixed.append(self._fit(numbers[_surest(rest)], taken))
            keep = _vacant(rest.lower, rest.size, taken)
            rest = rest.subset(keep)
            numbers = numbers[keep]
            if len(numbers):
                rest.iterate(SHORTEST_RUN)
        # Boxes that were left out of the dive may still fit between the others.
        fixed.append(self._fit(np.argsort(-whole.reduced, kind="stable"), taken))
        self._offer(np.concatenate(fixed))

    def _solve_windows(self, round_number: int) -> Iterator[None]:
        """Hand HiGHS every box that could matter, or if they are too many, a window at a time."""
        boxes = self._boxes
        most = WINDOW * 2**round_number
        # A packing that holds a box is worth at most the bound less what that box loses.
        least_reduced = self.value - self._price_bound * (1 + BOUND_ROUNDING)
        useful = np.flatnonzero(boxes.reduced >= least_reduced)
        if len(useful) <= most:
            branches = min(WHOLE_BRANCHES * 8**round_number, MOST_BRANCHES)
            bound = self._solve(useful, np.zeros(0, np.int64), branches)
            self.bound = max(min(self.bound, bound), self.value)
            return
        in_use = np.count_nonzero(boxes.shares > LEAST_SHARE)
        likely = _ranked(boxes)[: (2 + round_number) * in_use]
        cut = WINDOW_CUTS[round_number % len(WINDOW_CUTS)]
        for window in _windows(boxes.lower[likely], most, cut):
            self._solve_window(likely[window])
            yield

    def _solve_window(self, window: Integers) -> None:
        """Pack the space that some boxes span afresh, and keep the best packing outside it."""
        lower, size = self._boxes.lower, self._boxes.size
        low = lower[window].min(axis=0)
        high = (lower[window] + size[window]).max(axis=0)
        chosen = self.chosen
        inside = ((lower[chosen] >= low) & (lower[chosen] + size[chosen] <= high)).all(axis=1)
        taken = self._no_cells()
        kept = self._fit(chosen[~inside], taken)
        free = np.union1d(window, chosen[inside])
        self._solve(free[_vacant(lower[free], size[free], taken)], kept, WINDOW_BRANCHES)

    def _solve(self, free: Integers, kept: Integers, branches: int) -> float:
        """Offer the `kept` boxes with the best packing of the `free` ones, and bound the latter."""
        if not len(free):
            return 0.0
        boxes = self._boxes
        rows = cliques(boxes.lower[free], boxes.size[free])
        choice, bound = maximize(boxes.value[free], [rows], self._search, self._gap / 2, branches)
        if choice is not None:
            self._offer(self._fit(np.concatenate([kept, free[choice]])))
        return bound

    def _no_cells(self) -> Mask:
        return np.zeros(self._boxes.shape, np.bool_)

    def _fit(self, order: Integers, taken: Mask | None = None) -> Integers:
        """Return the boxes that fit when taken in order, and add their cells to `taken`."""
        if taken is None:
            taken = self._no_cells()
        return order[take_vacant(self._boxes.lower[order], self._boxes.size[order], taken)]

    def _offer(self, chosen: Integers) -> None:
        """Keep a packing if it is the best so far."""
        value = float(self._boxes.value[chosen].sum())
        if value > self.value:
            self.chosen = chosen
            self.value = value


def _vacant(lower: Integers, size: Integers, taken: Mask) -> Mask:
    """Return which boxes hold no taken cell."""
    return np.asarray(box_sums(lower, size, taken) == 0)


def _ranked(boxes: Relaxation) -> Integers:
    """Return the boxes that the relaxation favors: by their share, then by how little they lose."""
    loss = np.minimum(boxes.reduced / boxes.value, 0)
    score = np.where(boxes.shares > 0, boxes.shares, loss)
    near = np.flatnonzero(score >= min(-RANKED_LOSS, score.max()))
    return near[np.argsort(-score[near], kind="stable")]


def _surest(boxes: Relaxation) -> Integers:
    """Return the boxes that a dive fixes next: the sure ones, and a few of the best others."""
    order = _ranked(boxes)
    is_sure = boxes.shares[order] >= SURE_SHARE
    unsure = order[~is_sure]
    # Boxes that tie are fixed far apart, since each may settle the ties of its neighbors.
    # At half their positions, boxes overlap unless there is room for another between them.
    taken = np.zeros(boxes.shape, np.bool_)
    spaced = unsure[take_vacant(boxes.lower[unsure] // 2, boxes.size[unsure], taken)]
    best_third = spaced[: len(spaced) // 3 + 1]
    return np.concatenate([order[is_sure], best_third])


def _windows(points: Integers, most: int, cut: float) -> Iterator[Integers]:
    """Yield the numbers of points (points, 3) in compact groups of at most `most`.

    A larger group is cut across its longest axis, with the share `cut` of it on the low side.
    """
    stack = [np.arange(len(points))]
    while stack:
        group = stack.pop()
        if len(group) > most:
            longest = np.ptp(points[group], axis=0).argmax()
            order = group[np.argsort(points[group, longest], kind="stable")]
            stack += np.split(order, [int(len(order) * cut)])
        elif len(group):
            yield group


def cliques(lower: Integers, size: Integers) -> Rows:
    """Return the rows that keep boxes, given by lowest cell and size (boxes, 3), from overlapping.

    A clique is the set of boxes over one cell, of which at most one may be taken. It is maximal if
    no other cell's clique contains it. Only those need a row.
    """
    lower = (lower - lower.min(axis=0)).astype(np.int32)
    shape = tuple((lower + size).max(axis=0))
    numbers = np.zeros(shape, np.int32)
    begins = np.zeros(shape, np.uint8)
    ends = np.full((*shape, 3), BEYOND, np.int32)
    count, entries = _number_cliques(lower, size, numbers, begins, ends)
    del begins, ends  # The rows may need their memory.

    row = np.empty(entries, np.int32)
    column = np.empty(entries, np.int32)
    _list_members(lower, size, numbers, row, column)
    return Rows(row, column, np.ones(entries), np.ones(count))


@compiled
def _number_cliques(
    lower: Integers, size: Integers, numbers: Integers, begins: Integers, ends: Integers
) -> tuple[int, int]:
    """Number the maximal cliques, and return how many there are and how many members they have.

    Parameters
    ----------
    lower, size : (boxes, 3)
        In cells.
    numbers : (length, width, height)
        Zeros. The first cell of each maximal clique gets the clique's number, counted from 1.
    begins : (length, width, height)
        Zeros. Each cell gets a bit for each axis along which a box over it begins there.
    ends : (length, width, height, 3)
        `BEYOND`. Each cell gets the nearest end, along each axis, of the boxes over it.
    """
    counts = np.zeros(numbers.shape, np.int32)
    for box in range(len(lower)):
        x, y, z = lower[box, 0], lower[box, 1], lower[box, 2]
        for i in range(x, x + size[box, 0]):
            for j in range(y, y + size[box, 1]):
                for k in range(z, z + size[box, 2]):
                    counts[i, j, k] += 1
                    begins[i, j, k] |= (i == x) + 2 * (j == y) + 4 * (k == z)
                    for axis in range(3):
                        end = lower[box, axis] + size[box, axis]
                        ends[i, j, k, axis] = min(ends[i, j, k, axis], end)

    found = members = 0
    for x in range(numbers.shape[0]):
        for y in range(numbers.shape[1]):
            for z in range(numbers.shape[2]):
                # The boxes over a cell share a box of cells. Look at it once, from its first cell.
                if begins[x, y, z] != EVERY_AXIS:
                    continue
                most = 0
                for i in range(x, ends[x, y, z, 0]):
                    for j in range(y, ends[x, y, z, 1]):
                        for k in range(z, ends[x, y, z, 2]):
                            most = max(most, counts[i, j, k])
                if most == counts[x, y, z]:  # No further box reaches into the shared cells.
                    found += 1
                    members += most
                    numbers[x, y, z] = found
    return found, members


@compiled
def _list_members(
    lower: Integers, size: Integers, numbers: Integers, row: Integers, column: Integers
) -> None:
    """Fill `row` and `column` (entries,) with each clique and box that belong together.

    The other arguments are as `_number_cliques` leaves them.
    """
    entry = 0
    for box in range(len(lower)):
        for i in range(lower[box, 0], lower[box, 0] + size[box, 0]):
            for j in range(lower[box, 1], lower[box, 1] + size[box, 1]):
                for k in range(lower[box, 2], lower[box, 2] + size[box, 2]):
                    if numbers[i, j, k]:
                        row[entry] = numbers[i, j, k] - 1
                        column[entry] = box
                        entry += 1
