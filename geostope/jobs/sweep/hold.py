"""Holding a sweep's cases to one case's strike, sections and levels, by keys of their plans."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from geostope.arrays import Floats
from geostope.blocks.model import BlockModel
from geostope.economics.working.cells import AXES, extent_in, stope_frame
from geostope.economics.working.default_step import FINEST_PILLAR_SPLIT, spaces_between
from geostope.errors import InputError, listing
from geostope.geometry.frame import Frame
from geostope.geometry.steps import divides, steps_to_cover
from geostope.geometry.tolerances import RULE_SLACK, SAME_DIRECTION
from geostope.jobs.sweep.store import ZoneResult
from geostope.plan.schema import Plan
from geostope.plan.stope_tables import StopeRules

DECIMALS = 9
"""Held lengths lose the noise of arithmetic, and stay whole steps apart."""

SETTLED_KEYS = (
    *("stopes.orientation", "stopes.strike", "stopes.framework", "stopes.section_through"),
    *("stopes.floors", "stopes.step", "walls.step"),
)
"""Keys that must be alike in all cases, besides the sizes and pillars that space the stopes."""


class Levels(NamedTuple):
    """The levels that a case mined, and how to go on from them. All is in meters."""

    spans: Floats
    """(levels, 2) each one's floor and roof, from the lowest."""
    height: float
    """Of the levels that are added."""
    least_height: float
    pillar: float

    def floors(self, bottom: float, top: float, rules: StopeRules) -> list[float]:
        """Return their floors, with more below, between and above them, from `bottom` to `top`."""
        pitch = self.height + self.pillar
        mined, roofs = self.spans.T
        lowest = min(bottom - self.height + RULE_SLACK, mined[0] - RULE_SLACK)
        if rules.outside == "forbid":  # Only an upper half may then have its floor below the model.
            lowest = bottom - self.height / 2 * rules.searches_halves - RULE_SLACK
        floors = [mined[mined > lowest], np.arange(mined[0] - pitch, lowest, -pitch)]
        # A level in a gap must leave room for the next one that was mined.
        ends = [*(mined[1:] - self.least_height - self.pillar + RULE_SLACK), top - RULE_SLACK]
        for roof, end in zip(roofs, ends, strict=True):
            floors.append(np.arange(roof + self.pillar, end, pitch))
        return _rounded(np.sort(np.concatenate(floors)))


@dataclass(frozen=True)
class HeldZone:
    """What one zone is held to.

    Attributes
    ----------
    case : int
        The number of the case whose stopes gave it.
    frame : Frame
        That of those stopes.
    keys : dict
        Values by their dotted keys within the zone, but for the floors.
    levels : Levels or None
        None where no floors are added to the plan.
    unheld : list of str
        What could not be held, because the model is tilted.
    """

    case: int
    frame: Frame
    keys: dict[str, Any]
    levels: Levels | None
    unheld: list[str]

    def keys_for(self, plan: Plan, model: BlockModel) -> dict[str, Any]:
        """Return all that holds a zone's plan. The floors go on through that case's own model."""
        frame = stope_frame(model, self.keys["stopes.strike"])
        if not np.allclose(frame.axes, self.frame.axes):
            raise InputError(
                f"{plan.where}: stopes.strike follows an axis of the model, and this case's model "
                "is turned against the one that it is held to. Give the strike as an azimuth."
            )
        if self.levels is None:
            return self.keys
        low, high = extent_in(model, frame)
        bottom, top = frame.origin[2] + low[2], frame.origin[2] + high[2]
        return self.keys | {"stopes.floors": self.levels.floors(bottom, top, plan.stopes)}


class Hold:
    """What the cases of a sweep are held to. Each zone takes it from the first that mines there.

    Parameters
    ----------
    plans : sequence of Plan
        Those of all cases.

    Attributes
    ----------
    zones : dict of int to HeldZone
        Those that are held so far, by their places in the plan.

    Raises
    ------
    InputError
        If the cases differ in something that would be held.
    """

    def __init__(self, plans: Sequence[Plan]) -> None:
        self.zones: dict[int, HeldZone] = {}
        self._names = [zone.name for zone in plans[0].zones]
        if any([zone.name for zone in plan.zones] != self._names for plan in plans):
            raise InputError(
                "--hold holds each zone in place, so all cases need the same zones. Vary the keys "
                "within them, or leave --hold out."
            )
        self._variants = list(zip(*(plan.zone_plans for plan in plans), strict=True))
        for variants in self._variants:
            _require_alike(variants)

    @property
    def is_complete(self) -> bool:
        """Whether every zone is held."""
        return len(self.zones) == len(self._variants)

    def learn(self, case: int, plan: Plan, model: BlockModel, found: Sequence[ZoneResult]) -> None:
        """Hold the zones that are still free to a case's stopes, where it has any."""
        plans = [
            own.changed({"stopes.strike": result.strike})
            for own, result in zip(plan.zone_plans, found, strict=True)
        ]
        for place, own in enumerate(plans):
            if place not in self.zones:
                alike = [found[at] for at in _alike_classes(place, plan, plans, found)]
                result = _with_alike(found[place], alike, own)
                if len(result.corners):
                    self.zones[place] = _held(case, own, model, result, self._variants[place])

    def changes(self, plan: Plan, model: BlockModel) -> dict[str, Any]:
        """Return the values, by dotted key, that hold a case's plan."""
        plans = plan.zone_plans
        return {
            (f"zones.{place}.{key}" if plan.zones else key): value
            for place, held in sorted(self.zones.items())
            for key, value in held.keys_for(plans[place], model).items()
        }

    def warnings(self) -> Iterator[str]:
        """Say what could not be held."""
        for place, held in sorted(self.zones.items()):
            if held.unheld:
                yield (
                    f"{self._variants[place][0].where}: --hold cannot hold the "
                    f"{' and '.join(held.unheld)} of stopes that follow a tilted model's axes, so "
                    "they may move between cases. Give stopes.strike as an azimuth."
                )

    def sources(self) -> Mapping[int, str]:
        """Return the numbers of the cases that are held to, with their zones in words."""
        names: dict[int, list[str]] = {}
        for place, held in sorted(self.zones.items()):
            names.setdefault(held.case, []).extend(self._names[place : place + 1])
        return {case: listing(own) if len(names) > 1 else "" for case, own in sorted(names.items())}


