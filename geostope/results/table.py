"""Each stope's figures, as the columns of stopes.csv."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geostope.arrays import Floats
from geostope.economics.grades import Grade
from geostope.plugins.step import Table
from geostope.results.figures import (
    CORNER_COLUMNS,
    FIXED_COLUMNS,
    LayoutFigures,
    grade_columns,
    unlike_any,
    with_unused_name,
)
from geostope.results.inventory.statement import class_shares
from geostope.results.inventory.totals import has_royalty, royalties
from geostope.stopes.solids import MEAN_DIGITS, TOTAL_DIGITS, per_tonne, to_digits
from geostope.stopes.stopes import SIZE_DECIMALS, Stopes

CORNER_DECIMALS = 9
"""Corners are written to a nanometer, which hides the noise of turning them into the world."""
UNIT_COLUMN = "corner_unit"
"""The column that names the corners' unit, if that is not meters."""


def stope_table(layout: LayoutFigures) -> Table:
    """Return the columns of stopes.csv, without the corners."""
    zones = layout.zone_stopes
    diluted = any(zone.undiluted is not zone for zone in zones)
    table: Table = {
        "stope": layout.numbers,
        "level": layout.levels,
        **_joined([_in_place(zone, layout.grade_columns, diluted) for zone in zones]),
    }
    more = {
        "name": np.array(layout.names, dtype=str),
        "zone": np.array(layout.zone_names, dtype=str),
        "floor": layout.floors,
        **_sequence(layout),
        **_joined([_delivered(zone, layout.reported, has_royalty(zones)) for zone in zones]),
        **_depleted(layout),
    }
    for name, column in more.items():
        table[with_unused_name(name, table, "stope_")] = column
    for name, column in class_shares(layout).items():
        table[unlike_any(f"{name}_share", [*table, *FIXED_COLUMNS], "class_")] = column
    for name, column in layout.columns.items():
        table[unlike_any(name, [*table, *CORNER_COLUMNS, UNIT_COLUMN])] = column
    return table


def corner_columns(corners: Floats, length_unit: str) -> Table:
    """Return the columns x0 to z7 of corners (solids, 8, 3), and their unit if it is not "m"."""
    rows = corners.reshape(-1, len(CORNER_COLUMNS)).round(CORNER_DECIMALS)
    columns = dict(zip(CORNER_COLUMNS, rows.T + 0.0, strict=True))  # Adding zero turns -0 into 0.
    if length_unit != "m":
        columns[UNIT_COLUMN] = np.full(len(rows), length_unit)
    return columns


def is_text(column: NDArray[Any]) -> bool:
    """Whether a column of a table holds text."""
    return column.dtype.kind == "U"


def records(columns: Table) -> list[dict[str, Any]]:
    """Turn a table's columns into its rows."""
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def _sequence(layout: LayoutFigures) -> Table:
    """Return whether each stope is primary or secondary, where `stopes.split` is set."""
    if all(part.plan.stopes.split is None for part in layout.parts):
        return {}
    return {"sequence": layout.sequence}


def _depleted(layout: LayoutFigures) -> Table:
    """Return how much of each stope is already mined, and its backfill if the plan has any."""
    tables = layout.plan.mined
    names = ["depleted_share"] * bool(tables) + ["fill_tonnes"] * any(at.density for at in tables)
    return _joined(
        [{name: getattr(at, name) for name in names} for at in layout.zone_stopes if names]
    )


def _in_place(stopes: Stopes, grades: Mapping[str, str], with_undiluted: bool) -> Table:
    """Return the value, the sizes, and the figures of the rock as it lies."""
    table: Table = {
        "value": stopes.value,
        "tonnes": stopes.tonnes,
        "volume": stopes.volume,
        "length": stopes.length,
        "width": stopes.width,
        "height": stopes.height,
        **{column: stopes.mean(name) for name, column in grades.items()},
        "absent_share": stopes.absent_share,
        "hangingwall_dip": stopes.dips[:, 0],
        "footwall_dip": stopes.dips[:, 1],
    }
    if stopes.stope_shape.true_thickness:
        thicknesses = stopes.stope_shape.thicknesses(stopes.local_corners)
        table["true_width"] = thicknesses.mean(axis=1).round(SIZE_DECIMALS)
    if stopes.rock.realizations:
        table["chance"] = stopes.chance
    if with_undiluted:
        table["undiluted_tonnes"] = stopes.undiluted.tonnes
        table["undiluted_width"] = stopes.undiluted.width
        for name, column in grades.items():
            table[f"undiluted_{column}"] = stopes.undiluted.mean(name)
    return table


def _delivered(zone: Stopes, grades: Mapping[str, Grade], with_royalty: bool) -> Table:
    """Return the revenue and the cost, if they are known, and what reaches the mill."""
    table: Table = {}
    if zone.rock.has_revenue:
        table["revenue"] = zone.revenue
        table["cost"] = to_digits(zone.revenue - zone.value, TOTAL_DIGITS)
        if with_royalty:
            table["royalty"] = to_digits(royalties(zone), TOTAL_DIGITS)
    tonnes = table["delivered_tonnes"] = zone.delivered_tonnes
    metals = {name: zone.delivered_metal(name) for name in grades}
    for name, column in grade_columns(grades).items():
        table[f"delivered_{column}"] = to_digits(per_tonne(metals[name], tonnes), MEAN_DIGITS)
    for name, grade in grades.items():
        table[f"{name}_metal"] = to_digits(metals[name] * grade.metal_per_grade, TOTAL_DIGITS)
    return table


def _joined(tables: Sequence[Table]) -> Table:
    """Put tables one below another. A column that one lacks is blank there."""
    names = dict.fromkeys(name for table in tables for name in table)
    blanks = [np.full(len(next(iter(table.values()))), np.nan) for table in tables]
    pairs = list(zip(tables, blanks, strict=True))
    return {
        name: np.concatenate([each.get(name, blank) for each, blank in pairs]) for name in names
    }
