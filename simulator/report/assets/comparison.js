// The comparison at the picked point: bars, and the table.
"use strict";

const headlineMetrics = report.metrics
  .filter((metric) => metric.headline !== null)
  .sort((first, second) => first.headline - second.headline);

async function drawBars() {
  const { point, cells } = pickedPoint();
  for (const [place, metric] of headlineMetrics.entries()) {
    const [mean, below, above] = [metric.mean[point], metric.below[point], metric.above[point]];
    const texts = cells[report.metrics.indexOf(metric)];
    const unit = texts.map((parts) => parts[2]).find(Boolean);
    const rows = mean.map((_, row) => row);
    const room = Math.min(
      Math.max(...rows.map((row) => mean[row] + above[row])),
      1.3 * Math.max(...mean),
    );
    const bars = {
      type: "bar",
      orientation: "h",
      x: mean,
      y: rows,
      width: 0.68,
      marker: { color: report.schedulers.map(({ colour }) => colour) },
      error_x: { ...intervals(below, above), color: INK, thickness: 1.2, width: 3 },
      hovertext: rows.map((row) => `${plain(schedulerNames[row])}: ${texts[row].join(" ")}`),
      hoverinfo: "text",
    };
    const longest = Math.max(6, ...texts.map(([text]) => text.length));
    const [yaxis, rowsPx] = rowAxis(schedulerNames);
    const layout = {
      height: 12 + rowsPx,
      margin: { l: 10, r: 8 * longest + 4, t: 4, b: 4 },
      xaxis: { visible: false, fixedrange: true, range: [0, 1.02 * room || 1] },
      yaxis,
      annotations: rows.map((row) => ({
        xref: "paper",
        x: 1,
        y: row,
        text: texts[row][0],
        xanchor: "left",
        xshift: 3,
        showarrow: false,
      })),
    };
    await draw(cell("bars", place), [bars], layout, { title: withUnit(metric.label, unit) });
  }
}

// A table's cell: the mean, its interval, its unit if the column has none, and the change below.
function figureCell(row, [mean, margin, unit], [change, isClear]) {
  const place = element("td", "", row);
  element("span", mean, place, "mean");
  element("span", margin, place, "interval");
  if (unit !== undefined) element("span", unit, place, "unit");
  element("span", change, place, isClear ? "change clear" : "change");
}

function fillTable() {
  const [{ cells }, changes] = [pickedPoint(), pickedBaseline().cells[pointPlace()]];
  [...byId("table").tBodies[0].rows].forEach((row, metric) => {
    row.replaceChildren(row.cells[0]);
    cells[metric].forEach((texts, scheduler) => figureCell(row, texts, changes[metric][scheduler]));
  });
}

// Empties a table and gives it these headings. Returns its body.
function newTable(id, headings) {
  const table = byId(id);
  table.replaceChildren();
  const head = table.createTHead().insertRow();
  for (const heading of headings) element("th", heading, head).scope = "col";
  return table.createTBody();
}

function namedRow(body, name) {
  const row = body.insertRow();
  element("th", name, row).scope = "row";
  return row;
}

function fillClasses() {
  if (!byId("class-table")) return;
  const { names, columns } = pickedPoint().classes;
  const changes = pickedBaseline().classes[pointPlace()];
  const body = newTable("class-table", [
    "Class and scheduler",
    ...columns.map(({ title }) => title),
  ]);
  names.forEach((name, place) => {
    schedulerNames.forEach((scheduler, index) => {
      const [row, at] = [
        namedRow(body, `${name}: ${scheduler}`),
        place * schedulerNames.length + index,
      ];
      row.classList.toggle("first", index === 0);
      columns.forEach(({ cells }, column) => figureCell(row, cells[at], changes[column][at]));
    });
  });
}
