"""OMF 2: a zip of a JSON index and Parquet arrays.

Its alpha, which omfpandas writes, is a zip of another index and raw arrays.
"""

import gzip
import io
import json
import math
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.blocks.discretize_mesh import along_each_axis
from geostope.blocks.limits import check_size, refuse_overlaps
from geostope.blocks.messages import numbered, quoted
from geostope.blocks.model import BlockModel
from geostope.blocks.read_options import ReadOptions
from geostope.blocks.whole_grids import edges_along, edges_from, even_widths, in_all_cells
from geostope.errors import InputError
from geostope.formats.guards import check_bytes, choose, distinct, refusing_damage
from geostope.formats.header import Header, Legend
from geostope.formats.length_units import from_own_unit
from geostope.formats.models.listed_grid import order_of, ordered_grid
from geostope.formats.models.parquet import read_parquet
from geostope.formats.text import unpack
from geostope.geometry.frame import Frame
from geostope.plugins.file_format import Reader

INDEX = "index.json.gz"
ALPHA_INDEX = "project.json"

ON_PARENTS = "Primitives"
ON_SUBBLOCKS = "Subblocks"
"""The two locations of attributes that become fields."""

SINGLE_PRECISION = 1e-6
"""The share of a parent by which sub-blocks may overlap, as their corners can be 32-bit."""

ALPHA_KINDS = ("numeric", "category", "string")
ALPHA_LOCATIONS = ("cells", "parent_blocks")


class Omf2Reader(Reader):
    """Regular, tensor and sub-blocked models of OMF 2, and the whole grids of its alpha."""

    name = "omf2"
    suffixes = (".omf",)

    def recognizes(self, path: Path, head: bytes) -> bool:
        """Whether the file is a zip that is named as OMF."""
        return head.startswith(b"PK") and path.suffix.lower() in (".omf", ".omf2")

    def read(self, path: Path, options: ReadOptions) -> BlockModel:
        """Return the block model that model.element names, or the only one."""
        options.allow_only("an OMF file", "element", "cell_order")
        with refusing_damage("OMF 2"), zipfile.ZipFile(path) as archive:
            if ALPHA_INDEX in archive.namelist():
                project = json.loads(_member(archive, ALPHA_INDEX))
                return _read_alpha(archive, project, options)
            project = json.loads(unpack(io.BytesIO(_member(archive, INDEX)), gzip.open))
            model = _read_project(archive, project, options)
            return from_own_unit(model, project.get("units", ""), options)


def _member(archive: zipfile.ZipFile, name: str) -> bytes:
    """Return a file of the zip, and no more bytes than it claims to have."""
    size = archive.getinfo(name).file_size
    check_bytes(size)
    with archive.open(name) as stream:
        return stream.read(size)


def _columns(archive: zipfile.ZipFile, array: dict[str, Any]) -> list[Any]:
    """Return the Arrow columns of an array that the index refers to."""
    table = read_parquet(io.BytesIO(_member(archive, array["filename"])))
    if len(table) != array["item_count"]:
        raise ValueError(
            f"{array['filename']} has {len(table):,} of its {array['item_count']:,} values"
        )
    return list(table.columns)


def _numbers(archive: zipfile.ZipFile, array: dict[str, Any]) -> list[Floats]:
    """Return the columns of a numeric array."""
    from geostope.formats.tables.values import floats

    return [floats(column) for column in _columns(archive, array)]


def _block_models(elements: list[Any]) -> Iterator[Any]:
    """Yield the block models among some elements, and within their composites."""
    for element in elements:
        if element["geometry"]["type"] == "BlockModel":
            yield element
        yield from _block_models(element["geometry"].get("elements", []))


def _read_project(
    archive: zipfile.ZipFile, project: dict[str, Any], options: ReadOptions
) -> BlockModel:
    """Return one block model of a project, in the file's unit."""
    elements = list(_block_models(project.get("elements", [])))
    element = elements[choose([each.get("name", "") for each in elements], options.element)]
    header = Header(element.get("name") or "blocks")
    header.coordinate_system = str(project.get("coordinate_reference_system") or "")
    geometry = element["geometry"]
    orient = geometry["orient"]
    axes = [orient.get(letter, np.eye(3)[axis]) for axis, letter in enumerate("uvw")]
    frame = Frame(np.add(project.get("origin", [0, 0, 0]), orient["origin"]), np.array(axes))
    widths = _widths(archive, element)
    located = _read_attributes(archive, element, header)

    metadata = json.dumps(project.get("metadata", {})).casefold().replace(" ", "")
    if "omf1" in metadata and not options.cell_order:
        header.notices.warn(
            "This file was converted from OMF 1, and converters may leave its values in OMF 1's "
            'order. Look at the model, and if it is scrambled set model.cell_order = "z_fastest"; '
            '"x_fastest" confirms it as it is.'
        )
    if not geometry.get("subblocks"):
        fields = located[ON_PARENTS]
        edges = edges_from(widths, len(fields))
        return ordered_grid(edges, fields, frame, header, options, usual="x_fastest")

    parents, centers, sizes = _subblocks(archive, geometry["subblocks"], widths)
    shape = [len(along) for along in widths]
    inherited = _inherited(located[ON_PARENTS], parents, shape, header, options)
    fields = located[ON_SUBBLOCKS] | inherited
    grid = geometry["grid"]
    parent_size = np.array(grid["size"], dtype=float) if grid["type"] == "Regular" else None
    attributes = header.attributes(fields)
    return BlockModel(centers, sizes, fields, frame, parent_size=parent_size, **attributes)


