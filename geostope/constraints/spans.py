"""Rules on the elevations that a stope spans, and on the spans of its faces."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from geostope.arrays import Floats, Mask
from geostope.constraints.ranges import Ranged
from geostope.geometry.hexahedra import FACES
from geostope.geometry.tolerances import CONSTRAINT_SLACK
from geostope.plan.ranges import Positive
from geostope.stopes.constraint import RockConstraint
from geostope.stopes.stopes import Stopes

RADIUS_SLACK = CONSTRAINT_SLACK / 4
"""A square's hydraulic radius is a quarter of its side."""


class Elevation(Ranged):
    """Keep the whole of each stope above one elevation, below another, or both."""

    name = "elevation"

    def allows(self, stopes: Stopes) -> Mask:
        """Compare the lowest and the highest corner."""
        elevations = stopes.local_corners @ stopes.frame.axes[:, 2] + stopes.frame.origin[2]
        allowed = np.ones(len(stopes), dtype=bool)
        for sign, end in self.ends():
            allowed &= (sign * (elevations - end) <= CONSTRAINT_SLACK).all(axis=1)
        return allowed

    def allows_walls(self, stopes: Stopes) -> Mask:
        """With level floors, the floor and the roof alone decide."""
        if stopes.stope_shape.flat or not stopes.frame.upright:
            return super().allows_walls(stopes)
        return np.repeat(self.allows(stopes)[:, None], 2, axis=1)


class HydraulicRadius(RockConstraint):
    """Limit the area over the perimeter of the hangingwall, footwall, roof and ends."""

    name = "hydraulic_radius"
    reads_value = False
    judges_panels = True
    max: Positive | None = Field(
        None, description="meters, for each face that has no limit of its own"
    )
    hangingwall: Positive | None = Field(None, description="meters")
    footwall: Positive | None = Field(None, description="meters")
    roof: Positive | None = Field(None, description="meters")
    ends: Positive | None = Field(None, description="meters")

    @model_validator(mode="after")
    def _has_limit(self) -> Self:
        if not any(value for _, value in self):
            raise ValueError("give max, or any of hangingwall, footwall, roof and ends")
        return self

    def allows(self, stopes: Stopes) -> Mask:
        """Measure each face in its own plane."""
        allowed = np.asarray(self.allows_walls(stopes).all(axis=1))
        limits = {"roof": self.roof, "start": self.ends, "end": self.ends}
        if stopes.stope_shape.flat:  # The roof was measured as a wall, and the sides are ends.
            limits = dict.fromkeys(("start", "end", "right", "left"), self.ends)
        for face, limit in limits.items():
            allowed &= _radius(stopes, face) <= self._limit(limit)
        return allowed

    def allows_walls(self, stopes: Stopes) -> Mask:
        """Measure the two walls. One that overhangs is a hangingwall, as for dilution."""
        shape = stopes.stope_shape
        hangingwall = self.hangingwall
        if shape.flat and self.roof:
            hangingwall = min(self.roof, hangingwall or np.inf)
        hangs = shape.hangs(*shape.slopes(stopes.local_corners))
        limits = np.where(hangs, self._limit(hangingwall), self._limit(self.footwall))
        return np.column_stack([_radius(stopes, face) for face in shape.wall_faces]) <= limits

    def _limit(self, own: float | None) -> float:
        return (own or self.max or np.inf) + RADIUS_SLACK


def _radius(stopes: Stopes, face: str) -> Floats:
    """Return the area over the perimeter of one face of each stope, as its two triangles."""
    corners = stopes.local_corners[:, list(FACES[face])]
    first, second, third, fourth = corners = np.ascontiguousarray(corners.transpose(1, 2, 0))
    halves = (np.cross(third - first, corner - first, axis=0) for corner in (second, fourth))
    area = sum(np.linalg.norm(half, axis=0) for half in halves) / 2
    sides = (np.linalg.norm(corners[at] - corners[at - 1], axis=0) for at in range(4))
    return np.asarray(area / sum(sides))
