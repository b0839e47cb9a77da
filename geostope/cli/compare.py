"""geostope compare"""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from geostope.cli.console import (
    OutOption,
    PlanArgument,
    ReportOption,
    SetOption,
    print_table,
    read_plan,
)
from geostope.cli.progress import live_progress
from geostope.errors import log

if TYPE_CHECKING:
    from geostope.jobs.compare import Entry

FIGURES = {
    "npv": ("NPV", "z,.0f"),
    "npv_gap": ("Gap of NPV", ".3%"),
    "net_value": ("Net value", "z,.0f"),
    "value": ("Value", "z,.0f"),
    "stopes": ("Stopes", ","),
    "tonnes": ("Tonnes", ",.0f"),
    "seconds": ("Seconds", ".2f"),
    "best_bound": ("Best bound", "z,.0f"),
    "gap": ("Gap", ".3%"),
    "design_value": ("Design value", "z,.0f"),
    "design_gap": ("Design gap", ".3%"),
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
    from geostope.formats.csv_writing import save_study
    from geostope.jobs import compare as comparison
    from geostope.jobs.rehearsal import compiling_ahead
    from geostope.machine.files import check_targets
    from geostope.machine.result_folder import REPORT
    from geostope.plugins.registry import Plugins
    from geostope.plugins.writing import plan_inputs
    from geostope.report.writer import write_comparison
    from geostope.results.figures import DESIGN_UNIT
    from geostope.results.ranking import close_rivals

    plan = read_plan(plan_file, settings)
    plugins = Plugins()
    folder = out or Path(f"{plan_file.stem}-compare")
    names = ["compare.csv"] if no_report else ["compare.csv", REPORT]
    check_targets(folder, names, plan_inputs(plan, plugins))

    with compiling_ahead(plan), live_progress("Comparing") as progress:
        entries = comparison.compare(plan, plugins, progress)
    layouts = [entry.layout for entry in entries if entry.layout]
    best = layouts[0]
    for note in best.model.notes:
        log.info(f"Note: {note}")
    bounds = [entry.best_bound for entry in entries if entry.layout]
    report = partial(write_comparison, layouts, best_bounds=bounds)
    save_study(folder, names, [entry.row() for entry in entries], report, best.inputs)

    columns = [key for key in FIGURES if key in entries[0].row()]
    if not any(entry.best_bound for entry in entries) and (best.costs or best.design):
        columns = [key for key in columns if key not in ("best_bound", "gap")]
    headings = [FIGURES[key][0] for key in columns]
    print_table(
        [_printed_row(entry, columns) for entry in entries], ["Optimizer", *headings, "Status"]
    )
    print()
    notes = [(entry.optimizer, entry.note) for entry in entries if entry.note]
    if best.design:
        notes.append(("Design value", f"is what the optimizers maximize: {DESIGN_UNIT}"))
    notes += [("NPV", sentence) for sentence in close_rivals(layouts)]
    print_table([*notes, ("Written", f"{folder}: {', '.join(names)}")])


def _printed_row(entry: "Entry", columns: Sequence[str]) -> list[str]:
    """Return an optimizer's line of the printed table."""
    row = entry.row()
    figures = [
        "-" if row.get(key) is None else format(row[key], FIGURES[key][1]) for key in columns
    ]
    return [entry.optimizer, *figures, entry.status.replace("_", " ")]
