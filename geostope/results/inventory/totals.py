"""What a whole layout sends to the mill, and the steps that lead there from the model.

The functions here take each zone's stopes, which share one `Rock`.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from geostope.arrays import Floats, Mask
from geostope.economics.grades import Grade
from geostope.economics.quantities import FILL, TONNES, Quantity
from geostope.economics.rock import Rock
from geostope.plugins.development import ZoneDevelopment
from geostope.stopes.solids import Solids
from geostope.stopes.stopes import Stopes

STEPS = {
    "paying_blocks": "Blocks that pay",
    "depleted": "Already mined",
    "left_unmined": "Left unmined",
    "in_development": "Taken by development",
    "mined_as_waste": "Ore mined as waste",
    "planned_waste": "Planned waste",
    "backfill": "Backfill",
    "overbreak": "Overbreak",
    "dilution": "Added dilution",
    "loss": "Loss",
    "development_ore": "Development ore",
}
"""The steps of the reconciliation, which sum to what is delivered, and their titles.

Only a layout in which a stope takes ore from outside its zone has "mined_as_waste", and only one
with development has "in_development" and "development_ore". Only a plan with [[mined]] has
"depleted", and only one with fill in it has "backfill".
"""
BEYOND_THE_DESIGN = ("overbreak", "dilution", "loss", "development_ore")
"""The steps before these sum to the stopes as designed."""
ROUNDING = 1e-9
"""A step with less than this share of the stopes' amount is what rounding leaves of nothing."""


def grades_of(zones: Iterable[Stopes]) -> dict[str, Grade]:
    """Return the grades that any zone reports, each in the units of the first that sells it."""
    grades: dict[str, Grade] = {}
    for zone in zones:
        for name, grade in zone.rock.reported.items():
            if name not in grades or (grade.sold and not grades[name].sold):
                grades[name] = grade
    return grades


def mean_grades(parts: Sequence[Stopes], names: Iterable[str]) -> dict[str, float | None]:
    """Return the tonnage-weighted mean of each named grade, or None if there are no tonnes."""
    total = sum(stopes.tonnes.sum() for stopes in parts)
    if not total:
        return dict.fromkeys(names)
    return {
        name: float(sum(stopes.mean(name) @ stopes.tonnes for stopes in parts) / total)
        for name in names
    }


def delivered(zones: Sequence[Solids], grades: Mapping[str, Grade]) -> dict[str, Any]:
    """Return the summary's `delivered`: tonnes, grades, and contained and recovered metal."""
    tonnes = sum(zone.delivered_tonnes.sum() for zone in zones)
    metals = [sum(zone.delivered_metal(name).sum() for zone in zones) for name in grades]
    # A zone that is valued by nsr or block_value says nothing of what its mill recovers.
    is_known = all(zone.rock.economics.metals for zone in zones if len(zone))
    recovered = {
        name: float(sum(zone.total(Quantity("recovered", name)).sum() for zone in zones))
        * grade.metal_per_grade
        for name, grade in grades.items()
        if grade.sold and is_known
    }
    return {**described(np.array([tonnes, *metals]), grades), "recovered_metal": recovered}


def money(zones: Sequence[Stopes]) -> dict[str, float | None]:
    """Return the `revenue`, the `cost`, and the `royalty` within that cost.

    All are None if a zone knows only its value.
    """
    if not all(zone.rock.has_revenue for zone in zones):
        return {"revenue": None, "cost": None, "royalty": None}
    revenue = sum(float(zone.revenue.sum()) for zone in zones)
    value = sum(float(zone.value.sum()) for zone in zones)
    royalty = sum(float(royalties(zone).sum()) for zone in zones)
    return {"revenue": revenue, "cost": revenue - value, "royalty": royalty}


def royalties(stopes: Solids) -> Floats:
    """Return the royalty (stopes,) that each stope of one zone pays."""
    return np.asarray(stopes.revenue * stopes.rock.economics.royalty + 0.0)


def has_royalty(zones: Sequence[Solids]) -> bool:
    """Whether any zone pays a royalty, so that tables need a column for it."""
    return any(zone.rock.economics.royalty for zone in zones)


