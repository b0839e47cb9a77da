import numpy as np
import pytest

import geostope
from geostope.economics.working.cells import choose_cells
from tests.support import value_model, value_plan

INCLINED = {"dip": [60, 90]}


def slab():
    """A vertical vein 30 m long, 4 m wide and 60 m high, worth 1 for each m3."""
    values = np.full((6, 10, 12), -25.0)
    values[:, 3:7] = 25
    return value_model(values, (5, 1, 5))


def on_floors(floors, height, walls=None, optimizer=None, framework="grid"):
    sizes = {"length": 15, "width": [2, 8], "height": height, "outside": "waste"}
    plan = value_plan(**sizes, floors=floors, framework=framework, walls=walls)
    return geostope.optimize(plan, slab(), optimizer=optimizer)


def test_dilution_leaves_no_ribs_of_ore():
    values = np.full((3, 14, 4), -125.0)
    values[:, 1:13] = 125
    walls = {"hangingwall_dilution": 0.5, "footwall_dilution": 0.5}
    plan = value_plan(length=15, width=15, height=20, walls=walls)
    layout = geostope.optimize(plan, value_model(values, (5, 5, 5)))
    assert layout.value == pytest.approx((60 - 4) * 15 * 20)  # Four stopes of 16 m on 60 m of ore.


@pytest.mark.parametrize("axis", ["length", "width", "height"])
def test_the_default_step_fits_each_pillar(axis):
    plan = value_plan(length=10, width=10, height=10, pillars={axis: 2}, framework="grid")
    place = ["length", "width", "height"].index(axis)
    shape = [2, 2, 2]
    shape[place] = 7  # 35 m hold three stopes and two pillars of 2 m, but not of 5 m.
    layout = geostope.optimize(plan, value_model(np.ones(shape), (5, 5, 5)))
    assert (len(layout.stopes), layout.warnings) == (3, [])


def test_a_layout_on_coarser_cells_still_keeps_the_grid(tmp_path):
    keys = {"length": 10, "width": 10, "height": 10, "pillars": {"length": 2}, "framework": "grid"}
    model = value_model(np.ones((8, 2, 2)), (5, 5, 5))
    geostope.optimize(value_plan(**keys, step=[5, 5, 5]), model).write(tmp_path / "stopes.csv")
    layout = geostope.read_layout(tmp_path / "stopes.csv", value_plan(**keys), model)
    assert (layout.grid.step[0], len(layout.stopes), layout.violations) == (1, 3, [])


def test_cells_are_not_cut_for_the_pillars_of_a_huge_model():
    model = geostope.BlockModel(np.linspace(0, [2000, 1000, 600], 101), np.full(3, 5))
    pillars = {"length": 2, "width": 2, "height": 2}
    plan = value_plan(length=20, width=[10, 30], height=25, pillars=pillars)
    assert np.prod(choose_cells(model, plan).shape) < 2.1e7


@pytest.mark.parametrize(
    ("walls", "optimizer"),
    [({}, "exact"), ({}, "dia"), ({"dip": 90}, "slice"), (INCLINED, "slice")],
)
def test_each_level_has_its_own_height_up_to_the_next_floor(walls, optimizer):
    layout = on_floors([0, 25, 40], [15, 25], walls, optimizer)
    spans = {tuple(corners[[0, 4], 2]) for corners in layout.stopes.corners.round(6)}
    assert spans == {(0, 25), (25, 40), (40, 60)}
    assert layout.value == pytest.approx(30 * 4 * 60)


@pytest.mark.parametrize("walls", [{}, INCLINED])
@pytest.mark.parametrize("floors", [[0.4, 20.1, 39.8], [0.4, 20.1, 40.0]])
def test_floors_that_clash_are_named_with_heights_that_fit_them(floors, walls):
    (warning,) = on_floors(floors, 20, walls).warnings
    assert "0.4 and 20.1" in warning
    assert "stopes.height = [19.7, 20]" in warning
    layout = on_floors(floors, [19.7, 20], walls)
    assert set(layout.levels) == {1, 2, 3}
    assert layout.value == pytest.approx(30 * 4 * (floors[2] + 20 - 0.4))


def test_a_stope_through_a_floor_is_warned_of_on_levels_and_a_fault_on_a_grid(tmp_path):
    layout = on_floors([0, 15, 55], [15, 40], framework="levels")
    assert not any("through" in each for each in layout.warnings)
    tall = on_floors([0, 15, 35, 55], [15, 25], framework="levels")
    assert "Stopes reach up through these stopes.floors: 55." in tall.warnings
    tall.write(tmp_path / "stopes.csv")
    table = tall.plan.to_table()
    table["stopes"]["framework"] = "grid"
    checked = geostope.read_layout(tmp_path / "stopes.csv", geostope.Plan(**table), slab())
    assert "floors" in {each.rule for each in checked.violations}


