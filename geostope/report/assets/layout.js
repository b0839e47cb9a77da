"use strict";
// The layout's page. Points come in the frame of length, width and height; axes show world coordinates where they can.

const { table, frame, cells, richness, owners } = data;
const stopes = range(table.stope.length);
const triples = (flat) => range(flat.length / 3).map((place) => flat.slice(3 * place, 3 * place + 3));
const points = triples(data.points), triangles = triples(data.triangles);
const facesOf = [...groupBy(triangles.keys(), (face) => owners[face]).values()].map((faces) => faces.map((face) => triangles[face]));
const bounds = facesOf.map((faces) => range(3).map((along) => extent(faces.flat().map((point) => points[point][along]))));
const middles = bounds.map((box) => box.map(([low, high]) => (low + high) / 2));
const levels = [...groupBy(stopes, (stope) => table.level[stope])].sort(([a], [b]) => a - b);
const tonnesOf = (group) => sum(group.map((stope) => table.tonnes[stope]));
const whole = numberFormat(0), tenths = numberFormat(1);
const WORLD = ["Easting", "Northing", "Elevation"];
const MOST_OUTLINED = 3000, MOST_CHOICES = 400;

const columns = new Map(Object.entries(table).map(([name, values]) => {
  const title = new Map(data.grades).get(name) ?? name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");
  const format = ["absent_share", "chance"].includes(name) ? numberFormat(0, "percent") : name === "stope" ? String : formatFor(values);
  return [name, { title, values, format: name.endsWith("wall_dip") ? whole : format }];
}));
const details = stopes.map((stope) => {
  const line = ({ title, values, format }) => `${escaped(title)}: ${format(values[stope])}`;
  const figures = ["value", "tonnes", ...data.grades.map(([name]) => name)].map((name) => line(columns.get(name)));
  const size = [table.length, table.width, table.height].map((sizes) => tenths(sizes[stope])).join(" x ");
  return [`<b>Stope ${table.stope[stope]}</b>, level ${table.level[stope]}`, ...figures, `${size} m`].join("<br>");
});

// Each of the frame's axes as a reader knows it: a world axis if it lies along one.
const rulers = frame.axes.map((direction, along) => {
  const world = direction.findIndex((part) => Math.abs(part) > 1 - 1e-12);
  const name = world < 0 ? ["Along strike", "Across strike", "Height"][along] : WORLD[world];
  const sign = world < 0 ? 1 : Math.sign(direction[world]), offset = world < 0 ? 0 : frame.origin[world];
  return { name, sign, at: (meters) => offset + sign * meters };
});

// ---- The 3D view

// WebGL has seven digits, so the scene is drawn from the frame's origin and its ticks are labeled by hand.
const turned = (point) => range(3).map((world) => sum(point.map((meters, along) => meters * frame.axes[along][world])));
const xyz = (list) => Object.fromEntries([..."xyz"].map((letter, along) => [letter, list.map((point) => point && point[along])]));

function sceneAxis(world, [low, high], longest) {
  const rough = Math.min(Math.max(longest / 7, (high - low) / 5), (high - low) / 2.2), power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((times) => times * power >= rough), origin = frame.origin[world];
  const ticks = range(8).map((tick) => (Math.ceil((low + origin) / step) + tick) * step);
  return {
    title: { text: WORLD[world] }, range: [low, high], tickvals: ticks.map((tick) => tick - origin), ticktext: ticks.map(numberFormat(step < 1 ? 1 : 0)),
    tickfont: { size: 11, color: "#5d6b78" }, gridcolor: "#d5dce2", zeroline: false, showspikes: false,
    showbackground: true, backgroundcolor: world === 2 ? "#eef1f4" : "#f7f9fa",
  };
}

