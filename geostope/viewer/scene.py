"""What the viewer shows, whether it comes from a layout or from a file."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pyvista

from geostope.arrays import Floats
from geostope.blocks.pyvista_grid import to_pyvista
from geostope.geometry.shells import Mesh
from geostope.plugins.step import Shapes, Table
from geostope.results.datasets import stope_surface
from geostope.results.layout import Layout
from geostope.results.volume import volume_of


@dataclass(frozen=True, eq=False)
class Scene:
    """What there is to see, in world coordinates in meters.

    Attributes
    ----------
    mesh : Mesh
        The stopes.
    table : dict of arrays (stopes,)
        Those columns of stopes.csv that are known.
    cells : pyvista grid or None
        The working cells with their `value`, `mined_share` and grades.
    grades : mapping
        The unit of each column that is a grade. The ore's cut-off applies to the first.
    strikes : mapping
        Each zone's azimuth in degrees. With none, sections follow the layout's longest direction.
    shapes : mapping of str to Shapes
        The steps' lines and solids, such as the access and the dropped stopes.
    length_unit : str
        The unit of the table's `floor`, in which the scale and the cut's position are also given.
    """

    mesh: Mesh
    table: Table
    cells: Any = None
    grades: Mapping[str, str] = field(default_factory=dict)
    strikes: Mapping[str, float] = field(default_factory=dict)
    shapes: Mapping[str, Shapes] = field(default_factory=dict)
    length_unit: str = "m"

    @classmethod
    def of_layout(cls, layout: Layout) -> "Scene":
        """Return a layout's stopes, in meters, over its working cells, with its steps' shapes."""
        units = {
            column: layout.reported[name].unit for name, column in layout.grade_columns.items()
        }
        return cls(
            layout.mesh,
            layout.table(text=True),
            to_pyvista(volume_of(layout).cells),
            units,
            {part.zone: part.strike for part in layout.parts},
            layout.shapes,
            layout.plan.report.length_unit,
        )

    @cached_property
    def stopes(self) -> pyvista.PolyData:
        """The stopes' triangles."""
        return stope_surface(self.mesh, {})

    @property
    def grade(self) -> str:
        """The cells' field that the cut-off applies to."""
        return next((name for name in self.grades if name in self.cells.cell_data), "value")

    @cached_property
    def points(self) -> Floats:
        """(points, 3) of the stopes and other solids, or with none the corners of the cells."""
        others = [at.pieces.reshape(-1, 3) for at in self.shapes.values() if not at.are_lines]
        points = np.concatenate([self.mesh.points, *others])
        if len(points):
            return points
        return np.eye(3) if self.cells is None else np.array(self.cells.outline().points, float)

    def mesh_of(self, zone: str | None) -> Mesh:
        """Return the triangles of one zone's stopes, among the points of all."""
        if zone is None or "zone" not in self.table:
            return self.mesh
        in_zone = (self.table["zone"] == zone)[self.mesh.owners]
        return Mesh(self.mesh.points, self.mesh.triangles[in_zone], self.mesh.owners[in_zone])

    def points_of(self, zone: str | None) -> Floats:
        """Return the points (points, 3) of one zone's stopes, or all if it has none."""
        own = self.mesh.points[np.unique(self.mesh_of(zone).triangles)]
        return own if zone and len(own) else self.points

    def along_strike(self, zone: str | None) -> Floats:
        """Return a level unit vector (3,) along a zone's strike, or along the first zone's."""
        if self.strikes:
            azimuth = np.radians(self.strikes[zone or next(iter(self.strikes))])
            return np.array([np.sin(azimuth), np.cos(azimuth), 0.0])
        _, principal_axes = np.linalg.eigh(np.cov(self.points[:, :2].T))
        along = principal_axes[:, -1]
        return np.append(along * (np.sign(along[0]) or 1), 0.0)
