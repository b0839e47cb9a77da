"""Files of which only a part is wanted or sound, and surfaces that come in pieces."""

import json
import re

import ezdxf
import numpy as np
import pytest
from pytest import approx

import geostope
from geostope import InputError
from geostope.formats.surfaces.reading import read_surfaces
from tests.layouts import UTM, box, write_obj

PLAN = """
[model]
path = "model.csv"
density = 1
[economics]
cutoff = { field = "AU", grade = 1 }
[stopes]
length = 10
width = 10
height = 10
"""


@pytest.fixture
def plan(tmp_path):
    """A plan for 12 x 2 x 4 blocks of 10 m, each of which pays as a stope of 1,000 t."""
    rows = [f"{10 * i + 5},{10 * j + 5},{10 * k + 5},5\n" for i, j, k in np.ndindex(12, 2, 4)]
    (tmp_path / "model.csv").write_text("".join(["x,y,z,AU\n", *rows]))
    (tmp_path / "plan.toml").write_text(PLAN)
    return tmp_path / "plan.toml"


def cube_faces(corner):
    points, triangles = box(corner, (10, 10, 10))
    return points[triangles]


def write_loose_faces(path, faces):
    drawing = ezdxf.new()
    for face in faces:
        drawing.modelspace().add_3dface(face, dxfattribs={"layer": "S"})
    drawing.saveas(path)
    return path


@pytest.mark.parametrize("corner", [(20, 10, 10), (110, 10, 10), UTM])
@pytest.mark.parametrize("slip", [(0.001, 0, 0), (-0.001, 0, 0), (-0.001, 0.001, 0.001)])
def test_a_corner_that_is_a_millimeter_off_is_put_back(tmp_path, corner, slip):
    faces = cube_faces(corner)
    faces[3, 2] += slip
    path = write_loose_faces(tmp_path / "a.dxf", faces)
    assert read_surfaces(path).solids.volumes() == approx([1000], abs=1e-6)

    faces[3, 2] += slip
    with pytest.raises(InputError, match="not closed"):
        read_surfaces(write_loose_faces(path, faces))


def test_obj_faces_may_come_before_their_points(tmp_path):
    path = write_obj(tmp_path / "a.obj", stope=box((10, 10, 10), (10, 10, 10)))
    lines = sorted(path.read_text().splitlines(), key=lambda line: line[0] == "v")
    path.write_text("\n".join(lines))
    assert read_surfaces(path).solids.volumes() == approx([1000])
    path.write_text("\n".join(lines[:-1]))
    with pytest.raises(InputError, match="line 4 uses point 8, but the file has 7"):
        read_surfaces(path)


def test_open_stopes_are_placed_and_the_others_can_be_valued(command, plan):
    stopes = [cube_faces((10 * place, 0, 20 * (place % 2))) for place in range(12)]
    for place in (1, 5, 11):
        stopes[place] = stopes[place][1:]
    write_loose_faces(plan.with_name("a.dxf"), np.concatenate(stopes))

    refused = command("check", plan, "a.dxf")
    message = " ".join(refused.err.split())
    assert refused.status == 2
    assert "3 of 12 surfaces are open" in message
    assert "--skip-open" in message
    assert re.findall(r'"S \((\d+)\)" has', message) == ["2", "6", "12"]
    assert re.findall(r"centered on \((\d+)\.000, 5\.000, 25", message) == ["15", "55", "115"]

    found = json.loads(command("check", plan, "a.dxf", "--skip-open", "--json").out)
    assert (found["stopes"], found["tonnes"]) == (9, approx(9000))
    assert [row["name"] for row in found["table"]][:2] == ["S (1)", "S (3)"]
    assert "3 of 12 surfaces are open, and left out" in found["warnings"][0]


@pytest.mark.parametrize("lost", [0, 4, 7])
@pytest.mark.parametrize("order", [range(12), [4, 5, 0, 1, 2, 3, 8, 9, 10, 11, 6, 7]])
def test_stopes_that_touch_an_open_one_are_still_told_apart(plan, lost, order):
    """In the second order, a stope ends with the wall that the next one starts with."""
    stopes = [cube_faces((10 * place, 0, 0))[order] for place in range(6)]
    stopes[1] = np.delete(stopes[1], lost, axis=0)
    path = write_loose_faces(plan.with_name("a.dxf"), np.concatenate(stopes))
    layout = geostope.read_layout(path, plan, skip_open=True)
    assert layout.stopes.tonnes == approx([1000] * 5)
    assert layout.stopes.centers[:, 0] == approx([5, 25, 35, 45, 55])
    assert "1 of 6 surfaces is open" in layout.warnings[0]


