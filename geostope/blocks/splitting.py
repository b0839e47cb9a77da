"""Splitting blocks, and the space between them, into pieces that follow some solids.

A piece holds a share of each solid, spread evenly through it. So a stope's wall that passes through
a piece can misplace some of that share. A piece is cut in two for as long as it could misplace too
much, but never leaves the model's axes. Cuts lie on flat faces of the solids, which makes those
exact, or on halves, quarters and so on of a lattice, so that few planes are shared by many pieces.

Boxes are given by their lowest and highest corners (boxes, 3), in meters in the model's frame.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.blocks.model import BlockModel
from geostope.blocks.overlaps import overlaps
from geostope.geometry.filling import THINNEST, Filling, Surveyed
from geostope.geometry.hexahedra import box_corners
from geostope.geometry.shells import Shells
from geostope.geometry.tolerances import SAME_POSITION, TINY, WHOLE_NUMBER

NO_BLOCK = -1
"""Stands for the block of a piece of absent rock."""
TILE = 12.0
"""Meters. Where a surface passes, space is first cut into tiles that are no longer than this."""
MOST_TILES = 200_000
MOST_CUTS = 600_000
"""Splitting stops here. The pieces that could misplace most have been cut by then."""
DEPTHS = (*(2.0**-power for power in range(10)), 0.0)
"""Meters. All pieces that could misplace more than one of these are cut before the next is."""
FLAT_DEPTH = 0.25
"""A piece that a flat face or a floor crosses is cut as if it misplaced at least this much."""


class Lattice(NamedTuple):
    """Planes to cut on: a `unit` (3,) apart from an `origin` (3,), and their doubles and halves."""

    origin: Floats
    unit: Floats

    @classmethod
    def of(cls, model: BlockModel) -> "Lattice":
        """Return the faces of a model's parent blocks."""
        origin = model.bounds[0] if model.parent_size is None else np.zeros(3)
        return cls(np.array(origin), np.array(model.block_size))

    def around(self, points: Floats) -> Floats:
        """Return the least box (2, 1, 3) of whole units that holds some points (..., 3)."""
        places = (points.reshape(-1, 3) - self.origin) / self.unit
        ends = [np.floor(places.min(axis=0)), np.ceil(places.max(axis=0))]
        return np.asarray(self.origin + self.unit * np.array(ends)[:, None])

    def is_face(self, positions: Floats, axis: int) -> Mask:
        """Return which positions along an axis are whole units from the origin."""
        places = (positions - self.origin[axis]) / self.unit[axis]
        return np.asarray(np.abs(places - np.rint(places)) < WHOLE_NUMBER)

    def cuts(self, boxes: Floats, finest: Floats) -> Floats:
        """Return the coarsest plane (boxes, 3) through boxes (2, boxes, 3), or NaN for none."""
        low, high = (boxes - self.origin) / self.unit
        least = 2 ** np.ceil(np.log2(finest / self.unit) - WHOLE_NUMBER)
        margin = (high - low) / 100
        longest = 2 ** np.ceil(np.log2(high - low))
        cuts = np.full(low.shape, np.nan)
        for parts in (4, 2, 1):
            step = np.maximum(longest / parts, least)
            plane = np.rint((low + high) / (2 * step)) * step
            cuts = np.where((plane > low + margin) & (plane < high - margin), plane, cuts)
        return np.asarray(self.origin + cuts * self.unit)


class Fineness(NamedTuple):
    """How closely pieces are to follow the solids.

    Attributes
    ----------
    depths : (solids,) array
        The m3 that a piece may misplace for each m2 of a solid's surface in it.
    lattice : Lattice
    finest : (3,) array
        Meters along each axis. The lattice is halved no further.
    floors : (floors,) array
        Rising positions on the third axis, at which any piece that a surface crosses is cut.
    most_planes : (3,) array
        At how many other positions along each axis there may be cuts. They may be infinite.
    """

    depths: Floats
    lattice: Lattice
    finest: Floats
    floors: Floats
    most_planes: Floats


