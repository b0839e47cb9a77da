"""The schedules of mines that are small enough to work out by hand."""

import csv
import json
from dataclasses import replace
from itertools import product
from pathlib import Path
from threading import Event

import numpy as np
import openpyxl
import pytest

import geostope
from geostope.steps.schedule import periods
from geostope.steps.schedule.activities import activities_of
from geostope.steps.schedule.program import Schedule
from tests.steps.drives.mines import placed, worked_layout

PLAN = """
model = { path = "model.omf", density = 1 }
economics = { nsr = "NSR", mining_cost = 50 }
stopes = { length = 10, width = 10, height = 10, step = [10, 10, 10] }
schedule = { ore_tonnes = 1000, discount_rate = 0.1, gap = 0 }
"""
LOW, HIGH, FAR = "Main_L0_S0000", "Main_L10_S0000", "Main_L0_S0020"
"""Stopes of 1,000 t, worth 133,100, 363,000 and 242,000. The second stands on the first."""
ACCESS = {"portal": [5, 5, 0], "ramp_cost": 1100, "drive_cost": 605}
"""It starts on LOW's floor. HIGH takes 70 m of ramp for 77,000, and FAR 20 m for 12,100."""
SCHEDULE = {"schedule": {"ore_tonnes": 2500, "discount_rate": 0.1, "gap": 0}}


@pytest.fixture
def run(command):
    edges = [[0, 10, 20, 30], [0, 10], [0, 10, 20]]
    nsr = np.reshape([[183.1, 413], [0, 0], [292, 0]], (3, 1, 2))
    geostope.write_model(geostope.BlockModel.from_edges(edges, {"NSR": nsr}), "model.omf")
    Path("plan.toml").write_text(PLAN)
    return command


def scheduled(access=None, steps=(), **keys):
    changes = {f"schedule.{key}": each for key, each in keys.items()}
    changes |= {"access": access} if access else {}
    return geostope.optimize(geostope.load_plan("plan.toml", changes), steps=steps)


def column(layout, name):
    table = layout.tables["activities"]
    return dict(zip(table["activity"].tolist(), table[name].tolist(), strict=True))


def after(layout):
    return {name: set(cell.split(";")) - {""} for name, cell in column(layout, "after").items()}


def edit(path, key, cells, separator=","):
    """Give some rows other periods, as a spreadsheet would. None deletes a row."""
    rows = list(csv.DictReader(Path(path).read_text("utf-8-sig").splitlines()))
    with Path(path).open("w", newline="", encoding="utf-8-sig") as file:
        writer = csv.DictWriter(file, rows[0], delimiter=separator)
        writer.writeheader()
        for row in rows:
            if (cell := cells.get(row[key], row["period"])) is not None:
                writer.writerow(row | {"period": cell})


@pytest.mark.parametrize(
    ("keys", "order", "npv"),
    [
        ({}, [3, 1, 2], 330_000 + 200_000 + 100_000),
        ({"direction": "down"}, [3, 1, 2], 630_000),
        ({"direction": "up"}, [1, 2, 3], 121_000 + 300_000 + 242_000 / 1.331),
        ({"fixed_cost": 145_200}, [0, 1, 2], 330_000 + 200_000 - 132_000 - 120_000),
        ({"fixed_cost": [11_000, 0]}, [3, 1, 2], 620_000),
        ({"ore_tonnes": [0, 0, 0, 0, 2000]}, [6, 5, 5], 605_000 / 1.1**5 + 133_100 / 1.1**6),
        ({"ore_tonnes": [2000, 0]}, [0, 1, 1], 550_000),
        ({"period": 0.5, "discount_rate": 0.21}, [3, 1, 2], 630_000),
        ({"fixed_cost": 400_000}, [0, 0, 0], 0),
    ],
)
def test_periods_and_npv(run, keys, order, npv):
    layout = scheduled(**keys)
    assert column(layout, "period") == dict(zip((LOW, HIGH, FAR), order, strict=True))
    found = layout.summary()["schedule"]
    assert [layout.npv, found["npv"], found["npv_bound"]] == pytest.approx([npv] * 3, abs=0.5)
    assert found["periods"] == len(layout.tables["schedule"]["period"]) == max(order)
    assert layout.tables["schedule"]["discounted_cash_flow"].sum() == pytest.approx(npv)
    assert any("leaves out" in warning for warning in layout.warnings) == (0 in order)
    assert layout.value == pytest.approx(738_100)


def test_links_come_first_and_take_meters(run):
    layout = scheduled(ACCESS, development_meters=[20, 70])
    assert after(layout)[HIGH] == {f"{HIGH}_link"}
    assert layout.npv == pytest.approx(229_900 / 1.1 + 286_000 / 1.21 + 100_000)
    assert sum(column(layout, "value").values()) == pytest.approx(layout.net_value)
    assert set(layout.shapes["access"].table["name"]) == {f"{at}_link" for at in layout.names}
    from_the_west = after(scheduled(ACCESS | {"portal": [-20, 0, 0]}))
    assert from_the_west[f"{FAR}_link"] == {f"{LOW}_link"}


