"use strict";
// A zone's three drawings: all of its stopes seen square on, a cut along a level, and a cross
// section. For steep stopes the first two are the long section and a plan. For flat ones they are
// the plan and a long section.
// A view is { normal, across, up }: the zone's axes that run into the page, right and up.

const PLAN = { title: "Plan", normal: HEIGHT, across: LENGTH, up: WIDTH };
const LONG_SECTION = { title: "Long section", normal: WIDTH, across: LENGTH, up: HEIGHT };
const CROSS_SECTION = { title: "Cross section", normal: LENGTH, across: WIDTH, up: HEIGHT };
const COMPASS = "north northeast east southeast south southwest west northwest".split(" ");
const MOST_CHOICES = 400;
// Stopes of one color are drawn together, so a projection has only this many.
const FILL_COLORS = 24;
// From this share of the scale on, a stope is so dark that its name is white.
const DARK_SHARE = 0.6;
// A cell is one byte, as cells.py packs it: 0 for a blank, or 1 plus a shade up to this.
const SHADES = 252;
// This byte and the next are rock under as_waste, in the order of its colors.
const AS_WASTE = 254;

const shownZone = () => zones[byId("zone").value];
const projectionOf = (zone) => (zone.flat ? PLAN : LONG_SECTION);

// Returns what places a view: its zone, its two rulers, and in a plan the way to the north.
function bearingsOf(zone, view) {
  const axes = [view.across, view.up];
  const [right, up] = axes.map((along) => zone.axes[along][1]);
  const north = view === PLAN && [right, up].map((part) => part / Math.hypot(right, up));
  return { zone, rulers: axes.map((along) => zone.rulers[along]), north };
}

// Returns a local point as a view's axes number it.
function onPage(zone, { across, up }, point) {
  return [across, up].map((along) => zone.rulers[along].at(point[along]));
}

// Returns the way that a section looks, such as "looking north".
function looking(zone, view) {
  const [east, north] = zone.axes[view.normal];
  const sign = view === LONG_SECTION ? 1 : -1;
  const eighths = Math.round(Math.atan2(sign * east, sign * north) / (Math.PI / 4));
  return `looking ${COMPASS.at(eighths)}`;
}

// Returns each set's path of the lines beside some of a zone's stopes, as a view's axes number it.
function linkPathsTo(group, zone, view) {
  const reached = new Set(group);
  return lineSets.map(({ links }) => {
    const own = links.filter(({ stope }) => reached.has(stope));
    if (!own.length) return [];
    const segments = own.map(({ ends }) => ends.map((end) => inFrameOf(zone, end)));
    const corners = zone.stopes.flatMap(cornersOf).map((point) => localPoints[point]);
    return pathNear(segments, corners).map((point) => point && onPage(zone, view, point));
  });
}

// ---- The projection

// Returns the traces that fill some shapes with their stopes' colors.
function fillTraces(shapes, scale) {
  const step = (share) => (scale.labels ? share : Math.round(share * FILL_COLORS) / FILL_COLORS);
  const byColor = groupBy(shapes, ({ stope }) => colorAt(scale, step(scale.shareOf(stope))));
  return [...byColor].map(([fillcolor, group]) => {
    return shapesTrace(group, { mode: "none", fill: "toself", fillcolor });
  });
}

// Draws one layer of stopes in color, over the others in gray.
function drawProjection(id, zone, layer) {
  const view = projectionOf(zone);
  const scale = stopeScale(byId("color").value, [zone]);
  function outline(stope) {
    const corners = cornersOf(stope).map((point) => onPage(zone, view, localPoints[point]));
    const isDark = !isExtra(stope) && !scale.labels && scale.shareOf(stope) > DARK_SHARE;
    return { stope, loops: [convexHull(corners)], isFilled: true, isDark };
  }
  const all = zone.stopes.map(outline);
  const isShown = ({ stope }) => data.layers[stope] === layer;
  const shapes = all.filter(isShown);
  const others = shapesTrace(all.filter((shape) => !isShown(shape)), {
    mode: "none",
    fill: "toself",
    fillcolor: "#e8ecf0",
  });
  drawStopes(id, {
    ...bearingsOf(zone, view),
    beneath: [others, ...fillTraces(shapes, scale), ...backdropTraces(zone, view)],
    shapes: [...zone.extras.map(outline), ...shapes],
    linkPaths: linkPathsTo(zone.stopes, zone, view),
  });
  showKey(`${id}-key`, scale);
  showBackdropKey(`${id}-key`);
}

const showProjection = () => drawProjection("projection", shownZone(), Number(byId("layer").value));

