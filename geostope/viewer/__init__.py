"""The 3D viewer: stopes, the ore above a cut-off, the steps' shapes, and a plane that cuts them."""

from geostope.viewer.scene import Scene
from geostope.viewer.window import show, window_kind

__all__ = ["Scene", "show", "window_kind"]
