"""The search for a schedule, against every possible schedule of small programs."""

import itertools
import threading

import numpy as np
import pytest

from geostope import Search
from geostope.steps.schedule import search as searching
from geostope.steps.schedule.program import Program
from geostope.steps.schedule.search import best_schedule


def random_program(seed, count=None, periods=None):
    random = np.random.default_rng(seed)
    count = count or int(random.integers(1, 11))
    periods = periods or int(random.integers(1, 3 if count > 8 else 5 if count < 8 else 4))
    resources = random.integers(0, 3) if count <= 10 else 2
    uses = random.integers(0, 6, (resources, count)).astype(float)
    capacities = random.integers(0, 4 + 4 * count // periods, (resources, periods)).astype(float)
    capacities[random.random(capacities.shape) < 0.1] = np.inf
    needs = np.sort(random.integers(0, count, (random.integers(count + 1), 2)))
    needs = random.permutation(count)[needs[needs[:, 0] < needs[:, 1]]]
    # Orders may go in a circle, or against a precedence.
    orders = random.integers(0, count, (random.integers(count + 1), 2))
    money = 10.0 ** random.integers(-2, 9)
    return Program(
        value=random.normal(4, 8, count) * money,
        uses=uses,
        capacities=capacities,
        precedences=needs,
        orders=orders,
        discounts=random.choice([1, 1.1, 1.5]) ** -np.arange(1.0, periods + 1),
        fixed_costs=random.uniform(0, 8, periods) * money * (seed % 3 > 0),
    )


def npvs(program, schedules):
    """Value schedules (schedules, activities), with minus infinity for those that break a rule."""
    is_valid = np.ones(len(schedules), dtype=bool)
    for first, second in program.precedences:
        before, after = schedules[:, first], schedules[:, second]
        is_valid &= (after == 0) | ((before > 0) & (before <= after))
    for first, second in program.orders:
        is_valid &= (schedules[:, second] == 0) | (schedules[:, first] <= schedules[:, second])
    total = np.zeros(len(schedules))
    for at, discount in enumerate(program.discounts):
        now = schedules == at + 1
        is_valid &= (now @ program.uses.T <= program.capacities[:, at]).all(axis=1)
        is_open = schedules.max(axis=1) > at
        total += discount * (now @ program.value - is_open * program.fixed_costs[at])
    return np.where(is_valid, total, -np.inf)


def brute_force(program):
    choices = range(len(program.discounts) + 1)
    every = np.array(list(itertools.product(choices, repeat=len(program.value))))
    return npvs(program, every).max()


def assert_true(program, schedule, best):
    assert schedule.npv == pytest.approx(npvs(program, schedule.period[None])[0])
    assert schedule.bound >= best * (1 - 1e-9)


@pytest.mark.parametrize("seed", range(80))
def test_it_agrees_with_brute_force_and_every_bound_on_the_way_is_true(seed):
    program, search = random_program(seed), Search()
    best = brute_force(program)
    schedule = best_schedule(program, search, 0)
    assert_true(program, schedule, best)
    assert schedule.npv == pytest.approx(best)
    assert schedule.bound == pytest.approx(best, abs=1e-6 * np.abs(program.value).max())
    assert min(point.upper_bound for point in search.history) >= best * (1 - 1e-9)
    assert search.history[-1][1:] == (schedule.npv, schedule.bound)


@pytest.mark.parametrize("seed", range(40))
def test_the_relaxation_alone_gives_a_true_bound(seed, monkeypatch):
    """A bound is never reported below the best schedule so far, which could hide a false one."""
    monkeypatch.setattr(searching._Scheduler, "_offer", lambda *_: None)
    monkeypatch.setattr(searching._Scheduler, "solve_whole", lambda _: None)
    program = random_program(seed)
    assert_true(program, best_schedule(program, Search(), 0), brute_force(program))


@pytest.mark.parametrize("seed", range(20))
def test_the_whole_problem_gives_a_true_bound_within_a_wide_gap(seed, monkeypatch):
    for stage in ("bracket_orders", "relax", "improve"):
        monkeypatch.setattr(searching._Scheduler, stage, lambda *_, **__: None)
    program = random_program(seed, count=8, periods=3)
    schedule = best_schedule(program, Search(), 0.2)
    assert_true(program, schedule, brute_force(program))
    assert schedule.npv >= 0.8 * schedule.bound - 1e-6


def test_a_life_in_which_nothing_fits_is_worth_nothing():
    program = random_program(1, count=12, periods=1)
    program = program._replace(uses=program.uses + 1, capacities=np.zeros((2, 1)))
    schedule = best_schedule(program, Search(), 0)
    assert (schedule.period.max(), schedule.npv, schedule.bound) == (0, 0, 0)


@pytest.mark.parametrize("reports", [0, 1, 2, 5, 20])
def test_a_search_that_is_stopped_has_a_valid_schedule_and_a_true_bound(reports):
    program, stop = random_program(4, count=40, periods=4), threading.Event()
    search = Search(listener=lambda _: len(search.history) >= reports and stop.set(), stop=stop)
    if not reports:
        search = Search(time_limit=0)
    schedule = best_schedule(program, search, 0)
    assert search.status == ("interrupted" if reports else "time_limit")
    assert schedule.npv > 0
    assert_true(program, schedule, best_schedule(program, Search(), 0.01).npv)


def test_a_finished_search_is_within_its_gap_and_repeats():
    program = random_program(7, count=60, periods=5)
    first, second = (best_schedule(program, Search(), 0.01) for _ in range(2))
    assert first.npv >= 0.99 * first.bound > 0
    assert first.period.tolist() == second.period.tolist()
    assert first[1:] == second[1:]
