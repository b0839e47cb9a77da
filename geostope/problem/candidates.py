"""Every box that is worth considering."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.economics.tolerances import FIGURE_ROUNDING
from geostope.economics.working.grid import EconomicGrid
from geostope.geometry.tolerances import TINY
from geostope.machine.threads import on_all_cores, spans
from geostope.problem.scan import BoxScan, Scanned, Strip
from geostope.problem.search import Search
from geostope.stopes.boxes import Boxes
from geostope.stopes.screening import Screen

BATCH = 50_000
"""How many boxes a constraint is asked about at once."""
STRIP_SECTIONS = 16
SAMPLED_STRIPS = 40
BYTES_PER_CANDIDATE = 160
"""The most that an optimizer holds for each candidate, its own working arrays included."""
LOSERS_SHARE_OF_TIME = 0.6
"""Boxes that lose money are given up if screening them would take more of the time that is left."""


@dataclass(frozen=True, eq=False)
class Candidates:
    """Boxes that keep every per-stope rule, and that pay or else make room under a limit.

    They are sorted by length, height, first cell along strike, floor, first cell across strike and
    width. So the boxes of one tube (one section on one level) lie together, from right to left.
    """

    lower: Integers
    """(candidates, 3) the lowest cell, before dilution."""
    size: Integers
    """(candidates, 3) in cells."""
    value: Floats
    """Net money, after dilution and the stope's fixed cost."""
    coefficients: Floats
    """(limits, candidates). A layout's coefficients must sum to at most `ceilings`."""
    ceilings: Floats
    paying: int
    """How many boxes paid before the constraints."""
    removed: dict[str, int]
    """How many of those each constraint forbids. A box counts under each one that forbids it."""
    has_all_paying: bool = True
    """False if the search was over before every paying box was put to the constraints."""
    complete: bool = True
    """False if any box was left out for lack of time. A bound on the rest is then no bound."""

    def __len__(self) -> int:
        return len(self.value)

    def tube_starts(self) -> Integers:
        """Return where each tube's boxes start, and lastly the number of boxes."""
        changes = np.zeros(len(self) + 1, dtype=bool)
        changes[[0, -1]] = True
        for column in (self.lower[:, 0], self.lower[:, 2], self.size[:, 0], self.size[:, 2]):
            changes[1:-1] |= column[1:] != column[:-1]
        return np.flatnonzero(changes)


class _Kept(NamedTuple):
    """Some candidates, with a row for each in every array."""

    lower: Integers
    size: Integers
    value: Floats
    coefficients: Floats

    @classmethod
    def joined(cls, parts: Sequence["_Kept"], limits: int) -> "_Kept":
        nothing = cls(*Scanned.empty(0), np.zeros((0, limits)))
        return cls(*(np.concatenate(arrays) for arrays in zip(nothing, *parts, strict=True)))

    def select(self, which: Integers | Mask) -> "_Kept":
        return _Kept(
            self.lower[which], self.size[which], self.value[which], self.coefficients[which]
        )


