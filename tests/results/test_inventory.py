import csv
import itertools
from dataclasses import replace

import numpy as np
import pytest

import geostope
from geostope.results.inventory import totals
from geostope.results.inventory.grouping import inventory_table
from geostope.results.selecting import with_parts
from geostope.testing.samples import inclined
from tests.inventories import OUNCE, worked_layout, worked_model, worked_plan
from tests.layouts import box, box_corners, gold_model, layout_of, write_obj

# The stopes deliver 4,840, 1,760 and 1,980 t, so each tonne bears 1.80, 4.95 or 4.40 of stope_cost.
BY_HAND = [
    # level, class, tonnes, grams of gold, grams of silver, value
    ("1", "Measured", 2800, 13200, 40000, 2000 * (200 - 70 - 1.8) + 800 * (160 - 90 - 4.95)),
    ("1", "Inferred", 2400, 0, 0, -2400 * (80 + 1.8)),
    ("1", "(absent rock)", 800, 0, 0, -800 * (90 + 4.95)),
    ("1", "(dilution)", 600, 600, 0, 600 * 40 - 200 * 71.8 - 240 * 81.8 - 160 * 94.95),
    ("2", "(blank)", 1000, 2000, 5000, 1000 * (80 - 60 - 4.4)),
    ("2", "(absent rock)", 800, 0, 0, -800 * (90 + 4.4)),
    ("2", "(dilution)", 180, 180, 0, 180 * 40 - 100 * 64.4 - 80 * 94.4),
]
VALUE = sum(row[-1] for row in BY_HAND)


def test_every_cell_of_the_file_agrees_with_a_case_worked_by_hand(tmp_path):
    worked_layout().write(tmp_path / "inventory.csv")
    header, *rows = csv.reader((tmp_path / "inventory.csv").read_text().splitlines())
    assert header == ["level", "CLASS", "tonnes", "AU", "AG", "AU_metal", "AG_metal", "value"]
    for row, (level, label, tonnes, gold, silver, value) in zip(rows, BY_HAND, strict=True):
        assert row[:2] == [level, label]
        expected = [tonnes, gold / tonnes, silver / tonnes, gold, silver / OUNCE, value]
        assert list(map(float, row[2:])) == pytest.approx(expected, rel=1e-9)


def test_the_summary_and_the_stopes_agree_with_it():
    layout = worked_layout()
    summary = layout.summary()
    assert (summary["tonnes"], summary["value"]) == pytest.approx((9750, VALUE))
    assert summary["grades"]["AU"] == pytest.approx(19000 / 9750)
    assert summary["delivered"] == {
        "tonnes": pytest.approx(8580),
        "grades": pytest.approx({"AU": 15980 / 8580, "AG": 45000 / 8580}),
        "metal": pytest.approx({"AU": 15980, "AG": 45000 / OUNCE}),
        "recovered_metal": pytest.approx({"AU": 0.8 * 15980}),
    }
    assert (summary["revenue"], summary["cost"]) == pytest.approx((639200, 639200 - VALUE))
    assert summary["units"]["metal"] == {"AU": "g", "AG": "oz"}
    # A tonne in place pays 1.1 times its costs, less the 4 that its dilution earns.
    assert summary["break_even"] == pytest.approx({"AU": (1.1 * 60 - 4) / 40})
    assert summary["highest_break_even"] == pytest.approx({"AU": (1.1 * 90 - 4) / 40})

    table = layout.table(text=True)
    assert table["name"].tolist() == ["Main_L0_S0000", "Main_L0_S0020", "Main_L10_S0005"]
    assert table["floor"].tolist() == [0, 0, 10]
    assert table["delivered_tonnes"] == pytest.approx([4840, 1760, 1980])
    assert table["AU_metal"] == pytest.approx([10440, 3360, 2180])
    assert table["revenue"] == pytest.approx([417600, 134400, 87200])
    assert table["cost"][0] == pytest.approx(2200 * 70 + 2640 * 80 + 8712)


def test_the_reconciliation_follows_each_tonne_from_the_model_to_the_mill():
    layout = worked_layout({"walls.footwall_dilution": 2})
    steps = {
        key: (step["tonnes"], step["metal"]["AU"]) for key, step in layout.reconciliation.items()
    }
    assert steps == {
        "paying_blocks": pytest.approx((6000, 21500)),
        "left_unmined": pytest.approx((0.8 * 4750 - 6000, 0.8 * 19000 - 21500)),
        "planned_waste": pytest.approx((0.8 * 5000, 0)),
        "overbreak": pytest.approx((0.2 * 9750, 0.2 * 19000)),
        "dilution": pytest.approx((975, 975)),
        "loss": pytest.approx((-0.2 * 10725, -0.2 * 19975)),
    }
    shares = {"overbreak": 0.25, "added": 0.125, "total": 0.375}
    assert layout.summary()["dilution"] == pytest.approx(shares)


