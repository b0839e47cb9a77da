"""Warnings on the rock in a layout: air that it may reach, and metal that it does not count."""

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.blocks.model import BlockModel
from geostope.constraints.exclude import Exclude
from geostope.constraints.spans import Elevation
from geostope.economics.rock import Rock
from geostope.errors import listing
from geostope.results.display import figure, whole, with_unit
from geostope.results.inventory.statement import unlisted_ore_share
from geostope.results.layout import Layout
from geostope.stopes.constraint import Constraint

NOTABLE_HEIGHT = 2.0
"""Meters above the model's rock that overbreak or a rounded level may well take."""
MOSTLY_ORE = 0.5
"""A model in which more than this share of the tonnes pays holds only the ore."""
MOST_NAMES = 3
NOTABLE_SHARE = 0.01
"""The share by which a reported grade may fall short of the rock's without a warning."""
LEAST_FILL = 0.9
"""A model is solid if its rock fills this share of the room between its base and its top."""


def air_warnings(layout: Layout) -> list[str]:
    """Warn of stopes that reach well above the model's rock, unless the plan has seen to it."""
    rock = layout.grid.rock
    leaves_rock = layout.absent_tonnes > 0 or not rock.tonnes.all()
    if not len(layout.stopes) or not leaves_rock or _is_ore_only(rock):
        return []
    heights = heights_above_rock(layout)
    is_capped = [any(map(_caps, [*layout.constraints, *part.constraints])) for part in layout.parts]
    heights[np.repeat(is_capped, [len(part.stopes) for part in layout.parts])] = 0
    highest_first = np.argsort(-heights, kind="stable")
    above = [place for place in highest_first if heights[place] > NOTABLE_HEIGHT]
    if not above:
        return []
    stopes = "1 stope reaches" if len(above) == 1 else f"{len(above):,} stopes reach up to"
    names = listing([layout.names[place] for place in above], MOST_NAMES)
    return [
        f"{stopes} {heights.max():.1f} m above the top of the model's rock, and may be in the air: "
        f'{names}. If the surface is there, add the constraint "exclude" with a topography and '
        'side = "above", or "elevation" with a max. To keep stopes within the box around the '
        'model, set stopes.outside = "forbid".'
    ]


def _is_ore_only(rock: Rock) -> bool:
    """Whether the model ends where the ore does, so that its top is no sign of the surface."""
    return bool(rock.tonnes.sum(where=rock.value > 0) > MOSTLY_ORE * rock.tonnes.sum())


def _caps(constraint: Constraint) -> bool:
    """Whether a constraint says how high stopes may go."""
    if isinstance(constraint, Elevation):
        return constraint.max is not None
    return isinstance(constraint, Exclude) and constraint.side == "above"


def uncounted_warnings(layout: Layout) -> list[str]:
    """Warn of ore that is mined as waste or has no class, and of grades that leave out rock."""
    if all(part.grid.rock.barren is None for part in layout.parts):
        return _ore_of_no_class(layout)
    return [*_ore_as_waste(layout), *_low_grades(layout), *_ore_of_no_class(layout)]


def _ore_of_no_class(layout: Layout) -> list[str]:
    """Warn where the statement's classes are paid for by other ore, such as Inferred."""
    statement = layout.plan.report.statement
    share = unlisted_ore_share(layout) if statement else 0.0
    if statement is None or share <= NOTABLE_SHARE:
        return []
    return [
        f"{share:.1%} of the ore in the statement's classes, by value, is in blocks whose "
        f'"{statement.field}" is in none of them. To mine those at no grade, as is usual for '
        "Inferred rock, list them in economics.as_waste. Or else add them to a class."
    ]


def _ore_as_waste(layout: Layout) -> list[str]:
    step = layout.reconciliation.get("mined_as_waste")
    if step is None:
        return []
    metals = [
        f"{figure(-step['metal'][name])} {grade.metal_unit} of {name}"
        for name, grade in layout.reported.items()
        if grade.sold and step["metal"][name]
    ]
    holding = f", holding {' and '.join(metals)}," if metals else ""
    return [
        f"{whole(-step['tonnes'])} t of ore{holding} are mined as waste and earn nothing, because "
        "they lie in the stopes of a zone that they do not belong to. To credit them, add their "
        'blocks to that zone, give zones that meet the same blocks, or set its earns = "all".'
    ]


