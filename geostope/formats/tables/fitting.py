"""Fitting a table's rows to lattices along three axes, and choosing the axes if none are given.

Lengths are in the file's own unit.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geostope.arrays import Floats, Integers, Mask
from geostope.blocks.limits import overlapping
from geostope.blocks.rotation import axes_from
from geostope.formats.header import CENTER, Placement
from geostope.formats.tables.lattice import (
    EXACT,
    ROUNDING_ERROR,
    SAME_SIZE,
    Lattice,
    Occupancy,
    fit_lattice,
    in_batches,
    rounding_of,
    sample,
)
from geostope.geometry.frame import Frame
from geostope.geometry.tolerances import SAME_POSITION
from geostope.machine.threads import on_all_cores

Size = Floats | float | None
"""Along one axis: a size for each row, one for all, or None when it has to be inferred."""

TRIAL_ROWS = 20_000
"""The most rows on which rotations are compared."""

LEAST_TOUCHING = 0.1
"""A lattice in which a smaller share of the blocks touch in plan may be too fine."""

MOST_OFF_GRID = 0.2
"""An axis has no lattice under a rotation that leaves a larger share of the rows off it."""

COARSEST_SIZES = 0.01
COARSEST_CENTERS = 0.1
"""Free sizes and turned centers that look more coarsely rounded than this just happen to."""

ALONG_WORLD_AXIS = 1e-14
"""An axis with a component this close to 1 is one of the world's."""

NO_COMPONENT = 1e-12
"""A smaller component of an axis is only arithmetic."""
Points = NDArray[np.complex128]
"""Points in plan, as east + i north, so that turning them is a product."""

MOST_POINTS = 100_000
"""The most distinct points in plan that are used."""

VOTERS = 500
"""About how many points vote on the rough direction of the rows."""

LONGEST_STEP = 1.2
"""A step to the nearest neighbor votes if it is at most this many times a short one."""

SAME_VOTE = 0.05
"""Radians within which four times the directions of two steps agree, rounding aside."""

IN_LINE = 0.01
"""A neighbor is in a point's row if it is off the row by less than this share of its distance."""

FREE_FIT = 10
"""An angle of fewer decimals may raise the scatter of n points by this many n-ths."""


@dataclass
class Axis:
    """The blocks along one axis: snapped to a lattice, or else as the file has them.

    Attributes
    ----------
    values : (rows,)
        The centers.
    size
        The sizes that the file or the user gives.
    rounding
        The unit to which positions were rounded.
    lattice
        None if the rows are taken as they are.
    multiples : (rows,)
        For sub-blocks, each one's size in steps of the lattice.
    """

    values: Floats
    size: Size
    rounding: float
    lattice: Lattice | None
    multiples: Floats | None = None

    @property
    def off(self) -> Mask | None:
        """The rows that are off the lattice, if there are any."""
        return self.lattice.off if self.lattice else None

    @property
    def lowest(self) -> float:
        """The lowest face of any block."""
        return self.lattice.corner if self.lattice else float(np.min(self.values - self.sizes / 2))

    @property
    def sizes(self) -> Floats | float:
        """The fitted size of each block, or of all."""
        if self.lattice:
            return self.lattice.step * (1.0 if self.multiples is None else self.multiples)
        assert self.size is not None
        return self.size

    @property
    def is_unknown(self) -> bool:
        """Whether neither the file nor the centers show a size."""
        return self.lattice is None and self.size is None

    @property
    def is_exact(self) -> bool:
        """Whether all rows are on the lattice, within what their rounding explains."""
        if self.lattice is None:
            return False
        allowed = min(ROUNDING_ERROR * self.rounding + EXACT, self.lattice.tolerance)
        return bool(self.lattice.errors.max() <= allowed)

    def centers(self, lowest: float, rows: slice) -> Floats:
        """Return some rows' centers, measured from the lowest face."""
        if self.lattice is None:
            return self.values[rows] - lowest
        cells = self.lattice.cells.take(self.lattice.which[rows])
        half_size = 0.5 if self.multiples is None else self.multiples[rows] / 2
        return (cells + half_size) * self.lattice.step