def test_with_no_field_other_rock_still_has_rows_of_its_own():
    layout = worked_layout()
    inventory = layout.inventory("level")
    rocks = ("", " (absent rock)", " (dilution)")
    assert inventory["level"].tolist() == [level + rock for level in "12" for rock in rocks]
    tonnes = inventory["tonnes"].reshape(2, 3)
    assert (*tonnes[:, 0], *tonnes.sum(axis=0)[1:]) == pytest.approx((5200, 1000, 1600, 780))
    delivered = np.bincount(layout.levels - 1, layout.stopes.delivered_tonnes)
    assert tonnes.sum(axis=1) == pytest.approx(delivered)


def random_layout(seed):
    """Inclined, turned stopes at an oblique strike, in a sparse model with sub-blocks and air."""
    random = np.random.default_rng(seed)
    parents = (np.indices((6, 5, 4)).reshape(3, -1).T + 0.5) * 8
    fate = random.choice(["whole", "split", "absent"], len(parents), p=[0.5, 0.4, 0.1])
    offsets = (np.indices((2, 4, 2)).reshape(3, -1).T + 0.5) * [4, 2, 4] - 4
    subs = (parents[fate == "split"][:, None] + offsets).reshape(-1, 3)
    centers = np.vstack([parents[fate == "whole"], subs])
    count = len(centers)
    sizes = np.where(np.arange(count)[:, None] < count - len(subs), 8.0, [4, 2, 4])

    def some_blank(values):
        return np.where(random.random(count) < 0.1, np.nan, values)

    fields = {
        "AU": some_blank(random.normal(3, 2, count)),
        "CU": random.lognormal(0, 1, count),
        "MONEY": random.normal(100, 200, count),
        "COST": some_blank(random.uniform(1, 4, count)),
        "REC": some_blank(random.uniform(0.5, 1, count)),
        "FILL": random.choice([0, 0.3, 1, 1], count),
        "RHO": random.choice([0, 2.5, 3.1], count, p=[0.05, 0.5, 0.45]),
        "CLASS": some_blank(random.integers(0, 3, count)),
        "DOMAIN": random.integers(10, 14, count),
    }
    model = geostope.BlockModel(centers, sizes, fields, categories={"CLASS": ["M", "I", "F"]})
    gold = {"field": "AU", "unit": "g/t", "price": 2, "price_unit": "g", "recovery": "REC"}
    source = [
        {"metals": [gold | {"dilution_grade": 0.5}]},
        {"nsr": "MONEY"},
        {"block_value": "MONEY"},
        {"cutoff": {"field": "AU", "grade": "COST", "default_grade": 2}},
    ][seed % 4]
    plan = geostope.Plan(
        model={"density": "RHO", "default_density": 2.7, "proportion": "FILL"},
        economics={
            "mining_cost": "COST",
            "default_mining_cost": 3,
            "dilution": random.uniform(0, 0.3),
            "loss": random.uniform(0, 0.2),
            "stope_cost": 500,
            "as_waste": [{"field": "CLASS", "values": "F"}, {"field": "DOMAIN", "min": 13}],
            **source,
        },
        stopes={"length": 9, "width": [2, 20], "height": 11, "strike": 70},
        walls={"dip": [50, 90], "max_turn": 15, "hangingwall_dilution": 0.7},
        report={"fields": {"CU": "%"}},
    )
    lower = np.array([[9 * i + 8, 5, 11 * k] for i in range(4) for k in range(3)], dtype=float)
    boxes = box_corners(lower, np.tile([9.0, 12, 11], (len(lower), 1)))
    corners = inclined(boxes, random.uniform(-0.7, 0.7, 12), random.uniform(-0.2, 0.2, 12))
    layout = layout_of(plan, model, boxes)
    return replace(layout, stopes=layout.stopes.reshaped(corners + np.array([0, 10, 5])))


@pytest.mark.parametrize("seed", range(8))
def test_the_rows_of_any_grouping_are_distinct_and_sum_to_the_layout(seed):
    layout = random_layout(seed)
    economics = layout.plan.economics
    kept = 1 - economics.loss
    copper = layout.grades["CU"] / 100 * layout.tonnes * kept
    assert 0 < layout.absent_tonnes < layout.tonnes
    groups = ("level", "zone", "CLASS", "DOMAIN")
    for by in itertools.chain(*(itertools.permutations(groups, size) for size in (1, 2, 4))):
        rows = layout.inventory(by)
        labels = list(zip(*(rows[name] for name in by), strict=True))
        assert len(set(labels)) == len(labels)
        assert rows["value"].sum() == pytest.approx(layout.value, rel=1e-9)
        tonnes = layout.tonnes * (1 + economics.dilution) * kept
        assert rows["tonnes"].sum() == pytest.approx(tonnes, rel=1e-9)
        assert rows["CU_metal"].sum() == pytest.approx(copper, rel=1e-9)
        for name, metal in layout.delivered["metal"].items():
            assert rows[f"{name}_metal"].sum() == pytest.approx(metal, rel=1e-9)

    by_class = layout.inventory("CLASS")
    assert by_class["CU_metal"][by_class["CLASS"] == "F"].tolist() == [0]
    steps = layout.reconciliation.values()
    assert sum(step["tonnes"] for step in steps) == pytest.approx(tonnes)
    assert sum(step["metal"]["CU"] for step in steps) == pytest.approx(copper)
    if economics.metals:
        assert layout.summary()["revenue"] == pytest.approx(
            2 * layout.delivered["recovered_metal"]["AU"]
        )


