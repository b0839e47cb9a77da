"""Sound files as other programs and editors write them."""

import ezdxf
import numpy as np
import pytest
from ezdxf.render.forms import cube

from geostope import InputError
from geostope.formats.surfaces.reading import read_open_shapes, read_surfaces
from tests.layouts import box, write_obj


def drawing_with_box(layer, version="R2000"):
    """A box of 200 m3 on one layer."""
    drawing = ezdxf.new(version)
    solid = cube(center=False).scale(10, 5, 4)
    solid.render_polyface(drawing.modelspace(), dxfattribs={"layer": layer})
    return drawing


def add_region(layout, layer):
    layout.add_region(dxfattribs={"layer": layer}).sat = ["400 0 1 0"]


def add_solid_in_block(layout, layer):
    layout.doc.blocks.new("B").add_3dsolid().sat = ["400 0 1 0"]
    layout.add_blockref("B", (0, 0, 0), dxfattribs={"layer": layer})


def add_short_mesh(layout, layer):
    layout.add_polymesh((2, 2), dxfattribs={"layer": layer}).dxf.m_count = 30_000


@pytest.mark.parametrize("add", [add_region, add_solid_in_block, add_short_mesh])
def test_what_cannot_be_read_counts_only_against_its_layer(tmp_path, add):
    drawing = drawing_with_box("OLD")
    add(drawing.modelspace(), "PLANT")
    drawing.saveas(tmp_path / "a.dxf")
    assert read_surfaces(tmp_path / "a.dxf", "OLD").solids.volumes() == pytest.approx([200])
    for element in (None, "plant"):
        with pytest.raises(InputError, match='the layer "PLANT" holds a'):
            read_surfaces(tmp_path / "a.dxf", element)


@pytest.mark.parametrize(("m_closed", "n_closed"), [(1, 1), (1, 0), (0, 1), (0, 0)])
def test_a_polygon_mesh_wraps_around_where_it_says_so(tmp_path, m_closed, n_closed):
    """A square ring, 40 m across outside and 20 m inside, and 5 m high."""
    drawing = ezdxf.new()
    mesh = drawing.modelspace().add_polymesh((4, 4))
    for m, (east, north) in enumerate([(1, 1), (-1, 1), (-1, -1), (1, -1)]):
        for n, (reach, up) in enumerate([(10, 0), (20, 0), (20, 5), (10, 5)]):
            mesh.set_mesh_vertex((m, n), (east * reach, north * reach, up))
    mesh.close(m_closed, n_closed)
    drawing.saveas(tmp_path / "a.dxf")
    triangles = read_open_shapes(tmp_path / "a.dxf").triangles
    assert len(triangles) == 2 * (3 + m_closed) * (3 + n_closed)
    if m_closed and n_closed:
        assert read_surfaces(tmp_path / "a.dxf").solids.volumes() == pytest.approx([6000])


@pytest.mark.parametrize("version", ["R12", "R2000", "R2010"])
@pytest.mark.parametrize("form", ["asc", "bin"])
@pytest.mark.parametrize("layer", ["Камера", "Câmara", "采场 1"])
def test_a_layer_is_found_by_its_letters(tmp_path, version, form, layer):
    drawing_with_box(layer, version).saveas(tmp_path / "a.dxf", fmt=form)
    assert read_surfaces(tmp_path / "a.dxf", layer.upper()).names == [layer]


def test_an_old_drawing_is_in_the_code_page_that_it_states(tmp_path):
    drawing = drawing_with_box("Łódź")
    drawing.encoding = "cp1250"
    drawing.saveas(tmp_path / "a.dxf")
    assert read_surfaces(tmp_path / "a.dxf").names == ["Łódź"]


def test_accents_match_whether_or_not_they_are_composed(tmp_path):
    drawing_with_box("Câmara").saveas(tmp_path / "a.dxf")
    assert read_surfaces(tmp_path / "a.dxf", "Ca\u0302mara").names == ["Câmara"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", " \t\n"])
def test_text_saved_again_by_an_editor(tmp_path, encoding, ending):
    points, triangles = box((0, 0, 0), (10, 5, 4))
    write_obj(tmp_path / "a.obj", NAME=(points, triangles))
    drawing_with_box("NAME", "R12").saveas(tmp_path / "a.dxf")
    corners = np.reshape(points[triangles], (-1, 3))
    vertices = "".join(f"vertex {x} {y} {z}\n" for x, y, z in corners)
    (tmp_path / "a.stl").write_text(f"solid NAME\n{vertices}endsolid\n")
    for path in tmp_path.iterdir():
        text = path.read_text().replace("NAME", "Câmara")
        path.write_bytes(text.replace("\n", ending).encode(encoding))
        assert read_surfaces(path, "câmara").solids.volumes() == pytest.approx([200])
