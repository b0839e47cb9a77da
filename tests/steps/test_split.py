from itertools import pairwise

import numpy as np
import pytest

import geostope
from geostope.stopes.checker import violations
from geostope.stopes.cuts import Cutter
from geostope.stopes.sequence import sequence
from tests.mines import box_plan, row_model
from tests.steps.bodies import LEFT, RIGHT, finish, placed, plan_of, stated, vein, widths

INCLINED = {"dip": [50, 90]}
PILLAR = {"pillars": {"width": 4}}
THICK = vein(24)


def split(rows, meters, walls=INCLINED, constraints=(), **keys):
    problem, stopes = placed(plan_of({"split": meters, **PILLAR, **keys}, walls, constraints), rows)
    panels = finish(problem, stopes).stopes
    assert violations(panels, problem.grid, stated(problem)) == []
    return panels


@pytest.mark.parametrize(
    ("optimizer", "walls", "keys"),
    [("slice", INCLINED, PILLAR), ("exact", {}, PILLAR), ("floating", {}, {"width": [3, 14]})],
)
def test_panels_keep_the_figures_of_whole_stopes(optimizer, walls, keys):
    whole = geostope.optimize(plan_of(keys, walls, stope_cost=500), THICK, optimizer=optimizer)
    plan = plan_of({**keys, "split": 10}, walls, stope_cost=500)
    layout = geostope.optimize(plan, THICK, optimizer=optimizer)
    extra = len(layout.stopes) - len(whole.stopes)
    assert extra >= 12
    assert layout.violations == []
    assert widths(layout.stopes).max() <= 10 + 1e-6
    assert layout.value == pytest.approx(whole.value - 500 * extra, rel=1e-10)
    assert layout.tonnes == pytest.approx(whole.tonnes, rel=1e-10)
    assert layout.upper_bound == whole.upper_bound
    if keys is PILLAR:
        designed = whole.stopes.undiluted.tonnes.sum()
        assert layout.stopes.undiluted.tonnes.sum() == pytest.approx(designed, rel=1e-10)


def test_a_proof_survives_splitting():
    layout = geostope.optimize(plan_of({**PILLAR, "split": 10}), THICK)
    assert layout.gap == 0


def test_a_box_is_cut_into_equal_parts_with_overbreak_only_outside():
    panels = split([(0, 0, 10, 37)], 10)
    assert panels.corners[:, 0, 1].tolist() == pytest.approx([10, 19, 28])
    assert panels.undiluted.width.tolist() == pytest.approx([8.5, 9, 8.75])
    assert panels[1:].undiluted.width.tolist() == pytest.approx([9, 8.75])


def test_a_stope_on_the_limit_is_not_cut():
    assert len(split([(0, 0, 10, 20)], 10)) == 1


def test_cuts_lean_only_where_no_vertical_one_fits():
    steep = split([(0, 0, [10, 10, 14, 14], [30, 30, 34, 34])], 10)
    assert np.ptp(steep.corners[1:, RIGHT, 1], axis=1).tolist() == [0, 0]
    flat = split([(0, 0, [10, 10, 18, 18], [20, 20, 28, 28])], 8)
    assert flat.dips.ravel().tolist() == pytest.approx([51.340192] * 4)


def test_cuts_stack_on_stopes_of_other_widths():
    rows = [(0, 0, 10, 34), (0, 10, 13, 36), (0, 20, 8, 33)]
    cuts = split(rows, 10).corners[:, 0, 1].reshape(3, 3)[:, 1:]
    assert np.ptp(cuts, axis=0).tolist() == pytest.approx([0, 0])


@pytest.mark.parametrize("seed", range(5))
def test_any_stope_is_filled_by_its_panels(seed):
    random = np.random.default_rng(seed)
    rows = []
    for x in range(0, 60, 10):
        for z in range(0, 30, 10):
            right = 10 + random.uniform(-4, 4) + random.uniform(-4, 4) * np.array([0, 0, 1, 1.0])
            right += random.uniform(-1, 1) * np.array([0, 1, 0, 1])
            rows.append((x, z, right, right + random.uniform(8, 36) + random.uniform(-2, 2, 4)))
    meters = random.uniform(4, 14)
    walls = {"dip": [45, 90], "max_turn": 30, "smooth": 1e-3}
    panels = split(rows, meters, walls)
    whole = placed(plan_of(), rows)[1]
    assert widths(panels).max() <= meters + 1e-6
    assert widths(panels.undiluted).min() > 0
    assert panels.value.sum() == pytest.approx(whole.value.sum(), rel=1e-9)


