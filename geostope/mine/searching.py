"""One optimizer on one problem: its stopes, whether they can be trusted, and its warnings."""

from dataclasses import replace

import numpy as np

from geostope.economics.tolerances import TIE, TWO_ROUTES
from geostope.economics.working.floors import clashing_floors
from geostope.economics.working.grid import EconomicGrid, SlicedFields
from geostope.errors import InputError, listing
from geostope.geometry.tolerances import RULE_SLACK
from geostope.mine.rock_warnings import remnant_warnings
from geostope.plan.schema import Plan
from geostope.plugin_errors import name_of, plugin_error, wrap_plugin_errors
from geostope.problem.candidates import Candidates
from geostope.problem.held_walls import held_wall_warnings
from geostope.problem.optimizer import Optimizer, Solution, free_refusal
from geostope.problem.problem import Problem
from geostope.problem.search import Search
from geostope.results.layout import Layout
from geostope.stopes.boxes import Boxes
from geostope.stopes.checker import described, whole_violations
from geostope.stopes.constraint import require_true_terms
from geostope.stopes.cuts import WorkablePanels
from geostope.stopes.stopes import Stopes

SORTING_DECIMALS = 6
LEAST_ROUNDING = 1e-9
"""Money by which two sums of nothing may differ."""
NOTABLE_SHARE = 0.1
"""Of the value of the blocks that pay, which may lie beyond the floors without a warning."""
SAFETY_FACTOR = 100
"""Two values are taken for a bug when they differ by this many times their rounding."""


def searched(problem: Problem, optimizer: Optimizer, search: Search) -> Layout:
    """Run one optimizer, value its stopes from the source blocks, and check them.

    The layout's warnings are only those of the optimizer and its candidates, and are not logged.
    """
    problem.search = search
    with wrap_plugin_errors(optimizer):
        solution = optimizer.solve(problem, search)
    if not isinstance(solution, Solution) or not isinstance(solution.stopes, Stopes):
        raise plugin_error(
            optimizer, "must return geostope.Solution(problem.stopes(chosen)) from solve()"
        )

    details = dict(solution.details)
    candidates = problem.found_candidates
    if candidates is not None:
        details["candidates"] = {"paying": candidates.paying, "removed": candidates.removed}
        if not candidates.complete:
            search.timed_out = True
            solution = _without_false_bound(solution, problem, optimizer)
    details["options"] = optimizer.model_dump(mode="json", fallback=repr)
    layout = Layout(
        in_order(problem.grid, solution.stopes),
        problem.grid,
        numbers=np.arange(1, len(solution.stopes) + 1),
        # A plugin that knows nothing of the rule on panels gets a warning, as they are cut.
        constraints=[each for each in problem.constraints if not isinstance(each, WorkablePanels)],
        optimizer=name_of(optimizer),
        status=search.status,
        history=search.history,
        details=details,
        cell_fields=solution.cell_fields,
    )
    require_sound(layout, solution, optimizer)
    return replace(
        layout,
        upper_bound=proved_bound(layout, solution),
        seconds=search.seconds,
        warnings=[
            *solution.warnings,
            *candidate_warnings(candidates),
            *held_wall_warnings(layout.stopes),
        ],
    )


def _without_false_bound(solution: Solution, problem: Problem, optimizer: Optimizer) -> Solution:
    """Take back the bounds of an optimizer that saw only some of the candidates, unawares."""
    if solution.upper_bound is None or optimizer.bounds_unseen_candidates:
        return solution
    history = problem.search.history
    history[:] = [point._replace(upper_bound=None) for point in history]
    return replace(solution, upper_bound=problem.grid.rock.positive_value)


def require_able(optimizer: Optimizer, plan: Plan, *, is_named: bool) -> None:
    """Refuse a plan that an optimizer cannot meet. One that the user has not named stays so."""
    with wrap_plugin_errors(optimizer):
        reason = optimizer.refusal(plan)
    if not reason:
        return
    if is_named or plan.beyond_boxes is None:
        name = name_of(optimizer)
        raise InputError(f'{plan.where}: the optimizer "{name}" cannot meet this plan: {reason}.')
    clash = f'stopes.framework = "{plan.framework}" does not go with {plan.beyond_boxes}: {reason}'
    raise InputError(f"{plan.where}: {free_refusal(plan) or clash}.")


