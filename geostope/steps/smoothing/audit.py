"""What the checker and the constraints say of moved walls, from the source blocks."""

from collections.abc import Sequence

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.economics.working.grid import EconomicGrid
from geostope.geometry.tolerances import TINY
from geostope.geometry.wall_axes import LEFT, RIGHT
from geostope.steps.smoothing.joints import CORNERS, FLUSH
from geostope.steps.smoothing.margins import Margins
from geostope.steps.smoothing.programs import Rules
from geostope.stopes.checker import whole_violations
from geostope.stopes.constraint import Constraint, within_limits
from geostope.stopes.cuts import allowed_once_split, limits_once_split
from geostope.stopes.stopes import Stopes

CORNER_SHARES = np.array([1 / 3, 1 / 6, 1 / 6, 1 / 3])
"""The share of a wall that each corner carries. Those on the diagonal are in both triangles."""
TRIAL_MOVE = 0.1
"""The share of the reach by which walls are moved, to learn how a limit answers."""
HEADROOM = 0.25
"""The share of a limit's overshoot by which the next round aims below the ceiling."""


class Audit:
    """Finds the stopes and the layout-wide limits that moved walls put at fault."""

    def __init__(
        self,
        stopes: Stopes,
        grid: EconomicGrid,
        constraints: Sequence[Constraint],
        margins: Margins,
    ) -> None:
        self._stopes = stopes
        self._grid = grid
        self._constraints = constraints
        self._margins = margins
        self._split = grid.plan.stopes.split
        self._paid = stopes.value > 0
        self._first_uses, self._ceilings = self._limits(stopes)

        # What is known of the walls that were last audited. Only stopes that move are asked again.
        self._walls = margins.start
        self._allowed = np.ones(len(stopes), dtype=bool)
        self._uses = self._first_uses.copy()
        self._slopes: Floats | None = None
        self._headroom = np.zeros(len(self._ceilings))

    def faults(self, walls: Floats) -> Mask:
        """Audit walls (corners,), and return which stopes break a rule or no longer pay."""
        corners = self._margins.corners(walls)
        moved = np.flatnonzero((walls != self._walls).reshape(-1, CORNERS).any(axis=1))
        changed = self._stopes.reshaped(corners[moved])
        self._allowed[moved] = self._allows(changed, moved)
        self._uses[:, moved] = self._limits(changed)[0]
        self._walls = walls

        at_fault = ~self._allowed | self._margins.missed(walls)
        for violation in whole_violations(self._stopes.reshaped(corners), self._grid, twisted=True):
            at_fault[list(violation.stopes)] = True
        return np.asarray(at_fault)

    @property
    def overshoots(self) -> Floats:
        """(limits,) by how much the audited walls pass each limit, or 0."""
        # The optimizer's layout may already be over a ceiling by its rounding.
        ceilings = np.maximum(self._ceilings, self._first_uses.sum(axis=1))
        return np.where(within_limits(self._uses, ceilings), 0.0, self._uses.sum(axis=1) - ceilings)

    def over_limits(self) -> Mask:
        """Return the fewest stopes whose moves account for the overshoots."""
        chosen = np.zeros(len(self._stopes), dtype=bool)
        for growth, overshoot in zip(self._uses - self._first_uses, self.overshoots, strict=True):
            if overshoot:
                order = np.argsort(-growth, kind="stable")[: np.count_nonzero(growth > 0)]
                chosen[order[: np.searchsorted(growth[order].cumsum(), overshoot) + 1]] = True
        return chosen

    def allowed_part(self, which: Integers, walls: Floats) -> Floats:
        """Return some stopes' walls (stopes, 8), with each move that the constraints allow.

        Corners move one after another, from where the optimizer left them.
        """
        trial = self._margins.start.reshape(-1, CORNERS).copy()
        target = walls.reshape(-1, CORNERS)
        for corner in range(CORNERS):
            before = trial[:, corner].copy()
            trial[which, corner] = target[which, corner]
            asked = which[np.abs(trial[which, corner] - before[which]) > FLUSH]
            moved = self._stopes.reshaped(self._margins.corners(trial.ravel())[asked])
            refused = asked[~self._allows(moved, asked)]
            trial[refused, corner] = before[refused]
        return trial[which]

    def watch_limits(self) -> None:
        """Once a limit is passed, learn how each corner bears on the limits, for `limit_rules`."""
        overshoots = self.overshoots
        self._headroom += HEADROOM * overshoots
        if not overshoots.any() or self._slopes is not None:
            return
        meters = TRIAL_MOVE * self._grid.plan.walls.smooth
        slopes = np.zeros((len(self._ceilings), len(self._stopes), 2, 4))
        for wall, outward in ((RIGHT, -meters), (LEFT, meters)):
            walls = self._walls.reshape(-1, 2, 4).copy()
            walls[:, wall] += outward
            uses, _ = self._limits(self._stopes.reshaped(self._margins.corners(walls.ravel())))
            slopes[:, :, wall] = (uses - self._uses)[:, :, None] / outward * CORNER_SHARES
        self._slopes = slopes.reshape(len(slopes), -1)

    def limit_rules(self) -> Rules:
        """Return the limits as linear rules near the audited walls, or none until one is passed."""
        from scipy.sparse import csr_array

        if self._slopes is None:
            return Rules(csr_array((0, len(self._walls))), np.zeros(0))
        spare = self._ceilings - self._headroom - self._uses.sum(axis=1)
        # Scaled to meters of the corner that counts most, like the other rules.
        scales = np.maximum(np.abs(self._slopes).max(axis=1), TINY)
        matrix = -self._slopes / scales[:, None]
        spare = np.where(matrix.any(axis=1), spare, 0.0) / scales
        return Rules(csr_array(matrix), matrix @ self._walls - spare)

    def _allows(self, stopes: Stopes, which: Integers) -> Mask:
        """Return which of some stopes, at these places in the layout, pay and are allowed."""
        allowed = (stopes.value > 0) | ~self._paid[which]
        for constraint in self._constraints:
            allowed &= allowed_once_split(constraint, stopes, self._split)
        return np.asarray(allowed)

    def _limits(self, stopes: Stopes) -> tuple[Floats, Floats]:
        """Return the coefficients (limits, stopes) and the ceilings (limits,) of all limits."""
        limits = [
            limit
            for constraint in self._constraints
            for limit in limits_once_split(constraint, stopes, self._split)
        ]
        uses = np.reshape([limit.coefficients for limit in limits], (len(limits), len(stopes)))
        return uses, np.array([limit.ceiling for limit in limits])
