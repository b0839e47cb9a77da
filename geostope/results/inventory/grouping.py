"""The inventory's rows: delivered tonnes, metal and value, by zone, level and any fields.

The grade-tonnage table has the same groups.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.blocks.selection import group_blocks, least_reaching
from geostope.economics.grades import Grade
from geostope.economics.quantities import ABSENT, ADDED_VALUE, FILL, FILL_VALUE, TONNES, VALUE
from geostope.errors import InputError
from geostope.plan.report_table import SOURCE, STOPE, names_a_field
from geostope.plugins.development import ZoneDevelopment
from geostope.plugins.step import Table
from geostope.results.figures import LayoutFigures, grade_columns, with_unused_name
from geostope.stopes.solids import MEAN_DIGITS, TOTAL_DIGITS, Solids, per_tonne, to_digits

BLANK = "(blank)"
ABSENT_ROCK = "(absent rock)"
DILUTION = "(dilution)"
BACKFILL = "(backfill)"
WASTE = "(waste)"
"""Rounds of development that deliver nothing, and only have their cost."""
OTHER_ROCK = (ABSENT_ROCK, BACKFILL, DILUTION, WASTE)
"""The labels of rock that is in no block. Each field has them after its own. With no field they
follow the zone or the level, as in "3 (dilution)"."""
SLIVER = 1e-10
"""A row with less than this share of every amount is the rounding of a wall on a block's face."""

_Codes = dict[str, Integers]
"""For each group that is no field, the position (solids,) of each solid's label."""


class _Group(NamedTuple):
    """One column that the inventory is grouped by."""

    name: str
    labels: list[str]
    block_codes: Integers | None = None
    """(blocks,) for a field, the position of each block's label."""


class _Rows(NamedTuple):
    """Pieces of delivered rock."""

    codes: list[Integers]
    """(rows,) for each group, the position of each row's label."""
    amounts: list[Floats]
    """(rows,) the value, the tonnes, and then the tonnes times each grade."""


def inventory_table(layout: LayoutFigures, by: Sequence[str]) -> Table:
    """Return the columns of inventory.csv. The rows are disjoint, and sum to the layout."""
    grades = layout.reported
    groups = [_group(layout, name) for name in by]
    has_field = any(group.block_codes is not None for group in groups)
    if not has_field:
        # Other rock is labeled where a field's value would be. One that all blocks share stands in.
        groups.append(_Group("", [""], np.zeros(len(layout.pieces), dtype=np.int8)))
    parts = [_summed(rows) for rows in _all_rows(layout, groups)]
    codes, (value, tonnes, *metals) = _without_slivers(_summed(_joined(parts)))

    figures = rock_figures(grades, tonnes, metals)
    figures["value"] = to_digits(value, TOTAL_DIGITS)

    labels = _label_columns(groups, codes, figures)
    if not has_field:
        *_, last, rock = labels
        labels[last] = np.char.strip(np.char.add(np.char.add(labels[last], " "), labels.pop(rock)))
    return labels | figures


def grade_tonnage_table(
    layout: LayoutFigures, by: Sequence[str], cutoffs: Sequence[float] = ()
) -> Table:
    """Return the columns of grade_tonnage.csv, at the plan's cut-offs or at some other rising ones.

    A group that has nothing at a cut-off has no row there.
    """
    asked = layout.plan.report.grade_tonnage
    if asked is None:
        raise InputError(
            "The plan asks for no grade-tonnage table. Add one under [report], as in "
            'grade_tonnage = { field = "AU", cutoffs = [1, 2, 3] }.'
        )
    cutoffs = cutoffs or asked.cutoffs
    groups = [_group(layout, name) for name in by]
    parts = []
    for shapes, own_codes in zip(_shapes(layout), _own_codes(layout), strict=False):
        reached = _cutoffs_reached(shapes, asked.field, cutoffs)
        amounts = [block_tonnes(shapes), *map(shapes.metal_pieces, layout.reported)]
        parts.append(_summed(_Rows([reached, *_piece_codes(shapes, own_codes, groups)], amounts)))
    (reached, *codes), amounts = _without_slivers(_summed(_joined(parts)))

    each_cutoffs = []
    for place in range(len(cutoffs)):
        above = np.flatnonzero(reached > place)
        own = [np.full(len(above), place), *(each[above] for each in codes)]
        each_cutoffs.append(_summed(_Rows(own, [each[above] for each in amounts])))
    (places, *codes), (tonnes, *metals) = _joined(each_cutoffs)
    first: Table = {"cutoff": np.array(cutoffs, dtype=float)[places]}
    figures = rock_figures(layout.reported, tonnes, metals, taken=list(first))
    return first | _label_columns(groups, codes, first | figures) | figures


