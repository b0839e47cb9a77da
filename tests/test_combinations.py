"""Random combinations of all of a plan's keys, since most faults lie where features meet."""

import os

import numpy as np
import pytest

import geostope
from geostope.blocks.read_options import ReadOptions
from geostope.options import leaves
from tests.random_plans import PLUGINS, Dice, equal_zones, random_model, random_plan, random_zones
from tests.test_public import keys

SEEDS = range(int(os.environ.get("GEOSTOPE_COMBINATIONS", 30)))
"""Set the variable to try more."""
ONCE_FAILED = [31, 169, 243, 421]
OF_EACH_ZONE = {"levels", "grid"}
"""Each zone chooses its own levels and sections."""
FILES = ("layout.omf", "stopes.csv", "stopes.dxf")


def drawn(seed, folder):
    dice = Dice(seed)
    model = random_model(dice)
    return dice, model, random_plan(dice, model, folder)


def figures(layout):
    summary = layout.summary()
    names = ("value", "tonnes", "grades", "delivered", "undiluted", "reconciliation", "cuts")
    found = dict(leaves({name: summary[name] for name in names}))
    # A step of no tonnes has no grade, and one of almost none has any.
    found = {key: each for key, each in found.items() if "grades." not in key}
    return found | {"net_value": layout.net_value, "npv": layout.npv or 0}


def assert_sound(layout, plan, model, path):
    """Hold a layout to the checker, to its sums, and to `check` from a file."""
    assert layout.violations == []
    assert layout.upper_bound is None or layout.value <= layout.upper_bound * (1 + 1e-9) + 1e-6
    assert layout.mark().fields["mined_share"].max() <= 1 + 1e-6

    def near(expected):
        return pytest.approx(expected, rel=1e-6, abs=1e-3)

    delivered, steps = layout.delivered, layout.reconciliation
    of_drives = layout.tables["drives"]["value"].sum() if plan.drives else 0
    whole = layout.stopes.intact  # As the search and the steps before drives saw them.
    for inventory in (layout.inventory(), layout.inventory(["level", "source", "CLASS"])):
        assert inventory["value"].sum() == near(layout.value + of_drives)
        assert inventory["tonnes"].sum() == near(delivered["tonnes"])
        for name, metal in delivered["metal"].items():
            assert inventory[f"{name}_metal"].sum() == near(metal)
            assert sum(step["metal"][name] for step in steps.values()) == near(metal)
    assert sum(step["tonnes"] for step in steps.values()) == near(delivered["tonnes"])
    if plan.report.statement:
        for statement in (layout.statement(), layout.statement(["zone", "source"])):
            assert statement["tonnes"].sum() == near(delivered["tonnes"])
            for name, metal in delivered["metal"].items():
                assert statement[f"{name}_metal"].sum() == near(metal)
        of_stopes, table = layout.statement("source"), layout.table()
        assert of_stopes["tonnes"][0] == near(table["Proven_share"] @ table["delivered_tonnes"])
    if plan.report.grade_tonnage:
        grouped, above = layout.grade_tonnage(), layout.grade_tonnage([])
        assert grouped["tonnes"].sum() == near(above["tonnes"].sum())
        assert (np.diff([whole.undiluted.tonnes.sum() + 1e-3, *above["tonnes"]]) <= 1e-6).all()
        assert (above[plan.report.grade_tonnage.field] >= above["cutoff"]).all()
    assert steps["left_unmined"]["tonnes"] <= 0 <= steps["planned_waste"]["tonnes"]
    assert layout.summary()["model"]["positive_value"] >= layout.value * (1 - 1e-9)

    if plan.steps:
        assert (np.diff(whole.value[np.argsort(layout.table()["rank"])]) <= 0).all()
        assert layout.costs["Rank"] == near(whole.tonnes.sum() / 100)

    if plan.schedule:
        rows, periods = layout.tables["activities"], layout.tables["schedule"]
        assert rows["value"].sum() == near(layout.net_value)
        assert rows["ore_tonnes"].sum() == near(delivered["tonnes"])
        assert periods["discounted_cash_flow"].sum() == near(layout.npv)
        for name in layout.reported if rows["period"].all() and delivered["tonnes"] else ():
            metal = np.nansum(periods[name] * periods["ore_tonnes"])
            assert metal == near(delivered["grades"][name] * delivered["tonnes"])

    layout.write(path)
    layout.write(path.with_name("summary.json"))
    read = geostope.read_layout(path, plan, model, plugins=PLUGINS)
    assert (read.violations, read.names) == ([], layout.names)
    assert figures(read) == pytest.approx(figures(layout), rel=1e-5, abs=0.1)
    assert (read.upper_bound, read.design) == (layout.upper_bound, layout.design)


