"""Money and rock on the working cells."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.blocks.messages import dimensions
from geostope.blocks.model import BlockModel
from geostope.blocks.regridding import regrid
from geostope.economics.outliers import band_noise
from geostope.economics.quantities import TONNES, VALUE, Quantity
from geostope.economics.rock import Rock
from geostope.economics.tolerances import TABLE_ROUNDING
from geostope.economics.working.cells import Cells
from geostope.economics.working.slices import Slices
from geostope.errors import InputError
from geostope.geometry.summed_tables import summed_table
from geostope.geometry.tolerances import WHOLE_NUMBER
from geostope.machine.memory import usable_memory
from geostope.plan.schema import Plan

BYTES_PER_CELL = 80
"""The most that a run holds for each cell, from the tables of totals to the written volume."""
BYTES_PER_TOTAL = 24
"""What one more band of one more quantity takes for each cell."""
MOST_SLICES = 10_000_000
"""A grid with more, along its three axes together, has an absurd step or a stray block."""
CRUMB = 0.01
"""A cell with less than this share of a band's noise only touches its outliers."""


class BoxTotals(NamedTuple):
    """Summed-area tables of one quantity's excess over absent rock, for each of its bands.

    A box holds what lies before its left wall, less what lies before its right wall. Dilution
    moves the two walls apart, so each has its own table, made on cells that were moved as far.

    The cells are those of `EconomicGrid.slices`. Across any other slice a table would not change.
    """

    right: Floats
    """(bands, length + 1, width + 1, height + 1) for a diluted right wall."""
    left: Floats
    """The same for a diluted left wall."""
    noise: Floats
    """(bands,) the amount of each band of outliers below which a box holds none of it."""

    def in_boxes(self, lower: Integers, size: Integers) -> Floats:
        """Return the excess in boxes, given by their lowest cells and sizes (boxes, 3)."""
        _, _, rows, layers = self.right.shape
        strides = np.array([rows * layers, layers, 1])
        start = lower @ strides
        along, across, up = (size * strides).T

        def before(table: Floats, corner: Integers) -> Floats:
            through_end = table[corner + along + up] - table[corner + along]
            return np.asarray(through_end - (table[corner + up] - table[corner]))

        total = np.zeros(len(lower))
        for right, left, least in zip(self.right, self.left, self.noise, strict=True):
            excess = before(left.ravel(), start + across) - before(right.ravel(), start)
            noise = least or TABLE_ROUNDING * np.abs(left.ravel()[start + along + across + up])
            total += np.where(np.abs(excess) <= noise, 0.0, excess)
        return total


