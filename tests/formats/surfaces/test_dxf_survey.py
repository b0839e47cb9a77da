"""Faces that are lifted out of a drawing are those that ezdxf would have read."""

import ezdxf
import numpy as np
import pytest

from geostope.formats.surfaces import dxf_survey
from geostope.formats.surfaces.dxf import DxfReader


def drawing(version, unusual):
    random = np.random.default_rng(0)
    document = ezdxf.new(version)
    space = document.modelspace()
    for number, layer in enumerate(["Drive 1", "Штрек", "0", "Drive 1"] * 2):
        on_layer = {"layer": layer}
        space.add_3dface(random.random((3 + number % 2, 3)).tolist(), on_layer)
        space.add_polyline3d(random.random((3, 3)).tolist(), dxfattribs=on_layer)
        mesh = space.add_polyface(on_layer)
        mesh.append_faces([random.random((count, 3)).tolist() for count in (3, 4, 3)])
        mesh.vertices[-1].dxf.vtx1 *= -1  # An edge that is not drawn.
    document.blocks.new("unused").add_3dface(random.random((3, 3)).tolist())
    if unusual == "paper":
        document.layout().add_3dface(random.random((3, 3)).tolist())
    if unusual == "block":
        space.add_blockref("unused", (1, 2, 3))
    if unusual == "damaged":
        mesh.vertices[-1].dxf.vtx0 = 99
    return document


@pytest.mark.parametrize("version", ["R12", "R2018"])
@pytest.mark.parametrize("unusual", [None, "paper", "block", "damaged"])
def test_both_ways_read_the_same(version, unusual, tmp_path, monkeypatch):
    path = tmp_path / "survey.dxf"
    drawing(version, unusual).saveas(path)
    slowly = DxfReader().read(path, None)
    monkeypatch.setattr(dxf_survey, "MANY_LINES", 0)
    quickly = DxfReader().read(path, None)

    def plain(content):
        faces = [(at.name, at.points[at.triangles].tolist()) for at in content.face_sets]
        lines = [(at.name, at.points.tolist()) for at in content.line_sets]
        return faces, lines, content.unreadable

    assert plain(quickly) == plain(slowly)
    lifted = dxf_survey.lift_faces(path.read_text("latin-1").splitlines())
    assert (len(lifted.meshes), len(lifted.loose)) == ((0, 0) if unusual else (8, 3))
