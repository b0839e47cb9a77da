"""A section is a stack of tubes. Their walls are valued together."""

import math
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.geometry.tolerances import TOUCHING, WHOLE_NUMBER
from geostope.machine.compiling import compiled
from geostope.machine.lanes import LANES, in_lanes
from geostope.optimizers.slice.forbidden import blocked_tubes, charge_for_obstacles
from geostope.optimizers.slice.tube import Tube, outline
from geostope.optimizers.slice.valuing.columns import value_on_columns
from geostope.optimizers.slice.valuing.ground import Face, Ground
from geostope.optimizers.slice.valuing.pieces import Pieces, cut_section
from geostope.optimizers.slice.valuing.profiles import Bins
from geostope.optimizers.slice.valuing.wall_sums import (
    Amounts,
    Stack,
    Sums,
    turns_together,
    value_walls,
)
from geostope.optimizers.slice.wall_options import WallOptions
from geostope.optimizers.slice.workspace import workspace

MOST_NUMBERS = 8_000_000
"""How many walls' sums one thread holds at once, unless one tube has more."""
ALONG_FACE = 1e-12
"""A line across strike that crosses a face of the model at a smaller angle runs along it."""


class Section:
    """Faces of one start, length and height, whose walls are valued together.

    With `bounds_only`, single walls may not be kept, and the tubes can give only their `bound`.
    """

    def __init__(self, ground: Ground, faces: Sequence[Face], *, bounds_only: bool = False) -> None:
        self.ground = ground
        self.faces = faces
        self._walls = ground.walls(faces[0].length, faces[0].height)
        self._families = self._walls.bands * len(self._walls.extra_width)
        self._padding = math.ceil(self._walls.reach) + 2
        low, high = outline(faces[0])[0], outline(faces[-1])[1]
        self.pieces = cut_section(ground.prisms, low, high, ground.step)
        corners = np.insert([low, high], 1, [-np.inf, np.inf], axis=1)
        nearby = (each.within(*corners) for each in ground.obstacles)
        self._obstacles = [each for each in nearby if len(each.pieces)]
        keeps_walls = self._obstacles or not bounds_only
        self._kept_orientations = len(self._walls.lean) if keeps_walls else 0
        self._measures = ground.measures_among(self.pieces.prisms)

    def tubes(self) -> Iterator[tuple[int, Tube]]:
        """Yield the tubes, each with its face's position. A face has one for each far-off body."""
        ore = np.flatnonzero(self.ground.prisms.is_ore[self.pieces.prisms])
        margin = self.ground.margin(self._walls)
        floors = np.array([face.floor for face in self.faces])[:, None]
        for body in self._bodies(ore, margin):
            bottom, top = self.pieces.up.T.take(body, axis=1)
            least, most = self.pieces.across.T.take(body, axis=1)
            inside = top > floors + TOUCHING
            inside &= bottom < floors + self.faces[0].height - TOUCHING
            places = np.flatnonzero(inside.any(axis=1))
            low = np.where(inside[places], least, np.inf).min(axis=1)
            high = np.where(inside[places], most, -np.inf).max(axis=1)
            ore_spans = np.column_stack([low, high])
            if self.ground.problem.constraints and len(places):
                is_open = ~self._blocked(places, ore_spans)
                places, ore_spans = places[is_open], ore_spans[is_open]
            counts = self._positions(ore_spans)[1]
            sums = self._kept_orientations + self._families * len(self._walls.middles)
            per_tube = len(self._measures) * 2 * sums * counts.max(initial=1)
            at_once = max(MOST_NUMBERS // per_tube, 1)
            for first in range(0, len(places), at_once):
                some = slice(first, first + at_once)
                yield from self._value(places[some], ore_spans[some])

    def _bodies(self, ore: Integers, margin: float) -> list[Integers]:
        """Split pieces of ore where so much barren rock lies between that no stopes could meet."""
        if not len(ore):
            return []
        least, most = self.pieces.across.T
        ore = ore[np.argsort(least[ore])]
        reached = np.maximum.accumulate(most[ore])
        apart = 2 * (margin + self._walls.reach + 2) + self._walls.pillar_of.max() + LANES
        cuts = np.flatnonzero(least[ore[1:]] - reached[:-1] > apart) + 1
        return np.split(ore, cuts)

    def _positions(self, ore_spans: Floats) -> tuple[Integers, Integers]:
        """Return where each tube's positions start, and how many it has."""
        low, high = ore_spans.T
        margin = self.ground.margin(self._walls)
        starts = np.floor(low - margin).astype(np.int64)
        return starts, in_lanes(high + margin - starts)

    def _blocked(self, places: Integers, ore_spans: Floats) -> Mask:
        """Return the tubes in which every stope would enter forbidden ground."""
        starts, counts = self._positions(ore_spans)
        spans = np.column_stack([starts - self._padding, starts + counts + self._padding])
        return blocked_tubes(self.ground, [self.faces[place] for place in places], spans)

    def _value(self, places: Integers, ore_spans: Floats) -> Iterator[tuple[int, Tube]]:
        """Value some faces, whose ore lies within `ore_spans` (faces, 2) steps across strike."""
        ground, walls = self.ground, self._walls
        faces = [self.faces[place] for place in places]
        stack = self._stack(faces, ore_spans)
        first = int(stack.starts.min()) - self._padding
        steps = int(in_lanes((stack.starts + stack.counts).max() + self._padding - first))
        across = self.pieces.across
        pieces = self.pieces.select((across[:, 1] > first) & (across[:, 0] < first + steps))

        columns = ground.prisms.columns
        if columns is not None:
            sums = self._empty_sums(stack, (0, 0))
            for amounts in self._amounts(pieces, stack):
                value_on_columns(columns, pieces, amounts, stack, faces[0].start, walls, sums)
        else:
            batches = [ground.crossings.of(stack, walls, turns) for turns in turns_together(walls)]
            rows = max(len(each.use) for crossings in batches for each in crossings)
            if rows * steps > MOST_NUMBERS and len(faces) > 1:
                for half in np.array_split(np.arange(len(faces)), 2):
                    yield from self._value(places[half], ore_spans[half])
                return
            bins = Bins(first, steps, ground.bins_per_step(stack.length))
            sums = self._empty_sums(stack, (rows, steps))
            for amounts, crossings in product(self._amounts(pieces, stack), batches):
                value_walls(pieces, amounts, stack, crossings, walls, bins, sums)
        for tube, (place, face) in enumerate(zip(places.tolist(), faces, strict=True)):
            start = int(stack.starts[tube])
            own = (sums.wall_sums[tube], sums.best_sums[tube])
            valued = Tube(ground, self.pieces, face, walls, start, *own)
            if self._obstacles:
                charge_for_obstacles(valued, self._obstacles)
            yield place, valued

    def _empty_sums(self, stack: Stack, rows: tuple[int, int]) -> Sums:
        shape = (len(stack.starts), len(self._measures), 2)
        positions = int(stack.counts.max())
        sums = Sums(
            wall_sums=workspace("wall_sums", (*shape, self._kept_orientations, positions)),
            best_sums=workspace(
                "best_sums", (*shape, self._families, len(self._walls.middles), positions)
            ),
            rows=workspace("rows", rows),
        )
        sums.best_sums[...] = -np.inf
        return sums

    def _amounts(self, pieces: Pieces, stack: Stack) -> Iterator[Amounts]:
        ground = self.ground
        for number, (density, absent_rate, cost) in enumerate(self._measures):
            slab = absent_rate * stack.length * ground.step * stack.height
            costs = cost / 2 + self._walls.tie_weight * (0.0 if number else ground.tie)
            yield Amounts(number, density[pieces.prisms], slab, costs)

    def _stack(self, faces: list[Face], ore_spans: Floats) -> Stack:
        starts, counts = self._positions(ore_spans)
        length, height = faces[0].length, faces[0].height
        floors = np.array([face.floor for face in faces])
        planes = self.ground.layering.planes(np.concatenate([floors, floors + height]))
        spans = _around_ore(self._walls, ore_spans - starts[:, None], counts)
        for tube, face in enumerate(faces):
            if self.ground.problem.plan.stopes.outside == "forbid":
                first, stop = np.split(spans[tube].copy(), 2, axis=-1)
                spans[tube] = self._within_model(face, starts[tube]).clip(first, stop)
            allowed = self._walls.allowed
            if self.ground.problem.constraints:
                allowed = self.ground.allowed_walls(face._replace(start=0.0))
            if not allowed.all():
                spans[tube, ~allowed] = 0
        floor_planes = np.searchsorted(planes, floors - 2 * TOUCHING)
        roof_planes = np.searchsorted(planes, floors + height - 2 * TOUCHING)
        return Stack(length, height, planes, floor_planes, roof_planes, starts, counts, spans)

    def _within_model(self, face: Face, start: int) -> Floats:
        """Return the span of positions (2, orientations, 2) that keep each wall in the model."""
        ground, walls = self.ground, self._walls
        model = ground.grid.rock.model
        seen = ground.grid.frame.within(model.frame)
        (begin, floor), (end, roof) = outline(face)
        points = np.array([[begin, 0, floor], [end, 0, floor], [begin, 0, roof], [end, 0, roof]])
        points = seen.to_world(points[:, ground.shape.as_steep])
        across = seen.axes[ground.shape.free_axis]
        slack = WHOLE_NUMBER * ground.grid.step.max()
        box = model.bounds + np.array([[-slack], [slack]])
        # Each corner moves along a line across strike, which enters and leaves the model's box.
        direction = np.where(np.abs(across) < ALONG_FACE, ALONG_FACE**2, across)
        crossings = (box[:, None] - points) / (direction * ground.step)
        enters = crossings.min(axis=0).max(axis=1)
        leaves = crossings.max(axis=0).min(axis=1)
        corners = start + walls.corners + walls.dilution[:, :, None]
        first = np.ceil((enters - corners).max(axis=2))
        stop = np.floor((leaves - corners).min(axis=2)) + 1
        return np.stack([first, np.maximum(stop, first)], axis=-1)


def _around_ore(walls: WallOptions, ore_spans: Floats, counts: Integers) -> Integers:
    """Return the positions (tubes, 2, orientations, 2) of walls whose stopes could hold ore."""
    half_spread = (np.abs(walls.lean) + np.abs(walls.turn)) / 2
    middle = walls.middles[walls.group]
    overbreak = np.abs(walls.dilution).max()
    # A right wall may lie a stope's width before the ore, and a left wall as far beyond it.
    before = np.array([[walls.widest], [0]]) + overbreak + middle + half_spread
    beyond = np.array([[0], [walls.widest]]) + overbreak - middle + half_spread
    spans = np.empty((len(counts), *before.shape, 2), np.int64)
    _fill_spans(ore_spans, counts, before, beyond, spans)
    return spans


@compiled
def _fill_spans(
    ore_spans: Floats, counts: Integers, before: Floats, beyond: Floats, spans: Integers
) -> None:
    """Widen each tube's ore by `before` and `beyond` (2, orientations), and then to whole lanes."""
    for tube, side, wall in np.ndindex(spans.shape[:3]):
        first = max(math.floor(ore_spans[tube, 0] - before[side, wall]), 0)
        length = math.ceil((ore_spans[tube, 1] + beyond[side, wall] - first) / LANES) * LANES
        stop = min(first + length, counts[tube])
        spans[tube, side, wall, 0] = max(stop - length, 0)
        spans[tube, side, wall, 1] = stop
