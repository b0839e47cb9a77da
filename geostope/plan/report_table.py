"""A plan's [report] table: what the results state, and in which units."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from geostope.arrays import Integers
from geostope.blocks.model import BlockModel, folded
from geostope.blocks.selection import BlockSelection, Values, category_key
from geostope.options import Options

STOPE_GROUPS = ("level", "zone")
"""The groups that belong to a whole stope. Any other is a field of the model."""
SOURCE = "source"
"""The group that tells stopes from development. With none of that, a field of this name wins."""
STOPE = "stope"
"""The group of each stope and each round alone. A field of this name wins."""
UNCLASSIFIED = "(unclassified)"
"""The statement's row for the stopes and rounds that hold no block of any class."""
MOST_CLASSES = 50
MOST_CUTOFFS = 200


def _as_table(value: Any) -> Any:
    """Read a name or a list of names as fields with no units."""
    names = [value] if isinstance(value, str) else value
    if isinstance(names, list | tuple) and all(isinstance(name, str) for name in names):
        return dict.fromkeys(names, "")
    if isinstance(value, dict) and all(isinstance(unit, str) for unit in value.values()):
        return value
    raise ValueError('give names with units, as in { AG = "g/t" }, or a list of names')


def _as_names(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def require_groups(names: tuple[str, ...]) -> tuple[str, ...]:
    """Refuse to group by nothing, or by one thing twice."""
    if not names:
        raise ValueError('name at least one group, such as "level"')
    if len(set(names)) < len(names):
        raise ValueError("a group is named twice")
    return names


def _require_classes(
    classes: dict[str, tuple[float | str, ...]],
) -> dict[str, tuple[float | str, ...]]:
    """Refuse classes that cannot be told apart, by their names or by their blocks."""
    if not 0 < len(classes) <= MOST_CLASSES:
        raise ValueError(f'give 1 to {MOST_CLASSES} classes, as in {{ Proven = ["Measured"] }}')
    names = [name.strip().casefold() for name in classes]
    if len({*names, "", UNCLASSIFIED}) < len(names) + 2:
        raise ValueError(f'each class needs a name of its own, which is not "{UNCLASSIFIED}"')
    owners: dict[float | str, str] = {}
    for name, values in classes.items():
        for value in values:
            owner = owners.setdefault(category_key(value), name)
            if owner != name:
                given = f'"{value}"' if isinstance(value, str) else f"{value:g}"
                raise ValueError(
                    f'{given} is in both "{owner}" and "{name}", and a block can be in only one '
                    "class. Remove it from one"
                )
    return classes


def _as_cutoffs(value: Any) -> Any:
    values = value if isinstance(value, list | tuple | range | np.ndarray) else [value]
    if not 0 < len(values) <= MOST_CUTOFFS or bool in map(type, values):
        raise ValueError(f"give 1 to {MOST_CUTOFFS} numbers, as in [1, 2, 3]")
    return list(values)


def _rising(cutoffs: tuple[float, ...]) -> tuple[float, ...]:
    return tuple(sorted(set(cutoffs)))


class Statement(Options):
    """report.statement: what is delivered, by class, with all dilution inside the classes."""

    field: str = Field(description="the field that holds each block's class")
    classes: Annotated[dict[str, Values], AfterValidator(_require_classes)] = Field(
        description='each class with its values of the field, as in { Proven = ["Measured"] }'
    )
    method: Literal["share", "majority"] = Field(
        "share", description='"share" to divide a stope among its classes, or "majority"'
    )

    def __hash__(self) -> int:
        """Keep a plan hashable, though `classes` is a dictionary."""
        return hash((self.field, frozenset(self.classes.items()), self.method))

    def classes_in(self, model: BlockModel) -> tuple[Integers, list[str]]:
        """Return the position (blocks,) of each block's class, and warnings of unmatched values.

        A block of no class has the position after the last.
        """
        positions = np.full(len(model), len(self.classes), dtype=np.int8)
        warnings = []
        for position, (name, values) in enumerate(self.classes.items()):
            selected, unmatched = BlockSelection(field=self.field, values=values).select(model)
            positions[selected] = position
            warnings += [f"report.statement.classes.{name}: {each}" for each in unmatched]
        return positions, warnings


class GradeTonnage(Options):
    """report.grade_tonnage: the blocks at or above some cut-offs, within the stopes as designed."""

    field: str = Field(description="the grade that the cut-offs are of")
    cutoffs: Annotated[tuple[float, ...], BeforeValidator(_as_cutoffs), AfterValidator(_rising)] = (
        Field(description="grades in the field's unit, such as [1, 2, 3]")
    )


class Report(Options):
    """[report]: nothing in it changes a layout or its value."""

    fields: Annotated[dict[str, str], BeforeValidator(_as_table)] = Field(
        default_factory=dict, description='more grades to report, such as { AG = "g/t" }'
    )
    by: Annotated[tuple[str, ...], BeforeValidator(_as_names), AfterValidator(require_groups)] = (
        Field(("level",), description='groups of rows: fields, "level", "zone", "source", "stope"')
    )
    length_unit: Literal["m", "ft", "us_ft"] = Field(
        "m", description='"m", "ft" or "us_ft", for the coordinates of the shapes that are written'
    )
    statement: Statement | None = Field(None, description="a table with a field and its classes")
    grade_tonnage: GradeTonnage | None = Field(
        None, description="a table with a field and its cutoffs"
    )

    def __hash__(self) -> int:
        """Keep a plan hashable, though `fields` is a dictionary."""
        tables = (self.statement, self.grade_tonnage)
        return hash((frozenset(self.fields.items()), self.by, self.length_unit, tables))

    @property
    def tables(self) -> list[str]:
        """The names of the tables that are asked for beside the inventory."""
        return [name for name in ("statement", "grade_tonnage") if getattr(self, name)]


def names_a_field(group: str, model: BlockModel) -> bool:
    """Whether an entry of report.by is to be looked for among a model's fields."""
    if group in (SOURCE, STOPE):
        return group in map(folded, model.fields)
    return group not in STOPE_GROUPS
