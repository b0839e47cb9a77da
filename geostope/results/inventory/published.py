"""The statement and the grade-tonnage table as a technical report prints them, with footnotes."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from geostope.arrays import Floats
from geostope.blocks.selection import BlockSelection
from geostope.errors import listing
from geostope.plan.report_table import SOURCE, UNCLASSIFIED
from geostope.plugins.step import Column, Table, as_title
from geostope.results.display import counted, titled, whole
from geostope.results.inventory import assumptions
from geostope.results.inventory.grouping import grade_tonnage_table, whole_shapes
from geostope.results.inventory.sheets import TOTAL, Sheet, group_title, rock_rows
from geostope.results.inventory.statement import other_rock
from geostope.results.inventory.totals import ROUNDING
from geostope.results.layout import Layout

TOTAL_DIGITS = 4
"""The significant digits of a statement's total. Its rows are rounded to the same place."""
LEAST_DIGITS = 2
"""But a small row keeps this many, so that it does not read as nothing."""
MOST_KINDS = 8
"""A footnote names no more kinds of other rock than this."""
CURVE_POINTS = 60
ALL, SUBTOTAL = "All", "Subtotal"
ABOVE, BELOW = "At or above", "Below, must be taken"


class Published(NamedTuple):
    """A table with all that must be printed beside it."""

    name: str
    """That of its CSV file, and of its key in [report]."""
    title: str
    sheet: Sheet
    sums: list[int]
    """The rows before the last that are sums of others."""
    notes: list[str]


class _Row(NamedTuple):
    labels: tuple[Any, ...]
    amounts: Floats
    """The tonnes, and then each grade's metal."""
    is_sum: bool = False


def published(layout: Layout, most_rows: float = math.inf) -> list[Published]:
    """Return the tables that the plan asks for. One of too many rows comes without its groups."""
    makers = {"statement": _statement, "grade_tonnage": _grade_tonnage}
    tables = []
    for name in layout.plan.report.tables:
        table = makers[name](layout, grouped=True)
        if len(table.sheet[0].cells) > most_rows:
            table = makers[name](layout, grouped=False)
        tables.append(table)
    return tables


def _amounts(layout: Layout, table: Table) -> Floats:
    """Return (rows, 1 + grades) the tonnes and metal of a table that ends in those and grades."""
    count = len(layout.reported)
    figures = list(table.values())[-1 - 2 * count :]
    return np.column_stack([figures[0], *figures[1 + count :]])


def _sheet(layout: Layout, titles: Sequence[str], rows: Sequence[_Row]) -> Sheet:
    labels = zip(*(row.labels for row in rows), strict=True)
    tonnes, *metals = np.array([row.amounts for row in rows]).T
    return [*map(Column, titles, map(list, labels)), *rock_rows(layout, tonnes, metals)]


def _sums(rows: Sequence[_Row]) -> list[int]:
    return [place for place, row in enumerate(rows) if row.is_sum]


def _statement(layout: Layout, grouped: bool) -> Published:
    has_several = {"zone": len(layout.parts) > 1, SOURCE: bool(layout.development)}
    by = [name for name, several in has_several.items() if several and grouped]
    rows = list(_divided_rows(layout, by)) if by else []
    table = layout.statement()
    amounts = _amounts(layout, table)
    of_all = (ALL,) * len(by)
    for name, own in zip(table["class"].tolist(), amounts, strict=True):
        rows.append(_Row((*of_all, name), own, is_sum=bool(by)))
    rows.append(_Row((*of_all, TOTAL), amounts.sum(axis=0)))

    sheet = _sheet(layout, [*map(group_title, by), "Class"], rows)
    tonnes = len(by) + 1
    for place in (tonnes, *range(tonnes + 1 + len(layout.reported), len(sheet))):
        cells: list[Any] = sheet[place].cells
        sheet[place] = sheet[place]._replace(cells=[_rounded(each, cells[-1]) for each in cells])
    title = "Statement by class, as delivered to the mill"
    return Published("statement", title, sheet, _sums(rows), list(_statement_notes(layout)))


