"""Filling the HTML templates.

Everything from a user's files is escaped here, or set as text by the scripts.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from importlib import resources
from typing import Any, NamedTuple

import jinja2
from markupsafe import Markup

import geostope
from geostope.economics.grades import GRADE_TONNES
from geostope.formats.layouts.summary import as_json
from geostope.options import settings_of
from geostope.plan.schema import Plan
from geostope.plugins.step import as_title
from geostope.problem.search import gap_between
from geostope.report import content, sheets
from geostope.report.cases import Held, axes_of, key_title, ranking
from geostope.report.projections import projections
from geostope.results import display
from geostope.results.difference import sheets as difference_sheets
from geostope.results.difference.comparison import Comparison
from geostope.results.figures import DESIGN_UNIT
from geostope.results.inventory.assumptions import assumptions
from geostope.results.inventory.grouping import undiluted_note
from geostope.results.inventory.published import grade_tonnage_curve, published
from geostope.results.inventory.sheets import (
    as_rows,
    mined_sheet,
    own_sheets,
    reconciliation_sheet,
    table_sheet,
)
from geostope.results.layout import Bound, Layout, comparable_value
from geostope.results.ranking import close_rivals, npv_of

MOST_VIOLATIONS = 200
"""A page lists no more broken rules than this."""
MOST_INVENTORY_ROWS = 300
"""Nor more rows of the inventory, besides its total."""
SCRIPTS = {
    "layout": "shared tables stopes colors steps scene outlines drawing backdrop sections printing "
    "charts layout",
    "sweep": "shared tables outlines sweep ground",
    "diff": "shared diff",
}
"""The scripts among the assets that each page runs after plotly, in order."""
NOTABLE_ABSENT_SHARE = 0.05
"""From this share of the tonnes on, absent rock gets a notice."""


class Rival(NamedTuple):
    """One of the layouts that a page compares."""

    layout: Layout
    best_bound: Bound | None

    @property
    def best_gap(self) -> float | None:
        """The layout's gap to the lowest bound that holds for it."""
        return gap_between(self.layout.value, self.best_bound.value) if self.best_bound else None


def layout_page(layouts: Sequence[Layout], best_bounds: Sequence[Bound | None]) -> str:
    """Return the report of the best layout, which also compares them if there are several."""
    rivals = [Rival(*pair) for pair in zip(layouts, best_bounds, strict=True)]
    rivals.sort(key=_rank, reverse=True)
    best, best_bound = rivals[0]
    # The headline gives all that is proved of the best layout, whichever optimizer proved it.
    if best_bound and best_bound.value != best.upper_bound:
        best = replace(best, upper_bound=best_bound.value)
    is_comparison = len(rivals) > 1

    summary = best.summary()
    data = content.figures(best)
    data["searches"] = [content.search(at) for at in layouts if (at.design or at).history]
    data["search_title"] = as_title(DESIGN_UNIT) if best.design else "Value"
    data["best_bound"] = best_bound._asdict() if best_bound and is_comparison else None
    data["grade_tonnage"] = grade_tonnage_curve(best) if len(best.stopes) else None
    data["cost_titles"] = list(best.costs)
    data["net_values"] = [
        (each.optimizer, each.net_value, each.value + each.development_value) for each, _ in rivals
    ]
    return _page(
        "layout",
        data,
        title=best.plan.path.stem if best.plan.path else best.model.name,
        layout=best,
        summary=summary,
        display=display,
        columns=list(data["table"]),
        published=published(best, MOST_INVENTORY_ROWS),
        inventory=sheets.inventory(best),
        undiluted_note=undiluted_note(best),
        zones_sheet=sheets.zones(best) if best.by_zone else None,
        own_sheets=own_sheets,
        table_sheet=table_sheet,
        as_title=as_title,
        reconciliation=reconciliation_sheet(best),
        mined=mined_sheet(best),
        assumptions=assumptions(best),
        most_rows=MOST_INVENTORY_ROWS,
        rivals=rivals if is_comparison else [],
        close_rivals=close_rivals([each for each, _ in rivals]),
        npv_of=npv_of,
        best_bound=data["best_bound"],
        has_history=bool(data["searches"]),
        settings=list(_settings(summary["plan"])),
        most_violations=MOST_VIOLATIONS,
        notable_absent_share=NOTABLE_ABSENT_SHARE,
    )


