"""The way back: a layout from a file, valued again against any plan and model."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from geostope.arrays import Mask
from geostope.blocks.conversion import unit_warnings
from geostope.blocks.model import BlockModel
from geostope.errors import InputError, listing, log_warnings
from geostope.formats.layouts.stored import Stored, layout_file, read_stored
from geostope.jobs.optimize import given_model, require_model
from geostope.jobs.stored_plan import StoredPlan
from geostope.jobs.stored_run import (
    SAME_TOTAL,
    has_strikes_of,
    with_stored_run,
    with_stored_strikes,
)
from geostope.mine.placing import placed_in_zones
from geostope.mine.rock_warnings import air_warnings, uncounted_warnings
from geostope.mine.searching import ground_warnings, loss_warnings
from geostope.mine.zones import prepare_mine
from geostope.plan.loading import load_plan
from geostope.plan.schema import Plan
from geostope.plugins.registry import Plugins
from geostope.results.layout import Layout
from geostope.results.selecting import labeled
from geostope.steps.runner import review_steps

SIZE_SLACK = 0.051
"""Meters by which a stored size may differ from the corners: a spreadsheet may round to 0.1."""
VALUE_SLACK = 0.51
"""Money by which a stope's stored value may differ: a spreadsheet may round to whole numbers."""
VALUE_SHARE_SLACK = 1e-6
"""The share by which it may differ besides, because its corners were saved with fewer digits."""
MOST_STORED_STOPES = 10**7
"""A summary that counts more stopes than this is damaged, and its deleted ones are not listed."""


def read_layout(
    path: str | PathLike[str],
    plan: Plan | str | PathLike[str] | None = None,
    model: BlockModel | str | PathLike[str] | None = None,
    *,
    element: str | Sequence[str] | None = None,
    length_unit: str | None = None,
    skip_open: bool = False,
    plugins: Plugins | None = None,
) -> Layout:
    """Read stopes from a file, value them as they now are, and check them against a plan.

    Parameters
    ----------
    path : path
        layout.omf, stopes.csv, or closed wireframes in DXF, OMF, OBJ or STL. Only the shapes
        count. A folder of results stands for its layout.omf.
    plan : Plan or path, optional
        By default, the plan in layout.omf or in the summary.json beside the file. Its files are
        found even if the project has been moved or copied.
    model : BlockModel or path, optional
        The blocks, or their file. By default, the one that the plan names.
    element : str or list of str, optional
        The OMF elements, DXF layers, or OBJ or STL objects to read, each as a name or as a pattern
        such as "Stopes*". By default, all.
    length_unit : {"m", "ft", "us_ft"}, optional
        The unit of the file's coordinates. By default it is the file's own, and for another
        program's file that names none, the plan's `report.length_unit`.
    skip_open : bool, optional
        Whether to leave out the wireframes that are not closed, with a warning that says where
        each is. By default, they are refused.
    plugins : Plugins, optional
        By default, all that are installed.

    Returns
    -------
    Layout
        Its `violations` are the broken rules, and `details["stored"]` says what the stopes were
        worth when they were written and what has changed. It has the stored bound only if the
        stopes, the plan and the model are unchanged.

    Raises
    ------
    InputError
        If the file cannot be read, or if no plan or model is given and none is found.

    Examples
    --------
    A stope of 2,500 t that was drawn for a cost of 50 per tonne is valued at a cost of 60:

    >>> import pathlib, tempfile, geostope
    >>> model = geostope.BlockModel.from_edges([[0, 10]] * 3, {"NSR": [[[90]]]})
    >>> def plan_at(cost):
    ...     return geostope.Plan(
    ...         model={"density": 2.5},
    ...         economics={"nsr": "NSR", "mining_cost": cost},
    ...         stopes={"length": 10, "width": 10, "height": 10, "step": [10, 10, 10]},
    ...     )
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "layout.omf")
    ...     geostope.optimize(plan_at(50), model).write(path)
    ...     layout = geostope.read_layout(path, plan_at(60), model)
    >>> round(layout.value), layout.violations
    (75000, [])
    >>> stored = layout.details["stored"]
    >>> round(stored["value"]), stored["causes"]
    (100000, ['plan'])
    """
    path = layout_file(Path(path))
    plugins = plugins or Plugins()
    if plan is not None and not isinstance(plan, Plan):
        plan = load_plan(plan)
    default_unit = plan.report.length_unit if plan else None
    stored = read_stored(
        path,
        element,
        length_unit=length_unit,
        default_unit=default_unit,
        skip_open=skip_open,
        plugins=plugins,
    )
    warnings = []
    blocks: BlockModel | None
    if plan is None:
        stored_plan = _stored_plan(stored, path)
        if isinstance(model, str | PathLike):
            model = stored_plan.model_in(Path(model), plugins)
        plan, blocks = stored_plan.restore(require_model(model), plugins)
        warnings += stored_plan.warnings
    else:
        plan, blocks = given_model(plan, model)

    as_drawn = with_stored_strikes(plan, stored.summary)
    mine = prepare_mine(as_drawn, blocks, plugins)
    layout, stored = placed_in_zones(mine, stored, path)
    if stored.foreign:
        layout = replace(layout, details={"names": stored.surfaces.names})
    layout = _with_steps(layout, stored, path, plan)

    of_ground = labeled(layout, [ground_warnings(part) for part in layout.parts])
    warnings = [
        *stored.warnings,
        *warnings,
        *of_ground,
        *_layout_warnings(layout),
        *loss_warnings(layout),
        *air_warnings(layout),
        *uncounted_warnings(layout),
        *_file_warnings(layout, stored, path),
        *layout.warnings,
    ]
    log_warnings(warnings)
    return replace(layout, warnings=[*mine.warnings(), *warnings])


