"""Which stopes lie next to each other, and which of them are mined first."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from geostope.arrays import Floats, Integers, Mask
from geostope.geometry.box_search import overlapping_pairs
from geostope.geometry.tolerances import RULE_SLACK, TINY
from geostope.plan.stope_tables import StopeRules
from geostope.stopes.panels import WholeStopes
from geostope.stopes.stopes import Stopes

ALONG, UP = 0, 2
"""The axes of length and height."""


def neighbors_along(stopes: Stopes, axis: int, pillar: float) -> tuple[Integers, Integers]:
    """Return the pairs of stopes that face each other along an axis, the lower one first.

    They touch, or have a pillar between them and no room for another stope.
    """
    corners = stopes.local_corners
    low, high = corners.min(axis=1), corners.max(axis=1)
    reach = high - RULE_SLACK
    reach[:, axis] += pillar + (high - low)[:, axis] / 4
    pairs = np.array(overlapping_pairs(low, reach))
    first, second = np.where(low[pairs[0], axis] <= low[pairs[1], axis], pairs, pairs[::-1])
    follows = low[second, axis] >= high[first, axis] - RULE_SLACK
    first, second = first[follows], second[follows]

    # The boxes around inclined stopes overlap where the faces that meet do not.
    free = stopes.stope_shape.free_axis
    by_axis = np.argsort(corners[:, :, axis], axis=1)
    across = np.take_along_axis(corners[:, :, free], by_axis, axis=1)
    ends, starts = across[first, 4:], across[second, :4]
    apart = np.maximum(ends.min(axis=1) - starts.max(axis=1), starts.min(axis=1) - ends.max(axis=1))
    meets = apart < pillar - RULE_SLACK
    return first[meets], second[meets]


def stacked(zones: Sequence[Stopes], each_rules: Sequence[StopeRules]) -> Integers:
    """Return the pairs (pairs, 2) in which the second stope stands on the first, in any zones.

    In plan its floor meets the first one's roof, and there is no room for a stope between them.
    Across strike, a steep stope may miss by less than a pillar, as those of a narrow vein do.
    """
    floors, roofs, reaches = [], [], []
    for stopes, rules in zip(zones, each_rules, strict=True):
        corners = stopes.local_corners.copy()
        pillars = rules.pillars
        reaches.append(pillars.height + np.ptp(corners[:, [0, 4], UP], axis=1) / 4)
        if not stopes.stope_shape.flat:
            corners[:, 4:, 1] += max(pillars.width, pillars.height) * np.array([-1, -1, 1, 1])
        world = stopes.frame.to_world(corners.reshape(-1, 3)).reshape(-1, 8, 3)
        floors.append(world[:, :4])
        roofs.append(world[:, 4:])
    floor, roof = np.concatenate(floors), np.concatenate(roofs)
    count = len(floor)
    if not count:
        return np.zeros((0, 2), dtype=np.int64)

    faces = np.concatenate([roof, floor])
    low, high = faces.min(axis=1), faces.max(axis=1)
    low[:count, UP] -= RULE_SLACK
    high[:count, UP] += np.concatenate(reaches)
    high[count:, UP] += RULE_SLACK
    first, second = overlapping_pairs(low, high)
    pairs = np.column_stack([first, second - count])[(first < count) & (second >= count)]
    lower, upper = pairs.T
    heights = floor[:, :, UP].mean(axis=1)
    is_above = heights[upper] > heights[lower] + RULE_SLACK
    return np.asarray(pairs[is_above & _meet_in_plan(roof[lower], floor[upper])])


def _meet_in_plan(ones: Floats, others: Floats) -> Mask:
    """Return which pairs of convex faces (pairs, 4, 3) overlap, as no edge's line parts them."""
    points = (np.hstack([ones, others]) - ones[:, :1])[:, :, :2]
    edges = points[:, [1, 2, 3, 0, 5, 6, 7, 4]] - points
    lengths = np.linalg.norm(edges, axis=2)
    normals = edges[:, :, ::-1] * [1, -1] / lengths.clip(TINY)[:, :, None]
    along = np.einsum("pea,pca->pec", normals, points)
    one, other = along[:, :, :4], along[:, :, 4:]
    shared = np.minimum(one.max(axis=2) - other.min(axis=2), other.max(axis=2) - one.min(axis=2))
    return np.asarray(((shared > RULE_SLACK) | (lengths <= RULE_SLACK)).all(axis=1))


def sequence(stopes: Stopes, rules: StopeRules) -> NDArray[np.str_]:
    """Label each stope or panel "primary" or "secondary", from the shapes and the plan alone.

    Neighbors along strike alternate, and the panels of one stope share a label. Where that leaves
    a choice, a stope has the label of the one below it, and the first along strike is primary.
    Stopes of unequal lengths or heights can form a ring in which one pair has to be alike.

    Parameters
    ----------
    stopes : Stopes
        A whole layout.
    rules : StopeRules
        The plan's [stopes] table.

    Returns
    -------
    (stopes,) array of str
    """
    groups = WholeStopes.among(stopes)
    wholes = groups.wholes(stopes)
    along, _, floor = wholes.local_corners.min(axis=1).round(2).T
    across = wholes.local_corners[:, :, 1].mean(axis=1)
    rank = np.argsort(np.lexsort([across, floor, along]))

    # Each stope points to an earlier one of its group, and says whether their labels differ.
    leaders = list(range(len(wholes)))
    differs = [False] * len(wholes)

    def leader_of(stope: int) -> tuple[int, bool]:
        leader, odd = stope, False
        while leaders[leader] != leader:
            odd ^= differs[leader]
            leader = leaders[leader]
        leaders[stope], differs[stope] = leader, odd
        return leader, odd

    for axis, pillar in ((ALONG, rules.pillars.length), (UP, rules.pillars.height)):
        pairs = rank[np.column_stack(neighbors_along(wholes, axis, pillar))]
        for pair in sorted(pairs.tolist()):
            (one, one_odd), (other, other_odd) = sorted(map(leader_of, pair))
            if one != other:
                leaders[other] = one
                differs[other] = one_odd ^ other_odd ^ (axis == ALONG)

    is_secondary = np.zeros(len(stopes), dtype=bool)
    for members, place in zip(groups.members, rank.tolist(), strict=True):
        is_secondary[members] = leader_of(place)[1]
    return np.where(is_secondary, "secondary", "primary")
