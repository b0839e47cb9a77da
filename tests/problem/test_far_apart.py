"""Lenses that lie kilometers apart give what they give side by side, in as little memory."""

import base64
import math
import tracemalloc

import numpy as np
import omf
import pytest

import geostope
from geostope.economics.quantities import VALUE
from geostope.economics.working import slices
from geostope.mine.zones import prepare_mine
from geostope.problem import gaps
from geostope.report import content
from geostope.report.cells import _thinned
from geostope.results import volume
from geostope.stopes.boxes import Boxes
from geostope.stopes.stopes import Stopes
from tests.mines import zone

BLOCK = np.array([5, 1, 5.0])
PITCH = np.array([30, 1, 30])
"""Meters by which a lens may move without changing its place among stopes of any size here."""
FAR = {"along": (170, 0, 0), "across": (0, 5000, 0), "diagonal": (170, 5000, 20)}
NEAR = {"along": (2, 0, 0), "across": (0, 30, 0), "diagonal": (2, 30, 2)}
MIDWAY = (8, 150, 6)
"""Far enough for slices to be left out, and near enough to fill all cells for comparison."""
TURNED = geostope.Frame.from_azimuth(70, (500_000, 7_000_000, 300))


def two_lenses(pitches, frame=None):
    """Return the blocks of two lenses alone, of which the second is some pitches from the first."""
    places = np.argwhere(np.ones((7, 8, 5)))
    centers = (places + 0.5) * BLOCK
    centers = np.vstack([centers, centers + PITCH * pitches])
    random = np.random.default_rng(1)
    fields = {
        "AU": random.lognormal(0, 1, len(centers)),
        "AS": random.uniform(0, 2, len(centers)),
        "ZONE": np.repeat([1, 2], len(places)),
    }
    return geostope.BlockModel(centers, BLOCK, fields, frame or geostope.Frame())


def plan_for(changes=None):
    gold = {"field": "AU", "unit": "g/t", "price": 40, "price_unit": "g", "recovery": 1}
    return geostope.Plan(
        model={"density": 2.5},
        economics={"metals": [gold], "mining_cost": 50, "processing_cost": 0},
        stopes={"length": [10, 15], "width": [2, 5], "height": [10, 15], "step": [5, 1, 5]},
        walls={"hangingwall_dilution": 0.6, "footwall_dilution": 0.3},
    ).changed({"stopes.pillars.width": 1, "stopes.framework": "grid", **(changes or {})})


@pytest.fixture
def little_memory(monkeypatch):
    for module in ("economics.working.grid", "results.volume"):
        monkeypatch.setattr(f"geostope.{module}.usable_memory", lambda: 2 * 10**8)


def keep_all_cells(monkeypatch):
    monkeypatch.setattr(slices, "WELL_FILLED", 0)
    monkeypatch.setattr(gaps, "NOTABLE_SHARE", 1)


FIXED = {"stopes.length": 10, "stopes.height": 15}
BLEND = {"constraints": [{"name": "blend", "field": "AS", "max": 0.9}]}
TONNES = {"constraints": [{"name": "max_tonnes", "max": 9000}]}
PLANS = {
    "grid": {"optimizer.gap": 0},
    "levels": {"stopes.framework": "levels", "optimizer.gap": 0, **FIXED},
    "free": {"stopes.framework": "free", "optimizer.gap": 0, **FIXED},
    "tonnes": {"stopes.framework": "free", "optimizer.gap": 0, **FIXED, **TONNES},
    "blend": {"optimizer.gap": 0, **FIXED, **BLEND},
    "floating": {"optimizer.name": "floating"},
    "zones": {"zones": [zone("A", 1), zone("B", 2)], "walls.dip": [70, 90], **FIXED},
}


@pytest.mark.usefixtures("little_memory")
@pytest.mark.parametrize(
    ("way", "plan"),
    [("along", "grid"), ("across", "levels"), *(("diagonal", plan) for plan in PLANS)],
)
def test_distance_changes_no_figure(way, plan, monkeypatch, tmp_path):
    plan, model = plan_for(PLANS[plan]), two_lenses(FAR[way])
    far = geostope.optimize(plan, model)
    far.save(tmp_path)
    checked = geostope.read_layout(tmp_path, plan, model)
    assert checked.violations == []

    keep_all_cells(monkeypatch)
    near = geostope.optimize(plan, two_lenses(NEAR[way]))
    assert near.value > 0
    assert [far.value, checked.value] == pytest.approx([near.value] * 2, rel=1e-9)
    assert (far.upper_bound or 0) == pytest.approx(near.upper_bound or 0, rel=1e-6)
    assert far.tonnes == pytest.approx(near.tonnes)