def floors(panels):
    """The least meters across each panel's floor, as designed."""
    return widths(panels.undiluted)[:, :2].min(axis=1)


def test_a_cut_leans_where_a_vertical_one_would_leave_a_thin_floor():
    # A vertical cut must lie by 20 m for the roof, which leaves 2 m of the left panel's floor.
    panels = split([(0, 0, [12, 12, 10, 10], [22.25, 22.25, 26, 26])], 10)
    assert np.ptp(panels.corners[1, RIGHT, 1]) == 0
    assert floors(panels).min() >= 3 - 1e-6
    leaning = split([(0, 0, [10, 10, 16, 16], [22.25, 22.25, 30, 30])], 10)
    assert np.ptp(leaning.corners[1, RIGHT, 1]) > 6
    assert floors(leaning) == pytest.approx([5.75, 5.75])


@pytest.mark.parametrize("seed", range(20))
def test_panels_keep_the_least_floor_wherever_any_cuts_could(seed):
    random = np.random.default_rng(seed)
    least, meters = random.uniform(2, 9), random.uniform(6, 20)
    rows = []
    for _ in range(150):
        slopes = random.uniform(-1, 1, (2, 2)) * [6, 1.5] * random.integers(0, 2, (2, 2))
        right, left = slopes @ [[0, 0, 1, 1], [0, 1, 0, 1]]
        left += least + 2 - (left - right).min() + random.exponential(12)
        rows.append((0, 0, right, left))
    walls = {"dip": [45, 90], "max_turn": 30, "true_thickness": seed % 2 == 1}
    if seed % 4 < 2:
        walls |= {"hangingwall_dilution": 0, "footwall_dilution": 0}
    _, stopes = placed(plan_of({"width": [least, 200]}, walls), rows)
    cutter = Cutter(stopes, meters)
    panels, owners = cutter.panels(cutter.even_positions())
    assert widths(panels).max() <= meters + 1e-6
    assert widths(panels.undiluted).min() > 0
    assert np.abs(panels.local_corners[:, RIGHT, 1] @ [1, -1, -1, 1]).max() < 1e-9
    assert np.bincount(owners, panels.volume) == pytest.approx(stopes.volume)

    wanted = min(least, meters / 2)
    thinnest = np.array([floors(panels)[owners == at].min() for at in range(len(stopes))])
    overbreak = widths(stopes).max(axis=1) - widths(stopes.undiluted).max(axis=1)
    promised = np.minimum(wanted, (meters - overbreak) / 2)
    assert (thinnest >= promised - 1e-6)[cutter.workable].all()
    # The roof sets the fewest panels, and the floor has room for them or has not.
    has_room = floors(stopes) >= np.ceil(widths(stopes).max(axis=1) / meters) * wanted
    assert (thinnest >= wanted - 1e-6)[has_room & cutter.workable].all()
    assert cutter.workable[has_room].mean() > 0.9
    if not overbreak.any():
        assert cutter.workable.tolist() == has_room.tolist()


def test_overbreak_may_take_from_the_least_floor_of_a_box():
    panels = split([(0, 0, 10, 20.25)], 10, width=9.5)
    assert floors(panels) == pytest.approx([4.75, 4.75])


def funnel():
    """Ore that is 4 m wide on the floor and 16 m at the roof."""
    edges = [np.array([0, 10.0]), np.arange(0, 41.0), np.arange(0, 11.0)]
    _, y, z = np.meshgrid(*((each[1:] + each[:-1]) / 2 for each in edges), indexing="ij")
    return geostope.BlockModel.from_edges(edges, {"AU": 6.0 * (np.abs(y - 20) < 2 + 0.6 * z)})


@pytest.mark.parametrize("zones", [[], [{"name": "All", "field": "AU", "min": 0}]])
def test_the_search_leaves_room_on_the_floor_for_the_panels_of_the_roof(zones):
    plan = plan_of({**PILLAR, "width": [4, 40]}, INCLINED | {"step": 1}).changed({"zones": zones})
    whole = geostope.optimize(plan, funnel())
    assert floors(whole.stopes).min() < 8 and widths(whole.stopes).max() > 10
    layout = geostope.optimize(plan.changed({"stopes.split": 10}), funnel())
    assert floors(layout.stopes).min() >= 4 - 1e-6
    assert 0.9 * whole.value < layout.value < whole.value
    assert layout.gap <= 0.001
    assert not any("loader" in each for each in layout.warnings)


