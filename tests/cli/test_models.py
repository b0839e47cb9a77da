import csv
import json
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from geostope import Plan, optimize, read_model, write_model
from tests.formats import blocks

TABLE = """EAST,NORTH,RL,Au (g/t),Cu_pct,SG,value,ROCK
5,2.5,1,4,-99,2700,-99,ore
15,2.5,1,-999,120,2700,10,
5,7.5,3,2,1,2700,-5,waste
"""
PLAN = """
[model]
path = "m.parquet"
density = 2.7
[economics]
cutoff = { field = "AU", grade = 4 }
[stopes]
length = 10
width = 5
height = 5
framework = "grid"
"""


def test_inspect(command):
    Path("m.csv").write_text(TABLE, "utf-8")
    result = command("inspect", "m.csv", "--json")
    facts = json.loads(result.out)
    assert (facts["blocks"], facts["shape"], facts["block_size"]) == (3, [2, 2, 2], [10, 5, 2])
    assert facts["fields"]["Au (g/t)"] == {
        "unit": "g/t",
        "missing": 1,
        "min": 2,
        "max": 4,
        "mean": 3,
    }
    assert facts["fields"]["value"]["min"] == -99
    assert facts["fields"]["ROCK"] == {"unit": None, "missing": 1, "labels": ["ore", "waste"]}
    assert "over 100%" in result.err and '"SG" reaches 2,700' in result.err
    text = command("inspect", "m.csv").out
    assert "10 x 5 x 2 m" in text and "block size was inferred" in text


def test_inspect_shows_rotation_and_parents(command):
    write_model(blocks.subblocked(blocks.frame(30, 20, 10)), "m.parquet")
    text = command("inspect", "m.parquet").out
    assert (
        "azimuth 30, dip 20, pitch 10" in text
        and "200, sub-blocked" in text
        and "5 x 4 x 3" in text
    )


def test_keys_on_the_command_line(command):
    Path("m.csv").write_text("a,b,c,AU\n0,0,0,1\n", "utf-8")
    keys = ["model.columns.i=a", "columns.j=b", "columns.k=c", "block_size=[4,5,6]"]
    result = command("inspect", "m.csv", "--json", *(f"--set={key}" for key in keys))
    assert json.loads(result.out)["volume"] == 120
    result = command("inspect", "m.csv", "--set", "blocksize=5")
    assert result.status == 2 and 'Did you mean "block_size"' in result.err


def test_convert_leaves_missing_values_blank_and_money_whole(command):
    Path("m.csv").write_text(TABLE, "utf-8")
    result = command("convert", "m.csv", "out.csv")
    with Path("out.csv").open(encoding="utf-8", newline="") as file:
        assert list(csv.reader(file))[:3] == [
            ["x", "y", "z", "dx", "dy", "dz", "Au (g/t)", "Cu_pct", "SG", "value", "ROCK"],
            ["5", "2.5", "1", "10", "5", "2", "4", "", "2700", "-99", "ore"],
            ["15", "2.5", "1", "10", "5", "2", "", "120", "2700", "10", ""],
        ]
    assert (
        'taken as missing: 1 in "Au (g/t)", 1 in "Cu_pct"' in result.err
        and '1 in "value"' in result.err
    )


def test_convert_overwrites_no_input(command):
    write_model(blocks.grid(), "m.den")
    mesh = Path("m.msh").read_bytes()
    for out, message in (("m.den", "is an input"), ("m.mod", "is an input"), ("m.doc", ".parquet")):
        result = command("convert", "m.den", out)
        assert result.status == 2 and message in result.err
    assert Path("m.msh").read_bytes() == mesh


