"use strict";
// The charts of a layout's page: levels, grade-tonnage curves and convergence.

// A search with fewer points than this shows each of them.
const MOST_MARKED_POINTS = 30;

function drawLevels() {
  const levels = byLevel(stopes);
  const labels = levels.map(([level]) => levelLabels.get(level));
  const metalOf = (group) => sum(group.map((each) => richness.stopes[each] * table.tonnes[each]));
  const tonnes = levels.map(([, group]) => tonnesOf(group));
  const grades = levels.map(([, group]) => metalOf(group) / tonnesOf(group));
  const bars = { type: "bar", orientation: "h", y: labels };
  const traces = [
    { ...bars, x: tonnes, hovertemplate: "%{x:,.0f} t<extra></extra>" },
    { ...bars, x: grades, xaxis: "x2", hovertemplate: "%{x:,.4r}<extra></extra>" },
  ];
  draw("levels", traces, {
    xaxis: axis("Tonnes", { domain: [0, 0.56] }),
    xaxis2: axis(richness.title, { domain: [0.62, 1] }),
    yaxis: axis(`${LEVEL_WORD} (floor)`, { type: "category" }),
    showlegend: false,
  });
}

function drawGradeTonnage() {
  const traces = data.curves.flatMap(({ name, cutoffs, tonnes, grades }) => {
    const stroke = name === "Stopes" ? { width: 2.5, dash: "solid" } : { width: 1.5, dash: "dot" };
    const curve = (title, y, yaxis, color) => {
      const line = { ...stroke, color };
      return { name: `${name}: ${title}`, mode: "lines", x: cutoffs, y, yaxis, line };
    };
    return [curve("tonnes", tonnes, "y", COLORS[0]), curve("grade", grades, "y2", COLORS[1])];
  });
  drawCurves("curve", traces, `Cut-off, ${richness.title}`, richness.title);
}

// The curve of report.grade_tonnage, with a mark at each cut-off of its table.
function drawWithinShapes({ cutoffs, is_listed, tonnes, below, grades, cutoff_title, grade_title }) {
  const marker = { size: is_listed.map((isListed) => (isListed ? 8 : 0)), opacity: 1 };
  const curve = { mode: "lines+markers", x: cutoffs, marker };
  const traces = [
    { ...curve, name: "Tonnes at or above", y: tonnes, line: { color: COLORS[0] } },
    { ...curve, name: "Their grade", y: grades, yaxis: "y2", line: { color: COLORS[1] } },
    { ...curve, name: "Tonnes below", y: below, line: { color: QUIET, dash: "dot" } },
  ];
  drawCurves("within-shapes", traces, cutoff_title, grade_title);
}

// Draws tonnes against the left axis, and grades against the right one.
function drawCurves(id, traces, cutoffTitle, gradeTitle) {
  draw(id, traces, {
    xaxis: axis(cutoffTitle, { hoverformat: ",.3r" }),
    yaxis: axis("Tonnes", { rangemode: "tozero", hoverformat: ",.0f" }),
    yaxis2: axis(`Mean, ${gradeTitle}`, {
      overlaying: "y",
      side: "right",
      showgrid: false,
      tickmode: "auto",
      rangemode: "tozero",
      hoverformat: ",.4r",
    }),
    hovermode: "x unified",
  });
}

// Returns the traces of one search: its value, and its own bound if it proved any.
function searchTraces({ name, seconds, value, bound }, place) {
  const line = { color: COLORS[place % COLORS.length], shape: "hv" };
  const mode = seconds.length < MOST_MARKED_POINTS ? "lines+markers" : "lines";
  const found = { name: escaped(name), x: seconds, y: value, mode, line };
  if (bound.every((each) => each === null)) return [found];
  const proved = {
    name: `${escaped(name)}: bound`,
    x: seconds,
    y: bound,
    mode,
    line: { ...line, dash: "dash" },
    marker: { symbol: "circle-open" },
  };
  return [found, proved];
}

// Returns a horizontal line across all the searches of a comparison.
function bestBoundTrace({ value, optimizer }) {
  const [, longest] = extent(data.searches.map(({ seconds }) => seconds.at(-1)));
  return {
    name: `Best bound, from ${escaped(optimizer)}`,
    x: [0, longest],
    y: [value, value],
    mode: "lines",
    line: { color: INK, dash: "dot", width: 1 },
  };
}

// Leaves out loose early bounds, and has a least span so that rounding errors do not fill it.
function valueRange(traces) {
  const [low, loosest] = extent(traces.flatMap(({ y }) => y).filter((value) => value !== null));
  const [, highestEnd] = extent(traces.map(({ y }) => y.at(-1) ?? 0));
  const high = Math.min(loosest, 1.1 * highestEnd);
  const room = Math.max(0.05 * (high - low), 0.01 * high) || 1;
  return [low - room, high + room];
}

function drawConvergence() {
  const traces = data.searches.flatMap(searchTraces);
  if (data.best_bound) traces.push(bestBoundTrace(data.best_bound));
  draw("convergence", traces, {
    xaxis: axis("Seconds", { rangemode: "tozero" }),
    yaxis: axis(data.search_title, { range: valueRange(traces), hoverformat: ",.0f" }),
    showlegend: true,
  });
}

// Each optimizer's value net of the steps' costs, and on top of it those costs.
function drawNetValues() {
  const y = data.net_values.map(([optimizer]) => escaped(optimizer));
  const bars = { type: "bar", orientation: "h", y, hovertemplate: "%{x:,.0f}" };
  const traces = [
    { ...bars, name: "Net value", x: data.net_values.map(([, net]) => net) },
    { ...bars, name: data.cost_titles.join(" and "), x: data.net_values.map(([, net, value]) => value - net) },
  ];
  draw("net-values", traces, {
    xaxis: axis("Value"),
    yaxis: axis("", { type: "category", autorange: "reversed" }),
    barmode: "stack",
  });
}
