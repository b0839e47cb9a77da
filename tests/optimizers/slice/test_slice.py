import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import geostope
from geostope.economics.working.cells import choose_cells
from tests.support import random_case, value_model, value_plan


def sampled(model_values, corners, block=(1, 1, 1), absent=-1.0, points=60):
    """Integrate a dense model over a stope along many lines across strike."""
    shares = (np.arange(points) + 0.5) / points
    along, up = np.meshgrid(shares, shares, indexing="ij")

    def wall(a, b, c, d):
        return (corners[a, 1] * (1 - along) + corners[b, 1] * along) * (1 - up) + (
            corners[c, 1] * (1 - along) + corners[d, 1] * along
        ) * up

    right, left = wall(0, 1, 4, 5), wall(3, 2, 7, 6)
    length, _, height = corners[6] - corners[0]
    padded = np.pad(model_values / np.prod(block) - absent, ((30, 30), (0, 0), (30, 30)))
    lines = padded[
        30 + np.floor((corners[0, 0] + along * length) / block[0]).astype(int),
        :,
        30 + np.floor((corners[0, 2] + up * height) / block[2]).astype(int),
    ]
    edges = np.arange(model_values.shape[1] + 1) * block[1]
    inside = (
        np.minimum(left[..., None], edges[1:]) - np.maximum(right[..., None], edges[:-1])
    ).clip(0)
    return ((lines * inside).sum(axis=2) + absent * (left - right)).mean() * length * height


