from dataclasses import replace

import numpy as np
import pytest
import pyvista

from geostope import Shapes, viewer
from geostope.geometry.shells import Mesh
from geostope.jobs.view import read_scene
from geostope.viewer import window
from geostope.viewer.controls import Controls
from geostope.viewer.cuts import cut_edges, cut_faces
from geostope.viewer.state import Viewer
from tests.layouts import GRADES, LOWER, SIZES, UTM, box_corners, box_value, saved_run


@pytest.fixture
def opengl():
    if viewer.window_kind() is None:
        pytest.skip("this machine has no OpenGL")


def colored_share(pixels):
    """The share of the pixels, left of the color bar, that are not gray: those of stopes."""
    return (np.ptp(pixels[:, : int(0.85 * pixels.shape[1]), :3].astype(int), axis=2) > 30).mean()


def picture(path):
    return pyvista.read_texture(path).to_array()


@pytest.mark.parametrize(("name", "count"), [(".", 4), ("stopes.csv", 4), ("layout.omf", 0)])
def test_a_screenshot_needs_no_display_plan_or_model(
    opengl, command, tmp_path, monkeypatch, name, count
):
    saved_run(tmp_path, count=count)
    (tmp_path / "model.omf").unlink()
    monkeypatch.delenv("DISPLAY", raising=False)
    assert command("view", name, "--screenshot", "new/view.png").status == 0
    assert (colored_share(picture(tmp_path / "new" / "view.png")) > 0.02) == bool(count)


def test_a_layout_plots_itself(opengl, tmp_path):
    saved_run(tmp_path, 25, inclined=True).plot(tmp_path / "view.png")
    assert colored_share(picture(tmp_path / "view.png")) > 0.02


def test_the_keys_the_mouse_and_the_sliders(opengl, tmp_path):
    layout = saved_run(tmp_path)
    corners = box_corners(np.add([[30.0, 4, 0]], UTM), SIZES[:1])
    far = Shapes.of(corners, {"name": ["$far$"], "why": ["Dropped"]}, mined=False)
    scene = replace(read_scene(tmp_path), shapes={"dropped": far})
    plotter = pyvista.Plotter(off_screen=True, window_size=[400, 300])
    view = Viewer(plotter, scene)
    controls = Controls(view)
    view.look("oblique")
    plotter.show(auto_close=False)
    interactor = plotter.iren.interactor

    def press(key):
        interactor.SetKeySym(key)
        interactor.KeyPressEvent()

    def pixel_of(point):
        plotter.renderer.SetWorldPoint(*point, 1)
        plotter.renderer.WorldToDisplay()
        return np.rint(plotter.renderer.GetDisplayPoint()[:2]).astype(int)

    def drag(start, end):
        interactor.SetEventPosition(*start)
        interactor.LeftButtonPressEvent()
        for pixel in (np.add(start, end) // 2, end):
            interactor.SetEventPosition(*pixel)
            interactor.MouseMoveEvent()
        interactor.LeftButtonReleaseEvent()

    def click(*offset):
        pixel = pixel_of(np.add(UTM, offset) - view.origin)
        drag(pixel, pixel)

    # The ball carries the plane 10 m to the west.
    start = view.position
    ball = np.array(controls.ball.GetCenter())
    drag(pixel_of(ball), pixel_of(ball + 10 * view.normal))
    assert view.position - start == pytest.approx(10, abs=0.5)

    press("l")
    assert plotter.camera.direction == pytest.approx((0, 1, 0), abs=1e-9)
    click(35, 4, 5)
    assert view.query.input.startswith("\\$far\\$\nWhy: Dropped")
    click(15, 2, 5)
    assert f"Value: {box_value(LOWER[1], SIZES[1]):,.0f}" in view.query.input
    assert view.query.input.startswith(layout.names[1])
    meters = float(view.scale.caption.input.split()[0])
    on_screen = pixel_of((meters, 0, 0)) - pixel_of((0, 0, 0))
    assert view.scale.line.points[:, 0].max() == pytest.approx(on_screen[0], abs=1)

    # A section passes through the picked stope, and is filled there and in the one behind it.
    press("x")
    assert view.shapes["faces"].area == pytest.approx(6 * 10 + 2 * 10)
    assert f"easting {UTM[0] + 15:,.1f} m" in view.status.input
    press("c")
    grades = np.unique(view.shapes["faces"].cell_data["value"])
    assert grades == pytest.approx(np.sort(layout.stopes.mean("AU")[1:3]))

    press("p")
    assert plotter.camera.up == pytest.approx((0, 1, 0))
    drag((200, 80), (230, 140))
    assert plotter.camera.up == pytest.approx((0, 0, 1))
    assert plotter.camera.direction[2] > -0.99

    unmined = GRADES.ravel()[layout.mark().fields["stope"] == 0]
    controls.cutoff_slider.GetRepresentation().SetValue(np.sort(unmined)[-2:].mean())
    controls.cutoff_slider.InvokeEvent("EndInteractionEvent")
    assert view.shapes["ore"].area == pytest.approx(2 * (10 + 10 + 25))
    plotter.close()


def test_a_cut_through_a_hollow_wireframe_leaves_its_hole():
    ring = pyvista.ParametricTorus(ringradius=10, crosssectionradius=2).triangulate().clean()
    mesh = Mesh(np.array(ring.points, float), ring.regular_faces, np.zeros(ring.n_cells, int))
    up = np.array([0.0, 0, 1])
    faces = cut_faces(*cut_edges(mesh, up, 0.01), up)
    area = pyvista.PolyData.from_regular_faces(faces.points, faces.triangles).area
    assert area == pytest.approx(np.pi * (12**2 - 8**2), rel=0.01)


def test_a_wrong_folder_field_or_view_is_named(opengl, command, tmp_path):
    assert "has none of layout.omf" in command("view", ".").err
    saved_run(tmp_path)
    for option, word, hint in (("--color", "tones", "tonnes"), ("--view", "plans", "plan")):
        done = command("view", ".", option, word, "--screenshot", "view.png")
        assert done.status == 2
        assert f'"{hint}"' in done.err


def test_a_crash_for_want_of_opengl_becomes_a_message(command, tmp_path, monkeypatch):
    saved_run(tmp_path)
    monkeypatch.setattr(window, "PROBE", "import os; os._exit(139)")
    monkeypatch.setattr(window, "window_kind", viewer.window_kind.__wrapped__)
    done = command("view", "layout.omf", "--screenshot", "view.png")
    assert done.status == 2
    assert "no OpenGL" in done.err
    assert "End the name with" in command("view", "layout.omf", "--screenshot", "view.txt").err


def test_a_window_without_a_display_becomes_a_message(command, tmp_path, monkeypatch):
    saved_run(tmp_path)
    monkeypatch.setattr(window, "window_kind", lambda: "vtkEGLRenderWindow")
    monkeypatch.setattr(pyvista, "OFF_SCREEN", False)
    done = command("view", "layout.omf")
    assert done.status == 2
    assert "--screenshot" in done.err
