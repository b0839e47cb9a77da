"""What a constraint is, and how its answers are vetted."""

from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from geostope.arrays import Floats, Mask
from geostope.blame import blamed, fault
from geostope.options import Options
from geostope.stopes import Stopes

LIMIT_TOLERANCE = 1e-9
"""How far a layout may pass a limit, as a share of the sum of its terms' magnitudes: rounding only."""


class Limit(NamedTuple):
    """A rule over the whole layout: the chosen stopes' coefficients sum to at most the ceiling."""

    coefficients: Floats
    ceiling: float


class Constraint(Options):
    """A rule for stopes. Its annotated fields are its options in the plan.

    Both methods get candidates in batches, and the finished layout once more. The answer for a stope must
    depend on that stope alone.
    """

    name: ClassVar[str]

    def allows(self, stopes: Stopes) -> Mask:
        """Return a boolean for each stope: whether it may be mined."""
        return np.ones(len(stopes), dtype=bool)

    def limits(self, stopes: Stopes) -> Sequence[Limit]:
        """Return limits over the whole layout, each with a coefficient per stope and a ceiling of zero or more."""
        return ()


def allowed_by(constraint: Constraint, stopes: Stopes) -> Mask:
    """Call `allows`, and hold the answer to its contract."""
    with blamed(constraint):
        mask = np.asarray(constraint.allows(stopes))
    if mask.shape != (len(stopes),) or mask.dtype != bool:
        raise fault(
            constraint,
            f"returned {mask.dtype} of shape {mask.shape} from allows(), which must give one boolean per stope: "
            f"shape ({len(stopes)},)",
        )
    return mask


def limits_of(constraint: Constraint, stopes: Stopes) -> list[Limit]:
    """Call `limits`, and hold the answer to its contract."""
    with blamed(constraint):
        limits = [Limit(np.asarray(row, dtype=float), float(top)) for row, top in constraint.limits(stopes)]
    for coefficients, ceiling in limits:
        if coefficients.shape != (len(stopes),) or not np.isfinite(coefficients).all():
            raise fault(
                constraint,
                f"returned coefficients of shape {coefficients.shape} from limits(), which must give one finite "
                f"number per stope: shape ({len(stopes)},)",
            )
        if not 0 <= ceiling < np.inf:
            raise fault(
                constraint,
                f"returned the ceiling {ceiling:g}. It must be zero or more, so that mining nothing is allowed",
            )
    return limits


def within_limits(coefficients: Floats, ceilings: Floats) -> Mask:
    """Return whether the stopes with these coefficients (limits, stopes) keep each limit."""
    slack = LIMIT_TOLERANCE * np.abs(coefficients).sum(axis=1)
    return np.asarray(coefficients.sum(axis=1) <= ceilings + slack)
