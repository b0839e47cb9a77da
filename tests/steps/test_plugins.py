"""Steps from a plugin: where their outputs go, and what they leave of the bound and the rules."""

import csv
import json
from types import SimpleNamespace

import ezdxf
import numpy as np
import omf
import openpyxl
import pytest

import geostope
from geostope import Column, Shapes, StepResult
from geostope.geometry.hexahedra import box_corners
from geostope.jobs.view import read_scene
from geostope.testing import check_step
from tests.mines import COST, DENSITY, box_plan, row_model, zone

TONNES = 1000 * DENSITY
FOOT = 0.3048
NSR = [[[200]], [[150]], [[0]], [[0]], [[90]], [[0]], [[0]], [[120]], [[110]]]
MODEL = row_model(NSR, np.repeat([1, 2], [6, 3]).reshape(-1, 1, 1))
"""Two pairs of stopes in a row, and a lone one between them."""
PAIRS = (150 + 100 + 70 + 60) * TONNES
LONE = (90 - COST) * TONNES
ZONES = [zone("West", 1), zone("East", 2, stopes={"strike": 0})]
FORMULA = "=1+1<b>"


class Survey(geostope.Step):
    """Remove lone stopes, and give each of the others a raise and a hole."""

    name = "survey"
    reach: float = 15

    def run(self, layout, search):
        centers = layout.stopes.centers
        is_kept = (np.linalg.norm(centers[:, None] - centers, axis=2) <= self.reach).sum(axis=1) > 1
        kept = centers[is_kept]
        raises = box_corners(kept + np.array([0, 20, 0]), np.full(kept.shape, 2.0))
        holes = np.stack([kept, kept + np.array([0, 30, 0])], axis=1)
        return StepResult(
            layout.stopes[is_kept],
            {"removed": (~is_kept).sum()},
            columns={"easting": kept[:, 0], "remark": [FORMULA] * len(kept)},
            tables={"rounds": {"what": [FORMULA, "fill"], "days": [3, 4.5]}},
            solids={
                "raises": Shapes.of(raises, {"meters": np.full(len(kept), 2)}),
                "lone": Shapes.of(layout.stopes[~is_kept], mined=False),
            },
            lines={"holes": holes},
            warnings=["Survey the holes."],
            cost=100.0 * len(kept),
        )


class Does(geostope.Step):
    """A step whose work is a function of the layout."""

    name = "does"
    work: object

    def run(self, layout, search):
        return self.work(layout)


PLUGINS = geostope.Plugins(
    [SimpleNamespace(geostope_steps=geostope.hookimpl(lambda: [Survey]))], installed=False
)


def surveyed(zones=(), changes=None, more=()):
    plan = box_plan(zones, changes, steps=[{"name": "survey", "reach": 12}])
    return geostope.optimize(plan, MODEL, plugins=PLUGINS, steps=more)


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(("zones", "unit"), [((), "m"), (ZONES, "ft")])
def test_a_steps_outputs_reach_every_file(zones, unit, tmp_path):
    surveyed(zones, {"report.length_unit": unit}).save(tmp_path, also=["results.xlsx"])
    meters = {"m": 1, "ft": FOOT}[unit]
    eastings = [5, 15, 75, 85]

    summary = json.loads((tmp_path / "summary.json").read_text(encoding="utf-8"))
    (record,) = summary["finishing"]
    assert (record["name"], record["removed"], record["cost"]) == ("survey", 1, LONE)
    assert (record["upper_bound"], summary["upper_bound"]) == (pytest.approx(PAIRS + LONE), None)
    assert (summary["value"], summary["net_value"]) == (PAIRS, PAIRS - 400)
    assert "Survey the holes." in summary["warnings"]

    stopes = rows(tmp_path / "stopes.csv")
    assert sorted(float(row["easting"]) for row in stopes) == eastings
    assert {row["remark"] for row in stopes} == {f"'{FORMULA}"}
    rounds = [(row["what"], float(row["days"])) for row in rows(tmp_path / "rounds.csv")]
    assert rounds == [(f"'{FORMULA}", 3), ("fill", 4.5)]

    book = openpyxl.load_workbook(tmp_path / "results.xlsx")
    assert (FORMULA, 3) in book["Rounds"].values
    texts = [cell for sheet in book for row in sheet for cell in row if cell.value == FORMULA]
    assert [cell.data_type for cell in texts] == ["s"] * 5

    project = omf.OMFReader(str(tmp_path / "layout.omf")).get_project()
    elements = {element.name: element for element in project.elements}
    ends = elements["holes"].geometry.vertices.array + elements["holes"].geometry.origin
    assert np.unique((ends + project.origin)[:, 0]) * meters == pytest.approx(eastings)
    assert len(elements["raises"].geometry.triangles.array) == 4 * 12
    assert len(elements["lone"].geometry.segments.array) == 12

    layers = ezdxf.readfile(tmp_path / "stopes.dxf").modelspace().groupby("layer")
    assert {"HOLES", "RAISES", "LONE"} <= {name.upper() for name in layers}

    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("removed: 1", "Survey the holes.", "raises", "fill"))
    assert FORMULA not in page

    shapes = read_scene(tmp_path).shapes
    assert shapes["raises"].shells.volumes() == pytest.approx([8] * 4)
    assert np.unique(shapes["holes"].pieces[..., 0]) == pytest.approx(eastings)


