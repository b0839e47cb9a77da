"""The working cells around a zone's stopes, packed for the report's plans and sections."""

import base64
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geostope.arrays import Floats, Integers, Mask
from geostope.economics.quantities import TONNES, VALUE, Quantity
from geostope.economics.working.cells import Cells
from geostope.economics.working.grid import EconomicGrid
from geostope.results.layout import Layout
from geostope.stopes.solids import per_tonne

Bytes = NDArray[np.uint8]

SHADES = 252
"""A cell is one byte: 0 where there is nothing to show, 1 plus its shade, or one of the next."""
AS_WASTE = 254
RICH_AS_WASTE = 255
SLIVER = 1e-6
"""The share of a cell by which one kind of rock must lead to be more than rounding."""
DARKEST_QUANTILE = 0.98
"""The quantile of the cells that gets the last shade, so that a few rich ones fade no others."""
ABOVE_BREAK_EVEN = 1.5
"""The last shade is at least this many times the break-even grade, which so lies on the scale."""
FAINTEST = 1e-6
"""Cells below this share of the last shade are left blank."""
MARGIN_IN_STOPES = 2
MARGIN_SHARE = 0.15
"""Cells are shown this share of the stopes' extent beyond them, or `MARGIN_IN_STOPES` if more."""


def shaded_cells(
    part: Layout, field: str | None, points: Floats, break_even: float, most: int
) -> dict[str, Any]:
    """Return a zone's cells near some points as bytes, with their `centers` along each axis.

    Slices far from any block are left out. Of many others, only every second or third is kept.

    Parameters
    ----------
    part : Layout
        The zone's.
    field : str or None
        The grade to show, or None for the value per tonne.
    points : (points, 3) array
        In the cells' frame.
    break_even : float
        A grade that the shades must reach beyond, or 0.
    most : int
        How many cells may be kept, besides the blank ones that border a gap.
    """
    whole = part.grid
    step = whole.step
    stope_size = np.ptp(part.stopes.solids.bounds(), axis=0).max(initial=0)
    first, stop = _near(points, stope_size, np.array(whole.shape), step)
    cells = Cells(whole.frame.shifted(first * step), step, tuple((stop - first).tolist()))
    grid = EconomicGrid(whole.rock, cells, whole.plan)
    stride = _stride(np.array(grid.slices.shape), step, most)
    shown = list(map(_thinned, grid.slices.kept, stride))
    window = np.ix_(*shown)

    def amounts(quantity: Quantity) -> Floats:
        excess = sum(band[window] for band in grid.on_slices(grid.rock.excess(quantity)))
        return np.asarray(excess + grid.rock.absent_rate(quantity) * step.prod())

    kept = per_tonne(amounts(VALUE if field is None else Quantity("metal", field)), amounts(TONNES))
    marks = _waste_marks(grid, field, window)

    positive = kept[kept > 0]
    top = float(np.quantile(positive, DARKEST_QUANTILE)) if len(positive) else 1.0
    top = max(top, ABOVE_BREAK_EVEN * break_even)
    shades = np.where(kept > FAINTEST * top, 1 + (kept / top).clip(0, 1) * SHADES, 0)
    shades = np.where(marks > 0, marks, shades)
    return {
        "shades": base64.b64encode(shades.round().astype(np.uint8).tobytes()).decode(),
        "shape": shades.shape,
        "centers": [
            (first[axis] + grid.slices.kept[axis][places] + 0.5) * step[axis]
            for axis, places in enumerate(shown)
        ],
        "step": step * stride,
        "top": top,
        "highest": float(kept.max()),
    }


def _thinned(slices: Integers, stride: int) -> Integers:
    """Return the places of every so many of some slices, each standing for those around it.

    Those beside a gap are added. They are blank, so no ore is drawn as if it reached across.
    """
    start = min((stride - 1) // 2, len(slices) - 1)
    before_gaps = np.flatnonzero(np.diff(slices) > 1)
    return np.unique(np.r_[np.arange(start, len(slices), stride), before_gaps, before_gaps + 1])


def _waste_marks(grid: EconomicGrid, field: str | None, window: tuple[Integers, ...]) -> Bytes:
    """Mark the cells in a window on a grid's slices that are mostly of `economics.as_waste`.

    They show no grade. Those that would else make the break-even grade of a `field` get a mark of
    their own.
    """
    rock = grid.rock
    marks = np.zeros([along.size for along in window], dtype=np.uint8)
    if rock.as_waste is None:
        return marks

    def leads(some: Mask, among: Mask) -> Mask:
        lead = np.where(some, rock.volumes, -rock.volumes) * among
        [on_cells] = grid.on_slices([lead])
        return np.asarray(on_cells[window] > SLIVER * grid.step.prod())

    in_zone = np.ones_like(rock.as_waste) if rock.outside_zone is None else ~rock.outside_zone
    marks[leads(rock.as_waste, in_zone)] = AS_WASTE
    if field in rock.break_even:
        is_rich = rock.numbers(field) >= rock.break_even[field]
        marks[(marks > 0) & leads(is_rich, rock.as_waste & in_zone)] = RICH_AS_WASTE
    return marks


def _near(
    points: Floats, stope_size: float, shape: Integers, step: Floats
) -> tuple[Integers, Integers]:
    """Return along each axis the first cell to show, and the one after the last."""
    if not len(points):
        return np.zeros(3, int), shape
    margin = max(MARGIN_IN_STOPES * stope_size, MARGIN_SHARE * np.ptp(points, axis=0).max())
    first = np.clip((points.min(axis=0) - margin) // step, 0, shape - 1).astype(int)
    stop = np.clip((points.max(axis=0) + margin) // step + 1, first + 1, shape).astype(int)
    return first, stop


def _stride(counts: Integers, step: Floats, most: int) -> Integers:
    """Return strides that leave at most `most` cells, thinning the finest axis first."""
    stride = np.ones(3, int)
    while math.prod(np.ceil(counts / stride)) > most:
        spacing = np.where(counts > stride, step * stride, np.inf)
        stride[np.argmin(spacing)] += 1
    return stride
