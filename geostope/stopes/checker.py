"""Tests stopes against a plan, in meters and from the source blocks, with no optimizer's code."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import count

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.economics.working.cells import AXES
from geostope.economics.working.floors import headroom
from geostope.economics.working.grid import EconomicGrid
from geostope.geometry.tolerances import RULE_SLACK
from geostope.geometry.twisted_walls import facets
from geostope.plan.stope_tables import StopeRules
from geostope.plugin_errors import name_of
from geostope.stopes.constraint import Constraint, Limit, allowed_by, limits_of, within_limits
from geostope.stopes.cuts import (
    FLOOR,
    Cutter,
    allowed_once_split,
    judges_panels,
    limits_once_split,
)
from geostope.stopes.panels import WholeStopes, as_panels
from geostope.stopes.spacing import (
    Violation,
    check_grid,
    check_levels,
    check_pillars,
    check_sections,
    for_each,
    half_stopes,
)
from geostope.stopes.stopes import Stopes

LIMIT_SLACK = 1e-7
"""The share of its terms by which a layout may pass a limit.

Optimizers add the terms up from the working cells, whose rounding differs from the blocks'.
"""
LEAST_LIMIT_SLACK = 1e-9
"""The same in the limit's own unit, for terms that are all but zero."""


def violations(
    stopes: Stopes, grid: EconomicGrid, constraints: Sequence[Constraint] = ()
) -> list[Violation]:
    """Return every rule of a grid's plan, and every constraint, that a finished layout breaks.

    Under `walls.smooth` its walls may twist. Under `stopes.split` each hexahedron is a panel, and
    those that touch count as one stope, except for a constraint that judges panels.
    """
    twisted = grid.plan.walls.smooth > 0
    rules = grid.plan.stopes
    if rules.split is None or not len(stopes):
        return whole_violations(stopes, grid, constraints, twisted=twisted)

    panels = as_panels(stopes)
    found = [*_check_faces(panels, twisted), *check_panel_widths(panels, rules.split)]
    on_wholes = [each for each in constraints if not judges_panels(each)]
    groups = stopes_among(panels, rules, partial(_are_sound, rules=rules, constraints=on_wholes))
    for each in whole_violations(groups.wholes(panels), grid, on_wholes, twisted=twisted):
        if each.rule != "shape":  # Each panel has answered for its own.
            members = (panel for stope in each.stopes for panel in groups.members[stope])
            found.append(each._replace(stopes=tuple(sorted(members))))
    for constraint in filter(judges_panels, constraints):
        found += check_constraint(panels, constraint)
    return found


def whole_violations(
    stopes: Stopes,
    grid: EconomicGrid,
    constraints: Sequence[Constraint] = (),
    *,
    twisted: bool = False,
) -> list[Violation]:
    """Return what stopes break that have not been split, as an optimizer returns them.

    With `twisted`, their walls need not be flat.
    """
    if not len(stopes):
        return []
    rules = grid.plan.stopes
    framework = grid.plan.framework
    found = [*_check_faces(stopes, twisted), *_check_sizes(stopes, rules), *_check_facets(stopes)]
    if rules.outside == "forbid":
        found += check_outside(stopes)
    if rules.floors:
        found += _check_floors(stopes, rules, framework)
    found += check_pillars(stopes, rules)
    if framework != "free" and not stopes.stope_shape.flat:
        found += check_levels(stopes, rules)
    if framework == "grid":
        found += check_grid(stopes, grid)
    found += check_sections(stopes, grid)
    for constraint in constraints:
        found += check_constraint(stopes, constraint, rules.split)
    return found


def check_constraint(
    stopes: Stopes, constraint: Constraint, split: float | None = None
) -> Iterator[Violation]:
    """Yield what one constraint has against stopes, each and together, that are yet to be split."""
    name = name_of(constraint)
    for stope in np.flatnonzero(~allowed_once_split(constraint, stopes, split)):
        yield Violation(name, (int(stope),), f"the constraint {name} ({constraint}) forbids it")
    for limit in limits_once_split(constraint, stopes, split):
        yield from check_limit(limit, constraint)