function layerChoices(zone) {
  return sortedGroups(zone.stopes, (stope) => data.layers[stope]).map(([layer, group]) => {
    const front = zone.flat ? "uppermost" : "in front";
    const place = layer ? `${layer} ${zone.flat ? "below" : "behind"}` : front;
    return { layer, text: `${place} (${whole(group.length)} of ${whole(zone.stopes.length)})` };
  });
}

function offerLayers(zone) {
  const layers = layerChoices(zone);
  byId("layer").replaceChildren(...layers.map(({ layer, text }) => new Option(text, layer)));
  byId("layer").parentElement.hidden = layers.length < 2;
}

// ---- Cuts

const cellCenter = (cells, along, place) => cells.centers[along][place];

// Returns a run of places from one before the first that has something to one after the last.
function trimmed(places, hasSomething) {
  const first = places.findIndex(hasSomething);
  if (first < 0) return places;
  return places.slice(Math.max(first - 1, 0), places.findLastIndex(hasSomething) + 2);
}

// Returns two heat maps of the layer of cells at a position: of grades, and of rock under as_waste.
function cellTraces(zone, { normal, across, up }, position) {
  const { cells, rulers } = zone;
  cells.bytes ??= atob(cells.shades);
  // Layers far from any block are left out. A cut among them gets the blank one before them.
  const half = cells.step[normal] / 2;
  const layer = cells.centers[normal].findLastIndex((center) => center - half <= position);
  const inside = layer >= 0 && position < cells.centers[normal].at(-1) + half;
  const strides = [cells.shape[1] * cells.shape[2], cells.shape[2], 1];

  function byteAt(row, column) {
    const place = layer * strides[normal] + row * strides[up] + column * strides[across];
    return inside ? cells.bytes.charCodeAt(place) : 0;
  }

  // Blank rows and columns at the edges are left out, so that the ore fills the drawing.
  const allRows = range(cells.shape[up]);
  const allColumns = range(cells.shape[across]);
  const rows = trimmed(allRows, (row) => allColumns.some((column) => byteAt(row, column)));
  const columns = trimmed(allColumns, (column) => rows.some((row) => byteAt(row, column)));
  const centerOn = (along) => (place) => rulers[along].at(cellCenter(cells, along, place));
  const heatMap = (valueOf, zmax, colorscale) => ({
    type: "heatmap",
    x: columns.map(centerOn(across)),
    y: rows.map(centerOn(up)),
    z: rows.map((row) => columns.map((column) => valueOf(byteAt(row, column)))),
    zmin: 0,
    zmax,
    colorscale,
    showscale: false,
    hoverinfo: "skip",
  });
  const gradeOf = (byte) => (byte && byte < AS_WASTE ? ((byte - 1) / SHADES) * cells.top : null);
  const wasteOf = (byte) => (byte < AS_WASTE ? null : byte - AS_WASTE);
  const grades = heatMap(gradeOf, cells.top, cellScale(zone).colors);
  if (!zone.as_waste) return [grades];
  return [grades, { ...heatMap(wasteOf, 1, spread(AS_WASTE_COLORS)), name: "as_waste" }];
}

function isCut(stope, normal, position) {
  const [low, high] = bounds[stope][normal];
  return low <= position && position < high;
}

// Returns the cuts to offer: one through each group of stopes, or through each layer of cells if
// there are no stopes. The page starts at the greatest weight.
function cutChoices(zone, normal, groups) {
  const ruler = zone.rulers[normal];
  const place = (meters) => `${ruler.name.toLowerCase()} ${tenths(ruler.at(meters))} ${unit.name}`;
  if (!groups.length) {
    const middle = zone.cells.shape[normal] / 2;
    return range(zone.cells.shape[normal]).map((layer) => {
      const position = cellCenter(zone.cells, normal, layer);
      return { position, text: place(position), weight: -Math.abs(layer - middle) };
    });
  }
  const every = Math.ceil(groups.length / MOST_CHOICES);
  const offered = groups.filter((_, number) => number % every === 0);
  return offered.map(([name, group]) => {
    const positions = group.map((stope) => middles[stope][normal]).sort((a, b) => a - b);
    const median = positions[Math.floor((group.length - 1) / 2)];
    const weight = tonnesOf(group.filter((stope) => !isExtra(stope)));
    const set = group.every(isExtra) && setOf(group[0]);
    const text = name ?? (set.is_mined ? `${set.name}, ${place(median)}` : place(median));
    return { position: median, text, weight };
  });
}

