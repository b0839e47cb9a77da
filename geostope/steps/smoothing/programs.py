"""The two linear programs of smoothing: which joints close, and where their corners go."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.geometry.tolerances import TINY, TOUCHING
from geostope.steps.smoothing.joints import FLUSH
from geostope.steps.smoothing.profiles import Profiles

PIECES = 2
"""Into how many straight pieces a corner's value is divided, on each side of where it is."""
MOVE_COST = 1e-3
"""What a meter of moving a corner costs, beside a meter of open joint or of the dearest rock."""
BREACH_COST = 1e4
"""What a meter of breaking a rule costs. It is allowed so that a program always has an answer."""


class Rules(NamedTuple):
    """Linear rules on the corners, which hold where ``matrix @ walls >= floors``."""

    matrix: Any
    """(rules, corners) sparse."""
    floors: Floats

    @classmethod
    def stacked(cls, sets: Sequence["Rules"]) -> "Rules":
        """Return several sets of rules as one."""
        from scipy.sparse import vstack

        matrices, floors = zip(*sets, strict=True)
        return cls(vstack(matrices, format="csr"), np.concatenate(floors))


class Room(NamedTuple):
    """The least and the greatest position (corners,) of each corner."""

    low: Floats
    high: Floats


def close_joints(walls: Floats, joints: Integers, room: Room, rules: Rules) -> Floats:
    """Return walls that keep the rules, and leave the least meters of joints open.

    The least sum of gaps leaves few joints open, not many that are a little open.
    """
    from scipy.sparse import coo_array, eye_array, hstack

    free = np.flatnonzero(room.high > room.low)
    joints = joints[np.isin(joints, free).any(axis=1)]
    signs = np.tile([1.0, -1.0], len(joints))
    places = (np.repeat(np.arange(len(joints)), 2), joints.ravel())
    gaps = coo_array((signs, places), (len(joints), len(walls))).tocsr()

    # Each corner has a column for each way that it can move, and each joint two for its gap.
    corners = np.tile(free, 2)
    moves = _moves(corners, np.repeat([1.0, -1.0], len(free)), len(walls))
    lengths = np.concatenate([(room.high - walls)[free], (walls - room.low)[free]])
    left_open = eye_array(len(joints))
    equations = hstack([gaps @ moves, left_open, -left_open]), -(gaps @ walls)
    costs = np.concatenate([np.full(len(corners), MOVE_COST), np.ones(2 * len(joints))])
    return _solve(walls, moves, lengths, costs, rules, equations)


def place_nodes(
    walls: Floats,
    start: Floats,
    nodes: Integers,
    room: Room,
    rules: Rules,
    profiles: Profiles,
    span: float,
) -> Floats:
    """Return walls of more value that keep the rules, with each node's corners in one place.

    Parameters
    ----------
    walls, start : (corners,) arrays
        Where the corners are, and where the optimizer left them.
    nodes : (corners,) array
        The node that each corner belongs to.
    span : float
        The most meters that a node moves. A node that closes no gap has all its room, but earns
        nothing by moving: it stays at its start unless a rule needs it elsewhere.
    """
    from scipy.sparse import coo_array

    count = nodes.max() + 1
    members = coo_array((np.ones(len(nodes)), (np.arange(len(nodes)), nodes))).tocsr()
    low = _greatest(room.low, nodes, count)
    high = np.maximum(-_greatest(-room.high, nodes, count), low)
    home = _greatest(start, nodes, count)
    is_settled = home + _greatest(-start, nodes, count) <= FLUSH
    centers = np.where(is_settled, home, _greatest(walls, nodes, count)).clip(low, high)
    spans = np.where(is_settled, high - low, span)

    # The ends of the pieces (nodes, 2, PIECES + 1), outward from the center: up, and then down.
    ways = np.array([1.0, -1.0])
    reach = np.minimum(np.column_stack([high - centers, centers - low]), spans[:, None])
    ends = centers[:, None, None] + (ways * reach)[:, :, None] * np.linspace(0, 1, PIECES + 1)
    lengths = np.abs(np.diff(ends, axis=2))
    movable = np.flatnonzero((high > low)[nodes])
    shifts = ends.reshape(count, -1)[nodes[movable]] - walls[movable, None]
    values = members[movable].T @ profiles.values(walls, movable, shifts)
    gains = np.diff(values.reshape(ends.shape), axis=2) / np.maximum(lengths, FLUSH)

    gains /= max(np.abs(gains).max(), TINY)
    gains[is_settled] = gains[is_settled].clip(max=0)
    gains -= MOVE_COST * np.where(is_settled, 1, MOVE_COST)[:, None, None]
    # The pieces are taken in order only if each gains no more than the last, and one way at most.
    gains[:, :, 0] = np.where(lengths[:, :, 0] > TOUCHING, gains[:, :, 0], -np.inf)
    worse = gains[:, :, 0].argmin(axis=1)
    rows = np.arange(count)
    gains[rows, worse, 0] = np.minimum(gains[rows, worse, 0], -gains[rows, 1 - worse, 0])
    gains = np.minimum.accumulate(gains, axis=2)

    node, way, piece = np.nonzero(lengths > TOUCHING)
    moves = members @ _moves(node, ways[way], count)
    return _solve(centers[nodes], moves, lengths[node, way, piece], -gains[node, way, piece], rules)


def _greatest(values: Floats, nodes: Integers, count: int) -> Floats:
    """Return the greatest (nodes,) of the values of each node's corners."""
    greatest = np.full(count, -np.inf)
    np.maximum.at(greatest, nodes, values)
    return greatest


def _moves(which: Integers, ways: Floats, count: int) -> Any:
    """Return the sparse matrix (count, columns) in which each column moves one thing one way."""
    from scipy.sparse import coo_array

    return coo_array((ways, (which, np.arange(len(which)))), (count, len(which))).tocsr()


def _solve(
    walls: Floats,
    moves: Any,
    lengths: Floats,
    costs: Floats,
    rules: Rules,
    equations: tuple[Any, Floats] | None = None,
) -> Floats:
    """Return the walls after the cheapest moves, or as they are if the solver gives none.

    Parameters
    ----------
    moves : (corners, moves) sparse matrix
        What a meter of each move does to the corners.
    lengths : (moves,) array
        The most meters of each.
    costs : (columns,) array
        For each move, and then for any other columns of the equations, which have no upper limit.
    equations : (rows, columns) sparse matrix and (rows,) array, optional
        What the columns must sum to.
    """
    from scipy.optimize import linprog
    from scipy.sparse import csr_array, eye_array, hstack

    if not len(lengths):
        return walls
    uses = -(rules.matrix @ moves).tocsr()
    spare = rules.matrix @ walls - rules.floors
    most_use = uses.maximum(0) @ lengths
    binding = np.flatnonzero((most_use > spare) & (np.diff(uses.indptr) > 0))
    others = csr_array((len(binding), len(costs) - len(lengths)))
    program = {"A_ub": hstack([uses[binding], others, -eye_array(len(binding))])}
    program["b_ub"] = spare[binding]
    if equations is not None:
        program["A_eq"] = hstack([equations[0], csr_array((len(equations[1]), len(binding)))])
        program["b_eq"] = equations[1]

    costs = np.concatenate([costs, np.full(len(binding), BREACH_COST)])
    bounds = np.tile([0, np.inf], (len(costs), 1))
    bounds[: len(lengths), 1] = lengths.clip(0)
    result = linprog(
        costs, bounds=bounds, method="highs-ds", options={"presolve": False}, **program
    )
    if not result.success:
        return walls
    return np.asarray(walls + moves @ result.x[: len(lengths)])
