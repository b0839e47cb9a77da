"""Keeping stopes out of ground that must not be mined."""

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Self
from weakref import WeakKeyDictionary

import numpy as np
from pydantic import Field, model_validator

from geostope.arrays import Floats, Mask
from geostope.blocks.boxes import absent_boxes, merged_boxes
from geostope.blocks.model import BlockModel
from geostope.blocks.parts import Region, mask_of
from geostope.blocks.selection import BlockSelection
from geostope.constraints.ranges import share_at_most
from geostope.economics.quantities import Quantity
from geostope.economics.rock import Rock
from geostope.formats.surfaces.ground import REACH, Ground, GroundFiles
from geostope.geometry.hexahedra import box_corners
from geostope.geometry.obstacles.distances import Obstacle
from geostope.geometry.obstacles.raster import Raster
from geostope.geometry.tolerances import CONSTRAINT_SLACK, CORNER_DECIMALS
from geostope.plan.ranges import Distance
from geostope.plugins.registry import UsesPlugins
from geostope.stopes.constraint import RockConstraint, RockRule
from geostope.stopes.screening import blocks_in
from geostope.stopes.stopes import Stopes

GRAZING_SHARE = 0.005
"""A share so small that it may be the rounding of coordinates. Distances then decide."""
PIXELS_PER_STOPE = 64
PIXELS_PER_STANDOFF = 16
"""A pixel is the larger of these parts of the least length or height, and of the stand-off."""
BEYOND_STEP = 500.0
"""A stope's size is rounded up to this many meters, so that zones can share their ground."""
OFF_CENTER = np.array([0.013, 0.017, 0.0])
"""Meters from a stope's center at which it is asked whether the surface covers it."""


@dataclass
class _Ground:
    """Excluded ground in the model's frame. It is prepared once, for all zones."""

    obstacle: Obstacle
    warnings: Sequence[str] = ()
    of_the_file: Sequence[str] = ()
    """Warnings that were logged as it was read."""
    blocks: Mask | None = None
    """(blocks,) those of the whole model that make up the ground, if any do."""
    rasters: dict[object, Raster] = field(default_factory=dict)
    """The same ground as each zone's stopes see it."""


_GROUNDS: WeakKeyDictionary[Rock, dict[object, _Ground]] = WeakKeyDictionary()
"""They last as long as the run that needs them."""
_PREPARING = threading.Lock()