def in_order(grid: EconomicGrid, stopes: Stopes) -> Stopes:
    """Keep only the shapes of an optimizer's stopes, sorted by floor, then along and across."""
    corners = stopes.frame.within(grid.frame).to_world(stopes.local_corners)
    along, across, floor = corners[:, 0].round(SORTING_DECIMALS).T
    return Stopes.from_corners(grid, corners[np.lexsort([across, along, floor])])


def require_sound(layout: Layout, solution: Solution, optimizer: Optimizer) -> None:
    """Raise if an optimizer's own stopes break a rule, or its figures for them cannot be right."""
    broken = whole_violations(layout.stopes, layout.grid, layout.constraints)
    if broken:
        numbered = [each._replace(stopes=tuple(at + 1 for at in each.stopes)) for each in broken]
        raise plugin_error(optimizer, f"returned a layout with {described(numbered)}")
    for constraint in layout.constraints:
        require_true_terms(constraint, layout.stopes)
    rounding = _rounding(layout)
    # Boxes were valued on the working cells, and the layout from the source blocks.
    if isinstance(solution.stopes, Boxes):
        on_cells = solution.stopes.value.sum()
        if abs(on_cells - layout.value) > SAFETY_FACTOR * rounding:
            raise InputError(
                f"The layout is worth {on_cells:,.2f} on the working cells but "
                f"{layout.value:,.2f} from the blocks, so it cannot be trusted. This is a bug in "
                "geostope: please report it with the plan."
            )
    bound = solution.upper_bound
    if bound is not None and not layout.value - rounding <= bound < np.inf:
        claim = f"claimed the bound {bound:,.2f} for a layout that is worth {layout.value:,.2f}"
        raise plugin_error(optimizer, claim)
    if isinstance(solution.cell_fields, SlicedFields):
        return  # They have the right shape, and to look would fill them.
    for name, values in solution.cell_fields.items():
        if np.shape(values) != layout.grid.shape:
            shapes = f"the shape {np.shape(values)}, not {layout.grid.shape}"
            raise plugin_error(optimizer, f'gave the cell field "{name}" {shapes}')


def proved_bound(layout: Layout, solution: Solution) -> float | None:
    """Return the optimizer's bound, or the layout's value if only rounding parts the two."""
    if solution.upper_bound is None:
        return None
    if solution.upper_bound <= layout.value + _rounding(layout) / SAFETY_FACTOR:
        return layout.value
    return float(solution.upper_bound)


def outcome_warnings(layout: Layout) -> list[str]:
    """Return what a user must know of what one zone's stopes mine."""
    found = ground_warnings(layout)
    crossed = _floors_crossed(layout)
    if crossed:
        found.append(f"Stopes reach up through these stopes.floors: {listing(crossed)}.")
    return found + _ore_beyond_floors(layout)


def ground_warnings(layout: Layout) -> list[str]:
    """Return what was assumed of the rock in one zone's stopes, and its constraints' warnings."""
    found = list(layout.grid.rock.assumptions) if layout.absent_tonnes else []
    found += remnant_warnings(layout)
    for constraint in layout.constraints:
        with wrap_plugin_errors(constraint):
            found += constraint.warnings(layout.stopes)
    return found


def loss_warnings(layout: Layout) -> list[str]:
    """Warn of stopes that lose money under a cut-off, which takes no heed of that."""
    if not layout.has_design:
        return []
    wholes = layout.whole_stopes
    loses = (np.bincount(wholes, layout.stopes.value).round() < 0)[wholes]
    if not loses.any():
        return []
    return [
        f"{loses.sum():,} of {len(loses):,} stopes ({listing(layout.numbers[loses])}) lose money, "
        f"{-layout.stopes.value[loses].sum():,.0f} in all, as economics.cutoff does not look at "
        "prices or costs. To leave such stopes out, raise it, or add the constraint min_value "
        "with min = 0."
    ]


def candidate_warnings(candidates: Candidates | None) -> list[str]:
    """Warn if the optimizer saw only some of the candidates."""
    if candidates is None or candidates.complete:
        return []
    which = "that lose money" if candidates.has_all_paying else "of part of the model"
    return [
        f"There was no time to put the stopes {which} to the constraints, so they were left "
        "out. Raise optimizer.time_limit, or set a coarser stopes.step."
    ]


