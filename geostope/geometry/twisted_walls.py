"""Walls whose four corners are not in one plane.

Such a wall is two flat triangles. They meet on the diagonal from the wall's first corner to its
last, which on a steep stope runs from the floor's start to the roof's end. That is how
`hexahedra.TRIANGLES` divides every wall, so values, files and rules all speak of one surface.
"""

import numpy as np

from geostope.arrays import Floats
from geostope.geometry.stope_shape import StopeShape
from geostope.geometry.wall_axes import LEFT, RIGHT

_PARALLEL = 1e-9
"""The sine of the angle within which two diagonals never cross."""


def facets(shape: StopeShape, corners: Floats) -> tuple[Floats, Floats]:
    """Return two sets of stopes (stopes, 8, 3) with flat walls, in the planes of each triangle."""
    low, high = shape.outlines(corners)
    walls = shape.walls(corners)
    lower, upper = walls.copy(), walls.copy()
    diagonal = walls[:, :, 0] + walls[:, :, 3]
    lower[:, :, 2] = diagonal - walls[:, :, 1]
    upper[:, :, 1] = diagonal - walls[:, :, 2]
    return shape.between(low, high, lower), shape.between(low, high, upper)


def corner_weights(shares: Floats) -> Floats:
    """Return the weights (..., 4) of a wall's corners at points (..., 2) of its outline, 0 to 1."""
    along, up = shares[..., 0], shares[..., 1]
    on_diagonal = np.minimum(along, up)
    weights = [1 - np.maximum(along, up), along - on_diagonal, up - on_diagonal, on_diagonal]
    return np.stack(weights, axis=-1)


def gaps_between(shape: StopeShape, first: Floats, second: Floats) -> Floats:
    """Return the meters between the facing walls of pairs of stopes, as the plan counts them.

    The result (pairs, points) covers every point at which two twisted walls can be nearest. It is
    negative where the stopes overlap.
    """
    points = _nearest_points(shape.outlines(first), shape.outlines(second))
    one = _walls_at(shape, first, points)
    other = _walls_at(shape, second, points)
    own = shape.stretch(*shape.slopes(first))
    facing = shape.stretch(*shape.slopes(second))[:, ::-1]
    stretch = np.maximum(own, facing)[:, :, None]
    on_left = (other[:, RIGHT] - one[:, LEFT]) / stretch[:, LEFT]
    on_right = (one[:, RIGHT] - other[:, LEFT]) / stretch[:, RIGHT]
    is_on_left = on_left.min(axis=1) >= on_right.min(axis=1)
    return np.where(is_on_left[:, None], on_left, on_right)


def _walls_at(shape: StopeShape, corners: Floats, points: Floats) -> Floats:
    """Return where the walls (stopes, 2, points) are at, or nearest to, (stopes, points, 2)."""
    low, high = shape.outlines(corners)
    shares = ((points - low[:, None]) / (high - low)[:, None]).clip(0, 1)
    return np.asarray(np.einsum("swc,spc->swp", shape.walls(corners), corner_weights(shares)))


def _nearest_points(first: tuple[Floats, Floats], second: tuple[Floats, Floats]) -> Floats:
    """Return the points (pairs, 13, 2) between which both stopes' walls are flat.

    They are the corners of the rectangle over which two outlines face each other, the points where
    each diagonal meets its sides, and the point where the diagonals cross.
    """
    ends = np.sort([np.maximum(first[0], second[0]), np.minimum(first[1], second[1])], axis=0)
    points = [np.column_stack([along, up]) for along in ends[:, :, 0] for up in ends[:, :, 1]]
    for low, high in (first, second):
        shares = np.concatenate((ends - low) / (high - low), axis=1)
        points += [low + share[:, None] * (high - low) for share in shares.T]

    one = first[1] - first[0]
    other = second[1] - second[0]
    crossing = _cross(one, other)
    cross = np.abs(crossing) > _PARALLEL * np.hypot(*one.T) * np.hypot(*other.T)
    share = np.zeros(len(one))
    np.divide(_cross(second[0] - first[0], other), crossing, out=share, where=cross)
    points.append(first[0] + share[:, None] * one)
    return np.asarray(np.stack(points, axis=1).clip(ends[0][:, None], ends[1][:, None]))


def _cross(one: Floats, other: Floats) -> Floats:
    return np.asarray(one[:, 0] * other[:, 1] - one[:, 1] * other[:, 0])
