"""A zone holds only the blocks around it, and no figure may tell."""

import json
from copy import copy
from dataclasses import replace

import numpy as np
import pytest

import geostope
from geostope.blocks.parts import BlockFinder, Region
from geostope.economics import zone_rock
from geostope.economics.rock import Rock
from geostope.geometry.hexahedra import box_corners
from geostope.mine.zones import prepare_mine
from geostope.report import content
from tests.layouts import edit_table, move
from tests.mines import COST, DENSITY, box_plan, row_model, zone

GOLD = {"field": "AU", "unit": "g/t", "price": 50, "price_unit": "g", "recovery": 0.9}
LEANING = {"walls.dip": [60, 90], "walls.step": 1}
OVERBREAK = {"walls.hangingwall_dilution": 0.7, "walls.footwall_dilution": 0.3}
DEFAULTS = {"model.default_density": 2.6, "economics.default_mining_cost": 55}
TURNED = geostope.Frame.from_azimuth(70, (500_000, 7_000_000, 300))


def lenses(frame=None, sub_blocked=False):
    """Return a full model with four lenses. The first two touch, and the last is in no zone."""
    edges = [np.arange(0, stop + 1.0, size) for stop, size in ((400, 5), (160, 2), (20, 10))]
    middles = [(each[1:] + each[:-1]) / 2 for each in edges]
    east, north, up = np.meshgrid(*middles, indexing="ij")
    random = np.random.default_rng(0)
    zones = np.zeros(east.shape)
    for number, (x, y) in enumerate([(40, 20), (45, 26), (340, 130), (200, 80)], 1):
        zones[(abs(east - x) < 20) & (abs(north - y - 0.2 * up - 0.05 * (east - x)) < 3)] = number
    gold = np.where(zones > 0, 4, 0.3) * random.lognormal(0, 0.5, east.shape)
    fields = {
        "AU": np.where(random.random(east.shape) < 0.01, np.nan, gold),
        "AS": random.uniform(0, 1, east.shape) + (zones > 0),
        "NSR": 45 * gold - 20,
        "V": 200 * (45 * gold - 70),
        "ZONE": zones,
        "SG": 2.5 + east / 400,
        "COST": 40 + north / 8,
        "SHARE": random.choice([0.5, 1, 1, 1], east.shape),
        "CLASS": random.choice([1, 1, 1, 2, 3], east.shape),
        "VOID": random.random(east.shape) < 0.01,
    }
    model = geostope.BlockModel.from_edges(edges, fields, frame=frame or geostope.Frame())
    if not sub_blocked:
        return model
    # Each block of ore becomes two, which are listed after all others.
    ore = zones.ravel() > 0
    halves = [model.centers[ore] + [side, 0, 0] for side in (-1.25, 1.25)]
    sizes = [model.sizes[~ore], np.tile([2.5, 2, 10], (2 * ore.sum(), 1))]
    fields = {name: np.r_[at[~ore], at[ore], at[ore]] for name, at in model.fields.items()}
    centers = np.vstack([model.centers[~ore], *halves])
    return geostope.BlockModel(centers, np.vstack(sizes), fields, model.frame)


def lens_plan(changes=None):
    return geostope.Plan(
        model={"density": "SG"},
        economics={"metals": [GOLD], "mining_cost": "COST", "processing_cost": 10},
        stopes={"length": 10, "width": [4, 10], "height": 10, "step": [5, 2, 10]},
        zones=[zone("A", 1), zone("B", 2), zone("C", 3, economics={"loss": 0.1})],
        report={"by": ["zone", "CLASS"], "fields": {"AS": "%"}},
    ).changed({"stopes.framework": "grid", "stopes.pillars.width": 2, **(changes or {})})


def all_that_is_told(layout):
    """Return every figure and word of a layout and its zones, but for times."""

    def without_times(value):
        if isinstance(value, dict):
            kept = value.keys() - {"seconds", "history"}
            return {key: without_times(value[key]) for key in sorted(kept)}
        if isinstance(value, list | tuple):
            return list(map(without_times, value))
        return float(f"{value:.9g}") if isinstance(value, float) else value

    told = [
        [
            each.summary(),
            each.table(text=True),
            each.inventory(),
            {name: each.mark().fields[name] for name in ("stope", "mined_share")},
            dict(each.cells().fields),
            each.zone_blocks,
            content.figures(each),
        ]
        for each in (layout, layout.by_zone["C"])
    ]
    return without_times(json.loads(json.dumps(told, default=np.ndarray.tolist)))