def test_the_reasons_for_leaving_out(run):
    why = column(scheduled(ACCESS, fixed_cost=240_000), "left_out")
    assert why[HIGH] == "" and "no longer life" in why[FAR] and "needs it" in why[f"{FAR}_link"]


def test_the_cost_of_another_step_is_paid_first(run):
    class Shaft(geostope.Step):
        name = "shaft"
        after_access = True

        def run(self, layout, search):
            return geostope.StepResult(cost=110_000)

    layout = scheduled(steps=[Shaft()])
    assert (layout.npv, column(layout, "period")["shaft"]) == (pytest.approx(530_000), 1)
    assert sum(column(layout, "value").values()) == pytest.approx(layout.net_value)


def test_a_drive_advances_from_where_its_link_arrives():
    first, second, third, last = (f"Main_L0_S00{at}0" for at in (0, 1, 4, 6))
    alone = after(worked_layout(SCHEDULE))
    assert alone[first] == alone[f"{second}_drive"] == {f"{first}_drive"}
    assert alone[f"{third}_drive"] == {f"{second}_drive", f"{second}_gap"}

    access = {"portal": [80, 5, 0], "ramp_cost": 100, "drive_cost": 100}
    layout = worked_layout(SCHEDULE | {"access": access})
    waits = after(layout)
    assert waits[f"{last}_drive"] == {f"{last}_link"}
    assert waits[f"{third}_gap"] == {f"{last}_drive"}
    assert waits[f"{third}_link"] == {f"{last}_link", f"{last}_drive", f"{third}_gap"}
    assert waits[third] == {f"{third}_link", f"{third}_drive"}
    assert sum(column(layout, "value").values()) == pytest.approx(layout.net_value)
    assert sum(column(layout, "ore_tonnes").values()) == pytest.approx(layout.delivered["tonnes"])
    assert (
        sum(column(layout, "meters").values())
        == 80 + layout.access.ramp_meters + layout.access.drive_meters
    )


def test_a_secondary_follows_the_primaries_beside_it():
    layout = worked_layout(SCHEDULE | {"drives": None, "stopes.split": 5})
    waits = {name: own for name, own in after(layout).items() if own}
    assert waits == {f"Main_L0_S0010_{at}": {f"Main_L0_S0000_{at}"} for at in (1, 2)}


def test_stopes_stand_on_those_whose_roofs_their_floors_meet(tmp_path):
    boxes = [(0, 0, 0), (10, 0, 0), (5, 9, 10), (20, 0, 10), (0, -10, 10), (0, 0, 20), (10, 0, 30)]
    layout = placed(tmp_path, [(*at, 10, 10, 10) for at in boxes], {"drives": None})
    assert sorted(layout.neighbors("above").tolist()) == [[0, 2], [1, 2], [2, 5]]
    assert layout.npv is None


@pytest.mark.parametrize("direction", ["any", "up", "down"])
def test_no_other_periods_are_worth_more_for_a_longer_life(run, direction):
    layout = scheduled(ACCESS, direction=direction, development_meters=70, fixed_cost=50_000)
    best = 0
    for low, high, far, ramp, drive in product(range(6), repeat=5):
        mined = [at for at in (low, high, far) if at]
        is_reached = (not high or 0 < ramp <= high) and (not far or 0 < drive <= far)
        is_wrong_way = low and high and {"up": high < low, "down": low < high}.get(direction)
        if is_reached and not is_wrong_way and len({*mined}) == len(mined) and ramp != drive:
            cash = [(low, 133_100), (high, 363_000), (far, 242_000), (ramp, -77_000)]
            cash += [(drive, -12_100)]
            cash += [(at + 1, -50_000) for at in range(max(*mined, ramp, drive))]
            best = max(best, sum(money / 1.1**at for at, money in cash if at))
    assert layout.npv == pytest.approx(best)


def test_too_few_periods_are_noticed(run, monkeypatch):
    monkeypatch.setattr(periods, "_life_of_all", lambda *_: 0)
    assert scheduled().npv == pytest.approx(630_000)


