"""What a sweep says of its cases: which is best, what is held, and which mines each ground."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from geostope.blocks.conversion import METERS
from geostope.economics.grades import GRADE_TONNES
from geostope.plan.schema import Plan
from geostope.plugins.step import as_title
from geostope.results.display import titled, whole, with_unit
from geostope.results.ranking import sets_worth, too_close, within_zone

Row = Mapping[str, Any]

MERITS = {"npv": "NPV", "net_value": "net value", "value": "value"}
"""Cases are ranked by the first of these columns that all have."""
FOLLOW_A_CHOICE = ("cost", ".dilution", ".loss", ".recovery")
"""The ends of the keys that a design may bring with it, as larger stopes bring a lower cost."""
HILL_KEYS = ("cutoff.grade", "schedule.ore_tonnes")
MOST_NAMED = 10
"""The best case is named for at most this many sets of prices and costs."""
MOST_DRAWN = 50_000
"""No more stopes are put on a page, in all cases together."""
HARDER_WHEN_LOWER = ("price", "recovery")
HARDER_WHEN_HIGHER = (
    *("grade", "mining_cost", "processing_cost", "stope_cost", "selling_cost"),
    *("royalty", "dilution"),
)
"""The keys of [economics] that have an order, by the way in which less ground pays."""
HELD_BY_FRAMEWORK = {
    "grid": "strike, sections and levels",
    "levels": "strike and levels",
    "free": "strike and steps",
}
KEY_UNITS = {
    "m": "length width height split step smooth floors max_gap distance hangingwall_dilution "
    "footwall_dilution",
    "degrees": "dip hangingwall_dip footwall_dip max_turn",
    "s": "time_limit",
    "{money}/t": "mining_cost processing_cost default_mining_cost default_processing_cost",
    "{money}/m": "cost ramp_cost drive_cost",
    "{money}": "stope_cost",
    "t a period": "ore_tonnes",
    "m a period": "development_meters",
    "{money} a period": "fixed_cost",
    "years": "period",
}
"""The last words of a plan's keys, by their unit."""
TABLE_WORDS = {
    "economics": "",
    "schedule": "",
    "stopes": "stope",
    "walls": "wall",
    "drives": "drive",
}


class Held(NamedTuple):
    """What a sweep's cases are held to."""

    sources: Sequence[str]
    """The cases that gave it, in words."""
    frameworks: Collection[str]
    keys: Mapping[str, Any]
    """The values that were put into the plans, by dotted key."""

    @property
    def sentence(self) -> str:
        """Say what is held, and to which case."""
        what = [words for name, words in HELD_BY_FRAMEWORK.items() if name in self.frameworks]
        what[1:] = [f"(in some zones, the {words})" for words in what[1:]]
        return f"Cases are held to the {' '.join(what)} found at {'; '.join(self.sources)}."


class Ranking(NamedTuple):
    """The best of a sweep's cases."""

    rows: Sequence[Row]
    merit: str
    """The column by which they are ranked."""
    assumed: list[str]
    """The varied keys that change what rock is worth, and so are no choice of design."""
    sets: list[list[Row]]
    """The cases of each setting of those, where there is a choice. The best is first."""
    in_grade_tonnes: bool
    slopes: list[list[str]]
    """The choices along which NPV rises or falls. Each is a key of numbers, with those that go
    with it. A cut-off is first, and then a mining rate."""

    def sentences(self, keys: Sequence[str], titles: Mapping[str, str] | None = None) -> list[str]:
        """Name the best cases, and say which cannot be compared. `titles` stand for the keys."""
        names = {key: (titles or {}).get(key, key) for key in keys}
        equals = " = " if titles else "="

        def setting(row: Row, which: Sequence[str]) -> str:
            return ", ".join(f"{names[key]}{equals}{row[key]}" for key in which)

        found = []
        if self.assumed:
            differing = " and ".join(names[key] for key in self.assumed)
            why = "the same stopes have another value in each"
            if self.in_grade_tonnes and any("cutoff" in key for key in self.assumed):
                why = "the value is in grade-tonnes above each case's own cut-off"
            by = "NPV" if self.merit == "npv" else "value"
            found.append(f"Cases that differ in {differing} cannot be ranked by {by}: {why}.")
        chosen = [key for key in keys if key not in self.assumed]
        for best, *others in self.sets[:MOST_NAMED]:
            lead = f"With {setting(best, self.assumed)}, the" if self.assumed else "The"
            amount = with_unit(whole(best[self.merit]), best.get("value_unit") or "")
            merit = MERITS[self.merit] + (", the top of the hill," if self.slopes[1:] else "")
            found.append(f"{lead} greatest {merit} is at {setting(best, chosen)}: {amount}.")
            if self.merit == "npv":
                found += self._edges(best, names)
                found += too_close(best["npv"], [(setting(row, chosen), row) for row in others])
        if len(self.sets) > MOST_NAMED:
            found.append(f"The table has the other {len(self.sets) - MOST_NAMED:,} settings.")
        return found

    def hills(self, keys: Sequence[str]) -> dict[str, Any] | None:
        """Return what the page needs to draw NPV over two choices, for each setting of the rest."""
        if len(self.slopes) < 2:
            return None
        across, up = self.slopes[:2]
        others = [key for key in keys if key not in (*across, *up)]
        valued = [number for number, row in enumerate(self.rows) if row["npv"] is not None]
        sets = _grouped(self.rows, valued, others)
        return {
            "x": across[0],
            "y": up[0],
            "others": others,
            "sets": sets[:MOST_NAMED],
            "left_out": len(sets[MOST_NAMED:]),
        }

    def _edges(self, best: Row, names: Mapping[str, str]) -> Iterator[str]:
        """Say where a greater NPV may lie: beyond what was tried, or in a case with no result."""
        alike = [row for row in self.rows if all(row[key] == best[key] for key in self.assumed)]
        beyond = []
        for key, *_ in self.slopes:
            tried = [row[key] for row in alike]
            if best[key] == max(tried):
                beyond.append(f"a higher {_mid_sentence(names[key])}")
            elif best[key] == min(tried) and best[key] != 0:
                beyond.append(f"a lower {_mid_sentence(names[key])}")
        if beyond:
            yield f"That is on the edge of what was tried. Try {' and '.join(beyond)}."
        if missing := sum(row.get("npv") is None for row in alike):
            yield f"A greater NPV may lie in a case with no result ({missing} of {len(alike)})."