def held_shares(layout):
    return [len(part.grid.rock.model) / len(layout.model) for part in layout.parts]


CASES = {
    "boxes": (OVERBREAK | {"stopes.outside": "forbid"}, {}),
    "split": ({"stopes.split": 4, **OVERBREAK}, {}),
    "smooth": (LEANING | OVERBREAK | {"walls.smooth": 2, "walls.max_turn": 10}, {}),
    "access": ({"access": {"portal": [0, 0, 30], "ramp_cost": 900, "drive_cost": 500}}, {}),
    "exclude": ({"constraints": [{"name": "exclude", "field": "VOID", "values": [1]}]}, {}),
    "proportion": ({"model.proportion": "SHARE", **DEFAULTS}, {}),
    "feet": ({"report.length_unit": "ft", "economics.dilution": 0.1}, {}),
    "as waste": ({"economics.as_waste": [{"field": "CLASS", "values": [3]}]}, {}),
    "penalties": ({"economics.metals": [], "economics.nsr": "NSR"}, {}),
    "block values": ({"economics.metals": [], "economics.block_value": "V"}, {}),
    "floors": ({"stopes.floors": [0, 10]}, {}),
    "turned": ({"stopes.strike": 80, **OVERBREAK}, {"frame": TURNED}),
    "sub-blocks": (LEANING, {"frame": TURNED, "sub_blocked": True}),
    "tonnes": ({"constraints": [{"name": "max_tonnes", "max": 20_000}]}, {}),
    "blend": ({"constraints": [{"name": "blend", "field": "AS", "max": 1.3}]}, {}),
}


@pytest.mark.parametrize("case", CASES)
def test_parts_give_all_that_the_whole_model_gives(case, monkeypatch):
    changes, looks = CASES[case]
    plan, model = lens_plan(changes), lenses(**looks)
    in_parts = geostope.optimize(plan, model)
    assert max(held_shares(in_parts)) < 0.25
    assert len(in_parts.by_zone["C"].stopes)
    assert in_parts.by_zone["C"].model is model
    told = all_that_is_told(in_parts)

    monkeypatch.setattr(zone_rock, "LARGEST_PART", 0)
    whole = geostope.optimize(plan, model)
    assert held_shares(whole) == [1, 1, 1]
    assert told == all_that_is_told(whole)


def zones_of(plan, model):
    return prepare_mine(plan, model, geostope.Plugins()).empty.by_zone


def test_what_only_the_whole_model_can_tell_is_not_taken_from_a_part():
    model = lenses()
    fields = model.fields
    for name, kept in (("A", 1), ("C", 0.9)):
        rock = zones_of(lens_plan(), model)[name].grid.rock
        assert len(rock.model) < len(model) / 4
        assert rock.absent_density == pytest.approx(fields["SG"].mean())
        dearest = fields["COST"].max() + 10
        assert rock.absent_value == pytest.approx(-dearest * fields["SG"].mean() * kept)
        assert rock.missing == {"AU": np.isnan(fields["AU"]).sum()}
        assert rock.break_even["AU"] == pytest.approx((fields["COST"].min() + 10) / 45)
        assert rock.highest_break_even["AU"] == pytest.approx(dearest / 45)
        assert rock.model.bounds.tolist() == [[0, 0, 0], [400, 160, 20]]


def test_the_model_is_valued_once_for_each_economics(monkeypatch):
    valued = []
    from_plan = Rock.from_plan
    monkeypatch.setattr(
        Rock, "from_plan", lambda *given, **more: valued.append(1) or from_plan(*given, **more)
    )
    lossy = {"economics": {"loss": 0.1}}
    plan = lens_plan({"zones": [zone("A", 1), zone("B", 2, **lossy), zone("C", 3, **lossy)]})
    rocks = [part.grid.rock for part in zones_of(plan, lenses()).values()]
    assert len(valued) == 2
    assert [rock.economics.loss for rock in rocks] == [0, 0.1, 0.1]
    assert [rock.where for rock in rocks] == [each.where for each in plan.zone_plans]
    source = rocks[0].source
    assert all(rock.source is source for rock in [*rocks, source, *map(copy, [*rocks, source])])


