"""A cut-off beside the money: it chooses the stopes, and the money values them."""

import json

import numpy as np
import pytest

import geostope
from geostope.testing import small_model, small_plan

TONNES = 2500
"""Of each block of the row."""
CUTOFF = {"field": "AU", "grade": 3}


def row(**more):
    """Return five blocks, of which each earns 50 a tonne for each g/t but the last, which is 10."""
    gold = np.array([6, 2.5, 4, 1, 5.0])
    fields = {"AU": gold, "NSR": gold * [50, 50, 50, 50, 10], "ZONE": [1, 1, 2, 2, 2], **more}
    edges = (np.arange(6) * 10, [0, 10], [0, 10])
    return geostope.BlockModel.from_edges(
        edges, {name: np.reshape(each, (5, 1, 1)).astype(float) for name, each in fields.items()}
    )


def row_plan(changes=None):
    return geostope.Plan(
        model={"density": 2.5},
        economics={"nsr": "NSR", "mining_cost": 100, "processing_cost": 0, "cutoff": CUTOFF},
        stopes={"length": 10, "width": 10, "height": 10, "step": [10] * 3, "strike": "x"},
    ).changed(changes or {})


def zones(first, second):
    pairs = zip("AB", (1, 2), (first, second), strict=True)
    return [
        {"name": name, "field": "ZONE", "values": [at], "economics": own} for name, at, own in pairs
    ]


