"""Grids whose values are listed cell by cell, with no coordinates."""

import mmap
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats
from geostope.blocks.limits import check_size
from geostope.blocks.messages import dimensions
from geostope.blocks.model import BlockModel
from geostope.blocks.read_options import ReadOptions
from geostope.blocks.rotation import axes_from
from geostope.blocks.whole_grids import edges_from, even_widths
from geostope.errors import InputError
from geostope.formats.header import Header
from geostope.formats.length_units import from_own_unit
from geostope.formats.models.cell_order import ordered_grid
from geostope.formats.tables.column_roles import find_roles
from geostope.formats.text import numbers_in
from geostope.geometry.frame import Frame

GRID_KEYS = ("shape", "block_size", "origin", "rotation", "cell_order")
"""The keys of [model] that apply to every such grid."""

TEXT_KEYS = ("names", "separator", "decimal", "encoding", "element")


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
