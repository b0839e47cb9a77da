"""Sweeps whose cases can be compared. They run in this process, which is quicker."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

import geostope
from geostope.jobs.sweep import study
from geostope.jobs.sweep.case import Outcome, run_case
from geostope.testing import small_model
from tests.support import value_model

PRICE = "economics.metals.0.price"
PLAN = """
model = { path = "model.omf", density = 1 }
stopes = { length = 10, width = [5, 15], height = 10, framework = "grid" }
[economics]
currency = "USD"
mining_cost = 100
processing_cost = 0
metals = [{ field = "AU", unit = "g/t", price = 100, price_unit = "g", recovery = 1 }]
"""


@pytest.fixture
def ran(tmp_path, monkeypatch):
    """Work in a folder with the plan, and list the plans of the cases that run."""
    monkeypatch.chdir(tmp_path)
    Path("plan.toml").write_text(PLAN)
    tables = []

    def run_here(cases, model):
        for name, case in cases.items():
            tables.append(case.table)
            yield name, run_case(case, model)

    monkeypatch.setattr(study, "run_locally", run_here)
    return tables


def write_pods(frame=None):
    """A rich pod of 10 m, and a lean column that lies 5 m off its sections and levels.

    The pod is at x = 5 to 15 and z = 25 to 35, in ROCK 1. The column is at x = 30 to 40, in ROCK 2,
    and has the model's whole height of 60 m. A tonne pays if its grade is over 100 / price.
    """
    gold = np.zeros((10, 3, 12))
    gold[1:3, 1, 5:7] = 4
    gold[6:8, 1, :] = 0.9
    rock = np.broadcast_to(np.repeat([1.0, 2.0], 5)[:, None, None], gold.shape)
    model = value_model(gold, (5, 5, 5), frame, AU=gold, ROCK=rock)
    geostope.write_model(model, "model.omf")


def swept(prices, changes=None, hold=True, **more):
    vary = {PRICE: prices, **more.pop("vary", {})}
    more.setdefault("report", False)
    return geostope.sweep("plan.toml", vary, "out", hold=hold, changes=changes, **more)


def plan_of(row):
    return json.loads(Path("out/cases", row["case"], "summary.json").read_text())["plan"]


def layout_of(row):
    return geostope.read_layout(Path("out/cases", row["case"]))


def offsets(row, axis, pitch=10):
    return set(layout_of(row).stopes.corners[:, :, axis].min(axis=1).round(6) % pitch)


def test_a_richer_case_keeps_the_grid_and_has_levels_beyond_those_of_the_first(ran):
    write_pods()
    _, free = swept([100, 1000], hold=False)
    assert offsets(free, 0) == {0}
    first, rich = swept([100, 1000])
    assert first["value"] == pytest.approx(500 * 300)
    assert offsets(rich, 0) == offsets(rich, 2) == {5}
    # The column takes two sections of seven levels, and the pod one stope, each of 500 t.
    assert rich["stopes"] == 15
    assert rich["value"] == pytest.approx(1000 * (500 * 4 + 3000 * 0.9) - 15 * 500 * 100)
    for row in (first, rich):
        plan = plan_of(row)
        assert plan["stopes"]["floors"] == [-5, 5, 15, 25, 35, 45, 55]
        assert plan["stopes"]["section_through"] == [5, 0]
        assert geostope.optimize(geostope.Plan(**plan)).value == pytest.approx(row["value"])


def test_resuming_runs_only_new_cases_even_if_the_first_ran_out_of_time(ran, command, monkeypatch):
    write_pods()
    run_here = study.run_locally

    def stop_the_free_case(cases, model):
        for name, outcome in run_here(cases, model):
            summary = json.loads(outcome.files["summary.json"])
            if "floors" not in summary["plan"]["stopes"]:
                summary["status"] = "time_limit"
            yield name, Outcome(outcome.files | {"summary.json": json.dumps(summary).encode()})

    monkeypatch.setattr(study, "run_locally", stop_the_free_case)
    arguments = ("sweep", "plan.toml", "--hold", "--no-report", "--vary")
    first = command(*arguments, f"{PRICE}=100,1000")
    assert (len(ran), "0 reused" in first.out) == (3, True)
    assert f"held to the strike, sections and levels found at {PRICE}=100." in first.out
    again = command(*arguments, f"{PRICE}=100,1000,500")
    assert (len(ran), "2 reused" in again.out) == (4, True)
    assert "Resuming keeps them" in again.err


def test_an_interrupted_sweep_lists_no_case_that_was_not_held(ran, monkeypatch):
    write_pods()
    run_here = study.run_locally

    def stop_after_one(cases, model):
        if ran:
            raise KeyboardInterrupt
        yield from run_here(cases, model)

    monkeypatch.setattr(study, "run_locally", stop_after_one)
    with pytest.raises(KeyboardInterrupt):
        swept([100, 1000], report=True)
    rows = csv.DictReader(Path("out/sweep.csv").read_text().splitlines())
    assert [row["status"] for row in rows] == ["not_run", "not_run"]


def test_with_no_stopes_in_the_first_case_the_next_is_held_to(ran):
    write_pods()
    rows = swept([1, 100, 1000])
    assert [row["stopes"] for row in rows] == [0, 1, 15]
    assert len({str(plan_of(row)["stopes"]) for row in rows}) == 1
    del ran[:]
    assert [row["stopes"] for row in swept([2, 3], report=True)] == [0, 0]
    assert len(ran) == 2


def test_a_first_case_that_fails_is_passed_over(ran):
    write_pods()
    rows = swept([100, 1000], vary={"stopes.width": [500, 5]})
    assert [row["stopes"] for row in rows] == [None, 1, None, 15]


def test_the_lowest_floor_is_the_last_whose_stopes_or_halves_may_be_mined(ran):
    write_pods()
    vary = {"stopes.outside": ["waste", "forbid"], "stopes.partial": [False, True]}
    rows = swept([100], vary=vary)
    assert [plan_of(row)["stopes"]["floors"][0] for row in rows] == [-5, -5, 5, -5]


def test_each_zone_is_held_to_the_first_case_that_mines_it(ran):
    write_pods()
    zones = [{"name": name, "field": "ROCK", "values": [at]} for at, name in ((1, "A"), (2, "B"))]
    rows = swept([100, 1000], {"zones": zones, "report.length_unit": "ft"})
    assert [row["stopes"] for row in rows] == [1, 7]
    pod, column = (zone["stopes"] for zone in plan_of(rows[0])["zones"])
    assert (pod["section_through"], pod["floors"][:2]) == ([5, 0], [-5, 5])
    assert (column["section_through"], column["floors"][:2]) == ([0, 0], [0, 10])


@pytest.mark.parametrize("framework", ["grid", "levels"])
def test_classes_of_ground_that_were_searched_as_one_still_are(ran, framework):
    write_pods()
    zones = [{"name": f"C{at}", "field": "ROCK", "values": [at], "earns": "all"} for at in (1, 2)]
    rows = swept([100, 1000], {"zones": zones, "stopes.framework": framework})
    one, other = (zone["stopes"] for zone in plan_of(rows[1])["zones"])
    assert one == other
    assert offsets(rows[1], 2) == {5}


def test_on_levels_the_floors_are_held_and_filled_in_and_ribs_stay_free(ran):
    gold = np.full((4, 1, 16), 0.5)
    gold[:2, :, 3:5] = gold[:2, :, 10:12] = 4
    geostope.write_model(value_model(gold, (5, 5, 5), AU=gold), "model.omf")
    changes = {"stopes.framework": "levels", "stopes.width": 5, "stopes.outside": "forbid"}
    _, rich = swept([100, 1000], changes)
    rules = plan_of(rich)["stopes"]
    assert rules["floors"] == [5, 15, 25, 35, 50, 60, 70]
    assert (rules["framework"], "section_through" in rules) == ("levels", False)
    assert rich["stopes"] == 14


SHAPES = {
    "ranges": {"stopes.length": [10, 20], "stopes.height": [10, 15], "stopes.strike": "auto"},
    "rounded ribs": {"stopes.pillars": {"length": 3, "height": 2}, "stopes.step": [5, 5, 5]},
    "an azimuth in feet": {"stopes.strike": 75, "report.length_unit": "us_ft"},
    "levels": {"stopes.framework": "levels", "stopes.height": [10, 20], "stopes.pillars.height": 5},
    "given floors": {"stopes.floors": [5, 20], "stopes.height": [10, 15]},
    "free": {"stopes.framework": "free"},
    "inclined": {"walls.dip": [60, 90], "walls.hangingwall_dilution": 0.5, "stopes.split": 8},
    "halves": {"stopes.partial": True},
    "infill": {"stopes.partial": "infill", "stopes.height": 20},
    "flat": {
        "stopes.orientation": "flat",
        "stopes.width": 10,
        "stopes.height": [5, 15],
        "walls.dip": [0, 5],
    },
}


@pytest.mark.parametrize("name", SHAPES)
def test_holding_costs_the_first_case_nothing_and_the_next_lies_on_its_lines(ran, name):
    geostope.write_model(small_model(3), "model.omf")
    changes = {"model.default_density": 1, "optimizer.gap": 0, **SHAPES[name]}
    free = geostope.optimize(geostope.load_plan("plan.toml", changes | {PRICE: 30}))
    first, rich = swept([30, 90], changes)
    assert first["value"] == pytest.approx(free.value)
    assert plan_of(first)["stopes"] == plan_of(rich)["stopes"]
    assert plan_of(rich)["stopes"]["step"] == free.grid.step.tolist()
    assert plan_of(rich)["walls"].get("step") == (
        free.details["wall_step"] if name in ("inclined", "flat") else None
    )
    # Held to the richer case's own plan, the stopes of the free search break no rule.
    free.write("free.omf")
    assert geostope.read_layout("free.omf", geostope.Plan(**plan_of(rich))).violations == []
    assert rich["tonnes"] > first["tonnes"]


def test_the_step_across_fits_every_width_that_is_varied(ran):
    write_pods()
    rows = swept([100], vary={"stopes.width": [5, 7.5]})
    assert [row["tonnes"] for row in rows] == pytest.approx([500, 750])


@pytest.mark.parametrize(
    ("key", "values", "named"),
    [
        ("stopes.height", [10, 20], "stopes.height"),
        ("stopes.strike", ["x", "y"], "stopes.strike"),
        ("stopes.pillars", [{"length": 0}, {"length": 5}], "stopes.pillars.length"),
        ("walls.step", [1, 5], "walls.step"),
    ],
)
def test_a_held_key_cannot_be_varied(ran, key, values, named):
    write_pods()
    with pytest.raises(geostope.InputError, match=f"so {named} cannot differ between cases"):
        swept([100], vary={key: values})
    assert not ran


def test_levels_that_tilt_with_the_model_are_said_not_to_be_held(ran, caplog):
    sine, cosine = np.sin(0.3), np.cos(0.3)
    axes = np.array([[1, 0, 0], [0, cosine, sine], [0, -sine, cosine]])
    write_pods(geostope.Frame(np.zeros(3), axes))
    _, rich = swept([100, 1000])
    assert "cannot hold the levels" in caplog.text
    assert offsets(rich, 0) == {5}


def test_the_table_has_the_classes_and_the_gap_from_before_the_drives(ran):
    write_pods()
    statement = {"field": "ROCK", "classes": {"Proven": [1], "Probable": [2]}}
    confined = {"stopes.outside": "forbid"}
    (row,) = swept([1000], confined | {"report.statement": statement}, hold=False)
    assert (row["Proven_tonnes"], row["Probable_tonnes"]) == pytest.approx((2000, 3000))
    assert (row["Proven_AU"], row["Probable_AU"]) == pytest.approx((1, 0.9))
    assert row["Proven_AU_metal"] + row["Probable_AU_metal"] == pytest.approx(row["AU_metal"])
    assert "optimizer_gap" not in row
    drives = {"width": 4, "height": 4, "cost": 10}
    (driven,) = swept([1000], confined | {"drives": drives}, hold=False)
    assert (driven["gap"], driven["optimizer_gap"]) == (None, 0)
    assert driven["optimizer_bound"] == pytest.approx(row["value"])
