import base64
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import geostope
from geostope.economics.grades import GRADE_TONNES
from geostope.jobs.sweep import study
from geostope.jobs.sweep.case import run_case
from geostope.report import content
from geostope.report.cases import ranking
from geostope.report.writer import write_comparison, write_sweep
from geostope.results.layout import Bound
from tests.as_built import box, write_solids
from tests.layouts import (
    GRADES,
    LOWER,
    SIZES,
    UTM,
    box_corners,
    box_value,
    data_of,
    gold_model,
    layout_of,
    saved_run,
    text_of,
)
from tests.mines import box_plan, row_model, zone

VALUES = list(map(box_value, LOWER, SIZES))
NO_WEBGL = """
const { getContext } = HTMLCanvasElement.prototype;
HTMLCanvasElement.prototype.getContext = function (kind, ...rest) {
  return kind.includes("webgl") ? null : getContext.call(this, kind, ...rest);
};
"""
MINE = Path(__file__).parents[2] / "sample_models" / "mine.toml"
MARKUP = "</script><b id=leak>Au</b> & <a href='x'>%{x}</a>"


@pytest.fixture(scope="module")
def browser():
    program = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if program is None:
        pytest.skip("there is no Chromium on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        flags = ["--use-angle=swiftshader", "--enable-unsafe-swiftshader"]
        yield playwright.chromium.launch(executable_path=program, args=flags)


@pytest.fixture
def visit(browser):
    """Open a file, and at the end require that it logged no error and asked for nothing else."""
    page, problems = browser.new_page(viewport={"width": 900, "height": 600}), []
    page.set_default_timeout(120_000)
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(error.message))

    def open_file(path, webgl=True):
        if not webgl:  # Drawing 3D with no graphics card is most of a visit's time.
            page.add_init_script(NO_WEBGL)
        own = (path.as_uri(), "data:", "blob:")
        page.on(
            "request", lambda request: request.url.startswith(own) or problems.append(request.url)
        )
        page.goto(path.as_uri())
        page.wait_for_function(
            "[...document.querySelectorAll('.plot')].every((plot) => plot.querySelector('svg'))"
        )
        return page

    yield open_file
    page.close()
    assert problems == []


def trace_of(page, plot, name):
    return page.evaluate(f"byId('{plot}').data.find((trace) => trace.name === '{name}')")


def extent_of(page, plot, name):
    """The least and greatest x, and then y, of a trace."""
    trace = trace_of(page, plot, name)
    return [
        pick(place for place in trace[axis] if place is not None)
        for axis in "xy"
        for pick in (min, max)
    ]


def click_at(page, plot, x, y):
    """Click with the mouse where a drawing's axes read x and y."""
    page.locator(f"#{plot}").scroll_into_view_if_needed()
    area = page.locator(f"#{plot} .nsewdrag").bounding_box()
    (left, right), (bottom, top) = page.evaluate(
        f"[byId('{plot}').layout.xaxis.range, byId('{plot}').layout.yaxis.range]"
    )
    page.mouse.click(
        area["x"] + area["width"] * (x - left) / (right - left),
        area["y"] + area["height"] * (top - y) / (top - bottom),
    )


