"""The inventory's sheets as the report shows them."""

from geostope.plugins.step import Cell, Column
from geostope.report.content import level_floors, searched
from geostope.results.display import before_finishing, percent, whole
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
    before = f" {before_finishing(layout)}" if layout.finishing else ""
    return [
        name,
        Column("Strike", [*strikes, None], 1),
        *delivered,
        Column("Optimizer", [*(part.optimizer for part in layout.parts), None]),
        Column(f"Bound{before}", [whole(each.upper_bound) for each in searches]),
        Column(f"Gap{before}", [percent(each.gap) for each in searches]),
    ]


def _floors(levels: Column, layout: Layout) -> Column:
    """Return the elevations of a column of levels, which may say more, as in "3 (dilution)"."""
    floors = {str(level): floor for level, floor in level_floors(layout).items()}
    return Column("Floor", [floors.get(cell.partition(" ")[0]) for cell in levels.texts()])
