"""Run the worked examples, rewrite their output in docs/examples.md, and draw their pictures.

python docs/scripts/examples.py
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pyvista
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from playwright.sync_api import sync_playwright

import geostope

DOCS = Path(__file__).parents[1]
RUN = re.compile(r"```sh\n(geostope (?:optimize|sweep) [^\n]*)\n```\n\n```text\n(.*?)```", re.S)
"""A command on the page, and the output below it."""
VARYING = re.compile(r"Search|Written|\d+ cases:")
"""The starts of the lines that hold a time or a path, which the page leaves out."""
INK, BLUE, PALE, GREEN = "#1f2933", "#4a90c9", "#cfe3f5", "#7cbf8e"
OPENINGS = {"drives": "#b83280", "mined_voids": "#4b5260", "backfill": "#a39171"}


class Picture(NamedTuple):
    """How to draw one example."""

    field: str
    unit: str
    color_by: str
    """The column of stopes.csv that colors the stopes in 3D."""
    eye: tuple[float, float, float]
    """The direction from the stopes to the camera."""
    easting: float
    """Of the cross section."""


PICTURES = {
    "vein_cutoff": Picture("AU", "g/t", "value", (-0.55, -1, 0.3), 512_372),
    "reef": Picture("PGE", "g/t", "value", (-0.9, 1, 0.5), 48_242),
    "lens": Picture("NSR", "USD/t", "sequence", (-0.7, -1, 0.65), 3_082),
    "lens_two_methods": Picture("NSR", "USD/t", "zone", (-0.7, -1, 0.65), 3_082),
    "mine": Picture("AU", "g/t", "zone", (0.25, -1, 0.65), 12_499),
    "working_mine": Picture("AU", "g/t", "zone", (0.25, -1, 0.45), 12_447),
}


def run(command: str, folder: Path) -> str:
    """Return what a command prints in a terminal of 100 columns, less the lines that vary."""
    printed = subprocess.check_output(
        [sys.executable, "-m", *shlex.split(command)],
        cwd=folder,
        env={**os.environ, "COLUMNS": "100", "PYTHONUTF8": "1"},
        encoding="utf-8",
    )
    lines = [line.rstrip() for line in printed.splitlines() if not VARYING.match(line)]
    return "\n".join(lines).strip() + "\n"


def draw_solids(panel: Axes, layout: geostope.Layout, picture: Picture) -> None:
    """Draw the stopes in 3D, with any access and the stopes that it drops."""
    plotter = pyvista.Plotter(off_screen=True, window_size=(1500, 1100))
    middle = layout.stopes.centers.mean(axis=0)
    groups = layout.table(text=True)[picture.color_by]
    style = {"show_edges": True, "line_width": 2, "ambient": 0.3, "show_scalar_bar": False}
    if picture.color_by == "value":
        solids = hexahedra(layout.stopes.corners - middle)
        ends = (-0.5 * groups.max(), groups.max())  # So that the poorest stopes are not white.
        plotter.add_mesh(solids, scalars=groups, cmap="Blues", clim=ends, **style)
        panel.set_title("Darker stopes are worth more")
    else:
        colors = (BLUE, PALE if picture.color_by == "sequence" else GREEN)
        for name, color in zip(sorted(set(groups)), colors, strict=True):
            solids = hexahedra(layout.stopes.corners[groups == name] - middle)
            plotter.add_mesh(solids, color=color, **style)
            panel.fill([], [], color=color, label=name)
    if layout.access:
        links = pyvista.line_segments_from_points(layout.access.segments.reshape(-1, 3) - middle)
        plotter.add_mesh(links.tube(radius=0.9), color="#c2410c")
        dropped = hexahedra(layout.access.dropped.corners - middle)
        plotter.add_mesh(dropped, color="gray", style="wireframe", line_width=3)
        panel.plot([], [], color="#c2410c", label="access")
        panel.fill([], [], facecolor="white", edgecolor="gray", label="dropped")
    for name, shapes in openings(layout).items():
        points, triangles, _ = shapes.mesh
        surface = pyvista.PolyData.from_regular_faces(points - middle, triangles)
        plotter.add_mesh(surface, color=OPENINGS[name], ambient=0.3)
        panel.fill([], [], color=OPENINGS[name], label=name.replace("_", " "))
    plotter.enable_parallel_projection()
    plotter.view_vector(picture.eye, viewup=(0, 0, 1))
    image = plotter.screenshot()
    rows, columns = np.nonzero(image.min(axis=2) < 250)
    panel.imshow(image[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1])
    panel.axis("off")
    if picture.color_by != "value":
        panel.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=5, frameon=False)


def openings(layout: geostope.Layout) -> dict[str, geostope.Shapes]:
    """Return a layout's drives and mined ground."""
    return {name: layout.shapes[name] for name in OPENINGS if name in layout.shapes}


