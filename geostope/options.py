"""Validated tables of options, and plain messages for what is wrong with them."""

import re
import types
import typing
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator
from pydantic_core import ErrorDetails

from geostope.errors import InputError, suggest

MOST_QUOTED = 120
"""How many characters of a wrong value a message repeats."""


class OptionError(InputError):
    """A table of options was refused. `key` is the dotted key at fault."""

    def __init__(self, message: str, key: str = "") -> None:
        super().__init__(message)
        self.key = key


class Options(BaseModel):
    """A table of a plan. Unknown keys are errors, and paths are relative to the plan's folder."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @field_validator("*", mode="wrap")
    @classmethod
    def _read_value(cls, given: Any, handler: Any, info: ValidationInfo) -> Any:
        """Take a choice in any case, refuse a boolean for a number, and make a path absolute."""
        if isinstance(given, str) and info.field_name:
            given = _as_chosen(given, cls.model_fields[info.field_name].annotation)
        value = handler(given)
        if isinstance(given, bool) and not isinstance(value, bool):
            raise ValueError("true and false have no meaning here; give a number")
        if isinstance(value, Path) and info.context:
            return path_from(info.context["folder"], value)
        return value

    @classmethod
    def from_table(
        cls, table: Mapping[str, Any], where: str, folder: Path | None = None, key: str = ""
    ) -> Self:
        """Validate a table of options.

        Parameters
        ----------
        table : mapping
            The keys and values, as read from TOML.
        where : str
            The file that holds the table, for messages.
        folder : Path, optional
            What relative paths start from. By default, the working folder.
        key : str
            The table's dotted key in the file, as in ``"constraints.0"``, for messages.

        Raises
        ------
        InputError
            If a key is unknown or missing, or a value is wrong.
        """
        try:
            return cls.model_validate(table, context={"folder": folder or Path()})
        except ValidationError as error:
            at_fault = f"{key}.{key_at_fault(cls, error)}".strip(".")
            raise OptionError(f"{where}: {explain(cls, error, key)}", at_fault) from None

    def files(self) -> list[Path]:
        """Return the files that these options name."""
        return [value for _, value in self if isinstance(value, Path)]


def refuse_without(table: Options, needed: str, *keys: str) -> None:
    """Raise ValueError if a table has any of some keys, but not the one that they go with."""
    for key in keys:
        if getattr(table, key) is not None and getattr(table, needed) is None:
            raise ValueError(f"{key} goes only with {needed}. Remove it")


def path_from(folder: Path, path: Path) -> Path:
    """Return a path that a plan in some folder gives as an absolute one."""
    # A plan from Windows may be run on a system where a backslash divides nothing.
    if "\\" in str(path) and not (folder / path).exists():
        path = Path(str(path).replace("\\", "/"))
    return (folder / from_home(path)).resolve()


def from_home(path: Path) -> Path:
    """Return a path with a leading "~" as the home folder. A file may well be named "~old.csv"."""
    return path.expanduser() if path.parts[:1] == ("~",) else path


def explain(root: type[BaseModel], error: ValidationError, prefix: str = "") -> str:
    """Put the first thing that is wrong with a table in a user's words.

    Parameters
    ----------
    root : type
        The class that refused the table.
    error : ValidationError
        What it raised.
    prefix : str
        The table's own dotted key, if it lies in another.
    """
    mistake = _first_mistake(error)
    names, owner = _locate(root, mistake["loc"])
    if prefix:
        names.insert(0, prefix)
    key = ".".join(names)
    if mistake["type"] == "extra_forbidden":
        return f'unknown key "{key}". {_advice_on_unknown(names[-1], owner, root)}'

    field = owner.model_fields.get(names[-1]) if names else None
    meaning = field.description if field and field.description else ""
    hint = f" The key takes {meaning}." if meaning else ""
    if mistake["type"] == "missing" and isinstance(mistake["loc"][-1], str):
        return f'the key "{key}" is missing. Add it.{hint}'

    reason = _reason(mistake, key)
    if mistake["type"] == "literal_error" and meaning.startswith('"'):
        # The description lists the choices, and says more of them than pydantic does.
        reason = f"it should be {meaning}"
        hint = ""
    if isinstance(mistake["input"], Mapping):
        return f"{key}: {reason}." if key else f"{reason}."
    given = repr(mistake["input"])
    if len(given) > MOST_QUOTED:
        given = f"{given[:MOST_QUOTED]}..."
    return f"{key} = {given}: {reason}.{hint}"


def key_at_fault(root: type[BaseModel], error: ValidationError) -> str:
    """Return the dotted key that `explain` speaks of. A validator may name it in an OptionError."""
    mistake = _first_mistake(error)
    cause = mistake.get("ctx", {}).get("error")
    if isinstance(cause, OptionError):
        return cause.key
    return ".".join(_locate(root, mistake["loc"])[0])


def _first_mistake(error: ValidationError) -> ErrorDetails:
    """A misspelled key also leaves the right one missing, and the misspelling is the cause."""
    return min(error.errors(), key=lambda mistake: mistake["type"] != "extra_forbidden")


def _as_chosen(word: str, annotation: Any) -> str:
    """Return the one choice that a word spells but for its case and outer spaces, or the word."""
    choices = _choices(annotation)
    matches = [choice for choice in choices if choice.casefold() == word.strip().casefold()]
    return matches[0] if len(matches) == 1 else word


def _choices(annotation: Any) -> list[str]:
    """Return the words that a key may be, if it takes no other text."""
    arguments = typing.get_args(annotation)
    if typing.get_origin(annotation) is typing.Literal:
        return [choice for choice in arguments if isinstance(choice, str)]
    if str in arguments:
        return []
    return [choice for argument in arguments for choice in _choices(argument)]


def _locate(
    root: type[BaseModel], location: Sequence[int | str]
) -> tuple[list[str], type[BaseModel]]:
    """Follow pydantic's path to a mistake. Return the key's names, and the table that holds it."""
    names = []
    owner = root
    annotation: Any = root
    for step in location:
        table = table_in(annotation)
        is_collection = typing.get_origin(_without_none(annotation)) in (list, tuple, dict)
        if is_collection and (table or isinstance(step, int)):
            annotation = table
        elif table and isinstance(step, str):
            owner = table
            field = table.model_fields.get(step)
            annotation = field.annotation if field else None
        else:
            break  # What is left names the branch of a union, which means nothing to a user.
        names.append(str(step))
    return names, owner


def _advice_on_unknown(name: str, owner: type[BaseModel], root: type[BaseModel]) -> str:
    """Name another table that has this key, or else the closest key of this table."""
    tables = list(_tables_of(root))
    tables += [inner for key, _, table in tables for inner in _tables_of(table, f"{key}.")]
    for _, heading, table in tables:
        # Many tables have a "name" or a "field", so those keys are no clue.
        if table is not owner and name not in ("name", "field") and name in table.model_fields:
            return f"It belongs under {heading}."
    return suggest(name, owner.model_fields)


def _tables_of(
    owner: type[BaseModel], prefix: str = ""
) -> Iterator[tuple[str, str, type[BaseModel]]]:
    """Yield the dotted key, the heading and the class of each table within a table."""
    for name, field in owner.model_fields.items():
        if table := table_in(field.annotation):
            key = prefix + name
            is_list = typing.get_origin(field.annotation) is tuple
            yield key, f"[[{key}]]" if is_list else f"[{key}]", table


def _reason(mistake: ErrorDetails, key: str) -> str:
    """Say what is wrong with a value, in TOML's terms where pydantic would use Python's."""
    if mistake["type"] == "model_type":
        return "it should be a table of keys"
    if mistake["type"] == "tuple_type":
        if isinstance(mistake["input"], Mapping):
            return f"write it with double brackets, as [[{key}]]"
        return "it should be a list"
    given = mistake["input"]
    if mistake["type"] == "too_long":
        return f"it has {len(given):,} entries, and may have {mistake['ctx']['max_length']:,}"
    if mistake["type"] == "float_parsing" and re.search(r"\d", str(given)):
        return "it should be a plain number, with a point for decimals and no comma, sign or unit"
    is_share = mistake.get("ctx", {}).get("le", mistake.get("ctx", {}).get("lt")) in (1, 2)
    if is_share and isinstance(given, int | float) and 1 < given <= 100:
        return f"it is too large. If it is a percentage, write {given / 100:g}"
    message = mistake["msg"].removeprefix("Value error, ")
    return (
        message.replace("Input should", "it should")
        .replace("String should", "it should")
        .rstrip(".")
    )


def _without_none(annotation: Any) -> Any:
    """Turn `X | None` into `X`."""
    if typing.get_origin(annotation) in (typing.Union, types.UnionType):
        kinds = [kind for kind in typing.get_args(annotation) if kind is not type(None)]
        return kinds[0] if len(kinds) == 1 else annotation
    return annotation


def table_in(annotation: Any) -> type[BaseModel] | None:
    """Return the class of table that an annotation holds, as `Metal` in `tuple[Metal, ...]`."""
    if typing.get_origin(annotation) is None:
        is_table = isinstance(annotation, type) and issubclass(annotation, BaseModel)
        return annotation if is_table else None
    return next(filter(None, map(table_in, typing.get_args(annotation))), None)


def settings_of(node: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the values of nested tables by the dotted keys of --set. A list of values is one."""
    if isinstance(node, list) and all(isinstance(item, dict) for item in node):
        node = dict(enumerate(node))
    if not isinstance(node, dict):
        yield key, node
        return
    for name, item in node.items():
        yield from settings_of(item, f"{key}.{name}".lstrip("."))


def leaves(node: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Yield every single value within nested tables and lists, with its dotted key."""
    if isinstance(node, BaseModel):
        node = dict(node)
    if isinstance(node, list | tuple):
        node = dict(enumerate(node))
    if not isinstance(node, Mapping):
        yield key, node
        return
    for name, item in node.items():
        yield from leaves(item, f"{key}.{name}" if key else str(name))
