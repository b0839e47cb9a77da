"""The numbers that the report's scripts draw, cut down to what a page can hold."""

import math
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.blocks.conversion import METERS
from geostope.geometry.box_search import overlapping_pairs
from geostope.geometry.shells import Mesh
from geostope.plugins.step import Shapes, Table
from geostope.report.cells import shaded_cells
from geostope.results.display import searched, titled
from geostope.results.layout import Layout
from geostope.results.names import SAME_FLOOR, ruler_along
from geostope.stopes.solids import per_tonne
from geostope.stopes.stopes import Stopes

MOST_CELLS = 1_500_000
"""For all zones together."""
MOST_ORE_POINTS = 12_000
MOST_HISTORY = 400
POINT_DECIMALS = 3

CUTOFFS = 80
"""How many points a grade-tonnage curve has."""
CUTOFF_LEAD = 0.25
"""The curves start this share below the poorest stope's grade."""
HIDING_MARGIN = 0.1
"""The share of a stope's size, at each edge, that may lie behind another without being hidden."""


def figures(layout: Layout) -> dict[str, Any]:
    """Return the stopes, their figures and the rock around them.

    Positions are in meters east, north and up from `origin`, but for each zone's cells, which are
    in its own frame of length, width and height. The steps' solids follow the stopes in
    `owners` and `zone_of`.
    """
    origin = layout.grid.frame.origin
    unit = layout.plan.report.length_unit
    titles = {
        column: titled(name, layout.reported[name].unit)
        for name, column in layout.grade_columns.items()
    }
    of_blocks, of_stopes = _richness(layout)
    richness_title = next(iter(titles.values()), "Value per tonne")
    solids = {name: each for name, each in layout.shapes.items() if not each.are_lines}
    solid_sets = [_solid_set(layout, *pair) for pair in solids.items()]
    zone_names = np.array(
        [*layout.zone_names, *(at for each in solid_sets for at in each["zones"])], dtype=str
    )
    zone_places = {part.zone: place for place, part in enumerate(layout.parts)}
    mesh = _with_solids(layout.mesh, solids.values())
    zone_of_point = np.zeros(len(mesh.points), dtype=zone_names.dtype)
    # The cells around a zone's points are drawn, and mined ground may reach far beyond the stopes.
    is_backdrop = [each["is_backdrop"] for each in solid_sets for _ in each["names"]]
    drawn_around = np.where([False] * len(layout.stopes) + is_backdrop, "", zone_names)
    zone_of_point[mesh.triangles] = drawn_around[mesh.owners, None]
    return {
        "table": _stope_table(layout),
        "grades": list(titles.items()),
        "titles": list(_more_titles(layout).items()),
        "names": layout.names,
        "levels": [(level, f"{level} ({at})") for level, at in level_floors(layout).items()],
        "richness": {"title": richness_title, "stopes": of_stopes},
        "unit": {"name": unit, "meters": METERS[unit]},
        "origin": origin,
        "points": (mesh.points - origin).round(POINT_DECIMALS).ravel(),
        "triangles": mesh.triangles.ravel(),
        "owners": mesh.owners,
        "zones": [
            _zone(layout, part, mesh.points[zone_of_point == part.zone]) for part in layout.parts
        ],
        "zone_of": [zone_places[name] for name in zone_names],
        "layers": np.concatenate([layers(stopes) for stopes in layout.zone_stopes]),
        "ore": (_ore_points(layout) - origin).round(1).ravel(),
        "curves": _grade_tonnage_curves(layout, of_blocks, of_stopes),
        "step_columns": list(layout.columns),
        "solid_sets": solid_sets,
        "periods": _periods(
            layout, [*layout.names, *(at for each in solid_sets for at in each["names"])]
        ),
        "charts": [asdict(chart) for _, result in layout.results for chart in result.charts],
        "line_sets": [_line_set(layout, at) for at in layout.shapes.values() if at.are_lines],
    }


def search(layout: Layout) -> dict[str, Any]:
    """Return a layout's convergence curve, which ends at its optimizer's value and own bound."""
    history = (layout.design or layout).history
    places = np.linspace(0, len(history) - 1, MOST_HISTORY).astype(int)
    kept = [history[place] for place in np.unique(places)]
    found = searched(layout)
    end = (max(layout.seconds, kept[-1].seconds), found.value, found.upper_bound)
    seconds, values, bounds = zip(*kept, end, strict=True)
    return {"name": layout.optimizer, "seconds": seconds, "value": values, "bound": bounds}


