// What the page opens on: who saves what, at what cost, and in which states the joules differ.
"use strict";

const answerMetrics = report.answer.flatMap((name) =>
  report.metrics.filter((m) => m.name === name),
);

async function drawAnswer() {
  if (!byId("answer")) return;
  const [{ cells, energy }, { name, cells: changes }] = [pickedPoint(), pickedBaseline()];
  const places = answerMetrics.map((metric) => report.metrics.indexOf(metric));
  const body = newTable("answer-table", ["Scheduler", ...answerMetrics.map(({ label }) => label)]);
  schedulerNames.forEach((scheduler, index) => {
    const row = namedRow(body, scheduler === name ? `${scheduler} (baseline)` : scheduler);
    for (const at of places) figureCell(row, cells[at][index], changes[pointPlace()][at][index]);
  });

  const others = [...schedulerNames.keys()].filter((index) => schedulerNames[index] !== name);
  const baseline = baselinePlace();
  const change = (state, scheduler) => state.changes[baseline][scheduler];
  for (const [place, side] of energy.entries()) {
    const x = others.map((index) => {
      const parts = side.states.map((state) => change(state, index));
      return parts.includes(null) ? null : total(parts);
    });
    const trace = {
      type: "scatter",
      mode: "markers",
      x,
      y: others.map((_, row) => row),
      marker: { symbol: "diamond", size: 10, color: INK, line: { color: "#fff", width: 1 } },
      hovertemplate: `all states: %{x:.4~r} ${side.unit}<extra></extra>`,
    };
    const net = { label: "all states", colour: INK, symbol: "diamond", letter: "◆", trace };
    const title = `${side.side}: change from ${name} in each state`;
    await drawStates(cell("state-changes", place), others, side, change, title, [net]);
  }
}

// `x` and `y` each hold means, low ends and high ends.
function savingsTraces(curve, tags) {
  const bars = ([mean, low, high]) => ({
    ...intervals(
      low.map((end, at) => (end === null ? null : mean[at] - end)),
      high.map((end, at) => (end === null ? null : end - mean[at])),
    ),
    ...thinBars(curve),
  });
  const figures = "saves %{y:.3~r} % at a cost of %{x:.3~r}";
  return [
    traceOf(curve, figures, {
      mode: "lines+markers+text",
      x: curve.x[0],
      y: curve.y[0],
      error_x: bars(curve.x),
      error_y: bars(curve.y),
      text: tags,
      textposition: "top center",
      cliponaxis: false,
      textfont: { size: 10, color: FAINT },
    }),
    traceOf(curve, `at equal service: ${figures}`, {
      mode: "markers",
      marker: { color: curve.colour, symbol: curve.symbol, size: 10 },
      x: curve.equal[0],
      y: curve.equal[1],
    }),
  ];
}

async function drawSavings() {
  if (!byId("savings")) return;
  const { name, savings } = pickedBaseline();
  emptyGrid("savings");
  for (const [place, { group, curves }] of savings?.panels.entries() ?? []) {
    const [xaxis, yaxis] = ["x", "y"].map((side, at) => {
      const parts = [0, 1, 2].map((part) => curves.flatMap((curve) => curve[side][part]));
      return axis(savings.axes[at], { range: rangeOf(...parts), zeroline: true });
    });
    const filled = { label: "filled: at equal service", colour: FAINT, symbol: "circle" };
    const key = [...curves, { ...filled, letter: "●" }];
    const title = `Saving against ${name}${group && `, ${group}`}`;
    const chart = cell("savings", place);
    const layout = { height: 340, xaxis, yaxis };
    const dots = curves.flatMap(({ x, y, tags }) =>
      tags.map((tag, at) => [x[0][at], y[0][at], tag]),
    );
    const tags = uncrowded(dots, layout, chart.clientWidth);
    const traces = curves.flatMap((curve) =>
      savingsTraces(curve, tags.splice(0, curve.tags.length)),
    );
    await draw(chart, traces, layout, { title, key, setting: "" });
    fillKey(keyUnder(chart), key);
  }
}