def test_init_gives_a_plan_that_runs_once_it_is_filled_in(command):
    write_model(blocks.grid(), "données/m é.omf")
    assert (
        command("init", "données/m é.omf", "--out", "plans/p.toml", "--set", "missing=[-1]").status
        == 0
    )
    text = Path("plans/p.toml").read_text("ascii")
    assert tomllib.loads(text)["model"] == {"path": "../données/m é.omf", "missing": [-1]}
    assert "price" not in tomllib.loads(text)["economics"]["metals"][0]
    assert command("optimize", "plans/p.toml").status == 2
    assert command("init", "données/m é.omf", "--out", "plans/p.toml").status == 2

    numbers = {
        "density": 2.7,
        "density_unit": '"t/m3"',
        "field": '"AU"',
        "unit": '"g/t"',
        "price_unit": '"oz"',
        "mining_cost": 50,
        "processing_cost": 30,
        "price": 2400,
        "recovery": 0.9,
    }
    text = re.sub(
        r"# (\w+) = +# FILL IN", lambda match: f"{match[1]} = {numbers[match[1]]} #", text
    )
    Path("plans/p.toml").write_text(text.replace("height = 20", "height = 5"), "utf-8")
    assert command("optimize", "plans/p.toml", "--no-report").status == 0
    assert json.loads(Path("p-results/summary.json").read_text("utf-8"))["grades"]["AU"] > 1


def test_init_prints_the_models_own_fields(command):
    Path("m.csv").write_text(TABLE, "utf-8")
    plan = tomllib.loads(command("init", "m.csv", "--grade", "au (g/t)").out)
    assert plan["model"] == {"path": "m.csv", "density": "SG"}
    assert plan["economics"] == {"metals": [{"field": "Au (g/t)"}]}
    assert tomllib.loads(command("init", "m.csv").out)["economics"] == {"metals": [{}]}


@pytest.mark.parametrize(
    ("marked", "cells"), [("b.csv", "c.vti"), ("b.omf", "c.msh"), ("b.vtu", "c.parquet")]
)
def test_marked_blocks_and_cells_hold_the_mined_volume(marked, cells, command):
    write_model(blocks.subblocked(blocks.frame(25), (3, 1, 2)), "m.parquet")
    Path("p.toml").write_text(PLAN, "utf-8")
    assert (
        command(
            "optimize", "p.toml", "--out", "r", "--no-report", "--blocks", marked, "--cells", cells
        ).status
        == 0
    )
    summary = json.loads(Path("r/summary.json").read_text("utf-8"))
    source, result = read_model(Path("r", marked)), read_model(Path("r", cells))
    blocks.assert_same_blocks(source, read_model("m.parquet"))
    assert result.volumes @ result.fields["mined_share"] * 2.7 == approx(summary["tonnes"])
    assert source.volumes @ source.fields["mined_share"] * 2.7 == approx(
        summary["tonnes"] - summary["absent_tonnes"]
    )
    assert np.unique(source.fields["stope"]).tolist() == list(range(summary["stopes"] + 1))


def write_row_of_blocks(name, values):
    rows = [f"{5 + 10 * place},5,5,{value}\n" for place, value in enumerate(values)]
    Path("m.csv").write_text("".join([f"x,y,z,{name}\n", *rows]), "utf-8")


@pytest.mark.parametrize(
    ("name", "values", "missing", "least"),
    [
        ("AU", [-99, -0.02, -99, -0.02, *[5] * 12], 2, -0.02),
        ("AU", [-9999, -999.25, -1e21, 0.5, 3], 3, 0.5),
        ("CU_PPM", [-9999, -120, *[8000] * 8], 1, -120),
        ("value", [-5e19, -9999, 400], 0, -5e19),
        ("F", [-99, -80, -120, 4000, 5000], 0, -120),
        ("F", [-99, -95, *[4000] * 9], 0, -99),
        ("F", [-2e9, -2e9, 9e9], 0, -2e9),
    ],
)
def test_a_few_slightly_negative_grades_do_not_make_money(name, values, missing, least, command):
    write_row_of_blocks(name, values)
    printed = command("inspect", "m.csv", "--json", "--set", "block_size=10").out
    field = json.loads(printed)["fields"][name]
    assert (field["missing"], field["min"]) == (missing, least)
    command("convert", "m.csv", "out.csv", "--set", "block_size=10")
    assert np.isnan(read_model("out.csv").fields[name]).sum() == missing


