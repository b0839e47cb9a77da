"""A scene in a plotter, with all that a user can change: view, color, cut-off, cut and pick."""

from typing import Any

import numpy as np
import pyvista

from geostope.arrays import Floats
from geostope.blocks.conversion import METERS
from geostope.geometry.shells import Mesh
from geostope.plugins.step import as_title
from geostope.results.datasets import stope_surface
from geostope.viewer import camera, legends
from geostope.viewer.cuts import as_lines, cut_edges, cut_faces
from geostope.viewer.legends import INK
from geostope.viewer.scene import Scene

ORE_GRAY = "#8794a1"
BEYOND_GRAY = "#eceff2"
PICKED_BLUE = "#0072e5"
CREASE_ANGLE = 20
"""Degrees by which a surface must bend at an edge for the edge to be drawn."""
MOSTLY_MINED = 0.5
"""Cells mined by this share are not drawn. Their corners would poke through inclined walls."""
CUT_MARGIN = 0.0123
"""How far outside the stopes the cut starts, as a share of their extent."""
OFF_JOINT = 1e-3
"""Meters by which a cut lies beyond its position, so that it is never within a stope's face."""
SQUARE_ON = 0.9999
"""The cosine between the line of sight and the cut's normal from which the view is a section."""
PLACE = "place"
"""The cell data that says which stope or other solid a triangle belongs to."""
STEP = "step "
"""How the name of the actor for a step's shapes begins."""


