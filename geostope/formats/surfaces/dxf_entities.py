"""The faces or the line of one entity of a DXF drawing."""

import re
from typing import Any

import numpy as np

from geostope.arrays import Floats
from geostope.plugins.surface_format import FaceSet, LineSet

APPLICATION = "GEOSTOPE"
"""The name of the extended data in which an entity carries its stope's number."""
INTEGER_TAG = 1071
"""The group code of a whole number in extended data."""
INHERITING_LAYER = "0"
"""A block's entities on this layer take the layer of the insert that places them."""
ESCAPED_LETTER = re.compile(r"\\U\+([0-9A-Fa-f]{4})")
"""ezdxf 1.3 has its own decoder, but that fails on the small letters which ezdxf writes."""
DAMAGE = (ArithmeticError, AttributeError, LookupError, TypeError, ValueError)
"""What ezdxf raises for an entity whose numbers are absent or do not fit together."""
CURVES = ("LINE", "POLYLINE", "LWPOLYLINE", "ARC", "SPLINE", "HELIX")
"""The entities that may be a drive's center line."""
RINGS = ("CIRCLE", "ELLIPSE")
"""Those that may be an outline too, and are otherwise taken for symbols."""
CURVE_SAG = 0.01
"""How far, in the drawing's unit, straight pieces may stray from the curve that they stand for."""
CURVES_IN_A_TURN = 12
"""An arc is first made of cubic curves. With the usual four, one of 400 m is off by 0.1 m."""
CURVE_SAG_SHARE = 1e-9
"""The share of its coordinates by which they may stray instead, so that a vast curve ends."""


def layer_of(entity: Any) -> str:
    """Return the name of the layer that an entity is on."""
    return layer_name(str(entity.dxf.get("layer", INHERITING_LAYER)))


def layer_name(name: str) -> str:
    """Return a layer's name with the letters that the drawing has as codes."""
    # Before R2007, letters outside the drawing's code page are written as \U+041A or \M+1889F.
    if "\\" not in name:
        return name
    from ezdxf.lldxf.encoding import decode_mif_to_unicode

    return decode_mif_to_unicode(ESCAPED_LETTER.sub(lambda code: chr(int(code[1], 16)), name))


def loose_face(entity: Any) -> FaceSet:
    """Return the one or two triangles of a 3DFACE."""
    corners = [point.xyz for point in entity.wcs_vertices()]
    return FaceSet.from_polygons(layer_of(entity), corners, [range(len(corners))])


def mesh_of(entity: Any) -> FaceSet | None:
    """Return the faces of a mesh with its stope's number, or None for any other entity."""
    from ezdxf.entities.mesh import Mesh
    from ezdxf.entities.polyline import Polyface, Polymesh
    from ezdxf.render.mesh import MeshBuilder

    if isinstance(entity, Polymesh):
        points = [vertex.dxf.location.xyz for vertex in entity.vertices]
        polygons = _polymesh_cells(entity)
    elif isinstance(entity, Polyface | Mesh):
        mesh: Any = MeshBuilder.from_polyface(entity) if isinstance(entity, Polyface) else entity
        points = [tuple(point) for point in mesh.vertices]
        polygons = list(mesh.faces)
    else:
        return None
    faces = FaceSet.from_polygons(layer_of(entity), points, polygons)
    tags: Any = entity.get_xdata(APPLICATION) if entity.has_xdata(APPLICATION) else ()
    number = next((value for code, value in tags if code == INTEGER_TAG), np.nan)
    return faces._replace(figures={"stope": number})


def _polymesh_cells(mesh: Any) -> list[Any]:
    """Return the four corners of each cell of a polygon mesh, which may wrap around either way."""
    rows = mesh.dxf.m_count
    columns = mesh.dxf.n_count
    if not 0 <= rows * columns <= len(mesh.vertices):
        raise ValueError(f"a mesh of {rows} x {columns} points has only {len(mesh.vertices)}")
    places = np.arange(rows * columns).reshape(rows, columns)
    if mesh.is_m_closed:
        places = np.vstack([places, places[:1]])
    if mesh.is_n_closed:
        places = np.hstack([places, places[:, :1]])
    corners = [places[:-1, :-1], places[:-1, 1:], places[1:, 1:], places[1:, :-1]]
    return list(np.stack(corners, axis=-1).reshape(-1, 4).tolist())


def line_of(entity: Any) -> LineSet | None:
    """Return a line or a curve as straight pieces, or None for any other entity."""
    if entity.dxftype() not in (*CURVES, *RINGS):
        return None
    try:
        points = _points_along(entity)
    except DAMAGE:
        # Such points are refused only where lines are wanted, so they cost the layer no solid.
        points = np.full((2, 3), np.nan)
    return LineSet.from_polylines(layer_of(entity), points, [range(len(points))])


def _points_along(entity: Any) -> Floats:
    """Return the points (points, 3) of a line or a curve, in the drawing's or its block's axes."""
    from ezdxf.path import make_path

    curve = make_path(entity, segments=CURVES_IN_A_TURN)
    points = np.array([point.xyz for point in curve.control_vertices()]).reshape(-1, 3)
    if not curve.has_curves or not np.isfinite(points).all():
        return points
    sag = max(CURVE_SAG, CURVE_SAG_SHARE * np.abs(points).max())
    return np.array([point.xyz for point in curve.flattening(sag)])
