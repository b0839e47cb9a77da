"""Where two features meet: cases that can be worked out by hand."""

import signal
from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

import geostope
from geostope.geometry.hexahedra import box_corners
from geostope.testing import make_stopes
from tests.constraints.test_exclude import write_obj
from tests.mines import COST, DENSITY, box_plan, crossing_plan, crossing_veins, row_model, zone
from tests.steps.bodies import plan_of, vein

TONNES = 1000 * DENSITY
"""Of one block."""
GOLD = {"field": "AU", "unit": "g/t", "price": 100, "price_unit": "g", "recovery": 1}
BY_GOLD = {"economics": {"metals": [GOLD], "mining_cost": COST, "processing_cost": 0}}
TWO_ZONES = [zone("A", 1), zone("B", 2)]


def warned(layout, *phrases):
    return any(all(phrase in each for phrase in phrases) for each in layout.warnings)


def read_back(layout, folder, plan=None, name="layout.omf"):
    layout.write(folder / name)
    return geostope.read_layout(folder / name, plan or layout.plan, layout.model)


# Pillars between zones


@pytest.mark.parametrize("own", [False, True])
@pytest.mark.parametrize(("axis", "pillar"), product(range(3), ("length", "width", "height")))
def test_each_pillar_holds_between_zones_on_its_own_axis_alone(axis, pillar, own, tmp_path):
    shape = np.roll([2, 1, 1], axis)
    model = row_model(np.full(shape, 90), np.reshape([1, 2], shape))
    touching = geostope.optimize(box_plan(TWO_ZONES), model)
    keys = {"pillars": {pillar: 5}}
    plan = box_plan([zone("A", 1), zone("B", 2, stopes=keys)])
    if not own:
        plan = box_plan(TWO_ZONES, {"stopes.pillars": keys["pillars"]})
    is_between = ("length", "width", "height")[axis] == pillar
    assert len(geostope.optimize(plan, model).stopes) == (1 if is_between else 2)
    broken = read_back(touching, tmp_path, plan).violations
    assert [(each.rule, each.stopes) for each in broken] == [("pillar", (1, 2))] * is_between


def depth_inside(solid, frame, low, high):
    """Return how deep a convex solid's deepest point lies in a box of a frame."""
    points = frame.to_local(solid).T
    rows = np.hstack([np.vstack([-points, points]), np.ones((6, 1))])
    limits = [(0, 1)] * 8 + [(None, None)]
    found = linprog([0] * 8 + [-1], rows, [*-low, *high], [[1] * 8 + [0]], [1], limits)
    return -found.fun


def test_zones_at_an_angle_keep_out_of_each_others_grown_stopes_and_no_farther():
    plan = crossing_plan({"stopes.pillars.length": 3, "stopes.framework": "free"})
    main, cross = geostope.optimize(plan, crossing_veins()).parts
    pillars = np.array([3, 5, 0])
    depths = [
        depth_inside(solid, own.frame, box.min(axis=0) - pillars, box.max(axis=0) + pillars)
        for own, other in ((main.stopes, cross.stopes), (cross.stopes, main.stopes))
        for box, solid in product(own.local_corners, other.corners)
        if np.ptp([*solid[:, 2], *own.frame.to_world(box)[:, 2]]) < 11  # On one level.
    ]
    assert -2 < max(depths) <= 1e-3


@pytest.mark.parametrize("order", [1, -1])
def test_a_stopes_end_keeps_its_pillar_from_the_wall_of_another_zone(order, tmp_path):
    model = row_model([[[90], [90]]], [[[1], [2]]])
    zones = [zone("Along", 1), zone("Across", 2, stopes={"strike": "y"})][::order]
    plan = box_plan(zones, {"stopes.pillars.length": 5})
    assert len(geostope.optimize(plan, model).stopes) == 1
    touching = geostope.optimize(box_plan(zones), model)
    assert [each.rule for each in read_back(touching, tmp_path, plan).violations] == ["pillar"]


