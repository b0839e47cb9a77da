"""How the viewer explains itself: the colors of a column, their titles, and its captions."""

from typing import Any, NamedTuple

import numpy as np
import pyvista

from geostope.arrays import Floats
from geostope.errors import InputError, suggest
from geostope.plugins.step import Shapes, as_title
from geostope.results.display import figure, titled
from geostope.results.table import is_text
from geostope.viewer.scene import Scene

INK = "#1d2a36"
FONT_PIXELS = 15
NUMBER_COLORS = [
    "#ffe27a",
    "#fecb5c",
    "#fdb044",
    "#fb8d34",
    "#f4652b",
    "#e33d24",
    "#c01a26",
    "#8f0a2a",
]
"""From the least to the most."""
LABEL_COLORS = ["#e9a23b", "#6fa8d6", "#74b88a", "#b394d4", "#d9756c", "#a5b0ba"]
BLANK_COLOR = "#c9ced3"
MORE_FIELDS = ("tonnes", "width", "height", "level", "zone", "sequence", "absent_share", "chance")
COLOR_BAR = {
    "color": INK,
    "title_font_size": FONT_PIXELS,
    "label_font_size": FONT_PIXELS,
    "unconstrained_font_size": True,
    "vertical": True,
    "position_x": 0.9,
    "position_y": 0.25,
    "height": 0.45,
    "width": 0.05,
    "fmt": "{:.3g}",
    "render": False,
}
SIZES = ("length", "width", "height")


class Coloring(NamedTuple):
    """A number for each stope, and how it becomes a color."""

    title: str
    numbers: Floats
    colors: pyvista.LookupTable
    has_labels: bool = False

    def add_bar(self, plotter: Any, mapper: Any) -> None:
        """Replace a plotter's color bar with one for this coloring."""
        for title in list(plotter.scalar_bars.keys()):
            plotter.remove_scalar_bar(title, render=False)
        labels = 0 if self.has_labels else 5
        bar = plotter.add_scalar_bar(plain(self.title), mapper=mapper, n_labels=labels, **COLOR_BAR)
        bar.SetAnnotationTextScaling(False)
        bar.GetAnnotationTextProperty().SetFontSize(FONT_PIXELS)


def color_fields(scene: Scene) -> list[str]:
    """Return the columns to step through: the value, the grades, and the others that vary."""
    table = scene.table
    varying = [name for name in MORE_FIELDS if len(np.unique(table.get(name, []))) > 1]
    return [name for name in ("value", *scene.grades) if name in table] + varying or ["stope"]


def find_field(scene: Scene, wanted: str) -> str:
    """Return the column that a user has named, in any letter case."""
    names = [name for name in scene.table if name != "name"]
    matches = [name for name in names if name.casefold() == wanted.casefold()]
    if not matches:
        raise InputError(
            f'The stopes have no field "{wanted}" to color by. {suggest(wanted, names)}'
        )
    return wanted if wanted in matches else matches[0]


def coloring(scene: Scene, name: str) -> Coloring:
    """Return the coloring by one column."""
    column = scene.table[name]
    title = title_of(scene, name)
    if is_text(column):
        labels, codes = np.unique(column, return_inverse=True)
        colors = pyvista.LookupTable(
            cmap=[LABEL_COLORS[place % len(LABEL_COLORS)] for place in range(len(labels))],
            scalar_range=(-0.5, len(labels) - 0.5),
            annotations={place: plain(label or "none") for place, label in enumerate(labels)},
        )
        return Coloring(f"{title}\n", codes.astype(float), colors, has_labels=True)

    known = column[np.isfinite(column)] if np.isfinite(column).any() else np.zeros(1)
    # VTK's labels cannot group thousands, so large numbers are scaled.
    power = int(np.clip(np.log10(np.abs(known).max() + 1) // 3, 0, 2))
    scale = ("", "(thousands)\n", "(millions)\n")[power]
    ends = (known.min() / 1000**power, known.max() / 1000**power)
    colors = pyvista.LookupTable(cmap=NUMBER_COLORS, scalar_range=ends, nan_color=BLANK_COLOR)
    return Coloring(f"{title}\n{scale}", column / 1000**power, colors)


def plain(text: str) -> str:
    """Return text that VTK will not take for a formula or a table, whoever wrote it."""
    return text.replace("$", r"\$").replace("|", r"\|")


def add_caption(plotter: Any, place: tuple[float, float], *, hangs: bool = False) -> Any:
    """Return an empty text, at a place from (0, 0) to (1, 1) that it stands on or hangs from."""
    caption = plotter.add_text("", position=place, viewport=True, color=INK, render=False)
    caption.prop.font_size = FONT_PIXELS
    caption.prop.justification_vertical = "top" if hangs else "bottom"
    caption.prop.background_color = "white"
    caption.prop.background_opacity = 0.8
    caption.prop.SetLineSpacing(1.2)
    return caption


def title_of(scene: Scene, name: str) -> str:
    """Return the heading of a column of a scene's table, with its unit."""
    if name in scene.grades:
        return titled(name, scene.grades[name])
    unit = scene.length_unit if name == "floor" else "m" if name.endswith(SIZES) else ""
    return titled(as_title(name), unit)


def describe_stope(scene: Scene, place: int) -> str:
    """Return lines with a stope's name and its main figures in place."""
    row = {name: column[place].item() for name, column in scene.table.items()}
    lines = [row["name"]] if "name" in row else []
    wanted = ("stope", "zone", "level", "floor", "sequence", "value", "tonnes")
    for name in (*wanted, *scene.grades, *SIZES):
        value = row.get(name, "")
        if name == "zone" and len(scene.strikes) < 2:
            continue
        if isinstance(value, str):
            text = value
        elif name == "floor":
            text = f"{value:z,.2f}".rstrip("0").rstrip(".")
        else:
            text = figure(value) if np.isfinite(value) else ""
        if text:
            lines.append(f"{title_of(scene, name)}: {text}")
    return "\n".join(lines)


def describe_solid(name: str, solids: Shapes, place: int) -> str:
    """Return lines with the name and the figures of one of a step's solids."""
    own = solids.table["name"][place] if "name" in solids.table else f"{name} {place + 1}"
    cells = {title: column[place].item() for title, column in solids.shown_table.items()}
    lines = [
        f"{title}: {cell if isinstance(cell, str) else figure(cell)}"
        for title, cell in cells.items()
        if cell != own
    ]
    return "\n".join([str(own), *lines])
