"""Each built-in against a hand calculation."""

import math

import numpy as np
import pytest

import geostope
from geostope.constraints.figures import Blend, Confidence, HeadGrade, MaxTonnes, MaxWaste, MinValue
from geostope.constraints.spans import Elevation, HydraulicRadius
from geostope.jobs.optimize import prepare
from geostope.stopes.stopes import Stopes
from geostope.testing import make_stopes, small_model, small_plan
from tests.support import value_model, value_plan


def row(**fields):
    """Blocks of 1 m in a row along x."""
    columns = {name: np.reshape(values, (-1, 1, 1)) for name, values in fields.items()}
    return value_model(columns.pop("V"), **columns)


def nsr_plan(**stopes):
    return geostope.Plan(
        model={"density": "D", "default_density": 2},
        economics={"nsr": "V", "mining_cost": 3, "processing_cost": 0},
        stopes={"length": 2, "width": 1, "height": 1, **stopes},
    )


@pytest.fixture
def pairs():
    """Tonnes 4, 5, 4; grades 5, 3.6, 0 (a blank and absent rock).

    Values 8, 3, -12; waste 1/4, 2/5, 1.
    """
    model = row(V=[2, 6, np.nan], D=[1, 3, 2])
    return make_stopes([[0, 0, 0], [1, 0, 0], [2, 0, 0]], [2, 1, 1], model=model, plan=nsr_plan())


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        (HeadGrade(field="V", min=3.6), [1, 1, 0]),
        (HeadGrade(field="v", min=3.600001), [1, 0, 0]),
        (HeadGrade(field="V", max=3.6), [0, 1, 1]),
        (HeadGrade(field="V", max=0), [0, 0, 1]),
        (HeadGrade(field="V", min=1, max=4.999), [0, 1, 0]),
        (MinValue(min=3), [1, 1, 0]),
        (MinValue(min=3.0001), [1, 0, 0]),
        (MaxWaste(max=0.4), [1, 1, 0]),
        (MaxWaste(max=0.3999), [1, 0, 0]),
        (MaxWaste(max=1), [1, 1, 1]),
    ],
)
def test_figures_are_weighted_by_tonnes_and_limits_are_included(pairs, rule, expected):
    assert rule.allows(pairs).tolist() == expected


def test_limits_over_the_layout(pairs):
    ((tonnes, ceiling),) = MaxTonnes(max=7).limits(pairs)
    assert (tonnes.tolist(), ceiling) == ([4, 5, 4], 7)
    low, high = Blend(field="V", min=4, max=4.5).limits(pairs)
    assert low.coefficients == pytest.approx([16 - 20, 20 - 18, 16])
    assert high.coefficients == pytest.approx([20 - 18, 18 - 22.5, -18])
    assert low.ceiling == high.ceiling == 0


def test_blend_mines_a_stope_at_a_loss_to_let_in_a_rich_one():
    plan = value_plan(
        length=1, width=1, height=1, constraints=[{"name": "blend", "field": "AS", "max": 50}]
    )
    layout = geostope.optimize(plan, row(V=[100, -3, -5, -7], AS=[120, 10, 20, 0]))
    assert sorted(layout.stopes.value) == [-5, -3, 100]


def test_elevation_holds_for_every_corner_in_the_world():
    model = value_model(
        np.ones((2, 2, 10)), frame=geostope.Frame.from_azimuth(33, (5e5, 7e6, -304.8))
    )
    plan = value_plan(
        length=2,
        width=2,
        height=2,
        constraints=[{"name": "elevation", "min": -303.8, "max": -297.8}],
    )
    problem = prepare(plan, model, geostope.Plugins())
    assert problem.candidates.lower[:, 2].tolist() == [1, 2, 3, 4, 5]
    assert not Elevation(max=9.99).allows(make_stopes([0, 0, 0], [10, 10, 10], dip=50))[0]


