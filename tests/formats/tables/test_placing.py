"""Sizes, rotations and faults are found from rows alone."""

import itertools
import re

import numpy as np
import pytest
from pytest import approx

import geostope
from geostope import InputError, from_table
from geostope.blocks.limits import refuse_overlaps
from geostope.blocks.messages import numbered
from tests.formats import blocks
from tests.formats.blocks import assert_same_blocks, frame, table_of


def orebody(random, size, azimuth):
    """A ragged, dipping lens, in no order."""
    cells = np.argwhere(np.ones(random.integers([12, 10, 4], [30, 20, 9])))
    across = (cells - cells.mean(axis=0)) @ [
        random.uniform(-0.6, 0.6),
        1,
        random.uniform(-0.6, 0.6),
    ]
    cells = random.permutation(cells[(np.abs(across) < 3) & (random.random(len(cells)) < 0.9)])
    place = frame(azimuth, origin=np.add(blocks.UTM, random.uniform(0, 50, 3)))
    return geostope.BlockModel((cells + 0.5) * size, size, {"AU": np.arange(len(cells))}, place)


@pytest.mark.parametrize("seed", range(40))
def test_size_and_rotation_are_inferred_from_rounded_centers(seed):
    random = np.random.default_rng(seed)
    size = random.choice([2, 2.5, 10 / 3, 5, 6.25, 10, 19.9863], 3)
    azimuth = random.choice([0, 0, 45, 0.3, 36.87, 90, *random.uniform(-180, 180, 4)])
    decimals = random.choice([2, 3, 9])
    model = orebody(random, size, azimuth)
    found = from_table(table_of(model, sizes="dx dy dz" * (seed % 2), decimals=decimals))
    assert_same_blocks(found, model, within=2 * 10.0**-decimals + 1e-5)
    cells = found.centers / found.sizes - 0.5
    assert found.uniform and np.abs(cells - cells.round()).max() < 1e-9
    assert not found.warnings


@pytest.mark.parametrize("azimuth", [0, 20, 45, 70, -90])
@pytest.mark.parametrize("parts", [(2, 2, 2), (3, 1, 3), (4, 2, 5)])
def test_rounded_subblocks_tile_their_parents(azimuth, parts):
    model = blocks.subblocked(frame(azimuth), parts)
    found = from_table(table_of(model, sizes="dx dy dz", decimals=3))
    assert_same_blocks(found, model, within=2e-3, fields=["AU"])
    assert found.volumes.sum() == approx(model.volumes.sum(), rel=1e-9)
    assert found.parent_size == approx([10, 5, 2.5])


@pytest.mark.parametrize(("size", "decimals"), [([10 / 3, 2.5, 1.25], 1), ([12.5, 25, 7.5], 0)])
def test_coarsely_rounded_centers(size, decimals):
    model = geostope.BlockModel(
        (np.argwhere(np.ones((12, 9, 9))) + 0.5) * size, size, {"AU": np.arange(972)}
    )
    found = from_table(table_of(model, decimals=decimals))
    assert found.block_size == approx(size, rel=2e-3) and "moved onto the grid" in found.notes[-1]


def test_a_size_that_no_neighbor_confirms_is_suspected():
    cells = np.array([(along, 2 * up, up) for along in range(5) for up in range(5)])
    assert (
        "No two blocks touch along y"
        in from_table(dict(zip("xyz", 5 * cells.T, strict=True))).warnings[0]
    )


def test_sizes_that_are_only_nearly_multiples_are_kept():
    model = blocks.grid(widths=([0.6666, 1.333, 1.333], [5] * 3, [2] * 2))
    assert_same_blocks(from_table(table_of(model, sizes="dx dy dz")), model, fields=["AU"])


def test_single_precision_coordinates():
    model = orebody(np.random.default_rng(0), np.array([10, 6.25, 5]), 0)
    found = from_table(
        {name: values.astype(np.float32) for name, values in table_of(model).items()}
    )
    assert found.block_size.tolist() == [10, 6.25, 5]
    assert_same_blocks(found, model, within=0.3)


def test_the_inferred_x_axis_is_the_one_nearest_east_and_is_named():
    table = table_of(blocks.grid(frame(70)))
    assert "azimuth 70," in from_table(table).notes[0]
    assert from_table(table, rotation=70).frame.axes == approx(frame(70).axes)


