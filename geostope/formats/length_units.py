"""Deciding in which unit a file gives its lengths, and converting them to meters."""

import re
from dataclasses import replace
from pathlib import Path

from geostope.blocks.conversion import CONVERTED, in_meters, unit_named
from geostope.blocks.messages import quoted
from geostope.blocks.model import BlockModel
from geostope.blocks.read_options import ReadOptions
from geostope.errors import InputError
from geostope.formats.coordinate_systems import DEGREES, Units, units_of
from geostope.formats.header import Notices

MENTIONS_FEET = re.compile(r"(?<![a-z])(ft|ftus|usft|feet|foot)(?![a-z])", re.IGNORECASE)
THE_FIX = 'Set model.length_unit to "m", "ft" or "us_ft"'
MARK = re.compile(rb"\bstopes_in_(ft|us_ft)\b")
MARKED_SUFFIXES = (".dxf", ".obj", ".stl")
"""The files that have no unit to rely on, and so are marked if they are in feet."""


def from_own_unit(model: BlockModel, stated: str, options: ReadOptions) -> BlockModel:
    """Convert a model's lengths to meters from the unit that its file gives.

    model.length_unit comes first, and `apply_read_options` converts from that. Next comes the unit
    that the file states, then the unit of its coordinate system, and then meters.

    Parameters
    ----------
    model
        The blocks as the file has them.
    stated
        The file's own words for its unit, or no text.
    options
        The reading keys.
    """
    if options.length_unit:
        return model
    notices = Notices(list(model.notes), list(model.warnings))
    system = model.coordinate_system
    if CONVERTED.search(system):  # geostope wrote this file, and the system's unit is outdated.
        system = ""
    units = units_of(system)
    stated = stated.strip()
    unit = _stated_unit(stated, units, notices) if stated else _system_unit(system, units, notices)
    if units.vertical and _differ(units.vertical, unit):
        notices.warn(
            f"The coordinate system gives elevations in {units.vertical}, but all three axes were "
            f"read in {unit}. If their units do differ, heights and tonnes are wrong: export the "
            "model in one unit. Otherwise confirm it with model.length_unit."
        )
    return in_meters(replace(model, notes=notices.notes, warnings=notices.warnings), unit)


def _stated_unit(stated: str, units: Units, notices: Notices) -> str:
    """Return the unit that a file states, and warn if its coordinate system has another."""
    unit = unit_named(stated)
    if unit is None:
        raise InputError(
            f"it gives its lengths in {stated[:40]!r}. {THE_FIX}, or export it in meters."
        )
    if units.horizontal and _differ(units.horizontal, unit):
        notices.warn(
            f"The file gives its lengths in {unit}, and they were read so, but its coordinate "
            f"system is in {units.horizontal}. {THE_FIX} to say which is right."
        )
    # "Feet" does not say which foot, and at state plane coordinates the two are a meter apart.
    if unit == "ft" and units.horizontal == "us_ft" and "international" not in stated.casefold():
        return "us_ft"
    return unit


def _system_unit(system: str, units: Units, notices: Notices) -> str:
    """Return the unit of a coordinate system, or else meters, and say if that was assumed."""
    unit = units.horizontal
    if unit == DEGREES:
        notices.warn(
            "The coordinate system is one of latitude and longitude, but lengths were read as "
            "meters. Export the model on a projected grid, or confirm this with model.length_unit."
        )
        return "m"
    if unit is None:
        if system:
            may_be_feet = MENTIONS_FEET.search(system) and units.vertical is None
            tell = notices.warn if may_be_feet else notices.note
            tell(
                f"No unit of length was found in the coordinate system {quoted(system)}, so "
                "meters were assumed. model.length_unit states another."
            )
        return "m"
    if unit_named(unit) != unit:
        raise InputError(f"its coordinate system is in {unit}. {THE_FIX}, or export it in meters.")
    return unit


def _differ(one: str, other: str) -> bool:
    """Whether two units differ by more than the two kinds of foot do."""
    return one != other and {one, other} != {"ft", "us_ft"}


def unit_mark(length_unit: str) -> str:
    """Return the word that a file's stopes are labeled with."""
    return "stopes" if length_unit == "m" else f"stopes_in_{length_unit}"


def marked_unit(path: Path) -> str | None:
    """Return the unit that a file was marked with, if it was."""
    found = MARK.search(path.read_bytes()) if path.suffix.lower() in MARKED_SUFFIXES else None
    return found[1].decode() if found else None
