"""Five stopes and seven rounds, with every figure worked out by hand.

    level 2   12
    level 1   20  10  (3   0)  15  (4)  9      g/t, with the gaps in parentheses

A round of 10 m takes 400 t, and leaves its stope 1,600 t. A tonne of stope at g g/t is worth
(10 g - 77) x 0.9, and a tonne of development ore 10 g - 20.
"""

import csv
import json

import numpy as np
import pytest
from pytest import approx

import geostope
from tests.layouts import data_of, edit_table, move, text_of
from tests.steps.drives.mines import GOLD, by_name, worked_layout, worked_model, worked_plan

STOPES = {
    "Main_L0_S0000": 176_120,
    "Main_L0_S0010": 32_120,
    "Main_L0_S0040": 104_120,
    "Main_L0_S0060": 17_720,
    "Main_L10_S0000": 60_920,
}
ROUNDS = [
    ("Main_L0_S0000_drive", "Main_L0_S0000", 10, 400, 20, "mill", 62_000),
    ("Main_L0_S0010_drive", "Main_L0_S0010", 10, 400, 10, "mill", 22_000),
    ("Main_L0_S0010_gap", "Main_L0_S0010;Main_L0_S0040", 20, 800, 1.5, "waste", -20_000),
    ("Main_L0_S0040_drive", "Main_L0_S0040", 10, 400, 15, "mill", 42_000),
    ("Main_L0_S0040_gap", "Main_L0_S0040;Main_L0_S0060", 10, 400, 4, "mill", -2_000),
    ("Main_L0_S0060_drive", "Main_L0_S0060", 10, 400, 9, "mill", 18_000),
    ("Main_L10_S0000_drive", "Main_L10_S0000", 10, 400, 12, "mill", 30_000),
]
VALUE, OF_DRIVES = 391_000, 152_000
ACCESS = {"portal": [-30, 5, 0], "ramp_cost": 200, "drive_cost": 100}


@pytest.fixture(scope="module")
def layout():
    return worked_layout({"report.by": "source"})


