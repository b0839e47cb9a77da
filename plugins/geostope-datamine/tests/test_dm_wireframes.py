import os
from pathlib import Path

import numpy as np
import pytest
from geostope_datamine import WireframeReader, WireframeWriter
from geostope_datamine.table_reading import read_table
from pytest import approx
from scipy.spatial import ConvexHull

import geostope
from geostope import InputError
from geostope.testing import check_surface_reader, check_writer


def write_boxes(write_dm, folder, boxes, names=("OLD_TR.DM", "old_pt.dm"), **style):
    """Write boxes, given by two corners each, with their points in no order and with gaps."""
    points = {name: [] for name in ("XP", "YP", "ZP", "PID")}
    triangles = {name: [] for name in ("PID1", "PID2", "PID3", "GROUP")}
    for group, (low, high) in enumerate(boxes, 1):
        corners = np.where(np.argwhere(np.ones((2, 2, 2))), high, low)
        ids = 1000 - 100 * group + np.array([7, 3, 50, 1, 22, 9, 15, 4])
        for name, values in zip(points, [*corners.T, ids], strict=True):
            points[name] += values.tolist()
        faces = ids[ConvexHull(corners).simplices]
        for name, values in zip(triangles, [*faces.T, np.full(12, group)], strict=True):
            triangles[name] += values.tolist()
    return write_dm(folder / names[0], triangles, **style), write_dm(
        folder / names[1], points, **style
    )


@pytest.mark.parametrize("single", [False, True])
def test_either_file_opens_the_pair(single, write_dm, tmp_path):
    boxes = [((0, 0, 0), (10, 5, 4)), ((10, 0, 0), (13, 5, 4))]
    for path in write_boxes(write_dm, tmp_path, boxes, ("oldtr.dm", "oldpt.dm"), single=single):
        check_surface_reader(WireframeReader(), path, 260)
        content = WireframeReader().read(path, None)
        assert [faces.name for faces in content.face_sets] == ["group 1", "group 2"]
        assert not content.warnings and content.unit is None


def test_coarse_points_draw_a_warning(write_dm, tmp_path):
    path, _ = write_boxes(write_dm, tmp_path, [((0, 9e6, 0), (9, 9e6 + 9, 9))], single=True)
    assert "may be off by 0.5" in WireframeReader().read(path, None).warnings[0]


def test_a_pair_that_does_not_match(write_dm, tmp_path, read):
    triangles, points = write_boxes(write_dm, tmp_path, [((0, 0, 0), (1, 1, 1))])
    with pytest.raises(InputError, match="not a block model"):
        read(triangles)
    zeros = {name: [0, 0] for name in ("XP", "YP", "ZP")}
    for columns, message in [
        (zeros | {"PID": [901, 903]}, r"uses the point 9\d\d, which is not in"),
        (zeros | {"PID": [901, 901]}, "several points have the PID 901"),
        (zeros, "lacks the fields"),
    ]:
        write_dm(points, columns)
        with pytest.raises(InputError, match=message):
            WireframeReader().read(triangles, None)
    points.write_bytes(points.read_bytes()[:4100])
    with pytest.raises(InputError, match=r"(?i)old_pt\.dm: .* cut short"):
        WireframeReader().read(triangles, None)
    points.unlink()
    with pytest.raises(InputError, match=r"OLD_pt\.DM, which is not beside it"):
        WireframeReader().read(triangles, None)


def test_strings(write_dm, tmp_path):
    columns = {"XP": [9, 0, 5, 1, 2], "YP": [0] * 5, "ZP": 100, "PTN": [3, 1, 2, 1, 2]}
    path = write_dm(tmp_path / "drives.dm", columns | {"PVALUE": [7, 7, 7, 8, 8]})
    check_surface_reader(WireframeReader(), path)
    lines = WireframeReader().read(path, None).line_sets
    ends = {line.name: line.points[line.segments, 0].tolist() for line in lines}
    assert ends == {"string 7": [[0, 5], [5, 9]], "string 8": [[1, 2]]}


