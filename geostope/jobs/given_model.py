"""The `model` that a caller hands to a job."""

from os import PathLike
from pathlib import Path

from geostope.blocks.model import BlockModel
from geostope.errors import InputError
from geostope.options import from_home
from geostope.plan.schema import Plan

CONVERTERS = {"pyvista": "from_pyvista(grid)", "discretize": "from_discretize(mesh, fields)"}
"""What turns an object of each package into a model."""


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
