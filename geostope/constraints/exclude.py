"""Keeping stopes out of ground that must not be mined."""

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Literal, Self
from weakref import WeakKeyDictionary

import numpy as np
from pydantic import Field, model_validator

from geostope.arrays import Floats, Mask
from geostope.blocks.boxes import absent_boxes, merged_boxes
from geostope.blocks.conversion import unit_warnings
from geostope.blocks.model import BlockModel
from geostope.blocks.parts import Region
from geostope.blocks.selection import BlockSelection
from geostope.constraints.ranges import share_at_most
from geostope.constraints.sides import Side, cover_warnings, ground_on
from geostope.economics.quantities import Quantity
from geostope.economics.rock import Rock
from geostope.geometry.hexahedra import box_corners
from geostope.geometry.obstacles.distances import Obstacle
from geostope.geometry.obstacles.raster import Raster
from geostope.geometry.tolerances import CONSTRAINT_SLACK, CORNER_DECIMALS
from geostope.options import refuse_without
from geostope.plan.ranges import Distance
from geostope.plan.zone_table import Elements
from geostope.plugins.registry import UsesPlugins
from geostope.stopes.constraint import RockConstraint, RockRule
from geostope.stopes.screening import paying_blocks_in
from geostope.stopes.stopes import Stopes

GRAZING_SHARE = 0.005
"""A share so small that it may be the rounding of coordinates. Distances then decide."""
PIXELS_PER_STOPE = 64
PIXELS_PER_STANDOFF = 16
"""A pixel is the larger of these parts of the least length or height, and of the stand-off."""
BEYOND_STEP = 500.0
"""A stope's size is rounded up to this many meters, so that zones can share their ground."""


@dataclass
class _Ground:
    """Excluded ground in the model's frame. It is prepared once, for all zones."""

    obstacle: Obstacle
    warnings: Sequence[str] = ()
    of_the_file: Sequence[str] = ()
    """Warnings that were logged as it was read."""
    rasters: dict[object, Raster] = field(default_factory=dict)
    """The same ground as each zone's stopes see it."""


_GROUNDS: WeakKeyDictionary[Rock, dict[object, _Ground]] = WeakKeyDictionary()
"""They last as long as the run that needs them."""
_PREPARING = threading.Lock()