def test_the_report_works_offline_and_shows_names_as_text(visit, tmp_path):
    plan = geostope.Plan(
        model={"density": 2.5},
        economics={"cutoff": {"field": MARKUP, "grade": 1}, "stope_cost": 100},
        stopes={"length": 10, "width": [2, 8], "height": 10},
    )
    model = replace(gold_model(**{MARKUP: GRADES}), name=MARKUP)
    layout_of(plan, model, box_corners(LOWER, SIZES), warnings=[MARKUP]).write(
        tmp_path / "report.html"
    )
    page = visit(tmp_path / "report.html")
    assert page.inner_text("#value") == f"{sum(VALUES):,.0f}"
    assert page.locator("#leak, main a").count() == 0
    assert MARKUP in page.inner_text(".notice")
    assert MARKUP in page.text_content("#levels")

    def outline(plot):
        return extent_of(page, plot, "outlines")

    east, north, up = UTM
    assert outline("along") == pytest.approx(
        [east, east + 20, north + 2, north + 12], abs=1e-3, rel=0
    )
    page.select_option("#level", index=0)
    assert outline("along") == pytest.approx(
        [east + 20, east + 30, north + 4, north + 12], abs=1e-3, rel=0
    )
    page.select_option("#section", index=0)
    assert outline("cross") == pytest.approx([north + 2, north + 6, up, up + 10], abs=1e-3, rel=0)
    cells = page.evaluate("(({ x, y, z }) => ({ x, y, z }))(byId('cross').data[0])")
    row, column = (
        np.abs(np.subtract(cells[axis], at)).argmin()
        for axis, at in (("y", up + 7.5), ("x", north + 5))
    )
    assert cells["z"][row][column] == pytest.approx(GRADES[1, 2, 1], abs=0.02)

    page.click("#stopes th >> text=Value")
    assert page.locator("#stopes td:first-child").all_inner_texts() == [
        str(n + 1) for n in np.argsort(VALUES)[::-1]
    ]
    page.select_option("#color", "tonnes")
    tonnes = SIZES.prod(axis=1) * 2.5
    shares = page.evaluate("byId('solids').data[0].intensity")[::8]
    assert shares == pytest.approx((tonnes - tonnes.min()) / np.ptp(tonnes))
    assert page.inner_text("#solids-key").split() == ["Tonnes", "500", "1,300", "2,000"]
    scene = page.evaluate("byId('solids').layout.scene")
    scales = [scene["aspectratio"][axis] / np.ptp(scene[f"{axis}axis"]["range"]) for axis in "xyz"]
    assert scales == pytest.approx([scales[0]] * 3)

    assert "break-even 1" in page.inner_text("#cross-key")
    assert "or more" in page.inner_text("#cross-key")
    assert "1,234.5 m\t1\t" in page.inner_text("#inventory")
    assert "level 1 (1,234.5 m)" in page.inner_text("#level")
    assert page.evaluate("byId('levels').data[0].y")[0] == "1 (1,234.5 m)"

    # The third stope lies behind the second. Its row brings it to the front of every drawing.
    assert outline("projection") == pytest.approx([east, east + 30, up, up + 20], abs=1e-3, rel=0)
    page.click("#stopes tr:has(td:first-child:text-is('3'))")
    for plot, expected in {
        "projection": [east + 10, east + 20, up, up + 10],
        "along": [east + 10, east + 20, north + 10, north + 12],
        "cross": [north + 10, north + 12, up, up + 10],
    }.items():
        assert extent_of(page, plot, "picked") == pytest.approx(expected, abs=1e-3, rel=0)
    assert page.evaluate("byId('solids').data[3].text.at(-1)") == "Main_L1235_S2356_2"
    click_at(page, "along", east + 1, north + 5.5)
    assert page.inner_text("#stopes [aria-selected=true] td:first-child") == "1"
    assert "S2346" in trace_of(page, "along", "names")["text"]

    page.locator("#solids").hover()
    before = page.evaluate("scrollY")
    page.mouse.wheel(0, 200)
    page.wait_for_function(f"scrollY > {before}", timeout=20_000)


