"""The prices, costs and modifying factors that an inventory rests on, as a report states them."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from geostope.blocks.model import folded
from geostope.economics.rock import Rock
from geostope.plan.economics_table import CostKeys, Economics, Metal
from geostope.results.display import setting, titled, with_unit
from geostope.results.figures import LayoutFigures

COST_TITLES = {
    "economics.mining_cost": "Mining cost",
    "economics.processing_cost": "Processing cost",
    "economics.cutoff.grade": "Cut-off",
}


class Assumption(NamedTuple):
    """One line of the table. A share has the unit "%", and is 100 for the whole."""

    title: str
    value: float | str
    unit: str = ""

    @property
    def in_words(self) -> str:
        """The value with its unit."""
        if isinstance(self.value, str):
            return titled(self.value, self.unit)
        return with_unit(setting(self.value), self.unit)


def assumptions(layout: LayoutFigures) -> list[Assumption]:
    """Return what all zones assume alike, what each assumes for itself, and what steps do."""
    return [*_of_zones(layout, lambda zone: [*_money(zone), *_factors(zone)]), *_of_steps(layout)]


def footnotes(layout: LayoutFigures) -> list[str]:
    """Return the same as sentences, with the least widths, to go below a table."""
    topics = {
        "Prices, costs and cut-offs": _of_zones(layout, _money),
        "Mining": _of_zones(layout, lambda zone: [_least_width(zone), *_factors(zone)]),
        "Development and other steps": _of_steps(layout),
    }
    return [
        f"{topic}. {'; '.join(f'{line.title} {line.in_words}' for line in lines)}."
        for topic, lines in topics.items()
        if lines
    ]


def _of_steps(layout: LayoutFigures) -> list[Assumption]:
    return [Assumption(*at) for _, each in layout.results for at in each.assumptions]


def _of_zones(
    layout: LayoutFigures, lines_of: Callable[[LayoutFigures], Iterable[Assumption]]
) -> list[Assumption]:
    zones = layout.parts
    each_zones = [list(lines_of(zone)) for zone in zones]
    shared = [line for line in each_zones[0] if all(line in lines for lines in each_zones)]
    own = [
        line._replace(title=f"{zone.zone}: {line.title}")
        for zone, lines in zip(zones, each_zones, strict=True)
        for line in lines
        if line not in shared
    ]
    return [*shared, *own]


def _money(zone: LayoutFigures) -> Iterator[Assumption]:
    rock = zone.stopes.rock
    economics = rock.economics
    for name, grade in rock.reported.items():
        if grade.sold:
            yield from _prices(name, grade.sold, economics)
    if economics.nsr:
        yield Assumption("Revenue", _from_field(economics.nsr), _money_per("t", economics))
    if economics.block_value:
        yield Assumption("Value of each block", _from_field(economics.block_value))
    if economics.royalty:
        yield Assumption("Royalty on revenue", 100 * economics.royalty, "%")
    yield from _costs(rock)
    yield from _break_even(rock)
    yield from _design_cutoff(rock)


def _least_width(zone: LayoutFigures) -> Assumption:
    """Return the least size between the two walls, before their overbreak."""
    shape = zone.stopes.stope_shape
    size = "height" if shape.flat else "width"
    title = f"Least {'true thickness' if shape.true_thickness else size} as designed"
    return Assumption(title, getattr(zone.plan.stopes, size)[0], "m")


def _factors(zone: LayoutFigures) -> Iterator[Assumption]:
    rock, shape = zone.stopes.rock, zone.stopes.stope_shape
    economics = rock.economics
    yield Assumption("Hangingwall overbreak", shape.hangingwall_dilution, "m")
    yield Assumption("Footwall overbreak", shape.footwall_dilution, "m")
    yield Assumption("Added dilution", 100 * economics.dilution, "%")
    for name, grade in rock.reported.items():
        if grade.sold and economics.dilution:
            yield Assumption(f"{name} in added dilution", grade.sold.dilution_grade, grade.unit)
    yield Assumption("Mining loss", 100 * economics.loss, "%")
    for waste in economics.as_waste:
        yield Assumption("Waste, with no grade, where", waste.in_words)
    yield Assumption("Density of absent rock", rock.absent_density, "t/m3")


def _prices(name: str, metal: Metal, economics: Economics) -> Iterator[Assumption]:
    unit = _money_per(metal.price_unit, economics)
    yield Assumption(f"{name} price", metal.mean_price, unit)
    for symbol, part in (metal.basket or {}).items():
        yield Assumption(f"{symbol} price ({100 * part.share:g}% of {name})", part.price, unit)
    if metal.selling_cost:
        yield Assumption(f"{name} selling cost", metal.selling_cost, unit)
    if isinstance(metal.recovery, str):
        yield Assumption(f"{name} recovery", _from_field(metal.recovery))
    else:
        yield Assumption(f"{name} recovery", 100 * metal.recovery, "%")


def _costs(rock: Rock) -> Iterator[Assumption]:
    economics = rock.economics
    unit = _money_per("t", economics)
    if economics.lone_cutoff:
        unit = next(iter(rock.reported.values())).unit
    for keys in economics.cost_keys:
        yield from _per_tonne(COST_TITLES[keys.key], keys, unit)
    if economics.stope_cost:
        yield Assumption("Cost of each stope", economics.stope_cost, economics.currency or "")


def _design_cutoff(rock: Rock) -> Iterator[Assumption]:
    cutoff = rock.economics.design_cutoff
    for name, grade in rock.reported.items():
        if cutoff and folded(name) == folded(cutoff.field):
            (keys,) = rock.economics.without_money().cost_keys
            yield from _per_tonne(f"Design cut-off, {name}", keys, grade.unit)


def _per_tonne(title: str, keys: CostKeys, unit: str) -> Iterator[Assumption]:
    _, given, _, default = keys
    yield Assumption(title, _from_field(given) if isinstance(given, str) else given, unit)
    if default is not None:
        yield Assumption(f"{title} of absent rock and blanks", default, unit)


def _break_even(rock: Rock) -> Iterator[Assumption]:
    alone = " alone" if len(rock.break_even) > 1 else ""
    for name, least in rock.break_even.items():
        title = f"Break-even {name}{alone}, in place"
        unit = rock.reported[name].unit
        most = rock.highest_break_even[name]
        if most == least:
            yield Assumption(title, least, unit)
        else:
            yield Assumption(f"{title}, lowest costs", least, unit)
            yield Assumption(f"{title}, highest costs", most, unit)


def _from_field(field: str) -> str:
    return f"field {field}"


def _money_per(unit: str, economics: Economics) -> str:
    return f"{economics.currency}/{unit}" if economics.currency else f"per {unit}"
