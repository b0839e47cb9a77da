"use strict";
// The sweep's page: value and tonnes against each key, with a line for each setting of the other keys.

const { columns, keys } = data;
const done = range(columns.value?.length ?? 0).filter((row) => columns.value[row] !== null);

function drawSensitivity(key, place, figure) {
  const numeric = done.every((row) => typeof columns[key][row] === "number");
  const others = (row) => keys.filter((other) => other !== key).map((other) => `${other} = ${columns[other][row]}`);
  const lines = groupBy(done, (row) => others(row).map(escaped).join(", "));
  const traces = [...lines].map(([name, rows]) => {
    if (numeric) rows.sort((a, b) => columns[key][a] - columns[key][b]);
    return {
      name,
      type: numeric ? "scatter" : "bar",
      mode: "lines+markers",
      x: rows.map((row) => (numeric ? columns[key][row] : escaped(columns[key][row]))),
      y: rows.map((row) => columns[figure][row]),
      hovertext: name,
      hoverinfo: "x+y+text",
    };
  });
  draw(`${figure}-${place}`, traces, {
    xaxis: axis(key, { type: numeric ? "linear" : "category" }),
    yaxis: axis(figure === "value" ? "Value" : "Tonnes", { rangemode: "tozero", hoverformat: ",.0f" }),
    showlegend: lines.size > 1 && lines.size <= COLORS.length,
  });
}

if (done.length) keys.forEach((key, place) => ["value", "tonnes"].forEach((figure) => drawSensitivity(key, place, figure)));

const formatOf = (name, values) => (keys.includes(name) ? String : name === "gap" ? numberFormat(3, "percent") : formatFor(values));
const shown = Object.entries(columns).filter(([, values]) => values.some((value) => value !== null && value !== ""));
if (shown.length) sortableTable("cases", shown.map(([title, values]) => ({ title, values, format: formatOf(title, values) })), 50);