@pytest.mark.usefixtures("little_memory")
@pytest.mark.parametrize("framework", ["grid", "levels", "free"])
def test_dia_finds_valid_stopes_in_both_lenses(framework):
    model = two_lenses((170.5, 5000, 20.5))  # They are not in step for every size.
    plan = plan_for({"stopes.framework": framework, "optimizer.name": "dia"})
    layout = geostope.optimize(plan.changed({"optimizer.iterations": 10}), model)
    assert layout.violations == []
    assert np.ptp(layout.stopes.centers[:, 1]) > 4900
    floating = geostope.optimize(plan.changed({"optimizer.name": "floating"}), model)
    assert layout.value > 0.95 * floating.value


@pytest.mark.parametrize(
    "changes",
    [
        PLANS["free"],
        PLANS["tonnes"] | {"optimizer.gap": 0.01, "stopes.length": [10, 15]},
        {"optimizer": {"name": "dia", "iterations": 3}},
        PLANS["floating"],
    ],
)
def test_no_array_spans_the_distance(changes, tmp_path):
    plan, model = plan_for(changes), two_lenses(FAR["diagonal"])
    geostope.optimize(plan, model).save(tmp_path)  # Imports and compiling are not to be counted.
    tracemalloc.start()
    try:
        layout = geostope.optimize(plan, model)
        layout.save(tmp_path)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < math.prod(layout.grid.shape) / 5  # An array of flags has a byte for each cell.


def problem_of(plan, model):
    return prepare_mine(plan, model, geostope.Plugins()).problems[0]


@pytest.mark.parametrize(
    ("changes", "frame"),
    [
        ({}, None),
        ({"stopes.floors": [0, 10, 185, 195], "stopes.height": 10}, None),
        ({"stopes.outside": "forbid"}, None),
        ({"stopes.outside": "forbid", "stopes.strike": 75}, TURNED),
        (BLEND | FIXED, None),
    ],
)
def test_the_candidates_are_those_of_the_whole_grid(changes, frame, monkeypatch):
    plan, model = plan_for(changes), two_lenses(MIDWAY, frame)
    problem = problem_of(plan, model)
    found = problem.candidates
    assert problem.grid.slices.count < math.prod(problem.grid.shape) / 4

    keep_all_cells(monkeypatch)
    wanted = problem_of(plan, model).candidates
    assert len(wanted)
    assert np.array_equal(found.lower, wanted.lower)
    assert np.array_equal(found.size, wanted.size)
    assert np.allclose(found.value, wanted.value, rtol=0, atol=1e-4)
    assert np.allclose(found.coefficients, wanted.coefficients, rtol=0, atol=1e-6)


@pytest.mark.parametrize("frame", [None, TURNED])
def test_a_box_of_any_size_and_place_holds_what_the_blocks_give(frame):
    grid = problem_of(
        plan_for({"stopes.strike": 90 if frame is None else 75}), two_lenses(MIDWAY, frame)
    ).grid
    assert not grid.slices.are_all
    ends = np.sort(np.random.default_rng(0).integers(grid.shape, size=(2, 300, 3)), axis=0)
    ends[0, ::2] //= 8  # So that many start in or before the first lens.
    boxes = Boxes(grid, ends[0], ends[1] - ends[0] + 1)
    cut = Stopes.from_corners(grid, boxes.local_corners)
    assert (cut.absent_share < 1).sum() > 30
    assert boxes.total(VALUE) == pytest.approx(cut.total(VALUE), rel=0, abs=1e-3)


@pytest.mark.parametrize("framework", ["grid", "levels", "free"])
def test_any_order_is_packed_as_on_the_whole_grid(framework, monkeypatch):
    plan, model = plan_for({"stopes.framework": framework}), two_lenses((20.5, 150, 20.5))
    closed = problem_of(plan, model)
    assert (closed.closed_up.shape < np.divide(closed.grid.shape, 2)).all()
    monkeypatch.setattr(gaps, "NOTABLE_SHARE", 1)
    whole = problem_of(plan, model)
    for seed in range(8):
        order = np.random.default_rng(seed).permutation(len(whole.candidates))
        assert closed.pack(order).tolist() == whole.pack(order).tolist()


def written_cells(layout, path):
    """Return the volume's edges and fields, as the omf library reads them, and its description."""
    layout.write(path)
    [element] = [at for at in omf.OMFReader(str(path)).get_project().elements if at.name == "cells"]
    edges = [np.r_[0, np.cumsum(getattr(element.geometry, f"tensor_{at}"))] for at in "uvw"]
    shape = [len(along) - 1 for along in edges]
    fields = {data.name: np.reshape(data.array.array, shape) for data in element.data}
    return edges, fields, element.description


