"""A layout's stopes, links and rounds as activities, and what each has to wait for."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from graphlib import TopologicalSorter
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geostope import Layout, Solids
from geostope.steps.schedule.program import Floats, Integers

ENTRANCE = -1
Pair = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Activities:
    """All that can be scheduled. The stopes come first, in the layout's order.

    Attributes
    ----------
    names, kinds : list of str
        A kind is "stope", "link", "drive", or "cost" for the money that another step spends.
    value, ore_tonnes, meters : (activities,) arrays
        Undiscounted money, tonnes as delivered, and meters of development.
    metal : dict of (activities,) arrays
        Delivered tonnes times each grade.
    precedences, orders : (pairs, 2) arrays
        As in `Program`.
    """

    names: list[str]
    kinds: list[str]
    value: Floats
    ore_tonnes: Floats
    meters: Floats
    metal: dict[str, Floats]
    precedences: Integers
    orders: Integers

    def __len__(self) -> int:
        return len(self.names)

    def earlier(self, pairs: Integers) -> dict[int, list[int]]:
        """Return for each activity those that some pairs (pairs, 2) put before it."""
        found: dict[int, list[int]] = {place: [] for place in range(len(self))}
        for first, second in pairs.tolist():
            found[second].append(first)
        return found


class _Group(NamedTuple):
    """Activities of one kind. Of their `rock`, that of those which are `milled` is ore."""

    kind: str
    names: list[str]
    value: Floats
    meters: Floats
    rock: Solids | None = None
    milled: NDArray[np.bool_] | bool = True


def activities_of(layout: Layout, direction: str) -> Activities:
    """Return a layout's activities. Their values sum to its net value."""
    groups = list(_groups(layout))
    kinds = [group.kind for group in groups for _ in group.names]

    def delivered(field: str | None) -> Floats:
        return np.concatenate([_delivered(group, field) for group in groups])

    needs = [*_reaching(layout), *_primaries_first(layout)]
    # Another step's cost belongs to no stope, so it is paid when the first work is done.
    costs = [place for place, kind in enumerate(kinds) if kind == "cost"]
    starts = set(range(len(kinds))) - {second for _, second in needs} - set(costs)
    needs += [(cost, start) for cost in costs for start in starts]
    stacked = layout.neighbors("above") if direction != "any" else _as_pairs([])
    return Activities(
        _distinct([name for group in groups for name in group.names]),
        kinds,
        np.concatenate([group.value for group in groups]) + 0.0,  # That turns -0 into 0.
        delivered(None),
        np.concatenate([group.meters for group in groups]),
        {field: delivered(field) for field in layout.reported},
        _as_pairs(needs),
        np.array(stacked[:, ::-1] if direction == "down" else stacked, dtype=np.int64),
    )


def _groups(layout: Layout) -> Iterator[_Group]:
    """Yield the stopes, the links, each step's rounds, and last any other costs."""
    stopes = layout.stopes
    yield _Group("stope", layout.names, stopes.value, np.zeros(len(stopes)), stopes)
    if layout.access:
        links = layout.access.links
        meters = links.ramp_meters + links.drive_meters
        yield _Group("link", links.names(layout.names), -links.cost, meters)
    for dug in layout.development.values():
        meters = np.linalg.norm(np.diff(dug.center_lines, axis=1)[:, 0], axis=1)
        yield _Group("drive", dug.names.tolist(), dug.value, meters.round(6), dug.rock, dug.to_mill)
    for step, result in layout.results:
        if result.cost and step.name != "access":
            yield _Group("cost", [step.name], np.array([-result.cost]), np.zeros(1))


def _delivered(group: _Group, field: str | None) -> Floats:
    """Return the tonnes that each of a group sends to the mill, times any field's grade."""
    if group.rock is None or not group.names:
        return np.zeros(len(group.names))
    rock = group.rock
    return (rock.delivered_metal(field) if field else rock.delivered_tonnes) * group.milled


def _reaching(layout: Layout) -> Iterator[Pair]:
    """Yield what development needs, and what development each stope needs.

    Whole stopes form a tree. Work goes outward along it: a stope's link, its own rounds, the rounds
    that it shares with stopes farther out, and then their links.
    """
    wholes = layout.whole_stopes
    links = layout.access.links if layout.access else None
    reached = [] if links is None else wholes[links.stope].tolist()
    link = {whole: [len(wholes) + place] for place, whole in enumerate(reached)}
    parents = _parents(layout)
    outward = TopologicalSorter({whole: [parent] for whole, parent in parents.items()})
    rank = {whole: place for place, whole in enumerate(outward.static_order())}

    own, onward, inward = (defaultdict[int, list[int]](list) for _ in range(3))
    serves = [each for dug in layout.development.values() for each in dug.serves]
    for place, stopes in enumerate(serves, len(wholes) + len(link)):
        nearest, *farther = sorted(set(wholes[stopes].tolist()), key=rank.__getitem__)
        (onward if farther else own)[nearest].append(place)
        for whole in farther:
            inward[whole].append(place)

    for whole, parent in parents.items():
        way = [*link.get(parent, ()), *own[parent], *inward[whole]]
        yield from _every(way, link.get(whole, ()))
        arrival = link.get(whole, way)
        yield from _every(arrival, own[whole])
        yield from _every(own[whole] or arrival, onward[whole])
    for stope, whole in enumerate(wholes.tolist()):
        drive = own[whole] or [*inward[whole], *onward[whole]]
        yield from _every([*link.get(whole, ()), *drive], [stope])


def _parents(layout: Layout) -> dict[int, int]:
    """Return the whole stope from which each is reached, or `ENTRANCE`.

    With no access, each drive is dug from its first round on.
    """
    wholes = np.append(layout.whole_stopes, ENTRANCE)
    if layout.access:
        links = layout.access.links
        return dict(zip(wholes[links.stope].tolist(), wholes[links.parent].tolist(), strict=True))
    parents: dict[int, int] = {}
    for dug in layout.development.values():
        rows = defaultdict[int, list[int]](lambda: [ENTRANCE])
        for heading, stopes in zip(dug.headings.tolist(), dug.serves, strict=True):
            rows[heading] += wholes[stopes].tolist()
        for row in rows.values():
            for parent, whole in pairwise(dict.fromkeys(row)):
                parents.setdefault(whole, parent)
    return dict.fromkeys(wholes[:-1].tolist(), ENTRANCE) | parents


def _primaries_first(layout: Layout) -> Iterator[Pair]:
    """Yield each primary with the secondaries beside it."""
    labels = layout.sequence
    if "secondary" in labels:
        for one, other in layout.neighbors("beside").tolist():
            if labels[one] != labels[other]:
                yield (one, other) if labels[one] == "primary" else (other, one)


def _every(firsts: Iterable[int], seconds: Iterable[int]) -> list[Pair]:
    return [(first, second) for second in seconds for first in firsts]


def _as_pairs(pairs: list[Pair]) -> Integers:
    return np.array(sorted(set(pairs)), dtype=np.int64).reshape(-1, 2)


def _distinct(names: list[str]) -> list[str]:
    """Number the repeats of a name, which another program's file may have."""
    seen = Counter[str]()
    found = []
    for name in names:
        seen[name] += 1
        found.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
    return found
