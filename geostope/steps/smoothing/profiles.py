"""What moving a wall's corner is worth, estimated on lines that cross the wall."""

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.economics.quantities import VALUE
from geostope.geometry.box_search import NO_LEAF, ROOT, BoxTree, next_leaf
from geostope.geometry.twisted_walls import corner_weights
from geostope.geometry.vectors import row
from geostope.machine.compiling import compiled
from geostope.stopes.stopes import Stopes

LINES = 55
"""How many lines cross each wall. A Fibonacci number spreads them most evenly."""
BINS = 24
"""Into how many equal parts each line is divided."""
GOLDEN = (5**0.5 - 1) / 2
OFF_CENTER = 0.5003
"""Keeps the lines off the round positions at which blocks meet."""
MOST_OUTLYING = 100
"""Outliers count as at most this many times the richest or poorest ordinary rock."""


class Profiles:
    """The money in the rock on either side of each wall, up to `reach` meters along the free axis.

    It is exact along each line, and sampled across them. It only guides the corners: the smoothed
    stopes are valued from the blocks.
    """

    def __init__(self, stopes: Stopes, reach: float) -> None:
        shape, rock = stopes.stope_shape, stopes.rock
        numbers = np.arange(LINES) + OFF_CENTER
        self._weights = corner_weights(np.column_stack([numbers / LINES, numbers * GOLDEN % 1]))
        self._reach = reach
        self._start = shape.walls(stopes.local_corners).reshape(-1, 4)

        in_model = stopes.frame.within(rock.model.frame)
        corners = in_model.to_world(stopes.local_corners)[:, shape.wall_corners]
        span = 2 * reach * in_model.axes[shape.free_axis]
        starts = (self._weights @ corners).reshape(-1, 3) - span / 2
        tree = BoxTree.around(np.minimum(starts, starts + span), np.maximum(starts, starts + span))
        sums = np.tile(np.linspace(0, rock.absent_value, BINS + 1), (len(starts), 1))
        _add_blocks(rock.model.centers, rock.model.sizes, _rates(stopes), tree, starts, span, sums)

        low, high = shape.outlines(stopes.local_corners)
        volume_per_line = 2 * reach * (high - low).prod(axis=1) / LINES
        # A right wall gains rock by moving down the free axis, and a left wall by moving up it.
        self._sums = sums.reshape(-1, LINES, BINS + 1)
        self._sums *= np.outer(volume_per_line, [-1, 1]).reshape(-1, 1, 1)

    def values(self, walls: Floats, corners: Integers, moves: Floats) -> Floats:
        """Return the money (corners, moves) that goes with some corners, as each moves by meters.

        It is what the corner's wall holds while the wall's other corners stay where they are.
        """
        on_lines = (walls.reshape(-1, 4) - self._start) @ self._weights.T + self._reach
        bins_per_meter = BINS / (2 * self._reach)
        values = np.zeros(moves.shape)
        places = (on_lines * bins_per_meter, corners, moves * bins_per_meter)
        _read_sums(self._sums, self._weights, *places, values)
        return values


def _rates(stopes: Stopes) -> Floats:
    """Return the money per m3 (blocks,) that each block has beyond absent rock."""
    rock = stopes.rock
    bands = np.array(rock.excess(VALUE)) / rock.model.volumes
    most = MOST_OUTLYING * np.abs(bands[0]).max(initial=abs(rock.absent_value))
    return np.asarray(bands.sum(axis=0).clip(-most, most))


@compiled
def _add_blocks(
    centers: Floats,
    sizes: Floats,
    rates: Floats,
    tree: BoxTree,
    starts: Floats,
    span: Floats,
    sums: Floats,
) -> None:
    """Add each block's rate, times the share of a line that is in it, to the line's running sums.

    Parameters
    ----------
    centers, sizes : (blocks, 3) array
        In meters.
    rates : (blocks,) array
        Money per m3.
    tree : BoxTree
        Of the boxes around the lines.
    starts, span : (lines, 3) and (3,) array
        Where each line starts, and how far all of them run, in meters.
    sums : (lines, BINS + 1) array
        From the line's start to each edge of a bin.
    """
    for block in range(len(centers)):
        x, y, z = row(centers, block)
        dx, dy, dz = row(sizes, block)
        low = (x - dx / 2, y - dy / 2, z - dz / 2)
        high = (x + dx / 2, y + dy / 2, z + dz / 2)
        leaf = next_leaf(tree, ROOT, low, high, 0.0)
        while leaf != NO_LEAF:
            line = tree.box[leaf]
            enters = 0.0
            leaves = 1.0
            for axis in range(3):
                if span[axis] != 0:
                    one = (low[axis] - starts[line, axis]) / span[axis]
                    other = (high[axis] - starts[line, axis]) / span[axis]
                    enters = max(enters, min(one, other))
                    leaves = min(leaves, max(one, other))
            for edge in range(BINS + 1):
                sums[line, edge] += rates[block] * max(min(edge / BINS, leaves) - enters, 0.0)
            leaf = next_leaf(tree, leaf + 1, low, high, 0.0)


@compiled
def _read_sums(
    sums: Floats, weights: Floats, places: Floats, corners: Integers, moves: Floats, values: Floats
) -> None:
    """Add up the running sums of each corner's wall after each move, in `values` (corners, moves).

    Parameters
    ----------
    sums : (walls, LINES, BINS + 1) array
        Money. Beyond a line's ends, its first and last bins carry on.
    weights : (LINES, 4) array
        Of a wall's corners on each line.
    places, moves : (walls, LINES) and (corners, moves) array
        Where each wall crosses each line, and how far each corner moves, in bins.
    corners : (corners,) array
        Four times the wall, plus its corner.
    """
    for at in range(len(corners)):
        wall, corner = divmod(corners[at], 4)
        for line in range(LINES):
            weight = weights[line, corner]
            if weight == 0:
                continue
            for move in range(moves.shape[1]):
                place = places[wall, line] + weight * moves[at, move]
                edge = min(max(int(place), 0), BINS - 1)
                below = sums[wall, line, edge]
                rise = sums[wall, line, edge + 1] - below
                values[at, move] += below + rise * (place - edge)
