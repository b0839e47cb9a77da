"""Several zones in one run: their money, their pillar, their limits and their bound."""

import csv
from itertools import product

import numba
import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, linprog, lsq_linear, milp

import geostope
from tests.mines import COST, DENSITY, box_plan, crossing_plan, crossing_veins, row_model, zone

TONNES = 1000 * DENSITY
"""Of one block."""


@pytest.fixture(scope="module")
def crossing():
    return geostope.optimize(crossing_plan(), crossing_veins())


def distance(one, other):
    """Return the meters between two convex solids, from the nearest mix of their corners."""
    weight = 1e4
    matrix = np.vstack([np.vstack([one, -other]).T, weight * np.repeat(np.eye(2), 8, axis=1)])
    shares = lsq_linear(matrix, [0, 0, 0, weight, weight], (0, 1), method="bvls").x
    return np.linalg.norm(matrix[:3] @ shares)


def test_stopes_earn_only_from_their_zone_and_a_block_counts_once():
    model = row_model([[[200]], [[150]], [[90]], [[80]]], [[[1]], [[2]], [[2]], [[3]]])
    zones = [
        zone("Long", 1, stopes={"length": 20, "outside": "forbid"}),
        zone("Rest", 1, 2, economics={"mining_cost": 60}),
    ]
    layout = geostope.optimize(box_plan(zones), model)
    # The long stope takes the second block as waste, and leaves only the third.
    assert layout.stopes.value.tolist() == [(200 - 2 * COST) * TONNES, (90 - 60) * TONNES]
    assert layout.zone_names == ["Long", "Rest"]
    assert layout.upper_bound == pytest.approx((100 + 140 + 90 + 30) * TONNES)
    assert layout.reconciliation["paying_blocks"]["tonnes"] == 4 * TONNES
    assert sum(step["tonnes"] for step in layout.reconciliation.values()) == 3 * TONNES
    assert any("1 blocks that pay are in no zone" in each for each in layout.warnings)
    assert any("bound may be loose" in each for each in layout.warnings)


def test_zones_keep_the_larger_pillar_at_any_angle(crossing):
    main, cross = crossing.parts
    gaps = [distance(*pair) for pair in product(main.stopes.corners, cross.stopes.corners)]
    assert 5 - 0.01 < min(gaps) < 10
    alone = [
        geostope.optimize(crossing.plan.changed({"zones": [table.model_dump()]}), crossing.model)
        for table in crossing.plan.zones
    ]
    assert main.value == alone[0].value
    assert cross.value < alone[1].value
    assert crossing.upper_bound == pytest.approx(sum(each.upper_bound for each in alone))


def test_the_stopes_of_all_zones_have_each_zones_figures(crossing):
    order = np.random.default_rng(0).integers(len(crossing.stopes), size=9)
    some = crossing.stopes[order]
    for figure in (
        *("corners", "centers", "length", "width", "height", "dips", "volume", "tonnes", "value"),
        *("delivered_tonnes", "absent_share", "waste_share"),
    ):
        expected = np.concatenate([getattr(part.stopes, figure) for part in crossing.parts])
        assert getattr(some, figure) == pytest.approx(expected[order]), figure
    means = np.concatenate([part.stopes.mean("NSR") for part in crossing.parts])
    assert some.mean("NSR") == pytest.approx(means[order])
    assert some.frame.to_world(some.local_corners) == pytest.approx(some.corners)
    assert some.solids.volumes() == pytest.approx(some.volume)
    stope, _, share = some.block_overlaps
    assert np.bincount(stope, share) * 40 == pytest.approx(some.volume * (1 - some.absent_share))
    assert crossing.mark().fields["mined_share"].max() <= 1


def test_an_inventory_by_zone_sums_to_each_zone():
    plan = box_plan([zone("A", 1), zone("B", 2)], {"economics.dilution": 0.1})
    layout = geostope.optimize(plan, row_model([[[90]], [[90]], [[80]]], [[[1]], [[1]], [[2]]]))
    inventory = layout.inventory("zone")
    assert inventory["zone"].tolist() == ["A", "A (dilution)", "B", "B (dilution)"]
    assert inventory["tonnes"] / TONNES == pytest.approx([2, 0.2, 1, 0.1])


