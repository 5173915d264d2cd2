// Draws views side by side. A view is a run's content, a title, and the times `from` and `to`.
// All boxes of one colour are one shape: as bars or lines, thousands of grants would take seconds.
"use strict";

const BS = -1;
const PANELS = ["grants", "states", "power"];
const LANE_PX = 18;
const MOST_LANES = 64;

const mtColour = (mt) => report.palette.mts[mt % report.palette.mts.length];
const laneOf = (content, radio) => (radio === BS ? content.names.length : radio);
const suffix = (number) => (number ? number + 1 : "");

function rowsIn({ start_s, end_s }, { from, to }) {
  const rows = [];
  start_s.forEach((start, row) => start < to && end_s[row] > from && rows.push(row));
  return rows;
}

function tinted(colour) {
  const parts = colour.match(/\w\w/g).map((part) => 255 - parseInt(part, 16));
  return `rgb(${parts.map((part) => Math.round(255 - report.palette.control_tint * part))})`;
}

function stateColour(kind, radio) {
  const own = radio === BS ? report.palette.circuits : mtColour(radio);
  if (kind.name === "active") return own;
  return kind.name === "control" ? tinted(own) : kind.colour;
}

// `look(row)` gives the box's colour, bottom and top.
function boxShapes(table, rows, view, factor, look) {
  const paths = new Map();
  for (const row of rows) {
    const [colour, low, high] = look(row);
    const left = (Math.max(table.start_s[row], view.from) - view.from) * factor;
    const right = (Math.min(table.end_s[row], view.to) - view.from) * factor;
    paths.set(colour, `${paths.get(colour) ?? ""}M${left},${low}H${right}V${high}H${left}Z`);
  }
  // The outline keeps the thinnest box in sight.
  return [...paths].map(([colour, path]) => ({
    type: "path",
    path,
    fillcolor: colour,
    fillrule: "nonzero",
    line: { color: colour, width: 0.4 },
  }));
}

function panelShapes(view, factor) {
  const { grants, states, power, kinds, subcarriers } = view.content;
  const half = subcarriers <= 32 ? 0.47 : 0.5;
  const band = (row, reach) => [grants.subcarrier[row] - reach, grants.subcarrier[row] + reach];
  const sent = rowsIn(grants, view);
  const failed = sent.filter((row) => grants.failed[row]);
  const stroke = subcarriers <= 32 ? 0.14 : 0.5;
  const radiating = rowsIn(power, view).filter((row) => power.whole_w[row] > power.state_w[row]);
  const drawing = rowsIn(states, view).filter(
    (row) => states.radio[row] === BS && states.power_w[row],
  );
  return [
    [
      ...boxShapes(grants, sent, view, factor, (row) => [
        mtColour(grants.mt[row]),
        ...band(row, half),
      ]),
      ...boxShapes(grants, failed, view, factor, (row) => ["#000", ...band(row, stroke)]),
    ],
    boxShapes(states, rowsIn(states, view), view, factor, (row) => {
      const [kind, radio] = [kinds[states.kind[row]], states.radio[row]];
      const lane = laneOf(view.content, radio);
      return [stateColour(kind, radio), lane - kind.height / 2, lane + kind.height / 2];
    }),
    [
      ...boxShapes(power, radiating, view, factor, (row) => [
        report.palette.radiating,
        0,
        power.whole_w[row],
      ]),
      ...boxShapes(states, drawing, view, factor, (row) => [
        kinds[states.kind[row]].colour,
        0,
        states.power_w[row],
      ]),
    ],
  ];
}

function totalsOf(view) {
  const { grants, states, power, transitions } = view.content;
  const sum = (table, valueOf) =>
    rowsIn(table, view).reduce((total, row) => total + valueOf(row), 0);
  const seconds = ({ start_s, end_s }, row) =>
    Math.min(end_s[row], view.to) - Math.max(start_s[row], view.from);
  const bs = sum(power, (row) => power.whole_w[row] * seconds(power, row));
  const mts = sum(states, (row) =>
    states.radio[row] === BS ? 0 : states.power_w[row] * seconds(states, row),
  );
  const bits = sum(grants, (row) => (grants.failed[row] ? 0 : grants.bits[row]));
  const mark = transitions ? "*" : "";
  const sent = rowsIn(grants, view).length ? quantity(bits, "bit") : "nothing sent";
  return `BS ${quantity(bs, "J")}${mark} · MTs ${quantity(mts, "J")}${mark} · ${sent}`;
}

