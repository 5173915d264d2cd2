// What lies under the pointer in the timeline.
"use strict";

const REACH_PX = 2; // so that a box thinner than a pixel can be pointed at

// The row at a time, or else the nearest within reach.
function rowAt(table, view, time, reach, fits) {
  let [best, least] = [null, reach];
  for (const row of rowsIn(table, view)) {
    const distance = Math.max(table.start_s[row] - time, time - table.end_s[row]);
    if (distance <= least && fits(row)) [best, least] = [row, distance];
  }
  return best;
}

function spanText(table, row, view) {
  const [start, end] = [
    Math.max(table.start_s[row], view.from),
    Math.min(table.end_s[row], view.to),
  ];
  return `from ${quantity(start - view.from, "s", 4)}, for ${quantity(end - start, "s", 4)}`;
}

function tipLines(panel, view, time, reach, height) {
  const { names, kinds, [panel]: table } = view.content;
  const level = Math.round(height);
  const fits = {
    grants: (row) => table.subcarrier[row] === level,
    states: (row) => laneOf(view.content, table.radio[row]) === level,
    power: () => true,
  };
  const row = rowAt(table, view, time, reach, fits[panel]);
  if (row === null) return null;
  const span = spanText(table, row, view);
  if (panel === "power") {
    const radiating = quantity(table.whole_w[row] - table.state_w[row], "W");
    return [
      `BS: ${quantity(table.whole_w[row], "W", 4)}`,
      `${radiating} of it for radiating`,
      span,
    ];
  }
  const power = `power ${quantity(table.power_w[row], "W", 4)}`;
  if (panel === "states") {
    const bs = table.radio[row] === BS;
    const title = `${bs ? "BS" : names[table.radio[row]]}: ${kinds[table.kind[row]].label}`;
    return [title, bs ? `${power}, without radiating` : power, span];
  }
  return [
    `${names[table.mt[row]]}${table.failed[row] ? ": failed" : ""}`,
    `subcarrier ${level}, frame ${table.frame[row]}`,
    power,
    `rate ${quantity(table.rate_bps[row], "bit/s", 4)}`,
    `${Number(table.bits[row].toFixed(1)).toLocaleString("en")} bits`,
    span,
  ];
}

function linesUnder(chart, { target, clientX, clientY }) {
  // Plotly covers each panel with a rectangle, named as in "x2y3".
  const match = target.matches(".nsewdrag") && target.dataset.subplot.match(/^x(\d?)y(\d?)$/);
  if (!match) return null;
  const box = target.getBoundingClientRect();
  const [left, right] = chart.layout[`xaxis${match[1]}`].range;
  const [bottom, top] = chart.layout[`yaxis${match[2]}`].range;
  const view = chart.shown.views[(match[1] || 1) - 1];
  const secondsPerPx = (right - left) / chart.shown.factor / box.width;
  const time = view.from + left / chart.shown.factor + (clientX - box.left) * secondsPerPx;
  const height = top + ((bottom - top) * (clientY - box.top)) / box.height;
  return tipLines(PANELS[(match[2] || 1) - 1], view, time, REACH_PX * secondsPerPx, height);
}

function followPointer(chart, tip) {
  const show = (event) => {
    const lines = linesUnder(chart, event);
    tip.hidden = !lines;
    if (!lines) return;
    tip.textContent = lines.join("\n");
    const beside = (at, size, room) =>
      `${at + 14 + size < room ? at + 14 : Math.max(at - 14 - size, 0)}px`;
    tip.style.left = 0;
    tip.style.left = beside(event.clientX, tip.offsetWidth, innerWidth);
    tip.style.top = beside(event.clientY, tip.offsetHeight, innerHeight);
  };
  chart.addEventListener("pointermove", show);
  chart.addEventListener("pointerdown", show);
  chart.addEventListener("mouseleave", () => {
    tip.hidden = true;
  });
  addEventListener("scroll", () => {
    tip.hidden = true;
  });
}
