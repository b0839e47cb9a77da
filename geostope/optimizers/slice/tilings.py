"""The search for the best tiling, and for the best of its tubes.

It leaves aside the layout-wide limits. It finds a good layout first, and then the proof.
"""

from collections.abc import Iterator

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.optimizers.slice.face_results import FaceResults
from geostope.optimizers.slice.long_section import Tiling
from geostope.optimizers.slice.pool import LIST_SIZES

LONG_SEARCH = 1.5e6
"""Faces times orientations from which a search is long."""
LOOSEST_QUICK_BOUND = 0.03
"""Quick bounds that are looser than this share, as in thick ore, may rule out few tilings."""
REPORTS = 20
"""How often each stage of a long search stops to report."""
FACES_AT_ONCE = 48
"""How many faces are refined between looks at the bounds."""
REFINING_COST = (1, 2, 8, 40)
"""How long it takes to refine a face at each effort, against the first."""
LEAST_REFINING = 8000
"""Refining ends at this cost, or at one for every second face with ore, if that is more."""
WIDE_GAP = 0.03
"""No search ends on a budget of its own while its gap is as wide as this."""
FIRST_REVIEW = 500
USUAL_BLOCKS = 500
"""Progress is first looked at after that cost, or sooner if a face holds more blocks than these."""
LEAST_PROGRESS = 0.7
GOOD_ENOUGH = 0.01
"""Refining also ends at a gap under this, once doubling its cost leaves over that share of it."""
GOOD_ENOUGH_UNCONSTRAINED = 0.03
"""With no constraint, such a gap is mostly the overstating of walls, where blocks lie askew."""


def likeliest_tiling(results: FaceResults, tilings: list[Tiling]) -> int:
    """Return which tiling has the best stopes so far, or else fits the ore best."""
    if results.priced_value.any():
        return int(np.argmax([tiling.total(results.priced_value) for tiling in tilings]))
    return int(np.argmax([_fit(results, tiling) for tiling in tilings]))


def likeliest_tubes(results: FaceResults, tiling: Tiling) -> Tiling:
    """Return a tiling with its sections where the best stopes so far are, or else the most ore."""
    return tiling.settled(results.priced_value if results.priced_value.any() else results.promise)


def walls_in(results: FaceResults) -> int:
    """Return the faces with ore times their orientations, which tells how long a search is."""
    face = results.face(0)
    orientations = len(results.ground.walls(face.length, face.height).lean)
    return int(np.count_nonzero(results.bound)) * orientations


def solve_tiling(results: FaceResults, tiling: Tiling) -> Iterator[None]:
    """Solve one tiling, and mend what the constraints forbid. Yields after each stage."""
    results.solve(tiling.faces.ravel())
    yield
    yield from _replace_forbidden(results, tiling)


def solve_tilings(results: FaceResults, tilings: list[Tiling]) -> Iterator[None]:
    """Solve every tiling that could beat the likeliest, which is solved. Yields after each stage.

    The order is useful whenever it stops.
    """
    likeliest = tilings[likeliest_tiling(results, tilings)]
    stretches = _stretches(results, tilings, REPORTS if walls_in(results) > LONG_SEARCH else 1)
    if likeliest.chooses_sections:
        yield from _solve_levels(results, likeliest, stretches)
        return
    if results.ground.are_faces_coupled:
        # A tiling's faces then depend on each other, and their sum rules nothing out.
        for faces in stretches:
            results.solve(faces)
            yield
        return

    if _quick_bounds_pay(results, tilings, likeliest):
        for faces in stretches:
            results.bound_quickly(_could_win(results, tilings, faces))
            yield
        results.solve(max(tilings, key=lambda tiling: tiling.total(results.bound)).faces.ravel())
        yield
    for faces in stretches:
        results.solve(_could_win(results, tilings, faces))
        yield


