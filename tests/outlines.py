"""Outlines as files, and a plain test of whether points lie in a polygon."""

import ezdxf
import numpy as np


def box(west, south, east, north):
    return [(west, south), (east, south), (east, north), (west, north)]


def drawing(path, *loops, draw=None, layer="LEASE"):
    """Write closed polylines, and whatever `draw` adds to the drawing."""
    document = ezdxf.new(units=0)
    for loop in loops:
        document.modelspace().add_lwpolyline(loop, close=True, dxfattribs={"layer": layer})
    if draw:
        draw(document.modelspace())
    document.saveas(path)
    return path


def star(random, center, radius, corners=9):
    """Return a polygon that is not convex, and does not cross itself."""
    angles = (np.arange(corners) + random.uniform(0, 0.9, corners)) * 2 * np.pi / corners
    radii = radius * random.uniform(0.4, 1, (corners, 1))
    return center + radii * np.column_stack([np.cos(angles), np.sin(angles)])


def winds_around(polygon, points):
    """Return which points (points, 2) a polygon goes around, by adding up the angles."""
    rays = (np.asarray(polygon)[:, None] - points) @ [1, 1j]
    return np.abs(np.angle(np.roll(rays, -1, axis=0) / rays).sum(axis=0)) > np.pi
