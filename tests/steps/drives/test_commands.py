"""The commands on the mine that test_by_hand.py works out."""

import csv
import json
from pathlib import Path

import pytest

import geostope
from tests.steps.drives.mines import worked_model

PLAN = """
model = { path = "model.omf", density = 2 }
stopes = { length = 10, width = 10, height = 10, step = [10, 10, 10] }
drives = { width = 4, height = 5, cost = 1000, max_gap = 20 }
[economics]
mining_cost = 50
processing_cost = 20
stope_cost = 1000
dilution = 0.1
loss = 0.1
metals = [{ field = "AU", unit = "g/t", price = 12.5, price_unit = "g", recovery = 0.8 }]
"""


@pytest.fixture
def run(command):
    geostope.write_model(worked_model(), "model.omf")
    Path("plan.toml").write_text(PLAN)
    return command


def column(path, name):
    return [row[name] for row in csv.DictReader(Path(path).read_text().splitlines())]


def test_optimize_and_check(run):
    printed = " ".join(run("optimize", "plan.toml", "--out", "out", "--no-report").out.split())
    for words in ("Value of stopes 391,000", "Net value 543,000", "Loss 10.0%", "for 80 m"):
        assert words in printed
    found = json.loads(run("check", "plan.toml", "out", "--json").out)
    assert (found["drives"]["value"], found["stored"]["changed"]) == (152_000, [])


def test_sweep_and_compare_rank_by_net_value(run):
    swept = run("sweep", "plan.toml", "--vary", "drives.max_gap=20,0", "--out", "s", "--no-report")
    assert list(map(float, column("s/sweep.csv", "net_value"))) == [543_000, 565_000]
    assert "greatest net value is at drives.max_gap=0" in swept.out
    assert len(list(Path("s/cases").glob("*/drives.csv"))) == 2
    run("compare", "plan.toml", "--out", "c", "--no-report", "--set", "optimizer.time_limit=0.3")
    net_values = [float(cell) for cell in column("c/compare.csv", "net_value") if cell]
    assert 543_000 in net_values and net_values == sorted(net_values, reverse=True)
    assert set(column("c/compare.csv", "best_bound")) == {""}
