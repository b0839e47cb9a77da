"""Flat stopes, dips by wall and true thickness, against figures worked out by hand."""

import numpy as np
import pytest

import geostope
from geostope.jobs.optimize import prepare
from geostope.stopes.checker import violations
from geostope.testing import small_model, small_plan
from tests.steps.bodies import plan_of, vein
from tests.support import value_model, value_plan

FLAT = {"orientation": "flat", "length": 10, "width": 10, "height": [2, 6]}


def reefs(*floors, slope=0.0):
    """Reefs 2 m thick at 5 g/t, which rise to the north in steps, in 40 x 20 m of barren rock."""
    edges = [np.arange(0, 41, 5.0), np.arange(0, 21, 1.0), np.arange(0, 30.1, 0.25)]
    _, north, up = np.meshgrid(*(each[:-1] + 0.01 for each in edges), indexing="ij")
    above = up - slope * north // 0.25 * 0.25
    gold = sum(5.0 * ((above > floor) & (above < floor + 2)) for floor in floors)
    return geostope.BlockModel.from_edges(edges, {"AU": gold})


def flat_plan(**walls):
    changes = {"model": {"density": 2.8}, "stopes": FLAT | {"pillars": {"height": 3}}}
    return small_plan(changes | {"walls": {"dip": [0, 20], "step": 0.25} | walls})


def test_overbreak_on_a_reef_comes_from_its_roof_and_floor():
    layout = geostope.optimize(
        flat_plan(hangingwall_dilution=0.3, footwall_dilution=0.2), reefs(10)
    )
    assert layout.grades["AU"] == pytest.approx(4.0)
    assert layout.tonnes == pytest.approx(40 * 20 * 2.5 * 2.8)
    elevations = layout.stopes.corners[:, :, 2]
    assert np.ptp(elevations, axis=1) == pytest.approx(2.5)
    assert layout.gap == 0


@pytest.mark.parametrize(("upper", "panels"), [(15, 16), (14, 8)])
def test_stacked_reefs_keep_their_parting(upper, panels):
    assert len(geostope.optimize(flat_plan(), reefs(10, upper)).stopes) == panels


@pytest.mark.parametrize("name", ["stopes.csv", "layout.omf", "stopes.dxf"])
def test_flat_stopes_are_read_back_and_numbered_up_dip(name, tmp_path):
    model = reefs(16, slope=-0.25)
    plan = flat_plan(hangingwall_dilution=0.3, true_thickness=True)
    layout = geostope.optimize(plan, model)
    layout.write(tmp_path / name)
    again = geostope.read_layout(tmp_path / name, plan, model)
    assert (again.violations, again.unchecked) == ([], [])
    assert again.value == pytest.approx(layout.value)
    assert again.stopes.dips == pytest.approx(np.degrees(np.arctan(0.25)), abs=2)
    assert again.levels.tolist() == np.where(again.stopes.centers[:, 1] > 10, 1, 2).tolist()


def broken(walls, *stopes, width=(2, 8)):
    """The rules that stopes break, each given by its right wall's foot, width and two leans."""
    plan = value_plan(0, walls, length=10, width=width, height=10, pillars={"width": 3})
    grid = prepare(plan, value_model(np.ones((10, 60, 10))), geostope.Plugins()).grid
    top = np.array([0, 0, 1, 1])
    sides = [[foot + right * top, foot + width + left * top] for foot, width, right, left in stopes]
    corners = grid.stope_shape.between((0, 0), (10, 10), np.array(sides, dtype=float))
    return [each.rule for each in violations(geostope.Stopes.from_corners(grid, corners), grid)]


def test_each_wall_is_held_to_its_own_dips():
    walls = {"footwall_dip": [55, 90], "hangingwall_dip": [40, 90]}
    assert broken(walls, (20, 7, 10, 6)) == []  # The right wall overhangs at 45 degrees.
    assert broken(walls, (20, 3, 6, 10)) == ["dip"]
    assert broken(walls, (20, 7, -6, -10)) == []
    assert broken(walls, (20, 3, -10, -6)) == ["dip"]


@pytest.mark.parametrize(
    ("stopes", "rules"),
    [
        ([(20, 2.4, 7.5, 7.5)], ["width"]),
        ([(20, 2.5, 7.5, 7.5)], []),
        ([(20, 10, 7.5, 7.5)], []),
        ([(20, 3, 7.5, 7.5), (26.7, 3, 7.5, 7.5)], ["pillar"]),
        ([(20, 3, 7.5, 7.5), (26.75, 3, 7.5, 7.5)], []),
    ],
)
def test_true_thickness_is_four_fifths_of_the_width_at_53_degrees(stopes, rules):
    assert broken({"dip": [50, 90], "true_thickness": True}, *stopes) == rules


@pytest.mark.parametrize(
    ("width", "step", "rules"),
    [
        (2.49, None, ["width"]),
        (2.5, None, []),
        (2.69, None, []),
        (2.71, None, ["width"]),
        (2.9, 0.5, []),
    ],
)
def test_one_true_thickness_may_be_rounded_up_by_a_step(width, step, rules):
    walls = {"dip": [50, 90], "true_thickness": True, "step": step}  # By default it is 0.2 m.
    assert broken(walls, (20, width, 7.5, 7.5), width=2) == rules


