"""Each zone's blocks, rock, cells and constraints, from a plan."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest
from typing import Any

import numpy as np

from geostope.arrays import Integers, Mask
from geostope.blocks.messages import prefixed
from geostope.blocks.model import BlockModel
from geostope.blocks.parts import Region, boxes_in, mask_of
from geostope.economics.quantities import TONNES
from geostope.economics.rock import Rock
from geostope.economics.working.cells import (
    Cells,
    cell_warnings,
    choose_cells,
    stope_frame,
    stope_reach,
    zone_cells,
)
from geostope.economics.working.grid import EconomicGrid
from geostope.economics.working.sections import feet_warnings
from geostope.economics.zone_rock import ZoneRock
from geostope.errors import listing, log_warnings, warnings_held_back
from geostope.formats.surfaces.ground import GroundFiles
from geostope.geometry.tolerances import TINY
from geostope.mine.depleting import depleted
from geostope.options import leaves
from geostope.plan.economics_table import Economics, Metal
from geostope.plan.schema import Plan
from geostope.plan.zone_table import ZoneTable
from geostope.plugin_errors import wrap_plugin_errors
from geostope.plugins.reading import model_of
from geostope.plugins.registry import Plugins
from geostope.plugins.step import Step
from geostope.problem.problem import Problem
from geostope.problem.strike import fit_to_ore
from geostope.results.design import in_design
from geostope.results.layout import Layout
from geostope.results.selecting import labeled, with_parts
from geostope.steps.runner import steps_for
from geostope.stopes.constraint import Constraint, RockConstraint
from geostope.stopes.cuts import panel_rules
from geostope.stopes.own_ground import class_rules
from geostope.stopes.stand_ins import has_limits, without_limits
from geostope.stopes.stopes import Stopes

OF_A_SEARCH = (
    *("optimizer", "upper_bound", "status", "seconds"),
    *("history", "details", "cell_fields", "warnings"),
)
"""The attributes of a layout that tell how its stopes were found."""
WALL_STEPS_BEYOND = 3
"""By how many of `walls.step` a search may round the range of its walls outward."""


@dataclass(frozen=True, eq=False)
class Mine:
    """A plan that is ready to be solved, with one zone or more.

    Attributes
    ----------
    empty : Layout
        It has no stopes. Each of its `parts` is a zone, with its cells, its rock, its constraints
        and the warnings on its blocks and cells. In a zone's rock, all other blocks are barren,
        unless it is a class of ground.
    step_warnings : list of str
        What the steps said as they were prepared.
    """

    empty: Layout
    step_warnings: list[str]

    @cached_property
    def design(self) -> "Mine | None":
        """The mine that is searched in place of this one, under a cut-off beside the money."""
        empty = in_design(self.empty)
        return None if empty is self.empty else Mine(empty, [])

    @cached_property
    def problems(self) -> list[Problem]:
        """What each zone's optimizer is given."""
        if self.design:
            return self.design.problems
        return [
            Problem(zone.grid, [*zone.constraints, *panel_rules(zone.grid)])
            for zone in self.empty.parts
        ]

    @property
    def has_classes(self) -> bool:
        """Whether any zone is a class of ground."""
        return any(zone.grid.rock.zoned is not None for zone in self.empty.parts)

    def holding(self, each_zones: Sequence[Stopes], like: Sequence[Layout] = ()) -> Layout:
        """Return some stopes of each zone as one layout, with the searches of layouts `like` it."""
        parts = []
        for zone, stopes, searched in zip_longest(self.empty.parts, each_zones, like):
            search = {key: getattr(searched, key) for key in OF_A_SEARCH if searched}
            parts.append(replace(zone, stopes=stopes, **{"warnings": (), **search}))
        return with_parts(self.empty, parts)

    def warnings(self) -> list[str]:
        """Return what a user should know of the model and the plan, whatever the layout.

        Constraints add to those of the rock as they are asked.
        """
        empty, rock = self.empty, self.empty.grid.rock
        of_zones = [[*zone.grid.rock.warnings, *zone.warnings] for zone in empty.parts]
        found = [*rock.model.warnings, *labeled(empty, of_zones)]
        if statement := empty.plan.report.statement:
            found += statement.classes_in(empty.model)[1]
        left_out = (rock.value > 0) & rock.on_pieces(empty.unzoned_blocks)
        if left_out.any():
            value = rock.value[left_out].sum()
            count = np.count_nonzero((rock.as_read.value > 0) & empty.unzoned_blocks)
            fate = "count as waste"
            if self.has_classes:
                fate = "earn only in stopes that reach into a class of ground"
            found.append(
                f"{count:,} blocks that pay are in no zone, and {fate}. They hold "
                f"{rock.tonnes[left_out].sum():,.0f} t, worth {value:,.0f} under the plan's own "
                f"economics, or {value / rock.positive_value:.1%} of all that pays. Add a zone to "
                "mine them."
            )
        return [*found, *self.step_warnings]


