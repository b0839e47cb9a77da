"""Which zone each stope of a file belongs to."""

import re
import unicodedata
from dataclasses import replace
from pathlib import Path

import numpy as np

from geostope.arrays import Integers
from geostope.blocks.overlaps import overlaps
from geostope.economics.quantities import OWN, TONNES, ZONED
from geostope.errors import listing
from geostope.formats.layouts.dxf import LEVEL, ascii_zone_prefixes, zone_prefixes
from geostope.formats.layouts.stope_table import read_zone_column
from geostope.formats.layouts.stored import Stored
from geostope.geometry.frame import Frame
from geostope.geometry.shells import Shells
from geostope.geometry.tolerances import RULE_SLACK
from geostope.mine.zones import Mine
from geostope.plan.stope_tables import StopeRules
from geostope.results.layout import Layout
from geostope.stopes.own_ground import is_own_ground
from geostope.stopes.panels import WholeStopes
from geostope.stopes.wireframes import Wireframes

UNKNOWN = -1
NEAR_THE_MOST = 0.5
"""A stope's shape decides among the zones of which it holds this share of the most that it does."""


def placed_in_zones(mine: Mine, stored: Stored, path: Path) -> tuple[Layout, Stored]:
    """Return a file's stopes as a layout, and the file's records in that layout's order."""
    solids = stored.surfaces.solids
    zones: Integers = np.zeros(len(stored.numbers), dtype=np.int64)
    if len(mine.problems) > 1:
        zones = _stated_zones(mine, stored, path)
    unknown = np.flatnonzero(zones == UNKNOWN)
    warnings = list(stored.warnings)
    if len(unknown):
        zones[unknown] = _likely_zones(mine, solids.some(unknown))
        earning = "" if mine.has_classes else ", and earns only from that zone's blocks"
        warnings.append(
            f"{path.name} names none of the plan's zones for {len(unknown):,} stopes "
            f"({listing(stored.numbers[unknown])}). Each was put in the zone whose blocks and "
            f"shape it fits best{earning}."
        )

    each_zones = [
        Wireframes.in_world(zone.grid, solids.some(zones == number), foreign=stored.foreign)
        for number, zone in enumerate(mine.empty.parts)
    ]
    cuts = stored.summary.cuts if stored.summary else None
    if stored.summary and (stored.numbers > stored.summary.stopes).any():
        cuts = None  # Stopes have been added, so their shapes must tell.
    layout = mine.holding(
        [
            stopes.with_likely_cuts()
            if cuts is None
            else stopes.with_left_cuts(np.isin(stored.numbers[zones == number], cuts))
            for number, stopes in enumerate(each_zones)
        ]
    )
    by_zone = {
        name: replace(part, numbers=stored.numbers[zones == number])
        for number, (name, part) in enumerate(layout.by_zone.items())
    }
    order = np.argsort(zones, kind="stable")
    surfaces = stored.surfaces._replace(
        names=[stored.surfaces.names[place] for place in order], solids=solids.some(order)
    )
    stored = stored._replace(
        surfaces=surfaces,
        numbers=stored.numbers[order],
        figures={name: column[order] for name, column in stored.figures.items()},
        warnings=warnings,
    )
    return replace(layout, numbers=stored.numbers, by_zone=by_zone, source=path.resolve()), stored


