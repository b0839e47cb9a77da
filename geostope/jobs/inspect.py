"""What a model holds, for people who want to see that it was understood."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from geostope.arrays import Floats
from geostope.blocks.messages import quoted
from geostope.blocks.missing import HIGHEST_CODE, NO_NUMBER, is_missing_grade, is_no_data_code
from geostope.blocks.model import BlockModel
from geostope.blocks.whole_grids import shape_of
from geostope.economics.input_warnings import likely_proportions, proportion_warnings
from geostope.errors import listing, log, log_warnings
from geostope.geometry.tolerances import WHOLE_NUMBER
from geostope.jobs.ore import class_field, grade_fields, ore_overview

MONEY = re.compile(r"val|profit|revenue|margin|npv|nsr|\bebv|\bbev|\bnet|usd|\$", re.IGNORECASE)
DENSITY = re.compile(r"^(bulk.?|dry.?)?(dens|sg(?![a-z])|rho(?![a-z])|bd$)", re.IGNORECASE)
PERCENT = re.compile(r"%|pct|percent", re.IGNORECASE)
"""What the names of such fields look like."""

DENSEST = 23
"""Nothing on earth has more t/m3."""

FEW_NEGATIVES = 0.25
SLIGHTLY_NEGATIVE = 0.1
"""Kriging makes at most that share of the grades negative, by at most this share of the highest."""

DWARFING = 1000
"""A hugely negative number stands for no data if it is this many times a field's highest."""

BEYOND_ANY_SUM = 1e15
"""In a field with nothing above zero, it does so if it is larger than this."""


def is_signed(model: BlockModel, name: str) -> bool:
    """Guess whether -99 and its kind may be real in a field, where no plan says what it holds.

    They may be if the field is named as money is, or if it has other negative numbers beyond the
    few slight ones that kriging gives a grade.
    """
    if MONEY.search(name):
        return True
    values = model.fields[name]
    values = values[np.abs(values) < NO_NUMBER]
    negatives = values[values < 0]
    if not len(negatives):
        return False
    highest = values.max()
    huge = DWARFING * highest if highest > 0 else BEYOND_ANY_SUM
    is_mark = is_no_data_code(negatives) | (is_missing_grade(negatives) & (negatives < -huge))
    real = negatives[~is_mark]
    if not len(real):
        return False
    are_few = len(real) <= max(FEW_NEGATIVES * (len(values) - is_mark.sum()), 1)
    are_slight = -real.min() <= SLIGHTLY_NEGATIVE * highest
    # A code among real numbers of its own size could be one of them.
    highest_mark = negatives[is_mark].max() if is_mark.any() else HIGHEST_CODE
    are_apart = real.min() > highest_mark / 2
    return not (are_few and are_slight and are_apart)


def with_blanks(model: BlockModel) -> BlockModel:
    """Return the model with its codes for no data made blank, and say what was done."""
    numbers = _numbers(model)
    counts = {
        name: np.isnan(values).sum() - np.isnan(model.fields[name]).sum()
        for name, values in numbers.items()
    }
    if blanked := _by_field(counts):
        log.info(f"Note: -99, -9999, -1e30 and their kind were taken as missing: {blanked}.")
    log_warnings(_kept_code_warnings(numbers))
    return replace(model, fields={**model.fields, **numbers})


def _numbers(model: BlockModel) -> dict[str, Floats]:
    """Return the numeric fields, with NaN where they seem to have no data."""
    names = [name for name in model.fields if name not in model.categories]
    return {name: model.numbers(name, signed=is_signed(model, name)) for name in names}


def _kept_code_warnings(numbers: Mapping[str, Floats]) -> list[str]:
    """Warn of what would mean no data in a grade, and is still among some fields' numbers."""
    # A loss of millions is nothing unusual.
    counts = {
        name: (is_no_data_code if MONEY.search(name) else is_missing_grade)(values).sum()
        for name, values in numbers.items()
    }
    if not (kept := _by_field(counts)):
        return []
    return [
        f"-99, -9999 and their kind were kept as numbers in fields that can be negative: {kept}. "
        "If they mean no data, list them in model.missing."
    ]


