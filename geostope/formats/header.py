"""What a file says about its blocks besides their rows, gathered while it is read."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geostope.arrays import Floats
from geostope.blocks.messages import quoted
from geostope.errors import InputError, listing

CENTER = 0.0
LOWEST_CORNER = -0.5
HIGHEST_CORNER = 0.5
"""The points of a block that coordinates can give, in block sizes from its center."""

POINTS = {"center": CENTER, "corner": LOWEST_CORNER, "highest_corner": HIGHEST_CORNER}
"""The point that each value of model.position names."""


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
