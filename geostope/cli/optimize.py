"""geostope optimize"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from geostope.cli.console import (
    OutOption,
    PlanArgument,
    ReportOption,
    SetOption,
    live_progress,
    print_table,
    read_plan,
)
from geostope.cli.headline import describe, print_breakdown, warning_rows
from geostope.errors import InputError, log

if TYPE_CHECKING:
    from geostope.plugins.registry import Plugins
    from geostope.results.layout import Layout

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
    from geostope.formats.layouts.stope_table import RUN_FILES
    from geostope.jobs import optimize as job
    from geostope.machine.files import check_targets
    from geostope.machine.result_folder import REPORT
    from geostope.plugins.registry import Plugins
    from geostope.plugins.writing import plan_inputs, writer_for

    plan = read_plan(plan_file, settings)
    plugins = Plugins()
    folder = out or Path(f"{plan_file.stem}-results")

    report = [] if no_report else [REPORT]
    layout_names = list(dict.fromkeys([*RUN_FILES, *report, *(also or ())]))
    model_names = [name for name in (blocks, cells) if name]
    for name in layout_names:
        writer_for(name, "write_layout", plugins)
    for name in model_names:
        writer_for(name, "write_model", plugins)
    check_targets(folder, layout_names + model_names, plan_inputs(plan, plugins))

    with live_progress("Optimizing") as progress:
        layout = job.optimize(plan, optimizer=optimizer, plugins=plugins, progress=progress)
    for note in layout.model.notes:
        log.info(f"Note: {note}")

    # Marking a large model can fail too, so it is done as a step of writing.
    contents: dict[str, Callable[[], object]] = dict.fromkeys(
        layout_names, lambda: layout.for_writers
    )
    if blocks:
        contents[blocks] = layout.mark
    if cells:
        contents[cells] = layout.cells
    _save_and_print(layout, folder, contents, plugins)


def _save_and_print(
    layout: "Layout", folder: Path, contents: dict[str, Callable[[], object]], plugins: "Plugins"
) -> None:
    """Write what `contents` makes under each name, and print the closing table."""
    from geostope.formats.layouts.stope_table import RUN_FILES
    from geostope.machine.result_folder import REPORT, save_results
    from geostope.plugins.writing import write_staged

    def write(make: Callable[[], object], path: Path) -> None:
        write_staged(make(), path, plugins)

    writers = {name: partial(write, make) for name, make in contents.items()}
    extras = writers.keys() - {*RUN_FILES, REPORT}
    try:
        save_results(folder, writers, layout.inputs, extras)
    except InputError:
        with suppress(Exception):  # Nothing may hide the error, which says where the results are.
            print_table(describe(layout))
        raise

    print_breakdown(layout)
    written = ("Written", f"{folder}: {', '.join(writers)}")
    print_table([*describe(layout), written, *warning_rows(layout)])
