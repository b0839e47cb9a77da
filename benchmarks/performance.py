"""Measure speed and memory, and rewrite the tables in docs/performance.md.

    python benchmarks/performance.py [SECTION ...]

Each run is a whole `geostope optimize --no-report` process with its compiled code cached.
Models are made in the system's temporary folder. Set GEOSTOPE_REFERENCE_DATA to include the public
reference models.
"""

import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from lenses import write_case
from orebodies import (
    write_faulted_vein,
    write_massive_lens,
    write_thick_reef,
    write_vein_field,
    write_voids,
)
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csc_array
from sheets import write_reef, write_veins

import geostope
from geostope.jobs.optimize import prepare

ROOT = Path(__file__).parents[1]
SAMPLES = ROOT / "sample_models"
SCRATCH = Path(tempfile.gettempdir()) / "geostope-benchmarks"
REFERENCE = (
    Path(folder) / "plans" if (folder := os.environ.get("GEOSTOPE_REFERENCE_DATA")) else None
)
FRAMEWORKS = ("grid", "levels", "free")
PLAN_ELEVATION = 91.25
Row = dict[str, str]
"""Cells by their columns' headings."""


def timed(*arguments: object, **variables: str) -> tuple[float, float]:
    """Run a geostope command, and return its seconds and its peak memory in GB."""
    started, peak = time.perf_counter(), 0
    command = [sys.executable, "-m", "geostope", *map(str, arguments)]
    process = psutil.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=os.environ | variables
    )
    while process.poll() is None:
        with suppress(psutil.Error):  # It may have just ended.
            peak = max(peak, process.memory_info().rss)
        time.sleep(0.01)
    if process.returncode:
        raise SystemExit(f"Failed: {' '.join(command)}")
    return time.perf_counter() - started, peak / 1e9


def optimize(plan: Path, *settings: str, runs: int = 3) -> dict[str, Any]:
    """Return a run's summary, with the median `wall` seconds and the peak `memory`."""
    arguments = [word for setting in settings for word in ("--set", setting)]
    measures = [
        timed("optimize", plan, "--no-report", "--out", SCRATCH / "out", *arguments)
        for _ in range(runs)
    ]
    summary = json.loads((SCRATCH / "out" / "summary.json").read_text(encoding="utf-8"))
    seconds, memory = zip(*measures, strict=True)
    return summary | {"wall": statistics.median(seconds), "memory": max(memory)}


def exact(plan: Path, framework: str, *settings: str, runs: int = 3) -> dict[str, Any]:
    """Do as `optimize` does, with the optimizer of boxes."""
    return optimize(
        plan, 'optimizer={name="exact"}', f"stopes.framework={framework}", *settings, runs=runs
    )


def cells(run: dict[str, Any], *headings: str) -> Row:
    """Return some of a run's figures as text."""
    figures = {
        "Seconds": f"{run['wall']:.1f}",
        "GB": f"{run['memory']:.1f}",
        "Blocks": f"{run['model']['blocks']:,}",
        "Stopes": f"{run['stopes']:,}",
        "Tonnes": f"{run['tonnes']:,.0f}",
        "Grade": ", ".join(f"{field} {mean:.3g}" for field, mean in run["grades"].items()),
        "Value": f"{run['value']:,.0f}",
        "Gap": f"{run['gap']:.2%}",
    }
    return {heading: figures[heading] for heading in headings}


def against_floating(run: dict[str, Any], plan: Path, framework: str, *settings: str) -> Row:
    """Return the floating stope's share of a run's value, under the same rules."""
    floating = exact(plan, framework, *settings, "optimizer.name=floating", runs=1)
    return {"Floating stope's value": f"{floating['value'] / run['value']:.1%}"}


def platreef() -> Iterator[Row]:
    """The paper's four scenarios, under each framework."""
    for framework in FRAMEWORKS:
        for name in "abcd":
            plan = SAMPLES / f"platreef_{name}.toml"
            run = exact(plan, framework)
            label = {"Case": f"{name.upper()}, `{framework}`"}
            yield label | cells(run, "Seconds", "Gap") | against_floating(run, plan, framework)


