"""Selecting blocks by what a field holds and by where they lie, and grouping them."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from geostope.arrays import Floats, Integers, Mask
from geostope.blocks.missing import with_nan_for_missing
from geostope.blocks.model import BlockModel
from geostope.errors import InputError, listing
from geostope.options import Options

SINGLE_PRECISION = 1e-7
"""The share by which a fraction such as 0.7 may have moved in a file of single precision."""
MOST_LISTED = 20
"""How many of a field's values a message lists."""
MOST_GROUPS = 1000
"""A field with more values than this is a measurement, and no way to group blocks."""
MOST_VALUES = 10_000
"""How many values one selection may list."""
BLANK = ""
"""The value that selects the blocks in which a field is blank."""

Numbers = Callable[[str], Floats]
"""Gives a field (blocks,) by its name, with NaN for blanks."""
InFiles = Callable[["BlockSelection", BlockModel], tuple[Mask, list[str]]]
"""Gives the blocks (blocks,) that a selection's `surface` and `outline` take, and warnings."""
Elements = Annotated[
    str | tuple[str, ...] | None,
    Field(
        description="the OMF element, DXF layer or OBJ object to use: a name, a pattern such as "
        '"Topography*", or a list of them'
    ),
]
WAYS = ("field", "elevation", "outline", "surface")
"""The keys by which a selection names ground."""
ABOVE_THE_CENTER = 1e-6
"""Meters at which a block's elevation is taken, so that rounding does not choose its side."""


def _as_list(value: Any) -> Any:
    values = value if isinstance(value, list | tuple) else [value]
    if not values or not all(isinstance(each, str | int | float) for each in values):
        raise ValueError('give a category or number, or a list of them such as ["fault", "dike"]')
    if len(values) > MOST_VALUES:
        raise ValueError(
            f"it has {len(values):,} values, and may have {MOST_VALUES:,}. Select a range with min "
            "and max, or flag the blocks in a field of the model"
        )
    return values