@pytest.mark.parametrize(
    ("name", "length_unit", "unit"),
    [
        ("AU_OPT", "m", "oz/st"),
        ("auopt", "m", "oz/st"),
        ("Au (oz/st)", "m", "oz/st"),
        ("Au (oz/ton)", "m", "oz/st"),
        ("Au (oz/t)", "m", "oz/t"),
        ("Au (oz/t)", "ft", "oz/st"),
        ("Au (oz/tonne)", "ft", "oz/t"),
        ("AU_OPTIMISTIC", "m", None),
    ],
)
def test_init_tells_short_tons_from_tonnes(name, length_unit, unit, command):
    write_row_of_blocks(name, [0.1, 0.3])
    text = command("init", "m.csv", "--set=block_size=10", f"--set=length_unit={length_unit}").out
    [metal] = tomllib.loads(text)["economics"]["metals"]
    assert metal == {"field": name}
    assert re.findall(r'the model suggests "(.*)"', text) == ([unit] if unit else [])
    assert '"oz/st" (per short ton)' in text


def write_blocks(path, **fields):
    """Write 2 x 2 x 2 blocks of 10 m."""
    columns = dict(zip("xyz", np.indices((2, 2, 2)).reshape(3, -1) * 10 + 5, strict=True)) | fields
    rows = np.column_stack(list(columns.values()))
    np.savetxt(path, rows, delimiter=",", header=",".join(columns), comments="")
    return path


def warnings_of(command, path):
    return json.loads(command("inspect", path, "--json").out)["warnings"]


@pytest.mark.parametrize("code", [-99, -1e21])
def test_inspect_warns_of_a_code_that_it_averages(command, tmp_path, code):
    path = write_blocks(tmp_path / "m.csv", AU=[code, code, -3, -2, -1, 4, 5, 6])
    (warning,) = warnings_of(command, path)
    assert 'kept as numbers in fields that can be negative: 2 in "AU"' in warning
    done = command("inspect", path, "--json", "--set", f"missing=[{code}]")
    assert (json.loads(done.out)["fields"]["AU"]["mean"], done.err) == (approx(1.5), "")


QUARTERS = [0.25] * 4 + [1] * 4
EIGHTHS = [0.125, 0.25, 0.375, 0.5, 0.875, 1, 1, 1]


@pytest.mark.parametrize(
    ("name", "values", "advice"),
    [
        ("__in", QUARTERS, "If it is, set"),
        ("Vein1 fraction", QUARTERS, "If it is, set"),
        ("FILL", [-99, *QUARTERS[1:]], "If it is, set"),
        ("WF_A", EIGHTHS, "If it is, set"),
        ("ORE%", np.multiply(QUARTERS, 100), "divide it by 100 and set"),
    ],
)
def test_inspect_names_a_filled_share(command, tmp_path, name, values, advice):
    (warning,) = warnings_of(command, write_blocks(tmp_path / "m.csv", **{name: values}))
    assert f'{advice} model.proportion = "{name}"' in warning


def test_other_fields_from_zero_to_one_are_not_taken_for_a_filled_share(command, tmp_path):
    fields = dict.fromkeys(["In", "In_pct", "CU_FRAC", "AU", "oxide_fraction"], QUARTERS)
    fields |= dict.fromkeys(["RECOVERY", "prob_ore", "P_25", "mined_share"], EIGHTHS)
    fields |= {"CU": [0.04, 0.08, 0.2, 0.32, 0.64, 0.96, 1, 1], "FILL": [0, 1] * 4}
    assert warnings_of(command, write_blocks(tmp_path / "m.csv", **fields)) == []


def test_init_and_optimize_name_a_filled_share_until_the_plan_does(command, tmp_path):
    path = write_blocks(tmp_path / "m.csv", AU=[4] * 8, **{"__in": QUARTERS})
    started = command("init", path)
    assert '\n# proportion = "__in"' in started.out
    assert "model.proportion" in started.err

    rest = {
        "economics": {"cutoff": {"field": "AU", "grade": 0.5}},
        "stopes": {"length": 10, "width": 10, "height": 10},
    }
    whole = optimize(Plan(model={"path": path, "density": 1}, **rest))
    partial = optimize(Plan(model={"path": path, "density": 1, "proportion": "__in"}, **rest))
    assert 'model.proportion = "__in"' in whole.warnings[0]
    assert not [warning for warning in partial.warnings if "looks like the share" in warning]
    assert (whole.value, partial.value) == approx((8000 * 3.5, 5000 * 4 - 8000 * 0.5))
