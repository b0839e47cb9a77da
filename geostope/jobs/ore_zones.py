"""Which parts of the ore lie alike, and which field of the model tells them apart.

Measuring a field's groups takes time, and a model may have dozens of fields of codes. So each is
first judged at the probes of the whole ore, which are measured already.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.blocks.attitude import Attitude, angle_between, attitude_of_blocks, dips, strikes
from geostope.blocks.model import BlockModel
from geostope.blocks.selection import Groups, group_blocks
from geostope.errors import InputError
from geostope.problem.strike import FLAT_ORE

OTHER_STRIKE = 15.0
"""Degrees between two groups that call for a zone each."""
OTHER_SET = 25.0
"""The same for two probes, which scatter more, and where no field bears the difference out."""
OTHER_LIMB = 60.0
"""Degrees between two sheets of one strike, such as a fold's limbs, that share no mean plane."""
LEAST_SET = 0.1
LEAST_ZONE = 0.02
"""The shares of the ore that are worth a remark, and worth a zone."""
STRAY_ORE = 0.001
"""The share of the ore that the host rock may hold, and still be in no zone."""
LEAST_FIT = 0.7
"""The share of the ore that must lie about as its zone does."""

LEAST_TELLING, LEAST_SHARE_TOLD = 0.03, 0.2
"""A field is tried if its `_telling` is this much, and this share of what there is to tell."""
NEARLY_AS_TELLING = 0.75
"""Of the fields that tell this share of what the best does, the likeliest is tried first."""
ZONE_NAME = re.compile(r"vein|lode|lens|reef|zone|dom|struct|body", re.IGNORECASE)
MOST_TRIES = 3

FEWEST_BLOCKS = 30
"""Fewer blocks show no lie."""
FEWEST_PARENTS = 2
"""A field with no group as large as this many whole blocks only numbers them, as IJK does."""
THINNEST_MASS = 15.0
"""Meters. Thinner ore that forms no sheet is patchy, and gets no zone of wide boxes."""
MOST_MEASURED = 200
"""How many of a field's groups are measured, starting from that with the most ore."""
GROUP_PROBES = 40
"""Enough to sort a group into a zone, which is then measured in full."""


class Zone(NamedTuple):
    """Some groups of a field that can be mined with the same stopes."""

    codes: list[int]
    """The groups, from that with the most ore."""
    share: float
    """Of the ore's volume."""
    attitude: Attitude


class Zoning(NamedTuple):
    """A field, and its groups as two zones or more, from the largest."""

    field: str
    labels: list[str]
    """Each group's value, by its code."""
    zones: list[Zone]


def sets_of(attitude: Attitude) -> list[tuple[float, Attitude]]:
    """Return the share and the lie of each notable set of sheets, from the largest."""
    normals = attitude.normals
    alike = _lie_alike(normals[:, None], normals, OTHER_SET)
    shares = np.full(len(normals), 1 / len(normals))
    sets = _gather(alike, shares, LEAST_SET)
    return [(len(probes) / len(normals), attitude.at(probes)) for probes in sets]


def find_zoning(model: BlockModel, ore: Mask, whole: Attitude, names: list[str]) -> Zoning | None:
    """Return the zones of the one of some fields whose groups need stopes of their own, if any.

    `whole` is the lie of all the `ore`.
    """
    for name in _likely_fields(model, whole, names)[:MOST_TRIES]:
        try:
            groups = group_blocks(model, name)
        except InputError:  # It has too many values.
            continue
        zones = _zones_of(model, ore, groups)
        if zones and (ZONE_NAME.search(name) or _fit_better(zones, groups, whole)):
            return Zoning(name, groups.labels, zones)
    return None


def _lie_alike(one: Floats, other: Floats, degrees: float = OTHER_STRIKE) -> Mask:
    """Return which pairs of sheets, given by their normals (..., 3), suit the same stopes."""
    is_flat, is_other_flat = dips(one) < FLAT_ORE, dips(other) < FLAT_ORE
    strike_alike = angle_between(strikes(one), strikes(other)) < degrees
    dip_alike = np.abs(dips(one) - dips(other)) < degrees
    is_same_limb = np.abs((one * other).sum(axis=-1)) > np.cos(np.radians(OTHER_LIMB))
    unless_both_flat = is_same_limb & np.where(is_flat | is_other_flat, dip_alike, strike_alike)
    return np.asarray((is_flat & is_other_flat) | unless_both_flat)


def _gather(alike: Mask, shares: Floats, least: float) -> Iterator[Integers]:
    """Yield the sheets that lie like one of them, for as long as those hold a `least` share.

    `alike` is (sheets, sheets). Each time, the one is taken that gathers the most of the rest.
    """
    left = shares.copy()
    while left.any():
        gathered = np.where(left > 0, alike @ left, 0)
        middle = gathered.argmax()
        if gathered[middle] < least:
            return
        members = np.flatnonzero(alike[middle] & (left > 0))
        left[members] = 0
        yield members


def _likely_fields(model: BlockModel, whole: Attitude, names: list[str]) -> list[str]:
    """Return the fields of codes that go with the way the ore lies, from the likeliest."""
    alike = _lie_alike(whole.normals[:, None], whole.normals)
    codes = {name: np.nan_to_num(model.fields[name][whole.blocks], nan=-1) for name in names}
    telling = {name: _telling(codes[name], alike) for name in names if not (codes[name] % 1).any()}
    least = max(LEAST_TELLING, LEAST_SHARE_TOLD * float((~alike).mean()))
    likely = [name for name in telling if telling[name] >= least]
    enough = NEARLY_AS_TELLING * max(telling.values(), default=0)

    def doubt(name: str) -> tuple[float, bool, float]:
        return max(enough - telling[name], 0), not ZONE_NAME.search(name), -telling[name]

    return sorted(likely, key=doubt)


