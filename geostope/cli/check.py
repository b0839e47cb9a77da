"""geostope check"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from geostope.cli.console import PlanArgument, SetOption, print_table, read_plan
from geostope.cli.headline import Row, describe, print_breakdown, warning_rows
from geostope.cli.process import RuleBroken
from geostope.errors import listing

if TYPE_CHECKING:
    from geostope.results.layout import Layout

MOST_CHANGES = 20
"""How many changed or deleted stopes are printed."""

LayoutArgument = Annotated[
    Path,
    typer.Argument(
        metavar="LAYOUT",
        help="A folder of results, its layout.omf or stopes.csv, or wireframes in DXF, OMF, OBJ "
        "or STL.",
    ),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON, with every stope's figures.")]
ElementOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME",
        help='Read only this OMF element or DXF layer, or all that match a pattern such as "L2*". '
        "It may be repeated.",
    ),
]
UnitOption = Annotated[
    str | None,
    typer.Option(metavar="UNIT", help="The unit of LAYOUT's coordinates: m, ft or us_ft."),
]
SkipOpenOption = Annotated[
    bool, typer.Option("--skip-open", help="Leave out wireframes that are not closed.")
]
AlsoOption = Annotated[
    list[Path] | None,
    typer.Option(metavar="FILE", help="Write the layout as now valued, as in results.xlsx."),
]


def check(
    plan_file: PlanArgument,
    layout_file: LayoutArgument,
    as_json: JsonOption = False,
    settings: SetOption = None,
    element: ElementOption = None,
    also: AlsoOption = None,
    length_unit: UnitOption = None,
    skip_open: SkipOpenOption = False,
) -> None:
    """Value a layout against a plan, and list the rules that it breaks."""
    from geostope.jobs.check import read_layout

    plan = read_plan(plan_file, settings)
    layout = read_layout(
        layout_file, plan, element=element or None, length_unit=length_unit, skip_open=skip_open
    )
    for path in also or ():
        layout.write(path)
    if as_json:
        _print_json(layout)
    else:
        _print_tables(layout)
    if layout.violations:
        raise RuleBroken


def _print_json(layout: "Layout") -> None:
    """Print the totals, the broken rules and each stope's figures."""
    from geostope.formats.layouts.summary import as_json
    from geostope.results.table import records

    summary = layout.summary()
    findings = {
        "value": layout.value,
        "violations": [violation._asdict() for violation in layout.violations],
        "unchecked": layout.unchecked,
        "stopes": len(layout.stopes),
        "tonnes": layout.tonnes,
        "grades": layout.grades,
        **{
            key: summary[key]
            for key in ("net_value", "delivered", "revenue", "cost", "royalty", "dilution", "units")
        },
        **{key: summary[key] for key in ("zones", "access", "drives", "finishing", "design")},
        "schedule": summary["schedule"],
        "stored": layout.details.get("stored"),
        "warnings": layout.warnings,
        "table": records(layout.table(text=True)),
        "inventory": records(layout.inventory()),
        "statement": summary["statement"],
        "grade_tonnage": layout.plan.report.grade_tonnage and records(layout.grade_tonnage()),
    }
    # Encoded a second time to make it ASCII, which any pipe can hold.
    print(json.dumps(json.loads(as_json(findings)), indent=2))


def _print_tables(layout: "Layout") -> None:
    """Print the totals, then the stopes that were edited, then the broken rules."""
    stored = layout.details.get("stored")
    print_breakdown(layout)
    rows = describe(layout)
    if stored:
        rows += _stored_rows(layout, stored)
    rows.append(("Broken rules", f"{len(layout.violations):,}" if layout.violations else "none"))
    if layout.unchecked:
        rows.append(("Not checked for all stopes", ", ".join(layout.unchecked)))
    print_table([*rows, *warning_rows(layout)])

    # Under another plan or model every stope's value differs, which says nothing of an edit.
    if stored and stored["changed"] and not stored["causes"]:
        print()
        _print_changes(stored["changed"])
    if layout.violations:
        print()
        _print_violations(layout)


def _stored_rows(layout: "Layout", stored: dict[str, Any]) -> list[Row]:
    """Compare a layout's value with the one that was stored beside it."""
    change = layout.value - stored["value"]
    causes = "".join(f"; the {cause} is not the one that made it" for cause in stored["causes"])
    rows = [
        ("Stored value", f"{stored['value']:z,.0f} (in {stored['file']})"),
        ("Change in value", f"{change:+z,.0f}{causes}"),
    ]
    if stored["file"].lower().endswith(".csv"):
        rows.append(("Deleted stopes", "not counted, as the run's summary.json is not beside it"))
    if layout.costs and "net_value" in stored:
        rows.append(("Change in net value", f"{layout.net_value - stored['net_value']:+z,.0f}"))
    if stored["deleted"]:
        rows.append(("Deleted stopes", listing(stored["deleted"], MOST_CHANGES)))
    return rows


def _print_changes(changes: list[dict[str, Any]]) -> None:
    """List the stopes whose value changed most. A new stope has no earlier value."""

    def difference(change: dict[str, Any]) -> float:
        return float(change["now"] - (change["was"] or 0))

    largest_first = sorted(changes, key=lambda change: -abs(difference(change)))
    rows = []
    for change in largest_first[:MOST_CHANGES]:
        was = "-" if change["was"] is None else f"{change['was']:z,.0f}"
        now = f"{change['now']:z,.0f}"
        rows.append((str(change["stope"]), was, now, f"{difference(change):z,.0f}"))
    print_table(rows, ("Stope", "Was worth", "Is worth", "Change"))
    if len(changes) > MOST_CHANGES:
        print(f"--json lists {len(changes) - MOST_CHANGES:,} smaller changes.")


def _print_violations(layout: "Layout") -> None:
    """List the broken rules by stope, with the names that the file gave its stopes."""
    names = dict(zip(layout.numbers.tolist(), layout.details.get("names", ()), strict=False))
    rows = []
    for violation in sorted(layout.violations, key=lambda violation: violation.stopes):
        labels = [
            f"{number} [{names[number]}]" if names else str(number) for number in violation.stopes
        ]
        rows.append((" and ".join(labels) or "all", violation.rule, violation.message))
    print_table(rows, ("Stope", "Rule", "What is wrong"))
