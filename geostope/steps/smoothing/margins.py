"""By how many meters moved walls keep the plan's rules, and how that changes with each corner."""

from collections.abc import Callable

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.geometry.box_search import overlapping_pairs
from geostope.geometry.tolerances import RULE_SLACK
from geostope.geometry.twisted_walls import facets, gaps_between
from geostope.plan.schema import Plan
from geostope.steps.smoothing.joints import CORNERS
from geostope.steps.smoothing.programs import Rules
from geostope.stopes.stopes import Stopes

NUDGE = 1e-5
"""Meters by which a corner is moved to learn the slope of each margin."""
NO_SLOPE = 1e-5
"""A smaller slope is the rounding of that difference."""
MOST_MISS = 1e-4
"""Meters by which a rule may be missed. The rest of the checker's slack is for rounded corners."""
CLEAR_TILT = 0.005
"""The tilt by which a wall stays off the vertical, if it would change its kind there."""

Measure = Callable[[Integers, Floats], Floats]
"""Gives margins (groups, margins) from stopes (groups, n) and their walls (groups, 8 n)."""


class Margins:
    """The plan's rules on one layout's walls. A margin is negative where a rule is broken.

    Attributes
    ----------
    start : (corners,) array
        Where the optimizer left the walls.
    pairs : (pairs, 2) array
        The stopes that could come too near each other.
    """

    def __init__(self, stopes: Stopes, plan: Plan) -> None:
        self._shape = shape = stopes.stope_shape
        self._outlines = shape.outlines(stopes.local_corners)
        self._spans = self._outlines[1] - self._outlines[0]
        self._model = stopes.rock.model
        self._in_model = stopes.frame.within(self._model.frame)
        self._confined = plan.stopes.outside == "forbid"
        pillars = np.array([meters for _, meters in plan.stopes.pillars], dtype=float)
        self._pillar = pillars[shape.free_axis]
        self.start = shape.walls(stopes.local_corners).ravel()
        self._right_hangs = shape.right_hangs(*shape.slopes(stopes.local_corners))
        self._clearance = CLEAR_TILT * (self._right_hangs != (shape.hangingwall_side == "right"))
        self._least_tilt, self._most_tilt = self._tilt_ranges()

        low = stopes.local_corners.min(axis=1)
        pillars[shape.free_axis] *= shape.stretch(*shape.most_slopes)
        pillars[shape.free_axis] += 2 * plan.walls.smooth
        high = stopes.local_corners.max(axis=1) + pillars - RULE_SLACK
        self.pairs = np.column_stack(overlapping_pairs(low, high))

        singles = np.arange(len(stopes))[:, None]
        self._groups: list[tuple[Measure, Integers]] = [(self._own, singles)]
        self._groups.append((self._between, self.pairs))
        # A rule that the optimizer missed by its slack need not be kept any better.
        self._floors = [
            measure(groups, self.start[_corners_of(groups)]).clip(max=0)
            for measure, groups in self._groups
        ]

    def corners(self, walls: Floats, which: Integers | slice = slice(None)) -> Floats:
        """Return the corners (stopes, 8, 3) of all stopes, or of some, with these walls."""
        low, high = self._outlines
        return self._shape.between(low[which], high[which], walls.reshape(-1, 2, 4))

    def missed(self, walls: Floats) -> Mask:
        """Return which stopes miss a rule."""
        missed = np.zeros(len(walls) // CORNERS, dtype=bool)
        for (measure, groups), floors in zip(self._groups, self._floors, strict=True):
            margins = measure(groups, walls[_corners_of(groups)])
            missed[groups[(margins < floors - MOST_MISS).any(axis=1)]] = True
        return missed

    def rules_near(self, walls: Floats, loose: Mask) -> list[Rules]:
        """Return the rules on the loose stopes, made linear around these walls."""
        from scipy.sparse import coo_array

        found = []
        for (measure, all_groups), floors in zip(self._groups, self._floors, strict=True):
            matters = loose[all_groups].any(axis=1)
            groups = all_groups[matters]
            places = _corners_of(groups)
            here = walls[places]
            margins = measure(groups, here)
            nudged = [measure(groups, here + nudge) for nudge in NUDGE * np.eye(here.shape[1])]
            slopes = (np.stack(nudged, axis=2) - margins[:, :, None]) / NUDGE
            group, margin, place = np.nonzero(np.abs(slopes) > NO_SLOPE)
            rows = group * margins.shape[1] + margin
            entries = (slopes[group, margin, place], (rows, places[group, place]))
            matrix = coo_array(entries, (margins.size, len(walls))).tocsr()
            found.append(Rules(matrix, matrix @ walls - (margins - floors[matters]).ravel()))
        return found

    def _own(self, groups: Integers, walls: Floats) -> Floats:
        """Return the margins on each stope's widths, dips and turns, and on the model's bounds."""
        shape = self._shape
        which = groups[:, 0]
        corners = self.corners(walls, which)
        length, height = self._spans[which].T[:, :, None]
        least, _ = shape.sizes[shape.free_axis]
        widths = shape.thicknesses(shape.undiluted(corners))
        margins = [widths - least, shape.most_thicknesses(corners) - widths]
        if not shape.true_thickness:
            margins = [each[:, :4] for each in margins]  # Both walls give the same.

        sharpest = shape.most_slopes[1]
        for facet in facets(shape, corners):
            lean, turn = shape.slopes(facet)
            margins += [(sharpest - turn) * length, (sharpest + turn) * length]
            if shape.flat:
                margins += [(sharpest - lean) * height, (sharpest + lean) * height]
            tilt = self._tilt(lean, turn)
            margins.append((tilt - self._least_tilt[which]) * height)
            margins.append((self._most_tilt[which] - tilt) * height)

        if not shape.flat and shape.hangingwall_dilution != shape.footwall_dilution:
            # A wall that swung past the vertical would break by another amount.
            tilt = self._tilt(*shape.slopes(corners)) * np.where(self._right_hangs[which], 1, -1)
            margins.append((tilt - self._clearance[which]) * height)
        if self._confined:
            seen = self._in_model.to_world(corners)
            low, high = self._model.bounds
            margins += [*(seen - low).transpose(2, 0, 1), *(high - seen).transpose(2, 0, 1)]
        return np.hstack(margins)

    def _between(self, pairs: Integers, walls: Floats) -> Floats:
        """Return the margins on the pillar between each pair of stopes."""
        first = self.corners(walls[:, :CORNERS], pairs[:, 0])
        second = self.corners(walls[:, CORNERS:], pairs[:, 1])
        return np.asarray(gaps_between(self._shape, first, second) - self._pillar)

    def _tilt(self, lean: Floats, turn: Floats) -> Floats:
        """Return a measure of each wall's dip that is close to linear in its corners.

        For a flat stope it is the tangent. For a steep one it is the cotangent, with a sign that is
        positive where the right side hangs.
        """
        shape = self._shape
        if shape.dip is None:
            return lean
        dips = shape.dip_of(lean, turn)
        if shape.flat:
            return np.asarray(np.tan(np.radians(dips)))
        along, across, up = shape.up
        return np.asarray(np.copysign(_cotangent(dips), lean * up + turn * along - across))

    def _tilt_ranges(self) -> tuple[Floats, Floats]:
        """Return the least and the greatest tilt (stopes, 2) that each wall can swing to."""
        shape = self._shape
        zeros = np.zeros(self._right_hangs.shape)
        if shape.dip_ranges is None:
            return zeros, zeros
        if shape.flat:
            least, most = np.tan(np.radians(shape.dip_limits(zeros, zeros)))
            return np.where(least > 0, least, -1.0), most  # A tangent is never under -1.

        # Where the right side hangs, the right wall is a hangingwall and the left a footwall.
        most, least = _cotangent(np.array(shape.dip_ranges)).T
        if all(steepest == 90 for _, steepest in shape.dip_ranges):
            return zeros - most[::-1], zeros + most
        least = np.maximum(np.where(self._right_hangs, least, least[::-1]), self._clearance)
        most = np.where(self._right_hangs, most, most[::-1])
        return np.where(self._right_hangs, least, -most), np.where(self._right_hangs, most, -least)


def _cotangent(degrees: Floats) -> Floats:
    return np.asarray(np.tan(np.radians(90 - degrees)))


def _corners_of(groups: Integers) -> Integers:
    """Return the places (groups, 8 n) in an array of corners of groups of stopes (groups, n)."""
    places = groups[:, :, None] * CORNERS + np.arange(CORNERS)
    return places.reshape(len(groups), groups.shape[1] * CORNERS)
