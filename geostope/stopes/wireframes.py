"""Stopes of any closed shape, as an edit or another program leaves them."""

from functools import cached_property
from typing import Self

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.economics.working.grid import EconomicGrid
from geostope.geometry.hexahedra import TRIANGLES, UNIT_CORNERS, box_corners
from geostope.geometry.shells import Mesh, Shells
from geostope.geometry.tolerances import RULE_SLACK
from geostope.geometry.wall_axes import LEFT, WallAxes
from geostope.stopes.checker import likely_cuts
from geostope.stopes.panels import NONE, WholeStopes, touching
from geostope.stopes.solids import Selection
from geostope.stopes.stopes import Stopes

LOCAL_DECIMALS = 9
"""Corners are rounded to a nanometer, which hides the noise of turning them out of the world."""


class Wireframes(Stopes):
    """The solids of a file, valued exactly as they are, of which those with corners are stopes.

    Parameters
    ----------
    grid
        Gives the rock, the frame and the dilution.
    solids
        The surfaces, in the grid's frame.
    foreign
        Whether they come from another program, so that their shape is no fault.

    Attributes
    ----------
    regular : (stopes,) array of bool
        Whether each has eight corners, and a floor, a roof and ends that are square to the frame,
        as every stope of a plan does. Any other has the sizes of its bounding box, and no corners
        or dips.
    """

    def __init__(self, grid: EconomicGrid, solids: Shells, *, foreign: bool = False) -> None:
        self._grid = grid
        self.foreign = foreign
        self.solids = solids
        corners, self.regular = _corners_of(solids, grid.stope_shape)
        super().__init__(grid.rock, grid.frame, corners, grid.stope_shape)

    @classmethod
    def in_world(cls, grid: EconomicGrid, solids: Shells, *, foreign: bool = False) -> Self:
        """Return surfaces that are given in world coordinates."""
        triangles = grid.frame.to_local(solids.triangles).round(LOCAL_DECIMALS)
        return cls(grid, solids._replace(triangles=triangles), foreign=foreign)

    def __getitem__(self, which: Selection) -> Self:
        selection = type(self)(self._grid, self.solids.some(which), foreign=self.foreign)
        return selection.with_cuts(self.cuts[which])

    def with_likely_cuts(self) -> Self:
        """Return these solids with the cuts that their shapes suggest."""
        cuts = np.zeros((len(self), 2), dtype=bool)
        regular = self.reshaped(self.local_corners[self.regular])
        cuts[self.regular] = likely_cuts(regular, self._grid.plan.stopes)
        return self.with_cuts(cuts)

    def with_left_cuts(self, is_cut: Mask) -> Self:
        """Return these solids with a cut on the left of some (stopes,), where another touches."""
        if self._grid.plan.stopes.split is None:
            return self
        on_left = touching(self.stope_shape, self.local_corners)[:, LEFT]
        is_cut = is_cut & (on_left != NONE) & self.regular & self.regular[on_left]
        pairs = np.column_stack([np.flatnonzero(is_cut), on_left[is_cut]])
        return self.with_cuts(WholeStopes(pairs.tolist()).cuts(len(self)))

    @property
    def _points(self) -> Floats:
        return self.solids.triangles

    @cached_property
    def refolded(self) -> Mask:
        """Which regular stopes have a twisted wall that folds on the other diagonal than ours."""
        shape = self.stope_shape
        corners = self.local_corners[self.regular]
        triangles = self.solids.triangles[self.regular[self.solids.owners()]]
        triangles = triangles.reshape(len(corners), len(TRIANGLES), 3, 1, 1, 3)
        diagonals = corners[:, None, None, shape.wall_corners[:, [0, 3]]]
        # The axes are stopes, triangles, their corners, walls, and the ends of a wall's diagonal.
        has_diagonal = (triangles == diagonals).all(axis=5).any(axis=2).all(axis=3).any(axis=1)
        refolded = np.zeros(len(self), dtype=bool)
        is_twisted = shape.twists(corners) > 2 * RULE_SLACK
        refolded[self.regular] = (is_twisted & ~has_diagonal).any(axis=1)
        return refolded

    @cached_property
    def corners(self) -> Floats:
        """(stopes, 8, 3) world coordinates, NaN where a stope is not regular."""
        return np.where(self.regular[:, None, None], super().corners, np.nan)

    @cached_property
    def dips(self) -> Floats:
        """(stopes, 2) degrees from horizontal, NaN where a stope is not regular."""
        return np.where(self.regular[:, None], super().dips, np.nan)

    @cached_property
    def undiluted(self) -> Stopes:
        """The same stopes as designed, if all have walls from which the overbreak can be taken."""
        designed = super().undiluted
        has_width = (self.stope_shape.widths(designed.local_corners) > 0).all()
        return designed if self.regular.all() and has_width else self


def _corners_of(solids: Shells, axes: WallAxes) -> tuple[Floats, Mask]:
    """Return each solid's corners, or else its bounding box's, and which solids are regular."""
    low, high = solids.bounds()
    corners = box_corners(low, high - low)
    regular = np.zeros(len(low), dtype=bool)
    if not len(low):
        return corners, regular
    mesh = Mesh.from_triangles(*solids)
    first_point = np.minimum.reduceat(mesh.triangles.min(axis=1), solids.starts[:-1])
    point_counts = np.diff(first_point, append=len(mesh.points))
    likely = np.flatnonzero((point_counts == 8) & (np.diff(solids.starts) == len(TRIANGLES)))
    points = _in_corner_order(mesh.points, first_point[likely, None] + np.arange(8), axes)

    # Every triangle must lie in one of the six faces.
    sides = np.zeros((len(mesh.points), 3))
    sides[points] = UNIT_CORNERS
    triangles = mesh.triangles[solids.starts[likely, None] + np.arange(len(TRIANGLES))]
    on_faces = (np.ptp(sides[triangles], axis=2) == 0).any(axis=2).all(axis=1)
    square = axes.skews(mesh.points[points]) <= RULE_SLACK
    regular[likely] = on_faces & square
    corners[regular] = mesh.points[points[on_faces & square]]
    return corners, regular


def _in_corner_order(points: Floats, numbers: Integers, axes: WallAxes) -> Integers:
    """Sort the numbers (solids, 8) of each solid's points into the order of a stope's corners."""
    # Halve the points along each fixed axis, and last along the free one, where walls may cross.
    order = [*axes.fixed_axes, axes.free_axis]
    for axis, group_size in zip(order, (8, 4, 2), strict=True):
        numbers = numbers.reshape(-1, group_size)
        numbers = np.take_along_axis(numbers, np.argsort(points[numbers, axis], axis=1), axis=1)
    ranks = (UNIT_CORNERS[:, order] @ [4, 2, 1]).astype(int)
    return numbers.reshape(-1, 8)[:, ranks]
