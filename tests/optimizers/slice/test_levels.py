"""Inclined walls on levels that each place their own stopes and ribs."""

import numpy as np
import pytest

import geostope
from geostope.cli.headline import describe
from geostope.jobs.optimize import prepare
from geostope.optimizers.slice import coupling, tilings
from geostope.optimizers.slice.optimizer import Slice
from tests.optimizers.slice.brute_force import optimum_on_levels
from tests.optimizers.slice.test_against_brute_force import (
    LIMITS,
    RULES,
    Picky,
    random_model,
    random_plan,
    sub_blocked,
)
from tests.optimizers.slice.test_stopped import every_stage, ticking  # noqa: F401
from tests.support import value_model, value_plan


def levels_plan(seed, constraints=(), **keys):
    random = np.random.default_rng(100 + seed)
    pillars = {"length": random.choice([0, 0.5, 1]), "width": 1, "height": random.choice([0, 1])}
    rules = {"framework": "levels", "length": [2, 3], "pillars": pillars}
    return random_plan(seed, constraints, **rules | keys)


def assert_proves(plan, model, constraints=()):
    best = optimum_on_levels(plan, model, constraints)
    layout = geostope.optimize(plan, model, constraints=constraints)
    assert layout.value == pytest.approx(best, abs=1e-7)
    assert layout.upper_bound == pytest.approx(best, rel=1e-5, abs=1e-7)
    on_grid = plan.changed({"stopes.framework": "grid"})
    assert best >= geostope.optimize(on_grid, model, constraints=constraints).value - 1e-7
    assert best > 0


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("loosest", [np.inf, -1], ids=["by_bounds", "solving_all"])
def test_against_brute_force(seed, loosest, monkeypatch):
    monkeypatch.setattr(tilings, "LOOSEST_QUICK_BOUND", loosest)
    keys = [{}, {"height": [2, 3]}, {"floors": [0, 1, 3], "height": [2, 3]}][seed % 3]
    assert_proves(levels_plan(seed, **keys), random_model(seed, (7, 6, 5)))


@pytest.mark.parametrize("seed", range(4))
def test_on_turned_sub_blocks(seed):
    keys = {"strike": 75, "outside": "waste", "step": [1, 1, 2]} if seed % 2 else {}
    assert_proves(levels_plan(seed, **keys), sub_blocked(random_model(seed, (5, 5, 2)), seed))


@pytest.mark.parametrize("name", [*RULES, "plugin"])
def test_under_rules(name):
    tables, objects = ([{"name": name, **RULES[name]}], []) if name in RULES else ([], [Picky()])
    assert_proves(levels_plan(0, tables), random_model(2, (6, 6, 3), mean=0.6), objects)


@pytest.mark.parametrize("name", LIMITS)
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_under_limits(seed, name):
    tables, objects = LIMITS[name]
    assert_proves(levels_plan(seed, tables), random_model(seed, (5, 5, 3), mean=0.6), objects)


@pytest.mark.parametrize("name", LIMITS)
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_prices_keep_a_true_bound(seed, name, monkeypatch):
    monkeypatch.setattr(coupling, "SMALL_TILING", 0)  # As if there were too many stopes to list.
    tables, objects = LIMITS[name]
    plan, model = levels_plan(seed, tables), random_model(seed, (5, 5, 3), mean=0.6)
    best = optimum_on_levels(plan, model, objects)
    layout = geostope.optimize(plan, model, constraints=objects)
    assert 0.8 * best <= layout.value <= best + 1e-7 <= layout.upper_bound + 2e-7


