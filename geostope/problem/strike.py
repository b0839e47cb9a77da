"""The plan's strike and orientation against the way that the ore lies."""

from collections.abc import Iterator

import numpy as np

from geostope.blocks.attitude import Attitude, angle_between, azimuth_of
from geostope.blocks.model import BlockModel
from geostope.economics.rock import Rock
from geostope.economics.working.cells import stope_frame
from geostope.plan.schema import Plan

NEAR_AN_AXIS = 3.0
"""Degrees within which a model's axis is taken for the strike. That is about the measure's error,
and stopes that are square to the blocks are the quickest to prove."""
FLAT_ORE = 35.0
"""Degrees. Ore that dips less is mined in flat panels, if it is thin."""
THIN_ORE = 1.5
"""Ore is thin up to this many stopes across. Stopes fill thicker ore whichever way they lie."""
DIP_SLACK = 5.0
TURN_SLACK = 10.0
"""Degrees by which the ore may lie beyond what the walls can follow, before a warning."""
FEWEST_BLOCKS = 300
"""Fewer paying blocks than this say too little of the ore's lie for a warning."""
NOTABLE_SHARE = 0.35
"""Of the ore, that must lie so."""


def fit_to_ore(plan: Plan, rock: Rock) -> tuple[Plan, list[str]]:
    """Return the plan with an azimuth for "auto", and warnings if the ore lies otherwise."""
    pays = rock.ore
    if plan.stopes.strike != "auto" and pays.sum() < FEWEST_BLOCKS:
        return plan, []
    attitude = rock.attitude
    if plan.stopes.strike == "auto":
        azimuth = strike_for(attitude, rock.model, flat=plan.stopes.axes.flat)
        stopes = plan.stopes.model_copy(update={"strike": azimuth})
        plan = plan.model_copy(update={"stopes": stopes})
    if attitude is None or not attitude.is_sheet:
        return plan, []
    return plan, list(_misfits(attitude, plan, rock.model))


def strike_for(attitude: Attitude | None, model: BlockModel, *, flat: bool) -> float:
    """Return the azimuth for stopes in some ore, with the ore dipping to the right.

    A flat panel follows its reef in any direction, so it always takes the model's nearest axis.
    """
    azimuths = [azimuth_of(axis) for axis in model.frame.axes if abs(axis[2]) < np.sqrt(0.5)]
    if attitude is None:
        return azimuths[0] % 360
    strike = attitude.dip_direction - 90 if attitude.is_sheet else attitude.strike
    nearest = min(azimuths, key=lambda azimuth: float(angle_between(azimuth, strike)))
    if flat or angle_between(nearest, strike) <= NEAR_AN_AXIS:
        return (nearest + 180 * round((strike - nearest) / 180)) % 360
    return float(round(strike) % 360)


def _misfits(attitude: Attitude, plan: Plan, model: BlockModel) -> Iterator[str]:
    frame = stope_frame(model, plan.stopes.strike)
    if not frame.upright:
        return  # A model is tilted to lie as its ore does.
    shape = plan.stope_shape(frame)
    flattest, steepest = shape.dip or (90.0, 90.0)
    (length, _), _, (height, _) = shape.sizes
    ore = f"The ore dips about {attitude.dip:.0f} degrees and is {attitude.thickness:.2g} m thick"
    if shape.flat:
        if attitude.dip > steepest + DIP_SLACK:
            yield (
                f"{ore}, and floors may dip only {steepest:g}, so much of it may be left or "
                'diluted. Widen walls.dip, or use stopes.orientation = "steep".'
            )
    elif attitude.dip < FLAT_ORE:
        if attitude.thickness < THIN_ORE * height and attitude.dip < flattest - DIP_SLACK:
            yield (
                f"{ore}, but these stopes are steep: they cannot follow its floor and roof, and "
                'their overbreak is on the sides. Use stopes.orientation = "flat".'
            )
    elif attitude.thickness < THIN_ORE * length:
        yield from _off_strike(attitude, azimuth_of(frame.axes[0]), plan)


def _off_strike(attitude: Attitude, azimuth: float, plan: Plan) -> Iterator[str]:
    reach = plan.walls.max_turn + TURN_SLACK
    share = float((attitude.turns_off(azimuth) > reach).mean())
    if share < NOTABLE_SHARE:
        return
    loss = "so much of it may be left or diluted, whatever the gap says"
    if (attitude.turns_off(attitude.strike) > reach).mean() < NOTABLE_SHARE:
        yield (
            f"The ore strikes about {attitude.strike:03.0f} degrees and the stopes "
            f'{azimuth % 180:03.0f}, {loss}. Set stopes.strike = "auto".'
        )
    else:
        yield (
            f"About {share:.0%} of the ore strikes over {reach:g} degrees off the stopes, {loss}. "
            "Give each part its own strike with [[zones]], or raise walls.max_turn."
        )
