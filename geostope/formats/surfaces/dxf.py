"""The meshes, 3D faces and lines of a DXF drawing, named after their layers."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from io import StringIO
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from geostope.arrays import Floats
from geostope.blocks.messages import quoted
from geostope.errors import InputError, listing
from geostope.formats.guards import refusing_damage
from geostope.formats.length_units import marked_unit
from geostope.formats.surfaces.dxf_entities import (
    DAMAGE,
    INHERITING_LAYER,
    RINGS,
    layer_of,
    line_of,
    loose_face,
    mesh_of,
)
from geostope.formats.surfaces.dxf_survey import Lifted, lift_faces
from geostope.formats.surfaces.face_sets import joined, pieces_of
from geostope.formats.text import lenient_text
from geostope.plugins.surface_format import FaceSet, LineSet, SurfaceFile, SurfaceReader

AnySet = TypeVar("AnySet", FaceSet, LineSet)

BINARY_START = b"AutoCAD Binary DXF"
FIRST_UNICODE_VERSION = b"AC1021"
"""From R2007 on, a drawing is in UTF-8 whatever code page it names."""
ANNOTATIONS = ("DIMENSION", "ARC_DIMENSION", "LEADER", "MLEADER", "MULTILEADER", "ACAD_TABLE")
"""Entities that are drawn with lines, but are no part of the mine."""
MOST_PLACED_TRIANGLES = 10_000_000
"""The most that inserts may multiply blocks into. A few lines of a file can ask for billions."""

UNITLESS = 0
METRIC = 6
UNIT_NAMES = {
    1: "inches",
    2: "feet",
    3: "miles",
    4: "millimeters",
    5: "centimeters",
    7: "kilometers",
    10: "yards",
    14: "decimeters",
    21: "US survey feet",
}
"""What the other common values of $INSUNITS stand for."""


class DxfReader(SurfaceReader):
    """The meshes, 3D faces and lines of a DXF drawing."""

    name = "dxf"
    suffixes = (".dxf",)

    def read(self, path: Path, length_unit: str | None) -> SurfaceFile:
        """Return each mesh, and each layer's loose faces and lines, with all blocks placed.

        $INSUNITS is never applied, because many programs leave it wrong. It gets a warning
        instead, unless the user or geostope's own mark has stated a unit.
        """
        with refusing_damage("DXF"):
            return _read(path, length_unit or marked_unit(path))


def _read(path: Path, length_unit: str | None) -> SurfaceFile:
    drawing, lifted = _open(path)
    collector = _Collector()
    found = collector.shapes_of(drawing.modelspace())

    warnings = []
    units = drawing.header.get("$INSUNITS", UNITLESS)
    if length_unit is None and units not in (UNITLESS, METRIC):
        warnings.append(
            f"{path.name} gives its unit as {UNIT_NAMES.get(units, 'other than meters')} "
            f"($INSUNITS is {units}), but was read in meters, since many programs leave that "
            "setting wrong. If the setting is right, export the drawing in meters."
        )
    if collector.external:
        warnings.append(
            f"{path.name} refers to other drawings ({listing(map(quoted, collector.external))}), "
            "which were not read. If they hold solids, bind them and export the drawing again."
        )
    unreadable = {
        layer: f"the layer {quoted(layer)} holds {what}, or name another layer to read."
        for layer, what in found.unreadable.items()
    }
    face_sets = [*lifted.meshes, *found.meshes, *lifted.loose, *found.loose]
    return SurfaceFile(face_sets, length_unit, warnings, found.lines, unreadable, found.rings)


def _open(path: Path) -> tuple[Any, Lifted]:
    """Load a drawing, even one that an editor or a script has saved again."""
    from ezdxf import filemanagement

    content = path.read_bytes()
    if content.startswith(BINARY_START):
        return filemanagement.readfile(path), Lifted([], [], [])
    # ezdxf takes "SECTION " for another word than "SECTION".
    lines = list(map(str.rstrip, lenient_text(_out_of_code_page(content)).split("\n")))
    lifted = lift_faces(lines)
    return filemanagement.read(StringIO("\n".join(lifted.lines))), lifted


def _out_of_code_page(content: bytes) -> bytes:
    """Return a drawing in UTF-8 if it is in the code page that it states, and else as it is."""
    from ezdxf.tools.codepage import toencoding

    with suppress(UnicodeDecodeError):
        content.decode()
        return content
    version = re.search(rb"\$ACADVER\s+1\s+(\S+)", content)
    page = re.search(rb"\$DWGCODEPAGE\s+3\s+(\S+)", content)
    if page is None or (version and version[1] >= FIRST_UNICODE_VERSION):
        return content
    return content.decode(toencoding(page[1].decode("latin-1")), "replace").encode()


class _Shapes(NamedTuple):
    """What a block or the whole drawing holds, in its own coordinates."""

    meshes: list[FaceSet]
    loose: list[FaceSet]
    """The 3DFACE entities, joined into one set for each layer."""
    lines: list[LineSet]
    """One set for each layer."""
    rings: list[LineSet]
    """The same for circles and ellipses."""
    unreadable: dict[str, str]
    """The layers with faces that cannot be read: what each holds, and what to do."""


class _Collector:
    """Gathers the shapes of a drawing. Each block is read once, however often it is placed."""

    def __init__(self) -> None:
        self.external: list[str] = []
        """The blocks whose content is in another drawing."""
        self._blocks: dict[str, _Shapes] = {}
        self._unfinished: set[str] = set()
        self._placed_pieces = 0

    def shapes_of(self, entities: Iterable[Any]) -> _Shapes:
        """Return the shapes of some entities, and of the blocks that they place."""
        found = _Shapes([], [], [], [], {})
        for entity in _expanded(entities):
            if entity.dxftype() == "INSERT":
                self._place(entity, found)
            else:
                _add(entity, found)
        return found._replace(
            loose=_by_layer(found.loose), lines=_by_layer(found.lines), rings=_by_layer(found.rings)
        )

    def _place(self, insert: Any, found: _Shapes) -> None:
        """Add a block's shapes at each place where an insert, or an array of them, puts it."""
        block = self._block(insert)
        layer = layer_of(insert)
        for own_layer, what in block.unreadable.items():
            found.unreadable[layer if own_layer == INHERITING_LAYER else own_layer] = what
        sets: list[FaceSet | LineSet] = [*block.meshes, *block.loose, *block.lines, *block.rings]
        pieces = sum(len(pieces_of(one)) for one in sets)
        if not pieces:
            return
        is_array = insert.mcount > 1
        count = insert.dxf.row_count * insert.dxf.column_count if is_array else 1
        self._placed_pieces += pieces * count
        if self._placed_pieces > MOST_PLACED_TRIANGLES:
            raise InputError(
                f"its blocks come to more than {MOST_PLACED_TRIANGLES:,} triangles and lines, "
                "which is the limit. Export only the solids that are needed."
            )
        for each in insert.multi_insert() if is_array else [insert]:
            matrix = np.array(list(each.matrix44().rows()))
            found.meshes.extend(_placed(faces, matrix, layer) for faces in block.meshes)
            found.loose.extend(_placed(faces, matrix, layer) for faces in block.loose)
            found.lines.extend(_placed(lines, matrix, layer) for lines in block.lines)
            found.rings.extend(_placed(rings, matrix, layer) for rings in block.rings)

    def _block(self, insert: Any) -> _Shapes:
        """Return the shapes of the block that an insert names."""
        name = insert.dxf.name
        if name in self._blocks:
            return self._blocks[name]
        definition = insert.block()
        if definition is None:
            raise ValueError(f"it places the block {quoted(name)}, which it does not define")
        if name in self._unfinished:
            raise ValueError(f"the block {quoted(name)} holds itself")
        if definition.block.is_xref or definition.block.is_xref_overlay:
            self.external.append(name)
        self._unfinished.add(name)
        self._blocks[name] = self.shapes_of(definition)
        self._unfinished.remove(name)
        return self._blocks[name]


