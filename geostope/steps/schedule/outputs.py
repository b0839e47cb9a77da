"""All that the files, the report and the terminal show of a schedule."""

from collections.abc import Container, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from geostope import Chart, Column, Layout, StepResult
from geostope.steps.schedule.activities import Activities
from geostope.steps.schedule.left_out import REASONS, cautions, reasons
from geostope.steps.schedule.periods import program_for
from geostope.steps.schedule.program import Floats, Integers, Program

if TYPE_CHECKING:
    from geostope.plan.schedule_table import ScheduleTable

NOTE = (
    "A strategic schedule, with no equipment, ventilation, stockpiles, curing times or tax. Each "
    "stope, link and round is done whole in one period, which it may share with those that it "
    "follows. Cash is discounted from the end of its period. The bound is for these activities, "
    "and says nothing of other stopes or other access."
)
AMOUNTS = {
    "stopes": "Stopes",
    "ore_tonnes": "Ore (t)",
    "meters": "Development (m)",
    "value": "Value",
    "fixed_cost": "Fixed cost",
    "cash_flow": "Cash flow",
    "discounted_cash_flow": "Discounted",
}
"""The columns of schedule.csv that add up, with their headings."""
OWN_COLUMNS = {*AMOUNTS, "period", "end_year", "discount_factor", "cumulative_npv"}


def outputs(
    layout: Layout,
    table: "ScheduleTable",
    activities: Activities,
    period: Integers,
    npv: float,
    bound: float | None,
    given: Container[str] = (),
) -> StepResult:
    """Return the result for each activity's period. Those that are `given` came from a planner."""
    life = int(period.max(initial=0))
    program = program_for(activities, table, life)
    why = [
        "given" if reason and name in given else reason
        for name, reason in zip(activities.names, reasons(activities, program, period), strict=True)
    ]
    rows = _activity_table(activities, period, why)
    periods = _period_table(activities, program, period, table.period)
    is_left = period == 0
    summary = {
        "npv": npv,
        "npv_bound": bound,
        "gap": None if bound is None else max(1 - npv / bound, 0.0) if bound > 0 else 0.0,
        "periods": life,
        "years": life * table.period,
        "ore_tonnes": float(periods["ore_tonnes"].sum()),
        "meters": float(periods["meters"].sum()),
        "fixed_cost": float(periods["fixed_cost"].sum()),
        "left_out": int(is_left.sum()),
        "left_out_value": float(activities.value[is_left].sum()),
        "left_out_tonnes": float(activities.ore_tonnes[is_left].sum()),
        "activities": dict(zip(activities.names, period.tolist(), strict=True)),
    }
    return StepResult(
        figures={key: summary[key] for key in ("periods", "left_out")},
        columns={"period": period[: len(layout.stopes)]},
        tables={"schedule": periods, "activities": rows},
        warnings=list(cautions(layout, period)),
        summary=summary,
        sheets={"Schedule": _sheet(layout, periods)},
        charts=_charts(layout, periods, program) if life else [],
        periods=dict(zip(activities.names, period.tolist(), strict=True)),
        headline=_headline(layout, summary, np.array(activities.kinds)[is_left].tolist()),
        assumptions=_assumptions(layout, table),
        note=NOTE,
    )


def _activity_table(activities: Activities, period: Integers, why: list[str]) -> dict[str, Any]:
    """Return activities.csv. An order binds only if its first stope is mined."""
    binding = activities.orders[period[activities.orders[:, 0]] > 0]
    earlier = activities.earlier(np.unique(np.vstack([activities.precedences, binding]), axis=0))
    after = [";".join(activities.names[at] for at in own) for own in earlier.values()]
    return {
        "activity": np.array(activities.names, dtype=str),
        "kind": np.array(activities.kinds, dtype=str),
        "period": period,
        "ore_tonnes": activities.ore_tonnes,
        "meters": activities.meters,
        "value": activities.value,
        "after": np.array(after, dtype=str),
        "left_out": np.array([REASONS.get(key, "") for key in why], dtype=str),
    }


def _grade_column(field: str) -> str:
    return f"{field}_grade" if field.casefold() in OWN_COLUMNS else field


def _period_table(
    activities: Activities, program: Program, period: Integers, years: float
) -> dict[str, Any]:
    """Return schedule.csv. A period with no ore has no grades."""
    numbers = np.arange(1, len(program.discounts) + 1)

    def total(amounts: Any) -> Floats:
        return np.bincount(period, amounts, len(numbers) + 1)[1:].astype(float)

    tonnes, value = total(activities.ore_tonnes), total(activities.value)
    cash = value - program.fixed_costs
    return {
        "period": numbers,
        "end_year": (numbers * years).round(9),
        "stopes": total([kind == "stope" for kind in activities.kinds]).astype(int),
        "ore_tonnes": tonnes,
        **{
            _grade_column(field): total(metal) / np.where(tonnes > 0, tonnes, np.nan)
            for field, metal in activities.metal.items()
        },
        "meters": total(activities.meters),
        "value": value,
        "fixed_cost": program.fixed_costs,
        "cash_flow": cash,
        "discount_factor": program.discounts,
        "discounted_cash_flow": cash * program.discounts,
        "cumulative_npv": np.cumsum(cash * program.discounts),
    }


