"""Classes of ground and zones by place, against sums by hand and brute force."""

import csv
import shutil
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import geostope
from geostope.results.selecting import within_the_rest
from geostope.stopes.own_ground import OwnGround
from geostope.testing import small_model, small_plan
from tests.mines import COST, DENSITY, box_plan, row_model, zone
from tests.outlines import box, drawing

TONNES = 1000 * DENSITY
"""Of one block."""


def row(nsr, zones):
    return row_model(np.reshape(nsr, (-1, 1, 1)), np.reshape(zones, (-1, 1, 1)))


def a_class(name, *values, cost=COST, **keys):
    return zone(name, *values, earns="all", economics={"mining_cost": cost}, **keys)


def test_a_stope_on_a_boundary_keeps_all_of_its_ore():
    model = row([200, 150, 70, 300, 0, 0], [1, 1, 2, 2, 2, 2])
    zones = [a_class("Cheap", 1), a_class("Dear", 2, cost=80)]
    plan = box_plan(zones, {"stopes.length": 30, "stopes.outside": "forbid"})
    layout = geostope.optimize(plan, model)
    # The third block does not pay in its own class, but it does in the stope that takes it.
    assert layout.stopes.value.tolist() == [(420 - 150) * TONNES, (300 - 240) * TONNES]
    assert layout.zone_names == ["Cheap", "Dear"]
    assert layout.delivered["metal"]["NSR"] == pytest.approx(720 * TONNES)
    steps = {key: step["tonnes"] / TONNES for key, step in layout.reconciliation.items()}
    assert {key: each for key, each in steps.items() if each} == {
        "paying_blocks": 3,
        "planned_waste": 3,
    }
    assert layout.summary()["model"]["positive_value"] == (150 + 100 + 20 + 220) * TONNES
    assert layout.inventory(["zone", "ZONE"])["value"].tolist() == [
        each * TONNES for each in (250, 20, 60)
    ]
    assert not any("as waste" in each or "counts none" in each for each in layout.warnings)


def best_of_all(nsr, marks, classes):
    """Return what every allowed stope of a row is worth, and the best that any layout is."""
    stopes = {}
    for name, (mark, length, cost, earns) in classes.items():
        for start in range(len(nsr) - length + 1):
            taken, ore = marks[start : start + length], nsr[start : start + length]
            own, zoned = np.sum(taken == mark), np.isin(taken, [1, 2, 3]).sum()
            if earns == "own" or (own and 2 * own >= zoned):
                revenue = ore.sum() if earns == "all" else ore[taken == mark].sum()
                stopes[name, start, length] = (revenue - cost * length) * TONNES

    @cache
    def best_from(place):
        if place >= len(nsr):
            return 0
        here = [worth + best_from(place + n) for (_, at, n), worth in stopes.items() if at == place]
        return max([best_from(place + 1), *here])

    return stopes, best_from(0)


@pytest.mark.parametrize("seed", range(24))
def test_against_brute_force(seed):
    random = np.random.default_rng(seed)
    nsr = random.choice([0, 0, 60, 90, 200], 24)
    marks = random.permutation([0, 1, 2, 3, *random.integers(0, 4, 4)]).repeat(3)
    are_alike = seed % 2
    classes = {
        f"Class {mark}": (mark, 2, 50, "all")
        if are_alike
        else (
            mark,
            random.integers(2, 6),
            random.choice([40, 70]),
            random.choice(["all", "own"], p=[0.8, 0.2]),
        )
        for mark in (1, 2, 3)
    }
    zones = [
        a_class(name, mark, cost=int(cost), stopes={"length": 10 * int(length)}) | {"earns": earns}
        for name, (mark, length, cost, earns) in classes.items()
    ]
    changes = {"stopes.outside": "forbid", "stopes.framework": "free", "optimizer.gap": 0}
    layout = geostope.optimize(box_plan(zones, changes), row(nsr, marks))
    stopes, best = best_of_all(nsr, marks, classes)

    starts, lengths = layout.stopes.corners[:, 0, 0] / 10, layout.stopes.length / 10
    found = zip(layout.zone_names, starts.round(), lengths.round(), strict=True)
    assert layout.stopes.value == pytest.approx([stopes[each] for each in found])
    assert layout.mark().fields["mined_share"].max() <= 1 + 1e-9
    assert layout.value - 1e-6 <= best <= layout.upper_bound + 1e-6
    assert layout.value <= layout.summary()["model"]["positive_value"]
    for part, (name, keys) in zip(layout.parts, classes.items(), strict=True):
        assert part.upper_bound == pytest.approx(best_of_all(nsr, marks, {name: keys})[1])
    if are_alike:
        assert layout.value == pytest.approx(best)


