"""Searches that are stopped at any stage keep a true bound, and a layout of all the ore."""

import itertools
import threading

import numpy as np
import pytest

import geostope
from geostope.jobs.optimize import prepare
from geostope.optimizers.slice import coupling, wall_search
from geostope.optimizers.slice.optimizer import Slice
from tests.optimizers.slice.brute_force import optimum
from tests.optimizers.slice.test_against_brute_force import random_model, random_plan
from tests.support import value_model, value_plan

BLEND = {"name": "blend", "field": "AS", "max": 4.5}
CASES = {
    "plain": ([], {}),
    "oblique": ([], {"strike": 75, "outside": "waste", "step": [2, 1, 1]}),
    "rule": ([{"name": "head_grade", "field": "AS", "max": 5}], {}),
    "voids": ([{"name": "exclude", "field": "AS", "min": 9.8, "standoff": 0.3}], {}),
    "tonnes": ([{"name": "max_tonnes", "max": 20}], {"step": [2, 1, 1]}),
    "halves": ([BLEND], {"partial": True, "step": [2, 1, 1]}),
}


@pytest.fixture
def ticking(monkeypatch):
    """Make each look at the clock take a second, so that a time limit can fall anywhere."""
    ticks = itertools.count()
    monkeypatch.setattr("geostope.problem.search.working_seconds", lambda: float(next(ticks)))


@pytest.fixture
def every_stage(monkeypatch):
    """Give a tiny search the stages of a long one."""
    monkeypatch.setattr(wall_search, "FIRST_WALLS", 0)
    monkeypatch.setattr(wall_search, "FEW_WALLS", 0)
    monkeypatch.setattr(wall_search, "MUCH_COARSER", 2)
    monkeypatch.setattr(wall_search, "roughest_wall_step", lambda _: 2)
    monkeypatch.setattr(coupling, "SMALL_TILING", 0)
    monkeypatch.setattr("geostope.optimizers.slice.tilings.LONG_SEARCH", 0)


def case(name):
    tables, keys = CASES[name]
    shape = {"halves": (2, 6, 3), "voids": (6, 10, 3)}.get(name, (4, 8, 3))
    return random_plan(0, tables, **keys), random_model(3, shape, mean=0.6)


@pytest.mark.usefixtures("ticking", "every_stage")
@pytest.mark.parametrize("name", CASES)
def test_the_bound_holds_wherever_the_time_ends(name):
    plan, model = case(name)
    best = optimum(plan, model)
    whole = geostope.optimize(plan.changed({"optimizer.time_limit": 1e9}), model)
    assert whole.value == pytest.approx(best)
    values = set()
    for limit in np.geomspace(1, whole.seconds, 14):
        layout = geostope.optimize(plan.changed({"optimizer.time_limit": limit}), model)
        assert layout.value <= best + 1e-7
        assert min(point.upper_bound for point in layout.history) >= best - 1e-7
        assert layout.upper_bound >= best - 1e-7
        assert layout.value > 0 or name == "halves"
        values.add(round(layout.value, 6))
    assert len(values) > 1


@pytest.mark.usefixtures("ticking", "every_stage")
@pytest.mark.parametrize("name", ["plain", "rule", "tonnes"])
def test_a_search_that_is_taken_up_again_goes_on_to_the_optimum(name):
    plan, model = case(name)
    whole = geostope.optimize(plan.changed({"optimizer.time_limit": 1e9}), model)
    problem = prepare(plan, model, geostope.Plugins())
    statuses = []
    while "done" not in statuses and len(statuses) < 20:
        search = geostope.Search(0.7 * whole.seconds)
        solution = Slice(gap=0).solve(problem, search)
        statuses.append(search.status)
    assert (statuses[0], statuses[-1]) == ("time_limit", "done")
    assert solution.stopes.value.sum() == pytest.approx(optimum(plan, model))


