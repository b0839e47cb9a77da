"""The main job: from a plan to a checked layout."""

from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path
from threading import Event

from geostope.blocks.model import BlockModel
from geostope.errors import InputError
from geostope.mine.solving import solve_mine, zone_optimizers
from geostope.mine.zones import prepare_mine
from geostope.options import from_home
from geostope.plan.loading import load_plan
from geostope.plan.schema import Plan
from geostope.plugins.registry import Plugins
from geostope.plugins.step import Step
from geostope.problem.optimizer import Optimizer
from geostope.problem.problem import Problem
from geostope.problem.search import Progress
from geostope.results.layout import Layout
from geostope.stopes.constraint import Constraint

CONVERTERS = {"pyvista": "from_pyvista(grid)", "discretize": "from_discretize(mesh, fields)"}
"""What turns an object of each package into a model."""


def optimize(
    plan: Plan | str | PathLike[str],
    model: BlockModel | str | PathLike[str] | None = None,
    *,
    optimizer: Optimizer | str | None = None,
    constraints: Sequence[Constraint] = (),
    steps: Sequence[Step] = (),
    plugins: Plugins | None = None,
    progress: Callable[[Progress], None] | None = None,
    stop: Event | None = None,
) -> Layout:
    """Choose the stopes for a plan.

    Ctrl-C ends the search and returns the best layout so far, with the status "interrupted". So
    does `stop`.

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
    steps : list of Step
        Run after the plan's.
    plugins : Plugins, optional
        By default the built-in and the installed ones.
    progress : callable, optional
        Is called as the search improves, with a point that has `seconds`, `value`,
        `upper_bound`, and a `stage` that names the optimizer, the zone or the finishing step.
    stop : threading.Event, optional
        Set it from any thread to end the search. Smoothing is then left out, and access takes its
        first good choice.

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
    optimizers = zone_optimizers(plan, plugins, optimizer)
    mine = prepare_mine(plan, model, plugins, constraints, steps)
    return solve_mine(mine, optimizers, progress, stop)


def prepare(
    plan: Plan, model: BlockModel | None, plugins: Plugins, constraints: Sequence[Constraint] = ()
) -> Problem:
    """Return what the optimizer of a plan's first zone is given."""
    return prepare_mine(plan, model, plugins, constraints).problems[0]


def given_model(plan: Plan, model: object) -> tuple[Plan, BlockModel | None]:
    """Return the plan and the blocks. A path takes the place of the plan's `model.path`."""
    if not isinstance(model, str | PathLike):
        return plan, require_model(model)
    table = plan.model.model_copy(update={"path": from_home(Path(model)).resolve()})
    return plan.model_copy(update={"model": table}), None


def require_model(model: object) -> BlockModel | None:
    """Return a model or None as it is, and refuse anything else with the way to convert it."""
    if model is None or isinstance(model, BlockModel):
        return model
    packages = [kind.__module__.partition(".")[0] for kind in type(model).__mro__]
    converter = next(filter(None, map(CONVERTERS.get, packages)), "from_table(table)")
    raise InputError(
        f"The model is a {type(model).__name__}, where a BlockModel or a file's path is needed. "
        f"Convert it with geostope.{converter}."
    )
