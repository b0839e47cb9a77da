"""A sweep: which cases it has, which must still run, and the table of their results."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import permutations, product
from os import PathLike
from pathlib import Path
from typing import Any

from geostope.blocks.model import BlockModel
from geostope.blocks.read_options import ReadOptions
from geostope.errors import InputError, log, log_warnings, suggest
from geostope.formats.csv_writing import save_study
from geostope.jobs.sweep.case import Case, Outcome
from geostope.jobs.sweep.hold import Hold
from geostope.jobs.sweep.store import Result, load_case, load_zones, save_if_better
from geostope.jobs.sweep.table import CaseTable, case_table
from geostope.jobs.sweep.workers import run_locally, run_on_cluster
from geostope.machine.files import check_targets
from geostope.machine.result_folder import REPORT
from geostope.plan.loading import load_plan
from geostope.plan.schema import Plan
from geostope.plugins.reading import model_of
from geostope.plugins.registry import Plugins
from geostope.plugins.writing import RUN_FILES, plan_inputs
from geostope.report.cases import Held, axes_of, ground_of
from geostope.report.writer import write_sweep

MOST_CASES = 100_000
"""More cases than this are taken for a mistake."""

MOST_WARNINGS = 20
"""How many warnings, and how many failed cases, are logged."""

FIGURE = re.compile(r"\b\d[\d,.]*\b")
"""Warnings of several cases that differ only in such numbers are given once."""

NOTABLE_LOSS = 0.01
"""A case that loses this share of its value by being held to its own stopes is warned of."""


def sweep(
    plan: str | PathLike[str],
    vary: Mapping[str, Iterable[Any]],
    out: str | PathLike[str],
    *,
    together: Sequence[Sequence[str]] = (),
    hold: bool = False,
    changes: Mapping[str, Any] | None = None,
    scheduler: str | None = None,
    report: bool = True,
) -> list[dict[str, Any]]:
    """Run a case for each combination of values, as `geostope sweep` does. Call again to resume.

    Cases run in other processes, so a script must call this under ``if __name__ == "__main__":``.

    Parameters
    ----------
    plan : path
        The plan's TOML file.
    vary : dict
        The values to combine, by dotted key, as in ``{"economics.cutoff.grade": [2, 3, 4]}``.
    out : path
        The sweep's folder.
    together : list of list of str, optional
        Groups of keys of `vary` that go through their values side by side, and are not combined, as
        in ``[["schedule.ore_tonnes", "schedule.fixed_cost"]]``.
    hold : bool
        Whether to hold every case to the first one's strike, sections and levels.
    changes : dict, optional
        Values that replace the file's in all cases, by dotted key.
    scheduler : str, optional
        The address of a dask scheduler. By default, cases run on this machine.
    report : bool
        Whether to write report.html.

    Returns
    -------
    list of dict
        The rows of sweep.csv, ready for `pandas.DataFrame`.

    Raises
    ------
    InputError
        If every case fails, if a result cannot be written, or if a held key is varied.
    """
    if isinstance(plan, Plan):
        raise InputError("sweep takes a plan's file. Give its path, and any `changes` by key.")
    varied = {key: _as_values(key, values) for key, values in vary.items()}
    study = Sweep(
        Path(plan), changes or {}, varied, Path(out), together=together, hold=hold, report=report
    )
    try:
        study.run(scheduler, lambda ended: None)
    except KeyboardInterrupt:
        study.save()
        raise
    rows = study.save().rows
    study.require_results()
    return rows


def _as_values(key: str, values: Iterable[Any]) -> list[Any]:
    """Return a key's values as plain Python, even if they are numpy's."""
    is_list = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
    listed = [at.tolist() if hasattr(at, "tolist") else at for at in (values if is_list else ())]
    if not listed:
        raise InputError(f'vary needs a list of values for "{key}", as in [40, 50, 60].')
    return [list(each) if isinstance(each, tuple) else each for each in listed]


def require_distinct(keys: Sequence[str]) -> None:
    """Refuse varied keys of which one would overwrite another."""
    for first, second in permutations(keys, 2):
        if f"{second}.".startswith(f"{first}."):
            raise InputError(
                f"--vary {first} and --vary {second} set the same key. Keep one of them."
            )


def _settings(
    varied: Mapping[str, Sequence[Any]], together: Sequence[Sequence[str]]
) -> list[dict[str, Any]]:
    """Return each case's values of the varied keys: all combinations, but within `together`."""
    require_distinct(list(varied))
    for group in together:
        _require_in_step(group, varied)
    for key, count in Counter(key for group in together for key in group).items():
        if count > 1:
            raise InputError(
                f"--together names {key} twice. List all that go with it in one group."
            )
    axes = axes_of(list(varied), together)
    count = math.prod(len(varied[axis[0]]) for axis in axes)
    if count > MOST_CASES:
        raise InputError(
            f"That is {count:,} cases, and a sweep takes at most {MOST_CASES:,}. Vary fewer values."
        )
    axis_of = {key: number for number, axis in enumerate(axes) for key in axis}
    return [
        {key: values[places[axis_of[key]]] for key, values in varied.items()}
        for places in product(*(range(len(varied[axis[0]])) for axis in axes))
    ]


