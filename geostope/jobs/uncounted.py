"""Warning of ore and contaminants that a layout mines, and that its figures leave out."""

import numpy as np

from geostope.economics.rock import Rock
from geostope.results.display import figure, whole, with_unit
from geostope.results.layout import Layout
from geostope.support.arrays import Floats

NOTABLE_SHARE = 0.01
"""The share by which a reported grade may fall short of the rock's without a warning."""


def uncounted_warnings(layout: Layout) -> list[str]:
    """Warn of ore that is mined as waste, and of grades that leave out rock which is milled."""
    if all(part.grid.rock.barren is None for part in layout.parts):
        return []
    return [*_ore_as_waste(layout), *_low_grades(layout)]


def _ore_as_waste(layout: Layout) -> list[str]:
    step = layout.reconciliation.get("mined_as_waste")
    if step is None:
        return []
    metals = [
        f"{figure(-step['metal'][name])} {grade.metal_unit} of {name}"
        for name, grade in layout.reported.items()
        if grade.sold and step["metal"][name]
    ]
    holding = f", holding {' and '.join(metals)}," if metals else ""
    return [
        f"{whole(-step['tonnes'])} t of ore{holding} are mined as waste and earn nothing, because "
        "they lie in the stopes of a zone that they do not belong to. To credit them, add their "
        "blocks to that zone, or give zones that meet the same blocks."
    ]


def _low_grades(layout: Layout) -> list[str]:
    found = []
    for name, reported in layout.grades.items():
        left_out = 0.0
        for part in layout.parts:
            _, block, share = part.stopes.block_overlaps
            left_out += float(_metal_left_out(part.grid.rock, name)[block] @ share)
        if reported is None or left_out <= NOTABLE_SHARE * abs(reported) * layout.tonnes:
            continue
        grade = layout.reported[name]
        stated, actual = (
            with_unit(figure(mean), grade.unit)
            for mean in (reported, reported + left_out / layout.tonnes)
        )
        which = "outside a stope's zone" if layout.by_zone else ""
        if any(_only_reports(part.grid.rock, name) for part in layout.parts):
            which = " or ".join(filter(None, [which, "of economics.as_waste"]))
        found.append(
            f"The reported {name} of {stated} in place counts none in the blocks {which}, which "
            f"are milled too. With theirs, it is {actual}."
        )
    return found


def _metal_left_out(rock: Rock, name: str) -> Floats:
    """Return the tonnes times grade (blocks,) that a zone's figures do not count.

    To leave out what would be sold is the purpose of economics.as_waste, so that is not in it.
    """
    if rock.barren is None:
        return np.zeros(len(rock.model))
    metal = rock.tonnes * (np.nan_to_num(rock.numbers(name)) - rock.grades(name))
    if rock.as_waste is not None and not _only_reports(rock, name):
        metal[rock.as_waste] = 0
    return np.asarray(metal)


def _only_reports(rock: Rock, name: str) -> bool:
    """Whether a zone has economics.as_waste, and a grade that gives none of its value."""
    return rock.as_waste is not None and name not in rock.break_even
