"""The ground that a selection's files name: in solids, beside a surface, or within an outline."""

import math
from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Mask
from geostope.blocks.conversion import unit_warnings
from geostope.blocks.model import BlockModel
from geostope.blocks.parts import BlockFinder, Region, mask_of
from geostope.blocks.selection import BlockSelection
from geostope.errors import InputError
from geostope.formats.surfaces.reading import (
    IF_NO_UNIT,
    OpenShapes,
    read_open_shapes,
    read_outline,
    read_surfaces,
)
from geostope.geometry.areas import Area
from geostope.geometry.hexahedra import box_corners
from geostope.geometry.obstacles.distances import Obstacle
from geostope.geometry.shells import distinct_rows, normals_of
from geostope.geometry.tolerances import TINY
from geostope.plan.economics_table import Waste
from geostope.plugins.registry import Plugins

STEEPEST_DIP = 89.0
"""Degrees. A surface that is steeper on the whole has no above or below to speak of."""
REACH = 1000.0
"""Meters beyond the surface, the model and a stope's size, at which the ground is closed off."""
IF_MISPLACED = "Check that it shares the model's coordinate system."


class Ground(NamedTuple):
    """Closed surfaces in the model's frame, and what a user should know of them."""

    obstacle: Obstacle
    warnings: list[str]
    of_the_file: list[str]
    """Warnings that were logged as it was read."""


class GroundFiles:
    """Reads the `surface` and the `outline` of selections, for one model.

    Calling it gives the blocks whose centers they select, as `BlockSelection.select` needs.
    """

    def __init__(self, model: BlockModel, plugins: Plugins | None = None) -> None:
        self._model = model
        self._plugins = plugins
        self._finder: BlockFinder | None = None
        self._solids: dict[BlockSelection, Ground] = {}
        self._areas: dict[BlockSelection, tuple[Area, list[str]]] = {}

    def __call__(self, selection: BlockSelection, model: BlockModel) -> tuple[Mask, list[str]]:
        """Return the selected blocks (blocks,) of the model, or of a part of it, and warnings."""
        selected = np.ones(len(model), dtype=bool)
        warnings = []
        if selection.surface is not None:
            ground = self._solids.get(selection) or self.of_surface(selection)
            if isinstance(selection, Waste):  # Each zone asks again.
                self._solids[selection] = ground
            selected &= self._enclosed(ground.obstacle, model)
            warnings += [*ground.of_the_file, *ground.warnings]
            if not selected.any() and not selection.side_of_surface:
                warnings.append(_encloses_nothing(selection.surface.name))
        if selection.outline is not None:
            area, of_the_outline = self._area(selection)
            inside = area.holds(model.frame.to_world(model.centers)[:, :2])
            selected &= ~inside if selection.side == "outside" else inside
            warnings += of_the_outline
            if not inside.any():
                warnings.append(_encloses_nothing(selection.outline.name))
        return selected, warnings

    def of_surface(self, selection: BlockSelection, beyond: float = 0.0) -> Ground:
        """Return the ground of a `surface`, for stopes that reach meters `beyond` the model."""
        model, path, side = self._model, selection.surface, selection.side_of_surface
        assert path is not None
        read = read_open_shapes if side else read_surfaces
        unit = selection.length_unit
        surfaces = read(path, selection.element, length_unit=unit, plugins=self._plugins)
        warnings = unit_warnings(path.name, surfaces.unit, model, IF_NO_UNIT.format("surface"))
        if isinstance(surfaces, OpenShapes):
            assert side is not None
            triangles, misplaced = ground_on(side, surfaces.triangles, path.name, model, beyond)
            warnings += misplaced
        else:
            triangles = surfaces.solids.triangles
        return Ground(Obstacle(model.frame.to_local(triangles)), warnings, surfaces.warnings)

    def of_prism(self, selection: BlockSelection, beyond: float, standoff: float) -> Ground:
        """Return the ground of an `outline`, an `elevation` or both, with blocks or without.

        Stopes reach up to some meters `beyond` the model, and keep a `standoff` from that ground.
        """
        box = _box_around(self._model)
        reach = REACH + beyond
        area, warnings = Area.around(box[:, :2], reach), []
        if selection.outline is not None:
            area, of_the_outline = self._area(selection)
            warnings += of_the_outline
            if _are_apart(area.corners, box[:, :2], standoff):
                warnings.append(
                    f"{selection.outline.name} lies wholly outside the model. {IF_MISPLACED}"
                )
            if selection.side == "outside":
                area = Area.around(np.vstack([box[:, :2], area.corners]), reach).without(area)

        bottom, top = box[:, 2].min() - reach, box[:, 2].max() + reach
        if selection.elevation is not None:
            low, high = selection.elevation
            if _are_apart(np.array([[low], [high]]), box[:, 2:], standoff):
                warnings.append(
                    f"exclude: elevation = [{low:g}, {high:g}] misses the model, which reaches "
                    f"from {box[:, 2].min():.0f} to {box[:, 2].max():.0f} m."
                )
            # An end that stands for no end at all, such as 1e9, would spoil the distances.
            bottom, top = np.clip([low, high], min(bottom, high - 1), max(top, low + 1))
        return Ground(Obstacle(self._model.frame.to_local(area.prism(bottom, top))), warnings, [])

    def _area(self, selection: BlockSelection) -> tuple[Area, list[str]]:
        """Return the inside of an `outline`, and warnings."""
        if selection not in self._areas:
            path = selection.outline
            assert path is not None
            area, warnings, unit = read_outline(
                path, selection.element, length_unit=selection.length_unit, plugins=self._plugins
            )
            warnings += unit_warnings(path.name, unit, self._model, IF_NO_UNIT.format("outline"))
            self._areas[selection] = area, warnings
        return self._areas[selection]

    def _enclosed(self, obstacle: Obstacle, model: BlockModel) -> Mask:
        """Return the blocks whose centers some closed surfaces enclose."""
        if model is not self._model:
            return obstacle.encloses(model.centers)
        self._finder = self._finder or BlockFinder(model)
        near = self._finder.within(Region.around(model.frame, obstacle.pieces))
        return mask_of(near[obstacle.encloses(model.centers[near])], len(model))