@pytest.mark.parametrize(
    ("limit", "spans"),
    [({"name": "max_tonnes", "max": 1}, False), ({"name": "blend", "field": "AS", "max": 1}, True)],
)
def test_where_losers_may_help_a_zone_has_all_blocks_across_its_cells(limit, spans):
    rock = zones_of(lens_plan({"constraints": [limit]}), lenses())["A"].grid.rock
    assert (rock.model.centers[:, 1].max() == 159) == spans


def test_a_search_on_inclined_walls_stays_within_its_zones_blocks(monkeypatch):
    from geostope.optimizers.slice.valuing.section_stopes import SectionStopes

    beyond = []
    make = SectionStopes.__init__

    def watched(stopes, *given):
        make(stopes, *given)
        beyond.append(stopes.rock.around(stopes.frame, stopes.local_corners) is not stopes.rock)

    monkeypatch.setattr(SectionStopes, "__init__", watched)
    rule = {"name": "hydraulic_radius", "max": 3.2}
    geostope.optimize(lens_plan(LEANING | OVERBREAK | {"constraints": [rule]}), lenses())
    assert beyond
    assert not any(beyond)


# A row of 60 cubes. One zone has the second, and another the third. Far off lies heavy rock with a
# penalty, which is neither absent rock nor either zone's.
FAR_TONNES = 1000 * 3 * DENSITY
FAR_VALUE = -FAR_TONNES * (COST + 7)


def row():
    nsr, zones = np.zeros((2, 60, 1, 1))
    density = np.full(nsr.shape, DENSITY)
    nsr[1:3], zones[1], zones[2] = 100, 1, 2
    nsr[12], density[12] = -7, 3 * DENSITY
    nsr[50], density[50] = -7, 3 * DENSITY
    return row_model(nsr, zones, SG=density)


def row_plan(changes=None):
    weights = {"model.density": "SG", "model.default_density": DENSITY}
    return box_plan([zone("A", 1), zone("B", 2)], weights | (changes or {}))


def cube(place):
    return box_corners(np.array([[10.0 * place, 0, 0]]), np.full((1, 3), 10.0))


@pytest.mark.parametrize("place", [12, 50])
def test_a_stope_that_was_moved_far_from_its_zone_is_valued_from_the_blocks(place, tmp_path):
    plan, model = row_plan({"report.by": ["SG"]}), row()
    layout = geostope.optimize(plan, model)
    assert all(part.grid.rock.model.centers[:, 0].max() < 100 for part in layout.parts)
    layout.save(tmp_path)
    east = 10 * (place - 1)
    edit_table(tmp_path / "stopes.csv", lambda rows: [move(rows[0], "x", east), rows[1]])

    moved = geostope.read_layout(tmp_path / "stopes.csv", plan, model)
    assert moved.zone_names == ["A", "B"]
    assert moved.stopes.value.tolist() == [FAR_VALUE, 100_000]
    assert moved.stopes.absent_share.tolist() == [0, 0]
    assert np.flatnonzero(moved.mark().fields["mined_share"]).tolist() == [2, place]
    assert np.flatnonzero(moved.by_zone["A"].mark().fields["stope"]).tolist() == [place]
    assert moved.inventory()["tonnes"].tolist() == [2000, FAR_TONNES]
    steps = {name: step["tonnes"] for name, step in moved.reconciliation.items()}
    assert (steps["left_unmined"], steps["planned_waste"]) == (-2000, FAR_TONNES)
    moved.save(tmp_path / "again")


def test_any_solid_beyond_a_zones_blocks_is_valued_from_the_model():
    layout = geostope.optimize(row_plan(), row())
    part = layout.by_zone["A"]
    for place in (12, 50, 12):
        corners = part.grid.frame.to_local(cube(place))
        assert part.solids_of(cube(place)).value == [FAR_VALUE]
        assert part.stopes.reshaped(corners).value == [FAR_VALUE]
        assert geostope.Stopes(part.grid.rock, geostope.Frame(), cube(place)).value == [FAR_VALUE]
        both = layout.grid.frame.to_local(np.vstack([cube(place), cube(2)]))
        assert layout.stopes.reshaped(both).value.tolist() == [FAR_VALUE, 100_000]
    assert part.stopes.rock is part.grid.rock
    widened = part.solids_of(cube(50)).rock
    assert [widened.is_like(each.grid.rock) for each in layout.parts] == [True, False]