class EconomicGrid:
    """Value, tonnes and metal on the working cells, whose axes are length, width and height.

    Cells are filled by exact overlap volume, so totals are conserved, and rock in no block pays
    its costs. An optimizer gets one as ``problem.grid``. They take no memory until they are asked
    for.

    Attributes
    ----------
    shape : tuple of int
        The number of cells along each axis.
    step : (3,) array
        The size of a cell in meters.
    frame : Frame
        Places the cells in the world. Its origin is their lowest corner.
    plan : Plan
        The plan that the cells were laid out for, which `Problem` and `Layout` offer to users.

    Examples
    --------
    >>> import geostope
    >>> from geostope.testing import small_model, small_plan
    >>> grid = geostope.optimize(small_plan({"stopes.outside": "forbid"}), small_model()).grid
    >>> grid
    EconomicGrid(8 x 6 x 7 cells of 5 x 5 x 5 m)
    >>> grid.value.shape
    (8, 6, 7)
    """

    def __init__(self, rock: Rock, cells: Cells, plan: Plan) -> None:
        self.rock = rock
        self.cells = cells
        self.plan = plan
        self.frame, self.step, self.shape, _ = cells
        self.stope_shape = plan.stope_shape(self.frame)
        self._box_totals: dict[Quantity, BoxTotals] = {}

    def __repr__(self) -> str:
        return f"EconomicGrid({dimensions(self.shape)} cells of {dimensions(self.step)} m)"

    @cached_property
    def design(self) -> "EconomicGrid | None":
        """The same cells under the cut-off alone, if the plan has one beside its money."""
        rock = self.rock.in_design()
        if rock is self.rock:
            return None
        plan = self.plan.model_copy(update={"economics": rock.economics})
        return EconomicGrid(rock, self.cells, plan)

    @cached_property
    def value(self) -> Floats:
        """Each cell's net money, as an array of `shape`."""
        return self.amounts(VALUE)

    @cached_property
    def tonnes(self) -> Floats:
        """Each cell's tonnes in place, as an array of `shape`."""
        return self.amounts(TONNES)

    def metal(self, field: str) -> Floats:
        """Return each cell's tonnes times its mean of a field.

        Parameters
        ----------
        field : str
            A numeric field of the model. Blanks and absent rock count as zero.

        Returns
        -------
        array of `shape`
            In tonnes times the field's unit.
        """
        return self.amounts(Quantity("metal", field))

    def amounts(self, quantity: Quantity) -> Floats:
        """Return how much of a quantity each cell holds."""
        return self._with_absent_rock(quantity, self.regrid(self.rock.excess(quantity), self.cells))

    @cached_property
    def slices(self) -> Slices:
        """Those in which a box may lie that touches a block, with a cell to spare."""
        return Slices.near(self.rock.model, self.cells, self.stope_shape.largest_sizes + self.step)

    def amounts_on_slices(self, quantity: Quantity) -> Floats:
        """Return how much of a quantity each cell of `slices` holds."""
        return self._with_absent_rock(quantity, self.on_slices(self.rock.excess(quantity)))

    def on_slices(self, bands: list[Floats]) -> list[Floats]:
        """Do as `regrid` does, for the cells of `slices`."""
        return self._spread(bands, *self.slices.closed_up(self.rock.model))

    def _with_absent_rock(self, quantity: Quantity, bands: list[Floats]) -> Floats:
        total, *outliers = bands
        total += self.rock.absent_rate(quantity) * float(self.step.prod())
        return sum(outliers, total)

    def regrid(self, bands: list[Floats], cells: Cells) -> list[Floats]:
        """Spread each band of `Rock.excess` over some cells, and refuse if memory is short."""
        return self._spread(bands, self.rock.model, cells)

    def _spread(self, bands: list[Floats], model: BlockModel, cells: Cells) -> list[Floats]:
        count = math.prod(cells.shape)
        self.require_memory(count * len(bands) * BYTES_PER_TOTAL, f"the totals on {count:,} cells")
        spread = [regrid(model, band, cells.frame, cells.step, cells.shape) for band in bands]
        for band, on_cells in zip(bands[1:], spread[1:], strict=True):
            on_cells[np.abs(on_cells) <= CRUMB * band_noise(band)] = 0
        return spread

    def excess_in_boxes(self, quantity: Quantity, lower: Integers, size: Integers) -> Floats:
        """Return a quantity's excess in diluted boxes, as `BoxTotals.in_boxes` takes them."""
        if not self.slices.are_all:
            upper = self.slices.places(lower + size)
            lower = self.slices.places(lower)
            size = upper - lower
        return self.box_totals(quantity).in_boxes(lower, size)

    def box_totals(self, quantity: Quantity) -> BoxTotals:
        """Return the tables that give a quantity's excess in any diluted box of cells."""
        if quantity not in self._box_totals:
            bands = self.rock.excess(quantity)
            model, cells = self.slices.closed_up(self.rock.model)
            right_dilution, left_dilution = self.stope_shape.box_dilution
            left = right = self._summed(bands, model, cells, -right_dilution)
            if self.stope_shape.diluted:
                left = self._summed(bands, model, cells, left_dilution)
                # Both tables must count from the same place, as a zone's cells start amid blocks.
                strip = cells._replace(
                    step=np.array([self.step[0], right_dilution + left_dilution, self.step[2]]),
                    shape=(cells.shape[0], 1, cells.shape[2]),
                )
                left += self._summed(bands, model, strip, -right_dilution)[:, :, 1:]
            noise = np.array([0.0, *map(band_noise, bands[1:])])
            self._box_totals[quantity] = BoxTotals(right, left, noise)
        return self._box_totals[quantity]

    def _summed(self, bands: list[Floats], model: BlockModel, cells: Cells, shift: float) -> Floats:
        """Return the bands' summed-area tables, on cells moved `shift` meters to the left."""
        moved = cells._replace(frame=cells.frame.shifted([0, shift, 0]))
        tables = [summed_table(amounts) for amounts in self._spread(bands, model, moved)]
        return np.stack(tables) if len(tables) > 1 else tables[0][None]

    def require_room_to_search(self) -> None:
        """Refuse a step so fine that even the cells of `slices` would not fit in memory."""
        count = math.prod(self.shape)
        if count * BYTES_PER_CELL > usable_memory():
            # Looking for the slices takes memory too, of the order of one row along each axis.
            if sum(self.shape) <= MOST_SLICES:
                count = self.slices.count
            self.require_room_for(count)

    def require_room_for(self, count: int) -> None:
        """Refuse to fill some number of the cells, if memory is short."""
        self.require_memory(count * BYTES_PER_CELL, f"{count:,} working cells")

    def require_memory(self, needed: float, what: str, power: float = 3) -> None:
        """Refuse work that needs more bytes than are free, and suggest a step that would fit.

        Parameters
        ----------
        needed
            Bytes.
        what
            What needs them, in the plural.
        power
            The need falls as the step to this power.
        """
        free = usable_memory()
        if needed <= free:
            return
        factor = math.ceil((needed / free) ** (1 / power))
        # Going back to the blocks' own size also leaves room for the stages that follow.
        wanted = np.maximum(self.step * factor, self.rock.model.block_size.min())
        least_sizes = np.array(self.stope_shape.sizes)[:, 0]
        coarse = least_sizes / np.maximum(np.floor(least_sizes / wanted + WHOLE_NUMBER), 1)
        if np.prod(coarse / self.step) ** (power / 3) * free >= needed:
            steps = ", ".join(f"{meters:.10g}" for meters in coarse)
            fix = f"Set stopes.step = [{steps}], which fits"
        else:
            fix = (
                "No step would fit: cut the model down to the orebody, and look for stray blocks "
                "far from it"
            )
        raise InputError(
            f"{self.rock.where}: {what} need {needed / 1e9:,.1f} GB and {free / 1e9:,.1f} GB are "
            f"free. {fix}."
        )


class SlicedFields(Mapping[str, Floats]):
    """Fields of a grid's cells that are zero outside its `slices`. Each is filled when asked for.

    Attributes
    ----------
    on_slices : mapping of str to array
        Each field in the cells of the slices alone.
    """

    def __init__(self, grid: EconomicGrid, on_slices: Mapping[str, Floats]) -> None:
        self._grid = grid
        self.on_slices = on_slices

    def __getitem__(self, name: str) -> Floats:
        near_blocks = self.on_slices[name]
        self._grid.require_room_for(math.prod(self._grid.shape))
        values = np.zeros(self._grid.shape)
        values[np.ix_(*self._grid.slices.kept)] = near_blocks
        return values

    def __contains__(self, name: object) -> bool:
        return name in self.on_slices

    def __iter__(self) -> Iterator[str]:
        return iter(self.on_slices)

    def __len__(self) -> int:
        return len(self.on_slices)
