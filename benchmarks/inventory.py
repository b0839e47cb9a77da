"""Time the tables of [report] for 10,000 stopes: `python benchmarks/inventory.py`.

The stopes have inclined walls with overbreak, and lie in a model of 1.6 million blocks. Finding
the blocks in each stope is not counted, since the layout's value needs that anyway.
"""

import time
from collections.abc import Callable

import numpy as np

import geostope
from geostope.geometry.hexahedra import box_corners
from geostope.jobs.optimize import prepare
from geostope.results.inventory import sheets
from geostope.results.inventory.published import grade_tonnage_curve
from geostope.results.inventory.statement import other_rock, unlisted_ore_share
from geostope.testing.samples import inclined

SECTIONS = 200
LEVELS = 50
STOPE = np.array([20.0, 8.0, 20.0])
BLOCK = (5, 2, 5)
CLASSES = ["Measured", "Indicated", "Inferred"]

PLAN = geostope.Plan(
    model={"density": 2.8},
    economics={
        "mining_cost": "MCOST",
        "default_mining_cost": 100,
        "processing_cost": 40,
        "dilution": 0.1,
        "loss": 0.05,
        "stope_cost": 20_000,
        "as_waste": [{"field": "CLASS", "values": ["Inferred"]}],
        "metals": [
            {"field": "AU", "unit": "g/t", "price": 2400, "price_unit": "oz", "recovery": 0.9}
        ],
    },
    stopes={"length": 20, "width": [4, 10], "height": 20},
    walls={"dip": [60, 90], "hangingwall_dilution": 0.5},
    report={
        "fields": {"AG": "g/t"},
        "by": ["zone", "level", "CLASS"],
        "statement": {"field": "CLASS", "classes": {"Proven": "Measured", "Probable": "Indicated"}},
        "grade_tonnage": {"field": "AU", "cutoffs": list(range(1, 11))},
    },
)


def make_layout() -> geostope.Layout:
    """Return a wall of stopes in random grades."""
    random = np.random.default_rng(0)
    shape = (SECTIONS * 4, 10, LEVELS * 4)
    fields = {
        "AU": random.lognormal(1, 0.6, shape),
        "AG": random.lognormal(3, 0.6, shape),
        "MCOST": random.uniform(60, 100, shape),
        "CLASS": random.integers(0, len(CLASSES), shape),
    }
    edges = [np.arange(count + 1) * meters for count, meters in zip(shape, BLOCK, strict=True)]
    model = geostope.BlockModel.from_edges(edges, fields, categories={"CLASS": CLASSES})
    grid = prepare(PLAN, model, geostope.Plugins()).grid

    lower = np.indices((SECTIONS, 1, LEVELS)).reshape(3, -1).T * STOPE + np.array([0, 3.3, 0])
    corners = inclined(box_corners(lower, np.tile(STOPE, (len(lower), 1))), 0.25, 0.0)
    stopes = geostope.Stopes.from_corners(grid, grid.frame.to_local(corners))
    return geostope.Layout(stopes, grid, np.arange(1, len(stopes) + 1))


def main() -> None:
    """Print the processor's seconds for each part, and their sum."""
    layout = make_layout()
    pieces = len(layout.stopes.block_overlaps.block)
    print(f"{layout!r}, {layout.stopes.undiluted!r} as designed")
    print(f"{len(layout.model):,} blocks, {pieces:,} pieces of them in stopes")

    parts: dict[str, Callable[[], object]] = {
        "inventory.csv": layout.inventory,
        "delivered": lambda: layout.delivered,
        "reconciliation": lambda: layout.reconciliation,
        "names": lambda: layout.names,
        "revenue and metal by level": lambda: sheets.levels_sheet(layout),
        "statement.csv": layout.statement,
        "its footnote and warning": lambda: (other_rock(layout), unlisted_ore_share(layout)),
        "grade_tonnage.csv": layout.grade_tonnage,
        "its curve": lambda: grade_tonnage_curve(layout),
    }
    total = 0.0
    for title, work in parts.items():
        start = time.process_time()
        work()
        seconds = time.process_time() - start
        total += seconds
        print(f"{title:28}{seconds:6.2f} s")
    print(f"{'all':28}{total:6.2f} s")


if __name__ == "__main__":
    main()
