"""Block models as the elements of an OMF 1 project."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from geostope.blocks.description import describe
from geostope.blocks.messages import numbered, quoted
from geostope.blocks.model import PLACE, BlockModel
from geostope.blocks.read_options import ReadOptions
from geostope.blocks.whole_grids import edges_from, filled, shape_of, whole_grid, widths_of
from geostope.errors import log
from geostope.formats.guards import choose, refusing_damage
from geostope.formats.header import Header, coordinate_system_in, read_header_lines
from geostope.formats.length_units import from_own_unit
from geostope.formats.models.delimited import beside_place
from geostope.formats.models.listed_grid import ordered_grid
from geostope.formats.models.omf1_file import MAGIC, OmfFile, scalar_array, write_project
from geostope.formats.tables.parents import with_stated_parents
from geostope.geometry.frame import Frame
from geostope.plugins.file_format import Reader, Writer

SIZES = PLACE[3:]
GRAY = (160, 160, 160)


class Omf1Reader(Reader):
    """A volume, or the points with sizes that geostope writes for sub-blocks."""

    name = "omf1"
    suffixes = (".omf",)

    def recognizes(self, path: Path, head: bytes) -> bool:
        """Whether the file starts as OMF 1 does, or is named so."""
        return head.startswith(MAGIC) or super().recognizes(path, head)

    def read(self, path: Path, options: ReadOptions) -> BlockModel:
        """Return the element that model.element names, or the only one with blocks."""
        options.allow_only("an OMF file", "element", "cell_order")
        with refusing_damage("OMF"):
            file = OmfFile(path)
            elements = [file.index[each] for each in file.project["elements"]]
            elements = [each for each in elements if _holds_blocks(file, each)]
            element = elements[choose([each.get("name", "") for each in elements], options.element)]
            header = _header_of(file, element)
            if element["__class__"] == "PointSetElement":
                return _read_points(file, element, header, options)
            return _read_volume(file, element, header, options)


def _holds_blocks(file: OmfFile, element: dict[str, Any]) -> bool:
    """Whether an element is a volume, or points with sizes."""
    if element["__class__"] != "PointSetElement":
        return bool(element["__class__"] == "VolumeElement")
    names = {file.index[data].get("name") for data in element.get("data", ())}
    return names >= set(SIZES)


def _header_of(file: OmfFile, element: dict[str, Any]) -> Header:
    """Return what the descriptions say. OMF 1 has no other place for a coordinate system."""
    about_project = file.project.get("description") or ""
    header = Header(coordinate_system=coordinate_system_in(about_project.splitlines()))
    read_header_lines(element.get("description", "").splitlines(), header)
    header.name = element.get("name") or file.path.stem
    header.length_unit = file.project.get("units") or header.length_unit
    return header


def _read_volume(
    file: OmfFile, element: dict[str, Any], header: Header, options: ReadOptions
) -> BlockModel:
    """Return the cells of a volume, in meters."""
    geometry = file.geometry(element)
    widths = [geometry[f"tensor_{letter}"] for letter in "uvw"]
    edges = edges_from(widths, len(element.get("data", ())))
    axes = [geometry.get(f"axis_{letter}", np.eye(3)[axis]) for axis, letter in enumerate("uvw")]
    fields = file.fields(element, "cells", math.prod(shape_of(edges)), header)
    frame = Frame(file.origin(element), np.array(axes))
    model = ordered_grid(edges, fields, frame, header, options, usual="z_fastest")
    return from_own_unit(with_stated_parents(model, header.placement), header.length_unit, options)


def _read_points(
    file: OmfFile, element: dict[str, Any], header: Header, options: ReadOptions
) -> BlockModel:
    """Return the blocks around some points, in meters, as those of a table."""
    import pyarrow as pa

    from geostope.formats.tables.table_model import table_model

    points = file.points(element)
    fields = file.fields(element, "vertices", len(points), header)
    fields |= dict(zip("xyz", points.T, strict=True))
    columns = {name: pa.array(values) for name, values in fields.items()}
    keys = {
        "columns": {role: role for role in PLACE},
        "off_grid": "keep",
        "length_unit": options.length_unit,
    }
    return table_model(columns, header, ReadOptions.model_validate(keys), numbered("point"))


class Omf1Writer(Writer):
    """A volume. Sub-blocks, for which OMF 1 has no element, become points with sizes."""

    name = "omf1"
    suffixes = (".omf",)

    def write_model(self, model: BlockModel, path: Path) -> None:
        """Write a project with the model as its one element."""
        import omf

        grid = filled(model)
        element = _point_element(model) if grid is None else volume_element(grid)
        write_project(omf.Project(name=model.name, units="m", elements=[element]), path)


def volume_element(model: BlockModel) -> Any:
    """Return a model as an `omf.VolumeElement` in world coordinates."""
    import omf

    grid = whole_grid(model, "An OMF 1 volume")
    geometry = omf.VolumeGridGeometry(origin=grid.frame.to_world(grid.bounds[0]))
    for letter, widths, axis in zip("uvw", widths_of(grid), grid.frame.axes, strict=True):
        setattr(geometry, f"tensor_{letter}", widths)
        setattr(geometry, f"axis_{letter}", axis)
    return omf.VolumeElement(geometry=geometry, data=_data(grid, "cells"), **_identity(grid))


def _point_element(model: BlockModel) -> Any:
    """Return the blocks' centers as an `omf.PointSetElement`, with their sizes among its data."""
    import omf

    log.warning(
        f"An OMF 1 volume holds only a whole grid, so the blocks of {quoted(model.name)} were "
        "written as points at their centers, with sizes dx, dy and dz. geostope reads them back "
        "as blocks; other programs show points."
    )
    data = _data(model, "vertices")
    for each in data:
        each.name = beside_place(each.name)
    data += [
        omf.ScalarData(name=name, location="vertices", array=np.array(sizes))
        for name, sizes in zip(SIZES, model.sizes.T, strict=True)
    ]
    geometry = omf.PointSetGeometry(vertices=model.frame.to_world(model.centers))
    return omf.PointSetElement(geometry=geometry, data=data, **_identity(model))


def _identity(model: BlockModel) -> dict[str, Any]:
    """Return the name, description and color of a model's element."""
    return {"name": model.name, "description": "\n".join(describe(model)), "color": GRAY}


def _data(model: BlockModel, location: str) -> list[Any]:
    """Return each field as `omf` data on an element's "cells" or "vertices"."""
    import omf

    data = []
    for name, values in model.fields.items():
        shared = {"name": name, "location": location, "description": model.units.get(name, "")}
        if model.categories.get(name):
            legend = omf.Legend(name=name, values=omf.StringArray(list(model.categories[name])))
            codes = np.nan_to_num(values, nan=-1).astype(int)
            data.append(omf.MappedData(array=codes, legends=[legend], **shared))
        else:
            data.append(omf.ScalarData(array=scalar_array(values), **shared))
    return data
