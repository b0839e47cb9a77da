"""What a layout holds, and the figures that follow from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.blocks.conversion import METERS
from geostope.blocks.model import BlockModel
from geostope.economics.grades import GRADE_TONNES, Grade
from geostope.economics.working.grid import EconomicGrid
from geostope.geometry.shells import Mesh
from geostope.plan.schema import Plan
from geostope.plugins.registry import Plugins
from geostope.problem.search import Progress, gap_between
from geostope.results.inventory import totals
from geostope.results.inventory.zone_stopes import ONLY_ZONE, ZoneStopes, grades_of
from geostope.results.marking import per_tonne
from geostope.results.names import floor_elevations, stope_names
from geostope.results.selecting import judge_zones
from geostope.results.table import (
    grade_columns,
    level_numbers,
    mean_grades,
    mine_levels,
)
from geostope.steps.access.result import LayoutAccess
from geostope.stopes.constraint import Constraint
from geostope.stopes.finishing_step import FinishingStep
from geostope.stopes.spacing import Violation
from geostope.stopes.stopes import Stopes
from geostope.stopes.verdict import Verdict, judge

if TYPE_CHECKING:
    from geostope.results.layout import Layout


AZIMUTH_DECIMALS = 6


@dataclass(frozen=True, eq=False, repr=False)
class LayoutFigures:
    """The attributes and figures of a `Layout`, which describes them and adds tables and files."""

    stopes: Stopes
    grid: EconomicGrid
    numbers: Integers
    constraints: Sequence[Constraint] = ()
    optimizer: str | None = None
    upper_bound: float | None = None
    status: str = "done"
    seconds: float = 0.0
    history: Sequence[Progress] = ()
    details: Mapping[str, Any] = field(default_factory=dict)
    cell_fields: Mapping[str, Floats] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    plugins: Plugins | None = None
    source: Path | None = None
    metric: "Layout | None" = None
    finishing: Sequence[FinishingStep] = ()
    access: LayoutAccess | None = None
    by_zone: Mapping[str, "Layout"] = field(default_factory=dict)
    zone: str = ONLY_ZONE
    zone_blocks: Mask | None = None

    @property
    def plan(self) -> Plan:
        """The plan that values the stopes."""
        return self.grid.plan

    @property
    def model(self) -> BlockModel:
        """The source blocks."""
        return self.grid.rock.model

    @cached_property
    def zones(self) -> list[ZoneStopes]:
        """The stopes zone by zone, in the order of `numbers`. All tables are made from these."""
        if self.metric:
            return self.metric.zones
        if not self.by_zone:
            return [ZoneStopes(self.zone, self.stopes, self.levels)]
        ends = np.cumsum([len(part.stopes) for part in self.by_zone.values()])
        parts = zip(self.by_zone.values(), np.split(self.levels, ends[:-1]), strict=True)
        return [ZoneStopes(part.zone, part.stopes, levels) for part, levels in parts]

    @property
    def length_unit(self) -> str:
        """The unit of `mesh`, `to_pyvista()`, `stopes.corners` and `stopes.centers`.

        It is "m", but in the layout that a writer gets, which has the plan's `report.length_unit`.
        """
        return self.plan.report.length_unit if self.metric else "m"

    @property
    def value(self) -> float:
        """Net money, not discounted. Under `economics.cutoff`, grade above it times tonnes."""
        return float(self.stopes.value.sum())

    @property
    def net_value(self) -> float:
        """The value less the cost of any access. Layouts are ranked by it."""
        return self.value - (self.access.cost if self.access else 0.0)

    @property
    def strike(self) -> float:
        """The azimuth of the stopes' length, in degrees. Each layout of `by_zone` has its own."""
        east, north, _ = self.grid.frame.axes[0]
        return round(float(np.degrees(np.arctan2(east, north))), AZIMUTH_DECIMALS) % 360

    @property
    def value_unit(self) -> str:
        """The plan's currency, or what stands for money under a cut-off. It may be empty."""
        economics = self.plan.economics
        return GRADE_TONNES if economics.cutoff else economics.currency or ""

    @property
    def gap(self) -> float | None:
        """1 - value / upper_bound, or None if nothing was proved."""
        return gap_between(self.value, self.upper_bound)

    @property
    def tonnes(self) -> float:
        """Tonnes in place, with overbreak, before economics.dilution and any loss."""
        return float(self.stopes.tonnes.sum())

    @property
    def absent_tonnes(self) -> float:
        """Tonnes mined from rock that is in no block of the model."""
        parts = (zone.stopes for zone in self.zones)
        return sum(
            float(each.absent_share @ each.volume) * each.rock.absent_density for each in parts
        )

    @cached_property
    def grades(self) -> dict[str, float | None]:
        """The mean in place of each grade that the plan names. None if there is no stope."""
        return mean_grades([zone.stopes for zone in self.zones], self.reported)

    @cached_property
    def reported(self) -> dict[str, Grade]:
        """Each grade that the plan names, with its `unit` and its `metal_unit`."""
        return grades_of(self.zones)

    @cached_property
    def delivered(self) -> dict[str, Any]:
        """The `tonnes`, `grades`, contained `metal` and `recovered_metal` that reach the mill."""
        return totals.delivered(self.zones, self.reported)

    @cached_property
    def reconciliation(self) -> dict[str, dict[str, Any]]:
        """The `tonnes`, `grades` and `metal` of each step from the blocks that pay to the mill."""
        if self.by_zone and self.zone_blocks is not None:
            return totals.reconciliation(self.zones, (self.grid.rock, ~self.zone_blocks))
        return totals.reconciliation(self.zones)

    @cached_property
    def names(self) -> list[str]:
        """Each stope's name, from its zone, floor and section, or from another program's file."""
        if self.source and "names" in self.details:
            return list(self.details["names"])
        unit = self.plan.report.length_unit
        return [name for zone in self.zones for name in stope_names(zone.zone, zone.stopes, unit)]

    @property
    def zone_names(self) -> list[str]:
        """Each stope's zone."""
        return [zone.zone for zone in self.zones for _ in zone.levels]

    @cached_property
    def floors(self) -> Floats:
        """The elevation (stopes,) of each stope's lowest corner, in `report.length_unit`."""
        unit = self.plan.report.length_unit
        return np.concatenate([floor_elevations(zone.stopes, unit) for zone in self.zones])

    @cached_property
    def levels(self) -> Integers:
        """Each stope's level (stopes,): the rank of its floor, from 1 at the bottom."""
        if self.by_zone:
            return mine_levels([part.stopes for part in self.by_zone.values()])
        return level_numbers(self.stopes)

    @cached_property
    def violations(self) -> list[Violation]:
        """The broken rules: each with its `rule`, the numbers of its `stopes` and a `message`."""
        return [
            each._replace(stopes=tuple(int(self.numbers[place]) for place in each.stopes))
            for each in self._verdict.violations
        ]

    @property
    def unchecked(self) -> list[str]:
        """The rules that could not be held to wireframes of other shapes than the plan's."""
        return self._verdict.unchecked

    @cached_property
    def mesh(self) -> Mesh:
        """The stopes' surfaces in world coordinates."""
        if self.metric:
            mesh = self.metric.mesh
            return mesh._replace(points=mesh.points / METERS[self.length_unit])
        local = Mesh.from_triangles(*self.stopes.solids)
        return local._replace(points=self.stopes.frame.to_world(local.points))

    @cached_property
    def grade_columns(self) -> dict[str, str]:
        """The column of `table()` for each grade: its own name, unless another column has it."""
        return grade_columns(self.reported)

    @cached_property
    def cell_grades(self) -> dict[str, Floats]:
        """Each working cell's grades, by their columns. Blanks and absent rock count as zero."""
        return {
            column: per_tonne(self.grid.metal(name), self.grid.tonnes)
            for name, column in self.grade_columns.items()
        }

    @cached_property
    def _verdict(self) -> Verdict:
        if self.metric:
            return self.metric._verdict
        if self.by_zone:
            return judge_zones(list(self.by_zone.values()), self.constraints)
        return judge(self.stopes, self.grid, self.constraints)
