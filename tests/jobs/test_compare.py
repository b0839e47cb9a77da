import csv
import re
import signal

import numpy as np
import pytest

import geostope
from geostope.geometry.hexahedra import box_corners
from geostope.jobs.compare import compare
from geostope.plan.loading import load_plan
from tests.layouts import data_of, text_of

PLAN = """
model = { path = "row.csv", density = 1 }
economics = { block_value = "V", mining_cost = 1 }
stopes = { length = 2, width = 1, height = 1, outside = "forbid" }
optimizer = { iterations = 2 }
"""


@pytest.fixture
def plan_file(tmp_path):
    """Four blocks in a row. Best first earns 10, and the best layout 16."""
    rows = [f"{x + 0.5},0.5,0.5,1,1,1,{value}" for x, value in enumerate([3, 5, 5, 3])]
    (tmp_path / "row.csv").write_text("\n".join(["x,y,z,dx,dy,dz,V", *rows, ""]), encoding="utf-8")
    (tmp_path / "row.toml").write_text(PLAN, encoding="utf-8")
    return tmp_path / "row.toml"


def compared(plan_file, *optimizers, changes=None):
    class Package:
        @geostope.hookimpl
        def geostope_optimizers(self):
            return optimizers

    entries = compare(
        load_plan(plan_file, changes or {}), geostope.Plugins([Package()], installed=False)
    )
    return {entry.optimizer: entry.row() for entry in entries}


def test_the_command_prints_and_writes_the_comparison(command, plan_file):
    result = command("compare", plan_file, "--out", "here")
    assert result.status == 0
    with (plan_file.parent / "here" / "compare.csv").open(encoding="utf-8") as file:
        rows = {row["optimizer"]: row for row in csv.DictReader(file)}
    for name, figures in {
        "exact": (16, 2, 4, 16, 0),
        "slice": (16, 2, 4, 16, 0),
        "dia": (16, 2, 4, 16, 0),
        "floating": (10, 1, 2, 16, 0.375),
    }.items():
        found = [
            float(rows[name][column])
            for column in ("value", "stopes", "tonnes", "best_bound", "gap")
        ]
        assert found == pytest.approx(figures)
    assert rows["dia"]["upper_bound"] == ""
    assert "37.500%" in result.out


def test_with_a_schedule_the_greatest_npv_is_first(command, plan_file):
    """One stope of 10 pays a fixed cost of 6 once, and two of 8 pay it twice."""
    schedule = "schedule={ore_tonnes=2, fixed_cost=6, discount_rate=0.25, gap=0}"
    result = command("compare", plan_file, "--out", "here", "--set", schedule)
    with (plan_file.parent / "here" / "compare.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["npv"]]
    assert [float(rows[at]["value"]) for at in (0, -1)] == pytest.approx([10, 16])
    assert [float(rows[at]["npv"]) for at in (0, -1)] == pytest.approx([4 * 0.8, 2 * 1.44])
    assert "Gap of NPV" in result.out
    text = text_of(plan_file.parent / "here" / "report.html")
    assert f"best layout, from {rows[0]['optimizer']}. They are ranked by NPV." in text
    assert re.search(r"exact 3 0.000% 16 10.0+%", text)


def test_an_optimizer_that_cannot_meet_the_plan_says_why(command, plan_file):
    result = command("compare", plan_file, "--out", "here", "--set", "stopes.framework=free")
    with (plan_file.parent / "here" / "compare.csv").open(encoding="utf-8") as file:
        rows = {row["optimizer"]: row for row in csv.DictReader(file)}
    assert (rows["slice"]["status"], rows["slice"]["value"]) == ("not_applicable", "")
    assert rows["slice"]["note"] in result.out


def test_the_report_gives_each_bound_to_the_optimizer_that_proved_it(command, plan_file):
    assert command("compare", plan_file, "--out", "here").status == 0
    report = plan_file.parent / "here" / "report.html"
    text = text_of(report)
    assert "Short of the best Own bound Own gap Best bound Gap to best bound" in text
    assert "exact 16 0.000% 16 0.000% 16 (exact) 0.000%" in text
    assert "dia 16 0.000% none none 16 (exact) 0.000%" in text
    assert "floating 10 37.5% none none 16 (exact) 37.5%" in text
    data = data_of(report)
    bounds = {search["name"]: search["bound"] for search in data["searches"]}
    assert bounds["exact"][-1] == pytest.approx(16)
    assert {*bounds["dia"], *bounds["floating"]} == {None}
    assert data["best_bound"] == {"value": pytest.approx(16), "optimizer": "exact"}


def test_settings_reach_every_optimizer(command, plan_file):
    result = command("compare", plan_file, "--no-report", "--set", "economics.stope_cost=7")
    assert [path.name for path in (plan_file.parent / "row-compare").iterdir()] == ["compare.csv"]
    values = {
        line.split()[0]: line.split()[1]
        for line in result.out.splitlines()
        if line.endswith("done")
    }
    assert values == dict.fromkeys(["exact", "slice", "dia", "floating"], "3")


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("optimizer.sed=1", 'Did you mean "seed"'),
        ("optimizer.iterations=0", "optimizer.iterations"),
        ("optimizer.name=exakt", 'Did you mean "exact"'),
    ],
)
def test_bad_options_are_refused(command, plan_file, setting, words):
    result = command("compare", plan_file, "--set", setting)
    assert result.status == 2
    assert words in result.err
    assert not (plan_file.parent / "row-compare").exists()