def _require_alike(variants: Sequence[Plan]) -> None:
    """Refuse a zone's plans in all cases if they differ in anything that is held."""
    first = variants[0]
    keys = list(SETTLED_KEYS)
    for axis in _held_axes(first):
        keys += [f"stopes.{AXES[axis]}", f"stopes.pillars.{AXES[axis]}"]
    for key in keys:
        read = attrgetter("framework" if key == "stopes.framework" else key)
        if any(read(each) != read(first) for each in variants):
            is_default = key == "stopes.framework" and not first.stopes.framework
            fix = "Set it for all cases" if is_default else "Run a sweep for each value"
            raise InputError(
                f"{first.where}: --hold keeps the strike, sections and levels of the first case, "
                f"so {key} cannot differ between cases. {fix}, or leave --hold out."
            )


def _held_axes(plan: Plan) -> list[int]:
    """Return the axes along which the framework lines stopes up in rows, and so can hold them."""
    return {"grid": list(plan.stopes.axes.fixed_axes), "levels": [2], "free": []}[plan.framework]


def _alike_classes(
    place: int, plan: Plan, plans: Sequence[Plan], found: Sequence[ZoneResult]
) -> list[int]:
    """Return the places of the classes of ground that mine the same shapes as one, and its own."""
    classes = [at for at, zone in enumerate(plan.zones) if zone.earns == "all"]
    if place not in classes:
        return []
    shapes = {at: (plans[at].stopes, plans[at].walls, found[at].step) for at in classes}
    return [at for at in classes if shapes[at] == shapes[place]]


def _with_alike(own: ZoneResult, alike: Sequence[ZoneResult], plan: Plan) -> ZoneResult:
    """Return a zone's result, with the stopes of the classes whose levels it shares.

    Classes are searched as one only while their keys are the same. On one grid they are anyway.
    """
    mined = [each for each in alike if len(each.corners)]
    if mined and plan.framework == "levels":
        corners = np.concatenate([each.corners for each in mined])
        spans = _whole_spans(corners[:, :, 2], plan.stopes.height[0])
        pillar = plan.stopes.pillars.height - RULE_SLACK
        if all(upper[0] - lower[1] > pillar for lower, upper in pairwise(spans)):
            return mined[0]._replace(corners=corners)
    return own if len(own.corners) or not mined else mined[0]


def _held(
    case: int, plan: Plan, model: BlockModel, result: ZoneResult, variants: Sequence[Plan]
) -> HeldZone:
    """Return what holds a zone where one case has its stopes. `variants` are its plans in all."""
    rules = plan.stopes
    frame = stope_frame(model, rules.strike)
    local = frame.to_local(result.corners)
    # A point on a section line would change the default framework.
    keys = {"stopes.strike": rules.strike, "stopes.framework": plan.framework}
    keys |= _step_keys(plan, frame, result, variants)
    axes = _held_axes(plan)
    unheld = []

    in_plan = [axis for axis in axes if axis != 2]
    if in_plan and np.abs(frame.axes[in_plan, 2]).max() > SAME_DIRECTION:
        unheld.append("sections")
    elif in_plan:
        keys |= _section_keys(plan, frame, local, result.step, in_plan)

    levels = None
    if 2 in axes and not frame.upright:
        unheld.append("levels")
    elif 2 in axes and not rules.floors:  # Levels that exist are held already, and have no more.
        levels = _levels(plan, frame, result)
        if np.ptp(np.diff(levels.spans)) < RULE_SLACK:
            keys["stopes.height"] = round(levels.height, DECIMALS)
    return HeldZone(case, frame, keys, levels, unheld)