def best_of_all_boxes(model, limit, least_value):
    """Return the optimum over both zones' boxes of one to three blocks across, and a bound.

    The bound is the least that any price proves. With shares of boxes, it is the optimum when the
    limit may be passed at the highest price: for a blend, that at which waste would nearly pay.
    """
    shape = (12, 4)
    nsr, zones, arsenic = (model.fields[name].reshape(shape) for name in ("NSR", "ZONE", "AS"))
    values, uses, taken = [], [], []
    for own, east, north, width in product((1, 2), range(12), range(4), (1, 2, 3)):
        box = np.zeros(shape, dtype=bool)
        box[east, north : north + width] = True
        ore = box & (zones == own)
        value = (nsr[ore].sum() - COST * width) * TONNES
        if north + width <= 4 and ore.any() and value >= least_value:
            values.append(value)
            tonnes = limit["name"] == "max_tonnes"
            uses.append(width * TONNES if tonnes else arsenic[ore].sum() - limit["max"] * width)
            taken.append(box.ravel())
    ceiling = limit["max"] if limit["name"] == "max_tonnes" else 0
    rows = [LinearConstraint(np.transpose(taken), ub=1), LinearConstraint([uses], ub=ceiling)]
    found = milp(-np.array(values), constraints=rows, integrality=1, bounds=Bounds(0, 1))
    highest_price = 1e9 if limit["name"] == "max_tonnes" else 0.99 * COST * TONNES / limit["max"]
    matrix = np.block([[np.transpose(taken), np.zeros((48, 1))], [np.array([*uses, -1])]])
    relaxed = linprog([*np.negative(values), highest_price], matrix, [*np.ones(48), ceiling])
    return -found.fun, -relaxed.fun


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "limit", [{"name": "max_tonnes", "max": 30_000}, {"name": "blend", "field": "AS", "max": 3}]
)
def test_limits_hold_over_all_zones_near_the_best_and_under_a_true_bound(seed, limit):
    random = np.random.default_rng(seed)
    zones = np.repeat([1, 2], 24).reshape(12, 4, 1)
    # The later zone is the richer and the dirtier, so first come, first served would be far off.
    nsr = random.uniform(20, 120, zones.shape) * zones
    model = row_model(nsr, zones, AS=random.uniform(0, 4, zones.shape) * zones**1.5)
    least_value = 30_000 * seed if seed else -1e9
    plan = box_plan(
        [zone("A", 1), zone("B", 2)],
        {"stopes.width": [10, 30], "stopes.outside": "forbid"},
        constraints=[limit, {"name": "min_value", "min": least_value}],
    )
    layout = geostope.optimize(plan, model)
    best, bound = best_of_all_boxes(model, limit, least_value)
    assert layout.violations == []
    assert layout.upper_bound == pytest.approx(bound, rel=2e-4)
    # Prices cannot reach every layout. In this one case the best is not among theirs.
    reached = 0.9902 if (seed, limit["name"]) == (0, "blend") else 1
    assert reached * best * (1 - 1e-4) <= layout.value <= best * (1 + 1e-9)


class MostArsenic(geostope.RockConstraint):
    """A plugin's limit of tonnes times arsenic."""

    name = "most_arsenic"
    most: float
    states_terms: float = 1

    def limits(self, stopes):
        return [geostope.Limit(stopes.tonnes * stopes.mean("AS"), self.most)]

    def limit_terms(self):
        return [{geostope.Quantity("metal", "AS"): self.states_terms}] if self.states_terms else []


def test_a_plugins_limit_is_priced_across_zones():
    # By itself each zone takes its dirty block too, and only one such stope would fit.
    nsr, zones = [[[200], [60]], [[190], [60]]], [[[1], [1]], [[2], [2]]]
    model = row_model(nsr, zones, AS=[[[1], [4]], [[1], [4]]])
    plan = box_plan([zone("A", 1), zone("B", 2)], {"stopes.width": [10, 20]})

    def run(**keys):
        return geostope.optimize(plan, model, constraints=[MostArsenic(most=2 * TONNES, **keys)])

    priced = run()
    assert (priced.stopes.value / TONNES).tolist() == [150, 140]
    assert priced.upper_bound == pytest.approx(290 * TONNES, rel=2e-4)
    assert run(states_terms=0).upper_bound == pytest.approx(310 * TONNES)
    with pytest.raises(geostope.PluginError, match="do not add up"):
        run(states_terms=3)


