"""Holding stopes of any shape to a plan, as far as their shape allows."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats
from geostope.economics.working.grid import EconomicGrid
from geostope.errors import InputError
from geostope.geometry.box_search import overlapping_pairs
from geostope.geometry.intersection import shared_volumes
from geostope.geometry.tolerances import MOST_SHARED_VOLUME, RULE_SLACK
from geostope.plan.stope_tables import StopeRules
from geostope.plugin_errors import name_of
from geostope.stopes.checker import (
    askew_message,
    check_constraint,
    check_outside,
    finished_limits,
    violations,
)
from geostope.stopes.constraint import Constraint, Limit
from geostope.stopes.spacing import Violation, for_each
from geostope.stopes.stopes import Stopes
from geostope.stopes.wireframes import Wireframes


class Verdict(NamedTuple):
    """The rules that are broken, and the names of those that could not be held to every stope."""

    violations: list[Violation]
    unchecked: list[str]


def judge(stopes: Stopes, grid: EconomicGrid, constraints: Sequence[Constraint] = ()) -> Verdict:
    """Hold stopes to the rules of a grid's plan, and to some constraints."""
    if not isinstance(stopes, Wireframes):
        return Verdict(violations(stopes, grid, constraints), [])
    places = np.flatnonzero(stopes.regular)
    regular = stopes.reshaped(stopes.local_corners[places])
    of_regular = violations(regular, grid, constraints)
    of_all = list(_check_folds(stopes)) if grid.plan.walls.smooth else []
    if stopes.regular.all():
        return Verdict(of_regular + of_all, [])

    of_regular = [each for each in of_regular if each.stopes]  # Limits count every stope.
    of_all += _check_irregular(stopes, grid.plan.stopes)
    unchecked = _rules_of_shape(grid.plan.stopes, grid.plan.framework)
    cornerless = _Cornerless(grid, stopes.solids)
    for constraint in constraints:
        try:
            found = list(check_constraint(cornerless, constraint))
        except _NoCornersError:
            unchecked.append(name_of(constraint))
        else:
            of_all += [each for each in found if not stopes.regular[list(each.stopes)].any()]
    renumbered = [
        each._replace(stopes=tuple(places[list(each.stopes)].tolist())) for each in of_regular
    ]
    return Verdict(renumbered + of_all, unchecked)


def shared_limits(each_zones: Sequence[Stopes], constraint: Constraint) -> list[Limit]:
    """Return a constraint's limits on the stopes of all zones, one zone after another."""
    limits = [finished_limits(stopes, constraint) for stopes in each_zones]
    return [
        Limit(np.concatenate([limit.coefficients for limit in own]), own[0].ceiling)
        for own in zip(*limits, strict=True)
    ]


def _rules_of_shape(rules: StopeRules, framework: str) -> list[str]:
    """Return the names of a plan's rules that need a stope's corners."""
    applies = {
        "pillar": any(meters for _, meters in rules.pillars),
        "floors": bool(rules.floors),
        "levels": framework != "free" and not rules.axes.flat,
        "grid": framework == "grid",
        "sections": rules.section_through is not None,
        "split": rules.split is not None,
    }
    optional = [rule for rule in applies if applies[rule]]
    return ["length", "width", "height", "dip", "turn", *optional]


def _check_folds(stopes: Wireframes) -> Iterator[Violation]:
    """Yield the stopes whose surface is not the one that the rules were held to."""
    message = "a twisted wall folds on the other diagonal than the plan's strike gives"
    yield from for_each("shape", stopes.refolded, message)


def _check_irregular(stopes: Wireframes, rules: StopeRules) -> Iterator[Violation]:
    """Yield what can be proved against the stopes that are not regular."""
    if not stopes.foreign:
        yield from for_each("shape", ~stopes.regular, askew_message(stopes))
    yield from _check_overlaps(stopes)
    if rules.outside == "forbid":
        yield from (each for each in check_outside(stopes) if not stopes.regular[each.stopes[0]])


def _check_overlaps(stopes: Wireframes) -> Iterator[Violation]:
    """Yield the irregular stopes that share rock with another stope, or with themselves."""
    low, high = stopes.solids.bounds()
    pairs = np.array(overlapping_pairs(low, high))
    pairs = pairs[:, ~stopes.regular[pairs].all(axis=0)]
    irregular = np.flatnonzero(~stopes.regular)
    first, second = np.hstack([pairs, [irregular, irregular]])
    shared = shared_volumes(stopes.solids, first, second)
    shared[first == second] -= stopes.solids.volumes()[irregular]

    # Faces that touch may cross by the rounding of their corners.
    extents = np.minimum(high[first], high[second]) - np.maximum(low[first], low[second])
    largest_face = np.sort(extents, axis=1)[:, 1:].prod(axis=1)
    for pair in np.flatnonzero(shared > np.minimum(RULE_SLACK * largest_face, MOST_SHARED_VOLUME)):
        one, other = int(first[pair]), int(second[pair])
        if one == other:
            message = "its surface passes through itself, so some rock is miscounted"
            yield Violation("overlap", (one,), message)
        else:
            message = f"they share {shared[pair]:,.1f} m3, which is counted twice"
            yield Violation("overlap", (one, other), message)


class _NoCornersError(InputError):
    """A constraint asked for what only a regular stope has."""


class _Cornerless(Wireframes):
    """Finds out whether a constraint needs corners, sizes or dips.

    A bounding box would give it wrong answers.
    """

    @cached_property
    def local_corners(self) -> Floats:
        raise _NoCornersError

    @cached_property
    def undiluted(self) -> Stopes:
        if self.stope_shape.diluted:
            raise _NoCornersError
        return self
