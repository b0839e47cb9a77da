"""A plan's [economics] table: what rock earns and costs."""

import math
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from geostope.blocks.model import folded
from geostope.blocks.selection import BlockSelection
from geostope.options import Options
from geostope.plan.ranges import MOST_TABLES, OR_FIELD, NotNegative, Positive, Share

TROY_OUNCE = 31.1034768e-6
"""In tonnes."""
SHORT_TON = 0.90718474
"""In tonnes."""
POUND = 0.45359237e-3
"""In tonnes."""
MASS_FRACTIONS = {
    "g/t": 1e-6,
    "ppm": 1e-6,
    "%": 1e-2,
    "oz/t": TROY_OUNCE,
    "oz/st": TROY_OUNCE / SHORT_TON,
}
"""The tonnes of metal in a tonne of rock, at a grade of one in each unit."""
TONNES_PER_PRICE_UNIT = {"oz": TROY_OUNCE, "g": 1e-6, "kg": 1e-3, "lb": POUND, "t": 1.0}
SHARES_ROUNDING = 1e-6
"""How far from 1 a basket's shares may sum."""
MOST_DILUTION = 2
"""A larger economics.dilution is a percentage that was not divided by 100."""
SOURCES_OF_MONEY = ("metals", "nsr", "block_value")
"""The keys of which a plan gives exactly one, unless it has a cut-off alone."""

FieldName = Annotated[str, Field(min_length=1)]
Cost = Annotated[NotNegative | FieldName | None, Field(union_mode="left_to_right"), OR_FIELD]


class CostKeys(NamedTuple):
    """One cost per tonne, and its default for absent rock and blanks, with their dotted keys."""

    key: str
    given: float | str
    """A number, or a field."""
    default_key: str
    default: float | None


class BasketPart(Options):
    """One metal of a basket."""

    share: float = Field(ge=0, le=1, description="its share of the grade, from 0 to 1")
    price: NotNegative = Field(description="money per price_unit")


class Metal(Options):
    """[[economics.metals]]: one grade field, and what its metal sells for."""

    field: str | None = Field(None, description="the field that holds the grade")
    realizations: str | None = Field(
        None, description='a pattern of simulated fields, such as "AU_SIM_*"'
    )
    unit: Literal["g/t", "ppm", "%", "oz/t", "oz/st"] | Annotated[float, Field(gt=0, le=1)] = Field(
        description='"g/t", "ppm", "%", "oz/t", "oz/st", or the mass fraction of one unit of grade'
    )
    price: NotNegative | None = Field(None, description="money per price_unit")
    basket: dict[str, BasketPart] | None = Field(
        None, description="a share and a price for each metal"
    )
    price_unit: Literal["oz", "g", "kg", "lb", "t"] = Field(
        description='"oz", "g", "kg", "lb" or "t"'
    )
    recovery: Annotated[Share | str, OR_FIELD] = Field(
        1.0, description="a field or a share, 0 to 1"
    )
    selling_cost: NotNegative = Field(0.0, description="money per price_unit")
    dilution_grade: NotNegative = Field(0.0, description="the grade of economics.dilution")

    @model_validator(mode="after")
    def _require_grade_and_price(self) -> Self:
        if self.field is None and self.realizations is None:
            raise ValueError('the key "field" is missing. Name the field that holds the grade')
        if (self.price is None) == (self.basket is None):
            raise ValueError("give either price or basket")
        if self.basket is not None:
            shares = sum(metal.share for metal in self.basket.values())
            if abs(shares - 1) > SHARES_ROUNDING:
                raise ValueError(f"the basket's shares sum to {shares:g}. Make them sum to 1")
        return self

    @property
    def name(self) -> str:
        """What results call this metal's grade."""
        stem = (self.realizations or "").strip("*?_- ")
        return self.field or stem or "grade"

    @property
    def key(self) -> str:
        """Its name as it is compared."""
        return folded(self.name)

    @property
    def mass_fraction(self) -> float:
        """The tonnes of metal in a tonne of rock, at one unit of grade."""
        return MASS_FRACTIONS[self.unit] if isinstance(self.unit, str) else self.unit

    @property
    def mean_price(self) -> float:
        """The price, or that of the basket, per `price_unit`."""
        basket = (self.basket or {}).values()
        return self.price or sum(metal.share * metal.price for metal in basket)

    @property
    def revenue_per_grade(self) -> float:
        """Money from a tonne of rock at one unit of grade, before recovery."""
        net_price = self.mean_price - self.selling_cost
        return net_price * self.mass_fraction / TONNES_PER_PRICE_UNIT[self.price_unit]


class Cutoff(Options):
    """economics.cutoff: to the optimizer, rock is worth its grade less this one."""

    field: str = Field(description="the field that holds the grade")
    grade: Positive | FieldName = Field(
        union_mode="left_to_right", description="the cut-off: a number or a field"
    )
    default_grade: Positive | None = Field(
        None, description="the cut-off of absent rock and of blanks"
    )


class Waste(BlockSelection):
    """economics.as_waste: blocks that have no grade and no revenue."""

    @model_validator(mode="after")
    def _require_ground(self) -> Self:
        if not self.ways:
            raise ValueError("give a field, an elevation, an outline or a surface to select by")
        return self


