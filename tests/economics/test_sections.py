"""`stopes.section_through`, against plain searches and positions worked out in the world."""

import itertools

import numpy as np
import pytest

import geostope
from geostope.testing import small_model, small_plan
from tests.optimizers.slice.brute_force import best_row, grid_of, order_of, stopes_on
from tests.support import plain_optimum, value_model, value_plan


def meters_off(stopes, point, pitch, axis=0):
    """How far each stope starts from whole pitches beyond a point, in the world."""
    beyond = (stopes.corners[:, 0, :2] - point) @ stopes.frame.axes[axis, :2]
    return np.abs(beyond - np.round(beyond / pitch) * pitch)


@pytest.mark.parametrize("seed", range(12))
def test_boxes_are_the_best_on_the_given_sections(seed):
    random = np.random.default_rng(seed)
    values = random.normal(0.6, 2, (6, 4, 3))
    framework = ["grid", "grid", "levels", "free"][seed % 4]
    east, rib = 2 * int(random.integers(-5000, 5000)) + 1, 2 * int(random.integers(2))
    keys = {"length": [2, 4], "width": [1, 2], "height": 2, "step": [2, 1, 1]}
    keys |= {"framework": framework, "outside": ["forbid", "waste"][seed // 8]}
    plan = value_plan(0.5, None, {"gap": 0}, pillars={"length": rib}, **keys)

    def is_on_sections(lower, size):
        pitch = size[0] + rib if framework == "grid" else 2
        return size[0] % 2 == 0 and (lower[0] - east) % pitch == 0

    # The sections halve the blocks, which are 2 m long.
    best = plain_optimum(np.repeat(values / 2, 2, axis=0), plan, is_on_sections)
    plan, model = (
        plan.changed({"stopes.section_through": [east, 77]}),
        value_model(values, (2, 1, 1)),
    )
    layout = geostope.optimize(plan, model)
    assert (layout.value, layout.upper_bound) == pytest.approx((best, best))
    for name in ("dia", "floating") if seed < 4 else ():
        other = geostope.optimize(plan, model, optimizer=name)
        assert 0 < other.value <= best + 1e-9
        assert all(map(is_on_sections, other.stopes.corners[:, 0].round(), other.stopes.sizes))


@pytest.mark.parametrize("seed", range(8))
def test_inclined_and_flat_stopes_are_the_best_on_the_given_sections(seed):
    random = np.random.default_rng(seed)
    flat, point = seed % 2 == 1, random.uniform(-3000, 3000, 2)
    keys = {"length": 2, "width": [2, 3], "height": 2, "pillars": {"length": 0.5}}
    walls = {"dip": [60, 90], "step": 1, "hangingwall_dilution": 0.3}
    if flat:
        keys |= {"orientation": "flat", "width": 2, "height": [2, 3]}
        walls["dip"] = [0, 30]
    keys |= {"outside": ["forbid", "waste"][seed // 2 % 2], "strike": ["x", 70][seed // 4]}
    plan = value_plan(0.5, walls, {"gap": 0}, section_through=point.tolist(), **keys)
    model = value_model(random.normal(0.8, 2, (7, 6, 4)))
    grid = grid_of(plan, model)
    up = order_of(plan)[2]
    line = grid.frame.to_local(np.array([*point, 0]))

    def tube(start, floor):
        corners = stopes_on((start, start + 2, floor, floor + 2), grid)
        stopes = geostope.Stopes.from_corners(grid, corners)
        return best_row(stopes[stopes.value > 0], plan)

    extent = grid.step * grid.shape
    starts = np.arange(line[0] % 2.5 - 2.5, extent[0], 2.5)
    best = max(
        sum(itertools.starmap(tube, itertools.product(starts, np.arange(rise - 2, extent[up], 2))))
        for rise in ([line[1] % 2] if flat else [0, 1])
    )
    layout = geostope.optimize(plan, model)
    assert best > 0
    assert (layout.value, layout.upper_bound) == pytest.approx((best, best), rel=1e-5)


@pytest.mark.parametrize("strike", ["x", "y", 37, "auto"])
@pytest.mark.parametrize("more", [{}, {"walls.dip": [60, 90]}, {"stopes.partial": True}])
def test_sections_keep_their_true_pitch_on_a_turned_model(strike, more):
    frame = geostope.Frame.from_azimuth(65, np.array([512_000.0, 7_100_000, 0]))
    model = value_model(np.full((12, 12, 2), 100.0), (5, 5, 5), frame)
    point = [509_123.4, 7_101_000.7]
    plan = value_plan(length=10, width=10, height=10, strike=strike, pillars={"length": 3})
    layout = geostope.optimize(plan.changed({"stopes.section_through": point, **more}), model)
    whole = layout.stopes[layout.stopes.length == 10]
    assert np.ptp(whole.local_corners[:, 0, 0]) > 25
    assert meters_off(whole, point, 13).max() < 1e-6


def test_a_zone_may_have_its_own_sections_or_none():
    east = np.indices((12, 2, 2))[0]
    model = value_model(np.full(east.shape, 100.0), (5, 5, 5), PART=east // 4.0)
    own = [{}, {"section_through": [26, 0]}, {"section_through": False}]
    zones = [{"name": f"Z{n}", "field": "PART", "values": [n], "stopes": own[n]} for n in range(3)]
    plan = value_plan(length=10, width=10, height=10, section_through=[-98, 0])
    layout = geostope.optimize(plan.changed({"zones": zones}), model)
    starts = [set(part.stopes.corners[:, 0, 0].round(6) % 10) for part in layout.parts]
    assert starts == [{2}, {6}, {0}]


@pytest.mark.parametrize(
    ("framework", "moved", "off"),
    [("grid", 15, None), ("grid", 5, 5), ("levels", 5, None), ("levels", 1, 1)],
)
def test_check_reports_stopes_that_are_off_the_sections(framework, moved, off, tmp_path):
    changes = {"stopes.framework": framework, "stopes.pillars.length": 5, "stopes.step": [5, 5, 5]}
    plan = small_plan(changes | {"stopes.length": 10, "stopes.section_through": [-30_000.3, 0]})
    layout = geostope.optimize(plan, small_model())
    layout.write(tmp_path / "stopes.csv")
    other = plan.changed({"stopes.section_through.0": moved - 30_000.3})
    found = geostope.read_layout(tmp_path / "stopes.csv", other, small_model()).violations
    assert len(found) == (len(layout.stopes) if off else 0)
    assert all(each.rule == "sections" and f"{off:.3f} m off" in each.message for each in found)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"stopes.pillars.length": 3, "stopes.step": [5, 5, 5]}, "first number to 1,"),
        ({"stopes.pillars.length": 3.333}, "rounder numbers"),
        ({"stopes.section_through": [1, 2, 3]}, r"\[east, north\]"),
        ({"stopes.section_through": [True, 2]}, r"\[east, north\]"),
        ({"stopes.section_through": [float("nan"), 2]}, "section_through"),
    ],
)
def test_sections_that_cannot_be_laid_are_refused(changes, reason):
    with pytest.raises(geostope.InputError, match=reason):
        geostope.optimize(small_plan({"stopes.section_through": [0, 0], **changes}), small_model())


def test_sections_that_would_tilt_are_refused():
    tilted = geostope.Frame(np.zeros(3), np.array([[0.8, 0, 0.6], [0, 1, 0], [-0.6, 0, 0.8]]))
    model = value_model(np.ones((4, 4, 4)), frame=tilted)
    plan = value_plan(length=2, width=2, height=2, section_through=[0, 0])
    with pytest.raises(geostope.InputError, match="strike as an azimuth"):
        geostope.optimize(plan, model)
    assert len(geostope.optimize(plan.changed({"stopes.strike": "y"}), model).stopes)


def test_the_point_is_in_meters_for_a_model_in_feet(tmp_path):
    frame = geostope.Frame(np.array([10_000.0, 20_000, 0]))
    geostope.write_model(value_model(np.ones((9, 2, 2)), (20, 20, 20), frame), tmp_path / "m.csv")
    plan = value_plan(length=12.192, width=12.192, height=12.192, pillars={"length": 3.048})
    plan = plan.changed({"model.path": str(tmp_path / "m.csv"), "model.length_unit": "ft"})
    for point, is_warned in (([3050, 6096], False), ([10_007, 20_000], True)):
        layout = geostope.optimize(plan.changed({"stopes.section_through": point}))
        assert meters_off(layout.stopes, point, 15.24).max() < 1e-6
        assert any("[3050.134, 6096.000]" in each for each in layout.warnings) == is_warned


def test_a_default_step_between_crosscuts_is_warned_of():
    plan = small_plan({"stopes.section_through": [0, 0], "stopes.framework": "levels"})
    assert any("every 5 m" in each for each in geostope.optimize(plan, small_model()).warnings)