def vein(grades):
    """A vein 3 m thick and 4 m high, with some money (length,) in each of its blocks."""
    values = np.full((len(grades), 8, 4), -1.0)
    for up in range(4):
        values[:, 2 + up // 2 : 5 + up // 2, up] = np.array(grades)[:, None]
    return value_model(values)


def vein_plan(constraints=(), **keys):
    rules = {"framework": "levels", "length": [2, 6], "height": 4, "width": 3, "step": [1, 1, 4]}
    return value_plan(0, {"dip": [55, 90], "step": 0.5}, None, constraints, **rules | keys)


def spans(layout):
    along = layout.stopes.corners[:, :, 0]
    return np.column_stack([along.min(axis=1), along.max(axis=1)]).round(6).tolist()


def test_ribs_stand_in_the_poorest_ore():
    model = vein([9, 9, 9, 1, 9, 9, 9, 9, 9, 9, 2, 9, 9])
    layout = geostope.optimize(vein_plan(pillars={"length": 1}), model)
    assert spans(layout) == [[0, 3], [4, 10], [11, 13]]
    assert (layout.gap, layout.warnings) == (0, [])
    on_grid = geostope.optimize(vein_plan(pillars={"length": 1}, framework="grid"), model)
    assert on_grid.value < layout.value
    assert ['framework = "levels"' in each for each in on_grid.warnings] == [True]


@pytest.mark.parametrize(("count", "fewest"), [(12, 2), (13, 3), (25, 5), (7, 2)])
def test_of_equal_layouts_the_one_with_fewest_stopes_wins(count, fewest):
    layout = geostope.optimize(vein_plan(), vein([5] * count))
    assert len(layout.stopes) == fewest
    assert layout.stopes.length.sum() == pytest.approx(count)


def test_a_limit_moves_the_stopes_to_ore_that_no_grid_and_no_unlimited_layout_has(monkeypatch):
    monkeypatch.setattr(coupling, "SMALL_TILING", 0)
    model = vein([2, 2, 2, 9, 9, 2, 2, 2, 2, 9, 9, 9, 2, 2, 2, 2])
    layout = geostope.optimize(vein_plan([{"name": "max_tonnes", "max": 60}]), model)
    assert spans(layout) == [[3, 5], [9, 12]]
    assert layout.gap < 1e-3


@pytest.mark.parametrize("rib", [0, 1])
def test_lenses_side_by_side_are_said_to_share_their_ends(rib):
    """Boxes need not share them, so they keep this plan's rules and pass its bound."""
    values = np.full((9, 12, 4), -1.0)
    values[:4, 1:4] = values[1:5, 8:11] = 5
    plan, model = vein_plan(length=4, pillars={"length": rib}), value_model(values)
    layout = geostope.optimize(plan, model)
    assert geostope.optimize(plan.changed({"walls.dip": 90}), model).value > layout.upper_bound
    assert ["must share its ends" in each for each in layout.warnings] == [True] * rib
    assert "(no layout whose lenses share their ends passes" in dict(describe(layout))["Gap"]


STOPPED = {
    "plain": [],
    "rule": [{"name": "head_grade", "field": "AS", "max": 5}],
    "tonnes": [{"name": "max_tonnes", "max": 27}],
}


@pytest.mark.usefixtures("ticking", "every_stage")
@pytest.mark.parametrize("name", STOPPED)
def test_the_bound_holds_wherever_the_time_ends_and_the_search_can_go_on(name):
    plan, model = levels_plan(1, STOPPED[name]), random_model(3, (6, 6, 3), mean=0.6)
    best = optimum_on_levels(plan, model)
    whole = geostope.optimize(plan.changed({"optimizer.time_limit": 1e9}), model)
    for limit in np.geomspace(1, whole.seconds, 8):
        layout = geostope.optimize(plan.changed({"optimizer.time_limit": limit}), model)
        assert 0 < layout.value <= best + 1e-7
        assert min(point.upper_bound for point in layout.history) >= best - 1e-7

    problem = prepare(plan, model, geostope.Plugins())
    Slice(gap=0).solve(problem, geostope.Search(0.6 * whole.seconds))
    solution = Slice(gap=0).solve(problem, geostope.Search())
    assert solution.stopes.value.sum() == pytest.approx(whole.value)
    assert solution.upper_bound >= best - 1e-7


def test_smoothing_says_where_levels_share_no_corners():
    values = np.full((9, 6, 8), -9.0)
    values[:6, 2:5, :4] = values[3:, 2:5, 4:] = 5
    plan = vein_plan().changed({"walls.smooth": 1})
    [warning] = geostope.optimize(plan, value_model(values)).warnings
    assert warning.startswith("Of 1 pairs of stopes that stand on each other, 1 end at different")