@pytest.mark.parametrize("dip", [30, 60])
def test_inclined_stopes_of_two_zones_keep_the_pillar_of_one_zone(dip, tmp_path):
    model = row_model(np.full((1, 9, 1), 90), (1 + (np.arange(9) > 2)).reshape(1, 9, 1))
    changes = {"stopes.pillars": {"width": 4, "height": 6}, "walls.dip": [20, 90]}
    for gap, rules in ((4, []), (3.9, ["pillar"])):
        corners = box_corners(np.array([[0, 0, 0], [0, 10 + gap, 0]]), np.full((2, 3), 10.0))
        corners[:, 4:, 1] += 10 / np.tan(np.radians(dip))
        rows = [",".join(["zone", *(f"{axis}{at}" for at in range(8) for axis in "xyz")])]
        rows += [
            ",".join(map(str, [at, *each.ravel()])) for at, each in zip("AB", corners, strict=True)
        ]
        (tmp_path / "stopes.csv").write_text("\n".join(rows))
        for zones in ([], TWO_ZONES):
            read = geostope.read_layout(tmp_path / "stopes.csv", box_plan(zones, changes), model)
            assert [each.rule for each in read.violations] == rules


# Proportion


def faulted(fill):
    """Return ore in a row across strike, and then a fault, with weak rock."""
    fields = {"FILL": [[[1], [fill]]], "Q": [[[9], [1]]]}
    return row_model([[[300], [0]]], [[[1], [2]]], **fields)


@pytest.mark.parametrize("walls", [{}, {"dip": [80, 90], "step": 5}])
@pytest.mark.parametrize("selection", [{"values": [2]}, {"min": 2}])
@pytest.mark.parametrize(
    ("fill", "keys", "stopes"),
    [
        (0, {}, 0),
        (0, {"standoff": 5}, 0),
        (0.05, {"tolerance": 0.05}, 0),
        (0.05, {"tolerance": 0.5}, 1),
        (0, {"tolerance": 0.6, "standoff": 5}, 0),
    ],
)
def test_a_block_is_excluded_whole_whatever_its_proportion(fill, keys, stopes, selection, walls):
    plan = box_plan(
        changes={"model.proportion": "FILL", "stopes.width": 20, "stopes.outside": "forbid"},
        constraints=[{"name": "exclude", "field": "ZONE", **selection, **keys}],
        walls=walls,
    )
    layout = geostope.optimize(plan, faulted(fill))
    assert (len(layout.stopes), layout.gap) == (stopes, 0)


def test_rock_quality_counts_whole_blocks_and_grades_do_not():
    changes = {"model.proportion": "FILL", "stopes.width": 20, "stopes.outside": "forbid"}
    stopes = geostope.optimize(box_plan(changes=changes), faulted(0.2)).stopes
    assert stopes.mean("Q", skip_missing=True) == pytest.approx([5])
    assert stopes.mean("Q") == pytest.approx([(9 + 0.2) / 2])
    assert stopes.share("ZONE", 2) + stopes.absent_share == pytest.approx([0.5])


# Ore and contaminants outside a stope's zone


def side_by_side(**fields):
    fields = {"AU": [[[2], [2]]], "AS": [[[100], [5000]]], **fields}
    return row_model(fields.pop("NSR", [[[0], [0]]]), [[[1], [2]]], **fields)


WIDE = {**BY_GOLD, "stopes.width": 20, "stopes.outside": "forbid"}


@pytest.mark.parametrize("zones", [TWO_ZONES, TWO_ZONES[:1]])
def test_ore_that_another_zone_mines_is_not_left_unmined(zones, tmp_path):
    plan = box_plan(zones, {**WIDE, "report.fields": {"AS": "ppm"}})
    layout = geostope.optimize(plan, side_by_side())
    for each in (layout, read_back(layout, tmp_path)):
        steps = {key: (at["tonnes"], at["metal"]["AU"]) for key, at in each.reconciliation.items()}
        assert steps["paying_blocks"] == (2 * TONNES, 4 * TONNES)
        assert steps["left_unmined"] == (0, 0)
        assert steps["mined_as_waste"] == (-TONNES, -2 * TONNES)
        assert steps["planned_waste"] == (TONNES, 0)
        assert warned(each, "2,000 t of ore, holding 4,000 g of AU", "earn nothing")
        assert warned(each, "AS of 50 ppm", "it is 2,550 ppm")
    assert layout.summary()["dilution"]["total"] == 0