@pytest.mark.parametrize("lost", range(12))
def test_an_open_stope_among_packed_ones_takes_no_wall_from_them(plan, lost):
    stopes = [cube_faces(np.multiply(place, 10)) for place in np.ndindex(3, 2, 2)]
    stopes[5] = np.delete(stopes[5], lost, axis=0)
    path = write_loose_faces(plan.with_name("a.dxf"), np.concatenate(stopes))
    layout = geostope.read_layout(path, plan, skip_open=True)
    assert layout.stopes.tonnes == approx([1000] * 11)
    assert "1 of 12 surfaces is open" in layout.warnings[-1]


def test_the_pillar_in_an_open_stope_is_not_valued_as_a_stope(plan):
    shell = cube_faces((0, 0, 0))[1:]
    points, triangles = box((2, 2, 2), (3, 3, 3))
    faces = [*shell, *points[triangles[:, ::-1]]]
    path = write_loose_faces(plan.with_name("a.dxf"), [*faces, *cube_faces((50, 0, 0))])
    assert geostope.read_layout(path, plan, skip_open=True).stopes.tonnes == approx([1000])
    with pytest.raises(InputError, match="not closed"):
        geostope.read_layout(write_loose_faces(path, faces), plan, skip_open=True)


NAMES = ["Pit [1]", "Pit 1", "Pit [1] east", "Pit*", "Pit?", "Vein 1", "Vein 2", "Vein 10"]


@pytest.mark.parametrize(
    ("element", "names"),
    [
        ("pit [1]", ["Pit [1]"]),
        ("Pit*", ["Pit*"]),
        ("Pit?", ["Pit?"]),
        ("Pit [1]*", ["Pit [1]", "Pit [1] east"]),
        ("vein ?", ["Vein 1", "Vein 2"]),
        ("Vein [2-9]", ["Vein 2"]),
        (["Vein 2", "Vein*", "Pit 1"], ["Pit 1", "Vein 1", "Vein 2", "Vein 10"]),
    ],
)
def test_elements_are_picked_by_name_and_else_by_pattern(tmp_path, element, names):
    boxes = {name: box((5 * place, 0, 0), (1, 1, 1)) for place, name in enumerate(NAMES)}
    assert read_surfaces(write_obj(tmp_path / "a.obj", **boxes), element).names == names


@pytest.mark.parametrize(("element", "words"), [(["A", "B*"], r'layer "B\*"'), ([], "empty list")])
def test_every_entry_of_a_list_must_match(tmp_path, element, words):
    with pytest.raises(InputError, match=words):
        read_surfaces(write_obj(tmp_path / "a.obj", A=box((0, 0, 0), (1, 1, 1))), element)


def sheet(west, east, elevation, pieces=1):
    """A level surface across the model, whose edges along y are in so many pieces."""
    points = [(x, y, elevation) for y in np.linspace(0, 20, pieces + 1) for x in (west, east)]
    return points, [np.array([0, 1, 3, 2]) + 2 * piece for piece in range(pieces)]


@pytest.mark.parametrize("crack", [0, 0.001, -0.001])
@pytest.mark.parametrize(("keys", "levels"), [("", 3), ("standoff = 5", 2), ("tolerance = 0.1", 3)])
def test_tiles_act_as_one_surface(plan, crack, keys, levels):
    """The seams run through the stopes' centers and corners, and the tiles share few points."""
    tiles = {
        f"Topography_{place}": sheet(15 * place + crack, 15 * place + 15, 30, 1 + place % 3)
        for place in range(8)
    }
    write_obj(plan.with_name("ground.obj"), **tiles, Pit=sheet(0, 120, 10))
    rule = 'name = "exclude"\nsurface = "ground.obj"\nside = "above"\nelement = ["Topography*"]'
    plan.write_text(f"{PLAN}[[constraints]]\n{rule}\n{keys}\n")
    layout = geostope.optimize(plan)
    assert len(layout.stopes) == 24 * levels
    assert crack > 0 or not layout.warnings
    assert layout.gap == approx(0, abs=1e-6)

    layout.write(plan.with_name("layout.omf"))
    assert geostope.read_layout(plan.with_name("layout.omf")).details["stored"]["causes"] == []


def test_zones_and_check_take_several_elements(command, plan):
    cubes = {name: box((20 * place, 0, 0), (10, 10, 10)) for place, name in enumerate("ABC")}
    write_obj(plan.with_name("a.obj"), **cubes)
    done = command("check", plan, "a.obj", "--element", "A", "--element", "C", "--json")
    assert [row["name"] for row in json.loads(done.out)["table"]] == ["A", "C"]

    plan.write_text(f'{PLAN}[[zones]]\nname = "Z"\nsurface = "a.obj"\nelement = ["A", "C"]\n')
    assert sorted(geostope.optimize(plan).stopes.centers[:, 0]) == approx([5, 45])
