"""stopes.dxf: closed solids and floor outlines for CAD.

The file is DXF R12, the plainest form, whose polyface meshes and 3D polylines need no solid
modeler. It is put together as text, because importing ezdxf takes longer than a small run's whole
search. DXF is a list of tags, each a group code on one line and its value on the next.

R12 holds only the letters of one code page, so a drawing whose layers have more than ASCII is saved
again as DXF 2007, the first form in UTF-8.
"""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.formats.length_units import unit_mark
from geostope.formats.surfaces.dxf_entities import APPLICATION, INTEGER_TAG
from geostope.plugins.file_format import Writer
from geostope.plugins.step import Shapes
from geostope.results.layout import Layout

COLORS = (1, 30, 2, 3, 4, 5, 6)
"""AutoCAD's numbers for red, orange, yellow, green, cyan, blue and magenta: one for each level."""
STEP_COLOR, GRAY = 7, 8
"""Black or white for the steps' shapes, and gray for those that are not mined."""
LEVEL = "LEVEL_"
LONGEST_PREFIX = 16
"""Letters of a zone's name, so that a layer's has no more than the 31 of DXF R12."""

# The flags (group code 70) that say what a POLYLINE or a VERTEX is.
CLOSED_3D_LINE = 9
POLYFACE = 64
LINE_VERTEX = 32
MESH_VERTEX = 192
MESH_FACE = 128

NO_POINT = "10\n0.0\n20\n0.0\n30\n0.0\n"
"""The position that a record must have even where it means nothing."""


class DxfWriter(Writer):
    """Closed solids and floor outlines for CAD, with a layer for each level."""

    name = "dxf"
    suffixes = (".dxf",)

    def write_layout(self, layout: Layout, path: Path) -> None:
        """Write a polyface mesh and a closed polyline for each stope, and the steps' shapes."""
        digits = max(len(str(len(np.unique(layout.levels)))), 2)
        layers = [f"{LEVEL}{level:0{digits}}" for level in layout.levels.tolist()]
        if layout.by_zone:
            prefixes = zone_prefixes(list(layout.by_zone))
            layers = [
                prefixes[zone] + at for zone, at in zip(layout.zone_names, layers, strict=True)
            ]
        colors = {
            layer: COLORS[(level - 1) % len(COLORS)]
            for layer, level in sorted(zip(layers, layout.levels.tolist(), strict=True))
        }
        shapes = {name.upper(): at for name, at in layout.shapes.items() if not at.is_backdrop}
        colors |= {name: STEP_COLOR if at.edges is None else GRAY for name, at in shapes.items()}
        points = np.vstack(
            [layout.mesh.points, *(at.pieces.reshape(-1, 3) for at in shapes.values())]
        )
        floors = layout.stopes.corners[:, :4]
        stopes = zip(layout.numbers, layers, layout.mesh.pieces(), floors, strict=True)
        with path.open("w", encoding="utf-8", newline="\r\n") as file:
            file.writelines(_header(points))
            file.write(_tables(colors))
            file.write("0\nSECTION\n2\nENTITIES\n")
            for number, layer, (corners, triangles), floor in stopes:
                label = _extended_data(number, layout.length_unit)
                file.write(_polyface(layer, label, corners, triangles))
                if not np.isnan(floor).any():
                    file.write(_outline(layer, label, floor))
            for layer, each in shapes.items():
                file.writelines(_step_entities(layer, each.as_written, layout.length_unit))
            file.write("0\nENDSEC\n0\nEOF\n")
        if not "".join(colors).isascii():
            _save_as_unicode(path)


def zone_prefixes(zones: Sequence[str]) -> dict[str, str]:
    """Return how each zone's layers begin: with its letters and digits, in capitals.

    No prefix is that of another zone, here or in `ascii_zone_prefixes`.
    """
    capitals = (unicodedata.normalize("NFC", zone.upper()) for zone in zones)
    names = ["".join(map(_layer_letter, name)) for name in capitals]
    earlier = {prefix: zone for zone, prefix in ascii_zone_prefixes(zones).items()}
    prefixes = _prefixes(zones, names)
    if any(earlier.get(prefix, zone) != zone for zone, prefix in prefixes.items()):
        return _prefixes(zones, names, numbered=True)
    return prefixes


def ascii_zone_prefixes(zones: Sequence[str]) -> dict[str, str]:
    """Return how each zone's layers begin in the files of versions that kept only ASCII."""
    return _prefixes(zones, [re.sub(r"[^A-Z0-9-]", "_", zone.upper()) for zone in zones])


def _layer_letter(character: str) -> str:
    """Keep a letter, accent or digit of any script, or a hyphen. CAD gives meaning to others."""
    return character if character == "-" or unicodedata.category(character)[0] in "LMN" else "_"


