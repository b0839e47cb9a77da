"""Panels: the touching parts of a stope that `stopes.split` has cut across its width."""

from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.economics.rock import Rock
from geostope.geometry.box_search import overlapping_pairs
from geostope.geometry.frame import Frame
from geostope.geometry.stope_shape import LEFT, RIGHT, StopeShape
from geostope.geometry.tolerances import RULE_SLACK
from geostope.stopes.stopes import Selection, Stopes

NONE = -1
"""Stands for a neighbor that is not there."""


class Panels(Stopes):
    """Stopes of which some walls are cuts. A cut has no overbreak.

    Parameters
    ----------
    rock, frame, local_corners, stope_shape
        As for `Stopes`.
    cuts : (stopes, 2) array of bool
        Whether the right and the left wall of each is a cut. A selection keeps them.
    """

    def __init__(
        self, rock: Rock, frame: Frame, local_corners: Floats, stope_shape: StopeShape, cuts: Mask
    ) -> None:
        super().__init__(rock, frame, local_corners, stope_shape)
        self.cuts = cuts

    def __getitem__(self, which: Selection) -> Stopes:
        return panels_like(self, self.local_corners[which], self.cuts[which].reshape(-1, 2))

    @cached_property
    def undiluted(self) -> Stopes:
        """The same stopes as designed, before the outer walls break."""
        shape = self.stope_shape
        if not shape.diluted:
            return self
        mined = self.local_corners
        designed = shape.undiluted(mined)
        for wall in (RIGHT, LEFT):
            on_cut = np.ix_(self.cuts[:, wall], shape.wall_corners[wall])
            designed[on_cut] = mined[on_cut]
        return self.reshaped(designed)


def panels_like(stopes: Stopes, local_corners: Floats, cuts: Mask | None = None) -> Panels:
    """Return panels (panels, 8, 3) in some stopes' rock. By default, touching walls are cuts."""
    if cuts is None:
        cuts = touching(stopes.stope_shape, local_corners) != NONE
    return Panels(stopes.rock, stopes.frame, local_corners, stopes.stope_shape, cuts)


def cuts_of(stopes: Stopes) -> Mask:
    """Return (stopes, 2) whether the right and the left wall of each is a cut."""
    return stopes.cuts if isinstance(stopes, Panels) else np.zeros((len(stopes), 2), dtype=bool)


def touching(shape: StopeShape, corners: Floats) -> Integers:
    """Return the stope (stopes, 2) that has the very same wall on each one's right and left.

    Where there is none it is NONE. No wall is given two neighbors, even if a stope is there twice.
    """
    neighbors = np.full((len(corners), 2), NONE)
    walls = corners[:, shape.wall_corners].reshape(-1, 4, 3)
    middles = walls.mean(axis=1)
    first, second = overlapping_pairs(middles - RULE_SLACK, middles + RULE_SLACK)
    is_same = np.abs(walls[first] - walls[second]).max(axis=(1, 2), initial=0) <= RULE_SLACK
    middle_of_stope = shape.walls(corners).mean(axis=(1, 2))
    for one, other in zip(first[is_same].tolist(), second[is_same].tolist(), strict=True):
        right, left = (one // 2, other // 2) if one % 2 == LEFT else (other // 2, one // 2)
        face_each_other = one % 2 != other % 2 and middle_of_stope[right] < middle_of_stope[left]
        if face_each_other and neighbors[right, LEFT] == neighbors[left, RIGHT] == NONE:
            neighbors[right, LEFT] = left
            neighbors[left, RIGHT] = right
    return neighbors


class Runs(NamedTuple):
    """Rows of touching panels, each of which counts as one stope.

    Attributes
    ----------
    members : list of lists of int
        The positions of each row's panels, from right to left.
    """

    members: list[list[int]]

    @classmethod
    def among(cls, stopes: Stopes) -> Self:
        """Return the rows that cuts join. Every stope is in one, if only by itself."""
        cuts = cuts_of(stopes)
        if not cuts.any():
            return cls([[place] for place in range(len(stopes))])
        neighbors = np.where(cuts, touching(stopes.stope_shape, stopes.local_corners), NONE)
        members = [[int(first)] for first in np.flatnonzero(neighbors[:, RIGHT] == NONE)]
        for row in members:
            while (following := int(neighbors[row[-1], LEFT])) != NONE:
                row.append(following)
        return cls(members)

    def cuts(self, count: int) -> Mask:
        """Return which walls (count, 2) of all the panels lie between two of one row."""
        cuts = np.zeros((count, 2), dtype=bool)
        for row in self.members:
            cuts[row[1:], RIGHT] = cuts[row[:-1], LEFT] = True
        return cuts

    def wholes(self, panels: Stopes) -> Stopes:
        """Return the stope that each row of panels was cut from."""
        corners = panels.local_corners[[row[0] for row in self.members]]
        last = panels.local_corners[[row[-1] for row in self.members]]
        left = panels.stope_shape.wall_corners[LEFT]
        corners[:, left] = last[:, left]
        return panels.reshaped(corners)
