"""A royalty, against sums by hand."""

import pytest

import geostope
from geostope.results.inventory.assumptions import assumptions
from tests.mines import box_plan, row_model, zone

TONNES = 2000
GOLD = {"field": "AU", "unit": "g/t", "price": 55, "price_unit": "g", "recovery": 0.8}


def test_a_royalty_on_metals_with_dilution_and_loss():
    metal = GOLD | {"selling_cost": 5, "dilution_grade": 0.5}
    economics = {"metals": [metal], "mining_cost": 50, "dilution": 0.2, "loss": 0.1}
    plan = box_plan(changes={"economics": economics | {"royalty": 0.2}, "stopes.length": 20})
    model = geostope.BlockModel([[5, 5, 5]], [10, 10, 10], {"AU": [9]})
    plan = plan.changed({"stopes.width": 10, "stopes.length": 10, "walls.footwall_dilution": 5})
    layout = geostope.optimize(plan, model)
    # A gram earns 40. The stope has the block and half as much absent rock, all with dilution.
    revenue = 40 * (9 * TONNES + 0.5 * 0.2 * 1.5 * TONNES) * 0.9
    cost = 50 * 1.2 * 1.5 * TONNES * 0.9 + 0.2 * revenue
    summary = layout.summary()
    expected = {"revenue": revenue, "cost": cost, "royalty": 0.2 * revenue, "value": revenue - cost}
    assert {key: summary[key] for key in expected} == pytest.approx(expected)
    assert {key: layout.table()[key].sum() for key in expected} == pytest.approx(expected)
    # 0.8 x 40 x (grade + 0.2 x 0.5) = 60
    assert summary["break_even"] == pytest.approx({"AU": 1.775})
    inventory = layout.inventory(["zone"])
    assert inventory["value"][-1] == pytest.approx((0.8 * 20 - 50) * 0.2 * 1.5 * TONNES * 0.9)
    assert ("Royalty on revenue", 20, "%") in assumptions(layout)


def test_each_zone_pays_its_own_royalty_on_nsr():
    model = row_model([[[100]], [[54]], [[54]]], [[[1]], [[1]], [[2]]])
    zones = [zone("Leased", 1), zone("Owned", 2, economics={"royalty": 0})]
    layout = geostope.optimize(box_plan(zones, {"economics.royalty": 0.1}), model)
    assert layout.stopes.value == pytest.approx([40 * TONNES, 4 * TONNES])
    assert layout.table()["royalty"] == pytest.approx([10 * TONNES, 0])
    assert layout.reconciliation["paying_blocks"]["tonnes"] == 2 * TONNES
    grades = [each["break_even"]["NSR"] for each in layout.summary()["zones"]]
    assert grades == pytest.approx([50 / 0.9, 50])


@pytest.mark.parametrize(
    ("economics", "message"),
    [
        ({"block_value": "V", "royalty": 0.03}, "which block_value does not give"),
        ({"cutoff": {"field": "AU", "grade": 2}, "royalty": 0.03}, "which cutoff does not give"),
        ({"nsr": "NSR", "mining_cost": 9, "royalty": 2}, "percentage, write 0.02"),
    ],
)
def test_a_royalty_that_means_nothing_is_refused(economics, message):
    with pytest.raises(geostope.InputError, match=message):
        box_plan(changes={"economics": economics})


def test_a_royalty_that_may_be_a_percentage_is_warned_of():
    plan = box_plan(changes={"economics.royalty": 0.5})
    layout = geostope.optimize(plan, row_model([[[200]]], [[[1]]]))
    assert any("For 0.5%, write 0.005" in each for each in layout.warnings)