@pytest.mark.parametrize(("dip", "turn"), [(90, 0), (60, 0), (125, 15)])
@pytest.mark.parametrize("face", ["hangingwall", "footwall", "roof", "ends", "max"])
def test_hydraulic_radius_uses_true_areas(face, dip, turn):
    lean, swing = 1 / math.tan(math.radians(dip)), math.tan(math.radians(turn))
    slant, along = 20 * math.hypot(1, lean), 30 * math.hypot(1, swing)
    wall = 600 * math.hypot(1, lean, swing) / (2 * (slant + along))
    radius = {"roof": 300 / (2 * (along + 10)), "ends": 200 / (2 * (slant + 10))}.get(face, wall)
    stope = make_stopes([0, 0, 0], [30, 10, 20], dip=dip, turn=turn)
    assert HydraulicRadius(**{face: radius}).allows(stope)[0]
    assert not HydraulicRadius(**{face: radius - 0.001}).allows(stope)[0]


@pytest.mark.parametrize("mirrored", [False, True])
def test_the_hangingwall_is_the_wall_that_overhangs(mirrored):
    box = make_stopes([0, 0, 0], [30, 10, 20])
    corners = box.local_corners.copy()
    # One wall is 25 m up its dip and overhangs. The other is 29 m and lies under the stope.
    corners[0, 4:, 1] += np.array([-21, -21, -15, -15] if mirrored else [15, 15, 21, 21])
    stope = Stopes(box.rock, box.frame, corners)
    assert HydraulicRadius(hangingwall=750 / 110, footwall=870 / 118).allows(stope)[0]
    assert not HydraulicRadius(hangingwall=870 / 118, footwall=750 / 110).allows(stope)[0]
    assert HydraulicRadius(max=750 / 110, footwall=8).allows(stope)[0]


@pytest.mark.parametrize(
    "table",
    [
        {"name": "head_grade", "field": "G", "min": 0.7},
        {"name": "head_grade", "field": "G", "max": 0.7},
        {"name": "min_value", "min": 0.3},
        {"name": "max_waste", "max": 1 / 3},
        {"name": "max_waste", "max": 2 / 3},
        {"name": "exclude", "field": "G", "max": 0.2, "tolerance": 2 / 3},
    ],
    ids=str,
)
def test_a_stope_on_a_limit_gets_one_answer_from_tables_blocks_and_whole_numbers(table):
    random = np.random.default_rng(0)
    money, grade = random.integers(-1, 4, (40, 15, 15)), random.choice([1, 7, 13], (40, 15, 15))
    values = money / 10
    values[0, 0, 0] = 1e5  # Every later entry of the table carries its rounding.
    model = value_model(
        values, (1.1, 0.7, 1.3), geostope.Frame.from_azimuth(20, (5e5, 7e6, 0)), G=grade / 10
    )
    plan = value_plan(length=3.3, width=0.7, height=1.3)
    problem = prepare(plan, model, geostope.Plugins())
    numbers = np.flatnonzero(problem.candidates.lower[:, 0] > 0)
    boxes, (i, j, k) = problem.stopes(numbers), problem.candidates.lower[numbers].T
    (rule,) = geostope.Plugins().constraints_for(
        value_plan(length=1, width=1, height=1, constraints=[table])
    )

    def total(cells):
        return sum(cells[i + step, j, k].astype(int) for step in range(3))

    expected = {
        "head_grade": total(grade) >= 21 if "min" in table else total(grade) <= 21,
        "min_value": total(money) >= 3,
        "max_waste": total(money < 0) <= round(3 * table.get("max", 0)),
        "exclude": total(grade == 1) <= 2,
    }[table["name"]]
    assert np.array_equal(rule.allows(boxes), expected)
    assert np.array_equal(
        rule.allows(Stopes(problem.grid.rock, boxes.frame, boxes.local_corners)), expected
    )


