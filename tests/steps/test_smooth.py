import csv
from functools import cache

import numpy as np
import pytest

import geostope
from geostope.geometry.hexahedra import TRIANGLES
from geostope.geometry.twisted_walls import gaps_between
from geostope.jobs.optimize import prepare
from geostope.steps import split
from geostope.stopes.checker import violations
from geostope.stopes.verdict import judge
from geostope.stopes.wireframes import Wireframes
from tests.steps.bodies import LEFT, RIGHT, finish, placed, plan_of, steps_between, vein, widths

WALLS = {"dip": [55, 90], "max_turn": 12}
SMOOTH = {**WALLS, "smooth": 1}
KEYS = {"width": [3, 12], "pillars": {"width": 4}}
NARROW = vein(4)


@cache
def rough():
    return geostope.optimize(plan_of(KEYS, WALLS), NARROW)


def smoothed(constraints=(), stopes=None):
    """Smooth the rough layout, or those of its stopes, under constraints that it keeps."""
    problem = placed(plan_of(KEYS, SMOOTH, constraints), [(0, 0, 1, 2)], NARROW)[0]
    stopes = rough().stopes if stopes is None else stopes
    assert violations(stopes, problem.grid, problem.constraints) == []
    finished = finish(problem, stopes)
    assert violations(finished.stopes, problem.grid, problem.constraints) == []
    return finished.stopes, finished.finishing[0].figures


def between_triangles(corners, along, up):
    """A wall's position at shares of its outline, from the triangles that files hold."""
    for triangle in TRIANGLES[4:6]:
        a, b, c = corners[triangle]
        point = corners[0] + [10 * along, 0, 10 * up]
        s, t = np.linalg.solve(np.array([b - a, c - a])[:, ::2].T, (point - a)[::2])
        if min(s, t, 1 - s - t) >= -1e-9:
            return (a + s * (b - a) + t * (c - a))[1]


def test_joints_close_at_little_cost_and_within_the_rules():
    layout = geostope.optimize(plan_of(KEYS, SMOOTH), NARROW)
    before, after = steps_between(rough().stopes), steps_between(layout.stopes)
    within = before <= 1 + 1e-6
    assert (before[within] == 0).mean() < 0.7
    assert (after[within] == 0).mean() > 0.95
    assert layout.value > 0.98 * rough().value
    assert (layout.upper_bound, layout.gap, layout.violations) == (None, None, [])

    corners = layout.stopes.local_corners
    assert np.abs(corners - rough().stopes.local_corners).max() <= 1 + 1e-9
    assert widths(layout.stopes).min() >= 3.75 - 1e-6
    for wall in (corners[:, RIGHT, 1], corners[:, LEFT, 1]):
        assert np.abs(wall[:, [1, 3]] - wall[:, [0, 2]]).max() <= 10 * np.tan(np.radians(12)) + 1e-6
        assert np.abs(wall[:, 2:] - wall[:, :2]).max() <= 10 / np.tan(np.radians(55)) + 1e-6

    (step,) = layout.summary()["finishing"]
    assert (step["value"], step["upper_bound"]) == (rough().value, rough().upper_bound)
    assert step["cost"] == pytest.approx(rough().value - layout.value)
    assert (step["joints"], step["flush"]) == (within.sum(), (after[within] == 0).sum())


def test_shared_corners_go_to_the_contact_and_others_stay():
    # Ore lies from y = 20 to 26. The mean of the two left walls would be 0.4 m into the waste.
    edges = [[0, 60], [0, 20, 26, 70], [0, 30]]
    model = geostope.BlockModel.from_edges(edges, {"AU": [[[0], [6], [0]]]})
    rows = [(0, 0, 20, 26), (10, 0, 20, 26.8), (40, 0, 19, 25)]
    problem, stopes = placed(plan_of(KEYS, SMOOTH), rows, model)
    walls = finish(problem, stopes).stopes.corners[:, :, 1]
    assert walls[1, LEFT].tolist() == pytest.approx([26, 26.8, 26, 26.8], abs=0.04)
    assert (walls[0, [2, 6]] == walls[1, [3, 7]]).all()
    assert (walls[:, RIGHT] == stopes.corners[:, RIGHT, 1]).all()
    assert (walls[2] == stopes.corners[2, :, 1]).all()


