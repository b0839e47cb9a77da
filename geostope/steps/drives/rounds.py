"""Where drives run: a round along each stope's floor, and one across each gap in a row."""

import math
from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.geometry.tolerances import RULE_SLACK, TINY
from geostope.plan.drives_table import DrivesTable
from geostope.results.layout import Layout
from geostope.results.names import SAME_FLOOR
from geostope.steps.access.step import FLOOR_SHARE
from geostope.stopes.panels import WholeStopes
from geostope.stopes.stopes import Stopes

MOST_BEND = math.radians(30)
"""Stopes of two zones whose strikes differ by more are in no line."""
DRIFT = math.tan(math.radians(5))
"""Meters that a row may move across strike for each meter of gap, besides its stopes' own turn."""
OFFSET_WEIGHT = 10
"""Of several stopes in line, the nearest is taken. A meter across strike counts as so many."""
RANK_DECIMALS = 4
"""Distances are rounded before they are ranked, so that a saved layout gets the same drives."""
START, END = 0, 1


class Floors(NamedTuple):
    """The floors of whole stopes, in world coordinates and meters.

    The ends of all floors are numbered in one run: floor f has the ends 2 f and 2 f + 1.

    Attributes
    ----------
    members : list of arrays
        The positions of each one's panels in the layout.
    lines : (floors, 2, 3) array
        The middle of each one's start and end.
    widths : (floors, 2) array
        At those two places.
    axes : (floors, 3, 3) array
        Unit vectors along strike, to its left, and up.
    """

    members: list[Integers]
    lines: Floats
    widths: Floats
    axes: Floats


class Round(NamedTuple):
    """A straight piece of drive.

    Attributes
    ----------
    name : str
    kind : str
        "stope" or "gap".
    heading : int
        Rounds of one number form one unbroken drive.
    floors : list of int
        Its own floor, or the two that it joins.
    line : (2, 3) array
        The ends of the middle of its floor.
    axes : (3, 3) array
        Along strike, to its left, and up.
    """

    name: str
    kind: str
    heading: int
    floors: list[int]
    line: Floats
    axes: Floats


class _Joints(NamedTuple):
    """Pairs of ends (joints, 2) that face each other, and the meters from one to the other."""

    ends: Integers
    axes: Floats
    """(joints, 3, 3) from the first end along strike, to the left of that, and up."""
    along: Floats
    across: Floats

    def some(self, which: Integers | Mask | int) -> "_Joints":
        return _Joints(self.ends[which], self.axes[which], self.along[which], self.across[which])


def floors_of(layout: Layout) -> Floors:
    """Return the floor of each stope as it is mined. The panels of a stope have one together."""
    members: list[Integers] = []
    lines, widths, axes = [np.zeros((0, 2, 3))], [np.zeros((0, 2))], [np.zeros((0, 3, 3))]
    places = layout.each_zones(np.arange(len(layout.stopes)))
    for stopes, own in zip(layout.zone_stopes, places, strict=True):
        if not len(stopes):
            continue
        wholes = WholeStopes.among(stopes)
        corners = _floor_corners(stopes, wholes)
        right, left = corners[:, [0, 1]], corners[:, [3, 2]]
        members += [own[row] for row in wholes.members]
        lines.append(stopes.frame.to_world((right + left) / 2))
        widths.append((left - right)[:, :, 1])
        along, _, up = stopes.frame.axes
        axes.append(np.broadcast_to([along, np.cross(up, along), up], (len(corners), 3, 3)))
    return Floors(members, np.concatenate(lines), np.concatenate(widths), np.concatenate(axes))


def _floor_corners(stopes: Stopes, wholes: WholeStopes) -> Floats:
    """Return the corners (wholes, 4, 3) of each floor, in the stopes' frame.

    A solid of any other shape has the corners of its bounding box. Its floor is where its lowest
    points lie: those of its first half at its start, and those of its second half at its end.
    """
    corners = wholes.wholes(stopes).local_corners[:, :4].copy()
    is_irregular = np.isnan(stopes.corners[:, 0, 0])
    for floor, (first, *_) in zip(corners, wholes.members, strict=True):
        if is_irregular[first]:
            along, across, up = stopes.solids.some([first]).triangles.reshape(-1, 3).T
            is_low = up - up.min() <= FLOOR_SHARE * np.ptp(up)
            is_first_half = along <= floor[:, 0].mean()
            for end, is_near in (([0, 3], is_first_half), ([1, 2], ~is_first_half)):
                lowest = across[is_low & is_near] if (is_low & is_near).any() else across[is_low]
                floor[end, 1] = lowest.min(), lowest.max()
    return corners


