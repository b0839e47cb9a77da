"""Which results can be ranked against each other, and which NPVs are too close to call."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from geostope.results.display import whole
from geostope.results.layout import Layout

SAME_NPV = 1e-9
"""Two NPVs that differ by less than this share are equal."""
NPV_COLUMNS = {
    "npv": "npv",
    "npv_bound": "npv_bound",
    "npv_gap": "gap",
    "periods": "periods",
    "scheduled_tonnes": "ore_tonnes",
}
"""A study's columns, with their keys in the summary's `schedule`."""
DISCOUNTING = (["schedule"], ["schedule", "discount_rate"], ["schedule", "period"])
"""The keys that give the same cash another NPV. That of a period is discounted from its end."""


def npv_columns(schedule: Mapping[str, Any] | None) -> dict[str, Any]:
    """Return a study's columns from a summary's `schedule`, or none if there is none."""
    return {name: schedule.get(key) for name, key in NPV_COLUMNS.items()} if schedule else {}


def npv_of(layout: Layout) -> dict[str, Any]:
    """Return a study's columns for a layout's schedule, or none if it has none."""
    return {} if layout.npv is None else npv_columns(layout.summary()["schedule"])


def sets_worth(key: str, in_grade_tonnes: bool = False) -> bool:
    """Whether a key is a price, a cost or a part of the model, or a table that may hold one."""
    words = within_zone(key)
    if words[:2] == ["economics", "cutoff"]:
        return in_grade_tonnes  # Beside money, a cut-off is a choice like any other.
    if words[:1] == ["schedule"]:
        return words in DISCOUNTING  # A fixed cost is the price of a rate, and chosen with it.
    is_whole_table = words in ([], ["zones"], ["access"], ["drives"])
    return (
        is_whole_table or words[0] in ("economics", "model", "mined") or words[-1].endswith("cost")
    )


def within_zone(key: str) -> list[str]:
    """Return the words of a dotted key, without any that pick a zone."""
    words = key.split(".")
    return words[2:] if words[0] == "zones" and len(words) > 1 else words


def close_rivals(layouts: Sequence[Layout]) -> list[str]:
    """Say which optimizers' layouts might match the NPV of the first, which is the best."""
    best, *others = layouts
    if best.npv is None:
        return []
    scheduled = [(str(each.optimizer), npv_of(each)) for each in others if each.npv is not None]
    return too_close(best.npv, scheduled)


def too_close(npv: float, others: Sequence[tuple[str, Mapping[str, Any]]]) -> list[str]:
    """Say which other results, if any, might match the greatest NPV with a better schedule.

    Each of the `others` has its name in words, and its `npv` and `npv_bound`.
    """

    def reach(figures: Mapping[str, Any]) -> float:
        return math.inf if figures["npv_bound"] is None else float(figures["npv_bound"])

    def named(some: Sequence[tuple[str, Mapping[str, Any]]]) -> str:
        return some[0][0] + (f" (and {len(some) - 1:,} more)" if some[1:] else "")

    slack = SAME_NPV * abs(npv)
    ranked = sorted(others, key=lambda other: -other[1]["npv"])
    equal = [other for other in ranked if other[1]["npv"] >= npv - slack]
    close = [other for other in ranked[len(equal) :] if reach(other[1]) > npv + slack]
    found = [f"The NPV is the same for {named(equal)}."] if equal else []
    if close:
        found.append(
            f"Too close to call: {named(close)} is {whole(npv - close[0][1]['npv'])} behind, which "
            "is within its schedule's gap. Lower schedule.gap or raise schedule.time_limit."
        )
    return found