class TestRealizations:
    """Blocks of 1 t that earn their grade and cost 2, so each is worth its grade less 2."""

    GRADES = np.array([[3, 4, 5, 6, 7], [0, 0, 1, 3, 21], [2, 2, 3, 3, 3], [0, 1, 1, 1, 3]])

    def run(self, *constraints, stope_cost=0):
        model = row(
            V=[0] * 4,
            **{f"AU_SIM_{n}": self.GRADES[:, column] for column, n in enumerate([1, 2, 3, 9, 10])},
        )
        metal = {
            "realizations": "AU_SIM_*",
            "unit": "g/t",
            "price": 1,
            "price_unit": "g",
            "recovery": 1,
        }
        plan = geostope.Plan(
            model={"density": 1},
            economics={
                "mining_cost": 2,
                "processing_cost": 0,
                "metals": [metal],
                "stope_cost": stope_cost,
            },
            stopes={"length": 1, "width": 1, "height": 1},
            constraints=constraints,
        )
        return geostope.optimize(plan, model)

    def test_the_expected_value_is_optimized_and_the_spread_is_reported(self):
        layout = self.run()
        assert layout.stopes.value == pytest.approx([3, 3, 0.6])
        assert layout.stopes.simulated_values == pytest.approx(self.GRADES[:3] - 2)
        # The layout is worth -1, 0, 3, 6 and 25. P10 is 0.4 of the way from -1 to 0.
        risk = layout.summary()["risk"]
        assert [risk[key] for key in ("realizations", "p10", "p50", "p90")] == pytest.approx(
            [5, -0.6, 3, 17.4]
        )

    def test_breaking_even_is_not_paying(self):
        assert self.run().table()["chance"].tolist() == [1, 0.4, 0.6]
        assert self.run(stope_cost=1).stopes.chance.tolist() == [0.8, 0.2]

    @pytest.mark.parametrize(
        ("least", "value", "removed"), [(0.4, 6.6, 0), (0.6, 3.6, 1), (0.61, 3, 2), (1, 3, 2)]
    )
    def test_confidence(self, least, value, removed):
        layout = self.run({"name": "confidence", "min": least})
        assert layout.value == pytest.approx(value)
        assert layout.details["candidates"] == {"paying": 3, "removed": {"confidence": removed}}

    def test_confidence_needs_realizations(self):
        with pytest.raises(
            geostope.InputError,
            match=r"^the plan: constraint \(confidence\): no metal is simulated",
        ):
            geostope.optimize(small_plan(), small_model(), constraints=[Confidence(min=0.5)])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"name": "head_grade", "field": "AU"}, "constraints.1: give min, max or both"),
        ({"name": "head_grade", "min": 1}, '"constraints.1.field" is missing'),
        (
            {"name": "head_grade", "field": "AU", "mni": 1},
            'unknown key "constraints.1.mni". Did you mean "min"',
        ),
        (
            {"name": "head_grade", "field": "AUU", "min": 1},
            r'constraints.1 \(head_grade\).*Did you mean "AU"',
        ),
        ({"name": "blend", "field": "ROCK", "min": 1}, r"constraints.1 \(blend\).*holds text"),
        ({"name": "blend", "field": "AU", "min": 3, "max": 2}, "min = 3 is above max = 2"),
        ({"name": "max_waste", "max": 20}, "constraints.1.max = 20.*from 0 to 1"),
        ({"name": "confidence", "min": 80}, "constraints.1.min = 80.*from 0 to 1"),
        ({"name": "max_tonnes", "max": -1}, "constraints.1.max = -1"),
        ({"name": "hydraulic_radius"}, "constraints.1: give max"),
        ({"name": "exclude"}, "either absent = true, or a field"),
        (
            {"name": "exclude", "absent": True, "field": "AU", "min": 1},
            "either absent = true, or a field",
        ),
        ({"name": "exclude", "field": "ROCK"}, "either values, or a range"),
        ({"name": "exclude", "field": "ROCK", "values": []}, "constraints.1.values"),
        ({"name": "exclude", "absent": True, "min": 1}, "go only with field"),
        ({"name": "exclude", "absent": True, "element": "a"}, "only with surface"),
        ({"name": "exclude", "absent": True, "tolerance": 5}, "constraints.1.tolerance = 5"),
        (
            {"name": "exclude", "field": "ROCK", "values": "falt"},
            r"constraints.1 \(exclude\).*falt.*fresh, oxide",
        ),
        (
            {"name": "exclude", "surface": "lost.stl"},
            r"constraints.1 \(exclude\): Cannot read .*lost.stl",
        ),
        ({"name": "headgrade"}, 'no constraint "headgrade". Did you mean "head_grade".*max_tonnes'),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_options_name_the_plan_and_the_key(table, message):
    plan = small_plan({"constraints": [{"name": "min_value", "min": 0}, table]})
    with pytest.raises(geostope.InputError, match=f"^the plan: .*{message}"):
        geostope.optimize(plan, small_model())
