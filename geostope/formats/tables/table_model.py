"""From the columns of any table to a block model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geostope.arrays import Floats, Mask
from geostope.blocks.conversion import unit_named
from geostope.blocks.limits import LARGEST_COORDINATE, LARGEST_SIZE
from geostope.blocks.messages import RowNamer, quoted
from geostope.blocks.model import BlockModel, is_number, look_up
from geostope.blocks.read_options import ReadOptions
from geostope.blocks.rotation import axes_from
from geostope.errors import InputError
from geostope.formats.header import CENTER, POINTS, Header, Legend, Notices, Placement
from geostope.formats.length_units import from_own_unit
from geostope.formats.tables.column_roles import find_roles, no_roles, plain, unit_in
from geostope.formats.tables.datamine import read_datamine
from geostope.formats.tables.doubtful_columns import (
    is_zinc_grade,
    prefer_world_columns,
    unread_size_warnings,
)
from geostope.formats.tables.fitting import Size
from geostope.formats.tables.lattice import EXACT, sample
from geostope.formats.tables.parents import with_parents
from geostope.formats.tables.placing import OffGrid, place
from geostope.formats.tables.values import to_fields

KEYS = (
    "columns",
    "block_size",
    "origin",
    "rotation",
    "position",
    "coordinates",
    "first_index",
    "off_grid",
    "decimal",
)
"""The keys of [model] that apply to every table."""

THINNEST_BLOCK = 1e-9
"""A smaller size in a row is zero. Sub-blocks that follow a surface can be very thin."""

MOST_DROPPED = 0.5
"""If this share of the rows is off the grid, the grid is at fault, and none are dropped."""

ON_CORNER = 0.02
"""The share of a block by which model.origin may miss a corner of the grid."""

LARGER_VOLUME = 1.05
MOST_LARGER = 0.1
"""A column of volumes contradicts the sizes if it is that much larger in this share of rows."""


@dataclass
class _Table:
    """The columns as numbers, the column of each role, and a way to name the rows."""

    fields: dict[str, Floats]
    roles: dict[str, str]
    rows: RowNamer

    @property
    def indexed(self) -> bool:
        """Whether the blocks have indices and no coordinates."""
        return "i" in self.roles

    @property
    def position(self) -> list[str]:
        """The three columns of coordinates or indices."""
        return [self.roles[role] for role in ("ijk" if self.indexed else "xyz")]

    def name(self, chosen: Mask) -> str:
        """Name some rows for a message."""
        return self.rows(np.flatnonzero(chosen).tolist())

    def keep(self, kept: Mask) -> None:
        """Drop all other rows. Those that stay keep their names."""
        places = np.flatnonzero(kept)
        earlier = self.rows
        self.fields = {name: values[places] for name, values in self.fields.items()}
        self.rows = lambda some: earlier(places[list(some)].tolist())


def table_model(
    columns: Mapping[str, Any],
    header: Header,
    options: ReadOptions,
    rows: RowNamer,
    *,
    decimal_comma: bool = False,
    constants: Mapping[str, float] | None = None,
) -> BlockModel:
    """Return the blocks of a table, in the order of its rows.

    Parameters
    ----------
    columns
        Arrow arrays, by name.
    header
        What the file says besides its rows.
    options
        The reading keys, which replace what the file says.
    rows
        Names the rows that are at fault.
    decimal_comma
        Whether the numeric columns were parsed from text with decimal commas.
    constants
        More columns, each of which has one number in all rows.
    """
    constants = constants or {}
    roles = find_roles([*columns, *constants], options.columns)
    if not roles:
        raise no_roles([*columns, *constants], options.columns)
    table = _Table(to_fields(columns, header, options, decimal_comma=decimal_comma), roles, rows)
    count = len(next(iter(columns.values())))
    table.fields |= {name: np.broadcast_to(number, count) for name, number in constants.items()}
    if not set(roles.values()) <= set(table.fields):
        raise no_roles(list(table.fields), None)
    _drop_blank_rows(table)
    if not (options.columns and options.columns.dz) and is_zinc_grade(table.fields, roles):
        header.notices.note(
            f"The column {quoted(roles.pop('dz'))} was read as a grade, and not as the blocks' "
            "height. model.columns.dz states the other."
        )
    _read_geometry(table, header, options)
    stated_units = {name: unit for name, unit in header.legend.units.items() if unit}
    header.legend.units = {name: unit_in(name) for name in table.fields} | stated_units

    model = with_parents(_placed_blocks(table, header, options), header.placement)
    unit = header.length_unit
    if not (unit or options.length_unit or table.indexed):
        unit = _unit_of_columns(table.position, header.legend)
    if options.origin and header.placement.local_origin is None:
        _check_origin(model, np.array(options.origin))
    return from_own_unit(_with_volume_check(model), unit, options)


def _drop_blank_rows(table: _Table) -> None:
    """Drop the rows that hold nothing, and refuse a table that has no others."""
    first = table.position[0]
    if np.isnan(table.fields[first]).any():
        table.keep(~np.logical_and.reduce([np.isnan(each) for each in table.fields.values()]))
    if not len(table.fields[first]):
        raise InputError("it has a header but no blocks. Export the model again.")


def _read_geometry(table: _Table, header: Header, options: ReadOptions) -> None:
    """Settle and check the columns that place the blocks, and all that is known of the grid."""
    for role in table.roles:
        _require_numbers(table, role, header.legend)
    if not (options.rotation and options.origin and options.coordinates):
        read_datamine(table.fields, table.roles, header, infer_parent=not options.block_size)
    first_roles = table.roles
    table.roles = prefer_world_columns(table.fields, first_roles, header, options)
    for role, name in table.roles.items():
        if name != first_roles[role]:
            _require_numbers(table, role, header.legend)

    names = [name.casefold() for name in table.roles.values()]
    if names not in (["x", "y", "z"], ["x", "y", "z", "dx", "dy", "dz"]):
        pairs = ", ".join(f"{role} = {name}" for role, name in table.roles.items())
        header.notices.note(f"Blocks were placed by {pairs}.")
    _take_options(header.placement, options)
    is_local = options.coordinates == "local" and header.placement.local_origin is None
    if table.indexed or is_local:
        _count_from_origin(header.placement, header.notices)
    if table.indexed:
        header.placement.point = CENTER


def _require_numbers(table: _Table, role: str, legend: Legend) -> None:
    """Make the column of a role numeric, or refuse the rows in which it has no usable number."""
    name = table.roles[role]
    labels = legend.labels.pop(name, None)
    values = codes = table.fields[name]
    if labels is not None:
        values = look_up([float(label) if is_number(label) else np.nan for label in labels], codes)
    is_size = role.startswith("d")
    least = THINNEST_BLOCK if is_size else -LARGEST_COORDINATE
    most = LARGEST_SIZE if is_size else LARGEST_COORDINATE
    if least <= values.min() <= values.max() <= most:
        table.fields[name] = values
        return

    unusable = ~((values >= least) & (values <= most))
    first = codes[unusable.argmax()]
    if np.isnan(first):
        content = "is blank"
    elif labels:
        content = f"holds {quoted(labels[int(first)])}"
    else:
        content = f"holds {first}"
    needed = "size above zero" if is_size else "coordinate"
    raise InputError(
        f"{table.name(unusable)}: the column {quoted(name)} {content}, where a {needed} is needed. "
        "Correct or remove the row, and any totals."
    )


def _take_options(placement: Placement, options: ReadOptions) -> None:
    """Let what the user states replace what the file says."""
    if options.rotation:
        placement.axes = axes_from(*options.rotation)
    if options.origin:
        placement.origin = np.array(options.origin)
    if options.block_size:
        placement.block_size = np.array(options.block_size)
        placement.has_parents = True
    if options.position:
        placement.point = POINTS[options.position]
    if options.off_grid in ("drop", "snap"):
        placement.free_axes = ""
    if options.coordinates == "world":
        placement.local_origin = None


def _count_from_origin(placement: Placement, notices: Notices) -> None:
    """Take the rows' positions as measured from the grid's origin, along its axes."""
    if placement.origin is None:
        placement.origin = np.zeros(3)
        notices.note("The grid's corner was put at (0, 0, 0), as model.origin is not given.")
    if placement.axes is None:
        placement.axes = np.eye(3)
    placement.local_origin = np.zeros(3)


def _placed_blocks(table: _Table, header: Header, options: ReadOptions) -> BlockModel:
    """Place the rows, again and again without those off the grid if the user wants them dropped."""
    while True:
        sizes = [_size_along(axis, table, header.placement) for axis in range(3)]
        if table.indexed:
            points = _centers_of_indices(table, sizes, header.notices, options)
        else:
            points = [table.fields[name] for name in table.position]
        try:
            frame, centers, extents = place(points, sizes, header, table.rows, options.off_grid)
        except OffGrid as error:
            if options.off_grid != "drop" or error.rows.mean() >= MOST_DROPPED:
                raise InputError(str(error)) from None
            header.notices.warn(f"Off the grid, and left out: {table.name(error.rows)}.")
            table.keep(~error.rows)
            continue
        placing = set(table.roles.values())
        fields = {name: values for name, values in table.fields.items() if name not in placing}
        header.notices.warnings += unread_size_warnings(
            fields, header.legend.labels, table.roles, np.broadcast_to(extents, centers.shape)
        )
        return BlockModel(centers, extents, fields, frame, **header.attributes(fields))


def _size_along(axis: int, table: _Table, placement: Placement) -> Size:
    """Return what the rows, or else the file or the user, say of the sizes along an axis."""
    role = f"d{'xyz'[axis]}"
    if role not in table.roles:
        return None if placement.block_size is None else float(placement.block_size[axis])
    column = table.fields[table.roles[role]]
    return float(column[0]) if np.ptp(column) < EXACT else column


def _centers_of_indices(
    table: _Table, sizes: Sequence[Size], notices: Notices, options: ReadOptions
) -> list[Floats]:
    """Return the centers, from the grid's origin, of blocks that are given by i, j and k."""
    indices = [table.fields[name] for name in table.position]
    steps = [size for size in sizes if isinstance(size, float)]
    if len(steps) < 3:
        raise InputError(
            "it gives block indices but no coordinates and no one block size. State "
            "model.block_size = [x, y, z], and model.origin, the corner of the first block."
        )
    fractional = np.logical_or.reduce([along % 1 != 0 for along in indices])
    if fractional.any():
        raise InputError(
            f"{table.name(fractional)}: an index is not a whole number. If these columns are "
            "coordinates, name them as x, y and z in model.columns."
        )
    first: int | None = options.first_index
    if first is None:
        lowest = [along.min() for along in indices]
        if options.origin and min(lowest) > 0 and lowest != [1, 1, 1]:
            raise InputError(
                "its indices could count from 0 or from 1. Say which with model.first_index."
            )
        first = 1 if min(lowest) > 0 else 0
        notices.note(
            f"Indices were taken to count from {first}. model.first_index states the other."
        )
    return [(along - first + 0.5) * step for along, step in zip(indices, steps, strict=True)]


