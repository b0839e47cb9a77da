"""Geometry of solids with eight corners, in VTK's order: around the floor, then around the roof."""

import numpy as np

from geostope.arrays import Floats

UNIT_CORNERS = np.array(
    [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]],
    dtype=float,
)
FACES = {
    "floor": (0, 3, 2, 1),
    "roof": (4, 5, 6, 7),
    "right": (0, 1, 5, 4),
    "left": (3, 7, 6, 2),
    "start": (0, 4, 7, 3),
    "end": (1, 2, 6, 5),
}
"""Corners of each face, counterclockwise from outside. `wall_axes.py` has a drawing."""
TRIANGLES = np.array(
    [corners for a, b, c, d in FACES.values() for corners in ((a, b, c), (a, c, d))]
)
"""(12, 3) each face as two triangles that share its first corner."""


def box_corners(lower: Floats, sizes: Floats) -> Floats:
    """Return the corners (boxes, 8, 3) of boxes given by their lowest corners and sizes."""
    return np.asarray(lower[:, None, :] + UNIT_CORNERS * sizes[:, None, :])


def mean_edges(corners: Floats) -> Floats:
    """Return each solid's mean extent (solids, 3) along the three axes."""
    return np.asarray(np.einsum("nca,ca->na", corners - corners[:, :1], UNIT_CORNERS * 2 - 1) / 4)
