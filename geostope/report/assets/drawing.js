"use strict";
// A flat drawing of stopes, to scale: their outlines and names, and a click that picks one.
// A shape is { stope, loops }, with points [x, y] as the drawing's axes number them. One that is
// filled with a dark color says isDark.

const LABEL_PIXELS = { letter: 6.2, line: 13 };
const MOST_LABELS = 400;
const LABEL_GAP = 3;
// A drawing is as high as its content needs, within these pixels.
const HEIGHTS = { least: 240, most: 500, axis: 110 };
// In pixels. It stands in the right margin, where it hides no stope.
const NORTH_ARROW = { margin: 76, length: 34, letter: 9 };
const HATCHING = { shape: "/", size: 9, solidity: 0.07, fgcolor: QUIET, bgcolor: "rgba(0,0,0,0)" };

const centerOf = ({ loops }) => middleOf(boundsOf(loops.flat()));
const drawnArea = (plot) => plot.querySelector(".nsewdrag").getBoundingClientRect();
const xy = (path) => ({ x: path.map((at) => at && at[0]), y: path.map((at) => at && at[1]) });

function shapesTrace(shapes, look) {
  const path = shapes.flatMap(({ loops }) => loops.flatMap((loop) => [...loop, loop[0], null]));
  return { mode: "lines", ...xy(path), hoverinfo: "skip", ...look };
}

// Returns the names of some stopes as lines of text, without the parts that all of them share.
// The pattern has those parts, and a star for what is left.
function shortNames(group) {
  const parts = group.map((stope) => names[stope].split("_"));
  // A step's solid may have a name of one part, which shares nothing and is shown whole.
  const placed = parts.filter((own) => own.length > 1);
  const isShared = (part, place) => placed.length > 1 && placed.every((own) => own[place] === part);
  const longest = placed.reduce((one, other) => (other.length > one.length ? other : one), []);
  const shared = longest.map(isShared);
  const starred = longest.map((part, place) => (shared[place] ? part : "*"));
  // A number across strike stays on the line before it.
  const unshared = (own) => own.filter((_, place) => own.length === 1 || !shared[place]);
  const linesOf = (own) => unshared(own).join("_").split(/_(?=\D)/);
  return { labels: parts.map(linesOf), pattern: starred.join("_").replace(/\*(_\*)+/g, "*") };
}

// Returns where a shape's label goes, or null if the shape is too small to be named. It goes
// within the shape if it fits, and else beside a thin one. Sizes are in the axes' unit.
function labelPlace(shape, size, gap) {
  const box = boundsOf(shape.loops.flat());
  const [x, y] = middleOf(box);
  const spans = box.map(([low, high]) => high - low);
  const thickness = areaOf(shape.loops) / Math.max(...spans);
  const long = spans[0] > spans[1] ? 0 : 1;
  if (spans[long] < 0.8 * size[long]) return null;
  if (thickness >= size[1 - long]) return { center: [x, y], isWithin: true };
  if (shape.isFilled) return null;
  const away = (spans[1 - long] + size[1 - long]) / 2 + gap;
  return { center: long ? [x + away, y] : [x, y + away], isWithin: false };
}

// Returns the names that are in view and have room, as { center, lines, color }. Where shapes
// overlap, the last is in front.
function labelsThatFit(plot, shapes, labels) {
  const ranges = [plot.layout.xaxis.range, plot.layout.yaxis.range].map(extent);
  const pixel = (ranges[0][1] - ranges[0][0]) / drawnArea(plot).width;
  const isInView = (point) => point.every((at, way) => at > ranges[way][0] && at < ranges[way][1]);
  const placed = [];
  for (const place of range(shapes.length).reverse()) {
    const lines = labels[place];
    const letters = Math.max(...lines.map((line) => line.length));
    const size = [letters * LABEL_PIXELS.letter * pixel, lines.length * LABEL_PIXELS.line * pixel];
    const { center, isWithin } = labelPlace(shapes[place], size, LABEL_GAP * pixel) ?? {};
    const touches = (other) =>
      size.every((own, way) => {
        return Math.abs(other.center[way] - center[way]) < (other.size[way] + own) / 2;
      });
    if (!center || !isInView(center) || placed.some(touches)) continue;
    placed.push({ center, size, lines, color: isWithin && shapes[place].isDark ? "#fff" : INK });
    if (placed.length > MOST_LABELS) return [];
  }
  return placed;
}

// Makes a drawing as high as a zone's stopes are in it, if they fill its width.
function fitHeight(id, [width, height]) {
  const plot = byId(id);
  const needed = (plot.clientWidth * height) / width + HEIGHTS.axis;
  plot.style.height = `${Math.min(Math.max(needed || Infinity, HEIGHTS.least), HEIGHTS.most)}px`;
}

