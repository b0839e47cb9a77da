import csv
import struct
from dataclasses import replace

import numpy as np
import pytest
from geostope_datamine import ModelReader, ModelWriter
from geostope_datamine.table_reading import read_table
from pytest import approx
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

import geostope
from geostope import BlockModel, Frame, InputError
from geostope.testing import check_reader, check_writer

PARENT = {"XINC": 10, "YINC": 5, "ZINC": 7.5}
UTM = (512_340, 9_654_320, -215)
TURNED = dict(zip(("X0", "Y0", "Z0"), UTM, strict=True))
TURNED |= {"ANGLE1": 33.3, "ANGLE2": 0, "ANGLE3": 0, "ROTAXIS1": 3, "ROTAXIS2": 0, "ROTAXIS3": 0}
TILTED = TURNED | {"ANGLE2": 20, "ANGLE3": -10, "ROTAXIS2": 2, "ROTAXIS3": 1}


def world(model):
    return model.frame.to_world(model.centers)


def cells_of(model, name):
    labels = model.categories.get(name)
    values = model.fields[name].tolist()
    return [None if np.isnan(each) else labels[int(each)] if labels else each for each in values]


def three(columns, names):
    return np.array([columns[name] for name in names.split()]).T


def assert_is_lens(model, columns, centers):
    assert world(model) == approx(centers, abs=1e-6, rel=0)
    assert model.sizes == approx(three(columns, "XINC YINC ZINC"))
    assert model.parent_size == approx([10, 5, 7.5])
    assert cells_of(model, "AU") == columns["AU"]
    assert cells_of(model, "ROCK") == [label or None for label in columns["ROCK"]]
    assert set(cells_of(model, "DENSITY")) == {2.7}
    assert set(cells_of(model, "MINE")) == {"North Lode"}
    assert not model.warnings


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("single", [False, True])
def test_each_precision_and_byte_order(single, order, lens, write_dm, read, tmp_path):
    """At this northing single precision holds whole meters, so the prototype must place cells."""
    columns = lens(UTM)
    style = {"single": single, "order": order, "defaults": PARENT, "shuffle": order == ">"}
    model = read(write_dm(tmp_path / "LENS.DM", columns, **style))
    assert_is_lens(model, columns, three(columns, "XC YC ZC"))


@pytest.mark.parametrize("single", [False, True])
def test_three_turns_about_the_pivot(single, lens, write_dm, read, tmp_path):
    columns = lens((100, 50, 0), **TILTED)
    model = read(write_dm(tmp_path / "m.dm", columns, single=single, defaults=PARENT))
    turn = Rotation.from_euler("ZYX", [-33.3, -20, 10], degrees=True)
    assert_is_lens(model, columns, UTM + turn.apply(three(columns, "XC YC ZC") - (100, 50, 0)))


@pytest.mark.parametrize("defaults", [{}, dict.fromkeys(PARENT, 1), dict.fromkeys(PARENT, 20)])
def test_a_false_parent_in_the_header_is_not_believed(defaults, lens, write_dm, read, tmp_path):
    model = read(write_dm(tmp_path / "m.dm", lens(), defaults=defaults))
    assert_is_lens(model, lens(), three(lens(), "XC YC ZC"))


def test_coarse_coordinates_that_cannot_be_restored_draw_a_warning(lens, write_dm, read, tmp_path):
    model = read(write_dm(tmp_path / "m.dm", lens((0, 600_000, 0)), single=True))
    assert any("YC may be off by 0.031" in warning for warning in model.warnings)


def test_constant_sizes_special_values_long_names_and_a_long_header(write_dm, read, tmp_path):
    columns = {"XC": [5, 15, 25], "YC": [5] * 3, "ZC": 1, "XINC": 10, "YINC": 10, "ZINC": 2}
    columns |= {"AU": [-1e30, 1e30, 1e-30], "X": [7, 8, 9], "dx": [1, 2, 3], "NONE": None}
    columns |= {f"A long field name no {n}": [n, 0, -n] for n in range(150)}
    model = read(write_dm(tmp_path / "m.dm", columns))
    assert world(model).tolist() == [[5, 5, 1], [15, 5, 1], [25, 5, 1]]
    assert model.volumes.tolist() == [200] * 3
    assert (cells_of(model, "AU"), cells_of(model, "NONE")) == ([None, None, 1e-30], [None] * 3)
    assert all(cells_of(model, f"A long field name no {n}") == [n, 0, -n] for n in range(150))


