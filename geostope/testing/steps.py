"""The contract check for steps."""

from collections.abc import Mapping
from functools import partial
from math import isclose
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from geostope.blocks.model import BlockModel
from geostope.economics.tolerances import TWO_ROUTES
from geostope.errors import warnings_held_back
from geostope.jobs.check import read_layout
from geostope.jobs.optimize import optimize
from geostope.plan.schema import Plan
from geostope.plugins.step import Step
from geostope.results.layout import Layout
from geostope.testing.samples import checking, require, small_model, small_plan

ZONES = [
    {"name": "Fresh", "field": "ROCK", "values": ["fresh"]},
    {"name": "Other", "field": "ROCK", "values": ["oxide", "fault"], "stopes": {"length": 5}},
]
CASES: Mapping[str, Mapping[str, Any]] = {
    "the small plan": {},
    "zones": {"zones": ZONES},
    "panels": {"stopes.split": 6},
    "smoothing": {"walls.smooth": 1, "walls.dip": [60, 90], "walls.step": 2.5},
    "access": {"access": {"portal": [0, 0, 35], "drive_cost": 5000, "ramp_cost": 5000}},
    "feet": {"report.length_unit": "ft"},
    "no stope that pays": {"economics.mining_cost": 1e5},
}
"""The changes to the small plan that a step is tried on."""


def check_step(step: Step, model: BlockModel | None = None, plan: Plan | None = None) -> None:
    """Check that a step keeps the rules and repeats itself, and that its outputs can be saved.

    By default it is tried on the small plan: as it is, with zones, panels, smoothing, access and
    feet, and with no stopes. The saved stopes must be read back as they were.

    Parameters
    ----------
    step : Step
    model : BlockModel, optional
        By default, `small_model`. Give one that has the fields which the step reads.
    plan : Plan, optional
        The only plan to try. Give one with a model of your own.

    Raises
    ------
    AssertionError
        If the step breaks a promise. It says which, and in what case.

    Examples
    --------
    This one fails, because its column has a row too many:

    >>> import geostope
    >>> class Order(geostope.Step):
    ...     def run(self, layout, search):
    ...         return geostope.StepResult(columns={"order": range(len(layout.stopes) + 1)})
    >>> check_step(Order())
    Traceback (most recent call last):
    AssertionError: With the small plan: ... the column 'order' has the shape...
    """
    plans = {"this plan": plan} if plan else {case: small_plan(CASES[case]) for case in CASES}
    model = small_model() if model is None else model
    for case, each in plans.items():
        with checking(case), warnings_held_back(), TemporaryDirectory() as folder:
            run = partial(optimize, each, model, steps=[step])
            layout, again = run(), run()
            is_same = repr(_outputs(layout)) == repr(_outputs(again))
            otherwise = "gave two results for one plan. Seed its random numbers"
            require(is_same or "time_limit" in (layout.status, again.status), step, otherwise)
            layout.save(folder, also=["results.xlsx"])
            read = read_layout(Path(folder, "layout.omf"), each, model)
            otherwise = "gave stopes that are worth something else once they are saved and read"
            was, now = (at.stopes.intact.value.sum() for at in (layout, read))
            require(isclose(now, was, rel_tol=TWO_ROUTES), step, otherwise)


def _outputs(layout: Layout) -> list[Any]:
    """Return a layout's stopes and all that its steps handed over, as plain lists."""
    tables = [layout.table(text=True), *layout.tables.values()]
    columns = [column.tolist() for table in tables for column in table.values()]
    shapes = [each.pieces.tolist() for each in layout.shapes.values()]
    return [layout.finishing, layout.net_value, columns, shapes]
