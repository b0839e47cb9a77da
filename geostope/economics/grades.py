"""The grades that results report, and the metal that each stands for."""

from typing import NamedTuple

from geostope.blocks.messages import prefixed
from geostope.economics.fields import Fields
from geostope.errors import InputError
from geostope.plan.economics_table import MASS_FRACTIONS, TONNES_PER_PRICE_UNIT, Economics, Metal
from geostope.plan.report_table import Report

GRADE_TONNES = "t x grade"
"""The unit of metal, for a grade whose own unit is not known."""


class Grade(NamedTuple):
    """A field whose mean and contained metal are reported."""

    name: str
    unit: str
    """Empty if it is not known."""
    metal_unit: str = GRADE_TONNES
    metal_per_grade: float = 1.0
    """The metal in one tonne at a grade of one, in `metal_unit`."""
    sold: Metal | None = None
    """Its table in the plan, if it has a price."""

    @property
    def has_metal(self) -> bool:
        """Whether tonnes times grade is a known mass of metal. That of an NSR is money."""
        return self.metal_unit != GRADE_TONNES


def reported_grades(fields: Fields, economics: Economics, report: Report) -> dict[str, Grade]:
    """Return by name the grades that give the value, and then those that [report] names."""
    grades = {}
    for metal in economics.metals:
        name = fields.spelling(metal.name)
        unit = metal.unit if isinstance(metal.unit, str) else fields.model.units.get(name, "")
        per_grade = metal.mass_fraction / TONNES_PER_PRICE_UNIT[metal.price_unit]
        grades[name] = Grade(name, unit, metal.price_unit, per_grade, metal)
    if economics.nsr:
        name = fields.spelling(economics.nsr)
        unit = f"{economics.currency}/t" if economics.currency else "per t"
        grades[name] = Grade(name, fields.model.units.get(name, unit))
    if economics.cutoff:
        name = fields.spelling(economics.cutoff.field)
        grades.setdefault(name, _unpriced(name, fields.model.units.get(name, "")))

    more = [("report.fields", field, unit) for field, unit in report.fields.items()]
    if report.grade_tonnage:
        more.append(("report.grade_tonnage.field", report.grade_tonnage.field, ""))
    for key, field, unit in more:
        with prefixed(key):
            name = fields.spelling(field)
        if name not in grades:
            fields.read(key, name, "count as zero in its reported grade")
            grades[name] = _unpriced(name, unit or fields.model.units.get(name, ""))
        elif unit:
            grades[name] = _with_unit(grades[name], unit)
    return grades


def _unpriced(name: str, unit: str) -> Grade:
    """Return a grade whose metal is in tonnes if it is in percent, and else in troy ounces."""
    fraction = _mass_fraction(unit)
    if fraction is None:
        return Grade(name, unit)
    metal_unit = "t" if fraction == MASS_FRACTIONS["%"] else "oz"
    return Grade(name, unit, metal_unit, fraction / TONNES_PER_PRICE_UNIT[metal_unit])


def _with_unit(grade: Grade, unit: str) -> Grade:
    """Give a unit to a grade that the economics use. A priced metal's own unit must agree."""
    if grade.sold is None:
        return _unpriced(grade.name, unit)
    if _mass_fraction(unit) not in (None, grade.sold.mass_fraction):
        raise InputError(
            f'report.fields gives "{grade.name}" in {unit}, and economics.metals in '
            f"{grade.sold.unit}. Grades are never converted: correct one, or remove the first."
        )
    return grade._replace(unit=grade.unit or unit)


def _mass_fraction(unit: str) -> float | None:
    return MASS_FRACTIONS.get(unit.strip().casefold())
