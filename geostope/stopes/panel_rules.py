"""The checker's view of panels: how wide each may be, and which of them make up one stope."""

from collections.abc import Callable, Iterator
from itertools import count

import numpy as np

from geostope.geometry.tolerances import RULE_SLACK
from geostope.plan.schema import StopeRules
from geostope.stopes.cuts import Cutter
from geostope.stopes.panels import Panels, Runs, panels_like
from geostope.stopes.stopes import Stopes
from geostope.stopes.violations import Violation, for_each
from geostope.support.arrays import Integers, Mask


def check_panel_widths(panels: Panels, split: float) -> Iterator[Violation]:
    """Yield the panels that are too wide, and those that have nothing left but overbreak."""
    shape = panels.stope_shape
    widest = shape.widths(panels.local_corners).max(axis=1)
    message = f"it is {{:g}} m wide, over stopes.split = {split:g}"
    yield from for_each("split", widest > split + RULE_SLACK, message, widest)
    narrowest = shape.widths(panels.undiluted.local_corners).min(axis=1)
    pinched = (narrowest <= 0) & panels.cuts.any(axis=1)
    yield from for_each("split", pinched, "its cut meets its other wall, or that wall's overbreak")


def stopes_among(panels: Stopes, rules: StopeRules, is_sound: Callable[[Stopes], Mask]) -> Runs:
    """Return which panels count as one stope, from their shapes alone.

    All that touch do. But with no width pillar two stopes may touch as well, and their shapes do
    not tell such a wall from a cut. A row that is not sound as one stope, or has more cuts than
    its width needs, is then divided into stopes that are sound, if that can be done.
    """
    runs = Runs.among(panels_like(panels, panels.local_corners))
    if rules.pillars.width > RULE_SLACK:
        return runs
    wholes = runs.wholes(panels)
    cuts = np.array([len(row) - 1 for row in runs.members])
    are_fine = is_sound(wholes) & (cuts <= _cuts_needed(wholes, rules))
    doubtful = [row for row, fine in zip(runs.members, are_fine, strict=True) if not fine]
    parts = _sound_parts(panels, doubtful, rules, is_sound)
    members = []
    for row, fine in zip(runs.members, are_fine, strict=True):
        members += [row] if fine else _divided(row, parts)
    return Runs(members)


def _cuts_needed(stopes: Stopes, rules: StopeRules) -> Integers:
    """Return how many cuts each stope would be given, however its corners were rounded."""
    return Cutter(stopes, (rules.split or 0.0) + RULE_SLACK).counts


def _sound_parts(
    panels: Stopes, rows: list[list[int]], rules: StopeRules, is_sound: Callable[[Stopes], Mask]
) -> dict[tuple[int, int], int]:
    """Return the needless cuts of each stretch of some rows that is a sound stope, by its ends."""
    shape = panels.stope_shape
    widest = shape.sizes[shape.free_axis][1] + RULE_SLACK
    found = {}
    for size in count(1):
        parts = [row[at : at + size] for row in rows for at in range(len(row) - size + 1)]
        wholes = Runs(parts).wholes(panels)
        thicknesses = shape.thicknesses(wholes.undiluted.local_corners)
        possible = np.flatnonzero(thicknesses.max(axis=1) <= widest)
        if not len(possible):
            break
        sound = possible[is_sound(wholes[possible])]
        needless = (size - 1 - _cuts_needed(wholes[sound], rules)).clip(0)
        for at, cuts in zip(sound, needless.tolist(), strict=True):
            found[parts[at][0], parts[at][-1]] = cuts
    return found


def _divided(row: list[int], parts: dict[tuple[int, int], int]) -> list[list[int]]:
    """Return a row as sound stopes, or whole if it has no such division.

    They have the fewest needless cuts, and then are the fewest stopes.
    """

    def rank(way: list[list[int]]) -> tuple[int, int]:
        return sum(parts[stope[0], stope[-1]] for stope in way), len(way)

    best: dict[int, list[list[int]]] = {0: []}
    for stop in range(1, len(row) + 1):
        ways = [
            [*earlier, row[start:stop]]
            for start, earlier in best.items()
            if (row[start], row[stop - 1]) in parts
        ]
        if ways:
            best[stop] = min(ways, key=rank)
    return best.get(len(row), [row])
