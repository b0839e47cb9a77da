import re

import numpy as np
import pytest

import geostope
from geostope.blocks.attitude import attitude_of
from tests.support import value_model, value_plan

SIZE = 60


def in_sheet(strike, dip, thickness, shift=0.0):
    """Which 1 m blocks of a cube lie in a sheet that dips to the right of its strike."""
    points = np.moveaxis(np.indices((SIZE,) * 3), 0, -1) + 0.5 - SIZE / 2
    toward, dip = np.radians([strike + 90, dip])
    normal = [np.sin(dip) * np.sin(toward), np.sin(dip) * np.cos(toward), np.cos(dip)]
    return np.abs(points @ normal - shift) < thickness / 2


def model_of(ore, frame=None):
    return value_model(np.where(ore, 3.0, -1.0), frame=frame)


def run(ore, walls=None, frame=None, **keys):
    rules = {"length": 10, "width": [2, 6], "height": 10, "framework": "grid", "step": [10, 2, 10]}
    plan = value_plan(walls=walls, outside="waste", **rules | keys)
    return geostope.optimize(plan, model_of(ore, frame))


@pytest.mark.parametrize(
    ("strike", "dip", "thickness"), [(35, 70, 3), (300, 50, 2), (170, 20, 4), (90, 85, 10)]
)
def test_a_sheet_is_measured_even_beside_its_twin(strike, dip, thickness):
    ore = in_sheet(strike, dip, thickness, -12) | in_sheet(strike, dip, thickness, 14)
    model = model_of(ore)
    attitude = attitude_of(model, model.fields["V"] > 0)
    assert attitude.is_sheet
    assert attitude.dip_direction == pytest.approx((strike + 90) % 360, abs=2.5)
    assert attitude.dip == pytest.approx(dip, abs=2)
    # Blocks of 1 m blur the sheet, to at most hypot(thickness, 1) in spread. A ball of points holds
    # less of the sheet's faces than of its middle, so the measure may also fall a little short.
    assert 0.9 * thickness < attitude.thickness < np.hypot(thickness, 1)


def test_auto_finds_the_strike_in_the_world_and_stores_it():
    frame = geostope.Frame.from_azimuth(60)  # The model is turned 30 degrees to the left.
    layout = run(in_sheet(65, 90, 4), frame=frame, strike="auto")
    assert layout.summary()["plan"]["stopes"]["strike"] % 180 == pytest.approx(35, abs=1)
    assert not any("The ore" in warning for warning in layout.warnings)


def test_auto_takes_the_models_axis_when_that_is_as_good():
    layout = run(in_sheet(181, 80, 4), strike="auto")
    assert layout.plan.stopes.strike == 180


FLAT = {"orientation": "flat", "width": 10, "height": [2, 4], "step": [10, 10, 2]}


@pytest.mark.parametrize(
    ("sheets", "keys", "advice"),
    [
        ([(50, 90, 3)], {}, 'strikes about 050 degrees and the stopes 090.*"auto"'),
        ([(90, 90, 3), (30, 90, 3)], {}, r"\[\[zones\]\]"),
        ([(90, 8, 3)], {}, 'dips about 8 degrees.*orientation = "flat"'),
        ([(90, 60, 3)], FLAT | {"walls": {"dip": [0, 20], "step": 2}}, "Widen walls.dip"),
    ],
)
def test_ore_that_lies_otherwise_than_the_plan_is_warned_of(sheets, keys, advice):
    layout = run(np.any([in_sheet(*sheet) for sheet in sheets], axis=0), **keys)
    assert sum(bool(re.search(advice, warning)) for warning in layout.warnings) == 1


def test_thick_flat_ore_suits_any_stopes():
    assert not any("ore" in warning for warning in run(in_sheet(90, 5, 24)).warnings)
