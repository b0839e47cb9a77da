"""Layouts with known stopes, made with no optimizer, and wireframes as other programs would give them."""

import numpy as np

UTM = (512_345.678, 7_123_456.789, 1_234.5)


def box(corner, size):
    """The points and outward triangles of a box, numbered unlike the product's."""
    points = np.array(corner) + np.indices((2, 2, 2)).reshape(3, -1).T * np.array(size, dtype=float)
    quads = [(0, 2, 6, 4), (1, 5, 7, 3), (0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6)]
    return points, np.array([triangle for a, b, c, d in quads for triangle in ((a, b, c), (a, c, d))])


def write_obj(path, **objects):
    lines, first = [], 1
    for name, (points, faces) in objects.items():
        lines += [f"o {name}", *(f"v {x} {y} {z}" for x, y, z in points)]
        lines += ["f " + " ".join(str(first + place) for place in face) for face in faces]
        first += len(points)
    path.write_text("\n".join(lines))
    return path
