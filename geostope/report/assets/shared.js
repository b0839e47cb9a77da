"use strict";
// What the pages share: their data, number formats, the look of plots, and a sortable table.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const COLORS = ["#1f5c8b", "#d99426", "#3c8d5a", "#b3261e", "#7a5ba6", "#5d6b78"];

// plotly reads tags in its labels, so names from a user's files pass through this.
const escaped = (text) => String(text).replace(/[&<>]/g, (letter) => `&#${letter.charCodeAt(0)};`);
const range = (count) => Array.from({ length: count }, (_, place) => place);
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);
const extent = (numbers) => numbers.reduce(([low, high], n) => [Math.min(low, n), Math.max(high, n)], [Infinity, -Infinity]);

function groupBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(item);
  }
  return groups;
}

function numberFormat(decimals, style = "decimal") {
  return new Intl.NumberFormat("en-US", { style, minimumFractionDigits: decimals, maximumFractionDigits: decimals }).format;
}

// One number of decimals for a whole column, so that its digits line up.
function formatFor(values) {
  const numbers = values.filter((value) => typeof value === "number");
  const largest = extent(numbers.map(Math.abs))[1];
  return numberFormat(largest >= 1000 || numbers.every(Number.isInteger) ? 0 : largest >= 100 ? 1 : largest >= 1 ? 2 : 4);
}

function axis(title, more = {}) {
  return { title: { text: escaped(title), standoff: 8 }, gridcolor: "#e8ecf0", zeroline: false, automargin: true, ...more };
}

function draw(id, traces, layout) {
  const look = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#1d2a36" },
    margin: { l: 10, r: 10, t: 28, b: 10 },
    colorway: COLORS,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    modebar: { orientation: "v" }, // Across the top it would cover the legend.
    hoverlabel: { bgcolor: "#fff", bordercolor: "#5d6b78", font: { color: "#1d2a36" }, align: "left" },
  };
  const removed = ["select2d", "lasso2d", "sendChartToCloud"];
  Plotly.react(id, traces, { ...look, ...layout }, { responsive: true, displaylogo: false, modeBarButtonsToRemove: removed });
}

function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

// Each column is { title, values, format }. Only a page of rows is in the document, so any number stays quick.
function sortableTable(id, columns, pageSize) {
  const table = add(add(byId(id), "div", { className: "scroll" }), "table", { className: "figures" });
  const head = table.createTHead().insertRow(), body = table.createTBody();
  const order = range(columns[0].values.length);
  const pager = add(byId(id), "div", { className: "controls pager" });
  const status = add(pager, "span");
  const back = add(pager, "button", { textContent: "Previous", onclick: () => show(first - pageSize) });
  const next = add(pager, "button", { textContent: "Next", onclick: () => show(first + pageSize) });
  const kinds = columns.map(({ values }) => (values.some((value) => typeof value === "string") ? "text" : ""));
  let first = 0;

  function show(start) {
    first = start;
    body.replaceChildren();
    for (const row of order.slice(first, first + pageSize)) {
      const line = body.insertRow();
      columns.forEach(({ values, format }, place) => {
        const value = values[row];
        add(line, "td", { textContent: typeof value === "number" ? format(value) : value ?? "", className: kinds[place] });
      });
    }
    status.textContent = `${first + 1} to ${first + body.rows.length} of ${order.length}`;
    back.disabled = first === 0;
    next.disabled = first + pageSize >= order.length;
  }

  columns.forEach(({ title, values }, place) => {
    const cell = add(head, "th", { className: kinds[place] });
    add(cell, "button", { textContent: title });
    cell.onclick = () => {
      const way = cell.getAttribute("aria-sort") === "descending" ? 1 : -1;
      for (const other of head.cells) other.removeAttribute("aria-sort");
      cell.setAttribute("aria-sort", way > 0 ? "ascending" : "descending");
      const compare = (a, b) => (a === null) - (b === null) || way * ((a > b) - (a < b));
      order.sort((a, b) => compare(values[a], values[b]));
      show(0);
    };
  });
  if (order.length <= pageSize) pager.remove();
  show(0);
}