def reconciliation(
    zones: Sequence[Stopes], rock: Rock, unzoned: Mask, development: Sequence[ZoneDevelopment] = ()
) -> dict[str, dict[str, Any]]:
    """Return the tonnes, grades and metal of each of `STEPS`. What is taken away is negative.

    `rock` is under the plan's own economics, which value the `unzoned` blocks (blocks,). A block
    that pays counts once, however many zones share it, and it is its own zone that says if it pays.
    """
    grades = grades_of(zones)
    quantities = [TONNES, *(Quantity("metal", field) for field in grades)]
    # Whether rock pays is judged on whole blocks, as a piece of one may hold backfill too.
    depletion, rock = rock.depletion, rock.as_read
    counted = np.zeros(len(rock.model), dtype=bool)
    paying_blocks = [(zone.rock.as_read, zone.rock.as_read.ore) for zone in zones]
    if unzoned.any():
        paying_blocks.append((rock, rock.ore & unzoned))
    uncredited = _share_mined_as_waste(zones)
    paying, depleted, as_waste, dug, dug_ore = np.zeros((5, len(quantities)))
    in_rounds = np.zeros(len(uncredited))
    for rounds in development:
        _, block, share = rounds.rock.source_overlaps
        np.add.at(in_rounds, block, share)
        dug_ore += [rounds.ore.total(each).sum() for each in quantities]
    taken = np.zeros(len(rock.model))
    if depletion is not None:
        still_there = depletion.share * depletion.left
        uncredited = depletion.in_each_block(uncredited * still_there)
        in_rounds = depletion.in_each_block(in_rounds * still_there)
        taken = depletion.in_each_block(depletion.share - still_there)
    for own, blocks in paying_blocks:
        pays = np.flatnonzero(blocks & ~counted[own.blocks])
        amounts = np.array([own.amounts(each)[pays] for each in quantities])
        paying += amounts.sum(axis=1)
        depleted += amounts @ taken[own.in_source(pays)]
        as_waste += amounts @ uncredited[own.in_source(pays)]
        dug += amounts @ in_rounds[own.in_source(pays)]
        counted[own.in_source(pays)] = True
    counted = zones[0].rock.on_pieces(counted)
    paying_mined, *later = np.sum([_steps(zone, list(grades), counted) for zone in zones], axis=0)
    unmined = paying_mined + as_waste + dug + depleted - paying
    unmined[np.abs(unmined) <= ROUNDING * np.abs(paying)] = 0.0
    each_steps = [paying, 0.0 - depleted, unmined, 0.0 - dug, 0.0 - as_waste, *later, dug_ore]
    steps = dict(zip(STEPS, each_steps, strict=True))
    if not development:
        del steps["in_development"], steps["development_ore"]
    if as_waste[0] <= ROUNDING * paying[0]:
        del steps["mined_as_waste"]
    if depletion is None:
        del steps["depleted"]
    if depletion is None or not depletion.as_built.density.any():
        del steps["backfill"]
    return {key: described(amounts, grades) for key, amounts in steps.items()}


def _share_mined_as_waste(zones: Sequence[Stopes]) -> Floats:
    """Return the share of each block (blocks,) in the design of stopes that it earns nothing."""
    shares = np.zeros(len(zones[0].rock.source.model))
    for zone in zones:
        if zone.rock.barren is not None:
            designed = zone.undiluted
            _, block, share = designed.source_overlaps
            np.add.at(shares, block, share * _is_barren(designed))
    return shares


def _is_barren(stopes: Stopes) -> Mask:
    """Return which pairs of the stopes' `block_overlaps` are of a block that earns them nothing."""
    block = stopes.block_overlaps.block
    barren = stopes.rock.barren
    return np.zeros(len(block), dtype=bool) if barren is None else barren[block]


def dilution_shares(steps: Mapping[str, Mapping[str, Any]]) -> dict[str, float | None]:
    """Return the tonnes of `overbreak`, `added` dilution and their `total`, per tonne designed."""
    tonnes = {key: step["tonnes"] for key, step in steps.items()}
    designed = sum(tonnes[key] for key in tonnes if key not in BEYOND_THE_DESIGN)
    parts = {"overbreak": tonnes["overbreak"], "added": tonnes["dilution"]}
    parts["total"] = sum(parts.values())
    return {key: part / designed if designed > 0 else None for key, part in parts.items()}


def described(amounts: Floats, grades: Mapping[str, Grade]) -> dict[str, Any]:
    """Turn tonnes, followed by the tonnes times each grade, into `tonnes`, `grades` and `metal`."""
    tonnes, *metals = amounts.tolist()
    by_name = dict(zip(grades, metals, strict=True))
    return {
        "tonnes": tonnes,
        "grades": {name: each / tonnes + 0.0 if tonnes else None for name, each in by_name.items()},
        "metal": {name: each * grades[name].metal_per_grade for name, each in by_name.items()},
    }


def _steps(zone: Stopes, fields: list[str], pays: Mask) -> Floats:
    """Return (6, 1 + fields) one zone's tonnes and metal: paying and mined, then the last steps.

    `pays` (blocks,) are those of the whole model that pay in any zone.
    """
    rock = zone.rock
    designed = zone.undiluted
    quantities = [TONNES, *(Quantity("metal", field) for field in fields)]
    piece_pays = pays[designed.source_overlaps.block] & ~_is_barren(designed)

    pieces = np.array([designed.pieces(each) for each in quantities])
    fill = np.zeros(len(quantities))
    if rock.source.depletion is not None:
        pieces[0] -= designed.pieces(FILL)
        fill[0] = designed.fill_tonnes.sum()
    paying_mined = (pieces * piece_pays).sum(axis=1)
    as_designed = np.array([designed.tonnes.sum(), *pieces[1:].sum(axis=1)])
    tonnes = zone.tonnes.sum()
    in_place = np.array([tonnes, *(zone.metal_pieces(field).sum() for field in fields)])
    added = tonnes * rock.economics.dilution * np.array([1, *map(rock.dilution_grade, fields)])

    steps = np.array(
        [
            paying_mined,
            as_designed - paying_mined - fill,
            fill,
            in_place - as_designed,
            added,
            (in_place + added) * -rock.economics.loss,
        ]
    )
    return np.where(np.abs(steps) <= ROUNDING * np.abs(in_place), 0.0, steps)
