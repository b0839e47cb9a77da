"""Stopes of one section, valued by cutting its blocks with each wall."""

from functools import cached_property

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.blocks.overlaps import Overlaps, overlaps
from geostope.economics.quantities import Quantity
from geostope.economics.tolerances import TIE
from geostope.optimizers.slice.valuing.ground import Ground
from geostope.optimizers.slice.valuing.pieces import Pieces, WallPlanes, sum_right_of_walls
from geostope.stopes.solids import Selection
from geostope.stopes.stopes import Stopes


class SectionStopes(Stopes):
    """Stopes whose figures are exact, and cost little more for stopes that share walls.

    Parameters
    ----------
    ground
        The rock.
    pieces
        Those of the stopes' section.
    corners : (stopes, 8, 3) array
        Meters in the frame.
    keys : (stopes, 2) array, optional
        A number for each right and left wall, the same for the same wall.
    """

    def __init__(
        self, ground: Ground, pieces: Pieces, corners: Floats, keys: Integers | None = None
    ) -> None:
        super().__init__(ground.grid.rock, ground.grid.frame, corners, ground.shape)
        self._ground = ground
        self._section = pieces
        self._keys = np.arange(2 * len(corners)).reshape(-1, 2) if keys is None else keys

    def __getitem__(self, which: Selection) -> "SectionStopes":
        corners = self.local_corners[which].reshape(-1, 8, 3)
        return SectionStopes(self._ground, self._section, corners, self._keys[which].reshape(-1, 2))

    @cached_property
    def _volume(self) -> Floats:
        low, high = self.stope_shape.outlines(self.local_corners)
        width = self.stope_shape.widths(self.local_corners).mean(axis=1)
        return np.asarray((high - low).prod(axis=1) * width)

    @cached_property
    def _cuts(self) -> tuple[Pieces, WallPlanes, Integers, float]:
        """The pieces that matter, the distinct walls, each stope's two, and the tube's length."""
        shape = self.stope_shape
        low, high = shape.outlines(self.local_corners)
        _, first, walls_of = np.unique(
            self._keys * 2 + [0, 1], return_index=True, return_inverse=True
        )
        stope = first // 2
        foot, end, top, far = shape.walls(self.local_corners).reshape(-1, 4)[first].T
        length, height = (high - low)[stope].T
        step = self._ground.step
        turn = (end - foot) / length / step
        lean = (top - foot) / height / step
        planes = WallPlanes(foot / step, turn, lean, low[stope, 1], high[stope, 1])

        # A piece that is on the right of every wall adds the same to both of a stope's.
        across = np.array([foot, end, top, far]) / step
        pieces = self._section
        matters = (pieces.across[:, 1] > across.min()) & (pieces.across[:, 0] < across.max())
        matters &= (pieces.up[:, 1] > planes.floor.min()) & (pieces.up[:, 0] < planes.roof.max())
        return pieces.select(matters), planes, walls_of.reshape(-1, 2), float(length[0])

    @cached_property
    def block_overlaps(self) -> Overlaps:
        """The share of each block that lies in each stope. Only the section's are looked at."""
        prisms = self._ground.prisms
        among = np.sort(prisms.blocks[self._section.prisms]) if prisms.exact else None
        return overlaps(self.rock.model, self.solids, self.frame, among)

    def _excess(self, quantity: Quantity) -> Floats:
        if self._ground.prisms.columns is not None:
            return super()._excess(quantity)
        total = np.zeros(len(self))
        if not len(self):
            return total
        pieces, planes, walls_of, length = self._cuts
        for density, noise in self._ground.densities(quantity):
            sums = sum_right_of_walls(pieces, density[pieces.prisms], planes, length)
            right, left = sums[walls_of].T
            least = noise or TIE * np.abs(left)
            total += np.where(np.abs(left - right) <= least, 0.0, left - right)
        return total
