"use strict";
// The sweep's page: value, tonnes and metal against each key, a line for each other setting.

const { columns, keys, merit, titles, classes } = data;
const ROWS_PER_PAGE = 50;
// Each plotted column, with its title and the start of its charts' ids.
const FIGURES = new Map([
  [merit, { title: titles[merit], id: "value" }],
  [data.tonnes, { title: titles[data.tonnes], id: "tonnes" }],
  ...data.metals.map(([column, title], place) => [column, { title, id: `metal${place}` }]),
]);
const STOPPED = "Stopped at the time limit";
const RED = "#b3261e";
// Red is kept for the marks.
const LINE_COLORS = COLORS.map((color) => (color === RED ? "#2aa5b8" : color));

const plotted = range(columns.value?.length ?? 0).filter((row) => columns.value[row] !== null);
const wasStopped = (row) => columns.status?.[row] === "time_limit";

// Returns the settings of a case other than one key's, which name the line that the case is on.
function otherSettings(row, key) {
  const others = keys.filter((other) => other !== key);
  return others.map((other) => escaped(`${titles[other]} = ${columns[other][row]}`)).join(", ");
}

function hoverText(name, row) {
  return [name, wasStopped(row) ? STOPPED : ""].filter(Boolean).join("<br>");
}

// Returns the trace of some cases against a key whose values are numbers.
function line(rows, key, figure) {
  rows.sort((a, b) => columns[key][a] - columns[key][b]);
  return {
    type: "scatter",
    mode: "lines+markers",
    x: rows.map((row) => columns[key][row]),
    y: rows.map((row) => columns[figure][row]),
  };
}

// Returns the trace of some cases against any other key. A stopped case's bar gets a label.
function bars(rows, key, figure) {
  return {
    type: "bar",
    x: rows.map((row) => escaped(columns[key][row])),
    y: rows.map((row) => columns[figure][row]),
    text: rows.map((row) => (wasStopped(row) ? "time limit" : "")),
    textposition: "outside",
    textangle: -90,
    textfont: { color: RED },
    constraintext: "none",
    cliponaxis: false,
  };
}

// Returns a ring around each stopped case of a chart of lines.
function rings(rows, key, figure) {
  return {
    ...line(rows, key, figure),
    name: STOPPED,
    mode: "markers",
    marker: { symbol: "circle-open", size: 15, color: RED, line: { width: 2 } },
    hoverinfo: "skip",
    showlegend: true,
  };
}

function drawSensitivity(key, place, figure) {
  const numeric = plotted.every((row) => typeof columns[key][row] === "number");
  const groups = groupBy(plotted, (row) => otherSettings(row, key));
  const traces = [...groups].map(([name, rows]) => ({
    ...(numeric ? line : bars)(rows, key, figure),
    name,
    hovertext: rows.map((row) => hoverText(name, row)),
    hoverinfo: "x+y+text",
    showlegend: groups.size > 1 && groups.size <= LINE_COLORS.length,
  }));
  const stopped = plotted.filter(wasStopped);
  if (numeric && stopped.length) traces.push(rings(stopped, key, figure));
  draw(`${FIGURES.get(figure).id}-${place}`, traces, {
    xaxis: axis(titles[key], { type: numeric ? "linear" : "category" }),
    yaxis: axis(FIGURES.get(figure).title, { rangemode: "tozero", hoverformat: ",.0f" }),
    colorway: LINE_COLORS,
    showlegend: traces.some((trace) => trace.showlegend),
  });
}

function formatOf(name, values) {
  if (keys.includes(name)) return String;
  return ["gap", "optimizer_gap"].includes(name) ? numberFormat(3, "percent") : formatFor(values);
}

function showTable(id, names) {
  const isFilled = (value) => value !== null && value !== "";
  const shown = names
    .map((name) => [name, columns[name]])
    .filter(([, values]) => values.some(isFilled))
    .map(([name, values]) => ({ title: titles[name], values, format: formatOf(name, values) }));
  if (shown.length) sortableTable(id, shown, ROWS_PER_PAGE);
}

if (plotted.length) {
  for (const figure of FIGURES.keys()) {
    keys.forEach((key, place) => drawSensitivity(key, place, figure));
  }
}
showTable("cases", Object.keys(columns).filter((name) => !classes.includes(name)));
if (classes.length) showTable("classes", [...keys, ...classes]);
