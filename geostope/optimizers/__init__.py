"""The built-in optimizers."""

from geostope.hooks import hookimpl
from geostope.optimizer import Optimizer


@hookimpl
def geostope_optimizers() -> list[type[Optimizer]]:
    """Offer the built-in optimizers."""
    from geostope.optimizers.dia import DualInterchange
    from geostope.optimizers.exact import Exact
    from geostope.optimizers.floating import Floating
    from geostope.optimizers.slice import Slice

    return [Exact, Slice, DualInterchange, Floating]