def _require_in_step(group: Sequence[str], varied: Mapping[str, Sequence[Any]]) -> None:
    """Refuse keys that cannot go through their values side by side."""
    if isinstance(group, str) or len(group) < 2:
        raise InputError(
            "--together needs two keys or more, as in schedule.ore_tonnes,schedule.fixed_cost. In "
            "Python, give a list of such lists."
        )
    for key in group:
        if key not in varied:
            raise InputError(
                f"--together names {key}, which has no --vary. {suggest(key, list(varied))}"
            )
    if len({len(varied[key]) for key in group}) > 1:
        counts = " and ".join(f"{key} has {len(varied[key])}" for key in group)
        raise InputError(f"Keys that vary together need as many values each, but {counts}.")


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
    together : sequence of sequence of str
        Groups of varied keys that are not combined, but go through their values side by side.
    hold : bool
        Whether to hold every case to the strike, sections and levels of the first.
    report : bool
        Whether `save` writes the report.

    Attributes
    ----------
    settings : list of dict
        Each case's values of the varied keys.
    inputs : set of Path
        The files that the cases name or have read, which nothing may overwrite.
    files : list of str
        The names of what `save` writes.
    unsaved : int
        How many cases ran but could not be stored in their folders.
    """

    def __init__(
        self,
        plan_file: Path,
        fixed: Mapping[str, Any],
        varied: Mapping[str, Sequence[Any]],
        folder: Path,
        *,
        together: Sequence[Sequence[str]] = (),
        hold: bool = False,
        report: bool = True,
    ) -> None:
        self.folder = folder
        self.files = ["sweep.csv", REPORT] if report else ["sweep.csv"]
        self.keys = list(varied)
        self.together = together
        self.settings = _settings(varied, together)
        self.inputs = {plan_file}
        self.unsaved = 0
        self._plugins = Plugins()
        self._store = folder / "cases"
        self._plans: dict[int, Plan] = {}
        self._cases: dict[int, Case] = {}
        self._results: dict[int, Result] = {}
        self._ended: set[int] = set()
        self._reused: set[int] = set()
        self._ran: dict[str, Result] = {}
        """By name, what this run has found. No case runs twice in it."""
        self._unheld: dict[int, Result] = {}
        """The results from which the hold was taken."""
        self._held_keys: dict[str, Any] = {}
        self._last_model: tuple[str, BlockModel] | None = None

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
        self._hold = Hold(list(self._plans.values())) if hold else None
        check_targets(folder, self.files, self.inputs)

    def run(self, scheduler: str | None, progress: Callable[[int], None]) -> None:
        """Run each case that has no finished result, and tell `progress` how many have ended.

        `scheduler` is the address of a dask cluster, or None for this machine's cores.
        """
        if self._hold:
            self._find_hold(self._hold, scheduler)
        for numbers, model in self._by_model(self._plans):
            waiting = self._reuse_stored(self._held(numbers, model), model)
            progress(len(self._ended))
            self._run_cases(waiting, model, scheduler, progress)

    def save(self) -> CaseTable:
        """Write the table and the report of the cases so far, and pass on their warnings."""
        results = [self._results.get(at, {"status": "not_run"}) for at in range(len(self.settings))]
        has_access = any(plan.access for plan in self._plans.values())
        table = case_table(self.settings, results, has_access=has_access)
        warnings = self.warnings()
        log_warnings(warnings[:MOST_WARNINGS])
        failed = [number for number, row in enumerate(table.rows) if row["message"]]
        for number in failed[:MOST_WARNINGS]:
            row = table.rows[number]
            kept = "" if row["status"] == "failed" else " Its earlier result stands."
            log.warning(f"The case {self._in_words(number)} failed: {row['message']}{kept}")
        report = partial(self._write_report, table, warnings)
        save_study(self.folder, self.files, table.rows, report, self.inputs)
        return table

    def require_results(self) -> None:
        """Raise InputError if a case could not be stored, or if all failed."""
        if self.unsaved:
            raise InputError("Not every case could be stored. The warnings say where each is kept.")
        if all(result["status"] == "failed" for result in self._results.values()):
            raise InputError("Every case failed.")

    @property
    def reused(self) -> int:
        """How many cases an earlier run had finished."""
        return len(self._reused)

    @property
    def held(self) -> Held | None:
        """What the cases are held to, if anything."""
        if not (self._hold and self._held_keys):
            return None
        sources = [
            self._in_words(number) + (f" (for {zones})" if zones else "")
            for number, zones in self._hold.sources().items()
        ]
        frameworks = {self._held_keys[key] for key in self._held_keys if key.endswith("framework")}
        return Held(sources, frameworks, self._held_keys)

    @property
    def plan(self) -> Plan:
        """The first valid case's plan. The others differ only in the varied keys."""
        return next(iter(self._plans.values()))

    def warnings(self) -> list[str]:
        """Return each distinct warning. One that only some cases give says which."""
        valued = sorted(number for number, result in self._results.items() if "value" in result)
        alike: dict[tuple[str, int], dict[int, str]] = {}
        for number in valued:
            seen: Counter[str] = Counter()
            for text in dict.fromkeys(self._results[number]["warnings"]):
                wording = FIGURE.sub("", text)
                seen[wording] += 1  # Two of one case are two warnings, however alike.
                alike.setdefault((wording, seen[wording]), {})[number] = text
        texts = list(dict.fromkeys(self._hold_warnings()))
        for by_case in alike.values():
            (first, text), *others = by_case.items()
            differs = len({*by_case.values()}) > 1
            if differs or len(by_case) < len(valued):
                more = f" (and {len(others):,} more{', with other figures' * differs})"
                text = f"In the case {self._in_words(first)}{more if others else ''}: {text}"
            texts.append(text)
        return texts

    def _hold_warnings(self) -> Iterator[str]:
        if not self._hold:
            return
        yield from self._hold.warnings()
        for number in self._hold.sources():
            free, held = self._unheld[number], self._results.get(number, {})
            if free["status"] == "time_limit":
                unless = ", unless only the schedule ran out of time" if "npv" in free else ""
                yield (
                    f"The search for the sections and levels of the case {self._in_words(number)} "
                    "stopped at its time limit, so better ones may exist. Resuming keeps them. "
                    f"Raise optimizer.time_limit to search again{unless}."
                )
            if held.get("value", math.inf) < free["value"] - NOTABLE_LOSS * abs(free["value"]):
                yield (
                    f"Held, the case {self._in_words(number)} is worth {held['value']:,.0f}, "
                    f"against {free['value']:,.0f} when it was free."
                )

    def _write_report(self, table: CaseTable, warnings: Sequence[str], path: Path) -> None:
        def zones_of(number: int) -> list[Any]:
            return load_zones(self._store / table.rows[number]["case"])

        try:
            ground = ground_of(table.rows, self.keys, self.plan, zones_of, self.together)
        except InputError as error:  # The table is still right, as it comes from the summaries.
            log.warning(str(error))
            ground, warnings = None, [*warnings, str(error)]
        write_sweep(
            table.rows,
            self.keys,
            path,
            table.metals,
            self.plan,
            warnings,
            titles=table.titles,
            classes=table.classes,
            tonnes=table.tonnes,
            held=self.held,
            ground=ground,
            together=self.together,
        )

    def _in_words(self, number: int) -> str:
        return ", ".join(f"{key}={value}" for key, value in self.settings[number].items())

    def _find_hold(self, hold: Hold, scheduler: str | None) -> None:
        """Run cases from the first on, until each zone has had stopes in one and is held to them.

        That is mostly the first alone. Ever more then run at once, as a zone may never pay.
        """
        left = list(self._plans)
        count = 1
        while left and not hold.is_complete:
            batch, left = left[:count], left[count:]
            count *= 2
            for numbers, model in self._by_model(batch):
                try:
                    # A search that ran out of time stands, or each resume might move all cases.
                    waiting = self._reuse_stored(self._held(numbers, model), model, or_stopped=True)
                    self._run_cases(waiting, model, scheduler, lambda ended: None)
                finally:  # The table must never mix these with held cases.
                    found = {at: self._results.pop(at) for at in numbers if at in self._results}
                    self._ended -= {*numbers}
                    self._reused -= {*numbers}
                if self.unsaved:
                    messages = (result.get("message") for result in found.values())
                    raise InputError(next(filter(None, messages)))
                for number, result in found.items():
                    if result.get("stopes"):
                        zones = load_zones(self._store / result["case"])
                        hold.learn(number, self._plans[number], model, zones)
                        self._unheld[number] = result

    def _held(self, numbers: list[int], model: BlockModel) -> list[int]:
        """Put what is held so far into some cases. Return those that could take it."""
        if not (self._hold and self._hold.zones):
            return numbers
        taken = []
        for number in numbers:
            try:
                changes = self._hold.changes(self._plans[number], model)
                self._cases[number] = Case.pack(self._plans[number].changed(changes), self._plugins)
            except InputError as error:
                self._fail(number, str(error))
                continue
            self._held_keys = changes | self._held_keys
            taken.append(number)
        return taken

    def _by_model(self, numbers: Iterable[int]) -> Iterator[tuple[list[int], BlockModel]]:
        """Yield the cases that read one file in one way, with its blocks. It is read once."""
        groups: dict[str, list[int]] = {}
        for number in numbers:
            groups.setdefault(_reading(self._plans[number]), []).append(number)
        for reading, group in groups.items():
            if not self._last_model or self._last_model[0] != reading:
                self._last_model = None  # Two models may not fit in memory.
                try:
                    self._last_model = reading, model_of(self._plans[group[0]], self._plugins)
                except InputError as error:
                    if len({*map(_reading, self._plans.values())}) == 1:
                        raise
                    for number in group:
                        self._fail(number, str(error))
                    continue
            self.inputs.update(self._last_model[1].files)
            yield group, self._last_model[1]

    def _reuse_stored(
        self, numbers: list[int], model: BlockModel, *, or_stopped: bool = False
    ) -> dict[str, list[int]]:
        """Take the stored results. Return the numbers of the cases that must run, by their names.

        A case that ended at its time limit runs again, since its result depends on the machine and
        its load. The stored result stands until a better one comes, and with `or_stopped` for good.
        """
        waiting: dict[str, list[int]] = {}
        for number in numbers:
            name = self._cases[number].name(model)
            stored = self._ran.get(name) or load_case(self._store / name)
            if stored:
                self._results[number] = stored
            if name in self._ran:
                self._ended.add(number)
            elif stored and (or_stopped or stored["status"] == "done"):
                self._reused.add(number)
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
        if not waiting:
            return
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
            self._ran[name] = self._results[number]

    def _fail(self, number: int, message: str) -> None:
        self._results[number] = {"status": "failed", "message": message}
        self._ended.add(number)


def _reading(plan: Plan) -> str:
    """Return a text that is the same for plans that read the same blocks."""
    return plan.model.model_dump_json(include={"path", *ReadOptions.model_fields})
