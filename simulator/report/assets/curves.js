// Curves through the picked point, along the picked key.
"use strict";

const MOST_MARKERS = 30;

function drawCurves() {
  const key = report.keys[picked("key")];
  const { point } = pickedPoint();
  const curve = key ? key.curves.find((points) => points.includes(point)) : [point];
  const [x, y] = ["x-metric", "y-metric"].map((id) => report.metrics[picked(id)]);
  byId("held").textContent = report.keys
    .filter((other) => other !== key)
    .map((other) => `${other.name} = ${other.values[point]}`)
    .join(", ");

  const layout = { height: key ? 440 : 340, xaxis: axis(x.title), yaxis: axis(y.title) };
  drawCurve(byId("pairs"), key, curve, y, x, layout);
  if (!key) return;
  [y, x].forEach((metric, place) => {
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
    const chart = cell("sweeps", place, metric.title);
    drawCurve(chart, key, curve, metric, null, { height: 300, xaxis: along, yaxis: axis("") });
  });
}

// One metric against another, or with no `x` against the key.
function drawCurve(chart, key, curve, y, x, layout) {
  const traces = report.schedulers.map((scheduler, index) => {
    const values = (table) => curve.map((point) => table[point][index]);
    const bars = (metric) => ({
      array: values(metric.half),
      visible: values(metric.half).some(Boolean),
      color: `${scheduler.colour}80`,
      thickness: 1,
      width: 0,
    });
    const line = (metric, point) => {
      const half = metric.half[point][index];
      const margin = half === null ? "" : ` ± ${half}`;
      return `${metric.label}: ${metric.mean[point][index]}${margin} ${metric.unit}`;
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
  const here = curve.indexOf(pickedPoint().point);
  const rings = {
    type: "scatter",
    mode: "markers",
    x: traces.map((trace) => trace.x[here]),
    y: traces.map((trace) => trace.y[here]),
    marker: { symbol: "circle-open", size: 21, color: FAINT },
    hoverinfo: "skip",
  };
  draw(chart, key ? [...traces, rings] : traces, layout);
  onClick(chart, ({ pointNumber }) => pickPoint(curve[pointNumber]));
}