@pytest.mark.parametrize("seed", sorted({*SEEDS, 95}))
def test_any_plan_gives_a_sound_layout(seed, tmp_path):
    dice, model, tables = drawn(seed, tmp_path)
    if seed % 2:
        tables["zones"] = random_zones(dice, model, tmp_path, tables)
    plan = geostope.Plan(**tables)
    assert_sound(
        geostope.optimize(plan, model, plugins=PLUGINS), plan, model, tmp_path / FILES[seed % 3]
    )


@pytest.mark.parametrize("seed", sorted({*SEEDS, *ONCE_FAILED}))
def test_zones_of_equal_settings_break_no_rule_of_the_plan_without_zones(seed, tmp_path):
    _, model, tables = drawn(1000 + seed, tmp_path)
    if tables["stopes"].get("strike") == "auto":  # It would differ from zone to zone.
        del tables["stopes"]["strike"]
    zoned = geostope.Plan(**tables, zones=equal_zones(model))
    layout = geostope.optimize(zoned, model, plugins=PLUGINS)
    path = tmp_path / FILES[seed % 3]
    assert_sound(layout, zoned, model, path)
    whole = geostope.read_layout(path, geostope.Plan(**tables), model, plugins=PLUGINS)
    assert [each for each in whole.stope_violations if each.rule not in OF_EACH_ZONE] == []
    assert whole.stopes.intact.tonnes.sum() == pytest.approx(layout.stopes.intact.tonnes.sum())
    assert (whole.stopes.intact.value >= layout.stopes.intact.value - 1).all()


@pytest.mark.parametrize("seed", sorted({*SEEDS[: len(SEEDS) // 3], 34}))
def test_classes_of_equal_settings_value_each_stope_as_the_plan_without_zones(seed, tmp_path):
    _, model, tables = drawn(2000 + seed, tmp_path)
    if tables["stopes"].get("strike") == "auto":
        del tables["stopes"]["strike"]
    classes = geostope.Plan(**tables, zones=[at | {"earns": "all"} for at in equal_zones(model)])
    layout = geostope.optimize(classes, model, plugins=PLUGINS)
    path = tmp_path / FILES[seed % 3]
    assert_sound(layout, classes, model, path)
    whole = geostope.read_layout(path, geostope.Plan(**tables), model, plugins=PLUGINS)
    assert [each for each in whole.stope_violations if each.rule not in OF_EACH_ZONE] == []
    assert whole.stopes.value == pytest.approx(layout.stopes.value, rel=1e-5, abs=1)
    for key, step in whole.reconciliation.items():
        assert layout.reconciliation[key]["metal"] == pytest.approx(step["metal"], 1e-5, 0.1)


def test_every_key_is_drawn(tmp_path):
    used = set()
    for seed in range(200):
        dice, model, tables = drawn(seed, tmp_path)
        tables["zones"] = random_zones(dice, model, tmp_path, tables)
        for table in tables["constraints"]:
            used |= {f"{table['name']}.{key}" for key in table}
        for key, _ in leaves(tables):
            names = [name for name in key.split(".") if not name.isdigit() and name != "Au"]
            used |= {".".join(names[: count + 1]) for count in range(len(names))}
    known = set(keys("", geostope.Plan))
    for part in geostope.Plugins(installed=False).classes("constraint"):
        known |= set(keys(f"{part.name}.", part))
    # How a file is read is settled before any of this, and is tested with the formats.
    assert known - used == {"model.path", *keys("model.", ReadOptions)}
