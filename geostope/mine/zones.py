"""Each zone's blocks, rock, cells and constraints, from a plan."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from geostope.arrays import Floats, Mask
from geostope.blocks.conversion import was_in_feet
from geostope.blocks.model import BlockModel
from geostope.economics.rock import Rock
from geostope.economics.working.cells import Cells, cell_warnings, choose_cells, stope_frame
from geostope.economics.working.default_step import step_for_pillars, step_for_sizes
from geostope.economics.working.grid import EconomicGrid
from geostope.errors import InputError, listing, log
from geostope.geometry.frame import Frame
from geostope.geometry.obstacles.distances import Obstacle
from geostope.geometry.steps import divides
from geostope.plan.schema import Plan, ZoneTable
from geostope.plugins.reading import model_of
from geostope.plugins.registry import Plugins
from geostope.problem.strike import fit_to_ore
from geostope.results.layout import Layout
from geostope.results.plan_files import leaves
from geostope.results.selecting import with_parts
from geostope.steps.pipeline import require_finishable
from geostope.stopes.constraint import Constraint
from geostope.stopes.stand_ins import has_limits, without_limits
from geostope.stopes.stopes import Stopes


@dataclass(frozen=True, eq=False)
class Zone:
    """One zone, ready to be solved.

    Attributes
    ----------
    name : str
    blocks : (blocks,) array of bool
        Those that its stopes earn from.
    grid : EconomicGrid
        With the zone's plan, and its rock, in which all other blocks are barren.
    constraints : list of Constraint
        Its own, and then what the plan's ask of each stope.
    warnings : list of str
        Of its blocks and cells. Those of its rock are in the rock, where constraints add to them.
    """

    name: str
    blocks: Mask
    grid: EconomicGrid
    constraints: list[Constraint]
    warnings: list[str]

    def holding(self, stopes: Stopes, like: Layout | None = None) -> Layout:
        """Return some stopes as this zone's layout, with the search of a layout `like` it."""
        numbers = np.arange(1, len(stopes) + 1)
        return replace(
            like or Layout(stopes, self.grid, numbers),
            stopes=stopes,
            grid=self.grid,
            numbers=numbers,
            constraints=self.constraints,
            zone=self.name,
            zone_blocks=self.blocks,
        )


@dataclass(frozen=True, eq=False)
class Mine:
    """A plan's zones. `grid` has the plan's own cells and economics, and every strike resolved."""

    grid: EconomicGrid
    constraints: list[Constraint]
    zones: list[Zone]
    blocks: Mask
    """(blocks,) those in any zone."""
    plugins: Plugins

    def holding(self, parts: Sequence[Layout]) -> Layout:
        """Return the layout of some layouts, one for each zone."""
        whole = Layout(
            parts[0].stopes,
            self.grid,
            parts[0].numbers,
            self.constraints,
            plugins=self.plugins,
            zone_blocks=self.blocks,
        )
        return with_parts(whole, parts)

    def warnings(self) -> list[str]:
        """Return what a user should know of the model and the plan, whatever the layout."""
        rock = self.grid.rock
        of_zones = self.labeled([[*at.warnings, *at.grid.rock.warnings] for at in self.zones])
        found = [*rock.model.warnings, *of_zones]
        left_out = (rock.value > 0) & ~self.blocks
        if left_out.any():
            value = rock.value[left_out].sum()
            found.append(
                f"{left_out.sum():,} blocks that pay are in no zone, and count as waste. They hold "
                f"{rock.tonnes[left_out].sum():,.0f} t, worth {value:,.0f} under the plan's own "
                f"economics, or {value / rock.positive_value:.1%} of all that pays. Add a zone to "
                "mine them."
            )
        return found

    def labeled(self, each_zones: Sequence[Sequence[str]]) -> list[str]:
        """Return each zone's warnings with its name, and those that all have just once."""
        found = [
            warning
            if all(warning in own for own in each_zones)
            else f'Zone "{zone.name}": {warning}'
            for zone, warnings in zip(self.zones, each_zones, strict=True)
            for warning in warnings
        ]
        return list(dict.fromkeys(found))


def prepare_mine(
    plan: Plan, model: BlockModel | None, plugins: Plugins, constraints: Sequence[Constraint] = ()
) -> Mine:
    """Read the model, value it for each zone, lay each zone's cells, and pass on the warnings."""
    shared = [*plugins.constraints_for(plan), *constraints]
    plans = [plan.zone_plan(table) for table in plan.zones]
    for each in plans:
        require_finishable(each)
    own = [plugins.constraints_for(each) for each in plans]
    if model is None:
        model = model_of(plan, plugins)
    for warning in model.warnings:
        log.warning(warning)
    metals = [metal for each in (plan, *plans) for metal in each.economics.metals]
    metals = list({metal.key: metal for metal in reversed(metals) if metal.realizations}.values())
    rock = Rock.from_plan(model, plan, other_metals=metals)

    zones = []
    tables = []
    of_each_stope = without_limits(shared) if len(plans) > 1 else shared
    for table, zone_plan, rules in zip(plan.zones, plans, own, strict=True):
        blocks, warnings = _blocks_of(table, zone_plan, rock, plugins)
        zone_rock = Rock.from_plan(model, zone_plan, ~blocks, metals)
        fitted, misfits = fit_to_ore(zone_plan, zone_rock)
        if zone_plan.stopes.strike == "auto":
            stopes = {**table.stopes, "strike": fitted.stopes.strike}
            table = table.model_copy(update={"stopes": stopes})
        # Under a limit, a stope that loses money may be mined to let in others.
        losers_may_help = any(map(has_limits, [*rules, *shared]))
        cells, of_cells = zone_cells(
            model, fitted, blocks if losers_may_help else zone_rock.value > 0
        )
        grid = EconomicGrid(zone_rock, cells, fitted)
        warnings += [*_lost_settings(table, plan, zone_rock, blocks), *misfits, *of_cells]
        zones.append(Zone(table.name, blocks, grid, [*rules, *of_each_stope], warnings))
        tables.append(table)

    plan = plan.model_copy(update={"zones": tuple(tables)})
    if plan.stopes.strike == "auto":
        plan, _ = fit_to_ore(plan, rock)
    in_any = np.logical_or.reduce([zone.blocks for zone in zones])
    mine = Mine(EconomicGrid(rock, choose_cells(model, plan), plan), shared, zones, in_any, plugins)
    for warning in mine.warnings()[len(model.warnings) :]:
        log.warning(warning)
    return mine


