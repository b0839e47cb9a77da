"""All rock, with the money, tonnes and metal that it holds."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property

import numpy as np

from geostope.arrays import Floats, Integers, Mask
from geostope.blocks.attitude import Attitude, attitude_of
from geostope.blocks.messages import prefixed
from geostope.blocks.model import BlockModel
from geostope.blocks.parts import BlockFinder
from geostope.blocks.selection import InFiles, group_blocks, select_among, select_between
from geostope.economics.depletion import Depletion
from geostope.economics.fields import Fields
from geostope.economics.grades import Grade, reported_grades
from geostope.economics.input_warnings import outlier_warnings
from geostope.economics.outliers import find_outliers, in_bands, typical_rate
from geostope.economics.quantities import MILLED, VALUE, Quantity
from geostope.economics.tonnage import Tonnage, weigh
from geostope.economics.valuation import Valuation
from geostope.errors import log
from geostope.geometry.frame import Frame
from geostope.plan.economics_table import Economics, Metal
from geostope.plan.model_table import ModelTable
from geostope.plan.report_table import Report, names_a_field
from geostope.plan.schema import Plan


class Rock:
    """A model's blocks under one set of economics, and barren rock wherever there is no block.

    It knows nothing of the stopes' sizes, strike or walls.

    Parameters
    ----------
    model
        The blocks.
    weights
        The plan's [model] table, for densities, tonnes and proportions.
    economics
        Prices and costs.
    report
        The plan's [report] table, whose fields are checked now so that no search is wasted.
    other_metals
        Those of other zones, whose grades are reported here too.
    confined
        Whether stopes must stay within the model's bounding box.
    where
        What messages call the plan.
    source
        Where the economics are a zone's own, the rock under the plan's.
    in_files
        Reads any outline or surface of economics.as_waste.

    Attributes
    ----------
    model : BlockModel
        The blocks that all arrays here are of. A `ZoneRock` holds only a part of the source's.
    blocks : array of int, or slice
        Picks those out of any array of the source's blocks.
    members : array of int, or None
        In a zone's rock, the numbers that the zone's own blocks have in the source.
    zoned : array of bool, or None
        In the rock of a class of ground, which earns from all blocks, those of the source that are
        in any zone.
    depletion : Depletion or None
        In the source, under [[mined]]: what is mined. The blocks here are then its pieces.
    volumes, tonnes, value : (blocks,) arrays
        The m3, tonnes and net money of the rock that each block describes, and of mined ground.
    absent_density, absent_value : float
        The tonnes and net money of one m3 of all other rock.
    stope_cost : float
        Money per stope.
    economics : Economics
    reported : dict of str to Grade
        The grades that results report, by name: those that give the value, and then the rest.
    missing : dict of str to int
        How many blocks lack each field that the economics use.
    simulated : dict of str to list of str
        The fields of each simulated metal.
    realizations : int
        How many orebodies are simulated, or 0.
    barren, as_waste, outside_zone : (blocks,) arrays of bool, or None
        The blocks that count as having no grade and no revenue, those of them that
        economics.as_waste selects, and those that are so for not being the zone's.
    outlying_losses : array
        The values of the outliers that lose money, in the whole model.
    warnings : list of str
    assumptions : list of str
        What was assumed of the rock beyond the model. It matters only if some is mined.
    """

    blocks: Integers | slice = slice(None)
    members: Integers | None = None
    zoned: Mask | None = None
    depletion: Depletion | None = None
    _as_read: "Rock | None" = None

    def __init__(
        self,
        model: BlockModel,
        weights: ModelTable,
        economics: Economics,
        *,
        report: Report,
        other_metals: Sequence[Metal] = (),
        confined: bool = False,
        where: str = "the plan",
        source: "Rock | None" = None,
        in_files: InFiles | None = None,
    ) -> None:
        self._source = source
        self.where = where
        self.economics = economics
        with prefixed(where):
            fields = Fields(model, economics, other_metals, in_files)
            tonnage = weigh(fields, weights)
            valuation = Valuation(fields, tonnage, economics, confined=confined)
            self.reported: dict[str, Grade] = reported_grades(fields, economics, report)
            with prefixed("report.by"):  # Refuse a field that is not there, or has too many values.
                for name in report.by:
                    if names_a_field(name, model) and source is None:
                        group_blocks(model, name)
            if report.statement and source is None:
                with prefixed("report.statement.field"):
                    group_blocks(model, report.statement.field)
        self._hold(fields, tonnage, valuation)
        outlying = self.value[self.outliers(VALUE, self.value)]
        self.outlying_losses: Floats = outlying[outlying < 0]
        self.warnings += outlier_warnings(outlying)

    def _hold(self, fields: Fields, tonnage: Tonnage, valuation: Valuation) -> None:
        """Take on some blocks, with their tonnes and their value."""
        self._fields = fields
        self._tonnage = tonnage
        self._valuation = valuation
        self._typical_rates: dict[Quantity, float] = {}
        self._attitude: list[Attitude | None] = []
        self.model = fields.model
        self.volumes = tonnage.volumes
        self.tonnes = tonnage.tonnes
        self.value = valuation.value
        self.absent_density = tonnage.absent_density
        self.absent_value = valuation.absent_value
        self.stope_cost = self.economics.stope_cost
        self.assumptions = fields.assumptions
        self.missing = fields.missing
        self.simulated = fields.simulated
        self.realizations = fields.realizations
        self.barren = fields.barren
        self.as_waste = fields.as_waste
        self.outside_zone = fields.outside_zone
        self.warnings: list[str] = [*fields.warnings, *valuation.warnings]

    def __copy__(self) -> "Rock":
        """Return a rock that may be given other values, and still has this one's `source`."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _source=self.source, _attitude=[])
        return twin

    @classmethod
    def from_plan(
        cls,
        model: BlockModel,
        plan: Plan,
        other_metals: Sequence[Metal] = (),
        source: "Rock | None" = None,
        in_files: InFiles | None = None,
    ) -> "Rock":
        """Value a model under a plan's economics."""
        return cls(
            model,
            plan.model,
            plan.economics,
            report=plan.report,
            other_metals=other_metals,
            confined=plan.stopes.outside == "forbid",
            where=plan.where,
            source=source,
            in_files=in_files,
        )

    @property
    def source(self) -> "Rock":
        """All of the model's blocks under the plan's own economics, which a mine's zones share.

        Without zones, it is this rock itself.
        """
        # A reference to itself would keep a finished run's arrays until the collector came by.
        return self._source or self

    @property
    def as_read(self) -> "Rock":
        """This rock with nothing mined, on whole blocks. Without [[mined]], it is this itself."""
        return self._as_read or self

    def on_pieces(self, chosen: Mask) -> Mask:
        """Return a choice among the source's blocks as read as one among those that it has now."""
        depletion = self.source.depletion
        return chosen if depletion is None else np.append(chosen, False)[depletion.block]

    def depleted(self, depletion: Depletion) -> "Rock":
        """Return the source without what is mined. All that was found of its blocks still holds."""
        rock = copy(self)
        for of_whole_blocks in ("finder", "positive_value"):
            vars(rock).pop(of_whole_blocks, None)
        fields = self._fields.in_pieces(depletion.model, depletion.block)
        tonnage = depletion.tonnage(self._tonnage)
        rock._hold(fields, tonnage, self._valuation.on(fields, tonnage))
        vars(rock).update(_source=None, _as_read=self, depletion=depletion, warnings=self.warnings)
        return rock

    @cached_property
    def finder(self) -> BlockFinder:
        """Finds this rock's blocks by their place."""
        return BlockFinder(self.model)

    def in_source(self, blocks: Integers) -> Integers:
        """Return the numbers that some of this rock's blocks have in the source."""
        return blocks

    def around(self, frame: Frame, points: Floats) -> "Rock":
        """Return this rock with every block that solids with some corners (..., 3) may touch."""
        return self

    def everywhere(self) -> "Rock":
        """Return this rock on all blocks of the source."""
        return self

    def in_development(self) -> "Rock":
        """Return the same blocks as a drive takes them: with no mining cost, dilution or loss."""
        valuation = self._valuation.in_development()
        rock = copy(self)
        vars(rock).pop("positive_value", None)
        rock.economics = valuation.economics
        rock._hold(self._fields, self._tonnage, valuation)
        return rock

    def in_design(self) -> "Rock":
        """Return the same blocks as optimizers see them: under the cut-off alone, if it has one."""
        design = self._valuation.design
        if design is None:
            return self
        rock = copy(self)
        vars(rock).pop("positive_value", None)
        rock.economics = design.economics
        rock._hold(self._fields, self._tonnage, design)
        rock.warnings = self.warnings
        return rock

    def is_like(self, other: "Rock") -> bool:
        """Whether another rock is this one, or this one with other blocks."""
        return other is self

    @property
    def own(self) -> Mask:
        """(blocks,) the zone's own. Without zones, all are."""
        return np.ones(len(self.model), dtype=bool)

    @property
    def design_value(self) -> Floats:
        """(blocks,) what tells ore from waste: the value, or that under a cut-off beside it."""
        design = self._valuation.design
        return self.value if design is None else design.value

    @property
    def ore(self) -> Mask:
        """(blocks,) those of a `design_value` above zero, but for a class of ground's neighbors."""
        pays = self.design_value > 0
        return pays if self.zoned is None else pays & self.own

    @property
    def break_even(self) -> dict[str, float]:
        """The least of each grade in place that pays the costs by itself, in any block."""
        return {name: least for name, (least, _) in self._valuation.break_even.items()}

    @property
    def highest_break_even(self) -> dict[str, float]:
        """The same where the costs are highest. It differs only if a cost is a field."""
        return {name: most for name, (_, most) in self._valuation.break_even.items()}

    @property
    def has_revenue(self) -> bool:
        """Whether the value is known as revenue less costs, as a block value or cut-off is not."""
        return bool(self.economics.metals or self.economics.nsr)

    @property
    def delivered_share(self) -> float:
        """The tonnes that reach the mill for each tonne in place."""
        return (1 + self.economics.dilution) * (1 - self.economics.loss)

    @cached_property
    def positive_value(self) -> float:
        """The value of all blocks that pay, which no layout can pass."""
        return float(self.value.sum(where=self.value > 0))

    @property
    def attitude(self) -> Attitude | None:
        """How the blocks that pay lie, or None if there are none."""
        # A `cached_property` would have zones wait for each other, under Python 3.11's one lock.
        if not self._attitude:
            self._attitude.append(attitude_of(self.model, self.ore))
        return self._attitude[0]

    def spelling(self, field: str) -> str:
        """Return a field's name as `reported` has it."""
        return self._fields.spelling(field)

    def numbers(self, field: str) -> Floats:
        """Return a field with NaN where it is missing. A simulated metal gives its mean grade."""
        return self._fields.numbers(field)

    def grades(self, field: str) -> Floats:
        """Return a field as a grade: zero where it is missing, in barren blocks and in backfill."""
        return self._tonnage.with_fill(self._fields.grades(field))

    def dilution_grade(self, field: str) -> float:
        """Return the grade of economics.dilution in a field. Only a priced metal can have one."""
        metal = self._metal(field)
        return metal.dilution_grade if metal else 0.0

    def delivered_grade(self, field: str, in_place: Floats | float) -> Floats:
        """Return the grades at which rock of some grades in place reaches the mill."""
        dilution = self.economics.dilution
        return np.asarray((in_place + dilution * self.dilution_grade(field)) / (1 + dilution))

    def warn(self, warning: str) -> None:
        """Give a warning that was found later, as by a constraint, and keep it for the results."""
        if warning not in self.warnings:
            self.warnings.append(warning)
            log.warning(warning)

    def absent_rate(self, quantity: Quantity) -> float:
        """Return how much of a quantity one m3 of absent rock holds."""
        match quantity.kind:
            case "value":
                return self.absent_value
            case "revenue":
                return self._valuation.absent_revenue
            case "added":
                return self._valuation.absent_added_value
            case "milled":
                return self.absent_density * self.delivered_share
            case "delivered" | "received":
                return self.absent_rate(MILLED) * float(self.delivered_grade(quantity.field, 0.0))
            case "recovered":
                metal = self._metal(quantity.field)
                return self._valuation.absent_recovered(metal) if metal else 0.0
            case "tonnes" | "waste":
                return self.absent_density
            case "absent":
                return 1.0
        return 0.0

    def amounts(self, quantity: Quantity) -> Floats:
        """Return how much of a quantity (blocks,) the rock that each block describes holds."""
        kind, field, detail, whole_blocks = quantity
        mined = self._tonnage.mined
        volumes = self.volumes if mined is None else self.volumes - mined.volume
        if whole_blocks:
            volumes = self.model.volumes
        match kind:
            case "value":
                return self._valuation.simulated_value(int(detail[0])) if detail else self.value
            case "tonnes":
                return self.tonnes
            case "revenue":
                return self._valuation.revenue()
            case "added":
                return self._valuation.added_value()
            case "metal":
                return self.tonnes * self.grades(field)
            case "milled":
                return self.tonnes * self.delivered_share
            case "delivered":
                return self.amounts(MILLED) * self.delivered_grade(field, self.grades(field))
            case "received":
                grades = self._tonnage.with_fill(self._fields.grades(field, in_any_zone=True))
                return self.amounts(MILLED) * self.delivered_grade(field, grades)
            case "recovered":
                metal = self._metal(field)
                return self._valuation.recovered(metal) if metal else np.zeros(len(self.model))
            case "weighted":
                return self._whole_tonnes * np.nan_to_num(self.numbers(field))
            case "known":
                return np.where(np.isnan(self.numbers(field)), 0.0, self._whole_tonnes)
            case "waste":
                if mined is None:
                    return np.where(self.design_value < 0, self.tonnes, 0.0)
                of_fill = (self._valuation.design or self._valuation).fill_value()
                return np.where(self.design_value < of_fill, self.tonnes, mined.fill)
            case "zoned" if self.zoned is not None:
                return self.tonnes * self.zoned[self.blocks]
            case "own" | "zoned":
                return self.tonnes * self.own
            case "absent":
                if mined is None or not whole_blocks:
                    return np.zeros(len(self.model))
                return self.volumes - mined.described
            case "mined":
                return np.zeros(len(self.model)) if mined is None else mined.volume
            case "fill":
                return np.zeros(len(self.model)) if mined is None else mined.fill
            case "of_fill":
                return self._valuation.fill_value()
            case "among":
                return np.where(select_among(self.model, field, detail), volumes, 0.0)
            case "between":
                inside = select_between(self.numbers(field), float(detail[0]), float(detail[1]))
                return np.where(inside, volumes, 0.0)

    def excess(self, quantity: Quantity) -> list[Floats]:
        """Return how much more of a quantity each block holds than absent rock would.

        The total in any shape is then the excess of the blocks inside, plus the shape's volume
        times the absent rate.

        Returns
        -------
        list of (blocks,) arrays
            Bands that add up to the excess. The first is of ordinary magnitudes, and mostly there
            is no other. The rest are of outliers, which must be summed apart.
        """
        amounts = self.amounts(quantity)
        barren = self.absent_rate(quantity) * self.volumes
        outliers = self.outliers(quantity, amounts)
        if not outliers.any():
            return [amounts - barren]
        return [np.where(outliers, 0.0, amounts) - barren, *in_bands(amounts, outliers)]

    def outliers(self, quantity: Quantity, amounts: Floats) -> Mask:
        """Return which blocks' `amounts` of a quantity are far beyond all others'."""
        volumes = self.model.volumes
        if quantity not in self._typical_rates:
            typical = typical_rate(amounts, volumes, self.value > 0)
            self._typical_rates[quantity] = max(typical, abs(self.absent_rate(quantity)))
        return find_outliers(amounts, volumes, self._typical_rates[quantity])

    @property
    def _whole_tonnes(self) -> Floats:
        """Each block's tonnes with its unfilled part, whose ground is of the same quality."""
        unfilled = (self.model.volumes - self.volumes) * self.absent_density
        return np.asarray(self._tonnage.rock_tonnes + unfilled)

    def _metal(self, field: str) -> Metal | None:
        """Return the priced metal whose grade a field is, if there is one."""
        grade = self.reported.get(self._fields.spelling(field))
        return grade.sold if grade else None
