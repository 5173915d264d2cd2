// Draws views side by side: grants, lanes and strips, as simulator/plots/layout.py lays them out.
// All boxes of one colour are one shape: as bars, thousands would take seconds.
"use strict";

const BS = -1;
const GAP_PX = 16;
const STRIP_PX = 100;
const POWERS_PX = 62; // beside each column, for the radios' mean powers
const FRAME_NUMBER_PX = 56;
const MOST_RULED_FRAMES = 40;
const MOST_RULED_UNITS = 32;

const suffix = (number) => (number ? number + 1 : "");
const laneOf = (content, radio) => (radio === BS ? content.names.length : radio);
const overlap = (row, { from, to }) => Math.min(row.end_s, to) - Math.max(row.start_s, from);
const within = (rows, { from, to }) =>
  rows.filter(({ start_s, end_s }) => start_s < to && (end_s > from || start_s === from));
const marksIn = ({ content, from, to }) =>
  content.marks.filter(({ time_s }) => time_s >= from && time_s <= to);

// The places of a strip's steps that a view shows.
const stepsIn = ({ edges_s }, { from, to }) =>
  edges_s.flatMap((edge, at) => (edge < to && edges_s[at + 1] > from ? at : []));

// What each radio's meter counted, by lane. A transition is charged as its sleep begins.
function energiesOf(view) {
  const { states, radiation, names } = view.content;
  const joules = [...names.map(() => 0), 0];
  for (const row of within(states, view)) {
    const charged = row.start_s >= view.from ? row.transition_j : 0;
    joules[laneOf(view.content, row.radio)] += row.is_charge
      ? charged
      : row.power_w * overlap(row, view);
  }
  joules[names.length] += total(
    within(radiation, view).map((row) => row.power_w * overlap(row, view)),
  );
  return joules;
}

function totalsOf(view, joules) {
  const grants = within(view.content.grants, view);
  const bits = total(
    grants.map(({ failed, bits, low, high }) => (failed ? 0 : bits * (high - low))),
  );
  const sent = grants.length ? quantity(bits, "bit") : "nothing sent";
  return `BS ${quantity(joules.at(-1), "J")} · all MTs ${quantity(total(joules.slice(0, -1)), "J")} · ${sent}`;
}

// Each row of strips, with each view's strip in it. A picked MT's replace those of all MTs.
function stripRows(views, mt) {
  const rows = new Map();
  views.forEach(({ content }, column) => {
    for (const strip of content.strips) {
      if (strip.mt === null ? mt >= 0 && strip.of_all_mts : strip.mt !== mt) continue;
      const whose = strip.mt === null ? [] : [plain(content.names[mt], 14)];
      const label = [...whose, ...lines(strip.label, 14)].join("<br>");
      const key = [label, strip.has_lines, strip.of_all_mts].join();
      if (!rows.has(key)) rows.set(key, { label, unit: strip.unit, strips: [] });
      rows.get(key).strips[column] = strip;
    }
  });
  return [...rows.values()];
}

// The sum of a strip's lowest `count` series, in one step.
const stackAt = ({ series }, step, count = series.length) =>
  total(series.slice(0, count).map(({ values }) => values[step]));

// Each panel's axis, with its height in pixels and, for a strip, the factor of its unit.
function panelsOf(views, rows) {
  const { lanes, names, named, units, frequency, has_period, state_middle } = views[0].content;
  const lanePx = named.length > 24 ? 13 : has_period ? 26 : 18;
  const [title, tickvals, ticktext] = frequency;
  const range = chosenNumbers("band") ?? [-0.5, units.length - 0.5];
  const states = {
    range: [lanes.length + 0.6, -0.6],
    tickvals: [...named, lanes.length].map((lane) => lane + state_middle),
    ticktext: [
      ...named.map((mt) => (isNarrow() ? plain(names[mt], 12) : plain(lanes[mt], 26))),
      "BS",
    ],
    tickfont: { size: Math.min(12, lanePx - 3) },
    tickcolor: "#fff",
    showgrid: false,
    fixedrange: true,
  };
  const strips = rows.map(({ label, unit, strips }) => {
    const values = strips.flatMap((strip, at) =>
      stepsIn(strip, views[at]).flatMap((step) =>
        strip.has_lines ? strip.series.map(({ values }) => values[step]) : stackAt(strip, step),
      ),
    );
    const least = values.reduce((least, value) => Math.min(least, value), 0);
    const peak = values.reduce((most, value) => Math.max(most, value), 0);
    const [upwards, prefixed] = scaleFor(peak, unit);
    const more = {
      range: [1.08 * least * upwards, 1.08 * peak * upwards || (least ? 0 : 1)],
      fixedrange: true,
      showgrid: false,
      nticks: 4,
    };
    const text = prefixed ? `${label}<br>(${prefixed})` : label;
    return { made: axis({ text, font: { size: 11 } }, more), px: STRIP_PX, upwards, strips };
  });
  return [
    {
      made: axis(title, { range, showgrid: false, tickvals, ticktext }),
      px: has_period ? 170 : 280,
    },
    { made: axis("", states), px: lanePx * (named.length + 1) + 6, lanePx },
    ...strips,
  ];
}

