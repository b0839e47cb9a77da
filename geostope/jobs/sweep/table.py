"""A sweep's table: a row for each case, and a heading with its unit for each column."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from geostope.economics.grades import GRADE_TONNES
from geostope.jobs.sweep.store import ACCESS_FIGURES, FIGURES, OWN_FIGURES, Result
from geostope.results.display import titled
from geostope.results.figures import DESIGN_UNIT, with_unused_name
from geostope.results.ranking import NPV_COLUMNS

CLOSING_COLUMNS = ("status", "case", "message")

MONEY_TITLES = {
    "value": "Value",
    "upper_bound": "Upper bound",
    "net_value": "Net value",
    "net_bound": "Bound on net value",
    "npv": "NPV",
    "npv_bound": "Bound on NPV",
    "access_cost": "Cost of access",
    "revenue": "Revenue",
    "cost": "Cost",
    "royalty": "Royalty",
}
OTHER_TITLES = {
    "tonnes": "In place (t)",
    "delivered_tonnes": "Delivered (t)",
    "npv_gap": "Gap of NPV",
    "scheduled_tonnes": "Scheduled (t)",
    "dropped": "Stopes dropped",
    "optimizer_value": "Optimizer's value",
    "optimizer_bound": "Optimizer's bound",
    "optimizer_gap": "Optimizer's gap",
    "case": "Folder",
}
OF_STOPES = ("value", "revenue", "cost", "royalty")
"""The money that leaves development out, though what is delivered holds its ore."""


class CaseTable(NamedTuple):
    """The rows of sweep.csv, and what people call its columns."""

    rows: list[dict[str, Any]]
    titles: dict[str, str]
    metals: dict[str, str]
    """The titles of the columns of contained metal that all cases give in one unit."""
    classes: list[str]
    """The columns of the statement."""
    tonnes: str
    """The column of tonnes to plot: those in place, unless they leave out development ore."""


class _Column(NamedTuple):
    name: str
    title: str
    cells: list[Any]


def case_table(
    settings: Sequence[Mapping[str, Any]], results: Sequence[Result], *, has_access: bool
) -> CaseTable:
    """Return each case's varied keys, its figures and grades, its classes, and how it ended."""
    columns = {key: [_as_cell(each[key]) for each in settings] for key in settings[0]}
    units = _Units(results)
    has_development = any(each.get("has_development") for each in results)
    titles = _titles(results, units.value, has_development)
    columns |= {key: [each.get(key) for each in results] for key in FIGURES}
    if any("npv" in each for each in results):
        columns |= {key: [each.get(key) for each in results] for key in NPV_COLUMNS}
    if has_access or any("net_value" in each for each in results):
        columns["net_value"] = [each.get("net_value", each.get("value")) for each in results]
    if has_access:
        columns |= {key: [each.get(key) for each in results] for key in ACCESS_FIGURES[1:]}
    if any(each.get("gap") is None and "optimizer_gap" in each for each in results):
        columns |= {key: [each.get(key) for each in results] for key in OWN_FIGURES}
    closing = {"value_unit": [each.get("units", {}).get("value") for each in results]}
    closing |= {key: [each.get(key) for each in results] for key in CLOSING_COLUMNS}

    for grade in units.grades:
        name = f"{grade}_grade" if grade in columns | closing else grade
        columns[name] = [each.get("grades", {}).get(grade) for each in results]
        where = "in stopes, in place" if has_development else "in place"
        titles[name] = titled(f"{grade} {where}", units.grades[grade])

    def add(column: _Column) -> str:
        name = with_unused_name(column.name, columns | closing, "total_")
        columns[name] = column.cells
        titles[name] = column.title or titles[column.name]
        return name

    delivered = {column.name: add(column) for column in _delivered(results, units)}
    classes = [add(column) for column in _classes(results, units)]
    metals = {name: titles[name] for key, name in delivered.items() if key in units.plotted_metals}
    columns |= closing
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    titles = {at: titles[at] for at in titles if at in columns}
    tonnes = delivered["delivered_tonnes"] if has_development else "tonnes"
    return CaseTable(rows, titles, metals, classes, tonnes)


def _titles(results: Sequence[Result], money: str, has_development: bool) -> dict[str, str]:
    """Return the headings of the figures that are no grade's."""
    titles = {name: titled(title, money) for name, title in MONEY_TITLES.items()} | OTHER_TITLES
    if has_development:
        titles |= {name: titled(f"{MONEY_TITLES[name]} of stopes", money) for name in OF_STOPES}
        titles["tonnes"] = "Stopes in place (t)"
    if any(each.get("has_design") for each in results):
        titles |= {name: titled(titles[name], DESIGN_UNIT) for name in OWN_FIGURES[:2]}
    return titles


def _as_cell(setting: Any) -> Any:
    return json.dumps(setting) if isinstance(setting, list | dict) else setting


class _Units:
    """The units on which all cases agree. Any other is empty."""

    def __init__(self, results: Sequence[Result]) -> None:
        stated = [each["units"] for each in results if each.get("units")]
        names = dict.fromkeys(name for each in results for name in each.get("grades", ()))
        self.value = self._shared([each["value"] for each in stated])
        self.grades = {at: self._shared([own["grades"].get(at) for own in stated]) for at in names}
        self.metal = {at: self._shared([own["metal"].get(at) for own in stated]) for at in names}
        self.plotted_metals = {
            f"{name}_metal" for name, unit in self.metal.items() if unit not in ("", GRADE_TONNES)
        }

    @staticmethod
    def _shared(units: Sequence[str | None]) -> str:
        distinct = {unit for unit in units if unit is not None}
        return distinct.pop() if len(distinct) == 1 else ""


def _delivered(results: Sequence[Result], units: _Units) -> Iterator[_Column]:
    """Yield what reaches the mill. A column that is no grade's has no title of its own."""
    titles = {}
    for grade, unit in units.grades.items():
        titles[f"delivered_{grade}"] = titled(f"{grade} delivered", unit)
        titles[f"{grade}_metal"] = titled(f"{grade} metal", units.metal[grade])
        titles[f"{grade}_recovered"] = titled(f"{grade} recovered", units.metal[grade])
        titles[f"{grade}_metal_unit"] = f"Unit of {grade} metal"
    delivered = [each.get("delivered", {}) for each in results]
    for key in dict.fromkeys(key for each in delivered for key in each):
        yield _Column(key, titles.get(key, ""), [each.get(key) for each in delivered])


def _classes(results: Sequence[Result], units: _Units) -> Iterator[_Column]:
    """Yield the statement's figures, class by class. A class that a case lacks has no tonnes."""
    statements = [{row["class"]: row for row in each.get("statement") or ()} for each in results]
    titles = {"tonnes": "(t)"}
    for grade, unit in units.grades.items():
        titles[grade] = titled(grade, unit)
        titles[f"{grade}_metal"] = titled(f"{grade} metal", units.metal[grade])
    figures = dict.fromkeys(key for own in statements for row in own.values() for key in row)
    figures.pop("class", None)
    for grade, unit in units.metal.items():
        if unit == GRADE_TONNES:  # A grade of no known unit has no metal.
            figures.pop(f"{grade}_metal", None)
    for name in dict.fromkeys(name for own in statements for name in own):
        for key in figures:
            nothing = 0.0 if key == "tonnes" or key.endswith("_metal") else None
            cells = [own.get(name, {}).get(key, nothing) if own else None for own in statements]
            yield _Column(f"{name}_{key}", f"{name} {titles.get(key, key)}", cells)
