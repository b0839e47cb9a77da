"""The folders that hold the results of a sweep's cases. Nothing in them is ever deleted."""

import json
import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from geostope.arrays import Floats
from geostope.blocks.conversion import METERS
from geostope.errors import InputError
from geostope.formats.layouts.stope_table import read_stope_table
from geostope.machine.result_folder import save_results
from geostope.plugins.writing import RESULT_FILES
from geostope.results.ranking import npv_columns

FIGURES = ("value", "upper_bound", "gap", "stopes", "tonnes")

ACCESS_FIGURES = ("net_value", "net_bound", "access_cost", "dropped")
"""The figures that only a case with [access] has."""

OWN_FIGURES = ("optimizer_value", "optimizer_bound", "optimizer_gap")
"""What the optimizer itself found and proved, before any step and in its own measure."""

SAME_VALUE = 1e-9
"""Two layouts whose values differ by less than this share are equally good."""

Result = dict[str, Any]
"""A case's FIGURES, grades, delivered figures, status and warnings, as in its summary.json."""


class ZoneResult(NamedTuple):
    """Where a case has one zone's stopes, and the steps that it took there."""

    name: str
    """Empty in a plan without zones."""
    corners: Floats
    """(stopes, 8, 3) world coordinates in meters."""
    strike: str | float
    """As in the plan, with an azimuth for "auto"."""
    step: list[float]
    wall_step: float | None
    """None unless the optimizer moved the walls by a step of their own."""


def load_case(folder: Path) -> Result | None:
    """Return the result that is stored in a case's folder, or None unless it is whole."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        if all((folder / file).is_file() for file in RESULT_FILES):
            return _read_summary((folder / "summary.json").read_bytes()) | {"case": folder.name}
    return None


def load_zones(folder: Path) -> list[ZoneResult]:
    """Return each zone's stopes from a whole case's folder, in the plan's order."""
    try:
        summary = json.loads((folder / "summary.json").read_bytes())
        table = read_stope_table(folder / "stopes.csv", None)
        meters = METERS[table.unit or "m"]
        corners = {int(at.figures["stope"]): at.points * meters for at in table.face_sets}
        plan = summary["plan"]
        whole = summary | {"name": "", "numbers": range(1, summary["stopes"] + 1)}
        return [
            ZoneResult(
                zone["name"],
                np.reshape([corners[number] for number in zone["numbers"]], (-1, 8, 3)),
                (plan["stopes"] | rules.get("stopes", {}))["strike"] or "x",
                zone["step"],
                zone["details"].get("wall_step"),
            )
            for zone, rules in zip(summary["zones"] or [whole], plan["zones"] or [{}], strict=True)
        ]
    except (InputError, OSError, ValueError, KeyError, TypeError):
        raise InputError(
            f"The stopes in {folder} are not as the sweep wrote them. Delete that folder, and the "
            "case runs again."
        ) from None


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
    result["units"] = summary.get("units", {})
    result["statement"] = summary.get("statement")
    result["has_design"] = bool(summary.get("design"))
    result["has_development"] = "development_ore" in (summary.get("reconciliation") or {})
    result |= _own_figures(summary) | npv_columns(summary.get("schedule"))
    if access := summary.get("access"):
        result |= {key: access[key.removeprefix("access_")] for key in ACCESS_FIGURES}
    if summary.get("costs"):  # Other steps than access may spend money too.
        result["net_value"] = summary["net_value"]
    return result


def _own_figures(summary: Mapping[str, Any]) -> dict[str, Any]:
    """Return the OWN_FIGURES, from the earliest record that has a bound."""
    records = [summary.get("design"), *summary.get("finishing", ()), summary]
    for record in filter(None, records):
        if record["upper_bound"] is not None:
            figures = (record["value"], record["upper_bound"], record["gap"])
            return dict(zip(OWN_FIGURES, figures, strict=True))
    return {}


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
    """Prefer the higher NPV or net value, then the search that finished, then the tighter bound."""
    merit = next(key for key in ("npv", "net_value", "value") if key in first and key in second)
    one, other = first[merit], second[merit]
    if not math.isclose(one, other, rel_tol=SAME_VALUE):
        return bool(one > other)
    if first["status"] != second["status"]:
        return bool(first["status"] == "done")
    return _bound(first) < _bound(second)


def _bound(result: Result) -> float:
    bound = result.get("npv_bound", result["upper_bound"])
    return math.inf if bound is None else float(bound)
