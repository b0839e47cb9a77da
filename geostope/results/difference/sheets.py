"""Two results side by side, as the terminal and the report show them."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from geostope.economics.grades import GRADE_TONNES
from geostope.results.difference.comparison import Comparison
from geostope.results.difference.rock import OwnRock
from geostope.results.display import figure, setting_in_words, titled, whole
from geostope.results.figures import grade_columns

MOST_SOLIDS = 12
"""How many of the stopes and rounds that changed most are listed."""
NO_CHANGE = 1e-9
"""A change by less than this share is rounding."""
Figures = dict[str, float | None]
"""By their titles, which hold their units. So only figures of one unit are ever subtracted."""


class TextTable(NamedTuple):
    """A table that is ready to be shown. Its first `labels` columns are no figures."""

    title: str
    header: list[str]
    rows: list[list[str]]
    labels: int = 1


def settings(comparison: Comparison) -> TextTable:
    """Return the keys of the plans that differ."""
    rows = [
        [each["key"], *("-" if each[at] is None else setting_in_words(each[at]) for at in "ab")]
        for each in comparison.settings
    ]
    return TextTable("Settings that differ", ["Key", "A", "B"], rows, labels=3)


def delivered(comparison: Comparison) -> TextTable:
    """Return each class of the statements, and then the totals, in A and in B."""
    summaries = [side.summary for side in comparison.sides]
    a, b = (dict(_classes(each)) for each in summaries)
    groups = [(name, a.get(name, {}), b.get(name, {})) for name in a | b]
    groups.append(("Total", *map(_totals, summaries)))  # type: ignore[arg-type]
    rows = []
    for name, of_a, of_b in groups:
        for place, (title, (before, after)) in enumerate(_aligned(of_a, of_b).items()):
            # A class that one of two statements lacks has no rock there.
            if a and b and not (of_a and of_b) and title == "Tonnes":
                before, after = before or 0.0, after or 0.0
            cells = [_text(before), _text(after), *_change(before, after)]
            rows.append(["" if place else name, title, *cells])
    header = ["Class", "Figure", "A", "B", "Change", "Change (%)"]
    if a or b:
        return TextTable("Statement, as delivered to the mill", header, rows, labels=2)
    return TextTable("Delivered to the mill", header[1:], [row[1:] for row in rows])


def rock(comparison: Comparison) -> TextTable:
    """Return the steps from all that A mines to all that B does."""
    a, b = comparison.rocks
    steps = {
        "Mined in A": _in_place(a, a.whole),
        "Lost: only in A": _in_place(a, a.own),
        "In both, as A counts it": _in_place(a, a.shared),
        "In both, as B counts it": _in_place(b, b.shared),
        "Gained: only in B": _in_place(b, b.own),
        "Mined in B": _in_place(b, b.whole),
    }
    columns = _aligned(*steps.values())
    rows = [
        [name, *(_text(each[at]) for each in columns.values())] for at, name in enumerate(steps)
    ]
    if rows[2][1:] == rows[3][1:]:
        rows[2:4] = [["In both", *rows[2][1:]]]
    return TextTable("Rock gained and lost, in place", ["Rock", *columns], rows)


def largest(own: OwnRock, word: str) -> TextTable:
    """Return the stopes and rounds with the most rock of their own, which is "gained" or "lost"."""
    tonnes, names = own.amounts[0], own.names
    places = np.argsort(-tonnes.round(), kind="stable")[: np.count_nonzero(tonnes.round() > 0)]
    rows = [
        [names[at], whole(tonnes[at]), f"{tonnes[at] / own.whole_amounts[0, at]:.0%}"]
        for at in places[:MOST_SOLIDS]
    ]
    title = f"Most {word}: {len(rows)} of {len(places):,}"
    return TextTable(title, ["Stope or round", f"Tonnes {word}", "Share of it"], rows)


def _classes(summary: Mapping[str, Any]) -> Iterator[tuple[str, Figures]]:
    """Yield the figures of each class of a statement, if there is one."""
    names = list(summary["units"]["grades"])
    for row in summary.get("statement") or ():
        # A grade's columns may have been renamed, but they keep their order.
        label, tonnes, *rest = row.values()
        grades = dict(zip(names, rest if tonnes else [None] * len(names), strict=False))
        metal = dict(zip(names, rest[len(names) :], strict=True))
        yield (
            label,
            _figures({"tonnes": tonnes, "grades": grades, "metal": metal}, summary["units"]),
        )


def _totals(summary: Mapping[str, Any]) -> Figures:
    """Return what is delivered, how many stopes there are, and what all is worth."""
    unit = summary["units"]["value"]
    figures = _figures(summary["delivered"], summary["units"])
    figures |= {"Stopes": summary["stopes"], titled("Net value", unit): summary["net_value"]}
    if schedule := summary.get("schedule"):
        figures[titled("NPV", unit)] = schedule["npv"]
        figures[titled("Bound on NPV", unit)] = schedule["npv_bound"]
        figures["Periods"] = schedule["periods"]
    return figures


def _in_place(own: OwnRock, totals: Mapping[str, Any]) -> Figures:
    grades = own.layout.reported
    units = {
        "grades": {name: grade.unit for name, grade in grades.items()},
        "metal": {name: grade.metal_unit for name, grade in grades.items()},
    }
    return _figures(totals, units)


def _figures(totals: Mapping[str, Any], units: Mapping[str, Any]) -> Figures:
    """Return some `tonnes`, `grades` and `metal`. Tonnes times a grade of no unit are left out."""
    figures: Figures = {"Tonnes": totals["tonnes"]}
    for name, column in grade_columns(totals["grades"]).items():
        figures[titled(column, units["grades"][name])] = totals["grades"][name]
        if units["metal"][name] != GRADE_TONNES:
            figures[titled(f"{name} metal", units["metal"][name])] = totals["metal"][name]
    return figures


def _aligned(*each: Figures) -> dict[str, list[float | None]]:
    """Return each title with its figure in all of some sets. Models may spell AU as Au."""
    titles = {title.casefold(): title for figures in each for title in figures}
    folded = [{title.casefold(): value for title, value in figures.items()} for figures in each]
    return {title: [figures.get(key) for figures in folded] for key, title in titles.items()}


def _text(number: float | None) -> str:
    return "-" if number is None else figure(number)


def _change(before: float | None, after: float | None) -> list[str]:
    """Return the change from one figure to another, and its share of the first."""
    if before is None or after is None:
        return ["-", "-"]
    change = 0.0 if abs(after - before) <= NO_CHANGE * abs(before) else after - before
    return [figure(change), f"{100 * change / abs(before):z.1f}" if before else "-"]
