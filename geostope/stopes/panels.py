"""Panels: the touching parts of a stope that `stopes.split` has cut across its width."""

from typing import NamedTuple, Self

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.geometry.box_search import overlapping_pairs
from geostope.geometry.stope_shape import StopeShape
from geostope.geometry.tolerances import RULE_SLACK
from geostope.geometry.wall_axes import LEFT, RIGHT
from geostope.stopes.stopes import Stopes

NONE = -1
"""Stands for a neighbor that is not there."""


def as_panels(stopes: Stopes) -> Stopes:
    """Return stopes in which all walls that touch are taken for cuts."""
    return stopes.with_cuts(touching(stopes.stope_shape, stopes.local_corners) != NONE)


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


class WholeStopes(NamedTuple):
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
        cuts = stopes.cuts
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