@dataclass
class Fit:
    """The rows as seen along a frame's axes."""

    frame: Frame
    axes: list[Axis]

    @cached_property
    def occupancy(self) -> Occupancy | None:
        """The cells that hold a block, if each block is one cell of a lattice."""
        lattices = [axis.lattice for axis in self.axes if axis.lattice and axis.multiples is None]
        if len(lattices) < 3:
            return None
        return Occupancy([each.cells for each in lattices], [each.which for each in lattices])

    @cached_property
    def centers(self) -> Floats:
        """The centers (rows, 3), from the lowest corner of all blocks."""
        centers = np.empty((len(self.axes[0].values), 3))
        lowest = [axis.lowest for axis in self.axes]

        def fill(rows: slice) -> None:
            for column, axis in enumerate(self.axes):
                centers[rows, column] = axis.centers(lowest[column], rows)

        in_batches(fill, len(centers))
        return centers

    @cached_property
    def sizes(self) -> Floats:
        """The sizes (rows, 3), or three numbers that all blocks share."""
        sizes = [axis.sizes for axis in self.axes]
        if any(map(np.ndim, sizes)):
            return np.column_stack(np.broadcast_arrays(*sizes))
        return np.array(sizes)

    @cached_property
    def overlap(self) -> tuple[int, int] | None:
        """Two rows whose blocks overlap by more than rounding explains."""
        if any(axis.is_unknown for axis in self.axes):
            return None
        slack = np.array([0 if axis.lattice else axis.rounding for axis in self.axes])
        return overlapping(self.centers, np.broadcast_to(self.sizes, self.centers.shape), slack)

    def settles_rotation(self) -> bool:
        """Whether the rows so clearly form a grid along these axes that no others need be tried."""
        plan = self.axes[:2]
        if not all(axis.is_exact for axis in plan):
            return False
        if self.occupancy is None:
            return self.overlap is None
        if all(axis.size is not None for axis in plan):
            return True
        # A turned grid can fit a finer upright one, as the black squares of a chessboard do.
        return bool(self.occupancy.neighbors()[:, :2].mean() > LEAST_TOUCHING)


def fit_rows(
    points: Sequence[Floats], sizes: Sequence[Size], axes: Floats | None, placement: Placement
) -> Fit:
    """Fit three columns of coordinates along the given axes, or along east, north and up."""
    frame = Frame(np.zeros(3), np.eye(3) if axes is None else axes)
    roundings = [rounding_of(along) for along in points]
    turned = [False] * 3
    if placement.local_origin is not None:
        assert placement.origin is not None
        frame = Frame(placement.origin, frame.axes).shifted(-placement.local_origin)
    elif not np.array_equal(frame.axes, np.eye(3)):
        turned = (np.abs(frame.axes).max(axis=1) < 1 - ALONG_WORLD_AXIS).tolist()
        # Coordinates that are mixed count from the first row, so that they keep their digits.
        mixed = np.abs(frame.axes[turned]).sum(axis=0) > NO_COMPONENT
        frame = Frame(np.where(mixed, [along[0] for along in points], 0), frame.axes)
        roundings = _roundings_along(frame.axes, turned, roundings)
        points = list(frame.axes @ (np.array(points) - frame.origin[:, None]))

    def fit_along(axis: int) -> Axis:
        values = points[axis]
        size = sizes[axis]
        if placement.point != CENTER and size is not None:
            values = values - placement.point * size
        if "xyz"[axis] in placement.free_axes and size is not None:
            return Axis(values, size, min(roundings[axis], COARSEST_SIZES), None)
        return _fit_axis(values, size, roundings[axis], turned[axis])

    return Fit(frame, on_all_cores(fit_along, range(3)))


