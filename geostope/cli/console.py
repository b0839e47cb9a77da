"""What the commands share: their common arguments and tables."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple

import typer

from geostope.errors import InputError

if TYPE_CHECKING:
    from rich.console import Console

    from geostope.plan.schema import Plan

PIPE_COLUMNS = 1000
"""The width of a table that goes to a file or a pipe, where a row should stay on one line."""
COLUMN_GAP = 3
LONGEST_WORD = 30
"""A longer word, such as a path, may be folded."""

PlanArgument = Annotated[Path, typer.Argument(metavar="PLAN", help="The plan, a TOML file.")]
OutOption = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR", help="Folder for the results. Default: named after the plan, in this folder."
    ),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a key of the plan, as in economics.mining_cost=60.",
    ),
]
ReportOption = Annotated[bool, typer.Option("--no-report", help="Do not write the HTML report.")]


def split_setting(text: str) -> tuple[str, str]:
    """Split KEY=VALUE."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f'"{text}" is not KEY=VALUE. Write it as in economics.mining_cost=60.')
    return key.strip(), value


def read_settings(settings: Iterable[str] | None) -> dict[str, Any]:
    """Return the values of --set by their dotted keys."""
    from geostope.plan.loading import parse_value

    return {key: parse_value(value) for key, value in map(split_setting, settings or ())}


def read_plan(path: Path, settings: Iterable[str] | None) -> "Plan":
    """Load a plan with the command line's changes."""
    from geostope.plan.loading import load_plan

    return load_plan(path, read_settings(settings))


def print_table(rows: Iterable[Sequence[str]], header: Sequence[str] = ()) -> None:
    """Print a table to stdout. Cells are plain text, never markup, and are never cut short.

    A number is never folded. Columns that a terminal has no room for go into a further table,
    which repeats the first column.
    """
    from rich.console import Console

    rows = list(rows)
    console = Console(width=None if sys.stdout.isatty() else PIPE_COLUMNS)
    titles = header or ["" for _ in rows[0]]
    columns = [_Column(title, [row[at] for row in rows]) for at, title in enumerate(titles)]
    groups = [columns[:1]]
    for column in columns[1:]:
        needed = sum(each.least_width + COLUMN_GAP for each in groups[-1]) + column.least_width
        if header and needed > console.width and len(groups[-1]) > 1:
            groups.append(columns[:1])
        groups[-1].append(column)
    print("\n\n".join(_drawn(group, bool(header), console) for group in groups))


class _Column(NamedTuple):
    title: str
    cells: list[str]

    @property
    def is_numeric(self) -> bool:
        return bool(self.title) and all(map(_is_figure, self.cells))

    @property
    def width(self) -> int:
        from rich.cells import cell_len

        return max(map(cell_len, [self.title, *self.cells]))

    @property
    def least_width(self) -> int:
        """Room for the widest number, and for each word that is not very long."""
        words = [word for text in (self.title, *self.cells) for word in text.split()]
        numbers = self.cells if self.is_numeric else filter(_is_figure, words)
        return max([1, *(min(len(word), LONGEST_WORD) for word in words), *map(len, numbers)])


def _drawn(columns: Sequence[_Column], has_header: bool, console: "Console") -> str:
    """Return a table as text. Room is taken from the columns that have most to spare."""
    from rich import box
    from rich.table import Table
    from rich.text import Text

    widths = [max(column.width, 1) for column in columns]
    least = [column.least_width for column in columns]
    for _ in range(sum(widths) + COLUMN_GAP * (len(columns) - 1) - console.width):
        spare = [width - floor for width, floor in zip(widths, least, strict=True)]
        if max(spare) > 0:
            widths[spare.index(max(spare))] -= 1

    lines = box.SIMPLE_HEAD if has_header else None
    table = Table(box=lines, show_header=has_header, show_edge=False, pad_edge=False)
    for column, width in zip(columns, widths, strict=True):
        justify: Literal["left", "right"] = "right" if column.is_numeric else "left"
        table.add_column(Text(column.title), justify=justify, overflow="fold", max_width=width)
    for row in zip(*(column.cells for column in columns), strict=True):
        table.add_row(*map(Text, row))
    with console.capture() as capture:
        console.print(table)
    return "\n".join(line.rstrip() for line in capture.get().splitlines())


def _is_figure(cell: str) -> bool:
    """Return whether a cell holds a number, or the dash or blank that stands for none."""
    return cell in ("", "-") or cell.lstrip("-")[:1].isdigit()
