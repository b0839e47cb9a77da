"""A plan's [access] table: where development starts, and what it costs."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from geostope.blocks.read_options import Coordinate
from geostope.blocks.selection import Elements
from geostope.options import Options, refuse_without
from geostope.plan.ranges import NotNegative


def _as_point(value: Any) -> Any:
    """Refuse anything but three numbers."""
    is_triple = isinstance(value, list | tuple) and len(value) == 3
    if not is_triple or any(isinstance(each, bool) for each in value):
        raise ValueError("give three numbers, as [x, y, z]")
    return value


Point = Annotated[tuple[Coordinate, Coordinate, Coordinate], BeforeValidator(_as_point)]


class AccessTable(Options):
    """[access]: an estimate of the ramps and drives, for keeping only the stopes that pay."""

    portal: Point | None = Field(
        None, description="[x, y, z] in meters, in world coordinates, where development starts"
    )
    existing: Path | None = Field(
        None, description="a file of the lines or solids of development that is there already"
    )
    element: Elements = None
    length_unit: Literal["m", "ft", "us_ft"] | None = Field(
        None, description="the unit of the existing development's coordinates"
    )
    gradient: float = Field(
        7.0, ge=1, le=1000, description="meters in plan for each meter of fall: 7 for 1 in 7"
    )
    ramp_cost: NotNegative = Field(description="money for each meter of ramp")
    drive_cost: NotNegative = Field(description="money for each meter of level drive")
    time_limit: float = Field(60.0, gt=0, description="seconds that choosing the stopes may take")
    gap: float = Field(
        1e-3, ge=0, lt=1, description="the share of the net bound at which to stop, 0 to 1"
    )

    @model_validator(mode="after")
    def _require_one_start(self) -> Self:
        if (self.portal is None) == (self.existing is None):
            raise ValueError(
                'give exactly one of portal = [x, y, z] and existing = "drives.dxf", '
                "to say where development starts"
            )
        refuse_without(self, "existing", "element", "length_unit")
        return self

    @model_validator(mode="after")
    def _require_dearer_ramps(self) -> Self:
        if self.ramp_cost < self.drive_cost:
            raise ValueError(
                f"ramp_cost ({self.ramp_cost:g}) is below drive_cost ({self.drive_cost:g}), so "
                "going up and down would be cheaper than a level drive. Give a ramp_cost of at "
                "least drive_cost"
            )
        return self