def _unit_of_columns(position: Sequence[str], legend: Legend) -> str:
    """Return the unit of length that the coordinates' names or the row of units give, if any."""
    units = set()
    for name in position:
        word = legend.units[name].casefold()
        # Not all that ends a name is a unit of length: "X (UTM)".
        if word and (unit_named(word) or word in ("km", "cm", "mm")):
            units.add(unit_named(word) or word)
    if len(units) > 1:
        raise InputError(
            f"its coordinates are in different units ({', '.join(sorted(units))}). "
            "Export them in one, or state model.length_unit if they are."
        )
    return units.pop() if units else ""


def _check_origin(model: BlockModel, origin: Floats) -> None:
    """Refuse a stated origin that contradicts the rows' world coordinates."""
    cells = -model.frame.to_local(origin) / model.block_size
    has_grid = model.uniform or model.parent_size is not None
    is_off_grid = has_grid and np.abs(cells - cells.round()).max() >= ON_CORNER
    if is_off_grid or cells.min() < -ON_CORNER:
        corner = ", ".join(f"{length:.10g}" for length in model.frame.origin)
        raise InputError(
            "model.origin is not a corner of the grid at or before the blocks, which start at "
            f"({corner}). If the coordinates are measured from the origin, set model.coordinates "
            '= "local"; if they are corners, model.position = "corner". Otherwise correct or '
            "remove model.origin."
        )


def _with_volume_check(model: BlockModel) -> BlockModel:
    """Add a warning if a column of volumes says that the blocks are larger than they were read."""
    for name, values in model.fields.items():
        if plain(name) not in ("volume", "vol") or name in model.categories:
            continue
        ratios = sample(values) / sample(model.volumes)
        if (ratios > LARGER_VOLUME).mean() > MOST_LARGER:
            warning = (
                f"The column {quoted(name)} is up to {np.nanmax(ratios):.3g} times the volume of "
                "the blocks as they were read. Check their size and its unit."
            )
            return replace(model, warnings=[*model.warnings, warning])
    return model
