"""Where sections lie when `stopes.section_through` ties them to a mine's existing crosscuts."""

from collections.abc import Iterator

import numpy as np

from geostope.arrays import Floats
from geostope.blocks.conversion import METERS
from geostope.blocks.model import BlockModel
from geostope.economics.working.floors import FINEST_STEP
from geostope.errors import InputError
from geostope.geometry.frame import Frame
from geostope.geometry.steps import common_step, divides, steps_within
from geostope.geometry.tolerances import SAME_DIRECTION
from geostope.plan.schema import Plan
from geostope.plan.stope_tables import StopeRules

MOST_PARTS = 10_000
"""To fit a rib, no stope is cut into more cells than this."""
NEARER = 10
"""A point is taken to be in feet if, converted, it lies this many times nearer to the model."""


def section_lines(rules: StopeRules, frame: Frame) -> dict[int, float]:
    """Return the meters from a frame's origin to the given section, on each axis that has one.

    That is the length of steep stopes, and the length and the width of flat ones.
    """
    if rules.section_through is None:
        return {}
    axes = [0, 1] if rules.axes.flat else [0]
    if np.abs(frame.axes[axes, 2]).max() > SAME_DIRECTION:
        raise InputError(
            "stopes.section_through is a point in plan, but stopes.strike follows an axis of a "
            "tilted model, so the sections are not vertical. Give stopes.strike as an azimuth."
        )
    in_plan = np.array(rules.section_through) - frame.origin[:2]
    return {axis: float(frame.axes[axis, :2] @ in_plan) for axis in axes}


def step_for_sections(step: Floats, plan: Plan, frame: Frame) -> Floats:
    """Return the largest cell (3,), up to `step`, on which a given grid has its true pitch.

    A rib that was rounded up to whole cells would move each section further off its crosscut.
    """
    rules = plan.stopes
    step = step.copy()
    for axis in section_lines(rules, frame) if plan.framework == "grid" else ():
        name, place = (("length", "first"), ("width", "second"))[axis]
        rib = getattr(rules.pillars, name)
        if divides(step[axis], rib):
            continue
        least, most = np.array(rules.sizes[axis]) / (2 if rules.searches_halves else 1)
        if rules.step:
            raise InputError(
                f"stopes.section_through needs sections at their true spacing, but stopes.step "
                f"would round the {name} pillar of {rib:g} m up to cells of {step[axis]:g} m. Set "
                f"its {place} number to {common_step(step[axis], rib):g}, or leave it out."
            )
        parts = range(
            round(least / step[axis]), min(steps_within(least, FINEST_STEP), MOST_PARTS) + 1
        )
        choices = [least / each for each in parts if divides(least / each, rib)]
        if not choices:
            raise InputError(
                f"stopes.section_through needs sections at their true spacing, but no step of "
                f"{FINEST_STEP:g} m or more divides both stopes.{name} and the {name} pillar of "
                f"{rib:g} m. Change them to rounder numbers with the same sum."
            )
        keeps_most = divides(step[axis], most)
        step[axis] = next((at for at in choices if keeps_most and divides(at, most)), choices[0])
    return step


def section_warnings(plan: Plan, step: float) -> Iterator[str]:
    """Warn where a default step of some meters along strike stands for the crosscuts' spacing."""
    if plan.stopes.section_through and plan.framework != "grid" and not plan.stopes.step:
        yield (
            f'Under stopes.framework = "{plan.framework}", stopes may end at every {step:g} m from '
            "stopes.section_through. Give the crosscuts' spacing as the first number of "
            'stopes.step, or use "grid".'
        )


def feet_warnings(rules: StopeRules, model: BlockModel) -> list[str]:
    """Warn if a model was in feet, and the point seems to be so too."""
    if rules.section_through is None or not model.converted_from:
        return []
    low, high = model.bounds
    middle = model.frame.to_world((low + high) / 2)[:2]
    point = np.array(rules.section_through)
    converted = point * METERS[model.converted_from]
    if NEARER * np.hypot(*(converted - middle)) >= np.hypot(*(point - middle)):
        return []
    return [
        "stopes.section_through is in meters, like all of a plan, but seems to be given in the "
        "model's feet. If so, write [{:.3f}, {:.3f}].".format(*converted)
    ]