def test_a_joint_that_cannot_close_stays_open():
    # Walls that may not turn move as a whole, and by at most 1 m, so the ends cannot meet.
    rows = [(10 * at, 0, 28 + at, 34 + at) for at in range(4)]
    problem, stopes = placed(plan_of(KEYS, {"smooth": 1}), rows)
    finished = finish(problem, stopes)
    assert violations(finished.stopes, problem.grid) == []
    assert (steps_between(finished.stopes) == 0).sum() == 8
    assert finished.finishing[0].figures == {"joints": 12, "flush_before": 0, "flush": 8}


def test_a_layout_with_nothing_to_join_keeps_its_bound():
    problem, stopes = placed(plan_of(KEYS, SMOOTH), [(0, 0, 28, 34), (10, 0, 30, 36)])
    finished = finish(problem, stopes, 1e9)
    assert (finished.stopes, finished.upper_bound) == (stopes, 1e9)


def test_a_pillar_moves_with_the_wall():
    rows = [(0, 0, 26, 31), (10, 0, 26, 31.9), (0, 0, 35, 40), (10, 0, 35.9, 40)]
    problem, stopes = placed(plan_of(KEYS, SMOOTH), rows, vein(24))
    after = finish(problem, stopes).stopes
    assert (steps_between(after) < 2).sum() == (steps_between(after) == 0).sum() == 8
    assert (after.corners[2:, RIGHT, 1] - after.corners[:2, LEFT, 1]).min() >= 4 - 1e-6


def test_a_flat_reef_is_smoothed_as_the_same_vein_upright():
    walls = {"smooth": 1, "true_thickness": True, "hangingwall_dilution": 0.25}
    problem, steep = placed(
        plan_of({"width": [3, 12]}, {**walls, "dip": [50, 90], "max_turn": 40}),
        [
            (x, z, 28 + x / 20, np.array([0, 0, 2, 2]) + 34 - z / 8)
            for x in (0, 10)
            for z in (0, 10)
        ],
        NARROW,
    )
    upright = finish(problem, steep).stopes
    swap = [0, 2, 1]
    model = geostope.BlockModel(NARROW.centers[:, swap], NARROW.sizes[:, swap], NARROW.fields)
    keys = {"orientation": "flat", "width": 10, "height": [3, 12], "step": [10, 10, 1]}
    problem = prepare(plan_of(keys, walls), model, geostope.Plugins(installed=False))
    corners = steep.corners[:, [0, 1, 5, 4, 3, 2, 6, 7]][:, :, swap]
    reef = geostope.Stopes.from_corners(problem.grid, problem.grid.frame.to_local(corners))
    flat = finish(problem, reef).stopes
    assert violations(flat, problem.grid) == []
    assert np.abs(upright.value - steep.value).min() > 100
    assert flat.value == pytest.approx(upright.value, rel=1e-6)


def test_true_widths_hold_on_moved_walls():
    keys = {"width": [4, 12]}
    before = geostope.optimize(plan_of(keys, {**WALLS, "true_thickness": True}), vein(3, dip=60))
    problem = prepare(
        plan_of(keys, {**SMOOTH, "true_thickness": True}), before.model, geostope.Plugins()
    )
    finished = finish(problem, before.stopes)
    corners = finished.stopes.undiluted.local_corners
    for wall in (corners[:, RIGHT], corners[:, LEFT]):
        normal = np.cross(wall[:, 3] - wall[:, 0], wall[:, 2] - wall[:, 1])
        square = np.abs(normal[:, 1]) / np.linalg.norm(normal, axis=1)
        assert 4 - 2e-4 <= (widths(finished.stopes.undiluted) * square[:, None]).min() < 4.01
    assert finished.finishing[0].figures["flush"] > 0.9 * finished.finishing[0].figures["joints"]


