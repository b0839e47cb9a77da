"""A plan's [drives] table: the ore drives along the floors of steep stopes."""

from pydantic import Field

from geostope.options import Options
from geostope.plan.economics_table import Economics
from geostope.plan.ranges import Distance, NotNegative
from geostope.plan.stope_tables import StopeRules

SMALLEST, LARGEST = 0.1, 100.0
"""Meters. A drive's width or height beyond these is a slip."""


class DriveCutoff(Options):
    """drives.cutoff: a round goes to the mill if its mean grade is at least this."""

    field: str = Field(description="the field that holds the grade")
    grade: NotNegative = Field(description="the least mean grade of a round that is milled")


class DrivesTable(Options):
    """[drives]: a drive along the floor of each row of stopes."""

    width: float = Field(ge=SMALLEST, le=LARGEST, description="meters across the drive")
    height: float = Field(ge=SMALLEST, le=LARGEST, description="meters from its floor to its back")
    cost: NotNegative = Field(description="money for each meter, in place of mining_cost")
    max_gap: Distance = Field(
        0.0, description="meters between stopes in line, up to which the drive goes on"
    )
    cutoff: DriveCutoff | None = Field(
        None, description='a table such as { field = "AU", grade = 1.0 }'
    )


def refusal(stopes: StopeRules, economics: Economics) -> str | None:
    """Say why a zone can have no drives, if it cannot."""
    if stopes.axes.flat:
        return (
            '[drives] run along the floors of steep stopes, and stopes.orientation is "flat". '
            "Remove [drives], or give flat stopes a plan of their own"
        )
    if not economics.has_money:
        return (
            "[drives] cost money, and under economics.cutoff alone a stope's value is none. Add "
            "metals, nsr or block_value beside it"
        )
    if economics.mining_cost is None:
        return (
            "a drive pays drives.cost in place of the mining cost, and block_value does not say "
            "what that is. Add the economics.mining_cost and processing_cost that it holds"
        )
    return None
