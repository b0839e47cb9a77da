"""Grids whose values are listed cell by cell, with no coordinates, and the order of that list.

Rock changes gradually, so neighbors hold similar values. Read in the wrong order, a field is
scrambled, and the cells that are really neighbors lie at the other order's strides.
"""

import math
import mmap
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.blocks.limits import check_size
from geostope.blocks.messages import dimensions, quoted
from geostope.blocks.missing import with_nan_for_missing
from geostope.blocks.model import BlockModel
from geostope.blocks.read_options import ReadOptions
from geostope.blocks.rotation import axes_from
from geostope.blocks.whole_grids import edges_from, even_widths, grid_model, shape_of
from geostope.errors import InputError, listing
from geostope.formats.header import Header, Notices
from geostope.formats.length_units import from_own_unit
from geostope.formats.tables.column_roles import find_roles
from geostope.formats.text import numbers_in
from geostope.geometry.frame import Frame

GRID_KEYS = ("shape", "block_size", "origin", "rotation", "cell_order")
"""The keys of [model] that apply to every such grid."""

TEXT_KEYS = ("names", "separator", "decimal", "encoding", "element")
Order = Literal["x_fastest", "z_fastest"]

SAMPLED_CELLS = 50_000
"""The most cells that are compared with their neighbors."""

FAR_ROUGHER = 1.4
"""Pairs of cells are far rougher than others if they differ by this many times as much."""

BEYOND_CHANCE = 5.0
"""They must also differ by more than this many standard errors, which noise does not."""


class StatedGrid(NamedTuple):
    """What a file says of its grid. Each list is short or empty if it is silent."""

    shape: Sequence[float] = ()
    first_center: Sequence[float] = ()
    size: Sequence[float] = ()
    realizations: float | None = None


def bare_values(text: bytes | mmap.mmap, header: Header, options: ReadOptions) -> BlockModel:
    """Return the grid of model.shape, from text with a column for each field or with one field."""
    from geostope.formats.tables.header_row import find_header_of_values
    from geostope.formats.tables.rows import head_lines, text_table
    from geostope.formats.tables.values import to_fields

    assert options.shape is not None
    options.allow_only("values with no coordinates", *GRID_KEYS, *TEXT_KEYS)
    cells = check_size(options.shape)
    lines = [line.decode(errors="replace") for line in head_lines(text)]
    row = find_header_of_values(lines, options, header.name)
    if row is None:
        name = options.names[0] if options.names else header.name
        fields = {name: _wrapped_values(bytes(text), cells)}
    else:
        if find_roles(row.names, None):
            raise InputError(
                "model.shape does not apply to a table with coordinates or indices. Remove it."
            )
        columns, _, decimal_comma = text_table(text, header, options, row=row)
        fields = to_fields(columns, header, options, decimal_comma=decimal_comma)
        # A spreadsheet may add empty rows at the end.
        if all(np.isnan(values[cells:]).all() for values in fields.values()):
            fields = {name: values[:cells] for name, values in fields.items()}
    if not options.cell_order:
        header.notices.note(
            "The values were taken to run along x first, then along y, and then up. "
            "model.cell_order states another order."
        )
    # A file that does not say so holds no realizations, and a multiple means a wrong shape.
    model = listed_grid(fields, StatedGrid(), header, options, may_repeat=False)
    return from_own_unit(model, header.length_unit, options)


def _wrapped_values(text: bytes, cells: int) -> Floats:
    """Return one field that has several values to a line, if there are just enough of them."""
    # Commas part numbers only where points show that they are not decimal marks.
    values = numbers_in(text.translate(bytes.maketrans(b";,", b"  " if b"." in text else b" ,")))
    if len(values) != cells:
        raise InputError(
            f"it has {len(values):,} values, but model.shape gives {cells:,} cells. If each column "
            "is a field, name them all in model.names. Otherwise the file may be cut short."
        )
    return values


def listed_grid(
    columns: dict[str, Floats],
    grid: StatedGrid,
    header: Header,
    options: ReadOptions,
    *,
    may_repeat: bool = True,
) -> BlockModel:
    """Return the grid that the user or the file gives.

    If the rows `may_repeat` it, each realization becomes a field.
    """
    shape = options.shape or [int(count) for count in grid.shape]
    size = np.array(options.block_size or grid.size)
    rows = len(next(iter(columns.values())))
    if len(shape) < 3 or len(size) < 3:
        shape_key = "model.shape = [nx, ny, nz], " if len(shape) < 3 else ""
        raise InputError(
            f"it lists {rows:,} cells but not their grid. State {shape_key}model.block_size and "
            "model.origin, the corner of the first cell."
        )
    promised = None if options.shape else grid.realizations
    runs = _count_realizations(rows, shape, promised if may_repeat else 1)
    if runs > 1:
        header.notices.note(
            f"The rows fill the grid {runs} times, and were read as realizations: NAME_1 and so on."
        )
        columns = {
            f"{name}_{number}": run
            for name, values in columns.items()
            for number, run in enumerate(values.reshape(runs, -1), 1)
        }

    axes = axes_from(*options.rotation or (0,))
    if options.origin:
        frame = Frame(np.array(options.origin), axes)
    elif len(grid.first_center) == 3:
        frame = Frame(np.array(grid.first_center), axes).shifted(-size / 2)
    else:
        frame = Frame(np.zeros(3), axes)
        header.notices.note("The grid's corner was put at (0, 0, 0), as model.origin is not given.")
    edges = edges_from(even_widths(shape, size))
    return ordered_grid(edges, columns, frame, header, options, usual="x_fastest")


def _count_realizations(rows: int, shape: Sequence[int], promised: float | None) -> int:
    """Return how many times the rows fill the grid, which must be as often as is promised."""
    cells = check_size(shape)
    runs, left_over = divmod(rows, cells)
    if left_over or promised not in (None, runs):
        in_each = "" if promised in (None, 1) else f" in each of {promised:g} realizations"
        raise InputError(
            f"it has {rows:,} rows, but its grid has {dimensions(shape, 'd')} = {cells:,} cells"
            f"{in_each}. The file may be cut short; otherwise correct model.shape."
        )
    return runs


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
