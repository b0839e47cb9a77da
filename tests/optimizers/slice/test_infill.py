"""Half stopes that are added after the whole ones, where those lead to them."""

import itertools
import threading

import numpy as np
import pytest

import geostope
from geostope.cli.headline import describe
from geostope.errors import InputError
from tests.optimizers.slice.brute_force import best_choice, clashes, grid_of, useful_stopes
from tests.optimizers.slice.test_against_brute_force import flat_plan, random_model, random_plan
from tests.support import value_model, value_plan

ORE, WASTE = 1.0, -9.0


def long_section(*rows, **fields):
    """A wall of ore 2 m thick, drawn from the top down with # for 2 x 2 m of ore."""
    ore = np.array([[each == "#" for each in row] for row in rows[::-1]]).T
    values = np.full((len(ore), 6, ore.shape[1]), WASTE)
    values[:, 2:4] = np.where(ore, ORE, WASTE)[:, None]
    fields = {name: make(*np.indices(values.shape)) for name, make in fields.items()}
    return value_model(values, (2, 1, 2), **fields)


def plan_of(constraints=(), walls=None, **keys):
    rules = {"length": 4, "height": 4, "width": 2, "step": [4, 1, 4], "partial": "infill"}
    return value_plan(0, walls, None, constraints, **rules | keys)


def outlines(layout):
    """Each stope's start, end, floor and roof."""
    corners = layout.stopes.corners[:, :, [0, 2]].round(6)
    ends = np.stack([corners.min(axis=1), corners.max(axis=1)], axis=2)
    return sorted(map(tuple, ends.reshape(-1, 4).tolist()))


STEPS = (
    "......#.",
    "..##..#.",
    "#####...",
    "..###...",
    "..##....",
    "........",
)


@pytest.mark.parametrize("framework", ["grid", "levels", "free"])
@pytest.mark.parametrize("walls", [None, {"dip": [60, 90], "step": 1}], ids=["boxes", "inclined"])
def test_halves_lie_beside_and_above_but_not_below_or_alone(framework, walls):
    if walls and framework == "free":
        framework = "levels"
    plan = plan_of(walls=walls, framework=framework)
    layout = geostope.optimize(plan, long_section(*STEPS))
    assert outlines(layout) == [(0, 4, 6, 8), (4, 8, 4, 8), (4, 8, 8, 10), (8, 10, 4, 8)]
    assert (layout.value, layout.upper_bound) == (20, None)
    before = layout.finishing[0]
    assert (before.name, before.value, before.upper_bound) == ("infill", 8, 8)
    assert before.figures == {"halves": 3}
    by_floor = dict(zip(layout.floors.tolist(), layout.levels.tolist(), strict=True))
    assert by_floor == {4: 1, 6: 1, 8: 2}


@pytest.mark.parametrize("framework", ["grid", "levels"])
def test_a_half_may_end_between_two_crosscuts(framework):
    plan = plan_of(framework=framework, section_through=[4, 0])
    layout = geostope.optimize(plan, long_section(*STEPS))
    assert (outlines(layout)[-1], layout.violations) == ((8, 10, 4, 8), [])


def test_stopes_that_pay_whole_stay_whole():
    """Halves would follow this bent vein more closely."""
    along, across, up = np.indices((24, 20, 16)) + 0.5
    middle = 9 + 1.5 * np.sin(up / 2) + np.sin(along / 2)
    model = value_model(np.where(np.abs(across - middle) < 2.5, 200.0, -100.0), (2.5, 1, 2.5))
    keys = {"length": 15, "height": 20, "width": [2, 8], "floors": [0, 20], "step": [7.5, 1, 10]}
    plan = plan_of(walls={"dip": [60, 90], "max_turn": 15, "step": 1}, **keys)
    layout = geostope.optimize(plan.changed({"stopes.pillars.width": 2}), model)
    assert outlines(layout) == [(x, x + 15, z, z + 20) for x in (0, 15, 30, 45) for z in (0, 20)]
    assert layout.gap == 0


def test_a_half_follows_its_vein_through_a_sill():
    values = np.full((4, 20, 10), WASTE)
    for up in range(8):
        values[:, 1 + up : 5 + up, up] = 5
    plan = plan_of(
        walls={"dip": 45, "step": 1},
        width=[3, 5],
        pillars={"height": 2},
        step=[4, 1, 2],
        floors=[0, 6],
    )
    layout = geostope.optimize(plan, value_model(values))
    assert outlines(layout) == [(0, 4, 0, 4), (0, 4, 6, 8)]


def test_a_half_in_another_lens_is_left():
    values = np.full((6, 12, 4), WASTE)
    values[:4, 1:3] = values[4:, 8:10] = ORE
    assert outlines(geostope.optimize(plan_of(), value_model(values))) == [(0, 4, 0, 4)]


