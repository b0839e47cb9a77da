"""The ground on one side of an open surface, such as topography, a pit or a fault."""

import math
from typing import Literal

import numpy as np

from geostope.arrays import Floats
from geostope.blocks.model import BlockModel
from geostope.errors import InputError
from geostope.geometry.hexahedra import box_corners
from geostope.geometry.obstacles.distances import Obstacle
from geostope.geometry.shells import distinct_rows, normals_of
from geostope.geometry.tolerances import CONSTRAINT_SLACK, TINY
from geostope.stopes.stopes import Stopes

Side = Literal["above", "below"]

STEEPEST_DIP = 89.0
"""Degrees. A surface that is steeper on the whole has no above or below to speak of."""
REACH = 1000.0
"""Meters beyond the surface, the model and a stope's size, at which the ground is closed off."""
OFF_CENTER = np.array([0.013, 0.017, 0.0])
"""Meters from a stope's center at which it is asked whether the surface covers it."""


def ground_on(
    side: Side, triangles: Floats, name: str, model: BlockModel, beyond: float
) -> tuple[Floats, list[str]]:
    """Return closed surfaces (triangles, 3, 3) around one side of an open one, and warnings.

    Both are in world coordinates. `name` is the file's. Stopes reach up to some meters `beyond` the
    model.
    """
    if share_seen_in_plan(triangles) < math.cos(math.radians(STEEPEST_DIP)):
        raise InputError(
            f"{name} is vertical, so no ground is {side} it. Give the ground to keep out of as a "
            "closed solid, and remove side."
        )
    low, high = model.bounds
    box = model.frame.to_world(box_corners(low[None], (high - low)[None])[0])
    points = triangles.reshape(-1, 3)
    apart = (points.min(axis=0) > box.max(axis=0)) | (points.max(axis=0) < box.min(axis=0))
    warnings = []
    if apart[:2].any():
        warnings.append(
            f"{name} covers none of the model in plan. Check that the two share a coordinate "
            "system."
        )
    elevations = np.append(points[:, 2], box[:, 2])
    reach = REACH + beyond
    lid = elevations.max() + reach if side == "above" else elevations.min() - reach
    return closed_off(triangles, lid), warnings


def cover_warnings(side: Side, ground: Obstacle, name: str, stopes: Stopes) -> list[str]:
    """Warn of stopes with a corner or center that the surface is neither above nor below.

    `ground` is the result of `ground_on`, in the stopes' frame.
    """
    corners = stopes.local_corners
    # Tiles often meet along round coordinates, as centers lie, and may leave a crack there.
    centers = corners.mean(axis=1, keepdims=True) + OFF_CENTER
    # A corner on the surface's very rim is covered.
    points = np.hstack([centers, corners + CONSTRAINT_SLACK * np.sign(centers - corners)])
    # Near the lid, the ground takes in all that the surface covers.
    toward_lid = stopes.frame.axes[:, 2] * (1 if side == "above" else -1)
    near_lid = ground.farthest(toward_lid) - REACH / 2
    points += (near_lid - points @ toward_lid)[:, :, None] * toward_lid
    covered = ground.encloses(points.reshape(-1, 3)).reshape(points.shape[:2]).all(axis=1)
    if covered.all():
        return []
    x, y, z = stopes.centers[np.argmin(covered)]
    return [
        f"{name} does not cover {np.count_nonzero(~covered):,} of the {len(stopes):,} stopes in "
        f"plan, such as the one at [{x:.0f}, {y:.0f}, {z:.0f}] in meters. Only ground straight "
        f"{side} it is excluded. Extend the surface if it should reach them."
    ]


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