def _widths(archive: zipfile.ZipFile, element: dict[str, Any]) -> list[Floats]:
    """Return the widths of the cells, or of the parents, along each axis."""
    grid = element["geometry"]["grid"]
    if grid["type"] != "Regular":
        return [_numbers(archive, grid[letter])[0] for letter in "uvw"]
    # The parents of a sub-blocked model are never all built, so only its axes must fit.
    if not element["geometry"].get("subblocks"):
        check_size(grid["count"], len(element.get("attributes", [])))
    check_size([max(grid["count"])])
    return even_widths(grid["count"], grid["size"])


def _read_attributes(
    archive: zipfile.ZipFile, element: dict[str, Any], header: Header
) -> dict[str, dict[str, Floats]]:
    """Return the fields at each location. Their units and labels go to the header."""
    located: dict[str, dict[str, Floats]] = {ON_PARENTS: {}}
    if element["geometry"].get("subblocks"):
        located[ON_SUBBLOCKS] = {}
    attributes = element.get("attributes", [])
    names = distinct(each.get("name", "") for each in attributes)
    left_out = []
    for name, attribute in zip(names, attributes, strict=True):
        values = None
        if attribute["location"] in located:
            values = _read_field(archive, name, attribute["data"], header.legend)
        if values is None:
            left_out.append(name)
            continue
        located[attribute["location"]][name] = values
        header.legend.units[name] = attribute.get("units", "")
    header.notices.note_left_out(left_out)
    return located


def _read_field(
    archive: zipfile.ZipFile, name: str, data: dict[str, Any], legend: Legend
) -> Floats | None:
    """Return an attribute's numbers or codes, or None if it holds colors, vectors or dates."""
    from geostope.formats.tables.values import floats

    if "values" not in data or data["type"] in ("Color", "Vector"):
        return None
    column = _columns(archive, data["values"])[0]
    if str(column.type).startswith(("date", "time")):
        return None
    if data["type"] == "Text":
        coded = column.combine_chunks().dictionary_encode()
        return legend.add_codes(name, floats(coded.indices), coded.dictionary.to_pylist())
    if data["type"] == "Category":
        labels = _columns(archive, data["names"])[0].to_pylist()
        return legend.add_codes(name, floats(column), labels)
    return floats(column)


def _subblocks(
    archive: zipfile.ZipFile, subblocks: dict[str, Any], widths: list[Floats]
) -> tuple[Integers, Floats, Floats]:
    """Return each sub-block's parent, center and size, all (sub-blocks, 3)."""
    rows = np.column_stack(_numbers(archive, subblocks["subblocks"]))
    parents = rows[:, :3].astype(int)
    # Regular sub-blocks count cells of their parent, and free-form ones give shares of it.
    low = rows[:, 3:6] / subblocks.get("count", 1)
    high = rows[:, 6:9] / subblocks.get("count", 1)
    has_parent = (parents >= 0) & (parents < [len(along) for along in widths])
    if not (has_parent & (low >= 0) & (low < high) & (high <= 1)).all():
        raise InputError(
            "some sub-blocks are empty or lie outside their parents. Export the model again."
        )
    starts = along_each_axis([edges_along(along) for along in widths], parents)
    parent_sizes = along_each_axis(widths, parents)
    centers = starts + (low + high) / 2 * parent_sizes
    sizes = (high - low) * parent_sizes
    refuse_overlaps(centers, sizes, numbered("sub-block"), SINGLE_PRECISION * parent_sizes.max())
    return parents, centers, sizes


