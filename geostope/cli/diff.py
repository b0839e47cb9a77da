"""geostope diff"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from geostope.cli.console import ReportOption, print_table

if TYPE_CHECKING:
    from geostope.results.layout import Layout

DEFAULT_FOLDER = Path("diff")

FirstArgument = Annotated[
    Path, typer.Argument(metavar="A", help="The earlier result: its folder, or a layout's file.")
]
SecondArgument = Annotated[Path, typer.Argument(metavar="B", help="The later result.")]
JsonOption = Annotated[
    bool, typer.Option("--json", help="Print JSON. No file is written, unless --out is given.")
]
OutOption = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Folder for the report. Default: diff.")
]
PlanOption = Annotated[
    Path | None, typer.Option(metavar="PLAN", help="Read this result with a plan, not its own.")
]
ModelOption = Annotated[
    Path | None, typer.Option(metavar="MODEL", help="Where this result's block model is now.")
]


def diff(
    a: FirstArgument,
    b: SecondArgument,
    as_json: JsonOption = False,
    out: OutOption = None,
    no_report: ReportOption = False,
    plan_a: PlanOption = None,
    plan_b: PlanOption = None,
    model_a: ModelOption = None,
    model_b: ModelOption = None,
) -> None:
    """Show what changed between two results, with the rock gained and lost."""
    from geostope.formats.layouts import summary
    from geostope.jobs import diff as job
    from geostope.results.difference import sheets

    difference = job.diff(_read("A", a, plan_a, model_a), _read("B", b, plan_b, model_b))
    folder = out or DEFAULT_FOLDER
    written = difference.save(folder, report=not no_report) if out or not as_json else []
    if as_json:
        # Encoded a second time to make it ASCII, which any pipe can hold.
        print(json.dumps(json.loads(summary.as_json(difference.summary())), indent=2))
        return

    print_table([("A", str(a)), ("B", str(b))])
    for make in (sheets.settings, sheets.delivered, sheets.rock):
        table = make(difference)
        print(f"\n{table.title}{'' if table.rows else ': none'}")
        if table.rows:
            print_table(table.rows, table.header)
    print()
    names = ", ".join(path.name for path in written)
    warnings = [("Warning", warning) for warning in difference.warnings]
    verdict = [("NPV", difference.ranking["verdict"])] if difference.ranking else []
    print_table([*verdict, ("Written", f"{folder}: {names}"), *warnings])


def _read(label: str, path: Path, plan: Path | None, model: Path | None) -> "Layout | Path":
    """Read a result that is given a plan or a model. Any other is left for the job to read."""
    from geostope.blocks.messages import prefixed
    from geostope.errors import warnings_held_back
    from geostope.jobs.check import read_layout

    if plan is None and model is None:
        return path
    with prefixed(label), warnings_held_back():
        return read_layout(path, plan, model)
