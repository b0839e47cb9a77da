"""Faces and lines as a file gives them, before anything is known of what they make."""

from collections.abc import Sequence

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.blocks.limits import LARGEST_COORDINATE
from geostope.blocks.messages import quoted
from geostope.errors import InputError
from geostope.plugins.surface_format import FaceSet, LineSet

FIGURES = ("stope", "value", "length", "width", "height")
"""The figures of a file that are read back, to be compared with those of its shapes."""


def pieces_of(one: FaceSet | LineSet) -> Integers:
    """Return a set's triangles or segments."""
    return one.triangles if isinstance(one, FaceSet) else one.segments


def joined(sets: Sequence[FaceSet | LineSet]) -> tuple[Floats, Integers]:
    """Return the points and the triangles or segments of several sets, one after another."""
    offsets = np.cumsum([0, *(len(one.points) for one in sets[:-1])])
    pieces = [pieces_of(one) + offset for one, offset in zip(sets, offsets, strict=True)]
    return np.concatenate([one.points for one in sets]), np.concatenate(pieces)


def require_sound(one: FaceSet | LineSet) -> None:
    """Refuse points that are not finite or far too large, and the use of points that are absent."""
    name = quoted(one.name)
    if not (np.abs(one.points) < LARGEST_COORDINATE).all():
        raise InputError(f"{name} has a point that is no position on Earth. Export it again.")
    pieces = pieces_of(one)
    if pieces.min() < 0 or pieces.max() >= len(one.points):
        piece = "face" if isinstance(one, FaceSet) else "line"
        raise InputError(
            f"a {piece} of {name} uses a point that it does not have. Export it again."
        )
