"""The folders that hold the results of a sweep's cases. Nothing in them is ever deleted."""

import json
import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from geostope.machine.result_folder import save_results
from geostope.plugins.writing import RESULT_FILES

FIGURES = ("value", "upper_bound", "gap", "stopes", "tonnes")

ACCESS_FIGURES = ("net_value", "net_bound", "access_cost", "dropped")
"""The figures that only a case with [access] has."""

SAME_VALUE = 1e-9
"""Two layouts whose values differ by less than this share are equally good."""

Result = dict[str, Any]
"""A case's FIGURES, grades, delivered figures, status and warnings, as in its summary.json."""


def load_case(folder: Path) -> Result | None:
    """Return the result that is stored in a case's folder, or None unless it is whole."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        if all((folder / file).is_file() for file in RESULT_FILES):
            return _read_summary((folder / "summary.json").read_bytes()) | {"case": folder.name}
    return None


def save_if_better(folder: Path, files: Mapping[str, bytes], inputs: Iterable[Path]) -> None:
    """Store a run's files, unless a better result of the same case is there already."""
    stored = load_case(folder)
    if stored and _is_better(stored, _read_summary(files["summary.json"])):
        return
    writers = {file: partial(Path.write_bytes, data=content) for file, content in files.items()}
    save_results(folder, writers, inputs)


def _read_summary(content: bytes) -> Result:
    summary = json.loads(content)
    result = {key: summary[key] for key in (*FIGURES, "grades", "status", "warnings")}
    result["value"] = float(result["value"])
    result["delivered"] = _delivered_columns(summary) if "delivered" in summary else {}
    if access := summary.get("access"):
        result |= {key: access[key.removeprefix("access_")] for key in ACCESS_FIGURES}
    if summary.get("costs"):  # Other steps than access may spend money too.
        result["net_value"] = summary["net_value"]
    return result


def _delivered_columns(summary: Mapping[str, Any]) -> dict[str, Any]:
    """Return what reaches the mill, by the names of sweep.csv's columns."""
    delivered = summary["delivered"]
    columns = {"delivered_tonnes": delivered["tonnes"]}
    for name in delivered["grades"]:
        columns[f"delivered_{name}"] = delivered["grades"][name]
        columns[f"{name}_metal"] = delivered["metal"][name]
        if name in delivered["recovered_metal"]:
            columns[f"{name}_recovered"] = delivered["recovered_metal"][name]
        columns[f"{name}_metal_unit"] = summary["units"]["metal"][name]
    money = {key: summary.get(key) for key in ("revenue", "cost", "royalty")}
    return columns | {key: amount for key, amount in money.items() if amount is not None}


def _is_better(first: Result, second: Result) -> bool:
    """Prefer the higher net value, then the search that finished, then the tighter bound."""
    one, other = (each["net_value" if "net_value" in each else "value"] for each in (first, second))
    if not math.isclose(one, other, rel_tol=SAME_VALUE):
        return bool(one > other)
    if first["status"] != second["status"]:
        return bool(first["status"] == "done")
    return _bound(first) < _bound(second)


def _bound(result: Result) -> float:
    return math.inf if result["upper_bound"] is None else float(result["upper_bound"])
