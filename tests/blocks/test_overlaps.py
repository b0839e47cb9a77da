import numpy as np
import pytest

from geostope import BlockModel, Frame
from geostope.blocks.overlaps import overlaps
from geostope.geometry.hexahedra import box_corners
from geostope.geometry.shells import Shells


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize("count", [1, 7, 200])
def test_shares_are_those_of_brute_force_in_any_order_of_blocks(count, shuffled):
    random = np.random.default_rng(count)
    edges = [np.cumsum(random.integers(1, 5, cells)) for cells in (9, 8, 90)]
    grid = BlockModel.from_edges(edges, {})
    order = random.permutation(len(grid)) if shuffled else np.arange(len(grid))
    model = BlockModel(grid.centers[order], grid.sizes[order])
    low = random.integers(0, 15, (count, 3)).astype(float)
    sizes = random.integers(1, 14, (count, 3)).astype(float)

    found = overlaps(model, Shells.from_corners(box_corners(low, sizes)), Frame())

    starts = np.maximum(low[:, None], model.centers - model.sizes / 2)
    stops = np.minimum((low + sizes)[:, None], model.centers + model.sizes / 2)
    expected = (stops - starts).clip(0).prod(axis=2) / model.volumes
    assert len(found.share) == np.count_nonzero(expected) > 0
    assert found.share == pytest.approx(expected[found.solid, found.block])
    assert (np.diff(found.block) >= 0).all()
