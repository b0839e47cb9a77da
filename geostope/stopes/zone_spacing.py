"""The pillars between stopes of different zones, which may meet at any angle.

Each stope is grown along its own length, width and height, by the larger of the two zones' pillars
on each. The other zone's stopes stay out of that, both ways round. Where two zones have the same
axes, these are the pillars that one zone keeps.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise, product
from typing import NamedTuple, Self

import numpy as np
from pydantic import PrivateAttr

from geostope.arrays import Floats, Integers, Mask
from geostope.economics.working.grid import EconomicGrid
from geostope.geometry.box_search import overlapping_pairs
from geostope.geometry.intersection import shared_volumes
from geostope.geometry.obstacles.distances import Obstacle
from geostope.geometry.shells import Shells
from geostope.geometry.stope_shape import StopeShape
from geostope.geometry.tolerances import (
    CONSTRAINT_SLACK,
    CORNER_DECIMALS,
    MOST_SHARED_VOLUME,
    SAME_POSITION,
)
from geostope.plan.stope_tables import Pillars
from geostope.stopes.constraint import RockConstraint, RockRule
from geostope.stopes.joined import JoinedStopes
from geostope.stopes.screening import blocks_in
from geostope.stopes.spacing import Violation
from geostope.stopes.stopes import Stopes

ZONE_SLACK = 0.01
"""Meters by which the checker lets these pillars be missed: each zone rounds along its own axes."""
SEARCH_SLACK = CONSTRAINT_SLACK / 8
"""The same for the search. Even beside a flat wall, it is under the checker's within one zone."""
STOPES_AT_ONCE = 20_000
"""How many candidates are grown in one go, to bound the memory."""


def larger_pillars(one: Pillars, other: Pillars) -> Floats:
    """Return the meters (3,) of the length, width and height pillar between two zones."""
    return np.array([max(meters, getattr(other, name)) for name, meters in one])


def reach_of(pillars: Floats, shape: StopeShape) -> float:
    """Return the meters from a stope beyond which none of its pillars (3,) reach."""
    return float(np.linalg.norm(pillars) * shape.stretch(*shape.most_slopes))


def with_pillars(stopes: Stopes, pillars: Floats) -> Floats:
    """Return the pieces (stopes, pieces, 8, 3) that make up stopes with their pillars (3,).

    Beyond a stope's outline its walls go straight on from their edge, as they do between the
    stopes of one zone. So a wall that leans or turns needs pieces of its own there.
    """
    shape = stopes.stope_shape
    corners = stopes.local_corners.round(CORNER_DECIMALS)
    low, high = shape.outlines(corners)
    outward = pillars[shape.free_axis] * shape.stretch(*shape.slopes(corners)) * [-1, 1]
    outward[stopes.cuts] = 0
    are_boxes = np.ptp(shape.walls(corners), axis=2).max(initial=0) <= SAME_POSITION

    spans = []
    for start, end, pillar in zip(low.T, high.T, pillars[shape.fixed_axes], strict=True):
        inner = [start, end] if pillar and not are_boxes else []
        spans.append(list(pairwise([start - pillar, *inner, end + pillar])))
    pieces = []
    for (start, end), (bottom, top) in product(*spans):
        along = np.column_stack([start, end, start, end])
        up = np.column_stack([bottom, bottom, top, top])
        walls = shape.walls_at(corners, along, up) + outward[:, :, None]
        lowest, highest = np.column_stack([start, bottom]), np.column_stack([end, top])
        pieces.append(shape.between(lowest, highest, walls))
    return np.stack(pieces, axis=1)


class _Ground(NamedTuple):
    """Another zone's stopes, in the frame of the stopes that keep clear of them."""

    stopes: Obstacle
    with_pillars: Obstacle
    surfaces: Obstacle
    """The triangles of `with_pillars`, which tell what lies wholly within."""
    pillars: Floats


class KeepClear(RockConstraint):
    """Keep a zone's stopes away from those of other zones."""

    name = "zone_pillar"
    _grounds: list[_Ground] = PrivateAttr(default_factory=list)

    @classmethod
    def of(cls, grid: EconomicGrid, others: Sequence[tuple[EconomicGrid, Stopes]]) -> Self:
        """Return the rule for one zone's stopes, given the cells and the stopes of other zones."""
        rule = cls()
        for other, stopes in others:
            if len(stopes):
                pillars = larger_pillars(grid.plan.stopes.pillars, other.plan.stopes.pillars)
                seen = stopes.frame.within(grid.frame)
                bare = seen.to_world(stopes.local_corners)
                grown = seen.to_world(with_pillars(stopes, pillars).reshape(-1, 8, 3))
                surfaces = Obstacle(Shells.from_corners(grown).triangles)
                rule._grounds.append(_Ground(Obstacle(bare), Obstacle(grown), surfaces, pillars))
        return rule

    def allows(self, stopes: Stopes) -> Mask:
        """Allow a stope that is in no neighbor's pillars, and has no neighbor in its own."""
        corners = stopes.local_corners.round(CORNER_DECIMALS)
        allowed = np.ones(len(stopes), dtype=bool)
        for ground in self._grounds:
            reach = reach_of(ground.pillars, stopes.stope_shape)
            asked = np.flatnonzero(allowed & _may_reach(corners, ground.with_pillars, reach))
            for start in range(0, len(asked), STOPES_AT_ONCE):
                some = asked[start : start + STOPES_AT_ONCE]
                allowed[some] = ~ground.with_pillars.reaches(corners[some], 0.0, SEARCH_SLACK)
                some = some[allowed[some]]
                if reach and len(some):
                    grown = with_pillars(stopes[some], ground.pillars)
                    allowed[some] = ~_any_reaches(grown, ground.stopes, SEARCH_SLACK)
        return allowed

    def forbids_ground(self, stopes: Stopes, boxes: Floats) -> Mask:
        """That is the other zones' stopes and their pillars."""
        forbidden = np.zeros(len(boxes), dtype=bool)
        for ground in self._grounds:
            asked = np.flatnonzero(_may_reach(boxes, ground.with_pillars, 0.0))
            if len(asked):
                forbidden[asked] |= ground.surfaces.holds(boxes[asked], 0.0)
        return forbidden

    def obstacles(self, stopes: Stopes) -> list[tuple[Floats, float]]:
        """Those are the same, piece by piece."""
        return [(ground.with_pillars.pieces, 0.0) for ground in self._grounds]

    def rock_rules(self, stopes: Stopes) -> list[RockRule]:
        """A stope has none of the paying blocks that lie wholly within a stope or its pillars."""
        inside = blocks_in(partial(self.forbids_ground, stopes), stopes, stopes.rock.value > 0)
        taken = np.where(inside, stopes.rock.model.volumes, 0.0)
        shape = stopes.stope_shape
        # Each face may cross by the slack, and no face is larger than this.
        largest_face = (1 + sum(shape.most_slopes)) * float(shape.largest_sizes.max()) ** 2
        return [RockRule(-taken, 0.0, 6 * CONSTRAINT_SLACK * largest_face)] if taken.any() else []


