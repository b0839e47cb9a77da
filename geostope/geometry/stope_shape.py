"""The shape of a stope: how its walls may lie, which of them hangs, and how they break.

`wall_axes.py` draws a stope and numbers its walls.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from geostope.arrays import Floats, Mask
from geostope.geometry.frame import Frame
from geostope.geometry.hexahedra import mean_edges
from geostope.geometry.tolerances import RULE_SLACK, TINY
from geostope.geometry.wall_axes import RIGHT, WallAxes

Range = tuple[float, float]

_SAME_DIP = 1e-6
"""Degrees within which a dip is on its limit."""
_MOST_SWING = math.radians(81)
"""A wall is never further than this from a box's, as no steep wall may dip under 10 degrees."""
_HALVINGS = 56
"""Enough to find an angle to the last bit."""


def dip_within(dips: Floats, flattest: Floats | float, steepest: Floats | float) -> Mask:
    """Return which dips lie in a range, with no slack but for rounding."""
    return np.asarray((dips + _SAME_DIP >= flattest) & (dips - _SAME_DIP <= steepest))


@dataclass(frozen=True)
class StopeShape(WallAxes):
    """The shapes that the stopes of one frame may take.

    Attributes
    ----------
    sizes
        The least and greatest length, width and height in meters, before dilution.
    dip_ranges
        The flattest and steepest hangingwall, and then footwall, in degrees from the world's
        horizontal. With None, walls follow the frame's height axis.
    max_turn
        Degrees by which a steep wall may turn off strike. Only its dip limits a flat one.
    hangingwall_dilution, footwall_dilution
        Meters of overbreak.
    hangingwall_side
        Which of two vertical walls is the hangingwall.
    up
        The world's vertical as a unit vector in the frame. Only a tilted frame needs it.
    true_thickness
        Whether overbreak, and the sizes and pillars between walls, are measured square to the
        wall. Otherwise they are measured along the free axis.
    rounding
        The step in meters of inclined walls that are to keep one true thickness, and else 0. They
        cannot meet it exactly, so a stope may be wider along the free axis by less than this.
    flat
        Whether the walls are the floor and the roof.
    """

    sizes: tuple[Range, ...]
    dip_ranges: tuple[Range, Range] | None = None
    max_turn: float = 0.0
    hangingwall_dilution: float = 0.0
    footwall_dilution: float = 0.0
    hangingwall_side: Literal["right", "left"] = "right"
    up: tuple[float, ...] = (0.0, 0.0, 1.0)
    true_thickness: bool = False
    rounding: float = 0.0

    @classmethod
    def spanning(cls, corners: Floats, frame: Frame) -> "StopeShape":
        """Return a shape with no dilution, whose sizes span those of some stopes (stopes, 8, 3)."""
        sizes = mean_edges(corners) if len(corners) else np.ones((1, 3))
        ranges = zip(sizes.min(axis=0).tolist(), sizes.max(axis=0).tolist(), strict=True)
        return cls(tuple(ranges), up=tuple(frame.axes[:, 2].tolist()))

    @property
    def dip(self) -> Range | None:
        """The flattest and the steepest that any wall may be."""
        if self.dip_ranges is None:
            return None
        flattest, steepest = zip(*self.dip_ranges, strict=True)
        return min(flattest), max(steepest)

    @property
    def diluted(self) -> bool:
        """Whether either wall breaks."""
        return self.hangingwall_dilution > 0 or self.footwall_dilution > 0

    @cached_property
    def box_dip(self) -> float:
        """The dip in degrees of a box's walls: 90 for steep stopes, unless the frame is tilted."""
        return float(self.dip_of(0.0, 0.0))

    @cached_property
    def allows_boxes(self) -> bool:
        """Whether the optimizers of boxes, whose walls are steep, keep the limits on dip."""
        return not self.flat and bool(self.allows_dip(np.zeros(2), np.zeros(2)).all())

    @cached_property
    def leans(self) -> bool:
        """Whether a wall may lean away from the side of a box."""
        return self.dip is not None and (self.dip[0] < 90 or not self.allows_boxes)

    @property
    def sloping(self) -> bool:
        """Whether a wall may be anything but the side of a box."""
        return self.leans or self.max_turn > 0

    @cached_property
    def most_slopes(self) -> tuple[float, float]:
        """No wall leans more than the first, or turns more than the second."""
        if self.flat and self.dip:
            most = math.tan(min(math.radians(self.dip[1] + self.box_dip), _MOST_SWING))
            return most, most
        turn = math.tan(math.radians(self.max_turn))
        if self.dip is None or not self.leans:
            return 0.0, turn
        leans = self.flattest_leans(np.array([-turn, 0.0, turn]), self.dip[0])
        return float(np.abs(leans).max()), turn

    @cached_property
    def largest_sizes(self) -> Floats:
        """(3,) meters that no stope's mean length, width and height pass, dilution included."""
        sizes = np.array(self.sizes)[:, 1].astype(float)
        sizes[self.free_axis] += 2 * max(self.hangingwall_dilution, self.footwall_dilution)
        sizes[self.free_axis] *= self.stretch(*self.most_slopes)
        sizes[self.free_axis] += self.rounding
        return sizes

    # Distances between walls

    def stretch(self, lean: ArrayLike, turn: ArrayLike) -> Floats:
        """Return the meters along the free axis that the plan counts as one, beside some walls."""
        slope = np.hypot(lean, turn)
        return np.asarray(np.hypot(1, slope) if self.true_thickness else np.ones_like(slope))

    def thicknesses(self, corners: Floats) -> Floats:
        """Return the meters (stopes, 8) from each corner to the other wall, as the plan counts."""
        stretch = self.stretch(*self.slopes(corners))
        return (self.widths(corners)[:, None, :] / stretch[:, :, None]).reshape(-1, 8)

    def most_thicknesses(self, corners: Floats) -> Floats:
        """Return the greatest `thicknesses` (stopes, 8) that stopes with such walls may have."""
        _, most = self.sizes[self.free_axis]
        return np.repeat(most + self.rounding / self.stretch(*self.slopes(corners)), 4, axis=1)

    # How walls lie in the world

    def dip_of(self, lean: ArrayLike, turn: ArrayLike) -> Floats:
        """Return the dips of walls, in degrees from the world's horizontal.

        A flat wall has its true dip. That of a steep wall is taken in a vertical section, square to
        the line along which it would strike if it had no turn.
        """
        lean, turn = np.asarray(lean), np.asarray(turn)
        rise = self._rise(lean, turn)
        if self.flat:
            normal = np.stack(np.broadcast_arrays(-turn, 1.0, -lean), axis=-1)
            across = np.linalg.norm(np.cross(normal, self._up), axis=-1)
        else:
            # With no turn, a wall's normal is (0, 1, -lean). A turn adds (-turn, 0, 0).
            unturned = self._rise(lean, np.zeros(()))
            level = np.sqrt(np.maximum(1 + lean**2 - unturned**2, TINY))
            across = level + turn * self._up[0] * unturned / level
        return np.asarray(np.degrees(np.arctan2(np.abs(across), np.abs(rise))))

    def dip_limits(self, lean: Floats, turn: Floats) -> tuple[Floats, Floats]:
        """Return the flattest and the steepest dip (..., 2) allowed to right and left walls."""
        hangingwall, footwall = self.dip_ranges or ((self.box_dip, self.box_dip),) * 2
        limits = np.where(self.hangs(lean, turn)[..., None], hangingwall, footwall)
        return limits[..., 0], limits[..., 1]

    def allows_dip(self, lean: Floats, turn: Floats) -> Mask:
        """Return which right and left walls (..., 2) keep their limits on dip."""
        if self.dip_ranges is None:
            return np.asarray(lean == 0)
        return dip_within(self.dip_of(lean, turn), *self.dip_limits(lean, turn))

    def flattest_leans(self, turn: Floats, flattest: float) -> Floats:
        """Return the least and the greatest lean (turns, 2) of steep walls that dip enough.

        No wall lies flatter against the frame's floor than it could against a level one.
        """
        vertical = np.arctan2(self.up[1] - turn * self.up[0], self.up[2])
        steep = np.column_stack([vertical, vertical])
        flat = steep + np.array([-_MOST_SWING, _MOST_SWING])
        # The dip falls steadily on either side of the vertical, so halving finds where it passes.
        for _ in range(_HALVINGS):
            middle = (steep + flat) / 2
            allowed = self.dip_of(np.tan(middle), turn[:, None]) >= flattest
            steep = np.where(allowed, middle, steep)
            flat = np.where(allowed, flat, middle)
        return np.asarray(np.tan(steep.clip(-_MOST_SWING, _MOST_SWING)))

    def right_hangs(self, lean: ArrayLike, turn: ArrayLike) -> Mask:
        """Return whether the rock on the right of each wall lies above it.

        A wall counts as vertical if rounding its corners could have given it its overhang.
        """
        rise = self._rise(np.asarray(lean), np.asarray(turn))
        half_length, half_height = (self.sizes[axis][0] / 2 for axis in self.fixed_axes)
        rounding = RULE_SLACK * math.hypot(1 / half_height, self.up[0] / half_length)
        return np.where(np.abs(rise) < rounding, self.hangingwall_side == "right", rise < 0)

    def hangs(self, lean: Floats, turn: Floats) -> Mask:
        """Return which walls (..., 2) are hangingwalls: those whose rock overhangs the stope."""
        return np.asarray(self.right_hangs(lean, turn) == [True, False])

    def dips(self, corners: Floats) -> Floats:
        """Return the dip in degrees (stopes, 2) of each stope's hangingwall and footwall."""
        lean, turn = self.slopes(corners)
        dips = self.dip_of(lean, turn)
        right_first = self.right_hangs(lean.mean(axis=1), turn.mean(axis=1))
        return np.where(right_first[:, None], dips, dips[:, ::-1])

    @cached_property
    def _up(self) -> Floats:
        """(3,) the world's vertical along strike, along the free axis, and along the third."""
        return np.array(self.up)[self.as_steep]

    def _rise(self, lean: Floats, turn: Floats) -> Floats:
        """Return the vertical part of the normal (-turn, 1, -lean), which points to the left."""
        return np.asarray(self._up[1] - lean * self._up[2] - turn * self._up[0])

    # Dilution

    def overbreak(self, lean: Floats, turn: Floats) -> Floats:
        """Return the meters (..., 2) along the free axis by which each wall breaks outward."""
        meters = np.where(self.hangs(lean, turn), self.hangingwall_dilution, self.footwall_dilution)
        return np.asarray(meters * self.stretch(lean, turn))

    def undiluted(self, corners: Floats) -> Floats:
        """Return the corners of stopes as designed, from their corners as mined."""
        inward = self.overbreak(*self.slopes(corners)) * [1, -1]
        designed = corners.copy()
        designed[:, self.wall_corners, self.free_axis] += inward[:, :, None]
        return designed

    @cached_property
    def box_dilution(self) -> tuple[float, float]:
        """Meters of overbreak on the right and on the left of a box."""
        right, left = self.overbreak(np.zeros(2), np.zeros(2)).tolist()
        return right, left

    @property
    def box_shift(self) -> Floats:
        """(3,) meters by which dilution moves a box's lowest corner."""
        return np.asarray(-self.box_dilution[RIGHT] * np.eye(3)[self.free_axis])

    @property
    def box_growth(self) -> Floats:
        """(3,) meters that dilution adds to a box's sizes."""
        return np.asarray(sum(self.box_dilution) * np.eye(3)[self.free_axis])
