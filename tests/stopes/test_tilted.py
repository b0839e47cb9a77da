"""Dips and dilution on tilted frames, measured against the world's own vertical."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import geostope
from geostope.results.figures import CORNER_COLUMNS
from tests.layouts import edit_table
from tests.support import value_model, value_plan

DILUTION = {"hangingwall_dilution": 0.6, "footwall_dilution": 0.2}


def tilted_model(azimuth, plunge, roll, seed=0):
    axes = Rotation.from_euler("ZYX", [azimuth, plunge, roll], degrees=True).as_matrix().T
    values = np.random.default_rng(seed).normal(-2, 1, (4, 14, 6))
    values[:, 5:9] += 6
    return value_model(values, frame=geostope.Frame([5000, 7000, 300], axes))


def plan_with(**walls):
    return value_plan(length=2, width=[2, 4], height=3, walls=DILUTION | walls, framework="grid")


def random_model(seed):
    random = np.random.default_rng(seed)
    plunge = random.uniform(-20, 20) * (seed % 2)
    return tilted_model(random.uniform(0, 360), plunge, random.uniform(-35, 35), seed)


def outward_normals(corners):
    """Unit normals (stopes, 2, 3) of the right and the left wall, from world coordinates."""
    right = np.cross(corners[:, 1] - corners[:, 0], corners[:, 4] - corners[:, 0])
    left = np.cross(corners[:, 7] - corners[:, 3], corners[:, 2] - corners[:, 3])
    normals = np.stack([right, left], axis=1)
    return normals / np.linalg.norm(normals, axis=2, keepdims=True)


def true_dips(stopes):
    return np.degrees(np.arccos(np.abs(outward_normals(stopes.corners)[:, :, 2])))


@pytest.mark.parametrize("walls", [{}, {"dip": [50, 90]}, {"dip": [55, 75], "max_turn": 20}])
@pytest.mark.parametrize("seed", range(8))
def test_the_wall_that_overhangs_breaks_as_a_hangingwall(seed, walls):
    stopes = geostope.optimize(plan_with(**walls, step=0.5), random_model(seed)).stopes
    assert len(stopes)
    overhangs = outward_normals(stopes.corners)[:, :, 2] > 0
    broken = np.linalg.norm((stopes.corners - stopes.undiluted.corners)[:, [0, 3]], axis=2)
    np.testing.assert_allclose(broken, np.where(overhangs, 0.6, 0.2), atol=1e-9)


@pytest.mark.parametrize("dip", [None, [50, 90], [70, 80], 72, 90])
@pytest.mark.parametrize("seed", range(8))
def test_dips_and_their_limits_are_from_the_horizontal(seed, dip):
    walls = {"dip": dip, "step": 0.5} if dip else {}
    stopes = geostope.optimize(plan_with(**walls), random_model(seed)).stopes
    assert len(stopes)
    dips = true_dips(stopes)
    np.testing.assert_allclose(np.sort(stopes.dips), np.sort(dips), atol=1e-5)
    if dip:
        assert np.min(dip) - 1e-5 <= dips.min() <= dips.max() <= np.max(dip) + 1e-5


def test_boxes_that_would_break_the_dip_are_refused():
    model = tilted_model(0, 0, 25)
    assert geostope.optimize(plan_with(), model).stopes.dips[0].tolist() == [65, 65]
    with pytest.raises(geostope.InputError, match=r"dip 65 degrees here.*stopes.strike"):
        geostope.optimize(plan_with(dip=90), model, optimizer="exact")


@pytest.mark.parametrize("side", ["right", "left"])
@pytest.mark.parametrize("angles", [(33, 12, 0), (33, 0, 0), (71, 8, 20)])
def test_corners_rounded_to_a_millimeter_keep_their_hangingwall(angles, side, tmp_path):
    plan = plan_with(hangingwall_side=side)
    model = tilted_model(*angles)
    layout = geostope.optimize(plan, model)
    layout.write(tmp_path / "stopes.csv")

    def rounded(rows):
        return [row | {key: f"{float(row[key]):.3f}" for key in CORNER_COLUMNS} for row in rows]

    edit_table(tmp_path / "stopes.csv", rounded)
    checked = geostope.read_layout(tmp_path / "stopes.csv", plan, model)
    assert checked.violations == []
    designed = [each.stopes.undiluted.corners for each in (checked, layout)]
    np.testing.assert_allclose(*designed, rtol=0, atol=1e-3)
