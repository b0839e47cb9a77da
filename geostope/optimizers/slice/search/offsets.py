"""The search over tilings, before any layout-wide limit: a good layout first, then the proof."""

from collections.abc import Iterator

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.optimizers.slice.search.halves import quick_layout
from geostope.optimizers.slice.search.ledger import Ledger
from geostope.optimizers.slice.search.refining import LIST_SIZES
from geostope.optimizers.slice.search.tiling import Tiling

LONG_SEARCH = 1.5e6
"""Faces times orientations from which a search is long."""
WORTH_A_SURVEY = 0.03
"""Quick bounds that are looser than this share, as in thick ore, would rule out few tilings."""
REPORTS = 20
"""How often each stage of a long search stops to report."""
ROUND = 48
"""How many faces are refined between looks at the bounds."""
REFINING_COST = (1, 2, 8, 40)
"""How long it takes to refine a face at each effort, against the first."""
LEAST_REFINING = 8000
"""Refining ends at this cost, or at one for every second face with ore, if that is more."""
FIRST_REVIEW = 500
USUAL_BLOCKS = 500
"""Progress is first looked at after that cost, or sooner if a face holds more blocks than these."""
LEAST_PROGRESS = 0.7
GOOD_ENOUGH = 0.01
"""Refining also ends at a gap under this, once doubling its cost leaves over that share of it."""
GOOD_ENOUGH_UNCONSTRAINED = 0.03
"""With no constraint, such a gap is mostly doubt in the bound, where blocks lie askew."""


def solve_tilings(ledger: Ledger, tilings: list[Tiling]) -> Iterator[None]:
    """Solve every tiling that could be the best, in an order that is useful whenever it stops.

    Yields after each stage.
    """
    ledger.bound_by_paying_rock()
    # Levels and sections that fit the ore hold it in the fewest faces.
    likeliest = max(tilings, key=lambda tiling: (ledger.bound[tiling.faces] ** 2).sum())
    ledger.choose_bands(likeliest.faces.ravel())
    ledger.solve(likeliest.faces.ravel())
    yield
    yield from _fill_in(ledger, likeliest)

    face = ledger.face(0)
    work = len(ledger.bound) * len(ledger.ground.walls(face.length, face.height).lean)
    stretches = _stretches(ledger, REPORTS if work > LONG_SEARCH else 1)
    problem = ledger.ground.problem
    if len(problem.screen.ceilings) or problem.plan.stopes.partial:
        # A tiling's faces then depend on each other, and their sum rules nothing out.
        for faces in stretches:
            ledger.solve(faces)
            yield
        return

    if ledger.looseness(likeliest.faces.ravel()) < WORTH_A_SURVEY:
        for faces in stretches:
            ledger.survey(_hopeful(ledger, tilings, faces))
            yield
        ledger.solve(max(tilings, key=ledger.tiling_bound).faces.ravel())
        yield
    for faces in stretches:
        ledger.solve(_hopeful(ledger, tilings, faces))
        yield


def _fill_in(ledger: Ledger, tiling: Tiling) -> Iterator[None]:
    """Look for other stopes at once, where constraints have forbidden much of a first layout."""
    while not ledger.search.over:
        bound = ledger.tiling_bound(tiling)
        faces = _loosest(ledger, tiling, bound * GOOD_ENOUGH, most_effort=0)
        if ledger.tiling_merit(tiling) >= bound * (1 - GOOD_ENOUGH) or not len(faces):
            return
        ledger.refine(faces)
        yield


def _hopeful(ledger: Ledger, tilings: list[Tiling], faces: Integers) -> Integers:
    """Return those of some faces that belong to a tiling which could still be the best."""
    reached = max(map(ledger.tiling_merit, tilings))
    is_hopeful = np.zeros(len(ledger.bound), dtype=bool)
    for tiling in tilings:
        if ledger.tiling_bound(tiling) >= reached:
            is_hopeful[tiling.faces] = True
    return faces[is_hopeful[faces]]


