"""geostope view"""

from pathlib import Path
from typing import Annotated

import typer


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