// The edges where a solid's surface bends, without the diagonals of its flat faces.
function creases(faces) {
  const normals = new Map(), found = [];
  for (const face of faces) {
    const [u, v] = [1, 2].map((corner) => range(3).map((along) => points[face[corner]][along] - points[face[0]][along]));
    const normal = range(3).map((a) => u[(a + 1) % 3] * v[(a + 2) % 3] - u[(a + 2) % 3] * v[(a + 1) % 3]);
    const unit = normal.map((part) => part / Math.hypot(...normal));
    face.forEach((start, corner) => {
      const end = face[(corner + 1) % 3], other = normals.get(`${end} ${start}`);
      if (!other) normals.set(`${start} ${end}`, unit);
      else if (sum(unit.map((part, along) => part * other[along])) < 0.9) found.push(start, end, null);
    });
  }
  return found;
}

function setUpScene() {
  const corners = points.map(turned), ownerOf = [];
  triangles.forEach((face, place) => face.forEach((point) => (ownerOf[point] = owners[place])));
  const ore = data.ore[0].map((_, place) => turned(data.ore.map((along) => along[place])));
  const edges = stopes.length <= MOST_OUTLINED ? facesOf.flatMap(creases).map((point) => (point === null ? null : corners[point])) : [];
  const all = corners.length + ore.length ? corners.concat(ore) : [[0, 0, 0]];
  const spans = range(3).map((world) => extent(all.map((point) => point[world])));
  const margin = Math.max(5, ...spans.map(([low, high]) => 0.02 * (high - low)));
  const ranges = spans.map(([low, high]) => [low - margin, high + margin]), sizes = ranges.map(([low, high]) => high - low);
  const [x, y, z] = sizes.map((size) => (2.15 * size) / Math.hypot(...sizes));
  // Look at the long side, from the right of strike and a little above.
  const [east, north] = turned([-0.85, -1.85, 0]);
  const scene = { aspectmode: "manual", aspectratio: { x, y, z }, camera: { eye: { x: east, y: north, z: 0.75 }, center: { x: 0, y: 0, z: -0.15 } } };
  [..."xyz"].forEach((letter, world) => (scene[`${letter}axis`] = sceneAxis(world, ranges[world], Math.max(...sizes))));
  const { x: i, y: j, z: k } = xyz(triangles);
  const solids = {
    type: "mesh3d", ...xyz(corners), i, j, k, flatshading: true, colorscale: [[0, "#fff3b0"], [0.35, "#fdb44c"], [0.7, "#ef4a28"], [1, "#8f0a2a"]], hoverinfo: "text",
    text: ownerOf.map((stope) => details[stope]), lighting: { ambient: 0.8, diffuse: 0.35, specular: 0, facenormalsepsilon: 0 },
  };
  const outlines = { type: "scatter3d", mode: "lines", ...xyz(edges), line: { color: "#1d2a36", width: 1.5 }, hoverinfo: "skip" };
  const blocks = { type: "scatter3d", mode: "markers", ...xyz(ore), marker: { size: 1.4, color: "#9aa5af" }, hoverinfo: "skip" };

  function update() {
    const { title, values } = columns.get(byId("color").value);
    const colorbar = { title: { text: escaped(title), side: "right" }, thickness: 12, len: 0.6, outlinewidth: 0 };
    const colored = { ...solids, intensity: ownerOf.map((stope) => values[stope]), colorbar };
    const traces = [colored, outlines, { ...blocks, visible: byId("show-ore").checked }];
    draw("solids", traces, { scene, showlegend: false, uirevision: "kept", margin: { l: 0, r: 0, t: 0, b: 0 } });
  }
  for (const name of ["value", ...data.grades.map(([name]) => name), "tonnes", "width", "level", "chance"]) {
    if (columns.has(name)) byId("color").add(new Option(columns.get(name).title, name));
  }
  byId("color").onchange = byId("show-ore").onchange = update;
  update();
}

// ---- Plans and sections

const shades = atob(cells.shades);
const cellAt = (along, place) => cells.first[along] + place * cells.step[along];

