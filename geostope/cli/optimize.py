"""geostope optimize"""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from geostope.cli.console import (
    OutOption,
    PlanArgument,
    ReportOption,
    SetOption,
    print_table,
    read_plan,
)
from geostope.cli.headline import describe, print_breakdown, warning_rows
from geostope.cli.progress import live_progress
from geostope.errors import InputError, log

if TYPE_CHECKING:
    from geostope.plan.schema import Plan

UNFINISHED = "unfinished"
"""The folder, within that of the results, for a layout whose steps failed."""

OptimizerOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="Use this optimizer, not the plan's.")
]
AlsoOption = Annotated[
    list[str] | None,
    typer.Option(metavar="FILE", help="Also write the layout under this name, as in results.xlsx."),
]
BlocksOption = Annotated[
    str | None,
    typer.Option(
        metavar="FILE",
        help="Also write the source blocks with their stope and mined share into DIR, "
        "as in blocks.csv.",
    ),
]
CellsOption = Annotated[
    str | None,
    typer.Option(
        metavar="FILE", help="Also write the result on the working cells, as in cells.vti."
    ),
]


def optimize(
    plan_file: PlanArgument,
    out: OutOption = None,
    optimizer: OptimizerOption = None,
    settings: SetOption = None,
    no_report: ReportOption = False,
    also: AlsoOption = None,
    blocks: BlocksOption = None,
    cells: CellsOption = None,
) -> None:
    """Choose the stopes for a plan and write the layout."""
    from geostope.jobs.rehearsal import compiling_ahead

    plan = read_plan(plan_file, settings)
    folder = out or Path(f"{plan_file.stem}-results")
    with compiling_ahead(plan, optimizer):
        _optimize(plan, folder, optimizer, not no_report, also or (), blocks, cells)


def _optimize(
    plan: "Plan",
    folder: Path,
    optimizer: str | None,
    report: bool,
    also: Sequence[str],
    blocks: str | None,
    cells: str | None,
) -> None:
    from geostope.jobs import optimize as job
    from geostope.machine.files import check_targets
    from geostope.plugins.registry import Plugins
    from geostope.plugins.writing import plan_inputs
    from geostope.results.layout import result_names

    plugins = Plugins()
    names = result_names(plugins, report, also, list(filter(None, (blocks, cells))))
    names += [f"{name}.csv" for name in plan.report.tables if f"{name}.csv" not in names]
    check_targets(folder, names, plan_inputs(plan, plugins))

    try:
        with live_progress("Optimizing") as progress:
            layout = job.optimize(plan, optimizer=optimizer, plugins=plugins, progress=progress)
    except InputError as error:
        if error.layout is not None:
            error.layout.save(folder / UNFINISHED, report=False)
            log.warning(f"The stopes that the search found are kept in {folder / UNFINISHED}.")
        raise
    for note in layout.model.notes:
        log.info(f"Note: {note}")

    try:
        files = layout.save(folder, report=report, also=also, blocks=blocks, cells=cells)
    except InputError:
        with suppress(Exception):  # Nothing may hide the error, which says where the results are.
            print_table(describe(layout))
        raise
    print_breakdown(layout)
    written = ("Written", f"{folder}: {', '.join(path.name for path in files)}")
    print_table([*describe(layout), written, *warning_rows(layout)])