def _stated_zones(mine: Mine, stored: Stored, path: Path) -> Integers:
    """Return the zone that a table's column, a solid's layer or else the summary gives each."""
    names = [zone.zone for zone in mine.empty.parts]
    # A name as the plan has it comes before one that only looks the same, such as Z² for Z2.
    places = {_plain(name): place for place, name in enumerate(names)}
    places |= {name.casefold(): place for place, name in enumerate(names)}
    prefixes = [*ascii_zone_prefixes(names).items(), *zone_prefixes(names).items()]
    layers = {prefix.casefold(): names.index(name) for name, prefix in prefixes}
    column = read_zone_column(path) if path.suffix.lower() == ".csv" else {}
    records = stored.summary.zones if stored.summary else []
    by_number = {number: record.name for record in records for number in record.numbers}

    def named(text: str) -> int | None:
        return places.get(text.casefold(), places.get(_plain(text)))

    def zone_of(solid: str, number: int) -> int:
        layer = re.sub(r" \(\d+\)$", "", solid).casefold()
        stated = (
            named(column.get(solid, "")),
            layers.get(layer.rpartition(LEVEL.casefold())[0]),
            named(by_number.get(number, "")),
            named(layer) if stored.foreign else None,
        )
        return next((place for place in stated if place is not None), UNKNOWN)

    pairs = zip(stored.surfaces.names, stored.numbers.tolist(), strict=True)
    return np.array([zone_of(*pair) for pair in pairs], dtype=np.int64)


def _plain(name: str) -> str:
    """Return a name without regard to case, or to the keyboard that typed its letters."""
    return unicodedata.normalize("NFKC", name).casefold()


def _likely_zones(mine: Mine, solids: Shells) -> Integers:
    """Return the zone of each solid in world coordinates, by its blocks and then by its shape."""
    model = mine.empty.pieces
    solid, block, share = overlaps(model, solids, Frame())
    count = len(solids.starts) - 1
    volumes = share * model.volumes[block]
    each_zones = (np.isin(block, np.asarray(at.grid.rock.members)) for at in mine.empty.parts)
    held = np.array([np.bincount(solid, volumes * in_zone, count) for in_zone in each_zones])
    fits = np.zeros(held.shape)
    may_have = np.ones(held.shape, dtype=bool)
    for place, zone in enumerate(mine.empty.parts):
        stopes = Wireframes.in_world(zone.grid, solids)
        fits[place] = _fit(stopes, zone.plan.stopes)
        if zone.grid.rock.zoned is not None:
            # The panels of one stope stay together, though a boundary may run between them.
            wholes = np.zeros(count, dtype=np.int64)
            for row in WholeStopes.among(stopes.with_likely_cuts()).members:
                wholes[row] = row[0]
            own, zoned, tonnes = (
                np.bincount(wholes, stopes.total(each), count).astype(float)[wholes]
                for each in (OWN, ZONED, TONNES)
            )
            may_have[place] = is_own_ground(own, zoned, tonnes)
            held[place] = np.bincount(wholes, held[place], count)[wholes]
    # A class takes no stope that it could not have made, unless no zone could.
    held = np.where(may_have | ~(may_have & (held > 0)).any(axis=0), held, 0.0)
    most = held.max(axis=0)
    # A better fit outweighs any share of the blocks, and the earlier zone wins a tie.
    shares = np.divide(held, most, out=np.ones(held.shape), where=most > 0).round(6)
    return np.asarray(np.where(shares >= NEAR_THE_MOST, shares + fits, 0).argmax(axis=0))


def _fit(stopes: Wireframes, rules: StopeRules) -> Integers:
    """Count (stopes,) what each has of a zone's shape: its axes, its outline, and its width."""
    shape = stopes.stope_shape
    least, greatest = np.array(rules.sizes).T
    has_sizes = (stopes.sizes >= least - RULE_SLACK) & (stopes.sizes <= greatest + RULE_SLACK)
    has_outline = has_sizes[:, shape.fixed_axes].all(axis=1)
    designed = shape.undiluted(stopes.local_corners)
    widths = shape.thicknesses(designed) if shape.true_thickness else shape.widths(designed)
    has_width = (widths >= least[shape.free_axis] - RULE_SLACK).all(axis=1)
    has_width &= (widths <= greatest[shape.free_axis] + RULE_SLACK).all(axis=1)
    has_width |= rules.split is not None  # A panel may have any.
    return np.asarray(stopes.regular * (1 + has_outline * (1 + has_width)))
