import subprocess
import sys
from itertools import pairwise

import numba
import numpy as np
import pytest

import geostope
from geostope.jobs import optimize as run
from geostope.optimizers.dia.genetic import cross
from geostope.optimizers.dia.optimizer import DualInterchange
from geostope.optimizers.dia.population import Population
from geostope.optimizers.dia.space import trim
from geostope.optimizers.dia.swarm import accelerate
from geostope.stopes.checker import violations
from tests.support import plain_optimum, random_case, value_model, value_plan

FRAMEWORKS = ["grid", "levels", "free"]


class Budget(geostope.Constraint):
    """A cap on volume, and a least mean value per m3, whose coefficients have both signs."""

    volume: float
    per_volume: float

    def limits(self, stopes):
        return [(stopes.volume, self.volume), (self.per_volume * stopes.volume - stopes.value, 0)]


def patchy(framework="free", **keys):
    """A problem that no first layout solves."""
    values = np.random.default_rng(1).normal(0, 2, (30, 12, 9))
    plan = value_plan(length=[2, 3], width=[2, 4], height=2, framework=framework, **keys)
    return run.prepare(plan, value_model(values), geostope.Plugins(installed=False))


def values_of(problem, optimizer, **halves):
    layouts = optimizer.interchange(problem, geostope.Search(), **halves)
    return [problem.candidates.value[chosen].sum() for chosen in layouts]


@pytest.mark.parametrize("framework", FRAMEWORKS)
@pytest.mark.parametrize("seed", range(5))
def test_small_cases_come_close_to_the_plain_milp(framework, seed):
    values, keys = random_case(seed, framework)
    plan = value_plan(**keys | {"outside": "forbid"})
    layout = geostope.optimize(plan, value_model(values), optimizer=DualInterchange(iterations=10))
    assert 0.97 <= layout.value / plain_optimum(values, plan) <= 1 + 1e-9


@pytest.mark.parametrize("framework", FRAMEWORKS)
@pytest.mark.parametrize("seed", [0, 2])
def test_limits_of_both_signs_come_close_to_the_plain_milp(framework, seed):
    values, keys = random_case(seed, framework)
    plan = value_plan(**keys | {"outside": "forbid", "stope_cost": 0})

    def shortfall(lower, size):
        return 1.2 * np.prod(size) - values[tuple(map(slice, lower, np.add(lower, size)))].sum()

    best = plain_optimum(values, plan, limits=[(lambda _, size: np.prod(size), 40), (shortfall, 0)])
    optimizer, budget = DualInterchange(iterations=15), Budget(volume=40, per_volume=1.2)
    layout = geostope.optimize(plan, value_model(values), optimizer=optimizer, constraints=[budget])
    assert 0.95 * best <= layout.value <= best + 1e-9


@pytest.mark.parametrize("framework", FRAMEWORKS)
@pytest.mark.parametrize("seed", range(12))
def test_every_layout_on_the_way_passes_the_checker(framework, seed, monkeypatch):
    values, keys = random_case(seed, framework)
    keys["floors"] = [0, 1, 3] if seed % 3 == 0 else None
    keys["walls"] = (
        {"hangingwall_dilution": 0.4, "footwall_dilution": 0.2} if seed % 4 == 1 else None
    )
    constraints = [Budget(volume=80, per_volume=0.6)] if seed % 2 else []
    model = value_model(np.tile(values, (3, 1, 2)))
    problem = run.prepare(value_plan(**keys), model, geostope.Plugins(installed=False), constraints)
    members, judge = [], Population.judge
    monkeypatch.setattr(
        Population, "judge", lambda *given: members.append(judge(*given)) or members[-1]
    )
    values_of(problem, DualInterchange(layouts=4, iterations=3, seed=seed))
    assert any(len(member.stopes) for member in members)
    for stopes in {tuple(member.stopes) for member in members}:
        assert violations(problem.stopes(stopes), problem.grid, constraints) == []


def test_a_stope_that_loses_money_is_mined_only_to_make_room():
    class Clean(geostope.Constraint):
        def limits(self, stopes):
            return [(stopes.mean("DIRT") * stopes.tonnes, 0)]

    model = value_model([[[10]], [[-1]], [[-3]]], DIRT=np.array([[[1.0]], [[-1]], [[-1]]]))
    plan = value_plan(length=1, width=1, height=1)
    layout = geostope.optimize(
        plan, model, optimizer=DualInterchange(iterations=5), constraints=[Clean()]
    )
    assert sorted(layout.stopes.value) == pytest.approx([-1, 10])


def test_trimming_drops_what_gives_least_for_its_room():
    value, tonnes = np.array([10.0, 6, 9, 1]), np.array([[5.0, 6, 3, 2]])
    assert sorted(trim(value, tonnes, np.array([8.0]), np.arange(4))) == [0, 2]