class Exclude(RockConstraint, UsesPlugins, BlockSelection):
    """Keep stopes out of flagged blocks, absent rock, solids, or one side of a surface or outline.

    A surface alone, and an outline, an elevation or both, hold as they are drawn. Any other keys
    select whole blocks.
    """

    name = "exclude"
    reads_value = False
    absent: bool = Field(False, description="whether to avoid rock that is in no block")
    tolerance: float = Field(
        0.0, ge=0, lt=1, description="the share of a stope's volume that may intrude, 0 to 1"
    )
    standoff: Distance = Field(0.0, description="meters to keep clear around what is excluded")

    @model_validator(mode="after")
    def _excludes_one_thing(self) -> Self:
        if self.absent == bool(self.ways):
            raise ValueError(
                "give either absent = true, or a field, an elevation, an outline or a surface. Use "
                "a table for each piece of ground"
            )
        return self

    def allows(self, stopes: Stopes) -> Mask:
        """Allow a stope with no more than the tolerance inside the ground and its stand-off."""
        share = self._block_share(stopes)
        allowed = share_at_most(share, self.tolerance or GRAZING_SHARE)
        if self._needs_distances:
            unsure = np.flatnonzero(allowed)
        else:
            unsure = np.flatnonzero(allowed & (share > 0) & (self.tolerance == 0))
            if not len(unsure):
                return allowed
        raster = self._raster(stopes)
        corners = stopes.local_corners[unsure].round(CORNER_DECIMALS)
        intrudes = raster.obstacle.reaches(corners, self.standoff)
        if self.tolerance:
            inside = raster.volumes(corners[intrudes]) / stopes.volume[unsure[intrudes]]
            intrudes[intrudes] = ~share_at_most(inside, self.tolerance)
        allowed[unsure[intrudes]] = False
        return allowed

    def warnings(self, stopes: Stopes) -> list[str]:
        """Warn of a selection that matches nothing, and of stopes beyond an open surface."""
        if self.ways == ["field"]:
            rock = stopes.rock.source.as_read
            _, found = self.select(rock.model, rock.numbers)
            return [f"exclude: {each}" for each in found]
        if self.surface is None or self._takes_blocks or self.side is None or not len(stopes):
            return []
        return _cover_warnings(self.side, self._raster(stopes).obstacle, self.surface.name, stopes)

    def rock_rules(self, stopes: Stopes) -> list[RockRule]:
        """A stope has no more than the tolerance in the blocks that are wholly excluded."""
        rock = stopes.rock
        if self.absent:
            # Hairline cracks between blocks are absent rock that no distance is kept from.
            most = self.tolerance or GRAZING_SHARE
            return [RockRule(rock.volumes - rock.amounts(self._quantity), most - 1)]
        excluded = np.zeros(len(rock.model))
        if self.ways == ["field"]:
            excluded = rock.amounts(self._quantity)
        elif (blocks := self._ground(stopes).blocks) is not None:
            excluded = rock.model.volumes * rock.on_pieces(blocks)[rock.blocks]
        if self._needs_distances:
            holds = partial(self._raster(stopes).obstacle.holds, distance=self.standoff)
            # With a tolerance nothing else rules a stope out, so waste has to count too.
            held = blocks_in(
                holds, stopes, _blocks_near_ore(stopes) if self.tolerance else rock.value > 0
            )
            excluded = np.where(held, rock.model.volumes, excluded)
        return [RockRule(-excluded, self.tolerance, _most_in_slack(stopes))]

    def forbids_ground(self, stopes: Stopes, boxes: Floats) -> Mask:
        """With no tolerance, that is the excluded ground and its stand-off."""
        if self.tolerance or not self._needs_distances:
            return super().forbids_ground(stopes, boxes)
        return self._raster(stopes).obstacle.holds(boxes, self.standoff)

    def obstacles(self, stopes: Stopes) -> list[tuple[Floats, float]]:
        """With no tolerance, those are the excluded blocks or the surfaces' triangles."""
        if self.tolerance or not self._needs_distances or not (stopes.rock.value > 0).any():
            return []
        _, low, high = _around_ore(stopes).grown(self.standoff)
        return [(self._raster(stopes).obstacle.pieces_within(low, high), self.standoff)]

    @property
    def _needs_distances(self) -> bool:
        return self._is_placed or self.standoff > 0

    @property
    def _is_placed(self) -> bool:
        """Whether the ground is told by where it lies, so that the model alone does not tell it."""
        return self.ways not in ([], ["field"])

    @property
    def _takes_blocks(self) -> bool:
        return self.field is not None or (self.surface is not None and len(self.ways) > 1)

    @property
    def _quantity(self) -> Quantity:
        if self.field is None:
            return Quantity("absent", whole_blocks=True)
        if self.values is not None:
            return Quantity("among", self.field, self.values, whole_blocks=True)
        return Quantity("between", self.field, self.limits_of_range, whole_blocks=True)

    def _block_share(self, stopes: Stopes) -> Floats:
        """Return the exact share of each stope that the model itself excludes."""
        if self._is_placed:
            return np.zeros(len(stopes))
        return stopes.share_of(self._quantity)

    def _ground(self, stopes: Stopes) -> _Ground:
        """Return the excluded ground in the model's frame, and give its warnings."""
        rock = stopes.rock
        beyond = BEYOND_STEP * math.ceil(stopes.stope_shape.largest_sizes.sum() / BEYOND_STEP)
        with _PREPARING:
            grounds = _GROUNDS.setdefault(rock.source, {})
            if (self, beyond) not in grounds:
                grounds[self, beyond] = self._prepare(rock.source.as_read, beyond)
            ground = grounds[self, beyond]
            for warning in ground.warnings:
                rock.warn(warning)
            rock.warnings += [each for each in ground.of_the_file if each not in rock.warnings]
        return ground

    def _raster(self, stopes: Stopes) -> Raster:
        """Return the excluded ground in the stopes' frame."""
        ground, frame, shape = self._ground(stopes), stopes.frame, stopes.stope_shape
        shortest = min(shape.sizes[axis][0] for axis in shape.fixed_axes)
        pixel = max(shortest / PIXELS_PER_STOPE, self.standoff / PIXELS_PER_STANDOFF)
        key = (frame.origin.tobytes(), frame.axes.tobytes(), pixel, shape.flat)
        with _PREPARING:
            if key not in ground.rasters:
                obstacle = ground.obstacle.seen_from(frame.within(stopes.rock.model.frame))
                ground.rasters[key] = Raster(obstacle, self.standoff, pixel, shape)
            return ground.rasters[key]

    def _prepare(self, rock: Rock, beyond: float) -> _Ground:
        """Return the excluded ground, for stopes that reach some meters `beyond` the model."""
        model = rock.model
        files = GroundFiles(model, self.plugins)
        if self._takes_blocks:
            return self._of_blocks(rock, files)
        if self.surface is not None:
            return self._of_surface(files.of_surface(self, beyond), self.surface.name, model)
        if not self.absent:
            return _Ground(*files.of_prism(self, beyond, self.standoff))
        low, high = absent_boxes(model, 2 * beyond)
        # A block that is partly filled may have its absent rock anywhere.
        partly_filled = rock.volumes < model.volumes
        if partly_filled.any():
            low, high = np.hstack([(low, high), merged_boxes(model, partly_filled)])
        return _Ground(Obstacle(box_corners(low, high - low)))

    def _of_blocks(self, rock: Rock, files: GroundFiles) -> _Ground:
        """Return the selected blocks as the ground."""
        blocks, unmatched = self.select(rock.model, rock.numbers, files)
        warnings = [f"exclude: {each}" for each in unmatched] if self._is_placed else []
        if self.field is None:
            warnings.append(
                f"exclude has {' and '.join(self.ways)} in one table, so it keeps stopes only out "
                "of the blocks whose centers those select, and not out of air or other absent rock."
            )
        low, high = merged_boxes(rock.model, blocks)
        return _Ground(Obstacle(box_corners(low, high - low)), warnings, blocks=blocks)

    def _of_surface(self, ground: Ground, name: str, model: BlockModel) -> _Ground:
        """Return the ground of a surface, and warn if closed solids may be misplaced."""
        obstacle, warnings, of_the_file = ground
        low, high = model.bounds + np.array([[-self.standoff], [self.standoff]])
        misses = (obstacle.low.min(axis=0) > high) | (obstacle.high.max(axis=0) < low)
        if misses.any() and self.side is None:
            warnings.append(
                f"{name} lies wholly outside the model. Check that the two share a coordinate "
                "system."
            )
        return _Ground(obstacle, warnings, of_the_file)


