"""The step for [drives]: digging the rounds, and saying what they hold."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.blocks.conversion import METERS
from geostope.blocks.messages import prefixed
from geostope.plan.drives_table import DrivesTable
from geostope.plugins.development import Development
from geostope.plugins.step import Column, Shapes, Step, StepResult, Table
from geostope.problem.search import Search
from geostope.results.display import counted, rock_in_words, titled, whole, with_unit
from geostope.results.figures import CORNER_COLUMNS, with_unused_name
from geostope.results.inventory import sheets, totals
from geostope.results.layout import Layout
from geostope.results.table import corner_columns
from geostope.steps.drives.cautions import cautions, in_excluded_ground
from geostope.steps.drives.rounds import Floors, Round, corners_of, floors_of, rounds_of
from geostope.stopes.solids import TOTAL_DIGITS, to_digits

METER_DECIMALS = 6
DESCRIPTION = (
    "A round for each stope or gap. Its rock is in no stope's figures. Its value is the revenue "
    "less the processing, if it goes to the mill, and less the cost of its meters."
)
NOTE = (
    "Ore drives, whose rock is taken out of the stopes' figures. A round pays for its meters in "
    "place of mining_cost, has no dilution or loss, and goes whole to the mill or to waste. The "
    "stopes were chosen before their drives, so the gap is that of the stopes alone."
)


class Drives(Step):
    """Dig a drive along the floor of each row of stopes, under [drives]."""

    name = "drives"
    after_access = True

    def prepare(self, layout: Layout) -> Sequence[str]:
        """Refuse a cut-off on a field that the model lacks."""
        if cutoff := _table_of(layout).cutoff:
            for part in layout.parts:
                with prefixed(layout.plan.where), prefixed("drives.cutoff.field"):
                    part.grid.rock.numbers(cutoff.field)
        return ()

    def run(self, layout: Layout, search: Search) -> StepResult:
        """Dig the rounds, and send each to the mill or to waste."""
        table = _table_of(layout)
        floors = floors_of(layout)
        rounds = rounds_of(layout, floors, table)
        corners = corners_of(rounds, table)
        lines = np.reshape([each.line for each in rounds], (-1, 2, 3))
        meters = np.linalg.norm(lines[:, 1] - lines[:, 0], axis=1).round(METER_DECIMALS)
        dug = Development.of(
            layout,
            corners,
            _served(layout, floors, rounds, corners),
            names=[each.name for each in rounds],
            cost=meters * table.cost,
            headings=[each.heading for each in rounds],
        )
        if table.cutoff:
            is_ore = dug.rock.mean(table.cutoff.field) >= table.cutoff.grade
            dug = dug.sending(is_ore & (dug.rock.tonnes > 0))
        return _outputs(layout, dug, rounds, meters)

    def describe(self, figures: Mapping[str, Any]) -> str:
        """Say where the stopes' value went."""
        rounds = f"{counted(figures['rounds'], 'round')}, {whole(figures['meters'])} m"
        return f"{rounds}. Their rock has left the stopes, and counts in the net value"


def _table_of(layout: Layout) -> DrivesTable:
    assert layout.plan.drives is not None
    return layout.plan.drives


def _served(layout: Layout, floors: Floors, rounds: list[Round], corners: Floats) -> list[Integers]:
    """Return the stopes that each round serves.

    The first one's zone values it. Between two zones, that is the one to which it is worth more.
    """
    serves = [np.concatenate([floors.members[at] for at in each.floors]) for each in rounds]
    zones = layout.zone_names
    between = [place for place, own in enumerate(serves) if zones[own[0]] != zones[own[-1]]]
    if not between:
        return serves

    def values(which: int) -> Floats:
        stopes = [serves[place][which] for place in between]
        return Development.of(layout, corners[between], stopes, names=[""] * len(stopes)).rock.value

    first, last = values(0), values(-1)
    for place in np.array(between)[(last > first) & ~np.isclose(last, first)]:
        serves[place] = serves[place][::-1]
    return serves


def _outputs(layout: Layout, dug: Development, rounds: list[Round], meters: Floats) -> StepResult:
    """Return all that the files, the report and the terminal show of some drives."""
    unit = layout.plan.report.length_unit
    columns = _stope_columns(layout, dug, rounds)
    table = _round_table(layout, dug, rounds, meters)
    amounts = {
        "meters": meters,
        "ore_tonnes": dug.rock.tonnes * dug.to_mill,
        "waste_tonnes": dug.rock.tonnes * ~dug.to_mill,
    }

    def figures(which: Any) -> dict[str, Any]:
        sums = {name: float(each[which].sum()) for name, each in amounts.items()}
        return {"rounds": len(meters[which]), **sums}

    summary = {
        **figures(slice(None)),
        "cost": float(dug.cost.sum()),
        "value": float(dug.value.sum()),
        "ore_value": float(dug.ore_value.sum()),
        "delivered": totals.delivered(dug.ore.parts, layout.reported),
    }
    titles = _titles(layout, table)
    solids = Shapes.of(dug.corners, table, description=DESCRIPTION, titles=titles)
    return StepResult(
        figures=figures(slice(None)),
        development=dug,
        columns=columns,
        tables={"drives": table | corner_columns(dug.corners / METERS[unit], unit)},
        solids={"drives": solids},
        warnings=cautions(layout, dug, columns["value_with_drive"], table["excluded"] > 0),
        zones={zone: figures(dug.zones == zone) for zone in layout.by_zone},
        summary=summary,
        sheets={
            "Development": _levels_sheet(layout, dug, amounts),
            "Drives": _rounds_sheet(layout, dug, table, titles),
        },
        headline=_headline(layout, summary),
        assumptions=_assumptions(layout),
        note=NOTE,
    )