def _solve_levels(
    results: FaceResults, tiling: Tiling, stretches: list[Integers]
) -> Iterator[None]:
    """Choose the tubes by their bounds, and solve those, until all that are chosen are solved."""
    solved = likeliest_tubes(results, tiling).faces.ravel()
    is_tight = results.quick_bound_excess(solved) < LOOSEST_QUICK_BOUND
    for faces in stretches:
        if is_tight:
            results.bound_quickly(faces)
            so_far = np.where(results.was_valued, results.hope, 0.0)
            results.solve(tiling.settled(so_far).faces.ravel())
        else:
            results.solve(faces)
        yield
    while not results.search.over and len(faces := _unsolved_hopes(results, tiling)):
        results.solve(faces)
        yield


def _unsolved_hopes(results: FaceResults, tiling: Tiling) -> Integers:
    """Return the faces that are not solved, of those that would be chosen by their bounds."""
    faces = tiling.settled(results.hope).faces.ravel()
    return np.asarray(faces[results.effort[faces] < 0])


def _quick_bounds_pay(results: FaceResults, tilings: list[Tiling], solved: Tiling) -> bool:
    """Whether quick bounds are tight, or loose but still rule out a middling tiling."""
    if results.quick_bound_excess(solved.faces.ravel()) < LOOSEST_QUICK_BOUND:
        return True
    middling = sorted(tilings, key=lambda tiling: _fit(results, tiling))[len(tilings) // 2]
    results.bound_quickly(middling.faces.ravel())
    return middling.total(results.bound) < solved.total(results.priced_value)


def _fit(results: FaceResults, tiling: Tiling) -> float:
    """Return a number that is high where levels and sections hold the ore in few faces."""
    return float((results.promise[tiling.faces] ** 2).sum())


def _replace_forbidden(results: FaceResults, tiling: Tiling) -> Iterator[None]:
    """Look for other stopes at once, where constraints have forbidden much of a first layout."""
    while not results.search.over:
        bound = tiling.total(results.bound)
        faces = _loosest(results, tiling, bound * GOOD_ENOUGH, most_effort=0)
        if tiling.total(results.priced_value) >= bound * (1 - GOOD_ENOUGH) or not len(faces):
            return
        results.refine(faces)
        yield


def _could_win(results: FaceResults, tilings: list[Tiling], faces: Integers) -> Integers:
    """Return those of some faces that belong to a tiling which could still be the best."""
    reached = max(tiling.total(results.priced_value) for tiling in tilings)
    could_win = np.zeros(len(results.bound), dtype=bool)
    for tiling in tilings:
        if tiling.total(results.bound) >= reached:
            could_win[tiling.faces] = True
    return faces[could_win[faces]]


def _stretches(results: FaceResults, tilings: list[Tiling], count: int) -> list[Integers]:
    """Split the faces along strike. Tilings that advance together keep the top bound falling."""
    faces = np.concatenate([tiling.faces.ravel() for tiling in tilings])
    stacks = results.stacks(faces[results.effort[faces] < 0])
    if not stacks:
        return []
    stacks.sort(key=lambda faces: results.face(faces[0]).start)
    parts = np.array_split(np.arange(len(stacks)), min(count, len(stacks)))
    return [np.concatenate([stacks[number] for number in part]) for part in parts]


def refine_tilings(results: FaceResults, tilings: list[Tiling], gap: float) -> Iterator[None]:
    """List stopes wherever a face's bound is above its value and that keeps the gap open.

    That is where constraints forbid the best stopes, or where blocks lie askew. The best tiling
    goes first, to improve the layout. Then the one with the highest bound is always next.
    """
    allowance = max(LEAST_REFINING, np.count_nonzero(results.bound) / 2)
    leader = likeliest_tiling(results, tilings)
    one_layout = likeliest_tubes(results, tilings[leader])
    faces_with_ore = int(np.count_nonzero(results.bound[one_layout.faces]))
    blocks_per_face = len(results.ground.prisms.blocks) / max(faces_with_ore, 1)
    next_review = FIRST_REVIEW / max(blocks_per_face / USUAL_BLOCKS, 1)
    good_enough = GOOD_ENOUGH if results.ground.problem.constraints else GOOD_ENOUGH_UNCONSTRAINED
    spent, reviewed_gap = 0, np.inf
    while not results.search.over:
        if tilings[leader].chooses_sections:  # Lower bounds may have given other tubes a chance.
            results.solve(_unsolved_hopes(results, tilings[leader]))
        reached = max(tiling.total(results.priced_value) for tiling in tilings)
        bounds = np.array([tiling.total(results.bound) for tiling in tilings])
        left = 1 - reached / bounds.max() if bounds.max() else 0.0
        if spent >= allowance and left < WIDE_GAP:
            return
        if spent >= next_review:
            if LEAST_PROGRESS * reviewed_gap < left < good_enough:
                return
            next_review, reviewed_gap = 2 * spent, left
        contenders = np.flatnonzero(bounds * (1 - gap) > reached)
        faces = _loosest(results, tilings[leader], bounds[leader] * gap, most_effort=0)
        if leader not in contenders or not len(faces):
            faces = _next_faces(results, tilings, contenders, bounds, gap)
        if not len(faces):
            return
        spent += _cost(results, faces).sum()
        results.refine(faces)
        yield


def quick_layout(results: FaceResults, tiling: Tiling) -> Integers:
    """Return faces whose stopes all go together: in each tube the whole, or one pair of halves."""
    money = results.tie_broken_value[tiling.faces]
    ways = np.eye(money.shape[1], dtype=bool)
    if tiling.has_halves:
        along, _, up = results.ground.pillars
        # Twins touch, so they go together only where there is no pillar between them.
        for first, pillar in ((1, along), (3, up)):
            if not pillar:
                ways = np.vstack([ways, ways[first] | ways[first + 1]])
    used = ways[(money @ ways.T).argmax(axis=1)]
    mined = tiling.best_tubes((money * used).sum(axis=1))
    return np.asarray(tiling.faces[used & mined[:, None]])


def best_layout(results: FaceResults, tilings: list[Tiling]) -> Integers:
    """Return the faces of the best quick layout. Of equal ones, it has the fewest stopes."""
    layouts = [quick_layout(results, tiling) for tiling in tilings]
    tie_broken_value = results.tie_broken_value
    return max(layouts, key=lambda faces: tie_broken_value[faces].sum())


def _next_faces(
    results: FaceResults, tilings: list[Tiling], contenders: Integers, bounds: Floats, gap: float
) -> Integers:
    """Return faces to refine, of the tiling with the highest bound that has any."""
    for number in contenders[np.argsort(-bounds[contenders], kind="stable")]:
        faces = _loosest(results, tilings[number], bounds[number] * gap, len(LIST_SIZES) - 1)
        if len(faces):
            return faces
    return np.zeros(0, np.int64)


def _loosest(results: FaceResults, tiling: Tiling, tolerated: float, most_effort: int) -> Integers:
    """Return a tiling's faces whose bounds are furthest above their values, for the work.

    Faces are left alone if all like them together would leave half of what is `tolerated`.
    """
    faces = tiling.faces
    if not tiling.has_halves:
        faces = faces[tiling.best_tubes(results.bound[faces[:, 0]])]
    faces = np.unique(faces)
    slack = results.bound[faces] - results.priced_value[faces]
    negligible = tolerated / 2 / max(int(np.count_nonzero(slack)), 1)
    is_open = (slack > negligible) & (results.effort[faces] <= most_effort)
    faces = faces[is_open]
    urgency = slack[is_open] / _cost(results, faces)
    return np.asarray(faces[np.argsort(-urgency, kind="stable")[:FACES_AT_ONCE]])


def _cost(results: FaceResults, faces: Integers) -> Integers:
    return np.take(REFINING_COST, results.effort[faces].clip(0))
