"""What a file says about its blocks besides their rows, gathered while it is read.

Much of it comes as the `key: value` lines of a Leapfrog header, or of `blocks.description`.
"""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geostope.arrays import Floats
from geostope.blocks.description import ANGLES, FREE_AXES
from geostope.blocks.limits import LARGEST_COORDINATE, SMALLEST_SIZE
from geostope.blocks.messages import quoted
from geostope.blocks.rotation import axes_from
from geostope.errors import InputError, listing
from geostope.formats.coordinate_systems import PROJ_START, WKT_START

CENTER = 0.0
LOWEST_CORNER = -0.5
HIGHEST_CORNER = 0.5
"""The points of a block that coordinates can give, in block sizes from its center."""

POINTS = {"center": CENTER, "corner": LOWEST_CORNER, "highest_corner": HIGHEST_CORNER}
"""The point that each value of model.position names."""
NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
FEET = re.compile(r"(us.*)?(feet|foot|ft)", re.IGNORECASE)
COMMENT_MARKS = '#!" \t'
UNIT_KEYS = ("length unit", "length units", "coordinate units")
SYSTEM_KEYS = ("coordinate system", "coordinate reference system", "crs")


@dataclass
class Placement:
    """What places a grid in the world. Lengths are in the file's unit, and None is unknown.

    Attributes
    ----------
    axes : (3, 3)
        The grid's axes, one to a row.
    origin : (3,)
        A corner of the parent grid, in the world.
    block_size : (3,)
        The block, or the parent block of a sub-blocked model.
    has_parents
        False if the file says that its blocks of several sizes have no parent.
    local_origin : (3,)
        Set when the rows' coordinates run along `axes`: what they are at `origin`.
    point
        The point of each block that its coordinates give: `CENTER` or a corner.
    free_axes
        The axes, of "xyz", along which the file says that its blocks lie on no grid.
    """

    axes: Floats | None = None
    origin: Floats | None = None
    block_size: Floats | None = None
    has_parents: bool = True
    local_origin: Floats | None = None
    point: float = CENTER
    free_axes: str = ""


@dataclass
class Legend:
    """What is known of each field by its name: its unit, its labels, and the file that holds it.

    `texts` are the fields that the file says hold labels, without listing them.
    """

    units: dict[str, str] = field(default_factory=dict)
    labels: dict[str, list[str]] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)
    texts: set[str] = field(default_factory=set)

    def add_codes(self, name: str, codes: ArrayLike, labels: Iterable[object]) -> Floats:
        """Keep a field's labels, and return its codes. Negative ones mean no data and give NaN."""
        self.labels[name] = [str(label) for label in labels]
        values = np.asarray(codes, dtype=float)
        if (values >= len(self.labels[name])).any() or (values % 1 > 0).any():
            raise InputError(
                f"the field {quoted(name)} has codes with no label. Export the model again."
            )
        return np.where(values < 0, np.nan, values)

    def add_texts(self, name: str, texts: Iterable[str]) -> Floats:
        """Keep a field's distinct texts as its labels, and return its codes. "" gives NaN."""
        # The empty text sorts first, whether or not the field holds it.
        labels, codes = np.unique(["", *texts], return_inverse=True)
        return self.add_codes(name, codes[1:] - 1, labels[1:])

    def check_codes(self, fields: dict[str, Floats]) -> None:
        """Check, in place, the fields whose labels were listed apart from their codes."""
        for name in self.labels.keys() & fields.keys():
            fields[name] = self.add_codes(name, fields[name], self.labels[name])


@dataclass
class Notices:
    """What the user is told: a note for each guess, and a warning for what is suspicious."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        """Add a note, unless it is there already."""
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        """Add a warning."""
        self.warnings.append(text)

    def note_left_out(self, names: list[str]) -> None:
        """Note the data of an OMF element that did not become fields, if there are any."""
        if names:
            shown = listing(map(quoted, names))
            self.note(f"Left out, as they are not a number or label for each block: {shown}.")


@dataclass
class Header:
    """All that is learned about one model while it is read.

    `length_unit` and `coordinate_system` are in the file's own words, and empty if it has none.
    """

    name: str = "blocks"
    length_unit: str = ""
    coordinate_system: str = ""
    placement: Placement = field(default_factory=Placement)
    legend: Legend = field(default_factory=Legend)
    notices: Notices = field(default_factory=Notices)

    def attributes(self, fields: Iterable[str]) -> dict[str, Any]:
        """Return the attributes, other than geometry, of a BlockModel that has these fields."""
        names = set(fields)
        units = self.legend.units
        labels = self.legend.labels
        return {
            "name": self.name,
            "coordinate_system": self.coordinate_system,
            "units": {name: unit for name, unit in units.items() if name in names and unit},
            "categories": {name: own for name, own in labels.items() if name in names},
            "notes": list(self.notices.notes),
            "warnings": list(self.notices.warnings),
        }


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
