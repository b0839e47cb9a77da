"""One optimizer on one problem: from a plan to stopes that are sound and finished."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from geostope.blocks.model import BlockModel
from geostope.economics.rock import Rock
from geostope.economics.working.cells import cell_warnings, choose_cells
from geostope.economics.working.grid import EconomicGrid
from geostope.errors import InputError, log
from geostope.mine.outcome import candidate_warnings, proved_bound, require_sound
from geostope.plan.schema import Plan
from geostope.plugin_errors import name_of, package_of, plugin_error, wrap_plugin_errors
from geostope.plugins.reading import model_of
from geostope.plugins.registry import Plugins
from geostope.problem.held_walls import held_wall_warnings
from geostope.problem.optimizer import Optimizer, Solution
from geostope.problem.problem import Problem
from geostope.problem.search import Listener, Progress, Search, in_stage
from geostope.problem.strike import fit_to_ore
from geostope.results.layout import Layout
from geostope.steps.pipeline import finish, require_finishable
from geostope.stopes.constraint import Constraint
from geostope.stopes.stopes import Stopes

SORTING_DECIMALS = 6


def prepare(
    plan: Plan, model: BlockModel | None, plugins: Plugins, constraints: Sequence[Constraint] = ()
) -> Problem:
    """Read and value the model, lay the working cells over it, and pass on the warnings."""
    if plan.zones:
        raise InputError(f"{plan.where}: one problem cannot hold [[zones]]. Take them out.")
    require_finishable(plan)
    constraints = [*plugins.constraints_for(plan), *constraints]
    if model is None:
        model = model_of(plan, plugins)
    for warning in model.warnings:  # First, as one may say why the cells are then refused.
        log.warning(warning)
    rock = Rock.from_plan(model, plan)
    plan, misfits = fit_to_ore(plan, rock)
    rock.warnings += misfits
    grid = EconomicGrid(rock, choose_cells(model, plan), plan)
    for warning in input_warnings(grid)[len(model.warnings) :]:
        log.warning(warning)
    return Problem(grid, constraints)


def input_warnings(grid: EconomicGrid) -> list[str]:
    """Return what a user should know of the model and the plan, whatever the layout."""
    return [*grid.rock.model.warnings, *grid.rock.warnings, *cell_warnings(grid.cells, grid.plan)]


def searched(problem: Problem, optimizer: Optimizer, plugins: Plugins, search: Search) -> Layout:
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
        _in_order(problem.grid, solution.stopes),
        problem.grid,
        numbers=np.arange(1, len(solution.stopes) + 1),
        constraints=problem.constraints,
        optimizer=name_of(optimizer),
        status=search.status,
        history=search.history,
        details=details,
        cell_fields=solution.cell_fields,
        plugins=plugins,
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


def finished(
    layout: Layout, constraints: Sequence[Constraint], progress: Listener | None, smooth: bool
) -> Layout:
    """Split an optimizer's stopes, and `smooth` them first, as far as the plan asks."""
    if not layout.plan.walls.smooth and layout.plan.stopes.split is None:
        return layout
    in_stage(progress, "finishing")(Progress(layout.seconds, layout.value, layout.upper_bound))
    problem = Problem(layout.grid, constraints)
    done = finish(problem, layout.stopes, layout.upper_bound, smooth=smooth)
    return replace(
        layout,
        stopes=done.stopes,
        numbers=np.arange(1, len(done.stopes) + 1),
        finishing=done.steps,
        upper_bound=done.upper_bound,
        warnings=[*layout.warnings, *done.warnings],
    )


def unless_interrupted(
    finishing: Callable[[Listener | None, bool], Layout], progress: Listener | None
) -> Layout:
    """Finish a layout. After Ctrl-C, finish it without smoothing, so that the search is kept."""
    try:
        return finishing(progress, True)
    except KeyboardInterrupt:
        layout = finishing(None, False)
    warnings = list(layout.warnings)
    if any(part.plan.walls.smooth for part in layout.parts):
        warnings.append(
            "Smoothing was interrupted. These are the stopes that the search found, unsmoothed."
        )
    return replace(layout, status="interrupted", warnings=warnings)


def _without_false_bound(solution: Solution, problem: Problem, optimizer: Optimizer) -> Solution:
    """Take back the bounds of another package's optimizer, which saw only some of the candidates.

    The built-in optimizers know when candidates are missing, and allow for it.
    """
    if solution.upper_bound is None or package_of(optimizer) == "geostope":
        return solution
    history = problem.search.history
    history[:] = [point._replace(upper_bound=None) for point in history]
    return replace(solution, upper_bound=problem.grid.rock.positive_value)


def require_able(optimizer: Optimizer, plan: Plan) -> None:
    with wrap_plugin_errors(optimizer):
        reason = optimizer.refusal(plan)
    if reason:
        name = name_of(optimizer)
        raise InputError(f'{plan.where}: the optimizer "{name}" cannot meet this plan: {reason}.')


def _in_order(grid: EconomicGrid, stopes: Stopes) -> Stopes:
    """Keep only the shapes of an optimizer's stopes, sorted by floor, then along and across."""
    corners = stopes.frame.within(grid.frame).to_world(stopes.local_corners)
    along, across, floor = corners[:, 0].round(SORTING_DECIMALS).T
    return Stopes.from_corners(grid, corners[np.lexsort([across, along, floor])])
