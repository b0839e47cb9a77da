"""The plan that `geostope init` proposes.

Stopes and walls come from the way that the ore lies. Tonnes and money are left to the user, with
a hint at most.
"""

import math
import re
import textwrap
from collections.abc import Mapping
from typing import Any

from geostope.errors import listing
from geostope.geometry.tolerances import WHOLE_NUMBER
from geostope.jobs.inspect import DENSITY, PERCENT
from geostope.jobs.ore import grade_fields, metal_of
from geostope.plan.ranges import STEEPEST_FLOOR
from geostope.plan.text.lines import MUST_FILL_IN

INTRODUCTION = (
    "# A starter plan. All after a # is a comment: remove the first # of a line to use the line.",
    MUST_FILL_IN,
)
TONNES = re.compile(r"ton(ne)?s?|tonnage|mass|ton(ne)?s? ?[(\[]t[)\]]", re.IGNORECASE)

GRADE_UNITS = {
    "%": PERCENT.pattern,
    "ppm": "ppm",
    "g/t": "g/t|gpt",
    "oz/st": r"(?<![a-z])(au|ag|pt|pd)?opt(?![a-z])|oz(t|\W*per)?[\W_]*(st|short|tons?(?![a-z]))",
    "oz/t": "oz/t",
}
"""How a field's name or stated unit, in lower case, shows each unit of a grade."""
USUAL_STOPE = (20, 10, 20)
"""The length, least width and height, in meters, near which the starter's sizes are chosen."""
USUAL_PANEL = 10
"""Meters along each side of a flat stope."""
NARROWEST = 2
"""Meters that a stope needs between its walls, or between its floor and roof."""
SWELL = 2.5
"""Ore is taken to swell to this many times its typical thickness."""
WIDEST_PANEL = 20
"""Meters. Splitting is offered for ore that is thicker."""
THICKEST_REEF = 15
"""Meters. Thicker flat ore gets levels of upright stopes."""
FLATTEST_WALL = 30
DIP_MARGIN = 5
LEAST_TURN, MOST_TURN = 10, 30
"""Degrees. The walls that are proposed keep within these."""
ROUND_SIZE = 1 / 8
"""A block size is round if it is a multiple of this many meters."""

REMARKS = {
    "orientation": '"steep", or "flat" for panels whose floor and roof follow a reef',
    "strike": 'the azimuth that length follows; or "auto", from the blocks that pay',
    "length": "along strike",
    "width": "across strike, horizontal",
    "dip": "degrees from horizontal",
    "max_turn": "degrees by which a wall may turn off strike",
}

MOST_FLOORS = 100

Tables = dict[str, dict[str, Any]]
COMMENT_COLUMN = 26
LINE_WIDTH = 100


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
    contents = "; ".join(f"{_toml(name)}: {_content(field)}" for name, field in fields.items())
    given = [f"{key} = {_toml(value)}" for key, value in keys.items()]
    stopes, *walls_and_zones = _shape_tables(overview)
    tables = [
        [*INTRODUCTION, *_comment(f"The model's fields: {contents or 'none'}.")],
        ["[model]", *given, *_weight_lines(overview)],
        _economics_table(overview),
        _metal_table(overview, grade),
        [*_comment(_basis(overview["ore"])), *stopes],
        *walls_and_zones,
        _report_table(overview),
        [
            "# To drop the stopes that cannot pay for their ramps and drives:",
            "# [access]",
            _remarked("# portal = [0, 0, 0]", "x, y and z"),
            _remarked("# ramp_cost = 8000", "money per meter"),
            "# drive_cost = 5000",
        ],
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
    blocks = f"blocks with {_toml(ore['grade'])} of {ore['cutoff']:g} or more"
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
        _remarked(f"by = {_toml(groups or ['level'])}", meaning),
        _remarked('# fields = { FIELD = "g/t" }', "more grades to report, by their fields"),
    ]


def _weight_lines(overview: Mapping[str, Any]) -> list[str]:
    """Return the lines of [model] that give the blocks their tonnes."""
    meaning = "model.proportion: use it if this is each block's filled share"
    shares = [f"# proportion = {_toml(name)}" for name in overview["proportion_fields"]]
    return [*_density_lines(overview), *(_remarked(line, meaning) for line in shares)]


def _density_lines(overview: Mapping[str, Any]) -> list[str]:
    numeric = _numeric(overview)
    densities = list(filter(DENSITY.search, numeric))
    units = '"t/m3", "kg/m3", "lb/ft3", "st/ft3" or "ft3/st"'
    unit_line = _to_fill_in("density_unit", units)
    if not densities:
        lines = [_to_fill_in("density", "a number, or a field in quotes"), unit_line]
        if tonnes := next(filter(TONNES.fullmatch, numeric), None):
            lines += _comment(f"Or tonnes = {_toml(tonnes)}, if that is metric tonnes per block.")
        return lines
    if len(densities) == 1:
        field_line = f"density = {_toml(densities[0])}"
    else:
        field_line = _to_fill_in("density", f"one of {', '.join(map(_toml, densities))}")
    default = "of blanks, and of rock that the model leaves out"
    return [field_line, unit_line, _to_fill_in("default_density", default)]


