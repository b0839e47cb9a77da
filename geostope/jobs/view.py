"""What the viewer shows of a file, which needs no plan or model."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.blocks.conversion import METERS
from geostope.blocks.model import BlockModel
from geostope.blocks.pyvista_grid import to_pyvista
from geostope.errors import log
from geostope.formats.header import Header
from geostope.formats.layouts.stored import Stored, layout_file, read_stored
from geostope.formats.models.omf1_file import OmfFile
from geostope.formats.surfaces.omf import Project
from geostope.formats.surfaces.reading import reading
from geostope.geometry.shells import Mesh
from geostope.plugins.reading import read_model
from geostope.results.inventory.zone_stopes import ONLY_ZONE
from geostope.results.marking import CELLS
from geostope.results.table import Table, grade_columns
from geostope.viewer.scene import Dropped, Scene


def read_scene(path: Path) -> Scene:
    """Return the stopes of a file or a results folder, with their stored figures.

    Only layout.omf also holds the ore, the zones and the access.
    """
    if path.is_dir():
        path = layout_file(path)
    stored = read_stored(path)
    for warning in stored.warnings:
        log.warning(warning)
    figures = {name: column for name, column in stored.figures.items() if np.isfinite(column).any()}
    scene = Scene(Mesh.from_triangles(*stored.surfaces.solids), figures | {"stope": stored.numbers})
    if stored.summary is None or stored.summary_file != path.name:
        return scene
    return _with_project(scene, stored, path)


def _with_project(scene: Scene, stored: Stored, path: Path) -> Scene:
    """Add all else that a layout.omf holds, as far as an edit has left it there."""
    assert stored.summary is not None
    with reading(path):
        project = Project(path)
        summary = json.loads(project.description)
        unit = project.length_unit() or "m"
        table = _face_table(path, project, stored.numbers) | scene.table
        links = _links(project) * METERS[unit]
        volumes = [each.get("name") for each in project.elements("VolumeGridGeometry")]
    cells = read_model(path, element=CELLS) if CELLS in volumes else None
    has_ore = cells is not None and {"value", "mined_share"} <= set(cells.fields)

    units = summary.get("units", {}).get("grades", {})
    columns = grade_columns(stored.summary.grades)
    records = stored.summary.access.dropped_stopes if stored.summary.access else []
    return replace(
        scene,
        table=table,
        cells=to_pyvista(cells) if cells is not None and has_ore else None,
        grades={column: units.get(name, "") for name, column in columns.items()},
        strikes=_strikes(summary, cells),
        links=links,
        dropped=[
            Dropped(one.name, np.array(one.corners), one.reason, one.group_value, one.group_cost)
            for one in records
        ],
        length_unit=unit,
    )


def _face_table(path: Path, project: Project, numbers: Integers) -> Table:
    """Return the columns on the faces of the stopes with these numbers, if all are there."""
    for element in project.elements("SurfaceGeometry"):
        header = Header()
        count = len(project.rows(element, "triangles", 3))
        fields = OmfFile(path).fields(element, "faces", count, header)
        known, first_faces = np.unique(fields.get("stope", []), return_index=True)
        if not len(numbers) or not np.isin(numbers, known).all():
            continue
        faces = first_faces[np.searchsorted(known, numbers)]
        table = {name: np.asarray(values, dtype=float)[faces] for name, values in fields.items()}
        for name, labels in header.legend.labels.items():
            table[name] = np.array([*labels, ""])[np.nan_to_num(table[name], nan=-1).astype(int)]
        return table
    return {}


def _links(project: Project) -> Floats:
    """Return the ends (links, 2, 3) of the access, in the file's unit."""
    for element in project.elements("LineSetGeometry"):
        if element.get("name") == "access":
            return np.asarray(project.points(element)[project.rows(element, "segments", 2)])
    return np.zeros((0, 2, 3))


def _strikes(summary: dict[str, Any], cells: BlockModel | None) -> dict[str, float]:
    """Return each zone's azimuth. That of a layout with no zones is its cells'."""
    if summary.get("zones") or cells is None:
        return {zone["name"]: zone["strike"] for zone in summary.get("zones", [])}
    east, north, _ = cells.frame.axes[0]
    return {ONLY_ZONE: float(np.degrees(np.arctan2(east, north)))}