def rows_of(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


def test_the_rounds_and_what_is_left_of_the_stopes(layout):
    drives, stopes = layout.tables["drives"], layout.table(text=True)
    keys = ("name", "serves", "meters", "tonnes", "AU", "destination", "value")
    assert list(zip(*(drives[key].tolist() for key in keys), strict=True)) == ROUNDS
    assert drives["heading"].tolist() == [1] * 6 + [2]
    assert by_name(stopes, "value") == approx(STOPES)
    assert stopes["tonnes"].tolist() == [1600] * 5 and stopes["volume"].tolist() == [800] * 5
    assert layout.stopes.intact.tonnes.tolist() == [2000] * 5
    assert stopes["drive"].tolist() == [f"{name}_drive" for name in layout.names]
    assert by_name(stopes, "value_with_drive")["Main_L0_S0060"] == approx(35_720)
    gap = layout.development["drives"].corners[2]
    assert (gap.min(axis=0).tolist(), gap.max(axis=0).tolist()) == ([20, 3, 0], [40, 7, 5])
    assert layout.warnings == [] and layout.violations == []


def test_the_summary(layout):
    summary = layout.summary()
    expected = {"meters": 80, "ore_tonnes": 2400, "waste_tonnes": 800, "cost": 80_000}
    expected |= {"value": OF_DRIVES, "rounds": 7, "ore_value": 232_000}
    assert {key: summary["drives"][key] for key in expected} == approx(expected)
    assert (summary["value"], summary["net_value"]) == approx((VALUE, VALUE + OF_DRIVES))
    assert (summary["costs"], summary["tonnes"]) == ({"Drives": 80_000}, 8000)
    # The stopes hold 66 g/t x 1,600 t, and the ore rounds 70 g/t x 400 t.
    assert summary["delivered"]["tonnes"] == approx(7920 + 2400)
    assert summary["delivered"]["metal"]["AU"] == approx(95_040 + 28_000)
    assert summary["delivered"]["recovered_metal"]["AU"] == approx(0.8 * 123_040)
    assert summary["dilution"]["total"] == approx(0.1)


def test_the_bound_stays_with_the_stopes_that_it_was_proved_for(layout):
    (step,) = layout.finishing
    assert (layout.upper_bound, layout.gap) == (None, None)
    assert (step.value, step.upper_bound, step.value_after) == approx((490_000, 490_000, VALUE))
    assert layout.net_value > step.upper_bound  # So it would have been false.


def test_the_reconciliation(layout):
    steps = {key: (at["tonnes"], at["metal"]["AU"]) for key, at in layout.reconciliation.items()}
    assert steps == {
        "paying_blocks": approx((10_000, 132_000)),
        "left_unmined": (0, 0),
        "in_development": approx((-2000, -26_400)),
        "planned_waste": (0, 0),
        "overbreak": (0, 0),
        "dilution": approx((800, 0)),
        "loss": approx((-880, -10_560)),
        "development_ore": approx((2400, 28_000)),
    }


def test_the_inventory_by_source(layout):
    inventory = layout.inventory()
    assert inventory["source"].tolist() == [
        "stopes",
        "stopes (dilution)",
        "drives",
        "drives (waste)",
    ]
    assert inventory["tonnes"] == approx([7200, 720, 2400, 0])
    assert inventory["AU_metal"] == approx([95_040, 0, 28_000, 0])
    assert inventory["value"][2:] == approx([172_000, -20_000])
    assert inventory["value"].sum() == approx(VALUE + OF_DRIVES)
    assert layout.inventory("level")["tonnes"] == approx([5760 + 2000, 576, 0, 1440 + 400, 144])


def test_a_field_named_source_groups_a_plan_with_no_drives_as_it_did():
    model = worked_model(SOURCE=np.full((7, 2), 7.0))
    plain = worked_layout({"drives": None, "report.by": "source"}, model)
    assert plain.inventory()["source"].tolist() == ["7", "(dilution)"]
    assert worked_layout({"drives": None}).inventory("source")["source"][0] == "stopes"


def test_marked_blocks_count_the_drives(layout):
    shares = layout.mark().fields["mined_share"]
    gold = layout.model.fields["AU"]
    assert [shares[gold == each][0] for each in (20, 3, 4)] == approx([1, 0.2, 0.2])
    assert layout.cells().fields["mined_share"].sum() == approx(5.6)


@pytest.mark.parametrize(
    ("grade", "ore_tonnes", "value"), [(1.5, 3200, OF_DRIVES - 4000), (9.5, 1600, 116_000)]
)
def test_a_cutoff_decides_where_a_round_goes(grade, ore_tonnes, value):
    drives = worked_layout({"drives.cutoff": {"field": "au", "grade": grade}}).summary()["drives"]
    assert (drives["ore_tonnes"], drives["value"]) == approx((ore_tonnes, value))


@pytest.mark.parametrize(("max_gap", "meters"), [(0, 50), (10, 60), (19.9, 60), (500, 80)])
def test_only_gaps_up_to_max_gap_are_driven(max_gap, meters):
    assert worked_layout({"drives.max_gap": max_gap}).summary()["drives"]["meters"] == meters


@pytest.mark.parametrize("source", ["nsr", "block_value"])
def test_every_source_of_value_and_costs_in_fields_give_the_same(source):
    nsr = 10 * np.array(GOLD)
    model = worked_model(NSR=nsr, VALUE=(nsr - 70) * 2000, MCOST=np.full((7, 2), 50))
    costs = {"mining_cost": "MCOST", "processing_cost": 20, "dilution": 0.1, "loss": 0.1}
    economics = {source: source.removeprefix("block_"), "stope_cost": 1000, **costs}
    layout = worked_layout({"economics": economics}, model)
    assert (layout.value, layout.net_value) == approx((VALUE, VALUE + OF_DRIVES))


@pytest.mark.parametrize(("max_gap", "drive_meters"), [(20, 30), (10, 50), (0, 60)])
def test_access_pays_for_no_meter_of_a_drive(max_gap, drive_meters):
    # 30 m lead to the first stope, and the gaps are 20 and 10 m. The ramp to level 2 has 70 m.
    layout = worked_layout({"access": ACCESS, "drives.max_gap": max_gap})
    access = layout.access
    assert (access.drive_meters, access.ramp_meters) == approx((drive_meters, 70))
    assert access.drive_meters + layout.summary()["drives"]["meters"] == approx(110)
    drives = layout.summary()["drives"]["value"]
    assert layout.net_value == approx(VALUE + drives - 100 * drive_meters - 14_000)
    assert access.net_bound is None
    # Every stope is still reached from the portal, through the others.
    parents = dict(zip(access.links.stope.tolist(), access.links.parent.tolist(), strict=True))
    reached = {-1}
    for _ in parents:
        reached |= {stope for stope, parent in parents.items() if parent in reached}
    assert reached == {-1, *range(5)}


def test_stopes_that_access_drops_get_no_drive():
    layout = worked_layout({"access": ACCESS | {"ramp_cost": 2000}})
    assert layout.access.dropped_names == ["Main_L10_S0000_dropped"]
    assert layout.summary()["drives"]["meters"] == 70


def test_a_stope_that_no_longer_pays_is_warned_of():
    (warning,) = worked_layout({"drives.cost": 5000}).warnings
    assert "1 stope no longer pays with its drive, and loses 4,280: Main_L0_S0060" in warning


@pytest.mark.parametrize("more", [{}, {"standoff": 0.1, "tolerance": 0.05}])
def test_a_drive_in_excluded_ground_is_warned_of(more):
    exclude = {"name": "exclude", "field": "AU", "values": [3], **more}
    layout = worked_layout({"constraints": [exclude]})
    assert "excluded ground in 1 round: Main_L0_S0010_gap" in layout.warnings[-1]
    assert layout.tables["drives"]["excluded"].tolist() == [0, 0, 1, 0, 0, 0, 0]
    assert layout.violations == []


@pytest.mark.parametrize(("most", "is_broken"), [(10_000, True), (10_400, False)])
def test_a_limit_that_the_development_ore_breaks_is_warned_of(most, is_broken):
    layout = worked_layout({"constraints": [{"name": "max_tonnes", "max": most}]})
    assert any("breaks the limit max_tonnes" in each for each in layout.warnings) == is_broken
    assert layout.violations == []


def test_each_zone_values_its_own_rounds_and_a_gap_between_two_goes_to_the_better():
    zone = np.repeat([1, 1, 1, 1, 1, 2, 2], 2)
    zones = [
        {"name": "West", "field": "ZONE", "values": [1]},
        {"name": "East", "field": "ZONE", "values": [2], "economics": {"processing_cost": 10}},
    ]
    layout = worked_layout({"zones": zones}, worked_model(ZONE=zone))
    drives = layout.tables["drives"]
    assert by_name(drives, "zone")["West_L0_S0040_gap"] == "East"
    assert drives["value"][4:6] == approx([2000, 22_000])
    assert layout.by_zone["East"].delivered["tonnes"] == approx(1584 + 800)
    assert sum(part.net_value for part in layout.parts) == approx(layout.net_value)
    assert [part.upper_bound for part in layout.parts] == [None, None]


def test_ore_of_another_zone_earns_nothing_in_a_drive_and_is_warned_of():
    zone = np.repeat([1, 1, 1, 1, 2, 1, 1], 2)
    unminable = {"constraints": [{"name": "min_value", "min": 1e9}]}
    zones = [
        {"name": "Main", "field": "ZONE", "values": [1]},
        {"name": "Other", "field": "ZONE", "values": [2], **unminable},
    ]
    layout = worked_layout({"zones": zones, "drives.max_gap": 40}, worked_model(ZONE=zone))
    assert by_name(layout.tables["drives"], "AU")["Main_L0_S0010_gap"] == approx(7 / 4)
    assert any("400 t of ore earn nothing" in each for each in layout.warnings)
    assert layout.reconciliation["left_unmined"]["tonnes"] == approx(-1600)


FLAT = {"stopes.orientation": "flat"}
FLAT_ZONE = {"name": "Reef", "field": "AU", "min": 0, "stopes": {"orientation": "flat"}}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (FLAT, 'stopes.orientation is "flat"'),
        ({"zones": [FLAT_ZONE]}, 'in the zone "Reef", .drives. run along'),
        ({"economics": {"cutoff": {"field": "AU", "grade": 2}}}, ".drives. cost money"),
        ({"economics": {"block_value": "AU"}}, "Add the economics.mining_cost"),
        ({"drives.width": 0}, "drives.width"),
        ({"drives.cutoff": {"field": "CU", "grade": 1}}, 'drives.cutoff.field: .* no field "CU"'),
        ({"steps": [{"name": "drives"}]}, r"\[drives\] or"),
    ],
)
def test_bad_input_is_refused_before_the_search(changes, words):
    progress = []
    with pytest.raises(geostope.InputError, match=words):
        worked_layout(changes, progress=progress.append)
    assert progress == []


