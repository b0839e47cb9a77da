"""From the coordinates and sizes in a table's rows to blocks that tile."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Mask
from geostope.errors import InputError
from geostope.formats.collisions import Occupancy, Rows, in_parts, refuse_overlaps
from geostope.formats.header import Header
from geostope.formats.lattice import EXACT, Lattice, fit_lattice, rounding_of, sample
from geostope.formats.rotation import axes_from, rotation_in_plan
from geostope.frame import Frame
from geostope.machine import on_all_cores

Size = Floats | float | None
"""Along one axis: a size for each row, one for all, or None when it has to be inferred."""


class Placed(NamedTuple):
    """Blocks in a frame whose origin is their lowest corner."""

    frame: Frame
    centers: Floats
    sizes: Floats


class OffGrid(InputError):
    """Some rows are not on the grid that the others form."""

    def __init__(self, message: str, rows: Mask) -> None:
        super().__init__(message)
        self.rows = rows


@dataclass
class _Axis:
    """The blocks along one axis: snapped to a lattice, or else as the file has them."""

    values: Floats
    size: Size
    lattice: Lattice | None
    multiples: Floats | None = None
    """Of the lattice's step, for sub-blocks."""

    @property
    def off(self) -> Mask | None:
        return self.lattice.off if self.lattice else None

    @property
    def lowest(self) -> float:
        """The lowest face, if the values are centers."""
        return self.lattice.corner if self.lattice else float(np.min(self.values - self.sizes / 2))

    @property
    def sizes(self) -> Floats | float:
        if self.lattice:
            return self.lattice.step * (1.0 if self.multiples is None else self.multiples)
        assert self.size is not None
        return self.size

    def centers(self, lowest: float, rows: slice) -> Floats:
        """Return some rows' centers, measured from the lowest face."""
        if self.lattice is None:
            return self.values[rows] - lowest
        cells = self.lattice.cells.take(self.lattice.which[rows])
        return (cells + (0.5 if self.multiples is None else self.multiples[rows] / 2)) * self.lattice.step


@dataclass
class _Fit:
    frame: Frame
    axes: list[_Axis]
    _occupancy: Occupancy | None = None

    @property
    def occupancy(self) -> Occupancy | None:
        """Set when each block is one cell of a lattice."""
        lattices = [axis.lattice for axis in self.axes if axis.lattice and axis.multiples is None]
        if self._occupancy is None and len(lattices) == 3:
            self._occupancy = Occupancy([each.cells for each in lattices], [each.which for each in lattices])
        return self._occupancy

    def settles_rotation(self, rounding: float) -> bool:
        """Whether the plan is so clearly a grid along these axes that no other rotation need be tried."""
        if not all(axis.lattice and axis.lattice.errors.max() <= 0.75 * rounding + EXACT for axis in self.axes[:2]):
            return False
        if any(axis.off is not None for axis in self.axes[:2]):
            return False
        # A turned grid can fit a finer upright one, as the black squares of a chessboard do.
        inferred = any(axis.size is None for axis in self.axes[:2])
        return not inferred or not self.occupancy or bool(self.occupancy.neighbors()[:, :2].mean() > 0.1)


def place(points: Sequence[Floats], sizes: Sequence[Size], header: Header, rows: Rows, off_grid: str | None) -> Placed:
    """Return the blocks, in the rows' order, and add what was inferred to the header's notes."""
    rounding = min(map(rounding_of, points[:2]))
    fit = _fit(points, sizes, header.axes, header)
    if header.axes is None and not fit.settles_rotation(rounding) and (degrees := _rotation(points, sizes, header)):
        fit = _fit(points, sizes, axes_from(degrees), header)
        header.notes.append(
            f"The rotation was inferred from the centers: {degrees:.6g} degrees clockwise. The model's x axis, which "
            f'stopes.strike = "x" follows, is taken to point to azimuth {(90 + degrees) % 360:.6g}, and its y axis to '
            f"{degrees % 360:.6g}. model.rotation states another."
        )
    for letter, axis in zip("xyz", fit.axes, strict=True):
        if axis.lattice is None and axis.size is None:
            raise InputError(
                f"the centers do not show the block size along {letter}: there is one layer of blocks, or no regular "
                "spacing. State model.block_size = [x, y, z]."
            )
    _settle_off_grid(fit, header, rows, off_grid)

    lowest, widths = [axis.lowest for axis in fit.axes], [axis.sizes for axis in fit.axes]
    centers = np.empty((len(points[0]), 3))

    def fill(part: slice) -> None:
        for column, axis in enumerate(fit.axes):
            centers[part, column] = axis.centers(lowest[column], part)

    in_parts(fill, len(centers))
    uniform = not any(isinstance(along, np.ndarray) for along in widths)
    extents = np.array(widths) if uniform else np.column_stack(np.broadcast_arrays(*widths))
    if fit.occupancy:
        fit.occupancy.refuse_repeats(rows)
        _check_touching(fit.occupancy, fit.axes, header)
    else:
        snapped = all(axis.lattice for axis in fit.axes)
        loose = 0 if snapped else min(rounding_of(axis.values) for axis in fit.axes if not axis.lattice)
        slack = 0 if snapped else 0.75 * max(loose, rounding * (not fit.frame.is_aligned_with(Frame())))
        refuse_overlaps(centers, np.broadcast_to(extents, centers.shape), rows, slack)
    _note_lattices(fit.axes, header)
    _point_out_strays(centers, fit.axes, header, rows)
    # A corner was fitted as if it were a center, where the size had to be inferred from the same values.
    lift = [axis.sizes / 2 * (header.corners and axis.size is None) for axis in fit.axes]
    return Placed(fit.frame.shifted([a + np.max(b) for a, b in zip(lowest, lift, strict=True)]), centers, extents)


