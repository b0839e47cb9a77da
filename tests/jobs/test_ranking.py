"""Sweeps and diff rank by NPV where there is a schedule, and keys vary together."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

import geostope
from geostope.jobs.sweep import study
from geostope.jobs.sweep.case import run_case
from geostope.jobs.sweep.store import load_case, save_if_better
from geostope.report.cases import ranking
from tests.layouts import data_of, text_of

CUTOFF, RATE, FIXED = "economics.cutoff.grade", "schedule.ore_tonnes", "schedule.fixed_cost"
PLAN = """
model = { path = "model.omf", density = 1 }
stopes = { length = 10, width = 10, height = 10, framework = "grid" }
schedule = { ore_tonnes = 1000, fixed_cost = 5000, discount_rate = 0.25, gap = 0 }
[economics]
currency = "USD"
nsr = "NSR"
mining_cost = 10
cutoff = { field = "NSR", grade = 20 }
"""


@pytest.fixture
def plan(tmp_path, monkeypatch):
    """Three cubes of 1,000 t, worth 90,000, 50,000 and 20,000. Each period takes off a fifth."""
    nsr = np.reshape([100.0, 60, 30], (3, 1, 1))
    model = geostope.BlockModel.from_edges(([0, 10, 20, 30], [0, 10], [0, 10]), {"NSR": nsr})
    geostope.write_model(model, tmp_path / "model.omf")
    (tmp_path / "plan.toml").write_text(PLAN, encoding="utf-8")
    monkeypatch.setattr(
        study, "run_locally", lambda cases, on: ((at, run_case(cases[at], on)) for at in cases)
    )
    return tmp_path / "plan.toml"


def npv(*thousands):
    return sum(1000 * cash * 0.8**period for period, cash in enumerate(thousands, 1))


def test_a_sweep_of_cutoff_against_rate_names_the_top_of_the_hill(command, plan):
    varied = [f"{RATE}=1000,2000,3000", f"{CUTOFF}=40,20", f"{FIXED}=5000,10000,40000"]
    vary = [word for each in varied for word in ("--vary", each)]
    result = command("sweep", plan, *vary, "--together", f"{RATE}, {FIXED}", "--out", "hill")
    with Path("hill/sweep.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    by_hand = [npv(85, 45), npv(85, 45, 15), npv(130), npv(130, 10), npv(100), npv(120)]
    assert [float(row["npv"]) for row in rows] == pytest.approx(by_hand)
    assert [float(row["npv_bound"]) for row in rows] == pytest.approx(by_hand)
    assert [row["periods"] for row in rows] == list("231211")
    assert [float(row["value"]) for row in rows] == pytest.approx([140_000, 160_000] * 3)
    assert f"hill, is at {RATE}=2000, {CUTOFF}=20, {FIXED}=10000: 110,400 USD.\n" in result.out
    assert f"edge of what was tried. Try a lower {CUTOFF}.\n" in result.out
    assert "Too close" not in result.out

    page = Path("hill/report.html")
    assert "Highest NPV 110,400 USD" in text_of(page)
    data = data_of(page)
    assert (data["hills"]["x"], data["hills"]["y"]) == (CUTOFF, RATE)
    assert data["hills"]["sets"] == [list(range(6))]
    assert data["ground"]["sets"] == [[1, 0], [3, 2], [5, 4]]


@pytest.mark.parametrize(
    ("together", "message"),
    [
        ([[RATE, FIXED]], f"{RATE} has 2 and {FIXED} has 1"),
        ([[RATE, "schedule.fixed_costs"]], f"has no --vary.*{FIXED}"),
        ([RATE, CUTOFF], "two keys or more"),
        ([[RATE, CUTOFF], [CUTOFF, RATE]], "twice"),
    ],
)
def test_keys_that_cannot_vary_together(plan, tmp_path, together, message):
    vary = {RATE: [1000, 2000], FIXED: [0], CUTOFF: [20, 40]}
    with pytest.raises(geostope.InputError, match=message):
        geostope.sweep(plan, vary, tmp_path / "out", together=together)


def said(columns, npvs, bounds=None, together=()):
    """Return what is said of some cases whose net values rank the other way round."""
    rows = [
        {key: values[at] for key, values in columns.items()}
        | {"value": own and -own, "net_value": own and -own, "npv": own}
        | {"npv_bound": (bounds or npvs)[at]}
        for at, own in enumerate(npvs)
    ]
    return " ".join(ranking(rows, list(columns), together).sentences(list(columns)))


@pytest.mark.parametrize(
    ("key", "alone", "with_a_rate"),
    [
        (FIXED, True, True),
        ("schedule.development_meters", True, True),
        ("economics.mining_cost", False, True),
        ("economics.metals.0.recovery", False, True),
        ("economics.metals.0.price", False, False),
        ("schedule.discount_rate", False, False),
        ("schedule.period", False, False),
        ("schedule", False, False),
    ],
)
def test_which_cases_are_ranked_by_npv(key, alone, with_a_rate):
    columns = {RATE: [1, 2], key: [3, 4]}
    best = f"The greatest NPV is at {RATE}=2, {key}=4: 9."
    assert ("cannot be ranked by NPV" not in said({key: [3, 4]}, [5, 9])) == alone
    assert said(columns, [5, 9], together=[[RATE, key]]).startswith(best) == with_a_rate


@pytest.mark.parametrize(
    ("npvs", "bounds", "more"),
    [
        ([5, 9, 7], [8.9, 20, 8.9], ""),
        ([5, 7, 9], None, "That is on the edge of what was tried. Try a higher x."),
        ([9, 7, 5], None, "That is on the edge of what was tried. Try a lower x."),
        ([5, 9, None], None, "A greater NPV may lie in a case with no result (1 of 3)."),
        ([5, 9, 9], None, "The NPV is the same for x=3."),
        ([5, 9, 7], [9.1, 9, 7], "Too close to call: x=1 is 4 behind, which is within"),
        ([5, 9, 7], [None, 9, 10], "Too close to call: x=3 (and 1 more) is 2 behind"),
    ],
)
def test_what_casts_doubt_on_the_top(npvs, bounds, more):
    rest = said({"x": [1, 2, 3]}, npvs, bounds).partition(": 9.")[2].strip()
    assert rest.startswith(more) and bool(rest) == bool(more)


def test_of_two_runs_of_a_case_the_greater_npv_is_kept(plan, tmp_path):
    geostope.sweep(plan, {RATE: [1000]}, tmp_path / "out", report=False)
    (case,) = (tmp_path / "out" / "cases").iterdir()
    files = {path.name: path.read_bytes() for path in case.iterdir()}
    for other, value, kept in ((1, 1e9, npv(85, 45, 15)), (1e9, 1, 1e9)):
        summary = json.loads(files["summary.json"]) | {"value": value}
        summary["schedule"]["npv"] = other
        save_if_better(case, files | {"summary.json": json.dumps(summary).encode()}, [])
        assert load_case(case)["npv"] == pytest.approx(kept)


def test_diff_ranks_stored_results_by_npv(command, plan):
    def changed(folder, *settings):
        sets = [word for each in settings for word in ("--set", each)]
        assert command("optimize", plan, *sets, "--out", folder, "--no-report").status == 0
        return json.loads(command("diff", "a", folder, "--json").out)

    assert changed("a")["ranking"] == {"best": None, "verdict": "A and B have the same NPV."}
    faster = changed("b", f"{RATE}=2000", f"{FIXED}=10000")
    assert faster["ranking"] == {"best": "b", "verdict": "B has the greater NPV, by 5,920 USD."}
    assert faster["b"]["schedule"]["npv"] == pytest.approx(npv(130, 10))
    assert "NPV (USD) 104,480 110,400 5,920" in " ".join(command("diff", "a", "b").out.split())
    assert faster["ranking"]["verdict"] in text_of(Path("diff/report.html"))
    patient = changed("c", "schedule.discount_rate=0.1")["ranking"]
    assert patient["best"] is None and "differ in schedule.discount_rate" in patient["verdict"]

    overfull = geostope.read_layout("b", geostope.load_plan(plan))
    ranked = geostope.diff("a", overfull).ranking
    assert ranked["best"] is None and ranked["verdict"].startswith("B breaks rules")


def test_what_schedules_leave_out_is_in_the_table_and_in_one_warning(plan, tmp_path, caplog):
    rows = geostope.sweep(plan, {FIXED: [0, 30_000, 60_000]}, tmp_path / "out", report=False)
    assert [row["scheduled_tonnes"] for row in rows] == pytest.approx([3000, 2000, 1000])
    (warning,) = [each for each in caplog.messages if "leaves out" in each]
    assert warning.startswith(f"In the case {FIXED}=30000 (and 1 more, with other figures): ")
