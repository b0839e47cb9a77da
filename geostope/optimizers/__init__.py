"""The built-in optimizers."""

from geostope.plugins.hooks import hookimpl
from geostope.problem.optimizer import Optimizer


@hookimpl
def geostope_optimizers() -> list[type[Optimizer]]:
    """Offer the built-in optimizers."""
    from geostope.optimizers.dia.optimizer import DualInterchange
    from geostope.optimizers.exact.optimizer import Exact
    from geostope.optimizers.floating import Floating
    from geostope.optimizers.slice.optimizer import Slice

    return [Exact, Slice, DualInterchange, Floating]
