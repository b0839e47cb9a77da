"""Run the paper's scenarios, and rewrite the tables and the plot of docs/paper.md.

    python benchmarks/paper.py

The gold model joins in when GEOSTOPE_REFERENCE_DATA names the folder of reference files.
"""

import logging
import os
import platform
import re
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

import geostope
from geostope.jobs.optimize import prepare
from geostope.machine import threads
from geostope.mine.searching import searched
from geostope.optimizers.dia.optimizer import DualInterchange
from geostope.optimizers.exact.optimizer import Exact
from geostope.optimizers.floating import Floating
from geostope.stopes.checker import violations

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs" / "paper.md"
PLOT = ROOT / "docs" / "images" / "dia_convergence.png"
METHODS = {"DIA": {}, "Swarm alone": {"with_genetic": False}, "GA alone": {"with_swarm": False}}
COLORS = {"DIA": "#0072b2", "Swarm alone": "#d55e00", "GA alone": "#009e73"}
ITERATIONS = (50, 100, 150, 200)
SEEDS = 10
"""For DIA on the four scenarios."""
FEW_SEEDS = 3
"""For the other plans, and for the comparison of DIA with its halves."""
BILLION = 1e9


class Published(NamedTuple):
    """One of the paper's results."""

    billions: float
    stopes: int
    seconds: int


# From the paper's Tables 1, 5 and 6. Values are in USD billion.
PAPER_POSITIVE = 53.914
PAPER_MSO = {
    "A": Published(35.866, 217, 47),
    "B": Published(35.730, 229, 178),
    "C": Published(38.806, 188, 39),
    "D": Published(34.044, 181, 139),
}
PAPER_DIA = {
    "A": Published(35.972, 213, 20374),
    "B": Published(37.005, 647, 62124),
    "C": Published(35.042, 159, 33910),
    "D": Published(37.108, 677, 40686),
}
PAPER_BY_ITERATIONS = {
    "A": (35.95, 32.13, 35.77, 35.97),
    "B": (36.60, 37.07, 37.12, 37.23),
    "C": (35.29, 30.28, 35.34, 36.50),
    "D": (36.46, 36.74, 36.88, 37.83),
}


class Runs(NamedTuple):
    """Arrays of (seeds, iterations + 1).

    No setting depends on the number of iterations, so a shorter run is the start of a longer one.
    """

    value: np.ndarray
    stopes: np.ndarray
    seconds: np.ndarray

    def after(self, iterations: int, seeds: int | None = None) -> "Runs":
        """Return arrays of (seeds,) after some iterations, or after all of them for -1."""
        return Runs(*(array[:seeds, iterations] for array in self))


class Case(NamedTuple):
    """Every optimizer's result on one plan."""

    positive: float
    """The money in all the paying blocks."""
    exact: geostope.Layout
    floating: geostope.Layout
    overhanging: geostope.Layout
    """From `floating`, where stopes may reach out of the model."""
    runs: dict[str, Runs]
    """For each of `METHODS`."""


def measure(path: Path, changes: dict[str, str], seeds: int) -> Case:
    """Run every optimizer on one plan, with its candidates found and its code compiled first."""
    plugins = geostope.Plugins(installed=False)
    problem = prepare(geostope.load_plan(path, changes), None, plugins)
    open_plan = geostope.load_plan(path, changes | {"stopes.outside": "waste"})
    open_problem = prepare(open_plan, problem.grid.rock.model, plugins)

    def second_run(problem: geostope.Problem, optimizer: geostope.Optimizer) -> geostope.Layout:
        searched(problem, optimizer, geostope.Search(optimizer.time_limit))
        return searched(problem, optimizer, geostope.Search(optimizer.time_limit))

    second_run(problem, DualInterchange(iterations=2))
    runs = {}
    for method in METHODS:
        count = seeds if method == "DIA" else FEW_SEEDS
        traces = [trace(problem, seed, method) for seed in range(count)]
        runs[method] = Runs(*np.stack(traces, axis=1))
    return Case(
        positive=problem.grid.rock.positive_value,
        exact=second_run(problem, Exact()),
        floating=second_run(problem, Floating()),
        overhanging=second_run(open_problem, Floating()),
        runs=runs,
    )


