"""[access], from the plan to the files and back."""

from dataclasses import replace

import ezdxf
import numpy as np
import omf
import pytest

import geostope
from tests.mines import box_plan, row_model, zone

ACCESS = {"portal": [-5, 5, 0], "ramp_cost": 3000, "drive_cost": 2000}


def far_pod():
    """Return two stopes by the portal worth 100,000 each, and one of 60,000 that is 80 m on."""
    nsr = np.array([100, 100, 0, 0, 0, 0, 0, 0, 0, 80]).reshape(-1, 1, 1)
    return row_model(nsr, np.repeat([1, 2], [1, 9]).reshape(-1, 1, 1), AS=(nsr == 100) * 9.0)


@pytest.mark.parametrize("zones", [[], [zone("A", 1), zone("B", 2)]])
def test_a_far_stope_is_dropped_and_the_files_say_so(zones, tmp_path):
    plan = box_plan(zones, access=ACCESS, report={"length_unit": "ft"})
    layout = geostope.optimize(plan, far_pod())
    summary = layout.summary()
    assert (summary["value"], summary["upper_bound"]) == (200_000, None)
    expected = {"cost": 40_000, "drive_meters": 20, "net_value": 160_000, "dropped": 1}
    assert {key: summary["access"][key] for key in expected} == pytest.approx(expected)
    assert summary["access"]["net_bound"] == pytest.approx(160_000, rel=1e-3)
    (dropped,) = summary["access"]["dropped_stopes"]
    assert (dropped["value"], dropped["group_cost"], dropped["reason"]) == (
        60_000,
        160_000,
        "access",
    )
    (step,) = summary["finishing"]
    assert (step["name"], step["value"], step["gap"]) == ("access", 260_000, 0)

    for name in ("layout.omf", "stopes.dxf"):
        layout.write(tmp_path / name)
    lines = ezdxf.readfile(tmp_path / "stopes.dxf").modelspace().query("LINE")
    links = [(*at.dxf.start, *at.dxf.end) for at in lines if at.dxf.layer == "ACCESS"]
    in_feet = np.array([[-5, 5, 0, 5, 5, 0], [5, 5, 0, 15, 5, 0]]) / 0.3048
    assert (np.array(links), len(lines)) == (pytest.approx(in_feet), 2 + 12)
    elements = omf.OMFReader(str(tmp_path / "layout.omf")).get_project().elements
    by_name = {element.name: element.geometry for element in elements}
    assert np.array(by_name["access"].vertices.array).reshape(2, 6) == pytest.approx(in_feet)
    assert np.max(by_name["dropped"].vertices.array) == pytest.approx(100 / 0.3048)

    read = geostope.read_layout(tmp_path, model=far_pod())
    assert (read.summary()["access"], read.finishing) == (summary["access"], layout.finishing)
    dearer = geostope.read_layout(tmp_path, plan.changed({"access.drive_cost": 3000}), far_pod())
    assert (dearer.access.cost, dearer.access.net_bound) == (60_000, None)


def test_a_blend_over_zones_keeps_a_stope_that_does_not_pay_for_its_link():
    plan = box_plan(
        [zone("A", 1), zone("B", 2)],
        {"economics.stope_cost": 0, "access.drive_cost": 1500},
        access=ACCESS,
        constraints=[{"name": "blend", "field": "AS", "max": 6}, {"name": "min_value", "min": 1}],
    )
    layout = geostope.optimize(plan, far_pod())
    assert (len(layout.stopes), layout.net_value) == (3, 260_000 - 150_000)


def test_the_panels_of_a_stope_share_one_link_as_they_do_when_checked(tmp_path):
    nsr = np.zeros((10, 3, 1))
    nsr[0], nsr[9] = 200, 70
    changes = {"stopes.width": 30, "stopes.split": 10, "economics.stope_cost": 1000}
    plan = box_plan([], {**changes, "access.portal": [-5, 15, 0]}, access=ACCESS)
    model = row_model(nsr, nsr * 0)
    layout = geostope.optimize(plan, model)
    assert (len(layout.stopes), len(layout.access.dropped), layout.access.cost) == (3, 3, 20_000)
    assert layout.access.net_bound == pytest.approx(layout.value - 20_000, rel=1e-3)
    assert layout.table(text=True)["sequence"].tolist() == ["primary"] * 3
    layout.write(tmp_path / "stopes.csv")
    assert geostope.read_layout(tmp_path, plan, model).access.cost == 20_000


@pytest.mark.parametrize("zones", [[], [zone("A", 1), zone("B", 2)]])
@pytest.mark.parametrize("cost", [50, 500])
def test_a_far_portal_leaves_nothing_and_every_file_is_still_written(zones, cost, tmp_path):
    changes = {"access.portal": [9000, 0, 0], "economics.mining_cost": cost}
    layout = geostope.optimize(box_plan(zones, changes, access=ACCESS), far_pod())
    assert (len(layout.stopes), layout.net_value) == (0, 0)
    assert "access.portal is 8,900 m from the model" in " ".join(layout.warnings)
    assert ("pays for its access" if cost == 50 else "No stope pays") in layout.warnings[-1]
    for name in ("layout.omf", "stopes.csv", "stopes.dxf", "inventory.csv", "book.xlsx"):
        layout.write(tmp_path / name)
    layout.write(tmp_path / "summary.json")
    for name in ("layout.omf", "stopes.csv", "stopes.dxf"):
        read = geostope.read_layout(tmp_path / name, model=far_pod())
        assert len(read.access.dropped) == len(layout.access.dropped)


def test_a_model_may_be_a_path_and_a_table_is_told_its_converter(tmp_path):
    geostope.write_model(far_pod(), tmp_path / "blocks.omf")
    stages = []
    plan = box_plan(access=ACCESS)
    layout = geostope.optimize(
        plan, tmp_path / "blocks.omf", progress=lambda point: stages.append(point.stage)
    )
    assert list(dict.fromkeys(stages)) == ["exact", "access"]
    layout.write(tmp_path / "layout.omf")
    for given in (plan, None):
        assert geostope.read_layout(tmp_path, given, tmp_path / "blocks.omf").value == 200_000
    with pytest.raises(geostope.InputError, match=r"a dict.*geostope.from_table"):
        geostope.optimize(plan, {"x": [1]})


@pytest.mark.parametrize(("east", "is_warned_of"), [(40, False), (100, True)])
def test_a_portal_that_seems_to_be_in_feet_is_warned_of(east, is_warned_of):
    edges = ([30, 40], [0, 10], [0, 10])
    model = replace(geostope.BlockModel.from_edges(edges, {"NSR": [[[900]]]}), converted_from="ft")
    layout = geostope.optimize(box_plan(access=ACCESS | {"portal": [east, 0, 0]}), model)
    assert any("write [30.5, 0.0, 0.0]" in each for each in layout.warnings) == is_warned_of