def _fit(points: Sequence[Floats], sizes: Sequence[Size], axes: Floats | None, header: Header) -> _Fit:
    frame = Frame(np.zeros(3), np.eye(3) if axes is None else axes)
    roundings, turned = [rounding_of(along) for along in points], [False] * 3
    if header.local_origin is not None:
        assert header.origin is not None
        frame = Frame(header.origin, frame.axes).shifted(-header.local_origin)
    elif not np.array_equal(frame.axes, np.eye(3)):
        turned = (np.abs(frame.axes).max(axis=1) < 1 - 1e-14).tolist()
        mixed = np.abs(frame.axes[turned]).sum(axis=0) > 1e-12
        frame = Frame(np.where(mixed, [along[0] for along in points], 0), frame.axes)
        # A level that happens to be a whole number says nothing of how the file was rounded.
        shared = max([min(roundings[:2]), *(each for each in roundings[:2] if each < 1)])
        roundings = [
            shared if mixes else roundings[np.abs(axis).argmax()]
            for mixes, axis in zip(turned, frame.axes, strict=True)
        ]
        points = list(frame.axes @ (np.array(points) - frame.origin[:, None]))

    def along(axis: int) -> _Axis:
        return _fit_axis(points[axis], sizes[axis], roundings[axis], turned[axis], header.corners)

    return _Fit(frame, on_all_cores(along, range(3)))


def _fit_axis(values: Floats, size: Size, rounding: float, turned: bool, corners: bool) -> _Axis:
    if corners and size is not None:
        values = values + size / 2
    if not isinstance(size, np.ndarray):
        return _Axis(values, size, fit_lattice(values, rounding, size, turned=turned))
    smallest, largest = size.min(), size.max()
    step = float(largest / np.rint(largest / smallest))
    multiples = np.rint(size / step)
    if np.abs(size - multiples * step).max() <= min(rounding_of(size), 0.02 * step):
        first_cells = values - (multiples - 1) * step / 2
        lattice = fit_lattice(first_cells, rounding, step, turned=turned)
        if lattice and lattice.off is None and lattice.errors.max() <= rounding:
            return _Axis(values, size, lattice, multiples)
    return _Axis(values, size, None)


def _rotation(points: Sequence[Floats], sizes: Sequence[Size], header: Header) -> float:
    """Return the degrees clockwise about the vertical under which the rows tile best."""
    alike = np.ones(len(points[0]), dtype=bool)
    for size in sizes[:2]:
        if isinstance(size, np.ndarray):
            kinds, counts = np.unique(sample(size[alike]), return_counts=True)
            alike &= size == kinds[counts.argmax()]
    rounding = max(0.0, *(min(rounding_of(along), 0.1) for along in points[:2]))
    found = rotation_in_plan(points[0][alike], points[1][alike], rounding)
    few_points = [sample(along) for along in points]
    few_sizes = [sample(size) if isinstance(size, np.ndarray) else size for size in sizes]

    def misfit(degrees: float) -> tuple[int, int]:
        """Count the axes with no lattice, and among equals the planes that faces of free sub-blocks lie on."""
        loose, planes = 0, 0.0
        for axis in _fit(few_points, few_sizes, axes_from(degrees), header).axes[:2]:
            loose += axis.lattice is None or (axis.off is not None and bool(axis.off.mean() > 0.2))
            if axis.lattice is None and axis.size is not None:
                faces = np.sort(np.append(axis.values - axis.size / 2, axis.values + axis.size / 2))
                planes += np.minimum(np.diff(faces) / (4 * rounding), 1).sum()
            elif axis.size is not None and axis.lattice:
                # Oblong blocks that are turned the wrong way can sit on every other plane of a lattice.
                planes += (
                    np.ptp(axis.lattice.cells) + 1 - len(np.unique(axis.lattice.cells)) if axis.multiples is None else 0
                )
        return loose, round(planes)

    oblong = sizes[0] is not None and not np.array_equal(sizes[0], sizes[1])  # type: ignore[arg-type]
    choices = [found, 0.0, *([found - 90 if found > 0 else found + 90] if oblong else [])]
    best = min(choices, key=misfit)
    hopeless = misfit(best)[0] == 2 and not any(isinstance(size, np.ndarray) for size in sizes[:2])
    return 0.0 if hopeless else best


