"""Where floors may lie: at round elevations, or on the `stopes.floors` of levels that exist."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from geostope.arrays import Floats
from geostope.blocks.conversion import METERS
from geostope.errors import InputError, listing
from geostope.geometry.frame import Frame
from geostope.geometry.steps import common_step, divides
from geostope.geometry.tolerances import RULE_SLACK
from geostope.plan.stope_tables import StopeRules

MOST_PARTS = 50
"""To fit the floors, the default step in height is cut into at most this many parts."""
FINEST_STEP = 0.05
"""Meters. Floors that are surveyed more closely than this must be rounded."""
MOST_HEIGHTS = 12
"""A step is made to fit a range of heights only if that offers about this many at most."""
ROUND_LENGTHS = (0.25, 0.1, METERS["ft"] / 2, METERS["us_ft"] / 2)
"""A planner writes down multiples of these meters."""


def is_round(meters: float) -> bool:
    """Whether a length or an elevation is one that a planner would write, in meters or feet."""
    return any(divides(each, meters) for each in ROUND_LENGTHS)


def local_floors(rules: StopeRules, frame: Frame) -> Floats:
    """Return the floors in meters above a frame's origin, lowest first. There may be none."""
    if rules.floors and not frame.upright:
        raise InputError(
            "stopes.floors are elevations, but the stopes follow the axes of a tilted model. "
            "Give stopes.strike as an azimuth, which makes floors level."
        )
    return np.asarray(np.unique(rules.floors or ()) - frame.origin[2])


def step_for_floors(rules: StopeRules, step: float, floors: Floats) -> float:
    """Return the largest step in height, up to `step`, that puts every floor between two cells."""
    rises = floors - floors[0]
    choices = [step] if rules.step else _default_steps(step, rules.height, rises)
    for choice in choices:
        if choice <= step and divides(choice, *rises):
            return choice
    raise InputError(
        f"stopes.floors are not whole steps of {step:g} m apart. Round them, or set the third "
        f"number of stopes.step to {common_step(step, *rises):g}."
    )


def headroom(rules: StopeRules, framework: str) -> dict[float, float]:
    """Return the greatest height in meters of a stope on each floor that has a limit of its own.

    Under the grid framework and a range of heights, each level reaches at most up to the next
    floor, less the pillar. A floor that is too near for any stope sets no limit: the two floors
    are then alternatives.
    """
    least, most = rules.height
    if framework != "grid" or least == most:
        return {}
    rooms = _rooms(rules)
    return {floor: room for (floor, _), room in rooms.items() if room >= least - RULE_SLACK}


def clashing_floors(rules: StopeRules) -> dict[tuple[float, float], float]:
    """Return the meters of room between each two floors that are too near for a stope."""
    least = rules.height[0] - RULE_SLACK
    return {floors: room for floors, room in _rooms(rules).items() if room < least}


def floor_warnings(rules: StopeRules, bottom: float, top: float) -> Iterator[str]:
    """Warn of floors that clash, and of those beyond the elevations `bottom` and `top`."""
    far = [f"{floor:g}" for floor in rules.floors or () if not bottom - RULE_SLACK < floor < top]
    if far:
        yield f"No stope on these stopes.floors would touch the model: {listing(far)}."
    clashes = clashing_floors(rules)
    if not clashes:
        return
    pairs = listing(f"{lower:.10g} and {upper:.10g}" for lower, upper in clashes)
    warning = (
        f"These stopes.floors are too near for stopes {rules.height[0]:g} m high and their pillar "
        f"to lie one above the other, so a level may be left out: {pairs}."
    )
    least = min(clashes.values())
    if least > 0:
        warning += f" stopes.height = [{least:.6g}, {rules.height[1]:g}] would fit them."
    yield warning


def _rooms(rules: StopeRules) -> dict[tuple[float, float], float]:
    """Return the meters between each floor and the next, less the height pillar."""
    floors = sorted(set(rules.floors or ()))
    return {(low, high): high - low - rules.pillars.height for low, high in pairwise(floors)}


def _default_steps(step: float, heights: tuple[float, float], rises: Floats) -> list[float]:
    """Return steps in height that may fit the floors, the likeliest first."""
    least, most = heights
    choices = [step / parts for parts in range(1, MOST_PARTS + 1)]
    # Surveyed floors fit no part of the block, but they may share a step with the heights.
    choices.append(max(common_step(least, *rises), FINEST_STEP))
    for_both_heights = max(common_step(least, most, *rises), FINEST_STEP)
    if not divides(step, least, most) and most - least <= MOST_HEIGHTS * for_both_heights:
        choices.insert(0, for_both_heights)
    return choices