def trace(problem: geostope.Problem, seed: int, method: str) -> np.ndarray:
    """Return the value, the stopes and the seconds (3, iterations + 1) along one run."""
    layouts = DualInterchange(seed=seed).interchange(problem, geostope.Search(), **METHODS[method])
    started = time.perf_counter()
    points = []
    for chosen in layouts:
        value = problem.candidates.value[chosen].sum()
        points.append((value, len(chosen), time.perf_counter() - started))
    broken = violations(problem.stopes(chosen), problem.grid)
    if broken:
        raise SystemExit(f"{method} broke a rule: {broken[0]}")
    return np.array(points).T


def table(rows: Sequence[dict[str, str]], text_columns: int) -> str:
    """Return a Markdown table with the first row's keys as its header. A missing cell is blank.

    All but the first `text_columns` columns are aligned as numbers.
    """
    header = list(rows[0])
    rule = ["---"] * text_columns + ["---:"] * (len(header) - text_columns)
    body = [[row.get(column, "") for column in header] for row in rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in (header, rule, *body))


def our_row(case: Case, label: str, value: float, stopes: float, seconds: float) -> dict[str, str]:
    """Return the row of one of our optimizers."""
    return {
        "Optimizer": label,
        "USD billion": f"{value / BILLION:.3f}",
        "Of the bound": f"{value / case.exact.upper_bound:.2%}",
        "Of positive value": f"{value / case.positive:.1%}",
        "Stopes": f"{stopes:.0f}",
        "Seconds": f"{seconds:.2f}",
    }


def layout_row(case: Case, label: str, layout: geostope.Layout) -> dict[str, str]:
    """Return the row of a single run."""
    return our_row(case, label, layout.value, len(layout.stopes), layout.seconds)


def published_row(label: str, result: Published) -> dict[str, str]:
    """Return the row of one of the paper's optimizers. Its money is of another model."""
    return {
        "Optimizer": f"*the paper's {label}*",
        "Of positive value": f"{result.billions / PAPER_POSITIVE:.1%}",
        "Stopes": f"{result.stopes}",
        "Seconds": f"{result.seconds:,}",
    }


def optimizers_table(cases: dict[str, Case]) -> str:
    """Compare our optimizers with the paper's, on each scenario."""
    rows = []
    for name in PAPER_DIA:
        case = cases[name]
        dia = case.runs["DIA"].after(-1)
        overhanging = layout_row(case, "`floating`, may overhang", case.overhanging)
        del overhanging["Of the bound"]  # That is a bound on stopes within the model.
        rows += [
            {"Scenario": name} | layout_row(case, "`exact`", case.exact),
            our_row(case, "`dia`", dia.value.mean(), dia.stopes.mean(), dia.seconds.mean()),
            layout_row(case, "`floating`", case.floating),
            overhanging,
            published_row("DIA", PAPER_DIA[name]),
            published_row("MSO", PAPER_MSO[name]),
        ]
    return table(rows, text_columns=2)


def iterations_table(cases: dict[str, Case]) -> str:
    """Compare our DIA with the paper's, after each number of iterations."""
    rows = []
    for name, published in PAPER_BY_ITERATIONS.items():
        case = cases[name]
        for iterations, billions in zip(ITERATIONS, published, strict=True):
            value, stopes, seconds = case.runs["DIA"].after(iterations)
            row = {
                "Scenario": name if iterations == ITERATIONS[0] else "",
                "Iterations": str(iterations),
                "USD billion": f"{value.mean() / BILLION:.3f}",
                "Spread": f"{np.ptp(value) / value.max():.3%}",
                "Stopes": f"{stopes.mean():.0f}",
                "Seconds": f"{seconds.mean():.1f}",
                "Slowest seed": f"{seconds.max():.1f}",
                "Of positive value": f"{value.mean() / case.positive:.2%}",
                "In the paper": f"{billions / PAPER_POSITIVE:.1%}",
            }
            rows.append(row)
    return table(rows, text_columns=1)


