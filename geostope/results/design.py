"""A cut-off beside the money: a layout as its optimizers see it, and the way back."""

from collections.abc import Sequence
from dataclasses import replace

from geostope.economics.working.grid import EconomicGrid
from geostope.results.figures import Design
from geostope.results.layout import Layout
from geostope.results.selecting import with_parts
from geostope.stopes.stand_ins import in_money, valued_on


def in_design(layout: Layout) -> Layout:
    """Return the same stopes under the cut-off alone, or the layout itself if it has no design.

    The constraints still judge them in money.
    """
    if not layout.has_design:
        return layout

    def designed(part: Layout, zones: Sequence[EconomicGrid]) -> Layout:
        constraints = [in_money(each, zones) for each in part.constraints]
        # A plan need not have a cut-off of its own, where each of its zones has one.
        return replace(part, grid=part.grid.design or part.grid, constraints=constraints)

    parts = [designed(part, [part.grid]) for part in layout.parts]
    parts = [replace(part, stopes=valued_on(part.grid, part.stopes)) for part in parts]
    return with_parts(designed(layout, [part.grid for part in layout.parts]), parts)


def at_money_value(found: Layout, empty: Layout) -> Layout:
    """Return what a search found `in_design`, in the rock of the mine's own `empty` layout.

    Its value, its bound and its history are no money, and are kept apart as its `design`.
    """

    def valued(searched: Layout, own: Layout) -> Layout:
        return replace(
            searched,
            grid=own.grid,
            constraints=own.constraints,
            design=Design(searched.value, searched.upper_bound, searched.history),
            upper_bound=None,
            history=(),
        )

    parts = [valued(*pair) for pair in zip(found.parts, empty.parts, strict=True)]
    parts = [replace(part, stopes=valued_on(part.grid, part.stopes)) for part in parts]
    return with_parts(valued(found, empty), parts)
