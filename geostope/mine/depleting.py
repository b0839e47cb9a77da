"""Taking a plan's [[mined]] solids out of its rock.

That comes last in preparing a mine. So the zones, the strike and the cells are those of the blocks
as read, and do not move when a new survey comes in.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from geostope.arrays import Floats, Mask
from geostope.blocks.conversion import unit_warnings
from geostope.blocks.messages import prefixed, quoted
from geostope.blocks.model import BlockModel
from geostope.blocks.splitting import Fineness, split_blocks
from geostope.economics.depletion import AsBuilt, Depletion
from geostope.economics.rock import Rock
from geostope.economics.working.grid import EconomicGrid
from geostope.economics.working.wall_work import WallWork
from geostope.economics.zone_rock import ZoneRock
from geostope.errors import listing
from geostope.geometry.frame import Frame
from geostope.geometry.shells import Shells, normals_of
from geostope.geometry.tolerances import SAME_DIRECTION, TINY
from geostope.optimizers.slice.valuing.prisms import choose_wall_step
from geostope.plan.schema import Plan
from geostope.plugins.registry import Plugins
from geostope.results.layout import Layout
from geostope.results.selecting import with_parts
from geostope.stopes.stopes import Stopes

ACCURACY = 0.005
"""The share of a solid that a stope may get wrong, where its walls follow the solid's own."""
FOLLOWED = 0.5
"""The share of a solid's surface, within a stope, that the stope's faces are taken to follow."""
DEEPEST = 0.15
"""The m3 that pieces may misplace for each m2 of a surface, however large its solid."""
FINEST = 0.01
"""Meters. No block is halved into thinner pieces."""
LAYERED_WALLS = 1e10
"""Leaning walls are valued layer by layer. Layers are not thinned past this many layers x walls."""
FEWEST_LAYERS, MOST_LAYERS = 16, 256
"""In a stope's height."""
MOST_COLUMNS = 16
"""Along each side of a flat panel that is turned against the blocks, whose cost is the square."""
LEVELS_PER_HEIGHT = 4
"""So many flat floors and backs are followed exactly in each stope's height of the mine."""
MOSTLY = 0.5
MOST_NAMES = 5
IF_OPEN = "Only a closed solid has an inside to deplete."


def depleted(empty: Layout, plugins: Plugins) -> Layout:
    """Return a layout of no stopes, and each of its zones, on rock without what is mined."""
    plan, as_read = empty.plan, empty.grid.rock
    if not plan.mined:
        return empty
    model = as_read.model
    as_built, warnings = _read(plan, model, plugins)
    solids = as_built.solids.moved(Frame().within(model.frame))
    needed = _needed_depths(solids, empty)
    fineness = _fineness(empty, np.where(np.isinf(needed), needed, needed.clip(max=DEEPEST)))
    pieces = split_blocks(model, solids, as_built.density > 0, fineness)
    depletion = Depletion.of(model, as_built, pieces)

    source = as_read.depleted(depletion)
    warnings += [*_misses(depletion, plan), *_emptied_fill(depletion, plan)]
    if (rough := np.flatnonzero(needed < pieces.depth)).size:
        warnings.append(
            f"The as-built solids are too many to follow closely. Their tonnes are right in all, "
            f"but a stope may be out by more than {ACCURACY:.1%} of {len(rough):,} small solids "
            f"that it cuts: by up to {pieces.depth:.2g} m3 for each m2 of wall that it shares with "
            "one. Leave out those far from the ore, with element."
        )
    zones = {}
    for name, zone in empty.by_zone.items():
        assert isinstance(zone.grid.rock, ZoneRock)
        zones[name] = _on(zone, zone.grid.rock.within(source))
    for rock in [zone.grid.rock for zone in zones.values()] or [source]:
        rock.warnings += warnings
    whole = replace(_on(empty, source), by_zone=zones)
    return with_parts(whole, list(zones.values())) if zones else whole


def _on(empty: Layout, rock: Rock) -> Layout:
    """Return a layout of no stopes on other rock, with the cells and the wall step that it has."""
    cells = empty.grid.cells._replace(wall_step=choose_wall_step(empty.grid))
    grid = EconomicGrid(rock, cells, empty.plan)
    return replace(empty, grid=grid, stopes=Stopes.from_corners(grid, np.zeros((0, 8, 3))))


def _read(plan: Plan, model: BlockModel, plugins: Plugins) -> tuple[AsBuilt, list[str]]:
    """Return the solids of all tables, with the last table's first, and warnings on their files."""
    from geostope.formats.surfaces.reading import IF_NO_UNIT, surfaces_of
    from geostope.plugins.reading import read_surface_file

    each_tables, warnings = [], []
    for number, table in enumerate(plan.mined):
        with prefixed(f"{plan.where}: mined.{number}"):
            content = read_surface_file(table.surface, table.length_unit, plugins)
            with prefixed(table.surface.name):
                surfaces, _ = surfaces_of(content, table.element, advice=IF_OPEN)
        each_tables.insert(0, surfaces)
        warnings += surfaces.warnings
        warnings += unit_warnings(table.surface.name, surfaces.unit, model, IF_NO_UNIT)
    counts = [len(surfaces.names) for surfaces in each_tables]
    tables = np.repeat(np.arange(len(counts))[::-1], counts)
    as_built = AsBuilt(
        Shells.joined([solid for surfaces in each_tables for solid in surfaces.solids.each()]),
        [name for surfaces in each_tables for name in surfaces.names],
        tables,
        np.array([table.density for table in plan.mined])[tables],
    )
    return as_built, list(dict.fromkeys(warnings))