def test_a_mine_shows_its_zones_and_access_and_prints_whole(visit, tmp_path):
    layout = geostope.optimize(geostope.load_plan(MINE).changed({"access.drive_cost": 6000}))
    access = layout.access
    layout.write(tmp_path / "report.html")
    text = text_of(tmp_path / "report.html")
    assert "no development design" in text
    assert f"{layout.net_value:,.0f} after {access.cost:,.0f} of access" in text
    assert f"{access.ramp_meters:,.0f} {access.drive_meters:,.0f} {access.cost:,.0f}" in text
    for each in (*layout.parts, layout):
        step = each.finishing[0]
        assert f"{step.upper_bound:,.0f} {step.gap:.3%}" in text
    assert f"Access {step.value:,.0f} {step.upper_bound:,.0f}" in text

    page = visit(tmp_path / "report.html", webgl=False)
    names = page.locator("#dropped td:first-child").all_inner_texts()
    assert names == list(access.dropped_names) != []
    # In its own zone's frame an oblique box is as long as it is, and as wide.
    place = access.dropped_zones.index("Splay")
    page.click(f"#dropped td:text-is('{names[place]}')")
    assert "Splay" in page.inner_text("#projection-title")
    assert "does not pay for its access" in page.inner_text("#picked")
    spans = np.diff(extent_of(page, "along", "picked"))[::2]
    assert spans == pytest.approx(access.dropped.sizes[place, :2], abs=0.01)
    # The Splay strikes 225, so north is to the left and down, and the ruler runs from the right.
    arrow, _ = page.evaluate("byId('along').layout.annotations")
    assert np.degrees(np.arctan2(-arrow["ax"], arrow["ay"])) == pytest.approx(-135)
    assert page.evaluate("byId('cross').layout.annotations ?? []") == []
    assert f"_S{extent_of(page, 'along', 'picked')[0]:.0f}" in names[place]
    drawn = trace_of(page, "solids", "links")
    ends = np.column_stack([drawn[axis][1::3] for axis in "xyz"]) + layout.grid.frame.origin
    assert ends == pytest.approx(access.links.end, abs=0.06, rel=0)

    assert page.locator("#stopes tbody tr").count() == 20
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.locator("#stopes td:nth-child(2)").all_inner_texts() == layout.names
    titles = page.locator("#printed h2").all_inner_texts()
    for part in layout.parts:
        own = layout.levels[part.numbers - 1]
        assert all(f"Plan of {part.zone}: level {level} " in str(titles) for level in own)
    for title in ("Long section", "Plan", "Cross section"):
        plots = page.locator(f"#printed section:has(h2:has-text('{title}')) .plot")
        drawn = str(plots.evaluate_all("(all) => all.map((plot) => plot.data.at(-2).text)"))
        assert all(f"<b>{name}</b>" in drawn for name in layout.names)
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    assert page.locator("#printed section").count() == 0
    page.set_viewport_size({"width": 380, "height": 600})
    page.wait_for_function("document.documentElement.scrollWidth <= 380", timeout=20_000)


def test_rock_under_as_waste_is_drawn_and_named(visit, tmp_path):
    classes = np.zeros(GRADES.shape)
    classes[4:] = 1
    plan = geostope.Plan(
        model={"density": 2.5},
        economics={
            "cutoff": {"field": "AU", "grade": 3},
            "as_waste": [{"field": "CLASS", "values": [MARKUP]}],
        },
        stopes={"length": 10, "width": [2, 8], "height": 10, "step": [5, 2, 5]},
    )
    model = replace(gold_model(AU=GRADES, CLASS=classes), categories={"CLASS": ("Known", MARKUP)})
    layout_of(plan, model, box_corners(LOWER, SIZES)[:1]).write(tmp_path / "report.html")
    page = visit(tmp_path / "report.html", webgl=False)
    # The cut is at 5 m, between two layers of blocks, and shows the upper.
    drawn = np.array(trace_of(page, "along", "as_waste")["z"], dtype=float).T[1:, 1:]
    expected = np.where(classes, GRADES >= 3, np.nan)[: len(drawn), :, 1]
    assert np.nansum(expected) > 0
    np.testing.assert_array_equal(drawn[:, :11], expected)
    assert MARKUP in page.inner_text("#along-key")
    assert "Waste" not in page.inner_text("#cross-key")


def test_stacked_flat_panels_are_layered_from_the_top():
    plan = geostope.Plan(
        model={"density": 2.5},
        economics={"cutoff": {"field": "AU", "grade": 1}},
        stopes={"orientation": "flat", "length": 10, "width": 10, "height": [2, 5]},
    )
    lower = np.array([[0, 0, 0], [0, 0, 20], [10, 0, 5], [0, 0, 10]], dtype=float)
    corners = box_corners(lower, np.tile([10.0, 10, 5], (4, 1)))
    data = content.figures(layout_of(plan, gold_model(), corners))
    assert data["zones"][0]["flat"]
    assert data["layers"].tolist() == [2, 0, 0, 1]
    assert data["levels"] == [(1, "1 (from 1,234.5 m)")]


