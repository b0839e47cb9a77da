"""Meshes with their values in other files: UBC-GIF's, and the JSON that discretize saves.

Either is a tensor or an octree, with a file for each field. A UBC mesh counts its cells from the
top southwest corner, and lists them down, then east, then north.
"""

import json
import math
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.blocks.description import describe
from geostope.blocks.discretize_mesh import cells_of_saved_mesh, to_discretize, tree_cells
from geostope.blocks.limits import check_size
from geostope.blocks.messages import about, dimensions, quoted
from geostope.blocks.model import BlockModel
from geostope.blocks.read_options import ReadOptions
from geostope.blocks.rotation import UPRIGHT, axes_from
from geostope.blocks.whole_grids import (
    edges_from,
    even_widths,
    grid_model,
    shape_of,
    without_filling,
)
from geostope.errors import InputError, listing, log
from geostope.formats.guards import refusing_damage
from geostope.formats.header import Header, read_header_lines
from geostope.formats.length_units import from_own_unit
from geostope.formats.tables.parents import with_stated_parents
from geostope.formats.text import numbers_in, read_text
from geostope.geometry.frame import Frame
from geostope.plugins.file_format import Reader, Writer

NO_DATA = -99999.0
MODELS = (".mod", ".den", ".sus", ".con", ".res", ".chg")

MOST_BASE_CELLS = 2**20
"""The most cells along an axis of an octree's base grid."""


class _Tensor(NamedTuple):
    """A tensor mesh, whose cells are not made until its values are found to be all there."""

    edges: list[Floats]
    frame: Frame


class UbcReader(Reader):
    """Values on the mesh that model.mesh names, or on the .msh file that goes with their name."""

    name = "ubc"
    suffixes = (".msh", *MODELS, ".npy")

    def read(self, path: Path, options: ReadOptions) -> BlockModel:
        """Return the mesh's cells, with the file's values or with all fields that it lists."""
        options.allow_only("a UBC model", "mesh", "names", "origin", "rotation", "encoding")
        header = Header(path.stem)
        mesh = _find_mesh(path, options)
        with about(str(mesh)), refusing_damage("UBC mesh"):
            is_json = mesh.suffix.lower() == ".json"
            cells = _read_json(mesh) if is_json else _read_mesh(mesh, header, options)
        if mesh != path and not options.mesh:
            header.notices.note(f"The mesh was taken from {mesh.name}.")

        files = _field_files(path, mesh, header, options)
        count = math.prod(shape_of(cells.edges)) if isinstance(cells, _Tensor) else len(cells)
        fields = {name: _read_values(file, count, options) for name, file in files.items()}
        header.legend.check_codes(fields)
        origin = np.array(options.origin) if options.origin else cells.frame.origin
        axes = axes_from(*options.rotation) if options.rotation else cells.frame.axes
        rest = header.attributes(fields)
        rest["frame"] = Frame(origin, axes)
        rest["companions"] = [file.resolve() for file in (mesh, *files.values())]

        if isinstance(cells, _Tensor):
            shape = shape_of(cells.edges)
            shaped = {name: _shaped(values, shape) for name, values in fields.items()}
            model = grid_model(cells.edges, shaped, x_fastest=False, **rest)
        else:
            model = without_filling(replace(cells, fields=fields, **rest))
        model = with_stated_parents(model, header.placement)
        return from_own_unit(model, header.length_unit, options)


def _shaped(values: Floats, shape: tuple[int, ...]) -> Floats:
    """Return values in UBC's order as an array along east, north and up."""
    east, north, up = shape
    return values.reshape(north, east, up).transpose(1, 0, 2)[..., ::-1]


def _find_mesh(path: Path, options: ReadOptions) -> Path:
    """Return the stated mesh, or the file itself if it is one, or the mesh that it belongs to."""
    mesh = options.mesh
    if mesh is None:
        mesh = path if path.suffix.lower() == ".msh" else _mesh_that_lists(path)
    if mesh is None:
        beside = [path.with_suffix(suffix) for suffix in (".msh", ".MSH")]
        mesh = next(filter(Path.exists, beside), beside[0])
    if not mesh.is_file():
        raise InputError(
            f"its values need a mesh, and there is no file {mesh}. "
            "Name the mesh with model.mesh, or --mesh on the command line."
        )
    if (mesh.suffix.lower() == ".json") != (path.suffix.lower() == ".npy"):
        raise InputError(
            "a UBC mesh takes values as text, and a discretize JSON mesh takes them as .npy."
        )
    return mesh


def _mesh_that_lists(path: Path) -> Path | None:
    """Return the NAME.msh that geostope wrote with a file NAME_FIELD, which it names."""
    stems = [path.stem[: match.start()] for match in re.finditer("_", path.stem)]
    entry = f'"file": {json.dumps(path.name)}'.encode()
    for stem in reversed(stems):
        for mesh in (path.with_name(stem + suffix) for suffix in (".msh", ".MSH")):
            if mesh.is_file():
                with mesh.open("rb") as file:
                    if any(line.startswith(b"!") and entry in line for line in file):
                        return mesh
    return None


