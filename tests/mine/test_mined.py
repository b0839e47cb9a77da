"""[[mined]]: by hand on boxes, and by sampling points on any shapes."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import qmc

import geostope
from geostope.blocks import splitting
from geostope.geometry.enclosure import encloses
from geostope.geometry.hexahedra import box_corners
from geostope.jobs.sweep.case import Case
from geostope.jobs.view import read_scene
from geostope.mine.zones import prepare_mine
from geostope.optimizers.slice.valuing.prisms import choose_wall_step
from geostope.results import mined as mined_results
from tests.as_built import FOOT, box, drive, holds, volume_of, write_solids

DRIVE = box([0, 2.5, 0], [60, 7.5, 5])
"""1,500 m3 through the floor of all four stopes of `ore`."""
UPPER_DRIVE = box([0, 2.5, 15], [60, 7.5, 20])


def ore(**fields):
    """Return 60 x 10 x 20 m of blocks of 5 m, which weigh 36,000 t."""
    edges = [np.arange(0, stop + 1, 5) for stop in (60, 10, 20)]
    fields = {name: np.broadcast_to(each, (12, 2, 4)) for name, each in fields.items()}
    return geostope.BlockModel.from_edges(edges, {"NSR": np.full((12, 2, 4), 200), **fields})


def plan_of(folder, *tables, changes=None):
    """Return a plan for `ore`. Each table is the density, and then the corners of its solids."""
    mined = [
        {"surface": write_solids(folder / f"mined{number}.obj", solids), "density": density}
        for number, (density, *solids) in enumerate(tables)
    ]
    return geostope.Plan(
        model={"density": 3},
        economics={"nsr": "NSR", "mining_cost": 100, "processing_cost": 0},
        stopes={"length": 15, "width": 10, "height": 20, "floors": [0], "outside": "forbid"},
        mined=mined,
    ).changed(changes or {})


def tonnes_of(steps):
    return {key: step["tonnes"] for key, step in steps.items() if step["tonnes"]}


def test_stopes_take_in_a_drive_and_earn_nothing_from_it(tmp_path):
    layout = geostope.optimize(plan_of(tmp_path, (0, DRIVE)), ore())
    assert layout.stopes.tonnes.tolist() == [7875] * 4
    assert (layout.value, layout.upper_bound, layout.absent_tonnes) == (3_150_000, 3_150_000, 0)
    assert layout.table()["depleted_share"].tolist() == [0.125] * 4
    assert tonnes_of(layout.reconciliation) == {"paying_blocks": 36_000, "depleted": -4500}
    summary = layout.summary()
    assert summary["model"]["blocks"] == len(layout.mark()) == len(layout.model) == 96
    assert summary["model"]["tonnes"] == 36_000
    mined = summary["mined"]
    assert (mined["tonnes"], mined["grades"], mined["volume"]) == (4500, {"NSR": 200}, 1500)
    assert mined["in_stopes"] == {"volume": 1500, "fill_tonnes": 0}
    assert not layout.warnings


@pytest.mark.parametrize(
    ("economics", "cost"),
    [
        ({"nsr": "NSR", "mining_cost": 100}, 100),
        ({"nsr": "NSR", "mining_cost": "COST", "default_mining_cost": 999}, 100),
        ({"block_value": "VALUE", "mining_cost": 40}, 40),
        ({"block_value": "VALUE"}, 0),
        ({"cutoff": {"field": "NSR", "grade": 100}}, 100),
    ],
)
def test_backfill_weighs_and_costs_and_has_no_grade(tmp_path, economics, cost):
    sloping = drive([1, 4, 0.7], [59, 6, 6])
    plan = plan_of(tmp_path, (2, sloping), changes={"economics": economics | {"loss": 0.1}})
    layout = geostope.optimize(plan, ore(COST=100, VALUE=100 * 375, CLASS=1))
    fill, rock = 2 * volume_of(sloping), 36_000 - 3 * volume_of(sloping)
    assert layout.value == pytest.approx(0.9 * (100 * rock - cost * fill))
    assert layout.stopes.mean("NSR") @ layout.stopes.tonnes == pytest.approx(200 * rock)
    assert layout.stopes.waste_share @ layout.stopes.tonnes == pytest.approx(fill)
    assert layout.stopes.mean("COST", skip_missing=True) == pytest.approx(100)
    assert tonnes_of(layout.reconciliation) == pytest.approx(
        {
            "paying_blocks": 36_000,
            "depleted": rock - 36_000,
            "backfill": fill,
            "loss": -0.1 * (rock + fill),
        }
    )
    inventory = layout.inventory("CLASS")
    assert inventory["CLASS"].tolist() == ["1", "(backfill)"]
    assert inventory["tonnes"] == pytest.approx([0.9 * rock, 0.9 * fill])
    assert inventory["value"] == pytest.approx([90 * rock, -0.9 * cost * fill], abs=1e-3)


def test_overlaps_count_once_and_the_later_table_wins(tmp_path):
    fill = box([7, 1, 2], [17, 9, 12])  # 800 m3, of which 150 are in the drive.
    filled = geostope.optimize(plan_of(tmp_path, (0, DRIVE, DRIVE), (2, fill)), ore())
    driven = geostope.optimize(plan_of(tmp_path, (2, fill), (0, DRIVE)), ore())
    for layout, volumes, fill_tonnes in ((filled, [1350, 800], 1600), (driven, [650, 1500], 1300)):
        assert [each["volume"] for each in layout.mined["tables"]] == pytest.approx(volumes)
        assert layout.tonnes == pytest.approx(36_000 - 3 * 2150 + fill_tonnes)
    emptied = geostope.optimize(plan_of(tmp_path, (2, fill), (0, fill)), ore())
    assert "only 0% of the backfill of mined0.obj counts" in emptied.warnings[0]
    assert list(emptied.shapes) == ["mined_voids"]


def test_fills_of_two_densities_are_told_apart_within_a_block(tmp_path):
    paste, rockfill = box([0, 0, 0], [2, 5, 5]), box([2, 0, 0], [5, 5, 5])
    layout = geostope.optimize(plan_of(tmp_path, (1, paste), (2, rockfill)), ore())
    in_paste = layout.solids_of(box_corners(np.zeros((1, 3)), np.array([[2.0, 5, 5]])))
    assert in_paste.tonnes == pytest.approx([50])


def test_absent_rock_and_the_unfilled_part_of_a_block_are_depleted_too(tmp_path):
    whole = ore(SHARE=0.5)
    kept = whole.centers[:, 0] != 22.5
    model = geostope.BlockModel(
        whole.centers[kept], [5, 5, 5], {name: each[kept] for name, each in whole.fields.items()}
    )
    changes = {"model.proportion": "SHARE", "model.default_density": 2, "economics.mining_cost": 9}
    plan = plan_of(tmp_path, (0, box([-10, 2, 1], [60, 6, 5])), changes=changes)
    layout = geostope.optimize(plan, model)
    assert layout.mined["tonnes"] == pytest.approx(16 * (55 * 2.5 + 15 * 2))
    assert layout.mined["absent_tonnes"] == pytest.approx(16 * (55 * 1 + 15 * 2))
    assert layout.mined["metal"]["NSR"] == pytest.approx(16 * 55 * 1.5 * 200)
    assert layout.stopes.tonnes == pytest.approx(184 * np.array([37.5, 35, 37.5, 37.5]))
    beyond = layout.solids_of(box_corners(np.array([[-20.0, 0, 0]]), np.array([[15.0, 4, 9]])))
    assert beyond.tonnes == pytest.approx([2 * (540 - 5 * 2 * 4)])


def test_no_stope_is_made_of_mined_ground_alone(tmp_path):
    old_stopes = box([0, 0, 0], [44, 10, 20])
    for walls in ({}, {"dip": [70, 90]}):
        plan = plan_of(tmp_path, (0, old_stopes), changes={"walls": walls})
        layout = geostope.optimize(plan, ore())
        assert layout.tonnes == pytest.approx(16 * 600)
        assert len(layout.stopes) == 2
        assert "1 stope is more than half in mined ground" in layout.warnings[0]


def test_a_stope_that_is_mined_again_holds_nothing(tmp_path):
    leaning = box([0, 1.1, 0], [15, 5.3, 20]) @ np.array([[1, 0.03, 0], [0, 1, 0], [0, 0.2, 1]])
    layout = geostope.optimize(plan_of(tmp_path, (0, leaning)), ore())
    again = layout.solids_of(leaning[None, [0, 4, 6, 2, 1, 5, 7, 3]])
    assert again.volume == pytest.approx([1260])
    assert again.tonnes[0] < 0.005 * 3 * 1260


SHAPES = {
    "boxes": {},
    "inclined": {"walls": {"dip": [60, 90], "max_turn": 10, "hangingwall_dilution": 0.6}},
    "turned": {"walls": {"dip": [60, 90], "step": 1}, "stopes.strike": 70},
    "smoothed": {"walls": {"dip": [60, 90], "step": 1, "smooth": 3}},
    "flat": {
        "stopes": {"orientation": "flat", "length": 12, "width": 12, "height": [4, 12]},
        "walls": {"dip": [0, 15], "step": 1},
    },
    "zones": {
        "zones": [
            {"name": "West", "field": "PART", "values": [0], "walls": {"dip": [70, 90], "step": 1}},
            {"name": "East", "field": "PART", "values": [1], "economics": {"loss": 0.1}},
        ]
    },
}
BLOCK = np.array([12, 8, 10])
COUNTS = (4, 4, 2)


def random_mine(random, azimuth, is_left_handed):
    """Return large blocks with gaps and a sub-blocked corner, and a drive, a crosscut and fill."""
    centers = (np.indices(COUNTS).reshape(3, -1).T + 0.5) * BLOCK
    centers = centers[random.random(len(centers)) > 0.15]
    sizes = np.tile(BLOCK, (len(centers), 1)).astype(float)
    thirds = centers[:4, None] + np.array([-1, 0, 1])[:, None] * [0, 8 / 3, 0]
    centers = np.vstack([centers[4:], thirds.reshape(-1, 3)])
    sizes = np.vstack([sizes[4:], np.tile([12, 8 / 3, 10], (12, 1))])
    count = len(centers)
    fields = {
        "AU": np.where(np.abs(centers[:, 1] - 16) < 8, 6, 0.5) * random.lognormal(0, 0.3, count),
        "DENSITY": random.uniform(2.4, 3.6, count),
        "SHARE": random.choice([0.6, 1, 1], count),
        "PART": (centers[:, 0] > 24).astype(float),
    }
    frame = geostope.Frame.from_azimuth(azimuth, np.array([512_000.0, 7_100_000, 300]))
    if is_left_handed:
        frame = geostope.Frame(frame.origin, frame.axes * [[1], [-1], [1]])
    solids = [
        drive(*random.uniform(-2, 2, (2, 3)) + np.array([[-6, 13, 0], [40, 17, 1]])),
        drive(*random.uniform(-2, 2, (2, 3)) + np.array([[20, -5, 0], [24, 20, 1]])),
        random.uniform([14, 8, 1], [36, 22, 19], (30, 3)),
    ]
    return geostope.BlockModel(centers, sizes, fields, frame), list(map(frame.to_world, solids))


def rock_at(model, points):
    """Return the t/m3 and the grams per m3 at some points, with absent rock of 2.6 t/m3."""
    local = model.frame.to_local(points)
    density, gold = np.full(len(points), 2.6), np.zeros(len(points))
    for block, (center, size) in enumerate(zip(model.centers, model.sizes, strict=True)):
        inside = (np.abs(local - center) < size / 2).all(axis=1)
        grade, own, share = (model.fields[name][block] for name in ("AU", "DENSITY", "SHARE"))
        density[inside] = share * own + (1 - share) * 2.6
        gold[inside] = share * own * grade
    return density, gold


@pytest.mark.parametrize(("seed", "shape"), list(enumerate([*SHAPES, "inclined", "zones"])))
def test_stopes_and_mined_ground_count_each_tonne_once(tmp_path, seed, shape):
    random = np.random.default_rng(seed)
    model, solids = random_mine(random, (90, 90, 55)[seed % 3], is_left_handed=seed == 6)
    unit, meters = (("m", 1), ("ft", FOOT))[seed % 2]
    untouched = geostope.Plan(
        model={"density": "DENSITY", "default_density": 2.6, "proportion": "SHARE"},
        economics={"cutoff": {"field": "AU", "grade": 1.5}},
        stopes={"length": 12, "width": [4, 12], "height": 10},
        report={"length_unit": unit},
    ).changed(SHAPES[shape])
    files = [
        write_solids(tmp_path / name, own, meters)
        for name, own in (("voids.obj", solids[:2]), ("fill.obj", solids[2:]))
    ]
    tables = [
        {"surface": file, "length_unit": unit, "density": density}
        for file, density in zip(files, (0, 1.9), strict=True)
    ]
    layout = geostope.optimize(untouched.changed({"mined": tables}), model)
    assert (layout.stopes.depleted_share > 0.05).sum() >= 2
    layout.write(tmp_path / "stopes.csv")
    before = geostope.read_layout(tmp_path / "stopes.csv", untouched, model).stopes

    # Each point of a solid counts for the last that holds it. Row 0 is for the whole mine.
    origin = model.frame.origin
    shells = [points[triangles] - origin for points, triangles in layout.mesh.pieces()]
    taken, gold, fill = np.zeros((3, 1 + len(shells)))
    for number, corners in enumerate(solids):
        local = model.frame.to_local(corners)
        low, high = local.min(axis=0), local.max(axis=0)
        points = model.frame.to_world(qmc.scale(qmc.Sobol(3, seed=seed).random(2**16), low, high))
        each = (high - low).prod() / len(points)
        points = points[holds(corners, points)]
        for later in solids[number + 1 :]:
            points = points[~holds(later, points)]
        inside = np.array([np.ones(len(points)), *(encloses(at, points - origin) for at in shells)])
        density, grams = rock_at(model, points)
        taken += each * inside @ density
        gold += each * inside @ grams
        fill += each * inside.sum(axis=1) * 1.9 * (number == 2)

    slack = 0.005 * 2.6 * min(map(volume_of, solids))
    stopes, mined = layout.stopes, layout.mined
    assert mined["tonnes"] == pytest.approx(taken[0], rel=0.002)
    assert mined["grades"]["AU"] == pytest.approx(gold[0] / taken[0], rel=0.003)
    assert stopes.fill_tonnes == pytest.approx(fill[1:], abs=slack)
    assert stopes.tonnes - stopes.fill_tonnes == pytest.approx(before.tonnes - taken[1:], abs=slack)
    if shape != "zones":  # There, a stope earns nothing from another zone's blocks.
        metal, metal_before = (each.mean("AU") * each.tonnes for each in (stopes, before))
        assert metal == pytest.approx(metal_before - gold[1:], abs=6 * slack)


def test_splitting_moves_no_step_zone_or_excluded_ground(tmp_path):
    model = ore(FAULT=np.arange(12)[:, None, None] == 1)
    model = replace(
        model, centers=model.centers + [0, 5, 0] * (model.centers[:, :1] > 45), edges=None
    )
    west = write_solids(tmp_path / "west.obj", [box([0, 0, 0], [28, 20, 20])])
    changes = {
        "stopes.outside": "waste",
        "walls.dip": [70, 90],
        "economics.as_waste": [{"field": "FAULT", "values": [1]}],
        "zones": [{"name": "West", "surface": west}],
        "constraints": [
            {"name": "exclude", "absent": True, "tolerance": 0.2},
            {"name": "exclude", "field": "FAULT", "values": [1], "tolerance": 0.1},
            {"name": "exclude", "absent": True, "standoff": 1},
        ],
    }
    plan = plan_of(tmp_path, (0, drive([1, 4, 3], [59, 5, 6])), changes=changes)
    mines = [
        prepare_mine(at, model, geostope.Plugins()) for at in (plan, plan.changed({"mined": []}))
    ]
    after, before = (mine.empty.by_zone["West"] for mine in mines)
    assert len(after.pieces) > 10 * len(after.model)
    assert (after.grid.step.tolist(), after.grid.shape) == (
        before.grid.step.tolist(),
        before.grid.shape,
    )
    assert after.pieces.volumes[after.grid.rock.members].sum() == pytest.approx(30 * 10 * 20)
    assert after.grid.rock.model.volumes @ after.grid.rock.as_waste == pytest.approx(5 * 10 * 20)
    assert "48 blocks that pay are in no zone" in mines[0].warnings()[0]

    lower = np.random.default_rng(0).uniform([0, 0, 0], [52, 6, 8], (200, 3))
    corners = box_corners(before.grid.frame.to_local(lower), np.full((200, 3), 4.0))
    for rule in after.constraints:
        allowed = [rule.allows(zone.stopes.reshaped(corners)) for zone in (after, before)]
        assert allowed[0].tolist() == allowed[1].tolist()
        assert 0 < allowed[0].sum() < 200


def test_walls_keep_the_step_that_fits_the_blocks_as_read(tmp_path):
    edges = [[0, 30, 60], np.linspace(0, 10, 7), [0, 20]]
    model = geostope.BlockModel.from_edges(edges, {"NSR": np.full((2, 6, 1), 200)})
    changes = {"walls.dip": [70, 90], "stopes.step": [15, 5, 20]}
    plan = plan_of(tmp_path, (0, box([0, 2.13, 0], [60, 6.57, 4])), changes=changes)
    grid = prepare_mine(plan, model, geostope.Plugins()).empty.grid
    assert choose_wall_step(grid) == pytest.approx(5 / 12)


def test_constraints_judge_what_is_left(tmp_path):
    rules = [{"name": "max_tonnes", "max": 3 * 7875}]
    plan = plan_of(tmp_path, (0, DRIVE), changes={"constraints": rules})
    assert len(geostope.optimize(plan, ore()).stopes) == 3
    rules = [{"name": "head_grade", "field": "NSR", "min": 190}]
    plan = plan_of(tmp_path, (2, DRIVE * [0.5, 1, 1]), changes={"constraints": rules})
    assert geostope.optimize(plan, ore()).stopes.centers[:, 0].tolist() == [37.5, 52.5]


def test_solids_that_miss_the_model_are_warned_of_and_not_drawn(tmp_path):
    far = DRIVE + np.array([500_000, 7_000_000, 0])
    layout = geostope.optimize(plan_of(tmp_path, (0, far), (0, DRIVE, DRIVE + 25)), ore())
    assert layout.tonnes == 31_500
    assert layout.mined["absent_tonnes"] == pytest.approx(9000)
    whole, some = layout.warnings
    assert "mined0.obj touches no block of the model" in whole
    assert "1 of the 2 solids of mined1.obj" in some
    assert '"solid 1"' in some
    assert len(layout.shapes["mined_voids"]) == 2


def test_splitting_that_stops_early_keeps_the_total_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(splitting, "MOST_CUTS", 10)
    sloping = drive([1, 4, 0.7], [59, 6, 6])
    layout = geostope.optimize(plan_of(tmp_path, (0, sloping)), ore())
    assert layout.tonnes == pytest.approx(36_000 - 3 * volume_of(sloping))
    assert "less closely than to 0.5%" in layout.warnings[0]


def test_bad_tables_are_refused(tmp_path):
    plan = plan_of(tmp_path, (0, DRIVE))
    for changes, words in [
        ({"mined.0.density": 1900}, "Give it in t/m3"),
        ({"mined.0.density": -1}, "mined.0.density"),
        ({"mined.0.element": "ramp"}, 'no element or layer "ramp"'),
        ({"mined.0.surface": "lost.dxf"}, r"mined\.0: .*lost\.dxf"),
    ]:
        with pytest.raises(geostope.InputError, match=words):
            geostope.optimize(plan.changed(changes), ore())
    path = plan.mined[0].surface
    path.write_text(path.read_text().rpartition("\n")[0])
    with pytest.raises(
        geostope.InputError, match=r'mined0.obj: the surface "solid 0" is not closed'
    ):
        geostope.optimize(plan, ore())


PLAN = """
model = { path = "blocks.csv", density = 3 }
economics = { nsr = "NSR", mining_cost = 100, processing_cost = 0 }
stopes = { length = 15, width = 10, height = 20, outside = "forbid" }
mined = [{ surface = "surveys/drive.obj" }, { surface = "surveys/fill.obj", density = 2 }]
"""
TONNES = 31_500 - 100


@pytest.fixture
def project(tmp_path):
    folder = tmp_path / "project"
    (folder / "surveys").mkdir(parents=True)
    geostope.write_model(ore(), folder / "blocks.csv")
    write_solids(folder / "surveys" / "drive.obj", [DRIVE])
    write_solids(folder / "surveys" / "fill.obj", [box([0, 0, 10], [5, 5, 14])])
    (folder / "plan.toml").write_text(PLAN)
    return folder


def test_stored_results_find_their_solids_and_notice_a_new_survey(project):
    layout = geostope.optimize(project / "plan.toml")
    layout.save(project / "results", report=False, also=["results.xlsx"])
    with pytest.raises(geostope.InputError, match=r"drive\.obj"):
        layout.write(project / "surveys" / "drive.obj")
    assert "MINED" not in (project / "results" / "stopes.dxf").read_text()

    moved = shutil.move(project, project.with_name("moved"))
    read = geostope.read_layout(moved / "results" / "layout.omf")
    assert (read.tonnes, read.upper_bound, read.warnings) == (TONNES, layout.upper_bound, [])
    shapes = read_scene(moved / "results" / "layout.omf").shapes
    assert {name: each.shells.volumes().sum() for name, each in shapes.items()} == pytest.approx(
        {"mined_voids": 1500, "backfill": 100}
    )

    write_solids(moved / "surveys" / "drive.obj", [DRIVE, UPPER_DRIVE])
    read = geostope.read_layout(moved / "results" / "layout.omf")
    assert (read.tonnes, read.upper_bound) == (TONNES - 4500, None)
    assert read.details["stored"]["causes"] == ["plan"]
    assert "mined.0.surface" in read.warnings[0]


def test_sweep_and_compare_see_the_solids(project, command):
    plan, survey = project / "plan.toml", project / "surveys" / "drive.obj"
    command("sweep", plan, "--vary", "mined.1.density=1", "--out", project / "sweep")
    [summary] = [json.loads(at.read_text()) for at in project.glob("sweep/**/summary.json")]
    assert summary["tonnes"] == TONNES - 100
    assert summary["plan"]["mined"][0]["surface"] == str(survey.resolve())
    assert (
        "31,400" in command("compare", plan, "--set", "optimizer.time_limit=1", "--no-report").out
    )

    def stored_name():
        return Case.pack(geostope.load_plan(plan), geostope.Plugins()).name(ore())

    before = stored_name()
    write_solids(survey, [DRIVE, UPPER_DRIVE])
    assert stored_name() != before


def test_convert_writes_what_is_left_of_each_block(project, command):
    command("convert", project / "plan.toml", project / "depleted.csv")
    model = geostope.read_model(project / "depleted.csv")
    x, _, z = model.frame.to_world(model.centers).T
    fields = model.fields
    assert fields["void_share"].tolist() == np.where(z < 5, 0.5, 0).tolist()
    assert fields["fill_share"][(x < 5) & (z == 12.5)].tolist() == [0.8, 0]
    assert (fields["rock_tonnes"].sum(), fields["fill_tonnes"].sum()) == (31_200, 200)
    (project / "plan.toml").write_text(PLAN.partition("mined =")[0])
    assert "no [[mined]] table" in command("convert", project / "plan.toml", "again.csv").err


def test_dense_surveys_are_simplified_only_for_drawing(tmp_path, monkeypatch):
    monkeypatch.setattr(mined_results, "MOST_DRAWN", 400)
    directions = np.random.default_rng(0).normal(size=(2000, 3))
    cave = [25, 4, 8] * directions / np.linalg.norm(directions, axis=1)[:, None] + [30, 5, 10]
    layout = geostope.optimize(plan_of(tmp_path, (0, cave)), ore())
    assert layout.tonnes == pytest.approx(36_000 - 3 * volume_of(cave))
    drawn = layout.shapes["mined_voids"].shells
    assert len(drawn.triangles) <= 400
    assert drawn.volumes() == pytest.approx([volume_of(cave)], rel=0.02)