class Economics(Options):
    """[economics]: the costs and one source of money, or a cut-off, or both."""

    currency: str | None = Field(None, description='a label for money, such as "USD"')
    mining_cost: Cost = Field(None, description="money per tonne: a number or a field")
    processing_cost: Cost = Field(None, description="money per tonne: a number or a field")
    default_mining_cost: NotNegative | None = Field(
        None, description="money per tonne of absent rock and of blanks"
    )
    default_processing_cost: NotNegative | None = Field(
        None, description="money per tonne of absent rock and of blanks"
    )
    dilution: float = Field(
        0.0, ge=0, le=MOST_DILUTION, description="tonnes added to each tonne of stope: 0.1 is 10%"
    )
    loss: float = Field(
        0.0, ge=0, lt=1, description="the share of the tonnes never recovered, from 0 to 1"
    )
    stope_cost: NotNegative = Field(0.0, description="money per stope")
    royalty: float = Field(0.0, ge=0, lt=1, description="a share of the revenue: 0.03 is 3%")
    metals: tuple[Metal, ...] = Field((), description="one [[economics.metals]] table per metal")
    nsr: str | None = Field(None, description="the field that holds revenue per tonne")
    block_value: str | None = Field(None, description="the field that holds net money per block")
    cutoff: Cutoff | None = Field(None, description='a table such as { field = "AU", grade = 2.5 }')
    as_waste: tuple[Waste, ...] = Field(
        (),
        max_length=MOST_TABLES,
        description='a list such as [{ field = "CLASS", values = ["Inferred"] }]',
    )

    @model_validator(mode="after")
    def _require_one_source_of_value(self) -> Self:
        given = [key for key in SOURCES_OF_MONEY if getattr(self, key)]
        if len(given) > 1 or not (given or self.cutoff):
            found = f"; found {' and '.join(given)}" if given else ", or a cutoff, or both"
            raise ValueError(f"give exactly one of metals, nsr and block_value{found}")
        if self.mining_cost is None and (self.metals or self.nsr):
            raise ValueError('the key "mining_cost" is missing. Add it, in money per tonne')
        names = [metal.key for metal in self.metals]
        if len(set(names)) < len(names):
            raise ValueError(
                "two metals name one field, which would sell it twice. Use a basket, or drop one"
            )
        return self

    @model_validator(mode="after")
    def _require_costs(self) -> Self:
        for key in ("mining_cost", "processing_cost"):
            if getattr(self, key) is None and getattr(self, f"default_{key}") is not None:
                raise ValueError(f"default_{key} goes only with {key}. Add that too")
        if self.block_value and not self.cost_keys and (self.as_waste or self.dilution):
            key = "as_waste" if self.as_waste else "dilution"
            raise ValueError(
                f"block_value does not say what a barren tonne costs, which {key} needs. "
                "Add mining_cost and processing_cost"
            )
        return self

    @model_validator(mode="after")
    def _require_revenue_for_royalty(self) -> Self:
        if self.royalty and not (self.metals or self.nsr):
            source = "block_value" if self.block_value else "cutoff"
            raise ValueError(
                f"royalty is a share of the revenue, which {source} does not give. Allow for it in "
                f"{source} and set royalty = 0, or give the value with metals or nsr"
            )
        return self

    @property
    def has_money(self) -> bool:
        """Whether the value is money. Under a cut-off alone, it is grade times tonnes."""
        return any(getattr(self, key) for key in SOURCES_OF_MONEY)

    @property
    def lone_cutoff(self) -> Cutoff | None:
        """The cut-off, if there is no money and so it gives the value."""
        return None if self.has_money else self.cutoff

    @property
    def design_cutoff(self) -> Cutoff | None:
        """The cut-off, if it only chooses the stopes and money values them."""
        return self.cutoff if self.has_money else None

    def without_money(self) -> "Economics":
        """Return the economics of the cut-off alone, with the same dilution, loss and waste."""
        return Economics(
            cutoff=self.cutoff, dilution=self.dilution, loss=self.loss, as_waste=self.as_waste
        )

    @property
    def cost(self) -> float:
        """What a barren tonne costs, in the unit of value. NaN if a cost is a field."""
        return sum(math.nan if isinstance(at.given, str) else at.given for at in self.cost_keys)

    @property
    def cost_keys(self) -> list[CostKeys]:
        """The costs per tonne that count: a lone cut-off, or those of mining and processing."""
        if self.cutoff and not self.has_money:
            keys = ("economics.cutoff.grade", "economics.cutoff.default_grade")
            return [CostKeys(keys[0], self.cutoff.grade, keys[1], self.cutoff.default_grade)]
        costs = {
            "mining_cost": (self.mining_cost, self.default_mining_cost),
            "processing_cost": (self.processing_cost, self.default_processing_cost),
        }
        return [
            CostKeys(f"economics.{key}", given, f"economics.default_{key}", default)
            for key, (given, default) in costs.items()
            if given is not None
        ]

    @property
    def unit_of_value(self) -> tuple[str | None, str | None]:
        """The currency, and the field of a lone cut-off. Only values alike in both can be added."""
        return self.currency, folded(self.lone_cutoff.field) if self.lone_cutoff else None

    def unit_after(self, grade: str) -> str:
        """Return a space and the unit of the grade with this name, or nothing if it has none."""
        for metal in self.metals:
            if metal.key == folded(grade) and isinstance(metal.unit, str):
                return f" {metal.unit}"
        return ""