@pytest.mark.parametrize("seed", range(8))
def test_vertical_walls_equal_the_exact_grid(seed):
    values, keys = random_case(seed, "grid")
    walls = {"dip": [90, 90], "hangingwall_dilution": 0.3 * (seed % 2), "step": [1, 0.5][seed // 4]}
    plan = value_plan(
        **keys,
        walls=walls,
        optimizer={"gap": 0},
        **({"floors": [0, 1, 3]} if seed % 3 == 0 else {}),
    )
    layouts = [
        geostope.optimize(plan, value_model(values), optimizer=name) for name in (None, "exact")
    ]
    assert layouts[0].optimizer == "slice"
    assert layouts[0].value == pytest.approx(layouts[1].value)


def planar_vein(dip, thickness=4.0):
    """A vein worth 10 per m3 in rock that costs 1, in blocks fine enough to follow it."""
    block = (10, 0.05, 0.05)
    y, z = np.meshgrid((np.arange(400) + 0.5) * 0.05, (np.arange(200) + 0.5) * 0.05, indexing="ij")
    ore = np.abs(y - 10 - (z - 5) / np.tan(np.radians(dip))) < thickness / 2
    return value_model(np.where(ore, 10.0, -1.0)[None] * np.prod(block), block)


@pytest.mark.parametrize("dip", [50, 57, 68, 81, 90, -75, -62, -50])
def test_follows_a_planar_vein(dip):
    plan = value_plan(
        length=10, height=10, width=[2, 6], step=[10, 1, 0.5], walls={"dip": [45, 90], "step": 0.1}
    )
    layout = geostope.optimize(plan, planar_vein(dip))
    assert layout.value >= 0.99 * 10 * (10 * 4 * 10)
    np.testing.assert_allclose(layout.stopes.dips, [[abs(dip)] * 2], atol=1.5)


def test_a_single_dip_off_the_steps_is_offered_as_it_is():
    plan = value_plan(
        length=10, height=10, width=4, step=[10, 1, 0.5], walls={"dip": 57, "step": 0.25}
    )
    layout = geostope.optimize(plan, planar_vein(-57))
    np.testing.assert_allclose(layout.stopes.dips, [[57, 57]])
    assert layout.value >= 0.99 * 4000


@pytest.mark.parametrize("dip", [60, -60])
def test_the_hangingwall_is_the_wall_above_the_vein(dip):
    walls = {"dip": 60, "step": 0.25, "hangingwall_dilution": 1.0, "footwall_dilution": 0.25}
    plan = value_plan(length=10, height=10, width=4, step=[10, 1, 0.5], walls=walls)
    stopes = geostope.optimize(plan, planar_vein(dip)).stopes
    right, left = (stopes.corners - stopes.undiluted.corners)[0, [0, 3], 1]
    assert (right, left) == pytest.approx((-1.0, 0.25) if dip > 0 else (-0.25, 1.0))
    assert (stopes.tonnes[0], stopes.undiluted.tonnes[0]) == pytest.approx((525, 400))


@pytest.mark.parametrize("strike", ["x", "y", 70])
def test_values_agree_with_sampling_the_blocks(strike):
    values = np.random.default_rng(2).normal(0, 30, (6, 12, 4))
    walls = {"dip": [50, 90], "max_turn": 20, "step": 0.5, "hangingwall_dilution": 0.3}
    plan = value_plan(length=4, height=4, width=[1, 4], strike=strike, outside="waste", walls=walls)
    layout = geostope.optimize(plan, value_model(values, (2, 1, 2)))
    assert len(layout.stopes) > 3
    assert layout.gap < (0.003 if strike == 70 else 1e-9)
    for corners, value in zip(layout.stopes.corners, layout.stopes.value, strict=True):
        if strike == "x":
            assert value == pytest.approx(sampled(values, corners, (2, 1, 2)), abs=0.05)
        else:
            u, v, w = (
                grid.ravel()[:, None] for grid in np.meshgrid(*[(np.arange(60) + 0.5) / 60] * 3)
            )
            c = corners
            right = (c[0] * (1 - u) + c[1] * u) * (1 - w) + (c[4] * (1 - u) + c[5] * u) * w
            left = (c[3] * (1 - u) + c[2] * u) * (1 - w) + (c[7] * (1 - u) + c[6] * u) * w
            index = np.floor((right + (left - right) * v) / (2, 1, 2)).astype(int) + 20
            density = np.pad(values / 4, 20, constant_values=-1)[tuple(index.T)]
            assert value == pytest.approx(
                (density * np.linalg.norm(left - right, axis=1)).mean() * 16, abs=2
            )


def test_a_half_stope_on_one_lens_beside_a_whole_one_on_another():
    values = np.full((4, 60, 4), -3.0)
    values[:, 10:14] = 2
    values[:, 40:44, :2] = 2
    walls = {"dip": [60, 90], "max_turn": 15, "step": 0.25}
    plan = value_plan(length=4, height=4, width=[2, 5], partial=True, walls=walls)
    layout = geostope.optimize(plan, value_model(values))
    assert layout.stopes.sizes.tolist() == [[4, 4, 4], [4, 4, 2]]
    assert layout.value == pytest.approx(128 + 64)


def test_lenses_that_lean_apart_keep_just_their_pillar_at_a_single_dip():
    across, up = (np.arange(80)[:, None] + 0.5) * 0.5, np.arange(10) + 0.5
    depth = np.abs(across - 20) - up / np.tan(np.radians(62))
    model = value_model(np.where((depth > 1) & (depth < 4), 10.0, -0.5)[None], (10, 0.5, 1))
    keys = {
        "length": 10,
        "width": 3,
        "height": 10,
        "pillars": {"width": 2},
        "walls": {"dip": 62, "step": 0.5},
    }
    layout = geostope.optimize(value_plan(**keys), model)
    assert layout.stopes.corners[:, [0, 3], 1].tolist() == [[16, 19], [21, 24]]


def test_a_half_stope_fits_where_its_twin_would_leave_the_model():
    plan = value_plan(length=10, width=5, height=10, partial=True)
    assert geostope.optimize(plan, value_model(np.full((3, 1, 2), 100.0), (5, 5, 5))).value == 600


def test_halves_need_not_be_whole_steps():
    values = np.full((2, 1, 2), -500.0)
    values[:, 0, 1] = 100
    plan = value_plan(length=10, width=5, height=10, partial=True, step=[10, 5, 10])
    layout = geostope.optimize(plan, value_model(values, (5, 5, 5)))
    assert (layout.value, layout.gap, layout.stopes.sizes.tolist()) == (200, 0, [[10, 5, 5]])


def test_the_bound_covers_half_stopes_on_floors_that_clash():
    values = np.full((4, 1, 3), -500.0)
    values[:2, 0, 0] = values[2:, 0, 2] = 100
    plan = value_plan(length=10, width=5, height=10, partial=True, floors=[0, 5])
    assert geostope.optimize(plan, value_model(values, (5, 5, 5))).upper_bound == pytest.approx(400)


def test_walls_follow_sub_blocks_far_finer_than_the_working_cells():
    fine = planar_vein(50)
    model = geostope.BlockModel(fine.centers, fine.sizes, fine.fields, parent_size=np.full(3, 10.0))
    plan = value_plan(length=10, height=10, width=[2, 6], walls={"dip": [50, 90], "step": 0.1})
    assert geostope.optimize(plan, model).value >= 0.99 * 4000


def test_diluted_boxes_at_an_azimuth_equal_the_exact_grid():
    model = value_model(np.random.default_rng(0).normal(0.5, 2, (8, 8, 4)))
    walls = {"dip": 90, "hangingwall_dilution": 0.7}
    plan = value_plan(length=2, width=[2, 4], height=2, strike=30, outside="waste", walls=walls)
    assert (
        geostope.optimize(plan, model).value
        == geostope.optimize(plan, model, optimizer="exact").value
    )


def test_optimizers_say_what_they_cannot_meet():
    model, sizes = value_model(np.ones((2, 4, 2))), {"length": 2, "height": 2, "width": 2}
    with pytest.raises(geostope.InputError, match=r'"exact" cannot meet.*Use "slice"'):
        geostope.optimize(value_plan(**sizes, walls={"dip": [60, 90]}), model, optimizer="exact")
    with pytest.raises(geostope.InputError, match='framework = "grid"'):
        geostope.optimize(value_plan(**sizes, framework="free", walls={"dip": [60, 90]}), model)


def test_the_vein_sample_gains_over_boxes(samples):
    walls, boxes = (geostope.optimize(samples / name) for name in ("vein.toml", "vein_boxes.toml"))
    assert walls.gap == pytest.approx(0, abs=1e-9)
    assert (walls.value, boxes.value) == pytest.approx((53_954_108.89, 18_731_097.66))


@pytest.mark.parametrize("seed", range(16))
def test_inclined_walls_never_give_less_than_boxes(seed, monkeypatch):
    # Lists this short make a small mine as hard as a large one.
    monkeypatch.setattr("geostope.optimizers.slice.coupling.SMALL_TILING", 0)
    monkeypatch.setattr("geostope.optimizers.slice.pool.LIST_SIZES", (2, 2, 2, 2))
    random = np.random.default_rng(seed)
    values, keys = random_case(seed, "grid")
    model = value_model(values, AS=random.uniform(0, 10, values.shape))
    rules = [
        [],
        [{"name": "blend", "field": "AS", "max": 4.5}],
        [{"name": "max_tonnes", "max": 30}],
        [{"name": "exclude", "field": "AS", "min": 9.8, "standoff": 0.5}],
    ][seed % 4]
    keys |= {"step": [1, 1, 1], "constraints": rules, "optimizer": {"gap": 1e-6}}
    if seed % 3 == 0:
        keys |= {"strike": 70, "outside": "waste", "length": 2, "height": 2}
    walls = {"hangingwall_dilution": 0.4 * (seed // 8)} | ({"step": 0.5} if seed % 5 == 0 else {})
    boxes = geostope.optimize(value_plan(**keys, walls=walls), model)
    walls = {"step": 1} | walls | {"dip": [60, 90], "max_turn": 20}
    inclined = geostope.optimize(value_plan(**keys, walls=walls), model)
    assert inclined.value >= boxes.value * (1 - 2e-6)


def test_clean_stopes_that_lose_money_make_room_under_a_blend():
    arsenic = np.zeros((6, 12, 8))
    gold = np.full((6, 12, 8), 2.0)
    gold[:, 1:5] = 8
    arsenic[:, :7] = 600
    plan = geostope.Plan(
        model={"density": 2.7},
        economics={"cutoff": {"field": "AU", "grade": 2.5}},
        stopes={"length": 15, "width": [5, 10], "height": 20, "outside": "forbid"},
        walls={"dip": [60, 90]},
        constraints=[{"name": "blend", "field": "AS", "max": 400}],
    )
    layout = geostope.optimize(plan, value_model(gold, (5, 5, 5), AU=gold, AS=arsenic))
    # 20 m of ore at 5.5 over the cut-off, and 10 m of clean rock at 0.5 under it.
    assert layout.value == pytest.approx((20 * 5.5 - 10 * 0.5) * 30 * 40 * 2.7)


def test_only_a_bound_of_zero_says_that_nothing_pays(monkeypatch):
    class Never(geostope.Constraint):
        def allows(self, stopes):
            return stopes.volume < 0

    plan = value_plan(length=2, width=[2, 3], height=2, walls={"dip": [60, 90], "step": 1})
    model = value_model(np.ones((2, 6, 2)))
    proved = geostope.optimize(plan, model, constraints=[Never()])
    assert (proved.upper_bound, proved.warnings[-1][:14]) == (0, "No layout pays")
    monkeypatch.setattr("geostope.optimizers.slice.pool.LIST_SIZES", (1, 1, 1, 1))
    unproved = geostope.optimize(plan, model, constraints=[Never()])
    assert unproved.upper_bound > 0
    assert "does not prove" in unproved.warnings[-1]


def test_a_model_tilted_against_the_stopes_gets_a_layout_and_no_bound():
    axes = Rotation.from_euler("X", 25, degrees=True).as_matrix().T
    values = np.full((4, 12, 8), -1.0)
    values[:, 4:8] = 3
    model = value_model(values, frame=geostope.Frame(axes=axes))
    keys = {"length": 4, "width": [2, 6], "height": 4, "strike": 90, "outside": "waste"}
    layout = geostope.optimize(value_plan(**keys, walls={"dip": [50, 90], "step": 0.25}), model)
    assert layout.upper_bound is None
    assert layout.stopes.dips[layout.stopes.value.argmax()] == pytest.approx([65, 65], abs=3)
    assert layout.value > geostope.optimize(value_plan(**keys, framework="grid"), model).value


def test_a_stopped_search_has_a_layout_and_a_bound_that_fell(samples, monkeypatch):
    monkeypatch.setattr("geostope.optimizers.slice.tilings.LONG_SEARCH", 0)
    monkeypatch.setattr(geostope.Search, "over", property(lambda self: len(self.history) >= 15))
    layout = geostope.optimize(geostope.load_plan(samples / "vein.toml", {"walls.step": 1}))
    bounds = [point.upper_bound for point in layout.history]
    assert bounds == sorted(bounds, reverse=True)
    assert layout.value < layout.upper_bound < 0.97 * bounds[0]
    assert layout.value > 0.85 * layout.upper_bound


@pytest.mark.parametrize(
    ("extent", "least_width", "step"), [(60, 1.8, 0.1), (300, 1.8, 0.36), (300, 2, 0.5)]
)
def test_default_steps_follow_the_work_that_they_cause(extent, least_width, step):
    model = geostope.BlockModel(np.linspace(0, [extent, extent / 3, extent / 2], 11), [5, 0.5, 2.5])
    walls = {"dip": [55, 90], "max_turn": 10}
    plan = value_plan(length=15, width=[least_width, 10], height=20, walls=walls)
    assert choose_cells(model, plan).step == pytest.approx([5, step, 2.5])


class NarrowWherePoor(geostope.Constraint):
    name = "narrow_where_poor"

    def allows(self, stopes):
        return (stopes.width <= 3) | (stopes.value > 2 * stopes.volume)


def test_a_vein_whose_best_stope_is_forbidden_is_mined_beside_ore_that_ties():
    """The many equal ways to cut the thick ore fill every listing, and all are allowed."""
    values = np.full((4, 45, 4), -1.0)
    values[:, 3:8], values[:, 8:10], values[:, 10:43] = 1, -9, 3
    plan = value_plan(
        4, {"dip": [55, 85], "step": 0.25}, length=4, height=4, width=[2, 8], step=[4, 1, 4]
    )
    layout = geostope.optimize(plan, value_model(values), constraints=[NarrowWherePoor()])
    assert layout.stopes.value[layout.stopes.centers[:, 1] < 8].sum() > 60
