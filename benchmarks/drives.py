"""Time what [drives] add to a run on three long veins: `python benchmarks/drives.py [PLAN]`.

The stopes are found once. They are then valued and saved with and without drives, as a run would.
"""

import logging
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from sheets import write_veins

import geostope
from geostope.plugins.reading import model_of

DRIVES = {"width": 4.5, "height": 4.5, "cost": 4500, "max_gap": 60}


def main(folder: Path) -> None:
    """Print the processor's seconds for the figures and for the files."""
    path = Path(sys.argv[1]) if sys.argv[1:] else write_veins(folder, 1200, 400)
    plan = geostope.load_plan(path)
    model = model_of(plan, geostope.Plugins())
    geostope.optimize(plan, model).write(folder / "stopes.csv")

    cases = {"to warm up": DRIVES, "without drives": None, "with drives": DRIVES}
    totals = []
    for title, drives in cases.items():
        start = time.process_time()
        layout = geostope.read_layout(
            folder / "stopes.csv", plan.changed({"drives": drives}), model
        )
        summary = layout.summary()
        valued = time.process_time()
        layout.save(folder / title)
        end = time.process_time()
        totals.append(end - start)
        print(f"{title:16}figures {valued - start:5.1f} s, files {end - valued:5.1f} s")
    dug = summary["drives"]
    print(f"{len(layout.stopes):,} stopes, {dug['rounds']:,} rounds, {dug['meters']:,.0f} m")
    print(f"Drives add {totals[2] - totals[1]:.1f} s")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    with TemporaryDirectory() as scratch:
        main(Path(scratch))
