"""Block models as pyvista grids."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from geostope.arrays import Floats
from geostope.blocks.description import METADATA_KEY, describe
from geostope.blocks.limits import check_size
from geostope.blocks.model import BlockModel
from geostope.blocks.whole_grids import filled, is_unrotated, right_handed, with_x_fastest
from geostope.geometry.hexahedra import box_corners

VOXEL = 11
HEXAHEDRON = 12
"""VTK's numbers for the two kinds of cell that can be blocks."""

NUMBERS_PER_HEXAHEDRON = 32
"""Eight corners of three coordinates each, and eight links to them."""

SAME_VOLUME = 1e-12
"""Blocks fill the box around them if they fall short of its volume by less than this share."""


def to_pyvista(model: BlockModel) -> Any:
    """Return a model as a pyvista grid, with its fields as cell data.

    A whole grid becomes ImageData or a RectilinearGrid, if either can hold it. Any other model
    becomes hexahedra in the order of its blocks.
    """
    box_volume = np.ptp(model.bounds, axis=0).prod()
    if np.isclose(model.volumes.sum(), box_volume, rtol=SAME_VOLUME, atol=0):
        grid = filled(right_handed(model))
        if grid is not None and grid.uniform:
            return image_data(grid)
        if grid is not None and is_unrotated(grid):
            return rectilinear_grid(grid)
    return hexahedra(model)


def image_data(grid: BlockModel) -> Any:
    """Return a whole, right-handed grid of cells of one size as ImageData."""
    import pyvista

    assert grid.edges is not None
    image = pyvista.ImageData(
        dimensions=[len(along) for along in grid.edges],
        spacing=grid.sizes[0].tolist(),
        origin=grid.frame.to_world(grid.bounds[0]),
        direction_matrix=grid.frame.axes.T,
    )
    return _with_data(image, grid, with_x_fastest(grid))


def rectilinear_grid(grid: BlockModel) -> Any:
    """Return a whole, unrotated grid as a RectilinearGrid."""
    import pyvista

    assert grid.edges is not None
    nodes = [along + start for along, start in zip(grid.edges, grid.frame.origin, strict=True)]
    return _with_data(pyvista.RectilinearGrid(*nodes), grid, with_x_fastest(grid))


def hexahedra(model: BlockModel) -> Any:
    """Return any blocks as an UnstructuredGrid, in their order."""
    import pyvista

    check_size([len(model)], len(model.fields) + NUMBERS_PER_HEXAHEDRON)
    corners = box_corners(model.centers - model.sizes / 2, np.array(model.sizes))
    points = model.frame.to_world(corners).reshape(-1, 3)
    links = np.arange(len(points)).reshape(-1, 8)
    if np.linalg.det(model.frame.axes) < 0:  # Swap floor and roof, so that volumes are positive.
        links = np.roll(links, 4, axis=1)
    cells = pyvista.UnstructuredGrid({np.uint8(HEXAHEDRON): links}, points)
    return _with_data(cells, model, model.fields)


def _with_data(dataset: Any, model: BlockModel, fields: Mapping[str, Floats]) -> Any:
    """Give a dataset the fields, which are in its own order, and the model's description."""
    for name, values in fields.items():
        dataset.cell_data[name or "unnamed"] = np.array(values)
    dataset.field_data[METADATA_KEY] = describe(model, labels=True)
    return dataset
