"""What a link between two points costs."""

import math
from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats
from geostope.machine.compiling import inlined


class Rates(NamedTuple):
    """The price of development.

    Attributes
    ----------
    gradient : float
        Meters of ramp, in plan, for each meter of rise or fall.
    ramp_cost, drive_cost : float
        Money for each meter. A ramp costs at least as much as a drive, so no detour is cheaper
        than the direct link.
    """

    gradient: float
    ramp_cost: float
    drive_cost: float

    def meters(self, offsets: Floats) -> tuple[Floats, Floats]:
        """Return the meters (links,) of ramp and of drive that span some offsets (links, 3)."""
        ramp = self.gradient * np.abs(offsets[:, 2])
        in_plan = np.hypot(offsets[:, 0], offsets[:, 1])
        return ramp, np.maximum(in_plan - ramp, 0.0)

    def costs(self, offsets: Floats) -> Floats:
        """Return the money (links,) for links that span some offsets (links, 3)."""
        ramp, drive = self.meters(offsets)
        return self.ramp_cost * ramp + self.drive_cost * drive


@inlined
def link_cost(rates: Rates, east: float, north: float, up: float) -> float:
    """Return `Rates.costs` for one link, within a compiled loop."""
    ramp = rates.gradient * abs(up)
    in_plan = math.sqrt(east * east + north * north)
    return rates.ramp_cost * ramp + rates.drive_cost * max(in_plan - ramp, 0.0)
