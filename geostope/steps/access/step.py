"""The step for [access]: keeping the stopes that pay for it, or pricing it for given ones."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import PrivateAttr

from geostope.arrays import Floats, Integers
from geostope.plugins.step import Column, Shapes, Step, StepResult
from geostope.problem.search import Search
from geostope.results.display import counted, titled, whole, with_unit
from geostope.results.inventory import sheets
from geostope.results.layout import Layout
from geostope.results.selecting import dropping, only, whole_figures, with_parts
from geostope.steps.access.links import ENTRANCE, DroppedGroup, Links
from geostope.steps.access.result import LayoutAccess
from geostope.stopes.constraint import Limit
from geostope.stopes.panels import WholeStopes
from geostope.stopes.stopes import Stopes

FLOOR_SHARE = 0.05
"""The lowest share of its height that is taken for the floor of a solid of any other shape."""
SAME_NET_VALUE = 1e-7
"""The share of the value within which stopes are those that a bound was proved for."""
CAVEAT = "An estimate for choosing stopes, and no development design"
NOTE = (
    f"{CAVEAT}. Links are straight lines between the centers of floors, and a ramp that has to "
    "wind is longer than its line. A link counts on the level of the stope that it reaches. "
    "mining_cost should leave this development out, or it is paid for twice."
)
THROUGH_DRIVES = " Links along ore drives are free, and others may start where any round ends."
DROPPED = (
    "Stopes left out for their access. The optimizer chose them, but they are in no figure of the "
    "layout. Neighbors form a group, whose access is the cost of joining all of it to the mine."
)
REASONS = {
    "access": "its group does not pay for its access",
    "value": "its group loses money even with no access",
    "limit": "its group would pay, but would break a limit",
}
DROPPED_TITLES = {
    "name": "Name",
    "zone": "Zone",
    "tonnes": "Tonnes in place",
    "value": "Value",
    "group": "Group",
    "group_value": "Group's value",
    "group_cost": "Group's access",
    "why": "Why",
}


class Access(Step):
    """Keep the stopes that pay for their ramps and drives, under [access]."""

    name = "access"
    after_access = True  # It is the first of those.
    _table: Any = PrivateAttr(None)
    _entrance: Any = PrivateAttr(None)

    @property
    def time_limit(self) -> float:
        """Seconds for choosing."""
        return float(self._table.time_limit)

    def prepare(self, layout: Layout) -> Sequence[str]:
        """Read where development starts."""
        from geostope.steps.access.reading import read_entrance

        self._table = layout.plan.access
        self._entrance, warnings = read_entrance(self._table, layout.model, layout.plugins)
        return warnings

    def run(self, layout: Layout, search: Search) -> StepResult:
        """Keep the whole stopes that give the most value net of access."""
        from geostope.steps.access.choice import choose

        wholes = layout.whole_stopes
        values, uses, ceilings = whole_figures(layout)
        limits = list(map(Limit, uses, ceilings))
        search.interrupted |= layout.status == "interrupted"
        choice = choose(_floors(layout), values, self._table, self._entrance, limits, search)
        search.timed_out &= choice.status != "done"

        kept = choice.kept[wholes]
        mined, dropped = only(layout, kept), only(layout, ~kept)
        groups = [
            each._replace(stopes=np.flatnonzero(np.isin(wholes[~kept], each.stopes)))
            for each in choice.dropped
        ]
        names = [f"{name}_dropped" for name in np.array(layout.names, dtype=str)[~kept]]
        links = _on_stopes(choice.links, wholes[kept])
        access = LayoutAccess(links, mined.value, dropped.stopes, names, dropped.zone_names, groups)
        access = replace(access, net_bound=max(choice.net_bound or 0.0, access.net_value))
        result = _outputs(mined, access, dropping(layout, kept))
        if len(kept) and not kept.any() and choice.status == "done":
            warning = (
                f"None of the {len(kept):,} stopes, which are worth {layout.value:,.0f}, pays for "
                "its access. Check where [access] starts, and its costs."
            )
            return replace(result, warnings=[warning])
        return result

    def review(
        self, layout: Layout, search: Search, earlier: Mapping[str, Any] | None
    ) -> StepResult:
        """Give the cheapest links that reach all the stopes, and what was dropped in their run."""
        from geostope.steps.access.choice import price

        wholes = layout.whole_stopes
        values = np.bincount(wholes, layout.stopes.value).astype(float)
        links = price(_floors(layout), values, self._table, self._entrance).links
        access = LayoutAccess(_on_stopes(links, wholes), layout.value, layout.stopes[:0])
        if earlier:
            access = _with_dropped(layout, access, earlier["dropped_stopes"])
            change = abs(access.net_value - earlier["net_value"])
            if earlier["net_bound"] is not None and change <= SAME_NET_VALUE * abs(layout.value):
                access = replace(access, net_bound=max(earlier["net_bound"], access.net_value))
        return _outputs(layout, access, StepResult())

    def revise(self, layout: Layout, result: StepResult) -> StepResult:
        """Price the links again, now that development joins some of the stopes."""
        from geostope.steps.access.through_drives import links_through

        if not any(map(len, layout.development.values())):
            return result
        wholes, dug = layout.whole_stopes, layout.development.values()
        links = links_through(dug, wholes, _floors(layout), self._table, self._entrance)
        # The bound was for other values and other links.
        changes = {"links": _on_stopes(links, wholes), "value": layout.value, "net_bound": None}
        return _outputs(layout, replace(result.details, **changes), result)

    def describe(self, figures: Mapping[str, Any]) -> str:
        """Count the stopes."""
        return f"{figures['dropped']:,} stopes were dropped"


def _outputs(layout: Layout, access: LayoutAccess, result: StepResult) -> StepResult:
    """Add to a result all that the files, the report and the terminal show of a layout's access."""
    table, currency = layout.plan.access, layout.plan.economics.currency
    assert table is not None
    per_meter = f"{currency}/m" if currency else "per m"
    links = access.link_table(layout.numbers, layout.levels)
    if layout.plan.schedule:
        links["name"] = np.array(access.links.names(layout.names), dtype=str)
    dropped = access.dropped_table()
    dropped["why"] = np.array([REASONS[reason] for reason in dropped["reason"]], dtype=str)
    shown = {key: title for key, title in DROPPED_TITLES.items() if key != "zone" or layout.by_zone}
    left = Shapes.of(access.dropped, dropped, mined=False, description=DROPPED, titles=shown)
    both_sheets = {
        "Access": _levels_sheet(layout, access),
        "Dropped": _dropped_sheet(layout, access),
    }
    return replace(
        result,
        cost=access.cost,
        summary=access.to_table(layout.levels),
        lines={"access": Shapes.of(access.segments, links, description=CAVEAT)},
        solids={"dropped": left},
        sheets={name: at for name, at in both_sheets.items() if name == "Access" or len(left)},
        headline=_headline(access, layout.value_unit),
        assumptions=[
            ("Ramps fall 1 in", table.gradient, ""),
            ("Ramp cost", table.ramp_cost, per_meter),
            ("Drive cost", table.drive_cost, per_meter),
        ],
        note=NOTE + THROUGH_DRIVES * bool(layout.development),
        details=access,
    )


