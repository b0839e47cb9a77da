"""Warnings for numbers that can be used, but that look like a slip."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from geostope.arrays import Floats, Mask
from geostope.blocks.conversion import was_in_feet
from geostope.blocks.missing import is_no_data_code
from geostope.blocks.model import BlockModel
from geostope.blocks.selection import BLANK, select_among
from geostope.economics.outliers import OUTLIER_RATIO
from geostope.plan.economics_table import MASS_FRACTIONS, Economics, Metal

IF_NO_DATA = "If that means no data, list it in model.missing."

LIGHTEST_ROCK = 0.999
"""t/m3. Water is allowed, as a density of 1 is a common way to count volumes."""
HEAVIEST_ROCK = 12.0
LIGHT_BLOCK = 0.6
"""A block whose tonnes give less than this share of the default density looks partly filled."""
HIGHEST_ROYALTY = 0.25
"""Few mines pay this share of their revenue."""
RICHEST_MINE = 30
"""Few mines' ore earns more than this many times its costs."""
POOREST_METAL = 0.01
"""Few plans sell a metal whose richest block earns less than this share of the costs."""
POSITIVE_CODES = (999, 9999, 99999, 999999)

SHARE_WORD = (
    r"fill(ed)?|prop(ortion)?|partials?|frac(tion)?|share|inside|within|percent(age)?|pct|%"
)
ROCK_WORD = r"ore|vol(ume)?|block|vein|lode|lens|zone|domain|wireframe|wf|solid|topo|hg|lg|factor"
PROPORTION_NAME = re.compile(
    rf"({ROCK_WORD}|\d)*({SHARE_WORD})(in|inside|of|{ROCK_WORD}|\d)*|in({ROCK_WORD})+\d*"
)
"""The name of a filled share, in lower case and without punctuation. "In" alone is indium."""
OTHER_SHARE = re.compile(r"rec|prob|^p[\W_\d]|chance|risk|conf|ind|mined|dilut|loss|pay")
"""The names of fields that are shares of something else than the block."""
POINTS_IN_BLOCK = (8**3, 6**3, 5**3)
"""Programs find a filled share by trying so many points in a block, or a number that divides it."""
FEWEST_SHARES = 5
"""Fewer distinct values could be whole numbers of such points by chance."""
GLANCE = 20_000
"""About how many blocks show whether a field of any name holds such shares."""
SHORT_TON_UNIT = re.compile(r"(?<![a-z])(opt|oz/st|oz/ton)(?![a-z])", re.IGNORECASE)


def density_warnings(key: str, densities: Floats, default: float) -> Iterator[str]:
    """Warn of densities that no rock has. They are in t/m3, and zeros are air."""
    mean = densities.sum() / max(np.count_nonzero(densities), 1)
    heaviest = max(densities.max(), default)
    if not LIGHTEST_ROCK <= mean <= HEAVIEST_ROCK:
        yield f"The mean density is {mean:,.4g} t/m3, which no rock has. Check {key} and its unit."
        return
    if heaviest > HEAVIEST_ROCK:
        yield f"The highest density is {heaviest:,.4g} t/m3, which no rock has. Check its unit."
    least = LIGHTEST_ROCK
    if key == "model.tonnes":
        least = max(least, LIGHT_BLOCK * default)
    light = densities[(densities > 0) & (densities < least)]
    if len(light):
        yield (
            f"{key} gives {len(light):,} blocks a density under {least:.2g} t/m3, down to "
            f"{light.min():.3g}. If they are partly filled, the rest of each is mined for free: "
            "name the field that holds the filled share in model.proportion."
        )