def _as_elevations(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 2 or bool in map(type, value):
        raise ValueError("give two elevations, as [low, high]")
    return value


Values = Annotated[tuple[float | str, ...], BeforeValidator(_as_list)]
"""Categories or numbers that a field may hold."""


class BlockSelection(Options):
    """The keys that select blocks, of which all that are given must hold.

    They are a `field` with `values` or with a range, and an `elevation`, an `outline` and a
    `surface` for the blocks' centers. A table that inherits them says whether it needs any.
    """

    field: str | None = Field(None, description="the field that marks the blocks")
    values: Values | None = None
    min: float | None = Field(None, description="the low end of the range to select")
    max: float | None = Field(None, description="the high end of the range to select")
    elevation: Annotated[tuple[float, float], BeforeValidator(_as_elevations)] | None = Field(
        None, description="[low, high] in meters"
    )
    outline: Path | None = Field(None, description="a file of closed lines, seen from above")
    surface: Path | None = Field(
        None, description="an OMF, DXF, STL or OBJ file of closed surfaces, or open ones with side"
    )
    side: Literal["inside", "outside", "above", "below"] | None = Field(
        None,
        description='"inside" or "outside" for an outline, or "above" or "below" for an open '
        "surface",
    )
    element: Elements = None
    length_unit: Literal["m", "ft", "us_ft"] | None = Field(
        None, description="the unit of the file's coordinates"
    )

    @model_validator(mode="after")
    def _selects_one_way(self) -> Self:
        ways = (self.values is not None) + (self.min is not None or self.max is not None)
        if self.field is None and ways:
            raise ValueError("values, min and max go only with field. Add it, or remove them")
        if self.field is not None and ways != 1:
            raise ValueError("give either values, or a range with min, max or both")
        require_ordered(self.min, self.max)
        if self.elevation is not None and self.elevation[0] >= self.elevation[1]:
            raise ValueError("elevation = [low, high] needs a low end that is below the high one")
        return self

    @model_validator(mode="after")
    def _require_files(self) -> Self:
        if self.side is not None:
            needed = "surface" if self.side_of_surface else "outline"
            if getattr(self, needed) is None:
                raise ValueError(
                    f'side goes only with {needed} when it is "{self.side}". An outline has an '
                    '"inside" and an "outside", and an open surface an "above" and a "below"'
                )
        for key in ("element", "length_unit"):
            if getattr(self, key) is not None and not self.files():
                raise ValueError(f"{key} goes only with surface or outline. Remove it")
        if self.element is not None and self.outline and self.surface:
            raise ValueError(
                "element cannot pick from both outline and surface. Export each as a file of its "
                "own, and remove element"
            )
        return self

    @property
    def ways(self) -> list[str]:
        """Those of `WAYS` that are given."""
        return [key for key in WAYS if getattr(self, key) is not None]

    @property
    def side_of_surface(self) -> str | None:
        """The `side`, if it is that of an open surface."""
        return self.side if self.side in ("above", "below") else None

    @property
    def limits_of_range(self) -> tuple[float, float]:
        """`min` and `max`, with infinity for an end that is not given."""
        low = -np.inf if self.min is None else self.min
        high = np.inf if self.max is None else self.max
        return low, high

    @property
    def in_words(self) -> str:
        """Words such as "CLASS is Inferred" or "DIST is 50 or more and rock lies inside a.dxf"."""
        words = [] if self.field is None else [self._field_in_words]
        if self.elevation is not None:
            words.append("the elevation is from {:g} to {:g} m".format(*self.elevation))
        if self.outline is not None:
            side = "outside" if self.side == "outside" else "inside"
            words.append(f"rock lies {side} {self.outline.name}")
        if self.surface is not None:
            words.append(f"rock lies {self.side_of_surface or 'inside'} {self.surface.name}")
        return " and ".join(words)

    @property
    def _field_in_words(self) -> str:
        if self.values is not None:
            return f"{self.field} is {' or '.join(_label(each) or 'blank' for each in self.values)}"
        if self.min is None:
            return f"{self.field} is {self.max:g} or less"
        if self.max is None:
            return f"{self.field} is {self.min:g} or more"
        return f"{self.field} is from {self.min:g} to {self.max:g}"

    def select(
        self, model: BlockModel, numbers: Numbers | None = None, in_files: InFiles | None = None
    ) -> tuple[Mask, list[str]]:
        """Find the selected blocks.

        Parameters
        ----------
        model : BlockModel
        numbers : callable, optional
            Reads the field of a range. By default, `model.numbers`.
        in_files : callable, optional
            Needed for an `outline` or a `surface`, as nothing here can read a file.

        Returns
        -------
        selected : (blocks,) array of bool
        warnings : list of str
            A sentence if some key or value matches no block, with what does occur.
        """
        found = []
        if self.field is not None:
            found.append(self._by_field(model, numbers or model.numbers))
        if self.elevation is not None:
            found.append(_by_elevation(model, *self.elevation))
        if self.files():
            assert in_files is not None
            found.append(in_files(self, model))
        selected = np.ones(len(model), dtype=bool)
        for own, _ in found:
            selected &= own
        warnings = [warning for _, own in found for warning in own]
        if not selected.any() and not warnings:
            warnings.append(f"there is no block where {self.in_words}.")
        return selected, warnings

    def _by_field(self, model: BlockModel, numbers: Numbers) -> tuple[Mask, list[str]]:
        assert self.field is not None
        if self.values is None:
            values = numbers(self.field)
            selected = select_between(values, *self.limits_of_range)
            if selected.any():
                return selected, []
            where = self._field_in_words
            return selected, [f"there is no block where {where}. It {_spread(values)}."]

        selected = np.zeros(len(model), dtype=bool)
        unmatched = []
        for value in self.values:
            matches = _holding(model, self.field, value)
            selected |= matches
            if not matches.any():
                unmatched.append(_label(value) or "a blank")
        if not unmatched:
            return selected, []
        holds = _what_occurs(model, self.field)
        return selected, [f'no block has {listing(unmatched)} in "{self.field}", which {holds}.']


class Groups(NamedTuple):
    """Blocks sorted by what a field holds."""

    codes: Integers
    """(blocks,) the position of each block's label."""
    labels: list[str]
    """Each value as text, with `BLANK` last."""


def require_ordered(low: float | None, high: float | None) -> None:
    """Refuse a range that holds nothing."""
    if low is not None and high is not None and low > high:
        raise ValueError(f"min = {low:g} is above max = {high:g}. Swap them")


def select_between(values: Floats, low: float, high: float) -> Mask:
    """Return which values lie in a range, its ends included. A blank is in no range."""
    return (values >= least_reaching(low)) & (values <= -least_reaching(-high))


def least_reaching(low: float) -> float:
    """Return the least number that counts as `low`, which single precision may have moved."""
    return low - abs(low) * SINGLE_PRECISION if low % 1 > 0 else low


def select_among(model: BlockModel, field: str, wanted: Iterable[float | str]) -> Mask:
    """Return which blocks hold one of some labels or numbers.

    Raises
    ------
    InputError
        If a label is not among the field's.
    """
    name = model.field_name(field)
    labels = model.categories.get(name)
    keys = set(map(category_key, wanted))
    if labels is None:
        unknown = sorted(key for key in keys - {BLANK} if isinstance(key, str))
    else:
        unknown = sorted(map(str, keys - {BLANK, *map(category_key, labels)}))
    if unknown:
        holds = "numbers" if labels is None else listing(labels, MOST_LISTED)
        raise InputError(
            f'The field "{name}" never holds {listing(unknown)}. '
            f"Choose from what it holds: {holds}."
        )
    selected = np.zeros(len(model), dtype=bool)
    for key in keys:
        selected |= _holding(model, name, key)
    return selected


def group_blocks(model: BlockModel, field: str) -> Groups:
    """Sort blocks by a field. Labels that a selection would not tell apart are one group.

    Raises
    ------
    InputError
        If the field has more than `MOST_GROUPS` values.
    """
    name = model.field_name(field)
    values = model.fields[name]
    own_labels = model.categories.get(name)
    if own_labels is None:
        distinct = np.unique(values[~np.isnan(values)])
        _require_few(name, len(distinct))
        return Groups(np.searchsorted(distinct, values), [*map(_label, distinct), BLANK])

    spellings: dict[float | str, str] = {}
    for label in own_labels:
        spellings.setdefault(category_key(label), label)
    spellings.pop(BLANK, None)
    _require_few(name, len(spellings))
    places = {key: place for place, key in enumerate(spellings)}
    merged = [places.get(category_key(label), len(places)) for label in own_labels]
    codes = np.where(np.isnan(values), -1, values).astype(np.intp)
    return Groups(np.array([*merged, len(places)])[codes], [*spellings.values(), BLANK])


def _by_elevation(model: BlockModel, low: float, high: float) -> tuple[Mask, list[str]]:
    """Select the blocks whose centers are at `low` or above it, and below `high`."""
    elevations = model.centers @ model.frame.axes[:, 2] + model.frame.origin[2]
    selected = (elevations >= low - ABOVE_THE_CENTER) & (elevations < high - ABOVE_THE_CENTER)
    if selected.any():
        return selected, []
    return selected, [
        f"elevation = [{low:g}, {high:g}] holds the center of no block. They lie from "
        f"{elevations.min():g} to {elevations.max():g} m."
    ]


def _require_few(name: str, count: int) -> None:
    if count > MOST_GROUPS:
        raise InputError(
            f'"{name}" has {count:,} different values, and a table can be grouped by at most '
            f"{MOST_GROUPS:,}. Name a field of classes or domains. To report a grade, list it in "
            "report.fields."
        )


def _holding(model: BlockModel, field: str, value: float | str) -> Mask:
    """Return which blocks hold one label or number."""
    name = model.field_name(field)
    values = model.fields[name]
    key = category_key(value)
    labels = model.categories.get(name)
    if labels is not None:
        codes = [code for code, label in enumerate(labels) if category_key(label) == key]
        selected = np.isin(values, codes)
    elif isinstance(key, float):
        selected = select_between(values, key, key)
    else:
        selected = np.zeros(len(model), dtype=bool)
    if key == BLANK:  # A code of no data, such as -99, is a blank too.
        selected |= np.isnan(with_nan_for_missing(values, signed=False))
    return selected


def _what_occurs(model: BlockModel, field: str) -> str:
    """Return words such as "holds Measured, Indicated" or "runs from 0 to 12.5"."""
    name = model.field_name(field)
    values = model.fields[name]
    labels = model.categories.get(name)
    if labels is None or np.isnan(values).all():
        return _spread(values)
    codes = np.unique(values[~np.isnan(values)]).astype(int)
    return f"holds {listing((labels[code] for code in codes), MOST_LISTED)}"


def _spread(values: Floats) -> str:
    """List the different numbers in a field, or give their range if there are many."""
    distinct = np.unique(values[~np.isnan(values)])
    if not len(distinct):
        return "is blank in every block"
    if len(distinct) > MOST_LISTED:
        return f"runs from {distinct[0]:g} to {distinct[-1]:g}"
    return f"holds {listing(map(_label, distinct), MOST_LISTED)}"


def _label(value: float | str) -> str:
    """Write a value as a user would: 2 for 2.0, and 0.7 for the 0.69999999 of single precision."""
    if isinstance(value, str):
        return value
    with np.errstate(over="ignore"):
        single = np.float32(value)
    is_single = float(single) == value and not float(value).is_integer()
    return str(single if is_single else float(value) + 0.0).removesuffix(".0")


def category_key(value: float | str) -> float | str:
    """Make 2, 2.0 and "2" one category, and "Oxide" and "oxide " another."""
    with suppress(ValueError):
        if not math.isnan(float(value)):  # The label "NaN" must equal itself.
            return float(value)
    return str(value).strip().casefold()
