"""What each block is worth."""

from copy import copy
from typing import TypeVar, cast

import numpy as np

from geostope.arrays import Floats, Integers
from geostope.economics import input_warnings
from geostope.economics.fields import Fields
from geostope.economics.outliers import find_outliers, typical_rate
from geostope.economics.tolerances import TIE
from geostope.economics.tonnage import Tonnage
from geostope.errors import InputError
from geostope.plan.economics_table import CostKeys, Economics, Metal

Money = TypeVar("Money", bound=Floats | float)

IF_MISSING = "earn nothing from it and pay full costs"
NEVER_FREE = (
    "stopes can reach rock that has no block_value, and that rock is never free. "
    "Add economics.mining_cost and processing_cost, which only it will pay."
)
MINING_COST = "economics.mining_cost"
NEVER = (np.inf, np.inf)
"""The break-even grades of a metal that earns nothing."""


def _absent_cost(fields: Fields, tonnage: Tonnage, keys: CostKeys) -> float:
    """Check one cost of a tonne, and return that of absent rock. Under a cut-off it is a grade."""
    key, given, default_key, default = keys
    if not isinstance(given, str):
        return given if default is None else default

    costs = fields.read(key, given, f"take {default_key}")
    is_rock = tonnage.tonnes > 0
    _check_signs(fields, keys, costs[is_rock])
    if default is None:
        blanks = np.count_nonzero(np.isnan(costs[is_rock]))
        if blanks:
            raise InputError(
                f'{key}: "{given}" is blank in {blanks:,} blocks, and no rock is free. '
                f"Add {default_key}, which those blocks will take."
            )
        if tonnage.has_holes:
            raise InputError(
                f'{key}: the model leaves out some rock, which has no "{given}" and is never '
                f"free. Add {default_key}, which that rock will take."
            )
        default = _highest(costs[is_rock])
        fields.assumptions.append(
            f'Rock beyond the model was given the highest "{given}" in the model, {default:,.4g}. '
            f"Set {default_key} to choose it."
        )
    return default


def _block_costs(fields: Fields, keys: CostKeys, absent_cost: float) -> Floats | float:
    """Return one cost of a tonne in each block (blocks,), or one number for all."""
    if not isinstance(keys.given, str):
        return keys.given
    costs = fields.numbers(keys.given)
    return np.where(np.isnan(costs), absent_cost, costs)


def _check_signs(fields: Fields, keys: CostKeys, costs: Floats) -> None:
    """Refuse costs below zero, and warn of those at zero, which are often blanks."""
    negative = np.count_nonzero(costs < 0)
    if negative:
        raise InputError(
            f'{keys.key}: "{keys.given}" is negative in {negative:,} blocks. Give it as a positive '
            "number, or list the number that means no data in model.missing."
        )
    free = np.count_nonzero(costs == 0)
    if free:
        fields.warnings.append(
            f'{keys.key}: "{keys.given}" is zero in {free:,} blocks, and is used as it is. '
            "If that means no data, blank it in the model."
        )


def _highest(costs: Floats) -> float:
    """Return the highest cost but for outliers, which only forbid their own blocks."""
    if not len(costs):
        return 0.0
    ones = np.ones(len(costs))
    return float(costs[~find_outliers(costs, ones, typical_rate(costs, ones))].max())


