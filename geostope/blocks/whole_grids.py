"""Between block models and the whole grids that OMF, UBC, GSLIB, VTK and discretize hold."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from geostope.arrays import Floats, Integers, Mask
from geostope.blocks.limits import LARGEST_COORDINATE, check_size
from geostope.blocks.messages import dimensions, quoted
from geostope.blocks.model import BlockModel
from geostope.errors import InputError, log
from geostope.geometry.frame import Frame
from geostope.geometry.tolerances import WHOLE_NUMBER

PRESENT = "in_source_model"
"""The field that tells the blocks of a sparse model from the cells that fill its grid."""

MOST_FILLING = 20_000_000
"""A sparse model may always be filled out to a grid of this many cells."""

MOST_CELLS_PER_BLOCK = 50
"""A sparse model may be filled out to a larger grid that has at most this many cells per block."""


def edges_from(widths: Sequence[ArrayLike], fields: int = 0) -> list[Floats]:
    """Return the cell edges from zero along three axes, once the grid is found to be sound.

    Parameters
    ----------
    widths
        The cells' widths along each axis.
    fields
        How many fields the grid will hold, which must fit in memory.
    """
    arrays = [np.asarray(along, dtype=float) for along in widths]
    if len(arrays) != 3 or any(along.ndim != 1 for along in arrays):
        raise InputError("the grid does not have three axes. Export a 3D block model.")
    check_size(map(len, arrays), fields)
    return [edges_along(along) for along in arrays]


def edges_along(widths: ArrayLike) -> Floats:
    """Return the cell edges from zero along one axis."""
    widths = np.asarray(widths, dtype=float)
    if not ((widths > 0) & (widths < LARGEST_COORDINATE)).all():
        raise InputError(
            "the grid has cell widths that are not above zero, or not finite. "
            "Export the model again."
        )
    if (widths == widths[0]).all():  # A running sum would gather rounding.
        return np.asarray(np.arange(len(widths) + 1) * widths[0])
    return np.append(0.0, widths.cumsum())


def even_widths(counts: Sequence[int], size: Sequence[float] | Floats) -> list[Floats]:
    """Return the cells' widths along each axis of a grid whose cells all have one size."""
    return [np.full(count, width) for count, width in zip(counts, size, strict=True)]


def shape_of(edges: Sequence[Floats]) -> tuple[int, ...]:
    """Return the number of cells along each axis."""
    return tuple(len(along) - 1 for along in edges)


def grid_model(
    edges: Sequence[Floats], fields: Mapping[str, Any], x_fastest: bool, **rest: Any
) -> BlockModel:
    """Build a model from flat fields, without the cells that only fill its grid.

    Parameters
    ----------
    edges
        The cell edges along each axis.
    fields
        A value for each cell.
    x_fastest
        Whether the values run along the first axis first. If not, they run along the third.
    **rest
        The model's other attributes.
    """
    shape = shape_of(edges)
    order: Literal["F", "C"] = "F" if x_fastest else "C"
    shaped = {}
    for name, values in fields.items():
        if np.size(values) != np.prod(shape):
            raise InputError(
                f"the field {quoted(name)} has {np.size(values):,} values, but the grid has "
                f"{dimensions(shape, 'd')} = {np.prod(shape):,} cells. Export the model again."
            )
        shaped[name] = np.reshape(values, shape, order=order)
    return without_filling(BlockModel.from_edges(edges, shaped, **rest))


def without_filling(model: BlockModel) -> BlockModel:
    """Leave out the blank cells that `filled` added."""
    if PRESENT not in model.fields:
        return model
    kept = model.fields[PRESENT] == 1
    blank = np.count_nonzero(~kept)
    note = f"{blank:,} cells of the file's grid hold no block. They count as absent rock."
    fields = {name: values for name, values in model.fields.items() if name != PRESENT}
    return only_blocks(replace(model, fields=fields, notes=[*model.notes, note]), kept)


def only_blocks(model: BlockModel, kept: Mask) -> BlockModel:
    """Return some of a model's blocks."""
    if kept.all():
        return model
    return replace(
        model,
        centers=model.centers[kept],
        sizes=model.sizes[0] if model.uniform else model.sizes[kept],
        fields={name: values[kept] for name, values in model.fields.items()},
        edges=None,
    )


