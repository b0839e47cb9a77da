"""The statement and the grade-tonnage table, against sums by hand and by plain slicing."""

import csv
import json
import tomllib
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import geostope
from geostope.results.inventory.published import grade_tonnage_curve, published
from geostope.results.inventory.sheets import as_rows
from tests.as_built import box as solid_box
from tests.as_built import write_solids
from tests.layouts import box, box_corners, data_of, layout_of, text_of, write_obj

LABELS = ("Measured", "Indicated", "Inferred", "Halo")
CLASSES = {"Proven": ["measured"], "Probable": ["Indicated"]}
PLAN = """
[model]
path = "model.omf"
density = "DENSITY"
default_density = 2
[economics]
mining_cost = 30
processing_cost = 10
dilution = 0.1
loss = 0.2
as_waste = [{ field = "CLASS", values = ["Inferred"] }]
metals = [{ field = "AU", unit = "g/t", price = 50, price_unit = "g", dilution_grade = 1 }]
[stopes]
length = [10, 30]
width = 10
height = 10
framework = "free"
[report]
by = ["CLASS"]
statement = { field = "CLASS", classes = { Proven = ["measured"], Probable = ["Indicated"] } }
grade_tonnage = { field = "au", cutoffs = [4, 2, 9] }
"""
BY_HAND = {
    "share": [("Proven", 7920, 16720), ("Probable", 3960, 5160), ("(unclassified)", 1760, 4960)],
    "majority": [("Proven", 5280, 8480), ("Probable", 6600, 13400), ("(unclassified)", 1760, 4960)],
}
"""The tonnes and grams of `row_layout`, of whose rock 1.1 x 0.8 is delivered.

The first stope has 2,000 t of Measured, 3,000 of Indicated and 2,500 of Inferred, so it delivers
6,600 t, and 600 g in its dilution. By share, Proven has 2,640 t and 8,000 + 240 g of it, and
Probable 3,960 t and 4,800 + 360 g. The second has Measured, Halo and absent rock: 5,280 t with
8,480 g, all Proven. The third has only Halo.
"""


def row_model(**more):
    """Blocks of 1,000 m3 in a row, with a gap before the last."""
    centers = [[x, 5, 5] for x in (5, 15, 25, 35, 45, 65)]
    fields = {
        "CLASS": [0, 1, 2, 0, 3, 3],
        "AU": [5, 2, 8, 4, 1, 3],
        "DENSITY": [2, 3, 2.5, 2, 2, 2],
    }
    return geostope.BlockModel(centers, [10, 10, 10], fields | more, categories={"CLASS": LABELS})


def row_plan(changes=None):
    return geostope.Plan(**tomllib.loads(PLAN)).changed(changes or {})


def row_layout(changes=None, spans=((0, 30), (30, 60), (60, 70)), **fields):
    lower = np.array([[start, 0, 0] for start, _ in spans], dtype=float).reshape(-1, 3)
    sizes = np.array([[end - start, 10, 10] for start, end in spans], dtype=float).reshape(-1, 3)
    return layout_of(row_plan(changes), row_model(**fields), box_corners(lower, sizes))


def rows(table, *names):
    return list(zip(*(table[name].tolist() for name in names), strict=True))


@pytest.mark.parametrize("method", BY_HAND)
def test_every_cell_of_a_statement_by_hand(method):
    layout = row_layout({"report.statement.method": method})
    expected = [
        {"class": name, "tonnes": tonnes, "AU": pytest.approx(grams / tonnes), "AU_metal": grams}
        for name, tonnes, grams in BY_HAND[method]
    ]
    assert layout.summary()["statement"] == expected
    assert list(layout.statement()) == list(expected[0])
    shares = {"share": [(0.4, 0.6), (1, 0), (0, 0)], "majority": [(0, 1), (1, 0), (0, 0)]}
    assert rows(layout.table(), "Proven_share", "Probable_share") == shares[method]


def test_backfill_is_spread_like_dilution_and_reaches_no_cutoff(tmp_path):
    """Half of the Measured block is 1,000 t of fill, and a third of the Indicated one is open."""
    fill = write_solids(tmp_path / "fill.obj", [solid_box([0, 0, 0], [5, 10, 10])])
    void = write_solids(tmp_path / "void.obj", [solid_box([10, 0, 0], [10 + 10 / 3, 10, 10])])
    mined = [{"surface": fill, "density": 2}, {"surface": void}]
    layout = row_layout({"mined": mined}, spans=[(0, 20)])
    # 1,000 t of Measured and 2,000 t of Indicated share 4,000 t, and 400 g in the dilution.
    statement = layout.statement()
    assert statement["tonnes"] == pytest.approx(np.array([1, 2]) * 4000 * 0.88 / 3)
    assert statement["AU_metal"] == pytest.approx(0.8 * np.array([5000 + 400 / 3, 4000 + 800 / 3]))
    assert layout.grade_tonnage([])["tonnes"] == pytest.approx([3000, 1000])
    notes = " ".join(published(layout)[0].notes)
    assert "800 t (22.7%) of backfill" in notes
    assert "depleted for the 2,000 t mined in fill.obj, void.obj" in notes


