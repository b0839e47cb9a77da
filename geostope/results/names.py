"""Names, levels and sections for stopes, made from where each one lies."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.blocks.conversion import METERS
from geostope.blocks.model import BlockModel
from geostope.geometry.frame import Frame
from geostope.geometry.hexahedra import box_corners
from geostope.geometry.tolerances import RULE_SLACK
from geostope.plan.stope_tables import StopeRules
from geostope.stopes.spacing import half_stopes
from geostope.stopes.stopes import Stopes

WORLD_NAMES = ("Easting", "Northing", "Elevation")
OBLIQUE_NAMES = ("Along strike", "Across strike", "Height")
ALONG_AN_AXIS = 1e-12
"""A unit vector lies along a world axis if its component there is within this of 1."""
DIRECTION_DECIMALS = 6
FALSE_ORIGIN = 1000
"""What an oblique ruler reads where the model starts, so that no stope's number is negative."""
SAME_FLOOR = 0.01
"""Meters within which a floor is on the same level as the next one below it."""
PLACE_DECIMALS = 6
"""Positions are rounded first, so that noise cannot tip one that ends in a half."""
SECTION_RANGE = 10_000
"""A section keeps four digits of its coordinate, as a grid reference does."""


class Ruler(NamedTuple):
    """The numbers along one axis of a frame."""

    name: str
    start: float
    """What it reads at the frame's origin."""
    per_meter: float
    """It is negative where the numbers run against the axis."""

    def at(self, meters: Floats) -> Floats:
        """Return what it reads at some local coordinates."""
        return self.start + self.per_meter * meters


def ruler_along(frame: Frame, axis: int, model: BlockModel, length_unit: str) -> Ruler:
    """Return the world's coordinate if an axis lies along one, and else a mine grid's.

    Both count toward the east, the north or up, whichever way the axis points. A mine grid is
    tied to the box around the model, so that it is the same in every run.
    """
    direction = frame.axes[axis]
    nearest = int(np.abs(direction).round(DIRECTION_DECIMALS).argmax())
    per_meter = float(np.sign(direction[nearest])) / METERS[length_unit]
    if abs(direction[nearest]) > 1 - ALONG_AN_AXIS:
        return Ruler(WORLD_NAMES[nearest], float(frame.origin @ direction) * per_meter, per_meter)
    low, high = model.bounds
    corners = model.frame.within(frame).to_world(box_corners(low[None], (high - low)[None])[0])
    model_start = float((corners[:, axis] * per_meter).min())
    return Ruler(OBLIQUE_NAMES[axis], FALSE_ORIGIN - model_start, per_meter)


def floor_elevations(stopes: Stopes, length_unit: str) -> Floats:
    """Return the elevation of each stope's lowest corner, in a unit."""
    frame = stopes.frame
    floors = (stopes.local_corners @ frame.axes[:, 2]).min(axis=1) + frame.origin[2]
    return np.asarray((floors / METERS[length_unit]).round(PLACE_DECIMALS) + 0.0)


def stope_names(zone: str, stopes: Stopes, length_unit: str) -> list[str]:
    """Return a different name for each stope of a zone, such as Main_L250_S0040.

    L is the floor's elevation. S is the section: where the stope starts on the ruler along strike.
    Neither depends on other stopes or on the working cells. Stopes that share both are numbered
    across strike, as in Main_L250_S0040_2. Flat stopes lie on a grid in plan, and so also have a
    row, R, across strike.
    """
    floors = _to_whole(floor_elevations(stopes, length_unit))
    places = [
        [f"L{floor:z.0f}" for floor in floors.tolist()],
        _starts(stopes, 0, "S", length_unit),
    ]
    if stopes.stope_shape.flat:
        places.append(_starts(stopes, 1, "R", length_unit))
    names = ["_".join([zone, *place]) for place in zip(*places, strict=True)]
    totals = Counter(names)
    seen = Counter[str]()
    along, across, up = stopes.local_corners.mean(axis=1).round(PLACE_DECIMALS).T
    for place in np.lexsort([along, up, across]).tolist():
        name = names[place]
        if totals[name] > 1:
            seen[name] += 1
            names[place] = f"{name}_{seen[name]}"
    return names


def _starts(stopes: Stopes, axis: int, letter: str, length_unit: str) -> list[str]:
    """Return the last digits of the coordinate at which each stope starts along an axis."""
    ruler = ruler_along(stopes.frame, axis, stopes.rock.model, length_unit)
    starts = ruler.at(stopes.local_corners[:, :, axis]).min(axis=1)
    return [f"{letter}{each:z04.0f}" for each in np.fmod(_to_whole(starts), SECTION_RANGE).tolist()]


def _to_whole(positions: Floats) -> Floats:
    return np.floor(positions.round(PLACE_DECIMALS) + 0.5)


def level_numbers(stopes: Stopes, rules: StopeRules) -> Integers:
    """Return the rank of each stope's floor, from 1 at the bottom.

    Flat panels share no floors, so their levels are their rows along strike.
    """
    if stopes.stope_shape.flat and len(stopes):
        rows = _ranks(stopes.local_corners[:, :, 1].min(axis=1))
        rise = (rows - rows.mean()) @ stopes.centers[:, 2]
        return rows if rise >= 0 else np.asarray(rows.max() + 1 - rows)
    return _ranks(_level_floors(stopes, rules))


def _level_floors(stopes: Stopes, rules: StopeRules) -> Floats:
    """Return the meters in the frame of each stope's floor, or of its parent's for upper infill."""
    floors: Floats = stopes.local_corners[:, :, 2].min(axis=1)
    if rules.partial != "infill" or not len(stopes):
        return floors
    is_half = half_stopes(stopes, rules)[:, 2]
    parents = floors - rules.height[0] / 2
    levels = np.unique(floors[~is_half])
    is_upper = (np.abs(parents[:, None] - levels) <= RULE_SLACK).any(axis=1)
    return np.where(is_half & is_upper, parents, floors)


def mine_levels(zones: Sequence[Stopes], each_rules: Sequence[StopeRules]) -> Integers:
    """Return the levels of several zones' stopes, one zone after another.

    Steep zones share their levels, by elevation. The rows of each flat or tilted zone follow them.
    """
    levels = list(map(level_numbers, zones, each_rules))
    floors = {
        place: _level_floors(stopes, each_rules[place]) + stopes.frame.origin[2]
        for place, stopes in enumerate(zones)
        if stopes.frame.upright and not stopes.stope_shape.flat
    }
    shared = _ranks(np.concatenate([np.zeros(0), *floors.values()]))
    highest = int(shared.max(initial=0))
    for place, own in enumerate(levels):
        if place in floors:
            levels[place], shared = np.split(shared, [len(own)])
        else:
            levels[place] = own + highest
            highest += int(own.max(initial=0))
    return np.concatenate(levels)


def _ranks(positions: Floats) -> Integers:
    distinct = np.unique(positions)
    starts_a_level = np.diff(distinct, prepend=-np.inf) > SAME_FLOOR
    return np.asarray(np.digitize(positions, distinct[starts_a_level]))