class Viewer:
    """Draws a scene, from an `origin` in its middle because OpenGL has only seven digits.

    Attributes
    ----------
    zone : str or None
        The zone whose stopes are shown, or None for the whole layout.
    normal : (3,) array
        The cut hides all that lies before `position` along this unit vector.
    position : float
        In meters from `origin`. At the start of `cut_range` nothing is hidden.
    picked : int or None
        The position of the stope that was asked about.
    """

    def __init__(self, plotter: Any, scene: Scene, color: str | None = None) -> None:
        from vtkmodules.vtkCommonDataModel import vtkPlane

        self.plotter = plotter
        self.scene = scene
        self.origin = scene.points.mean(axis=0)
        self.points = scene.points - self.origin
        self.zone: str | None = None
        self.view = "oblique"
        self.picked: int | None = None
        self.field = legends.find_field(scene, color) if color else legends.color_fields(scene)[0]
        self.normal = -scene.along_strike(None)
        self.position = self.cut_range[0]
        self.cutoff: float | None = None
        self._plane = vtkPlane()
        self._mesh = scene.mesh._replace(points=scene.mesh.points - self.origin)
        self._cells = None if scene.cells is None else scene.cells.translate(-self.origin)
        self.shapes: dict[str, pyvista.PolyData] = {}
        self.actors: dict[str, Any] = {}

        plotter.set_background("white")
        plotter.enable_parallel_projection()
        plotter.add_axes(
            xlabel="E", ylabel="N", zlabel="Up", color=INK, viewport=(0, 0.07, 0.15, 0.27)
        )
        self.status = legends.add_caption(plotter, (0.012, 0.985), hangs=True)
        self.query = legends.add_caption(plotter, (0.012, 0.78), hangs=True)
        self.scale = camera.ScaleBar(plotter, scene.length_unit)
        self._add_stopes()
        self._add_steps()
        if self._cells is not None:
            self._add("ore", pyvista.PolyData(), color=ORE_GRAY, opacity=0.14)
            grades = self._cells.cell_data[scene.grade]
            pays = self._cells.cell_data["value"] > 0
            self.set_cutoff(float(grades[pays].min() if pays.any() else grades.max()))
        self.color_by(self.field)
        plotter.renderer.AddObserver("StartEvent", lambda *_: self._before_drawing())

    @property
    def cut_range(self) -> tuple[float, float]:
        """The positions of a cut just before all stopes, and just after them."""
        positions = self.points @ self.normal
        margin = CUT_MARGIN * float(np.ptp(positions))
        return float(positions.min()) - margin, float(positions.max()) + margin

    @property
    def is_cut(self) -> bool:
        """Whether the plane has been moved into the scene."""
        return self.position > self.cut_range[0]

    @property
    def is_square_on(self) -> bool:
        """Whether the camera looks straight at the plane."""
        return bool(np.dot(self.plotter.camera.direction, self.normal) > SQUARE_ON)

    def look(self, view: str) -> None:
        """Turn to one of `camera.VIEWS`. All but the oblique one also turn the cut to face it.

        The cut then passes through the picked stope, unless that is seen face on, as a reef is in
        plan. Otherwise only a cross section is cut.
        """
        along = self.scene.along_strike(self.zone)
        points = self.scene.points_of(self.zone) - self.origin
        sight = camera.line_of_sight(view, along, points)
        self.view = view
        if view == "oblique" and self.zone is None:
            of_steps = [at.pieces.reshape(-1, 3) - self.origin for at in self.scene.shapes.values()]
            points = np.concatenate([points, *of_steps])
        camera.aim(self.plotter, sight, points)
        if view == "oblique":
            self.cut(self.position)
        elif self.picked is not None and (view == "cross" or not self._is_face_on(sight, along)):
            self.cut(float(np.mean(self.shapes["picked"].points @ sight)), sight)
        else:
            self.cut(self._middle_stope(points, sight) if view == "cross" else -np.inf, sight)

    def show_zone(self, zone: str | None) -> None:
        """Show only one zone's stopes, or all for None."""
        self.zone = zone
        self._mesh = self.scene.mesh_of(zone)._replace(points=self._mesh.points)
        self.shapes["stopes"].copy_from(self._colored(self._mesh))
        self.shapes["edges"].copy_from(_creases(self.shapes["stopes"]))
        self._unpick()
        self.cut(self.position)

    def cut(self, position: float, normal: Floats | None = None) -> None:
        """Move the plane, and fill the stopes where it cuts them."""
        if normal is not None:
            self.normal = normal
        self.position = float(np.clip(position, *self.cut_range))
        # Before its range the plane goes far away, so that it also leaves the ore and links whole.
        far = self.position - self.plotter.renderer.length
        self._plane.SetNormal(self.normal)
        self._plane.SetOrigin((self.position + OFF_JOINT if self.is_cut else far) * self.normal)
        segments, owners = cut_edges(self._mesh, self.normal, self.position + OFF_JOINT)
        self.shapes["outlines"].copy_from(as_lines(segments))
        self.shapes["faces"].copy_from(self._colored(cut_faces(segments, owners, self.normal)))

    def color_by(self, field: str) -> None:
        """Color the stopes by a column of the scene's table."""
        self.field = field
        if not len(self.scene.mesh.owners):
            self._numbers = np.zeros(0)
            return
        coloring = legends.coloring(self.scene, field)
        self._numbers = coloring.numbers
        self.shapes["stopes"].copy_from(self._colored(self._mesh))
        for name in ("stopes", "faces"):
            mapper = self.actors[name].mapper
            mapper.SetLookupTable(coloring.colors)
            mapper.SetUseLookupTableScalarRange(True)
            mapper.SetScalarModeToUseCellData()
            mapper.SetScalarVisibility(True)
        coloring.add_bar(self.plotter, self.actors["faces"].mapper)
        self.cut(self.position)

    def set_cutoff(self, cutoff: float) -> None:
        """Show the unmined cells that have at least this grade."""
        assert self._cells is not None
        self.cutoff = cutoff
        fields = self._cells.cell_data
        shown = (fields["mined_share"] < MOSTLY_MINED) & (fields[self.scene.grade] >= cutoff)
        self.shapes["ore"].copy_from(
            self._cells.extract_cells(shown).extract_surface(algorithm=None)
        )

    def pick_at(self, pixel: tuple[int, int]) -> None:
        """Describe and outline the stope under a pixel, counted from the lower left."""
        from vtkmodules.vtkRenderingCore import vtkCellPicker

        picker = vtkCellPicker()
        picker.SetTolerance(0)
        picker.Pick(*pixel, 0, self.plotter.renderer)
        hits = (name for name, actor in self.actors.items() if actor is picker.GetActor())
        name = next(hits, None)
        if name is None or picker.GetCellId() < 0:
            self._unpick()
            return
        self.picked = int(self.shapes[name].cell_data[PLACE][picker.GetCellId()])
        if name.startswith(STEP):
            solids, name = self.shapes[name], name.removeprefix(STEP)
            text = legends.describe_solid(name, self.scene.shapes[name], self.picked)
        else:
            solids = self.shapes["stopes"]
            text = legends.describe_stope(self.scene, self.picked)
        own = solids.extract_cells(solids.cell_data[PLACE] == self.picked)
        self.shapes["picked"].copy_from(_creases(own.extract_surface(algorithm=None)))
        self.query.input = legends.plain(text)

    def _add(
        self, name: str, shape: pyvista.PolyData, *, clipped: bool = True, **look: Any
    ) -> None:
        """Draw a shape, which may be empty now and be filled later."""
        mapper = pyvista.DataSetMapper()
        mapper.SetInputData(shape)
        mapper.SetScalarVisibility(False)
        if clipped:
            mapper.AddClippingPlane(self._plane)
        actor = pyvista.Actor(mapper, pyvista.Property(**look))
        pickable = name in ("stopes", "faces") or (
            name.startswith(STEP) and PLACE in shape.cell_data
        )
        self.plotter.add_actor(actor, name=name, pickable=pickable, render=False)
        self.shapes[name] = shape
        self.actors[name] = actor

    def _unpick(self) -> None:
        self.picked = None
        self.query.input = ""
        self.shapes["picked"].copy_from(pyvista.PolyData())

    def _add_stopes(self) -> None:
        solids = stope_surface(self._mesh, {})
        line: dict[str, Any] = {"color": INK, "lighting": False}
        self._add("stopes", solids, color=BEYOND_GRAY, ambient=0.5, diffuse=0.6)
        self._add("edges", _creases(solids), line_width=1.5, **line)
        self._add("faces", pyvista.PolyData(), clipped=False, lighting=False)
        self._add("outlines", pyvista.PolyData(), clipped=False, line_width=2.5, **line)
        self._add("picked", pyvista.PolyData(), color=PICKED_BLUE, lighting=False, line_width=6)

    def _add_steps(self) -> None:
        for name, shapes in self.scene.shapes.items():
            flat: dict[str, Any] = {"color": shapes.shown_color, "lighting": False}
            if shapes.are_lines:
                self._add(
                    STEP + name, as_lines(shapes.pieces - self.origin), line_width=3.5, **flat
                )
                continue
            mesh = shapes.mesh
            mesh = mesh._replace(points=mesh.points - self.origin)
            solids = stope_surface(mesh, {PLACE: np.arange(len(shapes))})
            opacity = 1 if shapes.edges is None else 0.15
            self._add(STEP + name, solids, color=shapes.shown_color, opacity=opacity, ambient=0.4)
            self._add(f"edges of {name}", _creases(solids), **flat)

    def _colored(self, mesh: Mesh) -> pyvista.PolyData:
        places = np.arange(len(self._numbers))
        return stope_surface(mesh, {PLACE: places, "value": self._numbers})

    def _is_face_on(self, sight: Floats, along: Floats) -> bool:
        """Whether the picked stope is thinner along `sight` than square to it and the strike."""
        corners = self.shapes["picked"].points
        return bool(np.ptp(corners @ sight) < np.ptp(corners @ np.cross(sight, along)))

    def _middle_stope(self, points: Floats, sight: Floats) -> float:
        """Return the position along `sight` of the stope that is nearest the points' middle."""
        middle = float(np.median(points @ sight))
        if not len(self._mesh.owners):
            return middle
        of_triangles = (self._mesh.points @ sight)[self._mesh.triangles].mean(axis=1)
        _, rank = np.unique(self._mesh.owners, return_inverse=True)
        of_stopes = np.bincount(rank, of_triangles) / np.bincount(rank)
        return float(of_stopes[np.argmin(np.abs(of_stopes - middle))])

    def _before_drawing(self) -> None:
        """Bring up to date all that depends on the camera."""
        self.scale.update()
        # In a section, stopes beyond the cut are gray, so that they are not taken for cut ones.
        is_section = self.is_cut and self.is_square_on
        self.actors["stopes"].mapper.SetScalarVisibility(not is_section)
        self.actors["edges"].prop.color = "#b8c2cb" if is_section else INK
        self.status.input = legends.plain("\n".join(self._status_lines()))

    def _status_lines(self) -> list[str]:
        scene = self.scene
        title = camera.VIEWS[self.view if self.is_square_on else "oblique"]
        lines = [f"{title} of {self.zone}" if self.zone else title]
        if self.is_cut:
            axis = int(np.argmax(np.abs(self.normal)))
            if abs(self.normal[axis]) > SQUARE_ON:
                meters = self.origin[axis] + self.position / self.normal[axis]
                where = f"{meters / METERS[scene.length_unit]:,.1f} {scene.length_unit}"
                lines[0] += f", cut at {('easting', 'northing', 'elevation')[axis]} {where}"
        if self.cutoff is not None and self.actors["ore"].visibility:
            lines.append(f"Gray: unmined cells with {scene.grade} of {self.cutoff:,.4g} or more")
        for name, shapes in scene.shapes.items():
            kind = "lines" if shapes.are_lines else "solids"
            words = [
                f"{as_title(name)} ({len(shapes):,} {kind})",
                shapes.description.split(". ")[0],
            ]
            lines.append(": ".join(filter(None, words)))
        return lines


def _creases(solids: pyvista.PolyData) -> pyvista.PolyData:
    """Return the edges of some solids, without the diagonals of their faces."""
    if not solids.n_cells:
        return pyvista.PolyData()
    return pyvista.PolyData(solids.extract_feature_edges(CREASE_ANGLE, clear_data=True))
