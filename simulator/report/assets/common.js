// What all charts share. A user's name reaches the page only through textContent or plain().
"use strict";

const byId = (id) => document.getElementById(id);
const report = JSON.parse(byId("data").textContent);
const INK = "#222";
const FAINT = "#666";
const NARROW_PX = 600;

const total = (values) => values.reduce((sum, value) => sum + value, 0);
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
const isNarrow = () => document.body.clientWidth < NARROW_PX;

// Plotly reads its labels as a kind of HTML.
function plain(text, width = 60) {
  const letters = [...text];
  if (letters.length > width) {
    const half = Math.floor(width / 2);
    text = `${letters.slice(0, half - 1).join("")}…${letters.slice(-half).join("")}`;
  }
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

// A text in lines, broken at spaces and between a scheduler's options, so that variants stay apart.
function lines(text, width) {
  const found = [""];
  for (const piece of text.split(/(?<=[:, ])(?! )/)) {
    if (found.at(-1) && found.at(-1).length + piece.length > width) found.push("");
    found[found.length - 1] += piece;
  }
  return found.map((line) => plain(line, width + 8));
}

// The factor that brings a value between 1 and 1,000, and the unit that goes with it.
function scaleFor(value, unit) {
  if (!report.prefixed_units.includes(unit)) return [1, unit];
  const step = value ? Math.floor(Math.log10(Math.abs(value) * 1.0005) / 3) : 0;
  const held = Math.min(Math.max(step, -4), unit === "s" ? 0 : 4);
  return [1000 ** -held, ["p", "n", "µ", "m", "", "k", "M", "G", "T"][held + 4] + unit];
}

function quantity(value, unit, digits = 3) {
  const [factor, prefixed] = scaleFor(value, unit);
  return `${Number((value * factor).toPrecision(digits))} ${prefixed}`.replace("-", "−").trim();
}

const withUnit = (label, unit) => (unit ? `${label} (${unit})` : label);

function element(tag, text = "", parent = null, className = "") {
  const made = document.createElement(tag);
  made.textContent = text;
  if (className) made.className = className;
  parent?.append(made);
  return made;
}

function fillKey(key, entries) {
  key.replaceChildren();
  for (const { label, colour, height, letter } of entries) {
    const swatch = element("i", letter);
    swatch.style[letter ? "color" : "background"] = colour;
    if (height) swatch.style.height = `${height}rem`;
    element("span", label, key).prepend(swatch);
  }
}

const keyUnder = (chart) =>
  chart.nextElementSibling ?? element("div", "", chart.parentElement, "key");

// The place of a grid's nth chart.
function cell(gridId, index) {
  const grid = byId(gridId);
  if (!grid.children[index]) element("div", "", element("figure", "", grid), "chart");
  return grid.children[index].querySelector(".chart");
}

function emptyGrid(gridId) {
  for (const chart of byId(gridId).querySelectorAll(".js-plotly-plot")) Plotly.purge(chart);
  byId(gridId).replaceChildren();
}

function axis(title, more = {}) {
  return {
    title: { standoff: 8, ...(title.text ? title : { text: title }) },
    automargin: true,
    zeroline: false,
    gridcolor: "#e8e8e8",
    linecolor: "#999",
    ticks: "outside",
    tickcolor: "#999",
    ...more,
  };
}

// An axis with a row for each name, and the height of those rows.
function rowAxis(names) {
  const texts = names.map((name) => lines(name, isNarrow() ? 18 : 30));
  const yaxis = axis("", {
    tickvals: names.map((_, index) => index),
    ticktext: texts.map((text) => text.join("<br>")),
    range: [names.length - 0.45, -0.55],
    fixedrange: true,
    showgrid: false,
    tickcolor: "#fff",
  });
  return [yaxis, names.length * (10 + 16 * Math.max(...texts.map(({ length }) => length)))];
}

const schedulerNames = report.schedulers.map(({ label }) => label);

// Labels above their dots, each given as [x, y, text]. Those that would overprint are left empty.
function uncrowded(labels, { xaxis, yaxis, height }, widthPx) {
  const px = (value, { range: [low, high] }, size) => (value / (high - low)) * size;
  const taken = [];
  return labels.map(([x, y, text]) => {
    if (x === null || y === null) return "";
    const box = [px(x, xaxis, widthPx - 140), px(y, yaxis, height - 80), 3.2 * text.length];
    const hits = ([x, y, half]) =>
      Math.abs(x - box[0]) < half + box[2] && Math.abs(y - box[1]) < 14;
    if (taken.some(hits)) return "";
    taken.push(box);
    return plain(text, 24);
  });
}

// An interval may be lopsided, as a share's is near its end.
const intervals = (below, above) => ({
  symmetric: false,
  array: above,
  arrayminus: below,
  visible: [...below, ...above].some(Boolean),
});

const thinBars = ({ colour }) => ({ color: `${colour}80`, thickness: 1, width: 0 });

// A scheduler's trace. Its name goes through `meta`, so that it is never read as a template.
function traceOf({ label, colour, symbol, dash }, hover, more) {
  return {
    type: "scatter",
    meta: [plain(label)],
    hovertemplate: `<b>%{meta[0]}</b><br>${hover}<extra></extra>`,
    line: { color: colour, width: 2, dash },
    // Hollow, because schedulers often coincide.
    marker: { color: colour, symbol: `${symbol}-open`, size: 10, line: { width: 1.6 } },
    ...more,
  };
}

// Draws a chart inside its <figure>, under `title`. An export also gets `key` and `setting`.
// Plotly's own reset returns to the first data that it drew, and only in one panel, so each chart
// has its own.
async function draw(chart, traces, layout, { title, key = [], setting, reset }) {
  const axes = Object.entries(layout).filter(([name]) => /^[xy]axis/.test(name));
  const firstView = Object.fromEntries(
    axes.map(([name, { range }]) =>
      range ? [`${name}.range`, [...range]] : [`${name}.autorange`, true],
    ),
  );
  chart.reset = reset ?? (() => Plotly.relayout(chart, structuredClone(firstView)));
  const usual = {
    font: { family: "system-ui, sans-serif", size: 12, color: INK },
    margin: { l: 10, r: 12, t: 24, b: 10 },
    hoverlabel: { bgcolor: "#fff", font: { color: INK } },
    hovermode: "closest",
    showlegend: false,
  };
  chart.style.height = `${layout.height}px`;
  setCaption(chart.parentElement, title, () => exportChart(chart, title, key, setting));
  // The buttons are listed one by one: Plotly's own set has some that lead to its web site.
  const resetButton = { name: "Reset axes", icon: Plotly.Icons.home, click: () => chart.reset() };
  await Plotly.react(
    chart,
    traces,
    { ...usual, ...layout },
    {
      responsive: true,
      displaylogo: false,
      doubleClick: false,
      showTips: false,
      typesetMath: false,
      modeBarButtons: [["zoom2d", "pan2d", resetButton]],
      displayModeBar: axes.every(([, { fixedrange }]) => fixedrange) ? false : "hover",
    },
  );
  listen(chart, "plotly_doubleclick", () => setTimeout(chart.reset));
}

// Plotly adds `on` to a chart at its first drawing, and keeps listeners through later ones.
function listen(chart, event, listener) {
  chart.removeAllListeners(event);
  chart.on(event, listener);
}
