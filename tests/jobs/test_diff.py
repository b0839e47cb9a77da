"""What changed between two results."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import geostope
from geostope.geometry.hexahedra import box_corners
from geostope.geometry.intersection import shared_volumes
from geostope.geometry.shared_parts import parts_outside
from geostope.geometry.shells import Shells
from geostope.report.projections import projections
from tests import as_built
from tests.layouts import box, write_obj

STORED = Path(__file__).parents[1] / "format_1"
UTM = np.array([500_000, 7_000_000, 300])
CLASSES = {"field": "CLASS", "classes": {"Proven": [1], "Probable": [2]}}


def row(gold, start=0.0, **rest):
    """Return cubes of 10 m that run east, of which the first two are of class 1."""
    fields = {"AU": gold, "CLASS": [1, 1, *[2] * (len(gold) - 2)]}
    return geostope.BlockModel.from_edges(
        (start + 10 * np.arange(len(gold) + 1), [0, 10], [0, 10]),
        {name: np.reshape(each, (-1, 1, 1)).astype(float) for name, each in fields.items()},
        **{"frame": geostope.Frame.from_azimuth(90, UTM), **rest},
    )


def plan(changes=None):
    """Return a plan in which a cube weighs 2,000 t, and breaks even at 2 g/t."""
    gold = {"field": "AU", "unit": "g/t", "price": 50, "price_unit": "g", "recovery": 1}
    return geostope.Plan(
        model={"density": 2},
        economics={"metals": [gold], "mining_cost": 100, "processing_cost": 0},
        stopes={"length": 10, "width": 10, "height": 10, "step": [10] * 3, "strike": "x"},
    ).changed(changes or {})


def near(tonnes, grams):
    return pytest.approx((tonnes, grams / tonnes, grams))


def figures(rock):
    return rock["tonnes"], rock["grades"]["AU"], rock["metal"]["AU"]


def test_models_of_other_grids_and_frames():
    a = geostope.optimize(plan(), row([5, 3, 1, 1]))
    # This model's own first axis points west, and its blocks lie 4 m further east.
    turned = geostope.Frame.from_azimuth(270, UTM + np.array([44, 10, 0]))
    b = geostope.optimize(plan({"economics.dilution": 0.1}), row([1, 8, 4, 1], frame=turned))
    summary = geostope.diff(a, b).summary()

    # A mines from 0 to 20 m, and B from 14 to 34 m.
    assert figures(summary["lost"]) == near(2800, 2000 * 5 + 800 * 3)
    assert figures(summary["gained"]) == near(2800, 800 * 4 + 2000 * 8)
    assert figures(summary["a"]["in_both"]) == near(1200, 1200 * 3)
    assert figures(summary["b"]["in_both"]) == near(1200, 1200 * 4)
    assert {each["key"] for each in summary["settings"]} == {"economics.dilution", "model.path"}


def test_drives_count_once_whether_they_are_ore_or_waste():
    model = row([5, 3, 0, 6])
    drives = {"width": 4, "height": 5, "cost": 1, "max_gap": 30}
    a = geostope.optimize(plan(), model)
    b = geostope.optimize(plan({"drives": drives, "economics.mining_cost": 200}), model)
    change = geostope.diff(a, b)
    # B leaves the second cube, but drives 200 m3 through it and through the barren third.
    assert figures(change.lost) == near(1600, 1600 * 3)
    assert figures(change.gained) == (pytest.approx(400), 0, 0)
    assert figures(geostope.diff(b, a).gained) == near(1600, 1600 * 3)

    nothing = geostope.optimize(plan({"economics.mining_cost": 999}), model)
    assert figures(geostope.diff(nothing, b).gained) == near(4800, 2000 * 11 + 400 * 3)

    wider = geostope.optimize(b.plan.changed({"drives.width": 6}), model)
    change = geostope.diff(b, wider)
    assert figures(change.gained) == near(400, 200 * 3)
    assert change.lost["tonnes"] == 0
    for view in projections(change):
        pixel = np.prod([abs(axis["at"][1] - axis["at"][0]) for axis in view["axes"]])
        assert view["gained"].sum() * pixel == pytest.approx(200, rel=0.01)
        assert not view["lost"].any()


@pytest.mark.parametrize("seed", range(3))
def test_twisted_solids_against_the_checkers_shared_volumes(seed):
    random = np.random.default_rng(seed)
    lower = 12.0 * np.indices((2, 2, 1)).reshape(3, -1).T
    own, others = (box_corners(lower + shift, np.full((4, 3), 9.0)) for shift in (0, 5))
    own += random.uniform(-1, 1, own.shape)
    others[1:] += random.uniform(-1, 1, others[1:].shape)
    solids = Shells.from_corners(own)
    parts = parts_outside(solids, Shells.from_corners(others), own[:0], np.zeros(4, int))

    first, second = np.indices((4, 4)).reshape(2, -1)
    shared = shared_volumes(Shells.from_corners(np.vstack([own, others])), first, second + 4)
    left = np.bincount(parts.solid, parts.sign * parts.shells.volumes())
    assert left == pytest.approx(solids.volumes() - np.bincount(first, shared))


def test_many_stopes_with_twisted_walls_and_flat_ends():
    """Their pieces are cut along edges that already lie in the plane, as rounding has them."""
    random, count = np.random.default_rng(0), 300
    lower = 30.0 * np.indices((count, 1, 1)).reshape(3, -1).T
    both = box_corners(np.vstack([lower, lower + 3]), np.full((2 * count, 3), 10.0))
    both[:, 4:, 1] += 2
    both[:, :, 1] += random.uniform(-0.5, 0.5, both.shape[:2])
    solids, others = map(Shells.from_corners, np.split(both, 2))
    parts = parts_outside(solids, others, both[:0], np.zeros(count, int))

    shared = shared_volumes(Shells.from_corners(both), np.arange(count), np.arange(count) + count)
    left = np.bincount(parts.solid, parts.sign * parts.shells.volumes())
    assert left == pytest.approx(solids.volumes() - shared)


@pytest.mark.parametrize("name", [".", "feet", "panels", "reef", "zones"])
def test_a_result_of_an_earlier_release_does_not_differ_from_itself(name):
    change = geostope.diff(STORED / name, STORED / name / "stopes.csv")
    assert (change.gained["tonnes"], change.lost["tonnes"], change.settings) == (0, 0, [])
    assert change.summary()["a"]["in_both"]["tonnes"] > 0
    assert not any("has changed" in each for each in change.warnings)


def save(folder, gold, changes=None):
    path = folder.with_name("model.omf")
    geostope.write_model(row(gold), path)
    geostope.optimize(plan({"model.path": str(path), **(changes or {})})).save(folder, report=False)


def test_the_command_gives_both_statements_and_a_report(command, tmp_path):
    save(tmp_path / "a", [5, 3, 4, 1])
    dearer = {
        "economics.mining_cost": 175,
        "economics.currency": "<b>",
        "report.statement": CLASSES,
    }
    geostope.optimize(plan({"model.path": str(tmp_path / "model.omf"), **dearer})).save(
        tmp_path / "b", report=False
    )
    printed = " ".join(command("diff", "a", "b").out.split())
    assert "economics.mining_cost 100.0 175.0" in printed
    assert "Proven Tonnes 4,000 2,000 -2,000 -50.0 AU (g/t) 4 5 1 25.0" in printed
    assert "Lost: only in A 2,000 3 6,000 In both 4,000 4.5 18,000" in printed
    page = (tmp_path / "diff/report.html").read_text("utf-8")
    assert "Net value (&lt;b&gt;)" in page

    found = json.loads(command("diff", "a", "b", "--json").out)
    assert found == json.loads((tmp_path / "diff/diff.json").read_text("utf-8"))
    assert found["gained"] == {"tonnes": 0, "grades": {"AU": None}, "metal": {"AU": 0}}
    assert "would be replaced" in command("diff", "a", "b", "--out", "a").err


def test_a_model_that_was_replaced_keeps_its_stored_figures_and_can_be_given(command, tmp_path):
    save(tmp_path / "a", [5, 3, 1, 1])
    shutil.copy(tmp_path / "model.omf", tmp_path / "old.omf")
    save(tmp_path / "b", [6, 1, 1, 1])

    found = json.loads(command("diff", "a", "b", "--json").out)
    assert figures(found["a"]["delivered"]) == near(4000, 16000)
    assert any("A: Its model has changed" in each for each in found["warnings"])
    assert [each["key"] for each in found["settings"]] == ["model.path"]
    found = json.loads(command("diff", "a", "b", "--json", "--model-a", "old.omf").out)
    assert figures(found["lost"]) == near(2000, 6000)
    assert not any("has changed" in each for each in found["warnings"])


def test_wireframes_an_empty_layout_and_overlaps(tmp_path):
    model = row([5, 1, 1, 1])
    path = tmp_path / "drawn.obj"
    write_obj(path, one=box(UTM + np.array([5, 0, 0]), [10, 10, 10]))
    drawn = geostope.read_layout(path, plan(), model)
    assert figures(geostope.diff(geostope.optimize(plan(), model), drawn).gained) == near(
        1000, 1000
    )

    empty = geostope.optimize(plan(), row([1, 1, 1, 1]))
    assert figures(geostope.diff(drawn, empty).lost) == near(2000, 6000)
    assert len(geostope.diff(empty, empty).save(tmp_path / "none")) == 2

    write_obj(path, one=box(UTM, [10, 10, 10]), two=box(UTM + 1, [10, 10, 10]))
    with pytest.raises(geostope.InputError, match=r"B: stopes overlap \(1, 2\)"):
        geostope.diff(empty, geostope.read_layout(path, plan(), model))


def test_ore_that_was_mined_since_is_lost_with_a_warning(tmp_path):
    void = as_built.write_solids(tmp_path / "void.obj", [UTM + as_built.box([0] * 3, [10] * 3)])
    depleted = plan({"mined": [{"surface": void}]})
    before, after = (geostope.optimize(each, row([5, 4, 3])) for each in (plan(), depleted))
    change = geostope.diff(before, after)
    assert figures(change.lost) == near(2000, 10_000)
    assert any("differ in what is already mined" in each for each in change.warnings)
    assert not any("differ in" in each for each in geostope.diff(after, after).warnings)
