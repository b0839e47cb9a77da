"""Writing the HTML pages. The templates and plotly load only when a page is written."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from geostope.plan.schema import Plan
from geostope.plugins.file_format import Writer
from geostope.plugins.hooks import hookimpl
from geostope.report.cases import Held
from geostope.results.layout import Bound, Layout


class ReportWriter(Writer):
    """A report with figures and 3D, plan and section views, in one HTML file."""

    name = "report"
    suffixes = (".html",)

    def write_layout(self, layout: Layout, path: Path) -> None:
        """Write the page."""
        write_comparison([layout.in_meters], path)


def write_comparison(
    layouts: Sequence[Layout], path: Path, best_bounds: Sequence[Bound | None] | None = None
) -> None:
    """Write the best layout's report, with a table and the convergence curves of all.

    Parameters
    ----------
    layouts : sequence of Layout
        Each with only the bound that its own optimizer proved.
    path : Path
        The file to write.
    best_bounds : sequence of Bound or None, optional
        For each layout, the lowest bound from any optimizer that holds for it. By default, its own.
    """
    from geostope.report.pages import layout_page

    if best_bounds is None:
        best_bounds = [
            None if layout.upper_bound is None else Bound(layout.upper_bound, layout.optimizer)
            for layout in layouts
        ]
    path.write_text(layout_page(layouts, best_bounds), encoding="utf-8")


def write_sweep(
    rows: Sequence[Mapping[str, object]],
    keys: Sequence[str],
    path: Path,
    metals: Mapping[str, str] | None = None,
    plan: Plan | None = None,
    warnings: Sequence[str] = (),
    *,
    titles: Mapping[str, str] | None = None,
    classes: Sequence[str] = (),
    tonnes: str = "tonnes",
    held: Held | None = None,
    ground: Mapping[str, Any] | None = None,
    together: Sequence[Sequence[str]] = (),
) -> None:
    """Write sweep.csv's rows as a table, with plots of value and tonnes against each varied key.

    A row with no `value` is not plotted, and one whose `status` is "time_limit" is marked.
    `metals` are more columns to plot, with their titles. `plan` is that of any case, of which the
    page lists the keys that are not varied. `warnings` are those of all cases. `titles` are the
    headings of the figures' columns, `classes` are the statement's columns, `tonnes` is the column
    of tonnes to plot, and `ground` is from `ground_of`. The keys of each group in `together` were
    varied as one.
    """
    from geostope.report.pages import sweep_page

    page = sweep_page(
        rows,
        keys,
        metals or {},
        plan,
        warnings,
        titles or {},
        classes,
        tonnes,
        held,
        ground,
        together,
    )
    path.write_text(page, encoding="utf-8")


@hookimpl
def geostope_writers() -> list[type[Writer]]:
    """Offer the report."""
    return [ReportWriter]