def test_a_stopped_search_keeps_a_true_bound(run):
    stop = Event()

    class Stop(geostope.Step):
        name = "stop"

        def run(self, layout, search):
            stop.set()

    layout = geostope.optimize("plan.toml", stop=stop, steps=[Stop()])
    assert layout.status == "interrupted"
    assert layout.npv <= 630_000.01 and layout.summary()["schedule"]["npv_bound"] >= 629_999.99


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (Schedule(np.array([1, 1, 1]), 671_000, 1e6), "can take"),
        (Schedule(np.array([1, 2, 3]), 7e5, 1e6), "its NPV"),
    ],
)
def test_the_checker_refuses_a_wrong_search(run, monkeypatch, answer, words):
    monkeypatch.setattr("geostope.steps.schedule.search.best_schedule", lambda *_: answer)
    with pytest.raises(geostope.PluginError, match=words):
        scheduled()


def test_clear_errors(run):
    with pytest.raises(geostope.InputError, match=r"stope Main_\w+ has 1,000.0 t.*at most 900"):
        scheduled(ore_tonnes=900)
    with pytest.raises(geostope.InputError, match=f"link {HIGH}_link has 70.0 m"):
        scheduled(ACCESS, development_meters=60)
    for key, wrong in [("discount_rate", 8), ("ore_tonnes", []), ("ore_tonnes", 0)]:
        with pytest.raises(geostope.InputError, match=key):
            scheduled(**{key: wrong})
    with pytest.raises(geostope.InputError, match="discounts money"):
        geostope.load_plan("plan.toml", {"economics": {"cutoff": {"field": "NSR", "grade": 9}}})
    activities = activities_of(scheduled(), "up")
    with pytest.raises(geostope.InputError, match=f"circle: .*{HIGH}"):
        periods.in_order(replace(activities, precedences=activities.orders[:, ::-1]))


def test_results_open_with_their_schedule(run):
    done = run("optimize", "plan.toml", "--out", "out", "--also", "book.xlsx")
    assert "630,000 over 3 periods" in done.out
    assert {"Schedule", "Activities"} <= set(openpyxl.load_workbook("out/book.xlsx").sheetnames)
    stored = json.loads(Path("out/summary.json").read_text())["schedule"]
    for name in ("", "stopes.csv", "stopes.dxf", "activities.csv"):
        assert geostope.read_layout(Path("out", name)).summary()["schedule"] == stored
    alone = Path("out/layout.omf").rename("alone.omf")
    assert geostope.read_layout(alone, "plan.toml").summary()["schedule"] == stored


@pytest.mark.parametrize(("file", "key"), [("activities.csv", "activity"), ("stopes.csv", "name")])
def test_check_values_edited_periods(run, file, key):
    scheduled().save("out", report=False)
    edit(f"out/{file}", key, {LOW: 2, FAR: "3.0"}, ";")
    found = json.loads(run("check", "plan.toml", "out", "--json").out)
    assert found["schedule"]["npv"] == pytest.approx(330_000 + 110_000 + 242_000 / 1.331)
    assert (found["schedule"]["npv_bound"], found["violations"]) == (pytest.approx(630_000), [])


def test_check_lists_what_edited_periods_break(run):
    layout = scheduled(ACCESS, direction="up", development_meters=80)
    layout.save("out", report=False)
    cells = {HIGH: 1, FAR: 1, LOW: 2, f"{HIGH}_link": 1, f"{FAR}_link": 1, f"{LOW}_link": None}
    edit("out/activities.csv", "activity", cells)
    read = geostope.read_layout("out")
    rules = ["ore_tonnes", "development_meters", "after", "direction"]
    assert [each.rule for each in read.violations] == [f"schedule.{rule}" for rule in rules]
    assert read.npv == pytest.approx(515_900 / 1.1 + 110_000)
    assert read.summary()["schedule"]["npv_bound"] is None
    assert run("check", "plan.toml", "out").status == 1


def test_a_table_of_stopes_alone_gets_its_links_when_they_are_needed(run):
    layout = scheduled(ACCESS)
    layout.write("alone.csv")
    edit("alone.csv", "name", {LOW: 1, HIGH: 4, FAR: 0})
    read = geostope.read_layout("alone.csv", layout.plan)
    assert (read.npv, read.violations) == (pytest.approx(121_000 + 286_000 / 1.1**4), [])


def test_check_of_other_plans_other_stopes_and_bad_periods(run):
    scheduled().save("out", report=False)
    dearer = geostope.read_layout(
        "out", geostope.load_plan("plan.toml", {"schedule.discount_rate": 0})
    )
    assert (dearer.npv, dearer.summary()["schedule"]["gap"]) == (pytest.approx(738_100), None)
    edit("out/stopes.csv", "name", {HIGH: None})
    assert geostope.read_layout("out/stopes.csv").npv == pytest.approx(220_000 + 110_000)
    edit("out/stopes.csv", "name", {LOW: 4})
    edit("out/activities.csv", "activity", {LOW: 5})
    assert "same period in both" in run("check", "plan.toml", "out").err
    edit("out/activities.csv", "activity", {LOW: "soon"})
    assert f'gives {LOW} the period "soon"' in run("check", "plan.toml", "out").err
