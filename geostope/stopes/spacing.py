"""The checker's rules on how stopes lie to each other: pillars, levels and the grid framework."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Mask
from geostope.economics.working.cells import AXES
from geostope.economics.working.default_step import FINEST_PILLAR_SPLIT, rounding_up, step_for_sizes
from geostope.economics.working.grid import EconomicGrid
from geostope.economics.working.sections import section_lines
from geostope.economics.working.wall_work import MOST_OFFSETS
from geostope.geometry.box_search import overlapping_pairs
from geostope.geometry.tolerances import RULE_SLACK
from geostope.geometry.twisted_walls import gaps_between
from geostope.plan.stope_tables import StopeRules
from geostope.stopes.stopes import Stopes

DECIMALS = 6
"""Positions that agree to this many decimals are counted as one, to find the commonest."""
NAMED_SIZE = 0.05
"""Meters. A size that is off the working cells is likely a multiple of this."""


class Violation(NamedTuple):
    """One broken rule."""

    rule: str
    stopes: tuple[int, ...]
    """Positions of the stopes at fault. Empty for a rule over the whole layout."""
    message: str


def for_each(rule: str, broken: Mask, message: str, *figures: Floats) -> Iterator[Violation]:
    """Yield a violation for each stope that is `broken`, with its figures put in the message."""
    for stope in np.flatnonzero(broken):
        yield Violation(rule, (int(stope),), message.format(*(each[stope] for each in figures)))


def half_stopes(stopes: Stopes, rules: StopeRules) -> Mask:
    """Return (stopes, 3) whether each is a permitted half along each axis. A quarter is not one."""
    full = np.array(rules.sizes)[:, 0]
    full[rules.axes.free_axis] = np.inf
    is_half = (np.abs(stopes.sizes - full / 2) <= RULE_SLACK) & bool(rules.partial)
    return np.asarray(is_half & (is_half.sum(axis=1, keepdims=True) == 1))


def check_pillars(stopes: Stopes, rules: StopeRules) -> Iterator[Violation]:
    """Yield the pairs of stopes that overlap, or that leave no pillar along any axis."""
    pillars = np.array([getattr(rules.pillars, name) for name in AXES])
    corners = stopes.local_corners
    low, high = _bounds(stopes)
    shape = stopes.stope_shape
    reach = pillars.astype(float)
    reach[shape.free_axis] *= shape.stretch(*shape.slopes(corners)).max()
    first, second = overlapping_pairs(low, high + reach - RULE_SLACK)
    space = np.maximum(low[first] - high[second], low[second] - high[first])
    space[:, shape.free_axis] = gaps_between(shape, corners[first], corners[second]).min(axis=1)
    for pair in np.flatnonzero((space < pillars - RULE_SLACK).all(axis=1)):
        both = (int(first[pair]), int(second[pair]))
        axis = int(space[pair].argmax())
        if space[pair, axis] < -RULE_SLACK:
            yield Violation("overlap", both, "they overlap, so some rock is counted twice")
        else:
            left = max(space[pair, axis], 0.0)
            message = f"the {AXES[axis]} pillar between them is {left:g} m"
            yield Violation("pillar", both, f"{message}, under {pillars[axis]:g} m")


def check_levels(stopes: Stopes, rules: StopeRules) -> Iterator[Violation]:
    """Yield the stopes that neither share another level's floor and roof nor keep clear of it."""
    is_whole = ~half_stopes(stopes, rules)[:, 2]
    low, high = _bounds(stopes)
    spans = np.column_stack([low[:, 2], high[:, 2]]).round(DECIMALS)
    levels, level_of, counts = np.unique(spans, axis=0, return_inverse=True, return_counts=True)
    level_of = level_of.ravel()
    # The best-filled levels stand, so that the stope that was moved is the one that is named.
    standing = np.zeros((0, 2))
    clashes = np.zeros(len(levels), dtype=bool)
    for level in np.argsort(-counts, kind="stable"):
        if not is_whole[level_of == level].any():
            continue
        floor, roof = levels[level]
        same = np.abs(standing - levels[level]).max(axis=1) <= RULE_SLACK
        space = np.maximum(standing[:, 0] - roof, floor - standing[:, 1])
        clashes[level] = (~same & (space < rules.pillars.height - RULE_SLACK)).any()
        if not clashes[level]:
            standing = np.vstack([standing, levels[level]])
    message = "it is too near another level whose floor and roof it does not share"
    yield from for_each("levels", clashes[level_of], message)


