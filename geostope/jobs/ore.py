"""How a model's ore lies, before any plan says which blocks pay."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from geostope.arrays import Floats
from geostope.blocks.attitude import Attitude, angle_between, attitude_of
from geostope.blocks.model import BlockModel
from geostope.errors import InputError
from geostope.jobs.ore_zones import OTHER_STRIKE, Zoning, find_zoning, sets_of
from geostope.problem.strike import FLAT_ORE, strike_for

METALS = (
    *("au", "gold", "ag", "silver", "pge", "pgm", "4e", "pt", "pd"),
    *("cu", "copper", "zn", "zinc", "pb", "ni", "nickel", "co", "mo", "sn", "li", "fe", "grade"),
)
"""How the names of grades start, with the likeliest to be sold first."""
CLASS_NAME = re.compile(r"^(res(ource)?.?)?(class(if\w*)?|cat(egory)?)$", re.IGNORECASE)
CLASS_LABELS = {"measured", "indicated", "inferred"}

MOST_GROUPS = 12
"""A field with more values is not taken for classes."""
THICKEST_VEIN = 30.0
"""Meters. Stopes fill thicker ore whichever way it lies."""
GLANCE = 2000
"""Blocks that are looked at to tell a field of codes from a measurement."""
TOP_CUT = 0.99
"""The quantile of the ore at which grades are capped, so that a few blocks set no threshold."""


def metal_of(name: str) -> str:
    """Return the start of a field's name, which is the metal if the field is a grade."""
    return re.split(r"[^a-z4]|ppm|pct|gpt|opt|eq", name.casefold().lstrip("<[({"))[0]


def grade_fields(numeric: list[str]) -> list[str]:
    """Return the fields that are named as grades are, with the likeliest to be sold first."""
    return [name for metal in METALS for name in numeric if metal_of(name) == metal]


def class_field(model: BlockModel, fields: Mapping[str, Any]) -> str | None:
    """Return the field of resource classes, if one is named or labeled so."""
    for name, field in fields.items():
        labels = {label.strip().casefold() for label in field.get("labels", ())}
        if labels & CLASS_LABELS or (CLASS_NAME.match(name) and _has_few_values(model, name)):
            return name
    return None


def ore_overview(
    model: BlockModel, grade: str, values: Floats, cutoff: float | None, classes: str | None
) -> dict[str, Any] | None:
    """Return how the blocks of a high grade lie, or None if no block has a grade above zero.

    Parameters
    ----------
    model
    grade, values
        The field that marks ore, and its values (blocks,) with NaN for blanks.
    cutoff
        The least grade of ore. By default, half the grade at which the average metal lies.
    classes
        The field of resource classes, which makes no zones.
    """
    if cutoff is None:
        if not (values > 0).any():
            return None
        cutoff = _usual_cutoff(values[values > 0], model.volumes[values > 0])
    ore = values >= cutoff
    attitude = attitude_of(model, ore)
    if attitude is None:
        raise InputError(f'No block has "{grade}" of {cutoff:g} or more. Lower --cutoff.')
    names = [name for name in model.fields if name not in (grade, classes)]
    zoning = find_zoning(model, ore, attitude, names)
    sets = sets_of(attitude) if attitude.is_sheet and attitude.thickness < THICKEST_VEIN else []
    if len(sets) > 1:
        _, attitude = sets[0]  # The mean of several sets would fit none of them.
    else:
        sets = []
    return {
        "grade": grade,
        "cutoff": cutoff,
        "blocks": int(ore.sum()),
        **_lie(attitude, model),
        "sets": [{"share": round(share, 2), **_lie(each, model)} for share, each in sets],
        "zones": _zones(zoning, model) if zoning else None,
    }


def _usual_cutoff(grades: Floats, volumes: Floats) -> float:
    """Return half the mean grade weighted by metal, which barren rock hardly moves."""
    cutoff = float(np.average(grades, weights=volumes))
    is_ore = grades >= min(cutoff, grades.max())
    capped = np.minimum(grades, np.quantile(grades[is_ore], TOP_CUT, method="lower"))
    return float(f"{np.average(capped, weights=capped * volumes) / 2:.2g}")


def _lie(attitude: Attitude, model: BlockModel) -> dict[str, Any]:
    """Return a body's figures. Only a sheet has a dip and a thickness."""
    is_flat = attitude.is_sheet and attitude.dip < FLAT_ORE
    lie: dict[str, Any] = {
        "shape": ("flat" if is_flat else "steep") if attitude.is_sheet else "massive",
        "strike": round(attitude.strike) % 180,
        "stope_strike": round(_stope_strike(attitude, model), 6),
    }
    if not attitude.is_sheet:
        return lie
    return lie | {
        "dip": round(attitude.dip),
        "dip_direction": round(attitude.dip_direction) % 360,
        "dip_range": [round(dip) for dip in np.quantile(attitude.local_dips, [0.1, 0.9])],
        "strike_spread": round(float(np.quantile(attitude.turns_off(attitude.strike), 0.8))),
        "thickness": float(f"{attitude.thickness:.2g}"),
    }


def _stope_strike(attitude: Attitude, model: BlockModel) -> float:
    """Return the azimuth for stopes. In massive ore, a model's axis need only be near."""
    axis = strike_for(attitude, model, flat=True)
    if attitude.is_sheet:
        takes_axis = attitude.dip < FLAT_ORE
    else:
        takes_axis = bool(angle_between(axis, attitude.strike) < OTHER_STRIKE)
    return axis if takes_axis else strike_for(attitude, model, flat=False)


def _zones(zoning: Zoning, model: BlockModel) -> dict[str, Any]:
    """Return each zone's values and figures. Its `value` is the one with the most ore."""
    groups = []
    for zone in zoning.zones:
        values = [zoning.labels[code] for code in sorted(zone.codes)]
        richest = zoning.labels[zone.codes[0]]
        own = {"value": richest, "values": values, "share": round(zone.share, 3)}
        groups.append(own | _lie(zone.attitude, model))
    return {"field": zoning.field, "groups": groups}


def _has_few_values(model: BlockModel, name: str) -> bool:
    """Whether a field holds a few labels or whole numbers."""
    values = model.fields[name]
    values = values[:: len(values) // GLANCE + 1]
    distinct = np.unique(values[np.isfinite(values)])
    return 1 < len(distinct) <= MOST_GROUPS and bool((distinct % 1 == 0).all())