def _by_field(counts: Mapping[str, int]) -> str:
    """Return words such as '4 in "AU", 1 in "CU"', which are empty if all counts are zero."""
    return listing((f"{count:,} in {quoted(name)}" for name, count in counts.items() if count), 12)


def inspect_model(
    model: BlockModel, grade: str | None = None, cutoff: float | None = None
) -> dict[str, Any]:
    """Return the overview that `geostope inspect --json` prints. Lengths are in meters.

    Its ore is the blocks whose `grade` is `cutoff` or more. Both are chosen here if not given.
    """
    low, high = model.bounds
    numbers = _numbers(model)
    fields = {name: _field_overview(model, name, numbers) for name in model.fields}
    warnings = [*model.warnings, *_unit_warnings(fields), *_kept_code_warnings(numbers)]
    warnings += proportion_warnings(model)
    volume = float(model.volumes.sum())
    classes = class_field(model, fields)
    grade = model.field_name(grade) if grade else _likely_grade(fields)
    ore = None
    if grade is not None:
        values = model.numbers(grade, signed=is_signed(model, grade))
        ore = ore_overview(model, grade, values, cutoff, classes)
    return {
        "name": model.name,
        "blocks": len(model),
        "kind": _kind(model),
        "shape": _shape(model),
        "block_size": model.block_size.tolist(),
        "smallest_size": model.sizes.min(axis=0).tolist(),
        "largest_size": model.sizes.max(axis=0).tolist(),
        "corner": model.frame.to_world(low).round(8).tolist(),
        "extent": (high - low).round(8).tolist(),
        "axes": model.frame.axes.tolist(),
        "rotation": list(model.rotation),
        "volume": volume,
        "filled_share": round(volume / float((high - low).prod()), 9),
        "coordinate_system": model.coordinate_system,
        "converted_from": model.converted_from,
        "fields": fields,
        "class_field": classes,
        "proportion_fields": [
            name for name, full in likely_proportions(model).items() if full == 1
        ],
        "ore": ore,
        "notes": list(model.notes),
        "warnings": warnings,
    }


def _likely_grade(fields: dict[str, Any]) -> str | None:
    """Return the first field that is named as a grade is, or else as money is."""
    numeric = [name for name, field in fields.items() if (field.get("max") or 0) > 0]
    return next(iter([*grade_fields(numeric), *filter(MONEY.search, numeric)]), None)


def _kind(model: BlockModel) -> str:
    if model.parent_size is not None:
        return "sub-blocked"
    return "regular" if model.uniform else "variable"


def _shape(model: BlockModel) -> list[int] | None:
    """Return the cells, or the parents, along each axis of the grid, if there is one."""
    if model.edges is not None:
        return list(shape_of(model.edges))
    start, end = model.bounds
    size = model.block_size
    if model.parent_size is not None:
        start = np.floor(start / size + WHOLE_NUMBER) * size
    elif not model.uniform:
        return None
    return [int(count) for count in np.ceil((end - start) / size - WHOLE_NUMBER)]


def _field_overview(model: BlockModel, name: str, numbers: Mapping[str, Floats]) -> dict[str, Any]:
    """Return a field's unit, its count of blanks, and its labels or its range and mean."""
    labels = model.categories.get(name)
    values = numbers.get(name, model.fields[name])
    known = ~np.isnan(values)
    overview: dict[str, Any] = {"unit": model.units.get(name), "missing": int((~known).sum())}
    if labels is not None:
        return overview | {"labels": list(labels)}
    if not known.any():
        return overview | dict.fromkeys(("min", "max", "mean"))
    values = values[known]
    mean = np.average(values, weights=model.volumes[known])
    return overview | {"min": float(values.min()), "max": float(values.max()), "mean": float(mean)}


def _unit_warnings(fields: Mapping[str, Any]) -> Iterator[str]:
    """Warn of each field whose highest value contradicts what its name says that it is."""
    for name, field in fields.items():
        most = field.get("max") or 0
        if PERCENT.search(f"{name} {field['unit']}") and most > 100:
            yield f"{quoted(name)} reaches {most:,.6g}, which is over 100%. Check its unit."
        elif DENSITY.search(name) and most > DENSEST:
            yield f"{quoted(name)} reaches {most:,.6g}, which no rock has in t/m3. Check its unit."