def test_zones_with_their_own_economics_add_up():
    first = worked_layout()
    second = worked_layout({"economics.dilution": 0, "economics.metals.0.price_unit": "kg"})
    zones = {"East": replace(first, zone="East"), "West": replace(second, zone="West")}
    east, west = zones.values()
    parts = [replace(east, stopes=east.stopes[:2]), replace(west, stopes=west.stopes[2:])]
    layout = with_parts(replace(first, by_zone=zones), parts)
    rows = inventory_table(layout, ["zone", "CLASS"])
    assert rows["zone"].tolist() == ["East"] * 4 + ["West"] * 2
    assert rows["AU_metal"] == pytest.approx([13200, 0, 0, 600, 2000, 0])
    delivered = totals.delivered(layout.zone_stopes, first.reported)
    assert delivered["tonnes"] == pytest.approx(4840 + 1760 + 1800)


def test_a_stope_of_air_still_bears_its_fixed_cost():
    model = worked_model()
    model = replace(model, fields=model.fields | {"DENSITY": [0, 0, 2, 2.5]})
    layout = worked_layout(model=model)
    assert layout.table()["value"][0] == -8712
    assert layout.inventory()["value"].sum() == pytest.approx(layout.value)


def test_wireframes_from_other_software_give_the_same_inventory(tmp_path):
    shapes = {
        "lower": box([0, 0, 0], [20, 10, 10]),
        "east": box([20, 0, 0], [10, 10, 10]),
        "upper": box([5, 0, 10], [10, 10, 10]),
    }
    path = write_obj(tmp_path / "theirs.obj", **shapes)
    layout = geostope.read_layout(path, worked_plan(), worked_model())
    assert layout.table(text=True)["name"].tolist() == list(shapes)
    assert layout.inventory()["value"] == pytest.approx([row[-1] for row in BY_HAND])


def test_a_field_of_thousands_of_values_is_refused_before_the_search():
    depth = np.arange(3000.0).reshape(30, 10, 10)
    edges = [np.arange(count + 1) for count in depth.shape]
    model = geostope.BlockModel.from_edges(edges, {"NSR": depth})
    tables = {
        "model": {"density": 2},
        "economics": {"nsr": "NSR", "mining_cost": 1},
        "stopes": {"length": 5, "width": 5, "height": 5},
    }
    with pytest.raises(geostope.InputError, match=r'report\.by: "NSR" has 3,000 different values'):
        geostope.optimize(
            geostope.Plan(**tables, report={"by": "NSR"}), model, progress=pytest.fail
        )
    with pytest.raises(geostope.InputError, match=r'no field "CLAS"\. Did you mean "CLASS"'):
        worked_layout().inventory(["CLAS"])


def test_names_are_unique_and_do_not_depend_on_other_sections_or_on_the_step():
    lower = np.array([[0, 6, 0], [0, 0, 0], [10, 0, 0]], dtype=float)
    corners = box_corners(lower, np.tile([10.0, 4, 10], (3, 1)))
    origin = (512_340, 7_000_000, -250)
    model = replace(worked_model(), frame=geostope.Frame(np.array(origin, dtype=float)))
    names = ["Main_L-250_S2340_2", "Main_L-250_S2340_1", "Main_L-250_S2350"]
    assert layout_of(worked_plan(), model, corners).names == names
    finer = worked_plan({"stopes.step": [2, 2, 2], "stopes.length": [10, 16]})
    assert layout_of(finer, model, corners[2:]).names == names[2:]


def test_a_grade_keeps_its_column_when_a_later_column_has_its_name():
    model = worked_model()
    model = replace(model, fields=model.fields | {"revenue": model.fields["AU"]})
    table = worked_layout({"report.fields": ["revenue"]}, model).table()
    assert table["revenue"] == pytest.approx(table["AU"])
    assert table["stope_revenue"][0] == pytest.approx(417600)


@pytest.mark.parametrize("strike", [35, 215, 125, 305])
def test_at_an_oblique_strike_sections_count_from_the_models_edge(strike):
    """The model is 40 m long on an azimuth of 35, and 22 m wide, at UTM coordinates."""
    corners = box_corners(np.array([[0, 2, 0], [20, 12, 0.0]]), np.full((2, 3), 10.0))
    # Toward the southeast, the model starts at its left side, 22 m from its origin.
    expected = ["S1000", "S1020"] if strike % 180 == 35 else ["S1010", "S1000"]
    for step in (5, 2):
        plan = geostope.Plan(
            model={"density": 2},
            economics={"cutoff": {"field": "AU", "grade": 1}},
            stopes={"length": 10, "width": 10, "height": 10, "strike": strike, "step": [step] * 3},
        )
        names = layout_of(plan, gold_model(35), corners).names
        assert names == [f"Main_L1235_{section}" for section in expected]