def empty_warnings(layout: Layout, candidates: Candidates | None) -> list[str]:
    """Explain a search that ended by itself with no stopes."""
    if len(layout.stopes):
        return []
    nothing_to_choose = candidates is not None and not (candidates.value > 0).any()
    return [_why_empty(layout, proved=layout.upper_bound == 0 or nothing_to_choose)]


def _rounding(layout: Layout) -> float:
    """Return how far two correct ways of adding up a layout's value may differ.

    It follows the rock that is mined, so that no block elsewhere can widen it.
    """
    stopes = layout.stopes
    rock = stopes.rock
    _, block, share = stopes.block_overlaps
    turnover = np.abs(rock.value[block]) @ share + rock.stope_cost * len(stopes)
    # Every sum is made as an excess over absent rock, whether any of that is mined or not.
    baseline = abs(rock.absent_value) * stopes.volume
    turnover += baseline @ stopes.absent_share
    return float(TWO_ROUTES * turnover + SAFETY_FACTOR * TIE * baseline.sum() + LEAST_ROUNDING)


def _floors_crossed(layout: Layout) -> list[str]:
    """Return the given floors that some stope passes through, unless floors are alternatives."""
    rules = layout.plan.stopes
    if not rules.floors or clashing_floors(rules):
        return []
    elevations = layout.stopes.corners[:, :, 2]
    bottoms = elevations.min(axis=1) + RULE_SLACK
    tops = elevations.max(axis=1) - RULE_SLACK
    return [f"{floor:g}" for floor in rules.floors if ((bottoms < floor) & (floor < tops)).any()]


def _ore_beyond_floors(layout: Layout) -> list[str]:
    """Warn if much of what pays lies above the highest level that is given, or below the lowest."""
    rules, rock = layout.plan.stopes, layout.grid.rock
    paying = np.flatnonzero(rock.ore)
    if not rules.floors or not len(paying):
        return []
    elevations = rock.model.frame.to_world(rock.model.centers[paying])[:, 2]
    bottom, top = min(rules.floors), max(rules.floors) + rules.height[1]
    beyond = (elevations < bottom) | (elevations > top)
    share = rock.value[paying[beyond]].sum() / rock.value[paying].sum()
    if share < NOTABLE_SHARE:
        return []
    return [
        f"Stopes on stopes.floors reach from {bottom:g} to {top:g}, but blocks pay from "
        f"{elevations.min():.0f} to {elevations.max():.0f}, and {share:.0%} of their value is out "
        "of reach. Add floors to mine it."
    ]


def _why_empty(layout: Layout, proved: bool) -> str:
    """Explain a layout with no stopes. Only a proof may say that nothing pays."""
    rock = layout.grid.rock
    economics = layout.plan.economics
    counts = layout.details.get("candidates", {})
    unproved = "was found, though that does not prove that there is none"
    if layout.constraints and counts.get("paying"):
        removed = ", ".join(
            f"{name} removed {count:,}" for name, count in counts["removed"].items()
        )
        verdict = "No layout pays within the constraints"
        if not proved:
            verdict = f"No layout that pays within the constraints {unproved}"
        return f"{verdict}. Of {counts['paying']:,} paying candidates, {removed}."

    costs = f" its costs and a stope_cost of {rock.stope_cost:,g}" if rock.stope_cost else ""
    if proved or not rock.positive_value:
        sentences = [f"No stope pays{costs}."]
    else:
        sentences = [f"No stope that pays{costs} {unproved}."]
    if economics.block_value:
        best = rock.value.max()
        sentences.append(
            f"Break-even is a block value of 0, and the best block is worth {best:,.6g}."
        )
        return " ".join(sentences)
    for name, break_even in rock.break_even.items():
        unit = economics.unit_after(name)
        alone = " alone" if len(economics.metals) > 1 else ""
        best = rock.grades(name).max()
        sentences.append(
            f"The break-even grade of {name}{alone} is {break_even:,.4g}{unit}; "
            f"the best grade in any block is {best:,.4g}{unit}."
        )
    if rock.positive_value and proved:
        sentences.append(
            "Some blocks pay, but too few lie together: check the stopes' sizes and strike."
        )
    return " ".join(sentences)