def test_a_tie_goes_to_the_later_class_and_a_graze_decides_none():
    tied = row_layout({"report.statement.method": "majority"}, spans=[(1, 16)])
    assert rows(tied.statement(), "class", "tonnes") == [("Proven", 0), ("Probable", 3168)]
    grazing = row_layout(spans=[(40 - 1e-6, 50)])
    assert grazing.statement()["tonnes"].round().tolist() == [0, 0, 1760]


def test_footnotes_give_the_other_rock_and_the_plan():
    statement, _ = published(row_layout())
    assert as_rows(statement.sheet)[-1] == ("Total", "13,640", "1.97", "26,840")
    notes = " ".join(statement.notes)
    for words in (
        "no reserve until a qualified person signs it",
        "2,000 t (14.7%) of Inferred rock at no grade",
        "3,200 t (23.5%) of Halo rock, with 23.8% of the AU",
        "1,600 t (11.7%) of rock in no block at no grade",
        "1,240 t (9.1%) of added dilution, with 4.6% of the AU",
        "AU price 50 per g",
        "Mining cost 30 per t",
        "Least width as designed 10 m",
        "Mining loss 20 %",
    ):
        assert words in notes


def test_a_statement_is_rounded_and_a_small_class_still_shows():
    [statement] = published(
        row_layout({"report.grade_tonnage": None}, [(0, 10.01)], DENSITY=[2.3456, 2.5, 1, 1, 1, 1])
    )
    assert statement.sheet[1].cells == [2064, 2.2, 2066]


def test_grade_and_tonnage_by_hand():
    layout = row_layout()
    assert rows(layout.grade_tonnage(), "cutoff", "CLASS", "tonnes", "AU_metal") == [
        (2, "Measured", 4000, 18000),
        (2, "Indicated", 3000, 6000),
        (2, "Halo", 2000, 6000),
        (4, "Measured", 4000, 18000),
    ]
    assert as_rows(published(layout, most_rows=7)[1].sheet) == [
        ("2", "At or above", "9,000", "3.33", "30,000"),
        ("2", "Below, must be taken", "6,500", "0.31", "2,000"),
        ("4", "At or above", "4,000", "4.50", "18,000"),
        ("4", "Below, must be taken", "11,500", "1.22", "14,000"),
        ("9", "At or above", "0", "", "0"),
        ("9", "Below, must be taken", "15,500", "2.06", "32,000"),
        ("Total", "All in the shapes", "15,500", "2.06", "32,000"),
    ]
    curve = grade_tonnage_curve(layout)
    assert curve["tonnes"][curve["is_listed"]].tolist() == [9000, 4000, 0]
    assert curve["below"][curve["is_listed"]].tolist() == [6500, 11500, 15500]
    assert curve["grades"][[0, -1]] == pytest.approx([30000 / 9000, 5])


def test_a_cut_off_may_be_of_any_grade_and_survives_single_precision():
    silver = np.array([0.7, np.nan, 9, 0.69, 0, 0], dtype=np.float32)
    layout = row_layout({"report.grade_tonnage": {"field": "AG", "cutoffs": [0, 0.7]}}, AG=silver)
    assert rows(layout.grade_tonnage([]), "tonnes", "AU_metal") == [(8000, 26000), (2000, 10000)]
    assert layout.grade_tonnage([])["AG"][1] == pytest.approx(0.7)