def _with_steps(layout: Layout, stored: Stored, path: Path, plan: Plan) -> Layout:
    """Give a file's stopes their steps' outputs, and their stored run if nothing has changed."""

    def is_as_stored(valued: Layout, changes: dict[str, Any] | None) -> bool:
        return bool(changes and _is_unchanged(valued, changes) and has_strikes_of(layout, plan))

    summary = stored.summary
    valued = layout = replace(layout, stored_summary=summary.model_dump() if summary else {})
    changes = _changes(layout, stored, path)
    if not (summary and is_as_stored(layout, changes)):
        # Stored values leave out the rock of any development, so that has to be dug first.
        valued = review_steps(layout, {})
        changes = _changes(valued, stored, path) if valued.development else changes
    if summary and is_as_stored(valued, changes):
        valued = review_steps(with_stored_run(layout, summary), layout.stored_summary, like=valued)
    return valued if stored.foreign else replace(valued, details={"stored": changes})


def _stored_plan(stored: Stored, path: Path) -> StoredPlan:
    """Return the plan that came with a file."""
    if stored.summary is None:
        raise InputError(
            f"{path} holds no plan, and no summary.json of its run is beside it. Give the plan."
        )
    return StoredPlan(stored.summary, path.with_name(stored.summary_file))


def _layout_warnings(layout: Layout) -> Iterator[str]:
    """Yield what a user must know of the stopes before trusting their value."""
    overlaps = [each.stopes for each in layout.violations if each.rule == "overlap"]
    if overlaps:
        numbers = sorted({number for stopes in overlaps for number in stopes})
        yield (
            f"Stopes overlap ({listing(numbers)}), so the value and the tonnes count some rock "
            "twice."
        )
    outside = layout.stopes.absent_share == 1
    if outside.any():
        yield (
            f"{_some_stopes(layout, outside)} touch no block of the model, and are valued as "
            "waste. Check that the layout and the model use the same coordinates."
        )
    if any(_hides_overbreak(part) for part in layout.parts):
        yield (
            "Some stopes have no walls from which the plan's overbreak can be taken. All are "
            "valued as they are drawn, but the dilution and the undiluted figures leave it out."
        )
    if layout.unchecked:
        yield (
            f"{_some_stopes(layout, ~_has_corners(layout))} are not eight-cornered solids square "
            "to the plan's strike. They are valued exactly and checked for overlap, but not for "
            f"these rules: {', '.join(layout.unchecked)}."
        )


