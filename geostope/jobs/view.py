"""What the viewer shows of a file, which needs no plan or model."""

import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from geostope.arrays import Integers
from geostope.blocks.attitude import azimuth_of
from geostope.blocks.conversion import METERS
from geostope.blocks.model import BlockModel
from geostope.blocks.pyvista_grid import to_pyvista
from geostope.errors import log_warnings
from geostope.formats.header import Header
from geostope.formats.layouts.omf_layout import STEP_COLOR, UNMINED_COLOR
from geostope.formats.layouts.stored import layout_file, read_stored
from geostope.formats.models.omf1_file import OmfFile
from geostope.formats.surfaces.omf import Element, Project
from geostope.formats.surfaces.reading import reading
from geostope.geometry.shells import Mesh
from geostope.plugins.reading import read_model
from geostope.plugins.step import EDGES, ONLY_EDGES, Shapes, Table
from geostope.results.figures import ONLY_ZONE, grade_columns
from geostope.results.marking import CELLS
from geostope.viewer.scene import Scene


def read_scene(path: Path) -> Scene:
    """Return the stopes of a file or a results folder, with their stored figures.

    Only layout.omf also holds the ore, the zones and the steps' shapes.
    """
    path = layout_file(path)
    stored = read_stored(path)
    log_warnings(stored.warnings)
    figures = {name: column for name, column in stored.figures.items() if np.isfinite(column).any()}
    scene = Scene(Mesh.from_triangles(*stored.surfaces.solids), figures | {"stope": stored.numbers})
    if stored.summary is None or stored.summary_file != path.name:
        return scene

    # Add all else that a layout.omf holds, as far as an edit has left it there.
    with reading(path):
        project = Project(path)
        summary = json.loads(project.description)
        unit = project.length_unit() or "m"
        table = _stope_table(path, project, stored.numbers) | scene.table
        shapes = {name: at.scaled(METERS[unit]) for name, at in _shapes(path, project)}
        volumes = [each.get("name") for each in project.elements("VolumeGridGeometry")]
    cells = read_model(path, element=CELLS) if CELLS in volumes else None
    has_ore = cells is not None and {"value", "mined_share"} <= set(cells.fields)

    units = summary.get("units", {}).get("grades", {})
    columns = grade_columns(stored.summary.grades)
    return replace(
        scene,
        table=table,
        cells=to_pyvista(cells) if cells is not None and has_ore else None,
        grades={column: units.get(name, "") for name, column in columns.items()},
        strikes=_strikes(summary, cells),
        shapes=shapes,
        length_unit=unit,
    )


def _table_on(path: Path, element: Element, location: str, count: int) -> Table:
    """Return the columns on an element's faces or segments, of which it has so many."""
    header = Header()
    fields = OmfFile(path).fields(element, location, count, header)
    table = {name: np.asarray(values, dtype=float) for name, values in fields.items()}
    for name, labels in header.legend.labels.items():
        table[name] = np.array([*labels, ""])[np.nan_to_num(table[name], nan=-1).astype(int)]
    return table


def _stope_table(path: Path, project: Project, numbers: Integers) -> Table:
    """Return the columns on the faces of the stopes with these numbers, if all are there."""
    for element in project.elements("SurfaceGeometry"):
        table = _table_on(path, element, "faces", len(project.rows(element, "triangles", 3)))
        known, first_faces = np.unique(table.get("stope", []), return_index=True)
        if len(numbers) and np.isin(numbers, known).all():
            faces = first_faces[np.searchsorted(known, numbers)]
            return {name: column[faces] for name, column in table.items()}
    return {}


def _shapes(path: Path, project: Project) -> Iterator[tuple[str, Shapes]]:
    """Yield the steps' lines and solids by name, in the file's unit."""
    for element in project.elements("LineSetGeometry"):
        ends = project.points(element)[project.rows(element, "segments", 2)]
        table = _table_on(path, element, "segments", len(ends))
        # The edges of solids that are not mined go twice around, and then up.
        corners = ends[: len(ends) - len(ends) % len(EDGES), 0].reshape(-1, len(EDGES), 3)[:, :8]
        if np.array_equal(corners[:, EDGES].reshape(-1, 2, 3), ends):
            table = {name: column[:: len(EDGES)] for name, column in table.items()}
            yield element["name"], Shapes.of(corners, table, mined=False, **_looks(element))
        else:
            yield element["name"], Shapes.of(ends, table, **_looks(element))
    for element in project.elements("SurfaceGeometry"):
        triangles = project.rows(element, "triangles", 3)
        table = _table_on(path, element, "faces", len(triangles))
        if not table.pop("stope", np.ones(1)).any():
            # Each solid's points follow the last one's.
            highest = np.maximum.accumulate(triangles.max(axis=1))
            lowest = np.minimum.accumulate(triangles.min(axis=1)[::-1])[::-1]
            is_first = np.append(True, lowest[1:] > highest[:-1])
            table = {name: column[is_first] for name, column in table.items()}
            pieces = project.points(element)[triangles]
            yield element["name"], Shapes(pieces, is_first.cumsum() - 1, table, **_looks(element))


def _looks(element: Element) -> dict[str, Any]:
    color = f"#{bytes(element.get('color') or ()).hex()}"
    text = str(element.get("description", "")).removeprefix(ONLY_EDGES)
    return {
        "description": text,
        "color": None if color in ("#", STEP_COLOR, UNMINED_COLOR) else color,
    }


def _strikes(summary: dict[str, Any], cells: BlockModel | None) -> dict[str, float]:
    """Return each zone's azimuth. That of a layout with no zones is its cells'."""
    if summary.get("zones") or cells is None:
        return {zone["name"]: zone["strike"] for zone in summary.get("zones", [])}
    return {ONLY_ZONE: azimuth_of(cells.frame.axes[0])}