@pytest.mark.parametrize("seed", range(3))
def test_both_tables_against_plain_slicing_with_overbreak(seed):
    random = np.random.default_rng(seed)
    gold, density = random.uniform(0, 6, (40, 14, 2)), random.uniform(2, 3, (40, 14, 2))
    classes = random.integers(0, 4, gold.shape)
    model = geostope.BlockModel.from_edges(
        [np.arange(41), np.arange(15), [0, 5, 10]],
        {"AU": gold, "DENSITY": density, "CLASS": classes},
        categories={"CLASS": LABELS},
        frame=geostope.Frame.from_azimuth(35, (5000, 7000, 0)),
    )
    plan = row_plan({"walls": {"hangingwall_dilution": 1, "footwall_dilution": 1}})
    lower, sizes = np.array([[0.0, 1, 0], [20, 2, 0]]), np.array([[15.0, 12, 10]] * 2)
    layout = layout_of(plan, model, box_corners(lower, sizes))

    tonnes = 5 * density
    metal = tonnes * gold * (classes != 2)
    stated, above = np.zeros((2, 2)), np.zeros(2)
    for x, y, _ in lower.astype(int):
        mined, designed = np.s_[x : x + 15, y : y + 12], np.s_[x : x + 15, y + 1 : y + 11]
        own = [classes[mined] == place for place in (0, 1)]
        other_metal = metal[mined][classes[mined] > 1].sum() + 0.1 * tonnes[mined].sum()
        for place in (0, 1):
            share = tonnes[mined][own[place]].sum() / tonnes[mined][own[0] | own[1]].sum()
            stated[place, 0] += 0.88 * tonnes[mined].sum() * share
            stated[place, 1] += 0.8 * (metal[mined][own[place]].sum() + other_metal * share)
        reaches = (gold[designed] >= 2) & (classes[designed] != 2)
        above += tonnes[designed][reaches].sum(), metal[designed][reaches].sum()
    assert np.array(rows(layout.statement(), "tonnes", "AU_metal")) == pytest.approx(stated)
    assert rows(layout.grade_tonnage([]), "tonnes", "AU_metal")[0] == pytest.approx(tuple(above))


def test_zones_and_drives_have_subtotals_and_drives_leave_the_resource_alone():
    zones = [
        {"name": name, "field": "SIDE", "values": [side], "economics": {"mining_cost": 31}}
        for side, name in enumerate(("West", "East"))
    ]
    changes = {"zones": zones, "stopes.length": 10, "report.statement.classes.Spare": ["Proved"]}
    model = row_model(SIDE=[0, 0, 0, 1, 1, 1])
    plain = geostope.optimize(row_plan(changes), model)
    drives = {"drives": {"width": 4, "height": 5, "cost": 10}}
    layout = geostope.optimize(row_plan(changes | drives), model)
    # A drive takes a fifth of each block that is mined, with no dilution or loss.
    assert [row[:4] for row in as_rows(published(layout)[0].sheet)] == [
        ("West", "Stopes", "Proven", "1,408"),
        ("West", "Stopes", "Probable", "2,112"),
        ("West", "Stopes", "Subtotal", "3,520"),
        ("West", "Drives", "Proven", "400"),
        ("West", "Drives", "Probable", "600"),
        ("West", "Drives", "Subtotal", "1,000"),
        ("West", "All", "Subtotal", "4,520"),
        ("East", "Stopes", "Proven", "1,408"),
        ("East", "Stopes", "(unclassified)", "2,816"),
        ("East", "Stopes", "Subtotal", "4,224"),
        ("East", "Drives", "Proven", "400"),
        ("East", "Drives", "(unclassified)", "800"),
        ("East", "Drives", "Subtotal", "1,200"),
        ("East", "All", "Subtotal", "5,424"),
        ("All", "All", "Proven", "3,616"),
        ("All", "All", "Probable", "2,712"),
        ("All", "All", "Spare", "0"),
        ("All", "All", "(unclassified)", "3,616"),
        ("All", "All", "Total", "9,944"),
    ]
    assert layout.by_zone["West"].statement()["tonnes"].tolist() == [1808, 2712, 0]
    assert rows(layout.grade_tonnage(), "tonnes") == rows(plain.grade_tonnage(), "tonnes")
    by_stope = dict(rows(layout.inventory("stope"), "stope", "tonnes"))
    assert (by_stope["2"], by_stope[f"{layout.names[1]}_drive"]) == (1920, 600)
    warning = 'report.statement.classes.Spare: no block has Proved in "CLASS"'
    assert sum(each.startswith(warning) for each in layout.warnings) == 1


def test_a_field_named_stope_is_still_a_group():
    assert row_layout(stope=[7] * 6).inventory("stope")["stope"][0] == "7"