def _step_keys(
    plan: Plan, frame: Frame, result: ZoneResult, variants: Sequence[Plan]
) -> dict[str, Any]:
    """Return the steps that a case used, cut finer across the ore if other cases need that."""
    free = plan.stopes.axes.free_axis
    sloping = plan.stope_shape(frame).sloping
    step = list(result.step)
    # Boxes round their pillar and dilution up to whole cells. Inclined walls do not.
    needs = [
        [*each.stopes.sizes[free], *([] if sloping else [spaces_between(each)[free]])]
        for each in variants
    ]
    varying = [meters for each in zip(*needs, strict=True) if len({*each}) > 1 for meters in each]
    if not (sloping or plan.stopes.step or plan.walls.step):
        step[free] = _dividing(step[free], varying)
    keys: dict[str, Any] = {"stopes.step": step}
    # The step for one true thickness follows from that thickness, which may be varied.
    follows_thickness = len({each.wall_step for each in variants}) > 1
    if sloping and result.wall_step and not follows_thickness:
        keys["walls.step"] = plan.wall_step or _dividing(result.wall_step, varying)
    return keys


def _dividing(step: float, lengths: Sequence[float]) -> float:
    """Return the largest part of a step that divides some lengths, or else the step itself."""
    parts = (step / count for count in range(1, FINEST_PILLAR_SPLIT + 1))
    return next((part for part in parts if divides(part, *lengths)), step)


def _section_keys(
    plan: Plan, frame: Frame, local: Floats, step: Sequence[float], axes: Sequence[int]
) -> dict[str, Any]:
    """Return the keys that fix a grid in plan, from its stopes' local corners (stopes, 8, 3)."""
    keys: dict[str, Any] = {}
    point = np.zeros(3)
    for axis in axes:
        name = AXES[axis]
        size, pillar, point[axis] = _spacing(local[:, :, axis], plan, axis, step[axis])
        keys[f"stopes.{name}"] = round(size, DECIMALS)
        if not divides(step[axis], getattr(plan.stopes.pillars, name)):
            # The case rounded its ribs up to whole cells, which given sections do not allow.
            keys[f"stopes.pillars.{name}"] = round(pillar, DECIMALS)
    through = plan.stopes.section_through or frame.to_world(point)[:2]
    return keys | {"stopes.section_through": _rounded(np.array(through))}


def _spacing(places: Floats, plan: Plan, axis: int, step: float) -> tuple[float, float, float]:
    """Return a grid's size, pillar and offset in meters along one axis.

    `places` (stopes, 8) are the corners along it, in meters from a face of the cells.
    """
    starts, ends = places.min(axis=1) / step, places.max(axis=1) / step
    size = max(round((ends - starts).max()), steps_to_cover(plan.stopes.sizes[axis][0], step))
    pillar = steps_to_cover(spaces_between(plan)[axis], step)
    # There may be only halves, and each is at the start or at the end of its place in the grid.
    longest = (ends - starts).argmax()
    offsets = np.rint([starts[longest], ends[longest] - size]) % (size + pillar)
    slack = RULE_SLACK / step
    reaches = (starts - offsets[:, None] + slack) % (size + pillar) + ends - starts
    fitting = (reaches < size + 2 * slack).sum(axis=1)
    return size * step, pillar * step, float(offsets[fitting.argmax()]) * step


def _levels(plan: Plan, frame: Frame, result: ZoneResult) -> Levels:
    """Return the levels of a case's stopes."""
    step = result.step[2]
    elevations = result.corners[:, :, 2]
    # Stored corners are rounded. Cells lie whole steps from the model's corner, or from 0.
    lowest = float(elevations.min())
    half = step / 2 if plan.stopes.partial else step
    misfits = {at: (lowest - at + RULE_SLACK) % half for at in (float(frame.origin[2]), 0.0)}
    datum = next((at for at, misfit in misfits.items() if misfit < 2 * RULE_SLACK), lowest)

    height, pillar, offset = _spacing(elevations - datum, plan, 2, step)
    least = steps_to_cover(plan.stopes.height[0], step) * step
    spans = np.rint(_whole_spans(elevations - datum, least) / step) * step
    if plan.framework == "grid" or not len(spans):
        floor = lowest - datum + RULE_SLACK
        floor -= (floor - offset) % (height + pillar)
        return Levels(datum + np.array([[floor, floor + height]]), height, height, pillar)
    heights, counts = np.unique(np.diff(spans).round(DECIMALS), return_counts=True)
    usual = float(heights[counts.argmax()])
    return Levels(datum + spans, usual, least if len(heights) > 1 else usual, pillar)


def _whole_spans(elevations: Floats, least_height: float) -> Floats:
    """Return the distinct floors and roofs (levels, 2) of stopes that are no halves in height."""
    spans = np.column_stack([elevations.min(axis=1), elevations.max(axis=1)])
    spans = spans[spans[:, 1] - spans[:, 0] > least_height - RULE_SLACK]
    spans = spans[np.lexsort(spans.round(3).T[::-1])]
    is_new = np.abs(np.diff(spans, axis=0, prepend=-np.inf)).max(axis=1) > RULE_SLACK
    return np.asarray(spans[is_new])


def _rounded(meters: Floats) -> list[float]:
    return [round(float(each), DECIMALS) + 0.0 for each in meters]
