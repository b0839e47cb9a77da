"""The inventory's tables as people read them: with titles, units, decimals and totals."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from geostope.arrays import Floats
from geostope.economics.grades import Grade
from geostope.results.display import titled
from geostope.results.inventory.totals import STEPS
from geostope.results.marking import per_tonne

if TYPE_CHECKING:
    from geostope.results.layout import Layout

Cell = str | float | None

TOTAL = "Total"
GRADE_DIGITS = 3
"""The significant digits of the mean grade, which set the decimals of its whole column."""
METAL_DIGITS = 4
MOST_DECIMALS = 6


class Column(NamedTuple):
    """A column of a sheet."""

    title: str
    cells: list[Cell]
    decimals: int | None = None
    """How many to show. None for text."""

    def texts(self) -> list[str]:
        """Return the cells as they are shown."""
        if self.decimals is None:
            return ["" if cell is None else str(cell) for cell in self.cells]
        return ["" if cell is None else f"{cell:z,.{self.decimals}f}" for cell in self.cells]


Sheet = list[Column]
"""Columns of one length, whose last row is the total."""


def inventory_sheet(layout: "Layout") -> Sheet:
    """Return the inventory in the plan's groups."""
    by = layout.plan.report.by
    columns: list[Any] = list(layout.inventory().values())
    labels = [
        _text_column(name.capitalize() if name.islower() else name, column.tolist(), not place)
        for place, (name, column) in enumerate(zip(by, columns, strict=False))
    ]
    tonnes, *rest, value = columns[len(by) :]
    metals = rest[len(layout.reported) :]
    return [*labels, *_rock_columns(layout, tonnes, metals), _money(layout, "Value", value)]


def levels_sheet(layout: "Layout") -> Sheet:
    """Return what each level's stopes deliver, with their absent rock and dilution."""
    levels, rank = np.unique(layout.levels, return_inverse=True)
    floors = np.full(len(levels), np.inf)
    np.minimum.at(floors, rank, layout.floors)
    counts = np.bincount(rank, minlength=len(levels)).tolist()
    return [
        Column("Level", [*levels.tolist(), TOTAL]),
        Column(titled("Floor", layout.plan.report.length_unit), [*floors.tolist(), None], 1),
        Column("Stopes", [*counts, sum(counts)], 0),
        *_delivered_columns(layout, rank, len(levels)),
    ]


def zones_sheet(layout: "Layout") -> Sheet:
    """Return what each zone's stopes deliver, with their absent rock and dilution."""
    counts = [len(zone.stopes) for zone in layout.zones]
    rank = np.repeat(np.arange(len(counts)), counts)
    return [
        _text_column("Zone", [zone.zone for zone in layout.zones], has_total=True),
        Column("Stopes", [*counts, sum(counts)], 0),
        *_delivered_columns(layout, rank, len(counts)),
    ]


def access_sheet(layout: "Layout") -> Sheet:
    """Return the meters and the cost of the links to each level, of a layout that has access."""
    assert layout.access is not None
    table = layout.access.level_table(layout.levels)
    return [
        *levels_sheet(layout)[:3],
        _summed("Ramp (m)", table["ramp_meters"], 0),
        _summed("Drive (m)", table["drive_meters"], 0),
        _money(layout, "Cost", table["cost"]),
    ]


def dropped_sheet(layout: "Layout") -> Sheet:
    """Return the stopes that were dropped for their access, group by group, and why."""
    assert layout.access is not None
    table = layout.access.dropped_table()
    order = np.argsort(table["group"], kind="stable")
    table = {name: column[order] for name, column in table.items()}
    return [
        _text_column("Name", table["name"].tolist(), has_total=True),
        _text_column("Zone", table["zone"].tolist()),
        _summed("Tonnes in place", table["tonnes"], 0),
        _money(layout, "Value", table["value"]),
        Column("Group", [*table["group"].tolist(), None]),
        Column(
            titled("Group's value", layout.value_unit), [*table["group_value"].tolist(), None], 0
        ),
        Column(
            titled("Group's access", layout.value_unit), [*table["group_cost"].tolist(), None], 0
        ),
        _text_column("Reason", table["reason"].tolist()),
    ]


