"""Rules on each stope's grade, money and waste."""

import numpy as np
from pydantic import Field

from geostope.constraints.ranges import GradeRange, Share, between, share_at_most
from geostope.economics.quantities import TONNES, VALUE, WASTE
from geostope.economics.tolerances import FIGURE_ROUNDING
from geostope.stopes.constraint import Constraint, RockRule, TransparentConstraint
from geostope.stopes.stopes import Stopes
from geostope.support.arrays import Mask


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


class MinValue(TransparentConstraint):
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


class MaxWaste(TransparentConstraint):
    """Limit the share of each stope's tonnes that does not pay."""

    name = "max_waste"
    max: Share = Field(description="a share of the stope's tonnes, from 0 to 1")

    def allows(self, stopes: Stopes) -> Mask:
        """Compare the share in blocks that lose money and in absent rock."""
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