def _settle_off_grid(fit: _Fit, header: Header, rows: Rows, choice: str | None) -> None:
    strays = [off for axis in fit.axes if (off := axis.off) is not None]
    if not strays:
        return
    off = np.logical_or.reduce(strays)
    steps = " x ".join(f"{axis.lattice.step:g}" if axis.lattice else "any" for axis in fit.axes)
    what = f"{rows(np.flatnonzero(off).tolist())} ({off.sum():,} of {len(off):,} rows)"
    if choice not in ("snap", "keep") or off.all():
        raise OffGrid(
            f"{what}: off the grid of {steps} blocks that the other rows form. If the grid is another, state "
            "model.block_size or model.rotation; name the columns of sub-block sizes, or of indices, in model.columns. "
            'If those rows are at fault, mend them or set model.off_grid to "drop", "snap" or "keep".',
            off,
        )
    header.warnings.append(f"Off the grid, and {'moved onto it' if choice == 'snap' else 'kept so'}: {what}.")
    if choice == "keep":
        fit._occupancy = None
        for axis in fit.axes:
            if axis.lattice and axis.off is not None:
                axis.values = axis.values + axis.lattice.step / 2 * (header.corners and axis.size is None)
                axis.size, axis.lattice = axis.lattice.step, None


def _check_touching(occupancy: Occupancy, axes: Sequence[_Axis], header: Header) -> None:
    """Blocks of the right size touch. Sub-blocks with no sizes fit a lattice too, but a finer one."""
    touching, spaced = occupancy.neighbors(), occupancy.neighbors(2)
    for letter, axis, near, far in zip("xyz", axes, touching.T, spaced.T, strict=True):
        if axis.lattice and near.sum() < 0.02 * far.sum() and far.sum() > 3:
            problem = f"blocks that are {axis.lattice.step:g} long do not touch along {letter}"
            if axis.size is None:
                raise InputError(
                    f"the centers do not show the block size: {problem}. If they are sub-blocks, export their sizes "
                    "and name those columns in model.columns. Otherwise state model.block_size and model.rotation."
                )
            header.warnings.append(f"The {problem}. Check their size: half sizes or a wrong one lose tonnes.")
            return
    alone = 1 - touching.max(axis=1).mean()
    if alone > 0.2 and any(axis.size is None for axis in axes):
        header.warnings.append(
            f"{alone:.0%} of the blocks touch no other, so their inferred size may be too small, as it is for "
            "sub-blocks with no sizes. Check it, and state model.block_size."
        )


def _note_lattices(axes: Sequence[_Axis], header: Header) -> None:
    lattices = {letter: (axis.size, axis.lattice) for letter, axis in zip("xyz", axes, strict=True) if axis.lattice}
    fitted = [
        f"{lattice.step:.10g} along {letter}"
        for letter, (size, lattice) in lattices.items()
        if size is None or (isinstance(size, float) and abs(size - lattice.step) > EXACT)
    ]
    if fitted:
        header.notes.append(f"The block size was inferred from the centers: {', '.join(fitted)}.")
    if len(fitted) == 3 and all(each.step == 1 and each.corner in (-0.5, 0.5) for _, each in lattices.values()):
        header.warnings.append(
            "The coordinates count up in ones, as indices do, and were read as blocks of 1 m. If they are indices, "
            "name them as i, j and k in model.columns and state model.block_size."
        )
    if (moved := max((lattice.errors.max() for _, lattice in lattices.values()), default=0)) > 1e-5:
        header.notes.append(f"Centers were moved onto the grid, by at most {moved:.2g} along an axis.")


def _point_out_strays(centers: Floats, axes: Sequence[_Axis], header: Header, rows: Rows) -> None:
    if len(centers) < 8:
        return
    ordered = np.sort(sample(centers), axis=0)
    spared = max(len(ordered) // 100, 1)
    low, high = ordered[spared], ordered[-1 - spared]
    reach = max(2 * (high - low).max(), 500)
    extents = [axis.lattice.cells.max() * axis.lattice.step if axis.lattice else np.ptp(axis.values) for axis in axes]
    if max(extents) > reach:
        beyond = np.maximum(low - centers, centers - high).max(axis=1)
        if (beyond > reach).any():
            header.warnings.append(
                f"Far from the other blocks, by up to {beyond.max():,.0f} m: "
                f"{rows(np.flatnonzero(beyond > reach).tolist())}. A stray row makes the working grid huge; "
                "check its coordinates or remove it."
            )