class Pieces(NamedTuple):
    """Boxes that make up every block that a solid touches, and those of absent rock that one does.

    Attributes
    ----------
    block : (pieces,) array
        The block that each is a part of, or NO_BLOCK.
    low, high : (pieces, 3) array
    piece, solid, volume : (pairs,) array
        The m3 of a piece that lie in a solid, and in no earlier one.
    """

    block: Integers
    low: Floats
    high: Floats
    piece: Integers
    solid: Integers
    volume: Floats


def split_blocks(model: BlockModel, solids: Shells, kinds: Integers, fineness: Fineness) -> Pieces:
    """Return the pieces along some solids in the model's frame. In an overlap, the first wins.

    The face between solids of different `kinds` (solids,), such as a void and a fill, is followed
    like any other.
    """
    splitter = _Splitter(Surveyed.of(solids), kinds, fineness)
    tiles = splitter.tiles()
    tile, block, _ = overlaps(
        model, Shells.from_corners(box_corners(tiles[0], tiles[1] - tiles[0])), model.frame
    )
    blocks = np.unique(block)
    halves = model.sizes[blocks] / 2
    in_blocks = np.array([model.centers[blocks] - halves, model.centers[blocks] + halves])
    absent = _outside_of(tiles, in_blocks, tile, np.searchsorted(blocks, block))
    owners = np.append(blocks, np.full(absent.shape[1], NO_BLOCK))
    return splitter.split(owners, np.hstack([in_blocks, absent]))


class _Batch(NamedTuple):
    """Boxes (2, boxes, 3) that were measured together, and how each would be cut."""

    block: Integers
    boxes: Floats
    filling: Filling
    axis: Integers
    position: Floats
    depth: Floats
    """The m3 per m2 that a box misplaces, or zero if that is little enough. NaN once it is gone."""