def prepare_mine(
    plan: Plan,
    model: BlockModel | None,
    plugins: Plugins,
    constraints: Sequence[Constraint] = (),
    steps: Sequence[Step] = (),
) -> Mine:
    """Read the model, value it for each zone, lay each zone's cells, and pass on the warnings."""
    shared = [*plugins.constraints_for(plan), *constraints]
    own = [plugins.constraints_for(plan.zone_plan(table)) for table in plan.zones]
    steps = steps_for(plan, plugins, steps)
    if model is None:
        model = model_of(plan, plugins)
    log_warnings(model.warnings)  # First, as one may say why the cells are then refused.
    metals = [metal for each in (plan, *plan.zone_plans) for metal in each.economics.metals]
    metals = list({metal.key: metal for metal in reversed(metals) if metal.realizations}.values())
    files = GroundFiles(model, plugins)
    rock = Rock.from_plan(model, plan, other_metals=metals, in_files=files)

    rocks = _ZoneRocks(rock, plan, metals, files)
    zones = [
        _zone(table, plan, rocks, rules, shared, plugins)
        for table, rules in zip(plan.zones, own, strict=True)
    ]
    tables = [_with_its_strike(*pair, plan) for pair in zip(plan.zones, zones, strict=True)]
    plan = plan.model_copy(update={"zones": tuple(tables)})
    warnings: list[str] = []
    if plan.stopes.strike == "auto" or not zones:
        plan, warnings = fit_to_ore(plan, rock)
    cells = choose_cells(model, plan, rock.ore)
    empty = _empty(EconomicGrid(rock, cells, plan), shared, plugins, steps=steps)
    if zones:
        by_zone = {zone.zone: zone for zone in zones}
        empty = with_parts(replace(empty, by_zone=by_zone), zones)
    else:  # The plan's own tables are those of its only zone.
        empty.grid.require_room_to_search()
        warnings += feet_warnings(plan.stopes, model)
        empty = replace(empty, warnings=[*warnings, *cell_warnings(cells, plan)])
    empty = depleted(empty, plugins)

    mine = Mine(empty, [])
    for step in steps:
        with warnings_held_back(), wrap_plugin_errors(step):
            mine.step_warnings.extend(step.prepare(empty) or ())
    log_warnings(mine.warnings()[len(model.warnings) :])
    return mine


def _empty(
    grid: EconomicGrid, constraints: Sequence[Constraint], plugins: Plugins, **more: Any
) -> Layout:
    nothing = Stopes.from_corners(grid, np.zeros((0, 8, 3)))
    return Layout(nothing, grid, np.zeros(0, np.int64), constraints, plugins=plugins, **more)


class _ZoneRocks:
    """Makes each zone's rock. The whole model is valued only once for each set of economics."""

    def __init__(
        self, source: Rock, plan: Plan, metals: Sequence[Metal], files: GroundFiles
    ) -> None:
        self.source = source
        self.files = files
        self.blocks = {table.name: _blocks_of(table, plan, source, files) for table in plan.zones}
        """Each zone's blocks, and the warnings on them."""
        self.paying_volume = float(source.model.volumes.sum(where=source.ore))
        self._metals = metals
        self._alike = {self._key(source.economics): source}

    @cached_property
    def _zoned(self) -> Mask:
        members = np.concatenate([blocks for blocks, _ in self.blocks.values()])
        return mask_of(members, len(self.source.model))

    def of(self, table: ZoneTable, plan: Plan) -> ZoneRock:
        """Return the rock of a zone's own blocks under its plan."""
        members, _ = self.blocks[table.name]
        zoned = self._zoned if table.earns == "all" else None
        key = self._key(plan.economics)
        like = self._alike.get(key)
        if like is None:
            like = Rock.from_plan(self.source.model, plan, self._metals, self.source, self.files)
        # The zone's rock knows all that the next zone needs, so the whole model's can go.
        rock = self._alike[key] = ZoneRock(like, members, plan.where, zoned=zoned)
        return rock

    @staticmethod
    def _key(economics: Economics) -> str:
        return economics.model_dump_json(exclude_unset=True)


