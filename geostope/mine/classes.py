"""Classes of ground that mine the same shapes, searched as one.

By itself, a class lays its levels and sections to take the most from its neighbors, and they are
left with strips that fit no stope. Searched as one, classes get the layout that suits all of them.
"""

from collections import defaultdict
from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from geostope.economics.working.cells import Cells
from geostope.economics.working.grid import EconomicGrid
from geostope.economics.zone_rock import ZoneRock
from geostope.mine.searching import in_order
from geostope.mine.zones import Mine, searched_region
from geostope.problem.problem import Problem
from geostope.results.layout import Layout
from geostope.stopes.cuts import panel_rules
from geostope.stopes.own_ground import OwnGround, class_rules
from geostope.stopes.stand_ins import InMoney
from geostope.stopes.stopes import Stopes


class AlikeClasses(NamedTuple):
    """Two classes or more, by their places among the zones, and the problem of all their ground."""

    places: list[int]
    problem: Problem

    def shared_out(self, stopes: Stopes, mine: Mine) -> dict[int, Stopes]:
        """Give each stope of the problem to the first class that may have it, if it pays there."""
        shares = {}
        for place in self.places:
            own = mine.problems[place]
            corners = stopes.frame.within(own.grid.frame).to_world(stopes.local_corners)
            valued = Stopes.from_corners(own.grid, corners)
            taken = own.screen(valued, valued.value).useful
            shares[place] = in_order(own.grid, valued[taken])
            stopes = stopes[~taken]
        return shares


def alike_classes(mine: Mine) -> list[AlikeClasses]:
    """Return each set of classes that differ in no more than their blocks and their economics."""
    zones = mine.empty.parts
    groups = defaultdict[str, list[int]](list)
    for place, zone in enumerate(zones):
        if zone.grid.rock.zoned is not None and not len(mine.problems[place].screen.ceilings):
            plan, cells = zone.plan, zone.grid.cells
            rules = [
                plan.stopes,
                plan.walls,
                plan.constraints,
                cells.step.tolist(),
                cells.wall_step,
            ]
            groups[repr(rules)].append(place)
    return [
        AlikeClasses(places, _as_one([zones[place] for place in places]))
        for places in groups.values()
        if len(places) > 1
    ]


def _as_one(classes: Sequence[Layout]) -> Problem:
    """Return the problem in which each block of some classes is worth what it is to its own."""
    first = classes[0]
    cells = _cells_over([each.grid.cells for each in classes])
    rocks = [each.grid.rock for each in classes]
    members = np.unique(np.concatenate([np.asarray(each.members) for each in rocks]))
    region = searched_region(cells, first.plan, all_across=False)
    rock = copy(ZoneRock(rocks[0], members, first.plan.where, region, rocks[0].zoned))
    values = np.zeros(len(first.pieces))
    for each in reversed(rocks):
        values[each.members] = each.value[each.own]
    rock.value = np.where(rock.own, values[rock.blocks], rock.value)
    # Money differs from class to class, so its rules are left until the stopes are shared out.
    constraints = [at for at in first.constraints if not isinstance(at, OwnGround | InMoney)]
    grid = EconomicGrid(rock, cells, first.plan)
    return Problem(grid, [*constraints, *class_rules(rock), *panel_rules(grid)])


def _cells_over(parts: Sequence[Cells]) -> Cells:
    """Return the least cells that hold some parts of one grid."""
    frame, step, _, _ = parts[0]
    starts = np.rint([frame.to_local(each.frame.origin) / step for each in parts]).astype(int)
    first = starts.min(axis=0)
    last = (starts + [each.shape for each in parts]).max(axis=0)
    shape = tuple((last - first).tolist())
    return parts[0]._replace(frame=frame.shifted(first * step), shape=shape)
