"""How a body of blocks lies: its strike, dip and thickness.

Points are scattered evenly through the blocks. Around each of some probes, the nearest points
spread least across the sheet that they are in. Being local, that holds for parallel veins, stacked
reefs and folds, where one plane through everything would not.
"""

from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.blocks.model import BlockModel

FEWEST_POINTS, MOST_POINTS = 20_000, 150_000
BLOCKS_PER_POINT = 4
POINTS_PER_BLOCK = 50
"""With more, a probe's neighbors would all lie in its own block, and show nothing."""
THINNING = 3
"""Each try keeps one point in this many. Neighbors then reach further, as thick ore needs."""
PROBES = 160
NEIGHBORS = 50
THIN = 0.25
"""Points form a clear sheet if they spread this much as far across it as along it."""
MASSIVE = 0.6
"""Beyond this share, they form no sheet."""
SETTLED = 1.15
"""Neighbors span a sheet once reaching further thickens it less than this many times. Reaching
further still could only take in the next sheet."""
PARTING = 0.25
"""A gap of this share of their spread across it divides points into two sheets."""


class Attitude(NamedTuple):
    """The lie of a body, in degrees and meters."""

    strike: float
    """An azimuth from 0 to 180. For a body that is no sheet, that of its longest axis in plan."""
    dip: float
    dip_direction: float
    thickness: float
    """Square to the sheet, and typical by volume."""
    is_sheet: bool
    """If not, the body is massive or a pipe, and its dip and thickness mean little."""
    normals: Floats
    """(probes, 3) unit vectors square to the sheet at places spread through it, in the world."""
    blocks: Integers
    """(probes,) the block that each of those places is in."""

    @property
    def normal(self) -> Floats:
        """(3,) the unit vector square to the sheet as a whole."""
        return _mean_normal(self.normals)

    @property
    def local_dips(self) -> Floats:
        """(probes,) the dip at each of those places."""
        return dips(self.normals)

    def turns_off(self, azimuth: float) -> Floats:
        """Return by how much (probes,) the sheet strikes off an azimuth, from 0 to 90."""
        return angle_between(strikes(self.normals), azimuth)

    def at(self, probes: Integers) -> "Attitude":
        """Return the lie of the sheet at some of its probes. The thickness stays the whole's."""
        return _sheet(self.normals[probes], self.blocks[probes], self.thickness)


def azimuth_of(direction: Floats) -> float:
    """Return the degrees clockwise from north, from -180 to 180, of a vector in the world."""
    return float(np.degrees(np.arctan2(direction[0], direction[1])))


def angle_between(strike: Floats | float, other: Floats | float) -> Floats:
    """Return the degrees, from 0 to 90, between lines with these azimuths."""
    return np.asarray(np.abs((np.subtract(strike, other) + 90) % 180 - 90))


def attitude_of(model: BlockModel, chosen: Mask) -> Attitude | None:
    """Return how some of a model's blocks lie, or None if there are none."""
    return attitude_of_blocks(model, np.flatnonzero(chosen)) if chosen.any() else None


def attitude_of_blocks(model: BlockModel, blocks: Integers, probes: int = PROBES) -> Attitude:
    """Return how one block or more lie, by their numbers. Fewer `probes` are quicker."""
    points, owners = _scatter(model, blocks)
    best_flatness = np.inf
    thickness = 0.0
    is_spanned = False
    count = len(points)
    while count > max(POINTS_PER_BLOCK * len(blocks), THINNING * NEIGHBORS):
        count //= THINNING
    while count > NEIGHBORS and best_flatness >= THIN:
        around = _nearest(points[-probes:], points[:count])
        centered = around - around.mean(axis=1, keepdims=True)
        variances, axes = np.linalg.eigh(centered.transpose(0, 2, 1) @ centered / NEIGHBORS)
        flatness = float(np.median(np.sqrt(variances[:, 0] / variances[:, 1])))
        if flatness < best_flatness:
            best_flatness, normals = flatness, axes[:, :, 0]
            if not is_spanned:
                earlier = thickness
                thickness = _thickness(around - points[-probes:, None], normals)
                is_spanned = thickness < SETTLED * earlier
        count //= THINNING

    sheet = _sheet(normals, owners[-probes:], thickness)
    if best_flatness < MASSIVE:
        return sheet
    longest = azimuth_of(np.linalg.eigh(np.cov(points[:, :2].T))[1][:, -1])
    return sheet._replace(strike=longest % 180, is_sheet=False)


def _sheet(normals: Floats, blocks: Integers, thickness: float) -> Attitude:
    normal = _mean_normal(normals)
    angles = float(strikes(normal)), float(dips(normal)), float(_dip_directions(normal))
    return Attitude(*angles, thickness, True, normals, blocks)


def _mean_normal(normals: Floats) -> Floats:
    """Return the direction (3,) that some normals share most, whichever way each points."""
    return np.asarray(np.linalg.eigh(normals.T @ normals)[1][:, -1])


def _scatter(model: BlockModel, blocks: Integers) -> tuple[Floats, Integers]:
    """Return points (points, 3) at random in some blocks, on the world's axes, and their blocks."""
    random = np.random.default_rng(0)
    running = np.cumsum(model.volumes[blocks])
    count = min(max(len(blocks) // BLOCKS_PER_POINT, FEWEST_POINTS), MOST_POINTS)
    picked = blocks[np.searchsorted(running, random.uniform(0, running[-1], count))]
    local = model.centers[picked] + random.uniform(-0.5, 0.5, (count, 3)) * model.sizes[picked]
    return np.asarray((local - local.mean(axis=0)) @ model.frame.axes), picked


def _nearest(probes: Floats, points: Floats) -> Floats:
    """Return the points (probes, NEIGHBORS, 3) that lie nearest to each probe."""
    squares = (points**2).sum(axis=1)
    coordinates = np.ascontiguousarray(points.T)
    orders = (np.argpartition(squares - 2 * probe @ coordinates, NEIGHBORS) for probe in probes)
    return np.array([points[order[:NEIGHBORS]] for order in orders])


def _thickness(around: Floats, normals: Floats) -> float:
    """Return a sheet's thickness, from points (probes, NEIGHBORS, 3) measured from their probes.

    Points beyond a parting belong to the next sheet, and are left out.
    """
    across = np.sort((around @ normals[:, :, None])[:, :, 0])
    gaps = np.diff(across, prepend=across[:, :1])
    sheets = np.cumsum(gaps > PARTING * np.ptp(across, axis=1, keepdims=True), axis=1)
    own_sheet = np.take_along_axis(sheets, np.abs(across).argmin(axis=1, keepdims=True), axis=1)
    variances = across.var(axis=1, where=sheets == own_sheet)
    return float(np.sqrt(12 * np.median(variances)))  # As of an even slab.


def strikes(normals: Floats) -> Floats:
    """Return the azimuths, from 0 to 180, along which planes with these normals strike."""
    return (_dip_directions(normals) + 90) % 180


def dips(normals: Floats) -> Floats:
    """Return the degrees from horizontal of planes with these normals (..., 3)."""
    return np.asarray(np.degrees(np.arccos(np.abs(normals[..., 2]).clip(0, 1))))


def _dip_directions(normals: Floats) -> Floats:
    """Return the azimuths toward which planes dip. An upward normal leans that way."""
    upward = np.where(normals[..., 2:] < 0, -normals, normals)
    return np.asarray(np.degrees(np.arctan2(upward[..., 0], upward[..., 1])) % 360)
