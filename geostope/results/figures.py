"""What a layout holds, and the figures that follow from it."""

from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from geostope.arrays import Floats, Integers, Mask
from geostope.blocks.attitude import azimuth_of
from geostope.blocks.model import BlockModel
from geostope.blocks.parts import mask_of
from geostope.economics.grades import GRADE_TONNES, Grade
from geostope.economics.working.grid import EconomicGrid
from geostope.geometry.shells import Mesh
from geostope.plan.schema import Plan
from geostope.plugin_errors import name_of
from geostope.plugins.development import Development, ZoneDevelopment
from geostope.plugins.registry import Plugins
from geostope.plugins.step import (
    BUILT_IN_STEPS,
    FinishingStep,
    Shapes,
    Step,
    StepResult,
    Table,
    as_title,
)
from geostope.problem.search import Progress, gap_between
from geostope.results.inventory import totals
from geostope.results.mined import mined_figures, mined_shapes
from geostope.results.names import floor_elevations, mine_levels, stope_names
from geostope.stopes.checker import check_limit, finished_limits
from geostope.stopes.constraint import Constraint, Limit
from geostope.stopes.joined import JoinedStopes
from geostope.stopes.panels import WholeStopes
from geostope.stopes.sequence import ALONG, neighbors_along, sequence, stacked
from geostope.stopes.solids import Solids, per_tonne
from geostope.stopes.spacing import Violation
from geostope.stopes.stopes import Stopes
from geostope.stopes.verdict import Verdict, judge, shared_limits
from geostope.stopes.zone_spacing import check_between_zones

ONLY_ZONE = "Main"
"""The name of the one zone of a plan that names none."""
AZIMUTH_DECIMALS = 6
CORNER_COLUMNS = [f"{axis}{corner}" for corner in range(8) for axis in "xyz"]
FIXED_COLUMNS = {
    *("stope", "level", "value", "tonnes", "volume", "length", "width", "height"),
    *("absent_share", "mined_share", "hangingwall_dip", "footwall_dip", "chance"),
    *CORNER_COLUMNS,
}
"""The names that no grade may take. Any other column gives way to a grade of its name."""
DESIGN_UNIT = "grade above cut-off x tonnes"