const pathShape = (path, fillcolor, line) => ({
  type: "path",
  path,
  layer: "below",
  fillcolor,
  fillrule: "nonzero",
  line,
});

// An outline keeps the thinnest box in sight.
function boxShapes(rows, view, line = (colour) => ({ color: colour, width: 0.4 })) {
  const paths = new Map();
  for (const { start_s, end_s, low, high, colour, radio } of within(rows, view)) {
    const lane = radio === undefined ? 0 : laneOf(view.content, radio);
    const [left, right] = [view.x(start_s), view.x(end_s)];
    paths.set(
      colour,
      `${paths.get(colour) ?? ""}M${left},${lane + low}H${right}V${lane + high}H${left}Z`,
    );
  }
  return [...paths].map(([colour, path]) => pathShape(path, colour, line(colour)));
}

function grantShapes(view) {
  const { grants, strokes, units } = view.content;
  const ruled = units.length <= MOST_RULED_UNITS ? units.slice(1) : [];
  const rules = ruled.map((_, unit) => `M0,${unit + 0.5}H${view.x(view.to)}`).join("");
  const white = rules ? [pathShape(rules, "#fff0", { color: "#fff", width: 0.7 })] : [];
  return [...boxShapes(grants, view), ...boxShapes(strokes, view), ...white];
}

function lineShape({ edges_s }, { values, colour }, steps, view) {
  const pieces = steps.map((step) => {
    if (values[step] === null) return "";
    const isFirst = step === steps[0] || values[step - 1] === null;
    const start = isFirst ? `M${view.x(edges_s[step])},` : "V";
    return `${start}${values[step]}H${view.x(edges_s[step + 1])}`;
  });
  return pathShape(pieces.join("") || "M0,0", "#fff0", { color: colour, width: 1.3 });
}

function stripShapes(strip, view, upwards) {
  const steps = strip ? stepsIn(strip, view) : [];
  if (!steps.length) return [];
  if (strip.has_lines) return strip.series.map((series) => lineShape(strip, series, steps, view));
  const shapes = strip.series.map(({ colour }, layer) => {
    const top = steps.map(
      (step) => `V${stackAt(strip, step, layer + 1) * upwards}H${view.x(strip.edges_s[step + 1])}`,
    );
    return pathShape(`M${view.x(strip.edges_s[steps[0]])},0${top.join("")}V0Z`, colour, {
      width: 0,
    });
  });
  return shapes.reverse();
}

function markTraces(view, size) {
  const marks = marksIn(view);
  return Object.entries(report.markers).flatMap(([kind, { symbol, colour, offset, points }]) => {
    const own = marks.filter((mark) => mark.kind === kind);
    const line = { color: colour, width: /^line|-thin/.test(symbol) ? 1.2 : 0 };
    const marker = { symbol, color: colour, size: size * points, line };
    const [x, y] = [own.map(({ time_s }) => view.x(time_s)), own.map(({ mt }) => mt + offset)];
    return own.length ? { type: "scatter", mode: "markers", x, y, marker } : [];
  });
}

// Numbers above the frames that are in sight, as many as fit, and lines where few frames end.
function frameMarks(view, [left, right], widthPx) {
  const middles = view.edges
    .slice(1)
    .map((end, at) => [view.first + at, view.x(view.edges[at]), view.x(end)]);
  const seen = middles.filter(([, start, end]) => end > left && start < right);
  const pxEach = (widthPx * (seen.at(-1)?.[2] - seen[0]?.[1])) / (right - left) / seen.length;
  const step =
    [1, 2, 5, 10, 20, 50, 100, 200, 500].find((each) => each * pxEach >= FRAME_NUMBER_PX) ?? 1000;
  const numbers = [];
  for (const [frame, start, end] of seen.filter(([frame]) => frame % step === 0)) {
    const x = (Math.max(start, left) + Math.min(end, right)) / 2;
    const px = (at) => ((x - at) / (right - left)) * widthPx;
    if (px(left) > 14 && (!numbers.length || px(numbers.at(-1).x) > 0.8 * FRAME_NUMBER_PX))
      numbers.push({
        text: String(frame),
        name: "frame",
        x,
        yref: "paper",
        y: 1,
        yanchor: "bottom",
      });
  }
  const ends =
    seen.length <= MOST_RULED_FRAMES
      ? seen.map(([, , end]) => end).filter((end) => end < right)
      : [];
  const line = { color: FAINT, width: 1, dash: "dot" };
  return [
    numbers,
    ends.map((end) => ({ type: "line", yref: "paper", x0: end, x1: end, y0: 0, y1: 1, line })),
  ];
}

