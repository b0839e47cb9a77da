"""The step for `stopes.split`: wide stopes become touching panels."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.errors import InputError, listing
from geostope.geometry.frame import Frame
from geostope.geometry.tolerances import SAME_POSITION
from geostope.plan.stope_tables import Pillars
from geostope.plugins.step import Step, StepResult
from geostope.problem.search import Search
from geostope.results.layout import Layout
from geostope.results.selecting import labeled
from geostope.stopes.checker import thin_floors
from geostope.stopes.constraint import Constraint, allowed_by, limits_of, within_limits
from geostope.stopes.cuts import THINNEST_TIP, Cutter, judges_panels
from geostope.stopes.sequence import ALONG, UP, neighbors_along
from geostope.stopes.stopes import Stopes

Neighbors = dict[int, list[int]]


class Split(Step):
    """Cut stopes that are wider than stopes.split into touching panels."""

    name = "split"
    keeps_bound = True  # Panels are never worth more than their stope.
    title: ClassVar[str] = "Splitting"

    def prepare(self, layout: Layout) -> Sequence[str]:
        """Refuse panels that are no wider than the overbreak."""
        for plan in (part.plan for part in layout.parts):
            shape = plan.stope_shape(Frame())
            overbreak = max(shape.hangingwall_dilution, shape.footwall_dilution)
            wall = "hangingwall" if overbreak == shape.hangingwall_dilution else "footwall"
            overbreak *= float(shape.stretch(*shape.most_slopes))
            if overbreak and (plan.stopes.split or np.inf) < overbreak + THINNEST_TIP:
                raise InputError(
                    f"{plan.where}: stopes.split = {plan.stopes.split:g} leaves no room for a "
                    f"panel beside the {overbreak:.2f} m of overbreak from walls.{wall}_dilution. "
                    f"Give more than {overbreak + THINNEST_TIP:.2f}."
                )
        return ()

    def run(self, layout: Layout, search: Search) -> StepResult:
        """Split the stopes of each zone that asks for it. That changes no rock."""
        panels, figures, warnings = {}, {}, []
        totals: Counter[str] = Counter()
        for part in layout.parts:
            rules = part.plan.stopes
            warnings.append(_loss_warnings(part.stopes, rules.split) if rules.split else [])
            if rules.split:
                panels[part.zone], figures[part.zone] = split_stopes(
                    part.stopes, rules.split, rules.pillars, part.constraints
                )
                totals.update(figures[part.zone])
                warnings[-1] += _thin_warnings(panels[part.zone], rules.split)
        return StepResult(panels, totals, zones=figures, warnings=labeled(layout, warnings))

    def review(
        self, layout: Layout, search: Search, earlier: Mapping[str, Any] | None
    ) -> StepResult | None:
        """Warn of thin panels. Stopes that are read stay as they are drawn."""
        warnings = [
            _thin_warnings(part.stopes, part.plan.stopes.split, part.numbers)
            for part in layout.parts
        ]
        return StepResult(warnings=labeled(layout, warnings)) if any(warnings) else None

    def describe(self, figures: Mapping[str, Any]) -> str:
        """Count the stopes and their panels."""
        return "{stopes:,} stopes were cut into {panels:,} panels".format_map(figures)


def _loss_warnings(stopes: Stopes, split: float) -> list[str]:
    """Warn of stopes that pay whole, as the search saw them, but not as panels."""
    left = stopes.value - Cutter(stopes, split).counts * stopes.rock.stope_cost
    loses = (left < 0) & (stopes.value >= 0)
    # A search on a cut-off counts no cost at all, and the finished layout warns of its losses.
    if not loses.any() or stopes.rock.economics.design_cutoff:
        return []
    return [
        f"{loses.sum():,} stopes lose money, {-left[loses].sum():,.0f} in all, once each of their "
        "panels pays economics.stope_cost, which the search counts once for a stope. To keep such "
        "stopes out, add the constraint min_value with the cost of the further panels."
    ]


def _thin_warnings(
    panels: Stopes, split: float | None, numbers: Integers | None = None
) -> list[str]:
    """Warn of panels whose floors are too narrow, by their numbers if they have any yet."""
    if split is None or not panels.cuts.any():
        return []
    floors = thin_floors(panels, split)
    thin = ~np.isnan(floors)
    if not thin.any():
        return []
    which = "" if numbers is None else f" ({listing(numbers[thin])})"
    return [
        f"{thin.sum():,} panels{which} are narrower on their floors than both the least "
        f"stopes.width and half of stopes.split, down to {floors[thin].min():.2f} m. A loader may "
        "not fit in them."
    ]


def split_stopes(
    stopes: Stopes, split: float, pillars: Pillars, constraints: Sequence[Constraint] = ()
) -> tuple[Stopes, dict[str, float]]:
    """Cut the stopes that are over `split` meters wide into panels.

    The panels fill each stope exactly. The search has put each stope's even panels to the
    constraints, so a stope keeps those if its stacked panels are forbidden.

    Returns
    -------
    panels : Stopes
        With the stopes that were narrow enough already.
    figures : dict
        How many `stopes` were cut, into how many `panels`, by how many `cuts`, and how many of
        those are `vertical`, and `stacked` on a cut of the level below.
    """
    cutter = Cutter(stopes, split)
    stacking = _Stacking(stopes, cutter, pillars)
    positions = stacking.positions()
    even = cutter.even_positions()
    rules = [each for each in constraints if judges_panels(each)]

    panels, owners = cutter.panels(positions)
    for constraint in rules:
        forbidden = owners[~allowed_by(constraint, panels)]
        positions[forbidden] = even[forbidden]
    panels, _ = cutter.panels(positions)
    if not all(_keeps_limits(constraint, panels) for constraint in rules):
        positions = even
        panels, _ = cutter.panels(positions)

    counts = cutter.counts
    figures: dict[str, float] = {
        "stopes": int(np.count_nonzero(counts)),
        "panels": int(counts.sum() + np.count_nonzero(counts)),
        "cuts": int(counts.sum()),
        "vertical": int(counts[cutter.vertical].sum()),
        "stacked": stacking.count_stacked(positions),
    }
    return panels, figures


def _keeps_limits(constraint: Constraint, panels: Stopes) -> bool:
    return all(
        within_limits(coefficients[None], np.array([ceiling]))[0]
        for coefficients, ceiling in limits_of(constraint, panels)
    )


class _Stacking:
    """Places vertical cuts level by level, so that as many as can stand on the cuts below."""

    def __init__(self, stopes: Stopes, cutter: Cutter, pillars: Pillars) -> None:
        self._cutter = cutter
        self._below, self._above = self._neighbors(stopes, UP, pillars.height)
        self._before, _ = self._neighbors(stopes, ALONG, pillars.length)
        along, _, floor = stopes.local_corners.min(axis=1).T
        order = np.lexsort([along, floor])
        self._order: list[int] = order[cutter.vertical[order]].tolist()

    def positions(self) -> Floats:
        """Return the meters (stopes, most cuts) of the vertical cuts along the free axis."""
        cutter = self._cutter
        positions = np.full((len(cutter.counts), cutter.counts.max(initial=0)), np.nan)
        for stope in self._order:
            for cut in range(cutter.counts[stope]):
                low, even, high = map(float, cutter.room_after(stope, cut, positions))
                found = _nearest(positions[self._below[stope]], low, even, high)
                if found is None:
                    low, high = self._room_above(stope, low, even, high)
                    found = _nearest(positions[self._before[stope]], low, even, high)
                positions[stope, cut] = min(max(even, low), high) if found is None else found
        return positions

    def count_stacked(self, positions: Floats) -> int:
        """Return how many cuts stand on a cut of the level below."""
        return sum(
            _nearest(positions[self._below[stope]], cut, cut, cut) is not None
            for stope in self._order
            for cut in positions[stope].tolist()
        )

    def _room_above(self, stope: int, low: float, even: float, high: float) -> tuple[float, float]:
        """Narrow a cut's room to where the stopes above can carry it on, for as far as they can."""
        while True:
            shared = []
            for above in self._above[stope]:
                for cut in range(self._cutter.counts[above]):
                    least, most = map(float, self._cutter.room(above, cut))
                    least, most = max(least, low), min(most, high)
                    if least <= most + SAME_POSITION:
                        shared.append((max(least - even, even - most, 0.0), least, most, above))
            if not shared:
                return low, high
            _, low, high, stope = min(shared)

    def _neighbors(self, stopes: Stopes, axis: int, pillar: float) -> tuple[Neighbors, Neighbors]:
        """Return the stopes with vertical cuts before, and after, each such stope on an axis."""
        earlier: Neighbors = defaultdict(list)
        later: Neighbors = defaultdict(list)
        pairs = np.column_stack(neighbors_along(stopes, axis, pillar))
        for first, second in pairs[self._cutter.vertical[pairs].all(axis=1)].tolist():
            earlier[second].append(first)
            later[first].append(second)
        return earlier, later


def _nearest(cuts: Floats, low: float, even: float, high: float) -> float | None:
    """Return the one of some cuts that is nearest to `even`, of those from `low` to `high`."""
    within = cuts[(cuts >= low - SAME_POSITION) & (cuts <= high + SAME_POSITION)]
    return float(within[np.abs(within - even).argmin()]) if len(within) else None
