"""Between block models and the meshes of the discretize package."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geostope.arrays import Floats, Integers
from geostope.blocks.limits import refuse_overlaps
from geostope.blocks.messages import about, numbered, quoted
from geostope.blocks.model import BlockModel
from geostope.blocks.whole_grids import (
    edges_along,
    edges_from,
    even_widths,
    filled,
    in_all_cells,
    is_unrotated,
    right_handed,
    widths_of,
    with_x_fastest,
)
from geostope.errors import InputError
from geostope.geometry.frame import Frame
from geostope.geometry.tolerances import WHOLE_NUMBER

MOST_TREE_LEVELS = 16
"""The most times that an octree which is written may halve its whole extent."""

SAME_COUNT = 1e-14
"""The share by which two counts of base cells may differ from being summed as floats."""

SAME_CELL = 1e-3
"""A block and a tree cell are one if their centers are within this share of the smallest cell."""


def cells_of_mesh(mesh: Any) -> BlockModel:
    """Return the cells of a 3D TensorMesh or TreeMesh as blocks with no fields, in its order."""
    import discretize

    with about("The mesh"):
        if isinstance(mesh, discretize.TensorMesh):
            return cells_of_saved_mesh(mesh.to_dict() | {"__class__": "TensorMesh"})
        if not isinstance(mesh, discretize.TreeMesh):
            raise InputError(
                f"it is a {type(mesh).__name__}, not a discretize TensorMesh or TreeMesh."
            )
        if not mesh.finalized:
            raise InputError("call its finalize() first.")
        return cells_of_saved_mesh(mesh.to_dict() | {"__class__": "TreeMesh"})


def cells_of_saved_mesh(saved: Mapping[str, Any]) -> BlockModel:
    """Return the cells, in the mesh's order, of what a mesh's `to_dict` gives."""
    if saved.get("reference_system", "cartesian") != "cartesian" or len(saved["h"]) != 3:
        raise InputError("the mesh is not three-dimensional and Cartesian, as a block model is.")
    origin = saved.get("origin", saved.get("x0", np.zeros(3)))
    frame = Frame(origin, saved.get("orientation", np.eye(3)))
    if saved["__class__"] == "TensorMesh":
        return tensor_cells(saved["h"], frame)
    indexes = saved["cell_state"]["indexes"] if "cell_state" in saved else saved["cell_indexes"]
    # A tree cell is saved as twice its center, in base cells. That is an odd multiple of its
    # width, so the width is the lowest bit that is set.
    doubled = np.array(indexes, dtype=int)
    spans = doubled & -doubled
    return tree_cells(saved["h"], (doubled - spans) // 2, spans, frame)


def tensor_cells(widths: Sequence[ArrayLike], frame: Frame) -> BlockModel:
    """Return the cells of a grid with these widths along each axis, with the first axis fastest."""
    transposed = BlockModel.from_edges(edges_from(widths)[::-1], {})
    sizes = transposed.sizes[0] if transposed.uniform else transposed.sizes
    return BlockModel(transposed.centers[:, ::-1].copy(), sizes[..., ::-1].copy(), frame=frame)


def tree_cells(
    base: Sequence[Floats], first: Integers, spans: Integers, frame: Frame
) -> BlockModel:
    """Return the cells of an octree, which must fill its base grid.

    Parameters
    ----------
    base
        The widths of the base grid's cells along each axis.
    first, spans : (cells, 3)
        The base cell at which each cell starts, and how many base cells it covers.
    frame
        Its origin is the base grid's lowest corner.
    """
    counts = np.array([len(along) for along in base])
    has_three_axes = first.ndim == 2 and first.shape[1] == 3
    if not has_three_axes or first.min() < 0 or spans.min() < 1 or (first + spans > counts).any():
        raise InputError("the octree has cells outside its base grid. Export the mesh again.")
    covered = spans.prod(axis=1, dtype=float).sum()
    if not np.isclose(covered, counts.prod(dtype=float), rtol=SAME_COUNT, atol=0):
        raise InputError(
            "the octree's cells do not fill its base grid. "
            "The file may be cut short; export it again."
        )
    refuse_overlaps(first + spans / 2, spans.astype(float), numbered("cell"))
    edges = [edges_along(along) for along in base]
    low = along_each_axis(edges, first)
    high = along_each_axis(edges, first + spans)
    return BlockModel((low + high) / 2, (high - low).round(10), frame=frame)


def along_each_axis(tables: Sequence[Floats], places: Integers) -> Floats:
    """Return the entries (rows, 3) of a table for each axis at some places (rows, 3)."""
    return np.column_stack([tables[axis][places[:, axis]] for axis in range(3)])


def to_discretize(model: BlockModel) -> tuple[Any, dict[str, Floats]]:
    """Return a TensorMesh, or a TreeMesh for octree blocks, and each field in the mesh's order."""
    from discretize import TensorMesh

    model = right_handed(model)
    grid = filled(model)
    if grid is not None:
        origin = grid.frame.to_world(grid.bounds[0])
        mesh = TensorMesh(widths_of(grid), origin=origin, orientation=grid.frame.axes)
        return mesh, with_x_fastest(grid)
    if is_unrotated(model) and (tree := _to_tree(model)):
        return tree
    raise InputError(
        f"The blocks of {quoted(model.name)} are neither a grid nor an unrotated, graded octree, "
        "so no discretize or UBC mesh holds them. Write .csv, .parquet, .vtu or .omf instead."
    )


def _to_tree(model: BlockModel) -> tuple[Any, dict[str, Floats]] | None:
    """Return a TreeMesh with a cell for each block, and its fields, or None if there is none."""
    from discretize import TreeMesh

    base = model.sizes.min(axis=0)
    largest = model.sizes.max(axis=0)
    # The tree starts on the grid of the largest blocks, at or before all blocks.
    anchor = model.centers[model.sizes[:, 0].argmax()] - largest / 2
    corner = anchor + np.floor((model.bounds[0] - anchor) / largest + WHOLE_NUMBER) * largest
    base_cells = ((model.bounds[1] - corner) / base).max()
    depth = max(int(np.ceil(np.log2(base_cells) - WHOLE_NUMBER)), 1)
    levels = depth - np.log2(model.sizes / base)
    if depth > MOST_TREE_LEVELS or np.abs(levels - levels[:, :1].round()).max() > WHOLE_NUMBER:
        return None

    widths = even_widths([2**depth] * 3, base)
    mesh = TreeMesh(widths, origin=model.frame.to_world(corner), diagonal_balance=False)
    centers = model.frame.to_world(model.centers)
    mesh.insert_cells(centers, levels[:, 0].round().astype(int))
    cells = np.atleast_1d(mesh.get_containing_cells(centers))
    # discretize splits a cell that is over twice as wide as its neighbor.
    if np.abs(mesh.cell_centers[cells] - centers).max() > SAME_CELL * base.min():
        return None

    return mesh, in_all_cells(model.fields, (cells,), (mesh.n_cells,))
