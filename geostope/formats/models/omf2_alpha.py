"""The alpha of OMF 2, which omfpandas writes: a zip of another JSON index, and raw arrays."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np

from geostope.arrays import Floats, Mask
from geostope.blocks.limits import check_size
from geostope.blocks.model import BlockModel, look_up
from geostope.blocks.read_options import ReadOptions
from geostope.blocks.whole_grids import PRESENT, edges_from, even_widths
from geostope.errors import InputError
from geostope.formats.guards import choose, distinct
from geostope.formats.header import Header, Legend
from geostope.formats.length_units import from_own_unit
from geostope.formats.models.cell_order import ordered_grid
from geostope.geometry.frame import Frame

Members = Callable[[str], bytes]
"""Returns a file of the zip by its name."""

FIELD_KINDS = ("numeric", "category", "string")
FIELD_LOCATIONS = ("cells", "parent_blocks")


def read_alpha(project: dict[str, Any], member: Members, options: ReadOptions) -> BlockModel:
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

    edges = _edges(element)
    fields = _read_attributes(element.get("attributes", []), member, header)
    if "cbc" in element:  # The count of blocks in each cell, which is 0 or 1 here.
        fields = _in_all_cells(fields, _array(element["cbc"], member) > 0)
    origin = np.add(project.get("origin", [0, 0, 0]), element.get("corner", [0, 0, 0]))
    frame = Frame(origin, np.array([element[f"axis_{letter}"] for letter in "uvw"]))
    model = ordered_grid(edges, fields, frame, header, options, usual="x_fastest")
    return from_own_unit(model, metadata.get("units", ""), options)


def _edges(element: dict[str, Any]) -> list[Floats]:
    """Return the cell edges along each axis."""
    fields = len(element.get("attributes", []))
    if "block_count" not in element:
        return edges_from([element[f"tensor_{letter}"] for letter in "uvw"], fields)
    check_size(element["block_count"], fields)
    return edges_from(even_widths(element["block_count"], element["block_size"]), fields)


def _array(stored: dict[str, Any], member: Members) -> Any:
    """Return an array that the index refers to, as floats or as a list of texts."""
    content = member(stored["array"])
    kind = stored["data_type"].removesuffix("Array").lower()
    if kind in ("string", "datetime"):
        return json.loads(content)
    if kind == "boolean":
        bits = np.unpackbits(np.frombuffer(content, np.uint8))
        return bits[: stored["shape"][0]].astype(float)
    return np.frombuffer(content, np.dtype(kind).newbyteorder("<")).astype(float)


def _read_attributes(attributes: list[Any], member: Members, header: Header) -> dict[str, Floats]:
    """Return the attributes that are fields. Their units and labels go to the header."""
    fields = {}
    left_out = []
    names = distinct(each.get("name", "") for each in attributes)
    for name, attribute in zip(names, attributes, strict=True):
        kind = attribute["schema"].rpartition(".")[2]
        if attribute["location"] in FIELD_LOCATIONS and kind in FIELD_KINDS:
            values = _array(attribute["array"], member)
            fields[name] = _as_field(name, kind, attribute, values, header.legend)
        else:
            left_out.append(name)
    header.notices.note_left_out(left_out)
    return fields


def _as_field(name: str, kind: str, attribute: dict[str, Any], values: Any, legend: Legend) -> Any:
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


def _in_all_cells(fields: dict[str, Floats], listed: Mask) -> dict[str, Floats]:
    """Spread fields that hold only the listed cells over the whole grid, and mark those cells."""
    if listed.all():
        return fields
    if any(len(values) != listed.sum() for values in fields.values()):
        raise ValueError("its fields do not have a value for each listed block")
    places = np.where(listed, listed.cumsum() - 1, np.nan)
    spread = {name: look_up(values, places) for name, values in fields.items()}
    return spread | {PRESENT: listed.astype(float)}
