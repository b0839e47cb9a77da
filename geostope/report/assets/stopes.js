"use strict";
// The stopes of a layout's page, as all of its pictures need them.
// Points are in meters east, north and up from the data's origin. Local points are in meters in
// their zone's frame of length, width and height, whose axes are 0, 1 and 2.

const { table, zones, richness, owners, unit } = data;
const [LENGTH, WIDTH, HEIGHT] = range(3);
const WORLD = ["Easting", "Northing", "Elevation"];
const UP_TO_HUNDREDTHS = { maximumFractionDigits: 2 };
const ROWS_PER_PAGE = 20;
const LEVEL_WORD = zones.every((zone) => zone.flat) ? "Row" : "Level";

const whole = numberFormat(0);
const tenths = numberFormat(1);

// ---- Shapes

function triples(flat) {
  return range(flat.length / 3).map((place) => flat.slice(3 * place, 3 * place + 3));
}

const dot = (u, v) => sum(u.map((component, along) => component * v[along]));
// Returns [lowest, highest] along each axis.
const boundsOf = (corners) => corners[0].map((_, along) => extent(corners.map((at) => at[along])));
const middleOf = (box) => box.map(([low, high]) => (low + high) / 2);

function inFrameOf(zone, point) {
  const offset = point.map((meters, along) => meters - zone.origin[along]);
  return zone.axes.map((direction) => dot(offset, direction));
}

const stopes = range(table.stope.length);
// The steps' solids are numbered on from the stopes. They have shapes, but no row in the table.
const names = [...data.names];
const solidSets = data.solid_sets;
for (const set of solidSets) {
  set.members = set.names.map((_, row) => names.length + row);
  for (const name of set.names) names.push(name);
}
const solids = range(names.length);
const extras = solids.slice(stopes.length);
const isExtra = (solid) => solid >= stopes.length;
const setOf = (solid) => solidSets.findLast((set) => set.members[0] <= solid);
const points = triples(data.points);
const triangles = triples(data.triangles);
const facesOf = solids.map(() => []);
const stopeOfPoint = [];
triangles.forEach((face, place) => {
  facesOf[owners[place]].push(face);
  for (const point of face) stopeOfPoint[point] = owners[place];
});

const zoneOf = (stope) => zones[data.zone_of[stope]];
const cornersOf = (stope) => [...new Set(facesOf[stope].flat())];
const localPoints = points.map((point, place) => inFrameOf(zoneOf(stopeOfPoint[place]), point));
const bounds = solids.map((stope) => boundsOf(cornersOf(stope).map((at) => localPoints[at])));
const middles = bounds.map(middleOf);

// Returns [key, stopes] for each numeric key of some stopes, from the lowest.
const sortedGroups = (group, keyOf) => [...groupBy(group, keyOf)].sort(([a], [b]) => a - b);
const byLevel = (group) => sortedGroups(group, (stope) => table.level[stope]);
const tonnesOf = (group) => sum(group.map((stope) => table.tonnes[stope]));
const levelLabels = new Map(data.levels);

for (const zone of zones) {
  zone.stopes = stopes.filter((stope) => zoneOf(stope) === zone);
  zone.extras = extras.filter((stope) => zoneOf(stope) === zone && !setOf(stope).is_backdrop);
  for (const ruler of zone.rulers) ruler.at = (meters) => ruler.start + ruler.per_meter * meters;
}

// ---- Figures

const gradeTitles = new Map(data.grades);
const moreTitles = new Map(data.titles);
const isDip = (name) => name.endsWith("wall_dip");

function titleOf(name) {
  const given = gradeTitles.get(name) ?? moreTitles.get(name);
  return given ?? name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");
}

function formatOf(name) {
  if (name === "stope") return String;
  if (name === "floor") return (floor) => floor.toLocaleString("en-US", UP_TO_HUNDREDTHS);
  if (["absent_share", "depleted_share", "chance"].includes(name)) return numberFormat(0, "percent");
  return isDip(name) ? whole : formatFor(table[name]);
}

const columns = new Map();
for (const [name, values] of Object.entries(table)) {
  columns.set(name, { title: titleOf(name), values, format: formatOf(name) });
}

// Where a step says when things are mined. A period is 0 for never, and null if it does not say.
const lastPeriod = Math.max(0, extent(data.periods ?? [])[1]);
const PERIOD = gradeTitles.has("period") ? "step_period" : "period";

const isSecondary = (stope) => table.sequence?.[stope] === "secondary";

// Returns a few lines of plain text about a stope.
function describe(stope) {
  if (isExtra(stope)) return describeExtra(stope);
  const level = `${zoneOf(stope).flat ? "row" : "level"} ${levelLabels.get(table.level[stope])}`;
  const place = [`Stope ${table.stope[stope]}`, level, table.sequence?.[stope]].filter(Boolean);
  const period = data.periods?.[stope] ?? null;
  if (period !== null) place.push(period ? `period ${period}` : "not scheduled");
  const figures = ["value", "tonnes", ...gradeTitles.keys()].map((name) => {
    const { title, values, format } = columns.get(name);
    return `${title}: ${format(values[stope])}`;
  });
  const sizes = [table.length, table.width, table.height].map((column) => tenths(column[stope]));
  return [place.join(", "), ...figures, `${sizes.join(" x ")} m`];
}

function describeExtra(solid) {
  const set = setOf(solid);
  set.formats ??= set.columns.map(([, values]) => formatFor(values));
  const lines = set.columns.map(([title, values], column) => {
    const cell = values[solid - set.members[0]];
    const text = typeof cell === "number" ? set.formats[column](cell) : cell;
    return text && text !== names[solid] && `${title}: ${text}`;
  });
  return lines.filter(Boolean);
}

// What shows when the pointer is on a stope.
const hoverTexts = solids.map((stope) => {
  return [`<b>${escaped(names[stope])}</b>`, ...describe(stope).map(escaped)].join("<br>");
});

// ---- The picked stope, which the table and all drawings show

const PICKED_COLOR = "#0072e5";
let picked = null;
const whenPicked = [];

function pick(stope) {
  picked = stope;
  for (const show of whenPicked) show();
}
