"""Stopes, drives and mined ground count each tonne once, as points thrown at them show."""

import csv

import numpy as np
import pytest
from scipy.stats import qmc

import geostope
from geostope.geometry.hexahedra import TRIANGLES
from tests.as_built import box, drive, holds, write_solids
from tests.random_plans import FOOT, SIZE, Dice, equal_zones, random_model

POINTS = 2**12
CORNERS = [f"{axis}{corner}" for corner in range(8) for axis in "xyz"]
INCLINED = {"walls.dip": [50, 90], "walls.step": 1.25, "walls.hangingwall_dilution": 0.6}
CASES = {
    "inclined": INCLINED,
    "turned": INCLINED
    | {
        "walls.max_turn": 15,
        "stopes.strike": 80,
        "stopes.step": [5, 2.5, 5],
        "stopes.pillars.length": 5,
    },
    "smoothed": INCLINED | {"walls.max_turn": 15, "walls.smooth": 3},
    "split": INCLINED | {"stopes.width": [5, 20], "stopes.split": 4},
    "low and free": {
        "stopes.framework": "free",
        "stopes.step": [5, 2.5, 5],
        "stopes.length": [5, 15],
        "stopes.height": [5, 10],
    },
}


def is_inside(corners, points):
    """Whether points lie in a hexahedron, by the solid angles that its triangles fill."""
    a, b, c = corners[TRIANGLES].transpose(1, 0, 2)[:, :, None] - points
    la, lb, lc = (np.linalg.norm(each, axis=2) for each in (a, b, c))
    below = la * lb * lc + (a * b).sum(2) * lc + (b * c).sum(2) * la + (c * a).sum(2) * lb
    return np.arctan2((a * np.cross(b, c)).sum(2), below).sum(axis=0) > np.pi


def sampled(model, corners, earlier, is_own, mined, random):
    """Return the tonnes and gold in a hexahedron but in no earlier one, and its box's tonnes.

    `mined` has convex solids with their densities, of which the later count.
    """
    low, high = corners.min(axis=0), corners.max(axis=0)
    points = low + qmc.Sobol(3, seed=random).random(POINTS) * (high - low)
    points = points[is_inside(corners, points)]
    for other in earlier:
        near = np.flatnonzero(((other.min(axis=0) < points) & (points < other.max(axis=0))).all(1))
        if len(near):
            points = np.delete(points, near[is_inside(other, points[near])], axis=0)
    margin = 20
    blocks = np.full((60, 60, 60), -1)
    blocks[tuple((model.centers // SIZE).astype(int).T + margin)] = np.arange(len(model))
    block = blocks[tuple((points // SIZE).astype(int).T + margin)]
    density = np.append(model.fields["DENSITY"], 2.7)[block]
    gold = np.append(np.nan_to_num(model.fields["AU"]) * is_own, 0)[block]
    for solid, fill_density in mined:
        is_mined = holds(solid, points)
        density[is_mined], gold[is_mined] = fill_density, 0
    volume = (high - low).prod()
    return density.sum() * volume / POINTS, density @ gold * volume / POINTS, 2.7 * volume


@pytest.mark.parametrize("is_mined", [False, True], ids=["untouched", "mined"])
@pytest.mark.parametrize("in_zones_and_feet", [False, True])
@pytest.mark.parametrize("case", CASES)
def test_each_tonne_counts_once(case, in_zones_and_feet, is_mined, tmp_path):
    dice = Dice(2 * list(CASES).index(case) + in_zones_and_feet)
    model = random_model(dice)
    gold = {"field": "AU", "unit": "g/t", "price": 60, "price_unit": "g"}
    plan = geostope.Plan(
        model={"density": "DENSITY", "default_density": 2.7},
        economics={"metals": [gold], "mining_cost": 110, "processing_cost": 90},
        stopes={"length": 10, "width": [2.5, 7.5], "height": 10},
        # Some are higher than a stope and wider than a pillar, so that they run into others.
        drives={"width": dice.pick(4, 9), "height": dice.pick(4, 12), "cost": 900, "max_gap": 30},
        optimizer={"gap": 0.2},
    ).changed(CASES[case])
    if in_zones_and_feet:
        zones = equal_zones(model)
        zones[-1]["stopes"] = {"strike": 75}
        plan = plan.changed({"zones": zones, "report.length_unit": "ft"})
    mined = []
    if is_mined:
        # An old drive runs through the ore, out into absent rock, and through a filled stope.
        middle = model.centers[np.nan_to_num(model.fields["AU"]) > 4].mean(axis=0)
        mined = [
            (box(middle - [3, 9, 6], np.add(middle, [2, 9, 4])), 1.9),
            (drive(middle - [40, 3, 4], np.add(middle, [40, 2, -1])), 0),
        ]
        unit = "ft" if in_zones_and_feet else "m"
        tables = []
        for number, (solid, density) in enumerate(mined):
            solids, path = [model.frame.to_world(solid)], tmp_path / f"{number}.obj"
            write_solids(path, solids, FOOT if in_zones_and_feet else 1)
            tables.append({"surface": str(path), "length_unit": unit, "density": density})
        plan = plan.changed({"mined": tables})
    layout = geostope.optimize(plan, model)
    assert not is_mined or layout.development["drives"].rock.depleted_share.any()
    for name in ("drives.csv", "stopes.csv"):
        layout.write(tmp_path / name)
    drives, stopes = (
        list(csv.DictReader((tmp_path / name).read_text().splitlines()))
        for name in ("drives.csv", "stopes.csv")
    )
    assert len(drives) >= 4

    dug = []
    totals = np.zeros(2)
    for row in [*drives, *stopes]:
        world = np.reshape([float(row[key]) for key in CORNERS], (8, 3))
        corners = model.frame.to_local(world * (FOOT if in_zones_and_feet else 1))
        is_own = model.fields["PART"] == float(row["zone"][-1]) if in_zones_and_feet else 1
        tonnes, metal, most = sampled(model, corners, dug, is_own, mined, dice.random)
        assert float(row["tonnes"]) == pytest.approx(tonnes, abs=0.01 * most)
        assert float(row["tonnes"]) * float(row["AU"]) == pytest.approx(metal, abs=0.06 * most)
        if "destination" in row:
            dug.append(corners)
            margin = (60 * float(row["AU"]) - 90) * float(row["tonnes"])
            assert float(row["value"]) == pytest.approx(max(margin, 0) - 900 * float(row["meters"]))
        if row.get("destination") != "waste":
            totals += tonnes, metal
    delivered = layout.delivered
    assert totals == pytest.approx([delivered["tonnes"], delivered["metal"]["AU"]], rel=0.004)
    assert layout.mark().fields["mined_share"].max() <= 1 + 1e-6
