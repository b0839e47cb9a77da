"""Rules on the whole layout."""

from pydantic import Field

from geostope.constraints.ranges import GradeRange
from geostope.economics.quantities import TONNES, Quantity
from geostope.stopes.constraint import Limit, TransparentConstraint
from geostope.stopes.stopes import Stopes


class MaxTonnes(TransparentConstraint):
    """Limit the tonnes of the whole layout."""

    name = "max_tonnes"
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