def test_much_absent_rock_gets_a_notice(tmp_path):
    plan = geostope.Plan(
        model={"density": 2.5},
        economics={"cutoff": {"field": "AU", "grade": 1}},
        stopes={"length": 10, "width": [2, 8], "height": 10},
    )
    for start, expected in ((16.0, True), (14.0, False)):  # The model ends at 22 m.
        corners = box_corners(np.array([[0, start, 0]]), np.array([[10.0, 8, 10]]))
        layout_of(plan, gold_model(), corners).write(tmp_path / "report.html")
        text = text_of(tmp_path / "report.html")
        assert ("25.0% of the tonnes are absent rock: 500 t" in text) == expected
        assert ("are absent rock" in text) == expected


def test_a_sweep_gives_its_base_plan_and_warnings_and_ranks_by_net_value(tmp_path):
    key = "economics.stope_cost"
    cases = [(1, 900, 100), (2, 800, 700)]
    rows = [
        {key: cost, "value": value, "net_value": net, "tonnes": 5} for cost, value, net in cases
    ]
    write_sweep(rows, [key], tmp_path / "sweep.html", None, saved_run(tmp_path).plan, [MARKUP])
    text = text_of(tmp_path / "sweep.html")
    assert "Highest net value 700" in text
    assert "model.density 2.5" in text
    assert f"{key} varied" in text
    assert f"{key} 100" not in text
    assert "Warnings &lt;/script&gt;" in text
    assert data_of(tmp_path / "sweep.html")["merit"] == "net_value"


def test_a_comparison_of_empty_layouts_opens(visit, tmp_path):
    layout = saved_run(tmp_path, count=0)
    write_comparison([layout, replace(layout, optimizer="other")], tmp_path / "report.html")
    page = visit(tmp_path / "report.html", webgl=False)
    assert "no stopes" in page.inner_text(".verdict")
    assert page.evaluate("byId('convergence').data.map((trace) => trace.name)") == [
        "given",
        "given: bound",
        "other",
        "other: bound",
        "Best bound, from given",
    ]


def test_a_sweep_plots_each_key_and_lists_failed_cases(visit, tmp_path):
    keys = ["economics.mining_cost", "stopes.width"]
    rows = [
        dict(zip(keys, (cost, width), strict=True))
        | {"value": 900.0 - cost, "tonnes": 5.0, "message": ""}
        for cost in (60, 40)
        for width in ("[2, 8]", MARKUP)
    ]
    rows[3] |= {"value": None, "tonnes": None, "message": "too wide"}
    write_sweep(rows, keys, tmp_path / "sweep.html")
    page = visit(tmp_path / "sweep.html")
    assert page.evaluate("byId('value-0').data.map(({ x, y }) => [x, y])") == [
        [[40, 60], [860, 840]],
        [[60], [840]],
    ]
    assert page.evaluate("byId('tonnes-1').data[0].type") == "bar"
    assert "1 of 4 cases failed" in page.inner_text(".notice")
    assert page.locator("#cases tr:last-child td").all_inner_texts() == [
        "40",
        MARKUP,
        "",
        "",
        "too wide",
    ]
    assert page.locator("#leak, main a").count() == 0


@pytest.mark.parametrize(
    ("key", "unit", "said"),
    [
        ("stopes.width", "USD", ["The greatest net value is at stopes.width=2, h=20: 9 USD."]),
        ("economics.cutoff.grade", "USD", ["is at economics.cutoff.grade=2, h=20: 9 USD."]),
        ("economics.cutoff.grade", GRADE_TONNES, ["own cut-off", "=1, the", "is at h=20: 9"]),
        ("zones.0.economics.mining_cost", "", ["cannot be ranked", "h=10: 5.", "h=20: 9."]),
        ("mined.0.surface", "", ["cannot be ranked", "h=10: 5.", "h=20: 9."]),
    ],
)
def test_the_best_case_is_named_among_those_that_can_be_compared(key, unit, said):
    cases = [(1, 10, 5), (1, 20, 4), (2, 10, 7), (2, 20, 9)]
    rows = [
        {key: setting, "h": height, "value": 50 - net, "net_value": net, "value_unit": unit}
        for setting, height, net in cases
    ]
    sentences = ranking(rows, [key, "h"]).sentences([key, "h"])
    assert all(words in sentence for words, sentence in zip(said, sentences, strict=True))