def test_walls_stop_at_excluded_ground():
    # The best joint is at y = 26.8, but beside the first stope the ground beyond 26 is excluded.
    edges = [[0, 10, 60], [0, 20, 26, 28, 70], [0, 30]]
    grade = np.tile([0, 6.0, 6, 0], (2, 1))[:, :, None]
    fault = np.array([[0, 0, 1.0, 0], [0, 0, 0, 0]])[:, :, None]
    model = geostope.BlockModel.from_edges(edges, {"AU": grade, "FAULT": fault})
    rule = [{"name": "exclude", "field": "FAULT", "values": [1]}]
    problem, stopes = placed(
        plan_of(KEYS, SMOOTH, rule), [(0, 0, 20, 26), (10, 0, 20, 26.8)], model
    )
    walls = finish(problem, stopes).stopes.corners[:, LEFT, 1]
    assert walls.ravel().tolist() == pytest.approx([26, 26, 26, 26, 26, 26.8, 26, 26.8])


def test_a_dear_smoothing_is_warned_of():
    layout = geostope.optimize(plan_of({"width": [3, 12]}, {"smooth": 3}), NARROW)
    assert layout.finishing[0].cost > 0.03 * layout.value
    assert any("lower walls.smooth" in warning for warning in layout.warnings)


def test_constraints_on_each_stope_still_hold():
    grades = rough().stopes.mean("AU")
    least = np.sort(grades)[8]
    free = smoothed(stopes=rough().stopes[grades >= least])[0]
    assert free.mean("AU").min() < least
    rule = [{"name": "head_grade", "field": "AU", "min": float(least)}]
    stopes, figures = smoothed(rule, rough().stopes[grades >= least])
    assert stopes.mean("AU").min() >= least * (1 - 1e-9)
    within = steps_between(rough().stopes[grades >= least]) <= 1 + 1e-6
    assert figures["flush"] == (steps_between(stopes)[within] == 0).sum()
    # Only the stope that has no grade to spare has a reason to keep a joint open.
    within = steps_between(rough().stopes[grades > least]) <= 1 + 1e-6
    assert within.sum() > 0.85 * figures["joints"]
    assert not steps_between(stopes[grades[grades >= least] > least])[within].any()


def test_limits_on_the_layout_still_hold():
    free = smoothed()[0]
    tonnes, grade = rough().tonnes, rough().grades["AU"]
    free_grade = free.mean("AU") @ free.tonnes / free.tonnes.sum()
    rule = {"name": "blend", "field": "AU", "min" if free_grade < grade else "max": grade}
    stopes, figures = smoothed([rule, {"name": "max_tonnes", "max": tonnes}])
    assert stopes.tonnes.sum() <= tonnes * (1 + 1e-9)
    assert free.tonnes.sum() > tonnes
    assert free_grade < grade <= stopes.mean("AU") @ stopes.tonnes / stopes.tonnes.sum()
    # Corners that are joined can move in together, so no limit is a reason to keep a joint open.
    within = steps_between(rough().stopes) <= 1 + 1e-6
    assert not steps_between(stopes)[within].any()
    assert figures["flush"] == figures["joints"] == within.sum()
    # The rock at the walls is the poorest, so the tonnes that go cost less than average ones.
    assert stopes.value.sum() > free.value.sum() * tonnes / free.tonnes.sum()


def test_a_rule_that_allows_hardly_any_move_still_holds():
    class SameVolumes(geostope.Constraint):
        name = "same_volumes"

        def allows(self, stopes):
            return np.isin(stopes.volume, rough().stopes.volume)

    problem = placed(plan_of(KEYS, SMOOTH), [(0, 0, 1, 2)], NARROW)[0]
    problem.constraints = (SameVolumes(),)
    finished = finish(problem, rough().stopes)
    assert violations(finished.stopes, problem.grid, problem.constraints) == []
    assert np.isin(finished.stopes.volume, rough().stopes.volume).all()
    before, after = steps_between(rough().stopes), steps_between(finished.stopes)
    assert not after[before == 0].any()
    assert finished.finishing[0].figures["flush"] == (after == 0).sum()


@pytest.mark.parametrize("name", ["stopes.csv", "layout.omf", "stopes.dxf", "rounded.csv"])
def test_finished_layouts_come_back_from_files(name, tmp_path, finished_layout):
    layout, model = finished_layout
    path = tmp_path / name
    layout.write(path)
    if name == "rounded.csv":
        header, *rows = csv.reader(path.read_text(encoding="utf-8-sig").splitlines())
        lines = [header, *(row[:-24] + [f"{float(x):.3f}" for x in row[-24:]] for row in rows)]
        path.write_text("".join(",".join(line) + "\n" for line in lines), encoding="utf-8")
    read = geostope.read_layout(path, layout.plan, model)
    exact = 1e-4 if name == "rounded.csv" else 1e-8
    assert (read.violations, read.unchecked) == ([], [])
    assert read.value == pytest.approx(layout.value, rel=exact)
    assert read.stopes.undiluted.tonnes == pytest.approx(
        layout.stopes.undiluted.tonnes, rel=exact * 20
    )


