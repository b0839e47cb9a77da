import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.spatial import ConvexHull, HalfspaceIntersection

from geostope.geometry.intersection import shared_volumes, volumes_in_boxes
from geostope.geometry.shells import Shells
from tests.geometry.surfaces import box_surface, outward
from tests.layouts import UTM, box


def solids_of(*surfaces):
    return Shells(np.concatenate(surfaces), np.cumsum([0, *map(len, surfaces)]))


def shared(*surfaces):
    return shared_volumes(solids_of(*surfaces), np.array([0, 1, 0]), np.array([1, 0, 0]))


def common_volume(first, second):
    planes = np.vstack([first.equations, second.equations])
    rows = np.c_[planes[:, :3], np.ones(len(planes))]
    deepest = linprog([0, 0, 0, -1], rows, -planes[:, 3], bounds=(None, None)).x[:3]
    return ConvexHull(HalfspaceIntersection(planes, deepest).intersections).volume


@pytest.mark.parametrize("seed", range(10))
def test_convex_solids_share_what_qhull_says(seed):
    random = np.random.default_rng(seed)
    first, second = (ConvexHull(random.normal(0, 10, (30, 3)) + shift) for shift in (0, 4))
    common = common_volume(first, second)
    assert shared(outward(first) + UTM, outward(second) + UTM) == pytest.approx(
        [common, common, first.volume]
    )


@pytest.mark.parametrize("seed", range(10))
def test_a_convex_solid_has_in_a_box_what_qhull_says(seed):
    random = np.random.default_rng(seed)
    hull = ConvexHull(random.normal(0, 10, (30, 3)))
    low, high = random.uniform(2, 20, (2, 1, 3)) * [[[-1]], [[1]]]
    common = common_volume(hull, ConvexHull(box(low[0], (high - low)[0])[0]))
    solids = solids_of(outward(hull) + UTM)
    assert volumes_in_boxes(solids, np.array([0]), low + UTM, high + UTM) == pytest.approx([common])


@pytest.mark.parametrize(
    ("corner", "volume"), [((2, 0, 0), 0), ((0, 0, 2), 0), ((0, 0, 0), 8), ((1, 1, 1.5), 0.5)]
)
def test_boxes_that_touch_coincide_or_cross(corner, volume):
    first = box_surface((0, 0, 0), (2, 2, 2))
    second = box_surface(corner, (2, 2, 2))
    assert shared(first, second) == pytest.approx([volume, volume, 8])


def test_each_pair_among_many_solids_is_measured_alone():
    random = np.random.default_rng(0)
    low = random.uniform(0, 10, (20, 3))
    high = low + random.uniform(1, 10, (20, 3))
    solids = solids_of(*map(box_surface, low, high - low))
    first, second = np.indices((20, 20)).reshape(2, -1)
    sides = np.minimum(high[first], high[second]) - np.maximum(low[first], low[second])
    expected = sides.clip(0).prod(axis=1)
    assert shared_volumes(solids, first, second) == pytest.approx(expected, abs=1e-9)