// The column's heading, and each radio's mean power at the end of its lane.
function notesOf(view, widthPx, withPowers) {
  const joules = energiesOf(view);
  const totals = lines(totalsOf(view, joules), widthPx / 6.5).join("<br>");
  const text = `<b>${plain(view.title, Math.floor(widthPx / 8))}</b><br><span style="color:${FAINT}">${totals}</span>`;
  const lanes = withPowers ? [...view.content.named, joules.length - 1] : [];
  return [
    { text, x: 0, yref: "paper", y: 1, yshift: 16, yanchor: "bottom", font: { size: 12.5 } },
    ...lanes.map((lane) => ({
      text: quantity(joules[lane] / (view.to - view.from), "W"),
      x: 1,
      yref: "y2",
      y: lane + view.content.state_middle,
      font: { size: 10, color: FAINT },
    })),
  ];
}

async function drawViews(chart, views, mt, caption) {
  const longest = Math.max(...views.map(({ from, to }) => to - from)) || 1e-3;
  const [factor, unit] = scaleFor(longest, "s");
  const range = (chosenNumbers("zoom") ?? [0, longest]).map((time) => time * factor);
  const panels = panelsOf(views, stripRows(views, mt));
  const height = total(panels.map(({ px }) => px + GAP_PX)) - GAP_PX;
  const withPowers = views[0].content.has_period && !isNarrow();
  // Margins are stated, because Plotly would draw everything twice to find them.
  const letters = Math.max(...panels[1].made.ticktext.map(({ length }) => length));
  const left = Math.min(Math.max(92, 18 + 6.6 * letters), chart.clientWidth / 3);
  const margin = { l: left, r: withPowers ? POWERS_PX : 16, t: isNarrow() ? 98 : 82, b: 47 };
  const plotPx = chart.clientWidth - left - margin.r;
  const gap = withPowers ? (POWERS_PX + 8) / plotPx : 0.03;
  const width = (1 + gap) / views.length;
  const small = { showarrow: false, font: { size: 10, color: FAINT } };
  const layout = { height: height + margin.t + margin.b, margin, hovermode: false, shapes: [] };
  layout.annotations = [
    {
      ...small,
      text: "frame",
      xref: "paper",
      x: 0,
      xanchor: "right",
      yref: "paper",
      y: 1,
      yanchor: "bottom",
    },
  ];
  let top = height;
  panels.forEach(({ made, px }, row) => {
    const domain = [Math.max(top - px, 0) / height, top / height];
    layout[`yaxis${suffix(row)}`] = { ...made, automargin: false, domain };
    top -= px + GAP_PX;
  });
  const traces = [];
  views.forEach((view, column) => {
    const [x, widthPx] = [`x${suffix(column)}`, (width - gap) * plotPx];
    view.x = (time) => (Math.min(Math.max(time, view.from), view.to) - view.from) * factor;
    layout[`xaxis${suffix(column)}`] = axis(
      `Time in ${framesLabel(view.first, view.last)} (${unit})`,
      {
        domain: [column * width, Math.min((column + 1) * width - gap, 1)],
        range: [...range],
        anchor: `y${panels.length}`,
        automargin: false,
        showgrid: false,
        ...(column && { matches: "x" }),
      },
    );
    const [litGrants, litLane] = followedShapes(view);
    [
      [...grantShapes(view), ...litGrants],
      [...boxShapes(view.content.states, view), ...boxShapes(view.content.bands, view), ...litLane],
      ...panels.slice(2).map(({ strips, upwards }) => stripShapes(strips[column], view, upwards)),
    ].forEach((shapes, row) => {
      const y = `y${suffix(row)}`;
      layout.shapes.push(...shapes.map((shape) => ({ ...shape, xref: x, yref: y })));
      // Plotly makes a panel only for a trace.
      traces.push({ type: "scatter", x: [0], y: [0], mode: "none", xaxis: x, yaxis: y });
    });
    const marks = markTraces(view, panels[1].lanePx > 13 ? 1.8 : 1.4);
    traces.push(...marks.map((trace) => ({ ...trace, xaxis: x, yaxis: "y2" })));
    const [numbers, rules] = frameMarks(view, range, widthPx);
    const note = { xref: `${x} domain`, xanchor: "left", align: "left", showarrow: false };
    layout.shapes.push(...rules.map((rule) => ({ ...rule, xref: x })));
    layout.annotations.push(
      ...numbers.map((number) => ({ ...small, ...number, xref: x })),
      ...notesOf(view, widthPx, withPowers).map((each) => ({ ...note, ...each })),
    );
  });
  chart.shown = { views, factor, panels };
  const title = `Timeline of ${views.map(({ title }) => title).join(" and ")}`;
  await draw(chart, traces, layout, { ...caption, title, reset: () => choose(NO_ZOOM) });
  listen(chart, "plotly_relayout", (change) => {
    const ends = (name, scale) =>
      Object.keys(change).some((key) => key.startsWith(name) && key.includes(".range["))
        ? chart.layout[name].range.map((end) => Number((end / scale).toPrecision(9))).join()
        : null;
    const [zoom, band] = [ends("xaxis", factor), ends("yaxis", 1)];
    // A zoom holds for these frames, so they stay at another point too.
    const frames = { frame: views[0].first, span: byId("span").value };
    if (zoom || band) choose({ ...frames, ...(zoom && { zoom }), ...(band && { band }) });
  });
}