def ranking(
    rows: Sequence[Row], keys: Sequence[str], together: Sequence[Sequence[str]] = ()
) -> Ranking:
    """Return the best case among each set whose values can be compared.

    The keys of each group in `together` were varied as one.
    """
    valued = [row for row in rows if row.get("value") is not None]
    shared = (name for name in MERITS if all(row.get(name) is not None for row in valued))
    merit = next(shared) if valued else "value"
    in_grade_tonnes = any(row.get("value_unit") == GRADE_TONNES for row in valued)
    assumed, slopes = [], []
    for axis in axes_of(keys, together):
        differing = [key for key in axis if len({str(row[key]) for row in valued}) > 1]
        if _is_assumed(differing, in_grade_tonnes):
            assumed += differing
        elif merit == "npv" and axis[0] in differing and _is_slope(axis[0], rows):
            slopes.append(axis)
    slopes.sort(key=lambda axis: [not axis[0].endswith(end) for end in HILL_KEYS])
    sets = [
        sorted((valued[at] for at in own), key=lambda row: -row[merit])
        for own in _grouped(valued, range(len(valued)), assumed)
    ]
    has_choice = not assumed or len(sets) < len(valued)
    return Ranking(rows, merit, assumed, sets if has_choice else [], in_grade_tonnes, slopes)


def axes_of(keys: Sequence[str], together: Sequence[Sequence[str]]) -> list[list[str]]:
    """Return the keys in the groups that vary as one. Most are alone."""
    groups = {key: tuple(group) for group in together for key in group}
    return [list(axis) for axis in dict.fromkeys(groups.get(key, (key,)) for key in keys)]


def _is_assumed(keys: Sequence[str], in_grade_tonnes: bool) -> bool:
    """Whether keys that vary as one are no choice. A choice may bring costs of its own."""
    given = [key for key in keys if sets_worth(key, in_grade_tonnes)]
    return given == keys or not all(key.endswith(FOLLOW_A_CHOICE) for key in given)


def _is_slope(key: str, rows: Sequence[Row]) -> bool:
    """Whether a key is a number of the mine's design, and not of the search."""
    is_of_search = key.startswith("optimizer.") or key.endswith((".time_limit", ".gap"))
    return not is_of_search and all(type(row[key]) in (int, float) for row in rows)


def _grouped(rows: Sequence[Row], numbers: Sequence[int], keys: Sequence[str]) -> list[list[int]]:
    """Return the numbers of some rows, in sets that agree in some keys."""
    sets: dict[tuple[str, ...], list[int]] = {}
    for number in numbers:
        sets.setdefault(tuple(str(rows[number][key]) for key in keys), []).append(number)
    return list(sets.values())


