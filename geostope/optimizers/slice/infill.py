"""The step for `partial = "infill"`: half stopes in the ore that the whole stopes have left.

The whole stopes stay as they are. Each offers a few half faces beside it and above it, which are
solved like any other face, clear of all that is mined. HiGHS then chooses among their stopes.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any, Self

import numpy as np
from pydantic import PrivateAttr

from geostope.arrays import Floats, Mask
from geostope.economics.tolerances import LEAST_GAP
from geostope.errors import listing
from geostope.geometry.box_search import overlapping_pairs
from geostope.geometry.tolerances import CORNER_DECIMALS, RULE_SLACK
from geostope.geometry.wall_axes import LEFT, RIGHT
from geostope.optimizers.slice.choice import best_choice
from geostope.optimizers.slice.coupling import MOST_NODES
from geostope.optimizers.slice.face_results import FaceResults
from geostope.optimizers.slice.pool import allowed_by_blocks
from geostope.optimizers.slice.valuing.ground import Face, Ground
from geostope.plugins.step import Step, StepResult
from geostope.problem.problem import Problem
from geostope.problem.search import Search
from geostope.results.layout import Layout
from geostope.stopes.constraint import Constraint
from geostope.stopes.cuts import limits_once_split, panel_rules
from geostope.stopes.own_ground import class_rules
from geostope.stopes.panels import WholeStopes
from geostope.stopes.spacing import half_stopes
from geostope.stopes.stand_ins import StandIn
from geostope.stopes.stopes import Stopes
from geostope.stopes.zone_spacing import KeepClear

LEAST_OPENING = 1.0
"""Meters across strike that a half shares with the stope from which it is reached."""
BOUND_NOTE = "The bound and the gap are those of the whole stopes, before any half was added."
CUT_SHORT = "Infill was interrupted, so half stopes that would pay may be missing."


class Infill(Step):
    """Add half stopes beside and above the whole ones, under stopes.partial = "infill"."""

    name = "infill"
    by_design = True

    def run(self, layout: Layout, search: Search) -> StepResult:
        """Fill in each zone in turn, clear of all stopes and within what they leave of a limit."""
        mined = layout.zone_stopes
        figures = {}
        totals: Counter[str] = Counter()
        for place, part in enumerate(layout.parts):
            if part.plan.stopes.partial != "infill":
                continue
            constraints = _within_room_left(layout, mined, place)
            constraints += [*class_rules(part.grid.rock), *panel_rules(part.grid)]
            grids = [each.grid for each in layout.parts]
            constraints.append(KeepClear.of(part.grid, list(zip(grids, mined, strict=True))))
            halves = _best_halves(part.stopes, Problem(part.grid, constraints), search)
            corners = np.concatenate([part.stopes.local_corners, halves])
            along, across, floor = corners[:, 0].round(CORNER_DECIMALS).T
            if len(halves):
                mined[place] = part.stopes.reshaped(corners[np.lexsort([across, along, floor])])
            figures[part.zone] = {"halves": len(halves)}
            totals.update(figures[part.zone])
        by_zone = {part.zone: own for part, own in zip(layout.parts, mined, strict=True)}
        headline = {self.title: f"{self.describe(totals)}; the gap is that of the whole stopes"}
        warnings = [CUT_SHORT] if search.over else []
        return StepResult(
            by_zone, totals, zones=figures, headline=headline, note=BOUND_NOTE, warnings=warnings
        )

    def review(
        self, layout: Layout, search: Search, earlier: Mapping[str, Any] | None
    ) -> StepResult:
        """Warn of halves that no whole stope leads to. With [access], a link leads to each."""
        stranded: list[str] = []
        for part, numbers in zip(layout.parts, layout.each_zones(layout.numbers), strict=True):
            if part.plan.stopes.partial == "infill" and not layout.plan.access:
                stranded += map(str, numbers[_are_stranded(part)])
        warning = f"These half stopes are not beside or above a whole one: {listing(stranded)}."
        has_run = any(record.name == self.name for record in layout.finishing)
        return StepResult(
            warnings=[warning] if stranded else [], note=BOUND_NOTE if has_run else ""
        )

    def describe(self, figures: Mapping[str, Any]) -> str:
        """Count the halves."""
        return f"{figures['halves']:,} half stopes were added"


class Reachable(Constraint):
    """Allow a half only beside or above a whole stope, with at most the pillar between them.

    The whole stope's walls are carried on through the pillar, and must there share an opening with
    the half's. A flat half may lie on any side.
    """

    name = "infill"
    _wholes: Any = PrivateAttr(None)
    _reach: Any = PrivateAttr(None)

    @classmethod
    def of(cls, wholes: Stopes, problem: Problem) -> Self:
        """Return the rule for the halves around some stopes."""
        rule = cls()
        rule._wholes = wholes
        rule._reach = _pillars(problem) + RULE_SLACK
        if not wholes.stope_shape.flat:  # The next level may be higher, if no half fits between.
            rule._reach[1] += problem.plan.stopes.height[0] / 2 - 2 * RULE_SLACK
        return rule

    def allows(self, stopes: Stopes) -> Mask:
        """Look at the middle of the edge on which the two stopes face each other."""
        shape, corners = stopes.stope_shape, stopes.local_corners
        wholes = self._wholes.local_corners
        low, high = shape.outlines(wholes)
        opening = min(LEAST_OPENING, shape.sizes[shape.free_axis][0] / 2)
        outlines = np.hstack(shape.outlines(corners)).round(CORNER_DECIMALS)
        faces, face_of = np.unique(outlines, axis=0, return_inverse=True)
        allowed = np.zeros(len(stopes), dtype=bool)
        for number, (start, end) in enumerate(faces.reshape(-1, 2, 2)):
            space = np.maximum(low - end, start - high)
            meets = (space >= -RULE_SLACK) & (space <= self._reach) & (space[:, ::-1] < -RULE_SLACK)
            meets[:, 1] &= shape.flat | (start[1] > low[:, 1])
            near = meets.any(axis=1)
            middles = (np.maximum(low[near], start) + np.minimum(high[near], end)) / 2
            along, up = middles.clip(start, end).T
            middle_along, middle_up = (low[near] + high[near]).T / 2
            lean, turn = shape.slopes(wholes[near])
            carried_on = shape.walls(wholes[near]).mean(axis=2).T
            carried_on += turn.T * (along - middle_along) + lean.T * (up - middle_up)

            own = face_of.ravel() == number
            walls = shape.walls_at(corners[own], along[None], up[None])
            shared = np.minimum(walls[:, LEFT], carried_on[LEFT])
            shared -= np.maximum(walls[:, RIGHT], carried_on[RIGHT])
            allowed[own] = (shared >= opening - RULE_SLACK).any(axis=1)
        return allowed


def _are_stranded(part: Layout) -> Mask:
    """Return which of a zone's stopes are halves, or panels of halves, that cannot be reached."""
    stranded = np.zeros(len(part.stopes), dtype=bool)
    if not len(part.stopes) or not np.isfinite(part.stopes.local_corners).all():
        return stranded
    groups = WholeStopes.among(part.stopes)
    stopes = groups.wholes(part.stopes)
    is_half = np.asarray(half_stopes(stopes, part.plan.stopes).any(axis=1))
    is_reached = Reachable.of(stopes[~is_half], Problem(part.grid)).allows(stopes[is_half])
    for half in np.flatnonzero(is_half)[~is_reached]:
        stranded[groups.members[half]] = True
    return stranded


