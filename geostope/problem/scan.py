"""Valuing every box of working cells."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.economics.quantities import VALUE
from geostope.economics.tolerances import TABLE_ROUNDING
from geostope.economics.working.grid import BoxTotals, EconomicGrid
from geostope.geometry.tolerances import WHOLE_NUMBER
from geostope.machine.compiling import compiled


class Strip(NamedTuple):
    """The boxes of one length and height that start in a run of sections. All are in cells.

    The run is counted among the grid's `slices`.
    """

    length: int
    height: int
    start: int
    stop: int


class Scanned(NamedTuple):
    """Boxes by their lowest cells and their sizes (boxes, 3), and their net money (boxes,)."""

    lower: Integers
    size: Integers
    value: Floats

    @classmethod
    def empty(cls, count: int) -> "Scanned":
        """Return room for some boxes."""
        return cls(np.empty((count, 3), np.int32), np.empty((count, 3), np.int32), np.empty(count))


class BoxScan:
    """Lists the boxes that pay, or those that do not, a strip at a time.

    Only the grid's `slices` are scanned, as if they lay side by side. They hold the whole of every
    box that touches a block. So one that spans a gap there is of absent rock, as it is in truth.

    Parameters
    ----------
    grid
        The working cells.
    widths
        The widths on offer, in cells.
    headroom : (layers,) array
        The greatest height in cells of a stope whose floor is under each layer. It may be 0.
    confined
        Whether boxes must lie within the model's bounding box.
    """

    def __init__(
        self, grid: EconomicGrid, widths: Sequence[int], headroom: Integers, confined: bool
    ) -> None:
        self._grid = grid
        self._widths = np.array(widths, dtype=np.int64)
        self._headroom = headroom[grid.slices.kept[2]]
        self._slack = WHOLE_NUMBER * grid.step.max() if confined else np.inf
        self._totals = grid.box_totals(VALUE)
        self._seen = grid.frame.shifted(grid.stope_shape.box_shift).within(grid.rock.model.frame)
        self._cells = np.zeros((3, max(grid.slices.shape)), dtype=np.int64)
        for row, kept in zip(self._cells, grid.slices.kept, strict=True):
            row[: len(kept)] = kept

    def count(self, strip: Strip, paying: bool = True) -> int:
        """Return how many of a strip's boxes pay, or how many do not."""
        return self._run(strip, paying, Scanned.empty(0))

    def boxes(self, strip: Strip, count: int, paying: bool = True) -> Scanned:
        """Return the `count` boxes of a strip that pay, or those that do not."""
        found = Scanned.empty(count)
        if count:
            self._run(strip, paying, found)
        return found

    def _run(self, strip: Strip, paying: bool, found: Scanned) -> int:
        grid = self._grid
        sizes = np.column_stack(np.broadcast_arrays(strip.length, self._widths, strip.height))
        extents = sizes * grid.step + grid.stope_shape.box_growth
        barren = grid.rock.absent_value * extents.prod(axis=1) - grid.rock.stope_cost
        # Below this, a value is the rounding in the tables and not money.
        noise = TABLE_ROUNDING * max(abs(self._totals.left[0, -1, -1, -1]), np.abs(barren).max())
        return _scan(
            self._totals,
            strip,
            self._widths,
            self._headroom >= strip.height,
            barren,
            noise,
            paying,
            self._cells,
            self._seen.axes * grid.step[:, None],
            self._room(extents),
            found,
        )

    def _room(self, extents: Floats) -> Floats:
        """Return the range (2, widths, 3) of a box's lowest corner that keeps it in the model.

        It is in meters along the model's own axes, from the grid's origin.
        """
        low, high = self._grid.rock.model.bounds - self._seen.origin
        least = low - extents @ np.minimum(self._seen.axes, 0) - self._slack
        most = high - extents @ np.maximum(self._seen.axes, 0) + self._slack
        return np.stack([least, most])


@compiled
def _scan(
    totals: BoxTotals,
    strip: Strip,
    widths: Integers,
    floors: Mask,
    barren: Floats,
    noise: float,
    paying: bool,
    cells: Integers,
    strides: Floats,
    room: Floats,
    found: Scanned,
) -> int:
    """Count a strip's boxes that pay, or that do not, and store as many as `found` holds.

    Parameters
    ----------
    totals
        The tables of value.
    widths : (widths,)
        In cells, ascending.
    floors : (layers,)
        Whether a box of this height may have its floor under each layer.
    barren : (widths,)
        The net money of a box of absent rock.
    noise
        A box pays if it is worth more than this.
    cells : (3, slices)
        Which of the grid's cells each slice of the tables is, along each axis.
    strides : (3, 3)
        The meters along the model's axes that one cell along each of the grid's axes moves.
    room : (2, widths, 3)
        From `BoxScan._room`.
    """
    bands, sections, edges, layers = totals.right.shape
    before = np.empty((bands, edges))
    through = np.empty((bands, edges))
    lower, size, value = found
    count = 0
    for i in range(strip.start, min(strip.stop, sections - strip.length)):
        for k in range(layers - strip.height):
            if not floors[k]:
                continue
            _sum_tube(totals.right, i, i + strip.length, k, k + strip.height, before)
            _sum_tube(totals.left, i, i + strip.length, k, k + strip.height, through)
            for j in range(edges):
                for choice in range(len(widths)):
                    far = j + widths[choice]
                    if far >= edges:
                        break
                    worth = through[0, far] - before[0, j] + barren[choice]
                    for band in range(1, bands):
                        outlying = through[band, far] - before[band, j]
                        if abs(outlying) > totals.noise[band]:
                            worth += outlying
                    if (worth > noise) != paying:
                        continue
                    x, y, z = cells[0, i], cells[1, j], cells[2, k]
                    inside = True
                    for axis in range(3):
                        at = x * strides[0, axis] + y * strides[1, axis] + z * strides[2, axis]
                        inside &= room[0, choice, axis] <= at <= room[1, choice, axis]
                    if inside and count < len(value):
                        lower[count, 0], lower[count, 1], lower[count, 2] = x, y, z
                        size[count, 0] = strip.length
                        size[count, 1] = widths[choice]
                        size[count, 2] = strip.height
                        value[count] = worth
                    count += inside
    return count


@compiled
def _sum_tube(tables: Floats, start: int, end: int, floor: int, roof: int, sums: Floats) -> None:
    """Fill `sums` (bands, edges) with a tube's amount on the right of each edge across strike."""
    for band in range(len(sums)):
        for j in range(sums.shape[1]):
            through_end = tables[band, end, j, roof] - tables[band, end, j, floor]
            before_start = tables[band, start, j, roof] - tables[band, start, j, floor]
            sums[band, j] = through_end - before_start
