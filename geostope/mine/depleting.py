"""Taking a plan's [[mined]] solids out of its rock.

That comes last in preparing a mine. So the zones, the strike and the cells are those of the blocks
as read, and do not move when a new survey comes in.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from geostope.arrays import Floats
from geostope.blocks.conversion import unit_warnings
from geostope.blocks.messages import about, prefixed, quoted
from geostope.blocks.model import BlockModel
from geostope.blocks.splitting import Fineness, Lattice, split_blocks
from geostope.economics.depletion import AsBuilt, Depletion
from geostope.economics.rock import Rock
from geostope.economics.working.grid import EconomicGrid
from geostope.economics.working.wall_work import WallWork
from geostope.economics.zone_rock import ZoneRock
from geostope.errors import listing
from geostope.geometry.frame import Frame
from geostope.geometry.shells import Shells, normals_of
from geostope.geometry.tolerances import SAME_DIRECTION
from geostope.optimizers.slice.valuing.prisms import choose_wall_step
from geostope.plan.schema import Plan
from geostope.plugins.registry import Plugins
from geostope.results.layout import Layout
from geostope.results.selecting import with_parts
from geostope.stopes.stopes import Stopes

ACCURACY = 0.005
"""The share of a solid that a stope may get wrong, where its walls follow the solid's own."""
FOLLOWED = 0.5
"""The share of a long solid's surface within a stope that the stope's faces may follow."""
LIKE_A_STOPE = 1.5
"""A stope may follow all of a solid that is no longer than this many times its own size."""
DEEPEST = 0.05
"""The m3 that pieces may misplace for each m2 of a surface, however large its solid."""
FINEST = 0.01
"""Meters. No block is halved into thinner pieces."""
LAYERED_WALLS = 5e9
"""Walls that lean are valued layer by layer. Cuts may add this many walls times layers in each."""
MOST_LAYERS = 256
"""In a stope's height, under such walls."""
LONG_SEARCH = 1e9
"""With more such walls, no piece is finer than their steps, which would take finer bins."""
MOST_COLUMNS = 16
"""Along each side of a flat panel that is turned against the blocks, whose cost is the square."""
NOTABLE_ERROR = 1.0
"""The m3 in one stope below which no error is warned of."""
MOSTLY = 0.5
MOST_NAMES = 5
IF_OPEN = "Only a closed solid has an inside to deplete."


def depleted(empty: Layout, plugins: Plugins) -> Layout:
    """Return a layout of no stopes, and each of its zones, on rock without what is mined."""
    plan, as_read = empty.plan, empty.grid.rock
    if not plan.mined:
        return empty
    model = as_read.model
    sizes = np.max([zone.grid.stope_shape.largest_sizes for zone in empty.parts], axis=0)
    as_built, warnings = _read(plan, model, 2 * sizes.sum(), plugins)
    solids = as_built.solids.moved(Frame().within(model.frame))
    low, high = solids.bounds()
    in_stopes = (high - low).max(axis=1) / sizes.max()
    followed = np.where(in_stopes <= LIKE_A_STOPE, 1.0, FOLLOWED / in_stopes)
    areas = np.bincount(solids.owners(), np.linalg.norm(normals_of(solids.triangles), axis=1) / 2)
    needed = (ACCURACY * solids.volumes() / (followed * areas)).clip(max=DEEPEST)
    fineness = _fineness(empty, np.where(as_built.is_near, needed, np.inf))
    _, kinds = np.unique(as_built.density, return_inverse=True)
    pieces = split_blocks(model, solids, kinds, fineness)
    depletion = Depletion.of(model, as_built, pieces)

    source = as_read.depleted(depletion)
    warnings += [*_misses(depletion, plan), *_emptied_fill(depletion, plan)]
    warnings += _roughly_followed(depletion, followed)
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


