"""The window's mouse, keys, sliders and line of help."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pyvista

from geostope.viewer.camera import frame_around, stand_upright
from geostope.viewer.legends import INK, add_caption, color_fields
from geostope.viewer.state import PICKED_BLUE, Viewer

Item = TypeVar("Item")

MOUSE_HELP = (
    "Drag: turn    Shift+drag: pan    Wheel: zoom    Click: query    Arrows or ball: move the cut"
)
KEY_HELP = "P plan    L long section    X cross section    O oblique    K cut facing me    C color"
VIEW_KEYS = {"p": "plan", "l": "long", "x": "cross", "o": "oblique"}
SLIDER = {"title_height": 0.02, "color": INK, "slider_width": 0.025, "tube_width": 0.004}
CLICK_PIXELS = 4
"""A press and a release within this many pixels are a click, and no drag."""
SEE_THROUGH = 0.15
"""The opacity of stopes through which the access and other stopes show."""
CUT_STEPS = 50
"""An arrow key moves the cut by this part of its range."""
HANDLE_SHARE = 0.028
"""The ball's radius, as a share of half the window's height."""
TURNING = 1
"""The state of VTK's interactor style while the left button turns the camera."""


class Controls:
    """Widgets and observers that change a `Viewer`. The plotter keeps them alive."""

    def __init__(self, viewer: Viewer) -> None:
        self.viewer = viewer
        self.plotter = viewer.plotter
        self._pressed_at: tuple[int, int] | None = None
        self._camera_at_press = self.plotter.camera_position
        self._is_turning = False
        self._add_mouse()
        self._add_keys()
        self._add_cut()
        if viewer.cutoff is not None:
            self._add_cutoff(viewer.cutoff)

    def _add_mouse(self) -> None:
        self.plotter.enable_terrain_style(mouse_wheel_zooms=True, shift_pans=True)
        style = self.plotter.iren.style
        style.AddObserver("StartInteractionEvent", self._press)
        style.AddObserver("InteractionEvent", self._move)
        self.plotter.renderer.AddObserver("StartEvent", self._stay_upright)
        style.AddObserver("EndInteractionEvent", self._release)
        # VTK has its own uses for letters, such as wireframes and stereo. Only Q is kept.
        style.AddObserver("CharEvent", self._quit_on_q)

    def _add_keys(self) -> None:
        viewer = self.viewer
        keys: dict[str, Callable[[], None]] = {
            **{key: partial(viewer.look, view) for key, view in VIEW_KEYS.items()},
            "k": self._face_camera,
            "t": self._toggle_see_through,
            "c": lambda: viewer.color_by(_after(viewer.field, color_fields(viewer.scene))),
            **dict.fromkeys(("up", "right"), partial(self._step_cut, 1)),
            **dict.fromkeys(("down", "left"), partial(self._step_cut, -1)),
        }
        more_help = ["T see through"]
        if "ore" in viewer.actors:
            keys["g"] = self._toggle_ore
            more_help.append("G gray ore")
        if len(viewer.scene.strikes) > 1:
            keys["z"] = self._next_zone
            more_help.append("Z zone")

        def press(interactor: Any, _event: str) -> None:
            action = keys.get((interactor.GetKeySym() or "").lower())
            if action:
                action()
                self.plotter.render()

        self.plotter.iren.clear_key_event_callbacks()
        self.plotter.iren.interactor.AddObserver("KeyPressEvent", press)
        key_help = "    ".join([KEY_HELP, *more_help, "Q quit"])
        add_caption(self.plotter, (0.012, 0.01)).input = f"{MOUSE_HELP}\n{key_help}"

    def _add_cut(self) -> None:
        """Add the plane's frame, a ball that drags it, and a slider that also works square on."""
        self._frame = pyvista.lines_from_points(np.eye(4, 3), close=True)
        self._frame_actor = self.plotter.add_mesh(self._frame, color=PICKED_BLUE, pickable=False)
        self._ball_center = np.zeros(3)
        self.ball = self.plotter.add_sphere_widget(
            self._drag_ball, color=PICKED_BLUE, test_callback=False, interaction_event="always"
        )
        self.ball.ScaleOff()
        self.ball.KeyPressActivationOff()
        self.cut_slider = self._add_slider(self._slide_cut, "Cut", (0, 1), 0, 0.58, "always")
        self.plotter.renderer.AddObserver("StartEvent", lambda *_: self._follow_cut())

    def _add_cutoff(self, start: float) -> None:
        scene = self.viewer.scene
        least, most = map(float, scene.cells.get_data_range(scene.grade))
        if most > least:
            move = self.viewer.set_cutoff
            self.cutoff_slider = self._add_slider(move, "Cut-off", (least, most), start, 0.8, "end")

    def _add_slider(
        self,
        move: Callable[[float], None],
        title: str,
        ends: tuple[float, float],
        start: float,
        left: float,
        event: str,
    ) -> Any:
        places = {"pointa": (left, 0.95), "pointb": (left + 0.17, 0.95)}
        slider = self.plotter.add_slider_widget(
            move, ends, value=start, title=title, interaction_event=event, **places, **SLIDER
        )
        slider.GetRepresentation().SetSliderLength(0.012)
        slider.GetRepresentation().SetEndCapLength(0)
        slider.GetRepresentation().ShowSliderLabelOff()
        slider.GetRepresentation().GetTitleProperty().ShadowOff()
        return slider

    def _follow_cut(self) -> None:
        """Put the frame, the ball and the slider where the cut is."""
        viewer = self.viewer
        corners = frame_around(viewer.points, viewer.normal, viewer.position)
        self._frame.points = corners
        self._frame_actor.visibility = not viewer.is_square_on
        self._ball_center = (corners[1] + corners[2]) / 2
        self.ball.SetCenter(self._ball_center)
        share = 0 if viewer.is_square_on else HANDLE_SHARE
        self.ball.SetRadius(share * self.plotter.camera.parallel_scale)
        first, last = viewer.cut_range
        self.cut_slider.GetRepresentation().SetValue((viewer.position - first) / (last - first))

    def _drag_ball(self, center: Sequence[float]) -> None:
        """Move the cut as far along its normal as the ball went that way on the screen."""
        viewer = self.viewer
        if viewer.is_square_on:
            return
        sight = np.array(self.plotter.camera.direction)
        on_screen = viewer.normal - (viewer.normal @ sight) * sight
        moved = np.array(center) - self._ball_center
        viewer.cut(viewer.position + moved @ on_screen / (on_screen @ on_screen))
        self._follow_cut()

    def _slide_cut(self, share: float) -> None:
        first, last = self.viewer.cut_range
        self.viewer.cut(first + share * (last - first))

    def _step_cut(self, way: int) -> None:
        first, last = self.viewer.cut_range
        self.viewer.cut(self.viewer.position + way * (last - first) / CUT_STEPS)

    def _face_camera(self) -> None:
        self.viewer.view = "oblique"
        sight = np.array(self.plotter.camera.direction)
        self.viewer.cut(float(np.dot(self.plotter.camera.focal_point, sight)), sight)

    def _toggle_ore(self) -> None:
        ore = self.viewer.actors["ore"]
        ore.visibility = not ore.visibility

    def _toggle_see_through(self) -> None:
        look = self.viewer.actors["stopes"].prop
        look.opacity = SEE_THROUGH if look.opacity == 1 else 1

    def _next_zone(self) -> None:
        viewer = self.viewer
        viewer.show_zone(_after(viewer.zone, [None, *viewer.scene.strikes]))
        viewer.look(viewer.view)

    def _press(self, style: Any, _event: str) -> None:
        is_left = style.GetState() == TURNING
        self._pressed_at = style.GetInteractor().GetEventPosition() if is_left else None
        self._camera_at_press = self.plotter.camera_position

    def _move(self, style: Any, _event: str) -> None:
        """Take a press for a drag once it has moved. A plan, whose up is north, then stands up."""
        if self._pressed_at is None:
            return
        moved = np.subtract(style.GetInteractor().GetEventPosition(), self._pressed_at)
        if np.hypot(*moved) > CLICK_PIXELS:
            self._pressed_at = None
            self._is_turning = True
            self.plotter.camera_position = self._camera_at_press
            stand_upright(self.plotter.camera)

    def _stay_upright(self, *_: object) -> None:
        if self._is_turning:
            stand_upright(self.plotter.camera)

    def _release(self, _style: Any, _event: str) -> None:
        self._is_turning = False
        if self._pressed_at is not None:
            self.plotter.camera_position = self._camera_at_press
            self.viewer.pick_at(self._pressed_at)
            self._pressed_at = None
            self.plotter.render()

    @staticmethod
    def _quit_on_q(style: Any, _event: str) -> None:
        if style.GetInteractor().GetKeyCode() in ("q", "Q"):
            style.GetInteractor().ExitCallback()


def _after(item: Item, items: Sequence[Item]) -> Item:
    """Return the next item in a ring, or the first if `item` is not among them."""
    return items[(items.index(item) + 1) % len(items)] if item in items else items[0]
