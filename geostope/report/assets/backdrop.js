"use strict";
// Ground that was mined before, in the flat drawings. It belongs to no zone, and shows in all.

// A plan is cut halfway up its stopes, above their drives. Those are cut this far above the floor.
const ABOVE_FLOOR = 1.5;
const BACKDROP_OPACITY = { cut: "99", beyond: "55" };

const backdropSets = solidSets.filter((set) => set.is_backdrop);
let backdropZone = null;

// Puts the backdrop's local points, bounds and middles into a zone's frame.
function placeBackdrop(zone) {
  if (zone === backdropZone) return;
  backdropZone = zone;
  for (const solid of backdropSets.flatMap((set) => set.members)) {
    const corners = cornersOf(solid);
    for (const point of corners) localPoints[point] = inFrameOf(zone, points[point]);
    bounds[solid] = boundsOf(corners.map((point) => localPoints[point]));
    middles[solid] = middleOf(bounds[solid]);
  }
}

// Returns the loops of local points around a solid's faces that look one way in a view. Where the
// loops overlap they run the same way round, so that a fill shows all of the solid.
function silhouetteLoops(solid, { across, up }) {
  const edges = new Set();
  for (const face of facesOf[solid]) {
    const [a, b, c] = face.map((point) => localPoints[point]);
    if ((b[across] - a[across]) * (c[up] - a[up]) <= (b[up] - a[up]) * (c[across] - a[across])) continue;
    face.forEach((start, corner) => {
      const end = face[(corner + 1) % 3];
      if (!edges.delete(end * points.length + start)) edges.add(start * points.length + end);
    });
  }
  const leaving = groupBy([...edges], (edge) => Math.floor(edge / points.length));
  const loops = [];
  for (let point of leaving.keys()) {
    const loop = [];
    while (leaving.get(point)?.length) {
      loop.push(localPoints[point]);
      point = leaving.get(point).pop() % points.length;
    }
    loops.push(loop);
  }
  return loops;
}

// Returns the part of a loop of local points that lies among a zone's cells, in a view.
function amongCells(loop, { cells }, { across, up }) {
  for (const along of [across, up]) {
    const half = cells.step[along] / 2;
    const ends = [[cells.centers[along][0] - half, 1], [cells.centers[along].at(-1) + half, -1]];
    for (const [end, inward] of ends) {
      const depth = (point) => inward * (point[along] - end);
      loop = loop.flatMap((point, place, all) => {
        const next = all[(place + 1) % all.length];
        const share = depth(point) / (depth(point) - depth(next));
        const crossing = point.map((meters, way) => meters + share * (next[way] - meters));
        return [...(depth(point) >= 0 ? [point] : []), ...(share > 0 && share < 1 ? [crossing] : [])];
      });
    }
  }
  return loop;
}

// Returns the traces of the backdrop: cut at a position, or else all of it seen square on.
// What is not in the plane of the drawing is fainter.
function backdropTraces(zone, view, position = null, isInPlane = position !== null) {
  placeBackdrop(zone);
  function shapeOf(solid) {
    const isMet = position !== null && isCut(solid, view.normal, position);
    const cut = isMet ? cutLoops(solid, view.normal, position) : [];
    const loops = position === null ? silhouetteLoops(solid, view) : cut;
    const shown = loops.map((loop) => amongCells(loop, zone, view)).filter((loop) => loop.length > 2);
    return { solid, loops: shown.map((loop) => loop.map((point) => onPage(zone, view, point))) };
  }
  return backdropSets.flatMap(({ name, color, members }) => {
    const shapes = members.map(shapeOf);
    const fillcolor = color + BACKDROP_OPACITY[isInPlane ? "cut" : "beyond"];
    const chosen = shapes.filter(({ solid }) => solid === picked);
    return [
      shapesTrace(shapes, { name, mode: "none", fill: "toself", fillcolor }),
      shapesTrace(chosen, { line: { color: PICKED_COLOR, width: 2 } }),
    ];
  });
}

// Adds the backdrop's colors to a drawing's key.
function showBackdropKey(id) {
  if (!backdropSets.length) return;
  const line = add(byId(id), "div", { className: "key" });
  for (const { name, color } of backdropSets) addSwatch(line, color + BACKDROP_OPACITY.cut, titleOf(name));
}

// Returns the traces for a cut through some stopes, with their floors' drives in a plan.
function backdropOfCut(zone, view, position, met) {
  const traces = backdropTraces(zone, view, position);
  if (view !== PLAN || !met.length) return traces;
  const [floor] = extent(met.map((stope) => bounds[stope][HEIGHT][0]));
  return [...backdropTraces(zone, view, floor + ABOVE_FLOOR, false), ...traces];
}
