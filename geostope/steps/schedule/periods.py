"""The program for some activities: what each period can take, and how many there must be."""

from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import TYPE_CHECKING

import numpy as np

from geostope import InputError, Search
from geostope.steps.schedule.activities import Activities
from geostope.steps.schedule.program import Floats, Integers, Program

if TYPE_CHECKING:
    from geostope.plan.schedule_table import ScheduleTable

MOST_PERIODS = 1000
"""A longer life comes of a slip, and its search would not end."""
SPARE_SHARE = 0.1
"""The search gets this share more periods than doing everything takes, and at least one."""
RESOURCES = (("ore_tonnes", "t"), ("development_meters", "m"))


def each_period(entries: Sequence[float] | None, count: int) -> Floats:
    """Return a key's number for so many periods. Its last goes on, and none is no limit."""
    numbers = np.array(entries or [np.inf], dtype=float)
    return np.take(numbers, np.arange(count), mode="clip")


def program_for(activities: Activities, table: "ScheduleTable", count: int) -> Program:
    """Return the program over so many periods."""
    return Program(
        activities.value,
        np.array([activities.ore_tonnes, activities.meters]),
        np.array([each_period(getattr(table, key), count) for key, _ in RESOURCES]),
        activities.precedences,
        activities.orders,
        (1 + table.discount_rate) ** -(table.period * np.arange(1.0, count + 1)),
        each_period(table.fixed_cost, count),
    )


def search_periods(
    activities: Activities, table: "ScheduleTable", search: Search
) -> tuple[Integers, float, float, bool]:
    """Return each activity's period, their NPV, a bound, and whether the periods ran out.

    The search is given one more period, which can take everything. That stands for all later ones,
    so the bound holds for a life of any length. If it is used, the search gets more periods.
    """
    # A run with no schedule should not wait for scipy to load.
    from geostope.steps.schedule.search import best_schedule

    if not len(activities):
        return np.zeros(0, dtype=np.int64), 0.0, 0.0, False
    longest = program_for(activities, table, MOST_PERIODS)
    _require_room(activities, longest)
    count = _life_of_all(activities, longest)
    count += max(1, round(SPARE_SHARE * count))
    best, best_npv, bound = np.zeros(len(activities), dtype=np.int64), 0.0, np.inf
    while True:
        program = program_for(activities, table, count + 1)
        program.capacities[:, -1] = np.maximum(program.capacities[:, -1], 2 * program.uses.sum(1))
        period, npv, proved = best_schedule(program, search, table.gap)
        bound = min(bound, float(proved))
        ran_out = bool(period.max() > count)
        if ran_out:
            period, npv = _best_start(program, period, count)
        if npv >= best_npv:
            best, best_npv = period, npv
        if (
            not ran_out
            or search.over
            or count >= MOST_PERIODS
            or best_npv >= bound * (1 - table.gap)
        ):
            return best, best_npv, bound, ran_out and best_npv < bound * (1 - table.gap)
        count = min(2 * count, MOST_PERIODS)


def _best_start(program: Program, period: Integers, most: int) -> tuple[Integers, float]:
    """End a schedule where its NPV is greatest, after so many periods at most."""
    cash = np.bincount(period, program.value, len(program.discounts) + 1)[1:] - program.fixed_costs
    by_life = np.append(0.0, np.cumsum(cash * program.discounts))[: most + 1]
    life = int(by_life.argmax())
    return np.where(period > life, 0, period), float(by_life[life])


def _require_room(activities: Activities, program: Program) -> None:
    """Refuse an activity that no period can take."""
    for uses, capacities, (key, unit) in zip(
        program.uses, program.capacities, RESOURCES, strict=True
    ):
        too_large = int((uses > capacities.max()).sum())
        if too_large:
            largest = int(uses.argmax())
            kind = activities.kinds[largest]
            others = f", nor {too_large - 1:,} smaller ones" if too_large > 1 else ""
            smaller = ", or make the stopes smaller, as stopes.split does" * (kind == "stope")
            raise InputError(
                f"the {kind} {activities.names[largest]} has {uses[largest]:,.1f} {unit}, and "
                f"schedule.{key} is at most {capacities.max():,.10g}. Each is done whole in one "
                f"period, so no period can take it{others}. Raise {key} to "
                f"{np.ceil(uses[largest]):,.0f} or more, with a longer schedule.period if need "
                f"be{smaller}."
            )


def in_order(activities: Activities) -> list[int]:
    """Return the activities so that each comes after those that it follows, or refuse a circle."""
    earlier = activities.earlier(np.vstack([activities.precedences, activities.orders]))
    try:
        return list(TopologicalSorter(earlier).static_order())
    except CycleError as error:
        circle = " before ".join(activities.names[place] for place in error.args[1])
        raise InputError(
            f"these activities wait for each other in a circle: {circle}. Set schedule.direction "
            'to "any", or remove one of their stopes.'
        ) from None


def just_in_time(activities: Activities, given: Mapping[str, int]) -> list[int]:
    """Return the given periods. Development that has none is done when it is first needed."""
    periods = [given.get(name, 0) for name in activities.names]
    earlier = activities.earlier(activities.precedences)
    for place in reversed(list(TopologicalSorter(earlier).static_order())):
        for needed in earlier[place] if periods[place] else ():
            if activities.kinds[needed] != "stope" and activities.names[needed] not in given:
                periods[needed] = min(periods[needed] or periods[place], periods[place])
    return periods


def _life_of_all(activities: Activities, program: Program) -> int:
    """Return the periods that it takes to do everything, each as early as it fits."""
    earlier = activities.earlier(np.vstack([activities.precedences, activities.orders]))
    room = program.capacities.copy()
    period = [0] * len(activities)
    for place in in_order(activities):
        first = max((period[each] for each in earlier[place]), default=0)
        uses = program.uses[:, place]
        fits = (room[:, first:] >= uses[:, None]).all(axis=0)
        period[place] = first + int(fits.argmax())
        if fits.any():
            room[:, period[place]] -= uses
        elif (uses <= program.capacities[:, -1]).all():
            raise InputError(
                f"{activities.ore_tonnes.sum():,.0f} t and {activities.meters.sum():,.0f} m would "
                f"take more than {MOST_PERIODS:,} periods. Raise schedule.ore_tonnes or "
                "development_meters, with a longer schedule.period if need be."
            )
    # An activity that only an early period can take may get it, and others then come later.
    changes = np.flatnonzero((program.capacities != program.capacities[:, -1:]).any(axis=0))
    return max(*period, int(changes.max(initial=0))) + 1
