"""Time the search for a schedule: `python benchmarks/schedule.py [CASE ...]`.

MineLib's newman1 joins in when GEOSTOPE_REFERENCE_DATA names the folder of reference files.
"""

import os
import resource
import sys
import time
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

from geostope import Search
from geostope.steps.schedule.program import Program
from geostope.steps.schedule.search import best_schedule

NO_PAIRS = np.zeros((0, 2), dtype=np.int64)


def newman1() -> Program:
    """Read MineLib's open pit of 1,060 blocks, whose first period is not discounted."""
    folder = Path(os.environ["GEOSTOPE_REFERENCE_DATA"]) / "scheduling"
    sections: dict[str, list[list[str]]] = {}
    for line in (folder / "newman1.cpit").read_text().splitlines():
        if line[:1].isalpha():
            rows = sections[line.split(":")[0]] = []
        elif line.strip():
            rows.append(line.split())
    value = np.array([float(row[1]) for row in sections["OBJECTIVE_FUNCTION"]])
    limits = np.array([float(row[3]) for row in sections["RESOURCE_CONSTRAINT_LIMITS"]])
    uses = np.zeros((2, len(value)))
    for block, kind, amount in sections["RESOURCE_CONSTRAINT_COEFFICIENTS"]:
        uses[int(kind), int(block)] = float(amount)
    lines = [line.split() for line in (folder / "newman1.prec").read_text().splitlines()]
    needs = np.array([(int(first), int(line[0])) for line in lines for first in line[2:]])
    discounts = 1.08 ** -np.arange(6.0)
    return Program(value, uses, limits.reshape(2, 6), needs, NO_PAIRS, discounts, np.zeros(6))


def vein(levels: int, along: int, life: int, upward: bool = False) -> Program:
    """Make a vein of stopes with a link each, off a ramp in its middle, to last about `life`."""
    random = np.random.default_rng(0)
    stope = np.arange(levels * along).reshape(levels, along)
    link, middle = stope + stope.size, along // 2
    field = gaussian_filter(random.normal(size=stope.shape), 2)
    tonnes = random.uniform(2500, 6000, stope.shape)
    money = tonnes * 180 * np.exp(0.7 * field / field.std())
    meters = np.full(stope.shape, 15.0)
    meters[:, middle] = 140
    costs = meters * np.where(meters > 15, 8000, 5000)

    def pairs(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.column_stack([first.ravel(), second.ravel()])

    needs = [
        pairs(link, stope),
        pairs(link[:-1, middle], link[1:, middle]),
        pairs(link[:, middle:-1], link[:, middle + 1 :]),
        pairs(link[:, 1 : middle + 1], link[:, :middle]),
    ]
    orders = pairs(stope[1:], stope[:-1]) if upward else NO_PAIRS
    nothing = np.zeros(stope.size)
    uses = np.array([np.r_[tonnes.ravel(), nothing], np.r_[nothing, meters.ravel()]])
    periods = life + 2
    capacities = np.outer(uses.sum(axis=1) * [1, 2] / life, np.ones(periods))
    fixed_costs = np.full(periods, 35 * capacities[0, 0])
    value = np.r_[money.ravel(), -costs.ravel()]
    discounts = 1.08 ** -np.arange(1.0, periods + 1)
    return Program(value, uses, capacities, np.vstack(needs), orders, discounts, fixed_costs)


CASES = {
    "newman1": (newman1, 0.0, 60),
    "300": (lambda: vein(10, 30, 12), 0.03, 60),
    "300-up": (lambda: vein(10, 30, 12, upward=True), 0.03, 60),
    "3000": (lambda: vein(30, 100, 20), 0.03, 60),
    "3000-up": (lambda: vein(30, 100, 20, upward=True), 0.03, 60),
}
"""Each with its gap and its time limit."""


def main(names: list[str]) -> None:
    """Print the NPV, the bound and the cost of each case."""
    for name in names:
        make, gap, seconds = CASES[name]
        if name == "newman1" and "GEOSTOPE_REFERENCE_DATA" not in os.environ:
            continue
        program, start = make(), time.process_time()
        _, npv, bound = best_schedule(program, Search(seconds), gap)
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print(
            f"{name:8} NPV {npv:15,.0f}  bound {bound:15,.0f}  gap {1 - npv / bound:6.2%}  "
            f"{time.process_time() - start:5.1f} s of CPU  {memory:.2f} GB"
        )


if __name__ == "__main__":
    main(sys.argv[1:] or list(CASES))
