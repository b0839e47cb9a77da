"""The plan that `geostope init` proposes.

Stopes and walls come from the way that the ore lies. Tonnes and money are left to the user, with
a hint at most.
"""

import re
import textwrap
from collections.abc import Mapping
from typing import Any

from geostope.cli.starter_shapes import (
    FLATTEST_FOOTWALL,
    Lie,
    Tables,
    is_reef,
    is_too_flat_to_run,
    level_height,
    propose_shapes,
    round_floors,
)
from geostope.errors import listing
from geostope.jobs.inspect import DENSITY, PERCENT
from geostope.jobs.ore import grade_fields, metal_of
from geostope.plan.ranges import LONGEST_NAME
from geostope.plan.text.lines import MUST_FILL_IN
from geostope.plan.zone_table import KEYS_OF_ORIENTATION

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

RESERVE_CLASSES = {"Proven": r"mea(s|sured)?|prove[nd]", "Probable": r"ind(ic|icated)?|probable"}
"""The labels, in lower case, that each class of a reserve is usually drawn from."""

REMARKS = {
    "orientation": '"steep", or "flat" for panels whose floor and roof follow a reef',
    "strike": 'the azimuth that length follows; or "auto", from the blocks that pay',
    "length": "along strike",
    "framework": 'each level places its own stopes and ribs; or "grid", for even sections',
    "width": "across strike, horizontal",
    "split": "wider stopes are cut into panels of at most this width",
    "dip": "degrees from horizontal",
    "footwall_dip": "in place of dip, for the wall that broken ore must run down",
    "max_turn": "degrees by which a wall may turn off strike",
}

PILLARS = "# pillars = { length = 5, width = 6 }"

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
        f"{ore['thickness']:g} m thick.{_sets_words(ore['sets'])}"
    )


def _sets_words(sets: list[Lie]) -> str:
    """Say that ore lies in several ways, if it does, for a model that gives no zones."""
    if not sets:
        return ""
    ways = "; ".join(f"{each['share']:.0%} at {_lie_words(each)}" for each in sets)
    return (
        f" But the ore lies in several ways ({ways}), and no field tells them apart. These stopes "
        "suit only the first. For the rest, flag each vein in a field of the model and run init "
        "again, or add [[zones]], each with a vein's wireframe as its surface."
    )


def _lie_words(lie: Lie) -> str:
    if lie["shape"] == "massive":
        return "massive"
    return f"strike {lie['strike']:03d}, dip {lie['dip']}"


def _report_table(overview: Mapping[str, Any]) -> list[str]:
    groups = ["zone"] if overview["ore"] and overview["ore"]["zones"] else []
    if overview["class_field"]:
        groups.append(overview["class_field"])
    meaning = 'the rows of inventory.csv: fields, "level", "zone", "source" and "stope"'
    return [
        "[report]",
        _remarked(f"by = {_toml(groups or ['level'])}", meaning),
        _remarked('# fields = { FIELD = "g/t" }', "more grades to report, by their fields"),
        *_statement_lines(overview),
        _remarked(
            '# grade_tonnage = { field = "FIELD", cutoffs = [1, 2, 3] }', "within the stopes"
        ),
    ]