function peakOf(view) {
  const { power } = view.content;
  return rowsIn(power, view).reduce((peak, row) => Math.max(peak, power.whole_w[row]), 0);
}

function verticalAxes({ lanes, subcarriers }, peak) {
  const step = Math.ceil(lanes.length / MOST_LANES);
  const named = lanes
    .map((_, mt) => mt)
    .filter((mt) => mt % step === 0 && mt + step <= lanes.length);
  const lanePx = named.length > 24 ? 11 : LANE_PX;
  const heights = [280, lanePx * (named.length + 1) + 6, 110];
  const [gap, total] = [16, heights[0] + heights[1] + heights[2] + 32];
  const domains = [
    [1 - heights[0] / total, 1],
    [(heights[2] + gap) / total, (heights[2] + gap + heights[1]) / total],
    [0, heights[2] / total],
  ];
  const axes = [
    axis("Subcarrier", {
      range: [-0.5, subcarriers - 0.5],
      showgrid: false,
      ...(subcarriers < 9 && { dtick: 1 }),
    }),
    axis("", {
      range: [lanes.length + 0.6, -0.6],
      tickvals: [...named, lanes.length],
      ticktext: [...named.map((mt) => plain(lanes[mt], 26)), "BS"],
      tickfont: { size: Math.min(12, lanePx - 2) },
      tickcolor: "#fff",
      showgrid: false,
      fixedrange: true,
    }),
    axis("BS power (W)", { range: [0, 1.08 * peak || 1], fixedrange: true }),
  ];
  return [
    axes.map((made, panel) => ({ ...made, automargin: false, domain: domains[panel] })),
    total,
  ];
}

function drawViews(chart, views) {
  const longest = Math.max(...views.map(({ from, to }) => to - from)) || 1e-3;
  const [factor, unit] = scaleFor(longest, "s");
  const [vertical, height] = verticalAxes(views[0].content, Math.max(...views.map(peakOf)));
  // Margins are stated, because Plotly would draw everything twice to find them.
  const left = Math.max(
    64,
    18 + 6.6 * Math.max(...vertical[1].ticktext.map(({ length }) => length)),
  );
  const margin = { l: Math.min(left, chart.clientWidth / 2), r: 16, t: 68, b: 47 };
  const layout = { height: height + 115, margin, hovermode: false, annotations: [], shapes: [] };
  const traces = [];
  vertical.forEach((made, panel) => {
    layout[`yaxis${suffix(panel)}`] = made;
  });
  views.forEach((view, column) => {
    const [x, width] = [`x${suffix(column)}`, 1.03 / views.length];
    layout[`xaxis${suffix(column)}`] = axis(`Time in ${view.frames} (${unit})`, {
      domain: [column * width, Math.min((column + 1) * width - 0.03, 1)],
      range: [0, longest * factor],
      anchor: "y3",
      automargin: false,
      showgrid: false,
      ...(column && { matches: "x" }),
    });
    panelShapes(view, factor).forEach((shapes, row) => {
      const y = `y${suffix(row)}`;
      layout.shapes.push(...shapes.map((shape) => ({ ...shape, xref: x, yref: y })));
      // Plotly makes a panel only for a trace.
      traces.push({ type: "scatter", x: [0], y: [0], mode: "none", xaxis: x, yaxis: y });
    });
    layout.annotations.push({
      text: `<b>${plain(view.title, 50)}</b><br><span style="color:${FAINT}">${totalsOf(view)}</span>`,
      xref: `${x} domain`,
      yref: "paper",
      x: 0,
      y: 1,
      yshift: 4,
      xanchor: "left",
      yanchor: "bottom",
      align: "left",
      showarrow: false,
      font: { size: 13 },
    });
    for (const end of view.ends.length <= 40 ? view.ends : []) {
      const at = (end - view.from) * factor;
      const line = { color: FAINT, width: 1, dash: "dot" };
      if (end - view.from < 0.999 * longest)
        layout.shapes.push({
          type: "line",
          xref: x,
          yref: "paper",
          x0: at,
          x1: at,
          y0: 0,
          y1: 1,
          line,
        });
    }
  });
  Plotly.purge(chart); // or a double click would go back to the ranges of the first frame shown
  chart.shown = { views, factor };
  return draw(chart, traces, layout);
}
