"""Exclusion against formulas for boxes, bounded least squares and sampling."""

import numpy as np
import pytest
from scipy.optimize import lsq_linear

import geostope
from geostope.blocks.boxes import absent_boxes
from geostope.constraints.exclude import Exclude
from geostope.geometry.hexahedra import TRIANGLES, UNIT_CORNERS, box_corners
from geostope.geometry.obstacles.distances import Obstacle
from geostope.geometry.obstacles.raster import Raster
from geostope.geometry.wall_axes import WallAxes
from geostope.jobs.optimize import prepare
from geostope.testing import make_stopes, small_model, small_plan
from tests.support import value_model, value_plan


def box(low, high):
    return box_corners(np.array([low], float), np.subtract([high], low))[0]


def write_obj(path, **solids):
    lines = []
    for number, (name, corners) in enumerate(solids.items()):
        lines += [f"o {name}", *(f"v {x!r} {y!r} {z!r}" for x, y, z in corners.tolist())]
        lines += [f"f {a} {b} {c}" for a, b, c in TRIANGLES + 8 * number + 1]
    path.write_text("\n".join(lines), encoding="utf-8")
    return path


def turned_box(random, reach, sizes):
    turn = np.linalg.qr(random.normal(size=(3, 3)))[0]
    return (UNIT_CORNERS - 0.5) * sizes @ (turn * np.linalg.det(turn)) + random.uniform(
        -reach, reach, 3
    )


def distance_between(first, second):
    """The distance between two parallelepipeds, each a corner plus parts of three edges."""
    edges = np.vstack([first[[1, 3, 4]] - first[0], second[0] - second[[1, 3, 4]]]).T
    return np.linalg.norm(
        lsq_linear(edges, second[0] - first[0], (0, 1), method="bvls", tol=1e-14).fun
    )


def distance_to_box(points, corners):
    edges = corners[[1, 3, 4]] - corners[0]
    sizes = np.linalg.norm(edges, axis=1)
    local = (points - corners[0]) @ edges.T / sizes
    return np.linalg.norm(local - local.clip(0, sizes), axis=-1)


@pytest.mark.parametrize(
    ("void", "standoff", "allowed"),
    [
        (box([-50, 4.01, 4.01], [50, 4.02, 4.02]), 0, False),  # A drill hole passes through.
        (box([-50] * 3, [50] * 3), 0, False),  # The stope is inside the void.
        (box([4] * 3, [4.1] * 3), 0, False),  # The void is inside the stope.
        (box([0] * 3, [10] * 3), 0, False),
        (box([10, 0, 0], [20, 10, 10]), 0, True),  # They share a wall.
        (box([9.99, 0, 0], [20, 10, 10]), 0, False),
        (box([10, 0, 0], [20, 10, 10]), 0.01, False),
        (box([13, 14, 0], [20, 20, 10]), 5, True),  # Edge to edge, 3 m by 4 m.
        (box([13, 14, 0], [20, 20, 10]), 5.01, False),
        (box([12, 13, 16], [20, 20, 20]), 7, True),  # Corner to corner, 2 m by 3 m by 6 m.
        (box([12, 13, 16], [20, 20, 20]), 7.01, False),
    ],
)
def test_a_surface_by_hand(tmp_path, void, standoff, allowed):
    rule = Exclude(surface=write_obj(tmp_path / "void.obj", void=void), standoff=standoff)
    assert rule.allows(make_stopes([0, 0, 0], [10, 10, 10]))[0] == allowed


@pytest.mark.parametrize("as_triangles", [True, False])
def test_distances_to_inclined_stopes_are_exact(as_triangles):
    random, cut = np.random.default_rng(1), 0
    for _ in range(80):
        shape = {"dip": random.uniform(40, 140), "turn": random.uniform(-30, 30)}
        stope = make_stopes([-5, -5, -5], random.uniform(3, 20, 3), **shape).corners
        voids = np.array(
            [turned_box(random, 30, np.exp(random.uniform(-3, 4.5, 3))) for _ in range(3)]
        )
        obstacle = Obstacle(voids[:, TRIANGLES].reshape(-1, 3, 3) if as_triangles else voids)
        distance = min(distance_between(stope[0], void) for void in voids)
        core = 0.99 * stope[0] + 0.01 * stope[0].mean(axis=0)
        if min(distance_between(core, void) for void in voids) < 1e-6:
            cut += 1
            assert obstacle.reaches(stope, 0)[0]
        else:
            assert not obstacle.reaches(stope, distance)[0]
            assert obstacle.reaches(stope, distance + 0.004)[0]
    assert 10 < cut < 70


