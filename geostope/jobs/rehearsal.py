"""Making a first run quicker, by rehearsing a tiny one like it in a second process.

`machine/second_compiler.py` says how that helps. This module is also that process's program, so
it imports little before it has begun to watch for the end of the run.
"""

import gc
import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import TYPE_CHECKING, Any

from geostope.machine.second_compiler import compile_backward, second_compiler

if TYPE_CHECKING:
    from geostope.plan.schema import Plan
    from geostope.results.layout import Layout

LEAST_MEMORY = 2e9
"""Bytes that must be free, so that the second process takes none that the run could need."""
REHEARSED_OPTIMIZERS = ("exact", "slice")
"""The others compile little, or are a plugin's."""
BLOCK = 4.0
"""Meters along each side of the tiny model's blocks."""
TURNED = 70
"""An azimuth that follows no axis of the tiny model."""
ACCESS = {"portal": [0, 0, 20], "ramp_cost": 12, "drive_cost": 12, "gap": 0}
"""At these costs the tiny stopes barely pay, so the choice among them takes all of its stages."""

Part = dict[str, Any]
"""Of a tiny plan: the tables of a zone, or those of the whole mine."""


@contextmanager
def compiling_ahead(plan: "Plan", optimizer: str | None = None) -> Iterator[None]:
    """Have a second core compile for a run within the block, if its features are new here."""
    from geostope.machine.compiling import compiled_features, note_compiled
    from geostope.machine.memory import usable_memory
    from geostope.machine.threads import cores

    parts = [json.dumps(part) for part in tiny_parts(plan)]
    known = compiled_features()
    is_rehearsed = (optimizer or plan.optimizer_name) in REHEARSED_OPTIMIZERS
    if known is None or known.issuperset(parts) or not is_rehearsed:
        yield
        return
    has_room = cores() > 1 and usable_memory() >= LEAST_MEMORY
    with second_compiler(__name__, parts) if has_room else nullcontext():
        yield
    note_compiled(parts)


def tiny_parts(plan: "Plan") -> list[Part]:
    """Return a tiny plan's tables for the whole mine, and then for each kind of zone in a plan.

    They hold only what decides which functions run, and none of the plan's own numbers or text.
    """
    zones: list[Part] = []
    for zone in map(_tiny_zone, plan.zone_plans):
        if zone not in zones:
            zones.append(zone)
    return [{"access": ACCESS} if plan.access else {}, *zones]


def _tiny_zone(plan: "Plan") -> Part:
    """Return a zone's tables. Where its walls may be inclined, the tiny ones must be."""
    rules, walls = plan.stopes, plan.walls
    if rules.strike == "auto":
        is_square = rules.axes.flat
    else:
        is_square = isinstance(rules.strike, str) or rules.strike % 90 == 0
    stopes = {
        "orientation": rules.orientation,
        "framework": plan.framework,
        "strike": "x" if is_square else TURNED,
        "height" if rules.axes.flat else "width": [BLOCK, 2 * BLOCK],
        "step": [BLOCK / 2 if rules.searches_halves else BLOCK] * 3,
        "partial": rules.partial,
        "pillars": {"width": BLOCK if rules.pillars.width else 0},
    }
    tiny_walls = {
        "dip": [20, 60] if rules.axes.flat or walls.sloping else None,
        "step": BLOCK,
        "smooth": BLOCK if walls.smooth else 0,
    }
    return {"stopes": stopes, "walls": tiny_walls}


def rehearse(parts: list[Part]) -> "Layout":
    """Optimize a few blocks of ore for each zone, with the tables from `tiny_parts`."""
    import numpy as np

    from geostope.blocks.model import BlockModel
    from geostope.jobs.optimize import optimize
    from geostope.plan.schema import Plan
    from geostope.plugins.registry import Plugins

    whole, *zones = parts
    indices = np.array(list(np.ndindex(2 * len(zones), 2, 2)))
    along, across, up = indices.T
    fields = {"NSR": np.where(across == up, 9.0 + along, 0.0), "ZONE": along // 2}
    model = BlockModel((indices + 0.5) * BLOCK, np.full(3, BLOCK), fields)
    plan = Plan(
        model={"density": 1},
        economics={"nsr": "NSR", "mining_cost": 1, "processing_cost": 1},
        stopes={"length": BLOCK, "width": BLOCK, "height": BLOCK},
        zones=[
            {"name": str(number), "field": "ZONE", "values": [number], **zone}
            for number, zone in enumerate(zones)
        ],
        **whole,
    )
    return optimize(plan, model, plugins=Plugins(installed=False))


if __name__ == "__main__":
    gc.disable()  # It lives for seconds, and collecting would take a tenth of them.
    compile_backward(partial(rehearse, [json.loads(part) for part in sys.argv[1:]]))
