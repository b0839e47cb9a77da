"""Blocks whose sizes are under unusual names, or under none."""

import numpy as np
import pytest
from pytest import approx
from scipy.ndimage import gaussian_filter

from geostope import from_table, read_model


def subblocks(split=(3, 3, 3)):
    """Centers and sizes that fill 4 x 3 x 4 parents of 15 m, of which two thirds are split."""
    rows = []
    for parent in np.ndindex(4, 3, 4):
        parts = (1, 1, 1) if sum(parent) % 3 == 0 else split
        size = np.divide(15, parts)
        for part in np.ndindex(*parts):
            rows.append([*(np.multiply(parent, 15) + np.add(part, 0.5) * size), *size])
    return np.array(rows)


def table(names, rows):
    return dict(zip(names.split(","), rows.T, strict=False))


@pytest.mark.parametrize(
    "names",
    [
        "X,Y,Z,size(X),size(Y),size(Z)",
        "X,Y,Z,Size [x] (m),Size [y] (m),Size [z] (m)",
        "centroid(x),centroid(y),centroid(z),dim(x),dim(y),dim(z)",
        "X (center),Y (center),RL (center),X (size),Y (size),Z (size)",
        "Easting (X),Northing (Y),Elevation (Z),DX (X),DY (Y),DZ (Z)",
        "<x>,<y>,<z>,<size(x)>,<size(y)>,<size(z)>",
        "X,Y,Z,size\uff08X\uff09,size\uff08Y\uff09,size\uff08Z\uff09",
        "[X],[Y],[Z],[DX],[DY],[DZ]",
        "(X),(Y),(Z),{dx},{dy},{dz}",
    ],
)
def test_brackets_do_not_hide_a_position_or_a_size(tmp_path, names):
    np.savetxt(
        tmp_path / "m.csv", subblocks(), delimiter=",", header=names, comments="", encoding="utf-8"
    )
    model = read_model(tmp_path / "m.csv")
    assert model.volumes.sum() == approx(60 * 45 * 60)
    assert (list(model.fields), model.warnings) == ([], [])


def test_a_unit_is_found_within_brackets_and_a_name_is_not_taken_for_one():
    names = "<X (ft)>,<Y (ft)>,<Z (ft)>,[AU],<Cu (%)>"
    model = from_table(table(names, subblocks((1, 1, 1))))
    assert model.block_size == approx([15 * 0.3048] * 3)
    assert model.units == {"<Cu (%)>": "%"}


@pytest.mark.parametrize(
    "sizes", ["SX,SY,SZ", "Size (East),Size (North),Size (RL)", "Length,Width,Height", "du,dv,dw"]
)
def test_unknown_columns_of_sizes_are_warned_of_with_the_key_that_reads_them(sizes):
    columns = table(f"X,Y,Z,{sizes}", subblocks())
    dx, dy, dz = sizes.split(",")
    assert f'{{ dx = "{dx}", dy = "{dy}", dz = "{dz}" }}' in from_table(columns).warnings[-1]
    model = from_table(columns, columns={"dx": dx, "dy": dy, "dz": dz})
    assert (model.volumes.sum(), model.warnings) == (approx(60 * 45 * 60), [])


def test_a_column_is_suspected_only_if_it_is_named_as_a_size_and_contradicts_the_blocks():
    columns = table("X,Y,Z,x_extent", subblocks((1, 1, 1)))
    count = len(columns["X"])
    others = {name: np.arange(count) + 1.5 for name in ("NX", "NY", "NZ", "V_WIDTH", "width")}
    assert from_table(columns | others).warnings == []
    (warning,) = from_table(columns | {"x_extent": np.full(count, 7.5)}).warnings
    assert 'dx = "x_extent"' in warning


@pytest.mark.parametrize("split", [(3, 3, 3), (3, 3, 1), (5, 3, 3)])
def test_a_few_parents_among_many_sub_blocks_with_no_sizes_are_noticed(split):
    (warning,) = from_table(table("X,Y,Z", subblocks(split))).warnings
    assert "parents of 15 x 15 x 15" in warning


@pytest.mark.parametrize("seed", range(10))
def test_a_ragged_orebody_is_not_taken_for_sub_blocks(seed):
    noise = gaussian_filter(np.random.default_rng(seed).normal(size=(20, 15, 4 + seed)), 0.7)
    model = from_table(table("X,Y,Z", np.argwhere(noise > -0.1) * 5 + 2.5))
    assert not [warning for warning in model.warnings if "parents" in warning]


@pytest.mark.parametrize("sizes", ["", ",XSIZE,YSIZE", ",XSIZE,YSIZE,ZSIZE"])
@pytest.mark.parametrize("least", [0, 0.5])
def test_a_grade_of_zinc_is_not_a_height(sizes, least):
    rows = subblocks((1, 1, 1))
    grades = np.linspace(least, 9, len(rows))
    model = from_table(table(f"X,Y,Z{sizes}", rows) | {"ZINC": grades})
    assert model.volumes.sum() == approx(60 * 45 * 60)
    assert model.fields["ZINC"] == approx(grades)


def test_zinc_alone_is_a_height_where_it_fits_the_layers():
    model = from_table(table("X,Y,Z,ZINC", subblocks((1, 1, 2))[:, [0, 1, 2, 5]]))
    assert (model.volumes.sum(), list(model.fields)) == (approx(60 * 45 * 60), [])
