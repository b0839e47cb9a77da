"""Names in any script reach Excel and CAD whole, and come back as the same zones."""

import codecs
import csv
import unicodedata

import ezdxf
import numpy as np
import pyarrow as pa
import pytest

import geostope
from geostope.formats import csv_writing
from tests.mines import box_plan, row_model, zone

NAMES = ["Жила", "Süd", "北"]


def mine(names, changes=None):
    """Return a layout with one stope in each zone, worth 100,000, 200,000 and so on."""
    codes = np.arange(1.0, len(names) + 1).reshape(-1, 1, 1)
    model = row_model(50 + 50 * codes, codes)
    zones = [zone(name, code) for code, name in enumerate(names, 1)]
    return geostope.optimize(box_plan(zones, changes), model)


def read_back(layout, path):
    """Return the zones in a file. It must state them, as a guess from the blocks would be right."""
    read = geostope.read_layout(path, layout.plan, layout.model)
    assert not any("names none" in warning for warning in read.warnings)
    assert read.stopes.value == pytest.approx(100_000 * np.arange(1, len(read.stopes) + 1))
    return read.zone_names


def labels(codes):
    return pa.DictionaryArray.from_arrays(pa.array(codes), pa.array(["ox", "Süd"]))


@pytest.mark.parametrize(
    ("columns", "content"),
    [
        ({"a": [1, 2, 3]}, b"a\n1\n2\n3\n"),
        ({"ü": [1]}, b"\xef\xbb\xbf\xc3\xbc\n1\n"),
        ({"a": ["x", "y", "=ü"]}, b"\xef\xbb\xbfa\nx\ny\n'=\xc3\xbc\n"),
        ({"a": labels([0, 0, 1])}, b"\xef\xbb\xbfa\nox\nox\nS\xc3\xbcd\n"),
        ({"a": labels([0, 0, 0])}, b"a\nox\nox\nox\n"),
    ],
)
def test_only_a_table_with_more_than_ascii_is_marked(columns, content, tmp_path, monkeypatch):
    monkeypatch.setattr(csv_writing, "ROWS_AT_ONCE", 2)
    csv_writing.write_columns(columns, tmp_path / "table.csv")
    assert (tmp_path / "table.csv").read_bytes() == content


def test_a_marked_model_is_read_back_and_marked_once_again(tmp_path):
    model = row_model([[[7.0]], [[9.0]]], [[[1]], [[2]]], Медь=[[[3.0]], [[4.0]]])
    for name in ("first.csv", "second.csv"):
        geostope.write_model(model, tmp_path / name)
        assert (tmp_path / name).read_bytes().startswith(codecs.BOM_UTF8 + b"x,")
        model = geostope.read_model(tmp_path / name)
        assert model.fields["Медь"].tolist() == [3, 4]


@pytest.mark.parametrize(
    "names", [NAMES, ["Z²", "Z2", "\uff3a2"], ["'A", "A", "=A"], ["Su\u0308d", "B"]]
)
def test_the_table_gives_back_each_zone_and_number(names, tmp_path):
    layout = mine(names)
    layout.write(tmp_path / "stopes.csv")
    assert read_back(layout, tmp_path / "stopes.csv") == names
    read = geostope.read_layout(tmp_path / "stopes.csv", layout.plan, layout.model)
    assert not any("no whole number" in warning for warning in read.warnings)


def test_a_zone_may_be_typed_on_another_keyboard(tmp_path):
    layout = mine(["Süd", "Z2"])
    path = tmp_path / "stopes.csv"
    layout.write(path)
    text = unicodedata.normalize("NFD", path.read_text("utf-8")).replace("Z2", "\uff5a2")
    path.write_text(text, "utf-8")
    assert read_back(layout, path) == ["Süd", "Z2"]


@pytest.mark.parametrize("grade", ["Zone", "zone"])
def test_a_grade_is_not_taken_for_the_zone(grade, tmp_path):
    fields = {"NSR": [100, 150], "LODE": [1, 2], grade: [2, 1]}
    model = geostope.BlockModel([[5, 5, 5], [15, 5, 5]], [10, 10, 10], fields)
    zones = [{"name": str(code), "field": "LODE", "values": [code]} for code in (1, 2)]
    layout = geostope.optimize(box_plan(zones, {"report.fields": {grade: "%"}}), model)
    layout.write(tmp_path / "stopes.csv")
    with (tmp_path / "stopes.csv").open(newline="") as file:
        assert [row[grade] for row in csv.DictReader(file)] == ["2", "1"]
    assert read_back(layout, tmp_path / "stopes.csv") == ["1", "2"]


@pytest.mark.parametrize(
    ("names", "prefixes", "earlier"),
    [
        (NAMES, ["ЖИЛА", "SÜD", "北"], ["____", "S_D", "_"]),
        (["Жила", "Руда"], ["ЖИЛА", "РУДА"], ["1_____", "2_____"]),
        (["सोना", "𠮷"], ["सोना", "𠮷"], ["____", "_"]),
        (["Ж:1", "ж\n1"], ["1_Ж_1", "2_Ж_1"], ["1___1", "2___1"]),
        (["Main", "\\U+0041%%d"], ["MAIN", "_U_0041__D"], ["MAIN", "_U_0041__D"]),
        (["X", "1 X", "Ж", "Б"], ["1_X", "2_1_X", "3_Ж", "4_Б"], ["1_X", "2_1_X", "3__", "4__"]),
    ],
)
def test_layers_keep_their_letters_and_those_of_earlier_files_are_known(
    names, prefixes, earlier, tmp_path
):
    layout = mine(names)
    path = tmp_path / "stopes.dxf"
    layout.write(path)
    drawing = ezdxf.readfile(path)
    audit = drawing.audit()
    assert not audit.errors
    assert not audit.fixes
    assert drawing.acad_release == ("R12" if "".join(names).isascii() else "R2007")
    solids = list(drawing.modelspace())[::2]
    assert [solid.dxf.layer for solid in solids] == [f"{each}_LEVEL_01" for each in prefixes]
    assert all(solid.dxf.layer in drawing.layers for solid in solids)
    assert read_back(layout, path) == names

    for solid, prefix in zip(solids, earlier, strict=True):
        solid.dxf.layer = f"{prefix}_LEVEL_01"
    drawing.saveas(path)
    assert read_back(layout, path) == names


def test_a_unicode_drawing_in_feet_does_not_claim_meters(tmp_path):
    layout = mine(NAMES, {"report.length_unit": "ft"})
    layout.write(tmp_path / "stopes.dxf")
    drawing = ezdxf.readfile(tmp_path / "stopes.dxf")
    assert drawing.units == 0
    assert np.array(drawing.header["$EXTMAX"]) * 0.3048 == pytest.approx([30, 10, 10])
    assert read_back(layout, tmp_path / "stopes.dxf") == NAMES


def test_a_stored_value_whose_point_could_mark_thousands_is_refused(tmp_path):
    layout = mine(NAMES)
    path = tmp_path / "stopes.csv"
    layout.write(path)
    text = path.read_text("utf-8").replace(",", ";").replace(";100000;", ";100.000;")
    path.write_text(text, "utf-8")
    with pytest.raises(geostope.InputError, match=r"100\.000.* thousands separator"):
        geostope.read_layout(path, layout.plan, layout.model)
