"""The step for [schedule]: searching for the periods, or valuing those that a file gives."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import PrivateAttr

from geostope import InputError, Layout, Search, Step, StepResult
from geostope.steps.schedule.activities import Activities, activities_of
from geostope.steps.schedule.checker import broken_rules, npv_of
from geostope.steps.schedule.outputs import counted, outputs
from geostope.steps.schedule.periods import just_in_time, search_periods

if TYPE_CHECKING:
    from geostope.plan.schedule_table import ScheduleTable

SAME_NPV = 1e-7
"""The share of all the money in a schedule within which two NPVs are one."""
MOST_NAMES = 5


class Scheduling(Step):
    """Give each stope, link and round of drive a period, for the greatest NPV, under [schedule]."""

    name = "schedule"
    after_access = True
    _table: "ScheduleTable" = PrivateAttr()

    @property
    def time_limit(self) -> float:
        """Seconds for scheduling."""
        return self._table.time_limit

    def prepare(self, layout: Layout) -> Sequence[str]:
        """Take the plan's table."""
        assert layout.plan.schedule is not None
        self._table = layout.plan.schedule
        return ()

    def run(self, layout: Layout, search: Search) -> StepResult:
        """Search for the schedule, and have the checker verify it."""
        table = self._table
        activities = activities_of(layout, table.direction)
        search.interrupted |= layout.status == "interrupted"
        try:
            period, claimed, bound, ran_out = search_periods(activities, table, search)
        except InputError as error:
            raise InputError(f"{layout.plan.where}: {error}") from None

        npv = npv_of(activities, period.tolist(), table)
        faults = [each.message for each in broken_rules(activities, period.tolist(), table)]
        if max(abs(npv - claimed), npv - bound) > _rounding(activities):
            faults.append(f"its NPV is {npv:,.2f}, for {claimed:,.2f} and a bound of {bound:,.2f}")
        if faults:
            raise RuntimeError(f"the checker refused the search's schedule: {faults[0]}")

        result = outputs(layout, table, activities, period, npv, max(bound, npv))
        warnings = [*self._idle_keys(layout, activities), *result.warnings]
        if ran_out:
            warnings.append(
                "The search for a schedule ran out of periods, so a longer life may be worth more, "
                "up to npv_bound. Raise schedule.time_limit."
            )
        if len(layout.stopes) and not period.any():
            warnings.append(
                "No schedule was found with an NPV above 0, so nothing is scheduled. Check "
                "schedule.fixed_cost and ore_tonnes, which are for one period."
            )
        return replace(result, warnings=warnings)

    def review(
        self, layout: Layout, search: Search, earlier: Mapping[str, Any] | None
    ) -> StepResult:
        """Value the periods that came with the stopes, and list what they break.

        Stopes that came with none are scheduled afresh. So are those that now make other
        activities, unless a period was edited too.
        """
        from geostope.steps.schedule.stored import given_periods

        table = self._table
        activities = activities_of(layout, table.direction)
        given, edited = given_periods(layout, activities.names)
        missing = [name for name in activities.names if name not in given]
        unknown = sorted(given.keys() - set(activities.names))
        is_other = missing or (unknown and not earlier)
        if is_other and not edited:
            result = self.run(layout, search)
            anew = "The stored periods are for other activities, so the layout was scheduled anew."
            return replace(result, warnings=[*[anew] * bool(given), *result.warnings])

        periods = just_in_time(activities, given)
        npv = npv_of(activities, periods, table)
        broken = broken_rules(activities, periods, table)
        bound = earlier["npv_bound"] if earlier and not broken else None
        if bound is not None:  # Only damage puts it below a sound schedule's NPV.
            bound = max(bound, npv) if npv - bound <= _rounding(activities) else None
        period = np.array(periods, dtype=np.int64)
        result = outputs(layout, table, activities, period, npv, bound, {*edited, *missing})

        warnings = [*self._idle_keys(layout, activities), *result.warnings]
        if missing:
            warnings.append(
                f"These were given no period: {_some(missing)}. Such a stope is left out, and such "
                "development is done when it is first needed."
            )
        if unknown:
            warnings.append(f"These have a period, but are not in the layout: {_some(unknown)}.")
        if broken:
            warnings.append(
                f"The schedule breaks {counted(len(broken), 'rule')}, so its NPV cannot be reached."
            )
        headline = dict(result.headline)
        if edited:
            headline["Edited periods"] = _some(sorted(edited))
        was = (layout.stored_summary.get("schedule") or {}).get("npv")
        if was is not None and abs(npv - was) > _rounding(activities):
            headline["Change in NPV"] = f"{npv - was:+z,.0f}"
        return replace(result, warnings=warnings, headline=headline, violations=broken)

    def describe(self, figures: Mapping[str, Any]) -> str:
        """Count the periods."""
        return f"{counted(figures['periods'], 'period')}. No stope is changed"

    def _idle_keys(self, layout: Layout, activities: Activities) -> list[str]:
        """Return a warning for each key that a planner has set, and that binds nothing."""
        warnings = []
        if self._table.direction != "any" and len(layout.stopes) and not len(activities.orders):
            warnings.append("schedule.direction orders nothing, as no stope stands on another.")
        if self._table.development_meters and not (layout.access or layout.development):
            warnings.append(
                "schedule.development_meters limits nothing without [access] or [drives]."
            )
        return warnings


def _rounding(activities: Activities) -> float:
    return SAME_NPV * float(np.abs(activities.value).sum())


def _some(names: Sequence[str]) -> str:
    more = len(names) - MOST_NAMES
    return ", ".join(names[:MOST_NAMES]) + f" and {more:,} more" * (more > 0)