def _headline(access: LayoutAccess, unit: str) -> dict[str, str]:
    """Give the cost, the value net of it, and the stopes that were dropped."""
    meters = f"{access.ramp_meters:,.0f} m of ramp and {access.drive_meters:,.0f} m of drive"
    rows = {"Access": f"{with_unit(whole(access.cost), unit)} for {meters}"}
    if access.gap is not None:
        proof = f"no choice among the optimizer's stopes passes {whole(access.net_bound)}"
        rows["Net gap"] = f"{access.gap:.3%} ({proof})"
    if len(access.dropped):
        stopes, groups = counted(len(access.dropped), "stope"), counted(len(access.groups), "group")
        rows["Dropped"] = f"{stopes} in {groups}, worth {whole(access.dropped.value.sum())}"
    return rows


def _levels_sheet(layout: Layout, access: LayoutAccess) -> sheets.Sheet:
    """Return the meters and the cost of the links to each level."""
    table = access.level_table(layout.levels)
    return [
        *sheets.level_columns(layout),
        sheets.summed("Ramp (m)", table["ramp_meters"], 0),
        sheets.summed("Drive (m)", table["drive_meters"], 0),
        sheets.money_column(layout, "Cost", table["cost"]),
    ]


def _dropped_sheet(layout: Layout, access: LayoutAccess) -> sheets.Sheet:
    """Return the dropped stopes, group by group, and why."""
    table = access.dropped_table()
    order = np.argsort(table["group"], kind="stable")
    table = {name: column[order] for name, column in table.items()}
    of_group = [
        Column(titled(DROPPED_TITLES[key], layout.value_unit), [*table[key].tolist(), None], 0)
        for key in ("group_value", "group_cost")
    ]
    return [
        sheets.text_column("Name", table["name"].tolist(), has_total=True),
        sheets.text_column("Zone", table["zone"].tolist()),
        sheets.summed("Tonnes in place", table["tonnes"], 0),
        sheets.money_column(layout, "Value", table["value"]),
        Column("Group", [*table["group"].tolist(), None]),
        *of_group,
        sheets.text_column("Reason", table["reason"].tolist()),
    ]