def key_title(key: str, plan: Plan | None) -> str:
    """Return a heading such as "AU price (USD/oz)" for a dotted key. `plan` is any case's."""
    words = within_zone(key)
    if plan is None or len(words) < 2:
        return key
    zone = ""
    if key.startswith("zones."):
        table = plan.zones[int(key.split(".")[1])]
        zone, plan = f"{table.name}: ", plan.zone_plan(table)
    economics, last = plan.economics, words[-1]
    money = economics.currency or "money"
    unit = next((unit for unit, ends in KEY_UNITS.items() if last in ends.split()), "")
    unit = unit.format(money=money).replace("money/", "per ").removeprefix("money").strip()
    if words[:2] == ["economics", "metals"] and len(words) > 3:
        metal = economics.metals[int(words[2])]
        title = " ".join([metal.name, *words[3:]]).replace("_", " ")
        if last in ("price", "selling_cost"):
            unit = f"{money}/{metal.price_unit}".replace("money/", "per ")
    elif words == ["economics", "cutoff", "grade"] and economics.cutoff:
        field = economics.cutoff.field
        title = f"{field} cut-off"
        unit = economics.unit_after(field).strip() or str(plan.report.fields.get(field) or "")
        if not unit and field == economics.nsr:
            unit = f"{money}/t".replace("money/", "per ")
    elif words == ["schedule", "ore_tonnes"]:
        title = "Mining rate"
    elif words[:2] == ["stopes", "pillars"] and len(words) == 3:
        title = as_title(f"{last} pillar")
    elif words[0] in ("constraints", "steps") and len(words) > 2:
        name = getattr(plan, words[0])[int(words[1])].name
        title, unit = as_title(" ".join([name, *words[2:]])), ""
    else:
        lead = "" if "wall" in last else TABLE_WORDS.get(words[0], words[0])
        title = as_title(" ".join([lead, *words[1:]]).strip())
    return zone + titled(title, unit)


def ground_of(
    rows: Sequence[Row],
    keys: Sequence[str],
    plan: Plan,
    zones_of: Callable[[int], Sequence[Any]],
    together: Sequence[Sequence[str]] = (),
) -> dict[str, Any] | None:
    """Return what the page needs to draw the hardest case that still mines each piece of ground.

    That is along one varied cut-off, price or cost. With none, or no stopes, there is nothing.
    `zones_of` gives a row's zones, each with its `name` and its `corners` (stopes, 8, 3) in meters.
    """
    valued = [number for number, row in enumerate(rows) if row.get("value") is not None]
    key = _ordered_key([rows[number] for number in valued], keys)
    mined = [number for number in valued if rows[number]["stopes"]]
    if key is None or not mined:
        return None
    falls = key.rpartition(".")[2] in HARDER_WHEN_LOWER
    unit = plan.report.length_unit
    drawn = []
    room = MOST_DRAWN
    others = [other for axis in axes_of(keys, together) if key not in axis for other in axis]
    for numbers in _grouped(rows, valued, others):
        count = sum(rows[number]["stopes"] for number in numbers)
        if count <= room:  # A set with a case left out would show the wrong case on its ground.
            room -= count
            drawn.append(sorted(numbers, key=lambda number: rows[number][key], reverse=falls))

    zones: dict[str, dict[str, Any]] = {}
    for number in (number for numbers in drawn for number in numbers):
        for own in (zone for zone in zones_of(number) if len(zone.corners)):
            corners = own.corners / METERS[unit]
            if own.name not in zones:
                zones[own.name] = _zone_to_draw(own.name, corners, plan)
            zone = zones[own.name]
            zone["stopes"][number] = (corners - zone["origin"]).round(2).reshape(-1, 24).tolist()
    return {
        "title": f"{'Lowest' if falls else 'Highest'} {_mid_sentence(key_title(key, plan))} at "
        "which the ground is still mined",
        "key": key,
        "others": others,
        "end": "lowest" if falls else "highest",
        "unit": unit.replace("us_", "US "),
        "sets": drawn,
        "zones": list(zones.values()),
        "left_out": len(valued) - sum(map(len, drawn)),
    }


def _ordered_key(rows: Sequence[Row], keys: Sequence[str]) -> str | None:
    """Return a key whose numbers order the cases from easy to hard: a cut-off or price, if any."""
    ordered = [
        key
        for key in keys
        if within_zone(key)[:1] == ["economics"]
        and key.rpartition(".")[2] in (*HARDER_WHEN_LOWER, *HARDER_WHEN_HIGHER)
        and all(isinstance(row[key], int | float) for row in rows)
        and len({row[key] for row in rows}) > 1
    ]
    return min(ordered, key=lambda key: not key.endswith(("grade", "price")), default=None)


def _zone_to_draw(name: str, corners: Any, plan: Plan) -> dict[str, Any]:
    """Return a zone with no stopes yet, whose long section faces those with these corners."""
    plans = {table.name: plan.zone_plan(table) for table in plan.zones}
    # However its walls lie, a steep stope's end is square to the strike.
    east, north, _ = corners[0, 3] - corners[0, 0]
    along = np.array([north, -east]) / np.hypot(east, north)
    return {
        "name": name,
        "flat": plans.get(name, plan).stopes.axes.flat,
        "along": along.tolist(),
        "origin": corners.min(axis=(0, 1)).round().tolist(),
        "stopes": {},
    }


def _mid_sentence(title: str) -> str:
    """Return a heading without its capital, unless it starts with a grade's or a zone's name."""
    is_ours = title.startswith(("Mining", "Processing", "Stope cost", "Royalty", "Dilution"))
    return title[0].lower() + title[1:] if is_ours else title
