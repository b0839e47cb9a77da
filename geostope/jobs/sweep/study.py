"""A sweep: which cases it has, which must still run, and the table of their results."""

import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from geostope.blocks.model import BlockModel
from geostope.blocks.read_options import ReadOptions
from geostope.economics.grades import GRADE_TONNES
from geostope.errors import InputError
from geostope.jobs.sweep.case import Case, Outcome
from geostope.jobs.sweep.store import ACCESS_FIGURES, FIGURES, Result, load_case, save_if_better
from geostope.jobs.sweep.workers import run_locally, run_on_cluster
from geostope.machine.files import check_targets
from geostope.plan.loading import load_plan
from geostope.plan.schema import Plan
from geostope.plugins.reading import model_of
from geostope.plugins.registry import Plugins
from geostope.plugins.writing import RUN_FILES, plan_inputs
from geostope.results.figures import with_unused_name

CLOSING_COLUMNS = ("status", "case", "message")


class Sweep:
    """The cases of a study, and their results so far.

    A case has a number, which is its row in the table, and a name made from its inputs, under
    which it is stored. Cases with equal inputs share a name and run once.

    Parameters
    ----------
    plan_file : Path
        The plan that every case starts from.
    fixed : mapping
        Changes to the plan for all cases, by dotted key.
    varied : mapping
        The values to combine, by dotted key.
    folder : Path
        The sweep's folder.

    Attributes
    ----------
    settings : list of dict
        Each case's values of the varied keys.
    inputs : set of Path
        The files that the cases name or have read, which nothing may overwrite.
    reused : int
        How many cases an earlier run had finished.
    unsaved : int
        How many cases ran but could not be stored in their folders.
    """

    def __init__(
        self,
        plan_file: Path,
        fixed: Mapping[str, Any],
        varied: Mapping[str, Sequence[Any]],
        folder: Path,
    ) -> None:
        self.folder = folder
        combinations = product(*varied.values())
        self.settings = [dict(zip(varied, values, strict=True)) for values in combinations]
        self.inputs = {plan_file}
        self.reused = 0
        self.unsaved = 0
        self._plugins = Plugins()
        self._store = folder / "cases"
        self._plans: dict[int, Plan] = {}
        self._cases: dict[int, Case] = {}
        self._results: dict[int, Result] = {}
        self._ended: set[int] = set()

        unvaried = {key: value for key, value in fixed.items() if key not in varied}
        for number, setting in enumerate(self.settings):
            try:
                plan = load_plan(plan_file, unvaried | setting)
                self.inputs.update(plan_inputs(plan, self._plugins))
                self._cases[number] = Case.pack(plan, self._plugins)
                self._plans[number] = plan
            except InputError as error:
                self._fail(number, str(error))
        if not self._cases:
            raise InputError(self._results[0]["message"])

    def run(self, scheduler: str | None, progress: Callable[[int], None]) -> None:
        """Run each case that has no finished result, and tell `progress` how many have ended.

        `scheduler` is the address of a dask cluster, or None for this machine's cores.
        """
        groups = self._group_by_model()
        for numbers in groups:
            try:
                model = model_of(self._plans[numbers[0]], self._plugins)
            except InputError as error:
                if len(groups) == 1:
                    raise
                for number in numbers:
                    self._fail(number, str(error))
                continue
            self.inputs.update(model.files)
            waiting = self._reuse_stored(numbers, model)
            progress(len(self._ended))
            if waiting:
                self._run_cases(waiting, model, scheduler, progress)

    def rows(self) -> list[dict[str, Any]]:
        """Return a row for each case: the varied keys, its figures and grades, and how it ended."""
        numbers = range(len(self.settings))
        results = [self._results.get(number, {"status": "not_run"}) for number in numbers]
        has_access = any(plan.access for plan in self._plans.values())
        net = ["net_value"] if any("net_value" in result for result in results) else []
        figures = [*FIGURES, *(ACCESS_FIGURES if has_access else net)]
        taken = {*figures, *CLOSING_COLUMNS, *self.settings[0]}
        grade_columns = {
            grade: f"{grade}_grade" if grade in taken else grade
            for result in results
            for grade in result.get("grades", ())
        }
        taken |= {*grade_columns.values()}
        delivered_columns = {
            key: with_unused_name(key, taken, "total_")
            for result in results
            for key in result.get("delivered", ())
        }
        rows = []
        for setting, result in zip(self.settings, results, strict=True):
            grades = result.get("grades", {})
            row = {
                key: json.dumps(value) if isinstance(value, list | dict) else value
                for key, value in setting.items()
            }
            row |= {key: result.get(key) for key in figures}
            row |= {column: grades.get(grade) for grade, column in grade_columns.items()}
            delivered = result.get("delivered", {})
            row |= {column: delivered.get(key) for key, column in delivered_columns.items()}
            row |= {key: result.get(key) for key in CLOSING_COLUMNS}
            rows.append(row)
        return rows

    @property
    def plan(self) -> Plan:
        """The first valid case's plan. The others differ only in the varied keys."""
        return next(iter(self._plans.values()))

    def metal_titles(self) -> dict[str, str]:
        """Return a heading for each column of contained metal that all cases give in one unit."""
        units: dict[str, set[str]] = {}
        for result in self._results.values():
            for name in result["grades"] if result.get("delivered") else ():
                units.setdefault(name, set()).add(result["delivered"][f"{name}_metal_unit"])
        return {
            f"{name}_metal": f"{name} metal ({next(iter(own))})"
            for name, own in units.items()
            if len(own) == 1 and GRADE_TONNES not in own
        }

    def warnings(self) -> list[str]:
        """Return each distinct warning of the cases that have a result."""
        texts = [text for result in self._results.values() for text in result.get("warnings", ())]
        return list(dict.fromkeys(texts))

    def _group_by_model(self) -> list[list[int]]:
        """Group the cases' numbers by the file that they read and how, so that it is read once."""
        groups: dict[str, list[int]] = {}
        for number, plan in self._plans.items():
            reading = plan.model.model_dump_json(include={"path", *ReadOptions.model_fields})
            groups.setdefault(reading, []).append(number)
        return list(groups.values())

    def _reuse_stored(self, numbers: list[int], model: BlockModel) -> dict[str, list[int]]:
        """Take the stored results. Return the numbers of the cases that must run, by their names.

        A case that ended at its time limit runs again, since its result depends on the machine and
        its load. The stored result stands until a better one comes.
        """
        waiting: dict[str, list[int]] = {}
        for number in numbers:
            name = self._cases[number].name(model)
            stored = load_case(self._store / name)
            if stored:
                self._results[number] = stored
            if stored and stored["status"] == "done":
                self.reused += 1
                self._ended.add(number)
            else:
                waiting.setdefault(name, []).append(number)
        return waiting

    def _run_cases(
        self,
        waiting: dict[str, list[int]],
        model: BlockModel,
        scheduler: str | None,
        progress: Callable[[int], None],
    ) -> None:
        """Run the cases of one model, and store each as it ends."""
        for name in waiting:
            check_targets(self._store / name, list(RUN_FILES), self.inputs)
        cases = {name: self._cases[numbers[0]] for name, numbers in waiting.items()}
        portable = replace(model, path=None, companions=())  # A worker may not see our files.
        run = partial(run_on_cluster, address=scheduler) if scheduler else run_locally
        with closing(run(cases, portable)) as outcomes:  # Leaving early stops the workers.
            for name, outcome in outcomes:
                self._record(name, waiting[name], outcome)
                progress(len(self._ended))

    def _record(self, name: str, numbers: list[int], outcome: Outcome) -> None:
        """Store a case's outcome, and enter it in the rows that share its name."""
        failure = outcome.error
        if outcome.files:
            try:
                save_if_better(self._store / name, outcome.files, self.inputs)
            except InputError as error:
                self.unsaved += len(numbers)
                failure = str(error)
        stored = load_case(self._store / name)
        for number in numbers:
            self._ended.add(number)
            if stored:
                self._results[number] = stored | {"message": failure or None}
            else:
                self._fail(number, failure or "Its stored files cannot be read back.")

    def _fail(self, number: int, message: str) -> None:
        self._results[number] = {"status": "failed", "message": message}
        self._ended.add(number)