def _statement_lines(overview: Mapping[str, Any]) -> list[str]:
    """Propose a statement if the model has classes. It is a comment unless their labels tell."""
    field = overview["class_field"]
    if not field:
        return []
    labels = overview["fields"][field].get("labels", ())
    found = {
        name: [label for label in labels if re.fullmatch(pattern, label.strip().casefold())]
        for name, pattern in RESERVE_CLASSES.items()
    }
    classes = {name: values for name, values in found.items() if values}
    blank = {"Proven": ["MEASURED VALUES"], "Probable": ["INDICATED VALUES"]}
    line = f"statement = {_toml({'field': field, 'classes': classes or blank})}"
    meaning = "What is delivered in each class, with its dilution. The classes are yours to name:"
    return [*_comment(meaning), line if classes else f"# {line}"]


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
        _remarked("# royalty = 0.03", "a share of the revenue"),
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
        lines += _comment(
            "The model has several metals, and only those listed here earn money. For each other "
            "one that is sold, copy these lines with the [[economics.metals]] above them."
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
    ore, block_size = overview["ore"], overview["block_size"]
    zoning = ore and ore["zones"]
    lies = zoning["groups"] if zoning else [ore]
    height = level_height(lies[0], block_size)  # Zones share it, so that they can share floors.
    proposals = [propose_shapes(lie, block_size, height) for lie in lies]
    stopes = [
        _remarked("[stopes]", "meters, each a number or [min, max]. Replace them with your own"),
        *_key_lines(proposals[0]["stopes"]),
    ]
    if ore and is_reef(lies[0]):
        stopes.append(_remarked("# pillars = { height = 4 }", "rock left between stacked reefs"))
    else:
        floors = round_floors(overview, height)
        stopes.append(_remarked(f"# floors = {_toml(floors)}", "to fix the levels, list them all"))
        stopes.append(_remarked(PILLARS, "ribs, and rock left between parallel stopes"))
    walls = [
        "[walls]",
        *(_footwall_comment(lies[0]) if ore else ()),
        *_key_lines(proposals[0]["walls"]),
        _remarked("# hangingwall_dilution = 0.5", "meters of overbreak"),
        "# footwall_dilution = 0.3",
    ]
    return [stopes, walls, *(_zone_tables(zoning, proposals) if zoning else ())]


def _footwall_comment(lie: Lie) -> list[str]:
    if not is_too_flat_to_run(lie):
        return []
    return _comment(
        f"The ore dips {lie['dip']} degrees, too flat for broken ore to run. Footwalls are kept at "
        f"{FLATTEST_FOOTWALL} or more, so they take waste or leave ore, and more so in higher "
        "stopes. If the ore is to be scraped or washed down, lower footwall_dip."
    )


def _key_lines(keys: Mapping[str, Any]) -> list[str]:
    lines = {key: f"{key} = {_toml(value)}" for key, value in keys.items()}
    return [
        _remarked(line, REMARKS[key]) if key in REMARKS else line for key, line in lines.items()
    ]


def _zone_tables(zoning: Mapping[str, Any], proposals: list[Tables]) -> list[list[str]]:
    """Return a table for each zone, with the keys in which it differs from the first."""
    groups = zoning["groups"]
    tables = []
    for group, name, own in zip(groups, _zone_names(zoning), proposals, strict=True):
        values = [int(value) if value.isdecimal() else value for value in group["values"]]
        changes = _changes(own, proposals[0])
        tables.append(
            [
                _remarked("[[zones]]", f"{group['share']:.0%} of the ore: {_lie_words(group)}"),
                *(_footwall_comment(group) if changes else ()),
                f"name = {_toml(name)}",
                f"field = {_toml(zoning['field'])}",
                f"values = {_toml(values)}",
                *(f"{table} = {_toml(keys)}" for table, keys in changes.items()),
            ]
        )
    introduction = _comment(
        f"The groups of {_toml(zoning['field'])} lie differently, so those that lie alike share a "
        "zone, with stopes of its own. A group that is too small to measure is in the nearest "
        "zone. Blocks in no zone earn nothing, and only barren host rock was left out. Delete "
        "these tables to mine all with the same stopes."
    )
    return [introduction + tables[0], *tables[1:]]


def _changes(own: Tables, common: Tables) -> Tables:
    """Return the keys that a zone must give to have its `own` tables, in a plan with others."""
    inherited = {table: dict(keys) for table, keys in common.items()}
    if own["stopes"]["orientation"] != common["stopes"]["orientation"]:
        for table, dropped in KEYS_OF_ORIENTATION.items():
            for key in dropped:
                inherited[table].pop(key, None)
    if own["walls"].get("dip") != inherited["walls"].get("dip"):
        inherited["walls"].pop("footwall_dip", None)  # A zone's dip takes that away.
    changes = {}
    for table, keys in own.items():
        changed = {key: each for key, each in keys.items() if each != inherited[table].get(key)}
        # A split does no harm to narrower stopes, and serves if the user widens them.
        changed |= {key: False for key in inherited[table] if key not in (*keys, "split")}
        if changed:
            changes[table] = changed
    return changes


def _zone_names(zoning: Mapping[str, Any]) -> list[str]:
    """Return names that differ, and that suit a stope's name and a layer in CAD."""
    names: list[str] = []
    for group in zoning["groups"]:
        name = group["value"]
        if len(group["values"]) > 1:
            is_steep = group["shape"] == "steep"
            name = f"Strike{group['strike']:03d}" if is_steep else group["shape"].title()
        elif name.isdecimal():
            name = f"{zoning['field']}{name}"
        if not (name.isascii() and name.isalnum() and len(name) < LONGEST_NAME):
            name = f"Zone{len(names) + 1}"
        while name.casefold() in map(str.casefold, names):
            name += "b"
        names.append(name)
    return names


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
    if isinstance(value, bool):
        return str(value).lower()
    return repr(value).removesuffix(".0")


def _escaped(character: str) -> str:
    """Return a character as a TOML string holds it in ASCII."""
    if character in '"\\':
        return f"\\{character}"
    if " " <= character <= "~":
        return character
    code = ord(character)
    return f"\\u{code:04x}" if code < 2**16 else f"\\U{code:08x}"
