"""Putting candidate stopes of any shape to the constraints."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.economics.quantities import TONNES, Quantity
from geostope.economics.working.grid import EconomicGrid
from geostope.geometry.hexahedra import box_corners
from geostope.plugin_errors import name_of, plugin_error
from geostope.stopes.boxes import Boxes
from geostope.stopes.constraint import Constraint, allowed_by, limits_of, terms_of
from geostope.stopes.cuts import allowed_once_split, limits_once_split
from geostope.stopes.stopes import Stopes

BLOCKS_AT_ONCE = 100_000
"""How many blocks' corners are made in one go, to bound the memory."""


class Screened(NamedTuple):
    """What the constraints say of some stopes."""

    useful: Mask
    """(stopes,) allowed, and either paying or making room under a limit."""
    coefficients: Floats
    """(limits, stopes)."""
    removed: Integers
    """(constraints,) how many paying stopes each forbids. A stope may count under several."""


class Screen:
    """A plan's constraints, ready to be asked about many batches of stopes.

    Attributes
    ----------
    ceilings : (limits,) array
        Of all the constraints' layout-wide limits, in order.
    owners : (limits,) array
        The constraint that each limit comes from.
    terms : list
        For each limit, its coefficient as a weighted sum of quantities, or None if it is not known
        to be one.
    """

    def __init__(self, grid: EconomicGrid, constraints: Sequence[Constraint]) -> None:
        self.constraints = tuple(constraints)
        self._rock = grid.rock
        self._split = grid.plan.stopes.split
        self._ceilings: list[list[float]] = []
        self.terms: list[dict[Quantity, float] | None] = []
        probe = Boxes.probe(grid)
        for constraint in constraints:
            allowed_by(constraint, probe)  # A mistake in its options is an error if nothing pays.
            ceilings = [limit.ceiling for limit in limits_of(constraint, probe)]
            self._ceilings.append(ceilings)
            self.terms += terms_of(constraint, probe)
        self.ceilings = np.array([ceiling for own in self._ceilings for ceiling in own])
        counts = np.array([len(own) for own in self._ceilings], dtype=int)
        self.owners = np.repeat(np.arange(len(constraints)), counts)

    @property
    def losers_may_help(self) -> bool:
        """Whether a stope that loses money might let in others, as under any limit but tonnes."""
        return any(terms != {TONNES: 1.0} for terms in self.terms)

    def __call__(self, stopes: Stopes, value: Floats) -> Screened:
        """Ask the constraints about stopes whose values (stopes,) are known."""
        coefficients = self._coefficients(stopes)
        useful = value > 0
        makes_room = (coefficients < 0).any(axis=0) & ~useful
        # No layout could repay a greater loss, and its magnitude would spoil the solvers' scaling.
        makes_room &= -value < self._rock.positive_value
        if makes_room.any():
            # A stope in no block at all is no stope, however clean its rock.
            useful |= makes_room & (stopes.absent_share < 1)

        removed = np.zeros(len(self.constraints), dtype=int)
        asked = np.flatnonzero(useful)
        if len(asked):
            candidates = stopes if useful.all() else stopes[asked]
            for number, constraint in enumerate(self.constraints):
                forbidden = asked[~allowed_once_split(constraint, candidates, self._split)]
                removed[number] = np.count_nonzero(value[forbidden] > 0)
                useful[forbidden] = False
        return Screened(useful, coefficients, removed)

    def by_name(self, counts: Integers) -> dict[str, int]:
        """Return a count for each constraint by its name, numbered where a name is used twice."""
        names = [name_of(constraint) for constraint in self.constraints]
        labels = [
            f"{name} {names[: place + 1].count(name)}" if names.count(name) > 1 else name
            for place, name in enumerate(names)
        ]
        return dict(zip(labels, counts.tolist(), strict=True))

    def _coefficients(self, stopes: Stopes) -> Floats:
        rows = []
        for constraint, expected in zip(self.constraints, self._ceilings, strict=True):
            limits = limits_once_split(constraint, stopes, self._split) if expected else []
            if [limit.ceiling for limit in limits] != expected:
                raise plugin_error(
                    constraint,
                    "returned other ceilings for other stopes. They must not depend on the stopes",
                )
            rows += [limit.coefficients for limit in limits]
        return np.array(rows).reshape(len(rows), len(stopes))


def blocks_in(holds: Callable[[Floats], Mask], stopes: Stopes, among: Mask) -> Mask:
    """Return those of some blocks (blocks,) that lie wholly within some ground.

    `holds` says which boxes (boxes, 8, 3) do. They are in the frame of `stopes`.
    """
    model = stopes.rock.model
    seen = model.frame.within(stopes.frame)
    inside = np.zeros(len(model), dtype=bool)
    asked = np.flatnonzero(among)
    for start in range(0, len(asked), BLOCKS_AT_ONCE):
        some = asked[start : start + BLOCKS_AT_ONCE]
        boxes = box_corners(model.centers[some] - model.sizes[some] / 2, model.sizes[some])
        inside[some] = holds(seen.to_world(boxes))
    return inside