function drawingAxis(ruler, more) {
  return axis(`${ruler.name} (${unit.name})`, {
    tickformat: ",.0f",
    ticks: "outside",
    showgrid: false,
    showline: true,
    mirror: true,
    linecolor: "#b8c2cb",
    autorange: ruler.per_meter < 0 ? "reversed" : true,
    ...more,
  });
}

// Returns the annotations of an arrow and its N, given north's parts to the right and up the page.
function northArrow([right, up]) {
  const { margin, length, letter } = NORTH_ARROW;
  const fromMiddle = (pixels) => ({
    xref: "paper",
    yref: "paper",
    x: 1,
    y: 0,
    xanchor: "center",
    yanchor: "middle",
    xshift: margin / 2 + pixels * right,
    yshift: margin / 2 + pixels * up,
  });
  const tail = { ax: -length * right, ay: length * up };
  return [
    { ...fromMiddle(length / 2), ...tail, text: "", arrowhead: 2, arrowwidth: 2, arrowcolor: INK },
    { ...fromMiddle(length / 2 + letter), text: "<b>N</b>", showarrow: false },
  ];
}

// Returns where a click fell, as the drawing's axes number it.
function clickedPoint(plot, event) {
  const area = drawnArea(plot);
  const at = ([first, last], share) => first + share * (last - first);
  return [
    at(plot.layout.xaxis.range, (event.clientX - area.left) / area.width),
    at(plot.layout.yaxis.range, (area.bottom - event.clientY) / area.height),
  ];
}

// Draws shapes over other traces. The zoom is kept for as long as the rulers are the same.
function drawStopes(id, { zone, rulers, north, beneath, shapes, linkPaths }) {
  const plot = byId(id);
  const isPicked = ({ stope }) => stope === picked;
  const mined = shapes.filter(({ stope }) => !isExtra(stope));
  const traces = [
    ...beneath,
    shapesTrace(shapes.filter(({ stope }) => isSecondary(stope)), {
      name: "secondary",
      mode: "none",
      fill: "toself",
      fillpattern: HATCHING,
    }),
    ...solidSets.map((set) => {
      const line = { color: set.color, width: 2, dash: set.is_mined ? "solid" : "dot" };
      return shapesTrace(shapes.filter(({ stope }) => setOf(stope) === set), { name: set.name, line });
    }),
    shapesTrace(mined, { name: "outlines", line: { color: INK, width: 1.1 } }),
    ...linkPaths.map((path, at) => {
      const line = { color: lineSets[at].color, width: 2 };
      return { name: "links", mode: "lines", ...xy(path), line, hoverinfo: "skip" };
    }),
    shapesTrace(shapes.filter(isPicked), {
      name: "picked",
      line: { color: PICKED_COLOR, width: 4 },
    }),
    {
      mode: "markers",
      ...xy(shapes.map(centerOf)),
      marker: { opacity: 0 },
      text: shapes.map(({ stope }) => hoverTexts[stope]),
      hoverinfo: "text",
    },
    {
      name: "names",
      mode: "text",
      x: [],
      y: [],
      textfont: { size: 10 },
      hoverinfo: "skip",
    },
  ];
  const isResized = plot.data && plot.querySelector("svg").clientHeight !== plot.clientHeight;
  if (isResized) Plotly.purge(plot);
  draw(id, traces, {
    xaxis: drawingAxis(rulers[0]),
    yaxis: drawingAxis(rulers[1], { scaleanchor: "x" }),
    margin: { l: 10, r: north ? NORTH_ARROW.margin : 10, t: 6, b: 10 },
    annotations: north ? northArrow(north) : [],
    showlegend: false,
    uirevision: `${zone.name} ${rulers.map(({ name }) => name)}`,
  });

  const { labels, pattern } = shortNames(shapes.map(({ stope }) => stope));
  function showNames() {
    const placed = labelsThatFit(plot, shapes, labels);
    const { x, y } = xy(placed.map(({ center }) => center));
    const text = placed.map(({ lines }) => lines.map(escaped).join("<br>"));
    const colors = placed.map(({ color }) => color);
    const change = { x: [x], y: [y], text: [text], "textfont.color": [colors] };
    Plotly.restyle(plot, change, traces.length - 1);
    const named = text.length && shapes.length > 1 && pattern.length > 1 ? `Names are ${pattern}.` : "";
    const more = text.length < shapes.length ? " Zoom in for more names." : "";
    byId(`${id}-names`).textContent = named;
    add(byId(`${id}-names`), "span", { className: "on-screen", textContent: more });
  }
  showNames();
  plot.removeAllListeners("plotly_relayout");
  plot.on("plotly_relayout", showNames);
  plot.onclick = (event) => {
    if (!event.target.matches(".nsewdrag")) return;
    const point = clickedPoint(plot, event);
    const shape = shapes.findLast(({ loops }) => encloses(loops, point));
    if (shape) pick(shape.stope);
  };
}
