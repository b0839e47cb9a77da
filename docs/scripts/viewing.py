"""Make the pictures of viewing.md and the README: `python docs/scripts/viewing.py`.

It needs playwright, Chromium on the PATH, and OpenGL.
"""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

import pyvista
from PIL import Image
from playwright.sync_api import Browser, sync_playwright

import geostope
from geostope.viewer.controls import Controls
from geostope.viewer.scene import Scene
from geostope.viewer.state import Viewer

IMAGES = Path(__file__).parents[1] / "images"
SAMPLES = Path(__file__).parents[2] / "sample_models"
WIDTH = 1000
COLORS = 128
"""A palette of this many colors keeps a picture small."""


def shrink(path: Path) -> None:
    Image.open(path).convert("RGB").quantize(COLORS, Image.Quantize.FASTOCTREE).save(path)


def projection(browser: Browser, layout: geostope.Layout, path: Path) -> None:
    """Save the drawing of a report in which all stopes are seen square on."""
    with TemporaryDirectory() as folder:
        report = Path(folder) / "report.html"
        layout.write(report)
        page = browser.new_page(viewport={"width": WIDTH, "height": 800})
        page.goto(report.as_uri())
        page.locator("section:has(#projection)").screenshot(path=path, timeout=120_000)
        page.close()
    shrink(path)


def window(layout: geostope.Layout, path: Path) -> None:
    """Save the viewer with its controls, a cut, and the stope in the middle picked."""
    plotter = pyvista.Plotter(off_screen=True, window_size=[WIDTH, 620])
    viewer = Viewer(plotter, Scene.of_layout(layout), "AU")
    Controls(viewer)
    viewer.look("oblique")
    first, last = viewer.cut_range
    viewer.cut(first + 0.45 * (last - first))
    plotter.show(auto_close=False)
    viewer.pick_at((370, 340))
    plotter.render()
    plotter.screenshot(path)
    plotter.close()
    shrink(path)


if __name__ == "__main__":
    mine = geostope.optimize(geostope.load_plan(SAMPLES / "mine.toml"))
    reef = geostope.optimize(geostope.load_plan(SAMPLES / "reef.toml"))
    window(mine, IMAGES / "viewer.png")
    geostope.optimize(SAMPLES / "vein.toml").plot(IMAGES / "vein.png")
    shrink(IMAGES / "vein.png")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        projection(chromium, mine, IMAGES / "long_section.png")
        projection(chromium, reef, IMAGES / "reef_plan.png")