class FewStopes(geostope.Constraint):
    name = "few"

    def allows(self, stopes):
        return stopes.centers[:, 0] < 30

    def limits(self, stopes):
        return [geostope.Limit(np.ones(len(stopes)), 2)]


class Greedy(geostope.Optimizer):
    name = "greedy"

    def solve(self, problem, search):
        return geostope.Solution(
            problem.stopes(problem.pack(np.argsort(-problem.candidates.value)))
        )


def test_plugins_work_unchanged():
    model = row_model([[[60]], [[80]], [[90]], [[99]]], [[[1]], [[1]], [[2]], [[2]]])
    plan = box_plan([zone("A", 1), zone("B", 2)])
    layout = geostope.optimize(plan, model, optimizer=Greedy(), constraints=[FewStopes()])
    assert (layout.stopes.value / TONNES).tolist() == [30, 40]
    assert (layout.optimizer, layout.upper_bound) == ("greedy", None)


class Hurried(Greedy):
    def solve(self, problem, search):
        solution = super().solve(problem, search)
        search.timed_out = True
        return solution


def test_the_limits_are_still_shared_when_a_zone_runs_out_of_its_part_of_the_time():
    model = row_model([[[200], [60]], [[190], [60]]], [[[1], [1]], [[2], [2]]])
    limit = {"name": "max_tonnes", "max": 2 * TONNES}
    plan = box_plan([zone("A", 1), zone("B", 2)], {"stopes.width": [10, 20]}, constraints=[limit])
    layout = geostope.optimize(plan, model, optimizer=Hurried())
    # By itself each zone takes its poor block too, and only one such stope would fit.
    assert ((layout.stopes.value / TONNES).tolist(), layout.status) == ([150, 140], "time_limit")


def test_a_zones_own_limit_holds_in_it_alone_and_check_sums_the_plans(tmp_path):
    model = row_model([[[60]], [[80]], [[90]], [[99]]], [[[1]], [[1]], [[2]], [[2]]])
    one_block = [{"name": "max_tonnes", "max": TONNES}]
    plan = box_plan([zone("A", 1, constraints=one_block), zone("B", 2)])
    layout = geostope.optimize(plan, model)
    assert (layout.stopes.value / TONNES).tolist() == [30, 40, 49]
    layout.write(tmp_path / "layout.omf")
    tighter = plan.changed({"constraints": [{"name": "max_tonnes", "max": 2.5 * TONNES}]})
    (broken,) = geostope.read_layout(tmp_path, tighter, model).violations
    assert (broken.rule, broken.stopes) == ("max_tonnes", ())


def test_the_cores_do_not_change_the_layout(crossing, monkeypatch):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 1)
    again = geostope.optimize(crossing_plan(), crossing.model)
    assert np.array_equal(again.stopes.corners, crossing.stopes.corners)


def test_a_zone_with_no_blocks_is_warned_of():
    model = row_model([[[90]], [[80]]], [[[1]], [[1]]])
    layout = geostope.optimize(box_plan([zone("None", 7), zone("A", 1)]), model)
    assert (layout.zone_names, layout.gap) == (["A", "A"], 0)
    assert any(each.startswith('Zone "None": no block has 7') for each in layout.warnings)
    assert [each["stopes"] for each in layout.summary()["zones"]] == [0, 2]


def test_a_zone_may_be_a_closed_surface(tmp_path):
    model = row_model([[[90]], [[80]], [[70]]], [[[1]], [[2]], [[1]]])
    geostope.optimize(box_plan([zone("A", 1)]), model).write(tmp_path / "ends.obj")
    plan = box_plan([{"name": "Ends", "surface": tmp_path / "ends.obj"}])
    assert (geostope.optimize(plan, model).stopes.value / TONNES).tolist() == [40, 20]