def test_zones_that_share_their_blocks_mine_no_ore_as_waste():
    plan = box_plan([zone("A", 1, 2), zone("B", 1, 2)], {**WIDE, "report.fields": {"AS": "ppm"}})
    layout = geostope.optimize(plan, side_by_side())
    assert "mined_as_waste" not in layout.reconciliation
    assert not warned(layout, "as waste") and not warned(layout, "The reported")


def test_a_contaminant_in_as_waste_is_warned_of_and_its_gold_is_not():
    waste = {"economics.as_waste": [{"field": "ZONE", "values": [2]}]}
    plan = box_plan([], {**WIDE, **waste, "report.fields": {"AS": "ppm"}})
    layout = geostope.optimize(plan, side_by_side())
    assert warned(layout, "AS of 50 ppm", "economics.as_waste", "it is 2,550 ppm")
    assert not warned(layout, "reported AU")


@pytest.mark.parametrize("name", ["head_grade", "blend"])
@pytest.mark.parametrize(("most", "stopes"), [(2549, 0), (2550, 1)])
def test_a_max_counts_the_contaminant_of_every_zone(name, most, stopes):
    plan = box_plan(TWO_ZONES, WIDE, constraints=[{"name": name, "field": "AS", "max": most}])
    assert len(geostope.optimize(plan, side_by_side()).stopes) == stopes


def test_a_penalty_in_the_revenue_is_paid_outside_the_zone_too():
    plan = box_plan(TWO_ZONES[:1], {"stopes.width": 20, "stopes.outside": "forbid"})
    layout = geostope.optimize(plan, side_by_side(NSR=[[[300], [-120]]]))
    assert layout.value == pytest.approx((300 - 120 - 2 * COST) * TONNES)


def test_blocks_in_no_zone_count_among_those_that_pay():
    layout = geostope.optimize(box_plan(TWO_ZONES[:1]), row_model([[[90]], [[70]]], [[[1]], [[2]]]))
    assert layout.summary()["model"]["positive_value"] == (40 + 20) * TONNES


# Zones that disagree


@pytest.mark.parametrize("with_plan", [True, False])
def test_a_field_has_one_unit(with_plan):
    def plan(unit):
        zones = [zone(name, 1, economics={"metals": [GOLD]}) for name in "AB"[with_plan:]]
        zones[-1]["economics"] = {"metals": [GOLD | {"field": "au", "unit": unit}]}
        return box_plan(zones, BY_GOLD if with_plan else {})

    assert plan("ppm").zones and plan(1e-6).zones
    with pytest.raises(geostope.InputError, match=r'"B" has "au" in oz/st, and .* in g/t'):
        plan("oz/st")


INFERRED, OXIDE = ({"field": field, "values": [1]} for field in ("INFERRED", "OXIDE"))
SILVER = GOLD | {"field": "AG"}


@pytest.mark.parametrize(
    ("shared", "own", "phrase"),
    [
        (
            {"as_waste": [INFERRED]},
            {"as_waste": [OXIDE]},
            "2,000 t of this zone where INFERRED is 1",
        ),
        ({"as_waste": [INFERRED]}, {"as_waste": [OXIDE, INFERRED]}, None),
        ({"as_waste": [INFERRED]}, {"as_waste": False}, None),
        ({"metals": [GOLD, SILVER]}, {"metals": [GOLD]}, "earns nothing from AG"),
        ({"metals": [GOLD, SILVER]}, {"metals": [GOLD, SILVER | {"recovery": 0}]}, None),
        ({"default_mining_cost": 40}, {"mining_cost": 70}, "default_mining_cost, 40"),
        ({"default_mining_cost": 40}, {"mining_cost": 70, "default_mining_cost": 70}, None),
        ({}, {"mining_cost": 70}, None),
    ],
)
def test_a_zone_that_loses_or_keeps_a_setting_unawares_is_warned_of(shared, own, phrase):
    model = side_by_side(INFERRED=[[[0], [1]]], OXIDE=[[[1], [0]]], AG=[[[1], [1]]])
    changes = {"economics": BY_GOLD["economics"] | shared}
    layout = geostope.optimize(
        box_plan([zone("A", 1), zone("B", 2, economics=own)], changes), model
    )
    found = [each for each in layout.warnings if each.startswith('Zone "B": It')]
    assert [phrase in each for each in found] == [True] * bool(phrase)


