"""Plans from TOML files, and changes to them by dotted key."""

import codecs
import tomllib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from geostope.errors import InputError, log
from geostope.options import OptionError
from geostope.plan.schema import Plan, apply_changes
from geostope.plan.text.lines import (
    MUST_FILL_IN,
    PlanSource,
    shown,
    unfilled_message,
    without_comment,
)
from geostope.plan.text.parsing import parse_plan, split_lines

DATA_SUFFIXES = {".csv", ".omf", ".xz", ".gz", ".parquet", ".xlsx", ".dxf"}
"""Files that are often given by mistake where a plan is needed."""


def load_plan(path: str | PathLike[str], changes: Mapping[str, Any] | None = None) -> Plan:
    """Read and validate a plan.

    Parameters
    ----------
    path : str or Path
        A TOML file. The paths in it are relative to its folder.
    changes : dict, optional
        Values that replace the file's, by dotted key. Entries of a list count from zero, as in
        "economics.metals.0.price".

    Returns
    -------
    Plan

    Raises
    ------
    InputError
        If the file cannot be read, or a key is unknown or missing, or its value is wrong.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> text = '''
    ... model = { path = "blocks.csv", density = 2.7 }
    ... economics = { nsr = "NSR", mining_cost = 80 }
    ... stopes = { length = 20, width = [5, 15], height = 25 }
    ... '''
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "plan.toml")
    ...     _ = path.write_text(text)
    ...     plan = load_plan(path, {"stopes.height": [20, 30]})
    >>> plan.stopes.height
    (20.0, 30.0)
    """
    path = Path(path)
    lines = split_lines(_read_text(path))
    tables = parse_plan(lines, path)
    apply_changes(tables, changes or {})
    unfilled = unfilled_message(lines, tables)
    if unfilled and MUST_FILL_IN in lines:
        raise InputError(f"{path.name}: {unfilled}")
    source = PlanSource(lines).with_changes(changes or {})
    try:
        plan = Plan.from_file_tables(tables, path.resolve(), source)
    except OptionError as error:
        line = source.line_for(error.key)
        raise InputError(f"{error}{line}" + (f"\n{unfilled}" if unfilled else "")) from None
    if unfilled:
        log.warning(f"{path.name}: defaults stand in for some keys. {unfilled}")
    return plan


def parse_value(text: str) -> Any:
    """Read a value typed on the command line: TOML, or else a bare word."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text.strip()


def _read_text(path: Path) -> str:
    """Return a plan file's text. It is UTF-8, unless a byte-order mark says UTF-16."""
    if path.suffix.lower() in DATA_SUFFIXES:
        raise InputError(
            f"{path} is a model or a layout, where a plan is needed. "
            "`geostope init MODEL` writes one."
        )
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"Cannot read the plan {path}: {error.strerror}. Check the path."
        ) from None
    if content.startswith((b"PK\x03\x04", b"{\\rtf")):
        raise InputError(
            f"{path} was saved by a word processor or a spreadsheet. Save the plan as plain text, "
            "with an editor such as Notepad."
        )
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError:
        lines = split_lines(content.decode("utf-8-sig", errors="replace"))
    # An older code page does no harm in a comment, such as one with a degree sign.
    for number, line in enumerate(lines, start=1):
        if "\N{REPLACEMENT CHARACTER}" in without_comment(line):
            raise InputError(
                f"{path} is not UTF-8 text. Save the plan as UTF-8." + shown(lines, number)
            )
    return "\n".join(lines)