class Design(NamedTuple):
    """What a search on a cut-off found and proved, before any step. It is in `DESIGN_UNIT`."""

    value: float
    upper_bound: float | None
    history: Sequence[Progress] = ()

    @property
    def gap(self) -> float | None:
        """1 - value / upper_bound, or None if nothing was proved."""
        return gap_between(self.value, self.upper_bound)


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
    steps: Sequence[Step] = ()
    finishing: Sequence[FinishingStep] = ()
    results: Sequence[tuple[Step, StepResult]] = ()
    by_zone: Mapping[str, Self] = field(default_factory=dict)
    zone: str = ONLY_ZONE
    development: Mapping[str, Development] = field(default_factory=dict)
    design: Design | None = None
    stored_summary: Mapping[str, Any] = field(default_factory=dict)

    @property
    def plan(self) -> Plan:
        """The plan that values the stopes."""
        return self.grid.plan

    @property
    def model(self) -> BlockModel:
        """The source blocks, as they were read."""
        return self.grid.rock.source.as_read.model

    @property
    def pieces(self) -> BlockModel:
        """The blocks that `source_overlaps` number: `model`, split along any [[mined]] solids."""
        return self.grid.rock.source.model

    @cached_property
    def mined(self) -> dict[str, Any] | None:
        """The `tonnes`, `grades` and `metal` that [[mined]] takes out of the model, or None."""
        source = self.grid.rock.source
        return mined_figures(source, self.plan.mined, self.zone_stopes, self.reported)

    @cached_property
    def zone_blocks(self) -> Mask | None:
        """The blocks (blocks,) of a zone, or in the whole layout of any. None without zones."""
        each_zones = [part.grid.rock.as_read.members for part in self.parts]
        named = [members for members in each_zones if members is not None]
        return mask_of(np.concatenate(named), len(self.model)) if named else None

    @property
    def parts(self) -> list[Self]:
        """Each zone's layout, in meters: those of `by_zone`, or else this one alone."""
        return list(self.by_zone.values()) or [self]

    zones = parts

    @property
    def zone_stopes(self) -> list[Stopes]:
        """The stopes zone by zone, in the order of `numbers`. All tables are made from these."""
        return [part.stopes for part in self.parts]

    @cached_property
    def zone_development(self) -> list[ZoneDevelopment]:
        """Each step's rounds zone by zone. A layout of `by_zone` has only its own."""
        zones = [part.zone for part in self.parts]
        return [at for name, dug in self.development.items() for at in dug.in_zones(zones, name)]

    def each_zones(self, column: Any) -> list[Any]:
        """Cut an array (stopes,) into one for each zone."""
        return np.split(column, np.cumsum([len(each) for each in self.zone_stopes])[:-1])

    @property
    def zone_constraints(self) -> list[Sequence[Constraint]]:
        """Each named zone's own constraints, which its layout has before the plan's."""
        pairs = zip(self.plan.zones, self.by_zone.values(), strict=False)
        return [part.constraints[: len(table.constraints)] for table, part in pairs]

    @property
    def listed_steps(self) -> list[Step]:
        """The steps of [[steps]], and any that were added in Python."""
        return [step for step in self.steps if name_of(step) not in BUILT_IN_STEPS]

    @property
    def access(self) -> Any:
        """The `details` of the step for [access], or None."""
        return next(
            (each.details for step, each in self.results if name_of(step) == "access"), None
        )

    @property
    def costs(self) -> dict[str, float]:
        """The money that steps spend beside the stopes, by their titles."""
        costs: dict[str, float] = {}
        for step, result in self.results:
            if result.cost is not None:
                costs[step.title] = costs.get(step.title, 0.0) + result.cost
        for dug in self.zone_development:
            title = as_title(dug.source)
            costs[title] = costs.get(title, 0.0) + float(dug.cost.sum())
        return costs

    @cached_property
    def columns(self) -> Table:
        """The steps' columns (stopes,), by their names."""
        return self._gathered("columns")

    @cached_property
    def tables(self) -> dict[str, Table]:
        """The steps' tables, by their names."""
        return self._gathered("tables", ("stopes", "inventory", *self.plan.report.tables))

    @property
    def plain_tables(self) -> dict[str, Table]:
        """The steps' tables, but for those that a sheet of the same name shows to people."""
        sheets = {name.casefold() for _, result in self.results for name in result.sheets}
        return {name: at for name, at in self.tables.items() if name.casefold() not in sheets}

    @cached_property
    def shapes(self) -> dict[str, Shapes]:
        """The steps' lines and solids, and then mined ground, by their names. None is empty."""
        mined = mined_shapes(self.grid.rock.source)
        lines = self._gathered("lines", ("stopes", "cells", *mined))
        solids = self._gathered("solids", ("stopes", "cells", *mined, *lines))
        return {name: each for name, each in (lines | solids | mined).items() if len(each)}

    def _gathered(self, kind: str, reserved: Sequence[str] = ()) -> dict[str, Any]:
        """Return one kind of the steps' outputs, under names that differ in any letter case."""
        found: dict[str, Any] = {}
        for _, result in self.results:
            for name, each in getattr(result, kind).items():
                found[unlike_any(name, [*reserved, *found])] = each
        return found

    @cached_property
    def whole_stopes(self) -> Integers:
        """Which stope (stopes,), from 0, each one is a panel of. With no `split`, all differ.

        Panels are mined or left together, since dropping one would turn a cut into an outer wall.
        """
        numbers = np.zeros(len(self.stopes), dtype=np.int64)
        count = 0
        for stopes, own in zip(self.zone_stopes, self.each_zones(numbers), strict=True):
            for members in WholeStopes.among(stopes).members:
                own[members] = count
                count += 1
        return numbers

    @cached_property
    def sequence(self) -> NDArray[np.str_]:
        """Whether each stope is "primary" or "secondary". It is blank without `stopes.split`."""
        labels = [
            sequence(part.stopes, part.plan.stopes)
            if part.plan.stopes.split is not None and len(part.stopes)
            else np.full(len(part.stopes), "")
            for part in self.parts
        ]
        return np.concatenate(labels)

    def neighbors(self, side: Literal["beside", "above"]) -> Integers:
        """Return the stopes that touch, or have a pillar between them and no room for another.

        Parameters
        ----------
        side : {"beside", "above"}
            Where the second of each pair lies: next along strike in the same zone, or on the
            first one's roof in any zone.

        Returns
        -------
        (pairs, 2) array of int
            Positions in `stopes`.
        """
        rules = [part.plan.stopes for part in self.parts]
        if side == "above":
            return stacked(self.zone_stopes, rules)
        if side != "beside":
            raise ValueError(f'side is "beside" or "above", and not {side!r}')
        places = self.each_zones(np.arange(len(self.stopes)))
        pairs = [
            own[np.column_stack(neighbors_along(stopes, ALONG, each.pillars.length))]
            for stopes, each, own in zip(self.zone_stopes, rules, places, strict=True)
            if len(stopes)
        ]
        return np.concatenate([np.zeros((0, 2), dtype=np.int64), *pairs])

    def limits(self) -> list[Limit]:
        """Return the limits that a choice among these stopes must keep.

        Returns
        -------
        list of Limit
            The plan's and then each zone's own, with a coefficient for each stope. A whole stope's
            may be charged to its first panel.
        """
        intact = [stopes.intact for stopes in self.zone_stopes]
        limits = [at for each in self.constraints for at in shared_limits(intact, each)]
        places = self.each_zones(np.arange(len(self.stopes)))
        for stopes, own, rules in zip(intact, places, self.zone_constraints, strict=False):
            for uses, ceiling in (at for each in rules for at in finished_limits(stopes, each)):
                limits.append(
                    Limit(np.bincount(own, uses, len(self.stopes)).astype(float), ceiling)
                )
        return limits

    @property
    def has_design(self) -> bool:
        """Whether the plan's stopes are chosen by a cut-off, and valued in money."""
        return self.parts[0].plan.economics.design_cutoff is not None

    @property
    def value(self) -> float:
        """Net money, not discounted. Under a cut-off alone, grade above it times tonnes."""
        return float(self.stopes.value.sum())

    @property
    def development_value(self) -> float:
        """The revenue of the development ore, less its processing."""
        return sum((float(dug.ore.value.sum()) for dug in self.zone_development), 0.0)

    @property
    def net_value(self) -> float:
        """The value and `development_value`, less the steps' `costs`. Layouts are ranked by it."""
        return self.value + self.development_value - sum(self.costs.values())

    @property
    def npv(self) -> float | None:
        """The net present value under [schedule], or None without one."""
        summaries = (each.summary for step, each in self.results if name_of(step) == "schedule")
        return next((summary["npv"] for summary in summaries), None)

    @property
    def strike(self) -> float:
        """The azimuth of the stopes' length, in degrees. Each layout of `by_zone` has its own."""
        return round(azimuth_of(self.grid.frame.axes[0]), AZIMUTH_DECIMALS) % 360

    @property
    def value_unit(self) -> str:
        """The plan's currency, or what stands for money under a cut-off. It may be empty."""
        economics = self.plan.economics
        return GRADE_TONNES if economics.lone_cutoff else economics.currency or ""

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
        return sum(
            float(each.absent_share @ each.volume) * each.rock.absent_density
            for each in self.zone_stopes
        )

    @cached_property
    def grades(self) -> dict[str, float | None]:
        """The mean in place of each grade that the plan names. None if there is no stope."""
        return totals.mean_grades(self.zone_stopes, self.reported)

    @cached_property
    def reported(self) -> dict[str, Grade]:
        """Each grade that the plan names, with its `unit` and its `metal_unit`."""
        return totals.grades_of(self.zone_stopes)

    @property
    def milled(self) -> list[Solids]:
        """All that goes to the mill, zone by zone: the stopes, and then the development ore."""
        return [*self.zone_stopes, *(dug.ore for dug in self.zone_development)]

    @cached_property
    def block_classes(self) -> Integers:
        """The position (blocks,) of each block's class in report.statement. The last is of none."""
        assert self.plan.report.statement is not None
        return self.plan.report.statement.classes_in(self.grid.rock.source.model)[0]

    @cached_property
    def delivered(self) -> dict[str, Any]:
        """The `tonnes`, `grades`, contained `metal` and `recovered_metal` that reach the mill."""
        return totals.delivered(self.milled, self.reported)

    @cached_property
    def reconciliation(self) -> dict[str, dict[str, Any]]:
        """The `tonnes`, `grades` and `metal` of each step from the blocks that pay to the mill."""
        rock, unzoned = self.grid.rock.source, self.unzoned_blocks
        return totals.reconciliation(self.zone_stopes, rock, unzoned, self.zone_development)

    @property
    def unzoned_blocks(self) -> Mask:
        """The blocks (blocks,) that are in none of `by_zone`. A plan with no zones has none."""
        if not self.by_zone or self.zone_blocks is None:
            return np.zeros(len(self.model), dtype=bool)
        return ~self.zone_blocks

    @cached_property
    def names(self) -> list[str]:
        """Each stope's name, from its zone, floor and section, or from another program's file."""
        if self.source and "names" in self.details:
            return list(self.details["names"])
        unit = self.plan.report.length_unit
        return [name for part in self.parts for name in stope_names(part.zone, part.stopes, unit)]

    @property
    def zone_names(self) -> list[str]:
        """Each stope's zone."""
        return [part.zone for part in self.parts for _ in range(len(part.stopes))]

    @cached_property
    def floors(self) -> Floats:
        """The elevation (stopes,) of each stope's lowest corner, in `report.length_unit`."""
        unit = self.plan.report.length_unit
        return np.concatenate([floor_elevations(stopes, unit) for stopes in self.zone_stopes])

    @cached_property
    def levels(self) -> Integers:
        """Each stope's level (stopes,): the rank of its floor, from 1 at the bottom."""
        return mine_levels(self.zone_stopes, [part.plan.stopes for part in self.parts])

    @cached_property
    def violations(self) -> list[Violation]:
        """The broken rules: each with its `rule`, the numbers of its `stopes` and a `message`."""
        of_steps = [each for _, result in self.results for each in result.violations]
        return [*self.stope_violations, *self._numbered(of_steps)]

    @property
    def stope_violations(self) -> list[Violation]:
        """Those of the `violations` that the stopes' shapes and rock break, whatever the steps."""
        return self._numbered(self._verdict.violations)

    def _numbered(self, broken: Iterable[tuple[str, Sequence[int], str]]) -> list[Violation]:
        return [
            Violation(rule, tuple(int(self.numbers[place]) for place in places), message)
            for rule, places, message in broken
        ]

    @property
    def unchecked(self) -> list[str]:
        """The rules that could not be held to wireframes of other shapes than the plan's."""
        return self._verdict.unchecked

    @property
    def mesh(self) -> Mesh:
        """The stopes' surfaces in world coordinates."""
        return self.stopes.mesh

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
        """Hold each zone to its own rules, all to their pillars, and their sum to the limits."""
        parts = self.parts
        intact = [stopes.intact for stopes in self.zone_stopes]  # Rules are for whole stopes.
        found: list[Violation] = []
        unchecked: list[str] = []
        for part, places in zip(parts, self.each_zones(np.arange(len(self.stopes))), strict=True):
            verdict = judge(part.stopes.intact, part.grid, part.constraints)
            for rule, own, message in verdict.violations:
                if not own and len(parts) > 1:
                    message = f'in the zone "{part.zone}", {message}'
                found.append(Violation(rule, tuple(places[list(own)].tolist()), message))
            unchecked += verdict.unchecked
        if len(parts) > 1:
            stopes = JoinedStopes(parts[0].grid, intact)
            found += check_between_zones(stopes, [part.plan.stopes.pillars for part in parts])
            for constraint in self.constraints:
                for limit in shared_limits(intact, constraint):
                    found += check_limit(limit, constraint)
        return Verdict(found, list(dict.fromkeys(unchecked)))


def grade_columns(names: Iterable[str]) -> dict[str, str]:
    """Return each grade's column: its own name, unless a fixed column has that name."""
    return {name: f"{name}_grade" if name.casefold() in FIXED_COLUMNS else name for name in names}


def with_unused_name(name: str, taken: Container[str], prefix: str) -> str:
    """Return a column's name, with a prefix if another column has it."""
    while name in taken:
        name = prefix + name
    return name


def unlike_any(name: str, taken: Iterable[str], prefix: str = "step_") -> str:
    """Return the name of an output, with a prefix if it is taken in any letter case."""
    folded = {each.casefold() for each in taken}
    while name.casefold() in folded:
        name = prefix + name
    return name
