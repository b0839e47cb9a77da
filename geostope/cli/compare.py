"""geostope compare"""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from geostope.cli.console import (
    OutOption,
    PlanArgument,
    ReportOption,
    SetOption,
    live_progress,
    print_table,
    read_plan,
)
from geostope.errors import log

if TYPE_CHECKING:
    from geostope.jobs.compare import Entry

TABLE = "compare.csv"
REPORT = "report.html"
FIGURES = {
    "net_value": ("Net value", "z,.0f"),
    "value": ("Value", "z,.0f"),
    "stopes": ("Stopes", ","),
    "tonnes": ("Tonnes", ",.0f"),
    "seconds": ("Seconds", ".2f"),
    "best_bound": ("Best bound", "z,.0f"),
    "gap": ("Gap", ".3%"),
    "dropped": ("Dropped", ","),
}
"""The columns of compare.csv that are printed, where it has them: their headings and formats."""


def compare(
    plan_file: PlanArgument,
    out: OutOption = None,
    settings: SetOption = None,
    no_report: ReportOption = False,
) -> None:
    """Run every optimizer that applies, side by side."""
    from geostope.jobs import compare as comparison
    from geostope.machine.files import check_targets
    from geostope.plugins.registry import Plugins
    from geostope.plugins.writing import plan_inputs

    plan = read_plan(plan_file, settings)
    plugins = Plugins()
    folder = out or Path(f"{plan_file.stem}-compare")
    names = [TABLE] if no_report else [TABLE, REPORT]
    check_targets(folder, names, plan_inputs(plan, plugins))

    with live_progress("Comparing") as progress:
        entries = comparison.compare(plan, plugins, progress)
    best = next(entry.layout for entry in entries if entry.layout)
    for note in best.model.notes:
        log.info(f"Note: {note}")
    _write(entries, folder, best.inputs, names)

    columns = [key for key in FIGURES if key in entries[0].row()]
    if not any(entry.best_bound for entry in entries) and best.costs:
        columns = [key for key in columns if key not in ("best_bound", "gap")]
    headings = [FIGURES[key][0] for key in columns]
    print_table(
        [_printed_row(entry, columns) for entry in entries], ["Optimizer", *headings, "Status"]
    )
    print()
    notes = [(entry.optimizer, entry.note) for entry in entries if entry.note]
    print_table([*notes, ("Written", f"{folder}: {', '.join(names)}")])


def _write(
    entries: Sequence["Entry"], folder: Path, inputs: Sequence[Path], names: Sequence[str]
) -> None:
    """Write those of the table and the report that `names` asks for, together or not at all."""
    from geostope.formats.csv_writing import write_columns
    from geostope.machine.result_folder import save_results
    from geostope.report.writer import write_comparison

    rows = [entry.row() for entry in entries]
    columns = {column: [row.get(column) for row in rows] for column in rows[0]}
    layouts = [entry.layout for entry in entries if entry.layout]
    best_bounds = [entry.best_bound for entry in entries if entry.layout]
    writers = {
        TABLE: lambda path: write_columns(columns, path),
        REPORT: lambda path: write_comparison(layouts, path, best_bounds),
    }
    save_results(folder, {name: writers[name] for name in names}, inputs)


def _printed_row(entry: "Entry", columns: Sequence[str]) -> list[str]:
    """Return an optimizer's line of the printed table."""
    row = entry.row()
    figures = [
        "-" if row.get(key) is None else format(row[key], FIGURES[key][1]) for key in columns
    ]
    return [entry.optimizer, *figures, entry.status.replace("_", " ")]