def _roundings_along(axes: Floats, turned: list[bool], roundings: list[float]) -> list[float]:
    """Return the rounding along each of some axes, given that of east, north and up."""
    # A coordinate that happens to be a whole number says nothing of how the file was rounded.
    fractional = [each for each in roundings[:2] if each < 1]
    shared = max([min(roundings[:2]), *fractional])
    return [
        shared if is_turned else roundings[np.abs(axis).argmax()]
        for is_turned, axis in zip(turned, axes, strict=True)
    ]


def _fit_axis(centers: Floats, size: Size, rounding: float, turned: bool) -> Axis:
    """Fit equal blocks to a lattice, and sub-blocks too if they are multiples of the smallest."""
    if not isinstance(size, np.ndarray):
        return Axis(centers, size, rounding, fit_lattice(centers, rounding, size, turned=turned))
    largest = size.max()
    step = float(largest / np.rint(largest / size.min()))
    multiples = np.rint(size / step)
    # Each size is rounded, and so is the largest, from which the step comes.
    allowed = np.minimum(rounding_of(size) / 2 * (1 + size / largest) + EXACT, SAME_SIZE * step)
    if (np.abs(size - multiples * step) <= allowed).all():
        first_cells = centers - (multiples - 1) * step / 2
        lattice = fit_lattice(first_cells, rounding, step, turned=turned)
        if lattice and lattice.off is None and lattice.errors.max() <= rounding:
            return Axis(centers, size, rounding, lattice, multiples)
    return Axis(centers, size, max(rounding, min(rounding_of(size), COARSEST_SIZES)), None)


class _Misfit(NamedTuple):
    """How badly rows tile under a rotation. Less is better, and the first figure counts most."""

    axes_without_lattice: int
    overlaps: bool
    planes_of_faces: int


def best_rotation(points: Sequence[Floats], sizes: Sequence[Size], placement: Placement) -> float:
    """Return the degrees clockwise about the vertical under which the rows tile best."""
    rounding = min(max(map(rounding_of, points[:2])), COARSEST_CENTERS)
    alike = _of_commonest_size(sizes[:2], len(points[0]))
    found = _rotation_in_plan(points[0][alike], points[1][alike], rounding)
    choices = [found, 0.0]
    # The centers show the grid's directions. Which is x shows only if the sizes in plan differ.
    if sizes[0] is not None and np.any(sizes[0] != sizes[1]):
        choices.append(found - 90 if found > 0 else found + 90)

    trial_points, trial_sizes = _trial_rows(points, sizes)
    varied = any(isinstance(size, np.ndarray) for size in sizes[:2])
    misfits = {}
    for degrees in choices:
        fit = fit_rows(trial_points, trial_sizes, axes_from(degrees), placement)
        misfits[degrees] = _misfit(fit, rounding, varied)
    best = min(misfits, key=lambda degrees: misfits[degrees])
    if misfits[best].axes_without_lattice == 2 and not varied:
        return 0.0
    return best


def _of_commonest_size(sizes: Sequence[Size], count: int) -> Mask:
    """Return the rows that have the commonest size along each of some axes."""
    alike = np.ones(count, dtype=bool)
    for size in sizes:
        if isinstance(size, np.ndarray):
            kinds, counts = np.unique(sample(size[alike]), return_counts=True)
            alike &= size == kinds[counts.argmax()]
    return alike