def _stretches(ledger: Ledger, count: int) -> list[Integers]:
    """Split the faces along strike. Tilings that advance together keep the top bound falling."""
    stacks = ledger.stacks(np.arange(len(ledger.bound)))
    stacks.sort(key=lambda faces: ledger.face(faces[0]).start)
    parts = np.array_split(np.arange(len(stacks)), min(count, len(stacks)))
    return [np.concatenate([stacks[number] for number in part]) for part in parts]


def refine_tilings(ledger: Ledger, tilings: list[Tiling], gap: float) -> Iterator[None]:
    """List stopes wherever a face's bound is above its merit and that keeps the gap open.

    That is where constraints forbid the best stopes, or where blocks lie askew. The best tiling
    goes first, to improve the layout. Then the one with the highest bound is always next.
    """
    allowance = max(LEAST_REFINING, np.count_nonzero(ledger.bound) / 2)
    merits = np.array([ledger.tiling_merit(tiling) for tiling in tilings])
    favorite = int(merits.argmax())
    faces_with_ore = int(np.count_nonzero(ledger.bound[tilings[favorite].faces]))
    blocks_per_face = len(ledger.ground.prisms.blocks) / max(faces_with_ore, 1)
    next_review = FIRST_REVIEW / max(blocks_per_face / USUAL_BLOCKS, 1)
    good_enough = GOOD_ENOUGH if ledger.ground.problem.constraints else GOOD_ENOUGH_UNCONSTRAINED
    spent, reviewed_gap = 0, np.inf
    while spent < allowance and not ledger.search.over:
        merits = np.array([ledger.tiling_merit(tiling) for tiling in tilings])
        bounds = np.array([ledger.tiling_bound(tiling) for tiling in tilings])
        if spent >= next_review:
            left = 1 - merits.max() / bounds.max()
            if LEAST_PROGRESS * reviewed_gap < left < good_enough:
                return
            next_review, reviewed_gap = 2 * spent, left
        hopeful = np.flatnonzero(bounds * (1 - gap) > merits.max())
        faces = _loosest(ledger, tilings[favorite], bounds[favorite] * gap, most_effort=0)
        if favorite not in hopeful or not len(faces):
            faces = _next_faces(ledger, tilings, hopeful, bounds, gap)
        if not len(faces):
            return
        spent += np.take(REFINING_COST, ledger.effort[faces]).sum()
        ledger.refine(faces)
        yield


def best_layout(ledger: Ledger, tilings: list[Tiling]) -> Integers:
    """Return the faces of the best quick layout. Of equal ones, it has the fewest stopes."""
    layouts = [quick_layout(ledger, tiling) for tiling in tilings]
    preference = ledger.preference
    return max(layouts, key=lambda faces: preference[faces].sum())


def _next_faces(
    ledger: Ledger, tilings: list[Tiling], hopeful: Integers, bounds: Floats, gap: float
) -> Integers:
    """Return faces to refine, of the tiling with the highest bound that has any."""
    for number in hopeful[np.argsort(-bounds[hopeful], kind="stable")]:
        faces = _loosest(ledger, tilings[number], bounds[number] * gap, len(LIST_SIZES) - 1)
        if len(faces):
            return faces
    return np.zeros(0, np.int64)


def _loosest(ledger: Ledger, tiling: Tiling, tolerated: float, most_effort: int) -> Integers:
    """Return a tiling's faces whose bounds are furthest above their merits, for the work.

    Faces are left alone if all like them together would leave half of what is `tolerated`.
    """
    faces = tiling.faces
    if faces.shape[2] == 1:
        faces = faces[tiling.best_levels(ledger.bound[faces].sum(axis=(1, 2)))[1]]
    faces = np.unique(faces)
    slack = ledger.bound[faces] - ledger.merit[faces]
    negligible = tolerated / 2 / max(int(np.count_nonzero(slack)), 1)
    is_open = (slack > negligible) & (ledger.effort[faces] <= most_effort)
    faces = faces[is_open]
    urgency = slack[is_open] / np.take(REFINING_COST, ledger.effort[faces])
    return np.asarray(faces[np.argsort(-urgency, kind="stable")[:ROUND]])
