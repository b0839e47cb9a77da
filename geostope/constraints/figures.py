"""Rules on grade, money, waste and tonnes: of each stope, and of the whole layout."""

import numpy as np
from pydantic import Field

from geostope.arrays import Mask
from geostope.constraints.ranges import GradeRange, between, share_at_most
from geostope.economics.quantities import TONNES, VALUE, WASTE, Quantity
from geostope.economics.tolerances import FIGURE_ROUNDING
from geostope.plan.ranges import Share
from geostope.stopes.constraint import Constraint, Limit, RockConstraint, RockRule
from geostope.stopes.stopes import Stopes


class HeadGrade(GradeRange):
    """Keep each stope's delivered grade above a minimum, or a contaminant below a maximum."""

    name = "head_grade"

    def allows(self, stopes: Stopes) -> Mask:
        """Compare the tonnage-weighted mean, in which blanks and absent rock are zero."""
        allowed = np.ones(len(stopes), dtype=bool)
        for sign, end in self.ends():
            allowed &= between(sign * self.grades(stopes, sign), None, sign * end)
        return allowed

    def rock_rules(self, stopes: Stopes) -> list[RockRule]:
        """A stope has no less metal than its tonnes at the least grade, or no more at the most."""
        spare = [{each: -weight for each, weight in terms.items()} for terms in self.misses()]
        return [rule for terms in spare for rule in RockRule.of_terms(stopes.rock, terms)]


class MinValue(RockConstraint):
    """Mine only stopes that are worth at least a sum of money."""

    name = "min_value"
    min: float = Field(description="net money per stope")

    def allows(self, stopes: Stopes) -> Mask:
        """Compare the value after dilution, loss and the stope's fixed cost."""
        # Value is revenue less costs, so its rounding follows the costs even where it is near zero.
        costs = abs(stopes.rock.absent_value) * stopes.volume
        return between(stopes.value + FIGURE_ROUNDING * costs, self.min, None)

    def rock_rules(self, stopes: Stopes) -> list[RockRule]:
        """A stope's rock pays for the stope's fixed cost and the minimum."""
        return RockRule.of_terms(stopes.rock, {VALUE: 1.0}, -stopes.rock.stope_cost - self.min)


class MaxWaste(RockConstraint):
    """Limit the share of each stope's tonnes that does not pay."""

    name = "max_waste"
    reads_money = False
    max: Share = Field(description="a share of the stope's tonnes, from 0 to 1")

    def allows(self, stopes: Stopes) -> Mask:
        """Compare the share in absent rock, and in blocks that miss the cut-off or their costs."""
        return share_at_most(stopes.waste_share, self.max)

    def rock_rules(self, stopes: Stopes) -> list[RockRule]:
        """A stope has no more waste than its share of the tonnes."""
        return RockRule.of_terms(stopes.rock, {TONNES: self.max, WASTE: -1.0})


class Confidence(Constraint):
    """Mine only stopes that pay in enough of the simulated orebodies."""

    name = "confidence"
    min: Share = Field(description="the chance that the stope pays, from 0 to 1")

    def allows(self, stopes: Stopes) -> Mask:
        """Compare the share of the realizations in which the stope's value is above zero."""
        return between(stopes.chance, self.min, None)


class MaxTonnes(RockConstraint):
    """Limit the tonnes of the whole layout."""

    name = "max_tonnes"
    reads_value = False
    max: float = Field(
        ge=0, description="tonnes in place, with overbreak, before dilution and loss"
    )

    def limits(self, stopes: Stopes) -> list[Limit]:
        """Each stope counts its tonnes."""
        return [Limit(stopes.tonnes, self.max)]

    def limit_terms(self) -> list[dict[Quantity, float]]:
        """The coefficient is the tonnes."""
        return [{TONNES: 1.0}]


class Blend(GradeRange):
    """Keep the delivered grade of the whole layout above a minimum, below a maximum, or both."""

    name = "blend"

    def limits(self, stopes: Stopes) -> list[Limit]:
        """Each stope counts the metal by which it misses the grade, and the sum is at most zero."""
        tonnes = stopes.delivered_tonnes  # Zones differ in their dilution and loss.
        return [
            Limit(sign * (self.grades(stopes, sign) - end) * tonnes, 0.0)
            for sign, end in self.ends()
        ]

    def limit_terms(self) -> list[dict[Quantity, float]]:
        """The coefficient is the metal, less the delivered tonnes at the limiting grade."""
        return self.misses()