def filled(model: BlockModel) -> BlockModel | None:
    """Return the model as a whole grid, or None when its blocks are not the cells of one."""
    if model.edges is not None:
        return model
    edges = []
    places = []
    for centers, sizes in zip(model.centers.T, model.sizes.T, strict=True):
        cells = _cells_along(centers, sizes)
        if cells is None:
            return None
        edges.append(cells[0])
        places.append(cells[1])
    shape = shape_of(edges)
    if np.prod(shape, dtype=float) > max(MOST_FILLING, MOST_CELLS_PER_BLOCK * len(model)):
        return None
    added = check_size(shape, len(model.fields)) - len(model)

    fields = in_all_cells(model.fields, tuple(places), shape)
    if added > 0:
        log.info(
            f"Note: a grid cannot leave cells out, so {added:,} blank cells were added to the "
            f'{len(model):,} blocks. Their "{PRESENT}" is 0.'
        )
    grid = BlockModel.from_edges(edges, fields)
    return replace(
        model, centers=grid.centers, sizes=grid.sizes, fields=grid.fields, edges=grid.edges
    )


def in_all_cells(
    fields: Mapping[str, Floats], places: tuple[Integers, ...], shape: tuple[int, ...]
) -> dict[str, Floats]:
    """Put the blocks' fields at their places in arrays of a shape, and mark any other cells."""
    whole = {name: np.full(shape, np.nan) for name in fields}
    for name, values in fields.items():
        whole[name][places] = values
    if len(places[0]) < np.prod(shape):
        whole[PRESENT] = np.zeros(shape)
        whole[PRESENT][places] = 1
    return whole


def _cells_along(centers: Floats, sizes: Floats) -> tuple[Floats, Integers] | None:
    """Return a grid's edges along one axis and each block's cell, or None if no grid fits."""
    low = centers - sizes / 2
    high = centers + sizes / 2
    tolerance = WHOLE_NUMBER * sizes.min()
    if np.ptp(sizes) <= tolerance:
        count = round(np.ptp(centers) / sizes[0]) + 1
        if count > MOST_FILLING:
            return None
        edges = low.min() + np.arange(count + 1) * sizes[0]
    else:
        edges = np.union1d(low, high)
        edges = edges[np.diff(edges, prepend=-np.inf) > tolerance]
    cells = (np.searchsorted(edges, centers) - 1).clip(0, len(edges) - 2)
    misfit = max(np.abs(edges[cells] - low).max(), np.abs(edges[cells + 1] - high).max())
    return None if misfit > 2 * tolerance else (edges, cells)


def whole_grid(model: BlockModel, kind: str) -> BlockModel:
    """Return the model as a whole grid, or refuse to write it as `kind`, which needs one."""
    grid = filled(model)
    if grid is None:
        raise InputError(
            f'{kind} holds only a whole grid, and the blocks of "{model.name}" are sub-blocks or '
            "lie far apart. Splitting or merging them would falsify tonnes per block. "
            "Write .csv, .parquet, .vtu or .omf instead."
        )
    return grid


def widths_of(grid: BlockModel) -> list[Floats]:
    """Return a whole grid's cell widths along each axis. Equal ones are equal to the last digit."""
    assert grid.edges is not None
    if grid.uniform:
        return even_widths(shape_of(grid.edges), grid.sizes[0])
    return [np.diff(along) for along in grid.edges]


def with_x_fastest(grid: BlockModel) -> dict[str, Floats]:
    """Return the fields of a whole grid in the order that discretize and VTK use."""
    assert grid.edges is not None
    shape = shape_of(grid.edges)
    return {name: values.reshape(shape).ravel(order="F") for name, values in grid.fields.items()}


def right_handed(model: BlockModel) -> BlockModel:
    """Return the same blocks, with the third axis reversed if the frame is left-handed."""
    if np.linalg.det(model.frame.axes) > 0:
        return model
    flip = np.array([1, 1, -1])
    frame = Frame(model.frame.origin, model.frame.axes * flip[:, None] + 0.0)
    return replace(model, centers=model.centers * flip, frame=frame, edges=None)


def is_unrotated(model: BlockModel) -> bool:
    """Whether a model's axes are exactly east, north and up."""
    return np.array_equal(model.frame.axes, np.eye(3))