def _with_dropped(
    layout: Layout, access: LayoutAccess, records: Sequence[Mapping[str, Any]]
) -> LayoutAccess:
    """Give access back the dropped stopes that its summary lists."""
    parts = []
    ordered: list[Mapping[str, Any]] = []
    for part in layout.parts:
        own = [record for record in records if record["zone"] == part.zone]
        corners = np.array([record["corners"] for record in own]).reshape(-1, 8, 3)
        stopes = Stopes.from_corners(part.grid, part.grid.frame.to_local(corners))
        parts.append(replace(part, stopes=stopes))
        ordered += own
    numbers = np.array([record["group"] for record in ordered])
    groups = [
        DroppedGroup(
            np.flatnonzero(numbers == at), one["group_value"], one["group_cost"], one["reason"]
        )
        for at, one in sorted({record["group"]: record for record in ordered}.items())
    ]
    return replace(
        access,
        dropped=with_parts(layout, parts).stopes,
        dropped_names=[record["name"] for record in ordered],
        dropped_zones=[record["zone"] for record in ordered],
        groups=groups,
    )


def _floors(layout: Layout) -> Floats:
    """Return the world coordinates (wholes, 3) of the center of each whole stope's floor."""
    floors = [np.zeros((0, 3))]
    for part in filter(lambda part: len(part.stopes), layout.parts):
        stopes = part.stopes
        wholes = WholeStopes.among(stopes)
        centers = wholes.wholes(stopes).local_corners[:, :4].mean(axis=1)
        is_irregular = np.isnan(stopes.corners[:, 0, 0])
        for place, (first, *others) in enumerate(wholes.members):
            if is_irregular[first] and not others:
                start, stop = stopes.solids.starts[first : first + 2]
                centers[place] = _lowest_part(stopes.solids.triangles[start:stop].reshape(-1, 3))
        floors.append(stopes.frame.to_world(centers))
    return np.concatenate(floors)


def _lowest_part(points: Floats) -> Floats:
    """Return the middle (3,) of the lowest of a solid's points (points, 3)."""
    heights = points[:, 2] - points[:, 2].min()
    return np.asarray(
        np.unique(points[heights <= FLOOR_SHARE * heights.max()], axis=0).mean(axis=0)
    )


def _on_stopes(links: Links, wholes: Integers) -> Links:
    """Return links between whole stopes as links between their first panels."""
    mined, firsts = np.unique(wholes, return_index=True)
    parents = firsts[np.searchsorted(mined, links.parent)]
    return replace(
        links,
        stope=firsts[np.searchsorted(mined, links.stope)],
        parent=np.where(links.parent == ENTRANCE, ENTRANCE, parents),
    )