def _add(entity: Any, found: _Shapes) -> None:
    """Add an entity's shape. One that cannot be read counts only against its own layer."""
    from ezdxf.entities.acis import Body

    kind = entity.dxftype()
    try:
        if isinstance(entity, Body):
            found.unreadable[layer_of(entity)] = (
                f"a {kind}, which only a solid modeler can read. Export it as a polyface mesh or "
                "as 3D faces"
            )
        elif kind == "3DFACE":
            found.loose.append(loose_face(entity))
        elif mesh := mesh_of(entity):
            found.meshes.append(mesh)
        elif line := line_of(entity):
            (found.rings if kind in RINGS else found.lines).append(line)
    except DAMAGE:
        found.unreadable[layer_of(entity)] = f"a damaged {kind}. Export the drawing again"


def _expanded(entities: Iterable[Any]) -> Iterator[Any]:
    """Yield entities, with those of add-on programs and other compounds taken apart."""
    from ezdxf.protocols import SupportsVirtualEntities, virtual_entities

    for entity in entities:
        if entity.dxftype() in ANNOTATIONS:
            continue
        if entity.dxftype() != "INSERT" and isinstance(entity, SupportsVirtualEntities):
            yield from _expanded(virtual_entities(entity))
        else:
            yield entity


def _placed(one: AnySet, matrix: Floats, layer: str) -> AnySet:
    """Move a block's set by an insert's (4, 4) matrix, which acts on rows, and to its layer."""
    linear = matrix[:3, :3]
    # A mirror turns every face inside out, which would make a cavity look like a second solid.
    if isinstance(one, FaceSet) and np.linalg.det(linear) < 0:
        one = one._replace(triangles=one.triangles[:, ::-1])
    return one._replace(
        name=layer if one.name == INHERITING_LAYER else one.name,
        points=one.points @ linear + matrix[3, :3],
    )


def _by_layer(sets: Iterable[AnySet]) -> list[AnySet]:
    """Join the sets that are on one layer, in the drawing's order."""
    layers: dict[str, list[AnySet]] = {}
    for one in sets:
        layers.setdefault(one.name, []).append(one)
    return [type(members[0])(layer, *joined(members)) for layer, members in layers.items()]
