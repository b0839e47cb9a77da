"""The checker of a schedule. It reads the plan's own keys, and shares no code with the search."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from geostope.plan.schedule_table import ScheduleTable
    from geostope.steps.schedule.activities import Activities

ROUNDING = 1e-9
"""The share by which a sum may pass its capacity."""


class Broken(NamedTuple):
    """A rule that a schedule breaks, with the positions of the stopes at fault."""

    rule: str
    stopes: tuple[int, ...]
    message: str


def npv_of(activities: "Activities", periods: Sequence[int], table: "ScheduleTable") -> float:
    """Return the NPV of doing each activity in its period, or never if that is 0."""
    cash = [(period, float(value)) for period, value in zip(periods, activities.value, strict=True)]
    life = max(periods, default=0)
    cash += [(period, -_in_period(table.fixed_cost, period)) for period in range(1, life + 1)]
    growth = 1 + table.discount_rate
    return math.fsum(money * growth ** -(period * table.period) for period, money in cash if period)


def broken_rules(
    activities: "Activities", periods: Sequence[int], table: "ScheduleTable"
) -> list[Broken]:
    """Return each capacity that a schedule passes, and each activity that comes too early."""
    return [
        *_overfull("ore_tonnes", "t", activities.ore_tonnes.tolist(), periods, table),
        *_overfull("development_meters", "m", activities.meters.tolist(), periods, table),
        *_too_early(activities, periods, table.direction),
    ]


def _in_period(entries: Sequence[float], period: int) -> float:
    return entries[min(period, len(entries)) - 1]


def _overfull(
    key: str, unit: str, amounts: list[float], periods: Sequence[int], table: "ScheduleTable"
) -> Iterator[Broken]:
    by_period = defaultdict(list)
    for period, amount in zip(periods, amounts, strict=True):
        by_period[period].append(amount)
    for period in sorted(by_period.keys() - {0}):
        total = math.fsum(by_period[period])
        most = _in_period(getattr(table, key) or [math.inf], period)
        if total > most * (1 + ROUNDING):
            message = f"period {period} has {total:,.1f} {unit}, and can take {most:,.10g}"
            yield Broken(f"schedule.{key}", (), message)


def _too_early(activities: "Activities", periods: Sequence[int], way: str) -> Iterator[Broken]:
    names = activities.names

    def broken(rule: str, first: int, second: int, relation: str) -> Broken:
        when = f"is in period {periods[first]}" if periods[first] else "is left out"
        stopes = tuple(at for at in (second, first) if activities.kinds[at] == "stope")
        message = (
            f"{names[second]} is in period {periods[second]}, but {names[first]}, {relation}, "
        )
        return Broken(rule, stopes, message + when)

    for first, second in activities.precedences.tolist():
        if periods[second] and not 0 < periods[first] <= periods[second]:
            yield broken("schedule.after", first, second, "which it needs")
    for first, second in activities.orders.tolist():
        if 0 < periods[second] < periods[first]:
            relation = "below it" if way == "up" else "above it"
            yield broken("schedule.direction", first, second, relation)
