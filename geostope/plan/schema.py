"""The plan: what a user asks for. Lengths are in meters, densities in t/m3, angles in degrees."""

import copy
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from pydantic import Field, PrivateAttr, ValidationError, model_validator

from geostope.blocks.model import folded
from geostope.errors import InputError
from geostope.geometry.frame import Frame
from geostope.geometry.stope_shape import StopeShape
from geostope.options import OptionError, Options, explain, key_at_fault
from geostope.plan.access_table import AccessTable
from geostope.plan.drives_table import DrivesTable, refusal
from geostope.plan.economics_table import (
    Economics,
)
from geostope.plan.mined_table import MinedTable
from geostope.plan.model_table import ModelTable
from geostope.plan.ranges import (
    MOST_TABLES,
)
from geostope.plan.report_table import Report
from geostope.plan.schedule_table import ScheduleTable
from geostope.plan.stope_tables import (
    StopeRules,
    Walls,
    require_walls_to_fit,
    shape_in,
    step_for_thickness,
)
from geostope.plan.text.lines import PlanSource
from geostope.plan.zone_table import ConstraintTable, PluginTable, StepTable, ZoneTable

UNNAMED = "the plan"
"""What messages call a plan that came from no file."""
SAME_UNIT = 1e-4
"""The share within which two mass fractions are one unit, of which one was written rounded."""


class OptimizerTable(PluginTable):
    """[optimizer]: the other keys belong to the named optimizer."""

    name: str | None = Field(
        None, description="the name of an optimizer, as `geostope plugins` lists them"
    )


