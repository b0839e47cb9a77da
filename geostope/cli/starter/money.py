"""The starter's lines on tonnes and money. Each is left to the user, with a hint at most."""

import re
from collections.abc import Mapping
from typing import Any

from geostope.cli.starter.lines import comment, remarked, to_fill_in, toml
from geostope.errors import listing
from geostope.jobs.inspect import DENSITY, PERCENT
from geostope.jobs.ore import grade_fields, metal_of

TONNES = re.compile(r"ton(ne)?s?|tonnage|mass|ton(ne)?s? ?[(\[]t[)\]]", re.IGNORECASE)

GRADE_UNITS = {
    "%": PERCENT.pattern,
    "ppm": "ppm",
    "g/t": "g/t|gpt",
    "oz/st": r"(?<![a-z])(au|ag|pt|pd)?opt(?![a-z])|oz(t|\W*per)?[\W_]*(st|short|tons?(?![a-z]))",
    "oz/t": "oz/t",
}
"""How a field's name or stated unit, in lower case, shows each unit of a grade."""


def weight_lines(overview: Mapping[str, Any]) -> list[str]:
    """Return the lines of [model] that give the blocks their tonnes."""
    lines = _density_lines(overview)
    for name in overview["proportion_fields"]:
        meaning = "model.proportion: use it if this is each block's filled share"
        lines.append(remarked(f"# proportion = {toml(name)}", meaning))
    return lines


def _density_lines(overview: Mapping[str, Any]) -> list[str]:
    numeric = _numeric(overview)
    densities = list(filter(DENSITY.search, numeric))
    units = '"t/m3", "kg/m3", "lb/ft3", "st/ft3" or "ft3/st"'
    unit_line = to_fill_in("density_unit", units)
    if not densities:
        lines = [to_fill_in("density", "a number, or a field in quotes"), unit_line]
        if tonnes := next(filter(TONNES.fullmatch, numeric), None):
            lines += comment(f"Or tonnes = {toml(tonnes)}, if that is metric tonnes per block.")
        return lines
    if len(densities) == 1:
        field_line = f"density = {toml(densities[0])}"
    else:
        field_line = to_fill_in("density", f"one of {', '.join(map(toml, densities))}")
    default = "of blanks, and of rock that the model leaves out"
    return [field_line, unit_line, to_fill_in("default_density", default)]


def economics_table(overview: Mapping[str, Any]) -> list[str]:
    """Return [economics], with its modifying factors as comments."""
    lines = [
        "[economics]",
        to_fill_in("mining_cost", "money per tonne, a number or a field"),
        to_fill_in("processing_cost", "money per tonne, a number or a field"),
        remarked(
            "# dilution = 0.1", "backfill and floor added to each tonne. Overbreak is in [walls]"
        ),
        remarked("# loss = 0.05", "the share of the tonnes never recovered"),
        remarked("# stope_cost = 20000", "money per stope"),
    ]
    if classes := overview["class_field"]:
        labels = overview["fields"][classes].get("labels", ())
        inferred = [label for label in labels if label.casefold().startswith("inf")]
        kind = "CLASSES" if labels else "NUMBERS OF THE CLASSES"
        waste = {"field": classes, "values": inferred or [f"{kind} TO LEAVE OUT"]}
        lines.append(remarked(f"# as_waste = {toml([waste])}", "mined at no grade"))
    return lines + comment(
        'In place of the metal below: nsr = "FIELD" (revenue per tonne), block_value = "FIELD" '
        '(net money per block), or cutoff = { field = "FIELD", grade = 2.5 }.'
    )


def metal_table(overview: Mapping[str, Any], chosen: str | None) -> list[str]:
    """Return the table of one metal. Its field is filled in if it is `chosen`, or the only one."""
    grades = grade_fields(_numeric(overview))
    name = chosen or next(iter(grades), "")
    if chosen or len(grades) == 1:
        field_line = f"field = {toml(name)}"
    else:
        name = ""
        known = f": {listing(map(toml, grades), 8)}" if grades else ", in quotes"
        field_line = to_fill_in("field", f"the grade that is sold{known}")
    lines = [
        "[[economics.metals]]",
        field_line,
        to_fill_in("unit", '"g/t", "ppm", "%", "oz/t" or "oz/st" (per short ton)'),
        *(_unit_hint(name, overview) if name else ()),
        to_fill_in("price", "money per price_unit"),
        to_fill_in("price_unit", '"oz" (troy), "g", "kg", "lb" or "t"'),
        to_fill_in("recovery", "a share from 0 to 1, or a field"),
    ]
    if len(set(map(metal_of, grades))) > 1:
        lines.append(
            "# For another metal, copy these lines with the [[economics.metals]] above them."
        )
    return lines


def _numeric(overview: Mapping[str, Any]) -> list[str]:
    return [name for name, field in overview["fields"].items() if field.get("max") is not None]


def _unit_hint(name: str, overview: Mapping[str, Any]) -> list[str]:
    """Return a comment with the unit that a grade's name or stated unit shows, if either does."""
    said = f"{name} {overview['fields'][name]['unit']}".casefold()
    unit = next((unit for unit, pattern in GRADE_UNITS.items() if re.search(pattern, said)), None)
    if unit == "oz/t" and overview["converted_from"] and "tonne" not in said:
        unit = "oz/st"  # Mines in feet weigh in short tons.
    return [remarked("", f'the model suggests "{unit}"')] if unit else []