def check_limit(limit: Limit, constraint: Constraint) -> Iterator[Violation]:
    """Yield a violation if all the stopes together pass one of a constraint's limits."""
    coefficients, ceiling = limit
    slack = LIMIT_SLACK * np.abs(coefficients).sum() + LEAST_LIMIT_SLACK
    if not within_limits(coefficients[None], np.array([ceiling + slack]))[0]:
        name = name_of(constraint)
        message = (
            f"the layout sums to {coefficients.sum():,.6g} under {name} ({constraint}), "
            f"over its ceiling of {ceiling:,.6g}"
        )
        yield Violation(name, (), message)


def likely_cuts(stopes: Stopes, rules: StopeRules) -> Mask:
    """Return which walls (stopes, 2) are cuts, as far as the shapes of some panels tell."""
    if rules.split is None or not len(stopes):
        return np.zeros((len(stopes), 2), dtype=bool)
    groups = stopes_among(stopes, rules, partial(_are_sound, rules=rules, constraints=()))
    return groups.cuts(len(stopes))


def finished_limits(stopes: Stopes, constraint: Constraint) -> list[Limit]:
    """Return a constraint's limits on finished stopes, with a coefficient for each hexahedron.

    Under `stopes.split`, what a whole stope uses is charged to its first panel.
    """
    limits = limits_of(constraint, stopes)
    has_corners = np.isfinite(stopes.corners).all()
    if not (limits and has_corners and stopes.cuts.any()) or judges_panels(constraint):
        return limits
    groups = WholeStopes.among(stopes)
    firsts = [members[0] for members in groups.members]
    return [
        Limit(np.bincount(firsts, coefficients, len(stopes)).astype(float), ceiling)
        for coefficients, ceiling in limits_of(constraint, groups.wholes(stopes))
    ]


def check_outside(stopes: Stopes) -> Iterator[Violation]:
    """Yield the stopes, of any shape, that reach beyond the model's bounding box."""
    model = stopes.rock.model
    seen = stopes.frame.within(model.frame).to_world(stopes.solids.triangles)
    low, high = stopes.solids._replace(triangles=seen).bounds()
    beyond = np.maximum(model.bounds[0] - low, high - model.bounds[1]).max(axis=1)
    message = "it reaches {:g} m beyond the model"
    yield from for_each("outside", beyond > RULE_SLACK, message, beyond)


def askew_message(stopes: Stopes) -> str:
    """Return what is wrong with a stope that has not the shape of a plan's."""
    faces = "sides" if stopes.stope_shape.flat else "floor, roof"
    return (
        f"its {faces} and ends are not square to the plan's strike (corners that were rounded "
        "need 3 decimals)"
    )


def _are_sound(stopes: Stopes, rules: StopeRules, constraints: Sequence[Constraint]) -> Mask:
    """Return which stopes keep the rules that each is held to by itself."""
    sound = np.ones(len(stopes), dtype=bool)
    for each in (*_check_sizes(stopes, rules), *_check_facets(stopes)):
        sound[each.stopes] = False
    for constraint in constraints:
        sound &= allowed_by(constraint, stopes)
    return sound


def _check_faces(stopes: Stopes, may_twist: bool) -> Iterator[Violation]:
    askew = stopes.stope_shape.skews(stopes.local_corners) > RULE_SLACK
    yield from for_each("shape", askew, askew_message(stopes))
    if may_twist:
        return
    twist = stopes.stope_shape.twists(stopes.local_corners).max(axis=1)
    twisted = ~askew & (twist > 2 * RULE_SLACK)  # Four corners were rounded, not two.
    yield from for_each("shape", twisted, "a wall is {:.3f} m out of plane", twist)


