"""[access] on a whole layout: keeping the stopes that pay for it, or pricing it for given ones."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.economics.working.grid import EconomicGrid
from geostope.formats.layouts.stored import DroppedRecord
from geostope.mine.outcome import status_warnings
from geostope.plugins.registry import Plugins
from geostope.problem.search import Listener, Progress, Search, in_stage, interrupts_end
from geostope.results.layout import Layout
from geostope.results.selecting import after_step, limits_on_runs, only, run_numbers
from geostope.steps.access.links import ENTRANCE, DroppedGroup, Links
from geostope.steps.access.result import LayoutAccess
from geostope.stopes.joined import JoinedStopes
from geostope.stopes.panels import Runs
from geostope.stopes.stopes import Stopes

if TYPE_CHECKING:
    from geostope.steps.access.entrance import Entrance

FLOOR_SHARE = 0.05
"""The lowest share of its height that is taken for the floor of a solid of any other shape."""


def entrance_of(grid: EconomicGrid, plugins: Plugins) -> tuple["Entrance | None", list[str]]:
    """Return where a plan's development starts, if it has [access], and the warnings it logged."""
    if grid.plan.access is None:
        return None, []
    from geostope.steps.access.reading import read_entrance

    return read_entrance(grid.plan.access, grid.rock.model, plugins)


def with_access(layout: Layout, entrance: "Entrance | None", progress: Listener | None) -> Layout:
    """Keep the finished stopes that give the most value net of access. Warnings are not logged."""
    table = layout.plan.access
    if table is None or entrance is None:
        return layout
    from geostope.steps.access.choice import choose

    listener = in_stage(progress, "access")
    listener(Progress(0.0, layout.value, None))
    runs = run_numbers(layout)
    values = np.bincount(runs, layout.stopes.value).astype(float)
    limits = limits_on_runs(layout, runs)
    search = Search(table.time_limit, listener)
    search.interrupted = layout.status == "interrupted"
    with interrupts_end(search):
        choice = choose(_floors(layout), values, table, entrance, limits, search)

    kept = choice.kept[runs]
    mined = after_step("access", layout, kept, {"dropped": int((~kept).sum())})
    dropped = only(layout, ~kept)
    names = np.array(layout.names, dtype=str)[~kept]
    group = choice.group[runs[~kept]]
    access = LayoutAccess(
        _on_stopes(choice.links, runs[kept]),
        mined.value,
        dropped.stopes,
        [f"{name}_dropped" for name in names],
        dropped.zone_names,
        [
            each._replace(stopes=np.flatnonzero(group == at))
            for at, each in enumerate(choice.dropped)
        ],
    )
    assert choice.net_bound is not None
    access = replace(access, net_bound=max(choice.net_bound, access.net_value))

    warnings = list(layout.warnings)
    warnings += [
        each for each in status_warnings(choice.status, "access.time_limit") if each not in warnings
    ]
    if len(kept) and not kept.any() and choice.status == "done":
        warnings.append(
            f"None of the {len(kept):,} stopes, which are worth {layout.value:,.0f}, pays for its "
            "access. Check where [access] starts, and its costs."
        )
    status = layout.status if choice.status == "done" else choice.status
    return replace(mined, access=access, status=status, warnings=warnings)


def with_priced_access(layout: Layout, entrance: "Entrance | None") -> Layout:
    """Give a layout the cheapest links that reach all its stopes."""
    if layout.plan.access is None or entrance is None:
        return layout
    from geostope.steps.access.choice import price

    runs = run_numbers(layout)
    values = np.bincount(runs, layout.stopes.value).astype(float)
    links = price(_floors(layout), values, layout.plan.access, entrance).links
    access = LayoutAccess(_on_stopes(links, runs), layout.value, layout.stopes[:0])
    return replace(layout, access=access)


def with_stored_choice(
    layout: Layout, records: Sequence[DroppedRecord], net_bound: float | None
) -> Layout:
    """Give an unchanged layout back its dropped stopes, and what was proved of its net value."""
    if layout.access is None:
        return layout
    parts = []
    ordered: list[DroppedRecord] = []
    for part in layout.parts:
        own = [record for record in records if record.zone == part.zone]
        corners = np.array([record.corners for record in own]).reshape(-1, 8, 3)
        parts.append(Stopes.from_corners(part.grid, part.grid.frame.to_local(corners)))
        ordered += own
    numbers = np.array([record.group for record in ordered])
    groups = [
        DroppedGroup(np.flatnonzero(numbers == number), one.group_value, one.group_cost, one.reason)
        for number, one in sorted({record.group: record for record in ordered}.items())
    ]
    access = replace(
        layout.access,
        dropped=JoinedStopes(layout.grid, parts) if layout.by_zone else parts[0],
        dropped_names=[record.name for record in ordered],
        dropped_zones=[record.zone for record in ordered],
        groups=groups,
        net_bound=None if net_bound is None else max(net_bound, layout.access.net_value),
    )
    return replace(layout, access=access)


def _floors(layout: Layout) -> Floats:
    """Return the world coordinates (runs, 3) of the center of each whole stope's floor."""
    floors = [np.zeros((0, 3))]
    for part in filter(lambda part: len(part.stopes), layout.parts):
        stopes = part.stopes
        runs = Runs.among(stopes)
        centers = runs.wholes(stopes).local_corners[:, :4].mean(axis=1)
        is_irregular = np.isnan(stopes.corners[:, 0, 0])
        for run, (first, *others) in enumerate(runs.members):
            if is_irregular[first] and not others:
                start, stop = stopes.solids.starts[first : first + 2]
                centers[run] = _lowest_part(stopes.solids.triangles[start:stop].reshape(-1, 3))
        floors.append(stopes.frame.to_world(centers))
    return np.concatenate(floors)


def _lowest_part(points: Floats) -> Floats:
    """Return the middle (3,) of the lowest of a solid's points (points, 3)."""
    heights = points[:, 2] - points[:, 2].min()
    return np.asarray(
        np.unique(points[heights <= FLOOR_SHARE * heights.max()], axis=0).mean(axis=0)
    )


def _on_stopes(links: Links, runs: Integers) -> Links:
    """Return links between runs as links between their first stopes. `runs` is each stope's."""
    mined, firsts = np.unique(runs, return_index=True)
    parents = firsts[np.searchsorted(mined, links.parent)]
    return replace(
        links,
        stope=firsts[np.searchsorted(mined, links.stope)],
        parent=np.where(links.parent == ENTRANCE, ENTRANCE, parents),
    )