def _lost_settings(table: ZoneTable, plan: Plan, rock: Rock, blocks: Mask) -> list[str]:
    """Warn where a zone's economics replace more of the plan's, or less, than it may mean to."""
    found = []
    shared, own = plan.economics, rock.economics
    if table.economics.get("as_waste", False) is not False:
        counted = blocks if rock.as_waste is None else blocks & ~rock.as_waste
        for waste in shared.as_waste:
            lost = counted & waste.select(rock.model, rock.numbers)[0]
            if lost.any():
                found.append(
                    f"Its economics.as_waste replaces the plan's, so the {rock.tonnes @ lost:,.0f} "
                    f"t of this zone where {waste.in_words} count as ore. To leave them out, "
                    "repeat that selection in the zone's list."
                )
    sold = {metal.key for metal in own.metals}
    unsold = [metal.name for metal in shared.metals if sold and metal.key not in sold]
    if unsold:
        found.append(
            "Its economics.metals replaces the plan's, so it earns nothing from "
            f"{listing(unsold)}. Repeat each metal in the zone's list, with recovery = 0 if none "
            "is won."
        )
    stated = dict(leaves(table.economics, "economics"))
    for key, _, default_key, default in own.cost_keys:
        if default is not None and key in stated and default_key not in stated:
            found.append(
                f"It has its own {key}, but its absent rock and blanks take the plan's "
                f"{default_key}, {default:,g}. Give the zone that key too."
            )
    return found


def _blocks_of(
    table: ZoneTable, plan: Plan, rock: Rock, plugins: Plugins
) -> tuple[Mask, list[str]]:
    """Return a zone's blocks: those of its field, or those whose centers its surfaces enclose."""
    model = rock.model
    try:
        if table.surface is None:
            return table.select(model, rock.numbers)
        from geostope.formats.surfaces.reading import read_surfaces

        unit = table.length_unit
        surfaces = read_surfaces(table.surface, table.element, length_unit=unit, plugins=plugins)
    except InputError as error:
        raise InputError(f"{plan.where}: {error}") from None
    triangles = model.frame.to_local(surfaces.solids.triangles)
    if np.linalg.det(model.frame.axes) < 0:  # A mirrored frame turns the surfaces inside out.
        triangles = triangles[:, ::-1]
    blocks = Obstacle(triangles).encloses(model.centers)

    name = table.surface.name
    warnings = list(surfaces.warnings)
    if not blocks.any():
        warnings.append(
            f"{name} encloses the center of no block. Check that it shares the model's coordinate "
            "system."
        )
    if surfaces.unit is None and was_in_feet(model):
        warnings.append(
            f"{name} was read in meters, while the model was converted from feet. Say which it is "
            'in, with length_unit = "ft" or "m" beside surface.'
        )
    return blocks, warnings


def zone_cells(model: BlockModel, plan: Plan, ore: Mask) -> tuple[Cells, list[str]]:
    """Return the cells that any stope that touches some blocks lies in, and warnings about them.

    They are a part of the cells over the whole model, so a zone's stopes lie where they would if
    the zone were alone.
    """
    frame = stope_frame(model, plan.stopes.strike)
    low, high = _extent(model, ore, frame)
    try:
        step = step_for_sizes(model, plan, frame, high - low)
    except InputError as error:
        raise InputError(f"{plan.where}: {error}") from None
    step = step_for_pillars(step, plan, frame, high - low)
    rules = plan.stopes.model_copy(update={"step": tuple(step.tolist())})
    whole = choose_cells(model, plan.model_copy(update={"stopes": rules}))

    shape = plan.stope_shape(frame)
    free = shape.free_axis
    reach = shape.largest_sizes
    reach[free] += sum(shape.most_slopes) * reach[shape.fixed_axes].max()
    corner = frame.to_local(whole.frame.origin)
    first = np.floor((low - reach - corner) / whole.step).clip(0).astype(int)
    last = np.minimum(np.ceil((high + reach - corner) / whole.step), whole.shape).astype(int)
    if plan.stopes.floors:  # They are held against the model, and may all miss a zone.
        first[2], last[2] = 0, whole.shape[2]
    while (
        plan.walls.step and first[free] and not divides(plan.walls.step, first[free] * step[free])
    ):
        first[free] -= 1
    cells = Cells(
        whole.frame.shifted(first * whole.step), whole.step, tuple((last - first).tolist())
    )
    return cells, cell_warnings(whole, plan)


def _extent(model: BlockModel, ore: Mask, frame: Frame) -> tuple[Floats, Floats]:
    """Return the lowest and highest corner (3,) of some blocks. With none, the first will do."""
    blocks = np.flatnonzero(ore) if ore.any() else np.zeros(1, dtype=np.int64)
    seen = model.frame.within(frame)
    middles = seen.to_world(model.centers[blocks])
    halves = model.sizes[blocks] @ np.abs(seen.axes) / 2
    return (middles - halves).min(axis=0), (middles + halves).max(axis=0)
