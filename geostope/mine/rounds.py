"""Solving every zone: first each by itself, for a true bound, and then clear of earlier zones."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from geostope.arrays import Floats
from geostope.economics.quantities import Quantity
from geostope.economics.working.grid import EconomicGrid
from geostope.geometry.hexahedra import box_corners
from geostope.geometry.tolerances import TINY
from geostope.machine.threads import cores, on_all_cores
from geostope.mine.classes import AlikeClasses, alike_classes
from geostope.mine.searching import searched
from geostope.mine.zones import Mine
from geostope.plugin_errors import name_of
from geostope.problem.optimizer import Optimizer
from geostope.problem.problem import Problem
from geostope.problem.search import Listener, PartSearch, Search, in_stage
from geostope.results.layout import Layout
from geostope.stopes.checker import whole_violations
from geostope.stopes.cuts import panel_rules
from geostope.stopes.stand_ins import at_true_value
from geostope.stopes.stopes import Stopes
from geostope.stopes.zone_spacing import KeepClear, larger_pillars, reach_of

Charges = dict[Quantity, float]
"""The money that is taken from a stope's value for each unit of some quantities."""
LEAST_SIZE = 0.2
"""A zone with no ore gets this share of the time that is added for an average zone's."""


@dataclass
class ZonesApart:
    """Each zone's best layout as if it were alone, at some charges.

    The layouts are at their charged value, with the bounds on that.
    """

    problems: list[Problem]
    layouts: list[Layout]

    @property
    def bound(self) -> float | None:
        """The sum of the zones' bounds, if all have one."""
        bounds = [layout.upper_bound for layout in self.layouts]
        return None if None in bounds else sum(filter(None, bounds), 0.0)


@dataclass
class _Clearing:
    """A zone's search beside the stopes of earlier zones. It can go on while those stay."""

    of: Problem
    """The zone's problem as if it were alone."""
    neighbors: list[bytes]
    """The corners of those stopes."""
    problem: Problem
    layout: Layout | None = None


