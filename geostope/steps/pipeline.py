"""The finishing steps that a plan asks for, in order."""

import math
from typing import NamedTuple

from geostope.economics.tolerances import TWO_ROUTES
from geostope.errors import InputError
from geostope.geometry.frame import Frame
from geostope.geometry.tolerances import TINY
from geostope.plan.schema import Plan
from geostope.problem.problem import Problem
from geostope.problem.search import gap_between
from geostope.steps.split import split_stopes
from geostope.stopes.cuts import THINNEST_TIP, Cutter
from geostope.stopes.finishing_step import FinishingStep
from geostope.stopes.stopes import Stopes

NOTABLE_COST = 0.03
"""The share of a layout's value that smoothing may cost without a warning."""


class Finished(NamedTuple):
    """A layout's stopes after finishing, and what was done to them."""

    stopes: Stopes
    steps: list[FinishingStep]
    upper_bound: float | None
    """The optimizer's bound, if it still holds."""
    warnings: list[str]


def require_finishable(plan: Plan) -> None:
    """Refuse keys that do not go with `stopes.split` or `walls.smooth`."""
    rules, walls = plan.stopes, plan.walls
    shape = plan.stope_shape(Frame())
    overbreak = max(walls.hangingwall_dilution, walls.footwall_dilution)
    overbreak *= float(shape.stretch(*shape.most_slopes))
    if rules.split is not None and overbreak and rules.split < overbreak + THINNEST_TIP:
        raise InputError(
            f"{plan.where}: stopes.split = {rules.split:g} leaves no room for a panel beside "
            f"{overbreak:.2f} m of overbreak. Give more than {overbreak + THINNEST_TIP:.2f}."
        )
    pillars = [meters for _, meters in rules.pillars]
    if walls.smooth and all(pillars[axis] for axis in shape.fixed_axes):
        raise InputError(
            f"{plan.where}: walls.smooth joins the corners of stopes that touch, and with these "
            "stopes.pillars none do. Remove walls.smooth, or one of the pillars."
        )


def finish(
    problem: Problem, stopes: Stopes, upper_bound: float | None = None, *, smooth: bool = True
) -> Finished:
    """Smooth and then split stopes, as far as the problem's plan asks.

    Splitting comes last because it changes no rock, and so can keep what smoothing has settled.

    Parameters
    ----------
    problem : Problem
        Gives the plan and the constraints.
    stopes : Stopes
        Any optimizer's, in the frame of the problem's grid. They must keep every rule.
    upper_bound : float, optional
        The net money that the optimizer proved no layout can pass.
    smooth : bool
        With False, smoothing is left out.
    """
    plan = problem.plan
    finished = Finished(stopes, [], upper_bound, [])
    if smooth and plan.walls.smooth:
        finished = _smoothed(problem, finished)
    if plan.stopes.split is not None:
        finished = _split(problem, finished, plan.stopes.split)
    return finished


def _smoothed(problem: Problem, before: Finished) -> Finished:
    from geostope.steps.smoothing.smooth import smooth_stopes

    stopes, figures = smooth_stopes(before.stopes, problem.grid, problem.constraints)
    value = before.stopes.value.sum()
    cost = value - stopes.value.sum()
    warnings = []
    if figures["flush"] < figures["joints"] / 2 or cost > NOTABLE_COST * value > 0:
        warnings.append(
            f"Smoothing made {figures['flush']:,} of {figures['joints']:,} joints flush, and cost "
            f"{cost / max(value, TINY):.1%} of the value. Give the walls more room to lean and "
            "turn, or lower walls.smooth."
        )
    # The proof was for flat walls on the plan's steps, which moved corners have left.
    bound = before.upper_bound if stopes is before.stopes else None
    return _after("smooth", before, stopes, figures, bound, warnings)


def _split(problem: Problem, before: Finished, split: float) -> Finished:
    pillars = problem.plan.stopes.pillars
    panels, figures = split_stopes(before.stopes, split, pillars, problem.constraints)
    # Panels are never worth more than their stopes, so the bound holds, but for rounding.
    value = float(panels.value.sum())
    bound = before.upper_bound
    if bound is not None and (bound < value or math.isclose(bound, value, rel_tol=TWO_ROUTES)):
        bound = value
    return _after("split", before, panels, figures, bound, _loss_warnings(before.stopes, split))


def _loss_warnings(stopes: Stopes, split: float) -> list[str]:
    """Warn of stopes that pay whole, as the search saw them, but not as panels."""
    left = stopes.value - Cutter(stopes, split).counts * stopes.rock.stope_cost
    loses = (left < 0) & (stopes.value >= 0)
    if not loses.any():
        return []
    return [
        f"{loses.sum():,} stopes lose money, {-left[loses].sum():,.0f} in all, once each of their "
        "panels pays economics.stope_cost, which the search counts once for a stope. To keep such "
        "stopes out, add the constraint min_value with the cost of the further panels."
    ]


def _after(
    name: str,
    before: Finished,
    stopes: Stopes,
    figures: dict[str, float],
    bound: float | None,
    warnings: list[str],
) -> Finished:
    """Add one step to the record."""
    value = float(before.stopes.value.sum())
    gap = gap_between(value, before.upper_bound)
    step = FinishingStep(name, value, before.upper_bound, gap, float(stopes.value.sum()), figures)
    return Finished(stopes, [*before.steps, step], bound, [*before.warnings, *warnings])
