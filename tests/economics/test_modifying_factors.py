from dataclasses import replace

import numpy as np
import pytest

import geostope
from geostope.economics.rock import Rock
from geostope.economics.zone_rock import ZoneRock
from geostope.testing import small_model, small_plan
from tests.inventories import worked_layout, worked_model, worked_plan
from tests.support import plain_optimum, value_model, value_plan

DILUTION, LOSS, DILUTION_GRADE = 0.25, 0.1, 0.4
STOPES = {"length": 2, "width": [1, 3], "height": 2, "framework": "grid", "outside": "forbid"}
FACTORS = {
    "mining_cost": "COST",
    "default_mining_cost": 2,
    "processing_cost": 0.5,
    "dilution": DILUTION,
    "loss": LOSS,
    "as_waste": [{"field": "CLASS", "min": 3}],
}
GOLD = {"unit": "g/t", "price": 2, "price_unit": "g", "recovery": 0.5}
"""A tonne earns its grade."""


def random_case(source):
    """A model of 1 t blocks, its economics, and the blocks' values and delivered grades."""
    random = np.random.default_rng(3)
    shape = (6, 5, 4)
    simulated = random.lognormal(1, 0.8, (2, *shape))
    gold = simulated.mean(axis=0)
    cost = np.where(random.random(shape) < 0.1, np.nan, random.uniform(0.5, 3, shape))
    classes = random.choice([1, 1, 2, 3], shape)
    model = value_model(
        gold - 2, AU=gold, S1=simulated[0], S2=simulated[1], COST=cost, CLASS=classes
    )

    grade = np.where(classes == 3, 0, gold)
    costs = np.nan_to_num(cost, nan=2) + 0.5
    added = DILUTION * DILUTION_GRADE if source in ("metals", "realizations") else 0
    metal = GOLD | {"field": "AU", "dilution_grade": DILUTION_GRADE}
    keys = {
        "metals": {"metals": [metal]},
        "realizations": {"metals": [metal | {"realizations": "S[0-9]"}]},
        "nsr": {"nsr": "AU"},
        "block_value": {"block_value": "V"},
        "cutoff": {"cutoff": {"field": "AU", "grade": "COST", "default_grade": 2}},
    }[source]
    if source == "cutoff":
        costs -= 0.5
    values = grade + added - costs * (1 + DILUTION)
    if source == "block_value":
        values = np.where(classes == 3, np.minimum(gold - 2, -costs), gold - 2) - DILUTION * costs
    return model, FACTORS | keys, values * (1 - LOSS), (grade + added) / (1 + DILUTION)


@pytest.mark.parametrize("source", ["metals", "realizations", "nsr", "block_value", "cutoff"])
def test_every_source_of_value_takes_every_factor_into_the_search(source):
    model, economics, values, _ = random_case(source)
    plan = geostope.Plan(model={"density": 1}, economics=economics, stopes=STOPES)
    layout = geostope.optimize(plan.changed({"optimizer.gap": 0}), model)
    assert layout.grid.rock.value == pytest.approx(values.ravel())
    assert layout.value == pytest.approx(plain_optimum(values, value_plan(**STOPES)))
    if source == "realizations":
        assert layout.stopes.simulated_values.mean(axis=1) == pytest.approx(layout.stopes.value)


@pytest.mark.parametrize("optimizer", ["exact", "slice", "floating", "dia"])
@pytest.mark.parametrize("rule", ["head_grade", "blend"])
def test_grade_rules_judge_what_is_delivered_and_bounds_stay_true(optimizer, rule):
    model, economics, values, grades = random_case("metals")
    least = {"head_grade": 3.0, "blend": 3.8}[rule]

    def surplus(lower, size):
        return (grades[tuple(map(slice, lower, np.add(lower, size)))] - least).sum()

    rules = {"limits": [(lambda *box: -surplus(*box), 0)]}
    if rule == "head_grade":
        rules = {"allows": lambda *box: surplus(*box) >= 0}
    stopes = STOPES | {"framework": "grid" if optimizer == "slice" else "levels"}
    best = plain_optimum(values, value_plan(**stopes), **rules)
    assert 0 < best < plain_optimum(values, value_plan(**stopes))

    plan = geostope.Plan(
        model={"density": 1},
        economics=economics,
        stopes=stopes,
        constraints=[{"name": rule, "field": "AU", "min": least}],
        optimizer={"gap": 0},
    )
    layout = geostope.optimize(plan, model, optimizer=optimizer)
    assert layout.delivered["grades"]["AU"] >= least - 1e-9
    assert 0 < layout.value <= best + 1e-9
    assert layout.upper_bound is None or layout.upper_bound >= best - 1e-9
    if optimizer == "exact":
        assert layout.value == pytest.approx(best)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"economics.default_mining_cost": None},
            r'"MCOST" is blank in 1 blocks.*Add economics\.default_mining_cost',
        ),
        (
            {"economics.processing_cost": "AU"},
            r"leaves out some rock.*Add economics\.default_processing_cost",
        ),
        ({"economics.mining_cost": "MCOTS"}, 'mining_cost: .*Did you mean "MCOST"'),
        ({"economics.metals.0.dilution_grade": 30}, "barren rock would pay"),
        ({"economics.dilution": 10}, r"0\.1 is 10%"),
        ({"economics.as_waste.0.min": 1}, "either values, or a range"),
        ({"economics.as_waste": [{"values": 1}]}, r"as_waste\.0: values.* only with field"),
        ({"economics.as_waste": [{}]}, r"as_waste\.0: give a field, an elevation"),
        ({"economics.as_waste": [{"field": "CLASS", "max": 1}]}, "holds text"),
        ({"economics": {"block_value": "AU", "dilution": 0.1}}, "which dilution needs"),
        ({"report.fields": {"AU": "%"}}, "Grades are never converted"),
        ({"report.fields": ["CLASS"]}, r"report\.fields: .*holds text"),
    ],
)
def test_a_mistake_names_its_fix(changes, message):
    with pytest.raises(geostope.InputError, match=message):
        Rock.from_plan(worked_model(), worked_plan(changes))