def _stope_columns(layout: Layout, dug: Development, rounds: list[Round]) -> Table:
    """Return each stope's round, and their value together. Panels have equal shares of theirs."""
    own = np.zeros(len(layout.stopes), dtype=np.int64)
    for place, each in enumerate(rounds):
        if each.kind == "stope":
            own[dug.serves[place]] = place
    left = np.concatenate([stopes.value for stopes in dug.stopes.values()])
    together = left + dug.value[own] / np.bincount(own)[own]
    return {"drive": dug.names[own], "value_with_drive": to_digits(together, TOTAL_DIGITS)}


def _round_table(layout: Layout, dug: Development, rounds: list[Round], meters: Floats) -> Table:
    """Return the columns of drives.csv, without the corners. Figures are in place."""
    rock = dug.rock
    before: Table = {
        "name": dug.names,
        "zone": dug.zones,
        "level": dug.levels,
        "heading": dug.headings,
        "kind": np.array([each.kind for each in rounds], dtype=str),
        "serves": np.array(
            [";".join(layout.names[at] for at in sorted(own)) for own in dug.serves], dtype=str
        ),
        "meters": meters,
        "volume": rock.volume,
        "tonnes": rock.tonnes,
    }
    after: Table = {
        "destination": np.where(dug.to_mill, "mill", "waste"),
        "cost": dug.cost,
        "value": dug.value,
        "excluded": in_excluded_ground(layout, dug).astype(int),
    }
    fields = list(layout.reported)
    if cutoff := _table_of(layout).cutoff:
        is_reported = cutoff.field.strip().casefold() in map(str.casefold, fields)
        fields += [] if is_reported else [cutoff.field]
    grades: Table = {}
    taken = {*before, *after, *CORNER_COLUMNS, "stope", "corner_unit"}
    for field in fields:
        column = f"{field}_grade" if field.casefold() in taken else field
        grades[with_unused_name(column, grades, "drive_")] = rock.mean(field)
    return before | grades | after


def _titles(layout: Layout, table: Table) -> dict[str, str]:
    """Return the headings of the columns that people are shown."""
    names = list(table)
    grades = names[names.index("tonnes") + 1 : names.index("destination")]
    units = {name: grade.unit for name, grade in layout.reported.items()}
    return {
        "name": "Name",
        **({"zone": "Zone"} if layout.by_zone else {}),
        "level": "Level",
        "meters": "Meters",
        "tonnes": "Tonnes",
        **{name: titled(name, units.get(name, "")) for name in grades},
        "destination": "Destination",
        "value": titled("Value", layout.value_unit),
    }


def _rounds_sheet(
    layout: Layout, dug: Development, table: Table, titles: Mapping[str, str]
) -> sheets.Sheet:
    """Return a row for each round, for the workbook."""
    names = [*titles, "serves"]
    plain = sheets.table_sheet({name: table[name] for name in names})
    sheet = {
        name: column._replace(title=titles.get(name, column.title))
        for name, column in zip(names, plain, strict=True)
    }
    sheet["name"] = sheets.text_column("Name", dug.names.tolist(), has_total=True)
    sheet["meters"] = sheets.summed("Meters", table["meters"], 1)
    sheet["tonnes"] = sheets.summed("Tonnes", table["tonnes"], 0)
    sheet["value"] = sheets.money_column(layout, "Value", dug.value)
    return list(sheet.values())


def _levels_sheet(layout: Layout, dug: Development, amounts: Table) -> list[Column]:
    """Return each level's meters, ore, waste and money."""
    levels = np.unique(layout.levels)

    def by_level(each: Floats) -> Floats:
        return np.bincount(np.searchsorted(levels, dug.levels), each, len(levels)).astype(float)

    return [
        *sheets.level_columns(layout),
        sheets.summed("Drive (m)", by_level(amounts["meters"]), 0),
        sheets.summed("Ore (t)", by_level(amounts["ore_tonnes"]), 0),
        sheets.summed("Waste (t)", by_level(amounts["waste_tonnes"]), 0),
        sheets.money_column(layout, "Cost of meters", by_level(dug.cost)),
        sheets.money_column(layout, "Value", by_level(dug.value)),
    ]


def _headline(layout: Layout, summary: Mapping[str, Any]) -> dict[str, str]:
    """Give what the development ore adds to the stopes' value, and what the meters take."""
    ore = rock_in_words(summary["delivered"], layout.reported)
    value, cost = (
        with_unit(whole(summary[key]), layout.value_unit) for key in ("ore_value", "cost")
    )
    waste = f"{whole(summary['waste_tonnes'])} t to waste"
    return {
        "Development ore": f"{ore}, worth {value} after processing",
        "Drives": f"{cost} for {whole(summary['meters'])} m, with {waste}",
    }


def _assumptions(layout: Layout) -> list[tuple[str, float | str, str]]:
    table, currency = _table_of(layout), layout.plan.economics.currency
    rule = "it pays for its processing"
    if table.cutoff:
        rule = f"{table.cutoff.field} is at least {table.cutoff.grade:g}"
    return [
        ("Ore drive width", table.width, "m"),
        ("Ore drive height", table.height, "m"),
        ("Ore drive cost", table.cost, f"{currency}/m" if currency else "per m"),
        ("Longest gap that is driven", table.max_gap, "m"),
        ("A round goes to the mill if", rule, ""),
    ]
