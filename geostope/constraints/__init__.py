"""The built-in constraints."""

from geostope.plugins.hooks import hookimpl
from geostope.stopes.constraint import Constraint


@hookimpl
def geostope_constraints() -> list[type[Constraint]]:
    """Offer the built-in constraints."""
    from geostope.constraints.exclude import Exclude
    from geostope.constraints.figures import (
        Blend,
        Confidence,
        HeadGrade,
        MaxTonnes,
        MaxWaste,
        MinValue,
    )
    from geostope.constraints.spans import Elevation, HydraulicRadius

    return [
        HeadGrade,
        MinValue,
        MaxWaste,
        Confidence,
        Exclude,
        Elevation,
        HydraulicRadius,
        MaxTonnes,
        Blend,
    ]
