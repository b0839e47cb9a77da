"""Excluding by outline and elevation, against points in each stope and the plain optimum."""

import numpy as np
import pytest

import geostope
from geostope.constraints.exclude import Exclude
from geostope.geometry.hexahedra import UNIT_CORNERS
from geostope.testing import check_constraint, make_stopes, small_model, small_plan
from tests.mines import box_plan, row_model
from tests.outlines import box, drawing, star, winds_around


def points_in(stopes, shares):
    """Return (stopes, points, 3) the points at some shares (points, 3) of each stope's sides."""
    weights = np.where(UNIT_CORNERS, shares[:, None], 1 - shares[:, None]).prod(axis=2)
    return weights @ stopes.corners


def meters_from(polygon, points):
    start, ahead = polygon[:, None], (np.roll(polygon, -1, axis=0) - polygon)[:, None]
    along = (((points - start) * ahead).sum(axis=2) / (ahead**2).sum(axis=2)).clip(0, 1)
    return np.linalg.norm(points - start - along[..., None] * ahead, axis=2).min(axis=0)


@pytest.mark.parametrize("standoff", [0, 4])
@pytest.mark.parametrize("side", ["inside", "outside"])
def test_an_outline_holds_for_a_stopes_shape_at_any_depth(side, standoff, tmp_path):
    random = np.random.default_rng(standoff)
    polygon = star(random, [20, 15], 70)
    path = drawing(tmp_path / "lease.dxf", polygon)
    # They are far below any block.
    lower = random.uniform([-15, -55, -400], [45, 80, -396], (120, 3))
    stopes = make_stopes(lower, [10, 5, 10], dip=55, turn=10)

    def depths(shares):
        """Meters by which each point is within the ground and its stand-off."""
        points = points_in(stopes, shares)[:, :, :2].reshape(-1, 2)
        sign = np.where(winds_around(polygon, points) == (side == "inside"), 1, -1)
        return (sign * meters_from(polygon, points) + standoff).reshape(len(stopes), -1)

    lattice = np.indices((11, 11, 11)).reshape(3, -1).T
    deepest = depths(lattice / 10).max(axis=1)
    allowed = Exclude(outline=path, side=side, standoff=standoff).allows(stopes)
    assert not allowed[deepest > 0.01].any() and allowed[deepest < -0.7].all()
    assert 10 < allowed.sum() < 110

    share = (depths((lattice + 0.5) / 11) > 0).mean(axis=1)
    allowed = Exclude(outline=path, side=side, standoff=standoff, tolerance=0.4).allows(stopes)
    assert not allowed[share > 0.42].any() and allowed[share < 0.32].all()
    assert (allowed & (share > 0.05)).any()


def mined(**keys):
    """Return the east and the floor of the cubes that are mined, of 4 in a row on 3 levels."""
    zones = np.broadcast_to(np.array([1, 1, 2, 2])[:, None, None], (4, 1, 3))
    plan = box_plan(constraints=[{"name": "exclude", **keys}])
    layout = geostope.optimize(plan, row_model(np.full((4, 1, 3), 200), zones))
    cubes = {(x, z) for x in range(0, 40, 10) for z in range(0, 30, 10)}
    return cubes - {(x, z) for x, _, z in layout.stopes.corners[:, 0].round()}, layout.warnings


def test_several_keys_must_all_hold(tmp_path):
    pond = drawing(tmp_path / "pond.dxf", box(14, -5, 21, 15))
    assert mined(outline=pond)[0] == {(x, z) for x in (10, 20) for z in (0, 10, 20)}
    assert mined(outline=pond, elevation=[20, 1e12])[0] == {(10, 20), (20, 20)}
    assert mined(outline=pond, elevation=[21, 99], standoff=2)[0] == {
        (x, z) for x in (10, 20) for z in (10, 20)
    }
    assert mined(elevation=[11, 12])[0] == {(x, 10) for x in (0, 10, 20, 30)}
    assert mined(field="ZONE", values=2, elevation=[0, 10])[0] == {(20, 0), (30, 0)}
    # With a field it takes whole blocks, by their centers.
    assert mined(field="ZONE", values=1, outline=pond, side="outside")[0] == {
        (0, z) for z in (0, 10, 20)
    }


def test_ground_that_misses_the_model_is_warned_of(tmp_path):
    path = drawing(tmp_path / "far.dxf", box(900, 900, 990, 990))
    left, warnings = mined(outline=path, side="outside")
    assert len(left) == 12 and any("far.dxf lies wholly outside the" in at for at in warnings)
    left, warnings = mined(elevation=[900, 950])
    assert not left and any("misses the model, which reaches from 0 to 30" in at for at in warnings)


@pytest.mark.parametrize("keys", [{}, {"standoff": 3}, {"tolerance": 0.3}])
def test_slice_proves_its_bound_within_a_lease(keys, tmp_path):
    path = drawing(tmp_path / "lease.dxf", [(-20, -20), (22, -20), (36, 50), (-20, 50)])
    rule = {"outline": path, "side": "outside", **keys}
    check_constraint(Exclude(**rule))
    changes = {"walls": {"dip": [60, 90], "step": 2.5}, "optimizer.gap": 0}
    free = geostope.optimize(small_plan(changes), small_model())
    plan = small_plan(changes | {"constraints": [{"name": "exclude", **rule}]})
    layout = geostope.optimize(plan, small_model())
    assert 0 < layout.value < free.value and layout.gap < 1e-6

    class Opaque(geostope.Constraint):
        """The same rule, with none of the shortcuts that could make a bound false."""

        name = "opaque"

        def allows(self, stopes):
            return Exclude(**rule).allows(stopes)

    plain = geostope.optimize(small_plan(changes), small_model(), constraints=[Opaque()])
    assert layout.value == pytest.approx(plain.value)
