"use strict";
// The sweep's ground: the stopes of each case, drawn from the easiest case to the hardest.

const { ground } = data;
// From pale for ground that only the easiest case mines, to dark for that of the hardest.
const GROUND_COLORS = [[250, 226, 140], [238, 150, 60], [184, 55, 88], [48, 24, 96]];
const THROUGH = "All, seen from above";
// A stope's corners are numbered around its floor, and then around its roof.
const EDGES = range(4).flatMap((corner) => [
  [corner, (corner + 1) % 4],
  [corner + 4, ((corner + 1) % 4) + 4],
  [corner, corner + 4],
]);

function groundColor(place, count) {
  const position = (place / Math.max(count - 1, 1)) * (GROUND_COLORS.length - 1);
  const first = Math.min(Math.floor(position), GROUND_COLORS.length - 2);
  const [from, to] = GROUND_COLORS.slice(first);
  return `rgb(${from.map((part, at) => Math.round(part + (position - first) * (to[at] - part)))})`;
}

// Returns the world corners of each of a zone's stopes in one case.
function cornersIn(zone, row) {
  const corner = (numbers, at) => zone.origin.map((start, axis) => start + numbers[3 * at + axis]);
  return (zone.stopes[row] ?? []).map((numbers) => range(8).map((at) => corner(numbers, at)));
}

// Returns the points [east, north] at which a stope's edges pass an elevation.
function cutAt(corners, elevation) {
  return EDGES.map((edge) => edge.map((at) => corners[at]))
    .filter(([a, b]) => a[2] <= elevation !== b[2] <= elevation)
    .map(([a, b]) => {
      const share = (elevation - a[2]) / (b[2] - a[2]);
      return [0, 1].map((axis) => a[axis] + share * (b[axis] - a[axis]));
    });
}

// Draws some zones in the cases of some rows. `seen` gives the points on the page of a stope.
function drawGround(id, zones, rows, seen, [xTitle, yTitle]) {
  const traces = rows.map((row, place) => {
    const stopes = zones.flatMap((zone) => cornersIn(zone, row));
    const loops = stopes.map((corners) => convexHull(seen(corners))).filter((loop) => loop.length);
    const points = loops.flatMap((loop) => [...loop, loop[0], [null, null]]);
    // A case that mines nothing here needs a point, or it would drop out of the legend.
    if (!points.length) points.push([null, null]);
    return {
      name: String(columns[ground.key][row]) + (wasStopped(row) ? " (time limit)" : ""),
      x: points.map(([x]) => x),
      y: points.map(([, y]) => y),
      mode: "lines",
      fill: "toself",
      fillcolor: groundColor(place, rows.length),
      line: { color: "rgba(255, 255, 255, 0.45)", width: 0.5 },
      hoverinfo: "skip",
    };
  });
  const title = { text: escaped(titles[ground.key]) };
  const ticks = { tickformat: ",~f" };
  draw(id, traces, {
    xaxis: axis(`${xTitle} (${ground.unit})`, ticks),
    yaxis: axis(`${yTitle} (${ground.unit})`, { ...ticks, scaleanchor: "x" }),
    showlegend: true,
    legend: { title, orientation: "h", y: 1, yanchor: "bottom" },
  });
}

// Adds a menu, which is hidden if it offers no choice.
function groundMenu(title, choices) {
  const label = add(byId("ground-controls"), "label", { textContent: `${title} ` });
  const menu = add(label, "select");
  for (const textContent of choices) add(menu, "option", { textContent });
  label.hidden = choices.length < 2;
  return menu;
}

// Returns the elevation halfway up each level of steep stopes, from the top.
function levelMiddles() {
  const steep = ground.zones.filter((zone) => !zone.flat);
  const stopes = steep.flatMap((zone) => ground.sets.flat().flatMap((row) => cornersIn(zone, row)));
  const middles = stopes.map((corners) => (sum(corners.map(([, , z]) => z)) / 8).toFixed(1));
  return [...new Set(middles)].map(Number).sort((a, b) => b - a);
}

function showGround() {
  const steep = ground.zones.filter((zone) => !zone.flat);
  const setting = ([row]) => settingOf(row, ground.others);
  const middles = levelMiddles();
  const setMenu = groundMenu("Cases with", ground.sets.map(setting));
  const zoneMenu = groundMenu("Long section of", steep.map((zone) => zone.name));
  const planMenu = groundMenu("Plan at elevation", [THROUGH, ...middles]);
  planMenu.selectedIndex = Math.ceil(middles.length / 2);
  byId("ground-long").hidden = !steep.length;
  byId("ground-plan").classList.toggle("tall", !steep.length);

  function redraw() {
    const rows = ground.sets[setMenu.selectedIndex];
    const zone = steep[zoneMenu.selectedIndex];
    if (zone) {
      const along = ([x, y]) => x * zone.along[0] + y * zone.along[1];
      const azimuth = (Math.round((Math.atan2(...zone.along) * 180) / Math.PI) + 360) % 360;
      const seen = (corners) => corners.map((at) => [along(at) - along(zone.origin), at[2]]);
      const axes = [`Long section, toward ${azimuth} degrees`, "Elevation"];
      drawGround("ground-long", [zone], rows, seen, axes);
    }
    const elevation = middles[planMenu.selectedIndex - 1];
    const seen = (corners) => (elevation === undefined ? corners : cutAt(corners, elevation));
    const where = elevation === undefined ? "from above" : `at elevation ${elevation}`;
    drawGround("ground-plan", ground.zones, rows, seen, [`Plan ${where}: east`, "North"]);
  }

  for (const menu of [setMenu, zoneMenu, planMenu]) menu.onchange = redraw;
  redraw();
}

if (ground?.zones.length) showGround();
else if (ground) for (const plot of byId("ground").querySelectorAll(".plot")) plot.hidden = true;
