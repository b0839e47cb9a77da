"""The faces of a large survey, read from a drawing's tags all at once.

ezdxf makes an object of every face, which takes a second for each 10,000. So where a drawing has
many, and all are plain 3D faces or polyface meshes, they are lifted out before it reads the rest.
"""

from itertools import compress
from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.formats.surfaces.dxf_entities import DAMAGE, INHERITING_LAYER, layer_name
from geostope.plugins.surface_format import FaceSet

MANY_LINES = 200_000
"""A shorter drawing takes ezdxf under a second."""
KIND, NAME, LAYER, PAPER_SPACE, FLAGS, EXTENDED_DATA = 0, 2, 8, 67, 70, 1001
CORNER_NUMBERS = (71, 72, 73, 74)
"""Group codes. A polyface's face has the numbers of its corners, from 1 and of either sign."""
POLYGON_MESH, POLYFACE, POINT, FACE = 16, 64, 192, 128
"""The flags of a POLYLINE, and those of a VERTEX in a polyface."""
OTHER_FACES = ("INSERT", "MESH", "ACAD_PROXY_ENTITY")
"""With any of these, ezdxf reads all, so that solids keep the drawing's order."""


class Lifted(NamedTuple):
    """Each polyface mesh, each layer's 3D faces, and the lines of the drawing without them."""

    meshes: list[FaceSet]
    loose: list[FaceSet]
    lines: list[str]


def lift_faces(lines: list[str]) -> Lifted:
    """Take the faces out of a large drawing. Anything unusual or damaged is left to ezdxf."""
    try:
        return _lifted(lines) if len(lines) >= MANY_LINES else Lifted([], [], lines)
    except DAMAGE:
        return Lifted([], [], lines)


class _Entities:
    """The tags of a drawing, by the entities that they belong to."""

    def __init__(self, lines: list[str]) -> None:
        self.values = np.array(lines[1::2], dtype=object)
        self.codes = np.fromiter(map(int, lines[::2]), np.int64, len(self.values))
        starts = self.codes == KIND
        self.of_tag = np.cumsum(starts) - 1
        self.kinds = self.values[starts]

    def column(self, code: int, which: Mask, default: object) -> np.ndarray:
        """Return one tag of some entities, as text."""
        column = np.full(len(self.kinds), default, dtype=object)
        tags = self.codes == code
        column[self.of_tag[tags]] = self.values[tags]
        return np.asarray(column[which])

    def integers(self, code: int, which: Mask) -> Integers:
        return self.column(code, which, 0).astype(np.int64)

    def points(self, corner: int, which: Mask) -> Floats:
        """Return one point (entities, 3) of some entities, or raise if any lacks a number."""
        columns = [self.column(10 * axis + corner, which, "none") for axis in (1, 2, 3)]
        return np.column_stack(columns).astype(float)

    def layers(self, which: Mask) -> list[str]:
        return list(map(layer_name, self.column(LAYER, which, INHERITING_LAYER)))

    def in_section(self, name: str) -> Mask:
        """Return which entities lie in a section."""
        starts = self.kinds == "SECTION"
        [first] = np.flatnonzero(starts)[self.column(NAME, starts, "") == name]
        numbers = np.arange(len(self.kinds))
        last = numbers[(self.kinds == "ENDSEC") & (numbers > first)][0]
        return np.asarray((first < numbers) & (numbers < last))


def _lifted(lines: list[str]) -> Lifted:
    entities = _Entities(lines)
    kinds = np.where(entities.in_section("ENTITIES"), entities.kinds, "")
    is_loose, is_polyline = kinds == "3DFACE", kinds == "POLYLINE"
    flags = np.zeros(len(kinds), np.int64)
    has_flags = is_polyline | (kinds == "VERTEX")
    flags[has_flags] = entities.integers(FLAGS, has_flags)
    is_polyface = is_polyline & (flags & POLYFACE > 0)
    # A VERTEX or a SEQEND belongs to the last entity that is neither.
    is_member = (kinds == "VERTEX") | (kinds == "SEQEND")
    owner = np.maximum.accumulate(np.where(is_member, 0, np.arange(len(kinds))))
    taken = is_loose | is_polyface[owner]

    is_unusual = entities.integers(PAPER_SPACE, taken).any() or np.isin(kinds, OTHER_FACES).any()
    is_unusual |= (flags[is_polyline] & POLYGON_MESH).any()
    is_unusual |= any(entities.column(EXTENDED_DATA, is_polyface, ""))
    is_unusual |= np.count_nonzero(taken & (kinds == "SEQEND")) != np.count_nonzero(is_polyface)
    if is_unusual:
        return Lifted([], [], lines)
    vertices = np.where(taken & (kinds == "VERTEX"), flags & POINT, 0)
    meshes = _polyfaces(entities, is_polyface, owner, vertices == POINT, vertices == FACE)
    stays = np.repeat(~taken[entities.of_tag], 2).tolist()
    return Lifted(meshes, _loose_faces(entities, is_loose), list(compress(lines, stays)))


def _loose_faces(entities: _Entities, which: Mask) -> list[FaceSet]:
    """Return the 3D faces of each layer. A triangle has its third corner twice."""
    corners = np.stack([entities.points(corner, which) for corner in range(4)], axis=1)
    is_corner = np.ones(corners.shape[:2], dtype=bool)
    is_corner[:, 3] = (corners[:, 3] != corners[:, 2]).any(axis=1)
    layers = np.array(entities.layers(which))
    return [
        _face_set(layer, corners[layers == layer], is_corner[layers == layer])
        for layer in dict.fromkeys(layers.tolist())
    ]


def _polyfaces(
    entities: _Entities, which: Mask, owner: Integers, is_point: Mask, is_face: Mask
) -> list[FaceSet]:
    """Return some polyface meshes, given the `owner` of each entity and the kind of each vertex."""
    firsts = np.flatnonzero(which)
    points = np.split(entities.points(0, is_point), np.searchsorted(owner[is_point], firsts))
    numbers = np.abs([entities.integers(code, is_face) for code in CORNER_NUMBERS]).T
    faces = np.split(numbers, np.searchsorted(owner[is_face], firsts))
    return [
        _face_set(layer, own[corners - 1], corners > 0)._replace(figures={"stope": np.nan})
        for layer, own, corners in zip(entities.layers(which), points[1:], faces[1:], strict=True)
    ]


def _face_set(layer: str, corners: Floats, is_corner: Mask) -> FaceSet:
    """Return faces (faces, 4, 3), of whose corners (faces, 4) only some may count."""
    ends = np.cumsum(is_corner.sum(axis=1)).tolist()
    polygons = list(map(range, [0, *ends], ends))
    return FaceSet.from_polygons(layer, corners[is_corner], polygons)
