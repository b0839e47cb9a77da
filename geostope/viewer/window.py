"""Opening a window or saving a picture, on machines that can and those that cannot."""

import os
import subprocess
import sys
from functools import cache
from pathlib import Path
from typing import Any

import pyvista

from geostope.errors import InputError
from geostope.machine.files import staged
from geostope.viewer.controls import Controls
from geostope.viewer.scene import Scene
from geostope.viewer.state import Viewer

PICTURES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp")
WINDOW_SIZE = (1280, 800)

PROBE_SECONDS = 120
PROBE = """
import vtkmodules.vtkRenderingOpenGL2, vtkmodules.vtkRenderingUI
from vtkmodules.vtkRenderingCore import vtkRenderWindow
window = vtkRenderWindow()
window.SetOffScreenRendering(True)
if window.SupportsOpenGL():
    window.Render()
    print(window.GetClassName())
"""
"""A script that prints the class of VTK's window, if VTK can draw."""


@cache
def window_kind() -> str | None:
    """Return the class of window that VTK can draw in, or None.

    Another process finds out, because VTK ends the process where there is no OpenGL.
    """
    command = [sys.executable, "-c", PROBE]
    try:
        probe = subprocess.run(command, capture_output=True, timeout=PROBE_SECONDS, check=True)
    except (OSError, subprocess.SubprocessError):
        return None
    words = probe.stdout.decode("ascii", "replace").split()
    return words[-1] if words else None


def show(
    scene: Scene, screenshot: Path | None = None, view: str = "oblique", color: str | None = None
) -> None:
    """Open a window, or save a picture without one.

    Parameters
    ----------
    scene : Scene
    screenshot : Path, optional
        The picture to save.
    view : {"oblique", "plan", "long", "cross"}
        The view to start in.
    color : str, optional
        The column of the scene's table that colors the stopes. By default, their value.
    """
    if screenshot and screenshot.suffix.lower() not in PICTURES:
        raise InputError(
            f"Cannot write a picture as {screenshot}. End the name with one of: "
            f"{', '.join(PICTURES)}."
        )
    plotter = _open_plotter(off_screen=screenshot is not None)
    try:
        viewer = Viewer(plotter, scene, color)
        if plotter.off_screen:
            plotter.enable_anti_aliasing("ssaa")
        else:
            Controls(viewer)
        viewer.look(view)
        if screenshot:
            with staged(screenshot.parent) as stage:
                plotter.screenshot(stage / screenshot.name)
        else:
            plotter.show()
    finally:
        if not plotter.notebook:
            plotter.close()


def _open_plotter(*, off_screen: bool) -> Any:
    """Return an empty plotter, or say what this machine lacks to draw in one."""
    kind = window_kind()
    if kind is None:
        raise InputError(
            "This machine has no OpenGL to draw with. Open report.html in a browser instead, or "
            "install a graphics driver (on Debian and Ubuntu, the packages libegl1 and "
            "libgl1-mesa-dri)."
        )
    windowless = "EGL" in kind or "OSOpenGL" in kind
    if windowless:
        # Otherwise VTK tries the display first, and complains.
        os.environ.setdefault("VTK_DEFAULT_OPENGL_WINDOW", kind)
    # None leaves the choice to pyvista, which draws off the screen for a notebook.
    plotter = pyvista.Plotter(
        off_screen=off_screen or None, window_size=list(WINDOW_SIZE), title="geostope"
    )
    if windowless and not plotter.off_screen:
        plotter.close()
        raise InputError(
            "There is no display for a window. Save a picture instead, with --screenshot FILE.png."
        )
    return plotter