def test_keys_apply_once(lens, write_dm, read, tmp_path):
    path = write_dm(tmp_path / "m.dm", lens(UTM), defaults=PARENT)
    model = read(path, length_unit="ft", missing=["01"], encoding="cp1251")
    assert world(model) == approx(three(lens(UTM), "XC YC ZC") * 0.3048, abs=1e-6, rel=0)
    assert model.categories["ROCK"] == ["minйrio fresco"]
    with pytest.raises(InputError, match="does not apply"):
        read(path, separator=",")


def test_the_same_layout_as_from_csv(lens, write_dm, read, plan, tmp_path):
    columns = lens((100, 50, 0), **TURNED)
    full = [
        each if isinstance(each, list) else [each] * len(columns["XC"]) for each in columns.values()
    ]
    with (tmp_path / "m.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([columns, *zip(*full, strict=True)])
    expected = geostope.optimize(plan, read(tmp_path / "m.csv"))
    assert len(expected.stopes) > 10
    for single in (False, True):
        path = write_dm(tmp_path / "m.dm", columns, single=single, defaults=PARENT)
        layout = geostope.optimize(plan, read(path))
        assert (layout.value, layout.tonnes) == approx((expected.value, expected.tonnes), rel=1e-12)
        assert layout.stopes.corners == approx(expected.stopes.corners, abs=1e-8, rel=0)


@pytest.mark.parametrize(("constants", "unit"), [({}, "m"), (TURNED, "ft"), (TILTED, "us_ft")])
def test_blocks_go_back_onto_their_prototype(
    constants, unit, lens, write_dm, read, plugins, tmp_path
):
    source = write_dm(tmp_path / "m.dm", lens((100, 50, 0), **constants), defaults=PARENT)
    model = read(source, length_unit=unit)
    geostope.write_model(model, tmp_path / "back.dm", plugins=plugins)
    before, after = read_table(source), read_table(tmp_path / "back.dm")
    assert before.columns.keys() == after.columns.keys()
    for name, column in before.columns.items():
        assert type(after.columns[name]) is type(column)
        np.testing.assert_equal(after.columns[name], column, err_msg=name)
    assert after.defaults.items() >= PARENT.items()
    assert world(read(tmp_path / "back.dm")) == approx(world(model), abs=1e-6, rel=0)


def test_marked_blocks_hold_the_layout(lens, write_dm, read, plugins, plan, tmp_path):
    columns = lens(**TURNED)
    model = read(write_dm(tmp_path / "m.dm", columns, defaults=PARENT), missing=0)
    layout = geostope.optimize(plan, model)
    geostope.write_model(layout.mark(), tmp_path / "marked.dm", plugins=plugins)
    marked = read(tmp_path / "marked.dm")
    assert cells_of(marked, "IJK") == columns["IJK"]
    assert marked.fields["mined_share"] @ marked.volumes * 2.7 == approx(
        layout.tonnes - layout.absent_tonnes
    )
    assert set(marked.fields["stope"]) == {0, *layout.numbers}


def test_blocks_that_left_their_prototype_get_a_new_one(
    lens, write_dm, read, plugins, tmp_path, caplog
):
    model = read(write_dm(tmp_path / "m.dm", lens(), defaults=PARENT))
    moved = replace(model, frame=model.frame.shifted([3, 0, 0]))
    geostope.write_model(moved, tmp_path / "moved.dm", plugins=plugins)
    assert "has a new one" in caplog.text
    assert world(read(tmp_path / "moved.dm")) == approx(world(moved))


def test_the_bytes_that_are_written(plugins, tmp_path):
    fields = {"AU": [np.nan, 2.5], "ROCK": [0, np.nan]}
    model = BlockModel([[15, 5, 1], [5, 5, 1]], [10, 10, 2], fields, categories={"ROCK": ["oxide"]})
    geostope.write_model(model, tmp_path / "m.dm", plugins=plugins)
    content = (tmp_path / "m.dm").read_bytes()
    assert len(content) == 2 * 4096
    assert struct.unpack_from("<4d", content, 192) == (456789, 16, 2, 2)
    entries = list(struct.iter_unpack("<4s4x4s4x4s4x2d8xd", content[224 : 224 + 16 * 56]))
    assert entries[4] == (b"XINC", b"    ", b"N   ", 5, 1, 10)
    assert entries[9][:5] == (b"ROCK", b"    ", b"A   ", 10, 2)
    assert entries[13] == (b"NX  ", b"    ", b"N   ", 0, 1, 2)
    assert list(struct.iter_unpack("<8d4s4x4s4x", content[4096 : 4096 + 160])) == [
        (0, 5, 5, 1, 10, 10, 2, 2.5, b"    ", b"    "),
        (1, 15, 5, 1, 10, 10, 2, -1e30, b"oxid", b"e   "),
    ]


@pytest.mark.parametrize("seed", range(12))
def test_any_model_of_parents_is_read_back_with_no_key(seed, read, plugins, tmp_path):
    random = np.random.default_rng(seed)
    parent = random.choice([2, 2.5, 10 / 3, 7.62], 3)
    cells = random.permutation(np.argwhere(np.ones((4, 3, 5))))[: random.integers(1, 60)] - 2
    low = random.uniform(0, 0.4, cells.shape) * (seed % 3 > 0)
    high = low + 0.5 if seed % 3 == 1 else np.where(low, random.uniform(0.6, 1, cells.shape), 1)
    axes = [np.eye(3), np.diag([1, 1, -1]), Rotation.random(random_state=seed).as_matrix()][
        seed // 4
    ]
    labels = ["1", "Руда", "é", "a label of more than twenty letters"]
    fields = {f"F{n}": random.normal(size=len(cells)) for n in range(1 + 80 * (seed == 5))}
    fields["rock_of_the_block"] = random.integers(4, size=len(cells))
    model = BlockModel(
        (cells + (low + high) / 2) * parent,
        (high - low) * parent,
        fields,
        Frame(random.uniform(0, 9e6, 3), axes),
        categories={"rock_of_the_block": labels},
        parent_size=parent if seed % 3 else None,
    )
    geostope.write_model(model, tmp_path / "m.dm", plugins=plugins)
    found = read(tmp_path / "m.dm")
    distances, match = KDTree(world(found)).query(world(model))
    assert len(found) == len(model) and distances.max() < 1e-6
    assert found.sizes[match] == approx(model.sizes)
    assert found.block_size == approx(parent)
    assert (np.diff(found.fields["IJK"]) > 0).all()
    for name in fields:
        assert np.array(cells_of(found, name))[match].tolist() == cells_of(model, name)


def test_names_that_datamine_cannot_hold(read, plugins, tmp_path, caplog):
    names = ["nx", "ANGLE1", "undiluted_gold_grade_in_ore", "undiluted_gold_grade_in_waste"]
    fields = {name: [number, 9] for number, name in enumerate(names)}
    model = BlockModel([[5, 5, 1], [15, 5, 1]], [10, 10, 2], fields)
    for file, expected in {
        "m.dm": [
            "source_nx",
            "source_ANGLE1",
            "undiluted_gold_grade_in_",
            "undiluted_gold_grade_in2",
        ],
        "m.sp.dm": ["S_nx", "S_ANGLE1", "undilute", "undilut2"],
    }.items():
        geostope.write_model(model, tmp_path / file, plugins=plugins)
        found = read(tmp_path / file)
        assert [found.fields[name][0] for name in expected] == [0, 1, 2, 3]
        assert f'"nx" to "{expected[0]}"' in caplog.text
    assert (tmp_path / "m.sp.dm").stat().st_size == 2 * 2048


@pytest.mark.parametrize(
    ("model", "name", "message"),
    [
        (
            BlockModel.from_edges([[0, 3, 8, 12, 16], [0, 1], [0, 1]], {}),
            "m.dm",
            "no grid of parents",
        ),
        (BlockModel([[1, 9e6 + 0.5, 1]], [2, 1, 2]), "m.sp.dm", "would move cells by up to 0.5"),
        (BlockModel([[0.5] * 3, [300.5] * 3], [1, 1, 1]), "m.sp.dm", "cannot number"),
        (BlockModel([[1] * 3], [2] * 3, {f"F{n}": [1] for n in range(250)}), "m.dm", "263 words"),
    ],
)
def test_what_the_format_cannot_hold_is_refused(model, name, message, plugins, tmp_path):
    with pytest.raises(InputError, match=message):
        geostope.write_model(model, tmp_path / name, plugins=plugins)
    assert not list(tmp_path.iterdir())


def test_the_contracts(lens, write_dm, tmp_path):
    check_reader(ModelReader(), write_dm(tmp_path / "m.dm", lens(**TURNED)))
    check_writer(ModelWriter(), ModelReader())


def two_cells(encoding, *names, **labels):
    """Columns for `write_dm`, which stores each letter of cp1252 as its byte."""

    def stored(text):
        return text.encode(encoding).decode("cp1252")

    columns = {"XC": [5, 15], "YC": [5, 5], "ZC": [5, 5], "XINC": 10, "YINC": 10, "ZINC": 10}
    columns |= {stored(name): [1, 2] for name in names}
    return columns | {name: list(map(stored, texts)) for name, texts in labels.items()}


@pytest.mark.parametrize(
    ("encoding", "names", "labels"),
    [
        ("cp1251", ["Золото", "Плотн"], ["1", "2"]),
        ("cp1251", ["AU"], ["Окисленная", "Первичная"]),
        ("gbk", ["品位", "密度"], ["矿石", "废石"]),
        ("cp1252", ["Teneur"], ["minério", "estéril"]),
    ],
)
def test_the_code_page_of_names_and_labels_is_found(
    encoding, names, labels, write_dm, read, tmp_path
):
    model = read(write_dm(tmp_path / "m.dm", two_cells(encoding, *names, ROCK=labels)))
    assert (list(model.fields), list(model.categories["ROCK"])) == ([*names, "ROCK"], labels)
    assert f"{'gb18030' if encoding == 'gbk' else encoding}. model.encoding" in model.notes[0]


def test_a_weak_guess_is_a_warning_and_a_stated_code_page_is_obeyed(write_dm, read, tmp_path):
    path = write_dm(tmp_path / "m.dm", two_cells("cp1250", "Ř"))
    assert "state model.encoding" in read(path).warnings[0]
    model = read(path, encoding="cp1250")
    assert (list(model.fields), model.warnings) == (["Ř"], [])


@pytest.mark.parametrize("name", ["m.dm", "m.sp.dm"])
def test_names_that_datamine_forbids_are_changed_and_told(name, read, plugins, tmp_path, caplog):
    written_as = {"Au g": "Au_g2", "Au_g": "Au_g", "Cu (%)": "Cu_%", "@a": "a", "?a": "a2"}
    written_as |= {".b": "b", "c,d!e:f": "c_d_e_f", "g*h&i=j": "g_h_i_j", "k.l@": "k.l@"}
    fields = {each: [[[number]]] for number, each in enumerate(written_as)}
    model = BlockModel.from_edges([[0, 10]] * 3, fields)
    geostope.write_model(model, tmp_path / name, plugins=plugins)
    found = read(tmp_path / name).fields
    assert [found[new][0] for new in written_as.values()] == list(range(len(fields)))
    told = [old for old, new in written_as.items() if f'"{old}" to "{new}"' in caplog.text]
    assert told == [old for old, new in written_as.items() if old != new]
