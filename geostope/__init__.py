"""Stope layouts for underground mines, with a proof of how close they are to the best possible.

The names here and in `geostope.testing` are public. All else is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from geostope.blocks.limits import check_size
    from geostope.blocks.model import BlockModel
    from geostope.blocks.read_options import ReadOptions
    from geostope.economics.quantities import Quantity
    from geostope.economics.working.grid import EconomicGrid
    from geostope.errors import InputError, PluginError
    from geostope.formats.layouts.step_tables import read_rows
    from geostope.formats.models.objects import from_discretize, from_pyvista, from_table
    from geostope.geometry.frame import Frame
    from geostope.jobs.check import read_layout
    from geostope.jobs.diff import Difference, diff
    from geostope.jobs.optimize import optimize
    from geostope.jobs.sweep.study import sweep
    from geostope.plan.loading import load_plan
    from geostope.plan.schema import Plan
    from geostope.plugins.development import Development
    from geostope.plugins.file_format import Reader, Writer
    from geostope.plugins.hooks import hookimpl
    from geostope.plugins.reading import read_model
    from geostope.plugins.registry import Plugins
    from geostope.plugins.step import Chart, Column, Shapes, Step, StepResult
    from geostope.plugins.surface_format import FaceSet, LineSet, SurfaceFile, SurfaceReader
    from geostope.plugins.writing import write_model
    from geostope.problem.optimizer import Optimizer, Solution
    from geostope.problem.problem import Problem
    from geostope.problem.search import Search
    from geostope.results.layout import Layout
    from geostope.stopes.constraint import Constraint, Limit, RockConstraint, RockRule
    from geostope.stopes.solids import Solids
    from geostope.stopes.stopes import Stopes

__version__ = "0.3.0"
__all__ = [
    "BlockModel",
    "Chart",
    "Column",
    "Constraint",
    "Development",
    "Difference",
    "EconomicGrid",
    "FaceSet",
    "Frame",
    "InputError",
    "Layout",
    "Limit",
    "LineSet",
    "Optimizer",
    "Plan",
    "PluginError",
    "Plugins",
    "Problem",
    "Quantity",
    "ReadOptions",
    "Reader",
    "RockConstraint",
    "RockRule",
    "Search",
    "Shapes",
    "Solids",
    "Solution",
    "Step",
    "StepResult",
    "Stopes",
    "SurfaceFile",
    "SurfaceReader",
    "Writer",
    "check_size",
    "diff",
    "from_discretize",
    "from_pyvista",
    "from_table",
    "hookimpl",
    "load_plan",
    "optimize",
    "read_layout",
    "read_model",
    "read_rows",
    "sweep",
    "write_model",
]

# Modules load on first use, so that `geostope --help` does not wait for numpy and numba.
_HOMES = {
    "stopes.constraint": ("Constraint", "Limit", "RockConstraint", "RockRule"),
    "stopes.solids": ("Solids",),
    "economics.quantities": ("Quantity",),
    "plugins.step": ("Chart", "Column", "Shapes", "Step", "StepResult"),
    "plugins.development": ("Development",),
    "errors": ("InputError", "PluginError"),
    "plugins.file_format": ("Reader", "Writer"),
    "plugins.surface_format": ("FaceSet", "LineSet", "SurfaceFile", "SurfaceReader"),
    "formats.models.objects": ("from_discretize", "from_pyvista", "from_table"),
    "formats.layouts.step_tables": ("read_rows",),
    "geometry.frame": ("Frame",),
    "economics.working.grid": ("EconomicGrid",),
    "plugins.hooks": ("hookimpl",),
    "results.layout": ("Layout",),
    "blocks.limits": ("check_size",),
    "blocks.model": ("BlockModel",),
    "problem.optimizer": ("Optimizer", "Solution"),
    "problem.search": ("Search",),
    "plan.schema": ("Plan",),
    "plan.loading": ("load_plan",),
    "problem.problem": ("Problem",),
    "plugins.reading": ("read_model",),
    "plugins.registry": ("Plugins",),
    "jobs.check": ("read_layout",),
    "jobs.diff": ("Difference", "diff"),
    "jobs.optimize": ("optimize",),
    "jobs.sweep.study": ("sweep",),
    "blocks.read_options": ("ReadOptions",),
    "stopes.stopes": ("Stopes",),
    "plugins.writing": ("write_model",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"geostope.{module}"), name)
    raise AttributeError(f"module 'geostope' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
