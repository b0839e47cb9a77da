"""Where links start on existing development."""

import ezdxf
import numpy as np
import pytest

from geostope.geometry.hexahedra import box_corners
from geostope.geometry.shells import Shells
from geostope.plan.access_table import AccessTable
from geostope.steps.access.choice import price
from geostope.steps.access.entrance import Entrance
from geostope.steps.access.reading import read_entrance
from geostope.steps.access.trees import Rates
from geostope.testing import small_model

RATES = Rates(7.0, 8000.0, 5000.0)


@pytest.mark.parametrize("rates", [RATES, Rates(7.0, 5000.0, 5000.0), Rates(1.0, 9000.0, 0.0)])
@pytest.mark.parametrize("flatness", [0, 0.02, 0.15, 1])
def test_no_sampled_point_is_cheaper_than_the_start(rates, flatness):
    random = np.random.default_rng(1)
    triangles = random.uniform(-100, 100, (5, 3, 3)) * (1, 1, flatness)
    triangles[:, :, 2] += random.uniform(-20, 20, (5, 1))
    segments = random.uniform(-100, 100, (3, 2, 3))
    floors = random.uniform(-80, 80, (40, 3)) * (1, 1, 0.4)
    entrance = Entrance(segments, triangles)
    steps = 80
    grid = [(i, j, steps - i - j) for i in range(steps + 1) for j in range(steps + 1 - i)]
    samples = (np.array(grid) / steps @ entrance.pieces).reshape(-1, 3)

    for floor, start in zip(floors, entrance.starts(floors, rates), strict=True):
        assert rates.costs((start - floor)[None])[0] <= rates.costs(samples - floor).min() + 1e-3
        assert any(lies_on(triangle, start) for triangle in entrance.pieces)


def lies_on(triangle, point):
    from scipy.optimize import nnls

    return nnls(np.vstack([triangle.T, np.ones(3)]), np.append(point, 1))[1] < 1e-6


def test_a_crosscut_leaves_a_drive_between_its_ends():
    drive = Entrance(np.array([[[0.0, 0, 0], [1000, 0, 0]]]))
    starts = drive.starts(np.array([[400.0, 30, 0]]), RATES)
    assert starts[0] == pytest.approx([400, 0, 0], abs=1e-4)


def test_existing_lines_and_solids_are_read_from_a_file(tmp_path):
    drawing = ezdxf.new()
    drawing.modelspace().add_polyline3d([(0, 0, 0), (100, 0, 0), (100, 100, 0)])
    drive = Shells.from_corners(box_corners(np.array([[0.0, 0, -50]]), np.array([[100.0, 5, 5]])))
    for triangle in drive.triangles:
        drawing.modelspace().add_3dface(triangle.tolist())
    drawing.saveas(tmp_path / "drives.dxf")
    table = AccessTable(
        existing=tmp_path / "drives.dxf", length_unit="m", ramp_cost=8000, drive_cost=5000
    )
    entrance, warnings = read_entrance(table, small_model())
    floors = np.array([[130.0, 60, 0], [40, 25, -49], [40, 2, -60]])
    links = price(floors, np.ones(3), table, entrance).links
    assert links.drive_meters[:2] == pytest.approx([30, 20])
    assert links.cost[2] == pytest.approx(70 * 8000)
    assert warnings == []


@pytest.mark.parametrize(("portal", "count"), [((0, 0, 1500), 0), ((500_000, 7e6, 300), 1)])
def test_a_far_portal_is_warned_of(portal, count):
    table = AccessTable(portal=portal, ramp_cost=1, drive_cost=1)
    _, warnings = read_entrance(table, small_model())
    assert len(warnings) == count
    assert all("access.portal is 7,01" in warning for warning in warnings)
