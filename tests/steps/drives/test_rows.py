"""Which stopes share a drive, in layouts that are placed by hand in rock of 2 t/m3."""

import numpy as np
import pytest
from pytest import approx

import geostope
from geostope.geometry.hexahedra import box_corners
from geostope.testing import check_step
from geostope.testing.samples import inclined
from tests.steps.drives.mines import placed, worked_layout, worked_model, worked_plan


def gaps(layout):
    table = layout.tables["drives"]
    return sorted(table["serves"][table["kind"] == "gap"].tolist())


def test_parallel_lenses_each_have_their_own_row(tmp_path):
    # The second lens resumes nearer to the end of the first than the first itself does.
    boxes = [(0, 0, 0, 10, 5, 10), (60, 1, 0, 10, 5, 10), (0, 12, 0, 10, 5, 10)]
    boxes += [(20, 12, 0, 10, 5, 10), (90, 12, 0, 10, 5, 10), (110, 30, 0, 10, 5, 10)]
    assert gaps(placed(tmp_path, boxes, {"drives.max_gap": 60})) == ["s0;s1", "s2;s3", "s3;s4"]


def test_stopes_on_other_floors_are_in_no_line(tmp_path):
    assert gaps(placed(tmp_path, [(0, 0, 0, 10, 5, 10), (15, 0, 2, 10, 5, 10)])) == []


def test_a_row_that_turns_is_followed_across_its_gap(tmp_path):
    boxes = box_corners(np.array([[0.0, 0, 0], [40, 30, 0]]), np.array([[8.0, 5, 10]] * 2))
    layout = placed(tmp_path, None, {"drives.max_gap": 40}, inclined(boxes, 0.0, 0.75))
    assert layout.tables["drives"]["meters"] == approx([10, 40, 10])
    assert layout.tables["drives"]["tonnes"] == approx([400, 1600, 400])
    assert gaps(placed(tmp_path, None, {"drives.max_gap": 40}, boxes)) == []


def test_no_gap_is_driven_through_a_stope_that_has_its_own_round(tmp_path):
    narrow = [(x, y, 0, 10, 4, 10) for x in (0, 20) for y in (0, 16)]
    layout = placed(tmp_path, [*narrow, (10, 0, 0, 10, 20, 10)])
    table = layout.tables["drives"]
    assert table["meters"][table["kind"] == "gap"].tolist() == [8, 8]  # To its middle, and back.


@pytest.mark.parametrize(("max_gap", "headings"), [(0, [1, 2]), (5, [1, 1, 1])])
def test_touching_stopes_whose_middles_are_far_apart_need_a_round_between(
    tmp_path, max_gap, headings
):
    boxes = [(0, 0, 0, 10, 20, 10), (10, 6, 0, 10, 20, 10)]
    layout = placed(tmp_path, boxes, {"drives.max_gap": max_gap})
    assert layout.tables["drives"]["heading"].tolist() == headings
    # All of it lies within the stopes, so no more is mined than they hold.
    assert layout.tonnes + layout.tables["drives"]["tonnes"].sum() == approx(8000)


def test_touching_panels_share_one_drive():
    layout = worked_layout({"stopes.split": 4})
    assert len(layout.stopes) == 15 and layout.summary()["drives"]["meters"] == 80
    assert layout.tables["drives"]["serves"][0].count(";") == 2
    # The drive takes the whole width of the middle panel, and a third of a meter of the others.
    assert sorted(set(layout.stopes.volume.round(3))) == approx([166.667, 316.667])


def test_a_drive_in_the_stope_above_and_in_another_drive_counts_no_rock_twice(tmp_path):
    layout = placed(tmp_path, [(0, 0, 0, 10, 10, 3), (0, 0, 3, 10, 10, 10)])
    assert layout.tables["drives"]["volume"].tolist() == [200, 120]
    assert layout.stopes.volume.tolist() == [180, 800]


def test_a_stope_that_its_drive_takes_whole_is_left_with_its_fixed_cost(tmp_path):
    layout = placed(tmp_path, [(3, 1.7, 0, 10, 3, 4)])
    assert (layout.tonnes, layout.value, layout.delivered["tonnes"]) == (0, -1000, 400)
    assert layout.inventory()["value"].sum() == approx(layout.net_value)


def test_a_solid_of_another_shape_has_its_drive_under_its_lowest_points(tmp_path):
    corners = inclined(box_corners(np.zeros((1, 3)), np.array([[10.0, 6, 20]])), 0.5, 0.0)
    corners[0, 6, 2] += 1
    layout = placed(tmp_path, None, corners=corners)
    assert layout.unchecked and np.isnan(layout.stopes.corners).all()
    assert layout.development["drives"].center_lines.tolist() == [[[0, 3, 0], [10, 3, 0]]]
    # At 2 m the footwall reaches the drive, and at its back it has cut off 1.5 m.
    assert layout.stopes.volume == approx(layout.stopes.intact.volume - 200 + 22.5)


class DropLast(geostope.Step):
    name = "drop_last"
    after_access = True

    def run(self, layout, search):
        return geostope.StepResult(stopes=layout.stopes[layout.stopes.centers[:, 0] < 60])


class Slots(geostope.Step):
    """A raise of 2 x 2 m through the middle of each stope."""

    name = "slots"
    after_access = True

    def run(self, layout, search):
        lower = layout.stopes.centers - [1, 1, 5]
        corners = box_corners(lower, np.tile([2.0, 2, 10], (len(lower), 1)))
        names = [f"{name}_slot" for name in layout.names]
        dug = geostope.Development.of(layout, corners, range(len(lower)), names=names, cost=500)
        return geostope.StepResult(development=dug)


def test_drives_are_dug_again_when_a_later_step_drops_a_stope():
    layout = worked_layout({"drives.cost": 5000}, steps=[DropLast()])
    assert (layout.tonnes, layout.summary()["drives"]["meters"]) == (6400, 60)
    assert layout.finishing[-1].value_after == layout.value
    assert layout.warnings == []  # It was the stope that no longer paid.


def test_a_plugin_digs_what_the_drives_have_left():
    layout = worked_layout(steps=[Slots()])
    assert layout.development["slots"].rock.tonnes.tolist() == [40] * 5
    assert layout.tonnes == 7800 and layout.costs == {"Drives": 80_000, "Slots": 2500}
    inventory = layout.inventory("source")
    assert (inventory["source"][-1], inventory["tonnes"][-1]) == ("slots", 200)
    assert inventory["value"].sum() == approx(layout.net_value)


def test_a_step_that_digs_passes_the_contract_check():
    check_step(Slots(), worked_model(), worked_plan({"drives": None}))


def test_development_is_refused_before_access_and_if_it_is_not_convex():
    class Early(Slots):
        after_access = False

    class Twisted(Slots):
        def run(self, layout, search):
            corners = layout.stopes.corners[:1].copy()
            corners[0, 6] += 1
            geostope.Development.of(layout, corners, [0], names=["one"])

    for step, words in ((Early(), "needs after_access"), (Twisted(), "must be convex")):
        with pytest.raises(geostope.PluginError, match=words):
            worked_layout(steps=[step])
