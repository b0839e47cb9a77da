"""Stopes as a writer gets them, with their world coordinates in the plan's `report.length_unit`."""

from typing import Any, cast

from geostope.arrays import Floats
from geostope.blocks.conversion import METERS
from geostope.stopes.stopes import Selection, Stopes


def in_unit(stopes: Stopes, length_unit: str) -> Stopes:
    """Return stopes whose `corners` and `centers` are in a unit. All else stays in meters."""
    return cast(Stopes, _StopesInUnit(stopes, length_unit))


class _StopesInUnit:
    """Stands in for stopes of any class, so that their figures are not worked out again."""

    def __init__(self, stopes: Stopes, length_unit: str) -> None:
        self._stopes = stopes
        self._unit = length_unit

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._stopes, name)

    def __len__(self) -> int:
        return len(self._stopes)

    def __getitem__(self, which: Selection) -> Stopes:
        return in_unit(self._stopes[which], self._unit)

    @property
    def corners(self) -> Floats:
        return self._stopes.corners / METERS[self._unit]

    @property
    def centers(self) -> Floats:
        return self._stopes.centers / METERS[self._unit]

    @property
    def undiluted(self) -> Stopes:
        return in_unit(self._stopes.undiluted, self._unit)