@pytest.mark.parametrize(
    "changes",
    [{}, {"walls": {"dip": [60, 90], "step": 2.5, "footwall_dilution": 0.5}, "stopes.split": 6}],
)
def test_classes_of_the_same_rules_give_what_one_zone_does(changes, tmp_path):
    path = drawing(tmp_path / "west.dxf", [(-50, -50), (0, -50), (35, 70), (-50, 70)])
    one = geostope.optimize(small_plan(changes), small_model())
    for halves in (
        [{"elevation": [-99, 16]}, {"elevation": [16, 99]}],
        [{"outline": path}, {"outline": path, "side": "outside"}],
    ):
        zones = [{"name": str(at), "earns": "all", **keys} for at, keys in enumerate(halves)]
        two = geostope.optimize(small_plan(changes | {"zones": zones}), small_model())
        assert all(len(part.stopes) for part in two.parts)
        assert one.value * (1 - 1e-3) <= two.value <= one.value * 1.1


def test_slice_finds_the_same_for_a_class_without_the_rules_of_rock(tmp_path, monkeypatch):
    path = drawing(tmp_path / "west.dxf", [(-50, -50), (0, -50), (35, 70), (-50, 70)])
    zones = [
        {"name": "Low", "elevation": [-99, 15], "outline": path, "earns": "all"},
        {"name": "High", "elevation": [15, 99], "earns": "all", "stopes": {"length": 15}},
    ]
    walls = {"dip": [60, 90], "step": 2.5}
    plan = small_plan({"zones": zones, "walls": walls, "optimizer.gap": 0})
    quick = [part.upper_bound for part in geostope.optimize(plan, small_model()).parts]
    monkeypatch.setattr(OwnGround, "rock_rules", lambda self, stopes: [])
    plain = [part.upper_bound for part in geostope.optimize(plan, small_model()).parts]
    assert quick == pytest.approx(plain)


def test_a_second_method_mines_what_the_first_leaves():
    zones = [
        {"name": "Long", "earns": "all", "stopes": {"length": 30}},
        {"name": "Drift", "earns": "all", "economics": {"mining_cost": 70}},
    ]
    layout = geostope.optimize(box_plan(zones), row([100, 100, 100, 0, 0, 90], [0] * 6))
    assert layout.stopes.value.tolist() == [150 * TONNES, 20 * TONNES]
    assert layout.reconciliation["paying_blocks"]["tonnes"] == 4 * TONNES
    # The zones' own bounds sum to 150 + 110, but no block can earn twice.
    assert layout.upper_bound == (150 + 40) * TONNES


def test_smoothing_and_limits_keep_a_class_to_its_ground():
    # The tonnes allow one stope. The cheap class would earn the most from the other's ore.
    zones = [a_class("Cheap", 1, cost=10), a_class("Dear", 2, cost=90)]
    limit = [{"name": "max_tonnes", "max": 3 * TONNES}]
    plan = box_plan(zones, {"stopes.length": 20, "walls.smooth": 1}, constraints=limit)
    layout = geostope.optimize(plan, row([50, 0, 0, 300, 300], [1, 1, 2, 2, 2]))
    assert (layout.zone_names, layout.value) == (["Dear"], 420 * TONNES)
    # Smoothing, and the search within what is left of a limit, go by these rules.
    cheap = layout.parts[0].grid
    grabbed = geostope.Stopes.from_corners(cheap, cheap.frame.to_local(layout.stopes.corners))
    assert not all(rule.allows(grabbed).all() for rule in within_the_rest(layout, 0))