def test_a_sweep_draws_the_lowest_price_at_which_ground_is_mined(visit, tmp_path, monkeypatch):
    """Three blocks of 10 m in a row pay from a price of 100 over their grade."""
    gold = np.reshape([4.0, 0.8, 1.5], (3, 1, 1))
    model = geostope.BlockModel.from_edges(([0, 10, 20, 30], [0, 10], [50, 60]), {"AU": gold})
    geostope.write_model(model, tmp_path / "model.omf")
    (tmp_path / "plan.toml").write_text("""
        model = { path = "model.omf", density = 1 }
        stopes = { length = 10, width = 10, height = 10, framework = "grid" }
        report.statement = { field = "AU", classes = { "<b>Rich" = [4] } }
        [economics]
        currency = "USD"
        mining_cost = 100
        metals = [{ field = "AU", unit = "g/t", price = 1, price_unit = "g" }]
    """)
    monkeypatch.setattr(
        study, "run_locally", lambda cases, on: ((at, run_case(cases[at], on)) for at in cases)
    )
    vary = {"economics.metals.0.price": np.array([100, 50, 200])}
    geostope.sweep(tmp_path / "plan.toml", vary, tmp_path / "out", hold=True)
    page = visit(tmp_path / "out" / "report.html")
    assert page.inner_text("#ground h2").startswith("Lowest AU price (USD/g) at which")
    for plot, heights in (("ground-long", {50, 60}), ("ground-plan", {0, 10})):
        traces = page.evaluate(f"byId('{plot}').data")
        drawn = [(each["name"], each["x"].count(None), {*each["x"]} - {None}) for each in traces]
        ends = {0, 10, 20, 30}
        assert drawn == [("200", 3, ends), ("100", 2, ends), ("50", 1, {0, 10})]
        assert {*traces[0]["y"]} == {*heights, None}
    assert page.locator("#cases th").all_inner_texts()[:2] == ["AU price (USD/g)", "Value (USD)"]
    assert page.locator("#classes th").all_inner_texts()[1] == "<b>Rich (t)"
    assert "stopes.floors" in page.inner_text("#held")


def test_a_sweep_with_drives_and_a_cutoff_says_what_each_figure_holds(visit, tmp_path, monkeypatch):
    """Two cubes of 1,000 t in a row, of which a drive takes 160 t each."""
    gold = np.reshape([4.0, 2.0], (2, 1, 1))
    model = geostope.BlockModel.from_edges(([0, 10, 20], [0, 10], [50, 60]), {"AU": gold})
    geostope.write_model(model, tmp_path / "model.omf")
    write_solids(tmp_path / "old.obj", [box((10, 3, 50), (20, 7, 54))])
    (tmp_path / "plan.toml").write_text("""
        model = { path = "model.omf", density = 1 }
        stopes = { length = 10, width = 10, height = 10, framework = "grid" }
        drives = { width = 4, height = 4, cost = 10 }
        mined = [{ surface = "old.obj" }]
        [economics]
        currency = "USD"
        mining_cost = 10
        cutoff = { field = "AU", grade = 1 }
        metals = [{ field = "AU", unit = "g/t", price = 50, price_unit = "g" }]
    """)
    monkeypatch.setattr(
        study, "run_locally", lambda cases, on: ((at, run_case(cases[at], on)) for at in cases)
    )
    vary = {"economics.cutoff.grade": [3, 1]}
    rows = geostope.sweep(tmp_path / "plan.toml", vary, tmp_path / "out", hold=True)
    assert [row["tonnes"] for row in rows] == pytest.approx([840, 1680])
    page = visit(tmp_path / "out" / "report.html")
    assert page.evaluate("byId('tonnes-0').data[0].y") == pytest.approx([1840, 1000])
    assert "Highest delivered tonnes\n1,840 t" in page.inner_text(".cards")
    assert {
        "Stopes in place (t)",
        "Revenue of stopes (USD)",
        "Net value (USD)",
        "Optimizer's value (grade above cut-off x tonnes)",
    } < {*page.locator("#cases th").all_inner_texts()}
    (warning,) = page.locator("li", has_text="already open").all_inner_texts()
    assert warning.startswith("In the case economics.cutoff.grade=1: ")