def _titled(title: str, unit: str) -> str:
    return f"{title} ({unit})" if unit else title


def _sheet(layout: Layout, periods: dict[str, Any]) -> list[Column]:
    """Return a row for each period, and their total."""
    tonnes = periods["ore_tonnes"]
    grades = []
    for field, grade in layout.reported.items():
        each = periods[_grade_column(field)]
        mean = np.nansum(each * tonnes) / tonnes.sum() if tonnes.any() else np.nan
        cells: list[Any] = [None if np.isnan(cell) else float(cell) for cell in (*each, mean)]
        grades.append(Column(_titled(field, grade.unit), cells, 2 if abs(mean) >= 1 else 4))
    stopes, ore, meters, *money = (
        Column(title, [*periods[key].tolist(), periods[key].sum().item()], 0)
        for key, title in AMOUNTS.items()
    )
    money = [each._replace(title=_titled(each.title, layout.value_unit)) for each in money]
    numbers = Column("Period", [*periods["period"].tolist(), "Total"])
    return [numbers, stopes, ore, *grades, meters, *money]


def _charts(layout: Layout, periods: dict[str, Any], program: Program) -> list[Chart]:
    """Return the ore, any development, and the cash, by period."""
    numbers = periods["period"]
    ore, meters = ({"Capacity": at} if np.isfinite(at).all() else {} for at in program.capacities)
    grades = {
        _titled(field, grade.unit): periods[_grade_column(field)]
        for field, grade in list(layout.reported.items())[:1]
    }
    cash = {"Cash flow": periods["cash_flow"], "Discounted": periods["discounted_cash_flow"]}
    by_period = {"x_title": "Period", "x": numbers}
    charts = [
        Chart(
            "Ore and grade by period",
            y_title="Tonnes delivered",
            bars={"Ore": periods["ore_tonnes"]},
            lines=ore,
            right=grades,
            **by_period,
        ),
        Chart(
            "Development by period",
            y_title="Meters",
            bars={"Development": periods["meters"]},
            lines=meters,
            **by_period,
        ),
        Chart(
            "Cash flow by period",
            y_title=_titled("Money", layout.value_unit),
            bars=cash,
            lines={"NPV so far": periods["cumulative_npv"]},
            **by_period,
        ),
    ]
    return charts if periods["meters"].any() else charts[::2]


def counted(count: float, noun: str) -> str:
    """Return words such as "3 periods"."""
    return f"{count:,.10g} {noun}{'s' * (count != 1)}"


def _headline(layout: Layout, summary: dict[str, Any], left: list[str]) -> dict[str, str]:
    """Give the NPV, its gap, and the kinds of activity that are `left` out."""
    npv = f"{summary['npv']:z,.0f} {layout.value_unit}".strip()
    life = f"{counted(summary['periods'], 'period')} ({counted(summary['years'], 'year')})"
    rows = {"NPV": f"{npv} over {life}"}
    if summary["gap"] is not None:
        proof = f"no schedule of these activities passes {summary['npv_bound']:z,.0f}"
        rows["NPV gap"] = f"{summary['gap']:.3%} ({proof})"
    if left:
        nouns = {"stope": "stope", "link": "link", "drive": "round", "cost": "other cost"}
        counts = [counted(left.count(kind), noun) for kind, noun in nouns.items() if kind in left]
        amounts = f"{summary['left_out_tonnes']:,.0f} t, worth {summary['left_out_value']:z,.0f}"
        rows["Not scheduled"] = f"{', '.join(counts)}: {amounts}"
    return rows


def _assumptions(layout: Layout, table: "ScheduleTable") -> list[tuple[str, float | str, str]]:
    def listed(entries: Sequence[float]) -> float | str:
        return entries[0] if len(entries) == 1 else "; ".join(f"{at:,.12g}" for at in entries)

    meters = table.development_meters
    return [
        ("Length of a period", table.period, "years" if table.period != 1 else "year"),
        ("Discount rate", round(100 * table.discount_rate, 9), "% a year"),
        ("Most ore in a period", listed(table.ore_tonnes), "t"),
        *([("Most development in a period", listed(meters), "m")] if meters else []),
        ("Fixed cost of a period", listed(table.fixed_cost), layout.value_unit),
        ("Direction of mining", table.direction, ""),
    ]
