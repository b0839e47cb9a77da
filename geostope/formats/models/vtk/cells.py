"""The cells of VTK's grids as blocks, and the reader and writer of its files."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from geostope.arrays import Floats, Mask
from geostope.blocks.discretize_mesh import tensor_cells
from geostope.blocks.limits import refuse_overlaps
from geostope.blocks.messages import RowNamer, quoted, row_list
from geostope.blocks.model import BlockModel
from geostope.blocks.pyvista_grid import (
    HEXAHEDRON,
    VOXEL,
    hexahedra,
    image_data,
    rectilinear_grid,
)
from geostope.blocks.read_options import ReadOptions
from geostope.blocks.whole_grids import (
    even_widths,
    is_unrotated,
    only_blocks,
    right_handed,
    whole_grid,
    without_filling,
)
from geostope.errors import InputError, listing
from geostope.formats.guards import refusing_damage
from geostope.formats.header import Header, Notices, read_header_lines
from geostope.formats.length_units import from_own_unit
from geostope.formats.models.vtk.contents import NOT_BOXES, Contents, check_nodes
from geostope.formats.models.vtk.legacy_file import read_legacy
from geostope.formats.models.vtk.xml_file import read_xml
from geostope.formats.tables.parents import with_parents, with_stated_parents
from geostope.geometry.frame import Frame
from geostope.geometry.tolerances import SAME_POSITION
from geostope.plugins.file_format import Reader, Writer

VOXEL_AS_HEXAHEDRON = [0, 1, 3, 2, 4, 5, 7, 6]
NEXT_TO_FIRST = [1, 3, 4]
"""The corners of a hexahedron that share an edge with its first."""

SAME_WIDTH = 1e-8
"""Cells whose widths differ by less than this share differ by the rounding of their nodes."""

ALONG_WORLD_AXES = 1e-9
"""Axes whose components are this close to whole numbers lie along the world's."""

LEVEL = 1e-5
"""An axis that rises less than this for each meter is level."""

MOST_WARP = 1e-5
"""Meters, beyond rounding, by which a corner may miss the box of its cell."""

COARSE_POINTS = 0.01
"""Points that are rounded by more meters than this draw a warning."""

SAME_MICROMETER = 2e-8
"""Sizes this close to whole micrometers are those."""


class VtkReader(Reader):
    """Image, rectilinear, structured and unstructured grids of boxes, with their cell data."""

    name = "vtk"
    suffixes = (".vti", ".vtr", ".vts", ".vtu", ".vtk")

    def read(self, path: Path, options: ReadOptions) -> BlockModel:
        """Return the grid's cells, in its order."""
        options.allow_only("a VTK file")
        read = read_legacy if path.suffix.lower() == ".vtk" else read_xml
        with refusing_damage("VTK"):
            return grid_cells(read(path), Header(path.stem), options)


class VtkWriter(Writer):
    """A regular grid as .vti, an unrotated tensor grid as .vtr, and any blocks as .vtu."""

    name = "vtk"
    suffixes = (".vti", ".vtr", ".vtu")

    def write_model(self, model: BlockModel, path: Path) -> None:
        """Write the kind of grid that the suffix names."""
        suffix = path.suffix.lower()
        # pyvista knows only suffixes in lower case.
        _dataset(model, suffix).save(path.with_suffix(suffix))
        path.with_suffix(suffix).replace(path)
        with path.open("rb") as file:  # VTK does not raise when the disk is full.
            file.seek(max(path.stat().st_size - 20, 0))
            if b"</VTKFile>" not in file.read():
                raise OSError("the file could not be written to its end")


def _dataset(model: BlockModel, suffix: str) -> Any:
    """Return a model as the kind of dataset that a suffix names, if that can hold it."""
    if suffix == ".vtu":
        return hexahedra(model)
    grid = whole_grid(right_handed(model), suffix)
    if suffix == ".vti" and grid.uniform:
        return image_data(grid)
    if suffix == ".vtr" and is_unrotated(grid):
        return rectilinear_grid(grid)
    holds = "cells of one size" if suffix == ".vti" else "grids that are not rotated"
    raise InputError(
        f"{suffix} holds only {holds}, unlike {quoted(model.name)}. Write .vtu instead."
    )


