"""geostope sweep"""

import math
import re
import sys
from collections import Counter
from functools import partial
from itertools import permutations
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
    save_study,
    split_setting,
)
from geostope.cli.process import INTERRUPTED
from geostope.errors import InputError, log, log_warnings

if TYPE_CHECKING:
    from geostope.jobs.sweep.study import Sweep

MOST_CASES = 100_000
"""More cases than this are taken for a mistake."""

MOST_WARNINGS = 20
"""How many warnings, and how many failed cases, are printed."""

FIGURE_FORMATS = {
    "net_value": "z,.0f",
    "value": "z,.0f",
    "gap": ".3%",
    "stopes": ",",
    "delivered_tonnes": ",.0f",
}

COMMA_OUTSIDE_BRACKETS = re.compile(r",(?![^\[{]*[\]}])")

VaryOption = Annotated[
    list[str],
    typer.Option(metavar="KEY=A,B,C", help="A key and its values. Repeat it to combine keys."),
]
SchedulerOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this dask scheduler's workers.")
]


def sweep(
    plan_file: PlanArgument,
    vary: VaryOption,
    out: OutOption = None,
    scheduler: SchedulerOption = None,
    settings: SetOption = None,
    no_report: ReportOption = False,
) -> None:
    """Run one case for each combination of values. Run it again to resume."""
    from geostope.jobs.sweep.study import Sweep
    from geostope.machine.files import check_targets
    from geostope.machine.result_folder import REPORT
    from geostope.report.writer import write_sweep

    varied = _read_varied(vary)
    folder = out or Path(f"{plan_file.stem}-sweep")
    names = ["sweep.csv"] if no_report else ["sweep.csv", REPORT]
    study = Sweep(plan_file, read_settings(settings), varied, folder)
    check_targets(folder, names, study.inputs)

    interrupted = False
    try:
        _run_with_progress(study, scheduler)
    except KeyboardInterrupt:
        interrupted = True

    rows = study.rows()
    _warn(study, rows, list(varied))
    report = partial(
        write_sweep,
        rows,
        list(varied),
        metals=study.metal_titles(),
        plan=study.plan,
        warnings=study.warnings(),
    )
    save_study(folder, names, rows, report, study.inputs)
    _print_cases(rows, list(varied), study.metal_titles())
    print(f"\n{_tally(rows, study.reused)} Written to {folder}: {', '.join(names)}, cases")

    if interrupted:
        log.warning("The sweep was interrupted. Run the same command to resume it.")
        raise typer.Exit(INTERRUPTED)
    if study.unsaved:
        raise InputError("Not every case could be stored. The warnings say where each is kept.")
    if all(row["status"] == "failed" for row in rows):
        raise InputError("Every case failed.")


def _read_varied(vary: list[str]) -> dict[str, list[Any]]:
    """Return the values of each --vary by its key. Refuse keys that clash, and too many cases."""
    pairs = [split_setting(text) for text in vary]
    varied = {key: _read_values(key, text) for key, text in pairs}
    for first, second in permutations([key for key, _ in pairs], 2):
        if f"{second}.".startswith(f"{first}."):
            raise InputError(
                f"--vary {first} and --vary {second} set the same key. Keep one of them."
            )
    count = math.prod(len(values) for values in varied.values())
    if count > MOST_CASES:
        raise InputError(
            f"That is {count:,} cases, and a sweep takes at most {MOST_CASES:,}. Vary fewer values."
        )
    return varied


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


def _warn(study: "Sweep", rows: list[dict[str, Any]], keys: list[str]) -> None:
    """Pass on the cases' warnings, and say which cases failed and why."""
    log_warnings(study.warnings()[:MOST_WARNINGS])
    failed = [row for row in rows if row["message"]]
    for row in failed[:MOST_WARNINGS]:
        setting = ", ".join(f"{key}={row[key]}" for key in keys)
        kept = "" if row["status"] == "failed" else " Its earlier result stands."
        log.warning(f"The case {setting} failed: {row['message']}{kept}")


def _print_cases(rows: list[dict[str, Any]], keys: list[str], metals: dict[str, str]) -> None:
    """Print a line for each case, with a footnote on those that ran out of time."""
    from geostope.results.display import figure

    formats = {name: style for name, style in FIGURE_FORMATS.items() if name in rows[0]}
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
    netted = [row for row in rows if row.get("net_value") is not None]
    if netted:
        best = max(netted, key=lambda row: row["net_value"])
        print(f"The greatest net value is at {', '.join(f'{key}={best[key]}' for key in keys)}.")
    if any(row["status"] == "time_limit" for row in rows):
        print("* Stopped at the time limit, so a better layout may exist. It runs again on resume.")


def _tally(rows: list[dict[str, Any]], reused: int) -> str:
    """Count the cases by how they ended, in a sentence."""
    statuses = Counter(row["status"] for row in rows)
    counts = [f"{reused:,} reused", f"{statuses['failed']:,} failed"]
    endings = {"time_limit": "stopped at the time limit", "not_run": "not run"}
    counts += [f"{statuses[key]:,} {words}" for key, words in endings.items() if statuses[key]]
    return f"{len(rows):,} cases: {', '.join(counts)}."