def hexahedra(corners: np.ndarray) -> pyvista.UnstructuredGrid:
    """Return stopes (stopes, 8, 3) as cells."""
    cells = np.arange(8 * len(corners)).reshape(-1, 8)
    return pyvista.UnstructuredGrid({pyvista.CellType.HEXAHEDRON: cells}, corners.reshape(-1, 3))


def draw_section(panel: Axes, layout: geostope.Layout, picture: Picture) -> None:
    """Draw the blocks and the stopes' outlines on a north-south section. No sample is rotated."""
    model = layout.model
    centers = model.frame.to_world(model.centers)
    sizes = np.broadcast_to(model.sizes, centers.shape)
    cut = np.abs(centers[:, 0] - picture.easting) < sizes[:, 0] / 2
    square = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2
    outlines = centers[cut, None, 1:] + square * sizes[cut, None, 1:]
    grades = model.numbers(picture.field)[cut]
    blocks = PolyCollection(outlines, array=grades, cmap="YlOrBr", antialiased=False)
    blocks.set_clim(0, 1.25 * np.nanmax(grades))
    panel.add_collection(blocks)

    outlined = [(each.mesh, OPENINGS[name]) for name, each in openings(layout).items()]
    for (points, triangles, _), color in [(layout.mesh, INK), *outlined]:
        surface = pyvista.PolyData.from_regular_faces(points, triangles)
        lines = surface.slice("x", origin=(picture.easting, 0, 0))
        segments = lines.points[lines.lines.reshape(-1, 3)[:, 1:]][:, :, 1:]
        panel.add_collection(LineCollection(segments, colors=color, linewidths=1))
    panel.autoscale()
    panel.margins(0)
    panel.set_aspect("equal")
    panel.ticklabel_format(useOffset=False, style="plain")
    panel.locator_params(nbins=4)
    panel.set(xlabel="North", ylabel="Elevation", title=f"Section at {picture.easting:.0f} east")
    bar = {"location": "bottom", "shrink": 0.6} if picture.field == "PGE" else {"shrink": 0.7}
    plt.colorbar(blocks, label=f"{picture.field} ({picture.unit})", **bar)


def draw(name: str, folder: Path) -> None:
    """Draw one example from its results."""
    layout = geostope.read_layout(folder / f"{name}-results" / "layout.omf")
    figure, (solids, section) = plt.subplots(1, 2, figsize=(11, 4.4), layout="constrained")
    draw_solids(solids, layout, PICTURES[name])
    draw_section(section, layout, PICTURES[name])
    figure.savefig(DOCS / "images" / f"example_{name}.png", dpi=100)


def draw_hill(folder: Path) -> None:
    """Take the hill of value from its sweep's report."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1100, "height": 800})
        page.goto((folder / "hill-sweep" / "report.html").as_uri())
        page.locator("#hill-0").screenshot(path=DOCS / "images" / "example_hill.png")


def main() -> None:
    """Rewrite the page and its pictures."""
    page = DOCS / "examples.md"
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        run("geostope example demo", folder)

        def rerun(match: re.Match[str]) -> str:
            command = match[1]
            return f"```sh\n{command}\n```\n\n```text\n{run(command, folder)}```"

        page.write_text(RUN.sub(rerun, page.read_text("utf-8")), "utf-8")
        for name in PICTURES:
            draw(name, folder)
        draw_hill(folder)


if __name__ == "__main__":
    main()