def whole_shapes(layout: LayoutFigures) -> Floats:
    """Return the tonnes, and then each grade's metal, of all rock in the stopes as designed."""
    shapes = _shapes(layout)
    metals = [
        sum(each.metal_pieces(name).sum() for each in shapes) * grade.metal_per_grade
        for name, grade in layout.reported.items()
    ]
    return np.array([sum(each.tonnes.sum() for each in shapes), *metals])


def _shapes(layout: LayoutFigures) -> list[Solids]:
    """Return each zone's stopes as designed. A drive changes no shape, so its rock is in them."""
    return [stopes.intact.undiluted for stopes in layout.zone_stopes]


def _cutoffs_reached(shapes: Solids, field: str, cutoffs: Sequence[float]) -> Integers:
    """Return how many of some rising cut-offs each piece reaches. Blanks and waste reach none."""
    rock, block = shapes.rock, shapes.block_overlaps.block
    grades = rock.numbers(field)[block]
    reached = np.searchsorted(list(map(least_reaching, cutoffs)), grades, side="right")
    reached[np.isnan(grades)] = 0
    if rock.barren is not None:
        reached[rock.barren[block]] = 0
    return reached


def block_tonnes(solids: Solids) -> Floats:
    """Return the tonnes in place of each piece of a block, which have its class and its grade."""
    if solids.rock.source.depletion is None:
        return solids.pieces(TONNES)
    return np.asarray(solids.pieces(TONNES) - solids.pieces(FILL)).clip(0)


def _label_columns(groups: list[_Group], codes: list[Integers], others: Table) -> Table:
    """Return a column of labels for each group, under a name that no other column has."""
    labels: Table = {}
    for group, own in zip(groups, codes, strict=True):
        column = with_unused_name(group.name, others | labels, "by_")
        labels[column] = np.array([*group.labels, *OTHER_ROCK])[own]
    return labels


def rock_figures(
    grades: Mapping[str, Grade], tonnes: Floats, metals: Sequence[Floats], taken: Sequence[str] = ()
) -> Table:
    """Return the columns of tonnes, grades and metal, given the tonnes times each grade.

    A grade gives way to any of the `taken` names.
    """
    figures: Table = {"tonnes": to_digits(tonnes, TOTAL_DIGITS)}
    for column, metal in zip(grade_columns(grades).values(), metals, strict=True):
        name = f"{column}_grade" if column in taken else column
        figures[name] = to_digits(per_tonne(metal, tonnes), MEAN_DIGITS)
    for (name, grade), metal in zip(grades.items(), metals, strict=True):
        column = with_unused_name(f"{name}_metal", figures, "contained_")
        figures[column] = to_digits(metal * grade.metal_per_grade, TOTAL_DIGITS)
    return figures


def undiluted_note(layout: LayoutFigures) -> str:
    """Return what to say beside an inventory that is grouped by a field, or else nothing."""
    by = layout.plan.report.by
    fields = [name for name in by if names_a_field(name, layout.model)]
    if layout.development and SOURCE in fields:
        fields.remove(SOURCE)
    if not fields:
        return ""
    advice = "Quote the statement" if layout.plan.report.statement else "Set report.statement"
    return (
        f"The grades by {' and '.join(fields)} are undiluted, as other rock has rows of its own. "
        f"{advice} for diluted classes."
    )