// The segments in which a plane cuts a stope.
function cut(stope, normal, position) {
  return facesOf[stope].map((face) => face.flatMap((start, corner) => {
    const a = points[start], b = points[face[(corner + 1) % 3]];
    if (a[normal] <= position === b[normal] <= position) return [];
    return [a.map((meters, along) => meters + ((b[along] - meters) * (position - a[normal])) / (b[normal] - a[normal]))];
  })).filter((segment) => segment.length);
}

function drawSlice(id, normal, position, [across, up]) {
  const layer = Math.round((position - cells.first[normal]) / cells.step[normal]);
  const strides = [cells.shape[1] * cells.shape[2], cells.shape[2], 1], inside = layer >= 0 && layer < cells.shape[normal];
  const z = range(cells.shape[up]).map((row) => range(cells.shape[across]).map((column) => {
    const shade = inside ? shades.charCodeAt(layer * strides[normal] + row * strides[up] + column * strides[across]) : 0;
    return shade ? ((shade - 1) / 254) * cells.top : null;
  }));
  const centers = (along) => range(cells.shape[along]).map((place) => rulers[along].at(cellAt(along, place)));
  const flat = (list) => ({ x: list.map((p) => p && rulers[across].at(p[across])), y: list.map((p) => p && rulers[up].at(p[up])) });
  const met = stopes.filter((stope) => bounds[stope][normal][0] <= position && position < bounds[stope][normal][1]);
  const cuts = met.map((stope) => cut(stope, normal, position));
  const centersOfCuts = cuts.map((segments) => range(3).map((along) => sum(extent(segments.flat().map((p) => p[along]))) / 2));
  const ruler = (along, more) => axis(`${rulers[along].name} (m)`, {
    tickformat: ",.0f", showgrid: false, showline: true, mirror: true, linecolor: "#b8c2cb", ticks: "outside", nticks: 7,
    autorange: rulers[along].sign < 0 ? "reversed" : true, ...more,
  });
  draw(id, [
    {
      type: "heatmap", x: centers(across), y: centers(up), z, zmin: 0, zmax: cells.top, hoverinfo: "skip",
      colorscale: [[0, "#f7f7f2"], [0.25, "#fbe3a1"], [0.6, "#f4a04b"], [1, "#cf3f2e"]],
      colorbar: { title: { text: escaped(richness.title), side: "right" }, thickness: 10, len: 0.6, outlinewidth: 0 },
    },
    { mode: "lines", ...flat(cuts.flat().flatMap((segment) => [...segment, null])), line: { color: "#1d2a36", width: 1.4 }, hoverinfo: "skip" },
    { mode: "markers", ...flat(centersOfCuts), marker: { opacity: 0 }, text: met.map((stope) => details[stope]), hoverinfo: "text" },
  ], { xaxis: ruler(across), yaxis: ruler(up, { scaleanchor: "x" }), showlegend: false });
}

// Offer a slice through each group of stopes, and start at the one with the most tonnes.
function setUpSlices(selector, normal, groups, redraw) {
  const every = Math.ceil(groups.length / MOST_CHOICES), label = (meters) => `${rulers[normal].name.toLowerCase()} ${tenths(rulers[normal].at(meters))} m`;
  let choices = groups.filter((_, place) => place % every === 0).map(([name, group]) => {
    const position = group.map((stope) => middles[stope][normal]).sort((a, b) => a - b)[Math.floor((group.length - 1) / 2)];
    return { position, text: name + label(position), weight: tonnesOf(group) };
  });
  if (!choices.length) {
    choices = range(cells.shape[normal]).map((place) => cellAt(normal, place))
      .map((position, place, all) => ({ position, text: label(position), weight: -Math.abs(place - all.length / 2) }));
  }
  const heaviest = choices.reduce((best, choice) => (choice.weight > best.weight ? choice : best));
  for (const choice of choices) byId(selector).add(new Option(choice.text, choice.position, false, choice === heaviest));
  byId(selector).onchange = () => redraw(Number(byId(selector).value));
  byId(selector).onchange();
}

// ---- Charts