def test_a_grade_that_one_zone_simulates_is_reported_in_all():
    model = row_model([[[0]], [[90]]], [[[1]], [[2]]], S_1=[[[5]], [[4]]], S_2=[[[7]], [[2]]])
    zones = [zone("A", 1, economics={"metals": [GOLD | {"realizations": "S_*"}]}), zone("B", 2)]
    layout = geostope.optimize(box_plan(zones), model)
    assert layout.table()["AU"].tolist() == [6, 3]
    assert layout.summary()["delivered"]["metal"]["AU"] == pytest.approx(9 * TONNES)
    assert layout.cells().fields["AU"].max() == 6


# Stopes that touch, and panels


def touching_plan(widest, split):
    changes = {"stopes.width": [8, widest], "stopes.step": [10, 1, 10], "stopes.outside": "forbid"}
    return box_plan(
        changes=changes | ({"stopes.split": split} if split else {}),
        walls={"hangingwall_dilution": 1, "footwall_dilution": 1},
        access={"portal": [0, 0, 0], "ramp_cost": 9, "drive_cost": 9},
    )


class TwoStopes(geostope.Optimizer):
    """Two stopes of 8 m, which touch once their walls have broken."""

    name = "two"

    def solve(self, problem, search):
        corners = make_stopes([[0, 0, 0], [0, 10, 0]], [10, 10, 10]).corners
        grid = problem.grid
        return geostope.Solution(geostope.Stopes.from_corners(grid, grid.frame.to_local(corners)))


@pytest.mark.parametrize(
    ("widest", "split", "name"),
    [
        (8, 30, "stopes.dxf"),  # As one stope they would be too wide,
        (18, 30, "stopes.dxf"),  # or would need no cut,
        (18, 12, "layout.omf"),  # or only the run can tell.
    ],
)
def test_stopes_that_touch_are_no_panels(widest, split, name, tmp_path):
    model = row_model([[[90], [90]]], [[[1], [1]]])
    whole = geostope.optimize(touching_plan(widest, None), model, optimizer=TwoStopes())
    layout = geostope.optimize(touching_plan(widest, split), model, optimizer=TwoStopes())
    for each in (layout, read_back(layout, tmp_path, name=name)):
        assert each.summary()["dilution"]["total"] == pytest.approx(2 / 8)
        assert each.table()["undiluted_width"] == pytest.approx([8, 8])
        assert each.access.cost == pytest.approx(whole.access.cost)


@pytest.mark.parametrize("name", ["stopes.dxf", "layout.omf"])
def test_panels_have_overbreak_on_their_outer_walls_alone(name, tmp_path):
    plan = touching_plan(18, 12).changed({"stopes.width": 18})
    layout = geostope.optimize(plan, row_model([[[90], [90]]], [[[1], [1]]]))
    for each in (layout, read_back(layout, tmp_path, name=name)):
        assert each.table()["undiluted_width"] == pytest.approx([9, 9])
        assert each.summary()["cuts"] == [1]


# Smoothing


def smoothed_plan(zones):
    walls = {"dip": [55, 90], "max_turn": 12, "smooth": 1}
    plan = plan_of({"width": [3, 12], "split": 5}, walls)
    halves = [{"name": "Low", "field": "AU", "max": 6}, {"name": "All", "field": "AU", "min": 0}]
    return plan.changed({"zones": halves[::-1]} if zones else {})


@pytest.mark.parametrize("zones", [False, True])
def test_ctrl_c_during_smoothing_keeps_the_search(zones):
    def interrupt(point):
        if point.stage == "finishing":
            signal.raise_signal(signal.SIGINT)

    plan, model = smoothed_plan(zones), vein(4)
    layout = geostope.optimize(plan, model, progress=interrupt)
    rough = geostope.optimize(plan.changed({"walls.smooth": 0}), model)
    assert np.array_equal(layout.stopes.corners, rough.stopes.corners)
    assert (layout.status, layout.upper_bound) == ("interrupted", rough.upper_bound)
    assert [step.name for step in layout.finishing] == ["split"]
    assert warned(layout, "unsmoothed")