@dataclass
class Solver:
    """Runs each zone's optimizer within one time limit."""

    mine: Mine
    optimizers: Sequence[Optimizer]
    search: Search
    progress: Listener | None
    seconds: dict[str, float] = field(default_factory=dict)
    """How long each zone has been searched."""
    was_cut_short: bool = False
    """Whether any search ran out of its share. The rest of the time is still there to be used."""
    _clearings: dict[tuple[int, bool], _Clearing] = field(default_factory=dict)
    _as_one: dict[int, Layout] = field(default_factory=dict)

    @property
    def status(self) -> str:
        """Why the whole search ended."""
        is_done = self.search.status == "done"
        return "time_limit" if is_done and self.was_cut_short else self.search.status

    @property
    def gap(self) -> float:
        """The share of the bound within which all optimizers would stop."""
        gaps = [getattr(optimizer, "gap", None) for optimizer in self.optimizers]
        return min((gap for gap in gaps if isinstance(gap, float)), default=0.001)

    @cached_property
    def zones_may_meet(self) -> bool:
        """Whether any two zones' cells come within a pillar of each other."""
        return any(_cells_meet(*pair) for pair in combinations(self.mine.empty.parts, 2))

    @cached_property
    def alike_classes(self) -> list[AlikeClasses]:
        """The sets of classes that can be searched as one, if any zones may meet."""
        return alike_classes(self.mine) if self.mine.has_classes and self.zones_may_meet else []

    def apart(
        self, charges: Charges, share: float, earlier: ZonesApart | None = None
    ) -> ZonesApart:
        """Solve each zone as if it were alone, within a share of the time that is left.

        None needs another's result, so they run side by side. An optimizer that is not
        `thread_safe` runs on one zone at a time. Of an `earlier` round at the same charges, only
        the zones that ran out of time are taken up again.
        """
        zones = self.mine.empty.parts
        problems = [_charged(zone, charges) for zone in zones] if charges else self.mine.problems
        layouts: list[Layout | None] = [*earlier.layouts] if earlier else [None] * len(zones)
        side_by_side = all(each.thread_safe for each in self.optimizers)
        at_once = cores() if side_by_side else 1
        budget = PartSearch(self.search, share)
        needs = self._sizes * [not each or each.status != "done" for each in layouts]

        def solve(place: int) -> Layout:
            own_share = min(at_once * needs[place] / max(needs[place:].sum(), TINY), 1.0)
            return self._improved(layouts[place], place, problems[place], budget, own_share, "")

        places = range(len(zones))
        found = on_all_cores(solve, places) if side_by_side else list(map(solve, places))
        return ZonesApart(problems, found)

    def classes_as_one(self, share: float) -> dict[int, Stopes]:
        """Search alike classes as one, and return the stopes of each by its place.

        A search that ran out of its share of the time goes on when this is called again.
        """
        budget = PartSearch(self.search, share)
        found: dict[int, Stopes] = {}
        for number, classes in enumerate(self.alike_classes):
            place, own_share = classes.places[0], 1 / (len(self.alike_classes) - number)
            why = ", with the classes like it"
            layout = self._improved(
                self._as_one.get(place), place, classes.problem, budget, own_share, why
            )
            self._as_one[place] = layout
            found |= classes.shared_out(layout.stopes, self.mine)
        return found

    def cleared(
        self,
        apart: ZonesApart,
        share: float,
        *,
        if_time: bool = False,
        instead: Mapping[int, Stopes] | None = None,
    ) -> list[Stopes]:
        """Return each zone's stopes, solved again where they came too near an earlier zone's.

        With `if_time`, no zone is solved once the time is up, and its stopes are only left out.
        Some zones may start from other stopes `instead`, by their places.
        """
        zones = self.mine.empty.parts
        budget = PartSearch(self.search, share)
        needs = self._sizes * [bool(each) for each in self._earlier_neighbors]
        found: list[Stopes] = []
        for place, (problem, layout) in enumerate(zip(apart.problems, apart.layouts, strict=True)):
            others = [(zones[at].grid, found[at]) for at in self._earlier_neighbors[place]]
            rule = KeepClear.of(zones[place].grid, others)
            best = (instead or {}).get(place, layout.stopes)
            enough = (1 - self.gap) * best.value.sum()
            allowed = rule.allows(best)
            if not allowed.all():
                best = best[allowed]
                if whole_violations(best, problem.grid, problem.constraints):
                    best = best[:0]  # The zone's own limits needed a stope that has to go.
            if allowed.all() or best.value.sum() >= enough:
                found.append(best)
                continue

            neighbors = [stopes.local_corners.tobytes() for _, stopes in others]
            last = self._clearings.get((place, bool(instead)))
            if last is None or last.of is not problem or last.neighbors != neighbors:
                last = _Clearing(
                    problem, neighbors, Problem(problem.grid, [*problem.constraints, rule])
                )
            if if_time and budget.over:
                self.was_cut_short = True
            else:
                own_share = needs[place] / needs[place:].sum()
                why = ", clear of earlier zones"
                last.layout = self._improved(
                    last.layout, place, last.problem, budget, own_share, why
                )
            self._clearings[place, bool(instead)] = last
            if last.layout is not None and last.layout.value >= best.value.sum():
                best = last.layout.stopes
            found.append(best)
        return found

    def joined(self, each_zones: Sequence[Stopes], like: ZonesApart) -> Layout:
        """Return some stopes of each zone as one layout at their true value."""
        valued = [
            stopes
            if stopes.rock is at.grid.rock
            else Stopes.from_corners(at.grid, stopes.local_corners)
            for at, stopes in zip(self.mine.empty.parts, each_zones, strict=True)
        ]
        return self.mine.holding(valued, like.layouts)

    def solve(self, place: int, problem: Problem, budget: Search, share: float, why: str) -> Layout:
        """Run one zone's optimizer for a share of the time that a budget has left."""
        optimizer = self.optimizers[place]
        name = self.mine.empty.parts[place].zone
        where = f"{name}{why}: " if self.mine.empty.by_zone else ""
        listener = in_stage(self.progress, f"{where}{name_of(optimizer)}")
        problem.forget_incomplete_candidates()  # There may be time for all of them now.
        layout = searched(problem, optimizer, PartSearch(budget, share, listener))
        if layout.status == "time_limit":
            self.was_cut_short = True
        self.seconds[name] = self.seconds.get(name, 0.0) + layout.seconds
        return layout

    def _improved(
        self,
        earlier: Layout | None,
        place: int,
        problem: Problem,
        budget: Search,
        share: float,
        why: str,
    ) -> Layout:
        """Do as `solve` does, but go on from an earlier search of the problem, if there was one."""
        if earlier is None:
            return self.solve(place, problem, budget, share, why)
        if earlier.status == "done" or budget.over:
            self.was_cut_short |= earlier.status != "done"
            return earlier
        later = self.solve(place, problem, budget, share, why)
        if later.status == "done":
            return later  # Its result must not depend on where the clock cut the earlier one.
        best = earlier if earlier.value > later.value else later
        bounds = [each.upper_bound for each in (earlier, later) if each.upper_bound is not None]
        bound = max(min(bounds), best.value) if bounds else None
        return replace(best, upper_bound=bound, status=later.status)

    @cached_property
    def _sizes(self) -> Floats:
        """(zones,) about how long each takes, in no unit: a little, and then by its ore."""
        rocks = (zone.grid.rock for zone in self.mine.empty.parts)
        ore = np.array([rock.model.volumes.sum(where=rock.ore) for rock in rocks])
        return np.asarray(LEAST_SIZE + ore / max(ore.mean(), TINY))

    @cached_property
    def _earlier_neighbors(self) -> list[list[int]]:
        """For each zone, the earlier ones whose stopes could come near its own."""
        zones = self.mine.empty.parts
        # An inclined wall may lie beyond the cells.
        shapes = [zone.grid.stope_shape for zone in zones]
        beyond = [(1 + sum(each.most_slopes)) * each.largest_sizes.sum() for each in shapes]
        return [
            [at for at in range(place) if _cells_meet(zone, zones[at], beyond[place] + beyond[at])]
            for place, zone in enumerate(zones)
        ]