@pytest.mark.parametrize("as_triangles", [True, False])
@pytest.mark.parametrize("standoff", [0, 3])
def test_the_share_in_a_zone_is_never_too_small_and_is_within_its_margin(standoff, as_triangles):
    random, pixel, partly = np.random.default_rng(2), 0.2, 0
    voids = np.array(
        [turned_box(random, 12, random.uniform([2, 2, 10], [6, 15, 60])) for _ in range(5)]
    )
    raster = Raster(
        Obstacle(voids[:, TRIANGLES].reshape(-1, 3, 3) if as_triangles else voids),
        standoff,
        pixel,
        WallAxes(),
    )
    for dip, turn in [(90, 0), (55, 0), (120, 20)]:
        stopes = make_stopes(
            random.uniform(-20, 10, (6, 3)), random.uniform(8, 15, (6, 3)), dip=dip, turn=turn
        )
        for corners, share in zip(
            stopes.corners, raster.volumes(stopes.corners) / stopes.volume, strict=True
        ):
            points = corners[0] + random.random((20_000, 3)) @ (corners[[1, 3, 4]] - corners[0])
            distance = np.min([distance_to_box(points, void) for void in voids], axis=0)
            true = (distance <= standoff + 1e-9).mean()
            assert true - 0.01 <= share <= (distance <= standoff + 2 * pixel).mean() + 0.03
            partly += 0.05 < true < 0.95
    assert partly > 5


def test_a_drive_thinner_than_a_pixel_is_counted():
    hole = box([3.03, -50, 3.03], [3.04, 50, 3.04])
    assert Raster(Obstacle(hole[TRIANGLES]), 0, 0.25, WallAxes()).volumes(
        box([0] * 3, [10] * 3)[None]
    ) == pytest.approx([0.625])


def test_many_voids_in_one_line_are_all_counted():
    plates = np.array(
        [box([0, y, 0], [10, y + 0.125, 10])[TRIANGLES] for y in np.arange(0, 10, 0.5)]
    )
    raster = Raster(Obstacle(plates.reshape(-1, 3, 3)), 0, 0.25, WallAxes())
    assert raster.volumes(box([0] * 3, [10] * 3)[None]) == pytest.approx([250])


@pytest.mark.parametrize(("standoff", "share"), [(0, 0.25), (2.5, 0.5)])
def test_tolerance_counts_the_standoff_and_counts_overlapping_voids_once(tmp_path, standoff, share):
    path = write_obj(
        tmp_path / "v.obj", a=box([7.5, -9, -9], [20, 7, 19]), b=box([7.5, 3, -8], [21, 19, 18])
    )
    stope = make_stopes([0, 0, 0], [10, 10, 10])
    assert Exclude(surface=path, standoff=standoff, tolerance=share).allows(stope)[0]
    assert not Exclude(surface=path, standoff=standoff, tolerance=share - 0.001).allows(stope)[0]


@pytest.mark.parametrize("standoff", [0, 0.5, 1, 1.5, 2])
@pytest.mark.parametrize("by", ["values", "range", "absent", "surface"])
def test_every_kind_of_zone_agrees_with_distances_between_cells(tmp_path, by, standoff):
    flagged = np.zeros((12, 11, 10), dtype=bool)
    flagged[3, 4, 2:6] = flagged[8, 7, 7] = flagged[8, 2, 3] = True
    frame = geostope.Frame.from_azimuth(25, (5e5, 7e6, 100))
    model = value_model(np.ones(flagged.shape), frame=frame, F=flagged * 3.0)
    cells = np.argwhere(flagged)
    table = {"values": {"field": "F", "values": 3}, "range": {"field": "F", "min": 2}}.get(
        by, {"absent": True}
    )
    if by == "absent":
        kept = ~flagged.ravel()
        model = geostope.BlockModel(
            model.centers[kept], np.ones(3), {"V": np.ones(kept.sum())}, frame
        )
    if by == "surface":
        voids = [box([3, 4, 2], [4, 5, 6]), box([8, 7, 7], [9, 8, 8]), box([8, 2, 3], [9, 3, 4])]
        solids = {f"v{number}": frame.to_world(void) for number, void in enumerate(voids)}
        table = {"surface": write_obj(tmp_path / "v.obj", **solids)}
    plan = value_plan(
        length=2,
        width=1,
        height=2,
        constraints=[{"name": "exclude", "standoff": standoff, **table}],
    )
    lower = np.argwhere(np.ones((11, 11, 9)))
    apart = np.maximum(cells - (lower + np.array([2, 1, 2]))[:, None], lower[:, None] - (cells + 1))
    clear = (
        (apart.max(axis=2) >= 0) & (np.linalg.norm(apart.clip(min=0), axis=2) >= standoff)
    ).all(axis=1)
    if by == "absent":
        clear &= np.minimum(lower, [10, 10, 8] - lower).min(axis=1) >= standoff
    found = prepare(plan, model, geostope.Plugins()).candidates.lower
    assert sorted(found.tolist()) == lower[clear].tolist()


@pytest.mark.parametrize(
    ("table", "start", "share"),
    [
        ({"field": "ROCK", "values": "Fault"}, [27.5, 10, 10], 0.25),
        ({"field": "ROCK", "values": ["fault", "oxide"]}, [27.5, 10, 25], 0.625),
        ({"field": "ROCK", "values": "fault", "standoff": 2.5}, [25, 10, 10], 0.25),
        ({"absent": True}, [5, 10, 20], 0.25),
        ({"absent": True, "standoff": 2.5}, [30, 10, 10], 0.25),
        ({"absent": True, "standoff": 2.5}, [35, 10, 10], 0.75),
    ],
)
def test_tolerance_for_blocks_and_absent_rock(table, start, share):
    stope = make_stopes(start, [10, 10, 10])
    assert Exclude(**table, tolerance=share).allows(stope)[0]
    assert not Exclude(**table, tolerance=share - 0.001).allows(stope)[0]