def test_a_layout_with_no_stopes_has_no_drives_and_keeps_its_bound(tmp_path):
    layout = worked_layout({"economics.mining_cost": 1e4, "access": ACCESS})
    layout.save(tmp_path, also=["results.xlsx"])
    assert (layout.net_value, layout.upper_bound, rows_of(tmp_path / "drives.csv")) == (0, 0, [])


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("drives")
    geostope.write_model(worked_model(), folder / "model.omf")
    changes = {"model.path": str(folder / "model.omf"), "report.length_unit": "ft"}
    layout = geostope.optimize(worked_plan(changes | {"access": ACCESS}))
    layout.save(folder, also=["results.xlsx"])
    return layout, folder


def test_the_files_hold_the_drives_in_feet(saved):
    import ezdxf
    import pyvista

    layout, folder = saved
    rows = rows_of(folder / "drives.csv")
    assert [float(rows[2][key]) for key in ("meters", "x0", "z7")] == approx(
        [20, 20 / 0.3048, 5 / 0.3048]
    )
    assert rows[2]["corner_unit"] == "ft"
    assert sum(float(row["value"]) for row in rows_of(folder / "stopes.csv")) == approx(VALUE)
    solids = pyvista.read(folder / "layout.omf")["drives"]
    assert solids.volume == approx(1600)  # It is read back into meters.
    assert len(ezdxf.readfile(folder / "stopes.dxf").query('POLYLINE[layer=="DRIVES"]')) == 7
    (drawn,) = data_of(folder / "report.html")["solid_sets"]
    assert drawn["names"] == [row["name"] for row in rows]
    assert f"{layout.net_value:,.0f}" in text_of(folder / "report.html")


