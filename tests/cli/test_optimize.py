import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

import geostope
from tests.support import plain_optimum, write_case

RESULTS = {"layout.omf", "stopes.csv", "summary.json", "stopes.dxf", "inventory.csv"}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_writes_the_best_layout_and_a_closing_table(command, tmp_path):
    plan = write_case(tmp_path)
    result = command("optimize", plan, "--set", "stopes.framework=free", "--set", "optimizer.gap=0")
    summary = json.loads((tmp_path / "plan-results" / "summary.json").read_text())
    values = geostope.read_model(tmp_path / "model.csv").fields["V"].reshape(6, 6, 4)
    assert result.status == 0
    assert summary["value"] == pytest.approx(
        plain_optimum(values, geostope.Plan(**summary["plan"]))
    )
    assert (summary["plan"]["stopes"]["framework"], summary["step"]) == ("free", [1, 1, 1])
    assert set(contents(tmp_path / "plan-results")) == RESULTS | {"report.html"}
    assert f"Value {summary['value']:,.0f} " in " ".join(result.out.split())
    assert all(
        label in result.out
        for label in ("Stopes", "Tonnes", "Gap", "Absent rock mined", "layout.omf")
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("height = 2", "hieght = 2", 'unknown key "stopes.hieght". Did you mean "height"?'),
        ("height = 2", "", 'the key "stopes.height" is missing'),
        ("[1, 3]", "[3, 1]", "stopes.width = [3, 1]: the minimum is above the maximum"),
        (
            "height = 2",
            "height = 50",
            "stopes.height is at least 50 m, which is larger than the model",
        ),
        ("height = 2", "height = true", "stopes.height = True"),
        ("height = 2", "height = nan", "stopes.height"),
        (
            "height = 2",
            "height = 2\nstep = [1, 1, 0.7]",
            "no multiple of the 0.7 m step gives stopes.height",
        ),
        ("height = 2", "height = 2\nstep = [0.001, 0.001, 0.001]", "Set stopes.step = ["),
        (
            "height = 2",
            "height = 2\npillars = { widht = 1 }",
            '"stopes.pillars.widht". Did you mean "width"?',
        ),
        ("density = 1", "", "there is no density"),
        ("density = 1", 'density = "SG"', 'model.density: The model "model" has no field "SG"'),
        ('"V"', '"VV"', 'no field "VV". Did you mean "V"?'),
        ('block_value = "V"', "", "give exactly one of metals, nsr and block_value, or a cutoff"),
        ("[stopes]", "[stope]", 'Did you mean "stopes"?'),
        (
            "[stopes]",
            '[constraints]\nname = "blend"\n[stopes]',
            "double brackets, as [[constraints]]",
        ),
        ("height = 2", "height = 2\nstope_cost = 1", "It belongs under [economics]"),
        ("[stopes]", "[stopes", "not valid TOML"),
        ("[stopes]", '[optimizer]\nname = "exat"\n[stopes]', 'Did you mean "exact"?'),
        ("[stopes]", "[optimizer]\ngpa = 1\n[stopes]", '"optimizer.gpa". Did you mean "gap"?'),
        (
            'block_value = "V"',
            "[[economics.metals]]\nfeild = 1",
            '"economics.metals.0.feild". Did you mean "field"?',
        ),
    ],
)
def test_a_bad_plan_gets_one_message(command, tmp_path, old, new, message):
    plan = write_case(tmp_path)
    plan.write_text(plan.read_text().replace(old, new))
    result = command("optimize", plan)
    assert (result.status, result.out) == (2, "")
    assert message in result.err.splitlines()[-1]
    assert "plan.toml" in result.err
    assert not (tmp_path / "plan-results").exists()


@pytest.mark.parametrize(
    "damage",
    [lambda text: text + text.splitlines()[5] + "\n", lambda text: text[:-12], lambda _: ""],
)
def test_a_bad_model_is_named(command, tmp_path, damage):
    plan, model = write_case(tmp_path), tmp_path / "model.csv"
    model.write_text(damage(model.read_text()))
    result = command("optimize", plan)
    assert result.status == 2
    assert "model.csv" in result.err


def test_no_paying_stope_is_a_result(command, tmp_path, samples):
    changes = ("--set", "economics.metals.0.price=100", "--no-report", "--out", "none")
    result = command("optimize", samples / "vein_boxes.toml", *changes)
    best = np.nanmax(geostope.read_model(samples / "vein.omf").fields["AU"])
    assert result.status == 0
    assert f"break-even grade of AU is {140 / (100 / 31.1034768 * 0.92):.4g} g/t" in result.out
    assert f"best grade in any block is {best:.4g}" in result.out
    assert json.loads((tmp_path / "none" / "summary.json").read_text())["stopes"] == 0


def test_an_input_is_never_overwritten(command, tmp_path):
    plan = write_case(tmp_path)
    before = (tmp_path / "model.csv").rename(tmp_path / "stopes.csv").read_bytes()
    result = command("optimize", plan, "--set", "model.path=stopes.csv", "--out", tmp_path)
    assert result.status == 2
    assert "is an input" in result.err
    assert (tmp_path / "stopes.csv").read_bytes() == before


def test_a_full_disk_leaves_the_last_results_whole(command, tmp_path, monkeypatch):
    plan = write_case(tmp_path)
    command("optimize", plan, "--no-report", "--out", "out")
    before = contents(tmp_path / "out")

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    result = command("optimize", plan, "--no-report", "--out", "out", "--set", "stopes.height=1")
    assert result.status == 2
    assert "No space left" in result.err
    assert contents(tmp_path / "out") == before


def test_a_kill_while_writing_leaves_the_last_results_whole(command, tmp_path):
    plan = write_case(tmp_path)
    command("optimize", plan, "--no-report", "--out", "out")
    before = contents(tmp_path / "out")
    script = "import os; from geostope.cli import main; os.fsync = lambda _: os._exit(9); main()"
    arguments = ["optimize", str(plan), "--no-report", "--out", "out", "--set", "stopes.height=1"]
    assert subprocess.run([sys.executable, "-c", script, *arguments], check=False).returncode == 9
    assert {name: (tmp_path / "out" / name).read_bytes() for name in RESULTS} == before


@pytest.mark.skipif(os.name == "nt", reason="a process cannot send itself Ctrl-C on Windows")
def test_ctrl_c_writes_the_best_layout_so_far(command, tmp_path, monkeypatch):
    monkeypatch.setattr(geostope.Search, "report", lambda *_: signal.raise_signal(signal.SIGINT))
    result = command("optimize", write_case(tmp_path), "--no-report", "--out", "out")
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert (result.status, summary["status"]) == (0, "interrupted")
    assert 0 < summary["value"] < summary["upper_bound"]
    assert "interrupted" in result.err


def test_help_loads_no_numerical_library():
    script = "import sys, geostope.cli.app; print(sorted({'numpy', 'pydantic'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


def test_example_gives_a_sample_and_keeps_what_is_there(command, tmp_path, samples):
    assert command("example", "demo").status == 0
    assert (
        geostope.load_plan(tmp_path / "demo" / "vein.toml").model.path.read_bytes()
        == (samples / "vein.omf").read_bytes()
    )
    (tmp_path / "demo" / "vein.toml").write_text("mine")
    assert command("example", "demo").status == 2
    assert (tmp_path / "demo" / "vein.toml").read_text() == "mine"
