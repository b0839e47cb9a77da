"""The statement: what is delivered, under the plan's own classes and with dilution inside them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.blocks.selection import group_blocks
from geostope.economics.quantities import VALUE
from geostope.errors import InputError
from geostope.plan.report_table import SOURCE, UNCLASSIFIED, Statement
from geostope.plugins.step import Table
from geostope.results.figures import LayoutFigures
from geostope.results.inventory.grouping import block_tonnes, rock_figures
from geostope.stopes.solids import SHARE_DECIMALS, Solids, per_tonne

GROUPS = ("zone", SOURCE)
"""What a statement can be divided by."""
LEAST_SHARE = 1e-6
"""A smaller share of a solid's tonnes is a wall that grazes a block, and decides no class."""


class Classified(NamedTuple):
    """One zone's stopes, or its rounds of ore. The last of the classes is `UNCLASSIFIED`."""

    zone: str
    source: str
    shares: Floats
    """(solids, classes) of each solid's delivered tonnes. Each row sums to 1."""
    amounts: Floats
    """(classes, 1 + grades) the delivered tonnes, and then the tonnes times each grade."""


def asked_statement(layout: LayoutFigures) -> Statement:
    """Return the plan's report.statement, or raise if it has none."""
    if layout.plan.report.statement is None:
        raise InputError(
            "The plan asks for no statement. Add one under [report], as in "
            'statement = { field = "CLASS", classes = { Proven = ["Measured"] } }.'
        )
    return layout.plan.report.statement


def classify(layout: LayoutFigures) -> list[Classified]:
    """Give all of `layout.milled` to the classes, in its order. It is kept, as all tables ask."""
    statement = asked_statement(layout)
    if known := vars(layout).get("_classified"):
        return list(known)
    origins = [(part.zone, "stopes") for part in layout.parts]
    origins += [(dug.zone, dug.source) for dug in layout.zone_development]
    parts = vars(layout)["_classified"] = [
        Classified(*origin, *_divided(solids, layout.block_classes, statement, [*layout.reported]))
        for origin, solids in zip(origins, layout.milled, strict=True)
    ]
    return parts


def _divided(
    solids: Solids, block_classes: Integers, statement: Statement, fields: list[str]
) -> tuple[Floats, Floats]:
    """Return the `shares` and the `amounts` of some solids."""
    count = len(statement.classes)
    solid, block, _ = solids.source_overlaps
    places = solid.astype(np.int64) * (count + 1) + block_classes[block]

    def in_classes(pieces: Floats) -> Floats:
        sums = np.bincount(places, pieces, len(solids) * (count + 1)).astype(float)
        return sums.reshape(len(solids), count + 1)

    tonnes = in_classes(block_tonnes(solids))
    held = tonnes > LEAST_SHARE * solids.tonnes[:, None]
    held[:, count] = False
    shares = per_tonne(tonnes * held, (tonnes * held).sum(axis=1, keepdims=True))
    shares[~held.any(axis=1), count] = 1
    if statement.method == "majority":
        # Classes are listed from the most certain down, so a tie goes to the later one.
        is_most = shares >= shares.max(axis=1, keepdims=True) - LEAST_SHARE
        shares = np.eye(count + 1)[count - is_most[:, ::-1].argmax(axis=1)]
        held[:] = False

    amounts = [solids.delivered_tonnes @ shares]
    for field in fields:
        own = in_classes(solids.metal_pieces(field)) * held * (1 - solids.rock.economics.loss)
        of_other_rock = solids.delivered_metal(field) - own.sum(axis=1)
        amounts.append(own.sum(axis=0) + of_other_rock @ shares)
    return shares, np.column_stack(amounts)