def _periods(layout: Layout, names: Iterable[str]) -> list[int | None] | None:
    """Return when the shapes of some names are mined, if any step says when anything is."""
    known = {name: at for _, result in layout.results for name, at in result.periods.items()}
    return [known.get(name) for name in names] if known else None


def _stope_table(layout: Layout) -> Table:
    """Return the columns of stopes.csv, less those that are called metal and are none."""
    no_metal = {f"{name}_metal" for name, grade in layout.reported.items() if not grade.has_metal}
    no_metal -= set(layout.grade_columns.values())
    table = layout.table(text=True)
    return {name: column for name, column in table.items() if name not in no_metal}


def _more_titles(layout: Layout) -> dict[str, str]:
    """Return the headings of the other columns of the table that have a unit of their own."""
    titles = {"floor": titled("Floor", layout.plan.report.length_unit)}
    for name, grade in layout.reported.items():
        if grade.has_metal:
            titles[f"{name}_metal"] = titled(f"{name} metal", grade.metal_unit)
    return titles


def _with_solids(mesh: Mesh, solids: Iterable[Shapes]) -> Mesh:
    """Return the surfaces of the stopes, and then of the steps' solids."""
    for more in (each.mesh for each in solids):
        mesh = Mesh(
            np.concatenate([mesh.points, more.points]),
            np.concatenate([mesh.triangles, more.triangles + len(mesh.points)]),
            np.concatenate([mesh.owners, more.owners + mesh.owners.max(initial=-1) + 1]),
        )
    return mesh


def _nearest_stopes(layout: Layout, points: Floats) -> Integers:
    """Return the position of the stope that is nearest to each point, or -1 if there is none."""
    from scipy.spatial import KDTree

    if not len(layout.stopes):
        return np.full(len(points), -1)
    return np.asarray(KDTree(layout.stopes.centers).query(points)[1])


def _line_set(layout: Layout, lines: Shapes) -> dict[str, Any]:
    """Return the ends of some segments, and the stope beside which each is drawn in plans."""
    places = {number: place for place, number in enumerate(layout.numbers.tolist())}
    numbers = lines.table.get("stope", np.zeros(len(lines)))[lines.owners]
    stopes = np.array([places.get(number, -1) for number in numbers.tolist()])
    if (stopes < 0).any():
        stopes[stopes < 0] = _nearest_stopes(layout, lines.pieces[stopes < 0].mean(axis=1))
    ends = (lines.pieces - layout.grid.frame.origin).round(1)
    periods = _periods(layout, lines.table.get("name", np.full(len(lines), ""))[lines.owners])
    return {"color": lines.shown_color, "ends": ends.ravel(), "stopes": stopes, "periods": periods}


def _solid_set(layout: Layout, name: str, solids: Shapes) -> dict[str, Any]:
    """Return some solids' names, their table, and the zone in whose drawings each belongs."""
    names = [f"{name} {number}" for number in range(1, len(solids) + 1)]
    zones = solids.table.get("zone", np.full(len(solids), "")).tolist()
    if not set(zones) <= {part.zone for part in layout.parts}:
        nearest = _nearest_stopes(layout, np.mean(solids.shells.bounds(), axis=0))
        zones = np.array([*layout.zone_names, layout.parts[0].zone])[nearest].tolist()
    return {
        "name": name,
        "color": solids.shown_color,
        "is_mined": solids.edges is None,
        "is_backdrop": solids.is_backdrop,
        "names": list(map(str, solids.table.get("name", names))),
        "columns": list(solids.shown_table.items()),
        "zones": zones,
    }


def _zone(layout: Layout, part: Layout, points: Floats) -> dict[str, Any]:
    """Return the frame, the break-even grades and the cells around some points of one zone."""
    grid = part.grid
    rock = grid.rock
    unit = layout.plan.report.length_unit
    break_even = {
        column: sorted({rock.break_even[name], rock.highest_break_even[name]})
        for name, column in layout.grade_columns.items()
        if math.isfinite(rock.break_even.get(name, math.inf))
    }
    name = next(iter(layout.grade_columns), None)
    marks = [] if name is None else break_even.get(layout.grade_columns[name], [])
    most = MOST_CELLS // len(layout.parts)
    cells = shaded_cells(part, name, grid.frame.to_local(points), max(marks, default=0), most)
    return {
        "name": part.zone,
        "origin": grid.frame.origin - layout.grid.frame.origin,
        "axes": grid.frame.axes,
        "rulers": [ruler_along(grid.frame, axis, rock.model, unit)._asdict() for axis in range(3)],
        "flat": grid.stope_shape.flat,
        "break_even": list(break_even.items()),
        "several_metals": len(rock.break_even) > 1,
        "as_waste": " or ".join(each.in_words for each in rock.economics.as_waste),
        "cells": cells | {"break_even": marks},
    }


