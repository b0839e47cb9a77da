"""Many stopes as arrays."""

from copy import copy
from functools import cached_property
from typing import Self

import numpy as np

from geostope.arrays import Floats, Mask
from geostope.economics.quantities import Quantity
from geostope.economics.rock import Rock
from geostope.economics.tolerances import FIGURE_ROUNDING
from geostope.economics.working.grid import EconomicGrid
from geostope.errors import InputError
from geostope.geometry.frame import Frame
from geostope.geometry.hexahedra import mean_edges
from geostope.geometry.shells import Shells
from geostope.geometry.stope_shape import StopeShape
from geostope.geometry.wall_axes import LEFT, RIGHT
from geostope.stopes.solids import TOTAL_DIGITS, Selection, Solids, figure, to_digits

SIZE_DECIMALS = 9
DIP_DECIMALS = 6


class Stopes(Solids):
    """Stopes as they will be mined, dilution included.

    They are `Solids` with eight corners, and so have sizes and dips besides the figures of their
    rock. A box is the special case. ``len(stopes)`` and ``stopes[mask]`` work as for an array.

    Constraints are handed stopes, and a layout has them as ``layout.stopes``. To place some by
    hand, use `geostope.testing.make_stopes`.

    Parameters
    ----------
    rock : Rock
        What the stopes are cut from.
    frame : Frame
        The axes of length, width and height.
    local_corners : (stopes, 8, 3) array
        Meters in `frame`, in the order that `StopeShape` draws.
    stope_shape : StopeShape, optional
        Which wall hangs, and how far the walls break. By default they do not.

    Examples
    --------
    >>> from geostope.testing import make_stopes
    >>> stopes = make_stopes([[10, 5, 0], [20, 5, 0]], [10, 5, 10], dip=70)
    >>> stopes.volume
    array([500., 500.])
    >>> stopes[0].dips
    array([[70., 70.]])
    """

    _cut_walls: Mask | None = None

    def __init__(
        self, rock: Rock, frame: Frame, local_corners: Floats, stope_shape: StopeShape | None = None
    ) -> None:
        self._given_rock = rock
        self.frame = frame
        self._given_corners = np.asarray(local_corners, dtype=float).reshape(-1, 8, 3)
        self.stope_shape = stope_shape or StopeShape.spanning(self._given_corners, frame)

    @staticmethod
    def from_corners(grid: EconomicGrid, local_corners: Floats) -> "Stopes":
        """Return hexahedra (stopes, 8, 3) in a grid's frame as stopes in its rock."""
        return Stopes(grid.rock, grid.frame, local_corners, grid.stope_shape)

    def __len__(self) -> int:
        return len(self._given_corners)

    def __getitem__(self, which: Selection) -> "Stopes":
        chosen = self.reshaped(self.local_corners[which])
        return chosen if self._cut_walls is None else chosen.with_cuts(self._cut_walls[which])

    def reshaped(self, local_corners: Floats) -> "Stopes":
        """Return other hexahedra (stopes, 8, 3) in the same rock and frame."""
        return Stopes(self.rock, self.frame, local_corners, self.stope_shape)

    @property
    def cuts(self) -> Mask:
        """(stopes, 2) whether the right and the left wall is a cut, which has no overbreak."""
        return np.zeros((len(self), 2), dtype=bool) if self._cut_walls is None else self._cut_walls

    def with_cuts(self, cuts: Mask) -> Self:
        """Return these stopes as panels, of which some walls (stopes, 2) are cuts."""
        panels = copy(self)
        panels._cut_walls = cuts.reshape(-1, 2)
        vars(panels).pop("undiluted", None)
        return panels

    @figure
    def local_corners(self) -> Floats:
        """(stopes, 8, 3) meters in `frame`, whose axes are length, width and height."""
        return self._given_corners

    @figure
    def corners(self) -> Floats:
        """(stopes, 8, 3) world coordinates in VTK's order: around the floor, then the roof."""
        return self.frame.to_world(self.local_corners.reshape(-1, 3)).reshape(-1, 8, 3)

    @figure
    def centers(self) -> Floats:
        """(stopes, 3) world coordinates of the mean of the corners."""
        return self.frame.to_world(self.local_corners.mean(axis=1))

    @figure
    def sizes(self) -> Floats:
        """(stopes, 3) length, width and height in meters. Width is the mean of four corners."""
        return mean_edges(self.local_corners).round(SIZE_DECIMALS)

    @property
    def length(self) -> Floats:
        """Meters along strike."""
        return self.sizes[:, 0]

    @property
    def width(self) -> Floats:
        """Meters across strike, along the floor."""
        return self.sizes[:, 1]

    @property
    def height(self) -> Floats:
        """Meters from floor to roof."""
        return self.sizes[:, 2]

    @figure
    def dips(self) -> Floats:
        """(stopes, 2) degrees from the world's horizontal of hangingwall and footwall."""
        return self.stope_shape.dips(self.local_corners).round(DIP_DECIMALS)

    @figure
    def simulated_values(self) -> Floats:
        """(stopes, realizations) net money in each simulated orebody."""
        if not self.rock.realizations:
            raise InputError(
                f'{self.rock.where}: no metal is simulated. Give one realizations = "AU_SIM_*".'
            )
        numbers = range(self.rock.realizations)
        totals = [self.total(Quantity("value", detail=(number,))) for number in numbers]
        return to_digits(np.column_stack(totals) - self.rock.stope_cost, TOTAL_DIGITS)

    @figure
    def chance(self) -> Floats:
        """The share of the simulated orebodies in which the stope pays."""
        costs = abs(self.rock.absent_value) * self.volume + self.rock.stope_cost
        pays = self.simulated_values > FIGURE_ROUNDING * costs[:, None]
        return np.asarray(pays.mean(axis=1))

    @cached_property
    def undiluted(self) -> "Stopes":
        """The same stopes as designed, before the walls break."""
        shape = self.stope_shape
        if not shape.diluted:
            return self
        designed = shape.undiluted(self.local_corners)
        for wall in (RIGHT, LEFT):
            on_cut = np.ix_(self.cuts[:, wall], shape.wall_corners[wall])
            designed[on_cut] = self.local_corners[on_cut]
        return self.reshaped(designed)

    @cached_property
    def solids(self) -> Shells:  # type: ignore[override]
        """The stopes as closed surfaces in `frame`."""
        return Shells.from_corners(self.local_corners)

    @property
    def _points(self) -> Floats:
        return self.local_corners

    @property
    def _fixed_cost(self) -> float:  # type: ignore[override]
        return self.rock.stope_cost
