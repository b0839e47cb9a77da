"""The numbers that stand for no data."""

import numpy as np
import pytest

from geostope import BlockModel
from geostope.blocks.missing import is_no_data_code, with_nan_for_missing

CODES = [-99, -999, -9999, -99999, -999999, -9999999, -99999999, -999999999]
CODES += [-99.9, -99.99, -999.9, -999.99, -9999.99, -999.25, -9.999e9, -9.9e20]
REAL = [-0.02, -9, -9.99, -98, -100, -990, -1000, -999.5, -9990, -9998, -19999, -3e7, 99, 9999]


def numbers(values, **options):
    centers = [[place, 0, 0] for place in range(len(values))]
    return BlockModel(centers, [1, 1, 1], {"AU": values}).numbers("AU", **options)


@pytest.mark.parametrize("precision", [np.float64, np.float32])
def test_codes_are_missing_in_a_grade_and_numbers_in_money(precision):
    values = np.array([*CODES, *REAL], dtype=precision).astype(float)
    assert np.isnan(numbers(values)).tolist() == [True] * len(CODES) + [False] * len(REAL)
    assert numbers(values, signed=True).tolist() == values.tolist()


@pytest.mark.parametrize("seed", range(5))
def test_codes_are_found_in_any_order(seed):
    values = np.random.default_rng(seed).choice([*CODES, *REAL, np.nan, -np.inf, -1e300], 200)
    assert is_no_data_code(values).tolist() == [value in CODES for value in values]


def test_codes_that_only_double_precision_tells_from_round_numbers():
    assert is_no_data_code(np.array([-99999.999, -1e5, -1e8])).tolist() == [True, False, False]


def test_a_code_that_was_printed_from_single_precision():
    assert is_no_data_code(np.array([-999.989990, -99.900002, -9.99899955e9])).all()


def test_a_hugely_negative_number_is_missing_only_in_a_grade():
    values = [2.5, -1e9, -(2.0**31), -5e19, -1e21]
    assert np.isnan(numbers(values)).tolist() == [False, True, True, True, True]
    assert numbers(values, signed=True).tolist() == values
    assert not is_no_data_code(np.array(values)).any()


def test_a_field_that_is_all_blank():
    assert np.isnan(numbers([np.nan, np.nan])).all()


@pytest.mark.parametrize(
    ("signed", "kept"), [(True, [-1e21, -99.0, -5.0, 3.0]), (False, [-5.0, 3.0])]
)
def test_huge_numbers_are_missing_in_any_field_and_codes_only_in_a_grade(signed, kept):
    values = np.array([-np.inf, -1e30, -1e21, -99.0, -5.0, 3.0, 1e30])
    for given in (values, values[:-1], values[2:]):
        found = with_nan_for_missing(given, signed=signed)
        assert found[~np.isnan(found)].tolist() == kept
