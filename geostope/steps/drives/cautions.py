"""What a planner must know of drives, which were dug after the stopes were chosen."""

from collections.abc import Iterator, Sequence

import numpy as np

from geostope.arrays import Floats, Mask
from geostope.errors import listing
from geostope.plugin_errors import name_of
from geostope.plugins.development import Development
from geostope.results.display import counted, whole
from geostope.results.layout import Layout
from geostope.stopes.checker import check_limit
from geostope.stopes.constraint import Constraint, Limit, RockConstraint, allowed_by, limits_of
from geostope.stopes.solids import Solids
from geostope.stopes.stopes import Stopes

MOST_NAMES = 3
LEAST_LOSS = 0.5
"""A stope that loses less money than this breaks even."""
LEAST_TONNES = 0.5
MOSTLY = 0.5


def cautions(layout: Layout, dug: Development, with_drive: Floats, excluded: Mask) -> list[str]:
    """Return the warnings, given each stope's value with its round, and the excluded rounds."""
    found = [*_unpaid(layout, with_drive), *_uncredited(layout, dug), *_broken_limits(layout, dug)]
    found += _dug_before(dug)
    if excluded.any():
        names = listing(dug.names[excluded].tolist(), MOST_NAMES)
        found.append(
            f"Drives run through excluded ground in {counted(int(excluded.sum()), 'round')}: "
            f'{names}. They are valued like the rest, and marked "excluded" in drives.csv. Lower '
            "drives.max_gap, or give the constraint a standoff."
        )
    return found


def in_excluded_ground(layout: Layout, dug: Development) -> Mask:
    """Return the rounds (rounds,) that their zone's `exclude` would refuse as stopes."""
    excluded = np.zeros(len(dug), dtype=bool)
    for part in layout.parts:
        own, grid = dug.zones == part.zone, part.grid
        rounds = Stopes.from_corners(grid, grid.frame.to_local(dug.corners[own]))
        for constraint in part.constraints if own.any() else ():
            if name_of(constraint) == "exclude":
                excluded[own] |= ~allowed_by(constraint, rounds)
    return excluded


def _dug_before(dug: Development) -> Iterator[str]:
    """Warn of rounds that pay for their meters where [[mined]] says that there is an opening."""
    is_open = (dug.rock.depleted_share > MOSTLY) & (dug.rock.fill_tonnes < LEAST_TONNES)
    if is_open.any():
        yield (
            f"{counted(int(is_open.sum()), 'round')} of the drives lie mostly in ground that is "
            f"already open: {listing(dug.names[is_open].tolist(), MOST_NAMES)}. They take only the "
            f"rock that is left, but pay for all of their meters: {whole(dug.cost[is_open].sum())}."
        )


def _unpaid(layout: Layout, with_drive: Floats) -> Iterator[str]:
    """Warn of whole stopes that paid, and lose money once their round is counted."""
    wholes = layout.whole_stopes
    after = np.bincount(wholes, with_drive)
    unpaid = np.flatnonzero((np.bincount(wholes, layout.stopes.value) >= 0) & (after < -LEAST_LOSS))
    if not len(unpaid):
        return
    firsts = np.unique(wholes, return_index=True)[1]
    worst_first = firsts[unpaid[np.argsort(after[unpaid], kind="stable")]]
    names = listing([layout.names[place] for place in worst_first], MOST_NAMES)
    stopes = f"{len(unpaid):,} stopes no longer pay with their drives, and lose"
    if len(unpaid) == 1:
        stopes = "1 stope no longer pays with its drive, and loses"
    yield (
        f"{stopes} {whole(-after[unpaid].sum())}: {names}. None is dropped: see value_with_drive "
        'in stopes.csv. The constraint "min_value" keeps such stopes out.'
    )


def _uncredited(layout: Layout, dug: Development) -> Iterator[str]:
    """Warn of ore in rounds that are valued by a zone which does not earn from it."""
    if len(layout.parts) < 2:
        return
    pays = np.zeros(len(layout.pieces), dtype=bool)
    for rock in (part.grid.rock for part in layout.parts):
        pays[rock.blocks] |= rock.value > 0
    tonnes = 0.0
    for rounds in dug.rock.parts:
        _, block, share = rounds.block_overlaps
        if (barren := rounds.rock.barren) is not None:
            is_lost = barren[block] & pays[rounds.rock.in_source(block)]
            tonnes += float((rounds.rock.tonnes[block] * share).sum(where=is_lost))
    if tonnes >= LEAST_TONNES:
        yield (
            f"{whole(tonnes)} t of ore earn nothing, because they lie in the drives of a zone that "
            "they do not belong to. To credit them, add their blocks to that zone."
        )


def _broken_limits(layout: Layout, dug: Development) -> Iterator[str]:
    """Warn of limits that the stopes keep, and that all the ore together does not."""
    each_zones = [list(pair) for pair in zip(dug.stopes.values(), dug.ore.parts, strict=True)]
    all_ore = [solids for own in each_zones for solids in own]
    scopes = [("", layout.constraints, all_ore)]
    for part, own, ore in zip(layout.parts, layout.zone_constraints, each_zones, strict=False):
        scopes.append((f' of the zone "{part.zone}"', own, ore))
    for where, constraints, ore in scopes:
        for constraint in constraints:
            if _is_broken(constraint, layout.zone_stopes[0][:0], ore):
                yield (
                    f"With the development ore, the layout breaks the limit {name_of(constraint)} "
                    f"({constraint}){where}, which holds only for the stopes. Tighten it to make "
                    "room."
                )


def _is_broken(constraint: Constraint, no_stopes: Stopes, ore: Sequence[Solids]) -> bool:
    """Whether some solids together pass a limit that adds up over rock."""
    each_limits = constraint.limit_terms() if isinstance(constraint, RockConstraint) else []
    for terms, limit in zip(each_limits, limits_of(constraint, no_stopes), strict=False):
        uses = [sum(weight * at.total(each) for each, weight in terms.items()) for at in ore]
        if any(check_limit(Limit(np.concatenate(uses), limit.ceiling), constraint)):
            return True
    return False
