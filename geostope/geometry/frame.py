"""A position and orientation in the world."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from geostope.arrays import Floats
from geostope.errors import InputError
from geostope.geometry.tolerances import SAME_DIRECTION

_ROUNDED_AXES = 2e-3
"""How far the dot products of axes may be from 0 or 1, since files round them."""

_EXACT_AXES = 1e-14
"""Axes whose dot products are this close to 0 or 1 are kept as given."""

_UPRIGHT = 1e-9
"""The sine of the angle within which an axis is vertical."""

_SINE_DECIMALS = 15
"""Decimals to which sines are rounded, so that those of right angles are exactly 0 and 1."""


@dataclass(frozen=True, eq=False)
class Frame:
    """An origin and three perpendicular axes, in the world's east, north and up.

    Attributes
    ----------
    origin : (3,) array
        In meters. The default is the world's origin.
    axes : (3, 3) array
        One unit vector to a row. The default is the world's axes. Axes that a file has rounded
        are replaced by the nearest that are exactly perpendicular.

    Raises
    ------
    InputError
        If the origin is not three finite numbers, or the axes are not perpendicular unit vectors.

    Examples
    --------
    The first axis of this frame points north, and so its second points west.

    >>> frame = Frame.from_azimuth(0, origin=(1000, 2000, 300))
    >>> frame.to_world([10, 5, 2]).tolist()
    [995.0, 2010.0, 302.0]
    >>> frame.to_local([995, 2010, 302]).tolist()
    [10.0, 5.0, 2.0]
    >>> frame.is_aligned_with(Frame())
    True
    """

    origin: Floats = field(default_factory=lambda: np.zeros(3))
    axes: Floats = field(default_factory=lambda: np.eye(3))

    def __post_init__(self) -> None:
        origin = np.array(self.origin, dtype=float)
        axes = np.array(self.axes, dtype=float)
        if origin.shape != (3,) or not np.isfinite(origin).all():
            raise InputError(f"The origin must be three finite numbers, not {origin.tolist()}.")
        if axes.shape != (3, 3) or not _is_orthonormal(axes, _ROUNDED_AXES):
            raise InputError(
                f"The axes {axes.tolist()} are not three perpendicular unit vectors. "
                "Export the model again on a grid that is not skewed."
            )
        if not _is_orthonormal(axes, _EXACT_AXES):
            # Files round their axes; the nearest true rotation keeps volumes exact.
            left, _, right = np.linalg.svd(axes)
            axes = left @ right
        object.__setattr__(self, "origin", origin)
        object.__setattr__(self, "axes", axes)

    @classmethod
    def from_azimuth(cls, azimuth: float, origin: ArrayLike = (0, 0, 0)) -> "Frame":
        """Return an upright frame, whose second axis points to the left of its first.

        Parameters
        ----------
        azimuth : float
            Where the first axis points, in degrees clockwise from north.
        origin : three floats
            In the world, in meters.

        Returns
        -------
        Frame
        """
        angle = np.radians(azimuth)
        # Adding zero turns -0.0 into 0.0.
        east, north = np.round([np.sin(angle), np.cos(angle)], _SINE_DECIMALS) + 0.0
        axes = np.array([[east, north, 0], [-north, east, 0], [0, 0, 1]])
        return cls(np.asarray(origin, dtype=float), axes)

    @property
    def upright(self) -> bool:
        """Whether the third axis is vertical."""
        return bool(np.abs(self.axes[2, :2]).max() < _UPRIGHT)

    def to_world(self, points: ArrayLike) -> Floats:
        """Turn points in this frame into world coordinates.

        Parameters
        ----------
        points : (..., 3) array
            Meters from the origin along the frame's axes.

        Returns
        -------
        (..., 3) array
            East, north and up, in meters.
        """
        return np.asarray(np.asarray(points, dtype=float) @ self.axes + self.origin)

    def to_local(self, points: ArrayLike) -> Floats:
        """Turn world coordinates into points in this frame.

        Parameters
        ----------
        points : (..., 3) array
            East, north and up, in meters.

        Returns
        -------
        (..., 3) array
            Meters from the origin along the frame's axes.
        """
        return np.asarray((np.asarray(points, dtype=float) - self.origin) @ self.axes.T)

    def within(self, other: "Frame") -> "Frame":
        """Return this frame as seen from another.

        Parameters
        ----------
        other : Frame
            The frame that takes the place of the world.

        Returns
        -------
        Frame
            Its `to_world` takes points from this frame straight into `other`. Going through the
            world would lose digits at the size of UTM coordinates.
        """
        return Frame(other.to_local(self.origin), self.axes @ other.axes.T)

    def shifted(self, offset: ArrayLike) -> "Frame":
        """Return the same axes with another origin.

        Parameters
        ----------
        offset : three floats
            The new origin, in meters in this frame.

        Returns
        -------
        Frame
        """
        return Frame(self.to_world(offset), self.axes)

    def is_aligned_with(self, other: "Frame") -> bool:
        """Whether boxes that are square to this frame are square to another.

        Parameters
        ----------
        other : Frame
            Its origin does not matter, nor the order and sense of its axes.

        Returns
        -------
        bool
            True if each axis is parallel to one of `other`'s.
        """
        cosines = self.axes @ other.axes.T
        return bool(np.abs(cosines - np.round(cosines)).max() < SAME_DIRECTION)


def _is_orthonormal(axes: Floats, tolerance: float) -> bool:
    """Whether the rows of `axes` (3, 3) are perpendicular unit vectors."""
    return bool(np.allclose(axes @ axes.T, np.eye(3), rtol=0, atol=tolerance))
