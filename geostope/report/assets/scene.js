"use strict";
// The 3D view. WebGL has only seven digits, so the scene is drawn from the data's origin, and its
// ticks are labeled with world coordinates by hand.

// With more stopes than this their edges are left out, to keep the view quick.
const MOST_OUTLINED = 6000;
// An edge is drawn where the cosine of the angle between its two faces is below this.
const CREASE_COSINE = 0.9;
// In a plot that is narrower than this many times its height, the scene is drawn smaller.
const WIDE_ENOUGH = 1.4;
// A press and release within this many pixels is a click, and no drag.
const CLICK_PIXELS = 4;

// Returns points as the three lists that plotly takes. A null stays one, and breaks a line.
function xyz(list) {
  const [x, y, z] = range(3).map((along) => list.map((point) => point && point[along]));
  return { x, y, z };
}

function unitNormal(face) {
  const [a, b, c] = face.map((point) => points[point]);
  const u = b.map((meters, along) => meters - a[along]);
  const v = c.map((meters, along) => meters - a[along]);
  const normal = [u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]];
  return normal.map((component) => component / Math.hypot(...normal));
}

// Returns start, end and null for each edge where a solid bends, but not for its faces' diagonals.
function creases(faces) {
  const normalAt = new Map();
  const found = [];
  for (const face of faces) {
    const normal = unitNormal(face);
    face.forEach((start, corner) => {
      const end = face[(corner + 1) % 3];
      const neighbor = normalAt.get(`${end} ${start}`);
      if (!neighbor) normalAt.set(`${start} ${end}`, normal);
      else if (dot(normal, neighbor) < CREASE_COSINE) found.push(start, end, null);
    });
  }
  return found;
}

// Returns a round distance between ticks, much alike on all axes, that gives each at least two.
function tickStep(span, longestSpan) {
  const rough = Math.min(Math.max(longestSpan / 7, span / 5), span / 2.2);
  const power = 10 ** Math.floor(Math.log10(rough));
  return power * [1, 2, 5, 10].find((times) => times * power >= rough);
}

function sceneAxis(world, [low, high], longestSpan) {
  const step = tickStep((high - low) / unit.meters, longestSpan / unit.meters);
  const origin = data.origin[world];
  const first = Math.ceil((low + origin) / unit.meters / step);
  const ticks = range(8).map((tick) => (first + tick) * step);
  return {
    title: { text: `${WORLD[world]} (${unit.name})` },
    range: [low, high],
    tickvals: ticks.map((tick) => tick * unit.meters - origin),
    ticktext: ticks.map(step < 1 ? tenths : whole),
    tickfont: { size: 11, color: QUIET },
    gridcolor: "#d5dce2",
    zeroline: false,
    showspikes: false,
    showbackground: true,
    backgroundcolor: world === 2 ? "#eef1f4" : "#f7f9fa",
  };
}

// Returns the axes and the camera that show some points in true proportions.
function sceneAround(shown, plot) {
  const box = boundsOf(shown.length ? shown : [[0, 0, 0]]);
  const margin = Math.max(5, ...box.map(([low, high]) => 0.02 * (high - low)));
  const ranges = box.map(([low, high]) => [low - margin, high + margin]);
  const spans = ranges.map(([low, high]) => high - low);
  const size = 2.15 * Math.min(1, plot.clientWidth / plot.clientHeight / WIDE_ENOUGH);
  const [x, y, z] = spans.map((span) => (size * span) / Math.hypot(...spans));
  const axes = ranges.map((ends, world) => sceneAxis(world, ends, Math.max(...spans)));
  // Look at the long side, from the right of strike and a little above.
  const [along, across] = zones[0].axes;
  const [east, north] = range(2).map((world) => -0.85 * along[world] - 1.85 * across[world]);
  const up = zones[0].flat ? 1.3 : 0.75;
  return {
    xaxis: axes[0],
    yaxis: axes[1],
    zaxis: axes[2],
    aspectmode: "manual",
    aspectratio: { x, y, z },
    camera: { eye: { x: east, y: north, z: up }, center: { x: 0, y: 0, z: -0.15 } },
  };
}

// Returns the trace of some stopes that follow one another, and so own one run of points.
function solidsTrace(group, look) {
  const faces = group.flatMap((stope) => facesOf[stope]);
  const [first, last] = faces.length ? extent(faces.flat()) : [0, -1];
  const { x: i, y: j, z: k } = xyz(faces.map((face) => face.map((point) => point - first)));
  const customdata = stopeOfPoint.slice(first, last + 1);
  return {
    type: "mesh3d",
    ...xyz(points.slice(first, last + 1)),
    i,
    j,
    k,
    flatshading: true,
    lighting: { ambient: 0.8, diffuse: 0.35, specular: 0, facenormalsepsilon: 0 },
    customdata,
    text: customdata.map((stope) => hoverTexts[stope]),
    hoverinfo: "text",
    showscale: false,
    ...look,
  };
}

