"""A layout's main figures, as the tables that close `optimize` and `check`."""

import shutil
import textwrap
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from geostope.cli.console import print_table

if TYPE_CHECKING:
    from geostope.results.inventory.sheets import Sheet
    from geostope.results.layout import Layout

Row = tuple[str, str]

ENDINGS = {"interrupted": ", interrupted", "time_limit": ", stopped at the time limit"}
"""What to add to the line on the search, for each status but "done"."""
MOST_ROWS = 25
"""A longer table is left to the files."""
NOTE_WIDTH = 100
"""The most characters in a line of a footnote."""


def describe(layout: "Layout") -> list[Row]:
    """Return a layout's headline figures as labels and text, first those that a planner quotes."""
    summary = layout.summary()
    return [
        *_delivered_rows(layout, summary),
        *_money_rows(layout, summary),
        *_step_rows(layout),
        *_dilution_rows(summary),
        _stopes_row(layout),
        *_in_place_rows(layout, summary),
        ("Absent rock mined", f"{layout.absent_tonnes:,.0f} t in place"),
        *_mined_rows(layout, summary),
        *_break_even_rows(layout, summary),
        *_design_rows(layout),
        *_finishing_rows(layout),
        *_search_rows(layout),
        *_constraint_rows(layout),
    ]


def warning_rows(layout: "Layout") -> list[Row]:
    """Repeat the warnings for the table's end. The first were given long before it."""
    return [("Warning", warning) for warning in layout.warnings]


def print_breakdown(layout: "Layout") -> None:
    """Print the tables that come before the headline figures, each followed by a blank line.

    They are those that [report] asks for, the inventory if it names groups, the zones, and the
    steps' sheets.
    """
    from geostope.results.inventory import sheets
    from geostope.results.inventory.grouping import undiluted_note

    if len(layout.stopes):
        _print_published(layout)
    if "by" in layout.plan.report.model_fields_set and len(layout.stopes):
        title = "Mining inventory, as delivered to the mill"
        _print_sheet(title, sheets.inventory_sheet(layout), [undiluted_note(layout)])
    if layout.by_zone:
        _print_zones(layout)
    for _, result in layout.results if len(layout.stopes) else ():
        for name, sheet in sheets.own_sheets(result).items():
            _print_sheet(". ".join(filter(None, [name, result.note.partition(". ")[0]])), sheet)


def _print_published(layout: "Layout") -> None:
    """Print the statement and the grade-tonnage table. A long one is given without its groups."""
    from geostope.results.inventory.published import published

    for table in published(layout, MOST_ROWS):
        notes = [f"{number}. {note}" for number, note in enumerate(table.notes, 1)]
        _print_sheet(table.title, table.sheet, notes, most_rows=None)


def _print_sheet(
    title: str, sheet: "Sheet", notes: Sequence[str] = (), most_rows: int | None = MOST_ROWS
) -> None:
    from geostope.results.inventory.sheets import as_rows

    rows = as_rows(sheet)
    if most_rows is None or len(rows) <= most_rows:
        print(title)
        print_table(rows, [column.title for column in sheet])
        width = min(shutil.get_terminal_size((NOTE_WIDTH, 0)).columns, NOTE_WIDTH)
        for note in filter(None, notes):
            indent = "   " if note[0].isdigit() else ""
            print(textwrap.fill(note, width, subsequent_indent=indent, break_on_hyphens=False))
        print()


def _print_zones(layout: "Layout") -> None:
    """Print each zone's figures. Its gap is the last that was known, before any finishing."""
    from geostope.results.display import of_the_search, searched
    from geostope.results.inventory.sheets import value_title

    rows = []
    for name, part in layout.by_zone.items():
        gap = searched(part).gap
        figures = (len(part.stopes), part.delivered["tonnes"], part.net_value)
        rows.append(
            [
                name,
                f"{round(part.strike, 1):g}",
                *(f"{figure:z,.0f}" for figure in figures),
                part.optimizer or "-",
                "-" if gap is None else f"{gap:.3%}",
            ]
        )
    gap_title = of_the_search(layout, "Gap")
    titles = ("Zone", "Strike", "Stopes", "Tonnes delivered", value_title(layout), "Optimizer")
    print_table(rows, (*titles, gap_title))
    print()


