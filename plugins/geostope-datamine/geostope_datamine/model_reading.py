"""Reading a Datamine block model. geostope places its cells, as it does those of a CSV export."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import geostope
from geostope import InputError
from geostope_datamine.pages import SINGLE, Column, Floats, Table, Text
from geostope_datamine.prototype import ANGLES, CENTERS, SIZES, Prototype
from geostope_datamine.table_reading import read_table

KEYS = ("columns", "block_size", "origin", "rotation", "position", "coordinates", "off_grid")
"""The keys of [model] that geostope uses to place the cells."""

ROLES = dict(zip(("x", "y", "z", "dx", "dy", "dz"), (*CENTERS, *SIZES), strict=True))

SAMPLED_CELLS = 20_000
"""About how many cells are compared with the prototype."""

SAME_IN_SINGLE = 2e-7
"""The share by which single precision may round a number."""

HALF_STEP = 0.51
"""The most that rounding moves a number, in steps of single precision, with a little to spare."""

FINE_ROUNDING = 0.002
"""Coordinates that single precision rounds to less than this need no repair and no warning."""


class ModelReader(geostope.Reader):
    """A Datamine block model of either precision: sub-blocked, rotated, with text and constants."""

    name = "datamine"
    suffixes = (".dm",)

    def read(self, path: Path, options: geostope.ReadOptions) -> geostope.BlockModel:
        """Return the cells in the file's order. IJK and the prototype stay among the fields."""
        options.allow_only("a Datamine file", *KEYS, "encoding")
        table = read_table(path, options.encoding, guess=True)
        _require_cells(table, options)
        keys = options.model_dump(include=set(KEYS), exclude_none=True)
        if table.has_numbers(*CENTERS) and not options.columns:
            keys["columns"] = {role: name for role, name in ROLES.items() if name in table.columns}
        prototype = _confirmed_prototype(table)
        if prototype:
            # Within their parents, cells may have any size and place.
            keys = {"block_size": prototype.parent, "off_grid": "keep"} | keys
            if not prototype.constants.keys() & set(ANGLES):
                keys.setdefault("rotation", 0)
        if table.precision is SINGLE and table.has_numbers(*CENTERS):
            _undo_rounding(table, prototype)
        # geostope itself converts from the unit that the user states.
        keys["length_unit"] = "m" if options.length_unit else table.length_unit or "m"

        columns = {name: _for_geostope(column) for name, column in table.columns.items()}
        try:
            model = geostope.from_table(columns, **keys)
        except InputError as error:  # geostope names the file instead.
            raise InputError(str(error).removeprefix("The table: ")) from None
        notes = [*table.notes, *model.notes]
        warnings = [*table.warnings, *model.warnings]
        return replace(model, name=path.stem, notes=notes, warnings=warnings)


def _require_cells(table: Table, options: geostope.ReadOptions) -> None:
    """Refuse a file that holds something else than a model, or only a prototype."""
    is_wireframe = table.has_numbers("PID1") or table.has_numbers("XP", "YP", "ZP")
    if is_wireframe and not (table.has_numbers(*CENTERS) or options.columns):
        raise InputError(
            "it holds a wireframe or strings, not a block model. Name the file that has the "
            "fields XC, YC and ZC."
        )
    if not len(table):
        raise InputError("it has no cells, as a prototype has none. Name the model that fills it.")


def _confirmed_prototype(table: Table) -> Prototype | None:
    """Return the prototype in the header, if it gives the cells the IJK that they have.

    Datamine keeps the parent's size as the default of XINC. Other programs may leave that blank.
    """
    if not table.has_numbers("IJK", *CENTERS, *SIZES):
        return None
    constants = {name: each for name, each in table.columns.items() if isinstance(each, float)}
    prototype = Prototype.of(constants, np.array([table.defaults[name] for name in SIZES]))
    if prototype is None:
        return None
    sampled = slice(None, None, len(table) // SAMPLED_CELLS + 1)
    centers, sizes = (
        np.column_stack([table.numbers(name)[sampled] for name in names])
        for names in (CENTERS, SIZES)
    )
    with np.errstate(all="ignore"):  # What overflows then fails to agree.
        agrees = np.allclose(prototype.ijk(centers), table.numbers("IJK")[sampled], SAME_IN_SINGLE)
        is_parent = (sizes <= prototype.parent * (1 + SAME_IN_SINGLE)).all()
    return prototype if agrees and is_parent else None


def _undo_rounding(table: Table, prototype: Prototype | None) -> None:
    """Put cells of single precision back on their prototype, or warn that they may be off.

    At a northing of 9,000,000, single precision holds only whole meters.
    """
    for axis, name in enumerate(CENTERS):
        centers = table.numbers(name)
        rounding = float(np.spacing(np.float32(np.abs(centers).max())))
        if not rounding > FINE_ROUNDING:
            continue
        exact = None
        if prototype:
            start = prototype.origin[axis]
            sizes = table.numbers(SIZES[axis])
            exact = _on_lattice(centers - start, sizes, prototype.parent[axis], rounding)
        if exact is None:
            table.warnings.append(
                f"The file has single precision, so {name} may be off by {rounding / 2:.2g}. "
                "Export the model in extended precision."
            )
        else:
            table.columns[name] = start + exact


def _on_lattice(centers: Floats, sizes: Floats, parent: float, rounding: float) -> Floats | None:
    """Return the centers of cells that are whole steps of their parent, or None if some are not.

    The centers are measured from the prototype's origin, and were rounded to `rounding`.
    """
    if not sizes.min() > rounding:  # A center could then belong to either of two steps.
        return None
    step = parent / max(np.rint(parent / sizes.min()), 1)
    steps = np.rint(sizes / step)
    exact = (np.rint(centers / step - steps / 2) + steps / 2) * step
    sizes_fit = np.allclose(steps * step, sizes, rtol=2 * SAME_IN_SINGLE, atol=0)
    return exact if sizes_fit and np.abs(exact - centers).max() <= HALF_STEP * rounding else None


def _for_geostope(column: Column) -> Any:
    """Return a column as `from_table` takes it. Text that looks like numbers stays text."""
    import pyarrow as pa

    if not isinstance(column, Text):
        return column
    indices = pa.array(column.codes.astype(np.int32), mask=column.codes < 0)
    return pa.DictionaryArray.from_arrays(indices, pa.array(column.labels, pa.string()))
