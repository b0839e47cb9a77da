"""The starter plan, table by table."""

from collections.abc import Mapping
from typing import Any

from geostope.cli.starter.lines import comment, remarked, toml
from geostope.cli.starter.money import economics_table, metal_table, weight_lines
from geostope.cli.starter.shapes import shape_tables
from geostope.plan.text.lines import MUST_FILL_IN

INTRODUCTION = (
    "# A starter plan. All after a # is a comment: remove the first # of a line to use the line.",
    MUST_FILL_IN,
)
ACCESS = (
    "# To drop the stopes that cannot pay for their ramps and drives:",
    "# [access]",
    remarked("# portal = [0, 0, 0]", "x, y and z"),
    remarked("# ramp_cost = 8000", "money per meter"),
    "# drive_cost = 5000",
)


def starter_plan(overview: Mapping[str, Any], keys: Mapping[str, Any], grade: str | None) -> str:
    """Return a commented plan.

    Parameters
    ----------
    overview
        What `inspect_model` gives for the model.
    keys
        The [model] keys that it was read with.
    grade
        The field that the user named as the grade, if any.
    """
    fields = overview["fields"]
    contents = "; ".join(f"{toml(name)}: {_content(field)}" for name, field in fields.items())
    given = [f"{key} = {toml(value)}" for key, value in keys.items()]
    stopes, *walls_and_zones = shape_tables(overview)
    tables = [
        [*INTRODUCTION, *comment(f"The model's fields: {contents or 'none'}.")],
        ["[model]", *given, *weight_lines(overview)],
        economics_table(overview),
        metal_table(overview, grade),
        [*comment(_basis(overview["ore"])), *stopes],
        *walls_and_zones,
        _report_table(overview),
        list(ACCESS),
    ]
    return "\n\n".join("\n".join(lines) for lines in tables) + "\n"


def _content(field: Mapping[str, Any]) -> str:
    """Say in a few words what a field holds."""
    if field.get("max") is not None:
        return f"{field['min']:.6g} to {field['max']:.6g}"
    return "text" if "labels" in field else "blank"


def _basis(ore: Mapping[str, Any] | None) -> str:
    """Say what the stopes were proposed from."""
    if ore is None:
        return "No grade was found to propose stopes from. Name one with init --grade FIELD."
    blocks = f"blocks with {toml(ore['grade'])} of {ore['cutoff']:g} or more"
    if ore["zones"]:
        return f"Proposed from the {blocks}, in the first of the zones below."
    if ore["shape"] == "massive":
        return f"Proposed from the {blocks}, which form no sheet."
    strike = f"{ore['strike']:03d}"
    if ore["stope_strike"] == (ore["strike"] + 180) % 360:
        strike += f" (or {ore['stope_strike']:g}, looking with the dip on the right)"
    return (
        f"Proposed from the {blocks}: strike {strike}, dip {ore['dip']}, "
        f"{ore['thickness']:g} m thick."
    )


def _report_table(overview: Mapping[str, Any]) -> list[str]:
    groups = ["zone"] if overview["ore"] and overview["ore"]["zones"] else []
    if overview["class_field"]:
        groups.append(overview["class_field"])
    meaning = 'the rows of inventory.csv: fields, "level" and "zone"'
    return [
        "[report]",
        remarked(f"by = {toml(groups or ['level'])}", meaning),
        remarked('# fields = { FIELD = "g/t" }', "more grades to report, by their fields"),
    ]
