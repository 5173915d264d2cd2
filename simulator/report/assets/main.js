// Draws each part of the page again when a choice that it depends on has changed.
"use strict";

const PARTS = [
  [drawAnswer, "point", "baseline"],
  [drawSavings, "baseline"],
  [fillTable, "point", "baseline"],
  [fillClasses, "point", "baseline"],
  [drawBars, "point"],
  [drawCurves, "point", "key", "x-metric", "y-metric"],
  [drawEnergy, "point"],
  [drawDelays, "point"],
  [drawMts, "point", "replication", "mts-of", "shading"],
  [drawTimeline, "point", ...TIMELINE_CHOICES],
];
const drawnWith = new Map();
let [drawing, waiting] = [Promise.resolve(), 0];

async function drawChangedParts() {
  for (const label of document.querySelectorAll(".at")) label.textContent = pickedPoint().label;
  for (const [part, ...names] of PARTS) {
    const given = JSON.stringify([
      document.body.clientWidth,
      ...names.map((name) => choices.get(name)),
    ]);
    if (drawnWith.get(part) === given) continue;
    drawnWith.set(part, given);
    await part();
    await new Promise((resume) => setTimeout(resume)); // lets the browser show what is ready
  }
}

// One drawing at a time, so that a slow one cannot finish after a later one.
function drawPage() {
  waiting += 1;
  document.body.setAttribute("aria-busy", true);
  drawing = drawing
    .then(drawChangedParts)
    .catch(reportError)
    .then(() => document.body.setAttribute("aria-busy", --waiting > 0));
}

for (const key of document.querySelectorAll(".key.schedulers")) fillKey(key, report.schedulers);
for (const table of document.querySelectorAll("figure table")) captionTable(table);
for (const picker of document.querySelectorAll("select")) {
  const cleared = picker.id === "span" ? NO_ZOOM : {};
  picker.addEventListener("input", () => choose({ [picker.id]: picker.value, ...cleared }));
}
addEventListener("resize", drawPage);
setUpTimeline();
drawPage();
