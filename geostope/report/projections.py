"""The rock gained and lost, as its thickness seen from three sides."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from geostope.arrays import Floats
from geostope.blocks.conversion import METERS
from geostope.blocks.model import BlockModel
from geostope.blocks.overlaps import overlaps
from geostope.geometry.frame import Frame
from geostope.geometry.shared_parts import Parts
from geostope.results.difference.comparison import Comparison
from geostope.results.names import ruler_along
from geostope.stopes.solids import Solids

VIEWS = {"Long section": (0, 2), "Plan": (0, 1), "Cross section": (1, 2)}
"""The axes, of along strike, across it and up, that lie to the right and upward in each."""
PIXELS = 240
"""Along the longer side of a view."""
DECIMALS = 2
"""Of a thickness. Any less is not drawn."""


def projections(comparison: Comparison) -> list[dict[str, Any]]:
    """Return each view, along the strike of B's first zone. There is none if nothing is mined.

    Lengths are in B's report.length_unit. Each pixel has the mean thickness of the rock that is
    `gained` and `lost` behind it, and whether any there is mined in `both`.
    """
    lost, gained = comparison.rocks
    layout = gained.layout
    frame = Frame.from_azimuth(layout.parts[0].strike, layout.grid.frame.origin)
    each_sets = [at.solids.moved(at.frame.within(frame)) for at in (*lost.mined, *gained.mined)]
    points = np.vstack([shells.triangles.reshape(-1, 3) for shells in each_sets])
    if not len(points):
        return []
    low, high = points.min(axis=0), points.max(axis=0)
    unit = layout.plan.report.length_unit
    whole = [Parts(at.solids, np.arange(len(at)), np.ones(len(at))) for at in gained.mined]

    views = []
    for title, axes in VIEWS.items():
        counts = np.ones(3, dtype=int)
        sides = (high - low)[list(axes)]
        counts[list(axes)] = np.ceil(PIXELS * sides / sides.max())
        edges = [np.linspace(low[at], high[at], counts[at] + 1) for at in range(3)]
        columns = BlockModel.from_edges(edges, {"pixel": np.zeros(counts)}, frame=frame)
        depth = np.delete(high - low, axes)[0] / METERS[unit]
        pixel = ((columns.centers - low) / (high - low) * counts).astype(int)[:, axes[::-1]]

        images = np.zeros((3, counts[axes[1]], counts[axes[0]]))
        layers = ((gained.mined, gained.parts), (lost.mined, lost.parts), (gained.mined, whole))
        for image, (mined, parts) in zip(images, layers, strict=True):
            image[tuple(pixel.T)] = depth * _shares(columns, mined, parts)
        of_gained, of_lost, of_whole = images
        rulers = [ruler_along(frame, axis, layout.model, unit) for axis in axes]
        middles = [(edges[axis][1:] + edges[axis][:-1]) / 2 for axis in axes]
        views.append(
            {
                "title": title,
                "unit": unit,
                "axes": [
                    {"title": f"{ruler.name} ({unit})", "at": ruler.at(meters)}
                    for ruler, meters in zip(rulers, middles, strict=True)
                ],
                "gained": of_gained.round(DECIMALS),
                "lost": of_lost.round(DECIMALS),
                "both": ((of_whole - of_gained).round(DECIMALS) > 0).astype(int),
            }
        )
    return views


def _shares(columns: BlockModel, mined: Sequence[Solids], parts: Sequence[Parts]) -> Floats:
    """Return the share (blocks,) of each column that some parts of solids fill."""
    shares = np.zeros(len(columns))
    for solids, own in zip(mined, parts, strict=True):
        part, block, share = overlaps(columns, own.shells, solids.frame)
        shares += np.bincount(block, own.sign[part] * share, len(columns))
    return shares