class CandidateFinder:
    """Values every box, and keeps the useful ones.

    Parameters
    ----------
    grid
        The working cells.
    sizes
        The lengths, widths and heights on offer, in cells.
    pillars
        The cells (3,) between boxes.
    offsets
        For each length, the cells at which the first stope of a row along strike may start.
    scan
        Values the boxes.
    screen
        The constraints.
    search
        Asking the constraints stops when this is over.
    """

    def __init__(
        self,
        grid: EconomicGrid,
        sizes: Sequence[range],
        pillars: Integers,
        offsets: Mapping[int, range],
        scan: BoxScan,
        screen: Screen,
        search: Search,
    ) -> None:
        self._grid = grid
        self._sizes = sizes
        self._pillars = pillars
        self._scan = scan
        self._screen = screen
        self._search = search
        self._limits = len(screen.ceilings)
        self._removed = np.zeros(len(screen.constraints), dtype=int)
        self._kept_count = 0
        self._cut_short = False
        self._strips = [
            Strip(length, height, *run)
            for length in sizes[0]
            for height, run in product(sizes[2], self._runs(length, offsets[length]))
        ]

    def find(self) -> Candidates:
        """Return the candidates. Those that pay are screened first, as they matter most."""
        counts = self._count_paying()
        parts = self._keep_paying(counts)
        has_all_paying = not self._cut_short
        if has_all_paying and self._screen.losers_may_help:
            parts = self._with_losers(parts)
        kept = self._without_hopeless(_Kept.joined(parts, self._limits))
        return Candidates(
            kept.lower,
            kept.size,
            kept.value,
            np.ascontiguousarray(kept.coefficients.T),
            self._screen.ceilings,
            paying=sum(counts),
            removed=self._screen.by_name(self._removed),
            has_all_paying=has_all_paying,
            complete=not self._cut_short,
        )

    def _runs(self, length: int, offsets: range) -> list[tuple[int, int]]:
        """Return the runs of slices along strike in which boxes of one length may start."""
        cells = self._grid.slices.kept[0]
        pitch = length + self._pillars[0]
        fits = cells + length <= self._grid.shape[0]
        may_start = np.isin(cells % pitch, offsets)
        if may_start[fits].all():
            return list(spans(len(cells), STRIP_SECTIONS))
        return [(at, at + 1) for at in np.flatnonzero(may_start & fits).tolist()]

    def _count_paying(self) -> list[int]:
        """Count each strip's paying boxes, and refuse more than memory holds."""
        strips = self._strips
        if len(strips) > 10 * SAMPLED_STRIPS:  # Even counting them all could take hours.
            places = np.random.default_rng(0).integers(len(strips), size=SAMPLED_STRIPS)
            sampled = sum(on_all_cores(self._scan.count, [strips[place] for place in places]))
            self._require_memory(sampled * len(strips) // SAMPLED_STRIPS, "about ")
        counts = on_all_cores(self._scan.count, strips)
        self._require_memory(sum(counts))
        return counts

    def _keep_paying(self, counts: list[int]) -> list[_Kept]:
        """Return each strip's paying boxes that the constraints allow, until time is up."""
        work = zip(self._strips, counts, strict=True)
        if not self._screen.constraints:
            found = on_all_cores(lambda job: self._scan.boxes(*job), work)
            return [_Kept(*boxes, np.zeros((len(boxes.value), 0))) for boxes in found]
        parts: list[_Kept] = []
        spare = None
        started = self._search.seconds
        totals = np.cumsum(counts)
        for done, (strip, count) in zip(totals, work, strict=True):
            parts.append(self._screened(self._scan.boxes(strip, count)))
            spent = max(self._search.seconds - started, TINY)
            time_for = max(done, 1) / spent * self._search.seconds_left
            is_late = self._cut_short or time_for < totals[-1] - done
            if spare is None and is_late and self._kept_count:
                spare = self._one_tiling(parts, counts, int(np.clip(time_for, BATCH, totals[-1])))
            if self._cut_short and spare is not None:
                smallest = sum(map(self._has_least_sizes, self._strips))
                together = _Kept.joined([*parts[:smallest], spare], self._limits)
                return [self._in_order(together), *parts[smallest:]]
        return parts

    def _one_tiling(self, parts: list[_Kept], counts: list[int], most: int) -> _Kept:
        """Screen a few boxes of the strips from the last of `parts` on, in case time runs out.

        The layout can then still cover all of the ore. They lie on one grid of the least sizes,
        that of the best box so far. Of those that start in one cell, only the best is taken. If
        that leaves more than the `most`, the best of every tube go first.
        """
        known = _Kept.joined(parts, self._limits)
        anchor = known.lower[known.value.argmax(), ::2]
        pitch = np.array([choices[0] for choices in self._sizes])[::2] + self._pillars[::2]
        if self._grid.plan.stopes.floors:
            pitch[1] = 1
        few = [Scanned.empty(0)]
        for strip, count in list(zip(self._strips, counts, strict=True))[len(parts) - 1 :]:
            if self._has_least_sizes(strip):
                lower, size, value = self._scan.boxes(strip, count)
                on_grid = np.flatnonzero(((lower[:, ::2] - anchor) % pitch == 0).all(axis=1))
                on_grid = on_grid[np.argsort(-value[on_grid], kind="stable")]
                best = on_grid[np.unique(lower[on_grid], axis=0, return_index=True)[1]]
                few.append(Scanned(lower[best], size[best], value[best]))
        lower, size, value = map(np.concatenate, zip(*few, strict=True))
        tube = lower[:, 0].astype(np.int64) * self._grid.shape[2] + lower[:, 2]
        order = np.lexsort([-value, tube])
        rank = np.arange(len(order)) - np.searchsorted(tube[order], tube[order])
        taken = order[np.lexsort([-value[order], rank])[:most]]

        counted = self._removed.copy(), self._kept_count
        kept = self._screened(Scanned(lower[taken], size[taken], value[taken]), in_time=False)
        self._removed, self._kept_count = counted  # They may yet be screened with their strips.
        return kept

    def _has_least_sizes(self, strip: Strip) -> bool:
        return (strip.length, strip.height) == (self._sizes[0][0], self._sizes[2][0])

    def _with_losers(self, paying: list[_Kept]) -> list[_Kept]:
        """Add the boxes that lose money but make room under a limit, if there is time for all."""
        started = self._search.seconds
        allowed = LOSERS_SHARE_OF_TIME * self._search.seconds_left
        parts = []
        for done, (strip, winners) in enumerate(zip(self._strips, paying, strict=True), 1):
            count = self._scan.count(strip, paying=False)
            losers = self._screened(self._scan.boxes(strip, count, paying=False))
            parts.append(self._in_order(_Kept.joined([winners, losers], self._limits)))
            self._require_memory(self._kept_count, "over ")
            # The first strips also pay for the tables, so they say little about the rest.
            expected = (self._search.seconds - started) * len(self._strips) / (done + 2)
            if self._cut_short or (expected > allowed and done < len(self._strips)):
                self._cut_short = True
                return paying
        return parts

    def _screened(self, boxes: Scanned, *, in_time: bool = True) -> _Kept:
        """Return the boxes that the constraints find useful.

        With `in_time`, it stops when time is up, if any have been found.
        """
        parts = []
        for start in range(0, len(boxes.value), BATCH):
            if in_time and self._kept_count and self._search.over:
                self._cut_short = True
                break
            batch = slice(start, start + BATCH)
            lower, size, value = boxes.lower[batch], boxes.size[batch], boxes.value[batch]
            useful, coefficients, removed = self._screen(Boxes(self._grid, lower, size), value)
            parts.append(_Kept(lower, size, value, coefficients.T).select(useful))
            self._removed += removed
            self._kept_count += int(np.count_nonzero(useful))
        return _Kept.joined(parts, self._limits)

    def _in_order(self, strip: _Kept) -> _Kept:
        """Sort boxes of one length and height as `Candidates` promises, and keep each once."""
        along, across, up = strip.lower.T
        _, rows, layers = self._grid.shape
        shape = (self._grid.shape[0], layers, rows, rows + 1)
        keys = np.ravel_multi_index((along, up, across, strip.size[:, 1]), shape)
        return strip.select(np.unique(keys, return_index=True)[1])

    def _without_hopeless(self, kept: _Kept) -> _Kept:
        """Drop the boxes that pass a limit even with all the room that the others could make."""
        room = self._screen.ceilings - np.minimum(kept.coefficients, 0).sum(axis=0)
        hopeless = kept.coefficients * (1 - FIGURE_ROUNDING) > room
        if not hopeless.any():
            return kept
        for number in range(len(self._removed)):
            by_this = hopeless[:, self._screen.owners == number].any(axis=1)
            self._removed[number] += np.count_nonzero(by_this & (kept.value > 0))
        return kept.select(~hopeless.any(axis=1))

    def _require_memory(self, count: int, about: str = "") -> None:
        ranges = sum(len(choices) > 1 for choices in self._sizes)
        what = f"{about}{count:,} candidate stopes"
        self._grid.require_memory(count * BYTES_PER_CANDIDATE, what, power=3 + ranges)
