"""Choosing stopes for their access, against every subset of them."""

import itertools
import math

import numpy as np
import pytest

from geostope.plan.access_table import AccessTable
from geostope.problem.search import Search
from geostope.steps.access.choice import choose, price
from geostope.steps.access.entrance import Entrance
from geostope.steps.access.links import ENTRANCE
from geostope.stopes.constraint import Limit

TABLE = AccessTable(portal=(0, 0, 0), gradient=7, ramp_cost=8000, drive_cost=5000, gap=0)
PORTAL = Entrance.at((0, 0, 0))


def link_cost(start, end):
    ramp = 7 * abs(start[2] - end[2])
    return 8000 * ramp + 5000 * max(math.dist(start[:2], end[:2]) - ramp, 0)


def tree_costs(floors, portals):
    """Return all subsets, and the cheapest tree to each. Every tree has a leaf to take off."""
    count = len(floors)
    subsets = (np.arange(2**count)[:, None] >> np.arange(count) & 1).astype(bool)
    links = np.array([[link_cost(a, b) for a in floors] for b in floors])
    direct = [min(link_cost(portal, floor) for portal in portals) for floor in floors]
    np.fill_diagonal(links, direct)
    costs = np.zeros(len(subsets))
    for size in range(1, count + 1):
        which = np.flatnonzero(subsets.sum(axis=1) == size)
        leaf_link = np.where(subsets[which, None, :], links, np.inf).min(axis=2)
        rest = costs[which[:, None] ^ (1 << np.arange(count))]
        costs[which] = np.where(subsets[which], rest + leaf_link, np.inf).min(axis=1)
    return subsets, costs


def random_case(seed, limit_count):
    """Return floors, values, limits and portals: pods on a lattice, with ties, or a scatter."""
    random = np.random.default_rng([seed, limit_count])
    count = int(random.integers(7, 13))
    if seed % 2:
        pods = random.integers((-12, -12, -4), (12, 12, 0), (4, 3))
        cells = pods[random.integers(4, size=count)] + random.integers(-1, 2, (count, 3))
        floors = cells * (15.0, 15.0, 10.0)
    else:
        floors = random.uniform((-200, -200, -random.choice([5, 60])), (200, 200, 0), (count, 3))
    values = random.normal(1, 1, count) * random.uniform(3e5, 1.2e6)
    limits = []
    for _ in range(limit_count):
        if random.random() < 0.7:
            limits.append(Limit(random.normal(0.1, 1, count) * 1e4, 0.0))
        else:
            tonnes = random.integers(1, 6, count) * 1000.0
            limits.append(Limit(tonnes, tonnes[::2].sum()))
    portals = [(0.0, 0.0, 0.0)] + [(150.0, 100.0, -20.0)] * (seed % 3 == 0)
    return floors, values, limits, portals


def best_net(floors, values, limits, portals):
    subsets, costs = tree_costs(floors, portals)
    nets = subsets @ values - costs
    for coefficients, ceiling in limits:
        nets[subsets @ coefficients > ceiling] = -np.inf
    return nets.max()


def entrance_at(portals):
    return Entrance(np.array([[portal, portal] for portal in portals]))


def assert_sound(access, floors, values, limits):
    """The links form a tree over the kept stopes alone, and every other stope has a reason."""
    links = access.links
    assert links.stope.tolist() == np.flatnonzero(access.kept).tolist()
    parents = dict(zip(links.stope.tolist(), links.parent.tolist(), strict=True))
    for stope in parents:
        for _ in parents:
            stope = ENTRANCE if stope == ENTRANCE else parents[stope]
        assert stope == ENTRANCE
    inner = links.parent != ENTRANCE
    assert np.array_equal(links.start[inner], floors[links.parent[inner]])
    assert np.array_equal(links.end, floors[links.stope])
    assert links.cost == pytest.approx(list(map(link_cost, links.start, links.end)))
    assert access.cost == pytest.approx(8000 * access.ramp_meters + 5000 * access.drive_meters)
    assert access.value == pytest.approx(values[access.kept].sum())
    assert all(limit.coefficients @ access.kept <= limit.ceiling + 1e-3 for limit in limits)
    in_groups = sorted(stope for group in access.dropped for stope in group.stopes)
    assert in_groups == np.flatnonzero(~access.kept).tolist()
    for group in access.dropped:
        if group.reason == "limit":
            both = [*links.stope, *group.stopes]
            assert any(limit.coefficients[both].sum() > limit.ceiling for limit in limits)
        else:
            assert group.value <= group.cost


