"""Whole and half stopes in one tube: a quick layout, and a bound on any mix of them.

A line across strike through a tube's face passes through the stopes that cover that place. Grown by
half the pillar, no two of those share a point. So put a price on some points: the prices, plus what
each part's best chain is worth after paying for its points, bound the tube.
"""

from itertools import product

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.geometry.tolerances import SAME_POSITION
from geostope.machine.threads import on_all_cores
from geostope.optimizers.slice.face_results import FaceResults
from geostope.optimizers.slice.long_section import Tiling
from geostope.optimizers.slice.pool import Pool, ValuedStopes
from geostope.optimizers.slice.tube import Lens, Tube, outline
from geostope.optimizers.slice.valuing.ground import Face, Ground
from geostope.problem.highs import Rows, relax
from geostope.problem.pricing import limit_rows
from geostope.problem.search import Search

LINES = np.array(list(product((np.arange(6) + 0.5) / 6, repeat=2)))
"""Shares of a face's length and height. A stope could lean past fewer, and keep much of its ore."""
FEW_LINES = np.array(list(product((np.arange(4) + 0.5) / 4, repeat=2)))
POINTS_IN_A_STOPE = 3
MOST_POINTS = 100
"""To find more stopes, each of those lines has this many points in the least width, and in all."""
NUDGE = np.sqrt(2) * 1e-3
"""Meters that move a point off the walls' steps, where rounding would decide its side."""


def bound_with_halves(results: FaceResults, tiling: Tiling) -> float:
    """Return a bound on the priced value of a tiling's layouts of whole and half stopes."""
    tubes = tiling.faces
    bounds = results.bound[tubes].sum(axis=1)
    contested = np.flatnonzero(np.count_nonzero(results.bound[tubes], axis=1) > 1)
    ground = results.ground
    found = [results.stopes_of(faces) for faces in tubes[contested]]
    found = [own._replace(value=own.priced_value(ground.prices)) for own in found]
    pairs = zip(tubes[contested], found, strict=True)
    located = [_points_in(results.face(faces[0]), own, ground) for faces, own in pairs]
    priced = _price_points(found, located, [], results.search)
    if priced is None:
        return float(bounds.sum())

    def tighten(job: tuple[int, Floats]) -> None:
        tube, points = job
        if not results.search.over:
            parts = results.tubes(face for face in tubes[tube] if results.bound[face])
            lenses = (lens for each in parts for lens in _after_paying(each, points))
            bounds[tube] = min(bounds[tube], points[:, 3].sum() + sum(at.bound for at in lenses))

    on_all_cores(tighten, zip(contested.tolist(), priced[0], strict=True))
    return float(bounds.sum())


def more_stopes(
    results: FaceResults, tubes: Integers, known: list[ValuedStopes], can_price: Mask
) -> tuple[list[ValuedStopes], float] | None:
    """Return other stopes for each tube, and a bound on all layouts of them, if there is time.

    The prices of the points and of the limits come from the best mix of the stopes that are
    `known`. The new stopes are those that would earn most after paying both.

    Parameters
    ----------
    tubes : (tubes, parts) array
        Numbers of faces.
    can_price : (limits,) array
        Which limits rock can be charged for.
    """
    ground, search = results.ground, results.search
    ceilings = ground.problem.screen.ceilings
    uses = ValuedStopes.joined(known, len(ceilings)).coefficients * can_price
    limits, scale = limit_rows(uses.T, ceilings)
    pairs = zip(tubes, known, strict=True)
    located = [_points_across(results.face(faces[0]), own, ground) for faces, own in pairs]
    priced = _price_points(known, located, [limits], search)
    if priced is None:
        return None
    prices = priced[1] * scale * can_price
    charged = results.on_other_ground(ground.at_prices(prices)) if prices.any() else results

    def solve(job: tuple[Integers, Floats]) -> tuple[ValuedStopes, float]:
        faces, points = job
        found, bound = [], float(points[:, 3].sum())
        for tube in charged.tubes(faces):
            if search.over:
                return charged.stopes_of([]), np.inf
            pool = Pool(tube)
            for lens in _after_paying(tube, points):
                bound += lens.bound
                pool.add(lens.pairs)
            found.append(pool.found)
        return ValuedStopes.joined(found, len(prices)), bound

    found, bounds = zip(*on_all_cores(solve, zip(tubes, priced[0], strict=True)), strict=True)
    return list(found), float(sum(bounds) + prices @ ceilings)