def test_the_workbook_adds_up(saved):
    import openpyxl

    book = openpyxl.load_workbook(saved[1] / "results.xlsx")
    totals = {}
    for sheet in book:
        titles, *_, last = sheet.values
        totals[sheet.title] = dict(zip(titles, last, strict=True))
    for name in ("Inventory", "Levels"):
        assert totals[name]["Tonnes"] == approx(10_320)
        assert totals[name]["Value with drives"] == approx(VALUE + OF_DRIVES)
    assert totals["Reconciliation"]["Tonnes"] == approx(10_320)
    assert totals["Stopes"]["Value"] == approx(VALUE)
    assert totals["Drives"]["Value"] == totals["Development"]["Value"] == approx(OF_DRIVES)
    assert "Drives1" not in totals


@pytest.mark.parametrize("name", ["layout.omf", "stopes.csv", "stopes.dxf"])
def test_a_stored_result_opens_as_it_was(saved, name):
    layout, folder = saved
    read = geostope.read_layout(folder / name)
    stored = json.loads((folder / "summary.json").read_text())
    assert read.details["stored"]["changed"] == [] and read.violations == []
    assert (len(read.stopes), read.net_value) == (5, approx(layout.net_value))
    assert read.summary()["finishing"] == stored["finishing"]
    assert read.access.cost == approx(stored["access"]["cost"])


def test_an_edited_layout_gets_its_own_drives(saved, tmp_path):
    layout, folder = saved
    path = tmp_path / "stopes.csv"
    path.write_bytes((folder / "stopes.csv").read_bytes())
    last = "Main_L0_S0197"
    edit_table(
        path,
        lambda rows: [move(at, "x", -10 / 0.3048) if at["name"] == last else at for at in rows],
    )
    read = geostope.read_layout(path, layout.plan)
    assert read.tables["drives"]["kind"].tolist().count("gap") == 1
    assert read.summary()["drives"]["value"] == approx(OF_DRIVES - 18_000)
    assert len(read.details["stored"]["changed"]) == 1


def test_the_table_of_drives_is_not_taken_for_stopes(saved):
    with pytest.raises(geostope.InputError, match="it lists drives"):
        geostope.read_layout(saved[1] / "drives.csv")