class Plan(Options):
    """A whole plan: the model, the economics, and the rules that a layout must keep.

    Each argument is a dictionary with the keys of that table in a plan file, and becomes an
    attribute with those keys as its own attributes. Lengths are in meters, densities in t/m3 and
    angles in degrees. `load_plan` reads one from a file, and `changed` makes a variant.

    Parameters
    ----------
    model : dict
        The block model's file, how to read it, and its density.
    economics : dict
        The costs and one of `metals`, `nsr` and `block_value`, or a `cutoff`, or both.
    stopes : dict
        The `length`, `width` and `height`, each a number or [min, max], and how stopes are
        arranged.
    walls : dict, optional
        Their dip, turn and dilution. By default they are vertical and do not break.
    constraints : list of dict, optional
        Each has the `name` of a constraint, and that constraint's options.
    optimizer : dict, optional
        The `name` of an optimizer, and that optimizer's options.
    report : dict, optional
        More `fields` to report, what the inventory is grouped `by`, and the `length_unit` of the
        shapes that are written.
    zones : list of dict, optional
        Parts of the orebody, in order of priority. Each has a `name`, the keys that select its
        blocks, the keys of `stopes`, `walls` and `economics` that differ, and its own
        `constraints`.
    access : dict, optional
        Where development starts and what it costs. Only stopes that pay for it are kept.
    drives : dict, optional
        The `width`, `height` and `cost` of a drive along the floor of each row of steep stopes.
    schedule : dict, optional
        What a period can take, and the `discount_rate`. Each stope gets a period, for the most NPV.
    steps : list of dict, optional
        Each has the `name` of a plugin's step, and that step's options.
    mined : list of dict, optional
        Each has the `surface` of as-built solids, and the `density` of their backfill, if any.

    Raises
    ------
    InputError
        If a key is unknown or missing, or its value is wrong.

    Examples
    --------
    >>> import geostope
    >>> plan = geostope.Plan(
    ...     model={"path": "blocks.csv", "density": 2.7},
    ...     economics={"nsr": "NSR", "mining_cost": 80, "processing_cost": 35},
    ...     stopes={"length": 20, "width": [5, 15], "height": 25},
    ... )
    >>> plan.stopes.width
    (5.0, 15.0)
    >>> plan.framework, plan.optimizer_name
    ('levels', 'exact')
    """

    model: ModelTable = Field(description="the [model] table, with the path and a density")
    economics: Economics = Field(description="the [economics] table, with costs and prices")
    stopes: StopeRules = Field(description="the [stopes] table, with length, width and height")
    walls: Walls = Field(default_factory=Walls)
    constraints: tuple[ConstraintTable, ...] = Field(
        (), description="one [[constraints]] table for each"
    )
    optimizer: OptimizerTable = Field(default_factory=OptimizerTable)
    report: Report = Field(default_factory=Report)
    zones: tuple[ZoneTable, ...] = Field(
        (), max_length=MOST_TABLES, description="one [[zones]] table for each"
    )
    access: AccessTable | None = None
    drives: DrivesTable | None = None
    schedule: ScheduleTable | None = None
    steps: tuple[StepTable, ...] = Field((), description="one [[steps]] table for each")
    mined: tuple[MinedTable, ...] = Field(
        (), max_length=MOST_TABLES, description="one [[mined]] table for each"
    )
    _path: Path | None = PrivateAttr(None)
    _zone: str = PrivateAttr("")
    _source: PlanSource = PrivateAttr(default_factory=PlanSource)

    def __init__(self, /, **tables: Any) -> None:
        try:
            super().__init__(**tables)
        except ValidationError as error:
            raise InputError(f"{UNNAMED}: {explain(Plan, error)}") from None

    # Else pydantic would call __init__ when it validates a file, and lose the plan's folder.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @model_validator(mode="after")
    def _require_tables_to_agree(self) -> Self:
        require_walls_to_fit(self.stopes, self.walls)
        if self.access and self.economics.lone_cutoff:
            raise ValueError(
                "[access] costs money, and under economics.cutoff alone a stope's value is none. "
                "Add metals, nsr or block_value beside it"
            )
        return self

    @model_validator(mode="after")
    def _require_sound_zones(self) -> Self:
        names = [zone.name.casefold() for zone in self.zones]
        units = {metal.key: ("[economics]", metal) for metal in self.economics.metals}
        for number, zone in enumerate(self.zones):
            if names.index(names[number]) < number:
                raise ValueError(f'two zones are named "{zone.name}". Give each its own name')
            try:
                economics = self.zone_plan(zone).economics
            except ValidationError as error:
                reason = explain(Plan, error).rstrip(".")
                key = f"zones.{number}.{key_at_fault(Plan, error)}"
                raise OptionError(f'zones.{number} ("{zone.name}"): {reason}', key) from None
            for metal in economics.metals:
                where, first = units.setdefault(metal.key, (f'the zone "{zone.name}"', metal))
                if not math.isclose(first.mass_fraction, metal.mass_fraction, rel_tol=SAME_UNIT):
                    raise OptionError(
                        f'the zone "{zone.name}" has "{metal.name}" in {metal.unit}, and {where} '
                        f"in {first.unit}. A field has one unit, and grades are never converted: "
                        "correct one of them",
                        f"zones.{number}.economics.metals",
                    )
            if economics.unit_of_value != self.economics.unit_of_value:
                raise ValueError(
                    f'the zone "{zone.name}" has its value in another unit than the plan, so the '
                    "two cannot be added. Give both one currency, or a cutoff on one field"
                )
            if not economics.cost_keys:
                raise ValueError(
                    "block_value does not say what the rock outside a zone costs to mine. Add "
                    "economics.mining_cost and economics.processing_cost"
                )
        return self

    @model_validator(mode="after")
    def _require_one_design(self) -> Self:
        """Zones are searched together, so what their optimizers maximize must add up."""
        cutoffs = [plan.economics.design_cutoff for plan in self.zone_plans]
        fields = [folded(each.field) if each else None for each in cutoffs]
        ways = [f'a cutoff on "{each.field}"' if each else "money" for each in cutoffs]
        for number, zone in enumerate(self.zones):
            if fields[number] != fields[0]:
                raise OptionError(
                    f'the zone "{zone.name}" is designed by {ways[number]}, and the zone '
                    f'"{self.zones[0].name}" by {ways[0]}. Each is in another unit, so the two '
                    "cannot be added. Give all zones a cutoff on one field, such as an NSR or an "
                    "equivalent grade, or give none a cutoff",
                    f"zones.{number}.economics",
                )
        return self

    @model_validator(mode="after")
    def _require_stopes_for_drives(self) -> Self:
        for plan in self.zone_plans if self.drives else ():
            if reason := refusal(plan.stopes, plan.economics):
                where = f'in the zone "{plan._zone}", ' if plan._zone else ""
                raise OptionError(where + reason, "drives")
        return self

    @model_validator(mode="after")
    def _require_money_to_discount(self) -> Self:
        if self.schedule and any(plan.economics.lone_cutoff for plan in self.zone_plans):
            raise OptionError(
                "[schedule] discounts money, and under economics.cutoff alone a stope's value is "
                "none. Add metals, nsr or block_value beside it",
                "schedule",
            )
        return self

    def zone_plan(self, zone: ZoneTable) -> Self:
        """Return the plan of one zone: this one with the zone's keys, and its constraints alone.

        Parameters
        ----------
        zone : ZoneTable
            One of `zones`.

        Returns
        -------
        Plan
            It has no zones, access, drives or schedule.
        """
        tables = self.model_dump(mode="json", exclude_unset=True, exclude={"zones"})
        plan = self.model_validate(zone.laid_over(tables))
        plan._path = self._path
        plan._zone = zone.name
        names = [each.name for each in self.zones]
        if zone.name in names:
            plan._source = replace(self._source, zone=names.index(zone.name))
        return plan

    @property
    def zone_plans(self) -> list[Self]:
        """The plan of each zone. One that names no zones is that of its only zone."""
        return [self.zone_plan(zone) for zone in self.zones] or [self]

    @classmethod
    def from_file_tables(
        cls, tables: Mapping[str, Any], path: Path | None, source: PlanSource | None = None
    ) -> Self:
        """Make the plan of a file's tables.

        Parameters
        ----------
        tables : dict
            The file's contents.
        path : Path or None
            The file, which messages name and which the plan's paths are relative to. With None,
            they are relative to the working folder.
        source : PlanSource, optional
            The file's lines, for messages.

        Returns
        -------
        Plan
        """
        if path is None:
            return cls.from_table(tables, UNNAMED)
        plan = cls.from_table(tables, path.name, path.parent)
        plan._path = path
        plan._source = source or PlanSource()
        return plan

    @property
    def path(self) -> Path | None:
        """The file that this plan came from, if any."""
        return self._path

    @property
    def where(self) -> str:
        """What messages call this plan."""
        name = self._path.name if self._path else UNNAMED
        return f'{name}, zone "{self._zone}"' if self._zone else name

    @property
    def folder(self) -> Path:
        """What the plan's paths are relative to."""
        return self._path.parent if self._path else Path()

    @property
    def framework(self) -> str:
        """The framework, with its default filled in: "grid", "levels" or "free"."""
        on_grid = self._needs_slices or self.stopes.section_through
        return self.stopes.framework or ("grid" if on_grid else "levels")

    @property
    def optimizer_name(self) -> str:
        """The optimizer's name, with its default filled in."""
        # Free stopes are boxes, even where the plan states that their walls are vertical.
        is_free = self.stopes.framework == "free" and not self.beyond_boxes
        return self.optimizer.name or ("slice" if self._needs_slices and not is_free else "exact")

    @property
    def beyond_boxes(self) -> str | None:
        """The first key that asks for more than whole boxes with vertical walls, if any."""
        if self.stopes.axes.flat:
            return 'stopes.orientation = "flat"'
        leaning = [key for key, (flattest, _) in self.walls.stated_dips.items() if flattest < 90]
        keys = [f"walls.{key}" for key in leaning] + ["walls.max_turn"] * (self.walls.max_turn > 0)
        return keys[0] if keys else "stopes.partial" if self.stopes.searches_halves else None

    @property
    def wall_step(self) -> float | None:
        """The meters between wall positions, if the plan settles them whatever the model."""
        return self.walls.step or step_for_thickness(self.stopes, self.walls)

    @property
    def _needs_slices(self) -> bool:
        """Whether the plan asks for more than whole boxes."""
        inclined = bool(self.walls.stated_dips) or self.walls.sloping
        return inclined or self.stopes.searches_halves or self.stopes.axes.flat

    def stope_shape(self, frame: Frame) -> StopeShape:
        """Return the shapes that stopes may take in a frame.

        Parameters
        ----------
        frame : Frame
            Its axes are the stopes' length, width and height.

        Returns
        -------
        StopeShape
            It knows how walls may lie there, and which of them hangs.
        """
        return shape_in(frame, self.stopes, self.walls)

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """Return a copy of this plan with other values.

        Parameters
        ----------
        changes : dict
            Values by their dotted keys, as for ``--set``. Lists are counted from zero.

        Returns
        -------
        Plan

        Examples
        --------
        >>> from geostope.testing import small_plan
        >>> plan = small_plan().changed({"stopes.height": 15, "economics.metals.0.price": 3000})
        >>> plan.stopes.height, plan.economics.metals[0].price
        ((15.0, 15.0), 3000.0)
        """
        tables = self.model_dump(mode="json", exclude_unset=True)
        apply_changes(tables, changes)
        return self.from_file_tables(tables, self.path, self._source.with_changes(changes))

    def to_table(self) -> dict[str, Any]:
        """Return the plan as tables that are ready for JSON.

        Returns
        -------
        dict
            From which ``Plan(**tables)`` makes the plan again. Defaults are filled in.
        """
        return self.model_dump(mode="json", exclude_none=True)


