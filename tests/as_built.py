"""As-built solids for tests: convex ones, so that a point's side is plain without geostope."""

import numpy as np
from scipy.spatial import ConvexHull

FOOT = 0.3048
ARCH = [(-2.2, 0), (2.2, 0), (2.2, 3.3), (1.3, 4.4), (-1.3, 4.4), (-2.2, 3.3)]


def box(low, high):
    """Return the corners of a box."""
    return np.array([np.where(picks, high, low) for picks in np.ndindex(2, 2, 2)], dtype=float)


def drive(start, end):
    """Return the corners of a straight, arched drive between two points of its floor."""
    start, end = np.array(start, dtype=float), np.array(end, dtype=float)
    across = np.cross(end - start, [0, 0, 1])
    across /= np.linalg.norm(across)
    return np.array([at + y * across + [0, 0, z] for at in (start, end) for y, z in ARCH])


def volume_of(corners):
    return ConvexHull(corners - corners[0]).volume


def holds(corners, points):
    """Return which points lie in the convex solid around some corners."""
    planes = ConvexHull(corners - corners[0]).equations
    return ((points - corners[0]) @ planes[:, :3].T + planes[:, 3] < 0).all(axis=1)


def write_solids(path, solids, unit=1.0):
    """Write the convex solids around each of some corners as an OBJ file, and return its path."""
    lines, first = [], 1
    for number, corners in enumerate(solids):
        lines.append(f"o solid {number}")
        lines += [f"v {x!r} {y!r} {z!r}" for x, y, z in (corners / unit).tolist()]
        faces = ConvexHull(corners - corners[0]).simplices + first
        lines += [f"f {a} {b} {c}" for a, b, c in faces]
        first += len(corners)
    path.write_text("\n".join(lines), encoding="utf-8")
    return str(path)
