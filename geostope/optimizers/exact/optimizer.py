"""The default optimizer for boxes: the best layout, with a proof."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from geostope.arrays import Integers
from geostope.economics.tolerances import LEAST_GAP
from geostope.optimizers.exact.frameworks import BestSoFar, Packer
from geostope.optimizers.exact.limits import LimitedPacker
from geostope.problem.candidates import Candidates
from geostope.problem.optimizer import Optimizer, Solution
from geostope.problem.problem import Problem
from geostope.problem.search import Search
from geostope.stopes.constraint import within_limits
from geostope.stopes.stopes import Stopes

ROUGH_GAP = 0.05
"""How close a bound need be when it leaves out the limits anyway."""
MERGING_LOSS = 1e-11
"""The share of their value that two stopes may lose, to rounding, by being joined."""


class Exact(Optimizer):
    """Boxes in any framework, to within a proved gap of the best possible."""

    name = "exact"
    thread_safe = bounds_unseen_candidates = True
    gap: float = Field(
        0.001, ge=0, lt=1, description="the share of the bound within which to stop, from 0 to 1"
    )

    def solve(self, problem: Problem, search: Search) -> Solution:
        """Improve the layout and the bound until they are within the gap."""
        best = _nothing_mined(problem)
        for best in improvements(problem, search, self.gap):
            search.report(best.value, best.bound)
        warnings = []
        fell_short = best.bound - best.value > max(self.gap, LEAST_GAP) * best.bound
        if fell_short and search.status == "done" and problem.candidates.complete:
            warnings.append(
                "The search stopped short of optimizer.gap, as the rest is too large to prove."
            )
        return Solution(merged_stopes(problem, best.chosen), best.bound, warnings=warnings)


def improvements(problem: Problem, search: Search, gap: float) -> Iterator[BestSoFar]:
    """Yield each better layout or lower bound, until they are within the gap or time is up."""
    candidates = problem.candidates
    best = _nothing_mined(problem)
    if not (candidates.value > 0).any():
        yield best._replace(bound=0.0) if candidates.has_all_paying else best
        return
    for latest in _stages(problem, search, gap):
        if latest.value > best.value or latest.bound < best.bound:
            better = latest if latest.value >= best.value else best
            bound = min(best.bound, latest.bound)
            best = better._replace(bound=max(bound, better.value))
            yield best


def merged_stopes(problem: Problem, chosen: Integers) -> Stopes:
    """Return candidates as stopes, with neighbors joined where one stope is worth as much."""
    candidates = problem.candidates
    chosen = np.sort(chosen)
    merged = _merged(candidates, chosen)
    keeps_limits = within_limits(candidates.coefficients[:, merged], candidates.ceilings).all()
    return problem.stopes(merged if keeps_limits else chosen)


def _nothing_mined(problem: Problem) -> BestSoFar:
    """Return the empty layout, with all the paying rock as its bound."""
    return BestSoFar(np.zeros(0, np.int64), 0.0, problem.grid.rock.positive_value)


def _stages(problem: Problem, search: Search, gap: float) -> Iterator[BestSoFar]:
    """Yield layouts, with only those bounds that also hold for any boxes that were left out."""
    candidates = problem.candidates
    packer = Packer(problem, search)
    if not len(candidates.ceilings):
        stages = packer.stages(candidates.value, gap)
    else:
        stages = LimitedPacker(problem, packer, gap, search).stages()
    if candidates.complete:
        yield from stages
        return
    yield next(stages)._replace(bound=np.inf)
    if candidates.has_all_paying:
        # With no limits, a box that loses money is of no use. So that bound holds.
        for latest in packer.stages(candidates.value, ROUGH_GAP):
            yield BestSoFar(latest.chosen[:0], 0.0, latest.bound)
            if latest.effort:
                break
    yield from (latest._replace(bound=np.inf) for latest in stages)


def _merged(candidates: Candidates, chosen: Integers) -> Integers:
    """Go through sorted candidates, and join each to the one before it where that loses nothing."""
    tubes = np.hstack([candidates.lower[chosen, ::2], candidates.size[chosen, ::2]])
    shares_tube = (np.diff(tubes, axis=0, prepend=-1) == 0).all(axis=1)
    merged: list[int] = []
    for stope, has_neighbor in zip(chosen, shares_tube, strict=True):
        joined = _joined(candidates, merged[-1], stope) if has_neighbor else None
        if joined is None:
            merged.append(stope)
        else:
            merged[-1] = joined
    return np.array(merged, dtype=np.int64)


def _joined(candidates: Candidates, right: int, left: int) -> int | None:
    """Return the candidate that covers just two others of its tube for the same money, if any."""
    begin = candidates.lower[:, 1]
    width = candidates.size[:, 1]
    if begin[right] + width[right] != begin[left]:
        return None
    between = slice(right, left)
    covers = (begin[between] == begin[right]) & (width[between] == width[right] + width[left])
    if not covers.any():
        return None
    joined = right + int(covers.argmax())
    apart = candidates.value[right] + candidates.value[left]
    return joined if candidates.value[joined] >= apart * (1 - MERGING_LOSS) else None
