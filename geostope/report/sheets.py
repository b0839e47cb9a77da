"""The inventory's sheets as the report shows them."""

from geostope.economics.grades import GRADE_TONNES
from geostope.plugins.step import Cell, Column
from geostope.report.content import level_floors
from geostope.results.display import of_the_search, percent, searched, titled, whole
from geostope.results.inventory import sheets
from geostope.results.inventory.sheets import Sheet
from geostope.results.layout import Layout


def inventory(layout: Layout) -> Sheet:
    """Return the inventory, in which levels have their elevations, as in the drawings."""
    sheet = sheets.inventory_sheet(layout)
    if "level" in layout.plan.report.by:
        place = layout.plan.report.by.index("level")
        sheet.insert(place, _floors(sheet[place], layout))
    return sheet


def zones(layout: Layout) -> Sheet:
    """Return what each zone delivers, and what its optimizer proved before any finishing."""
    searches = [searched(each) for each in (*layout.parts, layout)]
    strikes: list[Cell] = [round(part.strike, 1) % 360 for part in layout.parts]
    name, *delivered = sheets.zones_sheet(layout)
    bound = titled(of_the_search(layout, "Bound"), GRADE_TONNES if layout.design else "")
    return [
        name,
        Column("Strike", [*strikes, None], 1),
        *delivered,
        Column("Optimizer", [*(part.optimizer for part in layout.parts), None]),
        Column(bound, [whole(each.upper_bound) for each in searches]),
        Column(of_the_search(layout, "Gap"), [percent(each.gap) for each in searches]),
    ]


def _floors(levels: Column, layout: Layout) -> Column:
    """Return the elevations of a column of levels, which may say more, as in "3 (dilution)"."""
    floors = {str(level): floor for level, floor in level_floors(layout).items()}
    return Column("Floor", [floors.get(cell.partition(" ")[0]) for cell in levels.texts()])