def plain_milp() -> Iterator[Row]:
    """Platreef A under `free` as one program: a column per paying box, a row per cell."""
    path = SAMPLES / "platreef_a.toml"
    problem = prepare(geostope.load_plan(path), None, geostope.Plugins())
    boxes = problem.candidates
    covered = boxes.lower[:, None] + np.argwhere(np.ones(boxes.size[0]))
    row = np.ravel_multi_index(covered.reshape(-1, 3).T, problem.grid.shape)
    column = np.repeat(np.arange(len(boxes)), covered.shape[1])
    started = time.perf_counter()
    result = milp(
        -boxes.value / boxes.value.mean(),
        constraints=LinearConstraint(csc_array((np.ones(len(row)), (row, column))), ub=1),
        integrality=1,
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0.001},
    )
    yield {
        "Platreef A, `free`": "The whole MILP in HiGHS, solving only",
        "Seconds": f"{time.perf_counter() - started:.0f}",
        "Value": f"{boxes.value @ result.x:,.0f}",
        "Gap": f"{result.mip_gap:.2%}",
    }
    run = exact(path, "free")
    yield {"Platreef A, `free`": "`exact`, the whole run"} | cells(run, "Seconds", "Value", "Gap")


def reference() -> Iterator[Row]:
    """The public models, with boxes."""
    headings = ("Seconds", "GB", "Value", "Gap")
    for name in ("gold", "marvin"):
        plan = REFERENCE / f"{name}.toml"
        for framework in FRAMEWORKS:
            run = exact(plan, framework)
            label = {"Plan": f"{name}, `{framework}`"}
            yield label | cells(run, *headings) | against_floating(run, plan, framework)
    yield {"Plan": "zinc"} | cells(optimize(REFERENCE / "zinc.toml", runs=1), *headings)


def walls() -> Iterator[Row]:
    """Inclined walls against boxes."""
    pairs = {"vein": (optimize(SAMPLES / "vein_boxes.toml"), optimize(SAMPLES / "vein.toml"))}
    if REFERENCE:
        zinc = REFERENCE / "zinc.toml"
        tables = ("walls.step=0.5", "walls={dip=[45, 90], max_turn=15, step=0.5}")
        pairs["zinc"] = tuple(optimize(zinc, table, runs=1) for table in tables)
    headings = ("Seconds", "Stopes", "Tonnes", "Grade", "Value", "Gap")
    for name, (boxes, inclined) in pairs.items():
        gain = {"Gain over boxes": f"{inclined['value'] / boxes['value'] - 1:+.0%}"}
        yield {"Plan": f"{name}, boxes"} | cells(boxes, *headings)
        yield {"Plan": f"{name}, inclined walls"} | cells(inclined, *headings) | gain


def ribs() -> Iterator[Row]:
    """Levels that place their own ribs, against the best grid. This also draws the first case."""
    vein = write_faulted_vein(SCRATCH, 300, 120)
    with_ribs = "stopes.pillars.length=5"
    cases = {
        "A faulted vein, 300 x 120 m": (vein,),
        "The same, 1,300 x 500 m": (write_faulted_vein(SCRATCH, 1300, 500),),
        "`vein.toml`": (SAMPLES / "vein.toml", with_ribs, "stopes.length=[10,30]"),
    }
    if REFERENCE:
        walls = "walls={dip=[45, 90], max_turn=15, step=1}"
        sizes = ("stopes.length=[10,20]", "stopes.step=[5,1,5]")
        cases["Zinc"] = (REFERENCE / "zinc.toml", walls, with_ribs, *sizes)
    for label, arguments in cases.items():
        runs = {at: optimize(*arguments, f"stopes.framework={at}", runs=1) for at in FRAMEWORKS[:2]}
        figures = {at: cells(runs[at], "Stopes", "Value", "Gap", "Seconds", "GB") for at in runs}
        gain = {"Gain": f"{runs['levels']['value'] / runs['grid']['value'] - 1:+.1%}"}
        yield {"Case": f"{label}, `grid`"} | figures["grid"]
        yield {"Case": "The same, `levels`"} | figures["levels"] | gain
    draw_ribs(vein, ROOT / "docs" / "images" / "ribs.png")


