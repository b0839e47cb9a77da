"""The inventory's tables as people read them: with titles, units, decimals and totals."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.economics.grades import Grade
from geostope.plugins.step import Cell, Column, StepResult, Table, as_title
from geostope.results.display import titled
from geostope.results.inventory.statement import class_shares
from geostope.results.inventory.totals import STEPS, has_royalty, royalties
from geostope.results.layout import Layout
from geostope.results.table import is_text
from geostope.stopes.solids import Solids, per_tonne

TOTAL = "Total"
GRADE_DIGITS = 3
"""The significant digits of the mean grade, which set the decimals of its whole column."""
METAL_DIGITS = 4
MOST_DECIMALS = 6


Sheet = list[Column]
"""Columns of one length, whose last row is the total."""


def inventory_sheet(layout: Layout) -> Sheet:
    """Return the inventory in the plan's groups."""
    by = layout.plan.report.by
    columns: list[Any] = list(layout.inventory().values())
    labels = [
        text_column(group_title(name), column.tolist(), not place)
        for place, (name, column) in enumerate(zip(by, columns, strict=False))
    ]
    tonnes, *rest, value = columns[len(by) :]
    metals = rest[len(layout.reported) :]
    money = money_column(layout, value_title(layout), value)
    return [*labels, *_rock_columns(layout, tonnes, metals), money]


def group_title(name: str) -> str:
    """Return the heading of an entry of report.by."""
    return name.capitalize() if name.islower() else name


def levels_sheet(layout: Layout) -> Sheet:
    """Return what each level delivers, with its absent rock, dilution and development."""
    levels, rank = np.unique(layout.levels, return_inverse=True)
    of_rounds = [np.searchsorted(levels, dug.levels) for dug in layout.zone_development]
    return [*level_columns(layout), *_delivered_columns(layout, rank, len(levels), of_rounds)]


def level_columns(layout: Layout) -> Sheet:
    """Return each level's number, its floor and how many stopes it has."""
    levels, rank = np.unique(layout.levels, return_inverse=True)
    floors = np.full(len(levels), np.inf)
    np.minimum.at(floors, rank, layout.floors)
    counts = np.bincount(rank, minlength=len(levels)).tolist()
    return [
        Column("Level", [*levels.tolist(), TOTAL]),
        Column(titled("Floor", layout.plan.report.length_unit), [*floors.tolist(), None], 1),
        Column("Stopes", [*counts, sum(counts)], 0),
    ]


def zones_sheet(layout: Layout) -> Sheet:
    """Return what each zone delivers, with its absent rock, dilution and development."""
    counts = [len(stopes) for stopes in layout.zone_stopes]
    rank = np.repeat(np.arange(len(counts)), counts)
    zones = [part.zone for part in layout.parts]
    of_rounds = [np.full(len(dug.rock), zones.index(dug.zone)) for dug in layout.zone_development]
    return [
        text_column("Zone", zones, has_total=True),
        Column("Stopes", [*counts, sum(counts)], 0),
        *_delivered_columns(layout, rank, len(counts), of_rounds),
    ]


def stopes_sheet(layout: Layout) -> Sheet:
    """Return what each stope delivers, and its size in place."""
    table = layout.table()
    count = len(layout.numbers)
    sizes = [
        Column(titled(name.capitalize(), "m"), [*table[name].tolist(), None], 1)
        for name in ("length", "width", "height")
    ]
    return [
        Column("Stope", [*layout.numbers.tolist(), TOTAL]),
        text_column("Name", layout.names),
        text_column("Zone", layout.zone_names),
        Column("Level", [*layout.levels.tolist(), None]),
        Column(titled("Floor", layout.plan.report.length_unit), [*layout.floors.tolist(), None], 1),
        *_delivered_columns(layout, np.arange(count), count),
        summed("Tonnes in place", np.asarray(table["tonnes"], dtype=float), 0),
        summed("Volume (m3)", np.asarray(table["volume"], dtype=float), 0),
        *sizes,
        *(
            Column(f"{name} share", [*shares.tolist(), None], 3)
            for name, shares in class_shares(layout).items()
        ),
        *table_sheet(layout.columns),
    ]


def reconciliation_sheet(layout: Layout) -> Sheet:
    """Return the steps from the model's paying blocks to the mill."""
    steps = layout.reconciliation.values()
    tonnes = np.array([step["tonnes"] for step in steps])
    metals = [np.array([step["metal"][name] for step in steps]) for name in layout.reported]
    words = STEPS | {"paying_blocks": "Blocks above the cut-off"} if layout.has_design else STEPS
    titles = Column(
        "Step", [*(words[key] for key in layout.reconciliation), "Delivered to the mill"]
    )
    return [titles, *_rock_columns(layout, tonnes, metals)]


def mined_sheet(layout: Layout) -> Sheet:
    """Return what each table of [[mined]] takes out of the model. It is empty if there is none."""
    if layout.mined is None:
        return []
    tables = layout.mined["tables"]

    def each(key: str) -> Floats:
        return np.array([table[key] for table in tables])

    metals = [np.array([table["metal"][name] for table in tables]) for name in layout.reported]
    holds = [f"Backfill, {density:g} t/m3" if density else "Void" for density in each("density")]
    return [
        text_column("File", each("file").tolist(), has_total=True),
        text_column("Now", holds),
        summed("Solids", each("solids"), 0),
        summed("Volume (m3)", each("volume"), 0),
        *_rock_columns(layout, each("tonnes"), metals),
        summed("Of them, absent rock", each("absent_tonnes"), 0),
        *([summed("Backfill (t)", each("fill_tonnes"), 0)] if each("density").any() else []),
    ]


