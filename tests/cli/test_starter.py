"""What `inspect` says of the ore, and what `init` proposes from it."""

import json
import re
import tomllib
from dataclasses import replace
from itertools import cycle
from pathlib import Path

import numpy as np
import pytest

import geostope
from geostope.cli import console
from geostope.cli.starter_plan import _toml
from geostope.jobs import ore_zones
from geostope.jobs.inspect import inspect_model
from tests.problem.test_strike import SIZE, in_sheet

MONEY = {
    "model.density": 2.7,
    "model.density_unit": "t/m3",
    "economics.mining_cost": 50,
    "economics.processing_cost": 30,
    "economics.metals.0.unit": "%",
    "economics.metals.0.price": 9000,
    "economics.metals.0.price_unit": "t",
    "economics.metals.0.recovery": 0.9,
}


def write(ore, block=1, bottom=0, **fields):
    """Write a copper model with a weak halo, and a few wild grades in the waste."""
    random = np.random.default_rng(0)
    copper = np.where(ore, 3, 0.05) * random.lognormal(0, 0.3, ore.shape)
    copper[0, 0, :3] = 90
    edges = [np.arange(count + 1.0) * block for count in ore.shape]
    edges[2] += bottom
    model = geostope.BlockModel.from_edges(edges, {"CU": copper, **fields})
    geostope.write_model(model, "m.parquet")


def proposed(command):
    assert command("init", "m.parquet", "--out", "p.toml").status == 0
    return geostope.load_plan("p.toml", MONEY)


def comments():
    """Return the proposed plan with each comment on one line."""
    return Path("p.toml").read_text("ascii").replace("\n# ", " ")


def test_inspect_names_the_grade_that_it_measures(command):
    write(in_sheet(35, 70, 4), OTHER=in_sheet(120, 50, 3) * 7.5)
    ore = json.loads(command("inspect", "m.parquet", "--json").out)["ore"]
    assert (ore["grade"], ore["shape"], ore["zones"]) == ("CU", "steep", None)
    assert [ore["strike"], ore["dip"], ore["thickness"]] == pytest.approx([35, 70, 4], abs=1)
    text = command("inspect", "m.parquet", "--grade", "other", "--cutoff", "5").out
    assert re.search(r"OTHER of 5 or more.*steep +1(19|20|21) +(49|50|51) SW", text, re.S)
    assert "Lower --cutoff" in command("inspect", "m.parquet", "--cutoff", "500").err


def test_no_number_folds_at_80_columns(command, monkeypatch):
    monkeypatch.setattr(console, "PIPE_COLUMNS", 80)
    name = "a_very_long_name_" * 5
    Path("m.csv").write_text(f"x,y,z,{name}\n1,1,1,-1.234567e15\n3,3,3,9.876543e15\n", "utf-8")
    text = command("inspect", "m.csv").out
    assert re.search(r"-1.234567e\+15 +4.320988e\+15 +9.876543e\+15", text)
    assert "--grade" in text