class Exclude(RockConstraint, UsesPlugins, BlockSelection):
    """Keep stopes out of flagged blocks, absent rock, solids or one side of a surface."""

    name = "exclude"
    reads_value = False
    absent: bool = Field(False, description="whether to avoid rock that is in no block")
    surface: Path | None = Field(
        None, description="an OMF, DXF, STL or OBJ file of closed surfaces, or open ones with side"
    )
    side: Side | None = Field(
        None, description='"above" or "below": the side of an open surface to keep out of'
    )
    element: Elements = None
    length_unit: Literal["m", "ft", "us_ft"] | None = Field(
        None, description="the unit of the surface's coordinates"
    )
    tolerance: float = Field(
        0.0, ge=0, lt=1, description="the share of a stope's volume that may intrude, 0 to 1"
    )
    standoff: Distance = Field(0.0, description="meters to keep clear around what is excluded")

    @model_validator(mode="after")
    def _excludes_one_thing(self) -> Self:
        if (self.field is not None) + self.absent + (self.surface is not None) != 1:
            raise ValueError(
                "give exactly one of field, absent = true and surface. Use a table for each"
            )
        refuse_without(self, "surface", "side", "element", "length_unit")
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
        if self.field is not None:
            rock = stopes.rock.source.as_read
            _, found = self.select(rock.model, rock.numbers)
            return [f"exclude: {each}" for each in found]
        if self.surface is None or self.side is None or not len(stopes):
            return []
        return cover_warnings(self.side, self._raster(stopes).obstacle, self.surface.name, stopes)

    def rock_rules(self, stopes: Stopes) -> list[RockRule]:
        """A stope has no more than the tolerance in the blocks that are wholly excluded."""
        rock = stopes.rock
        if self.absent:
            # Hairline cracks between blocks are absent rock that no distance is kept from.
            most = self.tolerance or GRAZING_SHARE
            return [RockRule(rock.volumes - rock.amounts(self._quantity), most - 1)]
        excluded = np.zeros(len(rock.model))
        if self.field is not None:
            excluded = rock.amounts(self._quantity)
        if self._needs_distances:
            holds = partial(self._raster(stopes).obstacle.holds, distance=self.standoff)
            excluded = np.where(paying_blocks_in(holds, stopes), rock.model.volumes, excluded)
        return [RockRule(-excluded, self.tolerance, _most_in_slack(stopes))]

    def forbids_ground(self, stopes: Stopes, boxes: Floats) -> Mask:
        """With no tolerance, that is the excluded ground and its stand-off."""
        if self.tolerance or not self._needs_distances:
            return super().forbids_ground(stopes, boxes)
        return self._raster(stopes).obstacle.holds(boxes, self.standoff)

    def obstacles(self, stopes: Stopes) -> list[tuple[Floats, float]]:
        """With no tolerance, those are the excluded blocks or the surfaces' triangles."""
        model = stopes.rock.model
        paying = model.centers[stopes.rock.value > 0]
        if self.tolerance or not self._needs_distances or not len(paying):
            return []
        # To leave out a piece costs no truth, and few stopes reach further from the ore.
        ore = Region.around(stopes.frame, model.frame.within(stopes.frame).to_world(paying))
        _, low, high = ore.grown(stopes.stope_shape.largest_sizes.sum() + self.standoff)
        return [(self._raster(stopes).obstacle.pieces_within(low, high), self.standoff)]

    @property
    def _needs_distances(self) -> bool:
        return self.surface is not None or self.standoff > 0

    @property
    def _quantity(self) -> Quantity:
        if self.field is None:
            return Quantity("absent", whole_blocks=True)
        if self.values is not None:
            return Quantity("among", self.field, self.values, whole_blocks=True)
        return Quantity("between", self.field, self.limits_of_range, whole_blocks=True)

    def _block_share(self, stopes: Stopes) -> Floats:
        """Return the exact share of each stope that the model itself excludes."""
        if self.surface is not None:
            return np.zeros(len(stopes))
        return stopes.share_of(self._quantity)

    def _raster(self, stopes: Stopes) -> Raster:
        """Return the excluded ground in the stopes' frame."""
        rock, frame, shape = stopes.rock, stopes.frame, stopes.stope_shape
        beyond = BEYOND_STEP * math.ceil(shape.largest_sizes.sum() / BEYOND_STEP)
        with _PREPARING:
            grounds = _GROUNDS.setdefault(rock.source, {})
            if (self, beyond) not in grounds:
                grounds[self, beyond] = self._prepare(rock.source.as_read, beyond)
            ground = grounds[self, beyond]
            for warning in ground.warnings:
                rock.warn(warning)
            rock.warnings += [each for each in ground.of_the_file if each not in rock.warnings]

            shortest = min(shape.sizes[axis][0] for axis in shape.fixed_axes)
            pixel = max(shortest / PIXELS_PER_STOPE, self.standoff / PIXELS_PER_STANDOFF)
            key = (frame.origin.tobytes(), frame.axes.tobytes(), pixel, shape.flat)
            if key not in ground.rasters:
                obstacle = ground.obstacle.seen_from(frame.within(rock.model.frame))
                ground.rasters[key] = Raster(obstacle, self.standoff, pixel, shape)
            return ground.rasters[key]

    def _prepare(self, rock: Rock, beyond: float) -> _Ground:
        """Return the excluded ground, for stopes that reach some meters `beyond` the model."""
        if self.surface is not None:
            return self._from_surfaces(self.surface, rock.model, beyond)
        model = rock.model
        if not self.absent:
            low, high = merged_boxes(model, rock.amounts(self._quantity) > 0)
        else:
            low, high = absent_boxes(model, 2 * beyond)
            # A block that is partly filled may have its absent rock anywhere.
            partly_filled = rock.volumes < model.volumes
            if partly_filled.any():
                low, high = np.hstack([(low, high), merged_boxes(model, partly_filled)])
        return _Ground(Obstacle(box_corners(low, high - low)))

    def _from_surfaces(self, path: Path, model: BlockModel, beyond: float) -> _Ground:
        """Read the surfaces, and warn if they may be misplaced."""
        from geostope.formats.surfaces.reading import (
            IF_NO_UNIT,
            OpenShapes,
            read_open_shapes,
            read_surfaces,
        )

        read = read_open_shapes if self.side else read_surfaces
        surfaces = read(path, self.element, length_unit=self.length_unit, plugins=self.plugins)
        warnings = unit_warnings(path.name, surfaces.unit, model, IF_NO_UNIT)
        if isinstance(surfaces, OpenShapes):
            assert self.side is not None
            triangles, misplaced = ground_on(
                self.side, surfaces.triangles, path.name, model, beyond
            )
            obstacle = Obstacle(model.frame.to_local(triangles))
            return _Ground(obstacle, [*warnings, *misplaced], surfaces.warnings)
        obstacle = Obstacle(model.frame.to_local(surfaces.solids.triangles))
        low, high = model.bounds + np.array([[-self.standoff], [self.standoff]])
        if (obstacle.low.min(axis=0) > high).any() or (obstacle.high.max(axis=0) < low).any():
            warnings.append(
                f"{path.name} lies wholly outside the model. Check that the two share a "
                "coordinate system."
            )
        return _Ground(obstacle, warnings, surfaces.warnings)


def _most_in_slack(stopes: Stopes) -> float:
    """Return the most m3 that lie within the slack of any stope's faces."""
    shape = stopes.stope_shape
    length, width, height = shape.largest_sizes[shape.as_steep]
    # Moving a wall's corners inward along strike and up also moves the wall across strike.
    steepness = 1 + sum(shape.most_slopes)
    area = 2 * (steepness * length * height + width * (length + height))
    return float(CONSTRAINT_SLACK * area)
