"""Holding a layout of several zones to each zone's rules, and to those that join them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from geostope.stopes.checker import check_limit, finished_limits
from geostope.stopes.constraint import Constraint, Limit
from geostope.stopes.joined import JoinedStopes
from geostope.stopes.verdict import Verdict, judge
from geostope.stopes.violations import Violation
from geostope.stopes.zone_spacing import check_between_zones

if TYPE_CHECKING:
    from geostope.results.layout import Layout


def shared_limits(parts: Sequence["Layout"], constraint: Constraint) -> list[Limit]:
    """Return a constraint's limits on the stopes of all zones, one zone after another."""
    each_zones = [finished_limits(part.stopes, constraint) for part in parts]
    return [
        Limit(np.concatenate([limit.coefficients for limit in own]), own[0].ceiling)
        for own in zip(*each_zones, strict=True)
    ]


def judge_zones(parts: Sequence["Layout"], constraints: Sequence[Constraint]) -> Verdict:
    """Hold each zone to its own rules, all to their pillars, and their sum to the plan's limits."""
    found: list[Violation] = []
    unchecked: list[str] = []
    start = 0
    for part in parts:
        verdict = judge(part.stopes, part.grid, part.constraints)
        for rule, places, message in verdict.violations:
            if not places and len(parts) > 1:
                message = f'in the zone "{part.zone}", {message}'
            found.append(Violation(rule, tuple(start + place for place in places), message))
        unchecked += verdict.unchecked
        start += len(part.stopes)
    if len(parts) > 1:
        stopes = JoinedStopes(parts[0].grid, [part.stopes for part in parts])
        found += check_between_zones(stopes, [part.plan.stopes.pillars for part in parts])
        for constraint in constraints:
            for limit in shared_limits(parts, constraint):
                found += check_limit(limit, constraint)
    return Verdict(found, list(dict.fromkeys(unchecked)))
