"use strict";
// Color scales, and the keys that explain them.
// A scale has a title, and its colors as [share, color] from 0 to 1. One of numbers also has a low
// and a high end and break-even marks. One of text has labels.

const STOPE_COLORS = ["#fff3b0", "#fdb44c", "#ef4a28", "#8f0a2a"];
const PAYING_COLORS = ["#fdeeb3", "#f7b55c", "#d9503a"];
const WASTE_COLORS = ["#f7f8f9", "#c9d6e2"];
// For rock under as_waste, and for that of it which has the grade to pay.
const AS_WASTE_COLORS = ["#d9efec", "#7cc7c0"];
const LABEL_COLORS = ["#e9a23b", "#6fa8d6", "#74b88a", "#b394d4", "#d9756c", "#a5b0ba"];

const PERIOD_COLORS = ["#fff07a", "#f7a64a", "#e8708a", "#a87fd6", "#4f97d9"];
const NEVER_COLOR = "#d8dde2";
// With more periods than this, the key lists only some.
const MOST_SWATCHES = 24;

const threeDigits = new Intl.NumberFormat("en-US", { maximumSignificantDigits: 3 }).format;

// Returns colors as [share, color], evenly from one share to another.
function spread(colors, from = 0, to = 1) {
  const last = colors.length - 1;
  return colors.map((color, place) => [(from * (last - place) + to * place) / last, color]);
}

// Returns the color at a share of a scale, between its two nearest colors.
function colorAt({ colors }, share) {
  const next = Math.max(1, colors.findIndex(([at]) => at >= share));
  const [[from, first], [to, second]] = colors.slice(next - 1, next + 1);
  const channel = (color, place) => parseInt(color.slice(1 + 2 * place, 3 + 2 * place), 16);
  const weight = (share - from) / (to - from);
  const mix = (place) => (1 - weight) * channel(first, place) + weight * channel(second, place);
  return `rgb(${range(3).map(mix).map(Math.round)})`;
}

function breakEvenWords(marks, shownZones) {
  const alone = shownZones.some((zone) => zone.several_metals) ? " alone" : "";
  return `break-even${alone} ${[...new Set(extent(marks).map(threeDigits))].join(" to ")}`;
}

// Returns the scale of a column of the table, with `shareOf` a stope. It spans all stopes, so
// that a color means the same in each drawing, and the break-even grades of the zones shown.
function stopeScale(name, shownZones) {
  if (lastPeriod && name === PERIOD) return periodScale();
  const { title, values } = columns.get(name);
  if (typeof values[0] === "string") return labelScale(title, values);
  const marksOf = (group) => group.flatMap((zone) => new Map(zone.break_even).get(name) ?? []);
  const numbers = [...values.filter((value) => value !== null), ...marksOf(zones)];
  const [low, high] = numbers.length ? extent(numbers) : [0, 1];
  const shareOf = (stope) => ((values[stope] ?? low) - low) / (high - low || 1);
  const marks = marksOf(shownZones);
  const note = marks.length ? breakEvenWords(marks, shownZones) : "";
  return { title, colors: spread(STOPE_COLORS), low, high, marks, note, shareOf };
}

// Returns a color for each period, and after them gray for the stopes that are never mined.
function periodScale() {
  const ramp = { colors: spread(PERIOD_COLORS) };
  const periods = range(lastPeriod);
  const shades = periods.map((place) => colorAt(ramp, place / Math.max(lastPeriod - 1, 1)));
  const asHex = (rgb) => `#${rgb.match(/\d+/g).map((at) => (+at).toString(16).padStart(2, 0)).join("")}`;
  const colors = spread([...shades.map(asHex), NEVER_COLOR]);
  const shareOf = (stope) => ((data.periods[stope] || lastPeriod + 1) - 1) / lastPeriod;
  const labels = periods.map((place) => String(place + 1));
  if (stopes.some((stope) => !data.periods[stope])) labels.push("not scheduled");
  const every = Math.ceil(lastPeriod / MOST_SWATCHES);
  const isListed = (place) => place % every === 0 || place >= lastPeriod - 1;
  return { title: "Period", colors, labels, isListed, shareOf };
}

function labelScale(title, values) {
  const labels = [...new Set(values)].sort();
  const count = Math.max(labels.length, 2);
  const colors = spread(range(count).map((place) => LABEL_COLORS[place % LABEL_COLORS.length]));
  return { title, colors, labels, shareOf: (stope) => labels.indexOf(values[stope]) / (count - 1) };
}

// Returns the scale of a zone's cells, which turns from gray to yellow at the break-even grade.
function cellScale(zone) {
  const { top, highest, break_even: marks } = zone.cells;
  const turn = (marks[0] ?? 0) / top;
  const waste = turn > 0 ? spread(WASTE_COLORS, 0, turn) : [];
  return {
    title: `Cells: ${richness.title}`,
    colors: [...waste, ...spread(PAYING_COLORS, turn, 1)],
    low: 0,
    high: top,
    saturated: highest > top,
    marks,
    note: marks.length ? breakEvenWords(marks, [zone]) : "",
  };
}

function showColorBar(key, { colors, low, high, saturated, marks, note }) {
  const bar = add(key, "div", { className: "bar" });
  const stops = colors.map(([share, color]) => `${color} ${100 * share}%`);
  bar.style.background = `linear-gradient(to right, ${stops})`;
  const percentAt = (value) => (100 * (value - low)) / (high - low || 1);
  const put = (value, properties) => {
    const span = add(bar, "span", properties);
    span.style.left = `${percentAt(value)}%`;
    return span;
  };

  const middle = Number(((low + high) / 2).toPrecision(2));
  put(low, { textContent: threeDigits(low) });
  if (Math.abs(percentAt(middle) - 50) < 20) put(middle, { textContent: threeDigits(middle) });
  if (high > low) put(high, { textContent: threeDigits(high) + (saturated ? " or more" : "") });
  for (const mark of marks) put(mark, { className: "mark" });
  if (note) {
    // The words slide with their mark, and so stay over the bar.
    const words = put(marks[0], { className: "above", textContent: note });
    words.style.transform = `translateX(-${percentAt(marks[0])}%)`;
  }
}

// Fills the element with this id with a color bar, or with a swatch for each label.
function showKey(id, scale) {
  const key = byId(id);
  key.replaceChildren();
  add(key, "span", { className: "title", textContent: scale.title });
  if (!scale.labels) return showColorBar(key, scale);
  scale.labels.forEach((label, place) => {
    if (scale.isListed?.(place) ?? true) addSwatch(key, scale.colors[place][1], label);
  });
}

function addSwatch(key, color, label) {
  const entry = add(key, "span");
  add(entry, "i").style.background = color;
  entry.append(label);
}

// Adds to a key the kinds of rock under as_waste that a drawing has, as places in their colors.
function showWasteKey(id, zone, kinds) {
  const line = add(byId(id), "div", { className: "key" });
  const lead = `Waste, with no grade, as ${zone.as_waste}`;
  const labels = [lead, `${kinds.has(0) ? "The same" : lead}, though above break-even`];
  labels.forEach((label, kind) => kinds.has(kind) && addSwatch(line, AS_WASTE_COLORS[kind], label));
}