def stepped_ore(grade=200.0, **fields):
    """Return two sections with ore from y = 10 to 14 and to 16, and more of zone 2 from 14 on."""
    edges = [[0, 10, 20], [0, 10, 14, 16, 18, 40], [0, 10]]
    nsr = np.array([[0, grade, 300, 300, 0], [0, grade, grade, 0, 0]])[..., None]
    zones = np.array([[0, 1, 2, 2, 0], [0, 1, 1, 0, 0]])[..., None]
    return geostope.BlockModel.from_edges(edges, {"NSR": nsr, "ZONE": zones, **fields})


STEPPED = {"stopes.width": [4, 6], "stopes.step": [10, 2, 10], "stopes.outside": "forbid"}


def test_smoothing_keeps_clear_of_other_zones_and_voids_the_bound():
    walls = {"max_turn": 15, "step": 2, "smooth": 2}
    alone = geostope.optimize(box_plan([zone("A", 1, walls=walls)], STEPPED), stepped_ore())
    # By itself, the zone closes the joint in the rock that the other would mine.
    assert alone.stopes.corners[0, :, 1].max() > 14.5
    plan = box_plan([zone("A", 1, walls=walls), zone("B", 2)], STEPPED)
    layout = geostope.optimize(plan, stepped_ore())
    first, _, other = layout.stopes.corners[:, :, 1]
    assert (first.max(), other.min()) == pytest.approx((14, 14), abs=0.002)
    assert (layout.violations, layout.finishing[0].figures["flush"]) == ([], 2 + 2)
    assert layout.finishing[0].upper_bound is not None
    assert (layout.upper_bound, layout.parts[0].upper_bound) == (None, None)


def test_a_stope_that_paid_still_pays_once_it_is_smoothed():
    edges = [[0, 10, 20], [0, 10, 14, 16, 40], [0, 10]]
    # The second stope is so rich that the joint is best closed by widening the first, into waste.
    nsr = np.array([[0, COST + 1, 0, 0], [0, 900, 900, 0]])[..., None]
    model = geostope.BlockModel.from_edges(edges, {"NSR": nsr})
    plan = box_plan(changes=STEPPED, walls={"max_turn": 15, "step": 2, "smooth": 2})
    layout = geostope.optimize(plan, model)
    assert len(layout.stopes) == 2
    assert (layout.stopes.value > 0).all()


# Excluded ground between lenses


def test_two_lenses_with_an_excluded_surface_between_them_are_both_mined(tmp_path):
    edges = [[0, 10], [0, 4, 8, 32, 36, 40], [0, 10]]
    model = geostope.BlockModel.from_edges(edges, {"NSR": [[[0], [90], [0], [90], [0]]]})
    dike = box_corners(np.array([[-5.0, 9, -5]]), np.array([[20.0, 22, 20]]))[0]
    plan = box_plan(
        changes={"stopes.width": [4, 16], "stopes.step": [10, 1, 10]},
        walls={"dip": [70, 90], "step": 1},
        constraints=[{"name": "exclude", "surface": write_obj(tmp_path / "dike.obj", dike=dike)}],
    )
    layout = geostope.optimize(plan, model)
    assert layout.value == layout.upper_bound == pytest.approx(2 * 400 * DENSITY * (90 - COST))


# Settings far beyond any mine's


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"stopes.split": 0.001}, "stopes.split = 0.001.*0.1"),
        ({"walls.footwall_dilution": 5000}, "footwall_dilution = 5000.*2000"),
        ({"stopes.orientation": "flat", "stopes.width": 0.1}, "stopes.width starts at 0.1 m"),
        ({"stopes.height": [0.1, 10]}, "stopes.height starts at 0.1 m"),
        ({"stopes.orientation": "flat", "stopes.height": [2, 5000]}, "at most 1,000 m high"),
        ({"zones": [zone(str(at), at) for at in range(5000)]}, "5,000 entries, and may have 1,000"),
        ({"economics.as_waste": [{"field": "ZONE", "values": [*range(10**5)]}]}, "may have 10,000"),
        ({"economics.as_waste": [{"field": "ZONE", "values": 2}] * 5000}, "may have 1,000"),
        ({"zones": [zone("x" * 10**6, 1)]}, "at most 200 characters"),
    ],
)
def test_absurd_settings_are_refused_in_few_words(changes, message):
    with pytest.raises(geostope.InputError, match=message) as refusal:
        geostope.optimize(box_plan(changes=changes), row_model([[[90]]], [[[1]]]))
    assert len(str(refusal.value)) < 400
