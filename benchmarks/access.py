"""How near the choice of stopes for their access comes to its bound, and how soon.

    python benchmarks/access.py [SECONDS]

The stopes are made up, as only their floors and values matter. SECONDS is the time limit of each
case, 30 by default.
"""

import sys
import time
from collections.abc import Iterator

import numpy as np

from geostope.plan.access_table import AccessTable
from geostope.steps.access.choice import choose, price
from geostope.steps.access.entrance import Entrance
from geostope.stopes.constraint import Limit

LENGTH, HEIGHT = 15.0, 20.0
"""Meters between the floors of neighboring stopes."""
PORTAL = (0.0, 0.0, 0.0)


def veins(sections: int, levels: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the floors and values of stopes in the ore shoots of three dipping veins."""
    random = np.random.default_rng(0)
    vein, section, level = np.indices((3, sections, levels)).reshape(3, -1)
    x = LENGTH * section
    z = -HEIGHT * (level + 2)
    y = 30 * vein - 0.4 * z + 8 * np.sin(x / 90 + vein)
    shoots = np.sin(x / 70 + z / 110 + 2 * vein) + np.sin(x / 190 - z / 60 + vein) + 0.6
    values = 3.5e5 * shoots * random.lognormal(0, 0.5, len(x))
    return np.column_stack([x, y, z])[values > 0], values[values > 0]


def pods(count: int, mean_value: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the floors and values of stopes in scattered pods of 1 to 32 stopes."""
    random = np.random.default_rng(0)
    side = 250 * count**0.5
    floors, values = [], []
    for _ in range(count):
        corner = random.uniform((0, 0, -600), (side, side / 3, -20))
        corner[2] -= corner[2] % HEIGHT
        strike = random.uniform(0, np.pi)
        steps = [(LENGTH * np.cos(strike), LENGTH * np.sin(strike), 0), (0, 0, -HEIGHT)]
        cells = np.indices(random.integers(1, (9, 5))).reshape(2, -1).T
        floors.append(corner + cells @ steps)
        values.append(mean_value * random.lognormal(0, 0.6) * random.exponential(size=len(cells)))
    return np.vstack(floors), np.concatenate(values)


def cases() -> Iterator[tuple[str, np.ndarray, np.ndarray, list[Limit]]]:
    """Yield each case's label, floors, values and limits."""
    yield "15 pods", *pods(15, 7e5), []
    yield "Three veins", *veins(75, 20), []
    floors, values = pods(250, 7e5)
    yield "250 pods", floors, values, []
    # The deep pods are the clean ones, so a contaminant's blend keeps some that do not pay.
    depths = -floors[:, 2]
    yield "The same, under a blend", floors, values, [Limit(depths.mean() + 30 - depths, 0.0)]
    yield "250 poor pods", *pods(250, 4e5), []
    yield "Three long veins", *veins(300, 50), []


def main(seconds: float) -> None:
    """Print a row of a Markdown table for each case."""
    table = AccessTable(portal=PORTAL, ramp_cost=8000, drive_cost=5000, time_limit=seconds)
    entrance = Entrance.at(PORTAL)
    choose(*pods(15, 7e5), table, entrance)  # Compile first.
    print("| Case | Stopes | Kept | Net if all are kept | Net | Gap | CPU seconds |")
    for label, floors, values, limits in cases():
        start = time.process_time()
        access = choose(floors, values, table, entrance, limits)
        spent = time.process_time() - start
        whole = price(floors, values, table, entrance)
        print(
            f"| {label} | {len(values):,} | {access.kept.sum():,} | {whole.net_value / 1e6:,.0f} "
            f"| {access.net_value / 1e6:,.0f} | {access.gap:.2%} | {spent:.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    main(float(sys.argv[1]) if len(sys.argv) > 1 else 30.0)
