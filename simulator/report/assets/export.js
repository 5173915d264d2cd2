// Saves a chart as an SVG figure that stands alone, and a table as CSV.
"use strict";

const LETTER_PX = 7;
const LINE_PX = 19;

// Gives a <figure> its heading, with the button that saves it.
function setCaption(figure, title, save) {
  let caption = figure.querySelector("figcaption");
  if (!caption) {
    figure.prepend((caption = element("figcaption")));
    caption.append(element("h3"), element("button", "Export", null, "export"));
  }
  const [heading, button] = caption.children;
  heading.textContent = title;
  button.ariaLabel = `Export ${title}`;
  button.onclick = save;
}

function captionTable(table, title = table.dataset.title) {
  setCaption(table.closest("figure"), title, () => exportTable(table, title));
}

function fileName(title) {
  return `${report.title} ${title}`
    .toLowerCase()
    .match(/[\p{L}\p{N}]+/gu)
    .join("-")
    .slice(0, 100);
}

function legendTrace({ label, colour, symbol, dash }) {
  const width = /^(line|x-thin|cross-thin)/.test(symbol) ? 1.5 : 0;
  return {
    type: "scatter",
    x: [null],
    y: [null],
    name: plain(label, 90),
    showlegend: true,
    mode: dash ? "lines+markers" : "markers",
    line: { color: colour, dash },
    marker: { color: colour, symbol: symbol ?? "square", size: 10, line: { color: colour, width } },
  };
}

function exportChart(chart, title, key, setting = pickedPoint().label) {
  const layout = structuredClone(chart.layout);
  const width = Math.max(chart.clientWidth, 720);
  const source = [report.title, setting].filter(Boolean).join(", ");
  const heading = [
    ...lines(title, width / 9).map((line) => `<b>${line}</b>`),
    ...lines(source, width / 8),
  ];
  const entryPx = 50 + LETTER_PX * Math.max(0, ...key.map(({ label }) => label.length));
  const keyRows = Math.ceil(key.length / Math.max(Math.floor((width - 120) / entryPx), 1));
  const headingPx = LINE_PX * heading.length + 12;
  layout.margin.t += headingPx;
  layout.title = { text: heading.join("<br>"), font: { size: 13 }, pad: { l: 10, t: 22 } };
  Object.assign(layout.title, { x: 0, xanchor: "left", y: 1, yanchor: "top" });
  layout.showlegend = key.length > 0;
  layout.legend = { orientation: "h", x: 0.5, xanchor: "center", yref: "container", y: 0 };
  const data = [
    ...chart.data.map((trace) => ({ ...trace, showlegend: false })),
    ...key.map(legendTrace),
  ];
  const height = chart.clientHeight + headingPx + (keyRows && LINE_PX * keyRows + 16);
  const options = { format: "svg", width, height, filename: fileName(title) };
  return Plotly.downloadImage({ data, layout, config: { typesetMath: false } }, options);
}

// A spreadsheet would run a name that starts like a formula.
function csvField(text, isName) {
  if (isName && /^[=+\-@\t\r]/.test(text)) text = `'${text}`;
  if (!isName) text = text.replaceAll("−", "-").replace(/^[–+]/, "");
  return /[",\n\r]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

// A cell's mean, interval, unit and change each get a column.
function exportTable(table, title) {
  const [head, ...rows] = [...table.rows].map(({ cells }) => [...cells]);
  const partsOf = (place) => (place.children.length ? [...place.children] : [place]);
  const heads = head.flatMap(({ textContent }, at) =>
    partsOf((rows[0] ?? head)[at]).map(({ className }, part) =>
      part ? `${textContent}: ${className.split(" ")[0]}` : textContent,
    ),
  );
  const fields = (place) =>
    partsOf(place).map(({ textContent }) => csvField(textContent, place.tagName === "TH"));
  const text = [
    heads.map((name) => csvField(name, true)),
    ...rows.map((row) => row.flatMap(fields)),
  ]
    .map((row) => `${row.join(",")}\r\n`)
    .join("");
  const link = element("a");
  link.href = URL.createObjectURL(new Blob(["\ufeff", text], { type: "text/csv" }));
  link.download = `${fileName(title)}.csv`;
  link.click();
}
