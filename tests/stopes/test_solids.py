"""Solids less other solids, against hand sums and against points counted by scipy."""

import numpy as np
import pytest
from scipy.spatial import ConvexHull, Delaunay
from scipy.stats import qmc

import geostope
from geostope.geometry.hexahedra import TRIANGLES, box_corners
from geostope.testing import make_stopes, small_model, small_plan
from tests.mines import COST, DENSITY, box_plan, row_model, zone


def boxes(*rows):
    """Return corners from rows of a lowest corner and three sizes."""
    return box_corners(*np.hsplit(np.array(rows, dtype=float), 2))


def test_a_stope_less_a_drive_by_hand():
    model = row_model([[[200]], [[80]]], [[[1]], [[1]]])
    plan = box_plan(changes={"stopes.length": 20, "economics.stope_cost": 1000})
    layout = geostope.optimize(plan, model)
    drive = layout.solids_of(boxes([5, 2, 0, 100, 4, 5]))
    left = layout.stopes.less(drive)
    rich, poor = (1000 - 5 * 20) * DENSITY, (1000 - 10 * 20) * DENSITY
    assert left.tonnes == pytest.approx([rich + poor])
    assert left.mean("NSR") == pytest.approx([(200 * rich + 80 * poor) / (rich + poor)])
    assert left.value == pytest.approx([(200 - COST) * rich + (80 - COST) * poor - 1000])
    assert drive.less(layout.stopes).value == pytest.approx([-85 * 20 * DENSITY * COST])
    assert drive.less(layout.stopes).volume == pytest.approx([85 * 20])
    assert drive.less(layout.stopes).absent_share.tolist() == [1]


def test_rock_that_several_solids_take_is_taken_once():
    layout = geostope.optimize(box_plan(), row_model([[[200]]], [[[1]]]))
    crossing = boxes([-5, 2, 0, 30, 4, 4], [3, -5, 0, 4, 30, 4], [-5, 2, 0, 30, 4, 4])
    drives = layout.solids_of(crossing)
    expected = pytest.approx([1000 - 160 - 160 + 64])
    assert layout.stopes.less(drives).volume == expected
    assert layout.stopes.less(drives[:1]).less(drives[1:]).volume == expected
    assert layout.stopes.less(drives[:0]).volume.tolist() == [1000]
    assert layout.stopes.less(layout.stopes).tonnes == pytest.approx([0], abs=1e-6)
    assert len(layout.stopes[:0].less(drives)) == 0


def test_each_zones_stopes_keep_their_own_economics():
    zones = [zone("A", 1), zone("B", 2, economics={"mining_cost": 60}, stopes={"strike": 0})]
    layout = geostope.optimize(box_plan(zones), row_model([[[200]], [[80]]], [[[1]], [[2]]]))
    left = layout.stopes.less(layout.solids_of(boxes([5, 0, 0, 100, 4, 5])))
    assert left.value / DENSITY == pytest.approx([900 * 150, 800 * 20])
    assert left[::-1].volume == pytest.approx([800, 900])


def test_a_surface_that_faces_inward_holds_the_same_rock():
    layout = geostope.optimize(box_plan(), row_model([[[200]]], [[[1]]]))
    inward = geostope.FaceSet("drive", boxes([0, 0, 0, 10, 4, 5])[0], TRIANGLES[:, ::-1])
    assert layout.stopes.less(layout.solids_of(inward)).volume == pytest.approx([800])


def inside(points, corners):
    """Whether points are in a hexahedron, twisted or not: in a cone from its middle to a face."""
    cones = (np.vstack([corners[face], corners.mean(axis=0)]) for face in TRIANGLES)
    return np.any([Delaunay(cone).find_simplex(points) >= 0 for cone in cones], axis=0)


@pytest.mark.parametrize("seed", range(4))
def test_any_shapes_against_counted_points(seed):
    random = np.random.default_rng(seed)
    model = small_model()
    layout = geostope.optimize(small_plan({"stopes.framework": "grid"}), model)
    stope = make_stopes([12, 6, 3], [14, 9, 15], dip=70, turn=12).corners
    # Every corner moves, so that faces twist and the solids are not convex.
    stope = stope + random.uniform(-1.2, 1.2, stope.shape)
    takers = boxes([5, 8, 4, 30, 5, 5], [17, 0, 6, 5, 30, 5]) + random.uniform(-1, 1, (2, 8, 3))
    cloud = random.uniform([15, 10, 8], [28, 22, 20], (12, 3))
    hull = ConvexHull(cloud)
    outward = np.cross(*np.diff(cloud[hull.simplices], axis=1).transpose(1, 0, 2))
    is_outward = (outward * hull.equations[:, :3]).sum(axis=1) > 0
    faces = np.where(is_outward[:, None], hull.simplices, hull.simplices[:, ::-1])
    surfaces = [geostope.FaceSet("", corners, TRIANGLES) for corners in takers]
    taken = layout.solids_of([*surfaces, geostope.FaceSet("", cloud, faces)])
    left = layout.solids_of(stope).less(taken)

    low, high = stope[0].min(axis=0), stope[0].max(axis=0)
    points = qmc.scale(qmc.Sobol(3, seed=seed).random_base2(16), low, high)
    is_left = inside(points, stope[0]) & (Delaunay(cloud).find_simplex(points) < 0)
    is_left &= ~inside(points, takers[0]) & ~inside(points, takers[1])
    each = (high - low).prod() / len(points)
    assert left.volume == pytest.approx([is_left.sum() * each], rel=3e-3)
    blocks = {tuple(center // 5): place for place, center in enumerate(model.centers)}
    places = [blocks[tuple(cell)] for cell in points[is_left] // 5]
    density, arsenic = (model.fields[name][places] for name in ("DENSITY", "AS"))
    assert left.mean("AS") == pytest.approx([np.average(arsenic, weights=density)], rel=3e-3)
    assert left.volume < 0.8 * layout.solids_of(stope).volume
