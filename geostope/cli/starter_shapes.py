"""The stopes and walls that `geostope init` proposes for a body of ore.

They are sizes and angles that can be mined. Their ranges are no wider than the ore asks for, as
each further width, dip and turn is more to search.
"""

import math
from collections.abc import Mapping
from typing import Any

from geostope.geometry.tolerances import WHOLE_NUMBER
from geostope.plan.ranges import STEEPEST_FLOOR

USUAL_LENGTH, USUAL_HEIGHT = 20, 20
SHORT_LENGTH = 15
"""Meters. Stopes in a vein may be this short, so that they can end where the ore does."""
LOW_HEIGHT = 15
"""Meters, where the footwall is steeper than a vein. Its wedge of waste grows with the height."""
USUAL_PANEL = 10
"""Meters along each side of a flat stope."""
USUAL_SPAN = 20
"""Meters that will stand open: wider stopes are split, and flat ones are no higher."""
LEAST_WIDTHS = (2, 3, 4, 5, 10)
"""The least meters between a stope's walls, or between its floor and roof, to choose from."""
MASSIVE_PANELS = 3
"""A stope in massive ore is at most this many panels wide."""
SWELL, MOST_SWELL = 2.5, 20
"""Ore is taken to swell to this many times its typical thickness, but by at most these meters."""
THICKEST_REEF = 15
"""Meters. Thicker flat ore gets levels of upright stopes."""
FLATTEST_HANGINGWALL = 30
FLATTEST_FOOTWALL = 45
"""Degrees. Broken ore does not run down a flatter one."""
DIP_MARGIN = 5
LEAST_TURN, MOST_TURN = 10, 30
"""Degrees. The walls that are proposed keep within these."""
LEAST_TURN_IF_FLATTER = 5
"""Walls that may lie flatter than a footwall have many more dips to try at each turn."""
ROUND_SIZE = 1 / 8
"""A block size is round if it is a multiple of this many meters."""
MOST_FLOORS = 100

Lie = Mapping[str, Any]
"""How a body of ore lies, as `inspect_model` gives it."""
Tables = dict[str, dict[str, Any]]


def propose_shapes(lie: Lie | None, block_size: list[float], height: float) -> Tables:
    """Return the keys of [stopes] and [walls] for a body of ore, on levels `height` m apart."""
    if lie and is_reef(lie):
        return _flat_panels(lie, block_size)
    stopes = {
        "orientation": "steep",
        "strike": lie["stope_strike"] if lie else "auto",
        "length": _stope_size(block_size[0], USUAL_LENGTH),
    }
    least = _stope_size(block_size[1], LEAST_WIDTHS[-1])
    span = max(USUAL_SPAN, least)  # No panel need be narrower than a block.
    widths, walls = [least, _up_to(least, MASSIVE_PANELS * span)], {}
    if lie and lie["shape"] == "steep":
        walls = _steep_walls(lie)
        stopes |= {"framework": "levels", "length": _range_along(block_size[0])}
        across = lie["thickness"] / math.sin(math.radians(lie["dip"]))
        widths = _range_across(across, _footwall_wedge(lie, height))
    stopes |= {"width": widths, "height": height}
    if widths[1] > span:
        stopes["split"] = span
    return {"stopes": stopes, "walls": walls}


def level_height(lie: Lie | None, block_size: list[float]) -> float:
    """Return the meters between levels that suit a body of ore."""
    is_low = lie and is_too_flat_to_run(lie) and lie["thickness"] <= THICKEST_REEF
    return _stope_size(block_size[2], LOW_HEIGHT if is_low else USUAL_HEIGHT)


def round_floors(overview: Mapping[str, Any], height: float) -> list[float]:
    """Return elevations `height` meters apart, from a round one below a model up to its top."""
    rises = [
        meters * axis[2] for meters, axis in zip(overview["extent"], overview["axes"], strict=True)
    ]
    bottom = overview["corner"][2] + sum(min(rise, 0) for rise in rises)
    top = bottom + sum(map(abs, rises))
    multiple = height if height % 5 == 0 else 10
    lowest = multiple * math.floor(bottom / multiple + WHOLE_NUMBER)
    levels = math.ceil((top - lowest) / height - WHOLE_NUMBER)
    return [lowest + level * height for level in range(min(max(levels, 1), MOST_FLOORS))]


def is_reef(lie: Lie) -> bool:
    """Whether ore is flat, and thin enough to be taken in one lift."""
    return bool(lie["shape"] == "flat" and lie["thickness"] <= THICKEST_REEF)


def is_too_flat_to_run(lie: Lie) -> bool:
    """Whether ore gets steep stopes, but dips less than their footwalls must."""
    return bool(lie["shape"] == "steep" and lie["dip"] < FLATTEST_FOOTWALL)


def _flat_panels(lie: Lie, block_size: list[float]) -> Tables:
    least, most = _range_across(lie["thickness"] / math.cos(math.radians(lie["dip"])))
    stopes = {
        "orientation": "flat",
        "strike": lie["stope_strike"],
        "length": _stope_size(block_size[0], USUAL_PANEL),
        "width": _stope_size(block_size[1], USUAL_PANEL),
        "height": [least, min(most, USUAL_SPAN)],
    }
    steepest = min(_up_to(5, lie["dip_range"][1] + DIP_MARGIN), STEEPEST_FLOOR)
    return {"stopes": stopes, "walls": {"dip": [0, steepest]}}


def _steep_walls(lie: Lie) -> dict[str, Any]:
    flattest = max(5 * ((lie["dip_range"][0] - DIP_MARGIN) // 5), FLATTEST_HANGINGWALL)
    walls: dict[str, Any] = {"dip": [flattest, 90]}
    least_turn = LEAST_TURN
    if flattest < FLATTEST_FOOTWALL:
        walls["footwall_dip"] = [FLATTEST_FOOTWALL, 90]
        least_turn = LEAST_TURN_IF_FLATTER
    walls["max_turn"] = min(max(_up_to(5, lie["strike_spread"]), least_turn), MOST_TURN)
    return walls


def _footwall_wedge(lie: Lie, height: float) -> float:
    """Return the meters by which a stope widens downward, if its footwall cannot follow the ore."""
    ore, wall = (height / math.tan(math.radians(dip)) for dip in (lie["dip"], FLATTEST_FOOTWALL))
    return max(ore - wall, 0)


def _range_along(block: float) -> list[float]:
    """Return the least and the greatest length of stopes in a vein, in meters."""
    least, most = _stope_size(block, SHORT_LENGTH), _stope_size(block, USUAL_LENGTH)
    return [least if least < most else most / 2, most]


def _range_across(thickness: float, wedge: float = 0) -> list[float]:
    """Return the least and greatest meters between the walls of stopes in ore of a thickness."""
    least = min(LEAST_WIDTHS, key=lambda width: abs(width - thickness / 4))
    most = _up_to(1, min(SWELL * thickness, thickness + MOST_SWELL) + wedge)
    if most > USUAL_SPAN:
        most = _up_to(least, most)  # Coarse cells then fit both.
    return [least, max(most, 3 * least)]


def _up_to(step: float, number: float) -> float:
    """Return a number rounded up to whole steps."""
    return step * math.ceil(number / step)


def _stope_size(block: float, usual: float) -> float:
    """Return whole blocks near a usual size, or that size if the blocks are of no round size."""
    steps = block / ROUND_SIZE
    if abs(steps - round(steps)) >= WHOLE_NUMBER:
        return usual
    return round(max(round(usual / block), 1) * block, 6)