def test_ore_of_no_class_is_warned_of_unless_it_counts_as_waste():
    def warned(changes):
        layout = geostope.optimize(row_plan(changes), row_model(AU=[5, 2, 8, 4, 0, 0]))
        return [each for each in layout.warnings if "economics.as_waste" in each]

    assert len(warned({"economics.as_waste": [], "stopes.length": 30})) == 1
    assert warned({"stopes.length": 30}) == []


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"statement.classes.Probable": ["MEASURED "]}, 'in both "Proven" and "Probable"'),
        ({"statement.classes": {"A": [1], "B": ["1.0"]}}, 'in both "A" and "B"'),
        ({"statement.classes": {"A": [1], "a": [2]}}, "a name of its own"),
        ({"statement.classes": {}}, "give 1 to 50 classes"),
        ({"statement.classes.Proven": []}, "give a category or number"),
        ({"statement.field": "KLASS"}, "report.statement.field"),
        ({"statement.method": "most"}, '"majority"'),
        ({"grade_tonnage.cutoffs": []}, "give 1 to 200 numbers"),
        ({"grade_tonnage.field": "CLASS"}, "report.grade_tonnage.field"),
    ],
)
def test_bad_keys_are_refused_before_the_search(changes, words):
    with pytest.raises(geostope.InputError, match=words):
        row_layout({f"report.{key}": value for key, value in changes.items()})


def test_tables_that_are_not_asked_for(tmp_path):
    layout = row_layout({"report": {}})
    assert layout.summary()["statement"] is None
    for name in ("statement.csv", "grade_tonnage.csv"):
        with pytest.raises(geostope.InputError, match="The plan asks for no"):
            layout.write(tmp_path / name)


def test_a_layout_with_no_stopes_saves_both(tmp_path):
    row_layout(spans=[]).save(tmp_path, also=["all.xlsx"])
    assert (tmp_path / "statement.csv").read_text().count("\n") == 3
    assert (tmp_path / "grade_tonnage.csv").read_text().strip() == "cutoff,CLASS,tonnes,AU,AU_metal"


def test_the_report_and_the_workbook_lead_with_the_statement(tmp_path):
    name = "=<b>Proven</b>"
    layout = row_layout({"report.statement.classes": {name: ["Measured"], "absent": ["Indicated"]}})
    layout.save(tmp_path, also=["all.xlsx"])
    text = text_of(tmp_path / "report.html")
    order = [
        "Statement by class",
        "=&lt;b&gt;Proven&lt;/b&gt; 7,920",
        "Below, must",
        "undiluted, as",
    ]
    assert sorted(order, key=text.index) == order
    assert data_of(tmp_path / "report.html")["grade_tonnage"]["tonnes"][0] == 9000
    assert layout.table()["class_absent_share"].tolist() == [0.6, 0, 0]

    book = openpyxl.load_workbook(tmp_path / "all.xlsx")
    assert book.sheetnames[:3] == ["Statement", "Grade tonnage", "Inventory"]
    first = book["Statement"][2]
    assert (first[0].value, first[0].data_type, first[1].value) == (name, "s", 7920)
    assert any("qualified person" in str(cell.value) for cell in book["Statement"]["A"])
    assert "undiluted" in book["Inventory"]["A1"].comment.text


def test_check_gives_both_for_solids_of_another_program(command):
    geostope.write_model(row_model(), "model.omf")
    Path("plan.toml").write_text(PLAN)
    # A wedge, which is no hexahedron, takes half of the last block.
    points = [[x, y, z] for x in (60, 70) for y, z in ((0, 0), (10, 0), (0, 10))]
    faces = [(0, 2, 1), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)]
    write_obj(Path("theirs.obj"), first=box([0, 0, 0], [30, 10, 10]), second=(points, faces))
    result = command("check", "plan.toml", "theirs.obj", "--also", "their_grade_tonnage.csv")
    assert result.out.startswith("Statement by class") and "Below, must be taken" in result.out
    with Path("their_grade_tonnage.csv").open() as file:
        assert [float(row["tonnes"]) for row in csv.DictReader(file)] == [2000, 3000, 1000, 2000]
    found = json.loads(command("check", "plan.toml", "theirs.obj", "--json").out)
    assert [row["tonnes"] for row in found["statement"]] == [2640, 3960, 880]
    assert found["grade_tonnage"][-1]["AU"] == 5


def test_init_proposes_a_statement_only_from_labels_that_tell(command):
    geostope.write_model(row_model(), "model.omf")
    assert command("init", "model.omf", "--out", "plan.toml").status == 0
    statement = tomllib.loads(Path("plan.toml").read_text())["report"]["statement"]
    assert statement == {"field": "CLASS", "classes": CLASSES | {"Proven": ["Measured"]}}

    model = row_model()
    geostope.write_model(geostope.BlockModel(model.centers, model.sizes, model.fields), "codes.omf")
    assert command("init", "codes.omf", "--out", "codes.toml").status == 0
    assert '\n# statement = { field = "CLASS"' in Path("codes.toml").read_text()
