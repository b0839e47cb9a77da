"""Cells of a workbook that do not hold what they show."""

import zipfile

import numpy as np
import openpyxl
import pytest

from geostope import InputError, read_model


def workbook(path, cell, number_format="General", column=4):
    """Eight blocks, with the same content in one column of each row."""
    book = openpyxl.Workbook()
    book.active.append(["X", "Y", "Z", "CU"])
    for row, center in enumerate(np.ndindex(2, 2, 2), 2):
        book.active.append([*(10 * each + 5 for each in center), 1])
        book.active.cell(row, column, cell).number_format = number_format
    book.save(path)
    return path


def with_saved_values(path, kind, values):
    """Give the formulas the values that a program saves, which openpyxl cannot do."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    sheet = parts["xl/worksheets/sheet1.xml"].replace("<v />", "<v/>").replace("<v></v>", "<v/>")
    for value in values:
        sheet = sheet.replace("><f>", f' t="{kind}"><F>', 1).replace("<v/>", f"<v>{value}</V>", 1)
    parts["xl/worksheets/sheet1.xml"] = sheet.replace("<F>", "<f>").replace("</V>", "</v>")
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return path


@pytest.mark.parametrize(
    "number_format", ['0.00"%"', r"0.00\%", '0.0" % Cu"', "0_%", "0.0[$%-409]"]
)
def test_a_percent_sign_that_is_only_text_draws_no_advice(tmp_path, number_format):
    model = read_model(workbook(tmp_path / "m.xlsx", 1.5, number_format))
    assert (set(model.fields["CU"]), model.warnings) == ({1.5}, [])


@pytest.mark.parametrize(("cell", "number_format"), [(0.015, '"Cu "0.0%" Cu"'), (0, "0%")])
def test_true_percentages_are_warned_of(tmp_path, cell, number_format):
    (warning,) = read_model(workbook(tmp_path / "m.xlsx", cell, number_format)).warnings
    assert "Column D shows percentages" in warning


def test_formulas_with_no_saved_values_are_warned_of(tmp_path):
    path = with_saved_values(workbook(tmp_path / "m.xlsx", "=A2*60"), "n", [300] * 3)
    (warning,) = read_model(path).warnings
    assert "Column D has formulas with no saved values" in warning
    assert "cells: 5" in warning
    with pytest.raises(InputError, match=r"is blank.* Column A has formulas with no saved values"):
        read_model(workbook(path, "=B2", column=1))


def test_formulas_that_are_all_saved_as_zero_are_warned_of(tmp_path):
    path = with_saved_values(workbook(tmp_path / "m.xlsx", "=A2*60"), "n", [0] * 8)
    (warning,) = read_model(path).warnings
    assert "Every formula in column D has the saved value 0" in warning


@pytest.mark.parametrize(("kind", "values"), [("n", [0] * 7 + [300]), ("str", [""] * 8)])
def test_formulas_that_were_worked_out_draw_no_warning(tmp_path, kind, values):
    path = with_saved_values(workbook(tmp_path / "m.xlsx", "=A2*60"), kind, values)
    assert read_model(path).warnings == []