def _check_sizes(stopes: Stopes, rules: StopeRules) -> Iterator[Violation]:
    shape = stopes.stope_shape
    measured = list(stopes.sizes.T[:, :, None])
    measured[shape.free_axis] = shape.thicknesses(stopes.undiluted.local_corners)
    halves = half_stopes(stopes, rules)
    for axis, (name, sizes) in enumerate(zip(AXES, measured, strict=True)):
        least, most = rules.sizes[axis]
        smallest = sizes.min(axis=1)
        too_small = (smallest < least - RULE_SLACK) & ~halves[:, axis]
        message = f"its {name} is {{:g}} m, under the minimum of {least:g} m"
        yield from for_each(name, too_small, message, smallest)
        allowed: Floats | float = most
        message = f"its {name} is {{:g}} m, over the maximum of {most:g} m"
        if axis == shape.free_axis and shape.rounding:
            allowed = shape.most_thicknesses(stopes.local_corners)
            message += f" by more than a step of the walls, {shape.rounding:g} m"
        too_large = (sizes > allowed + RULE_SLACK).any(axis=1)
        yield from for_each(name, too_large, message, sizes.max(axis=1))


def _check_facets(stopes: Stopes) -> Iterator[Violation]:
    """Hold both triangles of a twisted wall to the limits on dip and turn."""
    shape = stopes.stope_shape
    corners = stopes.local_corners
    # A flat wall is best measured on all four corners, whose rounding then partly cancels.
    is_twisted = shape.twists(corners).max(axis=1, initial=0) > 2 * RULE_SLACK
    found: dict[tuple[tuple[int, ...], str], Violation] = {}
    for facet in facets(shape, corners):
        for each in _check_walls(
            stopes.reshaped(np.where(is_twisted[:, None, None], facet, corners))
        ):
            found.setdefault((each.stopes, each.rule), each)
    yield from found.values()


def _check_walls(stopes: Stopes) -> Iterator[Violation]:
    shape = stopes.stope_shape
    lean, turn = shape.slopes(stopes.local_corners)
    allowed = "and the plan has no walls.dip"
    if shape.dip_ranges is not None:
        hangingwall, footwall = (f"{low:g} to {high:g}" for low, high in shape.dip_ranges)
        allowed = f"outside {hangingwall}"
        if footwall != hangingwall:
            allowed += f" for a hangingwall or {footwall} for a footwall"
    message = f"its walls dip {{:.1f}} and {{:.1f}} degrees, {allowed}"
    broken = _meters_off_dip(stopes, lean, turn).max(axis=1) > RULE_SLACK
    yield from for_each("dip", broken, message, *stopes.dips.T)
    if shape.flat:
        return

    sharpest = np.abs(turn).max(axis=1)
    meters_off = (sharpest - np.tan(np.radians(shape.max_turn))) * stopes.length
    message = f"a wall turns {{:.1f}} degrees off strike, over the maximum of {shape.max_turn:g}"
    yield from for_each("turn", meters_off > RULE_SLACK, message, np.degrees(np.arctan(sharpest)))


def _meters_off_dip(stopes: Stopes, lean: Floats, turn: Floats) -> Floats:
    """Return how far (stopes, 2) the top of each wall would have to swing to keep the limits."""
    shape = stopes.stope_shape
    height = np.minimum(stopes.length, stopes.width) if shape.flat else stopes.height
    height = height[:, None]
    if shape.dip is None:
        return np.asarray(np.abs(lean) * height)
    dips = shape.dip_of(lean, turn)
    flattest, steepest = shape.dip_limits(lean, turn)
    degrees_off = np.maximum(flattest - dips, dips - steepest)
    return np.asarray(np.radians(degrees_off) * height * np.hypot(1, lean))


def _check_floors(stopes: Stopes, rules: StopeRules, framework: str) -> Iterator[Violation]:
    floor = stopes.corners[:, :, 2].min(axis=1)
    # An upper half has its floor halfway up.
    starts = np.column_stack([floor, floor - stopes.height * half_stopes(stopes, rules)[:, 2]])
    meters_off = np.abs(starts[:, :, None] - rules.floors).min(axis=(1, 2))
    message = "its floor at {:g} m is not one of stopes.floors"
    yield from for_each("floors", meters_off > RULE_SLACK, message, floor)
    for elevation, room in headroom(rules, framework).items():
        too_high = (np.abs(floor - elevation) <= RULE_SLACK) & (stopes.height > room + RULE_SLACK)
        message = f"it is {{:g}} m high, and the next of stopes.floors leaves room for {room:g} m"
        yield from for_each("floors", too_high, message, stopes.height)