def _cells_meet(zone: Layout, other: Layout, beyond: float = 0.0) -> bool:
    """Whether two zones' cells are within a pillar and some meters, along the axes of each."""
    pillars = larger_pillars(zone.plan.stopes.pillars, other.plan.stopes.pillars)
    reach = max(reach_of(pillars, each.grid.stope_shape) for each in (zone, other))
    for own, seen in ((zone.grid, other.grid), (other.grid, zone.grid)):
        box = box_corners(np.zeros((1, 3)), (seen.step * seen.shape)[None])[0]
        corners = seen.frame.within(own.frame).to_world(box)
        space = np.maximum(corners.min(axis=0) - own.step * own.shape, -corners.max(axis=0))
        if space.max() > reach + beyond:
            return False
    return True


def _charged(zone: Layout, charges: Charges) -> Problem:
    """Return a zone's problem, in which the rock is worth its value less some charges."""
    grid = zone.grid
    rock = copy(grid.rock)
    vars(rock).pop("positive_value", None)
    for quantity, price in charges.items():
        rock.value = rock.value - price * grid.rock.amounts(quantity)
        rock.absent_value -= price * grid.rock.absent_rate(quantity)
    constraints = [*at_true_value(zone.constraints, grid), *panel_rules(grid)]
    return Problem(EconomicGrid(rock, grid.cells, grid.plan), constraints)
