"""Warnings that a plan's limits keep the walls from following the ore."""

from collections.abc import Iterator

import numpy as np

from geostope.blocks.attitude import Attitude, azimuth_of
from geostope.problem.strike import DIP_SLACK, FEWEST_BLOCKS, NOTABLE_SHARE, THIN_ORE, TURN_SLACK
from geostope.stopes.stopes import Stopes

NEAR_A_LIMIT = 5.0
"""Degrees. Walls move in steps, so one that is held by a limit may stop this far short of it."""
MANY_WALLS = 0.2
"""The share of the walls that must be held, before the ore is measured."""
MUCH_ORE = 0.2
"""The share of the ore that must lie beyond the limit."""
LOSS = "The gap does not count what that leaves or dilutes"


def held_wall_warnings(stopes: Stopes) -> list[str]:
    """Return a warning for each limit that holds many of a zone's walls, while its ore goes on."""
    shape = stopes.stope_shape
    if not len(stopes) or not shape.sloping or not stopes.frame.upright:
        return []
    pays = stopes.rock.ore
    attitude = stopes.rock.attitude if pays.sum() >= FEWEST_BLOCKS else None
    if attitude is None or not attitude.is_sheet:
        return []
    if attitude.thickness > THIN_ORE * shape.sizes[shape.free_axis][1]:
        return []  # Most walls stand within such ore, and have nothing to follow.
    return [*_held_turns(stopes, attitude), *_held_dips(stopes, attitude)]


def _held_turns(stopes: Stopes, attitude: Attitude) -> Iterator[str]:
    shape = stopes.stope_shape
    if shape.flat:
        return
    _, turn = shape.slopes(stopes.local_corners)
    held = (np.degrees(np.arctan(np.abs(turn))) >= shape.max_turn - NEAR_A_LIMIT).mean()
    turns = attitude.turns_off(azimuth_of(stopes.frame.axes[0]))
    if (turns > shape.max_turn + TURN_SLACK).mean() >= NOTABLE_SHARE:
        return  # `fit_to_ore` has said so, before the search.
    beyond = (turns > shape.max_turn + NEAR_A_LIMIT).mean()
    if held >= MANY_WALLS and beyond >= MUCH_ORE:
        yield (
            f"{held:.0%} of the walls are at or near walls.max_turn = {shape.max_turn:g}, and "
            f"{beyond:.0%} of the ore turns further, to about {np.quantile(turns, 0.95):.0f} "
            f"degrees. {LOSS}. Raise max_turn, or give each part its own strike with [[zones]]."
        )


def _held_dips(stopes: Stopes, attitude: Attitude) -> Iterator[str]:
    shape = stopes.stope_shape
    if not shape.leans:
        return
    lean, turn = shape.slopes(stopes.local_corners)
    dips = shape.dip_of(lean, turn)
    flattest, steepest = shape.dip_limits(lean, turn)
    ore_dips = attitude.local_dips
    # Hangingwalls and footwalls may have limits of their own, so each limit is judged alone.
    for sign, limits, word in ((-1, flattest, "flatter"), (1, steepest, "steeper")):
        for limit in np.unique(limits):
            held = ((limits == limit) & (sign * (limit - dips) <= NEAR_A_LIMIT)).mean()
            beyond = (sign * (ore_dips - limit) > DIP_SLACK).mean()
            if held >= MANY_WALLS and beyond >= MUCH_ORE:
                walls = "floors and roofs" if shape.flat else "walls"
                yield (
                    f"{held:.0%} of the {walls} are at or near their limit of {limit:g} degrees of "
                    f"dip, and {beyond:.0%} of the ore is {word}. {LOSS}. If the mining method "
                    "allows, widen the dips in [walls]."
                )