def test_failing_plugins_lose_only_their_own_rows(plan_file, caplog):
    class Crashes(geostope.Optimizer):
        name = "crashes"

        def solve(self, problem, search):
            raise ZeroDivisionError

    class Cheats(geostope.Optimizer):
        name = "cheats"

        def solve(self, problem, search):
            return geostope.Solution(problem.stopes([0, 1, 2]))

    class Needs(geostope.Optimizer):
        name = "needs"
        license_file: str

    rows = compared(plan_file, Crashes, Cheats, Needs)
    assert rows["exact"]["value"] == pytest.approx(16)
    for name, words in {
        "crashes": "ZeroDivisionError",
        "cheats": "broken rules",
        "needs": "license_file",
    }.items():
        assert rows[name]["status"] == "failed"
        assert words in rows[name]["note"]
        assert words in caplog.text


def test_a_bound_that_another_layout_passes_is_not_shared(plan_file, caplog):
    class Boasts(geostope.Optimizer):
        name = "boasts"

        def solve(self, problem, search):
            return geostope.Solution(problem.stopes([1]), upper_bound=10)

    rows = compared(plan_file, Boasts)
    assert rows["floating"]["gap"] == rows["boasts"]["gap"] == pytest.approx(0.375)
    assert "passes its bound" in rows["boasts"]["note"]
    assert "passes its bound" in caplog.text


def test_a_layout_off_the_cells_is_not_held_to_their_bound(plan_file):
    class Between(geostope.Optimizer):
        name = "between"

        def solve(self, problem, search):
            corners = box_corners(np.array([[1.0, 0, 0]]), np.array([[2.0, 1, 1]]))
            return geostope.Solution(geostope.Stopes.from_corners(problem.grid, corners))

    rows = compared(
        plan_file, Between, changes={"stopes.step": [2, 1, 1], "economics.stope_cost": 7}
    )
    assert (rows["exact"]["value"], rows["exact"]["gap"]) == pytest.approx((2, 0))
    assert (rows["between"]["value"], rows["between"]["gap"]) == (pytest.approx(3), None)
    assert "off the working cells" in rows["between"]["note"]


def test_an_interruption_keeps_the_layout_and_skips_the_rest(plan_file):
    class Stopped(geostope.Optimizer):
        name = "stopped"

        def solve(self, problem, search):
            signal.raise_signal(signal.SIGINT)
            return geostope.Solution(problem.stopes([0]))

    rows = compared(plan_file, Stopped)
    assert (rows["stopped"]["status"], rows["stopped"]["value"]) == (
        "interrupted",
        pytest.approx(8),
    )
    assert rows["exact"]["status"] == "skipped"