@contextmanager
def showing_lines(plan: Plan) -> Iterator[None]:
    """Add the plan's line to an error in a key that only a plugin can judge."""
    try:
        yield
    except OptionError as error:
        raise InputError(f"{error}{plan._source.line_for(error.key)}") from None


def apply_changes(tables: dict[str, Any], changes: Mapping[str, Any]) -> None:
    """Set values in some tables, in place."""
    for key, value in changes.items():
        _assign(tables, key, copy.deepcopy(value))


def _assign(tables: dict[str, Any], key: str, value: Any) -> None:
    """Set a value by its dotted key, and make any tables that are missing on the way."""
    names = key.strip().split(".")
    node: Any = tables
    for depth, name in enumerate(names[:-1]):
        slot = _slot(node, name, names[:depth], key)
        if isinstance(node, dict) and name not in node:
            node[name] = [] if names[depth + 1].isdecimal() else {}
        node = node[slot]
    node[_slot(node, names[-1], names[:-1], key)] = value


def _slot(node: Any, name: str, parents: list[str], key: str) -> str | int:
    """Return one name of a dotted key as an index into `node`, which its `parents` lead to."""
    if isinstance(node, dict):
        return name
    parent = ".".join(parents)
    if not isinstance(node, list):
        raise InputError(f'Cannot set "{key}": {parent} is a single value. Set {parent} itself.')
    if not name.isdecimal() or int(name) >= len(node):
        raise InputError(
            f'Cannot set "{key}": {parent} is a list of {len(node)}. '
            f"Pick an entry by number, counting from zero, as in {parent}.0.{_numbered(node)}"
        )
    return int(name)


def _numbered(entries: list[Any]) -> str:
    """Return a sentence on which number each of a list's tables has, if they have names."""
    tables = [each for each in entries if isinstance(each, dict)]
    names = [each.get("name") or each.get("field") for each in tables]
    if not names or not all(names):
        return ""
    return " Here, " + " and ".join(f"{at} is {name}" for at, name in enumerate(names)) + "."
