"""Choosing among the stopes of all tubes, so that they keep their pillars and the limits."""

from itertools import compress, product

import numpy as np

from geostope.arrays import Floats, Mask
from geostope.economics.tolerances import FIGURE_ROUNDING, LEAST_GAP
from geostope.geometry.tolerances import SAME_POSITION, TINY
from geostope.geometry.wall_axes import LEFT, RIGHT
from geostope.optimizers.slice.long_section import Spans, Tiling
from geostope.optimizers.slice.pool import ValuedStopes
from geostope.optimizers.slice.valuing.ground import Ground
from geostope.problem.highs import Rows, maximize
from geostope.problem.pricing import limit_rows
from geostope.problem.search import Search
from geostope.stopes.constraint import within_limits

NEAR_CORNERS = (0.01, 0.99)
"""Shares of a tube's length and height at which a line across strike meets the stopes' corners."""
JUST_INSIDE = 10 * SAME_POSITION


def best_choice(
    tubes: list[ValuedStopes],
    ground: Ground,
    gap: float,
    search: Search,
    nodes: int,
    tiling: Tiling | None = None,
) -> tuple[ValuedStopes, float]:
    """Return the best of each tube's stopes that keep pillars and limits, and a bound on any.

    HiGHS ends after some `nodes` of branching. The tubes all go together, unless they are those of
    a `tiling` that has alternatives.
    """
    ceilings = ground.problem.screen.ceilings
    has_stopes = np.array([len(tube.value) > 0 for tube in tubes], dtype=bool)
    tubes = list(compress(tubes, has_stopes))
    tiling = tiling and tiling.only(has_stopes)
    if tiling and not (tiling.chooses_sections or tiling.chooses_levels):
        tiling = None
    found = ValuedStopes.joined(tubes, len(ceilings))
    clashes = [_find_clashes(tube.corners, ground) for tube in tubes]
    is_open = np.ones(len(tubes), dtype=bool)
    if tiling:
        is_open = tiling.best_tubes(np.array([tube.value.max() for tube in tubes]))
    chosen = _greedy(found, clashes, ceilings, is_open)
    if chosen.all():
        return found, float(found.value.sum())

    pairs = zip(tubes, clashes, strict=True)
    blocks = Rows.apart(_rows(tube.corners, clash, ground) for tube, clash in pairs)
    value = found.value
    if tiling:
        blocks = _among_alternatives(blocks, tiling, len(value))
        value = np.append(value, np.zeros(len(tubes) + len(tiling.levels.begin)))
    blocks.append(limit_rows(found.coefficients.T, ceilings)[0])
    better, bound = maximize(value, blocks, search, max(gap / 4, LEAST_GAP), nodes)
    if better is not None:
        better = better[: len(chosen)]
        gain = found.value[better].sum() - found.value[chosen].sum() * (1 + FIGURE_ROUNDING)
        if gain > 0 and within_limits(found.coefficients[better].T, ceilings).all():
            chosen = better
    return found.select(chosen), bound


def _among_alternatives(blocks: list[Rows], tiling: Tiling, stopes: int) -> list[Rows]:
    """Return the rows of each tube, and more, so that only tubes that go together have stopes.

    After the stopes' columns comes one for each tube, and then one for each level. A stope needs
    its tube, and a tube its level. No cell of a level is in two tubes, and no layer in two levels.
    """
    first_level = stopes + len(blocks)
    linked = [_only_with(rows, stopes + tube) for tube, rows in enumerate(blocks)]
    for level in range(len(tiling.levels.begin)):
        tubes = np.flatnonzero(tiling.level_of == level)
        rows = _one_at_a_place(tiling.sections.select(tubes), stopes + tubes[0])
        linked.append(_only_with(rows, first_level + level))
    return [*linked, _one_at_a_place(tiling.levels, first_level)]


def _only_with(rows: Rows, column: int) -> Rows:
    """Return rows whose ceilings are zero unless another column is taken."""
    each = np.arange(len(rows.ceilings))
    return Rows(
        np.append(rows.row, each),
        np.append(rows.column, np.full(len(each), column)),
        np.append(rows.entry, -rows.ceilings),
        np.zeros(len(each)),
    )


def _one_at_a_place(spans: Spans, first_column: int) -> Rows:
    """Return rows that let no two of some spans overlap."""
    places = np.unique(spans.begin)[:, None]
    covers = (spans.begin <= places) & (places < spans.begin + spans.span)
    rows = Rows.from_matrix(covers, np.ones(len(places)))
    return rows._replace(column=rows.column + first_column)


