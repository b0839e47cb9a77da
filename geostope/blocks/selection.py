"""Selecting and grouping blocks by what a field holds."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Annotated, Any, NamedTuple, Self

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


class BlockSelection(Options):
    """The keys that select blocks: a `field`, with `values` or with a range.

    A table that has other ways to name ground, such as a surface, inherits these keys and leaves
    `field` out when it uses another way.
    """

    field: str | None = Field(None, description="the field that marks the blocks")
    values: Annotated[tuple[float | str, ...], BeforeValidator(_as_list)] | None = None
    min: float | None = Field(None, description="the low end of the range to select")
    max: float | None = Field(None, description="the high end of the range to select")

    @model_validator(mode="after")
    def _selects_one_way(self) -> Self:
        ways = (self.values is not None) + (self.min is not None or self.max is not None)
        if self.field is None and ways:
            raise ValueError("values, min and max go only with field. Add it, or remove them")
        if self.field is not None and ways != 1:
            raise ValueError("give either values, or a range with min, max or both")
        require_ordered(self.min, self.max)
        return self

    @property
    def limits_of_range(self) -> tuple[float, float]:
        """`min` and `max`, with infinity for an end that is not given."""
        low = -np.inf if self.min is None else self.min
        high = np.inf if self.max is None else self.max
        return low, high

    @property
    def in_words(self) -> str:
        """Words such as "CLASS is Inferred" or "DIST is 50 or more"."""
        if self.values is not None:
            return f"{self.field} is {' or '.join(_label(each) or 'blank' for each in self.values)}"
        if self.min is None:
            return f"{self.field} is {self.max:g} or less"
        if self.max is None:
            return f"{self.field} is {self.min:g} or more"
        return f"{self.field} is from {self.min:g} to {self.max:g}"

    def select(self, model: BlockModel, numbers: Numbers | None = None) -> tuple[Mask, list[str]]:
        """Find the selected blocks.

        Parameters
        ----------
        model : BlockModel
        numbers : callable, optional
            Reads the field of a range. By default, `model.numbers`.

        Returns
        -------
        selected : (blocks,) array of bool
        warnings : list of str
            A sentence if the range or some value matches no block, with what does occur.
        """
        if self.field is None:
            raise InputError('the key "field" is missing. Name the field that marks the blocks.')
        if self.values is None:
            values = (numbers or model.numbers)(self.field)
            selected = select_between(values, *self.limits_of_range)
            if selected.any():
                return selected, []
            return selected, [f"there is no block where {self.in_words}. It {_spread(values)}."]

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
    if low % 1 > 0:
        low -= abs(low) * SINGLE_PRECISION
    if high % 1 > 0:
        high += abs(high) * SINGLE_PRECISION
    return (values >= low) & (values <= high)


def select_among(model: BlockModel, field: str, wanted: Iterable[float | str]) -> Mask:
    """Return which blocks hold one of some labels or numbers.

    Raises
    ------
    InputError
        If a label is not among the field's.
    """
    name = model.field_name(field)
    labels = model.categories.get(name)
    keys = set(map(_category_key, wanted))
    if labels is None:
        unknown = sorted(key for key in keys - {BLANK} if isinstance(key, str))
    else:
        unknown = sorted(map(str, keys - {BLANK, *map(_category_key, labels)}))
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
        spellings.setdefault(_category_key(label), label)
    spellings.pop(BLANK, None)
    _require_few(name, len(spellings))
    places = {key: place for place, key in enumerate(spellings)}
    merged = [places.get(_category_key(label), len(places)) for label in own_labels]
    codes = np.where(np.isnan(values), -1, values).astype(np.intp)
    return Groups(np.array([*merged, len(places)])[codes], [*spellings.values(), BLANK])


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
    key = _category_key(value)
    labels = model.categories.get(name)
    if labels is not None:
        codes = [code for code, label in enumerate(labels) if _category_key(label) == key]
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


def _category_key(value: float | str) -> float | str:
    """Make 2, 2.0 and "2" one category, and "Oxide" and "oxide " another."""
    with suppress(ValueError):
        if not math.isnan(float(value)):  # The label "NaN" must equal itself.
            return float(value)
    return str(value).strip().casefold()