@pytest.mark.parametrize("zones", [False, True])
def test_halves_take_only_what_whole_stopes_leave_of_a_limit(zones):
    plan = plan_of([{"name": "max_tonnes", "max": 85}])
    if zones:
        tables = [{"name": f"Z{at}", "field": "ZONE", "values": [at]} for at in range(2)]
        plan = plan.changed({"zones": tables})
    model = long_section("###...###.", "###...###.", ZONE=lambda x, y, z: x // 5)
    layout = geostope.optimize(plan, model)
    assert (len(layout.stopes), layout.tonnes, layout.violations) == (3, 80, [])


def test_a_half_keeps_clear_of_another_zones_stopes():
    tables = [{"name": f"Z{at}", "field": "ZONE", "values": [at]} for at in range(2)]
    tables[1]["stopes"] = {"partial": False, "pillars": {"length": 1}}
    model = long_section("#####.", "#####.", ZONE=lambda x, y, z: x // 3)
    layout = geostope.optimize(plan_of(step=[2, 1, 4]).changed({"zones": tables}), model)
    assert (layout.stopes.length.tolist(), layout.violations) == ([4, 4], [])


def test_check_warns_of_a_half_that_has_lost_its_whole_stope(tmp_path):
    plan, model = plan_of(), long_section(*STEPS)
    geostope.optimize(plan, model).write(tmp_path / "stopes.csv")
    assert geostope.read_layout(tmp_path / "stopes.csv", plan, model).warnings == []
    rows = (tmp_path / "stopes.csv").read_text().splitlines()
    (tmp_path / "stopes.csv").write_text("\n".join([rows[0], *rows[2:], ""]))
    [warning] = geostope.read_layout(tmp_path / "stopes.csv", plan, model).warnings
    assert warning.endswith("not beside or above a whole one: 2, 3, 4.")


def test_the_terminal_says_what_the_bound_that_halves_pass_is_for():
    rows = dict(describe(geostope.optimize(plan_of(), long_section(*STEPS))))
    assert rows["Value"] == "20"
    assert rows["Before infill"].endswith("(no layout of whole stopes passes 8)")


def test_a_stopped_run_says_that_halves_are_missing():
    stop = threading.Event()

    def stop_after_the_search(progress):
        if progress.stage == "finishing":
            stop.set()

    model = long_section(*STEPS)
    layout = geostope.optimize(plan_of(), model, progress=stop_after_the_search, stop=stop)
    assert len(layout.stopes) == 1
    assert "Infill was interrupted" in layout.warnings[0]


def test_a_range_of_heights_is_refused_by_its_keys():
    with pytest.raises(InputError, match=r"stopes.partial makes .* stopes.height is a range"):
        plan_of(height=[4, 8])


def wall(corners, x, z):
    """Where the right and the left wall of one stope lie at a point of the long section."""
    planes = [corners[list(numbers)] for numbers in ((0, 1, 4), (3, 2, 7))]
    return [[x, z, 1] @ np.linalg.solve(np.insert(at[:, ::2], 2, 1, 1), at[:, 1]) for at in planes]


def leads_to(whole, half):
    low, high = np.maximum(whole[0], half[0]), np.minimum(whole[6], half[6])
    length, _, height = high - low
    is_beside = abs(length) < 1e-6 < height
    is_above = abs(height) < 1e-6 < length and half[0, 2] > whole[0, 2]
    x, _, z = (low + high) / 2
    (right, left), (other_right, other_left) = wall(whole, x, z), wall(half, x, z)
    return (is_beside or is_above) and min(left, other_left) - max(right, other_right) > 0.999


@pytest.mark.parametrize("seed", range(8))
def test_against_a_list_of_every_half(seed):
    plan = random_plan(seed, step=[2, 1, 2], pillars={"width": 1}, partial="infill")
    model = random_model(seed, (6, 6, 4), mean=-0.4)
    layout = geostope.optimize(plan, model)
    wholes = geostope.optimize(plan.changed({"stopes.partial": False}), model).stopes
    is_whole = layout.stopes.length * layout.stopes.height > 3
    assert layout.stopes.corners[is_whole] == pytest.approx(wholes.corners)
    for half in layout.stopes.local_corners[~is_whole]:
        assert any(leads_to(whole, half) for whole in wholes.local_corners)

    grid, tubes = grid_of(plan, model), []
    for x, z in itertools.product((0, 2, 4), (0, 2)):
        faces = [(x + at, x + at + 1, z, z + 2) for at in (0, 1)]
        faces += [(x, x + 2, z + at, z + at + 1) for at in (0, 1)]
        halves = useful_stopes(faces, grid, [])
        clash = clashes(np.concatenate([wholes.local_corners, halves.local_corners]), plan)
        is_clear = ~clash[len(wholes) :, : len(wholes)].any(axis=1)
        reached = [
            any(leads_to(at, each) for at in wholes.local_corners) for each in halves.local_corners
        ]
        tubes.append(halves[is_clear & np.array(reached, dtype=bool)])
    best = best_choice(tubes, plan, [])
    assert 0.85 * best <= layout.stopes.value[~is_whole].sum() <= best + 1e-7


def test_flat_halves_lie_on_any_side():
    values = np.full((6, 6, 6), WASTE)
    values[1:5, 2:4, 2:4] = values[2:4, 1:5, 2:4] = 5
    plan = flat_plan(3, partial="infill", step=[2, 2, 1], height=2)
    layout = geostope.optimize(plan, value_model(values))
    assert sorted((layout.stopes.length * layout.stopes.width).tolist()) == [2, 2, 2, 2, 4]
