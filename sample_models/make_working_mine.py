"""Make asbuilt.obj: the drives and filled stopes that working_mine.toml takes out of mine.omf.

python sample_models/make_working_mine.py
"""

from pathlib import Path

import numpy as np

EAST, NORTH, BOTTOM = 12_400, 8_100, 280
"""The corner of the model."""
ARCH = np.array([(-2.2, 0), (2.2, 0), (2.2, 3.3), (1.3, 4.4), (-1.3, 4.4), (-2.2, 3.3)])
"""Meters north and up from the middle of a drive's floor."""


def vein_at(elevation: float) -> np.ndarray:
    """Return the northing and the elevation of the middle of the main vein."""
    return np.array([NORTH + 30 + (elevation - BOTTOM - 50) / np.tan(np.radians(75)), elevation])


def prism(name: str, start: float, end: float, section: np.ndarray) -> str:
    """Return a section (corners, 2) that is drawn out toward the east, as an object of OBJ."""
    count = len(section)
    lines = [f"o {name}"]
    lines += [f"v {EAST + x} {y:.2f} {z:.2f}" for x in (start, end) for y, z in section]
    near, far = np.arange(-2 * count, 0).reshape(2, count)  # Counted back from the last point.
    sides = np.column_stack([near, np.roll(near, -1), np.roll(far, -1), far])
    lines += [f"f {' '.join(map(str, face))}" for face in (near[::-1], far, *sides)]
    return "\n".join(lines) + "\n"


def make_asbuilt() -> str:
    """Return three filled stopes on the 360 level, and a drive along the vein on the 340 level."""
    half_width = np.array([3.0, 0])
    floor, roof = vein_at(360), vein_at(380)
    stope = np.array([floor - half_width, floor + half_width, roof + half_width, roof - half_width])
    filled = [prism(f"filled_{start}", start, start + 15, stope) for start in (25, 40, 55)]
    return "".join([*filled, prism("drive_340", 5, 70, vein_at(340) + ARCH)])


if __name__ == "__main__":
    Path(__file__).with_name("asbuilt.obj").write_text(make_asbuilt(), encoding="utf-8")
