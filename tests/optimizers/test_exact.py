import itertools
import os
import signal

import numpy as np
import pytest

import geostope
from geostope.optimizers.exact import limits, packing
from geostope.optimizers.exact.packing import cliques
from geostope.optimizers.exact.relaxation import Relaxation
from tests.support import all_boxes, plain_optimum, random_case, value_model, value_plan

FRAMEWORKS = ("grid", "levels", "free")


@pytest.mark.parametrize("framework", FRAMEWORKS)
@pytest.mark.parametrize("seed", range(12))
def test_agrees_with_the_plain_milp(seed, framework):
    values, keys = random_case(seed, framework)
    optimum = plain_optimum(values, value_plan(**keys))
    for gap in (0, 0.05):
        layout = geostope.optimize(value_plan(**keys, optimizer={"gap": gap}), value_model(values))
        assert layout.upper_bound + 1e-7 >= optimum >= layout.value - 1e-7
        assert layout.gap <= gap + 1e-7
        assert layout.status == "done"


@pytest.mark.parametrize("seed", range(4))
def test_agrees_with_trying_every_subset(seed):
    values = np.random.default_rng(seed).normal(0.2, 2, (3, 4, 2))
    plan = value_plan(
        length=2,
        width=[1, 2],
        height=2,
        pillars={"width": 1},
        framework="free",
        optimizer={"gap": 0},
    )

    def apart(first, second):
        space = np.maximum(
            np.subtract(first[0], second[0]) - second[1],
            np.subtract(second[0], first[0]) - first[1],
        )
        return (space >= [0, 1, 0]).any()

    best = max(
        sum(value for *_, value in subset)
        for count in range(4)
        for subset in itertools.combinations(all_boxes(values, plan), count)
        if all(apart(*pair) for pair in itertools.combinations(subset, 2))
    )
    assert geostope.optimize(plan, value_model(values)).value == pytest.approx(best)


@pytest.mark.parametrize("framework", FRAMEWORKS)
def test_given_floors(framework):
    values = np.random.default_rng(3).normal(0.5, 2, (6, 6, 9))
    plan = value_plan(
        length=2, width=[1, 3], height=[2, 3], floors=[0, 1, 4, 6], framework=framework
    )
    layout = geostope.optimize(plan, value_model(values))
    assert set(layout.stopes.corners[:, 0, 2]) <= {0, 1, 4, 6}
    assert layout.value == pytest.approx(plain_optimum(values, plan), rel=1e-3)


class Budget(geostope.Constraint):
    name = "budget"
    volume: float

    def limits(self, stopes):
        return [
            geostope.Limit(stopes.volume, self.volume),
            geostope.Limit(stopes.corners[:, 0, 1] - 2, 0),
        ]


@pytest.mark.parametrize("framework", FRAMEWORKS)
@pytest.mark.parametrize("seed", [0, 2, 5, 6])
def test_priced_limits_agree_with_the_plain_milp(seed, framework, monkeypatch):
    monkeypatch.setattr(limits, "SMALL", 0)
    values, keys = random_case(seed, framework)
    values, keys = values[:5, :5, :4], {**keys, "outside": "forbid"}
    plan = value_plan(**keys, optimizer={"gap": 0})
    rules = [(lambda lower, size: np.prod(size), 31), (lambda lower, size: lower[1] - 2, 0)]
    optimum = plain_optimum(values, plan, limits=rules)
    layout = geostope.optimize(plan, value_model(values), constraints=[Budget(volume=31)])
    assert layout.value == pytest.approx(optimum)
    assert layout.gap < 1e-6
    assert all(point.upper_bound >= optimum - 1e-7 for point in layout.history)


def test_rock_beyond_the_model_is_not_mined_to_dilute_a_blend():
    model = value_model(np.full((2, 2, 2), 50.0), AS=np.ones((2, 2, 2)))
    plan = value_plan(
        length=2,
        width=2,
        height=2,
        outside="waste",
        constraints=[{"name": "blend", "field": "AS", "max": 0.2}],
    )
    layout = geostope.optimize(plan, model)
    assert layout.value > 0
    assert layout.stopes.absent_share.max() < 1


def test_a_limit_that_no_stope_meets_is_named():
    plan = value_plan(length=2, width=2, height=2, constraints=[{"name": "max_tonnes", "max": 2}])
    layout = geostope.optimize(plan, value_model(np.ones((3, 3, 3))))
    assert (layout.value, layout.gap) == (0, 0)
    assert "max_tonnes removed 8" in layout.warnings[-1]


def test_windows_improve_a_packing_and_keep_the_bound_true(monkeypatch):
    monkeypatch.setattr(packing, "WINDOW", 20)
    values = np.random.default_rng(1).normal(1, 1, (11, 10, 2))
    plan = value_plan(
        length=[2, 3],
        width=[2, 3],
        height=2,
        pillars={"width": 1, "length": 1},
        optimizer={"gap": 0},
    )
    optimum = plain_optimum(values, plan)
    layout = geostope.optimize(plan, value_model(values))
    assert layout.value == pytest.approx(optimum)
    assert all(point.upper_bound >= optimum - 1e-7 for point in layout.history)