def _telling(codes: Floats, alike: Mask) -> float:
    """Return how much more often a probe lies like those of its own code than like any other.

    `codes` is (probes,) and `alike` (probes, probes). Codes at random give about zero, however
    many they are.
    """
    others = ~np.eye(len(codes), dtype=bool)
    peers = (codes[:, None] == codes) & others
    has_peers = peers.any(axis=1)
    like_peers = alike[has_peers].mean(axis=1, where=peers[has_peers])
    like_others = alike[has_peers].mean(axis=1, where=others[has_peers])
    return float((like_peers - like_others).sum() / len(codes))


def _zones_of(model: BlockModel, ore: Mask, groups: Groups) -> list[Zone]:
    """Gather a field's groups into two zones or more, or none. Only host rock is left out."""
    count = len(groups.labels)
    volumes = np.bincount(groups.codes, model.volumes, count)
    if volumes.max() < FEWEST_PARENTS * model.block_size.prod():
        return []
    shares = np.bincount(groups.codes[ore], model.volumes[ore], count)
    shares = shares / shares.sum()
    blocks = _blocks_to_measure(ore, groups)
    host = volumes.argmax()
    if shares[host] < STRAY_ORE:
        del blocks[int(host)]
    codes = sorted(blocks, key=lambda code: -shares[code])
    lies = {
        code: attitude_of_blocks(model, blocks[code], GROUP_PROBES)
        for code in codes[:MOST_MEASURED]
        if len(blocks[code]) >= FEWEST_BLOCKS
    }
    cores = _cores(lies, shares)
    if len(cores) < 2:
        return []

    attitudes = [
        attitude_of_blocks(model, np.concatenate([blocks[code] for code in core])) for core in cores
    ]
    zone_of = {code: number for number, core in enumerate(cores) for code in core}
    centers = {code: model.centers[blocks[code]].mean(axis=0) for code in codes}
    members: list[list[int]] = [[] for _ in cores]
    for code in codes:
        if code in zone_of:
            number = zone_of[code]
        elif code in lies and lies[code].is_sheet:
            number = int(np.argmin([_misfit(lies[code], each) for each in attitudes]))
        else:
            distances = {each: np.linalg.norm(centers[each] - centers[code]) for each in zone_of}
            number = zone_of[min(distances, key=distances.__getitem__)]
        members[number].append(code)
    zones = [
        Zone(own, float(shares[own].sum()), attitude)
        for own, attitude in zip(members, attitudes, strict=True)
    ]
    return sorted(zones, key=lambda zone: -zone.share)


def _blocks_to_measure(ore: Mask, groups: Groups) -> dict[int, Integers]:
    """Return the blocks of ore in each group that occurs, or all of its blocks if those are few.

    A vein of a low grade may yet pay, and its own blocks show how it lies.
    """
    order = np.argsort(groups.codes.astype(np.int16), kind="stable")
    ends = np.cumsum(np.bincount(groups.codes))
    blocks: dict[int, Integers] = {}
    for code, own in enumerate(np.split(order, ends[:-1])):
        in_ore = own[ore[own]]
        if len(own):
            blocks[code] = in_ore if len(in_ore) >= FEWEST_BLOCKS else own
    return blocks


def _cores(lies: dict[int, Attitude], shares: Floats) -> list[list[int]]:
    """Return the groups that give each zone its lie: sheets that lie alike, and massive bodies."""
    sheets = np.array([code for code, lie in lies.items() if lie.is_sheet], dtype=np.intp)
    normals = np.array([lies[code].normal for code in sheets.tolist()]).reshape(-1, 3)
    alike = _lie_alike(normals[:, None], normals)
    cores = [sheets[members].tolist() for members in _gather(alike, shares[sheets], LEAST_ZONE)]
    massive = [
        code
        for code, lie in lies.items()
        if not lie.is_sheet and lie.thickness >= THINNEST_MASS and shares[code] >= LEAST_ZONE
    ]
    return [*cores, massive] if massive else cores


def _misfit(sheet: Attitude, zone: Attitude) -> float:
    """Return about how many degrees a sheet lies beyond what a zone's stopes can follow."""
    if not zone.is_sheet or (sheet.dip < FLAT_ORE) != (zone.dip < FLAT_ORE):
        return 90 + abs(sheet.dip - zone.dip)
    return 0.0 if zone.dip < FLAT_ORE else float(angle_between(sheet.strike, zone.strike))


def _fit_better(zones: list[Zone], groups: Groups, whole: Attitude) -> bool:
    """Whether most of the ore lies as its own zone does, and more than as the largest does.

    A field that is not named for bodies of ore may cut them into slices, as benches do, whose
    shapes say nothing of how the ore lies.
    """
    sheets = [zone for zone in zones if zone.attitude.is_sheet]
    probe_codes = groups.codes[whole.blocks]
    gain = 0
    fits = []
    for zone in sheets:
        normals = whole.normals[np.isin(probe_codes, zone.codes)]
        gain += _lie_alike(normals, zone.attitude.normal).sum()
        gain -= _lie_alike(normals, sheets[0].attitude.normal).sum()
        fits.append(_lie_alike(normals, zone.attitude.normal, OTHER_SET))
    return gain >= LEAST_ZONE * len(whole.blocks) and np.concatenate(fits).mean() >= LEAST_FIT
