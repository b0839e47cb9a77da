"""Seeded models of thin ore, in sub-blocks with no waste: three steep veins, and a flat reef."""

from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

import geostope

ECONOMICS = """\
[model]
path = "{name}.parquet"
density = 2.8

[economics]
mining_cost = 90
processing_cost = 40
metals = [{{ field = "AU", unit = "g/t", price = 2400, price_unit = "oz", recovery = 0.9 }}]
"""
VEIN_STOPES = """
[stopes]
length = 15
width = [2, 10]
height = 20
strike = {strike}
pillars = {{ width = 6 }}

[walls]
dip = [55, 90]
max_turn = 10
hangingwall_dilution = 0.5
footwall_dilution = 0.3
"""
REEF_STOPES = """
[stopes]
orientation = "flat"
length = 10
width = 10
height = [2, 6]

[walls]
dip = [0, 35]
hangingwall_dilution = 0.3
footwall_dilution = 0.2
"""
THIN = 0.5
"""Meters across a sub-block."""


def sheet(
    seed: int,
    extent: tuple[float, float],
    cell: tuple[float, float],
    slopes: tuple[float, float],
    thickness: float = 2.3,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the centers (blocks, 3) and g/t of a wavy sheet.

    The axes are along it, across it, and along it again. It rises by `slopes` along those two.
    """
    random = np.random.default_rng(seed)
    counts = np.round(np.divide(extent, cell)).astype(int)
    first, second = (np.indices(counts) + 0.5) * np.reshape(cell, (2, 1, 1))

    def smooth_noise(meters: float) -> np.ndarray:
        noise = gaussian_filter(random.normal(size=counts), meters / np.array(cell), mode="wrap")
        return (noise - noise.mean()) / noise.std()

    middle = first * slopes[0] + second * slopes[1] + 1.5 * smooth_noise(25)
    thicknesses = thickness * np.exp(0.35 * smooth_noise(15))
    grade = 4 * np.exp(0.5 * smooth_noise(20))
    reach = round(2.6 * thickness / THIN)
    across = np.floor(middle / THIN)[..., None] + np.arange(-reach, reach + 1) + 0.5
    inside = np.abs(across * THIN - middle[..., None]) < thicknesses[..., None] / 2
    i, j, _ = np.nonzero(inside)
    centers = np.column_stack([first[i, j], across[inside] * THIN, second[i, j]])
    return centers, grade[i, j] * random.lognormal(0, 0.3, len(i))


def write_veins(folder: Path, length: int, height: int, turn: int = 0) -> Path:
    """Write three parallel veins that strike `turn` degrees north of east, and return the plan."""
    slopes = (np.tan(np.radians(turn)), 1 / np.tan(np.radians(68)))
    veins = [sheet(seed, (length, height), (5, 2.5), slopes) for seed in range(3)]
    centers = np.vstack([each + np.array([0, 30 * at, 0]) for at, (each, _) in enumerate(veins)])
    grade = np.concatenate([grade for _, grade in veins])
    stopes = VEIN_STOPES.format(strike=90 - turn)
    return write(folder / f"veins_{length}_{turn}", centers, (5, THIN, 2.5), grade, stopes)


def write_reef(folder: Path, side: int) -> Path:
    """Write a square of reef that dips 15 degrees toward the south-west, and return its plan."""
    centers, grade = sheet(3, (side, side), (2, 2), (0.15, 0.22))
    return write(folder / f"reef_{side}", centers[:, [0, 2, 1]], (2, 2, THIN), grade, REEF_STOPES)


def write(
    stem: Path, centers: np.ndarray, size: tuple, grade: np.ndarray, stopes: str, **more: np.ndarray
) -> Path:
    """Write some blocks and their plan, and return the plan."""
    model = geostope.BlockModel(
        centers, np.tile(size, (len(centers), 1)), {"AU": grade.round(2), **more}
    )
    geostope.write_model(model, stem.with_suffix(".parquet"))
    plan = stem.with_suffix(".toml")
    plan.write_text(ECONOMICS.format(name=stem.name) + stopes, encoding="utf-8")
    return plan