@pytest.fixture(scope="module")
def finished_layout():
    model = vein(14)
    keys = {"pillars": {"width": 4}, "split": 8, "strike": 84}
    layout = geostope.optimize(plan_of(keys, SMOOTH), model)
    assert [step.name for step in layout.finishing] == ["smooth", "split"]
    assert layout.stopes.stope_shape.twists(layout.stopes.local_corners).max() > 0.3
    return layout, model


@pytest.mark.parametrize(
    ("right", "walls", "expected"),
    [
        ([28, 28, 28, 29], SMOOTH, []),
        ([28, 28, 28, 29], WALLS, ["shape"]),
        ([28, 28, 28, 30.5], SMOOTH, ["turn"]),  # The mean turn is 7 degrees, and the roof's 14.
        ([22, 23, 30, 29], SMOOTH, ["dip"]),  # The mean dip is 55.01 degrees.
        ([28, 28, 32, 33], SMOOTH, ["width"]),
    ],
)
def test_planted_faults_in_a_twisted_wall(right, walls, expected):
    problem, stopes = placed(plan_of({"width": [3, 20]}, walls), [(0, 0, right, 36)])
    assert [each.rule for each in violations(stopes, problem.grid)] == expected


def test_gaps_are_least_where_the_triangles_are_nearest():
    random = np.random.default_rng(0)
    rows = [
        (*random.uniform(0, 4, 2), random.uniform(y - 2, y + 2, 4), random.uniform(y + 3, y + 7, 4))
        for y in (10, 20) * 6
    ]
    stopes = placed(plan_of(), rows)[1]
    first, second = stopes.local_corners[::2], stopes.local_corners[1::2]
    found = gaps_between(stopes.stope_shape, first, second).min(axis=1)
    for one, other, gap in zip(first, second, found, strict=True):
        facing = one.copy()
        facing[RIGHT] = one[LEFT]
        low, high = np.maximum(one[0], other[0])[::2], np.minimum(one[6], other[6])[::2]
        points = [
            (x, z)
            for x in np.linspace(low[0], high[0], 21)
            for z in np.linspace(low[1], high[1], 21)
        ]
        sampled = min(
            between_triangles(other, *(point - other[0, ::2]) / 10)
            - between_triangles(facing, *(point - one[0, ::2]) / 10)
            for point in np.array(points)
        )
        assert gap - 1e-9 <= sampled <= gap + 0.1


def test_a_wall_folded_the_other_way_is_a_fault():
    problem, stopes = placed(plan_of(KEYS, SMOOTH), [(0, 0, [28, 28, 28, 29], 36)])
    triangles = TRIANGLES.copy()
    triangles[4:6] = [[0, 1, 4], [1, 5, 4]]
    ours = Wireframes(problem.grid, stopes.solids)
    theirs = Wireframes(
        problem.grid, stopes.solids._replace(triangles=stopes.local_corners[0, triangles])
    )
    assert (ours.volume[0], theirs.volume[0]) == pytest.approx((800 - 100 / 3, 800 - 100 / 6))
    assert judge(ours, problem.grid).violations == []
    assert [each.rule for each in judge(theirs, problem.grid).violations] == ["shape"]


def test_a_fault_in_finishing_is_not_laid_on_the_optimizer(monkeypatch):
    def doubled(stopes, *_):
        return stopes[np.array([0, 0])], {}

    monkeypatch.setattr(split, "split_stopes", doubled)
    with pytest.raises(geostope.InputError, match=r"finishing left .* not in the optimizer"):
        geostope.optimize(plan_of({**KEYS, "split": 20}), NARROW)


def test_smoothing_is_refused_where_no_stopes_touch():
    plan = plan_of({"pillars": {"length": 2, "height": 3}}, SMOOTH)
    with pytest.raises(geostope.InputError, match=r"walls.smooth .* stopes.pillars"):
        geostope.optimize(plan, NARROW)