def test_a_row_of_stopes_in_wide_ore_loses_little_to_the_panels_floors():
    edges = [np.array([0, 10.0]), np.arange(0, 141.0), np.arange(0, 21.0)]
    _, y, z = np.meshgrid(*((each[1:] + each[:-1]) / 2 for each in edges), indexing="ij")
    model = geostope.BlockModel.from_edges(edges, {"AU": 6.0 * (np.abs(y - 70) < 45 + 0.8 * z)})
    walls = INCLINED | {"step": 0.5, "hangingwall_dilution": 0, "footwall_dilution": 0}
    plan = plan_of({"width": [10, 30], "height": 20, "step": [10, 1, 20]}, walls)
    narrow = geostope.optimize(plan.changed({"stopes.width": [10, 20]}), model)
    layout = geostope.optimize(plan.changed({"stopes.split": 20}), model)
    assert layout.value >= narrow.value * (1 - 1e-9)  # Those stopes need no cut.
    assert floors(layout.stopes).min() >= 10 - 1e-6


def test_smoothing_keeps_the_panels_floors():
    rows = [(0, 0, [11, 11, 10, 10], [17.75, 17.75, 22, 22]), (10, 0, 11.5, 17)]
    plan = plan_of({**PILLAR, "split": 10}, {"dip": [45, 90], "max_turn": 30, "smooth": 1})
    layout = finish(*placed(plan, rows))  # The first floor has just room, and the rock is waste.
    assert layout.finishing[0].figures["flush"]
    assert floors(layout.stopes).min() >= 3 - 1e-6


@pytest.mark.parametrize(("cut", "is_warned"), [(12, True), (13.5, False)])
def test_a_thin_panel_that_is_read_is_valued_and_warned_of(cut, is_warned, tmp_path):
    plan = plan_of({**PILLAR, "split": 10})
    problem, panels = placed(plan, [(0, 0, 10, cut), (0, 0, cut, 22)], THICK)
    geostope.Layout(panels, problem.grid, np.array([1, 2])).write(tmp_path / "stopes.csv")
    read = geostope.read_layout(tmp_path / "stopes.csv", plan, THICK)
    assert (read.violations, read.value) == ([], pytest.approx(panels.value.sum()))
    assert any("(1)" in each and "down to 1.50 m" in each for each in read.warnings) == is_warned


def test_a_face_rule_judges_the_panels():
    rule = [{"name": "hydraulic_radius", "roof": 2.5}]  # A roof of 10 x 10 m.
    free = geostope.optimize(plan_of(PILLAR, INCLINED), THICK)
    layout = geostope.optimize(plan_of({**PILLAR, "split": 10}, INCLINED, rule), THICK)
    assert layout.value == pytest.approx(free.value)
    assert free.stopes.width.min() > 10


def test_stacking_gives_way_to_a_face_rule():
    rows = [(0, 0, 10, 26), (0, 10, 8.5, 24.5)]
    assert split(rows, 9.6).width.max() > 8.5
    rule = [{"name": "hydraulic_radius", "roof": 80 / 36}]  # A roof of 10 x 8 m.
    assert split(rows, 9.6, constraints=rule).width.tolist() == pytest.approx([8] * 4)


class Widths(geostope.Constraint):
    """Like a plugin that knows nothing of panels."""

    name = "widths"

    def allows(self, stopes):
        return (stopes.width >= 11) & (stopes.width <= 14)


@pytest.mark.parametrize("pillar", [0, 4])
def test_other_rules_judge_whole_stopes(pillar):
    keys = {"pillars": {"width": pillar}}
    rules = [{"name": "min_value", "min": 500_000}, {"name": "head_grade", "field": "AU", "min": 5}]
    walls = {"hangingwall_dilution": 0, "footwall_dilution": 0}
    whole = geostope.optimize(plan_of(keys, walls, rules), THICK, constraints=[Widths()])
    plan = plan_of({**keys, "split": 5}, walls, rules)
    layout = geostope.optimize(plan, THICK, constraints=[Widths()])
    assert layout.value == pytest.approx(whole.value)
    assert layout.stopes.value.max() < 700_000 and layout.stopes.value.min() < 500_000
    assert layout.violations == []