def long_vein(count=60):
    """A vein that leans 1 m in each 2 m of height."""
    values = np.full((count, 12, 8), -1.0)
    for up in range(8):
        values[:, 2 + up // 2 : 5 + up // 2, up] = 4
    return value_model(values, ZONE=np.indices(values.shape)[0] // 10)


def vein_plan(**changes):
    plan = value_plan(0, {"dip": [55, 90], "step": 0.5}, length=4, height=4, width=[2, 5])
    return plan.changed(changes)


ZONES = [{"name": f"Z{number}", "field": "ZONE", "values": [number]} for number in range(6)]


@pytest.mark.parametrize("zones", [[], ZONES], ids=["one", "six"])
@pytest.mark.parametrize("how", ["time_limit", "interrupted"])
def test_with_no_time_at_all_the_layout_covers_the_orebody(how, zones):
    stop = threading.Event()
    if how == "interrupted":
        stop.set()
    plan = vein_plan(zones=zones)
    rushed = plan.changed({"optimizer.time_limit": 1e-9 if how == "time_limit" else 100})
    layout = geostope.optimize(rushed, long_vein(), stop=stop)
    assert layout.status == how
    assert layout.value > 0.9 * geostope.optimize(plan, long_vein()).value
    assert set(layout.stopes.centers[:, 0] // 10) == set(range(6))


def test_progress_starts_before_any_stope_is_found():
    points = []
    geostope.optimize(vein_plan(), long_vein(), progress=points.append)
    assert (points[0].value, points[0].upper_bound) == (0, 60 * 8 * 3 * 4)


@pytest.mark.usefixtures("ticking")
def test_boxes_do_not_wait_for_the_end_of_a_long_search(monkeypatch):
    """The first tiling is made a poor one, and the search is stopped before any other."""
    monkeypatch.setattr(wall_search, "likeliest_tiling", lambda *_: 0)
    values = np.full((8, 8, 8), -1.0)
    values[2:6, 2:6, 2:6] = 10
    stop = threading.Event()
    points = []

    def stop_at_the_third(point):
        points.append(point.value)
        if len(points) == 3:
            stop.set()

    plan = vein_plan(**{"optimizer.time_limit": 1e6})
    layout = geostope.optimize(plan, value_model(values), stop=stop, progress=stop_at_the_third)
    assert 0 < points[1] < 640
    assert (layout.status, layout.value) == ("interrupted", 640)


@pytest.mark.usefixtures("ticking")
@pytest.mark.parametrize("share", [0.3, 0.6, 0.9])
def test_zones_use_all_of_their_time_before_they_report_it(share):
    plan = vein_plan(zones=ZONES, **{"optimizer.time_limit": 1e9})
    whole = geostope.optimize(plan, long_vein())
    limit = share * whole.seconds
    layout = geostope.optimize(plan.changed({"optimizer.time_limit": limit}), long_vein())
    assert layout.status == "time_limit"
    assert layout.seconds >= limit
    assert layout.upper_bound >= whole.value
    assert layout.value > 0.9 * whole.value
    assert any("Raise the limit, or set walls.step = 1," in each for each in layout.warnings)


@pytest.mark.usefixtures("ticking")
def test_a_zone_that_ran_out_of_its_share_gets_the_time_that_others_left():
    """The first zone has half of the ore, and nearly all of the work."""
    fine = {"name": "Fine", "field": "ZONE", "values": [0, 1, 2]}
    coarse = {"name": "Coarse", "field": "ZONE", "values": [3, 4, 5], "stopes": {"step": [4, 1, 4]}}
    plan = vein_plan(zones=[fine, coarse], **{"optimizer.time_limit": 1e9})
    whole = geostope.optimize(plan, long_vein())
    plan = plan.changed({"optimizer.time_limit": 1.5 * whole.seconds})
    layout = geostope.optimize(plan, long_vein())
    assert (layout.status, layout.value) == ("done", pytest.approx(whole.value))


@pytest.mark.parametrize("seed", range(6))
def test_halves_under_a_hard_blend_do_not_end_on_a_wide_gap(seed, monkeypatch):
    monkeypatch.setattr(coupling, "SMALL_TILING", 0)  # As if there were too many stopes to list.
    plan = random_plan(0, [BLEND | {"max": 3.8}], partial=True, step=[2, 1, 2])
    model = random_model(seed, (4, 6, 2), mean=1)
    best = optimum(plan, model)
    layout = geostope.optimize(plan, model)
    assert 0.93 * best - 1e-7 <= layout.value <= best + 1e-7
    assert best - 1e-7 <= layout.upper_bound <= 1.25 * best + 1e-7


@pytest.mark.parametrize("seed", range(3))
def test_each_round_of_more_stopes_gives_a_true_bound(seed, monkeypatch):
    bounds = []
    more_stopes = coupling.more_stopes

    def recorded(*arguments):
        found = more_stopes(*arguments)
        bounds.append(found[1])
        return found

    monkeypatch.setattr(coupling, "more_stopes", recorded)
    monkeypatch.setattr(coupling, "SMALL_TILING", 0)
    monkeypatch.setattr(coupling, "WIDE_GAP", 0)
    plan = random_plan(0, [{"name": "max_tonnes", "max": 17}], partial=True, step=[2, 1, 2])
    model = random_model(seed, (4, 6, 2), mean=1)
    geostope.optimize(plan.changed({"stopes.floors": [0]}), model)
    best = optimum(plan, model)
    assert best - 1e-7 <= max(bounds)
    assert bounds[-1] < 1.2 * best