def test_a_range_that_holds_no_block_excludes_nothing():
    assert Exclude(field="AU", min=1e6, standoff=5, tolerance=0.1).allows(
        make_stopes([0, 0, 0], [10, 10, 10])
    )[0]


@pytest.mark.parametrize("free_axis", range(3))
def test_absent_boxes_and_sub_blocks_fill_space_once(free_axis):
    random, lows, highs = np.random.default_rng(free_axis), [], []
    for parent in np.argwhere(random.random((4, 3, 3)) < 0.8) * 4.0:
        for start, stop in [(0, 2), (2, 4)] if random.random() < 0.5 else [(0, 4)]:
            cuts = np.sort([0, 4, *random.choice(np.arange(1, 40) / 10, 2, replace=False)])
            for piece in np.flatnonzero(random.random(3) < 0.8):
                lows.append(parent + np.roll([cuts[piece], start, 0], free_axis))
                highs.append(parent + np.roll([cuts[piece + 1], stop, 4], free_axis))
    lows, highs = np.array(lows), np.array(highs)
    model = geostope.BlockModel((lows + highs) / 2, highs - lows)
    low, high = (
        np.vstack(both) for both in zip(absent_boxes(model, 3), (lows, highs), strict=True)
    )
    points = random.uniform(model.bounds[0] - 3, model.bounds[1] + 3, (3000, 1, 3))
    assert (((low < points) & (points < high)).all(axis=2).sum(axis=1) == 1).all()


@pytest.mark.parametrize("standoff", [0, 1])
def test_gaps_from_rounded_coordinates_are_not_absent_rock(standoff):
    centers = ((np.argwhere(np.ones((9, 9, 9))) + 0.5) * 10 / 3).round(3)
    fields = {"AU": np.ones(len(centers)), "DENSITY": np.ones(len(centers))}
    stopes = make_stopes(
        [[10] * 3, [20.1] * 3], [10] * 3, model=geostope.BlockModel(centers, [3.333] * 3, fields)
    )
    assert Exclude(absent=True, standoff=standoff).allows(stopes).tolist() == [True, False]


@pytest.mark.parametrize("suffix", ["omf", "dxf", "stl", "obj"])
def test_an_earlier_layout_serves_as_old_workings(tmp_path, suffix):
    first = geostope.optimize(
        small_plan({"constraints": [{"name": "elevation", "max": 10}]}), small_model()
    )
    first.write(tmp_path / f"mined.{suffix}")
    rules = {"constraints": [{"name": "exclude", "surface": tmp_path / f"mined.{suffix}"}]}
    second = geostope.optimize(small_plan(rules), small_model())
    before, after = (layout.mark().fields["mined_share"] for layout in (first, second))
    assert (before + after).max() == 1
    assert second.stopes.corners[:, :, 2].min() <= 10
    with pytest.raises(geostope.InputError, match="is an input"):
        second.write(tmp_path / f"mined.{suffix}")


def test_one_element_of_a_file(tmp_path):
    path = write_obj(tmp_path / "v.obj", drive=box([2] * 3, [3] * 3), shaft=box([22] * 3, [23] * 3))
    stopes = make_stopes([[0] * 3, [20] * 3], [10] * 3)
    assert Exclude(surface=path, element="shaft").allows(stopes).tolist() == [True, False]


def test_a_surface_that_faces_inward_excludes_the_same(tmp_path):
    path = write_obj(
        tmp_path / "v.obj",
        inward=box([50, -50, -50], [-50, 50, 50]),
        outward=box([-40] * 3, [40] * 3),
    )
    assert not Exclude(surface=path).allows(make_stopes([0] * 3, [10] * 3))[0]


def test_an_open_surface_is_refused(tmp_path):
    path = write_obj(tmp_path / "v.obj", void=box([2] * 3, [3] * 3))
    path.write_text(path.read_text(encoding="utf-8").rpartition("\n")[0], encoding="utf-8")
    with pytest.raises(geostope.InputError, match=r"v\.obj"):
        Exclude(surface=path).allows(make_stopes([0] * 3, [10] * 3))


def test_a_surface_in_other_coordinates_is_warned_of(tmp_path, caplog):
    path = write_obj(tmp_path / "v.obj", void=box([5e5] * 3, [5e5 + 9] * 3))
    assert Exclude(surface=path).allows(make_stopes([0] * 3, [10] * 3))[0]
    assert "v.obj lies wholly outside the model" in caplog.text


def test_upright_blocks_that_are_turned_from_the_strike():
    diamond = geostope.Frame.from_azimuth(45, (5, 1, 0)).to_world(box([0, 0, 2], [4, 4, 7]))
    (volume,) = Raster(Obstacle(diamond[None]), 0, 0.05, WallAxes()).volumes(
        box([0] * 3, [10] * 3)[None]
    )
    assert 80 <= volume <= 82