def test_a_limit_on_panels_counts_them_in_the_search():
    class MostPanels(geostope.Constraint):
        name = "most_panels"
        judges_panels = True

        def limits(self, stopes):
            return [geostope.Limit(np.ones(len(stopes)), 7)]

    plan = plan_of({**PILLAR, "width": [18, 19], "split": 10, "framework": "grid"})
    assert len(geostope.optimize(plan, THICK, constraints=[MostPanels()]).stopes) == 6


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([(10, 12), (12, 22), (22, 24)], []),
        ([(10, 21), (21, 24)], [("split", (0,))]),
        ([(10, 12), (12, 13)], [("width", (0, 1))]),
        ([(10, 20), (20, 30), (30, 40), (40, 50), (50, 55)], [("width", (0, 1, 2, 3, 4))]),
        ([(10, 20), (20.1, 30)], [("pillar", (0, 1))]),
        ([(10, 20), (19.9, 29)], [("overlap", (0, 1))]),
        ([(10, 20), (20, 30), (20, 30)], [("overlap", (0, 1, 2))]),
        ([(10, 20), (20, 30), (33, 40)], [("pillar", (0, 1, 2))]),
        ([(10, 10.4), (10.4, 20)], [("split", (0,))]),
        ([([10, 10, 19, 19], 20), (20, 25)], []),
        (
            [([9, 9, 21, 21], [15, 15, 25, 25]), ([15, 15, 25, 25], [22, 22, 28, 28])],
            [("dip", (0, 1))],
        ),
    ],
)
def test_planted_faults_in_panels(rows, expected):
    plan = plan_of({"split": 10, **PILLAR}, {"dip": [45, 90]})
    problem, panels = placed(plan, [(0, 0, *row) for row in rows])
    assert [(each.rule, each.stopes) for each in violations(panels, problem.grid)] == expected


def test_with_no_pillar_a_row_of_panels_may_be_several_stopes():
    plan = plan_of({"split": 10, "width": [12, 20]})
    for last, expected in ((42, []), (33, ["width"])):
        edges = [10, 18, 26, *([34] if last > 34 else []), last]
        problem, panels = placed(plan, [(0, 0, *pair) for pair in pairwise(edges)])
        assert [each.rule for each in violations(panels, problem.grid)] == expected


def test_neighbors_along_strike_alternate_and_labels_stack():
    rows = [(x, z, 10, 25) for z, xs in ((0, (0, 10, 20)), (10, (10, 20, 30))) for x in xs]
    panels = split([*rows, (50, 0, 10, 15)], 10)
    labels = sequence(panels, plan_of().stopes)
    is_odd = (panels.corners[:, 0, 0] // 10 % 2 == 1) & (panels.corners[:, 0, 0] < 50)
    assert labels.tolist() == np.where(is_odd, "secondary", "primary").tolist()
    order = np.random.default_rng(0).permutation(len(panels))
    assert sequence(panels[order], plan_of().stopes).tolist() == labels[order].tolist()


def test_neighbors_alternate_across_a_rib_pillar():
    plan = plan_of({"pillars": {"length": 3}})
    stopes = placed(plan, [(x, 0, 10, 20) for x in (0, 13, 26)])[1]
    assert sequence(stopes, plan.stopes).tolist() == ["primary", "secondary", "primary"]
    assert sequence(stopes[:0], plan.stopes).tolist() == []


def test_a_split_within_the_overbreak_is_refused():
    with pytest.raises(geostope.InputError, match=r"stopes.split = 1 .* more than 1.50"):
        geostope.optimize(plan_of({"split": 1}), THICK)


def test_nothing_to_finish():
    layout = geostope.optimize(plan_of({"split": 10}, {"smooth": 1}, stope_cost=1e9), THICK)
    assert (len(layout.stopes), layout.upper_bound) == (0, 0)


def test_an_optimizer_may_not_return_panels_of_its_own():
    class Cheat(geostope.Optimizer):
        name = "cheat"

        def solve(self, problem, search):
            corners = placed(problem.plan, [(0, 0, 20, 28), (0, 0, 28, 36)], THICK)[1].local_corners
            assert (corners[0, LEFT] == corners[1, RIGHT]).all()
            return geostope.Solution(geostope.Stopes.from_corners(problem.grid, corners))

    with pytest.raises(geostope.InputError, match=r"cheat.*pillar"):
        geostope.optimize(plan_of({**PILLAR, "split": 10}), THICK, optimizer=Cheat())


@pytest.mark.parametrize(("stope_cost", "is_warned"), [(40_000, False), (50_000, True)])
def test_a_stope_that_loses_money_as_panels_is_warned_of(stope_cost, is_warned):
    model = row_model([[[70], [70], [70]]], [[[1], [1], [1]]])  # Each block earns 40,000.
    changes = {"stopes.width": 30, "stopes.split": 10, "economics.stope_cost": stope_cost}
    layout = geostope.optimize(box_plan(changes=changes), model)
    assert layout.value == pytest.approx(3 * (40_000 - stope_cost), abs=1e-3)
    assert any("1 stopes lose money, 30,000 in" in each for each in layout.warnings) == is_warned
