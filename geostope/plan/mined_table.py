"""A plan's [[mined]] tables: the as-built solids of what is already mined."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from geostope.blocks.selection import Elements
from geostope.options import Options
from geostope.plan.ranges import NotNegative

HEAVIEST_FILL = 10
"""t/m3. No backfill weighs more, so such a density is in another unit."""


def _require_metric(density: float) -> float:
    if density > HEAVIEST_FILL:
        raise ValueError("no backfill is so heavy. Give it in t/m3, whatever model.density_unit is")
    return density


class MinedTable(Options):
    """[[mined]]: closed surfaces around voids or backfill. In an overlap, the later wins."""

    surface: Path = Field(description="a file of closed surfaces around what is already mined")
    element: Elements = None
    length_unit: Literal["m", "ft", "us_ft"] | None = Field(
        None, description="the unit of the surface's coordinates"
    )
    density: Annotated[NotNegative, AfterValidator(_require_metric)] = Field(
        0.0, description="t/m3 of the backfill, or 0 for a void"
    )
