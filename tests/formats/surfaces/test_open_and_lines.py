"""Topography, faults and the center lines of drives."""

from functools import partial

import ezdxf
import numpy as np
import omf
import pytest
import pyvista

from geostope import InputError
from geostope.formats.surfaces.reading import read_open_shapes, read_surfaces
from tests.layouts import UTM, box, write_obj

read_drives = partial(read_open_shapes, with_lines=True)

FOOT = 0.3048
RAMP = np.array([[0.0, 0, 0], [70, 0, -10], [70, 70, -20]])
RAMP_SEGMENTS = np.stack([RAMP[:-1], RAMP[1:]], axis=1)


def length_of(drives):
    return np.linalg.norm(np.diff(drives.segments, axis=1), axis=2).sum()


def area_of(triangles):
    sides = triangles[:, 1:] - triangles[:, :1]
    return np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1).sum() / 2


@pytest.mark.parametrize("name", ["a.obj", "a.stl"])
def test_an_open_surface_keeps_its_area_in_meters(tmp_path, name):
    hills = pyvista.ParametricRandomHills(u_res=9, v_res=9).triangulate()
    hills.save(tmp_path / name)
    surface = read_open_shapes(tmp_path / name, length_unit="ft")
    assert area_of(surface.triangles) == pytest.approx(hills.area * FOOT**2, rel=1e-5)
    assert surface.unit == "ft"


def test_each_kind_of_dxf_line_lies_where_it_was_drawn(tmp_path):
    drawing = ezdxf.new()
    space = drawing.modelspace()
    space.add_polyline3d(RAMP, dxfattribs={"layer": "3d"})
    space.add_line(*RAMP[:2], dxfattribs={"layer": "line"})
    square = [(0, 0), (9, 0), (9, 9), (0, 9)]
    space.add_lwpolyline(square, close=True, dxfattribs={"layer": "loop", "elevation": -50})
    space.add_polyline2d(square[:2], dxfattribs={"layer": "2d", "elevation": (0, 0, 7)})
    # Seen from below, the drawing's own x points west.
    below = {"layer": "below", "elevation": 5, "extrusion": (0, 0, -1)}
    space.add_lwpolyline(square[:2], dxfattribs=below)
    drawing.blocks.new("B").add_line((0, 0, 0), (1, 0, 0))
    space.add_blockref("B", UTM, dxfattribs={"layer": "block", "rotation": 90, "xscale": 20})
    drawing.saveas(tmp_path / "a.dxf")

    loop = np.column_stack([square, [-50] * 4])
    expected = {
        "3d": RAMP_SEGMENTS,
        "line": RAMP_SEGMENTS[:1],
        "loop": np.stack([loop, np.roll(loop, -1, axis=0)], axis=1),
        "2d": [[[0, 0, 7], [9, 0, 7]]],
        "below": [[[0, 0, -5], [-9, 0, -5]]],
        "block": [[UTM, np.add(UTM, (0, 20, 0))]],
    }
    for layer, segments in expected.items():
        found = read_drives(tmp_path / "a.dxf", layer).segments
        assert found == pytest.approx(np.array(segments), abs=1e-6), layer


def test_curves_are_followed_and_symbols_are_not_drives(tmp_path):
    drawing = ezdxf.new(setup=True)
    space = drawing.modelspace()
    x, y, _ = UTM
    space.add_lwpolyline([(x, y, 1), (x + 50, y, 0)], "xyb", dxfattribs={"layer": "bulge"})
    space.add_arc(UTM, 25, 0, 180, dxfattribs={"layer": "arc"})
    space.add_helix(25, 22, 2, dxfattribs={"layer": "helix"})
    space.add_circle((0, 0), 3)
    space.add_linear_dim((0, 5), (0, 0), (90, 0)).render()
    drawing.saveas(tmp_path / "a.dxf")
    lengths = {"bulge": 25 * np.pi, "arc": 25 * np.pi, "helix": 2 * np.hypot(50 * np.pi, 22)}
    for layer, length in [*lengths.items(), (None, sum(lengths.values()))]:
        assert length_of(read_drives(tmp_path / "a.dxf", layer)) == pytest.approx(length, rel=2e-3)


def test_omf_lines_take_both_origins_and_the_unit(tmp_path):
    lines = omf.LineSetGeometry(vertices=RAMP, segments=[[0, 1], [1, 2]], origin=[1, 2, 3])
    grid = omf.SurfaceGridGeometry(tensor_u=[5.0], tensor_v=[5.0])
    elements = [
        omf.LineSetElement(name="ramp", geometry=lines),
        omf.SurfaceElement(name="ground", geometry=grid),
    ]
    project = omf.Project(elements=elements, origin=[10, 20, 30], units="ft")
    omf.OMFWriter(project, str(tmp_path / "a.omf"))
    drives = read_drives(tmp_path / "a.omf")
    assert drives.segments == pytest.approx(np.add(RAMP_SEGMENTS, (11, 22, 33)) * FOOT)
    assert drives.triangles.shape == (0, 3, 3)
    assert 'surfaces of a.omf ("ground") were not read' in drives.warnings[0]


def test_lines_and_solids_share_an_obj_file(tmp_path):
    path = write_obj(tmp_path / "a.obj", drive=box((0, 0, 0), (50, 5, 4)))
    with path.open("a") as file:
        file.write("\no ramp\n" + "".join(f"v {x} {y} {z}\n" for x, y, z in RAMP) + "l -3 -2 11\n")
    drives = read_drives(path)
    assert drives.segments == pytest.approx(RAMP_SEGMENTS)
    assert area_of(drives.triangles) == pytest.approx(2 * (250 + 200 + 20))
    assert read_surfaces(path).solids.volumes() == pytest.approx([1000])
    with pytest.raises(InputError, match='no element or layer "ramp" with surfaces'):
        read_open_shapes(path, "ramp")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("v 0 0 0\n", "no surfaces or lines"),
        ("v 0 0 0\nl 1 2\n", "line 2"),
        ("v 0 0 0\nv 0 0 inf\nl 1 2\n", "no position"),
    ],
)
def test_bad_lines_are_refused(tmp_path, content, words):
    (tmp_path / "a.obj").write_text(content)
    with pytest.raises(InputError, match=rf"a\.obj: .*{words}"):
        read_drives(tmp_path / "a.obj")


def test_the_lines_and_surfaces_of_a_public_file_agree_with_omf(reference):
    path = reference / "formats" / "v1_mixed_elements.omf"
    project = omf.OMFReader(str(path)).get_project()
    drives = read_drives(path)
    for key, found in (("segments", drives.segments), ("triangles", drives.triangles)):
        (shape,) = (each.geometry for each in project.elements if hasattr(each.geometry, key))
        points = np.asarray(shape.vertices.array) + shape.origin + project.origin
        assert found == pytest.approx(np.asarray(points)[getattr(shape, key).array])