def _zone(
    table: ZoneTable,
    plan: Plan,
    rocks: _ZoneRocks,
    own: Sequence[Constraint],
    shared: Sequence[Constraint],
    plugins: Plugins,
) -> Layout:
    """Return a named zone with no stopes. It has its `own` constraints, and then the `shared`."""
    zone_plan = plan.zone_plan(table)
    model = rocks.source.model
    members, of_blocks = rocks.blocks[table.name]
    rock = rocks.of(table, zone_plan)
    fitted, misfits = fit_to_ore(zone_plan, rock)
    # Under a limit, a stope that loses money may be mined to let in others.
    limits = list(filter(has_limits, [*own, *shared]))
    pays = mask_of(rock.in_source(np.flatnonzero(rock.ore)), len(model))
    reached = [mask_of(members, len(model))]
    if not limits:
        reached = [pays] if table.earns == "own" else [*reached, _ore_in_reach(rock, fitted)]
    own_ore = model.volumes.sum(where=pays)
    share = max(own_ore / max(rocks.paying_volume, own_ore, TINY), 1 / len(plan.zones))
    if table.earns == "all":  # Classes of the same rules need the same step, for stopes to meet.
        cells, of_cells = zone_cells(model, fitted, pays | rocks.source.ore, reached, None)
    else:
        cells, of_cells = zone_cells(model, fitted, pays, reached, share)
    warnings = [*of_blocks, *_lost_settings(table, plan, rock, rocks.files), *misfits, *of_cells]
    warnings += feet_warnings(fitted.stopes, model)

    region = searched_region(cells, fitted, all_across=not all(map(_limits_tonnes, limits)))
    grid = EconomicGrid(rock.reaching(region), cells, fitted)
    grid.require_room_to_search()
    constraints = [*own, *(without_limits(shared) if len(plan.zones) > 1 else shared)]
    constraints += class_rules(rock)
    return _empty(grid, constraints, plugins, warnings=warnings, zone=table.name)


def _ore_in_reach(rock: ZoneRock, plan: Plan) -> Mask:
    """Return the blocks of the source that pay a class, of all that its stopes might take."""
    model = rock.source.model
    if not len(rock.members):
        return np.zeros(len(model), dtype=bool)
    frame = stope_frame(model, plan.stopes.strike)
    corners = boxes_in(frame, model.frame, model.centers[rock.members], model.sizes[rock.members])
    region = Region.around(frame, np.array(corners)).grown(stope_reach(plan.stope_shape(frame)))
    # It is a rock apart, as those that the zone keeps are widened in the frame of its cells.
    near = ZoneRock(rock, rock.members, rock.where, region, rock.zoned)
    return mask_of(near.in_source(np.flatnonzero(near.design_value > 0)), len(model))


def searched_region(cells: Cells, plan: Plan, *, all_across: bool) -> Region:
    """Return where a search on some cells may try stopes.

    Along the free axis that is beyond the cells: walls lean, break and are smoothed, and are tried
    on both sides of the ore. Where stopes that lose money may help, they are tried `all_across`.
    """
    shape = plan.stope_shape(cells.frame)
    sizes = shape.largest_sizes
    free = shape.free_axis
    margin = cells.step.copy()
    margin[free] += sizes[free] + sum(shape.most_slopes) * sizes[shape.fixed_axes].max()
    margin[free] += plan.walls.smooth + WALL_STEPS_BEYOND * (plan.wall_step or 0.0)
    if all_across:
        margin[free] = np.inf
    return Region(cells.frame, np.zeros(3), cells.step * cells.shape).grown(margin)


def _limits_tonnes(constraint: Constraint) -> bool:
    """Whether a constraint is known to limit only the tonnes, for which no stope makes room."""
    with wrap_plugin_errors(constraint):
        terms = constraint.limit_terms() if isinstance(constraint, RockConstraint) else []
    return bool(terms) and all(each == {TONNES: 1.0} for each in terms)


def _with_its_strike(table: ZoneTable, zone: Layout, plan: Plan) -> ZoneTable:
    """Return a zone's table with the strike that any "auto" gave it."""
    if plan.zone_plan(table).stopes.strike != "auto":
        return table
    return table.model_copy(update={"stopes": {**table.stopes, "strike": zone.plan.stopes.strike}})


def _lost_settings(table: ZoneTable, plan: Plan, rock: Rock, files: GroundFiles) -> list[str]:
    """Warn where a zone's economics replace more of the plan's, or less, than it may mean to."""
    found = []
    shared, own = plan.economics, rock.economics
    if table.economics.get("as_waste", False) is not False:
        counted = rock.own if rock.as_waste is None else rock.own & ~rock.as_waste
        for waste in shared.as_waste:
            lost = counted & waste.select(rock.model, rock.numbers, files)[0]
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
    of_design = own.without_money().cost_keys if own.design_cutoff else []
    for key, _, default_key, default in (*own.cost_keys, *of_design):
        if default is not None and key in stated and default_key not in stated:
            found.append(
                f"It has its own {key}, but its absent rock and blanks take the plan's "
                f"{default_key}, {default:,g}. Give the zone that key too."
            )
    return found


def _blocks_of(
    table: ZoneTable, plan: Plan, rock: Rock, files: GroundFiles
) -> tuple[Integers, list[str]]:
    """Return the blocks that a zone selects, and warnings."""
    with prefixed(plan.zone_plan(table).where):
        selected, warnings = table.select(rock.model, rock.numbers, files)
    return np.flatnonzero(selected), warnings
