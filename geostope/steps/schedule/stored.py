"""The periods that came with a layout's file, and a planner's edits to them."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from geostope import InputError, Layout, read_rows
from geostope.steps.schedule.periods import MOST_PERIODS

TABLE = "activities.csv"
WHOLE_NUMBER = re.compile(r"([0-9]{1,9})([.,]0*)?")


class Given(NamedTuple):
    """A period for each name, and the names whose period is not the one that the run gave."""

    periods: dict[str, int]
    edited: set[str]


def given_periods(layout: Layout, names: list[str]) -> Given:
    """Return the run's periods, with any that activities.csv or stopes.csv now has in their place.

    `names` are those of the layout's activities, with the stopes first.
    """
    stored = (layout.stored_summary.get("schedule") or {}).get("activities", {})
    stored = {name: _period(str(period), name, "the summary") for name, period in stored.items()}
    edits: dict[str, tuple[int, str]] = {}
    for file, periods in _tables(layout, names, stored):
        for name, period in periods.items():
            if period == stored.get(name):
                continue
            other, other_file = edits.setdefault(name, (period, file))
            if other != period:
                raise InputError(
                    f"{name} is in period {other} in {other_file}, and in period {period} in "
                    f"{file}. Give it the same period in both."
                )
    periods = stored | {name: period for name, (period, _) in edits.items()}
    return Given(periods, edits.keys() & stored.keys() if stored else set(edits))


def _tables(
    layout: Layout, names: list[str], stored: dict[str, int]
) -> Iterator[tuple[str, dict[str, int]]]:
    """Yield each file that gives periods. A row that was deleted from activities.csv gives 0."""
    source = layout.source
    if source is None:
        return
    is_table = source.suffix.lower() == ".csv"
    is_own_folder = _is_of_run(source.with_name("summary.json"), stored, is_table)
    if is_own_folder and (path := source.with_name(TABLE)).is_file():
        rows = read_rows(path, "activity")
        if rows and "period" not in rows[0]:
            raise InputError(f'{path} has no column "period". Correct its header.')
        periods: dict[str, int] = {}
        for row in rows:
            name = row["activity"]
            if name.casefold() == "total" and name not in names:
                continue
            period = _period(row["period"], name, TABLE)
            if periods.setdefault(name, period) != period:
                raise InputError(f"{TABLE} gives {name} two periods. Delete one of its rows.")
        yield TABLE, dict.fromkeys(stored, 0) | periods

    path = source if is_table else source.with_name("stopes.csv")
    if is_table or (is_own_folder and path.is_file()):
        by_number = dict(zip(map(str, layout.numbers.tolist()), names, strict=False))
        periods = {}
        for row in read_rows(path, "x0"):
            cell = row.get("step_period", row.get("period"))  # A grade may be named period.
            number = WHOLE_NUMBER.fullmatch(row.get("stope", ""))
            # A row that repeats a number is another stope, which was given a new one.
            if cell is not None and number and (name := by_number.pop(number[1], "")):
                periods[name] = _period(cell, name, path.name)
        yield path.name, periods


def _is_of_run(summary: Path, stored: dict[str, int], is_table: bool) -> bool:
    """Whether the tables beside a layout's file are those of its run, and of no other."""
    try:
        beside = json.loads(summary.read_text("utf-8-sig"))["schedule"]["activities"]
    except FileNotFoundError:
        return bool(stored) or is_table
    except (OSError, ValueError, KeyError, TypeError):
        return False
    return bool(beside == stored)


def _period(cell: str, name: str, file: str) -> int:
    number = WHOLE_NUMBER.fullmatch(cell or "0")
    if not number or int(number[1]) > MOST_PERIODS:
        raise InputError(
            f'{file} gives {name} the period "{cell[:40]}". Give a whole number from 1 to '
            f"{MOST_PERIODS:,}, or 0 to leave it out."
        )
    return int(number[1])