def _divided_rows(layout: Layout, by: list[str]) -> Iterator[_Row]:
    """Yield each group's classes and its subtotal, and that of a zone with several sources."""
    table = layout.statement(by)
    amounts = _amounts(layout, table)
    if SOURCE in by:
        table[SOURCE] = np.array([as_title(source) for source in table[SOURCE].tolist()])
    labels = list(zip(*(table[name].tolist() for name in (*by, "class")), strict=True))
    rows = [_Row(*pair) for pair in zip(labels, amounts, strict=True) if pair[1][0] > 0]

    def subtotaled(rows: list[_Row], depth: int) -> Iterator[_Row]:
        if depth == len(by):
            yield from rows
            return
        for label in dict.fromkeys(row.labels[depth] for row in rows):
            own = [row for row in rows if row.labels[depth] == label]
            yield from subtotaled(own, depth + 1)
            of_sum = (*own[0].labels[: depth + 1], *[ALL] * (len(by) - depth - 1), SUBTOTAL)
            yield _Row(of_sum, np.sum([row.amounts for row in own], axis=0), is_sum=True)

    return subtotaled(rows, 0)


def _rounded(amount: float, total: float) -> float:
    """Round tonnes or metal to the place of their total's last digit."""
    if not amount or not total:
        return amount
    of_total = TOTAL_DIGITS - 1 - math.floor(math.log10(abs(total)))
    return round(amount, max(of_total, LEAST_DIGITS - 1 - math.floor(math.log10(abs(amount)))))


def _statement_notes(layout: Layout) -> Iterator[str]:
    statement = layout.plan.report.statement
    assert statement is not None
    has_metal = any(grade.has_metal for grade in layout.reported.values())
    yield (
        "This is no reserve until a qualified person signs it. Tonnes and grades include all "
        f"dilution and loss. {'Metal is contained metal. ' * has_metal}Rounded rows may not sum."
    )
    meanings = "; ".join(
        f"{name} is where {BlockSelection(field=statement.field, values=values).in_words}"
        for name, values in statement.classes.items()
    )
    solid = "stope or round" if layout.development else "stope"
    method = f"Each {solid} is divided among the classes by their tonnes in it."
    if statement.method == "majority":
        method = f"Each {solid} goes whole to the class with most tonnes in it."
    if UNCLASSIFIED in layout.statement()["class"]:
        method += f" One that holds none of them is {UNCLASSIFIED}."
    yield f"{meanings}. {method}"
    if kinds := _other_rock_in_words(layout):
        yield f"The total includes {'; '.join(kinds)}."
    yield from _depleted(layout)
    yield from assumptions.footnotes(layout)
    yield from _broken_rules(layout)


def _depleted(layout: Layout) -> Iterator[str]:
    if layout.mined:
        files = listing(dict.fromkeys(table.surface.name for table in layout.plan.mined))
        yield f"The model is depleted for the {layout.mined['tonnes']:,.0f} t mined in {files}."


def _other_rock_in_words(layout: Layout) -> list[str]:
    """Return words such as "6,800 t (4.8%) of Inferred at no grade"."""
    delivered = layout.delivered
    kinds = other_rock(layout)
    if len(kinds) > MOST_KINDS:
        largest = sorted(kinds, key=lambda kind: -kinds[kind][0])
        rest = np.sum([kinds.pop(kind) for kind in largest[MOST_KINDS - 1 :]], axis=0)
        kinds["other rock"] = rest
    words = []
    for kind, (tonnes, *metals) in kinds.items():
        shares = [
            f"{metal * grade.metal_per_grade / delivered['metal'][name]:.1%} of the {name}"
            for (name, grade), metal in zip(layout.reported.items(), metals, strict=True)
            if metal and delivered["metal"][name]
        ]
        holding = f", with {' and '.join(shares)}" if shares else " at no grade"
        amount = whole(_rounded(tonnes, delivered["tonnes"]))
        words.append(f"{amount} t ({tonnes / delivered['tonnes']:.1%}) of {kind}{holding}")
    return words


def _broken_rules(layout: Layout) -> Iterator[str]:
    """Say so if the plan's settings do not describe these shapes."""
    if layout.violations:
        times = counted(len(layout.violations), "time")
        yield f"The shapes break the plan's rules {times}, as geostope check lists."