def _encloses_nothing(name: str) -> str:
    return f"{name} encloses the center of no block. {IF_MISPLACED}"


def _box_around(model: BlockModel) -> Floats:
    """Return the world corners (8, 3) of the model's bounding box."""
    low, high = model.bounds
    return model.frame.to_world(box_corners(low[None], (high - low)[None])[0])


def _are_apart(points: Floats, others: Floats, meters: float = 0.0) -> bool:
    """Whether the boxes around two sets of points (points, axes) are over some meters apart."""
    before, after = others.min(axis=0) - points.max(axis=0), points.min(axis=0) - others.max(axis=0)
    return bool((np.maximum(before, after) > meters).any())


def ground_on(
    side: str, triangles: Floats, name: str, model: BlockModel, beyond: float
) -> tuple[Floats, list[str]]:
    """Return closed surfaces (triangles, 3, 3) around one side of an open one, and warnings.

    Both are in world coordinates. `name` is the file's. Stopes reach up to some meters `beyond` the
    model.
    """
    if share_seen_in_plan(triangles) < math.cos(math.radians(STEEPEST_DIP)):
        raise InputError(
            f"{name} is vertical, so no ground is {side} it. Give the ground beside it as a "
            "closed solid, and remove side."
        )
    box = _box_around(model)
    points = triangles.reshape(-1, 3)
    warnings = []
    if _are_apart(points[:, :2], box[:, :2]):
        warnings.append(
            f"{name} covers none of the model in plan. Check that the two share a coordinate "
            "system."
        )
    elevations = np.append(points[:, 2], box[:, 2])
    reach = REACH + beyond
    lid = elevations.max() + reach if side == "above" else elevations.min() - reach
    return closed_off(triangles, lid), warnings


def share_seen_in_plan(triangles: Floats) -> float:
    """Return the area in plan of triangles (triangles, 3, 3) over their true area."""
    normals = normals_of(triangles)
    return float(np.abs(normals[:, 2]).sum() / max(np.linalg.norm(normals, axis=1).sum(), TINY))


def closed_off(triangles: Floats, lid: float) -> Floats:
    """Close the ground that lies straight above or below any part of a surface, up to a lid.

    Each triangle sweeps out a prism as it moves vertically to the lid. The walls that two prisms
    share are left out, so walls remain only at the surface's rim, holes and folds.

    Parameters
    ----------
    triangles : (triangles, 3, 3) array
        East, north and up, in meters. They may be wound either way, and may overlap in plan.
    lid : float
        An elevation that is above all of them, or below all of them.

    Returns
    -------
    (triangles, 3, 3) array
        Closed surfaces that face outward, and overlap where the surface does.
    """
    lid_is_above = lid > triangles[0, 0, 2]
    faces_lid = (normals_of(triangles)[:, 2] > 0) == lid_is_above
    surface = np.where(faces_lid[:, None, None], triangles[:, ::-1], triangles)
    start, end = _unshared_edges(surface)
    far_start = _moved_to(lid, start)
    far_end = _moved_to(lid, end)
    walls = [np.stack([end, start, far_start], axis=1), np.stack([end, far_start, far_end], axis=1)]
    return np.concatenate([surface, _moved_to(lid, surface[:, ::-1]), *walls])


def _moved_to(elevation: float, points: Floats) -> Floats:
    moved = points.copy()
    moved[..., 2] = elevation
    return moved


def _unshared_edges(triangles: Floats) -> tuple[Floats, Floats]:
    """Return the start and end (edges, 3) of each edge that no edge in reverse cancels."""
    corners = triangles.reshape(-1, 3)
    first, starts = distinct_rows(corners[:, ::-1])
    points = corners[first]
    ends = np.roll(starts.reshape(-1, 3), -1, axis=1).ravel()
    codes = np.minimum(starts, ends) * len(points) + np.maximum(starts, ends)
    codes, which = np.unique(codes, return_inverse=True)
    surplus = np.bincount(which, np.sign(ends - starts)).astype(int)
    lower, higher = np.divmod(codes.repeat(np.abs(surplus)), len(points))
    rises = (surplus > 0).repeat(np.abs(surplus))
    return points[np.where(rises, lower, higher)], points[np.where(rises, higher, lower)]