def _delivered_rows(layout: "Layout", summary: dict[str, Any]) -> Iterator[Row]:
    """Give the tonnes that reach the mill, and each grade with its metal."""
    from geostope.results.display import figure, metal_in_words, with_unit

    delivered = summary["delivered"]
    yield "Tonnes delivered", f"{delivered['tonnes']:,.0f} t"
    for name, grade in layout.reported.items():
        if delivered["grades"][name] is not None:
            mean = with_unit(figure(delivered["grades"][name]), grade.unit)
            yield name, ", ".join([mean, *metal_in_words(delivered, grade)])


def _mined_rows(layout: "Layout", summary: dict[str, Any]) -> Iterator[Row]:
    """Give the rock that [[mined]] took out of the model, and the backfill that stopes take."""
    from geostope.results.display import figure, with_unit

    mined = summary["mined"]
    if mined is None:
        return
    grades = [
        f"{name} {with_unit(figure(mean), layout.reported[name].unit)}"
        for name, mean in mined["grades"].items()
        if mean is not None
    ]
    rock = " at ".join(filter(None, [f"{mined['tonnes']:,.0f} t", ", ".join(grades)]))
    yield (
        "Already mined",
        f"{rock}; the stopes take in {mined['in_stopes']['volume']:z,.0f} m3 of it",
    )
    if mined["fill_tonnes"]:
        yield "Backfill mined", f"{mined['in_stopes']['fill_tonnes']:z,.0f} t in place"


def _money_rows(layout: "Layout", summary: dict[str, Any]) -> Iterator[Row]:
    """Give the revenue, the cost, the value, and its spread over any realizations."""
    from geostope.results.display import whole, with_unit
    from geostope.results.figures import DESIGN_UNIT

    whose = " of stopes" * bool(layout.development)
    if summary["revenue"] is not None:
        yield f"Revenue{whose}", with_unit(whole(summary["revenue"]), layout.value_unit)
        cost = with_unit(whole(summary["cost"]), layout.value_unit)
        royalty = summary["royalty"]
        yield f"Cost{whose}", f"{cost}, of which {whole(royalty)} is royalty" if royalty else cost
    unit = f"({DESIGN_UNIT})" if layout.plan.economics.lone_cutoff else layout.value_unit
    yield f"Value{whose}", with_unit(whole(layout.value), unit)

    risk = summary["risk"]
    if risk:
        yield "P10, P50, P90", "; ".join(f"{risk[key]:,.0f}" for key in ("p10", "p50", "p90"))


def _step_rows(layout: "Layout") -> list[Row]:
    """Give the steps' own rows, and after the last of their costs the value net of them."""
    from geostope.results.display import whole, with_unit

    rows = [row for _, result in layout.results for row in result.headline.items()]
    rows += [
        (title, with_unit(whole(cost), layout.value_unit))
        for title, cost in layout.costs.items()
        if title not in dict(rows)
    ]
    if layout.costs:
        last = max(place for place, (title, _) in enumerate(rows) if title in layout.costs)
        rows.insert(last + 1, ("Net value", with_unit(whole(layout.net_value), layout.value_unit)))
    return rows


def _finishing_rows(layout: "Layout") -> Iterator[Row]:
    """Give each finishing step with the value, and any bound and gap, before it."""
    from geostope.plugins.step import BUILT_IN_STEPS
    from geostope.results.display import bounded, step_words

    for step in layout.finishing:
        text = f"value {step.value:z,.0f}"
        if step.gap is not None:
            text += f", gap {step.gap:.3%} (no {bounded(layout)} passes {step.upper_bound:,.0f})"
        yield f"Before {step.name}", text
        if step.figures and step.name not in BUILT_IN_STEPS:
            yield step_words(layout, step)


