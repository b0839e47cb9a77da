"""A plan's constraints as one zone's optimizer sees them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import PrivateAttr

from geostope.arrays import Floats, Mask
from geostope.economics.quantities import Quantity
from geostope.economics.working.grid import EconomicGrid
from geostope.plugin_errors import name_of, wrap_plugin_errors
from geostope.stopes.boxes import Boxes
from geostope.stopes.constraint import (
    Constraint,
    Limit,
    RockConstraint,
    RockRule,
    allowed_by,
    limits_of,
)
from geostope.stopes.stopes import Stopes

OF_MONEY = ("value", "revenue", "added", "of_fill")
"""The kinds of quantity that differ between the rock of a design and that of its money."""


class StandIn(Constraint):
    """Answers for another constraint: with other limits, or about stopes at their true value."""

    _inner: Any = PrivateAttr(None)
    _with_limits: bool = PrivateAttr(True)
    _grid: EconomicGrid | None = PrivateAttr(None)
    _ceilings: list[float] | None = PrivateAttr(None)

    @staticmethod
    def of(
        inner: Constraint,
        *,
        with_limits: bool = True,
        grid: EconomicGrid | None = None,
        ceilings: list[float] | None = None,
    ) -> "StandIn":
        """Return a stand-in. It puts stopes in the rock of `grid`, and has `ceilings`, if given."""
        stand_in = _RockStandIn() if isinstance(inner, RockConstraint) else StandIn()
        stand_in._inner = inner
        stand_in._with_limits = with_limits
        stand_in._grid = grid
        stand_in._ceilings = ceilings
        return stand_in

    def __str__(self) -> str:
        return str(self._inner)

    @property
    def name(self) -> str:  # type: ignore[override]
        """That of the other constraint."""
        return name_of(self._inner)

    @property
    def judges_panels(self) -> bool:  # type: ignore[override]
        """As the other constraint does."""
        return bool(self._inner.judges_panels)

    def allows(self, stopes: Stopes) -> Mask:
        """Ask the other constraint."""
        return allowed_by(self._inner, self._true(stopes))

    def limits(self, stopes: Stopes) -> list[Limit]:
        """Ask the other constraint, unless its limits are held over all zones together."""
        limits = limits_of(self._inner, self._true(stopes)) if self._with_limits else []
        if self._ceilings is None:
            return limits
        pairs = zip(limits, self._ceilings, strict=True)
        return [limit._replace(ceiling=ceiling) for limit, ceiling in pairs]

    def warnings(self, stopes: Stopes) -> list[str]:
        """Ask the other constraint."""
        with wrap_plugin_errors(self._inner):
            return list(self._inner.warnings(self._true(stopes)))

    def _true(self, stopes: Stopes) -> Stopes:
        return stopes if self._grid is None else valued_on(self._grid, stopes)


class _RockStandIn(StandIn, RockConstraint):
    def rock_rules(self, stopes: Stopes) -> list[RockRule]:
        return list(self._inner.rock_rules(self._true(stopes)))

    def allows_walls(self, stopes: Stopes) -> Mask:
        return np.asarray(self._inner.allows_walls(self._true(stopes)))

    def forbids_ground(self, stopes: Stopes, boxes: Floats) -> Mask:
        return np.asarray(self._inner.forbids_ground(self._true(stopes), boxes))

    def obstacles(self, stopes: Stopes) -> list[tuple[Floats, float]]:
        return list(self._inner.obstacles(self._true(stopes)))

    def limit_terms(self) -> list[dict[Quantity, float]]:
        return list(self._inner.limit_terms()) if self._with_limits else []


class InMoney(StandIn):
    """Answers about the stopes of a cut-off design as they are valued in money."""

    _zones: Sequence[EconomicGrid] = PrivateAttr(())

    def _true(self, stopes: Stopes) -> Stopes:
        own = (at for at in self._zones if at.design and at.design.rock.is_like(stopes.rock))
        return valued_on(next(own, self._zones[0]), stopes)


class _RockInMoney(InMoney, _RockStandIn):
    def limit_terms(self) -> list[dict[Quantity, float]]:
        terms = super().limit_terms()
        # The search would add such terms up in the rock of the design, which has no money.
        return [] if any(at.kind in OF_MONEY for each in terms for at in each) else terms


def valued_on(grid: EconomicGrid, stopes: Stopes) -> Stopes:
    """Return the same stopes, with their cuts, on a grid of the same cells but of other rock."""
    if isinstance(stopes, Boxes):
        return stopes.on(grid)
    valued = Stopes.from_corners(grid, stopes.local_corners)
    return valued.with_cuts(stopes.cuts) if stopes.cuts.any() else valued


def in_money(constraint: Constraint, zones: Sequence[EconomicGrid]) -> Constraint:
    """Return a constraint for the stopes of some zones' designs, given those zones' own grids."""
    if not (constraint.reads_value and constraint.reads_money):
        return constraint
    stand_in = _RockInMoney() if isinstance(constraint, RockConstraint) else InMoney()
    stand_in._inner = constraint
    stand_in._zones = zones
    return stand_in


def has_limits(constraint: Constraint) -> bool:
    """Whether a constraint may have limits over the whole layout."""
    if isinstance(constraint, InMoney):
        return has_limits(constraint._inner)
    return isinstance(constraint, Constraint) and type(constraint).limits is not Constraint.limits


def without_limits(constraints: Sequence[Constraint]) -> list[Constraint]:
    """Return what some constraints ask of each stope by itself."""
    return [
        StandIn.of(each, with_limits=False) if has_limits(each) else each
        for each in constraints
        if not has_limits(each) or type(each).allows is not Constraint.allows
    ]


def at_true_value(constraints: Sequence[Constraint], grid: EconomicGrid) -> list[Constraint]:
    """Return constraints that judge stopes in the rock of `grid`, whatever an optimizer sees."""
    return [StandIn.of(each, grid=grid) if each.reads_value else each for each in constraints]
