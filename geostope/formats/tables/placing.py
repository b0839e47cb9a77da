"""From the coordinates and sizes in a table to blocks that tile, or to a message naming the rows.

Lengths are in the file's own unit.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geostope.arrays import Floats, Mask
from geostope.blocks.limits import overlap_error
from geostope.blocks.messages import RowNamer, dimensions
from geostope.blocks.rotation import axes_from
from geostope.errors import InputError
from geostope.formats.header import Header, Notices
from geostope.formats.tables.fitting import Axis, Fit, Size, best_rotation, fit_rows
from geostope.formats.tables.lattice import EXACT, FARTHEST_NEIGHBOR, Occupancy, sample
from geostope.geometry.frame import Frame

HARDLY_TOUCHING = 0.02
"""Blocks are too small if those that touch are under this share of those one cell apart."""

FEWEST_APART = 4
"""Fewer blocks that are one cell apart say nothing about the size."""

MOST_ISOLATED = 0.2
"""An inferred size is suspect if a larger share of the blocks has space on both sides."""

ODD_SPLITS = (3, 5, 7)
"""A parent that is split so has its center on the grid of its sub-blocks, and passes for one."""

IN_STEP = 0.9
FEWEST_IN_STEP = 3
FEWEST_IN_ALL = 8
"""Isolated blocks are parents if that share of them is whole parents apart: at least so many along
an axis, and so many when the axes are added up."""

NOTED_MOVE = 1e-5
"""Moving centers onto the grid by more than this is noted."""

FEWEST_FOR_STRAYS = 8
"""Among fewer blocks, none is called a stray."""

NEAREST_STRAY = 500
"""A stray is farther than this from the other blocks, and than twice their extent."""


class OffGrid(InputError):
    """Some rows are not on the grid that the others form."""

    def __init__(self, message: str, rows: Mask) -> None:
        super().__init__(message)
        self.rows = rows


def place(
    points: Sequence[Floats],
    sizes: Sequence[Size],
    header: Header,
    rows: RowNamer,
    off_grid: str | None,
) -> tuple[Frame, Floats, Floats]:
    """Return a frame at the blocks' lowest corner, their centers in it, and their sizes.

    Parameters
    ----------
    points, sizes
        The coordinates (rows,) and the sizes along each of the three axes.
    header
        What is known of the grid. What is inferred is added to its notices.
    rows
        Names the rows that are at fault.
    off_grid
        The value of model.off_grid. Rows that are to be dropped raise `OffGrid` too.
    """
    notices = header.notices
    fit = _best_fit(points, sizes, header)
    for letter, axis in zip("xyz", fit.axes, strict=True):
        if axis.is_unknown:
            raise InputError(
                f"the centers do not show the block size along {letter}: there is one layer of "
                "blocks, or no regular spacing. State model.block_size = [x, y, z]."
            )
    # Corners had to be fitted as if they were centers along the axes whose size was not known.
    point = header.placement.point
    shift = [point * np.max(axis.sizes) if axis.size is None else 0 for axis in fit.axes]

    fit = _settle_off_grid(fit, notices, rows, off_grid)
    if fit.occupancy:
        fit.occupancy.refuse_repeats(rows)
        _check_touching(fit.occupancy, fit.axes, notices)
    elif fit.overlap:
        raise overlap_error(fit.overlap, rows)
    _note_lattices(fit.axes, notices)
    _warn_of_strays(fit, notices, rows)
    corner = np.subtract([axis.lowest for axis in fit.axes], shift)
    return fit.frame.shifted(corner), fit.centers, fit.sizes


def _best_fit(points: Sequence[Floats], sizes: Sequence[Size], header: Header) -> Fit:
    """Fit the rows along the known axes, or else along those that the centers show."""
    placement = header.placement
    fit = fit_rows(points, sizes, placement.axes, placement)
    if placement.axes is not None or fit.settles_rotation():
        return fit
    degrees = best_rotation(points, sizes, placement)
    if not degrees:
        return fit
    header.notices.note(
        f"The rotation was inferred from the centers: {degrees:.6g} degrees clockwise. The model's "
        'x axis, which stopes.strike = "x" follows, is taken to point to azimuth '
        f"{(90 + degrees) % 360:.6g}, and its y axis to {degrees % 360:.6g}. "
        "model.rotation states another."
    )
    return fit_rows(points, sizes, axes_from(degrees), placement)


def _settle_off_grid(fit: Fit, notices: Notices, rows: RowNamer, choice: str | None) -> Fit:
    """Snap, keep or refuse the rows that are off the grid, as model.off_grid says."""
    masks = [axis.off for axis in fit.axes]
    if all(mask is None for mask in masks):
        return fit
    off = np.logical_or.reduce([mask for mask in masks if mask is not None])
    which = f"{rows(np.flatnonzero(off).tolist())} ({off.sum():,} of {len(off):,} rows)"
    # Blocks of a known size can be kept wherever they lie, but others need most rows on a grid.
    keeps_any = choice == "keep" and all(axis.size is not None for axis in fit.axes)
    if choice not in ("snap", "keep") or (off.all() and not keeps_any):
        steps = " x ".join(f"{axis.lattice.step:g}" if axis.lattice else "any" for axis in fit.axes)
        raise OffGrid(
            f"{which}: off the grid of {steps} blocks that the other rows form. If the grid is "
            "another, state model.block_size or model.rotation; name the columns of sub-block "
            "sizes, or of indices, in model.columns. If those rows are at fault, correct them or "
            'set model.off_grid to "drop", "snap" or "keep".',
            off,
        )
    if choice == "snap":
        notices.warn(f"Off the grid, and moved onto it: {which}.")
        return fit
    notices.warn(f"Off the grid, and kept so: {which}.")
    return Fit(fit.frame, [axis if axis.off is None else _as_given(axis) for axis in fit.axes])


def _as_given(axis: Axis) -> Axis:
    """Take an axis off its lattice, whose step stands only for a size that was not given."""
    return replace(axis, size=axis.sizes if axis.size is None else axis.size, lattice=None)


def _check_touching(occupancy: Occupancy, axes: Sequence[Axis], notices: Notices) -> None:
    """Refuse or warn of a size at which the blocks do not touch.

    Sub-blocks with no sizes fit a lattice too, but a finer one.
    """
    touching = occupancy.neighbors()
    one_apart = occupancy.neighbors(2)
    for letter, axis, near, far in zip("xyz", axes, touching.T, one_apart.T, strict=True):
        if axis.lattice and near.sum() < HARDLY_TOUCHING * far.sum() and far.sum() >= FEWEST_APART:
            problem = f"blocks that are {axis.lattice.step:g} long do not touch along {letter}"
            if axis.size is None:
                raise InputError(
                    f"the centers do not show the block size: {problem}. If they are sub-blocks, "
                    "export their sizes and name those columns in model.columns. Otherwise state "
                    "model.block_size and model.rotation."
                )
            notices.warn(f"The {problem}. Check their size: half sizes or a wrong one lose tonnes.")
            return
        if axis.size is None and not near.any():
            notices.warn(
                f"No two blocks touch along {letter}, so the size inferred there is only the "
                "spacing of their centers. Check it, and state model.block_size."
            )
            return
    nearby = np.max(
        [occupancy.neighbors(reach) for reach in range(2, FARTHEST_NEIGHBOR + 1)], axis=0
    )
    inferred = [axis.size is None for axis in axes]
    is_isolated = (nearby > touching) & inferred
    isolated = is_isolated.mean(axis=0)
    splits = _hidden_splits(occupancy, axes, is_isolated)
    if max(splits) > 1:
        sizes = np.array([axis.sizes for axis in axes])
        letters = [letter for letter, split in zip("xyz", splits, strict=True) if split > 1]
        notices.warn(
            f"All blocks were read as {dimensions(sizes)}, but those with a space on both sides "
            f"along {', '.join(letters)} lie as parents of {dimensions(sizes * splits)} would. If "
            "the model is sub-blocked, tonnes are missing: export the blocks' sizes, and name "
            "those columns in model.columns. Otherwise state model.block_size."
        )
    elif isolated.max() > MOST_ISOLATED:
        notices.warn(
            f"{isolated.max():.0%} of the blocks have a space on both sides along "
            f"{'xyz'[isolated.argmax()]}, so their inferred size may be too small, as it is for "
            "sub-blocks with no sizes. Check it, and state model.block_size."
        )


def _hidden_splits(occupancy: Occupancy, axes: Sequence[Axis], is_isolated: Mask) -> list[int]:
    """Return into how many sub-blocks the parents seem split along each axis, or 1 for no split.

    `is_isolated` (sampled blocks, 3) says which blocks have a space on both sides. Parents may be
    few beside their sub-blocks, but unlike stray blocks they keep to a coarser grid.
    """
    splits = []
    evidence = 0
    for axis, isolated in zip(axes, is_isolated.T, strict=True):
        assert axis.lattice is not None
        cells = axis.lattice.cells[axis.lattice.which[occupancy.sampled][isolated]].astype(int)
        # The outermost layers have a space on one side anyway.
        cells = cells[(cells > 0) & (cells < axis.lattice.cells.max())]
        in_step = {split: np.bincount(cells % split, minlength=1).max() for split in ODD_SPLITS}
        split = max(ODD_SPLITS, key=in_step.__getitem__)
        is_split = in_step[split] >= max(IN_STEP * len(cells), FEWEST_IN_STEP)
        splits.append(split if is_split else 1)
        evidence += in_step[split] if is_split else 0
    return splits if evidence >= FEWEST_IN_ALL else [1, 1, 1]


def _note_lattices(axes: Sequence[Axis], notices: Notices) -> None:
    """Say which sizes were inferred, and how far the centers were moved."""
    inferred = []
    for letter, axis in zip("xyz", axes, strict=True):
        if axis.lattice is None or isinstance(axis.size, np.ndarray):
            continue
        if axis.size is None or abs(axis.size - axis.lattice.step) > EXACT:
            inferred.append(f"{axis.lattice.step:.10g} along {letter}")
    if inferred:
        notices.note(f"The block size was inferred from the centers: {', '.join(inferred)}.")

    lattices = [axis.lattice for axis in axes if axis.lattice]
    count_in_ones = all(each.step == 1 and each.corner in (-0.5, 0.5) for each in lattices)
    if len(inferred) == 3 and count_in_ones:
        notices.warn(
            "The coordinates count up in ones, as indices do, and were read as blocks of 1 m. If "
            "they are indices, name them as i, j and k in model.columns and state model.block_size."
        )
    moved = max((lattice.errors.max() for lattice in lattices), default=0)
    if moved > NOTED_MOVE:
        notices.note(f"Centers were moved onto the grid, by at most {moved:.2g} along an axis.")


def _warn_of_strays(fit: Fit, notices: Notices, rows: RowNamer) -> None:
    """Warn of rows that lie far from the middle 98% of the blocks."""
    if len(fit.centers) < FEWEST_FOR_STRAYS:
        return
    ordered = np.sort(sample(fit.centers), axis=0)
    outermost = max(len(ordered) // 100, 1)
    low = ordered[outermost]
    high = ordered[-1 - outermost]
    reach = max(2 * (high - low).max(), NEAREST_STRAY)
    extents = [
        axis.lattice.cells.max() * axis.lattice.step if axis.lattice else np.ptp(axis.values)
        for axis in fit.axes
    ]
    if max(extents) <= reach:  # This spares most models a pass over all rows.
        return
    beyond = np.maximum(low - fit.centers, fit.centers - high).max(axis=1)
    strays = np.flatnonzero(beyond > reach).tolist()
    if strays:
        notices.warn(
            f"Far from the other blocks, by up to {beyond.max():,.0f} m: {rows(strays)}. "
            "A stray row makes the working grid huge; check its coordinates or remove it."
        )