def _price_points(
    found: list[ValuedStopes], located: list[tuple[Floats, Mask]], more: list[Rows], search: Search
) -> tuple[list[Floats], Floats] | None:
    """Return each tube's points (points, 4) with their prices, and the prices of some `more` rows.

    The prices are the least at which none of the stopes is worth more than it pays.
    """
    if not any(len(own.value) for own in found):
        return None
    blocks = Rows.apart((holds, np.ones(len(holds))) for _, holds in located)
    values = np.concatenate([own.value for own in found])
    relaxed = relax(values, [*blocks, *more], search, spread=True)
    if relaxed is None:
        return None
    *prices, rest = np.split(relaxed.prices, np.cumsum([len(own) for own, _ in located]))
    pairs = zip(located, prices, strict=True)
    return [np.column_stack([points, own]) for (points, _), own in pairs], rest


def _points_across(face: Face, found: ValuedStopes, ground: Ground) -> tuple[Floats, Mask]:
    """Return points (points, 3) close together on some lines, and the stopes that hold each."""
    if not len(found.value):
        return np.zeros((0, 3)), np.zeros((0, 0), dtype=bool)
    walls = ground.shape.walls(found.corners)
    narrowest, _ = ground.shape.sizes[ground.shape.free_axis]
    spacing = max(narrowest / POINTS_IN_A_STOPE, np.ptp(walls) / MOST_POINTS)
    across = (
        np.arange(walls.min() // spacing, walls.max() / spacing) * spacing + spacing / 2 + NUDGE
    )
    points, holds = [], []
    for line in outline(face)[0] + FEW_LINES * (face.length, face.height):
        holders = _holding(line, across, found, ground)
        is_held = holders.any(axis=1)
        points.append(np.insert(np.tile(line, (len(across), 1)), 1, across, axis=1)[is_held])
        holds.append(holders[is_held])
    return np.concatenate(points), np.concatenate(holds)


def _holding(line: Floats, across: Floats, found: ValuedStopes, ground: Ground) -> Mask:
    """Return which stopes, with half their pillar, hold points (points,) of a line (2,) across."""
    low, high = ground.shape.outlines(found.corners)
    covers = ((low < line) & (line < high)).all(axis=1)
    right, left = ground.shape.walls_at(found.corners, *line[:, None, None])[:, :, 0].T
    reach = ground.pillars[1] / 2
    return np.asarray(covers & (right - reach < across[:, None]) & (across[:, None] < left + reach))


def _points_in(face: Face, found: ValuedStopes, ground: Ground) -> tuple[Floats, Mask]:
    """Return a point (points, 3) in each lens on each line, and the stopes that hold each."""
    low, high = ground.shape.outlines(found.corners)
    points, holds = [np.zeros((0, 3))], [np.zeros((0, len(found.value)), dtype=bool)]
    for line in outline(face)[0] + LINES * (face.length, face.height):
        covers = ((low < line) & (line < high)).all(axis=1)
        right, left = ground.shape.walls_at(found.corners, *line[:, None, None])[:, :, 0].T
        waiting = covers.copy()
        while waiting.any():
            best = np.where(waiting, found.value, -np.inf).argmax()
            across = (right[best] + left[best]) / 2 + NUDGE
            [holders] = _holding(line, np.array([across]), found, ground)
            points.append(np.array([[line[0], across, line[1]]]))
            holds.append(holders[None])
            waiting &= ~holders
            waiting[best] = False
    return np.concatenate(points), np.concatenate(holds)


def _after_paying(tube: Tube, points: Floats) -> list[Lens]:
    """Return a tube's best chains, in which each stope pays for the points that it holds.

    A point's price is taken from the left walls beyond it, and given to such right walls.
    """
    walls, step = tube.walls, tube.ground.step
    low, high = outline(tube.face)
    shares = (points[:, [0, 2]] - low) / np.subtract(high, low)
    inside = ((shares > 0) & (shares < 1)).all(axis=1) & (points[:, 3] > 0)
    along, up = shares[inside].T
    at_line = walls.corners[:, :1] + np.outer(walls.turn, along) + np.outer(walls.lean, up)
    half_pillar = max(tube.ground.pillars[1] / step / 2 - SAME_POSITION, 0.0)
    grown = walls.dilution + np.array([[-half_pillar], [half_pillar]])
    first_beyond = points[inside, 1] / step - tube.start - at_line - grown[:, :, None]
    tube.charge(first_beyond, points[inside, 3])
    return tube.solve()
