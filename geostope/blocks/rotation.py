"""A model's axes, from and to the angles that mining packages state."""

from collections.abc import Iterable

import numpy as np

from geostope.arrays import Floats

UPRIGHT = 1e-12
"""A third axis that leans less than this, in radians, is vertical."""


def turned(turns: Iterable[tuple[int, float]]) -> Floats:
    """Return the axes (3, 3), one to a row, after some turns.

    Parameters
    ----------
    turns
        Pairs of an axis (0, 1 or 2) and degrees. Each turn is about that axis as the turns before
        have left it, and is clockwise as seen from the axis's tip.
    """
    axes = np.eye(3)
    for axis, degrees in turns:
        radians = np.radians(degrees)
        # Rounding makes quarter turns exact.
        cosine, sine = np.round([np.cos(radians), np.sin(radians)], 15)
        others = [(axis + 1) % 3, (axis + 2) % 3]
        axes[others] = np.array([[cosine, -sine], [sine, cosine]]) @ axes[others]
    return axes + 0.0  # Adding zero turns -0.0 into 0.0.


def axes_from(azimuth: float, dip: float = 0, pitch: float = 0) -> Floats:
    """Return the axes after turning clockwise, in degrees, about z, the new x and the new z."""
    return turned([(2, azimuth), (0, dip), (2, pitch)])


def angles_of(axes: Floats) -> tuple[float, float, float]:
    """Undo `axes_from`. The third axis of a left-handed frame is taken as reversed."""
    first, second = axes[:2]
    up = np.cross(first, second)
    lean = np.hypot(up[0], up[1])
    if lean < UPRIGHT:
        radians = [np.arctan2(-first[1], first[0]), 0 if up[2] > 0 else np.pi, 0]
    else:
        radians = [
            np.arctan2(up[0], up[1]),
            np.arctan2(lean, up[2]),
            np.arctan2(first[2], -second[2]),
        ]
    azimuth, dip, pitch = (np.degrees(radians).round(12) + 0.0).tolist()
    return azimuth, dip, pitch
