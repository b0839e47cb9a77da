"""The evenly spaced planes on which block centers lie, and which of their cells hold a block.

Lengths are in the file's own unit.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from geostope.arrays import Floats, Integers, Mask
from geostope.blocks.messages import RowNamer
from geostope.errors import InputError
from geostope.machine.threads import on_all_cores, spans

EXACT = 2e-7
"""Two positions that are closer than this differ only by arithmetic."""

SAME_DECIMAL = 2e-8
"""A number this close to a rounded one was written with no more decimals."""

MOST_DECIMALS = 6
"""A number that needs more decimals than this was not rounded."""

HALF_UNIT = 0.51
"""The most that rounding moves a number, in units of its last decimal, with a little to spare."""

ROUNDING_ERROR = 0.75
"""The most that rounding moves a center, in the same units, once two coordinates are mixed."""

SMALLEST_BLOCK = 0.02
"""Centers closer than this are on one plane, when the block size has to be inferred."""

SAME_SIZE = 0.02
"""Two sizes that differ by less than this share may be one size, rounded."""

INFERRED_SLACK = 0.1
"""The share by which the fitted step may differ from the commonest spacing of the centers."""

ALWAYS_ON_GRID = 0.01
NEVER_ON_INFERRED_GRID = 0.05
NEVER_ON_STATED_GRID = 0.25
"""Shares of a block by which a center may miss its cell's. Between them, rounding decides."""

OUTLIER = 0.3
"""A plane that is off by more than this share of a step never helps to fit the lattice."""

OTHER_SPACING = 0.15
"""Two spacings that differ by more than this share are never the same one, rounded."""

COMMON = 0.3
"""A spacing is common if it has this share of the blocks that the commonest has."""

SAMPLED_ROWS = 20_000
FARTHEST_NEIGHBOR = 5
"""The most cells away that a neighbor is looked for."""

SAMPLED_BLOCKS = 5000
"""About how many blocks have their neighbors looked for."""

ROWS_AT_ONCE = 2**16
"""As many rows as fit the processor's cache."""


class Lattice(NamedTuple):
    """Cells along an axis, and the cell of each distinct coordinate.

    Attributes
    ----------
    corner, step
        The lowest face of the first cell, and the size of each.
    cells : (distinct,)
        The cell of each distinct coordinate, counted from `corner`.
    errors : (distinct,)
        How far each distinct coordinate is from the center of its cell.
    which : (rows,)
        The distinct coordinate of each row.
    tolerance
        The largest error of a coordinate that is on the lattice.
    """

    corner: float
    step: float
    cells: Floats
    errors: Floats
    which: Integers
    tolerance: float

    @property
    def off(self) -> Mask | None:
        """The rows that are not on the lattice, if there are any."""
        beyond = self.errors > self.tolerance
        return beyond[self.which] if beyond.any() else None


def sample(values: Floats) -> Floats:
    """Return some rows from all over a column, the same ones for every column."""
    if len(values) <= SAMPLED_ROWS:
        return values
    return values[np.random.default_rng(0).integers(len(values), size=SAMPLED_ROWS)]


def rounding_of(values: Floats) -> float:
    """Return the unit to which numbers seem rounded: their last decimal, or single precision."""
    values = sample(values)
    unit = EXACT
    for decimals in range(MOST_DECIMALS + 1):
        if np.abs(values - values.round(decimals)).max() < SAME_DECIMAL:
            unit = 10.0**-decimals
            break
    single = float(np.spacing(np.float32(np.abs(values).max())))
    # Numbers of single precision stay within their last printed decimal of one.
    if single > unit and np.abs(values.astype(np.float32) - values).max() <= unit * HALF_UNIT:
        return single
    return unit


def plainest_between(low: float, high: float) -> float:
    """Return the number of fewest decimals in a range."""
    middle = (low + high) / 2
    for decimals in range(MOST_DECIMALS + 1):
        if low <= round(middle, decimals) <= high:
            return round(middle, decimals) + 0.0
    return middle


