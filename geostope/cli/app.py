"""The list of commands, with those of a few lines.

Each imports what it needs when it runs, so that --help is quick.
"""

import shutil
from pathlib import Path
from typing import Annotated

import typer

import geostope
from geostope.cli import check, compare, diff, model_commands, optimize, plugins, sweep
from geostope.errors import InputError, listing

SAMPLE_FILES = (
    "vein.omf",
    "vein.toml",
    "vein_boxes.toml",
    "vein_cutoff.toml",
    "hill.toml",
    "resource.toml",
    "lode.csv",
    "reef.omf",
    "reef.toml",
    "lens.omf",
    "lens.toml",
    "lens_two_methods.toml",
    "mine.omf",
    "mine.toml",
    "working_mine.toml",
    "asbuilt.obj",
)


def example(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put the sample.")],
) -> None:
    """Copy the sample models and their plans into a folder."""
    from geostope.machine.files import staged

    package = Path(__file__).parents[1]
    # A wheel carries the samples inside the package. A checkout has them beside it.
    source = next(filter(Path.is_dir, (package / "samples", package.parent / "sample_models")))
    present = [name for name in SAMPLE_FILES if (folder / name).exists()]
    if present:
        raise InputError(f"{folder} already holds {listing(present)}. Choose another folder.")
    with staged(folder) as stage:
        for name in SAMPLE_FILES:
            shutil.copyfile(source / name, stage / name)
    print(f'Wrote {listing(SAMPLE_FILES)}. Next: geostope optimize "{folder / "vein.toml"}"')


def view(
    layout_file: Annotated[
        Path,
        typer.Argument(
            metavar="LAYOUT",
            help="A results folder, its layout.omf, or a file of stopes alone.",
        ),
    ],
    screenshot: Annotated[
        Path | None, typer.Option(metavar="PNG", help="Save a picture, and open no window.")
    ] = None,
    start: Annotated[
        str, typer.Option("--view", metavar="NAME", help="Start in: oblique, plan, long or cross.")
    ] = "oblique",
    color: Annotated[
        str | None,
        typer.Option(metavar="FIELD", help="Color stopes by this column of stopes.csv, not value."),
    ] = None,
) -> None:
    """Show a layout in 3D, with the ore above a cut-off and a plane that cuts it."""
    from geostope.jobs.view import read_scene
    from geostope.machine.files import check_names
    from geostope.viewer import show

    if screenshot:
        check_names(screenshot.parent, [screenshot.name])
    show(read_scene(layout_file), screenshot, start, color)


app = typer.Typer(
    help="Choose the stopes of an underground mine, and prove how good the choice is.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    example,
    optimize.optimize,
    compare.compare,
    check.check,
    diff.diff,
    sweep.sweep,
    model_commands.inspect,
    model_commands.init,
    model_commands.convert,
    view,
    plugins.plugins,
):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"geostope {geostope.__version__}")
        raise typer.Exit


VersionOption = Annotated[
    bool,
    typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version."),
]


@app.callback()
def _options(version: VersionOption = False) -> None:
    """Declare the options that come before a command."""