def _richness(layout: Layout) -> tuple[Floats, Floats]:
    """Return what the charts show of blocks and stopes: the first grade, or value per tonne."""
    rock = layout.grid.rock.everywhere()
    table = layout.table()
    if not layout.grade_columns:
        return per_tonne(rock.value, rock.tonnes), per_tonne(table["value"], table["tonnes"])
    name, column = next(iter(layout.grade_columns.items()))
    return rock.grades(name), table[column]


def _ore_points(layout: Layout) -> Floats:
    """Return the centers (points, 3) of the blocks that pay, or of a random sample of them."""
    pays = np.zeros(len(layout.pieces), dtype=bool)
    for rock in (part.grid.rock for part in layout.parts):
        pays[rock.blocks] |= rock.ore
    paying = np.flatnonzero(pays)
    count = min(len(paying), MOST_ORE_POINTS)
    shown = np.random.default_rng(0).choice(paying, count, replace=False)
    return layout.model.frame.to_world(layout.pieces.centers[shown])


def _grade_tonnage_curves(
    layout: Layout, of_blocks: Floats, of_stopes: Floats
) -> list[dict[str, Any]]:
    """Return the curves of the stopes and of the blocks, over the range of the stopes' grades."""
    span = of_stopes if len(layout.stopes) else of_blocks
    cutoffs = np.linspace(span.min() - CUTOFF_LEAD * abs(span.min()), span.max(), CUTOFFS)
    return [
        _curve("Stopes", cutoffs, of_stopes, layout.stopes.tonnes),
        _curve("Blocks", cutoffs, of_blocks, layout.grid.rock.source.tonnes),
    ]


def _curve(name: str, cutoffs: Floats, grades: Floats, tonnes: Floats) -> dict[str, Any]:
    """Return the tonnes and their mean grade at or above each cut-off."""
    cutoffs_reached = np.searchsorted(cutoffs, grades, side="right")

    def total_above(amounts: Floats) -> Floats:
        between = np.bincount(cutoffs_reached, amounts, len(cutoffs) + 1)[1:]
        return between[::-1].cumsum()[::-1]

    above = total_above(tonnes)
    metal = total_above(tonnes * grades)
    mean = np.divide(metal, above, out=np.full(len(cutoffs), np.nan), where=above > 0)
    return {"name": name, "cutoffs": cutoffs, "tonnes": above, "grades": mean}


def level_floors(layout: Layout) -> dict[int, str]:
    """Return the elevation of each level's floor with its unit, such as "250 m".

    Where floors differ within a level, as in a row of flat panels, the lowest is given.
    """
    unit = layout.plan.report.length_unit
    words = {}
    for level in np.unique(layout.levels).tolist():
        floors = layout.floors[layout.levels == level]
        elevation = f"{floors.min():z,.2f}".rstrip("0").rstrip(".")
        lead = "from " if np.ptp(floors) > SAME_FLOOR else ""
        words[level] = f"{lead}{elevation} {unit}"
    return words


def layers(stopes: Stopes) -> Integers:
    """Return (stopes,) how many stopes deep each one lies, from 0.

    Steep stopes are seen from the right of strike, and flat ones from above.
    """
    free = stopes.stope_shape.free_axis
    low = stopes.local_corners.min(axis=1)
    high = stopes.local_corners.max(axis=1)
    distance = (low + high)[:, free] * (-1 if stopes.stope_shape.flat else 1)
    near_first = np.argsort(distance, kind="stable")

    margin = HIDING_MARGIN * (high - low)
    low = (low + margin)[near_first]
    high = (high - margin)[near_first]
    low[:, free] = 0
    high[:, free] = 1
    depths = [0] * len(stopes)
    # The pairs are sorted by the nearer stope, whose own depth is thus settled.
    nearer, farther = overlapping_pairs(low, high)
    for near, far in zip(nearer.tolist(), farther.tolist(), strict=True):
        depths[far] = max(depths[far], depths[near] + 1)
    return np.array(depths, dtype=np.int64)[np.argsort(near_first)]
