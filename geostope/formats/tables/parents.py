"""The parent grid of a sub-blocked model."""

from dataclasses import replace

import numpy as np

from geostope.arrays import Floats, Mask
from geostope.blocks.messages import dimensions
from geostope.blocks.model import BlockModel
from geostope.formats.header import Placement

MOST_SPLITS = 16
"""A block this many times longer than the median one is padding, not a parent."""

SAME_BLOCK = 0.02
"""A stated parent within this share of the size of all blocks is just that size, rounded."""

OVERHANG = 0.005
"""The share of its parent by which rounding may make a sub-block stick out."""

ON_PARENT_FACE = 0.01
"""A face within this share of a parent's size from the parent's own face lies on it."""


def with_stated_parents(model: BlockModel, placement: Placement) -> BlockModel:
    """Give a grid or octree back the parent block that geostope noted when it wrote the file."""
    return model if placement.block_size is None else with_parents(model, placement)


def with_parents(model: BlockModel, placement: Placement) -> BlockModel:
    """Set the stated parent block, or else the largest block, if all blocks nest in its grid."""
    stated = placement.block_size
    if not placement.has_parents:
        return model
    if model.uniform and (stated is None or np.allclose(stated, model.sizes[0], rtol=SAME_BLOCK)):
        return model
    largest = (model.sizes.argmax(axis=0), np.arange(3))
    size = model.sizes[largest] if stated is None else stated
    if stated is None and ((size > MOST_SPLITS * model.block_size).any() or _is_tensor(model)):
        return model

    corners = [model.centers[largest] - model.sizes[largest] / 2, model.bounds[0]]
    if placement.origin is not None:
        corners.insert(0, model.frame.to_local(placement.origin))
    for corner in corners:
        if nest_in_parents(model.centers - corner, model.sizes, size).all():
            model = _counted_from(model, _first_parent(model, corner, size), size)
            if stated is None:
                note = f"The parent block was taken to be the largest block: {dimensions(size)}."
                return replace(model, notes=[*model.notes, note])
            return model
    if stated is None:
        return model
    warning = (
        f"The blocks do not lie within parent blocks of {dimensions(size)}, "
        "so that size was not used."
    )
    return replace(model, warnings=[*model.warnings, warning])


def nest_in_parents(centers: Floats, sizes: Floats, parent: Floats) -> Mask:
    """Return (blocks, 3): whether each block lies within one parent along each axis.

    The centers are measured from a corner of the parents' grid.
    """
    offsets = np.abs(centers % parent - parent / 2)
    return offsets + sizes / 2 <= (0.5 + OVERHANG) * parent


def _first_parent(model: BlockModel, corner: Floats, size: Floats) -> Floats:
    """Return the corner of the parents' grid that is at or just before all blocks."""
    corner = corner + np.floor((model.bounds[0] - corner) / size + ON_PARENT_FACE) * size
    # Faces that were snapped stay where they are, and the corner moves by the rounding instead.
    faces = model.centers - model.sizes / 2 - corner
    slips = faces - np.rint(faces / size) * size
    slip = slips[np.abs(slips).argmin(axis=0), np.arange(3)]
    return np.asarray(corner + np.where(np.abs(slip) < ON_PARENT_FACE * size, slip, 0))


def _counted_from(model: BlockModel, corner: Floats, size: Floats) -> BlockModel:
    """Return the same blocks with parents of a size, and the frame's origin on their corner."""
    edges = model.edges
    if edges is not None:
        edges = (edges[0] - corner[0], edges[1] - corner[1], edges[2] - corner[2])
    frame = model.frame.shifted(corner)
    centers = model.centers - corner
    return replace(model, centers=centers, edges=edges, frame=frame, parent_size=size)


def _is_tensor(model: BlockModel) -> bool:
    """Whether the blocks fill a grid whose cells vary in width, and so are not sub-blocks."""
    planes = [len(np.unique(along.round(5))) for along in model.centers.T]
    return bool(np.prod(planes, dtype=float) == len(model))