def sweep_page(
    rows: Sequence[Mapping[str, Any]],
    keys: Sequence[str],
    metals: Mapping[str, str],
    plan: Plan | None,
    warnings: Sequence[str],
    titles: Mapping[str, str],
    classes: Sequence[str],
    tonnes: str,
    held: Held | None,
    ground: Mapping[str, Any] | None,
    together: Sequence[Sequence[str]],
) -> str:
    """Return the report of a sweep. Cases are ranked by NPV, or else by net value or value."""
    names = dict.fromkeys(name for row in rows for name in row)
    columns = {name: [row.get(name) for row in rows] for name in names}
    for name in names:
        units = set(columns.get(f"{name}_unit", ())) - {None, ""}
        if name.endswith("_metal") and units == {GRADE_TONNES}:
            del columns[name], columns[f"{name}_unit"]  # It is no metal. That of an NSR is money.
        elif len(units) == 1 and f"{name}_unit" not in keys:
            del columns[f"{name}_unit"]  # The heading has it.
    titles = {name: as_title(name) for name in columns} | dict(titles)
    titles |= {key: key_title(key, plan) for key in keys}
    ranked = ranking(rows, keys, together)
    plotted = [row for row in rows if row.get("value") is not None]
    data: dict[str, Any] = {"columns": columns, "keys": list(keys), "metals": list(metals.items())}
    data |= {"merit": ranked.merit, "titles": titles, "classes": classes, "ground": ground}
    data |= {"tonnes": tonnes, "axes": axes_of(keys, together), "hills": ranked.hills(keys)}
    return _page(
        "sweep",
        data,
        merit=ranked.merit,
        tonnes=tonnes,
        axes=data["axes"],
        hills=data["hills"],
        verdict=ranked.sentences(keys, titles),
        titles=titles,
        held=held,
        held_settings=list(_settings(dict(held.keys))) if held else [],
        ground=ground,
        classes=classes,
        title=plan.path.stem if plan and plan.path else "",
        settings=_base_settings(plan, keys, held) if plan else [],
        warnings=warnings,
        metals=metals,
        keys=keys,
        cases=len(rows),
        plotted=plotted,
        stopped=[row for row in plotted if row.get("status") == "time_limit"],
    )


def difference_page(difference: Comparison) -> str:
    """Return the report of what changed between two results."""
    views = projections(difference)
    return _page(
        "diff",
        {"views": views},
        views=[view["title"] for view in views],
        difference=difference,
        summary=difference.summary(),
        sheets=difference_sheets,
        display=display,
    )


def _rank(rival: Rival) -> tuple[float, bool, bool]:
    """Rank by NPV or net value. Of equal layouts, prefer one with a bound, and then its prover."""
    proved_its_own = rival.layout.upper_bound is not None
    return comparable_value(rival.layout), rival.best_bound is not None, proved_its_own


def _base_settings(plan: Plan, varied: Sequence[str], held: Held | None) -> list[tuple[str, str]]:
    """Return what all cases of a sweep share but for the `held` keys, and then those that vary."""
    within_varied = tuple(f"{key}." for key in [*varied, *(held.keys if held else ())])
    shared = [
        (key, setting)
        for key, setting in _settings(plan.to_table())
        if not f"{key}.".startswith(within_varied)
    ]
    return [*shared, *((key, "varied") for key in varied)]


def _page(name: str, data: Mapping[str, Any], **context: Any) -> str:
    """Fill a template, with its style, its scripts and their `data` all within the page."""
    assets = resources.files("geostope.report") / "assets"
    plotly = resources.files("plotly") / "package_data" / "plotly.min.js"
    scripts = [plotly, *(assets / f"{script}.js" for script in SCRIPTS[name].split())]
    # With no "<" in the data, no name can end the script element.
    safe_data = as_json(data).replace("<", "\\u003c")
    template = _templates().get_template(f"{name}.html")
    return template.render(
        style=Markup((assets / "report.css").read_text("utf-8")),
        scripts=[Markup(script.read_text("utf-8")) for script in scripts],
        data=Markup(safe_data),
        version=geostope.__version__,
        today=date.today().isoformat(),
        **context,
    )


def _templates() -> jinja2.Environment:
    """Return the templates, which escape all that they are given, with their number formats."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("geostope.report", "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {
        "whole": display.whole,
        "figure": display.figure,
        "percent": display.percent,
        "rows": as_rows,
        "meters": lambda sizes: " x ".join(f"{size:.4g}" for size in sizes) + " m",
    }
    return templates


def _settings(tables: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Return a plan's values by the dotted keys that --set takes."""
    return [(key, display.setting_in_words(value)) for key, value in settings_of(tables)]