def _dilution_rows(summary: dict[str, Any]) -> Iterator[Row]:
    """Give the dilution and the loss."""
    from geostope.results.display import dilution_in_words

    if summary["dilution"]["total"] is not None:
        total = f"{summary['dilution']['total']:.1%} of undiluted tonnes"
        yield "Dilution", f"{total}: {dilution_in_words(summary)}"
    lost = -summary["reconciliation"]["loss"]["tonnes"]
    if lost:
        of_rounds = summary["reconciliation"].get("development_ore", {"tonnes": 0})["tonnes"]
        diluted = lost + summary["delivered"]["tonnes"] - of_rounds
        yield "Loss", f"{lost / diluted:.1%} of diluted tonnes"


def _stopes_row(layout: "Layout") -> Row:
    """Count the stopes and levels, or a reef's rows, and give the strike."""
    from geostope.results.display import counted, levels_in_words

    stopes = f"{len(layout.stopes):,} {levels_in_words(layout)}"
    if layout.by_zone:
        return "Stopes", f"{stopes}, in {counted(len(layout.by_zone), 'zone')}"
    return "Stopes", f"{stopes}, striking {round(layout.strike, 1) % 360:g} degrees"


def _in_place_rows(layout: "Layout", summary: dict[str, Any]) -> Iterator[Row]:
    """Give the tonnes and grades in place and as designed, where they are not those delivered."""
    from geostope.results.display import rock_in_words

    if summary["delivered"]["tonnes"] != summary["tonnes"]:
        yield (
            "Stopes in place" if layout.development else "In place",
            rock_in_words(summary, layout.reported),
        )
    if summary["undiluted"]["tonnes"] != summary["tonnes"]:
        yield "Undiluted", rock_in_words(summary["undiluted"], layout.reported)


def _break_even_rows(layout: "Layout", summary: dict[str, Any]) -> Iterator[Row]:
    """Give each break-even grade, as a range if the costs vary."""
    from geostope.results.display import figure, with_unit

    texts = []
    for name, least in summary["break_even"].items():
        ends = dict.fromkeys(map(figure, (least, summary["highest_break_even"][name])))
        texts.append(with_unit(f"{name} {' to '.join(ends)}", layout.reported[name].unit))
    if texts:
        yield "Break-even", f"{', or '.join(texts)} in place"


def _design_rows(layout: "Layout") -> Iterator[Row]:
    """Give any cut-off beside the money, and what the search on it found and proved."""
    from geostope.results.display import cutoff_in_words
    from geostope.results.figures import DESIGN_UNIT

    if layout.has_design:
        yield "Design cut-off", cutoff_in_words(layout)
    if design := layout.design:
        when = ", before any step" if layout.finishing else ""
        yield "Design value", f"{design.value:z,.0f} ({DESIGN_UNIT}){when}"
        if design.gap is None:
            yield "Design gap", "no bound was proved"
        else:
            proof = f"no design value passes {design.upper_bound:,.0f}"
            yield "Design gap", f"{design.gap:.3%} ({proof})"


def _search_rows(layout: "Layout") -> Iterator[Row]:
    """Give the gap and how the search ran. A layout that was read from a file has neither."""
    from geostope.results.display import bounded

    if not layout.optimizer:
        return
    if layout.gap is not None:
        yield "Gap", f"{layout.gap:.3%} (no {bounded(layout)} passes {layout.upper_bound:,.0f})"
    elif not layout.design and not any(step.gap is not None for step in layout.finishing):
        yield "Gap", "no bound was proved"

    duration = f"{layout.seconds:.1f} s{ENDINGS.get(layout.status, '')}"
    if layout.by_zone:
        yield "Search", f"{layout.optimizer}, {duration}"
        return
    step = " x ".join(f"{meters:g}" for meters in layout.grid.step)
    sizes = f"cells of {step} m"
    if "wall_step" in layout.details:
        sizes += f", walls in steps of {layout.details['wall_step']:g} m"
    yield "Search", f"{layout.optimizer}, {layout.plan.framework}, {sizes}, {duration}"


def _constraint_rows(layout: "Layout") -> Iterator[Row]:
    for part in layout.parts:
        candidates = part.details.get("candidates", {})
        where = f" in {part.zone}" if layout.by_zone else ""
        for name, count in candidates.get("removed", {}).items():
            text = f"{count:,} of {candidates['paying']:,} paying candidates{where}"
            yield f"Removed by {name}", text