def test_a_reef_of_one_true_thickness_is_mined_that_thick():
    plan = flat_plan(true_thickness=True, step=None).changed({"stopes.height": 2})
    layout = geostope.optimize(plan, reefs(16, slope=-0.25))
    # At 1 in 4, 2 m square to the reef is 2.06 m upright, which steps of 0.2 m round up.
    assert layout.stopes.height == pytest.approx([2.2] * 8)
    assert layout.gap <= 0.001


def test_one_true_thickness_is_smoothed_split_and_read_back(tmp_path):
    walls = {"dip": [50, 90], "max_turn": 15, "true_thickness": True, "smooth": 1}
    plan, model = plan_of({"width": 6, "split": 5}, walls), vein(6, dip=60)
    layout = geostope.optimize(plan, model)
    smoothing = layout.finishing[0].figures
    assert smoothing["flush"] > smoothing["flush_before"]
    designed = layout.stopes.undiluted.width.reshape(-1, 2).sum(axis=1)
    assert designed.min() > 6.3 and designed.max() < 6 / np.sin(np.radians(48)) + 0.25
    layout.write(tmp_path / "stopes.dxf")
    assert geostope.read_layout(tmp_path / "stopes.dxf", plan, model).violations == []


def test_a_coarse_step_on_one_true_thickness_is_warned_of():
    plan = plan_of({"width": 2}, {"dip": [55, 70], "true_thickness": True})
    for step, is_warned in ((1, True), (None, False)):
        layout = geostope.optimize(plan.changed({"walls.step": step}), vein(2, dip=60))
        assert any("thick where 2 m" in each for each in layout.warnings) == is_warned


def test_true_overbreak_on_a_turned_wall():
    walls = {"dip": [40, 90], "max_turn": 45, "hangingwall_dilution": 0.75, "true_thickness": True}
    plan = value_plan(0, walls, length=10, width=[2, 8], height=10)
    shape = plan.stope_shape(geostope.Frame())
    # The normal is (-2, 3, -2) / 17 ** 0.5.
    slopes = np.full(2, 2 / 3)
    assert shape.overbreak(slopes, slopes) == pytest.approx([0.75 * 17**0.5 / 3, 0])


@pytest.mark.parametrize(
    ("stopes", "walls", "reason"),
    [
        (FLAT | {"framework": "levels"}, {}, "stopes.orientation.*stopes.framework"),
        (FLAT | {"floors": [0]}, {}, "stopes.orientation.*Leave stopes.floors out"),
        (FLAT | {"split": 5}, {}, "stopes.orientation.*Leave stopes.split out"),
        (FLAT, {"max_turn": 10}, "stopes.orientation.*Leave walls.max_turn out"),
        (FLAT, {"dip": [55, 90]}, "at most 60 degrees"),
        (FLAT | {"width": [5, 10], "partial": True}, {}, "stopes.partial.*stopes.width is a range"),
        (
            {"length": 10, "width": 5, "height": 10},
            {"footwall_dip": [0, 30]},
            'orientation = "flat"',
        ),
    ],
)
def test_keys_that_do_not_go_together_are_refused(stopes, walls, reason):
    with pytest.raises(geostope.InputError, match=reason):
        small_plan({"stopes": stopes, "walls": walls})


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("walls.dip", [60, 90]),
        ("walls.footwall_dip", [60, 90]),
        ("walls.max_turn", 10),
        ("stopes.partial", True),
    ],
)
def test_the_free_framework_is_refused_by_its_keys(key, value):
    plan = small_plan({"stopes.framework": "free", key: value})
    with pytest.raises(geostope.InputError, match=f"stopes.framework.*{key}. Set") as refusal:
        geostope.optimize(plan, small_model())
    assert "optimizer" not in str(refusal.value)
    with pytest.raises(geostope.InputError, match=f'"exact".*{key}. Set') as refusal:
        geostope.optimize(plan, small_model(), optimizer="exact")
    assert "slice" not in str(refusal.value)


def test_a_plugin_may_accept_free_stopes_with_inclined_walls():
    class Anything(geostope.Optimizer):
        name = "anything"

        def refusal(self, plan):
            return None

        def solve(self, problem, search):
            return geostope.Solution(problem.stopes([problem.candidates.value.argmax()]))

    plan = small_plan({"stopes.framework": "free", "walls.dip": [60, 90]})
    assert len(geostope.optimize(plan, small_model(), optimizer=Anything()).stopes) == 1


def test_free_stopes_may_state_that_their_walls_are_vertical():
    plan = small_plan({"stopes.framework": "free"})
    stated = geostope.optimize(plan.changed({"walls.dip": 90}), small_model())
    assert stated.value == pytest.approx(geostope.optimize(plan, small_model()).value)


def test_optimizers_of_boxes_refuse_flat_stopes():
    with pytest.raises(geostope.InputError, match="makes no flat stopes"):
        geostope.optimize(flat_plan(), reefs(10), optimizer="exact")