class Valuation:
    """Net money, after dilution and loss. What is said of the model goes to `fields`.

    A tonne in place is worth::

        (revenue + dilution x the dilution's revenue) x (1 - royalty) x (1 - loss)
        - costs x (1 + dilution) x (1 - loss)

    The royalty is a cost, so all revenue here is before it. Dilution pays the costs of the rock
    that it comes with, and has that rock's recovery.

    Parameters
    ----------
    fields, tonnage
        The model's fields, and what its blocks weigh.
    economics
        The plan's [economics] table.
    confined
        Whether stopes must stay within the model's bounding box.

    Attributes
    ----------
    value : (blocks,) array
        Of the rock that each block describes.
    absent_value : float
        Of one m3 of absent rock: zero or less.
    absent_revenue, absent_added_value : float
        What the dilution that comes with one m3 of absent rock earns, and what it is worth.
    break_even : dict of str to (float, float)
        The grade in place at which each grade alone pays the costs, at its best recovery. Each is
        given at the lowest and at the highest costs of any block of the whole model.
    paying_waste : array of int
        The blocks of the whole model that would pay with no grade, by their dilution alone.
    design : Valuation or None
        That of the same blocks under the cut-off alone, if there is one beside the money.
    warnings : list of str
        Those on the blocks that pay, which differ from zone to zone.
    """

    def __init__(
        self, fields: Fields, tonnage: Tonnage, economics: Economics, *, confined: bool
    ) -> None:
        self._fields = fields
        self._tonnage = tonnage
        self._economics = economics
        cutoff = economics.lone_cutoff
        self._revenue_field = cutoff.field if cutoff else economics.nsr
        """The field that is itself the revenue per tonne, if there is one."""
        self._refund: tuple[CostKeys, float] | None = None
        """In development, the mining cost that a block value holds, and that of blanks."""
        self._absent_costs = [_absent_cost(fields, tonnage, keys) for keys in economics.cost_keys]
        self._costs = self._all_costs()
        absent_cost = sum(self._absent_costs, 0.0)
        fields.warnings += input_warnings.dilution_warnings(economics)
        fields.warnings += input_warnings.royalty_warnings(economics)

        kept = tonnage.absent_density * (1 - economics.loss)
        dilution_cost = economics.dilution * absent_cost
        self.absent_revenue = float(self._dilution_revenue(absent=True)) * kept
        self.absent_added_value = self._after_royalty(self.absent_revenue) - dilution_cost * kept
        self.absent_value = self.absent_added_value - absent_cost * kept
        if self.absent_value > 0:
            raise InputError(
                "at this dilution_grade, barren rock would pay by the dilution that comes with it, "
                "and stopes could grow without end. Lower dilution_grade."
            )

        if economics.block_value:
            self._read_money("economics.block_value", economics.block_value)
        else:
            self._check_fields()
        self._value_blocks()
        if economics.block_value and not economics.cost_keys:
            self.absent_value = self._worst_given_rate(economics.block_value, confined)
        self.break_even = self._break_even()
        self.paying_waste = self._paying_waste()
        self.design: Valuation | None = None
        if economics.design_cutoff:
            alone = economics.without_money()
            self.design = Valuation(fields.without_money(), tonnage, alone, confined=confined)
            fields.warnings[:] = dict.fromkeys(fields.warnings)  # Both may have read one field.

    def on(self, fields: Fields, tonnage: Tonnage) -> "Valuation":
        """Return the value of any part of the model to a zone. Absent rock stays as it is."""
        economics = self._economics
        if economics.block_value and not economics.cost_keys and fields.outside_zone is not None:
            raise InputError(NEVER_FREE)  # The blocks outside the zone would be.
        valuation = copy(self)
        valuation._fields = fields if self._economics.has_money else fields.without_money()
        valuation._tonnage = tonnage
        valuation._costs = valuation._all_costs()
        valuation._value_blocks()
        if self.design:
            valuation.design = self.design.on(fields, tonnage)
        return valuation

    def in_development(self) -> "Valuation":
        """Return the value of the same rock with no mining cost, no dilution and no loss."""
        economics = self._economics
        valuation = copy(self)
        changes: dict[str, float] = {"dilution": 0.0, "loss": 0.0, "stope_cost": 0.0}
        if economics.mining_cost is not None and economics.cost_keys[0].key == MINING_COST:
            changes["mining_cost"] = 0.0
            valuation._refund = economics.cost_keys[0], self._absent_costs[0]
            valuation._absent_costs = [0.0, *self._absent_costs[1:]]
        valuation._economics = economics.model_copy(update=changes)
        valuation._costs = valuation._all_costs()
        valuation.absent_revenue = valuation.absent_added_value = 0.0
        if economics.cost_keys:
            valuation.absent_value = -sum(valuation._absent_costs) * self._tonnage.absent_density
        valuation._value_blocks()
        return valuation

    @property
    def economics(self) -> Economics:
        """The prices, costs and factors that the value follows from."""
        return self._economics

    def simulated_value(self, realization: int) -> Floats:
        """Return each block's value in one simulated orebody."""
        return self._net(self._rock_revenue(realization))

    def revenue(self) -> Floats:
        """Return each block's revenue, with that of its dilution. A block value tells of none."""
        return self._after_loss(self._rock_revenue() + self._dilution_revenue())

    def added_value(self) -> Floats:
        """Return the value of the dilution that comes with each block."""
        cost = self._economics.dilution * self._costs
        return self._after_loss(self._after_royalty(self._dilution_revenue()) - cost)

    def recovered(self, metal: Metal) -> Floats:
        """Return the tonnes times grade of a metal that the mill wins from each block."""
        in_place = self._tonnage.with_fill(self._fields.grades(metal.name))
        grade = in_place + self._economics.dilution * metal.dilution_grade
        return self._after_loss(grade * self._recovery(metal))

    def absent_recovered(self, metal: Metal) -> float:
        """Return the same for one m3 of absent rock, in which only the dilution has metal."""
        grade = self._economics.dilution * metal.dilution_grade
        kept = self._tonnage.absent_density * (1 - self._economics.loss)
        return float(grade * self._recovery(metal, absent=True) * kept)

    def fill_value(self) -> Floats:
        """Return the part of each block's value that its backfill has, with the fill's dilution."""
        economics, tonnage = self._economics, self._tonnage
        fill = np.zeros(len(tonnage.tonnes)) if tonnage.mined is None else tonnage.mined.fill
        if not economics.cost_keys:
            return fill * (self.absent_value / tonnage.absent_density)
        of_dilution = self._after_royalty(self._dilution_revenue())
        margin = of_dilution - self._costs * (1 + economics.dilution)
        return np.asarray(fill * margin * (1 - economics.loss))

    def _all_costs(self) -> Floats | float:
        """Return the costs of a tonne in each block (blocks,), or one number for all."""
        pairs = zip(self._economics.cost_keys, self._absent_costs, strict=True)
        return sum((_block_costs(self._fields, *pair) for pair in pairs), 0.0)

    def _value_blocks(self) -> None:
        """Set `value` and `warnings`."""
        economics = self._economics
        self.warnings: list[str] = []
        if economics.block_value:
            self.value = self._given_values(economics.block_value)
        else:
            revenue = self._rock_revenue()
            if economics.metals:
                self.warnings += input_warnings.revenue_warnings(economics, revenue, self._costs)
            self.value = self._net(revenue)
        if economics.as_waste:
            model = self._fields.model
            self.warnings += input_warnings.unclassified_warnings(economics, model, self.value > 0)

    def _paying_waste(self) -> Integers:
        if not any(metal.dilution_grade for metal in self._economics.metals):
            return np.zeros(0, dtype=np.int64)
        return np.flatnonzero(self._net(np.zeros(len(self.value))) > 0)

    def _break_even(self) -> dict[str, tuple[float, float]]:
        economics = self._economics
        costs = np.asarray(self._costs)
        is_rock = self._tonnage.tonnes > 0
        if costs.ndim and is_rock.any():
            costs = costs[is_rock]
        to_pay = np.array([costs.min(), costs.max()]) * (1 + economics.dilution)
        to_pay = (to_pay / (1 - economics.royalty) - np.max(self._dilution_revenue())).clip(0)

        earned = {
            metal.name: metal.revenue_per_grade * float(np.max(self._recovery(metal)))
            for metal in economics.metals
        }
        if self._revenue_field:
            earned[self._revenue_field] = 1.0
        least, most = to_pay.tolist()
        return {
            self._fields.spelling(name): (least / rate, most / rate) if rate > 0 else NEVER
            for name, rate in earned.items()
        }

    def _net(self, revenue: Floats) -> Floats:
        """Turn the rock's own revenue per tonne into net money per block."""
        cost = self._costs * (1 + self._economics.dilution)
        of_dilution = self._after_royalty(self._dilution_revenue())
        margin = self._after_royalty(revenue) - (cost - of_dilution)
        margin[np.abs(margin) <= TIE * cost] = 0  # Break-even is not ore or waste by rounding.
        return self._after_loss(margin)

    def _after_royalty(self, revenue: Money) -> Money:
        """Return what the royalty leaves of some revenue."""
        return cast(Money, revenue * (1 - self._economics.royalty))

    def _after_loss(self, per_tonne: Floats | float) -> Floats:
        """Turn an amount for each tonne in place into what is left of it in each block."""
        amounts = per_tonne * self._tonnage.tonnes
        amounts *= 1 - self._economics.loss
        return amounts

    def _rock_revenue(self, realization: int | None = None) -> Floats:
        """Return revenue per tonne without dilution: as expected, or in one realization."""
        if self._revenue_field:
            return self._tonnage.with_fill(self._fields.grades(self._revenue_field))
        revenue = np.zeros(len(self._fields.model))
        for metal in self._economics.metals:
            recovered = self._fields.grades(metal.name, realization) * self._recovery(metal)
            revenue += recovered * metal.revenue_per_grade
        return self._tonnage.with_fill(revenue)

    def _dilution_revenue(self, *, absent: bool = False) -> Floats | float:
        """Return what the dilution earns for each tonne in place, of blocks or of absent rock."""
        revenue: Floats | float = 0.0
        for metal in self._economics.metals:
            if metal.dilution_grade:
                recovered = metal.dilution_grade * self._recovery(metal, absent=absent)
                revenue = revenue + recovered * metal.revenue_per_grade
        return self._economics.dilution * revenue

    def _recovery(self, metal: Metal, *, absent: bool = False) -> Floats | float:
        """Return a metal's recovery. Where a field has none, nothing is recovered."""
        if not isinstance(metal.recovery, str):
            return metal.recovery
        return 0.0 if absent else np.nan_to_num(self._fields.numbers(metal.recovery))

    def _check_fields(self) -> None:
        """Read the fields that give the revenue once, for their errors and warnings."""
        economics = self._economics
        fields = self._fields
        if cutoff := economics.lone_cutoff:
            if economics.mining_cost or economics.processing_cost:
                fields.warnings.append(
                    "economics.cutoff stands for all costs per tonne, so those given are not used."
                )
            fields.read("economics.cutoff.field", cutoff.field, IF_MISSING)
            return
        if economics.processing_cost is None:
            fields.warnings.append("economics.processing_cost is not given, so processing is free.")
        if economics.nsr:
            self._read_money("economics.nsr", economics.nsr)
        for number, metal in enumerate(economics.metals):
            self._check_metal(f"economics.metals.{number}", metal)

    def _check_metal(self, key: str, metal: Metal) -> None:
        """Read a metal's fields once, for their errors and warnings."""
        fields = self._fields
        grade = np.nan_to_num(fields.read(f"{key}.field", metal.name, IF_MISSING))
        fields.warnings += input_warnings.grade_warnings(key, metal, grade, fields.model)
        cost = float(np.min(self._costs))
        fields.warnings += input_warnings.price_warnings(key, metal, float(grade.max()), cost)
        if isinstance(metal.recovery, str):
            fields.read_shares(f"{key}.recovery", metal.recovery, IF_MISSING)

    def _read_money(self, key: str, field: str) -> None:
        values = self._fields.read(key, field, IF_MISSING)
        self._fields.warnings += input_warnings.money_warnings(field, values)

    def _given_values(self, field: str) -> Floats:
        """Return the values in a field. Blanks and barren blocks pay the plan's costs."""
        economics = self._economics
        tonnage = self._tonnage
        given = self._fields.numbers(field)
        if tonnage.mined is not None:
            given = given * tonnage.mined.kept
        if self._refund:
            given = given + _block_costs(self._fields, *self._refund) * tonnage.rock_tonnes
        as_waste = -self._costs * tonnage.rock_tonnes
        values = np.where(np.isnan(given), as_waste, given)
        barren = self._fields.barren
        if barren is not None:
            # A block that loses more than the plan's costs has higher costs of its own.
            values[barren] = np.minimum(values, as_waste)[barren]
        values *= 1 - economics.loss
        values[tonnage.volumes == 0] = 0
        if economics.dilution:
            margin = self._dilution_revenue() - economics.dilution * self._costs
            values += margin * tonnage.rock_tonnes * (1 - economics.loss)
        return values if tonnage.mined is None else values + self.fill_value()

    def _worst_given_rate(self, field: str, confined: bool) -> float:
        """Return the value of one m3 of absent rock, where the plan has no costs to give it."""
        fields = self._fields
        rate = _worst_rate(self.value, fields.model.volumes)
        has_gaps = self._tonnage.has_holes or np.isnan(fields.numbers(field)).any()
        if has_gaps or fields.barren is not None or (rate == 0 and not confined):
            raise InputError(NEVER_FREE)
        fields.assumptions.append(
            f"Rock beyond the model was valued like the model's worst block, at {rate:,.2f} per "
            "m3. Set economics.mining_cost and processing_cost to choose its cost."
        )
        return rate


def _worst_rate(values: Floats, volumes: Floats) -> float:
    """Return the greatest loss per m3 of any ordinary block, as zero or less.

    An outlier forbids its own block, and says nothing of what other rock costs. If only outliers
    lose money, the loss is as large as the best ordinary block's gain.
    """
    outliers = find_outliers(values, volumes, typical_rate(values, volumes, values > 0))
    rates = (values / volumes)[~outliers]
    if rates.min() >= 0 and values.min() < 0:
        return -float(rates.max())
    return min(float(rates.min()), 0.0)
