"use strict";
// Draws the rock gained and lost in each view, over the rock that both results mine.

const SHADES = { gained: ["#cfe6f5", "#0b3d66"], lost: ["#fbe0c3", "#9c2f0b"] };
const BOTH = "#d5d9dd";
const PLOT_HEIGHTS = [220, 520];
// The pixels that the axes and the color bar take, across and down.
const FRAME = [150, 90];

function layer(view, rows, [light, dark], more) {
  return {
    type: "heatmap",
    x: view.axes[0].at,
    y: view.axes[1].at,
    z: rows.map((row) => row.map((value) => (value > 0 ? value : null))),
    colorscale: [[0, light], [1, dark]],
    hoverongaps: false,
    ...more,
  };
}

// An axis keeps its direction, even where its numbers run the other way.
function ruled({ title, at }, more) {
  const autorange = at[0] > at.at(-1) ? "reversed" : true;
  return axis(title, { autorange, tickformat: ",d", constrain: "domain", ...more });
}

data.views.forEach((view, place) => {
  // Both pictures of a view share one scale.
  const [, thickest] = extent([...view.gained, ...view.lost].flat());
  for (const [kind, shades] of Object.entries(SHADES)) {
    const plot = byId(`${kind}-${place}`);
    const height = ((plot.clientWidth - FRAME[0]) * view.both.length) / view.both[0].length;
    const [least, most] = PLOT_HEIGHTS;
    plot.style.height = `${Math.min(Math.max(height + FRAME[1], least), most)}px`;
    const traces = [
      layer(view, view.both, [BOTH, BOTH], { showscale: false, hoverinfo: "skip" }),
      layer(view, view[kind], shades, {
        zmin: 0,
        zmax: thickest || 1,
        colorbar: { title: { text: view.unit }, thickness: 12 },
        hovertemplate: `%{z:.2f} ${view.unit} ${kind}<br>at %{x:,.0f}, %{y:,.0f}<extra></extra>`,
      }),
    ];
    draw(plot.id, traces, {
      xaxis: ruled(view.axes[0]),
      yaxis: ruled(view.axes[1], { scaleanchor: "x" }),
    });
  }
});