def halves_table(cases: dict[str, Case]) -> str:
    """Compare DIA with each of its halves alone, as shares of the bound."""
    rows = []
    for name, case in cases.items():
        bound = case.exact.upper_bound
        first = case.runs["DIA"].after(0, FEW_SEEDS)
        row = {
            "Plan": name,
            "`floating`": f"{case.floating.value / bound:.2%}",
            "First layouts": f"{first.value.mean() / bound:.2%}",
        }
        for method in ("Swarm alone", "GA alone", "DIA"):
            last = case.runs[method].after(-1, FEW_SEEDS)
            row[method] = f"{last.value.mean() / bound:.2%}, {last.seconds.mean():.1f} s"
        row["`exact`"] = f"{case.exact.value / bound:.2%}"
        rows.append(row)
    return table(rows, text_columns=1)


def plot(cases: dict[str, Case]) -> None:
    """Draw how each method converges on the first six plans: the mean and range of its seeds."""
    figure = Figure(figsize=(10, 5.6), layout="constrained")
    panels = figure.subplots(2, 3, sharex=True).flat
    for axes, (name, case) in zip(panels, cases.items(), strict=False):
        for method, runs in case.runs.items():
            percent = 100 * runs.value[:FEW_SEEDS] / case.exact.upper_bound
            least, most = percent.min(axis=0), percent.max(axis=0)
            color = COLORS[method]
            axes.plot(percent.mean(axis=0), color=color, label=method)
            axes.fill_between(range(len(least)), least, most, color=color, alpha=0.15, lw=0)
        axes.axhline(100, color="black", lw=0.8, ls="--", label="Bound from exact")
        axes.set_title(f"Scenario {name}" if name in PAPER_DIA else name, fontsize=10)
        axes.ticklabel_format(useOffset=False)
        axes.spines[["top", "right"]].set_visible(False)
    figure.supxlabel("Iterations", fontsize=10)
    figure.supylabel("Best value, % of the bound", fontsize=10)
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=4, frameon=False)
    figure.savefig(PLOT, dpi=100)


def rewrite_page(sections: dict[str, str]) -> None:
    """Put each text in the page, between the comment with its name and the next end comment."""
    page = PAGE.read_text(encoding="utf-8")
    for name, text in sections.items():
        marked = f"(<!-- {name} -->).*?(<!-- end -->)"
        page = re.sub(marked, rf"\1\n\n{text}\n\n\2", page, flags=re.DOTALL)
    PAGE.write_text(page, encoding="utf-8", newline="\n")


def main() -> None:
    """Measure every plan, and write the results."""
    logging.getLogger("geostope").setLevel(logging.ERROR)
    samples = ROOT / "sample_models"
    plans = {name: (samples / f"platreef_{name.lower()}.toml", {}) for name in PAPER_DIA}
    plans["True units"] = (samples / "platreef_true_units.toml", {})
    plans["True units, free"] = (samples / "platreef_true_units.toml", {"stopes.framework": "free"})
    if folder := os.environ.get("GEOSTOPE_REFERENCE_DATA"):
        plans["Gold"] = (Path(folder) / "plans" / "gold.toml", {})

    cases = {}
    for name, (path, changes) in plans.items():
        started = time.perf_counter()
        cases[name] = measure(path, changes, SEEDS if name in PAPER_DIA else FEW_SEEDS)
        print(f"{name}: {time.perf_counter() - started:.0f} s", flush=True)

    system = f"{platform.system()}, {platform.machine()}, Python {platform.python_version()}"
    sections = {
        "machine": f"Measured on {threads.cores()} cores ({system}).",
        "optimizers": optimizers_table(cases),
        "iterations": iterations_table(cases),
        "halves": halves_table(cases),
    }
    rewrite_page(sections)
    plot(cases)


if __name__ == "__main__":
    main()
