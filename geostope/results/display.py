"""Figures as text for people: the formats that all pages share, and the table in a notebook."""

import json
from collections.abc import Mapping
from html import escape
from typing import Any

from geostope.blocks.model import folded
from geostope.economics.grades import Grade
from geostope.plugin_errors import name_of
from geostope.plugins.step import FinishingStep, Step, as_title
from geostope.results.figures import Design, LayoutFigures

LARGE_FIGURE = 1000
"""From here on a figure is shown as a whole number."""
SMALL_SHARE = 0.01
"""Below this a percentage gets more decimals, as small gaps need."""


def whole(number: float | None) -> str:
    """Return a number with no decimals, and its thousands grouped."""
    return "none" if number is None else f"{round(number):,}"


def figure(number: float | None) -> str:
    """Return a number with four digits, or all of its whole ones."""
    if number is None:
        return "none"
    return f"{number:,.4g}" if abs(number) < LARGE_FIGURE else f"{number:,.0f}"


def setting(number: float) -> str:
    """Return an assumption with its digits, but for the noise of arithmetic."""
    as_given = f"{number:,.10g}"
    return as_given if len(as_given.partition(".")[2]) <= 4 else figure(number)


def percent(share: float | None) -> str:
    """Return a share from 0 to 1 as a percentage."""
    if share is None:
        return "none"
    return f"{share:.3%}" if share < SMALL_SHARE else f"{share:.1%}"


def with_unit(text: str, unit: str) -> str:
    """Return a figure followed by its unit, if it has one."""
    return f"{text} {unit}" if unit else text


def titled(title: str, unit: str) -> str:
    """Return a heading with its unit in parentheses, if it has one."""
    return f"{title} ({unit})" if unit else title


def setting_in_words(value: Any) -> str:
    """Return one value of a plan as it would be written there, but text without quotes."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def metal_in_words(delivered: Mapping[str, Any], grade: Grade) -> list[str]:
    """Return words such as "1,200 oz contained" and "1,080 oz recovered", as far as are known."""
    if not grade.has_metal:
        return []
    amounts = {"contained": delivered["metal"], "recovered": delivered["recovered_metal"]}
    return [
        f"{figure(metal[grade.name])} {grade.metal_unit} {word}"
        for word, metal in amounts.items()
        if grade.name in metal
    ]


def rock_in_words(rock: Mapping[str, Any], grades: Mapping[str, Grade]) -> str:
    """Return words such as "5,000 t at AU 3.2 g/t" for some `tonnes` and their `grades`."""
    means = [
        with_unit(f"{name} {figure(mean)}", grades[name].unit)
        for name, mean in rock["grades"].items()
        if mean is not None
    ]
    tonnes = f"{whole(rock['tonnes'])} t"
    return f"{tonnes} at {', '.join(means)}" if means else tonnes


def level_word(layout: LayoutFigures) -> str:
    """Return "row" for a layout of flat panels alone, and "level" for any other."""
    return "row" if all(each.stope_shape.flat for each in layout.zone_stopes) else "level"


def levels_in_words(layout: LayoutFigures) -> str:
    """Return words such as "on 6 levels", or "in 8 rows" for a reef."""
    word = level_word(layout)
    preposition = "in" if word == "row" else "on"
    return f"{preposition} {counted(len(set(layout.levels)), word)}"


def dilution_in_words(summary: Mapping[str, Any]) -> str:
    """Return the two parts of the dilution, as shares of the tonnes that were designed."""
    shares = summary["dilution"]
    words = f"{shares['overbreak']:.1%} overbreak, {shares['added']:.1%} added"
    if shares["overbreak"] and shares["added"]:
        # The plan's own figure, of which the share above would else seem a misprint.
        of_in_place = shares["added"] / (1 + shares["overbreak"])
        words += f" ({of_in_place:.1%} of tonnes in place)"
    return words


def bounded(layout: LayoutFigures) -> str:
    """Return what the bound is for: a "layout", or some kind of layout that others may pass."""
    words = ["layout"]
    if any(step.name == "infill" for step in layout.finishing):
        words.append("of whole stopes")
    if any(part.details.get("lenses_share_ends") for part in layout.parts):
        words.append("whose lenses share their ends")
    return " ".join(words)


def before_finishing(layout: LayoutFigures) -> str:
    """Return when a finished layout's gap was proved. A last step is named if it is alone."""
    first, *others = [step.name for step in layout.finishing] or ["finishing"]
    return "before finishing" if others or first in ("smooth", "split") else f"before {first}"


def searched(layout: LayoutFigures) -> LayoutFigures | Design | FinishingStep:
    """Return what has the optimizer's own `value`, `upper_bound` and `gap`, before any step."""
    return layout.design or (layout.finishing[0] if layout.finishing else layout)


def of_the_search(layout: LayoutFigures, figure: str) -> str:
    """Return the heading for a figure of `searched`, such as "Gap before finishing"."""
    if layout.design:
        return f"Design {figure.lower()}"
    return f"{figure} {before_finishing(layout)}" if layout.finishing else figure


def cutoff_in_words(layout: LayoutFigures) -> str:
    """Return words such as "AU 3.5 g/t", or "AU 3 or 4 g/t" where zones have their own."""
    cutoffs = [at for part in layout.parts if (at := part.plan.economics.cutoff)]
    grades = [each.grade for each in cutoffs]
    words = dict.fromkeys(f"field {at}" if isinstance(at, str) else f"{at:,g}" for at in grades)
    grade = next(
        at for at in layout.reported.values() if folded(at.name) == folded(cutoffs[0].field)
    )
    return with_unit(f"{grade.name} {' or '.join(words)}", grade.unit)


def costs_in_words(layout: LayoutFigures) -> str:
    """Return what the steps spend money on, such as "access"."""
    return " and ".join(layout.costs).lower()


def step_words(layout: LayoutFigures, record: FinishingStep) -> tuple[str, str]:
    """Return a step's title and its figures in words, even if its plugin is not installed."""
    for step in layout.steps:
        if name_of(step) == record.name:
            return step.title, step.describe(record.figures)
    return as_title(record.name), Step().describe(record.figures)


def notebook_table(layout: LayoutFigures) -> str:
    """Return a layout's headline figures as a small HTML table."""
    delivered = layout.delivered
    rows = [("Stopes", whole(len(layout.stopes))), ("Tonnes delivered", whole(delivered["tonnes"]))]
    for name, grade in layout.reported.items():
        mean = with_unit(figure(delivered["grades"][name]), grade.unit)
        rows.append((name, ", ".join([mean, *metal_in_words(delivered, grade)])))
    gap = (layout.design or layout).gap
    rows += [
        ("Value", with_unit(whole(layout.value), layout.plan.economics.currency or "")),
        ("Design gap" if layout.design else "Gap", "no bound" if gap is None else percent(gap)),
    ]
    if layout.costs:
        net_value = with_unit(whole(layout.net_value), layout.value_unit)
        rows.append((f"Net of {costs_in_words(layout)}", net_value))
    rows += [
        (f"Zone {name}", f"{len(part.stopes):,} stopes, worth {whole(part.value)}")
        for name, part in layout.by_zone.items()
    ]
    lines = [
        "<table>",
        f"  <caption>Stope layout on {escape(layout.model.name)}</caption>",
        *(f"  <tr><th>{escape(title)}</th><td>{escape(text)}</td></tr>" for title, text in rows),
        "</table>",
    ]
    return "\n".join(lines)


def counted(number: int, thing: str) -> str:
    """Return words such as "1 stope" or "1,200 stopes"."""
    return f"1 {thing}" if number == 1 else f"{number:,} {thing}s"
