"""Closed lines as an area, against winding angles and areas worked out by hand."""

import numpy as np
import pytest

from geostope.errors import InputError
from geostope.formats.surfaces.reading import read_open_shapes, read_outline
from geostope.geometry.enclosure import encloses
from tests.outlines import box, drawing, star, winds_around

FAR = np.array([512_000.0, 6_874_000.0])


def square_meters(area):
    start, end = (area.edges - area.edges[0, 0]).transpose(1, 2, 0)
    return (start[0] * end[1] - start[1] * end[0]).sum() / 2


def perimeter(area):
    return np.linalg.norm(np.diff(area.edges, axis=1), axis=2).sum()


@pytest.mark.parametrize("seed", range(8))
def test_overlapping_lines_are_one_area_and_one_within_another_is_a_hole(seed, tmp_path):
    random = np.random.default_rng(seed)
    claims = [star(random, FAR + center, 60) for center in ([0, 0], [45, 10], [20, 45])]
    lone, hole, island = (star(random, np.add(FAR, [250, 0]), radius) for radius in (100, 25, 6))
    loops = [each[:: random.choice([1, -1])] for each in (*claims, hole, lone, island, claims[0])]
    area = read_outline(drawing(tmp_path / "a.dxf", *loops)).area

    points = FAR + np.vstack(
        [random.uniform(-70, 110, (3000, 2)), random.normal([250, 0], 25, (3000, 2))]
    )
    *in_claims, in_lone, in_hole, in_island = (
        winds_around(each, points) for each in (*claims, lone, hole, island)
    )
    expected = np.any(in_claims, axis=0) | (in_lone & ~in_hole) | in_island
    assert (area.holds(points) == expected).all()

    prism = area.prism(10, 30) - [*FAR, 0]
    assert np.linalg.det(prism).sum() / 6 == pytest.approx(20 * square_meters(area))
    # A ray that runs up passes through the roof, which must cover the area just once.
    raised = np.column_stack([points - FAR, random.uniform(0, 40, len(points))])
    inside = encloses(prism[:, :, [1, 2, 0]], raised[:, [1, 2, 0]])
    assert (inside == (expected & (np.abs(raised[:, 2] - 20) < 10))).all()


def test_claims_that_touch_have_no_line_between_them(tmp_path):
    # The corner of the two small claims is half a millimeter off the large one's side.
    small = [[(30, 0), (40, 0), (40, 10), (33.3338, 10)], [(33.3338, 10), (40, 10), (40, 30)]]
    area = read_outline(drawing(tmp_path / "a.dxf", [(0, 0), (30, 0), (40, 30), (0, 30)], *small))
    assert (square_meters(area.area), perimeter(area.area)) == pytest.approx((1200, 140))


def test_a_point_on_a_shared_boundary_is_in_just_one_area(tmp_path):
    west = [(0, 0), (10, 0), (10, 10), (30, 30), (20, 30), (20, 40), (0, 40)]
    east = [(10, 0), (40, 0), (40, 40), (20, 40), (20, 30), (30, 30), (17, 17), (10, 10)]
    points = FAR + np.indices((39, 39)).reshape(2, -1).T + 1
    one, other = (
        read_outline(drawing(tmp_path / "a.dxf", FAR + each)).area.holds(points)
        for each in (west, east)
    )
    assert (one != other).all()


def loose_lines(space):
    for start, end in [((0, 0), (0, 20, 7)), ((50, 20), (0, 20.001)), ((0, 0), (50, 0))] * 2:
        space.add_line(start, end)
    space.add_arc((50, 10), 10, -90, 90)


def placed_twice(space):
    space.doc.blocks.new("SHAFT").add_circle((0, 0), 10)
    space.add_blockref("SHAFT", (0, 0))
    space.add_blockref("SHAFT", (100, 0), {"xscale": -2, "yscale": 2})


@pytest.mark.parametrize(
    ("draw", "expected"),
    [
        (loose_lines, 1000 + 50 * np.pi),
        (lambda at: at.add_lwpolyline([(0, 0, 1), (800, 0, 1)], "xyb", close=True), 16e4 * np.pi),
        (
            lambda at: at.add_polyline3d([(0, 0, 5), (9, 0, 70), (9, 0, 3), (0, 4, 1), (0, 0, 9)]),
            18,
        ),
        (lambda at: at.add_ellipse((0, 0), (40, 0), 0.5), 800 * np.pi),
        (placed_twice, 500 * np.pi),
    ],
)
def test_arcs_circles_and_loose_lines(draw, expected, tmp_path):
    area = read_outline(drawing(tmp_path / "a.dxf", draw=draw)).area
    assert square_meters(area) == pytest.approx(expected, abs=0.01 * perimeter(area))


def test_a_circle_is_still_no_drive(tmp_path):
    path = drawing(tmp_path / "a.dxf", box(0, 0, 9, 9), draw=lambda at: at.add_circle((0, 0), 2))
    assert len(read_open_shapes(path, with_lines=True).segments) == 4


def test_layers_and_feet(tmp_path):
    def draw(space):
        space.add_lwpolyline(box(10, 10, 20, 20), close=True, dxfattribs={"layer": "LAKE"})
        space.add_line((0, 0), (500, 500), dxfattribs={"layer": "ROAD"})

    path = drawing(tmp_path / "a.dxf", box(0, 0, 100, 100), draw=draw)
    with pytest.raises(InputError, match=r'"ROAD" is open.*\(500.000, 500.000\).*element'):
        read_outline(path)
    both = read_outline(path, "L*")
    assert square_meters(both.area) == pytest.approx(9900)
    assert '"LAKE" lies within one of "LEASE", and makes a hole' in both.warnings[0]
    lease = read_outline(path, "lease", length_unit="ft")
    assert (square_meters(lease.area), lease.warnings) == (pytest.approx(30.48**2), [])


def lines(*ends):
    return lambda space: [space.add_line(*each) for each in ends]


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda at: at.add_lwpolyline([*box(0, 0, 9, 9), (0, 0.02)]), r"is open.*\(0.000, 0.020\)"),
        (
            lambda at: at.add_lwpolyline([(0, 0), (8, 8), (8, 0), (0, 8)], close=True),
            r"crosses itself at \(4.000, 4.000\)",
        ),
        (
            lambda at: at.add_polyline3d([(0, 0, 0), (9, 0, 0), (5, 0, 9)], close=True),
            "encloses nothing",
        ),
        (lines([(0, 0, 0), (0, 0, 9)]), "enclose nothing"),
        (
            lines(*[[(0, y), (x, 5)] for x in (-5, 5) for y in (0, 9)], [(0, 9), (0, 0)]),
            "branch at",
        ),
        (lambda at: at.add_3dface([(0, 0, 0), (9, 0, 0), (0, 9, 0)]), "no lines.*use surface"),
    ],
)
def test_lines_with_no_clear_inside_are_refused(draw, message, tmp_path):
    with pytest.raises(InputError, match=f"a.dxf: .*{message}"):
        read_outline(drawing(tmp_path / "a.dxf", draw=draw))
