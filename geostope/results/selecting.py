"""A layout's zones and whole stopes, and choosing among them within its limits."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geostope.arrays import Floats, Mask
from geostope.plugins.step import StepResult
from geostope.problem.highs import Rows, maximize
from geostope.problem.search import Search
from geostope.results.layout import Layout
from geostope.stopes.constraint import Constraint, within_limits
from geostope.stopes.joined import JoinedStopes
from geostope.stopes.own_ground import class_rules
from geostope.stopes.stand_ins import StandIn
from geostope.stopes.verdict import shared_limits

CHOICE_GAP = 1e-5
MOST_BRANCHES = 2000
"""Choosing among a layout's stopes ends on these, and not on the clock, so that it repeats."""


def with_parts(layout: Layout, parts: Sequence[Layout]) -> Layout:
    """Return a layout with other layouts for its zones, and all stopes numbered from 1.

    A layout whose plan names no zones is its own only part.
    """
    counts = [len(part.stopes) for part in parts]
    numbers = np.arange(1, sum(counts) + 1)
    own_numbers = np.split(numbers, np.cumsum(counts)[:-1])
    parts = [replace(part, numbers=own) for part, own in zip(parts, own_numbers, strict=True)]
    if not layout.by_zone:
        return parts[0]
    stopes = JoinedStopes(layout.grid, [part.stopes for part in parts])
    return replace(layout, stopes=stopes, numbers=numbers, by_zone={at.zone: at for at in parts})


def only(layout: Layout, kept: Mask) -> Layout:
    """Return a layout with some of its stopes, numbered afresh. Its bounds stay."""
    if kept.all():
        return layout
    pairs = zip(layout.parts, layout.each_zones(kept), strict=True)
    return with_parts(layout, [replace(part, stopes=part.stopes[own]) for part, own in pairs])


def dropping(layout: Layout, kept: Mask) -> StepResult:
    """Return the result of a step that keeps some stopes, with how many each zone has dropped."""
    pairs = zip(layout.parts, layout.each_zones(~kept), strict=True)
    zones = {part.zone: {"dropped": int(own.sum())} for part, own in pairs}
    return StepResult(only(layout, kept).stopes, {"dropped": int((~kept).sum())}, zones=zones)


def labeled(layout: Layout, each_zones: Sequence[Sequence[str]]) -> list[str]:
    """Return each zone's warnings with its name, and those that all have just once."""
    found = [
        warning if all(warning in own for own in each_zones) else f'Zone "{part.zone}": {warning}'
        for part, warnings in zip(layout.parts, each_zones, strict=True)
        for warning in warnings
    ]
    return list(dict.fromkeys(found))


def whole_figures(layout: Layout) -> tuple[Floats, Floats, Floats]:
    """Return the values (wholes,), the uses of each limit (limits, wholes) and the ceilings.

    They are those of the `whole_stopes`, which are mined or left together.
    """
    wholes, limits = layout.whole_stopes, layout.limits()
    values = np.bincount(wholes, layout.stopes.value).astype(float)
    uses = np.reshape([np.bincount(wholes, each) for each, _ in limits], (len(limits), len(values)))
    return values, uses.astype(float), np.array([limit.ceiling for limit in limits])


def best_within_limits(layout: Layout) -> Mask:
    """Return the most valuable of a layout's stopes that keep every limit: all, if they do."""
    values, uses, ceilings = whole_figures(layout)
    if within_limits(uses, ceilings).all():
        return np.ones(len(layout.stopes), dtype=bool)
    may_break = ~within_limits(uses.clip(0), ceilings)
    scales = np.abs(uses[may_break]).max(axis=1)
    uses, ceilings = uses[may_break] / scales[:, None], ceilings[may_break] / scales
    rows = Rows.from_matrix(uses, ceilings)
    found, _ = maximize(values, [rows], Search(), CHOICE_GAP, MOST_BRANCHES)
    chosen = np.zeros(len(values), dtype=bool) if found is None else found
    # The solver rounds more freely than the checker does.
    while not within_limits(uses[:, chosen], ceilings).all():
        helps = np.flatnonzero(chosen & (uses[(uses @ chosen - ceilings).argmax()] > 0))
        chosen[helps[values[helps].argmin()]] = False
    return np.asarray(chosen[layout.whole_stopes])


def within_the_rest(layout: Layout, place: int) -> list[Constraint] | None:
    """Return one zone's constraints, with what the other zones leave of the plan's limits.

    It is None if the zone has to make room for the others, which no ceiling can ask of it.
    """
    others = [part.stopes for at, part in enumerate(layout.parts) if at != place]
    constraints = [*layout.zone_constraints[place], *class_rules(layout.parts[place].grid.rock)]
    for constraint in layout.constraints:
        left = [float(ceiling - uses.sum()) for uses, ceiling in shared_limits(others, constraint)]
        if min(left, default=0) < 0:
            return None
        constraints.append(StandIn.of(constraint, ceilings=left) if left else constraint)
    return constraints
