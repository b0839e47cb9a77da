"""The paying rock behind each face: a first bound, and a guess at which tiling fits the ore."""

import numpy as np

from geostope.arrays import Floats, Mask
from geostope.economics.working.cells import Cells
from geostope.geometry.hexahedra import box_corners
from geostope.geometry.obstacles.distances import Obstacle
from geostope.geometry.summed_tables import box_sums
from geostope.geometry.tolerances import RULE_SLACK, TINY
from geostope.optimizers.slice.valuing.ground import Ground

LEFT_BY_OBSTACLE = 0.3
"""The share of a face's ore that is guessed to be within reach, if an obstacle lies in it."""
MOST_OBSTACLES = 5000
"""The guess looks at a spread of this many."""


class PayingRock:
    """Sums the blocks that pay over some faces (faces, 4), as `all_tilings` gives them.

    Attributes
    ----------
    money : (faces,) array
        No stopes of a face are worth more.
    is_barren : (faces,) array of bool
    """

    def __init__(self, ground: Ground, faces: Floats) -> None:
        self._ground = ground
        self._faces = faces
        grid, free = ground.grid, ground.shape.free_axis
        step = grid.step / (2 if grid.plan.stopes.searches_halves else 1)
        step[free] = grid.step[free] * grid.shape[free]
        shape = tuple(np.rint(grid.step * grid.shape / step).astype(int))
        self._cells = Cells(grid.frame, step, shape)
        self._paying = grid.rock.value.clip(0)
        [on_cells] = grid.regrid([self._paying], self._cells)
        # Cells are counted, as a sum of money could lose a little ore beside an enormous value.
        self.is_barren = self._in_faces((on_cells > 0).astype(float)) == 0
        self.money = np.where(self.is_barren, 0.0, self._in_faces(on_cells).clip(0))

    def promise(self) -> Floats:
        """Return a guess (faces,) at the money that stopes can reach."""
        return np.where(self._is_obstructed(), LEFT_BY_OBSTACLE * self.money, self.money)

    def _is_obstructed(self) -> Mask:
        """Return which faces have an obstacle in the middle of their ore."""
        ground = self._ground
        if not any(len(each.pieces) for each in ground.obstacles):
            return np.zeros(len(self._faces), dtype=bool)
        grid, model = ground.grid, ground.grid.rock.model
        across = model.frame.within(grid.frame).to_world(model.centers)[:, ground.shape.free_axis]
        [moments] = grid.regrid([self._paying * across], self._cells)
        faces = np.flatnonzero(self.money)
        middles = self._in_faces(moments)[faces] / self.money[faces].clip(TINY)
        start, length, floor, height = self._faces[faces].T
        own_low = np.column_stack([start + RULE_SLACK, middles, floor + RULE_SLACK])
        own_high = np.column_stack(
            [start + length - RULE_SLACK, middles, floor + height - RULE_SLACK]
        )

        low = np.hstack([each.low for each in ground.obstacles]).T
        high = np.hstack([each.high for each in ground.obstacles]).T
        some = slice(None, None, len(low) // MOST_OBSTACLES + 1)
        boxes = Obstacle(box_corners(low[some], (high - low)[some]))
        is_obstructed = np.zeros(len(self._faces), dtype=bool)
        is_obstructed[faces] = boxes.cuts(box_corners(own_low, own_high - own_low), 0.0)
        return is_obstructed

    def _in_faces(self, on_cells: Floats) -> Floats:
        fixed, step = self._ground.shape.fixed_axes, self._cells.step
        lower = np.zeros((len(self._faces), 3), np.int32)
        size = np.ones_like(lower)
        lower[:, fixed] = np.rint(self._faces[:, ::2] / step[fixed])
        size[:, fixed] = np.rint(self._faces[:, 1::2] / step[fixed])
        return box_sums(lower, size, on_cells)
