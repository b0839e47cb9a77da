"""Openings that a step digs beside the stopes, with the rock that each one takes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geostope.arrays import Floats, Integers, Mask
from geostope.geometry.shared_parts import face_planes
from geostope.geometry.shells import Shells
from geostope.stopes.joined import JoinedSolids
from geostope.stopes.remainders import Remainders, RemainingStopes
from geostope.stopes.solids import TOTAL_DIGITS, Solids, to_digits
from geostope.stopes.stopes import Stopes

if TYPE_CHECKING:
    from geostope.results.layout import Layout

LEAST_MARGIN = 1e-6
"""Money per tonne. Rock that earns less than this beyond its processing only breaks even."""
MOST_WARP = 1e-6
"""Meters by which an opening's corner may lie beyond the plane of one of its faces."""


class ZoneDevelopment(NamedTuple):
    """One zone's rounds of one step, as the inventory counts them.

    Attributes
    ----------
    source : str
        The step's name.
    zone : str
    rock, ore : Solids
        All of the rounds, and those that go to the mill.
    levels, to_mill, cost, value : (rounds,) arrays
        As in `Development`.
    """

    source: str
    zone: str
    rock: Solids
    ore: Solids
    levels: Integers
    to_mill: Mask
    cost: Floats
    value: Floats


@dataclass(frozen=True, eq=False)
class Development:
    """Rounds of development, each of which goes whole to the mill or to waste. `of` makes them.

    Their rock is taken out of the stopes' figures. It pays no mining cost, and has no dilution or
    loss. Rock that several rounds share belongs to the first.

    Attributes
    ----------
    corners : (rounds, 8, 3) array
        World coordinates in meters, in VTK's order. A round runs from corner 0 toward corner 1.
    names : (rounds,) array of str
    serves : list of arrays of int
        For each round, the positions in `layout.stopes` of the stopes that it is dug for.
    zones, levels : (rounds,) arrays
        Those of the first stope that each serves. That zone's economics and blocks value it.
    headings : (rounds,) array of int
        Rounds of one number form one opening, through which each of their stopes reaches the rest.
    cost : (rounds,) array
        The money for digging each.
    rock : Solids
        What each takes. Its `value` is what the mill would make of it, less the processing.
    to_mill : (rounds,) array of bool
    stopes : dict of str to Stopes
        What is left of each zone's stopes.
    """

    corners: Floats
    names: NDArray[np.str_]
    serves: Sequence[Integers]
    zones: NDArray[np.str_]
    levels: Integers
    headings: Integers
    cost: Floats
    rock: JoinedSolids
    to_mill: Mask
    stopes: Mapping[str, Stopes]

    @classmethod
    def of(
        cls,
        layout: "Layout",
        corners: ArrayLike,
        serves: Sequence[ArrayLike],
        *,
        names: Sequence[str],
        cost: ArrayLike = 0.0,
        headings: ArrayLike | None = None,
    ) -> "Development":
        """Dig some rounds in a layout. Those that pay for their processing go to the mill.

        Parameters
        ----------
        layout : Layout
            The one that the step was given. Rock that earlier steps have dug stays theirs.
        corners : (rounds, 8, 3) array
            Convex, with flat faces.
        serves : list of lists of int
            One stope or more for each round.
        names : list of str
        cost : float or (rounds,) array
        headings : (rounds,) array of int, optional
            By default, each round stands alone.

        Returns
        -------
        Development
        """
        corners = np.asarray(corners, dtype=float).reshape(-1, 8, 3)
        served = [np.atleast_1d(np.asarray(each, dtype=np.int64)) for each in serves]
        count = len(corners)
        if not len(served) == len(names) == count or not all(map(len, served)):
            raise ValueError("each round needs a name, and one stope or more that it serves")
        _require_convex(corners)
        firsts = np.array([each[0] for each in served], dtype=np.int64)
        zones = np.array(layout.zone_names, dtype=str)[firsts]

        earlier = [each.corners for each in layout.development.values()]
        openings = np.concatenate([*earlier, corners])
        own_places = [np.flatnonzero(zones == part.zone) for part in layout.parts]
        rocks, stopes = [], {}
        for part, places in zip(layout.parts, own_places, strict=True):
            local = part.grid.frame.to_local(openings)
            rocks.append(_dug(part, local, places + len(openings) - count))
            stopes[part.zone] = RemainingStopes(part.stopes.intact, local)
        rock = JoinedSolids(layout.grid, rocks, np.argsort(np.concatenate(own_places)))
        return cls(
            corners,
            np.array(names, dtype=str),
            served,
            zones,
            layout.levels[firsts],
            np.arange(count) if headings is None else np.full(count, headings, dtype=np.int64),
            np.full(count, cost, dtype=float),
            rock,
            rock.value > LEAST_MARGIN * rock.tonnes.clip(1),
            stopes,
        )

    def sending(self, to_mill: ArrayLike) -> "Development":
        """Return the same rounds, of which others go to the mill.

        Parameters
        ----------
        to_mill : (rounds,) array of bool

        Returns
        -------
        Development
        """
        return replace(self, to_mill=np.full(len(self), to_mill, dtype=bool))

    def __len__(self) -> int:
        return len(self.corners)

    @property
    def ore_value(self) -> Floats:
        """(rounds,) the revenue less the processing. It is zero for waste."""
        return np.where(self.to_mill, self.rock.value, 0.0)

    @property
    def value(self) -> Floats:
        """(rounds,) net money: the `ore_value` less the `cost`."""
        return to_digits(self.ore_value - self.cost, TOTAL_DIGITS)

    @property
    def center_lines(self) -> Floats:
        """(rounds, 2, 3) the start and the end of the line along the middle of each floor."""
        return np.asarray(self.corners[:, [[0, 3], [1, 2]]].mean(axis=2))

    def in_zones(self, zones: Sequence[str], source: str) -> list[ZoneDevelopment]:
        """Return the rounds of each of some zones, given the name of the step that dug them."""
        figures: list[Any] = [self.levels, self.to_mill, self.cost, self.value]
        return [
            ZoneDevelopment(source, zone, rock, ore, *(at[self.zones == zone] for at in figures))
            for zone, rock, ore in zip(self.stopes, self.rock.parts, self.ore.parts, strict=True)
            if zone in zones
        ]

    @cached_property
    def ore(self) -> JoinedSolids:
        """The `rock` of the rounds that go to the mill."""
        return self.rock[self.to_mill]


def _dug(part: "Layout", openings: Floats, places: Integers) -> Solids:
    """Return the rock of a zone's rounds, which are some of all openings (openings, 8, 3)."""
    rock, frame = part.grid.rock, part.grid.frame
    if len(places):
        rock = rock.around(frame, openings[places]).in_development()
    return Remainders(Solids(rock, frame, Shells.from_corners(openings[places])), openings, places)


def _require_convex(corners: Floats) -> None:
    """Refuse hexahedra (rounds, 8, 3) that the planes of their faces do not bound."""
    corners = corners - corners[:, :1]
    with np.errstate(invalid="ignore", divide="ignore"):
        points, normals = face_planes(corners)
        heights = np.einsum("rfca,rfa->rfc", corners[:, None] - points[:, :, None], normals)
        if not (
            (heights <= MOST_WARP).all() and (Shells.from_corners(corners).volumes() > 0).all()
        ):
            raise ValueError(
                "each round must be convex, with flat faces and corners in VTK's order"
            )
