"""The commands on a whole mine, with zones and access."""

import csv
import json
import re
import sys
from pathlib import Path

import openpyxl
import pytest

import geostope
from geostope.cli.console import print_table
from geostope.jobs.sweep.case import Case, run_case
from geostope.jobs.sweep.store import load_case
from tests.layouts import data_of, text_of
from tests.mines import box_plan, zone
from tests.steps.access.test_step import far_pod

PLAN = """
model = { path = "blocks.omf", density = 2 }
economics = { nsr = "NSR", mining_cost = 50 }
stopes = { length = 10, width = 10, height = 10, step = [10, 10, 10] }
access = { portal = [-5, 5, 0], ramp_cost = 3000, drive_cost = 2000 }
zones = [
    { name = "A", field = "ZONE", values = [1] },
    { name = "B", field = "ZONE", values = [2] },
]
"""


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text(encoding="utf-8-sig").splitlines()))


@pytest.fixture
def plan(tmp_path):
    geostope.write_model(far_pod(), tmp_path / "blocks.omf")
    (tmp_path / "plan.toml").write_text(PLAN)
    return tmp_path / "plan.toml"


def test_the_sample_mine_runs_and_checks(command):
    command("example", "demo")
    run = command("optimize", "demo/mine.toml", "--out", "out")
    assert (run.status, "Warning" in run.err) == (0, False)
    summary = json.loads(Path("out/summary.json").read_text())
    assert [each["optimizer"] for each in summary["zones"]] == ["slice", "exact"]
    assert summary["plan"]["zones"][1]["stopes"]["strike"] % 180 == pytest.approx(45, abs=2)
    assert summary["access"]["dropped"] > 0
    assert re.search(rf"Net value +{summary['access']['net_value']:,.0f} USD", run.out)
    checked = json.loads(command("check", "demo/mine.toml", "out", "--json").out)
    assert (checked["violations"], checked["stored"]["causes"]) == ([], [])
    assert checked["access"]["net_bound"] == pytest.approx(summary["access"]["net_bound"])


def test_compare_gives_net_values(command, plan):
    result = command("compare", plan, "--out", "out")
    assert "Net value" in result.out
    nets = [float(row["net_value"]) for row in rows_of("out/compare.csv") if row["net_value"]]
    assert nets == sorted(nets, reverse=True)
    assert nets[0] == 160_000


def test_a_sweep_gives_net_values(command, plan):
    result = command("sweep", plan, "--vary", "access.drive_cost=500", "--out", "out")
    (row,) = rows_of("out/sweep.csv")
    assert (float(row["net_value"]), float(row["access_cost"])) == (210_000, 50_000)
    assert "greatest net value is at access.drive_cost=500" in result.out


def test_a_case_carries_the_files_of_zones_and_access(tmp_path):
    model = far_pod()
    surface = tmp_path / "first.dxf"
    geostope.optimize(box_plan([zone("A", 1)]), model).write(surface)
    keep_out = [{"name": "exclude", "surface": str(surface)}]
    zones = [{"name": "A", "surface": surface}, zone("B", 1, 2, constraints=keep_out)]
    plan = box_plan(zones, access={"existing": surface, "ramp_cost": 3000, "drive_cost": 2000})
    expected = geostope.optimize(plan, model).summary()
    case = Case.pack(plan, geostope.Plugins())
    surface.unlink()
    outcome = run_case(case, model)
    assert outcome.error == ""
    summary = json.loads(outcome.files["summary.json"])
    assert (summary["access"], summary["plan"]) == (expected["access"], expected["plan"])


def test_numbers_never_fold_in_a_narrow_terminal(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    numbers = [f"{digit},234,567,890" for digit in range(1, 9)]
    print_table(
        [["2400", *numbers, "time limit"]], ["economics.metals.0.price", *"ABCDEFGH", "End"]
    )
    out = re.sub(r"\x1b\[\d+m", "", capsys.readouterr().out)
    assert all(number in out for number in numbers)
    assert max(map(len, out.splitlines())) <= 80


def test_an_nsr_is_never_shown_as_metal(command, plan):
    done = command("optimize", plan, "--out", "out", "--also", "book.xlsx")
    book = openpyxl.load_workbook("out/book.xlsx")
    shown = [done.out, text_of(Path("out/report.html")), [list(sheet.values) for sheet in book]]
    shown += [data_of(Path("out/report.html"))]
    command("sweep", plan, "--vary", "access.drive_cost=500", "--out", "sweep")
    shown += [data_of(Path("sweep/report.html"))["columns"]]
    for each in shown:
        assert "NSR" in str(each)
        assert not re.search(r"NSR.metal|Metal is", str(each))
    assert all(row["NSR_metal"] == row["revenue"] for row in rows_of("out/stopes.csv"))


def test_a_sweep_nets_the_cost_of_any_step(plan, tmp_path):
    class Fee(geostope.Step):
        def run(self, layout, search):
            return geostope.StepResult(cost=700)

    geostope.optimize(plan, steps=[Fee()]).save(tmp_path / "case", report=False)
    assert load_case(tmp_path / "case")["net_value"] == 160_000 - 700
