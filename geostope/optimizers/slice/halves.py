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
from geostope.optimizers.slice.pool import ValuedStopes
from geostope.optimizers.slice.tilings import Tiling
from geostope.optimizers.slice.tube import Tube, outline
from geostope.optimizers.slice.valuing.ground import Face, Ground
from geostope.problem.highs import Rows, relax

LINES = np.array(list(product((np.arange(6) + 0.5) / 6, repeat=2)))
"""Shares of a face's length and height. A stope could lean past fewer, and keep much of its ore."""
NUDGE = np.sqrt(2) * 1e-3
"""Meters that move a point off the walls' steps, where rounding would decide its side."""


def bound_with_halves(results: FaceResults, tiling: Tiling) -> float:
    """Return a bound on a tiling's layouts of whole and half stopes."""
    tubes = tiling.faces.reshape(-1, tiling.faces.shape[2])
    bounds = results.bound[tubes].sum(axis=1)
    contested = np.flatnonzero(np.count_nonzero(results.bound[tubes], axis=1) > 1)
    priced = _price_points(results, tubes[contested])
    if priced is None:
        return float(bounds.sum())

    def tighten(job: tuple[int, Floats]) -> None:
        tube, points = job
        if not results.search.over:
            parts = [face for face in tubes[tube] if results.bound[face]]
            total = points[:, 3].sum() + sum(
                _after_paying(each, points) for each in results.tubes(parts)
            )
            bounds[tube] = min(bounds[tube], total)

    on_all_cores(tighten, zip(contested.tolist(), priced, strict=True))
    return float(bounds.sum())


def _price_points(results: FaceResults, tubes: Integers) -> list[Floats] | None:
    """Return each tube's points (points, 4): along, across, up, and a price.

    The prices are the least at which none of the tube's best stopes is worth more than its points.
    """
    found = [results.stopes_of(faces) for faces in tubes]
    if not any(len(own.value) for own in found):
        return None
    pairs = zip(tubes, found, strict=True)
    located = [_points_in(results.face(faces[0]), own, results.ground) for faces, own in pairs]
    points, holders = zip(*located, strict=True)
    blocks = Rows.apart((holds, np.ones(len(holds))) for holds in holders)
    relaxed = relax(
        np.concatenate([own.value for own in found]), blocks, results.search, spread=True
    )
    if relaxed is None:
        return None
    prices = np.split(relaxed.prices, np.cumsum([len(own) for own in points])[:-1])
    return [np.column_stack(pair) for pair in zip(points, prices, strict=True)]


def _points_in(face: Face, found: ValuedStopes, ground: Ground) -> tuple[Floats, Mask]:
    """Return a point (points, 3) in each lens on each line, and the stopes that hold each."""
    pillar = ground.pillars[1]
    low, high = ground.shape.outlines(found.corners)
    points, holds = [np.zeros((0, 3))], [np.zeros((0, len(found.value)), dtype=bool)]
    for line in outline(face)[0] + LINES * (face.length, face.height):
        covers = ((low < line) & (line < high)).all(axis=1)
        right, left = ground.shape.walls_at(found.corners, *line[:, None, None])[:, :, 0].T
        waiting = covers.copy()
        while waiting.any():
            best = np.where(waiting, found.value, -np.inf).argmax()
            across = (right[best] + left[best]) / 2 + NUDGE
            holders = covers & (right - pillar / 2 < across) & (across < left + pillar / 2)
            points.append(np.array([[line[0], across, line[1]]]))
            holds.append(holders[None])
            waiting &= ~holders
            waiting[best] = False
    return np.concatenate(points), np.concatenate(holds)


def _after_paying(tube: Tube, points: Floats) -> float:
    """Return a bound on a tube's chains, in which each stope pays for the points that it holds.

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
    return sum(lens.bound for lens in tube.solve())