def _needed_depths(solids: Shells, empty: Layout) -> Floats:
    """Return the m3 (solids,) that may be misplaced per m2 of each, to keep the `ACCURACY`.

    The solids are in the model's frame. One that no stope can reach needs none.
    """
    sizes = np.max([zone.grid.stope_shape.largest_sizes for zone in empty.parts], axis=0)
    low, high = solids.bounds()
    areas = np.bincount(solids.owners(), np.linalg.norm(normals_of(solids.triangles), axis=1) / 2)
    in_one_stope = (sizes.max() / (high - low).max(axis=1)).clip(max=1)
    depths = ACCURACY * solids.volumes() / (FOLLOWED * areas * in_one_stope)
    least, most = empty.model.bounds
    is_far = (np.maximum(low - most, least - high) > 2 * sizes.sum()).any(axis=1)
    return np.where(is_far, np.inf, depths)


def _fineness(empty: Layout, depths: Floats) -> Fineness:
    """Return how blocks may be split without slowing the search for inclined walls."""
    model = empty.model
    finest = np.full(3, FINEST)
    floors = [np.zeros(0)]
    levels = 0
    walls = sum(_leaning_walls(zone.grid) for zone in empty.parts)
    layers = np.clip(LAYERED_WALLS / max(walls, TINY), FEWEST_LAYERS, MOST_LAYERS)
    for zone in empty.parts:
        grid, shape = zone.grid, zone.grid.stope_shape
        seen = grid.frame.within(model.frame)
        is_along: Mask = np.abs(seen.axes) > 1 - SAME_DIRECTION
        up_the_wall = shape.fixed_axes[1]
        height = shape.sizes[up_the_wall][0]
        if shape.leans:
            finest = np.maximum(finest, is_along[up_the_wall] * height / layers)
        if shape.flat and not is_along[up_the_wall].any():
            finest[:2] = np.maximum(finest[:2], height / MOST_COLUMNS)
        if not shape.flat and is_along[2, 2]:
            heights = np.arange(grid.shape[2] + 1) * grid.step[2]
            floors.append(seen.origin[2] + seen.axes[2, 2] * heights)
        levels = max(levels, LEVELS_PER_HEIGHT * int(grid.shape[2] * grid.step[2] / height + 1))
    return Fineness(depths, finest, np.unique(np.concatenate(floors)), levels)


def _leaning_walls(grid: EconomicGrid) -> float:
    """Return about how many walls that lean a search of a zone has to value."""
    if not grid.stope_shape.leans:
        return 0.0
    work = WallWork(grid.rock.model, grid.rock.value > 0, grid.plan, grid.frame, np.zeros(3))
    return work.in_all_tilings(grid.step, choose_wall_step(grid))


def _misses(depletion: Depletion, plan: Plan) -> Iterator[str]:
    """Warn of solids that take nothing of any block, unless that is because others have."""
    as_built = depletion.as_built
    in_blocks = depletion.in_each_solid(depletion.taken)
    is_counted = depletion.in_each_solid(depletion.volume) > MOSTLY * as_built.solids.volumes()
    for number, table in enumerate(plan.mined):
        own = as_built.table == number
        missing = np.flatnonzero(own & is_counted & (in_blocks == 0))
        if len(missing) and not in_blocks[own].any():
            yield (
                f"mined.{number}: {table.surface.name} touches no block of the model, so it "
                "depletes no ore. Check that the two share a coordinate system and a length unit."
            )
        elif len(missing):
            names = listing([quoted(as_built.names[solid]) for solid in missing], MOST_NAMES)
            yield (
                f"mined.{number}: {len(missing):,} of the {own.sum():,} solids of "
                f"{table.surface.name} touch no block of the model, and deplete only absent rock: "
                f"{names}."
            )


def _emptied_fill(depletion: Depletion, plan: Plan) -> Iterator[str]:
    """Warn of backfill that later tables have mostly taken the place of."""
    as_built = depletion.as_built
    if not as_built.density.any():
        return
    whole = np.bincount(as_built.table, as_built.solids.volumes())
    counted = np.bincount(as_built.table, depletion.in_each_solid(depletion.volume))
    for number, table in enumerate(plan.mined[:-1]):
        if table.density and counted[number] < (1 - MOSTLY) * whole[number]:
            yield (
                f"mined.{number}: only {counted[number] / whole[number]:.0%} of the backfill of "
                f"{table.surface.name} counts, since other solids overlap it and a later table "
                "wins. To fill a void, list the backfill after it."
            )
