"""Where the walls of a stack of tubes cross the planes between its layers.

A wall's sum has one term for each plane that it crosses, which is read from the tables of the
layers there. Walls that cross a plane whole steps apart read the same *row* of terms, at different
places. With layers of one thickness there are few such rows, whatever the number of walls.
"""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.geometry.stope_shape import LEFT, RIGHT
from geostope.optimizers.slice.walls import Walls

FLOOR, INSIDE, ROOF, UPRIGHT = range(4)
"""The uses of a row: for a leaning wall where it starts, passes or ends, or for an upright wall."""
LEAST_LEAN = 1e-4
"""Steps. A wall that leans less is valued as upright, as dividing by its lean would lose more."""
FRACTIONS = 2**37
"""Crossings share a row if they differ by less than one step over this, which is rounding."""
SHARED_SLANTS = 1.5
"""Turns share their rows if together they have up to this many times the slants of one."""
MOST_REMEMBERED = 64


class Stack(NamedTuple):
    """Tubes of one section and one height."""

    length: float
    height: float
    planes: Floats
    """(layers + 1,) meters up. Every tube's floor and roof is one of them."""
    floors: Integers
    roofs: Integers
    """(tubes,) positions in `planes`."""
    starts: Integers
    """(tubes,) steps from the frame's origin to each tube's position 0."""
    counts: Integers
    """(tubes,) how many positions each has."""
    spans: Integers
    """(tubes, 2, orientations, 2) the first position allowed, and the one after the last."""


class Crossings(NamedTuple):
    """The rows that a stack's right walls read, or its left walls."""

    turns: tuple[int, int]
    """The first of the walls' turns that it is for, and the one after the last."""
    slant: Integers
    """(orientations,) each one's place among the slants of `row` and `shift`."""
    row_starts: Integers
    """(planes + 1,) where each plane's rows start. Row 0 is of no plane, and holds zeros."""
    use: Integers
    """(rows,)."""
    fraction: Floats
    """(rows,) how far beyond a whole step the walls cross."""
    row: Integers
    shift: Integers
    """(tubes, slants, terms) each term's row, and its whole steps from the wall's foot.

    Zeros fill the terms of a tube that has fewer layers than another.
    """


def turns_together(walls: Walls) -> list[tuple[int, int]]:
    """Return runs of turns whose walls read the same rows: all, unless dilution sets them apart."""
    turns = len(walls.turn_starts) - 1
    if walls.slant.max() + 1 <= SHARED_SLANTS * np.diff(walls.turn_starts).max():
        return [(0, turns)]
    return [(turn, turn + 1) for turn in range(turns)]


class CrossingsCache:
    """Remembers the latest crossings, since most stacks of a model have the same layers."""

    def __init__(self) -> None:
        self._known: dict[Hashable, tuple[Crossings, Crossings]] = {}

    def of(self, stack: Stack, walls: Walls, turns: tuple[int, int]) -> tuple[Crossings, Crossings]:
        """Return the crossings of right and left walls. Tubes of one size must have one `Walls`."""
        stack = stack._replace(planes=stack.planes - stack.planes[0])
        layers = [each.tobytes() for each in (stack.planes, stack.floors, stack.roofs)]
        key = (stack.length, stack.height, turns, *layers)
        found = self._known.get(key)
        if found is None:
            found = (_crossings(stack, walls, RIGHT, turns), _crossings(stack, walls, LEFT, turns))
            if len(self._known) >= MOST_REMEMBERED:
                self._known.clear()
            self._known[key] = found
        return found


def _crossings(stack: Stack, walls: Walls, side: int, turns: tuple[int, int]) -> Crossings:
    """Return the distinct rows that one side's walls of some turns read, and where each reads."""
    orientations = np.arange(*walls.turn_starts[list(turns)])
    _, first, own_slant = np.unique(
        walls.slant[orientations], return_index=True, return_inverse=True
    )
    examples = orientations[first]
    slant = np.zeros(len(walls.lean), np.int64)
    slant[orientations] = own_slant

    terms = int((stack.roofs - stack.floors).max()) + 1
    floor, roof = stack.floors[:, None, None], stack.roofs[:, None, None]
    plane = floor + np.arange(terms)
    rise = stack.planes[np.minimum(plane, roof)] - stack.planes[floor]

    lean = walls.lean[examples, None]
    steps = walls.dilution[side, examples, None] + lean * rise / stack.height
    shift, rounded = np.divmod(np.rint(steps * FRACTIONS).astype(np.int64), FRACTIONS)

    leans = np.abs(lean) >= LEAST_LEAN
    use = np.where(leans, INSIDE - (plane == floor) + (plane == roof), UPRIGHT)
    is_term = plane < roof + leans
    keys = np.where(is_term, (plane * 4 + use) * FRACTIONS + rounded, -1)
    distinct, row = np.unique(np.append(-1, keys), return_inverse=True)
    row = row[1:].reshape(keys.shape)
    fraction = np.zeros(len(distinct))
    fraction[row] = steps - shift
    row_plane, row_use = np.divmod(distinct // FRACTIONS, 4)
    row_starts = np.searchsorted(row_plane, np.arange(len(stack.planes) + 1))
    return Crossings(turns, slant, row_starts, row_use, fraction, row, shift * is_term)