@pytest.mark.parametrize(("unit", "meters"), [("m", 1), ("ft", 0.3048)])
def test_a_layout_goes_back_and_is_read_again(
    unit, meters, lens, write_dm, read, plan, plugins, tmp_path
):
    turned = {"X0": 5e5, "Y0": 7e6, "Z0": 0, "ANGLE1": 25, "ROTAXIS1": 3}
    model = read(write_dm(tmp_path / "m.dm", lens(**turned)))
    plan = geostope.Plan(**plan.model_dump(exclude_unset=True), report={"length_unit": unit})
    layout = geostope.optimize(plan, model, plugins=plugins)
    layout.write(tmp_path / "stopes.dm")

    triangles, points = (read_table(tmp_path / f"stopes{end}.dm").columns for end in ("tr", "pt"))
    positions = np.column_stack([points[name] for name in ("XP", "YP", "ZP")]) * meters - (
        5e5,
        7e6,
        0,
    )
    by_id = dict(zip(points["PID"], positions, strict=True))
    corners = np.array([[by_id[each] for each in triangles[f"PID{n}"]] for n in "123"])
    # Triangles that face outward give each stope's volume with a positive sign.
    volumes = np.linalg.det(corners.transpose(1, 0, 2)) / 6
    assert np.bincount(triangles["GROUP"].astype(int), volumes)[1:] == approx(layout.stopes.volume)
    assert triangles["value"] == approx(layout.stopes.value[triangles["GROUP"].astype(int) - 1])

    check_surface_reader(WireframeReader(), tmp_path / "stopestr.dm", layout.stopes.volume.sum())
    assert set(triangles["name"].labels) == set(layout.table(text=True)["name"])

    again = geostope.read_layout(tmp_path / "stopestr.dm", plan, model, plugins=plugins)
    assert again.numbers.tolist() == layout.numbers.tolist()
    assert again.stopes.value == approx(layout.stopes.value)
    assert not again.violations


def test_access_is_written_as_strings(plugins, tmp_path):
    """Two stopes of 10 m lie east of the portal, so the links run from it through their floors."""
    model = geostope.BlockModel([[5, 5, 5], [35, 5, 5]], [10, 10, 10], {"NSR": [900, 900]})
    plan = geostope.Plan(
        model={"density": 2},
        economics={"nsr": "NSR", "mining_cost": 50},
        stopes={"length": 10, "width": 10, "height": 10, "step": [10, 10, 10]},
        access={"portal": [-15, 5, 0], "ramp_cost": 100, "drive_cost": 100},
        report={"length_unit": "ft"},
    )
    geostope.optimize(plan, model, plugins=plugins).write(tmp_path / "stopestr.dm")
    strings = WireframeReader().read(tmp_path / "stopes_access.dm", None)
    assert strings.unit == "ft"
    ends = np.array([line.points[:, 0] for line in strings.line_sets]) * 0.3048
    assert ends == approx(np.array([[-15, 5], [5, 35]]))
    assert read_table(tmp_path / "stopes_access.dm").columns["cost"][::2] == approx([2000, 3000])


def test_the_contract_of_the_writer():
    check_writer(WireframeWriter())


def test_a_wireframe_keeps_stopes_out(lens, write_dm, read, plan, plugins, tmp_path):
    model = read(write_dm(tmp_path / "m.dm", lens()))
    path, _ = write_boxes(write_dm, tmp_path, [((0, 0, 0), (59, 50, 100))])
    keys = plan.model_dump(exclude_unset=True)
    excluding = geostope.Plan(**keys, constraints=[{"name": "exclude", "surface": path}])
    layout = geostope.optimize(excluding, model, plugins=plugins)
    assert layout.stopes.corners[..., 0].min() == approx(60)


def test_the_points_that_studio_3_wrote():
    path = Path(os.environ.get("GEOSTOPE_REFERENCE_DATA", "absent"), "formats", "cpybopt.dm")
    if not path.is_file():
        pytest.skip("GEOSTOPE_REFERENCE_DATA does not name a folder with this file")
    table = read_table(path)
    assert list(table.columns) == ["XP", "YP", "ZP", "PID"] and not table.warnings
    assert table.columns["PID"].tolist() == list(range(1, 593))
    spans = [np.ptp(table.columns[name]) for name in ("XP", "YP", "ZP")]
    assert min(spans) > 10 and max(spans) < 5000
    with pytest.raises(InputError, match=r"its triangles are in cpybotr\.dm"):
        WireframeReader().read(path, None)


def test_figures_get_names_that_datamine_allows(plugins, tmp_path, caplog):
    model = geostope.BlockModel.from_edges([[0, 10]] * 3, {"Au (g/t)": [[[4]]]})
    plan = geostope.Plan(
        model={"density": 2},
        economics={"cutoff": {"field": "Au (g/t)", "grade": 1}},
        stopes={"length": 10, "width": 10, "height": 10},
    )
    geostope.optimize(plan, model, plugins=plugins).write(tmp_path / "stopestr.dm")
    columns = read_table(tmp_path / "stopestr.dm").columns
    assert not set("".join(columns)) & set(" ,!:*&=()")
    assert '"Au (g/t)" to "Au_g/t"' in caplog.text
    assert columns["Au_g/t"] == approx([4] * 12)
