"""Fitting a table's rows to lattices along three axes, and choosing the axes if none are given.

Lengths are in the file's own unit.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Mask
from geostope.blocks.limits import overlapping
from geostope.blocks.rotation import axes_from
from geostope.formats.header import CENTER, Placement
from geostope.formats.tables.lattice import (
    EXACT,
    ROUNDING_ERROR,
    SAME_SIZE,
    Lattice,
    fit_lattice,
    rounding_of,
    sample,
)
from geostope.formats.tables.occupancy import Occupancy, in_batches
from geostope.formats.tables.rotation import rotation_in_plan
from geostope.geometry.frame import Frame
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
    found = rotation_in_plan(points[0][alike], points[1][alike], rounding)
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