def grid_cells(contents: Contents, header: Header, options: ReadOptions) -> BlockModel:
    """Return the cells of a grid in its order, without those that are hidden."""
    import pyvista

    read_header_lines(contents.description, header)
    grid = contents.grid
    if hasattr(grid, "dimensions"):
        check_nodes(grid.dimensions)
    shown = contents.shown_cells()
    if not shown.any():
        raise InputError("all its cells are hidden. Show some, and save the grid again.")
    if isinstance(grid, pyvista.ImageData | pyvista.RectilinearGrid):
        cells = only_blocks(with_stated_parents(_tensor_cells(grid), header.placement), shown)
    else:
        boxes = _box_cells(grid.cast_to_unstructured_grid(), shown, header)
        cells = with_parents(boxes, header.placement)
    if not shown.all():
        header.notices.note(f"{np.count_nonzero(~shown):,} hidden or ghost cells were left out.")
    fields = _fields(contents, shown, header)
    header.notices.notes += cells.notes
    header.notices.warnings += cells.warnings
    model = without_filling(replace(cells, fields=fields, **header.attributes(fields)))
    return from_own_unit(model, header.length_unit, options)


def _fields(contents: Contents, shown: Mask, header: Header) -> dict[str, Floats]:
    """Return the cell data that hold one number or label for each cell that is shown."""
    import pyarrow as pa

    from geostope.formats.tables.values import to_fields

    names, on_points = (
        [name for name in data if not name.startswith("vtk")]
        for data in (contents.cell_data, contents.point_data)
    )
    if on_points and not names:
        raise InputError(
            "its data are on points, not cells. Use points_to_cells() if each point is a block's "
            "center, or else point_data_to_cell_data()."
        )
    arrays = {name: contents.cell_data[name] for name in names}
    columns = {name: pa.array(each[shown]) for name, each in arrays.items() if each.ndim == 1}
    left_out = [name for name in names if name not in columns] + on_points
    if left_out:
        header.notices.note(
            f"Vectors and data on points were left out: {listing(map(quoted, left_out))}."
        )
    described = dict(header.legend.labels)
    fields = to_fields(columns, header, ReadOptions())
    header.legend.labels |= described
    header.legend.check_codes(fields)
    return fields


def _tensor_cells(grid: Any) -> BlockModel:
    """Return the cells of ImageData or of a RectilinearGrid."""
    if hasattr(grid, "spacing"):
        spacing = np.array(grid.spacing)
        axes = np.array(grid.direction_matrix).T
        steps = even_widths([nodes - 1 for nodes in grid.dimensions], spacing)
        origin = grid.origin + (np.array(grid.extent[::2]) * spacing) @ axes
    else:
        nodes = [np.asarray(along, dtype=float) for along in (grid.x, grid.y, grid.z)]
        axes = np.eye(3)
        steps = [_evened(np.diff(along)) for along in nodes]
        origin = np.array([along[0] for along in nodes])
    signs = np.sign([along[0] for along in steps])
    widths = [along * sign for along, sign in zip(steps, signs, strict=True)]
    cells = tensor_cells(widths, Frame(origin, axes * signs[:, None]))

    # Listing rows from the north or east, as images do, neither turns nor overturns the rock.
    # Layers that are only listed from the top do no harm, as stopes always stand upright.
    first, second = cells.frame.axes[:2]
    if (signs[:2] < 0).any() or np.cross(first, second)[2] < ALONG_WORLD_AXES - 1:
        return _along(cells, _nearest_to_world(cells.frame.axes))
    return cells


def _evened(steps: Floats) -> Floats:
    """Return steps that differ only by rounding as exactly equal ones."""
    if np.allclose(steps, steps[0], rtol=SAME_WIDTH, atol=0):
        return np.full(len(steps), steps.mean())
    return steps


def _along(cells: BlockModel, axes: Floats) -> BlockModel:
    """Return the same boxes along their own axes in another order or sense."""
    turn = np.rint(cells.frame.axes @ axes.T)
    lowest = (cells.bounds @ turn).min(axis=0)
    sizes = cells.sizes[0] if cells.uniform else cells.sizes
    frame = Frame(cells.frame.origin, axes).shifted(lowest)
    return BlockModel(cells.centers @ turn - lowest, sizes @ np.abs(turn), frame=frame)


def _nearest_to_world(axes: Floats) -> Floats:
    """Return the same three directions in the order and sense nearest to east, north and up."""
    steepest = np.abs(axes[:, 2]).argmax()
    up = axes[steepest] * np.sign(axes[steepest, 2])
    level = np.delete(axes, steepest, axis=0)
    east = level[np.abs(level[:, 0]).argmax()]
    east = east if east[0] >= 0 else -east
    return np.asarray(np.array([east, np.cross(up, east), up]) + 0.0)