@pytest.mark.parametrize("most", [10**6, 2000])
@pytest.mark.parametrize(("unit", "meters"), [("m", 1), ("ft", 0.3048)])
def test_a_merged_cell_is_the_sum_of_its_working_cells(most, unit, meters, monkeypatch, tmp_path):
    plan = plan_for({"optimizer.name": "floating", "report.length_unit": unit, "stopes.strike": 75})
    layout = geostope.optimize(plan, two_lenses(MIDWAY, TURNED))
    fine_edges, fine, description = written_cells(layout, tmp_path / "whole.omf")
    assert fine["value"].shape == layout.grid.shape
    assert "merged" not in description

    monkeypatch.setattr(volume, "FEW_CELLS", 0)
    monkeypatch.setattr(volume, "MOST_MERGED_CELLS", most)
    edges, merged, description = written_cells(layout, tmp_path / "merged.omf")
    assert "merged" in description
    assert ("m each" in description) == (most == 2000)
    assert merged["value"].size < min(2 * most, fine["value"].size / 4)

    def summed(values):
        for axis, along in enumerate(edges):
            places = np.searchsorted(fine_edges[axis], along - 1e-6)
            assert fine_edges[axis][places] == pytest.approx(along)
            assert places[-1] == values.shape[axis]
            values = np.add.reduceat(values, places[:-1], axis=axis)
        return values

    counts = summed(np.ones(layout.grid.shape))
    assert np.allclose(merged["value"], summed(fine["value"]), rtol=1e-9, atol=1e-5)
    for name in ("AU", "mined_share", "inner_envelope", "outer_envelope"):
        assert fine[name].any()
        assert np.allclose(merged[name], summed(fine[name]) / counts, rtol=0, atol=1e-8)
    volumes = math.prod(np.ix_(*map(np.diff, edges))) * meters**3
    assert (merged["mined_share"] * volumes).sum() == pytest.approx(layout.stopes.volume.sum())
    read_back = geostope.read_model(tmp_path / "merged.omf", element="cells")
    assert read_back.fields["value"].sum() == pytest.approx(fine["value"].sum())


def test_the_envelopes_are_those_of_the_whole_grid(monkeypatch):
    plan, model = plan_for({"optimizer.name": "floating"}), two_lenses(MIDWAY)
    found = dict(geostope.optimize(plan, model).cell_fields)
    keep_all_cells(monkeypatch)
    wanted = geostope.optimize(plan, model).cell_fields
    assert found.keys() == wanted.keys()
    assert all(np.array_equal(found[name], wanted[name]) for name in wanted)


@pytest.mark.parametrize("most", [10**6, 3000])
def test_the_report_shows_both_lenses_in_place_and_nothing_across_the_gap(most, monkeypatch):
    monkeypatch.setattr(content, "MOST_CELLS", most)
    model = two_lenses(FAR["diagonal"])
    layout = geostope.optimize(plan_for(), model)
    cells = content.figures(layout)["zones"][0]["cells"]
    shades = np.frombuffer(base64.b64decode(cells["shades"]), np.uint8).reshape(cells["shape"])
    centers = np.stack(np.meshgrid(*cells["centers"], indexing="ij"), axis=-1)
    grades = dict(zip(map(tuple, model.centers), model.fields["AU"], strict=True))
    wanted = [grades.get(tuple(at), 0) for at in layout.grid.frame.to_world(centers.reshape(-1, 3))]
    shown = (shades.ravel().clip(1) - 1) / 252
    assert shown == pytest.approx(np.clip(np.divide(wanted, cells["top"]), 0, 1), abs=0.003)
    assert np.ptp(centers[shades > 0][:, 1]) > 4900
    for axis, along in enumerate(cells["centers"]):
        [gap] = np.flatnonzero(np.diff(along) > 400)
        assert not shades.take([gap, gap + 1], axis=axis).any()


def test_thinning_keeps_the_blank_slices_beside_a_gap():
    kept = np.r_[0:10, 100:110]
    assert kept[_thinned(kept, 8)].tolist() == [3, 9, 100, 101, 109]


@pytest.mark.usefixtures("little_memory")
def test_all_cells_are_refused_only_when_they_are_asked_for():
    layout = geostope.optimize(plan_for(PLANS["floating"]), two_lenses(FAR["diagonal"]))
    for ask in (layout.cells, lambda: layout.grid.value, lambda: dict(layout.cell_fields)):
        with pytest.raises(geostope.InputError, match=r"cells need [\d,.]+ GB"):
            ask()


@pytest.mark.parametrize("zones", [[], [zone("A", 1)]])
@pytest.mark.parametrize("step", [0.01, 0.001])
def test_an_absurd_step_is_refused_before_any_search(zones, step):
    plan = plan_for({"stopes.step": [step] * 3, "zones": zones})
    with pytest.raises(geostope.InputError, match=r"[\d,]+ working cells need"):
        problem_of(plan, two_lenses(FAR["diagonal"]))
