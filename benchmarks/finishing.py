"""What smoothing and splitting do to a layout, and how long they take.

python benchmarks/finishing.py
"""

import time

import numpy as np
from lenses import smooth_noise

import geostope
from geostope.mine.zones import prepare_mine
from geostope.steps.runner import run_steps
from geostope.stopes.checker import violations

SEED = 3
GOLD = {"field": "AU", "unit": "g/t", "price": 2400, "price_unit": "oz", "recovery": 0.9}
PLAN = geostope.Plan(
    model={"density": 2.8},
    economics={"mining_cost": 90, "processing_cost": 40, "metals": [GOLD]},
    stopes={
        "length": 15,
        "width": [2, 10],
        "height": 20,
        "step": [15, 0.5, 20],
        "pillars": {"width": 6},
    },
    walls={"dip": [55, 90], "max_turn": 10, "hangingwall_dilution": 0.5, "footwall_dilution": 0.3},
)
WIDE = {"stopes.width": [5, 80], "stopes.step": [15, 2.5, 20], "walls.max_turn": 0}


def veins(
    length: int, height: int, count: int, thickness: float, dip: float, across: float
) -> geostope.BlockModel:
    """Return the ore blocks of wavy veins, 30 m apart. Blocks are `across` meters wide."""
    random = np.random.default_rng(SEED)
    size = np.array([5, across, 2.5])
    shape = np.array([length // 5, int(height / 2.5)])
    x, z = (np.indices(shape).reshape(2, -1) + 0.5) * size[[0, 2], None]
    centers, grades = [], []
    for vein in range(count):
        wander, swell, shoots = (smooth_noise(random, shape, 12).ravel() for _ in range(3))
        middle = 30 * vein + z / np.tan(np.radians(dip)) + 2 * wander
        cells = np.round(thickness * np.exp(0.25 * swell) / across).astype(int)
        column = np.repeat(np.arange(len(x)), cells)
        place = np.arange(len(column)) - np.searchsorted(column, column)
        y = (np.round(middle / across - cells / 2)[column] + place + 0.5) * across
        centers.append(np.column_stack([x[column], y, z[column]]))
        grades.append(4.5 * np.exp(0.5 * shoots[column] + 0.3 * random.normal(size=len(y))))
    placed = np.vstack(centers)
    return geostope.BlockModel(placed, np.tile(size, (len(placed), 1)), {"AU": np.hstack(grades)})


def measure(name: str, model: geostope.BlockModel, keys: dict, finishing: dict) -> None:
    """Optimize without finishing, and then time the finishing alone."""
    plan = PLAN.changed(keys)
    stopes = geostope.optimize(plan, model).stopes
    mine = prepare_mine(plan.changed(finishing), model, geostope.Plugins())
    run_steps(mine.holding([stopes[:40]]))  # Loads the libraries and the compiled code.
    start = time.process_time()
    finished = run_steps(mine.holding([stopes]))
    seconds = time.process_time() - start
    broken = len(violations(finished.stopes, finished.grid))
    (step,) = finished.finishing
    print(
        f"{name}: {len(model):,} blocks, {len(stopes):,} stopes, {finishing}: {step.figures}, "
        f"cost {step.cost / step.value:.2%}, {seconds:.1f} s of CPU, {broken} broken rules",
        flush=True,
    )


def main() -> None:
    """Print a line for each case."""
    measure("veins", veins(300, 160, 3, 2.6, 68, 0.5), {}, {"walls.smooth": 1})
    measure("a mine of veins", veins(1200, 400, 3, 2.6, 68, 0.5), {}, {"walls.smooth": 1})
    for dip in (85, 65):
        lens = veins(300, 160, 1, 45, dip, 2.5)
        measure(f"a thick lens at {dip} degrees", lens, WIDE, {"stopes.split": 20})


if __name__ == "__main__":
    main()
