"""geostope sweep"""

import re
import sys
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from geostope.cli.console import (
    OutOption,
    PlanArgument,
    ReportOption,
    SetOption,
    print_table,
    read_settings,
    split_setting,
)
from geostope.cli.process import INTERRUPTED
from geostope.errors import InputError, log

if TYPE_CHECKING:
    from geostope.jobs.sweep.study import Sweep
    from geostope.jobs.sweep.table import CaseTable

FIGURE_FORMATS = {
    "npv": "z,.0f",
    "npv_gap": ".3%",
    "periods": ",",
    "net_value": "z,.0f",
    "value": "z,.0f",
    "gap": ".3%",
    "optimizer_gap": ".3%",
    "stopes": ",",
    "scheduled_tonnes": ",.0f",
    "delivered_tonnes": ",.0f",
}

COMMA_OUTSIDE_BRACKETS = re.compile(r",(?![^\[{]*[\]}])")

VaryOption = Annotated[
    list[str],
    typer.Option(metavar="KEY=A,B,C", help="A key and its values. Repeat it to combine keys."),
]
TogetherOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KEY,KEY", help="Pair these varied keys' values, and do not combine them."
    ),
]
SchedulerOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this dask scheduler's workers.")
]
HoldOption = Annotated[
    bool,
    typer.Option("--hold", help="Hold every case to the first one's strike, sections and levels."),
]


def sweep(
    plan_file: PlanArgument,
    vary: VaryOption,
    out: OutOption = None,
    scheduler: SchedulerOption = None,
    settings: SetOption = None,
    no_report: ReportOption = False,
    hold: HoldOption = False,
    together: TogetherOption = None,
) -> None:
    """Run one case for each combination of values. Run it again to resume."""
    from geostope.jobs.sweep.study import Sweep

    varied = _read_varied(vary)
    folder = out or Path(f"{plan_file.stem}-sweep")
    fixed = read_settings(settings)
    groups = [[key.strip() for key in text.split(",")] for text in together or ()]
    study = Sweep(
        plan_file, fixed, varied, folder, together=groups, hold=hold, report=not no_report
    )

    interrupted = False
    try:
        _run_with_progress(study, scheduler)
    except KeyboardInterrupt:
        interrupted = True

    table = study.save()
    _print_cases(table, study)
    written = ", ".join([*study.files, "cases"])
    print(f"\n{_tally(table.rows, study.reused)} Written to {folder}: {written}")

    if interrupted:
        log.warning("The sweep was interrupted. Run the same command to resume it.")
        raise typer.Exit(INTERRUPTED)
    study.require_results()


def _read_varied(vary: list[str]) -> dict[str, list[Any]]:
    """Return the values of each --vary by its key. Refuse keys that clash."""
    from geostope.jobs.sweep.study import require_distinct

    pairs = [split_setting(text) for text in vary]
    require_distinct([key for key, _ in pairs])
    return {key: _read_values(key, text) for key, text in pairs}


def _read_values(key: str, text: str) -> list[Any]:
    """Read A,B,C, where each is TOML, such as [10, 30], or a bare word."""
    from geostope.plan.loading import parse_value

    values = parse_value(f"[{text}]")
    if not isinstance(values, list):
        values = [parse_value(item) for item in COMMA_OUTSIDE_BRACKETS.split(text) if item.strip()]
    if not values:
        raise InputError(f"--vary {key} has no values. List them, as in {key}=40,50,60.")
    return values


def _run_with_progress(study: "Sweep", scheduler: str | None) -> None:
    """Run the cases, and count them on a bar if stderr is a terminal."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    bar = Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        console=Console(stderr=True),
        transient=True,
        disable=not sys.stderr.isatty(),
    )
    with bar:
        task = bar.add_task("Cases", total=len(study.settings))
        study.run(scheduler, lambda ended: bar.update(task, completed=ended))


def _print_cases(table: "CaseTable", study: "Sweep") -> None:
    """Print a line for each case, with a footnote on those that ran out of time."""
    from geostope.report.cases import ranking
    from geostope.results.display import figure

    rows, keys, metals = table.rows, study.keys, table.metals
    formats = {name: style for name, style in FIGURE_FORMATS.items() if name in rows[0]}
    if "optimizer_gap" in formats and all(row["gap"] is None for row in rows):
        del formats["gap"]
    lines = []
    for row in rows:
        figures = {
            name: "-" if row[name] is None else format(row[name], style)
            for name, style in formats.items()
        }
        figures |= {name: "-" if row[name] is None else figure(row[name]) for name in metals}
        status = "time_limit *" if row["status"] == "time_limit" else row["status"]
        lines.append([*(str(row[key]) for key in keys), *figures.values(), status])
    print_table(lines, [*keys, *formats, *metals.values(), "status"])
    for sentence in ranking(rows, keys, study.together).sentences(keys):
        print(sentence)
    if study.held:
        print(study.held.sentence)
    if any(row["status"] == "time_limit" for row in rows):
        print("* Stopped at the time limit, so a better layout may exist. It runs again on resume.")


def _tally(rows: list[dict[str, Any]], reused: int) -> str:
    """Count the cases by how they ended, in a sentence."""
    statuses = Counter(row["status"] for row in rows)
    counts = [f"{reused:,} reused", f"{statuses['failed']:,} failed"]
    endings = {"time_limit": "stopped at the time limit", "not_run": "not run"}
    counts += [f"{statuses[key]:,} {words}" for key, words in endings.items() if statuses[key]]
    return f"{len(rows):,} cases: {', '.join(counts)}."
