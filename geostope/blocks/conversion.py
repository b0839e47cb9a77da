"""What is done to any model once it is read: blanking stated values, and converting to meters."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geostope.arrays import Floats
from geostope.blocks.model import BlockModel, is_number, look_up
from geostope.blocks.read_options import ReadOptions
from geostope.errors import listing
from geostope.geometry.frame import Frame

METERS = {"m": 1.0, "ft": 0.3048, "us_ft": 1200 / 3937}
"""The length of each unit that model.length_unit can name."""

SPELLINGS = {
    "m": ("", "m", "meter", "meters", "metre", "metres", "metros", "metric"),
    "ft": ("ft", "foot", "feet", "internationalfeet", "internationalfoot"),
    "us_ft": (
        "usft",
        "ftus",
        "usfoot",
        "usfeet",
        "footus",
        "feetus",
        "ussurveyfoot",
        "ussurveyfeet",
        "surveyfeet",
    ),
}
"""The letters with which files name each unit."""

CONVERTED = re.compile(r", converted from (ft|us_ft) to meters$")
"""How a coordinate system ends once the lengths are no longer in its unit. Stored files hold it."""


def apply_read_options(model: BlockModel, options: ReadOptions) -> BlockModel:
    """Blank the values listed in `missing`, and convert lengths from `length_unit` to meters."""
    if options.missing:
        model = _with_blanks(model, options.missing)
    return in_meters(model, options.length_unit or "m")


def unit_named(text: str) -> str | None:
    """Return the value of model.length_unit that some text spells, if any. No text means "m"."""
    word = "".join(filter(str.isalpha, text.casefold()))
    return next((unit for unit, spellings in SPELLINGS.items() if word in spellings), None)


def was_in_feet(model: BlockModel) -> bool:
    """Whether the model's lengths were converted from feet, of either kind, when it was read."""
    return model.converted_from in ("ft", "us_ft")


def unit_warnings(name: str, unit: str | None, model: BlockModel, advice: str) -> list[str]:
    """Warn if a file that states no `unit` was read in meters, beside a model that was in feet."""
    warning = f"{name} was read in meters, while the model was converted from feet. {advice}"
    return [warning] if unit is None and was_in_feet(model) else []


def in_meters(model: BlockModel, unit: str) -> BlockModel:
    """Return a model whose lengths are in `unit`, a key of `METERS`, with them in meters."""
    if unit == "m":
        return model
    scale = METERS[unit]
    sizes = model.sizes[0] if model.uniform else model.sizes
    edges = model.edges
    system = model.coordinate_system
    warning = (
        f"The model's lengths are in {unit} and were multiplied by {scale:.10g}. The plan's sizes "
        "and the results are in meters, but shapes follow report.length_unit. Fields were not "
        "converted: if densities are not in t/m3, set model.density_unit."
    )
    return replace(
        model,
        centers=model.centers * scale,
        sizes=sizes * scale,
        frame=Frame(model.frame.origin * scale, model.frame.axes),
        parent_size=None if model.parent_size is None else model.parent_size * scale,
        edges=None if edges is None else (edges[0] * scale, edges[1] * scale, edges[2] * scale),
        coordinate_system=f"{system}, converted from {unit} to meters" if system else "",
        converted_from=unit,
        warnings=[*model.warnings, warning],
    )


def _with_blanks(model: BlockModel, marks: Sequence[float | str]) -> BlockModel:
    """Make some numbers and words blank in every field, and note how many values that was."""
    words = {mark.strip().casefold() for mark in marks if isinstance(mark, str)}
    numbers = [float(mark) for mark in marks if is_number(str(mark))]
    with np.errstate(over="ignore"):  # Also as a file of single precision holds them.
        numbers += np.array(numbers, dtype=np.float32).tolist()

    fields = dict(model.fields)
    categories = dict(model.categories)
    counts = []
    for name, values in model.fields.items():
        if name in categories:
            fields[name], categories[name] = _drop_labels(values, categories[name], words, numbers)
        elif (marked := np.isin(values, numbers)).any():
            fields[name] = np.where(marked, np.nan, values)
        blanked = np.isnan(fields[name]).sum() - np.isnan(values).sum()
        if not blanked:
            continue
        counts.append(f'{blanked:,} in "{name}"')
        if name in categories and all(map(is_number, categories[name])):
            # Only the words that are gone had made this field text.
            labels = categories.pop(name)
            fields[name] = look_up([float(label) for label in labels], fields[name])

    notes = list(model.notes)
    if counts:
        notes.append(f"model.missing made values blank: {listing(counts, 12)}.")
    return replace(model, fields=fields, categories=categories, notes=notes)


def _drop_labels(
    codes: Floats, labels: Sequence[str], words: set[str], numbers: list[float]
) -> tuple[Floats, list[str]]:
    """Return a text field's codes and labels, without the labels among `words` or `numbers`."""

    def is_kept(label: str) -> bool:
        if is_number(label) and float(label) in numbers:
            return False
        return label.strip().casefold() not in words

    kept = [is_kept(label) for label in labels]
    new_codes = np.where(kept, np.cumsum(kept) - 1, np.nan)
    return look_up(new_codes, codes), list(filter(is_kept, labels))
