"""The machine code of lanes does what their plain numpy does."""

import numba
import numpy as np
import pytest

from geostope.machine.lanes import (
    LANES,
    filled,
    in_lanes,
    larger,
    largest,
    load,
    only,
    smaller,
    store,
)


def every_operation(row, start, stop, result):
    first, second = load(row, 1), load(row, len(row) - LANES)
    total = filled(0.5)
    total += first * 3.0 - second * first + 2.0
    store(result, 1, only(total, start, stop))
    store(result, 1 + LANES, smaller(first, second))
    store(result, 1 + 2 * LANES, larger(only(first, start, stop), second))
    return largest(only(total, start, stop))


@pytest.fixture(scope="module")
def machine_code():
    return numba.njit(every_operation, boundscheck=True)


@pytest.mark.parametrize("start, stop", [(0, LANES), (-40, 40), (3, 4), (5, 5), (LANES - 1, 99)])
def test_compiled_lanes_agree_with_numpy(machine_code, start, stop):
    for row in np.random.default_rng(1).normal(size=(40, 2 * LANES + 3)):
        expected, found = np.zeros((2, 3 * LANES + 2))
        most = every_operation(row, start, stop, expected)
        assert machine_code(row, start, stop, found) == most
        assert found.tolist() == expected.tolist()


def test_a_check_of_bounds_covers_the_last_lane(machine_code):
    with pytest.raises(IndexError):
        machine_code(np.zeros(2 * LANES), 0, LANES, np.zeros(3 * LANES))


def test_counts_round_up_to_whole_lanes():
    assert in_lanes([0, 0.5, LANES, LANES + 1]).tolist() == [0, LANES, LANES, 2 * LANES]
