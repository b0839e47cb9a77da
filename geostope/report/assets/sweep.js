"use strict";
// The sweep's page: value, tonnes and metal against each key, a line for each other setting.

const { columns, keys, axes, hills, merit, titles, classes } = data;
const ROWS_PER_PAGE = 50;
// On a hill of more cases than this, only the top has its NPV beside it.
const MOST_LABELED = 100;
const GAPS = ["gap", "optimizer_gap", "npv_gap"];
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

function settingOf(row, names) {
  return names.map((key) => `${titles[key]} = ${columns[key][row]}`).join(", ");
}

// Returns the settings of a case that do not go with one key, which name the line that it is on.
function otherSettings(row, key) {
  return escaped(settingOf(row, axes.filter((own) => !own.includes(key)).flat()));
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

// Draws the NPV of some cases over two keys, with a star on the top.
function drawHill(rows, place) {
  const { npv } = columns;
  const [xs, ys] = [hills.x, hills.y].map((key) => [...new Set(columns[key])].sort((a, b) => a - b));
  const top = rows.reduce((best, row) => (npv[row] > npv[best] ? row : best));
  const isAt = (row, x, y) => columns[hills.x][row] === x && columns[hills.y][row] === y;
  const short = new Intl.NumberFormat("en-US", { notation: "compact", maximumSignificantDigits: 4 });
  const contours = {
    type: "contour",
    x: xs,
    y: ys,
    z: ys.map((y) => xs.map((x) => npv[rows.find((row) => isAt(row, x, y))] ?? null)),
    colorscale: [[0, "#f7f9fb"], [0.6, "#cfe3f5"], [1, "#6aa6d8"]],
    colorbar: { title: { text: escaped(titles.npv), side: "right" }, thickness: 14 },
    line: { color: "#fff", width: 1 },
    ncontours: 20,
    connectgaps: false,
    hoverinfo: "skip",
  };
  const described = (row) => [
    ...keys.map((key) => escaped(settingOf(row, [key]))),
    `${escaped(titles.npv)} = ${numberFormat(0)(npv[row])}`,
  ];
  const cases = {
    type: "scatter",
    mode: "markers+text",
    x: rows.map((row) => columns[hills.x][row]),
    y: rows.map((row) => columns[hills.y][row]),
    text: rows.map((row) => (row === top || rows.length <= MOST_LABELED ? short.format(npv[row]) : "")),
    textposition: "top center",
    marker: {
      symbol: rows.map((row) => (row === top ? "star" : "circle")),
      size: rows.map((row) => (row === top ? 18 : 7)),
      color: rows.map((row) => (wasStopped(row) ? RED : INK)),
      opacity: 1,
    },
    hovertext: rows.map((row) => hoverText(described(row).join("<br>"), row)),
    hoverinfo: "text",
  };
  // The margin keeps the outer cases and their labels on the plot.
  const ticks = (values) => {
    const margin = 0.08 * (values.at(-1) - values[0]);
    const range = [values[0] - margin, values.at(-1) + margin];
    return { tickvals: values, tickformat: ",~f", range, showgrid: false };
  };
  draw(`hill-${place}`, [contours, cases], {
    title: { text: escaped(settingOf(top, hills.others)), font: { size: 13 } },
    xaxis: axis(titles[hills.x], ticks(xs)),
    yaxis: axis(titles[hills.y], ticks(ys)),
    showlegend: false,
  });
}

function formatOf(name, values) {
  if (keys.includes(name)) return String;
  return GAPS.includes(name) ? numberFormat(3, "percent") : formatFor(values);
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
    axes.forEach(([key], place) => drawSensitivity(key, place, figure));
  }
}
hills?.sets.forEach(drawHill);
showTable("cases", Object.keys(columns).filter((name) => !classes.includes(name)));
if (classes.length) showTable("classes", [...keys, ...classes]);