def statement_table(layout: LayoutFigures, by: Sequence[str] = ()) -> Table:
    """Return the columns of statement.csv, after one for each of `by`.

    Every group has a row for each of the plan's classes, and one of `UNCLASSIFIED` if it has any.
    """
    if not set(by) <= set(GROUPS) or len(set(by)) < len(by):
        raise InputError(
            f'A statement can be divided by "zone", "source" or both, and not by {list(by)}. '
            "For other groups, use the inventory."
        )
    names = [*asked_statement(layout).classes, UNCLASSIFIED]
    groups: dict[tuple[str, ...], Floats] = {}
    for part in classify(layout):
        labels = tuple(getattr(part, name) for name in by)
        groups[labels] = groups.get(labels, 0.0) + part.amounts
    # Each label ranks where it first comes, which keeps a zone's sources together.
    ranks = [list(dict.fromkeys(column)) for column in zip(*groups, strict=True)]
    rows = {
        (*labels, name): amounts
        for labels in sorted(groups, key=lambda labels: list(map(list.index, ranks, labels)))
        for name, amounts in zip(names, groups[labels], strict=True)
        if name != UNCLASSIFIED or amounts[0] > 0
    }
    columns = dict(zip([*by, "class"], np.array(list(rows)).T, strict=True))
    tonnes, *metals = np.array(list(rows.values())).T
    return columns | rock_figures(layout.reported, tonnes, metals, taken=list(columns))


def class_shares(layout: LayoutFigures) -> dict[str, Floats]:
    """Return the share (stopes,) of each stope's delivered tonnes that goes to each class."""
    if layout.plan.report.statement is None:
        return {}
    of_stopes = classify(layout)[: len(layout.parts)]
    shares = np.concatenate([part.shares for part in of_stopes]).round(SHARE_DECIMALS)
    return dict(zip(layout.plan.report.statement.classes, shares.T, strict=False))


def other_rock(layout: LayoutFigures) -> dict[str, Floats]:
    """Return the kinds of rock in a statement that are of no class, or that count as waste.

    Each has its delivered tonnes, and then those times each grade.
    """
    statement = asked_statement(layout)
    codes, labels = group_blocks(layout.grid.rock.source.model, statement.field)
    has_no_class = layout.block_classes == len(statement.classes)
    in_blocks = np.zeros((1 + len(layout.reported), len(labels)))
    absent, backfill, dilution = np.zeros((3, len(in_blocks)))
    for solids in layout.milled:
        rock, block = solids.rock, solids.source_overlaps.block
        is_other = has_no_class[block]
        if rock.barren is not None:
            is_other |= rock.barren[solids.block_overlaps.block]
        kept = 1 - rock.economics.loss
        pieces = [block_tonnes(solids), *map(solids.metal_pieces, layout.reported)]
        own_codes = codes[block[is_other]]
        in_blocks += [kept * np.bincount(own_codes, each[is_other], len(labels)) for each in pieces]
        fill = solids.fill_tonnes.sum()
        backfill[0] += kept * fill
        absent[0] += kept * (solids.tonnes.sum() - fill - pieces[0].sum())
        added = kept * solids.tonnes.sum() * rock.economics.dilution
        dilution += added * np.array([1, *map(rock.dilution_grade, layout.reported)])

    is_listed = np.bincount(codes[~has_no_class], minlength=len(labels)) > 0
    kinds = {
        _kind_of_blocks(statement.field, label) + " mined as waste" * bool(listed): amounts
        for label, listed, amounts in zip(labels, is_listed, in_blocks.T, strict=True)
    }
    kinds |= {"rock in no block": absent, "backfill": backfill, "added dilution": dilution}
    least = LEAST_SHARE * layout.delivered["tonnes"]
    return {kind: amounts for kind, amounts in kinds.items() if amounts[0] > least}


def _kind_of_blocks(field: str, label: str) -> str:
    """Return words such as "Inferred rock", or "rock of CLASS 3" where classes are numbers."""
    if not label:
        return f"rock with a blank {field}"
    return f"{label} rock" if label[0].isalpha() else f"rock of {field} {label}"


def unlisted_ore_share(layout: LayoutFigures) -> float:
    """Return the share of the classes' ore, by its value, that is in blocks of no class."""
    unlisted = everything = 0.0
    for solids, part in zip(layout.milled, classify(layout), strict=True):
        solid, block, _ = solids.source_overlaps
        ore = solids.pieces(VALUE).clip(0) * (part.shares[:, -1] == 0)[solid]
        everything += ore.sum()
        unlisted += ore[layout.block_classes[block] == part.shares.shape[1] - 1].sum()
    return unlisted / everything if everything else 0.0
