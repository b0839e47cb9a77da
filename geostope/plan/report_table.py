"""A plan's [report] table: what the results state, and in which units."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from geostope.options import Options

STOPE_GROUPS = ("level", "zone")
"""The groups that belong to a whole stope. Any other is a field of the model."""
SOURCE = "source"
"""The group that tells stopes from development. With none of that, a field of this name wins."""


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


class Report(Options):
    """[report]: nothing in it changes a layout or its value."""

    fields: Annotated[dict[str, str], BeforeValidator(_as_table)] = Field(
        default_factory=dict, description='more grades to report, such as { AG = "g/t" }'
    )
    by: Annotated[tuple[str, ...], BeforeValidator(_as_names), AfterValidator(require_groups)] = (
        Field(("level",), description='the inventory\'s groups: fields, "level", "zone", "source"')
    )
    length_unit: Literal["m", "ft", "us_ft"] = Field(
        "m", description='"m", "ft" or "us_ft", for the coordinates of the shapes that are written'
    )

    def __hash__(self) -> int:
        """Keep a plan hashable, though `fields` is a dictionary."""
        return hash((frozenset(self.fields.items()), self.by, self.length_unit))
