"""The working cells as one volume, whose size follows the ore and not the barren distance."""

import math
from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.blocks.messages import dimensions
from geostope.blocks.model import BlockModel
from geostope.economics.quantities import TONNES, VALUE, Quantity
from geostope.economics.working.cells import Cells
from geostope.economics.working.grid import BYTES_PER_CELL, EconomicGrid, SlicedFields
from geostope.economics.working.slices import Slices
from geostope.machine.memory import usable_memory
from geostope.results.figures import LayoutFigures
from geostope.results.marking import marked_cells, marked_grid
from geostope.stopes.solids import per_tonne

FEW_CELLS = 4_000_000
"""A grid of no more cells is always given whole."""
MOST_MERGED_CELLS = 2_000_000
"""Merged cells are made coarser until there are about this many."""
MOST_CELLS_PER_BLOCK = 50
"""A larger grid is mostly barren if it has more cells than this for each block, and for each cell
that the blocks could fill."""


class Volume(NamedTuple):
    """Cells that are marked with their stopes."""

    cells: BlockModel
    note: str
    """How they differ from the working cells. It is empty if they do not."""


def volume_of(layout: LayoutFigures, *, with_grades: bool = True) -> Volume:
    """Return a layout's working cells, merged into longer ones if nearly all are barren.

    Merged cells cover the same box, and hold the same value and the same mined volume. They are
    few, so they have their grades in any case.
    """
    grid = layout.grid
    if _is_reasonable(grid):
        return Volume(marked_cells(layout, with_grades=with_grades), "")

    # The last coarse cell is cut off at the grid's end, beyond which only a zone has blocks.
    factors = _coarsening(grid.slices) if grid.rock.members is None else np.ones(3, dtype=int)
    shape = tuple(np.ceil(np.divide(grid.shape, factors)).astype(int).tolist())
    coarse = EconomicGrid(grid.rock, Cells(grid.frame, grid.step * factors, shape), grid.plan)
    edges = [
        np.minimum(_merged_edges(kept) * factor, count)
        for kept, factor, count in zip(coarse.slices.kept, factors, grid.shape, strict=True)
    ]
    meters = [along * step for along, step in zip(edges, grid.step, strict=True)]
    cells = marked_grid(layout, meters, _fields(layout, coarse, edges))
    return Volume(cells, _note(grid.step, factors))


def _is_reasonable(grid: EconomicGrid) -> bool:
    """Whether all of a grid's cells are worth writing, and fit in memory."""
    count = math.prod(grid.shape)
    model = grid.rock.model
    filled = max(len(model), model.volumes.sum() / grid.step.prod())
    is_barren = count > max(FEW_CELLS, MOST_CELLS_PER_BLOCK * filled)
    return not is_barren and count * BYTES_PER_CELL <= usable_memory()


def _merged_edges(kept: Integers) -> Integers:
    """Return the edges of some slices, so that each stretch between them is one cell."""
    return np.union1d(kept, kept + 1)


def _coarsening(slices: Slices) -> Integers:
    """Return how many cells (3,) to take as one, so that few are left. The finest go first."""
    factors = np.ones(3, dtype=int)
    counts = np.array([len(_merged_edges(kept)) - 1 for kept in slices.kept])
    while math.prod(counts.tolist()) > MOST_MERGED_CELLS:
        axis = np.argmin(np.where(counts > 1, slices.cells.step * factors, np.inf))
        factors[axis] += 1 + factors[axis] // 8
        counts[axis] = len(_merged_edges(slices.kept[axis] // factors[axis])) - 1
    return factors


def _fields(
    layout: LayoutFigures, coarse: EconomicGrid, edges: list[Integers]
) -> dict[str, Floats]:
    """Return the value, the grades and the optimizer's fields between edges of working cells."""
    counts = math.prod(np.ix_(*map(np.diff, edges)))
    volumes = counts * layout.grid.step.prod()
    near_blocks = np.ix_(*(np.searchsorted(_merged_edges(at), at) for at in coarse.slices.kept))

    def amounts(quantity: Quantity) -> Floats:
        total = coarse.rock.absent_rate(quantity) * volumes
        for band in coarse.on_slices(coarse.rock.excess(quantity)):
            total[near_blocks] += band
        return np.asarray(total)

    fields = {"value": amounts(VALUE)}
    tonnes = amounts(TONNES)
    for name, column in layout.grade_columns.items():
        fields[column] = per_tonne(amounts(Quantity("metal", name)), tonnes)

    own, slices = layout.cell_fields, Slices.all_of(layout.grid.cells)
    if isinstance(own, SlicedFields):
        own, slices = own.on_slices, layout.grid.slices
    return fields | {name: _sums(values, slices, edges) / counts for name, values in own.items()}


def _sums(values: Floats, slices: Slices, edges: list[Integers]) -> Floats:
    """Add up numbers in some slices' cells, between some edges of the whole grid."""
    sums = np.asarray(values, dtype=float)
    holders = []
    for axis, (kept, along) in enumerate(zip(slices.kept, edges, strict=True)):
        holder, starts = np.unique(np.searchsorted(along, kept, "right") - 1, return_index=True)
        sums = np.add.reduceat(sums, starts, axis=axis)
        holders.append(holder)
    between = np.zeros([len(along) - 1 for along in edges])
    between[np.ix_(*holders)] = sums
    return between


def _note(step: Floats, factors: Integers) -> str:
    near = f"working cells of {dimensions(step)} m"
    if (factors > 1).any():
        near = f"{dimensions(factors)} {near} each"
    return (
        f"Cells are merged, as the whole grid is too large. Near blocks they are {near}, and "
        "each barren stretch is one long cell. A cell's value is its total."
    )
