"""Stopes that reach above the model."""

from dataclasses import replace

import numpy as np
import pytest

import geostope
from tests.mines import box_plan, zone

STOPES = {"stopes.height": 20, "stopes.floors": [0, 20, 40]}
"""The ore is from 20 to 30, so its stope reaches 40."""


def columns(tops, ore_only=False):
    """A row of columns of 10 m blocks, each from its base to its top, with ore in the first."""
    centers = [
        (10 * place + 5, 5, up + 5) for place, ends in enumerate(tops) for up in range(*ends, 10)
    ]
    nsr = [500 if center == (5, 5, 25) or ore_only else 0 for center in centers]
    ones = np.ones(len(nsr))
    return geostope.BlockModel(centers, [10, 10, 10], {"NSR": nsr, "ZONE": ones, "D": 2 * ones})


def warnings_of(model, changes=None, **tables):
    layout = geostope.optimize(box_plan(changes=STOPES | (changes or {}), **tables), model)
    assert layout.stopes.corners[..., 2].max() == 40
    return [warning for warning in layout.warnings if "in the air" in warning]


@pytest.mark.parametrize(
    ("tops", "is_warned"),
    [
        ([(0, 30), (0, 30)], True),
        ([(0, 30), (0, 60)], True),  # In a valley.
        ([(0, 40), (0, 30)], False),
        ([(0, 30), (20, 50), (40, 70)], False),  # A shell that goes on up the dip.
        ([(20, 30), (10, 20), (0, 10)], True),
    ],
)
def test_the_top_is_local_only_in_a_solid_model(tops, is_warned):
    found = warnings_of(columns(tops))
    assert len(found) == is_warned
    assert all("1 stope reaches 10.0 m above" in each and "L20_S0000" in each for each in found)


def test_blocks_that_weigh_nothing_are_air():
    model = columns([(0, 60), (0, 60)])
    density = np.where(model.centers[:, 2] > 30, 0.0, 2.0)
    model = replace(model, fields=model.fields | {"D": density})
    assert warnings_of(model, {"model.density": "D", "model.default_density": 2})


def test_an_ore_only_model_and_a_plan_that_gives_the_surface_get_no_warning():
    model = columns([(0, 30), (0, 30)])
    assert not warnings_of(columns([(0, 30), (0, 30)], ore_only=True))
    assert not warnings_of(model, constraints=[{"name": "elevation", "max": 100}])
    assert warnings_of(model, constraints=[{"name": "elevation", "min": 0}])


def test_zones_and_checks_warn_too(tmp_path):
    model = columns([(0, 30), (0, 30)])
    plan = box_plan([zone("A", 1)], STOPES)
    layout = geostope.optimize(plan, model)
    layout.write(tmp_path / "stopes.csv")
    for each in (layout, geostope.read_layout(tmp_path / "stopes.csv", plan, model)):
        assert sum("in the air: A_L20_S0000" in warning for warning in each.warnings) == 1
