"""The ramps and drives that reach a layout's stopes, and the stopes that cannot pay for them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from geostope.arrays import Floats, Integers, Mask
from geostope.problem.search import gap_between

ENTRANCE = -1
"""Stands for the portal, or for the existing development, where a stope's number is expected."""


@dataclass(frozen=True, eq=False)
class Links:
    """A tree of ramps and drives, with one link to each mined stope, in the stopes' order.

    Attributes
    ----------
    stope : (links,) array
        The stope that each link reaches, by its position among those that were given.
    parent : (links,) array
        The stope that it starts from, or `ENTRANCE`.
    start, end : (links, 3) array
        World coordinates in meters. The end is the center of the stope's floor.
    ramp_meters, drive_meters : (links,) array
        Measured in plan. A ramp that has to wind is longer than the line from start to end.
    cost : (links,) array
        Money.
    """

    stope: Integers
    parent: Integers
    start: Floats
    end: Floats
    ramp_meters: Floats
    drive_meters: Floats
    cost: Floats

    def __len__(self) -> int:
        return len(self.stope)

    def names(self, stope_names: Sequence[str]) -> list[str]:
        """Return each link's name, after the stope that it reaches."""
        return [f"{stope_names[place]}_link" for place in self.stope.tolist()]


class DroppedGroup(NamedTuple):
    """Dropped stopes that lie together, and why they were left.

    Attributes
    ----------
    stopes : (members,) array
        Their positions among the stopes that were given.
    value : float
        Their total value, before access.
    cost : float
        The cheapest links that join all of them to the mined stopes or the entrance.
    reason : str
        "access" if the cost is at least the value, "value" if they lose money even with no access,
        and "limit" if they would pay, but would break a limit over the whole layout.
    """

    stopes: Integers
    value: float
    cost: float
    reason: Literal["access", "value", "limit"]


class AccessTotals:
    """The totals of some `links`, and the `value` of the stopes that they reach net of them."""

    links: Links
    value: float
    net_bound: float | None

    @property
    def cost(self) -> float:
        """The money for all links."""
        return float(self.links.cost.sum())

    @property
    def ramp_meters(self) -> float:
        """The length of all ramps, in plan."""
        return float(self.links.ramp_meters.sum())

    @property
    def drive_meters(self) -> float:
        """The length of all drives."""
        return float(self.links.drive_meters.sum())

    @property
    def net_value(self) -> float:
        """The mined stopes' value, less the cost of their access."""
        return self.value - self.cost

    @property
    def gap(self) -> float | None:
        """1 - net_value / net_bound, or None if there was no choosing."""
        return gap_between(self.net_value, self.net_bound)


@dataclass(frozen=True, eq=False)
class Access(AccessTotals):
    """Which stopes are mined, and the development that reaches them.

    Attributes
    ----------
    kept : (stopes,) array of bool
        Which of the given stopes are mined.
    links : Links
        The cheapest tree that joins them to the entrance.
    value : float
        The mined stopes' total value, before access.
    net_bound : float or None
        A net value that no choice among the given stopes can pass. None if there was no choosing.
    dropped : tuple of DroppedGroup
        Every other stope is in one group. The most valuable group is first.
    status : str
        Why the search ended: "done", "time_limit" or "interrupted".
    """

    kept: Mask
    links: Links
    value: float
    net_bound: float | None = None
    dropped: tuple[DroppedGroup, ...] = ()
    status: str = "done"
