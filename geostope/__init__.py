"""Stope layouts for underground mines, with a proof of how close they are to the best possible.

The names here and in `geostope.testing` are public. All else is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from geostope.constraint import Constraint, Limit
    from geostope.errors import InputError, PluginError
    from geostope.file_format import Reader, Writer
    from geostope.formats.objects import from_discretize, from_pyvista, from_table
    from geostope.frame import Frame
    from geostope.grid import EconomicGrid
    from geostope.hooks import hookimpl
    from geostope.layout import Layout
    from geostope.model import BlockModel
    from geostope.optimizer import Optimizer, Search, Solution
    from geostope.plan import Plan
    from geostope.plan_file import load_plan
    from geostope.problem import Problem
    from geostope.reading import read_model
    from geostope.registry import Plugins
    from geostope.review import read_layout
    from geostope.run import optimize
    from geostope.source import ReadOptions
    from geostope.stopes import Stopes
    from geostope.writing import write_model

__version__ = "0.1.0"
__all__ = [
    "BlockModel",
    "Constraint",
    "EconomicGrid",
    "Frame",
    "InputError",
    "Layout",
    "Limit",
    "Optimizer",
    "Plan",
    "PluginError",
    "Plugins",
    "Problem",
    "ReadOptions",
    "Reader",
    "Search",
    "Solution",
    "Stopes",
    "Writer",
    "from_discretize",
    "from_pyvista",
    "from_table",
    "hookimpl",
    "load_plan",
    "optimize",
    "read_layout",
    "read_model",
    "write_model",
]

# Modules load on first use, so that `geostope --help` does not wait for numpy and numba.
_HOMES = {
    "constraint": ("Constraint", "Limit"),
    "errors": ("InputError", "PluginError"),
    "file_format": ("Reader", "Writer"),
    "formats.objects": ("from_discretize", "from_pyvista", "from_table"),
    "frame": ("Frame",),
    "grid": ("EconomicGrid",),
    "hooks": ("hookimpl",),
    "layout": ("Layout",),
    "model": ("BlockModel",),
    "optimizer": ("Optimizer", "Search", "Solution"),
    "plan": ("Plan",),
    "plan_file": ("load_plan",),
    "problem": ("Problem",),
    "reading": ("read_model",),
    "registry": ("Plugins",),
    "review": ("read_layout",),
    "run": ("optimize",),
    "source": ("ReadOptions",),
    "stopes": ("Stopes",),
    "writing": ("write_model",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"geostope.{module}"), name)
    raise AttributeError(f"module 'geostope' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