def mined(layout):
    return sorted((layout.stopes.centers[:, 0] // 10).astype(int).tolist())


def test_the_cutoff_chooses_and_the_money_values():
    points = []
    layout = geostope.optimize(
        row_plan({"economics.stope_cost": 1e5}), row(), progress=points.append
    )
    summary = layout.summary()

    assert mined(layout) == [0, 2, 4]  # The second block pays, but misses the cut-off.
    assert summary["value"] == pytest.approx((200 + 100 - 50) * TONNES - 3e5)
    assert summary["revenue"] == pytest.approx(550 * TONNES)
    design = summary["design"]
    assert [design[key] for key in ("value", "upper_bound", "gap")] == pytest.approx(
        [(3 + 1 + 2) * TONNES, 6 * TONNES, 0]
    )
    assert (summary["upper_bound"], summary["gap"], summary["history"]) == (None, None, [])
    assert design["history"][-1]["value"] == pytest.approx(6 * TONNES)
    assert all("grade above cut-off" in at.stage for at in points if at.upper_bound is not None)
    assert summary["reconciliation"]["paying_blocks"]["tonnes"] == pytest.approx(3 * TONNES)
    assert summary["model"]["positive_value"] == pytest.approx((200 + 25 + 100) * TONNES)
    assert any("1 of 3 stopes (3) lose money, 225,000" in each for each in layout.warnings)


@pytest.mark.parametrize("in_zones", [False, True])
def test_min_value_is_in_money(in_zones):
    changes = {"constraints": [{"name": "min_value", "min": 150 * TONNES}]}
    plan = row_plan(changes | ({"zones": zones({}, {"mining_cost": 40})} if in_zones else {}))
    assert mined(geostope.optimize(plan, row())) == ([0, 2] if in_zones else [0])


def test_max_waste_goes_by_the_cutoff():
    plan = row_plan({"stopes.length": 20, "constraints": [{"name": "max_waste", "max": 0.4}]})
    assert not len(geostope.optimize(plan, row()).stopes)  # By money, the first two are all ore.


def test_a_rule_on_a_field_of_money_sees_its_penalties():
    nsr = [300, -200, 0, 0, 0]  # A cut-off alone reads a grade below zero as a blank.
    rule = {"name": "head_grade", "field": "NSR", "min": 100}
    plan = row_plan({"stopes.length": 20, "constraints": [rule], "stopes.outside": "forbid"})
    assert not len(geostope.optimize(plan, row(NSR=nsr)).stopes)


class Budget(geostope.RockConstraint):
    name = "budget"
    most: float

    def limits(self, stopes):
        return [geostope.Limit(stopes.value, self.most)]

    def limit_terms(self):
        return [{geostope.Quantity("value"): 1.0}]


def test_shared_limits_keep_the_best_by_the_cutoff_and_count_money_as_money():
    plan = row_plan({"zones": zones({}, {})})
    limited = plan.changed({"constraints": [{"name": "max_tonnes", "max": 2 * TONNES}]})
    assert mined(geostope.optimize(limited, row())) == [0, 4]
    layout = geostope.optimize(plan, row(), constraints=[Budget(most=160 * TONNES)])
    assert (mined(layout), layout.violations) == ([0, 4], [])


def test_a_zone_has_its_own_cutoff_or_its_own_money_and_keeps_the_other():
    own = zones({"cutoff": {"grade": 2}}, {"block_value": "V"})
    layout = geostope.optimize(row_plan({"zones": own}), row(V=[0, 0, 700, 900, 80]))
    assert mined(layout) == [0, 1, 2, 4]
    assert layout.value == pytest.approx(225 * TONNES + 780)
    designs = [zone["design"]["value"] for zone in layout.summary()["zones"]]
    assert designs == pytest.approx([4.5 * TONNES, 3 * TONNES])


def test_the_zones_alone_may_have_the_cutoff_but_all_on_one_field():
    own = zones({"cutoff": CUTOFF}, {"cutoff": CUTOFF | {"grade": 4.5}})
    plan = row_plan({"economics.cutoff": None, "zones": own})
    assert mined(geostope.optimize(plan, row())) == [0, 4]
    for other in ({"cutoff": False}, {"cutoff": {"field": "NSR"}}):
        with pytest.raises(geostope.InputError, match="a cutoff on one field"):
            row_plan({"zones": zones({}, other)})


ROCKS = [
    {"name": "Fresh", "field": "ROCK", "values": ["fresh"]},
    {"name": "Rest", "field": "ROCK", "values": ["oxide", "fault"]},
]
LEANING = {"walls.dip": [60, 90], "walls.step": 2.5, "walls.hangingwall_dilution": 0.5}


@pytest.mark.parametrize(
    "changes",
    [
        {"stopes.strike": "auto", "economics.dilution": 0.1, "economics.loss": 0.05},
        {"zones": ROCKS, "constraints": [{"name": "max_tonnes", "max": 9000}]},
        {"zones": [each | {"earns": "all"} for each in ROCKS], "stopes.split": 6},
        LEANING | {"walls.smooth": 2, "stopes.partial": "infill"},
    ],
)
def test_the_stopes_are_those_of_the_cutoff_alone_at_the_value_of_the_money_alone(
    changes, tmp_path
):
    model = small_model()
    money = small_plan(changes | {"economics.stope_cost": 2e5, "economics.royalty": 0.03})
    both = money.changed({"economics.cutoff": CUTOFF})
    kept = {"dilution": both.economics.dilution, "loss": both.economics.loss, "cutoff": CUTOFF}
    alone = geostope.optimize(both.changed({"economics": kept}), model)
    layout = geostope.optimize(both, model)

    assert len(layout.stopes) > 1
    assert np.array_equal(layout.stopes.corners, alone.stopes.corners)
    searched = alone.finishing[0] if alone.finishing else alone
    assert layout.design[:2] == pytest.approx((searched.value, searched.upper_bound))
    assert [step.upper_bound for step in layout.finishing] == [None] * len(alone.finishing)

    layout.write(tmp_path / "layout.omf")
    assert geostope.read_layout(tmp_path, money, model).value == pytest.approx(layout.value)
    assert geostope.read_layout(tmp_path, both, model).design == layout.design
    changed = both.changed({"economics.cutoff.grade": 2.9})
    assert geostope.read_layout(tmp_path, changed, model).design is None


def test_access_and_drives_are_paid_in_money():
    access = {"portal": [0, 5, 0], "ramp_cost": 1, "drive_cost": 1}
    drives = {"width": 5, "height": 5, "cost": 1000}
    layout = geostope.optimize(row_plan({"access": access, "drives": drives}), row())
    assert mined(layout) == [0, 2]  # The last makes the cut-off, and loses money.
    assert layout.value == pytest.approx(300 * TONNES * 0.75)
    assert layout.development_value == pytest.approx(500 * TONNES * 0.25)
    assert layout.design.value == pytest.approx(6 * TONNES)


def test_the_commands_keep_the_design_apart_from_the_money(command, tmp_path):
    geostope.write_model(row(), tmp_path / "row.omf")
    (tmp_path / "plan.toml").write_text(
        '[model]\npath = "row.omf"\ndensity = 2.5\n'
        '[economics]\nnsr = "NSR"\nmining_cost = 100\ncutoff = { field = "AU", grade = 3 }\n'
        "[stopes]\nlength = 10\nwidth = 10\nheight = 10\nstep = [10, 10, 10]\n"
    )
    for arguments in (("optimize", "plan.toml", "--out", "a"), ("check", "plan.toml", "a")):
        printed = " ".join(command(*arguments).out.split())
        assert "Value 625,000" in printed
        assert "Design gap 0.000% (no design value passes 15,000)" in printed
        assert "no layout passes" not in printed
    assert json.loads((tmp_path / "a/summary.json").read_text())["design"]["value"] == 15000
    assert "Nothing is proved of the money" in (tmp_path / "a/report.html").read_text()

    assert "Design gap" in command("compare", "plan.toml", "--out", "c").out
    header, first = (tmp_path / "c/compare.csv").read_text("utf-8-sig").splitlines()[:2]
    best = dict(zip(header.split(","), first.split(","), strict=False))
    assert (best["upper_bound"], best["best_bound"], float(best["value"])) == ("", "", 625000)