// Each cut has the ids of its plot and its selector, and for a zone its view and groups of stopes.
const CUTS = [
  {
    id: "along",
    selector: "level",
    viewOf: (zone) => (zone.flat ? LONG_SECTION : PLAN),
    groupsOf(zone) {
      const named = (level) => `${zone.flat ? "row" : "level"} ${levelLabels.get(level)}`;
      const levels = byLevel(zone.stopes).map(([level, group]) => [named(level), group]).reverse();
      // A level whose stopes were all dropped has no number, and is known by its position.
      const { normal } = zone.flat ? LONG_SECTION : PLAN;
      const middleAt = (stope) => Math.round(middles[stope][normal]);
      const mined = new Set(zone.stopes.map(middleAt));
      const left = sortedGroups(zone.extras, middleAt).filter(([middle]) => !mined.has(middle));
      return [...levels, ...left.map(([, group]) => [null, group]).reverse()];
    },
  },
  {
    id: "cross",
    selector: "section",
    viewOf: () => CROSS_SECTION,
    groupsOf(zone) {
      const both = [...zone.stopes, ...zone.extras];
      const sections = sortedGroups(both, (stope) => Math.round(middles[stope][LENGTH]));
      return sections.map(([, group]) => [null, group]);
    },
  },
];

function drawCut(id, zone, view, position) {
  const both = [...zone.extras, ...zone.stopes];
  const met = both.filter((stope) => isCut(stope, view.normal, position));
  const shapes = met.map((stope) => {
    const loops = cutLoops(stope, view.normal, position);
    return { stope, loops: loops.map((loop) => loop.map((point) => onPage(zone, view, point))) };
  });
  const cells = cellTraces(zone, view, position);
  const beneath = [...cells, ...backdropOfCut(zone, view, position, met)];
  const linkPaths = view === CROSS_SECTION ? [] : linkPathsTo(met, zone, view);
  drawStopes(id, { ...bearingsOf(zone, view), beneath, shapes, linkPaths });
  showKey(`${id}-key`, cellScale(zone));
  showWasteKey(`${id}-key`, zone, new Set(cells[1]?.z.flat()));
  showBackdropKey(`${id}-key`);
}

function showCut({ id, selector, viewOf }) {
  drawCut(id, shownZone(), viewOf(shownZone()), Number(byId(selector).value));
}

function offerCuts(zone, { selector, viewOf, groupsOf }) {
  const choices = cutChoices(zone, viewOf(zone).normal, groupsOf(zone));
  const first = choices.reduce((best, choice) => (choice.weight > best.weight ? choice : best));
  const option = (choice) => new Option(choice.text, choice.position, false, choice === first);
  byId(selector).replaceChildren(...choices.map(option));
}

// Moves a cut to the one on offer that is nearest to a stope's middle.
function cutThrough(stope, { selector, viewOf }) {
  const middle = middles[stope][viewOf(zoneOf(stope)).normal];
  const distance = (option) => Math.abs(option.value - middle);
  const nearer = (one, other) => (distance(other) < distance(one) ? other : one);
  [...byId(selector).options].reduce(nearer).selected = true;
}

// ---- All three

function viewTitle(zone, view) {
  const title = `${view.title}${zones.length > 1 ? ` of ${zone.name}` : ""}`;
  return view === PLAN ? title : `${title}, ${looking(zone, view)}`;
}

// Returns the meters that a zone's stopes take across and up a view.
function spansOf(zone, { across, up }) {
  return [across, up].map((along) => {
    const [low, high] = extent(zone.stopes.flatMap((stope) => bounds[stope][along]));
    return high - low;
  });
}

function offerZone() {
  const zone = shownZone();
  const views = {
    projection: projectionOf(zone),
    along: CUTS[0].viewOf(zone),
    cross: CROSS_SECTION,
  };
  for (const [id, view] of Object.entries(views)) {
    byId(`${id}-title`).textContent = viewTitle(zone, view);
    fitHeight(id, spansOf(zone, view));
  }
  offerLayers(zone);
  for (const cut of CUTS) offerCuts(zone, cut);
}

function drawSections() {
  showProjection();
  CUTS.forEach(showCut);
}

function followPicked() {
  if (picked !== null) {
    if (zoneOf(picked) !== shownZone()) {
      byId("zone").value = data.zone_of[picked];
      offerZone();
    }
    placeBackdrop(shownZone());
    if (!isExtra(picked)) byId("layer").value = data.layers[picked];
    for (const cut of CUTS) cutThrough(picked, cut);
  }
  drawSections();
}

function setUpSections() {
  zones.forEach((zone, place) => byId("zone").add(new Option(zone.name, place)));
  byId("zone").parentElement.hidden = zones.length < 2;
  byId("zone").onchange = () => {
    offerZone();
    drawSections();
  };
  byId("layer").onchange = showProjection;
  byId("color").addEventListener("change", showProjection);
  for (const cut of CUTS) byId(cut.selector).onchange = () => showCut(cut);
  whenPicked.push(followPicked);
  byId("zone").onchange();
}