def random_boxes(seed, count=40):
    random = np.random.default_rng(seed)
    lower = random.integers(0, 6, (count, 3), dtype=np.int32)
    return lower, random.integers(1, 5, (count, 3), dtype=np.int32)


def members_by_cell(lower, size):
    cells = np.array(list(itertools.product(range(10), repeat=3)))[:, None]
    return ((cells >= lower) & (cells < lower + size)).all(axis=2)


@pytest.mark.parametrize("seed", range(3))
def test_rows_are_exactly_the_largest_cliques(seed):
    lower, size = random_boxes(seed)
    sets = {frozenset(np.flatnonzero(row).tolist()) for row in members_by_cell(lower, size)}
    rows = cliques(lower, size)
    found = [frozenset(rows.column[rows.row == row].tolist()) for row in range(len(rows.ceilings))]
    assert sorted(map(sorted, found)) == sorted(
        sorted(own) for own in sets if not any(own < other for other in sets)
    )


def test_the_relaxation_falls_to_the_linear_optimum_from_above():
    from scipy.optimize import linprog

    lower, size = random_boxes(7, 150)
    value = size.prod(axis=1) * np.random.default_rng(0).uniform(0.5, 1.5, 150)
    optimum = -linprog(-value, members_by_cell(lower, size), np.ones(1000)).fun
    relaxation = Relaxation(lower, size, value)
    for _ in range(30):
        assert relaxation.bound() >= optimum * (1 - 1e-12)
        relaxation.iterate(100)
    assert relaxation.bound() == pytest.approx(optimum, rel=1e-5)


def test_neighbors_are_merged_into_the_widest_stope():
    values = np.ones((3, 4, 1)) * np.array([1, 2, 3])[:, None, None]
    values[0, :2] = -50
    layout = geostope.optimize(
        value_plan(length=1, width=[1, 4], height=1, framework="free"), value_model(values)
    )
    assert sorted(layout.stopes.width) == [2, 4, 4]


def hard_case(**optimizer):
    values = np.random.default_rng(0).normal(1, 1, (30, 30, 12))
    sizes = {
        "length": [2, 4],
        "width": [2, 4],
        "height": [2, 3],
        "pillars": {"length": 1, "width": 1},
    }
    return value_plan(**sizes, framework="free", optimizer=optimizer), value_model(values)


def test_a_time_limit_still_gives_a_layout_and_a_bound():
    layout = geostope.optimize(*hard_case(time_limit=1e-6))
    assert layout.status == "time_limit"
    assert 0 < layout.value < layout.upper_bound
    assert "time_limit" in layout.warnings[-1]


def test_a_time_limit_still_gives_a_layout_under_a_limit():
    plan, model = hard_case(time_limit=1e-6)
    layout = geostope.optimize(
        plan, model, constraints=[geostope.Plugins().named("constraint", "max_tonnes")(max=500)]
    )
    assert 400 < layout.tonnes <= 500


@pytest.mark.skipif(os.name == "nt", reason="a process cannot send itself Ctrl-C on Windows")
def test_ctrl_c_keeps_the_best_layout():
    seen = []

    def interrupt(point):
        seen.append(point)
        if len(seen) == 3:
            signal.raise_signal(signal.SIGINT)

    layout = geostope.optimize(*hard_case(gap=0), progress=interrupt)
    assert layout.status == "interrupted"
    assert layout.value == pytest.approx(seen[-1].value)
    assert "interrupted" in layout.warnings[-1]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_the_layout_is_the_same_on_any_number_of_cores(samples, monkeypatch):
    plan = geostope.load_plan(
        samples / "platreef_true_units.toml", {"optimizer": {}, "stopes.framework": "levels"}
    )
    corners = []
    for cores in (1, 3):
        monkeypatch.setattr("geostope.machine.threads.cores", lambda cores=cores: cores)
        corners.append(geostope.optimize(plan).stopes.corners)
    np.testing.assert_array_equal(*corners)


@pytest.mark.parametrize(
    ("name", "pillar", "grid", "levels", "free", "free_bound"),
    [
        ("gold", 0, 24_762_973.12, 24_862_843.28, 31_937_363.40, 31_938_464),
        ("gold", 10, 19_717_588.42, 19_763_686.28, 25_604_171.42, 25_604_993),
        ("marvin", 0, 3_747_543_749.27, 3_807_235_624.07, 3_856_431_684.64, 3_856_435_169),
    ],
)
def test_reference_layouts(reference, name, pillar, grid, levels, free, free_bound):
    def run(framework):
        changes = {"stopes.framework": framework, "stopes.pillars.width": pillar}
        return geostope.optimize(geostope.load_plan(reference / "plans" / f"{name}.toml", changes))

    assert run("grid").value == pytest.approx(grid, rel=1e-9)
    for layout, known, ceiling in (
        (run("levels"), levels, levels),
        (run("free"), free, free_bound),
    ):
        assert known * 0.999 <= layout.value <= ceiling + 0.01
        assert layout.upper_bound >= known - 0.01
        assert layout.gap <= 0.001
