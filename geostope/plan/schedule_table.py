"""A plan's [schedule] table: what a period can take, and what time costs."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from geostope.options import Options
from geostope.plan.ranges import MOST_TABLES, NotNegative


def _as_list(value: Any) -> Any:
    """Read one number as a list that holds only that number."""
    entries = value if isinstance(value, list | tuple) else [value]
    if not 0 < len(entries) <= MOST_TABLES or any(isinstance(each, bool) for each in entries):
        raise ValueError("give a number, or a list with one for each period whose last goes on")
    return entries


PerPeriod = Annotated[tuple[NotNegative, ...], BeforeValidator(_as_list)]
"""A number for each period from the first. The last one goes on."""


class ScheduleTable(Options):
    """[schedule]: a period for each stope, link and round of drive, for the greatest NPV."""

    period: float = Field(1.0, ge=0.01, le=100, description="the years that a period lasts")
    ore_tonnes: PerPeriod = Field(description="the most tonnes that are delivered in a period")
    development_meters: PerPeriod | None = Field(
        None, description="the most meters of links and drives that are dug in a period"
    )
    fixed_cost: PerPeriod = Field((0.0,), description="money for each period of the mine's life")
    discount_rate: float = Field(ge=0, lt=1, description="a share for each year: 0.08 for 8%")
    direction: Literal["any", "up", "down"] = Field(
        "any", description="the order of stopes that stand on each other"
    )
    time_limit: float = Field(60.0, gt=0, description="seconds that scheduling may take")
    gap: float = Field(
        0.01, ge=0, lt=1, description="the share of the NPV's bound at which to stop, 0 to 1"
    )

    @model_validator(mode="after")
    def _require_some_ore(self) -> Self:
        if not any(self.ore_tonnes):
            raise ValueError("ore_tonnes is 0 in every period. Give the tonnes that the mill takes")
        return self