def test_a_sweep_draws_the_hill_of_value_with_a_star_on_its_top(visit, tmp_path):
    keys = ["schedule.ore_tonnes", "schedule.fixed_cost", "economics.cutoff.grade"]
    cases = [(20, 7, 2, 50), (20, 7, 3, None), (10, 5, 2, 40), (10, 5, 3, 60)]
    rows = [
        dict(zip([*keys, "npv"], case, strict=True))
        | {"npv_bound": case[-1], "value": case[-1] and 100 - case[-1], "tonnes": 1}
        for case in cases
    ]
    write_sweep(rows, keys, tmp_path / "sweep.html", together=[keys[:2]])
    page = visit(tmp_path / "sweep.html")
    contours, points = page.evaluate("byId('hill-0').data")
    assert [contours[axis] for axis in "xyz"] == [[2, 3], [10, 20], [[40, 60], [50, None]]]
    top = points["marker"]["symbol"].index("star")
    assert (points["x"][top], points["y"][top]) == (3, 10)
    assert [line["y"] for line in page.evaluate("byId('value-0').data")] == [[40, 50], [60]]


def test_a_sweep_marks_the_cases_that_ran_out_of_time(visit, tmp_path):
    keys = ["cost", "framework"]
    cases = [
        (40, "grid", 800, 9, "done"),
        (40, "free", 900, 8, "done"),
        (60, "grid", 700, 5, "done"),
        (60, "free", 100, 7, "time_limit"),
    ]
    rows = [dict(zip([*keys, "value", "tonnes", "status"], case, strict=True)) for case in cases]
    write_sweep(rows, keys, tmp_path / "sweep.html")
    page = visit(tmp_path / "sweep.html")
    assert "1 of 4 cases stopped at the time limit" in page.inner_text(".notice")
    marked = page.locator(".cards div", has_text="time limit").locator("span")
    assert marked.all_inner_texts() == ["Lowest value"]
    for plot, figure in (("value-0", 100), ("tonnes-0", 7)):
        rings = page.evaluate(f"byId('{plot}').data.at(-1)")
        assert (rings["name"], rings["x"], rings["y"]) == (
            "Stopped at the time limit",
            [60],
            [figure],
        )
    labels = page.evaluate("byId('value-1').data.map((bars) => bars.text)")
    assert labels == [["", ""], ["", "time limit"]]

    write_sweep(rows[:3], keys, tmp_path / "finished.html")
    assert "time limit" not in text_of(tmp_path / "finished.html")


def test_a_best_layout_that_proved_nothing_borrows_a_bound_by_name(tmp_path):
    best = replace(saved_run(tmp_path), optimizer="lucky", upper_bound=None)
    prover = replace(saved_run(tmp_path, count=2), optimizer="prover", upper_bound=2 * best.value)
    bound = Bound(prover.upper_bound, "prover")
    write_comparison([prover, best], tmp_path / "report.html", [bound, bound])
    text = text_of(tmp_path / "report.html")
    assert "Gap 50.0% to the best bound, from prover" in text
    assert f"lucky {best.value:,.0f} 0.000% none none {bound.value:,.0f} (prover) 50.0%" in text
    assert f"Best bound, from prover {bound.value:,.0f}" in text


def test_a_comparison_shows_the_best_layout(tmp_path):
    worse, best = replace(saved_run(tmp_path, count=2), optimizer="other"), saved_run(tmp_path)
    write_comparison([worse, best], tmp_path / "report.html")
    text = text_of(tmp_path / "report.html")
    assert f"other {sum(VALUES[:2]):,.0f} {1 - sum(VALUES[:2]) / sum(VALUES):.1%}" in text
    assert f"is worth more than {1.01 * sum(VALUES):,.0f}" in text
    assert data_of(tmp_path / "report.html")["table"]["value"] == pytest.approx(VALUES)


