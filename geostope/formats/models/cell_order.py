"""The order in which a file lists a grid's cells, and noticing that it is the other one.

Rock changes gradually, so neighbors hold similar values. Read in the wrong order, a field is
scrambled, and the cells that are really neighbors lie at the other order's strides.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.blocks.messages import quoted
from geostope.blocks.missing import with_nan_for_missing
from geostope.blocks.model import BlockModel
from geostope.blocks.read_options import ReadOptions
from geostope.blocks.whole_grids import grid_model, shape_of
from geostope.errors import listing
from geostope.formats.header import Header, Notices
from geostope.geometry.frame import Frame

Order = Literal["x_fastest", "z_fastest"]

SAMPLED_CELLS = 50_000
"""The most cells that are compared with their neighbors."""

FAR_ROUGHER = 1.4
"""Pairs of cells are far rougher than others if they differ by this many times as much."""

BEYOND_CHANCE = 5.0
"""They must also differ by more than this many standard errors, which noise does not."""


class _Pairs(NamedTuple):
    """The pairs of cells that test one order, as places (2, pairs) in a flat field.

    Attributes
    ----------
    neighbors
        Those along each of the slower axes. Along the fastest, both orders have the same.
    between
        For all of those, its first cell and a cell that the file lists between the two.
    """

    neighbors: list[Integers]
    between: Integers


def ordered_grid(
    edges: Sequence[Floats],
    fields: Mapping[str, Any],
    frame: Frame,
    header: Header,
    options: ReadOptions,
    usual: Order,
) -> BlockModel:
    """Build a whole grid from flat fields, in model.cell_order or else the format's usual order."""
    order = order_of(shape_of(edges), fields, header.notices, options, usual)
    x_fastest = order == "x_fastest"
    return grid_model(edges, fields, x_fastest, frame=frame, **header.attributes(fields))


def order_of(
    shape: Sequence[int],
    fields: Mapping[str, Any],
    notices: Notices,
    options: ReadOptions,
    usual: Order,
) -> Order:
    """Return the stated order, or else the usual one, with a warning if the fields belie it."""
    if options.cell_order:
        return options.cell_order
    other: Order = "z_fastest" if usual == "x_fastest" else "x_fastest"
    cells = math.prod(shape)
    # Fields of another length are refused later.
    whole = {name: np.asarray(each) for name, each in fields.items() if np.shape(each) == (cells,)}
    if not whole or sorted(shape)[1] == 1:  # A single row of cells has one order.
        return usual
    as_read = _pairs(shape, usual)
    otherwise = _pairs(shape, other)
    scrambled = [name for name, values in whole.items() if _prefers(values, otherwise, as_read)]
    if not scrambled:
        return usual
    # One field of indices may well run the other way, but not most of the fields.
    sound = sum(_prefers(values, as_read, otherwise) for values in whole.values())
    if len(scrambled) >= sound:
        notices.warn(
            f"The values of {listing(map(quoted, scrambled))} are far smoother in the other cell "
            f"order, so the model is probably scrambled as it was read. Set model.cell_order = "
            f'"{other}" and look at the model; "{usual}" confirms it as it is.'
        )
    return usual


def _pairs(shape: Sequence[int], order: Order) -> _Pairs:
    """Return a sample of the pairs that test an order, the same one each time."""
    counts = [count for count in shape if count > 1]
    if order == "z_fastest":
        counts.reverse()
    cells = math.prod(counts)
    random = np.random.default_rng(0)
    starts = np.arange(min(cells, SAMPLED_CELLS))
    if cells > SAMPLED_CELLS:
        starts = np.unique(random.integers(cells, size=SAMPLED_CELLS))
    neighbors = []
    between = []
    for axis in range(1, len(counts)):
        stride = math.prod(counts[:axis])
        firsts = starts[starts // stride % counts[axis] < counts[axis] - 1]
        neighbors.append(np.array([firsts, firsts + stride]))
        between.append([firsts, firsts + random.integers(1, stride, len(firsts))])
    return _Pairs(neighbors, np.hstack(between))


def _prefers(values: Any, smooth: _Pairs, rough: _Pairs) -> bool:
    """Whether a flat field is clearly in the order that `smooth` tests, and not in the other."""
    sets = [smooth.between, *smooth.neighbors, *rough.neighbors]
    between, *along_axes = _differences(values, sets)
    own = along_axes[: len(smooth.neighbors)]
    other = along_axes[len(smooth.neighbors) :]
    # A field that repeats along one axis can happen to repeat at the wrong order's strides too.
    if min(each.mean() for each in other) <= min(each.mean() for each in own):
        return False
    steps = np.concatenate(own)
    # A trend along the slowest axis alone is smoother in whichever order has the shorter strides.
    # Only in the true order are neighbors more alike than the cells that are listed between them.
    return _is_far_rougher(np.concatenate(other), steps) and _is_far_rougher(between, steps)


def _differences(values: Any, sets: Sequence[Integers]) -> list[Floats]:
    """Return how much the cells of each pair differ, for each set of pairs."""
    found = with_nan_for_missing(values[np.hstack(sets).ravel()].astype(float), signed=False)
    known = found[~np.isnan(found)]
    # Where the blanks are is a sign too, so they count as a value just below the others.
    blank = known.min() - (known.std() or 1.0) if len(known) else 0.0
    first, second = np.nan_to_num(found, nan=blank).reshape(2, -1)
    ends = np.cumsum([pairs.shape[1] for pairs in sets])
    return np.split(np.abs(first - second), ends[:-1])


def _is_far_rougher(rough: Floats, smooth: Floats) -> bool:
    """Whether some differences are far larger than others on average, and not by chance."""
    error = math.sqrt(rough.var() / len(rough) + smooth.var() / len(smooth))
    is_large = rough.mean() > FAR_ROUGHER * smooth.mean()
    return bool(is_large and rough.mean() - smooth.mean() > BEYOND_CHANCE * error)
