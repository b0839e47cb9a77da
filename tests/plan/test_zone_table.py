"""A zone's keys, laid over the plan's."""

import pytest

import geostope
from tests.mines import box_plan, zone


def own_plan(changes, **keys):
    plan = box_plan([zone("A", 1, **keys)], changes)
    again = geostope.Plan(**plan.to_table())
    assert again.zone_plan(again.zones[0]).to_table() == plan.zone_plan(plan.zones[0]).to_table()
    return plan.zone_plan(plan.zones[0])


def test_a_zone_changes_only_the_keys_that_it_gives():
    plan = own_plan(
        {"stopes.pillars": {"width": 4, "height": 2}, "economics.loss": 0.1, "stopes.split": 8},
        stopes={"pillars": {"width": 7}, "split": False},
        economics={"mining_cost": 70},
    )
    assert (plan.stopes.pillars.width, plan.stopes.pillars.height) == (7, 2)
    assert (plan.economics.mining_cost, plan.economics.loss, plan.stopes.split) == (70, 0.1, None)
    assert plan.where == 'the plan, zone "A"'


def test_a_flat_zone_drops_the_keys_of_steep_stopes():
    steep = {"walls": {"dip": [60, 90], "max_turn": 10, "footwall_dilution": 1}, "stopes.split": 8}
    plan = own_plan(steep, stopes={"orientation": "flat", "height": [2, 5]})
    assert (plan.walls.dip, plan.walls.max_turn, plan.stopes.split) == (None, 0, None)
    assert plan.walls.footwall_dilution == 1


def test_a_zone_has_its_own_default_optimizer_and_source_of_value():
    cutoff = {"metals": [{"field": "AU", "unit": "g/t", "price": 9, "price_unit": "g"}]}
    plan = own_plan({"walls.dip": [60, 90]}, walls={"dip": False}, economics=cutoff)
    assert (plan.optimizer_name, plan.framework, plan.economics.nsr) == ("exact", "levels", None)


@pytest.mark.parametrize(
    ("zones", "message"),
    [
        ([zone("Main", 1), zone("main ", 2)], 'two zones are named "main"'),
        ([zone("A", 1, stopes={"lenght": 5})], r'zones.0 \("A"\).*stopes.lenght.*length'),
        ([zone("A", 1, walls={"smoth": False})], "walls.smoth"),
        ([zone("A", 1, walls={"dip": 5})], r'zones.0 \("A"\).*at least'),
        ([zone("A", 1, economics={"currency": "EUR"})], "another unit"),
        (
            [zone("A", 1, economics={"cutoff": {"field": "AU", "grade": 2}}), zone("B", 2)],
            "another unit",
        ),
        ([{"name": "A"}], "give a field, an elevation"),
        ([zone(" ", 1)], "zones.0.name"),
    ],
)
def test_mistakes_name_their_zone(zones, message):
    with pytest.raises(geostope.InputError, match=message):
        box_plan(zones)