function drawLevels() {
  const floor = (stope) => rulers[2].at(bounds[stope][2][0]).toLocaleString("en-US", { maximumFractionDigits: 2 });
  const y = levels.map(([level, group]) => `${level}: ${floor(group[0])} m`);
  const tonnes = levels.map(([, group]) => tonnesOf(group));
  const grades = levels.map(([, group], place) => sum(group.map((stope) => richness.stopes[stope] * table.tonnes[stope])) / tonnes[place]);
  draw("levels", [
    { type: "bar", orientation: "h", x: tonnes, y, hovertemplate: "%{x:,.0f} t<extra></extra>" },
    { type: "bar", orientation: "h", x: grades, y, xaxis: "x2", hovertemplate: "%{x:,.4r}<extra></extra>" },
  ], {
    xaxis: axis("Tonnes", { domain: [0, 0.56] }), xaxis2: axis(richness.title, { domain: [0.62, 1] }),
    yaxis: axis("Level and its floor", { type: "category" }), showlegend: false,
  });
}

function drawGradeTonnage() {
  const traces = data.curves.flatMap(({ name, cutoffs, tonnes, grades }, place) => [tonnes, grades].map((y, side) => ({
    name: `${name}: ${side ? "grade" : "tonnes"}`, mode: "lines", x: cutoffs, y, yaxis: side ? "y2" : "y",
    line: { color: COLORS[side], width: place ? 1.5 : 2.5, dash: place ? "dot" : "solid" },
  })));
  draw("curve", traces, {
    xaxis: axis(`Cut-off, ${richness.title}`, { hoverformat: ",.3r" }), hovermode: "x unified",
    yaxis: axis("Tonnes", { rangemode: "tozero", hoverformat: ",.0f" }),
    yaxis2: axis(`Mean, ${richness.title}`, { overlaying: "y", side: "right", showgrid: false, tickmode: "auto", rangemode: "tozero", hoverformat: ",.4r" }),
  });
}

function drawConvergence() {
  const traces = data.searches.flatMap(({ name, seconds, value, bound }, place) => {
    const line = { color: COLORS[place % COLORS.length], shape: "hv" }, mode = seconds.length < 30 ? "lines+markers" : "lines";
    const found = { name: escaped(name), x: seconds, y: value, mode, line };
    const proved = { name: `${escaped(name)}: bound`, x: seconds, y: bound, mode, line: { ...line, dash: "dash" }, marker: { symbol: "circle-open" } };
    return bound.some((each) => each !== null) ? [found, proved] : [found];
  });
  // The range leaves out loose early bounds, and has a least span so that rounding errors do not fill it.
  const [low, loosest] = extent(traces.flatMap(({ y }) => y).filter((value) => value !== null));
  const high = Math.min(loosest, 1.1 * extent(traces.map(({ y }) => y.at(-1) ?? 0))[1]);
  const room = Math.max(0.05 * (high - low), 0.01 * high) || 1;
  draw("convergence", traces, {
    xaxis: axis("Seconds", { rangemode: "tozero" }),
    yaxis: axis("Value", { range: [low - room, high + room], hoverformat: ",.0f" }),
    showlegend: true,
  });
}

const sections = [...groupBy(stopes, (stope) => Math.round(middles[stope][0]))].sort(([a], [b]) => a - b);
setUpSlices("level", 2, levels.map(([level, group]) => [`level ${level}, `, group]).reverse(), (at) => drawSlice("plan", 2, at, [0, 1]));
setUpSlices("section", 0, sections.map(([, group]) => ["", group]), (at) => drawSlice("cross", 0, at, [1, 2]));
drawGradeTonnage();
if (data.searches.length) drawConvergence();
if (stopes.length) {
  drawLevels();
  const telling = ([name, { values }]) => !name.endsWith("wall_dip") || values.some((dip) => dip !== null && dip !== 90);
  sortableTable("stopes", [...columns].filter(telling).map(([, column]) => column), 20);
}
setTimeout(setUpScene); // The rest of the page shows while WebGL starts.
