"""Reading the `key: value` lines of a Leapfrog header, and of `geostope.blocks.description`."""

import json
import re
from collections.abc import Iterable, Mapping

import numpy as np

from geostope.arrays import Floats
from geostope.blocks.description import ANGLES, FREE_AXES
from geostope.blocks.limits import LARGEST_COORDINATE, SMALLEST_SIZE
from geostope.blocks.messages import quoted
from geostope.blocks.rotation import axes_from
from geostope.errors import InputError
from geostope.formats.coordinate_systems import PROJ_START, WKT_START
from geostope.formats.header import Header, Legend, Placement

NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
FEET = re.compile(r"(us.*)?(feet|foot|ft)", re.IGNORECASE)
COMMENT_MARKS = '#!" \t'
UNIT_KEYS = ("length unit", "length units", "coordinate units")
SYSTEM_KEYS = ("coordinate system", "coordinate reference system", "crs")


def read_header_lines(lines: Iterable[str], header: Header) -> bool:
    """Take what some lines say into the header, and return whether any of it places the blocks."""
    lines = list(lines)
    pairs = [_key_and_value(line) for line in lines]
    for key, value in pairs:
        if key == "field" and value.startswith('{"name"'):
            _read_field(value, header.legend)
    found = dict(pairs)

    if "model name" in found:
        header.name = _text(found["model name"])
    header.coordinate_system = coordinate_system_in(lines) or header.coordinate_system
    for key in UNIT_KEYS:
        header.length_unit = found.get(key, header.length_unit)
    if FEET.fullmatch(found.get("units", "")):  # Any other "units" may be those of a grade.
        header.length_unit = found["units"]
    return _read_placement(found, header.placement)


def coordinate_system_in(lines: Iterable[str]) -> str:
    """Return the coordinate system that some lines give, under a key or as bare WKT or PROJ."""
    system = ""
    for line in lines:
        bare = line.lstrip(COMMENT_MARKS).strip()
        key, value = _key_and_value(line)
        if key in SYSTEM_KEYS:
            system = _text(value)
        elif WKT_START.match(system) and system.count("[") > system.count("]"):
            system += bare  # WKT is often spread over several lines.
        elif not system and (WKT_START.match(bare) or PROJ_START.match(bare)):
            system = bare
    return system


def _key_and_value(line: str) -> tuple[str, str]:
    """Split a line, without its comment marks and the separators that a spreadsheet adds."""
    key, _, value = line.lstrip(COMMENT_MARKS).partition(":")
    return key.strip().casefold(), value.strip().rstrip(",;\t")


def _read_field(text: str, legend: Legend) -> None:
    """Take one field's unit, file and labels from JSON."""
    entry = json.loads(text)
    name = entry["name"]
    if "unit" in entry:
        legend.units[name] = str(entry["unit"])
    if "file" in entry:
        legend.files[name] = str(entry["file"])
    if entry.get("text"):
        legend.texts.add(name)
    if "labels" in entry:
        legend.labels[name] = [str(label) for label in entry["labels"]]


def _read_placement(found: Mapping[str, str], placement: Placement) -> bool:
    """Take the rotation, corner and parent block, and return whether the lines describe a grid."""
    parent = found.get("parent block size")
    if parent is None and len(NUMBER.findall(found.get("block size", ""))) == 3:
        parent = found["block size"]
    if parent is None and "minimum corner" not in found:
        return False  # A title may speak of the dip of the orebody.

    convention = found.get("rotation type", "leapfrog").casefold()
    if "azimuth" in found and convention.startswith("leapfrog"):
        angles = [_numbers(key, found.get(key, "0"), 1)[0] for key in ANGLES]
        placement.axes = axes_from(*angles)
    if "minimum corner" in found:
        placement.origin = _numbers("minimum corner", found["minimum corner"], 3)
    placement.free_axes = found.get(FREE_AXES, "")
    placement.has_parents = parent != "none"
    if parent is not None and placement.has_parents:
        placement.block_size = _numbers("parent block size", parent, 3, least=SMALLEST_SIZE)
    return True


def _text(value: str) -> str:
    """Return text that geostope wrote as JSON, or that another program wrote as it is."""
    try:
        return str(json.loads(value)) if value.startswith('"') else value
    except ValueError:
        return value


def _numbers(key: str, text: str, count: int, least: float = -LARGEST_COORDINATE) -> Floats:
    """Return the first `count` numbers in the value of a key, before any remark in brackets."""
    # "10,5,2" is three numbers. Any other comma between digits is a decimal mark.
    commas_separate = count > 1 and len(re.findall(r"\d,\d", text)) == 2 and " " not in text
    if not commas_separate:
        text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    numbers = np.array(NUMBER.findall(text.partition("(")[0])[:count], dtype=float)
    if len(numbers) < count or numbers.min() < least or numbers.max() > LARGEST_COORDINATE:
        raise InputError(
            f'its header gives "{key}" as {quoted(text)}, which is not {count} usable numbers. '
            "Correct it."
        )
    return numbers