def test_one_wide_stope_is_preferred_to_two_narrow_ones():
    plan = value_plan(length=1, width=[1, 3], height=1)
    layout = geostope.optimize(
        plan, value_model(np.full((1, 6, 1), 0.1)), optimizer=DualInterchange(iterations=2)
    )
    assert layout.stopes.width.tolist() == [3, 3]


def test_nothing_pays():
    layout = geostope.optimize(
        value_plan(length=1, width=1, height=1), value_model(-np.ones((2, 2, 2))), optimizer="dia"
    )
    assert (len(layout.stopes), layout.upper_bound) == (0, None)


def test_the_velocity_follows_the_swarm_equation():
    random = np.random.default_rng(0)
    masks = random.random((4, 40)) < 0.3
    momentum = random.normal(size=40) * masks[0]
    pulls = random.random((2, 4))
    stretches = np.arange(40) // 10
    _, here, personal, best = masks.astype(float)
    expected = (
        momentum + pulls[0, stretches] * (personal - here) + pulls[1, stretches] * (best - here)
    )
    lower = np.repeat(np.arange(40, dtype=np.int32)[:, None], 3, axis=1)
    vectors = tuple(map(np.flatnonzero, masks))
    stopes, speeds, reached = accelerate(vectors, momentum[masks[0]], pulls, stretches, lower)
    assert stopes.tolist() == np.flatnonzero(masks.any(axis=0)).tolist()
    assert speeds == pytest.approx(expected[stopes])
    assert reached == pytest.approx((here + expected)[stopes])


@pytest.mark.parametrize("framework", FRAMEWORKS)
def test_a_child_has_only_its_parents_stopes_and_is_as_good_as_either(framework):
    problem = patchy(framework, pillars={"length": 1})
    population = Population(problem, geostope.Search(), seed=0)
    for mother, father in pairwise(population.initialize(8)):
        child = population.judge(
            cross(population.space, mother.stopes, father.stopes, population.prices)
        )
        assert set(child.stopes) <= {*mother.stopes, *father.stopes}
        assert child.fitness >= max(mother.fitness, father.fitness) - 1e-9
        assert violations(problem.stopes(child.stopes), problem.grid) == []


def test_each_half_improves_alone_and_does_other_work_than_both():
    problem, optimizer = patchy(), DualInterchange(layouts=8, iterations=10)
    runs = [
        values_of(problem, optimizer, **half)
        for half in ({}, {"with_swarm": False}, {"with_genetic": False})
    ]
    assert len({values[0] for values in runs}) == 1
    assert len({values[-1] for values in runs}) == 3
    assert all(values[-1] > values[0] for values in runs)
    assert len(set(values_of(problem, optimizer, with_swarm=False, with_genetic=False))) == 1


def test_a_seed_fixes_the_run_whatever_the_cores_and_the_iterations(monkeypatch):
    def history(cores, **options):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", cores)
        return values_of(patchy(), DualInterchange(layouts=8, **options))

    whole = history(1, iterations=6, seed=3)
    assert history(3, iterations=6, seed=3) == whole
    assert history(2, iterations=3, seed=3) == whole[:4]
    assert history(1, iterations=6, seed=4) != whole


def test_the_summary_holds_the_convergence():
    problem, optimizer = patchy(), DualInterchange(layouts=5, iterations=7)
    summary = geostope.optimize(
        problem.plan, problem.grid.rock.model, optimizer=optimizer
    ).summary()
    values = [point["value"] for point in summary["history"]]
    assert len(values) == 8
    assert values == sorted(values)
    assert values[-1] == pytest.approx(summary["value"])
    assert summary["details"]["iterations"] == 7


def test_a_time_limit_still_gives_a_layout():
    problem, optimizer = patchy(), DualInterchange(iterations=10**9, time_limit=1e-9)
    layout = geostope.optimize(problem.plan, problem.grid.rock.model, optimizer=optimizer)
    assert (layout.status, layout.details["iterations"]) == ("time_limit", 0)
    assert layout.value > 0


def test_it_never_loads_the_exact_solver():
    code = (
        "import sys, geostope.optimizers.dia.optimizer; "
        "print([name for name in sys.modules if 'exact' in name or 'highs' in name])"
    )
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip()
        == "[]"
    )


@pytest.mark.parametrize(
    ("changes", "optimum"),
    [({}, 24_862_843.28), ({"stopes.framework": "free", "stopes.pillars.width": 10}, 25_604_993)],
)
def test_reference_gold(reference, changes, optimum):
    layout = geostope.optimize(
        geostope.load_plan(reference / "plans" / "gold.toml", changes), optimizer="dia"
    )
    assert 0.97 <= layout.value / optimum <= 1 + 1e-9