def rounds_of(layout: Layout, floors: Floors, table: DrivesTable) -> list[Round]:
    """Return all rounds, drive by drive from the lowest level, and in order along each."""
    firsts = [members[0] for members in floors.members]
    names = [layout.names[first] for first in firsts]
    levels = layout.levels[firsts]
    joints = _rows(floors, levels, table)
    joint_at = {end: joint for joint, ends in enumerate(joints.ends.tolist()) for end in ends}
    points = floors.lines.reshape(-1, 3)
    has_gap = _has_gap(joints, table)

    def gap_round(joint: int, heading: int) -> Round:
        # It is named after the stope that it follows along strike, whichever way it is reached.
        end = max(joints.ends[joint].tolist(), key=lambda end: end % 2)
        name = f"{names[end // 2]}_{'gap' if end % 2 == END else 'start'}"
        ends = joints.ends[joint]
        return Round(name, "gap", heading, (ends // 2).tolist(), points[ends], joints.axes[joint])

    rounds: list[Round] = []
    is_done = np.zeros(len(firsts), dtype=bool)
    # A drive starts at an end that is joined to nothing. A ring of zones has none, so all follow.
    starts = sorted(
        range(len(points)), key=lambda end: (end in joint_at, levels[end // 2], end % 2, end)
    )
    for end in starts:
        heading = rounds[-1].heading + 1 if rounds else 1
        while not is_done[floor := end // 2]:
            is_done[floor] = True
            line, axes = floors.lines[floor], floors.axes[floor]
            rounds.append(Round(f"{names[floor]}_drive", "stope", heading, [floor], line, axes))
            far_end = end ^ 1
            if (joint := joint_at.get(far_end)) is not None:
                rounds += [gap_round(joint, heading)] if has_gap[joint] else []
                end = int(joints.ends[joint].sum()) - far_end
    return rounds


def corners_of(rounds: list[Round], table: DrivesTable) -> Floats:
    """Return the corners (rounds, 8, 3) of some rounds, whose section is the table's rectangle.

    Their ends are square to the strike, so that each meets the next. Those of a round that runs
    more across strike than along it are square to the round, or it would be drawn out to a sheet.
    """
    lines = np.reshape([each.line for each in rounds], (-1, 2, 3))
    along, across, up = np.reshape([each.axes for each in rounds], (-1, 3, 3)).transpose(1, 0, 2)
    course = lines[:, END] - lines[:, START]
    meters = np.linalg.norm(course, axis=1, keepdims=True)
    forward, sideways = (_dot(course, axis)[:, None] for axis in (along, across))
    follows_strike = (np.abs(sideways) <= forward + RULE_SLACK) & (forward > RULE_SLACK)
    slanted = across * meters / forward.clip(RULE_SLACK)
    half = np.where(follows_strike, slanted, np.cross(up, course) / meters) * table.width / 2
    floor = lines[:, [START, END, END, START]] + half[:, None] * np.array([[-1], [-1], [1], [1]])
    return np.hstack([floor, floor + up[:, None] * table.height])


def _rows(floors: Floors, levels: Integers, table: DrivesTable) -> _Joints:
    """Return the joints at which a drive goes on from one stope to the next. An end has one."""
    joints = _in_line(floors, _facing(floors, levels, table), table)
    touch = joints.along <= RULE_SLACK
    distances = joints.along + OFFSET_WEIGHT * np.abs(joints.across)
    ranked = np.lexsort([*joints.ends.T, distances.round(RANK_DECIMALS), ~touch])
    is_taken = np.zeros(2 * len(levels), dtype=bool)
    chosen = []
    for joint in ranked.tolist():
        ends = joints.ends[joint]
        if is_taken[ends].any():
            continue
        if touch[joint] or not _crosses_a_floor(joints.some(joint), floors, levels):
            is_taken[ends] = True
            chosen.append(joint)
    joints = joints.some(np.array(chosen, dtype=np.int64))
    return joints if table.max_gap else joints.some(~_has_gap(joints, table))


def _has_gap(joints: _Joints, table: DrivesTable) -> Mask:
    """Return where two rounds would not meet: their stopes are apart, or their middles are."""
    return (joints.along > RULE_SLACK) | (np.abs(joints.across) > table.width - RULE_SLACK)


def _facing(floors: Floors, levels: Integers, table: DrivesTable) -> _Joints:
    """Return the ends that face each other on one floor, up to `max_gap` apart along strike."""
    from scipy.spatial import KDTree

    points = floors.lines.reshape(-1, 3)
    outward = (floors.axes[:, None, 0] * np.array([[-1], [1]])).reshape(-1, 3)
    # No end that is in line lies further off than this.
    most_turn = np.abs(_turns(floors)).max(initial=0) + DRIFT
    reach = table.max_gap * (1 + most_turn) + floors.widths.max(initial=table.width) + RULE_SLACK
    pairs = [np.zeros((0, 2), dtype=np.int64)]
    for level in np.unique(levels):
        own = np.flatnonzero(np.repeat(levels, 2) == level)
        near = own[KDTree(points[own]).query_pairs(reach, output_type="ndarray")]
        pairs.append(near[_dot(*outward[near.T]) < -math.cos(MOST_BEND)])
    ends = np.concatenate(pairs)
    ends = np.where(ends[:, :1] % 2 == END, ends, ends[:, ::-1])

    first, second = ends.T
    along = outward[first] - outward[second]
    along /= np.linalg.norm(along, axis=1, keepdims=True)
    up = floors.axes[first // 2, 2]
    axes = np.stack([along, np.cross(up, along), up], axis=1)
    ahead, aside, above = np.einsum("jab,jb->aj", axes, points[second] - points[first])
    is_near = (ahead >= -RULE_SLACK) & (ahead <= table.max_gap + RULE_SLACK)
    is_level = np.abs(above) <= SAME_FLOOR
    return _Joints(ends, axes, ahead, aside).some(is_near & is_level & (first // 2 != second // 2))


def _in_line(floors: Floors, joints: _Joints, table: DrivesTable) -> _Joints:
    """Keep the joints at which one floor, if it went on, would meet the other.

    It may go on along strike, or as either floor turns, or anywhere between.
    """
    turns = _turns(floors)[joints.ends // 2]
    least = (turns.min(axis=1, initial=0) - DRIFT) * joints.along
    most = (turns.max(axis=1, initial=0) + DRIFT) * joints.along
    miss = np.maximum(least - joints.across, joints.across - most)
    half_widths = floors.widths.ravel()[joints.ends].clip(table.width) / 2
    return joints.some(miss < half_widths.sum(axis=1) - RULE_SLACK)


def _turns(floors: Floors) -> Floats:
    """Return the meters (floors,) that each middle moves to the left for a meter along strike."""
    course = floors.lines[:, END] - floors.lines[:, START]
    forward = _dot(course, floors.axes[:, 0])
    return np.asarray(_dot(course, floors.axes[:, 1]) / forward.clip(TINY))


def _crosses_a_floor(joint: _Joints, floors: Floors, levels: Integers) -> bool:
    """Whether the line across one gap runs through another stope, which has its own round."""
    first = joint.ends[0]
    others = levels == levels[first // 2]
    others[joint.ends // 2] = False
    offsets = floors.lines[others] - floors.lines[first // 2, first % 2]
    ahead, aside, above = np.einsum("ab,feb->afe", joint.axes, offsets)
    start, stop = np.sort(ahead, axis=1).clip(0, joint.along).T
    shares = (start + stop) / 2 / joint.along
    beside = np.abs(aside.mean(axis=1) - shares * joint.across)
    is_met = (stop - start > RULE_SLACK) & (beside < floors.widths[others].mean(axis=1) / 2)
    return bool((is_met & (np.abs(above[:, 0]) <= SAME_FLOOR)).any())


def _dot(one: Floats, other: Floats) -> Floats:
    return np.asarray((one * other).sum(axis=-1))