def _field_files(path: Path, mesh: Path, header: Header, options: ReadOptions) -> dict[str, Path]:
    """Return the file of each field. A mesh that geostope wrote lists those of all its fields."""
    files = {name: mesh.parent / Path(file).name for name, file in header.legend.files.items()}
    is_listed = any(file.exists() and file.samefile(path) for file in files.values())
    if mesh != path and not is_listed:
        files = {path.stem: path}
        header.name = path.stem
    if not options.names:
        return files
    if len(options.names) != len(files):
        raise InputError(f"model.names must hold one name for each of its {len(files)} fields.")
    return dict(zip(options.names, files.values(), strict=True))


def _read_mesh(path: Path, header: Header, options: ReadOptions) -> BlockModel | _Tensor:
    """Return an octree's cells or a tensor mesh. What its comments say goes to the header."""
    lines = read_text(path, options, header).decode().splitlines()
    read_header_lines((line for line in lines if line.startswith("!")), header)
    lines = [line.partition("!")[0].replace(",", " ") for line in lines]
    used = [number for number, line in enumerate(lines) if line.strip()]
    if len(used) < 3:
        raise InputError(
            "it is not a whole UBC mesh: counts, a corner and cell widths. Copy or export it again."
        )
    counts, top_corner = (numbers_in(lines[number].encode(), number + 1) for number in used[:2])
    if len(counts) < 3 or len(top_corner) != 3 or (counts % 1).any():
        raise InputError(
            "it does not start as a 3D UBC mesh does, with three counts and then a corner."
        )
    shape = counts[:3].astype(int)
    rest = "\n".join(lines[used[2] :])
    axes = np.eye(3) if header.placement.axes is None else header.placement.axes

    # An octree goes on with its base cell's size, a count, and four numbers for each cell.
    words = [len(lines[number].split()) for number in used[2:]]
    looks_like_octree = "*" not in rest and words[:2] == [3, 1] and set(words[2:]) == {4}
    if looks_like_octree and sum(words) != shape.sum():
        return _octree(numbers_in(rest.encode(), used[2] + 1), shape, top_corner, axes)
    edges = _tensor_edges(rest, used[2] + 1, shape)
    return _Tensor(edges, Frame(top_corner - [0, 0, edges[2][-1]], axes))


def _octree(numbers: Floats, shape: Integers, top_corner: Floats, axes: Floats) -> BlockModel:
    """Return an octree's cells, from the numbers after its counts and corner."""
    size = numbers[:3]
    count = numbers[3]
    cells = numbers[4:].reshape(-1, 4).astype(int)
    if len(cells) != count:
        raise InputError(
            f"it lists {len(cells):,} of its {count:,.0f} cells. Copy or export it again."
        )
    if shape.min() < 1 or shape.max() > MOST_BASE_CELLS:
        raise InputError("the counts of its base grid are not usable. Export the mesh again.")
    first = cells[:, :3] - 1
    spans = np.repeat(cells[:, 3:], 3, axis=1)
    first[:, 2] = shape[2] - first[:, 2] - spans[:, 2]
    frame = Frame(top_corner - [0, 0, shape[2] * size[2]], axes)
    return tree_cells(even_widths(shape.tolist(), size), first, spans, frame)


def _tensor_edges(text: str, first_line: int, shape: Integers) -> list[Floats]:
    """Return the edges from the lowest corner, given widths in which "3*5" means 5 5 5."""
    check_size(shape)
    words = re.sub(r"\s*\*\s*", "*", text).split()
    repeats = [int(word.rpartition("*")[0] or 1) for word in words]
    if sum(repeats) != shape.sum() or min(repeats) < 1:
        raise InputError(
            f"it gives {sum(repeats):,} cell widths, but its counts {dimensions(shape, 'd')} need "
            f"{shape.sum():,}. The file may be cut short; correct or export it again."
        )
    widths = numbers_in(re.sub(r"\d+\s*\*", "", text).encode(), first_line)
    east, north, down = np.split(np.repeat(widths, repeats), shape.cumsum()[:2])
    return edges_from([east, north, down[::-1]])


def _read_values(path: Path, cells: int, options: ReadOptions) -> Floats:
    """Return one field, in the order of its file."""
    if not path.is_file():
        raise InputError(
            f"the mesh lists a field in {quoted(path.name)}, which is not beside it. Put it back."
        )
    with about(str(path)), refusing_damage("model"):
        if path.suffix.lower() == ".npy":
            values = np.load(path, mmap_mode="r", allow_pickle=False)
            if values.ndim != 1:
                raise InputError("it must hold one flat array, in the order of the mesh's cells.")
        else:
            values = numbers_in(re.sub(rb"!.*", b"", read_text(path, options, Header())))
        if len(values) != cells:
            raise InputError(
                f"it has {len(values):,} values, but the mesh has {cells:,} cells. "
                "It may be cut short, or belong to another mesh (model.mesh)."
            )
        return np.where(values == NO_DATA, np.nan, values.astype(float))