def _read(
    plan: Plan, model: BlockModel, reach: float, plugins: Plugins
) -> tuple[AsBuilt, list[str]]:
    """Return the solids of all tables, with the last table's first, and warnings on their files.

    Those within `reach` meters of the box around the model are near it.
    """
    from geostope.formats.surfaces.reading import IF_NO_UNIT, Surfaces, surfaces_of
    from geostope.plugins.reading import read_surface_file

    each_tables: list[Surfaces] = []
    warnings: list[str] = []
    for number, table in enumerate(plan.mined):
        with prefixed(f"{plan.where}: mined.{number}"):
            content = read_surface_file(table.surface, table.length_unit, plugins)
            with about(str(table.surface)):
                surfaces, _ = surfaces_of(content, table.element, advice=IF_OPEN)
        each_tables.insert(0, surfaces)
        warnings += surfaces.warnings
        warnings += unit_warnings(table.surface.name, surfaces.unit, model, IF_NO_UNIT)
    counts = [len(surfaces.names) for surfaces in each_tables]
    tables = np.repeat(np.arange(len(counts))[::-1], counts)
    solids = Shells.joined([solid for surfaces in each_tables for solid in surfaces.solids.each()])
    low, high = solids.moved(Frame().within(model.frame)).bounds()
    as_built = AsBuilt(
        solids,
        [name for surfaces in each_tables for name in surfaces.names],
        tables,
        np.array([table.density for table in plan.mined])[tables],
        is_near=(np.maximum(low - model.bounds[1], model.bounds[0] - high) <= reach).all(axis=1),
    )
    return as_built, list(dict.fromkeys(warnings))


def _fineness(empty: Layout, depths: Floats) -> Fineness:
    """Return how far blocks may be split without slowing a search for inclined walls by much."""
    model = empty.model
    lattice = Lattice.of(model)
    finest = np.full(3, FINEST)
    most_planes = np.full(3, np.inf)
    floors = [np.zeros(0)]
    walls = sum(_leaning_walls(zone.grid) for zone in empty.parts)
    for zone in empty.parts:
        grid, shape = zone.grid, zone.grid.stope_shape
        seen = grid.frame.within(model.frame)
        # Which of the model's axes, if any, runs along strike, through the walls, and up them.
        along, across, up = np.abs(seen.axes[shape.as_steep]) > 1 - SAME_DIRECTION
        height = shape.sizes[shape.fixed_axes[1]][0]
        wall_step = choose_wall_step(grid)
        least = np.zeros(3)
        if shape.leans:
            # The search is exact for faces that lie where its walls can.
            lattice.origin[across], lattice.unit[across] = seen.origin[across], wall_step
            least += up * height / MOST_LAYERS
            heights = np.ptp(model.bounds, axis=0) / height
            most_planes[up] = np.minimum(most_planes, heights * LAYERED_WALLS / max(walls, 1))[up]
        if shape.leans and walls > LONG_SEARCH:
            least += along * grid.step[0] + across * wall_step
        if shape.flat and not up.any():
            least = np.where(across, wall_step, height / MOST_COLUMNS)
        finest = np.maximum(finest, least)
        if not shape.flat and up[2]:
            rises = np.arange(grid.shape[2] + 1) * grid.step[2]
            floors.append(seen.origin[2] + seen.axes[2, 2] * rises)
    return Fineness(depths, lattice, finest, np.unique(np.concatenate(floors)), most_planes)


def _leaning_walls(grid: EconomicGrid) -> float:
    """Return about how many walls that lean a search of a zone has to value."""
    if not grid.stope_shape.leans:
        return 0.0
    work = WallWork(grid.rock.model, grid.rock.ore, grid.plan, grid.frame, np.zeros(3))
    return work.in_all_tilings(grid.step, choose_wall_step(grid))


def _roughly_followed(depletion: Depletion, followed: Floats) -> Iterator[str]:
    """Warn where splitting stopped short, given the share (solids,) that a stope may follow."""
    as_built = depletion.as_built
    misplaced = depletion.in_each_solid(depletion.volume * depletion.left[depletion.piece])
    errors = misplaced * followed * as_built.is_near
    is_rough = errors > np.maximum(ACCURACY * as_built.solids.volumes(), NOTABLE_ERROR)
    if is_rough.any():
        yield (
            f"To keep the search in hand, {is_rough.sum():,} of the mined solids are followed "
            f"less closely than to {ACCURACY:.1%}. The tonnes of each are right, but a stope whose "
            f"faces run along one may be out by up to {errors[is_rough].max():,.0f} m3. For closer "
            "figures, run a part of the mine, or set a coarser stopes.step or walls.step."
        )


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
