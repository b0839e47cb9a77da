"""The kinds of number in a plan, each with the range that it must lie in."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

LARGEST_AMOUNT = 1e15
"""No price, cost, grade or density may be larger, so that their products stay finite."""
SHORTEST = 1e-3
"""Meters. No size or step may be shorter."""
LONGEST = 1e7
"""Meters. No length may be longer."""
# The next five are far beyond any mine's. Past them a plan has a slip, and a run would not end.
NARROWEST_PANEL = 0.1
"""Meters. No stopes.split may be smaller."""
DEEPEST_OVERBREAK = 2000
"""Meters."""
THICKEST_REEF = 1000
"""Meters. No flat stope may be higher."""
MOST_TABLES = 1000
"""How many zones, and how many selections of economics.as_waste, a plan may have."""
LONGEST_NAME = 200
"""Characters in a zone's name."""
FLATTEST_DIP = 10
"""Degrees from horizontal. No wall of a steep stope may be flatter."""
STEEPEST_FLOOR = 60
"""Degrees from horizontal. No floor or roof of a flat stope may be steeper."""


def _as_pair(value: Any) -> Any:
    """Read one number as a range that holds only that number."""
    if isinstance(value, str) and re.fullmatch(r"\s*\d+(\.\d+)?\s*", value):
        value = float(value)
    if isinstance(value, int | float) and not isinstance(value, bool):
        return (value, value)
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("give a number or [min, max]")
    return value


def _as_number_or_field(value: Any) -> Any:
    """Read "0.92" as a number, and refuse "92%". A field may well be named "4"."""
    if not isinstance(value, str):
        return value
    if re.fullmatch(r"\s*\d*\.\d+\s*", value):
        return float(value)
    if re.fullmatch(r"[$\u20ac\u00a3][\d.,]+|[\d.,]+ ?%|\d+,[\d.,]+", value.strip()):
        raise ValueError(
            "it should be a plain number, with a point for decimals and no comma, sign or unit"
        )
    return value


def _ordered(pair: tuple[float, float]) -> tuple[float, float]:
    """Refuse a range that is written backward."""
    if pair[0] > pair[1]:
        raise ValueError(f"the minimum is above the maximum; write [{pair[1]:g}, {pair[0]:g}]")
    return pair


OR_FIELD = BeforeValidator(_as_number_or_field)
"""Marks a key that takes a number or a field."""

Share = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0, le=LARGEST_AMOUNT)]
NotNegative = Annotated[float, Field(ge=0, le=LARGEST_AMOUNT)]
Meters = Annotated[float, Field(ge=SHORTEST, le=LONGEST)]
"""A size or a step."""
Distance = Annotated[float, Field(ge=0, le=LONGEST)]
"""Meters that may be zero, such as a pillar or a standoff."""
Overbreak = Annotated[float, Field(ge=0, le=DEEPEST_OVERBREAK)]
"""Meters by which a wall breaks."""
Dip = Annotated[float, Field(ge=0, le=90)]
"""Degrees from horizontal."""
Sizes = Annotated[tuple[Meters, Meters], BeforeValidator(_as_pair), AfterValidator(_ordered)]
"""The least and greatest size, written as one number or as [min, max]."""
Dips = Annotated[tuple[Dip, Dip], BeforeValidator(_as_pair), AfterValidator(_ordered)]
"""The flattest and steepest dip, written in the same way."""