def _box_cells(grid: Any, shown: Mask, header: Header) -> BlockModel:
    """Return some cells of an UnstructuredGrid, which must be boxes along one set of axes."""
    corners = _corners(grid, shown)
    farthest = grid.points.dtype.type(np.abs(corners).max())
    rounding = 4 * float(np.spacing(farthest)) + SAME_POSITION
    start = corners[0, 0].copy()
    corners -= start
    placement = header.placement
    if placement.axes is not None and _warped(corners @ placement.axes.T, rounding).any():
        placement.axes = None  # The grid was turned after geostope made it.
        placement.origin = None
    axes = _axes_of(corners, header.notices) if placement.axes is None else placement.axes
    frame = Frame(start, axes.round() if _is_along_world(axes) else axes)

    local = corners @ frame.axes.T
    warped = np.flatnonzero(_warped(local, rounding)).tolist()
    name_cells = _cell_namer(shown)
    if warped:
        raise InputError(
            f"{name_cells(warped)}: not a box along the axes of the others. "
            "Export a block model that is not warped."
        )
    if rounding > COARSE_POINTS:
        header.notices.warn(
            f"The points have single precision, so corners may be off by {rounding / 8:.2g} m."
        )
    low = local.min(axis=1)
    high = local.max(axis=1)
    lowest = low.min(axis=0)
    model = BlockModel(
        (low + high) / 2 - lowest, _tidy_sizes(high - low), frame=frame.shifted(lowest)
    )
    refuse_overlaps(model.centers, model.sizes, name_cells, rounding)
    return model


def _cell_namer(shown: Mask) -> RowNamer:
    """Return a way to name the cells that are shown by VTK's own numbers, which count from 0."""
    return lambda places: row_list("cell", np.flatnonzero(shown)[list(places)].tolist())


def _corners(grid: Any, shown: Mask) -> Floats:
    """Return the corners (cells, 8, 3) of some cells, in the order of a hexahedron."""
    kinds = np.asarray(grid.celltypes)
    if not np.isin(kinds, (VOXEL, HEXAHEDRON)).all():
        raise InputError(NOT_BOXES)
    kinds = kinds[shown]
    links = np.asarray(grid.cell_connectivity).reshape(-1, 8)[shown]
    corners = np.asarray(grid.points, dtype=float)[links]
    corners[kinds == VOXEL] = corners[kinds == VOXEL][:, VOXEL_AS_HEXAHEDRON]
    return np.asarray(corners)


def _axes_of(corners: Floats, notices: Notices) -> Floats:
    """Return the axes of some boxes (cells, 8, 3), whichever corner each starts from.

    Corners that go counterclockwise around the floor and then the roof of a rotated grid say
    which of its axes is x. Any other order is an accident of the program that wrote it.
    """
    edges = corners[:, NEXT_TO_FIRST] - corners[:, :1]
    with np.errstate(invalid="ignore", divide="ignore"):
        directions = edges / np.linalg.norm(edges, axis=2, keepdims=True)
        # Each cell's edges are added in the order and sense of the first cell's.
        like_first = np.nan_to_num(np.rint(directions[0] @ directions.transpose(0, 2, 1)))
        sides = (like_first @ edges).sum(axis=0)
        axes = np.asarray(sides / np.linalg.norm(sides, axis=1, keepdims=True))
    if not np.isfinite(axes).all() or np.abs(axes - np.eye(3)).max() < ALONG_WORLD_AXES:
        return axes
    is_upright = np.linalg.det(axes) > 0 and axes[2, 2] > LEVEL
    if is_upright and not _is_along_world(axes):
        return axes
    notices.note(
        "The order of the cells' corners was not taken as a rotation: the model's axes are the "
        "edges nearest to east, north and up."
    )
    return _nearest_to_world(axes)


def _is_along_world(axes: Floats) -> bool:
    return bool(np.abs(axes - axes.round()).max() < ALONG_WORLD_AXES)


def _warped(corners: Floats, rounding: float) -> Mask:
    """Return the cells whose corners (cells, 8, 3) are not those of a box along the axes."""
    low = corners.min(axis=1)
    high = corners.max(axis=1)
    off_faces = np.minimum(corners - low[:, None], high[:, None] - corners).max(axis=(1, 2))
    off_center = np.abs(corners.mean(axis=1) - (low + high) / 2).max(axis=1)
    return np.asarray(np.maximum(off_faces, off_center) > rounding + MOST_WARP)


def _tidy_sizes(sizes: Floats) -> Floats:
    """Return sizes (cells, 3) without the noise of subtraction, as one row if all are equal."""
    is_round = np.abs(sizes.round(6) - sizes).max() < SAME_MICROMETER
    sizes = sizes.round(6 if is_round else 12)
    if np.ptp(sizes, axis=0).max() > SAME_POSITION:
        return sizes
    return np.asarray(sizes.mean(axis=0).round(10))