def test_a_vein_gets_its_strike_and_walls(command):
    write(in_sheet(300, 60, 3), RESCAT=np.indices((SIZE,) * 3)[2] // 20)
    plan = proposed(command)
    assert plan.stopes.strike == pytest.approx(300, abs=1)
    assert 45 <= plan.walls.dip[0] < 60
    assert plan.stopes.width[0] < 3 / np.sin(np.radians(60)) < plan.stopes.width[1]
    assert plan.report.by == ("RESCAT",)
    economics = plan.economics
    assert not (economics.as_waste or economics.loss or economics.dilution)
    assert plan.walls.hangingwall_dilution == plan.walls.footwall_dilution == 0


def test_stacked_reefs_get_flat_panels(command):
    write(in_sheet(70, 12, 3, -5) | in_sheet(70, 12, 3, 5))
    plan = proposed(command)
    assert plan.stopes.orientation == "flat"
    assert plan.walls.dip[0] < 12 < plan.walls.dip[1]
    assert plan.stopes.height[0] < 3 < plan.stopes.height[1] < 10


def test_groups_that_lie_differently_get_zones(command):
    vein, reef = in_sheet(35, 70, 4), in_sheet(90, 10, 3)
    write(vein | reef, BENCH=np.indices(vein.shape)[0] // 30, LODE=np.where(vein, 1, 2 * reef))
    first, second = tomllib.loads(command("init", "m.parquet").out)["zones"]
    assert first == {"name": "LODE1", "field": "LODE", "values": [1]}
    assert (second["values"], second["stopes"]["orientation"]) == ([2], "flat")
    assert proposed(command).report.by == ("zone",)


def test_thick_ore_gets_narrow_panels_in_stopes_that_span_it(command):
    write(in_sheet(90, 70, 12), block=10)
    stopes = proposed(command).stopes
    assert stopes.width[0] <= 10
    assert 120 / np.sin(np.radians(70)) < stopes.width[1] < 180
    assert stopes.split == 20


@pytest.mark.parametrize(("block", "least", "split"), [(2, 10, 20), (30, 30, 30)])
def test_massive_ore_is_split_no_finer_than_its_blocks(block, least, split, command):
    write(in_sheet(8, 90, 30) & in_sheet(98, 90, 50) & in_sheet(0, 0, 30), block=block)
    stopes = proposed(command).stopes
    assert (stopes.width[0], stopes.split, stopes.strike % 180) == (least, split, 0)


@pytest.mark.parametrize("dip", [38, 48, 70])
def test_ore_can_run_down_every_footwall(dip, command):
    write(in_sheet(90, dip, 3))
    plan = proposed(command)
    hangingwall, footwall = plan.stope_shape(geostope.Frame()).dip_ranges
    assert hangingwall[0] < dip and footwall[0] >= 45
    assert ("too flat" in comments()) == (dip < 45)
    assert plan.stopes.split is None


def test_the_floors_are_round_and_span_the_model(command):
    write(in_sheet(90, 70, 3), bottom=1013.4)
    assert "floors = [1000, 1020, 1040, 1060] " in command("init", "m.parquet").out


def vein_field(strikes, dips=(70,)):
    """Return the number of the vein, from 1, in each block of a row of cubes, and 0 beside them."""
    middle = slice(15, 45)
    cubes = [
        in_sheet(strike, dip, 3)[middle, middle, middle] * number
        for number, (strike, dip) in enumerate(zip(strikes, cycle(dips)), 1)
    ]
    return np.concatenate([np.pad(cube, 5) for cube in cubes])


def other_codes(shape):
    """Return fields of codes that are no veins: at random, benches, and slices along the row."""
    random = np.random.default_rng(1)
    east, north, up = np.indices(shape)
    fields = {f"R{count}": random.integers(0, count, shape) for count in (2, 5, 12, 90)}
    return fields | {"BENCH": up // 5, "PASS": north // 20, "IX": east}


def test_many_veins_are_gathered_by_strike_and_none_is_left_out(command):
    strikes = [20, 80, 135] * 5
    veins = vein_field(strikes)
    veins[20, 36:38, 20] = 16  # Too small to measure, and beside the first.
    poor = veins == 15
    write((veins > 0) & ~poor, **other_codes(veins.shape), NO=veins)
    whole = proposed(command)
    found = {zone.values for zone in whole.zones}
    assert found == {(1, 4, 7, 10, 13, 16), (2, 5, 8, 11, 14), (3, 6, 9, 12, 15)}
    for zone, plan in zip(whole.zones, whole.zone_plans, strict=True):
        assert zone.field == "NO"
        assert plan.stopes.strike == pytest.approx(strikes[int(zone.values[0]) - 1], abs=3)
    assert "no field tells" not in comments()


def test_veins_that_no_field_tells_apart_get_the_commonest_strike_and_a_comment(command):
    veins = vein_field([20, 20, 100] * 3)
    write(veins > 0, **other_codes(veins.shape))
    plan = proposed(command)
    assert not plan.zones
    assert plan.stopes.strike == pytest.approx(20, abs=3)
    assert re.search(r"strike (099|10[01]), dip \d+\), and no field tells them apart", comments())


def test_veins_of_one_strike_need_no_zones_and_no_group_is_measured(command, monkeypatch):
    monkeypatch.delattr(ore_zones, "attitude_of_blocks")
    veins = vein_field([40] * 15, dips=(62, 75))
    write(veins > 0, **other_codes(veins.shape), VEIN=veins)
    assert not proposed(command).zones
    assert "no field tells" not in comments()


def test_codes_that_cut_across_the_veins_are_no_zones(command):
    """Each code lies in one vein, but its strip of that vein has a shape of its own."""
    veins = vein_field([60, 120])
    east, _, up = np.indices(veins.shape)
    write(veins > 0, PASS=np.where(veins == 1, east, 100 + up))
    assert not proposed(command).zones


def test_the_numbers_of_parent_blocks_are_no_zones():
    veins = vein_field([20, 100])
    east, north, up = np.indices(veins.shape) // 10
    parents = east * 100 + north * 10 + up
    edges = [np.arange(count + 1) for count in veins.shape]
    model = geostope.BlockModel.from_edges(edges, {"CU": (veins > 0) * 3.0, "ZONE": parents})
    assert inspect_model(replace(model, parent_size=np.full(3, 10.0)))["ore"]["zones"] is None


@pytest.mark.parametrize(
    "dips", [(40, 40, 75, 10), (40, 40, 48, 10), (75, 75, 40, 10), (10, 10, 75, 40)]
)
def test_a_zone_has_the_walls_of_its_own_vein_whichever_comes_first(dips, command):
    veins = vein_field([0, 0, 60, 120], dips)
    write(veins > 0, VEIN=np.where(veins == 3, np.nan, veins))
    plan = proposed(command)
    assert [zone.values for zone in plan.zones if len(zone.values) > 1] == [(1, 2)]
    for zone, own in zip(plan.zones, plan.zone_plans, strict=True):
        dip = dips[int(zone.values[0] or 3) - 1]
        hangingwall, footwall = own.stope_shape(geostope.Frame()).dip_ranges
        assert dip - 20 < hangingwall[0] < dip
        assert footwall == (hangingwall if dip not in (40, 48) else (45, 90))


@pytest.mark.parametrize("key", MONEY)
def test_the_starter_takes_no_default_for_money(key, command):
    Path("m.csv").write_text("x,y,z,CU\n1,1,1,2\n3,3,3,1\n", "utf-8")
    command("init", "m.csv", "--out", "p.toml")
    name = key.rpartition(".")[2]
    with pytest.raises(
        geostope.InputError, match=rf"comments: {name}\. .*\n  Line \d+ reads: # {name} "
    ):
        geostope.load_plan("p.toml", {other: MONEY[other] for other in MONEY.keys() - {key}})


def test_a_key_that_a_zone_takes_away_is_written_as_toml_has_it():
    assert tomllib.loads(f"walls = {_toml({'dip': False})}") == {"walls": {"dip": False}}