@pytest.mark.parametrize("name", ["layout.omf", "stopes.csv", "stopes.dxf", "stopes.stl"])
def test_every_file_gives_back_each_stopes_zone(crossing, name, tmp_path):
    crossing.write(tmp_path / name)
    read = geostope.read_layout(tmp_path / name, crossing_plan(), crossing.model)
    assert (read.zone_names, read.violations) == (crossing.zone_names, [])
    assert read.value == pytest.approx(crossing.value)
    assert any("names none" in each for each in read.warnings) == (name == "stopes.stl")
    if name == "layout.omf":
        assert [part.gap for part in read.parts] == pytest.approx([p.gap for p in crossing.parts])


@pytest.mark.parametrize(("north", "rule"), [(-14, "pillar"), (0, "overlap")])
def test_check_finds_a_stope_moved_near_another_zone(north, rule, tmp_path):
    model = row_model([[[90], [0], [0], [80]]], [[[1], [0], [0], [2]]])
    plan = box_plan([zone("A", 1), zone("B", 2, stopes={"pillars": {"width": 8}})])
    path = tmp_path / "stopes.csv"
    geostope.optimize(plan, model).write(path)
    rows = list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))
    for corner in range(8):
        rows[1][f"y{corner}"] = float(rows[1][f"y{corner}"]) + (north or -25)
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows[::-1])
    read = geostope.read_layout(path, plan, model)
    assert [(each.rule, each.stopes) for each in read.violations] == [(rule, (1, 2))]
    assert read.stopes.value[1] == -COST * TONNES


def test_a_blend_weighs_each_zone_by_what_it_delivers():
    model = row_model([[[200]], [[90]]], [[[1]], [[2]]])
    zones = [zone("Rich", 1, economics={"loss": 0.5}), zone("Poor", 2)]
    # Together they hold 145 in place, but deliver (100 + 90) / 1.5 = 126.7.
    for least, mined in ((140, ["Rich"]), (126, ["Rich", "Poor"])):
        plan = box_plan(zones, constraints=[{"name": "blend", "field": "NSR", "min": least}])
        layout = geostope.optimize(plan, model)
        assert layout.zone_names == mined
        assert layout.delivered["grades"]["NSR"] >= least


def test_a_contaminant_outside_the_zones_is_warned_of():
    model = row_model([[[200]], [[0]]], [[[1]], [[2]]], AS=[[[1]], [[9]]])
    plan = box_plan([zone("A", 1)], constraints=[{"name": "head_grade", "field": "AS", "max": 2}])
    assert any("outside a stope's zone" in each for each in geostope.optimize(plan, model).warnings)


def test_recovered_metal_is_not_given_if_a_zone_does_not_know_its_own():
    model = row_model([[[200]], [[90]]], [[[1]], [[2]]], AU=[[[5]], [[4]]])
    gold = {"field": "AU", "unit": "g/t", "price": 60, "price_unit": "g", "recovery": 0.9}
    zones = [zone("Gold", 1, economics={"metals": [gold]}), zone("Smelted", 2)]
    delivered = geostope.optimize(box_plan(zones), model).delivered
    assert delivered["metal"]["AU"] == pytest.approx(9 * TONNES)
    assert delivered["recovered_metal"] == {}


def test_the_counts_of_splitting_are_summed_over_the_zones(tmp_path):
    model = row_model(np.full((2, 3, 1), 90), np.repeat([1, 2], 3).reshape(2, 3, 1))
    plan = box_plan([zone("A", 1), zone("B", 2)], {"stopes.width": 30, "stopes.split": 10})
    layout = geostope.optimize(plan, model)
    (step,) = layout.summary()["finishing"]
    assert (step["stopes"], step["panels"], step["cuts"]) == (2, 6, 4)
    layout.write(tmp_path / "layout.omf")
    assert geostope.read_layout(tmp_path, plan, model).finishing == layout.finishing


