"""A layout's ramps and drives, and the stopes that were dropped for them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.blocks.conversion import METERS
from geostope.geometry.shells import Mesh
from geostope.plugins.step import EDGES, Table
from geostope.results.layout import in_unit
from geostope.results.table import records
from geostope.steps.access.links import ENTRANCE, AccessTotals, DroppedGroup, Links
from geostope.stopes.stopes import Stopes

CORNER_DECIMALS = 9


@dataclass(frozen=True, eq=False)
class LayoutAccess(AccessTotals):
    """The development that reaches a layout's stopes, as `Layout.access`.

    Attributes
    ----------
    links : Links
        One for each mined stope. Under `stopes.split`, the panels of a stope share the link of the
        first. `stope` and `parent` are positions in the layout's `stopes`, or -1 for the entrance.
        `start` and `end` (links, 3) are world coordinates in `length_unit`.
    value : float
        Of the mined stopes.
    dropped : Stopes
        The optimizer's stopes that are not mined.
    dropped_names, dropped_zones : list of str
        The name and the zone of each.
    groups : list of DroppedGroup
        Dropped stopes that lie together, with their positions in `dropped`, their `value`, the
        `cost` of reaching them, and the `reason`: "access", "value" or "limit". The most valuable
        is first.
    net_bound : float or None
        A net value that no choice among the optimizer's stopes can pass. It says nothing of other
        stopes. None for a layout that was edited.
    cost, ramp_meters, drive_meters : float
        Of all links.
    net_value, gap : float
        The value less the cost, and 1 - net_value / net_bound, which is None with no bound.
    length_unit : str
        As the layout's. Lengths of links are always in meters.
    """

    links: Links
    value: float
    dropped: Stopes
    dropped_names: Sequence[str] = ()
    dropped_zones: Sequence[str] = ()
    groups: Sequence[DroppedGroup] = ()
    net_bound: float | None = None
    length_unit: str = "m"

    @property
    def segments(self) -> Floats:
        """(links, 2, 3) the start and the end of each link."""
        return np.stack([self.links.start, self.links.end], axis=1)

    @property
    def dropped_edges(self) -> Floats:
        """(dropped, 12, 2, 3) the ends of each dropped stope's edges, in world coordinates."""
        return self.dropped.corners[:, EDGES]

    @property
    def dropped_mesh(self) -> Mesh:
        """The dropped stopes' surfaces in world coordinates. Its `owners` count in `dropped`."""
        return self.dropped.mesh

    def dropped_table(self) -> Table:
        """Return a row for each dropped stope.

        The columns are `name`, `zone`, `tonnes` in place, `value`, and its `group`, from 1, with
        that group's `reason`, `group_value` and `group_cost`.
        """
        group = np.zeros(len(self.dropped), dtype=np.int64)
        for number, each in enumerate(self.groups):
            group[each.stopes] = number
        return {
            "name": np.array(self.dropped_names, dtype=str),
            "zone": np.array(self.dropped_zones, dtype=str),
            "tonnes": np.array(self.dropped.tonnes),
            "value": np.array(self.dropped.value),
            "group": group + 1,
            "reason": np.array([each.reason for each in self.groups], dtype=str)[group],
            "group_value": np.array([each.value for each in self.groups])[group],
            "group_cost": np.array([each.cost for each in self.groups])[group],
        }

    def link_table(self, numbers: Integers, levels: Integers) -> Table:
        """Return a row for each link, given the layout's `numbers` and `levels`.

        The columns are the `stope` that it reaches and its `level`, `from_stope`, which is 0 for
        the entrance, `ramp_meters`, `drive_meters` and `cost`.
        """
        links = self.links
        return {
            "stope": numbers[links.stope],
            "level": levels[links.stope],
            "from_stope": np.where(links.parent == ENTRANCE, 0, numbers[links.parent]),
            "ramp_meters": links.ramp_meters,
            "drive_meters": links.drive_meters,
            "cost": links.cost,
        }

    def level_table(self, levels: Integers) -> Table:
        """Return each `level`'s `ramp_meters`, `drive_meters` and `cost`, given the layout's.

        A link counts on the level of the stope that it reaches.
        """
        distinct = np.unique(levels)
        rank = np.searchsorted(distinct, levels[self.links.stope])
        table: Table = {"level": distinct}
        for name in ("ramp_meters", "drive_meters", "cost"):
            table[name] = np.bincount(rank, getattr(self.links, name), len(distinct)).astype(float)
        return table

    def in_unit(self, length_unit: str) -> "LayoutAccess":
        """Return this access, which is in meters, with its coordinates in another unit."""
        meters = METERS[length_unit]
        links = replace(self.links, start=self.links.start / meters, end=self.links.end / meters)
        dropped = in_unit(self.dropped, length_unit)
        return replace(self, links=links, dropped=dropped, length_unit=length_unit)

    def to_table(self, levels: Integers) -> dict[str, Any]:
        """Return the summary's `access`, given the layout's `levels`."""
        corners = self.dropped.corners.round(CORNER_DECIMALS) + 0.0
        return {
            "cost": self.cost,
            "ramp_meters": self.ramp_meters,
            "drive_meters": self.drive_meters,
            "net_value": self.net_value,
            "net_bound": self.net_bound,
            "gap": self.gap,
            "dropped": len(self.dropped),
            "dropped_value": float(self.dropped.value.sum()),
            "levels": records(self.level_table(levels)),
            "dropped_stopes": records(self.dropped_table() | {"corners": corners}),
        }