def _group(layout: LayoutFigures, name: str) -> _Group:
    if name == "zone":
        return _Group(name, [part.zone for part in layout.parts])
    if name == "level":
        highest = int(layout.levels.max(initial=0))
        return _Group(name, [str(level) for level in range(1, highest + 1)])
    if name == SOURCE and (layout.development or not names_a_field(name, layout.model)):
        return _Group(name, ["stopes", *layout.development])
    if name == STOPE and not names_a_field(name, layout.model):
        labels = list(map(str, layout.numbers.tolist()))
        for dug in layout.zone_development:
            rounds = layout.development[dug.source]
            labels += rounds.names[rounds.zones == dug.zone].tolist()
        return _Group(name, labels)
    codes, labels = group_blocks(layout.pieces, name)
    return _Group(name, [label or BLANK for label in labels], codes)


def _all_rows(layout: LayoutFigures, groups: list[_Group]) -> Iterator[_Rows]:
    """Yield the rows of each zone's stopes, and then of its development."""
    fields = list(layout.reported)
    codes = _own_codes(layout)
    for stopes, own in zip(layout.zone_stopes, codes, strict=False):
        fixed_cost = np.full(len(stopes), stopes.rock.stope_cost)
        yield from _zone_rows(stopes, fixed_cost, own, groups, fields)
    for dug, own in zip(layout.zone_development, codes[len(layout.parts) :], strict=True):
        of_ore = {name: each[dug.to_mill] for name, each in own.items()}
        of_waste = {name: each[~dug.to_mill] for name, each in own.items()}
        yield from _zone_rows(dug.ore, dug.cost[dug.to_mill], of_ore, groups, fields)
        yield _waste_rows(dug, of_waste, groups, fields)


def _own_codes(layout: LayoutFigures) -> list[_Codes]:
    """Return the codes of each zone's stopes, and then of each of `zone_development`."""
    zones = [part.zone for part in layout.parts]
    sources = list(layout.development)
    origins = [(zone, levels, 0) for zone, levels in enumerate(layout.each_zones(layout.levels))]
    origins += [
        (zones.index(dug.zone), dug.levels, 1 + sources.index(dug.source))
        for dug in layout.zone_development
    ]
    codes = []
    before = 0
    for zone, levels, source in origins:
        places = before + np.arange(len(levels))
        given = {"zone": zone, "level": levels - 1, SOURCE: source, STOPE: places}
        codes.append({name: np.full(len(levels), each) for name, each in given.items()})
        before += len(levels)
    return codes


def _labeled(label: str, own_codes: _Codes, groups: list[_Group]) -> list[Integers]:
    """Return the codes of one row for each solid, which has one of `OTHER_ROCK` in all fields."""
    return [
        own_codes[group.name]
        if group.block_codes is None
        else np.full(len(own_codes["zone"]), len(group.labels) + OTHER_ROCK.index(label))
        for group in groups
    ]


def _piece_codes(solids: Solids, own_codes: _Codes, groups: list[_Group]) -> list[Integers]:
    """Return the codes of one row for each piece of a block."""
    solid, block, _ = solids.source_overlaps
    return [
        own_codes[group.name][solid] if group.block_codes is None else group.block_codes[block]
        for group in groups
    ]


def _waste_rows(
    dug: ZoneDevelopment, own_codes: _Codes, groups: list[_Group], fields: list[str]
) -> _Rows:
    value = dug.value[~dug.to_mill]
    nothing = np.zeros((1 + len(fields), len(value)))
    return _Rows(_labeled(WASTE, own_codes, groups), [value, *nothing])


def _zone_rows(
    stopes: Solids, fixed_cost: Floats, own_codes: _Codes, groups: list[_Group], fields: list[str]
) -> list[_Rows]:
    """Return a row for each piece of a block, and for each solid's absent rock and dilution."""
    stope = stopes.block_overlaps.solid
    in_blocks = _piece_codes(stopes, own_codes, groups)
    rows = [
        _Rows(in_blocks, _block_amounts(stopes, fields)),
        _Rows(_labeled(ABSENT_ROCK, own_codes, groups), _absent_amounts(stopes, fields)),
        _Rows(_labeled(DILUTION, own_codes, groups), _dilution_amounts(stopes, fields)),
    ]
    stopes_of: list[Integers | slice] = [stope, slice(None), slice(None)]
    if stopes.rock.source.depletion is not None:
        fill = _fill_amounts(stopes, fields)
        rows[0] = _Rows(
            in_blocks, [both - own for both, own in zip(rows[0].amounts, fill, strict=True)]
        )
        rows.append(_Rows([codes[stope] for codes in _labeled(BACKFILL, own_codes, groups)], fill))
        stopes_of.append(stope)
    # Each delivered tonne of a stope bears a like share of its fixed cost. Air has no tonnes.
    rate = per_tonne(fixed_cost, stopes.delivered_tonnes)
    for each, own in zip(rows, stopes_of, strict=True):
        each.amounts[0] -= rate[own] * each.amounts[1]
    rows[1].amounts[0] -= np.where(rate > 0, 0.0, fixed_cost)
    return rows


