"""The preset views, and a scale that holds for all of the picture."""

import itertools
import math
from typing import Any

import numpy as np
import pyvista

from geostope.arrays import Floats
from geostope.blocks.conversion import METERS
from geostope.errors import InputError, suggest
from geostope.viewer.legends import INK, add_caption

VIEWS = {
    "oblique": "Oblique view",
    "plan": "Plan",
    "long": "Long section",
    "cross": "Cross section",
}
UP = np.array([0.0, 0.0, 1.0])
NORTH = np.array([0.0, 1.0, 0.0])
STEEPEST_SIGHT = math.radians(87)
"""How far up or down an upright camera may look, before VTK would lose its sense of up."""
FLAT_LAYOUT = 0.5
"""A layout that is lower than this share of its width across strike is seen from higher up."""
FILLED = (0.7, 0.68)
"""The shares of the window's width and height that a preset fills, leaving room for the text."""
SCALE_START = (0.16, 0.115)
SCALE_SHARE = 0.2
"""The longest that the scale is, as a share of the window's width."""


def line_of_sight(view: str, along: Floats, points: Floats) -> Floats:
    """Return the unit vector in which a view looks at points (points, 3) that strike `along`."""
    if view not in VIEWS:
        raise InputError(f'There is no view "{view}". {suggest(view, VIEWS)}')
    left = np.cross(UP, along)
    is_flat = np.ptp(points @ UP) < FLAT_LAYOUT * np.ptp(points @ left)
    oblique = left - 0.8 * along - (0.9 if is_flat else 0.45) * UP
    sight = {"oblique": oblique, "plan": -UP, "long": left, "cross": -along}[view]
    return np.asarray(sight / np.linalg.norm(sight))


def aim(plotter: Any, sight: Floats, points: Floats) -> None:
    """Look along a unit vector with the camera upright, and fill the window with some points."""
    up = UP if sight[:2].any() else NORTH
    right = np.cross(sight, up)
    axes = np.array([right, np.cross(right, sight), sight])
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    seen = points @ axes.T
    middle = (seen.min(axis=0) + seen.max(axis=0)) / 2 @ axes
    spans = np.ptp(seen, axis=0)
    width, height = plotter.window_size

    plotter.camera_position = [middle - 2 * np.linalg.norm(spans) * sight, middle, up]
    plotter.camera.parallel_scale = max(spans[:2] / FILLED * (height / width, 1)) / 2
    plotter.reset_camera_clipping_range()


def stand_upright(camera: Any) -> None:
    """Make a camera's up the world's, and tilt it back if it looks almost straight up or down."""
    sight = np.array(camera.direction)
    camera.up = UP
    if abs(sight[2]) <= math.sin(STEEPEST_SIGHT):
        return
    heading = np.append(sight[:2], 0) if sight[:2].any() else NORTH
    level = math.cos(STEEPEST_SIGHT) * heading / np.linalg.norm(heading)
    sight = level + math.copysign(math.sin(STEEPEST_SIGHT), sight[2]) * UP
    camera.SetPosition(camera.focal_point - camera.distance * sight)


def frame_around(points: Floats, normal: Floats, position: float) -> Floats:
    """Return the corners (4, 3) of a rectangle in a plane, as large as points seen square on."""
    level = np.cross(normal, UP) if normal[:2].any() else np.cross(normal, NORTH)
    level /= np.linalg.norm(level)
    axes = np.array([level, np.cross(level, normal)])
    seen = points @ axes.T
    corners = np.array(
        list(itertools.product(*zip(seen.min(axis=0), seen.max(axis=0), strict=True)))
    )
    return np.asarray(corners[[0, 1, 3, 2]] @ axes + position * normal)


class ScaleBar:
    """A bar of a round length. It is true anywhere, as the camera has no perspective."""

    def __init__(self, plotter: Any, length_unit: str) -> None:
        from vtkmodules.vtkRenderingCore import vtkActor2D, vtkPolyDataMapper2D

        self._plotter = plotter
        self._unit = length_unit
        self.line = pyvista.lines_from_points(np.eye(4, 3))
        mapper = vtkPolyDataMapper2D()
        mapper.SetInputData(self.line)
        actor = vtkActor2D()
        actor.SetMapper(mapper)
        actor.GetProperty().SetColor(pyvista.Color(INK).float_rgb)
        actor.GetProperty().SetLineWidth(2)
        actor.GetPositionCoordinate().SetCoordinateSystemToNormalizedViewport()
        actor.SetPosition(SCALE_START)
        plotter.renderer.AddViewProp(actor)
        self.caption = add_caption(plotter, (SCALE_START[0] + 0.006, SCALE_START[1] + 0.008))

    def update(self) -> None:
        """Fit the bar to the zoom and the window's size."""
        width, height = self._plotter.renderer.GetSize()
        units_per_pixel = 2 * self._plotter.camera.parallel_scale / height / METERS[self._unit]
        longest = SCALE_SHARE * width * units_per_pixel
        power = 10.0 ** math.floor(math.log10(longest))
        length = power * max(times for times in (1, 2, 5) if times == 1 or times * power <= longest)
        pixels = length / units_per_pixel
        self.line.points = np.array([[0, 8, 0], [0, 0, 0], [pixels, 0, 0], [pixels, 8, 0]])
        self.caption.input = f"{length:,g} {self._unit}"