@pytest.mark.parametrize(
    ("waste", "warning"),
    [
        ({"field": "CLASS", "values": "Infered"}, 'Infered in "CLASS", which holds Measured, Inf'),
        ({"field": "AU", "values": [8, 3]}, 'no block has 3 in "AU", which holds 2, 4, 5, 8.'),
        ({"field": "AU", "min": 9}, "no block where AU is 9 or more. It holds 2, 4, 5, 8."),
        ({"field": "CLASS", "values": "Inferred"}, '"CLASS" is blank in 1 blocks that pay'),
    ],
)
def test_a_selection_that_may_miss_is_warned_of(waste, warning):
    rock = Rock.from_plan(worked_model(), worked_plan({"economics.as_waste": [waste]}))
    assert warning in " ".join(rock.warnings)


def test_blanks_can_be_selected_and_more_blocks_made_barren():
    plan = worked_plan({"economics.as_waste.0.values": [""]})
    rock = ZoneRock(Rock.from_plan(worked_model(), plan), np.array([1, 2, 3]), "a zone")
    assert rock.grades("AU").tolist() == [0, 8, 4, 0]


def test_waste_keeps_its_rock_quality():
    stope = worked_layout().stopes[0]
    assert stope.mean("AU") == pytest.approx([5 * 2500 / 5500])
    assert stope.mean("AU", skip_missing=True) == pytest.approx([(5 * 2500 + 8 * 3000) / 5500])


def test_rock_beyond_a_whole_model_takes_the_highest_ordinary_cost():
    model = value_model(np.ones((4, 1, 1)), COST=np.reshape([3, 5, 4, 1e12], (4, 1, 1)))
    plan = value_plan(length=1, width=1, height=1).changed({"economics.mining_cost": "COST"})
    rock = Rock.from_plan(model, plan)
    assert rock.absent_value == -5
    assert "default_mining_cost" in rock.assumptions[0]
    with pytest.raises(geostope.InputError, match="negative in 3 blocks"):
        Rock.from_plan(replace(model, fields={"V": np.ones(4), "COST": [1, -3, -5, -4]}), plan)


@pytest.mark.parametrize(
    ("unit", "density"),
    [("kg/m3", 2670), ("lb/ft3", 166.683), ("st/ft3", 0.0833413), ("ft3/st", 11.9989)],
)
def test_densities_in_other_units(unit, density):
    model = value_model(np.ones((3, 1, 1)), RHO=np.reshape([density, np.nan, 0], (3, 1, 1)))
    plan = value_plan(length=1, width=1, height=1)
    as_number = plan.changed({"model": {"density": density, "density_unit": unit}})
    assert Rock.from_plan(model, as_number).absent_density == pytest.approx(2.67, rel=1e-5)
    as_field = as_number.changed({"model.density": "RHO", "model.default_density": density})
    assert Rock.from_plan(model, as_field).tonnes == pytest.approx([2.67, 2.67, 0], rel=1e-5)


def test_a_code_of_no_data_in_a_class_is_a_blank():
    model = value_model(np.full((3, 1, 1), 5.0), CLASS=np.reshape([1, 3, -99], (3, 1, 1)))

    def run(values):
        waste = {"economics.as_waste": [{"field": "CLASS", "values": values}]}
        return geostope.optimize(value_plan(length=1, width=1, height=1).changed(waste), model)

    assert any('"CLASS" is blank in 1 blocks that pay' in each for each in run([3]).warnings)
    assert run([3, ""]).value == 5


def test_a_price_by_the_pound_that_is_taken_by_the_tonne_is_warned_of():
    def warnings(price_unit):
        copper = {"field": "AU", "unit": "%", "price": 4.2, "price_unit": price_unit}
        layout = geostope.optimize(small_plan({"economics.metals": [copper]}), small_model())
        return " ".join(layout.warnings)

    assert "even the best grade" in warnings("t")
    assert "even the best grade" not in warnings("lb")