def test_a_bound_that_was_stored_on_other_cells_says_so(tmp_path, monkeypatch):
    plan = value_plan(length=10, width=10, height=10, pillars={"width": 2})
    model = value_model(np.ones((2, 7, 2)), (5, 5, 5))
    with monkeypatch.context() as coarse:
        coarse.setattr("geostope.economics.working.default_step.FINEST_PILLAR_SPLIT", 1)
        stored = geostope.optimize(plan, model)
        stored.write(tmp_path / "layout.omf")
    layout = geostope.read_layout(tmp_path / "layout.omf", plan, model)
    assert layout.upper_bound == stored.upper_bound
    assert "holds on cells of 5 x 5 x 5 m" in layout.warnings[-1]


def test_ore_beyond_the_floors_is_warned_of():
    def warnings(floors):
        plan = value_plan(length=1, width=1, height=2, floors=floors)
        return " ".join(geostope.optimize(plan, value_model(np.ones((1, 1, 8)))).warnings)

    assert "reach from 0 to 6, but blocks pay from 0 to 8, and 25%" in warnings([0, 2, 4])
    assert "out of reach" not in warnings([0, 2, 4, 6])


@pytest.mark.parametrize("walls", [{}, INCLINED], ids=["boxes", "walls"])
@pytest.mark.parametrize(("block", "corner"), [(9.6197, 1003.2741), (7.3, 1003.25), (5, 1000)])
@pytest.mark.parametrize("height", [20, 25])
def test_default_floors_are_round(height, block, corner, walls):
    values = np.random.default_rng(0).normal(100, 300, (4, 6, 9))
    model = value_model(values, (5, 5, block), geostope.Frame([0, 0, corner]))
    keys = {"length": 10, "width": [5, 15], "height": height, "outside": "waste"}
    floors = geostope.optimize(value_plan(0, walls, **keys), model).floors
    assert len(floors)
    assert floors * 4 == pytest.approx(np.round(floors * 4))


def test_floors_stay_on_the_faces_of_blocks_that_fit_the_stopes():
    model = value_model(np.full((2, 2, 4), 100), (5, 5, 5), geostope.Frame([0, 0, 1003.27]))
    plan = value_plan(length=10, width=10, height=20, outside="waste")
    assert geostope.optimize(plan, model).floors == pytest.approx([1003.27])


@pytest.mark.parametrize(("thickness", "is_coarser"), [(5, False), (60, True), (200, True)])
def test_walls_get_coarser_steps_only_in_thick_ore(thickness, is_coarser):
    _, across, _ = np.indices((80, 50, 60))
    pays = (across < thickness / 5).ravel()
    model = value_model(np.zeros(across.shape), (10, 5, 10))
    walls = {"dip": [45, 90], "max_turn": 10}
    plan = value_plan(0, walls, length=20, width=[5, 300], height=20)
    wall_step = choose_cells(model, plan, pays).wall_step
    assert (
        wall_step in (1, 1.25, 2.5) and wall_step <= thickness / 30 if is_coarser else not wall_step
    )


def test_barren_distance_does_not_change_the_steps():
    body = np.indices((12, 10, 12)).reshape(3, -1).T * [5, 0.5, 2.5]
    for walls in ({}, {"dip": [55, 90], "max_turn": 10}):
        plan = value_plan(0, walls, length=15, width=[2, 10], height=20, pillars={"length": 2})
        near, far = (
            geostope.BlockModel(np.vstack([body, np.add(body, shift)]), [5, 0.5, 2.5])
            for shift in ([60, 5, 30], [5000, 5000, 500])
        )
        assert choose_cells(far, plan).step == pytest.approx(choose_cells(near, plan).step)


def test_a_grid_on_another_default_step_keeps_the_rules(tmp_path):
    """Steps of 25 / 21 m give this pillar 4.76 m. They were once the default."""
    model = value_model(np.full((4, 2, 10), 9000), (5, 5, 12))
    keys = {"length": 20, "width": 10, "height": 25, "framework": "grid"}
    plan = value_plan(**keys, pillars={"height": 4.5})
    stored = geostope.optimize(plan.changed({"stopes.step": [5, 5, 25 / 21]}), model)
    stored.write(tmp_path / "stopes.csv")
    layout = geostope.read_layout(tmp_path / "stopes.csv", plan, model)
    assert np.diff(layout.floors) == pytest.approx([25 * 25 / 21] * 3, abs=0.01)
    assert layout.violations == []