def fit_lattice(
    values: Floats, rounding: float, size: float | None, *, turned: bool = False
) -> Lattice | None:
    """Fit a lattice to most of the centers. Return None if one plane is all that shows the size.

    Parameters
    ----------
    values : (rows,)
        The centers along the axis.
    rounding
        The unit to which the file's coordinates were rounded.
    size
        The block size, or None to infer it.
    turned
        Whether the values mix several rounded coordinates, so that those of one plane differ.
    """
    if turned:
        values = values.round(2 - int(np.floor(np.log10(rounding))))
    levels, which = _distinct_values(values)
    same_plane = EXACT
    if size is None:
        same_plane = max(SMALLEST_BLOCK, 2 * ROUNDING_ERROR * rounding if turned else 0)
    planes, weights = _planes(levels, which, same_plane)
    if size is None and len(planes) == 1:
        return None

    if size is None:
        step = _common_spacing(planes, weights, rounding)
        slack = INFERRED_SLACK * step
        widest = NEVER_ON_INFERRED_GRID * step
    else:
        step = size
        slack = min(SAME_SIZE * step, rounding_of(np.array([size])) / 2)
        widest = NEVER_ON_STATED_GRID * step
    tolerance = float(np.clip(ROUNDING_ERROR * rounding, ALWAYS_ON_GRID * step, widest))
    center, step = _regress(planes, weights, step, slack, tolerance)

    cells = np.rint((planes - center) / step)
    near = np.abs(planes - center - cells * step) <= tolerance
    corner = center - step / 2
    if near.any():
        from_first = cells[near] - cells[near].min()
        corner, step = _plainest(planes[near], from_first, step, size, rounding, turned)
    cells = np.floor((levels - corner) / step)
    errors = np.abs(levels - corner - (cells + 0.5) * step)
    return Lattice(corner + cells.min() * step, step, cells - cells.min(), errors, which, tolerance)


def _distinct_values(values: Floats) -> tuple[Floats, Integers]:
    """Return the distinct values, and which of them each row has. Hashing beats sorting here."""
    # Through buffers, as pyarrow's own conversions first spend half a second importing pandas.
    buffers = [None, pa.py_buffer(np.ascontiguousarray(values, dtype=float))]
    coded = pa.Array.from_buffers(pa.float64(), len(values), buffers).dictionary_encode()
    levels = np.from_dlpack(coded.dictionary).view(float)
    return levels, np.from_dlpack(coded.indices).view(np.int32)