def check_between_zones(stopes: JoinedStopes, pillars: Sequence[Pillars]) -> Iterator[Violation]:
    """Yield the pairs of different zones that overlap, or of which one is in the other's pillars.

    `pillars` has each zone's, and one zone's stopes follow another's. A stope that has not eight
    corners has no pillars of its own, so between two of them only an overlap is found.
    """
    if not len(stopes):
        return
    zone = np.repeat(np.arange(len(pillars)), [len(part) for part in stopes.parts])
    largest = np.max([[meters for _, meters in each] for each in pillars], axis=0)
    reach = max(reach_of(largest, part.stope_shape) for part in stopes.parts)
    low, high = stopes.solids.bounds()
    pairs = np.array(overlapping_pairs(low, high + reach))
    pairs = pairs[:, zone[pairs[0]] != zone[pairs[1]]]
    has_corners = ~np.isnan(stopes.corners[:, 0, 0])

    suspects = [pairs[:, ~has_corners[pairs].any(axis=0)]]
    both_ways = np.hstack([pairs, pairs[::-1]])
    both_ways = both_ways[:, has_corners[both_ways[0]]]
    for own, other in np.unique(zone[both_ways], axis=1).T:
        between = both_ways[:, (zone[both_ways[0]] == own) & (zone[both_ways[1]] == other)]
        meters = larger_pillars(pillars[own], pillars[other])
        suspects.append(_in_pillars(stopes, own, between, meters))
    first, second = np.unique(np.sort(np.hstack(suspects), axis=0), axis=1)
    if not len(first):
        return

    overlaps = shared_volumes(stopes.solids, first, second)
    for one, other, shared in zip(first.tolist(), second.tolist(), overlaps, strict=True):
        meters = larger_pillars(pillars[zone[one]], pillars[zone[other]])
        is_too_near = has_corners[one] or has_corners[other]
        if shared > MOST_SHARED_VOLUME or (is_too_near and not meters.any()):
            message = f"they are in two zones and share {shared:,.1f} m3, which is counted twice"
            yield Violation("overlap", (one, other), message)
        elif is_too_near:
            sizes = "{:g} m in length, {:g} m in width or {:g} m in height".format(*meters)
            message = f"they are in two zones, and leave no pillar of {sizes}"
            yield Violation("pillar", (one, other), message)


def _in_pillars(stopes: JoinedStopes, zone: int, pairs: Integers, pillars: Floats) -> Integers:
    """Return the pairs (2, pairs) whose first, of this zone, has the second in its pillars."""
    part = stopes.parts[zone]
    start = sum(map(len, stopes.parts[:zone]))
    grown = with_pillars(part, pillars)
    seen = stopes.frame.within(part.frame)

    def reach(own: Integers, others: Integers) -> Mask:
        solids = stopes.solids.some(others)
        return _any_reaches(
            grown[own - start], Obstacle(seen.to_world(solids.triangles)), ZONE_SLACK
        )

    # Mostly no stope reaches any other, which one question shows.
    own = np.unique(pairs[0])
    pairs = pairs[:, np.isin(pairs[0], own[reach(own, np.unique(pairs[1]))])]
    return pairs[:, [bool(reach(*pair[:, None])[0]) for pair in pairs.T]]


def _any_reaches(pieces: Floats, obstacle: Obstacle, slack: float) -> Mask:
    """Return the stopes of which any piece (stopes, pieces, 8, 3) cuts an obstacle."""
    cuts = obstacle.reaches(pieces.reshape(-1, 8, 3), 0.0, slack)
    return np.asarray(cuts.reshape(pieces.shape[:2]).any(axis=1))


def _may_reach(corners: Floats, obstacle: Obstacle, distance: float) -> Mask:
    """Return which solids (solids, 8, 3) come within a distance of the box around an obstacle."""
    above_low = corners.max(axis=1) >= obstacle.low.min(axis=0) - distance
    below_high = corners.min(axis=1) <= obstacle.high.max(axis=0) + distance
    return np.asarray((above_low & below_high).all(axis=1))
