"""The main job: from a plan to a checked layout."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike

from geostope.blocks.model import BlockModel
from geostope.errors import log
from geostope.jobs.given_model import given_model
from geostope.mine.outcome import (
    empty_warnings,
    outcome_warnings,
    require_finished,
    status_warnings,
)
from geostope.mine.rock_warnings import air_warnings, uncounted_warnings
from geostope.mine.searching import (
    finished,
    input_warnings,
    prepare,
    require_able,
    searched,
    unless_interrupted,
)
from geostope.mine.solving import solve_mine, zone_optimizers
from geostope.mine.zones import prepare_mine
from geostope.plan.loading import load_plan
from geostope.plan.schema import Plan
from geostope.plugin_errors import name_of
from geostope.plugins.registry import Plugins
from geostope.problem.optimizer import Optimizer
from geostope.problem.problem import Problem
from geostope.problem.search import Progress, Search, in_stage, interrupts_end
from geostope.results.layout import Layout
from geostope.steps.access.step import entrance_of, with_access
from geostope.stopes.constraint import Constraint

__all__ = ["input_warnings", "optimize", "prepare", "solve"]


def optimize(
    plan: Plan | str | PathLike[str],
    model: BlockModel | str | PathLike[str] | None = None,
    *,
    optimizer: Optimizer | str | None = None,
    constraints: Sequence[Constraint] = (),
    plugins: Plugins | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Layout:
    """Choose the stopes for a plan.

    Ctrl-C ends the search and returns the best layout so far, with the status "interrupted".

    Parameters
    ----------
    plan : Plan or path
        The plan, or its TOML file.
    model : BlockModel or path, optional
        The blocks, or a file to read with the plan's [model] keys. By default they are
        read from the plan's `model.path`.
    optimizer : Optimizer or str, optional
        Replaces the plan's optimizer, in every zone.
    constraints : list of Constraint
        Are added to the plan's.
    plugins : Plugins, optional
        By default the built-in and the installed ones.
    progress : callable, optional
        Is called as the search improves, with a point that has `seconds`, `value`,
        `upper_bound`, and a `stage` that names the optimizer, the zone or the finishing step.

    Returns
    -------
    Layout
        Valued from the source blocks, and checked against every rule.

    Raises
    ------
    InputError
        If the plan or the model cannot be used. The message names the cause and the fix.

    Examples
    --------
    >>> import geostope
    >>> from geostope.testing import small_model, small_plan
    >>> layout = geostope.optimize(small_plan({"stopes.framework": "grid"}), small_model())
    >>> layout.status, layout.gap, layout.violations
    ('done', 0.0, [])
    """
    if not isinstance(plan, Plan):
        plan = load_plan(plan)
    plugins = plugins or Plugins()
    plan, model = given_model(plan, model)
    if plan.zones:
        optimizers = zone_optimizers(plan, plugins, optimizer)
        return solve_mine(prepare_mine(plan, model, plugins, constraints), optimizers, progress)
    if not isinstance(optimizer, Optimizer):
        optimizer = plugins.optimizer_for(plan, optimizer)
    require_able(optimizer, plan)
    problem = prepare(plan, model, plugins, constraints)
    return solve(problem, optimizer, plugins, progress)


def solve(
    problem: Problem,
    optimizer: Optimizer,
    plugins: Plugins,
    progress: Callable[[Progress], None] | None = None,
) -> Layout:
    """Run one optimizer, finish its stopes, keep those that pay for any access, and check them."""
    require_able(optimizer, problem.plan)
    entrance, early_warnings = entrance_of(problem.grid, plugins)
    search = Search(optimizer.time_limit, in_stage(progress, name_of(optimizer)))
    with interrupts_end(search):
        layout = searched(problem, optimizer, plugins, search)
    ending = status_warnings(layout.status) or empty_warnings(layout, problem.found_candidates)
    layout = unless_interrupted(partial(finished, layout, problem.constraints), progress)
    layout = with_access(replace(layout, warnings=[*layout.warnings, *ending]), entrance, progress)
    require_finished(layout)
    late_warnings = [*outcome_warnings(layout), *air_warnings(layout)]
    late_warnings += [*uncounted_warnings(layout), *layout.warnings]
    for warning in late_warnings:
        log.warning(warning)
    warnings = [*plugins.failures, *input_warnings(problem.grid), *early_warnings, *late_warnings]
    return replace(layout, seconds=search.seconds, warnings=warnings)