def stopes_sheet(layout: "Layout") -> Sheet:
    """Return what each stope delivers, and its size in place."""
    table = layout.table()
    count = len(layout.numbers)
    sizes = [
        Column(titled(name.capitalize(), "m"), [*table[name].tolist(), None], 1)
        for name in ("length", "width", "height")
    ]
    return [
        Column("Stope", [*layout.numbers.tolist(), TOTAL]),
        _text_column("Name", layout.names),
        _text_column("Zone", layout.zone_names),
        Column("Level", [*layout.levels.tolist(), None]),
        Column(titled("Floor", layout.plan.report.length_unit), [*layout.floors.tolist(), None], 1),
        *_delivered_columns(layout, np.arange(count), count),
        _summed("Tonnes in place", np.asarray(table["tonnes"], dtype=float), 0),
        _summed("Volume (m3)", np.asarray(table["volume"], dtype=float), 0),
        *sizes,
    ]


def reconciliation_sheet(layout: "Layout") -> Sheet:
    """Return the steps from the model's paying blocks to the mill."""
    steps = layout.reconciliation.values()
    tonnes = np.array([step["tonnes"] for step in steps])
    metals = [np.array([step["metal"][name] for step in steps]) for name in layout.reported]
    titles = Column(
        "Step", [*(STEPS[key] for key in layout.reconciliation), "Delivered to the mill"]
    )
    return [titles, *_rock_columns(layout, tonnes, metals)]


def as_rows(sheet: Sheet) -> list[tuple[str, ...]]:
    """Return a sheet's rows as text."""
    return list(zip(*(column.texts() for column in sheet), strict=True))


def _delivered_columns(layout: "Layout", rank: Any, count: int) -> Sheet:
    """Return the delivered figures of `count` groups of stopes. `rank` is each stope's group."""
    zones = layout.zones

    def grouped(each_zones: Sequence[Floats]) -> Floats:
        return np.bincount(rank, np.concatenate(each_zones), count).astype(float)

    tonnes = grouped([zone.stopes.delivered_tonnes for zone in zones])
    metals = [
        grouped([zone.delivered_metal(name) for zone in zones]) * grade.metal_per_grade
        for name, grade in layout.reported.items()
    ]
    columns = _rock_columns(layout, tonnes, metals)
    value = grouped([zone.stopes.value for zone in zones])
    revenues = [zone.revenue for zone in zones if zone.revenue is not None]
    if len(revenues) == len(zones):
        revenue = grouped(revenues)
        columns += [_money(layout, "Revenue", revenue), _money(layout, "Cost", revenue - value)]
    return [*columns, _money(layout, "Value", value)]


def _rock_columns(layout: "Layout", tonnes: Floats, metals: Sequence[Floats]) -> Sheet:
    """Return the tonnes, each grade, and the metal of each grade whose unit is known."""
    reported: Mapping[str, Grade] = layout.reported
    all_tonnes = np.append(tonnes, tonnes.sum())
    grades = []
    contained = []
    for (name, grade), metal in zip(reported.items(), metals, strict=True):
        grade_tonnes = np.append(metal, metal.sum()) / grade.metal_per_grade
        means = per_tonne(grade_tonnes * np.sign(all_tonnes), np.abs(all_tonnes))
        cells: list[Cell] = np.where(all_tonnes != 0, means + 0.0, np.array(None)).tolist()
        grades.append(Column(titled(name, grade.unit), cells, _decimals(means[-1], GRADE_DIGITS)))
        if grade.has_metal:
            title = titled(f"{name} metal", grade.metal_unit)
            contained.append(_summed(title, metal, _decimals(metal.sum(), METAL_DIGITS)))
    return [_summed("Tonnes", tonnes, 0), *grades, *contained]


def _money(layout: "Layout", title: str, amounts: Floats) -> Column:
    return _summed(titled(title, layout.value_unit), amounts, 0)


def _summed(title: str, amounts: Floats, decimals: int) -> Column:
    return Column(title, [*amounts.tolist(), float(amounts.sum())], decimals)


def _text_column(title: str, texts: Sequence[str], has_total: bool = False) -> Column:
    return Column(title, [*texts, TOTAL if has_total else None])


def _decimals(typical: float, digits: int) -> int:
    """Return the decimals that show a number to some significant digits."""
    if not typical:
        return 0
    return min(max(digits - 1 - math.floor(math.log10(abs(typical))), 0), MOST_DECIMALS)