class UbcWriter(Writer):
    """NAME.msh, and a file for each field."""

    name = "ubc"
    suffixes = (".msh", *MODELS)

    def write_model(self, model: BlockModel, path: Path) -> None:
        """Write all files. The first field takes the name asked for, unless that is the mesh's."""
        mesh, fields = to_discretize(model)
        files = _file_names(fields, path)
        is_tensor = type(mesh).__name__ == "TensorMesh"
        lines, order = _tensor_lines(mesh) if is_tensor else _octree_lines(mesh)
        # The description also lists the field that marks the cells which only fill the mesh.
        listed = replace(model, fields=dict.fromkeys(fields, np.zeros(len(model))))
        lines += [f"! {line}" for line in describe(listed, labels=True, files=files)]
        mesh_path = path if path.suffix.lower() == ".msh" else path.with_suffix(".msh")
        _write_lines(mesh_path, lines)
        for name, values in fields.items():
            numbers = np.where(np.isfinite(values), values, NO_DATA)[order]
            _write_lines(path.parent / files[name], map(repr, numbers.tolist()))

        log.info(
            f"Note: the UBC mesh is {mesh_path.name}; the fields are in "
            f"{listing(files.values(), 12) or 'no file'}, with {NO_DATA:.0f} for blanks. "
            "Names, labels, units and the coordinate system are comments in the mesh."
        )
        if not np.allclose(model.frame.axes[:2], np.eye(3)[:2], rtol=0, atol=UPRIGHT):
            log.warning(
                f"UBC has no rotation. geostope reads it from a comment in {mesh_path.name}, but "
                "other programs will show the model unrotated about its lowest corner."
            )


def _file_names(fields: Iterable[str], path: Path) -> dict[str, str]:
    """Return a file's name for each field, distinct even where case does not count."""
    is_mesh = path.suffix.lower() == ".msh"
    suffix = ".mod" if is_mesh else path.suffix
    files: dict[str, str] = {}
    for name in fields:
        stem = f"{path.stem}_{re.sub(r'[^0-9A-Za-z_-]', '_', name)[:60]}"
        while any(Path(file).stem.casefold() == stem.casefold() for file in files.values()):
            stem += "_"
        files[name] = stem + suffix if files or is_mesh else path.name
    return files


def _write_lines(path: Path, lines: Iterable[str]) -> None:
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _line(numbers: Any) -> str:
    return " ".join(map(repr, np.asarray(numbers).tolist()))


def _top_corner(mesh: Any) -> Floats:
    return np.asarray(np.add(mesh.origin, [0, 0, mesh.h[2].sum()]))


def _tensor_lines(mesh: Any) -> tuple[list[str], Integers]:
    """Return the lines of a TensorMesh's file, and the mesh's cells in UBC's order."""
    cells = np.arange(mesh.n_cells).reshape(mesh.shape_cells, order="F")
    order = cells[..., ::-1].transpose(1, 0, 2).ravel()
    east, north, up = mesh.h
    rows = [mesh.shape_cells, _top_corner(mesh), east, north, up[::-1]]
    return list(map(_line, rows)), order


def _octree_lines(mesh: Any) -> tuple[list[str], Integers]:
    """Return the lines of a TreeMesh's file, and the mesh's cells in the order of those lines."""
    base = np.array([along[0] for along in mesh.h])
    shape = [len(along) for along in mesh.h]
    spans = np.rint(mesh.h_gridded[:, 0] / base[0]).astype(int)
    first = np.rint((mesh.cell_centers - mesh.h_gridded / 2 - mesh.origin) / base).astype(int)
    first[:, 2] = shape[2] - first[:, 2] - spans
    order = np.lexsort(first.T)
    cells = np.column_stack([first + 1, spans])[order]
    rows = [shape, _top_corner(mesh), base, [len(cells)], *cells]
    return list(map(_line, rows)), order


class MeshReader(Reader):
    """The JSON of a TensorMesh or TreeMesh, which holds cells but no fields."""

    name = "discretize"
    suffixes = (".json",)

    def read(self, path: Path, options: ReadOptions) -> BlockModel:
        """Return the mesh's cells."""
        options.allow_only("a discretize mesh")
        return _read_json(path)


def _read_json(path: Path) -> BlockModel:
    """Return a saved mesh's cells, in its order.

    `discretize.load_mesh` is not used, as it would call any class that the file names.
    """
    with refusing_damage("JSON"):
        saved = json.loads(read_text(path, ReadOptions(), Header()))
        if not isinstance(saved, dict) or saved.get("__class__") not in ("TensorMesh", "TreeMesh"):
            raise InputError(
                "it is not a TensorMesh or TreeMesh that discretize saved. "
                "Name a block model's file."
            )
        return replace(cells_of_saved_mesh(saved), name=path.stem)