def _find_clashes(corners: Floats, ground: Ground) -> Mask:
    """Return which pairs (stopes, stopes) of a tube's stopes overlap or leave too thin a pillar."""
    shape = ground.shape
    pillars = ground.pillars_beside(corners) - SAME_POSITION
    outlines = np.hstack(shape.outlines(corners))
    faces, face_of = np.unique(outlines, axis=0, return_inverse=True)
    clashes = np.zeros((len(corners), len(corners)), dtype=bool)
    for one, other in product(range(len(faces)), repeat=2):
        low = np.maximum(faces[one, :2], faces[other, :2])
        high = np.minimum(faces[one, 2:], faces[other, 2:])
        if (low - high >= ground.pillars[::2] - SAME_POSITION).any():
            continue
        along, up = np.array(list(product(*zip(low, high, strict=True)))).T[:, None]
        rows, columns = (np.flatnonzero(face_of.ravel() == face) for face in (one, other))
        first = shape.walls_at(corners[rows], along, up)[:, None]
        second = shape.walls_at(corners[columns], along, up)
        least = np.maximum(pillars[rows, None], pillars[columns, ::-1])
        apart = np.ones((2, len(rows), len(columns)), dtype=bool)
        for corner in range(4):
            apart[0] &= second[:, RIGHT, corner] - first[:, :, LEFT, corner] >= least[..., LEFT]
            apart[1] &= first[:, :, RIGHT, corner] - second[:, LEFT, corner] >= least[..., RIGHT]
        clashes[np.ix_(rows, columns)] = ~apart.any(axis=0)
    np.fill_diagonal(clashes, False)
    return clashes


def _greedy(found: ValuedStopes, clashes: list[Mask], ceilings: Floats, is_open: Mask) -> Mask:
    """Take the paying stopes of open tubes, best first, unless they clash or pass a limit."""
    counts = np.array([len(clash) for clash in clashes], dtype=int)
    tube_of = np.repeat(np.arange(len(clashes)), counts)
    firsts = counts.cumsum() - counts
    chosen = np.zeros(len(found.value), dtype=bool)
    room = ceilings.copy()
    for stope in np.argsort(-found.value, kind="stable")[: np.count_nonzero(found.value > 0)]:
        tube = tube_of[stope]
        rivals = chosen[firsts[tube] : firsts[tube] + counts[tube]]
        is_clear = is_open[tube] and not clashes[tube][stope - firsts[tube], rivals].any()
        if is_clear and (found.coefficients[stope] <= room).all():
            chosen[stope] = True
            room -= found.coefficients[stope]
    return chosen


def _rows(corners: Floats, clashes: Mask, ground: Ground) -> tuple[Floats, Floats]:
    """Return rows (rows, stopes) that forbid the clashes, and their ceilings (rows,).

    Stopes that share a point get a strong row. Any other clash is in a weak one.
    """
    low, high = ground.shape.outlines(corners)
    sharing = []
    for shares in product(NEAR_CORNERS, repeat=2):
        point = low.min(axis=0) + np.array(shares) * (high.max(axis=0) - low.min(axis=0))
        covers = ((low < point) & (point < high)).all(axis=1)
        right, left = ground.shape.walls_at(corners, *point[:, None, None])[:, :, 0].T
        across = np.unique(right[covers].round(7))[:, None] + JUST_INSIDE
        sharing.append(covers & (right <= across) & (across < left + ground.pillars[1]))
    strong = np.vstack(sharing).astype(np.float32)
    rest = np.triu(clashes & (strong.T @ strong == 0))
    counts = rest.sum(axis=1)
    weak = (rest + np.diag(counts))[counts > 0]
    ceilings = np.append(np.ones(len(strong)), counts[counts > 0])
    return np.vstack([strong, weak]), ceilings


def trimmed(layout: ValuedStopes, ceilings: Floats) -> ValuedStopes:
    """Return a layout less the stopes that use most for their value, until it keeps the limits."""
    if within_limits(layout.coefficients.T, ceilings).all():
        return layout
    uses = layout.coefficients / np.abs(layout.coefficients).max(axis=0).clip(TINY)
    order = np.argsort(uses.sum(axis=1) / np.abs(layout.value).clip(TINY), kind="stable")
    fits = (layout.coefficients[order].cumsum(axis=0) <= ceilings).all(axis=1)
    values = np.append(0.0, np.where(fits, layout.value[order].cumsum(), 0.0))
    return layout.select(np.sort(order[: values.argmax()]))