def likely_proportions(model: BlockModel) -> dict[str, int]:
    """Return the fields that look like the blocks' filled share, with a full block's 1 or 100."""
    found = {}
    for name, values in model.fields.items():
        if name in model.categories:
            continue
        folded = name.casefold()
        letters = re.sub(r"[^a-z\d%]", "", folded)
        is_named = PROPORTION_NAME.fullmatch(letters) or re.fullmatch(r"_+in_*", folded)
        if not is_named and (OTHER_SHARE.search(folded) or not _counts_points(values)):
            continue
        shares = np.nan_to_num(model.numbers(name)).round(6)
        in_percent = shares.max() == 100 or re.search("percent|pct|%", letters)
        full = 100 if is_named and in_percent and shares.max() > 1 else 1
        if shares.min() >= 0 and shares.max() <= full and (shares % full).any():
            found[name] = full
    return found


def _counts_points(values: Floats) -> bool:
    """Whether values reach 1 in steps such as eighths, which no grade or rounded number does."""
    values = values[:: len(values) // GLANCE + 1]
    partial = np.unique(values[(values > 0) & (values < 1)])
    if len(partial) < FEWEST_SHARES or not (values == 1).any():
        return False

    def in_steps(count: int) -> bool:
        return bool(np.allclose(partial, np.rint(partial * count) / count, rtol=0, atol=6e-5))

    return any(map(in_steps, POINTS_IN_BLOCK)) and not in_steps(100)


def proportion_warnings(model: BlockModel) -> Iterator[str]:
    """Warn of a field that looks like the blocks' filled share, where no plan names one."""
    for name, full in likely_proportions(model).items():
        first = "divide it by 100 and " if full == 100 else ""
        yield (
            f'"{name}" looks like the share of each block that its fields describe, but whole '
            f'blocks are counted. If it is, {first}set model.proportion = "{name}".'
        )


def grade_warnings(key: str, metal: Metal, grade: Floats, model: BlockModel) -> Iterator[str]:
    """Warn of unit mismatches, negative grades and likely no-data codes. Blanks are zero."""
    name = f'"{metal.name}"'
    top = grade.max()
    if isinstance(metal.unit, str):
        yield from _unit_warnings(key, metal, metal.unit, model)
        if top * MASS_FRACTIONS[metal.unit] > 1:
            yield f"{name} reaches {top:,.6g} {metal.unit}, which is over 100%. Check {key}.unit."
    if top in POSITIVE_CODES and grade.max(where=grade < top, initial=0) < top / 3:
        yield (
            f"{name} is {top:.0f} in {np.count_nonzero(grade == top):,} blocks, far above the "
            f"rest, and counts as grade. {IF_NO_DATA}"
        )
    negative = np.count_nonzero(grade < 0)
    if negative:
        yield (
            f"{name} is negative in {negative:,} blocks, down to {grade.min():g}, and is used as "
            f"it is. {IF_NO_DATA}"
        )
    if "recovery" not in metal.model_fields_set:
        yield f"{key}.recovery is not given, so all of the metal is recovered."


def _unit_warnings(key: str, metal: Metal, unit: str, model: BlockModel) -> Iterator[str]:
    """Warn where a metal's unit does not fit the model, or its price's unit."""
    name = f'"{metal.name}"'
    own = "" if metal.realizations else model.units.get(model.field_name(metal.name), "")
    if MASS_FRACTIONS.get(own.strip().casefold(), MASS_FRACTIONS[unit]) != MASS_FRACTIONS[unit]:
        yield f"The model gives {name} in {own}, but {key}.unit is {unit}."
    says_short_tons = SHORT_TON_UNIT.search(f"{metal.name} {own}")
    if unit == "oz/t" and (says_short_tons or was_in_feet(model)):
        reason = "the model is in feet" if was_in_feet(model) else f"{name} suggests otherwise"
        yield (
            f'{key}.unit = "oz/t" is ounces per metric tonne, but {reason}. For ounces per short '
            'ton, which is 10% more metal, write "oz/st".'
        )
    if unit == "%" and metal.price_unit in ("oz", "g"):
        yield (
            f"{name} is in % but its price is per {metal.price_unit}. Metals that are graded in % "
            f'are mostly sold by the "lb" or the "t": check {key}.price_unit.'
        )


def revenue_warnings(economics: Economics, revenue: Floats, costs: Floats | float) -> Iterator[str]:
    """Warn of a metal that is sold twice, and of revenue per tonne that few mines have."""
    symbols = Counter(re.split(r"[\W_]", metal.name.casefold())[0] for metal in economics.metals)
    for symbol, count in symbols.items():
        if count > 1 and len(symbol) == 2:
            yield (
                f'Several metals\' fields start with "{symbol}". If they estimate the same metal, '
                "it is sold twice."
            )
    pays = revenue > costs
    paying = max(np.count_nonzero(pays), 1)
    typical = revenue.sum(where=pays) / paying
    cost = np.broadcast_to(costs, revenue.shape).sum(where=pays) / paying
    if typical > RICHEST_MINE * cost > 0:
        yield (
            f"The blocks that pay earn {typical:,.0f} a tonne on average, "
            f"{typical / cost:,.0f} times their costs. Few mines do: check each metal's "
            "field, unit, price and price_unit."
        )


def price_warnings(key: str, metal: Metal, best_grade: float, cost: float) -> Iterator[str]:
    """Warn of a metal whose richest block earns next to nothing of a `cost` per tonne."""
    earned = best_grade * metal.revenue_per_grade
    if 0 < earned < POOREST_METAL * cost:
        yield (
            f'At its price, even the best grade of "{metal.name}" earns {earned:.2g} a tonne, '
            f"against costs of {cost:,.4g}. Check {key}.price, price_unit and unit."
        )


def dilution_warnings(economics: Economics) -> Iterator[str]:
    """Warn of a grade for dilution that is not there, and of dilution that may be a percentage."""
    if economics.dilution >= 1:
        yield (
            f"economics.dilution = {economics.dilution:g} adds {economics.dilution:.0%} to the "
            f"tonnes. For {economics.dilution:g}%, write {economics.dilution / 100:g}."
        )
    if not economics.dilution and any(metal.dilution_grade for metal in economics.metals):
        yield (
            "dilution_grade is not used, as there is no economics.dilution. Overbreak has the "
            "grade of the blocks that it takes."
        )


def royalty_warnings(economics: Economics) -> Iterator[str]:
    """Warn of a royalty that may be a percentage, as 0.5 for 0.5% is."""
    if economics.royalty >= HIGHEST_ROYALTY:
        yield (
            f"economics.royalty = {economics.royalty:g} takes {economics.royalty:.0%} of the "
            f"revenue. For {economics.royalty:g}%, write {economics.royalty / 100:g}."
        )


def unclassified_warnings(economics: Economics, model: BlockModel, pays: Mask) -> Iterator[str]:
    """Warn of blocks that pay only because the field that would make them waste is blank."""
    for field in dict.fromkeys(at.field for at in economics.as_waste if at.field and at.values):
        count = np.count_nonzero(select_among(model, field, [BLANK]) & pays)
        if count:
            yield (
                f'"{field}" is blank in {count:,} blocks that pay, and they keep their grade. To '
                'treat them as waste, add "" to the values of economics.as_waste.'
            )


def money_warnings(field: str, values: Floats) -> Iterator[str]:
    """Warn of numbers in a field of money that would mean no data in a grade."""
    codes = values[is_no_data_code(values)]
    if len(codes):
        yield (
            f'"{field}" is {codes[0]:.10g} or a like number in {len(codes):,} blocks, and that '
            f"counts as money. {IF_NO_DATA}"
        )


def outlier_warnings(values: Floats) -> Iterator[str]:
    """Warn of blocks whose `values` are far beyond all others'."""
    for verb, amounts in (("lose", -values[values < 0]), ("earn", values[values > 0])):
        if len(amounts):
            subject = f"1 block {verb}s"
            if len(amounts) > 1:
                subject = f"{len(amounts):,} blocks each {verb} up to"
            yield (
                f"{subject} {amounts.max():.3g}, over {OUTLIER_RATIO:,.0f} times what is typical, "
                "and that counts. If a number there means no data, list it in model.missing."
            )