def _file_warnings(layout: Layout, stored: Stored, path: Path) -> Iterator[str]:
    """Yield warnings that a file may not mean what was read from it."""
    if stored.foreign:
        yield from unit_warnings(
            path.name,
            stored.surfaces.unit,
            layout.model,
            "If it is in feet too, say so with --length-unit or with report.length_unit.",
        )
    if path.suffix.lower() == ".csv":
        contradicted = layout.numbers[_contradicts_corners(layout, stored)]
        if len(contradicted):
            yield (
                f"{path.name}: the length, width or height of stope {listing(contradicted)} is "
                "not what its corners give. Only the corners, x0 to z7, count: edit them to "
                "change a stope."
            )


def _some_stopes(layout: Layout, which: Mask) -> str:
    """Return words such as "2 of 40 stopes (7, 12)"."""
    numbers = layout.numbers[which]
    return f"{len(numbers):,} of {len(layout.stopes):,} stopes ({listing(numbers)})"


def _hides_overbreak(part: Layout) -> bool:
    """Whether one zone's walls break, and its stopes as designed cannot be worked out."""
    stopes = part.stopes
    return bool(len(stopes) and stopes.stope_shape.diluted and stopes.undiluted is stopes)


def _has_corners(layout: Layout) -> Mask:
    return np.asarray(~np.isnan(layout.stopes.corners[:, 0, 0]))


def _contradicts_corners(layout: Layout, stored: Stored) -> Mask:
    """Return which stopes have a stored length, width or height that their corners do not give."""
    given = np.column_stack([stored.figures[name] for name in ("length", "width", "height")])
    sizes = layout.stopes.sizes
    # Under a plan of the other strike, length and width change places.
    readings = (sizes, sizes[:, [1, 0, 2]])
    misses = [(np.abs(given - each) > SIZE_SLACK).any(axis=1) for each in readings]
    return np.asarray(min(misses, key=np.count_nonzero) & _has_corners(layout))


def _changes(layout: Layout, stored: Stored, path: Path) -> dict[str, Any] | None:
    """Return the stored value, and what is different now: the stopes, the plan or the model."""
    summary = stored.summary
    values = stored.figures["value"]
    if summary is None and np.isnan(values).all():
        return None
    causes = []
    deleted = []
    if summary:
        if not _stored_plan(stored, path).has_rules_of(layout):
            causes.append("plan")
        if summary.model.get("checksum") != layout.model.checksum:
            causes.append("model")
        if summary.stopes <= MOST_STORED_STOPES:
            deleted = np.setdiff1d(np.arange(1, summary.stopes + 1), layout.numbers).tolist()
    return {
        "file": stored.summary_file if summary else path.name,
        "value": summary.value if summary else float(np.nansum(values)),
        **({"net_value": summary.net} if summary and summary.net != summary.value else {}),
        "causes": causes,
        "deleted": deleted,
        "changed": _changed_stopes(layout, stored),
    }


def _changed_stopes(layout: Layout, stored: Stored) -> list[dict[str, Any]]:
    """Return the stopes whose value is not the stored one, if the file stores values at all."""
    was = stored.figures["value"]
    now = layout.stopes.value
    if np.isnan(was).all():
        return []
    differs = ~np.isclose(was, now, rtol=VALUE_SHARE_SLACK, atol=VALUE_SLACK)
    changed = zip(layout.numbers[differs], was[differs], now[differs], strict=True)
    return [
        {"stope": int(number), "was": None if np.isnan(old) else float(old), "now": float(new)}
        for number, old, new in changed
    ]


def _is_unchanged(layout: Layout, changes: dict[str, Any]) -> bool:
    """Whether a layout is still the one that its search found, under the same plan and model."""
    if changes["deleted"] or changes["changed"] or changes["causes"] or layout.stope_violations:
        return False
    return bool(np.isclose(layout.value, changes["value"], rtol=SAME_TOTAL))