@pytest.mark.parametrize("limit_count", [0, 1, 2])
@pytest.mark.parametrize("seed", range(20))
def test_the_choice_is_the_best_of_all_subsets(seed, limit_count):
    floors, values, limits, portals = random_case(seed, limit_count)
    access = choose(floors, values, TABLE, entrance_at(portals), limits)
    best = best_net(floors, values, limits, portals)
    assert access.net_value == pytest.approx(best, abs=0.1)
    assert access.net_bound == pytest.approx(best, abs=0.1)
    assert access.status == "done"
    assert_sound(access, floors, values, limits)


class StoppedSearch(Search):
    """Is interrupted once it has been asked a number of times."""

    def __init__(self, asks):
        super().__init__()
        self.asks = asks

    @property
    def over(self):
        self.asks -= 1
        self.interrupted |= self.asks < 0
        return self.interrupted


@pytest.mark.parametrize("seed", range(12))
def test_the_bound_is_true_whenever_the_search_is_stopped(seed):
    floors, values, limits, portals = random_case(seed + 100, seed % 3)
    best = best_net(floors, values, limits, portals)
    for asks in (0, 3, 8, 20, 50, 110):
        access = choose(floors, values, TABLE, entrance_at(portals), limits, StoppedSearch(asks))
        assert 0 <= access.net_value <= best + 0.1
        assert access.net_bound >= best - 0.1
        assert access.status == "interrupted" or access.gap < 1e-6
        assert_sound(access, floors, values, limits)


@pytest.mark.parametrize("seed", range(4))
def test_price_is_the_cheapest_tree_to_all_stopes(seed):
    floors, values, _, portals = random_case(seed, 0)
    access = price(floors, values, TABLE, entrance_at(portals))
    assert access.cost == pytest.approx(tree_costs(floors, portals)[1][-1])
    assert access.kept.all()
    assert access.net_bound is None
    assert_sound(access, floors, values, [])


def test_a_link_is_ramp_as_far_as_it_falls_and_drive_for_the_rest():
    floors = np.array([[60.0, 80, -10], [60, 80, -30]])
    links = price(floors, np.ones(2), TABLE, PORTAL).links
    assert links.ramp_meters.tolist() == [70, 140]
    assert links.drive_meters.tolist() == [30, 0]
    assert links.cost.tolist() == [710_000, 1_120_000]


@pytest.mark.parametrize(("middle", "kept"), [(-1e4, True), (-3e5, False)])
def test_a_junction_must_be_mined(middle, kept):
    """Three drives of 100 m from a junction save 46 m on two drives between their ends."""
    floors = np.array([[100, 0, 0], [150, 50 * 3**0.5, 0], [150, -50 * 3**0.5, 0]])
    access = choose(floors, np.array([middle, 5e6, 5e6]), TABLE, PORTAL)
    assert access.kept.tolist() == [kept, True, True]
    assert access.drive_meters == pytest.approx(300 if kept else 200 * 3**0.5)
    assert [group.reason for group in access.dropped] == ([] if kept else ["value"])


def test_a_far_pod_is_one_group_with_its_value_and_cost():
    floors = np.array([[x, 0.0, 0] for x in (20, 520, 535, 550)])
    access = choose(floors, np.array([1e6, 5e5, 6e5, 7e5]), TABLE, PORTAL)
    (group,) = access.dropped
    assert (group.stopes.tolist(), *group[1:]) == ([1, 2, 3], 1.8e6, 530 * 5000, "access")


