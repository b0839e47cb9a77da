"""A VTK grid apart from its data, and building one from the arrays of a file."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geostope.arrays import Floats, Integers, Mask
from geostope.blocks.description import METADATA_KEY
from geostope.blocks.limits import LARGEST_COORDINATE, check_size
from geostope.blocks.pyvista_grid import HEXAHEDRON, VOXEL
from geostope.errors import InputError

GHOSTS = "vtkGhostType"
"""The array in which VTK flags cells and points."""

NOT_SHOWN = 1 | 8 | 32
"""The flags of a cell that another piece owns, that finer cells replace, or that is hidden."""

HIDDEN_POINT = 2
"""The flag of a point that hides the cells around it, in a structured grid."""

NOT_BOXES = "its cells are not all voxels or hexahedra, so they are not blocks."


@dataclass
class Contents:
    """What a VTK file or object holds. The data are kept apart, as pyvista takes only ASCII text.

    Attributes
    ----------
    grid
        A pyvista dataset with no data.
    cell_data, point_data
        Arrays of numbers, rows of numbers, or texts.
    description
        The lines that geostope put in the field data, if it made the grid.
    """

    grid: Any
    cell_data: dict[str, Any] = field(default_factory=dict)
    point_data: dict[str, Any] = field(default_factory=dict)
    description: Sequence[str] = ()

    def __post_init__(self) -> None:
        for name, values in self.cell_data.items():
            if len(values) != self.grid.n_cells:
                raise ValueError(
                    f"{name} has {len(values):,} values for {self.grid.n_cells:,} cells"
                )

    @classmethod
    def of(cls, grid: Any) -> "Contents":
        """Take a pyvista grid apart, and leave it as it is."""
        import pyvista

        if not isinstance(grid, pyvista.DataSet) or not grid.n_cells:
            raise InputError(
                "it is not one pyvista grid with cells. Of a MultiBlock, pass one block."
            )
        bare = grid.copy(deep=False)
        bare.clear_data()
        cell_data, point_data = (
            {name: np.asarray(data[name]) for name in data}
            for data in (grid.cell_data, grid.point_data)
        )
        description = grid.field_data.get(METADATA_KEY)
        lines = [] if description is None else list(map(str, description))
        return cls(bare, cell_data, point_data, lines)

    def shown_cells(self) -> Mask:
        """Return the cells (cells,) that VTK would draw."""
        shown = np.ones(self.grid.n_cells, dtype=bool)
        if GHOSTS in self.cell_data:
            shown &= (self.cell_data[GHOSTS].astype(np.uint8) & NOT_SHOWN) == 0
        if GHOSTS in self.point_data and hasattr(self.grid, "dimensions"):
            flags = self.point_data[GHOSTS].astype(np.uint8) & HIDDEN_POINT
            nodes = flags.reshape(self.grid.dimensions[::-1])
            around_cells = np.lib.stride_tricks.sliding_window_view(nodes, (2, 2, 2))
            shown &= ~around_cells.any(axis=(3, 4, 5)).ravel()
        return shown


def text_of(stored: bytes) -> str:
    """Return a name or label. VTK writes UTF-8, but stores whatever bytes a program gives it."""
    try:
        return stored.decode()
    except UnicodeDecodeError:
        return stored.decode("latin-1")


def check_nodes(nodes: Sequence[int]) -> None:
    """Refuse a structured grid that is flat or too large, given its nodes along each axis."""
    if min(nodes) == 1:
        raise InputError("the grid is flat, so its cells have no volume. Export a 3D block model.")
    check_size(count - 1 for count in nodes)


def image_grid(
    nodes: Sequence[int], first: ArrayLike, origin: Floats, spacing: Floats, direction: Floats
) -> Any:
    """Return ImageData that starts `first` nodes from `origin`, along `direction`'s columns."""
    import pyvista

    origin = origin + direction @ np.multiply(first, spacing)
    if not np.abs([spacing, origin, *direction]).max() < LARGEST_COORDINATE:
        raise ValueError("its origin, spacing or direction is not usable")
    image = pyvista.ImageData(dimensions=nodes, spacing=np.abs(spacing).tolist(), origin=origin)
    # pyvista takes no negative spacing.
    image.direction_matrix = direction * np.where(spacing < 0, -1, 1)
    return image


def rectilinear_grid(nodes: Sequence[int], coordinates: Sequence[Floats]) -> Any:
    """Return a RectilinearGrid with its nodes at some coordinates along each axis."""
    import pyvista

    if [along.shape for along in coordinates] != [(count,) for count in nodes]:
        raise ValueError("its coordinates do not match its extent")
    return pyvista.RectilinearGrid(*coordinates)


def structured_grid(nodes: Sequence[int], points: Floats) -> Any:
    """Return a StructuredGrid of points (points, 3) that run along the first axis first."""
    import pyvista

    grid = pyvista.StructuredGrid()
    grid.points = points.reshape(math.prod(nodes), 3)
    grid.dimensions = nodes
    return grid


def unstructured_grid(points: Floats, links: Integers, kinds: Integers) -> Any:
    """Return an UnstructuredGrid of boxes. `links` lists the eight points of each in turn."""
    import pyvista

    if len(links) != 8 * len(kinds) or not np.isin(kinds, (VOXEL, HEXAHEDRON)).all():
        raise InputError(NOT_BOXES)
    if links.min() < 0 or links.max() >= len(points) or points.shape[1:] != (3,):
        raise ValueError("its cells name points that it does not have")
    # pyvista wants the number of corners before each cell's.
    counted_links = np.insert(links.astype(int).reshape(-1, 8), 0, 8, axis=1).ravel()
    return pyvista.UnstructuredGrid(counted_links, kinds.astype(np.uint8), points)