def _low_grades(layout: Layout) -> list[str]:
    found = []
    for name, reported in layout.grades.items():
        left_out = 0.0
        for part in layout.parts:
            _, block, share = part.stopes.block_overlaps
            left_out += float(_metal_left_out(part.stopes.rock, name)[block] @ share)
        if reported is None or left_out <= NOTABLE_SHARE * abs(reported) * layout.tonnes:
            continue
        grade = layout.reported[name]
        stated, actual = (
            with_unit(figure(mean), grade.unit)
            for mean in (reported, reported + left_out / layout.tonnes)
        )
        keeps_to_own = any(part.grid.rock.outside_zone is not None for part in layout.parts)
        which = "outside a stope's zone" if keeps_to_own else ""
        if any(_only_reports(part.grid.rock, name) for part in layout.parts):
            which = " or ".join(filter(None, [which, "of economics.as_waste"]))
        found.append(
            f"The reported {name} of {stated} in place counts none in the blocks {which}, which "
            f"are milled too. With theirs, it is {actual}."
        )
    return found


def _metal_left_out(rock: Rock, name: str) -> Floats:
    """Return the tonnes times grade (blocks,) that a zone's figures do not count.

    To leave out what would be sold is the purpose of economics.as_waste, so that is not in it.
    """
    if rock.barren is None:
        return np.zeros(len(rock.model))
    metal = rock.tonnes * (np.nan_to_num(rock.numbers(name)) - rock.grades(name))
    if rock.as_waste is not None and not _only_reports(rock, name):
        metal[rock.as_waste] = 0
    return np.asarray(metal)


def _only_reports(rock: Rock, name: str) -> bool:
    """Whether a zone has economics.as_waste, and a grade that gives none of its value."""
    return rock.as_waste is not None and name not in rock.break_even


def heights_above_rock(layout: Layout) -> Floats:
    """Return (stopes,) the meters by which each stope's highest point is above the model's rock.

    Blocks that weigh nothing are air. The top of a solid model is taken at each stope, as it may
    follow the topography. Any other model may end wherever the ore does, so only its highest
    block says something of the surface.
    """
    model = layout.model
    is_rock = layout.grid.rock.source.tonnes > 0
    up = model.frame.axes[:, 2]
    tops = model.centers @ up + model.sizes @ np.abs(up) / 2 + model.frame.origin[2]
    ground = _local_tops(model, is_rock, tops, layout.stopes.centers)
    ground[np.isneginf(ground)] = tops.max(where=is_rock, initial=-np.inf)

    points, triangles, owners = layout.mesh
    roofs = np.full(len(ground), -np.inf)
    np.maximum.at(roofs, owners, points[triangles, 2].max(axis=1))
    return np.asarray(roofs - ground)


def _local_tops(model: BlockModel, is_rock: Mask, tops: Floats, points: Floats) -> Floats:
    """Return the elevation of a solid model's top at some world points, and else -inf."""
    unknown = np.full(len(points), -np.inf)
    low, high = model.bounds
    size = model.sizes[:, :2].max(axis=0)
    counts = np.floor((high - low)[:2] / size) + 1
    is_sparse = (counts - 1).prod() > len(model)
    volume = model.volumes.sum(where=is_rock)
    is_whole_box = np.isclose(volume, (high - low).prod())  # Its top is level, which saves time.
    if is_sparse or is_whole_box or not model.frame.upright:
        return unknown

    def columns_at(local: Floats) -> tuple[Integers, ...]:
        places = ((local[:, :2] - low[:2]) // size).clip(0, counts - 1)
        return tuple(places.astype(np.int64).T)

    column_tops = np.full(counts.astype(int), -np.inf)
    np.maximum.at(column_tops, columns_at(model.centers), np.where(is_rock, tops, -np.inf))
    base = tops.max() - (high - low)[2]
    room = (column_tops - base).clip(0).sum() * size.prod()
    if volume < LEAST_FILL * room:
        return unknown
    return np.asarray(column_tops[columns_at(model.frame.to_local(points))])