@pytest.mark.parametrize("name", ["layout.omf", "stopes.dxf", "stopes.csv"])
def test_a_steps_solids_are_not_read_back_as_stopes(name, tmp_path):
    layout = surveyed(ZONES)
    layout.save(tmp_path, report=False)
    read = geostope.read_layout(tmp_path / name, layout.plan, MODEL, plugins=PLUGINS)
    assert (read.value, read.net_value, read.violations) == (PAIRS, PAIRS - 400, [])
    assert read.table()["easting"].tolist() == layout.table()["easting"].tolist()


def test_a_step_leaves_stopes_that_are_read_as_they_are(tmp_path):
    geostope.optimize(box_plan(), MODEL).write(tmp_path / "stopes.csv")
    read = geostope.read_layout(tmp_path / "stopes.csv", surveyed().plan, MODEL, plugins=PLUGINS)
    assert read.net_value == PAIRS + LONE
    assert any("would change these stopes" in warning for warning in read.warnings)


@pytest.mark.parametrize("zones", [(), ZONES])
def test_cells_and_costs_follow_the_stopes_through_later_steps(zones):
    def numbered(layout):
        backwards = layout.stopes[::-1]
        return StepResult(backwards, columns={"worth": backwards.value})

    east_only = Does(
        work=lambda layout: StepResult(layout.stopes[layout.stopes.centers[:, 0] > 50])
    )
    layout = surveyed(zones, more=[Does(work=numbered), east_only])
    table = layout.table()
    assert table["worth"].tolist() == table["value"].tolist()
    assert table["easting"].tolist() == layout.stopes.centers[:, 0].tolist()
    assert layout.net_value == (70 + 60) * TONNES - 200


def test_a_step_that_changes_no_stope_keeps_the_bound():
    layout = geostope.optimize(box_plan(), MODEL, steps=[Survey(reach=100)])
    assert (layout.value, layout.gap) == (PAIRS + LONE, 0)


def test_access_chooses_among_the_stopes_that_a_step_leaves():
    access = {"portal": [0, 0, 0], "drive_cost": 1, "ramp_cost": 1}
    layout = surveyed(changes={"access": access})
    assert [step.name for step in layout.finishing] == ["survey", "access"]
    assert layout.net_value == pytest.approx(PAIRS - 400 - layout.access.cost)


def fail(layout):
    raise ZeroDivisionError("no rows")


@pytest.mark.parametrize(
    ("work", "words"),
    [
        (fail, "no rows"),
        (lambda layout: layout.stopes, "must return a geostope.StepResult"),
        (lambda layout: StepResult(layout.stopes.corners), "must give its stopes as"),
        (lambda layout: StepResult(layout.stopes[np.array([0, 0])]), "overlap"),
        (lambda _: StepResult(figures={"value": 1}), "Rename it"),
        (lambda _: StepResult(columns={"short": [1]}), "'short' has the shape"),
        (lambda _: StepResult(tables={"../up": {"a": [1]}}), "letters, digits and underscores"),
        (lambda _: StepResult(lines={"far": np.full((1, 2, 3), np.inf)}), "not finite"),
        (lambda _: StepResult(sheets={"a": [Column("x", [1, 2]), Column("y", [1])]}), "as many"),
        (lambda _: StepResult(cost=np.nan), "finite number"),
    ],
)
def test_a_faulty_step_is_named_and_the_search_is_not_lost(work, words):
    with pytest.raises(geostope.PluginError, match=rf"(?s)does.*{words}") as caught:
        geostope.optimize(box_plan(), MODEL, steps=[Does(work=work)])
    assert caught.value.layout.value == PAIRS + LONE


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"name": "survy"}, "survey"),
        ({"name": "survey", "reech": 1}, "reach"),
        ({"name": "split"}, "stopes.split"),
    ],
)
def test_a_mistake_in_the_plan_names_its_fix(table, words):
    with pytest.raises(geostope.InputError, match=words):
        geostope.optimize(box_plan(steps=[table]), MODEL, plugins=PLUGINS)


def test_the_contract_check():
    check_step(Survey(reach=10))
    noise = Does(
        work=lambda _: StepResult(tables={"noise": {"a": np.random.default_rng().random(2)}})
    )
    with pytest.raises(AssertionError, match="two results for one plan"):
        check_step(noise)
    first = Does(work=lambda layout: StepResult(figures={"top": layout.stopes.value.max()}))
    with pytest.raises(AssertionError, match="With no stope that pays"):
        check_step(first)
