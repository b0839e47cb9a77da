"""A grid whose values are listed in the other order draws a warning, and no other grid does."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from geostope import BlockModel, ReadOptions, read_model, write_model
from geostope.formats.header import Notices
from geostope.formats.models.listed_grid import order_of
from tests.formats import handmade

SHAPES = [(21, 14, 9), (9, 14, 21), (30, 5, 12), (6, 40, 36), (24, 1, 15), (60, 50, 40)]


def deposit(shape, seed=0):
    """Skewed grades that change gradually, with a nugget."""
    random = np.random.default_rng(seed)
    smooth = gaussian_filter(random.normal(size=shape), 2)
    return np.exp(smooth / smooth.std() + 0.15 * random.normal(size=shape))


def warns(values, listed, usual):
    flat = values.ravel(order="F" if listed == "x_fastest" else "C")
    notices = Notices()
    order_of(values.shape, {"AU": flat}, notices, ReadOptions(), usual)
    return bool(notices.warnings)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("listed", ["x_fastest", "z_fastest"])
@pytest.mark.parametrize("usual", ["x_fastest", "z_fastest"])
def test_only_the_wrong_order_is_warned_of(shape, listed, usual):
    grades = deposit(shape)
    ore_only = np.where(grades > np.median(grades), grades, -99)
    assert warns(grades, listed, usual) == warns(ore_only, listed, usual) == (listed != usual)


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.parametrize("order", ["x_fastest", "z_fastest"])
def test_no_false_alarms(seed, order):
    random = np.random.default_rng(seed)
    shape = tuple(random.integers(1, random.choice([5, 15, 40], 3)))
    x, y, z = np.indices(shape)
    fields = [
        np.full(shape, 2.7),
        np.full(shape, np.nan),
        random.lognormal(0, 2, shape),
        random.random(shape) < 0.02,
        np.arange(x.size).reshape(shape),
        np.arange(x.size).reshape(shape, order="F"),
        *(x, y, z, x + y - z),
        *(along == along.max() // 2 for along in (x, y, z)),
        np.abs(y - 0.5 * z - 3) < 2,
    ]
    assert not any(warns(values.astype(float), order, order) for values in fields)


def as_omf1(path, model):
    write_model(model, path)


@pytest.mark.parametrize(
    ("name", "write", "usual", "other"),
    [
        ("m.omf", as_omf1, "z_fastest", "x_fastest"),
        ("m.omf", handmade.omf2, "x_fastest", "z_fastest"),
        ("m.omf", handmade.omf2_alpha, "x_fastest", "z_fastest"),
        ("m.gslib", handmade.gslib, "x_fastest", "z_fastest"),
    ],
)
def test_each_format_warns_until_the_key_is_stated(name, write, usual, other, tmp_path):
    grades = deposit(SHAPES[0])
    edges = [5.0 * np.arange(count + 1) for count in grades.shape]
    fields = {"AU": grades, "ROCK": np.zeros(grades.shape)}
    model = BlockModel.from_edges(edges, fields, categories={"ROCK": ["a", "b", "c"]})
    write(tmp_path / name, model)
    assert not read_model(tmp_path / name).warnings

    layout = {"x_fastest": "F", "z_fastest": "C"}
    scrambled = grades.ravel(order=layout[other]).reshape(grades.shape, order=layout[usual])
    write(tmp_path / name, replace(model, fields=model.fields | {"AU": scrambled.ravel()}))
    [warning] = read_model(tmp_path / name).warnings
    assert f'model.cell_order = "{other}"' in warning
    assert not read_model(tmp_path / name, cell_order=usual).warnings
    right = read_model(tmp_path / name, cell_order=other)
    assert (right.fields["AU"].tolist(), list(right.warnings)) == (grades.ravel().tolist(), [])