class _Splitter:
    """Cuts boxes along solids, and keeps count of the planes that it has used."""

    def __init__(self, surveyed: Surveyed, kinds: Integers, fineness: Fineness) -> None:
        self.surveyed = surveyed
        self.lattice = fineness.lattice
        self.kinds = kinds
        self.fineness = fineness
        self._planes = [np.zeros(0), np.zeros(0), _in_mm(fineness.floors)]
        self._spare_planes = fineness.most_planes.copy()

    def tiles(self) -> Floats:
        """Return boxes (2, tiles, 3) that hold all solids, and little else."""
        boxes = self.lattice.around(self.surveyed.triangles)
        found: list[Floats] = []
        while boxes.shape[1]:
            sizes = boxes[1] - boxes[0]
            is_crossed = self.surveyed.may_cross(*boxes)
            is_long = is_crossed & (sizes.max(axis=1) > TILE)
            is_long &= sum(each.shape[1] for each in found) + 2 * len(sizes) <= MOST_TILES
            plain = boxes.compress(~is_crossed, axis=1)
            found.append(plain.take(np.unique(self.surveyed.filling(*plain).box), axis=1))
            found.append(boxes.compress(is_crossed & ~is_long, axis=1))

            boxes, axis = boxes.compress(is_long, axis=1), sizes[is_long].argmax(axis=1)
            cuts = self.lattice.cuts(boxes, np.full(3, THINNEST))
            boxes = _halves(boxes, axis, cuts[np.arange(len(axis)), axis])
        return np.hstack(found)

    def split(self, block: Integers, boxes: Floats) -> Pieces:
        """Cut some boxes (2, boxes, 3), each of which is a block or absent rock."""
        for axis, planes in enumerate(self._planes):
            self._planes[axis] = np.union1d(planes, _in_mm(boxes[:, block != NO_BLOCK, axis]))
        first = self._measured(block, boxes)
        first.depth[np.bincount(first.filling.box, minlength=len(block)) == 0] = np.nan
        batches = [first]
        cuts = 0
        for depth in DEPTHS:
            while any(map(len, due := [np.flatnonzero(at.depth > depth) for at in batches])):
                cuts += sum(map(len, due))
                if cuts > MOST_CUTS:
                    return _gathered(batches)
                batches.append(self._cut(batches, due))
        return _gathered(batches)

    def _cut(self, batches: list[_Batch], due: Sequence[Integers]) -> _Batch:
        """Replace some boxes of each batch by their halves."""
        pairs = list(zip(batches, due, strict=True))
        boxes = np.hstack([batch.boxes.take(own, axis=1) for batch, own in pairs])
        block = np.concatenate([batch.block[own] for batch, own in pairs])
        axis = np.concatenate([batch.axis[own] for batch, own in pairs])
        position = np.concatenate([batch.position[own] for batch, own in pairs])
        for batch, own in pairs:
            batch.depth[own] = np.nan
        return self._measured(np.repeat(block, 2), _halves(boxes, axis, position))

    def _measured(self, block: Integers, boxes: Floats) -> _Batch:
        filling = self.surveyed.filling(*boxes)
        box, solid, volume, areas, flats = filling
        count = len(block)
        whole = (boxes[1] - boxes[0]).prod(axis=1)
        rock = whole - np.bincount(box, volume, count)
        kinds = self.kinds.max() + 1
        held, rank = np.unique(box * kinds + self.kinds[solid], return_inverse=True)
        squares = rock**2 + np.bincount(held // kinds, np.bincount(rank, volume) ** 2, count)
        # A wall that follows the surface puts this much on its wrong side, and none puts more. Of
        # rock and one solid, it is the volume times the share of each.
        misplaced = (whole - squares / whole) / 2
        allowed = np.full(count, np.inf)
        np.minimum.at(allowed, box, self.fineness.depths[solid])

        mixed = np.flatnonzero((misplaced > SAME_POSITION * whole) & areas.any(axis=1))
        axis, position, depth = np.zeros(count, np.int64), np.zeros(count), np.zeros(count)
        axis[mixed], position[mixed], depth[mixed] = self._best_cuts(
            boxes.take(mixed, axis=1), areas[mixed], flats[mixed], misplaced[mixed], allowed[mixed]
        )
        depth[(block == NO_BLOCK) & (rock == whole)] = np.nan
        return _Batch(block, boxes, filling, axis, position, depth)

    def _best_cuts(
        self, boxes: Floats, areas: Floats, flats: Floats, misplaced: Floats, allowed: Floats
    ) -> tuple[Integers, Floats, Floats]:
        """Return the `axis`, `position` and `depth` of a `_Batch`, for boxes that are mixed."""
        low, high = boxes
        # A surface is blurred along each axis by the box's size, over the area that faces that way.
        blur = areas * (high - low)
        depths = blur * (misplaced / np.linalg.norm(areas, axis=1) / blur.sum(axis=1))[:, None]

        floors = np.append(self.fineness.floors, np.inf)
        floor = floors[np.searchsorted(floors, low[:, 2] + THINNEST)]
        has_floor = (floor < high[:, 2] - THINNEST) & (areas[:, 2] > 0)
        flats[has_floor, 2] = floor[has_floor]
        flats[np.isinf(allowed)] = np.nan
        flats = self._afforded(flats, depths)
        is_flat = ~np.isnan(flats)
        has_flat = is_flat.any(axis=1)

        cuts = self.lattice.cuts(boxes, self.fineness.finest)
        is_wanted = (depths.sum(axis=1) > allowed) & ~has_flat
        is_worst = depths == depths.max(axis=1, keepdims=True)
        cuts = self._afforded(cuts, depths * (is_wanted[:, None] & is_worst))
        cuts[has_flat] = flats[has_flat]
        curable = np.where(np.isnan(cuts), 0.0, depths + TINY)
        axis, depth = curable.argmax(axis=1), curable.sum(axis=1)
        depth[depth <= allowed] = 0
        depth[has_flat] = np.maximum(depth[has_flat], FLAT_DEPTH)
        return axis, cuts[np.arange(len(axis)), axis], depth

    def _afforded(self, cuts: Floats, gains: Floats) -> Floats:
        """Return cuts (boxes, 3) with NaN for those on planes that cannot be spared.

        New planes are taken while they last, by the sum of their `gains` (boxes, 3).
        """
        for axis in np.flatnonzero(np.isfinite(self._spare_planes)).tolist():
            planes = _in_mm(cuts[:, axis])
            is_new = ~np.isin(planes, self._planes[axis]) & ~np.isnan(planes)
            is_new &= ~self.lattice.is_face(cuts[:, axis], axis)
            asked = is_new & (gains[:, axis] > 0)
            new, rank = np.unique(planes[asked], return_inverse=True)
            best_first = np.argsort(-np.bincount(rank, gains[asked, axis]), kind="stable")
            taken = new[best_first[: int(self._spare_planes[axis])]]
            self._spare_planes[axis] -= len(taken)
            self._planes[axis] = np.union1d(self._planes[axis], taken)
            cuts[is_new & ~np.isin(planes, taken), axis] = np.nan
        return cuts


def _in_mm(positions: Floats) -> Floats:
    """Return positions as whole numbers, by which planes are told apart."""
    return np.rint(positions / THINNEST + 2**-0.5)  # No usual position lies on the rounding.


def _halves(boxes: Floats, axis: Integers, position: Floats) -> Floats:
    """Cut boxes (2, boxes, 3) in two. The lower part of each is followed by the upper."""
    halves = np.repeat(boxes, 2, axis=1)
    lower = 2 * np.arange(len(axis))
    halves[1, lower, axis] = halves[0, lower + 1, axis] = position
    return halves


def _gathered(batches: list[_Batch]) -> Pieces:
    """Return the boxes that are left of all batches."""
    is_left = ~np.isnan(np.concatenate([batch.depth for batch in batches]))
    starts = np.cumsum([0, *(len(batch.block) for batch in batches)])
    pairs = zip(batches, starts, strict=False)
    box = np.concatenate([batch.filling.box + start for batch, start in pairs])
    counts = is_left[box]
    low, high = np.hstack([batch.boxes for batch in batches])[:, is_left]
    return Pieces(
        np.concatenate([batch.block for batch in batches])[is_left],
        low,
        high,
        piece=(np.cumsum(is_left) - 1)[box[counts]],
        solid=np.concatenate([batch.filling.solid for batch in batches])[counts],
        volume=np.concatenate([batch.filling.volume for batch in batches])[counts],
    )


def _outside_of(boxes: Floats, blocks: Floats, box: Integers, block: Integers) -> Floats:
    """Return the parts (2, parts, 3) of some boxes that are in none of some blocks (2, blocks, 3).

    `box` and `block` (pairs,) say which of them overlap. Each box is cut on the face of a block
    that is furthest inside it, until it meets no block or is full of them.
    """
    found = []
    while boxes.shape[1]:
        count = boxes.shape[1]
        low, high = boxes.take(box, axis=1)
        faces = blocks.take(block, axis=1).clip(low, high)
        shared = np.bincount(box, (faces[1] - faces[0]).prod(axis=1), count)
        found.append(boxes.compress(shared == 0, axis=1))

        inside = np.hstack(np.minimum(faces - low, high - faces))
        best = inside.argmax(axis=1)
        depth = inside[np.arange(len(box)), best]
        deepest = np.zeros(count)
        np.maximum.at(deepest, box, depth)
        is_full = shared > (boxes[1] - boxes[0]).prod(axis=1) * (1 - SAME_POSITION)
        is_cut = (deepest > SAME_POSITION) & ~is_full
        leader = np.zeros(count, np.int64)
        leader[box[depth == deepest[box]]] = np.flatnonzero(depth == deepest[box])
        side, axis = np.divmod(best[leader[is_cut]], 3)
        position = faces[side, leader[is_cut], axis]
        boxes = _halves(boxes.compress(is_cut, axis=1), axis, position)

        block = block[is_cut[box]]
        box = (np.cumsum(is_cut) - 1)[box[is_cut[box]]]
        in_lower = blocks[0, block, axis[box]] < position[box] - SAME_POSITION
        in_upper = blocks[1, block, axis[box]] > position[box] + SAME_POSITION
        box = np.concatenate([2 * box[in_lower], 2 * box[in_upper] + 1])
        block = np.concatenate([block[in_lower], block[in_upper]])
    return np.hstack(found)
