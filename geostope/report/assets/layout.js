"use strict";
// Puts a layout's page together from the other scripts.

// Whether a column says something: not so one zone, or the dips of vertical walls.
function isTelling(name) {
  if (!columns.has(name)) return false;
  if (name === "zone") return zones.length > 1;
  return !isDip(name) || table[name].some((dip) => dip !== null && dip !== 90);
}

// The table of stopes, with their names first.
function showStopes() {
  const first = ["stope", "name", "zone", "level", "floor", "sequence"];
  const telling = [...new Set([...first, ...columns.keys()])].filter(isTelling);
  const shown = telling.map((name) => columns.get(name));
  const mark = sortableTable("stopes", shown, ROWS_PER_PAGE, pick);
  whenPicked.push(() => mark(isExtra(picked) ? null : picked));
}

// Offers the first grade, as it has the break-even grade to be judged by, and then the rest.
function offerColors() {
  const sizes = ["width", "true_width", "height"];
  const more = ["tonnes", ...sizes, "level", "zone", "sequence", "absent_share", "chance"];
  more.push("depleted_share");
  for (const name of [...gradeTitles.keys(), "value", ...more, ...data.step_columns].filter(isTelling)) {
    byId("color").add(new Option(columns.get(name).title, name));
  }
  if (!lastPeriod) return;
  const isOffered = [...byId("color").options].some(({ value }) => value === PERIOD);
  if (!isOffered) byId("color").add(new Option("Period", PERIOD));
  byId("color").value = PERIOD;
}

// The bar at the foot of the window names the picked stope, and leads to each view of it.
function setUpPickedBar() {
  whenPicked.push(() => {
    byId("picked").hidden = picked === null;
    if (picked === null) return;
    byId("picked-name").textContent = names[picked];
    byId("picked-figures").textContent = describe(picked).join(" · ");
  });
  for (const button of document.querySelectorAll("[data-shows]")) {
    button.onclick = () => {
      const isExtraRow = button.dataset.shows === "stopes" && isExtra(picked);
      const target = isExtraRow ? tableOf(setOf(picked)) : byId(button.dataset.shows);
      target?.closest("section").scrollIntoView();
    };
  }
  byId("unpick").onclick = () => pick(null);
}

solidSets.filter(tableOf).forEach(showSolids);
document.querySelectorAll("[data-chart]").forEach(drawStepChart);
offerColors();
setUpPickedBar();
setUpSections();
drawGradeTonnage();
if (data.grade_tonnage) drawWithinShapes(data.grade_tonnage);
if (data.searches.length) drawConvergence();
if (stopes.length) {
  drawLevels();
  showStopes();
}
if (byId("net-values")) drawNetValues();
setTimeout(setUpScene); // The rest of the page shows while WebGL starts.
