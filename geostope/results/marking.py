"""Blocks and working cells, marked with the stopes that mine them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from geostope.arrays import Floats
from geostope.blocks.model import BlockModel
from geostope.results.figures import LayoutFigures

CELLS = "cells"
"""The name of the working cells, as a model and as an element of layout.omf."""
SHARE_DECIMALS = 12
"""Mined shares are rounded, so that the shares of several stopes in one block sum to exactly 1."""


def mark_blocks(layout: LayoutFigures, model: BlockModel) -> BlockModel:
    """Return a model with each block's `mined_share`, and the `stope` that takes most of it."""
    stopes = layout.stopes.intact
    if model is layout.pieces:
        stope, block, share = stopes.source_overlaps
    else:
        stope, block, share = stopes.overlaps_with(model)

    # Where a block is assigned several times the last one stays, which is the largest share.
    by_share = np.argsort(share, kind="stable")
    numbers = np.zeros(len(model))
    numbers[block[by_share]] = layout.numbers[stope[by_share]]
    if layout.development:
        each_openings = [*layout.zone_stopes, *(dug.rock for dug in layout.zone_development)]
        found = [
            each.source_overlaps if model is layout.pieces else each.overlaps_with(model)
            for each in each_openings
        ]
        _, block, share = map(np.concatenate, zip(*found, strict=True))
    mined = np.bincount(block, share, len(model)).astype(float, copy=False)
    added = {"stope": numbers, "mined_share": mined.round(SHARE_DECIMALS, out=mined)}
    return with_fields(model, added)


def with_fields(model: BlockModel, added: dict[str, Floats]) -> BlockModel:
    """Return a model with more fields. One that has had them before keeps the old ones too."""
    kept = {name: f"source_{name}" if name.casefold() in added else name for name in model.fields}
    return replace(
        model,
        fields={kept[name]: values for name, values in model.fields.items()} | added,
        categories={kept[name]: labels for name, labels in model.categories.items()},
        units={kept.get(name, name): unit for name, unit in model.units.items()},
    )


def marked_cells(layout: LayoutFigures, *, with_grades: bool = True) -> BlockModel:
    """Return the working cells with their value, grades and the optimizer's fields, marked."""
    grid = layout.grid
    grid.require_room_for(math.prod(grid.shape))
    edges = [np.arange(count + 1) * step for count, step in zip(grid.shape, grid.step, strict=True)]
    grades = layout.cell_grades if with_grades else {}
    return marked_grid(layout, edges, {"value": grid.value, **grades, **layout.cell_fields})


def marked_grid(
    layout: LayoutFigures, edges: Sequence[Floats], fields: Mapping[str, Floats]
) -> BlockModel:
    """Return cells with any edges, in meters in the frame of the working cells, marked."""
    cells = BlockModel.from_edges(
        edges,
        fields,
        frame=layout.grid.frame,
        name=CELLS,
        coordinate_system=layout.model.coordinate_system,
        # The source's files are passed on so that writing the cells cannot overwrite them.
        path=layout.model.path,
        companions=layout.model.companions,
    )
    return mark_blocks(layout, cells)