def _inherited(
    fields: dict[str, Floats],
    parents: Integers,
    shape: list[int],
    header: Header,
    options: ReadOptions,
) -> dict[str, Floats]:
    """Return fields of the parents as fields of their sub-blocks."""
    if not fields:
        return {}
    for name, values in fields.items():
        if len(values) != math.prod(shape):
            raise ValueError(f"the field {quoted(name)} does not have a value for each parent")
        header.notices.note(
            f"{quoted(name)} is given per parent, and each sub-block took its parent's value."
        )
    x_fastest = order_of(shape, fields, header.notices, options, usual="x_fastest") == "x_fastest"
    places = np.ravel_multi_index(tuple(parents.T), shape, order="F" if x_fastest else "C")
    return {name: values[places] for name, values in fields.items()}


def _read_alpha(
    archive: zipfile.ZipFile, project: dict[str, Any], options: ReadOptions
) -> BlockModel:
    """Return one regular or tensor model of a project's index, in meters."""
    elements = [inner for each in project["elements"] for inner in each.get("elements", [each])]
    elements = [each for each in elements if ".blockmodel." in each["schema"]]
    element = elements[choose([each.get("name", "") for each in elements], options.element)]
    if not element["schema"].endswith((".regular", ".tensorgrid")):
        raise InputError(
            "the sub-blocks of the OMF 2 alpha are not read. Export the model as CSV or OMF 2."
        )
    metadata = project.get("metadata", {}) | element.get("metadata", {})
    header = Header(element.get("name") or "blocks")
    header.coordinate_system = str(metadata.get("coordinate_reference_system") or "")

    edges = _alpha_edges(element)
    fields = _alpha_fields(element.get("attributes", []), archive, header)
    if "cbc" in element:  # The count of blocks in each cell, which is 0 or 1 here.
        is_listed = _alpha_array(element["cbc"], archive) > 0
        if not is_listed.all():
            if any(len(values) != is_listed.sum() for values in fields.values()):
                raise ValueError("its fields do not have a value for each listed block")
            fields = in_all_cells(fields, is_listed.nonzero(), is_listed.shape)
    origin = np.add(project.get("origin", [0, 0, 0]), element.get("corner", [0, 0, 0]))
    frame = Frame(origin, np.array([element[f"axis_{letter}"] for letter in "uvw"]))
    model = ordered_grid(edges, fields, frame, header, options, usual="x_fastest")
    return from_own_unit(model, metadata.get("units", ""), options)


def _alpha_edges(element: dict[str, Any]) -> list[Floats]:
    """Return the cell edges along each axis."""
    fields = len(element.get("attributes", []))
    if "block_count" not in element:
        return edges_from([element[f"tensor_{letter}"] for letter in "uvw"], fields)
    check_size(element["block_count"], fields)
    return edges_from(even_widths(element["block_count"], element["block_size"]), fields)


def _alpha_array(stored: dict[str, Any], archive: zipfile.ZipFile) -> Any:
    """Return an array that the index refers to, as floats or as a list of texts."""
    content = _member(archive, stored["array"])
    kind = stored["data_type"].removesuffix("Array").lower()
    if kind in ("string", "datetime"):
        return json.loads(content)
    if kind == "boolean":
        bits = np.unpackbits(np.frombuffer(content, np.uint8))
        return bits[: stored["shape"][0]].astype(float)
    return np.frombuffer(content, np.dtype(kind).newbyteorder("<")).astype(float)


def _alpha_fields(
    attributes: list[Any], archive: zipfile.ZipFile, header: Header
) -> dict[str, Floats]:
    """Return the attributes that are fields. Their units and labels go to the header."""
    fields = {}
    left_out = []
    names = distinct(each.get("name", "") for each in attributes)
    for name, attribute in zip(names, attributes, strict=True):
        kind = attribute["schema"].rpartition(".")[2]
        if attribute["location"] in ALPHA_LOCATIONS and kind in ALPHA_KINDS:
            values = _alpha_array(attribute["array"], archive)
            fields[name] = _alpha_field(name, kind, attribute, values, header.legend)
        else:
            left_out.append(name)
    header.notices.note_left_out(left_out)
    return fields


def _alpha_field(
    name: str, kind: str, attribute: dict[str, Any], values: Any, legend: Legend
) -> Any:
    """Return stored values as numbers, or as codes of labels that go to the legend."""
    metadata = attribute.get("metadata", {})
    legend.units[name] = metadata.get("units", "")
    if kind == "string":
        return legend.add_texts(name, values)
    if kind == "category":
        codes = np.full(len(values), -1)
        for code, index in enumerate(attribute["categories"]["indices"]):
            codes[values == index] = code
        return legend.add_codes(name, codes, attribute["categories"]["values"])
    if isinstance(metadata.get("null_value"), int | float):
        values[values == metadata["null_value"]] = np.nan
    return values
