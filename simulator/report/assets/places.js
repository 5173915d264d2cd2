// Each MT in one replication: charts under every scheduler, and a table and a map under one.
"use strict";

async function drawMts() {
  const { drops, powers_w } = pickedPoint().mts;
  const labels = drops.map(({ label }) => label);
  const { label, views } = drops[pick("replication", labels, 0, labels)];
  const setting = [pickedPoint().label, `replication ${label}`].filter(Boolean).join(", ");
  const scheduler = pick("mts-of", schedulerNames, views.findIndex(Boolean));
  const columns = report.places.columns.flatMap((column) => {
    const values = views.flatMap((view) => view?.[column.name] ?? []).filter((v) => v !== null);
    const largest = values.reduce((most, value) => Math.max(most, value), 0);
    const [factor, unit] = scaleFor(largest, column.unit);
    return values.length ? { ...column, factor, unit, title: withUnit(column.label, unit) } : [];
  });
  const whose = `${schedulerNames[scheduler]}, replication ${label}`;
  fillMtTable(views[scheduler], columns, whose);
  emptyGrid("by-mt"); // points can differ in their number of charts
  const figures = columns.filter(({ is_figure }) => is_figure);
  for (const [place, column] of figures.entries())
    await drawEachMt(cell("by-mt", place), views, column, setting);
  await drawMtPowers(cell("by-mt", figures.length), powers_w);
  byId("map").parentElement.hidden = !views[scheduler]?.map;
  if (views[scheduler]?.map) await drawMap(views[scheduler], whose);
}

function fillMtTable(view, columns, whose) {
  const body = newTable("mt-table", ["MT", ...columns.map(({ title }) => title)]);
  captionTable(byId("mt-table"), view ? `Each MT under ${whose}` : `No run of ${whose}`);
  view?.names.forEach((name, mt) => {
    const row = namedRow(body, name);
    for (const { name, factor } of columns) {
      const value = view[name][mt];
      element("td", value === null ? "–" : quantity(value * factor, ""), row);
    }
  });
}

async function drawEachMt(chart, views, { name, factor, unit, title }, setting) {
  const { names } = views.find(Boolean);
  const step = Math.ceil(names.length / (isNarrow() ? 12 : 20));
  const tickvals = [...names.keys()].filter((mt) => mt % step === 0);
  const traces = report.schedulers.flatMap((scheduler, index) => {
    if (!views[index]) return [];
    // Side by side, so that equal values do not hide one another.
    const shift = 0.5 * ((index + 0.5) / views.length - 0.5);
    return traceOf(scheduler, `%{hovertext}: %{y:.4~r} ${unit}`, {
      mode: "markers",
      marker: { color: scheduler.colour, symbol: scheduler.symbol, size: step > 1 ? 5 : 8 },
      x: views[index].names.map((_, mt) => mt + shift),
      y: views[index][name].map((value) => value && value * factor),
      hovertext: views[index].names.map((name) => plain(name)),
    });
  });
  const ticktext = tickvals.map((mt) => plain(names[mt], 16));
  const xaxis = axis("", { tickvals, ticktext, showgrid: false, autotickangles: [0, -45, -90] });
  const layout = { height: 280, xaxis, yaxis: axis("", { rangemode: "tozero" }) };
  await draw(chart, traces, layout, { title, key: report.schedulers, setting });
}

async function drawMtPowers(chart, powers_w) {
  const [factor, unit] = scaleFor(Math.max(...powers_w.flat()), "W");
  const traces = report.schedulers.map((scheduler, index) => {
    const own = powers_w[index].map((power) => power * factor);
    return traceOf(scheduler, `%{x:.3~r} ${unit}: %{y:.3~r} %`, {
      mode: "lines",
      line: { color: scheduler.colour, width: 2, shape: "hv", dash: scheduler.dash },
      x: [...own.slice(0, 1), ...own],
      y: [0, ...own.map((_, rank) => (100 * (rank + 1)) / own.length)],
    });
  });
  const xaxis = axis(`Mean power of an MT (${unit})`, { rangemode: "tozero" });
  const layout = { height: 280, xaxis, yaxis: axis("", { range: [0, 102] }) };
  const title = "MTs of all replications at or below a power (%)";
  await draw(chart, traces, layout, { title, key: report.schedulers });
}

