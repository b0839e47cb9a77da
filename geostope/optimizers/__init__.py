"""The built-in optimizers, and the one step that searches as they do."""

from geostope.plugins.hooks import hookimpl
from geostope.plugins.step import Step
from geostope.problem.optimizer import Optimizer


@hookimpl
def geostope_optimizers() -> list[type[Optimizer]]:
    """Offer the built-in optimizers."""
    from geostope.optimizers.dia.optimizer import DualInterchange
    from geostope.optimizers.exact.optimizer import Exact
    from geostope.optimizers.floating import Floating
    from geostope.optimizers.slice.optimizer import Slice

    return [Exact, Slice, DualInterchange, Floating]


@hookimpl
def geostope_steps() -> list[type[Step]]:
    """Offer the step that adds half stopes."""
    from geostope.optimizers.slice.infill import Infill

    return [Infill]