def _planes(levels: Floats, which: Integers, same: float) -> tuple[Floats, Floats]:
    """Join distinct values within `same` of each other. Return the planes, and the rows on each."""
    order = np.argsort(levels)
    lowest = levels.min()
    plane = np.cumsum(np.diff(levels[order], prepend=lowest) > same)
    # In batches, as `bincount` would copy the whole column to widen its type.
    batches = np.array_split(which, len(which) // max(2**17, 8 * len(levels)) + 1)
    counts = np.sum([np.bincount(batch, minlength=len(levels)) for batch in batches], axis=0)[order]
    weights = np.bincount(plane, counts).astype(float)
    return np.bincount(plane, (levels[order] - lowest) * counts) / weights + lowest, weights


def _common_spacing(planes: Floats, weights: Floats, rounding: float) -> float:
    """Return the smallest spacing that many blocks lie on either side of.

    A stray row makes small spacings too, but few blocks support them.
    """
    spacings = np.diff(planes)
    order = np.argsort(spacings)
    spacings = spacings[order]
    support = np.minimum(weights[1:], weights[:-1])[order]
    # Each end of a spacing is rounded, so two of one kind differ by up to twice the unit.
    same = np.clip(2.1 * rounding, SAME_SIZE * spacings, OTHER_SPACING * spacings)
    kind = np.cumsum(np.diff(spacings, prepend=spacings[0]) > same)
    totals = np.bincount(kind, support)
    common = kind == np.flatnonzero(totals >= COMMON * totals.max())[0]
    return float(np.average(spacings[common], weights=support[common]))


def _regress(
    planes: Floats, weights: Floats, step: float, slack: float, tolerance: float
) -> tuple[float, float]:
    """Return one cell's center, and the step, which may move by `slack`.

    The fit grows outward from the fullest plane, so that the error of the step cannot add up to a
    whole cell. It ends with two stricter passes over all planes.
    """
    center = float(planes[weights.argmax()])
    least = step - slack
    most = step + slack
    growing = [(3.0**power, 2 * tolerance) for power in range(1, 9)]
    for radius, allowed in [*growing, (np.inf, tolerance), (np.inf, tolerance)]:
        cells = np.rint((planes - center) / step)
        errors = planes - center - cells * step
        near = (np.abs(cells) <= radius) & (np.abs(errors) <= min(allowed, OUTLIER * step))
        if not near.any():
            break
        cells = cells[near]
        errors = errors[near]
        weight = weights[near]
        spread = cells - np.average(cells, weights=weight)
        slope = (weight * spread) @ errors / ((weight * spread) @ spread) if np.ptp(cells) else 0.0
        change = float(np.clip(step + slope, least, most)) - step
        center += float(np.average(errors - change * cells, weights=weight))
        step += change
    return center, step


def _plainest(
    planes: Floats, cells: Floats, step: float, size: float | None, rounding: float, turned: bool
) -> tuple[float, float]:
    """Return the corner and step of fewest decimals that fit as well as rounding allows.

    `cells` holds the cell of each plane, from zero. The rest is as in `fit_lattice`.
    """
    error = np.ptp(planes - cells * step) / 2
    allowed = EXACT
    if error >= EXACT:
        share = ROUNDING_ERROR if turned and size else 0.5
        allowed += max(error, rounding * share)
    rounded = [round(step, decimals) for decimals in range(MOST_DECIMALS + 1)]
    for choice in filter(None, [size, *rounded, step]):
        corners = planes - (cells + 0.5) * choice
        if np.ptp(corners) <= 2 * allowed:
            break
    if turned:  # A turned grid's corner is no round number.
        return float(corners.mean()), choice
    return plainest_between(float(corners.max() - allowed), float(corners.min() + allowed)), choice


def in_batches(work: Callable[[slice], None], count: int) -> None:
    """Do some work on `count` rows, a slice at a time and on all cores."""
    on_all_cores(work, [slice(*span) for span in spans(count, ROWS_AT_ONCE)])


class Occupancy:
    """The cells that hold a block. Memory follows the blocks, however far apart they are.

    Parameters
    ----------
    cells
        For each axis, the cell of each distinct coordinate.
    which
        For each axis, the distinct coordinate of each block.
    """

    def __init__(self, cells: Sequence[Floats], which: Sequence[Integers]) -> None:
        packed = [_without_empty_stretches(along) for along in cells]
        shape = [int(along.max()) + FARTHEST_NEIGHBOR + 1 for along in packed]
        if math.prod(shape) > 2**62:
            raise InputError(
                "the rows are scattered points, not the centers of blocks. Export a block model."
            )
        self._strides = (shape[1] * shape[2], shape[2], 1)
        key_type = np.int32 if math.prod(shape) < 2**30 else np.int64
        self._keys: Integers = np.zeros(len(which[0]), key_type)

        def add_keys(rows: slice) -> None:
            for along, stride, distinct in zip(packed, self._strides, which, strict=True):
                self._keys[rows] += along.take(distinct[rows]) * stride

        in_batches(add_keys, len(self._keys))
        self._sorted = np.sort(self._keys)
        self.sampled = slice(None, None, max(len(self._keys) // SAMPLED_BLOCKS, 1))
        """The blocks whose neighbors are looked for."""

    def refuse_repeats(self, rows: RowNamer) -> None:
        """Raise if two blocks are in one cell."""
        repeated = self._sorted[1:][self._sorted[1:] == self._sorted[:-1]]
        if not len(repeated):
            return
        first = self._keys[np.isin(self._keys, repeated).argmax()]
        same = rows(np.flatnonzero(self._keys == first).tolist())
        raise InputError(
            f"{same} are the same block, whose metal would count twice (repeated rows in all: "
            f"{len(repeated):,}). Remove the repeats. If they are sub-blocks, name the columns of "
            "their sizes in model.columns."
        )

    def neighbors(self, reach: int = 1) -> Floats:
        """Return (sampled blocks, 3): 1 where a block lies `reach` cells away along an axis."""
        keys = self._keys[self.sampled, None, None]
        wanted = keys + np.outer(self._strides, [-reach, reach]).astype(keys.dtype)
        places = np.searchsorted(self._sorted, wanted).clip(max=len(self._keys) - 1)
        found = self._sorted[places] == wanted
        return np.asarray(found.any(axis=2), dtype=float)


def _without_empty_stretches(cells: Floats) -> Integers:
    """Renumber cells so that each empty stretch is one cell long. Neighbors stay neighbors."""
    distinct, rank = np.unique(cells, return_inverse=True)
    steps = np.minimum(np.diff(distinct, prepend=distinct[0] - 1), 2)
    return np.asarray(np.cumsum(steps).astype(np.int64)[rank])
