"use strict";
// On paper nothing can be chosen, so the drawings of every zone, layer and cut are made for it.

// Of a zone's layers, levels or cross sections, no more than this are printed.
const MOST_PRINTED = 40;

// Adds an empty drawing with its title, and returns the id of its plot.
function addPrinted(parent, title, note) {
  const id = `printed-${byId("printed").querySelectorAll(".plot").length}`;
  const section = add(parent, "section");
  add(section, "h2", { textContent: title });
  const hint = add(section, "p", { className: "hint", textContent: note });
  add(hint, "span", { id: `${id}-names` });
  add(section, "div", { id, className: "plot" });
  add(section, "div", { id: `${id}-key`, className: "key" });
  return id;
}

// Adds a drawing of a view for each choice. Returns a function that draws them.
function addSeries(zone, view, choices, drawOne) {
  const every = Math.ceil(choices.length / MOST_PRINTED);
  const kept = choices.filter((_, place) => place % every === 0);
  const notes = [
    every > 1 ? `One in ${every} of these drawings is printed. ` : "",
    zone.stopes.some(isSecondary) ? "Secondary stopes are hatched. " : "",
  ];
  const [width, height] = spansOf(zone, view);
  const className = width < height ? "side-by-side" : "";
  const series = add(byId("printed"), "div", { className });
  const ids = kept.map(({ text }) => {
    const title = [viewTitle(zone, view), text].filter(Boolean).join(": ");
    return addPrinted(series, title, notes.join(""));
  });
  return () => {
    kept.forEach((choice, place) => {
      fitHeight(ids[place], spansOf(zone, view));
      drawOne(ids[place], choice);
    });
  };
}

function addZone(zone) {
  const layers = layerChoices(zone);
  const projections = layers.length > 1 ? layers : [{ layer: 0 }];
  const drawLayer = (id, { layer }) => drawProjection(id, zone, layer);
  const drawLayers = addSeries(zone, projectionOf(zone), projections, drawLayer);
  const drawCuts = CUTS.map(({ viewOf, groupsOf }) => {
    const view = viewOf(zone);
    const choices = cutChoices(zone, view.normal, groupsOf(zone));
    return addSeries(zone, view, choices, (id, { position }) => drawCut(id, zone, view, position));
  });
  return [drawLayers, ...drawCuts];
}

function removePrinted() {
  for (const plot of byId("printed").querySelectorAll(".plot")) Plotly.purge(plot);
  byId("printed").replaceChildren();
}

// All are added before any is drawn, as a plot takes the size that the page then gives it.
beforePrinting.push(() => {
  removePrinted();
  const withStopes = zones.filter((zone) => zone.stopes.length || zone.extras.length);
  for (const drawSeries of withStopes.flatMap(addZone)) drawSeries();
});
addEventListener("afterprint", removePrinted);
