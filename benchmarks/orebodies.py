"""Seeded orebodies that are hard for the search: thick, many, far apart, or full of small voids."""

from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter
from sheets import REEF_STOPES, THIN, VEIN_STOPES, sheet, write

LENS_STOPES = """
[stopes]
length = 20
width = [50, 500]
height = 24
strike = 82

[walls]
dip = [45, 90]
max_turn = 10
"""
VOIDS = '\n[[constraints]]\nname = "exclude"\nfield = "VOID"\nvalues = [1]\nstandoff = 3\n'
RIBBED_STOPES = (
    VEIN_STOPES.format(strike=90)
    .replace("length = 15", "length = [10, 30]\nstep = [5, 0.5, 5]")
    .replace("width = 6", "length = 5, width = 6")
)
VEIN_BLOCK = (5, THIN, 2.5)
VEIN_SLOPES = (0.0, 0.4)


def write_massive_lens(folder: Path) -> Path:
    """Write a million blocks around a lens that is up to 220 m thick, and return the plan."""
    size, counts = (10, 5, 8), (80, 160, 80)
    x, y, z = (np.indices(counts) + 0.5) * np.reshape(size, (3, 1, 1, 1))
    noise = gaussian_filter(np.random.default_rng(0).normal(size=counts), (3, 6, 4))
    distance = np.hypot(np.hypot((x - 400) / 420, (z - 320) / 380), (y - 240 - z / 2) / 110)
    grade = 0.2 + 3 * np.exp(0.35 * noise / noise.std()) * (10 * (1.05 - distance)).clip(0, 1)
    centers = np.column_stack([x.ravel(), y.ravel(), z.ravel()])
    return write(folder / "massive_lens", centers, size, grade.ravel(), LENS_STOPES)


def write_vein_field(folder: Path, count: int, spacing: float, *, in_zones: bool) -> Path:
    """Write veins of 90 x 60 m that lie some meters apart on all axes, and return the plan."""
    veins = [sheet(seed, (90, 60), VEIN_BLOCK[::2], VEIN_SLOPES) for seed in range(count)]
    numbers = np.repeat(np.arange(count), [len(grade) for _, grade in veins])
    shifts = np.column_stack([(numbers + 7) // 8, numbers % 8, numbers % 5 / -4]) * spacing
    centers, grade = (np.concatenate(arrays) for arrays in zip(*veins, strict=True))
    tables = VEIN_STOPES.format(strike=90)
    for number in range(count if in_zones else 0):
        tables += f'\n[[zones]]\nname = "V{number}"\nfield = "VEIN"\nvalues = [{number}]\n'
    stem = folder / f"vein_field_{count}"
    return write(stem, centers + shifts, VEIN_BLOCK, grade, tables, VEIN=numbers)


def write_voids(folder: Path) -> Path:
    """Write three veins in which one block in a thousand is excluded, and return the plan."""
    veins = [sheet(seed, (300, 160), VEIN_BLOCK[::2], VEIN_SLOPES) for seed in range(3)]
    centers = np.vstack([each + np.array([0, 30 * at, 0]) for at, (each, _) in enumerate(veins)])
    grade = np.concatenate([grade for _, grade in veins])
    is_void = np.random.default_rng(0).random(len(grade)) < 0.001
    tables = VEIN_STOPES.format(strike=90) + VOIDS
    return write(folder / "voids", centers, VEIN_BLOCK, grade, tables, VOID=is_void)


def write_thick_reef(folder: Path) -> Path:
    """Write a reef with room for two panels above each other, and return the plan."""
    centers, grade = sheet(4, (150, 120), (2.5, 2.5), (0.1, 0.35), thickness=7.5)
    tables = REEF_STOPES.replace("[2, 6]", "[4, 15]")
    return write(folder / "thick_reef", centers[:, [0, 2, 1]], (2.5, 2.5, THIN), grade, tables)


def write_faulted_vein(folder: Path, length: int, height: int) -> Path:
    """Write a vein with plunging shoots, which faults offset by 9 m, and return a ribbed plan."""
    centers, grade = sheet(5, (length, height), VEIN_BLOCK[::2], VEIN_SLOPES, thickness=3)
    along, _, up = centers.T
    centers[:, 1] += 9 * ((along + 0.15 * up + 40) // 180 % 2)
    grade *= 0.9 + 0.65 * np.sin((along - 0.6 * up) / 8)
    return write(folder / f"faulted_vein_{length}", centers, VEIN_BLOCK, grade, RIBBED_STOPES)