def test_a_blend_keeps_the_far_stope_that_sweetens_it_or_loses_the_near_one():
    floors = np.array([[20.0, 0, 0], [220, 0, 0]])
    blend = [Limit(np.array([1.0, -1.0]), 0)]
    assert choose(floors, np.array([2e6, 1e5]), TABLE, PORTAL, blend).kept.all()
    access = choose(floors, np.array([5e5, 1e5]), TABLE, PORTAL, blend)
    assert not access.kept.any()
    assert [group.reason for group in access.dropped] == ["limit", "access"]


def test_no_stopes_need_no_access():
    for step in (choose, price):
        access = step(np.zeros((0, 3)), np.zeros(0), TABLE, PORTAL)
        assert (access.net_value, len(access.links), access.dropped) == (0, 0, ())


def test_free_development_keeps_the_stopes_that_pay():
    free = AccessTable(portal=(0, 0, 0), ramp_cost=0, drive_cost=0)
    floors, values, _, _ = random_case(0, 0)
    assert np.array_equal(choose(floors, values, free, PORTAL).kept, values > 0)


def test_map_coordinates_and_the_currency_change_nothing():
    floors, values, limits, _ = random_case(4, 1)
    plain = choose(floors, values, TABLE, PORTAL, limits)
    portal = (512_345.0, 7_654_321.0, 1200.0)
    table = AccessTable(portal=portal, ramp_cost=8e7, drive_cost=5e7, gap=0)
    moved = choose(floors + portal, values * 1e4, table, Entrance.at(portal), limits)
    assert moved.net_value == pytest.approx(plain.net_value * 1e4)
    assert plain.kept.any()


def test_a_larger_choice_agrees_with_a_flow_model():
    """Two dozen are too many for every subset, and make the solver look for arcs and sets."""
    from scipy.optimize import LinearConstraint, milp
    from scipy.sparse import block_array, csr_array, eye_array

    count = 24
    random = np.random.default_rng(5)
    pods = random.uniform((-500, -500, -40), (500, 500, 0), (4, 3))
    floors = pods[np.arange(count) % 4] + random.uniform(-1, 1, (count, 3)) * (60, 60, 2)
    values = random.normal(5e5, 4e5, count)
    points = [*floors, (0, 0, 0)]
    tails, heads = np.array(list(itertools.product(range(count + 1), range(count)))).T
    costs = [link_cost(points[tail], points[head]) for tail, head in zip(tails, heads, strict=True)]
    into, out_of = (
        csr_array((np.ones(len(ends)), (ends, np.arange(len(ends)))), (count + 1, len(ends)))[:-1]
        for ends in (heads, tails)
    )
    # The columns are the stopes, the arcs, and for each stope a flow from the portal to it.
    stopes, arcs = eye_array(count, format="csr"), eye_array(len(costs))
    balance = [[-stopes, into] + [None] * count]
    carried = []
    for stope in range(count):
        own = np.arange(count) == stope
        balance.append([-stopes * own, None] + [into - out_of if on else None for on in own])
        carried.append([None, -arcs] + [arcs if on else None for on in own])
    matrix = block_array(balance + carried)
    floor = np.where(np.arange(matrix.shape[0]) < count * (count + 1), 0, -np.inf)
    objective = np.concatenate([-values, costs, np.zeros(count * len(costs))])
    whole = np.arange(len(objective)) < count
    rows = LinearConstraint(matrix, floor, 0)
    reference = milp(objective, integrality=whole, bounds=(0, 1), constraints=rows)

    access = choose(floors, values, TABLE, PORTAL)
    assert access.net_value == pytest.approx(-reference.fun)
    assert access.net_bound == pytest.approx(-reference.fun)
    assert 0 < access.kept.sum() < count
