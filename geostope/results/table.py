"""Each stope's figures, as the columns of stopes.csv."""

from collections.abc import Container, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from geostope.arrays import Floats, Integers
from geostope.economics.grades import Grade
from geostope.results.inventory.zone_stopes import ZoneStopes
from geostope.results.marking import per_tonne
from geostope.stopes.sequence import sequence
from geostope.stopes.stopes import MEAN_DIGITS, SIZE_DECIMALS, TOTAL_DIGITS, Stopes, to_digits

if TYPE_CHECKING:
    from geostope.results.layout import Layout

Table = dict[str, NDArray[Any]]
"""Columns of numbers or of text, by their names."""

SAME_FLOOR = 0.01
"""Meters within which a floor is on the same level as the next one below it."""
CORNER_COLUMNS = [f"{axis}{corner}" for corner in range(8) for axis in "xyz"]
FIXED_COLUMNS = {
    *("stope", "level", "value", "tonnes", "volume", "length", "width", "height"),
    *("absent_share", "mined_share", "hangingwall_dip", "footwall_dip", "chance"),
    *CORNER_COLUMNS,
}
"""The names that no grade may take. Any other column gives way to a grade of its name."""


def stope_table(layout: "Layout") -> Table:
    """Return the columns of stopes.csv, without the corners."""
    zones = layout.zones
    diluted = any(zone.stopes.undiluted is not zone.stopes for zone in zones)
    table: Table = {
        "stope": layout.numbers,
        "level": layout.levels,
        **_joined([_in_place(zone.stopes, layout.grade_columns, diluted) for zone in zones]),
    }
    more = {
        "name": np.array(layout.names, dtype=str),
        "zone": np.array(layout.zone_names, dtype=str),
        "floor": layout.floors,
        **_sequence(layout),
        **_joined([_delivered(zone, layout.reported) for zone in zones]),
    }
    for name, column in more.items():
        table[with_unused_name(name, table, "stope_")] = column
    return table


def grade_columns(names: Iterable[str]) -> dict[str, str]:
    """Return each grade's column: its own name, unless a fixed column has that name."""
    return {name: f"{name}_grade" if name.casefold() in FIXED_COLUMNS else name for name in names}


def with_unused_name(name: str, taken: Container[str], prefix: str) -> str:
    """Return a column's name, with a prefix if another column has it."""
    while name in taken:
        name = prefix + name
    return name


def is_text(column: NDArray[Any]) -> bool:
    """Whether a column of a table holds text."""
    return column.dtype.kind == "U"


def level_numbers(stopes: Stopes) -> Integers:
    """Return the rank of each stope's floor, from 1 at the bottom.

    Flat panels share no floors, so their levels are their rows along strike.
    """
    if stopes.stope_shape.flat and len(stopes):
        rows = _ranks(stopes.local_corners[:, :, 1].min(axis=1))
        rise = (rows - rows.mean()) @ stopes.centers[:, 2]
        return rows if rise >= 0 else np.asarray(rows.max() + 1 - rows)
    return _ranks(stopes.local_corners[:, :, 2].min(axis=1))


def mine_levels(zones: Sequence[Stopes]) -> Integers:
    """Return the levels of several zones' stopes, one zone after another.

    Steep zones share their levels, by elevation. The rows of each flat or tilted zone follow them.
    """
    levels = [level_numbers(stopes) for stopes in zones]
    floors = {
        place: stopes.local_corners[:, :, 2].min(axis=1) + stopes.frame.origin[2]
        for place, stopes in enumerate(zones)
        if stopes.frame.upright and not stopes.stope_shape.flat
    }
    shared = _ranks(np.concatenate([np.zeros(0), *floors.values()]))
    highest = int(shared.max(initial=0))
    for place, own in enumerate(levels):
        if place in floors:
            levels[place], shared = np.split(shared, [len(own)])
        else:
            levels[place] = own + highest
            highest += int(own.max(initial=0))
    return np.concatenate(levels)


def _ranks(positions: Floats) -> Integers:
    distinct = np.unique(positions)
    starts_a_level = np.diff(distinct, prepend=-np.inf) > SAME_FLOOR
    return np.asarray(np.digitize(positions, distinct[starts_a_level]))


def mean_grades(parts: Sequence[Stopes], names: Iterable[str]) -> dict[str, float | None]:
    """Return the tonnage-weighted mean of each named grade, or None if there are no tonnes."""
    total = sum(stopes.tonnes.sum() for stopes in parts)
    if not total:
        return dict.fromkeys(names)
    return {
        name: float(sum(stopes.mean(name) @ stopes.tonnes for stopes in parts) / total)
        for name in names
    }


def _sequence(layout: "Layout") -> Table:
    """Return whether each stope is primary or secondary, where `stopes.split` is set."""
    if all(part.plan.stopes.split is None for part in layout.parts):
        return {}
    labels = [
        sequence(part.stopes, part.plan.stopes)
        if part.plan.stopes.split is not None and len(part.stopes)
        else np.full(len(part.stopes), "")
        for part in layout.parts
    ]
    return {"sequence": np.concatenate(labels)}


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


def _delivered(zone: ZoneStopes, grades: Mapping[str, Grade]) -> Table:
    """Return the revenue and the cost, if they are known, and what reaches the mill."""
    table: Table = {}
    if zone.revenue is not None:
        table["revenue"] = zone.revenue
        table["cost"] = to_digits(zone.revenue - zone.stopes.value, TOTAL_DIGITS)
    tonnes = table["delivered_tonnes"] = zone.stopes.delivered_tonnes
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