def test_check_gives_a_stope_to_a_class_that_may_make_it(tmp_path):
    model = row([200] * 6, [1, 2, 2, 2, 1, 1])
    path = tmp_path / "stopes.stl"
    geostope.optimize(box_plan(changes={"stopes.length": 30}), model).write(path)
    # The first has the stopes' shape, but only a third of one of them.
    zones = [a_class("A", 1, stopes={"length": 30}), a_class("B", 2, cost=60)]
    read = geostope.read_layout(path, box_plan(zones), model)
    assert (read.zone_names, read.stopes.centers[:, 0].tolist()) == (["A", "B"], [45, 15])
    assert read.stopes.value.tolist() == [450 * TONNES, 420 * TONNES]

    plan = box_plan(zones, {"zones.1.stopes": {"length": 30}})
    read.write(tmp_path / "stopes.csv")
    table = (tmp_path / "stopes.csv").read_text("utf-8")
    (tmp_path / "stopes.csv").write_text(table.replace(",B,", ",A,"), "utf-8")
    (broken,) = geostope.read_layout(tmp_path / "stopes.csv", plan, model).violations
    assert (broken.rule, "at least half" in broken.message) == ("own_ground", True)


def test_check_keeps_the_panels_of_a_stope_in_one_class(tmp_path):
    model = row_model(np.full((1, 3, 1), 200), [[[1], [2], [2]]])
    rules = {"stopes.width": [10, 30], "stopes.split": 10, "stopes.pillars.width": 10}
    plan = box_plan([a_class("A", 1), a_class("B", 2)], rules)
    geostope.optimize(plan, model).write(tmp_path / "stopes.stl")
    read = geostope.read_layout(tmp_path / "stopes.stl", plan, model)
    assert (read.zone_names, read.violations) == (["B"] * 3, [])


def test_a_center_on_a_boundary_goes_to_one_zone_and_all_keys_must_hold(tmp_path):
    model = row_model(np.full((3, 1, 3), 200), np.ones((3, 1, 3)))
    west, east = (drawing(tmp_path / f"{x}.dxf", box(x, 0, x + 15, 10)) for x in (0, 15))
    zones = [
        {"name": "Low", "elevation": [0, 15]},
        {"name": "West", "elevation": [15, 30], "outline": west},
        {"name": "East", "elevation": [15, 30], "outline": east, "field": "ZONE", "values": 1},
        {"name": "None", "elevation": [500, 600], "outline": west, "earns": "all"},
    ]
    layout = geostope.optimize(box_plan(zones), model)
    assert [part.zone_blocks.sum() for part in layout.parts] == [3, 2, 4, 0]
    assert any("[500, 600] holds the center of no block" in each for each in layout.warnings)


def test_outlines_are_found_after_a_move_and_missed_when_changed(command):
    home = Path("home")
    home.mkdir()
    geostope.write_model(row([200] * 6, [0] * 6), home / "model.omf")
    for name, west, east in (("west", 0, 30), ("old", 0, 10), ("older", 30, 40), ("lease", 0, 50)):
        drawing(home / f"{name}.dxf", box(west, -5, east, 15))
    (home / "plan.toml").write_text("""
        model = { path = "model.omf", density = 2 }
        stopes = { length = 10, width = 10, height = 10 }
        constraints = [{ name = "exclude", outline = "lease.dxf", side = "outside" }]
        [economics]
        nsr = "NSR"
        mining_cost = 50
        as_waste = [{ outline = "old.dxf" }]
        [[zones]]
        name = "West"
        outline = "west.dxf"
        [[zones]]
        name = "East"
        outline = "west.dxf"
        side = "outside"
        economics = { as_waste = [{ outline = "older.dxf" }] }
    """)
    assert command("optimize", home / "plan.toml", "--out", home / "out", "--no-report").status == 0
    shutil.move(home, "moved")
    read = geostope.read_layout("moved/out/layout.omf")
    assert read.stopes.centers[:, 0].tolist() == [15, 25, 45]
    assert read.upper_bound == read.value == 3 * 150 * TONNES

    for name in ("west", "old", "older", "lease"):
        path = Path(f"moved/{name}.dxf")
        before = path.read_bytes()
        drawing(path, box(0, -5, 20, 15))
        read = geostope.read_layout("moved/out/layout.omf")
        assert read.upper_bound is None
        assert any(f"{name}.dxf is not as it was" in each for each in read.warnings)
        path.write_bytes(before)

    result = command("sweep", "moved/plan.toml", "--vary", "economics.royalty=0.1", "--out", "s")
    assert result.status == 0
    (case,) = csv.DictReader(Path("s/sweep.csv").read_text("utf-8-sig").splitlines())
    assert (float(case["value"]), float(case["royalty"])) == (3 * 130 * TONNES, 3 * 20 * TONNES)