def _trial_rows(points: Sequence[Floats], sizes: Sequence[Size]) -> tuple[list[Floats], list[Size]]:
    """Return the points and sizes of the blocks nearest to the middle row's."""
    distances = np.max([np.abs(along - along[len(along) // 2]) for along in points], axis=0)
    near = np.argpartition(distances, min(TRIAL_ROWS, len(distances) - 1))[:TRIAL_ROWS]
    near_sizes = [size[near] if isinstance(size, np.ndarray) else size for size in sizes]
    return [along[near] for along in points], near_sizes


def _misfit(fit: Fit, rounding: float, varied: bool) -> _Misfit:
    """Judge a fit in plan. `varied` says whether the blocks have several sizes there."""
    without_lattice = 0
    planes = 0.0
    for axis in fit.axes[:2]:
        off = axis.off
        if axis.lattice is None or (off is not None and off.mean() > MOST_OFF_GRID):
            without_lattice += 1
        if axis.lattice is None and axis.size is not None:
            faces = np.sort(np.append(axis.values - axis.size / 2, axis.values + axis.size / 2))
            planes += np.minimum(np.diff(faces) / (4 * rounding), 1).sum()
    return _Misfit(without_lattice, varied and fit.overlap is not None, round(planes))


def _rotation_in_plan(east: Floats, north: Floats, rounding: float) -> float:
    """Return the degrees clockwise, from -45 to 45, of the rows that equal blocks form.

    Parameters
    ----------
    east, north : (blocks,)
        The centers.
    rounding
        The unit to which they were rounded.
    """
    from scipy.spatial import KDTree

    points = np.unique(((east - east[0]) + 1j * (north - north[0])).round(7))
    start = max(len(points) - MOST_POINTS, 0) // 2
    points = points[start : start + MOST_POINTS]
    if len(points) < 2:
        return 0.0
    plane = np.column_stack([points.real, points.imag])
    _, nearest = KDTree(plane).query(plane, min(9, len(points)))
    neighbors = nearest[:, 1:]
    rough = _rough_direction(points[neighbors[:, 0]] - points, rounding)
    # Neighbors in line join into long rows, whose slope is far more exact than one step's.
    offsets = [_offsets_in_rows(points, neighbors, rough, turn, rounding) for turn in (1, 1j)]
    return _plainest_slope(np.concatenate(offsets))


def _rough_direction(steps: Points, rounding: float) -> float:
    """Return the radians counterclockwise that most steps to a nearest neighbor agree on."""
    steps = steps[:: max(len(steps) // VOTERS, 1)]
    short = np.quantile(np.abs(steps), 0.25)
    steps = steps[np.abs(steps) <= LONGEST_STEP * short + 2 * rounding]
    # The nearest neighbor is mostly across a face. A fourth power makes its four directions one.
    directions = np.exp(4j * np.angle(steps))
    allowed = SAME_VOTE + 8 * rounding / np.abs(steps).mean()
    alike = np.abs(directions[:, None] - directions) < allowed
    majority = alike[alike.sum(axis=1).argmax()]
    return float(np.angle(directions[majority].sum()) / 4)


def _offsets_in_rows(
    points: Points, neighbors: Integers, radians: float, turn: complex, rounding: float
) -> Points:
    """Return each point's offset from the middle of its row, divided by `turn`.

    The rows run in the direction `radians` if `turn` is 1, and square to it if `turn` is 1j.
    `neighbors` (points, k) holds each point's nearest others.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    steps = (points[neighbors] - points[:, None]) * np.exp(-1j * radians) / turn
    start, which = np.nonzero(np.abs(steps.imag) <= 2 * rounding + IN_LINE * np.abs(steps.real))
    pairs = (start, neighbors[start, which])
    links = coo_array((np.ones(len(start)), pairs), shape=(len(points), len(points)))
    _, row = connected_components(links, directed=False)
    sums = np.bincount(row, points.real) + 1j * np.bincount(row, points.imag)
    middles = sums / np.bincount(row)
    return np.asarray((points - middles[row]) / turn)


def _plainest_slope(offsets: Points) -> float:
    """Return the degrees clockwise, of fewest decimals, of the line that some offsets lie on."""

    def scatter(clockwise: float) -> float:
        across = (offsets * np.exp(1j * np.radians(clockwise))).imag
        return float(np.sqrt(np.mean(across**2)))

    best = float(-np.degrees(np.angle((offsets**2).sum()) / 2))
    allowed = scatter(best) * (1 + FREE_FIT / len(offsets)) + SAME_POSITION
    for decimals in range(8):
        if scatter(round(best, decimals)) <= allowed:
            return round(best, decimals) + 0.0
    return best