def _block_amounts(stopes: Solids, fields: list[str]) -> list[Floats]:
    value = stopes.pieces(VALUE)
    if stopes.rock.economics.dilution:
        value -= stopes.pieces(ADDED_VALUE)
    in_place = [stopes.pieces(TONNES), *map(stopes.metal_pieces, fields)]
    return [value, *(amounts * (1 - stopes.rock.economics.loss) for amounts in in_place)]


def _fill_amounts(stopes: Solids, fields: list[str]) -> list[Floats]:
    """Return the part of `_block_amounts` that is backfill, and so of no class of rock."""
    tonnes = stopes.pieces(FILL)
    value = stopes.pieces(FILL_VALUE)
    if stopes.rock.economics.dilution:
        value -= tonnes * per_tonne(stopes.pieces(ADDED_VALUE), stopes.pieces(TONNES))
    return [value, tonnes * (1 - stopes.rock.economics.loss), *(0 * tonnes for _ in fields)]


def _absent_amounts(stopes: Solids, fields: list[str]) -> list[Floats]:
    rock = stopes.rock
    volume = stopes.total(ABSENT)
    value = volume * (rock.absent_value - rock.absent_rate(ADDED_VALUE))
    tonnes = volume * rock.absent_density * (1 - stopes.rock.economics.loss)
    return [value, tonnes, *(np.zeros(len(volume)) for _ in fields)]


def _dilution_amounts(stopes: Solids, fields: list[str]) -> list[Floats]:
    value = stopes.total(ADDED_VALUE) if stopes.rock.economics.dilution else np.zeros(len(stopes))
    tonnes = stopes.tonnes * stopes.rock.economics.dilution * (1 - stopes.rock.economics.loss)
    return [value, tonnes, *(tonnes * stopes.rock.dilution_grade(field) for field in fields)]


def _summed(rows: _Rows) -> _Rows:
    """Add up the rows that have the same labels, and sort them."""
    rank: Integers = np.zeros(len(rows.amounts[0]), dtype=np.int64)
    for codes in rows.codes:
        # Ranking after each group keeps the numbers small, however many groups there are.
        rank = _ranks(rank * (codes.max(initial=0) + 1) + codes)
    count = int(rank.max(initial=-1)) + 1
    one_of_each = np.zeros(count, dtype=np.int64)
    one_of_each[rank] = np.arange(len(rank))
    return _Rows(
        [codes[one_of_each] for codes in rows.codes],
        [np.bincount(rank, amounts, count).astype(float) for amounts in rows.amounts],
    )


def _ranks(keys: Integers) -> Integers:
    """Number the different keys from 0, in their order. Counting is quicker than sorting."""
    if keys.max(initial=0) > len(keys):
        return np.unique(keys, return_inverse=True)[1]
    return np.asarray((np.cumsum(np.bincount(keys) > 0) - 1)[keys])


def _joined(parts: list[_Rows]) -> _Rows:
    codes = zip(*(part.codes for part in parts), strict=True)
    amounts = zip(*(part.amounts for part in parts), strict=True)
    return _Rows(list(map(np.concatenate, codes)), list(map(np.concatenate, amounts)))


def _without_slivers(rows: _Rows) -> _Rows:
    sizes = np.abs(rows.amounts)
    matters = (sizes > SLIVER * sizes.sum(axis=1, keepdims=True)).any(axis=0)
    return _Rows([each[matters] for each in rows.codes], [each[matters] for each in rows.amounts])