def table_sheet(table: Table) -> Sheet:
    """Return a step's table. Nothing says what adds up in it, so its row of totals is blank."""
    sheet = []
    for name, column in table.items():
        decimals = None if is_text(column) else 0
        if column.dtype.kind == "f":
            decimals = _decimals(np.abs(column[np.isfinite(column)]).max(initial=0), METAL_DIGITS)
        cells = [None if cell != cell else cell for cell in column.tolist()]  # NaN is a blank.
        sheet.append(Column(as_title(name), [*cells, None], decimals))
    return sheet


def own_sheets(result: StepResult) -> dict[str, Sheet]:
    """Return a step's sheets, but for those that list its solids, which only a workbook needs."""
    solids = {name.casefold() for name in result.solids}
    return {name: list(at) for name, at in result.sheets.items() if name.casefold() not in solids}


def as_rows(sheet: Sheet) -> list[tuple[str, ...]]:
    """Return a sheet's rows as text."""
    return list(zip(*(column.texts() for column in sheet), strict=True))


def value_title(layout: Layout) -> str:
    """Return the heading of a value that counts any development, as "Value with drives"."""
    return " with ".join(filter(None, ["Value", " and ".join(layout.development)]))


def _delivered_columns(
    layout: Layout, rank: Any, count: int, of_rounds: Sequence[Integers] = ()
) -> Sheet:
    """Return the delivered figures of `count` groups of stopes. `rank` is each stope's group.

    Development counts too if `of_rounds` has the groups of each of `zone_development`.
    """
    zones: list[Solids] = list(layout.zone_stopes)
    digging = np.zeros(count)
    for dug, own in zip(layout.zone_development, of_rounds, strict=False):
        zones.append(dug.ore)
        rank = np.append(rank, own[dug.to_mill])
        digging += np.bincount(own, dug.cost, count)

    def grouped(each_zones: Sequence[Floats]) -> Floats:
        return np.bincount(rank, np.concatenate(each_zones), count).astype(float)

    tonnes = grouped([zone.delivered_tonnes for zone in zones])
    metals = [
        grouped([zone.delivered_metal(name) for zone in zones]) * grade.metal_per_grade
        for name, grade in layout.reported.items()
    ]
    columns = _rock_columns(layout, tonnes, metals)
    value = grouped([zone.value for zone in zones]) - digging
    if all(zone.rock.has_revenue for zone in zones):
        revenue = grouped([zone.revenue for zone in zones])
        columns += [
            money_column(layout, "Revenue", revenue),
            money_column(layout, "Cost", revenue - value),
        ]
        if has_royalty(zones):
            royalty = grouped([royalties(zone) for zone in zones])
            columns.append(money_column(layout, "Royalty in cost", royalty))
    return [*columns, money_column(layout, value_title(layout) if of_rounds else "Value", value)]


def _rock_columns(layout: Layout, tonnes: Floats, metals: Sequence[Floats]) -> Sheet:
    """Return the tonnes, each grade, and the metal of each grade whose unit is known."""
    all_tonnes, *all_metals = (np.append(each, each.sum()) for each in (tonnes, *metals))
    return rock_rows(layout, all_tonnes, all_metals)


def rock_rows(layout: Layout, all_tonnes: Floats, metals: Sequence[Floats]) -> Sheet:
    """Return the same columns for amounts whose last row is their total already."""
    reported: Mapping[str, Grade] = layout.reported
    grades = []
    contained = []
    for (name, grade), metal in zip(reported.items(), metals, strict=True):
        grade_tonnes = metal / grade.metal_per_grade
        means = per_tonne(grade_tonnes * np.sign(all_tonnes), np.abs(all_tonnes))
        cells: list[Cell] = np.where(all_tonnes != 0, means + 0.0, np.array(None)).tolist()
        grades.append(Column(titled(name, grade.unit), cells, _decimals(means[-1], GRADE_DIGITS)))
        if grade.has_metal:
            title = titled(f"{name} metal", grade.metal_unit)
            contained.append(Column(title, metal.tolist(), _decimals(metal[-1], METAL_DIGITS)))
    return [Column("Tonnes", all_tonnes.tolist(), 0), *grades, *contained]


def money_column(layout: Layout, title: str, amounts: Floats) -> Column:
    """Return a column of money, with its unit and its total."""
    return summed(titled(title, layout.value_unit), amounts, 0)


def summed(title: str, amounts: Floats, decimals: int) -> Column:
    """Return a column of numbers with their total."""
    return Column(title, [*amounts.tolist(), float(amounts.sum())], decimals)


def text_column(title: str, texts: Sequence[str], has_total: bool = False) -> Column:
    """Return a column of text, which may name the row of totals."""
    return Column(title, [*texts, TOTAL if has_total else None])


def _decimals(typical: float, digits: int) -> int:
    """Return the decimals that show a number to some significant digits."""
    if not typical:
        return 0
    return min(max(digits - 1 - math.floor(math.log10(abs(typical))), 0), MOST_DECIMALS)