def _grade_tonnage(layout: Layout, grouped: bool) -> Published:
    report = layout.plan.report
    assert report.grade_tonnage is not None
    by = report.by if grouped and "by" in report.model_fields_set else ()
    table = grade_tonnage_table(layout, by)
    amounts = _amounts(layout, table)
    labels = list(
        zip(*(each.tolist() for each in list(table.values())[1:][: len(by)]), strict=True)
    )
    everything = whole_shapes(layout)
    of_all = (ALL,) * len(by)

    rows = []
    for cutoff in report.grade_tonnage.cutoffs:
        own = np.flatnonzero(table["cutoff"] == cutoff)
        above = amounts[own].sum(axis=0)
        below = everything - above
        below[np.abs(below) <= ROUNDING * np.abs(everything)] = 0.0
        text = f"{cutoff:.10g}"
        rows += [_Row((text, ABOVE, *labels[row]), amounts[row]) for row in own if by]
        rows.append(_Row((text, ABOVE, *of_all), above, is_sum=True))
        rows.append(_Row((text, BELOW, *of_all), below))
    rows.append(_Row((TOTAL, "All in the shapes", *of_all), everything))

    sheet = _sheet(layout, [_cutoff_title(layout), "Rock", *map(group_title, by)], rows)
    title = "Grade and tonnage within the shapes as designed, in place"
    return Published("grade_tonnage", title, sheet, _sums(rows), list(_resource_notes(layout)))


def _cutoff_field(layout: Layout) -> str:
    """Return the field of report.grade_tonnage, as `reported` spells it."""
    assert layout.plan.report.grade_tonnage is not None
    return layout.parts[0].grid.rock.spelling(layout.plan.report.grade_tonnage.field)


def _cutoff_title(layout: Layout) -> str:
    name = _cutoff_field(layout)
    return titled(f"{name} cut-off", layout.reported[name].unit)


def _resource_notes(layout: Layout) -> Iterator[str]:
    yield (
        "This is no resource until a qualified person signs it. The shapes are the same at every "
        "cut-off. Each block counts by its share within them, with no dilution or loss."
    )
    kinds = ["blanks", "absent rock"]
    rocks = [stopes.rock for stopes in layout.zone_stopes]
    if any(rock.as_waste is not None for rock in rocks):
        kinds.append("blocks that count as waste")
    if any(rock.outside_zone is not None for rock in rocks):
        kinds.append("blocks outside a shape's own zone")
    if any(table.density for table in layout.plan.mined):
        kinds.append("backfill")
    yield f"The rock below cut-off includes, at no grade, {', '.join(kinds[:-1])} and {kinds[-1]}."
    shapes = [stopes.intact for stopes in layout.zone_stopes]
    if any(len(each) and each.stope_shape.diluted and each.undiluted is each for each in shapes):
        yield "Overbreak cannot be told from the design in some solids, so those count whole."
    yield from _depleted(layout)
    of_money, of_mining, *_ = assumptions.footnotes(layout)
    yield f"The shapes, and not these figures, rest on the plan's factors. {of_money} {of_mining}"
    yield from _broken_rules(layout)


def grade_tonnage_curve(layout: Layout) -> dict[str, Any] | None:
    """Return the curve across the plan's cut-offs, or None if it asks for no table."""
    asked = layout.plan.report.grade_tonnage
    if asked is None:
        return None
    low, high = asked.cutoffs[0], asked.cutoffs[-1]
    if low == high:
        low, high = sorted((0.0, 2 * high))
    cutoffs = np.union1d(asked.cutoffs, np.linspace(low, high, CURVE_POINTS))
    table = grade_tonnage_table(layout, (), cutoffs.tolist())
    name = _cutoff_field(layout)
    # Only cut-offs that some rock reaches have a row, and those are the lowest.
    tonnes = np.append(table["tonnes"], np.zeros(len(cutoffs) - len(table["tonnes"])))
    return {
        "cutoff_title": _cutoff_title(layout),
        "grade_title": titled(name, layout.reported[name].unit),
        "cutoffs": cutoffs,
        "is_listed": np.isin(cutoffs, asked.cutoffs),
        "tonnes": tonnes,
        "below": (whole_shapes(layout)[0] - tonnes).clip(0),
        "grades": list(table.values())[2 + list(layout.reported).index(name)],
    }