def check_panel_widths(panels: Stopes, split: float) -> Iterator[Violation]:
    """Yield the panels that are too wide, and those that have nothing left but overbreak."""
    shape = panels.stope_shape
    widest = shape.widths(panels.local_corners).max(axis=1)
    message = f"it is {{:g}} m wide, over stopes.split = {split:g}"
    yield from for_each("split", widest > split + RULE_SLACK, message, widest)
    narrowest = shape.widths(panels.undiluted.local_corners).min(axis=1)
    pinched = (narrowest <= 0) & panels.cuts.any(axis=1)
    yield from for_each("split", pinched, "its cut meets its other wall, or that wall's overbreak")


def thin_floors(panels: Stopes, split: float) -> Floats:
    """Return the meters (panels,) of each floor that is too narrow, as designed, and else NaN.

    Earlier releases cut such panels, and their figures are right. So they break no rule.
    """
    floors = np.full(len(panels), np.nan)
    which = np.flatnonzero(panels.cuts.any(axis=1))
    cut = panels.reshaped(panels.local_corners[which]).with_cuts(panels.cuts[which])
    widths = cut.stope_shape.widths(cut.undiluted.local_corners)[:, FLOOR].min(axis=1)
    groups = WholeStopes.among(cut)
    needs = Cutter(groups.wholes(cut), split, RULE_SLACK).least
    for row, least in zip(groups.members, needs, strict=True):
        floors[which[row]] = np.where(widths[row] < least - RULE_SLACK, widths[row], np.nan)
    return floors


def stopes_among(
    panels: Stopes, rules: StopeRules, is_sound: Callable[[Stopes], Mask]
) -> WholeStopes:
    """Return which panels count as one stope, from their shapes alone.

    All that touch do. But with no width pillar two stopes may touch as well, and their shapes do
    not tell such a wall from a cut. A row that is not sound as one stope, or has more cuts than
    its width needs, is then divided into stopes that are sound, if that can be done.
    """
    groups = WholeStopes.among(as_panels(panels))
    if rules.pillars.width > RULE_SLACK:
        return groups
    wholes = groups.wholes(panels)
    cuts = np.array([len(row) - 1 for row in groups.members])
    are_fine = is_sound(wholes) & (cuts <= _cuts_needed(wholes, rules))
    doubtful = [row for row, fine in zip(groups.members, are_fine, strict=True) if not fine]
    parts = _sound_parts(panels, doubtful, rules, is_sound)
    members = []
    for row, fine in zip(groups.members, are_fine, strict=True):
        members += [row] if fine else _divided(row, parts)
    return WholeStopes(members)


def _cuts_needed(stopes: Stopes, rules: StopeRules) -> Integers:
    """Return how many cuts each stope would be given, however its corners were rounded."""
    return np.asarray(Cutter(stopes, rules.split or 0.0, RULE_SLACK).counts)


def _sound_parts(
    panels: Stopes, rows: list[list[int]], rules: StopeRules, is_sound: Callable[[Stopes], Mask]
) -> dict[tuple[int, int], int]:
    """Return the needless cuts of each stretch of some rows that is a sound stope, by its ends."""
    shape = panels.stope_shape
    widest = shape.sizes[shape.free_axis][1] + shape.rounding + RULE_SLACK
    found = {}
    for size in count(1):
        parts = [row[at : at + size] for row in rows for at in range(len(row) - size + 1)]
        wholes = WholeStopes(parts).wholes(panels)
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


def described(broken: Sequence[Violation]) -> str:
    """Count some broken rules, which have their stopes' numbers, and tell the first."""
    rule, numbers, message = broken[0]
    which = f"stope {' and '.join(map(str, numbers))}: " if numbers else ""
    return f"{len(broken):,} broken rules, the first of them {rule} ({which}{message})"