def _prefixes(zones: Sequence[str], names: list[str], numbered: bool = False) -> dict[str, str]:
    """Shorten the zones' names, and number them all if any two are then alike."""
    names = [name[:LONGEST_PREFIX] for name in names]
    if numbered or len({name.casefold() for name in names}) < len(names):
        names = [f"{number}_{name}" for number, name in enumerate(names, 1)]
    return {zone: f"{name}_" for zone, name in zip(zones, names, strict=True)}


def _save_as_unicode(path: Path) -> None:
    """Save a drawing again as DXF 2007, with the handles, tables and objects that this needs."""
    from ezdxf import filemanagement

    drawing = filemanagement.readfile(path, encoding="utf-8")
    drawing.dxfversion = "R2007"
    drawing.units = 0  # As in R12, none is stated. ezdxf would state meters, even for feet.
    space = drawing.modelspace().dxf  # On saving, the header takes its extent from here.
    space.extmin = drawing.header.get("$EXTMIN", space.extmin)
    space.extmax = drawing.header.get("$EXTMAX", space.extmax)
    drawing.saveas(path)


def _step_entities(layer: str, shapes: Shapes, length_unit: str) -> Iterator[str]:
    """Yield a step's lines, or its solids, whose number of 0 says that they are no stopes."""
    if shapes.are_lines:
        yield from (_line(layer, *ends) for ends in shapes.pieces.tolist())
    else:
        label = _extended_data(0, length_unit)
        yield from (_polyface(layer, label, *piece) for piece in shapes.mesh.pieces())


def _line(layer: str, start: list[float], end: list[float]) -> str:
    x, y, z = end
    return f"0\nLINE\n8\n{layer}\n{_point(*start)}11\n{x:.9f}\n21\n{y:.9f}\n31\n{z:.9f}\n"


def _header(points: Floats) -> Iterator[str]:
    """Yield the section with the version and the extent of the drawing."""
    yield "0\nSECTION\n2\nHEADER\n9\n$ACADVER\n1\nAC1009\n"
    if len(points):
        yield f"9\n$EXTMIN\n{_point(*points.min(axis=0))}"
        yield f"9\n$EXTMAX\n{_point(*points.max(axis=0))}"
    yield "0\nENDSEC\n"


def _tables(layers: dict[str, int]) -> str:
    """Return the section that declares the line type, each layer's color, and our extended data."""
    tables = {
        "LTYPE": ["CONTINUOUS\n70\n0\n3\nSolid\n72\n65\n73\n0\n40\n0.0"],
        "LAYER": [f"{name}\n70\n0\n62\n{color}\n6\nCONTINUOUS" for name, color in layers.items()],
        "APPID": [f"{APPLICATION}\n70\n0"],
    }
    text = ""
    for kind, entries in tables.items():
        rows = "".join(f"0\n{kind}\n2\n{entry}\n" for entry in entries)
        text += f"0\nTABLE\n2\n{kind}\n70\n{len(entries)}\n{rows}0\nENDTAB\n"
    return f"0\nSECTION\n2\nTABLES\n{text}0\nENDSEC\n"


def _extended_data(number: int, length_unit: str) -> str:
    """Return the tags with a stope's number and unit, which CAD programs keep when they save."""
    unit = "" if length_unit == "m" else f"1000\n{unit_mark(length_unit)}\n"
    return f"1001\n{APPLICATION}\n{INTEGER_TAG}\n{number}\n{unit}"


def _polyface(layer: str, label: str, points: Floats, triangles: Integers) -> str:
    """Return a stope's surface: its points, and then its faces, which count points from 1."""
    kind = f"70\n{POLYFACE}\n71\n{len(points)}\n72\n{len(triangles)}\n"
    face = f"0\nVERTEX\n8\n{layer}\n{NO_POINT}70\n{MESH_FACE}\n"
    faces = "".join(f"{face}71\n{a}\n72\n{b}\n73\n{c}\n" for a, b, c in (triangles + 1).tolist())
    return _polyline(layer, label, kind, _vertices(layer, points, MESH_VERTEX) + faces)


def _outline(layer: str, label: str, floor: Floats) -> str:
    """Return a closed line through the corners of a stope's floor."""
    return _polyline(layer, label, f"70\n{CLOSED_3D_LINE}\n", _vertices(layer, floor, LINE_VERTEX))


def _polyline(layer: str, label: str, kind: str, vertices: str) -> str:
    """Return a POLYLINE with the tags of its `kind`, its extended data, and VERTEX records."""
    start = f"0\nPOLYLINE\n8\n{layer}\n66\n1\n{NO_POINT}{kind}"
    return f"{start}{label}{vertices}0\nSEQEND\n8\n{layer}\n"


def _vertices(layer: str, points: Floats, flags: int) -> str:
    return "".join(
        f"0\nVERTEX\n8\n{layer}\n{_point(*point)}70\n{flags}\n" for point in points.tolist()
    )


def _point(x: float, y: float, z: float) -> str:
    return f"10\n{x:.9f}\n20\n{y:.9f}\n30\n{z:.9f}\n"
