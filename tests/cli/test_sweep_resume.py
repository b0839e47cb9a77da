"""What a sweep does with the cases that it has stored. They run in this process, to be steered."""

import csv
import errno
import json
import sys
from pathlib import Path

import numpy as np
import pytest

import geostope
from geostope.jobs.sweep import study, workers
from geostope.jobs.sweep.case import Outcome, run_case
from tests.support import value_model, write_case

SWEEP = ("sweep", "plan.toml", "--vary", "stopes.height=1,2", "--no-report", "--out", "study")


@pytest.fixture
def sweep(command, tmp_path, monkeypatch):
    """Run the sweep of two cases. `change` alters the outcome of the second."""
    write_case(tmp_path)

    def run(change=lambda outcome: outcome):
        ran = []

        def run_here(cases, model):
            for name, case in cases.items():
                ran.append(case.table["stopes"]["height"])
                outcome = run_case(case, model)
                yield name, change(outcome) if np.max(ran[-1]) == 2 else outcome

        monkeypatch.setattr(study, "run_locally", run_here)
        result = command(*SWEEP)
        result.ran = len(ran)
        with Path("study/sweep.csv").open(encoding="utf-8-sig", newline="") as file:
            result.row = list(csv.DictReader(file))[1]
        return result

    return run


def ending(status, value, upper_bound=1000):
    """Give an outcome these figures, and mark its other files with them."""

    def change(outcome):
        figures = {"status": status, "value": value, "upper_bound": upper_bound}
        summary = json.loads(outcome.files["summary.json"]) | figures
        changed = {"summary.json": json.dumps(summary), "stopes.csv": f"{status} {value}"}
        return Outcome(outcome.files | {name: text.encode() for name, text in changed.items()})

    return change


def stored_files():
    return {path: path.read_bytes() for path in Path("study/cases").rglob("*") if path.is_file()}


def test_a_case_at_its_time_limit_is_marked_and_runs_until_it_finishes(sweep):
    first = sweep(ending("time_limit", 1))
    assert first.out.count("time_limit *") == 1
    assert "2 cases: 0 reused, 0 failed, 1 stopped at the time limit." in first.out

    second = sweep()
    assert (second.ran, second.row["status"]) == (1, "done")
    assert float(second.row["value"]) == geostope.optimize("plan.toml").value
    assert "2 cases: 1 reused, 0 failed." in second.out
    assert "*" not in second.out
    assert sweep().ran == 0


@pytest.mark.parametrize(
    ("again", "kept"),
    [
        (("time_limit", 40), ("time_limit", 50, 1000)),
        (("time_limit", 60), ("time_limit", 60, 1000)),
        (("time_limit", 50, 900), ("time_limit", 50, 900)),
        (("time_limit", 50, None), ("time_limit", 50, 1000)),
        (("done", 50), ("done", 50, 1000)),
        (("done", 49), ("time_limit", 50, 1000)),
    ],
)
def test_the_better_of_two_results_is_kept(sweep, again, kept):
    sweep(ending("time_limit", 50))
    row = sweep(ending(*again)).row
    assert (row["status"], float(row["value"]), float(row["upper_bound"])) == kept
    assert Path("study/cases", row["case"], "stopes.csv").read_text() == f"{kept[0]} {kept[1]}"


def interrupt(_):
    raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("change", "status", "words"),
    [(lambda _: Outcome({}, "No luck."), 0, "No luck. Its earlier"), (interrupt, 130, "resume")],
)
def test_a_second_run_that_fails_loses_nothing(sweep, change, status, words):
    sweep(ending("time_limit", 50))
    before = stored_files()
    result = sweep(change)
    assert (result.status, result.row["status"]) == (status, "time_limit")
    assert words in result.err
    assert stored_files() == before


def test_another_versions_cases_run_again_and_stay_whole(sweep, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(geostope, "__version__", "0.0.1")
        old = sweep().row
    before = stored_files()
    result = sweep()
    assert result.ran == 2
    assert result.row["case"] != old["case"]
    assert before.items() < stored_files().items()
    layout = geostope.read_layout(Path("study/cases", old["case"], "layout.omf"), "plan.toml")
    assert layout.value == pytest.approx(float(old["value"]))


def test_a_case_that_cannot_be_stored_is_kept_elsewhere(sweep, monkeypatch):
    folder = Path("study/cases", sweep(ending("time_limit", 50)).row["case"])
    replace = Path.replace

    def refusing(source, target):
        if source == folder / "stopes.csv":
            raise PermissionError(errno.EACCES, "Permission denied", str(source))
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", refusing)
    result = sweep(ending("done", 60))
    assert (result.status, float(result.row["value"])) == (2, 50)
    assert f"kept in {folder / 'unsaved-1'}" in result.err
    assert (folder / "unsaved-1" / "stopes.csv").read_text() == "done 60"


@pytest.mark.parametrize(
    ("platform", "memory", "processes"),
    [("win32", 10**12, 61), ("linux", 10**12, 128), ("win32", 1.6e9, 3), ("linux", 0, 1)],
)
def test_the_number_of_processes(monkeypatch, platform, memory, processes):
    model = value_model(np.ones((2, 2, 2)))
    with monkeypatch.context() as patch:
        patch.setattr(workers, "cores", lambda: 128)
        patch.setattr(workers, "usable_memory", lambda: int(memory))
        patch.setattr(sys, "platform", platform)
        counted = workers.count_processes(500, model)
    assert counted == processes


def test_a_sweep_whose_tables_have_a_byte_order_mark_resumes(sweep):
    with Path("plan.toml").open("a", encoding="utf-8") as plan:
        plan.write('[report]\nfields = { "Медь" = "%" }\n')
    values = np.ones((4, 2, 2))
    geostope.write_model(value_model(values, Медь=values), "model.csv")
    first = sweep()
    case = Path("study/cases", first.row["case"])
    for table in (Path("study/sweep.csv"), case / "stopes.csv", case / "inventory.csv"):
        assert table.read_bytes().startswith(b"\xef\xbb\xbf"), table
    second = sweep()
    assert (first.ran, second.ran) == (2, 0)
    assert second.row == first.row
    assert geostope.read_layout(case / "stopes.csv").value == pytest.approx(
        float(first.row["value"])
    )