def check_grid(stopes: Stopes, grid: EconomicGrid) -> Iterator[Violation]:
    """Yield the stopes that do not have the size and the even spacing of the others."""
    rules = grid.plan.stopes
    low = _bounds(stopes)[0]
    halves = half_stopes(stopes, rules)
    plain_step, _ = step_for_sizes(grid.rock.model, grid.plan, grid.frame)
    # Given floors set the levels, each of which has its own height.
    for axis in (0,) if rules.floors else stopes.stope_shape.fixed_axes:
        name = AXES[axis]
        sizes = stopes.sizes[:, axis] * (1 + halves[:, axis])
        size = _commonest(sizes)
        odd_size = np.abs(sizes - size) > 2 * RULE_SLACK
        yield from for_each("grid", odd_size, f"its {name} is not the grid's {size:g} m")

        starts = np.column_stack([low[:, axis], low[:, axis] - halves[:, axis] * size / 2])
        steps = [grid.step[axis], plain_step[axis]]
        if not rules.step:
            # A default step depends on the model and the release, and a layout need not.
            least = rules.sizes[axis][0] / (2 if rules.searches_halves else 1)
            finest = max(round(least / min(steps)), MOST_OFFSETS) * FINEST_PILLAR_SPLIT
            steps += [least / parts for parts in range(2, finest + 1)]
        pitches = _pitches(size, getattr(rules.pillars, name), steps)
        off_grid = ~_evenly_spaced(starts, pitches) & ~odd_size
        yield from for_each("grid", off_grid, f"it is off the grid's even spacing in {name}")


def check_sections(stopes: Stopes, grid: EconomicGrid) -> Iterator[Violation]:
    """Yield the stopes that are off the sections that `stopes.section_through` gives."""
    rules = grid.plan.stopes
    low, high = _bounds(stopes)
    for axis, line in section_lines(rules, stopes.frame).items():
        is_half = half_stopes(stopes, rules)[:, axis]
        if grid.plan.framework == "grid":
            sizes = _as_meant(
                stopes.sizes[:, axis] * (1 + is_half), rules.sizes[axis][0], grid, axis
            )
            spacing = sizes + getattr(rules.pillars, AXES[axis])
            starts = np.array([low[:, axis], low[:, axis] - is_half * sizes / 2])
            meters_off = _meters_off(starts - line, spacing).min(axis=0)
        else:
            spacing = np.full(len(stopes), grid.step[axis])
            ends = np.array([low[:, axis], high[:, axis]])
            of_ends = _meters_off(ends - line, spacing)
            meters_off = np.where(is_half, of_ends.min(axis=0), of_ends.max(axis=0))
        message = (
            f"along its {AXES[axis]} it is {{:.3f}} m off the sections, which lie every {{:g}} m "
            "from stopes.section_through"
        )
        yield from for_each("sections", meters_off > RULE_SLACK, message, meters_off, spacing)


def _as_meant(sizes: Floats, least: float, grid: EconomicGrid, axis: int) -> Floats:
    """Return sizes without the rounding of their corners, which would add up over many pitches."""
    meant = sizes
    for step in (NAMED_SIZE, grid.step[axis], least):
        in_steps = np.round(sizes / step) * step
        meant = np.where(np.abs(in_steps - sizes) <= RULE_SLACK, in_steps, meant)
    return meant


def _meters_off(positions: Floats, spacing: Floats) -> Floats:
    """Return how far some positions are from the nearest multiple of their spacing."""
    return np.asarray(np.abs(positions - np.round(positions / spacing) * spacing))


def _bounds(stopes: Stopes) -> tuple[Floats, Floats]:
    return stopes.local_corners.min(axis=1), stopes.local_corners.max(axis=1)


def _commonest(values: Floats) -> float:
    distinct, counts = np.unique(values.round(DECIMALS), return_counts=True)
    return float(distinct[counts.argmax()])


def _pitches(size: float, pillar: float, steps: list[float]) -> list[float]:
    """Return the spacings that a grid may have: with the pillar as it is, or in whole steps."""
    in_steps = round(size / steps[0]) * steps[0]
    if abs(in_steps - size) <= RULE_SLACK:
        size = in_steps  # The rounding of one stope's corners must not add up along the mine.
    ribs = dict.fromkeys([0.0, *(rounding_up(pillar, step) for step in steps)])
    return [size + pillar + rib for rib in ribs]


def _evenly_spaced(starts: Floats, pitches: list[float]) -> Mask:
    """Return which stopes lie on the even spacing that most share.

    Each has two `starts` (stopes, 2) that its tube may have: a half may be the first or the second.
    """
    best = np.zeros(len(starts), dtype=bool)
    for pitch, anchor in product(pitches, (*starts[0], *starts[-1], _commonest(starts))):
        places = (starts - anchor) / pitch
        fits = np.asarray((np.abs(places - places.round()) * pitch <= RULE_SLACK).any(axis=1))
        if fits.sum() > best.sum():
            best = fits
    return best
