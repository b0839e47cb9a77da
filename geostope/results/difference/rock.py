"""The rock that one layout mines and another does not."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from geostope.arrays import Floats
from geostope.economics.quantities import TONNES, Quantity
from geostope.geometry.shared_parts import Parts
from geostope.results.inventory.totals import described
from geostope.results.layout import Layout
from geostope.stopes.remainders import rock_outside
from geostope.stopes.solids import TOTAL_DIGITS, Solids, to_digits

SAME_SOLID = 1e-6
"""A smaller share of a solid is the rounding of corners that were stored, or of the cuts."""


@dataclass(frozen=True, eq=False)
class OwnRock:
    """The rock in a layout's stopes and rounds that is in none of another's.

    It is in place, with overbreak, and is counted as the layout itself counts it: in its model, and
    by the zone of each stope or round.
    """

    layout: Layout
    other: Layout

    @cached_property
    def mined(self) -> list[Solids]:
        """Each zone's stopes, and then its rounds of ore and of waste. No rock is in two."""
        return [*self.layout.zone_stopes, *(dug.rock for dug in self.layout.zone_development)]

    @property
    def names(self) -> list[str]:
        """The name of each solid of `mined`."""
        names = list(self.layout.names)
        for dug in self.layout.zone_development:
            rounds = self.layout.development[dug.source]
            names += rounds.names[rounds.zones == dug.zone].tolist()
        return names

    @cached_property
    def parts(self) -> list[Parts]:
        """The own rock of each of `mined`, in its frame."""
        stopes = self.other.stopes
        rounds = [each.corners for each in self.other.development.values()]
        openings = np.concatenate([np.zeros((0, 8, 3)), *rounds])
        found = []
        for solids in self.mined:
            others = stopes.solids.moved(stopes.frame.within(solids.frame))
            parts = rock_outside(solids, others, solids.frame.to_local(openings))
            left = np.bincount(parts.solid, parts.sign * parts.shells.volumes(), len(solids))
            differs = left > SAME_SOLID * solids.intact.volume
            found.append(parts.some(np.flatnonzero(differs[parts.solid])))
        return found

    @cached_property
    def whole_amounts(self) -> Floats:
        """(1 + grades, solids) the tonnes of each of `mined`, and then those times each grade."""
        return np.hstack([[solids.total(at) for at in self._quantities] for solids in self.mined])

    @cached_property
    def amounts(self) -> Floats:
        """The same for the own rock alone."""
        each_sets = []
        for solids, parts in zip(self.mined, self.parts, strict=True):
            pieces = Solids(solids.rock, solids.frame, parts.shells)
            totals = (parts.sign * pieces.total(each) for each in self._quantities)
            each_sets.append([np.bincount(parts.solid, each, len(solids)) for each in totals])
        amounts = np.hstack(each_sets).astype(float)
        # Barren rock beside ore is a difference of large sums.
        return np.where(np.abs(amounts) > SAME_SOLID**2 * np.abs(self.whole_amounts), amounts, 0.0)

    @property
    def own(self) -> dict[str, Any]:
        """The `tonnes`, `grades` and `metal` of the rock that only this layout mines."""
        return self._described(self.amounts.sum(axis=1))

    @property
    def whole(self) -> dict[str, Any]:
        """Those of all that it mines."""
        return self._described(self.whole_amounts.sum(axis=1))

    @property
    def shared(self) -> dict[str, Any]:
        """Those of the rock that both mine."""
        shared = self.whole_amounts - self.amounts
        shared[:, shared[0] <= SAME_SOLID * self.whole_amounts[0]] = 0
        return self._described(shared.sum(axis=1))

    @property
    def _quantities(self) -> list[Quantity]:
        return [TONNES, *(Quantity("metal", name) for name in self.layout.reported)]

    def _described(self, amounts: Floats) -> dict[str, Any]:
        return described(to_digits(amounts, TOTAL_DIGITS), self.layout.reported)
