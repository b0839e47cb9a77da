"""Where a stope's two walls lie among its corners.

A stope is a hexahedron in a frame whose axes are length, width and height. Four of its faces are
square to that frame. The other two are its *walls*, which lie anywhere along the *free axis*. The
other two axes are *fixed*, and the rectangle that a stope covers on them is its *outline*.

A steep stope is free across strike. Looking along strike, its first wall is on the right::

                 7 ---------- 6
                /|           /|                height
               4 ---------- 5 |                  |   width (free)
               | |  left    | |                  |  /
               | 3 ---------|-2                  | /
               |/   right   |/                   +------ length (strike)
               0 ---------- 1

A flat stope is the same with width and height swapped. Its height is free, its "right" wall is the
floor (0, 1, 3, 2), and its "left" wall is the roof (4, 5, 7, 6).

Arrays about walls have an axis of two, for the right wall and then the left. Arrays about a wall's
corners have an axis of four: low start, low end, high start, high end.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from geostope.arrays import Floats, Integers
from geostope.geometry.hexahedra import UNIT_CORNERS, box_corners, mean_edges

RIGHT, LEFT = 0, 1
"""Positions on an axis of two walls."""

_STEEP_CORNERS = np.array([[0, 1, 4, 5], [3, 2, 7, 6]])
_FLAT_CORNERS = np.array([[0, 1, 3, 2], [4, 5, 7, 6]])


@dataclass(frozen=True)
class WallAxes:
    """Reads walls from the corners (stopes, 8, 3) of steep or flat stopes, and builds corners.

    A wall is described by its `turn`, the meters that it moves along the free axis for each meter
    of length, and its `lean`, the same for each meter along the other fixed axis.
    """

    flat: bool = field(default=False, kw_only=True)

    @property
    def free_axis(self) -> int:
        """Width for steep stopes, and height for flat ones."""
        return 2 if self.flat else 1

    @property
    def fixed_axes(self) -> list[int]:
        """Length, and the axis along which walls lean."""
        return [0, 3 - self.free_axis]

    @property
    def as_steep(self) -> list[int]:
        """The order of the three axes that puts the free one second. It is its own inverse."""
        return [0, self.free_axis, 3 - self.free_axis]

    @property
    def wall_corners(self) -> Integers:
        """(2, 4) the numbers of each wall's corners."""
        return _FLAT_CORNERS if self.flat else _STEEP_CORNERS

    @property
    def wall_faces(self) -> tuple[str, str]:
        """The names of the faces that are the two walls."""
        return ("floor", "roof") if self.flat else ("right", "left")

    def walls(self, corners: Floats) -> Floats:
        """Return where the walls' corners (stopes, 2, 4) lie along the free axis, in meters."""
        return corners[:, self.wall_corners, self.free_axis]

    def widths(self, corners: Floats) -> Floats:
        """Return the meters (stopes, 4) along the free axis between the walls, at each corner."""
        walls = self.walls(corners)
        return walls[:, LEFT] - walls[:, RIGHT]

    def slopes(self, corners: Floats) -> tuple[Floats, Floats]:
        """Return the lean and the turn (stopes, 2) of each wall."""
        walls = self.walls(corners)
        length, height = mean_edges(corners)[:, self.fixed_axes].T
        lean = walls @ [-0.5, -0.5, 0.5, 0.5] / height[:, None]
        turn = walls @ [-0.5, 0.5, -0.5, 0.5] / length[:, None]
        return lean, turn

    def twists(self, corners: Floats) -> Floats:
        """Return the meters (stopes, 2) by which a wall's fourth corner is out of its plane."""
        return np.abs(self.walls(corners) @ [1, -1, -1, 1])

    def outlines(self, corners: Floats) -> tuple[Floats, Floats]:
        """Return the least and the greatest position (stopes, 2) along the fixed axes."""
        fixed = corners[:, :, self.fixed_axes]
        return fixed.min(axis=1), fixed.max(axis=1)

    def skews(self, corners: Floats) -> Floats:
        """Return the meters (stopes,) by which the faces that are no walls are out of square."""
        low, high = self.outlines(corners)
        square = low[:, None] + UNIT_CORNERS[:, self.fixed_axes] * (high - low)[:, None]
        return np.asarray(np.abs(corners[:, :, self.fixed_axes] - square).max(axis=(1, 2)))

    def walls_at(self, corners: Floats, along: Floats, up: Floats) -> Floats:
        """Return where the walls (stopes, 2, points) lie at some points on the fixed axes.

        `along` and `up` are meters in the frame, as (stopes, points) or (1, points). A point beyond
        a stope's outline takes the nearest point on it.
        """
        low, high = self.outlines(corners)
        along = ((along - low[:, :1]) / (high - low)[:, :1]).clip(0, 1)
        up = ((up - low[:, 1:]) / (high - low)[:, 1:]).clip(0, 1)
        weights = [(1 - along) * (1 - up), along * (1 - up), (1 - along) * up, along * up]
        return np.asarray(self.walls(corners) @ np.stack(weights, axis=1))

    def between(self, low: ArrayLike, high: ArrayLike, walls: Floats) -> Floats:
        """Return the corners (stopes, 8, 3) of stopes from their `outlines` and their `walls`."""
        start, end = np.zeros((2, len(walls), 3))
        start[:, self.fixed_axes] = low
        end[:, self.fixed_axes] = high
        corners = box_corners(start, end - start)
        corners[:, self.wall_corners, self.free_axis] = walls
        return corners