def draw_ribs(path: Path, picture: Path) -> None:
    """Draw a vein's stopes under both frameworks: in long section, and in plan at mid-height."""
    from matplotlib.collections import PolyCollection
    from matplotlib.colors import PowerNorm
    from matplotlib.figure import Figure

    figure = Figure((11, 3.8), layout="constrained")
    charts = figure.subplots(2, 2, sharex=True, sharey="row", height_ratios=[3.4, 1])
    for (section, above), framework in zip(charts.T, FRAMEWORKS[:2], strict=True):
        layout = geostope.optimize(geostope.load_plan(path, {"stopes.framework": framework}))
        model, corners = layout.model, layout.stopes.corners
        x, y, z = model.frame.to_world(model.centers).T
        gold = model.fields["AU"]
        shades = {"cmap": "YlOrBr", "cmin": 1e-9, "norm": PowerNorm(0.6, 0)}
        section.hist2d(x, z, (np.arange(0, 301, 5), np.arange(0, 121, 2.5)), weights=gold, **shades)
        cut = np.abs(z - PLAN_ELEVATION) < 1
        bins = (np.arange(0, 301, 5), np.arange(25, 60, 0.5))
        above.hist2d(x[cut], y[cut], bins, weights=gold[cut], **shades)

        share = (PLAN_ELEVATION - corners[:, :1, 2:]) / layout.stopes.height[:, None, None]
        in_plan = (corners[:, :4] + share * (corners[:, 4:] - corners[:, :4]))[..., :2]
        in_plan = in_plan[((share > 0) & (share < 1)).ravel()]
        for chart, outlines in ((section, corners[:, [0, 1, 5, 4], ::2]), (above, in_plan)):
            chart.add_collection(PolyCollection(outlines, facecolor="none", edgecolor="#10365c"))
            chart.set_aspect("equal")
        section.plot([140, 122], [0, 120], color="#c22", linestyle="--", linewidth=1)  # The fault.
        section.axhline(PLAN_ELEVATION, color="#555", linestyle=":", linewidth=1)
        section.set_title(f"{framework}: {layout.value / 1e6:.1f} million", fontweight="bold")
        above.set(xlabel="East, m", xlim=(-10, 310))
    charts[0, 0].set(ylabel="Long section: elevation, m", ylim=(-10, 130))
    charts[1, 0].set_ylabel("Plan: north, m")
    figure.savefig(picture, dpi=100)


def sheets() -> Iterator[Row]:
    """Veins and reefs, from a prospect to a mine."""
    veins = write_veins(SCRATCH, 300, 160)
    head_grade = 'constraints=[{name="head_grade", field="AU", min=3}]'
    cases = {
        "Three veins, 300 x 160 m": (veins,),
        "The same with `head_grade`": (veins, head_grade),
        "The same, 20 degrees off the model's axes": (write_veins(SCRATCH, 300, 160, turn=20),),
        "Three veins, 1,200 x 400 m": (write_veins(SCRATCH, 1200, 400),),
        "A reef, 120 x 120 m": (write_reef(SCRATCH, 120),),
        "A reef, 400 x 400 m": (write_reef(SCRATCH, 400),),
    }
    for label, arguments in cases.items():
        run = optimize(*arguments, runs=1)
        yield {"Case": label} | search_figures(run)


def search_figures(run: dict[str, Any]) -> Row:
    """Return a run's size and cost, and when it came within 1% of its final value."""
    good = next(point for point in run["history"] if point["value"] >= 0.99 * run["value"])
    figures = cells(run, "Blocks", "Stopes", "Seconds", "GB", "Gap")
    return figures | {"Seconds of search to 99%": f"{good['seconds']:.1f}"}


def orebodies() -> Iterator[Row]:
    """Orebodies that are hard for the search. This also draws their value against time."""
    field = write_vein_field(SCRATCH, 60, 400, in_zones=True)
    cases = {
        "A lens 220 m thick": write_massive_lens(SCRATCH),
        "60 veins, a zone each": field,
        "Three veins with small voids": write_voids(SCRATCH),
        "A reef 7.5 m thick": write_thick_reef(SCRATCH),
        "Two veins 7 km apart": write_vein_field(SCRATCH, 2, 5000, in_zones=False),
    }
    runs = {label: optimize(plan, runs=1) for label, plan in cases.items()}
    # Zones make one layout only at the end, so each point of theirs is a run with less time.
    zoned = runs["60 veins, a zone each"]
    limits = [f"optimizer.time_limit={share * zoned['seconds']}" for share in (0.1, 1 / 3, 2 / 3)]
    zoned["history"] = [*(optimize(field, limit, runs=1) for limit in limits), zoned]
    draw_progress(dict(list(runs.items())[:4]), ROOT / "docs" / "images" / "value_against_time.png")
    for label, run in runs.items():
        yield {"Case": label} | search_figures(run)