function linesTrace(path, line) {
  return { type: "scatter3d", mode: "lines", ...xyz(path), line, hoverinfo: "skip" };
}

// Returns the path along the edges of some stopes.
function edgesOf(group) {
  const ends = group.flatMap((stope) => creases(facesOf[stope]));
  return ends.map((point) => (point === null ? null : points[point]));
}

// The picked stope has its edges drawn, and a pin that shows where it is if others hide it.
function pickedTrace(stope, top) {
  if (stope === null) return linesTrace([], {});
  const middle = middleOf(boundsOf(cornersOf(stope).map((point) => points[point])));
  const path = [...edgesOf([stope]), middle, [middle[0], middle[1], top]];
  return {
    ...linesTrace(path, { color: PICKED_COLOR, width: 7 }),
    mode: "lines+text",
    text: path.map((_, place) => (place === path.length - 1 ? escaped(names[stope]) : "")),
    textfont: { color: PICKED_COLOR, size: 13 },
  };
}

function oreTrace(ore) {
  const marker = { size: 1.4, color: "#9aa5af" };
  return { type: "scatter3d", mode: "markers", ...xyz(ore), marker, hoverinfo: "skip" };
}

// plotly's own click also fires at the start of a drag, so this takes the stope under the pointer.
function pickOnClick(plot) {
  let pointedAt = null;
  let pressed = null;
  plot.on("plotly_hover", (event) => (pointedAt = event.points[0].customdata ?? null));
  plot.on("plotly_unhover", () => (pointedAt = null));
  plot.addEventListener("pointerdown", (event) => (pressed = event), true);
  plot.addEventListener("pointerup", (event) => {
    if (!pressed || pointedAt === null) return;
    const moved = Math.hypot(event.x - pressed.x, event.y - pressed.y);
    if (moved <= CLICK_PIXELS) pick(pointedAt);
  });
}

function setUpScene() {
  const plot = byId("solids");
  const ore = triples(data.ore);
  const paths = lineSets.map(({ links }) => pathNear(links.map(({ ends }) => ends), points));
  const scene = sceneAround([...points, ...ore, ...paths.flat().filter(Boolean)], plot);
  const slider = lastPeriod ? byId("period") : null;
  let shown;

  // The slider's last place shows all, even what is never mined.
  function showPeriod() {
    const last = slider ? Number(slider.value) : Infinity;
    const isDue = (period) => last > lastPeriod || (period ?? null) === null || (period > 0 && period <= last);
    const due = (group) => group.filter((solid) => isDue(data.periods?.[solid]));
    const lines = lineSets.map(({ color, periods }, at) => {
      const path = paths[at].filter((_, point) => isDue(periods?.[Math.floor(point / 3)]));
      return { ...linesTrace(path, { color, width: 5 }), name: "links" };
    });
    const others = solidSets.flatMap(({ name, color, members, is_mined: isMined, is_backdrop: isBackdrop }) => {
      const group = isMined || isBackdrop || isDue(0) ? due(members) : [];
      return [
        solidsTrace(group, { name, color, opacity: isMined ? 1 : 0.2 }),
        linesTrace(edgesOf(isBackdrop ? [] : group), { color: isMined ? INK : color, width: 2 }),
      ];
    });
    shown = { mined: solidsTrace(due(stopes)), ofSteps: [...lines, ...others] };
    if (slider) byId("period-shown").textContent = last > lastPeriod ? "All" : `${last} of ${lastPeriod}`;
  }

  const outlined = stopes.length <= MOST_OUTLINED ? stopes : [];
  const edges = linesTrace(edgesOf(outlined), { color: INK, width: 1.5 });
  const blocks = oreTrace(ore);

  function update() {
    const { mined, ofSteps } = shown;
    const scale = stopeScale(byId("color").value, zones);
    const intensity = mined.customdata.map(scale.shareOf);
    const opacity = byId("see-through").checked ? 0.3 : 1;
    const traces = [
      { ...mined, intensity, cmin: 0, cmax: 1, colorscale: scale.colors, opacity },
      edges,
      { ...blocks, visible: byId("show-ore").checked },
      pickedTrace(picked, scene.zaxis.range[1]),
      ...ofSteps,
    ];
    const margin = { l: 0, r: 0, t: 0, b: 0 };
    // A constant uirevision keeps the camera where the user has turned it.
    const kept = { uirevision: "kept", dragmode: "turntable" };
    draw("solids", traces, { scene, margin, showlegend: false, ...kept });
    showKey("solids-key", scale);
  }

  byId("color").addEventListener("change", update);
  byId("show-ore").onchange = update;
  byId("see-through").onchange = update;
  whenPicked.push(update);
  if (slider) {
    byId("timeline").hidden = false;
    slider.max = lastPeriod + 1;
    slider.value = slider.max;
    slider.oninput = () => {
      showPeriod();
      update();
    };
  }
  showPeriod();
  update();
  pickOnClick(plot);
}