def _economics_table(overview: Mapping[str, Any]) -> list[str]:
    """Return [economics], with its modifying factors as comments."""
    lines = [
        "[economics]",
        _to_fill_in("mining_cost", "money per tonne, a number or a field"),
        _to_fill_in("processing_cost", "money per tonne, a number or a field"),
        _remarked(
            "# dilution = 0.1", "backfill and floor added to each tonne. Overbreak is in [walls]"
        ),
        _remarked("# loss = 0.05", "the share of the tonnes never recovered"),
        _remarked("# stope_cost = 20000", "money per stope"),
    ]
    if classes := overview["class_field"]:
        labels = overview["fields"][classes].get("labels", ())
        inferred = [label for label in labels if label.casefold().startswith("inf")]
        kind = "CLASSES" if labels else "NUMBERS OF THE CLASSES"
        waste = {"field": classes, "values": inferred or [f"{kind} TO LEAVE OUT"]}
        lines.append(_remarked(f"# as_waste = {_toml([waste])}", "mined at no grade"))
    return lines + _comment(
        'In place of the metal below: nsr = "FIELD" (revenue per tonne), block_value = "FIELD" '
        '(net money per block), or cutoff = { field = "FIELD", grade = 2.5 }.'
    )


def _metal_table(overview: Mapping[str, Any], chosen: str | None) -> list[str]:
    """Return the table of one metal. Its field is filled in if it is `chosen`, or the only one."""
    grades = grade_fields(_numeric(overview))
    name = chosen or next(iter(grades), "")
    if chosen or len(grades) == 1:
        field_line = f"field = {_toml(name)}"
    else:
        name = ""
        known = f": {listing(map(_toml, grades), 8)}" if grades else ", in quotes"
        field_line = _to_fill_in("field", f"the grade that is sold{known}")
    lines = [
        "[[economics.metals]]",
        field_line,
        _to_fill_in("unit", '"g/t", "ppm", "%", "oz/t" or "oz/st" (per short ton)'),
        *(_unit_hint(name, overview) if name else ()),
        _to_fill_in("price", "money per price_unit"),
        _to_fill_in("price_unit", '"oz" (troy), "g", "kg", "lb" or "t"'),
        _to_fill_in("recovery", "a share from 0 to 1, or a field"),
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
    return [_remarked("", f'the model suggests "{unit}"')] if unit else []


def _shape_tables(overview: Mapping[str, Any]) -> list[list[str]]:
    """Return [stopes], [walls] and any [[zones]]."""
    ore = overview["ore"]
    zoning = ore and ore["zones"]
    lie = zoning["groups"][0] if zoning else ore
    proposal = _proposal(lie, overview["block_size"])
    stopes = [
        _remarked("[stopes]", "meters, each a number or [min, max]. Replace them with your own"),
        *_key_lines(proposal["stopes"]),
    ]
    if lie and _is_reef(lie):
        stopes.append(_remarked("# pillars = { height = 4 }", "rock left between stacked reefs"))
    else:
        lowest = round(overview["corner"][2])
        height = proposal["stopes"]["height"]
        levels = min(math.ceil(overview["extent"][2] / height), MOST_FLOORS)
        floors = [lowest + level * height for level in range(levels)]
        stopes.append(_remarked(f"# floors = {_toml(floors)}", "to fix the levels, list them all"))
        stopes.append(_remarked("# pillars = { width = 6 }", "rock left between parallel stopes"))
        if lie and lie.get("thickness", math.inf) > WIDEST_PANEL:
            stopes.append(_remarked(f"# split = {WIDEST_PANEL}", "cut wider stopes into panels"))
    walls = [
        "[walls]",
        *_key_lines(proposal["walls"]),
        _remarked("# hangingwall_dilution = 0.5", "meters of overbreak"),
        "# footwall_dilution = 0.3",
    ]
    if not zoning:
        return [stopes, walls]
    return [stopes, walls, *_zone_tables(zoning, overview["block_size"], proposal)]


def _key_lines(keys: Mapping[str, Any]) -> list[str]:
    lines = {key: f"{key} = {_toml(value)}" for key, value in keys.items()}
    return [
        _remarked(line, REMARKS[key]) if key in REMARKS else line for key, line in lines.items()
    ]


def _proposal(lie: Mapping[str, Any] | None, block_size: list[float]) -> Tables:
    """Return the keys of [stopes] and [walls] for a body of ore."""
    length, width, height = map(_stope_size, block_size, USUAL_STOPE)
    stopes = {
        "orientation": "steep",
        "strike": lie["stope_strike"] if lie else "auto",
        "length": length,
        "width": [width, 3 * width],
        "height": height,
    }
    if not lie or lie["shape"] == "massive" or (lie["shape"] == "flat" and not _is_reef(lie)):
        return {"stopes": stopes, "walls": {}}

    flattest, steepest = lie["dip_range"]
    if lie["shape"] == "flat":
        length, width = (_stope_size(block, USUAL_PANEL) for block in block_size[:2])
        heights = _range_across(lie["thickness"] / math.cos(math.radians(lie["dip"])))
        stopes |= {"orientation": "flat", "length": length, "width": width, "height": heights}
        dips = [0, min(_up_to_five(steepest + DIP_MARGIN), STEEPEST_FLOOR)]
        return {"stopes": stopes, "walls": {"dip": dips}}

    stopes["width"] = _range_across(lie["thickness"] / math.sin(math.radians(lie["dip"])))
    dips = [max(5 * ((flattest - DIP_MARGIN) // 5), FLATTEST_WALL), 90]
    turn = min(max(_up_to_five(lie["strike_spread"]), LEAST_TURN), MOST_TURN)
    return {"stopes": stopes, "walls": {"dip": dips, "max_turn": turn}}


def _is_reef(lie: Mapping[str, Any]) -> bool:
    """Whether ore is flat, and thin enough to be taken in one lift."""
    return bool(lie["shape"] == "flat" and lie["thickness"] <= THICKEST_REEF)


def _zone_tables(
    zoning: Mapping[str, Any], block_size: list[float], common: Tables
) -> list[list[str]]:
    """Return a table for each group, with the keys in which it differs from the `common` ones."""
    groups = zoning["groups"]
    tables: list[list[str]] = []
    for group in groups:
        own = _proposal(group, block_size)
        inherited = common
        if own["stopes"]["orientation"] != common["stopes"]["orientation"]:
            inherited = common | {"walls": {}}  # Such a zone takes none of the plan's dips.
        value = group["value"]
        lines = [
            _remarked("[[zones]]", f"{group['share']:.0%} of the ore"),
            f"name = {_toml(_zone_name(zoning['field'], value, len(tables) + 1))}",
            f"field = {_toml(zoning['field'])}",
            f"values = {_toml([int(value) if value.isdecimal() else value])}",
        ]
        for table, keys in own.items():
            changed = {key: each for key, each in keys.items() if each != inherited[table].get(key)}
            if changed:
                lines.append(f"{table} = {_toml(changed)}")
        tables.append(lines)
    left_out = 1 - sum(group["share"] for group in groups)
    introduction = _comment(
        f"The groups of {_toml(zoning['field'])} lie differently, so each has stopes of its own. "
        f"Blocks in no zone earn nothing: that is {max(left_out, 0):.0%} of the ore. Delete these "
        "tables to mine all with the same stopes."
    )
    return [introduction + tables[0], *tables[1:]]


def _zone_name(field: str, value: str, number: int) -> str:
    """Return a name that suits a stope's name and a layer in CAD."""
    name = f"{field}{value}" if value.isdecimal() else value
    return name if name.isascii() and name.isalnum() else f"Zone{number}"


def _range_across(thickness: float) -> list[int]:
    """Return the least and greatest meters between the walls of stopes in ore of a thickness."""
    least = max(NARROWEST, round(thickness / 4))
    return [least, max(math.ceil(SWELL * thickness), 3 * NARROWEST)]


def _up_to_five(degrees: float) -> int:
    return 5 * math.ceil(degrees / 5)


def _stope_size(block: float, usual: float) -> float:
    """Return whole blocks near a usual size, or that size if the blocks are of no round size."""
    steps = block / ROUND_SIZE
    if abs(steps - round(steps)) >= WHOLE_NUMBER:
        return usual
    return round(max(round(usual / block), 1) * block, 6)


def _remarked(line: str, remark: str) -> str:
    """Return a line with a comment beside it."""
    return f"{line.ljust(COMMENT_COLUMN)} # {remark}"


def _to_fill_in(key: str, meaning: str) -> str:
    """Return the line of a key that only the user can give."""
    return _remarked(f"# {key} =", f"FILL IN: {meaning}")


def _comment(text: str) -> list[str]:
    """Return text as lines of comment."""
    return textwrap.wrap(text, LINE_WIDTH, initial_indent="# ", subsequent_indent="# ")


def _toml(value: Any) -> str:
    """Return a value as TOML in plain ASCII, which no shell's redirection can garble."""
    if isinstance(value, Mapping):
        pairs = ", ".join(f"{key} = {_toml(each)}" for key, each in value.items())
        return f"{{ {pairs} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, str):
        return f'"{"".join(map(_escaped, value))}"'
    return repr(value).removesuffix(".0")


def _escaped(character: str) -> str:
    """Return a character as a TOML string holds it in ASCII."""
    if character in '"\\':
        return f"\\{character}"
    if " " <= character <= "~":
        return character
    code = ord(character)
    return f"\\u{code:04x}" if code < 2**16 else f"\\U{code:08x}"
