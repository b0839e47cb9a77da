"""The time limit, on a clock that the tests move by hand."""

import itertools
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numba
import numpy as np
import pytest

import geostope
from geostope.machine import compiling
from geostope.problem import candidates, search
from geostope.problem.highs import Rows, maximize
from tests.mines import zone
from tests.support import value_model, value_plan


@pytest.fixture
def clock(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(search, "working_seconds", lambda: now[0])
    monkeypatch.setattr(candidates, "BATCH", 50)
    return now


def slow_rule(clock):
    class Slow(geostope.Constraint):
        """A blend that takes a second for each batch."""

        name = "slow"

        def limits(self, stopes):
            clock[0] += 1
            return [geostope.Limit((stopes.mean("AS") - 5) * stopes.tonnes, 0)]

    return Slow()


def long_case(time_limit, name="exact"):
    random = np.random.default_rng(0)
    values = random.normal(-3, 1, (160, 8, 2))
    values[:, 3:5] += 6
    model = value_model(values, AS=random.uniform(0, 10, values.shape))
    options = {"name": name, "time_limit": time_limit}
    return value_plan(length=2, width=2, height=2, framework="grid", optimizer=options), model


@pytest.mark.parametrize("name", ["exact", "dia", "floating"])
@pytest.mark.parametrize(("time_limit", "left_out"), [(5, "part of the model"), (22, "lose money")])
def test_screening_stops_on_time_and_leaves_no_false_bound(clock, time_limit, left_out, name):
    best = geostope.optimize(*long_case(1e6), constraints=[slow_rule(clock)])
    assert best.status == "done"
    layout = geostope.optimize(*long_case(time_limit, name), constraints=[slow_rule(clock)])
    assert layout.status == "time_limit"
    assert layout.seconds <= time_limit + 2
    assert 0 < layout.value <= best.upper_bound
    assert any(left_out in warning for warning in layout.warnings)
    bounds = [layout.upper_bound, *(point.upper_bound for point in layout.history)]
    assert all(bound is None or bound >= best.value for bound in bounds)


def test_a_plugin_cannot_prove_a_bound_on_some_of_the_candidates(clock):
    class Trusting(geostope.Optimizer):
        name = "trusting"

        def solve(self, problem, search):
            return geostope.Solution(problem.stopes([]), problem.candidates.value.clip(0).sum())

    plan, model = long_case(3)
    rules = [slow_rule(clock)]
    layout = geostope.optimize(plan, model, optimizer=Trusting(time_limit=3), constraints=rules)
    assert layout.upper_bound == pytest.approx(model.fields["V"].clip(0).sum())


def test_the_clock_stands_still_while_numba_compiles():
    readings = []

    def stub():
        pass

    @numba.extending.overload(stub)
    def read_the_clock():
        readings.extend(compiling.working_seconds() for _ in range(1000))
        return lambda: None

    before = compiling.working_seconds()
    numba.njit(lambda: stub())()
    assert before <= min(readings) == max(readings) <= compiling.working_seconds()


def test_an_interrupted_integer_program_keeps_its_choice_and_its_bound(capfd):
    class Impatient(geostope.Search):
        asked = 0

        @property
        def over(self):
            self.asked += 1
            return self.asked > 60

    random = np.random.default_rng(0)
    weights = random.uniform(1, 100, (30, 250))
    value = weights.mean(axis=0) + random.uniform(0, 5, 250)
    ceilings = weights.sum(axis=1) / 4
    threads = threading.active_count()
    choice, bound = maximize(value, [Rows.from_matrix(weights, ceilings)], Impatient(), gap=0)
    assert (weights[:, choice].sum(axis=1) <= ceilings + 1e-6).all()
    assert 0 < value[choice].sum() < bound < value.sum() / 2
    assert threading.active_count() == threads
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize("zones", [[], [zone("A", 0), zone("B", 1)]])
def test_another_thread_stops_a_search_and_its_best_layout_is_kept(zones):
    started, stop = threading.Event(), threading.Event()

    def progress(point):
        if point.value > 0:
            started.set()

    plan, model = long_case(1e6, "dia")
    model = replace(model, fields={**model.fields, "ZONE": (model.centers[:, 0] > 80) * 1.0})
    endless = {"optimizer.iterations": 10**9, "zones": zones}
    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(
            geostope.optimize, plan.changed(endless), model, progress=progress, stop=stop
        )
        run.add_done_callback(lambda _: started.set())
        started.wait()
        stop.set()
    layout = run.result()
    assert (layout.status, layout.violations) == ("interrupted", [])
    assert layout.value >= max(point.value for point in layout.history) - 1e-6 > 0


@pytest.mark.parametrize("framework", ["grid", "levels", "free"])
def test_screening_that_is_cut_short_still_covers_the_orebody(clock, framework):
    plan, model = long_case(2)
    plan = plan.changed({"stopes.framework": framework, "stopes.width": [2, 3]})
    layout = geostope.optimize(plan, model, constraints=[slow_rule(clock)])
    assert any("part of the model" in warning for warning in layout.warnings)
    assert set(layout.stopes.centers[:, 0] // 20) == set(range(8))


@pytest.mark.parametrize("limit", [20, 35, 60, 100, 170])
def test_a_zone_whose_screening_was_cut_short_is_packed_afresh(limit, monkeypatch):
    ticks = itertools.count()
    monkeypatch.setattr(search, "working_seconds", lambda: float(next(ticks)))
    random = np.random.default_rng(0)
    values = random.normal(0.3, 2, (40, 6, 5))
    halves = np.indices(values.shape)[0] // 20
    model = value_model(values, ZONE=halves, AS=random.uniform(0, 10, values.shape))
    options = {"name": "floating", "time_limit": limit}
    rules = [{"name": "head_grade", "field": "AS", "max": 5.2}]
    sizes = {"length": [2, 4], "width": [2, 3], "height": [2, 3], "framework": "free"}
    zones = [{"name": f"Z{number}", "field": "ZONE", "values": [number]} for number in range(2)]
    plan = value_plan(0.5, {}, options, rules, **sizes).changed({"zones": zones})
    layout = geostope.optimize(plan, model)
    assert layout.value > 0
    assert layout.violations == []
