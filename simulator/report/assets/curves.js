// Curves through the picked point, along the picked key.
"use strict";

const MOST_MARKERS = 30;

const metricLabels = report.metrics.map(({ label }) => label);
const metricNames = report.metrics.map(({ name }) => name);

async function drawCurves() {
  const key =
    report.keys[
      pick(
        "key",
        report.keys.map(({ name }) => name),
      )
    ];
  const { point } = pickedPoint();
  const curve = key ? key.curves.find((points) => points.includes(point)) : [point];
  const [x, y] = ["x-metric", "y-metric"].map(
    (id, side) =>
      report.metrics[
        pick(id, metricLabels, metricNames.indexOf(report.tradeoff[side]), metricNames)
      ],
  );
  const setting = report.keys
    .filter((other) => other !== key)
    .map((other) => `${other.name} = ${other.values[point]}`)
    .join(", ");
  byId("held").textContent = setting;

  const layout = { height: key ? 440 : 340, xaxis: axis(x.title), yaxis: axis(y.title) };
  const title = `${y.title} against ${x.title}${key ? `, along ${key.name}` : ""}`;
  await drawCurve(byId("pairs"), key, curve, y, x, layout, { title, setting });
  for (const [place, metric] of key ? [y, x].entries() : []) {
    const along = axis(
      plain(key.name),
      key.log ? { type: "log", dtick: "D2" } : { type: "linear" },
    );
    if (key.labels) {
      along.tickvals = key.labels.map((_, index) => index);
      along.ticktext = key.labels.map((label) => plain(label, 24));
    } else if (key.log) {
      const decades = Math.log10(key.places[curve.at(-1)] / key.places[curve[0]]);
      Object.assign(along, { dtick: decades > 2 ? 1 : "D2", tickformat: "~g" });
    }
    const layout = { height: 300, xaxis: along, yaxis: axis("") };
    await drawCurve(cell("sweeps", place), key, curve, metric, null, layout, {
      title: metric.title,
      setting,
    });
  }
}

// The means set an axis. Intervals widen it only a little, and wider ones run off its ends.
function rangeOf(allMeans, lows, highs) {
  const known = (values) => values.filter((value) => value !== null);
  const means = known(allMeans);
  if (!means.length) return undefined;
  const [least, most] = [Math.min(...means), Math.max(...means)];
  const reach = Math.max(0.25 * (most - least), 0.1 * Math.abs(most)) || Infinity;
  const bottom = Math.max(Math.min(least, ...known(lows)), least - reach);
  const top = Math.min(Math.max(most, ...known(highs)), most + reach);
  const pad = Math.max(0.07 * (top - bottom), 1e-3 * Math.abs(top)) || 1;
  return [bottom - pad, top + pad];
}

function metricRange(metric, curve, more = []) {
  const known = (part) => curve.flatMap((point) => metric[part][point]);
  const means = known("mean");
  const ends = (part, sign) => known(part).map((side, at) => side && means[at] + sign * side);
  const sides = [ends("below", -1), ends("above", 1)].map((values) => values.filter(Boolean));
  return rangeOf([...means, ...more], ...sides);
}

// Under the objective, each scheduler's genie bound, dotted.
function boundTraces(bound, objective, curve, traces) {
  const inUnit = (value) => value && (value * objective.factor) / bound.factor;
  return report.schedulers.map((scheduler, index) =>
    traceOf(scheduler, `Genie bound: %{y:.4~r} ${objective.unit}`, {
      mode: "lines+markers",
      line: { color: scheduler.colour, width: 1.5, dash: "dot" },
      marker: { symbol: "line-ew", size: 12, line: { color: scheduler.colour, width: 2 } },
      x: traces[index].x,
      y: curve.map((point) => inUnit(bound.mean[point][index])),
    }),
  );
}

// One metric against another, or with no `x` against the key.
async function drawCurve(chart, key, curve, y, x, layout, caption) {
  const traces = report.schedulers.map((scheduler, index) => {
    const values = (table) => curve.map((point) => table[point][index]);
    const bars = (metric) => ({
      ...intervals(values(metric.below), values(metric.above)),
      ...thinBars(scheduler),
    });
    const line = (metric, point) => {
      const [mean, below, above] = ["mean", "below", "above"].map((p) => metric[p][point][index]);
      const sides = below === above ? ` ± ${above}` : ` (−${below}, +${above})`;
      return `${metric.label}: ${mean}${above === null ? "" : sides} ${metric.unit}`;
    };
    const hover = (point) => [
      key && plain(`${key.name} = ${key.values[point]}`),
      line(y, point),
      x && line(x, point),
    ];
    return traceOf(scheduler, "%{hovertext}", {
      mode: curve.length > MOST_MARKERS ? "lines" : "lines+markers",
      x: x ? values(x.mean) : curve.map((point) => key.places[point]),
      y: values(y.mean),
      error_y: bars(y),
      ...(x && { error_x: bars(x) }),
      hovertext: curve.map((point) => hover(point).filter(Boolean).join("<br>")),
    });
  });
  const bound = y.name === "objective_j" && report.metrics.find((m) => m.name === "genie_bound_j");
  const bounds = bound ? boundTraces(bound, y, curve, traces) : [];
  layout.yaxis.range = metricRange(
    y,
    curve,
    bounds.flatMap((trace) => trace.y),
  );
  if (x) layout.xaxis.range = metricRange(x, curve);
  const here = curve.indexOf(pickedPoint().point);
  const rings = {
    type: "scatter",
    mode: "markers",
    x: traces.map((trace) => trace.x[here]),
    y: traces.map((trace) => trace.y[here]),
    marker: { symbol: "circle-open", size: 21, color: FAINT },
    hoverinfo: "skip",
  };
  const others = [
    bound && { label: "genie bound of each", colour: FAINT, symbol: "line-ew", dash: "dot" },
    key && { label: pickedPoint().label, colour: FAINT, symbol: "circle-open" },
  ];
  caption.key = [...report.schedulers, ...others.filter(Boolean)];
  await draw(chart, [...traces, ...bounds, ...(key ? [rings] : [])], layout, caption);
  listen(chart, "plotly_click", ({ points }) => pickPoint(curve[points[0].pointNumber]));
}