def test_local_coordinates():
    model = blocks.sparse(frame(30, 20, 10))
    table = dict(zip("xyz", model.centers.T, strict=True))
    assert_same_blocks(
        from_table(table, coordinates="local", origin=blocks.UTM, rotation=[30, 20, 10]),
        model,
        fields=[],
    )


def test_a_tilted_model_is_refused_until_its_rotation_is_stated():
    for model, sizes in (
        (blocks.grid(frame(30, 20)), ""),
        (blocks.subblocked(frame(30, 20)), "dx dy dz"),
    ):
        with pytest.raises(InputError, match=r"model\.(rotation|block_size)"):
            from_table(table_of(model, sizes=sizes))
        assert_same_blocks(
            from_table(table_of(model, sizes=sizes), rotation=[30, 20, 0]), model, fields=["AU"]
        )


@pytest.mark.parametrize("shift", [5, 1, 2.5])
def test_a_row_off_the_grid_does_not_shrink_the_blocks(shift):
    table = table_of(blocks.grid())
    table["x"][57] += shift
    with pytest.raises(
        InputError, match=r"row 58 \(1 of 60 rows\): off the grid of 10 x 5 x 2.5.*model.off_grid"
    ):
        from_table(table)
    for choice, count in (("drop", 59), ("snap", 60), ("keep", 60)):
        model = from_table(table, off_grid=choice)
        assert (len(model), model.block_size.tolist()) == (
            count,
            [10, 5, 2.5],
        ) and "row 58" in model.warnings[0]
    assert blocks.world(model)[57, 0] == table["x"][57]


@pytest.mark.parametrize("parts", [(2, 2, 2), (1, 1, 2), (4, 4, 1)])
def test_subblocks_without_sizes_are_refused(parts):
    with pytest.raises(InputError, match=r"model\.columns"):
        from_table(table_of(blocks.subblocked(parts=parts)))


def test_thirds_without_sizes_fit_a_lattice_and_are_suspected():
    assert (
        "space on both sides along z"
        in from_table(table_of(blocks.subblocked(parts=(1, 1, 3)))).warnings[0]
    )


@pytest.mark.parametrize("seed", range(10))
def test_free_subblocks_show_their_rotation(seed):
    random = np.random.default_rng(seed)
    model = orebody(random, np.array([10, 5, 4]), random.uniform(-90, 90))
    shares = np.ones((len(model), 3))
    shares[::2, seed % 3] = random.uniform(0.05, 0.95, len(shares[::2]))
    model = blocks.some(
        model,
        slice(None),
        centers=model.centers - model.sizes * (1 - shares) / 2,
        sizes=model.sizes * shares,
    )
    assert_same_blocks(
        from_table(table_of(model, sizes="dx dy dz", decimals=3)), model, within=3e-3
    )


def test_sizes_that_are_halves_are_suspected():
    table = table_of(blocks.grid(), sizes="dx dy dz")
    assert (
        "do not touch"
        in from_table(table | {name: table[name] / 2 for name in ("dx", "dy", "dz")}).warnings[0]
    )


def test_a_parent_beside_its_subblocks_is_refused():
    table = table_of(blocks.subblocked(), sizes="dx dy dz")
    parent = [*np.add(blocks.UTM, [5, 2.5, 1.25]), 10, 5, 2.5, 1]
    with pytest.raises(InputError, match=r"rows \d, 201 overlap"):
        from_table(
            {
                name: np.append(values, extra)
                for (name, values), extra in zip(table.items(), parent, strict=True)
            }
        )


@pytest.mark.parametrize("sizes", ["", "dx dy dz"])
def test_a_stray_row_is_pointed_out(sizes):
    table = table_of(blocks.subblocked() if sizes else blocks.grid(), sizes=sizes)
    for name in "xyz":
        table[name][9] += 4e6
    assert re.search(r"by up to (3,999,9|4,000,0)\d\d m: row 10\.", from_table(table).warnings[0])


@pytest.mark.parametrize("seed", range(30))
def test_overlaps_agree_with_comparing_all_pairs(seed):
    random = np.random.default_rng(seed)
    sizes = random.choice([0.5, 1, 2, 9], (25, 3))
    low = random.integers(0, 50, (25, 3)) / 2
    pairs = itertools.combinations(range(25), 2)
    if any(((low[a] < low[b] + sizes[b]) & (low[b] < low[a] + sizes[a])).all() for a, b in pairs):
        with pytest.raises(InputError, match="overlap"):
            refuse_overlaps(low + sizes / 2, sizes, numbered("row"))
    else:
        refuse_overlaps(low + sizes / 2, sizes, numbered("row"))