def draw_progress(runs: dict[str, dict[str, Any]], path: Path) -> None:
    """Draw each run's value and bound against the seconds of its search."""
    from matplotlib.figure import Figure

    figure = Figure((11, 3), layout="constrained")
    charts = figure.subplots(1, len(runs), sharey=True)
    for chart, (label, run) in zip(charts, runs.items(), strict=True):
        seconds = [point["seconds"] for point in run["history"]]
        for key, name, color in (("upper_bound", "Bound", "#777"), ("value", "Value", "#d99426")):
            shares = [100 * point[key] / run["value"] for point in run["history"]]
            chart.step(seconds, shares, where="post", color=color, label=name)
        chart.set(xlabel="Seconds of search", xlim=(0, None), ylim=(90, 125))
        chart.set_title(label, fontsize=10)
        chart.grid(alpha=0.3)
    charts[0].set_ylabel("% of the final value")
    charts[0].legend()
    figure.savefig(path, dpi=100)


def scale() -> Iterator[Row]:
    """Ten million blocks, with boxes."""
    plan = write_case(SCRATCH, 10)
    for framework, gap in zip(FRAMEWORKS, (0, 0.005, 0.01), strict=True):
        run = exact(plan, framework, f"optimizer.gap={gap}", runs=1)
        label = {"Case": f"`{framework}`, `gap = {gap}`"}
        yield label | cells(run, "Seconds", "GB", "Gap") | against_floating(run, plan, framework)


def time_limits() -> Iterator[Row]:
    """Searches that only their time limit ends."""
    large = write_case(SCRATCH, 10)
    ranges = ("stopes.length=[15,25]", "stopes.height=[15,25]", "stopes.pillars.width=5")
    blend = 'constraints=[{name="blend", field="AU", min=4}]'
    cases = {
        "Platreef B, `free`, all sizes as ranges": (SAMPLES / "platreef_b.toml", "free", *ranges),
        "10 million cells, `free`": (large, "free"),
        "10 million cells, `levels`, with `blend`": (large, "levels", blend),
    }
    for label, arguments in cases.items():
        run = exact(*arguments, "optimizer.gap=0", "optimizer.time_limit=3", runs=1)
        yield {
            "Case": label,
            "Seconds of search": f"{run['seconds']:.1f}",
            "Whole process": f"{run['wall']:.1f}",
        }


def startup() -> Iterator[Row]:
    """What a run spends on other things than its search."""
    seconds = {"`geostope --help`": statistics.median(timed("--help")[0] for _ in range(9))}
    for name, plan in (("exact", "platreef_true_units.toml"), ("slice", "vein.toml")):
        arguments = ("optimize", SAMPLES / plan, "--out", SCRATCH / "out", "--optimizer", name)
        with tempfile.TemporaryDirectory() as cache:
            first, second = (timed(*arguments, NUMBA_CACHE_DIR=cache)[0] for _ in range(2))
        seconds[f"Compiling, on the first run of `{name}`"] = first - second
    arguments = ("optimize", SAMPLES / "vein_boxes.toml", "--out", SCRATCH / "out")
    added = (timed(*arguments)[0] - timed(*arguments, "--no-report")[0] for _ in range(3))
    seconds["Added by the report, on `vein_boxes.toml`"] = statistics.median(added)
    for label, value in seconds.items():
        yield {"Case": label, "Seconds": f"{value:.1f}"}


def reading() -> Iterator[Row]:
    """Large files, read within one process."""
    command = [sys.executable, Path(__file__).with_name("read_csv.py")]
    printed = subprocess.check_output(command, text=True)
    alone, ours, omf = re.findall(r"(?:pyarrow|geostope) +([\d.]+) s", printed)
    yield {"File": "CSV of 5 million rows", "Seconds": ours, "pyarrow alone": alone}
    yield {"File": "OMF 1 of 10 million cells and 3 fields", "Seconds": omf}


def markdown(rows: list[Row]) -> str:
    """Return rows as a table. A row may leave out some columns."""
    headings = list(dict.fromkeys(heading for row in rows for heading in row))
    lines = [headings, ["---"] * len(headings)]
    lines += [[row.get(heading, "") for heading in headings] for row in rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def main() -> None:
    """Measure the sections that are named, or all, and put each table between its marks."""
    measures = [platreef, plain_milp, walls, ribs, sheets, orebodies]
    measures += [scale, time_limits, reading, startup]
    sections = {each.__name__: each for each in measures + [reference] * bool(REFERENCE)}
    page = ROOT / "docs" / "performance.md"
    SCRATCH.mkdir(exist_ok=True)
    for name in sys.argv[1:] or sections:
        table = markdown(list(sections[name]()))
        print(table, end="\n\n", flush=True)
        text = page.read_text(encoding="utf-8")
        before, start, _, end, after = re.split(f"(<!-- /?{name} -->)", text)
        page.write_text(f"{before}{start}\n{table}\n{end}{after}", encoding="utf-8")


if __name__ == "__main__":
    main()
