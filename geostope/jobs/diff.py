"""What changed between two results."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from geostope.blocks.messages import prefixed
from geostope.economics.working.grid import EconomicGrid
from geostope.errors import InputError, listing, log_warnings, warnings_held_back
from geostope.formats.layouts.stored import SUMMARY, layout_file, read_stored
from geostope.formats.layouts.summary import as_json
from geostope.jobs.check import read_layout
from geostope.machine.result_folder import REPORT, save_results
from geostope.plugins.registry import Plugins
from geostope.results.difference.comparison import FIGURES, Comparison, Side
from geostope.results.layout import Layout

FIGURES_FILE = "diff.json"


@dataclass(frozen=True, eq=False, repr=False)
class Difference(Comparison):
    """What changed from a result A to a result B, as `diff` returns it.

    Attributes
    ----------
    gained, lost : dict
        The `tonnes`, `grades` and `metal` in place of the rock that only B, or only A, mines in its
        stopes and drives. Each is measured in the model of the result that mines it.
    settings : list of dict
        Each `key` of the plans that differs, with its value in `a` and in `b`.
    ranking : dict or None
        With a schedule: which is `best` by NPV, "a" or "b" or None, and the `verdict` in words.
    warnings : list of str
    """

    def __repr__(self) -> str:
        gained, lost = self.gained["tonnes"], self.lost["tonnes"]
        return f"Difference({gained:,.0f} t gained, {lost:,.0f} t lost)"

    def save(self, folder: str | PathLike[str], *, report: bool = True) -> list[Path]:
        """Save diff.json and report.html, as `geostope diff` does: both, or neither.

        Parameters
        ----------
        folder : path
            It is made if need be.
        report : bool
            Whether to write report.html.

        Returns
        -------
        list of Path
            The files.

        Raises
        ------
        InputError
            If a file cannot be written, or the folder holds the results of a run.
        """
        from geostope.report.pages import difference_page

        folder = Path(folder)
        if report and (folder / SUMMARY).exists():
            raise InputError(
                f"{folder} holds the results of a run, whose {REPORT} would be replaced. Choose "
                "another folder."
            )
        texts = {FIGURES_FILE: as_json(self.summary())}
        if report:
            texts[REPORT] = difference_page(self)
        writers = {
            name: partial(Path.write_text, data=text, encoding="utf-8")
            for name, text in texts.items()
        }
        save_results(folder, writers, [at for side in self.sides for at in side.layout.inputs])
        return [folder / name for name in texts]


def diff(
    a: Layout | str | PathLike[str],
    b: Layout | str | PathLike[str],
    *,
    plugins: Plugins | None = None,
) -> Difference:
    """Find what changed between two results: the settings, the figures and the rock.

    Parameters
    ----------
    a, b : Layout or path
        The earlier result and the later one. A path is a folder of results or a layout's file, and
        is read with its own plan and model. To give it others, pass what `read_layout` returns.
        The two models may have any grids and frames, in the same world coordinates.
    plugins : Plugins, optional
        By default, all that are installed.

    Returns
    -------
    Difference

    Raises
    ------
    InputError
        If a result, its plan or its model cannot be read, or if its stopes overlap.

    Examples
    --------
    At a higher cost, the poorer of two stopes of 2,500 t is lost:

    >>> import geostope
    >>> edges = ([0, 10, 20], [0, 10], [0, 10])
    >>> model = geostope.BlockModel.from_edges(edges, {"NSR": [[[90]], [[70]]]})
    >>> plan = geostope.Plan(
    ...     model={"density": 2.5},
    ...     economics={"nsr": "NSR", "mining_cost": 50},
    ...     stopes={"length": 10, "width": 10, "height": 10, "step": [10, 10, 10]},
    ... )
    >>> dearer = plan.changed({"economics.mining_cost": 80})
    >>> change = geostope.diff(geostope.optimize(plan, model), geostope.optimize(dearer, model))
    >>> change, change.lost["grades"]
    (Difference(0 t gained, 2,500 t lost), {'NSR': 70.0})
    >>> change.settings
    [{'key': 'economics.mining_cost', 'a': 50.0, 'b': 80.0}]
    """
    first, second = _side("A", a, plugins), _side("B", b, plugins)
    difference = Difference((_with_classes_of(second, first), _with_classes_of(first, second)))
    log_warnings(difference.warnings)
    return difference


def _side(label: str, given: Layout | str | PathLike[str], plugins: Plugins | None) -> Side:
    """Return one result with its figures."""
    with prefixed(label), warnings_held_back():
        layout = (
            given.in_meters if isinstance(given, Layout) else read_layout(given, plugins=plugins)
        )
        _require_no_overlap(layout)
        summary = layout.summary()
    if isinstance(given, Layout):
        name = str(layout.source or layout.plan.path or layout.model.name)
        return Side(name, layout, summary, list(layout.warnings))

    warnings = list(layout.warnings)
    if "model" in layout.details["stored"]["causes"]:
        reported = _as_reported(Path(given), plugins)
        summary |= reported
        figures = "Its statement, totals and value are those that it stored, but its rock in place"
        warnings.append(
            f"Its model has changed since it was made. {figures if reported else 'All of it'} is "
            "measured in the model as it is now. Give the earlier model with "
            f"--model-{label.lower()}, or with read_layout in Python."
        )
    return Side(str(given), layout, summary, warnings)


def _as_reported(path: Path, plugins: Plugins | None) -> Mapping[str, Any]:
    """Return the figures that a result has stored, or none if it is too old to have them all."""
    record = read_stored(layout_file(path), plugins=plugins).summary
    stored = record.model_dump() if record else {}
    if record is None or not (stored.get("delivered") and stored.get("units")):
        return {}
    return {key: stored.get(key) for key in (*FIGURES, "model")} | {"net_value": record.net}


def _require_no_overlap(layout: Layout) -> None:
    overlaps = [each.stopes for each in layout.violations if each.rule == "overlap"]
    if overlaps:
        numbers = sorted({number for stopes in overlaps for number in stopes})
        raise InputError(
            f"stopes overlap ({listing(numbers)}), so some rock would count twice. Move or delete "
            "them: `geostope check` lists each pair."
        )


def _with_classes_of(other: Side, side: Side) -> Side:
    """Give a result that has no statement the other's classes, if its model has their field."""
    layout, statement = side.layout, other.layout.plan.report.statement
    is_as_read = side.summary["model"]["checksum"] == layout.model.checksum
    if statement is None or layout.plan.report.statement or not is_as_read:
        return side
    report = layout.plan.report.model_copy(update={"statement": statement})
    plan = layout.plan.model_copy(update={"report": report})
    classed = replace(layout, grid=EconomicGrid(layout.grid.rock, layout.grid.cells, plan))
    try:
        _, unmatched = statement.classes_in(layout.model)
        rows = classed.summary()["statement"]
    except InputError as error:
        warning = f"It has no statement, and cannot take the other result's: {error}"
        return side._replace(warnings=[*side.warnings, warning])
    warning = "Its plan has no report.statement, so it was given the other result's."
    return side._replace(
        summary={**side.summary, "statement": rows}, warnings=[*side.warnings, warning, *unmatched]
    )
