// What the reader has chosen. It is kept in the page's address, and pickers and charts are drawn
// from it alone, so they agree after Back, Forward and a reload, and a link shows the same view.
"use strict";

let choices = new URLSearchParams(location.search);
let lastChanged = "";

// A value of null returns a choice to its default.
function choose(changes) {
  const before = choices.toString();
  for (const [name, value] of Object.entries(changes)) {
    if (value === null) choices.delete(name);
    else choices.set(name, value);
  }
  if (choices.toString() === before) return;
  const changed = Object.keys(changes).join();
  const isSameStep = changed === lastChanged && "of" in changes; // as while a number is typed
  lastChanged = changed;
  try {
    history[isSameStep ? "replaceState" : "pushState"](null, "", `?${choices}${location.hash}`);
  } catch {
    // In a sandboxed frame the address cannot change. The choice still holds.
  }
  drawPage();
}

function chosenNumbers(name) {
  const numbers = choices.get(name)?.split(",").map(parseFloat);
  return numbers?.every(Number.isFinite) ? numbers : null;
}

// Fills a picker, and returns the place of what is chosen in it. `values` stand in the address.
function pick(id, labels, usual = 0, values = labels.map((_, index) => index)) {
  const found = values.map(String).indexOf(choices.get(id));
  const [picker, place] = [byId(id), found < 0 ? Math.max(usual, 0) : found];
  const isFilled = picker.dataset.options === JSON.stringify([labels, values]);
  if (!isFilled)
    picker.replaceChildren(...labels.map((label, at) => new Option(label, values[at])));
  picker.dataset.options = JSON.stringify([labels, values]);
  picker.selectedIndex = place;
  return place;
}

const pointLabels = report.points.map(({ label }) => label);
const pointPlace = () => pick("point", pointLabels);
const pickedPoint = () => report.points[pointPlace()];

const baselineNames = report.baselines.map(({ name }) => name);
const baselinePlace = () => pick("baseline", baselineNames, report.baseline);
const pickedBaseline = () => report.baselines[baselinePlace()];

function pickPoint(point) {
  const place = report.points.findIndex((entry) => entry.point === point);
  if (place >= 0) choose({ point: place });
}

addEventListener("popstate", () => {
  [choices, lastChanged] = [new URLSearchParams(location.search), ""];
  drawPage();
});