async function drawMap({ names, mean_sinr_db, map }, whose) {
  const { sinr_label, sinr_colours, most_labels } = report.places;
  const [[xs, ys], isFew] = [map.outlines, names.length <= most_labels];
  const shading =
    map.shadings[
      pick(
        "shading",
        map.shadings.map(({ label }) => label),
      )
    ];
  const shapes = (shading ?? map).fills.map((fill, at) => {
    const path = `M${xs[at].map((x, corner) => `${x},${ys[at][corner]}`).join("L")}Z`;
    return pathShape(path, fill, { color: "#bbb", width: 1 });
  });
  const key = [
    { label: "MT outdoors", colour: FAINT, symbol: "circle", letter: "●" },
    { label: "MT indoors", colour: FAINT, symbol: "square", letter: "■" },
    { label: "site", colour: INK, symbol: "triangle-up", letter: "▲" },
  ];
  const sites = {
    type: "scatter",
    mode: "markers",
    x: map.sites[0],
    y: map.sites[1],
    marker: { symbol: key[2].symbol, color: INK, size: 10 },
    hoverinfo: "skip",
  };
  const mts = {
    type: "scatter",
    mode: isFew ? "markers+text" : "markers",
    x: map.places[0],
    y: map.places[1],
    hovertext: names.map((name) => plain(name)),
    textposition: "top center",
    textfont: { size: 10 },
    cliponaxis: !isFew,
    hovertemplate: "%{hovertext}: %{marker.color} dB<extra></extra>",
    marker: {
      symbol: map.indoors.map((indoors) => key[indoors].symbol),
      size: isFew ? 11 : 6,
      line: { color: INK, width: 0.5 },
      color: mean_sinr_db,
      colorscale: sinr_colours,
      cmin: map.sinr_range_db[0],
      cmax: map.sinr_range_db[1],
      colorbar: { title: { text: sinr_label, side: "right" }, thickness: 12, outlinewidth: 0 },
    },
  };
  const side = { showgrid: false, constrain: "domain" };
  const layout = {
    height: Math.min(byId("map").clientWidth - 40, 500) + (shading ? 60 : 0),
    xaxis: axis("East (m)", { ...side, range: map.view.slice(0, 2) }),
    yaxis: axis("North (m)", { ...side, range: map.view.slice(2), scaleanchor: "x" }),
    shapes,
  };
  const cells = shading ? [cellTrace(map, shading)] : [];
  const dots = isFew ? names.map((name, at) => [mts.x[at], mts.y[at], name]) : [];
  mts.text = uncrowded(dots, layout, byId("map").clientWidth);
  fillKey(byId("map-key"), key);
  await draw(byId("map"), [sites, mts, ...cells], layout, {
    title: `Map under ${whose}: ${map.note}`,
    key,
  });
  listen(byId("map"), "plotly_click", ({ points: [{ data, pointNumber }] }) => {
    if (data.name !== "cells") return;
    choose({ cell: pointNumber, scheduler: byId("mts-of").value });
    byId("timeline").scrollIntoView();
  });
}

// Each cell's number, on a dot of its shade. The dots bring the scale of shades.
function cellTrace({ outlines, cells, shadings }, { label, values, range }) {
  const [x, y] = outlines.map((side) => side.map((corners) => total(corners) / corners.length));
  const figures = (at) => shadings.map(({ label, values }) => `${label}: ${values[at] ?? "–"}`);
  const title = { text: label, side: "top" };
  return {
    type: "scatter",
    name: "cells",
    mode: "markers+text",
    x,
    y,
    text: cells,
    textfont: { size: 10, weight: "bold" },
    hovertext: cells.map((name, at) => [`cell ${name}`, ...figures(at)].join("<br>")),
    hoverinfo: "text",
    marker: {
      size: 14,
      color: values,
      colorscale: report.places.shades,
      cmin: range[0],
      cmax: range[1],
      colorbar: { title, orientation: "h", thickness: 10, outlinewidth: 0, len: 0.8 },
    },
  };
}
