"use strict";
// The lines that steps hand over, such as access, the tables of their solids, and their charts.

// Lines are drawn as far beyond the stopes as this share of their extent. A distant portal would
// otherwise leave no room for them.
const LINK_REACH = 0.5;

const lineSets = data.line_sets.map(({ color, ends, stopes: beside, periods }) => {
  const points = triples(ends);
  const links = beside.map((stope, at) => ({ stope, ends: points.slice(2 * at, 2 * at + 2) }));
  return { color, links, periods };
});

// Returns a path with the part of each segment that is near some points.
function pathNear(segments, corners) {
  if (!corners.length) return [];
  const box = boundsOf(corners);
  const reach = LINK_REACH * Math.max(...box.map(([low, high]) => high - low));
  // Only a start is drawn short, as a link ends at its stope.
  return segments.flatMap(([start, end]) => {
    const shares = box.map(([low, high], along) => {
      const limit = Math.min(Math.max(start[along], low - reach), high + reach);
      return limit === start[along] ? 1 : (limit - end[along]) / (start[along] - end[along]);
    });
    const share = Math.min(...shares);
    return [end.map((at, along) => at + share * (start[along] - at)), end, null];
  });
}

function drawStepChart(plot, place) {
  const { x, x_title: xTitle, y_title: yTitle, bars, lines, right } = data.charts[place];
  const labels = x.map(escaped);
  const traces = (series, look) =>
    Object.entries(series).map(([name, y]) => ({ name: escaped(name), x: labels, y, ...look }));
  const all = [
    ...traces(bars, { type: "bar" }),
    ...traces(lines, { mode: "lines+markers", marker: { size: 4 }, line: { color: INK, width: 1.5 } }),
    ...traces(right, { mode: "lines+markers", yaxis: "y2", line: { color: COLORS[1] } }),
  ];
  const beside = { overlaying: "y", side: "right", showgrid: false, tickmode: "auto" };
  plot.id = `step-chart-${place}`;
  draw(plot.id, all, {
    xaxis: axis(xTitle, { type: "category" }),
    yaxis: axis(yTitle, { rangemode: "tozero", zeroline: true, hoverformat: ",.6~r" }),
    yaxis2: axis(Object.keys(right).join(", "), { ...beside, rangemode: "tozero", hoverformat: ",.4r" }),
    hovermode: "x unified",
    showlegend: true,
  });
}

const tableOf = (set) => document.querySelector(`[data-solids="${set.name}"]`);

function showSolids(set) {
  const isNamed = set.columns.some(([, values]) => String(values) === String(set.names));
  const listed = isNamed ? set.columns : [["Name", set.names], ...set.columns];
  const shown = listed.map(([title, values]) => ({ title, values, format: formatFor(values) }));
  const holder = tableOf(set);
  // The page's own ids come first, so a set that shares one of their names gives way.
  if (document.querySelectorAll(`[id="${set.name}"]`).length > 1) holder.id = `solids-${set.name}`;
  const mark = sortableTable(holder.id, shown, ROWS_PER_PAGE, (row) => pick(set.members[row]));
  whenPicked.push(() => mark(setOf(picked) === set ? picked - set.members[0] : null));
}