def _within_room_left(layout: Layout, mined: Sequence[Stopes], place: int) -> list[Constraint]:
    """Return one zone's constraints, with what each zone's stopes have left of their limits."""
    splits = [part.plan.stopes.split for part in layout.parts]

    def with_room_left(constraint: Constraint, zones: Sequence[int]) -> Constraint:
        each_zones = [limits_once_split(constraint, mined[at], splits[at]) for at in zones]
        left = [
            max(float(limits[0].ceiling - sum(limit.coefficients.sum() for limit in limits)), 0.0)
            for limits in zip(*each_zones, strict=True)
        ]
        return StandIn.of(constraint, ceilings=left) if left else constraint

    own = layout.zone_constraints[place] if layout.by_zone else []
    shared = [with_room_left(each, range(len(mined))) for each in layout.constraints]
    return [*(with_room_left(each, [place]) for each in own), *shared]


def _best_halves(wholes: Stopes, problem: Problem, search: Search) -> Floats:
    """Return the corners (halves, 8, 3) of the best halves around some whole stopes."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    if not len(wholes) or search.over:
        return np.zeros((0, 8, 3))
    faces = np.unique(np.round(list(_half_faces(wholes, problem)), CORNER_DECIMALS), axis=0)
    faces = faces[np.lexsort(faces.T[[2, 3, 0, 1]])]  # Those of a section lie together.
    problem = Problem(problem.grid, [*problem.constraints, Reachable.of(wholes, problem)])
    ground = Ground(problem)
    results = FaceResults(ground, faces, search)
    numbers = np.arange(len(faces))
    results.solve(numbers)
    results.refine(numbers[results.bound > results.priced_value])
    found = allowed_by_blocks(results.stopes_of(numbers), problem)
    if not len(found.value):
        return found.corners

    # Halves that are far apart in long section cannot clash, and are looked at apart.
    low, high = (np.insert(ends, 1, 0.0, axis=1) for ends in ground.shape.outlines(found.corners))
    first, second = overlapping_pairs(low, high + np.insert(ground.pillars[::2], 1, 1.0))
    near = coo_array((np.ones(len(first)), (first, second)), (len(low), len(low)))
    count, group_of = connected_components(near, directed=False)
    groups = [found.select(group_of == group) for group in range(count)]
    return best_choice(groups, ground, LEAST_GAP, search, MOST_NODES)[0].corners


def _pillars(problem: Problem) -> Floats:
    """Return the meters (2,) that whole cells leave between stopes along strike, and up."""
    return np.asarray((problem.pillars * problem.grid.step)[problem.grid.stope_shape.fixed_axes])


def _half_faces(wholes: Stopes, problem: Problem) -> Iterator[Face]:
    """Yield the faces of the halves that could lie beside or above each whole stope."""
    shape = wholes.stope_shape
    rib, sill = _pillars(problem)
    (shortest, _), (height, _) = (shape.sizes[axis] for axis in shape.fixed_axes)
    low, high = shape.outlines(wholes.local_corners)
    floors = np.unique(low[:, 1].round(CORNER_DECIMALS))
    is_grid = problem.framework == "grid"
    every_length = np.array(problem.sizes_along(0)) * problem.grid.step[0]

    for (start, floor), (end, roof) in zip(low.tolist(), high.tolist(), strict=True):
        # A half is half of the least length, and on a grid also half of the grid's.
        short = [] if is_grid and end - start > shortest + RULE_SLACK else [shortest / 2]
        beside = [(length, floor, height) for length in short]
        lengths = [end - start] if is_grid else every_length.tolist()
        beside += product(lengths, (floor, floor + height / 2), [height / 2])
        for length, *up in beside:
            yield Face(start - rib - length, length, *up)
            yield Face(end + rib, length, *up)

        if shape.flat:
            yield Face(start, end - start, floor - sill - height / 2, height / 2)
            next_floors = [floor - sill - height, roof + sill]
            yield Face(start, end - start, roof + sill, height / 2)
        else:
            above = _floor_above(roof, floors, problem)
            next_floors = [above] if _is_level(above, height, floors, problem) else []
            if _is_level(above, height / 2, floors, problem):
                yield Face(start, end - start, above, height / 2)
        for length, next_floor in product(short, next_floors):
            yield Face(start, length, next_floor, height)
            yield Face(end - length, length, next_floor, height)


def _floor_above(roof: float, floors: Floats, problem: Problem) -> float:
    """Return the floor of the level above a roof, in meters, given those that have whole stopes.

    It is infinite if the plan's floors offer none.
    """
    rules = problem.plan.stopes
    if rules.floors:
        floors = np.flatnonzero(problem.floors) * problem.grid.step[2]
    lowest = float(floors[floors >= roof + rules.pillars.height - RULE_SLACK].min(initial=np.inf))
    nearest = roof + _pillars(problem)[1]
    is_near = lowest < nearest + rules.height[0] / 2 + rules.pillars.height - RULE_SLACK
    return lowest if rules.floors or (is_near and problem.framework != "free") else nearest


def _is_level(floor: float, height: float, floors: Floats, problem: Problem) -> bool:
    """Whether a stope on a floor is on a level that has whole stopes, or clear of all of those."""
    if not np.isfinite(floor) or problem.framework == "free":
        return bool(np.isfinite(floor))
    rules = problem.plan.stopes
    space = np.maximum(floors - floor - height, floor - floors - rules.height[0])
    is_shared = np.abs(floors - floor) <= RULE_SLACK
    return bool((is_shared | (space >= rules.pillars.height - RULE_SLACK)).all())
