"""The `geostope` command. Each command imports what it needs when it runs, so that --help is quick."""

import sys
from typing import Annotated

import typer

import geostope
from geostope.cli import check, compare, models, optimize, plugins, sweep, view
from geostope.cli.console import show_log
from geostope.errors import InputError, log

app = typer.Typer(
    help="Choose the stopes of an underground mine, and prove how good the choice is.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    optimize.optimize,
    compare.compare,
    check.check,
    sweep.sweep,
    models.inspect,
    models.init,
    models.convert,
    view.view,
    plugins.plugins,
):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"geostope {geostope.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and exit with 0 when done, 1 when a checked layout breaks a rule, or 2 for bad input."""
    with show_log():
        try:
            app(arguments, prog_name="geostope")
        except InputError as error:
            log.error(error)
            sys.exit(2)
        except MemoryError:
            log.error("The machine ran out of memory. Set a coarser stopes.step, or cut the model down.")
            sys.exit(2)