def test_a_solid_is_placed_by_its_own_frame():
    rock = zones_of(row_plan(), row())["A"].grid.rock
    assert geostope.Stopes(rock, geostope.Frame((110, 0, 0)), cube(1)).value == [FAR_VALUE]


def test_a_moved_wireframe_keeps_its_shape_through_the_steps(tmp_path):
    access = {"portal": [0, 0, 0], "ramp_cost": 1, "drive_cost": 1}
    plan, model = row_plan({"access": access}), row()
    geostope.optimize(plan, model).save(tmp_path)

    def askew(rows):
        moved = move(rows[0], "x", 110)
        return [moved | {"x0": moved["x0"] + 1}, rows[1]]

    edit_table(tmp_path / "stopes.csv", askew)
    stopes = geostope.read_layout(tmp_path / "stopes.csv", plan, model).by_zone["A"].stopes
    assert 900 < stopes.volume[0] < 1000
    assert stopes.value == pytest.approx(FAR_VALUE * stopes.volume / 1000)


def test_the_grades_that_a_moved_stope_leaves_out_are_those_where_it_lies(tmp_path):
    plan, model = row_plan({"report.fields": {"SG": ""}}), row()
    geostope.optimize(plan, model).save(tmp_path)
    edit_table(tmp_path / "stopes.csv", lambda rows: [move(rows[0], "x", 110), rows[1]])
    warnings = geostope.read_layout(tmp_path / "stopes.csv", plan, model).warnings
    # 6,000 t at 6, and 2,000 t at 2.
    assert any("SG of 0.5 in place" in each and "it is 5." in each for each in warnings)


def test_a_step_may_move_panels_far_away_and_they_keep_their_cuts():
    class Away(geostope.Step):
        name = "away"

        def run(self, layout, search):
            stopes = layout.by_zone["A"].stopes
            moved = stopes.reshaped(stopes.local_corners + np.array([490, 0, 0]))
            return geostope.StepResult({"A": moved.with_cuts(stopes.cuts)})

    layout = geostope.optimize(row_plan({"stopes.split": 5}), row(), steps=[Away()])
    part = layout.by_zone["A"]
    assert part.value == FAR_VALUE
    assert part.stopes.cuts.sum() == 2


def test_a_forbidding_block_far_from_all_zones_is_warned_of_once():
    model = row()
    nsr = model.fields["NSR"].copy()
    nsr[50], nsr[1] = -1e15, 120
    layout = geostope.optimize(row_plan(), replace(model, fields={**model.fields, "NSR": nsr}))
    assert [each[:13] for each in layout.warnings if "typical" in each] == ["1 block loses"]


def test_waste_that_pays_by_its_dilution_alone_is_within_every_zones_reach():
    nsr, zones = np.zeros((2, 60, 1, 1))
    zones[1] = 1
    cost = np.full(nsr.shape, 50.0)
    cost[7] = 1
    metal = GOLD | {"recovery": 1, "dilution_grade": 0.5}
    economics = {"metals": [metal], "mining_cost": "COST", "dilution": 0.2}
    plan = box_plan([zone("A", 1)], {"economics": economics})
    layout = geostope.optimize(plan, row_model(nsr, zones, AU=nsr, COST=cost))
    assert layout.value == pytest.approx(2000 * (0.2 * 0.5 * 50 - 1.2))


@pytest.mark.parametrize("shuffled", [False, True])
def test_the_finder_has_every_block_that_meets_a_turned_region(shuffled):
    model = lenses(TURNED, sub_blocked=True)
    if shuffled:
        order = np.random.default_rng(0).permutation(len(model))
        model = geostope.BlockModel(model.centers[order], model.sizes[order], {}, TURNED)
    frame = geostope.Frame.from_azimuth(40, TURNED.to_world([44, 23, 0]))
    region = Region(frame, np.array([0, 0, 1.0]), np.array([90, 11, 5.0]))
    corners = box_corners(model.centers - model.sizes / 2, model.sizes)
    seen = frame.to_local(model.frame.to_world(corners))
    meets = ((seen.min(axis=1) <= region.high) & (seen.max(axis=1) >= region.low)).all(axis=1)
    assert meets.any()
    assert BlockFinder(model).within(region).tolist() == np.flatnonzero(meets).tolist()