def test_risk_dilution_and_removals_are_reported(tmp_path):
    metal = {"realizations": "S*", "unit": "%", "price": 100, "price_unit": "t"}
    plan = geostope.Plan(
        model={"density": 1},
        economics={"mining_cost": 1, "metals": [metal]},
        stopes={"length": 10, "width": [1, 8], "height": 10},
        walls={"footwall_dilution": 1},
    )
    model = gold_model(**{f"S{grade}": np.full(GRADES.shape, grade) for grade in range(1, 12)})
    details = {"candidates": {"paying": 2500, "removed": {"head_grade": 1200}}}
    layout_of(plan, model, box_corners(LOWER, SIZES), details=details).write(
        tmp_path / "report.html"
    )
    text = text_of(tmp_path / "report.html")
    for words in (
        "2,000 at P10",
        "10,000 at P50",
        "18,000 at P90",
        "1,600 undiluted",
        "head_grade 1,200 of 2,500",
    ):
        assert words in text


def test_the_grade_tonnage_curves_sum_what_is_above_each_cutoff(tmp_path):
    layout = saved_run(tmp_path)
    sources = [
        (layout.stopes.mean("AU"), layout.stopes.tonnes),
        (GRADES, np.full(GRADES.shape, 125)),
    ]
    for curve, (grades, tonnes) in zip(content.figures(layout)["curves"], sources, strict=True):
        above = [grades >= cutoff for cutoff in curve["cutoffs"]]
        assert curve["tonnes"] == pytest.approx([tonnes[each].sum() for each in above])
        assert curve["grades"] == pytest.approx(
            [np.average(grades[each], weights=tonnes[each]) for each in above]
        )


def test_a_large_grid_is_thinned_to_cells_that_stay_in_place(tmp_path, monkeypatch):
    monkeypatch.setattr(content, "MOST_CELLS", 60)
    cells = content.figures(saved_run(tmp_path))["zones"][0]["cells"]
    places = [(centers // (5, 2, 5)[a]).astype(int) for a, centers in enumerate(cells["centers"])]
    assert all(
        np.diff(at) == pytest.approx(cells["step"][a]) for a, at in enumerate(cells["centers"])
    )
    shown = (np.frombuffer(base64.b64decode(cells["shades"]), np.uint8) - 1) / 252 * cells["top"]
    assert len(shown) <= 60
    assert shown == pytest.approx(GRADES[np.ix_(*places)].ravel(), abs=0.2)


def test_mined_ground_is_drawn_in_every_zone_and_only_among_its_cells(visit, tmp_path):
    zones = [zone("West", 0), zone("East", 1, stopes={"strike": "y"})]
    drive = write_solids(tmp_path / "drive.obj", [box([-900, 3, 0], [20, 7, 4])])
    plan = box_plan(zones, mined=[{"surface": drive}])
    layout = geostope.optimize(plan, row_model([[[90]], [[90]]], [[[0]], [[1]]]))
    layout.write(tmp_path / "report.html")
    page = visit(tmp_path / "report.html", webgl=False)
    assert "drive.obj\tVoid\t1\t14,720\t29,440" in page.inner_text("#already-mined")
    assert extent_of(page, "projection", "mined_voids") == pytest.approx([0, 20, 0, 4])
    assert extent_of(page, "cross", "mined_voids") == pytest.approx([3, 7, 0, 4])
    assert extent_of(page, "along", "mined_voids") == pytest.approx([0, 20, 3, 7])
    page.select_option("#zone", index=1)
    assert extent_of(page, "projection", "mined_voids") == pytest.approx([3, 7, 0, 4])
    assert "Mined voids" in page.inner_text("#cross-key")
    page.click("[data-solids=mined_voids] tbody tr")
    assert page.inner_text("#picked-name") == "solid 0"
