"""The working cells around a zone's stopes, packed for the report's plans and sections."""

import base64
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geostope.arrays import Floats, Integers, Mask
from geostope.results.layout import Layout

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
    cells: Floats,
    marks: Bytes,
    step: Floats,
    points: Floats,
    stope_size: float,
    break_even: float,
    most: int,
) -> dict[str, Any]:
    """Return the cells near some points as bytes. Of many, only every second or third is kept.

    Parameters
    ----------
    cells : (length, width, height) array
        The grade, or value per tonne, of each working cell.
    marks : (length, width, height) array
        Bytes that take the place of the shades, or 0.
    step : (3,) array
        A cell's size in meters.
    points : (points, 3) array
        In the cells' frame.
    stope_size : float
        The longest side of a stope in meters, which sets the margin.
    break_even : float
        A grade that the shades must reach beyond, or 0.
    most : int
        How many cells may be kept.
    """
    first, stop = _near(points, stope_size, np.array(cells.shape), step)
    stride = _stride(stop - first, step, most)
    # Each cell that is kept stands for those around it.
    start = np.minimum(first + (stride - 1) // 2, stop - 1)
    window = tuple(map(slice, start, stop, stride))
    kept = cells[window]

    positive = kept[kept > 0]
    top = float(np.quantile(positive, DARKEST_QUANTILE)) if len(positive) else 1.0
    top = max(top, ABOVE_BREAK_EVEN * break_even)
    shades = np.where(kept > FAINTEST * top, 1 + (kept / top).clip(0, 1) * SHADES, 0)
    shades = np.where(marks[window] > 0, marks[window], shades)
    return {
        "shades": base64.b64encode(shades.round().astype(np.uint8).tobytes()).decode(),
        "shape": shades.shape,
        "first": (start + 0.5) * step,
        "step": step * stride,
        "top": top,
        "highest": float(kept.max()),
    }


def waste_marks(part: Layout, field: str | None) -> Bytes:
    """Mark a zone's cells that are mostly of `economics.as_waste`, and so show no grade.

    Those that would else make the break-even grade of a `field` get a mark of their own.
    """
    grid = part.grid
    rock = grid.rock
    marks = np.zeros(grid.shape, dtype=np.uint8)
    if rock.as_waste is None:
        return marks

    def leads(some: Mask, among: Mask) -> Mask:
        lead = np.where(some, rock.volumes, -rock.volumes) * among
        [on_cells] = grid.regrid([lead], grid.cells)
        return np.asarray(on_cells > SLIVER * grid.step.prod())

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
