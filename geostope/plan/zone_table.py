"""A plan's [[zones]] tables: parts of the orebody that have rules of their own."""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    ConfigDict,
    Field,
    StringConstraints,
    ValidationInfo,
    field_validator,
    model_validator,
)

from geostope.blocks.selection import BlockSelection
from geostope.options import Options, path_from
from geostope.plan.economics_table import SOURCES_OF_MONEY, Economics
from geostope.plan.ranges import LONGEST_NAME
from geostope.plan.stope_tables import DIP_KEYS, StopeRules, Walls

OWN_TABLES = ("stopes", "walls", "economics")
"""The tables of which a zone gives the keys that differ from the plan's."""
KEYS_OF_ORIENTATION = {
    "stopes": ("framework", "floors", "split", "step"),
    "walls": (*DIP_KEYS, "max_turn"),
}
"""The plan's keys that mean nothing to a zone of the other orientation."""


class PluginTable(Options):
    """A table whose keys, but for `name`, belong to the plugin that it names."""

    model_config = ConfigDict(extra="allow")


class ConstraintTable(PluginTable):
    """[[constraints]]: the other keys belong to the named constraint."""

    name: str = Field(description="the name of a constraint, as `geostope plugins` lists them")


class StepTable(PluginTable):
    """[[steps]]: the other keys belong to the named step."""

    name: str = Field(description="the name of a step, as `geostope plugins` lists them")


class ZoneTable(BlockSelection):
    """[[zones]]: a zone's blocks, and how its rules differ."""

    name: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)] = Field(
        max_length=LONGEST_NAME, description="what the results call the zone"
    )
    earns: Literal["own", "all"] = Field(
        "own", description='"own" to earn only from its own blocks, or "all" for a class of ground'
    )
    stopes: dict[str, Any] = Field(default_factory=dict, description="keys of [stopes]")
    walls: dict[str, Any] = Field(default_factory=dict, description="keys of [walls]")
    economics: dict[str, Any] = Field(default_factory=dict, description="keys of [economics]")
    constraints: tuple[ConstraintTable, ...] = Field(
        (), description="constraints of this zone alone, besides the plan's"
    )

    @field_validator("economics")
    @classmethod
    def _find_files(cls, economics: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        """Make paths of the files in `as_waste`, now that the plan's folder is known."""
        economics = deepcopy(economics)
        selections = economics.get("as_waste")
        for table in selections if isinstance(selections, list | tuple) else ():
            for key in ("outline", "surface") if isinstance(table, dict) else ():
                if isinstance(table.get(key), str | Path):
                    path = Path(table[key])
                    table[key] = path_from(info.context["folder"], path) if info.context else path
        return economics

    @model_validator(mode="after")
    def _require_ground(self) -> Self:
        if not self.ways and self.earns == "own":
            raise ValueError(
                "give a field, an elevation, an outline or a surface, to say where the zone is. "
                'For a method that may go anywhere, set earns = "all"'
            )
        return self

    def __hash__(self) -> int:
        """Keep a plan hashable, though a zone holds dictionaries."""
        return hash(self.name)

    def laid_over(self, plan: Mapping[str, Any]) -> dict[str, Any]:
        """Return the tables of this zone's own plan, from those of the whole plan.

        They have only the zone's own constraints, and no zones, steps, access, drives or schedule.
        """
        of_the_mine = {"zones", "access", "drives", "schedule", "steps"}
        tables = deepcopy({key: plan[key] for key in plan.keys() - of_the_mine})
        for heading, key in self._keys_to_drop(tables):
            tables.get(heading, {}).pop(key, None)
        for heading in OWN_TABLES:
            tables[heading] = _merged(tables.get(heading, {}), getattr(self, heading))
        tables["constraints"] = [table.model_dump() for table in self.constraints]
        return tables

    def _keys_to_drop(self, tables: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
        """Yield the plan's keys that would contradict this zone's."""
        orientation = tables["stopes"].get("orientation", "steep")
        if (self.stopes.get("orientation", orientation) or "steep") != orientation:
            yield from [(name, key) for name, keys in KEYS_OF_ORIENTATION.items() for key in keys]
        if "dip" in self.walls:
            yield from [("walls", key) for key in DIP_KEYS]
        sources = [key for key in SOURCES_OF_MONEY if self.economics.get(key)]
        if sources:
            yield from [("economics", key) for key in SOURCES_OF_MONEY if key not in sources]


def _merged(table: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Lay some keys over a table. `false` takes a key away, since TOML has no word for none."""
    merged = dict(table)
    for key, value in changes.items():
        if value is False and key in merged:
            del merged[key]
        elif isinstance(value, Mapping) and isinstance(merged.get(key), Mapping):
            merged[key] = _merged(merged[key], value)
        elif value is not False or not _is_key(key):
            merged[key] = value
    return merged


def _is_key(key: str) -> bool:
    """Whether a zone's tables have a key of this name. A misspelled one stays, to be refused."""
    return any(key in table.model_fields for table in (StopeRules, Walls, Economics))