@pytest.mark.parametrize("zones", [[], [zone("Both", 1, 2)]])
def test_stopes_keep_the_strike_that_auto_gave_them_when_other_blocks_pay(zones, tmp_path):
    model = crossing_veins()
    only_main = {"economics.as_waste": [{"field": "ZONE", "values": [2]}]}
    only_cross = {"economics.as_waste": [{"field": "ZONE", "values": [1]}]}
    plan = box_plan(zones, {"stopes.strike": "auto", "stopes.framework": "grid", **only_main})
    layout = geostope.optimize(plan, model)
    layout.write(tmp_path / "layout.omf")
    assert geostope.read_layout(tmp_path, plan, model).gap == layout.gap == 0
    read = geostope.read_layout(tmp_path, plan.changed(only_cross), model)
    assert (read.parts[0].strike, read.violations, read.gap) == (layout.parts[0].strike, [], None)


def test_overbreak_is_valued_alike_whatever_rock_lies_at_the_edge_of_a_zones_cells():
    zones = (np.arange(12) == 8).reshape(1, 12, 1)
    # Far from the ore, both rock that is dear to mine and rock that is cheap would show.
    for far_cost in (5, 5000):
        costs = np.where(np.arange(12) < 7, far_cost, COST).reshape(zones.shape)
        model = row_model(90 * zones, zones, COST=costs)
        changes = {
            "economics.mining_cost": "COST",
            "economics.default_mining_cost": COST,
            "walls": {"hangingwall_dilution": 1, "footwall_dilution": 1},
        }
        layout = geostope.optimize(box_plan([zone("A", 1)], changes), model)
        assert layout.value == layout.upper_bound == pytest.approx((90 - 1.2 * COST) * TONNES)


def test_each_zones_metal_is_in_the_unit_that_the_summary_states():
    model = row_model([[[0]], [[0]]], [[[1]], [[2]]], AU=[[[5]], [[4]]])
    gold = {"field": "AU", "unit": "g/t", "recovery": 0.5}
    zones = [
        zone("Grams", 1, economics={"metals": [{**gold, "price": 60, "price_unit": "g"}]}),
        zone("Ounces", 2, economics={"metals": [{**gold, "price": 2000, "price_unit": "oz"}]}),
    ]
    summary = geostope.optimize(box_plan(zones), model).summary()
    ounces = summary["zones"][1]["delivered"]
    assert summary["units"]["metal"]["AU"] == "g"
    assert ounces["metal"]["AU"] == pytest.approx(4 * TONNES)
    assert ounces["recovered_metal"]["AU"] == pytest.approx(2 * TONNES)


def test_the_order_of_zones_is_named_as_a_cause_of_the_gap_under_a_limit_too():
    model = row_model([[[200]], [[60]], [[60]]], [[[1]], [[1]], [[1]]])
    zones = [zone("Dear", 1, economics={"loss": 0.5}), zone("Cheap", 1)]
    plan = box_plan(zones, constraints=[{"name": "max_tonnes", "max": 2 * TONNES}])
    (warning,) = (each for each in geostope.optimize(plan, model).warnings if "The gap" in each)
    assert "by a price" in warning and "another order" in warning


def test_zones_of_any_strike_share_one_reading_of_a_surface(tmp_path, monkeypatch):
    from geostope.formats.surfaces import ground

    reads = []
    read = ground.read_open_shapes
    monkeypatch.setattr(
        ground, "read_open_shapes", lambda *a, **k: reads.append(a) or read(*a, **k)
    )
    # The ground falls from 12 m at the west end, so only the first two blocks are below it.
    corners = ["v -50 -50 16", "v 70 -50 6.4", "v 70 70 6.4", "v -50 70 16"]
    (tmp_path / "ground.obj").write_text("\n".join([*corners, "f 1 2 3", "f 1 3 4"]))
    rule = {"name": "exclude", "surface": tmp_path / "ground.obj", "side": "above"}
    model = row_model([[[200]]] * 4, [[[1]], [[2]], [[1]], [[2]]])
    zones = [zone("A", 1), zone("B", 2, stopes={"strike": "y"})]
    layout = geostope.optimize(box_plan(zones, {"constraints": [rule]}), model)
    assert layout.stopes.centers == pytest.approx(model.centers[:2])
    assert len(reads) == 1