def _cover_warnings(side: str, ground: Obstacle, name: str, stopes: Stopes) -> list[str]:
    """Warn of stopes with a corner or center that the surface is neither above nor below.

    `ground` is the result of `ground_on`, in the stopes' frame.
    """
    corners = stopes.local_corners
    # Tiles often meet along round coordinates, as centers lie, and may leave a crack there.
    centers = corners.mean(axis=1, keepdims=True) + OFF_CENTER
    # A corner on the surface's very rim is covered.
    points = np.hstack([centers, corners + CONSTRAINT_SLACK * np.sign(centers - corners)])
    # Near the lid, the ground takes in all that the surface covers.
    toward_lid = stopes.frame.axes[:, 2] * (1 if side == "above" else -1)
    near_lid = ground.farthest(toward_lid) - REACH / 2
    points += (near_lid - points @ toward_lid)[:, :, None] * toward_lid
    covered = ground.encloses(points.reshape(-1, 3)).reshape(points.shape[:2]).all(axis=1)
    if covered.all():
        return []
    x, y, z = stopes.centers[np.argmin(covered)]
    return [
        f"{name} does not cover {np.count_nonzero(~covered):,} of the {len(stopes):,} stopes in "
        f"plan, such as the one at [{x:.0f}, {y:.0f}, {z:.0f}] in meters. Only ground straight "
        f"{side} it is excluded. Extend the surface if it should reach them."
    ]


def _around_ore(stopes: Stopes) -> Region:
    """Return where most stopes lie. To leave other ground out of a rule costs no truth."""
    model = stopes.rock.model
    paying = model.frame.within(stopes.frame).to_world(model.centers[stopes.rock.value > 0])
    return Region.around(stopes.frame, paying).grown(stopes.stope_shape.largest_sizes.sum())


def _blocks_near_ore(stopes: Stopes) -> Mask:
    return mask_of(stopes.rock.finder.within(_around_ore(stopes)), len(stopes.rock.model))


def _most_in_slack(stopes: Stopes) -> float:
    """Return the most m3 that lie within the slack of any stope's faces."""
    shape = stopes.stope_shape
    length, width, height = shape.largest_sizes[shape.as_steep]
    # Moving a wall's corners inward along strike and up also moves the wall across strike.
    steepness = 1 + sum(shape.most_slopes)
    area = 2 * (steepness * length * height + width * (length + height))
    return float(CONSTRAINT_SLACK * area)
